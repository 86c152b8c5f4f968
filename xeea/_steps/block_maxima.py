"""Block maxima and minima."""

import functools
import itertools
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._input.axes import as_data_array, find_time, still_positions
from xeea._input.description import describe
from xeea._input.gaps import RANGE_ATTRS, find_gaps, lasting_encoding
from xeea._input.plausibility import limits_of
from xeea._input.record import time_of
from xeea._input.settings import Settings, whole_number
from xeea._input.time.blocks import Blocks, Season, block_days, plan_blocks
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.blocks import block_extremes, running_means
from xeea._numerics.samples.missing import Span
from xeea._numerics.samples.peak_weeks import MOST_PARTS, lacks_peak, peak_and_gaps

_CHUNK_BYTES = 2**26
_LONGEST_AVERAGE = 366
_STALE_ATTRS = (*RANGE_ATTRS, "actual_range", "frequency", "missing_value")


def block_maxima(
    data: xr.DataArray,
    days: int | str,
    season: Season,
    average_days: int | None,
    settings: Settings,
    *,
    maxima: bool,
) -> xr.DataArray:
    """The extreme of each block, stamped with the block's first day."""
    days, window = block_days(days), averaging_window(average_days)
    data = still_positions(as_data_array(data, "the data"))
    time = find_time(data, settings.time_dim)
    data, dates = time_of(data, time, "the data")
    if dates is None:
        raise InputError(f"blocks need dates, and {time!r} has none. Assign dates to it first.")
    gaps, blocks = find_gaps(data, time, "the data"), plan_blocks(dates, days, season)
    axis = data.dims.index(time)
    whole_seasons = all(len(edges) == 2 for edges in blocks.edges)
    n_parts = min(MOST_PARTS, int(np.diff(blocks.edges[0]).sum()) // 2) * whole_seasons
    measurable = limits_of(data).measurable
    reducer = _Reducer(dates.elapsed, blocks.steps_a_day, window, axis, maxima, measurable, n_parts)
    if data.chunks is None:
        # A season at a time, so that a file that is not yet loaded is read only where needed.
        stretches = [reducer.stretch(edges) for edges in blocks.edges]
        parts = [one(gaps.mask(data.variable.isel({time: one.steps})).values) for one in stretches]
        values: Array | da.Array = np.concatenate(parts, axis=axis)
    else:
        values = _lazy(gaps.mask(data.variable).data, blocks, reducer)
    if n_parts:
        single = data.dtype == np.float32 and not window
        values = _seasons(values, reducer, np.dtype(np.float32 if single else np.float64))

    source = describe(data, dates)
    description = replace(
        source,
        block_statistic="maxima" if maxima else "minima",
        block_days=days,
        season=blocks.season,
        average_days=window or source.average_days,
    )
    attrs = {key: value for key, value in data.attrs.items() if key not in _STALE_ATTRS}
    attrs |= description.attrs()
    attrs["dropped_seasons"] = " ".join(str(year) for year in blocks.cut_short) or "none"
    coords = {name: c.variable for name, c in data.coords.items() if time not in c.dims}
    coords[time] = xr.Variable([time], blocks.stamps, {"long_name": "first day of the block"})
    result = xr.DataArray(values, coords, data.dims, data.name, attrs)
    result.encoding = lasting_encoding(data)
    return result


def averaging_window(average_days: object) -> int | None:
    """The days of the running mean, if there is one."""
    if average_days is None:
        return None
    window = whole_number("average_days", average_days, least=1)
    if window > _LONGEST_AVERAGE:
        raise InputError(f"average_days is {window}. Choose at most {_LONGEST_AVERAGE}.")
    return window


@dataclass(frozen=True)
class _Stretch:
    """Some consecutive blocks, as a function from their time steps to their extremes."""

    steps: slice
    present: Ints  # the steps of each block or, where they are averaged, of each day
    lengths: Ints  # of the blocks, in days
    steps_a_day: int
    window: int | None
    axis: int
    maxima: bool
    measurable: Span
    parts: tuple[Ints, Floats] | None  # of a whole season: the steps that each has, and should have

    @property
    def size(self) -> int:
        """A whole season's extreme comes with its place and its gaps, for `_seasons`."""
        return len(self.lengths) if self.parts is None else 3

    def __call__(self, stored: Array) -> Floats:
        values = np.moveaxis(stored, self.axis, 0)
        present, expected = self.present, self.lengths * float(self.steps_a_day)
        if self.window:
            values = running_means(values, present, self.steps_a_day, self.window, self.measurable)
            present, expected = self.lengths, self.lengths * 1.0
        extremes = block_extremes(values, present, expected, self.measurable, maxima=self.maxima)
        if self.parts is not None:
            extremes = np.concatenate(
                [extremes, peak_and_gaps(values, *self.parts, maxima=self.maxima)]
            )
        return np.moveaxis(extremes, 0, self.axis)


@dataclass(frozen=True)
class _Reducer:
    elapsed: Floats
    steps_a_day: int
    window: int | None
    axis: int
    maxima: bool
    measurable: Span
    n_parts: int  # 0 unless each block is a whole season

    def stretch(self, edges: Ints) -> _Stretch:
        """The blocks between these days."""
        cuts = edges
        if self.window:
            cuts = np.arange(edges[0] - self.window // 2, edges[-1] + (self.window + 1) // 2)
        at = np.searchsorted(self.elapsed, cuts)
        steps = slice(int(at[0]), int(at[-1]))
        return _Stretch(
            steps,
            np.diff(at),
            np.diff(edges),
            self.steps_a_day,
            self.window,
            self.axis,
            self.maxima,
            self.measurable,
            self._parts(edges) if self.n_parts else None,
        )

    def _parts(self, edges: Ints) -> tuple[Ints, Floats]:
        cuts = edges[0] + np.arange(self.n_parts + 1) * (edges[-1] - edges[0]) // self.n_parts
        if self.window:
            return np.diff(cuts), np.diff(cuts) * 1.0
        return np.diff(np.searchsorted(self.elapsed, cuts)), np.diff(cuts) * float(self.steps_a_day)

    def stretches(self, edges: Ints, most_steps: int) -> list[_Stretch]:
        """One season, in several stretches where it is too large for a chunk. None is empty."""
        cuts, held = [0], 0
        for block, steps in enumerate(np.diff(np.searchsorted(self.elapsed, edges)).tolist()):
            if held and steps and held + steps > most_steps:
                cuts.append(block)
                held = 0
            held += steps
        pairs = itertools.pairwise([*cuts, len(edges) - 1])
        return [self.stretch(edges[first : last + 1]) for first, last in pairs]


def _lazy(array: da.Array, blocks: Blocks, reducer: _Reducer) -> da.Array:
    axis = reducer.axis
    step_bytes = np.prod(array.chunksize) // array.chunksize[axis] * array.dtype.itemsize
    most_steps = int(max(array.chunksize[axis], _CHUNK_BYTES // max(step_bytes, 1)))
    stretches = [one for edges in blocks.edges for one in reducer.stretches(edges, most_steps)]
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
    single = array.dtype == np.float32 and not (reducer.window or reducer.n_parts)
    extremes: da.Array = da.map_blocks(
        _reduce_chunk,
        steps,
        plan=_Plan(stretches),
        chunks=tuple(chunks),
        meta=np.empty((0,) * array.ndim, np.float32 if single else np.float64),
    )
    return extremes


def _seasons(found: Array | da.Array, reducer: _Reducer, dtype: np.dtype) -> Array | da.Array:
    """The seasons' extremes. Each season needs the others, to know when extremes usually fall."""
    axis = reducer.axis
    finish = functools.partial(_unless_lacking, axis=axis, n_parts=reducer.n_parts, dtype=dtype)
    if not isinstance(found, da.Array):
        return finish(found)
    fits = found.nbytes / found.npartitions * found.numblocks[axis] <= _CHUNK_BYTES
    others = {} if fits else dict.fromkeys(range(found.ndim), "auto")
    joined = found.rechunk(others | {axis: -1}, block_size_limit=_CHUNK_BYTES, method="tasks")
    chunks = list(joined.chunks)
    chunks[axis] = (found.shape[axis] // 3,)
    meta = np.empty((0,) * found.ndim, dtype)
    extremes: da.Array = joined.map_blocks(finish, chunks=tuple(chunks), meta=meta)
    return extremes


def _unless_lacking(found: Floats, *, axis: int, n_parts: int, dtype: np.dtype) -> Floats:
    moved = np.moveaxis(found, axis, -1)
    extremes, peak, gaps = (moved[..., at::3].reshape(-1, moved.shape[-1] // 3) for at in range(3))
    lacking = lacks_peak(np.where(np.isfinite(extremes), peak, -1), gaps, n_parts)
    kept = np.where(lacking & np.isfinite(extremes), np.nan, extremes).astype(dtype)
    return np.ascontiguousarray(np.moveaxis(kept.reshape(*moved.shape[:-1], -1), -1, axis))


class _Plan:
    """Holds the stretches in an object, which dask does not search for keys as it would a list."""

    def __init__(self, stretches: list[_Stretch]) -> None:
        self.stretches = stretches


def _reduce_chunk(steps: Array, *, plan: _Plan, block_id: tuple[int, ...]) -> Floats:
    return plan.stretches[block_id[plan.stretches[0].axis]](steps)
