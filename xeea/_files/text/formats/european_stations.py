"""The station formats of ECA&D and of the Dutch, German and Swedish weather services."""

import re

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
from xeea._files.text.formats.converted_downloads import allow_for_conversion
from xeea._files.text.formats.parser_steps import CELL_BREAK
from xeea._numerics.arrays import Mask

_ECAD_ELEMENTS = {
    "T[XNG]": Quantity("degC", 0.1),
    "RR": Quantity("mm", 0.1),
    "PP": Quantity("hPa", 0.1),
    "F[GX]": Quantity("m s-1", 0.1),
    "SS": Quantity("h", 0.1),
    "SD": Quantity("cm", standard_name=SNOW_DEPTH),
    "HU": Quantity("%"),
    "DD": Quantity("degree"),
    "QQ": Quantity("W m-2"),
}


def _ecad_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """The usual units and scale of an ECA&D element, unless the file's notes give another scale."""
    usual = look_up_quantity(_ECAD_ELEMENTS, column.name)
    note = re.search(rf"\b{re.escape(column.name)} *:.* in (0\.0*1)?", parsed.notes)
    if note and float(note[1] or 1) != usual.scale:
        return Quantity()  # the file's own word comes first
    return allow_for_conversion(usual, column)


def _cells_flagged(column: Column, flags: Column | None, pattern: str) -> Mask:
    """Mark a column's cells whose flag starts with a pattern; none if it has no column of flags."""
    if flags is None:
        return np.zeros(len(column.cells), bool)
    matching = [flag for flag in flags.cells.unique() if re.match(pattern, flag)]
    return np.asarray(flags.cells.isin(matching))


def _ecad_rejected_cells(column: Column, parsed: ParsedFile) -> Mask:
    """Mark the cells of an ECA&D column whose quality code is not 0, the code of a valid value."""
    return _cells_flagged(column, parsed.column_named(f"Q_{column.name}"), r"(?!0(\.0)?$)")


ECAD = Format(
    "ECA&D",
    rf"\bDATE{CELL_BREAK}([A-Z]{{2}}){CELL_BREAK}Q_\1\b",
    quantities=_ecad_quantity,
    missing_codes=(-9999,),
    rejected_cells=_ecad_rejected_cells,
    keywords=("Q_",),
    default_columns="[A-Z]{2}",
)


def _parse_knmi_or_dwd(lines: Lines, header_pattern: str, not_values: str) -> ParsedFile:
    """Parse KNMI's or DWD's rows: a station, a date in digits, perhaps an hour, and the values.

    ``not_values`` is a pattern of the names of times, labels and flags.
    """
    header = parser_steps.find_line(lines, header_pattern)
    separator = parser_steps.separator_of(lines[header])
    names = parser_steps.split_cells(lines[header].lstrip("# ").rstrip(" ,;\t"), separator)
    rows = parser_steps.rows_below(lines, header)
    if re.search(r"\d[/.-]\d\d?[/.-]\d{4}", next(iter(rows.values()), "")):
        return read_table(lines)  # a spreadsheet has rewritten the dates
    del lines[header:]  # to free their memory
    cells = parser_steps.cell_table(rows, separator, max(len(names), 2))
    del rows
    parser_steps.check_one_station(cells[0])
    timestamps = parser_steps.timestamps_from_digits(cells[1])
    if names[2:3] in (["HH"], ["H"]):
        # Hour 1 runs from 00 to 01 UT. Its start keeps hour 24 in its own day.
        parser_steps.check_cells_match(cells[2], r"0?[1-9]|1\d|2[0-4]", "an hour from 1 to 24")
        hours = parser_steps.checked_integers(cells[2], "an hour")
        timestamps = timestamps + (hours - 1).astype("m8[h]")
    columns = parser_steps.make_columns(cells, names, timestamps, not_values)
    return ParsedFile(columns, "\n".join(lines[:header]), separator)


_KNMI_ELEMENTS = {
    "T[GNXD]?|T10N?": Quantity("degC", 0.1),
    "RH": Quantity("mm", 0.1, trace_code=-1),
    "RHX": Quantity("mm", 0.1, trace_code=-1, cell_methods="time: maximum"),  # the wettest hour
    "RD|EV24": Quantity("mm", 0.1),
    "FHVEC|F[GHFX]|FH[XN]|FXX": Quantity("m s-1", 0.1),
    "P[GXN]?": Quantity("hPa", 0.1),
    "SQ": Quantity("h", 0.1, trace_code=-1),
    "DR": Quantity("h", 0.1),
    "U[GXN]?|SP": Quantity("%"),
    "Q": Quantity("J cm-2"),
    "DD(VEC)?": Quantity("degree", missing_codes=(990,)),  # a variable wind
    # 998 is a broken cover of snow, 999 is drifts, and 997 is under 0.5 cm.
    "SX": Quantity("cm", missing_codes=(998, 999), trace_code=997, standard_name=SNOW_DEPTH),
}
_KNMI_HEADER = rf'^[# "]*STN{CELL_BREAK}YYYYMMDD{CELL_BREAK}\w'
KNMI = Format(
    "KNMI",
    _KNMI_HEADER,
    lambda lines: _parse_knmi_or_dwd(lines, _KNMI_HEADER, "STN|YYYYMMDD|HH?"),
    lambda column, _: allow_for_conversion(look_up_quantity(_KNMI_ELEMENTS, column.name), column),
    default_columns="|".join(_KNMI_ELEMENTS),
)

_DWD_ELEMENTS = {
    r"T[MXNG]K|TT(_TU|_10|_TER)?|TD|(MO|JA|MX)_T[TXN]|(JA_)?MX_T[XN]": Quantity("degC"),
    r"RSK?|R1|RWS_10|RS_0[15]|(MO|JA)_RR": Quantity("mm"),
    r"(JA_)?MX_RS": Quantity("mm", cell_methods="time: sum within days time: maximum over days"),
    r"F[XM]?|F[FX]_10|FX_911|(JA_)?MX_FX": Quantity("m s-1"),
    r"PM|VPM|P0?|PP_10": Quantity("hPa"),
    r"UPM|RF_(TU|10|TER)": Quantity("%"),
    r"SDK|(MO|JA)_SD_S": Quantity("h"),
    r"SHK?_TAG": Quantity("cm", standard_name=SNOW_DEPTH),
    r"NSH_TAG": Quantity("cm"),
    r"D|DD_10": Quantity("degree", missing_codes=(990,)),  # a variable wind
}
_DWD_HEADER = rf'^[ "]*STATIONS_ID{CELL_BREAK}MESS_DATUM'
DWD = Format(
    "DWD",
    _DWD_HEADER,
    lambda lines: _parse_knmi_or_dwd(lines, _DWD_HEADER, r"STATIONS_ID|MESS_DATUM\w*|QN\w*|eor"),
    _DWD_ELEMENTS,
    missing_codes=(-999,),
    default_columns="|".join(_DWD_ELEMENTS),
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


def _parse_smhi(lines: Lines) -> ParsedFile:
    """Parse a station download of the Swedish weather service, SMHI.

    Blocks about the station come first, and notes stand to the right of the first rows.
    """
    header = parser_steps.find_line(lines, _SMHI_HEADER)
    names = parser_steps.split_cells(lines[header], ";")
    names = names[: names.index("")] if "" in names else names
    rows = {
        number: ";".join(line.split(";")[: len(names)])
        for number, line in parser_steps.rows_below(lines, header).items()
    }
    cells = parser_steps.cell_table(
        {number: line for number, line in rows.items() if line.strip("; ")}, ";", len(names)
    )
    times: pd.Series = cells[2] if names[0].startswith("Från") else cells[0]
    if names[0] == "Datum":
        times = times + " " + cells[1]
    not_values = r".*Datum.*|Tid \(UTC\)|Representativ.*|Kvalitet"
    timestamps = parser_steps.timestamps_from_digits(times)
    columns = parser_steps.make_columns(cells, names, timestamps, not_values)
    return ParsedFile(columns, "\n".join(lines[:header]), ";")


def _smhi_quantity(column: Column, parsed: ParsedFile) -> Quantity:
    """The units of an SMHI column, as the file's notes state them or else as its name implies."""
    stated = re.search(rf"^{re.escape(column.name)};[^;\n]*;([^;\n]+)", parsed.notes, re.MULTILINE)
    if stated:
        return look_up_quantity(_SMHI_UNITS, stated[1].strip().lower())
    return look_up_quantity(_SMHI_PARAMETERS, column.name)


def _smhi_rejected_cells(column: Column, parsed: ParsedFile) -> Mask:
    """Mark the cells of an SMHI column whose quality flag is red.

    Yellow also marks sound values that were aggregated, so those are kept.
    """
    to_the_right = parsed.columns[(column.position or 0) + 1 :]
    quality = next((flags for flags in to_the_right if flags.name == "Kvalitet"), None)
    return _cells_flagged(column, quality, "R")


SMHI = Format(
    "SMHI", _SMHI_HEADER, _parse_smhi, _smhi_quantity, rejected_cells=_smhi_rejected_cells
)
