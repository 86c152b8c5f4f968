"""Place a grid that has only y, x and a CF grid mapping on the Earth, in any unit of length."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._numerics.arrays import Array, Floats
from xeea._values.units import size_in
from xeea._xarray_types import Attributes

_IN_METRES = "xeea_axes_in_metres"  # a key of a mapping, whose own unit may be another
# Metres in the units that need no library, or that it does not know.
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilom\w*": 1000.0,
    r"us[ _-]?(survey[ _])?f(oo|ee)?t|foot_us|ftus": 1200 / 3937,
}
_HALF_ROUND_THE_EARTH = 2e7  # metres


def mapping_names(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The names of the coordinates that hold a grid mapping."""
    marks = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    return [name for name, coord in data.coords.variables.items() if marks & set(coord.attrs)]


def axes_and_mapping(
    y: xr.Variable, x: xr.Variable, stored: Attributes
) -> tuple[xr.Variable, xr.Variable, Attributes]:
    """Convert a projected grid's y, x and CF grid mapping to metres; angles stay as they are.

    The mapping is empty if y and x are simply latitude and longitude.
    """
    mapping = dict(stored)
    name = mapping.get("grid_mapping_name")
    if name == "latitude_longitude" and not mapping.get("longitude_of_prime_meridian"):
        return y, x, {}
    axes = []
    for axis, key in ((y, "false_northing"), (x, "false_easting")):
        metres = _metres_in(str(axis.attrs.get("units", "")), mapping)
        axes.append(axis if metres is None else metres * axis.astype(float))
        if metres is not None:
            mapping[_IN_METRES] = True
            if isinstance(offset := mapping.get(key), int | float | np.number):
                mapping[key] = _offset_in_metres(float(offset), metres, axes[-1].values)
    return axes[0], axes[1], mapping


def _metres_in(units: str, mapping: Attributes) -> float | None:
    """How many metres make one unit of an axis; None if it is no length, or is not stated."""
    text = units.strip().lower()
    if not text or text.startswith("deg"):
        return None
    if text.startswith("rad"):  # a satellite's scanning angle
        height = mapping.get("perspective_point_height")
        return None if height is None else float(height)
    known = (metres for pattern, metres in _METRES.items() if re.fullmatch(pattern, text))
    return next(known, None) or size_in(text, "m")


def _offset_in_metres(offset: float, metres: float, axis: Floats) -> float:
    """A false easting or northing in metres. CF gives it in the unit of its axis.

    Some files give metres anyway, which shows if the grid would otherwise lie off the Earth.
    """
    is_off_earth = abs(axis.mean() - offset * metres) > _HALF_ROUND_THE_EARTH
    return offset if is_off_earth else offset * metres


def positions_on_earth(y: Array, x: Array, mapping: Attributes) -> tuple[Floats, Floats]:
    """The latitude and longitude on (y, x), from `axes_and_mapping`; NaN off the Earth."""
    require_extra("pyproj", "shapes", "A grid without latitudes and longitudes")
    import pyproj

    try:
        system = pyproj.CRS.from_cf(mapping)
        onto_earth = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(
            f"the grid mapping cannot be read ({error}). Add latitudes and longitudes."
        ) from error
    in_metres = mapping.get(_IN_METRES) and system.is_projected
    own_unit = system.axis_info[0].unit_conversion_factor if in_metres else 1.0
    places = np.array(onto_earth.transform(*np.meshgrid(x / own_unit, y / own_unit)))
    east, north = np.where(np.isfinite(places), places, np.nan)
    return north, east
