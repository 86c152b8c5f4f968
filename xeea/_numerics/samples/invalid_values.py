"""Recognise infinities and fill values, by one rule that comes before any arithmetic."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Mask

# Fill values of 1e20 and above stay beyond this after a division by 86,400.
LARGEST_VALUE = 1e15
MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, -99999)
_CODES = np.union1d(MISSING_CODES, np.array(MISSING_CODES, np.float32))
_NINES = [(10**digits - 1) / 10**places for digits in range(1, 9) for places in range(digits)]
_CODE_MAGNITUDES = np.unique(
    [*_NINES, 888, 888.8, 7777, 8888, 8888.8, 9990, 32766, 32767, 32768, 65535]
)
ValueRange = tuple[float, float]  # the lowest and the highest value of a range
ANY_VALUE: ValueRange = (-np.inf, np.inf)


def looks_like_gap_code(values: Array | float) -> Mask:
    """Whether values look like an archive's code for a gap, in either sign and any precision."""
    magnitude = np.abs(np.asarray(values, float))
    index = np.searchsorted(_CODE_MAGNITUDES, magnitude * (1 - 1e-7))
    nearest = _CODE_MAGNITUDES[np.minimum(index, len(_CODE_MAGNITUDES) - 1)]
    return np.asarray(np.abs(nearest - magnitude) <= 1e-7 * nearest)


def is_invalid(values: Floats) -> Mask:
    """Which values are infinite or undeclared fill values. NaN is missing, but not invalid."""
    with np.errstate(invalid="ignore"):
        invalid = np.asarray(np.abs(values) >= LARGEST_VALUE)
        low = np.asarray(values <= _CODES[-1])
    if low.any():
        invalid[low] |= np.isin(np.asarray(values)[low], _CODES)
    return invalid


def is_plainly_clean(values: Array, measurable: ValueRange = ANY_VALUE) -> bool:
    """Whether the values' range alone shows that none is missing or invalid.

    This is a quick check: False leaves the question open.
    """
    if not values.size:
        return True
    # NaN fails both comparisons. The half leaves room for float32's rounding of the limit.
    with np.errstate(invalid="ignore"):
        low, high = max(measurable[0], _CODES[-1]), min(measurable[1], LARGEST_VALUE / 2)
        return bool(float(values.min()) > low and float(values.max()) < high)


def float_type(dtype: np.dtype) -> np.dtype:
    """The float type in which to hold stored values: float32 stays, the rest become float64."""
    return np.dtype(np.float32 if dtype == np.float32 else np.float64)


def mark_invalid(stored: Array, measurable: ValueRange = ANY_VALUE) -> Floats:
    """Copy values as floats, with a quiet NaN for every gap and +inf for every invalid value.

    Both marks survive arithmetic, which a fill value such as -9999 does not. R's NA is a signalling
    NaN, which NumPy's fmax would not skip. Outside the ``measurable`` span, whatever is written
    like a code is invalid too.
    """
    values = np.array(stored, float_type(stored.dtype), order="C")
    if not is_plainly_clean(values, measurable):
        values[np.isnan(values)] = np.nan
        values[is_invalid(values)] = np.inf
        if measurable != ANY_VALUE:
            outside = np.asarray((values < measurable[0]) | (values > measurable[1]))
            values[outside] = np.where(
                looks_like_gap_code(values[outside]), np.inf, values[outside]
            )
    return values
