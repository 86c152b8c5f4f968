"""Numbers and climates in words, for every sentence and table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from xeea._results.confidence_words import at_confidence
from xeea._results.description import ComparedClimates
from xeea._results.display_units import unit_name
from xeea._values.unit_spellings import temperature_scale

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


def likelihood(found: Estimate, confidence: float | None, shown: str | None = None) -> str:
    """A probability ratio and its interval in words, to follow "the event is".

    ``shown`` is the estimate as text, if it is rounded otherwise.
    """
    value, lower, upper = found
    about = f"about {shown or ratio(value, 2)} times as likely"
    interval = at_confidence(confidence, "interval")
    if not 1 / LARGEST_SHOWN <= value <= LARGEST_SHOWN:
        about = f"far {'more' if value > 1 else 'less'} likely"
    if math.isnan(lower):
        return f"{about}. Without an interval, chance cannot be ruled out"
    bounds = ratio_span(lower, upper, 2)
    if lower <= 1 <= upper:
        return f"{about}, but this could be chance: the {interval}, {bounds}, includes no change"
    if upper > LARGEST_SHOWN:
        level = "" if confidence is None else f" at {at_confidence(confidence, 'confidence')}"
        return f"{about}, and {bounds} times as likely{level}"
    rarer = ", so rarer" if upper < 1 and "about" in about else ""
    return f"{about}{rarer} ({interval}: {bounds})"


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


def climate_names(climates: ComparedClimates | None) -> tuple[str, str]:
    """What to call the factual and the counterfactual climate, of a trend or of two worlds."""
    if climates is None:
        return "the factual world", "the counterfactual"
    year, warming, ahead, drivers, units = climates
    degrees = {"K": "°C", "degC": "°C", "degF": "°F"}.get(temperature_scale(units) or "")

    def apart(amount: float) -> str:
        if degrees:
            return f"{abs(amount):g} {degrees} {'warmer' if amount > 0 else 'cooler'}"
        side = "higher" if amount > 0 else "lower"
        size = f"{abs(amount):g} {unit_name(units)}".strip()
        return f"with a covariate {size} {side}"

    factual, counterfactual = f"the climate of {year}", f"a climate {apart(-warming)}"
    if ahead:
        is_that_year = math.isclose(ahead, warming)
        counterfactual = factual if is_that_year else f"one {apart(-warming)} than that"
        factual = f"a climate {apart(ahead)} than in {year}"
    changed_drivers = [
        f"{name} {number(abs(value))} {'lower' if value > 0 else 'higher'}"
        for name, value in drivers.items()
        if value
    ]
    if changed_drivers:
        start = f"{counterfactual}," if warming else "that climate"
        counterfactual = f"{start} with {' and '.join(changed_drivers)}"
    return factual, counterfactual
