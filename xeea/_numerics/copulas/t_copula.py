"""The bivariate t copula: its joint probability, and its correlation by maximum likelihood.

Let ``h`` and ``k`` be the t quantiles of two probabilities, ``a = (h + k) / 2``,
``b = (h - k) / 2``, and ``z`` the inverse hyperbolic tangent of the correlation (Fisher's z). The
squared distance in the t density is then ``Q(z) = a^2 (1 + exp(-2z)) + b^2 (1 + exp(2z))``.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xeea._numerics.arrays import Floats, Ints, as_kernel_array
from xeea._numerics.compiled import inlined, vector_kernel
from xeea._numerics.vector_math import exp, log

# The degrees of freedom that a fit chooses among, about evenly spaced in their inverse. The first
# stands for the Gaussian copula.
DEGREES = np.array([1000.0, 30.0, 15.0, 10.0, 7.0, 5.0, 4.0, 3.0, 2.0])
LARGEST_FISHER_Z = 4.0  # a correlation of 0.9993
# Rarer events take this probability's quantile, whose square is still far from overflow.
_LEAST_PROBABILITY = 1e-100
# The table of quantiles is even in sqrt(-2 log p), and starts one step before the median.
_TABLE_STEP = 0.02
_TABLE_START = math.sqrt(2.0 * math.log(2.0)) - _TABLE_STEP
_BISECTIONS = 36


class Quadrature(NamedTuple):
    """How finely the joint probability is integrated."""

    n_nodes: int
    depth: float  # the integrand is cut where its logarithm is this far below its peak


PRECISE = Quadrature(160, 22.0)  # for estimates: good to 1e-6, relative
QUICK = Quadrature(24, 8.0)  # for replicates: good to 0.05%


def t_quantiles(probabilities: Floats, degrees_index: ArrayLike) -> Floats:
    """Student's quantiles of probabilities on (row, column), for indices into `DEGREES`."""
    shape = probabilities.shape
    quantiles = np.empty(shape)
    _fill_quantiles(
        as_kernel_array(probabilities, shape),
        np.full(shape, degrees_index, np.int64),
        _quantile_table(),
        quantiles,
    )
    return quantiles


def copula_probability(
    first: Floats,
    second: Floats,
    fisher_z: ArrayLike,
    degrees_index: Ints | int,
    quadrature: Quadrature = PRECISE,
) -> Floats:
    """The probability that two events both happen, from that of each on (row, column).

    By Plackett's identity, it is its value at a correlation of -1 plus the integral over ``z`` of
    ``(1 + Q(z) / degrees) ** (-degrees / 2) / (2 pi cosh z)``. Nothing is subtracted, so a tiny
    probability keeps its digits.
    """
    shape = first.shape
    integrals = np.zeros(shape)
    _add_integrals(
        t_quantiles(first, degrees_index),
        t_quantiles(second, degrees_index),
        as_kernel_array(fisher_z, shape),
        as_kernel_array(DEGREES[degrees_index], shape),
        *_nodes_and_weights(quadrature.n_nodes),
        quadrature.depth,
        integrals,
    )
    rarer, commoner = np.minimum(first, second), np.maximum(first, second)
    return np.asarray(np.minimum(np.maximum(rarer - (1.0 - commoner), 0.0) + integrals, rarer))


def fit_fisher_z(first: Floats, second: Floats, degrees_index: int) -> tuple[Floats, Floats]:
    """Fisher's z of each series' likeliest correlation, and the copula's log-likelihood there.

    ``first`` and ``second`` are each year's probabilities under its margin, on (series, year).
    """
    degrees = DEGREES[degrees_index]
    h, k = t_quantiles(first, degrees_index), t_quantiles(second, degrees_index)
    a_squared, b_squared = (h + k) ** 2 / 4, (h - k) ** 2 / 4
    fisher_z = np.empty(len(h))
    _bisect_score(a_squared, b_squared, degrees, fisher_z)
    growth = np.exp(2 * fisher_z)[:, None]
    distance = a_squared * (1 + 1 / growth) + b_squared * (1 + growth)
    terms = (degrees + 1) / 2 * (np.log1p(h**2 / degrees) + np.log1p(k**2 / degrees))
    terms -= (degrees + 2) / 2 * np.log1p(distance / degrees)
    constant = special.gammaln(degrees / 2 + np.array([0.0, 0.5, 1.0])) @ [1.0, -2.0, 1.0]
    return fisher_z, terms.sum(axis=1) + h.shape[1] * (constant + np.log(np.cosh(fisher_z)))


@functools.cache
def _quantile_table() -> Floats:
    """The inverse hyperbolic sine of Student's upper quantiles, on (degrees, step)."""
    last = math.sqrt(-2.0 * math.log(_LEAST_PROBABILITY)) + 4 * _TABLE_STEP
    tails = np.exp(-0.5 * np.arange(_TABLE_START, last, _TABLE_STEP) ** 2)
    return np.asarray(np.arcsinh(-special.stdtrit(DEGREES[:, None], tails)))


@functools.cache
def _nodes_and_weights(n_nodes: int) -> tuple[Floats, Floats]:
    """Gauss and Legendre's rule on the interval from 0 to 1."""
    nodes, weights = special.roots_legendre(n_nodes)
    return (nodes + 1) / 2, weights / 2


@vector_kernel
def _fill_quantiles(
    probabilities: Floats, degrees_index: Ints, table: Floats, quantiles: Floats
) -> None:
    """Fill in t quantiles by cubic interpolation in the table. SciPy's take 50 times as long."""
    for row in range(len(probabilities)):
        given, out = probabilities[row], quantiles[row]
        for column in range(len(given)):
            tail = min(given[column], 1.0 - given[column])
            tail = tail if tail > _LEAST_PROBABILITY else _LEAST_PROBABILITY
            out[column] = (math.sqrt(-2.0 * log(tail)) - _TABLE_START) * (1.0 / _TABLE_STEP)
        for column in range(len(given)):
            step, degrees = max(int(out[column]), 1), degrees_index[row, column]
            t = out[column] - step
            outer = table[degrees, step + 2] * (t + 1.0) - table[degrees, step - 1] * (t - 2.0)
            inner = table[degrees, step] * (t - 1.0) - table[degrees, step + 1] * t
            out[column] = t * (t - 1.0) * outer * (1 / 6) + (t + 1.0) * (t - 2.0) * inner * 0.5
        for column in range(len(given)):
            growth = exp(out[column])
            size = 0.5 * (growth - 1.0 / growth)
            signed = size if given[column] > 0.5 else -size
            out[column] = math.nan if math.isnan(given[column]) else signed


@vector_kernel
def _add_integrals(
    h: Floats,
    k: Floats,
    fisher_z: Floats,
    degrees: Floats,
    nodes: Floats,
    weights: Floats,
    depth: float,
    integrals: Floats,
) -> None:
    """Add Plackett's integral up to each Fisher's z, over the range in which its integrand matters.

    ``1 + Q(z) / degrees`` is written as ``level (1 + falling exp(-2z) + rising exp(2z))``.
    """
    n_columns = h.shape[1]
    falling, rising, log_level = np.empty(n_columns), np.empty(n_columns), np.empty(n_columns)
    start, width = np.empty(n_columns), np.empty(n_columns)
    for row in range(len(h)):
        row_degrees, total = degrees[row], integrals[row]
        for column in range(n_columns):
            a, b = 0.5 * (h[row, column] + k[row, column]), 0.5 * (h[row, column] - k[row, column])
            denominator = row_degrees[column] + a * a + b * b
            falling[column] = a * a / denominator + 1e-30
            rising[column] = b * b / denominator + 1e-30
            log_level[column] = log(denominator / row_degrees[column])
        for column in range(n_columns):
            start[column], width[column] = _range_that_matters(
                falling[column], rising[column], row_degrees[column], fisher_z[row, column], depth
            )
        for node in range(len(nodes)):
            place, weight = nodes[node], weights[node] / math.pi
            for column in range(n_columns):
                growth = exp(start[column] + place * width[column])
                square = growth * growth
                base = 1.0 + falling[column] / square + rising[column] * square
                power = exp(-0.5 * row_degrees[column] * (log(base) + log_level[column]))
                total[column] += weight * width[column] * power * growth / (1.0 + square)
        for column in range(n_columns):
            if math.isnan(h[row, column] + k[row, column] + fisher_z[row, column]):
                total[column] = math.nan


@inlined
def _range_that_matters(
    falling: float, rising: float, degrees: float, end: float, depth: float
) -> tuple[float, float]:
    """The start and the width of a range up to ``end``, beyond which the integrand is negligible.

    The integrand is a product of two factors with one peak each. Where either alone is ``depth``
    below the product at a point near its peak, so is the product.
    """
    near_peak = min(0.25 * log((degrees * falling + 0.5) / (degrees * rising + 0.5)), end)
    growth = exp(2.0 * near_peak)
    log_base = log(1.0 + falling / growth + rising * growth)
    drop = depth + log(1.0 + growth) - near_peak - math.log(2.0)
    most = exp(log_base + 2.0 * drop / degrees) - 1.0
    root = 0.5 * (most + math.sqrt(max(most * most - 4.0 * falling * rising, 0.0)))
    least_log_base = log(1.0 + 2.0 * math.sqrt(falling * rising))
    reach = drop + math.log(2.0) + 0.5 * degrees * (log_base - least_log_base)
    start = max(0.5 * log(falling / root), -reach)
    return start, min(0.5 * log(root / rising), reach, end) - start


@vector_kernel
def _bisect_score(a_squared: Floats, b_squared: Floats, degrees: float, fisher_z: Floats) -> None:
    """Fill in the Fisher's z at which each row's log-likelihood turns from rising to falling."""
    n_years = a_squared.shape[1]
    for row in range(len(a_squared)):
        middle, step = 0.0, LARGEST_FISHER_Z
        for _ in range(_BISECTIONS):
            growth, pull = exp(2.0 * middle), 0.0
            for year in range(n_years):
                a, b = a_squared[row, year], b_squared[row, year]
                together, apart = a * (1.0 / growth), b * growth
                pull += (together - apart) / (degrees + a + b + together + apart)
            score = n_years * (growth - 1.0) / (growth + 1.0) + (degrees + 2.0) * pull
            step *= 0.5
            middle += step if score > 0.0 else (-step if score <= 0.0 else math.nan)
        fisher_z[row] = middle
