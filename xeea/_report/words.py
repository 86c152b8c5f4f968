"""Numbers and climates in words, for every sentence and table."""

import json
import math
from collections.abc import Mapping
from typing import Any

from xeea._input.units import temperature_scale
from xeea._results.display import unit_name

# Beyond this, the digits of a ratio or a return period say nothing.
LARGEST_SHOWN = 1e4


def number(value: float) -> str:
    """Three significant digits, or a word."""
    if math.isnan(value):
        return "none"
    if math.isinf(value):
        return "unbounded"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e6 else f"{value:.3g}"


def ratio(value: float) -> str:
    """A ratio or a return period, without digits that no record could support."""
    if LARGEST_SHOWN < value < math.inf:
        return f"over {LARGEST_SHOWN:,.0f}"
    return f"under 1/{LARGEST_SHOWN:,.0f}" if 0 < value < 1 / LARGEST_SHOWN else number(value)


def ratio_span(lower: float, upper: float) -> str:
    """An interval of those."""
    if upper > LARGEST_SHOWN:
        return f"{number(min(lower, LARGEST_SHOWN))} or more"
    return f"{ratio(lower)} to {ratio(upper)}"


def probability(value: float) -> str:
    """Two decimals, never rounded to an impossibility or a certainty."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<0.01" if value < 0.5 else ">0.99"
    return "none" if math.isnan(value) else f"{value:.2f}"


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
