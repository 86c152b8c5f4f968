"""Type aliases for the parts of xarray objects that xarray itself leaves untyped."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import dask.array as da
    import numpy.typing as npt

# The ``attrs`` or the ``encoding`` of a variable or a Dataset, to write or only to read.
Attributes: TypeAlias = dict[Any, Any]
ReadAttributes: TypeAlias = Mapping[Any, Any]
# The ``data`` of a variable: in memory, or a dask array.
MaybeLazy: TypeAlias = "npt.NDArray[Any] | da.Array"
