"""The name, long name and units of each layer of two worlds, a trend and a synthesis."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._arguments.regions import RegionChoice
from xeea._numerics.arrays import Floats
from xeea._numerics.fit_settings import CHANGES, Trend
from xeea._numerics.model_mean import MODEL_LAYERS, PARAMETER_LAYERS, SUMMED_PREFIXES
from xeea._records.extra_dimensions import result_coordinate
from xeea._results.layers import (
    DATA_UNITS,
    DIFFERENCE_UNITS,
    IS_MEDOID,
    STATUS,
    Layer,
    region_layer,
)
from xeea._settings.call_settings import Settings
from xeea._xarray_types import Attributes, ReadAttributes

_PER_SAMPLE = {"comment": "For one sample, so it depends on the sample's length (a week, a day)."}
_WITH_BOUNDS = (
    Layer("pn", "probability of necessary causation"),
    Layer("ps", "probability of sufficient causation", attrs=_PER_SAMPLE),
    Layer("pns", "probability of necessary and sufficient causation", attrs=_PER_SAMPLE),
    Layer("probability_ratio", "probability ratio, factual over counterfactual"),
    Layer("p_factual", "probability of the event in the factual world", attrs=_PER_SAMPLE),
    Layer(
        "p_counterfactual",
        "probability of the event in the counterfactual world",
        attrs=_PER_SAMPLE,
    ),
    Layer("event_level", "level of the event", DATA_UNITS),
    Layer("return_period_factual", "return period in the factual world", "year"),
    Layer("return_period_counterfactual", "return period in the counterfactual world", "year"),
    Layer("intensity_change", "change in the level of an equally rare event", DIFFERENCE_UNITS),
)


_PERCENT = Layer(
    "intensity_change_percent", "relative change in the level of an equally rare event", "%"
)
_FORM_P_VALUE = Layer("form_p_value", "p-value against a tail that keeps its form", varies=False)
_AIC = Layer("aic", "Akaike's information criterion")
_PREDICTIVE = (
    Layer("predictive_return_period_factual", "predictive factual return period", "year"),
    Layer(
        "predictive_return_period_counterfactual", "predictive counterfactual return period", "year"
    ),
    Layer("predictive_probability_ratio", "ratio of the predictive probabilities"),
    Layer("predictive_pn", "PN from the predictive probabilities"),
)
_IMPLIED = (
    Layer("implied_probability_ratio", "probability ratio that the change in intensity implies"),
    Layer("implied_pn", "PN that the change in intensity implies"),
)
EVENT_DIMS = ("return_period", "event")  # a result names its events along one of these
REPLICATE_DIM = "replicate"
# The layers that hold a trend's factual law in each bootstrap replicate.
REPLICATED = ("replicate_location", "replicate_scale", "replicate_shape", "replicate_rate")
MAP_DIMS, OUTLINE_DIM = ("map_y", "map_x"), "map_point"  # of a study's maps
# The dimensions of what a trend's result or an evaluation keeps for its plots and for a synthesis.
# Tables leave them out.
PLOT_DIMS = ("record", "curve_period", REPLICATE_DIM, "calendar_month", *MAP_DIMS, OUTLINE_DIM)


def cell_layers(choice: RegionChoice, *, weights_vary: bool = False) -> list[Layer]:
    """The layers that differ from cell to cell: region, weight, any medoids, and status."""
    weight = Layer("weight", "weight of the cell in its region's average", varies=weights_vary)
    medoids = [replace(IS_MEDOID, varies=False)] if choice.count or choice.medoids else []
    return [region_layer(choice.attrs()), weight, *medoids, STATUS]


def with_bounds(layers: Iterable[Layer], settings: Settings) -> list[Layer]:
    """The layers, each followed by its lower and upper bound if there is a bootstrap."""
    bounded = []
    for layer in layers:
        bounded.append(layer)
        for side in ("lower", "upper") if settings.n_boot else ():
            long_name = f"{layer.long_name}, {side} {100 * settings.confidence:g}% bound"
            bounded.append(replace(layer, name=f"{layer.name}_{side}", long_name=long_name))
    return bounded


def _event_layers(settings: Settings, *, predicts: bool) -> list[Layer]:
    """The layers of each event, in two worlds or a trend. ``predicts`` adds the predictive ones."""
    estimates = [*_WITH_BOUNDS, _PERCENT] if settings.method == "scale" else _WITH_BOUNDS
    layers = with_bounds(estimates, settings)
    if settings.n_boot:
        if predicts:
            layers += _PREDICTIVE
        layers.append(Layer("p_value", "one-sided p-value against no increase in probability"))
        layers.append(Layer("n_failed", "number of failed bootstrap replicates"))
    for world in ("factual", "counterfactual"):
        layers.append(Layer(f"n_events_{world}", f"samples past the level in the {world} world"))
        layers.append(
            Layer(f"n_expected_{world}", f"number of {world} events that the fit expects")
        )
    return layers


def trend_layers(
    settings: Settings, trend: Trend, choice: RegionChoice, slopes: Mapping[str, str]
) -> list[Layer]:
    """The layers of a trend. ``slopes`` maps each slope's layer to its covariate's name."""
    logs = trend.distribution == "lognormal"
    where = "of the logarithms in the factual climate" if logs else "in the factual climate"
    effect, units = ("log of the factor", "1") if trend.scales else ("shift", DIFFERENCE_UNITS)
    parameters = [
        *(Layer(key, f"{effect} for one unit of {name}", units) for key, name in slopes.items()),
        Layer("location", f"location {where}", "1" if logs else DATA_UNITS),
        Layer("scale", f"scale {where}", "1" if logs else DIFFERENCE_UNITS),
        Layer("shape", "shape, positive for a heavy tail"),
    ]
    if trend.scales and not logs:
        parameters.append(Layer("dispersion", "scale over location"))
    facts = [
        _AIC,
        *([_FORM_P_VALUE] if trend.distribution == "gpd" else []),
        Layer("covariate_factual", "first covariate in the factual climate"),
        Layer("samples_per_year", "samples a year in the fit"),
        Layer("n_seasons", "seasons in the fit"),
        Layer("n_seasons_without_covariate", "seasons left out for lack of a covariate"),
    ]
    fixed = [replace(layer, varies=False) for layer in (*with_bounds(parameters, settings), *facts)]
    events = _event_layers(settings, predicts=trend.distribution != "gpd")
    if settings.n_boot and trend.distribution != "gpd":
        events.append(Layer("median_probability_ratio", "median of the replicates' ratios"))
    return [*events, *fixed, *cell_layers(choice)]


def plot_layers(settings: Settings, n_kept: int, periods: Floats) -> list[Layer]:
    """The layers in which a trend keeps its record and its return levels, for plots."""
    record = result_coordinate(PLOT_DIMS[0], range(n_kept), True, "place in the record", "1")
    curve = result_coordinate(PLOT_DIMS[1], periods.tolist(), True, "return period", "year")
    levels = [
        Layer(f"return_level_{world}", f"{world} return level", DATA_UNITS, along=curve)
        for world in ("factual", "counterfactual")
    ]
    return [
        Layer("record_year", "year in which the season ends", along=record),
        Layer("record_covariate", "first covariate of the season", along=record),
        Layer("record_value", "the season's value", DATA_UNITS, along=record),
        Layer("ranked_period", "empirical return period", "year", along=record),
        Layer("ranked_value", "sample moved to the factual climate", DATA_UNITS, along=record),
        *with_bounds(levels, settings),
    ]


def replicate_layers(layers: list[Layer], n_laws: int) -> list[Layer]:
    """The layers that hold a trend's factual law in each replicate, given its other layers."""
    along = result_coordinate(REPLICATE_DIM, range(n_laws), True, "bootstrap replicate", "1")
    rate = Layer("rate", "share of samples in the law")
    by_name = {layer.name: layer for layer in (*layers, rate)}
    parameters = (by_name[name.removeprefix("replicate_")] for name in REPLICATED)
    return [
        replace(layer, name=name, long_name=f"{layer.long_name}, in each replicate", along=along)
        for name, layer in zip(REPLICATED, parameters, strict=True)
    ]


def attribution_layers(settings: Settings, choice: RegionChoice) -> tuple[Layer, ...]:
    """The layers of a comparison between two worlds."""
    shares_law, is_annual = settings.method in CHANGES, settings.distribution is not None
    layers = _event_layers(settings, predicts=shares_law or is_annual)
    if shares_law:
        layers.append(_FORM_P_VALUE)
    if settings.year is not None:
        units = "%" if settings.method == "scale" else DIFFERENCE_UNITS
        trend = Layer("trend_per_decade", "change of the factual world in a decade", units)
        layers += with_bounds([replace(trend, varies=False)], settings)
    in_sample = settings.weights == "optimal_in_sample"
    if is_annual:
        layers += _annual_law_layers(settings)
    else:
        misfit = "observed over modelled mean excess in the"
        layers.append(Layer("scale_ratio", f"{misfit} counterfactual world", varies=in_sample))
        layers.append(Layer("scale_ratio_factual", f"{misfit} factual world", varies=in_sample))
        layers += [] if settings.method == "empirical" else _tail_layers(varies=in_sample)
    if settings.year is not None:
        layers = [_named_for_year(layer, settings.year) for layer in layers]
    return (
        *layers,
        Layer("samples_per_year", "samples a year in the counterfactual world", varies=False),
        Layer("n_seasons_factual", "seasons with data in the factual world", varies=False),
        Layer(
            "n_seasons_counterfactual",
            "seasons with data in the counterfactual world",
            varies=False,
        ),
        *cell_layers(choice, weights_vary=in_sample),
    )


def model_mean_layers(
    own_layers: Iterable[Layer], models: xr.DataArray, *, has_weights: bool
) -> tuple[Layer, ...]:
    """The layers of the mean of several models, given those that each model has by itself."""
    averaged = {layer.name for layer in (*_WITH_BOUNDS, _PERCENT)}
    averaged |= {"p_value", "trend_per_decade", "samples_per_year", "region", "is_medoid", "status"}
    means, of_each = [], []
    for layer in own_layers:
        estimate = layer.name.removesuffix("_lower").removesuffix("_upper")
        if estimate in averaged or (estimate == "weight" and has_weights):
            is_mean = estimate in MODEL_LAYERS
            means.append(
                replace(layer, long_name=f"models' mean {layer.long_name}") if is_mean else layer
            )
        elif layer.name in PARAMETER_LAYERS:
            means.append(replace(layer, long_name=f"models' mean {layer.long_name}"))
        elif estimate.startswith(SUMMED_PREFIXES):
            means.append(replace(layer, long_name=f"{layer.long_name}, in all the models"))
        if estimate in (*MODEL_LAYERS, "status"):
            long_name = (
                f"each model's {layer.long_name}" if estimate != "status" else layer.long_name
            )
            of_each.append(
                replace(layer, name=f"model_{layer.name}", long_name=long_name, for_each=models)
            )
    n_models = Layer("n_models", "number of models in the mean", dtype=np.int32)
    agreement = Layer("agreement", "share of the models on the mean's side of no change")
    return (*means, n_models, agreement, *of_each)


def _named_for_year(layer: Layer, year: int) -> Layer:
    """A layer whose long name says which year's factual climate it is for, where that matters."""
    estimate = layer.name.removesuffix("_lower").removesuffix("_upper")
    if estimate.endswith(("_counterfactual", "per_decade", "form_p_value", "n_failed", "aic")):
        return layer
    name, separator, bound = layer.long_name.rpartition(", ")
    if estimate == layer.name:
        name, separator, bound = layer.long_name, "", ""
    return replace(layer, long_name=f"{name} (climate of {year}){separator}{bound}")


def _tail_layers(*, varies: bool) -> list[Layer]:
    """The layers of each world's fitted generalized Pareto tail."""
    parameters = (
        ("threshold", "threshold of the tail", DATA_UNITS),
        ("scale", "scale of the tail", DIFFERENCE_UNITS),
        ("shape", "shape of the tail", "1"),
        ("rate", "share of samples beyond the threshold", "1"),
    )
    return [
        Layer(f"{name}_{world}", f"{words} in the {world} world", units, varies=varies)
        for world in ("factual", "counterfactual")
        for name, words, units in parameters
    ]


def _annual_law_layers(settings: Settings) -> list[Layer]:
    """The layers of each world's annual law: its parameters with their bounds, and the AIC."""
    logs, parameters = settings.distribution == "lognormal", []
    for world in ("factual", "counterfactual"):
        where = f"of the logarithms in the {world} world" if logs else f"in the {world} world"
        parameters += [
            Layer(f"location_{world}", f"location {where}", "1" if logs else DATA_UNITS),
            Layer(f"scale_{world}", f"scale {where}", "1" if logs else DIFFERENCE_UNITS),
            Layer(f"shape_{world}", f"shape in the {world} world, positive for a heavy tail"),
        ]
    return [replace(layer, varies=False) for layer in (*with_bounds(parameters, settings), _AIC)]


def synthesis_attrs(confidence: float, change: ReadAttributes) -> dict[str, Attributes]:
    """The attributes of each layer of a synthesis, given those of the change in intensity."""
    change_units = {key: value for key, value in change.items() if key.startswith("units")}
    level = f"{100 * confidence:g}% bound"
    attrs: dict[str, Attributes] = {}
    for layer in (*_WITH_BOUNDS, _PERCENT, *_IMPLIED):
        units = change_units if layer.units == DIFFERENCE_UNITS else {"units": layer.units}
        attrs[layer.name] = {"long_name": layer.long_name, **units}
        for side in ("lower", "upper"):
            long_name = f"{layer.long_name}, {side} {level}"
            attrs[f"{layer.name}_{side}"] = {"long_name": long_name, **units}
            widened = f"{long_name} with the scatter between sources"
            attrs[f"{layer.name}_widened_{side}"] = {"long_name": widened, **units}
        for side in ("", "_lower", "_upper"):
            of_subgroup = f"subgroup's {attrs[layer.name + side]['long_name']}"
            attrs[f"{layer.name}_subgroup{side}"] = {"long_name": of_subgroup, **units}
        weight = f"weight within its group, for the {layer.long_name}"
        attrs[f"{layer.name}_weight"] = {"long_name": weight, "units": "1"}
        spread = {"long_name": "standard deviation between the sources", **units}
        if layer.units != DIFFERENCE_UNITS:
            spread = {
                "long_name": "standard deviation between the sources' logarithms",
                "units": "1",
            }
        attrs[f"{layer.name}_spread"] = spread
    long_names = {
        "p_value": "one-sided p-value against no increase, from the interval",
        "n_sources": "number of sources in use",
        "status": STATUS.long_name,
    }
    return attrs | {name: {"long_name": text, "units": "1"} for name, text in long_names.items()}
