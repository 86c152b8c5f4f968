"""Choose which column of a text file to read: the one asked for, or the likeliest."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from xeea._errors import InputError
from xeea._files.text.format_declarations import Column, Format, ParsedFile
from xeea._files.text.stated_units import name_without_units
from xeea._files.text.written_numbers import is_mostly_numbers
from xeea._warnings import warn

_FLAG_WORDS = "flag|quality|qc|品質情報|均質番号|現象なし情報"
# The names of columns whose numbers identify, locate or flag a row.
_METADATA_NAME = re.compile(
    r"(sou|sta|stations?|site)?[ _]?id|station|stn|index|unnamed.*|q_\w+|lat\w*|lon\w*|elev\w*"
    rf"|(.+[ _])?({_FLAG_WORDS})|지점|区站号",
    re.IGNORECASE,
)


def choose_column(
    parsed: ParsedFile, file_format: Format, requested: str | int | None, path: Path
) -> Column:
    """The requested column of a file, or else its first column of measurements.

    It warns where several columns could have been meant.
    """
    value_columns = [column for column in parsed.columns if column.holds_values]
    if requested is not None:
        return _find_requested(parsed, value_columns, requested)
    if parsed.stacked is not None:
        return parsed.stacked
    pattern = file_format.default_columns
    defaults = [
        column for column in value_columns if pattern and re.fullmatch(pattern, column.name)
    ]
    if parsed.ambiguity and not defaults:
        raise InputError(f"{parsed.ambiguity}: {_list_columns(value_columns)}.")
    candidates = _likeliest_measurements(defaults or value_columns)
    if not candidates:
        raise InputError("no column beside the time holds numbers. Check the file.")
    first = candidates[0]
    if not defaults and _is_metadata(first):
        raise InputError(
            f"no column beside the time seems to hold values. Give column as one of: "
            f"{_list_columns(value_columns)}."
        )
    if len(candidates) > 1:
        warn(
            f"'{path}' has several columns of values, so the first was read: "
            f"{first.name or first.position!r}. To choose, give column "
            f"as one of: {_list_columns(value_columns)}."
        )
    return first


def _likeliest_measurements(columns: list[Column]) -> list[Column]:
    """Narrow columns to the likely measurements, by dropping metadata, row numbers and constants.

    They are dropped in that order, as long as any column is left.
    """
    if len(columns) > 1:
        columns = [column for column in columns if not _is_named_as_metadata(column)] or columns
    if len(columns) > 1:
        columns = [column for column in columns if not _are_row_numbers(column.cells)] or columns
        columns = [column for column in columns if column.cells.nunique() > 1] or columns
    return columns


def _is_named_as_metadata(column: Column) -> bool:
    """Whether a column's name is that of an identifier, a position or a flag."""
    name = name_without_units(column.name) if column.labels else column.name
    return bool(_METADATA_NAME.fullmatch(name))


def _is_metadata(column: Column) -> bool:
    """Whether a column identifies, locates, flags or numbers the rows, and measures nothing."""
    if not _is_named_as_metadata(column):
        return False
    # A climate index may be called just "index".
    return column.name.lower() != "index" or _are_row_numbers(column.cells)


def _are_row_numbers(cells: pd.Series) -> bool:
    """Whether a column's first and last cells are those of a count of the rows from 0 or 1."""
    first = cells.iloc[0]
    return first in ("0", "1") and cells.iloc[-1] == str(int(first) + len(cells) - 1)


def _find_requested(
    parsed: ParsedFile, value_columns: list[Column], requested: str | int
) -> Column:
    """Find a column by its exact name, its name in any case or without units, or its position."""
    wanted = str(requested).strip()
    plain = _plain(wanted)
    columns = parsed.columns if parsed.stacked is None else [*parsed.columns, parsed.stacked]
    for matches in (
        [column for column in columns if column.name == wanted],
        [column for column in columns if _plain(column.name) == plain],
        [column for column in columns if _plain(name_without_units(column.name)) == plain],
        [column for column in value_columns if str(column.position) == wanted],
        [column for column in value_columns if _has_label(column, plain)],
    ):
        numeric = [
            column for column in matches if column.holds_values or is_mostly_numbers(column.cells)
        ]
        best = [column for column in numeric if column.holds_values] or numeric
        best = [column for column in best if not _is_flag(column)] or best
        if len(set(best)) > 1:
            raise InputError(
                f"several columns are named {requested!r}. Give column as a position: "
                f"{_list_columns(best, by_position=True)}."
            )
        if best:
            return best[0]
    advice = (
        f"Choose one of: {_list_columns(value_columns)}." if value_columns else "Leave column out."
    )
    raise InputError(f"there is no column of values {requested!r}. {advice}")


def _plain(name: str) -> str:
    """A name in lower case, and with full-width letters and signs such as ℃ spelled plainly."""
    return unicodedata.normalize("NFKC", name).lower()


def _has_label(column: Column, plain_name: str) -> bool:
    """Whether any row of a header of several rows calls a column by this name, units aside."""
    spellings = (*column.labels, *map(name_without_units, column.labels))
    return plain_name in map(_plain, spellings)


def _is_flag(column: Column) -> bool:
    """Whether the header marks a column as the flags of the series whose name it shares."""
    texts = (column.name, *column.labels[-1:])
    return any(re.search(rf"(?i)(^|[ _(])({_FLAG_WORDS})\)?$", text) for text in texts)


def _list_columns(columns: list[Column], *, by_position: bool = False) -> str:
    """List columns for a message, with the position of any whose name is empty or repeated."""
    names = [column.name for column in columns]
    entries = []
    for column in columns:
        needs_position = by_position or not column.name or names.count(column.name) > 1
        if column.position is None or not needs_position:
            entries.append(repr(column.name))
        elif column.name:
            entries.append(f"{column.position} ({column.name!r})")
        else:
            entries.append(str(column.position))
    return ", ".join(entries)
