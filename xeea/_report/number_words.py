"""Numbers, intervals and climates as text, for every sentence and table."""

import math
from collections.abc import Container, Hashable, Sequence
from typing import NamedTuple

from xeea._results.confidence_words import at_confidence
from xeea._results.description import ComparedClimates
from xeea._results.display_units import unit_name
from xeea._values.unit_spellings import temperature_scale

# Beyond this, the digits of a ratio or a return period say nothing.
LARGEST_SHOWN = 1e4
# Beyond this, a ratio's estimate rests on the far tail of a fit, and only its bound is quoted.
LARGEST_QUOTED = 1e3
# Rounding must not put a bound that equals no change on either side of it.
_ROUNDING = 1e-9


class Estimate(NamedTuple):
    """A value with its bounds, which may be NaN."""

    value: float
    lower: float = math.nan
    upper: float = math.nan


def format_number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits; "none" for NaN and "unbounded" for infinity."""
    if math.isnan(value):
        return "none"
    if math.isinf(value):
        return "unbounded"
    rounded = float(f"{value:.{digits}g}")
    if 10**digits <= abs(rounded) < 1e6 or 1000 <= abs(rounded) < 1e6:
        return f"{value if digits > 2 else rounded:,.0f}"
    # With two digits, 2.0 says more than 2.
    return (
        f"{rounded:#.2g}" if digits == 2 and 0.001 <= abs(rounded) < 10 else f"{rounded:.{digits}g}"
    )


def format_ratio(value: float, digits: int = 3) -> str:
    """A ratio or a return period as text, cut off at "over 10,000" and "under 1/10,000"."""
    if LARGEST_SHOWN < value < math.inf:
        return f"over {LARGEST_SHOWN:,.0f}"
    if 0 < value < 1 / LARGEST_SHOWN:
        return f"under 1/{LARGEST_SHOWN:,.0f}"
    return format_number(value, digits)


def _format_ratio_bound(value: float, digits: int) -> str:
    """A ratio's bound as text, with enough digits to show on which side of 1 it lies."""
    while digits < 10 and value != 1 and float(f"{value:.{digits}g}") == 1:
        digits += 1
    return format_ratio(value, digits)


def format_ratio_interval(lower: float, upper: float, digits: int = 3) -> str:
    """The interval of a ratio or a return period, such as "1.2 to 3.4" or "at least 1.2"."""
    if upper > LARGEST_SHOWN:
        least = _format_ratio_bound(min(lower, LARGEST_SHOWN), digits)
        return f"at least {least}" if lower >= 1 / LARGEST_SHOWN else "any value"
    return f"{_format_ratio_bound(lower, digits)} to {_format_ratio_bound(upper, digits)}"


def format_estimate(estimate: Estimate, digits: int, units: str = "") -> str:
    """An estimate as text, with its units and any bounds in brackets: "2.1 mm (1.5 to 2.8)"."""
    value, lower, upper = (format_number(part, digits) for part in estimate)
    return (
        f"{value}{units}" if math.isnan(estimate.lower) else f"{value}{units} ({lower} to {upper})"
    )


def format_level(value: float) -> str:
    """A value of the index as text, with about as many digits as a measurement has."""
    if 1000 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.1f}" if 10 <= abs(value) < 1000 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    """A count with its noun in the singular or plural, such as "2 models"."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def join_with_and(parts: Sequence[str]) -> str:
    """Join phrases as a list in a sentence, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def format_predictive(value: float) -> str:
    """A predictive ratio or return period as text, to two digits from 0.1 to 10, or else to one.

    Beyond that range, another seed would change the second digit.
    """
    return format_ratio(value, 1 if value >= 9.95 or value < 0.1 else 2)


def ratio_direction(ratio: Estimate) -> int:
    """1 if a ratio's interval shows a rise, -1 if it shows a fall, and otherwise 0."""
    return int(ratio.lower > 1 + _ROUNDING) - int(ratio.upper < 1 - _ROUNDING)


def _bound_and_estimate(ratio: Estimate) -> tuple[str, str]:
    """A ratio's bound nearer to 1 and its estimate, as text; of a fall, their inverses.

    The estimate is empty if it is too far from 1 to quote.
    """
    bound, value = ratio.lower, ratio.value
    if ratio_direction(ratio) < 0:
        bound, value = (1 / part if part else math.inf for part in (ratio.upper, ratio.value))
    estimate = _format_ratio_bound(value, 2) if bound <= value <= LARGEST_QUOTED else ""
    return _format_ratio_bound(min(bound, LARGEST_SHOWN), 2), estimate


def likelihood_sentences(subject: str, ratio: Estimate, confidence: float | None) -> str:
    """Sentences on how much more likely an event became, led by "at least".

    They quote no ratio if its interval includes no change. ``subject`` is such as "The event".
    """
    if math.isnan(ratio.lower):
        size = f"far {'more' if ratio.value > 1 else 'less'} likely"
        if 1 / LARGEST_QUOTED <= ratio.value <= LARGEST_QUOTED:
            size = f"about {_format_ratio_bound(ratio.value, 2)} times as likely"
        return f"{subject} is {size}. Without an interval, chance cannot be ruled out."
    if not (direction := ratio_direction(ratio)):
        interval = at_confidence(confidence, "interval")
        return (
            f"The {interval} of its likelihood includes no change: this could be chance, so there "
            "is no ratio to quote."
        )
    bound, estimate = _bound_and_estimate(ratio)
    times = "times as likely" if direction > 0 else "times rarer"
    if estimate == bound:
        return f"{subject} is at least {bound} {times}, which is also the best estimate."
    if not estimate:
        return f"{subject} is at least {bound} {times}; there is no reliable best estimate."
    return (
        f"{subject} is at least {bound} {times}, and by the best estimate about {estimate} {times}."
    )


def likelihood_cell(ratio: Estimate) -> str:
    """What `likelihood_sentences` says, in a few words for a table; empty without an interval."""
    if math.isnan(ratio.lower):
        return ""
    if not (direction := ratio_direction(ratio)):
        return "no clear change"
    bound, estimate = _bound_and_estimate(ratio)
    times = "times as likely" if direction > 0 else "times rarer"
    return f"at least {bound} {times}" + (f" (about {estimate})" if estimate else "")


def change_phrase(change: Estimate, units: str, interval_name: str, than: str = "") -> str:
    """A change in intensity in words, such as "about 2.1 mm higher (95% interval: 1.5 to 2.8)".

    ``than`` names the climate with which it is compared.
    """
    direction = "higher" if change.value >= 0 else "lower"
    phrase = f"about {format_number(abs(change.value), 2)}{units} {direction}"
    phrase += f" than in {than}" if than else ""
    if math.isnan(change.lower):
        return phrase
    ends = [format_number(abs(end), 2) for end in change[1:]]
    if change.lower < 0 < change.upper:
        bounds = f"{ends[0]} lower to {ends[1]} higher"
    else:
        bounds = " to ".join(ends if change.upper > 0 else ends[::-1])
    return f"{phrase} ({interval_name}: {bounds})"


def how_often(period: float, shown: str) -> str:
    """A return period in words, to follow "occurs". ``shown`` is the period as rounded text."""
    if period > LARGEST_SHOWN:
        return f"less than once in {LARGEST_SHOWN:,.0f} years"
    return "in most years" if period < 1.5 else f"about once in {shown} years"


def format_probability(value: float) -> str:
    """A probability to two decimals, never rounded to an impossibility or a certainty."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<0.01" if value < 0.5 else ">0.99"
    return "none" if math.isnan(value) else f"{value:.2f}"


def change_layer(layers: Container[Hashable]) -> str:
    """The name of the layer that gives the change in intensity: in percent, if there is one."""
    in_percent = "intensity_change_percent"
    return in_percent if in_percent in layers else "intensity_change"


def climate_names(climates: ComparedClimates | None) -> tuple[str, str]:
    """What to call the factual and the counterfactual climate, of a trend or of two worlds."""
    if climates is None:
        return "the factual world", "the counterfactual"
    year, warming, ahead, drivers, units = climates
    degrees = {"K": "°C", "degC": "°C", "degF": "°F"}.get(temperature_scale(units) or "")

    def apart(amount: float) -> str:
        """A difference in the warming covariate in words, such as "1.2 °C cooler"."""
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
        f"{name} {format_number(abs(value))} {'lower' if value > 0 else 'higher'}"
        for name, value in drivers.items()
        if value
    ]
    if changed_drivers:
        start = f"{counterfactual}," if warming else "that climate"
        counterfactual = f"{start} with {' and '.join(changed_drivers)}"
    return factual, counterfactual
