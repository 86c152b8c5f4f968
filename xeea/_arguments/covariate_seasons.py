"""Which season of a covariate goes with each year's event: the latest to begin before it ends."""

import calendar
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Ints
from xeea._records.record import Record
from xeea._settings.validation import require_whole_number
from xeea._time.blocks import SeasonArgument, parse_season
from xeea._time.seasons import Seasons

# The first and last month of a season that a study or the command states for annual values.
_STATED_ATTR = "stated_season_months"
# By how many years a covariate is taken earlier than by default.
_LAG_ATTR = "lag_years"
# A value with one stamp a year, and nothing else to show its season, is taken to span this many.
_USUAL_MONTHS = 3


class MonthSpan(NamedTuple):
    """The months of a season, counted from 0 in January of the year that it belongs to.

    December to February is (-1, 2).
    """

    start: int
    stop: int  # the month after its last
    is_guess: bool = False  # made from one stamp a year

    @classmethod
    def of_months(cls, first: int, last: int) -> "MonthSpan":
        """The span of a season from its first and last month, each from 1 to 12."""
        return cls(first - 1 - 12 * (first > last), last)

    def describe(self, year: int) -> str:
        """The season of one year in words, such as "December 2019 to February 2020"."""
        first_year, first = divmod(12 * year + self.start, 12)
        last_year, last = divmod(12 * year + self.stop - 1, 12)
        ending = f"{calendar.month_name[last + 1]} {last_year}"
        if self.stop - self.start == 1:
            return ending
        own_year = "" if first_year == last_year else f" {first_year}"
        return f"{calendar.month_name[first + 1]}{own_year} to {ending}"


def years_ahead(covariate: MonthSpan | None, event: MonthSpan | None) -> int:
    """How many years to add to an event's year to find the covariate's season that goes with it.

    That is the latest season to begin before the event's ends. None stands for a calendar year or
    for an unknown season, which goes with the same year.
    """
    if covariate is None or event is None:
        return 0
    return (event.stop - 1 - covariate.start) // 12


def with_stated_season(data: xr.DataArray, season: SeasonArgument) -> xr.DataArray:
    """Note on annual values the season that the user says they have, for `season_span` to read."""
    months = parse_season(season)
    return data.assign_attrs({_STATED_ATTR: f"{months[0]} {months[-1]}"}) if months else data


def with_lag(data: xr.DataArray, years: int) -> xr.DataArray:
    """Note on a covariate that it goes with the event of so many years later than by default."""
    return data.assign_attrs({_LAG_ATTR: years}) if years else data


def lag_of(record: Record) -> int:
    """The years by which a covariate is taken earlier than by default."""
    return require_whole_number(_LAG_ATTR, record.data.attrs.get(_LAG_ATTR, 0), least=0)


def season_span(record: Record, seasons: Seasons | None = None) -> MonthSpan | None:
    """The part of the year that a record covers; None for a calendar year, or if it is unknown.

    Give the ``seasons`` of a record whose years may start in another month than January.
    """
    span = _stated_span(record) or _span_of_dates(record, seasons)
    return None if span == (0, 12, False) else span


def months_with_values(record: Record) -> Ints:
    """The calendar months in which a record has any value; none if it is lazy or has no dates."""
    values = record.data.variable
    if record.dates is None or values.chunks is not None:
        return np.zeros(0, int)
    has_value = values.notnull().any([dim for dim in values.dims if dim != record.axes.time])
    return np.unique(record.dates.month[has_value.values])


def span_of_months(months: Ints) -> MonthSpan | None:
    """The season that some calendar months form; None for a whole year, or if they form none."""
    distinct = np.unique(months).tolist()
    return _span_of_season(distinct) if 0 < len(distinct) < 12 else None


def possible_season(record: Record) -> MonthSpan | None:
    """The season of values whose one stamp a year may also be that of a whole year; else None.

    `season_mean` stamps the season's last day, and ``resample`` stamps a summer with 1 June.
    """
    dates, years = record.dates, record.annual_years()
    if dates is None or dates.only_years or years is None or _stated_span(record):
        return None
    month, day = int(dates.month[0]), int(dates.day[0])
    is_like_season = day >= 28 or (month, day) == (6, 1)
    return (
        _span_of_stamp(record, int(years[0]))
        if is_like_season and not np.ptp(dates.month)
        else None
    )


def _stated_span(record: Record) -> MonthSpan | None:
    """The season that a record's attributes state, if they do."""
    season, first = record.description.season, record.description.season_first_month
    if season and first:
        return MonthSpan.of_months(first, (first + len(season) - 2) % 12 + 1)
    if stated := str(record.data.attrs.get(_STATED_ATTR, "")).split():
        return MonthSpan.of_months(*map(int, stated))
    return _span_of_season(season)


def _span_of_season(season: SeasonArgument) -> MonthSpan | None:
    """The span of initials or month numbers; None unless they are one run of months."""
    try:
        months = parse_season(season)
    except InputError:
        return None
    return MonthSpan.of_months(months[0], months[-1]) if months else None


def _span_of_dates(record: Record, seasons: Seasons | None) -> MonthSpan | None:
    """The season that a record's time axis shows, if it shows one."""
    dates = record.dates
    if dates is None or dates.only_years:
        return None
    months, years = np.unique(dates.month).tolist(), record.annual_years()
    if years is not None:
        is_clear = len(months) == 1 and not _may_stamp_whole_year(record)
        return _span_of_stamp(record, int(years[0])) if is_clear else None
    if len(months) == 12 and seasons is not None and seasons.spans_new_year:
        of_first_season = dates.month[seasons.season_of_step == 0]
        return MonthSpan.of_months(int(of_first_season[0]), int(of_first_season[-1]))
    return _span_of_season(months)


def _may_stamp_whole_year(record: Record) -> bool:
    """Whether annual values are stamped where a whole year's are: at its start, middle or end."""
    assert record.dates is not None
    month, day = int(record.dates.month[0]), int(record.dates.day[0])
    is_whole_year = month in (1, 6, 7) if day < 28 else month in (6, 12)
    time_name = str(record.data[record.axes.time].attrs.get("long_name"))
    return is_whole_year and "last day of the season" not in time_name


def _span_of_stamp(record: Record, first_year: int) -> MonthSpan:
    """A guess at the season of values with one stamp a year: at its start, middle or end."""
    assert record.dates is not None
    month, day = int(record.dates.month[0]), int(record.dates.day[0])
    months_before = 0 if day == 1 else _USUAL_MONTHS - 1 if day >= 28 else _USUAL_MONTHS // 2
    start = month - 1 - months_before - 12 * (first_year - int(record.dates.year[0]))
    return MonthSpan(start, start + _USUAL_MONTHS, is_guess=True)
