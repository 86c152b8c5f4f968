"""Read the first sheet of an Excel or OpenDocument workbook as the text of a CSV file."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.text import sheet_to_csv
from xeea._files.zip_limits import ZIP_ERRORS, ZIP_START, check_unpacked_size
from xeea._settings import limits

_OLD_WORKBOOK_START = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ADVICE = "Copy just the table to a new workbook, or export it as CSV."


def is_workbook(path: Path) -> bool:
    """Whether a file is an Excel or OpenDocument workbook, whatever its name."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start != ZIP_START:
        return start == _OLD_WORKBOOK_START
    parts = _list_parts(path)
    if not parts:
        return path.suffix.lower().startswith((".xls", ".ods"))
    return any(part.filename in _WORKBOOK_PARTS for part in parts)


def _list_parts(path: Path) -> list[zipfile.ZipInfo]:
    """The members of a zip archive; none if the file is no such archive, or is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.infolist()
    except (*ZIP_ERRORS, ValueError, OSError):
        return []


def first_sheet_as_csv(content: bytes, path: Path) -> str:
    """The first sheet of a workbook as CSV. ``content`` is the bytes of the file at ``path``."""
    check_unpacked_size(_list_parts(path), limits.WORKBOOK_BYTES, "a workbook", path, _ADVICE)
    require_extra("python_calamine", "excel", "Reading a workbook")
    sizes = limits.SHEET_CELLS, limits.TEXT_BYTES, limits.WORKBOOK_MEMORY
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"}
    finished = subprocess.run(
        [sys.executable, "-P", sheet_to_csv.__file__, *map(str, sizes)],
        input=content,
        capture_output=True,
        env=os.environ | settings | {"RUST_BACKTRACE": "0"},
        check=False,
    )
    if finished.returncode:
        raise _refusal(finished.returncode, finished.stderr.decode(errors="replace"), path)
    return finished.stdout.decode()


def _refusal(status: int, complaint: str, path: Path) -> InputError:
    """The error for a workbook whose conversion ended with this exit status and standard error."""
    last_line = complaint.strip().rpartition("\n")[2]
    # Newer releases of the library have a higher limit of their own.
    if status == sheet_to_csv.TOO_MANY_CELLS or "cell limit" in last_line.lower():
        reach = f": it reaches to {last_line}" if status == sheet_to_csv.TOO_MANY_CELLS else ""
        return InputError(
            f"a sheet of '{path}' is past the limit of {limits.SHEET_CELLS:,} cells{reach}, "
            f"perhaps because a stray cell lies far from the table. {_ADVICE}"
        )
    if status == sheet_to_csv.TOO_MUCH_TEXT:
        return InputError(
            f"the first sheet of '{path}' is past the limit of {limits.TEXT_BYTES // 10**6} MB for "
            "text. Cut out one series."
        )
    if (
        status == sheet_to_csv.OUT_OF_MEMORY
        or "memory allocation" in complaint
        or "MemoryError" in complaint
    ):
        return InputError(
            f"'{path}' is past the limit of {limits.WORKBOOK_MEMORY // 10**6} MB of memory for a "
            f"workbook, as it is if a stray cell lies far from the table. {_ADVICE}"
        )
    return InputError(
        f"'{path}' is a workbook that cannot be read ({last_line or f'status {status}'}). It may "
        "be damaged or too large. Open it in a spreadsheet, and export the sheet as CSV."
    )
