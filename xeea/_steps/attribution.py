"""Maps of the probabilities of causation."""

import warnings
from dataclasses import replace
from typing import Any

import xarray as xr

from xeea._errors import AttributionWarning, InputError
from xeea._input.fields import Field, RegionChoice, read_levels, read_regions, read_weights
from xeea._input.record import Record, read_worlds
from xeea._input.settings import Settings, finite, one_or_several
from xeea._input.units import conversion, units_of
from xeea._numerics.attribution import attribute_cells
from xeea._steps.clustering import IS_MEDOID
from xeea._steps.layers import DATA_UNITS, STATUS, Layer, Layout, describe, own_axis, region_layer
from xeea._steps.regional import RegionalJob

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
    Layer("intensity_change", "change in the level of an equally rare event", DATA_UNITS),
)
_IN_SAMPLE = (
    "The weights were chosen and judged on the same data, which overstates PN even between "
    "identical worlds. The intervals and p-values hold the weights fixed and ignore that choice."
)


def attribute(
    factual: xr.DataArray,
    counterfactual: xr.DataArray,
    regions: Any,
    return_period: Any,
    event: Any,
    weights: Any,
    settings: Settings,
) -> xr.Dataset:
    """Attribute the events in every region."""
    if (return_period is None) == (event is None):
        raise InputError(
            "give exactly one of return_period (in years, such as 50) and event (a level in the "
            "data's units)."
        )
    before, after, pending = read_worlds(factual, counterfactual, settings)
    choice = read_regions(regions, after)
    events: list[Field]
    axis: xr.DataArray | None
    if event is None:
        periods, several = one_or_several("return_period", return_period)
        settings = replace(settings, return_periods=tuple(periods))
        _check_periods(before, settings)
        long_name = "return period in the counterfactual world"
        events, axis = (
            [],
            own_axis("return_period", settings.return_periods, several, long_name, "year"),
        )
    else:
        events, axis = _read_events(event, after, settings.sign)
    if settings.weights.startswith("optimal") and choice.cell_by_cell:
        raise InputError(
            f"weights={settings.weights!r} chooses among a region's cells. Pass regions."
        )
    recorded = recorded_settings(settings, choice) | {"paired": settings.paired}
    if settings.n_boot:
        recorded["interval"] = settings.interval
    if settings.weights == "optimal_in_sample":
        recorded["in_sample"] = _IN_SAMPLE
        message = f"{_IN_SAMPLE} Use weights='optimal' for results to publish."
        warnings.warn(message, AttributionWarning, stacklevel=3)
    job = RegionalJob(
        (before, after), choice, read_weights(weights, after), settings, events, pending
    )
    attrs = describe("attribution", "Probabilities of causation", after, recorded)
    return job.run(attribute_cells, Layout(_layers(settings, choice), axis), attrs)


def recorded_settings(settings: Settings, choice: RegionChoice) -> dict[str, Any]:
    """The settings of a regional step, for its attributes."""
    names = (
        "method",
        "weights",
        "quantile",
        "tail",
        "n_boot",
        "confidence",
        "seed",
        "samples_per_year",
    )
    regions = "cells" if choice.cell_by_cell else choice.count or "given"
    return {name: getattr(settings, name) for name in names} | {"regions": regions}


def cell_layers(choice: RegionChoice, *, weights_vary: bool = False) -> list[Layer]:
    """The layers that say how the regions were made up."""
    weight = Layer("weight", "weight of the cell in its region's average", varies=weights_vary)
    medoids = [replace(IS_MEDOID, varies=False)] if choice.count or choice.medoids else []
    return [region_layer(choice.attrs()), weight, *medoids, STATUS]


def _check_periods(counterfactual: Record, settings: Settings) -> None:
    per_year = counterfactual.seasons(settings).per_year
    if min(settings.return_periods) * per_year <= 1:
        raise InputError(
            f"a return period of {min(settings.return_periods):g} years is no longer than one "
            f"sample, at {per_year:g} a year. Choose one above {1 / per_year:.3g}."
        )


def _read_events(
    event: Any, record: Record, sign: float
) -> tuple[list[Field], xr.DataArray | None]:
    units = units_of(record.data)
    if isinstance(event, xr.Dataset) or (isinstance(event, xr.DataArray) and not _is_list(event)):
        return [read_levels(event, record, "event", sign)], None
    listed, several = one_or_several("event", event)
    given = units_of(event) if isinstance(event, xr.DataArray) else None
    factor, offset = conversion(given, units, "event")
    levels = [finite("event", level) * factor + offset for level in listed]
    axis = own_axis("event", levels, several, "level of the event", units or "1")
    return [Field(xr.DataArray(sign * level)) for level in levels], axis


def _is_list(event: xr.DataArray) -> bool:
    return event.chunks is None and event.dims in ((), ("event",))


def _layers(settings: Settings, choice: RegionChoice) -> tuple[Layer, ...]:
    layers = []
    for layer in _WITH_BOUNDS:
        layers.append(layer)
        for side in ("lower", "upper") if settings.n_boot else ():
            long_name = f"{layer.long_name}, {side} {100 * settings.confidence:g}% bound"
            layers.append(replace(layer, name=f"{layer.name}_{side}", long_name=long_name))
    if settings.n_boot:
        layers.append(Layer("p_value", "one-sided p-value against no increase in probability"))
        layers.append(Layer("n_failed", "number of failed bootstrap replicates"))
    in_sample = settings.weights == "optimal_in_sample"
    misfit = "observed over modelled mean excess in the"
    return (
        *layers,
        Layer("scale_ratio", f"{misfit} counterfactual world", varies=in_sample),
        Layer("scale_ratio_factual", f"{misfit} factual world", varies=in_sample),
        Layer("samples_per_year", "samples a year in the counterfactual world", varies=False),
        Layer("n_seasons_factual", "seasons with data in the factual world", varies=False),
        Layer(
            "n_seasons_counterfactual",
            "seasons with data in the counterfactual world",
            varies=False,
        ),
        *cell_layers(choice, weights_vary=in_sample),
    )
