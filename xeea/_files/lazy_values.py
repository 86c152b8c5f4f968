"""A file's values as a dask array whose failures name the file."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xeea._errors import InputError
from xeea._files.changed_files import Version, out_of_sight
from xeea._files.opening import version_of
from xeea._files.overrides import Overrides
from xeea._files.urls import Address
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import float_type, mark_invalid


class _Values:
    """What dask needs of an array."""

    def __init__(
        self, variable: xr.Variable, path: Path, dataset: xr.Dataset, version: Version
    ) -> None:
        self.variable, self.path, self.version = variable, path, version
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim
        # While these values are in use, opening the file again shares this handle.
        self._dataset: xr.Dataset | None = dataset

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_dataset": None}

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        try:
            values = np.asarray(self.variable[key].values)
        except (MemoryError, InputError):
            raise
        except Exception as error:  # each format and codec has its own
            self.version.check()
            if not self.version.is_in_sight():
                raise out_of_sight(self.path) from error
            mend = "It is damaged: fetch it again"
            if isinstance(self.path, Address):
                mend = "Check the connection and the store, and try again"
            raise InputError(
                f"the values in an input file, '{self.path}', cannot be read ({error}). {mend}."
            ) from error
        self.version.check()
        return values


def lazy_values(
    data: xr.DataArray, path: Path, dataset: xr.Dataset, chunks: dict[Any, Any], selection: object
) -> xr.DataArray:
    """Chunk what ``selection`` has picked from a file. Its coordinates are loaded."""
    version = version_of(dataset, path, data.name)
    sizes = tuple(chunks.get(dim, -1) for dim in data.dims)
    content = version.token if version else data.values
    token = tokenize(content, data.name, repr(selection), sizes)
    values = da.from_array(
        _Values(data.variable, path, dataset, version or Version()),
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
    values = mark_invalid(stored)
    with np.errstate(invalid="ignore", over="ignore"):
        for code in codes:
            # A code may have passed through single precision, whatever type holds it now.
            for spelling in (code, float(np.float32(code))):
                values[np.abs(stored - np.float64(spelling)) <= tolerance] = np.nan
        return (values * np.float64(scale)).astype(values.dtype)
