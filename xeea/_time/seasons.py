"""Group a record's time steps into seasons, count the samples a year, and compare two worlds'."""

import datetime
from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._time.calendars import MEAN_FEBRUARY_DAYS, MONTH_DAYS, MONTH_INITIALS
from xeea._time.dates import Dates
from xeea._time.time_step import describe_step, is_regular, steps_a_day, typical_step

# Days are placed in a year of 365, where the end of February stands for any extra days.
_MONTH_DAYS = np.array(MONTH_DAYS)
_MONTH_STARTS = _MONTH_DAYS.cumsum() - _MONTH_DAYS
_YEAR_DAYS = 365
_END_OF_FEBRUARY = 58
_FEBRUARY_DAYS = {"noleap": 28.0, "all_leap": 29.0, "360_day": 30.0}
# A part of the year this long without any sample lies outside the season.
_SHORTEST_BREAK = 28
# The days, counted from 0, on which tools stamp a calendar year: its start, its middle or its end.
_STAMPS_OF_A_YEAR = (0, 180, 181, 182, 363, 364)
# A record with a smaller share of its steps is a selection of peaks, not one with gaps.
_FEWEST_PRESENT = 0.1


@dataclass(frozen=True)
class Seasons:
    """The season that each time step of a record falls in, and the samples that make a year."""

    season_of_step: Ints  # each step's season, counted from 0; -1 for a step that is left out
    years: Ints  # in which each season starts
    per_year: float  # the samples in one year of one member
    step: float | None = None  # in days; None without dates
    window: tuple[int, int] | None = None  # first and last day of the year; None for all of it
    only_years: bool = False  # the axis holds bare years, so the part of the year is unknown
    spans_new_year: bool = False
    season_fraction: Floats | None = None  # of each step's middle, from 0 to 1 through its season

    @property
    def closing_years(self) -> Ints:
        """The year in which each season ends, which is the year that it belongs to."""
        return self.years + self.spans_new_year

    def describe(self) -> str:
        """The part of the year that the seasons cover, in words such as "1 June to 31 August"."""
        if self.window is None:
            return "the whole year"
        days = (datetime.date(2001, 1, 1) + datetime.timedelta(day) for day in self.window)
        return " to ".join(f"{day.day} {day:%B}" for day in days)


def find_seasons(
    dates: Dates | None,
    has_data: Mask,
    samples_per_year: float | None,
    role: str,
    months: str | None = None,
) -> Seasons:
    """Group a record's time steps into one season a year, and count the samples a year.

    Only the steps that hold data count, so that padding with NaN changes nothing. ``has_data`` is
    on (member, time step). ``months`` are the initials of the season that the samples are known to
    cover, which their stamps alone may not show.
    """
    in_any_member = np.asarray(has_data.any(axis=0))
    if dates is not None and dates.only_years and samples_per_year in (None, 1):
        return Seasons(np.arange(len(in_any_member)), dates.year, 1.0, _YEAR_DAYS, only_years=True)
    if dates is None or dates.only_years:
        if samples_per_year is None:
            raise InputError(
                f"{role} has no dates, so the length of a year is unknown. Pass samples_per_year."
            )
        years, season_of_step = np.unique(
            (np.arange(len(in_any_member)) / samples_per_year + 1e-9).astype(int),
            return_inverse=True,
        )
        return Seasons(season_of_step, years, samples_per_year)

    used = in_any_member if in_any_member.sum() > 1 else np.ones_like(in_any_member)
    step = typical_step(dates.elapsed)
    if np.diff(dates.elapsed[used]).min(initial=np.inf) > 1.5 * step:
        # Values that are never neighbours are coarser samples on a fine axis, not gaps.
        step = typical_step(dates.elapsed[used])
    closest = min(np.diff(dates.elapsed[steps]).min(initial=np.inf) for steps in has_data)
    if 1.5 * step < closest < np.inf:
        raise InputError(
            f"the members of {role} are stamped at different times, so its time axis overstates "
            "the samples a year. Give them one axis, or apply block_maxima to each before joining."
        )
    _check_member_steps(dates, has_data, role)

    # The season starts after the longest part of the year that has no sample.
    month = dates.month - 1
    day = _MONTH_STARTS[month] + np.minimum(dates.day, _MONTH_DAYS[month]) - 1
    days_seen = np.unique(day[used])
    gaps = np.diff(days_seen, prepend=days_seen[-1] - _YEAR_DAYS)
    n_breaks = np.count_nonzero(gaps > max(_SHORTEST_BREAK, 1.5 * step))
    if samples_per_year is None and (n_breaks > 1 or step > 1.1 * _YEAR_DAYS):
        raise InputError(
            f"the time steps of {role} do not form one season a year, so the samples a year are "
            "unclear. Analyse one season at a time, or pass samples_per_year."
        )
    yearly = step > 0.9 * _YEAR_DAYS
    start = (
        int(days_seen[gaps.argmax()]) if n_breaks or yearly else _start_of_year(dates, day, step)
    )
    offset, year = (day - start) % _YEAR_DAYS, dates.year - (day < start)
    first, last = int(offset[used].min()), int(offset[used].max())
    inside = (offset >= first) & (offset <= last)
    reach = 0.9 * max(step, 1.0)
    opens, closes = offset - reach < first, offset + reach > last

    # Leave out a season that the record's start or end cuts short.
    kept = inside.copy()
    for end, is_whole in ((0, opens), (-1, closes)):
        if inside[end] and not is_whole[end]:
            kept &= year != year[end]
    if not kept.any():
        raise InputError(f"{role} holds no whole season. Use a longer record.")
    years, season_of_kept = np.unique(year[kept], return_inverse=True)
    season_of_step = np.full(len(day), -1)
    season_of_step[kept] = season_of_kept

    if samples_per_year is not None:
        per_year = samples_per_year
    elif step <= 1.01:
        season_days = (
            np.arange(start, start + last + 1) % _YEAR_DAYS if n_breaks else np.arange(_YEAR_DAYS)
        )
        per_year = float(
            _day_weights(dates.calendar)[season_days].sum() * steps_a_day(dates.elapsed[used], step)
        )
    else:
        per_year = _steps_a_season(dates.elapsed[used], year[used], opens[used], closes[used], step)
    if samples_per_year is None and len(years) > 1:
        share_present = np.count_nonzero(used & kept) / (per_year * len(set(year[used])))
        _check_not_peaks(dates, share_present, role)
    window = (start, (start + last) % _YEAR_DAYS) if n_breaks or yearly else None
    spans_new_year = start + last >= _YEAR_DAYS or _ends_next_year(
        start + first, months, yearly=yearly
    )
    width = max(step, 1.0)
    place = (offset - first + width / 2) / (last - first + width)
    return Seasons(
        season_of_step,
        years,
        per_year,
        step,
        window,
        spans_new_year=spans_new_year,
        season_fraction=place,
    )


def closing_years_of_stamps(dates: Dates, months: str | None) -> Ints:
    """The year in which each season ends, for stamps that each stand for one whole season.

    ``months`` are the season's initials, if they are known.
    """
    month = dates.month - 1
    days = _MONTH_STARTS[month] + np.minimum(dates.day, _MONTH_DAYS[month]) - 1
    return dates.year + np.array([_ends_next_year(day, months, yearly=True) for day in days])


def _ends_next_year(day: int, months: str | None, *, yearly: bool) -> bool:
    """Whether a season with a stamp on this day of the year runs on into the next year."""
    first_month = (MONTH_INITIALS * 2).find(months or "?")
    if first_month < 0 or len(months or "") < 2:
        # resample stamps a winter, or a year from December, with 1 December.
        return yearly and day == _MONTH_STARTS[11]
    last_month = (first_month + len(months or "") - 1) % 12
    return bool(np.searchsorted(_MONTH_STARTS, day % _YEAR_DAYS, "right") - 1 > last_month)


def _check_member_steps(dates: Dates, has_data: Mask, role: str) -> None:
    """Refuse ensemble members whose data have different time steps."""
    closest = [np.diff(dates.elapsed[steps]).min() for steps in has_data if steps.sum() > 10]
    if closest and max(closest) > 1.9 * min(closest):
        raise InputError(
            f"the members of {role} have different time steps, from {describe_step(min(closest))} "
            f"to {describe_step(max(closest))}. Apply the same block_maxima to each before joining "
            "them, with average_days=1 where some are finer than daily."
        )


def _check_not_peaks(dates: Dates, share_present: float, role: str) -> None:
    """Refuse samples that are so sparse or irregular that they must be extracted peaks."""
    is_sparse = share_present < _FEWEST_PRESENT
    if is_sparse or not is_regular(dates.elapsed, typical_step(dates.elapsed)):
        raise InputError(
            f"the samples of {role} lie at irregular dates, as extracted peaks do, so their number "
            "a year is unclear. Pass samples_per_year, or give the whole record."
        )


def _start_of_year(dates: Dates, day: Ints, step: float) -> int:
    """The day of the year, from 0, on which the years of a year-round record start.

    That is 1 January, unless the record is whole years from another month, as water years are.
    """
    start = int(_MONTH_STARTS[dates.month[0] - 1])
    reach = 1.5 * max(step, 1.0) + 1
    return start if day[0] == start and 0 < (start - day[-1]) % _YEAR_DAYS <= reach else 0


def _day_weights(calendar: str) -> Floats:
    """How many days of a calendar each day of a 365-day year stands for, on average."""
    weights = np.ones(_YEAR_DAYS)
    weights[_END_OF_FEBRUARY] += _FEBRUARY_DAYS.get(calendar, MEAN_FEBRUARY_DAYS) - 28
    if calendar == "360_day":
        weights[(_MONTH_STARTS + 30)[_MONTH_DAYS == 31]] = 0.0
    return weights


def _steps_a_season(elapsed: Floats, year: Ints, opens: Mask, closes: Mask, step: float) -> float:
    """The mean number of time steps in a whole season, counting the absent steps within it.

    ``opens`` and ``closes`` mark the steps that lie at a season's start and at its end.
    """
    firsts = np.flatnonzero(np.diff(year, prepend=year[0] - 1))
    lasts = np.append(firsts[1:], len(year)) - 1
    position = np.append(0.0, np.maximum(np.round(np.diff(elapsed) / step), 1.0).cumsum())
    counts = position[lasts] - position[firsts] + 1
    whole = opens[firsts] & closes[lasts]
    return float(counts[whole].mean() if whole.any() else counts.max())


def check_comparable_seasons(
    counterfactual: Seasons, factual: Seasons, *, windows: bool = True
) -> None:
    """Refuse two worlds that differ in time step or, with ``windows``, in the months covered."""
    if counterfactual.step is None or factual.step is None:
        return
    if abs(np.log(factual.step / counterfactual.step)) > 0.1:
        raise InputError(
            f"the worlds have different time steps: {describe_step(factual.step)} in the factual "
            f"world and {describe_step(counterfactual.step)} in the counterfactual. Apply the same "
            "block_maxima to both."
        )
    unknown = counterfactual.only_years or factual.only_years
    if not windows or unknown or counterfactual.window == factual.window:
        return
    if counterfactual.window is not None and factual.window is not None:
        apart = np.abs(np.subtract(counterfactual.window, factual.window))
        if np.minimum(apart, _YEAR_DAYS - apart).max() <= min(factual.step, 20) + 3:
            return
    if factual.per_year == 1:
        if all(
            side.window and side.window[0] in _STAMPS_OF_A_YEAR
            for side in (factual, counterfactual)
        ):
            return
        raise InputError(
            f"the worlds may cover different seasons: their years are stamped on "
            f"{factual.describe().split(' to ')[0]} in the factual world and on "
            f"{counterfactual.describe().split(' to ')[0]} in the counterfactual. Give both the "
            "same season; or, if they have it, whole years in place of dates."
        )
    raise InputError(
        f"the worlds cover different seasons: samples span {factual.describe()} in the "
        f"factual world and {counterfactual.describe()} in the counterfactual. Give block_maxima "
        "the same season in both."
    )


def check_paired_seasons(counterfactual: Seasons, factual: Seasons) -> None:
    """Refuse to pair worlds that do not share their season-years."""
    if not np.array_equal(counterfactual.years, factual.years):
        spans = [
            f"{len(seasons.years)} from {seasons.years[0]} to {seasons.years[-1]}"
            for seasons in (factual, counterfactual)
        ]
        raise InputError(
            f"paired=True needs the same seasons in both worlds, but the factual has {spans[0]} "
            f"and the counterfactual {spans[1]}. Select the same years, or leave paired=False."
        )
