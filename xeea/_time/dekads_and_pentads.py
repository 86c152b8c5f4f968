"""The days that each step of a record of months, dekads or pentads covers."""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Ints
from xeea._time.calendars import MONTH_DAYS
from xeea._time.dates import Dates
from xeea._time.time_step import typical_step

_PENTAD = 5
_LEAP_PENTAD = 11  # of the 73 in a year, counted from 0: the one that takes 29 February


class Periods(NamedTuple):
    """The first day of each time step and the day after its last, in days since the first date."""

    starts: Ints
    stops: Ints

    @property
    def days(self) -> Ints:
        """The length of each period."""
        return self.stops - self.starts


def find_periods(dates: Dates) -> Periods | None:
    """The days that each step covers; None unless the steps are months, dekads or pentads.

    A stamp may lie anywhere in its period, but at the same place in each.
    """
    step = typical_step(dates.elapsed)
    if 27.5 < step < 31.5:
        periods = _parts_of_months(dates, 31, 1)
    elif 9.5 < step < 11:
        periods = _parts_of_months(dates, 10, 3)
    elif 4.5 < step < 5.5:
        periods = _parts_of_months(dates, _PENTAD, 6) or _pentads_of_years(dates)
    else:
        return None
    return periods if periods and np.diff(periods.starts).all() else None


def _month_starts(dates: Dates, years: Ints, months: Ints) -> Ints:
    """The first day of each of these months, in days since the record's first date."""
    counts, places = np.unique(12 * years + months - 1, return_inverse=True)
    return np.array([dates.month_start(count // 12, count % 12 + 1) for count in counts])[places]


def _parts_of_months(dates: Dates, days: int, n_parts: int) -> Periods | None:
    """Periods that cut each month into parts of ``days``, the last of which runs to its end."""
    part = np.minimum((dates.day - 1) // days, n_parts - 1)
    is_last = part == n_parts - 1
    if len(set((dates.day - days * part)[~is_last])) > 1:
        return None
    starts = _month_starts(dates, dates.year, dates.month) + days * part
    next_month = _month_starts(dates, dates.year, dates.month + 1)
    return Periods(starts, np.where(is_last, next_month, starts + days))


def _pentads_of_years(dates: Dates) -> Periods | None:
    """Periods that cut each year into 73 pentads, which do not keep to the months."""
    days_before = np.cumsum([0, *MONTH_DAYS])
    pentad, place = np.divmod(days_before[dates.month - 1] + dates.day - 1, _PENTAD)
    if dates.calendar == "360_day" or len(set(place[pentad != _LEAP_PENTAD])) > 1:
        return None

    def first_day(number: Ints) -> Ints:
        """The day on which the pentad of this number starts, in each step's year."""
        month = np.searchsorted(days_before, _PENTAD * number, "right")
        return _month_starts(dates, dates.year, month) + _PENTAD * number - days_before[month - 1]

    return Periods(first_day(pentad), first_day(pentad + 1))
