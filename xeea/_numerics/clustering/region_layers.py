"""The layers of a clustering: each cell's region, the medoids and the silhouettes."""

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.clustering.chi import Exceedances, Sites, as_sites, distances
from xeea._numerics.clustering.medoids import MATRIX_CELLS
from xeea._numerics.clustering.neighbours import grid_links, on_sphere, station_links
from xeea._numerics.clustering.swaps import Assignment, members_of

# On a large grid, silhouettes use this many other regions, and this many cells of each.
_SILHOUETTE_REGIONS = 4
_SILHOUETTE_CELLS = 32


def usable_sites(cells: Exceedances, order: Ints, *, n_regions: int) -> Sites:
    """The usable cells, ready to cluster. Fewer of them than ``n_regions`` is an error.

    They come in ``order``, which does not depend on the grid's layout.
    """
    usable = order[cells.usable[order]]
    if n_regions > len(usable):
        raise InputError(
            f"{n_regions} regions were asked for, but only {len(usable)} of the {len(order)} cells "
            "are usable. Ask for fewer regions; the status from fit_gpd() says why a cell is not."
        )
    return as_sites(cells.take(usable))


def region_layers(
    cells: Exceedances,
    order: Ints,
    positions: list[Floats],
    sites: Sites,
    assignment: Assignment,
    *,
    seed: int,
    silhouettes: bool,
    contiguous_on: tuple[int, ...] | None,
) -> dict[str, Array]:
    """The layers of a clustering on the whole grid: region, medoids, silhouette and status.

    ``contiguous_on`` is the grid's shape if each region must be in one piece, and otherwise None.
    """
    usable = order[cells.usable[order]]
    if contiguous_on is not None:
        assignment = _made_contiguous(sites, assignment, usable, contiguous_on, positions)
    region, silhouette = np.full(len(order), -1), np.full(len(order), np.nan)
    is_medoid = np.zeros(len(order), bool)
    region[usable] = assignment.nearest
    is_medoid[usable[assignment.medoids]] = True
    if silhouettes:
        silhouette[usable] = _silhouettes(sites, assignment, seed)
    return {
        "region": region,
        "is_medoid": is_medoid,
        "silhouette": silhouette,
        "status": cells.status,
    }


def _made_contiguous(
    sites: Sites,
    unconstrained: Assignment,
    usable: Ints,
    shape: tuple[int, ...],
    positions: list[Floats],
) -> Assignment:
    """Turn unconstrained regions into connected ones, on a grid or among stations."""
    from xeea._numerics.clustering.contiguous import contiguous_regions

    points = on_sphere(*positions) if positions else np.moveaxis(np.indices(shape, float), 0, -1)
    points = points.reshape(-1, points.shape[-1])[usable]
    if len(shape) == 2:
        usable_index = np.full(shape[0] * shape[1], -1)
        usable_index[usable] = np.arange(len(usable))
        links = usable_index[grid_links(shape, positions)]
        links = links[(links >= 0).all(axis=1)]
    else:
        links = station_links(points)
    return contiguous_regions(sites, unconstrained, links, np.nan_to_num(points))


def _silhouettes(sites: Sites, assignment: Assignment, seed: int) -> Floats:
    """Rousseeuw's silhouette of each cell: how much nearer it is to its region than to the next.

    A large grid uses samples of the cells, from the regions nearest to each.
    """
    n_cells, n_regions = len(assignment.nearest), len(assignment.medoids)
    silhouettes = np.zeros(n_cells)
    if n_regions == 1:
        return silhouettes * np.nan
    members = samples = members_of(assignment.nearest, n_regions)
    exact = n_cells <= MATRIX_CELLS
    if not exact:
        generator = np.random.default_rng(seed)
        samples = [generator.permutation(cells)[:_SILHOUETTE_CELLS] for cells in members]
    for region, cells in enumerate(members):
        if len(cells) == 1:
            continue
        votes = np.bincount(assignment.second[cells], minlength=n_regions)
        rivals = np.argsort(-votes, kind="stable")
        rivals = rivals[rivals != region][: None if exact else _SILHOUETTE_REGIONS]
        compared = [samples[label] for label in (region, *rivals)]
        sizes = np.array([len(group) for group in compared])
        between = distances(sites, cells, np.concatenate(compared))
        totals = np.add.reduceat(between, sizes.cumsum() - sizes, axis=1, dtype=float)
        to_own_region = totals[:, 0] / (sizes[0] - np.isin(cells, compared[0]))
        to_next_region = (totals[:, 1:] / sizes[1:]).min(axis=1)
        silhouettes[cells] = (to_next_region - to_own_region) / np.maximum(
            np.maximum(to_own_region, to_next_region), 1e-300
        )
    return silhouettes
