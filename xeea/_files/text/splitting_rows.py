"""Split a table's rows into cells: at a separator, or by the columns in which they stand."""

import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.data_rows import Rows, split_line, without_comment
from xeea._files.text.encodings_and_workbooks import MAX_TEXT_BYTES
from xeea._files.text.fixed_width import Span, locate_words, split_fixed_width
from xeea._files.text.large_files import intern_strings, iterate_lines, row_blocks, text_blocks
from xeea._numerics.arrays import Array

_MAX_COLUMNS = 400
_MAX_PLAIN_CELLS = 10_000
_PLAIN_ROWS = re.compile(r"[-+.,;:/\w]+(?:\n[-+.,;:/\w]+)*", re.ASCII)
_PROVISIONAL = re.compile(r"(?<=[ \t,;])\(?provisional\)?[ \t]*$", re.IGNORECASE | re.MULTILINE)
# A negative number that fills its cell touches the one before.
_TOUCHING_NUMBERS = re.compile(r"-(?<=\d-)(?=\d*\.\d|99\d)")


@dataclass(frozen=True)
class Cells:
    """A table's rows of data, split into columns of text that are indexed by line number."""

    columns: list[pd.Series]
    # By line, the number of cells where that is too few, and nothing says which are lacking.
    short_rows: dict[int, int] = field(default_factory=dict)
    spans: list[Span] | None = None  # of the characters of each column, where those are fixed


def split_rows(rows: Rows) -> Cells:
    """Split every row of a table into cells: at its separator, at blanks or by fixed columns."""
    text = rows.text
    if _contains(text, " #"):
        text = "\n".join(
            "\n".join(map(without_comment, block.split("\n"))) for block in text_blocks(text)
        )
    if _contains(text, "rovisional") or _contains(text, "ROVISIONAL"):
        text = _PROVISIONAL.sub("", text)
    if rows.separator != " ":
        return Cells(_split_delimited(text, rows, _max_cells_in_row(rows)))
    spaced = text.expandtabs() if "\t" in text else text
    has_quotes = '"' in text
    lines = iterate_lines(spaced)
    words = (split_line(line, " ") for line in lines) if has_quotes else map(str.split, lines)
    counts = np.fromiter(map(len, words), np.int32)
    width = int(counts.max())
    if not has_quotes and (counts.min() < width or _TOUCHING_NUMBERS.search(text)):
        fixed = _try_fixed_width(spaced, rows)
        if fixed is not None:
            return fixed
    usual_width = width - np.bincount(counts)[::-1].argmax()  # the larger, where two tie
    if usual_width < width and len(counts) > 2:
        row = int((counts > usual_width).argmax())
        raise uneven_row_error(rows.line_numbers[row], counts[row])
    is_short = counts < width
    short_rows = zip(
        rows.line_numbers.to_numpy()[is_short].tolist(), counts[is_short].tolist(), strict=True
    )
    return Cells(_split_delimited(text, rows, width), dict(short_rows))


def _contains(text: str, substring: str) -> bool:
    """Whether a large text contains a substring.

    Each character is sought first, since one is found, or not, many times faster than several.
    """
    return all(character in text for character in substring) and substring in text


def _max_cells_in_row(rows: Rows) -> int:
    """The largest number of cells in any row, counted from its separators."""
    other_bytes = bytes(range(256)).translate(None, f"\n{rows.separator}".encode())
    delimiters = b"\n" + rows.text.encode(errors="replace").translate(None, other_bytes) + b"\n"
    return int(np.diff(np.flatnonzero(np.frombuffer(delimiters, np.uint8) == ord("\n"))).max())


def _try_fixed_width(text: str, rows: Rows) -> Cells | None:
    """Split rows by the columns in which their words stand; None if the words do not line up."""
    words = locate_words(text)
    width = max(int(block.counts.max()) for block in words)
    _check_table_size(width, rows)
    split = split_fixed_width(text, words, width)
    if split is None:
        return None
    cells, spans = split
    return Cells(_index_by_line(cells, rows), spans=spans)


def _index_by_line(cells: Array, rows: Rows) -> list[pd.Series]:
    """Turn cells on (column, row) into a Series for each column, indexed by line number."""
    return [pd.Series(column, rows.line_numbers, object, copy=False) for column in cells]


def uneven_row_error(line_number: int, n_cells: int) -> InputError:
    """The error for a row of the wrong width, whose cells may have slipped into other columns."""
    return InputError(
        f"line {line_number} has {n_cells} cells, which does not match the other lines. Mark gaps "
        "with NA and write decimals with a point; skip_rows passes over notes at the top."
    )


def _check_table_size(width: int, rows: Rows) -> None:
    """Refuse a table with too many columns, or too many cells in all."""
    if width > _MAX_COLUMNS or width * len(rows.line_numbers) > MAX_TEXT_BYTES // 2:
        raise InputError(f"there are up to {width:,} columns, too many. Cut out one series.")


def _split_delimited(text: str, rows: Rows, width: int) -> list[pd.Series]:
    """Split rows at their separator into up to ``width`` columns, dropping empty final columns."""
    _check_table_size(width, rows)
    cells = _split_plain(text, rows, width)
    if cells is None:
        cells = _split_with_pandas(text, rows, width)
    while len(cells) > 1 and not any(cells[-1]):
        cells = cells[:-1]
    return _index_by_line(cells, rows)


def _split_plain(text: str, rows: Rows, width: int) -> Array | None:
    """Split a short table of bare cells in full rows, on (column, row); None for any other table.

    On such a table, pandas takes far longer to start than to read.
    """
    separator, n_rows = rows.separator, len(rows.line_numbers)
    if n_rows * width > _MAX_PLAIN_CELLS or not _PLAIN_ROWS.fullmatch(text):
        return None
    if separator == " " or text.count(separator) != n_rows * (width - 1):
        return None
    return np.array(text.replace("\n", separator).split(separator), object).reshape(n_rows, width).T


def _split_with_pandas(text: str, rows: Rows, width: int) -> Array:
    """Split rows that may be quoted, padded or short into cells on (column, row)."""
    separator = rows.separator
    signs_of_padding = ['"', "'"]
    if separator != " ":
        signs_of_padding += [f" {separator}", " \n"]
    if separator not in (" ", "\t"):
        signs_of_padding.append("\t")
    is_padded = text.endswith(" ") or any(_contains(text, sign) for sign in signs_of_padding)
    cells = np.empty((width, len(rows.line_numbers)), object)
    blocks = row_blocks(len(rows.line_numbers), width)
    try:
        with pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=r"\s+" if separator == " " else separator,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            on_bad_lines="error",
            iterator=True,
            low_memory=False,
        ) as reader:
            for block in blocks:
                texts = reader.read(block.stop - block.start).to_numpy().T
                if texts.shape != cells[:, block].shape:
                    raise _unclosed_quote_error(rows)
                texts = _strip_cells(texts) if is_padded else texts
                # pandas shares equal strings only within a column.
                needs_interning = len(blocks) > 1 and not is_padded
                cells[:, block] = intern_strings(texts) if needs_interning else texts
    except (
        pd.errors.ParserError,
        pd.errors.ParserWarning,
        pd.errors.EmptyDataError,
        StopIteration,
    ):
        raise _unclosed_quote_error(rows) from None
    return cells


def _unclosed_quote_error(rows: Rows) -> InputError:
    """The error that names the first row with an odd number of double quotes."""
    unclosed = (row for row, line in enumerate(iterate_lines(rows.text)) if line.count('"') % 2)
    line_number = rows.line_numbers[next(unclosed, 0)]
    return InputError(f"line {line_number} has a quote that is never closed. Mend it.")


def _strip_cells(cells: Array) -> Array:
    """Strip blanks and single quotes from an array of cells, with one string for equal cells."""
    indices, texts = pd.factorize(cells.ravel(), use_na_sentinel=False)
    stripped = np.array(
        [text.strip(" \t'") if isinstance(text, str) else "" for text in texts], object
    )
    return np.asarray(stripped[indices]).reshape(cells.shape)
