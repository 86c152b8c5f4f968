"""Find the cell that is nearest to a place that the user names."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import dims_of, find_coordinate
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._grids.sphere import unit_vector_components
from xeea._numerics.arrays import Floats
from xeea._settings.validation import finite


def reference_distances(grid: Grid, reference: Mapping[Hashable, Any]) -> Any:
    """How far each cell is from a reference; infinite where a label differs."""
    if not isinstance(reference, Mapping) or not reference:
        raise InputError("reference must map coordinates to values, such as {'lat': 45, 'lon': 9}.")
    place = xr.Dataset(coords=dict.fromkeys(reference, 0))
    names = [find_coordinate(place, role) for role in ("latitude", "longitude")]
    positions = grid.positions()
    if positions and None not in names and len(reference) == 2:
        point = unit_vector_components(
            *(np.array(finite("reference", reference[n])) for n in names)
        )
        return sum(
            (a - b) ** 2 for a, b in zip(unit_vector_components(*positions), point, strict=True)
        )
    valid = [n for n, c in grid.data.coords.items() if c.dims and set(c.dims) <= set(grid.dims)]
    valid += [dim for dim in grid.dims if dim not in valid]
    covered = {dim for name in reference if name in valid for dim in grid.data[name].dims}
    if not set(reference) <= set(valid) or covered != set(grid.dims):
        raise InputError(f"reference must single out one cell, by coordinates among {valid}.")
    distance: Any = 0.0
    for name, wanted in reference.items():
        values = grid.spread(grid.data[name].variable)
        if values.dtype.kind != "f":
            apart = np.where(values == wanted, 0.0, np.inf)
        else:
            apart = values - finite("reference", wanted)
        if name in dims_of(grid.data, "longitude"):
            apart = (apart + 180) % 360 - 180
        distance = distance + apart**2
    return distance


def nearest_cell(distances: Floats) -> int:
    """The cell with the least of `reference_distances`."""
    known = np.where(np.isnan(distances), np.inf, distances).reshape(-1)
    if np.isinf(known).all():
        raise InputError(
            "no cell has the labels given in reference. Check them against the coordinates."
        )
    return int(known.argmin())
