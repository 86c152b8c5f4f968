"""From the summary of an event to its layers and flags, alike for every method."""

from collections.abc import Sequence

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask, count_true
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.bootstrap.ranked import count_above
from xeea._numerics.causation.comparison import (
    EventSummary,
)
from xeea._numerics.causation.probabilities import causation_from, contrasts
from xeea._numerics.causation.shifted_climates import (
    bounds_with_estimate,
)
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.status import (
    MAX_FAILED_SHARE,
    MIN_SEASONS,
    Status,
)

# Where the worlds differ by more than these, a mix-up of units is likelier than climate change.
_FAR_APART_SCALES = 50
_FAR_APART_FACTOR = 20

WORLDS = ("counterfactual", "factual")
# A triple's rows are the estimate, the lower bound and the upper bound.
_SWAPPED_BOUNDS = [0, 2, 1]


def interval_rule(settings: FitSettings, *n_seasons: int) -> PercentileRule | None:
    """The percentile rule for bounds from one or two sets of resampled seasons.

    None if there are no replicates, or too few seasons.
    """
    if not settings.n_boot or min(n_seasons) < MIN_SEASONS:
        return None
    if settings.interval == "percentile":
        return PercentileRule(settings.confidence)
    sizes = np.array(n_seasons[:1] if settings.paired else n_seasons)
    # Welch's degrees of freedom, for seasons that vary alike in both worlds.
    degrees = (1 / sizes).sum() ** 2 / (1 / (sizes**2 * (sizes - 1))).sum()
    return PercentileRule(settings.confidence, min(n_seasons), degrees=float(degrees))


def signed(triple: Floats, sign: float) -> Floats:
    """An estimate and its bounds in the data's own sign: negated and swapped for a lower tail."""
    return triple if sign > 0 else -triple[_SWAPPED_BOUNDS]


def layers_with_bounds(triples: dict[str, Floats]) -> dict[str, Array]:
    """Split each estimate and its bounds into layers: its name, ``_lower`` and ``_upper``."""
    return {
        name + suffix: values
        for name, triple in triples.items()
        for suffix, values in zip(("", "_lower", "_upper"), triple, strict=True)
    }


def event_triples(summary: EventSummary, per_year: Sequence[float]) -> dict[str, Floats]:
    """The estimate and bounds of an event's quantities, with PN, PS, PNS and the return periods."""
    triples = {
        name: np.concatenate([estimate[None], summary.bounds[name]])
        for name, estimate in summary.estimates.items()
    }
    for world, samples_per_year in zip(WORLDS, per_year, strict=True):
        probability = triples[f"p_{world}"]
        triples[f"return_period_{world}"] = 1.0 / (probability[_SWAPPED_BOUNDS] * samples_per_year)
    return triples | causation_from(triples)


def event_layers(
    summary: EventSummary, series: Sequence[Floats], per_year: Sequence[float], sign: float
) -> dict[str, Array]:
    """The result layers of one event, from its summary and the regions' series in each world.

    ``series`` and ``per_year`` give the counterfactual world first.
    """
    triples = event_triples(summary, per_year)
    layers: dict[str, Array] = {"p_value": summary.p_value, "n_failed": summary.n_failed}
    for world, values in zip(WORLDS, series, strict=True):
        probability = triples[f"p_{world}"]
        layers[f"n_events_{world}"] = count_above(values, triples["event_level"][0])
        layers[f"n_expected_{world}"] = probability[0] * (
            values.shape[1] - count_true(np.isnan(values))
        )
    triples |= {name: signed(triples[name], sign) for name in ("event_level", "intensity_change")}
    return layers_with_bounds(triples) | layers


def predictive_layers(probabilities: Floats, per_year: Sequence[float]) -> dict[str, Array]:
    """One event's return periods, ratio and PN, from probabilities averaged over the replicates.

    ``probabilities`` holds its predictive probability in each world, the counterfactual first.
    """
    unclipped = contrasts(*probabilities)
    periods = {
        f"predictive_return_period_{world}": 1.0 / (probability * samples_per_year)
        for world, probability, samples_per_year in zip(
            WORLDS, probabilities, per_year, strict=True
        )
    }
    return periods | {
        "predictive_probability_ratio": unclipped["probability_ratio"],
        "predictive_pn": causation_from(unclipped)["pn"],
    }


def event_flags(summary: EventSummary, settings: FitSettings, *, given_level: bool) -> Ints:
    """Each region's status flags that follow from an event's summary alone.

    ``given_level`` says that the event was defined by its level, not by a return period.
    """
    p_counterfactual, p_factual = (summary.estimates[f"p_{world}"] for world in WORLDS)
    no_event = np.isnan(summary.estimates["event_level"]) & given_level
    return (
        probability_flags(summary, settings.n_boot)
        | Status.NO_EVENT.where(no_event)
        | Status.DEGENERATE_FIT.where(np.isnan(p_counterfactual + p_factual) & ~no_event)
    )


def probability_flags(summary: EventSummary, n_boot: int) -> Ints:
    """Each region's status flags for a probability of 0, and for many failed replicates."""
    return (
        Status.ZERO_COUNTERFACTUAL_PROBABILITY.where(summary.estimates["p_counterfactual"] == 0)
        | Status.ZERO_FACTUAL_PROBABILITY.where(summary.estimates["p_factual"] == 0)
        | Status.MANY_FAILED_REPLICATES.where(summary.n_failed > MAX_FAILED_SHARE * n_boot)
    )


def stack_events(by_event: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Stack the layers of several events, with the events as the first axis."""
    return {name: np.array([layers[name] for layers in by_event]) for name in by_event[0]}


def estimate_and_bounds(values: Floats, rule: PercentileRule | None) -> Floats:
    """The estimate and its bounds on (3, region), from values on (region, 1 + replicate)."""
    bounds = bounds_with_estimate(rule, values) if rule else np.full((2, len(values)), np.nan)
    return np.vstack([values[:, 0], bounds])


def drift_layers(
    slopes: Floats, settings: FitSettings, rule: PercentileRule | None
) -> dict[str, Array]:
    """The layers of the factual world's trend per decade, from each replicate's slope per year."""
    if settings.method == "scale":
        triple = estimate_and_bounds(100.0 * np.expm1(10.0 * slopes), rule)
    else:
        triple = signed(estimate_and_bounds(10.0 * slopes, rule), settings.sign)
    return layers_with_bounds({"trend_per_decade": triple})


def worlds_far_apart(levels: Sequence[Floats], spreads: Sequence[Floats]) -> Mask:
    """Where two worlds differ so much in their levels or spreads that their units may differ."""
    small, large = np.minimum(*spreads), np.maximum(*spreads)
    shift = np.abs(levels[1] - levels[0])
    return np.asarray((large > _FAR_APART_FACTOR * small) | (shift > _FAR_APART_SCALES * large))
