"""Read a study's TOML file, or a mapping like it, and validate it before any work is done."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from xeea._advice import advice_for
from xeea._arguments.trend_options import TrendRequest
from xeea._errors import InputError
from xeea._files.opening import find_files
from xeea._files.text.encodings_and_workbooks import decode_file
from xeea._printable import printable
from xeea._settings import limits
from xeea._settings.call_settings import Settings, check_source_names
from xeea._settings.validation import check_known_keys, require_finite, require_whole_number
from xeea._steps.evaluate_models import check_thresholds
from xeea._study import keys
from xeea._study.compound_plans import compound_keys, plan_compound
from xeea._study.event_derivation import with_derivation
from xeea._study.key_checks import parse_table
from xeea._study.key_vocabulary import STUDY_VOCABULARY
from xeea._study.nesting import check_table_depth, check_text_depth
from xeea._study.plan import EventPlan, SourcePlan, Study
from xeea._study.source_plans import StudyInputs, event_placeholders, plan_sources
from xeea._time.climate_index import ClimateIndex
from xeea._values.units import is_known_unit
from xeea._warnings import warn

Table = Mapping[str, Any]  # of TOML, before it is validated
_DAYS_A_WEEK = 7
_MOST_BYTES = 1_000_000
_SOURCE_KINDS = ("observations", "models")
_FEWEST_REPLICATES = 20
# A driver's layers start with its name, so it cannot be one that others start with.
_TAKEN_PREFIXES = r"future|observed_years|implied|predictive|map|slope|record|replicate|n|p"


class _SourceTable(NamedTuple):
    """One validated table of [[observations]] or [[models]]."""

    source: keys.Source
    is_model: bool


@advice_for(STUDY_VOCABULARY)
def read_study(file: str | os.PathLike[str] | Table) -> Study:
    """Read and validate a study file or a mapping. An error names the key or source at fault."""
    if isinstance(file, Mapping):
        return _plan_study(file, StudyInputs(Path()))
    path = find_files([file])[0]
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"'{path}' is not a study file, which is TOML text of under 1 MB.")
    try:
        text = decode_file(path, ("utf-8",))
    except InputError:
        raise InputError(
            f"'{path}' is not UTF-8 text, as a study file must be. Save it so."
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    check_text_depth(text, f"'{path}'")
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"'{path}' is not valid TOML: {error}. Put text in straight quotes, write decimals "
            "with a point, and use / in paths."
        ) from None
    except ValueError:  # from a whole number of thousands of digits
        raise InputError(f"'{path}' holds a number that is too long. Shorten it.") from None
    try:
        study = _plan_study(tables, StudyInputs(path.parent, [path]))
    except InputError as error:
        raise InputError(f"in '{path}', {error}") from None
    return replace(study, file_name=printable(path.name), text=text)


def _plan_study(tables: Table, inputs: StudyInputs) -> Study:
    """Validate a study's tables, find its files, and plan each of its events."""
    check_table_depth(tables, "the study")
    check_known_keys(tables, ("event", "events", *_SOURCE_KINDS), "the file")
    if "event" not in tables and "events" not in tables:
        raise InputError("the file lacks the key 'event'. Add it.")
    shared = tables.get("event", {})
    lists = {name: tables.get(name, []) for name in ("events", *_SOURCE_KINDS)}
    if not isinstance(shared, Mapping) or not all(map(_is_list_of_tables, lists.values())):
        raise InputError(
            "write [event] once, and [[events]], [[observations]] or [[models]] for each of those."
        )
    sources = [
        _SourceTable(parse_table(table, keys.Source, _source_title(kind, table)), kind == "models")
        for kind in _SOURCE_KINDS
        for table in lists[kind]
    ]
    if not sources:
        raise InputError("there is no source. Add [[observations]] or [[models]].")
    _check_count(len(lists["events"]), limits.STUDY_EVENTS, "events")
    _check_count(len(sources), limits.STUDY_SOURCES, "sources")
    events = _parse_events(shared, lists["events"])
    n_events = sum(not event.compound for event in events)
    event_names = [str(event.name) for event in events]
    for source, _ in sources:
        if isinstance(source.event, dict):
            check_known_keys(source.event, event_names, f"event of the source {source.name!r}")
    plans = []
    for event in (event for event in events if not event.compound):
        plan = _plan_event(event, sources, inputs, n_events)
        plans.append(replace(plan, folder=str(event.name)) if lists["events"] else plan)
        _check_count(
            len(plans[-1].sources) * len(events), limits.STUDY_FITS, "sources times events"
        )
    for event in (event for event in events if event.compound):
        with _naming_event(event):
            _check_event(event, has_observations=True)  # its two events have their sources
        plans.append(plan_compound(event, plans))
    return Study(
        tuple(sorted(plans, key=lambda plan: event_names.index(str(plan.keys.name)))),
        tuple(dict.fromkeys(inputs.paths)),
        bool(lists["events"]),
        shared.get("title"),
    )


def _is_list_of_tables(value: object) -> bool:
    """Whether a value has the form that TOML gives to [[tables]]."""
    return isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value)


def _source_title(kind: str, table: Table) -> str:
    """How an error refers to a source's table, which may lack its name."""
    return f"the source {table['name']!r}" if "name" in table else f"a source under [[{kind}]]"


def _check_count(number: int, limit: int, what: str) -> None:
    """Refuse a study that has more events, sources or fits than ``limit``."""
    if number > limit:
        raise InputError(
            f"{number:,} {what} is past a study's limit of {limit:,}. Narrow the patterns, or "
            "split the study."
        )


def _parse_events(shared: Table, event_tables: list[Table]) -> list[keys.Event]:
    """Validate each of [[events]] laid over the ``shared`` keys of [event], or [event] alone."""
    check_known_keys(shared, keys.Event.__struct_fields__, "[event]")
    if "compound" in shared:
        raise InputError(
            "compound joins two of [[events]]. Put it under a third, not under [event]."
        )
    if not event_tables:
        return [parse_table(shared, keys.Event, "[event]")]
    events: dict[str, keys.Event] = {}
    seen = set[str]()
    for table in sorted(event_tables, key=lambda table: "compound" in table):
        name = table.get("name")
        if not (isinstance(name, str) and re.fullmatch(r"\w([\w .()+-]{0,60}[\w)+-])?", name)):
            raise InputError(
                f"one of [[events]] has the name {name!r}. Give each a name that a folder can "
                "have: letters, digits, spaces and hyphens."
            )
        if name.lower() in seen | {"report.html", "study.nc", "study.csv"}:
            raise InputError(f"the name {name!r} of an event is taken. Give each its own.")
        seen.add(name.lower())
        inherited = dict(shared)
        if "region" in table:
            # The features of one region are not those of another.
            inherited.pop("region_where", None)
        if "title" in shared and "title" not in table:
            inherited["title"] = f"{shared['title']}: {name}"
        own = inherited | dict(table)
        if "compound" in table:
            own = compound_keys(
                table, inherited, [event for event in events.values() if not event.compound]
            )
        events[name] = parse_table(own, keys.Event, f"the event {name!r}")
    return [events[table["name"]] for table in event_tables]


@contextlib.contextmanager
def _naming_event(event: keys.Event) -> Iterator[None]:
    """Say in any refusal within the block which event it is about."""
    try:
        yield
    except InputError as error:
        where = "[event]" if event.name is None else f"the event {event.name!r}"
        raise InputError(f"{where}: {error}") from None


def _plan_event(
    event: keys.Event, sources: list[_SourceTable], inputs: StudyInputs, n_events: int
) -> EventPlan:
    """Check an event's keys, load its region, and find the files of each of its sources."""
    with _naming_event(event):
        _check_event(event, has_observations=any(not table.is_model for table in sources))
        event, derivation = with_derivation(event, n_events)
        weekly = event.distribution == "gpd" and event.statistic == "extreme"
        index = ClimateIndex(
            event.statistic,
            event.season,
            _DAYS_A_WEEK if weekly else None,
            event.average_days,
            event.sum_days,
            event.months,
        )
        place = inputs.read_place(event, event_placeholders(event))
    plans: list[SourcePlan] = []
    for source, is_model in sources:
        if is_model and not event.models:
            continue
        of_table = plan_sources(
            source, event, derivation, inputs, is_model=is_model, n_events=n_events
        )
        plans += _as_subgroup(of_table) if source.combine else of_table
        _check_count(len(plans), limits.STUDY_SOURCES, "sources")
    check_source_names([plan.name for plan in plans])
    _warn_of_unlike_drivers(plans)
    return EventPlan(event, place, index, tuple(plans), derivation=derivation)


def _as_subgroup(members: list[SourcePlan]) -> list[SourcePlan]:
    """Mark a table's models to be combined first, with any others so marked in their group."""
    groups = {plan.group for plan in members}
    name = (groups.pop() if len(groups) == 1 else "") or f"{members[0].name} and its like"
    return [replace(plan, subgroup=name) for plan in members]


def _warn_of_unlike_drivers(plans: list[SourcePlan]) -> None:
    """Warn of a driver that is lagged or standardized in some sources and not in others."""
    for key in ("standardize", "lag"):
        first_uses: dict[str | int, tuple[str, object]] = {}
        unlike: dict[str | int, str] = {}
        for plan in (plan for plan in plans if not plan.is_excluded):
            for position, driver in enumerate(plan.covariates[1:], 2):
                label, value = driver.name or position, getattr(driver, key)
                first, first_value = first_uses.setdefault(label, (plan.name, value))
                if value != first_value:
                    unlike.setdefault(label, f"{first!r} and {plan.name!r}")
        for label, pair in unlike.items():
            warn(
                f"the covariate {label!r} differs in {key} between {pair}, so their effects may "
                "not be comparable. Give every source the same, unless the files make up for it."
            )


def _check_event(event: keys.Event, *, has_observations: bool) -> None:
    """Refuse an event's keys if one is out of range, or if some contradict each other."""
    # These two validate their arguments as they are built.
    TrendRequest(
        change=event.change,
        warming=event.warming,
        year=event.year,
        smooth=event.smooth,
        distribution=event.distribution,
        shape_prior=event.shape_prior,
    )
    Settings(n_boot=event.n_boot, confidence=event.confidence, seed=event.seed)
    require_whole_number("n_boot", event.n_boot, least=_FEWEST_REPLICATES)
    if event.shape_prior and event.distribution != "gev":
        raise InputError("shape_prior acts on the GEV's shape. Leave it out for another law.")
    if event.distribution == "gpd" and event.statistic != "extreme":
        raise InputError(f"'gpd' needs several samples a year, and a {event.statistic} is one.")
    if event.units is not None and not is_known_unit(event.units):
        raise InputError(f"units is {event.units!r}. Give known ones, such as 'degC' or 'mm/day'.")
    for key in ("return_period_factual", "models_return_period"):
        if getattr(event, key) is not None and require_finite(key, getattr(event, key)) <= 1:
            raise InputError(f"{key} must be more than 1 year.")
    if not (has_observations or event.models):
        raise InputError("models = false leaves no source. Add [[observations]].")
    if not (has_observations or event.return_period_factual or event.models_return_period):
        raise InputError(
            "without observations, nothing defines the event. Give return_period_factual."
        )
    for key in ("years", "evaluation_years", "future_years"):
        if (years := getattr(event, key)) and years[0] > years[1]:
            raise InputError(f"{key} is {list(years)}. Give the first year first.")
    future = event.future_warming
    if future is not None and require_finite("future_warming", future) <= event.warming:
        raise InputError(
            f"future_warming is a level above the same climate as warming, so it must exceed "
            f"{event.warming:g}. For {future:g} more than today, give {event.warming + future:g}."
        )
    if future is None and event.future_years:
        raise InputError("future_years belongs to a future. Give future_warming too.")
    check_thresholds(event.cycle_thresholds, event.pattern_thresholds)
    if not 0 <= event.surroundings <= 90:
        raise InputError(f"surroundings is {event.surroundings:g}. Give from 0 to 90 degrees.")
    needs_observations = event.neutral or event.maps or set(event.evaluate) - {"parameters"}
    if needs_observations and not has_observations:
        raise InputError("neutral, maps and a cycle or pattern need observations. Add a record.")
    for name, value in (event.neutral or {}).items():
        require_finite(f"neutral.{name}", value)
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or re.fullmatch(_TAKEN_PREFIXES, name):
            raise InputError(
                f"a driver cannot be named {name!r}, since its layers start with that. Name it in "
                'the covariates\' table, as in covariate = { gmst = "gmst.dat", nao = "nao.dat" }.'
            )
