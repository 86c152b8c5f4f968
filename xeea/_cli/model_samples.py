"""Open an archive's models one by one, and form each member's samples lazily."""

import functools
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from xeea._archives.model_files import ModelFiles
from xeea._archives.open_models import OpenedModel, as_path, open_model, open_models
from xeea._archives.world_request import WORLDS
from xeea._archives.world_table import WorldRow
from xeea._cli.inputs import Area, TargetGrid
from xeea._cli.model_progress import ModelProgress
from xeea._dimensions import find_time
from xeea._errors import InputError
from xeea._files.one_file import FileSelection
from xeea._files.open_world import close_all
from xeea._grids.grid_layout import grid_of
from xeea._records.model_trees import for_each_model
from xeea._regions.place import Place
from xeea._settings.call_settings import Settings
from xeea._steps.open_samples import form_index
from xeea._steps.regrid import regrid
from xeea._time.climate_index import ClimateIndex
from xeea._warnings import collect_warnings, warn


@dataclass(frozen=True)
class SampleSteps:
    """The steps from a member's files to its samples: cut, regrid or average, and the index."""

    variable: str
    period: tuple[str, str] | None
    area: Area
    grid: TargetGrid | None
    index: ClimateIndex
    tail: str

    @functools.cached_property
    def selection(self) -> FileSelection:
        """What is read from each file."""
        season = FileSelection(
            self.variable,
            period=self.period,
            season=self.index.season_to_read,
            margin_days=self.index.margin_days,
            drops_other_seasons=True,
        )
        return self.area.narrow(season)

    @functools.cached_property
    def fingerprint(self) -> str:
        """A text for cache keys, which differs whenever the same files would give other samples."""
        area = self.area
        place = Place(area.lon, area.lat, area.within).fingerprint
        land = area.land if isinstance(area.land, bool) else Place(within=area.land).fingerprint
        space = place, area.average and (land,), self.grid and self.grid.fingerprint
        return repr((self.variable, self.period, space, self.index, self.tail))

    def apply(self, data: xr.DataArray) -> xr.DataArray:
        """Form the samples lazily. A size in degrees gives the data's own piece of that grid."""
        settings = Settings(tail=self.tail)
        if self.area.average:
            data = self.area.cut(data, settings)
        elif self.grid is not None:
            data = regrid(data, self.grid.like)
        return form_index(data, self.index, settings)


@dataclass(frozen=True)
class LazySamples:
    """One member's lazy samples, and the warnings whose text is computed with them."""

    data: xr.DataArray
    warnings: list[xr.Variable]


@dataclass(frozen=True, eq=False)
class MemberRun:
    """One member of one of a model's worlds: what is read and cached as a whole."""

    model: str
    world: str
    member: str
    rows: tuple[WorldRow, ...]
    labels: str  # a hash of the coordinates and attributes of its data and its samples
    n_bytes: int  # of the data that are read


@dataclass(frozen=True)
class PlannedModel:
    """A model whose files have opened, and whose samples have not been read."""

    files: ModelFiles
    runs: tuple[MemberRun, ...]
    # Each world's samples with all their labels, and lazy zeros in place of their values.
    templates: Mapping[str, xr.DataArray]
    grid_shape: tuple[int, ...]  # of the cells that are read
    # Empty for NetCDF files, which are opened again in their turn: open ones take much memory.
    samples: Mapping[MemberRun, LazySamples] = field(default_factory=dict)


@dataclass(frozen=True)
class PlannedModels:
    """The models that can be read, and why opening or a step has lost any model or member."""

    models: dict[str, PlannedModel]
    unopened: dict[str, str]
    refused: dict[str, str]


def plan_models(
    files: Sequence[ModelFiles], steps: SampleSteps, progress: ModelProgress
) -> PlannedModels:
    """Open every model and form its samples, without reading any values."""
    outcomes: dict[str, PlannedModel | InputError] = {}
    messages: dict[str, list[str]] = {}
    unopened: dict[str, str] = {}
    for of_model, opened in zip(files, open_models(files, steps.selection), strict=True):
        unopened |= opened.left_out
        if opened.worlds:
            with collect_warnings() as collected:
                outcomes[opened.name] = _planned_or_refusal(of_model, opened, steps)
            messages[opened.name] = collected.messages
            close_all(opened.worlds)
        progress.finish(opened.name)

    def report(name: str) -> PlannedModel:
        """Raise what forming a model's samples raised, so that models share their warnings."""
        for message in messages[name]:
            warn(message)
        if isinstance(outcome := outcomes[name], InputError):
            raise outcome
        return outcome

    models, refused = for_each_model(outcomes, report)
    return PlannedModels(models, unopened, refused)


def _planned_or_refusal(
    files: ModelFiles, opened: OpenedModel, steps: SampleSteps
) -> PlannedModel | InputError:
    """Plan an opened model, or give the error with which a step refuses it."""
    assert opened.worlds is not None
    try:
        samples = dict(_form_samples(files, opened.worlds, steps))
    except InputError as error:
        return InputError(str(error))  # without the traceback, whose frames hold the opened data
    templates = {
        world: _template([lazy.data for run, lazy in samples.items() if run.world == world])
        for world in WORLDS
    }
    are_stores = all(as_path(path).is_dir() for path in files.paths)
    shape = grid_of(opened.worlds[0]).shape
    return PlannedModel(files, tuple(samples), templates, shape, samples if are_stores else {})


def _form_samples(
    files: ModelFiles, worlds: Iterable[xr.DataArray], steps: SampleSteps
) -> Iterator[tuple[MemberRun, LazySamples]]:
    """Form the samples of each member of both worlds by itself, so that each can be read alone."""
    for world, pooled in zip(WORLDS, worlds, strict=True):
        for place, member in enumerate(pooled["member"].values.tolist()):
            data = pooled.isel(member=slice(place, place + 1))
            with collect_warnings() as collected:
                samples = steps.apply(data)
            for message in collected.messages:
                warn(message)
            rows, labels = getattr(files, world)[member], _hash_of_labels(data, samples)
            run = MemberRun(files.name, world, member, rows, labels, data.nbytes)
            yield run, LazySamples(samples, collected.lazy_messages)


def _hash_of_labels(data: xr.DataArray, samples: xr.DataArray) -> str:
    """A hash of what a member takes from other files than its own, such as units and positions."""
    digest, time = hashlib.sha256(), find_time(data, None)
    for array in (data, samples):
        attrs = array.attrs.get("units"), array.attrs.get("long_name")
        digest.update(repr((dict(array.sizes), array.dtype, attrs)).encode(errors="replace"))
        for name, coordinate in array.coords.variables.items():
            values = coordinate.values[[0, -1]] if time in coordinate.dims else coordinate.values
            digest.update(repr((name, values.tolist())).encode(errors="replace"))
    return digest.hexdigest()


def _template(members: list[xr.DataArray]) -> xr.DataArray:
    """The labels of a world's samples, on lazy zeros that hold on to no file."""
    zeros = [
        member.copy(deep=False, data=xr.zeros_like(member.variable).chunk(-1).data)
        for member in members
    ]
    pooled = xr.concat(zeros, "member", coords="minimal", compat="override", join="override")
    pooled.encoding = members[0].encoding
    return pooled


def lazy_samples(model: PlannedModel, steps: SampleSteps) -> Mapping[MemberRun, LazySamples]:
    """Each member's lazy samples, from files that are opened again if need be."""
    if model.samples:
        return model.samples
    members = {run.member for run in model.runs}
    in_use = {
        world: {name: rows for name, rows in getattr(model.files, world).items() if name in members}
        for world in WORLDS
    }
    files = replace(model.files, factual=in_use["factual"], counterfactual=in_use["counterfactual"])
    with collect_warnings():  # they were given the first time
        opened = open_model(files, steps.selection)
        formed = list(_form_samples(files, opened.worlds, steps)) if opened.worlds else []
    if [vars(run) for run, _ in formed] != [vars(run) for run in model.runs]:
        reason = next(iter(opened.left_out.values()), "its files have changed since the run began.")
        raise InputError(reason)
    return {run: samples for run, (_, samples) in zip(model.runs, formed, strict=True)}
