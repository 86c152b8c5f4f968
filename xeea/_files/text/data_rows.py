"""Find which lines of a table are its rows of data, and which are notes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from xeea._errors import InputError
from xeea._files.text.date_forms import WINTER, YEAR, TimeForm, time_form
from xeea._files.text.format_declarations import Lines
from xeea._files.text.time_column_names import TIME_NAME
from xeea._files.text.written_numbers import NUMBER_LIKE, is_value

# In order of preference: a file with semicolons or tabs may hold commas too.
_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r'\s*"?[#%]')
_SPAN_OF_YEARS = re.compile(r"[12]\d{3}\D+[12]\d{3}\W*")
_NO_DIGIT_FIRST = re.compile(r'\n[ "]*+(?![0-9])')
_MAX_LINE_LENGTH = 10_000
_SAMPLED_LINES = 16
_MAX_NOTE_LINES = 10_000  # above the rows, or below
_MAX_METADATA_ROWS = 12
_MAX_YEARS_TO_NEXT_ROW = 20  # a short first row that lies further from the next is a note
_NO_ROWS_MESSAGE = (
    "there are no rows with a year or a date beside a number. Save it as a table with those two "
    "columns, with dates as 1985-12-31 and not as a spreadsheet's day numbers."
)


@dataclass(frozen=True)
class Rows:
    """A table's rows of data, not yet split into cells, and the notes above and below them."""

    text: str  # of all the rows, a line each
    line_numbers: pd.Index  # of those rows in the file, from 1
    sample: list[str]  # of the rows, from end to end
    notes_above: list[str]  # the lines with any text before the first row
    notes_below: list[str]
    separator: str


def split_line(line: str, separator: str) -> list[str]:
    """Split one line of any table into cells, without quotes, padding or a final comment."""
    line = without_comment(line[:_MAX_LINE_LENGTH])
    if '"' not in line:
        cells = line.split() if separator == " " else line.split(separator)
    else:
        line = " ".join(line.split()) if separator == " " else line
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip(" \t'") for cell in cells]


def without_comment(line: str) -> str:
    """Cut a comment that starts with " #" off a line, but keep a spreadsheet's errors like #N/A."""
    if " #" not in line:
        return line
    return re.sub(r' +#(?!N/A|DIV/0|VALUE!|NUM!|REF!)[^"]*$', "", line)


def is_filled(line: str) -> bool:
    """Whether a line holds more than blanks and separators, which are all that an empty row has."""
    return bool(line.strip(' \t,;|"'))


def _filled_among(lines: Lines, indices: Iterable[int]) -> Iterator[int]:
    """Yield those of the indices whose lines are not empty, up to the most that notes can take."""
    return islice((index for index in indices if is_filled(lines[index])), _MAX_NOTE_LINES)


def _has_content(line: str) -> bool:
    """Whether a line is no comment, and holds more than blanks and separators."""
    return is_filled(line) and not _COMMENT.match(line)


@dataclass(frozen=True)
class _RowLayout:
    """What most rows of a table look like: their separator, their width and their time."""

    separator: str
    width: int  # in cells
    time_position: int
    time_form: TimeForm | None  # None for years of fewer than four digits

    def time_cell(self, cells: list[str]) -> str:
        """The cell of a row that holds its time, or "" if the row is too short."""
        return cells[self.time_position] if self.time_position < len(cells) else ""

    def is_row(self, line: str) -> bool:
        """Whether a line is a row of data, or a damaged row that must be refused and not lost."""
        if not _has_content(line):
            return False
        cells = split_line(line, self.separator)
        time = self.time_cell(cells)
        other_cells = cells[: self.time_position] + cells[self.time_position + 1 :]
        if _has_time_form(time, self.time_form):
            return len(cells) == self.width or _look_like_data(cells, self.separator)
        if _SPAN_OF_YEARS.fullmatch(time) or re.search(r"[^\W\d]{3}", time):
            return False
        if self.time_form is not YEAR and time_form(time) is YEAR:
            return False
        if len(cells) == self.width:
            return len(re.findall(r"\d", time)) > 1 and any(map(NUMBER_LIKE.fullmatch, other_cells))
        # The time may touch its value, or be parted from it by something else.
        starts_with_time = self.time_form and self.time_position == 0 and self.time_form.match(time)
        return bool(
            starts_with_time and re.search(r"\d", time[4:]) and all(map(is_value, other_cells))
        )

    def is_header(self, line: str) -> bool:
        """Whether a line names the rows' columns, their time among them."""
        cells = split_line(line.lstrip("#% "), self.separator)
        names_time = any(map(TIME_NAME.fullmatch, cells)) and not any(map(time_form, cells))
        return names_time and len(cells) > 1 and (len(cells) == self.width or self.separator != " ")


def _has_time_form(cell: str, form: TimeForm | None) -> bool:
    """Whether a cell writes a time in this form, where None is a year of up to four digits."""
    if form is None:
        return cell.isdecimal() and len(cell) < 5
    return bool(form.fullmatch(cell) and time_form(cell))


def _look_like_data(cells: list[str], separator: str) -> bool:
    """Whether cells are those of a table, and not a sentence or a setting with numbers in it."""
    words = [cell for cell in cells if not (is_value(cell) or time_form(cell))]
    if separator == " " and len(words) > max(1, len(cells) // 3):
        return False
    if any(map(TIME_NAME.fullmatch, words)):
        return False
    # After a label, a lone number is a setting, as in "Station, 1620,".
    n_values = sum(map(bool, cells)) - len(words)
    return len(cells) - len(words) > 1 and (n_values > 1 or not words)


def _find_layout(lines: Lines) -> _RowLayout:
    """Infer the separator, width and time column of a table from ever larger samples of lines."""
    probes = lines[:: len(lines) // (25 * _SAMPLED_LINES) | 1]  # an odd step meets alternate lines
    if 4 * sum(map(is_filled, probes)) < 3 * len(probes):
        lines = list(filter(is_filled, lines))
    for size in (_SAMPLED_LINES, 25 * _SAMPLED_LINES, _MAX_NOTE_LINES):
        sample = list(filter(_has_content, lines[:: max(1, len(lines) // size)]))
        candidates = [
            _commonest_layout(sample, separator)
            for separator in _SEPARATORS
            if any(separator in line for line in sample)
        ]
        for has_time_form in (True, False):
            counted = [
                (count, layout)
                for count, layout in filter(None, candidates)
                if (layout.time_form is not None) == has_time_form
            ]
            best = max((count for count, _ in counted), default=0)
            if best and (2 * best > len(sample) or size >= min(len(lines), _MAX_NOTE_LINES)):
                return next(layout for count, layout in counted if count >= 0.8 * best)
    raise InputError(_NO_ROWS_MESSAGE)


def _commonest_layout(sample: list[str], separator: str) -> tuple[int, _RowLayout] | None:
    """Guess the rows' time column, time form and width, and count the lines that agree."""
    split_lines = (split_line(line, separator) for line in sample)
    rows = [cells for cells in split_lines if _look_like_data(cells, separator)]
    # How many rows have a time of each form at each position.
    counts: Counter[tuple[int, TimeForm | None]] = Counter(
        (position, form)
        for cells in rows
        for position, cell in enumerate(cells[:40])
        if (form := time_form(cell))
    )
    if 2 * max(counts.values(), default=0) < len(rows):
        counts.update((0, None) for cells in rows if _has_time_form(cells[0], None))
    if not counts:
        return None
    usual = [pair for pair, count in counts.items() if count >= 0.8 * max(counts.values())]
    # Dates come before years, and then the column that is furthest left.
    position, usual_form = min(usual, key=lambda pair: (pair[1] in (YEAR, None), pair[0]))
    widths = Counter(
        len(cells)
        for cells in rows
        if position < len(cells) and _has_time_form(cells[position], usual_form)
    )
    width = max(widths, key=lambda n_cells: (widths[n_cells], n_cells))
    return counts[position, usual_form], _RowLayout(separator, width, position, usual_form)


def find_rows(lines: Lines) -> Rows:
    """Find the block of lines that hold a time and numbers. No line that may be a row is lost."""
    layout = _find_layout(lines)
    indices = range(len(lines))
    first, last = (
        next((index for index in _filled_among(lines, order) if layout.is_row(lines[index])), None)
        for order in (indices, indices[::-1])
    )
    if first is None or last is None:
        raise InputError(_NO_ROWS_MESSAGE)
    first = _first_row_after_metadata(lines, first, last, layout)
    above = list(filter(is_filled, lines[:first]))
    preamble = set(above) | {line.strip() for line in above}
    rows = lines[first : last + 1]
    text = "\n".join(rows)
    suspects = (row for row in _possible_notes(text) if not rows[row].lstrip(' "')[:1].isdigit())
    notes = {row for row in suspects if _is_note(rows[row], first + row + 1, layout, preamble)}
    if not preamble.isdisjoint(rows):
        notes |= {row for row, line in enumerate(rows) if line in preamble and row > 0}
    line_numbers = pd.RangeIndex(first + 1, last + 2)
    if notes:
        line_numbers = line_numbers.delete(sorted(notes))
        rows = [line for row, line in enumerate(rows) if row not in notes]
        text = "\n".join(rows)
    below = list(filter(is_filled, lines[last + 1 :]))
    sample = rows[:: max(1, len(rows) // 20)]
    return Rows(text, line_numbers, sample, above, below, layout.separator)


def _possible_notes(text: str) -> Iterator[int]:
    """Yield the index of a text's first line, and of each line that does not start with a digit."""
    index = searched_to = 0
    yield index
    for match in _NO_DIGIT_FIRST.finditer(text):
        index += text.count("\n", searched_to, match.end())
        searched_to = match.end()
        yield index


def _first_row_after_metadata(lines: Lines, first: int, last: int, layout: _RowLayout) -> int:
    """The index of the first row of data, past any lines of metadata that look like rows."""
    row_indices: list[int] = []
    for index in _filled_among(lines, range(first, last + 1)):
        if layout.is_row(lines[index]):
            row_indices.append(index)
            if len(row_indices) > _MAX_METADATA_ROWS:
                break
        elif row_indices and _opens_table(lines, index, layout):
            row_indices = []
    if not row_indices:
        raise InputError(
            f"over {_MAX_NOTE_LINES:,} lines of notes follow line {first + 1}. Give skip_rows to "
            "pass over them."
        )
    if any(map(layout.is_header, lines[max(row_indices[0] - 3, 0) : row_indices[0]])):
        return row_indices[0]
    while len(row_indices) > 2 and _is_first_row_stray(lines, row_indices, layout):
        row_indices = row_indices[1:]
    return row_indices[0]


def _opens_table(lines: Lines, index: int, layout: _RowLayout) -> bool:
    """Whether the line at this index is the table's own header, and repeats no header above it."""
    if not layout.is_header(lines[index]):
        return False
    earlier_headers = [line for line in lines[:index] if layout.is_header(line)]
    names = split_line(lines[index], layout.separator)
    # A second table of the same width is refused later, and not taken for the only one.
    return (
        not any(split_line(line, layout.separator)[:1] == names[:1] for line in earlier_headers)
        and len(names) >= layout.width - 1
    )


def _is_first_row_stray(lines: Lines, row_indices: list[int], layout: _RowLayout) -> bool:
    """Whether the first row is really a note: its width differs, and its year is out of sequence.

    A line that could as well be data as a note is refused.
    """
    first, second = (split_line(lines[index], layout.separator) for index in row_indices[:2])
    first_time, second_time = layout.time_cell(first), layout.time_cell(second)
    if len(first) == layout.width or layout.time_form not in (YEAR, WINTER):
        return False
    if not (first_time[:4].isdecimal() and second_time[:4].isdecimal()):
        return False
    years_apart = abs(int(second_time[:4]) - int(first_time[:4]))
    third = split_line(lines[row_indices[2]], layout.separator)
    is_annual = layout.time_cell(third) != second_time
    repeats_year = years_apart == 0 and is_annual and first_time.isdecimal()
    if years_apart > _MAX_YEARS_TO_NEXT_ROW or repeats_year:
        return True
    if years_apart > 1 or (len(first) == 2 and layout.width > 3 and YEAR.fullmatch(first[1])):
        line_number = row_indices[0] + 1
        raise InputError(
            f"line {line_number} has {len(first)} cells where the rows have {layout.width}, so it "
            f"may be data or a note. Give skip_rows={line_number} to pass over it, or fill its "
            "gaps."
        )
    return False


def _is_note(line: str, line_number: int, layout: _RowLayout, preamble: set[str]) -> bool:
    """Whether a line among the rows is a remark, a rule or a repeat of the lines above them.

    The header of a second table is refused.
    """
    if not _has_content(line) or line.strip() in preamble:
        return True
    separator = layout.separator
    width = len(line.split()) if separator == " " else line.count(separator) + 1
    has_all_cells = width == layout.width or (width > layout.width and separator != " ")
    if has_all_cells and re.search(r"\d", line):
        return False
    cells = split_line(line, separator)
    if layout.is_header(line) and len(cells) >= layout.width:
        if any(cells == split_line(above.lstrip("#% "), separator) for above in preamble):
            return True
        raise InputError(
            f"line {line_number} is the header of another table. Give each table a file of its "
            f"own, or give skip_rows={line_number - 1} to read this one."
        )
    if not re.search(r"\d", line):
        return True
    starts_with_letter = line.lstrip(' "')[:1].isalpha()
    return (
        starts_with_letter
        and not _has_time_form(layout.time_cell(cells), layout.time_form)
        and not _look_like_data(cells, separator)
    )
