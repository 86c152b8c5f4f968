"""Open the factual and the counterfactual world of every model of an archive, as two DataTrees."""

import functools
import json
from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from xeea._archives.archive_file import listed, natural_key
from xeea._archives.choosing_runs import grouped
from xeea._archives.find_worlds import Source
from xeea._archives.model_files import plan_archive
from xeea._archives.open_models import open_models
from xeea._archives.world_request import Names, WorldRequest
from xeea._errors import InputError
from xeea._files.one_file import FileSelection
from xeea._files.open_world import FileName, close_all
from xeea._files.polygon_files import read_within
from xeea._runs.conventions import JOINED_EXPERIMENTS_ATTR, RUN_ATTRS
from xeea._settings.call_settings import GeoInterface
from xeea._warnings import warn

_RUN_ATTRS = (*(names[0] for names in RUN_ATTRS.values()), JOINED_EXPERIMENTS_ATTR)
_MOST_REASONS = 10


def open_worlds(
    source: Source | pd.DataFrame,
    variable: str | None = None,
    *,
    factual: Names = "historical",
    counterfactual: Names = "hist-nat",
    frequency: str = "day",
    period: Sequence[str | int] | None = None,
    models: Names | None = None,
    members: int | None = None,
    lon: tuple[float, float] | None = None,
    lat: tuple[float, float] | None = None,
    within: FileName | GeoInterface | xr.DataArray | None = None,
) -> tuple[xr.DataTree, xr.DataTree]:
    """Open the factual and the counterfactual world of every model in a CMIP archive, lazily.

    The files are those that `find_worlds` chooses, and each world is read and checked as by
    `open_world`. A member that cannot be opened, lacks a part of the period or does not fit the
    others is left out of both worlds, and so is a model with no member left. One warning names
    them.

    Parameters
    ----------
    source
        What `find_worlds` takes, or its table. Of a table, the rows with an empty ``left_out`` are
        opened, for the variable and the period that it was made for.
    variable, factual, counterfactual, frequency, period, models, members
        As in `find_worlds`. Only the period is read.
    lon, lat, within
        The box or the region to read, as in `open_world`.

    Returns
    -------
    factual, counterfactual : xarray.DataTree
        Each has the same children, one for each model: a Dataset of the variable on the model's
        own grid and calendar, with a dimension ``member``. The root's attribute ``left_out`` is a
        JSON object from ``"MODEL"`` or ``"MODEL MEMBER"`` to the reason why it is not there.
        ``close()`` closes the files.
    """
    request = WorldRequest.validated(factual, counterfactual, frequency, period, models, members)
    region = read_within(within)
    plan = plan_archive(source, variable, request)
    selection = FileSelection(plan.variable, lon, lat, plan.period, within=region)
    opened = list(open_models(plan.models, selection))
    failures = {name: reason for model in opened for name, reason in model.left_out.items()}
    worlds = {model.name: model.worlds for model in opened if model.worlds}
    left_out = merge_left_out(plan.left_out, failures)
    if not worlds:
        raise no_model_error(left_out)
    if failures:
        warn_of_failures(failures)
    return (
        tree_of({name: pair[0] for name, pair in worlds.items()}, left_out),
        tree_of({name: pair[1] for name, pair in worlds.items()}, left_out),
    )


def merge_left_out(*stages: Mapping[str, str]) -> dict[str, str]:
    """Gather reasons in natural order, without the members of a model that is left out whole."""
    reasons = {name: reason for stage in stages for name, reason in stage.items()}
    return {
        name: reasons[name]
        for name in sorted(reasons, key=natural_key)
        if " " not in name or name.partition(" ")[0] not in reasons
    }


def warn_of_failures(failures: Mapping[str, str]) -> None:
    """Give one warning that names the models and members which opening has lost."""
    warn(f"xeea left out what it could not open or use:{_reasons_in_lines(failures)}")


def no_model_error(left_out: Mapping[str, str]) -> InputError:
    """The error for an archive of which no model can be used, with the reasons."""
    return InputError(
        "no model is left with both worlds. find_worlds lists every file; check the experiments, "
        f"the period and the region.{_reasons_in_lines(left_out)}"
    )


def _reasons_in_lines(left_out: Mapping[str, str]) -> str:
    """A line for each distinct reason, with the models and the members that it holds for."""
    names = grouped(left_out, left_out.__getitem__)
    # The rarest come first: that most models of an archive lack an experiment is no news.
    reasons = sorted(names, key=lambda reason: len(names[reason]))
    lines = [f"{listed(names[reason], 8)}: {reason}" for reason in reasons[:_MOST_REASONS]]
    if rest := [name for reason in reasons[_MOST_REASONS:] for name in names[reason]]:
        lines.append(f"and, for other reasons, {listed(rest, 100)}")
    return "".join(f"\n- {line}" for line in lines)


def tree_of(arrays: Mapping[str, xr.DataArray], left_out: Mapping[str, str]) -> xr.DataTree:
    """One world's tree, with a child for each model."""
    children = {
        name: xr.DataTree(
            data.to_dataset().assign_attrs(
                {key: data.attrs[key] for key in _RUN_ATTRS if key in data.attrs}
            )
        )
        for name, data in arrays.items()
    }
    root = xr.Dataset(attrs={"left_out": json.dumps(left_out, ensure_ascii=False)})
    tree = xr.DataTree(root, children)
    tree.set_close(functools.partial(close_all, list(arrays.values())))
    return tree
