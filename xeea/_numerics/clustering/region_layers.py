"""Regions of a grid, and how well each cell sits in its own."""

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.clustering.chi import Exceedances, Sites, as_sites, distances
from xeea._numerics.clustering.medoids import MATRIX_CELLS
from xeea._numerics.clustering.neighbours import grid_links, on_sphere, station_links
from xeea._numerics.clustering.swaps import Assignment, members_of

_SILHOUETTE_REGIONS = 4
_SILHOUETTE_CELLS = 32


def usable_sites(cells: Exceedances, order: Ints, *, n_regions: int) -> Sites:
    """The cells to cluster, in an ``order`` that does not depend on the grid's layout."""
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
    found: Assignment,
    *,
    seed: int,
    silhouettes: bool,
    contiguous_on: tuple[int, ...] | None,
) -> dict[str, Array]:
    """Regions on the grid. ``contiguous_on`` is its shape, where each must be in one piece."""
    usable = order[cells.usable[order]]
    if contiguous_on is not None:
        found = _connected(sites, found, usable, contiguous_on, positions)
    region, silhouette = np.full(len(order), -1), np.full(len(order), np.nan)
    is_medoid = np.zeros(len(order), bool)
    region[usable] = found.nearest
    is_medoid[usable[found.medoids]] = True
    if silhouettes:
        silhouette[usable] = _silhouettes(sites, found, seed)
    return {
        "region": region,
        "is_medoid": is_medoid,
        "silhouette": silhouette,
        "status": cells.status,
    }


def _connected(
    sites: Sites, free: Assignment, usable: Ints, shape: tuple[int, ...], positions: list[Floats]
) -> Assignment:
    from xeea._numerics.clustering.contiguous import in_one_piece

    points = on_sphere(*positions) if positions else np.moveaxis(np.indices(shape, float), 0, -1)
    points = points.reshape(-1, points.shape[-1])[usable]
    if len(shape) == 2:
        place = np.full(shape[0] * shape[1], -1)
        place[usable] = np.arange(len(usable))
        links = place[grid_links(shape, positions)]
        links = links[(links >= 0).all(axis=1)]
    else:
        links = station_links(points)
    return in_one_piece(sites, free, links, np.nan_to_num(points))


def _silhouettes(sites: Sites, found: Assignment, seed: int) -> Floats:
    """Rousseeuw's silhouette. A large grid uses samples of the regions nearest to each."""
    n_cells, n_regions = len(found.nearest), len(found.medoids)
    result = np.zeros(n_cells)
    if n_regions == 1:
        return result * np.nan
    members = judges = members_of(found.nearest, n_regions)
    exact = n_cells <= MATRIX_CELLS
    if not exact:
        generator = np.random.default_rng(seed)
        judges = [generator.permutation(cells)[:_SILHOUETTE_CELLS] for cells in members]
    for region, cells in enumerate(members):
        if len(cells) == 1:
            continue
        votes = np.bincount(found.second[cells], minlength=n_regions)
        rivals = np.argsort(-votes, kind="stable")
        rivals = rivals[rivals != region][: None if exact else _SILHOUETTE_REGIONS]
        panel = [judges[other] for other in (region, *rivals)]
        sizes = np.array([len(group) for group in panel])
        between = distances(sites, cells, np.concatenate(panel))
        totals = np.add.reduceat(between, sizes.cumsum() - sizes, axis=1, dtype=float)
        own = totals[:, 0] / (sizes[0] - np.isin(cells, panel[0]))
        other = (totals[:, 1:] / sizes[1:]).min(axis=1)
        result[cells] = (other - own) / np.maximum(np.maximum(own, other), 1e-300)
    return result
