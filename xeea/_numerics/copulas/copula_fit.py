"""Fit t copulas to the years of one climate or two, and give their parameters' replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints, Mask
from xeea._numerics.copulas.t_copula import (
    DEGREES,
    LARGEST_FISHER_Z,
    QUICK,
    copula_probability,
    fit_fisher_z,
)

# Two worlds get their own degrees of freedom if that adds this much to the log-likelihood, as it
# does by chance in under 1 fit of 100.
_GAIN_OF_OWN_DEGREES = 3.32
_DEGREES_STREAM = 400
# A year that its margin calls rarer than this would alone decide the fit.
_LEAST_YEARLY_PROBABILITY = 1e-6


class YearlyProbabilities(NamedTuple):
    """The probability under each margin of a value beyond each year's, on (region, year)."""

    first: Floats
    second: Floats

    def clipped(self) -> "YearlyProbabilities":
        """The probabilities, held away from 0 and 1."""
        least = _LEAST_YEARLY_PROBABILITY
        return YearlyProbabilities(*(values.clip(least, 1 - least) for values in self))


@dataclass(frozen=True)
class Copula:
    """A t copula's parameters on (region, 1 + replicate), with the estimate first."""

    fisher_z: Floats
    degrees_index: Ints  # into `DEGREES`

    def probability(self, first: Floats, second: Floats) -> Floats:
        """The joint probability of two events, from that of each on (region, 1 + replicate)."""
        fisher_z, index = self.fisher_z, self.degrees_index
        joint = copula_probability(first, second, fisher_z, index, QUICK)
        joint[:, :1] = copula_probability(
            first[:, :1], second[:, :1], fisher_z[:, :1], index[:, :1]
        )
        return joint


@dataclass(frozen=True)
class CopulaFit:
    """One climate's likeliest correlation for each of `DEGREES`, on (region, degrees)."""

    fisher_z: Floats
    log_likelihood: Floats  # of both worlds together, where they share their degrees of freedom
    has_own_degrees: Mask  # (region,)

    @property
    def estimate(self) -> Copula:
        """The likeliest copula of each region, without replicates."""
        best = np.nan_to_num(self.log_likelihood).argmax(axis=1)[:, None]
        return Copula(np.take_along_axis(self.fisher_z, best, axis=1), best)

    def replicated(self, errors: Floats, seed: int, stream: int) -> Copula:
        """The estimate and its replicates, given their errors of z on (region, replicate).

        Each replicate draws its degrees of freedom in proportion to their likelihood. Worlds that
        share those draw the same, whatever their ``stream``.
        """
        shared, own = (
            np.random.default_rng([seed, _DEGREES_STREAM + number]).random(errors.shape[1])
            for number in (0, stream)
        )
        draws = np.where(self.has_own_degrees[:, None], own, shared)
        shares = special.softmax(self.log_likelihood, axis=1).cumsum(axis=1)
        drawn = np.zeros(errors.shape, np.int64)
        for share in shares.T[:-1]:
            drawn += draws > share[:, None]
        fisher_z = np.take_along_axis(self.fisher_z, drawn, axis=1) + errors
        estimate = self.estimate
        return Copula(
            np.hstack([estimate.fisher_z, fisher_z.clip(-LARGEST_FISHER_Z, LARGEST_FISHER_Z)]),
            np.hstack([estimate.degrees_index, drawn]),
        )


def fit_copulas(climates: Sequence[YearlyProbabilities]) -> list[CopulaFit]:
    """Fit a t copula to each of one or two climates by maximum likelihood.

    Two share their degrees of freedom unless those clearly differ. A hundred years say little about
    them, and their noise would pass for a change of dependence.
    """
    profiles = [
        np.stack([fit_fisher_z(*years.clipped(), index) for index in range(len(DEGREES))], axis=2)
        for years in climates
    ]
    together = np.sum([log_likelihood for _, log_likelihood in profiles], axis=0)
    apart = np.sum([log_likelihood.max(axis=1) for _, log_likelihood in profiles], axis=0)
    differ = apart - together.max(axis=1) > _GAIN_OF_OWN_DEGREES
    return [
        CopulaFit(fisher_z, np.where(differ[:, None], log_likelihood, together), differ)
        for fisher_z, log_likelihood in profiles
    ]


def variance_over_gaussian(degrees_index: Ints) -> Floats:
    """How many times the variance of a fitted Fisher's z exceeds that under a Gaussian copula."""
    degrees = DEGREES[degrees_index]
    return np.asarray((degrees + 4) / (degrees + 2))


def resampled_errors(years: YearlyProbabilities, counts: Floats) -> Floats:
    """How far each resample moves Fisher's z of the years' normal scores, on (region, replicate).

    ``counts`` lie on (year, 1 + replicate).
    """
    x, y = (special.ndtri(values) for values in years.clipped())
    products, shares = np.stack([x, y, x * x, y * y, x * y], axis=1), counts / float(len(counts))
    # A product for each region, since one of all would round by the batch's size.
    mean_x, mean_y, xx, yy, xy = np.stack([region @ shares for region in products], axis=1)
    correlation = (xy - mean_x * mean_y) / np.sqrt((xx - mean_x**2) * (yy - mean_y**2))
    largest = np.tanh(LARGEST_FISHER_Z)
    fisher_z = np.arctanh(correlation.clip(-largest, largest))
    return np.asarray(fisher_z[:, 1:] - fisher_z[:, :1])
