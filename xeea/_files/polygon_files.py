"""The features of a shapefile, a GeoJSON file or a GeoPackage."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._regions.polygons import (
    Features,
    Polygons,
    features_in_memory,
    is_polygons,
    polygons_from_features,
)
from xeea._regions.region import Within

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_NEEDED = (".shx", ".dbf")
_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\3\4"
# The first GeoJSON let a file link to its projection, and GDAL follows the link.
_LINKED_PROJECTION = re.compile(rb'"crs"\s*:\s*\{[^}]*"(href|url)"\s*:', re.IGNORECASE)


def files_of(path: str | Path) -> list[Path]:
    """The file and, for a shapefile, those of its sidecars that exist."""
    path = Path(path).expanduser()
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return [path]
    beside = sorted(one for one in path.parent.iterdir() if one.stem == path.stem)
    return [path, *(one for one in beside if one.suffix.lower() in _SIDECARS)]


def local_file(given: Any) -> Path:
    """The path of a file that exists on this computer."""
    if re.match(r"[A-Za-z][\w+.-]+:/|/vsi", str(given)):
        raise InputError(f"polygons are not read from a URL. Download {str(given)!r} first.")
    path = Path(given).expanduser()
    if not path.is_file():
        raise InputError(
            f"there is no file {str(given)!r}. Give the path of a shapefile (.shp or .zip), a "
            "GeoJSON file or a GeoPackage."
        )
    return path


def read_features(path: Path, layer: Any = None) -> Features:
    """The one layer of polygons in a file, or the one that is named."""
    require_extra("pyogrio", "shapes", "Reading polygons from a file")
    import pyogrio
    import shapely

    errors = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile)
    try:
        with warnings.catch_warnings():
            # GDAL remarks on what is mended later: open rings, their direction, Z and M.
            warnings.simplefilter("ignore")
            layers = _layers(path)
            layer = _chosen(list(layers), layer, path)
            source, name = layers[layer]
            about, _, stored, columns = pyogrio.raw.read(source, layer=name, force_2d=True)
            geometries = shapely.from_wkb(stored, on_invalid="fix")
    except (*errors, pyogrio.errors.CRSError, OSError, UnicodeError) as error:
        raise InputError(
            f"{path.name} cannot be read ({error}). Check that it is whole, or export it again."
        ) from error
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(geometries)))
    return Features(geometries, table, about["crs"], source.lower().endswith(".shp"), layer)


def _layers(path: Path) -> dict[str, tuple[str, str | None]]:
    """What GDAL opens for each layer. Other formats are kept from it: some name remote data."""
    import pyogrio

    with path.open("rb") as stream:
        start = stream.read(256)
    whole = path.absolute()
    if start.startswith(_ZIP):
        return _zipped(whole)
    if start.startswith(_SHAPEFILE) and path.suffix.lower() == ".shp":
        _require_sidecars(path.name, (one.name for one in files_of(path)), "beside it")
        return {path.stem: (str(whole), None)}
    if start.startswith(_GEOPACKAGE):
        listed = [(name, kind) for name, kind in pyogrio.list_layers(whole) if kind]
        areas = [name for name, kind in listed if not re.search("Point|LineString", kind)]
        return {name: (str(whole), name) for name in areas or [name for name, _ in listed]}
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        if _LINKED_PROJECTION.search(path.read_bytes()):
            raise InputError(
                f"{path.name} links to its projection, and links are not followed. Name it "
                "instead, as in 'EPSG:3035'."
            )
        return {path.stem: (f"GeoJSON:{whole}", None)}
    raise InputError(
        f"{path.name} is not a shapefile (.shp or .zip), a GeoJSON file or a GeoPackage. Read "
        "other polygons with geopandas.read_file, and open a mask with xarray; then pass that."
    )


def _zipped(path: Path) -> dict[str, tuple[str, str | None]]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        found = []
        for name in (name for name in names if name.lower().endswith(".shp")):
            with archive.open(name) as stream:
                found += [name] * (stream.read(4) == _SHAPEFILE)
    if not found:
        raise InputError(f"{path.name} holds no shapefile. Unpack it, and give the polygons' file.")
    for name in found:
        _require_sidecars(name, names, f"in {path.name}")
    stems = [PurePosixPath(name).stem for name in found]
    return {
        stem if stems.count(stem) == 1 else name: (f"/vsizip/{{{path}}}/{name}", None)
        for stem, name in zip(stems, found, strict=True)
    }


def _require_sidecars(name: str, present: Iterable[str], place: str) -> None:
    held, stem = {one.lower() for one in present}, name[: -len(".shp")]
    missing = [stem + suffix for suffix in _NEEDED if (stem + suffix).lower() not in held]
    if missing:
        raise InputError(
            f"{name} needs {' and '.join(missing)} {place}. A shapefile is several files: copy "
            "all that share its name."
        )


def _chosen(layers: list[str], layer: Any, path: Path) -> str:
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


def read_polygons(given: Any, where: Mapping[str, Any] | None = None) -> Polygons:
    """Read polygons in any form. ``where`` picks features by their columns, and a file's layer."""
    if isinstance(given, Polygons) and not where:
        return given
    if not is_polygons(given):
        raise InputError(
            f"polygons cannot be a {type(given).__name__}. Give a file's path, a GeoDataFrame, a "
            "GeoSeries or a shapely geometry."
        )
    for module in ("shapely", "pyproj"):
        require_extra(module, "shapes", "A polygon")
    where, role, stem = dict(where or {}), "the geometry", None
    if isinstance(given, str | os.PathLike):
        path = local_file(given)
        features, role, stem = read_features(path, where.get("layer")), path.name, path.stem
        if where.get("layer") == features.layer:  # else a column of that name
            where.pop("layer")
    else:
        features = features_in_memory(given)
    return polygons_from_features(features, where, role, stem)


def read_within(within: Any) -> Within:
    """Polygons in any form as `Shapes`. A mask stays as it is."""
    if isinstance(within, xr.Dataset):
        raise InputError(f"within is a Dataset. Select its mask, from {list(within.data_vars)}.")
    return within if within is None or isinstance(within, xr.DataArray) else read_polygons(within)
