"""The missing values that a variable declares and xarray leaves in place."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.invalid_values import float_type, is_invalid, mark_invalid

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
# What NetCDF stores where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}
_NINES = (9.9, 9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99)
# A range is stale if it would drop this share of the measurements in the first steps.
_STALE_SHARE = 0.2
_FIRST_STEPS = 32


@dataclass(frozen=True)
class _Rule:
    codes: tuple[float, ...]
    tolerance: float  # half a packing step, within which a value is a code
    low: float
    high: float
    packed_range: bool

    def outside(self, values: Floats) -> Mask:
        return np.asarray((values < self.low) | (values > self.high))

    def doubtful(self, values: Floats) -> Mask:
        """Values outside the range that look like measurements rather than like a code."""
        nines = np.isin(np.abs(values).astype(np.float32), np.array(_NINES, np.float32))
        code = (values == np.round(values)) | nines | self.packed_range
        return np.asarray(self.outside(values) & ~code)

    def tally(self, stored: Array) -> Floats:
        """Adds up to more than 0 where the range is stale."""
        values = mark_invalid(stored)
        inside = np.isfinite(values) & ~self.outside(values)
        return np.asarray((1 - _STALE_SHARE) * self.doubtful(values) - _STALE_SHARE * inside)

    def apply(self, stored: Array, stale: Array) -> Floats:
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
class Gaps:
    """Turns a variable's declared codes, and values outside its valid range, into NaN.

    Arithmetic can leave a range that no longer fits. One that plainly does not is ignored. Under
    any other, a value outside that looks measured is marked invalid, so that its cell is flagged.
    """

    rule: _Rule | None = None
    stale: xr.Variable | None = None  # lazy if the data are

    def mask(self, part: xr.Variable) -> xr.Variable:
        """Any part of the variable, with its gaps marked."""
        if self.rule is None:
            return part
        return _elementwise(self.rule.apply, part, self.stale)


def _elementwise(function: Any, values: xr.Variable, *others: Any) -> xr.Variable:
    result: xr.Variable = xr.apply_ufunc(
        functools.partial(_on_arrays, function),
        values,
        *others,
        dask="parallelized",
        output_dtypes=[float_type(values.dtype)],
        keep_attrs=False,
    )
    return result


def _on_arrays(function: Any, *arrays: Any) -> Any:
    return function(*map(np.asarray, arrays))


def find_gaps(data: xr.DataArray, time: Hashable, role: str) -> Gaps:
    """Read what the attributes and the encoding declare; refuse values that are still packed."""
    _refuse_packed(data, role)
    encoding = data.encoding
    scale = (_numbers(encoding.get("scale_factor")) or [1.0])[0]
    offset = (_numbers(encoding.get("add_offset")) or [0.0])[0]
    packed = (scale, offset) != (1.0, 0.0)
    texts = [x.get("missing_value") for x in (data.attrs, encoding)]
    codes = [code for text in texts if isinstance(text, str | bytes) for code in _numbers(text)]
    stored_type = np.dtype(encoding.get("dtype", "int8"))
    if "source" in encoding and "_FillValue" not in encoding and "_Unsigned" not in encoding:
        codes += [_DEFAULT_FILLS[name] for name in _DEFAULT_FILLS if name == stored_type.name]

    declared = {key: data.attrs[key] for key in RANGE_ATTRS if _numbers(data.attrs.get(key))}
    ends = _numbers(declared.get("valid_range"))
    low, high = ends if len(ends) == 2 else (-np.inf, np.inf)
    low = max([low, *_numbers(declared.get("valid_min"))])
    high = min([high, *_numbers(declared.get("valid_max"))])
    # CF gives the range of packed data in packed numbers, but some sources give it unpacked.
    packed_range = packed and all(np.asarray(x).dtype.kind in "iu" for x in declared.values())
    tolerance = abs(scale) / 2 if packed and stored_type.kind in "iu" else 0.0
    if packed_range:
        low, high = sorted(end * scale + offset for end in (low, high))
    if not codes and not declared:
        return Gaps()
    unpacked = tuple(code * scale + offset for code in codes)
    rule = _Rule(unpacked, tolerance, low - tolerance, high + tolerance, packed_range)
    if not declared:
        return Gaps(rule, xr.Variable((), False))
    first = data.variable.isel({time: slice(_FIRST_STEPS)})
    return Gaps(rule, _elementwise(rule.tally, first).sum(skipna=False) > 1e-3)


def without_gaps_declared(data: xr.DataArray, time: Hashable, role: str) -> xr.DataArray:
    """The data with their declared gaps marked, and without the declarations."""
    gaps = find_gaps(data, time, role)
    if gaps.rule is None:
        return data
    masked = data.copy(deep=False, data=gaps.mask(data.variable).data)
    masked.attrs = {k: v for k, v in data.attrs.items() if k not in (*RANGE_ATTRS, "missing_value")}
    masked.encoding = lasting_encoding(data)
    return masked


def lasting_encoding(data: xr.DataArray) -> dict[Hashable, Any]:
    """The part of an encoding that still holds once the values have changed."""
    names = ("grid_mapping", "cell_measures")
    return {name: data.encoding[name] for name in names if name in data.encoding}


def _numbers(value: Any) -> list[float]:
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
    attrs = data.attrs
    undecoded = {
        "scale_factor": any(value != 1 for value in _numbers(attrs.get("scale_factor"))),
        "add_offset": any(_numbers(attrs.get("add_offset"))),
        "_Unsigned": str(attrs.get("_Unsigned")).lower() == "true" and data.dtype.kind == "i",
    }
    for key in ("_FillValue", "missing_value"):
        masked_here = key == "missing_value" and isinstance(attrs.get(key), str | bytes)
        caught = is_invalid(np.array(_numbers(attrs.get(key)))).all()
        undecoded[key] = not (masked_here or caught)
    for key in filter(undecoded.get, undecoded):
        raise InputError(
            f"{role} still carries {key}={attrs[key]}, so its values are not decoded. Open it with "
            "mask_and_scale=True or xarray.decode_cf; if they are, drop the attribute."
        )
