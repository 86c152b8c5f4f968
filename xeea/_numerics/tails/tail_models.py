"""The tail model of each region's average, for every replicate."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from xeea._numerics.arrays import Floats, Ints, Mask, dense
from xeea._numerics.bootstrap.ranked import Series, rank
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.tails import gpd
from xeea._numerics.tails.margins import Fit, fit_above, fit_above_quantile, mean_fits
from xeea._numerics.tails.projection import Regions


@dataclass(frozen=True)
class Sample:
    """One world's cells, and how often each replicate counts each of its seasons."""

    values: Floats  # (cell, sample); NaN is missing
    season: Ints  # (sample,)
    year: Ints  # (sample,)
    counts: Floats  # (season, replicate)
    per_year: float
    place: Floats | None = None  # (sample,): from 0 to 1 through its season

    @property
    def n_seasons(self) -> int:
        """The number of season-years, over all members."""
        return len(self.counts)

    def within(self, seasons: Mask, counts: Floats) -> "Sample":
        """Some of the seasons alone, with counts for those."""
        kept = seasons[self.season]
        season = (seasons.cumsum() - 1)[self.season[kept]]
        values = np.ascontiguousarray(self.values[:, kept])
        place = None if self.place is None else self.place[kept]
        return Sample(values, season, self.year[kept], counts, self.per_year, place)


@dataclass(frozen=True)
class Tail:
    """Counting up to the threshold, generalized Pareto above it; on (region, replicate)."""

    series: Series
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
        return _log(self.rate)

    def scale_ratio(self, replicate: int | slice = slice(None)) -> Floats:
        """The observed mean excess over the model's."""
        modelled = self.scale[:, replicate] / (1.0 - self.shape[:, replicate])
        return self.mean_excess[:, replicate] / modelled

    def pooled(self) -> "Tail":
        """The same shape, with the scale that gives the observed mean excess."""
        return replace(self, scale=(1.0 - self.shape) * self.mean_excess)

    def probability(self, level: Floats) -> Floats:
        """The probability that a sample exceeds the level."""
        level = dense(level, self.rate.shape)
        found, counted = gpd.tail_probabilities(level, self._parameters(self.rate))
        if len(counted):
            series, within = self.series.take(counted), level[counted] <= self.threshold[counted]
            number = series.excesses(np.where(within, level[counted], np.nan)).number
            found[counted] = np.where(within, number / series.sizes, found[counted])
        return found

    def level(self, probability: ArrayLike) -> Floats:
        """The level that a sample exceeds with this probability."""
        wanted = np.asarray(probability, float)
        wanted = dense(wanted, self.rate.shape if wanted.ndim else (1, self.rate.shape[1]))
        found, counted = gpd.tail_levels(_log(wanted), self._parameters(self._log_rate))
        if len(counted):
            wanted = wanted[counted] if len(wanted) > 1 else wanted
            within = wanted >= self.rate[counted]
            levels = self.series.take(counted).quantile(np.where(within, 1.0 - wanted, np.nan))
            found[counted] = np.where(within, levels, found[counted])
        return found

    def event(self, probability: float) -> tuple[Floats, Floats]:
        """The return level, and its probability, which counting can only approximate."""
        level = self.level(probability)
        if probability < self.rate.min() and not np.isnan(level.max()):
            return level, np.broadcast_to(probability, level.shape)
        modelled = (probability < self.rate) & ~np.isnan(level)
        counted = self.probability(np.where(modelled, np.nan, level))
        return level, np.where(modelled, probability, counted)

    def _parameters(self, rate: Floats) -> gpd.Parameters:
        size = rate.shape
        return dense(self.threshold, size), rate, dense(self.scale, size), dense(self.shape, size)


def _log(probability: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(probability)


def fit_tail(
    sample: Sample, regions: Regions, method: str, quantile: float, *, refit_scales: bool = False
) -> Tail:
    """Fit each region's tail. ``refit_scales`` fits the cells' scales to the common shape."""
    series = rank(regions.project(sample.values), sample.season, sample.counts)
    if method == "empirical":
        size = series.sizes.shape
        nothing = np.full(size, np.nan)
        return Tail(series, np.full(size, np.inf), np.zeros(size), nothing, nothing, nothing)
    if method in CHANGES:
        fit = fit_above_quantile(series, quantile)
        return blended_tail(series, fit, sample, regions, quantile)
    if method == "aggregate" or regions.n == len(sample.values):
        # For a cell alone, the fitted methods are one and the same.
        fit = fit_above_quantile(series, quantile)
        return Tail(series, fit.threshold, fit.n_exceedances, fit.mean_excess, fit.scale, fit.shape)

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
    series: Series, fit: Fit, sample: Sample, regions: Regions, quantile: float
) -> Tail:
    """The average's own tail, with its shape drawn halfway to the mean of the cells' shapes."""
    tail = Tail(series, fit.threshold, fit.n_exceedances, fit.mean_excess, fit.scale, fit.shape)
    if regions.n == len(sample.values):
        return tail
    of_cells = mean_fits(sample.values, sample.season, sample.counts, quantile, regions)[3]
    return replace(tail, shape=(fit.shape + of_cells) / 2.0).pooled()
