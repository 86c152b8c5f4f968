import errno
import functools
import itertools
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from support import attribute, daily

import xeea
from xeea._files.writing import write_all, write_dataset
from xeea._results.description.format_versions import upgraded

FIXTURES = Path(__file__).parents[1] / "fixtures"
# Runs the command, and strikes once some of the output's variables are on disk.
SABOTAGE = """
import gc; gc.disable()  # to start sooner
import os, pathlib, resource, signal, sys, time
from xarray.backends.locks import HDF5_LOCK
import xarray.backends.common as common
from xeea._cli.main import main

to_zarr = sys.argv[-1].endswith(".zarr")
owner, name = (pathlib.Path, "write_bytes") if to_zarr else (common.ArrayWriter, "add")
strike, write, written = sys.argv.pop(1), getattr(owner, name), []

def write_then_strike(self, *arguments):
    write(self, *arguments)
    written.append(1)
    if len(written) == 10 and strike == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))
    elif len(written) == 10:
        # With xarray's lock held, as it is for most of a write. An interrupt would leave it so.
        HDF5_LOCK.acquire()
        os.kill(os.getpid(), getattr(signal, strike))
        time.sleep(0.01)
        HDF5_LOCK.release()

setattr(owner, name, write_then_strike)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main())
"""


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".xeea-partial" not in str(path)
    }


@pytest.mark.parametrize(
    ("strike", "name", "earlier", "status"),
    [
        ("SIGKILL", "pn.nc", True, -signal.SIGKILL),
        ("SIGKILL", "pn.zarr", False, -signal.SIGKILL),
        ("SIGINT", "pn.nc", False, 130),
        ("SIGTERM", "pn.zarr", True, 130),
        ("full", "pn.nc", True, 1),
        ("full", "pn.zarr", True, 1),
    ],
)
def test_a_write_that_stops_midway_changes_nothing(tmp_path, result, strike, name, earlier, status):
    daily().to_netcdf(tmp_path / "world.nc")
    if earlier:
        write_dataset(result, tmp_path / name)
    before = contents(tmp_path)
    options = "attribute --factual world.nc --counterfactual world.nc --return-period 5 "
    options += f"--n-boot 20 --csv pn.csv --overwrite --output {name}"
    done = subprocess.run(
        [sys.executable, "-c", SABOTAGE, strike, *options.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    assert contents(tmp_path) == before
    assert (tmp_path / name).exists() == earlier
    assert bool(list(tmp_path.glob(".xeea-partial*"))) == (strike == "SIGKILL")


@pytest.mark.parametrize("failing", range(8, 12))
def test_no_slow_write_outlives_a_failed_one(tmp_path, result, monkeypatch, failing):
    mkdir, calls = Path.mkdir, itertools.count()

    def slow_then_full(path, *arguments, **options):
        call = next(calls)
        if call == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        if call == failing - 1:
            time.sleep(0.1)
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", slow_then_full)
    with pytest.raises(OSError, match=r"No space left.*no output was changed"):
        write_all({tmp_path / "pn.zarr": functools.partial(write_dataset, result)})
    time.sleep(0.2)  # for the slow write to land, if it is still under way
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_zarr_output_has_the_files_that_xarray_would_write(tmp_path, result):
    layers = result.drop_vars(result.coords)
    write_dataset(layers, tmp_path / "ours.zarr")
    layers.to_zarr(tmp_path / "plain.zarr", zarr_format=2)
    ours, plain = (
        {path.relative_to(store): content for path, content in contents(store).items()}
        for store in (tmp_path / "ours.zarr", tmp_path / "plain.zarr")
    )
    assert Path("pn", "0.0.0") in ours
    # Older Zarr lists the variables here in whatever order its store gives them.
    assert json.loads(ours.pop(Path(".zmetadata"))) == json.loads(plain.pop(Path(".zmetadata")))
    assert ours == plain


def cf_problems(path):
    from compliance_checker.cf import util
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    if not suite.checkers:
        suite.load_all_available_checkers()
    # The checker works this out for the whole file again, many times for each variable.
    once = functools.cache(util.coordinate_dimension_matrix)
    with (
        mock.patch.object(util, "coordinate_dimension_matrix", lambda file: dict(once(file))),
        suite.load_dataset(str(path)) as dataset,
    ):
        groups, crashes = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert not crashes
    failed = [group for group in groups if group.weight >= 2 and group.value[0] < group.value[1]]
    return [message for group in failed for message in group.msgs]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("files", "options"),
    [
        ("iberia/pr_historical.nc", "--regions 3 --return-period 5 50"),
        ("iberia/tas_historical.nc", "--event 285 --n-boot 0"),
        ("colorado/pr_colorado.nc", "--regions 3 --return-period 5 --weights optimal"),
        ("mini-esgf/pr_*.nc", "--regions 2 --return-period 5"),
    ],
)
def test_the_output_follows_cf(data_dir, command, tmp_path, files, options):
    worlds = ("--factual", data_dir / files, "--counterfactual", data_dir / files)
    assert command("attribute", *worlds, *options.split(), "--output", tmp_path / "pn.nc")[0] == 0
    assert cf_problems(tmp_path / "pn.nc") == []


@pytest.mark.filterwarnings("ignore")
def test_the_cf_check_can_fail(result, tmp_path):
    spoiled = result[["pn"]].copy(deep=True)
    spoiled.pn.attrs["units"] = "buckets"
    spoiled.to_netcdf(tmp_path / "spoiled.nc")
    assert any("buckets" in problem for problem in cf_problems(tmp_path / "spoiled.nc"))


def test_a_format_1_result_opens_and_works(tmp_path, command):
    stored = xr.load_dataset(FIXTURES / "result_format_1.nc")
    table = stored.eea.by_region()
    assert stored.attrs["xeea_format_version"] == 1
    assert table.n_cells.sum() == 24
    assert set(table.pn.values.flat) == set(stored.pn.values.flat)
    assert stored.eea.significant().any()
    assert stored.eea.plot().axes[0].get_title("left") == "(a) 5-year event"
    assert (
        command("report", FIXTURES / "result_format_1.nc", "--output", tmp_path / "r.html")[0] == 0
    )


def test_format_1_regions_open_and_work():
    stored = xr.load_dataset(FIXTURES / "regions_format_1.nc")
    pair = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=3, seed=7)
    found = attribute(pair.factual, pair.counterfactual, regions=stored)
    assert stored.attrs["xeea_format_version"] == 1
    assert (found.region == stored.region).all()
    assert (found.is_medoid == stored.is_medoid).all()
    assert stored.eea.by_region().silhouette.min() > 0


def test_a_format_2_trend_opens_and_works(tmp_path):
    stored = xr.load_dataset(FIXTURES / "trend_format_2.nc")
    assert (stored.attrs["xeea_format_version"], stored.status.dtype) == (2, np.int64)
    assert "units" not in stored.intensity_change.attrs
    assert stored.eea.by_region().intensity_change.item() == stored.intensity_change
    assert stored.eea.report(tmp_path / "r.html").stat().st_size


def test_format_1_said_1_for_no_units():
    current = xr.load_dataset(FIXTURES / "trend_format_2.nc")
    old = current.copy(deep=True).assign_attrs(xeea_format_version=1)
    old["status"] = old.status.astype(np.int32)
    for layer in old.values():
        layer.attrs.setdefault("units", "1")
    found = upgraded(old)
    assert old.intensity_change.units == "1"
    for name, layer in current.items():
        assert (found[name].attrs.get("units"), found[name].dtype) == (
            layer.attrs.get("units"),
            layer.dtype,
        )
