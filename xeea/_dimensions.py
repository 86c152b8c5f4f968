"""Detect which dimension of a DataArray is time, which are members, and which are space."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from xeea._errors import InputError
from xeea._numerics.arrays import Array
from xeea._settings.call_settings import Dims, Settings

# Names of a dimension of whole years.
YEAR_NAMES = r"((season|water|hydro|event|calendar)_?)?(years?|yrs?|yyyy)|jahr|ann[eé]e|a[nñ]o"

# For each role, the CF attributes that mark it.
_CF_CRITERIA: dict[str, list[Mapping[str, tuple[str, ...]]]] = {
    "time": [coordinate_criteria["time"]],
    "member": [{"standard_name": ("realization",)}, {"axis": ("E",)}],
    "latitude": [coordinate_criteria["latitude"]],
    "longitude": [coordinate_criteria["longitude"]],
    "y": [coordinate_criteria["Y"]],
    "x": [coordinate_criteria["X"]],
    "site": [{"cf_role": ("timeseries_id",)}],
    "other": [coordinate_criteria["Z"], coordinate_criteria["vertical"]],
}
# For each role, its common names, in any case.
_COMMON_NAMES = {
    "time": r"t|times?|valid_time|time_counter|xtime|dates?|datetime|days?|weeks?|samples?|"
    + YEAR_NAMES,
    "member": r"(ens(emble)?_?)?(members?|mem)(_id)?|reali[sz]ations?|number|ens(emble)?|runs?"
    r"|variant(_label)?",
    "latitude": r"(nav_|x|g|c)?lat(itude)?s?",
    "longitude": r"(nav_|x|g|c)?lon(g|gitude)?s?",
    "y": r"y|yc|rlat|j|nj|ny|nlat|south_north|northing",
    "x": r"x|xc|rlon|i|ni|nx|nlon|west_east|easting",
    "site": r"n?(station|site|location|cell|point|node|gridcell|gridpoint)s?(_id)?|ncol|values",
    "other": r"models?|source(_id)?|scenario|experiment(_id)?|height|depth|p?lev(el)?"
    r"|pressure_level|expver|variable",
}


@dataclass(frozen=True)
class DimensionRoles:
    """The names of a DataArray's dimensions by role: time, members, space and any others.

    Space is in a fixed order, whatever the input's.
    """

    time: Hashable
    members: tuple[Hashable, ...]
    space: tuple[Hashable, ...]
    extra: tuple[Hashable, ...]


def as_data_array(data: object, role: str) -> xr.DataArray:
    """Validate an argument as a DataArray of real numbers, and unwrap any pint quantity."""
    if isinstance(data, xr.Dataset):
        names = [str(name) for name in data.data_vars]
        example = f", for example dataset[{names[0]!r}]" if names else ""
        raise InputError(f"{role} is a Dataset with the variables {names}. Select one{example}.")
    if not isinstance(data, xr.DataArray):
        raise InputError(f"{role} is a {type(data).__name__}. Wrap it in an xarray.DataArray.")
    if any(math.isnan(size) for size in data.shape):
        raise InputError(f"{role} has chunks of unknown size. Call compute_chunk_sizes() on it.")
    if is_pint_quantity(data):
        data = data.copy(data=data.data.magnitude).assign_attrs(units=f"{data.data.units:D}")
    if data.dtype.kind == "m":  # as xarray may decode a count of days
        data = data.copy(data=data.data / np.timedelta64(1, "D")).assign_attrs(units="days")
        data.encoding = {key: data.encoding[key] for key in data.encoding.keys() & {"grid_mapping"}}
    if data.dtype.kind not in "fiub":
        raise InputError(f"{role} holds {data.dtype} values. Convert it with astype(float).")
    return data


def is_pint_quantity(data: xr.DataArray) -> bool:
    """Whether a DataArray's values are a pint quantity, found without loading them.

    Asking for ``data.data`` would load them from a file.
    """
    return hasattr(data.variable._data, "magnitude")


def holds_dates(coordinate: xr.DataArray | xr.Variable) -> bool:
    """Whether a coordinate holds dates, as datetime64 or as cftime of any calendar."""
    if coordinate.dtype.kind == "O" and coordinate.size and coordinate.chunks is None:
        return isinstance(coordinate.values.flat[0], cftime.datetime)
    return coordinate.dtype.kind == "M"


def _marked_by_cf(data: xr.DataArray | xr.Dataset, role: str) -> list[Hashable]:
    """The names of the coordinates whose CF attributes give them a role, such as "latitude"."""
    return [
        name
        for name, coordinate in data.coords.variables.items()
        if coordinate.attrs
        and any(
            str(coordinate.attrs.get(key)) in values
            for rule in _CF_CRITERIA[role]
            for key, values in rule.items()
        )
    ]


def _named_for_role(names: Iterable[Hashable], role: str) -> list[Hashable]:
    """Select the names that are commonly used for a role, such as "lat" for latitude."""
    return [name for name in names if re.fullmatch(_COMMON_NAMES[role], str(name), re.IGNORECASE)]


def coordinates_with_role(data: xr.DataArray | xr.Dataset, role: str) -> list[Hashable]:
    """The names of the coordinates with a role, by CF attributes or, failing those, by name."""
    return _marked_by_cf(data, role) or _named_for_role(data.coords, role)


def find_coordinate(data: xr.DataArray | xr.Dataset, role: str) -> Hashable | None:
    """The name of the coordinate with a role, such as latitude, if there is one."""
    return max(coordinates_with_role(data, role), key=lambda name: data[name].ndim, default=None)


def in_degrees(coordinate: xr.DataArray) -> xr.DataArray:
    """A latitude or longitude in degrees, converted if it is stored in radians."""
    if not str(coordinate.attrs.get("units")).lower().startswith("rad"):
        return coordinate
    degrees = coordinate.variable.to_base_variable().astype(float) * (180 / math.pi)
    return xr.DataArray(degrees.data, dims=degrees.dims, name=coordinate.name)


def with_fixed_positions(data: xr.DataArray) -> xr.DataArray:
    """Drop the time dimension from latitudes and longitudes that every step repeats, as in WRF.

    Refuse a grid that moves.
    """
    for name in coordinates_with_role(data, "latitude") + coordinates_with_role(data, "longitude"):
        stored = data[name].variable
        time_dims = [dim for dim in stored.dims if dim in dims_with_role(data, "time")]
        if len(time_dims) == 1 and stored.ndim > 1 and stored.size:
            ends = (stored.isel({time_dims[0]: index}) for index in (0, -1))
            fixed = xr.apply_ufunc(
                _require_unmoved, *ends, dask="parallelized", output_dtypes=[stored.dtype]
            )
            data = data.assign_coords({name: (fixed.dims, fixed.data, stored.attrs)})
    return data


def _require_unmoved(first: Array, last: Array) -> Array:
    """Return the positions at the first time step; refuse them if those at the last differ."""
    if not np.allclose(first, last, atol=1e-4, equal_nan=True):
        raise InputError("the grid moves with time. Regrid the data onto a fixed grid first.")
    return first


def label_as_text(label: object) -> str:
    """A label as a string. NetCDF's arrays of characters arrive as padded bytes."""
    if not isinstance(label, bytes):
        return str(label)
    try:
        return label.decode().strip()
    except UnicodeDecodeError:
        return label.decode("latin-1").strip()


def dims_with_role(data: xr.DataArray | xr.Dataset, role: str) -> list[Hashable]:
    """The dimensions that have a role, such as "time" or "member", by CF attributes or by name."""
    # Count latitude only where it is a dimension: stations have latitudes too.
    auxiliary_counts = role in ("time", "member", "site")
    names = [name for name in _marked_by_cf(data, role) if auxiliary_counts or name in data.dims]
    marked = [data[name].dims[0] for name in names if data[name].ndim == 1]
    return list(dict.fromkeys([*marked, *_named_for_role(data.dims, role)]))


def _validate_dims(data: xr.DataArray, dims: Dims, argument: str) -> list[Hashable]:
    """Return the dimensions that an argument names as a list; refuse any that the data lack."""
    names = list(dims) if isinstance(dims, list | tuple) else [dims]
    for name in names:
        if name not in data.dims:
            raise InputError(
                f"{argument} names {name!r}, which is no dimension. Use one of {list(data.dims)}."
            )
    return names


def find_time(data: xr.DataArray, time_dim: Hashable | None) -> Hashable:
    """The name of the time dimension: ``time_dim``, or else found by dates, attributes or name."""
    if time_dim is not None:
        return _validate_dims(data, time_dim, "time_dim")[0]
    indexed = [dim for dim in data.dims if dim in data.coords and holds_dates(data[dim])]
    marked = dims_with_role(data, "time")
    dated = [
        coordinate.dims[0]
        for coordinate in data.coords.values()
        if coordinate.ndim == 1 and holds_dates(coordinate)
    ]
    candidates = list(dict.fromkeys(indexed or marked or dated))
    if len(candidates) > 1:
        candidates = [dim for dim in candidates if dim in marked] or candidates
    if len(candidates) != 1:
        cause = (
            f"each of {candidates} could be"
            if candidates
            else f"none of {list(data.dims)} looks like"
        )
        raise InputError(f"{cause} the time dimension. Name it with time_dim.")
    return candidates[0]


def find_space(data: xr.DataArray | xr.Dataset, among: list[Hashable]) -> list[Hashable]:
    """Select the space dimensions of the data from the dimensions ``among``."""
    space = [
        dim
        for role in ("y", "x", "site", "latitude", "longitude")
        for dim in dims_with_role(data, role)
    ]
    for role in ("latitude", "longitude"):
        name = find_coordinate(data, role)
        space += [] if name is None else data[name].dims
    return [dim for dim in among if dim in space]


def order_space(data: xr.DataArray | xr.Dataset, dims: list[Hashable]) -> tuple[Hashable, ...]:
    """Sort space dimensions: north before east, and otherwise by name."""
    north = dims_with_role(data, "latitude") + dims_with_role(data, "y")
    return tuple(sorted(dims, key=lambda dim: (dim not in north, str(dim))))


def find_axes(data: xr.DataArray, settings: Settings) -> DimensionRoles:
    """Give every dimension its role, or refuse where a guess could mix members and cells."""
    time = find_time(data, settings.time_dim)
    space = (
        None
        if settings.space_dims is None
        else _validate_dims(data, settings.space_dims, "space_dims")
    )
    if settings.member_dim is None:
        members = [
            dim
            for dim in dims_with_role(data, "member")
            if dim != time and dim not in (space or ())
        ]
    else:
        members = _validate_dims(data, settings.member_dim, "member_dim")
    taken = [time, *members, *(space or ())]
    if len(set(taken)) < len(taken):
        raise InputError(
            f"one dimension has two roles among {taken}. "
            "Give each to just one of time_dim, member_dim and space_dims."
        )
    rest = [dim for dim in data.dims if dim not in taken]
    if space is None:
        space = find_space(data, rest)
        _refuse_ambiguity(data, space, [dim for dim in rest if dim not in space])
    extra = tuple(sorted((dim for dim in rest if dim not in space), key=str))
    return DimensionRoles(time, tuple(sorted(members, key=str)), order_space(data, space), extra)


def _refuse_ambiguity(data: xr.DataArray, space: list[Hashable], rest: list[Hashable]) -> None:
    """Refuse dimensions of unknown role, unless the space dimensions are plainly complete."""
    unknown = [
        dim for dim in rest if dim not in dims_with_role(data, "other") and data.sizes[dim] > 1
    ]
    located = [find_coordinate(data, role) is not None for role in ("latitude", "longitude")]
    complete = len(space) > 1 or all(located) or set(space) & set(dims_with_role(data, "site"))
    if unknown and not complete:
        raise InputError(
            f"it is unclear whether {unknown} is space, ensemble members or something else. "
            f"Name the space dimensions with space_dims={[*space, *unknown]}, the members with "
            f"member_dim, or pass space_dims={space} to get a result for each of its values."
        )
