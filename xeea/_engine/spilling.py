"""Keep large samples on disk while they wait for the regions and the seasons to be known.

A cluster's workers spill by themselves. Threads do not, so their memory would follow the grid.
"""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable

import dask
import numpy as np

from xeea._numerics.arrays import Array
from xeea._warnings import on_cluster_worker, warn


class _SpillFile:
    """A nameless temporary file for spilled arrays, deleted with the last of them or at exit."""

    def __init__(self) -> None:
        folder = dask.config.get("temporary-directory", None)
        if folder:
            os.makedirs(folder, exist_ok=True)  # as a cluster's workers do
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)


# The file to which new arrays are appended, under the key None. Only its arrays keep it alive.
_OPEN_SPILL_FILE: weakref.WeakValueDictionary[None, _SpillFile] = weakref.WeakValueDictionary()
# A new file is begun after so many bytes, so that the space of early ones comes free.
_SPILL_FILE_BYTES = 2**30


class SpilledArray:
    """An array that was moved to a temporary file, to free its memory until it is needed."""

    def __init__(self, values: Array) -> None:
        self._spill_file = _OPEN_SPILL_FILE.get(None) or _SpillFile()
        self._shape, self._dtype = values.shape, values.dtype
        with self._spill_file.lock:
            self._start = self._spill_file.file.seek(0, os.SEEK_END)
            self._spill_file.file.write(
                np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
            )
            self._spill_file.file.flush()
        _OPEN_SPILL_FILE[None] = self._spill_file
        if self._start > _SPILL_FILE_BYTES:
            _OPEN_SPILL_FILE.pop(None, None)

    def load(self) -> Array:
        """Read the array back from disk."""
        values = np.empty(self._shape, self._dtype)
        with self._spill_file.lock:
            self._spill_file.file.seek(self._start)
            self._spill_file.file.readinto(values.reshape(-1).view(np.uint8).data)
        return values

    def __reduce__(self) -> tuple[Callable[[Array], Array], tuple[Array]]:
        """Pickle the values as a plain array, since another process cannot read the file."""
        return np.asarray, (self.load(),)


def spill(values: Array) -> Array | SpilledArray:
    """Put an array on disk, unless a cluster looks after it or the disk cannot take it."""
    try:
        return values if on_cluster_worker() else SpilledArray(values)
    except OSError as error:
        warn(
            f"samples cannot be kept on disk ({error.strerror}), so they stay in memory. Set "
            "dask's temporary-directory, or TMPDIR, to a writable folder with free space."
        )
        return values


def unspill(values: Array | SpilledArray) -> Array:
    """Read a spilled array back from disk. An array in memory is returned as it is."""
    return values.load() if isinstance(values, SpilledArray) else values
