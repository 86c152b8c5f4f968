"""The exact overlap of a regular grid with another one, or with boxes: one axis at a time."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

from xeea._grids.overlap.box_arrays import Boxes, equal_area_y
from xeea._grids.overlap.index_ranges import expand_ranges, pair_ranges
from xeea._numerics.arrays import Floats, Ints

_ROUNDING = 1e-11  # degrees; intervals that share less only touch


@dataclass(frozen=True, eq=False)
class RegularCells:
    """Cells that lie on rows between parallels and on columns between meridians."""

    row_edges: Floats  # south and north, on (2, row)
    column_edges: Floats  # west and east, on (2, column)
    rows: Ints  # of each cell
    columns: Ints

    @property
    def boxes(self) -> Boxes:
        """Each cell as a box."""
        (south, north), (west, east) = self.row_edges, self.column_edges
        width = east - west
        return Boxes(west[self.columns], width[self.columns], south[self.rows], north[self.rows])

    @functools.cached_property
    def areas(self) -> Floats:
        """Each cell's area on the sphere, in square degrees."""
        (south, north), (west, east) = equal_area_y(self.row_edges), self.column_edges
        return np.asarray((north - south)[self.rows] * (east - west)[self.columns])

    @property
    def flat_indices(self) -> Ints:
        """Each cell's index in the full table of rows by columns, in C order."""
        return self.rows * self.column_edges.shape[1] + self.columns


def shared_with_regular_cells(
    cells: RegularCells, targets: RegularCells
) -> "scipy.sparse.csr_array":
    """The area that the cells of two regular grids have in common, on (target, cell)."""
    heights, widths = _shared_sides(cells, targets.row_edges, targets.column_edges)
    return scipy.sparse.kron(heights, widths, "csr")[targets.flat_indices][:, cells.flat_indices]


def shared_with_boxes(cells: RegularCells, boxes: Boxes) -> "scipy.sparse.csr_array":
    """The area of each cell of a regular grid that lies in each box, on (box, cell)."""
    heights, widths = _shared_sides(
        cells,
        np.array([boxes.south, boxes.north]),
        np.array([boxes.west, boxes.west + boxes.width]),
    )
    box, in_heights, in_widths = pair_ranges(
        heights.indptr[:-1], np.diff(heights.indptr), widths.indptr[:-1], np.diff(widths.indptr)
    )
    n_rows, n_columns = heights.shape[1], widths.shape[1]
    indices = heights.indices[in_heights].astype(int) * n_columns + widths.indices[in_widths]
    areas = heights.data[in_heights] * widths.data[in_widths]
    shared = scipy.sparse.csr_array((areas, (box, indices)), (len(boxes), n_rows * n_columns))
    return shared[:, cells.flat_indices]


def _shared_sides(
    cells: RegularCells, latitudes: Floats, longitudes: Floats
) -> "tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]":
    """The height that ranges of latitude share with each row, and the width with each column."""
    heights = _shared_lengths(equal_area_y(latitudes), equal_area_y(cells.row_edges), shifts=[0])
    wanted, columns = (edges - edges[0] // 360 * 360 for edges in (longitudes, cells.column_edges))
    return heights, _shared_lengths(wanted, columns, shifts=[-360, 0, 360])


def _shared_lengths(first: Floats, second: Floats, shifts: list[int]) -> "scipy.sparse.csr_array":
    """The length that two sets of intervals on (2, interval) have in common, on (first, second).

    The second set counts once at each of the ``shifts``.
    """
    starts, ends = np.hstack([second + shift for shift in shifts])
    order = np.argsort(starts)
    longest = np.nanmax(ends - starts)
    begin, stop = np.searchsorted(starts[order], [first[0] - longest, first[1]])
    in_first, rank = expand_ranges(begin, stop - begin)
    shifted = order[rank]
    lengths = np.minimum(first[1, in_first], ends[shifted])
    lengths -= np.maximum(first[0, in_first], starts[shifted])
    kept = lengths > _ROUNDING
    indices = in_first[kept], shifted[kept] % second.shape[1]
    return scipy.sparse.csr_array((lengths[kept], indices), (first.shape[1], second.shape[1]))
