"""HDF5 can crash a process that has two handles on a file with text in it, as stations' have."""

import threading
import time

import dask.array
import numpy as np
import pytest
import xarray as xr
from support import daily
from xarray.backends import NetCDF4DataStore

from xeea._engine.schedulers import compute


@pytest.fixture
def handles(tmp_path, monkeypatch):
    """Every handle opened for reading, kept with its store so that no collection closes it."""
    monkeypatch.chdir(tmp_path)
    daily().to_netcdf("world.nc")
    daily().to_netcdf("cut.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    with open("cut.nc", "rb+") as stream:
        stream.truncate(50_000)
    (tmp_path / "link.nc").symlink_to("world.nc")
    opened, acquire = {}, NetCDF4DataStore._acquire

    def recording(store, *arguments, **options):
        handle = acquire(store, *arguments, **options)
        if store._mode == "r":
            opened[handle] = store
        return handle

    monkeypatch.setattr(NetCDF4DataStore, "_acquire", recording)
    return opened


@pytest.mark.parametrize(
    ("options", "status", "n_inputs"),
    [
        ("--counterfactual world.nc", 0, 1),
        ("--counterfactual link.nc", 0, 1),
        ("--counterfactual cut.nc", 2, 2),
        ("--counterfactual world.nc --regions 2 --quantile 0.999", 2, 1),
    ],
    ids=["one file", "two names", "refused on opening", "refused while computing"],
)
def test_the_command_opens_each_file_once_and_closes_it(
    handles, command, options, status, n_inputs
):
    usual = "attribute --factual world.nc --season DJF --return-period 5 --n-boot 0 --output pn.nc"
    assert command(*usual.split(), *options.split())[0] == status
    assert len(handles) == n_inputs
    assert not any(handle.isopen() for handle in handles)


def test_no_task_still_reads_after_a_failure():
    started, finished = threading.Event(), threading.Event()

    def read_or_fail(block):
        if block[0]:
            started.wait(60)
            raise ValueError("a bad block")
        started.set()
        time.sleep(0.2)
        finished.set()
        return block

    values = dask.array.arange(2, chunks=1).map_blocks(read_or_fail, meta=np.array([], int))
    with dask.config.set(num_workers=2), pytest.raises(ValueError, match="a bad block"):
        compute(xr.Dataset({"pr": ("time", values)}), None, lambda share: None)
    assert finished.is_set()
