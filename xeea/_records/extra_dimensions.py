"""Dimensions that are neither time, members nor space: each place along them is a case."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._records.record import Record


@dataclass(frozen=True)
class Cases:
    """The further dimensions of all the inputs together."""

    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]

    def each(self) -> list[dict[Hashable, int]]:
        """Every case, in C order."""
        return [dict(zip(self.sizes, at, strict=True)) for at in np.ndindex(*self.sizes.values())]


def find_cases(records: Iterable[Record], fields: Iterable[xr.DataArray] = ()) -> Cases:
    """Gather the further dimensions. Inputs that share one must agree on it."""
    records = list(records)
    space = records[0].axes.space
    arrays = [(record.data, record.axes.extra) for record in records]
    arrays += [(field, tuple(dim for dim in field.dims if dim not in space)) for field in fields]
    sizes: dict[Hashable, int] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for array, dims in arrays:
        for dim in dims:
            labelled = dim in coords and dim in array.coords
            if sizes.setdefault(dim, array.sizes[dim]) != array.sizes[dim] or (
                labelled and not coords[dim].equals(array[dim].variable)
            ):
                raise InputError(
                    f"the inputs differ along {dim!r}. Select the same values in the same order in "
                    f"each, or pool it with member_dim={dim!r} if these are ensemble members."
                )
        for name, coordinate in array.coords.items():
            if coordinate.dims and set(coordinate.dims) <= set(dims):
                coords.setdefault(name, coordinate.variable)
    return Cases(sizes, coords)


def result_coordinate(
    name: str, values: Sequence[Any], several: bool, long_name: str, units: str | None
) -> xr.DataArray:
    """A result's own coordinate: a dimension for a list, and a scalar for a number."""
    attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return xr.DataArray(
        list(values) if several else values[0], dims=[name] * several, name=name, attrs=attrs
    )
