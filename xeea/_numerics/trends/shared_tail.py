"""Many samples a year: one tail for every climate, which the covariates shift or scale.

Two worlds are the case of a covariate that is 0 in one and 1 in the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.bootstrap.intervals import PercentileRule
from xeea._numerics.bootstrap.ranked import Excesses, rank_series
from xeea._numerics.causation.shifted_climates import Climates, apply_drift
from xeea._numerics.fit_settings import CHANGES, FitSettings
from xeea._numerics.status import FORM_TEST_LEVEL, MIN_EXCEEDANCES, MIN_SEASONS, Status
from xeea._numerics.tails.margins import fit_excesses
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, Tail, blended_tail
from xeea._numerics.trends.likelihood import SLOPES
from xeea._numerics.trends.moved_series import MovedSeries
from xeea._numerics.trends.residuals import lag_correlation, normal_scores, widening
from xeea._numerics.trends.slopes import fit_slopes, known_season_tops, season_tops
from xeea._numerics.trends.world_drift import world_covariates
from xeea._numerics.trends.yearly_series import neighbouring_years

_FORM_REPLICATES = 200
_HEAVIEST_SHAPE = 0.95  # from 1 up, there is no mean excess


def with_form_replicates(settings: FitSettings) -> FitSettings:
    """The settings, with enough bootstrap replicates to test that a tail only shifts or scales.

    That test of a shared tail needs replicates even where no interval is asked for.
    """
    needed = settings.method in CHANGES and not settings.n_boot
    return replace(settings, n_boot=_FORM_REPLICATES) if needed else settings


@dataclass(frozen=True)
class SharedTail:
    """One tail fitted for all climates: its law where the covariates are 0, and its slopes."""

    tail: Tail
    guard: Tail | None  # with the average's own shape, which the cells' may differ from
    slopes: Floats  # (region, replicate, covariate)
    moved: Floats  # (region, sample): each average, moved to where the covariates are 0
    tilt: Floats  # (region, replicate): how far the moved excesses still follow the first covariate

    def checks(self, n_seasons: int, settings: FitSettings) -> tuple[dict[str, Array], Ints]:
        """Test that the tail only shifts or scales; return its p-value and the status flags."""
        enough = n_seasons >= MIN_SEASONS
        p_value = self._form_p_value(n_seasons) if enough else self.tilt[:, 0] * np.nan
        flags = Status.TAIL_CHANGED_FORM.where(p_value < FORM_TEST_LEVEL)
        flags |= Status.TOO_FEW_SEASONS.where(not enough)
        few = self.tail.n_exceedances[:, 0] < MIN_EXCEEDANCES
        return {"form_p_value": p_value}, flags | Status.FEW_PROJECTED_EXCEEDANCES.where(few)

    def _form_p_value(self, n_seasons: int) -> Floats:
        """The two-sided p-value of the hypothesis that the tail only shifts or scales."""
        replicates = self.tilt[:, 1:]
        known = ~np.isnan(replicates)
        n_known = known.sum(axis=1)
        errors = np.where(
            known, replicates - (np.nansum(replicates, axis=1) / n_known)[:, None], 0.0
        )
        spread = np.sqrt((errors**2).sum(axis=1) / (n_known - 1))
        score = np.abs(self.tilt[:, 0]) / np.maximum(spread, 1e-6)
        return 2.0 * PercentileRule(0.95, n_seasons).tail_area(score)


def fit_shared_tail(
    sample: ResampledWorld,
    series: Floats,
    covariates: Floats,
    regions: Regions,
    settings: FitSettings,
    neighbours: Mask | None = None,
) -> SharedTail:
    """Fit one tail that shifts or scales with the covariates to each region's average.

    ``series`` holds the averages, and ``covariates`` lie centred on (season, covariate). Given
    ``neighbours``, which says which seasons but the first follow the one before them, the slopes'
    replicates are widened for the correlation between years.
    """
    scales = settings.method == "scale"
    tops, sizes = season_tops(series, sample.season)
    slopes = fit_slopes(tops, sizes, covariates, sample.counts, scales=scales)
    drift = (slopes[:, :1] * covariates).sum(axis=2)[:, sample.season]
    moved = apply_drift(series, -drift, scales=scales)
    if neighbours is not None:
        scores = normal_scores(known_season_tops(moved, sample.season))
        factors = widening(lag_correlation(scores, neighbours), covariates)[:, None, SLOPES:]
        slopes = slopes[:, :1] + factors * (slopes - slopes[:, :1])
    ranked = MovedSeries(
        **vars(rank_series(moved, sample.season, sample.counts)),
        covariates=np.ascontiguousarray(covariates.T),
        errors=slopes - slopes[:, :1],
        scales=scales,
    )
    threshold, *sums, covariate_total = ranked.threshold_and_sums(settings.quantile, np.nan)
    fit = fit_excesses(threshold, Excesses(*sums))
    # The cells are moved once, by the original slopes, so that each is sorted once.
    cells = replace(
        sample, values=apply_drift(sample.values, -drift[regions.region_of_cell], scales=scales)
    )
    tail = blended_tail(ranked, fit, cells, regions, settings.quantile)

    warming = covariates[:, 0]
    expected = np.stack([np.einsum("s,sb->b", size * warming, sample.counts) for size in sizes])
    tilt = (covariate_total / sums[1] - expected / ranked.sizes) / warming.std()
    guarded = settings.interval == "guarded" and regions.n_regions < len(sample.values)
    guard = replace(tail, shape=_without_bias(fit.shape)).pooled() if guarded else None
    return SharedTail(tail, guard, slopes, moved, tilt)


def _without_bias(shapes: Floats) -> Floats:
    """Recentre shapes on (region, 1 + replicate) by twice their bootstrap bias.

    Few excesses understate a shape, and resampling does so again.
    """
    known = ~np.isnan(shapes)
    bias = (
        np.nansum(shapes, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True) - shapes[:, :1]
    )
    return np.minimum(shapes - 2.0 * bias, _HEAVIEST_SHAPE)


def fit_worlds(
    counterfactual: ResampledWorld, factual: ResampledWorld, regions: Regions, settings: FitSettings
) -> tuple[SharedTail, Climates, list[Floats]]:
    """Fit the tail that two worlds share. Also give its two climates, and each world's averages."""
    worlds = counterfactual, factual
    both = ResampledWorld(
        np.hstack([world.values for world in worlds]),
        np.concatenate([counterfactual.season, factual.season + counterfactual.n_seasons]),
        np.concatenate([world.year for world in worlds]),
        np.vstack([world.counts for world in worlds]),
        counterfactual.per_year,
    )
    averages = [regions.project(world.values) for world in worlds]
    covariates = world_covariates(counterfactual, factual, settings.year)
    neighbours = None if settings.year is None else neighbouring_years(*worlds)
    shared = fit_shared_tail(
        both, np.hstack(averages), covariates.seasons, regions, settings, neighbours
    )
    drifts = covariates.drifts(shared.slopes)
    climates = Climates(shared.tail, *drifts, settings.method == "scale", shared.guard)
    return shared, climates, averages
