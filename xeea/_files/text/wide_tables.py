"""Stack a table with a column for each month, or for each day of the month, into one series."""

import re

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.format_declarations import Column
from xeea._files.text.month_names import months_of_header, number_in_name
from xeea._files.text.time_columns import RowTimes
from xeea._files.text.timestamps import DateParts, make_timestamps
from xeea._files.text.written_numbers import read_numbers
from xeea._numerics.arrays import Floats, Ints

_MONTHS = list(range(1, 13))
_MAX_DAYS = 4_000_000  # more than all the years of four digits have
_ASK_FOR_COLUMN = "Give column for one of them alone"


class AmbiguousColumnsError(Exception):
    """Raised where columns may be the months or days of one series, but cannot be put in order."""


def stack_wide_table(columns: list[Column], times: RowTimes, separator: str) -> Column | None:
    """Join columns of months or of days into one series; None if the columns are neither."""
    if times.parts is None or times.parts.day is not None:
        return None
    year, month = times.parts.year[:, None], times.parts.month
    if month is not None:
        days = _day_columns(columns)
        if not days:
            return None
        return _stack_columns(days, year, month[:, None], np.arange(1, len(days) + 1))
    by_month = _month_columns(columns, separator)
    if not by_month:
        return None
    months = np.array(list(by_month))
    if times.day_without_month is not None:
        day = times.day_without_month[:, None]
        return _stack_columns(list(by_month.values()), year, months, day)
    if months[0] > 1 and (np.diff(months) % 12 == 1).all():
        if not times.are_winters:
            raise AmbiguousColumnsError(
                f"each row runs from {by_month[months[0]].name!r} into the next year, and its "
                f"label could be either year. Write labels such as 1990/91. {_ASK_FOR_COLUMN}"
            )
        # A winter's label is the year in which it ends, so its first months are a year earlier.
        year = year - (months >= months[0])
    return _stack_columns(list(by_month.values()), year, months, day=None)


def is_summary_column(values: Floats, position: int) -> bool:
    """Whether one column of values on (row, column) is the mean or the total of the others."""
    values = values[~np.isnan(values).any(axis=1) & (values > -99).all(axis=1)]
    others, candidate = np.delete(values, position, axis=1), values[:, position]
    if not len(values):
        return False
    tolerance = 0.02 * np.abs(others).mean(axis=1) + 0.1 * others.std(axis=1)
    errors = (np.abs(summary - candidate) for summary in (others.mean(axis=1), others.sum(axis=1)))
    return any((error <= tolerance).mean() > 0.8 for error in errors)


def _month_columns(columns: list[Column], separator: str) -> dict[int, Column]:
    """The twelve columns of a table with a row a year, by month; empty for any other table."""
    names = [column.name for column in columns]
    if not any(names):
        if len(columns) == 13:
            values = np.column_stack([read_numbers(column.cells, separator) for column in columns])
            columns = columns[1:] if is_summary_column(values, 0) else columns[:-1]
        if 13 < len(columns) < 19:
            raise AmbiguousColumnsError(
                f"{len(columns)} columns have no names, and may be months and seasons. Put a "
                f"header above them. {_ASK_FOR_COLUMN}"
            )
        return dict(zip(_MONTHS, columns, strict=True)) if len(columns) == 12 else {}
    months = months_of_header(names)
    recognised = [month for month in months if month]
    if set(recognised) == set(_MONTHS):
        # A column such as "Jan-Dec" after the twelve is a summary of them.
        if sorted(recognised[:12]) != _MONTHS or len(recognised) >= 24:
            raise AmbiguousColumnsError(
                f"some months have several columns. Keep one of each. {_ASK_FOR_COLUMN}"
            )
        pairs = [(month, column) for month, column in zip(months, columns, strict=True) if month]
        return dict(pairs[:12])
    are_words = all(re.fullmatch(r"[^\W\d_]+\.?", name) for name in names[:12])
    if len(set(recognised)) > 5 or (are_words and len(names) in (12, 13)):
        raise AmbiguousColumnsError(
            f"the columns from {names[0]!r} on may be months, but their names do not make a year. "
            f"Name them Jan to Dec. {_ASK_FOR_COLUMN}"
        )
    return {}


def _day_columns(columns: list[Column]) -> list[Column]:
    """The 30 or 31 columns of a table with a row a month; empty for any other table."""
    days = [number_in_name(column.name, r"d|dy|day|dia|tag|jour|val|value|v") for column in columns]
    numbered = [column for day, column in zip(days, columns, strict=True) if day]
    if [day for day in days if day] in (list(range(1, 31)), list(range(1, 32))):
        return numbered
    if len(columns) == 31 and not any(column.name for column in columns):
        return columns
    stems = {re.sub(r"\d+", "", column.name) for column in columns[:28]}
    if 28 <= len(columns) <= 34 and len(stems) == 1:
        raise AmbiguousColumnsError(
            f"each month has {len(columns)} columns, which may be its days. Name them 1 to "
            f"31. {_ASK_FOR_COLUMN}"
        )
    return []


def _stack_columns(columns: list[Column], year: Ints, month: Ints, day: Ints | None) -> Column:
    """Join columns, row by row, into one series whose name is their units in brackets, if any.

    ``year``, ``month`` and ``day`` broadcast to (row, column).
    """
    n_rows = len(columns[0].cells)
    # Past this many rows a date has come twice, which is refused, so the rest are not needed.
    kept_rows = slice(_MAX_DAYS // len(columns))
    texts = np.column_stack([column.cells.to_numpy()[kept_rows] for column in columns])
    line_numbers = columns[0].cells.index[kept_rows].repeat(len(columns))
    cells = pd.Series(texts.reshape(-1), line_numbers, object, copy=False)

    def for_each_cell(part: Ints) -> Ints:
        """Repeat a part of the date so that each stacked cell has its own."""
        return np.broadcast_to(part, (n_rows, len(columns)))[kept_rows].reshape(-1)

    parts = DateParts(
        for_each_cell(year), for_each_cell(month), None if day is None else for_each_cell(day)
    )
    brackets = (re.search(r"[(\[].*[)\]]$", column.name) for column in columns)
    units = {match[0] if match else "" for match in brackets}
    if len(units - {""}) > 1:
        raise InputError(f"the columns are in different units, {sorted(units)}. Convert them.")
    return Column(max(units), cells, make_timestamps(parts, cells))
