"""A Zarr store on disk that gives no chunk written after it was opened. Needs the extra."""

from typing import Any

from zarr.storage import LocalStore, WrapperStore

from xeea._files.changed_files import FolderVersion


class WatchedStore(WrapperStore):
    """Every read passes the version's check."""

    def __init__(self, version: FolderVersion) -> None:
        super().__init__(LocalStore(version.target, read_only=True))
        self._version = version

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        """Checked afterwards, which also notices a change during the read."""
        try:
            return await super().get(key, prototype, byte_range)
        finally:
            self._version.check_entry(key)
