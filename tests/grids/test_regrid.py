"""Regridding, against exact means of a smooth field, sums by hand and xarray-regrid."""

import functools
import pickle
import warnings

import dask
import numpy as np
import pyproj
import pytest
import xarray as xr
from dask.utils import key_split

import xeea
from tests.grids.test_overlap import degrees, lattice, tilted, vectors
from tests.support import dates, nothing_computed
from xeea._grids.grid_layout import with_cell_bounds
from xeea._grids.lattice import lattice_for

SLOPE = np.array([0.5, -0.6, 0.7])


def smooth(lat, lon):
    return 3 + vectors(lat, lon) @ SLOPE


def exact_means(like, step):
    """The mean of `smooth` in each box of so many degrees round a grid's centres."""
    south, north = (np.deg2rad(like.lat.values + side)[:, None] for side in (-step / 2, step / 2))
    west, east = (np.deg2rad(like.lon.values + side) for side in (-step / 2, step / 2))
    height = np.sin(north) - np.sin(south)
    cosine = ((north - south) / 2 + (np.sin(2 * north) - np.sin(2 * south)) / 4) / height
    x = cosine * (np.sin(east) - np.sin(west)) / (east - west)
    y = cosine * (np.cos(west) - np.cos(east)) / (east - west)
    return 3 + SLOPE[0] * x + SLOPE[1] * y + SLOPE[2] * (np.sin(north) + np.sin(south)) / 2


def on_axes(lat, lon):
    lat, lon = np.asarray(lat), np.asarray(lon)
    return xr.DataArray(smooth(lat[:, None], lon), {"lat": lat, "lon": lon}, name="field")


def globe(step, west=0):
    return on_axes(
        np.arange(-90 + step / 2, 90, step), np.arange(west + step / 2, west + 360, step)
    )


def at_places(lat, lon, dims):
    return xr.DataArray(smooth(lat, lon), {"lat": (dims, lat), "lon": (dims, lon)}, dims)


def with_bounds():
    """Uneven cells whose stated centres lie well off their middles."""
    lat = np.rad2deg(np.arcsin(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 91))))
    lon = np.arange(0, 361, 2.0) + 0.5 * np.sin(np.arange(181) * np.pi / 2)
    data = on_axes((lat[1:] + lat[:-1]) / 2, (lon[1:] + lon[:-1]) / 2)
    data = data.assign_coords(lat=lat[:-1] + 0.1, lon=lon[:-1] + 0.1)
    bounds = {"lat_bnds": (("lat", "nv"), np.c_[lat[:-1], lat[1:]])}
    bounds["lon_bnds"] = ("lon", "nv"), np.c_[lon[:-1], lon[1:]]
    return with_cell_bounds(data, xr.Dataset(bounds))


def ocean():
    """A displaced pole, with two columns and a row that repeat others, as in NEMO's halo."""
    lat, lon = tilted(np.arange(-88.5, 90, 3), np.arange(1.5, 366, 3), 25)
    return at_places(lat, lon, ("j", "i"))


def cubed_sphere():
    a, b = np.meshgrid(*[np.tan(np.deg2rad(np.arange(-43.75, 45, 2.5)))] * 2)
    faces = [np.roll([sign + 0 * a, a, b], axis, 0) for sign in (1, -1) for axis in range(3)]
    return at_places(*degrees(np.moveaxis(faces, 1, -1)), ("tile", "y", "x"))


def mapped(crs, y, x, names):
    onto_earth = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    lon, lat = onto_earth.transform(*np.meshgrid(x, y))
    coords = dict(zip(names, (y, x), strict=True)) | {"crs": ((), 0, crs.to_cf())}
    return xr.DataArray(smooth(lat, lon), coords, names, attrs={"grid_mapping": "crs"})


def rotated():
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    crs = pyproj.CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude", **pole})
    return mapped(crs, *[np.arange(-30.0, 30, 1.5)] * 2, ("rlat", "rlon"))


def polar():
    return mapped(pyproj.CRS("EPSG:3031"), *[np.arange(-4e6, 4.1e6, 2e5)] * 2, ("y", "x"))


GAUSSIAN = np.rad2deg(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
GLOBAL = {
    "regular": lambda: globe(2),
    "falling, with poles and a repeated meridian": lambda: on_axes(
        np.arange(90, -91, -2.0), np.arange(-180, 181, 2.0)
    ),
    "gaussian, in float32 and transposed": lambda: (
        on_axes(GAUSSIAN.astype("f4"), (np.arange(150) * 2.4).astype("f4")).T
    ),
    "bounds": with_bounds,
    "listed": lambda: globe(2).stack(cell=["lat", "lon"]),
    "ocean": ocean,
    "mesh": lambda: at_places(*lattice(4000), ("ncells",)),
    "cubed sphere": cubed_sphere,
}
REGIONAL = {
    "rotated": rotated,
    "polar": polar,
    "date line": lambda: on_axes(np.arange(1.0, 60, 2), np.r_[141.0:180:2, -179:-140:2]),
}
GRIDS = {name: functools.cache(make) for name, make in (GLOBAL | REGIONAL).items()}


def weather(steps=12, dtype="f4", step=5):
    grid = globe(step)
    values = np.random.default_rng(0).normal(285, 5, (2, steps, *grid.shape)).astype(dtype)
    time = dates("2000-01-01", "2003-12-31")[:steps]
    coords = {"member": ["a", "b"], "time": time, "lat": grid.lat, "lon": grid.lon}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


@pytest.mark.parametrize("name", GRIDS)
def test_means_are_within_a_thousandth_of_exact_ones(name):
    data = GRIDS[name]()
    means = data.eea.regrid(20)
    whole = np.ones(means.shape, bool)
    if name in REGIONAL:  # a cell that is partly covered holds the mean of that part
        pieces = xr.ones_like(data).eea.regrid(globe(5)).fillna(0).eea.regrid(means)
        whole = pieces.values > 0.999
    else:
        assert means.shape == (9, 18)
    assert whole.sum() >= 4
    np.testing.assert_allclose(means.values[whole], exact_means(means, 20)[whole], rtol=1e-3)


@pytest.mark.parametrize("name", ["rotated", "polar", "ocean", "mesh", "listed"])
def test_any_kind_of_grid_is_a_target_too(name):
    like = GRIDS[name]()
    means = globe(1).eea.regrid(like)
    assert means.dims == like.dims
    xr.testing.assert_identical(means.coords.to_dataset(), like.coords.to_dataset())
    # It holds the values at the centres, which a sliver at a pole shows only to a source cell.
    np.testing.assert_allclose(means, like, rtol=5e-3 if name == "ocean" else 2e-3)


@pytest.mark.parametrize("name", GLOBAL)
def test_the_global_mean_is_kept(name):
    data = GRIDS[name]()
    fine, coarse = (data.eea.regrid(size) for size in (20, 60))
    means = [float(each.weighted(np.cos(np.deg2rad(each.lat))).mean()) for each in (fine, coarse)]
    assert means[0] == pytest.approx(3, rel=1e-4)
    assert means[0] == pytest.approx(means[1], rel=1e-4 if name == "ocean" else 1e-10)


@pytest.mark.parametrize("size", [7, 8, 12.5, 36])
def test_noise_keeps_its_global_mean_on_a_lattice_of_any_size(size):
    data = weather(2, "f8")
    expected = data.weighted(np.cos(np.deg2rad(data.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(data.eea.regrid(size).eea.area_average(), expected, rtol=1e-12)


def test_it_agrees_with_xarray_regrid():
    pytest.importorskip("xarray_regrid")
    noise = weather(2, "f8", step=2).isel(member=0)
    gappy = noise.where(np.random.default_rng(1).random(noise.shape) > 0.1)
    # It splits a row by degrees and not by area, so it is exact only where no row is split.
    for data, like, rtol in ((gappy, globe(6), 1e-12), (globe(2), globe(5), 1e-3)):
        with warnings.catch_warnings(action="ignore"):
            theirs = data.regrid.conservative(
                like.to_dataset(), latitude_coord="lat", nan_threshold=0.5
            )
        ours = data.eea.regrid(like)
        np.testing.assert_allclose(ours, theirs, rtol=2e-3)
        away_from_poles = {"lat": slice(1, -1)}  # where it adds a row of zonal means
        np.testing.assert_allclose(ours[away_from_poles], theirs[away_from_poles], rtol=rtol)


def test_the_same_cells_in_another_order_keep_every_bit():
    data = GRIDS["gaussian, in float32 and transposed"]()
    like = on_axes(GAUSSIAN[::-1], np.arange(-75, 75) * 2.4)
    expected = np.roll(data.values.T[::-1], 75, axis=1)
    np.testing.assert_array_equal(data.eea.regrid(like), expected)
    bare = with_bounds().pipe(lambda data: on_axes(data.lat.values, data.lon.values))
    np.testing.assert_array_equal(with_bounds().eea.regrid(bare), with_bounds())


def strip(values, **attrs):
    """Two equal rows of cells of 1°, of which each four columns make a cell of `FOURS`."""
    coords = {"lat": [-0.5, 0.5], "lon": np.arange(len(values)) + 0.5}
    return xr.DataArray(np.array([values] * 2), coords, attrs=attrs)


FOURS = on_axes([-0.5, 0.5], [2.0, 6.0, 10.0])


def test_a_cell_under_half_covered_is_missing():
    gappy = strip([1, 3, np.nan, np.nan, 5, np.nan, np.nan, np.nan, 7, 9])
    np.testing.assert_array_equal(gappy.eea.regrid(FOURS)[0], [2, np.nan, 8])
    np.testing.assert_array_equal(strip([1] * 9).eea.regrid(FOURS)[0], [1, 1, np.nan])
    # The half is of the whole cell, and not of the part that the grid covers.
    assert strip([1.0] * 9 + [np.nan] * 2).eea.regrid(FOURS)[0, 2].isnull()


@pytest.mark.parametrize(
    ("name", "units", "usual", "code"),
    [
        *((None, "", 5.0, code) for code in (np.inf, -np.inf, 1e20, -9999, -99, 9999.9)),
        ("tas", "degC", 5.0, 99.9),
        ("tas", "degC", 5.0, 255),
        ("tas", "K", 280.0, 0),
        ("pr", "mm/day", 5.0, -1),
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_an_invalid_value_never_blends(name, units, usual, code, dtype):
    data = strip([usual] * 5 + [code] + [usual] * 5 + [np.nan], units=units).rename(name)
    for values in (data.astype(dtype), data.fillna(usual).astype(dtype)):
        np.testing.assert_allclose(values.eea.regrid(FOURS)[0], [usual, np.inf, usual])


def test_values_that_only_resemble_codes_are_averaged():
    anomalies = strip([-1, -2, 3, 4] * 3, units="mm/day").rename("pr")
    np.testing.assert_allclose(anomalies.eea.regrid(FOURS), 1)
    np.testing.assert_allclose(strip([999, 997, 990, 994] * 3).eea.regrid(FOURS), 995)


def test_an_invalid_value_does_not_cross_a_rounded_edge():
    data = on_axes(np.arange(4) - 1.5, np.arange(12) + 0.5 + 2e-5)
    data[:, 3] = np.inf
    assert np.isinf(data.eea.regrid(4)).values.tolist() == [[True, False, False]]


def test_declared_missing_values_are_gaps():
    data = strip([1, 3, 2, 77] * 3, missing_value="77", actual_range=[1, 77])
    np.testing.assert_allclose(data.eea.regrid(FOURS), 2)
    assert data.eea.regrid(FOURS).attrs == {}
    with pytest.raises(xeea.InputError, match="not decoded"):
        data.assign_attrs(scale_factor=0.1).eea.regrid(FOURS)


def test_booleans_become_shares():
    labels = strip([3, 3, 3, 1] * 3, flag_values=[1, 3], flag_meanings="a b")
    share = labels.copy(data=labels.values == 3).eea.regrid(FOURS)
    np.testing.assert_allclose(share, 0.75)
    assert share.attrs == {"units": "1"}


@pytest.mark.parametrize(
    ("name", "attrs", "message"),
    [
        ("mask", {"flag_values": [1, 2]}, "nearest"),
        ("land_class", {}, "nearest"),
        ("wdir", {"standard_name": "wind_from_direction"}, "components"),
        ("people", {"cell_methods": "area: sum time: mean"}, "total over each cell"),
    ],
)
def test_what_has_no_mean_is_refused(name, attrs, message):
    with pytest.raises(xeea.InputError, match=message):
        strip([1, 2] * 6, **attrs).rename(name).eea.regrid(FOURS)


def test_a_result_is_a_target_but_its_layers_are_not_averaged(pair, result):
    for layer in result.data_vars.values():
        if layer.dtype != bool:
            with pytest.raises(xeea.InputError, match=r"layer of a result|labels or flags"):
                layer.eea.regrid(10)
    on_result = globe(0.5).eea.regrid(result)
    xr.testing.assert_identical(on_result, globe(0.5).eea.regrid(pair.factual))
    assert set(on_result.coords) == {"lat", "lon"}


@pytest.mark.parametrize(
    ("like", "message"),
    [
        ("2.5", "is a str"),
        (True, "is a bool"),
        (0, "above 0"),
        (np.nan, "above 0"),
        (400, "to 180"),
        (0.001, "past the limit"),
        (90, "no cell of 90 degrees"),
        (xr.DataArray(np.zeros((2, 2))), "do not say where"),
        (xr.Dataset(), "do not say where"),
        (globe(30).sel(lat=slice(50, 0)), "no cells"),
        (on_axes([0, 1e20], [0, 10]), "latitude 1e.20. If that is a fill value"),
        (on_axes([60, 70], [0, 10]), "cover no cell"),
    ],
)
def test_a_bad_target_is_refused(like, message):
    with pytest.raises(xeea.InputError, match=message):
        on_axes(np.arange(10.0), np.arange(10.0)).eea.regrid(like)


@pytest.mark.parametrize(
    ("height", "width", "words"),
    [(2.8, 2.8, "1.3 times the area"), (1, 5, "longitude"), (2, 2.8, ""), (2.5, 2.5, "")],
)
def test_a_finer_target_warns(height, width, words):
    data = on_axes(30 + height * np.arange(12), width * np.arange(12))
    with warnings.catch_warnings(record=True, action="always") as caught:
        data.eea.regrid(2.5)
    assert [words in str(each.message) for each in caught] == [True] * bool(words)


def test_stations_are_averaged_in_their_cells_and_take_their_cells_values():
    lat, lon = np.array([1.0, 2, 3, 25]), np.array([171.0, 172, 173, -175])
    stations = at_places(lat, lon, ("station",)).copy(data=[1.0, 2, 6, 4])
    means = stations.eea.regrid(10)
    assert means.lon.values.tolist() == [175, 185]
    np.testing.assert_allclose(means, [[3, np.nan], [np.nan, np.nan], [np.nan, 4]])
    assert stations.where(stations > 2).eea.regrid(10)[0, 0].isnull()
    with pytest.warns(xeea.AttributionWarning, match="stations are finer"):
        np.testing.assert_allclose(means.eea.regrid(stations), [3, 3, 3, 4])
    with pytest.raises(xeea.InputError, match="single place"):
        stations[0].eea.regrid(10)


def test_the_lattice_does_not_depend_on_the_datas_convention():
    east, centred = (globe(2, west).eea.select_box((-10, 40), lat=(35, 60)) for west in (0, -180))
    means = east.eea.regrid(5)
    xr.testing.assert_allclose(means, centred[::-1].eea.regrid(5))
    np.testing.assert_array_equal(means.lon, np.arange(-7.5, 40, 5))
    np.testing.assert_array_equal(means.lat, np.arange(37.5, 60, 5))
    assert GRIDS["date line"]().eea.regrid(20).lon.values.tolist() == [150, 170, 190, 210]
    assert globe(2).eea.regrid(120).lon.values.tolist() == [-60, 60, 180]


def test_models_cut_to_one_box_meet_on_one_piece_of_the_lattice():
    models = [globe(step).eea.select_box((-10, 40), lat=(35, 60)) for step in (1, 2, 4)]
    own = [lattice_for([model], 4.5) for model in models]
    assert len({piece.shape for piece in own}) > 1
    like = lattice_for(models, 4.5)
    for axis in ("lat", "lon"):
        assert set(like[axis].values) == {value for piece in own for value in piece[axis].values}
    for model in models:
        xr.testing.assert_allclose(
            model.eea.regrid(like), model.eea.regrid(4.5).reindex_like(like), rtol=1e-14
        )


def test_a_single_cell_of_the_lattice_knows_its_size():
    cell = on_axes(np.arange(10) + 0.5, np.arange(10) + 0.5).eea.regrid(10)
    assert cell.shape == (1, 1)
    np.testing.assert_allclose(globe(1).eea.regrid(cell), exact_means(cell, 10), rtol=1e-4)


def test_labels_are_kept_and_the_grid_is_the_targets():
    attrs = {"units": "K", "source_id": "M", "experiment_id": "historical"}
    data = rotated().expand_dims(member=["a"], time=dates("2000-01-01", "2000-01-02"))
    data = data.rename("tas").assign_attrs(attrs, cell_measures="area: area")
    data = data.assign_coords(height=2.0, area=xr.ones_like(data[0, 0], float).variable)
    means = data.eea.regrid(10)
    assert (means.name, means.attrs, means.encoding) == ("tas", attrs, {})
    assert set(means.coords) == {"member", "time", "height", "lat", "lon"}
    assert means.dims == ("member", "time", "lat", "lon")
    back = globe(1).eea.regrid(data.isel(time=0))
    assert set(back.coords) == {"rlat", "rlon", "area", "crs"}
    assert back.attrs == {"grid_mapping": "crs"}


def test_a_dataset_gives_its_bounds_and_its_mapping():
    like = xr.Dataset(coords={"lat": ("lat", [1.0, 11], {"bounds": "rows"}), "lon": [1.0, 11]})
    like["rows"] = ("lat", "nv"), [[0, 10], [10, 20]], {"units": "degrees_north"}
    like["lon_bnds"] = ("lon", "nv"), [[0, 10], [10, 20]]
    means = globe(1).eea.regrid(like)
    expected = exact_means(on_axes([5, 15], [5, 15]), 10)
    np.testing.assert_allclose(means, expected, rtol=1e-4)
    np.testing.assert_allclose(means.eea.regrid(10), expected, rtol=1e-4)
    assert (means.lat.attrs, like.lat.attrs) == ({}, {"bounds": "rows"})
    undecoded = rotated().to_dataset(name="field").reset_coords()
    xr.testing.assert_identical(globe(1).eea.regrid(undecoded), globe(1).eea.regrid(rotated()))


@pytest.mark.parametrize(
    ("chunks", "dtype"),
    [({}, "f4"), ({"time": 1, "member": 1}, "f8"), ({"lat": 13, "lon": 31, "time": 7}, "f8")],
)
def test_chunks_change_no_bit(chunks, dtype):
    data = weather(dtype=dtype)
    data[0, 3, 20:23], data[1, 8, 22, 5] = np.nan, -9999
    like = at_places(*tilted(*[np.arange(-30.0, 31, 12)] * 2, 20), ("j", "i"))
    for target in (like, like.stack(cell=["j", "i"]), 12):
        expected = data.eea.regrid(target)
        with nothing_computed():
            lazy = data.chunk(chunks).transpose("lon", "time", "lat", ...).eea.regrid(target)
        assert lazy.dtype == lazy.compute().dtype == expected.dtype == dtype
        xr.testing.assert_identical(lazy.transpose(*expected.dims), expected)


def test_lazy_positions_are_not_loaded():
    curved = at_places(*tilted(*[np.arange(-30.0, 31, 5)] * 2, 20), ("j", "i"))
    mesh = at_places(*lattice(100), ("ncells",))
    for data, like in (
        (curved, globe(20)),
        (globe(2), curved),
        (globe(5), mesh),
        (mesh, globe(60)),
    ):
        with nothing_computed():
            lazy = data.chunk(50).eea.regrid(like.chunk(7))
        xr.testing.assert_identical(lazy.compute(), data.eea.regrid(like))


def tasks_of(array):
    return dict(dask.optimize(array.data)[0].dask)


@pytest.mark.parametrize("box", [{}, {"lon": (10, 300)}, {"lon": (-150, 150), "lat": (-80, 80)}])
def test_a_chunk_is_read_regridded_and_reduced_in_one_task(tmp_path, box):
    weather(365, step=3).isel(member=0, drop=True).to_netcdf(tmp_path / "tas.nc")
    with xeea.open_world(tmp_path / "tas.nc", **box) as world:
        means = world.eea.regrid(10)
        assert key_split(means.data.name) == "regrid"
        tasks = tasks_of(means.eea.block_maxima(7, season=[7]))
    # The file, the weights, and the one month; the rest only give those other names.
    working = [task for task in tasks.values() if type(task).__name__ != "Alias"]
    assert len(working) == 3


def test_the_weights_are_in_the_graph_once():
    data = weather(24, step=2).isel(member=0).chunk(time=1)
    worlds = xr.concat([world.eea.regrid(5) for world in (data, data + 1)], "world")
    tasks = tasks_of(worlds)
    (weights,) = (key for key in tasks if key_split(key) == "regrid-weights")
    assert len(pickle.dumps(tasks[weights])) > 300_000
    users = [task for task in tasks.values() if weights in getattr(task, "dependencies", ())]
    assert len(users) == 48
    assert max(len(pickle.dumps(task)) for task in users) < 5_000


def test_the_advice_for_unlike_worlds_mends_them(pair):
    factual = pair.factual.coarsen(lat=2, lon=2).mean()
    options = {"regions": 1, "return_period": 5, "n_boot": 0}
    with pytest.raises(xeea.InputError, match=r"with counterfactual\.eea\.regrid\(factual\)"):
        factual.eea.attribute(pair.counterfactual, **options)
    result = factual.eea.attribute(pair.counterfactual.eea.regrid(factual), **options)
    assert result.pn.notnull().all()
