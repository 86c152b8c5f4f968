"""The formats of NOAA's daily station records: GHCN-Daily and the Global Summary of the Day."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import (
    SNOW_DEPTH,
    Column,
    Format,
    Lines,
    ParsedFile,
    Quantity,
    look_up_quantity,
)
from xeea._files.text.formats import parser_steps
from xeea._files.text.formats.converted_downloads import (
    allow_for_conversion,
    distinct_numbers,
    has_decimals,
)
from xeea._files.text.formats.parser_steps import CELL_BREAK
from xeea._files.text.large_files import intern_strings, row_blocks
from xeea._files.text.timestamps import calendar_days
from xeea._numerics.arrays import Array, Mask

_UnitSystem = Literal["tenths", "metric", "US", "other"]

_STATION = r"[A-Z]{2}[0-9A-Z][0-9A-Z_-]{8}"
_STATION_SPELLINGS = ("STATION", "Station", "station")
# In digits or with the month's name, in any order.
_DATE = (
    r"\d{8}|\d+[-/.]\d+[-/.]\d+|"
    r"[^\W\d]{3,}\.?[-/ ]\d\d?,?[-/ ]\d+|\d+\.?[-/ ]?[^\W\d]{3,}\.?,?[-/ ]?\d+"
)
_ELEMENT = r"[A-Z][A-Z0-9]{3}"
_CORE_ELEMENTS = "TMAX|TMIN|TAVG|PRCP|SNOW|SNWD"
_TEMPERATURES = r"TMAX|TMIN|TAVG|TAXN|TOBS|ADPT|AWBT|MDT[NX]|M[NX]PN|S[NX]\d\d"
_GHCN_ELEMENTS = {
    _TEMPERATURES: Quantity("degC", 0.1),
    "PRCP|EVAP|MDEV|MDPR|WESF": Quantity("mm", 0.1),
    "WESD": Quantity("mm", 0.1, standard_name="lwe_thickness_of_surface_snow_amount"),
    "THIC": Quantity("mm", 0.1, standard_name="floating_ice_thickness"),
    "SNOW": Quantity("mm", standard_name="thickness_of_snowfall_amount"),
    "SNWD": Quantity("mm", standard_name=SNOW_DEPTH),
    "AWND|WSF[125GIM]": Quantity("m s-1", 0.1),
    "ASLP|ASTP": Quantity("hPa", 0.1),
    "AC[MS][CH]|PSUN|RH(AV|MN|MX)": Quantity("%"),
    "AWDR|WDF[125GIM]": Quantity("degree"),
    "FRG[BT]|FRTH|GAHT": Quantity("cm"),
    "MDWM|WDMV": Quantity("km"),
    "TSUN": Quantity("min"),
}
_US_UNITS = {"degC": "degF", "mm": "inch", "cm": "inch", "m s-1": "mile h-1", "km": "mile"}
# The parser adds this to the notes of a file that has not been saved again.
_PADDED_NOTE = "The numbers are padded, as in NOAA's archive."
_DLY_DAY = np.dtype([("value", "U5"), ("measured", "U1"), ("quality", "U1"), ("source", "U1")])
_DLY_ROW = np.dtype(
    [("station", "U11"), ("year", "U4"), ("month", "U2"), ("name", "U4"), ("days", _DLY_DAY, 31)]
)
_DLY_START = rf"{_STATION}\d{{4}}(?:0[1-9]|1[0-2]){_ELEMENT}"


class _Observations(NamedTuple):
    """The daily values of all elements in a GHCN-Daily file, in the order of its rows."""

    elements: pd.Series  # one for each row; every row has equally many values
    values: pd.Series
    measurement_flags: pd.Series
    quality_flags: pd.Series
    timestamps: Array


def _columns_by_element(observations: _Observations) -> list[Column]:
    """Sort GHCN-Daily observations into a column of values and two of flags for each element."""
    elements, values, measurement_flags, quality_flags, timestamps = observations
    columns = []
    element_of_row, names = pd.factorize(elements)
    for index, name in enumerate(names):
        selected = (element_of_row == index).repeat(len(values) // len(elements))
        dates = timestamps[selected]
        columns.append(Column(name, values[selected], dates))
        for ending, flags in (("MFLAG", measurement_flags), ("QFLAG", quality_flags)):
            columns.append(Column(f"{name}_{ending}", flags[selected], dates, holds_values=False))
    return columns


def _parse_ghcn_dly(lines: Lines) -> ParsedFile:
    """Parse a GHCN-Daily .dly file, which has a fixed-width row for each month and element."""
    rows = pd.Series(
        {number: line.rstrip() for number, line in parser_steps.content_lines(lines).items()},
        dtype=object,
    )
    day = r"[ \d-]{4}\d"
    parser_steps.check_cells_match(
        rows, rf"{_DLY_START}(?:{day}...){{30}}{day}.{{0,3}}", "a row of 31 days"
    )
    lines.clear()
    return ParsedFile(_columns_by_element(_unpack_dly_rows(rows)))


def _unpack_dly_rows(rows: pd.Series) -> _Observations:
    """Unpack each row of a .dly file into its element, and the value, flag and date of 31 days."""
    table = np.array(rows.tolist(), f"U{_DLY_ROW.itemsize // 4}").view(_DLY_ROW)
    parser_steps.check_one_station(pd.Series(table["station"], rows.index))
    year, month = (table[part].astype(int)[:, None] for part in ("year", "month"))
    timestamps = calendar_days(year, month, np.arange(1, 32)).ravel()
    line_numbers = rows.index.repeat(31)
    blocks = row_blocks(len(table), 31)

    def daily_cells(field: str) -> pd.Series:
        """One field of every day, such as its value, as text that is indexed by line number."""
        texts = [intern_strings(np.strings.strip(table["days"][field][block])) for block in blocks]
        return pd.Series(np.concatenate(texts).ravel(), line_numbers, object, copy=False)

    elements = pd.Series(table["name"], dtype=object)
    return _Observations(
        elements, daily_cells("value"), daily_cells("measured"), daily_cells("quality"), timestamps
    )


def _parse_ghcn_by_element(lines: Lines) -> ParsedFile:
    """Parse GHCN-Daily with a row for each day and element.

    A row has the station, the date, the element, the value, three flags and the hour.
    """
    first = parser_steps.find_line(lines, GHCN_BY_ELEMENT.signature)
    has_header = (
        first == min(parser_steps.content_lines(lines), default=0)
        and "ELEM" in lines[first - 1].upper()
    )
    rows = (
        parser_steps.rows_below(lines, first - 1)
        if has_header
        else parser_steps.content_lines(lines)
    )
    separator = parser_steps.separator_of(lines[first])
    cells = parser_steps.cell_table(rows, separator, 8, min_width=4)
    parser_steps.check_one_station(cells[0])
    parser_steps.check_cells_match(cells[2], _ELEMENT, "an element")
    parser_steps.check_cells_match(cells[5], "[A-Z]?|NA", "a quality flag")
    flags = cells[5].where(cells[5] != "NA", "")
    timestamps = parser_steps.timestamps_from_digits(cells[1])
    observations = _Observations(cells[2], cells[3], cells[4], flags, timestamps)
    return ParsedFile(_columns_by_element(observations), separator=separator)


def _parse_ncei_csv(lines: Lines) -> ParsedFile:
    """Parse a GHCN-Daily or GSOD CSV as any table, and note whether its numbers are padded.

    A spreadsheet or a conversion would have taken off the padding of NOAA's archive.
    """
    is_padded = any(re.search(r'," +-?[\d.]+"', line) for line in lines[:200] + lines[-40:])
    parsed = read_table(lines)
    return replace(parsed, notes=f"{parsed.notes}\n{_PADDED_NOTE}") if is_padded else parsed


def _ghcn_rejected_cells(column: Column, parsed: ParsedFile) -> Mask:
    """Mark the cells of a GHCN-Daily column whose quality flag shows a failed check."""
    if flags := parsed.column_named(f"{column.name}_QFLAG"):
        return np.asarray(flags.cells != "")
    if flags := parsed.column_named(f"{column.name}_ATTRIBUTES"):
        # The flags of measurement, quality and source, in that order.
        failed = [cell for cell in flags.cells.unique() if re.match(r"[^,]*, *[A-Z]", cell)]
        return np.asarray(flags.cells.isin(failed))
    return np.zeros(len(column.cells), bool)


def _ghcn_archive_quantity(column: Column, _: ParsedFile) -> Quantity:
    """The units and scale of a GHCN-Daily element in NOAA's archive, allowing for a conversion."""
    return allow_for_conversion(look_up_quantity(_GHCN_ELEMENTS, column.name.upper()), column)


def _ghcn_csv_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """Infer the units and scale of a column of a GHCN-Daily CSV from the file's numbers.

    NCEI sends tenths, metric units or US units under one header.
    """
    archived = look_up_quantity(_GHCN_ELEMENTS, column.name.upper())
    if archived.units is None or _PADDED_NOTE in parsed.notes:
        return _ghcn_archive_quantity(column, parsed)
    systems = {_infer_unit_system(column, parsed)} - {None}
    if not systems:
        systems = {
            _infer_unit_system(sibling, parsed)
            for sibling in parsed.columns
            if re.fullmatch("TMAX|TMIN|TAVG|PRCP", sibling.name.upper())
        } - {None}
    if systems == {"tenths"}:
        return _ghcn_archive_quantity(column, parsed)
    if systems == {"US"} and archived.units != "hPa":
        return replace(archived, units=_US_UNITS.get(archived.units, archived.units), scale=1.0)
    # Metric temperatures have decimals, so whole ones beside metric rain are in doubt.
    if systems == {"metric"} and (archived.units != "degC" or _infer_unit_system(column, parsed)):
        return replace(archived, scale=1.0)
    return Quantity(possible_units="tenths, metric units or US units")


def _infer_unit_system(column: Column, parsed: ParsedFile) -> _UnitSystem | None:
    """The system of units that a column of temperature or rain shows by its numbers, if any."""
    numbers = distinct_numbers(column.cells[~_ghcn_rejected_cells(column, parsed)])
    if not len(numbers):
        return None
    if column.name.upper() == "PRCP":
        if has_decimals(numbers, beyond=2):
            return "other"
        if has_decimals(numbers, beyond=1):
            return "US" if numbers.max() < 50 else "other"
        return "metric" if has_decimals(numbers) else "tenths"
    if not re.fullmatch(_TEMPERATURES, column.name.upper()):
        return None
    if has_decimals(numbers):
        return "metric" if numbers.max() < 60 else "other"
    # No air has been this warm or, at a station that reports in Fahrenheit, this cold.
    return "tenths" if np.mean((numbers > 135) | (numbers < -130)) > 0.05 else None


def _csv_header_pattern(names: str) -> str:
    """The pattern of a header line with STATION, DATE and any of the alternatives in ``names``."""
    return rf"^(?i:(?=.*\bSTATION\b)(?=.*\bDATE\b)(?=.*\b(?:{names})\b)).*\n"


GHCN_DLY = Format(
    "GHCN-Daily",
    rf"^{_DLY_START}[ \d-]{{4}}\d",
    _parse_ghcn_dly,
    _ghcn_archive_quantity,
    missing_codes=(-9999,),
    rejected_cells=_ghcn_rejected_cells,
    default_columns=f"(?i){_CORE_ELEMENTS}",
)
GHCN_BY_ELEMENT = replace(
    GHCN_DLY,
    signature=rf'^"?{_STATION}{CELL_BREAK}\d{{4}}-?\d\d-?\d\d{CELL_BREAK}{_ELEMENT}{CELL_BREAK}-?\d',
    parser=_parse_ghcn_by_element,
)
GHCN_CSV = replace(
    GHCN_DLY,
    signature=_csv_header_pattern(f"{_CORE_ELEMENTS}|TOBS|AWND|WSF[25G]")
    + rf"(?=.*\b(?=[A-Z]{{2}}[A-Z]?\d){_STATION}\b)(?=.*\b(?:{_DATE})(?:\b|T))",
    parser=_parse_ncei_csv,
    quantities=_ghcn_csv_quantity,
    keywords=_STATION_SPELLINGS,
)

_GSOD_ELEMENTS = {
    "TEMP|DEWP|MAX|MIN": Quantity("degF", missing_codes=(9999.9,)),
    "SLP": Quantity("hPa", missing_codes=(9999.9,)),
    # The CSV drops the thousands: 1002.1 is 002.1, and the code 9999.9 is 999.9.
    "STP": Quantity("hPa", missing_codes=(9999.9, 999.9), lacks_thousand_below=90),
    "VISIB": Quantity("mile", missing_codes=(999.9,)),
    "WDSP|MXSPD|GUST": Quantity("knot", missing_codes=(999.9,)),
    "PRCP": Quantity("inch", missing_codes=(99.99,)),
    "SNDP": Quantity("inch", missing_codes=(999.9,), standard_name=SNOW_DEPTH),
}
_GSOD_WITH_COUNTS = ("TEMP", "DEWP", "SLP", "STP", "VISIB", "WDSP")
_GSOD_FIXED_NAMES = [
    *("STN", "WBAN", "YEARMODA"),
    *(name + ending for name in _GSOD_WITH_COUNTS for ending in ("", "_COUNT")),
    *("MXSPD", "GUST", "MAX", "MIN", "PRCP", "SNDP", "FRSHTT"),
]


def _parse_gsod_fixed(lines: Lines) -> ParsedFile:
    """Parse the fixed-width form of the Global Summary of the Day.

    Each mean is followed by a count that the header does not name, and flags touch values.
    """
    rows = parser_steps.rows_below(lines, parser_steps.find_line(lines, GSOD_FIXED.signature))
    rain_flags = ["".join(re.findall(r"\.\d\d([A-I])", line)) for line in rows.values()]
    rows = {
        number: re.sub(r"(?<=\.\d)\*|(?<=\.\d\d)[A-I]", " ", line) for number, line in rows.items()
    }
    cells = parser_steps.cell_table(rows, " ", len(_GSOD_FIXED_NAMES))
    parser_steps.check_one_station(cells[0])
    timestamps = parser_steps.timestamps_from_digits(cells[2])
    not_values = r"STN|WBAN|YEARMODA|FRSHTT|\w+_COUNT"
    columns = parser_steps.make_columns(cells, _GSOD_FIXED_NAMES, timestamps, not_values)
    flags = pd.Series(rain_flags, cells.index, object)
    return ParsedFile([*columns, Column("PRCP_ATTRIBUTES", flags, timestamps, holds_values=False)])


def _gsod_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """The units and missing-value codes of a column of the Global Summary of the Day.

    A file that was saved again has US units only if its numbers show them.
    """
    archived = look_up_quantity(_GSOD_ELEMENTS, column.name.upper())
    if _PADDED_NOTE in parsed.notes:
        return archived
    temperatures = [
        sibling.cells
        for sibling in parsed.columns
        if sibling.name.upper() in ("TEMP", "MAX", "MIN")
    ]
    warmest = max(
        (distinct_numbers(cells, (9999.9,)).max(initial=0) for cells in temperatures), default=0
    )
    is_too_wet = (
        column.name.upper() == "PRCP"
        and distinct_numbers(column.cells, archived.missing_codes).max(initial=0) > 30
    )
    is_converted = is_too_wet or (column.name.upper() == "STP" and _are_converted_pressures(column))
    if archived.units is None or (60 < warmest < 140 and not is_converted):
        return archived
    return Quantity(
        missing_codes=archived.missing_codes, possible_units=f"{archived.units} or other units"
    )


def _are_converted_pressures(column: Column) -> bool:
    """Whether station pressures all lie low and close together, as in kPa or inches of mercury."""
    pressures = distinct_numbers(column.cells, _GSOD_ELEMENTS["STP"].missing_codes)
    return bool(len(pressures) and pressures.max() < 110 and np.ptp(pressures) < 10)


GSOD_CSV = Format(
    "GSOD",
    _csv_header_pattern("TEMP|DEWP|MAX|MIN|PRCP|SLP|WDSP|MXSPD|GUST|SNDP")
    + r'(?:\d*,)?"?[\dA]\d{9,10}"?[,;\t]|'
    # A spreadsheet may have rewritten the station's number, but only GSOD has these names.
    + _csv_header_pattern("FRSHTT|MXSPD")
    + r"|^(?i:(?=.*_ATTRIBUTES\b))"
    + _csv_header_pattern("TEMP|DEWP|STP|WDSP"),
    _parse_ncei_csv,
    _gsod_quantity,
    keywords=_STATION_SPELLINGS,
    default_columns="(?i)" + "|".join(_GSOD_ELEMENTS),
)
GSOD_FIXED = replace(
    GSOD_CSV,
    signature=r"^STN--- +WBAN +YEARMODA +TEMP",
    parser=_parse_gsod_fixed,
    keywords=("YEARMODA",),
    quantities={"STP": _GSOD_ELEMENTS["SLP"]}
    | {pattern: quantity for pattern, quantity in _GSOD_ELEMENTS.items() if pattern != "STP"},
)
