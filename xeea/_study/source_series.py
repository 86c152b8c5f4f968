"""One source's series of the event's index, with its covariates, ready to fit."""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from xeea._arguments.covariate_runs import RUN_ATTR_NAMES, ModelRun, run_mismatch
from xeea._errors import InputError
from xeea._numerics.arrays import Ints
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import read_record
from xeea._records.sample_description import SampleDescription
from xeea._settings.call_settings import Settings
from xeea._study.plan import SourcePlan
from xeea._values.common_units import UnitsAndValues
from xeea._warnings import warn

# A stated event may lie this many standard deviations from its record's mean, but hardly more.
_MOST_DEVIATIONS = 20
# The attributes that say which run an array is from.
_RUN_ATTR_NAMES = {"source_file", "history", *RUN_ATTR_NAMES}


@dataclass(frozen=True)
class SourceSeries:
    """One source's series of the event's index in memory, with its covariates, ready to fit."""

    plan: SourcePlan
    data: xr.DataArray
    covariates: dict[str, xr.DataArray]
    time: Hashable  # the name of the time dimension
    years: Ints  # to which each step belongs; -1 in a season that is cut short
    description: SampleDescription
    measured: UnitsAndValues
    extra_arrays: dict[str, xr.DataArray] = field(
        default_factory=dict
    )  # its cycle and maps, by kind
    conversion: tuple[float, float] = (1.0, 0.0)  # the factor and offset from its own units

    @classmethod
    def from_index(
        cls,
        plan: SourcePlan,
        data: xr.DataArray,
        covariates: dict[str, xr.DataArray],
        others: dict[str, xr.DataArray],
    ) -> Self:
        """Build a source's series from its index, finding each step's year and the units once."""
        record = read_record(data, Settings())
        if record.dates is None:
            raise InputError("it has neither dates nor years. Give its time dimension either.")
        seasons, description = record.seasons(Settings()), record.description
        years = np.where(
            seasons.season_of_step >= 0, seasons.closing_years[seasons.season_of_step], -1
        )
        measured = UnitsAndValues.from_data(
            f"the source {plan.name!r}", description.measure, record.data
        )
        time = record.axes.time
        return cls(plan, record.data, covariates, time, years, description, measured, others)

    @functools.cached_property
    def layout(self) -> tuple[object, ...]:
        """A hashable value, equal for series that differ only in their values and their run."""
        arrays = self.data, *self.covariates.values()
        run, *covariate_runs = map(ModelRun.of, arrays)
        # A stack has its first series' attributes, so one that will be warned of is fitted alone.
        is_mismatched = any(
            run_mismatch(run, other, "", is_driver=index > 0)
            for index, other in enumerate(covariate_runs)
        )
        own_name = self.plan.name if is_mismatched else None
        return tuple(map(_array_layout, arrays)), tuple(self.covariates), own_name

    def select_years(self, first: float, last: float) -> xr.DataArray:
        """Select the index from ``first`` to ``last`` inclusive, and refuse an empty range."""
        chosen = (self.years >= max(first, 0)) & (self.years <= last)
        if not chosen.any():
            needed = f"{first:g} to {last:g}" if first > 0 else f"up to {last:g}"
            raise InputError(
                f"its years, {self.years[self.years >= 0].min()} to {self.years.max()}, miss those "
                f"that are needed, {needed}. Use a run that covers them."
            )
        return self.data if chosen.all() else self.data.isel({self.time: chosen})

    def extreme_in_year(self, year: int, sign: float) -> float:
        """A year's highest value, or its lowest if ``sign`` is -1; NaN if the year has none."""
        values = mark_invalid(self.data.isel({self.time: self.years == year}).values)
        values = sign * values[np.isfinite(values)].astype(float)
        return sign * float(values.max()) if values.size else math.nan

    def stated_event_value(self) -> float | None:
        """The event's value that the study file states for this record, in the study's units.

        A value that is plausible only in the record's own units is converted, with a warning.
        """
        value = self.plan.event
        if value is None:
            return None
        factor, offset = self.conversion
        level, spread = factor * self.measured.level + offset, factor * self.measured.spread

        def is_plausible(candidate: float) -> bool:
            is_near = abs(candidate - level) <= _MOST_DEVIATIONS * spread
            has_like_size = level < 2 * spread or candidate == 0 or abs(candidate) > level / 100
            return is_near and has_like_size

        if is_plausible(value):
            return value
        units = self.data.attrs.get("units", "")
        complaint = f"event = {value:g} is far from the record's values, about {level:.4g} {units}"
        if not is_plausible(factor * value + offset):
            raise InputError(f"{complaint.strip()}. Give it in those units.")
        warn(f"{complaint}, so it is taken in {self.measured.measure.units!r}.")
        return factor * value + offset


def _array_layout(data: xr.DataArray) -> tuple[object, ...]:
    """Everything about an array but its values and its run's attributes, as a hashable value."""
    coords = tuple(
        (name, coord.dims, repr(coord.attrs), _hashable_values(coord))
        for name, coord in data.coords.variables.items()
    )
    attrs = {key: value for key, value in data.attrs.items() if key not in _RUN_ATTR_NAMES}
    return data.name, data.dims, data.shape, data.dtype, coords, repr(attrs)


def _hashable_values(coord: xr.Variable) -> Hashable:
    """A coordinate's values in a form that can be hashed and compared."""
    if coord.dtype == object:
        return str(coord.values.tolist())
    return coord.dtype, coord.values.tobytes()
