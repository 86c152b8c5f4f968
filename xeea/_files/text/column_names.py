"""Read the names of a table's columns from the header above its rows."""

import html
import re

import numpy as np

from xeea._files.text.data_rows import Rows, split_line
from xeea._files.text.date_forms import TIME_OF_DAY, time_form
from xeea._files.text.fixed_width import Span, line_shapes, word_spans
from xeea._files.text.splitting_rows import Cells
from xeea._files.text.stacked_headers import Heading, combine_header_rows
from xeea._files.text.stated_units import parse_scaled_units
from xeea._files.text.time_column_names import TIME_NAME
from xeea._files.text.written_numbers import NUMBER_LIKE

_LINES_SEARCHED = 8
_BRACKETS = re.compile(r" +[(\[].*?[)\]]")
# Under a header, these say how a column is written: 10d, %Y-%m-%d, dd/mm/yyyy, - and the like.
_NO_UNITS = re.compile(r"\d+[sdn]|[-=_ ]*|[-/.:%ymdhs ]{4,}|\(?utc\)?|[(\[]?-[)\]]?", re.IGNORECASE)


def read_headings(rows: Rows, cells: Cells) -> list[Heading]:
    """The name of each column of a table, with any units in brackets; "" where it has none.

    The header is the nearest line above the rows that names a time, or else that has their width.
    """
    lines = [line.expandtabs() if rows.separator == " " else line for line in rows.notes_above]
    lines = [
        re.sub(r"^[#% ]+", lambda comment_mark: " " * len(comment_mark[0]), line)
        for line in lines[-_LINES_SEARCHED:]
    ]
    names_by_line = [_match_to_columns(line, rows, cells) for line in lines]
    width = len(cells.columns)
    headers = [index for index, names in enumerate(names_by_line) if names and _are_names(names)]
    with_time = [index for index in headers if any(map(TIME_NAME.fullmatch, names_by_line[index]))]
    full_width = [index for index in headers if _count_names(lines[index], rows.separator) == width]
    candidates = with_time or full_width
    if not candidates:
        return [Heading("")] * width
    header = candidates[-1]
    # Under names that repeat, a row without a name for the time holds their subheadings.
    while (
        not with_time
        and header - 1 in headers
        and _divides_names(*names_by_line[header - 1 : header + 1])
    ):
        header -= 1
    if header - 1 in candidates and _is_subheading(names_by_line[header]):
        header -= 1
    names = names_by_line[header]
    rows_below: list[list[str]] = []
    unit_rows = []
    for index, below in enumerate(names_by_line[header + 1 :], header + 1):
        if below and _is_subheading(below):
            unit_rows.append(below)
        elif index in headers and _spans_table(lines[index], rows.separator, width):
            rows_below.append(below)
    rows_above: list[list[str]] = []
    for index in reversed(range(header)):
        if not (
            _spans_table(lines[index], rows.separator, width) and any(names_by_line[index][1:])
        ):
            break
        rows_above.insert(0, names_by_line[index])
    headings = [Heading(name) for name in names]
    if (rows_above or rows_below) and _spans_table(lines[header], rows.separator, width):
        headings = combine_header_rows(names, rows_above, rows_below)
    for unit_row in unit_rows:
        headings = [
            Heading(_with_units(name, units), labels)
            for (name, labels), units in zip(headings, unit_row, strict=False)
        ]
    return [Heading(html.unescape(name), labels) for name, labels in headings]


def _spans_table(line: str, separator: str, width: int) -> bool:
    """Whether a line has a cell for each column, as every row of a header of several rows has."""
    return separator != " " and len(split_line(line, separator)) >= width


def _divides_names(upper: list[str], lower: list[str]) -> bool:
    """Whether a header's lower row holds sub-labels, such as Max and Min under one upper name."""
    has_shared_names = len(set(upper) - {""}) < len(upper)
    return bool(upper[0] and upper[1] and not lower[0] and has_shared_names)


def _count_names(line: str, separator: str) -> int:
    """The number of cells in a header line, up to the last that is not empty."""
    names = _split_header(line, separator)
    return max((position + 1 for position, name in enumerate(names) if name), default=0)


def _split_header(line: str, separator: str) -> list[str]:
    """Split a header line into names, keeping units in brackets with their name."""
    if separator != " ":
        return split_line(line, separator)
    return [name.rstrip(",") for name in split_line(_attach_bracketed_units(line), " ")]


def _attach_bracketed_units(line: str) -> str:
    """Replace the blanks before and in brackets with "_", so that "T (deg C)" is one word."""
    return _BRACKETS.sub(lambda brackets: brackets[0].replace(" ", "_"), line)


def _are_names(names: list[str]) -> bool:
    """Whether a line's cells can name columns: none is a date or a number, except a short integer.

    Settings such as "Date, 2020-01-05" are no header, but months may be numbered.
    """
    numbers = [name for name in names if NUMBER_LIKE.fullmatch(name) or time_form(name)]
    return any(names) and all(name.isdecimal() and len(name) < 4 for name in numbers)


def _is_subheading(cells: list[str]) -> bool:
    """Whether the cells of a line under the header give the columns' units or formats."""
    texts = [cell for cell in cells[1:] if not _NO_UNITS.fullmatch(cell)]
    if all(text[:1] in "([" for text in texts):
        return True
    n_units = sum(parse_scaled_units(text)[0] is not None for text in texts)
    return 2 * n_units >= len(texts)


def _with_units(name: str, units: str) -> str:
    """Add units in brackets to a column's name, unless it is a time's or already has units."""
    if _NO_UNITS.fullmatch(units) or TIME_NAME.fullmatch(name) or name.endswith((")", "]")):
        return name
    return f"{name} ({units.strip('()[]')})" if name else name


def _match_to_columns(line: str, rows: Rows, cells: Cells) -> list[str]:
    """Split a header line into one name for each column; empty if they cannot surely be matched."""
    width = len(cells.columns)
    names = _split_header(line, rows.separator)
    first_column = cells.columns[0].to_numpy()
    has_row_numbers = first_column[0] == "1" and first_column[-1] == str(len(first_column))
    if len(names) == width - 1 and has_row_numbers:
        return ["", *names]  # R gives its row numbers no name
    if rows.separator != " ":
        return (names + [""] * width)[:width] if len(names) > 1 else []
    if len(names) == width:
        return names
    clocks = [
        position
        for position, column in enumerate(cells.columns)
        if re.match(TIME_OF_DAY, column.to_numpy()[0])
    ]
    if clocks and len(names) == width - 1:
        return [*names[: clocks[0]], "", *names[clocks[0] :]]  # a date and its time share a name
    phrases = re.split(r" {2,}", line.strip())
    if len(phrases) == width:
        return phrases
    attached = _attach_bracketed_units(line)
    if "  " in attached.rstrip():
        aligned = _match_by_position(attached, cells.spans or _column_spans(rows.sample, width))
        if aligned:
            return aligned
    if not (len(names) > 1 and TIME_NAME.fullmatch(names[0])):
        return []
    if width == 2:
        return [names[0], " ".join(names[1:])]
    # The name after the time's is sure to be the next column's if no time repeats, for the next
    # column is then no further part of the date.
    n_sure = 2 if len(names) < width and len(set(first_column)) == len(first_column) else 1
    return names[:n_sure] + [""] * (width - n_sure)


def _column_spans(sample_rows: list[str], width: int) -> list[Span]:
    """The characters that each column covers in the sample rows that have all ``width`` words."""
    spans_by_shape = map(word_spans, set(line_shapes("\n".join(sample_rows).expandtabs())))
    full = np.array([spans for spans in spans_by_shape if len(spans) == width])
    if not len(full):
        return []
    return list(zip(full[..., 0].min(axis=0), full[..., 1].max(axis=0), strict=True))


def _match_by_position(line: str, spans: list[Span]) -> list[str]:
    """Name each column by the header's word above it; empty if words and columns do not pair."""
    names = [""] * len(spans)
    if not spans:
        return []
    for start, end in word_spans(line):
        overlapped = [
            position for position, (left, right) in enumerate(spans) if start < right and end > left
        ]
        if len(overlapped) > 1 or (overlapped and names[overlapped[0]]):
            return []
        if overlapped:
            names[overlapped[0]] = line[start:end].rstrip(",")
    return names
