"""Numbers and climates in words, for every sentence and table."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xeea._results.display_units import unit_name
from xeea._values.units import temperature_scale

# Beyond this, the digits of a ratio or a return period say nothing.
LARGEST_SHOWN = 1e4


class Estimate(NamedTuple):
    """A value with its bounds, which may be NaN."""

    value: float
    lower: float = math.nan
    upper: float = math.nan


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, or a word."""
    if math.isnan(value):
        return "none"
    if math.isinf(value):
        return "unbounded"
    short = float(f"{value:.{digits}g}")
    if 10**digits <= abs(short) < 1e6 or 1000 <= abs(short) < 1e6:
        return f"{value if digits > 2 else short:,.0f}"
    # With two digits, 2.0 says more than 2.
    return f"{short:#.2g}" if digits == 2 and 0.001 <= abs(short) < 10 else f"{short:.{digits}g}"


def ratio(value: float, digits: int = 3) -> str:
    """A ratio or a return period, without digits that no record could support."""
    if LARGEST_SHOWN < value < math.inf:
        return f"over {LARGEST_SHOWN:,.0f}"
    if 0 < value < 1 / LARGEST_SHOWN:
        return f"under 1/{LARGEST_SHOWN:,.0f}"
    return number(value, digits)


def _bound(value: float, digits: int) -> str:
    """A ratio's bound, with the digits that it takes to show on which side of 1 it lies."""
    while digits < 10 and value != 1 and float(f"{value:.{digits}g}") == 1:
        digits += 1
    return ratio(value, digits)


def ratio_span(lower: float, upper: float, digits: int = 3) -> str:
    """An interval of those."""
    if upper > LARGEST_SHOWN:
        least = _bound(min(lower, LARGEST_SHOWN), digits)
        return f"at least {least}" if lower else "any value"
    return f"{_bound(lower, digits)} to {_bound(upper, digits)}"


def span(found: Estimate, digits: int, units: str = "") -> str:
    """A value, with its bounds in brackets."""
    value, lower, upper = (number(x, digits) for x in found)
    return f"{value}{units}" + f" ({lower} to {upper})" * (not math.isnan(found.lower))


def level(value: float) -> str:
    """A value of the index, with the digits of a measurement."""
    if 1000 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.1f}" if 10 <= abs(value) < 1000 else f"{value:.3g}"


def counted(size: int, thing: str) -> str:
    """Such as "2 models"."""
    return f"{size} {thing}{'s' * (size != 1)}"


def listed(parts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def rough(value: float) -> str:
    """A predictive ratio or period. Past 10, another seed would change its second digit."""
    return ratio(value, 1 if value >= 9.95 or value < 0.1 else 2)


def quotable(found: Estimate) -> Estimate:
    """A predictive ratio errs towards 1, and can lie short of the fit's interval. Widen that."""
    value, lower, upper = found
    return (
        found
        if math.isnan(value + lower)
        else Estimate(value, min(value, lower), max(value, upper))
    )


def likelihood(found: Estimate, confidence: float, shown: str | None = None) -> str:
    """What follows "the event is". ``shown`` is the estimate, if it is rounded otherwise."""
    value, lower, upper = found
    about, share = f"about {shown or ratio(value, 2)} times as likely", f"{100 * confidence:g}%"
    if not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN:
        about = f"far {'more' if value > 1 else 'less'} likely"
    if math.isnan(lower):
        return f"{about}. Without an interval, chance cannot be ruled out"
    bounds = ratio_span(lower, upper, 2)
    if lower <= 1 <= upper:
        return (
            f"{about}, but this could be chance: the {share} interval, {bounds}, includes no change"
        )
    if upper > LARGEST_SHOWN:
        return f"{about}, and {bounds} times as likely at {share} confidence"
    return (
        f"{about}{', so rarer' * bool(upper < 1 and 'about' in about)} ({share} interval: {bounds})"
    )


def how_often(period: float, shown: str) -> str:
    """What follows "occurs"."""
    if period > LARGEST_SHOWN:
        return f"less than once in {LARGEST_SHOWN:,.0f} years"
    return "in most years" if period < 1.5 else f"about once in {shown} years"


def probability(value: float) -> str:
    """Two decimals, never rounded to an impossibility or a certainty."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<0.01" if value < 0.5 else ">0.99"
    return "none" if math.isnan(value) else f"{value:.2f}"


def plain_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """With Python's numbers in place of those that a file gives back."""
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in attrs.items()}


def climates(attrs: Mapping[Any, Any]) -> tuple[str, str]:
    """The factual and the counterfactual climate of a trend."""
    units = attrs.get("covariate_units")
    degrees = {"K": "°C", "degC": "°C", "degF": "°F"}.get(temperature_scale(units) or "")

    def apart(amount: float) -> str:
        if degrees:
            return f"{abs(amount):g} {degrees} {'warmer' if amount > 0 else 'cooler'}"
        side = "higher" if amount > 0 else "lower"
        size = f"{abs(amount):g} {unit_name(units)}".strip()
        return f"with a covariate {size} {side}"

    now, ahead, warming = f"the climate of {attrs['year']}", attrs["ahead"], attrs["warming"]
    before = f"a climate {apart(-warming)}"
    if ahead:
        before = now if math.isclose(ahead, warming) else f"one {apart(-warming)} than that"
        now = f"a climate {apart(ahead)} than in {attrs['year']}"
    drivers = [
        f"{name} {number(abs(value))} {'lower' if value > 0 else 'higher'}"
        for name, value in json.loads(attrs.get("drivers", "{}")).items()
        if value
    ]
    if drivers:
        before = f"{f'{before},' if warming else 'that climate'} with {' and '.join(drivers)}"
    return now, before
