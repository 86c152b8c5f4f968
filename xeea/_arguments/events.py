"""The ways of naming an event: by a level, or by its return period in either climate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from xeea._arguments.fields import Field, conversion_of_levels, read_levels
from xeea._dimensions import as_data_array
from xeea._errors import InputError
from xeea._records.extra_dimensions import result_coordinate
from xeea._records.record import Record
from xeea._settings.call_settings import Settings
from xeea._settings.validation import read_scalar_or_list, require_computable
from xeea._values.units import units_of


@dataclass(frozen=True)
class EventRequest:
    """The arguments that define the event, by a return period or a level, as the user gave them."""

    return_period: float | Sequence[float] | None = None
    return_period_factual: float | Sequence[float] | None = None
    event: float | Sequence[float] | xr.DataArray | None = None

    def require(self, *, optional: bool) -> None:
        """Refuse an event that is defined in several ways, or in none unless it is optional."""
        n_given = sum(value is not None for value in vars(self).values())
        if n_given > 1 or not (n_given or optional):
            raise InputError(
                f"give {'at most' if optional else 'exactly'} one of return_period (in years, such "
                "as 50), return_period_factual and event (a level in the data's units)."
            )

    def read(
        self, record: Record, settings: Settings
    ) -> tuple[Settings, list[Field], xr.DataArray | None]:
        """Turn the event's arguments into return periods or maps of levels, and their coordinate.

        Returns the settings with any return periods, any levels as fields, and the coordinate that
        labels the events in the result.
        """
        if self.event is not None:
            return settings, *_read_event_levels(self.event, record, settings.sign)
        factual = self.return_period_factual is not None
        argument = self.return_period_factual if factual else self.return_period
        if argument is None:
            return settings, [], None
        name = "return_period_factual" if factual else "return_period"
        periods, several = read_scalar_or_list(name, argument)
        settings = replace(settings, return_periods=tuple(periods), periods_are_factual=factual)
        long_name = f"return period in the {'factual' if factual else 'counterfactual'} world"
        axis = result_coordinate(
            "return_period", settings.return_periods, several, long_name, "year"
        )
        return settings, [], axis


def check_return_periods(settings: Settings, per_year: float) -> None:
    """Refuse a return period that is no longer than one sample, which no level can have."""
    shortest = min(settings.return_periods, default=float("inf"))
    if shortest * per_year <= 1:
        raise InputError(
            f"a return period of {shortest:g} years is no longer than one sample, at {per_year:g} "
            f"a year. Choose one above {1 / per_year:.3g}."
        )


def _read_event_levels(
    event: object, record: Record, sign: float
) -> tuple[list[Field], xr.DataArray | None]:
    """Read the ``event`` argument as a field for each level, and the levels' coordinate.

    A map of levels is one field, and has no coordinate.
    """
    units = units_of(record.data)
    if isinstance(event, xr.DataArray):
        event = as_data_array(event, "event")
    if isinstance(event, xr.Dataset) or (
        isinstance(event, xr.DataArray) and not _is_list_of_levels(event)
    ):
        return [read_levels(event, record, "event", sign)], None
    listed, several = read_scalar_or_list("event", event)
    factor, offset = 1.0, 0.0
    if isinstance(event, xr.DataArray):
        factor, offset = conversion_of_levels(record, event, "event")
    levels = [require_computable("event", level) * factor + offset for level in listed]
    axis = result_coordinate("event", levels, several, "level of the event", units)
    return [Field(xr.DataArray(sign * level)) for level in levels], axis


def _is_list_of_levels(event: xr.DataArray) -> bool:
    """Whether a DataArray is one level or a list of levels in memory, rather than a map."""
    return event.chunks is None and event.dims in ((), ("event",))
