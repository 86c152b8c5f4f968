"""Compute a lazy result on threads or on a dask.distributed cluster, reporting progress."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeAlias

import dask
import xarray as xr
from dask.callbacks import Callback
from dask.utils import parse_bytes

from xeea._engine.threads import bound_for_cluster, pool_size
from xeea._errors import InputError
from xeea._extras import require_extra

if TYPE_CHECKING:
    import distributed

ProgressCallback = Callable[[float], None]  # takes the share of tasks that are done
ClientOrThreads: TypeAlias = "distributed.Client | None"  # None stands for this process's threads
_LOOPBACK = "127.0.0.1"
_WORKER_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
# Let workers keep freed memory. By default they return it at once, and asking again is slow.
_ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**22}
_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.5
_OUT_OF_MEMORY = (
    "the workers kept dying, most likely for lack of memory. Raise --memory-limit, use fewer "
    "--workers, or cut out a box."
)
# A worker takes about this much before it holds any data.
_LEAST_MEMORY = "300MB"


@contextlib.contextmanager
def connect(
    workers: int | None, scheduler: str | None, memory_limit: str = "auto"
) -> Iterator["distributed.Client | None"]:
    """Yield a client of the cluster at ``scheduler``, or of a new one with so many ``workers``.

    A new cluster listens on loopback alone. Without either argument, yield None for plain threads.
    """
    if workers is None and scheduler is None:
        yield None
        return
    require_extra("distributed", "distributed", "A cluster")
    from distributed import Client, KilledWorker, LocalCluster

    with contextlib.ExitStack() as stack:
        cluster: str | LocalCluster | None = scheduler
        if scheduler is None:
            _check_memory_limit(memory_limit)
            environment = dask.config.get(_WORKER_ENVIRONMENT) | _ALLOCATOR
            stack.enter_context(dask.config.set({_WORKER_ENVIRONMENT: environment}))
            # The scheduler serves HTTP even without a dashboard, by default on every interface.
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory_limit,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        try:
            client = Client(cluster, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no scheduler answers at {scheduler}. Check the address, and that it runs."
            ) from error
        try:
            yield stack.enter_context(client)
        except KilledWorker as error:
            raise MemoryError(_OUT_OF_MEMORY) from error


def _check_memory_limit(memory_limit: str) -> None:
    """Refuse a limit that is not a size, or that is too small for a worker to start."""
    try:
        size = parse_bytes(memory_limit.replace("auto", "0"))
    except ValueError as error:
        raise InputError(f"--memory-limit is {memory_limit!r}. Give a size such as 3GB.") from error
    # dask reads a number up to 1 as a share of the machine's memory.
    if 1 < size < parse_bytes(_LEAST_MEMORY):
        raise InputError(
            f"--memory-limit is {memory_limit}, and a worker needs {_LEAST_MEMORY} just to start. "
            "Give a size such as 3GB."
        )


def available_threads() -> int:
    """The number of threads of the cluster that is in use, or else of this machine."""
    if bound_for_cluster():
        from distributed import get_client

        with contextlib.suppress(ValueError):
            return sum(get_client().nthreads().values()) or pool_size()
    return pool_size()


def compute(
    result: xr.Dataset, client: "distributed.Client | None", progress: ProgressCallback
) -> xr.Dataset:
    """Load a result, calling ``progress`` with the share of tasks that are done."""
    if client is None:
        return _compute_on_threads(result, progress)
    return _compute_on_cluster(result, client, progress)


def _compute_on_threads(result: xr.Dataset, progress: ProgressCallback) -> xr.Dataset:
    """Load a result on a pool of threads, reporting the progress after each task."""

    def after_task(
        _key: object, _result: object, _graph: object, state: Mapping[str, Sized], _worker: object
    ) -> None:
        done = len(state["finished"])
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        progress(done / (done + left))

    # Leaving a pool waits for its tasks, so after a failure none still reads from a file.
    with ThreadPoolExecutor(pool_size()) as pool, Callback(posttask=after_task):
        return result.compute(scheduler="threads", pool=pool)


def _compute_on_cluster(
    result: xr.Dataset, client: "distributed.Client", progress: ProgressCallback
) -> xr.Dataset:
    """Load a result on dask.distributed, polling the scheduler for the progress."""
    future = client.compute(result)
    key, most_left = future.key, 1

    # Nested, so that it travels by value to a scheduler that may not have xeea.
    def tasks_left(dask_scheduler: "distributed.Scheduler") -> int:
        waiting = [dask_scheduler.tasks[key]] if key in dask_scheduler.tasks else []
        seen = set(waiting)
        while waiting:
            new = (waiting.pop().waiting_on or set()) - seen
            seen |= new
            waiting.extend(new)
        return len(seen)

    while not _wait_briefly(future):
        left = client.run_on_scheduler(tasks_left)
        most_left = max(most_left, left)
        progress(1.0 - left / most_left if left else 0.0)
    loaded: xr.Dataset = future.result()
    return loaded


def _wait_briefly(future: "distributed.Future") -> bool:
    """Wait for a future for one polling interval at most, and say whether it is done."""
    from distributed import wait

    with contextlib.suppress(TimeoutError):
        wait(future, _POLL_SECONDS)
    return bool(future.done())
