"""Detect that an input file or store has changed since it was opened.

Values are read long after their dates and their packing, and by the file's name, so a file that
was replaced in between would give a mixture of old and new.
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
from xeea._files.remote_requests import AccessDeniedError, request_with_retries
from xeea._files.urls import ZarrUrl

# A Zarr store with more files and folders is not listed in full: that would take longer than
# opening it.
_MOST_ENTRIES = 20_000


def changed_error(path: object) -> InputError:
    """The error for an input that was rewritten or replaced after it was opened."""
    return InputError(
        f"'{path}' has changed since it was opened, so old and new values would be mixed. "
        "Open it again."
    )


def unreachable_error(path: object) -> InputError:
    """The error for an input that was opened, but that the process reading it cannot reach."""
    return InputError(
        f"'{path}' was opened, but cannot be found or reached where its values are read. If it "
        "was moved, open it again. On a cluster, put it where every worker sees it by that name."
    )


class Version:
    """The state of an input when it was opened, against which later reads are checked.

    This base class stands for an input in memory, which cannot change.
    """

    token = ""  # a cache key, which differs whenever the values may differ

    def check(self) -> None:
        """Raise an InputError if the input has changed since it was opened."""

    def is_reachable(self) -> bool:
        """Whether this process can reach the input."""
        return True


class _DiskVersion(Version):
    """The state, when it was opened, of a file or a folder on a disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.absolute_path = path.absolute()
        self._host = platform.node()

    def is_reachable(self) -> bool:
        return os.access(self.absolute_path, os.R_OK)

    def _was_replaced(self, status: os.stat_result, inode: int) -> bool:
        """Whether ``status`` shows another file than the one that had ``inode`` when opened."""
        # Other machines may number the files of a shared disk differently.
        return status.st_ino != inode and platform.node() == self._host


def _change_time_ns(status: os.stat_result) -> int:
    """The time of a file's last change, in nanoseconds.

    Outside Windows this is the ctime: a copy can keep the time of modification, but not the ctime.
    """
    return status.st_mtime_ns if os.name == "nt" else status.st_ctime_ns


class FileVersion(_DiskVersion):
    """The size, time of modification and inode that a file had when it was opened."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        status = path.stat()
        self.size_and_mtime = status.st_size, status.st_mtime_ns
        self.inode = status.st_ino
        self.token = (
            f"{path.resolve()} {self.size_and_mtime} {self.inode} {_change_time_ns(status)}"
        )

    def check(self) -> None:
        """Raise an InputError if the file was rewritten or replaced since it was opened.

        A file that was only moved or deleted passes: it can still be read through its open handle.
        """
        try:
            status = self.absolute_path.stat()
        except OSError:
            return
        size_and_mtime = status.st_size, status.st_mtime_ns
        if size_and_mtime != self.size_and_mtime or self._was_replaced(status, self.inode):
            raise changed_error(self.path)


class FolderVersion(_DiskVersion):
    """The state of a Zarr store on disk when opened, against which each chunk read is checked."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._array_inodes = {
            child.name: child.stat().st_ino for child in path.iterdir() if child.is_dir()
        }
        entries = (
            os.path.join(folder, name)
            for folder, _, names in os.walk(path, followlinks=True)
            for name in ("", *names)
        )
        change_times = []
        for entry in itertools.islice(entries, _MOST_ENTRIES):
            with contextlib.suppress(OSError):
                change_times.append(_change_time_ns(os.stat(entry)))
        all_listed = next(entries, None) is None
        self._latest_change_ns = (
            max(change_times) if all_listed else max(*change_times, time.time_ns())
        )
        digest = hashlib.sha256(str(sorted(change_times)).encode()).hexdigest()
        self.token = f"{path.resolve()} {digest if all_listed else uuid.uuid4()}"

    def check_entry(self, key: str) -> None:
        """Raise an InputError if the store's entry ``key`` has changed since the store was opened.

        Zarr takes an absent chunk as empty, so for such a chunk the nearest folder above it must
        be unchanged.
        """
        array, entry = key.partition("/")[0], self.absolute_path / key
        if array not in self._array_inodes:
            return
        try:
            replaced = self._was_replaced(
                (self.absolute_path / array).stat(), self._array_inodes[array]
            )
            nearest = next(path for path in (entry, *entry.parents) if path.exists())
            rewritten = _change_time_ns(nearest.stat()) > self._latest_change_ns
        except OSError:
            raise (changed_error if self.is_reachable() else unreachable_error)(self.path) from None
        if replaced or rewritten:
            raise changed_error(self.path)


class RemoteVersion(Version):
    """The metadata that a Zarr array at a URL had when it was opened.

    Only the metadata are checked, since asking about each chunk would double the requests.
    """

    def __init__(self, address: ZarrUrl, array: str) -> None:
        self._address, self.token = address, str(uuid.uuid4())
        self._metadata: dict[str, tuple[bytes, object]] = {}
        for key in (f"{array}/{name}" for name in (".zarray", ".zattrs", "zarr.json")):
            # A bucket that may not be listed denies access to a key that it lacks.
            with contextlib.suppress(AccessDeniedError):
                if content := self._fetch(key, expected=False):
                    self._metadata[key] = content

    def _fetch(self, key: str, *, expected: bool) -> tuple[bytes, object] | None:
        """The content of a key in the store and its time of modification; None if it is absent."""
        file_system, root = self._address.locate()

        def request() -> tuple[bytes, object]:
            """Ask for both once. Not every protocol tells the time."""
            content = file_system.cat_file(f"{root}/{key}")
            with contextlib.suppress(NotImplementedError):
                return content, file_system.modified(f"{root}/{key}")
            return content, None

        return request_with_retries(request, f"{self._address}/{key}", expected=expected)

    def check(self) -> None:
        """Raise an InputError if the array's metadata have changed or cannot be reached."""
        for key, when_opened in self._metadata.items():
            current = self._fetch(key, expected=True)
            if current != when_opened:
                raise (changed_error if current else unreachable_error)(self._address)
