"""What comes with the worlds on their grid: regions, weights, thresholds and an observed event."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, holds_dates, still_positions
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import Record
from xeea._records.sample_description import describe_samples
from xeea._values.units import conversion


@dataclass(frozen=True)
class Field:
    """Values on the record's grid, and perhaps on further dimensions."""

    data: xr.DataArray
    pending: list[GridCheck] = field(default_factory=list)

    def values(self, record: Record, case: Mapping[Hashable, int]) -> Any:
        """The array on the grid's shape, at one place along the other dimensions."""
        chosen = {dim: index for dim, index in case.items() if dim in self.data.dims}
        return record.grid.spread(self.data.variable.isel(chosen))


def read_field(data: object, record: Record, role: str) -> Field:
    """Put a DataArray on the record's grid."""
    array = still_positions(as_data_array(data, role))
    for dim in array.dims:
        if dim == record.axes.time or dim in record.axes.members or holds_dates(array[dim]):
            if array.sizes[dim] > 1:
                raise InputError(
                    f"{role} varies along {dim!r}. Select one map, or reduce along it."
                )
            array = array.isel({dim: 0}, drop=True)
    conformed, pending = record.grid.conform(array, None, role)
    strangers = [dim for dim in conformed.dims if dim not in record.axes.space + record.axes.extra]
    if strangers and record.axes.space and not set(conformed.dims) & set(record.axes.space):
        raise InputError(
            f"{role} has the dimensions {strangers}, but the data's space is "
            f"{list(record.axes.space)}. Rename them to match."
        )
    return Field(conformed, pending)


def read_levels(data: Any, record: Record, role: str, sign: float) -> Field:
    """A field in the data's units, turned like the data into an upper tail."""
    found = read_field(data, record, role)
    factor, offset = to_units_of(record, as_data_array(data, role), role)
    values = xr.apply_ufunc(_as_levels, found.data, dask="parallelized", output_dtypes=[float])
    return Field(sign * (factor * values + offset), found.pending)


def _as_levels(stored: Array) -> Floats:
    values = mark_invalid(np.asarray(stored)).astype(float)
    return np.where(np.isinf(values), np.nan, values)


def to_units_of(record: Record, levels: xr.DataArray, role: str) -> tuple[float, float]:
    """The factor and the offset for levels, which are taken to be samples like the record's."""
    target = record.description.measure
    source = describe_samples(levels).measure._replace(is_amount=target.is_amount, step=target.step)
    return conversion(source, target, role)
