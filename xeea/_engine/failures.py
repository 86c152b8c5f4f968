"""Let one input of a graph fail without stopping the others: its error becomes a value."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import dask.array as da
from dask._task_spec import convert_legacy_graph
from dask.base import tokenize
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef
from dask.typing import Key
from dask.utils import key_split

from xeea._errors import InputError


@dataclass(frozen=True)
class Failure:
    """What a task gives in place of its value, if it or a task before it could not be done."""

    reason: str


def first_failure(values: object) -> Failure | None:
    """The first failure in a value, or in lists of values nested to any depth; None if none."""
    if isinstance(values, list):
        return next(filter(None, map(first_failure, values)), None)
    return values if isinstance(values, Failure) else None


def call_unless_failed(function: Callable[..., object], *inputs: object) -> object:
    """Call a function, but give a `Failure` if it refuses its inputs or one of them has failed."""
    try:
        return first_failure(list(inputs)) or function(*inputs)
    except InputError as error:
        return Failure(str(error))


def with_failures_as_values(array: da.Array) -> da.Array:
    """A copy of a dask array in which a chunk that cannot be computed is a `Failure`.

    Its tasks have keys of their own, so the original still raises its errors.
    """
    # Optimised first, since dask cannot fuse the wrapped tasks as well.
    optimised = array.__dask_optimize__(array.__dask_graph__(), array.__dask_keys__())
    tasks: dict[Key, GraphNode] = {}
    for key, node in convert_legacy_graph(dict(optimised)).items():
        new_key = _renamed_key(key)
        if isinstance(node, DataNode):
            tasks[new_key] = DataNode(new_key, node.value)
        elif isinstance(node, Alias):
            tasks[new_key] = Alias(new_key, _renamed_key(node.target))
        else:
            needed = sorted(node.dependencies, key=str)
            inputs = (TaskRef(_renamed_key(dependency)) for dependency in needed)
            tasks[new_key] = Task(new_key, functools.partial(_run_task, node, needed), *inputs)
    return da.Array(tasks, _renamed(array.name), array.chunks, meta=array._meta)


def _run_task(node: GraphNode, needed: list[Key], *inputs: object) -> object:
    """Run a task of a user's array on the values of the keys that it needs, or give a `Failure`."""
    try:
        return first_failure(list(inputs)) or node(dict(zip(needed, inputs, strict=True)))
    except (MemoryError, Warning):
        raise
    except InputError as error:
        return Failure(str(error))
    except Exception as error:  # each format, codec and protocol has its own exceptions
        return Failure(f"its values cannot be read ({type(error).__name__}: {error}).")


def _renamed_key(key: Key) -> Key:
    """The key under which a task is kept once its failure is a value."""
    return (_renamed(str(key[0])), *key[1:]) if isinstance(key, tuple) else _renamed(str(key))


@functools.lru_cache(4096)
def _renamed(name: str) -> str:
    """A task's name with the same words and another token."""
    return f"{key_split(name)}-{tokenize(name, 'may fail')}"
