"""A grid of any kind, and how other arrays are put onto it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xeea._dimensions import dims_of, find_coordinate, find_space, in_degrees
from xeea._errors import InputError
from xeea._grids.matching_cells import agree, find_keys, reorder, wrapped
from xeea._numerics.arrays import Array, Ints


class GridCheck(NamedTuple):
    """Coordinates that must agree, and the refusal if they do not. They may be lazy."""

    ours: Any
    theirs: Any
    circular: bool
    refusal: str


def check_agreement(ours: Array, theirs: Array, circular: bool, refusal: str) -> None:
    """Carry out a `GridCheck`."""
    if not agree(ours, theirs, circular):
        raise InputError(refusal)


@dataclass(frozen=True)
class Grid:
    """The space of a DataArray. Cells are numbered in the C order of ``dims``."""

    data: xr.DataArray
    dims: tuple[Hashable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each dimension."""
        return tuple(self.data.sizes[dim] for dim in self.dims)

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    def coordinate(self, role: str) -> xr.DataArray | None:
        """The latitude or the longitude, in degrees."""
        name = find_coordinate(self.data, role)
        if name is None or not set(self.data[name].dims) <= set(self.dims):
            return None
        return in_degrees(self.data[name])

    def spread(self, variable: xr.Variable) -> Any:
        """A variable's values at every cell, on the grid's shape; lazy if it is."""
        return (
            variable.to_base_variable().set_dims(dict(zip(self.dims, self.shape, strict=True))).data
        )

    def positions(self) -> list[Any]:
        """Latitude and longitude at every cell, or nothing if the grid lacks either."""
        found = [self.coordinate(role) for role in ("latitude", "longitude")]
        known = [self.spread(c.variable) for c in found if c is not None and c.dtype.kind in "fiu"]
        return known if len(known) == 2 else []

    def conform(
        self, other: xr.DataArray, space: tuple[Hashable, ...] | None, role: str
    ) -> tuple[xr.DataArray, list[GridCheck]]:
        """Rename and reorder an array on an equal grid; refuse one on another grid.

        ``space`` is None for a field, which may lack dimensions that it is constant along.
        Lazy coordinates cannot be compared yet, so their checks come back to be run later.
        """
        theirs = list(space or ())
        if space is None:
            found = find_space(other, list(other.dims))
            theirs = [dim for dim in other.dims if dim in found or dim in self.dims]
        names = self._match_dims(other, theirs, role, complete=space is not None)
        for old, new in names.items():
            other = self._reorder(other, old, new, role)
        pending = self._compare_positions(other, names, role)
        other = other.drop_vars(
            [name for name, c in other.coords.items() if set(c.dims) & set(names)]
        )
        renamed = {old: new for old, new in names.items() if old != new}
        other = other.drop_vars(list(renamed.values()), errors="ignore")
        return other.rename(renamed), pending

    def _refusal(self, role: str, cause: str) -> str:
        if role == "the counterfactual":
            return (
                f"the worlds are on different grids: {cause}. Regrid one onto the other first, "
                "for example with counterfactual.interp_like(factual)."
            )
        return (
            f"{role} and the data are on different grids: {cause}. Put it on the data's grid, "
            "for example with interp_like or reindex_like and method='nearest'."
        )

    def _match_dims(
        self, other: xr.DataArray, theirs: list[Hashable], role: str, *, complete: bool
    ) -> dict[Hashable, Hashable]:
        names = {dim: dim for dim in theirs if dim in self.dims}
        for kinds in (("latitude", "y"), ("longitude", "x"), ()):
            left = [dim for dim in theirs if dim not in names]
            right = [dim for dim in self.dims if dim not in names.values()]
            if kinds:
                left = [dim for dim in left if any(dim in dims_of(other, k) for k in kinds)]
                right = [dim for dim in right if any(dim in dims_of(self.data, k) for k in kinds)]
            if len(left) == len(right) == 1:
                names[left[0]] = right[0]
        if len(names) < len(theirs) or (complete and len(names) < len(self.dims)):
            cause = f"space is {list(self.dims)} in {_ours(role)} and {theirs} in {role}"
            raise InputError(self._refusal(role, cause))
        return names

    def _reorder(
        self, other: xr.DataArray, old: Hashable, new: Hashable, role: str
    ) -> xr.DataArray:
        if other.sizes[old] != self.data.sizes[new]:
            cause = (
                f"{new!r} has {self.data.sizes[new]} points in {_ours(role)} and "
                f"{other.sizes[old]} in {role}"
            )
            raise InputError(self._refusal(role, cause))
        keys = find_keys(self.data, new, other, old)
        return reorder(other, old, keys, self._refusal(role, "{}"))

    def _compare_positions(
        self, other: xr.DataArray, names: dict[Hashable, Hashable], role: str
    ) -> list[GridCheck]:
        pending = []
        for kind in ("latitude", "longitude"):
            ours, theirs = self.coordinate(kind), Grid(other, tuple(names)).coordinate(kind)
            if ours is None or theirs is None:
                continue
            renamed = xr.Variable([names[dim] for dim in theirs.dims], theirs.data)
            refusal = self._refusal(role, f"the cells' {kind}s differ")
            check = GridCheck(
                self.spread(ours.variable), self.spread(renamed), kind == "longitude", refusal
            )
            if ours.chunks is None and theirs.chunks is None:
                check_agreement(*check)
            else:
                pending.append(check)
        return pending


def canonical_order(n_cells: int, *positions: Array) -> Ints:
    """Cells from south to north and west to east, however the grid is written."""
    if not positions:
        return np.arange(n_cells)
    latitude, longitude = (values.reshape(-1).astype(float) for values in positions)
    return np.lexsort((wrapped(longitude), latitude.astype(np.float32)))


def _ours(role: str) -> str:
    return "the factual world" if role == "the counterfactual" else "the data"
