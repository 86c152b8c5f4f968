"""Handle the URLs of remote Zarr stores alongside local paths."""

import os
import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from xeea._files.remote_requests import locate_url, request_with_retries

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem


def is_url(name: str) -> bool:
    """Whether a name is a URL: it starts with a protocol, or with an fsspec chain of protocols."""
    return bool(re.match(r"(\w+::)*[a-zA-Z][\w+-]+://", name))


@dataclass(frozen=True)
class ZarrUrl:
    """The URL of a Zarr store, with the methods of `Path` that let it stand in a list of paths.

    It behaves as a folder that is nowhere on this disk. A real Path would mangle a URL.
    """

    url: str
    parents = ()

    def __str__(self) -> str:
        return self.url

    def __fspath__(self) -> str:
        return self.url

    @property
    def name(self) -> str:
        """The last part of the URL's path."""
        return PurePosixPath(self.url.partition("?")[0]).name

    @property
    def stem(self) -> str:
        """The last part of the URL's path, without its suffix."""
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        """The suffix of the URL's path, such as ``.zarr``."""
        return PurePosixPath(self.name).suffix

    def resolve(self) -> "ZarrUrl":
        """The address itself, since a URL is absolute already."""
        return self

    def is_dir(self) -> bool:
        """Always True, since a Zarr store is a folder."""
        return True

    def is_file(self) -> bool:
        """Always False, since a Zarr store is a folder."""
        return False

    def samefile(self, other: object) -> bool:
        """Whether ``other`` is an address with the same URL."""
        return self == other

    def stat(self) -> os.stat_result:
        """A file status of zeros, so that `Path.samefile` matches no local file with this URL."""
        return os.stat_result((0,) * 10)

    def locate(self) -> tuple["AbstractFileSystem", str]:
        """The fsspec file system that serves the URL, and the store's path within it."""
        return locate_url(self.url)


def find_zarr_urls(pattern: str) -> list[ZarrUrl]:
    """The addresses of the stores that a URL names. Only a ``*`` makes it a glob pattern."""
    address = ZarrUrl(pattern.rstrip("/"))
    if "*" not in pattern:
        return [address]
    file_system, root = address.locate()
    names = request_with_retries(lambda: file_system.glob(root), pattern) or []
    return [ZarrUrl(file_system.unstrip_protocol(name).rstrip("/")) for name in sorted(names)]
