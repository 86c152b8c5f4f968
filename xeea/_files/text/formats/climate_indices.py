"""Indices from NOAA's laboratories, and any series from the KNMI Climate Explorer."""

import re
from dataclasses import replace
from itertools import pairwise

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.written_dates import calendar_days

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TWELVE_MONTHS = r"[ \t]*\d{4}(?:[ \t]+-?[\d.]+){12}[ \t]*$"

CLIMATE_EXPLORER = Format(
    "Climate Explorer",
    # Its own metadata, or a name with units above rows that have no header and no commas.
    r"^# (?:\w+ :: |.*climexp\.knmi\.nl)"
    r"|^# ?[\w.+-]+ \[[^\]\n]*\].*\n(?:#.*\n| *\n)* *\d[\d.]*[ \t]+[-\d.]",
    codes=(-999.9, -999.8, -999.99, -999, -9999, -888.8, 3e33),
)


def _psl(lines: Lines) -> Sheet:
    """The first and last year, a row a year, the code of gaps, and then free text."""
    rows = list(layout_steps.filled(lines).items())[1:]
    ends = (at for at, line in rows if re.fullmatch(rf"\s*{_NUMBER}(\s+[A-Za-z(].*|\s*)", line))
    end = next(ends, None)
    if end is None:
        return read_table(layout_steps.only(lines, range(rows[0][0] - 1, len(lines))))
    for at, line in rows:
        if at > end and re.match(_TWELVE_MONTHS, line):
            raise InputError(f"line {at} has a year's values after the table's end. Mend it.")
    sheet = read_table(layout_steps.only(lines, range(rows[0][0] - 1, end - 1)))
    return layout_steps.with_notes(sheet, [f"Gaps: {lines[end - 1].split()[0]}", *lines[end:]])


def _declared_below(_: Column, sheet: Sheet) -> Quantity:
    code = re.match(rf"Gaps: ({_NUMBER})", sheet.notes)
    return Quantity(codes=(float(code[1]),) if code else ())


PSL = Format("NOAA PSL", rf"\A\s*\d{{4}}[ \t]+\d{{4}} *\n{_TWELVE_MONTHS}", _psl, _declared_below)

_SEASONS = {"DJFMAMJJASONDJ"[month - 1 : month + 2]: month for month in range(1, 13)}
_SEA_SURFACE = {
    ".*ANOM": Quantity("degC", is_difference=True),
    "TOTAL|ClimAdjust|NINO.*": Quantity("degC"),
}


def _seasons(lines: Lines) -> Sheet:
    """Running means of three months, each at its middle month."""
    header = layout_steps.find(lines, ONI.marks)
    separator = layout_steps.separator_of(lines[header].strip())
    names = layout_steps.split(lines[header], separator)
    cells = layout_steps.cells_of(layout_steps.below(lines, header), separator, max(len(names), 2))
    layout_steps.require(cells[0], "|".join(_SEASONS), "a season like DJF")
    stamps = calendar_days(layout_steps.days_of(cells, [1]), cells[0].map(_SEASONS).to_numpy(int))
    return Sheet(layout_steps.columns_of(cells, names, stamps, "SEAS|YR"), separator=separator)


def _regions(lines: Lines) -> Sheet:
    """Every region is followed by a column named ANOM, which takes the region's name."""
    header = layout_steps.find(lines, NINO_REGIONS.marks)
    separator = layout_steps.separator_of(lines[header].strip())
    names = layout_steps.split(lines[header], separator)
    if names.count("ANOM") > 1:
        names[1:] = [f"{left} ANOM" if name == "ANOM" else name for left, name in pairwise(names)]
    cells = layout_steps.cells_of(layout_steps.below(lines, header), separator, max(len(names), 2))
    columns = layout_steps.columns_of(cells, names, layout_steps.days_of(cells, [0, 1]), "YR|MON")
    return Sheet(columns, separator=separator)


ONI = Format(
    "NOAA CPC",
    r'^[ "]*SEAS\W+YR\W+(?:TOTAL\W+)?ANOM\b',
    _seasons,
    _SEA_SURFACE,
    codes=(-99.9, -99.99),
    values="ANOM",
)
NINO_REGIONS = replace(
    ONI, marks=r'^[ "]*YR\W+MON\W+(?:NINO\d|TOTAL\W+ClimAdjust).*\bANOM\b', layout=_regions
)
_SECTION = r" +(ORIGINAL|ANOMALY|STANDARDIZED)(?: +DATA)? *$"


def _sections(lines: Lines) -> Sheet:
    """Up to three tables of months, each under a title and the name of its kind."""
    starts = [at for at, line in enumerate(lines) if re.match(_SECTION, line)]
    titles = set(lines[: starts[0]])
    # The code fills its cell, and so touches the value before it.
    spaced = ["" if line in titles else line.replace("-999.9", " -999.9") for line in lines]
    columns = []
    for start, stop in pairwise([*starts[:3], len(lines)]):
        kept = [at for at in range(start + 1, stop) if not re.search("[A-Z]{5}", lines[at])]
        columns.append(
            layout_steps.months_as(lines[start].split()[0], layout_steps.only(spaced, kept))
        )
    return Sheet(columns)


CPC_TABLES = Format("NOAA CPC", rf"^{_SECTION}\s+YEAR +JAN ", _sections, codes=(-999.9,))

_MAUNA_LOA = ["year", "month", "decimal", "average", "deseasonalized", "ndays", "sdev", "unc"]


def _carbon_dioxide(lines: Lines) -> Sheet:
    """Parts of a date, the decimal year unless the values are annual, and then the mean."""
    first = layout_steps.find(lines, r"^ *\d{4}[ ,;\t]")
    separator = layout_steps.separator_of(lines[first].strip())
    row = layout_steps.split(lines[first], separator)
    above = layout_steps.filled(lines, 0, first)
    if len(above) > 1 or any(re.search(r"\d\.\d", line) for line in above.values()):
        raise InputError(f"line {min(above)} is neither a comment nor a row. Mend it.")
    cells = layout_steps.cells_of(layout_steps.filled(lines, first), separator, len(row))
    decimal = next((at for at, x in enumerate(row[:4]) if x.startswith(f"{row[0]}.")), 0)
    names = layout_steps.split(lines[first - 1].lstrip("# "), separator)
    if len(names) != len(row) or names[0] != "year":
        names = [*_MAUNA_LOA] if (decimal, len(row)) == (2, 8) else [""] * len(row)
        names[decimal + 1 : decimal + 2] = ["average"][: len(row) - decimal - 1]
    stamps = layout_steps.days_of(cells, list(range(max(decimal, 1))))
    columns = [Column(x, cells[at], stamps, at, at > decimal) for at, x in enumerate(names)]
    return Sheet(columns, separator=separator)


CO2 = Format(
    "NOAA CO2",
    r"^# +decimal +monthly +\S|^year,month,decimal date,average,deseasonalized"
    # The other gases come in the same layouts, in smaller units.
    r"|\A(?=[\s\S]*USE OF NOAA \w+ DATA)(?=[\s\S]*\bCO2\b)(?![\s\S]*(?:nano|pico)mol)"
    r"(?![\s\S]*header_lines)",
    _carbon_dioxide,
    {
        "average|mean|deseasonalized|interpolated|trend": Quantity("ppm"),
        "ndays": Quantity(codes=(-1,)),
        "sdev|.*unc": Quantity("ppm", codes=(-9.99, -0.99)),
    },
    codes=(-99.99, -999.99),
    clues=("decimal", "USE OF NOAA"),
    values="average|mean",
)
