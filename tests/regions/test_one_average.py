"""Boxes, whole grids and single maps are averaged by the areas that polygons meet."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from support import nothing_computed

import xeea
from tests.regions.test_shares import GRIDS

YEARS = pd.date_range("1991-07-01", periods=30, freq="12MS")
EVENT = {"year": 2020, "change": "shift", "warming": 1, "distribution": "normal", "n_boot": 20}


def band_areas(edges):
    return np.diff(np.sin(np.deg2rad(edges)))


@pytest.fixture
def coarse(tmp_path):
    """A file of 3° cells whose edges lie on multiples of 3, and its data."""
    coords = {"time": YEARS, "lat": np.arange(37.5, 54, 3), "lon": np.arange(1.5, 360, 3)}
    values = np.random.default_rng(0).normal(20, 2, (30, 6, 120))
    data = xr.DataArray(values, coords, name="tas", attrs={"units": "degC"})
    data.to_netcdf(tmp_path / "tas.nc")
    pd.Series(np.linspace(0, 1, 30), YEARS.year).rename_axis("year").to_csv(tmp_path / "gmst.csv")
    return data


BOXES = {
    "across Greenwich": ((-1, 2), (41, 44), [1, 2], [41, 42, 44], [119, 0], [1, 2]),
    "inside one cell": ((3.2, 3.9), (42.1, 42.6), [2], [42.1, 42.6], [1], [1]),
    "a point": ((4, 4), (43, 43), [2], [42, 45], [1], [1]),
}


@pytest.mark.parametrize("box", BOXES)
def test_a_box_counts_shares_in_a_call_a_study_and_the_command(box, coarse, tmp_path, command):
    lon, lat, rows, edges, columns, widths = BOXES[box]
    weights = np.outer(band_areas(edges), widths)
    expected = (coarse.values[:, rows][:, :, columns] * weights).sum((1, 2)) / weights.sum()
    with nothing_computed():
        lazy = coarse.chunk(time=7).eea.area_average(lon=lon, lat=lat)
    np.testing.assert_allclose(lazy, expected)

    files, gmst = str(tmp_path / "tas.nc"), str(tmp_path / "gmst.csv")
    record = {"name": "record", "files": files, "covariate": gmst}
    study = {"event": EVENT | {"lon": list(lon), "lat": list(lat)}, "observations": [record]}
    np.testing.assert_allclose(xeea.run_study(study).record_value.sel(source="record"), expected)

    options = "--area-average --change shift --warming 1 --distribution normal --n-boot 20"
    words = options.split()
    words += ["--lon", *lon, "--lat", *lat, "--covariate", gmst, "--output", tmp_path / "out.nc"]
    status, _, errors = command("trend", files, *words)
    assert status == 0, errors
    fit = lazy.compute().eea.attribute_trend(
        xeea.read_series(gmst), change="shift", warming=1, distribution="normal", n_boot=20
    )
    assert xr.load_dataset(tmp_path / "out.nc").slope.item() == pytest.approx(fit.slope.item())


@pytest.mark.parametrize(
    "grid", ["poles and a repeat", "gaussian", "listed", "mesh", "rotated, bare"]
)
def test_a_box_is_its_polygon_on_any_grid(grid):
    data = GRIDS[grid]()[0]
    for land in (False, True):
        expected = data.eea.area_average(shapely.box(-4.3, 41.2, 13.1, 52.9), land)
        average = data.eea.area_average(land=land, lon=(355.7, 13.1), lat=(41.2, 52.9))
        np.testing.assert_allclose(average, expected, atol=2e-3)


def test_a_box_and_a_polygon_count_what_they_have_in_common(coarse):
    within = shapely.box(0, 40, 4, 44) | shapely.box(175, 40, 180, 44)
    average = coarse.eea.area_average(within, lon=(179, 1))
    common = shapely.box(0, 40, 1, 44) | shapely.box(179, 40, 180, 44)
    np.testing.assert_allclose(average, coarse.eea.area_average(common))
    with pytest.raises(xeea.InputError, match="no cell in common"):
        coarse.eea.area_average(within, lon=(4.5, 5))


def test_a_box_off_the_grid_is_refused_and_one_half_on_it_warned_of(coarse):
    with pytest.raises(xeea.InputError, match="no cell lies in the box"):
        coarse.eea.area_average(lat=(0, 10))
    with pytest.warns(
        xeea.AttributionWarning, match=r"only 50% of the region \(longitudes -6 to 6"
    ):
        coarse[..., :10].eea.area_average(lon=(-6, 6), lat=(40, 50))


def test_cells_without_a_size_are_in_a_box_by_their_centres(coarse):
    row = coarse.sel(lat=[40.5]).drop_encoding()
    np.testing.assert_allclose(row.eea.area_average(lon=(1, 5)), row[:, 0, :2].mean("lon"))


@pytest.mark.parametrize("has_bounds", [True, False])
def test_whole_uneven_rows_weigh_by_their_edges(tmp_path, has_bounds):
    lat = np.array([10.0, 20, 26, 30, 33, 36])
    edges = [0, 17, 21, 29, 31, 35, 40] if has_bounds else [5, 15, 23, 28, 31.5, 34.5, 37.5]
    values = np.random.default_rng(1).normal(size=(3, 6, 2))
    data = xr.DataArray(values, {"time": YEARS[:3], "lat": lat, "lon": [0.5, 1.5]}, name="tas")
    stored = data.to_dataset()
    if has_bounds:
        stored["lat_bnds"] = ("lat", "side"), np.column_stack([edges[:-1], edges[1:]])
        stored["lon_bnds"] = ("lon", "side"), [[0.0, 1], [1, 2]]
    stored.to_netcdf(tmp_path / "rows.nc")
    by_row, areas = values.mean(axis=2), band_areas(edges)
    with xeea.open_world(tmp_path / "rows.nc") as world:
        np.testing.assert_allclose(world.eea.area_average(), np.average(by_row, 1, areas))
        for average in (
            world.eea.select_box(lat=(19, 31)).eea.area_average(),
            world.eea.area_average(shapely.box(0, edges[1], 2, edges[4])),
            world.eea.area_average(lat=(edges[1], edges[4])),
        ):
            np.testing.assert_allclose(average, np.average(by_row[:, 1:4], 1, areas[1:4]))


def test_a_map_without_time_is_averaged_as_one_step_is(coarse):
    region = {"within": shapely.box(1, 41, 8, 47)}
    for options in ({}, region):
        expected = coarse.eea.area_average(**options)
        xr.testing.assert_identical(coarse[4].eea.area_average(**options), expected[4])
        members = coarse.drop_vars("time").rename(time="member").chunk(member=8)
        np.testing.assert_array_equal(members.eea.area_average(**options), expected)
    with pytest.raises(xeea.InputError, match="time_dim"):
        coarse.drop_vars("time").rename(time="lead").eea.area_average()


CONE = "+proj=lcc +lat_1=45 +lat_2=55 +lat_0=50 +lon_0=10 +R=6371000 +x_0=600000 +y_0=400000"
FOOT = 1200 / 3937


def cf_parameters(unit):
    parameters = pyproj.CRS(CONE).to_cf()
    del parameters["crs_wkt"]
    return parameters | {"false_easting": 6e5 / unit, "false_northing": 4e5 / unit}


@pytest.mark.parametrize(
    ("units", "metres", "mapping"),
    [
        ("m", 1, cf_parameters(1)),
        ("km", 1000, cf_parameters(1000)),
        ("Kilometers", 1000, cf_parameters(1)),  # against CF, as some servers write it
        ("100 km", 1e5, cf_parameters(1e5)),
        ("ft", 0.3048, cf_parameters(0.3048)),
        ("km", 1000, pyproj.CRS(CONE).to_cf()),
        ("km", 1000, pyproj.CRS(CONE + " +units=km").to_cf()),
        ("US survey foot", FOOT, pyproj.CRS(CONE + " +units=us-ft").to_cf()),
        ("", FOOT, pyproj.CRS(CONE + " +units=us-ft").to_cf()),
    ],
)
def test_a_mapping_places_a_grid_in_any_unit_of_length(units, metres, mapping):
    axis = np.arange(0, 1.2e6, 1e5)
    lon, lat = pyproj.Proj(CONE)(*np.meshgrid(axis, axis), inverse=True)
    axes = {dim: (dim, axis / metres, {"units": units}) for dim in "yx"}
    mapped = xr.DataArray(lat + lon, axes | {"crs": ((), 0, mapping)}, ("y", "x"))
    located = xr.DataArray(
        lat + lon, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}, ("y", "x")
    )
    box = {"lon": (6, 12), "lat": (48, 52)}
    assert mapped.eea.area_average(**box) == pytest.approx(located.eea.area_average(**box).item())
    true_areas = 1 / pyproj.Proj(CONE).get_factors(lon, lat).areal_scale
    np.testing.assert_allclose(
        mapped.eea.area_average(), np.average(lat + lon, None, true_areas), 1e-5
    )


def test_a_mapping_may_say_that_y_and_x_are_latitude_and_longitude(coarse):
    mapped = coarse.rename(lat="y", lon="x").assign_coords(crs=((), 0, pyproj.CRS(4326).to_cf()))
    for box in ({}, {"lon": (-1, 2), "lat": (41, 44)}, {"lon": (0, 6), "lat": (39, 45)}):
        np.testing.assert_allclose(mapped.eea.area_average(**box), coarse.eea.area_average(**box))
