"""The swap step of k-medoids, by Schubert and Rousseeuw's FasterPAM.

A candidate cell replaces a medoid as soon as that lowers the loss, which is the sum of the cells'
distances to their medoids. A medoid's ``slot`` is its index in the list of medoids.
"""

import math
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, batch_slices
from xeea._numerics.clustering.chi import Sites, distance_row, distances
from xeea._numerics.compiled import lean_kernel, subroutine

_NEARBY_REGIONS = 16
# The regions' members are listed afresh after this many candidates times cells.
# Changing it changes the regions that a seed gives.
_BATCH_BUDGET = 2**21
_DISTANCES_AT_ONCE = 2**18


class Assignment(NamedTuple):
    """The medoids, and each cell's nearest and second nearest of them with their distances.

    ``nearest`` and ``second`` are indices into ``medoids``.
    """

    medoids: Ints
    nearest: Ints
    second: Ints
    to_nearest: Floats
    to_second: Floats


def assign(sites: Sites, medoids: Ints, cells: Ints | None = None) -> Assignment:
    """Assign every cell, or only ``cells``, to the nearest medoid. In a tie the earlier wins."""
    cells = np.arange(len(sites.n_exceedances)) if cells is None else cells
    medoids = medoids.astype(np.int64)
    slots, to_medoids = np.empty((2, len(cells)), np.int64), np.empty((2, len(cells)), np.float32)
    for part in batch_slices(len(cells), _DISTANCES_AT_ONCE // len(medoids)):
        block = distances(sites, cells[part], medoids)
        for rank in range(2):
            slots[rank, part] = block.argmin(axis=1)
            closest = np.arange(len(block)), slots[rank, part]
            # 1 is further than any two cells, yet finite where there is no second medoid.
            to_medoids[rank, part], block[closest] = block[closest], 1.0
    return Assignment(medoids, slots[0], slots[1], to_medoids[0], to_medoids[1])


def members_of(labels: Ints, n_regions: int) -> list[Ints]:
    """The indices of each region's cells, given every cell's label."""
    sizes = np.bincount(labels, minlength=n_regions)
    return np.split(
        np.argsort(labels.astype(np.min_scalar_type(n_regions)), kind="stable"), sizes.cumsum()[:-1]
    )


def _removal_losses(state: Assignment) -> Floats:
    """How much the loss would rise without each medoid, on (2, medoid). Row 1 is scratch space.

    These are sums of float32 values in float64, so keeping them up to date rounds nothing.
    """
    rises = state.to_second.astype(float) - state.to_nearest
    return np.tile(np.bincount(state.nearest, rises, len(state.medoids)), (2, 1))


def sweep(state: Assignment, matrix: Floats) -> bool:
    """Try every cell as a medoid, updating ``state`` in place; return whether any became one.

    ``matrix`` holds the distances between all the cells.
    """
    cells, row = np.arange(len(matrix)), np.empty(len(state.medoids), np.float32)
    return bool(
        _sweep_kernel(state, matrix, cells, _removal_losses(state), np.empty_like(cells), row)
    )


def sweep_nearby(sites: Sites, state: Assignment, candidates: Ints) -> None:
    """Try each candidate as a medoid, judged on nearby regions alone; update ``state`` in place.

    A candidate seldom wins a cell elsewhere, and leaving one out only understates its gain.
    """
    n_cells, n_regions = len(state.nearest), len(state.medoids)
    cell_scratch, region_scratch = (
        np.full((4, n_cells + 1), -1),
        np.empty((3, n_regions + 1), np.int64),
    )
    nearby = np.empty(1 + min(_NEARBY_REGIONS, n_regions), np.int64)
    row = np.empty(n_cells + 1, np.float32)
    relist_every = max(1, _BATCH_BUDGET // n_cells)
    _sweep_nearby_kernel(
        sites,
        state,
        candidates,
        relist_every,
        cell_scratch,
        row,
        region_scratch,
        nearby,
        _removal_losses(state),
    )


@lean_kernel
def _sweep_kernel(
    state: Assignment, matrix: Floats, cells: Ints, losses: Floats, orphans: Ints, row: Floats
) -> bool:
    """Swap in each cell that lowers the loss as a medoid; return whether any did.

    ``matrix`` holds all the distances. ``orphans`` and ``row`` are scratch space.
    """
    swapped = False
    for candidate in range(matrix.shape[0]):
        leaving = _best_swap(state, losses, candidate, cells, matrix[candidate], orphans)
        if leaving < 0:
            continue
        state.medoids[leaving], swapped = candidate, True
        for k in range(_apply_swap(state, losses, leaving, cells, matrix[candidate], orphans)):
            for slot in range(row.shape[0]):
                row[slot] = matrix[orphans[k], state.medoids[slot]]
            _reassign(state, losses, orphans[k], row)
    return swapped


@lean_kernel
def _sweep_nearby_kernel(
    sites: Sites,
    state: Assignment,
    candidates: Ints,
    relist_every: int,
    cell_scratch: Ints,
    row: Floats,
    region_scratch: Ints,
    nearby: Ints,
    losses: Floats,
) -> None:
    """Swap in each candidate that lowers the loss as a medoid, judged on the regions near it.

    After a swap, the regions' members are listed again at the next multiple of ``relist_every``
    candidates. ``row`` and ``nearby`` are scratch space too.
    """
    n_regions, stale = state.medoids.shape[0], True
    members, cells, orphans, listed_for = (
        cell_scratch[0],
        cell_scratch[1],
        cell_scratch[2],
        cell_scratch[3],
    )
    medoids, starts = region_scratch[0, :n_regions], region_scratch[1]
    for index in range(candidates.shape[0]):
        candidate = candidates[index]
        if stale and index % relist_every == 0:
            stale = False
            _list_by_region(state, medoids, starts, region_scratch[2], members)
        distance_row(sites, candidate, medoids, row)
        _argsort_smallest(row[:n_regions], nearby)
        size = 0
        for k in range(nearby.shape[0] - 1):
            region_cells = members[starts[nearby[k]] : starts[nearby[k] + 1]]
            for i in range(region_cells.shape[0]):
                cells[np.uint64(size + i)] = region_cells[i]
            size += region_cells.shape[0]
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
        for k in range(_apply_swap(state, losses, leaving, cells[:size], row, orphans)):
            distance_row(sites, orphans[k], state.medoids, row)
            _reassign(state, losses, orphans[k], row[:n_regions])


@subroutine
def _list_by_region(
    state: Assignment, medoids: Ints, starts: Ints, next_free: Ints, cells: Ints
) -> None:
    """Fill in the medoids, the cells sorted by region, and where each region starts among them.

    ``next_free`` is scratch space.
    """
    for region in range(starts.shape[0]):
        starts[region] = 0
    for cell in range(state.nearest.shape[0]):
        starts[state.nearest[cell] + 1] += 1
    for region in range(medoids.shape[0]):
        medoids[region], next_free[region] = state.medoids[region], starts[region]
        starts[region + 1] += starts[region]
    for cell in range(state.nearest.shape[0]):
        cells[next_free[state.nearest[cell]]] = cell
        next_free[state.nearest[cell]] += 1


@subroutine
def _argsort_smallest(values: Floats, indices: Ints) -> None:
    """Fill all but the last of ``indices`` with those of the smallest values, smallest first.

    In a tie the earlier value wins.
    """
    for index in range(values.shape[0]):
        rank = index if index < indices.shape[0] else indices.shape[0] - 1
        while rank and values[indices[rank - 1]] > values[index]:
            indices[rank] = indices[rank - 1]
            rank -= 1
        indices[rank] = index


@subroutine
def _reassign(state: Assignment, losses: Floats, cell: int, row: Floats) -> None:
    """Store a cell's two nearest medoids, and add its share to the cost of removing the nearest.

    ``row`` holds its distance to each medoid.
    """
    best, next_best, least, next_least = 0, 0, np.float32(1.0), np.float32(1.0)
    for slot in range(row.shape[0]):
        if row[slot] < least:
            best, next_best, least, next_least = slot, best, row[slot], least
        elif row[slot] < next_least:
            next_best, next_least = slot, row[slot]
    state.nearest[cell], state.to_nearest[cell] = best, least
    state.second[cell], state.to_second[cell] = next_best, next_least
    losses[0, best] += np.float64(next_least) - least


@subroutine
def _apply_swap(
    state: Assignment, losses: Floats, slot: int, cells: Ints, row: Floats, orphans: Ints
) -> int:
    """Update the assignment of ``cells`` for a new medoid in ``slot``, at the distances ``row``.

    The cells that must look at every medoid again are listed in ``orphans``. Return their number.
    """
    _, nearest, second, to_nearest, to_second = state
    n_orphans = 0
    for i in range(cells.shape[0]):
        cell, distance = cells[i], row[i]
        nearest_slot, second_slot, second_distance = nearest[cell], second[cell], to_second[cell]
        if nearest_slot != slot and second_slot != slot and distance >= second_distance:
            continue
        losses[0, nearest_slot] -= np.float64(second_distance) - to_nearest[cell]
        if nearest_slot == slot and distance <= second_distance:
            to_nearest[cell] = distance
        elif nearest_slot == slot or (second_slot == slot and distance > second_distance):
            orphans[n_orphans] = cell
            n_orphans += 1
            continue
        elif distance < to_nearest[cell]:
            second[cell], to_second[cell] = nearest_slot, to_nearest[cell]
            nearest[cell], to_nearest[cell] = slot, distance
        elif distance < second_distance:
            second[cell], to_second[cell] = slot, distance
        losses[0, nearest[cell]] += np.float64(to_second[cell]) - to_nearest[cell]
    return n_orphans


@subroutine
def _best_swap(
    state: Assignment, losses: Floats, candidate: int, cells: Ints, row: Floats, near: Ints
) -> int:
    """The index of the medoid that a candidate cell should replace, or -1 if no swap gains.

    ``row`` holds the candidate's distances to ``cells``; the other cells count as far. ``near`` is
    scratch space.
    """
    for slot in range(losses.shape[1]):
        if state.medoids[slot] == candidate:
            return -1
        losses[1, slot] = losses[0, slot]
    # Listing the affected cells first avoids a branch that the processor could not predict.
    gain, n_near = 0.0, 0
    for i in range(cells.shape[0]):
        near[np.uint64(n_near)] = i
        n_near += row[i] < state.to_second[np.uint64(cells[i])]
    for k in range(n_near):
        cell, distance = np.uint64(cells[np.uint64(near[k])]), row[np.uint64(near[k])]
        kept = np.float64(distance if distance > state.to_nearest[cell] else state.to_nearest[cell])
        gain += kept - distance
        losses[1, np.uint64(state.nearest[cell])] += kept - state.to_second[cell]
    leaving, least = 0, math.inf
    for slot in range(losses.shape[1]):
        if losses[1, slot] < least:
            leaving, least = slot, losses[1, slot]
    return -1 if least - gain > -1e-7 else leaving
