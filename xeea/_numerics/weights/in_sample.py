"""The paper's weights: those that maximise the estimated PN on the very same sample.

Counts make the objective a staircase, so gradients are no use. The search scores every cell
alone and many random mixtures, then climbs from the best of them with steps of every length.
"""

import math

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.bootstrap.ranked import (
    TIE_TOLERANCE,
    add_excess,
    quantile_position,
    rank_total_of,
)
from xeea._numerics.causation.comparison import Comparison
from xeea._numerics.causation.world_pair import Pair
from xeea._numerics.compiled import kernel
from xeea._numerics.tails.gpd import pwm_at, survival_at
from xeea._numerics.tails.margins import fit_cells
from xeea._numerics.tails.projection import fill_gaps

_METHODS = ("mgpd", "pooled", "projected", "aggregate", "empirical")
_MGPD, _POOLED, _PROJECTED, _AGGREGATE, _EMPIRICAL = range(5)
_MIXTURE_CELLS = 4
_CLIMBS = 6
# Above the logarithm of any finite ratio of two floats.
_CERTAIN = 2000.0
_IMPROVEMENT = 1e-9


def best_weights(pair: Pair, levels: Floats) -> Floats:
    """Weights for the cells of every region, at each region's fixed level."""
    found, single = np.empty((2, len(pair.regions.of_cell)))
    for cells, level in zip(pair.regions.slices, levels, strict=True):
        found[cells], single[cells] = _search_region(pair, cells, level)
    # Let the real estimator choose among the candidates: the search saw gaps as filled values.
    candidates = np.stack([pair.regions.weights, found, single])
    plain = pair.without_replicates()
    ratios = []
    for weights in candidates:
        estimate = Comparison(*plain.weighted(weights).tails(), levels).replicate()
        ratio = (estimate.p_factual / estimate.p_counterfactual)[:, 0]
        ratios.append(np.where(np.isnan(ratio), -1.0, ratio))
    winner = np.argmax(np.array(ratios) >= np.max(ratios, axis=0) * (1 - _IMPROVEMENT), axis=0)
    return candidates[winner[pair.regions.of_cell], np.arange(len(found))]


def _search_region(pair: Pair, cells: slice, level: float) -> tuple[Floats, Floats]:
    recipe, equal = pair.recipe, pair.regions.weights[cells]
    # All that the objective needs is linear in the weights: one row a cell holds both
    # worlds' threshold, scale and samples.
    columns, shapes = [], []
    for sample in (pair.counterfactual, pair.factual):
        fit = fit_cells(sample.values[cells], recipe.quantile)
        filled = fill_gaps(sample.values[cells], equal)
        filled = filled[:, ~np.isnan(filled[0])]
        columns.append(np.column_stack([fit["threshold"], fit["scale"], filled]))
        shapes.append(float(fit["shape"].mean()))
    # An order taken from the data, so that the layout of the grid cannot steer the search.
    order = np.argsort(columns[0][:, 1], kind="stable")
    rows = np.ascontiguousarray(np.hstack(columns)[order])
    method = _METHODS.index(recipe.method)
    problem = (columns[0].shape[1], method, float(level), recipe.quantile, shapes[0], shapes[1])

    generator = np.random.default_rng([recipe.seed, len(rows)])
    n_mixtures = 8000 if len(rows) <= _MIXTURE_CELLS else 1000
    members = generator.integers(len(rows), size=(n_mixtures, _MIXTURE_CELLS))
    shares = generator.dirichlet(np.full(_MIXTURE_CELLS, 0.7), n_mixtures)
    moves = generator.random((_CLIMBS, 600 + 20 * min(len(rows), 200), 4))
    found, single = _search(rows, problem, members, shares, moves)
    restore = np.argsort(order)
    return (found / found.sum())[restore], single[restore]


Problem = tuple[int, int, float, float, float, float]


@kernel
def _share_above(values: Floats, level: float) -> float:
    edge = level + TIE_TOLERANCE * abs(level)
    number = 0
    for i in range(len(values)):
        number += values[i] > edge
    return number / len(values)


@kernel
def _probability(row: Floats, method: int, level: float, quantile: float, shape: float) -> float:
    """`Tail.probability` for one sample, without a sort where the method allows."""
    threshold, scale, values = row[0], row[1], row[2:]
    if not len(values):
        return math.nan
    if method == _AGGREGATE:
        values = np.sort(values)
        above, fraction = quantile_position(len(values), quantile)
        low = len(values) - 1 - int(above)
        threshold = values[low] + fraction * (values[min(low + 1, len(values) - 1)] - values[low])
    if method == _EMPIRICAL or level <= threshold:
        return _share_above(values, level)
    if method != _MGPD:
        sums = (0.0, 0.0, 0.0)
        for value in np.sort(values[values > threshold])[::-1]:
            sums = add_excess(sums, value - threshold, 1.0, TIE_TOLERANCE * abs(threshold))
        if method == _POOLED:
            scale = (1.0 - shape) * sums[1] / sums[0]
        else:
            scale, shape = pwm_at(sums[0], sums[1], rank_total_of(sums[1], sums[2]))
    return _share_above(values, threshold) * survival_at(level - threshold, scale, shape)


@kernel
def _score(row: Floats, problem: Problem) -> float:
    """The log ratio; among certain events, the likelier in the factual world is the better."""
    split, method, level, quantile, shape_before, shape_after = problem
    before = _probability(row[:split], method, level, quantile, shape_before)
    after = _probability(row[split:], method, level, quantile, shape_after)
    if not (after > 0.0 and before >= 0.0):
        return -math.inf
    return _CERTAIN + after if before == 0.0 else math.log(after) - math.log(before)


@kernel
def _mix(rows: Floats, cells: Ints, shares: Floats, mixed: Floats) -> None:
    mixed.fill(0.0)
    for j in range(len(cells)):
        row, share = rows[cells[j]], shares[j]
        for i in range(len(mixed)):
            mixed[i] += share * row[i]


@kernel
def _climb(rows: Floats, problem: Problem, weights: Floats, moves: Floats) -> float:
    """Improve ``weights`` in place. A move shifts weight from one cell, or all, to another."""
    n_cells = len(rows)
    current, trial = np.empty(rows.shape[1]), np.empty(rows.shape[1])
    _mix(rows, np.arange(n_cells), weights, current)
    best = _score(current, problem)
    for move in moves:
        taker, step = int(move[0] * n_cells), min(1.0, 2.0 * math.exp(-6.0 * move[1]))
        giver, passed = 0, weights[0]
        while passed <= move[2] and giver < n_cells - 1:
            giver += 1
            passed += weights[giver]
        from_all = move[3] < 0.3
        source, target = current if from_all else rows[giver], rows[taker]
        step = step if from_all else min(step, weights[giver])
        for i in range(len(trial)):
            trial[i] = current[i] + step * (target[i] - source[i])
        score = _score(trial, problem)
        if score > best + _IMPROVEMENT:
            best, current, trial = score, trial, current
            if from_all:
                weights *= 1.0 - step
            else:
                weights[giver] -= step
            weights[taker] += step
    return best


@kernel
def _first_best(scores: Floats) -> int:
    best = 0
    for i in range(len(scores)):
        if scores[i] > scores[best] + _IMPROVEMENT:
            best = i
    return best


@kernel
def _search(
    rows: Floats, problem: Problem, members: Ints, shares: Floats, moves: Floats
) -> tuple[Floats, Floats]:
    n_cells = len(rows)
    alone, together = np.empty(n_cells), np.empty(len(members))
    for cell in range(n_cells):
        alone[cell] = _score(rows[cell], problem)
    single = np.zeros(n_cells)
    single[_first_best(alone)] = 1.0
    mixed = np.empty(rows.shape[1])
    for i in range(len(members)):
        _mix(rows, members[i], shares[i], mixed)
        together[i] = _score(mixed, problem)

    starts, reached = np.zeros((len(moves), n_cells)), np.empty(len(moves))
    for climb in range(len(moves)):
        if climb == 0:
            starts[climb].fill(1.0 / n_cells)
        elif climb == 1:
            starts[climb, _first_best(alone)] = 1.0
        else:
            mixture = _first_best(together)
            together[mixture] = -math.inf
            for j in range(members.shape[1]):
                starts[climb, members[mixture, j]] += shares[mixture, j]
        reached[climb] = _climb(rows, problem, starts[climb], moves[climb])
    return starts[_first_best(reached)], single
