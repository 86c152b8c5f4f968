"""Wrap a file's values in a dask array whose read errors name the file."""

from collections.abc import Hashable, Mapping
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xeea._errors import InputError
from xeea._files.changed_files import Version, unreachable_error
from xeea._files.opening import version_of
from xeea._files.overrides import Overrides
from xeea._files.urls import ZarrUrl
from xeea._files.zarr_chunks import AbsentChunkError
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import float_type, mark_invalid


class _CheckedFileArray:
    """A file's variable as dask reads it. Each read checks that the file has not changed."""

    def __init__(
        self, variable: xr.Variable, path: Path, dataset: xr.Dataset, version: Version
    ) -> None:
        self.variable = variable
        self.path = path
        self.version = version
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim
        # While these values are in use, opening the file again shares this handle. A Zarr store
        # has none, and its decoded dates would only take up memory.
        self._dataset = None if path.is_dir() else dataset

    def __getstate__(self) -> dict[str, object]:
        """The attributes to pickle, which leave out the open Dataset."""
        return self.__dict__ | {"_dataset": None}

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        try:
            values = self._read(key)
        except AbsentChunkError:
            self.version.check()  # the whole store may be gone, or written anew
            raise
        except (MemoryError, InputError):
            raise
        except Exception as error:  # each format and codec has its own exceptions
            self.version.check()
            if not self.version.is_reachable():
                raise unreachable_error(self.path) from error
            advice = "It is damaged: fetch it again"
            if isinstance(self.path, ZarrUrl):
                advice = "Check the connection and the store, and try again"
            raise InputError(
                f"the values in an input file, '{self.path}', cannot be read ({error}). {advice}."
            ) from error
        self.version.check()
        return values

    def _read(self, key: tuple[slice, ...]) -> Array:
        """Read some values. Remote ones that cannot be decoded are fetched a second time."""
        try:
            return np.asarray(self.variable[key].values)
        except Exception as error:  # each format and codec has its own exceptions
            if isinstance(error, MemoryError | InputError) or not isinstance(self.path, ZarrUrl):
                raise
        return np.asarray(self.variable[key].values)


def lazy_values(
    data: xr.DataArray,
    path: Path,
    dataset: xr.Dataset,
    chunks: Mapping[Hashable, int | tuple[int, ...]],
    selection: object,
) -> xr.DataArray:
    """Back a file's variable with a dask array of the given chunks, and load its coordinates.

    ``selection`` describes how ``data`` was cut from the file. It goes only into the array's name,
    so that different cuts of one file get different tasks.
    """
    version = version_of(dataset, path, data.name)
    sizes = tuple(chunks.get(dim, -1) for dim in data.dims)
    content = version.token if version else data.values
    token = tokenize(content, data.name, repr(selection), sizes)
    values = da.from_array(
        _CheckedFileArray(data.variable, path, dataset, version or Version()),
        sizes,
        name=f"read-{token}",
        fancy=False,
        meta=np.empty((0,) * data.ndim, data.dtype),
    )
    coords = {
        name: coordinate.variable.compute()
        for name, coordinate in data.coords.items()
        if name not in data.indexes
    }
    lazy = data.copy(deep=False, data=values)
    return lazy.assign_coords(coords) if coords else lazy


def apply_overrides(data: xr.DataArray, overrides: Overrides, packing_step: float) -> xr.DataArray:
    """Lazily set the user's missing-value codes to NaN, and then apply the user's scale factor.

    A value matches a code if it lies within half of ``packing_step``.
    """
    if not overrides.missing_numbers and overrides.scale is None:
        return data
    values = data.data.map_blocks(
        _mask_and_scale,
        tuple(overrides.missing_numbers),
        packing_step / 2,
        overrides.scale or 1.0,
        meta=np.empty((0,) * data.ndim, float_type(data.dtype)),
    )
    changed = data.copy(deep=False, data=values)
    changed.attrs = {key: value for key, value in data.attrs.items() if key != "actual_range"}
    return changed


def _mask_and_scale(
    stored: Array, codes: tuple[float, ...], tolerance: float, scale: float
) -> Floats:
    """Set values within ``tolerance`` of any of ``codes`` to NaN, and multiply by ``scale``."""
    values = mark_invalid(stored)
    with np.errstate(invalid="ignore", over="ignore"):
        for code in codes:
            # A code may have passed through single precision, whatever type holds it now.
            for stored_code in (code, float(np.float32(code))):
                values[np.abs(stored - np.float64(stored_code)) <= tolerance] = np.nan
        return (values * np.float64(scale)).astype(values.dtype)
