"""A study's TOML file, read and checked before any work is done."""

import difflib
import glob
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xeea._errors import InputError
from xeea._files.covariates import CovariateFiles, covariate_files
from xeea._files.opening import find_files
from xeea._files.overrides import Overrides
from xeea._files.text.decoding import decode
from xeea._input.settings import Settings, check_size, check_source_names, finite, whole_number
from xeea._input.space.geography import check_box
from xeea._input.time.blocks import parse_season
from xeea._input.trend import trend_options

_MOST_BYTES = 1_000_000
_NUMBER, _TEXTS = (int, float), (str, list)
_COLUMN, _COLUMNS = (str, int), (str, int, list)
_NUMBERS, _CODES = (int, float, list), (str, int, float, list)
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    list: "a list of two numbers",
    _NUMBER: "a number",
    _TEXTS: "text in quotes, or a list",
    _COLUMN: "a name in quotes, or a position",
    _COLUMNS: "a name in quotes or a position, or a list",
    _NUMBERS: "a number, or a list",
    _CODES: "a number or text in quotes, or a list",
}
_EVENT_KEYS: dict[str, Any] = {
    "year": int,
    "change": str,
    "warming": _NUMBER,
    "title": str,
    "note": str,
    "variable": str,
    "lon": list,
    "lat": list,
    "season": _TEXTS,
    "average_days": int,
    "tail": str,
    "distribution": str,
    "return_period_factual": _NUMBER,
    "future_warming": _NUMBER,
    "keep_bad_models": bool,
    "include_event": bool,
    "shape_prior": _NUMBER,
    "smooth": int,
    "n_boot": int,
    "confidence": _NUMBER,
    "seed": int,
}
_SOURCE_KEYS: dict[str, Any] = {
    "name": str,
    "files": _TEXTS,
    "covariate": _TEXTS,
    "variable": _COLUMN,
    "column": _COLUMN,
    "units": str,
    "scale": _NUMBER,
    "missing": _CODES,
    "skip_rows": int,
    "covariate_variable": _COLUMNS,
    "covariate_column": _COLUMNS,
    "covariate_units": _TEXTS,
    "covariate_scale": _NUMBERS,
    "covariate_missing": _CODES,
    "covariate_skip_rows": _NUMBERS,
    "member_per_file": bool,
    "credit": str,
    "include": bool,
}
_SECTIONS: dict[str, Any] = {"event": dict, "observations": list, "models": list}
_FEWEST_REPLICATES = 20


@dataclass(frozen=True)
class SourceFiles:
    """Where one source's data lie."""

    name: str
    is_model: bool
    files: list[Path]
    covariates: list[CovariateFiles]
    overrides: Overrides
    variable: str | None = None
    member_per_file: bool = False
    credit: str = ""
    include: bool | None = None  # in the synthesis; None leaves it to the evaluation


@dataclass(frozen=True)
class StudyFile:
    """A checked study."""

    path: Path
    event: dict[str, Any]
    sources: list[SourceFiles]

    @property
    def inputs(self) -> list[Path]:
        """Every file that the study reads."""
        groups = [
            paths
            for one in self.sources
            for paths in (one.files, *(x.files for x in one.covariates))
        ]
        return [self.path, *(path for paths in groups for path in paths)]


def read_study(name: str | Path) -> StudyFile:
    """Read a study file. Any fault is refused, with the key or the source that has it."""
    path = find_files([name])[0]
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise InputError(f"'{path}' is not a study file, which is TOML text of under 1 MB.")
    try:
        tables = tomllib.loads(
            decode(path, ("utf-8",)).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"'{path}' is not valid TOML: {error}. Put text in straight quotes, write decimals "
            "with a point, and use / in paths."
        ) from None
    except InputError:
        raise
    except ValueError:  # from a whole number of thousands of digits
        raise InputError(f"'{path}' holds a number that is too long. Shorten it.") from None
    try:
        _check_sizes(tables)
        return _study(tables, path)
    except InputError as error:
        raise InputError(f"in '{path}', {error}") from None


def _check_sizes(tables: dict[str, Any]) -> None:
    waiting = list(tables.items())
    while waiting:
        key, value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.items() if isinstance(value, dict) else [(key, x) for x in value]
        elif isinstance(value, int) or not key.endswith("missing"):  # a code may be 1e20
            check_size(key, value)


def _study(tables: dict[str, Any], path: Path) -> StudyFile:
    _check_keys(tables, _SECTIONS, ("event",), "the file")
    listed = [(kind, one) for kind in ("observations", "models") for one in tables.get(kind, [])]
    if not isinstance(tables["event"], dict) or not all(isinstance(x, dict) for _, x in listed):
        raise InputError("write [event] once, and [[observations]] or [[models]] for each source.")
    if not listed:
        raise InputError("there is no source. Add [[observations]] or [[models]].")
    event = dict(sorted(tables["event"].items()))
    _check_keys(event, _EVENT_KEYS, ("year", "change", "warming"), "[event]")
    _check_types(event, _EVENT_KEYS, "[event]")
    try:
        _check_event(event, observed=listed[0][0] == "observations")
    except InputError as error:
        raise InputError(f"[event]: {error}") from None
    sources = [_source(*one, path.parent) for one in listed]
    check_source_names([source.name for source in sources])
    return StudyFile(path, event, sources)


def _check_keys(
    table: dict[str, Any], known: dict[str, Any], needed: tuple[str, ...], where: str
) -> None:
    for key in table:
        if key not in known:
            near = difflib.get_close_matches(key.strip().lower(), known, 1)
            mend = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."
            raise InputError(f"{where} has the unknown key {key!r}. {mend}")
    for key in needed:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}. Add it.")


def _check_types(table: dict[str, Any], known: dict[str, Any], where: str) -> None:
    for key, value in table.items():
        if not isinstance(value, known[key]) or (
            isinstance(value, bool) and known[key] is not bool
        ):
            raise InputError(f"{key} in {where} is {value!r}, but must be {_KINDS[known[key]]}.")
        if isinstance(value, str) and "\0" in value:
            raise InputError(f"{key} in {where} holds a NUL character. Remove it.")


def _check_event(event: dict[str, Any], *, observed: bool) -> None:
    trend_options({"distribution": None, **event})
    settings = Settings.among(event)
    whole_number("n_boot", settings.n_boot, least=_FEWEST_REPLICATES)
    whole_number("average_days", event.get("average_days", 1), least=1)
    parse_season(event.get("season"))
    check_box(event.get("lon"), event.get("lat"))
    if "shape_prior" in event and event.get("distribution", "gev") != "gev":
        raise InputError("shape_prior acts on the GEV's shape. Leave it out for another law.")
    if finite("return_period_factual", event.get("return_period_factual", 2)) <= 1:
        raise InputError("return_period_factual must be more than 1 year.")
    if not observed and "return_period_factual" not in event:
        raise InputError(
            "without observations, nothing defines the event. Give return_period_factual."
        )
    if (
        "future_warming" in event
        and finite("future_warming", event["future_warming"]) <= event["warming"]
    ):
        raise InputError(
            f"future_warming is a level above the same climate as warming, so it must exceed "
            f"{event['warming']:g}. For {event['future_warming']:g} more than today, give "
            f"{event['warming'] + event['future_warming']:g}."
        )


def _source(kind: str, table: dict[str, Any], folder: Path) -> SourceFiles:
    where = f"the source {table['name']!r}" if "name" in table else f"a source under [[{kind}]]"
    _check_keys(table, _SOURCE_KEYS, ("name", "files", "covariate"), where)
    _check_types(table, _SOURCE_KEYS, where)

    def texts(key: str) -> list[str]:
        found = [table[key]] if isinstance(table[key], str) else table[key]
        if not found or not all(isinstance(text, str) and text.strip() for text in found):
            raise InputError(f"{key} in {where} is {table[key]!r}, but must hold names in quotes.")
        return found

    def files(key: str, patterns: list[str]) -> list[Path]:
        paths = [Path(pattern).expanduser() for pattern in patterns]
        # The folder's own name is never a pattern.
        placed = [
            x if (x := folder / path).exists() else Path(glob.escape(str(folder))) / path
            for path in paths
        ]
        try:
            return find_files(placed)
        except InputError as error:
            raise InputError(f"{key} of {where}: {error}") from None

    covariates = [files("covariate", [pattern]) for pattern in texts("covariate")]
    for prefix in ("", "covariate_"):
        if f"{prefix}column" in table:
            if f"{prefix}variable" in table:
                raise InputError(f"{where} has {prefix}column and {prefix}variable. Keep one.")
            table = table | {f"{prefix}variable": table[f"{prefix}column"]}
    paths = files("files", texts("files"))
    try:
        return SourceFiles(
            is_model=kind == "models",
            files=paths,
            covariates=covariate_files(covariates, table, "covariate_"),
            overrides=Overrides.checked(
                *map(table.get, ("units", "scale", "missing", "skip_rows"))
            ),
            variable=str(table["variable"]) if "variable" in table else None,
            **{k: table[k] for k in ("name", "member_per_file", "credit", "include") if k in table},
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
