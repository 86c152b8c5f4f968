"""Cut a grid into tiles, each with every sample of its cells."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xeea._engine.graph import AnyArray, Graph, Node, is_lazy
from xeea._engine.spilling import spill, unspill
from xeea._engine.threads import bound_for_cluster
from xeea._grids.grid import GridCheck, check_agreement
from xeea._numerics.arrays import Array, Floats
from xeea._records.record import Record

# Tile sizes, in values. Smaller tiles are mostly overhead; larger ones strain a worker's memory.
SMALLEST_TILE = 2**18
LARGEST_TILE = 2**22
_HUGE_TILE = 2**23
# Every tile adds tasks to route its regions, so past this many the tiles grow instead.
MANY_TILES = 32
# Past these cells a tile is cut for the sake of the cores, since each cell costs a bootstrap.
CELLS_A_TILE = 2048
# Lazy samples of more bytes than this, in all, wait on disk.
MOST_BYTES_HELD = 2**28


@dataclass(frozen=True)
class Tiling:
    """Runs of rows along the first space dimension."""

    shape: tuple[int, ...]  # of the grid; (1,) for a single series
    height: int  # of a tile, in rows
    n_space_dims: int
    parks: bool = False  # whether samples wait on disk

    @property
    def rows(self) -> tuple[int, ...]:
        """The rows of each tile. Only the last may be short, or Zarr could not store a result."""
        starts = range(0, self.shape[0], self.height)
        return tuple(min(self.height, self.shape[0] - start) for start in starts)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Each tile's first cell, and the one after its last."""
        edges = (np.cumsum([0, *self.rows]) * math.prod(self.shape[1:])).tolist()
        return list(itertools.pairwise(edges))

    def graph(self, *inputs: object) -> Graph:
        """A graph for work on these tiles."""
        return Graph(*inputs, in_parallel=len(self.rows) > 1)

    def merged(self, values_a_cell: int) -> "Tiling":
        """Tiles as large as they may be, for an array with few values to a cell."""
        height = LARGEST_TILE // (values_a_cell * math.prod(self.shape[1:]))
        return replace(self, height=max(height, self.height))

    def tiles(
        self, graph: Graph, record: Record, case: Mapping[Hashable, int]
    ) -> list[Node[Array]]:
        """A world's stored values, each tile on (cell, sample)."""
        values = record.values(case)
        values, n_samples = (
            values if self.n_space_dims else values[None],
            record.n_members * record.n_steps,
        )
        if not (self.parks and is_lazy(values)):
            blocks = graph.blocks(values, self.rows)
            return [graph.call(_as_cells, block, n_samples=n_samples) for block in blocks]
        blocks = graph.blocks_by_disk(values, self.rows)
        cells = (graph.inline(_as_cells, block, n_samples=n_samples) for block in blocks)
        return [graph.inline(unspill, graph.call(spill, tile)) for tile in cells]

    def join(self, graph: Graph, packed: Sequence[Node[Floats]], n_rows: int) -> AnyArray:
        """Results on (row, cell) for each tile, as one array on (row, *space)."""
        blocks = [
            graph.call(_as_grid, block, shape=(n_rows, rows, *self.shape[1:]))
            for block, rows in zip(packed, self.rows, strict=True)
        ]
        joined = graph.join(blocks, ((n_rows,), self.rows, *((n,) for n in self.shape[1:])))
        return joined if self.n_space_dims else joined[:, 0]


def plan_tiles(*records: Record, cells_a_tile: int = CELLS_A_TILE, routed: bool = False) -> Tiling:
    """About as many tiles as the input has chunks, within bounds on their size.

    Cells that are ``routed`` to their regions end in twice as many buckets, so fewer tiles serve.
    """
    grid = records[0].grid
    shape = grid.shape or (1,)
    n_values = grid.size * max(record.n_members * record.n_steps for record in records)
    # An even number of tiles keeps both of two cores busy to the end.
    for_cores = 2 * -(-grid.size // (2 * cells_a_tile)) if grid.size > cells_a_tile else 1
    wanted = max(-(-n_values // LARGEST_TILE), for_cores)
    for record in records:
        chunks = record.data.variable.chunksizes
        if chunks:
            across = math.prod(len(chunks[dim]) for dim in record.axes.space)
            along = math.prod(len(chunks[dim]) for dim in (record.axes.time, *record.axes.members))
            wanted = max(wanted, across, min(across * along, n_values // SMALLEST_TILE))
    wanted = min(wanted, MANY_TILES // 2 if routed else MANY_TILES)
    height = min(-(-shape[0] // wanted), _HUGE_TILE * shape[0] // n_values)
    held = sum(record.data.nbytes for record in records if record.data.chunks)
    parks = held > MOST_BYTES_HELD and not bound_for_cluster()
    return Tiling(shape, max(height, 1), len(grid.dims), parks)


def defer_checks(graph: Graph, pending: Iterable[GridCheck]) -> list[Node[None]]:
    """Tasks that compare lazy coordinates. Whatever depends on them waits for their verdict."""
    return [
        graph.call(
            check_agreement,
            graph.whole(check.ours),
            graph.whole(check.theirs),
            circular=check.circular,
            refusal=check.refusal,
        )
        for check in pending
    ]


def _as_cells(block: Array, *, n_samples: int) -> Array:
    return np.ascontiguousarray(block).reshape(-1, n_samples)


def _as_grid(packed: Array, *, shape: tuple[int, ...]) -> Array:
    return packed.reshape(shape)
