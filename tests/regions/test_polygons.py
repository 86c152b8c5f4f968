"""Polygons as they come, against what their own projection or plain arithmetic says is inside."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from shapely import Polygon, box

from xeea import AttributionWarning, InputError
from xeea._files.polygon_files import polygon_file_and_sidecars, read_polygons
from xeea._regions.land import coastlines, land
from xeea._regions.polygons import may_be_polygons

_RANDOM = np.random.default_rng(0)
LON, LAT = _RANDOM.uniform(-180, 180, 20_000), _RANDOM.uniform(-90, 90, 20_000)
ROTATED = pyproj.CRS.from_cf(
    {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
)


def assert_covers(given, expected, misses=0):
    region = read_polygons(given).union
    assert region.is_valid
    assert not region.has_z
    assert box(-180, -90, 180, 90).covers(region)
    assert expected.sum() > 10
    assert (shapely.contains_xy(region, LON, LAT) != expected).sum() <= misses


def between(west, south, east, north):
    return ((LON - west) % 360 < east - west) & (south < LAT) & (north > LAT)


def frame(*geometries, crs=4326, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometries), crs=crs)


@pytest.mark.parametrize(
    ("crs", "polygon"),
    [
        (3035, box(2e6, 1e6, 6e6, 5e6) - box(3e6, 2e6, 4e6, 3e6)),
        (3413, box(-2e6, -1e6, 3e6, 2e6)),
        (3413, box(0, 0, 3e6, 2e6)),  # a corner at the pole
        (3413, box(-2e6, 0, 3e6, 2e6)),  # an edge through it
        (3031, box(-3e6, -3e6, 3e6, 3e6) - box(-1e6, -1e6, 5e5, 1e6)),
        (3031, box(-2e7, -2e7, 2e7, 2e7)),  # more than a hemisphere
        (3031, Polygon([(-3e6, -3e6), (3e6, 2e6), (3e6, -3e6), (-3e6, 3e6)])),
        (3832, box(1e6, -3e6, 7e6, 2e6)),  # over the date line
        (3857, box(-20037508.342789244, -4e6, 20037508.342789244, 8e6)),
        (2263, box(-4e6, -4e6, 5e6, 5e6)),  # feet
        (4807, box(-20, 30, 20, 70)),  # grads from Paris
        (ROTATED, box(-28, -23, 18, 21)),
        (ROTATED, box(-28, -23, 18, 60)),  # holds the true pole
    ],
)
def test_a_projected_polygon_holds_what_it_holds_in_its_projection(crs, polygon):
    if crs == 4807:
        x, y = (LON - 2.33722917) / 0.9, LAT / 0.9
    else:
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    assert_covers(frame(polygon, crs=crs), shapely.contains_xy(polygon, x, y), misses=1)


def wrapped(polygon, west):
    return shapely.transform(
        polygon.segmentize(7), lambda p: np.column_stack([(p[:, 0] - west) % 360 + west, p[:, 1]])
    )


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("start", [150, -30, 100.5])
@pytest.mark.parametrize("width", [60, 290])
def test_either_seam_is_crossed_in_either_convention(west, start, width):
    outer, hole = (start, -40, start + width, 30), (start + 10, -9, start + 50, 9)
    polygon, expected = box(*outer) - box(*hole), between(*outer) & ~between(*hole)
    for one in (polygon, wrapped(polygon, west), wrapped(polygon, west).reverse()):
        assert_covers(one, expected)


@pytest.mark.parametrize("bounds", [(-180, -30, 180, 30), (0, 60, 360, 90), (-180, -90, 180, 90)])
def test_a_box_all_round_stays_so(bounds):
    assert_covers(box(*bounds), between(*bounds))
    assert_covers(box(*bounds, ccw=False), between(*bounds))


@pytest.mark.parametrize(
    ("given", "meant"),
    [((-170, 170), (-170, 170)), ((170, -170), (170, 190)), ((350, 10), (-10, 10))],
)
@pytest.mark.parametrize("north", [30, 90])
def test_a_wide_box_runs_from_west_to_east_with_a_warning(given, meant, north):
    with pytest.warns(AttributionWarning, match=f"taken as {meant[1] - meant[0]}° long"):
        assert_covers(box(given[0], 0, given[1], north), between(meant[0], 0, meant[1], north))


def test_a_shapefile_cannot_say_which_side_of_a_wide_box_is_meant(tmp_path):
    frame(box(170, 0, -170, 30)).to_file(tmp_path / "a.shp")
    with pytest.raises(InputError, match="170 to 190"):
        read_polygons(tmp_path / "a.shp")


@pytest.mark.parametrize("pole", [1, -1])
@pytest.mark.parametrize("east", [np.arange(-180, 181), np.arange(360)[::-1]])
def test_a_ring_round_the_globe_holds_the_nearer_pole(pole, east):
    def edge(lon):
        return 60 + 9 * np.sin(np.deg2rad(3 * lon + 20))

    assert_covers(Polygon(zip(east, pole * edge(east), strict=True)), pole * LAT > edge(LON), 1)


@pytest.mark.parametrize("latitudes", [(50, 70), (70, 50), (-10, 60), (-89.999, -70)])
def test_two_rings_round_the_globe_bound_a_belt(latitudes):
    shell, hole = ([(lon, lat) for lon in range(0, 360, 10)] for lat in latitudes)
    assert_covers(Polygon(shell, [hole]), between(-180, min(latitudes), 180, max(latitudes)))


@pytest.mark.parametrize("crs", ["ESRI:54030", "ESRI:54009"])
def test_a_polygon_on_the_rim_of_a_world_map(crs):
    given = frame(box(100, -90, 180, 70).segmentize(0.25)).to_crs(crs)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    assert_covers(given, shapely.contains_xy(given.geometry[0], x, y), misses=1)


def test_crossings_overlaps_heights_and_many_vertices():
    bow = Polygon([(0, 0, 5), (40, 40, 5), (40, 0, 6), (0, 40, 7)])
    assert_covers(bow, (np.abs(LAT - 20) < np.abs(LON - 20)) & between(0, 0, 40, 40))
    both = shapely.MultiPolygon([box(0, 0, 30, 30), box(20, 20, 50, 50)])
    assert_covers(both, between(0, 0, 30, 30) | between(20, 20, 50, 50))
    disc = shapely.Point(180, 0).buffer(30, quad_segs=25_000)
    assert_covers(wrapped(disc, -180), np.hypot(LON % 360 - 180, LAT) < 30)


@pytest.fixture
def basins():
    boxes = (box(i, 40, i + 1, 41) for i in range(3))
    return frame(*boxes, id=[7, 8, 9], kind=["a", "a", "b"], name=["Rhône", "Po", "Ebro"])


@pytest.mark.parametrize("suffix", ["shp", "shp.zip", "geojson", "gpkg"])
def test_each_format_gives_the_polygons_and_their_names(tmp_path, basins, suffix):
    path = tmp_path / f"my basins.{suffix}"
    basins.to_crs(3857).to_file(path)
    found = read_polygons(str(path))
    assert (found.names, found.description) == (["Rhône", "Po", "Ebro"], path.stem)
    np.testing.assert_allclose(shapely.bounds(found.geometries), basins.bounds, atol=1e-7)
    assert read_polygons(path, {"kind": "b"}).description == "Ebro"


@pytest.mark.parametrize("folder", ["!data", "a [1] {b", "c; #d? 5%", "e.zip", "é & 'f'"])
@pytest.mark.parametrize("suffix", ["shp", "shp.zip", "geojson", "gpkg"])
def test_any_folder_and_file_name(tmp_path, basins, folder, suffix):
    basins.to_crs(3857).to_file(tmp_path / f"a.{suffix}")
    files = list(tmp_path.iterdir())
    (tmp_path / folder).mkdir()
    for file in files:
        file.rename(tmp_path / folder / f"{folder}{file.name}")
    polygons = read_polygons(tmp_path / folder / f"{folder}a.{suffix}")
    assert polygons.names == ["Rhône", "Po", "Ebro"]
    np.testing.assert_allclose(polygons.union.bounds, basins.total_bounds, atol=1e-7)


@pytest.mark.parametrize(
    "values",
    [
        ([True, False], []),
        ("2020-02-30", "2020-01-01T25:61:00Z"),
        ("0000-00-00", "24:00:00"),
        ([1, None], [[2.5], "a"]),
        ({"a": {"b": 1}}, "text"),
        (10**30, True),
        (float("nan"), None),
        ("\ud83d", "a\0b"),
        ({"href": "a"}, {"url": "b"}),
    ],
    ids=ascii,
)
@pytest.mark.parametrize("key", ["extra", "crs"])
def test_geojson_with_any_properties(tmp_path, key, values):
    features = [
        {
            "type": "Feature",
            "id": 1,
            "properties": {"name": name, key: value},
            "geometry": box(west, 0, west + 1, 1).__geo_interface__,
        }
        for west, (name, value) in enumerate(zip("ab", values, strict=True))
    ]
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    assert read_polygons(tmp_path / "a.json", {"name": "b"}).union.bounds == (1, 0, 2, 1)


def kml_polygon(shell, *holes):
    ring = "<{0}><LinearRing><coordinates>{1}</coordinates></LinearRing></{0}>".format
    inner = "".join(ring("innerBoundaryIs", hole) for hole in holes)
    return f"<Polygon>{ring('outerBoundaryIs', shell)}{inner}</Polygon>"


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "Shift_JIS"])
@pytest.mark.parametrize("suffix", ["kml", "kmz"])
def test_kml_gives_the_polygons_of_all_its_folders(tmp_path, encoding, suffix):
    holed = kml_polygon("\n\t0,0,5 0,40,5\n40,40,5 40,0,5 0,0,5 ", "10,10 20,10 20,20 10,20")
    islands = kml_polygon("50, 0 60, 0 60, 9 50, 9") + kml_polygon("70,0 80,0 80,9 70,9")
    content = (
        f'<?xml version="1.0" encoding="{encoding}"?><kml xmlns="http://www.opengis.net/kml/2.2">'
        f'<Document xsi:schemaLocation="a"><Placemark><name>利根</name>{holed}</Placemark>'
        "<Folder><name>sea</name><Placemark><name>Isles</name><ExtendedData><Data name='code'>"
        "<value>7</value></Data></ExtendedData><MultiGeometry><Point><coordinates>1,1"
        f"</coordinates></Point>{islands}</MultiGeometry></Placemark></Folder></Document></kml>"
    ).encode(encoding)
    (tmp_path / "a.kml").write_bytes(content)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("files/basins.kml", content)
    path, on_islands = tmp_path / f"a.{suffix}", between(50, 0, 60, 9) | between(70, 0, 80, 9)
    assert_covers(path, between(0, 0, 40, 40) & ~between(10, 10, 20, 20) | on_islands)
    assert read_polygons(path).names == ["利根", "Isles"]
    for where in ({"code": 7}, {"folder": "sea"}):
        assert read_polygons(path, where).names == ["Isles"]


def test_kml_as_gdal_writes_it(tmp_path, basins):
    basins.to_file(tmp_path / "a.kml", driver="KML")
    assert read_polygons(tmp_path / "a.kml", {"kind": "b"}).union.bounds == (2, 40, 3, 41)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("<kml><NetworkLink><href>b.kml</href></NetworkLink></kml>", "links are not followed"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        ("<kml><Placemark>", "cannot be read"),
        (f"<kml><Placemark>{kml_polygon('0,5,1,5 2,5,1,5 2,5,3,5')}</Placemark></kml>", "0,5,1,5"),
        (
            "<kml><Placemark><Point><coordinates>1,1</coordinates></Point></Placemark></kml>",
            "Point",
        ),
    ],
)
def test_kml_without_sound_polygons_is_refused(tmp_path, text, told):
    (tmp_path / "a.kml").write_text(text)
    with pytest.raises(InputError, match=told):
        read_polygons(tmp_path / "a.kml")


def test_features_are_named_and_picked(basins):
    assert read_polygons(basins.set_axis(list("xyz")).geometry).names == list("xyz")
    assert read_polygons(basins.geometry[1:]).names == ["Region 1", "Region 2"]
    assert read_polygons(basins, {"id": [7, "9"]}).description == "Rhône and Ebro"
    assert read_polygons(basins.set_index("name"), {"name": "Po"}).union.bounds == (1, 40, 2, 41)
    with pytest.raises(InputError, match="'Ebro', 'Po', 'Rhône'"):
        read_polygons(basins, {"name": ["Po", "Rhine"]})
    with pytest.raises(InputError, match="'id', 'kind', 'name'"):
        read_polygons(basins, {"title": "Po"})
    assert all(map(may_be_polygons, (basins, basins.geometry, basins.geometry[0], "a.shp")))
    assert not any(map(may_be_polygons, (3, None, basins.name)))


def test_sidecars_and_layers(tmp_path, basins):
    path = tmp_path / "a.shp"
    basins.to_file(path)
    assert set(polygon_file_and_sidecars(path)) == set(tmp_path.iterdir())
    path.with_suffix(".prj").unlink()
    assert read_polygons(path).union.bounds == (0, 40, 3, 41)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for file in polygon_file_and_sidecars(path):
            archive.write(file, f"deep/{file.name}")
    assert read_polygons(tmp_path / "a.zip").union.bounds == (0, 40, 3, 41)
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"needs a\.shx"):
        read_polygons(path)
    path = tmp_path / "a.gpkg"
    frame(shapely.Point(0, 0)).to_file(path, layer="gauges")
    basins.to_file(path, layer="basins")
    assert len(read_polygons(path).names) == 3
    basins[:1].to_file(path, layer="first")
    assert read_polygons(path, {"layer": "first"}).names == ["Rhône"]
    with pytest.raises(InputError, match=r"\['basins', 'first'\]"):
        read_polygons(path)


@pytest.mark.parametrize(
    ("given", "told"),
    [
        (box(4e5, 5e6, 5e5, 6e6), "has no projection"),
        (frame(box(4e5, 5e6, 5e5, 6e6)), "said to be in degrees"),
        (box(20, 100, 30, 120), "latitude comes first"),
        (frame(box(0, 0, 9e7, 9e7), crs=3035), "off the globe"),
        (shapely.LineString([(0, 0), (1, 1)]), "points or lines"),
        (Polygon(), "is empty"),
        (Polygon([(0, 0), (1, 1), (2, 2)]), "no area"),
        ("file:///basins.zip", "not read from a URL"),
        ("missing.shp", "no file"),
        (__file__, "not a shapefile"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_what_is_no_region_is_refused(given, told):
    with pytest.raises(InputError, match=told):
        read_polygons(given)


def test_a_broken_file_and_a_linked_projection_are_refused(tmp_path):
    linked = json.dumps({"crs": {"type": "link", "properties": {"href": "a.prj"}}})
    for text, told in ((linked, "links are not followed"), ('{"type": "Fea', "cannot be read")):
        (tmp_path / "a.json").write_text(text)
        with pytest.raises(InputError, match=told):
            read_polygons(tmp_path / "a.json")


def test_features_without_area_are_left_out_aloud():
    with pytest.warns(AttributionWarning, match="2 of the 3 features"):
        found = read_polygons(frame(None, box(0, 0, 1, 1), shapely.Point(0, 0), name=list("abc")))
    assert found.names == ["b"]


def test_the_land_has_its_known_places_and_areas():
    assert land().is_valid
    dry = [(0, -89.9), (-179.9, -88), (178, -17.8), (-175, 67), (179.9, 67), (-3.7, 40.4)]
    wet = [(51, 42), (34, 43), (0, 89), (-179.9, 0), (0, 67), (0, -17)]
    assert shapely.contains_xy(land(), dry).all()
    assert not shapely.contains_xy(land(), wet).any()
    parts = shapely.get_parts(land().segmentize(1))
    areas = np.abs([pyproj.Geod(ellps="WGS84").geometry_area_perimeter(x)[0] for x in parts])
    # In millions of km²: 29% of the globe, Australia's mainland and Madagascar.
    assert areas.sum() / 1e12 == pytest.approx(0.29 * 510.1, rel=0.015)
    for place, area in (((135, -25), 7.59), ((47, -19), 0.587)):
        assert areas[shapely.contains_xy(parts, *place)] / 1e12 == pytest.approx([area], rel=0.015)
    assert max(np.abs(np.diff(line, axis=0)).max() for line in coastlines()) < 10
