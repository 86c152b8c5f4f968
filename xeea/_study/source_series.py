"""One source's series of the event's index, and every source in the study's units."""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Ints
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import read_record
from xeea._records.sample_description import SampleDescription
from xeea._runs.conventions import RUN_ATTRS
from xeea._settings.call_settings import Settings
from xeea._study.plan import SourcePlan
from xeea._values.common_units import Measured, into_units, with_span, with_units
from xeea._values.units import Measure, UnknownSpanError
from xeea._warnings import collect_warnings, warn

# A given event may lie this many standard deviations from its record's mean, but hardly more.
_MOST_DEVIATIONS = 20
_OF_THE_RUN = {"source_file", "history", "variant_label", *(x[0] for x in RUN_ATTRS.values())}


@dataclass(frozen=True)
class Series:
    """One source, ready to fit."""

    plan: SourcePlan
    data: xr.DataArray
    covariates: dict[str, xr.DataArray]
    time: Hashable
    years: Ints  # to which each step belongs; -1 in a season that is cut short
    description: SampleDescription
    measured: Measured
    others: dict[str, xr.DataArray] = field(default_factory=dict)  # by kind of extract
    conversion: tuple[float, float] = (1.0, 0.0)  # that took it from its own units

    @classmethod
    def of(
        cls,
        plan: SourcePlan,
        data: xr.DataArray,
        covariates: dict[str, xr.DataArray],
        others: dict[str, xr.DataArray],
    ) -> "Series":
        """Read the record, once."""
        record = read_record(data, Settings())
        if record.dates is None:
            raise InputError("it has neither dates nor years. Give its time dimension either.")
        seasons, described = record.seasons(Settings()), record.description
        years = np.where(seasons.of_step >= 0, seasons.closing_years[seasons.of_step], -1)
        measured = Measured.of(f"the source {plan.name!r}", described.measure, record.data)
        time = record.axes.time
        return cls(plan, record.data, covariates, time, years, described, measured, others)

    @functools.cached_property
    def layout(self) -> tuple[object, ...]:
        """Equal for series that differ only in their values, and in which run they are."""
        return tuple(map(_layout, (self.data, *self.covariates.values()))), tuple(self.covariates)

    def between(self, first: float, last: float) -> xr.DataArray:
        """The data of some years, both ends included."""
        chosen = (self.years >= max(first, 0)) & (self.years <= last)
        if not chosen.any():
            needed = f"{first:g} to {last:g}" if first > 0 else f"up to {last:g}"
            raise InputError(
                f"its years, {self.years[self.years >= 0].min()} to {self.years.max()}, miss those "
                f"that are needed, {needed}. Use a run that covers them."
            )
        return self.data if chosen.all() else self.data.isel({self.time: chosen})

    def value_in(self, year: int, sign: float) -> float:
        """The most extreme value of a year; NaN if it has none."""
        values = mark_invalid(self.data.isel({self.time: self.years == year}).values)
        values = sign * values[np.isfinite(values)].astype(float)
        return sign * float(values.max()) if values.size else math.nan

    def given_event(self) -> float | None:
        """The study file's value of the event: in the study's units, unless it cannot be."""
        value = self.plan.event
        if value is None:
            return None
        factor, offset = self.conversion
        level, spread = factor * self.measured.level + offset, factor * self.measured.spread

        def fits(one: float) -> bool:
            return abs(one - level) <= _MOST_DEVIATIONS * spread and (
                level < 2 * spread or one == 0 or abs(one) > level / 100
            )

        if fits(value):
            return value
        units = self.data.attrs.get("units", "")
        unlike = f"event = {value:g} is far from the record's values, about {level:.4g} {units}"
        if not fits(factor * value + offset):
            raise InputError(f"{unlike.strip()}. Give it in those units.")
        own = self.measured.measure.units
        warn(f"{unlike}, so it is taken in {own!r}.")
        return factor * value + offset


def _layout(data: xr.DataArray) -> tuple[object, ...]:
    coords = tuple(
        (
            name,
            x.dims,
            repr(x.attrs),
            str(x.values.tolist()) if x.dtype == object else (x.dtype, x.values.tobytes()),
        )
        for name, x in data.coords.variables.items()
    )
    attrs = {key: x for key, x in data.attrs.items() if key not in _OF_THE_RUN}
    return data.name, data.dims, data.shape, data.dtype, coords, repr(attrs)


@dataclass(frozen=True)
class Units:
    """The units of a study, and the source that shows what values in them are like."""

    stated: Series  # the first that states any
    first: Series
    units: str | None  # as the study file asks
    change: str

    @classmethod
    def of(cls, series: list[Series], units: str | None, change: str) -> "Units":
        """Those that the file asks for, or else the first source's."""
        stated = next((one for one in series if one.measured.measure.units), series[0])
        return cls(stated, series[0], units, change)

    def applied_to(self, one: Series) -> Series:
        """The same series in them. Under "scale", an amount of unknown span stays as it is."""
        if not self.stated.measured.measure.units:
            return replace(one, data=one.data.assign_attrs(units=self.units)) if self.units else one
        ours = self._measured(one)
        with collect_warnings():  # the first source's own conversion raises them
            like = self._measured(self.first)
        if self.units:
            like = Measured("the study", like.measure._replace(units=self.units))
        try:
            factor, offset = into_units(ours, like)
        except UnknownSpanError:
            if self.change != "scale" or (self.units and one is self.first):
                raise
            return replace(one, data=one.data.assign_attrs(units=ours.measure.units))
        same = (factor, offset) == (1, 0)
        data = one.data.copy(
            deep=False, data=None if same else one.data.values.astype(float) * factor + offset
        )
        data.attrs = one.data.attrs | {"units": like.measure.units}
        if one is not self.first:
            # Its amounts now have the first's span, so nothing may still speak of its own.
            data.attrs.pop("source_step_hours", None)
            data.name = (
                self.first.data.name if with_span(Measure(None), data.name).step else data.name
            )
        return replace(one, data=data, conversion=(factor, offset))

    def _measured(self, one: Series) -> Measured:
        return with_units(one.measured, self.stated.measured, only_changes=self.change == "shift")
