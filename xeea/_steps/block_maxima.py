"""Block maxima and minima."""

import contextlib
import functools
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.block_extremes import block_extremes, running_means
from xeea._numerics.samples.invalid_values import Span
from xeea._numerics.samples.peak_weeks import MOST_PARTS, lacks_peak, peak_and_gaps
from xeea._records.sample_description import describe_samples
from xeea._settings.call_settings import Settings
from xeea._steps.reduce_along_time import CHUNK_BYTES, Dated
from xeea._steps.season_mean_and_total import amounts_a_day, check_whole_days
from xeea._time.blocks import block_days, plan_blocks
from xeea._time.index import Index
from xeea._values.plausible_ranges import plausible_range_of
from xeea._values.rates_and_amounts import in_units, require_accumulation


def block_maxima(
    data: xr.DataArray, index: Index, settings: Settings, *, maxima: bool
) -> xr.DataArray:
    """The extreme of each block, stamped with the block's first day."""
    days, window = block_days(index.days), index.window
    record = Dated.read(data, settings, "blocks")
    data, dates = record.data, record.dates
    source, blocks = describe_samples(data, dates), plan_blocks(dates, days, index.season)
    adds = require_accumulation(data, source.measure, monthly=False) if index.sum_days else None
    whole_seasons = all(len(edges) == 2 for edges in blocks.edges)
    n_parts = min(MOST_PARTS, int(np.diff(blocks.edges[0]).sum()) // 2) * whole_seasons
    measurable = plausible_range_of(data).measurable
    reducer = _Reducer(
        dates.elapsed, blocks.steps_a_day, window, record.axis, maxima, measurable, n_parts
    )
    dtype = np.float32 if data.dtype == np.float32 and not window else np.float64
    values = _extremes(record, blocks.edges, reducer, dtype)
    if adds and window:
        check_whole_days(source)
        values = values * (window * (adds.per_day or amounts_a_day(source, blocks.steps_a_day)))

    description = replace(
        source.in_season(blocks.season),
        block_statistic="maxima" if maxima else "minima",
        block_days=days,
        average_days=(index.average_days and window) or (None if adds else source.average_days),
        sum_days=window if adds else source.sum_days,
    )
    result = record.labelled(
        values, blocks.stamps, "first day of the block", description, blocks.cut_short
    )
    result.attrs = in_units(result.attrs, adds.units if adds else None)
    return result


class _GapError(Exception):
    """A season that has an extreme also has a gap."""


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
    expects_no_gaps: bool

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
        if self.parts is not None and self.expects_no_gaps:
            gappy = np.isnan(values.max(axis=0, initial=0)) & np.isfinite(extremes[0])
            if gappy.any() or (2 * self.parts[0] < self.parts[1]).any():
                raise _GapError
        elif self.parts is not None:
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
    expects_no_gaps: bool = False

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
            self.expects_no_gaps,
        )

    def _parts(self, edges: Ints) -> tuple[Ints, Floats]:
        cuts = edges[0] + np.arange(self.n_parts + 1) * (edges[-1] - edges[0]) // self.n_parts
        if self.window:
            return np.diff(cuts), np.diff(cuts) * 1.0
        return np.diff(np.searchsorted(self.elapsed, cuts)), np.diff(cuts) * float(self.steps_a_day)


def _extremes(record: Dated, edges: list[Ints], reducer: _Reducer, dtype: type) -> Array | da.Array:
    if not reducer.n_parts:
        return record.reduced(edges, reducer, dtype)
    if record.data.chunks is None:
        # Without a gap, no season can lack the weeks of its peak, so they need not be found.
        with contextlib.suppress(_GapError):
            return record.reduced(edges, replace(reducer, expects_no_gaps=True), dtype).astype(
                dtype
            )
    return _seasons(record.reduced(edges, reducer, np.float64), reducer, np.dtype(dtype))


def _seasons(found: Array | da.Array, reducer: _Reducer, dtype: np.dtype) -> Array | da.Array:
    """The seasons' extremes. Each season needs the others, to know when extremes usually fall."""
    axis = reducer.axis
    finish = functools.partial(_unless_lacking, axis=axis, n_parts=reducer.n_parts, dtype=dtype)
    if not isinstance(found, da.Array):
        return finish(found)
    fits = found.nbytes / found.npartitions * found.numblocks[axis] <= CHUNK_BYTES
    others = {} if fits else dict.fromkeys(range(found.ndim), "auto")
    joined = found.rechunk(others | {axis: -1}, block_size_limit=CHUNK_BYTES, method="tasks")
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
