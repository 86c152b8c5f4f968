"""What each event needs of each source, and the series that come of it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec
import xarray as xr

from xeea._errors import InputError
from xeea._printable import printable
from xeea._study.extracts import Extract, Kind
from xeea._study.keys import Years
from xeea._study.plan import EventPlan, SourcePlan
from xeea._study.series_cache import Found, file_name
from xeea._study.source_reader import Order, Reader
from xeea._study.source_series import Series
from xeea._time.index import Index
from xeea._warnings import collect_warnings, warn

SourceDone = Callable[[str, int], None]  # with its name, and the number done so far


@dataclass
class Evidence:
    """One event's sources, as far as they are read."""

    plan: EventPlan
    series: dict[str, Series] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # with the reason
    observed_years: Years | None = None
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by the source's name

    def with_keys(self, **changes: object) -> "Evidence":
        """A copy, to be fitted with other settings."""
        keys = msgspec.structs.replace(self.plan.keys, **changes)
        return Evidence(replace(self.plan, keys=keys), dict(self.series))

    def warn_of(self, source_name: str, messages: Iterable[str]) -> None:
        """Keep a source's warnings for the study's result, and give each new one with its name."""
        kept = self.warnings.setdefault(source_name, [])
        for message in messages:
            if message not in kept:
                kept.append(message)
                title = f"the source {source_name!r}"
                warn(message if message.startswith(title) else f"in {title}, {message}")

    @contextlib.contextmanager
    def handling(self, source: SourcePlan, part: str = "") -> Iterator[None]:
        """Name the source in warnings and errors. If it fails and is optional, leave it out.

        With ``part``, it is left out of that part of the study alone.
        """
        try:
            with collect_warnings() as collected:
                yield
            self.warn_of(source.name, collected.messages)
        except (InputError, OSError) as error:
            name = self.plan.folder
            where = f"the source {source.name!r}" + f" of the event {name!r}" * bool(name)
            if not source.is_optional:
                kind = InputError if isinstance(error, InputError) else OSError
                raise kind(f"{where} failed: {error}") from error
            if not part:
                self.left_out[source.name] = printable(str(error))
                self.series.pop(source.name, None)
            if source.include is not False:
                text = f"{where} is left out{f' of {part}' * bool(part)}: {error}"
                warn(text)


def gather(events: list[Evidence], reader: Reader, done: SourceDone, *, models: bool) -> None:
    """Read the records, or the models. Each source is read for all the events at once."""
    uses: dict[str, list[tuple[Evidence, SourcePlan, list[Order]]]] = {}
    for event in events:
        for source in event.plan.sources:
            if source.is_model == models and source.result is None:
                uses.setdefault(source.name, []).append((event, source, _orders(event, source)))
    names = list(uses)
    orders = [[order for *_, some in uses[name] for order in some] for name in names]
    for number in reader.read(orders, singly=not models):
        done(names[number], number + 1)
        for event, source, some in uses[names[number]]:
            for order in some:
                if isinstance(order.outcome, Found):
                    event.warn_of(source.name, order.outcome.warnings)
            with event.handling(source):
                event.series[source.name] = _series(source, some)


def _orders(event: Evidence, source: SourcePlan) -> list[Order]:
    """The covariates first, then the index, and then whatever else the event asks for."""
    if source.failure:
        return []
    plan, keys = event.plan, event.plan.keys
    folder = Path(plan.folder, "series")
    orders = [
        Order(
            Extract("covariate", one.origin, one.place, one.index),
            folder / file_name(source.name, one.name or f"covariate{number}"),
        )
        for number, one in enumerate(source.covariates, 1)
    ]
    index = Extract("index", source.origin, plan.place, plan.index, keys.tail)
    orders.append(Order(index, folder / file_name(source.name)))
    years = keys.evaluation_years or event.observed_years or source.years or keys.years
    others: dict[Kind, Extract] = {}
    if "cycle" in keys.evaluate:
        others["cycle"] = Extract("cycle", source.origin, plan.place, years=years)
    if "pattern" in keys.evaluate:
        season = Index("mean", plan.index.read_season)
        others["pattern"] = Extract(
            "pattern", source.origin, plan.place, season, "upper", years, keys.surroundings
        )
    if keys.maps and not source.is_model:
        others["field"] = replace(index, kind="field", surroundings=keys.surroundings)
    return orders + [Order(x, folder / file_name(source.name, kind)) for kind, x in others.items()]


def _series(source: SourcePlan, orders: list[Order]) -> Series:
    if source.failure:
        raise InputError(source.failure)
    arrays: list[xr.DataArray | None] = []
    for order in orders:
        if not isinstance(order.outcome, Found):
            assert order.outcome is not None
            raise order.outcome
        arrays.append(order.outcome.data)
    covariates: dict[str, xr.DataArray] = {}
    for plan, data in zip(source.covariates, arrays, strict=False):
        assert data is not None
        nameless = data.name in (None, "value")
        stem = plan.origin.files[0].stem if plan.origin.files else "covariate"
        name = printable(plan.name or (stem if nameless else str(data.name)))
        covariates[f"{name}_{len(covariates) + 1}" if name in covariates else name] = data
    kinds = (order.extract.kind for order in orders)
    found: dict[str, xr.DataArray] = {
        k: x for k, x in zip(kinds, arrays, strict=True) if x is not None
    }
    found.pop("covariate")
    return Series.of(source, found.pop("index"), covariates, found)
