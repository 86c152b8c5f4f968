"""Partitioning around medoids, in stages whose parts can run side by side.

A small grid gets the whole matrix and several starts. A large one gets that on a sample, and is
then refined on the whole grid with distances made as they are needed. No stage changes its input,
and how a stage is cut into parts cannot change its result.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Ints
from xeea._numerics.clustering.chi import Sites, distances
from xeea._numerics.clustering.swaps import Assignment, assign, members_of, sweep, sweep_nearby

MATRIX_CELLS = 2000
ROUNDS = 8
_MOST_STARTS = 40
_START_BUDGET = 8_000_000  # matrix entries over all starts
_SAMPLE_CELLS = 1500
_MOST_SWEEPS = 100
_CANDIDATES_A_REGION = 4
_SHORTLIST_CELLS = 200


class Part(NamedTuple):
    """One of several equal shares of a stage."""

    place: int
    among: int

    def of(self, size: int) -> range:
        """Its run of so many items."""
        return range(size * self.place // self.among, size * (self.place + 1) // self.among)


class Starts(NamedTuple):
    """Where the searches begin."""

    cells: Ints  # on which they run
    medoids: Sequence[Ints]  # as places in those cells
    generator: np.random.Generator | None  # for refining, if the cells are a sample


class Search(NamedTuple):
    """A search on the whole grid, with the draws for its next round."""

    state: Assignment
    generator: np.random.Generator | None
    anywhere: Ints
    shortlists: list[
        tuple[Ints, Ints]
    ]  # for each region: candidates, and the cells that judge them


def draw_starts(sites: Sites, *, n_regions: int, seed: int) -> Starts:
    """Seeded starts, as many as the budget allows."""
    generator, cells = np.random.default_rng(seed), np.arange(len(sites.number))
    n_sampled = max(_SAMPLE_CELLS, min(5 * n_regions, n_regions + 4000))
    sampled = len(cells) > max(MATRIX_CELLS, n_sampled)
    if sampled:
        cells = np.sort(generator.choice(len(cells), n_sampled, replace=False))
    n_starts = int(np.clip(_START_BUDGET // (1 + sampled) // len(cells) ** 2, 1, _MOST_STARTS))
    medoids = [generator.choice(len(cells), n_regions, replace=False) for _ in range(n_starts)]
    return Starts(cells, medoids, generator if sampled else None)


def descend(sites: Sites, starts: Starts, *, part: Part) -> list[tuple[float, Ints]]:
    """The loss and the medoids that each of some starts leads to."""
    cells, ours, found = starts.cells, part.of(len(starts.medoids)), []
    matrix = distances(sites, cells[: len(cells) * bool(ours)], cells)
    for start in ours:
        first = starts.medoids[start]
        state = assign(sites, cells[first], cells)._replace(medoids=first.copy())
        for _ in range(_MOST_SWEEPS):
            if not sweep(state, matrix):
                break
        found.append((float(state.to_nearest.sum(dtype=float)), cells[state.medoids]))
    return found


def best_medoids(parts: Sequence[list[tuple[float, Ints]]]) -> Ints:
    """Those of the first start with the least loss."""
    return min((one for part in parts for one in part), key=lambda one: one[0])[1]


def assign_part(sites: Sites, medoids: Ints, *, part: Part) -> Assignment:
    """Assign a run of the cells."""
    return assign(sites, medoids, np.array(part.of(len(sites.number)), np.int64))


def _joined(parts: Sequence[Assignment]) -> Assignment:
    _, *columns = zip(*parts, strict=True)
    return Assignment(parts[0].medoids.copy(), *map(np.concatenate, columns))


def begin_refining(parts: Sequence[Assignment], starts: Starts) -> Search:
    """The search from the best start."""
    return _draw_round(_joined(parts), copy.deepcopy(starts.generator))


def _draw_round(state: Assignment, generator: np.random.Generator | None) -> Search:
    if generator is None:
        return Search(state, None, state.medoids, [])
    anywhere = generator.choice(len(state.nearest), len(state.medoids))
    shortlists = [
        (
            generator.permutation(cells)[:_SHORTLIST_CELLS],
            generator.permutation(cells)[:_SHORTLIST_CELLS],
        )
        for cells in members_of(state.nearest, len(state.medoids))
    ]
    return Search(state, generator, anywhere, shortlists)


def central_cells(sites: Sites, search: Search, *, part: Part) -> list[Ints]:
    """The most central cells of each of some regions."""
    found = []
    for region in part.of(len(search.shortlists)):
        shortlist, judges = search.shortlists[region]
        spread = distances(sites, shortlist, judges).sum(axis=1)
        found.append(shortlist[np.argsort(spread, kind="stable")[:_CANDIDATES_A_REGION]])
    return found


def refine(sites: Sites, search: Search, central: Sequence[list[Ints]]) -> Search:
    """One round: try the central cells, and a few from anywhere. Each swap depends on the last."""
    if search.generator is None:
        return search
    state, generator = _joined([search.state]), copy.deepcopy(search.generator)
    candidates = np.concatenate([search.anywhere, *(cells for part in central for cells in part)])
    sweep_nearby(sites, state, generator.permutation(candidates))
    return _draw_round(state, generator)


def in_order(found: Search | Ints) -> Ints:
    """The medoids, ascending."""
    return np.sort(found.state.medoids if isinstance(found, Search) else found)


def settle(parts: Sequence[Assignment]) -> Assignment:
    """The regions. Each medoid stays in its own, or two identical ones would leave one empty."""
    result = _joined(parts)
    result.nearest[result.medoids] = np.arange(len(result.medoids))
    return result
