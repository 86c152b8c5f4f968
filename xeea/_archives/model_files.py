"""Each model's files by world and member, as the table of `find_worlds` leaves them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from xeea._archives.archive_file import experiment_key, listed, natural_key, parse_path
from xeea._archives.choosing_runs import grouped
from xeea._archives.find_worlds import Source, find_requested
from xeea._archives.months import Period, validated_period
from xeea._archives.world_request import WORLDS, WorldRequest
from xeea._archives.world_table import PASSED_OVER, WorldRow, rows_of
from xeea._errors import InputError

# The files of one world, by member in natural order.
MemberFiles = Mapping[str, tuple[WorldRow, ...]]
_MOST_REASONS = 3


@dataclass(frozen=True)
class ModelFiles:
    """The files of one model's two worlds. Its repr names every path and version."""

    name: str  # safe as the name of a DataTree's node, and without spaces
    factual: MemberFiles
    counterfactual: MemberFiles

    @property
    def paths(self) -> list[str]:
        """The path or URL of each file, once."""
        worlds = self.factual, self.counterfactual
        rows = (row for world in worlds for files in world.values() for row in files)
        return list(dict.fromkeys(row.path for row in rows))


@dataclass(frozen=True)
class ArchivePlan:
    """The models to open, and the reason for each "MODEL" or "MODEL MEMBER" that is lost."""

    variable: str | None  # None if only the files can tell
    period: Period | None
    models: tuple[ModelFiles, ...]
    left_out: Mapping[str, str]


def plan_archive(
    source: Source | pd.DataFrame, variable: str | None, request: WorldRequest
) -> ArchivePlan:
    """Find each model's files in an archive, or take them from a table of `find_worlds`."""
    is_table = isinstance(source, pd.DataFrame)
    table = source if is_table else find_requested(source, variable, request)
    assert isinstance(table, pd.DataFrame)
    rows = sorted(set(rows_of(table)), key=lambda row: (natural_key(row.member), repr(row)))
    if is_table:
        _check_agrees_with_table(rows, table.attrs.get("frequency"), request)
    by_model = grouped(rows, lambda row: row.model)
    wanted = request.wanted_models(by_model)
    models, left_out = [], dict[str, str]()
    for model, name in _node_names(by_model).items():
        if model in wanted:
            files, losses = _plan_model(name, _first_members(by_model[model], request.members))
            models += [files] if files else []
            left_out |= losses
    return ArchivePlan(
        variable or table.attrs.get("variable") or _variable_in_paths(rows),
        request.period or validated_period(table.attrs.get("period")),
        tuple(models),
        left_out,
    )


def _check_agrees_with_table(
    rows: list[WorldRow], frequency: str | None, request: WorldRequest
) -> None:
    """Refuse experiments or a frequency that a table was not made for. The defaults ask nothing."""
    default = WorldRequest()
    for world in WORLDS:
        asked = request.experiments(world)
        present = {experiment_key(row.experiment) for row in rows if row.world == world}
        if asked != default.experiments(world) and not present <= set(asked):
            raise InputError(f"the table has other experiments. Give {world} to find_worlds.")
    if frequency and request.frequency not in (default.frequency, frequency):
        raise InputError(f"the table has the frequency {frequency!r}. Give yours to find_worlds.")


def _variable_in_paths(rows: list[WorldRow]) -> str | None:
    """The one variable that the paths name, for a table that has lost its attributes."""
    names = {parse_path(row.path).get("variable", "") for row in rows if not row.left_out} - {""}
    if len(names) > 1:
        raise InputError(f"the table has files of {listed(names)}. Keep those of one variable.")
    return names.pop() if names else None


def _node_names(models: Iterable[str]) -> dict[str, str]:
    """A distinct name for each model that a DataTree's node may have, in natural order."""
    ordered = sorted(models, key=natural_key)
    names: dict[str, str] = {}
    for model in ordered:
        name = re.sub(r"^\.+$|[/\s]+", "_", model)
        while name != model and (name in ordered or name in names.values()):
            name += "_"
        names[model] = name
    return names


def _first_members(rows: list[WorldRow], most: int | None) -> list[WorldRow]:
    """Pass over the members of each world beyond the first ``most`` that are in use."""
    taken = {
        world: list(dict.fromkeys(row.member for row in kept))[:most]
        for world, kept in grouped(_in_use(rows), lambda row: row.world).items()
    }
    return [
        row
        if row.left_out or row.member in taken[row.world]
        else replace(row, left_out=PASSED_OVER)
        for row in rows
    ]


def _in_use(rows: Iterable[WorldRow]) -> list[WorldRow]:
    """The rows that are not left out."""
    return [row for row in rows if not row.left_out]


def _plan_model(name: str, rows: list[WorldRow]) -> tuple[ModelFiles | None, dict[str, str]]:
    """One model's files, or None if it lacks a world; and the reasons for what it has lost."""
    worlds = {
        world: {
            member: tuple(files)
            for member, files in grouped(of_world, lambda row: row.member).items()
        }
        for world, of_world in grouped(_in_use(rows), lambda row: row.world).items()
    }
    losses = {
        row.member: row.left_out
        for row in reversed(rows)
        if row.is_lost and row.member not in worlds.get(row.world, ())
    }
    if len(worlds) == len(WORLDS):
        files = ModelFiles(name, worlds["factual"], worlds["counterfactual"])
        return files, {f"{name} {member}": reason for member, reason in reversed(losses.items())}
    if losses:
        return None, {name: reason_of_model(losses)}
    if worlds:
        lacking = next(world for world in WORLDS if world not in worlds)
        return None, {name: f"the table has no file of its {lacking} world"}
    return None, {}


def reason_of_model(by_member: Mapping[str, str]) -> str:
    """One reason for a model, from those of its members."""
    members = grouped(sorted(by_member, key=natural_key), by_member.__getitem__)
    if len(members) == 1:
        return next(iter(members))
    accounts = [f"{listed(names, 3)}: {reason.rstrip('.')}" for reason, names in members.items()]
    rest = ["and more"] if len(accounts) > _MOST_REASONS else []
    return "; ".join(accounts[:_MOST_REASONS] + rest)
