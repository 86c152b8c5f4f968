"""What a value is: each kind has its true total and mean, or a refusal whose way out works."""

import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import nothing_computed

import xeea
from xeea._results.description import IndexDescription
from xeea._results.display_units import display_units
from xeea._steps.climatology import seasonal_cycle
from xeea._values.cell_methods import time_methods
from xeea._values.rates_and_amounts import COMMON_FAMILIES, parse_family
from xeea._values.units import size_in

HOURS = pd.date_range("2003-05-01", "2004-09-30 23:00", freq="h")
ERA5 = {"units": "m", "long_name": "Total precipitation", "GRIB_stepType": "accum"}
DEPTH = {"units": "mm", "standard_name": "lwe_thickness_of_precipitation_amount"}
FLUX = {"units": "kg m-2 s-1", "standard_name": "precipitation_flux"}


def hourly_rain(seed=0, wet_share=0.1):
    """Showers in mm, which last about three hours."""
    rng = np.random.default_rng(seed)
    is_wet = np.repeat(rng.random(len(HOURS) // 3) < wet_share, 3)
    return pd.Series(is_wet * rng.gamma(0.8, 1.5, len(HOURS)), HOURS)


RAIN = hourly_rain()
DAILY = RAIN.resample("D").sum()


def labelled(values, name="pr", **attrs):
    return xr.DataArray(values.to_numpy(), {"time": values.index}, name=name, attrs=attrs)


def summers(values, how="sum"):
    summer = values[values.index.month.isin([6, 7, 8])]
    return summer.groupby(summer.index.year).agg(how).to_numpy()


def total_in_mm(data):
    total = data.eea.season_total("JJA")
    return total.values * size_in(total.attrs["units"], "mm", as_water=True)


def running(rain, cycle="D", first_hour=1):
    return rain.groupby((rain.index - pd.Timedelta(hours=first_hour)).floor(cycle)).cumsum()


def in_parts_of_months(daily, days, how="sum"):
    part = np.minimum((daily.index.day - 1) // days, 30 // days - 1)
    starts = daily.index - pd.to_timedelta(daily.index.day - 1 - part * days, "D")
    return daily.groupby(starts).agg(how)


def ways_to_write(rain):
    """Each kind of value, with its name and attributes, and whether it must have a total."""
    daily, months = rain.resample("D").sum(), rain.resample("D").sum().resample("MS")
    summed, mean, point = ({"cell_methods": f"time: {word}"} for word in ("sum", "mean", "point"))
    store = {"units": "mm", "standard_name": "lwe_thickness_of_surface_snow_amount"}
    return {
        "hourly flux": (rain / 3600, FLUX | mean | {"name": "pr"}, True),
        "monthly flux": (months.mean() / 86_400, FLUX | mean | {"name": "pr"}, True),
        "hourly amounts": (rain / 1000, ERA5 | {"name": "tp"}, True),
        "3-hourly amounts": (rain.resample("3h").sum(), DEPTH | summed | {"name": "pr"}, True),
        "daily sums": (daily, {"name": "prcp", "units": "mm/day"} | summed, True),
        "monthly sums": (months.sum(), DEPTH | summed | {"name": "pr"}, True),
        "dekads": (in_parts_of_months(daily, 10), DEPTH | summed | {"name": "rfe"}, True),
        "pentads": (in_parts_of_months(daily, 5), {"name": "precip", "units": "mm/pentad"}, True),
        "a day's amount": (
            months.mean() / 1000,
            ERA5 | {"name": "tp", "GRIB_stepType": "avgad"},
            True,
        ),
        "mean of daily sums": (
            months.mean(),
            DEPTH
            | {"name": "pr", "long_name": "Mean daily rain"}
            | {"cell_methods": "time: sum within days time: mean over days"},
            True,
        ),
        "since midnight": (running(rain) / 1000, ERA5 | {"name": "tp"}, False),
        "through forecasts": (running(rain, "12h", 7)[::3] / 1000, ERA5 | {"name": "tp"}, False),
        "since the start": (daily.cumsum(), DEPTH | summed | {"name": "RAINNC"}, False),
        "every sixth hour": (rain[::6] / 1000, ERA5 | {"name": "tp"}, False),
        "noon's hour": (rain[12::24] / 1000, ERA5 | {"name": "tp"}, False),
        "sums called mm/day": (months.sum(), {"name": "pr_sum", "units": "mm/day"} | summed, False),
        "wettest day": (
            months.max(),
            DEPTH | {"name": "rx1day", "cell_methods": "time: maximum"},
            False,
        ),
        "moments": (
            rain[::6] / 3600,
            FLUX | point | {"name": "pr", "GRIB_stepType": "instant"},
            False,
        ),
        "store": (daily.ewm(alpha=0.1).sum(), store | point | {"name": "swe"}, False),
    }


@pytest.mark.parametrize("kind", ways_to_write(RAIN))
def test_a_total_is_right_or_refused_whichever_label_is_lost(kind):
    rng = np.random.default_rng(list(kind.encode()))
    for _ in range(2):
        rain = hourly_rain(rng.integers(2**32), wet_share=rng.uniform(0.03, 0.4))
        values, labels, has_total = ways_to_write(rain)[kind]
        for lost in (None, *labels):
            data = labelled(
                values, **{"name": None} | {k: v for k, v in labels.items() if k != lost}
            )
            try:
                total = data.eea.season_total("JJA")
            except xeea.InputError:
                assert lost or not has_total
                continue
            # Without units a total states none, and is in those that the values had.
            units = total.attrs.get("units", labels["units"].partition("/")[0])
            in_mm = total.values * size_in(units, "mm", as_water=True)
            np.testing.assert_allclose(in_mm, summers(rain), rtol=1e-9, err_msg=f"without {lost}")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wet_share", [0.005, 0.1, 1.0])
def test_amounts_of_each_step_are_never_taken_for_a_running_total(seed, wet_share):
    rain = hourly_rain(seed, wet_share) * (1.2 + np.sin(2 * np.pi * HOURS.hour / 24))
    for step in ("h", "3h", "12h", "D"):
        data = labelled(rain.resample(step).sum(), units="mm")
        np.testing.assert_allclose(total_in_mm(data), summers(rain))


def test_sunshine_that_rises_each_morning_is_no_running_total():
    sunshine = pd.Series(3e6 * np.maximum(np.sin(2 * np.pi * (HOURS.hour - 6) / 24), 0), HOURS)
    data = labelled(sunshine, "ssrd", units="J m**-2", GRIB_stepType="accum")
    np.testing.assert_allclose(data.eea.season_total("JJA"), summers(sunshine))
    with pytest.raises(xeea.InputError, match="running total"):
        data.copy(data=running(sunshine)).eea.season_total("JJA")


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.eea.season_total("JJA"),
        lambda data: data.eea.season_mean("JJA"),
        lambda data: data.eea.block_maxima(season="JJA"),
        lambda data: data.eea.block_maxima("season", season="JJA", sum_days=5),
        lambda data: seasonal_cycle(data.isel(station=1, drop=True)),
    ],
)
def test_every_step_refuses_a_running_total_and_lazy_data_once_computed(call):
    packed = (running(RAIN) / 1000).round(6)
    data = labelled(packed, "tp", **ERA5).expand_dims(station=3).where(lambda x: x.station > 0)
    with pytest.raises(xeea.InputError, match=r"again every 24 h.*-selhour,0`"):
        call(data)
    with nothing_computed():
        lazy = call(data.chunk(time=5000, station=2))
    with pytest.raises(xeea.InputError, match="again every 24 h"):
        lazy.compute()


def test_the_way_out_of_a_running_total_gives_the_true_total():
    data = labelled(running(RAIN) / 1000, "tp", **ERA5)
    days = data.sel(time=data.time.dt.hour.isin([0]))
    days = days.assign_coords(time=days.time - np.timedelta64(24, "h"))
    np.testing.assert_allclose(total_in_mm(days), summers(RAIN.shift(-1, "h")))


def test_evaporation_runs_on_below_zero_and_despite_dew():
    hourly = pd.Series(np.where((HOURS.hour > 6) & (HOURS.hour < 19), -2e-4, 5e-6), HOURS)
    with pytest.raises(xeea.InputError, match="running total"):
        labelled(running(hourly), "e", units="m of water equivalent").eea.season_mean("JJA")


@pytest.mark.parametrize(
    ("values", "labels", "choice"),
    [
        (DAILY.resample("MS").sum(), {"units": "mm/day", "cell_methods": "time: sum"}, 0),
        (DAILY.resample("MS").mean(), {"units": "mm/day", "cell_methods": "time: sum"}, 1),
        (DAILY / 86_400, {"units": "kg m-2 s-1", "cell_methods": "time: sum"}, 1),
        (DAILY.resample("MS").sum(), {"name": "PRECTOTCORR_SUM", "units": "mm/day"}, 0),
        (DAILY.resample("MS").mean(), {"units": "mm", "cell_methods": "time: mean"}, 0),
        (DAILY.resample("MS").sum(), {"units": "mm", "GRIB_stepType": "avgad"}, 1),
        (RAIN.resample("6h").sum() / 1000, ERA5, 0),
        (RAIN.resample("6h").mean() / 1000, ERA5, 1),
        (RAIN.resample("3h").mean(), {"units": "mm", "long_name": "Hourly rainfall"}, 1),
        (RAIN.resample("D").mean() / 1000, ERA5 | {"cell_methods": "valid_time: mean"}, 0),
        (DAILY, {"units": "mm", "cell_methods": "time: point"}, 0),
        (DAILY / 24, {"units": "mm/h", "cell_methods": "time: point"}, 0),
        (DAILY, {"name": "level", "units": "mm"}, 0),
    ],
)
def test_a_refusal_offers_units_that_give_the_true_total(values, labels, choice):
    data = labelled(values, **labels)
    with pytest.raises(xeea.InputError, match="et the units to") as refusal:
        data.eea.season_total("JJA")
    offered = re.findall(r"'([^']+/[^']+)'", str(refusal.value).partition("et the units to")[2])
    np.testing.assert_allclose(total_in_mm(data.assign_attrs(units=offered[choice])), summers(RAIN))


def test_time_bounds_of_an_hour_show_that_hours_are_left_out(tmp_path):
    stored = labelled(RAIN[::6], units="mm", cell_methods="time: sum").to_dataset()
    stored["bounds"] = ("time", "end"), np.column_stack([HOURS[::6], HOURS[1::6]])
    stored.time.attrs["bounds"] = "bounds"
    stored.time.encoding["units"] = "hours since 2000-01-01"
    stored.to_netcdf(tmp_path / "rain.nc")
    data = xeea.open_world(tmp_path / "rain.nc", "pr")
    with data, pytest.raises(xeea.InputError, match="time bounds"):
        data.eea.season_total("JJA")


@pytest.mark.parametrize(
    ("name", "units"), [("ssrd", "J m**-2"), ("sshf", "J m**-2"), ("e", "m of water equivalent")]
)
def test_monthly_values_of_era5_are_a_days_amount(name, units):
    data = labelled(DAILY.resample("MS").mean(), name, units=units, GRIB_stepType="avgad")
    np.testing.assert_allclose(data.eea.season_total("JJA"), summers(DAILY))
    np.testing.assert_allclose(data.eea.season_mean("JJA"), summers(DAILY, "mean"))
    np.testing.assert_allclose(seasonal_cycle(data).sel(calendar_month=1).max(), data[8])
    with pytest.raises(xeea.InputError, match="a day's mean amount"):
        data.drop_attrs().assign_attrs(units=units).eea.season_total("JJA")


@pytest.mark.parametrize("chunks", [None, 100])
def test_era5_rain_that_would_make_a_desert_is_warned_of(chunks):
    days = labelled(DAILY / 1000, "tp", **ERA5)
    days = days.chunk(chunks) if chunks else days
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        days.eea.season_total("JJA").compute()
    with pytest.warns(xeea.AttributionWarning, match="'m/h' if so"):
        (days / 24).assign_attrs(ERA5).eea.season_total("JJA").compute()


@pytest.mark.parametrize(
    "labels",
    [
        {"name": "x", "units": "kg m-2", "standard_name": "surface_snow_amount"},
        {"name": "x", "units": "kg m-2", "standard_name": "mass_content_of_water_in_soil_layer"},
        {"name": "x", "units": "m", "standard_name": "water_table_depth"},
        {"name": "x", "units": "mm", "long_name": "Soil water"},
        {"name": "x", "units": "mm", "long_name": "Precipitable water"},
        {"name": "pr_wtr", "units": "kg/m^2", "long_name": "Precipitable Water Content"},
        {"name": "sd", "units": "m of water equivalent", "GRIB_stepType": "avgid"},
        {"name": "SoilMoi0_10cm_inst", "units": "mm"},
        {"name": "x", "units": "mm", "cell_methods": "time: point"},
        {"name": "pr", "units": "mm", "cell_methods": "time: sum time: maximum"},
        {"name": "tp", "units": "m", "GRIB_stepType": "max"},
        {"name": "Rx5day", "units": "mm"},
    ],
)
def test_stores_moments_and_extremes_are_neither_spread_nor_added_up(labels):
    data = labelled(pd.Series(30.0, DAILY.resample("MS").sum().index), **labels)
    for mean in (data.eea.season_mean("JJA"), seasonal_cycle(data).max("half", keep_attrs=True)):
        np.testing.assert_allclose(mean, 30)
        assert mean.attrs["units"] == labels["units"]
    with pytest.raises(xeea.InputError, match="no total"):
        data.eea.season_total("JJA")


@pytest.mark.parametrize(
    "long_name",
    ["Precipitation height", "Snowfall water equivalent", "Evaporation from soil water"],
)
def test_a_flow_may_have_a_stores_word_in_its_name(long_name):
    data = labelled(DAILY.resample("MS").sum(), "x", units="mm", long_name=long_name)
    np.testing.assert_allclose(data.eea.season_mean("JJA"), summers(DAILY, "mean"))


def test_daily_blocks_have_a_total_only_if_they_keep_each_days_amount():
    data = labelled(RAIN, units="mm")
    for window in ("average_days", "sum_days"):
        days = data.eea.block_maxima(1, season="JJA", **{window: 1})
        np.testing.assert_allclose(total_in_mm(days), summers(RAIN))
    with pytest.raises(xeea.InputError, match="block extremes"):
        data.eea.block_maxima(1, season="JJA").eea.season_total("JJA")


def test_a_count_of_hot_days_has_a_total_despite_the_temperatures_labels():
    hot = labelled(DAILY > 5, "tasmax", units="K", cell_methods="time: maximum")
    np.testing.assert_allclose(hot.eea.season_total("JJA"), summers(DAILY > 5))


@pytest.mark.parametrize(
    ("labels", "message"),
    [(ERA5, "one hour's amount"), ({"name": "swe", "units": "mm"}, "cannot be converted")],
)
def test_only_an_amount_of_known_span_is_converted_to_another_worlds_rate(labels, message):
    values = RAIN.resample("6h").sum()
    factual, other = (
        labelled(values, **x).eea.block_maxima(2, season="JJA") for x in (FLUX, labels)
    )
    with pytest.raises(xeea.InputError, match=message):
        factual.eea.attribute(other, return_period=5)


@pytest.mark.parametrize(
    ("units", "in_mm"),
    [
        *itertools.product(["MM/DAY", "Mm/Day", "mm/D", "MM D-1", "Mm", "KG/M2", "mm w.e."], [1]),
        *itertools.product(["KG M-2 S-1", "Kg/m2/s", "MM/S"], [86_400]),
        *itertools.product(["M", "m of water equivalent", "M Of Water Equivalent/Day"], [1000]),
        ("MM/HR", 24),
        ("CM", 10),
    ],
)
def test_units_in_any_letter_case_and_of_water(units, in_mm):
    np.testing.assert_allclose(total_in_mm(labelled(DAILY / in_mm, units=units)), summers(RAIN))


def test_a_flux_in_capitals_is_shown_in_mm_a_day():
    assert display_units("KG M-2 S-1", IndexDescription(variable="PR")) == (86_400, "mm/day")


@pytest.mark.parametrize(("days", "name"), [(10, "dekad"), (5, "pentad")])
@pytest.mark.parametrize("stamped_on", [0, 2])
def test_dekads_and_pentads_fill_their_months(days, name, stamped_on):
    for how, units in (("sum", "mm"), ("sum", f"mm/{name}"), ("mean", "mm/day")):
        data = labelled(in_parts_of_months(DAILY, days, how).shift(stamped_on, "D"), units=units)
        np.testing.assert_allclose(total_in_mm(data.chunk(7)), summers(RAIN))
        np.testing.assert_allclose(data.eea.season_mean("JJA"), summers(DAILY, "mean"))
        february = seasonal_cycle(data).sel(calendar_month=2).max()
        assert february == pytest.approx(DAILY["2004-02"].mean())
    assert np.isnan(total_in_mm(data.drop_isel(time=60 // days))).tolist() == [True, False]


def test_the_73_pentads_of_a_year_are_shared_between_months_by_their_days():
    days = pd.date_range("2003-01-01", "2005-12-31")
    pentad = (days.day_of_year - 1 - (days.is_leap_year & (days.day_of_year > 59))) // 5
    starts = days.to_series().groupby([days.year, pentad]).transform("min")
    steady = pd.Series(np.random.default_rng(0).random(len(days)), days).groupby(starts)
    daily = steady.transform("mean")
    for values, units in ((steady.sum(), "mm"), (steady.mean(), "mm/day")):
        data = labelled(values.rename_axis(None), units=units).chunk(50)
        np.testing.assert_allclose(data.eea.season_total("JJA"), summers(daily))
        np.testing.assert_allclose(data.eea.season_total([2]), daily.resample("MS").sum()[1::12])


def test_ten_day_steps_that_ignore_the_months_are_refused():
    with pytest.raises(xeea.InputError, match="10 days apart"):
        labelled(DAILY.resample("10D").sum(), units="mm").eea.season_total("JJA")


@pytest.mark.parametrize(
    ("text", "methods"),
    [
        ("area: time: mean", [("mean", "")]),
        ("area: sum where land time:MAX (interval: 1 h time: sum)", [("maximum", "")]),
        (
            "time: sum within days t: mean over days",
            [("sum", "within days"), ("mean", "over days")],
        ),
        ("area: sum", []),
    ],
)
def test_cell_methods(text, methods):
    assert time_methods({"cell_methods": text}) == methods


def test_common_units_are_what_their_dimensions_say():
    for written, family in COMMON_FAMILIES.items():
        if family.family != "tally":
            units = re.sub(r"(?<=[gW\d])(?=[ms])|(?<=m)(?=[sd])", " ", written)
            assert parse_family(units) == family, written


def test_inspect_shows_the_verdict(tmp_path, command):
    hourly = {"tp": labelled(running(RAIN), **ERA5), "sd": labelled(RAIN, units="m")}
    xr.Dataset(hourly | {"pr": labelled(RAIN, **FLUX)}).to_netcdf(tmp_path / "hours.nc")
    labelled(in_parts_of_months(DAILY, 10), units="m").to_netcdf(tmp_path / "dekads.nc")
    output = command("inspect", tmp_path / "hours.nc", tmp_path / "dekads.nc")[1]
    verdicts = re.findall(r"Each value is (a running total|[^,]+)", output)
    assert verdicts == ["a running total", "a store", "a rate", "in doubt"]
    assert "1 dekad" in output


def sunshine_at(noon, seed=0):
    """Hourly sunshine from 0 to 1 under changing cloud, where the sun is highest at this hour."""
    rng = np.random.default_rng(seed)
    cloud = np.repeat(rng.uniform(0.2, 1, len(HOURS) // 24), 24) * rng.uniform(0.8, 1, len(HOURS))
    return pd.Series(np.maximum(np.cos(2 * np.pi * (HOURS.hour - noon) / 24), 0) * cloud, HOURS)


@pytest.mark.parametrize("noon", [0, 4, 9, 12, 17, 21])
def test_running_totals_of_either_sign_are_refused_with_their_true_cycle(noon):
    sun = sunshine_at(noon)
    for name, units, flux in (("sshf", "J m**-2", 6e4 - 6e5 * sun), ("e", "m", 1e-5 - 3e-4 * sun)):
        data = labelled(flux, name, units=units, GRIB_stepType="accum")
        np.testing.assert_allclose(data.eea.season_total("JJA"), summers(flux))
        with pytest.raises(xeea.InputError, match=r"every 24 h.*-selhour,0`"):
            data.copy(data=running(flux)).eea.season_total("JJA")
        with pytest.raises(xeea.InputError, match=r"every 12 h.*-selhour,6,18`"):
            data.copy(data=running(flux, "12h", 7)).eea.season_total("JJA")


@pytest.mark.parametrize("noon", range(9, 15))
def test_sums_of_sunshine_over_some_hours_are_no_running_total(noon):
    sun = 3e6 * sunshine_at(noon)
    for step in ("3h", "4h", "6h"):
        data = labelled(sun.resample(step).sum(), "rsds", units="J m-2", cell_methods="time: sum")
        np.testing.assert_allclose(data.eea.season_total("JJA"), summers(sun))


@pytest.mark.parametrize(("units", "size"), [("J m-2", 1e7), ("mm", 1), ("h", 4), ("", 1)])
def test_a_smooth_rise_through_spring_is_no_running_total(units, size):
    days = pd.date_range("2003", "2004-12-31")
    values = pd.Series(size * (3 + np.sin(2 * np.pi * (days.day_of_year - 100) / 365)), days)
    values = values.round(2) if units == "mm" else values
    total = labelled(values, "x", units=units).eea.season_total("MAM")
    assert total[0] == pytest.approx(values["2003-03":"2003-05"].sum())
    if units:
        with pytest.raises(xeea.InputError, match="running total"):
            labelled(values.groupby(days.year).cumsum(), "x", units=units).eea.season_total("MAM")


DAYS = pd.date_range("2001", "2004-12-31")
YEARS_OF_RAIN = pd.Series(np.random.default_rng(1).gamma(1.5, 2, len(DAYS)), DAYS)
MONTHS_OF_RAIN = YEARS_OF_RAIN.resample("MS")


def test_totals_since_the_start_of_a_year_are_refused_despite_noise_or_monthly_steps():
    gauge = YEARS_OF_RAIN.groupby(DAYS.year + (DAYS.month > 9)).cumsum()
    gauge += np.random.default_rng(2).normal(0, 1.5, len(DAYS))
    for values in (gauge, MONTHS_OF_RAIN.sum().groupby(lambda month: month.year).cumsum()):
        with pytest.raises(xeea.InputError, match="is a running total"):
            labelled(values, units="mm").eea.season_total("JJA")
    monsoon = MONTHS_OF_RAIN.sum() * np.tile([0.1, 0.2, 0.5, 1, 3, 9, 20, 9, 3, 1, 0.3, 0.1], 4)
    np.testing.assert_allclose(total_in_mm(labelled(monsoon, units="mm")), summers(monsoon))


def with_bounds(path, values, first, last, **attrs):
    stored = labelled(values, **attrs).to_dataset()
    stored["bounds"] = ("time", "end"), np.column_stack([first, last])
    stored.time.attrs["bounds"] = "bounds"
    stored.time.encoding["units"] = "hours since 2000-01-01"
    stored.to_netcdf(path)
    with xeea.open_world(path, "pr") as data:
        return data.compute()


@pytest.mark.parametrize(
    ("values", "n_steps"),
    [(RAIN.resample("6h").sum(), 4), (DAILY, 5), (DAILY.resample("MS").sum(), 3)],
)
def test_amounts_whose_bounds_overlap_are_refused(tmp_path, values, n_steps):
    steady, stamps = values * 0 + values.mean(), values.index
    bounds = stamps.shift(1 - n_steps), stamps.shift(1)
    data = with_bounds(tmp_path / "sums.nc", n_steps * steady, *bounds, units="mm")
    with pytest.raises(xeea.InputError, match="values overlap") as refusal:
        data.eea.season_total("JJA")
    offered = re.search(r"units to '(.*?)'", str(refusal.value))[1]
    np.testing.assert_allclose(total_in_mm(data.assign_attrs(units=offered)), summers(steady))
    means = with_bounds(tmp_path / "means.nc", steady * 0 + 3, *bounds, units="mm/day")
    np.testing.assert_allclose(means.eea.season_mean("JJA"), 3)


def test_bounds_of_half_a_step_are_refused(tmp_path):
    halves = RAIN.resample("12h").sum()[::2]
    bounds = halves.index, halves.index + pd.Timedelta("12h")
    with pytest.raises(xeea.InputError, match="only a part of each step"):
        with_bounds(tmp_path / "rain.nc", halves, *bounds, units="mm").eea.season_total("JJA")


@pytest.mark.parametrize(
    "labels",
    [{"name": "total_precipitation_24hr"}, {"name": "rr24"}, {"long_name": "24-hour rainfall"}],
)
def test_a_name_of_a_longer_span_than_the_step_is_refused(labels):
    data = labelled(RAIN[::-1].rolling(24, min_periods=1).sum()[::-1][::6], units="mm", **labels)
    with pytest.raises(xeea.InputError, match="the amount of 24 h, but its steps are 6 h"):
        data.eea.season_total("JJA")
    np.testing.assert_allclose(total_in_mm(data[::4]), summers(RAIN))


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (DAILY.resample("MS").mean() / 8, {"name": "Qs_acc", "units": "kg m-2"}),
        (DAILY.resample("MS").mean(), {"units": "h", "name": "x", "long_name": "Mean daily sun"}),
    ],
)
def test_monthly_means_of_shorter_amounts_are_refused_with_units_that_mend_them(values, labels):
    data = labelled(values, **labels)
    with pytest.raises(xeea.InputError, match="et the units to") as refusal:
        data.eea.season_total("JJA")
    offered = re.search(r"units to '(.*?)'", str(refusal.value))[1]
    total = data.assign_attrs(units=offered).eea.season_total("JJA")
    np.testing.assert_allclose(total, summers(DAILY))


@pytest.mark.parametrize(
    ("right", "factor", "labels"),
    [
        (MONTHS_OF_RAIN.mean(), 30, {"units": "mm/day"}),
        (MONTHS_OF_RAIN.mean() / 86_400, 30, FLUX),
        (MONTHS_OF_RAIN.mean() / 1000, 30, ERA5 | {"name": None, "GRIB_stepType": "avgad"}),
        (MONTHS_OF_RAIN.sum(), 1 / 30, {"name": "rr", "units": "mm"}),
        (YEARS_OF_RAIN * 3.5e-3, 1 / 24, ERA5 | {"name": "tp"}),
        (YEARS_OF_RAIN * -1e-3, 1 / 24, {"name": "e", "units": "m of water equivalent"}),
        (1e7 + 5e5 * YEARS_OF_RAIN, 1 / 24, {"name": "ssrd", "units": "J m**-2"}),
    ],
)
def test_amounts_far_too_large_or_small_are_warned_of(right, factor, labels):
    labelled(right, **labels).eea.season_total("JJA")  # any warning would fail the test
    with nothing_computed():
        lazy = labelled(right * factor, **labels).chunk(500).eea.season_total("JJA")
    with pytest.warns(xeea.AttributionWarning, match="hardly possible|give only"):
        lazy.compute()


def test_a_desert_a_dry_season_and_a_dark_winter_are_not_warned_of():
    showers = YEARS_OF_RAIN.where(np.random.default_rng(3).random(len(DAYS)) < 0.02, 0)
    dry_summers = YEARS_OF_RAIN * np.where(abs(DAYS.month - 7) < 2, 1e-5, 1e-3)
    sun = pd.Series(1e7 * (1.001 - np.cos(2 * np.pi * (DAYS.day_of_year + 10) / 365)), DAYS)
    for values, labels, month in (
        (showers.resample("MS").sum(), {"units": "mm"}, 7),
        (dry_summers, ERA5 | {"name": "tp"}, 7),
        (sun, {"name": "ssrd", "units": "J m**-2"}, 12),
        (sun[DAYS.month == 12], {"name": "ssrd", "units": "J m**-2"}, 12),
    ):
        total = labelled(values, **labels).eea.season_total([month])
        assert total[0] == pytest.approx(values.loc[f"2001-{month:02}"].sum())


def test_inspect_warns_of_unlikely_amounts(tmp_path, command):
    labelled(DAILY / 24_000, "tp", **ERA5).to_netcdf(tmp_path / "means.nc")
    assert "'m/h' if so" in command("inspect", tmp_path / "means.nc")[1]


@pytest.mark.parametrize("is_amount_first", [True, False])
@pytest.mark.parametrize(("units", "per_day"), [("mm/day", 1), ("kg m-2 s-1", 86_400)])
def test_files_of_rates_and_of_monthly_amounts_join_by_each_months_days(
    tmp_path, is_amount_first, units, per_day
):
    amounts = labelled(MONTHS_OF_RAIN.sum(), units="mm/month")
    rates = labelled(MONTHS_OF_RAIN.mean() / per_day, units=units)
    first, second = (amounts, rates) if is_amount_first else (rates, amounts)
    for name, part in enumerate((first[:13], second[13:14], second[14:])):
        part.to_netcdf(tmp_path / f"{name}.nc")
    with xeea.open_world(tmp_path / "*.nc") as world:
        np.testing.assert_allclose(world, first, rtol=1e-9)
