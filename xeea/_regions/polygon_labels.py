"""Polygons as regions: the label of each cell."""

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import cell_shares, largest_share
from xeea._regions.polygons import Polygons
from xeea._warnings import warn

_NAMED = 8  # regions that a warning lists
_WHOLE = 0.99  # of a region's area


def label_cells(shapes: Polygons, grid: Grid) -> xr.DataArray:
    """Each cell's feature, counted from 0, or -1. One warning lists those that fall short."""
    labels = largest_share(grid, shapes.geometries)
    held = np.unique(labels.values[labels.values >= 0]).tolist()
    if not held:
        west, south, east, north = shapes.union.bounds
        raise InputError(
            f"the regions lie off the grid, at longitudes {west:.4g} to {east:.4g} and latitudes "
            f"{south:.4g} to {north:.4g}. Check their projection, and that the data cover them."
        )
    notes = []
    if without := np.delete(np.array(shapes.names, object), held).tolist():
        notes.append(
            f"{len(without)} of the {len(shapes.names)} regions get no cell, and have no estimate: "
            f"{_some(without)}. They lie off the grid, or another covers more of each cell; for a "
            "small one, use area_average(within=...)."
        )
    if in_part := _covered_in_part(shapes, grid, held):
        notes.append(
            f"The grid covers only part of {_some(in_part)}, and the estimates are for that part."
        )
    if notes:
        warn(" ".join(notes))
    return xr.DataArray(labels)


def _covered_in_part(shapes: Polygons, grid: Grid, held: list[int]) -> list[str]:
    """Their names and shares, the least covered first."""
    import shapely

    # One look at the box round them all spares a global grid a look at each.
    around = shapely.box(*shapely.total_bounds([shapes.geometries[row] for row in held]))
    if cell_shares(grid, around).covered > 1 - 1e-6:
        return []
    shares = sorted((cell_shares(grid, shapes.geometries[row]).covered, row) for row in held)
    return [f"{shapes.names[row]} ({share:.0%})" for share, row in shares if share < _WHOLE]


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
