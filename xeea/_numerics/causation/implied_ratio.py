"""The probability ratio that a combined change in intensity implies under the records' laws."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.causation.shifted_climates import MAX_CLAIMED_RATIO, ExceedanceLaw, apply_drift

# Each law is paired with several changes, so that the bounds hardly depend on the pairing.
_MIN_PAIRS = 8_000
_PAIRING_STREAM = 400


@dataclass(frozen=True)
class ObservedLaw:
    """One record's fitted factual distribution in each replicate, with its event's level.

    The law lies on (1, replicate), and both are turned into an upper tail.
    """

    law: ExceedanceLaw
    level: float
    n_replicates: int
    per_change: float  # the record's drift for one unit of the combined change


@dataclass(frozen=True)
class ClimateContrast:
    """The settings of an implied probability ratio: shift or scale, confidence and any future."""

    scales: bool  # the change is the log of a factor, rather than a shift
    confidence: float
    # How far the factual climate lies past the records', in changes: 1 for a future.
    lead: float = 0.0


def implied_ratio(
    records: Sequence[ObservedLaw], change: Floats, question: ClimateContrast
) -> Floats:
    """The probability ratio and its bounds that a change in intensity implies for the records.

    ``change`` holds the estimate and the bounds of a shift, or of the log of a factor. The ratio is
    the median over the records' replicates: a ratio of mean probabilities would err far towards 1.
    """
    value, lower, upper = change
    if not records or not np.isfinite(change).all():
        return np.full(3, np.nan)
    bound_score = special.ndtri((1 + question.confidence) / 2)
    at_estimate, over_interval = [], []
    for record in records:
        n_draws = math.ceil(_MIN_PAIRS / record.n_replicates)
        scores = _shuffled_normal_scores(record.n_replicates, n_draws)
        changes = value + scores / bound_score * np.where(scores < 0, value - lower, upper - value)
        over_interval.append(_ratio_quantiles(record, changes, question))
        at_estimate.append(_ratio_quantiles(record, np.full((1, 1), value), question))
    estimate = np.exp(np.median(np.log(np.concatenate(at_estimate))))
    bounds = PercentileRule(question.confidence).bounds(np.concatenate(over_interval)[None])
    lower_ratio, upper_ratio = bounds[:, 0]
    lower_ratio, upper_ratio = np.fmin(lower_ratio, estimate), np.fmax(upper_ratio, estimate)
    return np.array(
        [estimate, min(lower_ratio, MAX_CLAIMED_RATIO), max(upper_ratio, 1 / MAX_CLAIMED_RATIO)]
    )


def _ratio_quantiles(record: ObservedLaw, changes: Floats, question: ClimateContrast) -> Floats:
    """Evenly spaced quantiles of a record's probability ratio, over its replicates and changes."""
    p_counterfactual, p_factual = _event_probabilities(record, changes, question)
    # Where the law cannot tell the climates apart, the ratio goes to the side of the change.
    rises = changes * np.sign(record.level if question.scales else record.per_change) > 0
    limits = np.where(p_factual == 0, np.where(rises, np.inf, 0.0), 1 + 1e-9 * (2 * rises - 1))
    ratios = np.where(
        p_counterfactual == p_factual,
        np.where(changes == 0, 1.0, limits),
        p_factual / p_counterfactual,
    )
    return _even_quantiles(ratios[~np.isnan(ratios)])


def _event_probabilities(record: ObservedLaw, changes: Floats, question: ClimateContrast) -> Floats:
    """The probability of a record's event in both climates, on (2, draw, replicate).

    The counterfactual climate comes first.
    """
    drifts = (record.per_change * changes * lead for lead in (question.lead - 1, question.lead))
    levels = (
        apply_drift(np.array(record.level), -drift, scales=question.scales) for drift in drifts
    )
    return np.stack([record.law.probability(level) for level in levels])


@functools.lru_cache(maxsize=4)
def _shuffled_normal_scores(n_replicates: int, n_draws: int) -> Floats:
    """Evenly spaced normal quantiles in a fixed random order, on (draw, replicate).

    Unlike that of random draws, their share below any value is exact.
    """
    size = n_replicates * n_draws
    ranks = np.random.default_rng(_PAIRING_STREAM).permutation(size)
    return np.asarray(special.ndtri((ranks + 0.5) / size)).reshape(n_draws, n_replicates)


def _even_quantiles(ratios: Floats) -> Floats:
    """A fixed number of evenly spaced quantiles of the ratios, so that records weigh equally."""
    positions = (np.arange(_MIN_PAIRS) + 0.5) * len(ratios) / _MIN_PAIRS
    return np.sort(ratios)[positions.astype(int)]
