"""A file's values as a dask array whose failures name the file."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xeea._errors import InputError
from xeea._files.overrides import Overrides
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.missing import float_type, marked


class _Values:
    """What dask needs of an array."""

    def __init__(self, variable: xr.Variable, path: Path, dataset: xr.Dataset) -> None:
        self.variable, self.path = variable, path
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim
        # While these values are in use, opening the file again shares this handle.
        self._dataset: xr.Dataset | None = dataset

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_dataset": None}

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        try:
            return np.asarray(self.variable[key].values)
        except MemoryError:
            raise
        except Exception as error:  # each format and codec has its own
            raise InputError(
                f"the values in an input file, '{self.path}', cannot be read ({error}). It is "
                "damaged: fetch it again."
            ) from error


def lazy_values(
    data: xr.DataArray, path: Path, dataset: xr.Dataset, chunks: dict[Any, Any], selection: object
) -> xr.DataArray:
    """Chunk what ``selection`` has picked from a file. Its coordinates are loaded."""
    status = path.stat()
    sizes = tuple(chunks.get(dim, -1) for dim in data.dims)
    token = tokenize(path.resolve(), status.st_mtime_ns, data.name, repr(selection), sizes)
    values = da.from_array(
        _Values(data.variable, path, dataset),
        sizes,
        name=f"read-{token}",
        fancy=False,
        meta=np.empty((0,) * data.ndim, data.dtype),
    )
    coords = {n: c.variable.compute() for n, c in data.coords.items() if n not in data.indexes}
    lazy = data.copy(deep=False, data=values)
    return lazy.assign_coords(coords) if coords else lazy


def overridden(data: xr.DataArray, overrides: Overrides, packing_step: float) -> xr.DataArray:
    """Lazy values without the user's codes of gaps, and then scaled."""
    if not overrides.codes and overrides.scale is None:
        return data
    values = data.data.map_blocks(
        _override,
        tuple(overrides.codes),
        packing_step / 2,
        overrides.scale or 1.0,
        meta=np.empty((0,) * data.ndim, float_type(data.dtype)),
    )
    changed = data.copy(deep=False, data=values)
    changed.attrs = {key: value for key, value in data.attrs.items() if key != "actual_range"}
    return changed


def _override(stored: Array, codes: tuple[float, ...], tolerance: float, scale: float) -> Floats:
    values = marked(stored)
    with np.errstate(invalid="ignore", over="ignore"):
        for code in codes:
            # A code may have passed through single precision, whatever type holds it now.
            for spelling in (code, float(np.float32(code))):
                values[np.abs(stored - np.float64(spelling)) <= tolerance] = np.nan
        return (values * np.float64(scale)).astype(values.dtype)
