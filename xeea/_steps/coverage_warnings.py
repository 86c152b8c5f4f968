"""The words in which an area average tells what its gaps and codes did to it, or refuses."""

from collections.abc import Sequence

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.samples.gap_adjustment import AdjustedAverage, StepCalendar

# The share of the area that may be filled in silence: in one month, in one year, and in a calendar
# month over a fifth of the years, where it could bend a trend.
_MAX_GAP_IN_MONTH, _MAX_GAP_IN_YEAR, _MAX_LASTING_GAP = 0.2, 0.1, 0.05
_MAX_DROPPED = 0.1  # of a month's steps; a season's mean does not survive more
_MAX_NAMED = 6


def coded_cells_warning(codes: Floats) -> str:
    """The warning that cells hold undeclared missing-value codes; "" if none does."""
    if not len(codes):
        return ""
    named = ", ".join(f"{code:.7g}" for code in np.unique(codes)[:_MAX_NAMED])
    return (
        f"some cells stay at {named}, as a code for a gap does, and count as missing wherever they "
        "hold it."
    )


def check_years_are_linked(
    average: AdjustedAverage, calendar: StepCalendar, *, has_dates: bool
) -> None:
    """Refuse an area average whose cells in some years share no time with those in the others."""
    periods, is_kept = calendar.periods, np.isfinite(average.means)
    has_link = np.bincount(periods, is_kept & ~average.unlinked) > 0
    is_apart = average.unlinked & ~has_link[periods]
    if is_apart.any():
        when = _list_years(calendar.years[is_apart]) if has_dates else "part of the record"
        raise InputError(
            f"the cells or stations that have values in {when} share no time with the earlier "
            "ones, in some or all calendar months. Their own difference cannot be told from a "
            "change of climate, so an average would lose the trend. Add one that overlaps both "
            "for a year or more, or use one period; if they are anomalies from one baseline, "
            "take their plain mean beforehand."
        )


def gaps_warning(
    averages: Sequence[AdjustedAverage],
    calendar: StepCalendar,
    *,
    has_dates: bool,
    has_total: bool,
) -> str:
    """The warning that an area average filled large gaps or dropped steps; "" if it did neither.

    Values that have a total lose it with a single step, so then every dropped step counts.
    """
    most_dropped = 0.0 if has_total else _MAX_DROPPED
    averages = [average for average in averages if average.lacking[average.lacking < 1].any()]
    if not averages:
        return ""
    periods = calendar.periods
    first_steps = np.unique(periods, return_index=True)[1]
    years, months = calendar.years[first_steps], calendar.months[first_steps]
    year_of = np.unique(years, return_inverse=True)[1]
    is_filled, is_dropped, most = np.zeros(len(years), bool), np.zeros(len(years), bool), 0.0
    for average in averages:
        kept = ~np.isnan(average.means)
        n_kept = np.bincount(periods, kept)
        lacking = np.bincount(periods, kept * average.lacking) / np.maximum(n_kept, 1)
        in_year = np.bincount(year_of, lacking) / np.maximum(np.bincount(year_of, n_kept > 0), 1)
        is_large = (lacking > _MAX_GAP_IN_MONTH) | (in_year[year_of] > _MAX_GAP_IN_YEAR)
        is_large |= _are_lasting(lacking, months, n_kept > 0)
        is_filled |= is_large
        most = max(most, lacking[is_large].max(initial=0))
        is_dropped |= np.bincount(periods, average.dropped) > most_dropped * np.bincount(periods)

    def when(chosen: Mask) -> str:
        """The chosen periods in words."""
        return f"in {_list_years(years[chosen])}" if has_dates else "in part of the record"

    sentences = []
    if is_filled.any():
        sentences.append(
            f"{when(is_filled)}, up to {100 * most:.0f}% of the area has no values. The average "
            "gives those cells the anomaly of the others, so it lacks any trend or extreme of "
            "their own. Check the result on the years or the cells that are complete."
        )
    if is_dropped.any():
        cost = " A season that lacks one has no total." if has_total else ""
        sentences.append(
            f"{when(is_dropped)}, steps are dropped from the average, since too little of the "
            f"area has values.{cost} To keep them, take a region whose cells have values then."
        )
    return join_sentences(sentences)


def join_sentences(sentences: Sequence[str]) -> str:
    """Join the texts that are not empty. Like any warning, the whole starts in lower case."""
    first, *others = [text for text in sentences if text] or [""]
    return " ".join([first, *(text[0].upper() + text[1:] for text in others)])


def _are_lasting(lacking: Floats, months: Ints, has_values: Mask) -> Mask:
    """Which months lack much of the area, as part of a run of years in which that month does."""
    is_lasting = np.zeros(len(lacking), bool)
    for month in np.unique(months[has_values]):
        periods = np.flatnonzero(has_values & (months == month))
        window = np.ones(max(len(periods) // 5, 1))
        runs = np.convolve(lacking[periods], window, "valid") > _MAX_LASTING_GAP * len(window)
        is_lasting[periods] = np.convolve(runs, window) > 0
    return is_lasting & (lacking > _MAX_LASTING_GAP)


def _list_years(years: Ints) -> str:
    """Years in words, such as "1950 to 1984, 1991"; only their number and span if they are many."""
    years = np.unique(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    if len(runs) > _MAX_NAMED:
        return f"{len(years)} of the years from {years[0]} to {years[-1]}"
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
