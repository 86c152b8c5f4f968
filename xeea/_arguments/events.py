"""The ways of naming an event: by a level, or by its return period in either climate."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xeea._arguments.fields import Field, read_levels, to_units_of
from xeea._dimensions import as_data_array
from xeea._errors import InputError
from xeea._records.extra_dimensions import result_coordinate
from xeea._records.record import Record
from xeea._settings.call_settings import Settings
from xeea._settings.validation import finite, one_or_several
from xeea._values.units import units_of


@dataclass(frozen=True)
class EventRequest:
    """The arguments that name the event, as the user gave them."""

    return_period: Any = None
    return_period_factual: Any = None
    event: Any = None

    def require(self, *, optional: bool) -> None:
        """Refuse several ways at once, or none where one is needed."""
        given = sum(value is not None for value in vars(self).values())
        if given > 1 or not (given or optional):
            raise InputError(
                f"give {'at most' if optional else 'exactly'} one of return_period (in years, such "
                "as 50), return_period_factual and event (a level in the data's units)."
            )

    def read(
        self, record: Record, settings: Settings
    ) -> tuple[Settings, list[Field], xr.DataArray | None]:
        """The settings with any return periods, the levels as fields, and the events' axis."""
        if self.event is not None:
            return settings, *_read_levels(self.event, record, settings.sign)
        factual = self.return_period_factual is not None
        given = self.return_period_factual if factual else self.return_period
        if given is None:
            return settings, [], None
        periods, several = one_or_several("return_period" + "_factual" * factual, given)
        settings = replace(settings, return_periods=tuple(periods), periods_are_factual=factual)
        long_name = f"return period in the {'factual' if factual else 'counterfactual'} world"
        axis = result_coordinate(
            "return_period", settings.return_periods, several, long_name, "year"
        )
        return settings, [], axis


def check_periods(settings: Settings, per_year: float) -> None:
    """Refuse a return period that no level can have."""
    shortest = min(settings.return_periods, default=float("inf"))
    if shortest * per_year <= 1:
        raise InputError(
            f"a return period of {shortest:g} years is no longer than one sample, at {per_year:g} "
            f"a year. Choose one above {1 / per_year:.3g}."
        )


def _read_levels(
    event: Any, record: Record, sign: float
) -> tuple[list[Field], xr.DataArray | None]:
    units = units_of(record.data)
    if isinstance(event, xr.DataArray):
        event = as_data_array(event, "event")
    if isinstance(event, xr.Dataset) or (isinstance(event, xr.DataArray) and not _is_list(event)):
        return [read_levels(event, record, "event", sign)], None
    listed, several = one_or_several("event", event)
    factor, offset = 1.0, 0.0
    if isinstance(event, xr.DataArray):
        factor, offset = to_units_of(record, event, "event")
    levels = [finite("event", level) * factor + offset for level in listed]
    axis = result_coordinate("event", levels, several, "level of the event", units)
    return [Field(xr.DataArray(sign * level)) for level in levels], axis


def _is_list(event: xr.DataArray) -> bool:
    return event.chunks is None and event.dims in ((), ("event",))
