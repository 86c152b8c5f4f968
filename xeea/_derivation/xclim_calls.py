"""Find one of xclim's indicators, call it on arrays, and try it out on made-up weather."""

import difflib
import re
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._numerics.arrays import Array, Floats

if TYPE_CHECKING:
    from xclim.core.indicator import Indicator

# xclim's options, and the contexts in which pint converts its units, are shared by all threads.
_XCLIM_LOCK = threading.Lock()
_TRIAL_YEARS = ("2001-01-01", "2004-12-31 23:00")
_KEPT_ATTRS = ("units", "cell_methods")


class InputUnits(NamedTuple):
    """The units in which xclim is given a kind of input, and a range of ordinary values in them."""

    units: str
    low: float = 1.0
    high: float = 10.0


# By xclim's name for an input, or else for its dimensions.
_INPUT_UNITS = {
    "lat": InputUnits("degrees_north", 45, 45),
    "hurs": InputUnits("%", 30, 90),
    "siconc": InputUnits("%"),
    "huss": InputUnits("1", 0.001, 0.01),
    "tasmax": InputUnits("degC", 22, 35),
    "[temperature]": InputUnits("degC", 0, 22),
    "[precipitation]": InputUnits("mm/d"),
    "[speed]": InputUnits("m s-1"),
    "[pressure]": InputUnits("Pa", 99_000, 102_000),
    "[radiation]": InputUnits("W m-2", 100, 300),
    "[discharge]": InputUnits("m3 s-1"),
    "[length]": InputUnits("m"),
    "[snowamount]": InputUnits("kg m-2"),
    "[mass]/[area]": InputUnits("kg m-2"),
    "[air_density]": InputUnits("kg m-3"),
    "[area]": InputUnits("m2"),
    "[time]": InputUnits("s"),
}


class IndicatorInput(NamedTuple):
    """The values of an indicator's input, on (cell, time) or on (cell,), with their units."""

    values: Floats
    units: str


@dataclass(frozen=True)
class IndicatorOutputs:
    """What an indicator gives: each variable's name and attributes, and their time step."""

    names: tuple[str, ...]
    attrs: tuple[Mapping[str, str], ...]
    frequency: str  # as xarray writes it, such as "D", "MS" or "YS-JAN"


def find_indicator(identifier: str) -> "Indicator":
    """The indicator with an identifier, or with a name in xclim's modules, in any letter case."""
    require_extra("xclim", "indices", "An indicator")
    from xclim import indicators
    from xclim.core.indicator import Indicator, registry

    known = {
        name.lower(): indicator
        for module in vars(indicators).values()
        if getattr(module, "__name__", "").rpartition(".")[2] in ("atmos", "convert", "land")
        for name, indicator in vars(module).items()
        if isinstance(indicator, Indicator)
    }
    for key, indicator_class in list(registry.items()):
        try:
            known[key.removeprefix("xclim.core.indicator.").lower()] = (
                indicator_class.get_instance()
            )
        except ValueError:  # a user's own indicator that no longer exists
            continue
    if identifier.lower() not in known:
        near = difflib.get_close_matches(identifier.lower(), known, 3)
        advice = f"Did you mean {' or '.join(map(repr, near))}?" if near else "See xclim's list."
        raise InputError(f"xclim has no indicator {identifier!r:.60}. {advice}")
    return known[identifier.lower()]


def input_units(indicator: "Indicator", parameter: str) -> InputUnits | None:
    """The units to which an indicator's input is converted; None if it takes any."""
    dimensions = indicator.parameters[parameter].units
    return _INPUT_UNITS.get(parameter) or _INPUT_UNITS.get(str(dimensions))


def call_indicator(
    indicator: "Indicator",
    inputs: Mapping[str, IndicatorInput],
    stamps: Array,
    arguments: Mapping[str, object],
) -> list[xr.DataArray]:
    """Compute an indicator in memory, whatever options xclim has been given elsewhere."""
    import xclim

    time = xr.Coordinates({"time": stamps})
    arrays = {
        name: xr.DataArray(
            values, time if values.ndim == 2 else None, ("cell", "time")[: values.ndim], name
        ).assign_attrs(units=units)
        for name, (values, units) in inputs.items()
    }
    options = xclim.set_options
    try:
        with (
            _XCLIM_LOCK,
            options(cf_compliance="log", data_validation="raise", check_missing="any"),
            options(as_dataset=False),
            np.errstate(all="ignore"),
            warnings.catch_warnings(),
        ):
            # These are about xclim's own code and SciPy's searches, and no user can act on them.
            for category in (DeprecationWarning, FutureWarning, RuntimeWarning):
                warnings.simplefilter("ignore", category)
            outputs = indicator(**arrays, **arguments)
    except MemoryError:
        raise
    except Exception as error:  # xclim, pint and SciPy raise many unrelated types
        cause = " ".join(str(error).partition("To mute this")[0].split()).rstrip(".")
        raise InputError(f"xclim refuses it ({cause:.300}). Check the step's keys.") from error
    return list(outputs) if isinstance(outputs, tuple) else [outputs]


def try_indicator(
    indicator: "Indicator",
    units: Mapping[str, str],
    fixed: frozenset[str],
    frequency: str,
    arguments: Mapping[str, object],
) -> IndicatorOutputs:
    """Run an indicator on a few years of made-up weather, to check it and see what it gives.

    ``units`` are those of each input, and the ``fixed`` inputs do not vary in time.
    """
    stamps = xr.date_range(*_TRIAL_YEARS, freq=frequency).values
    random, inputs = np.random.default_rng(0), {}
    for name, unit in units.items():
        _, low, high = input_units(indicator, name) or InputUnits(unit)
        shape = (1,) if name in fixed else (1, len(stamps))
        inputs[name] = IndicatorInput(random.uniform(low, high, shape), unit)
    outputs = call_indicator(indicator, inputs, stamps, arguments)
    is_series = all(set(output.dims) == {"cell", "time"} for output in outputs)
    has_steps = is_series and outputs[0].sizes["time"] >= 3
    if not (has_steps and (output_frequency := xr.infer_freq(outputs[0]["time"]))):
        raise InputError("it gives no series in each cell, with at least one value a year.")
    attrs = tuple(
        {key: str(output.attrs.get(key, "")).strip() for key in _KEPT_ATTRS}
        | _temperature_attrs(output)
        | {"long_name": _in_a_sentence(str(output.attrs.get("long_name", "")))}
        for output in outputs
    )
    return IndicatorOutputs(tuple(str(output.name) for output in outputs), attrs, output_frequency)


def _in_a_sentence(long_name: str) -> str:
    """One of xclim's long names, as it would follow "the" in a sentence."""
    name = re.sub(r"^The | \([a-z]+\)$", "", long_name.strip())
    name = re.sub(r"\bdeg([cf])\b", lambda scale: f"°{scale[1].upper()}", name)
    return name.lower() if name.istitle() else name[:1].lower() + name[1:]


def _temperature_attrs(output: xr.DataArray) -> dict[str, str]:
    """The attributes of an output that is a temperature, where xclim's would be misread."""
    attrs = {"units": "degC"} if output.attrs.get("units") in ("C", "°C") else {}
    if "difference" in str(output.attrs.get("units_metadata")):
        attrs["units_metadata"] = "temperature: difference"
    return attrs
