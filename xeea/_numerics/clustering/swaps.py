"""The eager swaps of Schubert and Rousseeuw's FasterPAM: a cell in place of a medoid."""

import math
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, in_slices
from xeea._numerics.clustering.chi import Sites, distance_row, distances
from xeea._numerics.compiled import lean_kernel, subroutine

_NEARBY_REGIONS = 16
# The regions' members are listed afresh after this many candidates times cells.
# Changing it changes the regions that a seed gives.
_BATCH_BUDGET = 2**21
_DISTANCES_AT_ONCE = 2**18


class Assignment(NamedTuple):
    """Each cell's nearest and second nearest medoid, as places in ``medoids``."""

    medoids: Ints
    nearest: Ints
    second: Ints
    to_nearest: Floats
    to_second: Floats


def assign(sites: Sites, medoids: Ints, cells: Ints | None = None) -> Assignment:
    """Put every cell, or some, with the nearest medoid. Of equal ones the earlier wins."""
    cells = np.arange(len(sites.number)) if cells is None else cells
    medoids = medoids.astype(np.int64)
    places, lengths = np.empty((2, len(cells)), np.int64), np.empty((2, len(cells)), np.float32)
    for part in in_slices(len(cells), _DISTANCES_AT_ONCE // len(medoids)):
        block = distances(sites, cells[part], medoids)
        for rank in range(2):
            places[rank, part] = block.argmin(axis=1)
            at = np.arange(len(block)), places[rank, part]
            # 1 is further than any two cells, yet finite where there is no second medoid.
            lengths[rank, part], block[at] = block[at], 1.0
    return Assignment(medoids, places[0], places[1], lengths[0], lengths[1])


def members_of(labels: Ints, n_regions: int) -> list[Ints]:
    """The cells of each region."""
    sizes = np.bincount(labels, minlength=n_regions)
    return np.split(
        np.argsort(labels.astype(np.min_scalar_type(n_regions)), kind="stable"), sizes.cumsum()[:-1]
    )


def _losses(state: Assignment) -> Floats:
    """What the loss would rise by without each medoid, above a second row to work in.

    These are sums of float32 values in float64, so keeping them up to date rounds nothing.
    """
    rises = state.to_second.astype(float) - state.to_nearest
    return np.tile(np.bincount(state.nearest, rises, len(state.medoids)), (2, 1))


def sweep(state: Assignment, matrix: Floats) -> bool:
    """Try every cell as a medoid, given all the distances; say whether any became one."""
    cells, row = np.arange(len(matrix)), np.empty(len(state.medoids), np.float32)
    return bool(_sweep(state, matrix, cells, _losses(state), np.empty_like(cells), row))


def sweep_nearby(sites: Sites, state: Assignment, candidates: Ints) -> None:
    """Judge each candidate on the cells of the regions nearest to it.

    A candidate seldom wins a cell elsewhere, and leaving one out only understates its gain.
    """
    n_cells, n_regions = len(state.nearest), len(state.medoids)
    lists, regions = np.full((4, n_cells + 1), -1), np.empty((3, n_regions + 1), np.int64)
    nearby = np.empty(1 + min(_NEARBY_REGIONS, n_regions), np.int64)
    row, at_once = np.empty(n_cells + 1, np.float32), max(1, _BATCH_BUDGET // n_cells)
    _sweep_nearby(sites, state, candidates, at_once, lists, row, regions, nearby, _losses(state))


@lean_kernel
def _sweep(
    state: Assignment, matrix: Floats, cells: Ints, losses: Floats, orphans: Ints, row: Floats
) -> bool:
    swapped = False
    for candidate in range(matrix.shape[0]):
        leaving = _best_swap(state, losses, candidate, cells, matrix[candidate], orphans)
        if leaving < 0:
            continue
        state.medoids[leaving], swapped = candidate, True
        for at in range(_replace(state, losses, leaving, cells, matrix[candidate], orphans)):
            for place in range(row.shape[0]):
                row[place] = matrix[orphans[at], state.medoids[place]]
            _reassign(state, losses, orphans[at], row)
    return swapped


@lean_kernel
def _sweep_nearby(
    sites: Sites,
    state: Assignment,
    candidates: Ints,
    at_once: int,
    lists: Ints,
    row: Floats,
    regions: Ints,
    nearby: Ints,
    losses: Floats,
) -> None:
    n_regions, stale = state.medoids.shape[0], True
    members, cells, orphans, listed_for = lists[0], lists[1], lists[2], lists[3]
    medoids, starts = regions[0, :n_regions], regions[1]
    for index in range(candidates.shape[0]):
        candidate = candidates[index]
        if stale and index % at_once == 0:
            stale = False
            _by_region(state, medoids, starts, regions[2], members)
        distance_row(sites, candidate, medoids, row)
        _smallest(row[:n_regions], nearby)
        size = 0
        for at in range(nearby.shape[0] - 1):
            own = members[starts[nearby[at]] : starts[nearby[at] + 1]]
            for i in range(own.shape[0]):
                cells[np.uint64(size + i)] = own[i]
            size += own.shape[0]
        distance_row(sites, candidate, cells[:size], row)
        leaving = _best_swap(state, losses, candidate, cells[:size], row, orphans)
        if leaving < 0:
            continue
        # Further cells change only if they relied on the medoid that leaves.
        for i in range(size):
            listed_for[cells[i]] = index
        for cell in range(state.nearest.shape[0]):
            relied = (state.nearest[cell] == leaving) | (state.second[cell] == leaving)
            if relied and listed_for[cell] != index:
                cells[size], row[size] = cell, 1.0
                size += 1
        state.medoids[leaving], stale = candidate, True
        for at in range(_replace(state, losses, leaving, cells[:size], row, orphans)):
            distance_row(sites, orphans[at], state.medoids, row)
            _reassign(state, losses, orphans[at], row[:n_regions])


@subroutine
def _by_region(state: Assignment, medoids: Ints, starts: Ints, free: Ints, cells: Ints) -> None:
    """List the medoids, the cells sorted by region, and where each region starts among them."""
    for region in range(starts.shape[0]):
        starts[region] = 0
    for cell in range(state.nearest.shape[0]):
        starts[state.nearest[cell] + 1] += 1
    for region in range(medoids.shape[0]):
        medoids[region], free[region] = state.medoids[region], starts[region]
        starts[region + 1] += starts[region]
    for cell in range(state.nearest.shape[0]):
        cells[free[state.nearest[cell]]] = cell
        free[state.nearest[cell]] += 1


@subroutine
def _smallest(values: Floats, places: Ints) -> None:
    """Put the places of the smallest values in all but the last of ``places``. The earlier win."""
    for place in range(values.shape[0]):
        slot = place if place < places.shape[0] else places.shape[0] - 1
        while slot and values[places[slot - 1]] > values[place]:
            places[slot] = places[slot - 1]
            slot -= 1
        places[slot] = place


@subroutine
def _reassign(state: Assignment, losses: Floats, cell: int, row: Floats) -> None:
    best, next_best, least, next_least = 0, 0, np.float32(1.0), np.float32(1.0)
    for place in range(row.shape[0]):
        if row[place] < least:
            best, next_best, least, next_least = place, best, row[place], least
        elif row[place] < next_least:
            next_best, next_least = place, row[place]
    state.nearest[cell], state.to_nearest[cell] = best, least
    state.second[cell], state.to_second[cell] = next_best, next_least
    losses[0, best] += np.float64(next_least) - least


@subroutine
def _replace(
    state: Assignment, losses: Floats, place: int, cells: Ints, row: Floats, orphans: Ints
) -> int:
    """Take in a new medoid's distances. List the cells that must look at every medoid again."""
    _, nearest, second, to_nearest, to_second = state
    n_orphans = 0
    for i in range(cells.shape[0]):
        cell, length = cells[i], row[i]
        own, other, next_length = nearest[cell], second[cell], to_second[cell]
        if own != place and other != place and length >= next_length:
            continue
        losses[0, own] -= np.float64(next_length) - to_nearest[cell]
        if own == place and length <= next_length:
            to_nearest[cell] = length
        elif own == place or (other == place and length > next_length):
            orphans[n_orphans] = cell
            n_orphans += 1
            continue
        elif length < to_nearest[cell]:
            second[cell], to_second[cell] = own, to_nearest[cell]
            nearest[cell], to_nearest[cell] = place, length
        elif length < next_length:
            second[cell], to_second[cell] = place, length
        losses[0, nearest[cell]] += np.float64(to_second[cell]) - to_nearest[cell]
    return n_orphans


@subroutine
def _best_swap(
    state: Assignment, losses: Floats, candidate: int, cells: Ints, row: Floats, near: Ints
) -> int:
    """The place of the medoid that a candidate should replace, or -1 if none.

    ``row`` holds its distances to ``cells``; the other cells count as far. ``near`` is to work in.
    """
    for place in range(losses.shape[1]):
        if state.medoids[place] == candidate:
            return -1
        losses[1, place] = losses[0, place]
    # Listing the cells that it would affect takes no branch, which could not be predicted.
    gain, n_near = 0.0, 0
    for i in range(cells.shape[0]):
        near[np.uint64(n_near)] = i
        n_near += row[i] < state.to_second[np.uint64(cells[i])]
    for at in range(n_near):
        cell, length = np.uint64(cells[np.uint64(near[at])]), row[np.uint64(near[at])]
        kept = np.float64(length if length > state.to_nearest[cell] else state.to_nearest[cell])
        gain += kept - length
        losses[1, np.uint64(state.nearest[cell])] += kept - state.to_second[cell]
    leaving, least = 0, math.inf
    for place in range(losses.shape[1]):
        if losses[1, place] < least:
            leaving, least = place, losses[1, place]
    return -1 if least - gain > -1e-7 else leaving
