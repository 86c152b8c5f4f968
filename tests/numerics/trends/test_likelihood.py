"""The compiled fits, against NumPy, finite differences and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats
from trend_fits import compare_with_scipy

from xeea._numerics import vector_math
from xeea._numerics.trends.annual_fits import fit_annual, standardise_covariates
from xeea._numerics.trends.annual_laws import anderson_darling
from xeea._numerics.trends.likelihood import GEV, GUMBEL, LANES, NORMAL, LikelihoodModel, evaluate
from xeea._numerics.trends.yearly_covariates import smoothed


def test_exp_and_log():
    x = np.random.default_rng(0).uniform(-1, 1, 2000) * np.geomspace(1e-12, 690, 2000)
    exp, log = vector_math.exp, vector_math.log
    compiled_exp, compiled_log = numba.njit(lambda v: exp(v)), numba.njit(lambda v: log(v))
    np.testing.assert_allclose([compiled_exp(v) for v in x], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose([compiled_log(v) for v in np.exp(x)], np.log(np.exp(x)), 1e-15)


@pytest.mark.parametrize("scales", [False, True])
@pytest.mark.parametrize(
    ("law", "shape"), [(GEV, -0.1), (GEV, 1e-4), (GEV, 0.2), (GUMBEL, 0.0), (NORMAL, 0.0)]
)
def test_the_value_is_scipys_and_the_derivatives_are_its_own(law, shape, scales):
    rng = np.random.default_rng(0)
    values, weights, covariates = (
        rng.uniform(4, 7, 40),
        rng.integers(3, size=40),
        rng.normal(size=(40, 2)),
    )
    at = np.array([5.0, 0.3, shape, 0.05, -0.03])
    lanes = np.tile(at[:, None], LANES)
    lanes[:, 1:11] += 1e-5 * np.hstack([np.eye(5), -np.eye(5)])
    spread = [np.tile(x[:, None] * 1.0, LANES) for x in (values, weights)]
    value, gradient, hessian = evaluate(
        LikelihoodModel(law, scales, 0.0), *spread, covariates, lanes, 16
    )

    drift = covariates @ at[3:]
    place = (5 * np.exp(drift), np.exp(0.3 + drift)) if scales else (5 + drift, np.exp(0.3))
    frozen = stats.norm(*place) if law == NORMAL else stats.genextreme(-shape, *place)
    constant = (law == NORMAL) * np.log(2 * np.pi) / 2
    assert value[0] == pytest.approx(-weights @ (frozen.logpdf(values) + constant), rel=1e-12)
    free = np.flatnonzero([1, 1, law == GEV, 1, 1])
    np.testing.assert_allclose(gradient[free, 0], (value[1:6] - value[6:11])[free] / 2e-5, 1e-6)
    second = (gradient[:, 1:6] - gradient[:, 6:11]) / 2e-5
    block = np.ix_(free, free)
    np.testing.assert_allclose(np.tril(hessian[..., 0])[block], np.tril(second)[block], 1e-5)


def test_no_fit_is_worse_than_scipys():
    found = compare_with_scipy(12)
    assert found.excess.max() < 1e-6
    assert found.failed.sum() <= 1


def test_a_replicate_is_the_fit_of_its_resample():
    rng = np.random.default_rng(0)
    covariate = np.linspace(-1, 1, 60)[:, None]
    values, model = covariate[:, 0] + rng.gumbel(size=60), LikelihoodModel(GEV, False, 0.0)
    counts = rng.multinomial(60, np.full(60, 1 / 60), 150).T
    fit = fit_annual(model, values[None], standardise_covariates(covariate))
    found = fit.in_data_units(fit.resampled(counts))[:, 0]
    for replicate in (0, 70, 149):
        drawn = np.repeat(np.arange(60), counts[:, replicate])
        again = fit_annual(model, values[None, drawn], standardise_covariates(covariate[drawn]))
        expected = again.in_data_units(again.estimate[:, None])[:, 0, 0]
        expected[0] -= expected[3] * covariate[drawn].mean()
        np.testing.assert_allclose(found[:, replicate], expected, atol=1e-4)


def test_smoothing_stops_at_gaps():
    years, values = np.array([1, 2, 3, 4, 5, 8, 9]), np.array([0.0, 4, 8, 0, 16, 100, 200])
    np.testing.assert_allclose(smoothed(years, values, 4)[[0, 2, 5]], [8 / 2.5, 5, 150])
    np.testing.assert_allclose(smoothed(years, values, 3)[[0, 1]], [2, 4])


def test_anderson_darling_is_scipys():
    uniform = np.random.default_rng(0).random(30)
    known = {"loc": 0, "scale": 1}
    expected = stats.goodness_of_fit(stats.uniform, uniform, known_params=known, n_mc_samples=1)
    assert anderson_darling(np.append(uniform, np.nan)[None]) == pytest.approx(expected.statistic)
