"""Two climates that are one law, shifted or scaled: an event's probabilities, and their summary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, as_kernel_array
from xeea._numerics.bootstrap.intervals import PercentileRule, interval_hull
from xeea._numerics.causation.comparison import Event, EventProbability, EventSummary, Replicates
from xeea._numerics.causation.probabilities import contrasts

# The most that a ratio's lower bound may claim. Beyond it, a bound would rest on the fitted end
# point alone, which no record can confirm.
MAX_CLAIMED_RATIO = 1e4
# The share of the bounds' normal score out to which they must hold the guard's replicates.
SHAPE_GUARD_REACH = 0.9


class ExceedanceLaw(Protocol):
    """A law that gives one sample's probability of exceeding a level, on (region, replicate)."""

    def probability(self, level: Floats) -> Floats:
        """The probability that a sample exceeds the level."""


class Law(ExceedanceLaw, Protocol):
    """A law that gives return levels as well as probabilities of exceedance."""

    def level(self, probability: ArrayLike) -> Floats:
        """The level that a sample exceeds with this probability."""

    def level_and_probability(self, probability: float) -> tuple[Floats, Floats]:
        """The return level of this probability, and the probability that the law gives it."""


def apply_drift(values: Floats, drift: Floats | float, *, scales: bool) -> Floats:
    """Shift values by ``drift`` or, if ``scales``, multiply them by its exponential."""
    return values * np.exp(drift) if scales else values + drift


@dataclass(frozen=True)
class Climates:
    """Two climates, as one fitted distribution and the shift or log factor of each from it."""

    law: Law
    counterfactual: Floats  # (region, replicate)
    factual: Floats
    scales: bool
    guard: Law | None = None  # a noisier law with less bias, whose replicates widen the intervals

    def level(self, probability: float, *, factual: bool) -> Floats:
        """The return level of a probability, in the factual or the counterfactual climate."""
        drift = self.factual if factual else self.counterfactual
        return apply_drift(self.law.level(probability), drift, scales=self.scales)

    def replicate(self, event: Event) -> Replicates:
        """Estimate the event's level, probabilities and change in intensity in every replicate."""
        change = self.factual - self.counterfactual
        if not isinstance(event, EventProbability):
            level = as_kernel_array(event[:, None], change.shape)
            p_counterfactual = self._probability(level, self.counterfactual)
            p_factual = self._probability(level, self.factual)
        elif event.factual:
            law_level, p_factual = self.law.level_and_probability(event.probability)
            level = apply_drift(law_level, self.factual, scales=self.scales)
            p_counterfactual = self._probability(law_level, -change)
        else:
            law_level, p_counterfactual = self.law.level_and_probability(event.probability)
            level = apply_drift(law_level, self.counterfactual, scales=self.scales)
            p_factual = self._probability(law_level, change)
        return Replicates(
            level, p_counterfactual, p_factual, level * np.expm1(change) if self.scales else change
        )

    def _probability(self, level: Floats, drift: Floats) -> Floats:
        """The probability of exceeding a level, once the law is shifted or scaled by ``drift``."""
        return self.law.probability(apply_drift(level, -drift, scales=self.scales))

    def summarise(self, event: Event, rule: PercentileRule | None, sign: float) -> EventSummary:
        """Reduce an event's replicates to estimates, confidence bounds and a p-value.

        Without a rule, the bounds and the p-value are NaN. ``sign`` is -1 for a lower tail.
        """
        change = self.factual - self.counterfactual
        rise = change * sign if self.scales else change
        quantities = self._quantities(event)
        estimates = {name: values[:, 0].copy() for name, values in quantities.items()}
        if rule is None:
            return summary_without_bounds(estimates)
        bounds = quantity_bounds(quantities, rise, rule)
        if self.guard is not None:
            guard_quantities = replace(self, law=self.guard)._quantities(event)
            guard_bounds = quantity_bounds(
                guard_quantities, rise, replace(rule, reach=SHAPE_GUARD_REACH)
            )
            bounds = {
                name: interval_hull(values, guard_bounds[name]) for name, values in bounds.items()
            }
        limit_certainty(estimates, bounds)

        level = quantities["event_level"][:, :1]
        failed = np.isnan(quantities["p_factual"][:, 1:]) & ~np.isnan(level)
        # A change too small to show in the level is rounding, and counts as none.
        unit = np.fmax(np.fmax.reduce(np.abs(rise), axis=1, keepdims=True), 1e-3 * np.abs(level))
        p_value = rule.p_value(rise[:, 1:] / (1.0 if self.scales else np.fmax(unit, 1e-300)), 0.0)
        return EventSummary(estimates, bounds, p_value, failed.sum(axis=1) * 1.0)

    def median_ratio(self, level: Floats, sign: float) -> Floats:
        """The median over the replicates of the probability ratio of each region's level."""
        change = self.factual - self.counterfactual
        ratios = _ratio_or_its_limit(
            self._quantities(level), change * sign if self.scales else change
        )
        return median_of_replicates(ratios[:, 1:])

    def _quantities(self, event: Event) -> dict[str, Floats]:
        """The event's level, probabilities, contrasts and change in every replicate, by name."""
        replicates = self.replicate(event)
        quantities = replicates._asdict() | contrasts(
            replicates.p_counterfactual, replicates.p_factual
        )
        if self.scales:
            quantities["intensity_change_percent"] = 100.0 * np.expm1(
                self.factual - self.counterfactual
            )
        return quantities


def median_of_replicates(values: Floats) -> Floats:
    """The middle one of each row's values, which may be infinite. NaN is skipped."""
    ordered = np.sort(values, axis=1)  # failed replicates go last
    middle = np.count_nonzero(~np.isnan(ordered), axis=1) // 2
    return np.asarray(ordered[np.arange(len(ordered)), middle])


def summary_without_bounds(estimates: dict[str, Floats]) -> EventSummary:
    """The summary of an event that has no replicates: NaN for its bounds and its p-value."""
    missing = np.full((2, len(estimates["event_level"])), np.nan)
    return EventSummary(
        estimates, dict.fromkeys(estimates, missing), missing[0], np.zeros(missing.shape[1])
    )


def predictive_probabilities(
    law: ExceedanceLaw, drifts: Sequence[Floats], level: Floats, *, scales: bool
) -> Floats:
    """The predictive probability of each region's level in each climate, on (climate, region).

    It is the mean over the replicates, so it allows for the error of the fit itself.
    """
    levels = (apply_drift(level[:, None], -drift, scales=scales) for drift in drifts)
    probabilities = np.stack([law.probability(moved)[:, 1:] for moved in levels])
    means = probabilities.mean(axis=2)
    failed = np.isnan(means)
    if failed.any():
        known = ~np.isnan(probabilities[failed])
        means[failed] = np.where(known, probabilities[failed], 0.0).sum(axis=1) / known.sum(axis=1)
    return np.asarray(means)


def quantity_bounds(
    quantities: dict[str, Floats], rise: Floats, rule: PercentileRule
) -> dict[str, Floats]:
    """The bounds of each quantity, from its values on (region, 1 + replicate).

    ``rise`` is positive in the replicates whose factual extremes are the more extreme.
    """
    ratio = _ratio_or_its_limit(quantities, rise)
    return {
        name: bounds_with_estimate(rule, values)
        for name, values in (quantities | {"probability_ratio": ratio}).items()
    }


def _ratio_or_its_limit(quantities: dict[str, Floats], rise: Floats) -> Floats:
    """Each replicate's probability ratio; infinite or 0 where both climates rule the event out."""
    # Past both end points the ratio takes its limit: the event is nearer to one of them.
    impossible = (quantities["p_counterfactual"] == 0) & (quantities["p_factual"] == 0)
    ratio = quantities["probability_ratio"]
    if not impossible.any():
        return ratio
    return np.where(impossible, np.where(rise > 0, np.inf, 0.0), ratio)


def bounds_with_estimate(rule: PercentileRule, values: Floats) -> Floats:
    """Bounds from values on (region, 1 + replicate), widened to hold the estimate in column 0."""
    bounds = rule.bounds(values[:, 1:])
    unknown = np.isnan(bounds) | np.isnan(values[:, 0])
    return np.where(unknown, np.nan, interval_hull(bounds, np.stack([values[:, 0]] * 2)))


def limit_certainty(estimates: dict[str, Floats], bounds: dict[str, Floats]) -> None:
    """Change the bounds in place, so they never call the event impossible in just one climate."""
    ratio = bounds["probability_ratio"]
    ratio[:, bounds["p_counterfactual"][1] + bounds["p_factual"][1] == 0] = np.nan
    ratio[0] = np.minimum(ratio[0], MAX_CLAIMED_RATIO)
    ratio[1] = np.maximum(ratio[1], 1 / MAX_CLAIMED_RATIO)
    for name, opposite in (("p_counterfactual", "p_factual"), ("p_factual", "p_counterfactual")):
        larger = np.where(
            estimates[name] * MAX_CLAIMED_RATIO < estimates[opposite], estimates[opposite], 0.0
        )
        bounds[name][1] = np.maximum(bounds[name][1], larger / MAX_CLAIMED_RATIO)
