"""A stored result as one of a study's sources."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._files.opening import load_into_memory, shared_files
from xeea._numerics.status import Status
from xeea._results.by_region import by_region
from xeea._results.description import describe, with_description
from xeea._results.description.format_versions import upgraded
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.synthesis_sources import SIDES, SINGLE_SERIES, Source, shared_quantities
from xeea._warnings import warn

_ALIKE = 2.0  # the factor within which two return periods name much the same event


def open_result(stored: Path | xr.Dataset, name: str) -> xr.Dataset:
    """Load a source's stored result as a single series, which may have any number of events."""
    if isinstance(stored, Path):
        with shared_files() as open_once:
            stored = load_into_memory(open_once(stored), stored)
    if not isinstance(stored, xr.Dataset):
        raise InputError(f"its result is a {type(stored).__name__}. Give a Dataset, or its file.")
    result = upgraded(stored.compute())
    source = Source(name, is_model=True, result=result)
    quantity = shared_quantities([source])[0]
    if source.made_by_xeea and source.space:
        table = by_region(result, without=()) if "region" not in result.dims else result
        if table.sizes["region"] == 1:
            labels = [
                key for key in table.coords if key != "region" and "region" in table[key].dims
            ]
            result = table.squeeze("region", drop=True).reset_coords(labels, drop=True)
    sizes = {dim: size for dim, size in result[quantity].sizes.items() if dim not in EVENT_DIMS}
    several = [dim for dim, size in sizes.items() if size > 1]
    if several:
        raise InputError(
            f"its result varies along {several}, and a study needs one region and one case. Store "
            "a result of area averages, or one with regions=1."
        )
    result = result.squeeze(list(sizes), drop=True)
    # The study picks the event, however the result named it.
    description = describe(result)
    question = replace(description.question, return_period_in=None)
    return with_description(result, replace(description, question=question).updated(*SINGLE_SERIES))


def select_nearest_event(result: xr.Dataset, name: str, period: float, change: str) -> xr.Dataset:
    """Select the event of a stored result that is nearest to the study's, and warn if it is far.

    The study's event occurs once in ``period`` years today. If ``change`` is "scale", the result
    also gets a percentage change.
    """
    periods = result.get("return_period_factual")
    for dim in set(EVENT_DIMS) & set(result.dims):
        if result.sizes[dim] > 1 and (periods is None or math.isnan(period)):
            raise InputError(f"its result has several events, along {dim!r}. Store just one.")
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.zeros(1) if periods is None else abs(np.log(periods.values / period))
        result = result.isel({dim: int(np.nan_to_num(distance, nan=np.inf).argmin())})
    result = result.drop_vars(EVENT_DIMS, errors="ignore")
    stored_period = float(result.get("return_period_factual", math.nan))
    if stored_period > _ALIKE * period or stored_period < period / _ALIKE:
        warn(
            f"the stored result {name!r} is of an event that occurs once in {stored_period:.3g} "
            f"years today, and the study's once in {period:.3g}. Compute it again with "
            f"return_period_factual={period:.3g}."
        )
        result = result.assign(status=result.get("status", 0) | np.int64(Status.EVENTS_DIFFER))
    return _with_percentage(result) if change == "scale" else result


def _with_percentage(result: xr.Dataset) -> xr.Dataset:
    """A result with its change in intensity as a percentage of the event's level, if it lacks one.

    Only a shared tail stores a percentage. Without it, the whole synthesis would have none.
    """
    can_be_derived = "event_level" in result and "intensity_change" in result
    if "intensity_change_percent" in result or not can_be_derived:
        return result
    level = result["event_level"].where(result["event_level"] > 0)
    changes = {side: 100 * result[f"intensity_change{side}"] / level for side in SIDES}
    return result.assign(
        {
            f"intensity_change_percent{side}": change.clip(-100, None)
            .drop_attrs()
            .assign_attrs(units="%")
            for side, change in changes.items()
        }
    )
