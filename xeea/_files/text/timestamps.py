"""Make timestamps from years, months and days, from days of the year, or from decimal years."""

import re
from typing import NamedTuple

import cftime
import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.written_numbers import cell_error
from xeea._numerics.arrays import Array, Floats, Ints, Mask


class DateParts(NamedTuple):
    """The year, month, day and time of day of each row; None for a part that the file lacks."""

    year: Ints
    month: Ints | None = None
    day: Ints | None = None
    seconds: Ints | None = None  # into the day


def refuse_impossible_dates(is_impossible: Mask, cells: pd.Series) -> None:
    """Raise an error for the first cell, if any, that is marked as a time that no calendar has."""
    if is_impossible.any():
        raise cell_error(cells, is_impossible, "which is not a date. Mend it.")


def calendar_days(year: Ints, month: Ints, day: Ints | int = 1) -> Array:
    """Midnight of each Gregorian date as datetime64[s], with NaT where the day does not exist."""
    year, month, day = (np.asarray(part, np.int64) for part in (year, month, day))
    months = 12 * (year - 1970) + month - 1
    first = int(months.min(initial=0))
    month_starts = np.arange(first, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]")
    months -= first
    days = month_starts[months] + (day - 1)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < month_starts[1:][months])
    return np.where(exists, days, np.datetime64("NaT")).astype("M8[s]")


def make_timestamps(parts: DateParts, cells: pd.Series) -> Array:
    """Combine the parts of dates into whole years, datetime64, or dates of a 360-day calendar.

    ``cells`` are the dates as they are written, for errors to quote.
    """
    year, month, day, seconds = parts
    if month is None:
        return year
    day = np.ones_like(month) if day is None else day
    if not day.all():  # a 0 stands for a day, or a day and a month, that is not known
        month = np.where((month == 0) & (day == 0), 1, month)
        day = np.where(day == 0, 1, day)
    refuse_impossible_dates((month < 1) | (month > 12) | (day < 1) | (day > 31), cells)
    if day.max() == 30 and {(2, 29), (2, 30), (3, 30)} <= _days_after_28th(month, day):
        return _dates_of_360_day_calendar(year, month, day, seconds)
    days = calendar_days(year, month, day)
    return days if seconds is None else days + seconds.astype("m8[s]")


def _days_after_28th(month: Ints, day: Ints) -> set[tuple[int, int]]:
    """The distinct pairs of month and day among the dates that are past the 28th of a month."""
    return set(zip(month[day > 28].tolist(), day[day > 28].tolist(), strict=True))


def _dates_of_360_day_calendar(year: Ints, month: Ints, day: Ints, seconds: Ints | None) -> Array:
    """Combine the parts of dates into cftime dates whose months all have 30 days."""
    elapsed = 86_400 * (360 * year + 30 * (month - 1) + day - 1)
    elapsed = elapsed if seconds is None else elapsed + seconds
    return np.asarray(cftime.num2date(elapsed, "seconds since 0000-01-01", "360_day"))


def parts_from_day_of_year(year: Ints, day_of_year: Ints, cells: pd.Series) -> DateParts:
    """Convert days of the year to months and days, however the file counts its leap days."""
    counts_from_zero = day_of_year.min() == 0 and day_of_year.max() < 366
    day_of_year = day_of_year + 1 if counts_from_zero else day_of_year
    refuse_impossible_dates((day_of_year < 1) | (day_of_year > 366), cells)
    if day_of_year.max() == 360 and len(set(year[day_of_year == 360])) > 1:
        return DateParts(year, (day_of_year - 1) // 30 + 1, (day_of_year - 1) % 30 + 1)
    is_common_year = np.isnat(calendar_days(year, np.array(2), 29))
    seen = set(np.unique(day_of_year[is_common_year]).tolist())
    # Some files keep a place for 29 February in every year, so that 1 March is always day 61.
    always_leap = {59, 61} <= seen and (60 not in seen or 366 in seen)
    has_365_days = is_common_year & (not always_leap)
    refuse_impossible_dates(has_365_days & (day_of_year == 366), cells)
    year_of_same_length = np.where(has_365_days, 2001, 2000)
    days = calendar_days(year_of_same_length, np.array(1)).astype("M8[D]") + (day_of_year - 1)
    months = days.astype("M8[M]")
    return DateParts(year, months.astype(np.int64) % 12 + 1, (days - months).astype(np.int64) + 1)


def timestamps_from_decimal_years(years: Floats) -> Array:
    """Convert decimal years to months where they lie a twelfth apart, and otherwise to days."""
    whole, fraction = np.floor(years).astype(np.int64), years % 1
    start = (whole - 1970).astype("M8[Y]")
    if np.median(np.abs(np.diff(years))) > 0.07:
        return (start.astype("M8[M]") + np.floor(12 * fraction + 0.1).astype(int)).astype("M8[s]")
    days_in_year = ((start + 1).astype("M8[D]") - start.astype("M8[D]")).astype(int)
    days = np.floor(days_in_year * fraction + 0.1).astype(int)
    return (start.astype("M8[D]") + days).astype("M8[s]")


def check_unique_times(timestamps: Array, line_numbers: Ints) -> None:
    """Refuse a time that comes twice in a file, and name both of its lines."""
    if (timestamps[1:] > timestamps[:-1]).all():
        return
    repeats = np.flatnonzero(pd.Index(timestamps).duplicated())
    if len(repeats):
        repeated = timestamps[repeats[0]]
        shown = re.sub("[T ]00:00:00$", "", str(repeated))
        first_line = line_numbers[timestamps == repeated][0]
        raise InputError(
            f"line {line_numbers[repeats[0]]} repeats {shown}, from line {first_line}. Keep "
            "one, and give each station a file of its own; skip_rows passes over lines at the top."
        )
