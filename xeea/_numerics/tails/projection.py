"""Weighted averages over the cells of regions."""

from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.compiled import lean_kernel

# The share of a region's weight that must have data for a sample to count.
MIN_WEIGHT_PRESENT = 0.5


@dataclass(frozen=True)
class Regions:
    """Each cell's region and weight. Cells are ordered by region, whose weights sum to 1."""

    region_of_cell: Ints  # each cell's region: 0 to n - 1, never decreasing
    weights: Floats

    @property
    def n_regions(self) -> int:
        """The number of regions."""
        return int(self.region_of_cell[-1]) + 1

    @property
    def sizes(self) -> Ints:
        """The number of cells in each region."""
        return np.bincount(self.region_of_cell)

    @property
    def slices(self) -> list[slice]:
        """The slice of the cells that belongs to each region."""
        sizes = self.sizes
        return [slice(stop - size, stop) for size, stop in zip(sizes, sizes.cumsum(), strict=True)]

    def average(self, values: Floats) -> Floats:
        """The weighted average of rows on (cell, anything), in each region."""
        totals = np.zeros((self.n_regions, values.shape[1]))
        _accumulate(totals, self.region_of_cell, self.weights, np.ascontiguousarray(values))
        return totals

    def project(self, values: Floats) -> Floats:
        """Each region's weighted average series, from values on (cell, sample).

        Missing cells are filled in by `fill_gaps` first.
        """
        if self.n_regions == len(values):
            return values
        series = self.average(values)
        with_gaps = np.flatnonzero(np.isnan(series).any(axis=1))
        slices = self.slices if len(with_gaps) else []
        for region in with_gaps:
            weights = self.weights[slices[region]]
            filled = fill_gaps(values[slices[region]], weights)
            series[region] = (weights[:, None] * filled).sum(axis=0)
        return series


@lean_kernel
def _accumulate(totals: Floats, region: Ints, weights: Floats, values: Floats) -> None:
    """Add weighted rows to their regions in order, so that batching cannot change a bit."""
    for cell in range(values.shape[0]):
        weight, row = weights[cell], region[cell]
        for i in range(values.shape[1] if weight > 0.0 else 0):
            totals[row, i] += weight * values[cell, i]


def fill_gaps(values: Floats, weights: Floats) -> Floats:
    """Give one region's missing cells the standardised anomaly of those that are present.

    Dropping a wet station would otherwise read as a dry week. A time with less than half of
    the weight present is NaN in every cell.
    """
    present = ~np.isnan(values)
    n_present = np.maximum(present.sum(axis=1, keepdims=True), 1)
    mean = np.where(present, values, 0.0).sum(axis=1, keepdims=True) / n_present
    anomaly = np.where(present, values - mean, 0.0)
    spread = np.sqrt((anomaly**2).sum(axis=1, keepdims=True) / n_present)
    weight_present = weights[:, None] * present
    with np.errstate(invalid="ignore", divide="ignore"):
        shared_anomaly = (weight_present * anomaly).sum(axis=0) / (weight_present * spread).sum(
            axis=0
        )
    filled = np.where(present, values, mean + spread * shared_anomaly)
    filled[:, weight_present.sum(axis=0) < MIN_WEIGHT_PRESENT - 1e-12] = np.nan
    return filled
