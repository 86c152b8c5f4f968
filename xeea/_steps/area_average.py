"""Average a grid over a region into one series, or cut a region's cells out of a grid."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, with_fixed_positions
from xeea._errors import InputError
from xeea._files.polygon_files import read_within
from xeea._grids.cell_areas import cell_areas
from xeea._grids.cutting import as_slice, enclosing_indices, take_cells
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import grid_of, is_located
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.implausible_values import PlausibleRange, suspects_hidden_by_mean
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import read_record
from xeea._regions.region import (
    MIN_COVER_WITHOUT_WARNING,
    Region,
    area_weights,
    cells_without_values,
    partial_cover_warning,
)
from xeea._settings.call_settings import Settings
from xeea._warnings import warn, warn_when_computed

# A step is missing if it has less than this share of the area that the fullest step has.
_MIN_COVER = 0.9
_HALF = 0.5 - 1e-4  # of a cell, to rounding


def area_average(
    data: xr.DataArray,
    settings: Settings,
    within: object = None,
    land: object = False,
    *,
    where_possible: bool = True,
    steps: Mask | None = None,
) -> xr.DataArray:
    """Average over space or over a region, by area on a grid and with equal weights for stations.

    With ``where_possible``, a single series without a position is taken to be the region's.
    ``steps`` are those that will be used, so that no other need be read to judge the cover.
    """
    region = Region.from_arguments(read_within(within), land)
    record = read_record(data, settings)
    data, grid, space = record.data, record.grid, list(record.axes.space)
    spatial_coords = [name for name, coord in data.coords.items() if set(coord.dims) & set(space)]
    stored = data.variable
    if region is not None:
        data = data.assign_attrs(region_description=region.description)
    if region is None or (where_possible and not space and not is_located(grid)):
        if grid.size == 1:
            return data.drop_vars(spatial_coords).squeeze(space)
        areas, covered = xr.Variable(space, grid.broadcast(cell_areas(grid, or_equal=True))), None
    else:
        areas, covered = _region_weights(grid, region)
        if not space:
            return data
        if areas.chunks is None:
            wanted = areas > 0
            cut = {dim: as_slice(np.flatnonzero(wanted.any(set(space) - {dim}))) for dim in space}
            stored, areas = stored.isel(cut), areas.isel(cut)
    arrays = stored, areas
    sums = xr.apply_ufunc(
        _weighted_sums,
        *(array.chunk(dict.fromkeys(space, -1)) if array.chunks else array for array in arrays),
        kwargs={"rank": len(space), "limits": record.decoder.limits, "sparse": bool(region)},
        input_core_dims=[space, space],
        output_core_dims=[["part"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"part": 2}},
        keep_attrs=False,
    )
    fullest = _fullest_cover(sums, record.axes.time, steps)
    if region is not None and covered is not None:
        fullest = _warn_of_partial_cover(fullest, covered, region, _source_name(data))
    mean = xr.apply_ufunc(
        _means_from_sums,
        sums,
        fullest,
        input_core_dims=[["part"], []],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    attrs = {
        key: value
        for key, value in data.attrs.items()
        if key not in ("grid_mapping", "cell_measures")
    }
    coords = {
        name: coord.variable for name, coord in data.coords.items() if name not in spatial_coords
    }
    return xr.DataArray(mean.data, coords, mean.dims, data.name, attrs)


def _fullest_cover(sums: xr.Variable, time: Hashable, steps: Mask | None) -> xr.Variable:
    """The largest area with data in any of the chosen time steps, from the weighted sums.

    A chunk without one of those steps is not read.
    """
    if steps is not None and steps.any():
        if sums.chunks is not None:
            axis = sums.dims.index(time)
            sizes = np.array(sums.chunks[axis])
            needed = np.bincount(np.arange(len(sizes)).repeat(sizes), steps, len(sizes)) > 0
            chosen = (slice(None),) * axis + (np.flatnonzero(needed).tolist(),)
            sums = xr.Variable(sums.dims, sums.data.blocks[chosen])
            steps = steps[needed.repeat(sizes)]
        sums = sums if steps.all() else sums.isel({time: np.flatnonzero(steps)})
    return sums.max([time])[..., 1]


def _means_from_sums(sums: Floats, fullest: Floats) -> Floats:
    """Each step's total over its area with data; NaN if that is well below the fullest step's."""
    total, cover = sums[..., 0], sums[..., 1]
    enough = (cover >= _MIN_COVER * fullest) & (cover > 0)
    return np.asarray(total / np.where(enough, cover, np.nan))


def _region_weights(grid: Grid, region: Region) -> tuple[xr.Variable, xr.Variable]:
    """The cells' weights in a region, and the share of it on the grid; lazy if an input is."""
    cells = cells_without_values(grid)
    inputs = (*cells.coords.values(), region.within, region.land)
    if not any(isinstance(value, xr.DataArray) and value.chunks is not None for value in inputs):
        weights, covered = _compute_weights(cells, region)
    else:
        import dask
        import dask.array as da

        lazy_region = dask.delayed(Region)(*map(_as_one_argument, (region.within, region.land)))
        both = dask.delayed(_compute_weights)(cells, lazy_region)
        weights = da.from_delayed(both[0], grid.shape, float)
        covered = da.from_delayed(both[1], (), float)
    return xr.Variable(grid.dims, weights), xr.Variable((), covered)


def _as_one_argument(value: object) -> object:
    """Wrap anything but a DataArray, so that dask passes it to a task without taking it apart."""
    import dask

    return value if isinstance(value, xr.DataArray) else dask.delayed(value, traverse=False)


def _compute_weights(cells: xr.DataArray, region: Region) -> tuple[Floats, Floats]:
    """The cells' weights in a region, which add up to 1, and the share of it on the grid."""
    grid = Grid(cells, cells.dims)
    on_grid = region.on_grid(grid)
    weights = np.nan_to_num(area_weights(grid, on_grid))
    return weights / (weights.sum() or 1), np.array(on_grid.covered)


def _warn_of_partial_cover(
    data_cover: xr.Variable, grid_cover: xr.Variable, region: Region, source: str
) -> xr.Variable:
    """Warn if the grid, or its cells with data, miss part of the region.

    Returns ``data_cover``, tied to any warning that must wait until the mean is computed.
    """
    for what, cover, cover_so_far in (
        ("the grid covers", grid_cover, 1.0),
        ("cells with data cover", data_cover.max(), grid_cover),
    ):
        message = xr.apply_ufunc(
            _cover_message,
            cover,
            cover_so_far,
            kwargs={"what": what, "description": region.description},
            dask="parallelized",
            output_dtypes=[object],
        )
        data_cover = warn_when_computed(message, data_cover, source)
    return data_cover


def _cover_message(cover: Floats, cover_so_far: Floats, what: str, description: str) -> Array:
    """The warning of a partial cover as an array without dimensions; "" if the cover is whole."""
    message = partial_cover_warning(what, float(cover * cover_so_far), description)
    return np.array(message if cover < MIN_COVER_WITHOUT_WARNING else "", object)


def _source_name(data: xr.DataArray) -> str:
    """What a warning calls an array: its model or its file, or else its variable."""
    name = data.attrs.get("source_id") or data.attrs.get("source_file") or data.name
    return repr(str(name)) if name else ""


def select_region(
    data: xr.DataArray, settings: Settings, within: object = None, land: object = False
) -> xr.DataArray:
    """Cut the data to the part round a region, with NaN in cells that are less than half inside."""
    region = Region.from_arguments(read_within(within), land)
    if region is None:
        raise InputError("select_region has no region. Give within, land or both.")
    data = with_fixed_positions(as_data_array(data, "the data"))
    grid = grid_of(data, settings.space_dims)
    shares, covered, _ = region.on_grid(Grid(cells_without_values(grid).compute(), grid.dims))
    if covered < MIN_COVER_WITHOUT_WARNING:
        warn(partial_cover_warning("the grid covers", covered, region.description))
    inside = shares >= _HALF
    if not inside.any():
        inside = shares >= shares.max() * (1 - 1e-6)
        warn(
            f"no cell is half inside the region ({region.description}), so what is kept is the "
            f"cell with the largest share, {100 * shares.max():.2g}%. area_average(within=...) "
            "weighs every cell that the region touches."
        )
    chosen = enclosing_indices(grid, inside)
    part, kept = take_cells(data, chosen), xr.Variable(grid.dims, inside).isel(chosen)
    if not kept.all():
        part = part.copy(data=part.variable.where(kept).transpose(*part.dims).data)
    return part.assign_attrs(region_description=region.description)


def _weighted_sums(
    stored: Array, areas: Floats, rank: int, limits: PlausibleRange, sparse: bool
) -> Floats:
    """Sum over the last ``rank`` axes, into the total by area and the area with data, on (..., 2).

    A value that is invalid, or would hide in the mean, makes its step's total infinite, as a flag.
    With ``sparse``, the cells without an area are dropped first.
    """
    stored = stored.reshape(*stored.shape[:-rank], -1) if sparse else stored
    areas = np.nan_to_num(np.asarray(areas, float)).reshape(-1)
    if sparse:  # in rows of their own, the sums do not depend on how the data are laid out
        rank = 1
        kept = np.flatnonzero(areas) if areas.any() else [0]
        stored, areas = np.ascontiguousarray(stored[..., kept]), areas[kept]
    values = mark_invalid(stored, limits.measurable).reshape(*stored.shape[:-rank], -1)
    present = ~np.isnan(values) & (areas > 0)
    total = (np.where(present, values, 0) * areas).sum(axis=-1)
    cover = (present * areas).sum(axis=-1)
    counted = values if (areas > 0).all() else np.where(present, values, np.nan)
    hidden = suspects_hidden_by_mean(counted, total / np.where(cover > 0, cover, np.nan), limits)
    return np.stack([np.where(hidden, np.inf, total), cover], axis=-1)
