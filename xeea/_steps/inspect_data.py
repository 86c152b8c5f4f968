"""How data were read: the facts that a user should see before trusting them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._dimensions import find_coordinate
from xeea._numerics.arrays import Mask
from xeea._records.record import Record, read_record
from xeea._settings.call_settings import Settings
from xeea._steps.check_amounts import sample_of_amounts
from xeea._time.dates import Dates
from xeea._time.dekads_and_pentads import find_periods
from xeea._time.time_step import describe_step, is_regular, typical_step
from xeea._values.running_totals import find_running_total
from xeea._values.unlikely_amounts import unlikely_amount_warning


@dataclass(frozen=True)
class Inspection:
    """A summary of a variable as xeea reads it: units, time axis, gaps, range and grid.

    A field is None where the data do not have it.
    """

    variable: str | None
    units: str | None
    value: str  # what each value is, and why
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
    """Summarise a variable's units, time axis, gaps, range and grid, in one pass over it."""
    record = read_record(data, settings)
    data, axes, dates = record.data, record.axes, record.dates
    values = data.variable.where(np.isfinite(data.variable))
    not_time = [dim for dim in data.dims if dim != axes.time]
    reduced = xr.Dataset(
        {
            "least": values.fillna(np.inf).min(),
            "most": values.fillna(-np.inf).max(),
            "n_valid": values.notnull().sum(not_time),
        }
    ).compute()
    n_valid = reduced["n_valid"].values  # at each time step
    n_filled_steps = int(np.count_nonzero(n_valid))
    missing_share, extremes = 0.0, None
    if n_filled_steps:
        missing_share = 1 - int(n_valid.sum()) / (n_filled_steps * data.size / len(n_valid))
        extremes = float(reduced["least"]), float(reduced["most"])
    step, n_absent = _describe_spacing(record)
    coordinate_names = {role: find_coordinate(data, role) for role in ("latitude", "longitude")}
    return Inspection(
        variable=record.description.variable,
        units=record.description.measure.units,
        value=_describe_value(record),
        step=step,
        period=None if dates is None else _period_with_values(dates, n_valid > 0),
        n_steps=record.n_steps,
        absent_steps=n_absent,
        empty_steps=record.n_steps - n_filled_steps,
        missing_share=missing_share,
        extremes=extremes,
        grid={str(dim): data.sizes[dim] for dim in axes.space},
        extent={
            role: (float(data[name].min()), float(data[name].max()))
            for role, name in coordinate_names.items()
            if name is not None
        },
        members=record.n_members,
        other_dims={str(dim): data.sizes[dim] for dim in axes.extra},
    )


def _describe_value(record: Record) -> str:
    """Whether a record holds rates, amounts or the like, in words, with any advice on it."""
    verdict, values = record.description.value, record.data.variable
    if record.dates is not None and verdict.is_accumulated:
        time_first = values.transpose(record.axes.time, ...)
        sample = sample_of_amounts(time_first, record.dates, record.description)
        if sample and (running := find_running_total(sample)):
            return f"{running.describe()}. {running.how_to_undo()}"
        if sample and (warning := unlikely_amount_warning(sample)):
            return f"{verdict.describe()}. But {warning}"
    if verdict.kind == "undecided":
        return f"{verdict.describe()}. {verdict.way_out}"
    return f"{verdict.describe()}."


def _describe_spacing(record: Record) -> tuple[str | None, int]:
    """A record's time step in words, and the number of steps that its time axis skips."""
    dates = record.dates
    if dates is None or record.n_steps < 2:
        return None, 0
    step = typical_step(dates.elapsed)
    if len(set(dates.year)) == record.n_steps and (step < 550 or dates.only_years):
        return "1 year", int(np.ptp(dates.year)) + 1 - record.n_steps
    periods = find_periods(dates)
    if periods and step < 27:
        gaps = np.round((periods.starts[1:] - periods.stops[:-1]) / periods.days.mean())
        return f"1 {'dekad' if step > 7 else 'pentad'}", int(gaps.sum())
    if not is_regular(dates.elapsed, step):
        return "irregular", 0
    skipped = np.maximum(np.round(np.diff(dates.elapsed) / step) - 1, 0)
    if 28 <= step <= 31:
        months = np.diff(12 * dates.year + dates.month)
        return "1 month", int(np.maximum(months - 1, 0).sum())
    return describe_step(step), int(skipped.sum())


def _period_with_values(dates: Dates, filled: Mask) -> tuple[str, str]:
    """The first and the last date that hold a value, as text; the axis's ends if none does."""
    steps = np.flatnonzero(filled if filled.any() else ~filled)
    return _date_text(dates, steps[0]), _date_text(dates, steps[-1])


def _date_text(dates: Dates, step: int) -> str:
    """A step's date as YYYY-MM-DD, or its year if the record has only years."""
    if dates.only_years:
        return f"{dates.year[step]}"
    return f"{dates.year[step]}-{dates.month[step]:02}-{dates.day[step]:02}"
