"""The arguments of a compound event: each variable's law, and its own level or return period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._arguments.events import EventRequest
from xeea._errors import InputError
from xeea._numerics.fit_settings import CHANGES
from xeea._records.two_variables import naming_variable
from xeea._settings.call_settings import ANNUAL_LAWS, TAILS
from xeea._settings.validation import check_known_keys, require_one_of

MARGIN_KEYS = ("change", "distribution", "tail", "shape_prior")
_EXAMPLE = (
    "{'rain': {'change': 'scale', 'distribution': 'lognormal', 'tail': 'lower'}, "
    "'heat': {'change': 'shift', 'distribution': 'normal'}}"
)


@dataclass(frozen=True)
class MarginRequest:
    """How one variable of a compound event is to be fitted."""

    name: str
    change: str | None  # None for a law in each of two worlds
    distribution: str
    tail: str
    shape_prior: float | None


def read_margins(margins: object, *, needs_change: bool) -> list[MarginRequest]:
    """Validate the ``margins`` argument. With ``needs_change``, each must say how it changes."""
    if not isinstance(margins, Mapping) or not all(
        isinstance(options, Mapping) for options in margins.values()
    ):
        raise InputError(
            f"margins must map each variable's name to its settings, as in {_EXAMPLE}."
        )
    if len(margins) != 2:
        raise InputError(
            f"a compound event joins two variables, but margins names {len(margins)}: "
            f"{list(margins)}. "
            + (
                "Take two at a time, or combine some into one index first."
                if len(margins) > 2
                else "Name two; for one alone, use attribute_trend or attribute."
            )
        )
    return [_read_margin(str(name), options, needs_change) for name, options in margins.items()]


def _read_margin(name: str, options: Mapping[str, object], needs_change: bool) -> MarginRequest:
    """Validate one variable's entry in ``margins``."""
    check_known_keys(options, MARGIN_KEYS, f"margins[{name!r}]")
    change, tail = options.get("change"), options.get("tail", "upper")
    distribution = options.get("distribution") or "gev"
    with naming_variable(name):
        if change is None and needs_change:
            raise InputError(
                "margins gives no 'change'. Add 'shift' for temperature, or 'scale' for rain."
            )
        if change is not None:
            require_one_of("change", change, CHANGES)
        require_one_of("distribution", distribution, ANNUAL_LAWS)
        require_one_of("tail", tail, TAILS)
        if distribution == "lognormal" and change == "shift":
            raise InputError("a lognormal law can only scale. Use change='scale', or another law.")
    prior: float | None = options.get("shape_prior")  # type: ignore[assignment]
    return MarginRequest(name, str(change) if change else None, str(distribution), str(tail), prior)


def event_of_each(request: EventRequest, names: Sequence[str]) -> list[EventRequest]:
    """Split the event's arguments into a request for each variable."""
    requests = [EventRequest() for _ in names]
    for argument, given in vars(request).items():
        if given is None:
            continue
        if not isinstance(given, Mapping):
            if argument == "event":
                raise InputError(
                    "event must map each variable to its level, as in "
                    f"{{{names[0]!r}: 80, {names[1]!r}: 24.5}}."
                )
            return [request for _ in names]
        values = {str(name): value for name, value in given.items()}
        check_known_keys(values, names, argument)
        for name in names:
            _require_one_value(values.get(name), argument, name)
        requests = [EventRequest(**{argument: values[name]}) for name in names]
    return requests


def is_alike_for_both(request: EventRequest) -> bool:
    """Whether both variables have the same return periods, which can then label the events."""
    return not any(isinstance(given, Mapping) for given in vars(request).values())


def _require_one_value(value: object, argument: str, name: str) -> None:
    """Refuse a variable's level or return period that is missing or is a list."""
    if value is None:
        raise InputError(
            f"{argument} has nothing for {name!r}. Give each of the variables a value."
        )
    is_map = isinstance(value, xr.DataArray) and argument == "event" and "event" not in value.dims
    if not is_map and np.asarray(value, dtype=object).ndim:
        raise InputError(
            f"{argument} has several values for {name!r}. Give each variable one; for several "
            "events in one call, give return_period a list."
        )
