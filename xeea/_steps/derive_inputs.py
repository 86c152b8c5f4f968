"""Prepare the variables that a step of ``derive`` reads: check, convert and align them, lazily."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from xeea._arguments.covariate_runs import ModelRun
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.implausible_values import PlausibleRange
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import Record, read_record
from xeea._runs.experiments import experiments_conflict
from xeea._runs.member_labels import normalised_name
from xeea._settings.call_settings import Settings
from xeea._steps.check_amounts import with_amounts_checked
from xeea._time.calendars import GREGORIAN, SECONDS_A_DAY
from xeea._time.dates import Dates
from xeea._time.time_step import describe_step, typical_step
from xeea._values.rates_and_amounts import split_rate, unit_family
from xeea._values.unit_spellings import respell_units
from xeea._values.units import UnitSpec, size_in, unit_conversion, units_of
from xeea._warnings import warn_where

# The first steps of a variable, from which its units are judged.
_SAMPLED_STEPS = 60
_COLDEST_AIR = 150.0  # in kelvin
# A relative humidity that is mostly below this is a fraction, and one above it a percentage.
_HUMIDITY_DIVIDE = 1.5


def frequency_of(dates: Dates) -> str | None:
    """A time axis's step as xarray writes it: "YS", "MS", "D" or as "3h"; None for any other."""
    step = typical_step(dates.elapsed)
    if step > 300 or dates.only_years:
        return "YS"
    if 27.5 < step < 31.5:
        return "MS"
    if 0.99 < step < 1.01:
        return "D"
    hours = round(24 * step)
    if hours and 24 % hours == 0 and abs(24 * step - hours) < 1e-6:
        return "h" if hours == 1 else f"{hours}h"
    return None


def step_keys(dates: Dates) -> Ints:
    """A number for each time step, equal for stamps in one day, month or year of such data."""
    frequency, months = frequency_of(dates), 12 * dates.year.astype(np.int64) + dates.month - 1
    if frequency in ("YS", "MS"):
        return dates.year if frequency == "YS" else months
    seconds = np.round(dates.elapsed % 1 * SECONDS_A_DAY).astype(np.int64)
    return (32 * months + dates.day) * SECONDS_A_DAY + (0 if frequency == "D" else seconds)


def align_variables(records: Mapping[str, Record]) -> dict[str, Record]:
    """Put variables on the first one's grid, and on the time steps and members that all have."""
    (first_name, first), *others = records.items()
    if not others:
        return dict(records)
    arrays = {first_name: first.data}
    for name, record in others:
        _check_one_run({first_name: first, name: record})
        arrays[name] = _on_grid_of(first, record, name)
    time, keys = first.axes.time, _comparable_step_keys(records)
    shared = functools.reduce(np.intersect1d, keys.values())
    if not len(shared):
        raise InputError(f"{_listed(records)} have no date in common. Give them one period.")
    for name, own_keys in keys.items():
        steps = np.searchsorted(own_keys, shared)
        is_run = steps[-1] - steps[0] == len(steps) - 1
        arrays[name] = arrays[name].isel(
            {time: slice(steps[0], steps[-1] + 1) if is_run else steps}
        )
    stamps = {time: arrays[first_name][time].variable} if time in first.data.coords else {}
    try:
        aligned = xr.align(*(data.assign_coords(stamps) for data in arrays.values()), copy=False)
    except ValueError as error:
        raise InputError(f"{_listed(records)} have different members ({error}).") from None
    if not aligned[0].size:
        raise InputError(f"{_listed(records)} have no member in common. Give them the same.")
    template = aligned[0]
    return {
        name: read_record(data.assign_coords(template.coords), Settings(), repr(name))
        for name, data in zip(arrays, aligned, strict=True)
    }


def _listed(records: Mapping[str, Record]) -> str:
    """The names of some variables, for a message."""
    return " and ".join(map(repr, records))


def _check_one_run(pair: Mapping[str, Record]) -> None:
    """Refuse two variables that are from different models, scenarios or members."""
    first, second = (ModelRun.of(record.data) for record in pair.values())
    last_year = min(record.dates.year[-1] if record.dates else np.inf for record in pair.values())
    sides: tuple[object, object] | None = None
    if (
        first.model
        and second.model
        and len({*map(normalised_name, (first.model, second.model))}) > 1
    ):
        sides = first.model, second.model
    elif experiments_conflict(first.experiments, second.experiments, last_year):
        sides = ", ".join(first.experiments), ", ".join(second.experiments)
    elif first.members and second.members and not first.members & second.members:
        sides = min(first.members), min(second.members)
    if sides:
        raise InputError(
            f"{_listed(pair)} are from different runs, {sides[0]!r} and {sides[1]!r}. Take every "
            "variable from the same."
        )


def _on_grid_of(first: Record, record: Record, name: str) -> xr.DataArray:
    """A variable with the first one's dimensions and cells, and no coordinates but its members'."""
    data = record.data
    if first.axes.space or record.axes.space:
        data, _ = first.grid.align_array(data, record.axes.space, repr(name))
    kept = {*record.axes.members, *record.axes.extra}
    data = data.drop_vars([coord for coord in data.coords if coord not in kept])
    if record.axes.time != first.axes.time:
        data = data.rename({record.axes.time: first.axes.time})
    if set(data.dims) != set(first.data.dims):
        raise InputError(
            f"{name!r} has the dimensions {list(data.dims)}, and {first.role} has "
            f"{list(first.data.dims)}. Give every variable the same."
        )
    return data.transpose(*first.data.dims)


def _comparable_step_keys(records: Mapping[str, Record]) -> dict[str, Ints]:
    """The `step_keys` of each variable. Refuse variables with different steps or calendars."""
    dated = {name: record.dates for name, record in records.items() if record.dates}
    if len(dated) < len(records):
        if dated or len({record.n_steps for record in records.values()}) > 1:
            raise InputError(f"{_listed(records)} do not all have dates. Give each its dates.")
        return {name: np.arange(record.n_steps) for name, record in records.items()}
    steps = {
        name: frequency_of(dates) or describe_step(typical_step(dates.elapsed))
        for name, dates in dated.items()
    }
    if len(set(steps.values())) > 1:
        words = (f"{describe_step(typical_step(d.elapsed))} in {n!r}" for n, d in dated.items())
        raise InputError(
            f"the time steps differ: {', '.join(words)}. Give every variable the same."
        )
    calendars = {"standard" if d.calendar in GREGORIAN else d.calendar for d in dated.values()}
    if len(calendars) > 1 and not set(steps.values()) <= {"MS", "YS"}:
        raise InputError(
            f"{_listed(records)} have different calendars, {' and '.join(sorted(calendars))}. Use "
            "convert_calendar first."
        )
    return {name: step_keys(dates) for name, dates in dated.items()}


def _steps_in_months(record: Record, months: Sequence[int] | None) -> Ints:
    """The time steps that lie in some months; all without months, or where that is unknown."""
    dates = record.dates
    if months and dates is not None and frequency_of(dates) != "YS":
        steps = np.flatnonzero(np.isin(dates.month, months))
        return steps if len(steps) else np.arange(record.n_steps)
    return np.arange(record.n_steps)


def in_months(record: Record, values: xr.Variable, months: Sequence[int] | None) -> xr.Variable:
    """Cut values on a record's time steps to some months, so that no others need be read."""
    steps = _steps_in_months(record, months)
    return values if len(steps) == record.n_steps else values.isel({record.axes.time: steps})


def values_in_units(
    record: Record, units: str | None, step_title: str, months: Sequence[int] | None
) -> xr.Variable:
    """A variable's values as float64 in some units, with NaN for any that are invalid.

    Invalid values in the ``months`` are warned of. Values that do not fit their units, and running
    totals, are refused when they are computed.
    """
    name, limits = record.role, record.decoder.limits
    factor, offset, days_power = (1.0, 0.0, 0) if units is None else _conversion(record, units)
    stored = record.data.variable.to_base_variable()
    values = _elementwise(_convert, stored, limits=limits, factor=factor, offset=offset)
    if days_power:
        values = values * _days_in_months(record) ** days_power
    first_steps = _steps_in_months(record, months)[:_SAMPLED_STEPS]
    values = values * _check_level(record, stored.isel({record.axes.time: first_steps}), step_title)
    if record.dates is not None and record.description.value.is_accumulated:
        start = int(first_steps[0])
        checked = with_amounts_checked(
            values.data,
            stored.transpose(record.axes.time, ...),
            record.dates,
            [slice(start, start + 6 * _SAMPLED_STEPS)],
            record.description,
        )
        values = xr.Variable(values.dims, checked)
    message = (
        f"{step_title} takes some values of {name} as missing, since they are infinite, fill "
        "values or not possible in its units. Check the data."
    )
    values = warn_where(in_months(record, abs(values) == np.inf, months), message, values)
    return values.where(abs(values) < np.inf)


def _elementwise(
    function: Callable[..., Floats], values: xr.Variable, **options: object
) -> xr.Variable:
    """Apply a function that gives float64 to each chunk of a variable."""
    output: xr.Variable = xr.apply_ufunc(
        function, values, kwargs=options, dask="parallelized", output_dtypes=[float]
    )
    return output


def _conversion(record: Record, units: str) -> tuple[float, float, int]:
    """The factor and offset into some units, and the power of a month's days to scale it by."""
    source, value = record.description.measure, record.description.value
    if source.units is None:
        if units == "1":
            return 1.0, 0.0, 0
        raise InputError(f"{record.role} has no units, and {units!r} are needed. Give units.")
    value.require_mean(record.role)
    target = UnitSpec(units, source.is_difference, value.is_flow, record.description.source_step)
    days_power = 0
    is_monthly = record.dates is not None and frequency_of(record.dates) == "MS"
    if is_monthly and value.is_flow and value.has_total:
        if value.per_day is None:
            source, days_power = UnitSpec(f"{value.total_units}/day"), -1
        rate = split_rate(respell_units(units))
        if (rate and rate.span == "month") or unit_family(units).family in ("depth", "energy"):
            target, days_power = UnitSpec(f"{rate.amount if rate else units}/day"), days_power + 1
    elif value.span is not None and unit_family(units).family != "rate" and value.kind != "rate":
        target = target._replace(step=value.span)
    try:
        return (*unit_conversion(source, target, record.role), days_power)
    except InputError:
        raise InputError(
            f"{record.role} is in {source.units!r}, which cannot be converted to {units!r}. Check "
            "that it is the right variable, or give units."
        ) from None


def _days_in_months(record: Record) -> xr.Variable:
    """The number of days in each month of a monthly record."""
    dates = record.dates
    assert dates is not None
    days = [
        dates.month_start(year, month + 1) - dates.month_start(year, month)
        for year, month in zip(dates.year, dates.month, strict=True)
    ]
    return xr.Variable((record.axes.time,), np.array(days, float))


def _convert(stored: Array, limits: PlausibleRange, factor: float, offset: float) -> Floats:
    """Convert values to other units in float64, with inf for any that are invalid or impossible.

    A value that is a round number but for its storage becomes that number, so that 308.15 K is
    never above 35 °C.
    """
    marked = mark_invalid(stored, limits.measurable)
    with np.errstate(invalid="ignore"):
        converted = marked.astype(float) * factor + offset
        rounded = np.round(converted, 2)
        is_round = np.abs(rounded - converted) <= abs(factor) * np.spacing(np.abs(marked))
        return np.where(
            _is_impossible(marked, limits), np.inf, np.where(is_round, rounded, converted)
        )


def _is_impossible(values: Floats, limits: PlausibleRange) -> Mask:
    """Mark the values that a variable's units and name rule out."""
    low = _COLDEST_AIR if limits.kelvin and limits.absolute else limits.low
    return np.asarray((values < low) | (values > limits.high))


def _check_level(record: Record, sample: xr.Variable, step_title: str) -> xr.Variable:
    """A factor of 1 that, when computed, refuses a variable whose first values belie its units."""
    limits, units = record.decoder.limits, units_of(record.data)
    names = f"{record.data.name} {record.data.attrs.get('standard_name')}"
    if "hurs" in names or "relative_humidity" in names:
        if size_in(units or "1", "%") == 1:
            limits = limits._replace(low=_HUMIDITY_DIVIDE)
        elif units:
            limits = limits._replace(high=_HUMIDITY_DIVIDE)
    if limits == PlausibleRange():
        return xr.Variable((), 1.0)
    verdicts = _elementwise(_judge, sample, limits=limits)
    refusal = (
        f"{step_title}: most values of {record.role} are not possible in {units!r}. Give units, "
        "and scale for tenths."
    )
    factor: xr.Variable = xr.apply_ufunc(
        _refuse_if_positive,
        verdicts.sum(skipna=False),
        kwargs={"refusal": refusal},
        dask="parallelized",
        output_dtypes=[float],
    )
    return factor


def _judge(stored: Array, limits: PlausibleRange) -> Floats:
    """1 for each impossible value, -1 for each possible one, and 0 for the missing and invalid."""
    values = mark_invalid(stored, limits.measurable)
    return np.where(np.isfinite(values), np.where(_is_impossible(values, limits), 1.0, -1.0), 0.0)


def _refuse_if_positive(verdict: Floats, refusal: str) -> Floats:
    """Raise the refusal if the sum of `_judge` is above 0, and otherwise give 1."""
    if verdict > 0:
        raise InputError(refusal)
    return np.ones(())
