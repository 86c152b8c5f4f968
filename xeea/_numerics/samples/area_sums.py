"""Reduce a stretch of a grid's steps to the sums from which its area average follows.

The sums of stretches can be joined, and no bit of the outcome depends on where they were cut. So
the grid is read once, and never held whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.implausible_values import PlausibleRange, suspects_hidden_by_mean
from xeea._numerics.samples.invalid_values import mark_invalid

UNUSED = -1  # in place of the month of a step that nothing depends on
# Integers add up alike in any order. So a value is split into whole multiples of these powers of 2,
# which reach from the largest valid value to far below any that matters.
_EXPONENTS = (10, -30, -70)


class AreaSums(NamedTuple):
    """The sums that an area average is made from: over cells by step, and over time by cell."""

    totals: Floats  # of value times area, at each step; infinite if a value is invalid
    covers: Floats  # the area with values, at each step
    present: list[bytes]  # which cells have a value at each step, as packed bits
    # By month and exponent, each cell's sum over the steps with a finite total.
    cell_sums: dict[tuple[int, int], Ints]
    least: float  # of the values in those sums

    @property
    def plain_means(self) -> Floats:
        """Each step's mean over the cells that have a value, whichever those are."""
        return np.asarray(self.totals / np.where(self.covers > 0, self.covers, np.nan))

    def sums_in_month(self, month: int) -> Floats:
        """Each cell's sum over the steps of a calendar month; a scalar 0 if every sum is 0."""
        keys = [(month, exponent) for exponent in _EXPONENTS]
        return np.asarray(sum(self.cell_sums.get(key, 0) * 2.0 ** key[1] for key in keys))


def sum_stretch(
    stored: Array, months: Ints, areas: Floats, codes: Floats, limits: PlausibleRange
) -> AreaSums:
    """Sum some time steps on (step, cell) for an area average, leaving out missing values.

    A cell is missing where it holds its own one of the ``codes``. A value that is invalid, or would
    hide in the mean, makes its step's total infinite, as a flag.
    """
    values = mark_invalid(stored, limits.measurable)
    if not np.isnan(codes).all():
        values[stored == codes] = np.nan
    present = ~np.isnan(values)
    zero_filled = values if present.all() else np.where(present, values, 0)
    totals, covers = (zero_filled * areas).sum(axis=-1), (present * areas).sum(axis=-1)
    hidden = suspects_hidden_by_mean(values, totals / np.where(covers > 0, covers, np.nan), limits)
    totals[hidden] = np.inf

    counts = np.isfinite(totals) & (months != UNUSED)
    cell_sums = {
        (month, exponent): sums
        for month in np.unique(months[counts]).tolist()
        for exponent, sums in _exact_sums(zero_filled[counts & (months == month)]).items()
    }
    least = np.fmin.reduce(np.fmin.reduce(values, axis=-1)[counts], initial=np.inf)
    packed = [row.tobytes() for row in np.packbits(present, axis=-1)]
    return AreaSums(totals, covers, _with_repeats_shared(packed), cell_sums, float(least))


def join_stretches(stretches: Sequence[AreaSums]) -> AreaSums:
    """Join the area sums of consecutive spans of time into those of the whole span."""
    cell_sums: dict[tuple[int, int], Ints] = {}
    for stretch in stretches:
        for key, sums in stretch.cell_sums.items():
            cell_sums[key] = cell_sums[key] + sums if key in cell_sums else sums
    return AreaSums(
        np.concatenate([stretch.totals for stretch in stretches]),
        np.concatenate([stretch.covers for stretch in stretches]),
        _with_repeats_shared([row for stretch in stretches for row in stretch.present]),
        cell_sums,
        min(stretch.least for stretch in stretches),
    )


def _with_repeats_shared(rows: list[bytes]) -> list[bytes]:
    """The same list, in which equal rows are one object and so take no more memory."""
    first: dict[bytes, bytes] = {}
    return [first.setdefault(row, row) for row in rows]


def _exact_sums(values: Floats) -> dict[int, Ints]:
    """Sum finite values over their first axis, as multiples of each power of 2 that is needed."""
    sums, rest = {}, values
    for exponent in _EXPONENTS:
        if max(rest.max(), -rest.min()) > 2.0 ** (exponent - 1):
            multiples = np.rint(rest * 2.0**-exponent)
            sums[exponent] = multiples.sum(axis=0, dtype=np.int64)
            rest = rest - multiples * 2.0**exponent
    return sums
