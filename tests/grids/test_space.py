import numpy as np
import pytest
import xarray as xr
from support import assert_same, attribute, daily, nothing_computed, weekly

import xeea


@pytest.fixture(scope="module")
def worlds():
    return weekly(daily(seed=1, scale=1.2)), weekly(daily())


@pytest.fixture(scope="module")
def clean(worlds):
    return attribute(*worlds)


@pytest.mark.parametrize(
    "names",
    [
        ("valid_time", "latitude", "longitude"),
        ("time_counter", "LAT", "LON"),
        ("T", "nav_lat", "nav_lon"),
        ("Time", "y", "x"),
    ],
)
def test_common_names_in_one_world_or_both(worlds, clean, names):
    renamed = [world.rename(dict(zip(world.dims, names, strict=True))) for world in worlds]
    assert_same(attribute(*renamed), clean)
    assert_same(attribute(worlds[0], renamed[1].T), clean)


def test_cf_attributes_come_before_names(worlds, clean):
    marked = []
    for world in worlds:
        world = world.rename(time="a", lat="c", lon="b").expand_dims(d=[1])
        world["c"].attrs, world["b"].attrs = (
            {"units": "degrees_north"},
            {"standard_name": "longitude"},
        )
        world["d"].attrs = {"standard_name": "realization"}
        marked.append(world)
    assert_same(attribute(*marked), clean)


@pytest.mark.parametrize("name", ["member", "member_id", "realization", "number"])
def test_members_are_pooled_and_padding_adds_nothing(worlds, clean, name):
    halves = [xr.concat([w[:104], w[104:].assign_coords(time=w.time[:104])], name) for w in worlds]
    assert_same(attribute(*halves), clean)
    padded = [
        xr.concat([half[0] * np.nan, half[0], half[1]], name).chunk({name: 1}) for half in halves
    ]
    assert_same(attribute(*padded).compute(), clean)


def test_paired_members_are_matched_by_label(worlds):
    ensemble = xr.concat(worlds, xr.DataArray(["r1", "r2"], dims="member"))
    found = attribute(ensemble, ensemble[::-1], paired=True)
    np.testing.assert_allclose(found.probability_ratio_upper, 1)


@pytest.mark.parametrize("name", ["model", "height", "anything"])
def test_a_further_dimension_gets_a_result_each(worlds, clean, name):
    labels = xr.DataArray([2, 10], dims=name)
    both = attribute(xr.concat(worlds, labels).chunk(), xr.concat(worlds[::-1], labels)).compute()
    assert_same(both.sel({name: 2}), clean)
    assert_same(both.sel({name: 10}), attribute(*worlds[::-1]))
    assert_same(attribute(xr.concat(worlds, labels), worlds[1]).sel({name: 2}), clean)
    with pytest.raises(xeea.InputError, match=f"differ along '{name}'"):
        attribute(xr.concat(worlds, labels), xr.concat(worlds, labels + 1))


def test_an_ambiguous_dimension_is_refused_until_it_is_named(worlds, clean):
    flat = [
        xr.DataArray(w.values.reshape(-1, 6), {"time": w.time}, ("time", "thing")) for w in worlds
    ]
    with pytest.raises(xeea.InputError, match="space_dims"):
        attribute(*flat)
    np.testing.assert_array_equal(attribute(*flat, space_dims="thing").pn, clean.pn.values.ravel())
    assert attribute(*flat, member_dim="thing", regions=1).n_seasons_factual == 96
    assert attribute(*flat, space_dims=[], regions=1).pn.dims == ("thing",)


def test_stacked_and_unstructured_cells_and_a_single_series(worlds, clean):
    stacked = [world.stack(cell=("lat", "lon")) for world in worlds]
    for pair in (stacked, [world.reset_index("cell").rename(cell="ncells") for world in stacked]):
        found = attribute(*pair)
        np.testing.assert_array_equal(found.pn, clean.pn.values.ravel())
        np.testing.assert_array_equal(found.lon, stacked[0].lon)
    series = attribute(worlds[0][:, 1, 2], worlds[1][:, 1, 2], regions=None)
    assert series.pn.equals(attribute(*worlds, regions=None).pn[1, 2])
    assert series.eea.by_region().pn == series.pn


def test_the_inputs_own_region_coordinate_is_kept(worlds):
    found = attribute(worlds[0].assign_coords(region=("lat", ["south", "north"])), worlds[1])
    assert found.input_region.values.tolist() == ["south", "north"]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda data: data.isel(lat=slice(None, None, -1)),
        lambda data: data.assign_coords(lon=data.lon % 360).sortby("lon"),
        lambda data: data.assign_coords(
            lat=data.lat.astype("f4"), lon=(data.lon % 360).astype("f4")
        ),
    ],
    ids=["descending", "0-360", "float32"],
)
def test_an_equal_grid_written_differently(worlds, clean, rewrite):
    xr.testing.assert_identical(attribute(worlds[0], rewrite(worlds[1])), clean)
    assert_same(attribute(rewrite(worlds[0]), worlds[1]), rewrite(clean))
    assert_same(
        attribute(*worlds, regions=rewrite(clean.region), weights=rewrite(clean.weight)),
        clean.drop_vars("is_medoid"),
    )


@pytest.mark.parametrize("argument", ["counterfactual", "regions", "weights", "event"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.isel(lon=[0, 1]), "'lon' has 3 points .* 2"),
        (lambda x: x.assign_coords(lat=x.lat + 0.01), "'lat' is 40.1"),
    ],
    ids=["size", "shift"],
)
def test_another_grid_is_refused(worlds, argument, spoil, message):
    given = spoil(worlds[1] if argument == "counterfactual" else xr.ones_like(worlds[1][0]))
    advice = "method='nearest'" if argument == "regions" else r"\.eea\.regrid\("
    with (
        nothing_computed(),
        pytest.raises(xeea.InputError, match=f"different grids: {message}.*{advice}"),
    ):
        attribute(worlds[0].chunk(), **{"counterfactual": worlds[1], argument: given})


def globe(lon):
    coords = {"lat": np.arange(80, -81, -20.0), "lon": lon}
    return xr.DataArray(np.broadcast_to(lon % 360, (9, len(lon))), coords)


@pytest.mark.parametrize(
    "lon", [np.arange(0, 360, 10.0), np.arange(-180, 180, 10.0)], ids=["0-360", "180"]
)
@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ((-20, 10), [340, 350, 0, 10]),
        ((340, 10), [340, 350, 0, 10]),
        ((170, -160), [170, 180, 190, 200]),
        ((170, 200), [170, 180, 190, 200]),
    ],
)
def test_a_box_across_a_seam_is_one_piece(lon, box, expected):
    found = globe(lon).eea.select_box(lon=box, lat=(0, 45))
    assert found.values.tolist() == [expected] * 3
    assert (np.diff(found.lon) == 10).all()
    assert (found.lon % 360 == expected).all()
    assert globe(lon).eea.select_box(lon=(-180, 180)).sizes["lon"] == 36


def test_a_box_on_curvilinear_and_scattered_cells():
    grid = globe(np.arange(0, 360, 10.0))
    lat, lon = (c.values for c in xr.broadcast(grid.lat, grid.lon))
    lon = lon + lat / 4
    skewed = xr.DataArray(lon, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}, ("y", "x"))
    inside = ((lon + 30) % 360 <= 60) & (abs(lat) <= 40)
    for data in (skewed, skewed.stack(station=("y", "x"), create_index=False)):
        found = data.eea.select_box(lon=(-30, 30), lat=(-40, 40)).values
        assert sorted(found[~np.isnan(found)]) == sorted(lon[inside])
        assert found.size <= 45
    for box, message in (
        ({"lat": (50, 40)}, "south, north"),
        ({"lon": (1, 2)}, "no cell"),
        ({}, "no edges"),
    ):
        with pytest.raises(xeea.InputError, match=message):
            grid.eea.select_box(**box)


def test_area_weights_of_an_uneven_grid(worlds):
    uneven = worlds[0].assign_coords(lon=[0.0, 1.0, 3.0])
    weight = attribute(uneven, uneven, regions=1, weights="area").weight
    np.testing.assert_allclose(weight[0] / weight[0, 0], [1, 1.5, 2])
