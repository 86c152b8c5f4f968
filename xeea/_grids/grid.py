"""A grid of any kind, and how other arrays are put onto it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate, find_space, in_degrees
from xeea._errors import InputError
from xeea._grids.matching_cells import (
    coordinates_agree,
    find_cell_keys,
    reorder_cells,
    wrap_longitudes,
)
from xeea._numerics.arrays import Array, Ints
from xeea._xarray_types import MaybeLazy


class GridCheck(NamedTuple):
    """Two grids' coordinates, perhaps lazy, that must agree; and the message if they do not."""

    ours: MaybeLazy
    theirs: MaybeLazy
    circular: bool  # whether they are longitudes
    refusal: str


def check_agreement(ours: Array, theirs: Array, circular: bool, refusal: str) -> None:
    """Raise an error with the message ``refusal`` unless two coordinates agree, to rounding.

    The arguments are a computed `GridCheck`.
    """
    if not coordinates_agree(ours, theirs, circular):
        raise InputError(refusal)


@dataclass(frozen=True)
class Grid:
    """A DataArray with its spatial dimensions. Cells are numbered in the C order of ``dims``."""

    data: xr.DataArray
    dims: tuple[Hashable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each spatial dimension."""
        return tuple(self.data.sizes[dim] for dim in self.dims)

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    def coordinate(self, role: str) -> xr.DataArray | None:
        """The grid's "latitude" or "longitude" in degrees; None if it has no such coordinate."""
        name = find_coordinate(self.data, role)
        if name is None or not set(self.data[name].dims) <= set(self.dims):
            return None
        return in_degrees(self.data[name])

    def broadcast(self, variable: xr.Variable) -> MaybeLazy:
        """Broadcast a variable's values to the grid's shape; lazily if they are lazy."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return variable.to_base_variable().set_dims(sizes).data

    def positions(self) -> list[MaybeLazy]:
        """The latitude and longitude of every cell, or an empty list if the grid lacks either."""
        coordinates = [self.coordinate(role) for role in ("latitude", "longitude")]
        known = [
            self.broadcast(degrees.variable)
            for degrees in coordinates
            if degrees is not None and degrees.dtype.kind in "fiu"
        ]
        return known if len(known) == 2 else []

    def align_array(
        self, other: xr.DataArray, space: tuple[Hashable, ...] | None, role: str
    ) -> tuple[xr.DataArray, list[GridCheck]]:
        """Give an array on an equal grid this one's dimensions and order; refuse any other grid.

        ``space`` is the array's spatial dimensions, or None for a field, which may lack those that
        it is constant along. ``role`` is what messages call the array.
        Lazy coordinates cannot be compared yet, so their checks come back to be run later.
        """
        theirs = list(space or ())
        if space is None:
            detected = find_space(other, list(other.dims))
            theirs = [dim for dim in other.dims if dim in detected or dim in self.dims]
        names = self._match_dims(other, theirs, role, complete=space is not None)
        for old, new in names.items():
            other = self._reorder(other, old, new, role)
        pending = self._compare_positions(other, names, role)
        other = other.drop_vars(
            [name for name, coord in other.coords.items() if set(coord.dims) & set(names)]
        )
        renamed = {old: new for old, new in names.items() if old != new}
        other = other.drop_vars(list(renamed.values()), errors="ignore")
        return other.rename(renamed), pending

    def _mismatch_message(self, role: str, cause: str) -> str:
        """The message that an array is on another grid, with the cause and the remedy."""
        if role == "the counterfactual":
            return (
                f"the worlds are on different grids: {cause}. Put one on the other's grid first, "
                "with counterfactual.eea.regrid(factual)."
            )
        advice = "Put it on the data's grid first, with .eea.regrid(data)."
        if role == "regions":
            advice = (
                "Labels have no mean for eea.regrid to take, so give each cell the nearest one, "
                "with regions.reindex_like(data, method='nearest')."
            )
        return f"{role} and the data are on different grids: {cause}. {advice}"

    def _match_dims(
        self, other: xr.DataArray, theirs: list[Hashable], role: str, *, complete: bool
    ) -> dict[Hashable, Hashable]:
        """Map another array's spatial dimensions to this grid's: by name, role or elimination.

        With ``complete``, the array must have all of this grid's dimensions.
        """
        names = {dim: dim for dim in theirs if dim in self.dims}
        for axes in (("latitude", "y"), ("longitude", "x"), ()):
            theirs_left = [dim for dim in theirs if dim not in names]
            ours_left = [dim for dim in self.dims if dim not in names.values()]
            if axes:
                theirs_left = _along(other, theirs_left, axes)
                ours_left = _along(self.data, ours_left, axes)
            if len(theirs_left) == len(ours_left) == 1:
                names[theirs_left[0]] = ours_left[0]
        if len(names) < len(theirs) or (complete and len(names) < len(self.dims)):
            cause = f"space is {list(self.dims)} in {_own_role(role)} and {theirs} in {role}"
            raise InputError(self._mismatch_message(role, cause))
        return names

    def _reorder(
        self, other: xr.DataArray, old: Hashable, new: Hashable, role: str
    ) -> xr.DataArray:
        """Put an array's cells along ``old`` into the order that this grid has along ``new``."""
        if other.sizes[old] != self.data.sizes[new]:
            cause = (
                f"{new!r} has {self.data.sizes[new]} points in {_own_role(role)} and "
                f"{other.sizes[old]} in {role}"
            )
            raise InputError(self._mismatch_message(role, cause))
        keys = find_cell_keys(self.data, new, other, old)
        return reorder_cells(other, old, keys, self._mismatch_message(role, "{}"))

    def _compare_positions(
        self, other: xr.DataArray, names: dict[Hashable, Hashable], role: str
    ) -> list[GridCheck]:
        """Refuse an array whose cells lie elsewhere. Returns the checks of lazy coordinates."""
        pending = []
        for kind in ("latitude", "longitude"):
            ours, theirs = self.coordinate(kind), Grid(other, tuple(names)).coordinate(kind)
            if ours is None or theirs is None:
                continue
            renamed = xr.Variable([names[dim] for dim in theirs.dims], theirs.data)
            refusal = self._mismatch_message(role, f"the cells' {kind}s differ")
            check = GridCheck(
                self.broadcast(ours.variable), self.broadcast(renamed), kind == "longitude", refusal
            )
            if ours.chunks is None and theirs.chunks is None:
                check_agreement(
                    np.asarray(check.ours), np.asarray(check.theirs), check.circular, refusal
                )
            else:
                pending.append(check)
        return pending


def canonical_order(n_cells: int, *positions: Array) -> Ints:
    """The order that sorts cells from south to north and west to east, however they are stored."""
    if not positions:
        return np.arange(n_cells)
    latitude, longitude = (values.reshape(-1).astype(float) for values in positions)
    return np.lexsort((wrap_longitudes(longitude), latitude.astype(np.float32)))


def _along(data: xr.DataArray, dims: list[Hashable], axes: tuple[str, ...]) -> list[Hashable]:
    """The dimensions among ``dims`` that have one of these roles, such as "latitude" or "y"."""
    return [dim for dim in dims if any(dim in dims_with_role(data, axis) for axis in axes)]


def _own_role(role: str) -> str:
    """What messages call the grid's own data, beside an array with this role."""
    return "the factual world" if role == "the counterfactual" else "the data"
