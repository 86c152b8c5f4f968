"""An area average that does not move with its coverage: missing cells share the others' anomaly.

In each calendar month, a value is taken as its cell's normal plus its step's anomaly or, for rain
and its like, times that. Both are fitted at once. A cell's plain mean would not do as its normal:
that of a cell which joins late holds the warming that came before.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask, batch_slices
from xeea._numerics.samples.area_sums import AreaSums

_MIN_COVER = 0.5  # of the area that the fullest step has
# A brief gap may hide the very event. So a step needs this share of the area that is usual in its
# month, and a calendar month this share of the area that the others have.
_MIN_USUAL_COVER = 0.9
_MAX_FACTOR = 4.0  # cells that are so much drier than the whole area cannot stand for it
_MAX_ROUNDS, _TOLERANCE = 500, 1e-12
_BITS_AT_ONCE = 2**24


class StepCalendar(NamedTuple):
    """The year and the calendar month of each step. Annual values all have the same month."""

    years: Ints
    months: Ints

    @property
    def periods(self) -> Ints:
        """A number for each step that rises from 0, and is the same within one month of a year."""
        return np.unique(13 * self.years + self.months, return_inverse=True)[1]


class AdjustedAverage(NamedTuple):
    """An area average adjusted for gaps, with the share of the area missing at each step."""

    means: Floats
    lacking: Floats  # the share without values, of the area that ever has any
    dropped: Mask  # the steps that have values, but too few
    cover: float  # the area that ever has values
    # The steps that no chain of shared cells links to the first one of their calendar month.
    unlinked: Mask


class _Coverages:
    """The distinct sets of cells that have values at a time step, as a matrix on (set, cell)."""

    def __init__(self, present: list[bytes], n_cells: int) -> None:
        numbers = {row: number for number, row in enumerate(dict.fromkeys(present))}
        self.of_step = np.array([numbers[row] for row in present])
        self._packed = np.frombuffer(b"".join(numbers), np.uint8).reshape(len(numbers), -1)
        self._n_cells = n_cells

    def __len__(self) -> int:
        return len(self._packed)

    def _batches(self) -> Iterator[tuple[slice, Mask]]:
        """Yield the matrix, a few sets at a time."""
        for batch in batch_slices(len(self), _BITS_AT_ONCE // self._n_cells):
            yield batch, np.unpackbits(self._packed[batch], axis=1, count=self._n_cells).view(bool)

    def sum_over_cells(self, by_cell: Floats) -> Floats:
        """For each set of cells with values, the sum of ``by_cell`` over its cells."""
        return np.concatenate([np.einsum("sc,c->s", sets, by_cell) for _, sets in self._batches()])

    def sum_over_sets(self, by_set: Floats) -> Floats:
        """For each cell, the sum of ``by_set`` over the sets of cells that include it."""
        parts = (np.einsum("sc,s->c", sets, by_set[batch]) for batch, sets in self._batches())
        return np.asarray(sum(parts))

    def linked_to(self, first: int) -> Mask:
        """Which sets of cells share a cell with the set ``first``, directly or through others."""
        is_linked = np.arange(len(self)) == first
        while not is_linked.all():
            cells = self.sum_over_sets(is_linked.astype(float)) > 0
            reached = self.sum_over_cells(cells.astype(float)) > 0
            if np.array_equal(reached, is_linked):
                break
            is_linked = reached
        return is_linked

    @property
    def in_any(self) -> Mask:
        """Which cells have a value at any time step."""
        return np.unpackbits(np.bitwise_or.reduce(self._packed), count=self._n_cells).view(bool)


def adjusted_average(
    sums: AreaSums, calendar: StepCalendar, areas: Floats, *, is_rain: bool | None
) -> AdjustedAverage:
    """The area average at each step, as if every cell that ever has values had one then.

    With ``is_rain=None``, the values say whether their anomalies are ratios, as those of rain are.
    """
    means, covers = sums.plain_means, sums.covers
    has_values, unlinked = covers > 0, np.zeros(len(means), bool)
    if len({row for row, counts in zip(sums.present, has_values, strict=True) if counts}) < 2:
        lacking = np.where(has_values, 0.0, 1.0)
        return AdjustedAverage(
            means, lacking, np.zeros(len(means), bool), float(covers.max()), unlinked
        )

    whole = float(areas[_Coverages(sums.present, len(areas)).in_any].sum())
    is_sound, periods = np.isfinite(means), calendar.periods
    by_ratio = is_sound.any() and _are_amounts(sums.least, means[is_sound].mean(), is_rain)
    least_cover = np.maximum(
        _MIN_COVER * covers.max(), _MIN_USUAL_COVER * _usual_covers(covers, periods)
    )
    is_sparse = covers < least_cover * (1 - 1e-9)
    for month in np.unique(calendar.months[is_sound]).tolist():
        steps = np.flatnonzero(is_sound & (calendar.months == month))
        coverages = _Coverages([sums.present[step] for step in steps], len(areas))
        if areas[coverages.in_any].sum() < _MIN_USUAL_COVER * whole:
            means[steps] = np.nan
        elif len(coverages) > 1:
            first_kept = coverages.of_step[is_sparse[steps].argmin()]
            unlinked[steps] = ~coverages.linked_to(first_kept)[coverages.of_step]
            totals = np.bincount(coverages.of_step, sums.totals[steps]).astype(float)
            fit = _MonthFit(coverages, areas, totals, sums.sums_in_month(month))
            if by_ratio:
                means[steps] *= fit.factors(len(set(periods[steps])))[coverages.of_step]
            else:
                means[steps] += fit.offsets()[coverages.of_step]
    means[is_sparse] = np.nan
    dropped = has_values & np.isnan(means)
    return AdjustedAverage(means, 1 - covers / whole, dropped, whole, unlinked & ~dropped)


def _are_amounts(least: float, mean: float, is_rain: bool | None) -> bool:
    """Whether values are bounded by 0, as rain is, so that gaps need a factor and not an offset."""
    stops_at_zero = mean > 0 and least > -0.05 * mean
    return bool(stops_at_zero and (least < 0.25 * mean if is_rain is None else is_rain))


def _usual_covers(covers: Floats, periods: Ints) -> Floats:
    """For each step, the median area with values over the steps of its month and year.

    Of two medians, the lower is taken.
    """
    counts = np.bincount(periods)
    middles = counts.cumsum() - counts + (counts - 1) // 2
    return np.asarray(covers[np.lexsort((covers, periods))][middles][periods])


class _MonthFit:
    """Fits the cells' normals and the steps' anomalies in one calendar month, by turns.

    ``totals`` are summed over the steps of each coverage, and ``cell_sums`` over all of them.
    """

    def __init__(
        self, coverages: _Coverages, areas: Floats, totals: Floats, cell_sums: Floats
    ) -> None:
        self.coverages, self.totals, self.cell_sums = coverages, totals, cell_sums
        self.areas = np.where(coverages.in_any, areas, 0)
        self.covers = coverages.sum_over_cells(self.areas)
        self.n_steps = np.bincount(coverages.of_step).astype(float)
        self.n_values = np.maximum(coverages.sum_over_sets(self.n_steps), 1)

    def _normal_of_each(self, normals: Floats) -> tuple[Floats, float]:
        """The mean of the cells' normals over each set of cells with values, and over all cells."""
        weighted = self.areas * normals
        whole = float(weighted.sum() / self.areas.sum())
        return self.coverages.sum_over_cells(weighted) / self.covers, whole

    def offsets(self) -> Floats:
        """For each set of cells with values, the offset from its mean to the whole area's."""
        normals, offsets = self.cell_sums / self.n_values, np.zeros_like(self.covers)
        tolerance = _TOLERANCE * np.abs(normals).max()
        for _ in range(_MAX_ROUNDS):
            of_coverage, whole = self._normal_of_each(normals)
            previous, offsets = offsets, whole - of_coverage
            anomalies = self.totals / self.covers - self.n_steps * of_coverage
            fitted = (self.cell_sums - self.coverages.sum_over_sets(anomalies)) / self.n_values
            if max(np.abs(offsets - previous).max(), np.abs(fitted - normals).max()) <= tolerance:
                break
            normals = fitted
        return offsets

    def factors(self, n_years: int) -> Floats:
        """For each set of cells with values, the factor from its mean to the whole area's.

        It is NaN if the set is far too dry.
        """
        normals, factors = self.cell_sums / self.n_values, np.ones_like(self.covers)
        for turn in range(_MAX_ROUNDS):
            of_coverage, whole = self._normal_of_each(normals)
            if whole <= 0:
                break
            of_coverage = np.maximum(of_coverage, 1e-9 * whole)
            previous, factors = factors, whole / of_coverage
            if turn and np.abs(factors / previous - 1).max() <= _TOLERANCE:
                break
            anomalies = self.totals / self.covers / of_coverage
            seen = self.coverages.sum_over_sets(anomalies)
            # A cell that was seen in little rain could get any ratio, so it leans on the area's.
            unseen = np.maximum(0.25 * anomalies.sum() / n_years - seen, 0)
            normals = (self.cell_sums + unseen * whole) / np.maximum(seen + unseen, 1e-300)
        return np.where(factors > _MAX_FACTOR, np.nan, factors)
