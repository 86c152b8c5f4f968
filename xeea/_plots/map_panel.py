"""One map panel, on plain or cartopy axes."""

import functools
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xeea._numerics.arrays import Array, Floats, Mask
from xeea._plots.colour_scales import Scale
from xeea._plots.map_geometry import Geometry, coastlines_near
from xeea._plots.style import INK, NO_DATA, plain

_HATCH = {"hatch": "////", "facecolor": "none", "edgecolor": "#1a1a1a", "linewidth": 0}
_CIRCLE = {"facecolors": "none", "edgecolors": INK, "linewidths": 1.0}
_HALO = [withStroke(linewidth=2, foreground="white")]
# In points, for an interval as wide as the colour scale.
_WIDEST_CIRCLE = 18.0
_MOST_SIGNS = 20  # along a map's side


def _degrees(letters: str, value: float, _position: int) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value in (0, -180) else letters[int(value < 0)])


class Canvas:
    """Draws on one panel. Methods that need a legend entry return it."""

    def __init__(self, ax: Any, geometry: Geometry) -> None:
        self.ax, self.geometry = ax, geometry
        self.place: dict[str, Any] = {}
        if hasattr(ax, "projection") and geometry.geographic:
            import cartopy.crs

            self.place = {"transform": cartopy.crs.PlateCarree()}
        self.marker_area = float(np.clip(6000 / geometry.x.size, 2, 70))

    def fill(self, values: Floats, scale: Scale) -> Any:
        """Colour the cells."""
        corners, style = self.geometry.corners, {"cmap": scale.colours, "norm": scale.norm}
        if corners is not None:
            x, y = corners[..., 0], corners[..., 1]
            return self.ax.pcolormesh(
                x, y, values, rasterized=True, gid="cells", **style, **self.place
            )
        edges = {
            "edgecolors": INK,
            "linewidths": 0.4 * (self.marker_area > 10),
            "plotnonfinite": True,
        }
        return self._scatter(
            np.ones(values.shape, bool), self.marker_area, c=values, gid="cells", **style, **edges
        )

    def frame(self, n_ticks: int = 6) -> None:
        """Coastlines, extent and ticks."""
        ax, geometry = self.ax, self.geometry
        west, east, south, north = extent = geometry.extent
        if geometry.geographic:
            shores = LineCollection(
                coastlines_near(extent),
                colors="#444444",
                linewidths=0.5,
                zorder=2,
                gid="coastlines",
                **self.place,
            )
            ax.add_collection(shores, autolim=False)
        if self.place:
            self._fit_projection()
            return
        ax.set(xlim=(west, east), ylim=(south, north), aspect=geometry.aspect)
        if geometry.geographic:
            shape = geometry.aspect * (north - south) / (east - west)
            sides = ((ax.xaxis, "EW", n_ticks / max(shape, 1)), (ax.yaxis, "NS", n_ticks))
            for axis, letters, most in sides:
                axis.set_major_locator(MaxNLocator(max(2, int(most)), steps=[1, 2, 3, 5, 6, 10]))
                axis.set_major_formatter(FuncFormatter(functools.partial(_degrees, letters)))
        ax.tick_params(labelsize="small")

    def _fit_projection(self) -> None:
        west, east, south, north = self.geometry.extent
        corners = self.geometry.corners
        if corners is None:
            corners = np.stack(
                np.meshgrid(np.linspace(west, east), np.linspace(south, north)), axis=-1
            )
        projected = self.ax.projection.transform_points(
            self.place["transform"], *corners.reshape(-1, 2).T
        )
        x, y, _ = projected.T
        if (east - west >= 359 and north - south > 90) or not np.isfinite(x + y).all():
            self.ax.set_global()
        else:
            self.ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))

    def outline(self, labels: Array) -> None:
        """The borders between regions."""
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
                **self.place,
            )
            self.ax.add_collection(lines, autolim=False)

    def region(self, lon: Floats, lat: Floats) -> Any:
        """A region's rings, with NaN between them, in whichever longitudes the map has."""
        west, east, *_ = self.geometry.extent
        points = np.column_stack([lon, lat])
        pieces = np.split(points, np.flatnonzero(np.isnan(lon)))
        rings = []
        for ring in filter(len, (piece[~np.isnan(piece[:, 0])] for piece in pieces)):
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            turned = (ring + np.array([turn, 0]) for turn in (-720, -360, 0, 360, 720))
            rings += [x for x in turned if x[:, 0].max() >= west and x[:, 0].min() <= east]
        style: dict[str, Any] = {"color": "black", "linewidth": 1.5}
        lines = LineCollection(rings, zorder=5, gid="region", **style, **self.place)
        lines.set_path_effects([withStroke(linewidth=3, foreground="white")])
        self.ax.add_collection(lines, autolim=False)
        return Line2D([], [], label="The region", **style)

    def hatch(self, chosen: Mask, label: str) -> Any:
        """Hatch cells, or cross stations out."""
        if self.geometry.corners is None:
            self._scatter(
                chosen, 0.4 * self.marker_area, marker="x", c=INK, linewidths=0.7, gid="hatching"
            )
            return Line2D([], [], marker="x", color=INK, linestyle="", label=label)
        with mpl.rc_context({"hatch.linewidth": 0.35}):
            if chosen.any():
                self.ax.add_artist(
                    PathPatch(
                        self.geometry.area(chosen),
                        zorder=1.5,
                        gid="hatching",
                        **_HATCH,
                        **self.place,
                    )
                )
            return Patch(label=label, **_HATCH)  # type: ignore[arg-type]

    def minus(self, chosen: Mask) -> Any:
        """Minus signs, since the two ends of a diverging scale are alike in greyscale."""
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

    def stipple(self, chosen: Mask, label: str) -> Any:
        """A dot in each cell, or a ring round each station."""
        if self.geometry.corners is None:
            self._scatter(chosen, 2.5 * self.marker_area, gid="doubts", **_CIRCLE)
            style: dict[str, Any] = {"markerfacecolor": "none", "markersize": 8}
        else:
            size = float(np.clip(1500 / chosen.size, 0.05, 9))
            edge = {"edgecolors": "white", "linewidths": 0.5 * (size > 1)}
            self._scatter(chosen, size * 1.5, c=INK, gid="doubts", **edge)
            style = {"markersize": 3}
        return Line2D([], [], marker="o", color=INK, linestyle="", label=label, **style)

    def circles(self, centres: Mask, widths: Floats, label: str) -> list[Any]:
        """Circles whose diameters are in proportion to the widths of the intervals."""
        self._scatter(
            centres, (_WIDEST_CIRCLE * widths[centres]) ** 2, gid="circles", **_CIRCLE
        ).set_path_effects(_HALO)
        style: dict[str, Any] = {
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

    def mark(self, centres: Mask, titles: Array | None) -> Any:
        """A dot at each centre, and its region's name or number beside it."""
        self._scatter(centres, 16, c=INK, edgecolors="white", linewidths=0.6, gid="medoids")
        where = self.place["transform"]._as_mpl_transform(self.ax) if self.place else "data"
        for at in zip(*np.nonzero(centres), strict=True) if titles is not None else ():
            self.ax.annotate(
                plain(titles[at]),  # type: ignore[index]
                (self.geometry.x[at], self.geometry.y[at]),
                (3, 2),
                xycoords=where,
                textcoords="offset points",
                fontsize="small",
                path_effects=_HALO,
                zorder=6,
            ).set_in_layout(False)
        return Line2D([], [], marker="o", markersize=4, color=INK, linestyle="", label="Medoid")

    def _scatter(self, chosen: Mask, size: Any, **style: Any) -> Any:
        if isinstance(style.get("c"), np.ndarray):
            style["c"] = style["c"][chosen]
        x, y = self.geometry.x[chosen], self.geometry.y[chosen]
        return self.ax.scatter(x, y, s=size, zorder=4, **style, **self.place)


def no_data_entry() -> Patch:
    """The legend's entry for cells without a value."""
    return Patch(facecolor=NO_DATA, label="No estimate")
