"""Put data that lie on one piece of a lattice onto a larger piece, with no value changed."""

import functools

import dask.array as da
import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats, Ints


def padded_to(data: xr.DataArray, piece: xr.DataArray) -> xr.DataArray:
    """Regridded data on a piece of the same lattice that holds theirs, with NaN in the other cells.

    This is what regridding to that piece would have given. It is lazy.
    """
    if all(np.array_equal(data[dim], piece[dim]) for dim in ("lat", "lon")):
        return data
    rows, columns = (_nearest(data[dim].values, piece[dim].values) for dim in ("lat", "lon"))
    stored = data.variable.transpose(..., "lat", "lon")
    maps = da.asarray(stored.data).rechunk({stored.ndim - 2: -1, stored.ndim - 1: -1})
    values = maps.map_blocks(
        functools.partial(_placed, rows=rows, columns=columns, shape=piece.shape),
        chunks=(*maps.chunks[:-2], *((size,) for size in piece.shape)),
        meta=maps._meta,
    )
    coords = {**data.drop_vars(["lat", "lon"]).coords.variables, **piece.coords.variables}
    padded = xr.DataArray(values, coords, stored.dims, data.name, data.attrs)
    return padded.transpose(*data.dims)


def _nearest(degrees: Floats, axis: Floats) -> Ints:
    """The index of each position on an axis, whichever turn of the globe either counts in."""
    return np.asarray(np.abs((degrees[:, None] - axis + 180) % 360 - 180).argmin(axis=1))


def _placed(maps: Floats, *, rows: Ints, columns: Ints, shape: tuple[int, ...]) -> Floats:
    """Maps in these rows and columns of larger ones that are otherwise NaN."""
    larger = np.full((*maps.shape[:-2], *shape), np.nan, maps.dtype)
    larger[..., rows[:, None], columns] = maps
    return larger
