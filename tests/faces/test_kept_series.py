"""A study reads each grid once, and never answers from what has gone stale."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._files import lazy_values, opening

YEARS = np.arange(2000, 2026)
STUDY = """[event]
year = 2025
change = "shift"
warming = 1.2
season = "JJA"
region = "region.geojson"
n_boot = 20
distribution = "gumbel"
[[observations]]
name = "record"
files = "record.nc"
covariate = "gmst.csv"
[[models]]
name = "{model}"
files = "model_{model}.nc"
covariate = "gmst.csv"
"""


def write_grid(path, seed, calendar="standard"):
    days = np.arange({"standard": 9496, "360_day": 360 * YEARS.size}[calendar])  # to 30 December
    time = xr.Variable("time", days, {"units": "days since 2000-01-01", "calendar": calendar})
    noise = np.random.default_rng(seed).normal(300, 3, (time.size, 3, 4)).astype("f4")
    coords = {"time": time, "lat": [40.0, 42, 44], "lon": [0.0, 2, 4, 6]}
    xr.DataArray(noise, coords, name="tasmax", attrs={"units": "K"}).to_netcdf(path)


def write_region(path, east):
    ring = [[0, 40], [east, 40], [east, 43], [0, 40]]
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))


@pytest.fixture
def folder(tmp_path):
    write_grid(tmp_path / "record.nc", 0)
    write_grid(tmp_path / "model_a.nc", 1, "360_day")
    write_region(tmp_path / "region.geojson", 4)
    pd.Series(np.linspace(0, 1, YEARS.size), YEARS).rename_axis("year").to_csv(
        tmp_path / "gmst.csv"
    )
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path


def edit(folder, old, new):
    (folder / "s.toml").write_text((folder / "s.toml").read_text().replace(old, new))


def run(folder):
    return xeea.run_study(folder / "s.toml", folder / "out", overwrite=True)


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr("xeea._study.run_study.write_study", lambda *_: None)


def test_a_changed_warming_opens_no_grid(folder, monkeypatch):
    run(folder)
    edit(folder, "warming = 1.2", "warming = 0.9")
    fresh = xeea.run_study(folder / "s.toml")
    monkeypatch.setattr(opening, "_open_file", lambda path: pytest.fail(f"{path} was opened"))
    monkeypatch.setattr(opening, "_OPEN_DATASETS", {})
    xr.testing.assert_identical(run(folder).drop_attrs(deep=False), fresh.drop_attrs(deep=False))
    kept = xr.load_dataarray(folder / "out" / "series" / "record.nc")
    np.testing.assert_array_equal(kept, fresh.record_value.sel(source="record")[: YEARS.size])


def replace_file(folder):
    """With the same size and time of modification, as a copy may leave them."""
    before = (folder / "model_a.nc").stat()
    write_grid(folder / "new.nc", 2, "360_day")
    (folder / "model_a.nc").write_bytes((folder / "new.nc").read_bytes())
    os.utime(folder / "model_a.nc", ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        replace_file,
        lambda folder: write_region(folder / "region.geojson", 6),
        lambda folder: edit(folder, "JJA", "MAM"),
        lambda folder: edit(folder, "n_boot", 'tail = "lower"\nn_boot'),
        lambda folder: edit(folder, "n_boot", "average_days = 3\nn_boot"),
    ],
)
def test_a_change_is_never_answered_from_what_was_kept(folder, change):
    before = run(folder).slope.sel(source="a")
    change(folder)
    after = run(folder).slope.sel(source="a")
    assert before != after == xeea.run_study(folder / "s.toml").slope.sel(source="a")


def test_a_damaged_series_is_read_again_and_warnings_are_repeated(folder):
    write_region(folder / "region.geojson", 12)
    found = []
    for _ in range(2):
        with pytest.warns(xeea.AttributionWarning, match="the grid covers") as said:
            found.append(run(folder).slope)
        assert len(said) == 2
        (folder / "out" / "series" / "record.nc").write_bytes(b"CDF")
    xr.testing.assert_identical(*found)


def test_events_that_share_files_read_them_together(folder, monkeypatch):
    read, original = [], lazy_values._CheckedFileArray.__getitem__

    def counting(self, key):
        read.append((self.path, key[0].start, key[0].stop))
        return original(self, key)

    alone = run(folder).slope
    monkeypatch.setattr(lazy_values._CheckedFileArray, "__getitem__", counting)
    events = '[[events]]\nname = "a"\n[[events]]\nname = "b"\nlon = [-1, 7]\ntail = "lower"\n'
    edit(folder, "[[observations]]", events + "[[observations]]")
    xr.testing.assert_identical(run(folder)["a"].to_dataset().slope, alone)
    assert len(read) == len(set(read)) == 2 * YEARS.size  # each summer once, and nothing else


def test_an_event_that_comes_to_share_a_series_does_not_keep_its_old_one(folder):
    events = '[[events]]\nname = "a"\n[[events]]\nname = "b"\nseason = "MAM"\n'
    edit(folder, "[[observations]]", events + "[[observations]]")
    kept = [folder / "out" / name / "series" / "record.nc" for name in "ab"]
    run(folder)
    assert not np.array_equal(*map(xr.load_dataarray, kept))
    edit(folder, 'season = "MAM"', "warming = 1.0")
    run(folder)
    xr.testing.assert_identical(*map(xr.load_dataarray, kept))


def test_a_kill_leaves_earlier_outputs_whole_and_the_series_reusable(folder):
    (folder / "out").mkdir()
    outputs = [folder / "out" / name for name in ("study.nc", "study.csv", "report.html")]
    for path in outputs:
        path.write_text("earlier")
    script = (
        "import os, signal, xeea, xeea._study.run_study as running\n"
        "running.build_report = lambda *_, **__: xeea._report.html_page.Page('', {})\n"
        "xeea._report.html_page.write_text = lambda *_: os.kill(os.getpid(), signal.SIGKILL)\n"
        "xeea.run_study('s.toml', 'out', overwrite=True)"
    )
    killed = subprocess.run([sys.executable, "-c", script], cwd=folder, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert [path.read_text() for path in outputs] == ["earlier"] * 3
    kept = {path: path.stat().st_ino for path in (folder / "out" / "series").glob("*.nc")}
    run(folder)
    assert len(kept) == 2
    assert kept == {path: path.stat().st_ino for path in kept}
