"""Overrides, inputs that change or vanish, URLs, and worlds that travel."""

import functools
import http.server
import os
import pickle
import shutil
import threading
import uuid
import weakref
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._engine.spilling import SpilledArray, spill
from xeea._files import changed_files, compressed_netcdf
from xeea._files.opening import find_files
from xeea._files.writing import check_outputs


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rain(factor=1.0):
    values = factor * np.random.default_rng(0).integers(1, 200, (60, 2, 3))
    time = xr.date_range("2000-01-01", periods=60)
    coords = {"time": time, "lat": [0.0, 1], "lon": [0.0, 1, 2]}
    return xr.Dataset({"pr": (list(coords), values, {"units": "mm/day"})}, coords)


def store(where, factor=1.0, **options):
    rain(factor).chunk(time=20).to_zarr(where, zarr_format=2, **options)


@pytest.mark.parametrize(
    "encoding", [{}, {"dtype": "f4"}, {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}]
)
def test_codes_are_removed_before_scaling(encoding):
    data = rain()
    data.pr[3], data.pr[5], data.pr[7] = 999.9, -9999 if not encoding else 999.9, 99.9
    data.to_netcdf("a.nc", encoding={"pr": encoding})
    with xeea.open_world("a.nc", units="cm/day", scale=0.1, missing=[999.9, -9999]) as world:
        assert (world.units, bool(world.chunks)) == ("cm/day", True)
        data.pr[[3, 5]] = np.nan
        np.testing.assert_allclose(world, data.pr / 10, rtol=1e-6)
    with pytest.raises(xeea.InputError, match="skip_rows"):
        xeea.open_world("a.nc", skip_rows=1)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("closed", [False, True])
def test_a_replaced_file_is_refused_until_it_is_opened_again(monkeypatch, compressed, closed):
    monkeypatch.setattr(compressed_netcdf, "FEWEST_BYTES", 0)
    for name, factor in (("a.nc", 1.0), ("new.nc", 2.0)):
        packing = {"dtype": "i2", "scale_factor": factor, "_FillValue": -1}
        rain(factor).to_netcdf(name, encoding={"pr": packing | {"zlib": compressed}})
    shutil.copystat("a.nc", "new.nc")
    with xeea.open_world("a.nc") as old:
        kept = old.persist()
        if closed:
            old.close()
        os.replace("new.nc", "a.nc")
        with pytest.raises(xeea.InputError, match="has changed"):
            old.compute()
        with xeea.open_world("a.nc") as new:
            np.testing.assert_array_equal(new - kept, rain().pr)


def test_a_file_without_its_name_is_read_while_open_and_never_called_damaged(monkeypatch):
    monkeypatch.setattr(compressed_netcdf, "FEWEST_BYTES", 0)
    rain().to_netcdf("a.nc", encoding={"pr": {"zlib": True}})
    with xeea.open_world("a.nc") as world:
        os.rename("a.nc", "b.nc")
        np.testing.assert_array_equal(world, rain().pr)
    with pytest.raises(xeea.InputError, match="every worker"):
        world.compute()


def swap():
    os.rename("a.zarr", "old.zarr")
    os.rename("older.zarr", "a.zarr")


@pytest.mark.parametrize("most", [3, 1000])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: store("a.zarr", 2.0, mode="r+"), "has changed"),
        (lambda: store("a.zarr", 2.0, mode="w"), "has changed"),
        (lambda: os.remove("a.zarr/pr/1.0.0"), "has changed"),
        (swap, "has changed"),
        (lambda: shutil.rmtree("a.zarr"), "every worker"),
    ],
)
def test_a_store_that_changes_is_refused(monkeypatch, change, message, most):
    monkeypatch.setattr(changed_files, "_MOST_ENTRIES", most)
    store("older.zarr", 3.0)
    store("a.zarr")
    world = xeea.open_world("a.zarr")
    np.testing.assert_array_equal(world, rain().pr)
    change()
    with pytest.raises(xeea.InputError, match=message):
        world.compute()


def test_a_store_opened_again_is_another_array():
    store("a.zarr")
    kept = xeea.open_world("a.zarr").persist()
    store("a.zarr", 2.0, mode="r+")
    np.testing.assert_array_equal(xeea.open_world("a.zarr") - kept, rain().pr)


@pytest.mark.parametrize("name", ["*.nc", "a.zarr"])
def test_a_world_survives_pickle(name):
    data = rain()
    data.pr.attrs["valid_min"] = 0.0
    for member in (1, 2):
        data.to_netcdf(f"r{member}i1p1.nc", encoding={"pr": {"_FillValue": None}})
    data.to_zarr("a.zarr", zarr_format=2)
    with xeea.open_world(name, lon=(0.5, 2), scale=2) as world:
        sent = pickle.dumps(world)
    with pickle.loads(sent) as copy:
        assert (copy.sizes["lon"], bool((copy == 2 * data.pr).all())) == (2, True)


def test_a_name_that_is_not_utf8_is_refused_in_readable_words():
    rain().to_netcdf("a.nc")
    try:
        os.rename("a.nc", os.fsdecode(b"\xe9t\xe9.nc"))
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    with pytest.raises(xeea.InputError, match=r"xe9t.*not UTF-8"):
        xeea.open_world("*.nc")


@pytest.fixture
def served(tmp_path):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Quiet, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_store_over_http(served):
    store("a.zarr")
    world = xeea.open_world(f"{served}/a.zarr/", lat=(0.5, 1))
    xr.testing.assert_equal(pickle.loads(pickle.dumps(world)).compute(), rain().pr[:, 1:])
    rain().to_netcdf("a.nc")
    for name in ("a.nc", "absent.zarr"):
        with pytest.raises(xeea.InputError, match="no Zarr store can be read at the URL"):
            xeea.open_world(f"{served}/{name}")
    shutil.rmtree("a.zarr")
    with pytest.raises(xeea.InputError, match="cannot be found or reached"):
        world.compute()


def test_stores_in_memory_by_pattern():
    root = f"memory://{uuid.uuid4().hex}"
    for member in (1, 2):
        store(f"{root}/r{member}i1p1.zarr", float(member))
    world = xeea.open_world(f"{root}/*.zarr")
    np.testing.assert_array_equal(world.sel(member="r2i1p1"), rain(2).pr)
    store(f"{root}/r1i1p1.zarr", 5.0, mode="w")
    with pytest.raises(xeea.InputError, match="has changed"):
        world.compute()


def test_other_urls():
    store("a.zarr")
    np.testing.assert_array_equal(xeea.open_world(Path("a.zarr").absolute().as_uri()), rain().pr)
    with pytest.raises(xeea.InputError, match="protocol"):
        xeea.open_world("nonsense://a.zarr")
    Path("out.nc").touch()
    with pytest.raises(xeea.InputError, match="exists"):
        check_outputs([Path("out.nc")], find_files(["memory://out.nc"]), overwrite=False)


def test_the_command_takes_a_url(served, command):
    years = np.arange(1951, 2021)
    warming = xr.DataArray(np.linspace(0, 1, 70), {"year": years}, name="gmst")
    heat = (30 + warming + np.random.default_rng(0).gumbel(size=70)).rename("tx")
    heat.assign_attrs(units="degC").to_dataset().to_zarr("tx.zarr", zarr_format=2)
    warming.to_netcdf("gmst.nc")
    usual = "--covariate gmst.nc --change shift --warming 1 --n-boot 0 --overwrite --output out.nc"
    found = []
    for name in ("tx.zarr", f"{served}/tx.zarr"):
        status, _, errors = command("trend", name, *usual.split())
        assert status == 0, errors
        found.append(xr.load_dataset("out.nc"))
    xr.testing.assert_equal(*found)


def test_a_scratch_folder_is_made_or_its_absence_is_told(monkeypatch):
    monkeypatch.setattr("xeea._engine.spilling._OPEN_SPILL_FILE", weakref.WeakValueDictionary())
    with dask.config.set({"temporary-directory": os.path.abspath("scratch/job")}):
        assert isinstance(spill(np.zeros(3)), SpilledArray)
    Path("file").touch()
    with (
        dask.config.set({"temporary-directory": os.path.abspath("file/job")}),
        pytest.warns(xeea.AttributionWarning, match="temporary-directory"),
    ):
        assert isinstance(spill(np.zeros(3)), np.ndarray)


def test_overrides_apply_once_to_text():
    rows = [f"{1950 + at},{777 if at == 3 else 200 + at}" for at in range(30)]
    Path("a.csv").write_text("\n".join(["year,tx", *rows]))
    world = xeea.open_world("a.csv", units="degC", scale=0.1, missing=777)
    expected = np.where(np.arange(30) == 3, np.nan, 20 + np.arange(30) / 10)
    np.testing.assert_allclose(world, expected)
    assert world.units == "degC"
    assert world.source_format == xeea.read_series("a.csv", missing=777).source_format
