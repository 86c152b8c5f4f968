"""From a file's bytes to its lines of text. A workbook gives its first sheet, as CSV."""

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

MOST_BYTES = 50_000_000
_MOST_LINES = MOST_BYTES // 10
_BINARY_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf", ".h5", ".hdf5", ".zarr")
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OLD_WORKBOOK_START, _GZIP_START = b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = str.maketrans(dict.fromkeys("\xa0\u202f\u2009", " ") | dict.fromkeys("\ufeff\u200b\x1a"))
_PLAIN |= {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)}  # full-width forms
_UNPLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")
# A quoted cell with a line break in it.
_BROKEN_CELL = re.compile(r'"(?<=[,;\t]")([^",;\t\n]{1,200})\n([^",;\t\n]{0,200}"(?=[,;\t\n]))')


def is_text(path: Path) -> bool:
    """Whether a file is to be read as a table, and not as NetCDF or Zarr."""
    if path.is_dir() or path.suffix.lower() in _BINARY_SUFFIXES:
        return False
    with path.open("rb") as stream:
        return not stream.read(4).startswith(_NETCDF_STARTS)


def read_lines(path: Path) -> Lines:
    """The lines of a text file or a workbook, with look-alike characters made plain."""
    text = _first_sheet(path) if is_workbook(path) else decode(path)
    if not text.isascii() or "\x1a" in text:
        text = _UNPLAIN.sub(lambda found: found[0].translate(_PLAIN), text)
    if "\r" in text:
        text = re.sub(r"\r\r+\n", "\n", text) if "\r\r\n" in text else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if '"' in text:
        text = _BROKEN_CELL.sub(r'"\1 \2', text)
    if len(text) > _MOST_LINES and text.count("\n") > _MOST_LINES:
        raise InputError(f"'{path}' has over {_MOST_LINES:,} lines, too many. Cut out one series.")
    return text.split("\n")


def decode(path: Path, unmarked: tuple[str, ...] = ("utf-8", "cp1252", "latin-1")) -> str:
    """A file's text, in the encoding that it marks or else the first of ``unmarked`` that fits."""
    stored = _bytes(path)
    encodings = [name for mark, name in _MARKS.items() if stored.startswith(mark)][:1]
    for start, name in enumerate(("utf-16-be", "utf-16-le")):
        if not encodings and stored[start:400:2].count(0) > 0.8 * len(stored[start:400:2]):
            encodings = [name]
    for encoding in encodings or unmarked:
        try:
            text = stored.decode(encoding).rstrip("\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(
        f"'{path}' cannot be read as text, NetCDF or Zarr. Unpack it if it is an archive, and save "
        "it as plain text in UTF-8."
    )


def _bytes(path: Path) -> bytes:
    _check_size(path.stat().st_size, path)
    with path.open("rb") as stream:
        stored = stream.read(path.stat().st_size or MOST_BYTES + 1)
    if stored.startswith(_GZIP_START):
        try:
            stored = gzip.GzipFile(fileobj=io.BytesIO(stored)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"'{path}' is a damaged archive ({error}). Fetch it again.") from None
    _check_size(len(stored), path)
    return stored


def _check_size(n_bytes: float, path: Path) -> None:
    if n_bytes > MOST_BYTES:
        raise InputError(
            f"'{path}' is past the limit of {MOST_BYTES // 10**6} MB for text. Cut out one series, "
            "or convert it to NetCDF."
        )


def is_workbook(path: Path) -> bool:
    """Whether a file is a spreadsheet's own, whatever its name."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start != b"PK\x03\x04":
        return start == _OLD_WORKBOOK_START
    try:
        with zipfile.ZipFile(path) as archive:
            parts = {part.filename: part.file_size for part in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return path.suffix.lower().startswith((".xls", ".ods"))
    if _WORKBOOK_PARTS & set(parts):
        _check_size(max(parts.values()) / 10, path)  # XML takes some ten times what CSV does
    return bool(_WORKBOOK_PARTS & set(parts))


def _first_sheet(path: Path) -> str:
    require_extra("python_calamine", "excel", "Reading a workbook")
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_bytes(path)))
        rows = book.get_sheet_by_index(0).to_python(skip_empty_area=False)
    except (KeyboardInterrupt, SystemExit, MemoryError, InputError):
        raise
    except BaseException as error:  # a panic of the library's Rust is no Exception
        raise InputError(
            f"'{path}' is a workbook that cannot be read ({error}). Open it in a spreadsheet, and "
            "export the sheet as CSV."
        ) from None
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_written, row) for row in rows)
    return text.getvalue()


def _as_written(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(str(cell).split())
