"""Split rows by the columns in which their cells stand, where blanks alone would lose a gap."""

import bisect
import re
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from xeea._files.text.large_files import intern_strings, text_blocks
from xeea._files.text.written_numbers import is_value
from xeea._numerics.arrays import Array, Ints

Span = tuple[int, int]  # the start and the end of some characters in a line, as in a slice
_WORD = re.compile(r"\S+?(?:(?<=\d)(?=-\d*\.\d|-99\d)|(?!\S))")
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)


class WordPositions(NamedTuple):
    """Where the words stand in a block of lines, stored once for each distinct layout of a line.

    Lines that differ only in their digits have one layout, or shape.
    """

    shapes: Ints  # the index of each line's shape
    counts: Ints  # of each shape's words
    spans: Ints  # on (word, start and end), one shape after another

    def full_row_spans(self, width: int) -> Ints:
        """The start and end of each word in the layouts of line that have ``width`` words.

        They lie on (shape, word, start and end).
        """
        return self.spans[(self.counts == width).repeat(self.counts)].reshape(-1, width, 2)


class _FixedColumns(NamedTuple):
    """Where each column of a fixed-width table starts and ends, and how its cells are aligned."""

    starts: list[int]
    ends: list[int]
    is_left_aligned: list[bool]
    is_right_aligned: list[bool]


def word_spans(line: str) -> list[Span]:
    """The start and the end of each word in a line.

    A * or # after a number is left out, so that the number still ends in line with its column.
    """
    spans = []
    for word in _WORD.finditer(line):
        is_marked = len(word[0]) > 1 and word[0][-1] in "*#" and word[0][-2].isdigit()
        spans.append((word.start(), word.end() - 1 if is_marked else word.end()))
    return spans


def line_shapes(text: str) -> list[str]:
    """The lines of a text with their digits as 0, so that lines laid out alike are equal.

    The nines of a missing-value code such as -999 stay, since they say where a word ends.
    """
    return "-99".join(part.translate(_DIGITS_TO_ZERO) for part in text.split("-99")).split("\n")


def locate_words(text: str) -> list[WordPositions]:
    """Find where the words of a text stand, for each block of its lines."""
    positions = []
    for block in text_blocks(text):
        shape_of_line, shapes = pd.factorize(np.array(line_shapes(block), object))
        spans_by_shape = [word_spans(shape) for shape in shapes]
        edges = np.fromiter(chain.from_iterable(chain.from_iterable(spans_by_shape)), np.int32)
        counts = np.array([len(spans) for spans in spans_by_shape])
        positions.append(WordPositions(shape_of_line, counts, edges.reshape(-1, 2)))
    return positions


def split_fixed_width(
    text: str, words: list[WordPositions], width: int
) -> tuple[Array, list[Span]] | None:
    """Split fixed-width rows into cells on (column, row), and give each column's span.

    The result is None unless all rows line up with those that have all ``width`` cells.
    """
    columns = _find_fixed_columns(words, width)
    if columns is None:
        return None
    cells = np.empty((width, sum(len(block_words.shapes) for block_words in words)), object)
    first_row = 0
    for block, block_words in zip(text_blocks(text), words, strict=True):
        lines = block.split("\n")
        spans = _cell_spans(lines, block_words, columns)
        if spans is None:
            return None
        offsets = np.cumsum([0] + [len(line) + 1 for line in lines[:-1]])
        starts, ends = (spans + offsets[:, None, None]).reshape(-1, 2).T.tolist()
        texts = np.array(
            [block[start:end] for start, end in zip(starts, ends, strict=True)], object
        )
        cells[:, first_row : first_row + len(lines)] = intern_strings(texts).reshape(-1, width).T
        first_row += len(lines)
    return cells, list(zip(columns.starts, columns.ends, strict=True))


def _find_fixed_columns(words: list[WordPositions], width: int) -> _FixedColumns | None:
    """Infer fixed columns from the rows with ``width`` words; None if they show no such columns."""
    full = np.concatenate([block_words.full_row_spans(width) for block_words in words])
    starts, ends = full[..., 0].min(axis=0).tolist(), full[..., 1].max(axis=0).tolist()
    is_left_aligned = (np.ptp(full[..., 0], axis=0) == 0).tolist()
    is_right_aligned = (np.ptp(full[..., 1], axis=0) == 0).tolist()
    # With one space between cells of one length, a blank cell would leave no trace.
    is_padded = (full[:, 1:, 0] - full[:, :-1, 1] != 1).any()
    if not is_padded or any(end > start for end, start in zip(ends, starts[1:], strict=False)):
        return None
    return _FixedColumns(starts, ends, is_left_aligned, is_right_aligned)


def _cell_spans(lines: list[str], words: WordPositions, columns: _FixedColumns) -> Ints | None:
    """The span of every cell, on (line, column, start and end); None if a word fits no column.

    A blank cell has an empty span.
    """
    width = len(columns.starts)
    spans_by_shape = np.zeros((len(words.counts), width, 2), np.int32)
    spans_by_shape[words.counts == width] = words.full_row_spans(width)
    first_line_of_shape = np.unique(words.shapes, return_index=True)[1]
    stops = words.counts.cumsum()
    for shape in np.flatnonzero(words.counts < width):
        spans = words.spans[stops[shape] - words.counts[shape] : stops[shape]].tolist()
        pieces = _split_touching_numbers(lines[first_line_of_shape[shape]], spans, columns)
        positions = list(range(width))
        if len(pieces) < width:
            positions = [_column_of_span(span, columns) for span in pieces]
        if min(positions) < 0 or len(set(positions)) < len(pieces):
            return None
        spans_by_shape[shape, positions] = pieces
    return np.asarray(spans_by_shape[words.shapes])


def _split_touching_numbers(line: str, spans: list[Span], columns: _FixedColumns) -> list[Span]:
    """The spans of a line's words, with numbers that run together cut where their columns end."""
    ends, is_right_aligned = columns.ends, columns.is_right_aligned
    pieces = []
    for start, end in spans:
        cuts = [
            column_end
            for column_end, is_aligned in zip(ends, is_right_aligned, strict=True)
            if is_aligned and start < column_end < end
        ]
        parts = list(zip([start, *cuts], [*cuts, end], strict=True))
        are_numbers = end in ends and all(is_value(line[slice(*part)]) for part in parts)
        pieces += parts if are_numbers else [(start, end)]
    return pieces


def _column_of_span(span: Span, columns: _FixedColumns) -> int:
    """The position of the one column that a word overlaps and lines up with, or -1 for none."""
    start, end = span
    starts, ends, is_left_aligned, is_right_aligned = columns
    position = bisect.bisect_right(ends, start)
    if position == len(ends) or end <= starts[position]:
        return -1
    if position + 1 < len(ends) and end > starts[position + 1]:
        return -1
    left, right = is_left_aligned[position], is_right_aligned[position]
    lines_up = (left and start == starts[position]) or (right and end == ends[position])
    return position if lines_up or not (left or right) else -1
