"""Where a grid's cells lie, and which uncut grid they came from.

A DataArray cannot hold cell bounds, and a cut loses the neighbours that show a cell's size. So the
uncut grid travels in the encoding of the latitude, and cells are found in it by their positions.
"""

import functools
import hashlib
import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import dims_of, find_coordinate, find_space, in_degrees, order_space
from xeea._errors import InputError
from xeea._grids.areas_from_positions import are_stations, is_lattice
from xeea._grids.grid import Grid
from xeea._grids.sphere import EDGE, unit_vectors
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._settings.call_settings import Dims

Kind = Literal["regular", "projected", "curvilinear", "listed", "mesh", "stations"]
_UNCUT = "xeea_uncut_grid"  # a key of a coordinate's encoding
_MESH_NAMES = r"cell|ncol|node|values|grid|face|elem|mesh|tri|pix"
_MOST_UNNAMED_STATIONS = 1000


@dataclass(frozen=True, eq=False)
class CellCentres:
    """The centres of cells: two axes if regular or projected, and otherwise one pair a cell."""

    kind: Kind
    north: Array = field(repr=False)
    east: Array = field(repr=False)
    bounds: tuple[Array, Array] | None = field(default=None, repr=False)
    mapping: dict[str, Any] = field(default_factory=dict, repr=False)  # CF's, if projected

    @property
    def has_axes(self) -> bool:
        """Whether ``north`` gives the rows and ``east`` the columns."""
        return self.kind in ("regular", "projected")

    @property
    def shape(self) -> tuple[int, ...]:
        """Cells are numbered in its C order."""
        return (self.north.size, self.east.size) if self.has_axes else self.north.shape

    @functools.cached_property
    def _content(self) -> bytes:
        digest = hashlib.sha256(repr((self.kind, self.shape, self.mapping)).encode())
        for values in (self.north, self.east, *(self.bounds or ())):
            digest.update(values.tobytes())
        return digest.digest()

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CellCentres) and self._content == other._content

    def __deepcopy__(self, memo: object) -> "CellCentres":
        return self


def grid_of(data: xr.DataArray, space_dims: Dims = None) -> Grid:
    """The space of an array that need not have a time axis."""
    if space_dims is None:
        return Grid(data, order_space(data, find_space(data, list(data.dims))))
    dims = list(space_dims) if isinstance(space_dims, list | tuple) else [space_dims]
    if not set(dims) <= set(data.dims):
        raise InputError(f"space_dims must be among {list(data.dims)}, but is {dims}.")
    return Grid(data, order_space(data, dims))


def _centres(grid: Grid) -> tuple[Hashable, xr.Variable, xr.Variable, dict[str, Any]] | None:
    """The name of the northward coordinate, both coordinates, and their projection if any."""
    north, east = grid.coordinate("latitude"), grid.coordinate("longitude")
    if north is not None and east is not None and {north.dtype.kind, east.dtype.kind} <= set("fiu"):
        return north.name, north.variable.to_base_variable(), east.variable.to_base_variable(), {}
    data, marks = grid.data, {"grid_mapping_name", "crs_wkt", "spatial_ref"}
    mappings = [one.attrs for one in data.coords.values() if marks & set(one.attrs)]
    y, x = ([d for d in dims_of(data, k) if d in grid.dims and d in data.coords] for k in "yx")
    if not (mappings and y and x):
        return None
    axes = [data[dim].variable.to_base_variable() for dim in (y[0], x[0])]
    axes = [1000.0 * a if re.match("km|kilom", str(a.attrs.get("units"))) else a for a in axes]
    return y[0], axes[0], axes[1], dict(mappings[0])


def is_located(grid: Grid) -> bool:
    """Whether the coordinates say where on Earth the cells are."""
    return _centres(grid) is not None


def _own_layout(grid: Grid, bounded: bool = False) -> tuple[CellCentres, xr.Variable]:
    centres = _centres(grid)
    if centres is None:
        raise InputError(
            f"the coordinates {list(grid.data.coords)} do not say where the cells lie. Add "
            "latitudes and longitudes, or the grid mapping: xeea.open_world keeps it, as does "
            "xarray.open_dataset with decode_coords='all'."
        )
    _, north, east, mapping = centres
    point = north.size == east.size == 1 and not (bounded or mapping)
    if north.ndim <= 1 and east.ndim <= 1 and north.dims != east.dims and not point:
        kind: Kind = "projected" if mapping else "regular"
        layout = CellCentres(kind, np.ravel(north.values), np.ravel(east.values), None, mapping)
        return layout, _numbered(north, east, np.arange(north.size), np.arange(east.size), layout)
    dims = [dim for dim in grid.dims if dim in (*north.dims, *east.dims)]
    placed = Grid(grid.data, tuple(dims))
    y, x = (np.asarray(placed.spread(one)) for one in (north, east))
    kind = "curvilinear" if y.ndim == 2 and not point else _kind_of_list(placed, y, x, bounded)
    numbers = xr.Variable(dims, np.arange(y.size).reshape(y.shape))
    return CellCentres(kind, y, x), numbers


def _kind_of_list(grid: Grid, north: Array, east: Array, bounded: bool) -> Kind:
    if len(grid.dims) != 1 or are_stations(grid):
        return "stations"
    if bounded:
        return "mesh"
    if is_lattice(north.ravel(), east.ravel()):
        return "listed"
    coords = grid.data.coords
    measured = any("cell_area" in (n, c.attrs.get("standard_name")) for n, c in coords.items())
    stacked = isinstance(grid.data.indexes.get(grid.dims[0]), pd.MultiIndex)
    named = re.search(_MESH_NAMES, str(grid.dims[0]), re.IGNORECASE)
    meshed = measured or stacked or named or north.size > _MOST_UNNAMED_STATIONS
    return "mesh" if meshed and north.size > 3 else "stations"


def _numbered(
    north: xr.Variable, east: xr.Variable, rows: Ints, columns: Ints, layout: CellCentres
) -> xr.Variable:
    first = xr.Variable(north.dims, rows.reshape(north.shape) * layout.east.size)
    return first + xr.Variable(east.dims, columns.reshape(east.shape))


def layout_of(grid: Grid) -> tuple[CellCentres, Ints]:
    """The uncut grid if it is known, else this one; and the number that each cell has there."""
    centres = _centres(grid)
    uncut = centres and grid.data[centres[0]].encoding.get(_UNCUT)
    if isinstance(uncut, CellCentres):
        numbers = find_cells(grid, uncut)
        if numbers is not None and not _is_thinned(numbers, uncut):
            return uncut, numbers
    layout, own = _own_layout(grid)
    return layout, np.asarray(grid.spread(own))


def _is_thinned(numbers: Ints, layout: CellCentres) -> bool:
    """Whether cells were skipped or merged, so that they stand for more than they did."""
    if len(layout.shape) != 2 or numbers.ndim != 2:
        return False
    places = np.array(np.unravel_index(numbers, layout.shape))
    steps = (np.abs(np.diff(places, axis=axis)).max(axis=0) for axis in (1, 2))
    sizes = layout.shape[1] - 1  # the step across the seam
    return any(step.size and ((step > 1) & (step != sizes)).all() for step in steps)


def find_cells(grid: Grid, layout: CellCentres) -> Ints | None:
    """The number that each of a grid's cells has in a layout; None if any is not there."""
    centres = _centres(grid)
    if centres is None or bool(centres[3]) != (layout.kind == "projected"):
        return None
    _, north, east, _ = centres
    if layout.has_axes:
        rows = _on_axis(north.values, layout.north, circular=False)
        columns = _on_axis(east.values, layout.east, circular=layout.kind == "regular")
        if rows is None or columns is None:
            return None
        return np.asarray(grid.spread(_numbered(north, east, rows, columns, layout)))
    ours = [np.asarray(grid.spread(one)) for one in (north, east)]
    pairs = zip(ours, (layout.north, layout.east), strict=True)
    if all(np.array_equal(one, other, equal_nan=True) for one, other in pairs):
        return np.arange(grid.size).reshape(grid.shape)
    apart, numbers = _tree(layout).query(_points(*ours))
    return np.asarray(numbers).reshape(grid.shape) if apart.max() < np.deg2rad(2 * EDGE) else None


def _points(north: Array, east: Array) -> Floats:
    return np.nan_to_num(unit_vectors(north.ravel(), east.ravel()))


@functools.lru_cache(2)
def _tree(layout: CellCentres) -> Any:
    from scipy.spatial import KDTree

    return KDTree(_points(layout.north, layout.east), balanced_tree=False)


def _on_axis(wanted: Array, axis: Array, *, circular: bool) -> Ints | None:
    wanted, axis = np.ravel(wanted).astype(float), axis.astype(float)
    order = np.argsort(axis, kind="stable")
    found = np.full(wanted.shape, -1)
    for turn in (0, 360, -360) if circular else (0,):
        slack = EDGE + 1e-7 * np.abs(wanted)
        at = order[np.searchsorted(axis[order], wanted + turn - slack).clip(max=len(axis) - 1)]
        found = np.where((found < 0) & (np.abs(axis[at] - wanted - turn) <= slack), at, found)
    return found if (found >= 0).all() else None


def positions_of(data: xr.DataArray) -> tuple[CellCentres, Ints]:
    """An array's own layout, whatever it was cut from, and its cells' numbers there."""
    grid = grid_of(data)
    layout, numbers = _own_layout(grid)
    return layout, np.asarray(grid.spread(numbers))


def remembering_grid(data: xr.DataArray) -> xr.DataArray:
    """The data, able to tell the size of their cells after a cut."""
    grid = grid_of(data)
    centres = _centres(grid)
    if centres is None or centres[1].chunks or _UNCUT in data[centres[0]].encoding:
        return data
    return _carrying(data, centres[0], _own_layout(grid)[0])


def with_cell_bounds(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """The data, carrying the bounds that their file gives the cells."""
    centres, bounds = [], []
    for role in ("latitude", "longitude"):
        name = find_coordinate(data, role)
        if name is None:
            return data
        centre = data[name]
        named = (centre.attrs | centre.encoding).get("bounds"), f"{name}_bnds", f"{name}_bounds"
        corners = next((dataset[n] for n in named if isinstance(n, str) and n in dataset), None)
        if corners is None or corners.ndim != centre.ndim + 1 or corners.dtype.kind not in "fiu":
            return data
        if not centre.dims or not set(centre.dims) <= set(corners.dims):
            return data
        centres.append(name)
        bounds.append(corners.assign_attrs(units=centre.attrs.get("units")))
    grid = grid_of(data)
    if not is_located(grid):
        return data
    layout, _ = _own_layout(grid, bounded=True)
    ordered = (one.transpose(*grid.dims, ..., missing_dims="ignore") for one in bounds)
    north, east = (in_degrees(one).values for one in ordered)
    return _carrying(data, centres[0], replace(layout, bounds=(north, east)))


def _carrying(data: xr.DataArray, name: Hashable, layout: CellCentres) -> xr.DataArray:
    data = data.copy(deep=False)
    variable = data.coords.variables[name]
    variable.encoding = variable.encoding | {_UNCUT: layout}
    return data
