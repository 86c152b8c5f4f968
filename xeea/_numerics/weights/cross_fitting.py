"""Optimal weights that are never judged on the seasons that chose them."""

import heapq
import math
from dataclasses import replace

import numpy as np

from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Summary
from xeea._numerics.causation.world_pair import Pair
from xeea._numerics.compiled import kernel
from xeea._numerics.tails.projection import fill_gaps
from xeea._numerics.tails.tail_models import Sample

N_SPLITS = 6
# Half a record holds few exceedances, so the search looks this many times deeper than the fit.
_DEPTH = 3.0
# What a move must gain, in standard errors of the contrast, to be more than noise.
_LEAST_GAIN = 0.5
_STEP = 0.25
_MOST_MOVES = 20
_SPLIT_STREAM = 100


def cross_fit(pair: Pair) -> tuple[list[Summary], Floats]:
    """A summary for each event, and the mean of the weights chosen on the halves."""
    # Leave the guard out: bounds from half the seasons are already wider than guarded ones.
    recipe = replace(pair.recipe, interval=pair.recipe.interval.replace("guarded", "expanded"))
    worlds = (pair.counterfactual, pair.factual)
    if min(world.n_seasons for world in worlds) < 2:
        blank = pair.summaries(pair.tails())
        return [_blank(summary) for summary in blank], pair.regions.weights
    streams = (0, 0) if recipe.paired else (0, 1)
    generators = [np.random.default_rng([recipe.seed, _SPLIT_STREAM + i]) for i in streams]
    summaries, chosen = [], []
    for _ in range(N_SPLITS):
        halves = [
            generator.permutation(world.n_seasons) % 2
            for generator, world in zip(generators, worlds, strict=True)
        ]
        for side in (0, 1):
            chosen.append(_choose(pair, [half == side for half in halves]))
            before, after = (
                _held_out(world, half != side, recipe.n_boot, recipe.seed, stream)
                for world, half, stream in zip(worlds, halves, streams, strict=True)
            )
            held_out = Pair(before, after, pair.regions, recipe, pair.fields).weighted(chosen[-1])
            summaries.append(held_out.summaries(held_out.tails(refit_scales=True)))
    combined = [_combine(list(halves)) for halves in zip(*summaries, strict=True)]
    return combined, np.mean(chosen, axis=0)


def _held_out(world: Sample, seasons: Mask, n_boot: int, seed: int, stream: int) -> Sample:
    return world.within(seasons, season_counts(int(seasons.sum()), n_boot, seed, stream))


def _choose(pair: Pair, seasons: list[Mask]) -> Floats:
    share = min(0.5, _DEPTH * (1.0 - pair.recipe.quantile))
    training = [
        world.values[:, mask[world.season]]
        for world, mask in zip((pair.counterfactual, pair.factual), seasons, strict=True)
    ]
    weights = pair.regions.weights.copy()
    for cells in pair.regions.slices:
        before, after = (_complete(values[cells], weights[cells]) for values in training)
        if min(before.shape[1], after.shape[1]) * share >= 2:
            weights[cells] = _search(before, after, share)
    return weights


def _complete(values: Floats, weights: Floats) -> Floats:
    if np.isnan(values).any():
        values = fill_gaps(values, weights)
        values = values[:, ~np.isnan(values[0])]
    return np.ascontiguousarray(values)


@kernel
def _top(values: Floats, share: float) -> tuple[float, float]:
    """The mean of the largest values, and their mean excess over the next one."""
    size = int(share * len(values)) + 1
    largest = [values[i] for i in range(size)]
    heapq.heapify(largest)
    for i in range(size, len(values)):
        if values[i] > largest[0]:
            heapq.heapreplace(largest, values[i])
    mean = (sum(largest) - largest[0]) / (size - 1)
    return mean, mean - largest[0]


@kernel
def _contrasts(before: Floats, after: Floats, share: float) -> Floats:
    """The rise of each series' tail in units of its scale: the log ratio, were tails exponential.

    It stands in for PN, whose own estimate is too noisy on half a record to steer by.
    """
    result = np.empty(len(before))
    for i in range(len(before)):
        mean_before, scale_before = _top(before[i], share)
        mean_after, scale_after = _top(after[i], share)
        scale = (scale_before + scale_after) / 2.0
        result[i] = (
            (mean_after - mean_before) / scale if scale > 1e-9 * abs(mean_after) else -math.inf
        )
    return result


def _search(before: Floats, after: Floats, share: float) -> Floats:
    """Equal weights on the best few cells, then moves that gain more than noise would."""
    order = np.argsort(-_contrasts(before, after, share), kind="stable")
    worlds = [before[order], after[order]]
    means = [world.cumsum(axis=0) / np.arange(1, len(order) + 1)[:, None] for world in worlds]
    scores = _contrasts(means[0], means[1], share)
    last = np.flatnonzero(scores >= scores.max() - 1e-9)[-1]
    weights = (np.arange(len(order)) <= last) / (last + 1)
    best, mixes = scores[last], [mean[last] for mean in means]

    noise = math.sqrt(sum(2.0 / (share * len(mix)) for mix in mixes))
    for _ in range(_MOST_MOVES):
        moved = [mix + _STEP * (world - mix) for mix, world in zip(mixes, worlds, strict=True)]
        scores = _contrasts(moved[0], moved[1], share)
        taker = scores.argmax()
        if not scores[taker] > best + _LEAST_GAIN * noise:
            break
        best, mixes = scores[taker], [world[taker] for world in moved]
        weights *= 1.0 - _STEP
        weights[taker] += _STEP
    return weights[np.argsort(order)]


def _median(values: list[Floats], *, high: bool) -> Floats:
    """The lower or upper middle value over the halves; NaN unless most of them have one."""
    ordered = np.sort(values, axis=0)
    valid = np.count_nonzero(~np.isnan(ordered), axis=0)
    middle = valid // 2 if high else np.maximum(valid - 1, 0) // 2
    median = np.take_along_axis(ordered, middle[None], axis=0)[0]
    return np.where(2 * valid > len(values), median, np.nan)


def _combine(halves: list[Summary]) -> Summary:
    """Medians over the halves, each on the side that claims less."""
    names = halves[0].estimates
    estimates = {
        key: _median([half.estimates[key] for half in halves], high=False) for key in names
    }
    bounds = {
        key: np.stack(
            [
                _median([half.bounds[key][side] for half in halves], high=bool(side))
                for side in (0, 1)
            ]
        )
        for key in names
    }
    p_value = _median([half.p_value for half in halves], high=True)
    return Summary(
        estimates, bounds, p_value, _median([half.n_failed for half in halves], high=True)
    )


def _blank(summary: Summary) -> Summary:
    estimates = {name: values * np.nan for name, values in summary.estimates.items()}
    return replace(summary, estimates=estimates)
