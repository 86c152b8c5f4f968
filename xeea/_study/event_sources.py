"""Read the arrays that each event needs of each source, and keep track of the sources that fail."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import msgspec
import xarray as xr

from xeea._advice import Vocabulary
from xeea._arguments.covariate_seasons import with_lag, with_stated_season
from xeea._arguments.covariates import standardized
from xeea._errors import InputError
from xeea._printable import printable
from xeea._study.extracts import Extract, ExtractKind
from xeea._study.key_vocabulary import COVARIATE_VOCABULARY, SOURCE_VOCABULARY
from xeea._study.keys import Years
from xeea._study.output_folder import SERIES
from xeea._study.plan import EventPlan, SourcePlan
from xeea._study.series_cache import ExtractedArray, cache_file_name
from xeea._study.source_reader import ExtractRequest, SourceReader
from xeea._study.source_series import SourceSeries
from xeea._time.blocks import SeasonArgument
from xeea._time.climate_index import ClimateIndex
from xeea._warnings import collect_warnings, warn

SourceCallback = Callable[[str, int], None]  # takes a source's name, and the number read so far


@dataclass
class EventSources:
    """The state of one event's sources: the series read so far, the failures and the warnings."""

    plan: EventPlan
    series: dict[str, SourceSeries] = field(default_factory=dict)  # by the source's name
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by the source's name
    observed_years: Years | None = None
    warnings: dict[str, list[str]] = field(default_factory=dict)  # by the source's name

    def with_keys(self, **changes: object) -> Self:
        """Copy the plan and the series, with other values for some of the event's keys."""
        keys = msgspec.structs.replace(self.plan.keys, **changes)
        return type(self)(replace(self.plan, keys=keys), dict(self.series))

    @property
    def counted_series(self) -> dict[str, SourceSeries]:
        """The series of the sources that the study file does not exclude, by name."""
        return {name: series for name, series in self.series.items() if not series.plan.is_excluded}

    def add_warnings(self, source_name: str, messages: Iterable[str]) -> None:
        """Keep a source's warnings for the study's result, and raise each new one with its name."""
        kept = self.warnings.setdefault(source_name, [])
        for message in map(SOURCE_VOCABULARY.reword, messages):
            if message not in kept:
                kept.append(message)
                title = f"the source {source_name!r}"
                warn(message if message.startswith(title) else f"in {title}, {message}")

    @contextlib.contextmanager
    def handle_errors_of(self, source: SourcePlan, part: str = "") -> Iterator[None]:
        """Name the source in the block's warnings and errors, and drop an optional one that fails.

        With ``part``, the source is left out of that part of the study alone.
        """
        try:
            with collect_warnings() as collected:
                yield
            self.add_warnings(source.name, collected.messages)
        except (InputError, OSError) as error:
            where, cause = f"the source {source.name!r}", SOURCE_VOCABULARY.reword(str(error))
            if self.plan.folder:
                where += f" of the event {self.plan.folder!r}"
            if not source.is_optional:
                error_type = InputError if isinstance(error, InputError) else OSError
                raise error_type(f"{where} failed: {cause}") from error
            if not part:
                self.left_out[source.name] = printable(cause)
                self.series.pop(source.name, None)
            if source.include is not False:
                of_part = f" of {part}" if part else ""
                warn(f"{where} is left out{of_part}: {cause}")


class _SourceUse(NamedTuple):
    """One event's use of a source, with the arrays that the event requests of it."""

    event: EventSources
    source: SourcePlan
    requests: list[ExtractRequest]


def read_sources(
    events: list[EventSources], reader: SourceReader, on_read: SourceCallback, *, models: bool
) -> None:
    """Read the observed records, or the models, into each event's series.

    Each source is read for all the events at once.
    """
    uses: dict[str, list[_SourceUse]] = {}
    for event in events:
        for source in event.plan.sources:
            if source.is_model == models and source.result is None:
                use = _SourceUse(event, source, _list_requests(event, source))
                uses.setdefault(source.name, []).append(use)
    names = list(uses)
    by_source = [[request for use in uses[name] for request in use.requests] for name in names]
    for index in reader.read(by_source, one_at_a_time=not models):
        on_read(names[index], index + 1)
        for event, source, requests in uses[names[index]]:
            for request in requests:
                if isinstance(request.result, ExtractedArray):
                    reword = _vocabulary_of(request).reword
                    event.add_warnings(source.name, map(reword, request.result.warnings))
            season = event.plan.index.season_to_read or event.plan.index.season
            with event.handle_errors_of(source):
                event.series[source.name] = _build_series(source, requests, season)


def _vocabulary_of(request: ExtractRequest) -> Vocabulary:
    """How to reword advice for a request: with a covariate's study keys, or with the source's."""
    return COVARIATE_VOCABULARY if request.extract.kind == "covariate" else SOURCE_VOCABULARY


def _list_requests(event: EventSources, source: SourcePlan) -> list[ExtractRequest]:
    """The arrays that an event needs of a source: covariates, index, and any cycle or map."""
    if source.failure:
        return []
    plan, keys = event.plan, event.plan.keys
    folder = Path(plan.folder, SERIES)
    requests = [
        ExtractRequest(
            Extract(
                "covariate",
                covariate.data_input,
                covariate.place,
                covariate.index,
                minus=covariate.minus,
            ),
            folder / cache_file_name(source.name, covariate.name or f"covariate{number}"),
        )
        for number, covariate in enumerate(source.covariates, 1)
    ]
    index = Extract(
        "index",
        source.data_input,
        plan.place,
        plan.index,
        keys.tail,
        average_last=keys.average_last,
    )
    requests.append(ExtractRequest(index, folder / cache_file_name(source.name)))
    years = keys.evaluation_years or event.observed_years or source.years or keys.years
    extras: dict[ExtractKind, Extract] = {}
    if "cycle" in keys.evaluate:
        extras["cycle"] = Extract("cycle", source.data_input, plan.place, years=years)
    if "pattern" in keys.evaluate:
        season = ClimateIndex("mean", plan.index.season_to_read)
        extras["pattern"] = Extract(
            "pattern", source.data_input, plan.place, season, "upper", years, keys.surroundings
        )
    if keys.maps and not source.is_model:
        extras["field"] = replace(index, kind="field", surroundings=keys.surroundings)
    return requests + [
        ExtractRequest(extract, folder / cache_file_name(source.name, kind))
        for kind, extract in extras.items()
    ]


def _build_series(
    source: SourcePlan, requests: list[ExtractRequest], season: SeasonArgument
) -> SourceSeries:
    """Assemble a source's series from its answered requests, or raise the first one's error.

    The requests start with the covariates, in the source's order. ``season`` is the event's.
    """
    if source.failure:
        raise InputError(source.failure)
    arrays: list[xr.DataArray | None] = []
    for request in requests:
        if not isinstance(request.result, ExtractedArray):
            assert request.result is not None
            if isinstance(request.result, InputError):
                raise InputError(_vocabulary_of(request).reword(str(request.result)))
            raise request.result
        arrays.append(request.result.data)
    covariates: dict[str, xr.DataArray] = {}
    for covariate, data in zip(source.covariates, arrays, strict=False):
        assert data is not None
        data = with_stated_season(data, covariate.index.season if covariate.index else None)
        data = with_lag(standardized(data) if covariate.standardize else data, covariate.lag)
        files = covariate.data_input.files
        stem = files[0].stem if files else "covariate"
        is_nameless = data.name in (None, "value")
        name = printable(covariate.name or (stem if is_nameless else str(data.name)))
        covariates[f"{name}_{len(covariates) + 1}" if name in covariates else name] = data
    by_kind: dict[str, xr.DataArray] = {
        request.extract.kind: data
        for request, data in zip(requests, arrays, strict=True)
        if data is not None
    }
    del by_kind["covariate"]
    index = with_stated_season(by_kind.pop("index"), season)
    return SourceSeries.from_index(source, index, covariates, by_kind)
