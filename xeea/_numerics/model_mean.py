"""The mean of several models' answers, with Hartung and Knapp's interval.

Layers come on (model, event, region), and their means go out on (event, region).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.causation.probabilities import causation_from, contrasts
from xeea._numerics.causation.shifted_climates import MAX_CLAIMED_RATIO
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.status import Status

# The layers that a result also keeps for each model, with their bounds.
MODEL_LAYERS = ("pn", "probability_ratio", "intensity_change", "intensity_change_percent")
# The fits' parameters, which get a plain mean, for a typical curve of return levels.
PARAMETER_LAYERS = tuple(
    f"{name}_{world}"
    for name in ("threshold", "location", "scale", "shape", "rate")
    for world in ("factual", "counterfactual")
)
# The layers that are added up over the models.
SUMMED_PREFIXES = ("n_events_", "n_expected_", "n_seasons_")
_ENDINGS = ("", "_lower", "_upper")
_SWAPPED_BOUNDS = [0, 2, 1]
_LOG_LIMIT = math.log(MAX_CLAIMED_RATIO)
# Models can agree by chance. Their scatter counts as at least this share of what their own
# intervals imply, and at least this quantile of what chance would give.
_LEAST_SCATTER = 0.05
_TEST_LEVEL = 0.01  # of the models' scatter, and of the number that raise a flag
_CLEAR_CHANGE_LEVEL = 0.1  # one-sided, and shared among the models
_CHANCE_OF_A_FLAG = 0.05
# Faults of the data, of which one model is enough.
_DATA_FLAGS = int(Status.INVALID_VALUES | Status.IMPLAUSIBLE_VALUES | Status.WORLDS_FAR_APART)
# These say what became of one model's ratio, and not of the mean.
_OWN_FLAGS = int(
    Status.ZERO_COUNTERFACTUAL_PROBABILITY | Status.ZERO_FACTUAL_PROBABILITY | Status.PAST_END_POINT
)


class Mean(NamedTuple):
    """The models' weighted mean of one quantity."""

    triple: Floats  # the estimate and its bounds, on (3, event, region)
    p_value: Floats  # one-sided, against a mean of 0
    scatter_p_value: Floats  # Cochran's, against models that differ only by chance


def weighted_mean(triple: Floats, sizes: Floats, confidence: float) -> Mean:
    """Average estimates with bounds on (3, model, ...), by the precision that their sizes imply.

    A model's own interval would not do as its weight, since it moves with its estimate.
    """
    used = ~np.isnan(triple[0])
    n_used, values = used.sum(axis=0), np.where(used, triple[0], 0.0)
    upper_share = (1 + confidence) / 2
    own_variances = ((triple[2] - triple[1]) / (2 * special.ndtri(upper_share))) ** 2
    unit_variance = _median(np.where(used, own_variances * sizes, np.nan))
    by_size = np.where(used, sizes, 0.0)
    total = by_size.sum(axis=0)
    squares = (by_size * (values - (by_size * values).sum(axis=0) / total) ** 2).sum(axis=0)
    # DerSimonian and Laird's variance between the models. Without intervals it is unknown.
    excess = squares - (n_used - 1) * unit_variance
    between = np.fmax(excess / (total - (by_size**2).sum(axis=0) / total), 0.0)
    variances = unit_variance / sizes + np.where(n_used > 1, between, 0.0)
    weights = np.where(used, np.where(variances > 0, 1 / variances, sizes), 0.0)
    total = weights.sum(axis=0)
    mean = (weights * values).sum(axis=0) / total
    scatter = (weights * (values - mean) ** 2).sum(axis=0) / (n_used - 1)
    by_chance = special.chdtri(n_used - 1, 1 - _LEAST_SCATTER) / (n_used - 1)
    least = np.maximum(by_chance, _LEAST_SCATTER) * np.sign(unit_variance)
    error = np.sqrt(np.maximum(scatter, least) / total)
    reach = special.stdtrit(n_used - 1, upper_share) * error
    return Mean(
        np.stack([mean, mean - reach, mean + reach]),
        special.stdtr(n_used - 1, -mean / error),
        special.chdtrc(n_used - 1, squares / unit_variance),
    )


def _median(values: Floats) -> Floats:
    """The median along the first axis, ignoring NaN; NaN where there is nothing else."""
    ordered, n_known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    middle = np.concatenate([np.maximum(n_known - 1, 0) // 2, n_known // 2])
    return np.asarray(np.take_along_axis(ordered, middle, axis=0).mean(axis=0))


def finite_log_ratios(ratios: Floats) -> Floats:
    """The logs of ratios and their bounds on (3, ...), held within the most that a record can show.

    A ratio whose interval is open on one side counts for no more than the middle of that interval.
    Ratios of 0, which a fitted end point gives by chance, would otherwise drag the mean down.
    """
    value, lower, upper = np.log(ratios).clip(-_LOG_LIMIT, _LOG_LIMIT)
    middle = (lower + upper) / 2
    value = np.where(lower == -_LOG_LIMIT, np.maximum(value, np.minimum(middle, 0)), value)
    value = np.where(upper == _LOG_LIMIT, np.minimum(value, np.maximum(middle, 0)), value)
    return np.stack([value, lower, upper])


def mean_of_models(by_model: Mapping[str, Array], *, settings: FitSettings) -> dict[str, Array]:
    """The layers of a result of several models, from each model's own."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _mean_of_models(by_model, settings)


def _mean_of_models(by_model: Mapping[str, Array], settings: FitSettings) -> dict[str, Array]:
    """Average the models' layers, and add their agreement, their flags and each model's own."""
    ratios = _triple(by_model, "probability_ratio")
    used = ~np.isnan(ratios[0]) | ~np.isnan(by_model["intensity_change"])
    n_models = used.sum(axis=0)
    sizes = 1 / (1 / by_model["n_seasons_factual"] + 1 / by_model["n_seasons_counterfactual"])
    ratio = _mean_ratio(ratios, sizes, settings)
    triples, change = _mean_levels(by_model, sizes, settings)
    triples |= _mean_probabilities(by_model, ratio.triple, sizes, settings)
    layers: dict[str, Array] = {"p_value": ratio.p_value}
    for name, triple in triples.items():
        layers |= {name + ending: values for ending, values in zip(_ENDINGS, triple, strict=True)}
    for name in layers.keys() & by_model.keys():  # one model gives its own interval
        layers[name] = np.where(n_models == 1, np.fmax.reduce(by_model[name]), layers[name])
    for name, values in by_model.items():
        if name.startswith(SUMMED_PREFIXES):
            layers[name] = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
        if name in PARAMETER_LAYERS:
            layers[name] = np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)
        if name.removesuffix("_lower").removesuffix("_upper") in (*MODEL_LAYERS, "status"):
            layers[f"model_{name}"] = values
    same_side = np.sign(ratios[0] - 1) == np.sign(layers["probability_ratio"] - 1)
    status = _shared_flags(by_model["status"], used)
    has_stand_in = (np.abs(np.log(ratios[0])) > _LOG_LIMIT).any(axis=0)
    status |= Status.UNBOUNDED_SOURCE.where(
        has_stand_in & (n_models > 1) & (not _ratio_power(settings))
    )
    # Among many models, some interval lies on each side by chance alone.
    p_value, level = by_model.get("p_value", ratios[1]), _CLEAR_CHANGE_LEVEL / n_models
    rose, fell = (ratios[1] > 1) & (p_value < level), (ratios[2] < 1) & (1 - p_value < level)
    on_both_sides = rose.any(axis=0) & fell.any(axis=0)
    status |= Status.MODELS_CONFLICT.where(on_both_sides & (change.scatter_p_value < _TEST_LEVEL))
    return layers | {
        "samples_per_year": _median(by_model["samples_per_year"]),
        "n_models": n_models,
        "agreement": same_side.sum(axis=0) / (~np.isnan(ratios[0])).sum(axis=0),
        "status": status,
    }


def _triple(by_model: Mapping[str, Array], name: str) -> Floats:
    """A layer with its bounds on (3, model, event, region). Bounds that it lacks are NaN."""
    unknown = np.full(by_model[name].shape, np.nan)
    return np.stack([by_model.get(name + ending, unknown) for ending in _ENDINGS])


def _ratio_power(settings: FitSettings) -> float:
    """The power of the ratio that is averaged; 0 stands for its logarithm.

    With a return period and a tail for each world, one probability is fixed and the other is often
    near 0 by chance. The mean of its logarithm is far too low, and that of its square root is not.
    """
    if settings.method in CHANGES or not settings.return_periods:
        return 0.0
    return -0.5 if settings.periods_are_factual else 0.5


def _mean_ratio(ratios: Floats, sizes: Floats, settings: FitSettings) -> Mean:
    """The models' mean probability ratio.

    Where every model's ratio is infinite, or every one is 0, so is the mean, and its other bound is
    the geometric mean of the models' own.
    """
    logs, power = finite_log_ratios(ratios), _ratio_power(settings)
    if power:
        powers = np.minimum(ratios**power, MAX_CLAIMED_RATIO ** abs(power))
        mean = weighted_mean((powers - 1) / power, sizes, settings.confidence)
        triple = np.maximum(1 + power * mean.triple, 0) ** (1 / power)
    else:
        mean = weighted_mean(logs, sizes, settings.confidence)
        triple = np.exp(mean.triple)
    known = ~np.isnan(ratios[0])
    own_bounds = np.exp(np.nansum(logs[1:], axis=1) / (~np.isnan(logs[1:])).sum(axis=1))
    for limit, near, far in ((np.inf, 1, 2), (0.0, 2, 1)):
        unbounded = ((ratios[0] == limit) | ~known).all(axis=0) & known.any(axis=0)
        triple[0][unbounded] = limit
        triple[near][unbounded] = own_bounds[near - 1][unbounded]
        triple[far][unbounded & ~np.isnan(triple[near])] = limit
    triple[1] = np.minimum(triple[1], MAX_CLAIMED_RATIO)
    triple[2] = np.maximum(triple[2], 1 / MAX_CLAIMED_RATIO)
    # The p-value must not claim a rise that such bounds do not show.
    least_p_value = np.where(triple[1] <= 1, (1 - settings.confidence) / 2, 0.0)
    return Mean(triple, np.maximum(mean.p_value, least_p_value), mean.scatter_p_value)


def _mean_levels(
    by_model: Mapping[str, Array], sizes: Floats, settings: FitSettings
) -> tuple[dict[str, Floats], Mean]:
    """The mean level of the event and its mean change, by layer; and that change as averaged."""

    def mean(triple: Floats) -> Mean:
        return weighted_mean(triple, sizes, settings.confidence)

    triples = {"event_level": mean(_triple(by_model, "event_level")).triple}
    if settings.method != "scale":
        change = mean(_triple(by_model, "intensity_change"))
        triples["intensity_change"] = change.triple
    else:
        change = mean(np.log1p(_triple(by_model, "intensity_change_percent") / 100))
        triples["intensity_change_percent"] = 100 * np.expm1(change.triple)
        triples["intensity_change"] = triples["event_level"][0] * np.expm1(change.triple)
    if "trend_per_decade" in by_model:
        triples["trend_per_decade"] = mean(_triple(by_model, "trend_per_decade")).triple
    return triples, change


def _mean_probabilities(
    by_model: Mapping[str, Array], ratio: Floats, sizes: Floats, settings: FitSettings
) -> dict[str, Floats]:
    """The event's probabilities, return periods, PN, PS and PNS that go with the mean ratio.

    One world's probability is averaged, and the ratio gives the other's.
    """
    named_in_factual = settings.periods_are_factual or not settings.return_periods
    per_year = _median(by_model["samples_per_year"])
    name = "p_factual" if named_in_factual else "p_counterfactual"
    rates = _triple(by_model, name) * by_model["samples_per_year"]
    averaged = (weighted_mean(rates, sizes, settings.confidence).triple / per_year).clip(0, 1)
    if named_in_factual:
        p_counterfactual, p_factual = np.minimum(averaged / ratio[_SWAPPED_BOUNDS], 1), averaged
    else:
        p_counterfactual, p_factual = averaged, np.minimum(averaged * ratio, 1)
    triples = contrasts(p_counterfactual[_SWAPPED_BOUNDS], p_factual)
    triples |= {"p_counterfactual": p_counterfactual, "probability_ratio": ratio}
    for world in ("counterfactual", "factual"):
        triples[f"return_period_{world}"] = 1 / (triples[f"p_{world}"][_SWAPPED_BOUNDS] * per_year)
    return triples | causation_from(triples)


def _shared_flags(status: Ints, used: Mask) -> Ints:
    """The flags of the mean: those that most models raise, or more of them than chance would."""
    n_used = used.sum(axis=0)
    of_used = np.where(used, status, 0)
    flags = np.bitwise_or.reduce(of_used) & _DATA_FLAGS
    for flag in Status(int(np.bitwise_or.reduce(of_used, axis=None)) & ~_OWN_FLAGS):
        n_raised = np.count_nonzero(of_used & int(flag), axis=0)
        chance = special.bdtrc(n_raised - 1, n_used, _CHANCE_OF_A_FLAG)
        flags |= flag.where((2 * n_raised > n_used) | (chance < _TEST_LEVEL))
    flags |= Status.SOURCE_LEFT_OUT.where(n_used < len(used))
    alone = np.bitwise_or.reduce(of_used)
    no_estimate = np.bitwise_or.reduce(status)
    return np.where(n_used == 0, no_estimate, np.where(n_used == 1, flags | alone, flags))
