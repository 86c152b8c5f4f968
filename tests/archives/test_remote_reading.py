"""Stores at a URL: retries, lost chunks, and cloud stores on a stand-in file system."""

import importlib
import shutil

import archive
import fsspec
import numpy as np
import pytest
import xarray as xr
from fsspec.implementations.local import LocalFileSystem

import xeea
from xeea._files import remote_requests

MODEL = archive.Model("noleap", (3, 4), 1, 2.0)


@pytest.fixture(autouse=True)
def _without_pauses(monkeypatch):
    monkeypatch.setattr(remote_requests, "RETRY_SECONDS", (0, 0, 0))


@pytest.fixture
def rain(tmp_path):
    return archive.write_store(tmp_path / "a.zarr", MODEL, {}, (2000, 2000), 2.0, chunk_days=200)


@pytest.fixture
def server(tmp_path):
    with archive.serve(tmp_path) as running:
        yield running


@pytest.mark.parametrize("how", [503, 429, 404, "reset", "silent", "cut", "short", "garbled"])
def test_a_chunk_is_asked_for_again_and_never_made_up(rain, server, how, monkeypatch):
    if how == "silent":
        monkeypatch.setattr(remote_requests, "SILENCE_SECONDS", 0.2)
        monkeypatch.setattr(remote_requests, "RETRY_SECONDS", (0,))
    world = xeea.open_world(f"{server.url}/a.zarr")
    server.fail("pr/1.0.0", how, times=1)
    np.testing.assert_array_equal(world, rain)
    assert server.count("pr/1.0.0") == 2
    server.fail("pr/1.0.0", how)
    with pytest.raises(xeea.InputError, match=f"{server.url}/a.zarr"):
        world.compute()


def test_pauses_grow_and_metadata_are_asked_for_again(rain, server, monkeypatch):
    monkeypatch.undo()
    pauses = []
    monkeypatch.setattr(remote_requests, "time", type("Clock", (), {"sleep": pauses.append}))
    server.fail("zmetadata", 500, times=3)
    world = xeea.open_world(f"{server.url}/a.zarr")
    assert len(pauses) == 3
    assert 0 < pauses[0] < pauses[1] < pauses[2]
    server.fail("pr/.zarray", 502, times=2)
    np.testing.assert_array_equal(world, rain)


@pytest.mark.parametrize("key", ["time/0", "lat/0", "lon_bnds/0.0", "time_bnds/0.0"])
def test_a_lost_coordinate_is_refused(rain, server, key):
    server.fail(key, 404)
    with pytest.raises(xeea.InputError, match=f"lacks the chunk '{key}'"):
        xeea.open_world(f"{server.url}/a.zarr")


def test_a_denial_is_not_retried_and_only_hides_metadata_that_are_not_needed(rain, server):
    server.fail("zarr.json", 403)
    world = xeea.open_world(f"{server.url}/a.zarr")
    server.fail("pr/1.0.0", 403)
    with pytest.raises(xeea.InputError, match="is denied"):
        world.compute()
    assert server.count("pr/1.0.0") == 1
    server.fail("", 403)
    with pytest.raises(xeea.InputError, match="is denied"):
        xeea.open_world(f"{server.url}/a.zarr")


def test_a_chunk_on_disk_that_is_cut_short_is_refused(rain, tmp_path):
    chunk = tmp_path / "a.zarr/pr/0.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-100])
    with pytest.raises(xeea.InputError, match="cut short"):
        xeea.open_world(tmp_path / "a.zarr").compute()


def write(folder, values, zarr_format, **encoding):
    coords = {"time": xr.date_range("2000-01-01", periods=8), "lat": [0.0, 1], "lon": [0.0, 1]}
    data = xr.DataArray(values, coords, name="pr").assign_coords(number=0)
    options = {"zarr_format": zarr_format, "consolidated": False, "write_empty_chunks": False}
    data.to_zarr(folder / "b.zarr", encoding={"pr": encoding}, **options)


@pytest.mark.parametrize(
    ("zarr_format", "fill"), [(2, {"_FillValue": 1e20}), (3, {"fill_value": np.nan})]
)
def test_a_tile_may_be_absent_only_if_it_always_is(tmp_path, server, zarr_format, fill):
    values = np.ones((8, 2, 2))
    values[:, 0, 0] = np.nan
    write(tmp_path, values, zarr_format, chunks=(2, 1, 1), **fill)
    assert not list(tmp_path.glob("b.zarr/pr/?.0.0")) + list(tmp_path.glob("b.zarr/pr/c/?/0/0"))
    world = xeea.open_world(f"{server.url}/b.zarr")
    np.testing.assert_array_equal(world, values)
    server.fail(r"pr/(c/)?0.1.1", 404)
    with pytest.raises(xeea.InputError, match="lacks the chunk"):
        world.compute()


@pytest.mark.parametrize(("fill", "chunks"), [(0.0, (8, 1, 2)), (np.nan, (8, 2, 2))])
def test_an_absent_chunk_is_never_dry_nor_a_whole_map(tmp_path, server, fill, chunks):
    write(tmp_path, np.ones((8, 2, 2)), 3, chunks=chunks, fill_value=fill)
    shutil.rmtree(tmp_path / "b.zarr/pr/c/0/0")
    with pytest.raises(xeea.InputError, match="lacks the chunk 'pr/c/0/0/0'"):
        xeea.open_world(f"{server.url}/b.zarr").compute()


def test_parts_of_shards(tmp_path, server):
    values = np.arange(32.0).reshape(8, 2, 2)
    write(tmp_path, values, 3, chunks=(2, 1, 2), shards=(4, 2, 2))
    world = xeea.open_world(f"{server.url}/b.zarr", lat=(0.5, 1))
    np.testing.assert_array_equal(world, values[:, 1:])
    server.fail("pr/c/1", 404)
    with pytest.raises(xeea.InputError, match="lacks the chunk"):
        world.compute()


@pytest.fixture
def registry(monkeypatch):
    """fsspec's file systems by protocol, which are put back after the test."""
    module = importlib.import_module("fsspec.registry")
    classes = dict(module._registry)
    monkeypatch.setattr(module, "_registry", classes)
    monkeypatch.setattr(module, "registry", classes)
    monkeypatch.setattr(fsspec.config, "conf", {})
    return module


@pytest.mark.parametrize(
    ("scheme", "anonymous", "own"),
    [("gs", {"token": "anon"}, {"token": "mine"}), ("s3", {"anon": True}, {"anon": False})],
)
def test_cloud_stores_are_read_anonymously(tmp_path, registry, scheme, anonymous, own):
    options = []

    class StandIn(LocalFileSystem):
        protocol = scheme
        cachable = False

        def __init__(self, **given):
            super().__init__()
            options.append(given)

        @classmethod
        def _strip_protocol(cls, path):
            return path.replace(f"{scheme}://bucket", tmp_path.as_posix())

    registry.registry[scheme] = StandIn
    made = archive.Archive(tmp_path)
    made.add_pair("M", MODEL, "r1i1p1f1", years=(2000, 2000))
    made.write_catalogue(root=f"{scheme}://bucket")
    factual, _ = xeea.open_worlds(f"{scheme}://bucket/catalogue.json", "pr")
    np.testing.assert_array_equal(factual["M"].pr[0], made.values["M", "historical", "r1i1p1f1"])
    xeea.open_world(f"simplecache::{scheme}://bucket/{made.rows[0]['zstore']}")
    assert options
    assert all(given == anonymous for given in options)
    fsspec.config.conf[scheme] = own
    xeea.open_world(f"{scheme}://bucket/{made.rows[0]['zstore']}")
    assert options[-1] == own


@pytest.mark.parametrize(("scheme", "package"), [("gs", "gcsfs"), ("s3", "s3fs")])
def test_a_missing_package_is_named(registry, monkeypatch, scheme, package):
    registry.registry.pop(scheme, None)
    absent = {"class": "no_such_package.FileSystem", "err": "absent"}
    monkeypatch.setitem(registry.known_implementations, scheme, absent)
    with pytest.raises(xeea.InputError, match=f"pip install {package}"):
        xeea.open_world(f"{scheme}://bucket/a.zarr")
