"""Decode a file's bytes into lines of text. A workbook gives its first sheet, as CSV."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from xeea._errors import InputError
from xeea._files.text.code_pages import likely_code_pages, looks_garbled
from xeea._files.text.format_declarations import Lines
from xeea._files.text.workbooks import first_sheet_as_csv, is_workbook
from xeea._settings import limits
from xeea._warnings import warn

MAX_TEXT_BYTES = limits.TEXT_BYTES
_MAX_LINES = MAX_TEXT_BYTES // 10
_BINARY_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".zarr")
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_GZIP_START = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Special spaces become plain ones, and invisible characters are dropped.
_TO_PLAIN = str.maketrans(
    dict.fromkeys("\xa0\u202f\u2009", " ") | dict.fromkeys("\ufeff\u200b\x1a")
)
_TO_PLAIN |= {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)}  # full-width forms
_LOOK_ALIKE = re.compile(f"[{''.join(map(chr, _TO_PLAIN))}]")
# A quoted cell with a line break in it.
_BROKEN_CELL = re.compile(r'"(?<=[,;\t]")([^",;\t\n]{1,200})\n([^",;\t\n]{0,200}"(?=[,;\t\n]))')


def is_text_file(path: Path) -> bool:
    """Whether a file is to be read as a table, and not as NetCDF or Zarr."""
    if path.is_dir() or path.suffix.lower() in _BINARY_SUFFIXES:
        return False
    with path.open("rb") as stream:
        return not stream.read(4).startswith(_NETCDF_STARTS)


def read_lines(path: Path, column: str | None = None) -> Lines:
    """Read the lines of a text file or a workbook, with look-alike characters made plain.

    The name of the ``column`` that is wanted helps to tell a national encoding.
    """
    content = _read_bytes(path)
    if is_workbook(path):
        text = first_sheet_as_csv(content, path)
    else:
        text = _decode_table(content, path, column)
    del content
    if not text.isascii() or "\x1a" in text:
        text = _LOOK_ALIKE.sub(lambda match: match[0].translate(_TO_PLAIN), text)
    if "\r" in text:
        text = re.sub(r"\r\r+\n", "\n", text) if "\r\r\n" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if '"' in text:
        text = _BROKEN_CELL.sub(r'"\1 \2', text)
    if len(text) > _MAX_LINES and text.count("\n") > _MAX_LINES:
        raise InputError(f"'{path}' has over {_MAX_LINES:,} lines, too many. Cut out one series.")
    return text.split("\n")


def _decode_table(content: bytes, path: Path, column: str | None) -> str:
    """Decode a table as Unicode, or else in the national encoding that its words show."""
    with contextlib.suppress(InputError):
        return _decode(content, path, ["utf-8"])
    likely = likely_code_pages(content, column)
    if likely[:1] == ["utf-8"]:
        content = content.decode(errors="replace").encode()
    text = _decode(content, path, [*likely, "cp1252", "latin-1"])
    if not likely and looks_garbled(content):
        warn(
            f"the encoding of '{path}' is not known, so its names and units may be garbled. Its "
            "numbers are not. Save it as UTF-8."
        )
    return text


def decode_file(path: Path, fallbacks: Sequence[str]) -> str:
    """Read a file's text, in the encoding that it shows or else the first fallback that fits."""
    return _decode(_read_bytes(path), path, fallbacks)


def _decode(content: bytes, path: Path, fallbacks: Sequence[str]) -> str:
    """Decode a file's bytes, in the encoding that they show or else the first fallback that fits.

    A byte order mark shows the encoding, and so do the zero bytes of UTF-16.
    """
    encodings = [name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)][:1]
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        high_bytes = content[offset:400:2]
        if not encodings and high_bytes.count(0) > 0.8 * len(high_bytes):
            encodings = [name]
    for encoding in encodings or fallbacks:
        try:
            text = content.decode(encoding).rstrip("\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(
        f"'{path}' cannot be read as text, NetCDF or Zarr. Unpack it if it is an archive, and save "
        "it as plain text in UTF-8."
    )


def _read_bytes(path: Path) -> bytes:
    """Read a file's bytes, unpacked if it is gzipped, and refuse more than the limit for text."""
    _check_file_size(path.stat().st_size, path)
    with path.open("rb") as stream:
        content = stream.read(path.stat().st_size or MAX_TEXT_BYTES + 1)
    if content.startswith(_GZIP_START):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"'{path}' is a damaged archive ({error}). Fetch it again.") from None
    _check_file_size(len(content), path)
    return content


def _check_file_size(n_bytes: int, path: Path) -> None:
    """Refuse a file whose text is past the size limit."""
    if n_bytes > MAX_TEXT_BYTES:
        raise InputError(
            f"'{path}' is past the limit of {MAX_TEXT_BYTES // 10**6} MB for text. Cut out one "
            "series, or convert it to NetCDF."
        )
