"""Read a local Zarr store, refusing chunks written after it was opened. Needs ``xeea[zarr]``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from zarr.storage import LocalStore, WrapperStore

from xeea._files.changed_files import FolderVersion
from xeea._files.zarr_chunks import is_shorter_than_blosc_header_says

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, BufferPrototype
    from zarr.abc.store import ByteRequest


class WatchedStore(WrapperStore):
    """A read-only Zarr store on disk that refuses any entry changed since the store was opened."""

    def __init__(self, version: FolderVersion) -> None:
        super().__init__(LocalStore(version.absolute_path, read_only=True))
        self._version = version
        self._is_blosc: dict[str, bool] = {}  # by the name of the array

    async def get(
        self, key: str, prototype: "BufferPrototype", byte_range: "ByteRequest | None" = None
    ) -> "Buffer | None":
        """Read an entry of the store, and raise an InputError if it has changed since opening.

        The check comes after the read, so that it also notices a change during the read.
        """
        try:
            content = await super().get(key, prototype, byte_range)
        finally:
            self._version.check_entry(key)
        if content is not None and byte_range is None:
            self._refuse_cut_chunk(key, content)
        return content

    def _refuse_cut_chunk(self, key: str, content: "Buffer") -> None:
        """Raise an OSError for a chunk that Blosc compressed and that is cut short."""
        array, _, chunk = key.partition("/")
        if not chunk[-1:].isdigit():
            return
        if array not in self._is_blosc:
            self._is_blosc[array] = _is_blosc_array(self._version.absolute_path / array)
        if self._is_blosc[array] and is_shorter_than_blosc_header_says(
            content.as_numpy_array().data
        ):
            raise OSError(f"the chunk '{key}' is cut short")


def _is_blosc_array(folder: Path) -> bool:
    """Whether Blosc is the last codec of the Zarr array in a folder, in either format."""
    if (folder / ".zarray").is_file():
        compressor = json.loads((folder / ".zarray").read_bytes()).get("compressor") or {}
        return bool(compressor.get("id") == "blosc")
    if (folder / "zarr.json").is_file():
        codecs = json.loads((folder / "zarr.json").read_bytes()).get("codecs", [])
        return any("blosc" in codec["name"] for codec in codecs[-1:])
    return False
