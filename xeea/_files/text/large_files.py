"""Take a large text a block at a time, since a string of its own costs each cell 60 bytes."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from xeea._numerics.arrays import Array

BLOCK_SIZE = 2**19  # characters or cells


def text_blocks(text: str) -> Iterator[str]:
    """Cut a text into blocks of whole lines, without the line break between two blocks."""
    start = 0
    while (stop := text.find("\n", start + BLOCK_SIZE)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:]


def iterate_lines(text: str) -> Iterator[str]:
    """Yield every line of a text, with only one block of lines in memory at once."""
    return chain.from_iterable(block.split("\n") for block in text_blocks(text))


def row_blocks(n_rows: int, width: int) -> list[slice]:
    """Cut a table's rows, of ``width`` cells each, into slices of about one block of cells."""
    step = max(1, BLOCK_SIZE // width)
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def intern_strings(cells: Array) -> Array:
    """Copy an array of text so that equal cells share one string object, which saves memory."""
    indices, distinct = pd.factorize(cells.astype(object, copy=False).ravel())
    return distinct[indices].reshape(cells.shape)  # type: ignore[no-any-return]
