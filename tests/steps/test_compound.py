"""Compound events: the joint probability, the margins, the intervals and the inputs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compound_calibration import Setting, measure, t_copula_probability
from support import has, nothing_computed

import xeea

MARGINS = {
    "rain": {"change": "scale", "distribution": "lognormal", "tail": "lower"},
    "heat": {"change": "shift", "distribution": "normal"},
}
WITH_GEV = MARGINS | {"heat": {"change": "shift", "shape_prior": 0.2}}
KNOWN = xeea.tutorial.simulated_compound(n_years=60)


def trend(record=KNOWN.record, covariate=KNOWN.gmst, **options):
    options = {"margins": MARGINS, "warming": 1.2, "n_boot": 0} | options
    return record.eea.attribute_compound_trend(covariate, **options)


def worlds(factual=KNOWN.factual, counterfactual=KNOWN.counterfactual, **options):
    options = {"margins": MARGINS, "n_boot": 0} | options
    return factual.eea.attribute_compound(counterfactual, **options)


def stacked(world, **sizes):
    """Independent summers along some dimensions."""
    summers = [
        getattr(xeea.tutorial.simulated_compound(n_years=60, seed=seed), world)
        for seed in range(np.prod(list(sizes.values())))
    ]
    index = pd.MultiIndex.from_product(
        [np.arange(size) * 2.0 for size in sizes.values()], names=list(sizes)
    )
    labels = xr.Coordinates.from_pandas_multiindex(index, "run")
    return xr.concat(summers, "run").assign_coords(labels).unstack("run")


@pytest.fixture(scope="module")
def grid():
    return stacked("record", lat=3, lon=2)


def assert_margin_equals(result, name, alone):
    margin = result.eea.margin(name)
    names = [key for key in alone.data_vars if key != "settings_id" and "replicate" not in key]
    if "record" in alone.dims:
        margin = margin.isel(record=slice(alone.sizes["record"]))
    for key in names:
        np.testing.assert_allclose(margin[key], alone[key], 1e-9, err_msg=key)
        assert margin[key].attrs.get("units") == alone[key].attrs.get("units")


@pytest.mark.parametrize("period", [2, 100, 1e5])
def test_the_joint_probability_is_the_fitted_copula_at_the_margins(period):
    result = worlds(return_period=period)

    def copula(world, margins):
        parameters = (
            result[f"{name}_{world}"].item() for name in ("correlation", "degrees_of_freedom")
        )
        return t_copula_probability(*result[f"margin_p_{margins}"].values, *parameters)

    for world in ("factual", "counterfactual"):
        assert result[f"p_{world}"] == pytest.approx(copula(world, world), rel=1e-6, abs=0)
    expected = copula("factual", "factual") / copula("counterfactual", "factual")
    assert result.dependence_ratio == pytest.approx(expected, rel=1e-6)
    assert result.return_period_counterfactual * result.p_counterfactual == pytest.approx(1)
    assert not {"intensity_change", "event_level"} & set(result)


@pytest.mark.parametrize("interval", ["guarded", "percentile"])
def test_a_trends_margins_are_those_of_each_variable_alone_in_the_shared_years(interval):
    record = xr.merge(
        [KNOWN.record.heat[:-3], KNOWN.record.rain[5:].drop_sel(year=2000)], join="outer"
    )
    options = {"warming": 1.2, "year": 2010, "n_boot": 40, "interval": interval}
    result = trend(record, margins=WITH_GEV, **options)
    assert (result.n_seasons, result.n_seasons_unshared) == (51, 9)
    for name, margin in WITH_GEV.items():
        alone = record.dropna("year")[name].eea.attribute_trend(KNOWN.gmst, **margin, **options)
        assert_margin_equals(result, name, alone)
    assert result.correlation_factual == result.correlation_counterfactual


@pytest.mark.parametrize(
    "options", [{}, {"year": 2020}, {"paired": True}, {"own laws": True}], ids=str
)
def test_two_worlds_margins_are_those_of_each_variable_alone(options):
    margins, options = WITH_GEV, options | {"n_boot": 40, "return_period": [5, 20]}
    if options.pop("own laws", False):
        margins = {"rain": {"distribution": "gumbel", "tail": "lower"}, "heat": {}}
    factual, counterfactual = stacked("factual", member=2), stacked("counterfactual", member=2)
    counterfactual["heat"] = (counterfactual.heat + 273.15).assign_attrs(units="K")
    result = worlds(factual, counterfactual, margins=margins, **options)
    for name, margin in margins.items():
        own = {"distribution": "gev"} | {
            key.replace("change", "method"): value for key, value in margin.items()
        }
        assert_margin_equals(
            result, name, factual[name].eea.attribute(counterfactual[name], **own, **options)
        )
    assert (result.probability_ratio_lower < result.probability_ratio).all()


def test_events_are_counted_and_named_by_levels_or_by_each_variables_period():
    levels = {"heat": xr.DataArray(296.15, attrs={"units": "K"}), "rain": 190}
    result = worlds(event=levels)
    assert result.n_events_factual == ((KNOWN.factual.heat > 23) & (KNOWN.factual.rain < 190)).sum()
    periods = result.margin_return_period_factual.to_series().to_dict()
    again = worlds(return_period_factual=periods)
    np.testing.assert_allclose(again.margin_event_level, [190, 23])
    assert again.probability_ratio == pytest.approx(result.probability_ratio.item())


def test_neither_the_order_of_the_variables_nor_a_mirrored_one_changes_the_answer():
    margins = {"heat": MARGINS["heat"], "rain": {"change": "shift", "distribution": "gumbel"}}
    options = {"n_boot": 40, "return_period": 5}
    result = trend(KNOWN.record.assign(rain=-KNOWN.record.rain), margins=margins, **options)
    mirrored = trend(
        margins={"rain": margins["rain"] | {"tail": "lower"}, "heat": margins["heat"]}, **options
    )
    xr.testing.assert_allclose(
        *(own.drop_dims("variable").drop_vars("settings_id") for own in (result, mirrored))
    )
    assert result.correlation_factual_lower > 0


@pytest.mark.parametrize("lazy", [False, True])
def test_seasons_with_their_own_dates_are_matched_by_the_year_in_which_they_end(lazy):
    def dated(name, stamp, shift, **attrs):
        dates = pd.to_datetime([f"{year + shift}-{stamp}" for year in KNOWN.record.year.values])
        return KNOWN.record[name].rename(year="time").assign_coords(time=dates).assign_attrs(attrs)

    winters = dated(
        "rain", "12-01", -1, season="DJF", block_statistic="maxima", block_days="season"
    )
    record = xr.Dataset({"rain": winters, "heat": dated("heat", "08-31", 0)})
    assert record.sizes["time"] == 120
    result = trend(record.chunk(time=50) if lazy else record).compute()
    assert result.attrs["year"] == 2024
    xr.testing.assert_allclose(result.drop_dims("record"), trend().drop_dims("record"))


def test_the_default_event_is_that_of_the_last_shared_year():
    record = KNOWN.record.assign(rain=KNOWN.record.rain.where(KNOWN.record.year < 2020))
    np.testing.assert_allclose(
        trend(record).margin_event_level, record.sel(year=2019)[["rain", "heat"]].to_array()
    )
    with pytest.raises(xeea.InputError, match="Give year=2019"):
        trend(record.chunk()).compute()


def test_a_map_is_lazy_and_equals_each_cell_alone_whatever_the_chunks(grid):
    grid = grid.assign(rain=grid.rain.where((grid.lat > 0) | (grid.year > 1980)))
    options = {"n_boot": 30, "return_period": [5, 10]}
    with nothing_computed():
        lazy = trend(grid.chunk(lat=1, year=25), KNOWN.gmst.chunk(), **options)
    eager = trend(grid, **options)
    xr.testing.assert_identical(lazy.compute(), eager)
    assert eager.margin_pn.dims == ("variable", "return_period", "lat", "lon")
    for lat in (0, 2):
        cell = trend(grid.isel(lat=lat, lon=1), keep_record=False, **options)
        xr.testing.assert_allclose(
            cell.drop_vars("region"), eager.isel(lat=lat, lon=1).drop_vars("region")
        )


def test_a_region_is_its_average_and_a_number_clusters_the_first_variable(grid):
    options = {"event": {"heat": grid.heat.sel(year=2003), "rain": 180}, "keep_record": False}
    table = trend(grid, regions=(grid.lon > 0).astype(int), **options).eea.by_region()
    east = grid.isel(lon=1).mean("lat")
    alone = trend(east, event={"heat": east.heat.sel(year=2003).item(), "rain": 180})
    assert table.probability_ratio[1] == pytest.approx(alone.probability_ratio.item())
    clustered = grid.rain.eea.attribute_trend(
        KNOWN.gmst, warming=1.2, regions=2, n_boot=0, **MARGINS["rain"]
    )
    np.testing.assert_array_equal(trend(grid, regions=2).region, clustered.region)


def test_one_grid_under_other_names_and_in_another_order_is_read(grid):
    rain = grid.rain.isel(lat=slice(None, None, -1)).rename(lat="latitude", lon="longitude")
    result = trend(grid.assign(rain=rain), event={"heat": 23, "rain": rain.sel(year=2003)})
    expected = trend(grid, event={"heat": 23, "rain": grid.rain.sel(year=2003)})
    xr.testing.assert_allclose(result, expected)


def test_a_bad_cell_gets_nan_and_a_status_that_names_its_variable(grid):
    broken = grid.copy(deep=True).transpose("lat", "lon", "year")
    broken.rain[0, 0], broken.heat[0, 1], broken.rain[1, 0, 3] = np.nan, 20.0, 0.0
    broken.rain[1, 1, :30] = broken.heat[1, 1, 30:] = broken.heat[2, 0, 30] = np.nan
    result = trend(broken, n_boot=30, year=int(grid.year[30]))
    flags = [["no_data", "degenerate_fit"], ["not_positive", "too_few_years"], ["no_event"]]
    for lat, row in enumerate(flags):
        for lon, flag in enumerate(row):
            cell = result.isel(lat=lat, lon=lon)
            assert has(cell, flag)
            assert cell[["probability_ratio", "pn_lower", "p_value"]].to_array().isnull().all()
    assert result.margin_status[:, 1, 0].values.tolist() == [result.status[1, 0], 0]
    expected = trend(grid, n_boot=30, year=int(grid.year[30]))
    xr.testing.assert_identical(result.isel(lat=2, lon=1), expected.isel(lat=2, lon=1))


def test_an_event_past_an_end_point_and_twin_variables_keep_honest_bounds():
    rng = np.random.default_rng(0)
    bounded = KNOWN.counterfactual.assign(heat=("year", rng.uniform(20, 22, 60), {"units": "degC"}))
    margins = MARGINS | {"heat": {"distribution": "gev"}}
    result = worlds(
        KNOWN.factual, bounded, margins=margins, event={"heat": 24, "rain": 200}, n_boot=40
    )
    assert has(result, "zero_counterfactual_probability")
    assert np.isinf(result.probability_ratio)
    assert 1 < result.probability_ratio_lower <= 1e4
    twins = KNOWN.record.assign(rain=KNOWN.record.heat)
    result = trend(
        twins, margins=dict.fromkeys(MARGINS, MARGINS["heat"]), return_period=5, n_boot=40
    )
    assert result.probability_ratio == pytest.approx(
        result.margin_probability_ratio[0].item(), rel=0.03
    )


def test_the_check_catches_extremes_that_come_together_in_one_tail_alone():
    shares = [
        measure(Setting("trend", copula, 1500, correlation=0.7), 20, 0, n_boot=0)
        for copula in ("t", "gumbel")
    ]
    assert shares[0].poor_fit.max() <= 20
    assert shares[1].poor_fit.min() >= 85


@pytest.mark.parametrize("design", ["trend", "worlds"])
def test_the_interval_covers_the_true_ratio(design):
    setting = Setting(design, "t", 40, named_by="event", correlation=0.8)
    assert 90 <= measure(setting, 200, 0, n_boot=120).probability_ratio_covers.item() <= 99


def test_a_rise_in_dependence_alone_is_found_and_accounted_for():
    setting = Setting(
        "worlds", "gaussian", 600, correlation=0.2, factual_correlation=0.7, warming=0.0
    )
    rows = measure(setting, 10, 0, n_boot=80)
    assert (rows[["rise", "dependence_rise"]] == 100).all(axis=None)
    for name in ("probability_ratio", "dependence_ratio"):
        np.testing.assert_allclose(rows[f"{name}_median"], rows.probability_ratio_true, 0.15)


def other_grid(grid):
    return xr.Dataset({"heat": grid.heat, "rain": grid.rain.assign_coords(lat=grid.lat + 1)})


def fewer_members(_grid):
    members = stacked("record", member=3)
    return xr.Dataset({"heat": members.heat, "rain": members.rain.isel(member=[0, 1])})


def apart_in_time(_grid):
    return xr.merge([KNOWN.record.heat[:34], KNOWN.record.rain[30:]], join="outer")


def two_a_year(_grid):
    dates = xr.date_range("1995", periods=60, freq="6MS")
    return KNOWN.record.rename(year="time").assign_coords(time=dates)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (other_grid, "different grids.*no cell has values of both"),
        (lambda grid: grid.assign(rain=grid.rain.isel(lat=0, lon=0, drop=True)), "different grids"),
        (fewer_members, "different members: 1 of 3 have values of 'heat'"),
        (lambda _: KNOWN.record.assign(rain=stacked("record", member=2).rain), "different members"),
        (apart_in_time, "share 4 years.*'rain' from 1995 to 2024 and 'heat' from 1965 to 1998"),
        (lambda grid: grid.assign(wind=grid.heat), r"two variables.*also holds \['wind'\]"),
        (lambda grid: grid.rename(rain="pr"), "margins names 'rain'"),
        (two_a_year, "several values in one year"),
        (lambda grid: grid.assign(rain=grid.rain - 200), "every cell of 'rain'"),
    ],
)
def test_unsuitable_data_are_refused_with_the_reason(grid, make, message, lazy):
    record = make(grid)
    with pytest.raises(xeea.InputError, match=message):
        trend(record.chunk() if lazy else record, return_period=5).compute(scheduler="sync")


def test_a_coarser_grid_within_a_finer_one_is_refused():
    fine = stacked("record", lat=5, lon=2)
    with pytest.raises(xeea.InputError, match="different rows or columns"):
        trend(xr.Dataset({"heat": fine.heat, "rain": fine.rain.isel(lat=[0, 2, 4])}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margins": MARGINS | {"wind": {}}}, "joins two variables, but margins names 3"),
        ({"margins": ["rain", "heat"]}, "must map each variable's name"),
        ({"margins": MARGINS | {"heat": {}}}, "for 'heat', margins gives no 'change'"),
        ({"margins": MARGINS | {"heat": {"chnage": "shift"}}}, "Did you mean 'change'"),
        ({"margins": MARGINS | {"heat": {"change": "shift", "distribution": "gpd"}}}, "gumbel"),
        ({"event": 24}, "must map each variable to its level"),
        ({"event": {"heat": 24}}, "nothing for 'rain'"),
        ({"event": {"heat": [23, 24], "rain": 1}}, "several values for 'heat'"),
        ({"return_period": {"heat": 5, "rain": 0.5}}, "for 'rain', a return period of 0.5"),
        ({"weights": "optimal"}, "optimal weights"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(xeea.InputError, match=message):
        trend(**options)
