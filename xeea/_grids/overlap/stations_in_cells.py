"""The overlap of stations with cells, boxes and other stations: which of those holds each."""

import numpy as np
import scipy  # its parts load on first use

from xeea._grids.overlap.box_arrays import Boxes, meeting_pairs
from xeea._grids.overlap.grid_cells import GridCells
from xeea._grids.overlap.outlines import Outlines, shared_between_shapes
from xeea._grids.sphere import EDGE_TOLERANCE, unit_vectors

_SAME_STATION = 5 / 6371  # 5 km, in radians
_AS_MUCH = 0.9  # of the most that any cell holds of a station's speck


def stations_in_cells(stations: GridCells, cells: Outlines | Boxes) -> "scipy.sparse.csr_array":
    """1 for the cell that holds each station, on (cell, station). Copies of a cell split the 1.

    A station is taken as a speck some metres wide, and goes to the cell that has most of it. The
    speck lies a little to the north-east, which decides for a station on an edge.
    """
    latitudes, longitudes = stations.centres()
    width = np.minimum(3 * EDGE_TOLERANCE / np.cos(np.deg2rad(latitudes.clip(-90, 90))), 360)
    south = (latitudes - EDGE_TOLERANCE).clip(-90, 90)
    north = (latitudes + 2 * EDGE_TOLERANCE).clip(-90, 90)
    specks = Boxes(
        longitudes - width / 3, np.where(np.isnan(longitudes), np.nan, width), south, north
    )
    shared = shared_between_shapes(specks, cells).tocoo()
    cell, station = shared.coords
    most = np.zeros(len(specks))
    np.maximum.at(most, station, shared.data)
    holds = shared.data >= _AS_MUCH * most[station]
    cell, station = cell[holds], station[holds]
    return scipy.sparse.csr_array(
        (1 / np.bincount(station)[station], (cell, station)), shared.shape
    )


def stations_in_boxes(stations: GridCells, boxes: Boxes) -> "scipy.sparse.csr_array":
    """1 where a station lies in a box or on its edge, on (box, station)."""
    latitudes, longitudes = stations.centres()
    width = np.where(np.isnan(latitudes + longitudes), np.nan, 2 * EDGE_TOLERANCE)
    specks = Boxes(
        longitudes - EDGE_TOLERANCE, width, latitudes - EDGE_TOLERANCE, latitudes + EDGE_TOLERANCE
    )
    box, station = np.hstack([np.array(pairs) for pairs in meeting_pairs(boxes, specks)])
    return scipy.sparse.csr_array((np.ones(len(box)), (box, station)), (len(boxes), len(specks)))


def stations_at_stations(stations: GridCells, targets: GridCells) -> "scipy.sparse.csr_array":
    """1 for the target that is nearest to each station, if within 5 km, on (target, station)."""
    places, target_places = (unit_vectors(*points.centres()) for points in (stations, targets))
    # Those without a place are put far from the sphere, and from one another.
    tree = scipy.spatial.KDTree(np.nan_to_num(target_places, nan=9.0), balanced_tree=False)
    distances, nearest = tree.query(np.nan_to_num(places, nan=-9.0))
    station = np.flatnonzero(distances <= _SAME_STATION)
    shape = len(target_places), len(places)
    return scipy.sparse.csr_array((np.ones(len(station)), (nearest[station], station)), shape)
