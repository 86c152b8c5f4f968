"""The records of global temperature: GISTEMP, HadCRUT and Berkeley Earth."""

import re

from xeea._errors import InputError
from xeea._files.text.any_table import read_table
from xeea._files.text.format_declarations import Format, Lines, Quantity, Sheet
from xeea._files.text.formats import layout_steps
from xeea._files.text.formats.converted_downloads import unless_converted

_ANOMALY = Quantity("degC", is_difference=True)
_HUNDREDTHS = Quantity("degC", 0.01, is_difference=True)
_ZONES = "24N-90N 24S-24N 90S-24S 64N-90N 44N-64N 24N-44N EQU-24N 24S-EQU 44S-24S 64S-44S 90S-64S"


def _gistemp(lines: Lines) -> Sheet:
    """The text tables repeat a header of two lines, and end with a worked example."""
    starts = (at for at, line in enumerate(lines) if re.match(r"Year +(Jan|Glob) ", line))
    header = next(starts, None)
    if header is None:
        return read_table(lines)
    rows = [at for at, line in enumerate(lines) if at > header and re.match(r" *\d{4}\b", line)]
    for at in set(range(header + 1, len(lines))) - set(rows):
        if len(re.findall(r"(?<!\S)-?\d+(?!\S)", lines[at])) > 2:
            raise InputError(f"line {at + 1} has numbers but no year. Mend it.")
    found = layout_steps.only(lines, [header, *rows])
    found[header] = re.sub(r"-90N +-24N .* -64S", _ZONES, lines[header])
    if found[header].endswith(" Year"):
        # Each row repeats its year.
        found[header] = found[header].removesuffix(" Year")
        for at in rows:
            found[at] = found[at].rstrip().removesuffix(" " + found[at].split()[0])
    return read_table(found)


GISTEMP = Format(
    "GISTEMP",
    r"Temperature (?:Index|Anomalies|Change) in 0?\.01 degrees C"
    r"|^\W*(?:Land-Ocean|Station): .* Means|^\W*Year\W.*\bDec\W+J-D\W+D-N\b"
    r"|^\W*Year\W+Glob\W+NHem\W+SHem\b|\bNo_Smoothing\W+Lowess\(5\)",
    _gistemp,
    lambda column, _: unless_converted(_HUNDREDTHS, column),
    clues=("Temperature", "Means", "J-D", "Glob", "Lowess"),
    values="Glob|No_Smoothing",
)
GISTEMP_STATION = Format(
    "GISTEMP station",
    r"\bS-O-N\W+metANN\b",
    quantities={".*": Quantity("degC")},
    codes=(999.9,),
    clues=("metANN",),
)
HADCRUT = Format(
    "HadCRUT",
    r"^\W*Time\W+Anomaly \(deg C\)\W+Lower confidence limit",
    quantities={r"Anomaly.*": Quantity(is_difference=True), r".* confidence limit.*": _ANOMALY},
    values=r"Anomaly.*",
)


def _rows_with_coverage(lines: Lines) -> Sheet:
    """Each year's months and mean, and under them the percentage of the area that was observed."""
    rows = list(layout_steps.filled(lines).items())
    values = layout_steps.cells_of(dict(rows[::2]), " ", 14)
    coverage = layout_steps.cells_of(dict(rows[1::2]), " ", 13)
    found = [""] * len(lines)
    shares = iter(coverage.to_numpy().tolist())
    for line, (year, *months, mean) in zip(values.index, values.to_numpy().tolist(), strict=True):
        again, *covered = next(shares, [""])
        if again != year or not all(share.isdecimal() for share in covered):
            raise InputError(f"line {line} lacks its row of coverage. Fetch the file again.")
        # Months still to come may hold 0.000, so only their coverage marks them.
        months = [x if int(share) else "NaN" for x, share in zip(months, covered, strict=True)]
        found[line - 1] = " ".join([year, *months, mean])
    return read_table(found)


CRU = Format(
    "HadCRUT (CRU)",
    r"\A\s*(\d{4})(?: +-?\d\.\d{2,3}){13} *\n *\1(?: +\d{1,3}){12} *$",
    _rows_with_coverage,
    {".*": _ANOMALY},
    codes=(-9.999, -9.99),
)

_BERKELEY_SPANS = ("", "12-month ", "Five-year ", "Ten-year ", "Twenty-year ")


def _berkeley(lines: Lines) -> Sheet:
    """The first table. A second one takes the water under sea ice in place of the air above it."""
    header = layout_steps.find(lines, BERKELEY.marks)
    again = (at for at in range(header + 1, len(lines)) if re.match(BERKELEY.marks, lines[at]))
    names = layout_steps.split(lines[header].strip("% ,"), ",")
    cells = layout_steps.cells_of(
        layout_steps.filled(lines, header, next(again, None)), " ", len(names)
    )
    if names[1] == "Month":
        spans = [span for span in _BERKELEY_SPANS for _ in range(2)] + [""] * len(names)
        names[2:] = [span + name for span, name in zip(spans, names[2:], strict=False)]
    names = [x + " under sea ice" * (x in names[:at]) for at, x in enumerate(names)]
    parts = [names.index(part) for part in ("Year", "Month", "Day") if part in names]
    labels = "Date Number|Year|Month|Day|Day of Year"
    return Sheet(layout_steps.columns_of(cells, names, layout_steps.days_of(cells, parts), labels))


BERKELEY = Format(
    "Berkeley Earth",
    r"^% *(?:Date Number, +)?Year, +(?:Month, +(?:Day, +Day of Year, +)?|Annual )Anomaly\b",
    _berkeley,
    {".*": _ANOMALY},
    values="(Annual )?Anomaly",
)
