"""Records of one place from USGS, Open-Meteo and NASA POWER."""

import re
from dataclasses import replace
from itertools import pairwise

from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.formats.converted_downloads import look_up
from xeea._files.text.formats.layout_steps import NEXT


def _peaks(lines: Lines) -> Sheet:
    """A peak for each water year, which starts in October. An unknown day or month is 00."""
    header = layout_steps.find(lines, USGS_PEAKS.marks)
    separator = layout_steps.separator_of(lines[header])
    names = layout_steps.split(lines[header], separator)
    rows = layout_steps.below(lines, header)
    rows = {at: line for at, line in rows.items() if not re.fullmatch(r"(\d+[sdn]\W*)+", line)}
    cells = layout_steps.cells_of(rows, separator, max(len(names), 3), fewest=3)
    layout_steps.check_one_station(cells[1])
    dates = cells[2]
    layout_steps.require(
        dates, r"\d{4}(-(0\d|1[0-2])(-([0-2]\d|3[01]))?)?", "a date like 1985-12-31"
    )
    years = dates.map(lambda date: int(date[:4]) + (date[5:7] >= "10")).to_numpy(int)
    columns = layout_steps.columns_of(cells, names, years, "(?!peak_va$|(ag_)?gage_ht$).*")
    return Sheet(columns, separator=separator)


USGS_PEAKS = Format(
    "USGS peaks",
    rf'^"?agency_cd{NEXT}site_no{NEXT}peak_dt{NEXT}.*peak_va',
    _peaks,
    {"peak_va": Quantity("ft3 s-1"), "(ag_)?gage_ht": Quantity("ft")},
    values="peak_va",
)


def _open_meteo(lines: Lines) -> Sheet:
    """The place, and then a table for each time step that was asked for."""
    header = r'"?(location_id\W+)?time\b'
    starts = [layout_steps.find(lines, f"^{header}")]
    starts += [at for at, x in enumerate(lines) if at > starts[0] and x.startswith("time,")][:3]
    first, *others = (
        read_table(layout_steps.only(lines, range(*ends)))
        for ends in pairwise([*starts, len(lines)])
    )
    more = [replace(x, position=None) for one in others for x in one.columns if x.is_offered]
    return replace(first, columns=first.columns + more)


OPEN_METEO = Format(
    "Open-Meteo",
    rf"\blatitude{NEXT}longitude{NEXT}elevation{NEXT}utc_offset_seconds",
    _open_meteo,
    clues=("latitude",),
)

_POWER_TIMES = {"MO": "MONTH", "DY": "DAY", "HR": "HOUR"}
_POWER_UNITS = {"C": Quantity("degC"), "F": Quantity("degF")}


def _power(lines: Lines) -> Sheet:
    """Days or hours in rows, or a table of months for each parameter."""
    header = layout_steps.find(lines, rf'^"?(?:\w+{NEXT}){{0,3}}YEAR{NEXT}\w')
    separator = layout_steps.separator_of(lines[header])
    found = layout_steps.only(lines, range(header, len(lines)))
    found[header] = re.sub(r"\b(MO|DY|HR)\b", lambda name: _POWER_TIMES[name[0]], lines[header])
    if not lines[header].startswith("PARAMETER"):
        return layout_steps.with_notes(read_table(found), lines[:header])
    names = layout_steps.split(lines[header], separator)
    cells = layout_steps.cells_of(layout_steps.below(lines, header), separator, len(names))
    layout_steps.require(cells[0], r"[A-Z][A-Z0-9_]+", "a parameter")
    rest = [line.partition(separator)[2] for line in found]
    columns = [
        layout_steps.months_as(name, layout_steps.only(rest, [header, *(rows.index - 1)]))
        for name, rows in cells.groupby(0, sort=False)
    ]
    return Sheet(columns, "\n".join(lines[:header]), separator)


def _power_parameter(column: Column, sheet: Sheet) -> Quantity:
    line = rf"^\W*{re.escape(column.name)} .*\(([^()\n]+)\)\W*$"
    stated = re.search(line, sheet.notes, re.MULTILINE)
    if stated is None or stated[1] == "dimensionless":
        return Quantity()
    is_difference = column.name.endswith("_RANGE")
    units = look_up(_POWER_UNITS, stated[1]).units or stated[1].replace("-hr", " h")
    return Quantity(units, is_difference=is_difference)


NASA_POWER = Format(
    "NASA POWER",
    r"^\W*NASA/POWER (?=[\s\S]*-END HEADER-)|"
    r"^(?:\w+,){0,2}YEAR,(?:DOY|MO,DY),.*\b(?:T2M_M(?:AX|IN)|PRECTOT(?:CORR)?|ALLSKY_\w+)\b",
    _power,
    _power_parameter,
    codes=(-999, -99),
    clues=("NASA/POWER", "YEAR,"),
)
