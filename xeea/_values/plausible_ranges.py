"""The values that a variable's units and name allow, and the refusal of a series outside them."""

import re

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.samples.implausible_values import (
    PlausibleRange,
    Suspect,
    find_gap_code,
    find_impossible_value,
)
from xeea._numerics.samples.invalid_values import looks_like_gap_code
from xeea._values.cell_methods import time_methods
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import units_of

# These match whole words of a variable's names, in lower case.
_DIFFERENCE = (
    r"\w*anom\w*|changes?|diff\w*|delta|departures?|bias|range|[de]tr|spread|excess|deficit|"
    r"balance|minus|trend|index|residuals?|amplitude"
)
_ACCUMULATED = r"[cfghmt]dd\w*|degree ?days?|sum|cumul\w*|accumul\w*|integral|potential|theta\w*"
_RAIN = (
    r"pr|tp|rr|rh|ppt|prcp|prec|precip(?!itable)\w*|prectot\w*|\w*rain(fall)?|rx\d+\w*|rsk|niederschlag\w*|"
    r"^pre(?! industrial)"
)
_ABSOLUTE = (
    r"(air|surface|skin) temperature|t(as|s|os)(min|max)?|[mt][xn]?2[mt]|t[xng][xn]?|tm(in|ax)"
)
_HUMIDITY = r"hurs?(min|max)?|rh\w{0,4}|humid\w*|clt|cloud\w*"
_WIND = r"\w*wind\w*|gusts?|wspd"

# These match parts of units.
_PER_SECOND = r"(/ ?s(ec)?|[ .*]s\^?-1)"
_SPAN = r"\(?([\d.]+ ?)?(h|hr|hour|d|day|pentad|week|dekad|decade?|mo|mon|month|yr|year)s?\)?"
_PER_SPAN = rf"((/ ?| per ){_SPAN}|[ .*]{_SPAN}\^?-1)"
_WATER = r"(mm|millimet(er|re)s?|kg[ .*]?m\^?-2|kg/m\^?2)"
# Each lies well beyond the records, those of the ground and of the stratosphere included.
_TEMPERATURE_RANGES = {
    "degC": PlausibleRange(-120.0, 100.0, measurable=(-98.9, 98.9)),
    "degF": PlausibleRange(-184.0, 212.0, measurable=(-184.0, 212.0)),
    "K": PlausibleRange(-120.0, 400.0, measurable=(-98.9, 400.0)),
}
# The units, the names for which the limits hold, and the limits.
_LIMITS = (
    (
        rf"{_WATER}{_PER_SECOND}",
        _RAIN,
        PlausibleRange(high=1.0, trace=0.5 / 86_400, is_rain=True, measurable=(-1.0, 1.0)),
    ),
    (
        rf"{_WATER}{_PER_SPAN}?",
        _RAIN,
        PlausibleRange(high=30_000.0, is_rain=True, measurable=(-98.9, 9_999.5)),
    ),
    (
        rf"(in(ch(es)?)?|cm){_PER_SPAN}?",
        _RAIN,
        PlausibleRange(high=3_000.0, trace=0.05, is_rain=True, measurable=(-98.9, 999.5)),
    ),
    (rf"m( of water equivalent)?{_PER_SPAN}?", _RAIN, PlausibleRange(trace=5e-4, is_rain=True)),
    (
        r"%|percent",
        _HUMIDITY,
        PlausibleRange(-100.0, 250.0, measurable=(-98.9, 250.0), is_percent=True),
    ),
    (rf"m{_PER_SECOND}", _WIND, PlausibleRange(-200.0, 200.0, measurable=(-200.0, 200.0))),
    (r"hpa|mbar|mb", r"\w*", PlausibleRange(-1_200.0, 1_200.0)),
)


def plausible_range_of(data: xr.DataArray) -> PlausibleRange:
    """The range of values that a variable can hold, judged by its units and names.

    It reads no value, and parses no units with pint.
    """
    units = units_of(data) or ""
    labels = (data.name, *map(data.attrs.get, ("standard_name", "long_name", "units_metadata")))
    words = re.sub(
        r"[\W_]+", " ", " ".join(str(label) for label in (*labels, units) if label).lower()
    )

    def is_named(pattern: str) -> bool:
        """Whether the pattern matches a whole word of the variable's names or units."""
        return bool(re.search(rf"\b({pattern})\b", words))

    scale = temperature_scale(units)
    if scale:
        is_sum = any(entry.method == "sum" for entry in time_methods(data.attrs))
        if is_sum or is_named(_ACCUMULATED):
            return PlausibleRange()
        kelvin = scale == "K" and not is_named(_DIFFERENCE)
        return _TEMPERATURE_RANGES[scale]._replace(kelvin=kelvin, absolute=is_named(_ABSOLUTE))
    spelled = units.lower().replace("**", "^")
    for pattern, names, limits in _LIMITS:
        if re.fullmatch(pattern, spelled) and is_named(names) and not is_named(_DIFFERENCE):
            if data.attrs.get("block_statistic") == "total" or "sum_days" in data.attrs:
                return limits._replace(high=np.inf, measurable=(limits.measurable[0], np.inf))
            return limits._replace(high=np.inf) if is_named(_ACCUMULATED) else limits
    return PlausibleRange(is_percent=spelled in ("%", "percent"))


def check_series_is_plausible(data: xr.DataArray) -> None:
    """Refuse a series in memory that holds a far-off code, or values that its units rule out."""
    values = np.asarray(data.values, float).reshape(-1)
    values = values[np.isfinite(values)]
    if not len(values):
        return
    scale = float(data.attrs.get("written_scale") or 1.0)
    code = find_gap_code(values, scale)
    if code:
        raise InputError(
            f"{_describe_suspect(code, scale)} lies far from all the others, as a code for a gap "
            f"does. If it is one, pass missing={code.value / scale:.8g}."
        )
    # A table seldom has a name that says "absolute", so there kelvin are unless it says otherwise.
    suspect = find_impossible_value(values, plausible_range_of(data)._replace(absolute=True))
    if suspect:
        units, written = units_of(data), suspect.value / scale
        cause = f"is not possible in {units!r}" if units else "is below 0, unlike all the others"
        gap_advice = f"if it marks a gap, pass missing={written:.8g}"
        units_advice = (
            "if the values are in tenths or in other units, pass scale (such as 0.1) or units"
        )
        likely_gap = written < 0 or looks_like_gap_code(written)
        first, second = (gap_advice, units_advice) if likely_gap else (units_advice, gap_advice)
        advice = f"{first[0].upper()}{first[1:]}; {second}."
        raise InputError(f"{_describe_suspect(suspect, scale)} {cause}. {advice}")


def _describe_suspect(suspect: Suspect, scale: float) -> str:
    """Name a suspect value for a message, with how it was written and how often it comes."""
    notes = []
    if scale != 1:
        notes.append(f"written as {suspect.value / scale:.8g}")
    if suspect.times > 1:
        notes.append(f"{suspect.times} times")
    return f"the value {suspect.value:.8g}" + (f" ({', '.join(notes)})" if notes else "")
