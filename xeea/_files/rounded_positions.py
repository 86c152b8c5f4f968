"""Give a run's files the same latitudes and longitudes, where some have them rounded."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate
from xeea._grids.matching_cells import wrap_longitudes
from xeea._numerics.arrays import Floats

# How far positions may differ, as shares of a cell: for any reason, and by lost decimals.
_DRIFT, _ROUNDING = 0.01, 0.1
_LARGEST_CELL_DEGREES = 1.0  # coarser cells, and stations far apart, get no more leeway
_LONE_POINT_DEGREES = 0.1


class Positions(NamedTuple):
    """One of a file's spatial coordinates, such as its latitude, with its role and its bounds."""

    role: str
    coordinate: xr.DataArray
    bounds: xr.DataArray | None


def read_positions(dataset: xr.Dataset) -> list[Positions]:
    """The latitudes, longitudes, x and y of a file, as far as it has them and they are fixed."""
    positions: list[Positions] = []
    time_dims = set(dims_with_role(dataset, "time"))
    for role in ("latitude", "longitude", "y", "x"):
        name = find_coordinate(dataset, role)
        if name is None or any(name == known.coordinate.name for known in positions):
            continue
        coordinate = dataset[name]
        if (
            coordinate.dtype.kind in "fiu"
            and coordinate.size
            and not time_dims & {*coordinate.dims}
        ):
            positions.append(Positions(role, coordinate, _bounds_of(dataset, name)))
    return positions


def _bounds_of(dataset: xr.Dataset, name: Hashable) -> xr.DataArray | None:
    """The variable that holds the bounds of a coordinate's cells, if the file has one."""
    declared = (dataset[name].attrs | dataset[name].encoding).get("bounds")
    names = (str(declared), f"{name}_bnds", f"{name}_bounds")
    return next((dataset[key] for key in names if key in dataset.variables), None)


def with_positions(dataset: xr.Dataset, reference: Sequence[Positions]) -> xr.Dataset:
    """Replace a file's positions with those of ``reference``, where they differ only by rounding.

    A file with the same positions, or with really different ones, comes back itself.
    """
    replaced: dict[Hashable, xr.Variable] = {}
    for role, wanted, wanted_bounds in reference:
        name = find_coordinate(dataset, role)
        stored = None if name is None else dataset.variables[name]
        if stored is None or stored.shape != wanted.shape or stored.dtype.kind not in "fiu":
            continue
        if np.array_equal(stored.values, wanted.values, equal_nan=True):
            continue
        values, targets = stored.values.astype(float), wanted.values.astype(float)
        is_axis = stored.dims == (name,)
        matched = _nearest(values, targets, role) if is_axis else targets
        if role == "longitude":
            matched = matched + 360 * np.round((values - matched) / 360)
        if not _differ_by_rounding(values, matched, _cell_size(wanted, role)):
            continue
        replaced[name] = xr.Variable(stored.dims, matched, stored.attrs, stored.encoding)
        bounds = _bounds_of(dataset, name)
        if bounds is None or wanted_bounds is None or bounds.shape != wanted_bounds.shape:
            continue
        if np.array_equal(matched, targets):
            replaced[bounds.name] = bounds.variable.copy(data=wanted_bounds.values)
    return dataset.assign_coords(replaced) if replaced else dataset


def _nearest(values: Floats, targets: Floats, role: str) -> Floats:
    """The nearest target to each value of an axis, which may run the other way or wrap."""
    keys, target_keys = (
        wrap_longitudes(axis) if role == "longitude" else axis for axis in (values, targets)
    )
    distinct, first_indices = np.unique(target_keys, return_index=True)
    if not (np.isfinite(keys).all() and np.isfinite(distinct).all()):
        return targets
    return targets[first_indices[pd.Index(distinct).get_indexer(keys, method="nearest")]]


def _cell_size(coordinate: xr.DataArray, role: str) -> float:
    """The usual distance between neighbouring positions, in the coordinate's own units."""
    values = coordinate.values.astype(float)
    values = np.unique(values) if values.ndim < 2 else values
    steps = [np.abs(np.diff(values, axis=axis)) for axis in range(values.ndim)]
    sizes = [float(np.nanmedian(step)) for step in steps if np.isfinite(step).any()]
    if role in ("y", "x"):
        return max(sizes, default=0.0)
    degree = np.deg2rad(1) if str(coordinate.attrs.get("units")).startswith("rad") else 1.0
    return min(max(sizes, default=_LONE_POINT_DEGREES * degree), _LARGEST_CELL_DEGREES * degree)


def _differ_by_rounding(first: Floats, second: Floats, cell_size: float) -> bool:
    """Whether two sets of positions differ, but only by a sliver of a cell or by lost decimals."""
    is_known = np.isfinite(first)
    if (is_known != np.isfinite(second)).any():
        return False
    first, second = first[is_known], second[is_known]
    distance = np.abs(first - second).max(initial=0)
    if distance <= _DRIFT * cell_size:
        return bool(distance > 0)
    # The slack is for float32, which holds no round decimal exactly.
    return distance <= _ROUNDING * cell_size and any(
        distance <= 0.5 * 10.0**-decimals + 3e-5
        and np.abs(rounded - rounded.round(decimals)).max() < 3e-5
        and np.abs(precise - precise.round(decimals)).max() > 3e-5
        for decimals in (1, 2, 3)
        for rounded, precise in ((first, second), (second, first))
    )
