"""Sort cells into regions, and regions into batches that are resampled alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Array, Ints, Mask, group_equal_rows
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.problem import Problem, Solution, World
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.status import UNUSABLE_FLAGS, Status
from xeea._numerics.tails.margins import fit_cells
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld

# Smaller batches spend more of their time in Python, where threads must take turns.
_REGION_VALUES = 2**17


@dataclass(frozen=True)
class Batch:
    """A few regions that have data in the same seasons, and are resampled and fitted together."""

    rows: Ints  # each region's row in the solution
    cells: Ints  # their indices in the problem, ordered by region
    regions: Regions
    samples: tuple[ResampledWorld, ...]  # one for each world


def fit_and_group_cells(
    problem: Problem, settings: FitSettings
) -> tuple[Solution, list[dict[str, Array]]]:
    """Fit every cell's tail, and start a result in which the usable cells are grouped by region.

    Return the solution, and the cells' fits in each world.
    """
    fits = [fit_cells(world.values, settings.quantile) for world in problem.worlds]
    status = np.bitwise_or.reduce([fit["status"] for fit in fits])
    if settings.method == "scale":
        for world in problem.worlds:
            status |= Status.NOT_POSITIVE.where(not_positive(world.values, settings.sign))
    return group_cells(problem, status), fits


def group_cells(problem: Problem, status: Ints) -> Solution:
    """Start a solver's result with each cell's region, normalised weight and status.

    Cells whose ``status`` makes them unusable are left out of their regions.
    """
    labels, weights, status = problem.labels, problem.weights, status.astype(np.int64)
    for world in problem.worlds:
        status |= Status.INVALID_VALUES.where(world.invalid)
        status |= Status.IMPLAUSIBLE_VALUES.where(world.implausible)
    unusable = (status & UNUSABLE_FLAGS) != 0
    member = ~unusable & (labels >= 0)
    status |= Status.NO_REGION.where(~unusable & ~member)
    region_lost_cells = np.isin(labels, labels[unusable])
    status |= Status.REGION_LOST_CELLS.where(member & region_lost_cells)
    weighted = member & np.isin(labels, labels[member & (weights > 0)])
    status |= Status.NO_WEIGHT.where(member & ~weighted)

    region_labels, rows = np.unique(labels[weighted], return_inverse=True)
    solution = Solution(np.full(len(labels), -1), len(region_labels))
    solution.row[weighted] = rows
    shares = np.full(len(labels), np.nan)
    shares[weighted] = weights[weighted] / np.bincount(rows, weights[weighted])[rows]
    solution.cellwise.update(region=np.where(member, labels, -1), weight=shares, status=status)
    return solution


def region_batches(
    worlds: Sequence[World], solution: Solution, settings: FitSettings
) -> Iterator[Batch]:
    """Yield the solution's regions in batches, with their cells' values and bootstrap counts.

    Only seasons in which a region has data are resampled, so a padded member adds nothing.
    """
    if not solution.n_rows:
        return
    cells = np.argsort(solution.row, kind="stable")[np.count_nonzero(solution.row < 0) :]
    sizes = np.bincount(solution.row[cells])
    starts = sizes.cumsum() - sizes
    covered = [
        np.logical_or.reduceat(_seasons_with_data(world)[cells], starts, axis=0) for world in worlds
    ]
    if settings.paired:
        covered = [np.logical_or.reduce(covered)] * len(worlds)
    groups = group_equal_rows(np.hstack([*covered, (sizes == 1)[:, None]]))

    longest = max(1 + settings.n_boot, *(world.values.shape[1] for world in worlds))
    per_batch = max(1, _REGION_VALUES // longest)
    for group in groups:
        for first in range(0, len(group), per_batch):
            rows = group[first : first + per_batch]
            of_cell = np.repeat(np.arange(len(rows)), sizes[rows])
            skipped = starts[rows] - (sizes[rows].cumsum() - sizes[rows])
            batch_cells = cells[np.arange(len(of_cell)) + skipped[of_cell]]
            samples = tuple(
                _resampled_cells(
                    world, batch_cells, seasons[rows[0]], settings, 0 if settings.paired else stream
                )
                for stream, (world, seasons) in enumerate(zip(worlds, covered, strict=True))
            )
            yield Batch(
                rows,
                batch_cells,
                Regions(of_cell, solution.cellwise["weight"][batch_cells]),
                samples,
            )


def _seasons_with_data(world: World) -> Mask:
    """Whether each cell has any valid value in each season, on (cell, season)."""
    starts = np.flatnonzero(np.diff(world.season, prepend=-1))
    if not np.isnan(world.values.min()):
        return np.ones((len(world.values), len(starts)), bool)
    return np.logical_or.reduceat(~np.isnan(world.values), starts, axis=1)


def _resampled_cells(
    world: World, cells: Ints, covered: Mask, settings: FitSettings, stream: int
) -> ResampledWorld:
    """Some cells of a world in the ``covered`` seasons, with bootstrap counts for those seasons."""
    counts = season_counts(int(covered.sum()), settings.n_boot, settings.seed, stream)
    sample = ResampledWorld(
        world.values[cells], world.season, world.year, counts, world.per_year, world.season_fraction
    )
    return sample if covered.all() else sample.select_seasons(covered, counts)
