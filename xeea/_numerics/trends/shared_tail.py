"""Many samples a year: one tail for every climate, which the covariates shift or scale.

Two worlds are the case of a covariate that is 0 in one and 1 in the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.bootstrap.intervals import Percentiles
from xeea._numerics.bootstrap.ranked import Excesses, rank
from xeea._numerics.causation.shifted_climates import Climates, move
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.status import FORM_TEST_LEVEL, MIN_EXCEEDANCES, MIN_SEASONS, Status
from xeea._numerics.tails.margins import fit_excesses
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import Sample, Tail, blended_tail
from xeea._numerics.trends.moved_series import MovedSeries
from xeea._numerics.trends.slopes import fit_slopes, season_tops

_FORM_REPLICATES = 200
_HEAVIEST_SHAPE = 0.95  # from 1 up, there is no mean excess


def with_form_replicates(recipe: FitSettings) -> FitSettings:
    """The recipe for resampling. The test of form needs replicates, even with no interval."""
    needed = recipe.method in CHANGES and not recipe.n_boot
    return replace(recipe, n_boot=_FORM_REPLICATES) if needed else recipe


@dataclass(frozen=True)
class SharedTail:
    """The tail where the covariates are 0, and how it follows them."""

    tail: Tail
    guard: Tail | None  # with the average's own shape, which the cells' may differ from
    slopes: Floats  # (region, replicate, covariate)
    moved: Floats  # (region, sample): each average, moved to where the covariates are 0
    tilt: Floats  # (region, replicate): how the excesses of those still follow the first covariate

    def checks(self, n_seasons: int, recipe: FitSettings) -> tuple[dict[str, Array], Ints]:
        """The test of form as a layer, and the flags of the fit."""
        enough = n_seasons >= MIN_SEASONS
        p_value = self._form_p_value(n_seasons) if enough else self.tilt[:, 0] * np.nan
        flags = Status.TAIL_CHANGED_FORM.where(p_value < FORM_TEST_LEVEL)
        flags |= Status.TOO_FEW_SEASONS.where(not enough)
        few = self.tail.n_exceedances[:, 0] < MIN_EXCEEDANCES
        return {"form_p_value": p_value}, flags | Status.FEW_PROJECTED_EXCEEDANCES.where(few)

    def _form_p_value(self, n_seasons: int) -> Floats:
        """Two-sided, against a tail that only shifts or scales."""
        replicates = self.tilt[:, 1:]
        known = ~np.isnan(replicates)
        size = known.sum(axis=1)
        errors = np.where(known, replicates - (np.nansum(replicates, axis=1) / size)[:, None], 0.0)
        spread = np.sqrt((errors**2).sum(axis=1) / (size - 1))
        score = np.abs(self.tilt[:, 0]) / np.maximum(spread, 1e-6)
        return 2.0 * Percentiles(0.95, n_seasons).tail_area(score)


def fit_shared_tail(
    sample: Sample, series: Floats, covariates: Floats, regions: Regions, recipe: FitSettings
) -> SharedTail:
    """Fit the regions' averages, ``series``, given centred covariates on (season, covariate)."""
    scales = recipe.method == "scale"
    tops, sizes = season_tops(series, sample.season)
    slopes = fit_slopes(tops, sizes, covariates, sample.counts, scales=scales)
    drift = (slopes[:, :1] * covariates).sum(axis=2)[:, sample.season]
    moved = move(series, -drift, scales=scales)
    ranked = MovedSeries(
        **vars(rank(moved, sample.season, sample.counts)),
        covariates=np.ascontiguousarray(covariates.T),
        errors=slopes - slopes[:, :1],
        scales=scales,
    )
    threshold, *sums, tilted = ranked.top(recipe.quantile, np.nan)
    fit = fit_excesses(threshold, Excesses(*sums))
    # The cells are moved once, by the original slopes, so that each is sorted once.
    cells = replace(sample, values=move(sample.values, -drift[regions.of_cell], scales=scales))
    tail = blended_tail(ranked, fit, cells, regions, recipe.quantile)

    warming = covariates[:, 0]
    expected = np.stack([np.einsum("s,sb->b", size * warming, sample.counts) for size in sizes])
    tilt = (tilted / sums[1] - expected / ranked.sizes) / warming.std()
    guarded = recipe.interval == "guarded" and regions.n < len(sample.values)
    guard = replace(tail, shape=_without_bias(fit.shape)).pooled() if guarded else None
    return SharedTail(tail, guard, slopes, moved, tilt)


def _without_bias(shapes: Floats) -> Floats:
    """Recentre the replicates. Few excesses understate a shape, and resampling does so again."""
    known = ~np.isnan(shapes)
    bias = (
        np.nansum(shapes, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True) - shapes[:, :1]
    )
    return np.minimum(shapes - 2.0 * bias, _HEAVIEST_SHAPE)


def fit_worlds(
    counterfactual: Sample, factual: Sample, regions: Regions, recipe: FitSettings
) -> tuple[SharedTail, Climates, list[Floats]]:
    """The tail that two worlds share, their climates, and the regions' averages in each."""
    worlds = counterfactual, factual
    both = Sample(
        np.hstack([world.values for world in worlds]),
        np.concatenate([counterfactual.season, factual.season + counterfactual.n_seasons]),
        np.concatenate([world.year for world in worlds]),
        np.vstack([world.counts for world in worlds]),
        counterfactual.per_year,
    )
    averages = [regions.project(world.values) for world in worlds]
    share = factual.n_seasons / both.n_seasons
    is_factual = np.arange(both.n_seasons)[:, None] >= counterfactual.n_seasons
    shared = fit_shared_tail(both, np.hstack(averages), is_factual - share, regions, recipe)
    change = shared.slopes[..., 0]
    drifts = -share * change, (1.0 - share) * change
    return shared, Climates(shared.tail, *drifts, recipe.method == "scale", shared.guard), averages
