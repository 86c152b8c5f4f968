"""Average maps onto other cells by a sparse table of weights, with gaps and invalid values.

Each map is judged by itself and summed in a fixed order, so no bit depends on the maps beside it.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask, batch_slices
from xeea._numerics.samples.implausible_values import (
    PlausibleRange,
    may_hide_suspects,
    suspects_hidden_by_mean,
)
from xeea._numerics.samples.invalid_values import (
    float_type,
    is_plainly_clean,
    looks_like_gap_code,
    mark_invalid,
)

if TYPE_CHECKING:
    import scipy

_SLIVER = 1e-3  # of a target's largest weight; what float32 positions leave along a shared edge
_VALUES_AT_ONCE = 2**17  # few enough for the processor's cache
_LEAST_MAPS_AT_ONCE = 8  # that share one pass over the weights


class CellWeights:
    """The weight of each source cell in the mean of each target cell.

    This is no dataclass, which dask would search for keys.
    """

    def __init__(self, shares: "scipy.sparse.csr_array", cells: Ints, least: Floats) -> None:
        self.shares = shares  # on (target, used cell); a row adds up to 1, or is empty
        self.cells = cells  # the index of each used cell in a flattened map, rising
        self.least = least  # the share that must have values, for each target to have a mean
        self.totals = shares @ np.ones(len(cells))

    def __sizeof__(self) -> int:
        matrix = self.shares.data, self.shares.indices, self.shares.indptr
        return sum(array.nbytes for array in (*matrix, self.cells, self.least, self.totals))

    @functools.cached_property
    def without_slivers(self) -> "scipy.sparse.csr_array":
        """The shares, less those that only the rounding of positions can have made."""
        shares = self.shares.copy()
        largest = np.repeat(shares.max(axis=1).toarray().ravel(), np.diff(shares.indptr))
        shares.data[shares.data < _SLIVER * largest] = 0
        shares.eliminate_zeros()
        return shares


def cell_means(maps: Array, weights: CellWeights, limits: PlausibleRange) -> Floats:
    """Average maps on (map, cell) to (map, target). Float32 is summed in float64, and stays.

    A target with too few values is NaN. One that holds an invalid value, or a code that its mean
    would hide, is infinite.
    """
    n_targets, n_used = weights.shares.shape
    means = np.empty((len(maps), n_targets), float_type(maps.dtype))
    at_once = max(_VALUES_AT_ONCE // max(n_used, n_targets), _LEAST_MAPS_AT_ONCE)
    for batch in batch_slices(len(maps), at_once):
        stored = maps[batch]
        if n_used < stored.shape[1]:
            stored = stored[:, weights.cells]
        means[batch] = _means_of_batch(stored, weights, limits).T
    return means


def _means_of_batch(stored: Array, weights: CellWeights, limits: PlausibleRange) -> Floats:
    """The means on (target, map) of a few maps on (map, used cell)."""
    with np.errstate(invalid="ignore"):
        ends = np.array([stored.min(axis=1), stored.max(axis=1)])
    if is_plainly_clean(ends, limits.measurable):
        values = stored
        totals = np.where(weights.totals > 0, weights.totals, np.nan)
        means = weights.shares @ _by_cell(stored) / totals[:, None]
    else:
        values, means = _means_with_gaps(stored, weights, limits)
        ends = np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])
    least, most = ends.astype(float)
    for index in np.flatnonzero(may_hide_suspects(least, most, limits)):
        _flag_hidden_suspects(values[index], means[:, index], weights, limits)
    if limits.is_rain:
        for index in np.flatnonzero(_may_be_code_in_rain(least)):
            _flag_negative_code(values[index], means[:, index], weights)
    return np.asarray(means)


def _by_cell(maps: Array) -> Floats:
    """Maps on (map, cell) as float64 on (cell, map), the layout of a sparse product."""
    return np.ascontiguousarray(maps.T, float)


def _means_with_gaps(
    stored: Array, weights: CellWeights, limits: PlausibleRange
) -> tuple[Floats, Floats]:
    """The maps with NaN for each missing or invalid value, and their means on (target, map)."""
    values = mark_invalid(stored, limits.measurable)
    is_valid, is_invalid = np.isfinite(values), np.isinf(values)
    covers = weights.shares @ _by_cell(is_valid)
    sums = weights.shares @ _by_cell(np.where(is_valid, values, 0))
    least = weights.least[:, None]
    means = sums / np.where(covers >= least, covers, np.nan)
    if is_invalid.any():
        values[is_invalid] = np.nan
        invalid = weights.without_slivers @ _by_cell(is_invalid)
        means[(invalid > 0) & (covers + invalid >= least)] = np.inf
    return values, means


def _flag_hidden_suspects(
    values: Floats, means: Floats, weights: CellWeights, limits: PlausibleRange
) -> None:
    """Make each of one map's means infinite if it hides an implausible value, as an area's does."""
    shares = weights.without_slivers
    counts = np.where(np.isfinite(means), np.diff(shares.indptr), 0)
    for count in np.unique(counts[counts > 1]):
        targets = np.flatnonzero(counts == count)
        cells = shares.indices[shares.indptr[targets, None] + np.arange(count)]
        hidden = suspects_hidden_by_mean(values[cells].astype(float), means[targets], limits)
        means[targets[hidden]] = np.inf


def _may_be_code_in_rain(least: Floats) -> Mask:
    """Which maps of rain have a least value that is written like a code, such as -1 or -9.9."""
    return np.asarray((least < 0) & ((least == least.round()) | looks_like_gap_code(least)))


def _flag_negative_code(rain: Floats, means: Floats, weights: CellWeights) -> None:
    """Make the means of one map infinite where it is below 0, if that is always by one value.

    Anomalies pass, since they take many values below 0.
    """
    is_negative = rain < 0
    if np.ptp(rain[is_negative]) == 0:
        means[(weights.without_slivers @ is_negative > 0) & ~np.isnan(means)] = np.inf
