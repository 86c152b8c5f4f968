"""Take a large text a block at a time, since a string of its own costs each cell 60 bytes."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from xeea._numerics.arrays import Array

BLOCK = 2**19  # characters or cells


def blocks_of(text: str) -> Iterator[str]:
    """Runs of whole lines, without the break that parts each from the next."""
    start = 0
    while (stop := text.find("\n", start + BLOCK)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:]


def lines_of(text: str) -> Iterator[str]:
    """Every line, with few in memory at once."""
    return chain.from_iterable(block.split("\n") for block in blocks_of(text))


def row_blocks(n_rows: int, width: int) -> list[slice]:
    """The rows of a table, in order."""
    step = max(1, BLOCK // width)
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def shared(cells: Array) -> Array:
    """The same cells, with one string for all that are equal."""
    places, texts = pd.factorize(cells.astype(object, copy=False).ravel())
    return texts[places].reshape(cells.shape)  # type: ignore[no-any-return]
