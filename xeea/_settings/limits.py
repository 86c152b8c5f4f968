"""The largest sizes that a request may have. Each sits well above real use."""

from xeea._errors import InputError

REPLICATES = 100_000
REGIONS = 10_000
CELLS = 20_000_000
SAMPLES = 10_000_000  # the kernels count in float32, which is exact to 2**24
EVENTS = 1_000
COUNT_TABLE = 250_000_000  # seasons times members times replicates
KEPT_VALUES = 50_000_000
CHI_CELLS_IN_MEMORY = 20_000
STUDY_DEPTH = 32  # tables and lists within one another
STUDY_KEY_DOTS = 50_000  # in all the keys of a file; the parser makes a table for each
TEXT_BYTES = 50_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked: XML takes some ten times what CSV does
WORKBOOK_MEMORY = 750_000_000  # bytes
SHEET_CELLS = 10_000_000  # rows times columns, from the first cell to the furthest
SHAPEFILE_BYTES = 1_000_000_000  # unpacked from a zip
SIDECAR_BYTES = 1_000_000  # a shapefile's .prj or .cpg, which is one line of text
KML_BYTES = 100_000_000
KML_TAGS = 2_000_000
DERIVATION_STEPS = 50
FORMULA_LENGTH = 1_000  # characters
FORMULA_DEPTH = 50  # operations within one another
STUDY_EVENTS = 200
STUDY_SOURCES = 2_000
STUDY_FITS = 20_000  # sources times events


def enforce(number: int, limit: int, what: str, n_bytes: float, advice: str) -> None:
    """Refuse a number that is past its limit, and say how much memory it would need."""
    if number > limit:
        size = f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e8 else f"{n_bytes / 1e6:,.1f} MB"
        raise InputError(
            f"{number:,} {what} is past the limit of {limit:,} and would need about {size}. "
            f"{advice}"
        )
