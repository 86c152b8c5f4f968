"""Reduce a dask array's blocks of time steps where its chunks are read, so that few steps travel.

Each chunk's task reduces the blocks that lie wholly in it. It hands on only the steps of a block
that runs into another chunk, and so the values are those of an array in memory, bit for bit.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, cast

import dask.array as da
import numpy as np
from dask.array.chunk import getitem
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

from xeea._numerics.arrays import Array, Floats, Ints

# Reduced values are gathered into chunks of about this size, since smaller ones only add tasks.
_GATHERED_BYTES = 2**23


class BlockReducer(Protocol):
    """A function that reduces the time steps of some consecutive blocks to ``size`` values."""

    @property
    def steps(self) -> slice:
        """The record's time steps that these blocks need."""

    @property
    def size(self) -> int:
        """The length of the reduced values along time."""

    def __call__(self, stored: Array) -> Floats:
        """Reduce the record's values at ``steps`` along time."""


class _Run(NamedTuple):
    """Consecutive blocks that lie in one chunk along time, or one block that lies in several."""

    reducer: BlockReducer
    chunks: range


def reduce_lazily(
    array: da.Array,
    axis: int,
    seasons: Sequence[Ints],
    reducer_for: Callable[[Ints], BlockReducer],
    dtype: type,
    name: str,
) -> da.Array:
    """Reduce the blocks between each season's edges along an axis, in tasks with this name."""
    starts = np.cumsum([0, *array.chunks[axis]])
    runs = [run for edges in seasons for run in _runs_of_season(edges, reducer_for, starts)]
    token = tokenize(array, axis, list(seasons), reducer_for, np.dtype(dtype))
    runs_in_chunk: dict[int, list[int]] = {}
    for number, run in enumerate(runs):
        for chunk in run.chunks:
            runs_in_chunk.setdefault(chunk, []).append(number)
    step_bytes = math.prod(array.chunksize) // array.chunksize[axis] * np.dtype(dtype).itemsize
    groups = list(_groups_of_runs(runs, int(_GATHERED_BYTES // max(step_bytes, 1))))

    # Each task gets its own part of the plan, which all the members and tiles of space share.
    reducers = {
        chunk: _ChunkReducer(
            {number: runs[number] for number in numbers}, starts[chunk : chunk + 2], axis
        )
        for chunk, numbers in runs_in_chunk.items()
    }
    joins = [_RunJoiner({number: runs[number] for number in group}, axis) for group in groups]
    cut, reduced, joined = (f"{words}-{token}" for words in ("read", name, f"{name}-join"))
    tasks: dict[Key, object] = {}
    for others in itertools.product(
        *(range(n) for at, n in enumerate(array.numblocks) if at != axis)
    ):
        key = functools.partial(_key, others=others, axis=axis)
        for chunk, reducer in reducers.items():
            source = key(array.name, chunk)
            if reducer.steps != slice(0, array.chunks[axis][chunk]):
                # Dask hands this cut on to the file, which then reads no other steps.
                index = tuple(
                    reducer.steps if at == axis else slice(None) for at in range(array.ndim)
                )
                tasks[key(cut, chunk)] = (getitem, source, index)
                source = key(cut, chunk)
            tasks[key(reduced, chunk)] = (reducer, source)
        for position, join in enumerate(joins):
            tasks[key(joined, position)] = (join, [key(reduced, chunk) for chunk in join.chunks])
    chunks = list(array.chunks)
    chunks[axis] = tuple(sum(runs[number].reducer.size for number in group) for group in groups)
    graph = HighLevelGraph.from_collections(joined, tasks, dependencies=[cast(Any, array)])
    return da.Array(graph, joined, tuple(chunks), meta=np.empty((0,) * array.ndim, dtype))


def _key(name: str, along_time: int, *, others: tuple[int, ...], axis: int) -> Key:
    """The key of an array's chunk, from its place along time and along the other axes."""
    return (name, *others[:axis], along_time, *others[axis:])


def _runs_of_season(
    edges: Ints, reducer_for: Callable[[Ints], BlockReducer], starts: Ints
) -> Iterator[_Run]:
    """Cut a season's blocks into runs at the chunks' ends. ``starts`` are those of the chunks."""

    def chunks_of(steps: slice) -> range:
        first, last = np.searchsorted(
            starts[1:-1], [steps.start, max(steps.stop - 1, steps.start)], "right"
        )
        return range(int(first), int(last) + 1)

    whole = reducer_for(edges)
    if len(chunks_of(whole.steps)) == 1 or len(edges) == 2:
        yield _Run(whole, chunks_of(whole.steps))
        return
    steps = [reducer_for(edges[block : block + 2]).steps for block in range(len(edges) - 1)]
    cuts, current = [0], None
    for block, needed in enumerate(steps):
        if needed.stop == needed.start:
            continue  # a block without a step stays with its neighbour
        if current is not None and (chunks_of(needed) != current or len(current) > 1):
            cuts.append(block)
        current = chunks_of(needed)
    for first, last in itertools.pairwise([*cuts, len(steps)]):
        reducer = reducer_for(edges[first : last + 1])
        yield _Run(reducer, chunks_of(reducer.steps))


def _groups_of_runs(runs: Sequence[_Run], least_size: int) -> Iterator[range]:
    """Group consecutive runs until their reduced values have this length along time."""
    first = size = 0
    for number, run in enumerate(runs):
        size += run.reducer.size
        if size >= least_size or number == len(runs) - 1:
            yield range(first, number + 1)
            first, size = number + 1, 0


class _ChunkReducer:
    """The task of one chunk along time. It gives each run's values, or its share of the steps.

    This is no dataclass, which dask would search for keys.
    """

    def __init__(self, runs: dict[int, _Run], span: Ints, axis: int) -> None:
        start, stop = span.tolist()
        within = {
            number: (
                max(run.reducer.steps.start, start) - start,
                min(run.reducer.steps.stop, stop) - start,
            )
            for number, run in runs.items()
        }
        firsts, lasts = zip(*within.values(), strict=True)
        self.steps, self.axis = slice(min(firsts), max(lasts)), axis
        self.parts = {
            number: (
                slice(first - min(firsts), last - min(firsts)),
                runs[number].reducer if len(runs[number].chunks) == 1 else None,
            )
            for number, (first, last) in within.items()
        }

    def __call__(self, stored: Array) -> dict[int, Array]:
        """Reduce the chunk's values at ``steps``, by the number of each run."""
        outputs = {}
        for number, (steps, reducer) in self.parts.items():
            values = np.asarray(stored)[(slice(None),) * self.axis + (steps,)]
            # A view would keep the whole chunk in memory.
            outputs[number] = values.copy() if reducer is None else reducer(values)
        return outputs


class _RunJoiner:
    """The task that joins some runs' values, and reduces any block that lay in several chunks."""

    def __init__(self, runs: dict[int, _Run], axis: int) -> None:
        self.chunks = sorted({chunk for run in runs.values() for chunk in run.chunks})
        self.axis = axis
        self.reducers = {
            number: run.reducer if len(run.chunks) > 1 else None for number, run in runs.items()
        }

    def __call__(self, outputs: list[dict[int, Array]]) -> Floats:
        """The reduced values of these runs, from the outputs of their chunks' tasks."""
        reduced = []
        for number, reducer in self.reducers.items():
            parts = [of_chunk[number] for of_chunk in outputs if number in of_chunk]
            reduced.append(
                parts[0] if reducer is None else reducer(np.concatenate(parts, self.axis))
            )
        return np.concatenate(reduced, self.axis)
