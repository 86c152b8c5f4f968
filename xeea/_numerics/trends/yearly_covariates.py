"""From a covariate as it was given to one smoothed value a year."""

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask

# The event's year is often unfinished, so a year needs only this many months.
FEWEST_MONTHS = 3
# Of fitting the years' levels and the cycle in turn.
_ROUNDS = 20


def yearly_means(values: Floats, year: Ints, month: Ints | None) -> tuple[Ints, Floats]:
    """The years that have a value, and their means. Without months, a step stands for its year."""
    known = ~np.isnan(values)
    years, of_step = np.unique(year[known], return_inverse=True)
    means = np.bincount(of_step, values[known]) / np.bincount(of_step)
    if month is None:
        return years, means
    enough = np.bincount(np.unique(12 * of_step + month[known] - 1) // 12) >= FEWEST_MONTHS
    return years[enough], means[enough]


def without_uneven_cycle(values: Floats, year: Ints, slot: Ints) -> Floats:
    """Shift each year with gaps by what its missing part of the seasonal cycle would have added.

    ``slot`` is each step's month or day, as 32 times the month plus any day. Whole years stay as
    they are, and so does a series without a clear cycle, such as one of anomalies.
    """
    known = ~np.isnan(values)
    years, of_year, sizes = np.unique(year[known], return_inverse=True, return_counts=True)
    slots, of_slot, uses = np.unique(slot[known], return_inverse=True, return_counts=True)
    partial = sizes < 0.997 * sizes.max(initial=0)
    if len(years) < 3 or not partial.any():
        return values
    given, cycle = values[known], np.zeros(len(slots))
    for _ in range(_ROUNDS):
        level = np.bincount(of_year, given - cycle[of_slot]) / sizes
        cycle = np.bincount(of_slot, given - level[of_year]) / uses
    slope = np.polyfit(years, level, 1)[0]
    # Judge by months, in which the noise of single days has averaged out.
    month = slot[known] // 32
    _, of_month, steps = np.unique(13 * of_year + month, return_inverse=True, return_counts=True)
    usual, rest = (
        np.bincount(of_month, x) / steps
        for x in (cycle[of_slot], given - level[of_year] - cycle[of_slot])
    )
    if usual.std() <= max(rest.std() * max(0.5, 2.5 / np.sqrt(len(years))), abs(slope) / 2):
        return values
    cycle -= slope * slots / (32 * 12)  # the rise within a year is warming, and no cycle
    lost = np.average(cycle, weights=_whole_year(of_slot, partial[of_year])) - (
        np.bincount(of_year, cycle[of_slot]) / sizes
    )
    shifted = values.copy()
    shifted[known] += (lost * partial)[of_year]
    return shifted


def _whole_year(of_slot: Ints, partial: Mask) -> Floats:
    """The weight of each slot in a year without gaps."""
    return np.bincount(of_slot, ~partial).astype(float)


def smoothed(years: Ints, values: Floats, span: int) -> Floats:
    """A centred running mean, rescaled at the ends of each run of consecutive years."""
    if span < 2 or not len(years):
        return values
    weights = np.ones(span + 1 - span % 2)
    weights[[0, -1]] = 1.0 if span % 2 else 0.5
    runs = np.split(values, np.flatnonzero(np.diff(years) > 1) + 1)

    def summed(run: Floats) -> Floats:
        return np.convolve(run, weights)[span // 2 :][: len(run)]

    return np.concatenate([summed(run) / summed(np.ones(len(run))) for run in runs])
