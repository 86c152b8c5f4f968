"""The formats of the records of global temperature: GISTEMP, HadCRUT and Berkeley Earth."""

import re

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Format, Lines, ParsedFile, Quantity
from xeea._files.text.formats import parser_steps
from xeea._files.text.formats.converted_downloads import allow_for_conversion

_ANOMALY = Quantity("degC", is_difference=True)
_ANOMALY_IN_HUNDREDTHS = Quantity("degC", 0.01, is_difference=True)
_ZONES = "24N-90N 24S-24N 90S-24S 64N-90N 44N-64N 24N-44N EQU-24N 24S-EQU 44S-24S 64S-44S 90S-64S"


def _parse_gistemp(lines: Lines) -> ParsedFile:
    """Parse a GISTEMP table of global or zonal anomalies, as CSV or as text.

    The text tables repeat a header of two lines, and end with a worked example.
    """
    headers = (index for index, line in enumerate(lines) if re.match(r"Year +(Jan|Glob) ", line))
    header = next(headers, None)
    if header is None:
        return read_table(lines)
    below = range(header + 1, len(lines))
    rows = [index for index in below if re.match(r" *\d{4}\b", lines[index])]
    for index in set(below) - set(rows):
        if len(re.findall(r"(?<!\S)-?\d+(?!\S)", lines[index])) > 2:
            raise InputError(f"line {index + 1} has numbers but no year. Mend it.")
    table = parser_steps.keep_lines(lines, [header, *rows])
    table[header] = re.sub(r"-90N +-24N .* -64S", _ZONES, lines[header])
    if table[header].endswith(" Year"):
        # Each row repeats its year.
        table[header] = table[header].removesuffix(" Year")
        for index in rows:
            table[index] = table[index].rstrip().removesuffix(" " + table[index].split()[0])
    return read_table(table)


GISTEMP = Format(
    "GISTEMP",
    r"Temperature (?:Index|Anomalies|Change) in 0?\.01 degrees C"
    r"|^\W*(?:Land-Ocean|Station): .* Means|^\W*Year\W.*\bDec\W+J-D\W+D-N\b"
    r"|^\W*Year\W+Glob\W+NHem\W+SHem\b|\bNo_Smoothing\W+Lowess\(5\)",
    _parse_gistemp,
    lambda column, _: allow_for_conversion(_ANOMALY_IN_HUNDREDTHS, column),
    keywords=("Temperature", "Means", "J-D", "Glob", "Lowess"),
    default_columns="Glob|No_Smoothing",
)
GISTEMP_STATION = Format(
    "GISTEMP station",
    r"\bS-O-N\W+metANN\b",
    quantities={".*": Quantity("degC")},
    missing_codes=(999.9,),
    keywords=("metANN",),
)
HADCRUT = Format(
    "HadCRUT",
    r"^\W*Time\W+Anomaly \(deg C\)\W+Lower confidence limit",
    quantities={r"Anomaly.*": Quantity(is_difference=True), r".* confidence limit.*": _ANOMALY},
    default_columns=r"Anomaly.*",
)


def _parse_cru(lines: Lines) -> ParsedFile:
    """Parse HadCRUT as the Climatic Research Unit serves it, with two rows for each year.

    The first has the months and their mean, and the second the percentage of the area observed.
    """
    rows = list(parser_steps.content_lines(lines).items())
    values = parser_steps.cell_table(dict(rows[::2]), " ", 14)
    coverage = parser_steps.cell_table(dict(rows[1::2]), " ", 13)
    table = [""] * len(lines)
    coverage_rows = iter(coverage.to_numpy().tolist())
    for line, (year, *months, mean) in zip(values.index, values.to_numpy().tolist(), strict=True):
        coverage_year, *percentages = next(coverage_rows, [""])
        if coverage_year != year or not all(percent.isdecimal() for percent in percentages):
            raise InputError(f"line {line} lacks its row of coverage. Fetch the file again.")
        # Months still to come may hold 0.000, so only their coverage marks them.
        months = [
            anomaly if int(percent) else "NaN"
            for anomaly, percent in zip(months, percentages, strict=True)
        ]
        table[line - 1] = " ".join([year, *months, mean])
    return read_table(table)


CRU = Format(
    "HadCRUT (CRU)",
    r"\A\s*(\d{4})(?: +-?\d\.\d{2,3}){13} *\n *\1(?: +\d{1,3}){12} *$",
    _parse_cru,
    {".*": _ANOMALY},
    missing_codes=(-9.999, -9.99),
)

_BERKELEY_PERIODS = ("", "12-month ", "Five-year ", "Ten-year ", "Twenty-year ")


def _parse_berkeley(lines: Lines) -> ParsedFile:
    """Parse the first table of a Berkeley Earth file.

    A second table takes the water under sea ice in place of the air above it.
    """
    header = parser_steps.find_line(lines, BERKELEY.signature)
    below = range(header + 1, len(lines))
    later_headers = (index for index in below if re.match(BERKELEY.signature, lines[index]))
    names = parser_steps.split_cells(lines[header].strip("% ,"), ",")
    cells = parser_steps.cell_table(
        parser_steps.content_lines(lines, header, next(later_headers, None)), " ", len(names)
    )
    if names[1] == "Month":
        # Each averaging period has two columns: its anomaly and its uncertainty.
        periods = [period for period in _BERKELEY_PERIODS for _ in range(2)] + [""] * len(names)
        names[2:] = [period + name for period, name in zip(periods, names[2:], strict=False)]
    names = [
        f"{name} under sea ice" if name in names[:position] else name
        for position, name in enumerate(names)
    ]
    date_positions = [names.index(part) for part in ("Year", "Month", "Day") if part in names]
    timestamps = parser_steps.timestamps_from_parts(cells, date_positions)
    not_values = "Date Number|Year|Month|Day|Day of Year"
    return ParsedFile(parser_steps.make_columns(cells, names, timestamps, not_values))


BERKELEY = Format(
    "Berkeley Earth",
    r"^% *(?:Date Number, +)?Year, +(?:Month, +(?:Day, +Day of Year, +)?|Annual )Anomaly\b",
    _parse_berkeley,
    {".*": _ANOMALY},
    default_columns="(Annual )?Anomaly",
)
