"""Where a grid's cells lie, and which uncut grid they came from.

A DataArray cannot hold cell bounds, and a cut loses the neighbours that show a cell's size. So the
uncut grid travels in the encoding of the latitude, and cells are found in it by their positions.
"""

import functools
import hashlib
import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xeea._dimensions import dims_with_role, find_coordinate, find_space, in_degrees, order_space
from xeea._errors import InputError
from xeea._grids.areas_from_positions import are_regular_cells, are_stations
from xeea._grids.grid import Grid
from xeea._grids.grid_mappings import axes_and_mapping, mapping_names
from xeea._grids.sphere import EDGE_TOLERANCE, unit_vectors
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._settings.call_settings import Dims
from xeea._xarray_types import Attributes

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# "regular" has axes of latitude and longitude, and "projected" those of a map. "curvilinear" has
# positions on two dimensions. The others are lists: of a regular grid's cells, of other cells, and
# of points.
GridKind = Literal["regular", "projected", "curvilinear", "listed", "mesh", "stations"]
_UNCUT_GRID_KEY = "xeea_uncut_grid"  # a key of a coordinate's encoding
_MESH_NAMES = r"cell|ncol|node|values|grid|face|elem|mesh|tri|pix"
_MAX_UNNAMED_STATIONS = 1000


@dataclass(frozen=True, eq=False)
class GridLayout:
    """A grid's layout: its kind, the centres of its cells, and their bounds if those are known.

    The centres are two axes if it is regular or projected, and otherwise one pair a cell. Layouts
    with equal contents are equal, so they serve as the keys of caches.
    """

    kind: GridKind
    north: Array = field(repr=False)
    east: Array = field(repr=False)
    bounds: tuple[Array, Array] | None = field(default=None, repr=False)
    mapping: Attributes = field(default_factory=dict, repr=False)  # CF's, if projected

    @property
    def has_axes(self) -> bool:
        """Whether ``north`` gives the rows and ``east`` the columns."""
        return self.kind in ("regular", "projected")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the grid, in whose C order the cells are numbered."""
        return (self.north.size, self.east.size) if self.has_axes else self.north.shape

    @functools.cached_property
    def _digest(self) -> bytes:
        """A hash of all that the layout holds."""
        digest = hashlib.sha256(repr((self.kind, self.shape, self.mapping)).encode())
        for values in (self.north, self.east, *(self.bounds or ())):
            digest.update(values.tobytes())
        return digest.digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GridLayout) and self._digest == other._digest

    def __deepcopy__(self, memo: object) -> "GridLayout":
        return self


def grid_of(data: xr.DataArray, space_dims: Dims = None) -> Grid:
    """The grid of an array, which need not have a time axis."""
    if space_dims is None:
        return Grid(data, order_space(data, find_space(data, list(data.dims))))
    dims = list(space_dims) if isinstance(space_dims, list | tuple) else [space_dims]
    if not set(dims) <= set(data.dims):
        raise InputError(f"space_dims must be among {list(data.dims)}, but is {dims}.")
    return Grid(data, order_space(data, dims))


class _CentreCoordinates(NamedTuple):
    """The two coordinates that say where a grid's cells lie."""

    north_name: Hashable
    north: xr.Variable
    east: xr.Variable
    mapping: Attributes  # CF's grid mapping if they are projected, and otherwise empty


def _centre_coordinates(grid: Grid) -> _CentreCoordinates | None:
    """A grid's latitude and longitude, or else its projected y and x, with lengths in metres."""
    north, east = grid.coordinate("latitude"), grid.coordinate("longitude")
    if north is not None and east is not None and {north.dtype.kind, east.dtype.kind} <= set("fiu"):
        latitude, longitude = north.variable.to_base_variable(), east.variable.to_base_variable()
        return _CentreCoordinates(north.name, latitude, longitude, {})
    data = grid.data
    mappings = [data[name].attrs for name in mapping_names(data)]
    y_dims, x_dims = (
        [dim for dim in dims_with_role(data, role) if dim in grid.dims and dim in data.coords]
        for role in ("y", "x")
    )
    if not (mappings and y_dims and x_dims):
        return None
    y, x = (data[dim].variable.to_base_variable() for dim in (y_dims[0], x_dims[0]))
    return _CentreCoordinates(y_dims[0], *axes_and_mapping(y, x, mappings[0]))


def is_located(grid: Grid) -> bool:
    """Whether the coordinates say where on Earth the cells are."""
    return _centre_coordinates(grid) is not None


def _read_layout(grid: Grid, *, bounded: bool = False) -> tuple[GridLayout, xr.Variable]:
    """The layout that a grid's coordinates show, and the number that each cell has in it.

    ``bounded`` says that the cells come with bounds, and so have a size however few they are.
    """
    centres = _centre_coordinates(grid)
    if centres is None:
        raise InputError(
            f"the coordinates {list(grid.data.coords)} do not say where the cells lie. Add "
            "latitudes and longitudes, or the grid mapping: xeea.open_world keeps it, as does "
            "xarray.open_dataset with decode_coords='all'."
        )
    _, north, east, mapping = centres
    is_point = north.size == east.size == 1 and not (bounded or mapping)
    if north.ndim <= 1 and east.ndim <= 1 and north.dims != east.dims and not is_point:
        kind: GridKind = "projected" if mapping else "regular"
        layout = GridLayout(kind, np.ravel(north.values), np.ravel(east.values), None, mapping)
        return layout, _cell_numbers(
            north, east, np.arange(north.size), np.arange(east.size), layout
        )
    dims = [dim for dim in grid.dims if dim in (*north.dims, *east.dims)]
    placed = Grid(grid.data, tuple(dims))
    y, x = (np.asarray(placed.broadcast(degrees)) for degrees in (north, east))
    kind = "curvilinear" if y.ndim == 2 and not is_point else _kind_of_list(placed, y, x, bounded)
    numbers = xr.Variable(dims, np.arange(y.size).reshape(y.shape))
    return GridLayout(kind, y, x), numbers


def _kind_of_list(grid: Grid, north: Array, east: Array, bounded: bool) -> GridKind:
    """Tell whether listed places are stations, cells of a regular grid, or a mesh."""
    if len(grid.dims) != 1 or are_stations(grid):
        return "stations"
    if bounded:
        return "mesh"
    if are_regular_cells(north.ravel(), east.ravel()):
        return "listed"
    has_areas = any(
        "cell_area" in (name, coordinate.attrs.get("standard_name"))
        for name, coordinate in grid.data.coords.items()
    )
    is_stacked = isinstance(grid.data.indexes.get(grid.dims[0]), pd.MultiIndex)
    has_mesh_name = re.search(_MESH_NAMES, str(grid.dims[0]), re.IGNORECASE)
    is_mesh = has_areas or is_stacked or has_mesh_name or north.size > _MAX_UNNAMED_STATIONS
    return "mesh" if is_mesh and north.size > 3 else "stations"


def _cell_numbers(
    north: xr.Variable, east: xr.Variable, rows: Ints, columns: Ints, layout: GridLayout
) -> xr.Variable:
    """Each cell's flat index in a grid of rows and columns, from its row and its column."""
    first = xr.Variable(north.dims, rows.reshape(north.shape) * layout.east.size)
    return first + xr.Variable(east.dims, columns.reshape(east.shape))


def uncut_layout(grid: Grid) -> tuple[GridLayout, Ints]:
    """The layout of the whole grid that this one was cut from, and each cell's flat index in it.

    A grid that was not cut gives its own layout.
    """
    centres = _centre_coordinates(grid)
    uncut = centres and grid.data[centres.north_name].encoding.get(_UNCUT_GRID_KEY)
    if isinstance(uncut, GridLayout):
        numbers = find_cells(grid, uncut)
        if numbers is not None and not _is_thinned(numbers, uncut):
            return uncut, numbers
    layout, own_numbers = _read_layout(grid)
    return layout, np.asarray(grid.broadcast(own_numbers))


def _is_thinned(numbers: Ints, layout: GridLayout) -> bool:
    """Whether a grid was subsampled or coarsened from a layout, judged by its cells' indices there.

    Its cells then stand for more than they did.
    """
    if len(layout.shape) != 2 or numbers.ndim != 2:
        return False
    places = np.array(np.unravel_index(numbers, layout.shape))
    steps = (np.abs(np.diff(places, axis=axis)).max(axis=0) for axis in (1, 2))
    seam_step = layout.shape[1] - 1
    return any(step.size and ((step > 1) & (step != seam_step)).all() for step in steps)


def find_cells(grid: Grid, layout: GridLayout) -> Ints | None:
    """The flat index of each of a grid's cells in another grid's layout; None if any is absent."""
    centres = _centre_coordinates(grid)
    if centres is None or bool(centres.mapping) != (layout.kind == "projected"):
        return None
    _, north, east, _ = centres
    if layout.has_axes:
        rows = _find_on_axis(north.values, layout.north, circular=False)
        columns = _find_on_axis(east.values, layout.east, circular=layout.kind == "regular")
        if rows is None or columns is None:
            return None
        return np.asarray(grid.broadcast(_cell_numbers(north, east, rows, columns, layout)))
    positions = [np.asarray(grid.broadcast(degrees)) for degrees in (north, east)]
    pairs = zip(positions, (layout.north, layout.east), strict=True)
    if all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs):
        return np.arange(grid.size).reshape(grid.shape)
    distances, numbers = _search_tree(layout).query(_search_points(*positions))
    all_found = distances.max() < np.deg2rad(2 * EDGE_TOLERANCE)
    return np.asarray(numbers).reshape(grid.shape) if all_found else None


def _search_points(north: Array, east: Array) -> Floats:
    """Places as unit vectors on (place, 3). One that is missing lies at the origin."""
    return np.nan_to_num(unit_vectors(north.ravel(), east.ravel()))


@functools.lru_cache(2)
def _search_tree(layout: GridLayout) -> "KDTree":
    """A tree of a layout's centres, in which to find the cell that is nearest to a place."""
    from scipy.spatial import KDTree

    return KDTree(_search_points(layout.north, layout.east), balanced_tree=False)


def _find_on_axis(wanted: Array, axis: Array, *, circular: bool) -> Ints | None:
    """The index of each wanted value on an axis, to rounding; None if any is not there."""
    wanted, axis = np.ravel(wanted).astype(float), axis.astype(float)
    order = np.argsort(axis, kind="stable")
    indices, slack = np.full(wanted.shape, -1), EDGE_TOLERANCE + 1e-7 * np.abs(wanted)
    for turn in (0, 360, -360) if circular else (0,):
        rank = np.searchsorted(axis[order], wanted + turn - slack).clip(max=len(axis) - 1)
        matches = np.abs(axis[order[rank]] - wanted - turn) <= slack
        indices = np.where((indices < 0) & matches, order[rank], indices)
    return indices if (indices >= 0).all() else None


def own_layout(data: xr.DataArray) -> tuple[GridLayout, Ints]:
    """The layout of an array's grid, ignoring any it was cut from, and each cell's index in it."""
    grid = grid_of(data)
    layout, numbers = _read_layout(grid)
    return layout, np.asarray(grid.broadcast(numbers))


def remember_uncut_grid(data: xr.DataArray) -> xr.DataArray:
    """Attach the grid's layout to the data, so that they know their cells' size after a cut."""
    grid = grid_of(data)
    centres = _centre_coordinates(grid)
    if (
        centres is None
        or centres.north.chunks
        or _UNCUT_GRID_KEY in data[centres.north_name].encoding
    ):
        return data
    return _with_layout(data, centres.north_name, _read_layout(grid)[0])


def with_cell_bounds(data: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """The data with their cells' bounds attached, if their file's Dataset has usable ones."""
    centre_names, bounds = [], []
    for role in ("latitude", "longitude"):
        name = find_coordinate(data, role)
        if name is None:
            return data
        centre = data[name]
        keys = (centre.attrs | centre.encoding).get("bounds"), f"{name}_bnds", f"{name}_bounds"
        stored = (dataset[key] for key in keys if isinstance(key, str) and key in dataset)
        corners = next(stored, None)
        if corners is None or corners.ndim != centre.ndim + 1 or corners.dtype.kind not in "fiu":
            return data
        if not centre.dims or not set(centre.dims) <= set(corners.dims):
            return data
        centre_names.append(name)
        bounds.append(corners.assign_attrs(units=centre.attrs.get("units")))
    grid = grid_of(data)
    if not is_located(grid):
        return data
    layout, _ = _read_layout(grid, bounded=True)
    ordered = (array.transpose(*grid.dims, ..., missing_dims="ignore") for array in bounds)
    north, east = (in_degrees(array).values for array in ordered)
    return _with_layout(data, centre_names[0], replace(layout, bounds=(north, east)))


def _with_layout(data: xr.DataArray, name: Hashable, layout: GridLayout) -> xr.DataArray:
    """A shallow copy of the data, with a layout in the encoding of the coordinate ``name``."""
    data = data.copy(deep=False)
    variable = data.coords.variables[name]
    variable.encoding = variable.encoding | {_UNCUT_GRID_KEY: layout}
    return data
