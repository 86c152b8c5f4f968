"""From one source's files to its series of the event's index."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._files.joining import open_members, pool_members
from xeea._files.opening import Opener
from xeea._files.parts import Selection
from xeea._files.study_file import SourceFiles
from xeea._files.text.decoding import is_text
from xeea._input.agreement import Measured, into_units, with_span, with_units
from xeea._input.index import Index
from xeea._input.record import read_record
from xeea._input.settings import Settings
from xeea._input.units import Measure, UnknownSpanError
from xeea._numerics.arrays import Ints
from xeea._steps.averaging import area_average
from xeea._steps.samples import as_samples, is_daily

_WEEK = 7


@dataclass(frozen=True)
class Series:
    """One source, ready to fit."""

    files: SourceFiles
    data: xr.DataArray
    covariates: dict[str, xr.DataArray]

    def years(self) -> Ints:
        """The year to which each time step belongs; -1 in a season that is cut short."""
        seasons = read_record(self.data, Settings()).seasons(Settings())
        return seasons.closing_years[seasons.of_step] * (seasons.of_step >= 0) - (
            seasons.of_step < 0
        )

    def between(self, first: float, last: float) -> xr.DataArray:
        """The data of some years, both ends included."""
        years, time = self.years(), read_record(self.data, Settings()).axes.time
        chosen = (years >= max(first, 0)) & (years <= last)
        if not chosen.any():
            raise InputError(
                f"its years, {years[years >= 0].min()} to {years.max()}, miss those that are "
                f"needed, up to {last:g}. Use a run that covers the observed years."
            )
        return self.data.isel({time: chosen})

    def measured(self) -> Measured:
        """Its units, and the size of its values."""
        measure = read_record(self.data, Settings()).description.measure
        return Measured.of(f"the source {self.files.name!r}", measure, self.data)

    def converted(self, factor: float, offset: float, like: "Series") -> "Series":
        """The same series in another's units."""
        same = (factor, offset) == (1, 0)
        data = self.data.copy() if same else self.data.astype(float) * factor + offset
        # Its amounts now have the other's span, so nothing may still speak of its own.
        attrs = {key: x for key, x in self.data.attrs.items() if key != "source_step_hours"}
        data.attrs = attrs | {"units": like.data.attrs["units"]}
        named_by_span = with_span(Measure(None), data.name).step
        return replace(self, data=data.rename(like.data.name) if named_by_span else data)


def in_common_units(series: list[Series], change: str) -> list[Series]:
    """Every source in the first one's units. Under "scale", an amount of unknown span stays."""
    measured = [one.measured() for one in series]
    stated = next((one for one in measured if one.measure.units), None)
    if stated is None:
        return series
    measured = [with_units(one, stated, only_changes=change == "shift") for one in measured]
    first, *others = (
        replace(one, data=one.data.assign_attrs(units=ours.measure.units))
        for one, ours in zip(series, measured, strict=True)
    )
    found = [first]
    for one, ours in zip(others, measured[1:], strict=True):
        try:
            found.append(one.converted(*into_units(ours, measured[0]), first))
        except InputError as error:
            if not (isinstance(error, UnknownSpanError) and change == "scale"):
                raise
            found.append(one)
    return found


def event_index(source: SourceFiles, event: Mapping[str, Any], open_once: Opener) -> xr.DataArray:
    """The box's average, and then the index; lazily. Annual values stay as they are."""
    settings = Settings.among(event)
    index = Index(season=event.get("season"), average_days=event.get("average_days"))
    selection = Selection(
        source.variable or event.get("variable"),
        event.get("lon"),
        event.get("lat"),
        season=index.read_season,
        margin_days=index.margin_days,
        member_per_file=source.member_per_file,
        where_possible=True,
        overrides=source.overrides,
    )
    try:
        members = open_members(source.files, open_once, selection, settings)
    except InputError as error:
        # The columns of a text file seldom have the name that the models use.
        lacks_column = "no column" in str(error) and repr(selection.variable) in str(error)
        if source.variable or not (is_text(source.files[0]) and lacks_column):
            raise
        members = open_members(source.files, open_once, replace(selection, variable=None), settings)
    for name, data in members.items():
        series = area_average(data, settings)
        if read_record(series, settings).annual_years() is None:
            weekly = event.get("distribution") == "gpd" and is_daily(series, settings)
            series = as_samples(series, replace(index, days=_WEEK if weekly else None), settings)
        members[name] = series
    pooled = pool_members(members, settings)
    extra = read_record(pooled, settings).axes.extra
    if any(pooled.sizes[dim] > 1 for dim in extra):
        raise InputError(f"it holds several series, along {list(extra)}. Make each a source.")
    return pooled.squeeze(extra, drop=True)
