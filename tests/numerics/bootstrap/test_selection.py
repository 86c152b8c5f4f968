"""The quick selection and the quick sort, against NumPy's sort."""

import numpy as np
import pytest

from xeea._numerics.bootstrap.ranked import rank_series
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.bootstrap.selection import extremes


@pytest.mark.parametrize("size", [257, 1000, 1024])
@pytest.mark.parametrize("depth", [1, 16, 25, 80, 100])
def test_extremes_with_ties_infinities_and_gaps(size, depth):
    rows = np.random.default_rng(size).normal(size=(90, size))
    rows[10:20], rows[20], rows[21] = rows[10:20].round(), 3.0, np.sort(rows[21])
    rows[30:40][rows[30:40] > np.linspace(-3, 3, 10)[:, None]] = np.inf
    rows[40:50] = -rows[30:40]
    rows[0, 5] = np.nan
    found = extremes(rows, depth)
    np.testing.assert_array_equal(found.T[1:], np.sort(rows[1:])[:, [depth - 1, -depth]])
    assert np.isnan(found[1, 0])


@pytest.mark.parametrize(
    "part", [np.s_[:, 1:], np.s_[:, :-1], np.s_[::-1, 1:], np.s_[2:, 1:]], ids=str
)
def test_extremes_of_a_view_ignore_the_rest_of_its_array(part):
    whole = np.random.default_rng(0).normal(size=(40, 1001))
    whole[:, 0], whole[:, -1] = 9.0, -9.0
    rows = whole[part]
    np.testing.assert_array_equal(extremes(rows, 3).T, np.sort(rows)[:, [2, -3]])


def test_values_that_differ_in_their_last_bits_are_sorted():
    values = np.random.default_rng(0).permutation(1 + np.arange(-200, 200) * 2.0**-52)[None]
    values[0, ::9] = np.nan
    season = np.arange(400) // 10
    ranked = rank_series(values, season, season_counts(40, 0, 0))
    order = np.argsort(-values[0])[: ranked.n_valid[0]]
    np.testing.assert_array_equal(ranked.values, -np.sort(-values))
    np.testing.assert_array_equal(ranked.seasons[0, : len(order)], season[order])


def test_a_series_too_long_for_short_integers():
    values, counts = np.random.default_rng(0).random((1, 40_000)), season_counts(100, 3, 0)
    season = np.arange(40_000) // 400
    expected = [np.quantile(np.repeat(values[0], x[season].astype(int)), 0.1) for x in counts.T]
    np.testing.assert_allclose(
        rank_series(values, season, counts).quantile(0.1)[0], expected, 1e-12
    )
