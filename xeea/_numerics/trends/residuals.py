"""What a trend leaves unexplained: years that resemble one another, and a slope that changes."""

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints, Mask

# The later years are the last two fifths of the record: from 1950, in one that starts in 1850.
_LATER_SHARE = 0.4
_MIN_LATER_YEARS = 15
_UNEVEN_SCORE = 2.58  # passed by chance once in 100
HIGHEST_CORRELATION = 0.9


def normal_scores(values: Floats) -> Floats:
    """The ranks of each row as normal quantiles, and 0 for a gap.

    Being ranks, they cannot be swayed by any law's tail.
    """
    known = ~np.isnan(values)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(values.shape[1]) + 0.5, axis=1)
    return special.ndtri(np.where(known, ranks / known.sum(axis=1, keepdims=True), 0.5))


def lag_correlation(scores: Floats, neighbours: Mask | bool = True) -> Floats:
    """The correlation of each row's normal scores from one year to the next, from 0 to 0.9.

    It is corrected for the bias that fitting a level and a slope gives it. ``neighbours`` says
    which values but the first follow the one before them; by default, all do.
    """
    n_years = np.count_nonzero(scores, axis=1)
    products = scores[:, 1:] * scores[:, :-1] * neighbours
    correlation = products.sum(axis=1) / np.count_nonzero(products, axis=1).clip(1)
    correlation /= (scores**2).sum(axis=1) / n_years
    return np.clip(correlation + (2 + 4 * correlation) / n_years, 0.0, HIGHEST_CORRELATION)


def widening(correlation: Floats, covariates: Floats) -> Floats:
    """The factor by which correlated years raise the standard errors, on (series, parameter).

    The parameters are the location, the scale, the shape and the slopes. Years are taken to be
    correlated as in a first-order autoregression. A slope suffers as far as its covariate persists.
    """
    centred = covariates - covariates.mean(axis=0)
    persistence = 1 - (np.diff(centred, axis=0) ** 2).sum(axis=0) / (2 * (centred**2).sum(axis=0))
    lag_one = correlation[:, None]
    effective = np.hstack([lag_one, lag_one**2, lag_one**2, lag_one * np.maximum(persistence, 0.0)])
    return np.asarray(np.sqrt((1 + effective) / (1 - effective)))


def spread_p_value(values: Floats, n_first: int, neighbours: Mask) -> Floats:
    """The p-value of a test that a row's first ``n_first`` values and the rest have equal spread.

    This is Klotz's test, on squared normal scores, with an allowance for correlated years.
    """
    scores, known = normal_scores(values), ~np.isnan(values)
    squares, n_known = scores**2, known.sum(axis=1, keepdims=True)
    deviations = np.where(known, squares - squares.sum(axis=1, keepdims=True) / n_known, 0.0)
    n_known, n_first_known = n_known[:, 0], known[:, :n_first].sum(axis=1)
    variance = (deviations**2).sum(axis=1) / (n_known - 1)
    variance *= n_first_known * (n_known - n_first_known) / n_known
    correlation = lag_correlation(scores, neighbours)
    variance *= (1 + correlation**2) / (1 - correlation**2)
    score = deviations[:, :n_first].sum(axis=1) / np.sqrt(variance)
    return np.asarray(2 * special.ndtr(-np.abs(score)))


def is_uneven(scores: Floats, years: Ints, covariates: Floats, is_correlated: Mask) -> Mask:
    """Whether the later years' slope differs from that of all years, by more than chance.

    ``scores`` are those of the values that the fit has moved to one climate, on (series, season).
    """
    later = years >= years.max() - _LATER_SHARE * np.ptp(years)
    if min(len(set(years[later])), len(set(years[~later]))) < _MIN_LATER_YEARS:
        return np.zeros(len(scores), bool)
    design = np.column_stack([np.ones(len(years)), covariates])
    # The difference of two least-squares slopes is one weighted sum of the years.
    weights = -np.linalg.pinv(design)[1]
    weights[later] += np.linalg.pinv(design[later])[1]
    variance = ((scores != 0) * weights**2).sum(axis=1)
    if is_correlated.any():
        factor = widening(lag_correlation(scores), covariates)[:, 0]
        variance *= np.where(is_correlated, factor**2, 1.0)
    return np.asarray((scores * weights).sum(axis=1) ** 2 > _UNEVEN_SCORE**2 * variance)
