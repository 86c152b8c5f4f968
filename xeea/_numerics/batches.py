"""Sort cells into regions, and regions into batches that are resampled alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.margins import BATCH_VALUES, fit_cells
from xeea._numerics.projection import Regions
from xeea._numerics.recipe import Recipe
from xeea._numerics.resampling import season_counts
from xeea._numerics.status import UNUSABLE, Status
from xeea._numerics.tail import Sample


@dataclass(frozen=True)
class World:
    """One world's cells, ready to fit."""

    values: Floats  # (cell, sample), float64; NaN is missing
    invalid: Mask  # (cell,): it held infinities or fill values
    season: Ints  # (sample,), counted from 0 over all members
    year: Ints  # (sample,)
    per_year: float


@dataclass(frozen=True)
class Batch:
    """Regions that have data in the same seasons."""

    rows: Ints  # each region's place in the table
    cells: Ints
    regions: Regions
    samples: tuple[Sample, ...]


@dataclass
class Table:
    """Results for a set of cells. What a region's cells share is held once."""

    row: Ints  # (cell,): the cell's place in the regional layers, or -1
    n_rows: int
    regional: dict[str, Array] = field(default_factory=dict)  # (..., region)
    cellwise: dict[str, Array] = field(default_factory=dict)  # (..., cell)

    def record(self, rows: Ints, layers: dict[str, Array]) -> None:
        """Store layers for some regions."""
        for name, values in layers.items():
            if name not in self.regional:
                self.regional[name] = np.full((*values.shape[:-1], self.n_rows), np.nan)
            self.regional[name][..., rows] = values

    def layer(self, name: str, cells: Ints) -> Array:
        """A layer at some cells: NaN where they have no result."""
        if name in self.cellwise:
            return self.cellwise[name][..., cells]
        if name not in self.regional:
            return np.full(len(cells), np.nan)
        row = self.row[cells]
        return np.where(row >= 0, self.regional[name][..., row], np.nan)


def form_regions(
    worlds: Sequence[World], labels: Ints, weights: Floats, quantile: float
) -> tuple[Table, list[dict[str, Array]]]:
    """Start a table with each cell's region, weight and status; also give the cells' fits."""
    fits = [fit_cells(world.values, quantile) for world in worlds]
    status = np.zeros(len(labels), np.int32)
    for world, fit in zip(worlds, fits, strict=True):
        status |= fit["status"] | Status.INVALID_VALUES.where(world.invalid)
    unusable = (status & UNUSABLE) != 0
    member = ~unusable & (labels >= 0)
    status |= Status.NO_REGION.where(~unusable & ~member)
    lost = np.isin(labels, labels[unusable])
    status |= Status.REGION_LOST_CELLS.where(member & lost)
    weighted = member & np.isin(labels, labels[member & (weights > 0)])
    status |= Status.NO_WEIGHT.where(member & ~weighted)

    found, rows = np.unique(labels[weighted], return_inverse=True)
    table = Table(np.full(len(labels), -1), len(found))
    table.row[weighted] = rows
    shares = np.full(len(labels), np.nan)
    shares[weighted] = weights[weighted] / np.bincount(rows, weights[weighted])[rows]
    table.cellwise.update(region=np.where(member, labels, -1), weight=shares, status=status)
    return table, fits


def batches(worlds: Sequence[World], table: Table, recipe: Recipe) -> Iterator[Batch]:
    """The table's regions, a few at a time.

    Only seasons in which a region has data are resampled, so a padded member adds nothing.
    """
    if not table.n_rows:
        return
    cells = np.argsort(table.row, kind="stable")[np.count_nonzero(table.row < 0) :]
    sizes = np.bincount(table.row[cells])
    starts = sizes.cumsum() - sizes
    covered = [
        np.logical_or.reduceat(_seasons_with_data(world)[cells], starts, axis=0) for world in worlds
    ]
    if recipe.paired:
        covered = [np.logical_or.reduce(covered)] * len(worlds)
    alike: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(np.hstack([*covered, (sizes == 1)[:, None]])):
        alike.setdefault(pattern.tobytes(), []).append(row)

    longest = max(1 + recipe.n_boot, *(world.values.shape[1] for world in worlds))
    per_batch = max(1, BATCH_VALUES // longest)
    for group in alike.values():
        for first in range(0, len(group), per_batch):
            rows = np.array(group[first : first + per_batch])
            chosen = np.concatenate([cells[starts[row] :][: sizes[row]] for row in rows])
            of_cell = np.repeat(np.arange(len(rows)), sizes[rows])
            samples = tuple(
                _sample(world, chosen, seasons[rows[0]], recipe, 0 if recipe.paired else stream)
                for stream, (world, seasons) in enumerate(zip(worlds, covered, strict=True))
            )
            yield Batch(rows, chosen, Regions(of_cell, table.cellwise["weight"][chosen]), samples)


def _seasons_with_data(world: World) -> Mask:
    starts = np.flatnonzero(np.diff(world.season, prepend=-1))
    return np.logical_or.reduceat(~np.isnan(world.values), starts, axis=1)


def _sample(world: World, cells: Ints, covered: Mask, recipe: Recipe, stream: int) -> Sample:
    counts = season_counts(int(covered.sum()), recipe.n_boot, recipe.seed, stream)
    sample = Sample(world.values[cells], world.season, world.year, counts, world.per_year)
    return sample if covered.all() else sample.within(covered, counts)
