"""Bring two maps onto the coarser of their grids."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its parts load on first use
import xarray as xr

from xeea._grids.areas_from_positions import meridians, unit_vectors
from xeea._grids.cell_centres import CellCentres, grid_of, positions_of
from xeea._grids.cell_edges import axis_edges, centres_of, known_corners
from xeea._numerics.arrays import Array, Floats, Ints

# A coarse cell needs values over this share of its area.
_LEAST_COVER = 0.5 + 1e-6
_SAME_STATION = 5 / 6371  # radians
# Fine cells are cut until about this many pieces lie along a coarse cell's side.
_PIECES = 6


@dataclass(frozen=True)
class Map:
    """Values on (cell, layer), in the order of a layout's cells."""

    layout: CellCentres
    values: Floats

    @classmethod
    def of(cls, data: xr.DataArray) -> "Map":
        """Whatever is not space becomes the layers."""
        layout, numbers = positions_of(data)
        stored = data.variable.transpose(*grid_of(data).dims, ...).values
        numbers = numbers.ravel()
        if layout.kind == "listed":
            north, row = np.unique(layout.north, return_inverse=True)
            east, column, _ = meridians(layout.east)
            layout, numbers = (
                CellCentres("regular", north, east),
                (row * len(east) + column)[numbers],
            )
        values = np.full((np.prod(layout.shape), stored.size // len(numbers)), np.nan)
        values[numbers] = stored.reshape(len(numbers), -1)
        return cls(layout, values)


def on_coarser_grid(one: Map, other: Map) -> tuple[Floats, Floats, Floats]:
    """Both maps' values on the coarser grid, and its areas. Stations are finer than any grid."""
    cells = _cells(one.layout), _cells(other.layout)
    if one.layout == other.layout:
        return one.values, other.values, cells[0].areas
    if cells[0].size >= cells[1].size:
        return one.values, _coarsened(other, one.layout), cells[0].areas
    return _coarsened(one, other.layout), other.values, cells[1].areas


def _coarsened(fine: Map, layout: CellCentres) -> Floats:
    overlaps, valid = _overlaps(layout, fine.layout), np.isfinite(fine.values)
    total, cover = overlaps @ np.where(valid, fine.values, 0), overlaps @ valid.astype(float)
    least = _LEAST_COVER * _cells(layout).areas[:, None] if _cells(fine.layout).size else 0
    return np.asarray(total / np.where(cover > least, cover, np.nan))


def _vectors(north: Array, east: Array) -> Floats:
    return np.stack(unit_vectors(*np.broadcast_arrays(north, east)), axis=-1)


class _Points:
    """Stations, or a single row of cells, which does not show their size."""

    def __init__(self, centres: Floats) -> None:
        self.centres = centres.reshape(-1, 3)
        self.areas = np.ones(len(self.centres))
        self.reach = np.full(len(self.centres), _SAME_STATION)

    @functools.cached_property
    def size(self) -> float:
        """A typical cell's side, in radians."""
        return 0.0 if type(self) is _Points else float(np.sqrt(np.nanmedian(self.areas)))

    @functools.cached_property
    def tree(self) -> Any:
        """Cells without a place are put far from the sphere."""
        return scipy.spatial.KDTree(np.nan_to_num(self.centres, nan=9.0), balanced_tree=False)

    def pieces(self, across: int) -> Floats:
        """The centres of equal parts of each cell, on (cell, piece, 3)."""
        return self.centres[:, None]

    def holding(self, places: Floats) -> Ints:
        """The cell in which each place lies, or -1."""
        apart, nearest = self.tree.query(places)
        return np.where(apart <= self.reach[nearest], nearest, -1)


class _Mesh(_Points):
    """Listed cells, whose size shows in how far their neighbours are."""

    def __init__(self, centres: Floats) -> None:
        super().__init__(centres)
        apart = self.tree.query(self.tree.data, min(5, self.tree.n))[0][:, 1:].mean(axis=1)
        self.areas, self.reach = apart**2, 0.8 * apart


class _Quadrilaterals(_Points):
    """A rotated, projected or curvilinear grid."""

    def __init__(self, centres: Floats, corners: Floats) -> None:
        super().__init__(centres)
        self.corners = corners
        diagonals = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
        self.areas = np.linalg.norm(np.cross(*diagonals), axis=-1) / 2
        self.reach = np.linalg.norm(corners - self.centres[:, None], axis=-1).max(axis=1)
        # What lies outside the grid is nearer to a ring of cells round it.
        rim = [(1, 1), (1, 1)]
        wider = np.pad(centres, [*rim, (0, 0)], "reflect", reflect_type="odd")
        ring = wider[np.pad(np.zeros(centres.shape[:2], bool), rim, constant_values=True)]
        ring = ring[np.isfinite(ring).all(axis=1)]
        apart, nearest = self.tree.query(ring)
        ring = ring[apart > 0.25 * np.sqrt(self.areas[nearest])]  # a global grid meets itself
        self.tree = scipy.spatial.KDTree(
            np.concatenate([self.tree.data, ring]), balanced_tree=False
        )
        self.reach = np.append(self.reach, np.full(len(ring), -1.0))

    def pieces(self, across: int) -> Floats:
        u, v = (x.ravel() for x in np.meshgrid(*[(np.arange(across) + 0.5) / across] * 2))
        shares = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=1)
        places = shares @ self.corners
        return np.asarray(places / np.linalg.norm(places, axis=-1, keepdims=True))


class _Boxes(_Points):
    """Rows and columns along the parallels and the meridians."""

    def __init__(self, north: Array, east: Array) -> None:
        super().__init__(_vectors(north[:, None], east))
        edges = axis_edges(north, None, circular=False, gappy=True).clip(-90, 90)
        self.rows = np.sin(np.deg2rad(edges))
        self.columns = np.deg2rad(axis_edges(east, None, circular=True, gappy=True))
        self.areas = np.outer(np.ptp(self.rows, axis=0), np.ptp(self.columns, axis=0)).ravel()

    def pieces(self, across: int) -> Floats:
        shares = (np.arange(across) + 0.5) / across
        rows, columns = (a[:, None] + np.outer(b - a, shares) for a, b in (self.rows, self.columns))
        north, east = np.rad2deg(np.arcsin(rows)), np.rad2deg(columns)
        return _vectors(north[:, None, :, None], east[:, None]).reshape(-1, across**2, 3)

    def holding(self, places: Floats) -> Ints:
        west = self.columns[0] % (2 * np.pi)
        east = np.arctan2(places[:, 1], places[:, 0]) % (2 * np.pi)
        row = _interval(self.rows[0], np.ptp(self.rows, axis=0), places[:, 2], np.inf)
        column = _interval(west, np.ptp(self.columns, axis=0), east, 2 * np.pi)
        return np.where((row >= 0) & (column >= 0), row * len(west) + column, -1)


def _interval(starts: Floats, widths: Floats, places: Floats, turn: float) -> Ints:
    order = np.argsort(starts)
    at = order[np.searchsorted(starts[order], places, "right") - 1]
    beyond = places - starts[at]
    return np.where(np.where(beyond < 0, beyond + turn, beyond) <= widths[at] + 1e-12, at, -1)


@functools.lru_cache(16)
def _cells(layout: CellCentres) -> _Points:
    if layout.kind == "regular":
        if min(layout.shape) > 1:
            return _Boxes(layout.north, layout.east)
        return _Points(_vectors(layout.north[:, None], layout.east))
    centres = _vectors(*centres_of(layout))
    if layout.kind == "mesh":
        return _Mesh(centres)
    is_grid = len(layout.shape) == 2 and min(layout.shape) > 1
    corners = known_corners(layout) if is_grid else None
    return _Points(centres) if corners is None else _Quadrilaterals(centres, corners)


def _shared(one: Floats, other: Floats) -> Floats:
    """The length that each pair of intervals has in common."""
    ends = np.minimum.outer(one[1], other[1]) - np.maximum.outer(one[0], other[0])
    return np.asarray(np.where(ends > 1e-12, ends, 0))


@functools.lru_cache(16)
def _overlaps(coarse_layout: CellCentres, fine_layout: CellCentres) -> Any:
    """The area that each coarse cell shares with each fine one: exact between regular grids."""
    coarse, fine = _cells(coarse_layout), _cells(fine_layout)
    if isinstance(coarse, _Boxes) and isinstance(fine, _Boxes):
        turns = 2 * np.pi * np.arange(-2, 3)
        columns = sum(_shared(coarse.columns, fine.columns + turn) for turn in turns)
        rows = _shared(coarse.rows, fine.rows)
        return scipy.sparse.kron(
            scipy.sparse.csr_array(rows), scipy.sparse.csr_array(columns), "csr"
        )
    pieces = fine.pieces(int(np.ceil(_PIECES * fine.size / coarse.size)) if fine.size else 1)
    cell, piece = np.nonzero(np.isfinite(pieces).all(axis=-1) & np.isfinite(fine.areas)[:, None])
    holder = coarse.holding(pieces[cell, piece])
    cell, holder = cell[holder >= 0], holder[holder >= 0]
    shape = len(coarse.areas), len(fine.areas)
    return scipy.sparse.csr_array((fine.areas[cell] / pieces.shape[1], (holder, cell)), shape)
