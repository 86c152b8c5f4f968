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
# An island is a connected set of cells. One smaller than this share of an average region joins the
# nearest region.
_OWN_REGION_SHARE = 0.25


def contiguous_regions(
    sites: Sites, unconstrained: Assignment, links: Ints, points: Floats
) -> Assignment:
    """Redraw the regions of a clustering so that each is in one piece, changing them little.

    ``links`` are the pairs of cells that touch, and ``points`` the cells' coordinates.
    """
    n_cells, both_ways = len(unconstrained.nearest), np.concatenate([links, links[:, ::-1]])
    graph = scipy.sparse.csr_array(
        (np.ones(len(both_ways)), tuple(both_ways.T)), (n_cells, n_cells)
    )
    graph.sort_indices()
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    island = scipy.sparse.csgraph.connected_components(graph)[1]
    medoids, tried = _medoids_on_each_island(sites, unconstrained, island), []
    for _ in range(_ROUNDS):
        labels, loss = _grow_regions(sites, medoids, starts, neighbours)
        tried.append((loss, medoids, labels))
        # Cells that no region reached sort last, and are left out.
        reached = members_of(np.where(labels < 0, len(medoids), labels), len(medoids) + 1)[:-1]
        medoids = np.sort([_most_central(sites, cells) for cells in reached])
        if any(np.array_equal(medoids, earlier) for _, earlier, _ in tried):
            break
    loss, medoids, labels = min(tried, key=lambda attempt: attempt[0])
    # Then try single swaps, as many as the budget allows: on a small grid, every one, twice.
    n_swaps = n_cells * len(medoids)
    swaps = np.random.default_rng(0).choice(
        n_swaps, min(n_swaps, _SWAP_BUDGET // n_cells), replace=False
    )
    for swap in np.tile(swaps, 2)[: _SWAP_BUDGET // n_cells]:
        cell, leaving = divmod(int(swap), len(medoids))
        if island[cell] == island[medoids[leaving]] and cell not in medoids:
            trial = np.sort(np.append(np.delete(medoids, leaving), cell))
            trial_labels, trial_loss = _grow_regions(sites, trial, starts, neighbours)
            if trial_loss < loss - 1e-6:
                loss, medoids, labels = trial_loss, trial, trial_labels
    _join_islands(labels, island, points)
    closest = assign(sites, medoids)
    second = np.where(closest.nearest == labels, closest.second, closest.nearest)
    return closest._replace(nearest=labels, second=second)


def _most_central(sites: Sites, cells: Ints) -> int:
    """The cell with the least total distance to the others, among an even sample of ``cells``."""
    shortlist = np.ascontiguousarray(cells[:: -(-len(cells) // _SHORTLIST_CELLS)])
    return int(shortlist[distances(sites, shortlist, shortlist).sum(axis=1).argmin()])


def _medoids_on_each_island(sites: Sites, unconstrained: Assignment, island: Ints) -> Ints:
    """Move the least useful medoids, so that every large connected group of cells has one."""
    medoids, sizes = unconstrained.medoids.copy(), np.bincount(island)
    large = sizes >= _OWN_REGION_SHARE * len(island) / len(medoids)
    removal_loss = np.bincount(
        unconstrained.nearest, unconstrained.to_second - unconstrained.to_nearest, len(medoids)
    )
    for target in np.argsort(-sizes, kind="stable")[: min(large.sum(), len(medoids))]:
        n_medoids = np.bincount(island[medoids], minlength=len(sizes))
        spare = (n_medoids[island[medoids]] > 1) | (sizes[island[medoids]] < sizes[target])
        if not n_medoids[target] and spare.any():
            leaving = np.where(spare, removal_loss, np.inf).argmin()
            medoids[leaving] = _most_central(sites, np.flatnonzero(island == target))
    return np.sort(medoids)


def _join_islands(labels: Ints, island: Ints, points: Floats) -> None:
    """Label each island that has no region, in place, with the region of the nearest cell."""
    unlabelled, labelled = np.flatnonzero(labels < 0), np.flatnonzero(labels >= 0)
    if len(unlabelled):
        gap, nearest = scipy.spatial.KDTree(points[labelled]).query(points[unlabelled])
        order = np.argsort(gap, kind="stable")
        islands, first = np.unique(island[unlabelled[order]], return_index=True)
        labels[unlabelled] = labels[labelled[nearest[order[first]]]][
            np.searchsorted(islands, island[unlabelled])
        ]


@kernel
def _grow_regions(
    sites: Sites, medoids: Ints, starts: Ints, neighbours: Ints
) -> tuple[Ints, float]:
    """Grow connected regions from the medoids; return each cell's label and the total distance.

    The next cell is always the touching one that depends most on its medoid; of equals, the one
    fewest steps away. ``starts`` and ``neighbours`` are the graph of touching cells in CSR form. A
    cell that is never reached has the label -1.
    """
    labels, loss = np.full(len(starts) - 1, -1), 0.0
    row = np.empty(len(labels), np.float32)
    frontier = [(-1.0, 0, medoids[region], region) for region in range(len(medoids))]
    while frontier:
        distance, steps, cell, region = heapq.heappop(frontier)
        if labels[cell] >= 0:
            continue
        labels[cell], loss = region, loss + max(distance, 0.0)
        touching = neighbours[starts[cell] : starts[cell + 1]]
        distance_row(sites, medoids[region], touching, row)
        for i in range(len(touching)):
            if labels[touching[i]] < 0:
                heapq.heappush(frontier, (np.float64(row[i]), steps + 1, touching[i], region))
    # A cell that no region reached counts as independent of all.
    return labels, loss + (labels < 0).sum() / 6
