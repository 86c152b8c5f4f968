"""Files of one run that overlap in time, or whose positions are rounded."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._study.file_patterns import match

LAT, LON = 40 + 0.9424 * np.arange(4), 1.125 * np.arange(-2, 3)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, first, last, level, experiment=None, freq="MS", lat=LAT, lon=LON, day=0, **attrs):
    """Each value is the file's level, plus a tenth of its row and a hundredth of its column."""
    time = pd.date_range(first, last, freq=freq) + pd.Timedelta(days=day)
    rows, columns = np.argsort(np.argsort(lat)), np.argsort(np.argsort((lon + 180) % 360))
    values = level + rows[:, None] / 10 + columns / 100 + np.zeros((len(time), 1, 1))
    attrs |= {"experiment_id": experiment} if experiment else {}
    coords = {"time": time, "lat": lat, "lon": lon}
    Path(name).parent.mkdir(exist_ok=True)
    xr.Dataset({"pr": (tuple(coords), values)}, coords, attrs).to_netcdf(name)


def opened(files="*.nc", **options):
    with xeea.open_world(files, **options) as world:
        return world.compute()


@pytest.mark.parametrize(("freq", "day"), [("MS", 0), ("MS", 14), ("D", 0), ("YS", 181)])
def test_the_scenario_is_kept_where_its_history_runs_on(freq, day):
    write("b.nc", "2010", "2015-12-31", 1, "historical", freq)
    write("c.nc", "2016", "2016-12-31", 1, "historical", freq)
    write("a.nc", "2015", "2018-12-31", 2, "ssp245", freq, day=day)
    with pytest.warns(xeea.AttributionWarning, match=r"dropped \d+ time steps? of 'b.nc'.*'a.nc'"):
        world = opened()
    years = pd.date_range("2010", "2018-12-31", freq=freq).year
    np.testing.assert_array_equal(world[:, 0, 0], 1 + (years >= 2015))


def test_many_members_give_one_warning():
    for member in range(1, 6):
        label = {"variant_label": f"r{member}i1p1"}
        write(f"h{member}.nc", "2004", "2005-12", member, "historical", **label)
        write(f"s{member}.nc", "2005-12", "2006-12", 10 * member, "rcp85", **label)
    with pytest.warns(xeea.AttributionWarning, match="at 2005-12-01.*2 more") as caught:
        world = opened()
    assert len(caught) == 1
    expected = np.outer(range(1, 6), [1] * 23 + [10] * 13)
    np.testing.assert_array_equal(world[..., 0, 0], expected)


@pytest.mark.parametrize(
    ("end", "start", "freq", "experiment"),
    [
        ("2000-12", "2000-12", "MS", None),
        ("2000-12-31", "2000-12-01", "D", None),
        ("2000-12-31", "2000-01-01", "D", None),
        ("2000-06-15 12:00", "2000-06-15", "12h", None),
        ("2000-12", "2000-11", "MS", "rcp45"),
    ],
)
@pytest.mark.parametrize("last", ["2000", "2001"])
def test_a_shared_end_is_read_once(end, start, freq, experiment, last):
    write("a.nc", "1999", end, 1, experiment, freq)
    write("b.nc", start, "2001-12-31 23:00", 2, experiment, freq)
    with pytest.warns(xeea.AttributionWarning, match="overlap in time"):
        world = opened(period=("1999", last))
    time = pd.date_range("1999", f"{last}-12-31 23:00", freq=freq)
    np.testing.assert_array_equal(world.time, time)
    np.testing.assert_array_equal(world[:, 0, 0], 1 + (time >= start))


def test_tables_that_share_a_year():
    for level, years in enumerate((range(1990, 2001), range(2000, 2011))):
        Path(f"{level}.csv").write_text("".join(f"{year},{level}.5\n" for year in years))
    with pytest.warns(xeea.AttributionWarning, match="1 time step of '0.csv', at 2000"):
        assert opened("*.csv").values.tolist() == [0.5] * 10 + [1.5] * 11


def test_files_that_interleave_lose_nothing():
    write("a.nc", "2000-01-01", "2000-01-09", 1, "historical", "2D")
    write("b.nc", "2000-01-02", "2000-01-10", 2, "historical", "2D")
    assert opened()[:, 0, 0].values.tolist() == [1, 2] * 5


@pytest.mark.parametrize(
    ("names", "start", "experiment", "message"),
    [
        (("v20190101/a.nc", "v20200101/a.nc"), "1999", "ssp245", "v20190101 and v20200101"),
        (("x/a_v1_mon.nc", "x/a_v2_mon.nc"), "2000-12", "rcp45", "two versions.* v1 and v2"),
        (("new/a.nc", "old/a.nc"), "1999", None, "versions or copies"),
        (("x/a.nc", "x/b.nc"), "1999", "ssp245", "b.nc' repeats 24 .*a.nc', from 1999-01"),
        (("x/a.nc", "x/b.nc"), "2000-06", None, "repeats 7 .*which to keep"),
    ],
)
def test_other_repeats_are_refused_by_name(names, start, experiment, message):
    write(names[0], "1999", "2000-12", 1, experiment)
    write(names[1], start, "2001-12", 2, experiment, day=14)
    with pytest.raises(xeea.InputError, match=message):
        opened("*/*.nc")


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        (LAT - 3e-4, LON + 3e-4),
        (LAT.round(1), LON.round(2).astype("f4")),
        (LAT.round(2)[::-1], LON.round(2) % 360),
    ],
)
def test_rounded_positions_give_the_same_cells(lat, lon):
    write("a.nc", "1999", "1999-12", 1)
    write("b.nc", "2000", "2000-12", 1, lat=lat, lon=lon)
    for box in ({}, {"lat": (40, 42), "lon": (-1.125, 1.125)}):
        world = opened(**box)
        np.testing.assert_array_equal(world[12:], opened("a.nc", **box))
    assert opened(["b.nc", "a.nc"]).std("time").max() < 1e-12


@pytest.mark.parametrize("shift", [0.03, 0.47])
def test_a_grid_that_has_moved_is_refused(shift):
    write("a.nc", "1999", "1999-12", 1)
    write("b.nc", "2000", "2000-12", 1, lat=LAT + shift)
    with pytest.raises(xeea.InputError, match="different grids"):
        opened()


def test_rounded_positions_of_a_curved_grid():
    lat, lon = LAT[:, None] + LON / 7, LON + LAT[:, None] / 7
    for year, decimals in ((1999, 9), (2000, 2)):
        coords = {"lat": lat.round(decimals), "lon": lon.round(decimals)}
        time = pd.date_range(str(year), periods=12, freq="MS")
        xr.Dataset(
            {"pr": (("time", "j", "i"), np.ones((12, 4, 5)))},
            {name: (("j", "i"), values) for name, values in coords.items()} | {"time": time},
        ).to_netcdf(f"{year}.nc")
    np.testing.assert_allclose(opened().lat, lat)


@pytest.mark.parametrize("folder", ["runs [old]", "a[1]", "!b {c}; #d (é) 5% & 'e'", "what?"])
def test_any_folder_name(folder, tmp_path):
    write(f"{folder}/a.nc", "1999", "1999-12", 1)
    write(f"{folder}/b.nc", "2000", "2000-12", 1)
    write("a1/a.nc", "1999", "1999-12", 2)
    for pattern in (f"{folder}/*.nc", tmp_path / folder / "[ab].nc"):
        assert opened(pattern)[:, 0, 0].values.tolist() == [1] * 24


def test_a_study_finds_its_models_in_folders_with_brackets(tmp_path):
    (tmp_path / "study [2]").mkdir()
    write("study [2]/runs [old]/pr_M.nc", "1999", "1999-12", 1)
    ((path, words),) = match("runs [old]/pr_{model}.nc", {}, tmp_path / "study [2]")
    assert (path.name, words) == ("pr_M.nc", {"model": "M"})
