import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lmoments3 import lmom_ratios
from scipy.stats import genpareto
from worlds import World

from xeea._numerics.bootstrap.ranked import rank_series
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._numerics.causation.comparison import Comparison, EventProbability
from xeea._numerics.tails import gpd, margins
from xeea._numerics.tails.margins import fit_cells
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld, fit_tail
from xeea._settings.call_settings import SEPARATE_METHODS as METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", [[1.0], [0.5, 0.2, 0.3]], ids=["cell", "region"])
@pytest.mark.parametrize("flaw", ["none", "ties", "gaps"])
def test_every_replicate_equals_a_real_resample(method, weights, flaw):
    rng, weights = np.random.default_rng(1), np.array(weights)
    world = World(n_cells=len(weights))
    worlds = [world.sample(rng, 24), world.scaled(1.3).sample(rng, 30)]
    if flaw != "none":
        worlds = [x.round(1) for x in worlds]
    if flaw == "gaps":
        worlds = [np.where(rng.random(x.shape) < 0.1, np.nan, x) for x in worlds]
    seasons = [np.arange(len(x)) // 13 for x in worlds]
    counts = [season_counts(len(x) // 13, 15, 0, stream) for stream, x in enumerate(worlds)]
    regions = Regions(np.zeros(len(weights), int), weights)
    with np.errstate(all="ignore"):
        tails = [
            fit_tail(ResampledWorld(x.T.copy(), season, season, count, 13), regions, method, 0.9)
            for x, season, count in zip(worlds, seasons, counts, strict=True)
        ]
        for event in (
            {"probability": 1 / 650},
            {"probability": 0.31},
            {"level": 1.0},
            {"level": 6.0},
        ):
            given = (
                np.array([event["level"]])
                if "level" in event
                else EventProbability(event["probability"], False)
            )
            found = np.vstack(Comparison(*tails, given).replicate()).T
            expected = plain.replicates(worlds, seasons, counts, weights, method, **event)
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("gappy", [[], [0], [3, 4], range(7)], ids=str)
def test_mean_fits_are_those_of_real_resamples_in_any_batches(gappy, monkeypatch):
    rng, season = np.random.default_rng(0), np.arange(260) // 13
    values, counts = rng.gamma(2, size=(7, 260)), season_counts(20, 70, 0)
    for cell in gappy:
        values[cell, rng.random(260) < 0.1] = np.nan
    regions = Regions(np.array([0, 0, 0, 1, 1, 1, 1]), np.array([0.4, 0, 0.6, 0.1, 0.2, 0.3, 0.4]))
    found = margins.mean_fits(values, season, counts, 0.9, regions)
    draws = counts[season].T.astype(int)
    fits = np.array([[plain.fit(np.repeat(cell, times)) for times in draws] for cell in values])
    for region, cells in enumerate(regions.slices):
        threshold, scale, shape = fits[cells].T
        weighted = [x @ regions.weights[cells] for x in (threshold, scale / (1 - shape), scale)]
        np.testing.assert_allclose(found[:, region], [*weighted, shape.mean(axis=1)], rtol=1e-9)
    monkeypatch.setattr(margins, "_BATCH_VALUES", 2 * 260)
    np.testing.assert_array_equal(margins.mean_fits(values, season, counts, 0.9, regions), found)


@given(st.integers(1, 40), st.floats(0, 1), st.integers(0, 99))
def test_quantiles_of_short_series_are_numpys(size, probability, seed):
    rng = np.random.default_rng(seed)
    values, season = rng.integers(5, size=size) * 1.0, np.arange(size) % min(size, 3)
    counts = season_counts(min(size, 3), 8, seed)
    expected = [
        np.quantile(np.repeat(values, c[season].astype(int)), probability) for c in counts.T
    ]
    np.testing.assert_allclose(
        rank_series(values[None], season, counts).quantile(probability)[0], expected, atol=1e-8
    )


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.3])
def test_pwm_agrees_with_lmoments3(shape):
    values = genpareto.rvs(shape, scale=2, size=500, random_state=3)
    fit = fit_cells(values[None], 0.9)
    excesses = values[values > fit["threshold"]] - fit["threshold"]
    first, second = lmom_ratios(excesses, nmom=2)
    # With the location known to be 0, the L-moments give the shape and the scale directly.
    assert fit["shape"][0] == pytest.approx(2 - first / second, abs=1e-10)
    assert fit["scale"][0] == pytest.approx(first * (first / second - 1), rel=1e-10)


@pytest.mark.parametrize("shape", [-0.5, -1e-3, -1e-9, -1e-15, 0.0, 1e-15, 1e-6, 2e-4, 0.4])
def test_formulas_stay_accurate_through_a_zero_shape(shape):
    excess = np.array([0.0, 0.01, 1.0, 3.9, 30.0])
    np.testing.assert_allclose(
        gpd.survival(excess, 2, shape), genpareto.sf(excess, shape, scale=2), rtol=1e-11
    )
    np.testing.assert_allclose(
        gpd.excess(excess, 2, shape), genpareto.isf(np.exp(-excess), shape, scale=2), rtol=1e-11
    )


def test_counts_are_a_multinomial_draw_after_the_original_sample():
    counts = season_counts(30, 4000, 0)
    assert (counts[:, 0] == 1).all()
    assert (counts.sum(axis=0) == 30).all()
    assert counts[:, 1:].var() == pytest.approx(29 / 30, abs=0.02)
    assert not np.array_equal(counts, season_counts(30, 4000, 0, 1))
