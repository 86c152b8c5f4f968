import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, attribute, daily, has, nothing_computed, weekly

import xeea

RAIN = {
    "mm/day": 1,
    "mm d-1": 1,
    "mm d**-1": 1,
    "mm day-1": 1,
    "mm s-1": 1 / 86400,
    "kg m-2 s-1": 1 / 86400,
    "kg/m2/s": 1 / 86400,
    "m/h": 1 / 24000,
}
UNITLESS = [
    "pn",
    "pn_lower",
    "pn_upper",
    "probability_ratio",
    "p_value",
    "region",
    "status",
    "scale_ratio",
]


@pytest.fixture(scope="module")
def worlds():
    return weekly(daily(seed=1, scale=1.2)), weekly(daily())


@pytest.fixture(scope="module")
def clean(worlds):
    return attribute(*worlds)


options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["mgpd", "pooled", "projected", "aggregate", "empirical"]),
        "regions": st.sampled_from([None, 1, 3]),
        "return_period": st.sampled_from([0.5, 5, 50]),
    }
)


@given(
    options,
    st.permutations(["time", "lat", "lon"]),
    st.permutations(["time", "lat", "lon"]),
    st.integers(0, 99),
)
def test_the_order_of_dimensions_and_of_time_changes_nothing(worlds, chosen, first, second, seed):
    shuffle = np.random.default_rng(seed).permutation
    mixed = [
        w[shuffle(len(w))].transpose(*dims) for w, dims in zip(worlds, (first, second), strict=True)
    ]
    found = attribute(*mixed, **chosen)
    assert list(found.pn.dims) == [dim for dim in first if dim != "time"]
    xr.testing.assert_identical(found.transpose("lat", "lon"), attribute(*worlds, **chosen))


@given(options, st.sampled_from(list(RAIN)), st.sampled_from(list(RAIN)), st.booleans())
def test_the_units_of_rain_change_nothing(worlds, chosen, first, second, rounded):
    worlds = [world.round() if rounded else world for world in worlds]
    found = attribute(
        *(
            (w * RAIN[u]).assign_attrs(units=u)
            for w, u in zip(worlds, (first, second), strict=True)
        ),
        **chosen,
    )
    expected = attribute(*worlds, **chosen)
    assert_same(found, expected[UNITLESS], rtol=1e-7)
    np.testing.assert_allclose(found.event_level, expected.event_level * RAIN[first])


@pytest.mark.parametrize("celsius", ["degC", "°C", "Celsius", "degrees_C", "deg C"])
def test_temperatures_are_converted(worlds, celsius):
    warm, cool = worlds[0].assign_attrs(units=celsius), worlds[1].assign_attrs(units=celsius)
    expected = attribute(warm, cool, event=20)
    assert_same(
        attribute(warm, (cool + 273.15).assign_attrs(units="K"), event=20), expected, rtol=1e-7
    )
    field = xr.full_like(warm[0], 293.15).assign_attrs(units="K")
    assert_same(attribute(warm, cool, event=field), expected, rtol=1e-7)


@given(options, st.sampled_from(["equal", "optimal"]))
def test_the_lower_tail_of_minus_x_is_the_upper_tail_of_x(chosen, weights):
    days = daily(seed=1, scale=1.2), daily()
    chosen |= {"weights": weights if chosen["regions"] else "equal"}
    upper = attribute(*map(weekly, days), **chosen)
    lower = attribute(*((-x).eea.block_minima(season="DJF") for x in days), tail="lower", **chosen)
    for name in ("event_level", "intensity_change"):
        mirrored = {name: name, f"{name}_lower": f"{name}_upper", f"{name}_upper": f"{name}_lower"}
        lower = lower.assign({new: -lower[old] for new, old in mirrored.items()})
    lower = lower.assign({name: -lower[name] for name in lower if name.startswith("threshold_")})
    xr.testing.assert_equal(lower.drop_vars("settings_id"), upper.drop_vars("settings_id"))


def test_lower_tails_in_the_other_steps(worlds):
    x = worlds[0]
    assert (-x).eea.fit_gpd(tail="lower").threshold.equals(-x.eea.fit_gpd().threshold)
    assert (
        (-x)
        .eea.fit_gpd(threshold=-12, tail="lower")
        .scale.equals(x.eea.fit_gpd(threshold=12).scale)
    )
    assert (-x).eea.cluster(2, tail="lower").equals(x.eea.cluster(2))
    assert attribute(-x, -worlds[1], event=-20, tail="lower").pn.values == pytest.approx(
        attribute(*worlds, event=20).pn.values
    )


def test_a_world_without_units_gets_a_warning(worlds, clean):
    with pytest.warns(xeea.AttributionWarning, match="has no units"):
        assert_same(attribute(worlds[0], worlds[1].drop_attrs()), clean)


@pytest.mark.parametrize("dtype", ["int16", "uint16", "int64", "float32"])
def test_narrow_types_equal_their_float64_values(dtype):
    narrow = [(10 * daily(seed=seed)).astype(dtype) for seed in (1, 0)]
    for tail in ("upper", "lower"):
        wide = attribute(*(weekly(x.astype(float)) for x in narrow), tail=tail)
        xr.testing.assert_equal(attribute(*map(weekly, narrow), tail=tail), wide)


def test_packed_files_equal_their_decoded_values(worlds, tmp_path):
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    worlds[0].to_netcdf(tmp_path / "packed.nc", encoding={"pr": packing})
    decoded = xr.load_dataarray(tmp_path / "packed.nc")
    assert_same(attribute(decoded, worlds[1]), attribute(worlds[0].round(2), worlds[1]))
    with pytest.raises(xeea.InputError, match="mask_and_scale"):
        attribute(xr.load_dataarray(tmp_path / "packed.nc", mask_and_scale=False), worlds[1])


@pytest.mark.parametrize("fill", [np.inf, -np.inf, 1e20, 9.97e36, -9999])
def test_fill_values_are_missing_and_flagged(worlds, fill):
    days, filled, missing = daily(seed=1, scale=1.2), worlds[0].copy(), worlds[0].copy()
    days[3, 0, 1], filled[0, 0, 1], missing[0, 0, 1] = fill, fill, np.nan
    for factual in (filled, weekly(days), weekly(days.chunk(time=900)) * 1.0):
        found = attribute(factual, worlds[1]).compute()
        assert_same(found, attribute(missing, worlds[1]).drop_vars("status"))
        assert has(found, "invalid_values").values.tolist() == [[False, True, False], [False] * 3]
    assert (
        has(filled.eea.fit_gpd(), "invalid_values").sum()
        == has(filled.eea.cluster(2), "invalid_values").sum()
        == 1
    )


@pytest.mark.parametrize("spoiled", [0, 1])
@pytest.mark.parametrize(
    ("values", "flag"),
    [
        (np.nan, "no_data"),
        (3.0, "too_few_exceedances"),
        (np.arange(208.0) * (np.arange(208) < 6), "too_few_exceedances"),
        (1.0 * (np.arange(208) < 15), "degenerate_fit"),
    ],
    ids=["masked", "constant", "dry", "capped"],
)
def test_a_bad_cell_leaves_its_region_in_both_worlds(worlds, values, flag, spoiled):
    pair = [world.copy() for world in worlds]
    pair[spoiled][:, 0, 0] = values
    good = xr.ones_like(worlds[0][0], dtype=bool).drop_vars("time")
    good[0, 0] = False
    found = attribute(*pair, regions=good * 0)
    assert_same(found, attribute(*worlds, regions=good.where(good) - 1).drop_vars("status"))
    np.testing.assert_array_equal(has(found, flag), ~good)
    np.testing.assert_array_equal(has(found, "region_lost_cells"), good)
    np.testing.assert_array_equal(attribute(*pair, regions=None).pn.notnull(), good)


def test_a_world_of_nothing_is_all_flagged(worlds):
    found = attribute(worlds[0] * np.nan, worlds[1])
    assert has(found, "no_data").all()
    assert found.eea.by_region().pn.isnull().all()
    assert not found.eea.significant().any()


def test_ties_at_the_threshold_are_not_exceedances(worlds):
    rounded = (worlds[0] / 10).round(1)
    fit = rounded.eea.fit_gpd()
    np.testing.assert_array_equal(fit.rate, (rounded > fit.threshold).mean("time"))
    assert ((rounded == fit.threshold).sum("time") > 1).any()


def test_a_threshold_above_all_data_is_flagged(worlds):
    fit = worlds[0].eea.fit_gpd(threshold=1e4)
    assert has(fit, "too_few_exceedances").all()
    assert fit.scale.isnull().all()


def test_a_region_without_weight_is_flagged(worlds):
    labels = xr.DataArray([0, 1], dims="lat")
    found = attribute(*worlds, regions=labels, weights=labels)
    assert (
        has(found, "no_weight").all("lon").values.tolist()
        == found.pn.isnull().all("lon").values.tolist()
        == [True, False]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": xr.DataArray([1, -1], dims="lat")}, "negative"),
        ({"weights": xr.DataArray([0, 0], dims="lat")}, "0 or NaN everywhere"),
        ({"weights": "best"}, "equal, area, optimal"),
        ({"weights": np.ones((2, 3))}, "Wrap it"),
        ({"quantile": 90}, "such as 0.9"),
        ({"confidence": 95}, "such as 0.95"),
        ({"return_period": 0}, "above 0"),
        ({"return_period": 0.01}, "no longer than one sample"),
        ({"return_period": [5, 5]}, "twice"),
        ({"return_period": []}, "at least one"),
        ({"return_period": "5"}, "finite number"),
        ({"return_period": None}, "exactly one"),
        ({"return_period": 5, "event": 3}, "exactly one"),
        ({"event": np.nan}, "finite"),
        ({"method": "gev"}, "mgpd, projected"),
        ({"tail": "left"}, "upper, lower"),
        ({"n_boot": -1}, "n_boot"),
        ({"seed": None}, "seed"),
        ({"regions": 0}, "at least 1"),
        ({"regions": 2.5}, "whole number"),
        ({"regions": xr.DataArray([0.5, 1], dims="lat")}, "nearest"),
        ({"regions": xr.DataArray([0, 1], dims="other")}, "Rename"),
        ({"member_dim": "run"}, "no dimension"),
        ({"n_boot": 10**9}, "limit of 100,000 .* GB"),
    ],
)
def test_bad_arguments_are_refused(worlds, change, message):
    with nothing_computed(), pytest.raises(xeea.InputError, match=message):
        attribute(worlds[0].chunk(), worlds[1], **change)


def test_bad_worlds_are_refused(worlds):
    for other, message in (
        (worlds[1].to_dataset(), r"dataset\['pr'\]"),
        (worlds[1].assign_attrs(units="K"), "cannot be converted"),
        (worlds[1].drop_attrs().assign_attrs(units="mm"), "cannot be converted"),
        (worlds[1].assign_attrs(units="buckets"), "not a known unit"),
        (worlds[1].astype(str), "astype"),
        (worlds[1].sel(lat=slice(50, 30)), "empty along"),
    ):
        with pytest.raises(xeea.InputError, match=message):
            attribute(worlds[0], other)


def test_requests_past_a_limit_are_refused_with_their_size():
    large = xr.DataArray(np.broadcast_to(1.0, (390, 500, 500)), dims=("time", "y", "x"))
    with pytest.raises(xeea.InputError, match=r"500.0 GB.*reference"):
        large.eea.tail_dependence()
    with pytest.raises(xeea.InputError, match=r"50,000 regions .* GB"):
        large.eea.cluster(50_000)
