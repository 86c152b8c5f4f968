"""Polygons from a file, a frame or a geometry, with their names."""

import difflib
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._warnings import warn

_SHOWN = 20  # choices that a message lists


class Features(NamedTuple):
    """Geometries as they are given, each with a row of the table."""

    geometries: Any
    table: pd.DataFrame
    crs: Any
    is_shapefile: bool = False
    layer: str | None = None


@dataclass(frozen=True)
class Polygons:
    """Valid polygons in degrees, between 180°W and 180°E: one geometry for each feature."""

    geometries: list[Any]
    names: list[str]
    description: str

    @functools.cached_property
    def union(self) -> Any:
        """All the features as one geometry."""
        from xeea._regions.date_line_and_poles import joined

        return self.geometries[0] if len(self.geometries) == 1 else joined(self.geometries)


def _comes_from(given: object, library: str) -> bool:
    return any(kind.__module__.split(".")[0] == library for kind in type(given).__mro__)


def is_polygons(given: object) -> bool:
    """Whether it is a path, a GeoDataFrame, a GeoSeries or a shapely geometry."""
    is_path = isinstance(given, str | os.PathLike | Polygons)
    return is_path or _comes_from(given, "geopandas") or _comes_from(given, "shapely")


def polygons_from_features(
    features: Features, where: Mapping[str, Any], role: str, stem: str | None
) -> Polygons:
    """Pick the features that match ``where``, name them, and bring them into degrees."""
    rows = _picked(features.table, where, role)
    regions = _regions(features, rows, role)
    table = features.table.iloc[list(regions)]
    # Among a few picked features, a column such as their kind may be distinct by chance.
    known = _names(features.table)
    names = (
        [known[row] for row in regions] if known else _names(table[list(where)]) or _names(table)
    )
    description = " and ".join(names) if names and len(names) <= 2 else stem or "a polygon"
    numbers = table.index if table.index.is_unique and table.index.dtype.kind in "iu" else regions
    return Polygons(list(regions.values()), names or [f"Region {n}" for n in numbers], description)


def features_in_memory(given: Any) -> Features:
    """The features of a GeoDataFrame, a GeoSeries or a single geometry."""
    if isinstance(given, Polygons):
        return Features(given.geometries, pd.DataFrame({"name": given.names}), None)
    if _comes_from(given, "shapely"):
        return Features([given], pd.DataFrame(index=[0]), None)
    try:
        geometry = given.geometry
    except AttributeError as error:
        raise InputError("the frame has no geometry column. Name one with set_geometry.") from error
    table = pd.DataFrame(given).drop(columns=geometry.name) if given.ndim == 2 else None
    return Features(
        list(geometry), pd.DataFrame(index=given.index) if table is None else table, geometry.crs
    )


def _names(table: pd.DataFrame) -> list[str] | None:
    """The index or, failing that, the first column of distinct text."""
    columns = [column for _, column in table.items()]
    if len(table) == 1:  # any column is distinct
        columns.sort(key=lambda column: "name" not in str(column.name).lower())
    for column in (table.index, *columns):
        values = column.tolist()
        if all(isinstance(x, str) and x.strip() for x in values) and column.is_unique:
            return list(values)
    return None


def _listed(choices: list[str], wanted: object = "") -> str:
    near = difflib.get_close_matches(str(wanted), choices) if len(choices) > _SHOWN else []
    shown = list(dict.fromkeys(near + choices))[:_SHOWN]
    more = f" and {len(choices) - _SHOWN} more" * (len(choices) > _SHOWN)
    return (", ".join(map(repr, shown)) or "none") + more


def _picked(table: pd.DataFrame, where: Mapping[str, Any], role: str) -> list[int]:
    kept = np.ones(len(table), bool)
    for key, wanted in where.items():
        if key not in table.columns and key not in table.index.names:
            columns = _listed([str(name) for name in table.columns], key)
            raise InputError(f"{role} has no column {key!r}. Choose among its columns: {columns}.")
        column = pd.Series(table[key] if key in table else table.index.get_level_values(key))
        matched = np.zeros(len(table), bool)
        for value in np.ravel(np.array(wanted, object)):
            found = (column.isin([value]) | column.astype(str).isin([str(value)])).to_numpy()
            if not (found & kept).any():
                choices = _listed(sorted({str(x) for x in column[kept].dropna()}), value)
                raise InputError(
                    f"no feature of {role} has {key} = {value!r}. Choose among: {choices}."
                )
            matched |= found
        kept &= matched
    return np.flatnonzero(kept).tolist()


def _regions(features: Features, rows: list[int], role: str) -> dict[int, Any]:
    """The region of each row that has one."""
    import shapely

    from xeea._grids.overlap.polygon_areas import polygons_in
    from xeea._regions.date_line_and_poles import WAY_OUT, InDegrees, joined
    from xeea._regions.projections import in_degrees

    parts = {row: polygons_in(features.geometries[row]) for row in rows}
    drawn = {row: shapely.force_2d(shapely.MultiPolygon(x)) for row, x in parts.items() if x}
    if not drawn:
        given = (features.geometries[row] for row in rows)
        kinds = sorted({x.geom_type for x in given if x is not None and not x.is_empty})
        if not kinds:
            raise InputError(f"{role} is empty. Give at least one polygon.")
        raise InputError(
            f"{role} holds points or lines ({', '.join(kinds)}), which have no area. Give "
            "polygons: buffer the points, or close the lines with shapely.polygonize."
        )
    reader = InDegrees(oriented=not features.is_shapefile)
    placed = in_degrees(list(drawn.values()), features.crs, reader, role)
    regions = {row: joined([x]) for row, x in zip(drawn, placed, strict=True) if x.area > 0}
    if not regions:
        raise InputError(f"the polygons of {role} enclose no area. Check their vertices.")
    if reader.guesses:
        message = f"in {role}, {'; '.join(reader.guesses[:3])}. {WAY_OUT}"
        warn(message)
    if len(regions) < len(rows):
        warn(
            f"{len(rows) - len(regions)} of the {len(rows)} features of {role} are empty, points "
            "or lines, and are left out."
        )
    return regions
