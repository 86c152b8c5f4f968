"""Keep large samples on disk while they wait for the regions and the seasons to be known.

A cluster's workers spill by themselves. Threads do not, so their memory would follow the grid.
"""

import os
import tempfile
import threading
import weakref
from typing import Any

import dask
import numpy as np

from xeea._engine.threads import on_cluster
from xeea._numerics.arrays import Array
from xeea._warnings import warn


class _Lot:
    """A file without a name, which goes when the last array in it does, or the process."""

    def __init__(self) -> None:
        folder = dask.config.get("temporary-directory", None)
        if folder:
            os.makedirs(folder, exist_ok=True)  # as a cluster's workers do
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)


_OPEN_LOT: weakref.WeakValueDictionary[None, _Lot] = weakref.WeakValueDictionary()
# A new file is begun after so many bytes, so that the space of early ones comes free.
_LOT_BYTES = 2**30


class SpilledArray:
    """An array on disk."""

    def __init__(self, values: Array) -> None:
        self._lot, self._shape, self._dtype = (
            _OPEN_LOT.get(None) or _Lot(),
            values.shape,
            values.dtype,
        )
        with self._lot.lock:
            self._start = self._lot.file.seek(0, 2)
            self._lot.file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
            self._lot.file.flush()
        _OPEN_LOT[None] = self._lot
        if self._start > _LOT_BYTES:
            _OPEN_LOT.pop(None, None)

    def load(self) -> Array:
        """The array, in memory."""
        values = np.empty(self._shape, self._dtype)
        with self._lot.lock:
            self._lot.file.seek(self._start)
            self._lot.file.readinto(values.reshape(-1).view(np.uint8).data)
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (self.load(),)


def spill(values: Array) -> Array | SpilledArray:
    """Put an array on disk, unless a cluster looks after it or the disk cannot take it."""
    try:
        return values if on_cluster() else SpilledArray(values)
    except OSError as error:
        warn(
            f"samples cannot be kept on disk ({error.strerror}), so they stay in memory. Set "
            "dask's temporary-directory, or TMPDIR, to a writable folder with free space."
        )
        return values


def unspill(values: Array | SpilledArray) -> Array:
    """The array, wherever it was kept."""
    return values.load() if isinstance(values, SpilledArray) else values
