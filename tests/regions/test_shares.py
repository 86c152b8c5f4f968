"""Averages over polygons, against many points that are each given to their cell."""

import functools

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from scipy.spatial import KDTree

import xeea
from tests.support import nothing_computed
from xeea._grids.grid import Grid
from xeea._grids.overlap.cell_shares import label_by_largest_share

TIME = pd.date_range("2000-01-01", periods=3)
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
POLAR = pyproj.CRS("EPSG:3413").to_cf()


def star(lon, lat, radius, vertices=40):
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    reach = radius * (1 + 0.3 * np.sin(5 * angle) + 0.02 * np.sin(900 * angle))
    return shapely.Polygon(np.c_[lon + reach * np.cos(angle), lat + reach * np.sin(angle)])


POLYGONS = {
    "holed": (star(2, 48, 9) - star(3, 47, 3)) | star(20, 58, 2),
    "tiny": star(11.2, 46.3, 0.3),
    "intricate": star(8, 50, 8, 100_000),
    "date line": shapely.box(171, 62.2, 180, 71) | shapely.box(-180, 60.4, -167.3, 69),
    "pole": shapely.Polygon([(-180, 90), (-180, 78), (-40, 84), (70, 73), (180, 78), (180, 90)]),
}
EUROPE, ARCTIC = ["holed", "tiny", "intricate"], ["date line", "pole"]


def vectors(lat, lon):
    lat, lon = np.deg2rad(np.ravel(lat)), np.deg2rad(np.ravel(lon))
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def field(lat, lon, dims, coords):
    """A slope, with noise from cell to cell, so that a wrong share shows."""
    values = vectors(lat, lon) @ [3, 8, 5] + np.random.default_rng(0).normal(size=lat.size)
    values = values.reshape(lat.shape) + np.arange(3).reshape(-1, *[1] * lat.ndim)
    return xr.DataArray(values, {"time": TIME, **coords}, ("time", *dims), "tas")


def nearest(axis, values):
    order = np.argsort(axis)
    return order[np.searchsorted((axis[order][1:] + axis[order][:-1]) / 2, values)]


def regular(lat, lon):
    def cell(y, x):
        around = np.r_[lon - 360, lon, lon + 360]
        return nearest(lat, y) * len(lon) + nearest(around, x) % len(lon)

    data = field(*np.meshgrid(lat, lon, indexing="ij"), ("lat", "lon"), {"lat": lat, "lon": lon})
    if np.ptp(lon) == 360:
        data[..., -1] = data[..., 0].values
    return data, cell


def mapped(mapping, y, x, names, *, positions):
    system = pyproj.CRS.from_cf(mapping)
    onto = pyproj.Transformer.from_crs("OGC:CRS84", system, always_xy=True)
    lon, lat = onto.transform(*np.meshgrid(x, y), direction="INVERSE")
    coords = {"lat": (names, lat), "lon": (names, lon)} if positions else {"crs": ((), 0, mapping)}

    def cell(north, east):
        across, up = onto.transform(east, north)
        return nearest(y, up) * len(x) + nearest(x, across)

    return field(lat, lon, names, {names[0]: y, names[1]: x, **coords}), cell


def mesh(count=6000, south=-90):
    lat = np.rad2deg(np.arcsin(np.linspace(-1, 1, count + 2)[1:-1]))
    lon = np.arange(count) * 137.50776 % 360
    lat, lon = lat[lat > south], lon[lat > south]
    data = field(lat, lon, ("ncells",), {"lat": ("ncells", lat), "lon": ("ncells", lon)})
    return data, lambda y, x: KDTree(vectors(lat, lon)).query(vectors(y, x))[1]


def listed():
    data, cell = GRIDS["regular"]()
    return data.stack(cell=("lat", "lon")).reset_index("cell"), cell


TURNED, METRES = np.arange(-25, 25, 1.0), np.arange(-4e6, 4.01e6, 2e5)
GAUSSIAN = np.rad2deg(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))
GRIDS = {
    "regular": lambda: regular(np.arange(-88.75, 90, 2.5), np.arange(0, 360, 2.5)),
    "poles and a repeat": lambda: regular(np.arange(90, -91, -2.5), np.arange(-180, 181, 2.5)),
    "gaussian": lambda: regular(GAUSSIAN, np.arange(128) * 360 / 128),
    "listed": listed,
    "mesh": mesh,
    "rotated": lambda: mapped(ROTATED, TURNED, TURNED, ("rlat", "rlon"), positions=True),
    "rotated, bare": lambda: mapped(ROTATED, TURNED, TURNED, ("rlat", "rlon"), positions=False),
    "curvilinear": lambda: mapped(POLAR, METRES, METRES, ("j", "i"), positions=True),
    "projected": lambda: mapped(POLAR, METRES + 1e5, METRES + 1e5, ("y", "x"), positions=False),
}
GRIDS = {name: functools.cache(make) for name, make in GRIDS.items()}
CASES = [
    (grid, polygon)
    for grid in GRIDS
    for polygon in (EUROPE if grid not in ("curvilinear", "projected") else [])
    + (ARCTIC if "rotated" not in grid else [])
]


@functools.cache
def points_in(name, count):
    """Points of a lattice that is even on the sphere, in each part's bounding box."""
    found = []
    for part in shapely.get_parts(POLYGONS[name]):
        west, south, east, north = part.bounds
        low, high = np.sin(np.deg2rad([south, north]))
        lat = np.rad2deg(np.arcsin(low + (high - low) * (np.arange(count) + 0.5) / count))
        lon = west + (east - west) * (np.arange(count) * 0.6180339887 % 1)
        shapely.prepare(part)
        weight = np.full(count, (east - west) * (high - low))
        found.append(np.array([lat, lon, weight])[:, shapely.contains_xy(part, lon, lat)])
    return np.hstack(found)


def error_of(grid, polygon, count=20_000):
    """As a share of the field's standard deviation from cell to cell, which is 1."""
    data, cell = GRIDS[grid]()
    lat, lon, weights = points_in(polygon, count)
    expected = np.average(data.values[0].ravel()[cell(lat, lon)], weights=weights)
    return abs(float(data.eea.area_average(within=POLYGONS[polygon])[0]) - expected)


@pytest.mark.parametrize(
    ("grid", "polygon"), [c for c in CASES if c[1] != "intricate" or c[0] in ("gaussian", "mesh")]
)
def test_an_average_is_that_of_many_points(grid, polygon):
    assert error_of(grid, polygon) < 0.005


@pytest.mark.parametrize("grid", ["regular", "poles and a repeat"])
def test_a_box_of_whole_cells_gives_what_the_box_gives(grid):
    data, _ = GRIDS[grid]()
    south, north = (40, 50) if grid == "regular" else (78.75, 90)
    average = data.eea.area_average(within=shapely.box(-11.25, south, 6.25, north))
    box = data.eea.select_box((-10, 5), lat=(south, north))
    np.testing.assert_allclose(average, box.eea.area_average(), rtol=1e-13)
    selected = data.eea.select_region(shapely.box(-11.25, south, 6.25, north))
    xr.testing.assert_equal(selected, box)


@pytest.mark.parametrize(
    ("grid", "polygon"),
    [(grid, "tiny") for grid in ("gaussian", "mesh", "rotated", "rotated, bare", "listed")]
    + [("gaussian", "holed"), ("mesh", "holed"), ("poles and a repeat", "date line")],
)
def test_reading_only_the_bounding_box_changes_nothing(tmp_path, grid, polygon):
    data, within = GRIDS[grid]()[0], POLYGONS[polygon]
    data.to_netcdf(tmp_path / "tas.nc")
    with nothing_computed():
        world = xeea.open_world(tmp_path / "tas.nc", within=within)
        average = (world + 0).eea.area_average(within=within)
    assert world.size < data.size / 3
    np.testing.assert_allclose(average, data.eea.area_average(within=within), rtol=1e-12)
    world.close()


def test_a_failure_of_fast_clipping_is_noticed(monkeypatch):
    data, within = GRIDS["regular"]()[0], star(30, 20, 7)
    expected = data.eea.area_average(within)
    monkeypatch.setattr(shapely, "clip_by_rect", lambda polygons, *_: polygons)
    np.testing.assert_allclose(data.eea.area_average(within.reverse()), expected, rtol=1e-9)


def test_two_regions_of_one_file_stay_apart(tmp_path):
    data = GRIDS["regular"]()[0]
    data.to_netcdf(tmp_path / "tas.nc")
    regions = [shapely.box(west, 40, west + 4, 44) for west in (10, 20)]
    one, other = (xeea.open_world(tmp_path / "tas.nc", within=x).data for x in regions)
    assert (one - other).compute().all()


def test_bounds_in_a_file_give_the_cells(tmp_path):
    rows = regular(np.array([0.0, 1]), np.array([0.0, 1]))[0].to_dataset()
    rows["lat_bnds"] = ("lat", "nv"), [[-0.5, 0.9], [0.9, 1.5]]
    rows["lon_bnds"] = ("lon", "nv"), [[359.5, 0.5], [0.5, 1.5]]
    lat, lon = np.array([[0, 0, 2], [2, 2, 0]]), np.array([[0, 2, 0], [0, 2, 2]])
    places = {
        name: ("cell", np.deg2rad(x.mean(axis=1)), {"units": "radian", "bounds": f"{name}_v"})
        for name, x in (("clat", lat), ("clon", lon))
    }
    triangles = field(lat[:, 0], lon[:, 0], ("cell",), places).to_dataset()
    triangles["clat_v"], triangles["clon_v"] = ((("cell", "nv"), np.deg2rad(x)) for x in (lat, lon))
    within = shapely.box(0.1, 0.6, 0.4, 0.8)
    for name, dataset in (("rows.nc", rows), ("triangles.nc", triangles)):
        dataset.to_netcdf(tmp_path / name)
        average = xeea.open_world(tmp_path / name, within=within).eea.area_average(within)
        np.testing.assert_allclose(average, dataset.tas.values.reshape(3, -1)[:, 0])


def test_a_cut_grid_knows_the_size_of_its_cells_and_a_coarsened_one_its_own():
    data, within = GRIDS["regular"]()[0], shapely.box(9, 45.5, 11, 47)
    cell = data.eea.select_box((10, 10), lat=(46, 47))
    np.testing.assert_allclose(cell.eea.area_average(within), data.sel(lat=46.25, lon=10))
    with pytest.raises(xeea.InputError, match="one row or column"):
        data.sel(lat=[46.25]).eea.area_average(within)
    coarse = data.eea.select_box((0, 42.5), lat=(30, 60)).coarsen(lat=3, lon=3).mean()
    expected = coarse.drop_encoding().eea.area_average(star(20, 45, 6))
    xr.testing.assert_equal(coarse.eea.area_average(star(20, 45, 6)), expected)


def test_stations_are_inside_or_not():
    lat, lon = np.array([48.0, 47, 52, 10]), np.array([356.0, 3, 2, 2])
    data = field(lat, lon, ("station",), {"lat": ("station", lat), "lon": ("station", lon)})
    np.testing.assert_allclose(
        data.eea.area_average(POLYGONS["holed"]), data[:, ::2].mean("station")
    )
    xr.testing.assert_equal(data.eea.select_region(POLYGONS["holed"]), data[:, ::2])


@pytest.mark.parametrize("grid", ["regular", "rotated", "mesh"])
def test_chunks_change_nothing_and_nothing_is_computed(grid):
    data, within = GRIDS[grid]()[0], POLYGONS["holed"]
    land = (data[0] > data[0].quantile(0.2)).drop_vars("quantile")
    lazy = data.chunk(dict.fromkeys(data.dims, 2000 if grid == "mesh" else 40) | {"time": 1})
    with nothing_computed():
        averages = lazy.eea.area_average(within), lazy.eea.area_average(within, land.chunk())
    xr.testing.assert_identical(averages[0].compute(), data.eea.area_average(within))
    xr.testing.assert_identical(averages[1].compute(), data.eea.area_average(within, land))


@pytest.mark.parametrize("factor", [1, 100])
def test_a_land_fraction_may_lie_on_the_uncut_grid(factor):
    data = GRIDS["regular"]()[0]
    fraction = (np.sin(data[0]) ** 2).drop_vars("time")
    box = data.eea.select_box((-10, 10), lat=(40, 50))
    weights = fraction.eea.select_box((-10, 10), lat=(40, 50)) * np.cos(np.deg2rad(box.lat))
    average = box.eea.area_average(land=(factor * fraction).T[::-1])
    np.testing.assert_allclose(average, box.weighted(weights).mean(("lat", "lon")))
    assert average.attrs["region_description"] == "land only"


def test_the_packaged_land_leaves_out_the_sea():
    data = GRIDS["regular"]()[0]
    islands = data.eea.area_average(shapely.box(-27, 62, -12, 68), land=True)
    wider = data.eea.area_average(shapely.box(-29, 60, -10, 67.5), land=True)
    np.testing.assert_allclose(islands, wider)  # both hold Iceland alone
    with pytest.raises(xeea.InputError, match="no land"):
        data.eea.area_average(shapely.box(-40, 30, -35, 35), land=True)


def test_a_region_that_is_covered_in_part_gets_one_warning_with_the_share():
    data, within = GRIDS["regular"]()[0], shapely.box(1.25, 40, 11.25, 50)
    with pytest.warns(xeea.AttributionWarning, match="grid covers only 75%") as caught:
        data.sel(lon=slice(5, 40)).eea.area_average(within)
    assert len(caught) == 1
    lazy = data.where(data.lon > 5).chunk(time=1).eea.area_average(within)
    with pytest.warns(xeea.AttributionWarning, match="data cover only 50%") as caught:
        lazy.compute()
    assert len(caught) == 1


def test_the_outermost_cells_of_a_regional_mesh_end():
    with pytest.warns(xeea.AttributionWarning, match=r"covers only (4[6-9]|5[0-4])"):
        mesh(south=0)[0].eea.area_average(shapely.box(0, -20, 40, 20))


def test_a_region_smaller_than_half_a_cell_selects_the_cell():
    data = GRIDS["regular"]()[0]
    with pytest.warns(xeea.AttributionWarning, match="no cell is half inside"):
        cell = data.eea.select_region(star(10, 46, 0.3))
    xr.testing.assert_equal(cell, data.sel(lat=[46.25], lon=[10]))


def test_cells_less_than_half_inside_are_missing():
    data = regular(np.arange(3.0), np.arange(3.0))[0]
    selected = data.eea.select_region(shapely.Polygon([(-0.5, -0.5), (2.3, -0.5), (-0.5, 2.3)]))
    np.testing.assert_array_equal(selected[0].notnull(), [[True, True], [True, False]])


def test_bad_regions_are_refused():
    data = GRIDS["rotated"]()[0]
    for options, message in [
        ({"within": star(100, -40, 3)}, "no cell or station lies in the region"),
        ({"within": xr.full_like(data[0], 7)}, "mask == number"),
        ({"within": xr.zeros_like(data[0])}, "0 or missing in every cell"),
        ({"within": data > 0}, "time|different grids"),
        ({"land": "land.shp"}, "Polygons go to within"),
    ]:
        with pytest.raises(xeea.InputError, match=message):
            data.eea.area_average(**options)
    with pytest.raises(xeea.InputError, match="where the cells lie"):
        data.mean(("rlat", "rlon")).eea.area_average(star(10, 50, 3))


def test_a_cell_goes_to_the_feature_that_covers_most_of_it():
    data = regular(np.arange(2.0), np.arange(5.0))[0]
    features = [shapely.box(-1, -1, 1.9, 0.5), shapely.box(1.9, -1, 2.6, 0.5)]
    labels = label_by_largest_share(Grid(data, ("lat", "lon")), features)
    np.testing.assert_array_equal(labels, [[0, 0, 1, 1, -1], [-1] * 5])
