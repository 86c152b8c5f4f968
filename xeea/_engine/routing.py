"""Send cells from their tiles to buckets that hold whole regions, by labels that may be lazy.

The tiles alone set the number of buckets, so no label is computed before the user asks.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xeea._engine.graph import Graph, Node
from xeea._engine.spilling import SpilledArray, spill, unspill
from xeea._engine.tiles import MANY_TILES
from xeea._numerics.arrays import Array, Ints

# A task sends cells at most this many ways. More buckets are reached in stages, or the count of
# tasks would be the square of theirs.
FAN_OUT = 32


class Piece(NamedTuple):
    """Some cells of the grid, with their samples."""

    cells: Ints
    stored: list[Array | SpilledArray]  # for each world, on (cell, sample)


def whole_tile(stored: list[Array], *, span: tuple[int, int]) -> Piece:
    """A tile as a piece."""
    return Piece(np.arange(*span), [*stored])


def route(
    graph: Graph, tiles: list[Node[Piece]], labels: Node[Ints], *, parks: bool
) -> tuple[list[list[Node[Piece]]], list[Node[None]]]:
    """The pieces that make up each bucket, and tasks that end once all of them are cut."""
    # Use more buckets than tiles: with shorter tasks, the workers finish at about the same time.
    n_buckets = max(len(tiles), min(2 * len(tiles), MANY_TILES))
    routes = graph.call(_plan_routes, labels, n_buckets=n_buckets)
    bound_for = {range(n_buckets): tiles}
    receipts: list[Node[None]] = []
    while len(bound_for) < n_buckets:
        # Waiting for the stage before makes dask cut one sender after another. It would otherwise
        # go bucket by bucket, and read each sender back from disk for every one.
        routes, receipts = graph.after(receipts, routes), []
        for targets in [targets for targets in bound_for if len(targets) > 1]:
            pieces = bound_for.pop(targets)
            width = -(-len(targets) // FAN_OUT)
            groups = [targets[at : at + width] for at in range(0, len(targets), width)]
            # Neighbouring tiles hold most of a group's cells, so they go to different senders.
            n_senders = min(len(targets), len(pieces))
            for at in range(n_senders):
                sender = graph.call(_address, pieces[at::n_senders], routes)
                parts = [graph.call(_part, sender, group=group, parks=parks) for group in groups]
                receipts.append(graph.call(_receipt, parts))
                for group, part in zip(groups, parts, strict=True):
                    bound_for.setdefault(group, []).append(part)
    return list(bound_for.values()), receipts


def joined(pieces: Sequence[Piece]) -> tuple[Ints, list[Array]]:
    """The cells of several pieces in the grid's order, and their samples in memory."""
    loaded = [[unspill(values) for values in piece.stored] for piece in pieces]
    if len(pieces) == 1:
        return pieces[0].cells, loaded[0]
    cells = np.sort(np.concatenate([piece.cells for piece in pieces]))
    stored = [np.empty((len(cells), x.shape[1]), x.dtype) for x in loaded[0]]
    for piece, worlds in zip(pieces, loaded, strict=True):
        places = np.searchsorted(cells, piece.cells)
        for whole, values in zip(stored, worlds, strict=True):
            whole[places] = values
    return cells, stored


def _plan_routes(labels: Ints, *, n_buckets: int) -> Ints:
    """Buckets of like size. Regions keep the grid's order, so most cells stay near their tile."""
    cells = np.arange(len(labels))
    # A cell outside every region travels alone.
    groups = np.where(labels >= 0, labels, -1 - cells)
    _, first, group, sizes = np.unique(groups, True, True, True)
    order = np.argsort(first)
    middle = np.empty(len(sizes))
    middle[order] = sizes[order].cumsum() - sizes[order] / 2
    return (middle * n_buckets / len(cells)).astype(np.int32)[group]


def _address(pieces: list[Piece], routes: Ints) -> tuple[Ints, list[Array], Ints]:
    cells, stored = joined(pieces)
    return cells, stored, routes[cells]


def _part(sender: tuple[Ints, list[Array], Ints], *, group: range, parks: bool) -> Piece:
    cells, stored, bucket = sender
    going = (bucket >= group.start) & (bucket < group.stop)
    return Piece(cells[going], [spill(x[going]) if parks else x[going] for x in stored])


def _receipt(_parts: list[Piece]) -> None:
    """Mark that a sender's parts are cut. They lie on one worker, so this moves no data."""
