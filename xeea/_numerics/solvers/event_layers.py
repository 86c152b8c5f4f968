"""From the summary of an event to its layers and flags, alike for every method."""

from collections.abc import Sequence

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, count_true
from xeea._numerics.bootstrap.intervals import Percentiles
from xeea._numerics.bootstrap.ranked import count_above
from xeea._numerics.causation.comparison import Summary
from xeea._numerics.causation.probabilities import causation_from, contrasts
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.status import MAX_FAILED_SHARE, MIN_SEASONS, Status

WORLDS = ("counterfactual", "factual")
# A triple's rows are the estimate, the lower bound and the upper bound.
_SWAPPED = [0, 2, 1]


def interval_rule(recipe: FitSettings, *n_seasons: int) -> Percentiles | None:
    """The rule for bounds from one or two sets of resampled seasons, if there are to be any."""
    if not recipe.n_boot or min(n_seasons) < MIN_SEASONS:
        return None
    if recipe.interval == "percentile":
        return Percentiles(recipe.confidence)
    sizes = np.array(n_seasons[:1] if recipe.paired else n_seasons)
    # Welch's degrees of freedom, for seasons that vary alike in both worlds.
    degrees = (1 / sizes).sum() ** 2 / (1 / (sizes**2 * (sizes - 1))).sum()
    return Percentiles(recipe.confidence, min(n_seasons), degrees=float(degrees))


def signed(triple: Floats, sign: float) -> Floats:
    """A triple, back in the data's sign."""
    return triple if sign > 0 else -triple[_SWAPPED]


def with_bounds(triples: dict[str, Floats]) -> dict[str, Array]:
    """Three layers from each triple."""
    return {
        name + suffix: values
        for name, triple in triples.items()
        for suffix, values in zip(("", "_lower", "_upper"), triple, strict=True)
    }


def event_layers(
    summary: Summary, series: Sequence[Floats], per_year: Sequence[float], sign: float
) -> dict[str, Array]:
    """One event's layers. ``series`` and ``per_year`` give the counterfactual first."""
    triples = {
        key: np.concatenate([x[None], summary.bounds[key]]) for key, x in summary.estimates.items()
    }
    triples |= causation_from(triples)
    layers: dict[str, Array] = {"p_value": summary.p_value, "n_failed": summary.n_failed}
    for world, values, samples in zip(WORLDS, series, per_year, strict=True):
        probability = triples[f"p_{world}"]
        triples[f"return_period_{world}"] = 1.0 / (probability[_SWAPPED] * samples)
        layers[f"n_events_{world}"] = count_above(values, triples["event_level"][0])
        layers[f"n_expected_{world}"] = probability[0] * (
            values.shape[1] - count_true(np.isnan(values))
        )
    triples |= {key: signed(triples[key], sign) for key in ("event_level", "intensity_change")}
    return with_bounds(triples) | layers


def predictive_layers(chances: Floats, per_year: Sequence[float]) -> dict[str, Array]:
    """From the predictive probabilities of one event, the counterfactual first."""
    unclipped = contrasts(*chances)
    periods = {
        f"predictive_return_period_{world}": 1.0 / (chance * samples)
        for world, chance, samples in zip(WORLDS, chances, per_year, strict=True)
    }
    return periods | {
        "predictive_probability_ratio": unclipped["probability_ratio"],
        "predictive_pn": causation_from(unclipped)["pn"],
    }


def event_flags(summary: Summary, recipe: FitSettings, *, given_level: bool) -> Ints:
    """The flags that follow from the summary alone."""
    before, after = (summary.estimates[f"p_{world}"] for world in WORLDS)
    no_event = np.isnan(summary.estimates["event_level"]) & given_level
    return (
        Status.ZERO_COUNTERFACTUAL_PROBABILITY.where(before == 0)
        | Status.ZERO_FACTUAL_PROBABILITY.where(after == 0)
        | Status.MANY_FAILED_REPLICATES.where(summary.n_failed > MAX_FAILED_SHARE * recipe.n_boot)
        | Status.NO_EVENT.where(no_event)
        | Status.DEGENERATE_FIT.where(np.isnan(before + after) & ~no_event)
    )


def stacked(layers: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """The layers of several events, with the events as the first axis."""
    return {key: np.array([one[key] for one in layers]) for key in layers[0]}
