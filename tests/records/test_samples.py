"""What a sample is: the interval that it stands for, and how many make a year."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import assert_same, attribute, daily, nothing_computed, weekly

import xeea


@pytest.fixture(scope="module")
def fine():
    return daily(end="1996-02-29 23:00", freq="3h", calendar="standard")


def daily_means(data):
    return data.coarsen(time=8, coord_func="min").mean(keep_attrs=True)


@pytest.mark.parametrize("window", [1, 2, 3, 5])
@pytest.mark.parametrize("days", [7, "season"])
@pytest.mark.parametrize("lazy", [False, True])
def test_running_means_are_those_of_xarray(fine, window, days, lazy):
    gappy = fine.copy()
    gappy[800:808, 0] = np.nan
    smooth = daily_means(gappy).rolling(time=window, center=True).mean()
    expected = smooth.eea.block_minima(days, season="DJFM")
    for data in (gappy, daily_means(gappy), gappy.drop_isel(time=range(800, 808))[:, :1]):
        with nothing_computed():
            data = data.chunk(time=3000) if lazy else data
            found = data.eea.block_minima(days, season="DJFM", average_days=window)
        xr.testing.assert_allclose(found.compute(), expected.sel(lat=found.lat))


def test_one_block_a_season():
    data = daily("1981-01-01", "1990-12-31")
    found = data.eea.block_maxima("season", season="DJF")
    expected = data.resample(time="QS-DEC").max().sel(time=found.time)
    assert len(found) == 9
    xr.testing.assert_equal(found, expected)


def test_the_source_step_survives_blocks_and_files(fine, tmp_path):
    coarse = daily_means(fine)
    weekly(fine).to_netcdf(tmp_path / "weekly.nc")
    twice = weekly(fine.eea.block_maxima(1))
    for blocks in (weekly(fine.chunk()), xr.load_dataarray(tmp_path / "weekly.nc"), twice):
        with nothing_computed(), pytest.raises(xeea.InputError, match=r"3 hours.*average_days=1"):
            attribute(blocks, weekly(coarse))
    with pytest.raises(xeea.InputError, match="average_days=1"):
        attribute(fine, coarse)
    found = attribute(fine.eea.block_maxima(season="DJF", average_days=1), weekly(coarse))
    assert_same(found, attribute(weekly(coarse), weekly(coarse)))
    assert (found.attrs["average_days"], found.attrs["source_step_hours"]) == (1, 3)


def afternoons(data):
    return data.sel(time=data.time.dt.hour.isin([12, 15]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: attribute(x.eea.block_maxima(11), x.eea.block_maxima(10)), "block_days"),
        (lambda x: attribute(*(x.eea.block_maxima(average_days=n) for n in (11, 10))), "same aver"),
        (lambda x: attribute(weekly(x), weekly(afternoons(x))), "different hours"),
        (lambda x: weekly(xr.concat([daily_means(x)[:900], x[7200:]], "time")), "changes from 1 d"),
        (lambda x: xr.concat([x[:7200], x[7200::8]], "time").eea.fit_gpd(), "to 1 day in 1983"),
        (lambda x: attribute(*[xr.concat([x, x[::8]], "member", join="outer")] * 2), "members"),
        (lambda x: x.eea.block_maxima(10**20), "'season'"),
        (lambda x: x.eea.block_maxima("week"), "'season'"),
        (lambda x: x.eea.block_maxima(10**400), "days"),
        (lambda x: x.eea.block_maxima(average_days=0), "average_days"),
        (lambda x: attribute(*[x.eea.block_maxima("season")] * 2), "attribute_trend"),
        (lambda x: weekly(x.astype("i1").assign_attrs(_Unsigned="true")), "_Unsigned"),
    ],
)
def test_samples_that_do_not_go_together_are_refused(fine, call, message):
    with pytest.raises(xeea.InputError, match=message):
        call(fine)


def test_worlds_may_differ_in_name_but_hear_of_another_method():
    factual, counterfactual = weekly(daily(seed=1)), weekly(daily())
    expected = attribute(factual, counterfactual)
    assert_same(attribute(factual, counterfactual.rename("rain")), expected)
    with pytest.warns(xeea.AttributionWarning, match="maximum in the factual"):
        attribute(
            factual.assign_attrs(cell_methods="area: time: maximum"),
            counterfactual.assign_attrs(cell_methods="area: mean time: minimum (interval: 1 h)"),
        )


def test_some_hours_of_each_day(fine):
    some = afternoons(fine)
    assert attribute(some, some).samples_per_year.max() == 2 * 365.25
    xr.testing.assert_equal(weekly(some), weekly(some.resample(time="D").max()))


@pytest.mark.parametrize("persistence", [1, 6])
@pytest.mark.parametrize("dropped", [False, True])
def test_peaks_at_their_own_dates_need_the_samples_a_year(persistence, dropped):
    series = daily("1951-01-01", "2000-12-31")[:, 0, 0].rolling(time=persistence).mean()
    peaks = series.where(series > series.quantile(0.97).item(), drop=dropped)
    with pytest.raises(xeea.InputError, match="samples_per_year"):
        attribute(peaks, peaks, regions=None)
    assert attribute(peaks, peaks, regions=None, samples_per_year=11).samples_per_year == 11


@pytest.mark.parametrize("zone", ["UTC", "Europe/Paris", "America/Denver"])
def test_time_zones(fine, zone):
    days = daily_means(fine)
    zoned = days.assign_coords(time=days.indexes["time"].tz_localize(zone))
    xr.testing.assert_equal(weekly(zoned), weekly(days))
    steps = pd.date_range("1980-12-01", periods=len(fine), freq="3h", tz=zone)
    xr.testing.assert_equal(weekly(fine.assign_coords(time=steps)), weekly(fine))


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_dates_as_text_or_beside_the_dimension(calendar):
    data = daily(end="1996-03-05", calendar=calendar)
    text = data.time.dt.strftime("%Y-%m-%d").values
    aside = data.drop_vars("time").assign_coords(date=("time", data.time.values))
    for form in (data.assign_coords(time=text), data.assign_coords(time=text.astype("S")), aside):
        np.testing.assert_array_equal(weekly(form), weekly(data))


@pytest.mark.parametrize("name", ["year", "time", "Years", "season_year", "yr"])
def test_whole_years_are_one_sample_a_year(name):
    values = np.random.default_rng(0).gumbel(size=(2, 150))
    worlds = [xr.DataArray(x, {name: np.arange(1851, 2001)}) for x in values]
    dated = [
        xr.DataArray(x, {"time": xr.date_range("1851", periods=150, freq="YE")}) for x in values
    ]
    expected = attribute(*dated, regions=None)
    assert_same(attribute(*worlds, regions=None), expected)
    assert_same(attribute(worlds[0][::-1], dated[1], regions=None), expected)


def test_forecasts_on_start_and_lead_are_one_series(fine, tmp_path):
    starts, leads = fine.time.values[::4], pd.to_timedelta([0, 3, 6, 9], "h")
    folded = xr.DataArray(
        fine.values.reshape(-1, 4, 2, 3),
        {"time": starts, "step": leads, **fine[0].drop_vars("time").coords},
        ("time", "step", "lat", "lon"),
        "pr",
        fine.attrs,
    )
    folded = folded.assign_coords(valid_time=folded.time + folded.step)
    with pytest.raises(xeea.InputError, match="stack") as refusal:
        weekly(folded)
    flat = eval("folded" + str(refusal.value).split("one series with ")[1].rstrip("."))
    folded.to_netcdf(tmp_path / "grib.nc")
    with xeea.open_world(tmp_path / "grib.nc") as opened:
        for series in (flat, opened):
            np.testing.assert_array_equal(weekly(series).transpose("valid_time", ...), weekly(fine))


def test_chunks_of_unknown_size_are_refused():
    values = da.ones((50, 2), chunks=10)
    with pytest.raises(xeea.InputError, match="compute_chunk_sizes"):
        xr.DataArray(values[values[:, 0] > 0], dims=("time", "station")).eea.fit_gpd()
