"""The Met Office's stations, its areal series, and the Hadley Centre's series for the UK."""

import re

import numpy as np

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.formats.converted_downloads import written

_STATION_HEADER = r"^ *yyyy +mm +(?:tmax|tmin|rain)\b"
# Marks of estimates and of instruments, and remarks such as "Provisional" that end a row.
_BESIDE_VALUES = re.compile(r"(?<=[\d-]) ?[*#$]|\|\||(?<= )[A-Za-z]{3}[A-Za-z ]+$")


def _station(lines: Lines) -> Sheet:
    header = layout_steps.find(lines, _STATION_HEADER)
    found = layout_steps.only(lines, [header])
    for at, line in layout_steps.below(lines, header).items():
        if re.match(r" *\d", line):
            found[at - 1] = _BESIDE_VALUES.sub(lambda mark: " " * len(mark[0]), line).rstrip()
        elif not re.fullmatch(r"site closed|((degc|days|mm|hours) *)+", line.strip().lower()):
            found[at - 1] = line
    return read_table(found)


STATION = Format(
    "Met Office station",
    rf"{_STATION_HEADER}(?:.*\n +(?:degC|mm)\b| +tmin +af +rain.*\n *\d)",
    _station,
    {
        "tmax|tmin": Quantity("degC"),
        "rain": Quantity("mm"),
        "af": Quantity("days"),
        "sun": Quantity("h"),
    },
)

_AREAL_HEADER = r"(?i:^ *year +jan +feb .* dec +win +spr +sum +aut +ann)"
_AREAL_TITLES = {
    r"days\b": "days",  # of frost or of rain, so before either
    "temperature": "degC",
    "precipitation|rainfall": "mm",
    "sunshine": "h",
}


def _titled_table(lines: Lines) -> Sheet:
    """A table of months under a title and references, whose years are not data."""
    for at, line in enumerate(lines[:200]):
        if re.match(r" *jan +year +feb +year", line, re.IGNORECASE):
            raise InputError(
                f"line {at + 1} starts a table in order of rank. Fetch the one in order of year."
            )
        if re.match(r"\W*(year\W+)?jan\W+feb\b", line, re.IGNORECASE):
            # The older series leave the column of years without a name.
            header = re.sub(r"^ {5}(?= *JAN)", "YEAR ", line)
            header = re.sub(r"(?<=DEC)( +)YEAR", r"\1 ANN", header)
            return layout_steps.with_notes(
                read_table([""] * at + [header, *lines[at + 1 :]]), lines[:at]
            )
    return read_table(lines)


def _areal_quantity(_: Column, sheet: Sheet) -> Quantity:
    titles = _AREAL_TITLES.items()
    return Quantity(next((x for word, x in titles if re.search(word, sheet.notes, re.I)), None))


AREAL = Format(
    "Met Office areal series",
    rf"^\W*Areal (?:series, starting|values from HadUK)|{_AREAL_HEADER}",
    _titled_table,
    _areal_quantity,
)
HADUKP = Format(
    "HadUKP",
    r"(?i:^(?:daily|monthly) [\w &-]{0,30}(?:England|Wales|Scotland|Ireland) precipitation \(mm\))",
    _titled_table,
    {".*": Quantity("mm")},
    codes=(-99.9, -99.99),
)
HADCET = Format(
    "HadCET",
    r"(?i:^[a-z ]{0,30}Central England Temperature,? \(Degrees C)",
    _titled_table,
    {".*": Quantity("degC")},
    codes=(-99.9, -99.99),
)


def _tenths_if_english(column: Column, sheet: Sheet) -> Quantity:
    """The file has no title, so its summers and winters must be those of England in tenths."""
    whole = sheet.whole or column
    if whole.stamps.dtype.kind != "M":
        return Quantity()
    months = whole.stamps.astype("M8[M]").astype(int) % 12
    january, july = (
        written(Column("", whole.cells[months == month], whole.stamps), (-999,)) for month in (0, 6)
    )
    if not len(january) or not len(july):
        return Quantity()
    is_english = max(float(np.median(january)) + 30, 80) < float(np.median(july)) < 300
    return Quantity("degC", 0.1) if is_english else Quantity()


HADCET_DAILY = Format(
    "HadCET",
    # The row of every 31st, with the code in the five short months.
    r"^ *\d{4} +31(?: +-?\d+ +-999){3} +[1-3]?\d\d(?: +-?\d+ +-999){2} +-?\d+ *$",
    quantities=_tenths_if_english,
    codes=(-999,),
)
