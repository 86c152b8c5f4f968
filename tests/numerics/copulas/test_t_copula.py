"""The t copula's probabilities, fit and replicates, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from xeea._numerics.copulas.copula_fit import YearlyProbabilities, fit_copulas, resampled_errors
from xeea._numerics.copulas.t_copula import DEGREES, QUICK, copula_probability, fit_fisher_z
from xeea._numerics.trends.simulation_noise import CoupledNoise, NoiseLayout, standard_noise


def by_quadrature(first, second, correlation, degrees):
    """The conditional law, integrated over the logarithm of the rarer probability."""
    end, limit = np.log(min(first, second)), special.stdtrit(degrees, max(first, second))

    def density(log):
        value = special.stdtrit(degrees, np.exp(log))
        spread = np.sqrt((degrees + value**2) * (1 - correlation**2) / (degrees + 1))
        return np.exp(log) * special.stdtr(degrees + 1, (limit - correlation * value) / spread)

    points = end - np.array([1e-3, 0.1, 1, 10])
    return integrate.quad(density, end - 35, end, points=points, epsabs=0, epsrel=1e-8)[0]


def t_pairs(correlation, degrees, size, seed=0):
    law = stats.multivariate_t(shape=[[1, correlation], [correlation, 1]], df=degrees, seed=seed)
    return np.moveaxis(special.stdtr(degrees, law.rvs(size)), -1, 0)


def test_the_probability_keeps_its_digits_far_into_the_tail():
    rng = np.random.default_rng(0)
    pairs = 10 ** rng.uniform(-7, 0, (2, 1, 150))
    pairs[1, 0, :20], pairs[1, 0, 20:40] = pairs[0, 0, :20], 1 - pairs[0, 0, 20:40]
    correlation, index = rng.uniform(-0.95, 0.99, (1, 150)), rng.integers(9, size=(1, 150))
    expected = np.vectorize(by_quadrature)(*pairs, correlation, DEGREES[index])
    reached = expected > 1e-12
    assert (expected[reached] < 1e-6).sum() > 30
    arguments = *pairs, np.arctanh(correlation), index
    np.testing.assert_allclose(copula_probability(*arguments)[reached], expected[reached], 1e-6)
    np.testing.assert_allclose(
        copula_probability(*arguments, QUICK)[reached], expected[reached], 5e-4
    )


def test_the_probability_equals_scipys_own_and_the_closed_forms():
    law = stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=5)
    expected = law.cdf(stats.t.ppf([0.2, 0.05], 5), maxpts=50_000, random_state=0)
    first = np.array([[0.2, 0.5, 0.0, 1.0, 1.0, np.nan]])
    second = np.array([[0.05, 0.5, 0.3, 0.3, 1.0, 0.3]])
    joint = copula_probability(first, second, np.arctanh(0.6), DEGREES.tolist().index(5))
    quadrant = 0.25 + np.arcsin(0.6) / (2 * np.pi)
    np.testing.assert_allclose(joint[0], [expected, quadrant, 0, 0.3, 1, np.nan], 1e-4)


def test_the_fit_reaches_the_maximum_of_scipys_likelihood():
    pairs = t_pairs(-0.4, 4, 80)
    scores = stats.t.ppf(pairs, 4)

    def misfit(correlation):
        law = stats.multivariate_t(shape=[[1, correlation], [correlation, 1]], df=4)
        return stats.t.logpdf(scores, 4).sum() - law.logpdf(scores.T).sum()

    best = optimize.minimize_scalar(misfit, bounds=(-0.99, 0.99), options={"xatol": 1e-8})
    fisher_z, log_likelihood = fit_fisher_z(pairs[:1], pairs[1:], DEGREES.tolist().index(4))
    np.testing.assert_allclose([np.tanh(fisher_z[0]), log_likelihood[0]], [best.x, -best.fun], 1e-5)


@pytest.mark.parametrize(("n_years", "apart"), [(40, False), (4000, True)])
def test_worlds_get_their_own_degrees_of_freedom_only_on_evidence(n_years, apart):
    worlds = [
        YearlyProbabilities(*t_pairs(0.5, degrees, (2, n_years), degrees)) for degrees in (30, 4)
    ]
    light, heavy = (DEGREES[fit.estimate.degrees_index] for fit in fit_copulas(worlds))
    assert ((light >= 15) & (heavy <= 5)).all() if apart else (light == heavy).all()


def test_resampling_a_correlation_equals_drawing_the_same_years_of_both():
    pairs, drawn = t_pairs(0.5, 30, 50), np.random.default_rng(0).integers(50, size=50)
    counts = np.column_stack([np.ones(50), np.bincount(drawn, minlength=50)])
    scores = special.ndtri(pairs)
    expected = np.diff(np.arctanh([np.corrcoef(own)[0, 1] for own in (scores, scores[:, drawn])]))
    np.testing.assert_allclose(
        resampled_errors(YearlyProbabilities(*pairs[:, None]), counts)[0], expected
    )


@pytest.mark.parametrize("normal", [True, False])
def test_coupled_noise_has_its_law_and_each_worlds_correlation(normal):
    correlation = np.repeat([[0.7, -0.3]], [30, 20], axis=1)
    coupled = CoupledNoise(NoiseLayout((30, 20), 400, 0, not normal), correlation).of_years(30, 50)
    laws = {True: stats.norm, False: stats.gumbel_r}
    own = special.ndtri(laws[normal].cdf(coupled.draw(0, slice(None), normal=normal)))
    other = special.ndtri(laws[not normal].cdf(standard_noise(20, 400, 0, 1, not normal)))
    assert stats.kstest(own.ravel(), "norm").pvalue > 1e-3
    sampled = np.arctanh(stats.pearsonr(own, other, axis=1).statistic)
    assert sampled.mean() == pytest.approx(np.arctanh(-0.3), abs=0.05)
    np.testing.assert_allclose(coupled.fisher_z_errors()[0], sampled - np.arctanh(-0.3), atol=1e-3)
