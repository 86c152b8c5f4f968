"""From a covariate as it was given to one smoothed value a year."""

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask

# The event's year is often unfinished, so a year needs only this many months.
MIN_MONTHS = 3
# How many times the years' levels and the seasonal cycle are fitted in turn.
_CYCLE_FIT_ROUNDS = 20


def yearly_means(values: Floats, year: Ints, month: Ints | None) -> tuple[Ints, Floats]:
    """Average values by year: the years that have enough data, and their means.

    Without months, a step stands for its year.
    """
    known = ~np.isnan(values)
    years, year_index = np.unique(year[known], return_inverse=True)
    means = np.bincount(year_index, values[known]) / np.bincount(year_index)
    if month is None:
        return years, means
    enough = np.bincount(np.unique(12 * year_index + month[known] - 1) // 12) >= MIN_MONTHS
    return years[enough], means[enough]


def without_uneven_cycle(values: Floats, year: Ints, slot: Ints) -> Floats:
    """Correct each year with gaps for the part of the seasonal cycle that it lacks.

    ``slot`` is each step's month or day, as 32 times the month plus any day. Whole years stay as
    they are, and so does a series without a clear cycle, such as one of anomalies.
    """
    known = ~np.isnan(values)
    years, year_index, sizes = np.unique(year[known], return_inverse=True, return_counts=True)
    slots, slot_index, slot_counts = np.unique(slot[known], return_inverse=True, return_counts=True)
    partial = sizes < 0.997 * sizes.max(initial=0)
    if len(years) < 3 or not partial.any():
        return values
    known_values, cycle = values[known], np.zeros(len(slots))
    for _ in range(_CYCLE_FIT_ROUNDS):
        level = np.bincount(year_index, known_values - cycle[slot_index]) / sizes
        cycle = np.bincount(slot_index, known_values - level[year_index]) / slot_counts
    slope = np.polyfit(years, level, 1)[0]
    # Judge by months, in which the noise of single days has averaged out.
    month = slot[known] // 32
    _, month_index, month_sizes = np.unique(
        13 * year_index + month, return_inverse=True, return_counts=True
    )
    monthly_cycle, monthly_residual = (
        np.bincount(month_index, component) / month_sizes
        for component in (cycle[slot_index], known_values - level[year_index] - cycle[slot_index])
    )
    if monthly_cycle.std() <= max(
        monthly_residual.std() * max(0.5, 2.5 / np.sqrt(len(years))), abs(slope) / 2
    ):
        return values
    cycle -= slope * slots / (32 * 12)  # the rise within a year is warming, and no cycle
    lost = np.average(cycle, weights=_slot_weights(slot_index, partial[year_index])) - (
        np.bincount(year_index, cycle[slot_index]) / sizes
    )
    shifted = values.copy()
    shifted[known] += (lost * partial)[year_index]
    return shifted


def _slot_weights(slot_index: Ints, partial: Mask) -> Floats:
    """The weight of each calendar month or day: how often it occurs in the years without gaps."""
    return np.bincount(slot_index, ~partial).astype(float)


def smoothed(years: Ints, values: Floats, span: int) -> Floats:
    """A centred running mean of ``span`` years, rescaled at the ends of each run of years."""
    if span < 2 or not len(years):
        return values
    weights = np.ones(span + 1 - span % 2)
    weights[[0, -1]] = 1.0 if span % 2 else 0.5
    runs = np.split(values, np.flatnonzero(np.diff(years) > 1) + 1)

    def summed(run: Floats) -> Floats:
        """The weighted running sum of a run of consecutive years."""
        return np.convolve(run, weights)[span // 2 :][: len(run)]

    return np.concatenate([summed(run) / summed(np.ones(len(run))) for run in runs])
