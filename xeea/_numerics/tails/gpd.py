"""The generalized Pareto distribution: one scalar kernel for each formula, and array forms."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, dense
from xeea._numerics.compiled import inlined, lean_kernel
from xeea._numerics.vector_math import exp, log

# The fewest exceedances that a replicate needs. A cell's own sample needs MIN_EXCEEDANCES.
FEWEST_TO_FIT = 3
# Nearer to zero than this, a few terms of the series are more accurate than exp(x) - 1.
_NEAR_ZERO = 1e-3
# This shape gives the exponential law's values to the last bit, and needs no branch of its own.
_NO_SHAPE = 1e-100
_LARGEST_POWER = 700.0

Parameters = tuple[Floats, Floats, Floats, Floats]


@inlined
def pwm_at(count: float, total: float, rank_total: float) -> tuple[float, float]:
    """Scale and shape from the sums of the excesses, plain and times their rank from the top."""
    # a0 and a1, both times count (count - 1), which leaves one division.
    pairs, a0 = count * (count - 1.0), total * (count - 1.0)
    spread = a0 - 2.0 * rank_total
    inverse = (
        1.0 / (spread * pairs) if (count >= FEWEST_TO_FIT) & (spread > 1e-9 * a0) else math.nan
    )
    return 2.0 * a0 * inverse * rank_total, 2.0 - a0 * inverse * pairs


@inlined
def rarity_at(excess: float, scale: float, shape: float) -> float:
    """Minus the log of the probability of a larger excess."""
    shape = _NO_SHAPE if shape == 0.0 else shape
    growth = shape * excess / scale
    base = 1.0 + growth
    # The second term gives back what rounding took from a small growth.
    rarity = (log(base) + (growth - (base - 1.0) if base < 2.0 else 0.0) * (2.0 - base)) / shape
    return math.inf if (growth <= -1.0) | (growth == math.inf) else rarity


@inlined
def _chance_at(rarity: float) -> float:
    return 0.0 if rarity > _LARGEST_POWER else exp(-rarity)


@inlined
def survival_at(excess: float, scale: float, shape: float) -> float:
    """The probability of a larger excess."""
    return _chance_at(rarity_at(excess, scale, shape))


@inlined
def excess_at(rarity: float, scale: float, shape: float) -> float:
    """The excess whose survival probability is ``exp(-rarity)``."""
    power = shape * rarity if shape else 0.0
    series = rarity * (
        1.0 + power * (1 / 2 + power * (1 / 6 + power * (1 / 24 + power * (1 / 120))))
    )
    growth = math.inf if power > _LARGEST_POWER else (exp(power) - 1.0) / shape
    return scale * (series if abs(power) < _NEAR_ZERO else growth)


@lean_kernel
def _pwm_each(count: Floats, total: Floats, rank_total: Floats, found: Floats) -> None:
    for i in range(count.size):
        found[0, i] = total[i] / count[i]
        found[1, i], found[2, i] = pwm_at(count[i], total[i], rank_total[i])


@lean_kernel
def _survival_each(excess: Floats, scale: Floats, shape: Floats, found: Floats) -> None:
    for i in range(excess.size):
        found[0, i] = survival_at(excess[i], scale[i], shape[i])


@lean_kernel
def _excess_each(rarity: Floats, scale: Floats, shape: Floats, found: Floats) -> None:
    for i in range(rarity.size):
        found[0, i] = excess_at(rarity[i], scale[i], shape[i])


def _each(function: Callable[..., None], n_results: int, *arrays: ArrayLike) -> Floats:
    shapes = {np.shape(array) for array in arrays}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop()
    found = np.empty((n_results, *shape))
    function(*(dense(array, shape).reshape(-1) for array in arrays), found.reshape(n_results, -1))
    return found


def pwm(count: ArrayLike, total: ArrayLike, rank_total: ArrayLike) -> Floats:
    """The mean excess, and the scale and shape of `pwm_at`, for arrays."""
    return _each(_pwm_each, 3, count, total, rank_total)


def survival(excess: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """`survival_at` for arrays."""
    return _each(_survival_each, 1, excess, scale, shape)[0, ...]


def excess(rarity: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """`excess_at` for arrays."""
    return _each(_excess_each, 1, rarity, scale, shape)[0, ...]


def tail_probabilities(level: Floats, tail: Parameters) -> tuple[Floats, Ints]:
    """The chance of passing a level, and the rows in which some level is not above the threshold.

    All are on (row, replicate). ``tail`` is the threshold, its rate, the scale and the shape.
    """
    found, below = np.empty(level.shape), np.empty(len(level), np.int64)
    _tail_probabilities(level, tail, found, below)
    return found, np.flatnonzero(below)


def tail_levels(log_probability: Floats, tail: Parameters) -> tuple[Floats, Ints]:
    """The inverse of `tail_probabilities`. One row of probabilities may serve for all.

    ``tail`` has the log of the rate too, so that one log serves every event.
    """
    found, below = np.empty(tail[0].shape), np.empty(len(tail[0]), np.int64)
    _tail_levels(log_probability, tail, found, below)
    return found, np.flatnonzero(below)


@lean_kernel
def _tail_probabilities(
    level: Floats,
    tail: Parameters,
    found: Floats,
    below: Ints,
) -> None:
    threshold, rate, scale, shape = tail
    for row in range(found.shape[0]):
        n_below = 0
        for b in range(found.shape[1]):
            excess = level[row, b] - threshold[row, b]
            n_below += level[row, b] <= threshold[row, b]
            found[row, b] = rarity_at(excess, scale[row, b], shape[row, b])
        # A loop of its own lets the processor overlap the long chains of log and exp.
        for b in range(found.shape[1]):
            found[row, b] = rate[row, b] * _chance_at(found[row, b])
        below[row] = n_below


@lean_kernel
def _tail_levels(log_wanted: Floats, tail: Parameters, found: Floats, below: Ints) -> None:
    threshold, log_rate, scale, shape = tail
    for row in range(found.shape[0]):
        n_below, asked = 0, row if log_wanted.shape[0] > 1 else 0
        for b in range(found.shape[1]):
            rarity = log_rate[row, b] - log_wanted[asked, b]
            # Rounding may mark a row too many, never one too few. A rate of 0 has no tail.
            n_below += (rarity < 1e-12) | (log_rate[row, b] == -math.inf)
            found[row, b] = threshold[row, b] + excess_at(rarity, scale[row, b], shape[row, b])
        below[row] = n_below
