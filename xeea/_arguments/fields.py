"""Maps that come with a record on its grid: regions, weights, thresholds or an observed event."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, holds_dates, with_fixed_positions
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import Record
from xeea._records.sample_description import describe_samples
from xeea._values.units import unit_conversion
from xeea._xarray_types import MaybeLazy


@dataclass(frozen=True)
class Field:
    """A map on a record's grid, such as weights or thresholds, perhaps with extra dimensions."""

    data: xr.DataArray
    pending: list[GridCheck] = field(default_factory=list)  # checks that wait for lazy coordinates

    def values(self, record: Record, case: Mapping[Hashable, int]) -> MaybeLazy:
        """The map's values shaped as a record's grid, at one index of each extra dimension."""
        chosen = {dim: index for dim, index in case.items() if dim in self.data.dims}
        return record.grid.broadcast(self.data.variable.isel(chosen))


def read_field(data: object, record: Record, role: str) -> Field:
    """Validate a DataArray as a map, without time or members, and put it on the record's grid."""
    array = with_fixed_positions(as_data_array(data, role))
    for dim in array.dims:
        if dim == record.axes.time or dim in record.axes.members or holds_dates(array[dim]):
            if array.sizes[dim] > 1:
                raise InputError(
                    f"{role} varies along {dim!r}. Select one map, or reduce along it."
                )
            array = array.isel({dim: 0}, drop=True)
    conformed, pending = record.grid.align_array(array, None, role)
    unknown_dims = [
        dim for dim in conformed.dims if dim not in record.axes.space + record.axes.extra
    ]
    if unknown_dims and record.axes.space and not set(conformed.dims) & set(record.axes.space):
        raise InputError(
            f"{role} has the dimensions {unknown_dims}, but the data's space is "
            f"{list(record.axes.space)}. Rename them to match."
        )
    return Field(conformed, pending)


def read_levels(data: object, record: Record, role: str, sign: float) -> Field:
    """Read a map of levels in the record's units, times ``sign``, which is -1 for a lower tail."""
    levels = read_field(data, record, role)
    factor, offset = conversion_of_levels(record, as_data_array(data, role), role)
    values = xr.apply_ufunc(
        _invalid_as_nan, levels.data, dask="parallelized", output_dtypes=[float]
    )
    return Field(sign * (factor * values + offset), levels.pending)


def _invalid_as_nan(stored: Array) -> Floats:
    """Stored values as float64, with NaN for each missing or invalid one."""
    values = mark_invalid(np.asarray(stored)).astype(float)
    return np.where(np.isinf(values), np.nan, values)


def conversion_of_levels(record: Record, levels: xr.DataArray, role: str) -> tuple[float, float]:
    """The factor and the offset that take levels into the record's units.

    The levels are taken to be samples like the record's: amounts over the same step, if those are.
    """
    target = record.description.measure
    source = describe_samples(levels).measure._replace(is_amount=target.is_amount, step=target.step)
    return unit_conversion(source, target, role)
