"""How data were read: the facts that a user should see before trusting them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._dimensions import find_coordinate
from xeea._numerics.arrays import Mask
from xeea._records.record import Record, read_record
from xeea._settings.call_settings import Settings
from xeea._time.dates import Dates
from xeea._time.time_step import describe_step, is_regular, typical_step


@dataclass(frozen=True)
class Inspection:
    """One variable, as every later step will see it. None stands for what is not there."""

    variable: str | None
    units: str | None
    step: str | None
    period: tuple[str, str] | None
    n_steps: int
    absent_steps: int  # that the time axis skips between its ends
    empty_steps: int  # that are on the time axis, but hold no value anywhere
    missing_share: float  # of the values in the other steps
    extremes: tuple[float, float] | None
    grid: dict[str, int]
    extent: dict[str, tuple[float, float]]  # of latitude and longitude
    members: int
    other_dims: dict[str, int]


def inspect_data(data: xr.DataArray, settings: Settings) -> Inspection:
    """Find the facts, in one pass over the values."""
    record = read_record(data, settings)
    data, axes, dates = record.data, record.axes, record.dates
    values = data.variable.where(np.isfinite(data.variable))
    others = [dim for dim in data.dims if dim != axes.time]
    found = xr.Dataset(
        {
            "least": values.fillna(np.inf).min(),
            "most": values.fillna(-np.inf).max(),
            "known": values.notnull().sum(others),
        }
    ).compute()
    known = found["known"].values
    filled = int(np.count_nonzero(known))
    step, absent = _spacing(record)
    places = {role: find_coordinate(data, role) for role in ("latitude", "longitude")}
    return Inspection(
        variable=record.description.variable,
        units=record.description.measure.units,
        step=step,
        period=None if dates is None else _period(dates, known > 0),
        n_steps=record.n_steps,
        absent_steps=absent,
        empty_steps=record.n_steps - filled,
        missing_share=1 - int(known.sum()) / (filled * data.size / len(known)) if filled else 0.0,
        extremes=(float(found["least"]), float(found["most"])) if filled else None,
        grid={str(dim): data.sizes[dim] for dim in axes.space},
        extent={
            role: (float(data[name].min()), float(data[name].max()))
            for role, name in places.items()
            if name is not None
        },
        members=record.n_members,
        other_dims={str(dim): data.sizes[dim] for dim in axes.extra},
    )


def _spacing(record: Record) -> tuple[str | None, int]:
    """The step in words, and how many steps are skipped."""
    dates = record.dates
    if dates is None or record.n_steps < 2:
        return None, 0
    step = typical_step(dates.elapsed)
    if len(set(dates.year)) == record.n_steps and (step < 550 or dates.only_years):
        return "1 year", int(np.ptp(dates.year)) + 1 - record.n_steps
    if not is_regular(dates.elapsed, step):
        return "irregular", 0
    skipped = np.maximum(np.round(np.diff(dates.elapsed) / step) - 1, 0)
    if 28 <= step <= 31:
        months = np.diff(12 * dates.year + dates.month)
        return "1 month", int(np.maximum(months - 1, 0).sum())
    return describe_step(step), int(skipped.sum())


def _period(dates: Dates, filled: Mask) -> tuple[str, str]:
    """From the first step that holds a value to the last."""
    steps = np.flatnonzero(filled if filled.any() else ~filled)
    first, last = (
        f"{dates.year[at]}" + f"-{dates.month[at]:02}-{dates.day[at]:02}" * (not dates.only_years)
        for at in (steps[0], steps[-1])
    )
    return first, last
