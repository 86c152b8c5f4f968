"""Run a study, and write its outputs."""

import functools
import importlib.util
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._advice import advice_for
from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.writing import (
    Writer,
    check_outputs,
    write_all,
    write_dataset,
    write_table,
    write_text,
)
from xeea._report.drawing_process import DrawingProcess, can_draw_elsewhere
from xeea._report.events_page import render_events
from xeea._report.result_page import build_report
from xeea._results.by_region import by_region
from xeea._results.compound_layers import with_margins_as_columns
from xeea._study.assembling import assemble, assemble_compound
from xeea._study.compound_stages import analyse_compound
from xeea._study.key_vocabulary import STUDY_VOCABULARY
from xeea._study.output_folder import FIGURES, OUTPUTS, REPORT, SERIES, OutputFolder
from xeea._study.plan import Study
from xeea._study.series_cache import SeriesCache
from xeea._study.source_reader import Loader, SourceReader
from xeea._study.stages import EventResults, ProgressReporter, run_stages
from xeea._study.study_file import read_study
from xeea._warnings import collect_warnings, each_warning_once

ResultsByEvent = dict[str, xr.Dataset]  # a study without [[events]] has one, named ""
# Counted over all events. A study of fewer is done before a second process has started up.
_FEWEST_SOURCES_TO_DRAW_ELSEWHERE = 40


class _NoProgress:
    """A progress reporter that shows nothing."""

    def stage(self, text: str) -> None:
        """Ignore the start of a stage."""

    def source_read(self, name: str, number: int, total: int) -> None:
        """Ignore that a source has been read."""


@each_warning_once()
def run_study(
    file: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> xr.Dataset | xr.DataTree:
    """Run a study, as ``xeea study`` does, on dask's current scheduler.

    Parameters
    ----------
    file
        TOML that names the event, the observations and the models; or a mapping shaped like it,
        in which ``data`` and ``covariate`` may be DataArrays.
    output
        A folder for ``study.nc``, ``study.csv``, ``report.html`` and each source's series, which
        a later run reuses. By default nothing is written.
    overwrite
        Replace earlier outputs, and remove those that this study does not have.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The result of `synthesize`, with each source's fit, the evaluation, and any future or driver
        as layers that start with ``future_`` or the driver's name. With ``[[events]]``, a DataTree
        with one of these for each event.
    """
    study = read_study(file)
    folder = None
    if output is not None:
        folder = prepare_output_folder(Path(output), study, overwrite=overwrite)
    with DrawingProcess() as drawing:
        results = analyse_study(study, folder, xr.Dataset.compute, _NoProgress(), drawing)
        if folder is not None:
            write_study(study, results, folder, drawing)
    return xr.DataTree.from_dict(results) if study.has_events else results[""]


@advice_for(STUDY_VOCABULARY)
def analyse_study(
    study: Study,
    folder: OutputFolder | None,
    load: Loader,
    progress: ProgressReporter,
    drawing: DrawingProcess,
) -> ResultsByEvent:
    """Run a study's stages, and return each event's result by its name.

    The sources' series are cached in ``folder``, and ``load`` computes lazy arrays. A study with
    a folder and many sources starts ``drawing``, which builds its reports while the fits go on.
    """
    n_sources = sum(len(event.sources) for event in study.events)
    if (
        folder is not None
        and n_sources >= _FEWEST_SOURCES_TO_DRAW_ELSEWHERE
        and can_draw_elsewhere()
    ):
        drawing.start()

    def draw_early(outcome: EventResults) -> None:
        # Earlier events are drawn while the next is fitted, and maps are slow to assemble twice.
        plan = outcome.event.plan
        if drawing.is_started and plan is study.events[-1] and not plan.keys.maps:
            with collect_warnings():  # the final assembly raises them again
                drawing.request_page(plan.folder, assemble(study, outcome))

    reader = SourceReader(SeriesCache() if folder is None else folder.cache, load)
    outcomes, results = {}, {}
    try:
        for outcome in run_stages(study, reader, progress, draw_early):
            name = outcome.event.plan.folder
            outcomes[name], results[name] = outcome, assemble(study, outcome)
            drawing.request_page(name, results[name])
        for plan in (plan for plan in study.events if plan.keys.compound):
            progress.stage(f"The event {plan.folder}")
            parts = {name: outcomes[name] for name in plan.keys.compound or ()}
            compound = analyse_compound(plan, parts, progress)
            results[plan.folder] = assemble_compound(study, compound, results)
            drawing.request_page(plan.folder, results[plan.folder])
    except BaseException:
        if folder is not None:
            folder.list_cached_series()
        raise
    return {plan.folder: results[plan.folder] for plan in study.events}


def prepare_output_folder(folder: Path, study: Study, *, overwrite: bool) -> OutputFolder:
    """Create a study's output folders, and refuse before any work if it could not write there."""
    for module in ("jinja2", "matplotlib"):
        if importlib.util.find_spec(module) is None:  # this process may never need to import it
            require_extra(module, "plot", "A study's report")
    event_folders = [folder / event.folder for event in study.events]
    subfolders = [path / name for path in event_folders for name in (SERIES, FIGURES)]
    for path in (folder, *event_folders, *subfolders):
        if path.exists() and not path.is_dir():
            raise InputError(f"the output '{path}' is a file. Name a folder.")
    for path in event_folders:
        path.mkdir(parents=True, exist_ok=True)
    outputs = [path / name for path in event_folders for name in OUTPUTS]
    if study.has_events:
        outputs.append(folder / REPORT)
    check_outputs(outputs, study.inputs, overwrite=overwrite)
    return OutputFolder(folder, study.inputs, overwrite=overwrite)


def write_study(
    study: Study, results: ResultsByEvent, output: OutputFolder, drawing: DrawingProcess
) -> None:
    """Write each event's NetCDF file, table, report and figures: all of them, or none.

    Whatever else an earlier run left in the folder is then removed, or named in a warning.
    """
    folder = output.path

    def report_writers(name: str) -> dict[Path, Writer]:
        page = drawing.page(name) or build_report(results[name], figures=True)
        return page.writers(folder / name / REPORT, folder / name / FIGURES)

    # The last report may still be drawn while the other files are written. No more are left till
    # then, since Ctrl-C waits for the writing.
    awaited = list(results)[-1] if drawing.is_started else None
    writers: dict[Path, Writer] = {}
    for name, result in results.items():
        netcdf_path, table_path, _ = (folder / name / file for file in OUTPUTS)
        writers[netcdf_path] = functools.partial(write_dataset, result)
        rows = with_margins_as_columns(by_region(result)).squeeze("region", drop=True)
        writers[table_path] = functools.partial(write_table, rows)
        if name != awaited:
            writers |= report_writers(name)
    if study.has_events:
        writers[folder / REPORT] = functools.partial(
            write_text, render_events(results, study.title)
        )

    def writers_in_turn() -> Iterator[tuple[Path, Writer]]:
        yield from writers.items()
        if awaited is not None:
            writers.update(of_report := report_writers(awaited))
            yield from of_report.items()

    write_all(writers_in_turn())
    output.finish(writers)
