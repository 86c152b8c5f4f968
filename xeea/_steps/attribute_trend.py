"""Attribution from one record whose extremes follow a covariate."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import xarray as xr

from xeea._arguments.covariates import (
    Covariate,
    align_covariates,
    pair_with_record,
    read_covariates,
)
from xeea._arguments.events import EventRequest, check_return_periods
from xeea._arguments.regions import RegionChoice
from xeea._arguments.trend_options import TrendRequest, check_drivers, read_trend
from xeea._arguments.weights import read_weights
from xeea._engine.graph import Graph, TaskResult, is_lazy
from xeea._engine.regional import RegionalJob
from xeea._engine.tiles import CELLS_A_TILE_FOR_LAWS
from xeea._errors import InputError
from xeea._numerics.arrays import Ints
from xeea._numerics.fit_settings import Trend
from xeea._numerics.problem import Covariates
from xeea._numerics.solvers.trend_solver import CURVE_PERIODS, TrendSolver
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.record import Record, read_record
from xeea._results.description import ResultDescription
from xeea._results.description.new_results import describe_step, regional_parts
from xeea._results.layer_catalogue import (
    plot_layers,
    replicate_layers,
    trend_layers,
)
from xeea._results.layers import Layer, LayerStack
from xeea._settings import limits
from xeea._settings.call_settings import Settings
from xeea._settings.validation import require_one_of
from xeea._steps.cluster import choose_regions, region_finder, with_quantile_for_annual_clustering
from xeea._steps.positive_check import positivity_check
from xeea._values.units import units_of

# How many replicates of the fitted law a result keeps, for a synthesis's implied ratio.
_FEWEST_LAWS, _MOST_LAWS = 200, 20_000


@dataclass(frozen=True)
class _YearlyCovariates:
    """A trend's covariates, with what is needed to align them to the record's years in a task."""

    covariates: list[Covariate]
    record_years: Ints
    trend: Trend

    @property
    def arrays(self) -> list[xr.DataArray]:
        """An array for each covariate, on its further dimensions; lazy if the covariate is."""
        return [covariate.cases for covariate in self.covariates]

    def add_to(self, graph: Graph, case: Mapping[Hashable, int]) -> TaskResult[Covariates]:
        """Add the task that aligns the covariates by year, at one index of extra dimensions."""
        return graph.call(
            align_covariates,
            [graph.add_array(covariate.values(case)) for covariate in self.covariates],
            stamps=[covariate.stamps for covariate in self.covariates],
            record_years=self.record_years,
            trend=self.trend,
        )

    def check_early(self, record: Record) -> None:
        """Refuse bad covariates at once where that computes nothing, even if the data are lazy."""
        if is_lazy(record.data) and not any(map(is_lazy, self.arrays)):
            for case in find_extra_dimensions([record], self.arrays).indexers():
                self.add_to(Graph(), case)


class TrendPlan(NamedTuple):
    """The job of a trend, with its solver, and the layers and the description of its result."""

    job: RegionalJob
    solver: TrendSolver
    layers: LayerStack
    description: ResultDescription


def attribute_trend(
    data: xr.DataArray,
    covariate: object,
    trend_request: TrendRequest,
    request: EventRequest,
    settings: Settings,
    *,
    regions: object,
    weights: object,
) -> xr.Dataset:
    """Fit a record's trend with its covariates, and attribute the events in every region."""
    if settings.weights.startswith("optimal"):
        raise InputError("optimal weights need two worlds. Use equal, area or given weights.")
    request.require(optional=True)
    job, solver, layers, description = plan_trend(
        read_record(data, settings),
        covariate,
        trend_request,
        request,
        settings,
        regions=regions,
        weights=weights,
    )
    return job.run(solver, layers, description)


def plan_trend(
    record: Record,
    covariate: object,
    trend_request: TrendRequest,
    request: EventRequest,
    settings: Settings,
    *,
    regions: object,
    weights: object,
    n_kept: int | None = None,
) -> TrendPlan:
    """Check a record and its covariates against the arguments, and plan the fit of its trend.

    Given ``n_kept``, the result has room for so many seasons, and for no replicates of its law.
    """
    trend, seasons = read_trend(trend_request, record, settings), record.seasons(settings)
    settings, events, axis = request.read(record, settings)
    annual = trend.distribution != "gpd"
    observed = not (events or settings.return_periods)  # the event is the record's own
    check_return_periods(settings, 1.0 if annual else seasons.per_year)
    if observed and not seasons.closing_years[0] <= trend.year <= seasons.closing_years[-1]:
        raise InputError(
            f"the record's whole seasons end in {seasons.closing_years[0]} to "
            f"{seasons.closing_years[-1]}, so it has no event in year={trend.year}. Choose one of "
            "those years, or name the event with event or return_period."
        )
    covariates = pair_with_record(read_covariates(covariate, settings), record, seasons, trend.year)
    names = [entry.name for entry in covariates]
    check_drivers(trend, names)
    yearly = _YearlyCovariates(covariates, seasons.closing_years, trend)
    yearly.check_early(record)

    choice = choose_regions(regions, record)
    if annual:
        settings = with_quantile_for_annual_clustering(settings, record)
    zeros_fail = annual and seasons.per_year <= 1 and choice.cell_by_cell
    screen = positivity_check([record], settings.sign, allow_zero=not zeros_fail)
    job = RegionalJob(
        (record,),
        choice,
        read_weights(weights, record),
        settings,
        region_finder([record], choice, settings),
        events,
        data_check=screen if trend.scales else None,
        covariates=yearly,
        cells_a_tile=CELLS_A_TILE_FOR_LAWS,
    )
    endings = layer_suffixes(names)
    slopes = {f"slope{ending}": name for name, ending in endings}
    layers = trend_layers(settings, trend, choice, slopes)
    n_laws = 0
    if n_kept is None:
        # A season that spans the new year can add one to those that the time axis shows.
        n_seasons = (len(seasons.years) + (seasons.per_year > 1)) * record.n_members
        n_kept = n_seasons * keeps_record(trend_request.keep_record, record, n_seasons)
        # The replicates give way before they would take a grid's result past its limit.
        n_laws = min(settings.n_boot, _MOST_LAWS, limits.KEPT_VALUES // (10 * record.grid.size))
    if n_kept:
        layers += plot_layers(settings, n_kept, CURVE_PERIODS)
    if not n_kept or n_laws < min(settings.n_boot, _FEWEST_LAWS):
        n_laws = 0
    if n_laws:
        layers += replicate_layers(layers, n_laws)
    layers += _further_covariate_layers(layers, covariates[1:], endings[1:])

    description = _describe(record, covariates, trend, settings, choice, observed=observed)
    solver = TrendSolver(settings, trend, tuple(endings), n_kept, n_laws)
    return TrendPlan(job, solver, LayerStack(tuple(layers), axis), description)


def _describe(
    record: Record,
    covariates: list[Covariate],
    trend: Trend,
    settings: Settings,
    choice: RegionChoice,
    *,
    observed: bool,
) -> ResultDescription:
    """The description of a trend's result. ``observed`` says that the event is the record's own."""
    question, regional = regional_parts(settings, choice)
    uses_threshold = trend.distribution == "gpd" or choice.count
    return describe_step(
        "trend",
        record,
        replace(
            question,
            year=trend.year,
            event_observed=observed or None,
            warming=trend.warming,
            ahead=trend.ahead,
            drivers=dict(trend.drivers),
            covariate_units=units_of(covariates[0].record.data),
        ),
        replace(
            regional,
            method=None,
            quantile=settings.quantile if uses_threshold else None,
            interval=settings.interval if settings.n_boot else None,
            distribution=trend.distribution,
            change=trend.change,
            covariates=tuple(covariate.name for covariate in covariates),
            covariate_seasons={
                covariate.name: covariate.season.describe(trend.year)
                for covariate in covariates
                if covariate.season
            },
            smooth=trend.smooth,
            include_event=trend.include_event,
            shape_prior=trend.shape_prior,
        ),
    )


def keeps_record(keep_record: bool | None, record: Record, n_kept: int) -> bool:
    """Whether a trend's result stores the fitted values for plots: by default, for one series.

    A request to keep ``n_kept`` seasons of too many cells is refused.
    """
    if keep_record is None:
        return record.grid.size == 1
    require_one_of("keep_record", keep_record, (True, False))
    size = n_kept * record.grid.size if keep_record else 0
    limits.enforce(size, limits.KEPT_VALUES, "seasons times cells", 40.0 * size, "Select a box.")
    return bool(keep_record)


def layer_suffixes(covariates: list[str]) -> list[tuple[str, str]]:
    """Each covariate's name, with the suffix of its layers' names: none for the warming."""
    names = {"": covariates[0]}
    for name in covariates[1:]:
        ending = "_" + re.sub(r"\W", "_", name, flags=re.ASCII)
        while ending in names or ending.endswith(("_lower", "_upper")):
            ending += "_"
        names[ending] = name
    return [(name, ending) for ending, name in names.items()]


def _further_covariate_layers(
    layers: list[Layer], covariates: list[Covariate], endings: list[tuple[str, str]]
) -> list[Layer]:
    """For each further covariate, copies of the layers that hold the first covariate's values."""
    return [
        replace(
            layer,
            name=layer.name + ending,
            long_name=layer.long_name.replace("first covariate", name),
            attrs={"covariate": name, "covariate_units": units_of(covariate.record.data) or ""},
        )
        for layer in layers
        if layer.name in ("covariate_factual", "record_covariate")
        for covariate, (name, ending) in zip(covariates, endings, strict=True)
    ]
