"""Seasonal means and totals, and running totals, against pandas, xclim and closed forms."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import daily, nothing_computed

import xeea
from xeea._files.covariate_files import covariate_files
from xeea._files.opening import shared_files
from xeea._records.record import read_record
from xeea._report.region_rows import region_rows
from xeea._results.description import describe_array
from xeea._results.index_words import index_label, index_name, index_sentence
from xeea._settings.call_settings import Settings
from xeea._steps.open_samples import form_index, open_covariates
from xeea._time.climate_index import ClimateIndex
from xeea._values.common_units import UnitsAndValues, conversion_between


def series(units="mm/day", freq="D", end="1990-01-01", name="pr", calendar="standard", **attrs):
    time = xr.date_range("1980-01-01", end, freq=freq, calendar=calendar, inclusive="left")
    values = np.random.default_rng(0).gamma(2.0, size=len(time))
    return xr.DataArray(values, {"time": time}, name=name, attrs={"units": units, **attrs})


def years(index):
    return read_record(index, Settings()).annual_years().tolist()


@pytest.mark.parametrize(
    ("season", "months", "last", "size"),
    [
        ("MAM", None, 5, 3),
        ("DJF", None, 2, 3),
        ([12], None, 12, 1),
        ("JASONDJFMAMJ", None, 6, 12),
        (None, None, 12, 12),
        ("MAM", 24, 5, 24),
        ("JJA", 10, 8, 10),
    ],
)
def test_any_step_gives_the_value_of_pandas_in_the_closing_year(season, months, last, size):
    hourly = series("mm", "6h", "1985-01-01")
    days = hourly.to_series().resample("D").sum()
    by_month = days.resample("MS")
    totals, lengths = (x.rolling(size).sum().dropna() for x in (by_month.sum(), by_month.count()))
    totals, lengths = (x[x.index.month == last] for x in (totals, lengths))
    forms = [
        (hourly.to_series(), "mm"),
        (4 * hourly.to_series() / 86_400, "kg m-2 s-1"),
        (days, "mm"),
        (days / 24, "mm/h"),
        (by_month.sum(), "mm"),
        (by_month.sum().shift(14, "D"), "mm/month"),
        (by_month.mean() / 1000, "m day-1"),
    ]
    for values, units in forms:
        data = xr.DataArray(values, dims="time", name="pr", attrs={"units": units})
        total = data.eea.season_total(season, months=months)
        np.testing.assert_allclose(total, totals, rtol=1e-12)
        assert total.attrs["units"] == "mm"
        if units in ("mm", "mm/month"):
            mean = data.eea.season_mean(season, months=months)
            np.testing.assert_allclose(mean, totals / lengths, rtol=1e-12)
            assert mean.attrs["units"] == "mm/day"
    assert years(total) == years(total.drop_attrs()) == totals.index.year.tolist()


def test_de_bilt_equals_pandas():
    folder = Path(os.environ.get("XEEA_TEST_DATA", "absent")) / "debilt"
    if not folder.exists():
        pytest.skip("needs XEEA_TEST_DATA")
    for name, statistic in (("RR", "sum"), ("TX", "mean")):
        data = xeea.read_series(folder / f"{name}_STAID000162.txt")
        found = (data.eea.season_total if name == "RR" else data.eea.season_mean)("DJF").dropna(
            "time"
        )
        expected = data.to_series().resample("QE-FEB").agg(statistic)
        assert found.size > 100
        np.testing.assert_allclose(found, expected[found.time.values], rtol=1e-12)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_calendars_equal_xclim(calendar):
    flux = (daily("1980-01-01", "1984-12-30", calendar) / 86_400).assign_attrs(units="kg m-2 s-1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from xclim import indices

        flux.attrs["standard_name"] = "precipitation_flux"
        heat = (flux * 86_400 + 280).rename("tas").drop_attrs().assign_attrs(units="K")
        total = indices.precip_accumulation(flux, freq="QS-DEC")[4:-1:4]
        mean = indices.tg_mean(heat, freq="QS-DEC")[4:-1:4]
    for step in (lambda x: x, lambda x: x.resample(time="MS").mean(keep_attrs=True)):
        np.testing.assert_allclose(step(flux).eea.season_total("DJF"), total, rtol=1e-12)
        np.testing.assert_allclose(step(heat).eea.season_mean("DJF"), mean, rtol=1e-12)


@pytest.mark.parametrize("chunks", [{"time": 397, "lon": 2}, {"time": -1}])
def test_lazy_equals_eager(chunks):
    data = daily("1980-01-10", "1985-06-30", "360_day").astype("f4").transpose("lat", "time", "lon")
    data[0, 500, 0], data[1, 900, 1] = np.nan, -9999
    data = data.sel(time=data.time.dt.year != 1983)
    for call in (
        lambda x: x.eea.season_total("MAM", months=24),
        lambda x: x.eea.season_mean("JJA"),
        lambda x: x.eea.block_minima("season", season="JJA", sum_days=5),
    ):
        with nothing_computed():
            lazy = call(data.chunk(chunks))
        assert lazy.chunks
        assert lazy.dtype == lazy.compute().dtype
        xr.testing.assert_allclose(lazy.compute(), call(data), rtol=1e-13)


@pytest.mark.parametrize("freq", ["6h", "D", "MS"])
@pytest.mark.parametrize("absent", [False, True])
def test_a_gap_is_no_dry_spell(freq, absent):
    data = series(freq=freq)
    lost = (data.time == np.datetime64("1982-04-01")) | (data.time.dt.year == 1985)
    holed = data.where(~lost, drop=absent)
    for name in ("season_total", "season_mean"):
        whole = getattr(data.eea, name)("MAM")
        expected = whole.where(~whole.time.dt.year.isin([1982, 1985]))
        xr.testing.assert_equal(getattr(holed.eea, name)("MAM"), expected)


def test_a_temperature_can_lack_a_tenth_of_a_month():
    data = series("degC", name="tas")
    data.loc["1980-04-01":"1980-04-03"] = data.loc["1981-04-01":"1981-04-04"] = np.nan
    found = data.eea.season_mean("MAM")
    months = data.to_series()["1980-03":"1980-05"].resample("MS").mean()
    assert found[0] == pytest.approx(np.average(months, weights=[31, 30, 31]))
    assert np.flatnonzero(found.isnull()).tolist() == [1]


def test_cut_short_seasons_are_listed_and_invalid_values_keep_their_mark():
    data = series().sel(time=slice("1980-12-02", "1989-02-27"))
    data.loc["1982-01-05"], data.loc["1982-02-05"] = -9999, np.nan
    found = data.eea.season_total("DJF")
    assert found.attrs["dropped_seasons"] == "1980 1988"
    assert np.isinf(found).values.tolist() == [True] + [False] * 6


@pytest.mark.parametrize(
    ("name", "units", "total_units", "factor"),
    [
        ("discharge", "m3/s", "m3", 86_400),
        ("rsds", "W m-2", "J m-2", 86_400),
        ("mtpr", "m s-1", "mm", 86_400_000),
        ("sunshine", "hours", "hours", 1),
        ("value", "inch", "inch", 1),
    ],
)
def test_other_things_that_add_up(name, units, total_units, factor):
    data = series(units, name=name)
    found = data.eea.season_total()
    assert found.attrs["units"] == total_units
    np.testing.assert_allclose(found, factor * data.groupby("time.year").sum())


def test_a_store_of_water_keeps_its_units():
    assert series("mm", "MS", name="swe").eea.season_mean("DJF").attrs["units"] == "mm"


def test_running_totals_equal_pandas():
    rain = series("mm")
    sums = rain.to_series().rolling(5, center=True).sum()
    sums = sums[sums.index.month.isin([6, 7, 8])]
    for data in (rain, (rain / 86_400).assign_attrs(units="kg m-2 s-1")):
        for call, extreme in ((data.eea.block_maxima, "max"), (data.eea.block_minima, "min")):
            found = call("season", season="JJA", sum_days=5)
            np.testing.assert_allclose(found, sums.groupby(sums.index.year).agg(extreme))
            assert found.attrs["units"] == "mm"


def test_a_total_knows_its_span():
    def factor(*sides):
        measures = (read_record(x, Settings()).description.measure for x in sides)
        return conversion_between(*(UnitsAndValues("it", measure) for measure in measures))[0]

    rain, model = series(), series("mm", calendar="360_day")
    total = rain.eea.season_total("JJA")
    assert factor(rain.eea.season_mean("JJA"), total) == pytest.approx(92)
    assert factor(model.eea.season_total("JJA"), total) == 1
    running = (rain.eea.block_maxima(**{name: 5}) for name in ("average_days", "sum_days"))
    assert factor(*running) == pytest.approx(5)


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (
            ClimateIndex("mean", "MAM"),
            ClimateIndex("total", "MAM"),
            "means in the factual world and seasonal tot",
        ),
        (ClimateIndex("total", "MAM"), ClimateIndex("extreme", "MAM"), "block maxima"),
        (ClimateIndex("total", "MAM"), ClimateIndex("total", "AM"), "different seasons"),
        (
            ClimateIndex("total", [3]),
            ClimateIndex("total", [5]),
            "March in the factual world and May",
        ),
        (
            ClimateIndex("total", "MAM", months=12),
            ClimateIndex("total", "MAM", months=24),
            "months=24",
        ),
        (ClimateIndex(season="DJF"), ClimateIndex(season="DJFM"), "different seasons"),
        (
            ClimateIndex(days=7, sum_days=5),
            ClimateIndex(days=7, average_days=5),
            "sum_days in the factual",
        ),
        (ClimateIndex(days=7, sum_days=5), ClimateIndex(days=7, sum_days=3), "same sum_days"),
        (ClimateIndex(days=7, sum_days=5), ClimateIndex(days=7), "same sum_days"),
    ],
)
def test_worlds_with_different_indices_are_refused(one, other, message):
    factual, counterfactual = (form_index(series(), x, Settings()) for x in (one, other))
    with pytest.raises(xeea.InputError, match=message):
        factual.eea.attribute(counterfactual, return_period=5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: series("K", name="tas").eea.season_total(), "season_mean"),
        (lambda: series("m s-1", name="sfcWind").eea.block_maxima(sum_days=3), "no total"),
        (lambda: series("m", "MS", name="tp").eea.season_total(), "'m/day' or 'm/month'"),
        (lambda: series(freq="7D").eea.season_mean(), "7 days apart"),
        (lambda: series(end="1981-01-01").eea.season_mean(months=24), "no whole run of 24"),
        (
            lambda: series("mm", "6h")[np.flatnonzero(np.arange(4000) % 4 < 2)].eea.season_total(),
            "12 hours",
        ),
        (lambda: series().eea.season_total(months=0), "months"),
        (lambda: series().eea.block_maxima(sum_days=3, average_days=3), "both given"),
        (lambda: ClimateIndex("sum"), "extreme, mean, total"),
        (lambda: ClimateIndex("total", sum_days=3), "belongs to extremes"),
        (lambda: ClimateIndex("mean", days=7), "belongs to extremes"),
        (lambda: ClimateIndex(months=24), "months belongs"),
        (lambda: ClimateIndex(days=0, sum_days=3), "needs blocks"),
        (
            lambda: form_index(series().eea.season_mean(), ClimateIndex("total"), Settings()),
            "another index",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(xeea.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("index", "name", "label"),
    [
        (ClimateIndex("total", "MAM"), "March to May total of pr", "MAM total of pr"),
        (ClimateIndex("mean", [6]), "June mean of pr", "June mean of pr"),
        (
            ClimateIndex("total", "MAM", months=24),
            "24-month total of pr to May",
            "24-month total of pr to May",
        ),
        (ClimateIndex(days=7), "weekly maximum of pr", "Weekly maximum of pr"),
        (ClimateIndex(days=0), "pr", "pr"),
        (
            ClimateIndex(season="JJA", average_days=3),
            "highest 3-day mean of pr in June to August",
            "Highest 3-day mean of pr in JJA",
        ),
    ],
)
def test_names(index, name, label):
    described = describe_array(form_index(series(), index, Settings()).rename("pr")).index
    assert (index_name(described), index_label(described)) == (name, label)
    assert index_name(replace(described, region_description="Duero")) == f"{name} over Duero"
    assert ("overlap" in index_sentence(described)) == (index.months == 24)


def test_a_stored_index_and_a_seasonal_covariate_meet_in_the_closing_year(tmp_path):
    rain = series(freq="MS", end="2020-01-01")
    rain.attrs["region_description"] = "Duero"
    rain.eea.season_total("ONDJFM").to_netcdf(tmp_path / "rain.nc")
    nao = series("1", "MS", "2020-01-01", name="nao")[::-1].assign_coords(time=rain.time)
    nao.to_netcdf(tmp_path / "nao.nc")
    files = covariate_files([[tmp_path / "nao.nc"]], {"covariate_season": "12,1,2"}, "")
    with shared_files() as open_once:
        winter = open_covariates(files, open_once)["nao"]
    stored = xeea.open_world(tmp_path / "rain.nc")
    result = stored.eea.attribute_trend(
        winter, year=2019, change="shift", warming=1, smooth=0, distribution="normal", n_boot=0
    ).compute()
    stored.close()
    at = result.record_year.values.ravel().tolist().index(2000)
    months = pd.date_range("1999-10-01", "2000-03-01", freq="MS")
    days = months.days_in_month
    assert result.record_value.values.ravel()[at] == pytest.approx(
        rain.sel(time=months).values @ days
    )
    expected = np.average(nao.sel(time=months[2:5]), weights=days[2:5])
    assert result.record_covariate.values.ravel()[at] == pytest.approx(expected)
    sentence = next(region_rows(result.eea.by_region(), 1)).sentence()
    assert sentence.startswith("The index is the October to March total of pr over Duero. ")
    assert "Such a total is" in sentence
