"""A record's seasonal cycle and its mean map, in odd and in even years.

The two halves show how much of a cycle or a pattern is noise.
"""

import calendar
from collections.abc import Hashable
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid_layout import is_located
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.invalid_values import ValueRange, mark_invalid
from xeea._records.record import Record, read_record
from xeea._settings.call_settings import Settings
from xeea._settings.validation import require_whole_number
from xeea._steps.area_average import area_average
from xeea._steps.check_amounts import with_amounts_checked
from xeea._time.blocks import SeasonArgument, parse_season, season_initials
from xeea._time.dates import Dates
from xeea._time.dekads_and_pentads import Periods, find_periods
from xeea._time.time_step import describe_step, steps_a_day, typical_step
from xeea._values.rates_and_amounts import attrs_with_units
from xeea._xarray_types import Attributes, MaybeLazy

HALF, CALENDAR_MONTH = "half", "calendar_month"
MONTHS = list(range(1, 13))
Years = tuple[int, int] | None
# A cell needs this share of the values that the fullest cell has, in each month.
_MIN_SHARE = 0.5
_VALUES_AT_ONCE = 2**23
_KEPT_ATTRS = ("units", "units_metadata", "standard_name", "long_name")


def seasonal_cycle(series: xr.DataArray, years: Years = None) -> xr.DataArray:
    """Each calendar month's mean, separately for odd and even years. Amounts become amounts a day.

    A lazy record cannot show yet that a month holds only gaps. That month is then NaN. The means
    lie on (half, calendar_month).
    """
    record = _read_one_record(series)
    steps = _StepGroups.from_record(record, MONTHS, years)
    if record.axes.space:
        used = np.flatnonzero(steps.group >= 0)
        part = record.data.isel({record.axes.time: slice(used[0], used[-1] + 1)})
        record = _read_one_record(area_average(part, Settings()))
        steps = _StepGroups.from_record(record, MONTHS, years)
    means = _checked_monthly_means(record, steps)
    if isinstance(means, np.ndarray):
        _require_months([month for month in MONTHS if np.isnan(means[:, month - 1]).all()])
    coords = {CALENDAR_MONTH: MONTHS}
    return xr.DataArray(means, coords, (HALF, CALENDAR_MONTH), series.name, steps.attrs)


def mean_map(
    grid: xr.DataArray, season: SeasonArgument = None, years: Years = None
) -> xr.DataArray:
    """A map of the season's mean, separately for odd and even years, on (half, *space).

    A season belongs to the year in which it ends.
    """
    record, months = _read_one_record(grid), parse_season(season) or MONTHS
    space = record.axes.space
    if record.grid.size == 1 or not is_located(record.grid):
        raise InputError(
            "a spatial pattern needs a grid or stations with latitudes and longitudes, but this "
            f"is {'a single series' if record.grid.size == 1 else 'without them'}. Give the "
            "gridded data, or leave the pattern out of the evaluation."
        )
    steps = _StepGroups.from_record(record, months, years)
    shares = (steps.month_days / steps.month_days.sum()).reshape(-1, *[1] * len(space))
    mean = (_checked_monthly_means(record, steps) * shares).sum(axis=1)
    attrs = steps.attrs | {"season": season_initials(months), "season_first_month": months[0]}
    return xr.DataArray(mean, _spatial_coordinates(record), (HALF, *space), grid.name, attrs)


def year_range(data: xr.DataArray) -> Years:
    """The first and last year of a record or of its climatology, if it shows them."""
    if "climatology_years" in data.attrs:
        first, last = data.attrs["climatology_years"]
        return int(first), int(last)
    dates = _read_one_record(data).dates
    return None if dates is None else (int(dates.year[0]), int(dates.year[-1]))


def _read_one_record(data: xr.DataArray) -> Record:
    """Read an array as a record, and refuse one that holds several, such as several models."""
    record = read_record(data, Settings())
    if several := [dim for dim in record.axes.extra if record.data.sizes[dim] > 1]:
        raise InputError(f"the data have several values along {several}. Select one of each.")
    return record


def _spatial_coordinates(record: Record) -> dict[Hashable, xr.Variable]:
    """The coordinates of space, without the stacked index that NetCDF cannot hold."""
    space, coordinates = set(record.axes.space), {}
    for name, coord in record.data.coords.variables.items():
        is_stacked = name in space and record.data.get_index(name).nlevels > 1
        is_date = coord.dtype.kind in "MmO" and not coord.dims
        if set(coord.dims) <= space and not (is_stacked or is_date):
            attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
            coordinates[name] = xr.Variable(coord.dims, coord.data, attrs)
    return coordinates


@dataclass(frozen=True)
class _StepGroups:
    """Each time step's group, by calendar month and odd or even year, and its weight there."""

    group: Ints  # its half times the number of months, plus its month's place; -1 if unused
    factor: Floats  # the weight, times what turns each step's amount into an amount a day
    weight: Floats  # the days of a dekad or a pentad; otherwise 1
    month_days: Floats  # the mean length of each month in use
    min_count: float  # the weight of the values that make half a month
    attrs: Attributes  # for the climatology

    @classmethod
    def from_record(cls, record: Record, months: list[int], years: Years) -> "_StepGroups":
        """Group the time steps in these months and years. A missing month is refused."""
        dates, periods = _dates_and_periods(record)
        place = np.full(13, -1)
        place[months] = np.arange(len(months))
        year = dates.year + ((months[0] > months[-1]) & (dates.month >= months[0]))
        first, last = _validate_years(years) or (year[0], year[-1])
        within = (first <= year) & (year <= last)
        if not within.any():
            raise InputError(
                f"the record runs from {dates.year[0]} to {dates.year[-1]}, and has none of the "
                f"years {first} to {last}. Choose other years, or give a record that has them."
            )
        used = within & (place[dates.month] >= 0)
        _require_months(sorted(set(months) - set(dates.month[used].tolist())))

        attrs = {key: value for key, value in record.data.attrs.items() if key in _KEPT_ATTRS}
        attrs["climatology_years"] = [int(year[used][0]), int(year[used][-1])]
        value, factor = record.description.value, np.ones(len(year))
        value.require_mean(record.data.name)
        if value.mean_is_per_day:
            attrs = attrs_with_units(attrs, f"{value.total_units}/day")
            factor *= value.per_day or (1 / periods.days if periods else 1.0)
        weight, min_count = np.ones(len(year)), 1.0
        if periods is None:
            min_count = 14 * steps_a_day(dates.elapsed, typical_step(dates.elapsed))
        elif periods.days.max() < 28:
            weight, min_count = periods.days.astype(float), 14
        leap_cycle = range(2001, 2005)
        lengths = [[_days_in_month(dates, year, month) for year in leap_cycle] for month in months]
        return cls(
            group=np.where(used, (year + 1) % 2 * len(months) + place[dates.month], -1),
            factor=factor * weight,
            weight=weight,
            month_days=np.mean(lengths, axis=1),
            min_count=min_count,
            attrs=attrs,
        )


def _days_in_month(dates: Dates, year: int, month: int) -> int:
    """The number of days of a month in the calendar of these dates."""
    return dates.month_start(year, month + 1) - dates.month_start(year, month)


def _dates_and_periods(record: Record) -> tuple[Dates, Periods | None]:
    """A record's dates, with its months, dekads or pentads unless it is daily or finer."""
    if record.dates is None:
        raise InputError(f"a climatology needs dates. Assign them to {record.axes.time!r} first.")
    step, periods = typical_step(record.dates.elapsed), find_periods(record.dates)
    if step > 1.01 and periods is None:
        raise InputError(
            f"the time steps are {describe_step(step)} apart, but a seasonal cycle or a pattern "
            "needs monthly, daily or finer values, dekads or pentads. Give the record from which "
            "these were made."
        )
    return record.dates, periods


def _validate_years(years: Years) -> Years:
    """Refuse anything but None or a first and a last year, in that order."""
    if years is None:
        return None
    if np.shape(np.array(years, object)) == (2,):
        first, last = (require_whole_number("a year", year, least=0) for year in years)
        if first <= last:
            return first, last
    raise InputError(f"years must be the first and the last, as (1991, 2020), but is {years!r}.")


def _require_months(lacking: list[int]) -> None:
    """Refuse a record that lacks any months, and name them."""
    if lacking:
        names = ", ".join(calendar.month_name[month] for month in lacking)
        raise InputError(
            f"the record has no values for {names} "
            "in these years. Give one with every month, or leave this check out of the evaluation."
        )


class _ChunkAdder:
    """Adds up the values in a chunk of time steps, by calendar month and odd or even year.

    ``starts`` has each chunk's first step. This is no dataclass, which dask would search for keys.
    """

    def __init__(self, steps: _StepGroups, starts: Ints, measurable: ValueRange) -> None:
        self.steps, self.starts, self.measurable = steps, starts, measurable

    def __call__(self, stored: Array, block_id: tuple[int, ...] = (0,)) -> Floats:
        """Sum a chunk's valid values, and count them, by calendar month in odd and even years.

        The chunk is on (time, ...), and the sums on (1, total or count, group, ...).
        """
        chunk = slice(self.starts[block_id[0]], self.starts[block_id[0]] + len(stored))
        group, factor = self.steps.group[chunk], self.steps.factor[chunk]
        sums = np.zeros((1, 2, 2 * len(self.steps.month_days), *stored.shape[1:]))
        for number in np.unique(group[group >= 0]):
            values = mark_invalid(stored[group == number], self.measurable)
            valid = np.isfinite(values)
            scaled = np.where(valid, values, 0).T * factor[group == number]
            counted = valid.T * self.steps.weight[chunk][group == number]
            sums[0, :, number] = scaled.T.sum(axis=0), counted.T.sum(axis=0)
        return sums


def _checked_monthly_means(record: Record, steps: _StepGroups) -> MaybeLazy:
    """Each month's mean in odd and in even years, refusing a record that is a running total.

    The means lie on (half, month, *space).
    """
    means, source = _monthly_means(record, steps), record.description
    if record.dates is None or not source.value.is_accumulated:
        return means
    used = np.flatnonzero(steps.group >= 0)
    breaks = (np.diff(used) > 1) | (np.diff(record.dates.year[used]) > 0)
    runs = [slice(run[0], run[-1] + 1) for run in np.split(used, np.flatnonzero(breaks) + 1)]
    values = record.data.variable.transpose(record.axes.time, ...)
    return with_amounts_checked(means, values, record.dates, runs, source)


def _monthly_means(record: Record, steps: _StepGroups) -> MaybeLazy:
    """Each month's mean in odd and in even years, on (half, month, *space), members pooled.

    Only chunks in use are read.
    """
    axes, measurable = record.axes, record.decoder.limits.measurable
    pooled = (*axes.members, *axes.extra)
    variable = record.data.variable.transpose(axes.time, *pooled, *axes.space)
    over = (0, *range(3, 3 + len(pooled)))
    if variable.chunks is None:
        size = max(_VALUES_AT_ONCE * len(variable) // variable.size, 1)
        starts = np.unique(np.flatnonzero(steps.group >= 0) // size) * size
        add = _ChunkAdder(steps, starts, measurable)
        parts = (
            add(variable[start : start + size].values, (number,))
            for number, start in enumerate(starts)
        )
        return _means_from_sums(
            np.asarray(sum(part.sum(axis=over) for part in parts)), steps.min_count
        )
    starts = np.cumsum([0, *variable.chunks[0][:-1]])
    used = np.flatnonzero(np.logical_or.reduceat(steps.group >= 0, starts))
    blocks = variable.data if len(used) == len(starts) else variable.data.blocks[used.tolist()]
    n_months = len(steps.month_days)
    sums = da.map_blocks(
        _ChunkAdder(steps, starts[used], measurable),
        blocks,
        new_axis=(1, 2),
        chunks=((1,) * len(used), (2,), (2 * n_months,), *blocks.chunks[1:]),
        meta=np.empty((0,) * (blocks.ndim + 2)),
    )
    sums = sums.sum(axis=over).rechunk(-1)
    chunks = ((2,), (n_months,), *sums.chunks[2:])
    return sums.map_blocks(_means_from_sums, steps.min_count, chunks=chunks, meta=sums._meta)


def _means_from_sums(sums: Floats, min_count: float) -> Floats:
    """Monthly means in odd and even years from totals and counts; NaN with too few values.

    The means lie on (half, month, *space).
    """
    total, count = sums
    fullest = count.max(axis=tuple(range(1, count.ndim)), keepdims=True)
    enough = count >= np.maximum(min_count, _MIN_SHARE * fullest)
    return np.asarray(total / np.where(enough, count, np.nan)).reshape(2, -1, *total.shape[1:])
