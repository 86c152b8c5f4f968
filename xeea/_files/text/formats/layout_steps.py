"""The steps that the layouts of known formats share."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Lines, Sheet
from xeea._files.text.large_files import row_blocks, shared
from xeea._files.text.written_dates import calendar_days
from xeea._files.text.written_numbers import refusal
from xeea._numerics.arrays import Array

NEXT = r"""[ "']*[,;\t][ "']*"""  # between two cells, however a spreadsheet saved them
_MOST_CELLS = 25_000_000


def find(lines: Lines, pattern: str) -> int:
    """The index of the first line with this pattern."""
    search = re.compile(pattern).search
    found = next((at for at, line in enumerate(lines) if search(line)), None)
    if found is None:
        raise InputError("line 1 starts a known format, but its header is damaged. Fetch it again.")
    return found


def separator_of(header: str) -> str:
    """What stands between the names of a header."""
    return next((one for one in ";\t," if one in header), " ")


def split(line: str, separator: str) -> list[str]:
    """A line's cells, stripped."""
    if separator == " ":
        return line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def filled(lines: Lines, start: int = 0, stop: int | None = None) -> dict[int, str]:
    """The lines that are neither empty nor comments, by their numbers."""
    return dict(_filled(lines, start, stop))


def _filled(lines: Lines, start: int, stop: int | None = None) -> Iterator[tuple[int, str]]:
    numbered = enumerate(lines[start:stop], start + 1)
    return ((at, line) for at, line in numbered if line.lstrip(' \t,;"')[:1] not in ("", "#", "%"))


def below(lines: Lines, header: int) -> dict[int, str]:
    """The rows under a header. Joined downloads repeat it, and the notes above it."""
    repeats = set(lines[: header + 1])
    return {at: line for at, line in _filled(lines, header + 1) if line not in repeats}


def cells_of(
    rows: Mapping[int, str], separator: str, width: int, fewest: int | None = None
) -> pd.DataFrame:
    """Rows of ``width`` cells, of which those after ``fewest`` may be left off."""
    if not rows:
        raise InputError("line 1 starts a known format, but no rows follow. Fetch it again.")
    if width * len(rows) > _MOST_CELLS:
        raise InputError(f"line {min(rows)} starts too large a table. Cut out one series.")

    def fitted(line: int, text: str) -> list[str]:
        row = split(text, separator)
        if len(row) == width:
            return row
        if len(row) < (fewest or width) or any(row[width:]):
            raise InputError(
                f"line {line} has {len(row)} cells, where this format has {width}. Mend it, or "
                "fetch the file again."
            )
        return (row + [""] * width)[:width]

    table, left = np.empty((len(rows), width), object), iter(rows.items())
    for block in row_blocks(len(rows), width):
        cells = [cell for row in islice(left, block.stop - block.start) for cell in fitted(*row)]
        table[block] = shared(np.array(cells, object)).reshape(-1, width)
    return pd.DataFrame(table, np.fromiter(rows, np.int64), dtype=object, copy=False)


def require(cells: pd.Series, pattern: str, meaning: str) -> None:
    """Refuse the first cell that is not of this form."""
    fits = re.compile(pattern, re.ASCII).fullmatch
    if not all(map(fits, cells.unique())):
        raise refusal(cells, cells.map(fits).isna(), f"which is not {meaning}. Mend it.")


def whole_numbers(cells: pd.Series, meaning: str) -> Array:
    """The years, months or hours of a column."""
    require(cells, r"\d{1,4}", meaning)
    return np.asarray(cells.to_numpy(), np.int64)


def days_of(cells: pd.DataFrame, parts: list[int]) -> Array:
    """Stamps from the columns of the year, and of the month and the day if there are any."""
    require(cells[parts[0]], r"\d{4}", "a year")
    numbers = [whole_numbers(cells[at], "part of a date") for at in parts]
    return numbers[0] if len(parts) == 1 else _existing(calendar_days(*numbers), cells[parts[-1]])


def times_of(cells: pd.Series) -> Array:
    """Stamps from digits that run from the year down to the month, day, hour or minute."""
    form = r"\d{4}-\d\d|\d{4}-?\d\d-?\d\d([ T]?\d\d(:?\d\d(:00)?)?)?"
    require(cells, form, "a date like 1985-12-31")
    marks = str.maketrans("", "", "-: T")
    digits = ((cell + "01" * (len(cell) == 7)).translate(marks) for cell in cells.to_numpy())
    number = np.fromiter((int(one[:12].ljust(12, "0")) for one in digits), np.int64)
    month, day, hour, minute = (number // 100**power % 100 for power in (3, 2, 1, 0))
    stamps = calendar_days(number // 10**8, month, day) + (60 * hour + minute).astype("m8[m]")
    stamps[(hour > 24) | (minute > 59)] = np.datetime64("NaT", "s")
    return _existing(stamps, cells)


def _existing(stamps: Array, cells: pd.Series) -> Array:
    if np.isnat(stamps).any():
        wrong = pd.Series(np.isnat(stamps), cells.index)
        raise refusal(cells, wrong, "which gives no date. Mend it.")
    return stamps


def check_one_station(cells: pd.Series) -> None:
    """Refuse a file that joins the records of several stations."""
    others = cells != cells.iloc[0]
    if others.any():
        raise refusal(cells, others, "a second station. Give each station a file of its own.")


def columns_of(cells: pd.DataFrame, names: list[str], stamps: Array, labels: str) -> list[Column]:
    """Every column. Those whose names match ``labels`` are not offered."""
    return [
        Column(name, cells[at], stamps, at, not re.fullmatch(labels, name))
        for at, name in enumerate(names)
    ]


def only(lines: Lines, kept: Iterable[int]) -> Lines:
    """The lines at these indices, with the others blank."""
    found = [""] * len(lines)
    for at in kept:
        found[at] = lines[at]
    return found


def months_as(name: str, lines: Lines) -> Column:
    """A table with a row a year, as one named series."""
    whole = read_table(lines.copy()).whole
    if whole is None:
        line = min(filled(lines), default=1)
        raise InputError(f"line {line} starts a table without twelve months. Fetch it again.")
    return replace(whole, name=name, position=None, is_offered=True)


def with_notes(sheet: Sheet, notes: Iterable[str]) -> Sheet:
    """The sheet, with the lines that were kept from the reader as its notes."""
    return replace(sheet, notes="\n".join(notes))
