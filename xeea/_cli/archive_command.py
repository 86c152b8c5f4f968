"""``xeea attribute --catalog``: the mean of every model of an archive.

This is `open_worlds`, ``regrid``, the index and ``DataTree.eea.attribute``. Between the last two,
the samples pass through files, so that memory holds few models at a time and a run can resume.
"""

import argparse
import functools
import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from xeea._archives.catalogues import catalogue_files, names_catalogue
from xeea._archives.find_worlds import find_requested
from xeea._archives.model_files import ArchivePlan, plan_archive
from xeea._archives.open_models import as_path
from xeea._archives.open_worlds import merge_left_out, no_model_error, tree_of, warn_of_failures
from xeea._archives.world_request import WORLDS, WorldRequest
from xeea._cli import inputs, outputs
from xeea._cli.archive_listing import describe_sources, print_dry_run
from xeea._cli.archive_options import has_event
from xeea._cli.model_progress import model_progress
from xeea._cli.model_reading import ModelReader, warn_of_model
from xeea._cli.model_samples import MemberRun, PlannedModel, SampleSteps, plan_models
from xeea._cli.sample_files import SampleFile, sample_file
from xeea._cli.terminal import print_lines, print_to_stderr
from xeea._engine.schedulers import ClientOrThreads, connect
from xeea._errors import InputError
from xeea._files.opening import shared_files
from xeea._files.urls import is_url
from xeea._grids.lattice import lattice_for
from xeea._report.number_words import counted
from xeea._results.description import describe, with_description
from xeea._settings.call_settings import Settings
from xeea._steps.onto_lattice import padded_to
from xeea._xarray_types import MaybeLazy

_Models = Mapping[str, PlannedModel]


def run_on_archive(options: argparse.Namespace) -> None:
    """Find, read and attribute an archive's models, and write and print their mean."""
    arguments = inputs.settings_arguments(options)
    settings, input_paths = Settings(**arguments), list[Path]()
    request = WorldRequest.validated(
        options.factual,
        options.counterfactual,
        options.frequency,
        options.period,
        options.models,
        options.members,
    )
    arguments |= inputs.read_event_regions_and_weights(options, input_paths)
    area, grid = inputs.read_area(options, input_paths), inputs.read_regrid(options, input_paths)
    index = inputs.read_index(options)
    steps = SampleSteps(options.variable, request.period, area, grid, index, settings.tail)
    plan = _find_files(options, request, input_paths)
    with outputs.planning_context(options):
        models, left_out = _open_models(plan, steps, options)
        attribute = functools.partial(_attribute, steps, _common_grid(models, steps), arguments)
        if options.dry_run:
            print_dry_run(models, left_out)
        if has_event(options):
            attribute(models, left_out)  # on lazy zeros, to refuse a bad call before any reading
        if options.dry_run:
            return
        with (
            connect(options.workers, options.scheduler, options.memory_limit) as client,
            # Beside the output, since a cluster's workers see that disk more often than /tmp.
            tempfile.TemporaryDirectory(
                prefix=".xeea-partial-",
                dir=options.output.resolve().parent,
                ignore_cleanup_errors=True,
            ) as scratch,
            shared_files() as open_once,
        ):
            files, failures = _read_models(models, steps, Path(scratch), client, options)
            left_out = merge_left_out(left_out, failures)
            if len(failures) == len(models):
                raise no_model_error(left_out)
            values = {
                run: files[run].values(open_once) for run in files if run.model not in failures
            }
            if not _workers_see([files[run] for run in values], client):
                values = {run: _sent_with_graph(lazy) for run, lazy in values.items()}
            result = attribute(models, left_out, values)
            result = _with_sources(result, models, options)
            result = outputs.compute_on(client, result, options)
    outputs.write_and_print(result, options)


def _find_files(
    options: argparse.Namespace, request: WorldRequest, input_paths: list[Path]
) -> ArchivePlan:
    """Choose each model's files, and refuse outputs that cannot be written or would replace any."""
    _check_outputs(options, input_paths)  # at once too, since listing an archive can take minutes
    table = find_requested(options.catalog, options.variable, request)
    on_disk = (name for name in table["path"] if not is_url(name) or name.startswith("file://"))
    catalogues = filter(names_catalogue, options.catalog)
    described = [path for name in catalogues for path in catalogue_files(name)]
    _check_outputs(options, [*input_paths, *described, *map(as_path, on_disk)])
    return plan_archive(table, options.variable, request)


def _check_outputs(options: argparse.Namespace, input_paths: list[Path]) -> None:
    """Refuse outputs or a cache that could not be written. A dry run writes neither."""
    if options.dry_run:
        return
    outputs.check_before_work(options, input_paths)
    if options.cache is None:
        return
    cache = options.cache.expanduser().resolve()
    nearest = next(path for path in (cache, *cache.parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"--cache is '{options.cache}', but '{nearest}' is no folder that can be written to. "
            "Choose another."
        )
    for path in filter(None, (options.output, options.csv, options.report, *input_paths)):
        if path.resolve() in (cache, *cache.parents):
            raise InputError(f"--cache would write into '{path}'. Give it a folder of its own.")


def _open_models(
    plan: ArchivePlan, steps: SampleSteps, options: argparse.Namespace
) -> tuple[_Models, dict[str, str]]:
    """Open the models without reading values; also give the reasons for all that is left out."""
    work = {model.name: len(model.paths) for model in plan.models}
    with model_progress("Opening", work, quiet=options.quiet, logs_each_model=False) as progress:
        planned = plan_models(plan.models, steps, progress)
    left_out = merge_left_out(plan.left_out, planned.unopened, planned.refused)
    if not planned.models:
        raise no_model_error(left_out)
    if planned.unopened and not options.dry_run:
        warn_of_failures(planned.unopened)
    return planned.models, left_out


def _common_grid(models: _Models, steps: SampleSteps) -> xr.DataArray | None:
    """The piece of a grid of so many degrees that holds every model's own; None for other grids."""
    if steps.grid is None or isinstance(steps.grid.like, xr.DataArray):
        return None
    pieces = (template for model in models.values() for template in model.templates.values())
    return lattice_for(pieces, steps.grid.like)


def _read_models(
    models: _Models,
    steps: SampleSteps,
    scratch: Path,
    client: ClientOrThreads,
    options: argparse.Namespace,
) -> tuple[dict[MemberRun, SampleFile], dict[str, str]]:
    """Put every member's samples in a file, unless it is cached; also give why any model failed."""
    cache = options.cache and options.cache.expanduser().absolute()
    files: dict[MemberRun, SampleFile] = {}
    unread: dict[str, list[MemberRun]] = {name: [] for name in models}
    work = {name: len(model.runs) for name, model in models.items()}
    quiet = options.quiet
    with model_progress(
        "Checking the cache for", work, quiet=quiet, logs_each_model=False
    ) as shown:
        for name, model in models.items():
            for run in model.runs:
                files[run] = sample_file(run, steps.fingerprint, cache, scratch)
                if (warnings := files[run].cached_warnings()) is None:
                    unread[name].append(run)
                warn_of_model(name, warnings or ())
            shown.finish(name)
    if cache and not quiet:
        n_cached = sum(not runs for runs in unread.values())
        print_to_stderr(f"The cache holds {n_cached} of {counted(len(models), 'model')}.")
    work = {name: sum(run.n_bytes for run in runs) for name, runs in unread.items()}
    with model_progress("Reading", work, quiet=quiet, logs_each_model=True) as shown:
        reader = ModelReader(steps, files, client, shown)
        reader.read((models[name], runs) for name, runs in unread.items() if runs)
    return files, reader.failures


def _workers_see(files: Collection[SampleFile], client: ClientOrThreads) -> bool:
    """Whether the files of samples can be read wherever the tasks run."""
    if client is None:
        return True
    one_a_folder = {file.folder: str(file.path) for file in files}.values()
    answers = [client.run(os.path.isfile, path) for path in one_a_folder]
    return all(of_workers and all(of_workers.values()) for of_workers in answers)


def _sent_with_graph(lazy: MaybeLazy) -> MaybeLazy:
    """Read lazy values here, and give them as a lazy array that carries them to the workers."""
    values: MaybeLazy = xr.DataArray(lazy).compute(scheduler="sync").chunk().data
    return values


def _attribute(
    steps: SampleSteps,
    common_grid: xr.DataArray | None,
    arguments: Mapping[str, Any],
    models: _Models,
    left_out: Mapping[str, str],
    values: Mapping[MemberRun, MaybeLazy] | None = None,
) -> xr.Dataset:
    """Make the trees of both worlds' samples, and attribute lazily. Without values, use zeros."""
    trees = []
    for world in WORLDS:
        arrays = {}
        for name, model in models.items():
            data = model.templates[world]
            if name in left_out:
                data = _failing(data, left_out[name])
            elif values is not None:
                members = [values[run] for run in model.runs if run.world == world]
                data = data.copy(data=np.concatenate(members, data.get_axis_num("member")))
            arrays[name] = data if common_grid is None else padded_to(data, common_grid)
        tree, area = tree_of(arrays, left_out), steps.area
        if not area.average and (area.within is not None or area.land is not False):
            tree = tree.eea.select_region(within=area.within, land=area.land)
        trees.append(tree)
    result: xr.Dataset = trees[0].eea.attribute(trees[1], **arguments)
    return result


def _failing(template: xr.DataArray, reason: str) -> xr.DataArray:
    """Lazy samples that fail as a model's did, so that the result is that of one graph of all."""
    fail = functools.partial(_raise_input_error, reason)
    return template.copy(data=template.data.map_blocks(fail, meta=template.data._meta))


def _raise_input_error(reason: str, _block: object) -> NoReturn:
    """Raise an InputError, in place of computing a block."""
    raise InputError(reason)


def _with_sources(result: xr.Dataset, models: _Models, options: argparse.Namespace) -> xr.Dataset:
    """Note in a result which runs it comes from, and print how many there are."""
    description = describe(result)
    used = [
        name
        for name in description.sources.models or ()
        if name not in description.sources.left_out
    ]
    sources = describe_sources([models[name] for name in used])
    if not options.quiet:
        print_lines(f"Factual: {sources.factual_samples}")
        print_lines(f"Counterfactual: {sources.counterfactual_samples}")
    return with_description(result, description.updated(sources))
