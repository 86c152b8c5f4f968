"""Parse a table of no known format. Every line and every cell is accounted for, or refused."""

import html

import pandas as pd

from xeea._files.text.column_names import read_headings
from xeea._files.text.data_rows import find_rows
from xeea._files.text.format_declarations import Column, Lines, ParsedFile
from xeea._files.text.missing_value_codes import MISSING_WORD
from xeea._files.text.month_names import month_named
from xeea._files.text.splitting_rows import Cells, split_rows, uneven_row_error
from xeea._files.text.time_columns import RowTimes, read_times, restates_time
from xeea._files.text.wide_tables import AmbiguousColumnsError, is_summary_column, stack_wide_table
from xeea._files.text.written_numbers import NUMBER_LIKE, is_mostly_numbers, read_numbers


def read_table(lines: Lines) -> ParsedFile:
    """Parse a table of no known format into columns, joining any months or days into a series.

    It empties ``lines``, which take as much memory as the cells will.
    """
    rows = find_rows(lines)
    lines.clear()
    cells = split_rows(rows)
    headings = read_headings(rows, cells)
    names = [heading.name for heading in headings]
    _check_long_rows(cells, names, rows.separator)
    times = read_times(cells.columns, names)
    has_days = times.parts is not None and times.parts.day is not None
    columns = [
        Column(
            name,
            texts,
            times.timestamps,
            position,
            holds_values=_holds_values(texts, name, position, times),
            has_days=has_days,
            labels=headings[position].labels,
        )
        for position, (name, texts) in enumerate(zip(names, cells.columns, strict=True))
    ]
    after_time = max(times.positions) + 1
    months_before_time = [column for column in columns[:after_time] if month_named(column.name)]
    stackable = [
        column
        for column in months_before_time + columns[after_time:]
        if column.holds_values or _is_all_missing(column)
    ]
    stacked, ambiguity = None, None
    try:
        stacked = stack_wide_table(stackable, times, rows.separator)
    except AmbiguousColumnsError as error:
        ambiguity = str(error)
    _check_short_rows(cells, times, len(stackable) if stacked else 0, rows.separator)
    if times.day_without_month is not None:
        columns = []  # none of them is a series by itself
    notes = html.unescape("\n".join(rows.notes_above + rows.notes_below))
    return ParsedFile(columns, notes, rows.separator, stacked, ambiguity)


def _holds_values(cells: pd.Series, name: str, position: int, times: RowTimes) -> bool:
    """Whether a column holds numbers that are no part of the time."""
    return (
        position not in times.positions
        and is_mostly_numbers(cells)
        and not restates_time(cells, name, times)
    )


def _is_all_missing(column: Column) -> bool:
    """Whether every cell of a column is empty, or a word for a missing value."""
    return all(map(MISSING_WORD.fullmatch, column.cells.to_numpy()))


def _check_long_rows(cells: Cells, names: list[str], separator: str) -> None:
    """Refuse rows that run on past the header, as with a decimal comma among commas."""
    header_width = max((position + 1 for position, name in enumerate(names) if name), default=0)
    if separator == " " or header_width < 2:
        return
    for position in reversed(range(header_width, len(cells.columns))):
        column = cells.columns[position]
        filled = column.to_numpy() != ""
        is_numeric = filled.any() and NUMBER_LIKE.fullmatch(column.iloc[filled.argmax()])
        if (separator == "," and filled.any()) or (is_numeric and filled.mean() < 0.5):
            raise uneven_row_error(column.index[filled.argmax()], position + 1)


def _check_short_rows(cells: Cells, times: RowTimes, n_stacked: int, separator: str) -> None:
    """Refuse rows with too few cells, unless it is clear which cells they lack.

    A row may lack all its values. The latest row of a table whose ``n_stacked`` columns are months
    or days may lack its end, unless its last cell seems to be the year's mean or total.
    """
    if not cells.short_rows:
        return
    after_time = max(times.positions) + 1
    is_ascending = times.timestamps[-1] > times.timestamps[0]
    latest_line = cells.columns[0].index[-1 if is_ascending else 0]
    for line, n_cells in cells.short_rows.items():
        if n_cells <= after_time:
            continue
        if line != latest_line or n_stacked not in (12, 13, 31):
            raise uneven_row_error(line, n_cells)
        if n_stacked == 13 and n_cells > after_time + 1:
            texts = [column[line] for column in cells.columns[after_time:n_cells]]
            row = pd.Series(texts, [line] * (n_cells - after_time))
            if is_summary_column(read_numbers(row, separator)[None], -1):
                raise uneven_row_error(line, n_cells)
