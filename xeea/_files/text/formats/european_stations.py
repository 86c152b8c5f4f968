"""Station records of ECA&D and of the Dutch, German and Swedish weather services."""

import re

import numpy as np
import pandas as pd

from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Column, Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.formats.converted_downloads import look_up, unless_converted
from xeea._files.text.formats.layout_steps import NEXT
from xeea._numerics.arrays import Mask

_ECAD_ELEMENTS = {
    "T[XNG]": Quantity("degC", 0.1),
    "RR": Quantity("mm", 0.1),
    "PP": Quantity("hPa", 0.1),
    "F[GX]": Quantity("m s-1", 0.1),
    "SS": Quantity("h", 0.1),
    "SD": Quantity("cm"),
    "HU": Quantity("%"),
    "DD": Quantity("degree"),
    "QQ": Quantity("W m-2"),
}


def _ecad_element(column: Column, sheet: Sheet) -> Quantity:
    usual = look_up(_ECAD_ELEMENTS, column.name)
    note = re.search(rf"\b{re.escape(column.name)} *:.* in (0\.0*1)?", sheet.notes)
    if note and float(note[1] or 1) != usual.scale:
        return Quantity()  # the file's own word comes first
    return unless_converted(usual, column)


def _flagged(column: Column, flags: Column | None, pattern: str) -> Mask:
    if flags is None:
        return np.zeros(len(column.cells), bool)
    return np.asarray(flags.cells.isin([x for x in flags.cells.unique() if re.match(pattern, x)]))


def _not_valid(column: Column, sheet: Sheet) -> Mask:
    return _flagged(column, sheet.named(f"Q_{column.name}"), r"(?!0(\.0)?$)")


ECAD = Format(
    "ECA&D",
    rf"\bDATE{NEXT}([A-Z]{{2}}){NEXT}Q_\1\b",
    quantities=_ecad_element,
    codes=(-9999,),
    rejected=_not_valid,
    clues=("Q_",),
    values="[A-Z]{2}",
)


def _station_table(lines: Lines, marks: str, labels: str) -> Sheet:
    """A station's number, a date in digits, perhaps KNMI's hour, and then the values."""
    header = layout_steps.find(lines, marks)
    separator = layout_steps.separator_of(lines[header])
    names = layout_steps.split(lines[header].lstrip("# ").rstrip(" ,;\t"), separator)
    rows = layout_steps.below(lines, header)
    if re.search(r"\d[/.-]\d\d?[/.-]\d{4}", next(iter(rows.values()), "")):
        return read_table(lines)  # a spreadsheet has rewritten the dates
    del lines[header:]  # to free their memory
    cells = layout_steps.cells_of(rows, separator, max(len(names), 2))
    del rows
    layout_steps.check_one_station(cells[0])
    stamps = layout_steps.times_of(cells[1])
    if names[2:3] in (["HH"], ["H"]):
        # Hour 1 runs from 00 to 01 UT. Its start keeps hour 24 in its own day.
        layout_steps.require(cells[2], r"0?[1-9]|1\d|2[0-4]", "an hour from 1 to 24")
        stamps = stamps + (layout_steps.whole_numbers(cells[2], "an hour") - 1).astype("m8[h]")
    columns = layout_steps.columns_of(cells, names, stamps, labels)
    return Sheet(columns, "\n".join(lines[:header]), separator)


_KNMI_ELEMENTS = {
    "T[GNXD]?|T10N?": Quantity("degC", 0.1),
    "RHX?": Quantity("mm", 0.1, trace=-1),
    "RD|EV24": Quantity("mm", 0.1),
    "FHVEC|F[GHFX]|FH[XN]|FXX": Quantity("m s-1", 0.1),
    "P[GXN]?": Quantity("hPa", 0.1),
    "SQ": Quantity("h", 0.1, trace=-1),
    "DR": Quantity("h", 0.1),
    "U[GXN]?|SP": Quantity("%"),
    "Q": Quantity("J cm-2"),
    "DD(VEC)?": Quantity("degree", codes=(990,)),  # a variable wind
    "SX": Quantity("cm", codes=(998, 999), trace=997),  # broken cover, drifts; under 0.5 cm
}
_KNMI_HEADER = rf'^[# "]*STN{NEXT}YYYYMMDD{NEXT}\w'
KNMI = Format(
    "KNMI",
    _KNMI_HEADER,
    lambda lines: _station_table(lines, _KNMI_HEADER, "STN|YYYYMMDD|HH?"),
    lambda column, _: unless_converted(look_up(_KNMI_ELEMENTS, column.name), column),
    values="|".join(_KNMI_ELEMENTS),
)

_DWD_ELEMENTS = {
    r"T[MXNG]K|TT(_TU|_10|_TER)?|TD|(MO|JA|MX)_T[TXN]|(JA_)?MX_T[XN]": Quantity("degC"),
    r"RSK?|R1|RWS_10|RS_0[15]|(MO|JA)_RR|(JA_)?MX_RS": Quantity("mm"),
    r"F[XM]?|F[FX]_10|FX_911|(JA_)?MX_FX": Quantity("m s-1"),
    r"PM|VPM|P0?|PP_10": Quantity("hPa"),
    r"UPM|RF_(TU|10|TER)": Quantity("%"),
    r"SDK|(MO|JA)_SD_S": Quantity("h"),
    r"(SHK|N?SH)_TAG": Quantity("cm"),
    r"D|DD_10": Quantity("degree", codes=(990,)),  # a variable wind
}
_DWD_HEADER = rf'^[ "]*STATIONS_ID{NEXT}MESS_DATUM'
DWD = Format(
    "DWD",
    _DWD_HEADER,
    lambda lines: _station_table(lines, _DWD_HEADER, r"STATIONS_ID|MESS_DATUM\w*|QN\w*|eor"),
    _DWD_ELEMENTS,
    codes=(-999,),
    values="|".join(_DWD_ELEMENTS),
)

_SMHI_HEADER = r"^(?:Från Datum Tid \(UTC\);|Datum;Tid \(UTC\);|Datum \(svensk \w+\);).*;Kvalitet"
_SMHI_UNITS = {
    "(degrees? |grader )?celsius": Quantity("degC"),
    "millimet(er|re)": Quantity("mm"),
    "met(er|re) per se[ck][ou]nd": Quantity("m s-1"),
    "he[ck]topascal": Quantity("hPa"),
    "procent|percent": Quantity("%"),
    "met(er|re)": Quantity("m"),
    "centimet(er|re)|cm": Quantity("cm"),
    "grader|degrees?": Quantity("degree"),
    "m[³3]/s": Quantity("m3 s-1"),
}
_SMHI_PARAMETERS = {"Lufttemperatur": Quantity("degC"), "Nederbördsmängd": Quantity("mm")}


def _smhi(lines: Lines) -> Sheet:
    """Blocks about the station come first, and notes stand to the right of the first rows."""
    header = layout_steps.find(lines, _SMHI_HEADER)
    names = layout_steps.split(lines[header], ";")
    names = names[: names.index("")] if "" in names else names
    rows = {
        at: ";".join(x.split(";")[: len(names)])
        for at, x in layout_steps.below(lines, header).items()
    }
    cells = layout_steps.cells_of(
        {at: x for at, x in rows.items() if x.strip("; ")}, ";", len(names)
    )
    times: pd.Series = cells[2] if names[0].startswith("Från") else cells[0]
    if names[0] == "Datum":
        times = times + " " + cells[1]
    labels = r".*Datum.*|Tid \(UTC\)|Representativ.*|Kvalitet"
    columns = layout_steps.columns_of(cells, names, layout_steps.times_of(times), labels)
    return Sheet(columns, "\n".join(lines[:header]), ";")


def _smhi_parameter(column: Column, sheet: Sheet) -> Quantity:
    stated = re.search(rf"^{re.escape(column.name)};[^;\n]*;([^;\n]+)", sheet.notes, re.MULTILINE)
    if stated:
        return look_up(_SMHI_UNITS, stated[1].strip().lower())
    return look_up(_SMHI_PARAMETERS, column.name)


def _marked_red(column: Column, sheet: Sheet) -> Mask:
    """Yellow also marks sound values that were aggregated, so only red is left out."""
    after = (x for x in sheet.columns[(column.position or 0) + 1 :] if x.name == "Kvalitet")
    return _flagged(column, next(after, None), "R")


SMHI = Format("SMHI", _SMHI_HEADER, _smhi, _smhi_parameter, rejected=_marked_red)
