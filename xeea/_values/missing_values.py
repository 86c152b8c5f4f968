"""Mask the missing values that a variable's attributes declare and xarray leaves in place."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.invalid_values import float_type, is_invalid, mark_invalid
from xeea._xarray_types import Attributes

VALID_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
# What NetCDF stores where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}
# Common codes for a missing value that are not whole numbers.
_NINES = (9.9, 9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99)
# A range is stale if it would drop this share of the measurements in the first steps.
_STALE_SHARE = 0.2
_FIRST_STEPS = 32


@dataclass(frozen=True)
class _MissingValueRule:
    """A variable's codes for missing values and its valid range, both unpacked."""

    codes: tuple[float, ...]
    tolerance: float  # half a packing step, within which a value is a code
    low: float
    high: float
    packed_range: bool  # the range was declared in packed numbers

    def outside(self, values: Floats) -> Mask:
        """Mark the values that lie outside the valid range."""
        return np.asarray((values < self.low) | (values > self.high))

    def doubtful(self, values: Floats) -> Mask:
        """Mark the values outside the valid range that look like measurements, not like a code."""
        nines = np.isin(np.abs(values).astype(np.float32), np.array(_NINES, np.float32))
        is_code = (values == np.round(values)) | nines | self.packed_range
        return np.asarray(self.outside(values) & ~is_code)

    def stale_range_score(self, stored: Array) -> Floats:
        """Score each value, so that the sum is above 0 if the valid range no longer fits them."""
        values = mark_invalid(stored)
        inside = np.isfinite(values) & ~self.outside(values)
        return np.asarray((1 - _STALE_SHARE) * self.doubtful(values) - _STALE_SHARE * inside)

    def apply(self, stored: Array, stale: Array) -> Floats:
        """Turn codes into NaN and, unless the valid range is stale, mask the values outside it.

        Those that look measured become infinite, which marks them as invalid.
        """
        values = mark_invalid(stored)
        with np.errstate(invalid="ignore"):
            for code in self.codes:
                near = np.abs(stored - np.array(code, values.dtype)) <= self.tolerance
                values[near] = np.nan
        if not stale.any() and (self.low, self.high) != (-np.inf, np.inf):
            outside = self.outside(values)
            values[outside] = np.where(self.doubtful(values[outside]), np.inf, np.nan)
        return values


@dataclass(frozen=True)
class MissingValueMasker:
    """Turns a variable's declared codes, and values outside its valid range, into NaN.

    Arithmetic can leave a range that no longer fits. One that plainly does not is ignored. Under
    any other, a value outside that looks measured is marked invalid, so that its cell is flagged.
    """

    rule: _MissingValueRule | None = None
    stale: xr.Variable | None = None  # whether to ignore the valid range; lazy if the data are

    def mask(self, part: xr.Variable) -> xr.Variable:
        """Mask the missing values in the variable, or in any part of it."""
        if self.rule is None:
            return part
        return _apply_elementwise(self.rule.apply, part, self.stale)


def _apply_elementwise(
    function: Callable[..., Floats], values: xr.Variable, *others: xr.Variable | None
) -> xr.Variable:
    """Apply a NumPy function that returns floats to variables, lazily if they are lazy."""
    result: xr.Variable = xr.apply_ufunc(
        functools.partial(_call_on_arrays, function),
        values,
        *others,
        dask="parallelized",
        output_dtypes=[float_type(values.dtype)],
        keep_attrs=False,
    )
    return result


def _call_on_arrays(function: Callable[..., Floats], *arrays: ArrayLike) -> Floats:
    """Call a function with each argument as a NumPy array, scalars included."""
    return function(*map(np.asarray, arrays))


def missing_value_masker(data: xr.DataArray, time: Hashable, role: str) -> MissingValueMasker:
    """Build the masker for the missing values that a variable's attributes and encoding declare.

    Refuse values that are still packed.
    """
    _refuse_packed(data, role)
    encoding = data.encoding
    scale = (_attribute_numbers(encoding.get("scale_factor")) or [1.0])[0]
    offset = (_attribute_numbers(encoding.get("add_offset")) or [0.0])[0]
    packed = (scale, offset) != (1.0, 0.0)
    texts = [attrs.get("missing_value") for attrs in (data.attrs, encoding)]
    codes = [
        code for text in texts if isinstance(text, str | bytes) for code in _attribute_numbers(text)
    ]
    stored_type = np.dtype(encoding.get("dtype", "int8"))
    if "source" in encoding and "_FillValue" not in encoding and "_Unsigned" not in encoding:
        codes += [_DEFAULT_FILLS[name] for name in _DEFAULT_FILLS if name == stored_type.name]

    range_attrs = {
        key: data.attrs[key] for key in VALID_RANGE_ATTRS if _attribute_numbers(data.attrs.get(key))
    }
    ends = _attribute_numbers(range_attrs.get("valid_range"))
    low, high = ends if len(ends) == 2 else (-np.inf, np.inf)
    low = max([low, *_attribute_numbers(range_attrs.get("valid_min"))])
    high = min([high, *_attribute_numbers(range_attrs.get("valid_max"))])
    # CF gives the range of packed data in packed numbers, but some sources give it unpacked.
    packed_range = packed and all(
        np.asarray(end).dtype.kind in "iu" for end in range_attrs.values()
    )
    tolerance = abs(scale) / 2 if packed and stored_type.kind in "iu" else 0.0
    if packed_range:
        low, high = sorted(end * scale + offset for end in (low, high))
    if not codes and not range_attrs:
        return MissingValueMasker()
    unpacked = tuple(code * scale + offset for code in codes)
    rule = _MissingValueRule(unpacked, tolerance, low - tolerance, high + tolerance, packed_range)
    if not range_attrs:
        return MissingValueMasker(rule, xr.Variable((), False))
    first_steps = data.variable.isel({time: slice(_FIRST_STEPS)})
    return MissingValueMasker(
        rule, _apply_elementwise(rule.stale_range_score, first_steps).sum(skipna=False) > 1e-3
    )


def mask_missing_values(data: xr.DataArray, time: Hashable, role: str) -> xr.DataArray:
    """Mask the missing values that a variable's attributes declare, and drop those attributes."""
    masker = missing_value_masker(data, time, role)
    if masker.rule is None:
        return data
    masked = data.copy(deep=False, data=masker.mask(data.variable).data)
    masked.attrs = {
        key: value
        for key, value in data.attrs.items()
        if key not in (*VALID_RANGE_ATTRS, "missing_value")
    }
    masked.encoding = grid_encoding(data)
    return masked


def grid_encoding(data: xr.DataArray) -> Attributes:
    """The part of an encoding that still holds once the values have changed."""
    names = ("grid_mapping", "cell_measures")
    return {name: data.encoding[name] for name in names if name in data.encoding}


def _attribute_numbers(value: object) -> list[float]:
    """An attribute's numbers, also where they are written as text. NaN is left out."""
    if isinstance(value, str | bytes):
        text = value.decode(errors="replace") if isinstance(value, bytes) else value
        value = [word.removesuffix("f") for word in text.strip("[]() ").replace(",", " ").split()]
    try:
        numbers = np.ravel(np.array(value, float))
    except (TypeError, ValueError):
        return []
    return list(numbers[~np.isnan(numbers)].tolist())


def _refuse_packed(data: xr.DataArray, role: str) -> None:
    """Refuse data whose attributes show that scaling or fill values have not been decoded."""
    attrs = data.attrs
    undecoded = {
        "scale_factor": any(value != 1 for value in _attribute_numbers(attrs.get("scale_factor"))),
        "add_offset": any(_attribute_numbers(attrs.get("add_offset"))),
        "_Unsigned": str(attrs.get("_Unsigned")).lower() == "true" and data.dtype.kind == "i",
    }
    for key in ("_FillValue", "missing_value"):
        masked_here = key == "missing_value" and isinstance(attrs.get(key), str | bytes)
        caught = is_invalid(np.array(_attribute_numbers(attrs.get(key)))).all()
        undecoded[key] = not (masked_here or caught)
    key = next((key for key, is_undecoded in undecoded.items() if is_undecoded), "")
    if key:
        raise InputError(
            f"{role} still carries {key}={attrs[key]}, so its values are not decoded. Open it with "
            "mask_and_scale=True or xarray.decode_cf; if they are, drop the attribute."
        )
