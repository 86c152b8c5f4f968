"""Send cells from their tiles to buckets that hold whole regions, by labels that may be lazy.

The tiles alone set the number of buckets, so no label is computed before the user asks.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Ints
from xeea._steps.graph import Graph
from xeea._steps.tiles import MANY_TILES

# A task sends cells at most this many ways. More buckets are reached in stages, or the count of
# tasks would be the square of theirs.
FAN_OUT = 32


class Piece(NamedTuple):
    """Some cells of the grid, with their samples."""

    cells: Ints
    stored: list[Array]  # for each world, on (cell, sample)


def whole_tile(stored: list[Array], *, span: tuple[int, int]) -> Piece:
    """A tile as a piece."""
    return Piece(np.arange(*span), stored)


def route(graph: Graph, tiles: list[Any], labels: Any) -> tuple[list[list[Any]], list[Any]]:
    """The pieces that make up each bucket, and tasks that end once all of them are cut."""
    # Smaller tasks than tiles let the workers finish together.
    n_buckets = max(len(tiles), min(2 * len(tiles), MANY_TILES))
    routes = graph.call(_plan_routes, labels, n_buckets=n_buckets)
    buckets, receipts = [], []
    journeys = deque([([[tile] for tile in tiles], range(n_buckets))])
    while journeys:
        senders, targets = journeys.popleft()
        width = -(-len(targets) // FAN_OUT)
        groups = [targets[at : at + width] for at in range(0, len(targets), width)]
        splits = [graph.call(_split, pieces, routes, groups=groups) for pieces in senders]
        sent = [[graph.call(_part, split, at) for at in range(len(groups))] for split in splits]
        receipts += [graph.call(_receipt, parts) for parts in sent]
        for group, parts in zip(groups, zip(*sent, strict=True), strict=True):
            if len(group) == 1:
                buckets.append(list(parts))
            else:
                # Neighbouring tiles hold most of a group's cells, so they go to different senders.
                n_senders = min(len(group), len(parts))
                journeys.append(([list(parts[at::n_senders]) for at in range(n_senders)], group))
    return buckets, receipts


def joined(pieces: Sequence[Piece]) -> Piece:
    """Several pieces as one, its cells in the grid's order."""
    if len(pieces) == 1:
        return pieces[0]
    cells = np.sort(np.concatenate([piece.cells for piece in pieces]))
    stored = [np.empty((len(cells), x.shape[1]), x.dtype) for x in pieces[0].stored]
    for piece in pieces:
        places = np.searchsorted(cells, piece.cells)
        for whole, values in zip(stored, piece.stored, strict=True):
            whole[places] = values
    return Piece(cells, stored)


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


def _split(pieces: list[Piece], routes: Ints, *, groups: list[range]) -> list[Piece]:
    cells, stored = joined(pieces)
    bucket = routes[cells]
    going = [(bucket >= group.start) & (bucket < group.stop) for group in groups]
    return [Piece(cells[mask], [values[mask] for values in stored]) for mask in going]


def _part(parts: list[Piece], index: int) -> Piece:
    return parts[index]


def _receipt(_parts: list[Piece]) -> None:
    """One sender's parts lie on one worker, so waiting for them together moves no data."""
