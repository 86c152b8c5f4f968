"""Read a local Zarr store, refusing chunks written after it was opened. Needs ``xeea[zarr]``."""

from typing import TYPE_CHECKING

from zarr.storage import LocalStore, WrapperStore

from xeea._files.changed_files import FolderVersion

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, BufferPrototype
    from zarr.abc.store import ByteRequest


class WatchedStore(WrapperStore):
    """A read-only Zarr store on disk that refuses any entry changed since the store was opened."""

    def __init__(self, version: FolderVersion) -> None:
        super().__init__(LocalStore(version.absolute_path, read_only=True))
        self._version = version

    async def get(
        self, key: str, prototype: "BufferPrototype", byte_range: "ByteRequest | None" = None
    ) -> "Buffer | None":
        """Read an entry of the store, and raise an InputError if it has changed since opening.

        The check comes after the read, so that it also notices a change during the read.
        """
        try:
            return await super().get(key, prototype, byte_range)
        finally:
            self._version.check_entry(key)
