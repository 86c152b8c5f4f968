"""Two climates that are one law, shifted or scaled: an event's probabilities, and their summary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, dense
from xeea._numerics.bootstrap.intervals import Percentiles, hull
from xeea._numerics.causation.comparison import Event, Rarity, Replicates, Summary
from xeea._numerics.causation.probabilities import contrasts

# The most that a ratio's lower bound may claim. Beyond it, a bound would rest on the fitted end
# point alone, which no record can confirm.
SUREST_RATIO = 1e4
# The share of the bounds' normal score out to which they must hold the guard's replicates.
SHAPE_GUARD_REACH = 0.9


class Chances(Protocol):
    """The upper tail of one sample, on (region, replicate)."""

    def probability(self, level: Floats) -> Floats:
        """The probability that a sample exceeds the level."""


class Law(Chances, Protocol):
    """A tail that also gives its levels."""

    def level(self, probability: ArrayLike) -> Floats:
        """The level that a sample exceeds with this probability."""

    def event(self, probability: float) -> tuple[Floats, Floats]:
        """That level, and the probability that the law gives it."""


def move(values: Floats, drift: Floats | float, *, scales: bool) -> Floats:
    """Values in a climate that differs by ``drift``: a shift, or the log of a factor."""
    return values * np.exp(drift) if scales else values + drift


@dataclass(frozen=True)
class Climates:
    """A law, and how far the counterfactual and the factual climate have drifted from it."""

    law: Law
    counterfactual: Floats  # (region, replicate)
    factual: Floats
    scales: bool
    guard: Law | None = None  # a noisier law with less bias, whose replicates widen the intervals

    def level(self, probability: float, *, factual: bool) -> Floats:
        """The return level in one of the climates."""
        drift = self.factual if factual else self.counterfactual
        return move(self.law.level(probability), drift, scales=self.scales)

    def replicate(self, event: Event) -> Replicates:
        """Estimate everything in every replicate, the return level included."""
        change = self.factual - self.counterfactual
        if not isinstance(event, Rarity):
            level = dense(event[:, None], change.shape)
            before, after = (self._chance(level, x) for x in (self.counterfactual, self.factual))
        elif event.factual:
            plain, after = self.law.event(event.probability)
            level = move(plain, self.factual, scales=self.scales)
            before = self._chance(plain, -change)
        else:
            plain, before = self.law.event(event.probability)
            level = move(plain, self.counterfactual, scales=self.scales)
            after = self._chance(plain, change)
        return Replicates(level, before, after, level * np.expm1(change) if self.scales else change)

    def _chance(self, level: Floats, drift: Floats) -> Floats:
        return self.law.probability(move(level, -drift, scales=self.scales))

    def summarise(self, event: Event, rule: Percentiles | None, sign: float) -> Summary:
        """Reduce the replicates. Without a rule, the bounds are NaN."""
        change = self.factual - self.counterfactual
        rise = change * sign if self.scales else change
        found = self._quantities(event)
        estimates = {name: values[:, 0].copy() for name, values in found.items()}
        if rule is None:
            nothing = np.full((2, len(change)), np.nan)
            return Summary(
                estimates, dict.fromkeys(found, nothing), nothing[0], np.zeros(len(change))
            )
        bounds = _bounds(found, rise, rule)
        if self.guard is not None:
            others = replace(self, law=self.guard)._quantities(event)
            wider = _bounds(others, rise, replace(rule, reach=SHAPE_GUARD_REACH))
            bounds = {name: hull(values, wider[name]) for name, values in bounds.items()}
        _hold_claims(estimates, bounds)

        level = found["event_level"][:, :1]
        failed = np.isnan(found["p_factual"][:, 1:]) & ~np.isnan(level)
        # A change too small to show in the level is rounding, and counts as none.
        unit = np.fmax(np.fmax.reduce(np.abs(rise), axis=1, keepdims=True), 1e-3 * np.abs(level))
        p_value = rule.p_value(rise[:, 1:] / (1.0 if self.scales else np.fmax(unit, 1e-300)), 0.0)
        return Summary(estimates, bounds, p_value, failed.sum(axis=1) * 1.0)

    def _quantities(self, event: Event) -> dict[str, Floats]:
        replicates = self.replicate(event)
        found = replicates._asdict() | contrasts(replicates.p_counterfactual, replicates.p_factual)
        if self.scales:
            found["intensity_change_percent"] = 100.0 * np.expm1(self.factual - self.counterfactual)
        return found


def predictive(law: Chances, drifts: Sequence[Floats], level: Floats, *, scales: bool) -> Floats:
    """The probability of each region's level in each climate, on (climate, region).

    They are means over the replicates, so they allow for the error of the fit itself.
    """
    levels = (move(level[:, None], -drift, scales=scales) for drift in drifts)
    chances = np.stack([law.probability(moved)[:, 1:] for moved in levels])
    means = chances.mean(axis=2)
    failed = np.isnan(means)
    if failed.any():
        known = ~np.isnan(chances[failed])
        means[failed] = np.where(known, chances[failed], 0.0).sum(axis=1) / known.sum(axis=1)
    return np.asarray(means)


def _bounds(found: dict[str, Floats], rise: Floats, rule: Percentiles) -> dict[str, Floats]:
    # Past both end points the ratio takes its limit: the event is nearer to one of them.
    impossible = (found["p_counterfactual"] == 0) & (found["p_factual"] == 0)
    ratio = found["probability_ratio"]
    if impossible.any():
        ratio = np.where(impossible, np.where(rise > 0, np.inf, 0.0), ratio)
    return {
        name: with_estimate(rule, x) for name, x in (found | {"probability_ratio": ratio}).items()
    }


def with_estimate(rule: Percentiles, values: Floats) -> Floats:
    """Bounds from values on (region, 1 + replicate), which always hold the estimate."""
    bounds = rule.bounds(values[:, 1:])
    unknown = np.isnan(bounds) | np.isnan(values[:, 0])
    return np.where(unknown, np.nan, hull(bounds, np.stack([values[:, 0]] * 2)))


def _hold_claims(estimates: dict[str, Floats], bounds: dict[str, Floats]) -> None:
    """Keep the bounds from saying that the event is impossible in just one climate."""
    ratio = bounds["probability_ratio"]
    ratio[:, bounds["p_counterfactual"][1] + bounds["p_factual"][1] == 0] = np.nan
    ratio[0], ratio[1] = np.minimum(ratio[0], SUREST_RATIO), np.maximum(ratio[1], 1 / SUREST_RATIO)
    for one, other in (("p_counterfactual", "p_factual"), ("p_factual", "p_counterfactual")):
        least = np.where(estimates[one] * SUREST_RATIO < estimates[other], estimates[other], 0.0)
        bounds[one][1] = np.maximum(bounds[one][1], least / SUREST_RATIO)
