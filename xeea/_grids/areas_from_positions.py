"""The areas of cells from their positions alone, up to a factor."""

import re

import numpy as np

from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.sphere import EDGE, unit_vector_components
from xeea._numerics.arrays import Array, Floats, Ints

NO_AREAS = (
    "weights='area' needs a grid with latitudes and longitudes; stations and unstructured "
    "cells do not show their areas. Pass the areas as a DataArray for weights."
)
# Listed cells are a grid if they fill this share of their rows and columns, as the land does.
_LEAST_FILL = 0.15


def _widths(centres: Array, *, circular: bool) -> Floats:
    """The spacing round each point. A jump, as between two parts of a grid, does not count."""
    centres = centres.astype(float)
    if len(centres) < 3:
        return np.ones(len(centres))
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    around = centres[order[0]] + 360 - centres[order[-1]] if circular else np.inf
    around = around if around > EDGE else np.inf
    near, far = np.sort([np.append(around, gaps), np.append(gaps, around)], axis=0)
    widths = np.empty(len(centres))
    widths[order] = np.where(far > 2.5 * near, near, (near + far) / 2)
    # Rounded coordinates should not make an even grid uneven.
    return np.ones(len(centres)) if np.ptp(widths) < 0.01 * widths.mean() else widths


def _ticks(degrees: Array) -> Floats:
    """Thousandths of a degree round the circle, which float32 still tells apart."""
    return np.asarray(np.round(np.asarray(degrees, float) * 1000 + 0.123) % 360_000)


def meridians(east: Array) -> tuple[Floats, Ints, Ints]:
    """The different meridians, which of them each longitude is, and how many copies it has."""
    east = np.atleast_1d(east).astype(float)
    keys = _ticks(east) if np.ptp(east) > 359 else east
    _, first, which, copies = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    return east[first] % 360 if np.ptp(east) > 359.999 else east[first], which, copies[which]


def bands(north: Array) -> Floats:
    """The area of each row."""
    return np.asarray(np.cos(np.deg2rad(north.astype(float))) * _widths(north, circular=False))


def columns(east: Array) -> Floats:
    """The width of each column. Copies of a meridian share its width."""
    distinct, which, copies = meridians(east)
    return np.asarray(_widths(distinct, circular=True)[which] / copies)


def copies_of_places(north: Array, east: Array) -> Ints:
    """How many cells lie at each cell's place."""
    places = np.nan_to_num(_ticks(north) * 360_000 + _ticks(east))
    _, which, copies = np.unique(places, return_inverse=True, return_counts=True)
    return copies[which].reshape(north.shape)


def curvilinear_areas(north: Array, east: Array) -> Floats:
    """From the distances between neighbours, on a grid of two dimensions."""
    vectors = unit_vector_components(north, east)
    down, along = ([np.gradient(v, axis=axis) for v in vectors] for axis in (0, 1))
    crossed = (down[i - 1] * along[i] - down[i] * along[i - 1] for i in range(3))
    areas = np.sqrt(sum(component**2 for component in crossed))
    return np.asarray(areas / (copies_of_places(north, east) if np.ptp(east) > 359 else 1))


def are_stations(grid: Grid) -> bool:
    """Whether a list of places says that they are stations."""
    roles = [one.attrs.get("cf_role") for one in grid.data.coords.values()]
    return "timeseries_id" in roles or bool(re.search("station|site", str(grid.dims[0]), re.I))


def _fills(cells: int, rows: int, lines: int) -> bool:
    return cells >= max(_LEAST_FILL * rows * lines, 1.5 * max(rows, lines))


def is_lattice(north: Array, east: Array) -> bool:
    """Whether listed places are cells of a regular grid."""
    placed = bool(np.isfinite(north).all() and np.isfinite(east).all())
    return placed and _fills(len(north), len(np.unique(north)), len(np.unique(east)))


def listed_areas(north: Array, east: Array, *, codes: Ints | None, or_equal: bool) -> Floats:
    """Cells along one dimension. ``codes`` give each one's row and column, if they were stacked."""
    rows, row = np.unique(north, return_inverse=True)
    lines, column, _ = meridians(east)
    _, place, copies = np.unique(row * len(lines) + column, return_inverse=True, return_counts=True)
    sizes = len(rows), len(lines)
    line = min(sizes) == 1 and max(sizes) > 2
    even = line and np.ptp(_widths(rows if len(rows) > 1 else lines, circular=False)) == 0
    filled = _fills(len(copies), *sizes)
    if np.isfinite(rows).all() and np.isfinite(lines).all():
        as_stacked = codes is not None and max(sizes) <= max(len(set(one)) for one in codes)
        if even or filled or as_stacked:
            areas = bands(rows)[row] * _widths(lines, circular=True)[column]
            return np.asarray(areas / copies[place])
        if codes is not None:
            down, along = (np.unique(one, return_inverse=True)[1] for one in codes)
            unstacked = np.full((2, down.max() + 1, along.max() + 1), np.nan)
            unstacked[:, down, along] = north, east
            if min(unstacked.shape) > 1 and not np.isnan(unstacked).any():
                return np.asarray(curvilinear_areas(*unstacked)[down, along])
            raise InputError(
                "the cells were stacked from part of a curvilinear grid, so they do not show "
                "their areas. Keep the whole grid, or add a coordinate named 'cell_area'."
            )
    if or_equal:
        return np.ones(len(north))
    raise InputError(NO_AREAS)
