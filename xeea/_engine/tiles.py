"""Cut a grid into tiles, each with every sample of its cells."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xeea._engine.graph import Graph, TaskResult, is_lazy
from xeea._engine.spilling import spill, unspill
from xeea._engine.threads import bound_for_cluster
from xeea._grids.grid import GridCheck, check_agreement
from xeea._numerics.arrays import Array, Floats
from xeea._records.record import Record
from xeea._xarray_types import MaybeLazy

# Tile sizes, in values. Smaller tiles are mostly overhead; larger ones strain a worker's memory.
SMALLEST_TILE = 2**18
LARGEST_TILE = 2**22
_HUGE_TILE = 2**23
# Every tile adds tasks to route its regions, so past this many the tiles grow instead.
MANY_TILES = 32
# Past this many huge tiles, their size and their number each grow as the root of the data's. The
# tasks that regroup samples would otherwise outgrow the data.
_VERY_MANY_TILES = 128
# A tile with more cells is cut up to keep every core busy, since each cell costs a bootstrap.
CELLS_A_TILE = 2048
CELLS_A_TILE_FOR_LAWS = 256  # a fit by likelihood, or to covariates, costs far more
# Lazy samples of more bytes than this, in all, are spilled to disk.
MOST_BYTES_HELD = 2**28


@dataclass(frozen=True)
class Tiling:
    """How a grid is cut into tiles: runs of rows along its first space dimension."""

    shape: tuple[int, ...]  # of the grid; (1,) for a single series
    height: int  # of a tile, in rows
    n_space_dims: int
    spills: bool = False  # whether samples are spilled to disk while they wait

    @property
    def rows(self) -> tuple[int, ...]:
        """The number of rows in each tile.

        Only the last tile may be short, or Zarr could not store a result.
        """
        starts = range(0, self.shape[0], self.height)
        return tuple(min(self.height, self.shape[0] - start) for start in starts)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Each tile's first cell, and the one after its last."""
        edges = (np.cumsum([0, *self.rows]) * math.prod(self.shape[1:])).tolist()
        return list(itertools.pairwise(edges))

    def graph(self, *inputs: object) -> Graph:
        """Start a task graph for these tiles, which runs in parallel if there are several."""
        return Graph(*inputs, in_parallel=len(self.rows) > 1)

    def coarsened(self, values_a_cell: int) -> "Tiling":
        """A tiling with the largest tiles allowed, for an array with few values to a cell."""
        height = LARGEST_TILE // (values_a_cell * math.prod(self.shape[1:]))
        return replace(self, height=max(height, self.height))

    def cut_record(
        self, graph: Graph, record: Record, case: Mapping[Hashable, int]
    ) -> list[TaskResult[Array]]:
        """Cut one case of a record into tiles of undecoded values, each on (cell, sample)."""
        values = record.values(case)
        if not self.n_space_dims:
            values = values[None]
        n_samples = record.n_members * record.n_steps
        if not (self.spills and is_lazy(values)):
            blocks = graph.blocks(values, self.rows)
            return [graph.call(_flatten_to_cells, block, n_samples=n_samples) for block in blocks]
        blocks = graph.blocks_by_disk(values, self.rows)
        cells = (graph.inline(_flatten_to_cells, block, n_samples=n_samples) for block in blocks)
        return [graph.inline(unspill, graph.call(spill, tile)) for tile in cells]

    def join(self, graph: Graph, packed: Sequence[TaskResult[Floats]], n_rows: int) -> MaybeLazy:
        """Join the tiles' results, each on (row, cell), into one array on (row, *space)."""
        blocks = [
            graph.call(_reshape_to_grid, block, shape=(n_rows, rows, *self.shape[1:]))
            for block, rows in zip(packed, self.rows, strict=True)
        ]
        joined = graph.join(blocks, ((n_rows,), self.rows, *((size,) for size in self.shape[1:])))
        return joined if self.n_space_dims else joined[:, 0]


def plan_tiles(*records: Record, cells_a_tile: int = CELLS_A_TILE, routed: bool = False) -> Tiling:
    """Choose a tiling with about as many tiles as the input has chunks, within bounds on size.

    Cells that are ``routed`` to their regions end in twice as many buckets, so fewer tiles serve.
    """
    grid = records[0].grid
    shape = grid.shape or (1,)
    n_values = grid.size * max(record.n_members * record.n_steps for record in records)
    # An even number of tiles keeps both of two cores busy to the end.
    tiles_for_cores = 2 * -(-grid.size // (2 * cells_a_tile)) if grid.size > cells_a_tile else 1
    n_tiles = max(-(-n_values // LARGEST_TILE), tiles_for_cores)
    for record in records:
        chunks = record.data.variable.chunksizes
        if chunks:
            space_chunks = math.prod(len(chunks[dim]) for dim in record.axes.space)
            sample_dims = (record.axes.time, *record.axes.members)
            n_chunks = space_chunks * math.prod(len(chunks[dim]) for dim in sample_dims)
            n_tiles = max(n_tiles, space_chunks, min(n_chunks, n_values // SMALLEST_TILE))
    n_tiles = min(n_tiles, MANY_TILES // 2 if routed else MANY_TILES)
    height = min(-(-shape[0] // n_tiles), _HUGE_TILE * shape[0] // n_values)
    if n_values > _VERY_MANY_TILES * _HUGE_TILE:
        height = math.ceil(shape[0] / math.sqrt(_VERY_MANY_TILES * n_values / _HUGE_TILE))
    lazy_bytes = sum(record.data.nbytes for record in records if record.data.chunks)
    spills = lazy_bytes > MOST_BYTES_HELD and not bound_for_cluster()
    return Tiling(shape, max(height, 1), len(grid.dims), spills)


def defer_checks(graph: Graph, pending: Iterable[GridCheck]) -> list[TaskResult[None]]:
    """Add a task for each pending comparison of lazy coordinates, which raises if they differ."""
    return [
        graph.call(
            check_agreement,
            graph.add_array(check.ours),
            graph.add_array(check.theirs),
            circular=check.circular,
            refusal=check.refusal,
        )
        for check in pending
    ]


def _flatten_to_cells(block: Array, *, n_samples: int) -> Array:
    """Flatten a block on (*space, *members, time) to (cell, sample)."""
    return np.ascontiguousarray(block).reshape(-1, n_samples)


def _reshape_to_grid(packed: Array, *, shape: tuple[int, ...]) -> Array:
    """Reshape a tile's result from (row, cell) to (row, *space)."""
    return packed.reshape(shape)
