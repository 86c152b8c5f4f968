"""Many longitude-latitude boxes as arrays, and the search for those that meet one another."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on first use

from xeea._grids.overlap.index_ranges import pair_ranges
from xeea._numerics.arrays import Floats, Ints, Mask, batch_slices

_BOXES_AT_ONCE = 2**16


def equal_area_y(latitudes: Floats) -> Floats:
    """The y of Lambert's cylindrical projection: times degrees of longitude, it gives areas."""
    return np.asarray(np.rad2deg(np.sin(np.deg2rad(latitudes))))


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes between two meridians and two parallels, in degrees; NaN for one without a place."""

    west: Floats
    width: Floats  # eastward, up to 360
    south: Floats
    north: Floats

    def __len__(self) -> int:
        return len(self.west)

    def __getitem__(self, index: Ints | slice) -> "Boxes":
        return Boxes(self.west[index], self.width[index], self.south[index], self.north[index])

    @functools.cached_property
    def areas(self) -> Floats:
        """Each box's area on the sphere, in square degrees."""
        return self.width * (equal_area_y(self.north) - equal_area_y(self.south))

    def meets(self, others: "Boxes") -> Mask:
        """Whether each box overlaps or touches the box at the same index of ``others``."""
        eastward = (others.west - self.west) % 360
        in_longitude = (eastward <= self.width) | (eastward + others.width >= 360)
        return in_longitude & (others.south <= self.north) & (others.north >= self.south)

    def contains(self, others: "Boxes") -> Mask:
        """Whether each box holds all of the box at the same index of ``others``."""
        reach = (others.west - self.west) % 360 + others.width
        in_longitude = (reach <= self.width) | (self.width >= 360)
        return in_longitude & (others.south >= self.south) & (others.north <= self.north)


def meeting_pairs(first: Boxes, second: Boxes) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in batches, the indices of each pair of boxes from two sets that overlap or touch.

    The globe is cut into bins that hold a few boxes of the larger set each, and only boxes that
    have a bin in common are compared.
    """
    if len(first) < len(second):
        for in_second, in_first in meeting_pairs(second, first):
            yield in_first, in_second
        return
    parallels, meridians = _bin_edges(first.south), _bin_edges(first.west % 360)
    second_by_bin = _bins_reached(second, parallels, meridians).T.tocsr()
    for batch in batch_slices(len(first), _BOXES_AT_ONCE):
        bins = _bins_reached(first[batch], parallels, meridians)
        in_batch, in_second = (bins @ second_by_bin).tocoo().coords
        in_first = in_batch + batch.start
        meet = first[in_first].meets(second[in_second])
        yield in_first[meet], in_second[meet]


def _bin_edges(degrees: Floats) -> Floats:
    """Rising edges that share n coordinates evenly among about the root of n bins, or fewer."""
    rising = np.sort(np.nan_to_num(degrees))
    return np.unique(rising[:: 2 * math.isqrt(len(rising))])


def _bins_reached(boxes: Boxes, parallels: Floats, meridians: Floats) -> "scipy.sparse.csr_array":
    """Whether each box reaches into each bin between these lines, on (box, bin)."""
    south_bin, north_bin = np.searchsorted(parallels, [boxes.south, boxes.north], "right")
    west, two_laps = boxes.west % 360, np.append(meridians, meridians + 360)
    west_bin, east_bin = np.searchsorted(two_laps, [west, west + boxes.width], "right")
    n_rows = np.where(np.isnan(boxes.width), 0, north_bin - south_bin + 1)
    n_columns = np.minimum(east_bin - west_bin + 1, len(meridians))
    box, row, column = pair_ranges(south_bin, n_rows, west_bin, n_columns)
    bins = row * len(meridians) + column % len(meridians)
    shape = len(boxes), (len(parallels) + 1) * len(meridians)
    return scipy.sparse.csr_array((np.ones(len(box), bool), (box, bins)), shape)
