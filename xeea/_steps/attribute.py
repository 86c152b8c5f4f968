"""Attribution from two worlds: maps of the probabilities of causation."""

import functools

import xarray as xr

from xeea._arguments.events import EventRequest, check_return_periods
from xeea._arguments.regions import RegionChoice
from xeea._arguments.weights import read_weights
from xeea._engine.regional import RegionalJob
from xeea._errors import InputError
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.solvers.two_world_solver import attribute_regions
from xeea._records.record import Record
from xeea._records.two_worlds import read_worlds
from xeea._results.description import ResultDescription, SettingsDescription, SourcesDescription
from xeea._results.description.new_results import describe_step, regional_parts
from xeea._results.layer_catalogue import attribution_layers
from xeea._results.layers import LayerStack
from xeea._settings.call_settings import Settings
from xeea._steps.cluster import choose_regions, region_finder
from xeea._steps.positive_check import positivity_check
from xeea._warnings import warn

_IN_SAMPLE = (
    "The weights were chosen and judged on the same data, which overstates PN even between "
    "identical worlds. The intervals and p-values hold the weights fixed and ignore that choice."
)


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
    choice = choose_regions(regions, factual)
    settings, events, axis = request.read(factual, settings)
    check_return_periods(settings, counterfactual.seasons(settings).per_year)
    if settings.weights.startswith("optimal") and settings.method in CHANGES:
        raise InputError(
            f"weights={settings.weights!r} is not offered with method={settings.method!r}: weights "
            "chosen for a large change would bias the shared tail. Use equal, area or given "
            "weights, or method='pooled'."
        )
    if settings.weights.startswith("optimal") and choice.cell_by_cell:
        raise InputError(
            f"weights={settings.weights!r} chooses among a region's cells. Pass regions."
        )
    if settings.weights == "optimal_in_sample":
        warn(f"{_IN_SAMPLE} Use weights='optimal' for results to publish.")
    worlds = counterfactual, factual
    finder = region_finder(worlds, choice, settings)
    scales = settings.method == "scale"
    screen = positivity_check(worlds, settings.sign, allow_zero=True) if scales else None
    job = RegionalJob(
        worlds, choice, read_weights(weights, factual), settings, finder, events, pending, screen
    )
    description = _describe(factual, counterfactual, settings, choice)
    solver = functools.partial(attribute_regions, settings=settings)
    return job.run(solver, LayerStack(attribution_layers(settings, choice), axis), description)


def _describe(
    factual: Record, counterfactual: Record, settings: Settings, choice: RegionChoice
) -> ResultDescription:
    """The description of a comparison between two worlds."""
    return describe_step(
        "attribution",
        factual,
        *regional_parts(settings, choice),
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
