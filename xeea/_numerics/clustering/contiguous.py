"""Regions in one piece: grow each from its medoid, move the medoids, and grow them again."""

import heapq

import numpy as np
import scipy  # its parts load on first use

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.clustering.chi import Sites, distance_row, distances
from xeea._numerics.clustering.swaps import Assignment, assign, members_of
from xeea._numerics.compiled import kernel

_ROUNDS = 8
_SHORTLIST_CELLS = 200
_SWAP_BUDGET = 1_000_000  # cells grown over all trial swaps
# An island smaller than this share of an average region joins the nearest region.
_OWN_REGION_SHARE = 0.25


def in_one_piece(sites: Sites, free: Assignment, links: Ints, points: Floats) -> Assignment:
    """Connected regions near the free ones, given the cells' links and their places."""
    n_cells, both_ways = len(free.nearest), np.concatenate([links, links[:, ::-1]])
    graph = scipy.sparse.csr_array(
        (np.ones(len(both_ways)), tuple(both_ways.T)), (n_cells, n_cells)
    )
    graph.sort_indices()
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    island = scipy.sparse.csgraph.connected_components(graph)[1]
    medoids, tried = _on_each_island(sites, free, island), []
    for _ in range(_ROUNDS):
        labels, loss = _grow(sites, medoids, starts, neighbours)
        tried.append((loss, medoids, labels))
        # Cells that no region reached sort last, and are left out.
        reached = members_of(np.where(labels < 0, len(medoids), labels), len(medoids) + 1)[:-1]
        medoids = np.sort([_most_central(sites, cells) for cells in reached])
        if any(np.array_equal(medoids, earlier) for _, earlier, _ in tried):
            break
    loss, medoids, labels = min(tried, key=lambda one: one[0])
    # Then try single swaps, as many as the budget allows: on a small grid, every one, twice.
    n_swaps = n_cells * len(medoids)
    swaps = np.random.default_rng(0).choice(n_swaps, min(n_swaps, _SWAP_BUDGET // n_cells), False)
    for swap in np.tile(swaps, 2)[: _SWAP_BUDGET // n_cells]:
        cell, place = divmod(int(swap), len(medoids))
        if island[cell] == island[medoids[place]] and cell not in medoids:
            trial = np.sort(np.append(np.delete(medoids, place), cell))
            grown, lost = _grow(sites, trial, starts, neighbours)
            if lost < loss - 1e-6:
                loss, medoids, labels = lost, trial, grown
    _join_islands(labels, island, points)
    closest = assign(sites, medoids)
    second = np.where(closest.nearest == labels, closest.second, closest.nearest)
    return closest._replace(nearest=labels, second=second)


def _most_central(sites: Sites, cells: Ints) -> int:
    some = np.ascontiguousarray(cells[:: -(-len(cells) // _SHORTLIST_CELLS)])
    return int(some[distances(sites, some, some).sum(axis=1).argmin()])


def _on_each_island(sites: Sites, free: Assignment, island: Ints) -> Ints:
    """Give every large island a medoid, taking those that would be missed least."""
    medoids, sizes = free.medoids.copy(), np.bincount(island)
    large = sizes >= _OWN_REGION_SHARE * len(island) / len(medoids)
    missed = np.bincount(free.nearest, free.to_second - free.to_nearest, len(medoids))
    for one in np.argsort(-sizes, kind="stable")[: min(large.sum(), len(medoids))]:
        held = np.bincount(island[medoids], minlength=len(sizes))
        spare = (held[island[medoids]] > 1) | (sizes[island[medoids]] < sizes[one])
        if not held[one] and spare.any():
            leaving = np.where(spare, missed, np.inf).argmin()
            medoids[leaving] = _most_central(sites, np.flatnonzero(island == one))
    return np.sort(medoids)


def _join_islands(labels: Ints, island: Ints, points: Floats) -> None:
    left, taken = np.flatnonzero(labels < 0), np.flatnonzero(labels >= 0)
    if len(left):
        gap, nearest = scipy.spatial.KDTree(points[taken]).query(points[left])
        order = np.argsort(gap, kind="stable")
        islands, first = np.unique(island[left[order]], return_index=True)
        labels[left] = labels[taken[nearest[order[first]]]][np.searchsorted(islands, island[left])]


@kernel
def _grow(sites: Sites, medoids: Ints, starts: Ints, neighbours: Ints) -> tuple[Ints, float]:
    """Always add the touching cell that depends most on its medoid; of equals, the nearest."""
    labels, loss = np.full(len(starts) - 1, -1), 0.0
    row = np.empty(len(labels), np.float32)
    offers = [(-1.0, 0, medoids[region], region) for region in range(len(medoids))]
    while offers:
        distance, steps, cell, region = heapq.heappop(offers)
        if labels[cell] >= 0:
            continue
        labels[cell], loss = region, loss + max(distance, 0.0)
        around = neighbours[starts[cell] : starts[cell + 1]]
        distance_row(sites, medoids[region], around, row)
        for at in range(len(around)):
            if labels[around[at]] < 0:
                heapq.heappush(offers, (np.float64(row[at]), steps + 1, around[at], region))
    # A cell that no region reached counts as independent of all.
    return labels, loss + (labels < 0).sum() / 6
