"""Send cells from their tiles to buckets that hold whole regions, by labels that may be lazy.

A bucket is the cells that one task solves. The tiles alone set the number of buckets, so no label
is computed before the user asks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._engine.graph import Graph, TaskResult
from xeea._engine.spilling import SpilledArray, spill, unspill
from xeea._engine.tiles import MANY_TILES
from xeea._numerics.arrays import Array, Ints

# A task sends cells at most this many ways. More buckets are reached in stages, or the count of
# tasks would be the square of theirs.
FAN_OUT = 32


class Piece(NamedTuple):
    """Some cells of the grid with their samples, on the way from a tile to a bucket."""

    cells: Ints
    stored: list[Array | SpilledArray]  # for each world, on (cell, sample)


class _Sender(NamedTuple):
    """Cells in memory that are about to be split up, with the bucket that each must reach."""

    cells: Ints
    stored: list[Array]  # for each world, on (cell, sample)
    buckets: Ints


def tile_as_piece(stored: list[Array], *, span: tuple[int, int]) -> Piece:
    """Pair a tile's samples in each world with the numbers of its cells, which ``span`` bounds."""
    return Piece(np.arange(*span), [*stored])


def route_to_buckets(
    graph: Graph, tiles: list[TaskResult[Piece]], labels: TaskResult[Ints], *, spills: bool
) -> tuple[list[list[TaskResult[Piece]]], list[TaskResult[None]]]:
    """Add the tasks that regroup the tiles' cells into buckets of whole regions.

    Returns the pieces that make up each bucket, and tasks that end once all the pieces are cut.
    The last argument says whether the pieces are spilled to disk.
    """
    # Use more buckets than tiles: with shorter tasks, the workers finish at about the same time.
    n_buckets = max(len(tiles), min(2 * len(tiles), MANY_TILES))
    bucket_of_cell = graph.call(_assign_buckets, labels, n_buckets=n_buckets)
    pieces_bound_for = {range(n_buckets): tiles}
    barriers: list[TaskResult[None]] = []
    while len(pieces_bound_for) < n_buckets:
        # Waiting for the stage before makes dask cut one sender after another. It would otherwise
        # go bucket by bucket, and read each sender back from disk for every one.
        bucket_of_cell = graph.after(barriers, bucket_of_cell)
        barriers = []
        for targets in [targets for targets in pieces_bound_for if len(targets) > 1]:
            pieces = pieces_bound_for.pop(targets)
            width = -(-len(targets) // FAN_OUT)
            groups = [targets[start : start + width] for start in range(0, len(targets), width)]
            # Neighbouring tiles hold most of a group's cells, so they go to different senders.
            n_senders = min(len(targets), len(pieces))
            for first in range(n_senders):
                sender = graph.call(_load_sender, pieces[first::n_senders], bucket_of_cell)
                parts = [
                    graph.call(_cut_piece, sender, buckets=group, spills=spills) for group in groups
                ]
                barriers.append(graph.call(_barrier, parts))
                for group, part in zip(groups, parts, strict=True):
                    pieces_bound_for.setdefault(group, []).append(part)
    return list(pieces_bound_for.values()), barriers


def join_pieces(pieces: Sequence[Piece]) -> tuple[Ints, list[Array]]:
    """The cells of several pieces in the grid's order, and their samples in memory."""
    loaded = [[unspill(values) for values in piece.stored] for piece in pieces]
    if len(pieces) == 1:
        return pieces[0].cells, loaded[0]
    cells = np.sort(np.concatenate([piece.cells for piece in pieces]))
    stored = [np.empty((len(cells), values.shape[1]), values.dtype) for values in loaded[0]]
    for piece, worlds in zip(pieces, loaded, strict=True):
        rows = np.searchsorted(cells, piece.cells)
        for destination, values in zip(stored, worlds, strict=True):
            destination[rows] = values
    return cells, stored


def _assign_buckets(labels: Ints, *, n_buckets: int) -> Ints:
    """Give each cell a bucket, so that regions stay whole and the buckets are of like size.

    Regions keep the grid's order, so most cells stay near their tile.
    """
    cells = np.arange(len(labels))
    # A cell outside every region travels alone.
    groups = np.where(labels >= 0, labels, -1 - cells)
    _, first_cells, group_of_cell, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(first_cells)
    middle = np.empty(len(sizes))
    middle[order] = sizes[order].cumsum() - sizes[order] / 2
    return (middle * n_buckets / len(cells)).astype(np.int32)[group_of_cell]


def _load_sender(pieces: list[Piece], bucket_of_cell: Ints) -> _Sender:
    """Join pieces in memory, and look up the bucket of each of their cells."""
    cells, stored = join_pieces(pieces)
    return _Sender(cells, stored, bucket_of_cell[cells])


def _cut_piece(sender: _Sender, *, buckets: range, spills: bool) -> Piece:
    """Copy out the sender's cells that are bound for these buckets, to disk if ``spills``."""
    chosen = (sender.buckets >= buckets.start) & (sender.buckets < buckets.stop)
    stored = [spill(values[chosen]) if spills else values[chosen] for values in sender.stored]
    return Piece(sender.cells[chosen], stored)


def _barrier(_pieces: list[Piece]) -> None:
    """Do nothing, as a task that ends once all of a sender's pieces are cut.

    They lie on one worker, so this moves no data.
    """
