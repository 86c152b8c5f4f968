"""Keep one study in an output folder: list what each run writes, and clear what earlier ones left.

A file is removed only if the list names it and it is unchanged since xeea wrote it.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from xeea._files.writing import write_all, write_text
from xeea._study.series_cache import SeriesCache, is_cached_series
from xeea._warnings import warn

REPORT = "report.html"
OUTPUTS = ("study.nc", "study.csv", REPORT)
FIGURES, SERIES = "figures", "series"
_LISTING = ".xeea-files.json"
_MOST_NAMED = 8
Digests = dict[str, str]  # the SHA-256 of each file, by its path within the folder


class OutputFolder:
    """Tracks the files that a study writes, and removes or warns of an earlier study's."""

    def __init__(self, path: Path, inputs: Iterable[Path], *, overwrite: bool) -> None:
        self.path = path
        self.cache = SeriesCache(path, {file.resolve() for file in inputs})
        self._overwrite = overwrite

    def list_cached_series(self) -> None:
        """After a failed run, add its cached series to the folder's list of files that xeea wrote.

        A later run then knows them.
        """
        if self.cache.in_use:
            with contextlib.suppress(OSError):  # the run's own failure is the one to report
                self._write_listing(self._read_listing() | self._digests(self.cache.in_use))

    def finish(self, outputs: Iterable[Path]) -> None:
        """Record which files this run wrote, and remove or warn of those of an earlier study."""
        files = {*outputs, *self.cache.in_use}
        # By identity, since on some disks an event's old name in other letters is the same folder.
        inputs = (path for path in self.cache.inputs if isinstance(path, Path))  # and no URL
        needed = {_identity(path) for path in (*files, *inputs)}
        listing, left = self._digests(files), set()
        for name, digest in self._read_listing().items():
            path = self.path / name
            if name in listing or not self._is_own_file(path):
                continue
            if _identity(path) not in needed:
                if self._overwrite and self._remove_if_unchanged(path, digest):
                    continue
                left.add(path)
            listing[name] = digest
        self._write_listing(listing)
        left.update(path for path in self._unlisted_outputs() if _identity(path) not in needed)
        if left:
            names = sorted((path.relative_to(self.path) for path in left), key=_shallowest_first)
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            shown = ", ".join(f"'{name.as_posix()}'" for name in names[:_MOST_NAMED])
            warn(
                f"'{self.path}' also holds {shown}{more}, which an earlier study seems to have "
                "left, and which are no part of this one. Move or remove them."
            )

    def _is_own_file(self, path: Path) -> bool:
        """Whether a path is a file that lies within the folder, and is reached by no link."""
        with contextlib.suppress(OSError, ValueError):
            expected = self.path.resolve() / path.relative_to(self.path)
            return path.is_file() and path.resolve() == expected
        return False

    def _remove_if_unchanged(self, path: Path, digest: str) -> bool:
        """Remove a file that still has this digest, and the folders that this empties."""
        try:
            if _digest(path) != digest:
                return False
            path.unlink()
        except OSError:
            return False
        with contextlib.suppress(OSError):  # at the first that is not empty
            for folder in path.relative_to(self.path).parents[:-1]:
                (self.path / folder).rmdir()
        return True

    def _unlisted_outputs(self) -> Iterator[Path]:
        """Yield the files that look like a study's outputs by their names, listed or not.

        A run that kept no list leaves such files.
        """
        subfolders = (path.parent for path in self.path.glob(f"*/{OUTPUTS[0]}"))
        # A subfolder with a list of its own holds another study, on purpose.
        for folder in (self.path, *(path for path in subfolders if not (path / _LISTING).exists())):
            yield from (folder / name for name in OUTPUTS if (folder / name).is_file())
            yield from (folder / FIGURES).glob("[0-9][0-9]*_*.svg")
            others = set((folder / SERIES).glob("*.nc")) - self.cache.in_use
            yield from filter(is_cached_series, others)

    def _digests(self, paths: Iterable[Path]) -> Digests:
        """The hash of each of these files that exists, by its path within the output folder."""
        return {
            path.relative_to(self.path).as_posix(): _digest(path)
            for path in paths
            if path.is_file()
        }

    def _read_listing(self) -> Digests:
        """What earlier runs wrote; nothing if their list is absent or damaged."""
        with contextlib.suppress(OSError, ValueError, RecursionError):
            listing = json.loads((self.path / _LISTING).read_text("utf-8"))
            if isinstance(listing, dict):
                return listing
        return {}

    def _write_listing(self, listing: Digests) -> None:
        text = json.dumps(listing, indent=1, sort_keys=True)
        write_all({self.path / _LISTING: functools.partial(write_text, text)})


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _identity(path: Path) -> object:
    """A value that is equal for all the paths of one file."""
    with contextlib.suppress(OSError):
        status = path.stat()
        if status.st_ino:  # some network disks number no files
            return status.st_dev, status.st_ino
    return str(path.resolve()).lower()


def _shallowest_first(path: Path) -> tuple[int, Path]:
    return len(path.parts), path
