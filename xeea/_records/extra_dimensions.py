"""Dimensions that are neither time, members nor space: the inputs' cases, and a result's own."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._records.record import Record


@dataclass(frozen=True)
class ExtraDimensions:
    """The dimensions of the inputs that are not time, members or space, such as a model.

    Each place along them is a case, and is solved on its own.
    """

    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]

    def indexers(self) -> list[dict[Hashable, int]]:
        """Every combination of indices along the extra dimensions, for ``isel``, in C order."""
        return [
            dict(zip(self.sizes, indices, strict=True))
            for indices in np.ndindex(*self.sizes.values())
        ]


def find_extra_dimensions(
    records: Iterable[Record], fields: Iterable[xr.DataArray] = ()
) -> ExtraDimensions:
    """Gather the inputs' dimensions that are not time, members or space.

    Refuse inputs that share such a dimension but differ along it.
    """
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
    return ExtraDimensions(sizes, coords)


def result_coordinate(
    name: str, values: Sequence[float], several: bool, long_name: str, units: str | None
) -> xr.DataArray:
    """Build a coordinate that a result adds: a dimension if ``several``, or else a scalar."""
    attrs = {"long_name": long_name} | ({"units": units} if units else {})
    if several:
        return xr.DataArray(list(values), dims=[name], name=name, attrs=attrs)
    return xr.DataArray(values[0], dims=[], name=name, attrs=attrs)
