"""The formats of USGS peak flows, Open-Meteo and NASA POWER, each a record of one place."""

import re
from dataclasses import replace
from itertools import pairwise

from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import (
    Column,
    Format,
    Lines,
    ParsedFile,
    Quantity,
    look_up_quantity,
)
from xeea._files.text.formats import parser_steps
from xeea._files.text.formats.parser_steps import CELL_BREAK


def _parse_usgs_peaks(lines: Lines) -> ParsedFile:
    """Parse USGS annual peak flows, each dated by its water year, which starts in October.

    An unknown day or month is written as 00.
    """
    header = parser_steps.find_line(lines, USGS_PEAKS.signature)
    separator = parser_steps.separator_of(lines[header])
    names = parser_steps.split_cells(lines[header], separator)
    rows = parser_steps.rows_below(lines, header)
    # A line under the header gives each column's width and type, as in "5s 15s 10d".
    rows = {
        number: line for number, line in rows.items() if not re.fullmatch(r"(\d+[sdn]\W*)+", line)
    }
    cells = parser_steps.cell_table(rows, separator, max(len(names), 3), min_width=3)
    parser_steps.check_one_station(cells[1])
    dates = cells[2]
    parser_steps.check_cells_match(
        dates, r"\d{4}(-(0\d|1[0-2])(-([0-2]\d|3[01]))?)?", "a date like 1985-12-31"
    )
    years = dates.map(lambda date: int(date[:4]) + (date[5:7] >= "10")).to_numpy(int)
    columns = parser_steps.make_columns(
        cells, names, years, not_values="(?!peak_va$|(ag_)?gage_ht$).*"
    )
    return ParsedFile(columns, separator=separator)


USGS_PEAKS = Format(
    "USGS peaks",
    rf'^"?agency_cd{CELL_BREAK}site_no{CELL_BREAK}peak_dt{CELL_BREAK}.*peak_va',
    _parse_usgs_peaks,
    {"peak_va": Quantity("ft3 s-1"), "(ag_)?gage_ht": Quantity("ft")},
    default_columns="peak_va",
)


def _parse_open_meteo(lines: Lines) -> ParsedFile:
    """Parse an Open-Meteo download: the place, and then a table for each time step requested."""
    starts = [parser_steps.find_line(lines, r'^"?(location_id\W+)?time\b')]
    starts += [
        index for index, line in enumerate(lines) if index > starts[0] and line.startswith("time,")
    ][:3]
    first_table, *later_tables = (
        read_table(parser_steps.keep_lines(lines, range(start, stop)))
        for start, stop in pairwise([*starts, len(lines)])
    )
    later_columns = [
        replace(column, position=None)
        for table in later_tables
        for column in table.columns
        if column.holds_values
    ]
    return replace(first_table, columns=first_table.columns + later_columns)


OPEN_METEO = Format(
    "Open-Meteo",
    rf"\blatitude{CELL_BREAK}longitude{CELL_BREAK}elevation{CELL_BREAK}utc_offset_seconds",
    _parse_open_meteo,
    keywords=("latitude",),
)

_POWER_TIME_NAMES = {"MO": "MONTH", "DY": "DAY", "HR": "HOUR"}
_POWER_UNITS = {"C": Quantity("degC"), "F": Quantity("degF")}


def _parse_nasa_power(lines: Lines) -> ParsedFile:
    """Parse a NASA POWER download: days or hours in rows, or a table of months per parameter."""
    header = parser_steps.find_line(lines, rf'^"?(?:\w+{CELL_BREAK}){{0,3}}YEAR{CELL_BREAK}\w')
    separator = parser_steps.separator_of(lines[header])
    table_lines = parser_steps.keep_lines(lines, range(header, len(lines)))
    table_lines[header] = re.sub(
        r"\b(MO|DY|HR)\b", lambda name: _POWER_TIME_NAMES[name[0]], lines[header]
    )
    if not lines[header].lstrip('"').startswith("PARAMETER"):
        return parser_steps.with_notes(read_table(table_lines), lines[:header])
    names = parser_steps.split_cells(lines[header], separator)
    cells = parser_steps.cell_table(parser_steps.rows_below(lines, header), separator, len(names))
    parser_steps.check_cells_match(cells[0], r"[A-Z][A-Z0-9_]+", "a parameter")
    without_parameter = [line.partition(separator)[2] for line in table_lines]
    columns = [
        parser_steps.read_monthly_table(
            name, parser_steps.keep_lines(without_parameter, [header, *(rows.index - 1)])
        )
        for name, rows in cells.groupby(0, sort=False)
    ]
    return ParsedFile(columns, "\n".join(lines[:header]), separator)


def _nasa_power_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """The units that the notes of a NASA POWER download give for a column's parameter."""
    definition = rf"^\W*{re.escape(column.name)} .*\(([^()\n]+)\)\W*$"
    stated = re.search(definition, parsed.notes, re.MULTILINE)
    if stated is None or stated[1] == "dimensionless":
        return Quantity()
    is_difference = column.name.endswith("_RANGE")
    units = look_up_quantity(_POWER_UNITS, stated[1]).units or stated[1].replace("-hr", " h")
    if column.name.endswith("_SUM"):
        # The total of each step, though the header may keep the daily parameter's mm/day.
        return Quantity(re.sub(r"/(day|hour|month)$", "", units), cell_methods="time: sum")
    return Quantity(units, is_difference=is_difference)


NASA_POWER = Format(
    "NASA POWER",
    r"^\W*NASA/POWER (?=[\s\S]*-END HEADER-)|"
    r"^(?:\w+,){0,2}YEAR,(?:DOY|MO,DY),.*\b(?:T2M_M(?:AX|IN)|PRECTOT(?:CORR)?|ALLSKY_\w+)\b",
    _parse_nasa_power,
    _nasa_power_quantity,
    missing_codes=(-999, -99),
    keywords=("NASA/POWER", "YEAR,"),
)
