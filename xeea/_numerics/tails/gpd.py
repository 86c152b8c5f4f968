"""The generalized Pareto distribution: one scalar kernel for each formula, and array forms."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, as_kernel_array
from xeea._numerics.compiled import inlined, lean_kernel
from xeea._numerics.vector_math import exp, log

# The fewest exceedances that a replicate needs. A cell's own sample needs MIN_EXCEEDANCES.
FEWEST_TO_FIT = 3
# Nearer to zero than this, a few terms of the series are more accurate than exp(x) - 1.
_NEAR_ZERO = 1e-3
# This shape gives the exponential law's values to the last bit, and needs no branch of its own.
_ZERO_SHAPE = 1e-100
_LARGEST_POWER = 700.0

# A tail's threshold, the rate of exceeding it (or its log), the scale and the shape.
Parameters = tuple[Floats, Floats, Floats, Floats]


@inlined
def pwm_at(count: float, total: float, rank_total: float) -> tuple[float, float]:
    """The generalized Pareto scale and shape, by probability weighted moments.

    ``total`` is the sum of the excesses, and ``rank_total`` the sum of each times its rank from the
    top. Too few excesses, or equal ones, give NaN.
    """
    # a0 and a1, both times count (count - 1), which leaves one division.
    pairs, a0 = count * (count - 1.0), total * (count - 1.0)
    spread = a0 - 2.0 * rank_total
    inverse = (
        1.0 / (spread * pairs) if (count >= FEWEST_TO_FIT) & (spread > 1e-9 * a0) else math.nan
    )
    return 2.0 * a0 * inverse * rank_total, 2.0 - a0 * inverse * pairs


@inlined
def rarity_at(excess: float, scale: float, shape: float) -> float:
    """Minus the log of the generalized Pareto probability of a larger excess."""
    shape = _ZERO_SHAPE if shape == 0.0 else shape
    growth = shape * excess / scale
    base = 1.0 + growth
    # The second term gives back what rounding took from a small growth.
    rarity = (log(base) + (growth - (base - 1.0) if base < 2.0 else 0.0) * (2.0 - base)) / shape
    return math.inf if (growth <= -1.0) | (growth == math.inf) else rarity


@inlined
def _probability_from_rarity(rarity: float) -> float:
    """The probability ``exp(-rarity)``, or 0 where that is about to underflow."""
    return 0.0 if rarity > _LARGEST_POWER else exp(-rarity)


@inlined
def survival_at(excess: float, scale: float, shape: float) -> float:
    """The generalized Pareto survival function: the probability of a larger excess."""
    return _probability_from_rarity(rarity_at(excess, scale, shape))


@inlined
def excess_at(rarity: float, scale: float, shape: float) -> float:
    """The generalized Pareto excess whose survival probability is ``exp(-rarity)``."""
    power = shape * rarity if shape else 0.0
    series = rarity * (
        1.0 + power * (1 / 2 + power * (1 / 6 + power * (1 / 24 + power * (1 / 120))))
    )
    growth = math.inf if power > _LARGEST_POWER else (exp(power) - 1.0) / shape
    return scale * (series if abs(power) < _NEAR_ZERO else growth)


@lean_kernel
def _fill_pwm(count: Floats, total: Floats, rank_total: Floats, out: Floats) -> None:
    """Fill the three rows of ``out`` with the mean excess, scale and shape of each fit."""
    for i in range(count.size):
        out[0, i] = total[i] / count[i]
        out[1, i], out[2, i] = pwm_at(count[i], total[i], rank_total[i])


@lean_kernel
def _fill_survival(excess: Floats, scale: Floats, shape: Floats, out: Floats) -> None:
    """Fill ``out[0]`` with the survival probability of each excess."""
    for i in range(excess.size):
        out[0, i] = survival_at(excess[i], scale[i], shape[i])


@lean_kernel
def _fill_excess(rarity: Floats, scale: Floats, shape: Floats, out: Floats) -> None:
    """Fill ``out[0]`` with the excess whose survival probability is each ``exp(-rarity)``."""
    for i in range(rarity.size):
        out[0, i] = excess_at(rarity[i], scale[i], shape[i])


def _apply_elementwise(fill: Callable[..., None], n_results: int, *arrays: ArrayLike) -> Floats:
    """Run a kernel on arrays that are broadcast together, with its results on a new first axis."""
    shapes = {np.shape(array) for array in arrays}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop()
    results = np.empty((n_results, *shape))
    fill(
        *(as_kernel_array(array, shape).reshape(-1) for array in arrays),
        results.reshape(n_results, -1),
    )
    return results


def pwm(count: ArrayLike, total: ArrayLike, rank_total: ArrayLike) -> Floats:
    """The mean excess, scale and shape by probability weighted moments, along a new first axis.

    The arguments are those of `pwm_at`, as arrays.
    """
    return _apply_elementwise(_fill_pwm, 3, count, total, rank_total)


def survival(excess: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """The generalized Pareto probability of a larger excess, for arrays that broadcast."""
    return _apply_elementwise(_fill_survival, 1, excess, scale, shape)[0, ...]


def excess(rarity: ArrayLike, scale: ArrayLike, shape: ArrayLike) -> Floats:
    """The generalized Pareto excess with survival probability ``exp(-rarity)``, for arrays."""
    return _apply_elementwise(_fill_excess, 1, rarity, scale, shape)[0, ...]


def tail_probabilities(level: Floats, tail: Parameters) -> tuple[Floats, Ints]:
    """The modelled probability of exceeding each level, and the rows that need counting instead.

    Those are the rows in which some level is not above the threshold. All arrays are on (row,
    replicate). ``tail`` is the threshold, its rate, the scale and the shape.
    """
    probabilities, n_below = np.empty(level.shape), np.empty(len(level), np.int64)
    _fill_tail_probabilities(level, tail, probabilities, n_below)
    return probabilities, np.flatnonzero(n_below)


def tail_levels(log_probability: Floats, tail: Parameters) -> tuple[Floats, Ints]:
    """The modelled level at each log probability, and the rows that need counting instead.

    This inverts `tail_probabilities`. One row of probabilities may serve for all. ``tail`` holds
    the log of the rate too, so that one log serves every event.
    """
    levels, n_below = np.empty(tail[0].shape), np.empty(len(tail[0]), np.int64)
    _fill_tail_levels(log_probability, tail, levels, n_below)
    return levels, np.flatnonzero(n_below)


@lean_kernel
def _fill_tail_probabilities(
    level: Floats,
    tail: Parameters,
    out: Floats,
    below: Ints,
) -> None:
    """Fill ``out`` with the modelled probability of exceeding each level, on (row, replicate).

    ``below`` gets the number of each row's levels that are not above the threshold.
    """
    threshold, rate, scale, shape = tail
    for row in range(out.shape[0]):
        n_below = 0
        for b in range(out.shape[1]):
            excess = level[row, b] - threshold[row, b]
            n_below += level[row, b] <= threshold[row, b]
            out[row, b] = rarity_at(excess, scale[row, b], shape[row, b])
        # A loop of its own lets the processor overlap the long chains of log and exp.
        for b in range(out.shape[1]):
            out[row, b] = rate[row, b] * _probability_from_rarity(out[row, b])
        below[row] = n_below


@lean_kernel
def _fill_tail_levels(log_probability: Floats, tail: Parameters, out: Floats, below: Ints) -> None:
    """Fill ``out`` with the modelled level at each log probability, on (row, replicate).

    ``below`` gets the number of each row's levels that may not be above the threshold.
    """
    threshold, log_rate, scale, shape = tail
    for row in range(out.shape[0]):
        n_below, source_row = 0, row if log_probability.shape[0] > 1 else 0
        for b in range(out.shape[1]):
            rarity = log_rate[row, b] - log_probability[source_row, b]
            # Rounding may mark a row too many, never one too few. A rate of 0 has no tail.
            n_below += (rarity < 1e-12) | (log_rate[row, b] == -math.inf)
            out[row, b] = threshold[row, b] + excess_at(rarity, scale[row, b], shape[row, b])
        below[row] = n_below
