"""Drawing on one map panel, on plain or cartopy axes."""

import functools
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xeea._numerics.arrays import Array, Floats, Mask
from xeea._plots.colour_scales import ColourScale
from xeea._plots.map_geometry import MapGeometry, coastlines_near
from xeea._plots.style import INK, NO_DATA, Style, escape_text

if TYPE_CHECKING:
    from cartopy.mpl.geoaxes import GeoAxes

_HATCH: Style = {"hatch": "////", "facecolor": "none", "edgecolor": "#1a1a1a", "linewidth": 0}
_CIRCLE = {"facecolors": "none", "edgecolors": INK, "linewidths": 1.0}
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2, foreground="white")]
# The diameter in points for an interval as wide as the colour scale.
_WIDEST_CIRCLE = 18.0
_MOST_SIGNS = 20  # minus signs along a map's side


def _degrees_label(letters: str, value: float, _position: int) -> str:
    """The tick label of a longitude or latitude, such as "10°W". ``letters`` is "EW" or "NS"."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else letters[int(value < 0)])


class MapPanel:
    """Draws a map's cells, coasts and marks on one panel.

    A method whose marks need a legend entry returns that entry.
    """

    def __init__(self, ax: Axes, geometry: MapGeometry) -> None:
        self.ax, self.geometry = ax, geometry
        # On cartopy's axes, the keyword that tells each artist that its places are in degrees.
        self.transform_keyword: Style = {}
        if hasattr(ax, "projection") and geometry.geographic:
            import cartopy.crs

            self.transform_keyword = {"transform": cartopy.crs.PlateCarree()}
        self.marker_area = float(np.clip(6000 / geometry.x.size, 2, 70))

    def fill(self, values: Floats, scale: ColourScale) -> Collection:
        """Colour the cells or the stations by their values, and return the artist for a bar."""
        corners = self.geometry.corners
        style: Style = {"cmap": scale.colours, "norm": scale.norm}
        if corners is not None:
            x, y = corners[..., 0], corners[..., 1]
            return self.ax.pcolormesh(
                x, y, values, rasterized=True, gid="cells", **style, **self.transform_keyword
            )
        edges = {
            "edgecolors": INK,
            "linewidths": 0.4 if self.marker_area > 10 else 0.0,
            "plotnonfinite": True,
        }
        return self._scatter(
            np.ones(values.shape, bool), self.marker_area, c=values, gid="cells", **style, **edges
        )

    def draw_frame(self, n_ticks: int = 6) -> None:
        """Draw the coastlines, and set the map's extent and its ticks."""
        ax, geometry = self.ax, self.geometry
        west, east, south, north = extent = geometry.extent
        if geometry.geographic:
            shores = LineCollection(
                coastlines_near(extent),
                colors="#444444",
                linewidths=0.5,
                zorder=2,
                gid="coastlines",
                **self.transform_keyword,
            )
            ax.add_collection(shores, autolim=False)
        if self.transform_keyword:
            self._fit_projection(ax)
            return
        ax.set(xlim=(west, east), ylim=(south, north), aspect=geometry.aspect)
        if geometry.geographic:
            shape = geometry.height_to_width
            sides = ((ax.xaxis, "EW", n_ticks / max(shape, 1)), (ax.yaxis, "NS", n_ticks))
            for axis, letters, most_ticks in sides:
                axis.set_major_locator(
                    MaxNLocator(max(2, int(most_ticks)), steps=[1, 2, 3, 5, 6, 10])
                )
                axis.set_major_formatter(FuncFormatter(functools.partial(_degrees_label, letters)))
        ax.tick_params(labelsize="small")

    def _fit_projection(self, ax: "GeoAxes") -> None:
        """Set the limits of cartopy axes to the projected grid, or else to the whole globe."""
        west, east, south, north = self.geometry.extent
        corners = self.geometry.corners
        if corners is None:
            corners = np.stack(
                np.meshgrid(np.linspace(west, east), np.linspace(south, north)), axis=-1
            )
        projected = ax.projection.transform_points(
            self.transform_keyword["transform"], *corners.reshape(-1, 2).T
        )
        x, y, _ = projected.T
        if (east - west >= 359 and north - south > 90) or not np.isfinite(x + y).all():
            ax.set_global()
        else:
            ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))

    def draw_borders(self, labels: Array) -> None:
        """Draw the borders between cells with different region labels. Stations get none."""
        if self.geometry.corners is not None:
            width = 0.9 if labels.size < 10_000 else 0.3
            borders = self.geometry.borders(labels).tolist()
            lines = LineCollection(
                borders,
                colors="black",
                linewidths=width,
                capstyle="projecting",
                zorder=3,
                gid="outlines",
                **self.transform_keyword,
            )
            self.ax.add_collection(lines, autolim=False)

    def outline_study_region(self, lon: Floats, lat: Floats) -> Line2D:
        """Draw the outline of a study's region, in whichever longitudes the map has.

        ``lon`` and ``lat`` hold the region's rings, with NaN between them.
        """
        west, east, *_ = self.geometry.extent
        points = np.column_stack([lon, lat])
        pieces = np.split(points, np.flatnonzero(np.isnan(lon)))
        rings = []
        for ring in filter(len, (piece[~np.isnan(piece[:, 0])] for piece in pieces)):
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            shifted_copies = (ring + np.array([turn, 0]) for turn in (-720, -360, 0, 360, 720))
            rings += [
                copy
                for copy in shifted_copies
                if copy[:, 0].max() >= west and copy[:, 0].min() <= east
            ]
        style: Style = {"color": "black", "linewidth": 1.5}
        lines = LineCollection(rings, zorder=5, gid="region", **style, **self.transform_keyword)
        lines.set_path_effects([withStroke(linewidth=3, foreground="white")])
        self.ax.add_collection(lines, autolim=False)
        return Line2D([], [], label="The region", **style)

    def hatch(self, chosen: Mask, label: str, *, as_grid: bool = False) -> Line2D | Patch:
        """Hatch the chosen cells, or cross the chosen stations out; upright with ``as_grid``."""
        marker, gid = ("+", "conflict") if as_grid else ("x", "hatching")
        style: Style = _HATCH | ({"hatch": "++++"} if as_grid else {})
        if self.geometry.corners is None:
            self._scatter(
                chosen, 0.4 * self.marker_area, marker=marker, c=INK, linewidths=0.7, gid=gid
            )
            return Line2D([], [], marker=marker, color=INK, linestyle="", label=label)
        with mpl.rc_context({"hatch.linewidth": 0.35}):
            if chosen.any():
                self.ax.add_artist(
                    PathPatch(
                        self.geometry.path_round(chosen),
                        zorder=1.5,
                        gid=gid,
                        **style,
                        **self.transform_keyword,
                    )
                )
            return Patch(label=label, **style)

    def mark_negative(self, chosen: Mask) -> Line2D:
        """Put minus signs on the chosen cells, spaced out on a fine grid.

        Without them, the two ends of a diverging scale are alike in greyscale.
        """
        spaced = np.ones(chosen.shape, bool)
        if self.geometry.corners is not None:
            step = -(-max(chosen.shape) // _MOST_SIGNS)
            spaced[:] = False
            spaced[step // 2 :: step, step // 2 :: step] = True
        signs = self._scatter(
            chosen & spaced, 12, marker="_", c=INK, linewidths=0.9, gid="negative"
        )
        signs.set_path_effects(_HALO)
        return Line2D([], [], marker="_", markersize=4, color=INK, linestyle="", label="Below 0")

    def stipple(self, chosen: Mask, label: str) -> Line2D:
        """Put a dot in each chosen cell, or a ring round each chosen station."""
        if self.geometry.corners is None:
            self._scatter(chosen, 2.5 * self.marker_area, gid="doubts", **_CIRCLE)
            style: Style = {"markerfacecolor": "none", "markersize": 8}
        else:
            size = float(np.clip(1500 / chosen.size, 0.05, 9))
            edge = {"edgecolors": "white", "linewidths": 0.5 if size > 1 else 0.0}
            self._scatter(chosen, size * 1.5, c=INK, gid="doubts", **edge)
            style = {"markersize": 3}
        return Line2D([], [], marker="o", color=INK, linestyle="", label=label, **style)

    def draw_circles(self, centres: Mask, widths: Floats, label: str) -> list[Line2D]:
        """Draw a circle at each region's centre, with a diameter in proportion to its interval."""
        self._scatter(
            centres, (_WIDEST_CIRCLE * widths[centres]) ** 2, gid="circles", **_CIRCLE
        ).set_path_effects(_HALO)
        style: Style = {
            "marker": "o",
            "color": INK,
            "markerfacecolor": "none",
            "linestyle": "",
        }
        return [
            Line2D(
                [], [], markersize=_WIDEST_CIRCLE * width, label=f"{label} {width:g} wide", **style
            )
            for width in (0.25, 1.0)
        ]

    def mark_centres(self, centres: Mask, titles: Array | None) -> Line2D:
        """Put a dot at each region's centre, with the region's name or number if given."""
        self._scatter(centres, 16, c=INK, edgecolors="white", linewidths=0.6, gid="medoids")
        if titles is not None:
            self._write_titles(centres, titles)
        return Line2D([], [], marker="o", markersize=4, color=INK, linestyle="", label="Medoid")

    def _write_titles(self, centres: Mask, titles: Array) -> None:
        """Write each region's title beside its central cell."""
        crs = self.transform_keyword.get("transform")
        coordinates = "data" if crs is None else crs._as_mpl_transform(self.ax)
        for cell in zip(*np.nonzero(centres), strict=True):
            self.ax.annotate(
                escape_text(titles[cell]),
                (self.geometry.x[cell], self.geometry.y[cell]),
                (3, 2),
                xycoords=coordinates,
                textcoords="offset points",
                fontsize="small",
                path_effects=_HALO,
                zorder=6,
            ).set_in_layout(False)

    def _scatter(self, chosen: Mask, area: float | Floats, **style: Any) -> PathCollection:
        """Draw a marker at the centre of each chosen cell."""
        if isinstance(style.get("c"), np.ndarray):
            style["c"] = style["c"][chosen]
        x, y = self.geometry.x[chosen], self.geometry.y[chosen]
        return self.ax.scatter(x, y, s=area, zorder=4, **style, **self.transform_keyword)


def no_data_entry() -> Patch:
    """The legend's entry for cells without a value."""
    return Patch(facecolor=NO_DATA, label="No estimate")
