"""Read a study's sources: each file once, several side by side, and none that was kept."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import xarray as xr

from xeea._engine.schedulers import available_threads
from xeea._errors import InputError
from xeea._files.opening import Opener, shared_files
from xeea._study.extracts import Extract, can_give, form, open_origin
from xeea._study.series_cache import Found, Shelf, key_of
from xeea._warnings import collect_warnings

Loader = Callable[[xr.Dataset], xr.Dataset]
Failure = InputError | OSError
_SOURCES_AT_ONCE = 4
_TASKS_A_THREAD = 200


@dataclass(eq=False)
class Order:
    """One extract, where it is kept, and in the end what came of it."""

    extract: Extract
    name: Path
    outcome: Found | Failure | None = None
    key: str | None = None

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for orders that give the same array."""
        return self.extract.origin.key, self.extract.recipe


@dataclass
class _Lazy:
    order: Order
    data: xr.DataArray | None
    is_reduced: bool
    warnings: list[str]
    lazy_warnings: list[xr.Variable]  # computed with the data

    @property
    def n_tasks(self) -> int:
        graph = None if self.data is None else self.data.__dask_graph__()
        return 0 if graph is None else len(graph)


@dataclass
class Reader:
    """``load`` computes lazy arrays, on whatever scheduler the caller has."""

    shelf: Shelf
    load: Loader
    _known: dict[tuple[object, ...], Order] = field(default_factory=dict)

    def read(self, sources: Sequence[Sequence[Order]], *, singly: bool) -> Iterator[int]:
        """Fill in the orders of each source, and yield its number when they are done."""
        start, most = 0, 1 if singly else _SOURCES_AT_ONCE
        while start < len(sources):
            stop = start + self._read_some(sources[start : start + most])
            for number in range(start, stop):
                for order in sources[number]:
                    first = self._known[order.identity]
                    order.outcome = first.outcome
                    if first.name != order.name and isinstance(first.outcome, Found):
                        self.shelf.copy(first.name, order.name)
                yield number
            start = stop

    def _read_some(self, sources: Sequence[Sequence[Order]]) -> int:
        """As many as it takes to keep every thread busy. Returns their number."""
        batch: list[list[_Lazy]] = []
        n_tasks = 0
        with shared_files() as open_once:
            for orders in sources:
                batch.append(self._prepare(orders, open_once))
                n_tasks += sum(one.n_tasks for one in batch[-1])
                if not n_tasks or n_tasks >= _TASKS_A_THREAD * available_threads():
                    break
            self._compute(batch)
        return len(batch)

    def _prepare(self, orders: Sequence[Order], open_once: Opener) -> list[_Lazy]:
        by_origin: dict[tuple[object, ...], list[Order]] = {}
        for order in orders:
            if self._known.setdefault(order.identity, order) is order:
                with _failing([order]):
                    # Taken before the files are opened, so that a later change cannot be missed.
                    order.key = key_of(order.extract) if self.shelf.folder else None
                    order.outcome = self.shelf.take(order.name, order.key)
                if order.outcome is None:
                    by_origin.setdefault(order.extract.origin.key, []).append(order)
        return [one for alike in by_origin.values() for one in _formed(alike, open_once)]

    def _compute(self, sources: list[list[_Lazy]]) -> None:
        """Compute the sources in one graph, or one by one if a failure must be traced."""
        if len(sources) > 1 and self._finish([one for lazies in sources for one in lazies]):
            return
        for lazies in sources:
            if not self._finish(lazies):
                for one in lazies:
                    self._finish([one])

    def _finish(self, lazies: list[_Lazy]) -> bool:
        """Compute extracts with their warnings, and cache them. False if one of several fails."""
        lazy_warnings = [xr.DataArray(text) for one in lazies for text in one.lazy_warnings]
        try:
            arrays = self._loaded([*(one.data for one in lazies), *lazy_warnings])
        except (InputError, OSError) as error:
            if len(lazies) == 1:
                lazies[0].order.outcome = _bare(error)
            return len(lazies) == 1
        computed_warnings = (text.item() for text in arrays[len(lazies) :] if text is not None)
        for one, data in zip(lazies, arrays, strict=False):
            order = one.order
            messages = [*one.warnings, *islice(computed_warnings, len(one.lazy_warnings))]
            order.outcome = Found(data, tuple(dict.fromkeys(filter(None, messages))))
            if one.is_reduced:
                self.shelf.keep(order.name, order.key, order.outcome)
            else:
                self.shelf.drop(order.name)
        return True

    def _loaded(self, arrays: list[xr.DataArray | None]) -> list[xr.DataArray | None]:
        lazy = {
            str(at): ([f"{at}_{axis}" for axis in range(data.ndim)], data.data)
            for at, data in enumerate(arrays)
            if data is not None and data.chunks is not None
        }
        values = self.load(xr.Dataset(lazy)) if lazy else xr.Dataset()
        return [
            data.copy(data=values[str(at)].values).compute()
            if data is not None and str(at) in lazy
            else data
            for at, data in enumerate(arrays)
        ]


def _formed(orders: list[Order], open_once: Opener) -> list[_Lazy]:
    """The lazy arrays of orders that share their files. One that fails gets its error."""
    found: list[_Lazy] = []
    with _failing(orders):
        with collect_warnings() as on_opening:
            members = open_origin([order.extract for order in orders], open_once)
        for order in orders:
            with _failing([order]):
                with collect_warnings() as on_forming:
                    possible = can_give(order.extract, members)
                    data, is_reduced = form(order.extract, members) if possible else (None, True)
                messages = on_opening.messages + on_forming.messages
                found.append(_Lazy(order, data, is_reduced, messages, on_forming.lazy_messages))
    return found


@contextlib.contextmanager
def _failing(orders: list[Order]) -> Iterator[None]:
    try:
        yield
    except (InputError, OSError) as error:
        for order in orders:
            order.outcome = _bare(error)


def _bare(error: Failure) -> Failure:
    """Without the tracebacks, whose frames hold all that was opened of the source."""
    chain: list[BaseException] = [error]
    for one in chain:
        one.__traceback__ = None
        chain += [x for x in (one.__cause__, one.__context__) if x and x not in chain]
    return error
