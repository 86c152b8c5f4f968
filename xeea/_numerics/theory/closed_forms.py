"""Closed forms: the Whittle-Matérn covariance, and PN between generalized Pareto worlds."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.tails import gpd


def _require(condition: ArrayLike, message: str) -> None:
    """Raise an `InputError` with this message unless the condition holds everywhere."""
    if not np.all(condition):
        raise InputError(message)


def whittle_matern(
    distance: ArrayLike, scale: float = 1.0, smoothness: float = 1.0, variance: float = 1.0
) -> Floats:
    """The Whittle-Matérn covariance at given distances.

    With ``h = distance / scale``, smoothness ``k`` and the modified Bessel function ``K``, it is
    ``variance * 2**(1 - k) / gamma(k) * h**k * K(k, h)``.

    Examples
    --------
    >>> import xeea
    >>> xeea.whittle_matern([0, 1], smoothness=0.5).round(4).tolist()
    [1.0, 0.3679]
    """
    _require(
        [scale > 0, smoothness > 0, variance > 0], "scale, smoothness and variance must be above 0."
    )
    reduced = np.asarray(distance, float) / scale
    _require(np.isfinite(reduced) & (reduced >= 0), "distance must be finite and at least 0.")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logarithm = smoothness * np.log(reduced / 2) + np.log(2 * special.kve(smoothness, reduced))
        correlation = np.exp(logarithm - reduced - special.gammaln(smoothness))
    return np.asarray(variance * np.fmin(correlation, 1.0))


def pn_limit(
    scale0: float,
    scale1: float,
    shape0: float,
    shape1: float | None = None,
    *,
    rate0: float = 1.0,
    rate1: float = 1.0,
    threshold0: float = 0.0,
    threshold1: float = 0.0,
) -> float:
    """The limit of PN as the level rises to the factual world's upper end point.

    Index 0 is the counterfactual world and 1 the factual. For one positive shape the limit is
    ``1 - rate0 / rate1 * (scale0 / scale1)**(1 / shape)``, and at least 0. Otherwise the heavier
    or longer tail wins outright. That extends Kiriliouk and Naveau's formula to negative shapes,
    where the end points decide.

    Parameters
    ----------
    scale0, scale1, shape0, shape1
        The two tails. ``shape1`` defaults to ``shape0``.
    rate0, rate1
        The probabilities of exceeding the thresholds.
    threshold0, threshold1
        Where the tails start.

    Examples
    --------
    >>> import xeea
    >>> round(xeea.pn_limit(1, 1.5, 0.2), 3)
    0.868
    """
    shape1 = shape0 if shape1 is None else shape1
    _require(
        np.isfinite([scale0, scale1, shape0, shape1, threshold0, threshold1]),
        "the tails must be finite.",
    )
    _require([scale0 > 0, scale1 > 0], "the scales must be above 0.")
    _require([0 < rate0 <= 1, 0 < rate1 <= 1], "the rates must be above 0 and at most 1.")
    end0 = threshold0 - scale0 / shape0 if shape0 < 0 else math.inf
    end1 = threshold1 - scale1 / shape1 if shape1 < 0 else math.inf
    if not math.isclose(end0, end1):
        return float(end0 < end1)
    if shape0 != shape1:
        # Towards a shared finite end, the more negative shape keeps more of its mass.
        return float((shape0 < shape1) == math.isinf(end0))
    if shape0 == 0 and scale0 != scale1:
        return float(scale0 < scale1)
    exponent = math.log(scale0 / scale1) / shape0 if shape0 else (threshold0 - threshold1) / scale0
    return abs(math.expm1(min(math.log(rate0 / rate1) + exponent, 0.0)))


def optimal_bivariate_weight(
    scale0: ArrayLike, scale1: ArrayLike, shape: float, level: float
) -> float:
    """The first component's weight that maximises PN between two bivariate worlds.

    The worlds share their shape and dependence, so the projection with weight ``w`` has the
    scale ``w * scale[0] + (1 - w) * scale[1]``. Kiriliouk and Naveau give the stationary points
    of PN; one can be a minimum, so they are compared here with both ends, which win a tie.

    Parameters
    ----------
    scale0, scale1
        The two components' scales in the counterfactual and in the factual world.
    shape
        The common shape.
    level
        The event's level above the threshold.

    Examples
    --------
    >>> import xeea
    >>> xeea.optimal_bivariate_weight((1, 2), (1.5, 2), shape=0.4, level=10)
    1.0
    """
    pairs = [np.asarray(scale, float) for scale in (scale0, scale1)]
    _require(
        all(pair.shape == (2,) and np.all(np.isfinite(pair) & (pair > 0)) for pair in pairs),
        "scale0 and scale1 must each be two numbers above 0.",
    )
    _require(
        [math.isfinite(shape), 0 < level < math.inf], "shape must be finite, and level above 0."
    )
    projected0, projected1 = (
        np.polynomial.Polynomial([pair[1], pair[0] - pair[1]]) for pair in pairs
    )
    shift = shape * level
    slope = projected0.deriv() * projected1 * (
        projected1 + shift
    ) - projected1.deriv() * projected0 * (projected0 + shift)
    # Besides the stationary points, PN turns where either world's end point meets the level.
    turns = np.concatenate(
        [curve.roots().real for curve in (slope, projected0 + shift, projected1 + shift)]
    )
    turns = np.unique([0.0, 1.0, *turns[(turns > 0) & (turns < 1)]])
    weights = np.concatenate([[1.0, 0.0], turns, (turns[1:] + turns[:-1]) / 2])
    with np.errstate(divide="ignore", invalid="ignore"):
        p_factual = gpd.survival(level, projected1(weights), shape)
        ratio = p_factual / gpd.survival(level, projected0(weights), shape)
    _require(
        p_factual.any(), "the level is beyond the factual end point for every weight. Lower it."
    )
    return float(weights[np.nanargmax(ratio)])
