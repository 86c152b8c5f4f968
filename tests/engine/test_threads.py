"""Threads, parts and waiting on disk change how work is done, and never its result."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import attribute
from worlds import smooth_field

from xeea._engine import graph, regional, spilling, threads, tiles
from xeea._numerics.compiled import announce_compilation, kernel

FIELD = smooth_field(np.random.default_rng(0), 46, 50, 130, reach=0.03)
OPTIONS = {"samples_per_year": 13, "n_boot": 20}
# Every sixth of the 30 medoids that the first release finds on that field.
RELEASED_MEDOIDS = [193, 504, 863, 1244, 1757]


@pytest.mark.parametrize("regions", [None, 30])
def test_arrays_in_memory_use_dasks_number_of_threads(regions, monkeypatch):
    solve, used, has_company = regional._solve, set(), threading.Event()

    def _solve(*arguments, **options):
        used.add(threading.current_thread())
        if len(used) > 1:
            has_company.set()
        # On a busy machine, one thread could otherwise finish everything before the next starts.
        if threading.current_thread() is not threading.main_thread():
            has_company.wait(60)
        return solve(*arguments, **options)

    def run(**config):
        used.clear()
        with dask.config.set(**config):
            return attribute(1.1 * FIELD, FIELD, regions=regions, **OPTIONS), set(used)

    monkeypatch.setattr(regional, "_solve", _solve)
    expected, alone = run(num_workers=1)
    found, several = run(num_workers=3)
    xr.testing.assert_identical(found, expected)
    assert found.pn.chunks is None
    assert alone == run(scheduler="synchronous")[1] == {threading.main_thread()}
    assert 1 < len(several) <= 3
    with ThreadPoolExecutor(1) as worker:
        itself = worker.submit(threading.current_thread).result()
        assert worker.submit(run, num_workers=3).result()[1] == {itself}


def test_clustering_in_any_number_of_parts_finds_the_released_regions():
    found = [FIELD.chunk(lat=rows).eea.cluster(30).compute() for rows in (46, 7)]
    xr.testing.assert_identical(*found)
    assert np.flatnonzero(found[0].is_medoid)[::6].tolist() == RELEASED_MEDOIDS


@pytest.mark.parametrize("chunks", [{"time": 13}, {"lat": 9, "lon": 20}])
@pytest.mark.parametrize("disk", ["roomy", "full"])
def test_samples_that_wait_on_disk_give_the_same_result(chunks, disk, monkeypatch):
    expected = attribute(1.1 * FIELD, FIELD, **OPTIONS)
    monkeypatch.setattr(tiles, "MOST_BYTES_HELD", 0)
    monkeypatch.setattr(spilling, "_SPILL_FILE_BYTES", 2**18)
    with dask.config.set({"temporary-directory": "/no/such/folder" if disk == "full" else None}):
        found = attribute(1.1 * FIELD.chunk(chunks), FIELD.chunk(chunks), **OPTIONS).compute()
    xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize("chunks", [{"time": 9}, {"lat": 2, "lon": 20, "time": 70}, {"lon": 7}])
def test_tiles_cut_in_two_stages_hold_the_same_values(chunks, monkeypatch):
    monkeypatch.setattr(graph, "_MOST_SPILLED_PIECES", 0)
    values = (100 * FIELD).astype("i2").chunk(chunks).transpose("lat", "lon", "time").data
    tasks, rows = graph.Graph(values), (4,) * 11 + (2,)
    blocks = [tasks.call(np.copy, block) for block in tasks.blocks_by_disk(values, rows)]
    found = tasks.join(blocks, (rows, (50,), (130,))).compute()
    np.testing.assert_array_equal(found, values.compute(), strict=True)


@pytest.mark.parametrize("most_pieces", [5000, 0])
def test_memory_does_not_hold_the_grid_while_regions_are_unknown(most_pieces, monkeypatch):
    monkeypatch.setattr(graph, "_MOST_SPILLED_PIECES", most_pieces)
    monkeypatch.setattr(tiles, "MOST_BYTES_HELD", 0)
    values = da.random.default_rng(0).exponential(size=(5200, 32, 32), chunks=(260, -1, -1))
    world = xr.DataArray(values, dims=("time", "y", "x"))
    lazy = attribute(world, 2 * world, samples_per_year=13, regions=200, n_boot=0)
    # A small run first, so that what dask imports and numba loads is not counted.
    small = FIELD[:, :3].chunk(time=13)
    attribute(small, 2 * small, **OPTIONS).compute(scheduler="synchronous")
    tracemalloc.start()
    try:
        assert lazy.compute(scheduler="synchronous").pn.notnull().all()
        assert tracemalloc.get_traced_memory()[1] < 0.7 * world.nbytes
    finally:
        tracemalloc.stop()


def test_a_graph_for_a_cluster_leaves_the_spilling_to_its_workers(monkeypatch):
    def spills():
        lazy = attribute(FIELD.chunk(time=13), 2 * FIELD.chunk(time=13), **OPTIONS)
        return "fit-spill" in map(dask.utils.key_split, lazy.pn.data.dask)

    monkeypatch.setattr(tiles, "MOST_BYTES_HELD", 0)
    assert spills()
    with threads.planning_for(cluster=True):
        assert not spills()
    monkeypatch.setitem(dask.config.config, "scheduler", "dask.distributed")
    assert threads.bound_for_cluster()


def test_compiling_is_announced_once_and_only_when_it_happens():
    said, double = [], kernel(eval("lambda x: 2 * x"))
    with announce_compilation(lambda: said.append("first")):
        assert (double(1), double(1.5)) == (2, 3)
    with announce_compilation(lambda: said.append("second")):
        double(2)
    assert said == ["first"]
