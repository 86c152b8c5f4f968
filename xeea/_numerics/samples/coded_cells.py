"""Find the cells of a grid that hold a code in place of values, as the sea does in a land record.

Only a record's first and last steps are looked at, so that no more need be held in memory.
"""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.implausible_values import PlausibleRange, find_impossible_value
from xeea._numerics.samples.invalid_values import looks_like_gap_code, mark_invalid

STEPS_AT_EACH_END = 16
_MIN_STEPS = 12  # with fewer, a measurement may repeat by chance
# How far a value must lie from those of the other cells, in units of their range.
_FAR_FOR_A_CODE, _FAR_FOR_ANY_VALUE = 0.5, 5.0


def find_cell_codes(ends: Array, limits: PlausibleRange) -> Floats:
    """Each cell's undeclared missing-value code, or NaN, from a record's first and last steps.

    ``ends`` lies on (step, cell). A cell that joins or leaves the record holds its code at one end
    only.
    """
    codes = _codes_held_throughout(ends, limits, spans_record=True)
    if len(ends) > STEPS_AT_EACH_END:
        for end in (ends[:STEPS_AT_EACH_END], ends[-STEPS_AT_EACH_END:]):
            at_this_end = _codes_held_throughout(end, limits, spans_record=False)
            codes = np.where(np.isnan(codes), at_this_end, codes)
    return codes


def is_certain_code(codes: Floats, limits: PlausibleRange) -> Mask:
    """Which missing-value codes are invalid as values anyway, so that finding them was no guess."""
    return np.isinf(mark_invalid(codes, limits.measurable))


def _codes_held_throughout(stored: Array, limits: PlausibleRange, *, spans_record: bool) -> Floats:
    """The missing-value code that each cell holds at every one of these steps, or NaN.

    ``stored`` lies on (step, cell). Unless the steps are from both ends of the record, a value must
    be written like a code.
    """
    is_gap = np.isnan(stored)
    values = np.where(is_gap, np.nan, stored)  # fmin does not skip a signalling NaN
    least, most = (end.reduce(values, axis=0).astype(float) for end in (np.fmin, np.fmax))
    is_constant = least == most
    if not is_constant.any():
        return np.full(len(least), np.nan)
    is_invalid = is_constant & is_certain_code(least, limits)
    is_like_code = is_constant & looks_like_gap_code(least)
    # Weather never stands still. A field in which no cell changes says nothing by that.
    is_frozen = is_constant & ((~is_gap).sum(axis=0) >= _MIN_STEPS) & (least < most).any()
    is_suspect = is_invalid | is_like_code | is_frozen
    measured = mark_invalid(values[:, ~is_suspect], limits.measurable)
    measured = measured[np.isfinite(measured)].astype(float)
    if not len(measured):
        has_other_values = (is_suspect & ~is_invalid).any()
        return np.where(is_invalid & has_other_values, least, np.nan)

    low, high = measured.min(), measured.max()
    outside = np.maximum(low - least, least - high)
    is_far = outside > _FAR_FOR_A_CODE * (high - low)
    is_code = is_invalid | (is_like_code & is_far & (is_frozen | (np.abs(least) >= 99)))
    if spans_record:
        is_code |= is_frozen & is_like_code
        # Zero is what a desert's rain is, so it is a code only beside values such as kelvin.
        is_code |= is_frozen & (outside > _FAR_FOR_ANY_VALUE * (high - low)) & (least != 0)
        is_code |= is_frozen & (least == 0) & (low > _FAR_FOR_ANY_VALUE * (high - low))
        is_code |= is_frozen & (least <= -limits.trace) & (low >= 0) & _may_be_rain(limits, low)
        for value in np.unique(least[is_frozen & ~is_code & is_far]):
            if find_impossible_value(np.array([low, high, value]), limits):
                is_code |= is_frozen & (least == value)
    return np.where(is_code & ~_ends_of_share(least, low, high, limits), least, np.nan)


def _ends_of_share(values: Floats, low: float, high: float, limits: PlausibleRange) -> Mask:
    """Which values are all or nothing of a share, such as ice cover, whose others lie in between.

    ``low`` and ``high`` are the least and the greatest of the other cells' values.
    """
    has_no_known_units = limits == PlausibleRange()
    if low < 0 or high > 100 or not (limits.is_percent or has_no_known_units):
        return np.zeros(len(values), bool)
    return np.isin(values, (0, 100) if limits.is_percent else (0, 1) if high <= 1 else (100,))


def _may_be_rain(limits: PlausibleRange, least_measured: float) -> bool:
    """Whether a variable is rain by its name, or stops at exactly 0 as rain does."""
    return limits.is_rain or least_measured == 0
