"""Read a study's sources: each file once, several side by side, and none that is cached."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import xarray as xr

from xeea._engine.graph import is_lazy
from xeea._engine.schedulers import available_threads
from xeea._errors import InputError
from xeea._files.opening import Opener, shared_files
from xeea._study.derived_members import members_of_variable, open_variables
from xeea._study.extracts import Extract, can_extract, form_extract
from xeea._study.series_cache import ExtractedArray, SeriesCache, cache_key
from xeea._warnings import collect_warnings

Loader = Callable[[xr.Dataset], xr.Dataset]  # computes a lazy Dataset
Failure = InputError | OSError
_SOURCES_AT_ONCE = 4
_TASKS_A_THREAD = 200


@dataclass(eq=False)
class ExtractRequest:
    """A request for one array from a source's data. The reader fills in the result."""

    extract: Extract
    cache_path: Path  # within the output folder
    result: ExtractedArray | Failure | None = None
    cache_key: str | None = None

    @property
    def identity(self) -> tuple[object, ...]:
        """A hashable value that is equal for requests that give the same array."""
        return self.extract.data_input.identity, self.extract.fingerprint


@dataclass
class _PendingExtract:
    """A requested array that is formed but may still be lazy, with the warnings raised so far."""

    request: ExtractRequest
    data: xr.DataArray | None
    is_reduced: bool  # smaller than its input, and so worth caching
    warnings: list[str]
    lazy_warnings: list[xr.Variable]  # computed with the data

    @property
    def n_tasks(self) -> int:
        """The number of dask tasks that computing the array takes."""
        graph = None if self.data is None else self.data.__dask_graph__()
        return 0 if graph is None else len(graph)


@dataclass
class SourceReader:
    """A reader that takes requested arrays from the cache, or else from the sources' files.

    ``load`` computes lazy arrays, on whatever scheduler the caller has.
    """

    cache: SeriesCache
    load: Loader
    # The first request for each distinct array. Later ones take its result.
    _first_requests: dict[tuple[object, ...], ExtractRequest] = field(default_factory=dict)

    def read(
        self, sources: Sequence[Sequence[ExtractRequest]], *, one_at_a_time: bool
    ) -> Iterator[int]:
        """Fill in the results of each source's requests, and yield its index when they are done."""
        batch_size = 1 if one_at_a_time else _SOURCES_AT_ONCE
        start = 0
        while start < len(sources):
            stop = start + self._read_batch(sources[start : start + batch_size])
            for index in range(start, stop):
                for request in sources[index]:
                    first = self._first_requests[request.identity]
                    request.result = first.result
                    is_elsewhere = first.cache_path != request.cache_path
                    if is_elsewhere and isinstance(first.result, ExtractedArray):
                        self.cache.copy(first.cache_path, request.cache_path)
                yield index
            start = stop

    def _read_batch(self, sources: Sequence[Sequence[ExtractRequest]]) -> int:
        """Read as many of the first sources as keep every thread busy, and return their number."""
        batch: list[list[_PendingExtract]] = []
        n_tasks = 0
        with shared_files() as open_once:
            for requests in sources:
                batch.append(self._prepare(requests, open_once))
                n_tasks += sum(extract.n_tasks for extract in batch[-1])
                if not n_tasks or n_tasks >= _TASKS_A_THREAD * available_threads():
                    break
            self._compute_batch(batch)
        return len(batch)

    def _prepare(
        self, requests: Sequence[ExtractRequest], open_once: Opener
    ) -> list[_PendingExtract]:
        """Answer a source's new requests from the cache, and form lazy arrays for the rest."""
        by_input: dict[tuple[object, ...], list[ExtractRequest]] = {}
        for request in requests:
            if self._first_requests.setdefault(request.identity, request) is request:
                with _store_errors_in([request]):
                    # Taken before the files are opened, so that a later change cannot be missed.
                    request.cache_key = cache_key(request.extract) if self.cache.folder else None
                    request.result = self.cache.load(request.cache_path, request.cache_key)
                if request.result is None:
                    by_input.setdefault(request.extract.data_input.identity, []).append(request)
        return [
            extract for group in by_input.values() for extract in _form_extracts(group, open_once)
        ]

    def _compute_batch(self, sources: list[list[_PendingExtract]]) -> None:
        """Compute the sources in one graph, or one by one if a failure must be traced."""
        if len(sources) > 1 and self._compute_and_cache(list(chain.from_iterable(sources))):
            return
        for pending in sources:
            if not self._compute_and_cache(pending):
                for extract in pending:
                    self._compute_and_cache([extract])

    def _compute_and_cache(self, pending: list[_PendingExtract]) -> bool:
        """Compute and cache requested arrays with their warnings; False if one of several fails."""
        lazy_warnings = [
            xr.DataArray(text) for extract in pending for text in extract.lazy_warnings
        ]
        try:
            arrays = self._load_together([*(extract.data for extract in pending), *lazy_warnings])
        except (InputError, OSError) as error:
            if len(pending) == 1:
                pending[0].request.result = _drop_tracebacks(error)
            return len(pending) == 1
        computed_warnings = (text.item() for text in arrays[len(pending) :] if text is not None)
        for extract, data in zip(pending, arrays, strict=False):
            request = extract.request
            messages = [*extract.warnings, *islice(computed_warnings, len(extract.lazy_warnings))]
            request.result = ExtractedArray(data, tuple(dict.fromkeys(filter(None, messages))))
            if extract.is_reduced:
                self.cache.store(request.cache_path, request.cache_key, request.result)
            else:
                self.cache.remove(request.cache_path)
        return True

    def _load_together(self, arrays: list[xr.DataArray | None]) -> list[xr.DataArray | None]:
        """Compute all the lazy arrays of a list in one graph, and leave the other items alone."""
        # Each gets dimensions of its own, so that one Dataset can hold them all.
        lazy = {
            str(index): ([f"{index}_{axis}" for axis in range(data.ndim)], data.data)
            for index, data in enumerate(arrays)
            if data is not None and is_lazy(data.variable)
        }
        if not lazy:
            return arrays
        values = self.load(xr.Dataset(lazy))
        return [
            data.copy(data=values[str(index)].values).compute()
            if data is not None and str(index) in lazy
            else data
            for index, data in enumerate(arrays)
        ]


def _form_extracts(requests: list[ExtractRequest], open_once: Opener) -> list[_PendingExtract]:
    """Open the files that some requests share, and form each request's array lazily.

    A request that fails gets its error as its result, and is not in the list.
    """
    pending: list[_PendingExtract] = []
    with _store_errors_in(requests):
        with collect_warnings() as on_opening:
            opened = open_variables([request.extract for request in requests], open_once)
        for request in requests:
            with _store_errors_in([request]):
                with collect_warnings() as on_forming:
                    members = members_of_variable(request.extract, opened)
                    possible = can_extract(request.extract, members)
                    data, is_reduced = (
                        form_extract(request.extract, members) if possible else (None, True)
                    )
                messages = on_opening.messages + on_forming.messages
                pending.append(
                    _PendingExtract(request, data, is_reduced, messages, on_forming.lazy_messages)
                )
    return pending


@contextlib.contextmanager
def _store_errors_in(requests: list[ExtractRequest]) -> Iterator[None]:
    """Catch a failure to read within the block, and make it the result of these requests."""
    try:
        yield
    except (InputError, OSError) as error:
        for request in requests:
            request.result = _drop_tracebacks(error)


def _drop_tracebacks(error: Failure) -> Failure:
    """Strip an error and its causes of their tracebacks, whose frames hold the opened data."""
    errors: list[BaseException] = [error]
    for current in errors:
        current.__traceback__ = None
        causes = current.__cause__, current.__context__
        errors += [cause for cause in causes if cause and cause not in errors]
    return error
