"""Small archives and workbooks that would swell are refused, and their like below a limit read."""

import sys
import zipfile

import geopandas as gpd
import openpyxl
import pytest
import shapely

import xeea
from xeea._files.polygon_files import read_polygons
from xeea._settings import limits

KML = (
    "<kml><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0 1,0 1,1</coordinates>"
    "</LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
)


def workbook(path, **cells):
    book = openpyxl.Workbook()
    for row in [("year", "tx"), *((year, 20.5) for year in range(1990, 2000))]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(path)
    return path


def zipped_shapefile(folder, padding=b""):
    gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=4326).to_file(folder / "a.shp")
    with (folder / "a.prj").open("ab") as stream:
        stream.write(padding)
    with zipfile.ZipFile(folder / "b.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.glob("a.*"):
            archive.write(file, file.name)
    return folder / "b.zip"


def test_a_note_far_below_the_table_is_passed_over(tmp_path):
    assert xeea.read_series(workbook(tmp_path / "a.xlsx", A30000="end")).size == 10


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
@pytest.mark.parametrize(
    ("place", "message"),
    [("K1000000", "row 1,000,000 and column 11"), ("XFD1048576", "past the limit .* stray cell")],
)
def test_a_stray_cell_far_out_is_refused(tmp_path, place, message):
    with pytest.raises(xeea.InputError, match=message):
        xeea.read_series(workbook(tmp_path / "a.xlsx", **{place: 1}))


@pytest.mark.parametrize(
    ("limit", "size", "message"),
    [("WORKBOOK_BYTES", 10_000, "unpacks to"), ("TEXT_BYTES", 50, "first sheet .* for text")],
)
def test_a_workbook_that_swells_is_refused(tmp_path, monkeypatch, limit, size, message):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(xeea.InputError, match=message):
        xeea.read_series(workbook(tmp_path / "a.xlsx"))


def test_a_swollen_projection_is_refused_zipped_or_not(tmp_path):
    for path in (zipped_shapefile(tmp_path, b" \n" * 500_000), tmp_path / "a.shp"):
        with pytest.raises(xeea.InputError, match=r"limit of 1 MB for a \.prj"):
            read_polygons(path)


def test_a_zipped_shapefile_past_its_limit_is_refused(tmp_path, monkeypatch):
    path = zipped_shapefile(tmp_path)
    assert read_polygons(path).union.area == 1
    monkeypatch.setattr(limits, "SHAPEFILE_BYTES", 300)
    with pytest.raises(xeea.InputError, match=r"unpacks to .* for a shapefile"):
        read_polygons(path)


@pytest.mark.parametrize(("limit", "size"), [("KML_BYTES", len(KML)), ("KML_TAGS", 12)])
@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_kml_is_read_up_to_its_limits(tmp_path, monkeypatch, name, limit, size):
    (tmp_path / "a.kml").write_text(KML)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML)
    monkeypatch.setattr(limits, limit, size)
    assert read_polygons(tmp_path / name).union.area == 0.5
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(xeea.InputError, match=r"past the limit .* for KML"):
        read_polygons(tmp_path / name)
