"""A file's values as a dask array whose failures name the file."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xeea._errors import InputError
from xeea._numerics.arrays import Array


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
