"""The ratio that a combined change in intensity implies, under the observed records' laws."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats
from xeea._numerics.bootstrap.intervals import Percentiles
from xeea._numerics.causation.shifted_climates import SUREST_RATIO, Chances, move

# Each law is paired with several changes, so that the bounds hardly depend on the pairing.
_FEWEST_PAIRS = 8_000
_PAIRING_STREAM = 400


@dataclass(frozen=True)
class Observed:
    """One record's factual law on (1, replicate) and its event, turned into an upper tail."""

    law: Chances
    level: float
    n_replicates: int
    per_change: float  # its own drift for one unit of the combined change


@dataclass(frozen=True)
class Question:
    """How a change in intensity sets the two climates apart."""

    scales: bool
    confidence: float
    # How far the factual climate lies past the records', in changes: 1 for a future.
    lead: float = 0.0


def implied_ratio(records: Sequence[Observed], change: Floats, question: Question) -> Floats:
    """The estimate and its bounds, from those of a shift or of the log of a factor."""
    value, lower, upper = change
    if not records or not np.isfinite(change).all():
        return np.full(3, np.nan)
    score = special.ndtri((1 + question.confidence) / 2)
    means, ratios = np.zeros(2), []
    for record in records:
        means += np.nanmean(_chances(record, np.full((1, 1), value), question), axis=(1, 2))
        scores = _scores(record.n_replicates, -(-_FEWEST_PAIRS // record.n_replicates))
        drawn = value + scores / score * np.where(scores < 0, value - lower, upper - value)
        before, after = _chances(record, drawn, question)
        # Where the law cannot tell the climates apart, the ratio goes to the side of the change.
        rises = (
            drawn * (np.sign(record.level) if question.scales else np.sign(record.per_change)) > 0
        )
        limits = np.where(after == 0, np.where(rises, np.inf, 0.0), 1 + 1e-9 * (2 * rises - 1))
        ratio = np.where(before == after, np.where(drawn == 0, 1.0, limits), after / before)
        ratios.append(_evenly(ratio[~np.isnan(ratio)]))
    estimate = means[1] / means[0]
    least, most = Percentiles(question.confidence).bounds(np.concatenate(ratios)[None])[:, 0]
    least, most = np.fmin(least, estimate), np.fmax(most, estimate)
    return np.array([estimate, min(least, SUREST_RATIO), max(most, 1 / SUREST_RATIO)])


def _chances(record: Observed, changes: Floats, question: Question) -> Floats:
    """In the counterfactual and the factual climate, on (2, draw, replicate)."""
    drifts = (record.per_change * changes * lead for lead in (question.lead - 1, question.lead))
    levels = (move(np.array(record.level), -drift, scales=question.scales) for drift in drifts)
    return np.stack([record.law.probability(level) for level in levels])


@functools.lru_cache(maxsize=4)
def _scores(n_replicates: int, n_draws: int) -> Floats:
    """Evenly spaced normal quantiles, shuffled. Their share below any value is then exact."""
    size = n_replicates * n_draws
    places = np.random.default_rng(_PAIRING_STREAM).permutation(size)
    return np.asarray(special.ndtri((places + 0.5) / size)).reshape(n_draws, n_replicates)


def _evenly(ratios: Floats) -> Floats:
    """As many quantiles of each record's ratios, which gives the records equal shares."""
    places = (np.arange(_FEWEST_PAIRS) + 0.5) * len(ratios) / _FEWEST_PAIRS
    return np.sort(ratios)[places.astype(int)]
