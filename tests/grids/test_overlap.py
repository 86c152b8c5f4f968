"""The overlap, against closed forms, its own sums, counts of points and pyproj's geodesics."""

import functools
import itertools
import subprocess
import sys

import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from scipy.spatial import ConvexHull, KDTree

import xeea
from xeea._grids.grid_layout import GridLayout, grid_of, with_cell_bounds
from xeea._grids.overlap.grid_cells import GridCells, areas_of_cells
from xeea._grids.overlap.shared_areas import (
    Box,
    overlap_with_boxes,
    overlap_with_cells,
    overlap_with_polygons,
)

SQUARE_DEGREES = np.rad2deg(1) ** 2
GLOBE = 4 * np.pi * SQUARE_DEGREES
UNIT_SPHERE = pyproj.Geod(a=1, b=1)


def vectors(lat, lon):
    lat, lon = np.deg2rad(np.broadcast_arrays(lat, lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def degrees(places):
    x, y, z = np.moveaxis(places, -1, 0)
    return np.rad2deg(np.arctan2(z, np.hypot(x, y))), np.rad2deg(np.arctan2(y, x))


def lattice(count):
    """Points that are spread evenly over the sphere."""
    sines = (2 * np.arange(count) + 1) / count - 1
    return np.rad2deg(np.arcsin(sines)), np.arange(count) * 137.50776405 % 360


def box_area(west, east, south, north):
    return (east - west) * np.rad2deg(np.sin(np.deg2rad(north)) - np.sin(np.deg2rad(south)))


def cells_of(data):
    return GridCells.from_grid(grid_of(data))


def field(lat, lon):
    return xr.DataArray(np.zeros((len(lat), len(lon))), {"lat": lat, "lon": lon})


def regular(step, west=0):
    return field(np.arange(-90 + step / 2, 90, step), np.arange(west + step / 2, west + 360, step))


def placed(lat, lon, dims, corners=None):
    data = xr.DataArray(np.zeros(np.shape(lat)), {"lat": (dims, lat), "lon": (dims, lon)}, dims)
    if corners is None:
        return cells_of(data)
    names = zip(("lat_bnds", "lon_bnds"), corners, strict=True)
    bounds = xr.Dataset({name: ((*dims, "nv"), values) for name, values in names})
    return cells_of(with_cell_bounds(data, bounds))


def tilted(lat, lon, tilt):
    """The true places of a grid whose pole is tilted by so many degrees."""
    cos, sin = np.cos(np.deg2rad(tilt)), np.sin(np.deg2rad(tilt))
    return degrees(
        vectors(lat[:, None], lon) @ np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    )


def ocean(tilt, step=6, halo=0):
    """A global curvilinear grid with bounds, whose last columns may repeat its first."""
    lat, lon = np.arange(-90, 90.1, step), np.arange(0, 360.1 + halo * step, step)
    corners = [
        np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], -1)
        for nodes in tilted(lat, lon, tilt)
    ]
    return placed(*tilted(lat[1:] - step / 2, lon[1:] - step / 2, tilt), ("j", "i"), corners)


def triangles():
    """A global mesh with bounds, which go either way round and are padded with a missing value."""
    nodes = vectors(*lattice(400))
    corners = nodes[ConvexHull(nodes).simplices]
    padded = [np.pad(side, [(0, 0), (0, 1)], constant_values=-999) for side in degrees(corners)]
    return placed(*degrees(corners.mean(axis=1)), ("cell",), padded)


def uneven():
    lat, lon = np.array([-90.0, -50, -48, 0, 33, 85, 90]), np.array([-20.0, 0, 1, 170, 200, 340])
    data = field(lat[:-1] + 0.5, lon[:-1] + 0.5)
    bounds = {"lat_bnds": (("lat", "nv"), np.c_[lat[:-1], lat[1:]])}
    bounds["lon_bnds"] = ("lon", "nv"), np.c_[lon[:-1], lon[1:]] % 360
    return cells_of(with_cell_bounds(data, xr.Dataset(bounds)))


def listed():
    stacked = regular(12, -180).stack(cell=["lat", "lon"]).reset_index("cell")
    return cells_of(stacked[np.random.default_rng(0).permutation(stacked.size)])


def polar_stereographic():
    metres = np.arange(-3e6, 3.1e6, 3e5)
    coords = {"y": metres, "x": metres, "crs": ((), 0, pyproj.CRS("EPSG:3031").to_cf())}
    return cells_of(xr.DataArray(np.zeros((21, 21)), coords, ("y", "x")))


GAUSSIAN = np.rad2deg(np.arcsin(np.polynomial.legendre.leggauss(24)[0]))
POLE_TO_POLE = np.arange(90.0, -91, -10)
GLOBAL = {
    "regular": lambda: cells_of(regular(5)),
    "poles and a repeat": lambda: cells_of(field(POLE_TO_POLE, np.arange(-180.0, 181, 10))),
    "gaussian": lambda: cells_of(field(GAUSSIAN, np.arange(48) * 7.5).T),
    "uneven, with bounds": uneven,
    "listed": listed,
    "ocean": lambda: ocean(23),
    "ocean with a halo": lambda: ocean(40, halo=2),
    "corners at the poles": lambda: ocean(0, step=10),
    "edges over the poles": lambda: ocean(15, step=10),
    "triangles": triangles,
    "mesh": lambda: placed(*lattice(700), ("ncells",)),
}
REGIONAL = {
    "rotated": lambda: placed(*tilted(*[np.arange(-20.0, 20, 2)] * 2, 50), ("rlat", "rlon")),
    "date line": lambda: cells_of(field(np.arange(50.0, 70), np.r_[170.0:180, -180:-165])),
    "cut": lambda: cells_of(regular(5).eea.select_box((-12, 12), lat=(42, 43))),
    "projected": polar_stereographic,
    "regional mesh": lambda: placed(*(values[-150:] for values in lattice(2000)), ("ncells",)),
    "centres at the pole": lambda: placed(
        *np.meshgrid(POLE_TO_POLE[:4], np.arange(0.0, 100, 10), indexing="ij"), ("j", "i")
    ),
}
GRIDS = {name: functools.cache(make) for name, make in (GLOBAL | REGIONAL).items()}


def assert_areas(actual, expected, rtol=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=1e-8)


@pytest.mark.parametrize("name", GLOBAL)
def test_a_global_grid_covers_the_globe_once(name):
    assert_areas(areas_of_cells(GRIDS[name]()).sum(), GLOBE)


@pytest.mark.parametrize("name", GRIDS)
def test_rows_and_columns_add_up_to_the_areas_either_way_round(name):
    for other in GLOBAL:
        cells, targets = GRIDS[name](), GRIDS[other]()
        overlap, reverse = overlap_with_cells(cells, targets), overlap_with_cells(targets, cells)
        assert (overlap.shared.data > 0).all()
        assert_areas(overlap.shared.sum(axis=0), overlap.cell_areas)
        if name in GLOBAL:
            assert_areas(overlap.shared.sum(axis=1), overlap.target_areas)
        assert abs(overlap.shared - reverse.shared.T).max() < 1e-9, other
        np.testing.assert_array_equal(overlap.cell_areas, reverse.target_areas)


@pytest.mark.parametrize("name", ["gaussian", "listed", "ocean", "triangles", "mesh", "projected"])
def test_a_cell_shares_nothing_with_its_neighbours(name):
    overlap = overlap_with_cells(GRIDS[name](), GRIDS[name]())
    assert overlap.shared.nnz == len(overlap.cell_areas)
    assert_areas(overlap.shared.diagonal(), overlap.cell_areas)


BOXES = {
    Box(): GLOBE,
    Box(-10.3, 40.1, 35.2, 70.7): box_area(-10.3, 40.1, 35.2, 70.7),
    Box(170, -170, -5, 5): box_area(170, 190, -5, 5),
    Box(350, 10, -90, -81): box_area(-10, 10, -90, -81),
    Box(20, 300, 10, 11): box_area(20, 300, 10, 11),
    Box(south=88.5): box_area(0, 360, 88.5, 90),
    Box(11.01, 11.02, 46.01, 46.02): box_area(11.01, 11.02, 46.01, 46.02),
    Box(5, 5, 0, 10): 0,
}


@pytest.mark.parametrize("name", GLOBAL)
def test_the_parts_of_a_box_add_up_to_its_closed_form(name):
    overlap = overlap_with_boxes(GRIDS[name](), list(BOXES))
    assert_areas(overlap.target_areas, list(BOXES.values()))
    assert_areas(overlap.shared.sum(axis=1), list(BOXES.values()))
    assert_areas(overlap.shared[[0]].toarray()[0], overlap.cell_areas)


def test_each_part_of_a_box_on_a_regular_grid_is_a_box():
    cells = cells_of(regular(5))
    overlap = overlap_with_boxes(cells, [Box(-1, 2, 43, 46), Box(11, 12, 46, 47)])
    numbers, areas = overlap.cells_in(0)
    assert numbers.tolist() == [26 * 72, 26 * 72 + 71, 27 * 72, 27 * 72 + 71]
    rows, columns = [(43, 45), (45, 46)], [(0, 2), (-1, 0)]
    assert_areas(areas, [box_area(*column, *row) for row in rows for column in columns])
    assert overlap.cells_in(1)[0].tolist() == [27 * 72 + 2]


@pytest.mark.parametrize("name", ["ocean", "corners at the poles", "triangles"])
def test_a_cell_has_the_area_of_its_geodesic_polygon(name):
    cells = GRIDS[name]()
    rings = zip(
        *(side.reshape(len(cells.numbers), -1) for side in cells.layout.bounds), strict=True
    )
    areas = [UNIT_SPHERE.polygon_area_perimeter(x[y > -99], y[y > -99])[0] for y, x in rings]
    assert_areas(areas_of_cells(cells), np.abs(areas) * SQUARE_DEGREES)


def test_two_cells_share_the_geodesic_polygon_of_their_intersection():
    """Seen from the globe's centre, great circles are straight, so shapely can intersect them."""
    cells, targets = GRIDS["ocean"](), GRIDS["triangles"]()
    quadrilaterals = vectors(*cells.layout.bounds).reshape(-1, 4, 3)
    corners = vectors(*targets.layout.bounds)[:, :3]
    overlap = overlap_with_cells(cells, targets)
    by_latitude = np.argsort(targets.centres()[0])
    for target in [*by_latitude[::40], by_latitude[-1]]:
        axes = np.linalg.svd(corners[target].mean(axis=0, keepdims=True))[2]
        triangle = corners[target] @ axes.T
        for cell, area in zip(*overlap.cells_in(target), strict=True):
            rings = triangle, quadrilaterals[cell] @ axes.T
            first, second = (shapely.Polygon(ring[:, 1:] / ring[:, :1]) for ring in rings)
            lat, lon = degrees(np.insert(shapely.get_coordinates(first & second), 0, 1, axis=1))
            expected = abs(UNIT_SPHERE.polygon_area_perimeter(lon, lat)[0]) * SQUARE_DEGREES
            assert_areas(area, expected)


def test_shared_areas_are_those_of_a_count_of_points():
    lat, lon = lattice(1_000_000)
    mesh = placed(*lattice(60), ("ncells",))
    cell = KDTree(vectors(*mesh.centres())).query(vectors(lat, lon))[1]
    target = ((lat + 90) // 30 * 12 + lon // 30).astype(int)
    counts = np.bincount(target * 60 + cell, minlength=72 * 60).reshape(72, 60)
    shared = overlap_with_cells(mesh, cells_of(regular(30))).shared.toarray()
    np.testing.assert_allclose(shared, counts * GLOBE / len(lat), atol=1e-3 * GLOBE / 60)


@pytest.mark.parametrize("name", GRIDS)
def test_a_box_drawn_as_a_polygon_shares_what_the_box_does(name):
    cells = GRIDS[name]()
    boxes = [Box(-31, 12, 37, 63), Box(-180, -171, 55, 72), Box(-180, 180, -90, -71)]
    polygons = [shapely.box(west, south, east, north) for west, east, south, north in boxes]
    exact, clipped = overlap_with_boxes(cells, boxes), overlap_with_polygons(cells, polygons)
    assert_areas(clipped.target_areas, exact.target_areas)
    # For clipping, a great circle is drawn in straight steps, which shows in slivers and at a pole.
    rough = name in ("ocean", "ocean with a halo", "edges over the poles", "projected")
    tolerance = 2e-2 if rough else 2e-3
    assert (abs(clipped.shared - exact.shared) / exact.cell_areas).max() < tolerance
    touched = clipped.shared.sum(axis=0) > 1e-6
    assert_areas(clipped.cell_areas[touched], exact.cell_areas[touched], rtol=tolerance)


def test_a_polygon_has_the_area_that_pyproj_gives_it():
    polygon = shapely.Polygon([(-20, 10), (35, -5), (60, 55), (10, 30), (-15, 70)])
    expected = abs(UNIT_SPHERE.geometry_area_perimeter(polygon.segmentize(0.05))[0])
    for name in ("gaussian", "ocean with a halo", "mesh"):
        overlap = overlap_with_polygons(GRIDS[name](), [shapely.Polygon(), polygon])
        assert_areas(overlap.target_areas, [0, expected * SQUARE_DEGREES], rtol=1e-6)
        assert_areas(overlap.shared.sum(axis=1), overlap.target_areas, rtol=1e-3)


@pytest.mark.parametrize("name", GLOBAL)
def test_each_station_counts_once_on_either_side(name):
    lat, lon = np.c_[lattice(200), [[90, -90, 0, 30, 30, np.nan], [0, 7, 180, 0, -180, 3]]]
    stations, cells = placed(lat, lon, ("station",)), GRIDS[name]()
    overlap = overlap_with_cells(stations, cells)
    assert_areas(overlap.shared.sum(axis=0), np.isfinite(lat))
    assert (overlap.cell_areas == 1).all()
    assert (overlap.shared != overlap_with_cells(cells, stations).shared.T).nnz == 0


def test_a_station_goes_to_the_cell_that_holds_it():
    lat, lon = np.c_[lattice(500), [[45, -10], [0, 185]]]  # on an edge, it goes north and east
    stations, mesh = placed(lat, lon, ("station",)), GRIDS["mesh"]()
    holder = overlap_with_cells(stations, cells_of(regular(5))).shared.argmax(axis=0)
    np.testing.assert_array_equal(holder, (lat + 90) // 5 * 72 + lon // 5)
    nearest = KDTree(vectors(*mesh.centres())).query(vectors(lat, lon))[1]
    np.testing.assert_array_equal(overlap_with_cells(stations, mesh).shared.argmax(axis=0), nearest)


def test_stations_lie_in_boxes_and_polygons_and_at_other_stations():
    stations = placed([10.0, 10, 20, np.nan], [175.0, 190, 0, 0], ("station",))
    in_boxes = overlap_with_boxes(stations, [Box(170, -170, 0, 10), Box(0, 0, 20, 20)])
    assert in_boxes.shared.toarray().tolist() == [[1, 1, 0, 0], [0, 0, 1, 0]]
    in_polygon = overlap_with_polygons(stations, [shapely.box(-175, 0, 5, 30)])
    assert in_polygon.shared.toarray().tolist() == [[0, 1, 1, 0]]
    others = placed([20.01, 10.1, np.nan], [360.0, 175, 0], ("station",))
    assert np.argwhere(overlap_with_cells(stations, others).shared.toarray()).tolist() == [[0, 2]]


@pytest.mark.parametrize("dims", [("j", "i"), ("ncells",)])
def test_a_cell_without_a_place_shares_nothing(dims):
    lat, lon = tilted(*[np.arange(-10.0, 10, 2)] * 2, 50)
    lat[4, 4] = np.nan
    cells = placed(*(values if len(dims) == 2 else values.ravel() for values in (lat, lon)), dims)
    overlap = overlap_with_cells(cells, GRIDS["regular"]())
    assert np.isnan(overlap.cell_areas[44])
    assert_areas(overlap.shared.sum(axis=0), np.nan_to_num(overlap.cell_areas))


@pytest.mark.parametrize("name", ["gaussian", "listed", "ocean", "mesh"])
def test_cells_keep_their_shape_in_a_cut(name):
    whole, targets = GRIDS[name](), GRIDS["triangles"]()
    kept = np.flatnonzero(np.abs(whole.centres()[0] - 40) < 10)[::-1]
    cut = overlap_with_cells(GridCells(whole.layout, whole.numbers[kept]), targets)
    assert abs(cut.shared - overlap_with_cells(whole, targets).shared[:, kept]).max() < 1e-9


def test_cells_of_some_metres_are_no_copies_of_one_another():
    axis = np.arange(20) * 5e-4
    cells = placed(*tilted(axis, axis, 45), ("j", "i"))
    overlap = overlap_with_cells(cells, cells_of(field(45 + axis * 3 - 0.01, axis * 3 - 0.005)))
    np.testing.assert_allclose(overlap.cell_areas, 25e-8, rtol=1e-4)
    np.testing.assert_allclose(overlap.shared.sum(axis=0), overlap.cell_areas, rtol=2e-3)


def test_a_grid_of_several_batches_keeps_its_global_mean():
    cells, targets = ocean(23, step=0.9), GRIDS["gaussian"]()
    overlap = overlap_with_cells(cells, targets)
    values = vectors(*cells.centres()) ** 2 @ [1, 2, 3]
    means = overlap.shared @ values / overlap.target_areas
    mean = np.average(means, weights=overlap.target_areas)
    assert mean == pytest.approx(np.average(values, weights=overlap.cell_areas), rel=1e-11)
    assert mean == pytest.approx(2, rel=1e-4)


def test_grids_apart_and_no_targets_give_empty_overlaps():
    stations = GridCells(GridLayout("stations", np.zeros(2), np.zeros(2)), np.arange(2))
    apart = [GRIDS[name]() for name in ("rotated", "date line", "cut", "projected")]
    for cells, targets in itertools.permutations([stations, *apart[1:]], 2):
        assert overlap_with_cells(cells, targets).shared.nnz == 0
    for cells, overlap_with in itertools.product(
        [stations, *apart], [overlap_with_boxes, overlap_with_polygons]
    ):
        assert overlap_with(cells, []).shared.shape == (0, len(cells.numbers))


def test_one_row_without_bounds_is_refused():
    with pytest.raises(xeea.InputError, match="one row or column"):
        overlap_with_boxes(cells_of(field([5.0], [1.0, 2])), [Box()])


def test_equal_grids_share_one_overlap():
    first, second = (overlap_with_cells(ocean(23), cells_of(regular(5))) for _ in range(2))
    assert first is second


def test_cells_and_boxes_need_no_shapely():
    code = """
import sys, numpy as np
from xeea._grids.grid_layout import GridLayout
from xeea._grids.overlap.shared_areas import Box, GridCells, overlap_with_boxes, overlap_with_cells
cells = GridCells(GridLayout("curvilinear", *np.mgrid[:3.0, :3.0]), np.arange(9))
assert overlap_with_cells(cells, cells).shared.nnz == overlap_with_boxes(cells, [Box()]).shared.nnz
assert "shapely" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
