"""Whether a download still holds its owner's numbers, or a user has converted them."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from xeea._files.text.format_declarations import Column, Quantity
from xeea._numerics.arrays import Floats


def look_up(quantities: Mapping[str, Quantity], name: str) -> Quantity:
    """The quantity of the first pattern that matches a name whole."""
    found = (one for pattern, one in quantities.items() if re.fullmatch(pattern, name))
    return next(found, Quantity())


def written(column: Column, codes: tuple[float, ...] = ()) -> Floats:
    """The distinct numbers of a column, without zero and the codes of gaps."""
    cells = [cell.replace(",", ".") for cell in column.cells.unique()]
    numbers = np.asarray(pd.to_numeric(cells, errors="coerce"), float)
    return numbers[np.isfinite(numbers) & ~np.isin(numbers, (0, -9999, -999.9, *codes))]


def has_decimals(numbers: Floats, places: int = 0) -> bool:
    """Whether numbers commonly go past this decimal place. Saving 12 as 12.0 does not count."""
    past = abs(numbers - numbers.round(places)) > 1e-6
    return bool(3 * past.sum() > len(numbers))


def unless_converted(quantity: Quantity, column: Column) -> Quantity:
    """Tenths and hundredths come as whole numbers, so decimals are in whole units already."""
    numbers = written(column)
    if quantity.scale == 1 or not has_decimals(numbers):
        return quantity
    if quantity.scale == 0.1 and has_decimals(numbers, 1):
        return Quantity()  # adjusted tenths, or other units: dividing by 10 gives one decimal
    trace = None if quantity.trace is None else quantity.trace * quantity.scale
    return replace(quantity, scale=1.0, trace=trace)
