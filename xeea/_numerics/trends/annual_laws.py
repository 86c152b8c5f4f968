"""Fitted laws with their parameters in every replicate: of one value a year, or a shared tail."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.causation.shifted_climates import ExceedanceLaw
from xeea._numerics.status import Status
from xeea._numerics.tails import gpd

# What Anderson and Darling's statistic passes by chance once in 100 fits. The GEV's is simulated,
# for shapes from -0.3 to 0.3; the others are Stephens's.
_CRITICAL_ANDERSON_DARLING = {"gev": 0.86, "gumbel": 1.04, "normal": 1.04, "lognormal": 1.04}
_CRITICAL_SCORE = 2.33  # what a normal score passes by chance once in 100
# Below this shape, maximum likelihood loses the properties on which the intervals rest.
_REGULAR_SHAPE = -0.5


def to_logs(values: Floats, sign: float) -> Floats:
    """Take logarithms of positive values that were multiplied by ``sign``, and keep that sign."""
    return np.asarray(sign * np.log(np.maximum(sign * values, 0.0)))


@dataclass(frozen=True)
class AnnualLaw:
    """A GEV, Gumbel, normal or lognormal law of one value a year, on (region, replicate).

    The lognormal's parameters are those of `to_logs` of the values.
    """

    distribution: str
    location: Floats
    scale: Floats
    shape: Floats
    sign: float  # -1 where the values were negated, for a lower tail

    @property
    def original(self) -> "AnnualLaw":
        """The law of the original sample alone, on (region, 1)."""
        location, scale, shape = (
            parameter[:, :1] for parameter in (self.location, self.scale, self.shape)
        )
        return replace(self, location=location, scale=scale, shape=shape)

    def probability(self, level: Floats) -> Floats:
        """The probability that a year exceeds the level."""
        if self.distribution == "lognormal":
            level = to_logs(level, self.sign)
        if self.distribution.endswith("normal"):
            return special.ndtr((self.location - level) / self.scale)
        # A year's expected number of exceedances has the generalized Pareto form.
        expected = gpd.survival(level - self.location, self.scale, self.shape)
        expected = np.where((expected == 0) & (level < self.location), np.inf, expected)
        return -np.expm1(-expected)

    def level(self, probability: ArrayLike) -> Floats:
        """The level that a year exceeds with this probability."""
        probabilities = np.asarray(probability)
        if not self.distribution.endswith("normal"):
            return self.location + gpd.excess(
                -np.log(-np.log1p(-probabilities)), self.scale, self.shape
            )
        level = self.location - self.scale * special.ndtri(probabilities)
        return self.sign * np.exp(self.sign * level) if self.distribution == "lognormal" else level

    def level_and_probability(self, probability: float) -> tuple[Floats, Floats]:
        """The return level of a probability, and that probability, or NaN where a fit failed."""
        level = self.level(probability)
        return level, np.where(np.isnan(level), np.nan, probability)

    def fit_flags(self, values: Floats, neighbours: Mask | bool = True) -> Ints:
        """The status flags of a poor fit and of correlated years, for the original fit.

        ``values`` are the fitted ones on (region, year), moved to this law's climate.
        ``neighbours`` says which years but the first follow the one before them.
        """
        probabilities = self.original.probability(values)
        misfit = anderson_darling(probabilities) > _CRITICAL_ANDERSON_DARLING[self.distribution]
        # Under the model these are independent and uniform, so each product has an sd of 1/12.
        products = (probabilities[:, 1:] - 0.5) * (probabilities[:, :-1] - 0.5)
        products = np.where(neighbours, products, np.nan)
        score = 12 * np.nansum(products, axis=1) / np.sqrt((~np.isnan(products)).sum(axis=1))
        flags = Status.POOR_FIT.where(misfit | (self.shape[:, 0] < _REGULAR_SHAPE))
        return flags | Status.CORRELATED_YEARS.where(score > _CRITICAL_SCORE)


@dataclass(frozen=True)
class ParetoTail:
    """A generalized Pareto tail, given by its parameters on (region, replicate).

    Below the threshold the probability comes from ``counted``. Without that, the tail's formula
    goes on, up to 1.
    """

    threshold: Floats
    scale: Floats
    shape: Floats
    rate: Floats  # the share of the samples above the threshold
    counted: ExceedanceLaw | None = None

    def probability(self, level: Floats) -> Floats:
        """The probability that a sample exceeds the level."""
        modelled = self.rate * gpd.survival(level - self.threshold, self.scale, self.shape)
        below = level < self.threshold
        if not below.any():
            return modelled
        if self.counted is not None:
            return np.where(below, self.counted.probability(level), modelled)
        return np.where(below & (modelled == 0), 1.0, np.minimum(modelled, 1.0))


def reflect_replicates(
    location: Floats, scale: Floats, shape: Floats, slopes: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Reflect the parameters of refits to resampled years about the estimate in column 0.

    Resampling repeats a fit's bias. Each reflected law undoes one refit's error instead, so it is a
    law that could have given the estimate.
    """
    shrinkage = scale[:, :1] / scale
    return (
        location[:, :1] - (location - location[:, :1]) * shrinkage,
        scale[:, :1] * shrinkage,
        2 * shape[:, :1] - shape,
        slopes[:, :1] - (slopes - slopes[:, :1]) * shrinkage[..., None],
    )


def anderson_darling(probabilities: Floats) -> Floats:
    """The Anderson-Darling statistic of each row against a uniform law. NaN is skipped."""
    ordered = np.clip(np.sort(probabilities, axis=1), 1e-300, 1 - 1e-16)
    size = np.count_nonzero(~np.isnan(ordered), axis=1)
    odd = 2 * np.arange(ordered.shape[1]) + 1
    terms = odd * np.log(ordered) + (2 * size[:, None] - odd) * np.log1p(-ordered)
    return np.asarray(-size - np.nansum(terms, axis=1) / size)
