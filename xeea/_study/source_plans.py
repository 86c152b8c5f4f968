"""Expand a source's table into one plan for each name that its patterns find, with its files."""

import contextlib
import fnmatch
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import msgspec
import pandas as pd
import xarray as xr

from xeea._derivation.derivation import Derivation
from xeea._errors import InputError
from xeea._files.covariate_files import covariate_files
from xeea._files.mask_and_weight_files import load_region_file, with_sidecar_files
from xeea._files.polygon_files import read_polygons
from xeea._regions.boxes import check_box
from xeea._regions.place import Place
from xeea._regions.region import Within
from xeea._settings.validation import check_known_keys
from xeea._study import file_patterns, keys
from xeea._study.catalog_sources import CatalogModel, Catalogs
from xeea._study.file_patterns import Placeholders, fill_placeholders
from xeea._study.key_checks import parse_declared_keys, parse_table
from xeea._study.plan import CovariatePlan, SourcePlan
from xeea._study.source_files import SourceFile, as_patterns, files_by_name
from xeea._study.source_variables import (
    VARIABLE_WORD,
    SourceVariables,
    UnitsByVariable,
    check_variables,
    data_input_from,
    variables_in_file,
)
from xeea._time.climate_index import ClimateIndex
from xeea._warnings import warn

_DRIVING_MODEL_PLACEHOLDERS = ("gcm", "driving_model", "driver")
_LONGEST_LAG = 30  # in years


@dataclass
class StudyInputs:
    """Finds the files that a study names and loads its regions, keeping a list of their paths.

    Paths are relative to the study's folder.
    """

    folder: Path
    paths: list[Path] = field(default_factory=list)  # that the study has named so far
    _regions: dict[str, Within] = field(default_factory=dict)
    _variables: dict[Path, UnitsByVariable] = field(default_factory=dict)

    @functools.cached_property
    def catalogs(self) -> Catalogs:
        """The finder of models in the study's catalogues."""
        return Catalogs(self.folder)

    def variables_in(self, path: Path) -> UnitsByVariable:
        """The units of each variable in a file, whose header is read once."""
        if path not in self._variables:
            self._variables[path] = variables_in_file(path)
        return self._variables[path]

    def read_place(self, place_keys: keys.Place, placeholders: Placeholders) -> Place:
        """Check the box and load the region that a study's keys name. Each file is read once."""
        check_box(place_keys.lon, place_keys.lat)
        region, where = place_keys.region, place_keys.region_where
        if region is None and where:
            raise InputError("region_where picks among the polygons of region. Give region too.")
        if isinstance(region, str):
            path, *others = self.find_files("region", region, placeholders)
            if others:
                raise InputError(f"region matches {1 + len(others)} files. Name one.")
            self.paths += with_sidecar_files(path)
            key = f"{path} {where}"
            if key not in self._regions:
                self._regions[key] = load_region_file(path, "region", where)
            region = self._regions[key]
        elif region is not None and not isinstance(region, xr.DataArray):
            region = read_polygons(region, where)
        return Place(place_keys.lon, place_keys.lat, region, place_keys.land)

    def find_files(self, key: str, patterns: object, placeholders: Placeholders) -> list[Path]:
        """List the files of a pattern or of a list of patterns, each once. Errors name ``key``."""
        paths = [
            path
            for pattern in as_patterns(key, patterns)
            for path in file_patterns.expand_pattern(pattern, placeholders, self.folder)
        ]
        return list(_distinct_files(paths))


class _CovariateKeys(NamedTuple):
    """One covariate's name, and the keys of its table sorted by what they are about."""

    name: str | None
    covariate: keys.Covariate
    reading: keys.ReadOptions
    place: keys.Place
    minus: keys.Place | None


def event_placeholders(event: keys.Event) -> Placeholders:
    """The placeholders that an event fills in: ``{event}``, if the event has a name."""
    return {} if event.name is None else {"event": event.name}


def plan_sources(
    source: keys.Source,
    event: keys.Event,
    derivation: Derivation | None,
    inputs: StudyInputs,
    *,
    is_model: bool,
    n_events: int,
) -> list[SourcePlan]:
    """Turn one table of observations or models into a plan for each name that its files give."""
    _check_key_combination(source, is_model=is_model)
    known = event_placeholders(event)
    with _naming_source(source.name):
        derivation = derivation if source.result is None else None
        variables = SourceVariables.of(source, event, derivation, n_events)
        models = {} if source.catalog is None else _catalog_models(variables, known, inputs)
    by_name = files_by_name(variables, known, inputs.folder)
    by_name |= {name: files for name, (_, files) in models.items()}
    excluded = _excluded_names(source, list(by_name) or [source.name])
    plans = []
    for name, files in sorted(by_name.items()) or [(source.name, [])]:
        distinct = {tuple(file.placeholders.items()): file.placeholders for file in files}
        placeholder_sets = list(distinct.values()) or [known]
        first = placeholder_sets[0]
        is_found_by_pattern = name in models or bool(set(first) - {*known, VARIABLE_WORD})
        driving_models = (first[key] for key in _DRIVING_MODEL_PLACEHOLDERS if key in first)
        include = False if name in excluded else source.include
        plan = SourcePlan(
            name,
            is_model,
            years=source.years,
            event=_stated_event_value(source, event, n_events),
            group=fill_placeholders(source.group, first),
            credit=fill_placeholders(source.credit, first),
            include=include,
            driving_model=next(driving_models, ""),
            is_optional=include is False or (is_model and is_found_by_pattern),
            failure=models[name][0].failure if name in models else None,
        )
        own = variables
        if name in models:
            table = msgspec.structs.replace(source, covariate=models[name][0].covariate)
            own = replace(variables, source=table)
        plans.append(
            plan if plan.failure else _add_inputs(plan, own, files, placeholder_sets, inputs)
        )
    _require_a_usable_source(plans, is_catalog=source.catalog is not None)
    return plans


def _require_a_usable_source(plans: list[SourcePlan], *, is_catalog: bool) -> None:
    """Refuse a catalogue without a usable model, or a table that lacks the steps' variables."""
    wanted = [plan for plan in plans if not plan.is_excluded]
    failures = [plan.failure or "" for plan in wanted]
    if wanted and all(text and (is_catalog or text.startswith("step ")) for text in failures):
        raise InputError(f"the source {wanted[0].name!r}: {wanted[0].failure}")


@contextlib.contextmanager
def _naming_source(name: str) -> Iterator[None]:
    """Put a source's name before the message of any refusal in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"the source {name!r}: {error}") from None


def _catalog_models(
    variables: SourceVariables, known: Placeholders, inputs: StudyInputs
) -> dict[str, tuple[CatalogModel, list[SourceFile]]]:
    """Each model that a table's catalogue has, with its files, by the name of its source."""
    source, models = variables.source, {}
    wanted = [word for name in variables.readings for word in variables.spellings(name)[:1]]
    for model, run in inputs.catalogs.find_models(source, wanted).items():
        placeholders = {**known, "model": model}
        name = fill_placeholders(source.name, placeholders)
        if name in models:
            raise InputError("the catalogue has several models. Put {model} in the name.")
        models[name] = run, [SourceFile(path, placeholders, word) for path, word in run.files]
    return models


def _distinct_files(paths: list[Path]) -> tuple[Path, ...]:
    """Keep one path for each file, where links or overlapping patterns give several."""
    return tuple({path.resolve(): path for path in paths}.values())


def _check_key_combination(source: keys.Source, *, is_model: bool) -> None:
    """Refuse a source's table if it lacks a needed key, or has keys that contradict each other."""
    where = f"the source {source.name!r}"
    data_keys = [
        key for key in ("files", "data", "result", "catalog") if getattr(source, key) is not None
    ]
    if not data_keys:
        raise InputError(f"{where} lacks the key 'files'. Add it.")
    if len(data_keys) > 1:
        raise InputError(f"{where} has {data_keys[0]} and {data_keys[1]}. Keep one.")
    if source.catalog is not None and not is_model:
        raise InputError(f"{where} has the key 'catalog', which only [[models]] take.")
    if source.catalog is not None and not source.experiments:
        raise InputError(
            f'{where} lacks the key \'experiments\'. Add it, as in ["historical", "ssp245"].'
        )
    for key in ("experiments", "frequency", "members"):
        if source.catalog is None and getattr(source, key) is not None:
            raise InputError(f"{where} has the key {key!r}, which belongs to a catalog. Add one.")
    if source.result is None and source.catalog is None and source.covariate is None:
        raise InputError(f"{where} lacks the key 'covariate'. Add it.")
    if source.result is not None and source.covariate is not None:
        raise InputError(f"{where} is a stored result, so it takes no covariate.")
    if source.event is not None and (is_model or source.result is not None):
        raise InputError(f"{where} has the key 'event', which only a record's data take.")
    if source.combine and not is_model:
        raise InputError(f"{where} has the key 'combine', which only models take. Leave it out.")
    if source.years and source.years[0] > source.years[1]:
        raise InputError(f"years in {where} is {list(source.years)}. Give the first year first.")


def _excluded_names(source: keys.Source, names: list[str]) -> set[str]:
    """The names that a table's ``exclude`` matches. A pattern that matches none is warned of."""
    excluded: set[str] = set()
    for pattern in as_patterns("exclude", source.exclude) if source.exclude else []:
        matched = {name for name in names if name == pattern or fnmatch.fnmatchcase(name, pattern)}
        if not matched:
            warn(
                f"exclude has {pattern!r}, which matches none of the names that {source.name!r} "
                f"gives, such as {names[0]!r}. Check its spelling."
            )
        excluded |= matched
    return excluded


def _stated_event_value(source: keys.Source, event: keys.Event, n_events: int) -> float | None:
    """The event's value as a source's table in the study file states it; None if it does not."""
    if isinstance(source.event, dict):
        return source.event.get(event.name or "")
    if source.event is not None and n_events > 1:
        raise InputError(
            f"the source {source.name!r} gives one value for {n_events} events. Name each, as in "
            f"event = {{ {event.name} = {source.event:g} }}."
        )
    return source.event


def _add_inputs(
    plan: SourcePlan,
    variables: SourceVariables,
    files: list[SourceFile],
    placeholder_sets: list[Placeholders],
    inputs: StudyInputs,
) -> SourcePlan:
    """Complete a source's plan with its stored result, or with its data and its covariates.

    If an optional source lacks a variable or a covariate, the plan records that as its failure.
    """
    source, paths = variables.source, _distinct_files([file.path for file in files])
    inputs.paths += paths
    if source.result is not None:
        if len(paths) > 1:
            raise InputError(f"result of the source {plan.name!r} matches several files. Name one.")
        return replace(plan, result=paths[0] if paths else source.result)
    with _naming_source(plan.name):
        data_input = variables.data_input([(file.path, file.variable) for file in files])
        plan = replace(plan, data_input=data_input)
        entries = _parse_covariates(source)
        try:
            check_variables(data_input, inputs.variables_in)
        except InputError as error:
            if not plan.is_optional:
                raise
            return replace(plan, failure=str(error))
    try:
        covariates = tuple(_plan_covariate(entry, placeholder_sets, inputs) for entry in entries)
    except InputError as error:
        if plan.is_optional:
            return replace(plan, failure=f"its covariate: {error}")
        raise InputError(f"covariate of the source {plan.name!r}: {error}") from None
    return replace(plan, covariates=covariates)


def _parse_covariates(source: keys.Source) -> list[_CovariateKeys]:
    """Validate each covariate of a source, with the source's ``covariate_*`` keys as defaults."""
    value = source.covariate
    if isinstance(value, Mapping) and "files" not in value:
        named: list[tuple[str | None, object]] = [(str(key), item) for key, item in value.items()]
    else:
        named = [(None, item) for item in (value if isinstance(value, list) else [value])]
    if not named:
        raise InputError("covariate is empty. Give at least global temperature.")
    if source.covariate_column is not None and source.covariate_variable is not None:
        raise InputError("it has covariate_column and covariate_variable. Keep one.")
    source_table = msgspec.structs.asdict(source)
    if source.covariate_column is not None:
        source_table["covariate_variable"] = source.covariate_column
    from_source = covariate_files([[]] * len(named), source_table, "covariate_")
    entries = []
    for (name, item), options in zip(named, from_source, strict=True):
        table = dict(item) if isinstance(item, Mapping) else {"files": item}
        defaults = {
            "variable": None if "column" in table else options.variable,
            **vars(options.overrides),
        }
        entries.append(_parse_covariate_table(name, defaults | table))
    if entries[0].covariate.standardize:
        raise InputError(
            "its first covariate is the warming, which is in degrees. Standardize only drivers."
        )
    return entries


def _parse_covariate_table(name: str | None, table: Mapping[str, object]) -> _CovariateKeys:
    """Validate one covariate's table, which mixes its files, its read options and its place."""
    where, parts = "its covariate", (keys.Covariate, keys.ReadOptions, keys.Place)
    check_known_keys(table, (key for part in parts for key in part.__struct_fields__), where)
    covariate = parse_declared_keys(table, keys.Covariate, where)
    if not 0 <= covariate.lag <= _LONGEST_LAG:
        raise InputError(f"lag is {covariate.lag}. Give from 0 to {_LONGEST_LAG} years.")
    minus = None if covariate.minus is None else parse_table(covariate.minus, keys.Place, "minus")
    if covariate.minus == {}:
        raise InputError("minus names no place. Give it lon, lat or region.")
    return _CovariateKeys(
        name,
        covariate,
        parse_declared_keys(table, keys.ReadOptions, where),
        parse_declared_keys(table, keys.Place, where),
        minus,
    )


def _plan_covariate(
    entry: _CovariateKeys, placeholder_sets: list[Placeholders], inputs: StudyInputs
) -> CovariatePlan:
    """Find a covariate's files, for each set of its source's placeholders, and load its region."""
    files, season = entry.covariate.files, entry.covariate.season
    is_array = isinstance(files, xr.DataArray | pd.Series)
    matches: list[Path] = []
    if not is_array:
        for placeholders in placeholder_sets:
            matches += inputs.find_files("it", files, placeholders)
    paths = tuple(dict.fromkeys(matches))
    inputs.paths += paths
    data_input = data_input_from(entry.reading, paths, files if is_array else None)
    index = None if season is None else ClimateIndex("mean", season)
    place = inputs.read_place(entry.place, placeholder_sets[0])
    minus = None if entry.minus is None else inputs.read_place(entry.minus, placeholder_sets[0])
    options = entry.covariate
    return CovariatePlan(
        entry.name, data_input, place, index, minus, options.standardize, options.lag
    )
