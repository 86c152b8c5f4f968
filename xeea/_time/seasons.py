"""The part of the year that samples cover: their season-years, and how many make a year."""

import datetime
from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._time.calendars import MONTH_INITIALS
from xeea._time.dates import Dates
from xeea._time.time_step import describe_step, is_regular, steps_a_day, typical_step

# Days are placed in a year of 365, where the end of February stands for any extra days.
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTH_STARTS = _MONTH_DAYS.cumsum() - _MONTH_DAYS
_YEAR = 365
_END_OF_FEBRUARY = 58
_FEBRUARY_DAYS = {"noleap": 28.0, "all_leap": 29.0, "360_day": 30.0}
# A part of the year this long without any sample lies outside the season.
_SHORTEST_BREAK = 28
# A record with a smaller share of its steps is a selection of peaks, not one with gaps.
_FEWEST_PRESENT = 0.1


@dataclass(frozen=True)
class Seasons:
    """How one world's time steps fall into season-years."""

    of_step: Ints  # counted from 0; -1 for a step that is left out
    years: Ints  # in which each season starts
    per_year: float
    step: float | None = None  # in days; None without dates
    window: tuple[int, int] | None = None  # first and last day of the year; None for all of it
    only_years: bool = False  # so the part of the year is unknown
    spans_new_year: bool = False
    place: Floats | None = None  # of each step's middle, from 0 to 1 through its season

    @property
    def closing_years(self) -> Ints:
        """The year in which each season ends, which is the year that it belongs to."""
        return self.years + self.spans_new_year

    def describe(self) -> str:
        """The part of the year, in words."""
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
    """Find the seasons from the steps that hold data, so that padding with NaN changes nothing.

    ``has_data`` is on (member, time step). ``months`` are the initials of the season that the
    samples are known to cover, which their stamps alone may not show.
    """
    anywhere = np.asarray(has_data.any(axis=0))
    if dates is not None and dates.only_years and samples_per_year in (None, 1):
        return Seasons(np.arange(len(anywhere)), dates.year, 1.0, _YEAR, only_years=True)
    if dates is None or dates.only_years:
        if samples_per_year is None:
            raise InputError(
                f"{role} has no dates, so the length of a year is unknown. Pass samples_per_year."
            )
        years, of_step = np.unique(
            (np.arange(len(anywhere)) / samples_per_year + 1e-9).astype(int), return_inverse=True
        )
        return Seasons(of_step, years, samples_per_year)

    used = anywhere if anywhere.sum() > 1 else np.ones_like(anywhere)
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
    month = dates.month - 1
    day = _MONTH_STARTS[month] + np.minimum(dates.day, _MONTH_DAYS[month]) - 1
    seen = np.unique(day[used])
    gaps = np.diff(seen, prepend=seen[-1] - _YEAR)
    n_breaks = np.count_nonzero(gaps > max(_SHORTEST_BREAK, 1.5 * step))
    if samples_per_year is None and (n_breaks > 1 or step > 1.1 * _YEAR):
        raise InputError(
            f"the time steps of {role} do not form one season a year, so the samples a year are "
            "unclear. Analyse one season at a time, or pass samples_per_year."
        )
    yearly = step > 0.9 * _YEAR
    start = int(seen[gaps.argmax()]) if n_breaks or yearly else _start_of_year(dates, day, step)
    offset, year = (day - start) % _YEAR, dates.year - (day < start)
    first, last = int(offset[used].min()), int(offset[used].max())
    inside = (offset >= first) & (offset <= last)
    reach = 0.9 * max(step, 1.0)
    opens, closes = offset - reach < first, offset + reach > last

    kept = inside.copy()
    for end, whole in ((0, opens), (-1, closes)):
        if inside[end] and not whole[end]:
            kept &= year != year[end]
    if not kept.any():
        raise InputError(f"{role} holds no whole season. Use a longer record.")
    years, counted = np.unique(year[kept], return_inverse=True)
    of_step = np.full(len(day), -1)
    of_step[kept] = counted

    if samples_per_year is not None:
        per_year = samples_per_year
    elif step <= 1.01:
        span = np.arange(start, start + last + 1) % _YEAR if n_breaks else np.arange(_YEAR)
        per_year = float(
            _day_weights(dates.calendar)[span].sum() * steps_a_day(dates.elapsed[used], step)
        )
    else:
        per_year = _steps_a_season(dates.elapsed[used], year[used], opens[used], closes[used], step)
    if samples_per_year is None and len(years) > 1:
        _check_not_peaks(
            dates, np.count_nonzero(used & kept) / (per_year * len(set(year[used]))), role
        )
    window = (start, (start + last) % _YEAR) if n_breaks or yearly else None
    late = start + last >= _YEAR or _ends_next_year(start + first, months, yearly=yearly)
    width = max(step, 1.0)
    place = (offset - first + width / 2) / (last - first + width)
    return Seasons(of_step, years, per_year, step, window, spans_new_year=late, place=place)


def _ends_next_year(day: int, months: str | None, *, yearly: bool) -> bool:
    """Whether a season with a stamp on this day of the year runs on into the next year."""
    place = (MONTH_INITIALS * 2).find(months or "?")
    if place < 0 or len(months or "") < 2:
        # resample stamps a winter, or a year from December, with 1 December.
        return yearly and day == _MONTH_STARTS[11]
    last_month = (place + len(months or "") - 1) % 12
    return bool(np.searchsorted(_MONTH_STARTS, day % _YEAR, "right") - 1 > last_month)


def _check_member_steps(dates: Dates, has_data: Mask, role: str) -> None:
    closest = [np.diff(dates.elapsed[steps]).min() for steps in has_data if steps.sum() > 10]
    if closest and max(closest) > 1.9 * min(closest):
        raise InputError(
            f"the members of {role} have different time steps, from {describe_step(min(closest))} "
            f"to {describe_step(max(closest))}. Apply the same block_maxima to each before joining "
            "them, with average_days=1 where some are finer than daily."
        )


def _check_not_peaks(dates: Dates, share_present: float, role: str) -> None:
    if share_present < _FEWEST_PRESENT or not is_regular(
        dates.elapsed, typical_step(dates.elapsed)
    ):
        raise InputError(
            f"the samples of {role} lie at irregular dates, as extracted peaks do, so their number "
            "a year is unclear. Pass samples_per_year, or give the whole record."
        )


def _start_of_year(dates: Dates, day: Ints, step: float) -> int:
    """January, unless the record is whole years from another month, as water years are."""
    start = int(_MONTH_STARTS[dates.month[0] - 1])
    reach = 1.5 * max(step, 1.0) + 1
    return start if day[0] == start and 0 < (start - day[-1]) % _YEAR <= reach else 0


def _day_weights(calendar: str) -> Floats:
    weights = np.ones(_YEAR)
    weights[_END_OF_FEBRUARY] += _FEBRUARY_DAYS.get(calendar, 28.25) - 28
    if calendar == "360_day":
        weights[(_MONTH_STARTS + 30)[_MONTH_DAYS == 31]] = 0.0
    return weights


def _steps_a_season(elapsed: Floats, year: Ints, opens: Mask, closes: Mask, step: float) -> float:
    """The mean over the seasons that reach both ends, counting absent steps in between."""
    firsts = np.flatnonzero(np.diff(year, prepend=year[0] - 1))
    lasts = np.append(firsts[1:], len(year)) - 1
    position = np.append(0.0, np.maximum(np.round(np.diff(elapsed) / step), 1.0).cumsum())
    counts = position[lasts] - position[firsts] + 1
    whole = opens[firsts] & closes[lasts]
    return float(counts[whole].mean() if whole.any() else counts.max())


def check_comparable(counterfactual: Seasons, factual: Seasons, *, windows: bool = True) -> None:
    """Refuse worlds whose samples mean different things."""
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
        if np.minimum(apart, _YEAR - apart).max() <= min(factual.step, 20) + 3:
            return
    raise InputError(
        f"the worlds cover different seasons: samples span {factual.describe()} in the "
        f"factual world and {counterfactual.describe()} in the counterfactual. Give block_maxima "
        "the same season in both."
    )


def check_paired(counterfactual: Seasons, factual: Seasons) -> None:
    """Refuse to pair worlds that do not share their season-years."""
    if not np.array_equal(counterfactual.years, factual.years):
        spans = [
            f"{len(s.years)} from {s.years[0]} to {s.years[-1]}" for s in (factual, counterfactual)
        ]
        raise InputError(
            f"paired=True needs the same seasons in both worlds, but the factual has {spans[0]} "
            f"and the counterfactual {spans[1]}. Select the same years, or leave paired=False."
        )
