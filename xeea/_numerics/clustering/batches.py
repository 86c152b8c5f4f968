"""Sort cells into regions, and regions into batches that are resampled alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Array, Ints, Mask, alike_rows
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.problem import Problem, Solution, World
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.status import UNUSABLE, Status
from xeea._numerics.tails.margins import fit_cells
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import Sample

# Smaller batches spend more of their time in Python, where threads must take turns.
_REGION_VALUES = 2**17


@dataclass(frozen=True)
class Batch:
    """Regions that have data in the same seasons."""

    rows: Ints  # each region's place in the solution
    cells: Ints
    regions: Regions
    samples: tuple[Sample, ...]


def form_regions(problem: Problem, recipe: FitSettings) -> tuple[Solution, list[dict[str, Array]]]:
    """Start a solution from the cells that have a tail to fit; also give the cells' fits."""
    fits = [fit_cells(world.values, recipe.quantile) for world in problem.worlds]
    status = np.bitwise_or.reduce([fit["status"] for fit in fits])
    for world in problem.worlds if recipe.method == "scale" else ():
        status |= Status.NOT_POSITIVE.where(not_positive(world.values, recipe.sign))
    return group_cells(problem, status), fits


def group_cells(problem: Problem, status: Ints) -> Solution:
    """Start a solution with each cell's region, weight and status."""
    labels, weights, status = problem.labels, problem.weights, status.astype(np.int64)
    for world in problem.worlds:
        status |= Status.INVALID_VALUES.where(world.invalid)
        status |= Status.IMPLAUSIBLE_VALUES.where(world.implausible)
    unusable = (status & UNUSABLE) != 0
    member = ~unusable & (labels >= 0)
    status |= Status.NO_REGION.where(~unusable & ~member)
    lost = np.isin(labels, labels[unusable])
    status |= Status.REGION_LOST_CELLS.where(member & lost)
    weighted = member & np.isin(labels, labels[member & (weights > 0)])
    status |= Status.NO_WEIGHT.where(member & ~weighted)

    found, rows = np.unique(labels[weighted], return_inverse=True)
    solution = Solution(np.full(len(labels), -1), len(found))
    solution.row[weighted] = rows
    shares = np.full(len(labels), np.nan)
    shares[weighted] = weights[weighted] / np.bincount(rows, weights[weighted])[rows]
    solution.cellwise.update(region=np.where(member, labels, -1), weight=shares, status=status)
    return solution


def batches(worlds: Sequence[World], solution: Solution, recipe: FitSettings) -> Iterator[Batch]:
    """The solution's regions, a few at a time.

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
    if recipe.paired:
        covered = [np.logical_or.reduce(covered)] * len(worlds)
    alike = alike_rows(np.hstack([*covered, (sizes == 1)[:, None]]))

    longest = max(1 + recipe.n_boot, *(world.values.shape[1] for world in worlds))
    per_batch = max(1, _REGION_VALUES // longest)
    for group in alike:
        for first in range(0, len(group), per_batch):
            rows = group[first : first + per_batch]
            of_cell = np.repeat(np.arange(len(rows)), sizes[rows])
            skipped = starts[rows] - (sizes[rows].cumsum() - sizes[rows])
            chosen = cells[np.arange(len(of_cell)) + skipped[of_cell]]
            samples = tuple(
                _sample(world, chosen, seasons[rows[0]], recipe, 0 if recipe.paired else stream)
                for stream, (world, seasons) in enumerate(zip(worlds, covered, strict=True))
            )
            yield Batch(
                rows, chosen, Regions(of_cell, solution.cellwise["weight"][chosen]), samples
            )


def _seasons_with_data(world: World) -> Mask:
    starts = np.flatnonzero(np.diff(world.season, prepend=-1))
    if not np.isnan(world.values.min()):
        return np.ones((len(world.values), len(starts)), bool)
    return np.logical_or.reduceat(~np.isnan(world.values), starts, axis=1)


def _sample(world: World, cells: Ints, covered: Mask, recipe: FitSettings, stream: int) -> Sample:
    counts = season_counts(int(covered.sum()), recipe.n_boot, recipe.seed, stream)
    sample = Sample(
        world.values[cells], world.season, world.year, counts, world.per_year, world.place
    )
    return sample if covered.all() else sample.within(covered, counts)
