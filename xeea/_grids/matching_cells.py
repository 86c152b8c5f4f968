"""Which of one array's cells is which of another's, by their labels, names or positions."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._dimensions import as_text, dims_of, find_coordinate, in_degrees
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints

# Wider than float32 rounding or coordinates printed to four decimals, in degrees.
_TOLERANCE = 1e-4
# Reordering by lazy labels puts all the cells in one chunk, so it is for lists of stations only.
_MOST_LAZY_CELLS = 100_000


class Key(NamedTuple):
    """A coordinate that tells cells apart, in two arrays."""

    name: Hashable
    ours: xr.Variable
    theirs: xr.Variable
    circular: bool = False


def find_keys(ours: xr.DataArray, new: Hashable, theirs: xr.DataArray, old: Hashable) -> list[Key]:
    """The best that both offer along a dimension: names, else its own labels, else positions."""
    sides = (ours, new), (theirs, old)
    names = [_station_names(*side) for side in sides]
    if names[0] is not None and names[1] is not None:
        return [Key(names[0].name, names[0].variable, names[1].variable)]
    places = [_positions(*side) for side in sides]
    labelled = new in ours.coords and old in theirs.coords
    located = len(places[0]) == len(places[1]) == 2
    if labelled and not (located and _counts(ours[new]) and _counts(theirs[old])):
        circular = new in dims_of(ours, "longitude") or str(new) == "rlon"
        one, other = (in_degrees(data[dim]) for data, dim in sides)
        return [Key(new, one.variable, other.variable, circular)]
    if not located:
        return []
    pairs = zip(*places, (False, True), strict=True)
    return [Key(one.name, one.variable, other.variable, wraps) for one, other, wraps in pairs]


def _station_names(data: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    along = (c for c in data.coords.values() if c.dims == (dim,))
    return next((c for c in along if c.attrs.get("cf_role") == "timeseries_id"), None)


def _positions(data: xr.DataArray, dim: Hashable) -> list[xr.DataArray]:
    names = (find_coordinate(data, role) for role in ("latitude", "longitude"))
    return [in_degrees(data[n]) for n in names if n is not None and data[n].dims == (dim,)]


def _counts(labels: xr.DataArray) -> bool:
    """Whether labels merely number the cells."""
    return labels.dtype.kind in "iu" and bool(labels[0] <= 1 and (np.diff(labels) == 1).all())


def reorder(other: xr.DataArray, dim: Hashable, keys: list[Key], refusal: str) -> xr.DataArray:
    """Put an array's cells in our order. ``refusal`` has a ``{}`` for the cause."""
    labels = [key.ours for key in keys] + [key.theirs for key in keys]
    match = functools.partial(
        _match, kinds=[(key.name, key.circular) for key in keys], refusal=refusal
    )
    if not any(label.chunks for label in labels):
        order = match(*(label.values for label in labels)) if keys else np.arange(1)
        if (np.diff(order) == 1).all():
            return other
        flipped = (np.diff(order) == -1).all()
        return other.isel({dim: slice(None, None, -1) if flipped else order})
    if other.sizes[dim] > _MOST_LAZY_CELLS and len(keys) == 2:
        return other  # the positions are still compared, when the result is computed
    whole = [xr.Variable([dim], label.data).chunk(-1) for label in labels]
    lazy_order = xr.apply_ufunc(match, *whole, dask="parallelized", output_dtypes=[np.int64])

    def taken(variable: xr.Variable) -> xr.Variable:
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

    places = {c.name: taken(other[c.name].variable) for c in _positions(other, dim)}
    return other.copy(deep=False, data=taken(other.variable).data).assign_coords(places)


def _match(*labels: Array, kinds: list[tuple[Hashable, bool]], refusal: str) -> Ints:
    ours, theirs = labels[: len(kinds)], labels[len(kinds) :]
    order: Ints = np.arange(len(ours[0]))
    circular = [wraps for _, wraps in kinds]
    if all(map(agree, ours, theirs, circular)):
        return order
    order[_sorting(ours, circular)] = _sorting(theirs, circular)
    if len(kinds) == 2 and not all(map(agree, ours, (x[order] for x in theirs), circular)):
        order = _nearest(ours, theirs)
    for one, other, (name, wraps) in zip(ours, theirs, kinds, strict=True):
        if not agree(one, other[order], wraps) or len(set(order)) < len(order):
            spans = (f"{as_text(x[0])} ... {as_text(x[-1])}" for x in (one, other))
            cause = "{!r} is {} in one and {} in the other".format(name, *spans)
            raise InputError(refusal.replace("{}", cause, 1))
    return order


def _nearest(ours: tuple[Array, ...], theirs: tuple[Array, ...]) -> Ints:
    """Rounding can swap two places in a sort, but not make another one the nearest."""
    from scipy.spatial import KDTree

    one, other = (np.nan_to_num(np.column_stack([y, wrapped(x)])) for y, x in (ours, theirs))
    return np.asarray(KDTree(other).query(one)[1])


def _sorting(labels: tuple[Array, ...], circular: list[bool]) -> Ints:
    def comparable(values: Array, wraps: bool) -> Array:
        if values.dtype.kind in "OS":
            return np.array([as_text(value) for value in values])
        return wrapped(values) if wraps else values

    return np.lexsort(list(map(comparable, labels, circular))[::-1])


def wrapped(longitude: Array) -> Array:
    """Longitudes of either convention, on one scale."""
    # Wrap at an odd longitude where no grid has a point, so rounding cannot move one across it.
    return (longitude.astype(float) + 180.00271) % 360.0


def agree(ours: Array, theirs: Array, circular: bool) -> bool:
    """Whether two coordinates are the same, to rounding."""
    if ours.dtype.kind not in "fiu" or theirs.dtype.kind not in "fiu":
        return list(map(as_text, ours.flat)) == list(map(as_text, theirs.flat))
    if ours.dtype.kind != "f" and theirs.dtype.kind != "f" and not circular:
        return bool((ours == theirs).all())
    apart = ours.astype(float) - theirs.astype(float)
    if circular:
        apart = (apart + 180.0) % 360.0 - 180.0
    close = np.abs(apart) <= _TOLERANCE + 1e-7 * np.abs(ours)
    return bool((close | (np.isnan(ours) & np.isnan(theirs))).all())
