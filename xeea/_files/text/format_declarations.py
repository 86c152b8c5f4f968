"""What a layout finds in a text file, and how a known format declares its meaning."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from xeea._numerics.arrays import Array, Mask

Lines = list[str]  # line n of the file is at n - 1, so a layout blanks a line to pass over it


@dataclass(frozen=True, eq=False)
class Column:
    """One series that a file offers, still as text."""

    name: str  # empty where the file gives none
    cells: pd.Series  # stripped text, indexed by line number; a line may give several cells
    # For each cell: whole years, datetime64[s] or cftime. NaT marks a day that does not exist,
    # whose cell must be a gap.
    stamps: Array
    position: int | None = None  # among the file's columns, from 0
    is_offered: bool = True  # False for times, labels and flags, which are read only if asked for
    has_days: bool = True  # False where the file gives only the month of each stamp


@dataclass(frozen=True)
class Sheet:
    """Every series in a file, with the text around them."""

    columns: list[Column]
    notes: str = ""
    separator: str = " "
    # The months of a table with a row a year, or the days of one with a row a month, as one
    # series. It is read where no column is asked for.
    whole: Column | None = None
    doubt: str | None = None  # why no column can be read unless it is asked for

    def named(self, name: str) -> Column | None:
        """The first column of this name."""
        return next((one for one in self.columns if one.name == name), None)


@dataclass(frozen=True)
class Quantity:
    """What a column's numbers mean."""

    units: str | None = None  # None leaves units and scale to the header and the notes
    scale: float = 1.0  # the size of one written unit, such as 0.1
    codes: tuple[float, ...] = ()  # of gaps, as they are written
    trace: float | None = None  # the code of too little rain to measure, which is read as 0
    is_difference: bool = False  # as anomalies are
    doubt: str | None = None  # what the numbers could be in, where the file does not show it


@dataclass(frozen=True)
class Format:
    """A kind of download. One such entry is all that a new format needs."""

    name: str
    marks: str  # a pattern that is searched for in the first and last lines, with re.MULTILINE
    # None takes the reader of any table. A layout may empty the lines, to free their memory.
    layout: Callable[[Lines], Sheet] | None = None
    # By a pattern of the column's name, the first that matches it whole. A function is for
    # formats that state the quantity in their notes, or whose downloads differ in their scale.
    quantities: Mapping[str, Quantity] | Callable[[Column, Sheet], Quantity] = field(
        default_factory=dict
    )
    codes: tuple[float, ...] = ()  # of gaps, in every column
    rejected: Callable[[Column, Sheet], Mask] | None = None  # the cells that failed a check
    # Any text with the marks holds one of these. They spare the search of a slow pattern.
    clues: tuple[str, ...] = ("",)
    values: str | None = None  # a pattern of the columns that are read without being asked for
