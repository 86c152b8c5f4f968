"""Kiriliouk and Naveau's weights, which maximise the estimated PN on the very same sample.

Counts make the objective a staircase, so gradients are no use. The search scores every cell
alone and many random mixtures, then climbs from the best of them with steps of every length.
"""

import math
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.bootstrap.ranked import (
    TIE_TOLERANCE,
    add_excess,
    quantile_position,
    rank_total_of,
)
from xeea._numerics.causation.comparison import Comparison
from xeea._numerics.causation.world_pair import WorldPair
from xeea._numerics.compiled import kernel
from xeea._numerics.tails.gpd import pwm_at, survival_at
from xeea._numerics.tails.margins import fit_cells
from xeea._numerics.tails.projection import fill_gaps

_METHODS = ("mgpd", "pooled", "projected", "aggregate", "empirical")
_MGPD, _POOLED, _PROJECTED, _AGGREGATE, _EMPIRICAL = range(5)
_MIXTURE_CELLS = 4  # in each random mixture
_CLIMBS = 6
# Above the logarithm of any finite ratio of two floats.
_CERTAIN = 2000.0
_IMPROVEMENT = 1e-9  # the least gain that is more than rounding


class _Objective(NamedTuple):
    """The constants that the search needs to score a weighted average of a region's cells."""

    split: int  # the column of a cell's row at which the factual world starts
    method: int  # an index into _METHODS
    level: float
    quantile: float
    counterfactual_shape: float
    factual_shape: float


def best_weights(pair: WorldPair, levels: Floats) -> Floats:
    """The weights of every region's cells that maximise its estimated PN at its fixed level."""
    searched, best_cell = np.empty((2, len(pair.regions.region_of_cell)))
    for cells, level in zip(pair.regions.slices, levels, strict=True):
        searched[cells], best_cell[cells] = _search_region(pair, cells, level)
    # Let the real estimator choose among the candidates: the search saw gaps as filled values.
    candidates = np.stack([pair.regions.weights, searched, best_cell])
    original = pair.without_replicates()
    ratios = []
    for weights in candidates:
        estimate = Comparison(*original.weighted(weights).tails(), levels).replicate()
        ratio = (estimate.p_factual / estimate.p_counterfactual)[:, 0]
        ratios.append(np.where(np.isnan(ratio), -1.0, ratio))
    winner = np.argmax(np.array(ratios) >= np.max(ratios, axis=0) * (1 - _IMPROVEMENT), axis=0)
    return candidates[winner[pair.regions.region_of_cell], np.arange(len(searched))]


def _search_region(pair: WorldPair, cells: slice, level: float) -> tuple[Floats, Floats]:
    """Search one region: its best weights, and the weights that pick its best single cell."""
    settings, initial_weights = pair.settings, pair.regions.weights[cells]
    # All that the objective needs is linear in the weights: one row a cell holds both
    # worlds' threshold, scale and samples.
    columns, shapes = [], []
    for sample in (pair.counterfactual, pair.factual):
        fit = fit_cells(sample.values[cells], settings.quantile)
        filled = fill_gaps(sample.values[cells], initial_weights)
        filled = filled[:, ~np.isnan(filled[0])]
        columns.append(np.column_stack([fit["threshold"], fit["scale"], filled]))
        shapes.append(float(fit["shape"].mean()))
    # An order taken from the data, so that the layout of the grid cannot steer the search.
    order = np.argsort(columns[0][:, 1], kind="stable")
    rows = np.ascontiguousarray(np.hstack(columns)[order])
    method = _METHODS.index(settings.method)
    objective = _Objective(
        columns[0].shape[1], method, float(level), settings.quantile, shapes[0], shapes[1]
    )

    generator = np.random.default_rng([settings.seed, len(rows)])
    n_mixtures = 8000 if len(rows) <= _MIXTURE_CELLS else 1000
    members = generator.integers(len(rows), size=(n_mixtures, _MIXTURE_CELLS))
    shares = generator.dirichlet(np.full(_MIXTURE_CELLS, 0.7), n_mixtures)
    moves = generator.random((_CLIMBS, 600 + 20 * min(len(rows), 200), 4))
    weights, best_cell = _search_weights(rows, objective, members, shares, moves)
    restore = np.argsort(order)
    return (weights / weights.sum())[restore], best_cell[restore]


@kernel
def _share_above(values: Floats, level: float) -> float:
    """The share of the values that exceed a level by more than rounding."""
    edge = level + TIE_TOLERANCE * abs(level)
    number = 0
    for i in range(len(values)):
        number += values[i] > edge
    return number / len(values)


@kernel
def _probability(row: Floats, method: int, level: float, quantile: float, shape: float) -> float:
    """The probability that one world's weighted average exceeds a level, by the given method.

    ``row`` holds the threshold, the scale and then the samples. They are sorted only where the
    method needs it. It is what `Tail.probability` gives.
    """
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
def _log_ratio_score(row: Floats, objective: _Objective) -> float:
    """Score a weighted average of the cells' rows by the log of its probability ratio.

    An infinite ratio beats any finite one, and among those the event that is likelier in the
    factual world wins.
    """
    split, method, level, quantile, counterfactual_shape, factual_shape = objective
    p_counterfactual = _probability(row[:split], method, level, quantile, counterfactual_shape)
    p_factual = _probability(row[split:], method, level, quantile, factual_shape)
    if not (p_factual > 0.0 and p_counterfactual >= 0.0):
        return -math.inf
    return (
        _CERTAIN + p_factual
        if p_counterfactual == 0.0
        else math.log(p_factual) - math.log(p_counterfactual)
    )


@kernel
def _mix(rows: Floats, cells: Ints, shares: Floats, mixed: Floats) -> None:
    """Fill ``mixed`` with the sum of the rows of these cells, weighted by ``shares``."""
    mixed.fill(0.0)
    for j in range(len(cells)):
        row, share = rows[cells[j]], shares[j]
        for i in range(len(mixed)):
            mixed[i] += share * row[i]


@kernel
def _climb(rows: Floats, objective: _Objective, weights: Floats, moves: Floats) -> float:
    """Improve ``weights`` in place by random hill climbing, and return the score reached.

    A move shifts weight from one cell, or all, to another. Its four uniform numbers choose the
    receiver, the step, the donor, and whether all cells give.
    """
    n_cells = len(rows)
    current, trial = np.empty(rows.shape[1]), np.empty(rows.shape[1])
    _mix(rows, np.arange(n_cells), weights, current)
    best_score = _log_ratio_score(current, objective)
    for move in moves:
        receiver, step = int(move[0] * n_cells), min(1.0, 2.0 * math.exp(-6.0 * move[1]))
        donor, cumulative_weight = 0, weights[0]
        while cumulative_weight <= move[2] and donor < n_cells - 1:
            donor += 1
            cumulative_weight += weights[donor]
        from_all = move[3] < 0.3
        source, target = current if from_all else rows[donor], rows[receiver]
        step = step if from_all else min(step, weights[donor])
        for i in range(len(trial)):
            trial[i] = current[i] + step * (target[i] - source[i])
        score = _log_ratio_score(trial, objective)
        if score > best_score + _IMPROVEMENT:
            best_score, current, trial = score, trial, current
            if from_all:
                weights *= 1.0 - step
            else:
                weights[donor] -= step
            weights[receiver] += step
    return best_score


@kernel
def _first_best(scores: Floats) -> int:
    """The index of the highest score. Of scores that are equal but for rounding, the first wins."""
    best = 0
    for i in range(len(scores)):
        if scores[i] > scores[best] + _IMPROVEMENT:
            best = i
    return best


@kernel
def _search_weights(
    rows: Floats, objective: _Objective, members: Ints, shares: Floats, moves: Floats
) -> tuple[Floats, Floats]:
    """Hill-climb to the best weights of a region's cells; also give those of its best single cell.

    The starts are equal weights, the best single cell, and the best of the random mixtures that
    ``members`` and ``shares`` describe.
    """
    n_cells = len(rows)
    cell_scores, mixture_scores = np.empty(n_cells), np.empty(len(members))
    for cell in range(n_cells):
        cell_scores[cell] = _log_ratio_score(rows[cell], objective)
    best_cell = np.zeros(n_cells)
    best_cell[_first_best(cell_scores)] = 1.0
    mixed = np.empty(rows.shape[1])
    for i in range(len(members)):
        _mix(rows, members[i], shares[i], mixed)
        mixture_scores[i] = _log_ratio_score(mixed, objective)

    starts, final_scores = np.zeros((len(moves), n_cells)), np.empty(len(moves))
    for climb in range(len(moves)):
        if climb == 0:
            starts[climb].fill(1.0 / n_cells)
        elif climb == 1:
            starts[climb, _first_best(cell_scores)] = 1.0
        else:
            mixture = _first_best(mixture_scores)
            mixture_scores[mixture] = -math.inf
            for j in range(members.shape[1]):
                starts[climb, members[mixture, j]] += shares[mixture, j]
        final_scores[climb] = _climb(rows, objective, starts[climb], moves[climb])
    return starts[_first_best(final_scores)], best_cell
