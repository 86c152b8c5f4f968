"""The reader of any table. It accounts for every line and every cell, or refuses."""

import html
import re

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.data_rows import find_rows
from xeea._files.text.format_declarations import Column, Lines, Sheet
from xeea._files.text.header import column_names
from xeea._files.text.month_names import month_named, months_of_header, numbered
from xeea._files.text.splitting_rows import Cells, cut, uneven
from xeea._files.text.time_columns import Times, read_times, restates_time
from xeea._files.text.written_dates import Parts, as_stamps
from xeea._files.text.written_numbers import MISSING, NUMBER_LIKE, mostly_numbers, read_numbers
from xeea._numerics.arrays import Array, Ints

_MONTHS = list(range(1, 13))
_MOST_DAYS = 4_000_000  # more than all the years of four digits have
_ASK = "Give column for one of them alone"


class _UnclearError(Exception):
    """Columns that may be parts of one series, but cannot be put in order."""


def read_table(lines: Lines) -> Sheet:
    """Every series of a table, and the one that its months or days make together.

    It empties ``lines``, which take as much memory as the cells will.
    """
    rows = find_rows(lines)
    lines.clear()
    cells = cut(rows)
    names = column_names(rows, cells)
    _check_widths(cells, names, rows.separator)
    times = read_times(cells.columns, names)
    has_days = times.parts is not None and times.parts.day is not None
    columns = [
        Column(name, one, times.stamps, at, _holds_values(one, name, at, times), has_days)
        for at, (name, one) in enumerate(zip(names, cells.columns, strict=True))
    ]
    start = max(times.columns) + 1
    beside = [x for x in columns[:start] if month_named(x.name)] + columns[start:]
    after = [x for x in beside if x.is_offered or _is_all_gaps(x)]
    whole, doubt = None, None
    try:
        whole = _whole(after, times, rows.separator)
    except _UnclearError as unclear:
        doubt = str(unclear)
    _check_short_rows(cells, times, after if whole else [], rows.separator)
    if times.day_alone is not None:
        columns = []  # none of them is a series by itself
    notes = html.unescape("\n".join(rows.above + rows.below))
    return Sheet(columns, notes, rows.separator, whole, doubt)


def _holds_values(cells: pd.Series, name: str, at: int, times: Times) -> bool:
    return (
        at not in times.columns and mostly_numbers(cells) and not restates_time(cells, name, times)
    )


def _is_all_gaps(column: Column) -> bool:
    return all(map(MISSING.fullmatch, column.cells.to_numpy()))


def _check_widths(cells: Cells, names: list[str], separator: str) -> None:
    """Refuse rows that run on past the header, as with a decimal comma among commas."""
    named = max((at + 1 for at, name in enumerate(names) if name), default=0)
    if separator == " " or named < 2:
        return
    for at, column in list(enumerate(cells.columns))[: named - 1 : -1]:
        filled = column.to_numpy() != ""
        numeric = filled.any() and NUMBER_LIKE.fullmatch(column.iloc[filled.argmax()])
        if (separator == "," and filled.any()) or (numeric and filled.mean() < 0.5):
            raise uneven(column.index[filled.argmax()], at + 1)


def _check_short_rows(cells: Cells, times: Times, parts: list[Column], separator: str) -> None:
    """A row may lack all its values, or the end of a last year; others could lack any cell."""
    if not cells.short:
        return
    n_times = max(times.columns) + 1
    last = cells.columns[0].index[[0, -1]][int(times.stamps[-1] > times.stamps[0])]
    for line, count in cells.short.items():
        if count <= n_times:
            continue
        if line != last or len(parts) not in (12, 13, 31):
            raise uneven(line, count)
        if len(parts) == 13 and count > n_times + 1:
            row = pd.Series(
                [x[line] for x in cells.columns[n_times:count]], [line] * (count - n_times)
            )
            if _is_summary(read_numbers(row, separator)[None], -1):
                raise uneven(line, count)


def _is_summary(values: Array, at: int) -> bool:
    """Whether one column of values on (row, column) is the mean or the total of the others."""
    values = values[~np.isnan(values).any(axis=1) & (values > -99).all(axis=1)]
    others, own = np.delete(values, at, axis=1), values[:, at]
    if not len(values):
        return False
    slack = 0.02 * np.abs(others).mean(axis=1) + 0.1 * others.std(axis=1)
    errors = (np.abs(x - own) for x in (others.mean(axis=1), others.sum(axis=1)))
    return any((error <= slack).mean() > 0.8 for error in errors)


def _whole(columns: list[Column], times: Times, separator: str) -> Column | None:
    if times.parts is None or times.parts.day is not None:
        return None
    year, month = times.parts.year[:, None], times.parts.month
    if month is not None:
        days = _day_columns(columns)
        if not days:
            return None
        return _melted(days, year, month[:, None], np.arange(1, len(days) + 1))
    months = _month_columns(columns, separator)
    if not months:
        return None
    order = np.array(list(months))
    if times.day_alone is not None:
        return _melted(list(months.values()), year, order, times.day_alone[:, None])
    if order[0] > 1 and (np.diff(order) % 12 == 1).all():
        if not times.are_winters:
            raise _UnclearError(
                f"each row runs from {months[order[0]].name!r} into the next year, and its label "
                f"could be either year. Write labels such as 1990/91. {_ASK}"
            )
        year = year - (order >= order[0])
    return _melted(list(months.values()), year, order, None)


def _month_columns(columns: list[Column], separator: str) -> dict[int, Column]:
    """The twelve columns of a table with a row a year, if it is one."""
    names = [one.name for one in columns]
    if not any(names):
        if len(columns) == 13:
            values = np.column_stack([read_numbers(one.cells, separator) for one in columns])
            columns = columns[1:] if _is_summary(values, 0) else columns[:-1]
        if 13 < len(columns) < 19:
            raise _UnclearError(
                f"{len(columns)} columns have no names, and may be months and seasons. Put a "
                f"header above them. {_ASK}"
            )
        return dict(zip(_MONTHS, columns, strict=True)) if len(columns) == 12 else {}
    months = months_of_header(names)
    known = [month for month in months if month]
    if set(known) == set(_MONTHS):
        # A column such as "Jan-Dec" after the twelve is a summary of them.
        if sorted(known[:12]) != _MONTHS or len(known) >= 24:
            raise _UnclearError(f"some months have several columns. Keep one of each. {_ASK}")
        pairs = [(month, one) for month, one in zip(months, columns, strict=True) if month]
        return dict(pairs[:12])
    words = all(re.fullmatch(r"[^\W\d_]+\.?", name) for name in names[:12])
    if len(set(known)) > 5 or (words and len(names) in (12, 13)):
        raise _UnclearError(
            f"the columns from {names[0]!r} on may be months, but their names do not make a year. "
            f"Name them Jan to Dec. {_ASK}"
        )
    return {}


def _day_columns(columns: list[Column]) -> list[Column]:
    """The columns of a table with a row a month, if it is one."""
    days = [numbered(one.name, r"d|dy|day|dia|tag|jour|val|value|v") for one in columns]
    named = [one for day, one in zip(days, columns, strict=True) if day]
    if [day for day in days if day] in (list(range(1, 31)), list(range(1, 32))):
        return named
    if len(columns) == 31 and not any(one.name for one in columns):
        return columns
    stems = {re.sub(r"\d+", "", one.name) for one in columns[:28]}
    if 28 <= len(columns) <= 34 and len(stems) == 1:
        raise _UnclearError(
            f"each month has {len(columns)} columns, which may be its days. Name them 1 to "
            f"31. {_ASK}"
        )
    return []


def _melted(columns: list[Column], year: Ints, month: Ints, day: Ints | None) -> Column:
    """One series from columns side by side, whose parts of a date are on (row, column)."""
    # Past this many rows a date has come twice, which is refused, so the rest are not needed.
    n_rows = len(columns[0].cells)
    kept = slice(_MOST_DAYS // len(columns))
    texts = np.column_stack([one.cells.to_numpy()[kept] for one in columns])
    lines = columns[0].cells.index[kept].repeat(len(columns))
    cells = pd.Series(texts.reshape(-1), lines, object, copy=False)

    def flat(part: Ints) -> Ints:
        return np.broadcast_to(part, (n_rows, len(columns)))[kept].reshape(-1)

    parts = Parts(flat(year), flat(month), None if day is None else flat(day))
    units = {(re.search(r"[(\[].*[)\]]$", one.name) or [""])[0] for one in columns}
    if len(units - {""}) > 1:
        raise InputError(f"the columns are in different units, {sorted(units)}. Convert them.")
    return Column(max(units), cells, as_stamps(parts, cells))
