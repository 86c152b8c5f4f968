"""The formats of the Met Office's stations and areal series, and of HadUKP and HadCET."""

import re

import numpy as np

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, ParsedFile, Quantity
from xeea._files.text.formats import parser_steps
from xeea._files.text.formats.converted_downloads import distinct_numbers

_STATION_HEADER = r"^ *yyyy +mm +(?:tmax|tmin|rain)\b"
# Marks of estimates and of instruments, and remarks such as "Provisional" that end a row.
_BESIDE_VALUES = re.compile(r"(?<=[\d-]) ?[*#$]|\|\||(?<= )[A-Za-z]{3}[A-Za-z ]+$")


def _parse_station(lines: Lines) -> ParsedFile:
    """Parse a Met Office station's monthly table, without its marks, remarks and line of units."""
    header = parser_steps.find_line(lines, _STATION_HEADER)
    table = parser_steps.keep_lines(lines, [header])
    for number, line in parser_steps.rows_below(lines, header).items():
        if re.match(r" *\d", line):
            table[number - 1] = _BESIDE_VALUES.sub(lambda mark: " " * len(mark[0]), line).rstrip()
        elif not re.fullmatch(r"site closed|((degc|days|mm|hours) *)+", line.strip().lower()):
            table[number - 1] = line
    return read_table(table)


STATION = Format(
    "Met Office station",
    rf"{_STATION_HEADER}(?:.*\n +(?:degC|mm)\b| +tmin +af +rain.*\n *\d)",
    _parse_station,
    {
        "tmax|tmin": Quantity("degC"),
        "rain": Quantity("mm"),
        "af": Quantity("days"),
        "sun": Quantity("h"),
    },
)

_AREAL_HEADER = r"(?i:^ *year +jan +feb .* dec +win +spr +sum +aut +ann)"
_UNITS_BY_TITLE_WORD = {
    r"days\b": "days",  # of frost or of rain, so before either
    "temperature": "degC",
    "precipitation|rainfall": "mm",
    "sunshine": "h",
}


def _parse_titled_table(lines: Lines) -> ParsedFile:
    """Parse a Met Office table of months under a title and references, whose years are not data."""
    for index, line in enumerate(lines[:200]):
        if re.match(r" *jan +year +feb +year", line, re.IGNORECASE):
            raise InputError(
                f"line {index + 1} starts a table in order of rank. Fetch the one in order of year."
            )
        if re.match(r"\W*(year\W+)?jan\W+feb\b", line, re.IGNORECASE):
            # The older series leave the column of years without a name.
            header = re.sub(r"^ {5}(?= *JAN)", "YEAR ", line)
            header = re.sub(r"(?<=DEC)( +)YEAR", r"\1 ANN", header)
            return parser_steps.with_notes(
                read_table([""] * index + [header, *lines[index + 1 :]]), lines[:index]
            )
    return read_table(lines)


def _areal_quantity(_: Column, parsed: ParsedFile) -> Quantity:
    """The units of a Met Office areal series, from the quantity that its title names."""
    for word, units in _UNITS_BY_TITLE_WORD.items():
        if re.search(word, parsed.notes, re.IGNORECASE):
            return Quantity(units)
    return Quantity()


AREAL = Format(
    "Met Office areal series",
    rf"^\W*Areal (?:series, starting|values from HadUK)|{_AREAL_HEADER}",
    _parse_titled_table,
    _areal_quantity,
)
HADUKP = Format(
    "HadUKP",
    r"(?i:^(?:daily|monthly) [\w &-]{0,30}(?:England|Wales|Scotland|Ireland) precipitation \(mm\))",
    _parse_titled_table,
    {".*": Quantity("mm")},
    missing_codes=(-99.9, -99.99),
)
HADCET = Format(
    "HadCET",
    r"(?i:^[a-z ]{0,30}Central England Temperature,? \(Degrees C)",
    _parse_titled_table,
    {".*": Quantity("degC")},
    missing_codes=(-99.9, -99.99),
)


def _daily_hadcet_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """Tenths of a degree if a daily table's January and July fit HadCET's, and else no units.

    The file has no title, so only England's summers and winters can show what it is.
    """
    series = parsed.stacked or column
    if series.timestamps.dtype.kind != "M":
        return Quantity()
    months = series.timestamps.astype("M8[M]").astype(int) % 12
    january, july = (distinct_numbers(series.cells[months == month], (-999,)) for month in (0, 6))
    if not len(january) or not len(july):
        return Quantity()
    is_english = max(float(np.median(january)) + 30, 80) < float(np.median(july)) < 300
    return Quantity("degC", 0.1) if is_english else Quantity()


HADCET_DAILY = Format(
    "HadCET",
    # The row of every 31st, with the code in the five short months.
    r"^ *\d{4} +31(?: +-?\d+ +-999){3} +[1-3]?\d\d(?: +-?\d+ +-999){2} +-?\d+ *$",
    quantities=_daily_hadcet_quantity,
    missing_codes=(-999,),
)
