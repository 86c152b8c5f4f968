"""Label each cell of a grid with the polygon that covers most of it."""

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import cell_shares, label_by_largest_share
from xeea._numerics.arrays import Ints
from xeea._regions.polygons import Polygons
from xeea._regions.region import MIN_COVER_WITHOUT_WARNING
from xeea._warnings import warn

_MAX_NAMED = 8  # regions that a warning lists


def label_cells(polygons: Polygons, grid: Grid) -> xr.DataArray:
    """The index of the feature that covers most of each cell, or -1 if none touches it.

    One warning lists the features that get no cell, and those that the grid covers only in part.
    """
    labels = label_by_largest_share(grid, polygons.geometries)
    with_cells = np.unique(labels.values[labels.values >= 0]).tolist()
    if not with_cells:
        west, south, east, north = polygons.union.bounds
        raise InputError(
            f"the regions lie off the grid, at longitudes {west:.4g} to {east:.4g} and latitudes "
            f"{south:.4g} to {north:.4g}. Check their projection, and that the data cover them."
        )
    notes = []
    if without_cells := np.delete(np.array(polygons.names, object), with_cells).tolist():
        notes.append(
            f"{len(without_cells)} of the {len(polygons.names)} regions get no cell, and have no "
            f"estimate: {_list_names(without_cells)}. They lie off the grid, or another covers "
            "more of each cell; for a small one, use area_average(within=...)."
        )
    if in_part := _covered_in_part(polygons, grid, with_cells):
        notes.append(
            f"The grid covers only part of {_list_names(in_part)}, and the estimates are for "
            "that part."
        )
    if notes:
        warn(" ".join(notes))
    return xr.DataArray(labels)


def with_a_cell_for_each(labels: Ints, needed: Ints, polygons: Polygons, grid: Grid) -> Ints:
    """A copy of a grid's labels in which each needed feature has a cell, to be shown on a map.

    One that had none takes the nearest cell that another feature can spare.
    """
    flat = labels.reshape(-1).copy()
    north, east = (np.deg2rad(np.asarray(degrees).reshape(-1)) for degrees in grid.positions())
    for label in np.setdiff1d(needed[needed >= 0], flat):
        point = polygons.geometries[label].representative_point()
        longitude, latitude = np.deg2rad([point.x, point.y])
        nearness = np.sin(north) * np.sin(latitude)
        nearness += np.cos(north) * np.cos(latitude) * np.cos(east - longitude)
        can_spare = (flat < 0) | (np.bincount(flat + 1)[flat + 1] > 1)
        if can_spare.any():
            flat[np.nanargmax(np.where(can_spare, nearness, -2))] = label
    return flat.reshape(labels.shape)


def _covered_in_part(polygons: Polygons, grid: Grid, with_cells: list[int]) -> list[str]:
    """The features that the grid covers only in part, as "name (share)", least covered first."""
    import shapely

    # One look at the box round them all spares a global grid a look at each.
    around = shapely.box(*shapely.total_bounds([polygons.geometries[row] for row in with_cells]))
    if cell_shares(grid, around).covered > 1 - 1e-6:
        return []
    shares = sorted(
        (cell_shares(grid, polygons.geometries[row]).covered, row) for row in with_cells
    )
    return [
        f"{polygons.names[row]} ({share:.0%})"
        for share, row in shares
        if share < MIN_COVER_WITHOUT_WARNING
    ]


def _list_names(names: list[str]) -> str:
    """The first few names, joined for a message, with the number of any others."""
    shown = ", ".join(names[:_MAX_NAMED])
    return f"{shown} and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else shown
