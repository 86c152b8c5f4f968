"""One panel of the synthesis plot: its bars and marks, and what they mean."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from xeea._numerics.arrays import Floats
from xeea._plots.colour_scales import ratio_axis
from xeea._plots.figure_layout import SMALL_SIZE
from xeea._plots.style import BLUE, GREEN, INK, RED
from xeea._plots.synthesis_rows import Layout
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._settings.call_settings import COMBINED_ROWS

_COLOURS = dict(zip(COMBINED_ROWS, (BLUE, RED, GREEN), strict=True))
_COLOURS |= {"observation": BLUE, "model": RED}
_LEFT_OUT = "#6f6f6f"
_RATIO_TICKS = (0.0001, 0.001, 0.01, 0.1, 1, 10, 100, 1000, 10_000)
_NEAR_TICKS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
_MOST_TICKS = 6
RATIO = "probability_ratio"
PARTS = ("", "_lower", "_upper", "_widened_lower", "_widened_upper")
_LANES = ("implied (to quote)", "published recipe")
_LANE = 5.0  # from the middle of a row to each of its two lanes
_USED: dict[str, Any] = {"marker": "o", "linestyle": "", "markeredgewidth": 0.7}
_UNUSED: dict[str, Any] = _USED | {"color": _LEFT_OUT, "markerfacecolor": "none"}
_TICK: dict[str, Any] = {"marker": "|", "linestyle": "", "color": INK, "markeredgewidth": 1.6}
_QUOTED: dict[str, Any] = {"marker": "D", "linestyle": "", "color": INK}


def draw_quantity(panel: Axes, table: xr.Dataset, name: str, layout: Layout) -> None:
    """Each row's intervals and estimates. What is off the axis gets an arrow at its end."""
    values = np.array([table.variables[name + part].values for part in PARTS], float)
    is_used = table.variables[f"{name}_weight"].values > 0
    kinds = table["source_kind"].values
    is_combined = kinds == "combined"
    colours = to_rgba_array([_COLOURS[x] for x in np.where(is_combined, table["source"], kinds)])
    (barred, y), (dotted, dot_y) = layout.of("combined", "source"), layout.of("group")
    dot_y = dot_y + np.where(is_used[dotted], -0.7, 0.7) * _LANE * (~is_used[dotted]).any()
    thickness = np.where(is_combined[barred], 12.0, 0.6 * layout.source_height)
    quoted, quoted_y, implied = barred[:0], y[:0], np.empty((3, 0))
    if name == RATIO and f"implied_{name}" in table:
        implied = np.array([table.variables[f"implied_{name}{x}"].values for x in PARTS[:3]])
        split = ~np.isnan(implied[0, barred])
        quoted, quoted_y = barred[split], y[split] - _LANE
        implied, y, thickness = implied[:, quoted], y + _LANE * split, np.where(split, 4, thickness)
    drawn = [(values[:, barred], y), (values[:1, dotted], dot_y), (implied, quoted_y)]
    every = np.concatenate([x.ravel() for x, _ in drawn])
    low, high = _ratio_limits(panel, every) if name == RATIO else _limits(panel, every)
    bars, dots, leading = (np.clip(x, low, high) for x, _ in drawn)

    used, colour = is_used[barred, None], colours[barred]
    pale = {"facecolors": np.where(used, 0.3 * colour + 0.7, 0), "linewidths": 0}
    _bars(panel, bars[3:], y, thickness, "widened", pale)
    edges = np.where(used, 0, to_rgba_array(_LEFT_OUT))
    full = {
        "facecolors": np.where(used, 0.85 * colour + 0.15, 1),
        "edgecolors": edges,
        "linewidths": 0.7,
    }
    _bars(panel, bars[1:3], y, thickness, "own", full)
    _marks(panel, values[0, barred], bars[0], y, "estimates", _TICK, 0.8 * layout.source_height)
    if dotted.size:
        filled = _USED | {"color": RED, "markeredgecolor": INK, "markeredgewidth": 0.4}
        for at, gid, style in (
            (is_used[dotted], "used", filled),
            (~is_used[dotted], "unused", _UNUSED),
        ):
            _marks(panel, values[0, dotted][at], dots[0, at], dot_y[at], gid, style, 4.2)
    if quoted.size:
        thick = {"facecolors": 0.85 * colours[quoted] + 0.15, "linewidths": 0}
        _bars(panel, leading[1:], quoted_y, np.full(quoted.size, 8.0), "implied interval", thick)
        style = _QUOTED | {"markeredgecolor": "white", "markeredgewidth": 0.7}
        _marks(panel, implied[0], leading[0], quoted_y, "implied", style, 6.5)
    for edge, beyond, marker in ((low, np.less, "<"), (high, np.greater, ">")):
        off = np.concatenate([at[beyond(x, edge).any(axis=0)] for x, at in drawn])
        panel.plot(np.full(off.size, edge), off, marker, color=INK, markersize=4.5, gid="beyond")

    across: dict[str, Any] = {"transform": panel.get_yaxis_transform(), "va": "center"}
    small = min(7.0, layout.source_height - 0.7)
    for row in y[np.isnan(bars[0])]:
        panel.text(0.5, row, "no estimate", ha="center", fontsize=small, **across)
    for row in quoted_y:
        panel.text(1.02, row, _LANES[0], fontsize=7, fontweight="bold", **across)
        panel.text(1.02, row + 2 * _LANE, _LANES[1], fontsize=7, color="#555555", **across)
    _frame(panel, layout)


def _bars(
    panel: Axes, ends: Floats, y: Floats, thickness: Floats, gid: str, style: dict[str, Any]
) -> None:
    known = ~np.isnan(ends).any(axis=0)
    style = {key: x[known] if isinstance(x, np.ndarray) else x for key, x in style.items()}
    sides = y + np.array([[-0.5], [-0.5], [0.5], [0.5]]) * thickness
    corners = np.stack([ends[[0, 1, 1, 0]].T, sides.T], axis=-1)[known]
    panel.add_collection(PolyCollection(list(corners), gid=gid, **style), autolim=False)


def _marks(
    panel: Axes, x: Floats, clipped: Floats, y: Floats, gid: str, style: dict[str, Any], size: float
) -> None:
    within = x == clipped
    panel.plot(x[within], y[within], gid=gid, markersize=size, **style)


def _frame(panel: Axes, layout: Layout) -> None:
    combined = layout.heights[[row.kind == "combined" for row in layout.rows]].sum()
    panel.axhspan(0, combined, color="#f3f3f3", linewidth=0, zorder=0)
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.grid(axis="x", color="#e0e0e0", linewidth=0.6)
    panel.set_axisbelow(True)
    panel.tick_params(axis="x", labelsize=SMALL_SIZE)


def legend_entries(table: xr.Dataset, quantities: list[str], layout: Layout) -> list[Any]:
    """The legend's entries for the bars and marks, in grey since colours only repeat the names."""
    level = at_confidence(describe(table).settings.confidence, "interval")
    entries: list[Any] = [
        Line2D([], [], label="Estimate", markersize=8, **_TICK),
        Patch(facecolor="#858585", label=level),
        Patch(facecolor="#d0d0d0", label="With sources' scatter"),
    ]
    unused = ~np.all([table[f"{name}_weight"].values > 0 for name in quantities], axis=0)
    if unused[layout.of("combined", "source")[0]].any():
        entries.append(Patch(facecolor="white", edgecolor=_LEFT_OUT, label="Left out"))
    if (dotted := layout.of("group")[0]).size:
        entries.append(
            Line2D([], [], label="A model's estimate", color=RED, markersize=4.2, **_USED)
        )
    if unused[dotted].any():
        entries.append(Line2D([], [], label="A model left out", markersize=4.2, **_UNUSED))
    return entries


def _limits(panel: Axes, values: Floats) -> tuple[float, float]:
    finite = np.append(values[np.isfinite(values)], 0.0)
    low, high = finite.min(), finite.max() if finite.any() else 1.0
    panel.set_xlim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    panel.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    panel.axvline(0, color=INK, linewidth=0.8)
    return low, high


def _ratio_limits(panel: Axes, values: Floats) -> tuple[float, float]:
    least, most = np.fmin.reduce(values, initial=0.9), np.fmax.reduce(values, initial=1.1)
    is_near = _NEAR_TICKS[0] <= least and most <= _NEAR_TICKS[-1]
    every = _NEAR_TICKS if is_near else _RATIO_TICKS
    first, last = np.searchsorted(every, least, "right") - 1, np.searchsorted(every, most)
    ticks = [float(tick) for tick in every[max(int(first), 0) : int(last) + 1]]
    ratio_axis(panel, ticks)
    # Labels such as 1/1000 take more room.
    if len(ticks) > _MOST_TICKS - (ticks[0] < 0.01) and not is_near:
        labels = panel.get_xticklabels()
        kept = slice(ticks.index(1) % 2, None, 2)
        panel.set_xticks(ticks[kept], [label.get_text() for label in labels[kept]])
    return ticks[0], ticks[-1]
