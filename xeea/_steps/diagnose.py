"""Check whether the tail model fits one world, region by region."""

import functools

import xarray as xr

from xeea._arguments.weights import read_weights
from xeea._engine.regional import RegionalJob
from xeea._errors import InputError
from xeea._numerics.solvers.diagnostics_solver import diagnose_regions
from xeea._records.record import read_record
from xeea._results.description.new_results import describe_step, regional_parts
from xeea._results.layer_catalogue import cell_layers
from xeea._results.layers import DATA_UNITS, Layer, LayerStack
from xeea._settings.call_settings import Settings
from xeea._settings.validation import require_whole_number
from xeea._steps.cluster import choose_regions, region_finder

_LAYERS = (
    Layer("shape", "generalized Pareto shape of the region"),
    Layer("shape_spread", "standard deviation of the cells' shapes"),
    Layer("shape_p_value", "p-value against equal shapes"),
    Layer("shape_flag", "the cells' shapes differ", dtype=bool),
    Layer("chi", "tail dependence between the cells at the threshold"),
    Layer("chi_high", "tail dependence between the cells for events three times rarer"),
    Layer("chi_p_value", "one-sided p-value against stable tail dependence"),
    Layer("chi_flag", "tail dependence fades for rarer events", dtype=bool),
    Layer("scale_ratio", "observed over modelled mean excess"),
    Layer("scale_ratio_lower", "observed over modelled mean excess, lower bound"),
    Layer("scale_ratio_upper", "observed over modelled mean excess, upper bound"),
    Layer("scale_ratio_flag", "the model misses the mean excess", dtype=bool),
    Layer("fit_statistic", "Cramer-von Mises statistic of the projected excesses"),
    Layer("fit_p_value", "p-value against generalized Pareto excesses"),
    Layer("fit_flag", "the projected excesses are not generalized Pareto", dtype=bool),
    Layer("trend", "relative change in the rate of exceedance over a decade"),
    Layer("trend_p_value", "two-sided p-value against no trend"),
    Layer("trend_flag", "the rate of exceedance has a trend", dtype=bool),
    Layer("extremal_index", "extremal index from consecutive samples"),
    Layer("clustering_p_value", "one-sided p-value against independent exceedances"),
    Layer("clustering_flag", "exceedances cluster in time", dtype=bool),
    Layer("end_point", "end point of the fitted tail", DATA_UNITS),
    Layer("sample_extreme", "most extreme value of the region's average", DATA_UNITS),
    Layer("end_point_flag", "the sample goes beyond the fitted end point", dtype=bool),
)


def diagnose(
    data: xr.DataArray, regions: object, weights: object, settings: Settings
) -> xr.Dataset:
    """Run every check of the tail model on one world, in every region."""
    require_whole_number("n_boot", settings.n_boot, least=20)
    if settings.method == "empirical":
        raise InputError(
            "method='empirical' fits no model. Diagnose another method, such as 'mgpd'."
        )
    if settings.weights.startswith("optimal"):
        raise InputError(
            "optimal weights need two worlds. Pass the weight layer of attribute's result."
        )
    record = read_record(data, settings)
    record.seasons(settings)
    choice = choose_regions(regions, record)
    finder = region_finder([record], choice, settings)
    job = RegionalJob((record,), choice, read_weights(weights, record), settings, finder)
    description = describe_step("diagnostics", record, *regional_parts(settings, choice))
    solver = functools.partial(diagnose_regions, settings=settings)
    return job.run(solver, LayerStack((*_LAYERS, *cell_layers(choice))), description)
