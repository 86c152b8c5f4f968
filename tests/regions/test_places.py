"""Where a sample is: stations by name or position, and positions as models store them."""

import numpy as np
import pytest
import xarray as xr
from support import assert_same, attribute, daily, nothing_computed, weekly

import xeea

NAMES = np.array(["Zürich", "Oslo", "Bern", "Rome", "Graz", "Nice"])
NORTH, EAST = np.array([47.4, 59.9, 47.4, 41.9, 47.1, 43.7]), np.array([8.5, 10.8, 7.4, -3, 15, 7])
SHUFFLED = [3, 0, 5, 1, 2, 4]


def stations(seed, **coords):
    data = weekly(daily(seed=seed))
    values = data.values.reshape(-1, 6) * np.arange(1, 7)
    along = {name: ("station", *value) for name, value in coords.items()}
    return xr.DataArray(values, {"time": data.time, **along}, ("time", "station"))


@pytest.mark.parametrize(
    "coords",
    [
        {"name": (NAMES, {"cf_role": "timeseries_id"})},
        {"name": (np.char.encode(NAMES), {"cf_role": "timeseries_id"})},
        {"lat": (NORTH,), "lon": (EAST,)},
        {"clat": (np.deg2rad(NORTH), {"units": "radian"}), "clon": (EAST,)},
    ],
    ids=["names", "bytes", "positions", "radians"],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_stations_in_another_order_are_matched(coords, lazy):
    factual, counterfactual = stations(1, **coords), stations(0, **coords)
    weights = counterfactual.max("time")
    expected = attribute(factual, counterfactual, weights=weights)
    counted = [x.assign_coords(station=range(6)) for x in (factual, counterfactual[:, SHUFFLED])]
    with nothing_computed():
        worlds = [world.chunk(station=4) if lazy else world for world in counted]
        found = attribute(*worlds, weights=weights[SHUFFLED])
    assert_same(found.compute(), expected)
    with pytest.raises(xeea.InputError, match="different grids"):
        attribute(worlds[0][:, 1:], worlds[1][:, 1:]).compute()


def test_names_as_bytes_are_shown_as_text(tmp_path):
    world = stations(0, name=(np.char.encode(NAMES), {"cf_role": "timeseries_id"}))
    result = attribute(world, world, regions=None)
    assert result.eea.by_region().name.values.tolist() == NAMES.tolist()
    assert "Zürich" in result.eea.report(tmp_path / "r.html").read_text(encoding="utf-8")


def test_positions_in_radians():
    degrees = stations(0, lat=(NORTH,), lon=(EAST,))
    radians = stations(
        0, **{n: (np.deg2rad(degrees[n].values), {"units": "rad"}) for n in ("lat", "lon")}
    )
    box = {"lon": (0, 12), "lat": (45, 50)}
    np.testing.assert_array_equal(radians.eea.select_box(**box), degrees[:, [0, 2]])
    found, expected = attribute(radians, degrees), attribute(degrees, degrees)
    assert_same(found.eea.by_region(), expected.eea.by_region())
    assert found.lat.variable.identical(radians.lat.variable)


def as_wrf(data, shift=0):
    north, east = (x.broadcast_like(data).values for x in (data.lat + shift, data.lon))
    dims = ("Time", "south_north", "west_east")
    coords = {"XLAT": (dims, north), "XLONG": (dims, east), "XTIME": ("Time", data.time.values)}
    return xr.DataArray(data.values, coords, dims, attrs=data.attrs)


def test_positions_that_repeat_along_time():
    days = daily(seed=1), daily()
    found = attribute(*(weekly(as_wrf(x)) for x in days))
    assert_same(found, attribute(*map(weekly, days)))
    assert found.XLAT.dims == ("south_north", "west_east")
    with pytest.raises(xeea.InputError, match="latitudes differ"):
        attribute(as_wrf(days[0]), as_wrf(days[1], shift=20))
    drift = xr.DataArray(np.linspace(0, 1, len(days[0])), dims="time")
    with pytest.raises(xeea.InputError, match="moves with time"):
        weekly(as_wrf(days[0], drift))


def test_areas_named_by_cell_measures(tmp_path):
    areas = np.array([[1.0, 2, 3], [4, 5, 15]])
    dataset = daily().assign_attrs(cell_measures="area: extent").to_dataset()
    dataset.assign(extent=(("lat", "lon"), areas)).to_netcdf(tmp_path / "a.nc")
    loaded = xr.load_dataset(tmp_path / "a.nc", decode_coords="all").pr
    with xeea.open_world(tmp_path / "a.nc") as opened:
        for world in (weekly(opened * 1.0), weekly(loaded)):
            found = attribute(world, world, regions=1, weights="area")
            np.testing.assert_allclose(found.weight, areas / 30)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_for_each_region(lazy):
    factual, counterfactual = weekly(daily(seed=1)), weekly(daily())
    labels = factual[0].drop_vars("time").drop_attrs().copy(data=[[16, 16, -1], [17, 17, 17]])
    region = xr.DataArray(
        [16, 17], {"region": [16, 17], "names": ("region", ["North", "South"])}, "region"
    )
    masks = (labels == region).transpose("region", ...)
    with nothing_computed():
        found = attribute(
            factual,
            counterfactual,
            regions=masks.copy(data=masks.chunk(lat=1).data) if lazy else masks,
        )
    assert_same(found.compute(), attribute(factual, counterfactual, regions=labels))
    assert found.eea.by_region().name.values.tolist() == ["North", "South"]
    assert attribute(factual, counterfactual, regions=masks[0]).pn.count() == 2
    with pytest.raises(xeea.InputError, match="overlap"):
        attribute(factual, counterfactual, regions=masks | True)


@pytest.mark.parametrize("names", [["a", "b"], "a b", '["a", "b"]'])
def test_names_of_regions_in_any_form(names):
    world = weekly(daily())
    labels = xr.DataArray([1, 2], dims="lat", attrs={"labels": [1, 2], "names": names})
    assert attribute(world, world, regions=labels).eea.by_region().name.values.tolist() == [
        "a",
        "b",
    ]
