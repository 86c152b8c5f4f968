"""Known formats: made-up numbers in each owner's layout come back in their true units."""

import contextlib
import datetime
import re
import warnings

import numpy as np
import pytest
from sample_downloads import indices, places, stations
from sample_downloads.places import PEAKS
from sample_downloads.stations import DLY, KNMI, KNMI_RAIN, LONG
from sample_downloads.writing import swap

import xeea

DOWNLOADS = stations.DOWNLOADS | places.DOWNLOADS | indices.DOWNLOADS


@pytest.fixture
def read(tmp_path):
    def run(lines, column=None):
        (tmp_path / "download.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return xeea.read_series(tmp_path / "download.txt", column)

    return run


@pytest.mark.parametrize("name", DOWNLOADS)
def test_each_layout_gives_its_true_values(read, name):
    download = DOWNLOADS[name]
    in_doubt = pytest.warns(xeea.AttributionWarning, match="may be in")
    with in_doubt if name in ("US or tenths", "GSOD, converted") else contextlib.nullcontext():
        series = read(download.lines, download.column)
    values, right = series.to_series().dropna(), download.right.dropna()
    assert list(values.index) == list(right.index)
    np.testing.assert_allclose(values, right, atol=1e-9)
    assert series.attrs.get("units") == download.units
    assert series.attrs.get("source_format") == download.format


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_damaged_download_gives_a_series_or_a_refusal(read, name):
    download, random = DOWNLOADS[name], np.random.default_rng(1)
    lines = download.lines[:40]
    at = random.integers(len(lines))
    cut = [*lines[:at], lines[at][: random.integers(len(lines[at]) + 1)], *lines[at + 1 :]]
    for damaged in (lines[:1], lines[:at], cut):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xeea.AttributionWarning)
            try:
                outcome = read(damaged, download.column).dims
            except xeea.InputError as error:
                outcome = "download.txt" in str(error)
        assert outcome in (True, ("time",), ("year",))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*DLY[:2], DLY[2][:100], *DLY[3:]], "line 3 .* 31 days"),
        ([*DLY[:2], *swap(DLY[2:], "XXW", "YYW")], "line 3 .* second station"),
        ([*LONG[:5], "XXW00099999,19990230,PRCP,1,,,E,"], "line 6 .* no date"),
        ([*KNMI, *KNMI_RAIN[:3], "  999,19990104,    3"], "line 8 has 3 cells"),
        ([*PEAKS, "USGS\t01\t1953-13-01\t\t5"], "line 8 .* not a date"),
        (
            ["Areal series, starting in 1884", "  jan  year  feb  year", " 7.5 1916 7.6 1998"],
            "rank",
        ),
    ],
)
def test_a_wrong_row_is_named(read, lines, message):
    with pytest.raises(xeea.InputError, match=message):
        read(lines)


def test_adjusted_tenths_are_not_taken_for_whole_units(read):
    lines = ["17-21 RR : precipitation amount in 0.1 mm", "SOUID,DATE,RR,Q_RR"]
    lines += [f"9,199901{day:02},{1.037 * day:.3f},0" for day in range(1, 29)]
    with pytest.raises(xeea.InputError, match="scale"):
        read(lines)


def test_a_region_must_be_named_for_its_anomalies(read):
    with pytest.raises(xeea.InputError, match=r"NINO3\.4 ANOM"):
        read(DOWNLOADS["regions"].lines, "ANOM")


NOAA_TABLES = [
    name
    for name, download in DOWNLOADS.items()
    if re.search("STATION.*DATE", download.lines[0]) and download.units
]


@pytest.mark.parametrize("name", NOAA_TABLES)
@pytest.mark.parametrize("date_form", ["%Y-%m-%d", "%d %b %Y", "%d-%b-%Y"])
def test_noaa_tables_are_known_with_a_lower_case_header_and_named_months(read, name, date_form):
    download = DOWNLOADS[name]

    def rewritten(date):
        return datetime.date.fromisoformat(date[0]).strftime(date_form)

    header, *rows = download.lines
    rows = [re.sub(r"\d{4}-\d\d-\d\d", rewritten, row) for row in rows]
    series = read([header.lower(), *rows], download.column)
    np.testing.assert_allclose(series.dropna("time"), download.right.dropna(), atol=1e-9)
    assert series.attrs["units"] == download.units
