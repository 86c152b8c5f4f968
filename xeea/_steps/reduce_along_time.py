"""Reduce a record along time, a run of consecutive blocks at a time, at once or lazily."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, find_time, with_fixed_positions
from xeea._engine.block_tasks import BlockReducer, reduce_lazily
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import INDEX_ATTRS, SampleDescription
from xeea._settings.call_settings import Settings
from xeea._steps.check_amounts import with_amounts_checked
from xeea._time.dates import Dates
from xeea._values.missing_values import VALID_RANGE_ATTRS, grid_encoding, missing_value_masker
from xeea._xarray_types import Attributes, MaybeLazy

CHUNK_BYTES = 2**26
_STALE_ATTRS = (*VALID_RANGE_ATTRS, *INDEX_ATTRS, "actual_range", "frequency", "missing_value")


class BlockStatistic(Protocol):
    """A statistic, such as the maximum or the mean, that is taken of each block of a record."""

    @property
    def elapsed(self) -> Floats:
        """The time of each of the record's steps, in days."""

    def reducer_for(self, edges: Ints) -> BlockReducer:
        """Build the function that reduces the blocks between these days."""


@dataclass(frozen=True)
class DatedRecord:
    """A record in time order, with its dates, ready to be reduced along time."""

    data: xr.DataArray
    time: Hashable
    dates: Dates

    @classmethod
    def read(cls, data: xr.DataArray, settings: Settings, purpose: str) -> Self:
        """Sort data in time, and refuse data without dates in an error that names ``purpose``."""
        data = with_fixed_positions(as_data_array(data, "the data"))
        time = find_time(data, settings.time_dim)
        data, dates = sorted_in_time(data, time, "the data")
        if dates is None:
            raise InputError(
                f"{purpose} need dates, and {time!r} has none. Assign dates to it first."
            )
        return cls(data, time, dates)

    @property
    def axis(self) -> int:
        """The position of the time dimension among the data's axes."""
        return self.data.dims.index(self.time)

    def reduce_blocks(
        self, seasons: Sequence[Ints], statistic: BlockStatistic, dtype: type, step: str
    ) -> MaybeLazy:
        """Take the statistic of every block, given each season's block edges.

        On dask input that is lazy, in tasks that are named ``step``.
        """
        gaps, variable = missing_value_masker(self.data, self.time, "the data"), self.data.variable
        if variable.chunks is not None:
            masked = gaps.mask(variable).data
            return reduce_lazily(masked, self.axis, seasons, statistic.reducer_for, dtype, step)
        # A season at a time, so that a file that is not yet loaded is read only where needed.
        reducers = [statistic.reducer_for(edges) for edges in seasons]
        parts = [
            reducer(gaps.mask(variable.isel({self.time: reducer.steps})).values)
            for reducer in reducers
        ]
        return np.concatenate(parts, axis=self.axis)

    def with_amounts_checked(
        self, values: MaybeLazy, seasons: Sequence[Ints], source: SampleDescription
    ) -> MaybeLazy:
        """Return an index's values, but refuse them if the record proves to be a running total."""
        elapsed = self.dates.elapsed
        steps = [slice(*np.searchsorted(elapsed, edges[[0, -1]]).tolist()) for edges in seasons]
        record = self.data.variable.transpose(self.time, ...)
        return with_amounts_checked(values, record, self.dates, steps, source)

    def label_index(
        self,
        values: MaybeLazy,
        stamps: Array,
        stamped_at: str,
        description: SampleDescription,
        cut_short: list[int],
    ) -> xr.DataArray:
        """Wrap an index's values as a DataArray on the record's grid, with ``stamps`` as its time.

        The attributes describe the index, and list the years of the seasons that were cut short.
        """
        data, time = self.data, self.time
        attrs: Attributes = {
            key: value for key, value in data.attrs.items() if key not in _STALE_ATTRS
        }
        attrs |= description.attrs()
        attrs["dropped_seasons"] = " ".join(str(year) for year in cut_short) or "none"
        coords = {
            name: coord.variable for name, coord in data.coords.items() if time not in coord.dims
        }
        coords[time] = xr.Variable([time], stamps, {"long_name": stamped_at})
        result = xr.DataArray(values, coords, data.dims, data.name, attrs)
        result.encoding = grid_encoding(data)
        return result
