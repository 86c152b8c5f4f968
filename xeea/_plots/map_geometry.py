"""Where a grid's cells lie on a map."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.path import Path

from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._regions.land import coastlines


@dataclass(frozen=True)
class Geometry:
    """Centres, and for a mesh the corners, with the columns ordered to make one piece."""

    dims: list[Hashable]
    order: Mapping[Hashable, Ints]
    x: Floats
    y: Floats
    corners: Floats | None  # (row + 1, column + 1, 2)
    geographic: bool

    def values(self, data: xr.DataArray) -> Array:
        """One map's values, laid out like the centres."""
        return np.atleast_1d(data.transpose(*self.dims).isel(self.order).values)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        if self.corners is not None:
            (west, south), (east, north) = (
                self.corners.min(axis=(0, 1)),
                self.corners.max(axis=(0, 1)),
            )
            return west, east, south, north
        west, east, south, north = np.array(
            [f(v) for v in (self.x, self.y) for f in (np.nanmin, np.nanmax)]
        )
        pad = 0.08 * max(east - west, north - south) or 5.0
        # A line of stations still gets a map that is wide enough to label.
        side = max(pad, 0.4 * (north - south) - (east - west) / 2)
        return west - side, east + side, max(south - pad, -90), min(north + pad, 90)

    @property
    def aspect(self) -> float:
        """The stretch that keeps shapes true in the middle of the map."""
        _, _, south, north = self.extent
        return 1 / max(np.cos(np.deg2rad((south + north) / 2)), 0.3) if self.geographic else 1.0

    def borders(self, labels: Array) -> Floats:
        """The edges between cells with different labels, on (edge, end, 2)."""
        assert self.corners is not None
        rows, columns = np.nonzero(labels[:, 1:] != labels[:, :-1])
        upright = np.stack([self.corners[rows + i, columns + 1] for i in (0, 1)], axis=1)
        rows, columns = np.nonzero(labels[1:] != labels[:-1])
        level = np.stack([self.corners[rows + 1, columns + i] for i in (0, 1)], axis=1)
        return np.concatenate([upright, level])

    def area(self, chosen: Mask) -> Path:
        """One path round the chosen cells, a polygon for each run along a row."""
        assert self.corners is not None
        rows, edges = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
        outlines = []
        for row, start, stop in zip(rows[::2], edges[::2], edges[1::2], strict=True):
            below, above = self.corners[row : row + 2, start : stop + 1]
            outlines.append(Path(np.concatenate([below, above[::-1], below[:1]]), closed=True))
        return Path.make_compound_path(*outlines)


def locate(data: xr.DataArray, dims: list[Hashable]) -> Geometry:
    """The geometry of a regular, curvilinear or scattered grid."""
    grid = Grid(data, tuple(dims))
    positions = [np.atleast_1d(np.asarray(values, float)) for values in grid.positions()]
    if not positions:
        if len(dims) != 2:
            raise InputError(
                "a map needs latitudes and longitudes, or two space dimensions. Assign 'lat' and "
                "'lon' coordinates, or use plot_forest()."
            )
        y, x = (
            np.asarray(data[d], float)
            if data[d].dtype.kind in "fiu"
            else np.arange(data.sizes[d]) * 1.0
            for d in dims
        )
        return _regular(dims, x, y, geographic=False)
    y, x = positions[0], _in_one_piece(positions[1])
    if len(dims) == 2 and np.isfinite(x + y).all():
        if (y == y[:, :1]).all() and (x == x[:1]).all():
            return _regular(dims, x[0], y[:, 0], geographic=True)
        whole = min(x.shape) > 1 and all(
            np.abs(np.diff(x, axis=axis)).max() < 180 for axis in (0, 1)
        )
        if whole:
            corners = np.stack([_edges(_edges(v).T).T for v in (x, y)], axis=-1)
            corners[..., 1] = np.clip(corners[..., 1], -90, 90)
            return Geometry(dims, {}, x, y, corners, True)
    return Geometry(dims, {}, x, y, None, True)


def _regular(dims: list[Hashable], x: Floats, y: Floats, *, geographic: bool) -> Geometry:
    order = dict(zip(dims, (np.argsort(y), np.argsort(x)), strict=True))
    x, y = np.sort(x), np.sort(y)
    rows = np.clip(_edges(y), -90, 90) if geographic else _edges(y)
    east, north = np.meshgrid(x, y)
    return Geometry(
        dims, order, east, north, np.stack(np.meshgrid(_edges(x), rows), axis=-1), geographic
    )


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.concatenate([centres - 0.5, centres + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def _in_one_piece(longitude: Floats) -> Floats:
    """Put the map's seam in the widest gap, or at the date line if the grid goes all round."""
    seen = np.unique(longitude[np.isfinite(longitude)] % 360)
    gaps = np.diff(seen, prepend=seen[-1] - 360)
    all_round = len(seen) > 2 and gaps.max() < max(1.5 * np.median(gaps), 5.0)
    west = -180.0 if all_round else (seen[gaps.argmax()] + 180) % 360 - 180
    return west + (longitude - west + 1e-6) % 360 - 1e-6


def coastlines_near(extent: tuple[float, float, float, float]) -> list[Floats]:
    """Natural Earth's 1:50m coastlines near an extent, in its longitudes."""
    low, high = np.array(extent[::2]), np.array(extent[1::2])
    return [
        shore + shift
        for shore in coastlines()
        for shift in (np.array([turn, 0.0]) for turn in (-360, 0, 360))
        if (shore.max(axis=0) + shift >= low).all() and (shore.min(axis=0) + shift <= high).all()
    ]
