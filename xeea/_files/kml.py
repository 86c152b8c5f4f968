"""Read the placemarks of a KML document, as Google Earth saves it, from all its folders.

GDAL would make a layer of each folder, and may follow a document's links to other hosts.
"""

import codecs
import math
import re
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._regions.polygons import Features
from xeea._settings import limits

if TYPE_CHECKING:
    import shapely

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def is_kml(start: bytes) -> bool:
    """Whether the first bytes of a file are those of a KML document."""
    return bool(re.match(rb"(?s)\W*<(.*<)?(\w+:)?kml\b", start.replace(b"\0", b"")))


def read_kml(content: bytes, role: str) -> Features:
    """Read each placemark's geometry, name, folder and data. Messages call the file ``role``."""
    try:
        root = _parse_xml(_decode(content), role)
        folder_of = {
            placemark: _text_of(folder, "name")
            for folder in root.iter("Folder")
            for placemark in folder.findall("Placemark")
        }
        placemarks = list(root.iter("Placemark"))
        geometries = [_geometry_of(placemark) for placemark in placemarks]
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(
            f"{role} cannot be read as KML ({error}). Check that it is whole, or export it again."
        ) from error
    if not placemarks and next(root.iter("NetworkLink"), None) is not None:
        raise InputError(
            f"{role} only links to its polygons, and links are not followed. Save the polygons "
            "themselves as KML."
        )
    rows = [_columns_of(placemark) for placemark in placemarks]
    table = pd.DataFrame(rows, range(len(rows)))
    if folder_of and "folder" not in table:
        table["folder"] = [folder_of.get(placemark) for placemark in placemarks]
    return Features(geometries, table, "EPSG:4326")


def _decode(content: bytes) -> str:
    """The text of an XML document, in the encoding that it shows or declares."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    declared = _DECLARED_ENCODING.match(content)
    # Only names can be in another encoding, and a wrong letter there does no harm.
    return content.decode(declared[1].decode() if declared else "utf-8-sig", "replace").lstrip()


def _parse_xml(text: str, role: str) -> Element:
    """Parse XML into a tree whose tags have no namespaces, which many files fail to declare."""
    if text.count("<") > limits.KML_TAGS:
        raise InputError(
            f"{role} is past the limit of {limits.KML_TAGS:,} tags for KML. Save just the region's "
            "polygons, or convert it to a GeoPackage."
        )

    def refuse_entity(*_: object) -> None:
        """Stop at an entity, which can swell without bound and which KML does not use."""
        raise ValueError("it declares entities")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attrs: builder.start(tag.rpartition(":")[2], attrs)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    parser.Parse(text, True)
    return builder.close()


def _text_of(element: Element, child: str) -> str | None:
    """The text of an element's child, without padding; None if there is none."""
    return (element.findtext(child) or "").strip() or None


def _columns_of(placemark: Element) -> dict[str, str | None]:
    """A placemark's name, and the fields of its extended data."""
    columns = {"name": _text_of(placemark, "name")}
    for field in placemark.iter("Data"):
        columns[field.get("name", "")] = _text_of(field, "value")
    for field in placemark.iter("SimpleData"):
        columns[field.get("name", "")] = _text_of(field, ".")
    return columns


def _geometry_of(placemark: Element) -> "shapely.Geometry | None":
    """A placemark's polygons or, without any, its first line or point."""
    import shapely

    polygons = []
    for polygon in placemark.iter("Polygon"):
        shells, holes = (
            [
                ring
                for ring in map(_vertices, polygon.findall(f"{side}/LinearRing"))
                if len(ring) > 2
            ]
            for side in ("outerBoundaryIs", "innerBoundaryIs")
        )
        polygons += [shapely.Polygon(shell, holes) for shell in shells]
    if polygons:
        return shapely.MultiPolygon(polygons)
    for tag in ("LineString", "LinearRing", "Point"):
        for vertices in filter(len, map(_vertices, placemark.iter(tag))):
            return shapely.LineString(vertices) if len(vertices) > 1 else shapely.Point(vertices[0])
    return None


def _vertices(element: Element) -> Floats:
    """The longitudes and latitudes of a ring, a line or a point, on (vertex, 2)."""
    text = element.findtext("coordinates") or ""
    # Vertices are parted by blanks, and their numbers by commas, which blanks may follow.
    vertices = re.finditer(r"(?<![^\s])([^\s,]+)(?:, *([^\s,]+)(?:, *[^\s,]+)?)?,?(\S*)", text)
    numbers = (_longitude_and_latitude(vertex) for vertex in vertices)
    return np.fromiter(numbers, np.dtype((float, 2)))


def _longitude_and_latitude(vertex: re.Match[str]) -> tuple[float, float]:
    """The first two numbers of a vertex; ValueError unless it has two or three finite ones."""
    east, north, rest = vertex.groups()
    if north is None or rest or not math.isfinite(float(east) + float(north)):
        raise ValueError(f"{vertex[0][:40]!r} is not a longitude and a latitude")
    return float(east), float(north)
