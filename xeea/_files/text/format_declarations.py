"""What a parser finds in a text file, and how a known format declares its meaning."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from xeea._numerics.arrays import Array, Mask

Lines = list[str]  # line n of the file is at n - 1, so a parser blanks a line to pass over it
SNOW_DEPTH = "surface_snow_thickness"  # the standard name that tells lying snow from snowfall


@dataclass(frozen=True, eq=False)
class Column:
    """One series of a text file: its name, its cells as text, and the time of each cell."""

    name: str  # empty where the file gives none
    cells: pd.Series  # stripped text, indexed by line number; a line may give several cells
    # For each cell: whole years, datetime64[s] or cftime. NaT marks a day that does not exist,
    # whose cell must be missing.
    timestamps: Array
    position: int | None = None  # among the file's columns, from 0
    holds_values: bool = True  # False for times, labels and flags, which are read only if asked for
    has_days: bool = True  # False where the file gives only the month of each timestamp
    labels: tuple[str, ...] = ()  # what each row of a header of several rows calls it


@dataclass(frozen=True)
class ParsedFile:
    """Every column of a text file, with the notes that stand above and below its rows."""

    columns: list[Column]
    notes: str = ""
    separator: str = " "
    # The months of a table with a row a year, or the days of one with a row a month, as one
    # series. It is read where no column is asked for.
    stacked: Column | None = None
    ambiguity: str | None = None  # why no column can be read unless it is asked for

    def column_named(self, name: str) -> Column | None:
        """The first column of this name in any letter case, or None if the file has none."""
        wanted = name.lower()
        return next((column for column in self.columns if column.name.lower() == wanted), None)


@dataclass(frozen=True)
class Quantity:
    """What a column's numbers mean: their units, their scale and their special codes."""

    units: str | None = None  # None leaves units and scale to the header and the notes
    scale: float = 1.0  # the size of one written unit, such as 0.1
    missing_codes: tuple[float, ...] = ()  # as they are written, before scaling
    trace_code: float | None = None  # of too little rain to measure, which is read as 0
    is_difference: bool = False  # as anomalies are
    possible_units: str | None = None  # for a warning, where the file does not show its units
    cell_methods: str | None = None  # where the format's definition says what the units do not
    standard_name: str | None = None  # likewise
    lacks_thousand_below: float | None = None  # smaller numbers stand for 1000 more


@dataclass(frozen=True)
class Format:
    """One known kind of download, such as GHCN-Daily: how to recognise it, and how to read it.

    A new format needs only such an entry.
    """

    name: str
    signature: str  # a pattern that is searched for in the first and last lines, with re.MULTILINE
    # None takes the reader of any table. A parser may empty the lines, to free their memory.
    parser: Callable[[Lines], ParsedFile] | None = None
    # By a pattern of the column's name, the first that matches it whole. A function is for
    # formats that state the quantity in their notes, or whose downloads differ in their scale.
    quantities: Mapping[str, Quantity] | Callable[[Column, ParsedFile], Quantity] = field(
        default_factory=dict
    )
    missing_codes: tuple[float, ...] = ()  # in every column
    # Marks the cells of a column that failed a quality check, which are read as missing.
    rejected_cells: Callable[[Column, ParsedFile], Mask] | None = None
    # Any text with the signature holds one of these. They spare the search of a slow pattern.
    keywords: tuple[str, ...] = ("",)
    default_columns: str | None = None  # a pattern of those that are read without being asked for


def look_up_quantity(quantities: Mapping[str, Quantity], name: str) -> Quantity:
    """The units, scale and codes under the first pattern that fits a column's name; or defaults."""
    matching = (quantity for pattern, quantity in quantities.items() if re.fullmatch(pattern, name))
    return next(matching, Quantity())
