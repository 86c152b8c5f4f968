"""Reduce a record to the maximum or minimum of each block of days."""

import contextlib
import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.block_extremes import block_extremes, running_means
from xeea._numerics.samples.invalid_values import ValueRange
from xeea._numerics.samples.peak_weeks import MAX_SEASON_PARTS, lacks_peak, peak_and_gaps
from xeea._records.sample_description import describe_samples
from xeea._settings.call_settings import Settings
from xeea._steps.reduce_along_time import CHUNK_BYTES, DatedRecord
from xeea._steps.season_mean_and_total import check_whole_days
from xeea._time.blocks import cut_into_blocks, validate_block_days
from xeea._time.climate_index import ClimateIndex
from xeea._values.plausible_ranges import plausible_range_of
from xeea._values.rates_and_amounts import attrs_with_units
from xeea._xarray_types import MaybeLazy

# A whole season is reduced to its extreme, the part in which that falls, and its gaps.
_VALUES_A_SEASON = 3


def block_maxima(
    data: xr.DataArray, index: ClimateIndex, settings: Settings, *, maxima: bool
) -> xr.DataArray:
    """Take the maximum or minimum of each block of days, stamped with the block's first day."""
    days, window = validate_block_days(index.days), index.window
    record = DatedRecord.read(data, settings, "blocks")
    data, dates = record.data, record.dates
    source, blocks = describe_samples(data, dates), cut_into_blocks(dates, days, index.season)
    value = source.value
    if index.sum_days:
        value.require_total(data.name)
        check_whole_days(source)
    whole_seasons = all(len(edges) == 2 for edges in blocks.edges)
    n_parts = (
        min(MAX_SEASON_PARTS, int(np.diff(blocks.edges[0]).sum()) // 2) if whole_seasons else 0
    )
    measurable = plausible_range_of(data).measurable
    statistic = _BlockExtreme(
        dates.elapsed, blocks.steps_a_day, window, record.axis, maxima, measurable, n_parts
    )
    dtype = np.float32 if data.dtype == np.float32 and not window else np.float64
    values = _find_extremes(record, blocks.edges, statistic, dtype)
    if index.sum_days:
        values = values * (index.sum_days * (value.per_day or 1.0))
    if index.sum_days or value.is_accumulated:
        values = record.with_amounts_checked(values, blocks.edges, source)

    average_days = None if index.sum_days else source.average_days
    description = replace(
        source.in_season(blocks.season),
        block_statistic="maxima" if maxima else "minima",
        block_days=days,
        average_days=window if index.average_days else average_days,
        sum_days=window if index.sum_days else source.sum_days,
    )
    result = record.label_index(
        values, blocks.stamps, "first day of the block", description, blocks.cut_short
    )
    result.attrs = attrs_with_units(result.attrs, value.total_units if index.sum_days else None)
    return result


class _GapError(Exception):
    """Raised by the quick reduction, which expects no gaps, when it meets a season that has one."""


class _SeasonParts(NamedTuple):
    """The steps present and expected in each near-equal part of a season, to locate its gaps."""

    present: Ints  # the number of steps that each part has
    expected: Floats  # the number that each should have


@dataclass(frozen=True)
class _ExtremeReducer:
    """A function that reduces the time steps of some consecutive blocks to their extremes."""

    steps: slice
    present: Ints  # the number of steps in each block or, for a running mean, in each day
    lengths: Ints  # of the blocks, in days
    steps_a_day: int
    window: int | None
    axis: int
    maxima: bool
    measurable: ValueRange
    parts: _SeasonParts | None  # None unless the block is a whole season
    expects_no_gaps: bool

    @property
    def size(self) -> int:
        """The number of reduced values: one for each block, or three for a whole season."""
        return len(self.lengths) if self.parts is None else _VALUES_A_SEASON

    def __call__(self, stored: Array) -> Floats:
        """Each block's extreme; for a whole season, also when it peaks and where its gaps lie.

        Those two are added only if the season may have gaps.
        """
        values = np.moveaxis(stored, self.axis, 0)
        present, expected = self.present, self.lengths * float(self.steps_a_day)
        if self.window:
            values = running_means(values, present, self.steps_a_day, self.window, self.measurable)
            present, expected = self.lengths, self.lengths * 1.0
        extremes = block_extremes(values, present, expected, self.measurable, maxima=self.maxima)
        if self.parts is not None and self.expects_no_gaps:
            has_gap = np.isnan(values.max(axis=0, initial=0)) & np.isfinite(extremes[0])
            if has_gap.any() or (2 * self.parts.present < self.parts.expected).any():
                raise _GapError
        elif self.parts is not None:
            extremes = np.concatenate(
                [extremes, peak_and_gaps(values, *self.parts, maxima=self.maxima)]
            )
        return np.moveaxis(extremes, 0, self.axis)


@dataclass(frozen=True)
class _BlockExtreme:
    """The statistic of `block_maxima`: a block's extreme, of its steps or of a running mean."""

    elapsed: Floats
    steps_a_day: int
    window: int | None
    axis: int
    maxima: bool
    measurable: ValueRange
    n_parts: int  # 0 unless each block is a whole season
    expects_no_gaps: bool = False

    def reducer_for(self, edges: Ints) -> _ExtremeReducer:
        """Build the function that reduces the blocks between these days."""
        cuts = edges
        if self.window:
            cuts = np.arange(edges[0] - self.window // 2, edges[-1] + (self.window + 1) // 2)
        cut_steps = np.searchsorted(self.elapsed, cuts)
        steps = slice(int(cut_steps[0]), int(cut_steps[-1]))
        return _ExtremeReducer(
            steps,
            np.diff(cut_steps),
            np.diff(edges),
            self.steps_a_day,
            self.window,
            self.axis,
            self.maxima,
            self.measurable,
            self._season_parts(edges) if self.n_parts else None,
            self.expects_no_gaps,
        )

    def _season_parts(self, edges: Ints) -> _SeasonParts:
        """Cut the season between these days into parts, and count the steps of each."""
        cuts = edges[0] + np.arange(self.n_parts + 1) * (edges[-1] - edges[0]) // self.n_parts
        if self.window:
            return _SeasonParts(np.diff(cuts), np.diff(cuts) * 1.0)
        present = np.diff(np.searchsorted(self.elapsed, cuts))
        return _SeasonParts(present, np.diff(cuts) * float(self.steps_a_day))


def _find_extremes(
    record: DatedRecord, edges: list[Ints], statistic: _BlockExtreme, dtype: type
) -> MaybeLazy:
    """Every block's extreme, with NaN for a whole season that lacks the weeks of its usual peak."""
    step = "block-maxima" if statistic.maxima else "block-minima"
    if not statistic.n_parts:
        return record.reduce_blocks(edges, statistic, dtype, step)
    if record.data.chunks is None:
        # Without a gap, no season can lack the weeks of its peak, so they need not be located.
        with contextlib.suppress(_GapError):
            quick = replace(statistic, expects_no_gaps=True)
            return record.reduce_blocks(edges, quick, dtype, step).astype(dtype)
    seasons = record.reduce_blocks(edges, statistic, np.float64, step)
    return _mask_seasons_without_peak(seasons, statistic, np.dtype(dtype))


def _mask_seasons_without_peak(
    seasons: MaybeLazy, statistic: _BlockExtreme, dtype: np.dtype
) -> MaybeLazy:
    """The seasons' extremes, with NaN where a season's gaps cover the time of the usual peak.

    ``seasons`` holds each season's extreme, peak and gaps in turn along time. A dask array is
    joined along time, since all the seasons are needed to know when extremes usually fall.
    """
    axis = statistic.axis
    mask = functools.partial(_mask_in_memory, axis=axis, n_parts=statistic.n_parts, dtype=dtype)
    if not isinstance(seasons, da.Array):
        return mask(seasons)
    fits_a_chunk = seasons.nbytes / seasons.npartitions * seasons.numblocks[axis] <= CHUNK_BYTES
    other_chunks = {} if fits_a_chunk else dict.fromkeys(range(seasons.ndim), "auto")
    joined = seasons.rechunk(
        other_chunks | {axis: -1}, block_size_limit=CHUNK_BYTES, method="tasks"
    )
    chunks = list(joined.chunks)
    chunks[axis] = (seasons.shape[axis] // _VALUES_A_SEASON,)
    meta = np.empty((0,) * seasons.ndim, dtype)
    extremes: da.Array = joined.map_blocks(mask, chunks=tuple(chunks), meta=meta)
    return extremes


def _mask_in_memory(seasons: Floats, *, axis: int, n_parts: int, dtype: np.dtype) -> Floats:
    """Each season's extreme, with NaN where gaps cover the time of the usual peak; not lazy."""
    moved = np.moveaxis(seasons, axis, -1)
    n_seasons = moved.shape[-1] // _VALUES_A_SEASON
    extremes, peak, gaps = (
        moved[..., first::_VALUES_A_SEASON].reshape(-1, n_seasons)
        for first in range(_VALUES_A_SEASON)
    )
    lacking = lacks_peak(np.where(np.isfinite(extremes), peak, -1), gaps, n_parts)
    kept = np.where(lacking & np.isfinite(extremes), np.nan, extremes).astype(dtype)
    return np.ascontiguousarray(np.moveaxis(kept.reshape(*moved.shape[:-1], -1), -1, axis))
