"""Which of one array's cells is which of another's, by their labels, names or positions."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate, in_degrees, label_as_text
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints

# Wider than float32 rounding or coordinates printed to four decimals, in degrees.
_TOLERANCE = 1e-4
# Reordering by lazy labels puts all the cells in one chunk, so it is for lists of stations only.
_MAX_LAZY_CELLS = 100_000


class CellKey(NamedTuple):
    """One coordinate by which two arrays' cells are matched, with its values in each array."""

    name: Hashable
    ours: xr.Variable
    theirs: xr.Variable
    circular: bool = False  # whether it is a longitude


def find_cell_keys(
    ours: xr.DataArray, our_dim: Hashable, theirs: xr.DataArray, their_dim: Hashable
) -> list[CellKey]:
    """The coordinates by which to match two arrays' cells along a dimension of each.

    They are the best that both offer: stations' names, else the dimension's labels, else positions.
    """
    sides = (ours, our_dim), (theirs, their_dim)
    names = [_station_names(*side) for side in sides]
    if names[0] is not None and names[1] is not None:
        return [CellKey(names[0].name, names[0].variable, names[1].variable)]
    places = [_positions_along(*side) for side in sides]
    labelled = our_dim in ours.coords and their_dim in theirs.coords
    located = len(places[0]) == len(places[1]) == 2
    if labelled and not (
        located and _merely_count(ours[our_dim]) and _merely_count(theirs[their_dim])
    ):
        circular = our_dim in dims_with_role(ours, "longitude") or str(our_dim) == "rlon"
        our_labels, their_labels = (in_degrees(data[dim]) for data, dim in sides)
        return [CellKey(our_dim, our_labels.variable, their_labels.variable, circular)]
    if not located:
        return []
    (our_north, our_east), (their_north, their_east) = places
    return [
        CellKey(our_north.name, our_north.variable, their_north.variable),
        CellKey(our_east.name, our_east.variable, their_east.variable, circular=True),
    ]


def _station_names(data: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The coordinate along a dimension that CF marks as the stations' names, if there is one."""
    along = (coord for coord in data.coords.values() if coord.dims == (dim,))
    return next((coord for coord in along if coord.attrs.get("cf_role") == "timeseries_id"), None)


def _positions_along(data: xr.DataArray, dim: Hashable) -> list[xr.DataArray]:
    """The latitude and the longitude in degrees, as far as they lie along this dimension alone."""
    names = (find_coordinate(data, role) for role in ("latitude", "longitude"))
    coordinates = (data[name] for name in names if name is not None)
    return [in_degrees(coord) for coord in coordinates if coord.dims == (dim,)]


def _merely_count(labels: xr.DataArray) -> bool:
    """Whether labels merely number the cells, as 0, 1, 2 or 1, 2, 3 do."""
    return labels.dtype.kind in "iu" and bool(labels[0] <= 1 and (np.diff(labels) == 1).all())


def reorder_cells(
    other: xr.DataArray, dim: Hashable, keys: list[CellKey], refusal: str
) -> xr.DataArray:
    """Reorder an array's cells along ``dim`` to match another array's; refuse cells that differ.

    ``refusal`` is the message, with a ``{}`` for the cause. The order is that of the keys'
    ``ours``.
    """
    labels = [key.ours for key in keys] + [key.theirs for key in keys]
    match = functools.partial(
        _matching_order, kinds=[(key.name, key.circular) for key in keys], refusal=refusal
    )
    if not any(label.chunks for label in labels):
        order = match(*(label.values for label in labels)) if keys else np.arange(1)
        if (np.diff(order) == 1).all():
            return other
        flipped = (np.diff(order) == -1).all()
        return other.isel({dim: slice(None, None, -1) if flipped else order})
    if other.sizes[dim] > _MAX_LAZY_CELLS and len(keys) == 2:
        return other  # the positions are still compared, when the result is computed
    whole = [xr.Variable([dim], label.data).chunk(-1) for label in labels]
    lazy_order = xr.apply_ufunc(match, *whole, dask="parallelized", output_dtypes=[np.int64])

    def reordered(variable: xr.Variable) -> xr.Variable:
        """Reorder a variable's cells by the matching order, which is not yet computed."""
        moved: xr.Variable = xr.apply_ufunc(
            lambda values, order: np.take(values, order.reshape(-1), axis=-1),
            variable.to_base_variable().chunk({dim: -1}),
            lazy_order,
            input_core_dims=[[dim], [dim]],
            output_core_dims=[[dim]],
            dask="parallelized",
            output_dtypes=[variable.dtype],
            keep_attrs="override",
        )
        return moved.transpose(*variable.dims)

    places = {
        coord.name: reordered(other[coord.name].variable) for coord in _positions_along(other, dim)
    }
    return other.copy(deep=False, data=reordered(other.variable).data).assign_coords(places)


def _matching_order(*labels: Array, kinds: list[tuple[Hashable, bool]], refusal: str) -> Ints:
    """The index of each of our cells among theirs. Cells that do not match are refused.

    ``labels`` are our keys' values and then theirs; ``kinds`` is each key's (name, circular).
    """
    ours, theirs = labels[: len(kinds)], labels[len(kinds) :]
    order: Ints = np.arange(len(ours[0]))
    circular = [wraps for _, wraps in kinds]
    if all(map(coordinates_agree, ours, theirs, circular)):
        return order
    order[_sort_order(ours, circular)] = _sort_order(theirs, circular)
    in_our_order = (values[order] for values in theirs)
    if len(kinds) == 2 and not all(map(coordinates_agree, ours, in_our_order, circular)):
        order = _order_by_nearest(ours, theirs)
    for our_values, their_values, (name, wraps) in zip(ours, theirs, kinds, strict=True):
        agree = coordinates_agree(our_values, their_values[order], wraps)
        if not agree or len(set(order)) < len(order):
            both = our_values, their_values
            spans = (
                f"{label_as_text(values[0])} ... {label_as_text(values[-1])}" for values in both
            )
            cause = "{!r} is {} in one and {} in the other".format(name, *spans)
            raise InputError(refusal.replace("{}", cause, 1))
    return order


def _order_by_nearest(ours: tuple[Array, ...], theirs: tuple[Array, ...]) -> Ints:
    """The index of the nearest of their places to each of ours, from latitudes and longitudes.

    Rounding can swap two places in a sort, but not make another one the nearest.
    """
    from scipy.spatial import KDTree

    our_points, their_points = (
        np.nan_to_num(np.column_stack([y, wrap_longitudes(x)])) for y, x in (ours, theirs)
    )
    return np.asarray(KDTree(their_points).query(our_points)[1])


def _sort_order(labels: tuple[Array, ...], circular: list[bool]) -> Ints:
    """The order that sorts cells by their labels, the first label deciding first."""

    def comparable(values: Array, wraps: bool) -> Array:
        """Labels in a form that sorts alike in both arrays: as text, or as wrapped longitudes."""
        if values.dtype.kind in "OS":
            return np.array([label_as_text(value) for value in values])
        return wrap_longitudes(values) if wraps else values

    return np.lexsort(list(map(comparable, labels, circular))[::-1])


def wrap_longitudes(longitude: Array) -> Array:
    """Put longitudes from -180 to 180, or from 0 to 360, on one scale for sorting."""
    # Wrap at an odd longitude where no grid has a point, so rounding cannot move one across it.
    return (longitude.astype(float) + 180.00271) % 360.0


def coordinates_agree(ours: Array, theirs: Array, circular: bool) -> bool:
    """Whether two coordinates are the same, to rounding."""
    if ours.dtype.kind not in "fiu" or theirs.dtype.kind not in "fiu":
        return list(map(label_as_text, ours.flat)) == list(map(label_as_text, theirs.flat))
    if ours.dtype.kind != "f" and theirs.dtype.kind != "f" and not circular:
        return bool((ours == theirs).all())
    apart = ours.astype(float) - theirs.astype(float)
    if circular:
        apart = (apart + 180.0) % 360.0 - 180.0
    close = np.abs(apart) <= _TOLERANCE + 1e-7 * np.abs(ours)
    return bool((close | (np.isnan(ours) & np.isnan(theirs))).all())
