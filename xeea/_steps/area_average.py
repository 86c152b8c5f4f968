"""Average a grid over a region into one series, or cut a region's cells out of a grid."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, dims_with_role, holds_dates, with_fixed_positions
from xeea._errors import InputError
from xeea._files.polygon_files import read_within
from xeea._grids.cutting import as_slice, enclosing_indices, take_cells
from xeea._grids.grid import Grid
from xeea._grids.grid_layout import grid_of, is_located
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._records.record import Record, read_record
from xeea._regions.boxes import BoxEdges
from xeea._regions.region import (
    MIN_COVER_WITHOUT_WARNING,
    Region,
    area_weights,
    cells_without_values,
    partial_cover_warning,
)
from xeea._settings.call_settings import Settings
from xeea._steps.weighted_mean import weighted_mean
from xeea._warnings import warn, warn_when_computed

_HALF = 0.5 - 1e-4  # of a cell, to rounding
_ONLY_STEP = "xeea_only_step"  # the time dimension that a map is given while it is averaged


def area_average(
    data: xr.DataArray,
    settings: Settings,
    within: object = None,
    land: object = False,
    *,
    lon: BoxEdges = None,
    lat: BoxEdges = None,
    where_possible: bool = True,
    steps: Mask | None = None,
) -> xr.DataArray:
    """Average over space or over a region, by area on a grid and with equal weights for stations.

    With ``where_possible``, a single series without a position is taken to be the region's.
    ``steps`` are those that will be used, so that no other need be read to judge the gaps.
    """
    region = Region.from_arguments(read_within(within), land, lon, lat)
    data = as_data_array(data, "the data")
    if _is_without_time(data, settings):
        data, settings = data.expand_dims(_ONLY_STEP), replace(settings, time_dim=_ONLY_STEP)
    average = _average_record(read_record(data, settings), region, where_possible, steps)
    return average.squeeze(_ONLY_STEP) if _ONLY_STEP in average.dims else average


def _is_without_time(data: xr.DataArray, settings: Settings) -> bool:
    """Whether the data are a map, or one for each member or model, with no dimension of time."""
    if settings.time_dim is not None or dims_with_role(data, "time"):
        return False
    if any(coord.ndim == 1 and holds_dates(coord) for coord in data.coords.values()):
        return False
    space = grid_of(data, settings.space_dims).dims
    named = np.ravel(np.array(settings.member_dim, object)).tolist()
    known = {*space, *named, *dims_with_role(data, "member"), *dims_with_role(data, "other")}
    return bool(space) and all(dim in known or size == 1 for dim, size in data.sizes.items())


def _average_record(
    record: Record, region: Region | None, where_possible: bool, steps: Mask | None
) -> xr.DataArray:
    """Average a record over a region or all of its cells. The options are `area_average`'s."""
    data, grid, space = record.data, record.grid, list(record.axes.space)
    spatial_coords = [name for name, coord in data.coords.items() if set(coord.dims) & set(space)]
    if region is not None and region.description:
        data = data.assign_attrs(region_description=region.description)
    if where_possible and not space and not is_located(grid):
        region = None
    if region is None and grid.size == 1:
        return data.drop_vars(spatial_coords).squeeze(space)
    weights, covered = _region_weights(grid, region)
    if not space:
        return data
    stored = data.variable
    if weights.chunks is None:
        wanted = weights > 0
        cut = {dim: as_slice(np.flatnonzero(wanted.any(set(space) - {dim}))) for dim in space}
        stored, weights = stored.isel(cut), weights.isel(cut)
    mean, data_cover, gaps_warning = weighted_mean(record, stored, weights, steps)

    warnings = [gaps_warning]
    if region is not None:
        warnings = [*_partial_cover_warnings(covered, data_cover, region), gaps_warning]
    after_warnings = xr.Variable((), 1.0)
    for warning in warnings:
        after_warnings = warn_when_computed(warning, after_warnings, _source_name(data))
    mean = mean if after_warnings.chunks is None else mean * after_warnings
    attrs = {
        key: value
        for key, value in data.attrs.items()
        if key not in ("grid_mapping", "cell_measures")
    }
    coords = {
        name: coord.variable for name, coord in data.coords.items() if name not in spatial_coords
    }
    return xr.DataArray(mean.data, coords, mean.dims, data.name, attrs)


def _region_weights(grid: Grid, region: Region | None) -> tuple[xr.Variable, xr.Variable]:
    """The cells' weights in a region, and the share of it on the grid; lazy if an input is."""
    cells = cells_without_values(grid)
    parts = () if region is None else (region.within, region.land, region.lon, region.lat)
    inputs = (*cells.coords.values(), *parts)
    if not any(isinstance(value, xr.DataArray) and value.chunks is not None for value in inputs):
        weights, covered = _compute_weights(cells, region)
    else:
        import dask
        import dask.array as da

        lazy_region = dask.delayed(Region)(*map(_as_one_argument, parts)) if parts else None
        both = dask.delayed(_compute_weights)(cells, lazy_region)
        weights = da.from_delayed(both[0], grid.shape, float)
        covered = da.from_delayed(both[1], (), float)
    return xr.Variable(grid.dims, weights), xr.Variable((), covered)


def _as_one_argument(value: object) -> object:
    """Wrap anything but a DataArray, so that dask passes it to a task without taking it apart."""
    import dask

    return value if isinstance(value, xr.DataArray) else dask.delayed(value, traverse=False)


def _compute_weights(cells: xr.DataArray, region: Region | None) -> tuple[Floats, Floats]:
    """The cells' weights in a region, which add up to 1, and the share of it on the grid."""
    grid = Grid(cells, cells.dims)
    on_grid = (region or Region(None)).on_grid(grid)
    weights = np.nan_to_num(area_weights(grid, on_grid))
    if not (weights > 0).any():
        raise InputError("no cell to average has an area. Check the coordinate of cell areas.")
    return weights / weights.sum(), np.array(on_grid.covered)


def _partial_cover_warnings(
    grid_cover: xr.Variable, data_cover: xr.Variable, region: Region
) -> list[xr.Variable]:
    """The warnings that the grid, and its cells with data, miss part of a region; "" if not."""
    return [
        xr.apply_ufunc(
            _cover_message,
            cover,
            cover_so_far,
            kwargs={"what": what, "description": region.full_description},
            dask="parallelized",
            output_dtypes=[object],
        )
        for what, cover, cover_so_far in (
            ("the grid covers", grid_cover, 1.0),
            ("cells with data cover", data_cover, grid_cover),
        )
    ]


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
