from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from worlds import World

import xeea

# Dependence strong enough that the model holds exactly above the 0.9 quantile.
SOUND = World("mgpd", n_cells=6, shape=0.1, correlation=0.5)
TESTS = ("shape", "chi", "fit", "trend", "clustering")


def runs(world, n_seasons=60, n_runs=40):
    return world.runs(np.random.default_rng(0), n_runs, n_seasons)


def diagnose(data, **options):
    return data.eea.diagnose(data.run, samples_per_year=13, n_boot=200, **options).eea.by_region()


@pytest.fixture(scope="module")
def sound():
    return diagnose(runs(SOUND, 30, 400))


@pytest.mark.parametrize("check", TESTS)
def test_a_test_stays_near_its_nominal_rate(sound, check):
    assert 0.01 <= sound[f"{check}_flag"].mean() <= 0.085


@pytest.mark.parametrize("check", ["scale_ratio", "end_point"])
def test_a_sound_model_seldom_raises_the_other_flags(sound, check):
    assert sound[f"{check}_flag"].mean() <= 0.07
    assert sound.scale_ratio.median() == pytest.approx(1, abs=0.05)


def test_unequal_shapes_are_found():
    data = runs(SOUND)
    heavier = runs(replace(SOUND, shape=0.6))
    found = diagnose(data.where(np.arange(data.sizes["cell"]) % 2 == 0, heavier))
    assert found.shape_flag.mean() > 0.8
    assert found.shape_spread.median() > 0.2


def test_fading_dependence_and_its_poor_scale_ratio_are_found():
    found = diagnose(runs(World("gaussian", 16, correlation=0.4)))
    assert found.chi_flag.mean() > 0.8
    assert (found.chi_high < found.chi).mean() > 0.9
    assert found.scale_ratio_flag.mean() > 0.8
    assert (found.scale_ratio_lower < found.scale_ratio).all()


def test_a_tail_with_two_humps_is_found():
    data = runs(replace(SOUND, n_cells=1, shape=0))
    assert diagnose(data.where(data < 3, data + 8)).fit_flag.mean() > 0.8


def test_a_trend_is_found():
    data = runs(SOUND)
    found = diagnose(data + xr.DataArray(np.linspace(0, 1.5, data.sizes["time"]), dims="time"))
    assert found.trend_flag.mean() > 0.8
    assert found.trend.median() > 0.1


def test_clustering_in_time_is_found():
    found = diagnose(runs(replace(SOUND, persistence=0.6)))
    assert found.clustering_flag.mean() > 0.8
    assert found.extremal_index.median() < 0.8


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_value_beyond_the_fitted_end_point_is_found(tail, sign):
    data = runs(replace(SOUND, n_cells=1, shape=-1.0), 100)
    data[0] = 1.06
    found = diagnose(sign * data, tail=tail)
    assert found.end_point_flag.mean() > 0.8
    assert (found.sample_extreme == sign * 1.06).all()


def test_iberias_rainfall_has_a_poor_scale_ratio_that_pooling_mends(iberia):
    found = iberia[1].eea.diagnose(6).eea.by_region()
    assert ((found.scale_ratio > 0.55) & (found.scale_ratio < 0.8)).all()
    assert not iberia[1].eea.diagnose(6, method="pooled").scale_ratio_flag.any()


def test_what_cannot_be_diagnosed_is_refused(pair):
    for options in ({"method": "empirical"}, {"weights": "optimal"}, {"n_boot": 0}):
        with pytest.raises(xeea.InputError, match=next(iter(options))):
            pair.factual.eea.diagnose(2, **options)
