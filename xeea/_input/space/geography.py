"""Boxes, areas and nearest cells on the sphere."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._input.axes import dims_of, find_coordinate, in_degrees, still_positions
from xeea._input.gaps import RANGE_ATTRS
from xeea._input.settings import finite
from xeea._input.space.areas import (
    EDGE,
    NO_AREAS,
    are_stations,
    bands,
    columns,
    curvilinear_areas,
    listed_areas,
    meridians,
    unit_vectors,
)
from xeea._input.space.grid import Grid
from xeea._input.space.layout import remembering_grid
from xeea._numerics.arrays import Array, Floats, Ints, Mask

Edges = tuple[float, float] | None


def select_box(data: xr.DataArray, lon: Edges, lat: Edges) -> xr.DataArray:
    """The cells in a box, in one piece from west to east."""
    data = still_positions(data)
    chosen, inside = _find_box(data, lon, lat)
    box = remembering_grid(data).isel({dim: as_slice(indices) for dim, indices in chosen.items()})
    if not inside.all():
        box = box.copy(data=box.variable.where(inside).transpose(*box.dims).data)
    longitude = find_coordinate(box, "longitude")
    return _rising(box, longitude) if lon is not None and longitude in box.dims else box


def enclose_box(data: xr.DataArray, lon: Edges, lat: Edges) -> xr.DataArray:
    """Plain slices round a box. A file reads those at once, but a list of indices one by one."""
    chosen, _ = _find_box(data, lon, lat)
    return enclose(data, chosen)


def enclose(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """Plain slices round some indices."""
    return remembering_grid(data).isel(
        {dim: slice(at.min(), at.max() + 1) for dim, at in chosen.items()}
    )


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
        width = 360.0 if east - west >= 360 else (east - west) % 360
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
            indices = _one_run(indices, inside.sizes[dim])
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


def indices_round(grid: Grid, wanted: Mask, *, least: int = 1) -> dict[Hashable, Ints]:
    """The part of a grid, ``least`` cells across, that holds some cells; of a list, just those."""
    chosen = {}
    for axis, (dim, size) in enumerate(zip(grid.dims, grid.shape, strict=True)):
        indices: Ints = np.flatnonzero(wanted.any(tuple(set(range(wanted.ndim)) - {axis})))
        if wanted.ndim > 1:
            circular = dim in dims_of(grid.data, "longitude") and dim in grid.data.coords
            if circular:
                indices = _eastward_run(in_degrees(grid.data[dim]).values, indices)
            else:
                indices = _one_run(indices, size)
            if len(indices) < least <= size:
                indices = min(indices[0], size - least) + np.arange(least)
        chosen[dim] = indices
    return chosen


def _eastward_run(longitudes: Array, indices: Ints) -> Ints:
    """The columns from west to east that hold some, leaving out the widest gap between those."""
    east = longitudes.astype(float)
    held = np.sort(east[indices] % 360)
    gaps = np.diff(held, append=held[0] + 360)
    stored = np.arange(indices[0], indices[-1] + 1)
    if np.ptp(east[stored]) <= 360 - gaps.max() + EDGE or len(indices) == len(east):
        return stored
    eastward = (east - held[(gaps.argmax() + 1) % len(held)] + EDGE) % 360
    run = np.flatnonzero(eastward <= 360 - gaps.max() + 2 * EDGE)
    return run[np.unique(eastward[run].round(3), return_index=True)[1]]  # each meridian once


def take_cells(data: xr.DataArray, chosen: Mapping[Hashable, Ints]) -> xr.DataArray:
    """The part that `indices_round` found, with rising longitudes if it crosses the seam."""
    part = remembering_grid(data).isel({dim: as_slice(at) for dim, at in chosen.items()})
    longitude = find_coordinate(part, "longitude")
    if longitude in chosen and np.abs(np.diff(in_degrees(part[longitude]))).max(initial=0) > 180:
        return _rising(part, longitude)
    return part


def _one_run(indices: Ints, size: int) -> Ints:
    """The shortest run that holds the indices, round the grid's seam if they touch both ends."""
    gaps = np.diff(indices)
    if indices[0] == 0 and indices[-1] == size - 1 and gaps.max(initial=1) > max(size // 2, 1):
        cut = int(gaps.argmax())
        return np.arange(indices[cut + 1], indices[cut] + size + 1) % size
    return np.arange(indices[0], indices[-1] + 1)


def as_slice(indices: Ints) -> slice | Ints:
    """A slice where the indices run on, since it takes no copy."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices


def _rising(box: xr.DataArray, name: Hashable) -> xr.DataArray:
    stored = box[name].values
    if (np.diff(stored) > 0).all():
        return box
    turn = 360 if in_degrees(box[name]).equals(box[name]) else 2 * np.pi
    rising = np.unwrap(stored, period=turn)
    rising = rising - turn if rising[0] >= turn / 2 else rising
    stale = (*RANGE_ATTRS, "actual_range")
    attrs = {key: value for key, value in box[name].attrs.items() if key not in stale}
    return box.assign_coords({name: (name, rising.astype(stored.dtype), attrs)})


def stored_areas(grid: Grid) -> xr.Variable | None:
    """The areas that a coordinate gives the cells, if one does."""
    longitude = grid.coordinate("longitude")
    measures = str((grid.data.attrs | grid.data.encoding).get("cell_measures", ""))
    marked = [n for n, c in grid.data.coords.items() if c.attrs.get("standard_name") == "cell_area"]
    for name in (
        *re.findall(r"area: *(\S+)", measures),
        "cell_area",
        "areacella",
        "areacello",
        *marked,
    ):
        if name in grid.data.coords:
            areas = grid.data[name].variable
            if longitude is not None and longitude.ndim == 1 and len(grid.dims) > 1:
                return areas / xr.Variable(longitude.dims, meridians(longitude.values)[2])
            return areas
    return None


def cell_areas(grid: Grid, *, or_equal: bool = False) -> xr.Variable:
    """Areas up to a factor; lazy if the coordinates are. Copies of one place share its area.

    With ``or_equal``, a list of places that is no grid gets equal areas instead of a refusal.
    """
    latitude, longitude = grid.coordinate("latitude"), grid.coordinate("longitude")
    if (stored := stored_areas(grid)) is not None:
        return stored
    if grid.size == 1:
        return xr.Variable((), 1.0)
    if "rlat" in grid.data.coords and set(grid.data["rlat"].dims) & set(grid.dims):
        rotated = grid.data["rlat"]
        return xr.Variable(rotated.dims, np.cos(np.deg2rad(rotated.values.astype(float))))
    if latitude is not None and longitude is not None:
        if latitude.ndim == longitude.ndim == 2 and min(grid.shape) > 1:
            return _of_positions(grid, curvilinear_areas)
        if latitude.ndim <= 1 and longitude.ndim <= 1 and latitude.dims != longitude.dims:
            band, width = bands(np.atleast_1d(latitude.values)), columns(longitude.values)
            return xr.Variable(latitude.dims, band.reshape(latitude.shape)) * xr.Variable(
                longitude.dims, width.reshape(longitude.shape)
            )
        if len(grid.dims) == 1 and grid.positions() and not are_stations(grid):
            index = grid.data.indexes.get(grid.dims[0])
            stacked = isinstance(index, pd.MultiIndex) and index.nlevels == 2
            codes = np.array(index.codes) if isinstance(index, pd.MultiIndex) and stacked else None
            return _of_positions(grid, listed_areas, codes=codes, or_equal=or_equal)
    lone = dims_of(grid.data, "latitude") + dims_of(grid.data, "longitude")
    if or_equal and len(grid.dims) == 1 and not lone:
        return xr.Variable((), 1.0)
    raise InputError(NO_AREAS)


def _of_positions(grid: Grid, areas: Any, **options: Any) -> xr.Variable:
    positions = [xr.Variable(grid.dims, values) for values in grid.positions()]
    found: xr.Variable = xr.apply_ufunc(
        areas,
        *(one.chunk(-1) if one.chunks else one for one in positions),
        kwargs=options,
        input_core_dims=[grid.dims] * 2,
        output_core_dims=[grid.dims],
        dask="parallelized",
        output_dtypes=[float],
    )
    return found


def reference_distances(grid: Grid, reference: Mapping[Hashable, Any]) -> Any:
    """How far each cell is from a reference; infinite where a label differs."""
    if not isinstance(reference, Mapping) or not reference:
        raise InputError("reference must map coordinates to values, such as {'lat': 45, 'lon': 9}.")
    place = xr.Dataset(coords=dict.fromkeys(reference, 0))
    names = [find_coordinate(place, role) for role in ("latitude", "longitude")]
    positions = grid.positions()
    if positions and None not in names and len(reference) == 2:
        point = unit_vectors(*(np.float64(finite("reference", reference[n])) for n in names))
        return sum((a - b) ** 2 for a, b in zip(unit_vectors(*positions), point, strict=True))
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
