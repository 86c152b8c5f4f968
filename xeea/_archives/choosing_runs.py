"""Choose the files that make each model's two worlds, and give every other file its reason."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from xeea._archives import archive_conventions as conventions
from xeea._archives.archive_file import (
    ArchiveFile,
    NaturalKey,
    experiment_key,
    file_name,
    listed,
    natural_key,
)
from xeea._archives.months import lacking_in_spans, months_of_period, overlap
from xeea._archives.world_request import WORLDS, WorldRequest
from xeea._archives.world_table import PASSED_OVER, WorldRow
from xeea._errors import InputError

_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")
_END_OF_TIME = 12 * 10_000


@dataclass(eq=False)
class _Candidate:
    """A file in one world. The first rule that leaves it out gives the reason."""

    file: ArchiveFile
    world: str
    left_out: str = ""


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """Group items by a key, in the order in which they come."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def _kept(candidates: Iterable[_Candidate]) -> list[_Candidate]:
    """The candidates that no rule has left out so far."""
    return [candidate for candidate in candidates if not candidate.left_out]


def _leave_out(candidates: Iterable[_Candidate], reason: str) -> None:
    """Give a reason to those candidates that have none yet."""
    for candidate in _kept(candidates):
        candidate.left_out = reason


def choose_runs(files: Sequence[ArchiveFile], request: WorldRequest) -> list[WorldRow]:
    """Give a row for each file of the two worlds, in an order that does not depend on theirs."""
    candidates = sorted(_candidates(set(files), request), key=_row_order)
    by_model = grouped(candidates, lambda candidate: candidate.file.model)
    wanted = request.wanted_models(by_model)
    table = _preferred_table((item for model in wanted for item in by_model[model]), request)
    for model, of_model in by_model.items():
        if model not in wanted:
            _leave_out(of_model, f"{PASSED_OVER}not in models")
            continue
        _keep_one_table(of_model, table)
        for dataset in grouped(_kept(of_model), _dataset_of).values():
            _keep_latest_version(dataset)
            _keep_one_copy(_kept(dataset))
        _keep_one_ensemble(_kept(of_model), request)
    return [_row_of(candidate) for candidate in candidates]


def _row_of(candidate: _Candidate) -> WorldRow:
    """A candidate as a row of the table."""
    file = candidate.file
    run = file.experiment, file.member, file.grid, file.version
    return WorldRow(file.model, candidate.world, *run, file.path, candidate.left_out)


def _row_order(candidate: _Candidate) -> tuple[object, ...]:
    """A key that sorts files by model, world, member and time."""
    file = candidate.file
    start = file.months.start if file.months else _first_month(experiment_key(file.experiment))
    run = natural_key(file.model), WORLDS.index(candidate.world), natural_key(file.member)
    return *run, start, file.path, repr(file)


def _dataset_of(candidate: _Candidate) -> tuple[str, ...]:
    """What the versions of one of a model's datasets have in common."""
    file = candidate.file
    return candidate.world, experiment_key(file.experiment), file.member, file.grid


def _candidates(files: set[ArchiveFile], request: WorldRequest) -> list[_Candidate]:
    """The files of each world's experiments at the frequency. Refuse a request that has none."""
    timed = [file for file in files if request.frequency in (file.frequency, file.table)]
    if not timed:
        known = listed(filter(None, (file.frequency or file.table for file in files)))
        raise InputError(
            f"the variable has no files of the frequency {request.frequency!r}. Give frequency as "
            f"one of: {known or 'none, since no table or frequency is named'}."
        )
    experiments = {world: request.experiments(world) for world in WORLDS}
    candidates = [
        _Candidate(file, world)
        for file in timed
        for world in WORLDS
        if experiment_key(file.experiment) in experiments[world]
    ]
    if not candidates:
        raise InputError(
            f"the variable has no files of {listed(request.factual + request.counterfactual)}. "
            f"Give factual and counterfactual from: {listed(file.experiment for file in timed)}."
        )
    return candidates


def _preferred_table(candidates: Iterable[_Candidate], request: WorldRequest) -> str:
    """The one table from which all models are taken, so that all hold the same quantity."""
    tables = {candidate.file.table for candidate in candidates}
    usual = conventions.TABLES.get(request.frequency, ())
    return next((table for table in usual if table in tables), max(tables))


def _keep_one_table(candidates: list[_Candidate], table: str) -> None:
    """Leave out a model's files of other tables."""
    others = [candidate for candidate in candidates if candidate.file.table != table]
    if len(others) < len(candidates):
        _leave_out(others, f"{PASSED_OVER}another table than {table}")
    else:
        tables = listed(candidate.file.table for candidate in others)
        _leave_out(others, f"it has the variable only in the table {tables}, and not in {table}")


def _keep_latest_version(dataset: list[_Candidate]) -> None:
    """Leave out a dataset's older versions, even where they have years that the latest lacks."""
    latest = max((candidate.file for candidate in dataset), key=lambda file: file.version_rank)
    older = [item for item in dataset if item.file.version_rank < latest.version_rank]
    _leave_out(older, f"{PASSED_OVER}an older version than {latest.version}")


def _keep_one_copy(dataset: list[_Candidate]) -> None:
    """Leave out a file that another of the same name repeats, as a replica or a longer one does."""

    def name_without_dates(candidate: _Candidate) -> str:
        """What the files of one dataset have in common in their names."""
        name = re.sub(conventions.TIME_RANGE, "", file_name(candidate.file.path))
        return "" if re.fullmatch(r"v?\d+(\.zarr)?|latest", name) else name

    def longest_first(candidate: _Candidate) -> tuple[int, bool]:
        """Sort long files first, and a version's own folder before a link that may move."""
        return -len(candidate.file.months or ()), "latest" in candidate.file.path

    for namesakes in grouped(dataset, name_without_dates).values():
        originals: list[ArchiveFile] = []
        for candidate in sorted(namesakes, key=longest_first):
            file = candidate.file
            original = next((other for other in originals if _repeats(file, other)), None)
            if original is None:
                originals.append(file)
            elif file.months != original.months or file.fingerprint == original.fingerprint:
                candidate.left_out = f"{PASSED_OVER}its dates are in '{original.path}' too"


def _repeats(file: ArchiveFile, other: ArchiveFile) -> bool:
    """Whether the first of two files of one dataset holds only dates that the second has too."""
    if file_name(file.path) == file_name(other.path) or not (file.months or other.months):
        return file.months == other.months
    if not (file.months and other.months):
        return False
    own, others = (re.search(conventions.TIME_RANGE, file_name(f.path)) for f in (file, other))
    if own and others and len(own[0]) == len(others[0]):  # to the day, as several may share a month
        return others["first"] <= own["first"] and own["last"] <= others["last"]
    return False


def _keep_one_ensemble(candidates: list[_Candidate], request: WorldRequest) -> None:
    """Keep the grid and the variant of a model that have the most members with both worlds."""
    ensembles = {
        key: grouped(files, lambda candidate: candidate.file.member)
        for key, files in grouped(
            candidates, lambda item: (item.file.grid, item.file.variant)
        ).items()
    }
    faults = {
        (key, member): _fault_of_member(files, request)
        for key, members in ensembles.items()
        for member, files in members.items()
    }
    if all(faults.values()):
        shared = _fault_of_model(candidates, request)
        for (key, member), fault in faults.items():
            _leave_out(ensembles[key][member], shared or fault)
        return

    def preference(key: tuple[str, str]) -> tuple[bool, bool, int, str, NaturalKey]:
        """Sort a map before a mean, then by members, then the native grid and the first variant."""
        grid, variant = key
        n_members = sum(not faults[key, member] for member in ensembles[key])
        is_mean = bool(re.fullmatch(conventions.MEAN_GRIDS, grid))
        return not n_members, is_mean, -n_members, grid, natural_key(variant)

    chosen = grid, variant = min(ensembles, key=preference)
    for candidate in candidates:
        if candidate.file.variant != variant:
            candidate.left_out = f"{PASSED_OVER}another variant than {variant}"
        elif candidate.file.grid != grid:
            candidate.left_out = f"{PASSED_OVER}another grid than {grid}"
    n_taken = 0
    for member in sorted(ensembles[chosen], key=natural_key):
        files = ensembles[chosen][member]
        if n_taken == request.members:
            _leave_out(files, f"{PASSED_OVER}beyond members={request.members}")
        elif fault := faults[chosen, member]:
            _leave_out(files, fault)
        else:
            unneeded = [file for file in files if not _is_in_period(file, request)]
            _leave_out(unneeded, f"{PASSED_OVER}outside the period")
            n_taken += 1


def _fault_of_model(candidates: list[_Candidate], request: WorldRequest) -> str:
    """Why a model cannot have a member with both worlds; empty if each has a reason of its own."""
    runs = {
        world: {f"{item.file.member} {item.file.grid}".strip() for item in of_world}
        for world, of_world in grouped(candidates, lambda candidate: candidate.world).items()
    }
    names = {world: " or ".join(request.experiments(world).values()) for world in WORLDS}
    if lacking := [world for world in WORLDS if world not in runs]:
        return f"it has no run of {names[lacking[0]]}"
    if set.intersection(*runs.values()):
        return ""
    sides = (f"{names[world]} has {listed(runs[world], 3)}" for world in WORLDS)
    return f"no member has both worlds on one grid: {'; '.join(sides)}"


def _fault_of_member(candidates: list[_Candidate], request: WorldRequest) -> str:
    """Why a member cannot be used, as far as names tell; empty if it has both worlds in full."""
    wanted = months_of_period(request.period)
    for world in WORLDS:
        of_world = [candidate for candidate in candidates if candidate.world == world]
        files = [candidate.file for candidate in of_world]
        present = {experiment_key(file.experiment) for file in files}
        spans = [file.months for file in files if file.months]
        has_dates = bool(files) and len(spans) == len(files)
        lacking = lacking_in_spans(spans, wanted) if has_dates else ""
        if lacking or not (has_dates and wanted):
            for key, name in request.experiments(world).items():
                usual = _usual_months(key, world, request)
                if key not in present and (wanted is None or overlap(usual, wanted)):
                    return f"it has no run of {name}"
        names = " and ".join(dict.fromkeys(file.experiment for file in files))
        if lacking:
            return f"its files of {names} lack {lacking}"
        needed = [item.file for item in of_world if _is_in_period(item, request)]
        if not needed:
            return (
                f"it has no run of {' or '.join(request.experiments(world).values())} in the period"
            )
        for twins in grouped(needed, lambda file: (file.experiment, file_name(file.path))).values():
            if len({file.fingerprint for file in twins}) > 1:
                return (
                    f"'{twins[0].path}' and '{twins[1].path}' have one name and may differ: "
                    "narrow the pattern to one folder"
                )
    return ""


def _is_in_period(candidate: _Candidate, request: WorldRequest) -> bool:
    """Whether a file may hold a part of the period, by its dates or else by its experiment."""
    wanted, file = months_of_period(request.period), candidate.file
    months = file.months or _usual_months(experiment_key(file.experiment), candidate.world, request)
    return wanted is None or overlap(months, wanted)


def _usual_months(experiment: str, world: str, request: WorldRequest) -> range:
    """The months that an experiment gives its world: from its start to that of the next one."""
    start = _first_month(experiment)
    later = (first for first in map(_first_month, request.experiments(world)) if first > start)
    return range(start, min(later, default=_END_OF_TIME))


def _first_month(experiment: str) -> int:
    """The month in which a scenario starts; 0 for any other experiment."""
    starts = conventions.EXPERIMENT_STARTS
    return next((12 * year for pattern, year in starts if re.fullmatch(pattern, experiment)), 0)
