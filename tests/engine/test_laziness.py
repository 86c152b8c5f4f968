import pickle
import re

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.utils import key_split
from graph_sizes import quarter_degree_result
from hypothesis import given
from hypothesis import strategies as st
from support import attribute, daily, nothing_computed, weekly

import xeea
from xeea._engine import routing, tiles


def steps_of(factual, counterfactual):
    """A function for each step, so that a test builds only the graphs that it computes."""
    factual, counterfactual = (
        weekly(w.eea.select_box(lon=(-5, 5))) for w in (factual, counterfactual)
    )
    regions = counterfactual.eea.cluster(2)
    result = attribute(
        factual, counterfactual, regions=regions, return_period=[5, 50], weights="area"
    )
    return [
        lambda: factual,
        lambda: factual.eea.fit_gpd([0.8, 0.9]),
        lambda: factual.eea.tail_dependence(),
        lambda: factual.eea.tail_dependence(reference={"lat": 40, "lon": 0}),
        lambda: regions,
        lambda: result,
        lambda: result.eea.by_region(),
        lambda: result.eea.significant(),
        lambda: factual.eea.diagnose(regions, n_boot=20),
        lambda: attribute(factual, counterfactual, regions=None).eea.by_region(),
        lambda: attribute(factual, counterfactual, weights="optimal", event=factual.max("time")),
        lambda: attribute(
            factual,
            counterfactual,
            regions=regions.region.astype(float),
            weights=factual.min("time"),
        ),
    ]


def chain(factual, counterfactual):
    return [step() for step in steps_of(factual, counterfactual)]


@pytest.fixture(scope="module")
def worlds():
    return daily(seed=1, scale=1.2), daily()


@pytest.fixture(scope="module")
def eager(worlds):
    return chain(*worlds)


def test_building_the_whole_chain_computes_nothing(worlds, eager):
    with nothing_computed():
        lazy = chain(*(world.chunk(time=365, lat=1) for world in worlds))
        with pytest.warns(xeea.AttributionWarning):
            lazy.append(attribute(lazy[0], lazy[0], weights="optimal_in_sample"))
        with pytest.raises(AssertionError, match="computed"):
            lazy[5].compute()
    assert all(step.chunks for step in lazy)
    assert not any(step.chunks for step in eager)


chunkings = st.fixed_dictionaries(
    {
        "time": st.sampled_from([45, 365, 1000, -1]),
        "lat": st.integers(1, 2),
        "lon": st.integers(1, 3),
    }
)


@given(chunkings, chunkings | st.none(), st.sampled_from(range(1, 12)))
def test_any_chunking_gives_the_same_numbers(worlds, eager, first, second, step):
    factual, counterfactual = (
        worlds[0].chunk(first),
        worlds[1].chunk(second) if second else worlds[1],
    )
    lazy = steps_of(factual, counterfactual)
    for index in {0, 5, step}:
        xr.testing.assert_identical(lazy[index]().compute(), eager[index])


def test_the_steps_compute_together_and_alone_through_dask(worlds, eager):
    lazy = chain(*(world.chunk(lat=1) for world in worlds))
    for together, step, expected in zip(dask.compute(*lazy), lazy, eager, strict=True):
        xr.testing.assert_identical(together, expected)
        xr.testing.assert_identical(dask.compute(step)[0], expected)


@pytest.mark.parametrize("fan_out", [2, 3, routing.FAN_OUT])
def test_regions_that_span_many_tiles(pair, fan_out, monkeypatch):
    monkeypatch.setattr(routing, "FAN_OUT", fan_out)
    # The result then comes in several tiles too.
    monkeypatch.setattr(tiles, "LARGEST_TILE", 700)
    labels = pair.regions.copy(data=np.random.default_rng(0).integers(-1, 5, (4, 6)))
    lazy = attribute(pair.factual.chunk(lat=1), pair.counterfactual, regions=labels.chunk(lon=2))
    monkeypatch.undo()
    eager = attribute(pair.factual, pair.counterfactual, regions=labels)
    assert lazy.chunks["lat"] == (2, 2)
    xr.testing.assert_equal(lazy.compute(), eager)
    xr.testing.assert_equal(lazy.eea.by_region().compute(), eager.eea.by_region())


def test_the_graph_follows_the_chunks_alone():
    def tasks(n_lon, **options):
        world = xr.DataArray(da.ones((390, 4, n_lon), chunks=(-1, 1, -1)), dims=("time", "y", "x"))
        return len(attribute(world, world + 1, samples_per_year=13, **options).__dask_graph__())

    base = tasks(10, n_boot=10, regions=2)
    assert tasks(10, n_boot=10_000, regions=2) == base
    assert tasks(10, n_boot=10, regions=30) == base
    assert tasks(300, n_boot=10, regions=2) == base


def test_routing_between_many_tiles_takes_far_fewer_tasks_than_their_square():
    world = xr.DataArray(
        da.ones((19_500, 600, 1440), chunks=(-1, 1, -1)), dims=("time", "lat", "lon")
    )
    result = attribute(world, world + 1, samples_per_year=13, regions=400)
    assert len(result.__dask_graph__()) < 600**2 / 5


def test_no_task_holds_more_than_a_few_tiles(monkeypatch):
    tile = 390 * 8
    for name in ("LARGEST_TILE", "_HUGE_TILE"):
        monkeypatch.setattr(tiles, name, tile)
    values = da.random.default_rng(0).exponential(size=(390, 48, 8), chunks=(13, -1, -1))
    world, held = xr.DataArray(values, dims=("time", "y", "x")), []
    pairs = xr.DataArray(np.arange(48 * 8).reshape(8, 48).T // 2, dims=("y", "x"))
    lazy = attribute(world, 2 * world, samples_per_year=13, regions=pairs, n_boot=0)
    with Callback(posttask=lambda _key, result, *_: held.append(len(pickle.dumps(result)))):
        assert lazy.compute().pn.notnull().all()
    assert 8 * tile < max(held) < 4 * 8 * tile


def test_lazy_results_go_straight_to_zarr(tmp_path, monkeypatch):
    monkeypatch.setattr("xeea._steps.tail_dependence._MATRIX_CHUNK", 4)
    pair = xeea.tutorial.simulated_pair(n_lat=10, n_lon=1, n_regions=2)

    def steps(factual):
        return [
            attribute(factual, pair.counterfactual),
            attribute(factual, pair.counterfactual, regions=None),
            factual.eea.fit_gpd(),
            factual.eea.cluster(2),
            factual.eea.tail_dependence().to_dataset(),
        ]

    for lazy, eager in zip(steps(pair.factual.chunk(lat=3)), steps(pair.factual), strict=True):
        lazy.to_zarr(tmp_path, mode="w", zarr_format=2)
        xr.testing.assert_equal(xr.open_zarr(tmp_path).compute(), eager)


def test_days_are_read_once_and_only_in_season():
    source, reads = daily(end="1986-02-28"), []

    class Counting:
        shape, dtype, ndim = source.shape, source.dtype, 3

        def __getitem__(self, key):
            reads.extend(range(len(source))[key[0]])
            return source.values[key]

    lazy = source.copy(
        data=da.from_array(Counting(), (1, 2, 3), name="counted", meta=np.empty((0, 0, 0)))
    )
    found = attribute(weekly(lazy), weekly(lazy) * 0.9, quantile=0.8).compute()
    assert sorted(reads) == np.flatnonzero(source.time.dt.season == "DJF").tolist()
    xr.testing.assert_identical(
        found, attribute(weekly(source), weekly(source) * 0.9, quantile=0.8)
    )


def test_lazy_coordinates_are_compared_in_the_graph(pair):
    def curvilinear(world, shift=0):
        lat, lon = xr.broadcast(world.lat, world.lon + shift)
        coords = {"time": world.time, "lat": (("y", "x"), lat.data), "lon": (("y", "x"), lon.data)}
        return xr.DataArray(world.data, coords, ("time", "y", "x")).chunk(y=2)

    with nothing_computed():
        same = attribute(
            curvilinear(pair.factual), curvilinear(pair.counterfactual), weights="area"
        )
        table = same.eea.by_region()
        moved = attribute(curvilinear(pair.factual), curvilinear(pair.counterfactual, 1))
    same, table = dask.compute(same, table)
    expected = attribute(pair.factual, pair.counterfactual, weights="area")
    np.testing.assert_allclose(same.weight, expected.weight, rtol=0.02)
    np.testing.assert_allclose(table.pn, expected.eea.by_region().pn, atol=0.02)
    with pytest.raises(xeea.InputError, match="longitudes differ"):
        moved.compute()


def test_a_quarter_degree_ensemble_has_a_small_graph():
    graph = quarter_degree_result(10).__dask_graph__()
    assert len(graph) < 50_000
    assert len(pickle.dumps(graph)) < 10e6


def test_days_are_reduced_where_they_are_read_in_tasks_named_for_the_steps():
    days, sizes = daily().chunk(time=365), {}
    lazy = attribute(weekly(days.eea.regrid(4.4)), weekly(days.eea.regrid(4.4)) * 0.9, regions=1)

    def note_size(key, result, *_):
        values = result.values() if isinstance(result, dict) else [result]
        sizes[key] = sum(getattr(value, "nbytes", 0) for value in values)

    with Callback(posttask=note_size):
        lazy.compute()
    names = {key_split(key) for key in sizes}
    fused = [key for key in sizes if re.search("regrid.*block-maxima", key_split(key))]
    # A winter has 90 days, and a task hands on its weeks and the days of one cut week.
    assert len(fused) == 16
    assert max(sizes[key] for key in fused) <= (13 + 7) * 8 * lazy.pn.size
    assert all(any(step in name for name in names) for step in ("fit-solve", "cluster-"))
