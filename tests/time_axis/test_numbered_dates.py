"""Time axes of decimal years and of digits, against the dates that they were made from."""

import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._time.dates import find_stamps

MONTHS = xr.date_range("1995-03", "2001-12", freq="MS", use_cftime=True)


def series(numbers, **attrs):
    time = ("time", np.asarray(numbers), attrs)
    return xr.DataArray(np.arange(len(numbers)) % 7.0, {"time": time}, name="tas")


def assert_dates(data, expected, form="%Y-%m-%d %H:%M"):
    stamps = find_stamps(data, "time")
    assert [stamp.strftime(form) for stamp in stamps] == list(expected.strftime(form))


@pytest.mark.parametrize("units", ["year A.D.", "years", "decimal year", "year as %Y.%f", ""])
@pytest.mark.parametrize("place", [0, 0.5])
def test_months_as_decimal_years(units, place):
    twelfths = MONTHS.year + (MONTHS.month - 1 + place) / 12
    by_days = MONTHS.year + (MONTHS.dayofyear - 1 + 30 * place) / 365.25
    for years in (twelfths, twelfths.round(2), twelfths.astype("f4"), by_days.round(2)):
        assert_dates(series(years, units=units), MONTHS)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("place", [0, 0.5])
def test_days_show_their_calendar(calendar, place):
    days = xr.date_range("1999-06", "2004-04", calendar=calendar, use_cftime=True)
    lengths = {"noleap": 365, "360_day": 360}.get(calendar, 365 + (days.year % 4 == 0))
    years = days.year + (days.dayofyear - 1 + place) / lengths
    for numbers in (years.round(3), years.astype("f4"), days.strftime("%Y%m%d").astype(int)):
        assert_dates(series(numbers), days)


@pytest.mark.parametrize(
    ("freq", "form", "units"),
    [
        ("MS", "%Y%m", ""),
        ("MS", "%Y%m", "YYYYMM"),
        ("MS", "%Y%m.5", "month as %Y%m.%f"),
        ("MS", "%Y%m00", "yyyymmdd"),
        ("MS", "%Y%m%d", ""),
        ("6h", "%Y%m%d%H", ""),
        ("30min", "%Y%m%d%H%M", "YYYYMMDDhhmm"),
    ],
)
def test_dates_as_digits(freq, form, units):
    dates = xr.date_range("1999-12-01", periods=200, freq=freq, use_cftime=True)
    assert_dates(series(dates.strftime(form).astype(float), units=units), dates)
    if not units:
        assert_dates(series(list(dates.strftime(form))), dates)


@pytest.mark.parametrize(
    ("numbers", "units"),
    [
        (1950 + np.arange(130) / 13, ""),
        (np.arange(120) / 12, "years"),
        (1950 + np.arange(120) / 12, "m"),
        (195001 + np.arange(120), ""),
        (1_700_000_000 + 86_400 * np.arange(120), ""),
    ],
)
def test_other_numbers_are_no_dates(numbers, units):
    assert find_stamps(series(numbers, units=units), "time") is None


@pytest.mark.parametrize(
    ("numbers", "attrs"),
    [
        (MONTHS.year + (MONTHS.month - 0.5) / 12, {"units": "year A.D."}),
        (100 * MONTHS.year + MONTHS.month, {}),
        (np.arange(len(MONTHS)) + 2.5, {"units": "months since 1995-01-01", "calendar": "360"}),
        (30 * np.arange(len(MONTHS)), {"units": "days since 1995-03-01", "calendar": 360}),
    ],
)
def test_a_file_and_an_array_give_the_right_seasons(tmp_path, numbers, attrs):
    data = series(numbers, **attrs).copy(data=MONTHS.year - 1990.0 + (MONTHS.month > 8))
    data.assign_attrs(units="degC").to_netcdf(tmp_path / "a.nc")
    with xeea.open_world(tmp_path / "a.nc") as world:
        np.testing.assert_allclose(world.eea.season_mean("JJA"), range(5, 12))
    if "days since" not in attrs.get("units", ""):
        np.testing.assert_allclose(data.eea.season_mean("SON"), range(6, 13))
