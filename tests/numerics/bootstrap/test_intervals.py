import numpy as np
import pytest
from scipy import optimize, stats

from xeea._numerics.bootstrap import counting
from xeea._numerics.bootstrap.intervals import PercentileRule


def share(events, size):
    return counting.EventShare(np.array([events / size]), np.array([float(size)]))


def test_bounds_are_order_statistics_that_keep_infinities_and_skip_nan():
    replicates = np.array([np.arange(1.0, 1000), np.arange(1.0, 1000)])
    replicates[1, -40:], replicates[1, :200] = np.inf, np.nan
    np.testing.assert_array_equal(
        PercentileRule(0.95).bounds(replicates), [[25, 220], [975, np.inf]]
    )


def test_expanded_bounds_of_a_mean_are_students():
    sample = np.random.default_rng(0).normal(size=12)
    replicates = stats.norm.ppf(
        np.arange(1, 100_000) / 100_000, sample.mean(), sample.std() / 12**0.5
    )
    student = stats.ttest_1samp(sample, -0.5, alternative="greater")
    rule = PercentileRule(0.9, 12)
    np.testing.assert_allclose(
        rule.bounds(replicates[None])[:, 0],
        stats.ttest_1samp(sample, 0).confidence_interval(0.9),
        atol=1e-3,
    )
    assert rule.p_value(replicates[None], -0.5)[0] == pytest.approx(student.pvalue, abs=1e-3)


def test_a_p_value_goes_on_past_the_last_replicate_and_errs_on_the_safe_side():
    scores, rule = stats.norm.ppf(np.arange(1, 1001) / 1001), PercentileRule(0.95, 30)
    exact = rule.tail_area(np.array(6.0))
    assert rule.p_value(7 + scores[None], 1.0)[0] == pytest.approx(exact, rel=1e-6)
    assert exact < rule.p_value(np.exp(0.3 * (6 + scores[None])), 1.0)[0] < 1 / 1001
    assert PercentileRule(0.95).p_value(7 + scores[None], 1.0)[0] == pytest.approx(1 / 1001)


@pytest.mark.parametrize("events", [0, 3, 40])
def test_share_bounds_are_wilsons(events):
    expected = stats.binomtest(events, 40).proportion_ci(method="wilson")
    np.testing.assert_allclose(
        share(events, 40).bounds(stats.norm.ppf(0.975))[:, 0], expected, atol=1e-12
    )


@pytest.mark.parametrize(("top", "bottom"), [(12, 4), (9, 0), (0, 5)])
def test_ratio_bounds_are_where_pearsons_statistic_meets_its_limit(top, bottom):
    events, sizes = np.array([top, bottom]), np.array([200, 300])
    with np.errstate(all="ignore"):
        bounds = counting.ratio_bounds(share(top, 200), share(bottom, 300), 1.96)[:, 0]
    assert (bounds[0] == 0, bounds[1] == np.inf) == (top == 0, bottom == 0)
    for ratio in bounds[(bounds > 0) & np.isfinite(bounds)]:
        factors = np.array([ratio, 1])
        best = optimize.minimize_scalar(
            lambda p, factors=factors: -stats.binom.logpmf(events, sizes, p * factors).sum(),
            bounds=(1e-9, 1 / factors.max()),
            options={"xatol": 1e-12},
        )
        p = best.x * factors
        assert ((events - sizes * p) ** 2 / (sizes * p * (1 - p))).sum() == pytest.approx(
            1.96**2, rel=1e-5
        )
