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

# Between two steps of an axis. Some grids halve their step at a pole, or along a refined band.
_GAP_RATIO = 2.5


@dataclass(frozen=True)
class MapGeometry:
    """Where a grid's cells lie on a map: their centres and, except for stations, their corners.

    ``order`` sorts the rows and columns so that the map is in one piece.
    """

    dims: list[Hashable]
    order: Mapping[Hashable, Ints]
    x: Floats
    y: Floats
    corners: Floats | None  # (row + 1, column + 1, 2)
    geographic: bool

    def values(self, data: xr.DataArray) -> Array:
        """One map's values as an array, laid out like the centres ``x`` and ``y``."""
        return np.atleast_1d(data.transpose(*self.dims).isel(self.order).values)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The map's limits: west, east, south and north."""
        if self.corners is not None:
            (west, south), (east, north) = (
                self.corners.min(axis=(0, 1)),
                self.corners.max(axis=(0, 1)),
            )
            return west, east, south, north
        west, east, south, north = np.array(
            [np.nanmin(self.x), np.nanmax(self.x), np.nanmin(self.y), np.nanmax(self.y)]
        )
        pad = 0.08 * max(east - west, north - south) or 5.0
        # A line of stations still gets a map that is wide enough to label.
        side_pad = max(pad, 0.4 * (north - south) - (east - west) / 2)
        return west - side_pad, east + side_pad, max(south - pad, -90), min(north + pad, 90)

    @property
    def aspect(self) -> float:
        """The aspect ratio of the axes that keeps shapes true at the map's middle latitude."""
        _, _, south, north = self.extent
        return 1 / max(np.cos(np.deg2rad((south + north) / 2)), 0.3) if self.geographic else 1.0

    @property
    def height_to_width(self) -> float:
        """The map's height over its width, as drawn."""
        west, east, south, north = self.extent
        return self.aspect * (north - south) / (east - west)

    @property
    def panel_shape(self) -> float:
        """The height over the width of a panel for the map, kept from being too flat or tall."""
        return float(np.clip(self.height_to_width, 0.3, 1.5))

    def borders(self, labels: Array) -> Floats:
        """The edges between cells with different labels, as segments on (edge, end, 2)."""
        assert self.corners is not None
        rows, columns = np.nonzero(labels[:, 1:] != labels[:, :-1])
        vertical = np.stack([self.corners[rows + end, columns + 1] for end in (0, 1)], axis=1)
        rows, columns = np.nonzero(labels[1:] != labels[:-1])
        horizontal = np.stack([self.corners[rows + 1, columns + end] for end in (0, 1)], axis=1)
        return np.concatenate([vertical, horizontal])

    def path_round(self, chosen: Mask) -> Path:
        """One path round the chosen cells, with a polygon for each run of them along a row."""
        assert self.corners is not None
        rows, edges = np.nonzero(np.diff(chosen, axis=1, prepend=False, append=False))
        outlines = []
        for row, start, stop in zip(rows[::2], edges[::2], edges[1::2], strict=True):
            below, above = self.corners[row : row + 2, start : stop + 1]
            outlines.append(Path(np.concatenate([below, above[::-1], below[:1]]), closed=True))
        return Path.make_compound_path(*outlines)


def locate_cells(data: xr.DataArray, dims: list[Hashable]) -> MapGeometry:
    """Find where the cells of a regular, curvilinear or scattered grid lie on a map."""
    grid = Grid(data, tuple(dims))
    positions = [np.atleast_1d(np.asarray(values, float)) for values in grid.positions()]
    if not positions:
        if len(dims) != 2:
            raise InputError(
                "a map needs latitudes and longitudes, or two space dimensions. Assign 'lat' and "
                "'lon' coordinates, or use plot_forest()."
            )
        y, x = (
            np.asarray(data[dim], float)
            if data[dim].dtype.kind in "fiu"
            else np.arange(data.sizes[dim]) * 1.0
            for dim in dims
        )
        return _regular_geometry(dims, x, y, geographic=False)
    y, x = positions[0], _contiguous_longitudes(positions[1])
    if len(dims) == 2 and np.isfinite(x + y).all():
        if (y == y[:, :1]).all() and (x == x[:1]).all():
            if _has_gap(x[0]) or _has_gap(y[:, 0]):  # a mesh would stretch cells across it
                return MapGeometry(dims, {}, x, y, corners=None, geographic=True)
            return _regular_geometry(dims, x[0], y[:, 0], geographic=True)
        is_mesh = min(x.shape) > 1 and all(
            np.abs(np.diff(x, axis=axis)).max() < 180 for axis in (0, 1)
        )
        if is_mesh:
            corners = np.stack(
                [_cell_edges(_cell_edges(centres).T).T for centres in (x, y)], axis=-1
            )
            corners[..., 1] = np.clip(corners[..., 1], -90, 90)
            return MapGeometry(dims, {}, x, y, corners, geographic=True)
    return MapGeometry(dims, {}, x, y, corners=None, geographic=True)


def _has_gap(centres: Floats) -> bool:
    """Whether cells were dropped from an axis, so that a step is far longer than one beside it."""
    steps = np.diff(np.unique(centres))
    is_longer = steps[:-1] > _GAP_RATIO * steps[1:], steps[1:] > _GAP_RATIO * steps[:-1]
    return bool(np.any(is_longer))


def _regular_geometry(
    dims: list[Hashable], x: Floats, y: Floats, *, geographic: bool
) -> MapGeometry:
    """The geometry of a regular grid with these axes, with both sorted to increase."""
    order = dict(zip(dims, (np.argsort(y), np.argsort(x)), strict=True))
    x, y = np.sort(x), np.sort(y)
    row_edges = np.clip(_cell_edges(y), -90, 90) if geographic else _cell_edges(y)
    east, north = np.meshgrid(x, y)
    return MapGeometry(
        dims,
        order,
        east,
        north,
        np.stack(np.meshgrid(_cell_edges(x), row_edges), axis=-1),
        geographic,
    )


def _cell_edges(centres: Floats) -> Floats:
    """The edges of cells along the first axis: halfway between centres, and beyond each end."""
    if len(centres) == 1:
        return np.concatenate([centres - 0.5, centres + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def _contiguous_longitudes(longitude: Floats) -> Floats:
    """Shift longitudes by whole turns so that the grid is drawn in one piece.

    The map's seam goes in the widest gap, or at the date line if the grid goes all round.
    """
    distinct = np.unique(longitude[np.isfinite(longitude)] % 360)
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    all_round = len(distinct) > 2 and gaps.max() < max(1.5 * np.median(gaps), 5.0)
    west = -180.0 if all_round else (distinct[gaps.argmax()] + 180) % 360 - 180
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
