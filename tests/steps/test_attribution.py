import numpy as np
import plain
import pytest
import xarray as xr
from support import assert_same, attribute, has

import xeea
from xeea._numerics.bootstrap.resampling import season_counts
from xeea._settings.call_settings import SEPARATE_METHODS as METHODS

BOUNDED = (
    "pn",
    "ps",
    "pns",
    "probability_ratio",
    "p_factual",
    "p_counterfactual",
    "event_level",
    "return_period_factual",
    "intensity_change",
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("event", [{"return_period": 5}, {"event": 40.0}], ids=["period", "level"])
def test_every_layer_equals_plain_numpy_with_members_ties_and_gaps(pair, method, event):
    rng = np.random.default_rng(0)
    worlds = [w.isel(lat=0, lon=slice(3)).round(1) for w in (pair.counterfactual, pair.factual)]
    worlds = [w.where(rng.random(w.shape) > 0.05) for w in worlds]
    ensembles = [
        xr.concat([w[:195], w[195:].assign_coords(time=w.time[:195])], "member") for w in worlds
    ]
    weights = np.array([0.2, 0.5, 0.3])
    found = attribute(
        *ensembles[::-1],
        regions=1,
        weights=xr.DataArray(10 * weights, dims="lon"),
        method=method,
        n_boot=39,
        confidence=0.9,
        interval="percentile",
        **event,
    ).isel(lon=0)
    level, p0, p1, change = plain.replicates(
        [w.values for w in worlds],
        [np.arange(390) // 13] * 2,
        [season_counts(30, 39, 0, stream) for stream in (0, 1)],
        weights,
        method,
        1 / 65,
        event.get("event"),
    ).T
    expected = (
        np.maximum(1 - p0 / p1, 0),
        np.maximum(1 - (1 - p1) / (1 - p0), 0),
        np.maximum(p1 - p0, 0),
        p1 / p0,
        p1,
        p0,
        level,
        1 / (13 * p1),
        change,
    )
    for name, values in zip(BOUNDED, expected, strict=True):
        layers = [found[name + suffix] for suffix in ("", "_lower", "_upper")]
        np.testing.assert_allclose(
            layers, [values[0], *np.sort(values[1:])[[1, -2]]], rtol=1e-9, atol=1e-13, err_msg=name
        )
    assert found.p_value == pytest.approx((1 + np.sum(p1[1:] / p0[1:] <= 1 + 1e-9)) / 40)


def test_the_estimate_approaches_the_true_pn():
    errors = []
    for n_seasons in (30, 200, 1500):
        pair = xeea.tutorial.simulated_pair(n_lat=5, n_lon=8, n_regions=10, n_seasons=n_seasons)
        found = attribute(pair.factual, pair.counterfactual, regions=pair.regions, n_boot=0)
        errors.append(float(abs(found.pn - pair.true_pn(5)).mean()))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.04


def test_the_result_is_labelled(result, pair):
    assert result.pn.dims == ("return_period", "lat", "lon")
    xr.testing.assert_identical(result.lat, pair.factual.lat)
    for layer in result.data_vars.values():
        assert layer.attrs["long_name"]
        assert layer.attrs["units"]
    assert "length" in result.ps.attrs["comment"]
    assert result.event_level_lower.attrs["units"] == "mm/day"
    assert len(result.status.flag_masks) == len(result.status.flag_meanings.split())
    settings = {
        "method": "mgpd",
        "seed": 0,
        "n_boot": 1000,
        "regions": 3,
        "xeea_version": xeea.__version__,
    }
    assert settings.items() <= result.attrs.items()
    for name in BOUNDED:
        assert (result[f"{name}_lower"] <= result[name]).all()
        assert (result[name] <= result[f"{name}_upper"]).all()


def test_a_number_gives_a_scalar_and_no_replicates_no_bounds(pair, result):
    found = attribute(pair.factual, pair.counterfactual, regions=3, return_period=50, n_boot=0)
    xr.testing.assert_equal(found.pn, result.pn.sel(return_period=50))
    assert not {"pn_lower", "p_value"} & set(found)


def test_every_form_of_regions_agrees(pair, result):
    regions = pair.counterfactual.eea.cluster(3)
    for given in (regions, regions.region, regions.region.astype(float).drop_attrs()):
        found = pair.factual.eea.attribute(
            pair.counterfactual, regions=given, return_period=[5, 50]
        )
        assert_same(found, result.drop_vars("is_medoid"))


def test_cells_alone_equal_regions_of_one_cell(pair):
    labels = pair.regions.copy(data=np.arange(24).reshape(4, 6))
    worlds = pair.factual, pair.counterfactual
    by_label = attribute(*worlds, regions=labels).drop_vars("settings_id")
    assert_same(attribute(*worlds, regions=None), by_label)


def test_a_region_does_not_depend_on_the_others(pair):
    worlds = pair.factual, pair.counterfactual
    everywhere = attribute(*worlds, regions=pair.regions + 10)
    alone = attribute(*worlds, regions=(pair.regions + 10).where(pair.regions == 1))
    assert_same(alone.where(pair.regions == 1), everywhere.where(pair.regions == 1))
    np.testing.assert_array_equal(has(alone, "no_region"), pair.regions != 1)
    np.testing.assert_array_equal(alone.pn.isnull(), pair.regions != 1)


def test_several_numbers_of_regions_give_a_result_each(pair):
    found = attribute(
        pair.factual, pair.counterfactual, regions=pair.counterfactual.eea.cluster([2, 3])
    )
    assert_same(found.sel(n_regions=2), attribute(pair.factual, pair.counterfactual))
    assert found.eea.by_region().pn.isnull().values.tolist() == [
        [False, False],
        [False, False],
        [True, False],
    ]


def test_area_weights_follow_the_cosine_of_latitude(pair):
    worlds = pair.factual, pair.counterfactual
    cosine = np.cos(np.deg2rad(pair.factual.lat))
    by_area = attribute(*worlds, regions=1, weights="area")
    assert_same(by_area, attribute(*worlds, regions=1, weights=cosine))
    np.testing.assert_allclose(by_area.weight.sum("lon"), cosine / cosine.sum())


def test_an_event_field_is_projected_by_the_weights(pair):
    worlds, field = (pair.factual, pair.counterfactual), pair.factual.isel(time=7) + 5
    found = attribute(*worlds, regions=1, event=field)
    assert_same(found, attribute(*worlds, regions=1, event=float(field.mean())))
    holed = attribute(*worlds, regions=pair.regions, event=field.where(pair.regions != 1))
    assert has(holed, "no_event").equals(pair.regions == 1)
    assert holed.pn.isnull().equals(pair.regions == 1)


def test_the_return_level_as_an_event_has_its_return_period(pair, result):
    level = float(result.event_level.sel(return_period=50)[0, 0])
    found = attribute(pair.factual, pair.counterfactual, regions=3, event=[35, level])
    assert found.p_counterfactual.sel(event=level)[0, 0] == pytest.approx(1 / 650)
    assert found.pn.sel(event=level)[0, 0] == pytest.approx(float(result.pn[1, 0, 0]))


def test_a_shift_is_the_intensity_change(pair):
    found = attribute(pair.counterfactual + 2.5, pair.counterfactual, paired=True)
    for suffix in ("", "_lower", "_upper"):
        np.testing.assert_allclose(found["intensity_change" + suffix], 2.5)


@pytest.mark.parametrize("method", ["mgpd", "empirical"])
def test_zero_probabilities_are_flagged_and_never_certain(method):
    rng = np.random.default_rng(0)
    cool, hot = (xr.DataArray(rng.random(390) + shift, dims="time") for shift in (0, 3))
    options = {"regions": None, "method": method, "samples_per_year": 13, "n_boot": 200}
    rise = attribute(hot, cool, event=3.5, **options)
    assert (rise.pn, rise.probability_ratio, rise.pn_upper) == (1, np.inf, 1)
    assert has(rise, "zero_counterfactual_probability")
    # No event in 390 samples bounds the probability near 4/390.
    assert 30 < rise.probability_ratio_lower < 70
    assert 0.008 < rise.p_counterfactual_upper < 0.013
    fall = attribute(cool, hot, event=3.5, **options)
    assert (fall.pn, fall.probability_ratio, fall.return_period_factual) == (0, 0, np.inf)
    assert has(fall, "zero_factual_probability")
    assert 0 < fall.probability_ratio_upper < 0.04
    neither = attribute(hot, cool, event=9, **options)
    assert np.isnan([neither.pn, neither.pn_lower, neither.pn_upper, neither.p_value]).all()
    assert has(neither, "zero_counterfactual_probability") & has(
        neither, "zero_factual_probability"
    )


def test_flags_of_a_poor_model_and_their_way_out(iberia):
    whole = attribute(*iberia, regions=1, return_period=[50, 500], n_boot=0)
    assert has(whole, "poor_scale_ratio").all()
    assert has(whole, "few_projected_exceedances").all()
    assert has(whole, "beyond_record").all(["lat", "lon"]).values.tolist() == [False, True]
    assert not attribute(*iberia, regions=6, method="pooled").status.any()


def test_failed_replicates_are_counted_and_flagged(pair):
    wet = pair.counterfactual[:, 0, 0]
    one_wet_winter = wet.where(np.arange(390) < 13, 0)
    found = attribute(
        one_wet_winter, one_wet_winter, regions=None, event=1, n_boot=200, paired=True
    )
    assert found.n_failed == (season_counts(30, 200, 0)[0] == 0).sum()
    assert has(found, "many_failed_replicates")


def test_a_mix_up_of_units_is_flagged(pair, result):
    assert not result.status.any()
    assert has(attribute(pair.factual * 86400, pair.counterfactual), "worlds_far_apart").all()
    assert has(attribute(pair.factual + 273, pair.counterfactual), "worlds_far_apart").any()
