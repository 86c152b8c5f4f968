"""Tail dependence from exceedances packed into bits: an AND and a population count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Bits, Floats, Ints, Mask
from xeea._numerics.clustering.bit_counts import RUN, as_shares, common_bits
from xeea._numerics.compiled import lean_kernel, subroutine
from xeea._numerics.tails.margins import fit_cells


class Exceedances(NamedTuple):
    """When each cell is above its threshold and when it is valid, on (cell, word)."""

    above: Bits
    valid: Bits
    usable: Mask
    status: Ints

    def take(self, cells: Ints) -> "Exceedances":
        """Some of the cells."""
        return Exceedances._make(array[cells] for array in self)


class Sites(NamedTuple):
    """`Exceedances` as the kernels read them."""

    above: Bits
    valid: Bits
    number: Ints  # of exceedances
    gaps: bool  # whether the cells differ in when they are valid


def pack(values: Floats, quantile: float) -> Exceedances:
    """Pack cells on (cell, sample)."""
    fit = fit_cells(values, quantile)
    above = values > fit["threshold"][:, None]
    return Exceedances(_words(above), _words(~np.isnan(values)), fit["status"] == 0, fit["status"])


def concatenate(parts: Sequence[Exceedances]) -> Exceedances:
    """The cells of several packs, in order."""
    return Exceedances(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def as_sites(cells: Exceedances) -> Sites:
    """Prepare cells for the kernels."""
    number = np.bitwise_count(cells.above).sum(axis=1, dtype=np.int64)
    valid = cells.valid[cells.usable]
    return Sites(cells.above, cells.valid, number, bool((valid != valid[:1]).any()))


def chi_between(rows: Exceedances, columns: Exceedances) -> Floats:
    """Chi for every pair; NaN for an unusable cell, or a pair with no exceedance to compare."""
    chi = np.empty((len(rows.above), len(columns.above)))
    _chi_block(as_sites(concatenate([rows, columns])), len(chi) + np.arange(chi.shape[1]), chi)
    chi[~rows.usable] = np.nan
    chi[:, ~columns.usable] = np.nan
    return chi


def _words(flags: Mask) -> Bits:
    packed = np.packbits(flags, axis=1)
    padded = np.zeros((len(packed), -(-packed.shape[1] // (8 * RUN)) * 8 * RUN), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view(np.uint64)


@subroutine
def _chi(sites: Sites, cell: int, others: Ints, chi: Floats) -> None:
    """Fill in the joint exceedances over the mean of the two cells' own, where both are valid."""
    above, valid, number, gaps = sites
    for i in range(others.shape[0] if gaps else 0):
        own = common_bits(above, cell, valid, others[i]) + common_bits(
            above, others[i], valid, cell
        )
        chi[i] = 0.5 * own
    for i in range(0 if gaps else others.shape[0]):
        chi[i] = 0.5 * (number[np.uint64(cell)] + number[np.uint64(others[i])])
    whole = others.shape[0] // RUN * RUN
    for i in range(0, whole, RUN):
        as_shares(above, cell, others, i, chi)
    for i in range(whole, others.shape[0]):
        chi[i] = common_bits(above, cell, above, others[i]) / chi[i]


@subroutine
def distance_row(sites: Sites, cell: int, others: Ints, distance: Floats) -> None:
    """Fill in the paper's distance to other cells. Those that share no time are far apart."""
    _chi(sites, cell, others, distance)
    for i in range(others.shape[0]):
        chi = distance[i] if distance[i] > 0 else np.float32(0)
        distance[i] = (np.float32(1) - chi) / (np.float32(6) - chi - chi)


@lean_kernel
def _chi_block(sites: Sites, columns: Ints, chi: Floats) -> None:
    for row in range(chi.shape[0]):
        _chi(sites, row, columns, chi[row])


def distances(sites: Sites, rows: Ints, columns: Ints) -> Floats:
    """Distances between two lists of cells, in float32 to halve what a search reads."""
    result = np.empty((len(rows), len(columns)), np.float32)
    _distances(sites, rows, np.ascontiguousarray(columns, np.int64), result)
    return result


@lean_kernel
def _distances(sites: Sites, rows: Ints, columns: Ints, result: Floats) -> None:
    for i in range(rows.shape[0]):
        distance_row(sites, rows[i], columns, result[i])
