"""Derive variables from others, step by step, in each cell or on a region's average."""

import calendar
import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xeea._arguments.covariate_runs import RUN_ATTR_NAMES
from xeea._derivation.derivation import Derivation, Step, StepTable, naming_step
from xeea._derivation.formula_step import FormulaStep
from xeea._derivation.formulas import Formula
from xeea._derivation.indicator_step import LATITUDE, IndicatorStep
from xeea._dimensions import dims_with_role, holds_dates
from xeea._errors import InputError
from xeea._grids.grid_layout import grid_of
from xeea._numerics.arrays import Array, Floats
from xeea._records.one_variable import cell_bounds, data_names, only_variable
from xeea._records.record import Record, read_record
from xeea._regions.boxes import BoxEdges
from xeea._settings.call_settings import Settings
from xeea._steps.area_average import area_average
from xeea._steps.derive_inputs import align_variables, in_months, values_in_units
from xeea._steps.indicator_values import IndicatorValues, compute_indicator
from xeea._time.blocks import season_initials
from xeea._time.dates import Dates, as_dates
from xeea._values.missing_values import grid_encoding
from xeea._values.units import TEMPERATURE_DIFFERENCE, units_of
from xeea._warnings import warn_where

Average = Callable[[xr.DataArray], xr.DataArray]  # over a region
# What a step's outputs keep of their first input's attributes.
_INHERITED_ATTRS = {*RUN_ATTR_NAMES, "source_file", "note", "grid_mapping", "region_description"}
_SEASON_ATTRS = {"season", "season_first_month"}
_ONLY_IN_SOME_WEATHER = {"heat_index": "at 20 °C or below", "wind_chill": "above 0 °C or in a calm"}


def derive_dataset(
    dataset: xr.Dataset,
    steps: StepTable | Sequence[StepTable],
    within: object,
    land: object,
    lon: BoxEdges,
    lat: BoxEdges,
) -> xr.Dataset:
    """Add the variables that some steps derive to a Dataset, and keep those on the same dates."""
    derivation, names = Derivation.parse(steps), data_names(dataset)
    for name, step in derivation.inputs.items():
        if name not in names:
            raise InputError(
                f"{step.title} needs the variable {name!r}, and the data have {', '.join(names)}. "
                "Add it, or name another in the step."
            )
    has_region = within is not None or land is not False or lon or lat
    if has_region and not any(step.on_average for step in derivation.steps):
        raise InputError("a region is given, but no step has on='average'. Cut the data instead.")
    variables = {
        name: only_variable(dataset.drop_vars(set(names) - {name}), with_bounds=True)
        for name in derivation.inputs
    }
    average = functools.partial(
        area_average, settings=Settings(), within=within, land=land, lon=lon, lat=lat
    )
    derived = derive_variables(variables, derivation, average, lat)
    last = derived[next(iter(derivation.steps[-1].outputs))]
    time = read_record(last, Settings()).axes.time

    def has_last_dates(data: xr.DataArray | xr.Dataset) -> bool:
        """Whether some variables lie on the dates of the last step."""
        return time in data.dims and data[time].variable.equals(last[time].variable)

    kept = {name: data for name, data in derived.items() if has_last_dates(data)}
    if has_last_dates(dataset):
        return dataset.assign({name: data.variable for name, data in kept.items()})
    output = xr.merge(
        [{name: data} for name, data in kept.items()], compat="override", join="exact"
    )
    bounds = cell_bounds(dataset).variables if grid_of(last).dims else {}
    return output.drop_attrs(deep=False).assign_coords(bounds).assign_attrs(dataset.attrs)


def derive_variables(
    variables: Mapping[str, xr.DataArray],
    derivation: Derivation,
    average: Average,
    lat: BoxEdges = None,
    months: Sequence[int] | None = None,
    wanted: Sequence[str] = (),
) -> dict[str, xr.DataArray]:
    """Compute the ``wanted`` variables, or all that some steps add; lazily for lazy inputs.

    A series without a position lies in the middle of ``lat``. Only values in the ``months`` will be
    used, so no others are warned of.
    """
    deriver = _Deriver(dict(variables), average, lat, months, derivation.has_indicators)
    for step in derivation.steps:
        with naming_step(step.title):
            deriver.run(step)
    derived = {}
    for name in wanted or derivation.outputs:
        data = deriver.averages[name] if name not in deriver.cells else deriver.cells[name]
        needed = derivation.leading_to(name)
        if needed.steps[-1] is derivation.steps[-1]:
            data = _warn_of_other_weather(needed.steps[-1], data, months)
        derived[name] = data.assign_attrs(derivation=needed.describe())
    return derived


def _warn_of_other_weather(
    step: Step, data: xr.DataArray, months: Sequence[int] | None
) -> xr.DataArray:
    """Warn of the gaps in an indicator that is defined only in some weather, as the heat index."""
    if not isinstance(step, IndicatorStep) or step.identifier_in_xclim not in _ONLY_IN_SOME_WEATHER:
        return data
    record, values = read_record(data, Settings()), data.variable
    is_lost = values.isnull() & values.notnull().any(record.axes.time)
    message = (
        f"{step.title} has no value {_ONLY_IN_SOME_WEATHER[step.identifier_in_xclim]}, and those "
        "steps count as gaps. Put the temperature there, with where() in a formula."
    )
    checked = warn_where(in_months(record, is_lost, months), message, values)
    return data.copy(deep=False, data=checked.data)


@dataclass
class _Deriver:
    """Runs steps in turn, and holds the variables so far: in each cell, and as averages."""

    cells: dict[str, xr.DataArray]
    average: Average
    box_latitudes: BoxEdges
    months: Sequence[int] | None
    needs_every_month: bool
    averages: dict[str, xr.DataArray] = field(default_factory=dict)

    def run(self, step: Step) -> None:
        """Compute a step, and keep its outputs."""
        arrays = {name: self._variable(name, step) for name in step.inputs if name != LATITUDE}
        records = {
            name: read_record(data, Settings(), repr(name))
            for name, data in arrays.items()
            if _varies_in_time(data)
        }
        if not records:
            raise InputError(f"none of {', '.join(arrays)} has a time axis.")
        records = align_variables(records)
        template = next(iter(records.values()))
        fields = {
            name: _field_on_grid(template, data, name)
            for name, data in arrays.items()
            if name not in records
        }
        if LATITUDE in step.inputs:
            fields[LATITUDE] = self._latitude(step, template)
        if isinstance(step, FormulaStep):
            months = None if self.needs_every_month else self.months
            outputs = {step.name: _run_formula(step, records, fields, months)}
        else:
            outputs = _run_indicator(step, records, fields)
        for name, data in outputs.items():
            if step.long_name and len(outputs) == 1:
                data.attrs["long_name"] = step.long_name
            self.cells.pop(name, None)
            self.averages.pop(name, None)
            (self.averages if step.on_average else self.cells)[name] = data.rename(name)

    def _variable(self, name: str, step: Step) -> xr.DataArray:
        """A variable in each cell, or its average if the step is on that."""
        if not step.on_average:
            return self.cells[name]
        if name not in self.averages:
            self.averages[name] = self.average(self.cells[name])
        return self.averages[name]

    def _latitude(self, step: Step, template: Record) -> xr.DataArray:
        """The latitude of each cell or, for a step on the average, the region's mean latitude."""
        on_cells = (
            next(iter(self.cells.values()), template.data) if step.on_average else template.data
        )
        grid = grid_of(on_cells)
        latitude = grid.coordinate("latitude")
        if latitude is None and not grid.dims and self.box_latitudes:
            return xr.DataArray(np.mean(self.box_latitudes))
        if latitude is None:
            raise InputError(
                f"it needs the latitude, and {template.role} has none. Give the data a coordinate "
                "'lat', or the step a number, as in lat = 45."
            )
        if not (step.on_average and grid.dims):
            return xr.DataArray(latitude.variable.to_base_variable().astype(float))
        cells = on_cells.isel(dict.fromkeys(set(on_cells.dims) - set(grid.dims), 0), drop=True)
        degrees = cells.copy(deep=False, data=grid.broadcast(latitude.variable).astype(float))
        return xr.DataArray(self.average(degrees.drop_attrs(deep=False).rename("degrees")).variable)


def _varies_in_time(data: xr.DataArray) -> bool:
    """Whether a variable has a time axis, unlike a map."""
    has_dates = any(coord.ndim and holds_dates(coord) for coord in data.coords.values())
    return has_dates or bool(dims_with_role(data, "time"))


def _field_on_grid(template: Record, data: xr.DataArray, name: str) -> xr.DataArray:
    """A variable without time, on the cells of another."""
    return template.grid.align_array(data, None, repr(name))[0] if data.ndim else data


def _field_in_units(data: xr.DataArray, units: str | None, step: Step) -> xr.Variable:
    """The values of a variable without time, converted as those with time are."""
    if units is None or data.name is None:  # as the latitude has none
        return data.variable.astype(float)
    record = read_record(data.expand_dims("time"), Settings(), repr(data.name))
    return values_in_units(record, units, step.title, None).squeeze("time")


def _run_formula(
    step: FormulaStep,
    records: Mapping[str, Record],
    fields: Mapping[str, xr.DataArray],
    months: Sequence[int] | None,
) -> xr.DataArray:
    """Compute a step's formula from the variables with time and those without."""
    template, inputs = next(iter(records.values())), {}
    for name in step.inputs:
        units = step.input_units.get(name)
        data = records[name].data if name in records else fields[name]
        if name != LATITUDE:
            step.require_stated_units(name, units_of(data))
        if name in records:
            inputs[name] = values_in_units(records[name], units, step.title, months)
        else:
            inputs[name] = _field_in_units(data, units, step)
    values: xr.Variable = xr.apply_ufunc(
        _FormulaKernel(step.formula), *inputs.values(), dask="parallelized", output_dtypes=[float]
    )
    values = values.transpose(*template.data.dims)
    has_inputs = functools.reduce(np.logical_and, (given.notnull() for given in inputs.values()))
    message = (
        f"{step.title} has no finite value for some of its inputs, as in a division by 0 or a "
        "root of a negative number. Check the formula."
    )
    is_lost = in_months(template, has_inputs & ~np.isfinite(values), months)
    values = warn_where(is_lost, message, values)
    values.attrs = {"units": step.units} if step.units else {}
    if step.gives_temperature_difference:
        values.attrs["units_metadata"] = TEMPERATURE_DIFFERENCE
    return _labelled(values, template, _INHERITED_ATTRS | _SEASON_ATTRS)


class _FormulaKernel:
    """Computes a formula for one chunk. It is no dataclass, which dask would search."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def __call__(self, *arrays: Floats) -> Floats:
        """The formula's values, from an array for each of its variables in their order."""
        return self.formula.evaluate(dict(zip(self.formula.variables, arrays, strict=True)))


def _run_indicator(
    step: IndicatorStep, records: Mapping[str, Record], fields: Mapping[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    """Compute a step's indicator from the variables with time and those without."""
    template = next(iter(records.values()))
    inputs = {key: xr.Variable((), value) for key, value in step.constants.items()}
    units = {key: step.units_for(key) or "1" for key in inputs}
    for key, name in step.variables.items():
        wanted = step.units_for(key)
        if name in records:
            inputs[key] = values_in_units(records[name], wanted, step.title, None)
        else:
            inputs[key] = _field_in_units(fields[name], wanted, step)
        data = records[name].data if name in records else fields[name]
        units[key] = wanted or units_of(data) or "1"
    computed = compute_indicator(step, template, inputs, units)
    months = step.counted_months()
    if months and months != list(range(1, 13)):
        assert template.dates is not None
        computed = _by_season(computed, months, template.dates, template.axes.time)
    if "freq" in step.arguments and (periods := step.periods()):
        period = "monthly" if len(periods) == 12 else "quarterly"
        for name, values in computed.variables.items():
            long_name = values.attrs.get("long_name", name)
            values.attrs["long_name"] = f"{period} {long_name[0].lower()}{long_name[1:]}"
    return {
        name: _labelled(values, template, _INHERITED_ATTRS, computed.stamps)
        for name, values in computed.variables.items()
    }


def _by_season(
    yearly: IndicatorValues, months: list[int], covered: Dates, time: Hashable
) -> IndicatorValues:
    """Label yearly values that stand for some months, and drop the seasons that the data cut short.

    Each is stamped with its season's last day, since it belongs to the year in which that ends.
    """
    assert yearly.stamps is not None
    starts = as_dates(yearly.stamps)
    last_months = 12 * (starts.year + (months[-1] < starts.month)) + months[-1]
    first, last = (12 * covered.year[end] + covered.month[end] for end in (0, -1))
    whole = np.flatnonzero((last_months - len(months) + 1 >= first) & (last_months <= last))
    if not len(whole):
        raise InputError(f"the data hold no whole season of {season_initials(months)}.")
    ends = np.array([starts.month_start(0, month + 1) for month in last_months[whole]])
    span = " to ".join(dict.fromkeys(calendar.month_name[months[end]] for end in (0, -1)))
    if (np.diff(months) % 12 != 1).any():
        span = ", ".join(calendar.month_name[month] for month in months) + " of one year"
    variables = {}
    for name, values in yearly.variables.items():
        variables[name] = values.isel({time: slice(whole[0], whole[-1] + 1)})
        variables[name].attrs = values.attrs | {
            "long_name": f"{values.attrs.get('long_name', name)} in {span}",
            "season": season_initials(months),
            "season_first_month": months[0],
        }
    return IndicatorValues(variables, starts.stamps(ends - 1))


def _labelled(
    values: xr.Variable, template: Record, inherited: set[str], stamps: Array | None = None
) -> xr.DataArray:
    """A step's output with an input's coordinates and some of its attributes, or with new dates."""
    source, time = template.data, template.axes.time
    coords = {
        name: coord
        for name, coord in source.coords.variables.items()
        if name != "height" and (stamps is None or time not in coord.dims)
    }
    if stamps is not None:
        coords[time] = xr.Variable((time,), stamps, {"standard_name": "time"})
    attrs = {key: value for key, value in source.attrs.items() if key in inherited}
    data = xr.DataArray(values.data, coords, values.dims, attrs=attrs | values.attrs)
    data.encoding = grid_encoding(source)
    return data
