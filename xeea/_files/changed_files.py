"""Notice that an input is no longer what was opened.

Values are read long after their dates and their packing, and by name, so that a file replaced in
between would give a mixture of both.
"""

import contextlib
import hashlib
import itertools
import os
import platform
import time
import uuid
from pathlib import Path

from xeea._errors import InputError
from xeea._files.urls import Address

# A larger store is not listed, since that would take longer than opening it.
_MOST_ENTRIES = 20_000


def changed(path: object) -> InputError:
    """The refusal of an input that was rewritten or replaced."""
    return InputError(
        f"'{path}' has changed since it was opened, so old and new values would be mixed. "
        "Open it again."
    )


def out_of_sight(path: object) -> InputError:
    """The refusal of an input that is not there for the process that reads it."""
    return InputError(
        f"'{path}' was opened, but cannot be found or reached where its values are read. If it "
        "was moved, open it again. On a cluster, put it where every worker sees it by that name."
    )


class Version:
    """An input as it was when it was opened. On its own, one in memory, which cannot change."""

    token = ""  # differs whenever the values may

    def check(self) -> None:
        """Refuse an input that has changed."""

    def is_in_sight(self) -> bool:
        """Whether this process can reach the input."""
        return True


class _OnDisk(Version):
    def __init__(self, path: Path) -> None:
        self.path, self.target, self._host = path, path.absolute(), platform.node()

    def is_in_sight(self) -> bool:
        return os.access(self.target, os.R_OK)

    def _is_another(self, status: os.stat_result, inode: int) -> bool:
        # Other machines may number the files of a shared disk differently.
        return status.st_ino != inode and platform.node() == self._host


def _written(status: os.stat_result) -> int:
    """The time of the last change. Copying can keep the time of modification, but not this."""
    return status.st_mtime_ns if os.name == "nt" else status.st_ctime_ns


class FileVersion(_OnDisk):
    """Of a single file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        status = path.stat()
        self.marks, self.inode = (status.st_size, status.st_mtime_ns), status.st_ino
        self.token = f"{path.resolve()} {self.marks} {self.inode} {_written(status)}"

    def check(self) -> None:
        """A file that has only lost its name can still be read through its handle."""
        try:
            status = self.target.stat()
        except OSError:
            return
        marks = status.st_size, status.st_mtime_ns
        if marks != self.marks or self._is_another(status, self.inode):
            raise changed(self.path)


class FolderVersion(_OnDisk):
    """Of a Zarr store on disk, whose chunks are checked one by one as they are read."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._arrays = {x.name: x.stat().st_ino for x in path.iterdir() if x.is_dir()}
        entries = (
            os.path.join(folder, name)
            for folder, _, names in os.walk(path, followlinks=True)
            for name in ("", *names)
        )
        times = []
        for entry in itertools.islice(entries, _MOST_ENTRIES):
            with contextlib.suppress(OSError):
                times.append(_written(os.stat(entry)))
        whole = next(entries, None) is None
        self._latest = max(times) if whole else max(*times, time.time_ns())
        listing = hashlib.sha256(str(sorted(times)).encode()).hexdigest()
        self.token = f"{path.resolve()} {listing if whole else uuid.uuid4()}"

    def check_entry(self, key: str) -> None:
        """Zarr takes an absent chunk as empty, so its folder must show that it always was."""
        array, entry = key.partition("/")[0], self.target / key
        if array not in self._arrays:
            return
        try:
            replaced = self._is_another((self.target / array).stat(), self._arrays[array])
            nearest = next(x for x in (entry, *entry.parents) if x.exists())
            rewritten = _written(nearest.stat()) > self._latest
        except OSError:
            raise (changed if self.is_in_sight() else out_of_sight)(self.path) from None
        if replaced or rewritten:
            raise changed(self.path)


class RemoteVersion(Version):
    """Of one array at a URL, by its metadata. To ask after each chunk would double the requests."""

    def __init__(self, address: Address, array: str) -> None:
        self._address, self.token = address, str(uuid.uuid4())
        keys = (f"{array}/{name}" for name in ("zarr.json", ".zarray", ".zattrs"))
        self._marks = {key: marks for key in keys if (marks := self._look_up(key))}

    def _look_up(self, key: str) -> tuple[bytes, object] | None:
        system, root = self._address.locate()
        try:
            content = system.cat_file(f"{root}/{key}")
        except Exception:  # each protocol has its own
            return None
        with contextlib.suppress(NotImplementedError, OSError):
            return content, system.modified(f"{root}/{key}")
        return content, None

    def check(self) -> None:
        """Zarr would read a store that is not there as empty."""
        for key, marks in self._marks.items():
            found = self._look_up(key)
            if found != marks:
                raise (changed if found else out_of_sight)(self._address)
