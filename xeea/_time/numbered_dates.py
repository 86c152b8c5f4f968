"""Read dates that a coordinate holds as decimal years, or as digits such as 19851231."""

import datetime
import re

import cftime
import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints

# In months or in days: how far a rounded decimal year may lie from its place in the step.
_MAX_SCATTER = 0.3
_MODEL_CALENDARS = ("noleap", "360_day", "all_leap")


def count_of_digits(units: str) -> int | None:
    """How many digits a date has under units such as "YYYYMM" or "day as %Y%m%d.%f", if any."""
    form = re.search(r"%Y%m(%d(%H(%M)?)?)?|(?i:yyyymm(dd(hh(mm)?)?)?)", units)
    return None if form is None else len(form[0]) + (2 if "%" in form[0] else 0)


def dates_from_digits(values: Floats, n_digits: int, calendar: str) -> Array:
    """Dates from numbers such as 198512, 19851231.5 or 1985123106; ValueError if one is no date.

    The fraction of a day is the time of day.
    """
    if not np.isfinite(values).all():
        raise ValueError("some of its values are missing")
    padded = np.floor(values).astype(np.int64) * 10 ** (12 - n_digits)  # YYYYMMDDhhmm
    year = padded // 10**8
    month, day, hour, minute = (padded // 100**power % 100 for power in (3, 2, 1, 0))
    if (hour > 24).any() or (minute > 59).any():
        raise ValueError("some of its values are no time of day")
    if n_digits == 6 or not day.any():  # monthly values may have a day of 00
        day = np.ones_like(day)
    minutes = 60 * hour + minute + (np.round(values % 1 * 1440) if n_digits == 8 else 0)
    if calendar == "standard" and n_digits > 6:
        calendar = infer_calendar(year, month, day)
    rows = np.column_stack([year, month, day, minutes]).astype(int).tolist()
    return np.array(
        [
            cftime.datetime(row[0], row[1], row[2], calendar=calendar)
            + datetime.timedelta(minutes=row[3])
            for row in rows
        ]
    )


def infer_calendar(year: Ints, month: Ints, day: Ints) -> str:
    """The calendar of dates that name none, judged by their Februaries.

    A model's calendar has 30 February, or lacks leap days.
    """
    if ((month == 2) & (day == 30)).any():
        return "360_day"
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    leap_februaries = np.intersect1d(
        year[leap & (month == 2) & (day == 28)], year[(month == 3) & (day == 1)]
    )
    lacks_leap_days = len(leap_februaries) > 1 and not ((month == 2) & (day == 29)).any()
    return "noleap" if lacks_leap_days else "proleptic_gregorian"


def dates_from_decimal_years(years: Floats, calendar: str) -> Array | None:
    """The months or the days that decimal years stand for; None if they keep to neither."""
    if not np.isfinite(years).all() or years.min() < 1 or years.max() >= 10_000:
        return None
    n_distinct = len(np.unique(years))
    months, scatter = _round_to_steps(12 * years)
    if scatter < _MAX_SCATTER and len(np.unique(months)) == n_distinct:
        return np.array(
            [
                cftime.datetime(count // 12, count % 12 + 1, 1, calendar=calendar)
                for count in months.tolist()
            ]
        )
    if n_distinct < 3 or np.median(np.diff(np.unique(years))) > 1.5 / 365:
        return None
    # Without a calendar of their own, days show theirs by how many fit into a year.
    calendars = ("proleptic_gregorian", *_MODEL_CALENDARS) if calendar == "standard" else [calendar]
    fits = {name: _round_to_steps(_days_since_year_1(years, name)) for name in calendars}
    best = min(fits, key=lambda name: round(fits[name][1], 2))
    days, scatter = fits[best]
    if scatter >= _MAX_SCATTER or len(np.unique(days)) < n_distinct:
        return None
    return np.asarray(cftime.num2date(days, "days since 0001-01-01", best))


def _days_since_year_1(years: Floats, calendar: str) -> Floats:
    """Convert decimal years to days and their fractions since 1 January of the year 1."""
    whole = np.floor(years).astype(np.int64)
    new_years = [
        cftime.datetime(year, 1, 1, calendar=calendar).toordinal()
        for year in (1, *range(whole.min(), whole.max() + 2))
    ]
    starts = np.array(new_years[1:]) - new_years[0]
    return np.asarray(np.interp(years - whole.min(), np.arange(len(starts)), starts))


def _round_to_steps(counts: Floats) -> tuple[Ints, float]:
    """The whole step that each count lies in, and how far they stray from one place in the step.

    Stamps may lie at the start of each step or in its middle, and be rounded either way.
    """
    place = np.angle(np.exp(2j * np.pi * (counts % 1)).mean()) / (2 * np.pi)
    place = (place + 0.2) % 1 - 0.2
    steps = np.round(counts - place)
    return steps.astype(np.int64), float(np.abs(counts - place - steps).max())
