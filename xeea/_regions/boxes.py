"""Boxes, areas and nearest cells on the sphere."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import find_coordinate, in_degrees, still_positions
from xeea._errors import InputError
from xeea._grids.cell_centres import remembering_grid
from xeea._grids.cutting import (
    as_slice,
    enclose,
    shortest_run,
    with_rising_longitudes,
)
from xeea._grids.sphere import EDGE, eastward_width
from xeea._numerics.arrays import Ints
from xeea._settings.validation import finite

Edges = tuple[float, float] | None


def select_box(data: xr.DataArray, lon: Edges, lat: Edges) -> xr.DataArray:
    """The cells in a box, in one piece from west to east."""
    data = still_positions(data)
    chosen, inside = _find_box(data, lon, lat)
    box = remembering_grid(data).isel({dim: as_slice(indices) for dim, indices in chosen.items()})
    if not inside.all():
        box = box.copy(data=box.variable.where(inside).transpose(*box.dims).data)
    longitude = find_coordinate(box, "longitude")
    return (
        with_rising_longitudes(box, longitude) if lon is not None and longitude in box.dims else box
    )


def enclose_box(data: xr.DataArray, lon: Edges, lat: Edges) -> xr.DataArray:
    """Plain slices round a box. A file reads those at once, but a list of indices one by one."""
    chosen, _ = _find_box(data, lon, lat)
    return enclose(data, chosen)


def box_cells(data: xr.DataArray, lon: Edges, lat: Edges) -> xr.Variable:
    """Whether each cell lies in a box."""
    if lon is None and lat is None:
        raise InputError("the box has no edges. Give lon=(west, east), lat=(south, north) or both.")
    check_box(lon, lat)
    inside = xr.Variable((), True)
    if lat is not None:
        south, north = _edges("lat", lat)
        latitude = _located(data, "latitude").variable.to_base_variable().compute()
        inside = inside & (latitude >= south - EDGE) & (latitude <= north + EDGE)
    if lon is not None:
        west, east = _edges("lon", lon)
        width = eastward_width(west, east)
        inside = inside & (_eastward(data, west) <= width + 2 * EDGE)
    if not inside.any():
        raise InputError(
            f"no cell lies in the box lon={lon}, lat={lat}. Check its edges and their order."
        )
    return inside


def _eastward(data: xr.DataArray, west: float) -> xr.Variable:
    stored = _located(data, "longitude").variable.to_base_variable().compute()
    return (stored.astype(float) - west + EDGE) % 360


def _find_box(
    data: xr.DataArray, lon: Edges, lat: Edges
) -> tuple[dict[Hashable, Ints], xr.Variable]:
    """The indices of the smallest part of the grid that holds a box, and its cells inside."""
    inside = box_cells(data, lon, lat)
    chosen = {}
    for dim in inside.dims:
        indices: Ints = np.flatnonzero(inside.any([other for other in inside.dims if other != dim]))
        if lon is not None and find_coordinate(data, "longitude") == dim:
            indices = indices[np.argsort(_eastward(data, lon[0]).values[indices], kind="stable")]
        elif inside.ndim > 1:
            indices = shortest_run(indices, inside.sizes[dim])
        chosen[dim] = indices
    return chosen, inside.isel(chosen)


def check_box(lon: Edges, lat: Edges) -> None:
    """Refuse edges that could not be those of a box."""
    if lon is not None:
        _edges("lon", lon)
    if lat is not None and not -90 <= _edges("lat", lat)[0] <= _edges("lat", lat)[1] <= 90:
        raise InputError(f"lat must be (south, north), within -90 to 90, but is {lat}.")


def _edges(name: str, edges: Any) -> tuple[float, float]:
    if np.shape(np.array(edges, object)) != (2,):
        raise InputError(f"{name} must be a pair of edges, such as (-10, 40), but is {edges!r}.")
    return finite(name, edges[0]), finite(name, edges[1])


def _located(data: xr.DataArray, role: str) -> xr.DataArray:
    name = find_coordinate(data, role)
    if name is None:
        raise InputError(
            f"none of the coordinates {list(data.coords)} is a {role}. Name it {role[:3]!r}, or "
            f"give it the attribute standard_name={role!r}."
        )
    return in_degrees(data[name])
