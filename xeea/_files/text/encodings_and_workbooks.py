"""Decode a file's bytes into lines of text. A workbook gives its first sheet, as CSV."""

import codecs
import csv
import datetime
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.text.format_declarations import Lines

MAX_TEXT_BYTES = 50_000_000
_MAX_LINES = MAX_TEXT_BYTES // 10
_BINARY_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".zarr")
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OLD_WORKBOOK_START = b"\xd0\xcf\x11\xe0"
_GZIP_START = b"\x1f\x8b"
_ZIP_START = b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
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


def read_lines(path: Path) -> Lines:
    """Read the lines of a text file or a workbook, with look-alike characters made plain."""
    text = _first_sheet_as_csv(path) if _is_workbook(path) else decode_file(path)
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


def decode_file(path: Path, fallbacks: tuple[str, ...] = ("utf-8", "cp1252", "latin-1")) -> str:
    """Read a file's text, in the encoding that it shows or else the first fallback that fits.

    A byte order mark shows the encoding, and so do the zero bytes of UTF-16.
    """
    content = _read_bytes(path)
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


def _check_file_size(n_bytes: float, path: Path) -> None:
    """Refuse a file whose text is past the size limit."""
    if n_bytes > MAX_TEXT_BYTES:
        raise InputError(
            f"'{path}' is past the limit of {MAX_TEXT_BYTES // 10**6} MB for text. Cut out one "
            "series, or convert it to NetCDF."
        )


def _is_workbook(path: Path) -> bool:
    """Whether a file is an Excel or OpenDocument workbook, whatever its name."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start != _ZIP_START:
        return start == _OLD_WORKBOOK_START
    try:
        with zipfile.ZipFile(path) as archive:
            parts = {part.filename: part.file_size for part in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return path.suffix.lower().startswith((".xls", ".ods"))
    if _WORKBOOK_PARTS & set(parts):
        _check_file_size(max(parts.values()) / 10, path)  # XML takes some ten times what CSV does
    return bool(_WORKBOOK_PARTS & set(parts))


def _first_sheet_as_csv(path: Path) -> str:
    """Read the first sheet of a workbook, and write it out as the text of a CSV file."""
    require_extra("python_calamine", "excel", "Reading a workbook")
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_read_bytes(path)))
        rows = book.get_sheet_by_index(0).to_python(skip_empty_area=False)
    except (KeyboardInterrupt, SystemExit, MemoryError, InputError):
        raise
    except BaseException as error:  # a panic of the library's Rust is no Exception
        raise InputError(
            f"'{path}' is a workbook that cannot be read ({error}). Open it in a spreadsheet, and "
            "export the sheet as CSV."
        ) from None
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue()


def _cell_text(cell: object) -> str:
    """Write a workbook's cell as text: dates in ISO form, and whole numbers without decimals."""
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())
