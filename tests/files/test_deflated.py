"""Compressed variables read without HDF5 give what xarray gives."""

import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import daily

import xeea
from xeea._files import compressed_netcdf
from xeea._files.opening import shared_files

DATA = daily(end="1982-11-30")
PACKED = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}


@pytest.fixture
def inflated(monkeypatch):
    """Lists the chunks that xeea inflates itself."""
    calls, inflate = [], compressed_netcdf._inflate
    monkeypatch.setattr(compressed_netcdf, "FEWEST_BYTES", 0)
    monkeypatch.setattr(compressed_netcdf, "_inflate", lambda *x: calls.append(1) or inflate(*x))
    return calls


@pytest.mark.parametrize(
    ("encoding", "ours"),
    [
        ({"chunksizes": (1, 2, 3), "dtype": "f4"}, True),
        ({"chunksizes": (50, 1, 2), "shuffle": False}, True),
        ({"chunksizes": (333, 2, 2), **PACKED}, True),
        ({"chunksizes": (9, 2, 3), "fletcher32": True}, False),
    ],
)
def test_any_part_of_any_layout(tmp_path, inflated, encoding, ours):
    DATA.where(DATA < 20).to_netcdf(tmp_path / "pr.nc", encoding={"pr": {"zlib": True, **encoding}})
    expected = xr.load_dataset(tmp_path / "pr.nc").pr.variable
    with shared_files() as open_once:
        found = open_once(tmp_path / "pr.nc").pr.variable
        for key in (
            ...,
            np.s_[40:61, 1:],
            np.s_[-1, 0, -2],
            np.s_[::7],
            np.s_[[3, 700]],
            np.s_[5:5],
        ):
            np.testing.assert_array_equal(found[key], expected[key])
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(found))[:9], expected[:9])
    assert bool(inflated) == ours


def test_big_endian_and_unwritten_chunks(tmp_path, inflated):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("time", 8)
        file.createVariable(
            "x", ">f4", "time", zlib=True, chunksizes=[2], endian="big", fill_value=-1
        )
        file["x"][:4] = [1, 2, 3, 4]
    with shared_files() as open_once:
        found = open_once(tmp_path / "x.nc").x.variable
        assert found[:4].values.tolist() == [1, 2, 3, 4]
        np.testing.assert_array_equal(found[3:6], [4, np.nan, np.nan])
    assert len(inflated) == 2


def test_only_the_season_is_inflated_and_damage_names_the_file(tmp_path, inflated, command):
    path = tmp_path / "pr.nc"
    daily("1981-01-01", "1990-12-31").to_netcdf(
        path, encoding={"pr": {"zlib": True, "chunksizes": (1, 2, 3)}}
    )
    arguments = [
        "--season",
        "JJA",
        "--return-period",
        5,
        "--n-boot",
        0,
        "--output",
        tmp_path / "r.nc",
    ]
    assert command("attribute", "--factual", path, "--counterfactual", path, *arguments)[0] == 0
    assert len(inflated) == 92 * 10
    path.write_bytes(path.read_bytes().replace(b"\x78\x5e", b"\x78\x5f"))
    with pytest.raises(xeea.InputError, match=r"pr\.nc"), xeea.open_world(path) as damaged:
        damaged.compute()
