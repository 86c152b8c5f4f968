"""Tell whether a download still holds its owner's numbers, or a user has converted them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xeea._files.text.format_declarations import Column, Quantity
from xeea._numerics.arrays import Floats


def distinct_numbers(cells: pd.Series, missing_codes: tuple[float, ...] = ()) -> Floats:
    """The distinct numbers in a column's cells, without zero and missing-value codes."""
    texts = [cell.replace(",", ".") for cell in cells.unique()]
    numbers = np.asarray(pd.to_numeric(texts, errors="coerce"), float)
    return numbers[np.isfinite(numbers) & ~np.isin(numbers, (0, -9999, -999.9, *missing_codes))]


def has_decimals(numbers: Floats, beyond: int = 0) -> bool:
    """Whether over a third of the numbers have more than ``beyond`` decimal places.

    Saving 12 as 12.0 does not count.
    """
    has_more = abs(numbers - numbers.round(beyond)) > 1e-6
    return bool(3 * has_more.sum() > len(numbers))


def allow_for_conversion(quantity: Quantity, column: Column) -> Quantity:
    """Drop a format's scale, such as tenths, if a column shows that someone already applied it.

    Tenths and hundredths come as whole numbers, so decimals show a conversion.
    """
    numbers = distinct_numbers(column.cells)
    if quantity.scale == 1 or not has_decimals(numbers):
        return quantity
    if quantity.scale == 0.1 and has_decimals(numbers, beyond=1):
        return Quantity()  # adjusted tenths, or other units: dividing by 10 gives one decimal
    trace_code = None if quantity.trace_code is None else quantity.trace_code * quantity.scale
    return replace(quantity, scale=1.0, trace_code=trace_code)
