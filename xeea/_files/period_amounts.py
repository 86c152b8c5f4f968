"""Convert between a rate and the amounts of months, dekads or pentads, by each step's own days."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import SampleDescription
from xeea._time.dates import Dates, as_dates
from xeea._time.dekads_and_pentads import find_periods
from xeea._values.rates_and_amounts import split_rate
from xeea._values.unit_spellings import respell_units
from xeea._values.units import UnitSpec, size_in, unit_conversion


def converted_by_days(
    data: xr.DataArray,
    time: Hashable,
    source: SampleDescription,
    target: SampleDescription,
    role: str,
) -> xr.DataArray | None:
    """Convert lazy data from each period's amount to a rate, or back; otherwise give None."""
    sides = source, target
    if not all(side.value.is_flow and side.value.has_total for side in sides):
        return None
    from_amounts, to_amounts = map(_holds_period_amounts, sides)
    if from_amounts == to_amounts or not all(
        side.value.per_day or _holds_period_amounts(side) for side in sides
    ):
        return None
    if time not in data.coords or data[time].dtype.kind not in "MO":
        return None
    days = _days_of_steps(as_dates(data[time].values), is_monthly=any(map(_is_per_month, sides)))
    if days is None:
        return None
    old_units, new_units = (UnitSpec(side.value.total_units) for side in sides)
    factor, _ = unit_conversion(old_units, new_units, role)
    factors = factor * _added_in_a_day(source, days) / _added_in_a_day(target, days)
    values = data.data.map_blocks(_as_floats, meta=np.empty((0,) * data.ndim))
    along_time = [-1 if dim == time else 1 for dim in data.dims]
    return data.copy(deep=False, data=values * factors.reshape(along_time))


def _is_per_month(samples: SampleDescription) -> bool:
    """Whether samples are in units such as mm/month."""
    parts = split_rate(respell_units(samples.measure.units or ""))
    return parts is not None and parts.span == "month"


def _holds_period_amounts(samples: SampleDescription) -> bool:
    """Whether each value is the amount of its month, dekad or pentad."""
    if samples.source_step is None:  # a file of one month shows no step
        return _is_per_month(samples)
    return samples.value.per_day is None and not samples.block_statistic


def _days_of_steps(dates: Dates, *, is_monthly: bool) -> Ints | None:
    """The days in each step; None unless the steps are months, dekads or pentads."""
    if len(dates.year) < 3 and is_monthly:
        months = zip(dates.year, dates.month, strict=True)
        return np.array([dates.month_start(y, m + 1) - dates.month_start(y, m) for y, m in months])
    periods = find_periods(dates)
    return None if periods is None else periods.days


def _added_in_a_day(samples: SampleDescription, days: Ints) -> Floats:
    """What a value of 1 adds in a day at each step, in the units of the samples' total."""
    if not _holds_period_amounts(samples):
        return np.full(len(days), samples.value.per_day or 1.0)
    # Units of mm/month that show no step were read as a rate, over a month of mean length.
    per_day = samples.value.per_day
    per_period = per_day * (size_in("month", "day") or 1.0) if per_day else 1.0
    return np.asarray(per_period / days)


def _as_floats(stored: Array) -> Floats:
    """Values in float64, with invalid ones marked so that they stay so under arithmetic."""
    return mark_invalid(stored).astype(float)
