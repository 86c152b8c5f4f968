"""Find the models of a table with ``catalog``: each one's files, and those of its covariates."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from xeea._archives.archive_file import natural_key
from xeea._archives.choosing_runs import grouped
from xeea._archives.find_worlds import Source, find_worlds
from xeea._archives.open_models import as_path
from xeea._archives.world_table import WorldRow, rows_of
from xeea._errors import InputError
from xeea._files.urls import is_url
from xeea._settings.validation import require_whole_number
from xeea._study import keys

_WARMING_NAME, _WARMING_VARIABLE = "gmst", "tas"
_COVARIATE_FREQUENCY = "mon"


class CatalogModel(NamedTuple):
    """One model of a catalogue: its files and its covariates' table, or why it cannot be used."""

    files: list[tuple[Path, str]]  # each with its variable
    covariate: dict[str, object]
    failure: str | None


class _Wanted(NamedTuple):
    """A variable to look for in a catalogue, at a frequency."""

    variable: str
    frequency: str


@dataclass
class Catalogs:
    """Finds models in a study's catalogues, and asks each of them once for each variable."""

    folder: Path
    _rows: dict[tuple[object, ...], list[WorldRow]] = field(default_factory=dict)

    def find_models(self, source: keys.Source, variables: Sequence[str]) -> dict[str, CatalogModel]:
        """Every model that has any of the variables, with the members that have all it needs."""
        if not variables:
            raise InputError("catalog needs to know what to look for. Give variable.")
        if source.members is not None:
            require_whole_number("members", source.members, least=1)
        covariates = _covariate_tables(source)
        of_event = [_Wanted(name, source.frequency or "day") for name in variables]
        of_covariates = {
            name: _Wanted(str(table["variable"]), _COVARIATE_FREQUENCY)
            for name, table in covariates.items()
            if isinstance(table, Mapping) and "files" not in table
        }
        by_model = {
            wanted: grouped(self._find_rows(source, wanted), lambda row: row.model)
            for wanted in (*of_event, *of_covariates.values())
        }
        models = {}
        for model in dict.fromkeys(model for wanted in of_event for model in by_model[wanted]):
            rows = {wanted: of_models.get(model, []) for wanted, of_models in by_model.items()}
            members, failure = _shared_members(rows)
            paths_of = functools.partial(_paths, rows, members[: source.members])
            tables = {
                name: {**covariates[name], "files": list(map(str, paths_of(wanted)))}  # type: ignore[dict-item]
                for name, wanted in of_covariates.items()
            }
            files = [(path, wanted.variable) for wanted in of_event for path in paths_of(wanted)]
            models[model] = CatalogModel(files, {**covariates, **tables}, failure)
        return models

    def _find_rows(self, source: keys.Source, wanted: _Wanted) -> list[WorldRow]:
        """The rows of `find_worlds` for one variable in a source's experiments."""
        catalog, experiments = source.catalog, source.experiments or ""
        key = id(catalog), wanted, repr(experiments)
        if key not in self._rows:
            try:
                table = find_worlds(
                    self._located(catalog),
                    wanted.variable,
                    factual=experiments,
                    counterfactual=experiments,
                    frequency=wanted.frequency,
                )
            except InputError as error:
                cause = str(error).replace("factual and counterfactual", "experiments")
                raise InputError(f"in looking for {wanted.variable!r}, {cause}") from None
            self._rows[key] = [row for row in rows_of(table) if row.world == "factual"]
        return self._rows[key]

    def _located(self, catalog: Source) -> Source:
        """A catalogue whose paths, if it is given by any, start from the study's folder."""
        if isinstance(catalog, list):
            return [self._located(item) for item in catalog]  # type: ignore[misc]
        if not isinstance(catalog, str | os.PathLike) or is_url(str(catalog)) or not catalog:
            return catalog
        return self.folder / Path(catalog).expanduser()


def _covariate_tables(source: keys.Source) -> dict[str, object]:
    """A source's covariates by name, the warming first. That is the catalogue's, unless given."""
    stated = source.covariate or {}
    if not isinstance(stated, Mapping) or "files" in stated:
        raise InputError(
            "the warming comes from the catalogue, so covariate holds only drivers. Name each, as "
            'in covariate.nino = { variable = "tos", lon = [190, 240], lat = [-5, 5] }.'
        )
    tables = {_WARMING_NAME: {"variable": _WARMING_VARIABLE}, **stated}
    for name, table in tables.items():
        if isinstance(table, Mapping) and not {"files", "variable"} & set(table):
            raise InputError(f"its covariate {name!r} has no files. Give variable, or files.")
    return tables


def _shared_members(rows: Mapping[_Wanted, list[WorldRow]]) -> tuple[list[str], str | None]:
    """The members of a model that have every variable, in order; or none, with the reason."""
    members = []
    for wanted, of_variable in rows.items():
        members.append({row.member for row in of_variable if not row.left_out})
        if not members[-1]:
            reasons = (row.left_out for row in of_variable if row.is_lost)
            reason = next(reasons, "it has no files")
            return [], f"for {wanted.variable} ({wanted.frequency}), {reason}."
    shared = sorted(set.intersection(*members), key=natural_key)
    names = ", ".join(dict.fromkeys(wanted.variable for wanted in rows))
    return shared, None if shared else f"no member has all of {names}."


def _paths(
    rows: Mapping[_Wanted, list[WorldRow]], members: Sequence[str], wanted: _Wanted
) -> list[Path]:
    """The files of one variable in some members."""
    chosen = (row.path for row in rows[wanted] if not row.left_out and row.member in members)
    return [as_path(path if is_url(path) else os.path.abspath(path)) for path in chosen]
