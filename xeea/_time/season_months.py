"""Which months make up each season's mean or total."""

from dataclasses import dataclass

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._time.blocks import (
    SeasonArgument,
    months_ending_with,
    season_initials,
    season_within_record,
)
from xeea._time.dates import Dates
from xeea._time.dekads_and_pentads import Periods, find_periods
from xeea._time.time_step import describe_step, is_regular, typical_step


@dataclass(frozen=True)
class SeasonMonths:
    """The months that enter the mean or total of every season that lies within a record."""

    season: list[int]  # its months; at most the last twelve
    edges: list[Ints]  # for each season with steps: the days on which its months start, and its end
    has_steps: Mask  # for each season
    stamps: Array  # each season's last day
    periods: Periods | None  # of months, dekads or pentads; None for daily or finer steps
    cut_short: list[int]  # the years in which the dropped seasons start


def find_season_months(dates: Dates, season: SeasonArgument, n_months: int | None) -> SeasonMonths:
    """Find, for each year of a record, the ``n_months`` months that end with the season."""
    month_counts = 12 * dates.year + dates.month - 1  # months since January of year 0
    periods = _periods_unless_daily(dates)
    months = season_within_record(dates, season)
    n_months = int(n_months or len(months))
    months = season_within_record(dates, months_ending_with(months[-1], n_months))

    first, stop = int(month_counts[0]), int(month_counts[-1]) + 1
    every_month = range(first, stop + 1)
    starts = np.array([dates.month_start(count // 12, count % 12 + 1) for count in every_month])
    elapsed = dates.elapsed if periods is None else periods.starts
    last_day = elapsed[-1] if periods is None else periods.stops[-1] - 1
    # The months at the record's ends count only if it reaches their first and last days.
    earliest = first + int(starts[0] < np.floor(elapsed[0]))
    latest = stop - int(starts[-1] - 1 > last_day)
    seasons, cut_short = [], []
    for end in range(first + 1 + (months[-1] - first - 1) % 12, stop + len(months), 12):
        if end - n_months < earliest or end > latest:
            cut_short.append((end - n_months) // 12)
        else:
            seasons.append(starts[end - n_months - first : end - first + 1])
    has_steps = np.array([np.ptp(np.searchsorted(elapsed, edges)) > 0 for edges in seasons], bool)
    if not has_steps.any():
        period = (
            f"run of {n_months} months" if n_months > 12 else f"{season_initials(months)} season"
        )
        raise InputError(
            f"the record holds no whole {period}. Use a longer one, or another season."
        )
    return SeasonMonths(
        months,
        [edges for edges, kept in zip(seasons, has_steps, strict=True) if kept],
        has_steps,
        # The last day lies in the season's own year, whatever becomes of the attributes.
        dates.stamps(np.array([edges[-1] - 1 for edges in seasons])),
        periods,
        cut_short,
    )


def _periods_unless_daily(dates: Dates) -> Periods | None:
    """The periods of a record of months, dekads or pentads; None for a daily or finer one.

    Any other record is refused.
    """
    step, periods = typical_step(dates.elapsed), find_periods(dates)
    if periods or (step <= 1.01 and is_regular(dates.elapsed, step)):
        return periods
    spacing = f"are {describe_step(step)} apart" if step > 1.01 else "lie at irregular dates"
    raise InputError(
        f"the time steps {spacing}, but a season's mean or total needs months, dekads, pentads, "
        "days or finer steps. If these are seasonal values already, use them as they are."
    )
