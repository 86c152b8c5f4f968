"""One series from a box of cells."""

import numpy as np
import xarray as xr

from xeea._input.record import read_record
from xeea._input.settings import Settings
from xeea._input.space.geography import cell_areas
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.missing import marked
from xeea._numerics.samples.plausible import Limits, hidden_by_mean

# A step is missing if it has less than this share of the area that the fullest step has.
_LEAST_COVER = 0.9


def area_average(data: xr.DataArray, settings: Settings) -> xr.DataArray:
    """The mean over space, by area on a grid and with equal weights for stations."""
    record = read_record(data, settings)
    data, grid, space = record.data, record.grid, list(record.axes.space)
    placed = [name for name, one in data.coords.items() if set(one.dims) & set(space)]
    if grid.size == 1:
        return data.drop_vars(placed).squeeze(space)
    areas = cell_areas(grid, or_equal=True)
    arrays = data.variable, xr.Variable(space, grid.spread(areas))
    sums = xr.apply_ufunc(
        _weighted_sums,
        *(x.chunk(dict.fromkeys(space, -1)) if x.chunks else x for x in arrays),
        kwargs={"rank": len(space), "limits": record.decoder.limits},
        input_core_dims=[space, space],
        output_core_dims=[["part"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"part": 2}},
        keep_attrs=False,
    )
    total, cover = sums[..., 0], sums[..., 1]
    enough = (cover >= _LEAST_COVER * cover.max(record.axes.time)) & (cover > 0)
    mean = total / cover.where(enough)
    attrs = {
        key: x for key, x in data.attrs.items() if key not in ("grid_mapping", "cell_measures")
    }
    coords = {name: one.variable for name, one in data.coords.items() if name not in placed}
    return xr.DataArray(mean.data, coords, mean.dims, data.name, attrs)


def _weighted_sums(stored: Array, areas: Floats, rank: int, limits: Limits) -> Floats:
    """A value that is invalid, or would hide in the mean, makes its step infinite: a flag."""
    values = marked(stored, limits.measurable).reshape(*stored.shape[:-rank], -1)
    areas = np.nan_to_num(np.asarray(areas, float)).reshape(-1)
    present = ~np.isnan(values) & (areas > 0)
    total = (np.where(present, values, 0) * areas).sum(axis=-1)
    cover = (present * areas).sum(axis=-1)
    counted = values if (areas > 0).all() else np.where(present, values, np.nan)
    hidden = hidden_by_mean(counted, total / np.where(cover > 0, cover, np.nan), limits)
    return np.stack([np.where(hidden, np.inf, total), cover], axis=-1)
