"""Tell a Zarr chunk that was lost or cut short from one that is as its writer left it.

A writer may omit a chunk that holds only the fill value, and Zarr reads any absent chunk as that
value. So a lost chunk would pass for missing data or, with a fill value of 0, for dry weather.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role
from xeea._errors import InputError

if TYPE_CHECKING:
    import zarr

_BLOSC_HEADER_BYTES = 16


class AbsentChunkError(InputError):
    """Raised when a remote store lacks a chunk that its writer cannot be taken to have omitted."""

    @classmethod
    def of(cls, url: str, key: str) -> "AbsentChunkError":
        """The error for the chunk ``key`` of the store at ``url``."""
        return cls(
            f"the store '{url}' lacks the chunk '{key}', whose values are therefore unknown. Try "
            "again later. If its writer omitted chunks on purpose, open a copy on disk, or write "
            "it with write_empty_chunks=True."
        )


def is_shorter_than_blosc_header_says(content: bytes | memoryview) -> bool:
    """Whether a chunk, if Blosc compressed it, is cut short.

    Blosc trusts its header, and would decode whatever lies in memory past the end.
    """
    declared = int.from_bytes(content[12:_BLOSC_HEADER_BYTES], "little")
    return len(content) < max(declared, _BLOSC_HEADER_BYTES)


@dataclass(frozen=True)
class ChunkGrid:
    """How one array of a store is cut into chunks, and which of them may be absent."""

    counts: tuple[int, ...]  # of chunks along each axis
    size: int  # of the whole array, in values
    fill_value: object
    is_blosc: bool
    may_mask_tiles: bool = False  # the map is cut into tiles, and the fill value reads as missing
    time_axis: int | None = None

    @classmethod
    def of(cls, array: "zarr.Array") -> "ChunkGrid":
        """Read an array's chunks from its metadata."""
        lengths = array.shards or array.chunks
        counts = tuple(
            math.ceil(size / max(length, 1))
            for size, length in zip(array.shape, lengths, strict=True)
        )
        last_codecs = () if array.shards else array.compressors[-1:]
        is_blosc = any("blosc" in type(codec).__name__.lower() for codec in last_codecs)
        return cls(counts, array.size, array.fill_value, is_blosc)

    def with_roles(self, variable: xr.DataArray) -> "ChunkGrid":
        """Add what only the opened variable shows: its time axis, map and missing values."""
        if variable.ndim != len(self.counts) or variable.dtype.kind != "f":
            return self
        times = dims_with_role(variable, "time") or [
            dim
            for dim in variable.dims
            if " since " in str(variable[dim].attrs.get("units"))  # dates are not decoded yet
        ]
        not_space = {*times, *dims_with_role(variable, "member")}
        map_axes = [axis for axis, dim in enumerate(variable.dims) if dim not in not_space][-2:]
        is_tiled = variable.name not in variable.dims and any(
            self.counts[axis] > 1 for axis in map_axes
        )
        codes = [variable.encoding.get(name) for name in ("_FillValue", "missing_value")]
        fill_is_missing = self.fill_value is not None and (
            self.fill_value != self.fill_value
            or any(np.any(np.equal(code, self.fill_value)) for code in codes if code is not None)  # type: ignore[call-overload]
        )
        return replace(
            self,
            may_mask_tiles=is_tiled and fill_is_missing,
            time_axis=variable.dims.index(times[0]) if times else None,
        )

    def same_tile_at_other_times(self, chunk: str) -> list[str]:
        """The keys of a chunk's tile at the first, the middle and the last time, such as 0.2.1."""
        if self.time_axis is None:
            return [chunk]
        index = list(re.finditer(r"\d+", chunk))[self.time_axis]
        count = self.counts[self.time_axis]
        times = sorted({0, count // 2, count - 1})
        return [f"{chunk[: index.start()]}{time}{chunk[index.end() :]}" for time in times]
