"""The tail model of each region's average, for every replicate."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, Mask, as_kernel_array
from xeea._numerics.bootstrap.ranked import SortedSeries, rank_series
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.tails import gpd
from xeea._numerics.tails.margins import Fit, fit_above, fit_above_quantile, mean_fits
from xeea._numerics.tails.projection import Regions


@dataclass(frozen=True)
class ResampledWorld:
    """One world's cells, with how often each bootstrap replicate draws each of its seasons."""

    values: Floats  # (cell, sample); NaN is missing
    season: Ints  # (sample,)
    year: Ints  # (sample,)
    counts: Floats  # (season, replicate)
    per_year: float  # samples a year
    season_fraction: Floats | None = None  # (sample,): from 0 to 1 through its season

    @property
    def n_seasons(self) -> int:
        """The number of season-years, over all members."""
        return len(self.counts)

    def select_seasons(self, seasons: Mask, counts: Floats) -> "ResampledWorld":
        """A copy with only the selected seasons, and with ``counts`` as their bootstrap counts."""
        kept = seasons[self.season]
        season = (seasons.cumsum() - 1)[self.season[kept]]
        values = np.ascontiguousarray(self.values[:, kept])
        place = None if self.season_fraction is None else self.season_fraction[kept]
        return ResampledWorld(values, season, self.year[kept], counts, self.per_year, place)


@dataclass(frozen=True)
class Tail:
    """The fitted tail of each region's average, on (region, replicate).

    Probabilities are counted up to the threshold, and generalized Pareto above it.
    """

    series: SortedSeries
    threshold: Floats
    n_exceedances: Floats
    mean_excess: Floats
    scale: Floats
    shape: Floats

    @functools.cached_property
    def rate(self) -> Floats:
        """The share of samples above the threshold."""
        return self.n_exceedances / self.series.sizes

    @functools.cached_property
    def _log_rate(self) -> Floats:
        """The log of the share of samples above the threshold."""
        return _quiet_log(self.rate)

    def scale_ratio(self, replicate: int | slice = slice(None)) -> Floats:
        """The observed mean excess divided by the mean excess that the model implies."""
        modelled = self.scale[:, replicate] / (1.0 - self.shape[:, replicate])
        return self.mean_excess[:, replicate] / modelled

    def pooled(self) -> "Tail":
        """A copy of the tail with the same shape, and its scale set by the observed mean excess."""
        return replace(self, scale=(1.0 - self.shape) * self.mean_excess)

    def probability(self, level: Floats) -> Floats:
        """The probability that a sample exceeds the level."""
        level = as_kernel_array(level, self.rate.shape)
        probabilities, rows = gpd.tail_probabilities(level, self._kernel_parameters(self.rate))
        if len(rows):
            series, is_counted = self.series.take(rows), level[rows] <= self.threshold[rows]
            number = series.excesses(np.where(is_counted, level[rows], np.nan)).number
            probabilities[rows] = np.where(is_counted, number / series.sizes, probabilities[rows])
        return probabilities

    def level(self, probability: ArrayLike) -> Floats:
        """The level that a sample exceeds with this probability."""
        probabilities = np.asarray(probability, float)
        size = self.rate.shape if probabilities.ndim else (1, self.rate.shape[1])
        probabilities = as_kernel_array(probabilities, size)
        levels, rows = gpd.tail_levels(
            _quiet_log(probabilities), self._kernel_parameters(self._log_rate)
        )
        if len(rows):
            probabilities = probabilities[rows] if len(probabilities) > 1 else probabilities
            is_counted = probabilities >= self.rate[rows]
            quantiles = self.series.take(rows).quantile(
                np.where(is_counted, 1.0 - probabilities, np.nan)
            )
            levels[rows] = np.where(is_counted, quantiles, levels[rows])
        return levels

    def level_and_probability(self, probability: float) -> tuple[Floats, Floats]:
        """The return level at a probability, and the probability of exceeding that level.

        The two probabilities can differ below the threshold, where counting only approximates.
        """
        level = self.level(probability)
        if probability < self.rate.min() and not np.isnan(level.max()):
            return level, np.broadcast_to(probability, level.shape)
        modelled = (probability < self.rate) & ~np.isnan(level)
        counted = self.probability(np.where(modelled, np.nan, level))
        return level, np.where(modelled, probability, counted)

    def _kernel_parameters(self, rate: Floats) -> gpd.Parameters:
        """The threshold, ``rate``, scale and shape, as the arrays that the kernels take."""
        size = rate.shape
        return (
            as_kernel_array(self.threshold, size),
            rate,
            as_kernel_array(self.scale, size),
            as_kernel_array(self.shape, size),
        )


def _quiet_log(probability: Floats) -> Floats:
    """The natural logarithm, without NumPy's warnings for 0 or less."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(probability)


def _tail_from_fit(series: SortedSeries, fit: Fit) -> Tail:
    """The tail that takes every parameter from a fit to the series themselves."""
    return Tail(series, fit.threshold, fit.n_exceedances, fit.mean_excess, fit.scale, fit.shape)


def fit_tail(
    sample: ResampledWorld,
    regions: Regions,
    method: str,
    quantile: float,
    *,
    refit_scales: bool = False,
) -> Tail:
    """Fit the tail of each region's average by a named method, in every replicate.

    ``refit_scales`` fits the cells' scales to the common shape.
    """
    series = rank_series(regions.project(sample.values), sample.season, sample.counts)
    if method == "empirical":
        size = series.sizes.shape
        missing = np.full(size, np.nan)
        return Tail(series, np.full(size, np.inf), np.zeros(size), missing, missing, missing)
    if method in CHANGES:
        fit = fit_above_quantile(series, quantile)
        return blended_tail(series, fit, sample, regions, quantile)
    if method == "aggregate" or regions.n_regions == len(sample.values):
        # For a cell alone, the fitted methods are one and the same.
        fit = fit_above_quantile(series, quantile)
        return _tail_from_fit(series, fit)

    threshold, mean_excess, scale, shape = mean_fits(
        sample.values, sample.season, sample.counts, quantile, regions
    )
    fit = fit_above(series, threshold)
    if method == "projected":
        scale, shape = fit.scale, fit.shape
    elif refit_scales:
        scale = (1.0 - shape) * mean_excess
    tail = Tail(series, threshold, fit.n_exceedances, fit.mean_excess, scale, shape)
    return tail.pooled() if method == "pooled" else tail


def blended_tail(
    series: SortedSeries, fit: Fit, sample: ResampledWorld, regions: Regions, quantile: float
) -> Tail:
    """The tail of each region's average, with its shape moved halfway to the cells' mean shape.

    ``fit`` is the average's own fit. The scale is refitted to the mean excess.
    """
    tail = _tail_from_fit(series, fit)
    if regions.n_regions == len(sample.values):
        return tail
    mean_cell_shape = mean_fits(sample.values, sample.season, sample.counts, quantile, regions)[3]
    return replace(tail, shape=(fit.shape + mean_cell_shape) / 2.0).pooled()
