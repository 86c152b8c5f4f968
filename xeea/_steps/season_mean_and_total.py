"""Reduce a record to each season's mean or total."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.invalid_values import ValueRange, mark_invalid
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._settings.call_settings import Settings
from xeea._steps.reduce_along_time import BlockStatistic, DatedRecord
from xeea._time.climate_index import ClimateIndex
from xeea._time.dekads_and_pentads import Periods
from xeea._time.season_months import find_season_months
from xeea._time.time_step import steps_a_day, typical_step
from xeea._values.plausible_ranges import plausible_range_of
from xeea._values.rates_and_amounts import attrs_with_units
from xeea._xarray_types import MaybeLazy

# The share of a month's steps that the mean of a temperature, say, can do without.
_MOST_MISSING = 0.1


def season_statistic(data: xr.DataArray, index: ClimateIndex, settings: Settings) -> xr.DataArray:
    """Take the season's mean or total in each year, stamped with the season's last day."""
    record = DatedRecord.read(data, settings, f"seasonal {index.statistic}s")
    data, source = record.data, describe_samples(record.data, record.dates)
    plan = find_season_months(record.dates, index.season, index.months)
    value, is_total = source.value, index.statistic == "total"
    if is_total:
        value.require_total(data.name)
        check_whole_days(source)
    value.require_mean(data.name)
    units, factor = None, 1.0
    is_spread = is_total or value.mean_is_per_day
    if is_spread:
        units = value.total_units if is_total else f"{value.total_units}/day"
        factor = value.per_day or 1.0

    measurable = plausible_range_of(data).measurable
    statistic: BlockStatistic
    if plan.periods is None:
        elapsed = record.dates.elapsed
        statistic = _DailyStepsByMonth(
            elapsed,
            steps_a_day(elapsed, typical_step(elapsed)),
            record.axis,
            measurable,
            most_missing=0.0 if is_total or value.is_flow else _MOST_MISSING,
        )
    else:
        is_own_amount = is_spread and value.per_day is None
        statistic = _PeriodsByMonth(plan.periods, record.axis, measurable, is_own_amount)
    n_months = len(plan.edges[0]) - 1
    sums = _sum_seasons(
        record.reduce_blocks(plan.edges, statistic, np.float64, "season-sums"),
        record.axis,
        n_months,
    )
    days = np.array([1.0 if is_total else edges[-1] - edges[0] for edges in plan.edges])
    values = sums * factor / days.reshape(-1, *[1] * (data.ndim - record.axis - 1))

    if is_total or value.is_accumulated:
        values = record.with_amounts_checked(values, plan.edges, source)

    description = replace(
        source.in_season(plan.season),
        block_statistic=index.statistic,
        block_days="season",
        season_months=n_months,
        average_days=None,
        sum_days=None,
    )
    stamps = plan.stamps[plan.has_steps]
    result = record.label_index(
        values, stamps, "last day of the season", description, plan.cut_short
    )
    if not plan.has_steps.all():
        result = result.reindex({record.time: plan.stamps})
    result.attrs = attrs_with_units(result.attrs, units)
    method = f"time: {'sum' if is_total else 'mean'}"
    methods = (
        ""
        if is_total or (value.is_flow and value.has_total)
        else str(data.attrs.get("cell_methods", ""))
    )
    if not methods.endswith(method):
        methods = f"{methods} {method}".strip()
    result.attrs["cell_methods"] = methods
    return result


def check_whole_days(source: SampleDescription) -> None:
    """Refuse the total of a record that holds only some hours of each day."""
    if source.day_share and abs(source.day_share - 1) > 0.02:
        raise InputError(
            f"the record covers {24 * source.day_share:.3g} hours of each day, so its total would "
            "be wrong. Use a record of whole days, or take the mean."
        )


@dataclass(frozen=True)
class _MonthReducer:
    """A function that reduces the time steps of some consecutive months to weighted means."""

    steps: slice
    present: Ints  # the number of steps in each month
    needed: Floats  # the fewest valid steps that give each month a mean
    weights: Floats  # multiply each month's mean
    axis: int
    measurable: ValueRange

    @property
    def size(self) -> int:
        """The number of months."""
        return len(self.present)

    def __call__(self, stored: Array) -> Floats:
        """Each month's weighted mean: NaN if too few steps are valid, and inf if one is invalid."""
        values = np.moveaxis(stored, self.axis, 0)
        means = np.empty((self.size, *values.shape[1:]))
        for month, stop in enumerate(np.cumsum(self.present)):
            steps = mark_invalid(values[stop - self.present[month] : stop], self.measurable)
            valid = np.isfinite(steps)
            n_valid = valid.sum(axis=0)
            total = np.where(valid, steps, 0.0).sum(axis=0, dtype=float)
            mean = total / np.where(n_valid >= self.needed[month], n_valid, np.nan)
            means[month] = np.where(np.isinf(steps).any(axis=0), np.inf, mean * self.weights[month])
        return np.moveaxis(means, 0, self.axis)


@dataclass(frozen=True)
class _DailyStepsByMonth:
    """The statistic that reduces daily or finer steps to each month's mean times its days.

    It is summed over a season.
    """

    elapsed: Floats
    steps_a_day: int
    axis: int
    measurable: ValueRange
    most_missing: float  # as a share of a month's steps

    def reducer_for(self, edges: Ints) -> _MonthReducer:
        """Build the function that reduces the months between these days."""
        edge_steps, days = np.searchsorted(self.elapsed, edges), np.diff(edges).astype(float)
        expected = days * self.steps_a_day
        return _MonthReducer(
            slice(int(edge_steps[0]), int(edge_steps[-1])),
            np.diff(edge_steps),
            expected - np.floor(self.most_missing * expected + 1e-9),
            days,
            self.axis,
            self.measurable,
        )


@dataclass(frozen=True)
class _PeriodReducer:
    """A function that reduces the months, dekads or pentads of some months to weighted sums."""

    steps: slice
    weights: Floats  # on (month, step): 0 where a step lies outside the month
    is_covered: Mask  # whether the steps fill each month
    axis: int
    measurable: ValueRange

    @property
    def size(self) -> int:
        """The number of months."""
        return len(self.weights)

    def __call__(self, stored: Array) -> Floats:
        """Each month's weighted sum: NaN if it lacks a step, and inf if one is invalid."""
        values = np.moveaxis(stored, self.axis, 0)
        sums = np.empty((self.size, *values.shape[1:]))
        for month, weights in enumerate(self.weights):
            steps = mark_invalid(values[weights > 0], self.measurable)
            invalid = np.isinf(steps)
            total = (np.where(invalid, 0.0, steps).T * weights[weights > 0]).T.sum(axis=0)
            sums[month] = np.where(
                invalid.any(axis=0), np.inf, total if self.is_covered[month] else np.nan
            )
        return np.moveaxis(sums, 0, self.axis)


@dataclass(frozen=True)
class _PeriodsByMonth:
    """The statistic that sums monthly, 10-day or 5-day values by month, weighted by their days."""

    periods: Periods
    axis: int
    measurable: ValueRange
    is_own_amount: bool  # each value is the amount of its period, whatever its length

    @property
    def elapsed(self) -> Floats:
        """The first day of each step."""
        return self.periods.starts.astype(float)

    def reducer_for(self, edges: Ints) -> _PeriodReducer:
        """Build the function that reduces the months between these days."""
        first = int(np.searchsorted(self.periods.stops, edges[0], "right"))
        steps = slice(first, int(np.searchsorted(self.periods.starts, edges[-1])))
        starts, stops = self.periods.starts[steps], self.periods.stops[steps]
        shared = np.minimum(stops, edges[1:, None]) - np.maximum(starts, edges[:-1, None])
        days = np.maximum(shared, 0).astype(float)
        weights = days / (stops - starts) if self.is_own_amount else days
        is_covered = days.sum(axis=1) == np.diff(edges)
        return _PeriodReducer(steps, weights, is_covered, self.axis, self.measurable)


def _sum_seasons(months: MaybeLazy, axis: int, n_months: int) -> MaybeLazy:
    """Add up each season's ``n_months`` consecutive months, lazily for a dask array."""
    if not isinstance(months, da.Array):
        return _sum_seasons_in_memory(months, axis=axis, n_months=n_months)
    seasons = months.rechunk({axis: n_months}, method="tasks")
    chunks = list(seasons.chunks)
    chunks[axis] = (1,) * seasons.numblocks[axis]
    meta = np.empty((0,) * months.ndim)
    sums: da.Array = seasons.map_blocks(
        _sum_seasons_in_memory, axis=axis, n_months=n_months, chunks=tuple(chunks), meta=meta
    )
    return sums


def _sum_seasons_in_memory(months: Floats, *, axis: int, n_months: int) -> Floats:
    """Add up each season's months in memory.

    An invalid month, marked by inf, makes its season invalid even if another month is missing.
    """
    starts = np.arange(0, months.shape[axis], n_months)
    invalid = np.logical_or.reduceat(np.isinf(months), starts, axis=axis)
    return np.where(invalid, np.inf, np.add.reduceat(months, starts, axis=axis))
