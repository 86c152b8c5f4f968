"""Cut rows by the columns in which their cells stand, where blanks alone would lose a gap."""

import bisect
import re
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from xeea._files.text.large_files import blocks_of, shared
from xeea._files.text.written_numbers import is_value
from xeea._numerics.arrays import Array, Ints

Span = tuple[int, int]
_WORD = re.compile(r"\S+?(?:(?<=\d)(?=-\d*\.\d|-99\d)|(?!\S))")
_ZEROED = str.maketrans("123456789", "0" * 9)


class Words(NamedTuple):
    """Where the words stand in a block of lines. Lines that differ only in digits are one shape."""

    shapes: Ints  # of each line
    counts: Ints  # of each shape's words
    spans: Ints  # on (word, start and end), one shape after another

    def of_full(self, width: int) -> Ints:
        """The spans of the shapes with this many words, on (shape, word, start and end)."""
        return self.spans[(self.counts == width).repeat(self.counts)].reshape(-1, width, 2)


class _Columns(NamedTuple):
    starts: list[int]
    ends: list[int]
    left: list[bool]  # whether all the cells start in line
    right: list[bool]


def word_spans(line: str) -> list[Span]:
    """Where each word stands. A mark after a number does not count, so it ends in line."""
    spans = []
    for word in _WORD.finditer(line):
        marked = len(word[0]) > 1 and word[0][-1] in "*#" and word[0][-2].isdigit()
        spans.append((word.start(), word.end() - marked))
    return spans


def shapes_of(text: str) -> list[str]:
    """Each line with its digits as 0, but for a code's nines, which say where a word ends."""
    return "-99".join(part.translate(_ZEROED) for part in text.split("-99")).split("\n")


def find_words(text: str) -> list[Words]:
    """The words of each block."""
    found = []
    for block in blocks_of(text):
        places, shapes = pd.factorize(np.array(shapes_of(block), object))
        words = [word_spans(shape) for shape in shapes]
        spans = np.fromiter(chain.from_iterable(chain.from_iterable(words)), np.int32)
        found.append(Words(places, np.array([len(x) for x in words]), spans.reshape(-1, 2)))
    return found


def cut_fixed(text: str, words: list[Words], width: int) -> tuple[Array, list[Span]] | None:
    """The cells on (column, row) and each column's span, if all rows line up with the fullest."""
    columns = _columns(words, width)
    if columns is None:
        return None
    cells, done = np.empty((width, sum(len(x.shapes) for x in words)), object), 0
    for block, own in zip(blocks_of(text), words, strict=True):
        lines = block.split("\n")
        spans = _cell_spans(lines, own, columns)
        if spans is None:
            return None
        offsets = np.cumsum([0] + [len(line) + 1 for line in lines[:-1]])
        starts, ends = (spans + offsets[:, None, None]).reshape(-1, 2).T.tolist()
        texts = np.array(
            [block[start:end] for start, end in zip(starts, ends, strict=True)], object
        )
        cells[:, done : done + len(lines)] = shared(texts).reshape(-1, width).T
        done += len(lines)
    return cells, list(zip(columns.starts, columns.ends, strict=True))


def _columns(words: list[Words], width: int) -> _Columns | None:
    full = np.concatenate([one.of_full(width) for one in words])
    starts, ends = full[..., 0].min(axis=0).tolist(), full[..., 1].max(axis=0).tolist()
    left, right = ((np.ptp(full[..., side], axis=0) == 0).tolist() for side in (0, 1))
    # With one space between cells of one length, a blank cell would leave no trace.
    padded = (full[:, 1:, 0] - full[:, :-1, 1] != 1).any()
    if not padded or any(end > start for end, start in zip(ends, starts[1:], strict=False)):
        return None
    return _Columns(starts, ends, left, right)


def _cell_spans(lines: list[str], words: Words, columns: _Columns) -> Ints | None:
    """On (line, column, start and end), with an empty span for a blank cell."""
    width = len(columns.starts)
    found = np.zeros((len(words.counts), width, 2), np.int32)
    found[words.counts == width] = words.of_full(width)
    samples, stops = np.unique(words.shapes, return_index=True)[1], words.counts.cumsum()
    for shape in np.flatnonzero(words.counts < width):
        spans = words.spans[stops[shape] - words.counts[shape] : stops[shape]].tolist()
        pieces = _apart(lines[samples[shape]], spans, columns.ends, columns.right)
        places = list(range(width))
        if len(pieces) < width:
            places = [_place(span, *columns) for span in pieces]
        if min(places) < 0 or len(set(places)) < len(pieces):
            return None
        found[shape, places] = pieces
    return np.asarray(found[words.shapes])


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
