"""Combine observations and models, as Otto et al. (2024) do. Sources lie along the last axis."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.status import Status

_HALVINGS = 60
# An infinite estimate that no finite bound exceeds stands at this many times its lower bound.
_LAST_RESORT = 10.0


class Evidence(NamedTuple):
    """An estimate with its errors below and above, in standard deviations."""

    value: Floats
    below: Floats
    above: Floats

    def widened(self, spread: Floats) -> "Evidence":
        """With the spread between the sources added."""
        return Evidence(self.value, np.hypot(self.below, spread), np.hypot(self.above, spread))


def combine(
    triple: Floats, *, is_model: Mask, wanted: Mask, on: str, confidence: float
) -> dict[str, Array]:
    """Layers on (..., source + 3) from estimates and bounds on (3, ..., source).

    The three new places are the observations, the models and both. ``on`` is "ratio", "percent" or
    "change". Sources that are not ``wanted`` are shown, but have no weight.
    """
    score = round(float(special.ndtri((1 + confidence) / 2)), 3)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        stated = _forward(triple, on)
        value, lower, upper = stated
        if on == "ratio":
            # A stand-in comes from the source's own group, so that the two stay independent.
            value, lower, upper = np.where(
                is_model,
                _made_finite(stated, wanted & is_model),
                _made_finite(stated, wanted & ~is_model),
            )
        usable = np.isfinite([value, lower, upper]).all(axis=0)
        used, replaced = usable & wanted, usable & np.isinf(stated).any(axis=0)
        errors = (np.maximum(x, 0) / score for x in (value - lower, upper - value))
        own = Evidence(*(np.where(usable, x, np.nan) for x in (value, *errors)))
        groups = used & ~is_model, used & is_model
        observed, scatter, equal = _observations(own, groups[0])
        modelled, spread, weights = _models(own, groups[1])
        both = Evidence(*np.concatenate([observed, modelled], axis=-1))
        shares = _shares((both.below + both.above) ** 2, ~np.isnan(both.value))
        wide = own.widened(np.where(is_model, spread, scatter))
        rows = Evidence(*np.concatenate([wide, both, _mean(both, shares)], axis=-1))
        ends = np.stack(
            [rows.value, rows.value - score * rows.below, rows.value + score * rows.above]
        )
        ends = _backward(ends, on)
        gap = observed.value - modelled.value
        facing = np.where(
            gap > 0,
            np.hypot(observed.below, modelled.above),
            np.hypot(observed.above, modelled.below),
        )
        errors_below = np.concatenate([own.below, rows.below[..., -3:]], axis=-1)
        errors_above = np.concatenate([own.above, rows.above[..., -3:]], axis=-1)
        p_value = special.ndtr(-rows.value / np.where(rows.value > 0, errors_below, errors_above))

    members = (~is_model, is_model, np.ones_like(is_model))

    def with_groups(flags: Mask) -> Mask:
        of_groups = [(flags & one).any(axis=-1, keepdims=True) for one in members]
        return np.concatenate([flags, *of_groups], axis=-1)

    counts = np.stack([(used & one).sum(axis=-1) for one in members], axis=-1)
    n_sources = np.concatenate([used, counts], axis=-1)
    status = Status.SOURCE_LEFT_OUT.where(with_groups(~used))
    status |= Status.UNBOUNDED_SOURCE.where(with_groups(replaced & used))
    status[..., -3:] |= Status.NO_DATA.where(counts == 0)
    status[..., -1:] |= Status.SOURCES_DISAGREE.where(np.abs(gap) > score * facing)
    shown, nothing = np.concatenate([triple, ends[..., -3:]], axis=-1), scatter * np.nan
    whole = shares.sum(axis=-1, keepdims=True)
    return {
        "estimate": shown[0],
        "lower": shown[1],
        "upper": shown[2],
        "widened_lower": ends[1],
        "widened_upper": ends[2],
        "weight": np.concatenate([equal + weights, shares, whole], axis=-1),
        "spread": np.concatenate([value * np.nan, scatter, spread, nothing], axis=-1),
        "p_value": p_value,
        "n_sources": n_sources,
        "status": status,
    }


def _forward(values: Floats, on: str) -> Floats:
    return values if on == "change" else np.log(values if on == "ratio" else 1 + values / 100)


def _backward(values: Floats, on: str) -> Floats:
    if on == "change":
        return values
    return np.asarray(np.exp(values) if on == "ratio" else 100 * np.expm1(values))


def _made_finite(logs: Floats, wanted: Mask) -> Floats:
    """Stand-ins for infinite log ratios. A ratio of 0 is treated as the mirror image."""
    return -_finite_above(-_finite_above(logs, wanted)[[0, 2, 1]], wanted)[[0, 2, 1]]


def _finite_above(logs: Floats, wanted: Mask) -> Floats:
    """An estimate goes to the largest finite upper bound, and a bound to ``e (e / lower)^3``."""
    value, lower, upper = logs

    def largest(bounds: Floats) -> Floats:
        return np.where(np.isfinite(bounds) & wanted, bounds, -np.inf).max(axis=-1, keepdims=True)

    stand_in = np.where(largest(upper) > lower, largest(upper), lower + np.log(_LAST_RESORT))
    value = np.where(value == np.inf, stand_in, value)
    return np.stack([value, lower, np.where(upper == np.inf, value + 3 * (value - lower), upper)])


def _shares(variances: Floats, used: Mask) -> Floats:
    """Weights that sum to 1. Sources with no error at all share the whole of it."""
    least = np.where(used, variances, np.inf).min(axis=-1, keepdims=True)
    weights = np.where(used, np.where(variances > least, least / variances, 1.0), 0.0)
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1.0)


def _sum(weights: Floats, values: Floats) -> Floats:
    total = np.where(weights > 0, weights * values, 0.0).sum(axis=-1, keepdims=True)
    return np.where(weights.any(axis=-1, keepdims=True), total, np.nan)


def _mean(sources: Evidence, weights: Floats) -> Evidence:
    """The errors are averaged, not shrunk: the sources are not independent."""
    errors = (np.sqrt(_sum(weights, x**2)) for x in (sources.below, sources.above))
    return Evidence(_sum(weights, sources.value), *errors)


def _observations(sources: Evidence, used: Mask) -> tuple[Evidence, Floats, Floats]:
    size = used.sum(axis=-1, keepdims=True)
    equal = used / np.maximum(size, 1)
    mean = Evidence(*(_sum(equal, x) for x in sources))
    scatter = np.sqrt(
        _sum(equal, (sources.value - mean.value) ** 2) * size / np.maximum(size - 1, 1)
    )
    return mean.widened(scatter), scatter, equal


def _models(sources: Evidence, used: Mask) -> tuple[Evidence, Floats, Floats]:
    """The spread is the least that makes the models agree, by a chi-squared of ``n - 1``."""
    own = ((sources.below + sources.above) / 2) ** 2
    allowed = np.maximum(used.sum(axis=-1, keepdims=True) - 1, 0)

    def too_far_apart(spread: Floats) -> Mask:
        apart = sources.value - _sum(_shares(own + spread**2, used), sources.value)
        facing = np.where(apart > 0, sources.below, sources.above)
        terms = np.where(used & (apart != 0), apart**2 / (facing**2 + spread**2), 0.0)
        return np.asarray(terms.sum(axis=-1, keepdims=True) > allowed)

    values = np.where(used, sources.value, np.nan)
    reach = np.fmax.reduce(values, axis=-1, keepdims=True) - np.fmin.reduce(
        values, axis=-1, keepdims=True
    )
    spread, step = 0 * reach, np.where(too_far_apart(0 * reach), 2 * reach, 0.0)
    for _ in range(_HALVINGS):
        step = step / 2
        spread = np.where(too_far_apart(spread + step), spread + step, spread)
    weights = _shares(own + spread**2, used)
    return _mean(sources, weights).widened(spread), spread, weights
