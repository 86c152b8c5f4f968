"""Newton's method on many replicates at once, one per SIMD lane. A finished one frees its lane."""

import math

import numpy as np

from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.compiled import inlined, vector_kernel
from xeea._numerics.trends.likelihood import LANES, LOG_SCALE, SHAPE, LikelihoodModel, evaluate

# Below -1 the GEV's likelihood has no maximum, so a search that comes this far has failed.
LOWEST_SHAPE = -0.99
_MAX_EVALUATIONS = 120
_LONGEST_STEPS = 1.0, 0.25  # of the log of the scale, and of the shape
_ROUNDING = 1e-11  # a rise in the value of this much a year is rounding, and the step is taken


@vector_kernel
def minimise(
    model: LikelihoodModel,
    values: Floats,
    weights: Floats,
    covariates: Floats,
    starts: Floats,
    tolerance: float,
) -> tuple[Floats, Floats, Mask]:
    """Minimise the negative log-likelihood of each replicate by Newton's method, from ``starts``.

    Returns the parameters on (replicate, parameter), their negative log-likelihoods, and which
    searches converged. Values and weights are on (replicate, year), or have one row for all. A
    search has converged when its Hessian is positive definite and a full step promises less than
    ``tolerance``.
    """
    n_replicates, n_parameters = starts.shape
    n_years = len(covariates)
    best, steps = starts.copy(), np.zeros(starts.shape)
    least, converged = np.full(n_replicates, math.inf), np.zeros(n_replicates, np.bool_)
    evaluations = np.zeros(n_replicates, np.int64)
    owner, loaded = np.arange(LANES), np.full(LANES, -1)
    lane_values, lane_weights = np.zeros((n_years, LANES)), np.zeros((n_years, LANES))
    trial, factor = np.zeros((n_parameters, LANES)), np.zeros((n_parameters, n_parameters))
    width = next_replicate = min(LANES, n_replicates)
    while width:
        for lane in range(width):
            replicate = owner[lane]
            if loaded[lane] != replicate:
                if loaded[lane] < 0 or len(values) > 1:
                    for year in range(n_years):
                        lane_values[year, lane] = values[min(replicate, len(values) - 1), year]
                if loaded[lane] < 0 or len(weights) > 1:
                    for year in range(n_years):
                        lane_weights[year, lane] = weights[min(replicate, len(weights) - 1), year]
                loaded[lane] = replicate
            for row in range(n_parameters):
                trial[row, lane] = best[replicate, row] + steps[replicate, row]
        # Idle lanes fill the last vector: that is quicker than a remainder taken one by one.
        value, gradient, hessian = evaluate(
            model, lane_values, lane_weights, covariates, trial, (width + 7) // 8 * 8
        )
        for lane in range(width - 1, -1, -1):
            replicate = owner[lane]
            evaluations[replicate] += 1
            finished = evaluations[replicate] == _MAX_EVALUATIONS
            if value[lane] <= least[replicate] + _ROUNDING * n_years:
                least[replicate] = value[lane]
                for row in range(n_parameters):
                    best[replicate, row] = trial[row, lane]
                promised = _newton_step(gradient, hessian, lane, factor, steps, replicate)
                if promised < tolerance:
                    for row in range(n_parameters):
                        best[replicate, row] += steps[replicate, row]
                    converged[replicate] = finished = True
                if best[replicate, SHAPE] < LOWEST_SHAPE:
                    converged[replicate], finished = False, True
            else:
                for row in range(n_parameters):
                    steps[replicate, row] *= 0.5
                finished |= evaluations[replicate] == 1
            if finished and next_replicate < n_replicates:
                owner[lane], next_replicate = next_replicate, next_replicate + 1
            elif finished:
                width -= 1
                owner[lane] = owner[width]
    return best, least, converged


@inlined
def _newton_step(
    gradient: Floats, hessian: Floats, lane: int, factor: Floats, steps: Floats, replicate: int
) -> float:
    """Put one fit's Newton step into ``steps[replicate]``; return twice the expected improvement.

    Where the Hessian is not positive definite, its pivots are made so, and the promise is infinite.
    """
    size, promised = len(factor), 0.0
    for row in range(size):
        pivot, step = hessian[row, row, lane], -gradient[row, lane]
        for column in range(row):
            entry = hessian[row, column, lane]
            for earlier in range(column):
                entry -= factor[earlier, row] * factor[column, earlier]
            # L of LDL' lies below the diagonal, its product with D above, and 1 / D on it.
            factor[column, row], factor[row, column] = entry, entry * factor[column, column]
            pivot -= entry * factor[row, column]
            step -= factor[row, column] * steps[replicate, column]
        if not pivot > 1e-10 * abs(hessian[row, row, lane]):
            pivot, promised = max(abs(pivot), 0.1 * abs(hessian[row, row, lane])), math.inf
        factor[row, row], steps[replicate, row] = 1.0 / pivot, step
        promised += step * step * factor[row, row]
    for row in range(size - 1, -1, -1):
        step = steps[replicate, row] * factor[row, row]
        for later in range(row + 1, size):
            step -= factor[later, row] * steps[replicate, later]
        steps[replicate, row] = step
    overshoot = max(
        abs(steps[replicate, LOG_SCALE]) / _LONGEST_STEPS[0],
        abs(steps[replicate, SHAPE]) / _LONGEST_STEPS[1],
    )
    if overshoot > 1.0:
        for row in range(size):
            steps[replicate, row] /= overshoot
    return promised
