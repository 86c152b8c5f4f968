"""Parse CF's ``cell_methods`` attribute, for what was done over time and over a cell."""

import re
from typing import NamedTuple

from xeea._xarray_types import ReadAttributes

# Words that files use in place of CF's.
_SYNONYMS = {
    "average": "mean",
    "avg": "mean",
    "max": "maximum",
    "min": "minimum",
    "total": "sum",
    "accumulation": "sum",
    "accumulated": "sum",
    "instant": "point",
    "instantaneous": "point",
}
_ENTRY = re.compile(r"((?:\w+ *: *)+)(\w+)(?: +((?:within|over) +(?:hours|days|months|years)))?")
_TIME_NAME = re.compile(r"\w*time\w*|t")


class TimeMethod(NamedTuple):
    """One thing that was done over time, as in "time: sum within days"."""

    method: str  # such as "sum"
    scope: str  # such as "within days"; empty if none is stated


def time_methods(attrs: ReadAttributes) -> list[TimeMethod]:
    """The methods over time in a variable's ``cell_methods``, in the order of their use."""
    return [
        TimeMethod(_SYNONYMS.get(method, method), " ".join(scope.split()))
        for names, method, scope in _entries(attrs)
        if any(map(_TIME_NAME.fullmatch, re.findall(r"\w+", names)))
    ]


def is_sum_over_cell(attrs: ReadAttributes) -> bool:
    """Whether a variable's ``cell_methods`` say that each value is a total over its cell's area."""
    return any(
        "area" in re.findall(r"\w+", names) and _SYNONYMS.get(method, method) == "sum"
        for names, method, _ in _entries(attrs)
    )


def _entries(attrs: ReadAttributes) -> list[tuple[str, str, str]]:
    """The names, the method and the scope of each entry of a variable's ``cell_methods``."""
    return _ENTRY.findall(re.sub(r"\(.*?\)", " ", str(attrs.get("cell_methods", "")).lower()))
