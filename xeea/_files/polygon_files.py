"""Read polygons: from a shapefile, a GeoJSON file or a GeoPackage, or from memory."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._regions.polygons import (
    Features,
    Polygons,
    features_in_memory,
    may_be_polygons,
    polygons_from_features,
)
from xeea._regions.region import Within

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_REQUIRED_SIDECARS = (".shx", ".dbf")
# The first bytes of each kind of file.
_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\3\4"
# The first GeoJSON let a file link to its projection, and GDAL follows the link.
_LINKED_PROJECTION = re.compile(rb'"crs"\s*:\s*\{[^}]*"(href|url)"\s*:', re.IGNORECASE)


class _LayerSource(NamedTuple):
    """Where GDAL finds a layer: what it opens, and the layer's name there if there are several."""

    dataset: str
    name: str | None = None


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
            "GeoJSON file or a GeoPackage."
        )
    return path


def _read_features(path: Path, layer: object = None) -> Features:
    """Read the features of a file's only layer of polygons, or of the layer that is named."""
    require_extra("pyogrio", "shapes", "Reading polygons from a file")
    import pyogrio
    import shapely

    errors = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on what is mended later: open rings, their direction, Z and M.
            warnings.simplefilter("ignore")
            layers = _find_layers(path)
            chosen = _choose_layer(list(layers), layer, path)
            dataset, name = layers[chosen]
            metadata, _, stored, columns = pyogrio.raw.read(dataset, layer=name, force_2d=True)
            geometries = shapely.from_wkb(stored, on_invalid="fix")
    except (*errors, pyogrio.errors.CRSError, OSError, UnicodeError) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). Check that it is whole, or export it again."
        ) from error
    table = pd.DataFrame(
        dict(zip(metadata["fields"], columns, strict=True)), range(len(geometries))
    )
    return Features(geometries, table, metadata["crs"], dataset.lower().endswith(".shp"), chosen)


def _find_layers(path: Path) -> dict[str, _LayerSource]:
    """A file's layers by name, each with what GDAL must open for it.

    Formats other than the three are refused before GDAL sees them: some name remote data.
    """
    import pyogrio

    with path.open("rb") as stream:
        start = stream.read(256)
    absolute = path.absolute()
    if start.startswith(_ZIP):
        return _zipped_layers(absolute)
    if start.startswith(_SHAPEFILE) and path.suffix.lower() == ".shp":
        _require_sidecars(
            path.name, (file.name for file in polygon_file_and_sidecars(path)), "beside it"
        )
        return {path.stem: _LayerSource(str(absolute))}
    if start.startswith(_GEOPACKAGE):
        listed = [(name, kind) for name, kind in pyogrio.list_layers(absolute) if kind]
        areas = [name for name, kind in listed if not re.search("Point|LineString", kind)]
        return {
            name: _LayerSource(str(absolute), name)
            for name in areas or [name for name, _ in listed]
        }
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        if _LINKED_PROJECTION.search(path.read_bytes()):
            raise InputError(
                f"{path.name} links to its projection, and links are not followed. Name it "
                "instead, as in 'EPSG:3035'."
            )
        return {path.stem: _LayerSource(f"GeoJSON:{absolute}")}
    raise InputError(
        f"{path.name} is not a shapefile (.shp or .zip), a GeoJSON file or a GeoPackage. Read "
        "other polygons with geopandas.read_file, and open a mask with xarray; then pass that."
    )


def _zipped_layers(path: Path) -> dict[str, _LayerSource]:
    """The shapefiles in a zip archive by name, each with what GDAL must open for it."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        shapefiles = []
        for name in (name for name in names if name.lower().endswith(".shp")):
            with archive.open(name) as stream:
                if stream.read(4) == _SHAPEFILE:
                    shapefiles.append(name)
    if not shapefiles:
        raise InputError(f"{path.name} holds no shapefile. Unpack it, and give the polygons' file.")
    for name in shapefiles:
        _require_sidecars(name, names, f"in {path.name}")
    stems = [PurePosixPath(name).stem for name in shapefiles]
    return {
        stem if stems.count(stem) == 1 else name: _LayerSource(f"/vsizip/{{{path}}}/{name}")
        for stem, name in zip(stems, shapefiles, strict=True)
    }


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
            where.pop("layer")
    else:
        features = features_in_memory(source)
    return polygons_from_features(features, where, role, stem)


def read_within(within: object) -> Within:
    """Read the argument ``within``: polygons in any form become `Polygons`, and a mask stays."""
    if isinstance(within, xr.Dataset):
        raise InputError(f"within is a Dataset. Select its mask, from {list(within.data_vars)}.")
    return within if within is None or isinstance(within, xr.DataArray) else read_polygons(within)
