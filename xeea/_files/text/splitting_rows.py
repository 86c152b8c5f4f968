"""Cut rows into cells: at a separator, or by the columns in which they stand."""

import io
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.data_rows import Rows, split, without_comment
from xeea._files.text.encodings_and_workbooks import MOST_BYTES
from xeea._files.text.fixed_width import Span, cut_fixed, find_words
from xeea._files.text.large_files import blocks_of, lines_of, row_blocks, shared
from xeea._numerics.arrays import Array

_MOST_COLUMNS = 400
_PROVISIONAL = re.compile(r"(?<=[ \t,;])\(?provisional\)?[ \t]*$", re.IGNORECASE | re.MULTILINE)
# A negative number that fills its cell touches the one before.
_TOUCHING = re.compile(r"-(?<=\d-)(?=\d*\.\d|99\d)")


@dataclass(frozen=True)
class Cells:
    """The rows of data, as columns of text that are indexed by line number."""

    columns: list[pd.Series]
    # By line, the number of cells where that is too few, and nothing says which are lacking.
    short: dict[int, int] = field(default_factory=dict)
    spans: list[Span] | None = None  # of the characters of each column, where those are fixed


def cut(rows: Rows) -> Cells:
    """Every cell of every row."""
    text = rows.text
    if _holds(text, " #"):
        text = "\n".join("\n".join(map(without_comment, x.split("\n"))) for x in blocks_of(text))
    if _holds(text, "rovisional") or _holds(text, "ROVISIONAL"):
        text = _PROVISIONAL.sub("", text)
    if rows.separator != " ":
        return Cells(_delimited(text, rows, _most_cells(rows)))
    spaced, quoted = text.expandtabs() if "\t" in text else text, '"' in text
    words = (
        (split(x, " ") for x in lines_of(spaced)) if quoted else map(str.split, lines_of(spaced))
    )
    counts = np.fromiter(map(len, words), np.int32)
    width = int(counts.max())
    if not quoted and (counts.min() < width or _TOUCHING.search(text)):
        fixed = _fixed(spaced, rows)
        if fixed is not None:
            return fixed
    usual = width - np.bincount(counts)[::-1].argmax()
    if usual < width and len(counts) > 2:
        at = int((counts > usual).argmax())
        raise uneven(rows.numbers[at], counts[at])
    short = counts < width
    lacking = zip(rows.numbers.to_numpy()[short].tolist(), counts[short].tolist(), strict=True)
    return Cells(_delimited(text, rows, width), dict(lacking))


def _holds(text: str, mark: str) -> bool:
    """One character is found, or not, many times faster than several."""
    return all(character in text for character in mark) and mark in text


def _most_cells(rows: Rows) -> int:
    others = bytes(range(256)).translate(None, f"\n{rows.separator}".encode())
    kept = b"\n" + rows.text.encode(errors="replace").translate(None, others) + b"\n"
    return int(np.diff(np.flatnonzero(np.frombuffer(kept, np.uint8) == ord("\n"))).max())


def _fixed(text: str, rows: Rows) -> Cells | None:
    words = find_words(text)
    width = max(int(one.counts.max()) for one in words)
    _check_size(width, rows)
    found = cut_fixed(text, words, width)
    return None if found is None else Cells(_indexed(found[0], rows), spans=found[1])


def _indexed(cells: Array, rows: Rows) -> list[pd.Series]:
    return [pd.Series(column, rows.numbers, object, copy=False) for column in cells]


def uneven(line: int, count: int) -> InputError:
    """The error for a row whose cells may have slipped into other columns."""
    return InputError(
        f"line {line} has {count} cells, which does not match the other lines. Mark gaps with NA "
        "and write decimals with a point; skip_rows passes over notes at the top."
    )


def _check_size(width: int, rows: Rows) -> None:
    if width > _MOST_COLUMNS or width * len(rows.numbers) > MOST_BYTES // 2:
        raise InputError(f"there are up to {width:,} columns, too many. Cut out one series.")


def _delimited(text: str, rows: Rows, width: int) -> list[pd.Series]:
    _check_size(width, rows)
    separator = rows.separator
    blanks = (f" {separator}", " \n", *["\t"] * (separator != "\t")) if separator != " " else ()
    padded = text.endswith(" ") or any(_holds(text, mark) for mark in ('"', "'", *blanks))
    cells, blocks = (
        np.empty((width, len(rows.numbers)), object),
        row_blocks(len(rows.numbers), width),
    )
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
                found = reader.read(block.stop - block.start).to_numpy().T
                if found.shape != cells[:, block].shape:
                    raise _unclosed(rows)
                found = _stripped(found) if padded else found
                # pandas shares equal strings only within a column.
                cells[:, block] = shared(found) if len(blocks) > 1 and not padded else found
    except (
        pd.errors.ParserError,
        pd.errors.ParserWarning,
        pd.errors.EmptyDataError,
        StopIteration,
    ):
        raise _unclosed(rows) from None
    while len(cells) > 1 and not any(cells[-1]):
        cells = cells[:-1]
    return _indexed(cells, rows)


def _unclosed(rows: Rows) -> InputError:
    odd = next((at for at, line in enumerate(lines_of(rows.text)) if line.count('"') % 2), 0)
    return InputError(f"line {rows.numbers[odd]} has a quote that is never closed. Mend it.")


def _stripped(cells: Array) -> Array:
    places, texts = pd.factorize(cells.ravel(), use_na_sentinel=False)
    stripped = np.array([x.strip(" \t'") if isinstance(x, str) else "" for x in texts], object)
    return np.asarray(stripped[places]).reshape(cells.shape)
