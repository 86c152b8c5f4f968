"""Raise xeea's warnings in the user's process, or collect them to travel with a step's output.

Nothing here changes Python's warning filters, which all threads share.
"""

import contextlib
import functools
import inspect
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import xarray as xr

from xeea._errors import AttributionWarning


@dataclass
class CollectedWarnings:
    """The warnings that a block of code raised, and those that wait for its lazy output."""

    messages: list[str] = field(default_factory=list)
    lazy_messages: list[xr.Variable] = field(default_factory=list)  # each one text; "" for none
    # If set, a warning that waits for lazy output stays with that output, and names this source.
    lazy_source: str | None = None


_collector: ContextVar[CollectedWarnings | None] = ContextVar("collector", default=None)
_already_raised: ContextVar[set[str] | None] = ContextVar("already_raised", default=None)
_Rewordings = tuple[Callable[[str], str], ...]  # the innermost block's first
_rewordings: ContextVar[_Rewordings] = ContextVar("rewordings", default=())


def warn(message: str) -> None:
    """Raise an `AttributionWarning` at the user's own line, unless warnings are being collected."""
    if (collector := _collector.get()) is not None:
        collector.messages.append(message)
        return
    for reword in _rewordings.get():
        message = reword(message)
    if (already_raised := _already_raised.get()) is not None:
        if message in already_raised:
            return
        already_raised.add(message)
    if on_cluster_worker():
        _send_to_client(message)
    else:
        warnings.warn(message, AttributionWarning, stacklevel=_frames_to_user())


def warn_when_computed(message: xr.Variable, output: xr.Variable, source: str) -> xr.Variable:
    """Raise a warning whose text depends on data that may be lazy. An empty text is no warning.

    Returns ``output``, which then waits for the warning, so that computing it raises that once.
    A collector takes the lazy text instead, and names the source itself.
    """
    collector = _collector.get()
    prefix = f"in {source}, " if source and collector is None else ""
    if message.chunks is None:
        _warn_unless_empty(message.values, prefix)
        return output
    if collector is not None and collector.lazy_source is None:
        collector.lazy_messages.append(message)
        return output
    if collector is not None:
        prefix = f"in {collector.lazy_source}, "
    unit_factor: xr.Variable = xr.apply_ufunc(
        _warn_unless_empty,
        message,
        kwargs={"prefix": prefix},
        dask="parallelized",
        output_dtypes=[output.dtype],
    )
    return output * unit_factor


def warn_where(found: xr.Variable, message: str, output: xr.Variable) -> xr.Variable:
    """Raise a warning if any of ``found`` is true, and return ``output``.

    Unlike `warn_when_computed`, each chunk of a lazy output waits only for its own part of
    ``found``, which must then lie on some of its dimensions. A collector takes a lazy text instead.
    """
    collector = _collector.get()
    if found.chunks is None or (collector is not None and collector.lazy_source is None):
        text = xr.apply_ufunc(
            functools.partial(_text_if, message),
            found.any(),
            dask="parallelized",
            output_dtypes=[object],
        )
        return warn_when_computed(text, output, "")
    checked: xr.Variable = xr.apply_ufunc(
        functools.partial(_pass_with_warning, message),
        output,
        found,
        dask="parallelized",
        output_dtypes=[output.dtype],
    )
    return checked


def _text_if(message: str, is_true: npt.NDArray[np.bool_]) -> npt.NDArray[np.object_]:
    """A message, or an empty text if a condition is false, as an array without dimensions."""
    return np.array(message if is_true else "", object)


def _pass_with_warning(
    message: str, values: npt.NDArray[np.floating], found: npt.NDArray[np.bool_]
) -> npt.NDArray[np.floating]:
    """Return a chunk unchanged, with a warning if any of ``found`` is true."""
    if found.any():
        warn(message)
    return values


def on_cluster_worker() -> bool:
    """Whether the caller runs in a task on a worker of dask.distributed."""
    worker_module = sys.modules.get("distributed.worker")
    return worker_module is not None and hasattr(worker_module.thread_state, "execution_state")


@contextlib.contextmanager
def collect_warnings(lazy_source: str | None = None) -> Iterator[CollectedWarnings]:
    """Keep the warnings that this thread raises within the block, and show none of them."""
    collected = CollectedWarnings(lazy_source=lazy_source)
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop a warning that repeats an earlier one within the block."""
    token = _already_raised.set(set())
    try:
        yield
    finally:
        _already_raised.reset(token)


@contextlib.contextmanager
def reworded_warnings(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass each warning that this thread shows within the block through ``reword``."""
    token = _rewordings.set((reword, *_rewordings.get()))
    try:
        yield
    finally:
        _rewordings.reset(token)


def _warn_unless_empty(message: npt.NDArray[np.object_], prefix: str) -> npt.NDArray[np.int8]:
    """Raise a computed warning, and return a 1 by which an output can be multiplied."""
    if text := np.asarray(message).item():
        warn(prefix + text)
    return np.ones((), np.int8)


def _send_to_client(message: str) -> None:
    """Send a warning from a worker of dask.distributed to the user's process."""
    # distributed.warn sends this event too, but then repeats the warning on the worker's console.
    event = {"message": pickle.dumps(message), "category": pickle.dumps(AttributionWarning)}
    sys.modules["distributed.worker"].get_worker().log_event("warn", event)


def _frames_to_user() -> int:
    """The ``stacklevel``, counted from `warn`, of the code that called into xeea."""
    frame, depth, outermost = inspect.currentframe(), 0, 1
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith("xeea."):
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    return outermost + 1
