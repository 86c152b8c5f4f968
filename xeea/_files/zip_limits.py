"""Look into a zip archive, and refuse what would unpack to too great a size."""

import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from xeea._errors import InputError

ZIP_START = b"PK\x03\x04"
# What zipfile raises for an archive that is damaged, encrypted or of an unknown kind.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)


def check_unpacked_size(
    members: Iterable[zipfile.ZipInfo], limit: int, what: str, path: Path, advice: str
) -> None:
    """Refuse members of an archive that together unpack to more than ``limit`` bytes.

    ``what`` names the kind of content in the message, such as "a workbook".
    """
    n_bytes = sum(member.file_size for member in members)
    if n_bytes > limit:
        raise InputError(
            f"'{path}' unpacks to {n_bytes / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB "
            f"for {what}. {advice}"
        )


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    """Open a member of an archive as a stream that never unpacks more than is read from it."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"'{archive.filename}' is packed by an unusual method. Unpack it, and give the file "
            "that it holds."
        )
    return archive.open(member)
