"""A generalized Pareto fit in each cell."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xeea._arguments.fields import Field, read_levels
from xeea._engine.tiles import defer_checks, plan_tiles
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._numerics.tails.margins import fit_cells
from xeea._records.extra_dimensions import find_extra_dimensions, result_coordinate
from xeea._records.record import ValueDecoder, read_record
from xeea._results.description import QuestionDescription
from xeea._results.description.new_results import describe_step
from xeea._results.layers import (
    DATA_UNITS,
    DIFFERENCE_UNITS,
    STATUS,
    Layer,
    LayerStack,
    labelled_dataset,
    stack_layers,
)
from xeea._settings.call_settings import Settings
from xeea._settings.validation import read_scalar_or_list, require_computable, require_fraction

_LAYERS = (
    Layer("threshold", "threshold", DATA_UNITS),
    Layer("scale", "generalized Pareto scale", DIFFERENCE_UNITS),
    Layer("shape", "generalized Pareto shape"),
    Layer("rate", "share of samples beyond the threshold"),
    Layer("n_exceedances", "number of exceedances", dtype=np.int32),
    Layer("mean_excess", "mean excess", DIFFERENCE_UNITS),
    Layer("modified_scale", "scale less shape times threshold", DIFFERENCE_UNITS),
    STATUS,
)


def fit_gpd(
    data: xr.DataArray, quantile: object, threshold: object, settings: Settings
) -> xr.Dataset:
    """Fit a generalized Pareto law in each cell, above each quantile or above a given threshold."""
    record = read_record(data, settings)
    listed, several = read_scalar_or_list("quantile", quantile)
    quantiles = [require_fraction("quantile", value, 0.9) for value in listed]
    if threshold is None:
        fields = []
        layout = LayerStack(
            _LAYERS, result_coordinate("quantile", quantiles, several, "threshold quantile", "1")
        )
    else:
        quantiles, layout = quantiles[:1], LayerStack(_LAYERS)
        if isinstance(threshold, xr.DataArray):
            fields = [read_levels(threshold, record, "threshold", settings.sign)]
        else:
            fields = [
                Field(xr.DataArray(settings.sign * require_computable("threshold", threshold)))
            ]
    cases, tiling = (
        find_extra_dimensions([record], [field.data for field in fields]),
        plan_tiles(record),
    )
    stacked = []
    for case in cases.indexers():
        graph = tiling.graph(record.data, *(field.data for field in fields))
        thresholds = [graph.add_array(field.values(record, case)) for field in fields]
        checks = defer_checks(graph, [check for field in fields for check in field.pending])
        packed = [
            graph.call(
                _fit_tile,
                tile,
                thresholds,
                checks,
                span=span,
                quantiles=quantiles,
                decoder=record.decoder,
                heights=layout.heights,
            )
            for tile, span in zip(tiling.cut_record(graph, record, case), tiling.spans, strict=True)
        ]
        stacked.append(tiling.join(graph, packed, layout.n_rows))
    description = describe_step("margins", record, QuestionDescription(tail=settings.tail))
    return labelled_dataset(stacked, layout, record, cases, description.to_attrs())


def _fit_tile(
    stored: Array,
    thresholds: list[Floats],
    _checks: object,
    *,
    span: tuple[int, int],
    quantiles: list[float],
    decoder: ValueDecoder,
    heights: Mapping[str, int],
) -> Floats:
    """Fit one tile's cells at each quantile, and stack the layers on (row, cell).

    ``thresholds`` holds the whole grid's map of thresholds, or nothing if the quantiles set them.
    """
    values, invalid = decoder(stored)
    flags = Status.INVALID_VALUES.where(invalid)
    flags |= Status.IMPLAUSIBLE_VALUES.where(decoder.implausible(stored))
    threshold = thresholds[0].reshape(-1)[slice(*span)] if thresholds else None
    fits = [fit_cells(values, quantile, threshold) for quantile in quantiles]
    for fit in fits:
        fit["threshold"] = fit["threshold"] * np.sign(decoder.factor)
        fit["status"] |= flags
    return stack_layers(lambda name: np.stack([fit[name] for fit in fits]), heights)
