"""Find the cell that is nearest to a place that the user names."""

import functools
import operator
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.sphere import unit_vector_components
from xeea._numerics.arrays import Floats
from xeea._settings.validation import require_finite
from xeea._xarray_types import MaybeLazy


def reference_distances(grid: Grid, reference: Mapping[Hashable, object]) -> MaybeLazy:
    """Each cell's squared distance from the coordinates in ``reference``; lazy if the grid's are.

    The distance is infinite where a label that is not a float differs.
    """
    if not isinstance(reference, Mapping) or not reference:
        raise InputError("reference must map coordinates to values, such as {'lat': 45, 'lon': 9}.")
    place = xr.Dataset(coords=dict.fromkeys(reference, 0))
    names = [find_coordinate(place, role) for role in ("latitude", "longitude")]
    positions = grid.positions()
    if positions and None not in names and len(reference) == 2:
        north, east = (np.array(require_finite("reference", reference[name])) for name in names)
        cells, point = unit_vector_components(*positions), unit_vector_components(north, east)
        dx, dy, dz = (ours - wanted for ours, wanted in zip(cells, point, strict=True))
        return dx**2 + dy**2 + dz**2
    valid = [
        name
        for name, coordinate in grid.data.coords.items()
        if coordinate.dims and set(coordinate.dims) <= set(grid.dims)
    ]
    valid += [dim for dim in grid.dims if dim not in valid]
    covered = {dim for name in reference if name in valid for dim in grid.data[name].dims}
    if not set(reference) <= set(valid) or covered != set(grid.dims):
        raise InputError(f"reference must single out one cell, by coordinates among {valid}.")
    squares = []
    for name, wanted in reference.items():
        values = grid.broadcast(grid.data[name].variable)
        if values.dtype.kind != "f":
            apart = np.where(values == wanted, 0.0, np.inf)
        else:
            apart = values - require_finite("reference", wanted)
        if name in dims_with_role(grid.data, "longitude"):
            apart = (apart + 180) % 360 - 180
        squares.append(apart**2)
    return functools.reduce(operator.add, squares)


def nearest_cell(distances: Floats) -> int:
    """The flat index of the cell with the smallest distance. All infinite or NaN is refused."""
    known = np.where(np.isnan(distances), np.inf, distances).reshape(-1)
    if np.isinf(known).all():
        raise InputError(
            "no cell has the labels given in reference. Check them against the coordinates."
        )
    return int(known.argmin())
