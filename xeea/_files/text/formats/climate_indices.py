"""The formats of NOAA's climate indices and CO2, and of the KNMI Climate Explorer's series."""

import re
from dataclasses import replace
from itertools import pairwise

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, ParsedFile, Quantity
from xeea._files.text.formats import parser_steps
from xeea._files.text.timestamps import calendar_days

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TWELVE_MONTHS = r"[ \t]*\d{4}(?:[ \t]+-?[\d.]+){12}[ \t]*$"

CLIMATE_EXPLORER = Format(
    "Climate Explorer",
    # Its own metadata, or a name with units above rows that have no header and no commas.
    r"^# (?:\w+ :: |.*climexp\.knmi\.nl)"
    r"|^# ?[\w.+-]+ \[[^\]\n]*\].*\n(?:#.*\n| *\n)* *\d[\d.]*[ \t]+[-\d.]",
    missing_codes=(-999.9, -999.8, -999.99, -999, -9999, -888.8, 3e33),
)


def _parse_psl(lines: Lines) -> ParsedFile:
    """Parse a monthly index of NOAA's Physical Sciences Laboratory.

    It has the first and last year, a row a year, the missing-value code, and then free text.
    """
    rows = list(parser_steps.content_lines(lines).items())[1:]
    code_lines = (
        number for number, line in rows if re.fullmatch(rf"\s*{_NUMBER}(\s+[A-Za-z(].*|\s*)", line)
    )
    code_line = next(code_lines, None)
    start = rows[0][0] - 1
    if code_line is None:
        return read_table(parser_steps.keep_lines(lines, range(start, len(lines))))
    for number, line in rows:
        if number > code_line and re.match(_TWELVE_MONTHS, line):
            raise InputError(f"line {number} has a year's values after the table's end. Mend it.")
    parsed = read_table(parser_steps.keep_lines(lines, range(start, code_line - 1)))
    missing_code = lines[code_line - 1].split()[0]
    return parser_steps.with_notes(parsed, [f"Gaps: {missing_code}", *lines[code_line:]])


def _psl_quantity(_: Column, parsed: ParsedFile) -> Quantity:
    """The missing-value code under a NOAA PSL table, which its parser puts first in the notes."""
    code = re.match(rf"Gaps: ({_NUMBER})", parsed.notes)
    return Quantity(missing_codes=(float(code[1]),) if code else ())


PSL = Format(
    "NOAA PSL", rf"\A\s*\d{{4}}[ \t]+\d{{4}} *\n{_TWELVE_MONTHS}", _parse_psl, _psl_quantity
)

_MIDDLE_MONTHS = {"DJFMAMJJASONDJ"[month - 1 : month + 2]: month for month in range(1, 13)}
_SEA_SURFACE_QUANTITIES = {
    ".*ANOM": Quantity("degC", is_difference=True),
    "TOTAL|ClimAdjust|NINO.*": Quantity("degC"),
}


def _parse_oni(lines: Lines) -> ParsedFile:
    """Parse the Oceanic Niño Index: running means of three months, each at its middle month."""
    header = parser_steps.find_line(lines, ONI.signature)
    separator = parser_steps.separator_of(lines[header].strip())
    names = parser_steps.split_cells(lines[header], separator)
    cells = parser_steps.cell_table(
        parser_steps.rows_below(lines, header), separator, max(len(names), 2)
    )
    parser_steps.check_cells_match(cells[0], "|".join(_MIDDLE_MONTHS), "a season like DJF")
    years = parser_steps.timestamps_from_parts(cells, [1])
    timestamps = calendar_days(years, cells[0].map(_MIDDLE_MONTHS).to_numpy(int))
    columns = parser_steps.make_columns(cells, names, timestamps, not_values="SEAS|YR")
    return ParsedFile(columns, separator=separator)


def _parse_nino_regions(lines: Lines) -> ParsedFile:
    """Parse NOAA CPC's monthly sea surface temperatures of the Niño regions.

    Every region is followed by a column named ANOM, which takes the region's name.
    """
    header = parser_steps.find_line(lines, NINO_REGIONS.signature)
    separator = parser_steps.separator_of(lines[header].strip())
    names = parser_steps.split_cells(lines[header], separator)
    if names.count("ANOM") > 1:
        names[1:] = [f"{left} ANOM" if name == "ANOM" else name for left, name in pairwise(names)]
    cells = parser_steps.cell_table(
        parser_steps.rows_below(lines, header), separator, max(len(names), 2)
    )
    timestamps = parser_steps.timestamps_from_parts(cells, [0, 1])
    columns = parser_steps.make_columns(cells, names, timestamps, not_values="YR|MON")
    return ParsedFile(columns, separator=separator)


ONI = Format(
    "NOAA CPC",
    r'^[ "]*SEAS\W+YR\W+(?:TOTAL\W+)?ANOM\b',
    _parse_oni,
    _SEA_SURFACE_QUANTITIES,
    missing_codes=(-99.9, -99.99),
    default_columns="ANOM",
)
NINO_REGIONS = replace(
    ONI,
    signature=r'^[ "]*YR\W+MON\W+(?:NINO\d|TOTAL\W+ClimAdjust).*\bANOM\b',
    parser=_parse_nino_regions,
)
_TABLE_KIND = r" +(ORIGINAL|ANOMALY|STANDARDIZED)(?: +DATA)? *$"


def _parse_cpc_tables(lines: Lines) -> ParsedFile:
    """Parse up to three NOAA CPC tables of months, each as a series named for its kind of data.

    Each table stands under a title and its kind: ORIGINAL, ANOMALY or STANDARDIZED.
    """
    starts = [index for index, line in enumerate(lines) if re.match(_TABLE_KIND, line)]
    titles = set(lines[: starts[0]])
    # The code fills its cell, and so touches the value before it.
    spaced = ["" if line in titles else line.replace("-999.9", " -999.9") for line in lines]
    columns = []
    for start, stop in pairwise([*starts[:3], len(lines)]):
        kind = lines[start].split()[0]
        rows = [
            index for index in range(start + 1, stop) if not re.search("[A-Z]{5}", lines[index])
        ]
        columns.append(parser_steps.read_monthly_table(kind, parser_steps.keep_lines(spaced, rows)))
    return ParsedFile(columns)


CPC_TABLES = Format(
    "NOAA CPC", rf"^{_TABLE_KIND}\s+YEAR +JAN ", _parse_cpc_tables, missing_codes=(-999.9,)
)

_MAUNA_LOA_NAMES = ["year", "month", "decimal", "average", "deseasonalized", "ndays", "sdev", "unc"]


def _parse_co2(lines: Lines) -> ParsedFile:
    """Parse NOAA's daily, monthly or annual means of carbon dioxide.

    A row has the parts of a date, the decimal year unless the values are annual, and then the mean.
    """
    first = parser_steps.find_line(lines, r"^ *\d{4}[ ,;\t]")
    separator = parser_steps.separator_of(lines[first].strip())
    row = parser_steps.split_cells(lines[first], separator)
    above = parser_steps.content_lines(lines, 0, first)
    if len(above) > 1 or any(re.search(r"\d\.\d", line) for line in above.values()):
        raise InputError(f"line {min(above)} is neither a comment nor a row. Mend it.")
    cells = parser_steps.cell_table(parser_steps.content_lines(lines, first), separator, len(row))
    # The position of the decimal year, or else of the year.
    last_time = next(
        (position for position, cell in enumerate(row[:4]) if cell.startswith(f"{row[0]}.")), 0
    )
    names = parser_steps.split_cells(lines[first - 1].lstrip("# "), separator)
    if len(names) != len(row) or names[0] != "year":
        names = [*_MAUNA_LOA_NAMES] if last_time == 2 and len(row) == 8 else [""] * len(row)
        if last_time + 1 < len(row):
            names[last_time + 1] = "average"
    timestamps = parser_steps.timestamps_from_parts(cells, list(range(max(last_time, 1))))
    columns = [
        Column(name, cells[position], timestamps, position, holds_values=position > last_time)
        for position, name in enumerate(names)
    ]
    return ParsedFile(columns, separator=separator)


CO2 = Format(
    "NOAA CO2",
    r"^# +decimal +monthly +\S|^year,month,decimal date,average,deseasonalized"
    # The other gases come in the same layouts, in smaller units.
    r"|\A(?=[\s\S]*USE OF NOAA \w+ DATA)(?=[\s\S]*\bCO2\b)(?![\s\S]*(?:nano|pico)mol)"
    r"(?![\s\S]*header_lines)",
    _parse_co2,
    {
        "average|mean|deseasonalized|interpolated|trend": Quantity("ppm"),
        "ndays": Quantity(missing_codes=(-1,)),
        "sdev|.*unc": Quantity("ppm", missing_codes=(-9.99, -0.99)),
    },
    missing_codes=(-99.99, -999.99),
    keywords=("decimal", "USE OF NOAA"),
    default_columns="average|mean",
)
