"""Attribution from two worlds: maps of the probabilities of causation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._arguments.events import EventRequest, check_return_periods
from xeea._arguments.fields import Field
from xeea._arguments.regions import RegionChoice
from xeea._arguments.weights import read_weights
from xeea._arguments.world_checks import check_worlds_suit_method, warn_if_mismatched
from xeea._engine.regional import DataCheck, RegionalJob
from xeea._engine.tiles import CELLS_A_TILE, CELLS_A_TILE_FOR_LAWS
from xeea._errors import InputError
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.problem import Solver
from xeea._numerics.solvers.annual_worlds_solver import attribute_annual_laws
from xeea._numerics.solvers.two_world_solver import attribute_regions
from xeea._records.record import Record
from xeea._records.two_worlds import read_worlds
from xeea._results.description import ResultDescription, SettingsDescription, SourcesDescription
from xeea._results.description.new_results import describe_step, regional_parts
from xeea._results.layer_catalogue import attribution_layers
from xeea._results.layers import LayerStack
from xeea._settings.call_settings import Settings
from xeea._steps.cluster import choose_regions, region_finder, with_quantile_for_annual_clustering
from xeea._steps.positive_check import positivity_check
from xeea._warnings import warn

_IN_SAMPLE = (
    "The weights were chosen and judged on the same data, which overstates PN even between "
    "identical worlds. The intervals and p-values hold the weights fixed and ignore that choice."
)


@dataclass(frozen=True)
class AttributionInputs:
    """The arguments of an attribution, read against the grid and the units of a factual world."""

    settings: Settings  # with any return periods
    choice: RegionChoice
    weights: Field | None
    events: list[Field]
    axis: xr.DataArray | None  # the coordinate that labels the events


def attribute(
    factual_data: xr.DataArray,
    counterfactual_data: xr.DataArray,
    regions: object,
    request: EventRequest,
    weights: object,
    settings: Settings,
) -> xr.Dataset:
    """Compare the events of a factual and a counterfactual world, in every region."""
    request.require(optional=False)
    counterfactual, factual, pending = read_worlds(factual_data, counterfactual_data, settings)
    if settings.distribution is not None:
        settings = with_quantile_for_annual_clustering(settings, counterfactual)
    inputs = read_inputs(factual, regions, request, weights, settings)
    job = replace(attribution_job((counterfactual, factual), inputs), pending=pending)
    if settings.weights == "optimal_in_sample":
        warn(f"{_IN_SAMPLE} Use weights='optimal' for results to publish.")
    layers = LayerStack(attribution_layers(inputs.settings, inputs.choice), inputs.axis)
    description = describe_attribution(job.records, inputs.settings, inputs.choice)
    result = job.run(solver_for(inputs.settings), layers, description)
    return without_intensity(result) if factual.data.dtype == bool else result


def without_intensity(result: xr.Dataset) -> xr.Dataset:
    """A result with NaN for each change in intensity, which a yes or a no does not have."""
    names = [name for name in result.data_vars if "intensity_change" in str(name)]
    return result.assign({name: xr.full_like(result[name], np.nan) for name in names})


def read_inputs(
    factual: Record, regions: object, request: EventRequest, weights: object, settings: Settings
) -> AttributionInputs:
    """Read the regions, the event and the weights against a factual world."""
    choice = choose_regions(regions, factual)
    settings, events, axis = request.read(factual, settings)
    return AttributionInputs(settings, choice, read_weights(weights, factual), events, axis)


def attribution_job(records: Sequence[Record], inputs: AttributionInputs) -> RegionalJob:
    """Check a counterfactual and a factual world against the arguments, and make their job."""
    counterfactual, factual = records
    worlds, settings, choice = (counterfactual, factual), inputs.settings, inputs.choice
    is_annual = settings.distribution is not None
    check_return_periods(settings, 1.0 if is_annual else counterfactual.seasons(settings).per_year)
    check_worlds_suit_method(worlds, settings, inputs.events, clusters=choice.count is not None)
    _check_optimal_weights(settings, choice)
    warn_if_mismatched(factual, counterfactual)
    return RegionalJob(
        worlds,
        choice,
        inputs.weights,
        settings,
        region_finder(worlds, choice, settings),
        inputs.events,
        data_check=_positivity_check(worlds, settings, choice),
        cells_a_tile=CELLS_A_TILE_FOR_LAWS if is_annual else CELLS_A_TILE,
    )


def solver_for(settings: Settings) -> Solver:
    """The solver of two worlds that the settings ask for: of tails, or of an annual law."""
    solve = attribute_regions if settings.distribution is None else attribute_annual_laws
    return functools.partial(solve, settings=settings)


def _check_optimal_weights(settings: Settings, choice: RegionChoice) -> None:
    """Refuse optimal weights with a method or with regions that they do not suit."""
    if not settings.weights.startswith("optimal"):
        return
    if settings.distribution is not None:
        raise InputError(
            f"weights={settings.weights!r} is not offered with an annual law. Use equal, area or "
            "given weights."
        )
    if settings.method in CHANGES:
        raise InputError(
            f"weights={settings.weights!r} is not offered with method={settings.method!r}: weights "
            "chosen for a large change would bias the shared tail. Use equal, area or given "
            "weights, or method='pooled'."
        )
    if choice.cell_by_cell:
        raise InputError(
            f"weights={settings.weights!r} chooses among a region's cells. Pass regions."
        )


def _positivity_check(
    worlds: tuple[Record, Record], settings: Settings, choice: RegionChoice
) -> DataCheck | None:
    """The check that some cell can be scaled or has logarithms, if the method needs that."""
    if settings.method != "scale" and settings.distribution != "lognormal":
        return None
    is_annual = settings.distribution is not None and worlds[0].seasons(settings).per_year <= 1
    return positivity_check(
        worlds, settings.sign, allow_zero=not (is_annual and choice.cell_by_cell)
    )


def describe_attribution(
    records: Sequence[Record], settings: Settings, choice: RegionChoice
) -> ResultDescription:
    """The description of a comparison between a counterfactual and a factual world."""
    counterfactual, factual = records
    question, estimation = regional_parts(settings, choice)
    if settings.distribution is not None:
        # The methods of a tail do not apply, and the quantile serves only to cluster.
        estimation = replace(
            estimation,
            method=settings.method if settings.method in CHANGES else None,
            quantile=settings.quantile if choice.count else None,
            distribution=settings.distribution,
            shape_prior=settings.shape_prior,
        )
    return describe_step(
        "attribution",
        factual,
        replace(question, year=settings.year),
        estimation,
        SettingsDescription(
            paired=settings.paired,
            interval=settings.interval if settings.n_boot else None,
            in_sample=_IN_SAMPLE if settings.weights == "optimal_in_sample" else None,
        ),
        SourcesDescription(
            counterfactual_model=counterfactual.description.model,
            counterfactual_experiment=counterfactual.description.experiment,
        ),
    )
