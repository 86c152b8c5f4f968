"""Attribution of a compound event, in which two variables pass their levels in the same year."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._arguments.compound_options import (
    MarginRequest,
    event_of_each,
    is_alike_for_both,
    read_margins,
)
from xeea._arguments.events import EventRequest
from xeea._arguments.trend_options import TrendRequest
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import CovariateSource, RegionalJob
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.problem import Covariates
from xeea._numerics.solvers.compound_margins import Margin, TrendMargin, WorldsMargin
from xeea._numerics.solvers.compound_solver import CompoundSolver
from xeea._records.record import Record
from xeea._records.two_variables import naming_variable, read_variables
from xeea._records.two_worlds import read_worlds, settings_for_world
from xeea._results.compound_layers import compound_layers, with_naming_coordinates
from xeea._results.description import ResultDescription
from xeea._results.description.new_results import describe_compound
from xeea._results.layer_catalogue import attribution_layers
from xeea._results.layers import LayerStack
from xeea._settings.call_settings import Settings
from xeea._steps.attribute import attribution_job, describe_attribution, read_inputs
from xeea._steps.attribute_trend import keeps_record, plan_trend
from xeea._steps.cluster import with_quantile_for_annual_clustering
from xeea._steps.shared_years_check import (
    CompoundDataCheck,
    PairLayout,
    last_shared_year,
    require_shared_years,
    years_of_steps,
)
from xeea._warnings import each_warning_once


class CompoundRequest(NamedTuple):
    """The arguments that a compound trend and two compound worlds share, as the user gave them."""

    margins: object
    event: EventRequest
    regions: object
    weights: object
    settings: Settings  # without a law or a tail, which are each variable's own
    keep_record: bool | None
    year: int | None = None  # of two worlds' factual climate


class _PlannedMargin(NamedTuple):
    """What would be computed for one variable alone."""

    job: RegionalJob
    margin: Margin
    layers: LayerStack
    description: ResultDescription


@dataclass(frozen=True)
class _CovariatesOfBoth:
    """The covariates of a compound trend, which go with each variable's season in their own way."""

    sources: Sequence[CovariateSource]

    @property
    def arrays(self) -> list[xr.DataArray]:
        """An array for each covariate, on its further dimensions; lazy if the covariate is."""
        return self.sources[0].arrays

    def add_to(self, graph: Graph, case: Mapping[Hashable, int]) -> TaskResult[Covariates]:
        """Add the tasks that give the first variable's covariates, and then the second's."""
        return graph.call(_side_by_side, [source.add_to(graph, case) for source in self.sources])


def _side_by_side(of_each: Sequence[Covariates]) -> Covariates:
    """Two sets of covariates as one, in the years that they share."""
    years = np.intersect1d(of_each[0].years, of_each[1].years)
    values = np.hstack([own.in_years(years) for own in of_each])
    return Covariates(years, values, of_each[0].implausible)


@each_warning_once()
def attribute_compound_trend(
    dataset: xr.Dataset, covariate: object, trend_request: TrendRequest, request: CompoundRequest
) -> xr.Dataset:
    """Fit the trends of two variables and their dependence, and attribute their joint event."""
    margins, settings = read_margins(request.margins, needs_change=True), request.settings
    names = [margin.name for margin in margins]
    _refuse_optimal_weights(settings)
    request.event.require(optional=True)
    events = event_of_each(request.event, names)
    records, pending = read_variables(dataset, names, settings, "the data")
    layout = _pair_layout(records, names, settings, "the data")
    if trend_request.year is None:
        year = min(int(years[-1]) for years in layout.years)
        if all(given is None for given in vars(request.event).values()):
            year = last_shared_year(records, settings) or year
            layout = layout._replace(event_year=year)
        trend_request = replace(trend_request, year=year)

    planned, n_kept = [], _years_to_keep(records, request.keep_record)
    for margin, record, event in zip(margins, records, events, strict=True):
        with naming_variable(margin.name):
            own_trend = replace(
                trend_request,
                change=str(margin.change),
                distribution=margin.distribution,
                shape_prior=margin.shape_prior,
            )
            own_settings = replace(settings, method=own_trend.change, tail=margin.tail)
            job, solver, layers, description = plan_trend(
                replace(record, decoder=replace(record.decoder, factor=own_settings.sign)),
                covariate,
                own_trend,
                event,
                own_settings,
                regions=request.regions,
                weights=request.weights,
                n_kept=n_kept,
            )
        planned.append(_PlannedMargin(job, TrendMargin(solver), layers, description))
    return _run(planned, [layout], request, pending, n_kept)


@each_warning_once()
def attribute_compound(
    factual: xr.Dataset, counterfactual: object, request: CompoundRequest
) -> xr.Dataset:
    """Compare the joint event of two variables in a factual and a counterfactual world."""
    settings = request.settings
    margins = read_margins(request.margins, needs_change=request.year is not None)
    names = [margin.name for margin in margins]
    _refuse_optimal_weights(settings)
    request.event.require(optional=False)
    events = event_of_each(request.event, names)
    worlds, layouts, pending = [], [], []
    roles = "the counterfactual world", "the factual world"
    for dataset, other, role in zip(
        (counterfactual, factual), (factual, counterfactual), roles, strict=True
    ):
        own_settings = settings_for_world(settings, dataset, other)
        records, checks = read_variables(dataset, names, own_settings, role)
        worlds.append([record.data for record in records])
        layouts.append(_pair_layout(records, names, settings, role))
        pending += checks
    planned = []
    for margin, event, *data in zip(margins, events, *worlds, strict=True):
        with naming_variable(margin.name):
            planned.append(_plan_worlds(data, margin, event, request))
    # The counterfactual's cells are now in the factual's order.
    layouts[0] = layouts[0]._replace(grid_shape=layouts[1].grid_shape)
    every_record = [record for own in planned for record in own.job.records]
    return _run(
        planned, layouts, request, pending, _years_to_keep(every_record, request.keep_record)
    )


def _plan_worlds(
    worlds: Sequence[xr.DataArray],
    margin: MarginRequest,
    event: EventRequest,
    request: CompoundRequest,
) -> _PlannedMargin:
    """Plan one variable, from its counterfactual and its factual world."""
    settings = replace(
        request.settings,
        method=margin.change or request.settings.method,
        distribution=margin.distribution,
        tail=margin.tail,
        shape_prior=margin.shape_prior,
        year=request.year,
    )
    counterfactual, factual, pending = read_worlds(worlds[1], worlds[0], settings)
    settings = with_quantile_for_annual_clustering(settings, counterfactual)
    inputs = read_inputs(factual, request.regions, event, request.weights, settings)
    job = attribution_job((counterfactual, factual), inputs)
    return _PlannedMargin(
        replace(job, pending=pending),
        WorldsMargin(inputs.settings),
        LayerStack(attribution_layers(inputs.settings, inputs.choice), inputs.axis),
        describe_attribution(job.records, inputs.settings, inputs.choice),
    )


def _refuse_optimal_weights(settings: Settings) -> None:
    """Refuse the weights that are chosen for one variable's tail."""
    if settings.weights.startswith("optimal"):
        raise InputError(
            "optimal weights suit one variable alone. Use equal, area or given weights."
        )


def _pair_layout(
    records: Sequence[Record], names: Sequence[str], settings: Settings, role: str
) -> PairLayout:
    """The labels of one world's two variables. Refuse them if their axes share too few years."""
    years = [years_of_steps(record, settings) for record in records]
    layout = PairLayout(role, names, years, records[1].grid.shape, None)
    require_shared_years(
        [np.ones((record.n_members, record.n_steps), bool) for record in records], layout
    )
    return layout


def _years_to_keep(records: Sequence[Record], keep_record: bool | None) -> int:
    """The number of years that the result has room for, to plot them; 0 if it keeps none."""
    n_years = max(record.n_steps * record.n_members for record in records)
    return n_years * keeps_record(keep_record, records[-1], 2 * n_years)


def _run(
    planned: Sequence[_PlannedMargin],
    layouts: Sequence[PairLayout],
    request: CompoundRequest,
    pending: list[GridCheck],
    n_kept: int,
) -> xr.Dataset:
    """Join the two variables' jobs into one, and run it. Clustering takes the first variable."""
    first, second = planned
    names = layouts[0].names
    covariates = [own.job.covariates for own in planned if own.job.covariates]
    job = replace(
        first.job,
        records=first.job.records + second.job.records,
        n_variables=2,
        events=first.job.events + second.job.events,
        pending=pending + first.job.pending + second.job.pending,
        data_check=CompoundDataCheck(layouts, [own.job.data_check for own in planned]),
        covariates=_CovariatesOfBoth(covariates) if covariates else None,
    )
    layers = compound_layers(
        {name: own.layers.layers for name, own in zip(names, planned, strict=True)},
        [own.job.records[-1] for own in planned],
        job.settings,
        two_worlds=len(layouts) > 1,
        n_kept=n_kept,
    )
    solver = CompoundSolver((first.margin, second.margin), (names[0], names[1]), n_kept)
    axis = first.layers.axis if is_alike_for_both(request.event) else None
    description = describe_compound(
        dict(zip(names, (own.description for own in planned), strict=True))
    )
    result = job.run(solver, LayerStack(layers, axis), description)
    if axis is not None:
        return result
    return with_naming_coordinates(result, [own.layers.axis for own in planned])
