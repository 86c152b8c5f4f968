"""Score intervals from counts of events, which hold where a bootstrap has nothing to resample."""

from dataclasses import dataclass

import numpy as np

from xeea._numerics.arrays import Floats

_LOG_RATIO_LIMIT = 50.0
_HALVINGS = 50


@dataclass(frozen=True)
class EventShare:
    """The share of samples with the event, and the effective sample size behind that share."""

    value: Floats
    size: Floats

    def complement(self) -> "EventShare":
        """The share of samples without the event."""
        return EventShare(1.0 - self.value, self.size)

    def bounds(self, score: float) -> Floats:
        """Wilson's interval for the share at a normal score, on (2, series)."""
        shrinkage = score**2 / self.size
        half_width = np.sqrt(shrinkage * self.value * (1.0 - self.value) + shrinkage**2 / 4.0)
        centre = self.value + shrinkage / 2.0
        return np.clip(
            np.stack([centre - half_width, centre + half_width]) / (1.0 + shrinkage), 0.0, 1.0
        )


def effective_size(shares: Floats, size: Floats) -> Floats:
    """Each series' effective sample size, from how much the event's share varies in the bootstrap.

    ``size`` is shrunk by how much more the event's share varies than a binomial's would. ``shares``
    is on (series, replicate), with the original sample first.
    """
    binomial_variance = shares[:, 0] * (1.0 - shares[:, 0]) / size
    inflation = np.where(binomial_variance > 0, shares[:, 1:].var(axis=1) / binomial_variance, 1.0)
    return size / np.fmax(inflation, 1.0)


def ratio_score(top: EventShare, bottom: EventShare, ratio: Floats | float) -> Floats:
    """Koopman's score statistic for the hypothesis that ``top / bottom`` equals ``ratio``."""
    top_events, bottom_events = top.value * top.size, bottom.value * bottom.size
    events = top_events + bottom_events
    linear = ratio * (top.size + bottom_events) + top_events + bottom.size
    discriminant = np.maximum(linear**2 - 4.0 * ratio * (top.size + bottom.size) * events, 0.0)
    under_null = 2.0 * events / (linear + np.sqrt(discriminant))
    variance = ratio * under_null * np.maximum(1.0 - ratio * under_null, 0.0) / top.size
    variance += ratio**2 * under_null * np.maximum(1.0 - under_null, 0.0) / bottom.size
    difference = top.value - ratio * bottom.value
    return np.where((difference == 0) & (events > 0), 0.0, difference / np.sqrt(variance))


def ratio_bounds(top: EventShare, bottom: EventShare, score: float) -> Floats:
    """Koopman's interval for the ratio of two shares at a normal score, on (2, series).

    It holds the ratios that the score test does not reject, and is found by bisection.
    """
    target = np.array([[score], [-score]])
    log_ratio, step = np.zeros((2, len(top.value))), _LOG_RATIO_LIMIT
    for _ in range(_HALVINGS):
        step /= 2.0
        log_ratio += np.where(ratio_score(top, bottom, np.exp(log_ratio)) > target, step, -step)
    lower, upper = np.exp(log_ratio)
    bounds = np.stack(
        [np.where(top.value == 0, 0, lower), np.where(bottom.value == 0, np.inf, upper)]
    )
    return np.where(np.isnan(top.value + bottom.value), np.nan, bounds)


def contrast_bounds(
    counterfactual: EventShare, factual: EventShare, score: float
) -> dict[str, Floats]:
    """Score intervals for both worlds' probabilities, their ratio, PS and PNS, by layer name.

    The layers are those of `causation.probabilities.contrasts`. PNS, the difference, has Newcombe's
    interval.
    """
    counterfactual_bounds, factual_bounds = counterfactual.bounds(score), factual.bounds(score)
    margins = np.hypot(
        factual_bounds - factual.value, counterfactual_bounds[::-1] - counterfactual.value
    )
    return {
        "p_counterfactual": counterfactual_bounds,
        "p_factual": factual_bounds,
        "probability_ratio": ratio_bounds(factual, counterfactual, score),
        "ps": 1.0 - ratio_bounds(factual.complement(), counterfactual.complement(), score)[::-1],
        "pns": factual.value - counterfactual.value + np.array([[-1.0], [1.0]]) * margins,
    }
