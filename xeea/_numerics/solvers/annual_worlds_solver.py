"""The solver of `attribute` under an annual law: from two worlds' cells to every result layer.

Under "shift" and "scale" the two worlds are one record with covariates, and are fitted as a trend
is. Under any other method each world gets a law of its own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.causation.comparison import Event, return_period_events
from xeea._numerics.causation.separate_laws import SeparateLaws
from xeea._numerics.causation.shifted_climates import (
    Climates,
    apply_drift,
    predictive_probabilities,
)
from xeea._numerics.clustering.batches import Batch, group_cells, region_batches
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.problem import Problem, Solution
from xeea._numerics.solvers.event_layers import (
    WORLDS,
    drift_layers,
    estimate_and_bounds,
    event_flags,
    event_layers,
    interval_rule,
    layers_with_bounds,
    predictive_layers,
    signed,
    stack_events,
    worlds_far_apart,
)
from xeea._numerics.status import FORM_TEST_LEVEL, MIN_EXPECTED_EVENTS, Status
from xeea._numerics.trends.residuals import spread_p_value
from xeea._numerics.trends.simulation_noise import CoupledNoise
from xeea._numerics.trends.trend_fits import TrendFit, fit_one_a_year
from xeea._numerics.trends.world_drift import (
    can_fit_drift,
    drift_fit_flags,
    ignored_drift_flags,
    world_covariates,
)
from xeea._numerics.trends.yearly_series import (
    annual_cell_status,
    annual_extremes,
    neighbouring_years,
)


class FittedClimate(NamedTuple):
    """One world's fitted distribution of annual extremes, with that world's shift or scaling."""

    fit: TrendFit
    drift: Floats  # (region, replicate)
    predictive_fit: TrendFit  # whose replicates are laws that could have given the estimate
    predictive_drift: Floats
    extremes: Floats  # (region, season): the world's, moved to this climate


class WorldsFit(NamedTuple):
    """The fits to both worlds' annual extremes in a batch of regions, with layers and flags."""

    comparison: Climates | SeparateLaws
    climates: tuple[FittedClimate, FittedClimate]  # the counterfactual first
    layers: dict[str, Array]
    flags: Ints
    rule: PercentileRule | None  # that turns the replicates into bounds


def group_annual_cells(problem: Problem, settings: FitSettings) -> Solution:
    """Start a solver's result, grouping by region the cells whose annual extremes can be fitted."""
    cell_flags = [
        annual_cell_status(world.values, settings.annual_law, settings.sign)
        for world in problem.worlds
    ]
    return group_cells(problem, np.bitwise_or.reduce(cell_flags))


def attribute_annual_laws(problem: Problem, *, settings: FitSettings) -> Solution:
    """Compare two worlds in each region, by a law of each season's extreme."""
    event_levels = problem.events
    n_events = len(settings.return_periods if event_levels is None else event_levels)
    solution = group_annual_cells(problem, settings)
    status = np.tile(solution.cellwise["status"], (n_events, 1))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch in region_batches(problem.worlds, solution, settings):
            events = return_period_events(settings, 1.0)
            if event_levels is not None:
                events = list(batch.regions.average(event_levels[:, batch.cells].T).T)
            layers, flags = _solve_batch(batch, events, settings)
            solution.store_regional(batch.rows, layers)
            status[:, batch.cells] |= flags[:, batch.regions.region_of_cell]
    solution.cellwise["status"] = status
    return solution


def _solve_batch(
    batch: Batch, events: list[Event], settings: FitSettings
) -> tuple[dict[str, Array], Ints]:
    """Fit a batch of regions: their layers, and their status flags on (event, region)."""
    if settings.year is not None and not can_fit_drift(batch.samples[1]):
        return {}, np.full((1, batch.regions.n_regions), int(Status.TOO_FEW_YEARS), np.int64)
    return annual_worlds_results(batch, fit_annual_worlds(batch, settings), events, settings)


def annual_worlds_results(
    batch: Batch, fitted: WorldsFit, events: list[Event], settings: FitSettings
) -> tuple[dict[str, Array], Ints]:
    """The layers of a fitted batch of regions, and their status flags on (event, region)."""
    worlds, n_regions, rule = batch.samples, batch.regions.n_regions, fitted.rule
    by_event = [_event_results(fitted, event, settings, rule) for event in events]
    layers = stack_events([layers for layers, _ in by_event]) | fitted.layers
    layers["samples_per_year"] = np.ones(n_regions)
    for name, climate in zip(WORLDS, fitted.climates, strict=True):
        layers |= _parameter_layers(climate, name, settings, rule)
        layers[f"n_seasons_{name}"] = np.count_nonzero(~np.isnan(climate.extremes), axis=1) * 1.0
    flags = fitted.flags | ignored_drift_flags(batch.regions, worlds, settings.year)
    flags |= Status.WORLDS_FAR_APART.where(_far_apart(fitted))
    return layers, np.array([raised | flags for _, raised in by_event], np.int64)


def fit_annual_worlds(
    batch: Batch, settings: FitSettings, coupled: CoupledNoise | None = None
) -> WorldsFit:
    """Fit the annual law to each season's extreme, in both worlds of a batch of regions."""
    worlds = batch.samples
    if settings.paired and settings.interval == "guarded":
        # Simulated years would not share their weather between the worlds, as resampled ones do.
        settings = replace(settings, interval="expanded")
    extremes = [annual_extremes(batch.regions.project(world.values), world)[0] for world in worlds]
    n_years = [np.count_nonzero(~np.isnan(values), axis=1) for values in extremes]
    too_few = np.minimum(*n_years) < settings.annual_law.fewest_years
    for values in extremes:
        values[too_few] = np.nan
    rule = interval_rule(settings, *(world.n_seasons for world in worlds))
    if rule and settings.interval == "guarded":
        rule = PercentileRule(settings.confidence)
    fit_worlds = _fit_one_law if settings.method in CHANGES else _fit_a_law_each
    return fit_worlds(batch, extremes, settings, rule, coupled)


def _far_apart(fitted: WorldsFit) -> Mask:
    """Which regions' extremes differ so much between the worlds that their units may differ."""
    means, spreads = [], []
    for climate in fitted.climates:
        n_valid = np.count_nonzero(~np.isnan(climate.extremes), axis=1)
        means.append(np.nansum(climate.extremes, axis=1) / n_valid)
        squares = np.nansum((climate.extremes - means[-1][:, None]) ** 2, axis=1)
        spreads.append(np.sqrt(squares / n_valid))
    return worlds_far_apart(means, spreads)


def _fit_one_law(
    batch: Batch,
    extremes: list[Floats],
    settings: FitSettings,
    rule: PercentileRule | None,
    coupled: CoupledNoise | None,
) -> WorldsFit:
    """Fit one law that shifts or scales between the worlds, with a trend if a year is given."""
    counterfactual, factual = batch.samples
    law = settings.annual_law
    covariates = world_covariates(counterfactual, factual, settings.year)
    neighbours = neighbouring_years(counterfactual, factual)
    counts = np.vstack([counterfactual.counts, factual.counts])
    fit = fit_one_a_year(
        np.hstack(extremes),
        covariates.seasons,
        counts,
        settings,
        law,
        neighbours=neighbours,
        coupled=coupled,
    )
    predictive_fit = _predictive_fit(fit, settings)
    drifts, predictive_drifts = (covariates.drifts(each.slopes) for each in (fit, predictive_fit))
    residuals = np.split(fit.moved, [counterfactual.n_seasons], axis=1)
    form_p_value = spread_p_value(fit.moved, counterfactual.n_seasons, neighbours)
    layers = fit.layers | {"form_p_value": form_p_value}
    flags = fit.flags | Status.TAIL_CHANGED_FORM.where(form_p_value < FORM_TEST_LEVEL)
    in_climate = list(extremes)
    if settings.year is not None:
        in_climate[1] = apply_drift(residuals[1], drifts[1][:, :1], scales=law.scales)
        layers |= drift_layers(fit.slopes[..., 1], settings, rule)
        flags |= drift_fit_flags(residuals[1], factual, settings.year)
    first, second = (
        FittedClimate(
            fit, drifts[world], predictive_fit, predictive_drifts[world], in_climate[world]
        )
        for world in (0, 1)
    )
    return WorldsFit(Climates(fit.law, *drifts, law.scales), (first, second), layers, flags, rule)


def _fit_a_law_each(
    batch: Batch,
    extremes: list[Floats],
    settings: FitSettings,
    rule: PercentileRule | None,
    coupled: CoupledNoise | None,
) -> WorldsFit:
    """Fit a stationary distribution to each world's annual extremes separately."""
    climates = []
    for stream, (world, values) in enumerate(zip(batch.samples, extremes, strict=True)):
        start = stream * batch.samples[0].n_seasons
        fit = fit_one_a_year(
            values,
            np.empty((world.n_seasons, 0)),
            world.counts,
            settings,
            settings.annual_law,
            neighbours=neighbouring_years(world),
            stream=stream,
            coupled=coupled.of_years(start, start + world.n_seasons) if coupled else None,
        )
        no_drift = np.zeros(fit.slopes.shape[:2])
        climates.append(
            FittedClimate(fit, no_drift, _predictive_fit(fit, settings), no_drift, values)
        )
    counterfactual, factual = climates
    return WorldsFit(
        SeparateLaws(counterfactual.fit.law, factual.fit.law),
        (counterfactual, factual),
        {"aic": counterfactual.fit.layers["aic"] + factual.fit.layers["aic"]},
        counterfactual.fit.flags | factual.fit.flags,
        rule,
    )


def _predictive_fit(fit: TrendFit, settings: FitSettings) -> TrendFit:
    """The fit over whose replicates probabilities are averaged, corrected for resampling bias.

    Resampled replicates are reflected about the estimate.
    """
    return fit if settings.interval == "guarded" else fit.reflected()


def _event_results(
    fitted: WorldsFit, event: Event, settings: FitSettings, rule: PercentileRule | None
) -> tuple[dict[str, Array], Ints]:
    """One event's layers, and the status flags that depend on the event."""
    summary = fitted.comparison.summarise(event, rule, settings.sign)
    in_climate = [climate.extremes for climate in fitted.climates]
    layers = event_layers(summary, in_climate, [1.0, 1.0], settings.sign)
    if rule:
        probabilities = [
            predictive_probabilities(
                climate.predictive_fit.law,
                [climate.predictive_drift],
                summary.estimates["event_level"],
                scales=settings.annual_law.scales,
            )
            for climate in fitted.climates
        ]
        layers |= predictive_layers(np.vstack(probabilities), [1.0, 1.0])
    flags = event_flags(summary, settings, given_level=not settings.return_periods)
    expected = [layers[f"n_expected_{world}"] for world in WORLDS]
    # One law learns its tail from both worlds, but a law for each must reach the event by itself.
    in_reach = np.add(*expected) if settings.method in CHANGES else np.minimum(*expected)
    flags |= Status.PAST_END_POINT.where(np.minimum(*expected) == 0)
    flags |= Status.BEYOND_RECORD.where(in_reach < MIN_EXPECTED_EVENTS)
    # A likelihood fit that failed has given its own reason.
    failed = np.any([np.isnan(climate.fit.parameters[1][:, 0]) for climate in fitted.climates], 0)
    return layers, np.where(failed, 0, flags)


def _parameter_layers(
    climate: FittedClimate, world: str, settings: FitSettings, rule: PercentileRule | None
) -> dict[str, Array]:
    """The layers of the location, scale and shape of one world's law, with their bounds."""
    location, scale, shape = climate.fit.parameters_at(
        climate.drift, settings.annual_law, settings.sign
    )
    return layers_with_bounds(
        {
            f"location_{world}": signed(estimate_and_bounds(location, rule), settings.sign),
            f"scale_{world}": estimate_and_bounds(scale, rule),
            f"shape_{world}": estimate_and_bounds(shape, rule),
        }
    )
