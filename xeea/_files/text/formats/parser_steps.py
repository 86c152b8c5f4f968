"""The steps that the parsers of known formats share."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Lines, ParsedFile
from xeea._files.text.large_files import intern_strings, row_blocks
from xeea._files.text.timestamps import calendar_days
from xeea._files.text.written_numbers import cell_error
from xeea._numerics.arrays import Array, Ints

CELL_BREAK = r"""[ "']*[,;\t][ "']*"""  # between two cells, however a spreadsheet saved them
_MAX_CELLS = 25_000_000


def find_line(lines: Lines, pattern: str) -> int:
    """The index of the first line in which a pattern is found. A file without one is refused."""
    search = re.compile(pattern).search
    first = next((index for index, line in enumerate(lines) if search(line)), None)
    if first is None:
        raise InputError("line 1 starts a known format, but its header is damaged. Fetch it again.")
    return first


def separator_of(header: str) -> str:
    """The character that parts a header's names: a semicolon, a tab, a comma, or else a blank."""
    return next((separator for separator in ";\t," if separator in header), " ")


def split_cells(line: str, separator: str) -> list[str]:
    """Split one line of a known format into stripped cells, with regard to double quotes."""
    if separator == " ":
        return line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def content_lines(lines: Lines, start: int = 0, stop: int | None = None) -> dict[int, str]:
    """The lines of ``lines[start:stop]`` that are neither empty nor comments, by line number."""
    return dict(_iterate_content_lines(lines, start, stop))


def _iterate_content_lines(
    lines: Lines, start: int, stop: int | None = None
) -> Iterator[tuple[int, str]]:
    """Yield the line number and the text of each line that is neither empty nor a comment."""
    return (
        (number, line)
        for number, line in enumerate(lines[start:stop], start + 1)
        if line.lstrip(' \t,;"')[:1] not in ("", "#", "%")
    )


def rows_below(lines: Lines, header: int) -> dict[int, str]:
    """The rows of data under the header at this index, by line number.

    Joined downloads repeat the header and the notes above it, so such lines are left out.
    """
    preamble = set(lines[: header + 1])
    numbered = _iterate_content_lines(lines, header + 1)
    return {number: line for number, line in numbered if line not in preamble}


def cell_table(
    rows: Mapping[int, str], separator: str, width: int, min_width: int | None = None
) -> pd.DataFrame:
    """Split rows into a table of text with ``width`` columns, indexed by line number.

    A row may leave off its cells after ``min_width``. Any other uneven row is refused.
    """
    if not rows:
        raise InputError("line 1 starts a known format, but no rows follow. Fetch it again.")
    if width * len(rows) > _MAX_CELLS:
        raise InputError(f"line {min(rows)} starts too large a table. Cut out one series.")

    def split_to_width(line_number: int, line: str) -> list[str]:
        """Split one row into exactly ``width`` cells, or refuse it."""
        row = split_cells(line, separator)
        if len(row) == width:
            return row
        if len(row) < (min_width or width) or any(row[width:]):
            raise InputError(
                f"line {line_number} has {len(row)} cells, where this format has {width}. Mend "
                "it, or fetch the file again."
            )
        return (row + [""] * width)[:width]

    table = np.empty((len(rows), width), object)
    remaining = iter(rows.items())
    for block in row_blocks(len(rows), width):
        block_rows = islice(remaining, block.stop - block.start)
        cells = [cell for row in block_rows for cell in split_to_width(*row)]
        table[block] = intern_strings(np.array(cells, object)).reshape(-1, width)
    return pd.DataFrame(table, np.fromiter(rows, np.int64), dtype=object, copy=False)


def check_cells_match(cells: pd.Series, pattern: str, meaning: str) -> None:
    """Refuse a column's first cell that does not match a pattern, as not being ``meaning``."""
    matches = re.compile(pattern, re.ASCII).fullmatch
    if not all(map(matches, cells.unique())):
        raise cell_error(cells, cells.map(matches).isna(), f"which is not {meaning}. Mend it.")


def checked_integers(cells: pd.Series, meaning: str) -> Ints:
    """Parse a column of whole numbers of up to four digits, and refuse any other cell."""
    check_cells_match(cells, r"\d{1,4}", meaning)
    return np.asarray(cells.to_numpy(), np.int64)


def timestamps_from_parts(cells: pd.DataFrame, positions: list[int]) -> Array:
    """Read years or dates from the columns of the year, and of the month and day if given."""
    check_cells_match(cells[positions[0]], r"\d{4}", "a year")
    parts = [checked_integers(cells[position], "part of a date") for position in positions]
    if len(positions) == 1:
        return parts[0]
    timestamps = calendar_days(*parts)
    _check_dates_exist(timestamps, cells[positions[-1]])
    return timestamps


def timestamps_from_digits(cells: pd.Series) -> Array:
    """Parse dates whose digits run from the year down to the month, day, hour or minute."""
    pattern = r"\d{4}-\d\d|\d{4}-?\d\d-?\d\d([ T]?\d\d(:?\d\d(:00)?)?)?"
    check_cells_match(cells, pattern, "a date like 1985-12-31")
    drop_marks = str.maketrans("", "", "-: T")
    with_days = (f"{cell}01" if len(cell) == 7 else cell for cell in cells.to_numpy())  # 1985-12
    # Each date becomes one number, YYYYMMDDhhmm.
    number = np.fromiter(
        (int(date.translate(drop_marks)[:12].ljust(12, "0")) for date in with_days), np.int64
    )
    month, day, hour, minute = (number // 100**power % 100 for power in (3, 2, 1, 0))
    timestamps = calendar_days(number // 10**8, month, day) + (60 * hour + minute).astype("m8[m]")
    timestamps[(hour > 24) | (minute > 59)] = np.datetime64("NaT", "s")
    _check_dates_exist(timestamps, cells)
    return timestamps


def _check_dates_exist(timestamps: Array, cells: pd.Series) -> None:
    """Refuse the first cell whose timestamp is NaT."""
    if np.isnat(timestamps).any():
        raise cell_error(cells, np.isnat(timestamps), "which gives no date. Mend it.")


def check_one_station(station_ids: pd.Series) -> None:
    """Refuse a file that joins the records of several stations."""
    is_another = station_ids != station_ids.iloc[0]
    if is_another.any():
        raise cell_error(
            station_ids, is_another, "a second station. Give each station a file of its own."
        )


def make_columns(
    cells: pd.DataFrame, names: list[str], timestamps: Array, not_values: str
) -> list[Column]:
    """Make a Column of each named column of a table of text.

    ``not_values`` is a pattern of the names of times, labels and flags.
    """
    return [
        Column(
            name,
            cells[position],
            timestamps,
            position,
            holds_values=not re.fullmatch(not_values, name),
        )
        for position, name in enumerate(names)
    ]


def keep_lines(lines: Lines, indices: Iterable[int]) -> Lines:
    """Copy a file's lines with all but these indices blank, so that line numbers stay true."""
    kept = [""] * len(lines)
    for index in indices:
        kept[index] = lines[index]
    return kept


def read_monthly_table(name: str, lines: Lines) -> Column:
    """Read a table with a row a year and a column a month as one series of this name."""
    stacked = read_table(lines.copy()).stacked
    if stacked is None:
        line = min(content_lines(lines), default=1)
        raise InputError(f"line {line} starts a table without twelve months. Fetch it again.")
    return replace(stacked, name=name, position=None, holds_values=True)


def with_notes(parsed: ParsedFile, notes: Iterable[str]) -> ParsedFile:
    """Copy a parsed file with these lines, which the table's reader did not see, as its notes."""
    return replace(parsed, notes="\n".join(notes))
