"""Combine observations and models, as Otto et al. (2024) do. Sources lie along the last axis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.status import Status

_BISECTION_STEPS = 60
# An infinite estimate that no finite bound exceeds stands at this many times its lower bound.
_STAND_IN_FACTOR = 10.0


class Evidence(NamedTuple):
    """An estimate with its standard errors below and above."""

    value: Floats
    below: Floats
    above: Floats

    def widened(self, spread: Floats) -> "Evidence":
        """The estimate with the spread between the sources added to its errors, in quadrature."""
        return Evidence(self.value, np.hypot(self.below, spread), np.hypot(self.above, spread))


def combine(
    triple: Floats, *, is_model: Mask, wanted: Mask, on: str, confidence: float
) -> dict[str, Array]:
    """Combine the sources' estimates into those of the observations, the models and both.

    ``triple`` holds the estimates and their lower and upper bounds, on (3, ..., source). The layers
    that are returned lie on (..., source + 3), with the three combinations last. ``on`` is "ratio",
    "percent" or "change". Sources that are not ``wanted`` are shown, but have no weight.
    """
    normal_score = round(float(special.ndtri((1 + confidence) / 2)), 3)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        stated = _to_additive_scale(triple, on)
        value, lower, upper = stated
        if on == "ratio":
            # A stand-in comes from the source's own group, so that the two stay independent.
            value, lower, upper = np.where(
                is_model,
                _replace_infinities(stated, wanted & is_model),
                _replace_infinities(stated, wanted & ~is_model),
            )
        usable = np.isfinite([value, lower, upper]).all(axis=0)
        used, replaced = usable & wanted, usable & np.isinf(stated).any(axis=0)
        errors = (np.maximum(width, 0) / normal_score for width in (value - lower, upper - value))
        sources = Evidence(*(np.where(usable, part, np.nan) for part in (value, *errors)))
        observed, observed_spread, observed_weights = _combine_observations(
            sources, used & ~is_model
        )
        modelled, model_spread, model_weights = _combine_models(sources, used & is_model)
        groups = Evidence(*np.concatenate([observed, modelled], axis=-1))
        group_weights = _precision_weights(
            (groups.below + groups.above) ** 2, ~np.isnan(groups.value)
        )
        widened = sources.widened(np.where(is_model, model_spread, observed_spread))
        combined = _weighted_mean(groups, group_weights)
        rows = Evidence(*np.concatenate([widened, groups, combined], axis=-1))
        triples = np.stack(
            [
                rows.value,
                rows.value - normal_score * rows.below,
                rows.value + normal_score * rows.above,
            ]
        )
        triples = _from_additive_scale(triples, on)
        gap = observed.value - modelled.value
        facing_error = np.where(
            gap > 0,
            np.hypot(observed.below, modelled.above),
            np.hypot(observed.above, modelled.below),
        )
        errors_below = np.concatenate([sources.below, rows.below[..., -3:]], axis=-1)
        errors_above = np.concatenate([sources.above, rows.above[..., -3:]], axis=-1)
        p_value = special.ndtr(-rows.value / np.where(rows.value > 0, errors_below, errors_above))

    group_members = (~is_model, is_model, np.ones_like(is_model))  # observations, models and both

    def with_groups(flags: Mask) -> Mask:
        """Append to the sources' flags whether any member of each group has the flag."""
        group_flags = [(flags & group).any(axis=-1, keepdims=True) for group in group_members]
        return np.concatenate([flags, *group_flags], axis=-1)

    counts = np.stack([(used & group).sum(axis=-1) for group in group_members], axis=-1)
    n_sources = np.concatenate([used, counts], axis=-1)
    status = Status.SOURCE_LEFT_OUT.where(with_groups(~used))
    status |= Status.UNBOUNDED_SOURCE.where(with_groups(replaced & used))
    status[..., -3:] |= Status.NO_DATA.where(counts == 0)
    status[..., -1:] |= Status.SOURCES_DISAGREE.where(np.abs(gap) > normal_score * facing_error)
    shown = np.concatenate([triple, triples[..., -3:]], axis=-1)
    no_spread = observed_spread * np.nan
    total_weight = group_weights.sum(axis=-1, keepdims=True)
    return {
        "estimate": shown[0],
        "lower": shown[1],
        "upper": shown[2],
        "widened_lower": triples[1],
        "widened_upper": triples[2],
        "weight": np.concatenate(
            [observed_weights + model_weights, group_weights, total_weight], axis=-1
        ),
        "spread": np.concatenate(
            [value * np.nan, observed_spread, model_spread, no_spread], axis=-1
        ),
        "p_value": p_value,
        "n_sources": n_sources,
        "status": status,
    }


def combine_subgroups_first(
    triple: Floats,
    subgroups: Sequence[Ints],
    *,
    is_model: Mask,
    wanted: Mask,
    on: str,
    confidence: float,
) -> dict[str, Array]:
    """Like `combine`, but each subgroup of models is combined first, and then counts as one model.

    ``subgroups`` holds each one's indices among the sources. The further layers "subgroup",
    "subgroup_lower" and "subgroup_upper" give each member the combination of its subgroup.
    """
    of_subgroups = [
        combine(
            triple[..., members],
            is_model=is_model[members],
            wanted=wanted[members],
            on=on,
            confidence=confidence,
        )
        for members in subgroups
    ]
    as_one = [
        np.stack([parts[side][..., -1:] for side in ("estimate", "lower", "upper")])
        for parts in of_subgroups
    ]
    others = np.setdiff1d(np.arange(len(is_model)), np.concatenate(subgroups))
    for_subgroups = np.ones(len(subgroups), bool)
    overall = combine(
        np.concatenate([triple[..., others], *as_one], axis=-1),
        is_model=np.concatenate([is_model[others], for_subgroups]),
        wanted=np.concatenate([wanted[others], for_subgroups]),
        on=on,
        confidence=confidence,
    )
    layers = {}
    for name, values in overall.items():
        layers[name] = np.empty((*values.shape[:-1], len(is_model) + 3), values.dtype)
        layers[name][..., others] = values[..., : len(others)]
        layers[name][..., -3:] = values[..., -3:]
    shown = np.full((3, *layers["estimate"].shape), np.nan)
    for index, (members, parts) in enumerate(zip(subgroups, of_subgroups, strict=True)):
        for name, values in parts.items():
            layers[name][..., members] = values[..., :-3]
        layers["weight"][..., members] *= overall["weight"][..., [len(others) + index]]
        layers["status"][..., -2:] |= parts["status"][..., -1:] & ~int(Status.NO_DATA)
        shown[..., members] = as_one[index]
    return layers | {"subgroup": shown[0], "subgroup_lower": shown[1], "subgroup_upper": shown[2]}


def _to_additive_scale(values: Floats, on: str) -> Floats:
    """Transform ratios and percentages to the log scale. An absolute change stays as it is."""
    return values if on == "change" else np.log(values if on == "ratio" else 1 + values / 100)


def _from_additive_scale(values: Floats, on: str) -> Floats:
    """Transform logs back to ratios or percentages. An absolute change stays as it is."""
    if on == "change":
        return values
    return np.asarray(np.exp(values) if on == "ratio" else 100 * np.expm1(values))


def _replace_infinities(logs: Floats, wanted: Mask) -> Floats:
    """Put finite stand-ins for the infinities in log ratios and bounds on (3, ..., source).

    A ratio of 0 is treated as the mirror image of an infinite one.
    """
    mirrored = -_replace_positive_infinities(logs, wanted)[[0, 2, 1]]
    return -_replace_positive_infinities(mirrored, wanted)[[0, 2, 1]]


def _replace_positive_infinities(logs: Floats, wanted: Mask) -> Floats:
    """Put finite stand-ins for +inf in log ratios and bounds on (3, ..., source).

    An estimate ``e`` goes to the largest finite upper bound of the ``wanted`` sources, and an upper
    bound to ``e (e / lower)^3``.
    """
    value, lower, upper = logs

    def largest_finite(bounds: Floats) -> Floats:
        return np.where(np.isfinite(bounds) & wanted, bounds, -np.inf).max(axis=-1, keepdims=True)

    stand_in = np.where(
        largest_finite(upper) > lower, largest_finite(upper), lower + np.log(_STAND_IN_FACTOR)
    )
    value = np.where(value == np.inf, stand_in, value)
    return np.stack([value, lower, np.where(upper == np.inf, value + 3 * (value - lower), upper)])


def _precision_weights(variances: Floats, used: Mask) -> Floats:
    """Inverse-variance weights that sum to 1. Sources with no error share the whole weight."""
    least = np.where(used, variances, np.inf).min(axis=-1, keepdims=True)
    weights = np.where(used, np.where(variances > least, least / variances, 1.0), 0.0)
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1.0)


def _weighted_sum(weights: Floats, values: Floats) -> Floats:
    """The weighted sum over the sources that have weight; NaN if none has."""
    total = np.where(weights > 0, weights * values, 0.0).sum(axis=-1, keepdims=True)
    return np.where(weights.any(axis=-1, keepdims=True), total, np.nan)


def _weighted_mean(sources: Evidence, weights: Floats) -> Evidence:
    """The weighted mean of the sources, with the root mean square of their errors.

    The errors are averaged, not shrunk, because the sources are not independent.
    """
    errors = (np.sqrt(_weighted_sum(weights, error**2)) for error in (sources.below, sources.above))
    return Evidence(_weighted_sum(weights, sources.value), *errors)


def _combine_observations(sources: Evidence, used: Mask) -> tuple[Evidence, Floats, Floats]:
    """Average the observations equally, and widen the errors by their standard deviation.

    Returns the combined estimate, that standard deviation and the weights.
    """
    n_used = used.sum(axis=-1, keepdims=True)
    weights = used / np.maximum(n_used, 1)
    mean = Evidence(*(_weighted_sum(weights, part) for part in sources))
    spread = np.sqrt(
        _weighted_sum(weights, (sources.value - mean.value) ** 2)
        * n_used
        / np.maximum(n_used - 1, 1)
    )
    return mean.widened(spread), spread, weights


def _combine_models(sources: Evidence, used: Mask) -> tuple[Evidence, Floats, Floats]:
    """Average the models by their precision, and widen the errors by the spread between them.

    Returns the combined estimate, the spread and the weights. The spread is the least that makes
    the models agree, by a chi-squared of ``n - 1``.
    """
    variances = ((sources.below + sources.above) / 2) ** 2
    degrees_of_freedom = np.maximum(used.sum(axis=-1, keepdims=True) - 1, 0)

    def too_far_apart(spread: Floats) -> Mask:
        """Whether the models' chi-squared exceeds its degrees of freedom at this spread."""
        deviation = sources.value - _weighted_sum(
            _precision_weights(variances + spread**2, used), sources.value
        )
        facing_error = np.where(deviation > 0, sources.below, sources.above)
        terms = np.where(used & (deviation != 0), deviation**2 / (facing_error**2 + spread**2), 0.0)
        return np.asarray(terms.sum(axis=-1, keepdims=True) > degrees_of_freedom)

    values = np.where(used, sources.value, np.nan)
    highest = np.fmax.reduce(values, axis=-1, keepdims=True)
    value_range = highest - np.fmin.reduce(values, axis=-1, keepdims=True)
    spread, step = 0 * value_range, np.where(too_far_apart(0 * value_range), 2 * value_range, 0.0)
    for _ in range(_BISECTION_STEPS):
        step = step / 2
        spread = np.where(too_far_apart(spread + step), spread + step, spread)
    weights = _precision_weights(variances + spread**2, used)
    return _weighted_mean(sources, weights).widened(spread), spread, weights
