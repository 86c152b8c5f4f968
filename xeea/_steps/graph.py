"""One way to call the numerics: at once for NumPy input, or as tasks of a dask graph."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import is_dask_collection, tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph


class _Pending(NamedTuple):
    key: Any  # or a whole task, to nest in another


class Graph:
    """Collects calls. When it is not lazy, each returns its result on the spot."""

    def __init__(self, *inputs: Any) -> None:
        self.lazy = any(is_dask_collection(array) for array in inputs)
        self._tasks: dict[Any, Any] = {}
        self._arrays: dict[str, Any] = {}

    def blocks(self, array: Any, rows: Sequence[int]) -> list[Any]:
        """An array cut along its first axis into blocks of these sizes."""
        if not is_dask_collection(array):
            return [self.whole(block) for block in np.split(array, np.cumsum(rows)[:-1])]
        # A shuffle between workers would restart whole if one of them died. dask raises the size
        # limit to the larger of the old chunks and the new, so no step on the way is larger.
        chunks = (tuple(rows), *array.shape[1:])
        return self._keys(array.rechunk(chunks, method="tasks", block_size_limit=1))

    def whole(self, array: Any) -> Any:
        """An array in one piece."""
        if not self.lazy:
            return np.asarray(array)
        if is_dask_collection(array):
            return self._keys(array.rechunk(-1))[0]
        return self.call(np.asarray, array)

    def call(self, function: Callable[..., Any], *inputs: Any, **fixed: Any) -> Any:
        """Call a function on earlier results, or lists of them, and on fixed arguments."""
        if not self.lazy:
            return function(*inputs, **fixed)
        arguments = [_as_keys(value) for value in inputs]
        name = function.__name__.strip("_")
        token = tokenize(function.__module__, name, arguments, fixed)
        key = f"{name}-{token}"
        self._tasks[key] = (functools.partial(function, **fixed), *arguments)
        return _Pending(key)

    def inline(self, function: Callable[..., Any], *inputs: Any, **fixed: Any) -> Any:
        """Like `call`, but inside the one task that uses the result, so that none is stored."""
        if not self.lazy:
            return function(*inputs, **fixed)
        return _Pending((functools.partial(function, **fixed), *map(_as_keys, inputs)))

    def after(self, awaited: list[Any], value: Any) -> Any:
        """A result, held back until others are there."""
        return self.call(_once_done, value, awaited) if awaited else value

    def join(self, blocks: Sequence[Any], chunks: tuple[tuple[int, ...], ...]) -> Any:
        """An array of floats from results that are its chunks, in C order."""
        counts = [len(sizes) for sizes in chunks]
        if not self.lazy:
            # Eager results are cut along one axis at most.
            return np.concatenate(blocks, axis=int(np.argmax(counts))) if blocks[1:] else blocks[0]
        name = f"xeea-{tokenize([block.key for block in blocks])}"
        places = zip(np.ndindex(*counts), blocks, strict=True)
        tasks = self._tasks | {(name, *place): block.key for place, block in places}
        graph = HighLevelGraph.from_collections(
            name, tasks, dependencies=list(self._arrays.values())
        )
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))

    def _keys(self, array: da.Array) -> list[Any]:
        self._arrays[array.name] = array
        return [_Pending(key) for key in flatten(array.__dask_keys__())]


def _once_done(value: Any, _awaited: object) -> Any:
    return value


def _as_keys(value: Any) -> Any:
    if isinstance(value, _Pending):
        return value.key
    return [_as_keys(item) for item in value] if isinstance(value, list) else value
