"""Cut rows into cells: at a separator, or by the columns in which they stand."""

import bisect
import io
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.decoding import MOST_BYTES
from xeea._files.text.numbers import is_value
from xeea._files.text.rows import Rows, split, without_comment

Span = tuple[int, int]
_MOST_COLUMNS = 400
_PROVISIONAL = re.compile(r"(?<=[ \t,;])\(?provisional\)?[ \t]*$", re.IGNORECASE | re.MULTILINE)
# A negative number that fills its cell touches the one before.
_TOUCHING = re.compile(r"-(?<=\d-)(?=\d*\.\d|99\d)")
_WORD = re.compile(r"\S+?(?:(?<=\d)(?=-\d*\.\d|-99\d)|(?!\S))")


@dataclass(frozen=True)
class Cells:
    """The rows of data, as columns of text that are indexed by line number."""

    columns: list[pd.Series]
    # By line, the number of cells where that is too few, and nothing says which are lacking.
    short: dict[int, int] = field(default_factory=dict)
    spans: list[Span] | None = None  # of the characters of each column, where those are fixed


def cut(rows: Rows) -> Cells:
    """Every cell of every row."""
    text = "\n".join(rows.texts)
    if " #" in text:
        text = "\n".join(map(without_comment, rows.texts))
    if "rovisional" in text or "ROVISIONAL" in text:
        text = _PROVISIONAL.sub("", text)
    if rows.separator != " ":
        width = 1 + max(map(str.count, rows.texts, [rows.separator] * len(rows.texts)))
        return Cells(_delimited(text, rows, width))
    lines = text.expandtabs().split("\n")
    quoted = '"' in text
    counts = [len(split(line, " ") if quoted else line.split()) for line in lines]
    if min(counts) < max(counts) or _TOUCHING.search(text):
        fixed = None if quoted else _fixed(lines, rows)
        if fixed is not None:
            return fixed
    usual = max(Counter(counts).items(), key=lambda pair: pair[::-1])[0]
    for number, count in zip(rows.numbers, counts, strict=True):
        if count > usual and len(counts) > 2:
            raise uneven(number, count)
    usual = max(counts)
    short = {number: n for number, n in zip(rows.numbers, counts, strict=True) if n < usual}
    return Cells(_delimited(text, rows, usual), short)


def uneven(line: int, count: int) -> InputError:
    """The error for a row whose cells may have slipped into other columns."""
    return InputError(
        f"line {line} has {count} cells, which does not match the other lines. Mark gaps with NA "
        "and write decimals with a point; skip_rows passes over notes at the top."
    )


def _check_size(width: int, rows: Rows) -> None:
    if width > _MOST_COLUMNS or width * len(rows.texts) > MOST_BYTES // 2:
        raise InputError(f"there are up to {width:,} columns, too many. Cut out one series.")


def _delimited(text: str, rows: Rows, width: int) -> list[pd.Series]:
    _check_size(width, rows)
    separator = rows.separator
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            on_bad_lines="error",
        )
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
        frame = pd.DataFrame()
    if len(frame) != len(rows.texts):
        odd = next((at for at, line in enumerate(rows.texts) if line.count('"') % 2), 0)
        raise InputError(f"line {rows.numbers[odd]} has a quote that is never closed. Mend it.")
    marks = ('"', "'", f" {separator}", " \n", *["\t"] * (separator != "\t"))
    padded = text.endswith(" ") or any(mark in text for mark in marks)
    index = pd.Index(rows.numbers)
    columns = [_stripped(frame[at].to_numpy()) if padded else frame[at].to_numpy() for at in frame]
    while len(columns) > 1 and not any(columns[-1]):
        columns.pop()
    return [pd.Series(column, index, object, copy=False) for column in columns]


def _stripped(cells: np.ndarray) -> np.ndarray:
    places, texts = pd.factorize(cells, use_na_sentinel=False)
    return np.array([x.strip(" \t'") if isinstance(x, str) else "" for x in texts], object)[places]


def word_spans(line: str) -> list[Span]:
    """Where each word stands. A mark after a number does not count, so it ends in line."""
    spans = []
    for word in _WORD.finditer(line):
        marked = len(word[0]) > 1 and word[0][-1] in "*#" and word[0][-2].isdigit()
        spans.append((word.start(), word.end() - marked))
    return spans


def _fixed(lines: list[str], rows: Rows) -> Cells | None:
    """The cells by their columns, if the fullest rows line up and so do all the others."""
    words = [word_spans(line) for line in lines]
    width = max(map(len, words))
    _check_size(width, rows)
    full = np.array([spans for spans in words if len(spans) == width])
    starts, ends = full[..., 0].min(axis=0).tolist(), full[..., 1].max(axis=0).tolist()
    left, right = ((np.ptp(full[..., side], axis=0) == 0).tolist() for side in (0, 1))
    # With one space between cells of one length, a blank cell would leave no trace.
    padded = (full[:, 1:, 0] - full[:, :-1, 1] != 1).any()
    if not padded or any(end > start for end, start in zip(ends, starts[1:], strict=False)):
        return None
    cells = np.full((width, len(lines)), "", object)
    for row, (line, spans) in enumerate(zip(lines, words, strict=True)):
        pieces = spans if len(spans) == width else _apart(line, spans, ends, right)
        places = list(range(width))
        if len(pieces) < width:
            places = [_place(span, starts, ends, left, right) for span in pieces]
        if min(places) < 0 or len(set(places)) < len(pieces):
            return None
        for place, (start, end) in zip(places, pieces, strict=True):
            cells[place, row] = line[start:end]
    index = pd.Index(rows.numbers)
    columns = [pd.Series(column, index, object) for column in cells]
    return Cells(columns, spans=list(zip(starts, ends, strict=True)))


def _apart(line: str, spans: list[Span], ends: list[int], right: list[bool]) -> list[Span]:
    """Numbers that fill their cells, cut where the columns end."""
    pieces = []
    for start, end in spans:
        inner = [x for x, aligned in zip(ends, right, strict=True) if aligned and start < x < end]
        edges = list(zip([start, *inner], [*inner, end], strict=True))
        cuts = end in ends and all(is_value(line[slice(*edge)]) for edge in edges)
        pieces += edges if cuts else [(start, end)]
    return pieces


def _place(
    span: Span, starts: list[int], ends: list[int], left: list[bool], right: list[bool]
) -> int:
    """The one column that a cell overlaps and lines up with, or -1."""
    place = bisect.bisect_right(ends, span[0])
    if place == len(ends) or span[1] <= starts[place]:
        return -1
    if place + 1 < len(ends) and span[1] > starts[place + 1]:
        return -1
    in_line = (left[place] and span[0] == starts[place]) or (
        right[place] and span[1] == ends[place]
    )
    return place if in_line or not (left[place] or right[place]) else -1
