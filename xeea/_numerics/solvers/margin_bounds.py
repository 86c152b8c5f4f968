"""Confidence bounds of each cell's generalized Pareto fit, from a bootstrap of whole seasons."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.bootstrap.ranked import rank_series
from xeea._numerics.clustering.batches import group_cells, region_batches
from xeea._numerics.fit_settings import FitSettings
from xeea._numerics.problem import Problem, World
from xeea._numerics.solvers.event_layers import (
    estimate_and_bounds,
    interval_rule,
    layers_with_bounds,
    signed,
)
from xeea._numerics.status import MAX_FAILED_SHARE, Status
from xeea._numerics.tails.margins import fit_above, fit_above_quantile

BOUNDED_PARAMETERS = ("threshold", "scale", "shape", "mean_excess", "modified_scale")


def margin_bounds(
    values: Floats, season: Ints, status: Ints, threshold: Floats | None, settings: FitSettings
) -> dict[str, Array]:
    """The ``_lower`` and ``_upper`` layers of each cell's fit, and its ``status`` with their flags.

    ``values`` lie on (cell, sample), and ``status`` is that of their fits. Without a ``threshold``
    each replicate takes its own quantile.
    """
    n_cells = len(values)
    no_cell = np.zeros(n_cells, bool)
    world = World(values, no_cell, season, season, 1.0, no_cell, None)
    solution = group_cells(Problem((world,), np.arange(n_cells), np.ones(n_cells)), status)
    status = status.copy()
    triples = {name: np.full((3, n_cells), np.nan) for name in BOUNDED_PARAMETERS}
    for batch in region_batches((world,), solution, settings):
        (sample,) = batch.samples
        rule = interval_rule(settings, sample.n_seasons)
        if rule is None:
            status[batch.cells] |= int(Status.TOO_FEW_SEASONS)
            continue
        ranked = rank_series(sample.values, sample.season, sample.counts)
        if threshold is None:
            fit = fit_above_quantile(ranked, settings.quantile)
        else:
            fit = fit_above(ranked, threshold[batch.cells, None])
        level = np.broadcast_to(fit.threshold, fit.scale.shape)
        replicates = level, fit.scale, fit.shape, fit.mean_excess, fit.scale - fit.shape * level
        for name, parameter in zip(BOUNDED_PARAMETERS, replicates, strict=True):
            triples[name][:, batch.cells] = estimate_and_bounds(parameter, rule)
        failed_share = np.isnan(fit.shape).mean(axis=1)
        status[batch.cells] |= Status.MANY_FAILED_REPLICATES.where(failed_share > MAX_FAILED_SHARE)
    triples["threshold"] = signed(triples["threshold"], settings.sign)
    layers = layers_with_bounds(triples)
    return {name: layers[name] for name in layers.keys() - triples.keys()} | {"status": status}
