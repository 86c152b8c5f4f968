"""Zarr stores that are named by a URL."""

import os
import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from xeea._errors import InputError
from xeea._extras import require_extra


def is_url(name: str) -> bool:
    """Whether a name starts with a protocol, or with a chain of them as fsspec writes it."""
    return bool(re.match(r"(\w+::)*[a-zA-Z][\w+-]+://", name))


@dataclass(frozen=True)
class Address:
    """Stands among paths, as a folder that is nowhere on this disk. A Path would mangle a URL."""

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
        """The name without its suffix."""
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        """The name's ending."""
        return PurePosixPath(self.name).suffix

    def resolve(self) -> "Address":
        """A URL is absolute already."""
        return self

    def is_dir(self) -> bool:
        """A store is a folder."""
        return True

    def is_file(self) -> bool:
        """A store is no file."""
        return False

    def samefile(self, other: object) -> bool:
        """Whether both are one URL."""
        return self == other

    def stat(self) -> os.stat_result:
        """What `Path.samefile` asks for. It matches no file's."""
        return os.stat_result((0,) * 10)

    def locate(self) -> tuple[Any, str]:
        """The file system of fsspec, and the path in it."""
        require_extra("fsspec", "zarr", "Reading a URL")
        import fsspec

        try:
            system, root = fsspec.url_to_fs(self.url)
        except (ImportError, ValueError, OSError) as error:
            raise InputError(
                f"the URL '{self}' cannot be opened ({error}). Check its protocol, and install "
                "what fsspec needs for it."
            ) from error
        return system, root


def find_addresses(pattern: str) -> list[Address]:
    """The stores that a URL stands for. Only a star makes it a pattern."""
    address = Address(pattern.rstrip("/"))
    if "*" not in pattern:
        return [address]
    system, root = address.locate()
    try:
        names = system.glob(root)
    except Exception as error:  # each protocol has its own
        raise InputError(f"the URL '{pattern}' cannot be listed ({error}). Name each.") from error
    return [Address(system.unstrip_protocol(name).rstrip("/")) for name in sorted(names)]
