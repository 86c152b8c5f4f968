"""NOAA's daily station records: GHCN-Daily and the Global Summary of the Day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.formats.converted_downloads import (
    has_decimals,
    look_up,
    unless_converted,
    written,
)
from xeea._files.text.formats.layout_steps import NEXT
from xeea._files.text.large_files import row_blocks, shared
from xeea._files.text.written_dates import calendar_days
from xeea._numerics.arrays import Array, Mask

_STATION = r"[A-Z]{2}[0-9A-Z][0-9A-Z_-]{8}"
_ELEMENT = r"[A-Z][A-Z0-9]{3}"
_CORE = "TMAX|TMIN|TAVG|PRCP|SNOW|SNWD"
_TEMPERATURES = r"TMAX|TMIN|TAVG|TAXN|TOBS|ADPT|AWBT|MDT[NX]|M[NX]PN|S[NX]\d\d"
_ELEMENTS = {
    _TEMPERATURES: Quantity("degC", 0.1),
    "PRCP|EVAP|MDEV|MDPR|THIC|WES[DF]": Quantity("mm", 0.1),
    "SNOW|SNWD": Quantity("mm"),
    "AWND|WSF[125GIM]": Quantity("m s-1", 0.1),
    "ASLP|ASTP": Quantity("hPa", 0.1),
    "AC[MS][CH]|PSUN|RH(AV|MN|MX)": Quantity("%"),
    "AWDR|WDF[125GIM]": Quantity("degree"),
    "FRG[BT]|FRTH|GAHT": Quantity("cm"),
    "MDWM|WDMV": Quantity("km"),
    "TSUN": Quantity("min"),
}
_US_UNITS = {"degC": "degF", "mm": "inch", "cm": "inch", "m s-1": "mile h-1", "km": "mile"}
_PADDED = "The numbers are padded, as in NOAA's archive."
_DLY_DAY = np.dtype([("value", "U5"), ("measured", "U1"), ("quality", "U1"), ("source", "U1")])
_DLY_ROW = np.dtype(
    [("station", "U11"), ("year", "U4"), ("month", "U2"), ("name", "U4"), ("days", _DLY_DAY, 31)]
)
_DLY_START = rf"{_STATION}\d{{4}}(?:0[1-9]|1[0-2]){_ELEMENT}"


def _by_element(names: pd.Series, cells: pd.Series, flags: pd.Series, stamps: Array) -> Sheet:
    """A series and its flags for each element. Every row, named once, has as many cells."""
    columns = []
    codes, elements = pd.factorize(names)
    for code, name in enumerate(elements):
        own = (codes == code).repeat(len(cells) // len(names))
        columns.append(Column(name, cells[own], stamps[own]))
        columns.append(Column(f"{name}_QFLAG", flags[own], stamps[own], is_offered=False))
    return Sheet(columns)


def _dly(lines: Lines) -> Sheet:
    """A row for each month and element, in fixed columns."""
    rows = pd.Series({at: x.rstrip() for at, x in layout_steps.filled(lines).items()}, dtype=object)
    day = r"[ \d-]{4}\d"
    layout_steps.require(rows, rf"{_DLY_START}(?:{day}...){{30}}{day}.{{0,3}}", "a row of 31 days")
    lines.clear()
    return _by_element(*_days_of_rows(rows))


def _days_of_rows(rows: pd.Series) -> tuple[pd.Series, pd.Series, pd.Series, Array]:
    """The element of each row, and the value, the flag and the date of each day."""
    table = np.array(rows.tolist(), f"U{_DLY_ROW.itemsize // 4}").view(_DLY_ROW)
    layout_steps.check_one_station(pd.Series(table["station"], rows.index))
    year, month = (table[part].astype(int)[:, None] for part in ("year", "month"))
    stamps = calendar_days(year, month, np.arange(1, 32)).ravel()
    index, blocks = rows.index.repeat(31), row_blocks(len(table), 31)

    def of_days(part: str) -> pd.Series:
        texts = [shared(np.strings.strip(table["days"][part][block])) for block in blocks]
        return pd.Series(np.concatenate(texts).ravel(), index, object, copy=False)

    return pd.Series(table["name"], dtype=object), of_days("value"), of_days("quality"), stamps


def _long(lines: Lines) -> Sheet:
    """A row for each day and element: station, date, element, value, three flags and the hour."""
    first = layout_steps.find(lines, GHCN_BY_ELEMENT.marks)
    is_header = (
        first == min(layout_steps.filled(lines), default=0) and "ELEM" in lines[first - 1].upper()
    )
    rows = layout_steps.below(lines, first - 1) if is_header else layout_steps.filled(lines)
    separator = layout_steps.separator_of(lines[first])
    cells = layout_steps.cells_of(rows, separator, 8, fewest=4)
    layout_steps.check_one_station(cells[0])
    layout_steps.require(cells[2], _ELEMENT, "an element")
    layout_steps.require(cells[5], "[A-Z]?|NA", "a quality flag")
    flags = cells[5].where(cells[5] != "NA", "")
    sheet = _by_element(cells[2], cells[3], flags, layout_steps.times_of(cells[1]))
    return replace(sheet, separator=separator)


def _wide(lines: Lines) -> Sheet:
    """Any table, noting the padding that a spreadsheet or a conversion would have taken off."""
    is_padded = any(re.search(r'," +-?[\d.]+"', line) for line in lines[:200] + lines[-40:])
    sheet = read_table(lines)
    return replace(sheet, notes=f"{sheet.notes}\n{_PADDED}") if is_padded else sheet


def _failed_check(column: Column, sheet: Sheet) -> Mask:
    if flags := sheet.named(f"{column.name}_QFLAG"):
        return np.asarray(flags.cells != "")
    if flags := sheet.named(f"{column.name}_ATTRIBUTES"):
        # The flags of measurement, quality and source, in that order.
        failed = [cell for cell in flags.cells.unique() if re.match(r"[^,]*, *[A-Z]", cell)]
        return np.asarray(flags.cells.isin(failed))
    return np.zeros(len(column.cells), bool)


def _element(column: Column, _: Sheet) -> Quantity:
    return unless_converted(look_up(_ELEMENTS, column.name), column)


def _ordered_element(column: Column, sheet: Sheet) -> Quantity:
    """NCEI sends tenths, metric units or US units under one header, so the numbers must tell."""
    stored = look_up(_ELEMENTS, column.name)
    if stored.units is None or _PADDED in sheet.notes:
        return _element(column, sheet)
    systems = {_system(column, sheet)} - {None}
    if not systems:
        witnesses = (one for one in sheet.columns if re.fullmatch("TMAX|TMIN|TAVG|PRCP", one.name))
        systems = {_system(one, sheet) for one in witnesses} - {None}
    if systems == {"tenths"}:
        return _element(column, sheet)
    if systems == {"US"} and stored.units != "hPa":
        return Quantity(_US_UNITS.get(stored.units, stored.units))
    # Metric temperatures have decimals, so whole ones beside metric rain are in doubt.
    if systems == {"metric"} and (stored.units != "degC" or _system(column, sheet)):
        return Quantity(stored.units)
    return Quantity(doubt="tenths, metric units or US units")


def _system(column: Column, sheet: Sheet) -> str | None:
    """The units that a column of temperature or rain shows by itself, if it does."""
    numbers = written(replace(column, cells=column.cells[~_failed_check(column, sheet)]))
    if not len(numbers):
        return None
    if column.name == "PRCP":
        if has_decimals(numbers, 2):
            return "other"
        if has_decimals(numbers, 1):
            return "US" if numbers.max() < 50 else "other"
        return "metric" if has_decimals(numbers) else "tenths"
    if not re.fullmatch(_TEMPERATURES, column.name):
        return None
    if has_decimals(numbers):
        return "metric" if numbers.max() < 60 else "other"
    # No air has been this warm or, at a station that reports in Fahrenheit, this cold.
    return "tenths" if np.mean((numbers > 135) | (numbers < -130)) > 0.05 else None


def _header_with(names: str) -> str:
    return rf"^(?=.*\bSTATION\b)(?=.*\bDATE\b)(?=.*\b(?:{names})\b).*\n"


GHCN_DLY = Format(
    "GHCN-Daily",
    rf"^{_DLY_START}[ \d-]{{4}}\d",
    _dly,
    _element,
    codes=(-9999,),
    rejected=_failed_check,
    values=_CORE,
)
GHCN_BY_ELEMENT = replace(
    GHCN_DLY,
    marks=rf'^"?{_STATION}{NEXT}\d{{4}}-?\d\d-?\d\d{NEXT}{_ELEMENT}{NEXT}-?\d',
    layout=_long,
)
GHCN_CSV = replace(
    GHCN_DLY,
    marks=_header_with(f"{_CORE}|TOBS|AWND|WSF[25G]")
    + rf"(?=.*\b(?=[A-Z]{{2}}[A-Z]?\d){_STATION}\b)(?=.*\b(?:\d{{8}}|\d+[-/.]\d+[-/.]\d+)\b)",
    layout=_wide,
    quantities=_ordered_element,
    clues=("STATION",),
)

_SUMMARIES = {
    "TEMP|DEWP|MAX|MIN": Quantity("degF", codes=(9999.9,)),
    "SLP": Quantity("hPa", codes=(9999.9,)),
    "STP": Quantity(codes=(9999.9, 999.9)),  # the CSV drops its thousands
    "VISIB": Quantity("mile", codes=(999.9,)),
    "WDSP|MXSPD|GUST": Quantity("knot", codes=(999.9,)),
    "PRCP": Quantity("inch", codes=(99.99,)),
    "SNDP": Quantity("inch", codes=(999.9,)),
}
_COUNTED = ("TEMP", "DEWP", "SLP", "STP", "VISIB", "WDSP")
_FIXED_NAMES = [
    *("STN", "WBAN", "YEARMODA"),
    *(name + ending for name in _COUNTED for ending in ("", "_COUNT")),
    *("MXSPD", "GUST", "MAX", "MIN", "PRCP", "SNDP", "FRSHTT"),
]


def _fixed_summary(lines: Lines) -> Sheet:
    """Each mean is followed by a count that the header does not name, and flags touch values."""
    rows = layout_steps.below(lines, layout_steps.find(lines, GSOD_FIXED.marks))
    rows = {at: re.sub(r"(?<=\.\d)\*|(?<=\.\d\d)[A-I]", " ", line) for at, line in rows.items()}
    cells = layout_steps.cells_of(rows, " ", len(_FIXED_NAMES))
    layout_steps.check_one_station(cells[0])
    labels = r"STN|WBAN|YEARMODA|FRSHTT|\w+_COUNT"
    return Sheet(
        layout_steps.columns_of(cells, _FIXED_NAMES, layout_steps.times_of(cells[2]), labels)
    )


def _summary(column: Column, sheet: Sheet) -> Quantity:
    """A file that was saved again has US units only if its numbers show them."""
    stored = look_up(_SUMMARIES, column.name)
    if _PADDED in sheet.notes:
        return stored
    witnesses = [one for one in sheet.columns if one.name in ("TEMP", "MAX", "MIN")]
    warmest = max((written(one, (9999.9,)).max(initial=0) for one in witnesses), default=0)
    is_too_wet = column.name == "PRCP" and written(column, stored.codes).max(initial=0) > 30
    if stored.units is None or (60 < warmest < 140 and not is_too_wet):
        return stored
    return Quantity(codes=stored.codes, doubt=f"{stored.units} or other units")


GSOD_CSV = Format(
    "GSOD",
    _header_with("TEMP|DEWP|MAX|MIN|PRCP|SLP|WDSP|MXSPD|GUST|SNDP")
    + r'(?:\d*,)?"?[\dA]\d{9,10}"?[,;\t]|'
    + _header_with("FRSHTT|MXSPD"),
    _wide,
    _summary,
    clues=("STATION",),
    values="|".join(_SUMMARIES),
)
GSOD_FIXED = replace(
    GSOD_CSV,
    marks=r"^STN--- +WBAN +YEARMODA +TEMP",
    layout=_fixed_summary,
    clues=("YEARMODA",),
    quantities={"STP": _SUMMARIES["SLP"]} | {k: x for k, x in _SUMMARIES.items() if k != "STP"},
)
