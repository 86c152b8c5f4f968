"""Expand a source's table into one plan for each name that its patterns find, with its files."""

import fnmatch
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import pandas as pd
import xarray as xr

from xeea._arguments.covariates import covariate_from_pandas
from xeea._errors import InputError
from xeea._files.covariate_files import covariate_files
from xeea._files.mask_and_weight_files import load_region_file, with_sidecar_files
from xeea._files.overrides import Overrides
from xeea._files.polygon_files import read_polygons
from xeea._regions.boxes import check_box
from xeea._regions.place import Place
from xeea._regions.region import Within
from xeea._settings.validation import check_known_keys
from xeea._study import file_patterns, keys
from xeea._study.file_patterns import Placeholders, fill_placeholders
from xeea._study.key_checks import parse_declared_keys
from xeea._study.plan import CovariatePlan, DataInput, SourcePlan
from xeea._time.climate_index import ClimateIndex
from xeea._warnings import warn

_DRIVING_MODEL_PLACEHOLDERS = ("gcm", "driving_model", "driver")


@dataclass
class StudyInputs:
    """Finds the files that a study names and loads its regions, keeping a list of their paths.

    Paths are relative to the study's folder.
    """

    folder: Path
    paths: list[Path] = field(default_factory=list)  # that the study has named so far
    _regions: dict[str, Within] = field(default_factory=dict)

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
            for pattern in _as_patterns(key, patterns)
            for path in file_patterns.expand_pattern(pattern, placeholders, self.folder)
        ]
        return list(_distinct_files(paths))


class _CovariateKeys(NamedTuple):
    """One covariate's name, and the keys of its table sorted by what they are about."""

    name: str | None
    covariate: keys.Covariate
    reading: keys.ReadOptions
    place: keys.Place


def event_placeholders(event: keys.Event) -> Placeholders:
    """The placeholders that an event fills in: ``{event}``, if the event has a name."""
    return {} if event.name is None else {"event": event.name}


def plan_sources(
    source: keys.Source, event: keys.Event, inputs: StudyInputs, *, is_model: bool, n_events: int
) -> list[SourcePlan]:
    """Turn one table of observations or models into a plan for each name that its files give."""
    _check_key_combination(source, is_model=is_model)
    known = event_placeholders(event)
    files_by_name = _files_by_name(source, known, inputs.folder)
    excluded = _excluded_names(source, list(files_by_name) or [source.name])
    plans = []
    for name, files in sorted(files_by_name.items()) or [(source.name, [])]:
        distinct = {tuple(placeholders.items()): placeholders for _, placeholders in files}
        placeholder_sets = list(distinct.values()) or [known]
        first = placeholder_sets[0]
        is_found_by_pattern = len(first) > len(known)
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
        )
        paths = _distinct_files([path for path, _ in files])
        plans.append(_add_inputs(plan, source, event, paths, placeholder_sets, inputs))
    return plans


def _as_patterns(key: str, value: object) -> list[str]:
    """A key's value as a list of names or patterns. Anything but text or paths is refused."""
    items: list[Any] = value if isinstance(value, list) else [value]
    patterns = [os.fspath(item) if isinstance(item, os.PathLike) else item for item in items]
    if not patterns or not all(isinstance(text, str) and text.strip() for text in patterns):
        raise InputError(f"{key} is {value!r:.60}, but must hold names in quotes.")
    return patterns


def _distinct_files(paths: list[Path]) -> tuple[Path, ...]:
    """Keep one path for each file, where links or overlapping patterns give several."""
    return tuple({path.resolve(): path for path in paths}.values())


def _check_key_combination(source: keys.Source, *, is_model: bool) -> None:
    """Refuse a source's table if it lacks a needed key, or has keys that contradict each other."""
    where = f"the source {source.name!r}"
    data_keys = [key for key in ("files", "data", "result") if getattr(source, key) is not None]
    if not data_keys:
        raise InputError(f"{where} lacks the key 'files'. Add it.")
    if len(data_keys) > 1:
        raise InputError(f"{where} has {data_keys[0]} and {data_keys[1]}. Keep one.")
    if source.result is None and source.covariate is None:
        raise InputError(f"{where} lacks the key 'covariate'. Add it.")
    if source.result is not None and source.covariate is not None:
        raise InputError(f"{where} is a stored result, so it takes no covariate.")
    if source.event is not None and (is_model or source.result is not None):
        raise InputError(f"{where} has the key 'event', which only a record's data take.")
    if source.combine and not is_model:
        raise InputError(f"{where} has the key 'combine', which only models take. Leave it out.")
    if source.years and source.years[0] > source.years[1]:
        raise InputError(f"years in {where} is {list(source.years)}. Give the first year first.")


def _files_by_name(
    source: keys.Source, known: Placeholders, folder: Path
) -> dict[str, list[tuple[Path, Placeholders]]]:
    """Group a table's files by the source name that their placeholders give.

    The mapping is empty if the table holds its data or its result in memory.
    """
    key = "files" if source.result is None else "result"
    patterns = getattr(source, key)
    if patterns is None or isinstance(patterns, xr.Dataset):
        return {}
    files: dict[str, list[tuple[Path, Placeholders]]] = {}
    try:
        for pattern in _as_patterns(key, patterns):
            for path, placeholders in file_patterns.match(pattern, known, folder):
                unknown = file_patterns.placeholders_in(source.name) - set(placeholders)
                if unknown and len(placeholders) > len(known):
                    raise InputError(f"'{pattern}' lacks the name's {{{min(unknown)}}}. Add it.")
                name = fill_placeholders(source.name, placeholders)
                files.setdefault(name, []).append((path, placeholders))
    except InputError as error:
        raise InputError(f"{key} of the source {source.name!r}: {error}") from None
    return files


def _excluded_names(source: keys.Source, names: list[str]) -> set[str]:
    """The names that a table's ``exclude`` matches. A pattern that matches none is warned of."""
    excluded: set[str] = set()
    for pattern in _as_patterns("exclude", source.exclude) if source.exclude else []:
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
    source: keys.Source,
    event: keys.Event,
    paths: tuple[Path, ...],
    placeholder_sets: list[Placeholders],
    inputs: StudyInputs,
) -> SourcePlan:
    """Complete a source's plan with its stored result, or with its data and its covariates.

    If an optional source's covariate cannot be found, the plan records that as its failure.
    """
    inputs.paths += paths
    if source.result is not None:
        if len(paths) > 1:
            raise InputError(f"result of the source {plan.name!r} matches several files. Name one.")
        return replace(plan, result=paths[0] if paths else source.result)
    try:
        data_input = _data_input(source, paths, source.data)
        if data_input.variable is None:
            data_input = replace(data_input, variable=event.variable, column_is_optional=True)
        data_input = replace(data_input, member_per_file=source.member_per_file)
        plan = replace(plan, data_input=data_input)
        entries = _parse_covariates(source)
    except InputError as error:
        raise InputError(f"the source {plan.name!r}: {error}") from None
    try:
        covariates = tuple(_plan_covariate(entry, placeholder_sets, inputs) for entry in entries)
    except InputError as error:
        if plan.is_optional:
            return replace(plan, failure=f"its covariate: {error}")
        raise InputError(f"covariate of the source {plan.name!r}: {error}") from None
    return replace(plan, covariates=covariates)


def _data_input(reading: keys.ReadOptions, paths: tuple[Path, ...], data: object) -> DataInput:
    """Check the options for reading a variable, and pair them with its files or its array."""
    if reading.column is not None and reading.variable is not None:
        raise InputError("it has column and variable. Keep one.")
    variable = reading.column if reading.variable is None else reading.variable
    overrides = Overrides.validated(
        reading.units, reading.scale, reading.missing, reading.skip_rows
    )
    data = covariate_from_pandas(data) if isinstance(data, pd.Series) else data
    if data is not None and not isinstance(data, xr.DataArray):
        raise InputError(f"its data are a {type(data).__name__}. Give a DataArray, or files.")
    return DataInput(paths, data, None if variable is None else str(variable), overrides)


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
    return entries


def _parse_covariate_table(name: str | None, table: Mapping[str, object]) -> _CovariateKeys:
    """Validate one covariate's table, which mixes its files, its read options and its place."""
    where, parts = "its covariate", (keys.Covariate, keys.ReadOptions, keys.Place)
    check_known_keys(table, (key for part in parts for key in part.__struct_fields__), where)
    return _CovariateKeys(
        name,
        parse_declared_keys(table, keys.Covariate, where),
        parse_declared_keys(table, keys.ReadOptions, where),
        parse_declared_keys(table, keys.Place, where),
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
    data_input = _data_input(entry.reading, paths, files if is_array else None)
    index = None if season is None else ClimateIndex("mean", season)
    place = inputs.read_place(entry.place, placeholder_sets[0])
    return CovariatePlan(entry.name, data_input, place, index)
