"""How many threads a call may use, and whether it is bound for a cluster."""

import multiprocessing
import threading
import uuid
from collections.abc import Callable, Sequence
from typing import TypeVar

import dask
from dask.system import CPU_COUNT

Value = TypeVar("Value")
_SERIAL_SCHEDULERS = ("sync", "synchronous", "single-threaded")
_FOR_CLUSTER = "xeea.for-cluster"


def pool_size() -> int:
    """The size of a thread pool: dask's setting ``num_workers``, or else the number of cores."""
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def thread_count() -> int:
    """The number of threads for work on arrays in memory.

    It is 1 under a serial scheduler, and in a task on a worker, which is a thread or a process.
    """
    is_worker = threading.current_thread() is not threading.main_thread()
    is_worker |= multiprocessing.parent_process() is not None
    is_serial = dask.config.get("scheduler", None) in _SERIAL_SCHEDULERS
    return 1 if is_worker or is_serial else pool_size()


def run_in_parallel(calls: Sequence[Callable[[], Value]]) -> list[Value]:
    """Call functions side by side on dask's current scheduler, and return their results."""
    if len(calls) < 2:
        return [call() for call in calls]
    return list(
        dask.compute(*(dask.delayed(call, name=f"call-{uuid.uuid4()}")() for call in calls))
    )


def planning_for(*, cluster: bool) -> dask.config.set:
    """A context in which graphs are built for a cluster that may not have been started yet."""
    return dask.config.set({_FOR_CLUSTER: cluster})


def bound_for_cluster() -> bool:
    """Whether a graph that is built now will most likely run on dask.distributed."""
    has_client = dask.config.get("scheduler", None) in ("dask.distributed", "distributed")
    return has_client or dask.config.get(_FOR_CLUSTER, False)
