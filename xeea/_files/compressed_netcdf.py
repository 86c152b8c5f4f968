"""Read compressed NetCDF-4 variables on every core.

HDF5 allows one thread in at a time, and nearly all of that time goes to decompressing. So h5py only
says where a variable's chunks lie, and zlib, which needs no lock, inflates those that are wanted.
"""

import itertools
import math
import os
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, NetCDF4DataStore
from xarray.core import indexing

from xeea._numerics.arrays import Array
from xeea._numerics.samples.unshuffle import unshuffled

try:
    from isal import isal_zlib as zlib
except ImportError:  # ISA-L is quicker, but not built for every processor
    import zlib  # type: ignore[no-redef]

# A smaller variable is read sooner than h5py is imported.
FEWEST_BYTES = 2**22
_SHUFFLE, _DEFLATE = 2, 1  # HDF5's numbers for its filters
# Where less of the chunks is wanted, it is cut out before its bytes are put in order.
_SMALL_SHARE = 0.1
_Cut = tuple[slice, ...]


class _Index(NamedTuple):
    chunk: tuple[int, ...]
    dtype: np.dtype
    shuffled: bool
    places: dict[tuple[int, ...], tuple[int, int]]  # from a chunk's corner to its offset and size


class DeflatedStore(NetCDF4DataStore):
    """xarray's reader of NetCDF, but for the values of large compressed variables."""

    __slots__ = ()

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        """The variable as stored. xarray unpacks it and masks its fill values as usual."""
        usual: xr.Variable = super().open_store_variable(name, var)
        if not (
            usual.encoding.get("zlib")
            and usual.dtype.kind in "fiu"
            and usual.nbytes >= FEWEST_BYTES
        ):
            return usual
        values = indexing.LazilyIndexedArray(_Deflated(usual, name, self.lock))
        return xr.Variable(usual.dims, values, usual.attrs, usual.encoding)


class _Deflated(BackendArray):
    """Whatever is unusual about the storage is left to the usual reader."""

    def __init__(self, usual: xr.Variable, name: str, lock: Any) -> None:
        self.shape, self.dtype = usual.shape, usual.dtype
        self._usual, self._name, self._lock, self._path = (
            usual,
            name,
            lock,
            usual.encoding["source"],
        )
        self._found: list[_Index | None] = []

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        if not self._found:
            # h5py and netCDF4 may share one HDF5, so they share its lock.
            with self._lock:
                self._found = self._found or [self._find_chunks()]
        (index,) = self._found
        runs = [
            range(size)[at] if isinstance(at, slice) else range(size)[at : at + 1 or None]
            for at, size in zip(key, self.shape, strict=True)
        ]
        if index is None or not all(run and run.step == 1 for run in runs):
            return np.asarray(self._usual[key].values)
        cuts = [_cuts(run, n) for run, n in zip(runs, index.chunk, strict=True)]
        corners, targets, sources = (
            list(itertools.product(*along)) for along in zip(*cuts, strict=True)
        )
        # A file that has lost its name can only be read through the usual reader's handle.
        if not all(corner in index.places for corner in corners) or not os.path.exists(self._path):
            return np.asarray(self._usual[key].values)
        values = np.empty([len(run) for run in runs], self.dtype)
        with open(self._path, "rb", buffering=0) as stream:
            chunks = (_inflate(stream, corner, index) for corner in corners)
            _fill(values, zip(targets, chunks, sources, strict=True), index, len(corners))
        return np.asarray(values[tuple(slice(None) if isinstance(at, slice) else 0 for at in key)])

    def _find_chunks(self) -> _Index | None:
        import h5py

        try:
            with open(self._path, "rb") as stream, h5py.File(stream, "r") as file:
                stored, listed = file[self._name], list[Any]()
                settings = stored.id.get_create_plist()
                filters = [settings.get_filter(at)[0] for at in range(settings.get_nfilters())]
                known = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) and not file.userblock_size
                if not known or stored.shape != self.shape:
                    return None
                stored.id.chunk_iter(listed.append)
                places = {
                    x.chunk_offset: (x.byte_offset, x.size) for x in listed if not x.filter_mask
                }
                return _Index(stored.chunks, stored.dtype, _SHUFFLE in filters, places)
        except (OSError, KeyError, AttributeError, RuntimeError):
            return None


def _cuts(run: range, size: int) -> tuple[range, list[slice], list[slice]]:
    """Along one axis: the chunks' starts, and where each one's share lies in the run and in it."""
    starts = range(run.start // size * size, run.stop, size)
    ends = [(max(run.start, at), min(run.stop, at + size), at) for at in starts]
    in_run = [slice(first - run.start, stop - run.start) for first, stop, _ in ends]
    return starts, in_run, [slice(first - at, stop - at) for first, stop, at in ends]


def _inflate(stream: BinaryIO, corner: tuple[int, ...], index: _Index) -> Array:
    offset, size = index.places[corner]
    stream.seek(offset)
    whole = math.prod(index.chunk) * index.dtype.itemsize
    return np.frombuffer(zlib.decompress(stream.read(size), bufsize=whole), np.uint8)


def _fill(
    values: Array, pieces: Iterable[tuple[_Cut, Array, _Cut]], index: _Index, n_chunks: int
) -> None:
    """Each piece is a place in the values, a chunk's bytes, and the part of it that goes there."""
    width = index.dtype.itemsize
    shuffled = index.shuffled and width > 1
    if shuffled and values.size < _SMALL_SHARE * n_chunks * math.prod(index.chunk):
        planes = np.empty((width, *values.shape), np.uint8)
        for target, flat, source in pieces:
            planes[:, *target] = flat.reshape(width, *index.chunk)[:, *source]
        in_order = np.ascontiguousarray(np.moveaxis(planes, 0, -1))
        values[...] = in_order.view(index.dtype)[..., 0]
        return
    for target, flat, source in pieces:
        in_order = unshuffled(flat.reshape(width, -1)) if shuffled else flat
        values[target] = in_order.view(index.dtype).reshape(index.chunk)[source]
