"""Read compressed NetCDF-4 variables on every core.

HDF5 allows one thread in at a time, and nearly all of that time goes to decompressing. So h5py only
says where a variable's chunks lie, and zlib, which needs no lock, decompresses the wanted chunks.
"""

import itertools
import math
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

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

if TYPE_CHECKING:
    import netCDF4

# A smaller variable takes less time to read than h5py takes to import.
FEWEST_BYTES = 2**22
_SHUFFLE, _DEFLATE = 2, 1  # HDF5's numbers for its filters
# If a smaller share of the chunks' values is wanted, it is cut out before it is unshuffled.
_SMALL_SHARE = 0.1
_Slices = tuple[slice, ...]


class _ChunkLayout(NamedTuple):
    """How a variable's compressed chunks are encoded, and where each lies in the file."""

    chunk_shape: tuple[int, ...]
    dtype: np.dtype
    shuffled: bool  # whether HDF5's shuffle filter has regrouped the values' bytes
    # The offset and the size in bytes of each chunk, by the indices of its first value.
    byte_ranges: dict[tuple[int, ...], tuple[int, int]]


class DeflatedStore(NetCDF4DataStore):
    """xarray's NetCDF reader, changed to decompress large variables outside HDF5's lock."""

    __slots__ = ()

    def open_store_variable(self, name: str, var: "netCDF4.Variable") -> xr.Variable:
        """Open a variable lazily, as stored. xarray then unpacks it and masks its fill values."""
        variable: xr.Variable = super().open_store_variable(name, var)
        if not (
            variable.encoding.get("zlib")
            and variable.dtype.kind in "fiu"
            and variable.nbytes >= FEWEST_BYTES
        ):
            return variable
        values = indexing.LazilyIndexedArray(_DeflatedArray(variable, name, self.lock))
        return xr.Variable(variable.dims, values, variable.attrs, variable.encoding)


class _DeflatedArray(BackendArray):
    """A compressed NetCDF-4 variable that reads and decompresses its own chunks when indexed.

    Unusual storage and unusual selections are left to ``fallback``, xarray's reader of it.
    """

    def __init__(
        self, fallback: xr.Variable, name: str, lock: AbstractContextManager[object]
    ) -> None:
        self.shape, self.dtype = fallback.shape, fallback.dtype
        self._fallback = fallback
        self._name = name
        self._lock = lock
        self._path = fallback.encoding["source"]
        self._layout: _ChunkLayout | None = None
        self._layout_was_read = False

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        """The values that integers and slices select, from just the chunks that hold them."""
        layout = self._cached_layout()
        ranges = [
            range(size)[index]
            if isinstance(index, slice)
            else range(size)[index : index + 1 or None]
            for index, size in zip(key, self.shape, strict=True)
        ]
        if layout is None or not all(wanted and wanted.step == 1 for wanted in ranges):
            return np.asarray(self._fallback[key].values)
        by_axis = [
            _chunks_along_axis(wanted, length)
            for wanted, length in zip(ranges, layout.chunk_shape, strict=True)
        ]
        corners, targets, sources = (
            list(itertools.product(*along)) for along in zip(*by_axis, strict=True)
        )
        all_stored = all(corner in layout.byte_ranges for corner in corners)
        # A file that was moved or deleted can only be read through xarray's open handle.
        if not all_stored or not os.path.exists(self._path):
            return np.asarray(self._fallback[key].values)
        values = np.empty([len(wanted) for wanted in ranges], self.dtype)
        with open(self._path, "rb", buffering=0) as stream:
            chunks = (_inflate(stream, corner, layout) for corner in corners)
            _copy_chunks(values, zip(targets, chunks, sources, strict=True), layout, len(corners))
        kept_axes = tuple(slice(None) if isinstance(index, slice) else 0 for index in key)
        return np.asarray(values[kept_axes])

    def _cached_layout(self) -> _ChunkLayout | None:
        """The variable's chunk layout, which is read from the file on first use."""
        if not self._layout_was_read:
            # h5py and netCDF4 may share one HDF5, so they share its lock.
            with self._lock:
                if not self._layout_was_read:
                    self._layout = self._read_layout()
                    self._layout_was_read = True
        return self._layout

    def _read_layout(self) -> _ChunkLayout | None:
        """Ask h5py where the variable's chunks lie; None on failure, or for unusual storage."""
        import h5py

        try:
            with open(self._path, "rb") as stream, h5py.File(stream, "r") as file:
                stored = file[self._name]
                properties = stored.id.get_create_plist()
                filters = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
                known = filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) and not file.userblock_size
                if not known or stored.shape != self.shape:
                    return None
                chunks: list[h5py.h5d.StoreInfo] = []
                stored.id.chunk_iter(chunks.append)
                byte_ranges = {
                    chunk.chunk_offset: (chunk.byte_offset, chunk.size)
                    for chunk in chunks
                    if not chunk.filter_mask
                }
                return _ChunkLayout(stored.chunks, stored.dtype, _SHUFFLE in filters, byte_ranges)
        except (OSError, KeyError, AttributeError, RuntimeError):
            return None


def _chunks_along_axis(wanted: range, chunk_length: int) -> tuple[range, list[slice], list[slice]]:
    """Find the chunks that a range of indices touches along one axis.

    Returns each chunk's first index, and its overlap with the range twice: as a slice of the range,
    and as a slice of the chunk.
    """
    starts = range(wanted.start // chunk_length * chunk_length, wanted.stop, chunk_length)
    in_range, in_chunk = [], []
    for start in starts:
        first, stop = max(wanted.start, start), min(wanted.stop, start + chunk_length)
        in_range.append(slice(first - wanted.start, stop - wanted.start))
        in_chunk.append(slice(first - start, stop - start))
    return starts, in_range, in_chunk


def _inflate(stream: BinaryIO, corner: tuple[int, ...], layout: _ChunkLayout) -> Array:
    """Read and decompress the bytes of the chunk whose first value has the indices ``corner``."""
    offset, size = layout.byte_ranges[corner]
    stream.seek(offset)
    n_bytes = math.prod(layout.chunk_shape) * layout.dtype.itemsize
    return np.frombuffer(zlib.decompress(stream.read(size), bufsize=n_bytes), np.uint8)


def _copy_chunks(
    values: Array,
    pieces: Iterable[tuple[_Slices, Array, _Slices]],
    layout: _ChunkLayout,
    n_chunks: int,
) -> None:
    """Copy the wanted parts of decompressed chunks into ``values``, undoing any shuffle filter.

    Each piece is a place in ``values``, a chunk's bytes, and the part of the chunk that goes there.
    """
    itemsize = layout.dtype.itemsize
    shuffled = layout.shuffled and itemsize > 1
    if shuffled and values.size < _SMALL_SHARE * n_chunks * math.prod(layout.chunk_shape):
        planes = np.empty((itemsize, *values.shape), np.uint8)
        for target, chunk_bytes, source in pieces:
            planes[:, *target] = chunk_bytes.reshape(itemsize, *layout.chunk_shape)[:, *source]
        in_order = np.ascontiguousarray(np.moveaxis(planes, 0, -1))
        values[...] = in_order.view(layout.dtype)[..., 0]
        return
    for target, chunk_bytes, source in pieces:
        in_order = unshuffled(chunk_bytes.reshape(itemsize, -1)) if shuffled else chunk_bytes
        values[target] = in_order.view(layout.dtype).reshape(layout.chunk_shape)[source]
