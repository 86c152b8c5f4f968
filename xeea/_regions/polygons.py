"""Polygons from a file, a frame or a geometry, with their names."""

import difflib
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._warnings import warn

if TYPE_CHECKING:
    import geopandas
    import pyproj
    import shapely

PolygonsInMemory: TypeAlias = (
    "Polygons | geopandas.GeoDataFrame | geopandas.GeoSeries | shapely.Geometry"
)
_MAX_CHOICES = 20  # choices that a message lists


class Features(NamedTuple):
    """Geometries as a file or a frame has them, each with a row of a table, and their CRS."""

    geometries: "Sequence[shapely.Geometry | None]"
    table: pd.DataFrame
    crs: "pyproj.CRS | str | None"
    is_shapefile: bool = False
    layer: str | None = None


@dataclass(frozen=True)
class Polygons:
    """Valid polygons in degrees, between 180°W and 180°E: one geometry for each feature."""

    geometries: list["shapely.Geometry"]
    names: list[str]
    description: str

    @functools.cached_property
    def union(self) -> "shapely.Geometry":
        """All the features as one geometry."""
        from xeea._regions.polygon_wrapping import union_of_polygons

        if len(self.geometries) == 1:
            return self.geometries[0]
        return union_of_polygons(self.geometries)


def _comes_from(source: object, library: str) -> bool:
    """Whether a value's class, or a base of it, is from a library, without importing that."""
    return any(kind.__module__.split(".")[0] == library for kind in type(source).__mro__)


def may_be_polygons(source: object) -> bool:
    """Whether a value may give polygons: a path, `Polygons`, or a geopandas or shapely object."""
    if isinstance(source, str | os.PathLike | Polygons):
        return True
    return _comes_from(source, "geopandas") or _comes_from(source, "shapely")


def polygons_from_features(
    features: Features, where: Mapping[str, object], role: str, stem: str | None
) -> Polygons:
    """Pick the features that match ``where``, name them, and bring them into degrees.

    ``role`` is what messages call the features, and ``stem`` their file's name, if they have one.
    """
    rows = _matching_rows(features.table, where, role)
    regions = _regions_by_row(features, rows, role)
    table = features.table.iloc[list(regions)]
    # Among a few picked features, a column such as their kind may be distinct by chance.
    known = _feature_names(features.table)
    names = (
        [known[row] for row in regions]
        if known
        else _feature_names(table[list(where)]) or _feature_names(table)
    )
    description = " and ".join(names) if names and len(names) <= 2 else stem or "a polygon"
    numbers = table.index if table.index.is_unique and table.index.dtype.kind in "iu" else regions
    return Polygons(
        list(regions.values()), names or [f"Region {number}" for number in numbers], description
    )


def features_in_memory(source: PolygonsInMemory) -> Features:
    """The features of a GeoDataFrame, a GeoSeries or a single geometry."""
    if isinstance(source, Polygons):
        return Features(source.geometries, pd.DataFrame({"name": source.names}), None)
    if _comes_from(source, "shapely"):
        return Features([source], pd.DataFrame(index=[0]), None)
    try:
        geometry = source.geometry
    except AttributeError as error:
        raise InputError("the frame has no geometry column. Name one with set_geometry.") from error
    table = pd.DataFrame(source).drop(columns=geometry.name) if source.ndim == 2 else None
    return Features(
        list(geometry), pd.DataFrame(index=source.index) if table is None else table, geometry.crs
    )


def _feature_names(table: pd.DataFrame) -> list[str] | None:
    """The features' names: the table's index or its first column that is distinct text, if any."""
    columns = [column for _, column in table.items()]
    if len(table) == 1:  # any column is distinct
        columns.sort(key=lambda column: "name" not in str(column.name).lower())
    for column in (table.index, *columns):
        values = column.tolist()
        if all(isinstance(value, str) and value.strip() for value in values) and column.is_unique:
            return list(values)
    return None


def _list_choices(choices: list[str], wanted: object = "") -> str:
    """Join choices for a message. Of many, only some are shown, those like ``wanted`` first."""
    near = difflib.get_close_matches(str(wanted), choices) if len(choices) > _MAX_CHOICES else []
    shown = list(dict.fromkeys(near + choices))[:_MAX_CHOICES]
    more = f" and {len(choices) - _MAX_CHOICES} more" if len(choices) > _MAX_CHOICES else ""
    return (", ".join(map(repr, shown)) or "none") + more


def _matching_rows(table: pd.DataFrame, where: Mapping[str, object], role: str) -> list[int]:
    """The rows whose columns have the values in ``where``. A value that none has is refused."""
    kept = np.ones(len(table), bool)
    for key, wanted in where.items():
        if key not in table.columns and key not in table.index.names:
            columns = _list_choices([str(name) for name in table.columns], key)
            raise InputError(f"{role} has no column {key!r}. Choose among its columns: {columns}.")
        column = pd.Series(table[key] if key in table else table.index.get_level_values(key))
        matched = np.zeros(len(table), bool)
        for value in np.ravel(np.array(wanted, object)):
            has_value = (column.isin([value]) | column.astype(str).isin([str(value)])).to_numpy()
            if not (has_value & kept).any():
                choices = _list_choices(
                    sorted({str(entry) for entry in column[kept].dropna()}), value
                )
                raise InputError(
                    f"no feature of {role} has {key} = {value!r}. Choose among: {choices}."
                )
            matched |= has_value
        kept &= matched
    return np.flatnonzero(kept).tolist()


def _regions_by_row(
    features: Features, rows: list[int], role: str
) -> dict[int, "shapely.Geometry"]:
    """The valid polygon in degrees of each of these rows. Those without an area are left out."""
    import shapely

    from xeea._grids.overlap.polygon_areas import polygons_in
    from xeea._regions.polygon_wrapping import SEAM_ADVICE, OutlineReader, union_of_polygons
    from xeea._regions.projections import regions_in_degrees

    parts = {row: polygons_in(features.geometries[row]) for row in rows}
    drawn = {
        row: shapely.force_2d(shapely.MultiPolygon(polygons))
        for row, polygons in parts.items()
        if polygons
    }
    if not drawn:
        shapes = (features.geometries[row] for row in rows)
        kinds = sorted(
            {shape.geom_type for shape in shapes if shape is not None and not shape.is_empty}
        )
        if not kinds:
            raise InputError(f"{role} is empty. Give at least one polygon.")
        raise InputError(
            f"{role} holds points or lines ({', '.join(kinds)}), which have no area. Give "
            "polygons: buffer the points, or close the lines with shapely.polygonize."
        )
    reader = OutlineReader(oriented=not features.is_shapefile)
    placed = regions_in_degrees(list(drawn.values()), features.crs, reader, role)
    regions = {
        row: union_of_polygons([region])
        for row, region in zip(drawn, placed, strict=True)
        if region.area > 0
    }
    if not regions:
        raise InputError(f"the polygons of {role} enclose no area. Check their vertices.")
    if reader.guesses:
        warn(f"in {role}, {'; '.join(reader.guesses[:3])}. {SEAM_ADVICE}")
    if len(regions) < len(rows):
        warn(
            f"{len(rows) - len(regions)} of the {len(rows)} features of {role} are empty, points "
            "or lines, and are left out."
        )
    return regions
