"""The interface between the engine, which hands out whole regions, and the statistics."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask


@dataclass(frozen=True)
class World:
    """The samples of some cells in one world, as plain arrays that are ready to fit."""

    values: Floats  # (cell, sample), float64; NaN is missing
    invalid: Mask  # (cell,): the cell held infinities or fill values
    season: Ints  # (sample,), counted from 0 over all members
    year: Ints  # (sample,): the year in which the sample's season ends
    per_year: float  # the number of samples a year
    implausible: Mask  # (cell,): the cell holds a value that cannot have been measured
    season_fraction: (
        Floats | None
    )  # (sample,): from 0 to 1 through its season, where there are dates


@dataclass(frozen=True)
class Covariates:
    """The covariates' values in the years in which all are known. The first is the warming."""

    years: Ints  # ascending
    values: Floats  # (year, covariate)
    implausible: bool = False  # a covariate holds a value that cannot have been measured

    def in_years(self, years: Ints) -> Floats:
        """The covariates' values on (year, covariate); NaN in a year that has none."""
        index = np.minimum(np.searchsorted(self.years, years), len(self.years) - 1)
        return np.where((self.years[index] == years)[:, None], self.values[index], np.nan)


@dataclass(frozen=True)
class Problem:
    """The input of a solver: some whole regions, with all that is known of their cells.

    For a lower tail, the worlds and the events have been negated, so every tail is an upper one.
    """

    worlds: tuple[World, ...]  # one record, or the counterfactual and then the factual
    labels: Ints  # (cell,): each cell's region, or -1
    weights: Floats  # (cell,)
    events: Floats | None = None  # (event, cell): levels, where the user named the event by them
    covariates: Covariates | None = None


@dataclass
class Solution:
    """A solver's result layers for a set of cells. What a region's cells share is held once."""

    row: Ints  # (cell,): the cell's index in the regional layers, or -1
    n_rows: int  # the number of regions
    regional: dict[str, Array] = field(default_factory=dict)  # (..., region)
    cellwise: dict[str, Array] = field(default_factory=dict)  # (..., cell)

    def store_regional(self, rows: Ints, layers: dict[str, Array]) -> None:
        """Store regional layers for the regions at ``rows``. A new layer is NaN elsewhere."""
        for name, values in layers.items():
            if name not in self.regional:
                self.regional[name] = np.full((*values.shape[:-1], self.n_rows), np.nan)
            self.regional[name][..., rows] = values

    def layer(self, name: str, cells: Ints) -> Array:
        """The named layer's values at some cells: NaN where they have no result."""
        if name in self.cellwise:
            return self.cellwise[name][..., cells]
        if name not in self.regional:
            return np.full(len(cells), np.nan)
        row = self.row[cells]
        values = self.regional[name].take(row, axis=-1)
        values[..., row < 0] = np.nan
        return values


class SolvedBucket(NamedTuple):
    """A solver's solution, with its cells' numbers in the grid and the labels that they had."""

    cells: Ints
    labels: Ints
    solution: Solution


class Solver(Protocol):
    """Estimates a result's layers for any set of whole regions.

    A region's answer must not depend on which other regions come with it, since chunks decide that.
    """

    def __call__(self, problem: Problem) -> Solution:
        """Estimate the result layers of the problem's regions."""
