"""Read a Zarr store at a URL, so that no failed request passes for data. Needs ``xeea[zarr]``."""

import asyncio
import functools
import threading
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import Future
from typing import TYPE_CHECKING, TypeVar

import xarray as xr
import zarr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store

from xeea._files.remote_requests import AccessDeniedError, locate_url, request_with_retries
from xeea._files.zarr_chunks import AbsentChunkError, ChunkGrid, is_shorter_than_blosc_header_says

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from zarr.abc.buffer import Buffer, BufferPrototype

_Answer = TypeVar("_Answer")
_METADATA_NAMES = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")


class RemoteStore(Store):
    """A read-only Zarr store at a URL, which retries requests and refuses a chunk that is lost."""

    supports_writes = supports_deletes = supports_partial_writes = False  # type: ignore[assignment]
    supports_listing = True

    def __init__(self, url: str) -> None:
        super().__init__(read_only=True)
        self.url = url
        self._chunk_grids: dict[str, ChunkGrid] = {}
        self._metadata: dict[str, bytes | None] = {}
        self._masked_tiles: set[tuple[str, ...]] = set()
        self._denial: AccessDeniedError | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other.url == self.url

    def __str__(self) -> str:
        return self.url

    def __getstate__(self) -> dict[str, object]:
        """The attributes to pickle. Each process makes its own connection."""
        kept = {key: value for key, value in self.__dict__.items() if key != "_location"}
        return kept | {"_metadata": {}, "_denial": None}

    @functools.cached_property
    def _location(self) -> tuple["AbstractFileSystem", str]:
        """The file system that serves the store, and the store's path within it."""
        return locate_url(self.url)

    def read_layout(self) -> None:
        """Fetch the store's metadata, and note how each of its arrays is cut into chunks."""
        try:
            arrays = dict(zarr.open_group(self, mode="r").arrays())
        except (OSError, ValueError) as error:
            raise self._denial or error from None
        if self._denial and not arrays:
            raise self._denial
        self._chunk_grids = {name: ChunkGrid.of(array) for name, array in arrays.items()}

    def note_roles(self, dataset: xr.Dataset) -> None:
        """Learn from the opened Dataset which arrays may omit the tiles that a mask covers."""
        for name, grid in self._chunk_grids.items():
            if name in dataset.variables and max(grid.counts, default=1) > 1:
                self._chunk_grids[name] = grid.with_roles(dataset[name])

    async def get(
        self, key: str, prototype: "BufferPrototype", byte_range: ByteRequest | None = None
    ) -> "Buffer | None":
        """Fetch an entry of the store; None only if it is absent with good reason."""
        self._location  # noqa: B018 (made in Zarr's one thread, since fsspec keeps one for each)
        if key.rpartition("/")[2] in _METADATA_NAMES:
            content = await _in_thread(lambda: self._fetch_metadata(key))
        else:
            content = await _in_thread(lambda: self._fetch_chunk(key, byte_range))
        return None if content is None else prototype.buffer.from_bytes(content)

    def _fetch_metadata(self, key: str) -> bytes | None:
        """Fetch a file of metadata, once. Zarr asks for those of both its formats."""
        if key not in self._metadata:
            try:
                self._metadata[key] = self._fetch(key)
            except AccessDeniedError as denial:
                # A bucket that may not be listed answers so for a key that it lacks.
                self._metadata[key], self._denial = None, denial
        return self._metadata[key]

    def _fetch_chunk(self, key: str, byte_range: ByteRequest | None) -> bytes | None:
        """Fetch a chunk or a part of one; None if its writer can be taken to have omitted it."""
        array, _, chunk = key.partition("/")
        grid = self._chunk_grids[array]
        fetch = functools.partial(self._fetch, key, byte_range, is_blosc=grid.is_blosc)
        # A single number, such as a height or a member's 0, is omitted if it is the fill value.
        if grid.size == 1:
            return fetch()
        if grid.may_mask_tiles:
            if (content := fetch()) is not None:
                return content
            if self._is_masked_tile(array, chunk):
                return None
        if (content := fetch(expected=True)) is None:
            raise AbsentChunkError.of(self.url, key)
        return content

    def _is_masked_tile(self, array: str, chunk: str) -> bool:
        """Whether a chunk's part of the map is absent at other times too, as land is from a sea."""
        chunks = self._chunk_grids[array].same_tile_at_other_times(chunk)
        keys = tuple(f"{array}/{other}" for other in chunks)
        if keys not in self._masked_tiles and all(self._fetch(key) is None for key in keys):
            self._masked_tiles.add(keys)
        return keys in self._masked_tiles

    def _fetch(
        self,
        key: str,
        byte_range: ByteRequest | None = None,
        *,
        is_blosc: bool = False,
        expected: bool = False,
    ) -> bytes | None:
        """Request an entry until it comes whole; None if the server has none."""
        file_system, root = self._location

        def request() -> bytes:
            """Ask for the entry once, and raise an OSError if it comes cut short."""
            if byte_range is not None:
                return _fetch_range(file_system, f"{root}/{key}", byte_range)
            content: bytes = file_system.cat_file(f"{root}/{key}")
            if not content or (is_blosc and is_shorter_than_blosc_header_says(content)):
                raise OSError("it is cut short or damaged")
            return content

        return request_with_retries(request, f"{self.url}/{key}", expected=expected)

    async def get_partial_values(
        self, prototype: "BufferPrototype", key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list["Buffer | None"]:
        """Fetch parts of several entries."""
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        """Whether the store has an entry."""
        return await _in_thread(lambda: self._fetch(key)) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """List the names in a folder of the store, as one without consolidated metadata needs."""
        file_system, root = self._location
        request = functools.partial(file_system.ls, f"{root}/{prefix}".rstrip("/"), detail=False)
        paths = await _in_thread(lambda: request_with_retries(request, self.url))
        for name in sorted({path.rstrip("/").rpartition("/")[2] for path in paths or ()}):
            yield name

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        """Refuse to list every chunk, which reading never needs."""
        raise NotImplementedError("a remote store is listed one folder at a time")

    def list(self) -> AsyncIterator[str]:
        """Refuse to list every chunk, which reading never needs."""
        return self.list_prefix("")

    async def set(self, key: str, value: "Buffer") -> None:
        """Refuse to write."""
        self._check_writable()

    async def delete(self, key: str) -> None:
        """Refuse to delete."""
        self._check_writable()


def _fetch_range(file_system: "AbstractFileSystem", path: str, byte_range: ByteRequest) -> bytes:
    """Request a part of a shard, and raise an OSError unless just that part comes."""
    start, end, length = _limits(byte_range)
    content: bytes = file_system.cat_file(path, start=start, end=end)
    if length is not None and len(content) > length:  # a plain web server sends the whole file
        content = content[start:end]
    if length is not None and len(content) != length:
        raise OSError("it is cut short")
    return content


def _limits(byte_range: ByteRequest) -> tuple[int, int | None, int | None]:
    """A range of bytes as the start and the end of a slice, and its length if that is known."""
    if isinstance(byte_range, RangeByteRequest):
        return byte_range.start, byte_range.end, byte_range.end - byte_range.start
    if isinstance(byte_range, OffsetByteRequest):
        return byte_range.offset, None, None
    return -byte_range.suffix, None, byte_range.suffix


async def _in_thread(blocking: Callable[[], _Answer]) -> _Answer:
    """Wait for a blocking call in a thread of its own.

    The loop's pool has too few threads to hide latency, and would hold up the exit after Ctrl-C.
    """
    answer: Future[_Answer] = Future()

    def run() -> None:
        """Make the call, and hand over its answer or its error."""
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(blocking())
            except Exception as error:
                answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(answer)
