"""One way to call the numerics: at once for NumPy input, or as tasks of a dask graph."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar, cast

import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.base import is_dask_collection, tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from xeea._engine.spilling import SpilledArray, spill, unspill
from xeea._engine.threads import thread_count
from xeea._numerics.arrays import Array, Floats, in_slices, keep_freed_memory

Value = TypeVar("Value")
_MOST_PARKED_PIECES = 5_000


@dataclass(frozen=True)
class Node(Generic[Value]):
    """The result of a call: the value itself or, in a lazy graph, the task that will give it."""

    content: Any

    def result(self) -> Value:
        """The value, in a graph that makes its calls on the spot."""
        value: Value = self.content
        return value


Input: TypeAlias = "Node[Any] | Sequence[Input] | None"
AnyArray: TypeAlias = "Array | da.Array"


def is_lazy(array: object) -> bool:
    """Whether dask would compute anything for an array or its coordinates."""
    if isinstance(array, xr.DataArray):  # asking it for its graph is slow
        return any(x.chunks is not None for x in (array.variable, *array.coords.variables.values()))
    return is_dask_collection(array)


class Graph:
    """Collects calls as tasks, or makes each on the spot.

    With lazy inputs the tasks become a dask array. With others, ``in_parallel`` has `join` run them
    on threads.
    """

    def __init__(self, *inputs: object, in_parallel: bool = False) -> None:
        self.lazy = any(map(is_lazy, inputs))
        self._threads = thread_count() if in_parallel and not self.lazy else 1
        self._defers = self.lazy or self._threads > 1
        keep_freed_memory()
        self._tasks: dict[Any, Any] = {}
        self._arrays: dict[str, Any] = {}

    def blocks(self, array: AnyArray, rows: Sequence[int]) -> list[Node[Array]]:
        """An array cut along its first axis into blocks of these sizes."""
        if not isinstance(array, da.Array):
            return [self.whole(block) for block in np.split(array, np.cumsum(rows)[:-1])]
        # Rechunk with plain tasks: a shuffle between workers would start again if one of them died.
        # A size limit of 1 keeps every step on the way no larger than the old or the new chunks.
        chunks = (tuple(rows), *array.shape[1:])
        return self._nodes(array.rechunk(chunks, method="tasks", block_size_limit=1))

    def blocks_by_disk(self, array: da.Array, rows: Sequence[int]) -> list[Node[Array]]:
        """Like `blocks`, but each piece of a chunk waits on disk for the rest of its block."""
        if math.prod(array.numblocks[1:]) * len(rows) > _MOST_PARKED_PIECES:
            # Go by way of blocks that are taller and narrower, which takes far fewer pieces.
            tall = _sums(rows, math.isqrt(len(rows)))
            widths: list[int] = []
            wanted = len(tall)
            for n_chunks in array.numblocks[:0:-1]:
                widths.insert(0, min(wanted, n_chunks))
                wanted = max(wanted // n_chunks, 1)
            stage, chunks = Graph(array), (tall, *map(_sums, array.chunks[1:], widths))
            array = cast(da.Array, stage.join(stage._regrouped(array, tall, widths), chunks))
        return self._regrouped(array, rows, array.numblocks[1:])

    def _regrouped(
        self, array: da.Array, rows: Sequence[int], widths: Sequence[int]
    ) -> list[Node[Array]]:
        """Blocks of these rows, that each join so many chunks along the other axes."""
        cut = array.rechunk({0: tuple(rows)}, method="tasks", block_size_limit=1)
        parked = np.array([self.call(spill, x) for x in self._nodes(cut)]).reshape(cut.numblocks)
        spans = [
            in_slices(n_chunks, width)
            for n_chunks, width in zip(cut.numblocks, (1, *widths), strict=True)
        ]
        blocks = (parked[span] for span in itertools.product(*spans))
        return [self.inline(_assemble, list(x.flat), layout=x.shape) for x in blocks]

    def whole(self, array: AnyArray) -> Node[Array]:
        """An array in one piece."""
        if self.lazy and isinstance(array, da.Array):
            return self._nodes(array.rechunk(-1))[0]
        return self.call(np.asarray, Node(array))

    def call(self, function: Callable[..., Value], *inputs: Input, **fixed: Any) -> Node[Value]:
        """Call a function on earlier results, or lists of them, and on fixed arguments."""
        arguments = [_contents(value) for value in inputs]
        if not self._defers:
            return Node(function(*arguments, **fixed))
        name = function.__name__.strip("_")
        token = (
            tokenize(function.__module__, name, arguments, fixed) if self.lazy else len(self._tasks)
        )
        key = f"{name}-{token}"
        self._tasks[key] = (functools.partial(function, **fixed), *arguments)
        return Node(key)

    def inline(self, function: Callable[..., Value], *inputs: Input, **fixed: Any) -> Node[Value]:
        """Like `call`, but inside the one task that uses the result, so that none is stored."""
        if not self._defers:
            return self.call(function, *inputs, **fixed)
        return Node((functools.partial(function, **fixed), *map(_contents, inputs)))

    def after(self, awaited: Sequence[Node[Any]], value: Node[Value]) -> Node[Value]:
        """A result, held back until others are there."""
        return self.call(_once_done, value, awaited) if awaited else value

    def join(self, blocks: Sequence[Node[Floats]], chunks: tuple[tuple[int, ...], ...]) -> AnyArray:
        """An array of floats from results that are its chunks, in C order."""
        counts, parts = [len(sizes) for sizes in chunks], _contents(blocks)
        if self._threads > 1:
            # Leaving the pool waits for its tasks, so none runs on after a failure.
            with ThreadPoolExecutor(self._threads) as pool:
                parts = dask.threaded.get(self._tasks, parts, pool=pool, callbacks=())
        if not self.lazy:
            # Eager results are cut along one axis at most.
            return np.concatenate(parts, axis=int(np.argmax(counts))) if parts[1:] else parts[0]
        name = f"xeea-{tokenize(parts)}"
        places = zip(np.ndindex(*counts), parts, strict=True)
        tasks = self._tasks | {(name, *place): key for place, key in places}
        graph = HighLevelGraph.from_collections(
            name, tasks, dependencies=list(self._arrays.values())
        )
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))

    def _nodes(self, array: da.Array) -> list[Node[Array]]:
        self._arrays[array.name] = array
        return [Node(key) for key in flatten(array.__dask_keys__())]


def _sums(sizes: Sequence[int], run: int) -> tuple[int, ...]:
    return tuple(sum(sizes[part]) for part in in_slices(len(sizes), run))


def _assemble(pieces: list[Array | SpilledArray], *, layout: tuple[int, ...]) -> Array:
    nested = np.empty(len(pieces), object)
    for index, piece in enumerate(pieces):
        nested[index] = unspill(piece)
    return np.block(nested.reshape(layout).tolist())


def _once_done(value: Value, _awaited: object) -> Value:
    return value


def _contents(value: Input) -> Any:
    if value is None:
        return None
    return value.content if isinstance(value, Node) else [_contents(item) for item in value]
