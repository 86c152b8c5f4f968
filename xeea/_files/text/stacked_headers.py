"""Name the columns of a table whose header has several rows: stations, elements and flags, say."""

import re
from collections import Counter
from typing import NamedTuple

from xeea._files.text.stated_units import name_without_units


class Heading(NamedTuple):
    """A column's name, and what each row of the header calls it."""

    name: str  # with any units in brackets; empty where the file gives none
    labels: tuple[str, ...] = ()  # from the top down; empty under a header of one row


def combine_header_rows(
    names: list[str], rows_above: list[list[str]], rows_below: list[list[str]]
) -> list[Heading]:
    """Give each column a name of its own, from the main row of a header and the rows round it.

    A name that is there once stays. The other rows tell the rest apart, those below first.
    """
    rows_above = [_fill_merged_cells(row, [True] * len(row)) for row in rows_above]
    has_subheading = [any(row[position] for row in rows_below) for position in range(len(names))]
    names = _fill_merged_cells(names, has_subheading)
    labels = list(zip(*rows_above, names, *rows_below, strict=True))
    if not any(names[1:]) and rows_above:  # as pandas writes columns of several levels
        names = [names[0], *rows_above[0][1:]]
        rows_above, rows_below = [], rows_above[1:] + rows_below
    for row in rows_below:
        names = _tell_apart(names, row, label_first=False)
    for row in reversed(rows_above):
        names = _tell_apart(names, row, label_first=True)
    return [
        Heading(name, tuple(filter(None, own))) for name, own in zip(names, labels, strict=True)
    ]


def _fill_merged_cells(row: list[str], may_fill: list[bool]) -> list[str]:
    """Repeat each label in the empty cells after it, which a merged cell leaves in a CSV file."""
    filled = list(row)
    for position in range(2, len(row)):
        if not row[position] and may_fill[position]:
            filled[position] = filled[position - 1]
    return filled


def _tell_apart(names: list[str], labels: list[str], *, label_first: bool) -> list[str]:
    """Make repeated column names distinct, by adding the label from another row of the header."""
    n_labels = Counter(name for name, _ in set(zip(names, labels, strict=True)))
    return [
        _joined(name, label, label_first=label_first) if label and n_labels[name] > 1 else name
        for name, label in zip(names, labels, strict=True)
    ]


def _joined(name: str, label: str, *, label_first: bool) -> str:
    """A name with a label before or after it, and one pair of brackets with units at the end."""
    parts = (label, name) if label_first else (name, label)
    words = [name_without_units(part) for part in parts]
    units = [part[len(word) :] for part, word in zip(parts, words, strict=True)]
    return re.sub(" +", " ", " ".join([*words, units[1] or units[0]])).strip()
