"""From the cells of two worlds to a solution of every result layer."""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.ranked import rank_once
from xeea._numerics.causation.comparison import Comparison, Rarity, Summary, summarise
from xeea._numerics.causation.shifted_climates import predictive
from xeea._numerics.causation.world_pair import Pair
from xeea._numerics.clustering.batches import batches, form_regions
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.problem import Problem, Solution
from xeea._numerics.solvers.event_layers import (
    event_flags,
    event_layers,
    interval_rule,
    predictive_layers,
    stacked,
)
from xeea._numerics.status import (
    FEWEST_EXPECTED,
    MIN_EXCEEDANCES,
    MIN_SEASONS,
    SCALE_RATIO_RANGE,
    Status,
)
from xeea._numerics.tails.tail_models import Tail
from xeea._numerics.trends.annual_laws import Excesses, reflected
from xeea._numerics.trends.shared_tail import fit_worlds, with_form_replicates
from xeea._numerics.weights import cross_fitting, in_sample

# Where the worlds differ by more than these, a mix-up of units is likelier than climate change.
_FAR_APART_SCALES = 50
_FAR_APART_FACTOR = 20


class _Outcome(NamedTuple):
    """One event in a batch of regions."""

    layers: dict[str, Array]
    flags: Ints
    weights: Floats


def attribute_regions(problem: Problem, *, recipe: FitSettings) -> Solution:
    """Compare the two worlds in each region. Every layer has the events as its first axis."""
    worlds, fields, shared = problem.worlds, problem.events, recipe.method in CHANGES
    n_events = len(recipe.return_periods if fields is None else fields)
    solution, fits = form_regions(problem, recipe)
    status = np.tile(solution.cellwise["status"], (n_events, 1))
    chosen = np.tile(solution.cellwise["weight"], (n_events, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        far_apart = _far_apart(*fits)
        for batch in batches(worlds, solution, with_form_replicates(recipe)):
            events = None if fields is None else fields[:, batch.cells]
            pair = Pair(batch.samples[0], batch.samples[1], batch.regions, recipe, events)
            outcomes = _shared_tail(pair) if shared else _separate_tails(pair)
            solution.record(batch.rows, stacked([x.layers | _sizes(pair) for x in outcomes]))
            mostly_apart = batch.regions.average(far_apart[batch.cells, None] * 1.0)[:, 0] > 0.5
            for index, outcome in enumerate(outcomes):
                flags = outcome.flags | Status.WORLDS_FAR_APART.where(mostly_apart)
                status[index, batch.cells] |= flags[batch.regions.of_cell]
                chosen[index, batch.cells] = outcome.weights
    solution.cellwise.update(status=status, weight=chosen)
    return solution


def _sizes(pair: Pair) -> dict[str, Array]:
    each = np.ones(pair.regions.n)
    return {
        "samples_per_year": each * pair.counterfactual.per_year,
        "n_seasons_counterfactual": each * pair.counterfactual.n_seasons,
        "n_seasons_factual": each * pair.factual.n_seasons,
    }


def _separate_tails(pair: Pair) -> list[_Outcome]:
    if pair.spatial and pair.recipe.weights == "optimal":
        summaries, weights = cross_fitting.cross_fit(pair)
        tails = pair.weighted(weights).without_replicates().tails(refit_scales=True)
        return [_outcome(summary, tails, pair.weighted(weights)) for summary in summaries]
    tails = pair.tails()
    if not (pair.spatial and pair.recipe.weights == "optimal_in_sample"):
        return [_outcome(summary, tails, pair) for summary in pair.summaries(tails)]
    outcomes, reference = [], tails[pair.recipe.periods_are_factual]
    for event in pair.events():
        level = reference.level(event.probability)[:, 0] if isinstance(event, Rarity) else event
        weighted = pair.weighted(in_sample.best_weights(pair, level))
        best = weighted.tails()
        summary = summarise(Comparison(*best, event, reference), pair.recipe, spatial=True)
        outcomes.append(_outcome(summary, best, weighted))
    return outcomes


def _outcome(summary: Summary, tails: tuple[Tail, Tail], pair: Pair) -> _Outcome:
    recipe = pair.recipe
    layers = event_layers(summary, [x.series.values for x in tails], pair.per_year, recipe.sign)
    layers.update(scale_ratio=tails[0].scale_ratio(0), scale_ratio_factual=tails[1].scale_ratio(0))
    flags = event_flags(summary, recipe, given_level=pair.fields is not None)
    counted = recipe.method == "empirical"
    halved = pair.spatial and recipe.weights == "optimal"
    if pair.n_seasons // (1 + halved) < (MIN_SEASONS if recipe.n_boot else halved):
        flags |= int(Status.TOO_FEW_SEASONS)
    # Flag events far rarer than the record is long. Counting needs two events to say anything.
    least = 1.5 if counted else FEWEST_EXPECTED
    flags |= Status.BEYOND_RECORD.where(layers["n_expected_counterfactual"] < least)
    for tail in () if counted else tails:
        ratio = tail.scale_ratio(0)
        poor = (ratio < SCALE_RATIO_RANGE[0]) | (ratio > SCALE_RATIO_RANGE[1])
        flags |= Status.POOR_SCALE_RATIO.where(poor)
        flags |= Status.FEW_PROJECTED_EXCEEDANCES.where(tail.n_exceedances[:, 0] < MIN_EXCEEDANCES)
    return _Outcome(layers, flags, pair.regions.weights)


def _shared_tail(pair: Pair) -> list[_Outcome]:
    recipe = pair.recipe
    shared, climates, averages = fit_worlds(pair.counterfactual, pair.factual, pair.regions, recipe)
    checks, doubts = shared.checks(pair.n_seasons, recipe)
    moved = np.split(shared.moved, [averages[0].shape[1]], axis=1)
    for name, values in zip(("scale_ratio", "scale_ratio_factual"), moved, strict=True):
        excesses = rank_once(values).excesses(shared.tail.threshold[:, :1])
        checks[name] = (excesses.total / excesses.number)[:, 0] / shared.tail.mean_excess[:, 0]
    outcomes, rule = (
        [],
        interval_rule(recipe, pair.counterfactual.n_seasons, pair.factual.n_seasons),
    )
    tail, both = shared.tail, np.stack([climates.counterfactual, climates.factual], axis=2)
    threshold, scale, shape, both = reflected(tail.threshold, tail.scale, tail.shape, both)
    plausible = Excesses(threshold, scale, shape, tail.rate, tail)
    drifts = both[..., 0], both[..., 1]
    for event in pair.events():
        summary = climates.summarise(event, rule, recipe.sign)
        layers = event_layers(summary, averages, pair.per_year, recipe.sign) | checks
        if rule:
            level = summary.estimates["event_level"]
            chances = predictive(plausible, drifts, level, scales=climates.scales)
            layers |= predictive_layers(chances, pair.per_year)
        flags = event_flags(summary, recipe, given_level=pair.fields is not None) | doubts
        expected = layers["n_expected_counterfactual"] + layers["n_expected_factual"]
        flags |= Status.BEYOND_RECORD.where(expected < FEWEST_EXPECTED)
        outcomes.append(_Outcome(layers, flags, pair.regions.weights))
    return outcomes


def _far_apart(before: dict[str, Array], after: dict[str, Array]) -> Mask:
    small = np.minimum(before["mean_excess"], after["mean_excess"])
    large = np.maximum(before["mean_excess"], after["mean_excess"])
    shift = np.abs(after["threshold"] - before["threshold"])
    return (large > _FAR_APART_FACTOR * small) | (shift > _FAR_APART_SCALES * large)
