"""Two worlds in time: the covariates of a factual world that warms, and trends that a fit ignores.

With ``I`` 1 in the factual world and 0 in the other, a season of the year ``t`` has drifted by
``I (a + b (t - year))``. The change between the worlds in ``year`` is ``a``.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.compiled import lean_kernel
from xeea._numerics.status import MAX_YEARS_BEYOND_DATA, MIN_DRIFT_YEARS, Status
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld
from xeea._numerics.trends.residuals import HIGHEST_CORRELATION, is_uneven, normal_scores
from xeea._numerics.trends.yearly_series import season_years

# The one-sided levels at which a trend is significant. The likeliest trend gets most of the chance
# of a false alarm: that of a factual world which moves further away from the counterfactual.
_LEVEL_AWAY, _LEVEL_OTHERWISE = 0.014, 0.002
# A trend matters if its rise over the whole period is this many standard deviations of the samples.
_LARGE_RISE = 0.25
# So does a smaller one, from this size on, that is half the difference between the worlds' means.
_SMALL_RISE = 0.05
_SCORE, _RISE, _MEAN, _SPREAD, _DEGREES = range(5)  # the rows that the kernel fills


class WorldCovariates(NamedTuple):
    """The centred covariates that make two worlds one record, and their values in each climate."""

    seasons: Floats  # (season, covariate), the counterfactual's seasons first
    counterfactual: Floats  # (covariate,)
    factual: Floats  # (covariate,): in the year that was asked for, if any was

    def drifts(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The shift, or log factor, of the counterfactual and of the factual climate from the fit.

        Each lies on (region, replicate).
        """
        return (slopes * self.counterfactual).sum(axis=2), (slopes * self.factual).sum(axis=2)


def world_covariates(
    counterfactual: ResampledWorld, factual: ResampledWorld, year: int | None
) -> WorldCovariates:
    """Covariates that join two worlds: a factual indicator and, given a year, a factual trend.

    They are ``I`` and ``I (t - year)``, for each season of both worlds.
    """
    is_factual = np.repeat([0.0, 1.0], [counterfactual.n_seasons, factual.n_seasons])
    columns = [is_factual]
    if year is not None:
        columns.append(np.append(np.zeros(counterfactual.n_seasons), season_years(factual) - year))
    covariates = np.column_stack(columns)
    centre = covariates.mean(axis=0)
    return WorldCovariates(covariates - centre, -centre, np.eye(len(centre))[0] - centre)


def can_fit_drift(factual: ResampledWorld) -> bool:
    """Whether a factual world has data in enough different years to fit its trend in time."""
    return len(np.unique(season_years(factual))) >= MIN_DRIFT_YEARS


def drift_fit_flags(residuals: Floats, factual: ResampledWorld, year: int) -> Ints:
    """The flags for a factual world whose trend is no straight line, or ends far from the year.

    ``residuals`` hold one value a season on (region, season), with the fitted drift taken out.
    """
    years = season_years(factual)
    everywhere = np.ones(len(residuals), bool)
    uneven = is_uneven(normal_scores(residuals), years, years[:, None] - years.mean(), everywhere)
    distance = np.where(np.isnan(residuals), np.inf, np.abs(years - year)).min(axis=1)
    too_far = np.isfinite(distance) & (distance > MAX_YEARS_BEYOND_DATA)
    return Status.UNEVEN_TREND.where(uneven) | Status.COVARIATE_OUT_OF_RANGE.where(too_far)


def ignored_drift_flags(
    regions: Regions, worlds: Sequence[ResampledWorld], year: int | None
) -> Ints:
    """Flag the regions in which a world has a trend that is significant and large enough to matter.

    The counterfactual world comes first. With a ``year``, the factual world's trend is part of the
    fit, and raises no flag.
    """
    trends = [_linear_trends(regions.project(world.values), world) for world in worlds]
    difference = trends[1][_MEAN] - trends[0][_MEAN]
    drifts = _matters(trends[0], difference, np.full(len(difference), _LEVEL_OTHERWISE))
    if year is None:
        moves_away = trends[1][_RISE] * difference > 0
        drifts |= _matters(
            trends[1], difference, np.where(moves_away, _LEVEL_AWAY, _LEVEL_OTHERWISE)
        )
    return Status.WORLD_DRIFTS.where(drifts)


def _matters(trend: Floats, difference: Floats, levels: Floats) -> Mask:
    """Which trends are significant, and large against the samples or the worlds' difference."""
    rise, spread, score = np.abs(trend[_RISE]), trend[_SPREAD], np.abs(trend[_SCORE])
    least_rise = np.clip(np.abs(difference) / 2, _SMALL_RISE * spread, _LARGE_RISE * spread)
    # Student's distribution is slow, so it is kept for the scores that could be significant.
    matters = (rise > least_rise) & (score > 2.0)
    if matters.any():
        matters[matters] = (
            special.stdtr(trend[_DEGREES, matters], -score[matters]) < levels[matters]
        )
    return np.asarray(matters)


def _linear_trends(series: Floats, world: ResampledWorld) -> Floats:
    """Each series' linear trend in its seasonal means: its t score, rise, mean and spread.

    The rows are those of `_fill_trends`.
    """
    trends, scratch = np.empty((5, len(series))), np.empty((2, world.n_seasons))
    _fill_trends(np.ascontiguousarray(series), world.season, world.year, scratch, trends)
    return trends


@lean_kernel
def _fill_trends(series: Floats, season: Ints, year: Ints, scratch: Floats, trends: Floats) -> None:
    """Fill in each series' trend: its t score, its whole rise, and the samples' mean and spread.

    The last row is the score's degrees of freedom. Both allow for years that resemble the year
    before, as in a first-order autoregression. ``scratch`` takes the seasons' means and years.
    """
    means, years = scratch[0], scratch[1]
    for row in range(series.shape[0]):
        # Sums are taken round the first value, so that kelvin lose no digits.
        origin, n_seasons, n_valid, total, squares = math.nan, 0, 0, 0.0, 0.0
        in_season, season_total = 0, 0.0
        for sample in range(series.shape[1]):
            value = series[row, sample]
            if not math.isnan(value):
                origin = value if n_valid + in_season == 0 else origin
                in_season += 1
                season_total += value - origin
                squares += (value - origin) ** 2
            if in_season and (sample + 1 == len(season) or season[sample + 1] != season[sample]):
                means[n_seasons], years[n_seasons] = season_total / in_season, year[sample]
                n_seasons, n_valid = n_seasons + 1, n_valid + in_season
                total, in_season, season_total = total + season_total, 0, 0.0
        mean, middle, first, last = 0.0, 0.0, math.inf, -math.inf
        for index in range(n_seasons):
            mean, middle = mean + means[index] / n_seasons, middle + years[index] / n_seasons
            first, last = min(first, years[index]), max(last, years[index])
        covariance = year_squares = 0.0
        for index in range(n_seasons):
            covariance += (years[index] - middle) * (means[index] - mean)
            year_squares += (years[index] - middle) ** 2
        slope = covariance / year_squares
        residual_squares, products, n_products, previous = 0.0, 0.0, 0, 0.0
        for index in range(n_seasons):
            residual = means[index] - mean - slope * (years[index] - middle)
            residual_squares += residual**2
            if index and years[index] == years[index - 1] + 1:
                products, n_products = products + residual * previous, n_products + 1
            previous = residual
        correlation = products / n_products / (residual_squares / n_seasons) if n_products else 0.0
        correlation += (2.0 + 4.0 * correlation) / n_seasons  # the bias that a fitted line leaves
        correlation = min(correlation, HIGHEST_CORRELATION) if correlation > 0.0 else 0.0
        inflation = (1.0 + correlation) / (1.0 - correlation)
        variance = residual_squares / (n_seasons - 2) * inflation
        can_tell = n_seasons >= MIN_DRIFT_YEARS and last > first
        trends[_SCORE, row] = slope / math.sqrt(variance / year_squares) if can_tell else 0.0
        trends[_RISE, row] = slope * (last - first)
        trends[_MEAN, row] = origin + total / n_valid
        trends[_SPREAD, row] = math.sqrt(max(squares / n_valid - (total / n_valid) ** 2, 0.0))
        trends[_DEGREES, row] = max(n_seasons / inflation - 2.0, 2.0)
