"""Open both worlds of each model of an archive, and leave out the members that cannot be used."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from xeea._archives.archive_file import experiment_key, natural_key
from xeea._archives.model_files import MemberFiles, ModelFiles, reason_of_model
from xeea._archives.months import lacking_in_record, months_of_period
from xeea._archives.world_table import WorldRow
from xeea._dimensions import find_axes
from xeea._errors import InputError
from xeea._files.one_file import FilePart, FileSelection, read_file_part
from xeea._files.open_world import close_all, join_parts, pool_members
from xeea._files.opening import READ_ERRORS, open_each, opened_or_raise
from xeea._files.rounded_positions import Positions, read_positions
from xeea._files.urls import ZarrUrl, is_url
from xeea._records.record import read_record
from xeea._runs.experiments import split_experiments
from xeea._settings.call_settings import Settings
from xeea._warnings import collect_warnings, warn

_Opened = Mapping[Path, xr.Dataset | InputError]
_SETTINGS = Settings()
# Enough to keep every connection busy, and few enough for their decoded dates to fit in memory.
_FILES_AT_ONCE = 64


@dataclass(frozen=True)
class OpenedModel:
    """A model's two worlds as lazy arrays with a dimension ``member``, and what was left out."""

    name: str
    worlds: tuple[xr.DataArray, xr.DataArray] | None  # factual first; None if no member is left
    left_out: Mapping[str, str]  # the reason for "MODEL", or for each "MODEL MEMBER"


def open_model(model: ModelFiles, selection: FileSelection) -> OpenedModel:
    """Open a selection of one model's two worlds. What cannot be opened is reported, not raised."""
    return next(open_models([model], selection))


def open_models(models: Iterable[ModelFiles], selection: FileSelection) -> Iterator[OpenedModel]:
    """Open each model in turn, with the remote stores of several opened side by side."""
    months = months_of_period(selection.period)
    years = months and range(months[0] // 12, months[-1] // 12 + 1)
    for batch in _batches(models):
        paths = [as_path(name) for model in batch for name in model.paths]
        opened = open_each(list(dict.fromkeys(paths)), selection.variable, years)
        for model in batch:
            yield _ModelReader(model, opened, selection).read()


def _batches(models: Iterable[ModelFiles]) -> Iterator[list[ModelFiles]]:
    """Group models, in their order, until each group has enough remote stores to open at once."""
    batch: list[ModelFiles] = []
    for model in models:
        batch.append(model)
        paths = [path for grouped in batch for path in grouped.paths]
        if len(paths) >= _FILES_AT_ONCE or not all(map(is_url, paths)):
            yield batch
            batch = []
    if batch:
        yield batch


def as_path(name: str) -> Path:
    """The path or the URL of exactly one file. It is no pattern, whatever characters it has."""
    if name.startswith("file://"):
        return Path(ZarrUrl(name).locate()[1])
    return cast(Path, ZarrUrl(name.rstrip("/"))) if is_url(name) else Path(name).expanduser()


class _ModelReader:
    """Forms a model's two worlds from its opened files, out of as many members as agree."""

    def __init__(self, model: ModelFiles, opened: _Opened, selection: FileSelection) -> None:
        self._model = model
        self._opened = opened
        self._selection = selection
        self._faults: dict[str, str] = {}  # by member

    def read(self) -> OpenedModel:
        """Form both worlds. Only if that fails is each member tried alone, to find the bad ones."""
        model = self._model
        members = sorted({*model.factual, *model.counterfactual}, key=natural_key)
        worlds, messages, fault = self._attempt(members)
        if worlds is None:
            members = self._largest_ensemble([name for name in members if self._opens_alone(name)])
            worlds, messages, fault = self._attempt(members)
        if worlds is None or len(worlds) < 2:
            return OpenedModel(
                model.name, None, {model.name: fault or reason_of_model(self._faults)}
            )
        for message in dict.fromkeys(messages):
            warn(message)
        if self._selection.period is None:
            _warn_of_unequal_years(worlds)
        faults = sorted(self._faults.items(), key=lambda item: natural_key(item[0]))
        left_out = {f"{model.name} {member}": reason for member, reason in faults}
        return OpenedModel(model.name, (worlds[0], worlds[1]), left_out)

    def _opens_alone(self, member: str) -> bool:
        """Whether a member's own files can be used. If not, its reason is noted."""
        if fault := self._attempt([member])[2]:
            self._faults[member] = fault
        return not fault

    def _largest_ensemble(self, members: list[str]) -> list[str]:
        """The most members that can be pooled, as those on one grid and calendar can."""
        ensembles: list[list[str]] = []
        for member in members:
            for ensemble in ensembles:
                if not self._attempt([ensemble[0], member])[2]:
                    ensemble.append(member)
                    break
            else:
                ensembles.append([member])
        largest = max(ensembles, key=len, default=[])
        for member in members:
            if member not in largest:
                fault = self._attempt([largest[0], member])[2]
                self._faults[member] = f"it differs from the other members: {fault}"
        return largest

    def _attempt(self, members: Sequence[str]) -> tuple[list[xr.DataArray] | None, list[str], str]:
        """Pool some members: the worlds that they have and the warnings, or else None and why."""
        worlds = [
            {member: world[member] for member in members if member in world}
            for world in (self._model.factual, self._model.counterfactual)
        ]
        try:
            with collect_warnings() as collected:
                pooled = self._pool_worlds([world for world in worlds if world])
        except InputError as error:
            return None, [], str(error)
        except READ_ERRORS as error:  # such as from a damaged coordinate
            return None, [], f"its files cannot be read ({type(error).__name__}: {error})"
        return pooled, collected.messages, ""

    def _pool_worlds(self, worlds: list[MemberFiles]) -> list[xr.DataArray]:
        """Pool each world's members, on the first file's positions where others are rounded."""
        if not worlds:
            return []
        positions = read_positions(self._dataset(next(iter(worlds[0].values()))[0]))
        return [self._pool(world, positions) for world in worlds]

    def _dataset(self, row: WorldRow) -> xr.Dataset:
        """The opened file of a row. Raise the error that opening it gave."""
        return opened_or_raise(self._opened[as_path(row.path)])

    def _pool(self, world: MemberFiles, positions: list[Positions]) -> xr.DataArray:
        """Join each member's files, check that it covers the period, and stack the members."""
        parts = []
        for rows in world.values():
            own = [part for row in rows if (part := self._read_part(row, positions))]
            if not own:
                raise InputError(f"its run of {_experiments(rows)} has no time step in the period")
            parts += sorted(own, key=lambda part: part.span or ())
        joined = join_parts(parts, _SETTINGS)
        # A lone member comes without its name.
        members = {name: joined[name if len(world) > 1 else ""] for name in world}
        wanted = months_of_period(self._selection.period)
        for name in members:
            months = [
                month for part in parts if part.description.member == name for month in part.months
            ]
            if months and (lacking := lacking_in_record(months, wanted)):
                raise InputError(f"its run of {_experiments(world[name])} lacks {lacking}")
        pooled = pool_members(members, _SETTINGS)
        if len(members) == 1:
            pooled = pooled.expand_dims(member=np.array(list(members)))
            pooled.encoding = next(iter(members.values())).encoding
        rows = tuple(row for files in world.values() for row in files)
        # A Zarr store has no handle to close, and its decoded dates would only take up memory.
        files = [self._dataset(row) for row in rows if not as_path(row.path).is_dir()]
        pooled.set_close(functools.partial(close_all, files))
        return pooled

    def _read_part(self, row: WorldRow, positions: list[Positions]) -> FilePart | None:
        """Take the selection from one file, as the member that the table says it is."""
        path = as_path(row.path)
        part = read_file_part(self._dataset(row), path, self._selection, _SETTINGS, positions)
        if part is None:
            return None
        _check_experiment(part, row)
        member_dims = find_axes(part.data, _SETTINGS).members
        if any(part.data.sizes[dim] > 1 for dim in member_dims):
            raise InputError(f"'{path}' holds several members. Open it with open_world.")
        data = part.data.squeeze(member_dims, drop=True).drop_vars("member", errors="ignore")
        data.encoding = part.data.encoding
        # Files often carry another member's label by mistake, so the archive's counts.
        description = replace(
            part.description,
            member=row.member,
            model=part.description.model or row.model,
            experiment=part.description.experiment or row.experiment or None,
        )
        return replace(part, data=data, description=description, member_labels=(), member_rank="")


def _warn_of_unequal_years(worlds: Sequence[xr.DataArray]) -> None:
    """Warn of two worlds whose years overlap in part, as CMIP6's historical and hist-nat do."""
    dates = [read_record(world, _SETTINGS).dates for world in worlds]
    spans = [(int(own.year[0]), int(own.year[-1])) for own in dates if own is not None]
    if len(set(spans)) == 2 and max(first for first, _ in spans) <= min(last for _, last in spans):
        factual, counterfactual = (f"{first} to {last}" for first, last in spans)
        warn(
            f"the factual world covers {factual}, and the counterfactual {counterfactual}, so any "
            "drift would count as a change. Give a period that both have, unless you mean this."
        )


def _experiments(rows: Iterable[WorldRow]) -> str:
    """The experiments of a member's files, or else their world, in words."""
    return " and ".join(dict.fromkeys(row.experiment or f"the {row.world} world" for row in rows))


def _check_experiment(part: FilePart, row: WorldRow) -> None:
    """Refuse a file whose attributes name another experiment than the archive does."""
    stated = part.description.experiment
    if not (stated and row.experiment):
        return
    if experiment_key(row.experiment) not in map(
        experiment_key, (stated, *split_experiments(stated))
    ):
        raise InputError(
            f"'{row.path}' is listed as {row.experiment}, but says that it is {stated}. If it is "
            "the right file, change its experiment in the table of find_worlds."
        )
