"""Read the ``season`` and ``days`` arguments, and cut each season into blocks of days."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._settings.validation import require_whole_number
from xeea._time.calendars import MONTH_INITIALS
from xeea._time.dates import Dates
from xeea._time.time_step import describe_step, is_regular, steps_a_day, typical_step

# A season as a user gives it: initials such as "DJF", one month's number, or several.
SeasonArgument = str | int | Sequence[int] | None

_LONGEST_BLOCK = 100_000  # in days


@dataclass(frozen=True)
class SeasonBlocks:
    """The blocks of days into which every whole season of a record is cut."""

    season: list[int]  # its months
    edges: list[Ints]  # for each season-year: the days on which its blocks start, and its end
    steps_a_day: int
    stamps: Array  # each block's first day
    cut_short: list[int]  # the years in which the dropped seasons start


def parse_season(season: SeasonArgument) -> list[int] | None:
    """The month numbers of a ``season`` argument, in order from its first month; None for None."""
    if season is None:
        return None
    if isinstance(season, str):
        n_months = len(season)
        starts = [i for i in range(12) if (MONTH_INITIALS * 2)[i : i + n_months] == season.upper()]
        if not 0 < n_months <= 12 or len(starts) != 1:
            raise InputError(
                f"the season {season!r} is not one run of consecutive months. Give initials such "
                "as 'DJF' or 'ONDJFM', or month numbers such as [12, 1, 2]."
            )
        return [(starts[0] + i) % 12 + 1 for i in range(n_months)]
    listed = np.ravel(np.array(season, object))
    months = [require_whole_number("a month", month, least=1) for month in listed]
    ordered = _in_season_order(months)
    if ordered is None or len(set(months)) < len(months):
        raise InputError(
            f"the season {months} is not one run of consecutive months from 1 to 12. "
            "Analyse separate parts of the year in separate calls."
        )
    return ordered


def _in_season_order(months: list[int]) -> list[int] | None:
    """Month numbers in order from the season's first; None unless they are consecutive."""
    if not months or max(months) > 12:
        return None
    starts = [month for month in months if (month - 2) % 12 + 1 not in months] or months[:1]
    if len(starts) > 1:
        return None
    return [(starts[0] - 1 + i) % 12 + 1 for i in range(len(months))]


def months_ending_with(last_month: int, n_months: int) -> list[int]:
    """The numbers of the ``n_months`` months that end with ``last_month``, at most twelve."""
    return [(last_month - 1 - back) % 12 + 1 for back in reversed(range(min(n_months, 12)))]


def season_initials(months: Sequence[int]) -> str:
    """The initials of the months of a season, such as "DJF"."""
    return "".join(MONTH_INITIALS[month - 1] for month in months)


def season_within_record(dates: Dates, season: SeasonArgument) -> list[int]:
    """The months of ``season``, or by default the record's; refuse any that the record lacks."""
    recorded = np.unique(dates.month).tolist()
    months = parse_season(season) or _in_season_order(recorded)
    if months is None:
        raise InputError(f"the record holds the months {recorded}, not one season. Give season.")
    absent = [calendar.month_name[month] for month in months if month not in recorded]
    if absent:
        raise InputError(
            f"the record has no time steps in {', '.join(absent)}. Choose a season within the "
            f"months {recorded}."
        )
    return months


def validate_block_days(days: object) -> int | str:
    """Validate the length of a block: a number of days, or "season"."""
    if isinstance(days, str) and days == "season":
        return days
    if isinstance(days, str) or require_whole_number("days", days, least=1) > _LONGEST_BLOCK:
        raise InputError(f"days must be a number of days or 'season', but is {days!r}.")
    return require_whole_number("days", days, least=1)


def cut_into_blocks(dates: Dates, length: int | str, season: SeasonArgument) -> SeasonBlocks:
    """Cut each whole season of a record into blocks of ``length`` days, from its first day.

    A short remainder joins the last block. A length of "season" gives one block a season.
    """
    days = _LONGEST_BLOCK if isinstance(length, str) else length
    step = typical_step(dates.elapsed)
    if step > 1.01:
        raise InputError(
            f"the time steps are {describe_step(step)} apart, but blocks need daily or finer data. "
            "If these are block maxima already, use them as they are."
        )
    if not is_regular(dates.elapsed, step):
        raise InputError(
            "the time steps lie at irregular dates, but blocks need a daily or finer record. If "
            "these are peaks already, use them as they are, with samples_per_year."
        )
    months = season_within_record(dates, season)
    edges, cut_short = [], []
    season_years = dates.year - (dates.month < months[0])
    for year in np.unique(season_years[np.isin(dates.month, months)]).tolist():
        if year == 0 and not getattr(dates.first, "has_year_zero", True):
            cut_short.append(year)
            continue
        start, stop = (dates.month_start(year, months[0] + i) for i in (0, len(months)))
        if start < 0 or stop - 1 > dates.elapsed[-1]:
            cut_short.append(year)
            continue
        n_blocks = max(1, (2 * (stop - start) + days) // (2 * days))
        edges.append(np.append(start + days * np.arange(n_blocks), stop))
    name = season_initials(months)
    if not edges:
        raise InputError(
            f"the record holds no whole {name} season. Use a longer one, or another season."
        )
    stamps = dates.stamps(np.concatenate([season_edges[:-1] for season_edges in edges]))
    return SeasonBlocks(months, edges, steps_a_day(dates.elapsed, step), stamps, cut_short)


def steps_near_months(dates: Dates, months: Sequence[int], margin_days: int) -> Mask:
    """Mark the time steps that lie in ``months``, or within ``margin_days`` of them.

    The margin holds the steps that a running mean reaches.
    """
    wanted = np.append(dates.elapsed[np.isin(dates.month, months)], np.inf)
    reach = margin_days + 1 if margin_days else 0
    following = wanted[np.searchsorted(wanted, dates.elapsed - reach)]
    return np.asarray(following <= dates.elapsed + reach)
