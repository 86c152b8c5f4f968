"""A study's TOML file, or a mapping like it, read and checked before any work is done."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from xeea._arguments.trend_options import TrendRequest
from xeea._errors import InputError
from xeea._files.opening import find_files
from xeea._files.text.encodings_and_workbooks import decode
from xeea._printable import printable
from xeea._settings import limits
from xeea._settings.call_settings import Settings, check_source_names
from xeea._settings.validation import finite, whole_number
from xeea._steps.evaluate_models import check_thresholds
from xeea._study import keys
from xeea._study.key_checks import check_known, typed
from xeea._study.plan import WEEK, EventPlan, SourcePlan, Study
from xeea._study.source_plans import Folder, expand
from xeea._time.index import Index
from xeea._values.units import is_known_unit

Tables = Mapping[str, Any]
_MOST_BYTES = 1_000_000
_KINDS = ("observations", "models")
_FEWEST_REPLICATES = 20
# A driver's layers start with its name, so it cannot be one that others start with.
_TAKEN_PREFIXES = r"future|observed_years|implied|predictive|map|slope|record|replicate|n|p"


def read_study(given: str | os.PathLike[str] | Tables) -> Study:
    """Any fault is refused, with the key or the source that has it."""
    if isinstance(given, Mapping):
        return _study(given, Folder(Path()))
    path = find_files([given])[0]
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"'{path}' is not a study file, which is TOML text of under 1 MB.")
    try:
        text = decode(path, ("utf-8",))
    except InputError:
        raise InputError(
            f"'{path}' is not UTF-8 text, as a study file must be. Save it so."
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"'{path}' is not valid TOML: {error}. Put text in straight quotes, write decimals "
            "with a point, and use / in paths."
        ) from None
    except ValueError:  # from a whole number of thousands of digits
        raise InputError(f"'{path}' holds a number that is too long. Shorten it.") from None
    try:
        study = _study(tables, Folder(path.parent, [path]))
    except InputError as error:
        raise InputError(f"in '{path}', {error}") from None
    return replace(study, file_name=printable(path.name), text=text)


def _study(tables: Tables, folder: Folder) -> Study:
    check_known(tables, ("event", "events", *_KINDS), "the file")
    if "event" not in tables and "events" not in tables:
        raise InputError("the file lacks the key 'event'. Add it.")
    shared, lists = tables.get("event", {}), {x: tables.get(x, []) for x in ("events", *_KINDS)}
    if not isinstance(shared, Mapping) or not all(
        isinstance(listed, list | tuple) and all(isinstance(one, Mapping) for one in listed)
        for listed in lists.values()
    ):
        raise InputError(
            "write [event] once, and [[events]], [[observations]] or [[models]] for each of those."
        )
    sources = [
        (kind == "models", typed(table, keys.Source, _source_place(kind, table)))
        for kind in _KINDS
        for table in lists[kind]
    ]
    if not sources:
        raise InputError("there is no source. Add [[observations]] or [[models]].")
    _check_number(len(lists["events"]), limits.STUDY_EVENTS, "events")
    _check_number(len(sources), limits.STUDY_SOURCES, "sources")
    events = _events(shared, lists["events"])
    for _, source in sources:
        given = source.event if isinstance(source.event, dict) else {}
        check_known(
            given, [str(one.name) for one in events], f"event of the source {source.name!r}"
        )
    plans = []
    for event in events:
        plan = _event_plan(event, sources, folder, len(events))
        plans.append(replace(plan, folder=str(event.name)) if lists["events"] else plan)
        _check_number(
            len(plans[-1].sources) * len(events), limits.STUDY_FITS, "sources times events"
        )
    return Study(
        tuple(plans),
        tuple(dict.fromkeys(folder.inputs)),
        bool(lists["events"]),
        shared.get("title"),
    )


def _source_place(kind: str, table: Tables) -> str:
    return f"the source {table['name']!r}" if "name" in table else f"a source under [[{kind}]]"


def _check_number(number: int, limit: int, what: str) -> None:
    if number > limit:
        raise InputError(
            f"{number:,} {what} is past a study's limit of {limit:,}. Narrow the patterns, or "
            "split the study."
        )


def _events(shared: Tables, listed: list[Tables]) -> list[keys.Event]:
    check_known(shared, keys.Event.__struct_fields__, "[event]")
    if not listed:
        return [typed(shared, keys.Event, "[event]")]
    events, seen = [], set[str]()
    for table in listed:
        name = table.get("name")
        if not (isinstance(name, str) and re.fullmatch(r"\w([\w .()+-]{0,60}[\w)+-])?", name)):
            raise InputError(
                f"one of [[events]] has the name {name!r}. Give each a name that a folder can "
                "have: letters, digits, spaces and hyphens."
            )
        if name.lower() in seen | {"report.html", "study.nc", "study.csv"}:
            raise InputError(f"the name {name!r} of an event is taken. Give each its own.")
        seen.add(name.lower())
        # The features of one region are not those of another.
        kept = {k: x for k, x in shared.items() if not (k == "region_where" and "region" in table)}
        if "title" in shared and "title" not in table:
            kept["title"] = f"{shared['title']}: {name}"
        events.append(typed(kept | dict(table), keys.Event, f"the event {name!r}"))
    return events


def _event_plan(
    event: keys.Event, sources: list[tuple[bool, keys.Source]], folder: Folder, n_events: int
) -> EventPlan:
    try:
        _check_event(event, observed=not sources[0][0])
        weekly = event.distribution == "gpd" and event.statistic == "extreme"
        windows = event.average_days, event.sum_days
        index = Index(
            event.statistic, event.season, WEEK if weekly else None, *windows, event.months
        )
        place = folder.place(event, {} if event.name is None else {"event": event.name})
    except InputError as error:
        where = "[event]" if event.name is None else f"the event {event.name!r}"
        raise InputError(f"{where}: {error}") from None
    plans: list[SourcePlan] = []
    for is_model, source in sources:
        plans += expand(source, event, folder, is_model=is_model, n_events=n_events)
        _check_number(len(plans), limits.STUDY_SOURCES, "sources")
    check_source_names([plan.name for plan in plans])
    return EventPlan(event, place, index, tuple(plans))


def _check_event(event: keys.Event, *, observed: bool) -> None:
    TrendRequest(
        change=event.change,
        warming=event.warming,
        year=event.year,
        smooth=event.smooth,
        distribution=event.distribution,
        shape_prior=event.shape_prior,
    )
    Settings(n_boot=event.n_boot, confidence=event.confidence, seed=event.seed)
    whole_number("n_boot", event.n_boot, least=_FEWEST_REPLICATES)
    if event.shape_prior and event.distribution != "gev":
        raise InputError("shape_prior acts on the GEV's shape. Leave it out for another law.")
    if event.distribution == "gpd" and event.statistic != "extreme":
        raise InputError(f"'gpd' needs several samples a year, and a {event.statistic} is one.")
    if event.units is not None and not is_known_unit(event.units):
        raise InputError(f"units is {event.units!r}. Give known ones, such as 'degC' or 'mm/day'.")
    for key in ("return_period_factual", "models_return_period"):
        if getattr(event, key) is not None and finite(key, getattr(event, key)) <= 1:
            raise InputError(f"{key} must be more than 1 year.")
    if not (observed or event.return_period_factual or event.models_return_period):
        raise InputError(
            "without observations, nothing defines the event. Give return_period_factual."
        )
    for key in ("years", "evaluation_years", "future_years"):
        if (years := getattr(event, key)) and years[0] > years[1]:
            raise InputError(f"{key} is {list(years)}. Give the first year first.")
    future = event.future_warming
    if future is not None and finite("future_warming", future) <= event.warming:
        raise InputError(
            f"future_warming is a level above the same climate as warming, so it must exceed "
            f"{event.warming:g}. For {future:g} more than today, give {event.warming + future:g}."
        )
    if future is None and event.future_years:
        raise InputError("future_years belongs to a future. Give future_warming too.")
    check_thresholds(event.cycle_thresholds, event.pattern_thresholds)
    if not 0 <= event.surroundings <= 90:
        raise InputError(f"surroundings is {event.surroundings:g}. Give from 0 to 90 degrees.")
    if not observed and (event.neutral or event.maps or set(event.evaluate) - {"parameters"}):
        raise InputError("neutral, maps and a cycle or pattern need observations. Add a record.")
    for name, value in (event.neutral or {}).items():
        finite(f"neutral.{name}", value)
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or re.fullmatch(_TAKEN_PREFIXES, name):
            raise InputError(
                f"a driver cannot be named {name!r}, since its layers start with that. Name it in "
                'the covariates\' table, as in covariate = { gmst = "gmst.dat", nao = "nao.dat" }.'
            )
