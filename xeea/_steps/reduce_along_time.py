"""Reduce a record along time, a stretch of blocks at a time, at once or lazily."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import dask.array as da
import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, find_time, still_positions
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import INDEX_ATTRS, SampleDescription
from xeea._settings.call_settings import Settings
from xeea._time.dates import Dates
from xeea._values.missing_values import RANGE_ATTRS, find_gaps, lasting_encoding

CHUNK_BYTES = 2**26
_STALE_ATTRS = (*RANGE_ATTRS, *INDEX_ATTRS, "actual_range", "frequency", "missing_value")


class Stretch(Protocol):
    """Some consecutive blocks, as a function from their time steps to ``size`` values."""

    @property
    def steps(self) -> slice: ...

    @property
    def size(self) -> int: ...

    def __call__(self, stored: Array) -> Floats: ...


class Reducer(Protocol):
    """What is to be taken from each block."""

    @property
    def elapsed(self) -> Floats: ...

    def stretch(self, edges: Ints) -> Stretch:
        """The blocks between these days."""


@dataclass(frozen=True)
class Dated:
    """A record in time order."""

    data: xr.DataArray
    time: Hashable
    dates: Dates

    @classmethod
    def read(cls, data: xr.DataArray, settings: Settings, what: str) -> "Dated":
        """Refuse a record without the dates that ``what`` need."""
        data = still_positions(as_data_array(data, "the data"))
        time = find_time(data, settings.time_dim)
        data, dates = sorted_in_time(data, time, "the data")
        if dates is None:
            raise InputError(f"{what} need dates, and {time!r} has none. Assign dates to it first.")
        return cls(data, time, dates)

    @property
    def axis(self) -> int:
        """Where time is."""
        return self.data.dims.index(self.time)

    def reduced(self, seasons: Sequence[Ints], reducer: Reducer, dtype: type) -> Array | da.Array:
        """The values of every block, given each season's edges. Lazy if the data are."""
        gaps, variable = find_gaps(self.data, self.time, "the data"), self.data.variable
        if variable.chunks is not None:
            return _lazy(gaps.mask(variable).data, self.axis, seasons, reducer, dtype)
        # A season at a time, so that a file that is not yet loaded is read only where needed.
        stretches = [reducer.stretch(edges) for edges in seasons]
        parts = [one(gaps.mask(variable.isel({self.time: one.steps})).values) for one in stretches]
        return np.concatenate(parts, axis=self.axis)

    def labelled(
        self,
        values: Array | da.Array,
        stamps: Array,
        stamped_at: str,
        description: SampleDescription,
        cut_short: list[int],
    ) -> xr.DataArray:
        """The values of an index on the record's grid, with attributes that say what they are."""
        data, time = self.data, self.time
        attrs: dict[Any, Any] = {k: x for k, x in data.attrs.items() if k not in _STALE_ATTRS}
        attrs |= description.attrs()
        attrs["dropped_seasons"] = " ".join(str(year) for year in cut_short) or "none"
        coords = {name: c.variable for name, c in data.coords.items() if time not in c.dims}
        coords[time] = xr.Variable([time], stamps, {"long_name": stamped_at})
        result = xr.DataArray(values, coords, data.dims, data.name, attrs)
        result.encoding = lasting_encoding(data)
        return result


def _stretches(reducer: Reducer, edges: Ints, most_steps: int) -> list[Stretch]:
    """One season, in several stretches where it is too large for a chunk. None is empty."""
    cuts, held = [0], 0
    for block, steps in enumerate(np.diff(np.searchsorted(reducer.elapsed, edges)).tolist()):
        if held and steps and held + steps > most_steps:
            cuts.append(block)
            held = 0
        held += steps
    pairs = itertools.pairwise([*cuts, len(edges) - 1])
    return [reducer.stretch(edges[first : last + 1]) for first, last in pairs]


def _lazy(
    array: da.Array, axis: int, seasons: Sequence[Ints], reducer: Reducer, dtype: type
) -> da.Array:
    step_bytes = np.prod(array.chunksize) // array.chunksize[axis] * array.dtype.itemsize
    most_steps = int(max(array.chunksize[axis], CHUNK_BYTES // max(step_bytes, 1)))
    stretches = [one for edges in seasons for one in _stretches(reducer, edges, most_steps)]
    runs = [stretches[0].steps]
    for run in (one.steps for one in stretches[1:]):
        runs[-1:] = (
            [slice(runs[-1].start, run.stop)] if runs[-1].stop == run.start else [runs[-1], run]
        )
    steps = da.concatenate([array[(slice(None),) * axis + (run,)] for run in runs], axis=axis)
    sizes = tuple(one.steps.stop - one.steps.start for one in stretches)
    steps = steps.rechunk({axis: sizes}, method="tasks")
    chunks = list(steps.chunks)
    chunks[axis] = tuple(one.size for one in stretches)
    reduced: da.Array = da.map_blocks(
        _reduce_chunk,
        steps,
        plan=_Plan(stretches, axis),
        chunks=tuple(chunks),
        meta=np.empty((0,) * array.ndim, dtype),
    )
    return reduced


class _Plan:
    """Holds the stretches in an object, which dask does not search for keys as it would a list."""

    def __init__(self, stretches: list[Stretch], axis: int) -> None:
        self.stretches, self.axis = stretches, axis


def _reduce_chunk(steps: Array, *, plan: _Plan, block_id: tuple[int, ...]) -> Floats:
    return plan.stretches[block_id[plan.axis]](steps)
