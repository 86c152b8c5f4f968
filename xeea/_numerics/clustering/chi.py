"""The tail dependence chi between cells, from exceedances packed into bits.

Joint exceedances are then an AND and a population count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Bits, Floats, Ints, Mask
from xeea._numerics.clustering.bit_counts import LANES, common_bits, divide_common_bits
from xeea._numerics.compiled import lean_kernel, subroutine
from xeea._numerics.status import UNUSABLE_FLAGS
from xeea._numerics.tails.margins import fit_cells


class Exceedances(NamedTuple):
    """Packed bits, on (cell, word), of when a cell is above its threshold and when it is valid."""

    above: Bits
    valid: Bits
    usable: Mask  # (cell,): whether its tail could be fitted
    status: Ints  # (cell,)

    def take(self, cells: Ints) -> "Exceedances":
        """The exceedances of the cells at these indices."""
        return Exceedances._make(array[cells] for array in self)


class Sites(NamedTuple):
    """The cells' packed exceedances and their counts, as the kernels of chi read them."""

    above: Bits
    valid: Bits
    n_exceedances: Ints
    gaps_differ: bool  # whether the cells differ in when they are valid


def pack_exceedances(values: Floats, quantile: float) -> Exceedances:
    """Pack into bits when each cell exceeds its quantile, from values on (cell, sample)."""
    fit = fit_cells(values, quantile)
    above = values > fit["threshold"][:, None]
    return Exceedances(
        _pack_words(above), _pack_words(~np.isnan(values)), fit["status"] == 0, fit["status"]
    )


def concatenate(parts: Sequence[Exceedances]) -> Exceedances:
    """Join the exceedances of several sets of cells, in order."""
    return Exceedances(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def join_samples(models: Sequence[Exceedances]) -> Exceedances:
    """Join several models' exceedances of the same cells, each as far as the cell is usable."""
    usable = np.logical_or.reduce([cells.usable for cells in models])
    status = np.bitwise_or.reduce([cells.status for cells in models])
    return Exceedances(
        np.hstack([cells.above * cells.usable[:, None] for cells in models]),
        np.hstack([cells.valid * cells.usable[:, None] for cells in models]),
        usable,
        np.where(usable, status & ~UNUSABLE_FLAGS, status),
    )


def as_sites(cells: Exceedances) -> Sites:
    """Prepare cells' exceedances for clustering: count them, and note if the cells' gaps differ."""
    n_exceedances = np.bitwise_count(cells.above).sum(axis=1, dtype=np.int64)
    valid = cells.valid[cells.usable]
    return Sites(cells.above, cells.valid, n_exceedances, bool((valid != valid[:1]).any()))


def chi_between(rows: Exceedances, columns: Exceedances) -> Floats:
    """The tail dependence chi between each cell of ``rows`` and each of ``columns``.

    It is NaN for an unusable cell, or a pair with no exceedance to compare.
    """
    chi = np.empty((len(rows.above), len(columns.above)))
    _fill_chi_matrix(
        as_sites(concatenate([rows, columns])), len(chi) + np.arange(chi.shape[1]), chi
    )
    chi[~rows.usable] = np.nan
    chi[:, ~columns.usable] = np.nan
    return chi


def _pack_words(flags: Mask) -> Bits:
    """Pack each row of booleans into 64-bit words, padded with zeros to a multiple of ``LANES``."""
    packed = np.packbits(flags, axis=1)
    padded = np.zeros((len(packed), -(-packed.shape[1] // (8 * LANES)) * 8 * LANES), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view(np.uint64)


@subroutine
def _chi(sites: Sites, cell: int, others: Ints, chi: Floats) -> None:
    """Fill ``chi`` with the tail dependence between one cell and each of ``others``.

    That is their joint exceedances over the mean of the two cells' own, where both are valid.
    """
    above, valid, n_exceedances, gaps_differ = sites
    for i in range(others.shape[0] if gaps_differ else 0):
        n_marginal = common_bits(above, cell, valid, others[i]) + common_bits(
            above, others[i], valid, cell
        )
        chi[i] = 0.5 * n_marginal
    for i in range(0 if gaps_differ else others.shape[0]):
        chi[i] = 0.5 * (n_exceedances[np.uint64(cell)] + n_exceedances[np.uint64(others[i])])
    n_vectorised = others.shape[0] // LANES * LANES
    for i in range(0, n_vectorised, LANES):
        divide_common_bits(above, cell, others, i, chi)
    for i in range(n_vectorised, others.shape[0]):
        chi[i] = common_bits(above, cell, above, others[i]) / chi[i]


@subroutine
def distance_row(sites: Sites, cell: int, others: Ints, distance: Floats) -> None:
    """Fill in the distance ``(1 - chi) / (2 (3 - chi))`` from one cell to each of ``others``.

    Cells that share no time are far apart.
    """
    _chi(sites, cell, others, distance)
    for i in range(others.shape[0]):
        chi = distance[i] if distance[i] > 0 else np.float32(0)
        distance[i] = (np.float32(1) - chi) / (np.float32(6) - chi - chi)


@lean_kernel
def _fill_chi_matrix(sites: Sites, columns: Ints, chi: Floats) -> None:
    """Fill ``chi[i, j]`` with the tail dependence between cell ``i`` and cell ``columns[j]``."""
    for row in range(chi.shape[0]):
        _chi(sites, row, columns, chi[row])


def distances(sites: Sites, rows: Ints, columns: Ints) -> Floats:
    """The matrix of tail dependence distances between two lists of cells.

    It is in float32, to halve what a search reads.
    """
    matrix = np.empty((len(rows), len(columns)), np.float32)
    _fill_distances(sites, rows, np.ascontiguousarray(columns, np.int64), matrix)
    return matrix


@lean_kernel
def _fill_distances(sites: Sites, rows: Ints, columns: Ints, matrix: Floats) -> None:
    """Fill ``matrix`` with the distance from each cell of ``rows`` to each of ``columns``."""
    for i in range(rows.shape[0]):
        distance_row(sites, rows[i], columns, matrix[i])
