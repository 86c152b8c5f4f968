"""Values that cannot have been measured, years without their peak, and places that come twice."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._numerics.samples.implausible_values import (
    find_gap_code,
    find_impossible_value,
    implausible_cells,
)
from xeea._numerics.status import Status
from xeea._values.plausible_ranges import check_series_is_plausible, plausible_range_of

DAYS = pd.date_range("1981", "2020-12-31")
YEARS = np.arange(1981, 2021)
GMST = xr.DataArray(0.02 * (YEARS - 1975), {"year": YEARS}, "year")
RNG = np.random.default_rng(0)
CYCLE = -10 * np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 15) / 365.25)
HEAT = (15 + CYCLE + RNG.normal(0, 3, len(DAYS))).round(1)
RAIN = (RNG.gamma(0.7, 7, len(DAYS)) * (RNG.random(len(DAYS)) < 0.4)).round(1)


def daily(values, units=None, name=None):
    dims = ("time", "station")[: np.ndim(values)]
    return xr.DataArray(values, {"time": DAYS}, dims, name, {"units": units} if units else {})


def spoiled(values, value, times):
    values = values.copy()
    values[200::730][:times] = value
    return values


def trend(data, covariate=GMST, **options):
    options = {"change": "shift", "warming": 1.0, "n_boot": 0} | options
    return data.eea.attribute_trend(covariate, **options).compute()


def raised(result, flag):
    return ((result["status"] & int(flag)) != 0).values.tolist()


BAD = [
    (spoiled(HEAT, 305, 1), "degC", None, "305"),
    (HEAT + 10, "K", "tas", "scale"),
    (spoiled(HEAT + 273.15, 0, 1), "K", None, "missing=0"),
    (spoiled(RAIN, -1, 1), "mm", "rain", "missing=-1"),
    (spoiled(RAIN, -1, 9), None, None, "missing=-1"),
    (spoiled(HEAT + 50, 900, 1), "%", "humidity", "900"),
    (spoiled(HEAT, -99, 1), None, None, "missing=-99"),
    (spoiled(HEAT, 99.99, 2), None, None, "missing=99.99"),
    (spoiled(RAIN, 9999.9, 1), "mm", None, "missing=9999.9"),
    (spoiled(RAIN, -9, 4), None, None, "missing=-9"),
    (spoiled(HEAT, 32767, 2), None, None, "missing=32767"),
    (spoiled(HEAT, 555, 3), None, None, "missing=555"),
]
GOOD = [
    (spoiled(HEAT, 56.7, 2), "degC", "tx"),
    (spoiled(HEAT - 60, -89.2, 1), "degC", "tn"),
    (spoiled(RAIN, 1825, 1), "mm", "pr"),
    (RAIN.clip(max=30), "mm", "pr"),
    ((HEAT * 3).clip(0, 99.9), "%", "hurs"),
    (HEAT - 15, "K", "tas"),
    (HEAT + 10, "K", "temperature_range"),
    (RAIN - RAIN.mean(), "mm", "pr"),
    (RAIN - RAIN[::-1], "mm", "pr"),
    (spoiled(HEAT.round() + 10, 365, 4), None, "day"),
    (HEAT * 100, "degC", "gdd"),
]


@pytest.mark.parametrize(("values", "units", "name", "told"), BAD)
def test_impossible_values_are_refused_in_a_series_and_flagged_in_a_map(values, units, name, told):
    with pytest.raises(xeea.InputError, match=told):
        check_series_is_plausible(daily(values, units, name))
    fit = daily(values.astype("f4"), units, name).eea.fit_gpd()
    assert raised(fit, Status.IMPLAUSIBLE_VALUES)


@pytest.mark.parametrize(("values", "units", "name"), GOOD)
def test_real_values_pass(values, units, name):
    check_series_is_plausible(daily(values, units, name))
    assert not raised(daily(values, units, name).eea.fit_gpd(), Status.IMPLAUSIBLE_VALUES)


def test_a_code_is_told_as_it_was_written():
    data = daily(spoiled(HEAT, 999.9, 2)).assign_attrs(written_scale=0.1)
    with pytest.raises(xeea.InputError, match=r"999\.9 .*missing=9999\."):
        check_series_is_plausible(data)


@pytest.mark.parametrize("name", ["pr", None])
def test_the_quick_look_at_a_map_agrees_with_the_rules(name):
    rng, limits = np.random.default_rng(1), plausible_range_of(daily(RAIN, "mm", name))
    cells = rng.choice(RAIN, (400, 300)) + rng.choice([0, 0, 20, -3], (400, 1))
    for cell in cells:
        cell[: rng.integers(4)] = rng.choice([-1, -9, -99, 99.9, 400, 9999, np.nan])
    kept = [cell[~np.isnan(cell)] for cell in cells]
    right = [bool(find_impossible_value(cell, limits) or find_gap_code(cell)) for cell in kept]
    assert 50 < sum(right) < 350
    assert implausible_cells(cells, limits).tolist() == right


@pytest.mark.parametrize("chunks", [None, {"station": 1, "time": 4000}])
def test_only_the_cell_concerned_is_flagged(chunks):
    sound = daily(np.stack([HEAT, HEAT], 1), "degC")
    bad = daily(np.stack([HEAT, spoiled(HEAT, 305, 2)], 1), "degC")
    bad = bad.chunk(chunks) if chunks else bad
    for result in (
        sound.eea.attribute(bad, return_period=5, n_boot=0),
        trend(bad.eea.block_maxima("season")),
    ):
        assert np.ravel(raised(result, Status.IMPLAUSIBLE_VALUES)).tolist() == [False, True]


def test_a_code_does_not_vanish_in_a_mean_or_in_the_other_tail():
    many = np.tile(HEAT[:, None], 30)
    for value, units in ((305, "degC"), (-99, None), (9999.9, None)):
        many[:, 3] = spoiled(HEAT, value, 3)
        assert raised(daily(many, units).eea.area_average().eea.fit_gpd(), Status.INVALID_VALUES)
    for days in (None, 3):
        maxima = daily(spoiled(HEAT, -99, 2), "degC").eea.block_maxima("season", average_days=days)
        assert raised(trend(maxima), Status.INVALID_VALUES)


def test_a_covariate_is_checked_too():
    annual, flag = daily(HEAT).eea.block_maxima("season"), Status.COVARIATE_OUT_OF_PROPORTION
    assert raised(trend(annual, GMST.where(GMST.year != 1990, -99)), Status.IMPLAUSIBLE_VALUES)
    for factor, warming in ((100, 1.2), (0.01, 1.2), (1, 120)):
        assert raised(trend(annual, GMST * factor, warming=warming), flag)
    for factor, warming in ((1, 0.1), (1, 4), (9, 0.1), (50, 100), (100, 140), (1, -1)):
        assert not raised(trend(annual, GMST * factor, warming=warming), flag)


@pytest.mark.parametrize("form", ["eager", "lazy", "absent", "averaged", "minima"])
def test_a_year_without_its_peak_weeks_is_left_out(form):
    lost = (DAYS.year < 1986) & (abs(DAYS.day_of_year - 197) < 22)
    harmless = (DAYS.year > 2010) & (abs(DAYS.day_of_year - 60) < 30)
    whole = daily(HEAT * (-1 if form == "minima" else 1))
    gappy = whole[~(lost | harmless)] if form == "absent" else whole.where(~(lost | harmless))
    gappy = gappy.chunk(time=1000) if form == "lazy" else gappy
    options = {"average_days": 3} if form == "averaged" else {}
    got, right = (
        getattr(x.eea, "block_minima" if form == "minima" else "block_maxima")("season", **options)
        for x in (gappy, whole)
    )
    np.testing.assert_array_equal(got, right.where(right.time.dt.year >= 1986))


@pytest.mark.parametrize("days", [1, 7, 30])
def test_a_trend_leaves_out_or_flags_such_years(days):
    gappy = daily(HEAT).where((DAYS.year > 1985) | (abs(DAYS.day_of_year - 197) > 24))
    blocks, flag = gappy.eea.block_maxima(days), Status.PEAK_WEEKS_MISSING
    result = trend(blocks, distribution="gev")
    assert result["n_seasons"] == 35
    assert not raised(result, flag)
    assert raised(trend(blocks), flag)
    assert raised(trend(blocks, distribution="gev", year=1983), flag)


def test_scattered_gaps_cost_no_year():
    gappy = daily(HEAT).where(np.random.default_rng(2).random(len(DAYS)) > 0.1)
    assert gappy.eea.block_maxima("season").notnull().all()
    assert trend(gappy, distribution="gev")["n_seasons"] == 40


@pytest.mark.parametrize("step", ["MS", "D"])
def test_a_covariates_cycle_does_not_bias_its_partial_years(step):
    time = pd.date_range("1981", "2020-04-10", freq=step)
    time = time[(time.year != 2019) | (time.month > 7)]
    noise = np.random.default_rng(3).normal(0, 0.05, len(time))
    anomalies = pd.Series(0.02 * (time - time[0]).days / 365 + noise, time)
    absolute = anomalies - 1.9 * np.cos(2 * np.pi * time.day_of_year / 365)
    annual = daily(HEAT).eea.block_maxima("season")
    for year in (2019, 2020):
        got, right = (trend(annual, x, year=year, smooth=0) for x in (absolute, anomalies))
        assert right["covariate_factual"].item() == pytest.approx(anomalies[str(year)].mean())
        assert got["covariate_factual"].item() == pytest.approx(
            right["covariate_factual"].item(), abs=0.02
        )


def test_each_place_counts_once_by_its_area():
    lat, lon = np.arange(5.0, 90, 10), np.arange(0.0, 360, 30)
    values = np.random.default_rng(4).normal(size=(3, 9, 12)) + lat[:, None]
    grid = xr.DataArray(values, {"time": DAYS[:3], "lat": lat, "lon": lon})
    closed = xr.concat([grid, grid[..., :1].assign_coords(lon=[360.0])], "lon")
    north, east = (x.values for x in xr.broadcast(closed.lat, closed.lon))
    positions = {"lat": (("y", "x"), north), "lon": (("y", "x"), east)}
    meshed = xr.DataArray(closed.values, {"time": DAYS[:3], **positions}, ("time", "y", "x"))
    stacked = closed.stack(cell=("lon", "lat"))
    flat = stacked.reset_index("cell")
    right = grid.weighted(np.cos(np.radians(grid.lat))).mean(["lat", "lon"])
    dated = closed.assign_coords(lon=closed.lon - 180)
    for form in (closed, dated, stacked, flat, flat.chunk(cell=20)):
        np.testing.assert_allclose(form.eea.area_average(), right)
    for form in (meshed, meshed.stack(cell=("y", "x"))):
        np.testing.assert_allclose(form.eea.area_average(), right, rtol=2e-3)
    land = flat[:, np.random.default_rng(5).random(117) < 0.5]
    land = land[:, land.lon < 360]
    by_area = land.weighted(np.cos(np.radians(land.lat))).mean("cell")
    np.testing.assert_allclose(land.eea.area_average(), by_area)
    stations = flat[:, [0, 13, 26, 34]]
    np.testing.assert_allclose(stations.eea.area_average(), stations.mean("cell"))
