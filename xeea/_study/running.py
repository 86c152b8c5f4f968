"""Run a study, keep all that its report needs in one Dataset, and write the outputs."""

import functools
import importlib.metadata
import json
import math
import os
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._files.storage import check_outputs, write_all, write_dataset, write_table, write_text
from xeea._files.study_file import StudyFile, read_study
from xeea._input.formats import require_extra
from xeea._printable import printable
from xeea._report.page import render
from xeea._results.catalogue import PLOT_DIMS
from xeea._results.reading import by_region
from xeea._results.sources import QUANTITIES, SIDES
from xeea._study.stages import Outcome, run_stages

OUTPUTS = ("study.nc", "study.csv", "report.html")
_BOUNDED = ("event_level", "return_period_factual", "slope")
_LIBRARIES = ("numpy", "scipy", "xarray", "numba")


def run_study(
    file: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run a study file, as ``xeea study`` does, on dask's current scheduler.

    Parameters
    ----------
    file
        TOML that names the event, the observations and the models.
    output
        A folder for ``study.nc``, ``study.csv`` and ``report.html``. By default nothing is written.
    overwrite
        Replace earlier outputs.

    Returns
    -------
    xarray.Dataset
        The result of `synthesize`, with each source's fit, the evaluation, and any future as layers
        that start with ``future_``.
    """
    study = read_study(Path(file))
    if output is not None:
        check_folder(Path(output), study, overwrite=overwrite)
    result = assemble(study, run_stages(study, xr.Dataset.compute, lambda _stage: None))
    if output is not None:
        write_study(result, Path(output))
    return result


def check_folder(folder: Path, study: StudyFile, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder that the outputs could not go to."""
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plot", "A study's report")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"the output '{folder}' is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    check_outputs([folder / name for name in OUTPUTS], study.inputs, overwrite=overwrite)


def write_study(result: xr.Dataset, folder: Path) -> None:
    """Write all three outputs, or none."""
    table = by_region(result).squeeze("region", drop=True)
    writers = (
        functools.partial(write_dataset, result),
        functools.partial(write_table, table),
        functools.partial(write_text, render(result)),
    )
    write_all({folder / name: write for name, write in zip(OUTPUTS, writers, strict=True)})


def assemble(study: StudyFile, outcome: Outcome) -> xr.Dataset:
    """The synthesis, with everything else on its ``source`` dimension."""
    result = outcome.synthesis.drop_vars("return_period", errors="ignore")
    sources = result["source"].values.tolist()
    units = next(iter(outcome.fits.values()))["event_level"].attrs.get("units")
    fits = xr.concat(
        [_kept(fit, units).expand_dims(source=[name]) for name, fit in outcome.fits.items()],
        "source",
        join="outer",
        data_vars="all",
        coords="minimal",
    )
    parts = [fits]
    labels = {
        "files": {
            x.files.name: ", ".join(printable(path.name) for path in x.files.files)
            for x in outcome.series
        },
        "covariates": {x.files.name: ", ".join(x.covariates) for x in outcome.series},
        "credit": {x.files.name: x.files.credit for x in outcome.series},
    }
    own_units = {x.files.name: x.data.attrs.get("units") for x in outcome.series}
    if len(set(own_units.values())) > 1:
        labels["own_units"] = {name: str(x) for name, x in own_units.items() if x != units}
    attrs: dict[str, Any] = {}
    if outcome.evaluation is not None:
        classes = outcome.evaluation["evaluation"]
        labels["evaluation"] = dict(zip(classes["source"].values, classes.values, strict=True))
        parts.append(outcome.evaluation.drop_vars("evaluation"))
        attrs["evaluation_years"] = outcome.evaluation.attrs["years"]
    for prefix, other, starts in (
        ("future", outcome.future, (*QUANTITIES, "implied", "status", "n_sources")),
        ("observed_years", outcome.observed_years, ("intensity_change",)),
    ):
        if other is not None:
            names = [name for name in map(str, other) if name.startswith(starts)]
            kept = other[names].reset_coords(drop=True)
            parts.append(kept.rename({name: f"{prefix}_{name}" for name in names}))
    for part in parts:
        whole = {name: 0 for name, layer in part.items() if layer.dtype.kind == "i"}
        result = result.assign(part.reindex(source=sources, fill_value=whole))
    for name, texts in labels.items():
        result.coords[name] = "source", [str(texts.get(source, "")) for source in sources]

    first = next(iter(outcome.fits.values())).attrs
    attrs |= {key: first[key] for key in ("change", "distribution", "smooth", "n_boot", "seed")}
    attrs |= {
        key: json.dumps(x) if isinstance(x, list | bool) else x for key, x in study.event.items()
    }
    if not math.isnan(outcome.period):
        attrs["models_return_period"] = outcome.period
    attrs["event_observed"] = int("return_period_factual" not in study.event)
    attrs["study_file"] = printable(study.path.name)
    attrs["libraries"] = ", ".join(f"{x} {importlib.metadata.version(x)}" for x in _LIBRARIES)
    return result.assign_attrs(attrs)


def _kept(fit: xr.Dataset, units: str | None) -> xr.Dataset:
    names: list[Any] = [name + side for name in _BOUNDED for side in SIDES] + [
        "covariate_factual",
        "n_seasons",
    ]
    names += [name for name in fit if str(name).startswith("predictive")]
    names += [name for name, layer in fit.items() if set(layer.dims) & set(PLOT_DIMS[:2])]
    kept = fit[names].reset_coords(drop=True)
    own = fit["event_level"].attrs.get("units")
    # A layer has one unit, so levels that could not be converted to it are left blank.
    blank = [n for n, layer in kept.items() if own != units and layer.attrs.get("units") == own]
    return kept.assign({name: kept[name].where(False) for name in blank})
