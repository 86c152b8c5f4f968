"""An area average does not move with its coverage, and leaves out cells that hold a code."""

import tracemalloc
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import nothing_computed

import xeea

MONTHS = pd.date_range("1961-01", "2020-12", freq="MS")
YEAR = xr.DataArray(MONTHS.year, {"time": MONTHS})
WARMING = np.linspace(0, 1, len(MONTHS))[:, None, None]
LAT, LON = np.arange(20.0, 70, 10), np.arange(0.0, 80, 10)
SHAPE = len(LAT), len(LON)


def on_grid(values, time=MONTHS, name="tas", **attrs):
    values = np.broadcast_to(values, (len(time), *SHAPE)).copy()
    return xr.DataArray(values, {"time": time, "lat": LAT, "lon": LON}, name=name, attrs=attrs)


def temperature(rng, trend_spread=0.0, noise=0.0):
    """Cells with their own climate and seasonal cycle, which share their weather."""
    cycle = -np.cos(2 * np.pi * MONTHS.month.values / 12)[:, None, None] * rng.uniform(2, 15, SHAPE)
    trend = 2 * WARMING * (1 + trend_spread * rng.uniform(-1, 1, SHAPE))
    weather = rng.normal(0, 0.5, WARMING.shape) + rng.normal(0, noise, cycle.shape)
    return on_grid(rng.uniform(0, 20, SHAPE) + cycle + trend + weather, units="degC")


def plain_average(field):
    weights = np.cos(np.deg2rad(field.lat.values))[:, None] * field.notnull().values
    means = np.nansum(weights * field.values, axis=(1, 2)) / weights.sum(axis=(1, 2))
    return xr.DataArray(means, {"time": field.time})


def average_and_warnings(field, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        average = field.eea.area_average(**options).compute()
    assert all(warning.category is xeea.AttributionWarning for warning in caught)
    return average, " ".join(str(warning.message) for warning in caught)


def summer_change(series):
    summers = series.values.reshape(-1, 12)[:, 5:8].mean(axis=1)
    years = np.flatnonzero(np.isfinite(summers))
    return np.polyfit(years / len(summers), summers[years], 1)[0]


def cells_removed(rng, field):
    """Some cells join late, leave early, pause, lack their summers, or have scattered gaps."""
    chosen = rng.random(SHAPE) < rng.choice([0.03, 0.06, 0.1, 0.3, 0.7])
    first, second = np.sort(rng.integers(1962, 2020, (2, *SHAPE)), axis=0)
    year, month = MONTHS.year.values[:, None, None], MONTHS.month.values[:, None, None]
    gaps = (
        year < first,
        year > second,
        (year >= first) & (year <= second),
        (year < second) & (abs(month - 7) < 2),
        rng.random(field.shape) > WARMING,
    )
    return field.where(~(chosen & gaps[rng.integers(len(gaps))]))


def test_removing_cells_keeps_the_change_within_a_tenth_or_the_user_is_told():
    rng, errors = np.random.default_rng(0), {True: [], False: []}
    for _ in range(40):
        full = temperature(rng, trend_spread=rng.choice([0, 1, 2]), noise=0.5)
        average, told = average_and_warnings(cells_removed(rng, full))
        errors[bool(told)].append(summer_change(average) / summer_change(plain_average(full)) - 1)
        assert average.notnull().all() or "dropped" in told
    assert min(map(len, errors.values())) >= 5
    assert np.abs(errors[False]).max() < 0.1
    assert np.median(np.abs(errors[True])) < 0.03


def test_cells_that_share_their_anomalies_give_the_full_average():
    full = temperature(np.random.default_rng(1))
    late = (full.lon >= 60) & (YEAR < 1990)
    early = (full.lon == 0) & (YEAR > 2010)
    average, told = average_and_warnings(full.where(~(late | early)))
    np.testing.assert_allclose(average, plain_average(full), atol=1e-8)
    assert "in 1961 to 1989, 2011 to 2020, up to 25% of the area has no values" in told
    in_kelvin = (full.where(~(late | early)) + 273.15).assign_attrs(units="K")
    np.testing.assert_allclose(average_and_warnings(in_kelvin)[0] - 273.15, average, atol=1e-8)


def test_the_adjustment_is_that_of_least_squares():
    rng = np.random.default_rng(2)
    values = rng.normal(size=(30, 6)) + np.arange(6)
    values[:12, 0], values[20:, 1], values[5:9, 2] = np.nan, np.nan, np.nan
    year, station = np.nonzero(np.isfinite(values))
    design = np.hstack([np.eye(30)[year], np.eye(6)[station]])
    effects = np.linalg.lstsq(design, values[year, station])[0]
    stations = xr.DataArray(values, {"year": np.arange(1991, 2021)}, ("year", "station"))
    np.testing.assert_allclose(
        average_and_warnings(stations)[0], effects[:30] + effects[30:].mean()
    )


@pytest.mark.parametrize(
    ("name", "attrs", "factor"), [("pr", {"units": "kg m-2 s-1"}, 1e-5), ("value", {}, 1)]
)
def test_rain_is_adjusted_by_ratios_so_a_dry_month_stays_dry(name, attrs, factor):
    rng = np.random.default_rng(3)
    weather = rng.gamma(2, size=WARMING.shape) * (rng.random(WARMING.shape) > 0.2)
    full = on_grid(factor * weather * (1 + LON / 20), name=name, **attrs)
    average, _ = average_and_warnings(full.where((full.lon < 60) | (YEAR > 1990)))
    np.testing.assert_allclose(average, plain_average(full), rtol=1e-8)


def test_a_shower_in_the_one_month_of_a_gauge_does_not_flood_the_record():
    values = np.random.default_rng(4).gamma(4, 20, (len(MONTHS), 1)) * np.ones(30)
    values[:, 0], values[6], values[6, 0] = np.nan, 0, 5
    gauges = xr.DataArray(values, {"time": MONTHS}, ("time", "station"), "pr", {"units": "mm"})
    np.testing.assert_allclose(gauges.eea.area_average()[7:], values[7:, 1], rtol=0.01)


def test_years_with_under_half_of_the_area_are_dropped_and_named():
    full = temperature(np.random.default_rng(5))
    average, told = average_and_warnings(full.where((full.lon < 20) | (YEAR > 1965)))
    np.testing.assert_allclose(average, plain_average(full).where(YEAR > 1965), atol=1e-8)
    assert told.startswith("in 'tas', in 1961 to 1965, steps are dropped")


def test_a_month_in_which_cells_never_have_values_is_dropped():
    full = temperature(np.random.default_rng(6))[:12]
    average, told = average_and_warnings(full.where((full.lon < 50) | (full.time.dt.month != 3)))
    assert np.flatnonzero(average.isnull()).tolist() == [2]
    assert "in 1961, steps are dropped" in told


@pytest.mark.parametrize("chunks", [{"time": 7, "member": 1}, {"time": 50, "lat": 2, "lon": 3}])
def test_gaps_and_codes_stay_lazy_and_chunks_change_no_bit(chunks):
    rng = np.random.default_rng(7)
    full = xr.concat([temperature(rng, 1, 1)[:96] for _ in range(3)], "member")
    gappy = full.where(rng.random(full.shape) > 0.2).where(full.lon > 0, 99.9)
    gappy[2] = np.nan
    gappy = gappy.transpose("lat", "time", "member", "lon")
    with nothing_computed():
        lazy = gappy.chunk(chunks).eea.area_average()
    expected, told = average_and_warnings(gappy)
    with pytest.warns(xeea.AttributionWarning) as caught:
        xr.testing.assert_identical(lazy.compute(), expected)
    assert [str(warning.message) for warning in caught] == [told]
    xr.testing.assert_identical(expected[:, 1], average_and_warnings(gappy[:, :, 1])[0])


def test_a_lazy_grid_is_not_held_whole():
    days = pd.date_range("2001-01-01", periods=1200)
    values = da.random.default_rng(0).normal(size=(1200, 60, 80), chunks=(40, 60, 80))
    field = xr.DataArray(values, {"time": days, "lat": np.arange(60.0), "lon": np.arange(80.0)})
    average = field.eea.area_average()
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="sync"):
            average.compute()
        assert tracemalloc.get_traced_memory()[1] < 0.4 * field.nbytes
    finally:
        tracemalloc.stop()


def test_a_study_takes_a_global_anomaly_whose_coverage_grows(tmp_path):
    rng = np.random.default_rng(8)
    coords = {"time": MONTHS, "lat": np.arange(-75.0, 90, 30), "lon": np.arange(0.0, 360, 30)}
    seen = rng.random((6, 12)) < 0.6 + 0.35 * WARMING
    xr.DataArray(np.where(seen, WARMING, np.nan), coords, name="anomaly").to_netcdf(
        tmp_path / "g.nc"
    )
    record = plain_average(temperature(rng)).assign_attrs(units="degC")
    event = {"year": 2020, "season": "JJA", "statistic": "mean", "change": "shift", "warming": 1}
    event |= {"distribution": "normal", "n_boot": 20}

    def change(covariate):
        source = {"name": "record", "data": record, "covariate": covariate}
        result = xeea.run_study({"event": event, "observations": [source]})
        return result.intensity_change.sel(source="record").item()

    with pytest.warns(xeea.AttributionWarning, match="of the area has no values"):
        from_grid = change(str(tmp_path / "g.nc"))
    assert from_grid == pytest.approx(change(xr.DataArray(WARMING.ravel(), {"time": MONTHS})))


@pytest.mark.parametrize(
    ("code", "level", "attrs", "is_guess"),
    [
        (99.9, 30, {}, True),
        (99.9, 98, {}, True),  # within the range of the values
        (-9.99, 0, {}, True),
        (255, 30, {}, True),
        (0, 290, {"units": "K"}, True),
        (-9.99e8, 30, {}, True),
        (-99.9, 30, {"units": "degC"}, False),
        (-9999, 30, {}, False),
        (1e20, 30, {}, False),
    ],
)
def test_cells_that_always_hold_a_code_are_missing(code, level, attrs, is_guess):
    values = np.random.default_rng(9).normal(level, 3, (60, *SHAPE)).astype("f4")
    field = on_grid(values, MONTHS[:60], **attrs)
    average, told = average_and_warnings(field.where(field.lon > 40, code))
    np.testing.assert_allclose(average, plain_average(field[..., 5:].astype(float)), rtol=1e-12)
    assert (f"stay at {code:.7g}" in told) == bool(told) == is_guess


def test_a_cell_that_holds_a_code_until_it_joins_adds_no_trend():
    full = temperature(np.random.default_rng(10)).drop_attrs()
    average, _ = average_and_warnings(full.where((full.lon > 0) | (YEAR > 1990), 99.9))
    np.testing.assert_allclose(average, plain_average(full), atol=1e-8)


def test_a_desert_a_real_99_9_and_a_fixed_field_are_no_codes():
    rain = on_grid(np.random.default_rng(11).gamma(2, 30, (60, *SHAPE)), MONTHS[:60], "pr")
    rain[:, 0, 0], rain[:, 1, 1], rain[0, 2, 2] = 0, np.nan, 99.9
    rain[3:, 0, 1] = 0
    fixed = on_grid(np.arange(40.0).reshape(SHAPE) * 3, MONTHS[:60])  # holds 9 and 99
    for field in (rain, fixed, fixed[:1]):
        np.testing.assert_allclose(field.eea.area_average(), plain_average(field))


def test_negative_rain_in_a_cell_is_a_code():
    rain = on_grid(np.random.default_rng(12).gamma(0.5, 9, (60, *SHAPE)).round(1), MONTHS[:60])
    average, _ = average_and_warnings(rain.where(rain.lat > 20, -1))
    np.testing.assert_allclose(average, plain_average(rain[:, 1:]))


@pytest.mark.parametrize("units", ["mm/month", "mm month-1", "mm/(3 h)", "inch/day", "m"])
def test_negative_rain_is_a_code_in_any_units(units):
    values = np.random.default_rng(13).gamma(4, 20, (60, *SHAPE))
    rain = on_grid(values, MONTHS[:60], "pre", units=units)
    average, told = average_and_warnings(rain.where(rain.lat > 20, -1))
    np.testing.assert_allclose(average, plain_average(rain[:, 1:]))
    assert "stay at -1" in told


@pytest.mark.parametrize(
    ("level", "fixed", "whole", "units"),
    [(0.4, 1, 100, "%"), (0.95, 0, 100, "%"), (0.4, 1, 1, "1"), (0.4, 1, 100, "")],
)
def test_full_or_no_ice_cover_is_no_code(level, fixed, whole, units):
    values = np.random.default_rng(14).normal(level, 0.005, (60, *SHAPE))
    values[:, -1] = fixed
    ice = on_grid(whole * values, MONTHS[:60], "siconc", units=units)
    np.testing.assert_allclose(ice.eea.area_average(), plain_average(ice))


@pytest.mark.parametrize("chunks", [None, 100])
def test_cells_that_share_no_time_are_refused_unless_another_links_them(chunks):
    full = temperature(np.random.default_rng(15))
    relay = (full.lon < 40) == (YEAR < 1990)
    apart = full.where(relay)
    with pytest.raises(xeea.InputError, match="in 1990 to 2020 share no time"):
        (apart.chunk(time=chunks) if chunks else apart).eea.area_average().compute()
    average, _ = average_and_warnings(full.where(relay | (full.lon == 0)))
    np.testing.assert_allclose(average, plain_average(full), atol=1e-6)


def test_one_dropped_day_of_rain_is_named_since_it_costs_a_total():
    days = pd.date_range("2001", "2002-12-31")
    rain = on_grid(
        np.random.default_rng(16).gamma(1, 3, (len(days), *SHAPE)), days, "pr", units="mm"
    )
    rain[550, :, :2] = np.nan
    average, told = average_and_warnings(rain)
    assert average.eea.season_total("JJA").isnull().values.tolist() == [False, True]
    assert "in 2002, steps are dropped" in told
    assert not average_and_warnings(rain.rename("tas").assign_attrs(units="degC"))[1]
