"""The negative log-likelihood of a law that moves with covariates, and its derivatives.

Replicates lie side by side in lanes, and every inner loop runs across them, on vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats
from xeea._numerics.compiled import inlined_vector_kernel
from xeea._numerics.vector_math import exp, log

LANES = 64  # the replicates that are evaluated at once
# The parameters, in order. A slope for each covariate follows.
LOCATION, LOG_SCALE, SHAPE, SLOPES = range(4)
GEV, GUMBEL, NORMAL = range(3)
# Nearer to 0 than this, rounding would swamp the derivatives by the shape.
_LEAST_SHAPE = 1e-7
# With this shape the GEV's formulas give Gumbel's values to the last bit.
_GUMBEL_SHAPE = 1e-30
# What is kept of one year in each lane: rows of one array, so the compiler sees they never overlap.
_DRIFT, _MOVED, _Z, _INVERSE, _REDUCED, _RARE, _WEIGHT = range(7)
_CENTRE, _PER_SCALE, _XI, _PER_XI = range(7, 11)  # location, 1 / scale, shape and 1 / shape
_BY_DRIFT = 11  # five rows: the gradient, then the Hessian with each parameter and with itself
_SUMS = 16  # ten rows: the value, the gradient, and the Hessian's lower triangle
_TOTAL_WEIGHT = 26


class LikelihoodModel(NamedTuple):
    """The law to fit, how the covariates act on it, and the prior on its shape."""

    law: int  # GEV, GUMBEL or NORMAL
    scales: bool  # the covariates multiply the values, rather than shift them
    shape_penalty: float  # 1 over the variance of the shape's prior, or 0


@inlined_vector_kernel
def evaluate(
    model: LikelihoodModel,
    values: Floats,
    weights: Floats,
    covariates: Floats,
    parameters: Floats,
    width: int,
) -> tuple[Floats, Floats, Floats]:
    """The negative log-likelihood, gradient and Hessian of several fits at once, one per SIMD lane.

    The lanes are the last axis of the results, of ``values`` and ``weights`` on (year, lane), and
    of ``parameters``. Only the first ``width`` are evaluated. The value is NaN where a year with
    weight lies past an end point. Only the Hessian's lower triangle is filled in.

    In the formulas, ``z`` is a year's standardised value and ``g`` its term of the sum. ``reduced``
    is ``log(1 + shape z) / shape``, and ``rare`` is ``exp(-reduced)``. The suffixes ``_z`` and
    ``_s`` mark derivatives by ``z`` and by the shape.
    """
    n_slopes = covariates.shape[1]
    work = np.zeros((_TOTAL_WEIGHT + 1, LANES))
    gradient = np.zeros((len(parameters), LANES))
    hessian = np.zeros((len(parameters), len(parameters), LANES))
    width = min(width, LANES)
    scales = 1.0 if model.scales else 0.0
    for lane in range(width):
        shape = (
            parameters[SHAPE, lane] if abs(parameters[SHAPE, lane]) > _LEAST_SHAPE else _LEAST_SHAPE
        )
        work[_XI, lane] = shape if model.law == GEV else _GUMBEL_SHAPE
        work[_PER_XI, lane] = 1.0 / work[_XI, lane]
        work[_CENTRE, lane] = parameters[LOCATION, lane]
        work[_PER_SCALE, lane] = exp(-parameters[LOG_SCALE, lane])

    for year in range(len(values)):
        # A steady law has no slope, so any parameter times 0 gives its drift.
        first_slope, covariate = (SLOPES, covariates[year, 0]) if n_slopes else (LOCATION, 0.0)
        for lane in range(width):
            work[_DRIFT, lane] = parameters[first_slope, lane] * covariate
            work[_WEIGHT, lane] = weights[year, lane]
        for slope in range(1, n_slopes):
            covariate = covariates[year, slope]
            for lane in range(width):
                work[_DRIFT, lane] += parameters[SLOPES + slope, lane] * covariate
        if model.scales:
            for lane in range(width):
                work[_MOVED, lane] = values[year, lane] * exp(-work[_DRIFT, lane])
        else:
            for lane in range(width):
                work[_MOVED, lane] = values[year, lane] - work[_DRIFT, lane]

        # Short loops let the processor overlap the long chains of log and exp.
        for lane in range(width):
            z = (work[_MOVED, lane] - work[_CENTRE, lane]) * work[_PER_SCALE, lane]
            z = z if work[_WEIGHT, lane] > 0.0 else 0.0
            growth = work[_XI, lane] * z
            base = 1.0 + growth
            inverse = 1.0 / base
            # The second term gives back what rounding took from a small growth.
            reduced = (log(base) + (growth - (base - 1.0)) * inverse) * work[_PER_XI, lane]
            work[_Z, lane], work[_INVERSE, lane] = z, inverse
            work[_REDUCED, lane] = reduced if base > 0.0 else math.nan
        for lane in range(width):
            work[_RARE, lane] = exp(-work[_REDUCED, lane])

        for lane in range(width):
            z, inverse, weight = work[_Z, lane], work[_INVERSE, lane], work[_WEIGHT, lane]
            reduced, rare, shape = work[_REDUCED, lane], work[_RARE, lane], work[_XI, lane]
            # One year's term is g(z, shape) = (1 + shape) reduced + exp(-reduced).
            pull = 1.0 + shape - rare
            reduced_s = (z * inverse - reduced) * work[_PER_XI, lane]
            reduced_ss = -((z * inverse) ** 2 + 2.0 * reduced_s) * work[_PER_XI, lane]
            g = (1.0 + shape) * reduced + rare
            g_z = pull * inverse
            g_zz = inverse * inverse * (rare - shape * pull)
            if model.law == NORMAL:
                g, g_z, g_zz = 0.5 * z * z, z, 1.0
            g_z, g_zz = weight * g_z, weight * g_zz
            g_zs = weight * inverse * (1.0 + rare * reduced_s - pull * z * inverse)
            mixed = g_zz * z + g_z
            per_scale = work[_PER_SCALE, lane]
            lever = per_scale * (work[_MOVED, lane] if model.scales else 1.0)

            work[_TOTAL_WEIGHT, lane] += weight
            work[_SUMS, lane] += weight * (g + scales * work[_DRIFT, lane])
            work[_SUMS + 1, lane] -= g_z * per_scale
            work[_SUMS + 2, lane] += weight - g_z * z
            work[_SUMS + 3, lane] += weight * (reduced + pull * reduced_s)
            work[_SUMS + 4, lane] += g_zz * per_scale * per_scale
            work[_SUMS + 5, lane] += mixed * per_scale
            work[_SUMS + 6, lane] += mixed * z
            work[_SUMS + 7, lane] -= g_zs * per_scale
            work[_SUMS + 8, lane] -= g_zs * z
            work[_SUMS + 9, lane] += weight * (
                (2.0 + rare * reduced_s) * reduced_s + pull * reduced_ss
            )
            work[_BY_DRIFT, lane] = weight * scales - g_z * lever
            work[_BY_DRIFT + 1, lane] = g_zz * lever * per_scale
            work[_BY_DRIFT + 2, lane] = mixed * lever
            work[_BY_DRIFT + 3, lane] = -g_zs * lever
            work[_BY_DRIFT + 4, lane] = (g_zz * lever + scales * g_z) * lever

        for slope in range(n_slopes):
            row, covariate = SLOPES + slope, covariates[year, slope]
            for lane in range(width):
                gradient[row, lane] += covariate * work[_BY_DRIFT, lane]
            for column in range(row + 1):
                source = _BY_DRIFT + 1 + min(column, SLOPES)
                factor = covariate * (1.0 if column < SLOPES else covariates[year, column - SLOPES])
                for lane in range(width):
                    hessian[row, column, lane] += factor * work[source, lane]

    value = np.empty(LANES)
    for lane in range(width):
        shape, sum_row = parameters[SHAPE, lane], _SUMS + 4
        value[lane] = work[_SUMS, lane] + work[_TOTAL_WEIGHT, lane] * parameters[LOG_SCALE, lane]
        for row in range(SLOPES):
            gradient[row, lane] = work[_SUMS + 1 + row, lane]
            for column in range(row + 1):
                hessian[row, column, lane] = work[sum_row, lane]
                sum_row += 1
        if model.law == GEV:
            value[lane] += 0.5 * model.shape_penalty * shape * shape
            gradient[SHAPE, lane] += model.shape_penalty * shape
            hessian[SHAPE, SHAPE, lane] += model.shape_penalty
        else:
            # Hold the shape where it is.
            for parameter in range(len(parameters)):
                hessian[max(parameter, SHAPE), min(parameter, SHAPE), lane] = 0.0
            gradient[SHAPE, lane], hessian[SHAPE, SHAPE, lane] = 0.0, 1.0
    return value, gradient, hessian
