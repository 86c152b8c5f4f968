"""A record's mean over its cells by given weights, at once or lazily, in one pass over the data."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array, Floats, Ints, Mask, batch_slices
from xeea._numerics.samples.area_sums import UNUSED, AreaSums, join_stretches, sum_stretch
from xeea._numerics.samples.coded_cells import STEPS_AT_EACH_END, find_cell_codes, is_certain_code
from xeea._numerics.samples.gap_adjustment import StepCalendar, adjusted_average
from xeea._numerics.samples.implausible_values import PlausibleRange
from xeea._records.record import Record
from xeea._steps.coverage_warnings import (
    check_years_are_linked,
    coded_cells_warning,
    gaps_warning,
    join_sentences,
)
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import units_of
from xeea._xarray_types import MaybeLazy

_VALUES_AT_ONCE = 2**21
_CHUNKS_JOINED_AT_ONCE = 4  # each holds sums for every cell
_UNDATED_PERIODS = 10


class WeightedMean(NamedTuple):
    """A record's mean over its cells, the weight of the cells with data, and any warning's text.

    All are lazy if an input is.
    """

    mean: xr.Variable
    cover: xr.Variable  # the weight of the cells that ever have values
    warning: xr.Variable  # a text; "" for none


class _Outcome(NamedTuple):
    """The gap-adjusted means on (series, used step), the area that has data, and any warning."""

    means: Floats
    cover: float
    warning: str


def weighted_mean(
    record: Record, stored: xr.Variable, weights: xr.Variable, used: Mask | None
) -> WeightedMean:
    """Average some of a record's cells, each member by itself, with its gaps adjusted for.

    Only the ``used`` steps are adjusted, and no chunk without one is read unless it is asked for.
    """
    time, space = record.axes.time, record.axes.space
    dims = [dim for dim in stored.dims if dim not in space]
    values = stored.transpose(..., time, *space)
    used = np.ones(record.n_steps, bool) if used is None or not used.any() else used
    averager = _Averager(record, used)
    is_lazy = values.chunks is not None or weights.chunks is not None
    average = _lazy_mean if is_lazy else _mean_in_memory
    mean, cover, warning = average(averager, values.data, weights.transpose(*space).data)
    return WeightedMean(
        xr.Variable(values.dims[: len(dims)], mean).transpose(*dims),
        xr.Variable((), cover),
        xr.Variable((), warning),
    )


def _step_calendar(record: Record) -> StepCalendar:
    """The year and month of each step. A record without dates is cut into a few equal periods."""
    dates, one_month = record.dates, np.zeros(record.n_steps, int)
    if dates is None:
        n_periods = min(_UNDATED_PERIODS, record.n_steps)
        return StepCalendar(np.arange(record.n_steps) * n_periods // record.n_steps, one_month)
    is_annual = len(set(dates.year)) == record.n_steps
    return StepCalendar(dates.year, one_month if is_annual else dates.month)


def _cells_with_weight(values: Array, weights: Floats) -> Array:
    """Flatten the last axes, which are those of the weights, to the cells that have a weight."""
    flat = values.reshape(*values.shape[: values.ndim - weights.ndim], -1)
    return flat if (weights > 0).all() else flat[..., np.flatnonzero(weights > 0)]


def _object_array(shape: tuple[int, ...], make: Callable[[tuple[int, ...]], object]) -> Array:
    """An array of one object for each index, which is how dask carries records."""
    objects = np.empty(shape, object)
    for index in np.ndindex(shape):
        objects[index] = make(index)
    return objects


class _Averager:
    """Holds what an area average needs to adjust for gaps: the steps in use and their calendar.

    It works on arrays whose first axes are the series, such as members. This is no dataclass, which
    dask would search for keys.
    """

    def __init__(self, record: Record, used: Mask) -> None:
        calendar = _step_calendar(record)
        self.used, self.limits = used, record.decoder.limits
        self.months = np.where(used, calendar.months, UNUSED).astype(np.int8)
        self.calendar = StepCalendar(calendar.years[used], calendar.months[used])
        self.has_dates = record.dates is not None
        self.has_total = record.description.value.has_total
        is_temperature = bool(temperature_scale(units_of(record.data)))
        self.is_rain = False if is_temperature else self.limits.is_rain or None

    @property
    def end_steps(self) -> Ints:
        """The first and the last few steps in use, which are searched for missing-value codes."""
        steps = np.flatnonzero(self.used)
        return np.union1d(steps[:STEPS_AT_EACH_END], steps[-STEPS_AT_EACH_END:])

    def conclude(self, sums: Array, codes: Array, weights: Floats) -> Array:
        """Turn each series' sums into gap-adjusted means with any warning, wrapped in a 0-d array.

        The array holds an `_Outcome`.
        """
        areas = weights[weights > 0]
        averages = [
            adjusted_average(series, self.calendar, areas, is_rain=self.is_rain)
            for series in sums.flat
        ]
        for average in averages:
            check_years_are_linked(average, self.calendar, has_dates=self.has_dates)
        held = np.concatenate([by_cell[~np.isnan(by_cell)] for by_cell in codes.flat])
        warnings = (
            coded_cells_warning(held[~is_certain_code(held, self.limits)]),
            gaps_warning(
                averages, self.calendar, has_dates=self.has_dates, has_total=self.has_total
            ),
        )
        outcome = _Outcome(
            np.array([average.means for average in averages]),
            max(average.cover for average in averages),
            join_sentences(warnings),
        )
        return _object_array((), lambda _: outcome)


def _find_codes(ends: Array, weights: Floats, limits: PlausibleRange) -> Array:
    """Each weighted cell's missing-value code in each series, from its first and last steps."""
    cells = _cells_with_weight(ends, weights)
    return _object_array(cells.shape[:-2], lambda series: find_cell_codes(cells[series], limits))


def _sum_chunk(
    stored: Array, months: Ints, weights: Floats, codes: Array, limits: PlausibleRange
) -> Array:
    """The sums for an area average, of each series in a chunk on (..., step, *space).

    They are `AreaSums` on (..., 1).
    """
    areas = weights[weights > 0]
    batches = batch_slices(len(months), _VALUES_AT_ONCE // weights.size)

    def sum_series(index: tuple[int, ...]) -> AreaSums:
        """The sums for the area average of one series, taken a few steps at a time."""
        values, by_cell = stored[index[:-1]], codes[index[:-1]]
        stretches = (
            sum_stretch(
                _cells_with_weight(values[batch], weights), months[batch], areas, by_cell, limits
            )
            for batch in batches
        )
        return functools.reduce(lambda *pair: join_stretches(pair), stretches)

    return _object_array((*codes.shape, 1), sum_series)


def _plain_means(sums: Array) -> Floats:
    """The area means on (..., step), not adjusted for gaps, from a chunk's sums on (..., 1)."""
    return np.reshape([series.plain_means for series in sums.flat], (*sums.shape[:-1], -1))


def _of_used_steps(sums: Array, months: Ints) -> Array:
    """A chunk's sums without the steps that are not used."""
    steps = np.flatnonzero(months != UNUSED)

    def cut(index: tuple[int, ...]) -> AreaSums:
        """One series' area sums, at only the steps in use."""
        series: AreaSums = sums[index]
        present = [series.present[step] for step in steps]
        return series._replace(
            totals=series.totals[steps], covers=series.covers[steps], present=present
        )

    return _object_array(sums.shape, cut)


def _join_chunks(sums: Array, axis: object = None, keepdims: bool = True) -> Array:
    """Join the sums along the last axis. The other arguments are those of dask's reductions."""
    joined = _object_array(sums.shape[:-1], lambda series: join_stretches(list(sums[series])))
    return joined[..., None] if keepdims else joined


def _mean_in_memory(
    averager: _Averager, values: Array, weights: Floats
) -> tuple[MaybeLazy, MaybeLazy, MaybeLazy]:
    """Average NumPy values over space: the mean, the area that has data, and any warning.

    The values lie on (..., step, *space), and the mean on (..., step).
    """
    ends = values.take(averager.end_steps, axis=-weights.ndim - 1)
    codes = _find_codes(ends, weights, averager.limits)
    sums = _sum_chunk(values, averager.months, weights, codes, averager.limits)
    used_sums = _of_used_steps(sums, averager.months)[..., 0]
    outcome: _Outcome = averager.conclude(used_sums, codes, weights).item()
    means = _plain_means(sums)
    means[..., averager.used] = outcome.means.reshape(*codes.shape, -1)
    return means, np.array(outcome.cover), np.array(outcome.warning, object)


def _lazy_mean(
    averager: _Averager, stored: MaybeLazy, given_weights: MaybeLazy
) -> tuple[MaybeLazy, MaybeLazy, MaybeLazy]:
    """Average values over space lazily: the mean, the area that has data, and any warning.

    The mean keeps the values' chunks.
    """
    import dask.array as da

    # Dask names each axis by a number here.
    time = stored.ndim - given_weights.ndim - 1
    series, space = tuple(range(time)), tuple(range(time + 1, stored.ndim))
    steps, whole = (*series, time), (*series, time, *space)
    values = da.asarray(stored).rechunk(dict.fromkeys(space, -1))
    weights = da.asarray(given_weights).rechunk(-1)
    time_chunks = values.chunks[time]
    months = da.from_array(averager.months, (time_chunks,))

    def blockwise(
        function: Callable[..., Array],
        axes: tuple[int, ...],
        *arguments: object,
        dtype: type = object,
        **options: object,
    ) -> da.Array:
        """Apply a function to each chunk, with the axes that its output lacks in one piece."""
        meta: Array = np.empty((0,) * len(axes), dtype)
        applied: da.Array = da.blockwise(
            function, axes, *arguments, concatenate=True, align_arrays=False, meta=meta, **options
        )
        return applied

    ends = values[(slice(None),) * time + (averager.end_steps,)]
    codes = blockwise(_find_codes, series, ends, whole, weights, space, limits=averager.limits)
    inputs = values, whole, months, (time,), weights, space, codes, series
    sums = blockwise(_sum_chunk, steps, *inputs, adjust_chunks={time: 1}, limits=averager.limits)
    used_sums = blockwise(_of_used_steps, steps, sums, steps, months, (time,))
    starts = np.cumsum([0, *time_chunks[:-1]])
    needed = np.unique(np.searchsorted(starts, np.flatnonzero(averager.used), "right") - 1)
    joined = da.reduction(
        used_sums.blocks[(slice(None),) * time + (needed.tolist(),)],
        _join_chunks,
        _join_chunks,
        axis=time,
        dtype=object,
        split_every=_CHUNKS_JOINED_AT_ONCE,
        meta=np.empty((0,) * time, object),
    )
    outcome = blockwise(averager.conclude, (), joined, series, codes, series, weights, space)
    plain = blockwise(
        _plain_means, steps, sums, steps, adjust_chunks={time: time_chunks}, dtype=float
    )
    numbers = da.from_array(np.arange(codes.size).reshape(codes.shape), codes.chunks)
    ranks = da.from_array(
        np.where(averager.used, averager.used.cumsum() - 1, UNUSED), (time_chunks,)
    )
    to_adjust = plain, steps, outcome, (), numbers, series, ranks, (time,)
    return (
        blockwise(_with_adjusted_means, steps, *to_adjust, dtype=float),
        blockwise(_cover_of, (), outcome, (), dtype=float),
        blockwise(_warning_of, (), outcome, ()),
    )


def _with_adjusted_means(plain: Floats, outcome: Array, series: Ints, ranks: Ints) -> Floats:
    """A chunk's area means, with the gap-adjusted ones in place at the steps in use.

    ``ranks`` number its used steps.
    """
    return np.where(ranks == UNUSED, plain, outcome.item().means[series[..., None], ranks])


def _cover_of(outcome: Array) -> Floats:
    """Unpack from an area average's outcome the area that has data, as a 0-d array."""
    return np.array(outcome.item().cover)


def _warning_of(outcome: Array) -> Array:
    """Unpack from an area average's outcome the text of its warning, as a 0-d array."""
    return np.array(outcome.item().warning, object)
