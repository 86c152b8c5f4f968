"""Tasks that dask does not fuse with their neighbours, so that a key always means one task.

Fusion depends on the rest of a graph. Two results that share tasks would give a cluster one key in
two forms, which it warns of and can deadlock on.
"""

from collections.abc import Container, Mapping

from dask._task_spec import convert_legacy_graph
from dask.task_spec import Task
from dask.typing import Key


class _UnfusedTask(Task):
    """A task of dask's that stays apart from the tasks before and after it."""

    __slots__ = ()

    @property
    def block_fusion(self) -> bool:
        """True, which is how a task tells dask's optimiser to leave it alone."""
        return True


def as_unfused(tasks: Mapping[Key, object], known_keys: Container[Key]) -> dict[Key, Task]:
    """Turn tuples of a function and its arguments, which may be known keys, into such tasks."""
    converted = convert_legacy_graph(tasks, known_keys)
    return {key: _UnfusedTask(key, task.func, *task.args) for key, task in converted.items()}
