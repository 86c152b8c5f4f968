"""Run a study, and write its outputs."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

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
from xeea._report.events_page import render_events
from xeea._report.result_page import compose
from xeea._results.by_region import by_region
from xeea._study.assembling import assemble
from xeea._study.plan import Study
from xeea._study.series_cache import Shelf
from xeea._study.source_reader import Loader, Reader
from xeea._study.stages import Listener, run_stages
from xeea._study.study_file import read_study
from xeea._warnings import each_warning_once

OUTPUTS = ("study.nc", "study.csv", "report.html")
_FIGURES = "figures"
ByEvent = dict[str, xr.Dataset]  # a study without [[events]] has one, named ""


class _Silence:
    def stage(self, text: str) -> None:
        pass

    def source_read(self, name: str, number: int, total: int) -> None:
        pass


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
        Replace earlier outputs.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The result of `synthesize`, with each source's fit, the evaluation, and any future or driver
        as layers that start with ``future_`` or the driver's name. With ``[[events]]``, a DataTree
        with one of these for each event.
    """
    study, folder = read_study(file), None if output is None else Path(output)
    if folder is not None:
        check_folder(folder, study, overwrite=overwrite)
    results = analyse(study, folder, xr.Dataset.compute, _Silence())
    if folder is not None:
        write_study(study, results, folder)
    return xr.DataTree.from_dict(results) if study.has_events else results[""]


def analyse(study: Study, folder: Path | None, load: Loader, listener: Listener) -> ByEvent:
    """Each event's result. The sources' series are kept in the folder."""
    reader = Reader(Shelf(folder, {path.resolve() for path in study.inputs}), load)
    outcomes = run_stages(study, reader, listener)
    return {one.event.plan.folder: assemble(study, one) for one in outcomes}


def check_folder(folder: Path, study: Study, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder that the outputs could not go to."""
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plot", "A study's report")
    folders = [folder / event.folder for event in study.events]
    for one in (folder, *folders, *(x / name for x in folders for name in ("series", _FIGURES))):
        if one.exists() and not one.is_dir():
            raise InputError(f"the output '{one}' is a file. Name a folder.")
    for one in folders:
        one.mkdir(parents=True, exist_ok=True)
    outputs = [one / name for one in folders for name in OUTPUTS]
    outputs += [folder / OUTPUTS[-1]] * study.has_events
    check_outputs(outputs, study.inputs, overwrite=overwrite)


def write_study(study: Study, results: ByEvent, folder: Path) -> None:
    """Write all the outputs, or none."""
    writers: dict[Path, Writer] = {}
    pages = {name: compose(result, figures=True) for name, result in results.items()}
    for name, result in results.items():
        stored, table, page = (folder / name / output for output in OUTPUTS)
        writers[stored] = functools.partial(write_dataset, result)
        rows = by_region(result).squeeze("region", drop=True)
        writers[table] = functools.partial(write_table, rows)
        writers |= pages[name].writers(page, folder / name / _FIGURES)
    if study.has_events:
        writers[folder / OUTPUTS[-1]] = functools.partial(
            write_text, render_events(results, study.title)
        )
    write_all(writers)
    for name, written in pages.items():
        written.remove_stale(folder / name / _FIGURES)
