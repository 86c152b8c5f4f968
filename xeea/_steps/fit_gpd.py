"""A generalized Pareto fit in each cell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._arguments.fields import Field, read_levels
from xeea._engine.regional import add_seasons
from xeea._engine.tiles import defer_checks, plan_tiles
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.solvers.margin_bounds import BOUNDED_PARAMETERS, margin_bounds
from xeea._numerics.status import Status
from xeea._numerics.tails.margins import fit_cells
from xeea._records.extra_dimensions import find_extra_dimensions, result_coordinate
from xeea._records.record import ValueDecoder, read_record
from xeea._results.description import QuestionDescription, SettingsDescription
from xeea._results.description.new_results import describe_step
from xeea._results.layer_catalogue import with_bounds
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
from xeea._time.seasons import Seasons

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
    layers = tuple(
        bounded
        for layer in _LAYERS
        for bounded in (
            with_bounds([layer], settings) if layer.name in BOUNDED_PARAMETERS else [layer]
        )
    )
    if threshold is None:
        fields = []
        layout = LayerStack(
            layers, result_coordinate("quantile", quantiles, several, "threshold quantile", "1")
        )
    else:
        quantiles, layout = quantiles[:1], LayerStack(layers)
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
        tiles = tiling.cut_record(graph, record, case)
        seasons = add_seasons(graph, [record], [tiles], [], settings) if settings.n_boot else None
        packed = [
            graph.call(
                _fit_tile,
                tile,
                thresholds,
                seasons,
                checks,
                span=span,
                settings=settings,
                quantiles=quantiles,
                decoder=record.decoder,
                heights=layout.heights,
            )
            for tile, span in zip(tiles, tiling.spans, strict=True)
        ]
        stacked.append(tiling.join(graph, packed, layout.n_rows))
    description = describe_step("margins", record, QuestionDescription(tail=settings.tail))
    if settings.n_boot:
        description = description.updated(
            SettingsDescription(
                n_boot=settings.n_boot, confidence=settings.confidence, seed=settings.seed
            )
        )
    return labelled_dataset(stacked, layout, record, cases, description.to_attrs())


def _fit_tile(
    stored: Array,
    thresholds: list[Floats],
    seasons: list[Seasons] | None,
    _checks: object,
    *,
    span: tuple[int, int],
    settings: Settings,
    quantiles: list[float],
    decoder: ValueDecoder,
    heights: Mapping[str, int],
) -> Floats:
    """Fit one tile's cells at each quantile, and stack the layers on (row, cell).

    ``thresholds`` holds the whole grid's map of thresholds, or nothing if the quantiles set them.
    ``seasons`` are given only for a bootstrap.
    """
    values, invalid = decoder(stored)
    flags = Status.INVALID_VALUES.where(invalid)
    flags |= Status.IMPLAUSIBLE_VALUES.where(decoder.implausible(stored))
    threshold = thresholds[0].reshape(-1)[slice(*span)] if thresholds else None
    fits = [fit_cells(values, quantile, threshold) for quantile in quantiles]
    for fit, quantile in zip(fits, quantiles, strict=True):
        if seasons is not None:
            season = _season_of_sample(seasons[0], values.shape[1])
            at_quantile = replace(settings, quantile=quantile)
            fit |= margin_bounds(values, season, fit["status"], threshold, at_quantile)
        fit["threshold"] = fit["threshold"] * np.sign(decoder.factor)
        fit["status"] |= flags
    return stack_layers(lambda name: np.stack([fit[name] for fit in fits]), heights)


def _season_of_sample(seasons: Seasons, n_samples: int) -> Ints:
    """Each sample's season, numbered across all members. A season that is cut short counts too.

    The fit uses such a season's samples.
    """
    starts = np.diff(seasons.season_of_step, prepend=-2) != 0
    return np.tile(starts, n_samples // len(starts)).cumsum() - 1
