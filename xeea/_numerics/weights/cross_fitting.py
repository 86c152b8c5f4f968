"""Cross-fitted optimal weights: chosen on half of the seasons, and judged on the other half."""

import heapq
import math
from dataclasses import replace

import numpy as np

from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import EventSummary
from xeea._numerics.causation.world_pair import WorldPair
from xeea._numerics.compiled import kernel
from xeea._numerics.tails.projection import fill_gaps
from xeea._numerics.tails.tail_models import ResampledWorld

N_SPLITS = 6
# Half a record holds few exceedances, so the search looks this many times deeper than the fit.
_TAIL_SHARE_FACTOR = 3.0
# What a move must gain, in standard errors of the contrast, to be more than noise.
_LEAST_GAIN = 0.5
_STEP = 0.25  # the share of the weight that a move hands to one cell
_MOST_MOVES = 20
_SPLIT_STREAM = 100  # keeps the splits' random numbers apart from the bootstrap's


def cross_fit(pair: WorldPair) -> tuple[list[EventSummary], Floats]:
    """Attribute each event with weights chosen on half of the seasons, over many splits.

    Each estimate comes from the half that did not choose. Return a summary for each event, and the
    mean of the chosen weights.
    """
    # Leave the guard out: bounds from half the seasons are already wider than guarded ones.
    settings = replace(
        pair.settings, interval=pair.settings.interval.replace("guarded", "expanded")
    )
    worlds = (pair.counterfactual, pair.factual)
    if min(world.n_seasons for world in worlds) < 2:
        whole_record = pair.summaries(pair.tails())
        return [_without_estimates(summary) for summary in whole_record], pair.regions.weights
    streams = (0, 0) if settings.paired else (0, 1)
    generators = [np.random.default_rng([settings.seed, _SPLIT_STREAM + i]) for i in streams]
    summaries, chosen = [], []
    for _ in range(N_SPLITS):
        halves = [
            generator.permutation(world.n_seasons) % 2
            for generator, world in zip(generators, worlds, strict=True)
        ]
        for side in (0, 1):
            chosen.append(_choose_weights(pair, [half == side for half in halves]))
            counterfactual, factual = (
                _held_out(world, half != side, settings.n_boot, settings.seed, stream)
                for world, half, stream in zip(worlds, halves, streams, strict=True)
            )
            held_out = WorldPair(
                counterfactual, factual, pair.regions, settings, pair.event_levels
            ).weighted(chosen[-1])
            summaries.append(held_out.summaries(held_out.tails(refit_scales=True)))
    combined = [_combine_halves(list(halves)) for halves in zip(*summaries, strict=True)]
    return combined, np.mean(chosen, axis=0)


def _held_out(
    world: ResampledWorld, seasons: Mask, n_boot: int, seed: int, stream: int
) -> ResampledWorld:
    """A world cut down to its held-out seasons, with bootstrap counts drawn for those."""
    return world.select_seasons(seasons, season_counts(int(seasons.sum()), n_boot, seed, stream))


def _choose_weights(pair: WorldPair, seasons: list[Mask]) -> Floats:
    """Choose every region's weights from the training ``seasons`` of the two worlds.

    A region with too few samples keeps the weights that it has.
    """
    share = min(0.5, _TAIL_SHARE_FACTOR * (1.0 - pair.settings.quantile))
    training = [
        world.values[:, mask[world.season]]
        for world, mask in zip((pair.counterfactual, pair.factual), seasons, strict=True)
    ]
    weights = pair.regions.weights.copy()
    for cells in pair.regions.slices:
        counterfactual, factual = (
            _without_gaps(values[cells], weights[cells]) for values in training
        )
        if min(counterfactual.shape[1], factual.shape[1]) * share >= 2:
            weights[cells] = _search_weights(counterfactual, factual, share)
    return weights


def _without_gaps(values: Floats, weights: Floats) -> Floats:
    """A region's values with missing cells filled in, less the samples that cannot be filled."""
    if np.isnan(values).any():
        values = fill_gaps(values, weights)
        values = values[:, ~np.isnan(values[0])]
    return np.ascontiguousarray(values)


@kernel
def _tail_means(values: Floats, share: float) -> tuple[float, float]:
    """The mean of the largest ``share`` of the values, and their mean excess over the next."""
    size = int(share * len(values)) + 1
    largest = [values[i] for i in range(size)]
    heapq.heapify(largest)
    for i in range(size, len(values)):
        if values[i] > largest[0]:
            heapq.heapreplace(largest, values[i])
    mean = (sum(largest) - largest[0]) / (size - 1)
    return mean, mean - largest[0]


@kernel
def _tail_contrasts(counterfactual: Floats, factual: Floats, share: float) -> Floats:
    """The rise of each series' tail between the worlds, in units of the tail's scale.

    That is the log of the probability ratio, if the tails are exponential. It stands in for PN,
    whose own estimate is too noisy on half a record to steer by.
    """
    contrasts = np.empty(len(counterfactual))
    for i in range(len(counterfactual)):
        mean0, scale0 = _tail_means(counterfactual[i], share)
        mean1, scale1 = _tail_means(factual[i], share)
        scale = (scale0 + scale1) / 2.0
        contrasts[i] = (mean1 - mean0) / scale if scale > 1e-9 * abs(mean1) else -math.inf
    return contrasts


def _search_weights(counterfactual: Floats, factual: Floats, share: float) -> Floats:
    """Search for the weights of one region's cells that maximise the rise of its average's tail.

    The search starts from equal weights on the best few cells, then makes moves that gain more than
    noise would.
    """
    order = np.argsort(-_tail_contrasts(counterfactual, factual, share), kind="stable")
    worlds = [counterfactual[order], factual[order]]
    means = [world.cumsum(axis=0) / np.arange(1, len(order) + 1)[:, None] for world in worlds]
    scores = _tail_contrasts(means[0], means[1], share)
    last = np.flatnonzero(scores >= scores.max() - 1e-9)[-1]
    weights = (np.arange(len(order)) <= last) / (last + 1)
    best_score, mixes = scores[last], [mean[last] for mean in means]

    noise = math.sqrt(sum(2.0 / (share * len(mix)) for mix in mixes))
    for _ in range(_MOST_MOVES):
        moved = [mix + _STEP * (world - mix) for mix, world in zip(mixes, worlds, strict=True)]
        scores = _tail_contrasts(moved[0], moved[1], share)
        receiver = scores.argmax()
        if not scores[receiver] > best_score + _LEAST_GAIN * noise:
            break
        best_score, mixes = scores[receiver], [world[receiver] for world in moved]
        weights *= 1.0 - _STEP
        weights[receiver] += _STEP
    return weights[np.argsort(order)]


def _median_of_halves(values: list[Floats], *, high: bool) -> Floats:
    """The lower or upper median of the results from half-samples; NaN unless most have one."""
    ordered = np.sort(values, axis=0)
    n_valid = np.count_nonzero(~np.isnan(ordered), axis=0)
    middle = n_valid // 2 if high else np.maximum(n_valid - 1, 0) // 2
    median = np.take_along_axis(ordered, middle[None], axis=0)[0]
    return np.where(2 * n_valid > len(values), median, np.nan)


def _combine_halves(halves: list[EventSummary]) -> EventSummary:
    """Combine the summaries from half-samples into their medians, each on the cautious side."""
    names = halves[0].estimates
    estimates = {
        name: _median_of_halves([half.estimates[name] for half in halves], high=False)
        for name in names
    }
    bounds = {
        name: np.stack(
            [
                _median_of_halves([half.bounds[name][side] for half in halves], high=bool(side))
                for side in (0, 1)
            ]
        )
        for name in names
    }
    p_value = _median_of_halves([half.p_value for half in halves], high=True)
    return EventSummary(
        estimates, bounds, p_value, _median_of_halves([half.n_failed for half in halves], high=True)
    )


def _without_estimates(summary: EventSummary) -> EventSummary:
    """A copy of a summary whose estimates are all NaN."""
    estimates = {name: values * np.nan for name, values in summary.estimates.items()}
    return replace(summary, estimates=estimates)
