"""From a source's keys to the sources that its pattern finds, with their files."""

import fnmatch
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd
import xarray as xr

from xeea._arguments.covariates import from_pandas
from xeea._errors import InputError
from xeea._files.covariate_files import covariate_files
from xeea._files.mask_and_weight_files import load_region, parts_of
from xeea._files.overrides import Overrides
from xeea._files.polygon_files import read_polygons
from xeea._regions.boxes import check_box
from xeea._regions.place import Place
from xeea._regions.region import Within
from xeea._study import file_patterns, keys
from xeea._study.file_patterns import Words
from xeea._study.key_checks import split
from xeea._study.plan import CovariatePlan, Origin, SourcePlan
from xeea._time.index import Index
from xeea._warnings import warn

_DRIVING_WORDS = ("gcm", "driving_model", "driver")


@dataclass
class Folder:
    """Where a study's paths start, and the files that it has named so far."""

    path: Path
    inputs: list[Path] = field(default_factory=list)
    _regions: dict[str, Within] = field(default_factory=dict)

    def place(self, given: keys.Place, words: Words) -> Place:
        """A box and a region. Each file of polygons is read once."""
        check_box(given.lon, given.lat)
        region, where = given.region, given.region_where
        if region is None and where:
            raise InputError("region_where picks among the polygons of region. Give region too.")
        if isinstance(region, str):
            path, *others = self.find("region", region, words)
            if others:
                raise InputError(f"region matches {1 + len(others)} files. Name one.")
            self.inputs += parts_of(path)
            key = f"{path} {where}"
            self._regions[key] = (
                self._regions[key] if key in self._regions else load_region(path, "region", where)
            )
            region = self._regions[key]
        elif region is not None and not isinstance(region, xr.DataArray):
            region = read_polygons(region, where)
        return Place(given.lon, given.lat, region, given.land)

    def find(self, key: str, pattern: object, words: Words) -> list[Path]:
        """The files of a pattern or of a list of them, each once."""
        found = [
            x for one in _texts(key, pattern) for x in file_patterns.find(one, words, self.path)
        ]
        return list({path.resolve(): path for path in found}.values())


def _texts(key: str, given: object) -> list[str]:
    listed: list[Any] = given if isinstance(given, list) else [given]
    listed = [os.fspath(x) if isinstance(x, os.PathLike) else x for x in listed]
    if not listed or not all(isinstance(text, str) and text.strip() for text in listed):
        raise InputError(f"{key} is {given!r:.60}, but must hold names in quotes.")
    return listed


def expand(
    source: keys.Source, event: keys.Event, folder: Folder, *, is_model: bool, n_events: int
) -> list[SourcePlan]:
    """A source for each name that the files give."""
    where = f"the source {source.name!r}"
    _check_combination(source, where, is_model=is_model)
    known = {} if event.name is None else {"event": event.name}
    key = "files" if source.result is None else "result"
    given = getattr(source, key)
    named: dict[str, list[tuple[Path, Words]]] = {}
    try:
        for pattern in [] if given is None or isinstance(given, xr.Dataset) else _texts(key, given):
            for path, words in file_patterns.match(pattern, known, folder.path):
                unknown = file_patterns.words_in(source.name) - set(words)
                if unknown and len(words) > len(known):
                    raise InputError(f"'{pattern}' lacks the name's {{{min(unknown)}}}. Add it.")
                named.setdefault(file_patterns.filled(source.name, words), []).append((path, words))
    except InputError as error:
        raise InputError(f"{key} of {where}: {error}") from None
    excluded = _excluded(source, list(named) or [source.name])
    plans = []
    for name, found in sorted(named.items()) or [(source.name, [])]:
        each = list({tuple(x.items()): x for _, x in found}.values()) or [known]
        include = False if name in excluded else source.include
        plan = SourcePlan(
            name,
            is_model,
            years=source.years,
            event=_own_event(source, event, n_events),
            group=file_patterns.filled(source.group, each[0]),
            credit=file_patterns.filled(source.credit, each[0]),
            include=include,
            driving_model=next((each[0][x] for x in _DRIVING_WORDS if x in each[0]), ""),
            is_optional=is_model and (include is False or len(each[0]) > len(known)),
        )
        paths = tuple({path.resolve(): path for path, _ in found}.values())
        plans.append(_with_data(plan, source, event, paths, each, folder))
    return plans


def _check_combination(source: keys.Source, where: str, *, is_model: bool) -> None:
    given = [key for key in ("files", "data", "result") if getattr(source, key) is not None]
    if not given:
        raise InputError(f"{where} lacks the key 'files'. Add it.")
    if len(given) > 1:
        raise InputError(f"{where} has {given[0]} and {given[1]}. Keep one.")
    if (source.covariate is None) != (given == ["result"]):
        mend = "lacks the key 'covariate'. Add it" if source.covariate is None else ""
        raise InputError(f"{where} {mend or 'is a stored result, so it takes no covariate'}.")
    if source.event is not None and (is_model or source.result is not None):
        raise InputError(f"{where} has the key 'event', which only a record's data take.")
    if source.years and source.years[0] > source.years[1]:
        raise InputError(f"years in {where} is {list(source.years)}. Give the first year first.")


def _excluded(source: keys.Source, names: list[str]) -> set[str]:
    found: set[str] = set()
    for pattern in _texts("exclude", source.exclude) if source.exclude else []:
        matched = {x for x in names if x == pattern or fnmatch.fnmatchcase(x, pattern)}
        if not matched:
            warn(
                f"exclude has {pattern!r}, which matches none of the names that {source.name!r} "
                f"gives, such as {names[0]!r}. Check its spelling."
            )
        found |= matched
    return found


def _own_event(source: keys.Source, event: keys.Event, n_events: int) -> float | None:
    if isinstance(source.event, dict):
        return source.event.get(event.name or "")
    if source.event is not None and n_events > 1:
        raise InputError(
            f"the source {source.name!r} gives one value for {n_events} events. Name each, as in "
            f"event = {{ {event.name} = {source.event:g} }}."
        )
    return source.event


def _with_data(
    plan: SourcePlan,
    source: keys.Source,
    event: keys.Event,
    paths: tuple[Path, ...],
    each: list[Words],
    folder: Folder,
) -> SourcePlan:
    folder.inputs += paths
    if source.result is not None:
        if len(paths) > 1:
            raise InputError(f"result of the source {plan.name!r} matches several files. Name one.")
        return replace(plan, result=paths[0] if paths else source.result)
    try:
        origin = _origin(source, paths, source.data)
        if origin.variable is None:
            origin = replace(origin, variable=event.variable, any_column=True)
        plan = replace(plan, origin=replace(origin, member_per_file=source.member_per_file))
        entries = _covariate_entries(source)
    except InputError as error:
        raise InputError(f"the source {plan.name!r}: {error}") from None
    try:
        return replace(plan, covariates=tuple(_covariate(*one, each, folder) for one in entries))
    except InputError as error:
        if plan.is_optional:
            return replace(plan, failure=f"its covariate: {error}")
        raise InputError(f"covariate of the source {plan.name!r}: {error}") from None


def _origin(reading: keys.Reading, paths: tuple[Path, ...], data: Any) -> Origin:
    if reading.column is not None and reading.variable is not None:
        raise InputError("it has column and variable. Keep one.")
    variable = reading.column if reading.variable is None else reading.variable
    overrides = Overrides.checked(reading.units, reading.scale, reading.missing, reading.skip_rows)
    data = from_pandas(data) if isinstance(data, pd.Series) else data
    if data is not None and not isinstance(data, xr.DataArray):
        raise InputError(f"its data are a {type(data).__name__}. Give a DataArray, or files.")
    return Origin(paths, data, None if variable is None else str(variable), overrides)


def _covariate_entries(source: keys.Source) -> list[tuple[str | None, list[Any]]]:
    """Each covariate's name and typed keys. The source's own keys about them are folded in."""
    given = source.covariate
    if isinstance(given, Mapping) and "files" not in given:
        named: list[tuple[str | None, Any]] = [(str(key), x) for key, x in given.items()]
    else:
        named = [(None, x) for x in (given if isinstance(given, list) else [given])]
    if not named:
        raise InputError("covariate is empty. Give at least global temperature.")
    if source.covariate_column is not None and source.covariate_variable is not None:
        raise InputError("it has covariate_column and covariate_variable. Keep one.")
    listed = msgspec.structs.asdict(source)
    if source.covariate_column is not None:
        listed["covariate_variable"] = source.covariate_column
    entries = []
    for (name, one), shared in zip(
        named, covariate_files([[]] * len(named), listed, "covariate_"), strict=True
    ):
        table = dict(one) if isinstance(one, Mapping) else {"files": one}
        said = {
            "variable": None if "column" in table else shared.variable,
            **vars(shared.overrides),
        }
        parts = keys.Covariate, keys.Reading, keys.Place
        entries.append((name, split(said | table, *parts, where="its covariate")))
    return entries


def _covariate(
    name: str | None, parts: list[Any], each: list[Words], folder: Folder
) -> CovariatePlan:
    own, reading, place = parts
    is_array = isinstance(own.files, xr.DataArray | pd.Series)
    found = [] if is_array else [x for words in each for x in folder.find("it", own.files, words)]
    paths = tuple(dict.fromkeys(found))
    folder.inputs += paths
    origin = _origin(reading, paths, own.files if is_array else None)
    index = None if own.season is None else Index("mean", own.season)
    return CovariatePlan(name, origin, folder.place(place, each[0]), index)
