"""Compute one of xclim's indicators lazily: on whole series, a block of cells at a time."""

import calendar
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._derivation.derivation import naming_step
from xeea._derivation.indicator_step import CALIBRATION_KEYS, IndicatorStep
from xeea._derivation.xclim_calls import IndicatorInput, call_indicator
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._records.record import Record
from xeea._steps.derive_inputs import frequency_of, step_keys
from xeea._time.dates import Dates, as_dates
from xeea._time.time_step import describe_step, typical_step
from xeea._warnings import warn_where

_BLOCK_BYTES = 2**25  # of each input
_OUTPUT_DIM = "xeea_output"
# These carry each day's state to the next, so one missing day leaves no value after it.
_FIRE_CODES = ("cffwis", "dc", "dmc", "kbdi")
# Models and regridding overshoot these limits a little, and xclim then gives NaN or fails.
_FIRE_LIMITS = {"hurs": (0.0, 100.0), "sfcWind": (0.0, np.inf)}
_INPUT_LIMITS = {"cffwis": _FIRE_LIMITS, "dmc": _FIRE_LIMITS, "spi": {"pr": (0.0, np.inf)}}
_STANDARD_LIMIT = 8.21  # at which xclim clips a standardized index
_FEWEST_CALIBRATION_YEARS = 10


@dataclass(frozen=True)
class IndicatorValues:
    """An indicator's outputs by their names, on the inputs' time steps or on their own."""

    variables: dict[str, xr.Variable]
    stamps: Array | None  # of their own time steps; None for those of the inputs


def compute_indicator(
    step: IndicatorStep,
    template: Record,
    inputs: Mapping[str, xr.Variable],
    units: Mapping[str, str],
) -> IndicatorValues:
    """Compute a step's indicator from its inputs and their units, each by xclim's name for it.

    The inputs lie on some of the dimensions of ``template``. The outputs are lazy if one is.
    """
    time, dates = template.axes.time, template.dates
    frequency = None if dates is None else frequency_of(dates)
    if dates is None or frequency is None or frequency == "YS":
        steps = (
            "no dates"
            if dates is None
            else f"steps of {describe_step(typical_step(dates.elapsed))}"
        )
        raise InputError(f"{template.role} has {steps}. An indicator needs hours, days or months.")
    fixed = [name for name, values in inputs.items() if time not in values.dims]
    outputs = step.try_out(frequency, units, fixed)
    if step.identifier_in_xclim in _FIRE_CODES and len(set(dates.month)) < 12:
        raise InputError(f"it needs the whole year, and {template.role} has only some months.")
    on_axis = _Axis.round(dates, frequency, outputs.frequency)
    arguments = {**step.arguments, **_calibration_period(step, dates)}
    kernel = _Kernel(replace(step, arguments=arguments), dict(units), tuple(inputs), on_axis)
    blocks = _in_whole_series(inputs, template)
    n_steps = template.n_steps if on_axis.output is None else len(on_axis.output)
    stacked: xr.Variable = xr.apply_ufunc(
        kernel,
        *blocks.values(),
        input_core_dims=[[] if name in fixed else [time] for name in blocks],
        output_core_dims=[[_OUTPUT_DIM, time]],
        exclude_dims={time},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {_OUTPUT_DIM: len(step.outputs), time: n_steps}},
    )
    series = [values for name, values in blocks.items() if name not in fixed]
    stacked = _with_warnings(step, stacked, series)
    variables = {}
    for position, (name, own_position) in enumerate(step.outputs.items()):
        values = stacked.isel({_OUTPUT_DIM: position}).transpose(*template.data.dims)
        values.attrs = {key: text for key, text in outputs.attrs[own_position].items() if text}
        values.attrs.setdefault("units", "1")
        variables[name] = values
    return IndicatorValues(variables, on_axis.output)


@dataclass(frozen=True)
class _Axis:
    """The time axis without gaps that xclim needs, and where the data's steps lie on it."""

    stamps: Array
    positions: Ints
    output: Array | None  # the stamps of the indicator's values; None if they are the same

    @classmethod
    def round(cls, dates: Dates, frequency: str, output_frequency: str) -> "_Axis":
        """The axis round some dates. For a longer output step, it reaches over whole months."""
        first_day = dates.month_start(dates.year[0], dates.month[0])
        end_day = dates.month_start(dates.year[-1], dates.month[-1] + 1)
        is_resampled = output_frequency != frequency
        if not (is_resampled or frequency == "MS"):
            first_day, end_day = 0, int(dates.elapsed[-1]) + 1
        start, end = dates.stamps(np.array([first_day, end_day]))
        stamps = xr.date_range(
            start,
            end,
            freq=frequency,
            inclusive="left",
            calendar=dates.calendar,
            use_cftime=not isinstance(start, np.datetime64),
        ).values
        # Steps within a day may lie off the hour, so they go by the nearest one before them.
        positions = np.searchsorted(step_keys(as_dates(stamps)), step_keys(dates), "right") - 1
        if (np.diff(positions) < 1).any():
            raise InputError("its dates do not keep to one time step. Give it regular ones.")
        output = None
        if is_resampled:
            steps = xr.DataArray(np.zeros(len(stamps)), {"time": stamps})
            output = np.array(list(steps.resample(time=output_frequency).groups), stamps.dtype)
        return cls(stamps, positions, output)


def _calibration_period(step: IndicatorStep, dates: Dates) -> dict[str, str]:
    """The ends of a step's calibration, in the data's calendar. Refuse data that lack a part."""
    if not step.is_standardized:
        return {}
    period = {key: str(step.arguments[key]) for key in CALIBRATION_KEYS if key in step.arguments}
    covered = [12 * int(dates.year[end]) + int(dates.month[end]) - 1 for end in (0, -1)]
    start, end = (
        12 * int(period[key][:4]) + int(period[key][5:7] or default) - 1 if key in period else month
        for key, default, month in zip(CALIBRATION_KEYS, (1, 12), covered, strict=True)
    )
    if min(start, end) < covered[0] or max(start, end) > covered[1]:
        first, last = (f"{calendar.month_name[month % 12 + 1]} {month // 12}" for month in covered)
        raise InputError(
            f"the data run from {first} to {last}, and so lack a part of the calibration period. "
            "Give cal_start and cal_end within them."
        )
    if end - start + 1 < 12 * _FEWEST_CALIBRATION_YEARS:
        raise InputError(
            f"it would be calibrated on {end - start + 1} months. Give it at least "
            f"{_FEWEST_CALIBRATION_YEARS} years; 30 are usual."
        )
    # A month's last day stands for the month, since some calendars lack that day.
    return {key: text[:7] if text[8:] >= "28" else text for key, text in period.items()}


def _in_whole_series(inputs: Mapping[str, xr.Variable], template: Record) -> dict[str, xr.Variable]:
    """Chunk lazy inputs alike, each chunk with all the time steps of as many cells as fit."""
    if all(values.chunks is None for values in inputs.values()):
        return dict(inputs)
    room = max(_BLOCK_BYTES // (8 * template.n_steps), 1)
    chunks: dict[Hashable, int] = dict.fromkeys(template.data.dims, 1) | {template.axes.time: -1}
    for dim in reversed(template.axes.space):
        chunks[dim] = min(template.data.sizes[dim], room)
        room = max(room // chunks[dim], 1)
    return {
        name: values.chunk({dim: chunks[dim] for dim in values.dims})
        for name, values in inputs.items()
    }


class _Kernel:
    """Computes an indicator for a block of cells. It is no dataclass, which dask would search."""

    def __init__(
        self, step: IndicatorStep, units: dict[str, str], names: tuple[str, ...], axis: _Axis
    ) -> None:
        self.step, self.units, self.names, self.axis = step, units, names, axis

    def __call__(self, *arrays: Floats) -> Floats:
        """The outputs on (..., output, time), from inputs on (..., time) or without time."""
        step, axis = self.step, self.axis
        n_dims = max(array.ndim for array in arrays)
        shape = next(array.shape[:-1] for array in arrays if array.ndim == n_dims)
        inputs = {}
        for name, array in zip(self.names, arrays, strict=True):
            if array.ndim < n_dims:
                inputs[name] = np.broadcast_to(array, shape).ravel()
                continue
            inputs[name] = np.full((int(np.prod(shape)), len(axis.stamps)), np.nan)
            limits = _INPUT_LIMITS.get(step.identifier_in_xclim, {}).get(name, (-np.inf, np.inf))
            inputs[name][:, axis.positions] = np.clip(array, *limits).reshape(-1, array.shape[-1])
        missing = self._find_missing(inputs)
        stamps = axis.stamps if axis.output is None else axis.output
        outputs = np.full((len(missing), len(step.outputs), len(stamps)), np.nan)
        if (cells := ~missing.all(axis=1)).any():
            given = {
                name: IndicatorInput(
                    np.where(missing, np.nan, values)[cells] if values.ndim == 2 else values[cells],
                    self.units[name],
                )
                for name, values in inputs.items()
            }
            with naming_step(step.title):
                computed = call_indicator(step.indicator, given, axis.stamps, step.arguments)
            for position, own_position in enumerate(step.outputs.values()):
                output = computed[own_position].reindex(time=stamps)
                outputs[cells, position] = output.transpose("cell", "time").values
        if axis.output is None:
            outputs = np.where(missing[:, None], np.nan, outputs)[..., axis.positions]
        elif self._averages_months:
            outputs = np.where(missing[:, None, self._month_starts()], np.nan, outputs)
        return outputs.reshape(*shape, *outputs.shape[1:])

    @property
    def _averages_months(self) -> bool:
        """Whether xclim takes each month's mean of whichever days it has."""
        if self.axis.output is None or frequency_of(as_dates(self.axis.output)) != "MS":
            return False
        return self.step.is_standardized or "freq" not in self.step.indicator.parameters

    def _month_starts(self) -> Ints:
        """The position of each month's first step."""
        return np.flatnonzero(np.diff(as_dates(self.axis.stamps).month, prepend=0))

    def _find_missing(self, inputs: Mapping[str, Floats]) -> Mask:
        """Mark the steps on (cell, time) that lack any input, lest a gap pass for a dry day."""
        missing = np.zeros((len(next(iter(inputs.values()))), len(self.axis.stamps)), bool)
        for values in inputs.values():
            missing |= np.isnan(values).reshape(len(missing), -1)
        if not self._averages_months:
            return missing
        starts = self._month_starts()
        lengths = np.diff(starts, append=missing.shape[1])
        return np.repeat(np.logical_or.reduceat(missing, starts, axis=1), lengths, axis=1)


def _with_warnings(
    step: IndicatorStep, outputs: xr.Variable, series: list[xr.Variable]
) -> xr.Variable:
    """Add the warnings about values that an indicator loses or clips to its outputs."""
    identifier = step.identifier_in_xclim
    if step.is_standardized:
        message = (
            f"{step.title} gives ±{_STANDARD_LIMIT} where a value lies beyond the fitted "
            "distribution, and such values would sway a fit. Give it another dist, or more years "
            "to calibrate on."
        )
        return warn_where(abs(outputs) >= _STANDARD_LIMIT, message, outputs)
    if identifier in _FIRE_CODES and not step.arguments.get("season_method"):
        has_values = sum(series[1:], series[0]).notnull()
        is_lost = has_values & outputs.isnull()
        message = (
            f"{step.title} has no values after a cell's first missing day, since each day builds "
            "on the one before. Fill the gaps"
        )
        can_restart = "season_method" in step.indicator.parameters
        message += ", or give it a season_method to start anew each year." if can_restart else "."
        return warn_where(is_lost, message, outputs)
    return outputs
