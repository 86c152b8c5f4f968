"""The area of each cell: from a coordinate that holds it, or else from the positions."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import dims_of
from xeea._errors import InputError
from xeea._grids.areas_from_positions import (
    NO_AREAS,
    are_stations,
    bands,
    columns,
    curvilinear_areas,
    listed_areas,
    meridians,
)
from xeea._grids.grid import Grid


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
