"""The solver of `attribute`: from the cells of two worlds to every result layer."""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.ranked import rank_without_replicates
from xeea._numerics.causation.comparison import (
    Comparison,
    EventProbability,
    EventSummary,
    summarise,
)
from xeea._numerics.causation.shifted_climates import apply_drift, predictive_probabilities
from xeea._numerics.causation.world_pair import WorldPair
from xeea._numerics.clustering.batches import fit_and_group_cells, group_cells, region_batches
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.problem import Problem, Solution
from xeea._numerics.solvers.event_layers import (
    WORLDS,
    drift_layers,
    event_flags,
    event_layers,
    interval_rule,
    predictive_layers,
    stack_events,
    worlds_far_apart,
)
from xeea._numerics.status import (
    MIN_EXCEEDANCES,
    MIN_EXPECTED_EVENTS,
    MIN_SEASONS,
    SCALE_RATIO_RANGE,
    Status,
)
from xeea._numerics.tails.tail_models import Tail
from xeea._numerics.trends.annual_laws import ParetoTail, reflect_replicates
from xeea._numerics.trends.shared_tail import fit_worlds, with_form_replicates
from xeea._numerics.trends.slopes import known_season_tops
from xeea._numerics.trends.world_drift import can_fit_drift, drift_fit_flags, ignored_drift_flags
from xeea._numerics.weights import cross_fitting, in_sample


class _EventOutcome(NamedTuple):
    """One event's layers and status flags in a batch of regions, and the cells' weights."""

    layers: dict[str, Array]
    flags: Ints
    weights: Floats


def attribute_regions(problem: Problem, *, settings: FitSettings) -> Solution:
    """Compare the two worlds in each region. Every layer has the events as its first axis."""
    worlds, event_levels = problem.worlds, problem.events
    n_events = len(settings.return_periods if event_levels is None else event_levels)
    solution, far_apart = _start_solution(problem, settings)
    status = np.tile(solution.cellwise["status"], (n_events, 1))
    weights = np.tile(solution.cellwise["weight"], (n_events, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch in region_batches(worlds, solution, with_form_replicates(settings)):
            batch_levels = None if event_levels is None else event_levels[:, batch.cells]
            pair = WorldPair(
                batch.samples[0], batch.samples[1], batch.regions, settings, batch_levels
            )
            if settings.year is not None and not can_fit_drift(pair.factual):
                status[:, batch.cells] |= int(Status.TOO_FEW_YEARS)
                continue
            if settings.method in CHANGES:
                outcomes = _attribute_with_shared_tail(pair)
            else:
                outcomes = _attribute_with_separate_tails(pair)
            by_event = [outcome.layers | _sample_size_layers(pair) for outcome in outcomes]
            solution.store_regional(batch.rows, stack_events(by_event))
            mostly_apart = batch.regions.average(far_apart[batch.cells, None] * 1.0)[:, 0] > 0.5
            shared_flags = ignored_drift_flags(batch.regions, batch.samples, settings.year)
            shared_flags |= Status.WORLDS_FAR_APART.where(mostly_apart)
            for index, outcome in enumerate(outcomes):
                flags = outcome.flags | shared_flags
                status[index, batch.cells] |= flags[batch.regions.region_of_cell]
                weights[index, batch.cells] = outcome.weights
    solution.cellwise.update(status=status, weight=weights)
    return solution


def _start_solution(problem: Problem, settings: FitSettings) -> tuple[Solution, Mask]:
    """Group the usable cells by region, and say in which cells the worlds' units may differ.

    A cell needs a tail, unless a given event is only to be counted.
    """
    solution, fits = fit_and_group_cells(problem, settings)
    if settings.method == "empirical" and problem.events is not None:
        no_data = (fits[0]["status"] | fits[1]["status"]) & Status.NO_DATA
        solution = group_cells(problem, no_data)
    thresholds, mean_excesses = (
        [fit[name] for fit in fits] for name in ("threshold", "mean_excess")
    )
    return solution, worlds_far_apart(thresholds, mean_excesses)


def _sample_size_layers(pair: WorldPair) -> dict[str, Array]:
    """The layers that count the samples a year and each world's seasons."""
    ones = np.ones(pair.regions.n_regions)
    return {
        "samples_per_year": ones * pair.counterfactual.per_year,
        "n_seasons_counterfactual": ones * pair.counterfactual.n_seasons,
        "n_seasons_factual": ones * pair.factual.n_seasons,
    }


def _attribute_with_separate_tails(pair: WorldPair) -> list[_EventOutcome]:
    """Attribute each event with a tail fitted to each world, choosing the weights if asked to."""
    if pair.spatial and pair.settings.weights == "optimal":
        summaries, weights = cross_fitting.cross_fit(pair)
        tails = pair.weighted(weights).without_replicates().tails(refit_scales=True)
        return [
            _separate_tails_outcome(summary, tails, pair.weighted(weights)) for summary in summaries
        ]
    tails = pair.tails()
    if not (pair.spatial and pair.settings.weights == "optimal_in_sample"):
        return [_separate_tails_outcome(summary, tails, pair) for summary in pair.summaries(tails)]
    outcomes = []
    reference = tails[1] if pair.settings.periods_are_factual else tails[0]
    for event in pair.events():
        level = (
            reference.level(event.probability)[:, 0]
            if isinstance(event, EventProbability)
            else event
        )
        weighted = pair.weighted(in_sample.best_weights(pair, level))
        best_tails = weighted.tails()
        summary = summarise(Comparison(*best_tails, event, reference), pair.settings, spatial=True)
        outcomes.append(_separate_tails_outcome(summary, best_tails, weighted))
    return outcomes


def _separate_tails_outcome(
    summary: EventSummary, tails: tuple[Tail, Tail], pair: WorldPair
) -> _EventOutcome:
    """One event's layers and flags, from its summary under a separate tail for each world."""
    settings = pair.settings
    series = [tail.series.values for tail in tails]
    layers = event_layers(summary, series, pair.per_year, settings.sign)
    layers.update(scale_ratio=tails[0].scale_ratio(0), scale_ratio_factual=tails[1].scale_ratio(0))
    flags = event_flags(summary, settings, given_level=pair.event_levels is not None)
    empirical = settings.method == "empirical"
    cross_fitted = pair.spatial and settings.weights == "optimal"
    # Cross-fitting estimates on half of the seasons, and needs one there even without replicates.
    n_seasons = pair.n_seasons // 2 if cross_fitted else pair.n_seasons
    if (settings.n_boot and n_seasons < MIN_SEASONS) or (cross_fitted and n_seasons < 1):
        flags |= int(Status.TOO_FEW_SEASONS)
    # Flag events far rarer than the record is long. Counting needs two events to say anything.
    min_expected = 1.5 if empirical else MIN_EXPECTED_EVENTS
    flags |= Status.BEYOND_RECORD.where(layers["n_expected_counterfactual"] < min_expected)
    if empirical:
        return _EventOutcome(layers, flags, pair.regions.weights)
    for world, tail in zip(WORLDS, tails, strict=True):
        layers |= _tail_layers(tail, world, settings)
        ratio = tail.scale_ratio(0)
        poor = (ratio < SCALE_RATIO_RANGE[0]) | (ratio > SCALE_RATIO_RANGE[1])
        flags |= Status.POOR_SCALE_RATIO.where(poor)
        flags |= Status.FEW_PROJECTED_EXCEEDANCES.where(tail.n_exceedances[:, 0] < MIN_EXCEEDANCES)
    return _EventOutcome(layers, flags, pair.regions.weights)


def _tail_layers(
    tail: Tail, world: str, settings: FitSettings, drift: Floats | float = 0.0
) -> dict[str, Array]:
    """The parameters of one world's tail: the best fit, shifted or scaled by ``drift``."""
    scales = settings.method == "scale"
    return {
        f"threshold_{world}": settings.sign
        * apply_drift(tail.threshold[:, 0], drift, scales=scales),
        f"scale_{world}": tail.scale[:, 0] * (np.exp(drift) if scales else 1.0),
        f"shape_{world}": tail.shape[:, 0],
        f"rate_{world}": tail.rate[:, 0],
    }


def _attribute_with_shared_tail(pair: WorldPair) -> list[_EventOutcome]:
    """Attribute each event with one tail that shifts or scales between the worlds."""
    settings = pair.settings
    shared, climates, averages = fit_worlds(
        pair.counterfactual, pair.factual, pair.regions, settings
    )
    check_layers, fit_flags = shared.checks(pair.n_seasons, settings)
    moved = np.split(shared.moved, [averages[0].shape[1]], axis=1)
    for name, values in zip(("scale_ratio", "scale_ratio_factual"), moved, strict=True):
        excesses = rank_without_replicates(values).excesses(shared.tail.threshold[:, :1])
        check_layers[name] = (excesses.total / excesses.number)[:, 0] / shared.tail.mean_excess[
            :, 0
        ]
    rule = interval_rule(settings, pair.counterfactual.n_seasons, pair.factual.n_seasons)
    if settings.year is not None:
        averages[1] = apply_drift(moved[1], climates.factual[:, :1], scales=climates.scales)
        check_layers |= drift_layers(shared.slopes[..., 1], settings, rule)
        residuals = known_season_tops(moved[1], pair.factual.season)
        fit_flags |= drift_fit_flags(residuals, pair.factual, settings.year)
    tail = shared.tail
    for world, drift in zip(WORLDS, (climates.counterfactual, climates.factual), strict=True):
        check_layers |= _tail_layers(tail, world, settings, drift[:, 0])
    both_drifts = np.stack([climates.counterfactual, climates.factual], axis=2)
    threshold, scale, shape, both_drifts = reflect_replicates(
        tail.threshold, tail.scale, tail.shape, both_drifts
    )
    reflected_tail = ParetoTail(threshold, scale, shape, tail.rate, tail)
    drifts = both_drifts[..., 0], both_drifts[..., 1]
    outcomes = []
    for event in pair.events():
        summary = climates.summarise(event, rule, settings.sign)
        layers = event_layers(summary, averages, pair.per_year, settings.sign) | check_layers
        if rule:
            level = summary.estimates["event_level"]
            probabilities = predictive_probabilities(
                reflected_tail, drifts, level, scales=climates.scales
            )
            layers |= predictive_layers(probabilities, pair.per_year)
        flags = (
            event_flags(summary, settings, given_level=pair.event_levels is not None) | fit_flags
        )
        expected = layers["n_expected_counterfactual"] + layers["n_expected_factual"]
        flags |= Status.BEYOND_RECORD.where(expected < MIN_EXPECTED_EVENTS)
        outcomes.append(_EventOutcome(layers, flags, pair.regions.weights))
    return outcomes
