"""Check a fitted copula against the number of years in which both variables were extreme."""

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.copulas.copula_fit import Copula, YearlyProbabilities, variance_over_gaussian
from xeea._numerics.copulas.t_copula import DEGREES, copula_probability, t_quantiles

# A year is counted if it is among these shares of the most extreme ones, in both variables.
_SHARES = np.array([0.05, 0.1, 0.2, 0.3])
# Below this variance, a count is too far from a normal law to be tested as if it had one.
_LEAST_VARIANCE = 0.5


def joint_count_p_value(years: YearlyProbabilities, copula: Copula) -> Floats:
    """The p-value against a copula, from the years that rank high in both variables.

    Ranks keep the margins' fit out of it. A count's variance is that of the empirical copula, less
    the part that the fitted correlation takes up. The least p-value of several depths of the tail
    is multiplied by their number.
    """
    n_regions, n_years = years.first.shape
    depths = np.unique(np.maximum(np.round(_SHARES * n_years), 1))
    ranks = [values.argsort(axis=1, kind="stable").argsort(axis=1) for values in years]
    counted = (np.maximum(*ranks)[..., None] < depths).sum(axis=1)

    share = np.tile(depths / n_years, (n_regions, 1))
    fisher_z, index = copula.fisher_z[:, :1], copula.degrees_index[:, :1]
    joint, quantile = copula_probability(share, share, fisher_z, index), t_quantiles(share, index)
    degrees, spread = DEGREES[index], np.exp(-2 * fisher_z)
    by_share = special.stdtr(
        degrees + 1, quantile * np.sqrt(spread * (degrees + 1) / (degrees + quantile**2))
    )
    by_fisher_z = (1 + quantile**2 * (1 + spread) / degrees) ** (-degrees / 2)
    by_fisher_z /= 2 * np.pi * np.cosh(fisher_z)
    variance = joint * (1 - joint) - 4 * by_share * joint * (1 - share)
    variance += 2 * by_share**2 * (share + joint - 2 * share**2)
    variance -= by_fisher_z**2 * variance_over_gaussian(index)

    misfit = np.maximum(np.abs(counted - n_years * joint) - 0.5, 0.0)  # a count is a whole number
    score = misfit / np.sqrt(np.maximum(n_years * variance, _LEAST_VARIANCE))
    return np.asarray(np.minimum(len(depths) * 2 * special.ndtr(-score.max(axis=1)), 1.0))


def binomial_p_value(counted: Ints, n_years: int, probability: Floats) -> Floats:
    """The two-sided p-value of so many events in so many years, if each has this probability."""
    at_most = special.bdtr(counted, n_years, probability)
    at_least = special.bdtrc(counted - 1, n_years, probability)
    return np.asarray(np.minimum(2 * np.minimum(at_most, at_least), 1.0))
