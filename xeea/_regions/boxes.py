"""Longitude-latitude boxes: check their edges, and cut out the cells whose centres they hold."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xeea._dimensions import find_coordinate, in_degrees, with_fixed_positions
from xeea._errors import InputError
from xeea._grids.cutting import (
    cut_to_enclosing_slices,
    cut_to_indices,
    shortest_run,
    with_rising_longitudes,
)
from xeea._grids.overlap.shared_areas import Box
from xeea._grids.sphere import EDGE_TOLERANCE, eastward_width
from xeea._numerics.arrays import Ints
from xeea._settings.validation import require_finite

if TYPE_CHECKING:
    import shapely

BoxEdges = tuple[float, float] | None  # (west, east) or (south, north); None for no limit


def select_box(data: xr.DataArray, lon: BoxEdges, lat: BoxEdges) -> xr.DataArray:
    """Cut the data to a box, in one piece from west to east, with NaN in any cell outside it."""
    data = with_fixed_positions(data)
    chosen, inside = _find_box(data, lon, lat)
    box = cut_to_indices(data, chosen)
    if not inside.all():
        box = box.copy(data=box.variable.where(inside).transpose(*box.dims).data)
    longitude = find_coordinate(box, "longitude")
    return (
        with_rising_longitudes(box, longitude) if lon is not None and longitude in box.dims else box
    )


def cut_round_box(data: xr.DataArray, lon: BoxEdges, lat: BoxEdges) -> xr.DataArray:
    """Cut the data to the plain slices that enclose a box.

    A file reads slices at once, but a list of indices one by one.
    """
    chosen, _ = _find_box(data, lon, lat)
    return cut_to_enclosing_slices(data, chosen)


def cells_in_box(data: xr.DataArray, lon: BoxEdges, lat: BoxEdges) -> xr.Variable:
    """Whether each cell's centre lies in a box. A box that holds none is refused."""
    if lon is None and lat is None:
        raise InputError("the box has no edges. Give lon=(west, east), lat=(south, north) or both.")
    check_box(lon, lat)
    inside = xr.Variable((), True)
    if lat is not None:
        south, north = _validate_edges("lat", lat)
        latitude = _require_coordinate(data, "latitude").variable.to_base_variable().compute()
        inside = (latitude >= south - EDGE_TOLERANCE) & (latitude <= north + EDGE_TOLERANCE)
    if lon is not None:
        west, east = _validate_edges("lon", lon)
        width = eastward_width(west, east)
        inside = inside & (_degrees_east_of(data, west) <= width + 2 * EDGE_TOLERANCE)
    if not inside.any():
        raise empty_box_error(lon, lat)
    return inside


def empty_box_error(lon: BoxEdges, lat: BoxEdges) -> InputError:
    """The error that a box holds none of a grid's cells."""
    return InputError(
        f"no cell lies in the box lon={lon}, lat={lat}. Check its edges and their order."
    )


def box_with_area(lon: BoxEdges, lat: BoxEdges) -> Box:
    """A box with all four edges. One that is a line or a point is made some metres wide."""
    west, east = (-180.0, 180.0) if lon is None else _validate_edges("lon", lon)
    south, north = (-90.0, 90.0) if lat is None else _validate_edges("lat", lat)
    if eastward_width(west, east) < EDGE_TOLERANCE:
        west, east = west - EDGE_TOLERANCE, west + EDGE_TOLERANCE
    if north - south < EDGE_TOLERANCE:
        south, north = max(south - EDGE_TOLERANCE, -90), min(north + EDGE_TOLERANCE, 90)
    return Box(west, east, south, north)


def box_as_polygon(box: Box) -> "shapely.Geometry":
    """A box as a polygon between 180°W and 180°E, in two parts if it crosses the date line."""
    import shapely

    west = (box.west + 180) % 360 - 180
    east = west + eastward_width(box.west, box.east)
    parts = [shapely.box(west, box.south, min(east, 180), box.north)]
    if east > 180:
        parts.append(shapely.box(-180, box.south, east - 360, box.north))
    return shapely.union_all(parts)


def _degrees_east_of(data: xr.DataArray, west: float) -> xr.Variable:
    """How many degrees east of a box's western edge, less the tolerance, each cell lies."""
    stored = _require_coordinate(data, "longitude").variable.to_base_variable().compute()
    return (stored.astype(float) - west + EDGE_TOLERANCE) % 360


def _find_box(
    data: xr.DataArray, lon: BoxEdges, lat: BoxEdges
) -> tuple[dict[Hashable, Ints], xr.Variable]:
    """The indices of the smallest part of the grid that holds a box, and which cells are inside."""
    inside = cells_in_box(data, lon, lat)
    chosen = {}
    for dim in inside.dims:
        indices: Ints = np.flatnonzero(inside.any([other for other in inside.dims if other != dim]))
        if lon is not None and find_coordinate(data, "longitude") == dim:
            eastward = _degrees_east_of(data, lon[0]).values[indices]
            indices = indices[np.argsort(eastward, kind="stable")]
        elif inside.ndim > 1:
            indices = shortest_run(indices, inside.sizes[dim])
        chosen[dim] = indices
    return chosen, inside.isel(chosen)


def check_box(lon: BoxEdges, lat: BoxEdges) -> None:
    """Refuse edges that could not be those of a box."""
    if lon is not None:
        _validate_edges("lon", lon)
    if lat is not None:
        south, north = _validate_edges("lat", lat)
        if not -90 <= south <= north <= 90:
            raise InputError(f"lat must be (south, north), within -90 to 90, but is {lat}.")


def _validate_edges(name: str, edges: tuple[float, float]) -> tuple[float, float]:
    """A box's two edges as floats. Anything but a pair of finite numbers is refused."""
    if np.shape(np.array(edges, object)) != (2,):
        raise InputError(f"{name} must be a pair of edges, such as (-10, 40), but is {edges!r}.")
    return require_finite(name, edges[0]), require_finite(name, edges[1])


def _require_coordinate(data: xr.DataArray, role: str) -> xr.DataArray:
    """The data's "latitude" or "longitude" in degrees. Data without it are refused."""
    name = find_coordinate(data, role)
    if name is None:
        raise InputError(
            f"none of the coordinates {list(data.coords)} is a {role}. Name it {role[:3]!r}, or "
            f"give it the attribute standard_name={role!r}."
        )
    return in_degrees(data[name])
