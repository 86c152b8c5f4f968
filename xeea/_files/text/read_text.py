"""One series from a text file: its format, its column, and its values in their true units."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._files.overrides import Overrides
from xeea._files.text.any_table import read_table
from xeea._files.text.encodings_and_workbooks import read_lines
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import FORMATS
from xeea._files.text.stated_units import bare_name, declared_codes, read_statement
from xeea._files.text.written_dates import check_unique
from xeea._files.text.written_numbers import mostly_numbers, read_numbers, refusal
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.invalid_values import is_invalid
from xeea._printable import printable
from xeea._values.plausible_ranges import check_series
from xeea._values.units import DIFFERENCE, temperature_scale
from xeea._warnings import warn

_NOT_VALUES = re.compile(
    r"(sou|sta|stations?|site)?[ _]?id|station|stn|index|unnamed.*|q_\w+|lat\w*|lon\w*|elev\w*"
    r"|(\w+[ _])?(flag|quality|qc)",
    re.IGNORECASE,
)
# Beside those that no array may hold.
_TEXT_CODES = (-99.9, -99.99, -99.999, -999.999, -9999.999, -99999.9, -999999)
_HEAD_LINES, _TAIL_LINES, _MARKED_CHARACTERS = 200, 40, 2_000


def _flagged_beside(column: Column, sheet: Sheet) -> Mask:
    """A column such as Q_TX marks a valid value of TX with 0."""
    quality = sheet.named(f"Q_{column.name}")
    if quality is None:
        return np.zeros(len(column.cells), bool)
    return np.asarray(read_numbers(quality.cells, ",") != 0)


_ANY_TABLE = Format("table", "", rejected=_flagged_beside)


def read_text(
    path: Path, column: str | int | None, overrides: Overrides | None = None
) -> xr.DataArray:
    """The series on ``year`` or on ``time``, in order."""
    overrides, lines = overrides or Overrides(), read_lines(path)
    lines[: overrides.skip_rows] = [""] * min(overrides.skip_rows, len(lines))
    try:
        known = _recognise(lines)
        sheet = (known.layout or read_table)(lines)
        del lines
        data = _series(_choose(sheet, known, column, path), sheet, known, overrides, path)
    except InputError as error:
        raise InputError(f"in '{path}', {error}") from None
    data.attrs.update(source_file=printable(path.name), source_format=known.name)
    return data


def _recognise(lines: Lines) -> Format:
    ends = lines[:_HEAD_LINES] + lines[max(_HEAD_LINES, len(lines) - _TAIL_LINES) :]
    text = "\n".join(line[:_MARKED_CHARACTERS] for line in ends)
    likely = (one for one in FORMATS if any(clue in text for clue in one.clues))
    return next((one for one in likely if re.search(one.marks, text, re.MULTILINE)), _ANY_TABLE)


def _listed(columns: list[Column], *, by_position: bool = False) -> str:
    names = [one.name for one in columns]
    return ", ".join(
        (f"{one.position} ({one.name!r})" if one.name else str(one.position))
        if one.position is not None and (by_position or not one.name or names.count(one.name) > 1)
        else repr(one.name)
        for one in columns
    )


def _choose(sheet: Sheet, known: Format, column: str | int | None, path: Path) -> Column:
    offered = [one for one in sheet.columns if one.is_offered]
    if column is not None:
        return _asked_for(sheet, offered, column)
    if sheet.whole is not None:
        return sheet.whole
    preferred = [one for one in offered if known.values and re.fullmatch(known.values, one.name)]
    if sheet.doubt and not preferred:
        raise InputError(f"{sheet.doubt}: {_listed(offered)}.")
    measured = preferred or offered
    if len(measured) > 1:
        measured = [x for x in measured if not _NOT_VALUES.fullmatch(x.name)] or measured
    if len(measured) > 1:
        measured = [x for x in measured if not _counts_rows(x.cells)] or measured
        measured = [x for x in measured if x.cells.nunique() > 1] or measured
    if not measured:
        raise InputError("no column beside the time holds numbers. Check the file.")
    first = measured[0]
    if _NOT_VALUES.fullmatch(first.name) and not preferred and _counts_or_labels(first):
        raise InputError(
            f"no column beside the time seems to hold values. Give column as one of: "
            f"{_listed(offered)}."
        )
    if len(measured) > 1:
        warn(
            f"'{path}' has several columns of values, so the first was read: "
            f"{first.name or first.position!r}. To choose, give column (--column in the command) "
            f"as one of: {_listed(offered)}."
        )
    return first


def _counts_or_labels(column: Column) -> bool:
    """A climate index may be called just that."""
    return column.name.lower() != "index" or _counts_rows(column.cells)


def _counts_rows(cells: pd.Series) -> bool:
    first = cells.iloc[0]
    return first in ("0", "1") and cells.iloc[-1] == str(int(first) + len(cells) - 1)


def _asked_for(sheet: Sheet, offered: list[Column], column: str | int) -> Column:
    wanted = str(column).strip()
    every = [*sheet.columns, *filter(None, [sheet.whole])]
    for found in (
        [one for one in every if one.name == wanted],
        [one for one in every if one.name.lower() == wanted.lower()],
        [one for one in every if bare_name(one.name).lower() == wanted.lower()],
        [one for one in offered if str(one.position) == wanted],
    ):
        found = [one for one in found if one.is_offered or mostly_numbers(one.cells)]
        found = [one for one in found if one.is_offered] or found
        if len(set(found)) > 1:
            raise InputError(
                f"several columns are named {column!r}. Give column as a position: "
                f"{_listed(found, by_position=True)}."
            )
        if found:
            return found[0]
    mend = f"Choose one of: {_listed(offered)}." if offered else "Leave column out."
    raise InputError(f"there is no column of values {column!r}. {mend}")


def _declared(column: Column, sheet: Sheet, known: Format) -> Quantity:
    if callable(known.quantities):
        return known.quantities(column, sheet)
    found = (x for name, x in known.quantities.items() if re.fullmatch(name, column.name))
    return next(found, Quantity())


def _series(
    column: Column, sheet: Sheet, known: Format, overrides: Overrides, path: Path
) -> xr.DataArray:
    quantity = _declared(column, sheet, known)
    values = read_numbers(column.cells, sheet.separator, overrides.words)
    codes = [*_TEXT_CODES, *known.codes, *quantity.codes, *overrides.codes]
    values[is_invalid(values) | np.isin(values, codes + declared_codes(sheet.notes))] = np.nan
    if quantity.trace is not None:
        values[values == quantity.trace] = 0.0
    if known.rejected is not None:
        values[np.asarray(known.rejected(column, sheet))] = np.nan

    others = [bare_name(x.name) for x in sheet.columns if x.is_offered and x is not column]
    said = read_statement(column.name, sheet.notes, [] if column is sheet.whole else others)
    declared = quantity.units is not None or quantity.scale != 1
    units, scale = (quantity.units, quantity.scale) if declared else (said.units, said.scale)
    if not declared and overrides.scale is None and said.in_notes and scale != 1:
        _check_whole(values, column, scale)
    if said.unknown and not (units or overrides.units):
        warn(
            f"'{path}' gives the units as {said.unknown!r}, which is not understood, so the series "
            "has none. Give units (--units in the command)."
        )
    elif quantity.doubt and not (units or overrides.units):
        warn(
            f"the numbers in '{path}' may be in {quantity.doubt}, so the series has no units. Give "
            "units and, for tenths, scale=0.1 (--units and --scale in the command)."
        )
    units, scale = overrides.units or units, overrides.scale or scale
    # Dividing gives the number that would have been written, where multiplying is a bit off.
    values = values / round(1 / scale) if round(1 / scale, 9) % 1 == 0 else values * scale
    data = _dated(values, column)
    attrs = {"units": units, "long_name": said.name}
    if quantity.is_difference and temperature_scale(units):
        attrs["units_metadata"] = DIFFERENCE
    data.name = said.name or "value"
    data.attrs = {k: x for k, x in attrs.items() if x} | {"written_scale": scale}
    check_series(data)
    del data.attrs["written_scale"]
    return data


def _check_whole(values: Floats, column: Column, scale: float) -> None:
    """Notes outlive a conversion by hand, and then tenths have decimals."""
    if (values % 1 > 0).any():
        raise refusal(
            column.cells,
            values % 1 > 0,
            f"though the notes say that values count in steps of {scale:g}. Give scale=1 if they "
            f"were converted since, and otherwise scale={scale:g}.",
        )


def _dated(values: Floats, column: Column) -> xr.DataArray:
    stamps, lines = column.stamps, column.cells.index.to_numpy()
    if stamps.dtype.kind == "M" and np.isnat(stamps).any():
        absent = np.isnat(stamps)
        if not np.isnan(values[absent]).all():
            raise refusal(
                column.cells,
                absent & ~np.isnan(values),
                "on a day that is not a date. Mend it, or give that value as missing if it is a "
                "code for such days.",
            )
        stamps, values, lines = stamps[~absent], values[~absent], lines[~absent]
    if not len(stamps):
        raise InputError("no row has a date that exists. Check the file.")
    check_unique(stamps, lines)
    stamps = _years_if_annual(stamps, has_days=column.has_days)
    dim, order = "year" if stamps.dtype.kind == "i" else "time", np.argsort(stamps, kind="stable")
    # Given a plain array, xarray imports pint to see whether it has units.
    index = xr.CFTimeIndex(stamps[order]) if stamps.dtype.kind == "O" else pd.Index(stamps[order])
    return xr.DataArray(values[order], {dim: index}, dim)


def _years_if_annual(stamps: Array, *, has_days: bool) -> Array:
    """Dates become years where each year has one at most."""
    if stamps.dtype.kind != "M" or not 2 < len(stamps) <= 10_000:
        return stamps
    years = stamps.astype("M8[Y]").astype(np.int64) + 1970
    if len(set(years)) < len(years):
        return stamps
    # As in NetCDF, 1 December stamps a winter, which belongs to the year in which it ends.
    december = (stamps.astype("M8[Y]").astype("M8[M]") + 11).astype("M8[D]")
    return years + (has_days and bool((stamps.astype("M8[D]") == december).all()))
