"""Partitioning around medoids, with the eager swaps of Schubert and Rousseeuw's FasterPAM.

A small grid gets the whole matrix and several starts. A large one gets that on a sample, and
is then refined on the whole grid with distances made as they are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.compiled import kernel
from xeea._numerics.dependence import Sites, distance_row, distances

MATRIX_CELLS = 2000
_MOST_STARTS = 40
_START_BUDGET = 8_000_000  # matrix entries over all starts
_SAMPLE_CELLS = 1500
_MOST_SWEEPS = 100
_ROUNDS = 8
_CANDIDATES_A_REGION = 4
_SHORTLIST_CELLS = 200
_NEARBY_REGIONS = 16
_ROW_BUDGET = 2**21


class Assignment(NamedTuple):
    """Each cell's nearest and second nearest medoid, as places in ``medoids``."""

    medoids: Ints
    nearest: Ints
    second: Ints
    to_nearest: Floats
    to_second: Floats


def partition(sites: Sites, n_regions: int, seed: int) -> Assignment:
    """Choose medoids that make the sum of distances small. They come back in ascending order."""
    generator = np.random.default_rng(seed)
    n_cells = len(sites.number)
    n_sampled = max(_SAMPLE_CELLS, min(5 * n_regions, n_regions + 4000))
    if n_cells <= max(MATRIX_CELLS, n_sampled):
        medoids = _best_of_starts(sites, n_regions, generator, _START_BUDGET)
    else:
        sampled = np.sort(generator.choice(n_cells, n_sampled, replace=False))
        sample = Sites(
            sites.above[sampled], sites.valid[sampled], sites.number[sampled], sites.gaps
        )
        first = sampled[_best_of_starts(sample, n_regions, generator, _START_BUDGET // 2)]
        medoids = _refine(sites, first, generator)
    result = _assign(sites, np.sort(medoids))
    # Identical medoids would otherwise leave a region empty.
    result.nearest[result.medoids] = np.arange(n_regions)
    return result


def _assign(sites: Sites, medoids: Ints) -> Assignment:
    n_cells = len(sites.number)
    places, lengths = np.empty((2, n_cells), np.int64), np.empty((2, n_cells), np.float32)
    state = Assignment(medoids.astype(np.int64), places[0], places[1], lengths[0], lengths[1])
    _reassign(sites, state, np.arange(n_cells))
    return state


def _best_of_starts(
    sites: Sites, n_regions: int, generator: np.random.Generator, budget: int
) -> Ints:
    cells = np.arange(len(sites.number))
    matrix = distances(sites, cells, cells)
    results = []
    for _ in range(int(np.clip(budget // matrix.size, 1, _MOST_STARTS))):
        state = _assign(sites, generator.choice(cells, n_regions, replace=False))
        for _ in range(_MOST_SWEEPS):
            if not _swap(sites, state, cells, matrix):
                break
        results.append((state.to_nearest.sum(dtype=float), state.medoids))
    return min(results, key=lambda result: result[0])[1]


def _refine(sites: Sites, medoids: Ints, generator: np.random.Generator) -> Ints:
    """Try each region's most central cells, and a few from anywhere, against nearby cells."""
    cells = np.arange(len(sites.number))
    state = _assign(sites, medoids)
    at_once = max(1, _ROW_BUDGET // len(cells))
    for _ in range(_ROUNDS):
        candidates = [generator.choice(cells, len(medoids))]
        for members in members_of(state.nearest, len(medoids)):
            shortlist, judges = (
                generator.permutation(members)[:_SHORTLIST_CELLS] for _ in range(2)
            )
            spread = distances(sites, shortlist, judges).sum(axis=1)
            candidates.append(shortlist[np.argsort(spread, kind="stable")[:_CANDIDATES_A_REGION]])
        tried = generator.permutation(np.concatenate(candidates))
        for start in range(0, len(tried), at_once):
            some = tried[start : start + at_once]
            _swap(sites, state, some, _nearby_distances(sites, state, some))
    return state.medoids


def members_of(labels: Ints, n_regions: int) -> list[Ints]:
    """The cells of each region."""
    stops = np.bincount(labels, minlength=n_regions).cumsum()
    return np.split(np.argsort(labels, kind="stable"), stops[:-1])


def _nearby_distances(sites: Sites, state: Assignment, candidates: Ints) -> Floats:
    """Distances to the cells of the regions nearest each candidate; the rest count as far.

    A candidate seldom wins a cell elsewhere, and leaving one out only understates its gain.
    """
    to_medoids = distances(sites, candidates, state.medoids)
    nearby = np.zeros(to_medoids.shape, bool)
    closest = np.argsort(to_medoids, axis=1, kind="stable")[:, :_NEARBY_REGIONS]
    np.put_along_axis(nearby, closest, True, axis=1)
    return _distances_within(sites, state.nearest, candidates, nearby)


@kernel
def _distances_within(sites: Sites, region: Ints, candidates: Ints, nearby: Mask) -> Floats:
    rows = np.ones((len(candidates), len(region)), np.float32)
    cells, found = np.empty(len(region), np.int64), np.empty(len(region), np.float32)
    for i in range(len(candidates)):
        size = 0
        for cell in range(len(region)):
            cells[size] = cell
            size += nearby[i, region[cell]]
        distance_row(sites, candidates[i], cells[:size], found)
        for j in range(size):
            rows[i, cells[j]] = found[j]
    return rows


@kernel
def _reassign(sites: Sites, state: Assignment, cells: Ints) -> None:
    medoids, nearest, second, to_nearest, to_second = state
    row = np.empty(len(medoids), np.float32)
    for cell in cells:
        distance_row(sites, cell, medoids, row)
        # Further than any two cells, and finite, for when there is only one medoid.
        best, next_best, least, next_least = 0, 0, np.float32(1.0), np.float32(1.0)
        for place in range(len(row)):
            if row[place] < least:
                best, next_best, least, next_least = place, best, row[place], least
            elif row[place] < next_least:
                next_best, next_least = place, row[place]
        nearest[cell], to_nearest[cell] = best, least
        second[cell], to_second[cell] = next_best, next_least


@kernel
def _replace(sites: Sites, state: Assignment, place: int, medoid: int, row: Floats) -> None:
    medoids, nearest, second, to_nearest, to_second = state
    medoids[place] = medoid
    orphans, n_orphans = np.empty(len(row), np.int64), 0
    for cell in range(len(row)):
        if nearest[cell] == place and row[cell] <= to_second[cell]:
            to_nearest[cell] = row[cell]
        elif nearest[cell] == place or (second[cell] == place and row[cell] > to_second[cell]):
            orphans[n_orphans] = cell
            n_orphans += 1
        elif row[cell] < to_nearest[cell]:
            second[cell], to_second[cell] = nearest[cell], to_nearest[cell]
            nearest[cell], to_nearest[cell] = place, row[cell]
        elif row[cell] < to_second[cell]:
            second[cell], to_second[cell] = place, row[cell]
    _reassign(sites, state, orphans[:n_orphans])


@kernel
def _removal_losses(state: Assignment) -> Floats:
    losses = np.zeros(len(state.medoids))
    for cell in range(len(state.nearest)):
        losses[state.nearest[cell]] += np.float64(state.to_second[cell]) - state.to_nearest[cell]
    return losses


@kernel
def _swap(sites: Sites, state: Assignment, candidates: Ints, rows: Floats) -> int:
    """Put each candidate in place of whichever medoid then lowers the loss; count the swaps."""
    medoids, nearest, _, to_nearest, to_second = state
    removal, change = _removal_losses(state), np.empty(len(state.medoids))
    swaps = 0
    for index in range(len(candidates)):
        row, gain, is_medoid = rows[index], 0.0, False
        for place in range(len(change)):
            change[place] = removal[place]
            is_medoid |= medoids[place] == candidates[index]
        if is_medoid:
            continue
        for cell in range(len(row)):
            if row[cell] < to_second[cell]:
                kept = np.float64(max(row[cell], to_nearest[cell]))
                gain += kept - row[cell]
                change[nearest[cell]] += kept - to_second[cell]
        leaving, least = 0, math.inf
        for place in range(len(change)):
            if change[place] < least:
                leaving, least = place, change[place]
        if least - gain > -1e-7:
            continue
        swaps += 1
        _replace(sites, state, leaving, candidates[index], row)
        removal = _removal_losses(state)
    return swaps
