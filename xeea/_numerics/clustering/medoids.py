"""Partitioning around medoids, in stages whose parts can run side by side.

A small grid is searched from several starts, with the whole matrix of distances. A large one is
searched so on a sample, and is then refined on the whole grid with distances made as they are
needed. No stage changes its input, and how a stage is cut into parts cannot change its result.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Ints
from xeea._numerics.clustering.chi import Sites, distances
from xeea._numerics.clustering.swaps import Assignment, assign, members_of, sweep, sweep_nearby

MATRIX_CELLS = 2000  # a grid of up to this many cells gets the whole matrix
ROUNDS = 8  # of refining
_MOST_STARTS = 40
_START_BUDGET = 8_000_000  # matrix entries over all starts
_SAMPLE_CELLS = 1500
_MOST_SWEEPS = 100
_CANDIDATES_PER_REGION = 4
_SHORTLIST_CELLS = 200


class Part(NamedTuple):
    """Which of ``n_parts`` equal shares of the clustering's work one parallel task does."""

    number: int  # from 0
    n_parts: int

    def indices(self, size: int) -> range:
        """The range of indices that falls to this part, out of ``size`` items."""
        return range(size * self.number // self.n_parts, size * (self.number + 1) // self.n_parts)


class Starts(NamedTuple):
    """The random sets of medoids from which the k-medoids searches begin."""

    cells: Ints  # on which the searches run
    medoids: Sequence[Ints]  # for each start, as indices into those cells
    generator: np.random.Generator | None  # for refining, if the cells are a sample


class Search(NamedTuple):
    """The state of refining the medoids on the whole grid, with the draws for its next round."""

    state: Assignment
    generator: np.random.Generator | None  # None if there is nothing to refine
    random_cells: Ints  # candidates from anywhere on the grid
    # For each region: its candidates, and the cells to which their distances are measured.
    shortlists: list[tuple[Ints, Ints]]


def draw_starts(sites: Sites, *, n_regions: int, seed: int) -> Starts:
    """Draw seeded sets of starting medoids, as many as the budget allows.

    On a large grid, also draw the sample of cells on which the searches run.
    """
    generator, cells = np.random.default_rng(seed), np.arange(len(sites.n_exceedances))
    n_sampled = max(_SAMPLE_CELLS, min(5 * n_regions, n_regions + 4000))
    sampled = len(cells) > max(MATRIX_CELLS, n_sampled)
    if sampled:
        cells = np.sort(generator.choice(len(cells), n_sampled, replace=False))
    budget = _START_BUDGET // 2 if sampled else _START_BUDGET
    n_starts = int(np.clip(budget // len(cells) ** 2, 1, _MOST_STARTS))
    medoids = [generator.choice(len(cells), n_regions, replace=False) for _ in range(n_starts)]
    return Starts(cells, medoids, generator if sampled else None)


def search_from_starts(sites: Sites, starts: Starts, *, part: Part) -> list[tuple[float, Ints]]:
    """Run k-medoids from each of this part's starts; return the loss and the medoids of each."""
    cells, start_indices = starts.cells, part.indices(len(starts.medoids))
    # A part that has no starts needs no distances.
    matrix = distances(sites, cells if start_indices else cells[:0], cells)
    outcomes = []
    for start in start_indices:
        initial = starts.medoids[start]
        state = assign(sites, cells[initial], cells)._replace(medoids=initial.copy())
        for _ in range(_MOST_SWEEPS):
            if not sweep(state, matrix):
                break
        outcomes.append((float(state.to_nearest.sum(dtype=float)), cells[state.medoids]))
    return outcomes


def best_medoids(parts: Sequence[list[tuple[float, Ints]]]) -> Ints:
    """The medoids with the least loss among the outcomes of the searches; in a tie, the first."""
    return min((outcome for part in parts for outcome in part), key=lambda outcome: outcome[0])[1]


def assign_part(sites: Sites, medoids: Ints, *, part: Part) -> Assignment:
    """Assign one task's share of the cells to their nearest medoids."""
    return assign(sites, medoids, np.array(part.indices(len(sites.n_exceedances)), np.int64))


def _join_assignments(parts: Sequence[Assignment]) -> Assignment:
    """Join the assignments of consecutive parts of the cells into one, with new arrays."""
    _, *columns = zip(*parts, strict=True)
    return Assignment(parts[0].medoids.copy(), *map(np.concatenate, columns))


def begin_refining(parts: Sequence[Assignment], starts: Starts) -> Search:
    """Join the cells' first assignments to medoids, and draw candidates for better medoids."""
    return _draw_round(_join_assignments(parts), copy.deepcopy(starts.generator))


def _draw_round(state: Assignment, generator: np.random.Generator | None) -> Search:
    """Draw the candidates for the next round of refining: random cells, and regions' shortlists."""
    if generator is None:
        return Search(state, None, state.medoids, [])
    random_cells = generator.choice(len(state.nearest), len(state.medoids))
    shortlists = [
        (
            generator.permutation(cells)[:_SHORTLIST_CELLS],
            generator.permutation(cells)[:_SHORTLIST_CELLS],
        )
        for cells in members_of(state.nearest, len(state.medoids))
    ]
    return Search(state, generator, random_cells, shortlists)


def central_cells(sites: Sites, search: Search, *, part: Part) -> list[Ints]:
    """The few most central cells of each of this part's regions, as candidates for medoids."""
    candidates = []
    for region in part.indices(len(search.shortlists)):
        shortlist, reference_cells = search.shortlists[region]
        spread = distances(sites, shortlist, reference_cells).sum(axis=1)
        candidates.append(shortlist[np.argsort(spread, kind="stable")[:_CANDIDATES_PER_REGION]])
    return candidates


def refine(sites: Sites, search: Search, central: Sequence[list[Ints]]) -> Search:
    """Improve the medoids by one round of swaps, trying central cells and a few random ones.

    Each swap depends on the last, so this stage has no parts.
    """
    if search.generator is None:
        return search
    state, generator = _join_assignments([search.state]), copy.deepcopy(search.generator)
    candidates = np.concatenate(
        [search.random_cells, *(cells for part in central for cells in part)]
    )
    sweep_nearby(sites, state, generator.permutation(candidates))
    return _draw_round(state, generator)


def sorted_medoids(outcome: Search | Ints) -> Ints:
    """The medoids of a search, or an array of medoids, in ascending order."""
    return np.sort(outcome.state.medoids if isinstance(outcome, Search) else outcome)


def final_assignment(parts: Sequence[Assignment]) -> Assignment:
    """Join the parts' assignments into the final regions, with each medoid in its own region.

    Otherwise two identical medoids would leave a region empty.
    """
    assignment = _join_assignments(parts)
    assignment.nearest[assignment.medoids] = np.arange(len(assignment.medoids))
    return assignment
