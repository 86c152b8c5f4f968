"""From maps, in which each cell holds its region's value, back to one value a region."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.status import Status


def rows_of(labels: Ints, known: Ints) -> Ints:
    """Each cell's place among the sorted ``known`` labels. Others get the place after the last."""
    return np.where(np.isin(labels, known), np.searchsorted(known, labels), len(known))


def regional_value(values: Array, rows: Ints, n_rows: int) -> Array:
    """The value that each region's cells share; NaN or False for a region without cells."""
    result = np.full(n_rows + 1, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    result[rows] = values
    return result[:-1]


def regional_status(status: Ints, rows: Ints, n_rows: int) -> Ints:
    """Every flag of any of a region's cells."""
    result, inside = Status.NO_DATA.where(regional_size(status, rows, n_rows) == 0), rows < n_rows
    np.bitwise_or.at(result, rows[inside], status[inside].astype(np.int64))
    return result


def regional_size(_values: Array, rows: Ints, n_rows: int) -> Ints:
    """The number of cells in each region."""
    return np.bincount(rows, minlength=n_rows)[:n_rows]


def regional_mean(values: Array, rows: Ints, n_rows: int) -> Floats:
    """The mean over each region's cells."""
    size = regional_size(values, rows, n_rows)
    return np.bincount(rows, values, n_rows)[:n_rows] / np.where(size, size, np.nan)


def discoveries(p_values: Floats, labels: Ints, alpha: float) -> Mask:
    """The cells of the regions that Benjamini and Hochberg's procedure keeps."""
    from scipy.stats import false_discovery_control  # slow to import, and seldom needed

    tested = (labels >= 0) & ~np.isnan(p_values)
    _, first, region = np.unique(labels[tested], return_index=True, return_inverse=True)
    result = np.zeros(labels.shape, bool)
    if len(first):
        result[tested] = np.atleast_1d(false_discovery_control(p_values[tested][first]) <= alpha)[
            region
        ]
    return result
