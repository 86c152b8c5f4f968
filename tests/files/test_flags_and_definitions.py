"""What a format's flags and definitions say about values that look like measurements."""

import numpy as np
import pandas as pd
import pytest
from sample_downloads.places import POWER
from sample_downloads.stations import DLY
from sample_downloads.writing import MONTHS, NAMES, RAIN, years

import xeea

DAYS = pd.date_range("2001-01-01", "2001-12-31")
IS_SILENT = DAYS.month.isin([6, 7])
IS_FLAGGED = IS_SILENT | (DAYS.day == 15) & (DAYS.month == 2)
WET = np.where(IS_FLAGGED | (DAYS.month > 9), 0, DAYS.day % 3)


@pytest.fixture
def read(tmp_path):
    def run(lines, column=None, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines))
        return xeea.read_series(tmp_path / "a.txt", column, **options)

    return run


def days(form, flag, otherwise):
    flags = np.where(IS_FLAGGED, flag, otherwise)
    return [form.format(t=t, x=x, flag=f) for t, x, f in zip(DAYS, WET, flags, strict=True)]


def dly():
    cells = pd.Series(days("{x:4d}0{flag} 0", "P", " "), DAYS).groupby(DAYS.month)
    start = "XXW000999992001{:02}PRCP"
    return [(start.format(month) + "".join(row) + "-9999   " * 3)[:269] for month, row in cells]


GSOD_HEADER = '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"'
GSOD_ROW = '"99999099999","{t:%F}","{x:5.2f}","{flag}"'
FIXED_ROW = (
    "999990 99999  {t:%Y%m%d}" + "    40.0 24" * 6 + "  9.9 9.9 50.0* 30.0 {x:5.2f}{flag} 9.9 0"
)
FLAGGED = {
    "GSOD, not reported": [GSOD_HEADER, *days(GSOD_ROW, "I", "G")],
    "GSOD, incomplete": [GSOD_HEADER, *days(GSOD_ROW, "H", "G")[::-1]],
    "GSOD, fixed": ["STN--- WBAN   YEARMODA    TEMP", *days(FIXED_ROW, "I", "G")],
    "GSOD, saved again": ["date,prcp,prcp attributes", *days("{t:%F},{x},{flag}", "I", "G")],
    "GHCN, dly": dly(),
    "GHCN, elements": days("XXW00099999,{t:%Y%m%d},PRCP,{x}0,{flag},,0,", "P", "T"),
    "GHCN, CSV": [GSOD_HEADER, *days('"XXW00099999","{t:%F}","{x:4d}0","{flag},,H"', "P", "")],
}


@pytest.mark.parametrize("name", FLAGGED)
def test_a_long_silence_is_a_gap_and_a_reported_drought_is_not(read, name):
    with pytest.warns(xeea.AttributionWarning, match="62 zeros.*61 lie .* gaps; 1 lie .* stay 0"):
        rain = read(FLAGGED[name], "PRCP")
    np.testing.assert_array_equal(rain, np.where(IS_SILENT, np.nan, WET))


@pytest.mark.parametrize("cell", ['" {:05.1f}"', "{:g}"])
def test_station_pressure_gets_its_thousand_back(read, cell):
    pressure = np.array([988.4, 1000.0, 1002.1, 9999.9, 1043.7, 999.8])
    rows = (
        f'9.9999E+10,"{t:%F}",70.5,{cell.format(round(x % 1000, 1))},24'
        for t, x in zip(DAYS, pressure, strict=False)
    )
    series = read(['"STATION","DATE","TEMP","STP","STP_ATTRIBUTES"', *rows], "STP")
    np.testing.assert_array_equal(series, np.where(pressure > 9000, np.nan, pressure))
    assert series.units == "hPa"


def test_converted_station_pressure_is_left_as_it_is(read):
    rows = [f"99999099999,{t:%F},70.5,29.{t.day}" for t in DAYS[:5]]
    with pytest.warns(xeea.AttributionWarning, match="may be in"):
        assert read(["STATION,DATE,TEMP,STP", *rows], "STP").max() == 29.5


@pytest.mark.parametrize(("name", "n_days"), [("PRECTOTCORR_SUM", 1), ("PRECTOTCORR", 31)])
def test_power_sums_are_a_months_amount_whatever_the_header_says(read, name, n_days):
    rain = pd.Series(np.arange(120.0) % 17, MONTHS)
    lines = [*POWER[:-2], f"{name}  Rain (mm/day)", POWER[-1]]
    lines += [f"PARAMETER,YEAR,{','.join(NAMES)},ANN", *years(rain, ",{}", 0, ",1", name + ",{}")]
    totals = read(lines).eea.season_total([7, 8])
    np.testing.assert_allclose(totals, n_days * (rain[6::12].values + rain[7::12].values))


def test_lying_snow_is_named_as_a_store(read):
    depth = read([line.replace("PRCP", "SNWD") for line in DLY], "SNWD")
    assert depth.standard_name == "surface_snow_thickness"
    np.testing.assert_allclose(depth, 10 * RAIN)


def test_a_known_format_is_found_among_many_empty_rows(read):
    empty = [""] * 500
    assert read([*empty, *DLY, *empty], "PRCP").source_format == "GHCN-Daily"
