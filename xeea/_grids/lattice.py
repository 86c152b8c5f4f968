"""The one global lattice of cells of so many degrees, and the piece of it that data cover."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid_layout import grid_of, with_cell_bounds
from xeea._grids.overlap.box_arrays import Boxes
from xeea._grids.overlap.grid_cells import GridCells, shapes_of_cells
from xeea._grids.overlap.shared_areas import overlap_with_cells
from xeea._grids.regrid_weights import cells_to_regrid, half_covered, source_grid
from xeea._grids.sphere import EDGE_TOLERANCE
from xeea._numerics.arrays import Floats, Ints
from xeea._settings import limits
from xeea._settings.validation import require_positive

_FINEST, _COARSEST = 0.001, 180.0  # degrees
_DECIMALS = 10  # so that three steps of 0.1 are 0.3
_AXES = {
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


def lattice_for(arrays: Iterable[xr.DataArray], degrees: float) -> xr.DataArray:
    """The smallest piece of the lattice that holds every cell which any array covers by half.

    It serves as ``like`` in ``regrid``. Longitudes rise, past 180 only across the date line.
    Lazy coordinates are loaded, but no values.
    """
    step = require_positive("the grid's size in degrees", degrees)
    if not _FINEST <= step <= _COARSEST:
        raise InputError(
            f"a grid's cells must be from {_FINEST:g} to {_COARSEST:g} degrees, but like is "
            f"{step:g}. Give a size such as 2.5."
        )
    parallels, meridians = _parallels(step), _meridians(step)
    has_row, has_column = np.zeros(len(parallels) - 1, bool), np.zeros(len(meridians) - 1, bool)
    for cells in {cells_to_regrid(source_grid(data)) for data in arrays}:
        rows, columns = _covered_lines(cells, parallels, meridians)
        has_row[rows] = has_column[columns] = True
    if not has_row.any():
        raise InputError(
            f"the data cover no cell of {step:g} degrees by half. Give a smaller size, or take one "
            "mean with area_average."
        )
    south, north = np.flatnonzero(has_row)[[0, -1]]
    columns = _one_run(np.flatnonzero(has_column), len(has_column))
    return _piece(parallels, meridians, np.arange(south, north + 1), columns)


def _divides(step: float, span: float) -> bool:
    """Whether a whole number of steps make a span, to rounding."""
    return abs(round(span / step) * step - span) < EDGE_TOLERANCE


def _multiples(step: float, end: float) -> Floats:
    """``-end``, the multiples of a step between that and ``end``, and ``end``."""
    most = math.floor((end - EDGE_TOLERANCE) / step)
    return np.concatenate([[-end], step * np.arange(-most, most + 1), [end]])


def _parallels(step: float) -> Floats:
    """The edges of the rows: from pole to pole if the step allows it, or else from the equator."""
    if _divides(step, 180):
        return np.linspace(-90, 90, round(180 / step) + 1)
    return _multiples(step, 90)


def _meridians(step: float) -> Floats:
    """The edges of the columns, from 0°. Any cells that the step leaves short lie at 180°."""
    if _divides(step, 360):
        count = round(360 / step)
        return (np.arange(count + 1) - count // 2) * (360 / count)
    return _multiples(step, 180)


def _covered_lines(cells: GridCells, parallels: Floats, meridians: Floats) -> tuple[Ints, Ints]:
    """The row and the column of each of the lattice's cells that a grid covers by half."""
    boxes = _bounding_boxes(cells)
    boxes = boxes[np.flatnonzero(np.isfinite(boxes.west + boxes.width + boxes.south))]
    if not len(boxes):
        raise InputError("no cell of the data has a position. Check its latitudes and longitudes.")
    first, last = np.searchsorted(parallels[1:-1], [boxes.south.min(), boxes.north.max()])
    rows = np.arange(first, last + 1)
    west = (boxes.west - meridians[0]) % 360 + meridians[0]
    two_laps, n_columns = np.append(meridians[1:], meridians[1:] + 360), len(meridians) - 1
    starts, ends = np.searchsorted(two_laps, [west, west + boxes.width])
    entering = np.bincount(starts, minlength=2 * n_columns + 2)
    leaving = np.bincount(ends + 1, minlength=len(entering))
    columns = np.unique(np.flatnonzero((entering - leaving).cumsum()) % n_columns)
    candidates = GridCells.from_grid(grid_of(_piece(parallels, meridians, rows, columns)))
    is_covered = half_covered(overlap_with_cells(cells, candidates), cells)
    row, column = np.nonzero(is_covered.reshape(len(rows), len(columns)))
    return rows[row], columns[column]


def _bounding_boxes(cells: GridCells) -> Boxes:
    """A box round each cell, or round each station."""
    if cells.are_stations:
        (north, east), reach = cells.centres(), 10 * EDGE_TOLERANCE
        return Boxes(east - reach, np.full(len(east), 2 * reach), north - reach, north + reach)
    return shapes_of_cells(cells).boxes


def _one_run(columns: Ints, n_columns: int) -> Ints:
    """The consecutive columns that hold these; across the date line, they count on past the last.

    They cross it if they lie on both sides of it, or if that way is shorter than half the globe.
    """
    gaps = np.diff(columns)
    widest = gaps.max(initial=1)
    on_both_sides = columns[0] == 0 and columns[-1] == n_columns - 1
    if widest > 1 and (on_both_sides or widest > n_columns / 2):
        before = int(gaps.argmax())
        return np.arange(columns[before + 1], columns[before] + n_columns + 1)
    return np.arange(columns[0], columns[-1] + 1)


def _piece(parallels: Floats, meridians: Floats, rows: Ints, columns: Ints) -> xr.DataArray:
    """Some rows and columns of the lattice as an array that knows its cells' bounds."""
    n_cells = len(rows) * len(columns)
    limits.enforce(n_cells, limits.CELLS, "cells", 100.0 * n_cells, "Give a larger size.")
    two_laps = np.append(meridians, meridians[1:] + 360)
    edges = {
        "lat": np.column_stack([parallels[rows], parallels[rows + 1]]),
        "lon": np.column_stack([two_laps[columns], two_laps[columns + 1]]),
    }
    coords = {
        name: (name, edges[name].mean(axis=1).round(_DECIMALS), attrs)
        for name, attrs in _AXES.items()
    }
    bounds = {f"{name}_bnds": ((name, "side"), edges[name].round(_DECIMALS)) for name in _AXES}
    cells = xr.DataArray(np.broadcast_to(False, (len(rows), len(columns))), coords, list(_AXES))
    return with_cell_bounds(cells, xr.Dataset(bounds))
