"""Reduce maps of cells to one value for each region, and find the significant regions."""

import numpy as np

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.status import Status

_REGIONS_DIFFER = (
    "cells of one region hold different values, as when tiles with regions of their own are "
    "joined, or a result is interpolated. Attribute the whole grid in one call; for another grid, "
    "use .eea.regrid on the data."
)


def region_rows(labels: Ints, known: Ints) -> Ints:
    """Each cell's row: the index of its label among the sorted ``known`` labels.

    A label that is not among them gets ``len(known)``.
    """
    return np.where(np.isin(labels, known), np.searchsorted(known, labels), len(known))


def regional_value(values: Array, rows: Ints, n_rows: int) -> Array:
    """The value that each region's cells share; NaN or False for a region without cells."""
    by_region = np.full(n_rows + 1, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    by_region[rows] = values
    return by_region[:-1]


def shared_value(values: Floats, rows: Ints, n_rows: int) -> Floats:
    """The value that each region's cells share, as `regional_value`. Refuse cells that differ."""
    by_region = regional_value(values, rows, n_rows)
    inside = rows < n_rows
    own, shared = values[inside], by_region[rows[inside]]
    if not (np.isclose(own, shared, rtol=1e-5, atol=0) | np.isnan(own) | np.isnan(shared)).all():
        raise InputError(_REGIONS_DIFFER)
    return by_region


def regional_status(status: Ints, rows: Ints, n_rows: int) -> Ints:
    """Each region's status: every flag of any of its cells, or ``NO_DATA`` if it has no cells."""
    flags = Status.NO_DATA.where(regional_size(status, rows, n_rows) == 0)
    inside = rows < n_rows
    np.bitwise_or.at(flags, rows[inside], status[inside].astype(np.int64))
    return flags


def regional_size(_values: Array, rows: Ints, n_rows: int) -> Ints:
    """The number of cells in each region."""
    return np.bincount(rows, minlength=n_rows)[:n_rows]


def regional_mean(values: Array, rows: Ints, n_rows: int) -> Floats:
    """The mean over each region's cells."""
    size = regional_size(values, rows, n_rows)
    return np.bincount(rows, values, n_rows)[:n_rows] / np.where(size, size, np.nan)


def significant_cells(p_values: Floats, labels: Ints, alpha: float) -> Mask:
    """Mark the cells of the regions that are significant at the false discovery rate ``alpha``.

    This is Benjamini and Hochberg's procedure, with one test for each region.
    """
    from scipy.stats import false_discovery_control  # slow to import, and seldom needed

    tested = (labels >= 0) & ~np.isnan(p_values)
    _, first, region = np.unique(labels[tested], return_index=True, return_inverse=True)
    significant = np.zeros(labels.shape, bool)
    shared_value(p_values[tested], region, len(first))
    if len(first):
        adjusted = false_discovery_control(p_values[tested][first])
        significant[tested] = np.atleast_1d(adjusted <= alpha)[region]
    return significant
