"""Read polygons: from a shapefile, GeoJSON, KML or a GeoPackage, or from memory."""

import contextlib
import json
import os
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath

import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.kml import is_kml, read_kml
from xeea._files.zip_limits import ZIP_ERRORS, ZIP_START, check_unpacked_size, open_member
from xeea._regions.polygons import (
    Features,
    Polygons,
    features_in_memory,
    may_be_polygons,
    polygons_from_features,
)
from xeea._regions.region import Within
from xeea._settings import limits

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_REQUIRED_SIDECARS = (".shx", ".dbf")
# The first bytes of each kind of file.
_SHAPEFILE, _GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"
_START_BYTES = 4096
# The first GeoJSON let a file link to its projection, and GDAL follows the link.
_LINKED_PROJECTION = re.compile(rb'"crs"\s*:\s*\{[^}]*"(href|url)"\s*:', re.IGNORECASE)
# pyogrio parses a path as a URL, in which these mean something, and GDAL needs UTF-8.
_MISREAD_IN_PATH = re.compile("[!;?#\t\r\n\ud800-\udfff]")
_TEXT_SIDECARS = (".prj", ".cpg")
_SIDECAR_ADVICE = "It should be one line of text: export the shapefile again."
_KML_ADVICE = "Save just the region's polygons, or convert it to a GeoPackage."


def polygon_file_and_sidecars(path: str | Path) -> list[Path]:
    """A polygon file's path and, for a shapefile, those of its sidecar files that exist."""
    path = Path(path).expanduser()
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return [path]
    namesakes = sorted(file for file in path.parent.iterdir() if file.stem == path.stem)
    return [path, *(file for file in namesakes if file.suffix.lower() in _SIDECARS)]


def _local_file(location: str | os.PathLike[str]) -> Path:
    """The path of a file on this computer. A URL, or a file that does not exist, is refused."""
    if re.match(r"[A-Za-z][\w+.-]+:/|/vsi", str(location)):
        raise InputError(f"polygons are not read from a URL. Download {str(location)!r} first.")
    path = Path(location).expanduser()
    if not path.is_file():
        raise InputError(
            f"there is no file {str(location)!r}. Give the path of a shapefile (.shp or .zip), a "
            "GeoJSON or KML file, or a GeoPackage."
        )
    return path


def _read_features(path: Path, layer: object = None) -> Features:
    """Read the features of a file's only layer of polygons, or of the layer that is named.

    Other formats than the known ones are refused before GDAL sees them: some name remote data.
    """
    require_extra("pyogrio", "shapes", "Reading polygons from a file")
    from pyogrio.errors import CRSError, DataLayerError, DataSourceError

    try:
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        with warnings.catch_warnings():
            # GDAL remarks on what is mended later: open rings, their direction, Z and M.
            warnings.simplefilter("ignore")
            if start.startswith(ZIP_START):
                return _read_archive(path, layer)
            if start.startswith(_SHAPEFILE) and path.suffix.lower() == ".shp":
                return _read_shapefile(path)
            if start.startswith(_GEOPACKAGE):
                return _read_geopackage(path, layer)
            if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
                return _read_geojson(path)
            if is_kml(start):
                _check_file_size(path, limits.KML_BYTES, "KML", _KML_ADVICE)
                return read_kml(path.read_bytes(), path.name)
    except InputError:
        raise
    except (DataSourceError, DataLayerError, CRSError, OSError, ValueError, *ZIP_ERRORS) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). Check that it is whole, or export it again."
        ) from error
    raise InputError(
        f"{path.name} is not a shapefile (.shp or .zip), GeoJSON, KML, KMZ or a GeoPackage. Read "
        "other polygons with geopandas.read_file, and open a mask with xarray; then pass that."
    )


def _read_with_gdal(dataset: str, name: str, **options: object) -> Features:
    """Read a layer with GDAL, and call it ``name``. The options go to ``pyogrio.raw.read``."""
    import pyogrio
    import shapely

    metadata, _, stored, columns = pyogrio.raw.read(dataset, force_2d=True, **options)
    geometries = shapely.from_wkb(stored, on_invalid="fix")
    table = pd.DataFrame(
        dict(zip(metadata["fields"], columns, strict=True)), range(len(geometries))
    )
    return Features(geometries, table, metadata["crs"], dataset.lower().endswith(".shp"), name)


@contextlib.contextmanager
def _under_plain_name(path: Path) -> Iterator[str]:
    """Provide a path to a file and its sidecars that GDAL can open: its own, or a copy's."""
    if not _MISREAD_IN_PATH.search(str(path.absolute())):
        yield str(path.absolute())
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "polygons.shp" if path.suffix.lower() == ".shp" else "polygons.gpkg")
        sidecars = polygon_file_and_sidecars(path)[1:]
        shutil.copyfile(path, copy)
        for file in sidecars:
            shutil.copyfile(file, copy.with_suffix(file.suffix.lower()))
        yield str(copy)


def _read_shapefile(path: Path) -> Features:
    """Read a shapefile that is not zipped."""
    files = polygon_file_and_sidecars(path)
    _require_sidecars(path.name, (file.name for file in files), "beside it")
    for file in files:
        if file.suffix.lower() in _TEXT_SIDECARS:
            _check_file_size(file, limits.SIDECAR_BYTES, f"a {file.suffix} file", _SIDECAR_ADVICE)
    with _under_plain_name(path) as dataset:
        return _read_with_gdal(dataset, path.stem)


def _read_geopackage(path: Path, layer: object) -> Features:
    """Read a GeoPackage's only layer of polygons, or the layer that is named."""
    import pyogrio

    with _under_plain_name(path) as dataset:
        listed = [(name, kind) for name, kind in pyogrio.list_layers(dataset) if kind]
        areas = [name for name, kind in listed if not re.search("Point|LineString", kind)]
        chosen = _choose_layer(areas or [name for name, _ in listed], layer, path)
        return _read_with_gdal(dataset, chosen, layer=chosen)


def _read_geojson(path: Path) -> Features:
    """Read a GeoJSON file, whatever its features' properties hold."""
    if _links_to_projection(path.read_bytes()):
        raise InputError(
            f"{path.name} links to its projection, and links are not followed. Name it "
            "instead, as in 'EPSG:3035'."
        )
    dataset = f"GeoJSON:{path.absolute()}"
    # pyogrio fails on some lists, and on text that only looks like a date. They can be text.
    for options in ({}, {"ARRAY_AS_STRING": "YES", "DATE_AS_STRING": "YES"}):
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return _read_with_gdal(dataset, path.stem, **options)
    return _read_with_gdal(dataset, path.stem, columns=[])


def _links_to_projection(geojson: bytes) -> bool:
    """Whether GeoJSON links to its projection. A feature's property named "crs" is no such link."""
    if not _LINKED_PROJECTION.search(geojson):
        return False

    def without_properties(member: dict[str, object]) -> dict[str, object]:
        """A JSON object, with its properties emptied if it is a feature."""
        return member | {"properties": None} if member.get("type") == "Feature" else member

    remainder = json.dumps(json.loads(geojson, object_hook=without_properties))
    return bool(_LINKED_PROJECTION.search(remainder.encode()))


def _read_archive(path: Path, layer: object) -> Features:
    """Read a zip archive's only shapefile, or the one that is named, or else its KML."""
    with zipfile.ZipFile(path) as archive:
        members = [
            member for member in archive.infolist() if not member.filename.startswith("__MACOSX")
        ]
        shapefiles = _zipped_shapefiles(archive, members)
        if shapefiles:
            chosen = _choose_layer(list(shapefiles), layer, path)
            names = (member.filename for member in members)
            _require_sidecars(shapefiles[chosen], names, f"in {path.name}")
            with tempfile.TemporaryDirectory() as folder:
                unpacked = _unpack_shapefile(archive, shapefiles[chosen], Path(folder), path)
                return _read_with_gdal(str(unpacked), chosen)
        documents = [member for member in members if member.filename.lower().endswith(".kml")]
        if not documents:
            raise InputError(
                f"{path.name} holds no shapefile or KML. Unpack it, and give the polygons' file."
            )
        by_name = {member.filename: member for member in documents}
        # The main document of a KMZ is doc.kml, by custom.
        chosen = "doc.kml" if "doc.kml" in by_name else _choose_layer(list(by_name), layer, path)
        check_unpacked_size([by_name[chosen]], limits.KML_BYTES, "KML", path, _KML_ADVICE)
        with open_member(archive, by_name[chosen]) as stream:
            return read_kml(stream.read(limits.KML_BYTES), path.name)._replace(layer=chosen)


def _zipped_shapefiles(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> dict[str, str]:
    """The path of each shapefile among an archive's members, by the name of its layer."""
    names = []
    for member in members:
        if member.filename.lower().endswith(".shp"):
            with open_member(archive, member) as stream:
                if stream.read(4) == _SHAPEFILE:
                    names.append(member.filename)
    stems = [PurePosixPath(name).stem for name in names]
    return {
        stem if stems.count(stem) == 1 else name: name
        for stem, name in zip(stems, names, strict=True)
    }


def _unpack_shapefile(archive: zipfile.ZipFile, name: str, folder: Path, path: Path) -> Path:
    """Unpack a shapefile and its sidecars into a folder, within the limits, and give its path."""
    stem = name[: -len(".shp")].lower()
    members = {
        suffix: member
        for member in archive.infolist()
        for suffix in (".shp", *_SIDECARS)
        if member.filename.lower() == stem + suffix
    } | {".shp": archive.getinfo(name)}
    advice = "Unpack it and give the .shp file, or export just the region's polygons."
    check_unpacked_size(members.values(), limits.SHAPEFILE_BYTES, "a shapefile", path, advice)
    for suffix in members.keys() & _TEXT_SIDECARS:
        what = f"a {suffix} file"
        check_unpacked_size([members[suffix]], limits.SIDECAR_BYTES, what, path, _SIDECAR_ADVICE)
    for suffix, member in members.items():
        with (
            open_member(archive, member) as source,
            (folder / f"polygons{suffix}").open("wb") as target,
        ):
            shutil.copyfileobj(source, target)
    return folder / "polygons.shp"


def _check_file_size(path: Path, limit: int, what: str, advice: str) -> None:
    """Refuse a file of more than ``limit`` bytes. ``what`` names its kind in the message."""
    if path.stat().st_size > limit:
        raise InputError(f"'{path}' is past the limit of {limit // 10**6} MB for {what}. {advice}")


def _require_sidecars(name: str, present: Iterable[str], place: str) -> None:
    """Refuse a shapefile unless its .shx and .dbf files are among the names ``present``."""
    lowered, stem = {file.lower() for file in present}, name[: -len(".shp")]
    missing = [
        stem + suffix for suffix in _REQUIRED_SIDECARS if (stem + suffix).lower() not in lowered
    ]
    if missing:
        raise InputError(
            f"{name} needs {' and '.join(missing)} {place}. A shapefile is several files: copy "
            "all that share its name."
        )


def _choose_layer(layers: list[str], layer: object, path: Path) -> str:
    """The name of a file's only layer, or else the requested one, which must be among them."""
    if not layers:
        raise InputError(f"{path.name} has no layer of polygons. Give a file that has one.")
    if len(layers) == 1:
        return layers[0]
    if not (isinstance(layer, str) and layer in layers):
        raise InputError(
            f"{path.name} has the layers {layers}. Pass one, as geopandas.read_file(path, "
            f"layer={layers[0]!r}) reads it, or name it as 'layer' in a study's "
            "region_where."
        )
    return layer


def read_polygons(source: object, where: Mapping[str, object] | None = None) -> Polygons:
    """Read polygons in any form. ``where`` picks features by their columns, and a file's layer."""
    if isinstance(source, Polygons) and not where:
        return source
    if not may_be_polygons(source):
        raise InputError(
            f"polygons cannot be a {type(source).__name__}. Give a file's path, a GeoDataFrame, a "
            "GeoSeries or a shapely geometry."
        )
    for module in ("shapely", "pyproj"):
        require_extra(module, "shapes", "A polygon")
    where, role, stem = dict(where or {}), "the geometry", None
    if isinstance(source, str | os.PathLike):
        path = _local_file(source)
        features, role, stem = _read_features(path, where.get("layer")), path.name, path.stem
        if where.get("layer") == features.layer:  # else a column of that name
            where.pop("layer", None)
    else:
        features = features_in_memory(source)
    return polygons_from_features(features, where, role, stem)


def read_within(within: object) -> Within:
    """Read the argument ``within``: polygons in any form become `Polygons`, and a mask stays."""
    if isinstance(within, xr.Dataset):
        raise InputError(f"within is a Dataset. Select its mask, from {list(within.data_vars)}.")
    return within if within is None or isinstance(within, xr.DataArray) else read_polygons(within)
