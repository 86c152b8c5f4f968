"""The intervals of fit_gpd."""

import numpy as np
import xarray as xr
from scipy import stats
from support import assert_same, daily, has, nothing_computed, weekly


def test_intervals_leave_the_estimates_alone_and_are_lazy():
    data = daily(end="1992-07-31")  # whose last season is cut short
    with nothing_computed():
        lazy = data.chunk(time=500, lat=1).eea.fit_gpd([0.8, 0.9], n_boot=40)
    assert_same(lazy.compute(), data.eea.fit_gpd([0.8, 0.9], n_boot=40))
    assert_same(lazy.compute(), data.eea.fit_gpd([0.8, 0.9]))
    assert (lazy.shape_lower < lazy.shape_upper).all()


def test_intervals_cover_the_true_parameters():
    values = stats.genpareto(0.1, scale=2).rvs((400, 50 * 13), random_state=0)
    data = xr.DataArray(values, dims=("cell", "time"))
    fit = data.eea.fit_gpd(threshold=3, n_boot=300, samples_per_year=13)
    for name, truth in {"shape": 0.1, "scale": 2.3, "modified_scale": 2.0}.items():
        covered = (fit[f"{name}_lower"] <= truth) & (truth <= fit[f"{name}_upper"])
        assert 0.9 < covered.mean() < 0.99, name
        assert abs(fit[name].mean() - truth) < 0.03 * max(truth, 0.7), name


def test_a_lower_tail_has_its_threshold_in_the_datas_sign():
    data = weekly(daily())
    upper, lower = data.eea.fit_gpd(n_boot=40), (-data).eea.fit_gpd(n_boot=40, tail="lower")
    np.testing.assert_allclose(lower.threshold_lower, -upper.threshold_upper)
    np.testing.assert_allclose(lower.shape_lower, upper.shape_lower)


def test_too_few_seasons_give_no_interval_and_a_flag():
    fit = daily(end="1983-11-30").eea.fit_gpd(n_boot=40)
    assert has(fit, "too_few_seasons").all()
    assert (fit["shape"].notnull() & fit.shape_lower.isnull()).all()
