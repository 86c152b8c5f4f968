"""The areas of cells from their positions alone, up to a factor."""

import re
from typing import NamedTuple

import numpy as np

from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.sphere import EDGE_TOLERANCE, unit_vector_components
from xeea._numerics.arrays import Array, Floats, Ints

NO_AREAS_MESSAGE = (
    "weights='area' needs a grid with latitudes and longitudes; stations and unstructured "
    "cells do not show their areas. Pass the areas as a DataArray for weights."
)
# Listed cells are a grid if they fill this share of their rows and columns, as the land does.
_MIN_FILL = 0.15


def _spacings(centres: Array, *, circular: bool) -> Floats:
    """The spacing round each point of an axis, or all 1 if it is even.

    A jump, as between two parts of a grid, does not count.
    """
    centres = centres.astype(float)
    if len(centres) < 3:
        return np.ones(len(centres))
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    seam_gap = centres[order[0]] + 360 - centres[order[-1]] if circular else np.inf
    seam_gap = seam_gap if seam_gap > EDGE_TOLERANCE else np.inf
    near, far = np.sort([np.append(seam_gap, gaps), np.append(gaps, seam_gap)], axis=0)
    spacings = np.empty(len(centres))
    spacings[order] = np.where(far > 2.5 * near, near, (near + far) / 2)
    # Rounded coordinates should not make an even grid uneven.
    return np.ones(len(centres)) if np.ptp(spacings) < 0.01 * spacings.mean() else spacings


def _millidegrees(degrees: Array) -> Floats:
    """Round angles to thousandths of a degree round the circle, which float32 still tells apart."""
    return np.asarray(np.round(np.asarray(degrees, float) * 1000 + 0.123) % 360_000)


class Meridians(NamedTuple):
    """The distinct meridians among some longitudes, and which each lies on. 0 and 360 are one."""

    distinct: Floats
    which: Ints  # for each longitude, its index in ``distinct``
    copies: Ints  # for each longitude, how many lie on its meridian


def find_meridians(east: Array) -> Meridians:
    """Group longitudes by the meridian that they lie on."""
    east = np.atleast_1d(east).astype(float)
    keys = _millidegrees(east) if np.ptp(east) > 359 else east
    _, first, which, copies = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    distinct = east[first] % 360 if np.ptp(east) > 359.999 else east[first]
    return Meridians(distinct, which, copies[which])


def are_evenly_spaced(north: Array, east: Array) -> bool:
    """Whether the rows of a regular grid are evenly spaced, to rounding, and its columns too."""
    rows = _spacings(north, circular=False)
    columns = _spacings(find_meridians(east).distinct, circular=True)
    return bool(np.ptp(rows) == np.ptp(columns) == 0)


def row_areas(north: Array) -> Floats:
    """The area of each row of a regular grid, up to a factor, from the rows' latitudes."""
    return np.asarray(np.cos(np.deg2rad(north.astype(float))) * _spacings(north, circular=False))


def column_widths(east: Array) -> Floats:
    """The width of each column of a regular grid, up to a factor. Copies of a meridian split it."""
    distinct, which, copies = find_meridians(east)
    return np.asarray(_spacings(distinct, circular=True)[which] / copies)


def copies_of_places(north: Array, east: Array) -> Ints:
    """How many cells lie at each cell's place, to a thousandth of a degree."""
    places = np.nan_to_num(_millidegrees(north) * 360_000 + _millidegrees(east))
    _, which, copies = np.unique(places, return_inverse=True, return_counts=True)
    return copies[which].reshape(north.shape)


def curvilinear_areas(north: Array, east: Array) -> Floats:
    """The areas of the cells of a two-dimensional grid, from the distances between neighbours."""
    components = unit_vector_components(north, east)
    down, along = ([np.gradient(values, axis=axis) for values in components] for axis in (0, 1))
    cross_product = (down[i - 1] * along[i] - down[i] * along[i - 1] for i in range(3))
    areas = np.sqrt(sum(component**2 for component in cross_product))
    return np.asarray(areas / (copies_of_places(north, east) if np.ptp(east) > 359 else 1))


def are_stations(grid: Grid) -> bool:
    """Whether a list of places says that they are stations, by a CF role or by its name."""
    roles = [coordinate.attrs.get("cf_role") for coordinate in grid.data.coords.values()]
    return "timeseries_id" in roles or bool(re.search("station|site", str(grid.dims[0]), re.I))


def _fill_a_grid(n_cells: int, n_rows: int, n_columns: int) -> bool:
    """Whether so many cells fill enough of their rows and columns to be taken as a regular grid."""
    return n_cells >= max(_MIN_FILL * n_rows * n_columns, 1.5 * max(n_rows, n_columns))


def are_regular_cells(north: Array, east: Array) -> bool:
    """Whether listed places are cells of a regular grid."""
    all_placed = bool(np.isfinite(north).all() and np.isfinite(east).all())
    return all_placed and _fill_a_grid(len(north), len(np.unique(north)), len(np.unique(east)))


def listed_areas(north: Array, east: Array, *, codes: Ints | None, or_equal: bool) -> Floats:
    """The areas of cells that are listed along one dimension, up to a factor.

    ``codes`` give each cell's row and column, if they were stacked. Cells that make no grid are
    refused or, with ``or_equal``, get equal areas.
    """
    rows, row = np.unique(north, return_inverse=True)
    columns, column, _ = find_meridians(east)
    places = row * len(columns) + column
    _, place, copies = np.unique(places, return_inverse=True, return_counts=True)
    sizes = len(rows), len(columns)
    is_line = min(sizes) == 1 and max(sizes) > 2
    longer_axis = rows if len(rows) > 1 else columns
    is_even_line = is_line and np.ptp(_spacings(longer_axis, circular=False)) == 0
    if np.isfinite(rows).all() and np.isfinite(columns).all():
        was_regular = codes is not None and max(sizes) <= max(len(set(level)) for level in codes)
        if is_even_line or _fill_a_grid(len(copies), *sizes) or was_regular:
            areas = row_areas(rows)[row] * _spacings(columns, circular=True)[column]
            return np.asarray(areas / copies[place])
        if codes is not None:
            down, along = (np.unique(level, return_inverse=True)[1] for level in codes)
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
    raise InputError(NO_AREAS_MESSAGE)
