"""Attribution from several models at once: maps of their mean, with each model's own answer."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._arguments.events import EventRequest
from xeea._arguments.regions import RegionChoice
from xeea._engine.regional import RegionalJob
from xeea._engine.several_models import ModelsJob
from xeea._errors import InputError
from xeea._files.polygon_files import read_polygons
from xeea._numerics.arrays import Ints
from xeea._numerics.model_mean import mean_of_models
from xeea._records.alike_models import Records, in_common_units, on_common_grid
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.model_trees import for_each_model, left_out_of, read_models
from xeea._records.one_variable import only_variable
from xeea._records.record import Record
from xeea._records.two_worlds import read_worlds
from xeea._regions.polygon_labels import with_a_cell_for_each
from xeea._regions.polygons import may_be_polygons
from xeea._results.description.new_results import describe_models
from xeea._results.layer_catalogue import attribution_layers, model_mean_layers
from xeea._results.layers import LayerStack, labelled_dataset
from xeea._results.model_coordinates import model_coordinate, with_reasons, without_own_scalars
from xeea._settings.call_settings import Settings
from xeea._steps.attribute import (
    AttributionInputs,
    attribution_job,
    describe_attribution,
    read_inputs,
    solver_for,
    without_intensity,
)
from xeea._steps.cluster import with_quantile_for_annual_clustering
from xeea._steps.cluster_models import joint_region_finder
from xeea._warnings import warn


class _Plan(NamedTuple):
    """The models' jobs, and the grid on which their mean is mapped."""

    jobs: dict[str, RegionalJob]
    inputs: AttributionInputs
    mapped: Record
    map_labels: Ints | None  # where the models' grids differ
    refused: dict[str, str]


def attribute_models(
    factual_tree: xr.DataTree,
    counterfactual_tree: xr.DataTree,
    regions: object,
    request: EventRequest,
    weights: object,
    settings: Settings,
) -> xr.Dataset:
    """Compare the two worlds of every model in every region, and average the models."""
    request.require(optional=False)
    if settings.weights == "optimal_in_sample":
        raise InputError(
            "weights='optimal_in_sample' overstates PN in every model, so their mean would be sure "
            "of a change that is not there. Use weights='optimal', or equal ones."
        )
    has_polygons = may_be_polygons(regions)
    regions = read_polygons(regions) if has_polygons else regions
    pairs, left_out = _paired_models(factual_tree, counterfactual_tree)

    def read_pair(name: str) -> Records:
        factual, counterfactual = (
            only_variable(world, with_bounds=has_polygons) for world in pairs[name]
        )
        # Lazy positions are loaded, since every model's grid is compared with the first.
        return read_worlds(_located(factual), _located(counterfactual), settings)[:2]

    models, unreadable = for_each_model(pairs, read_pair)
    models = in_common_units(models, settings)
    if settings.distribution is not None:
        for counterfactual, _ in models.values():
            settings = with_quantile_for_annual_clustering(settings, counterfactual)
    plan = _plan(models, regions, request, weights, settings)
    result = _run(plan, models, left_out | unreadable | plan.refused)
    return without_intensity(result) if plan.mapped.data.dtype == bool else result


def _located(data: xr.DataArray) -> xr.DataArray:
    """An array whose coordinates are in memory. Its values stay as they are."""
    lazy = {name: values for name, values in data.coords.variables.items() if values.chunks}
    return data.assign_coords(
        {name: values.compute(scheduler="sync") for name, values in lazy.items()}
    )


def _paired_models(
    factual_tree: xr.DataTree, counterfactual_tree: xr.DataTree
) -> tuple[dict[str, tuple[xr.Dataset, xr.Dataset]], dict[str, str]]:
    """The two worlds of each model that has both, and why any others are left out."""
    factual = read_models(factual_tree, "the factual world")
    counterfactual = read_models(counterfactual_tree, "the counterfactual world")
    pairs = {
        name: (factual[name], counterfactual[name]) for name in factual if name in counterfactual
    }
    if not pairs:
        raise InputError(
            f"no model is in both worlds: the factual has {list(factual)[:3]} and the "
            f"counterfactual {list(counterfactual)[:3]}. Name each child for its model."
        )
    left_out = left_out_of(factual_tree, counterfactual_tree)
    for name in sorted((factual.keys() ^ counterfactual.keys()) - left_out.keys()):
        left_out[name] = f"it has no {'counterfactual' if name in factual else 'factual'} world."
        warn(f"{name} is left out: {left_out[name]}")
    return pairs, left_out


def _plan(
    models: Mapping[str, Records],
    regions: object,
    request: EventRequest,
    weights: object,
    settings: Settings,
) -> _Plan:
    """Plan the models' jobs on the grid that they share or, with polygons, each on its own."""
    try:
        aligned, _ = on_common_grid(models)
    except InputError:
        if not may_be_polygons(regions):
            raise
        return _plan_on_own_grids(models, regions, request, weights, settings)
    mapped = next(iter(aligned.values()))[-1]
    inputs = read_inputs(mapped, regions, request, weights, settings)
    jobs, refused = for_each_model(aligned, lambda name: attribution_job(aligned[name], inputs))
    return _Plan(jobs, inputs, mapped, None, refused)


def _plan_on_own_grids(
    models: Mapping[str, Records],
    polygons: object,
    request: EventRequest,
    weights: object,
    settings: Settings,
) -> _Plan:
    """Plan each model's job on its own grid, with the mean mapped on the one that shows most."""
    if isinstance(weights, xr.DataArray) or getattr(request.event, "ndim", 0) > 1:
        raise InputError(
            "the models are on different grids, so no one map of weights or of the event suits "
            "them. Put them on its grid with tree.eea.regrid, or use weights='area' and a level."
        )
    first = next(iter(models.values()))[-1]
    shared = read_inputs(first, None, request, "equal", settings)  # levels are in its units

    def own_job(name: str) -> RegionalJob:
        own = read_inputs(models[name][-1], polygons, EventRequest(), weights, shared.settings)
        return attribution_job(
            models[name], replace(shared, choice=own.choice, weights=own.weights)
        )

    jobs, refused = for_each_model(models, own_job)
    labels = {name: _labels_of(job.regions) for name, job in jobs.items()}
    finest = max(labels, key=lambda name: (len(np.unique(labels[name])), (labels[name] >= 0).sum()))
    mapped = jobs[finest].records[-1]
    needed = np.unique(np.hstack([of_model.ravel() for of_model in labels.values()]))
    map_labels = with_a_cell_for_each(labels[finest], needed, read_polygons(polygons), mapped.grid)
    # The map takes its units and its names from the first model, as the values do.
    mapped = replace(mapped, description=first.description)
    return _Plan(jobs, replace(shared, choice=jobs[finest].regions), mapped, map_labels, refused)


def _labels_of(choice: RegionChoice) -> Ints:
    """The label of each cell, for regions that came from polygons."""
    assert choice.labels is not None
    return np.asarray(choice.labels.data.values)


def _run(plan: _Plan, models: Mapping[str, Records], left_out: Mapping[str, str]) -> xr.Dataset:
    """Solve the planned jobs, and label the models' mean."""
    settings, choice, axis = plan.inputs.settings, plan.inputs.choice, plan.inputs.axis
    records = [job.records for job in plan.jobs.values()]
    own_layers = attribution_layers(settings, choice)
    names = model_coordinate(list(plan.jobs))
    layers = model_mean_layers(own_layers, names, has_weights=plan.map_labels is None)
    layout = LayerStack(layers, axis)
    job = ModelsJob(
        plan.jobs,
        solver_for(settings),
        LayerStack(own_layers, axis),
        functools.partial(mean_of_models, settings=settings),
        joint_region_finder([worlds[0] for worlds in records], choice, settings, on=plan.mapped),
        plan.map_labels,
    )
    fields = [field.data for field in next(iter(plan.jobs.values())).fields]
    every_record = [record for worlds in records for record in worlds]
    cases = find_extra_dimensions([plan.mapped, *every_record], fields * (plan.map_labels is None))
    if "model" in cases.sizes:
        raise InputError("a child of the tree has a dimension 'model'. Give each model a child.")
    stacked, reasons = job.run(layout, cases)
    descriptions = [describe_attribution(models[name], settings, choice) for name in plan.jobs]
    description = describe_models(descriptions, list(plan.jobs), left_out)
    mapped = without_own_scalars(plan.mapped, every_record[1::2])
    return with_reasons(
        labelled_dataset(stacked, layout, mapped, cases, description.to_attrs()), reasons
    )
