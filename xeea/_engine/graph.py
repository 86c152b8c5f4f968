"""One way to call the numerics: at once for NumPy input, or as tasks of a dask graph."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar, cast

import dask.array as da
import dask.threaded
import numpy as np
import numpy.typing as npt
import xarray as xr
from dask.base import is_dask_collection, tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

from xeea._engine.failures import call_unless_failed, with_failures_as_values
from xeea._engine.progress import progress_callbacks
from xeea._engine.spilling import SpilledArray, spill, unspill
from xeea._engine.threads import thread_count
from xeea._engine.unfused_tasks import as_unfused
from xeea._numerics.arrays import Array, batch_slices, keep_freed_memory
from xeea._xarray_types import MaybeLazy

Value = TypeVar("Value")
_MOST_SPILLED_PIECES = 5_000


@dataclass(frozen=True)
class TaskResult(Generic[Value]):
    """The result of a call: the value itself or, in a lazy graph, the task that will give it."""

    content: Any

    def result(self) -> Value:
        """The value that the call returned. Only a graph that makes its calls at once has it."""
        value: Value = self.content
        return value


# What a call takes from earlier calls: a result, or lists of results nested to any depth.
TaskInput: TypeAlias = TaskResult[Any] | Sequence["TaskInput"] | None


def is_lazy(array: object) -> bool:
    """Whether dask would compute anything for an array or its coordinates."""
    if isinstance(array, xr.DataArray):  # asking it for its graph is slow
        variables = (array.variable, *array.coords.variables.values())
        return any(variable.__dask_graph__() is not None for variable in variables)
    return is_dask_collection(array)


class Graph:
    """A builder that collects function calls as dask tasks, or makes each call at once.

    With lazy inputs the tasks become a dask array. With inputs in memory, ``in_parallel`` has
    `join` run the tasks on threads.
    """

    def __init__(self, *inputs: object, in_parallel: bool = False) -> None:
        self.lazy = any(map(is_lazy, inputs))
        self._n_threads = thread_count() if in_parallel and not self.lazy else 1
        self._defers_calls = self.lazy or self._n_threads > 1
        keep_freed_memory()
        self._tasks: dict[Key, object] = {}
        self._input_arrays: dict[str, Any] = {}  # dask arrays, by name
        self._input_keys: set[Key] = set()  # of their chunks
        self._tolerates_failures = False
        self._step = "fit"

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Within the block, name new tasks for this step of the user's, in place of "fit"."""
        outer, self._step = self._step, name
        try:
            yield
        finally:
            self._step = outer

    @contextlib.contextmanager
    def tolerating_failures(self) -> Iterator[None]:
        """Within the block, add calls and blocks that give a `Failure` in place of raising."""
        self._tolerates_failures = True
        try:
            yield
        finally:
            self._tolerates_failures = False

    def blocks(self, array: MaybeLazy, rows: Sequence[int]) -> list[TaskResult[Array]]:
        """Cut an array along its first axis into blocks with these numbers of rows."""
        if not isinstance(array, da.Array):
            return [self.add_array(block) for block in np.split(array, np.cumsum(rows)[:-1])]
        # Rechunk with plain tasks: a shuffle between workers would start again if one of them died.
        # A size limit of 1 keeps every step on the way no larger than the old or the new chunks.
        chunks = (tuple(rows), *array.shape[1:])
        return self._add_samples(array.rechunk(chunks, method="tasks", block_size_limit=1))

    def blocks_by_disk(self, array: da.Array, rows: Sequence[int]) -> list[TaskResult[Array]]:
        """Cut a dask array into blocks of rows, spilling each piece until its block is whole."""
        if math.prod(array.numblocks[1:]) * len(rows) > _MOST_SPILLED_PIECES:
            # Go by way of blocks that are taller and narrower, which takes far fewer pieces.
            tall_rows = _merge_sizes(rows, math.isqrt(len(rows)))
            widths: list[int] = []
            chunks_to_join = len(tall_rows)
            for n_chunks in array.numblocks[:0:-1]:
                widths.insert(0, min(chunks_to_join, n_chunks))
                chunks_to_join = max(chunks_to_join // n_chunks, 1)
            first_stage = Graph(array)
            chunks = (tall_rows, *map(_merge_sizes, array.chunks[1:], widths))
            tall_blocks = first_stage._regroup_by_disk(array, tall_rows, widths)
            array = cast(da.Array, first_stage.join(tall_blocks, chunks))
        return self._regroup_by_disk(array, rows, array.numblocks[1:])

    def _regroup_by_disk(
        self, array: da.Array, rows: Sequence[int], widths: Sequence[int]
    ) -> list[TaskResult[Array]]:
        """Cut an array into ``rows``, spill the pieces, and join them into blocks.

        ``widths`` says how many chunks a block joins along each of the other axes.
        """
        cut = array.rechunk({0: tuple(rows)}, method="tasks", block_size_limit=1)
        pieces = [self.call(spill, piece) for piece in self._add_samples(cut)]
        spilled = np.array(pieces).reshape(cut.numblocks)
        spans = [
            batch_slices(n_chunks, width)
            for n_chunks, width in zip(cut.numblocks, (1, *widths), strict=True)
        ]
        blocks = (spilled[span] for span in itertools.product(*spans))
        return [self.inline(_join_pieces, list(block.flat), layout=block.shape) for block in blocks]

    def add_array(self, array: MaybeLazy) -> TaskResult[Array]:
        """Add an array to the graph in one piece, as an input for later calls."""
        if self.lazy and isinstance(array, da.Array):
            return self._add_chunks(array.rechunk(-1))[0]
        values = np.asarray(array)
        if not self.lazy or all(values.strides):
            return self.call(np.asarray, TaskResult(values))
        # A broadcast array, such as each cell's latitude, would be sent with all its repeats.
        unrepeated = values[tuple(slice(None if stride else 1) for stride in values.strides)]
        return self.call(np.broadcast_to, TaskResult(unrepeated), shape=values.shape)

    def call(
        self, function: Callable[..., Value], *inputs: TaskInput, **fixed: object
    ) -> TaskResult[Value]:
        """Call a function on earlier results, or lists of them, and on fixed keyword arguments."""
        arguments = [_unwrap(value) for value in inputs]
        if not self._defers_calls:
            return TaskResult(self._bound(function, fixed)(*arguments))
        name = f"{self._step}-{function.__name__.strip('_').replace('_', '-')}"
        identity = function.__module__, name, arguments, fixed, self._tolerates_failures
        key = f"{name}-{tokenize(*identity) if self.lazy else len(self._tasks)}"
        self._tasks[key] = (self._bound(function, fixed), *arguments)
        return TaskResult(key)

    def inline(
        self, function: Callable[..., Value], *inputs: TaskInput, **fixed: object
    ) -> TaskResult[Value]:
        """Call a function inside the one task that uses its result, which is then never stored."""
        if not self._defers_calls:
            return self.call(function, *inputs, **fixed)
        return TaskResult((self._bound(function, fixed), *map(_unwrap, inputs)))

    def after(
        self, awaited: Sequence[TaskResult[Any]], value: TaskResult[Value]
    ) -> TaskResult[Value]:
        """Hold back ``value`` until every task in ``awaited`` has finished."""
        return self.call(_once_done, value, awaited) if awaited else value

    def run_if_in_memory(
        self, results: Sequence[Sequence[TaskResult[Array]]]
    ) -> list[list[TaskResult[Array]]]:
        """Run the tasks behind these results on threads, unless the graph is lazy.

        Only the results that come back can be used afterwards.
        """
        values = _unwrap(results)
        if self._n_threads > 1:
            # Leaving the pool waits for its tasks, so none runs on after a failure.
            with ThreadPoolExecutor(self._n_threads) as pool:
                values = dask.threaded.get(
                    self._tasks, values, pool=pool, callbacks=progress_callbacks()
                )
            self._n_threads, self._defers_calls = 1, False
        return [[TaskResult(value) for value in group] for group in values]

    def join(
        self,
        blocks: Sequence[TaskResult[Array]],
        chunks: tuple[tuple[int, ...], ...],
        dtype: npt.DTypeLike = float,
    ) -> MaybeLazy:
        """Build an array, lazy if the graph is, from its chunks in C order."""
        numblocks = [len(sizes) for sizes in chunks]
        parts = _unwrap(self.run_if_in_memory([blocks])[0])
        if not self.lazy:
            # Eager results are cut along one axis at most.
            return np.concatenate(parts, axis=int(np.argmax(numblocks))) if parts[1:] else parts[0]
        name = f"result-{tokenize(parts)}"
        positions = zip(np.ndindex(*numblocks), parts, strict=True)
        tasks = self._tasks | {(name, *place): (_once_done, key, None) for place, key in positions}
        graph = HighLevelGraph.from_collections(
            name,
            as_unfused(tasks, tasks.keys() | self._input_keys),
            dependencies=list(self._input_arrays.values()),
        )
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def _bound(
        self, function: Callable[..., Value], fixed: dict[str, object]
    ) -> Callable[..., Any]:
        """A function with its fixed arguments, which gives a `Failure` if those are tolerated."""
        bound = functools.partial(function, **fixed)
        return functools.partial(call_unless_failed, bound) if self._tolerates_failures else bound

    def _add_samples(self, array: da.Array) -> list[TaskResult[Array]]:
        """Add the chunks of a record, any of which may be a `Failure` if those are tolerated."""
        return self._add_chunks(
            with_failures_as_values(array) if self._tolerates_failures else array
        )

    def _add_chunks(self, array: da.Array) -> list[TaskResult[Array]]:
        """Make the graph depend on a dask array, and return the array's chunks in C order."""
        self._input_arrays[array.name] = array
        keys = list(flatten(array.__dask_keys__()))
        self._input_keys.update(keys)
        return [TaskResult(key) for key in keys]


def _merge_sizes(sizes: Sequence[int], n_merged: int) -> tuple[int, ...]:
    """The sizes of chunks once every ``n_merged`` neighbours are joined."""
    return tuple(sum(sizes[run]) for run in batch_slices(len(sizes), n_merged))


def _join_pieces(pieces: list[Array | SpilledArray], *, layout: tuple[int, ...]) -> Array:
    """Load pieces that lie in C order on a grid of shape ``layout``, and join them in one array."""
    nested = np.empty(len(pieces), object)
    for index, piece in enumerate(pieces):
        nested[index] = unspill(piece)
    return np.block(nested.reshape(layout).tolist())


def _once_done(value: Value, _awaited: object) -> Value:
    """Return ``value`` unchanged. As a task, this makes it depend on the awaited results."""
    return value


def _unwrap(value: TaskInput) -> Any:
    """Replace each result in a call's input by the value, the key or the task that it holds."""
    if value is None:
        return None
    return value.content if isinstance(value, TaskResult) else [_unwrap(item) for item in value]
