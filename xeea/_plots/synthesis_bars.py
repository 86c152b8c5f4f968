"""One panel of the synthesis plot: its bars and marks, and their legend entries."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from xeea._numerics.arrays import Floats
from xeea._plots.colour_scales import set_ratio_axis
from xeea._plots.figure_layout import SMALL_SIZE
from xeea._plots.style import BLUE, GREEN, INK, RED, Style
from xeea._plots.synthesis_rows import RowLayout
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._settings.call_settings import COMBINED_ROWS

_COLOURS = dict(zip(COMBINED_ROWS, (BLUE, RED, GREEN), strict=True))
_COLOURS |= {"observation": BLUE, "model": RED}
_LEFT_OUT_GREY = "#6f6f6f"
_RATIO_TICKS = (0.0001, 0.001, 0.01, 0.1, 1, 10, 100, 1000, 10_000)
_TICKS_NEAR_ONE = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
_MOST_TICKS = 6
RATIO = "probability_ratio"
# The suffixes of a quantity's layers: its estimate, its own interval and the widened one.
LAYER_SUFFIXES = ("", "_lower", "_upper", "_widened_lower", "_widened_upper")
# A row that has an implied ratio is split into two lanes, with these labels.
_LANE_LABELS = ("implied (to quote)", "published recipe")
_LANE_LABELS_FOR_BEST_FIT = ("implied", "combined (to quote)")
_LANE_OFFSET = 5.0  # in points, from the middle of a row to each of its two lanes
_USED_MARKER: Style = {"marker": "o", "linestyle": "", "markeredgewidth": 0.7}
_UNUSED_MARKER: Style = _USED_MARKER | {"color": _LEFT_OUT_GREY, "markerfacecolor": "none"}
_ESTIMATE_MARKER: Style = {"marker": "|", "linestyle": "", "color": INK, "markeredgewidth": 1.6}
_IMPLIED_MARKER: Style = {"marker": "D", "linestyle": "", "color": INK}


def draw_quantity(panel: Axes, table: xr.Dataset, name: str, layout: RowLayout) -> None:
    """Draw one quantity's estimates and intervals in each row of a synthesis panel.

    What is off the axis gets an arrow at the axis's end.
    """
    values = np.array([table.variables[name + part].values for part in LAYER_SUFFIXES], float)
    is_used = table.variables[f"{name}_weight"].values > 0
    kinds = table["source_kind"].values
    is_combined = kinds == "combined"
    colours = to_rgba_array(
        [_COLOURS[key] for key in np.where(is_combined, table["source"], kinds)]
    )
    # A source with a row to itself gets a bar, and a model in its group's row gets a dot.
    bar_sources, y = layout.sources_in("combined", "source")
    dot_sources, dot_y = layout.sources_in("group")
    if not is_used[dot_sources].all():  # the models that are left out go below the others
        dot_y = dot_y + np.where(is_used[dot_sources], -0.7, 0.7) * _LANE_OFFSET
    thickness = np.where(is_combined[bar_sources], 12.0, 0.6 * layout.source_height)
    implied_sources, implied_y, implied = bar_sources[:0], y[:0], np.empty((3, 0))
    if name == RATIO and f"implied_{name}" in table:
        implied = np.array(
            [table.variables[f"implied_{name}{part}"].values for part in LAYER_SUFFIXES[:3]]
        )
        has_implied = ~np.isnan(implied[0, bar_sources])
        implied_sources, implied_y = bar_sources[has_implied], y[has_implied] - _LANE_OFFSET
        implied = implied[:, implied_sources]
        y = y + _LANE_OFFSET * has_implied
        thickness = np.where(has_implied, 4, thickness)
    drawn = [(values[:, bar_sources], y), (values[:1, dot_sources], dot_y), (implied, implied_y)]
    all_values = np.concatenate([x.ravel() for x, _ in drawn])
    low, high = (
        _set_ratio_limits(panel, all_values)
        if name == RATIO
        else _set_linear_limits(panel, all_values)
    )
    bars, dots, implied_bars = (np.clip(x, low, high) for x, _ in drawn)

    used, colour = is_used[bar_sources, None], colours[bar_sources]
    widened_style = {"facecolors": np.where(used, 0.3 * colour + 0.7, 0), "linewidths": 0}
    _draw_bars(panel, bars[3:], y, thickness, "widened", widened_style)
    edges = np.where(used, 0, to_rgba_array(_LEFT_OUT_GREY))
    own_style = {
        "facecolors": np.where(used, 0.85 * colour + 0.15, 1),
        "edgecolors": edges,
        "linewidths": 0.7,
    }
    _draw_bars(panel, bars[1:3], y, thickness, "own", own_style)
    _draw_marks(
        panel,
        values[0, bar_sources],
        bars[0],
        y,
        "estimates",
        _ESTIMATE_MARKER,
        0.8 * layout.source_height,
    )
    if dot_sources.size:
        filled = _USED_MARKER | {"color": RED, "markeredgecolor": INK, "markeredgewidth": 0.4}
        for chosen, gid, style in (
            (is_used[dot_sources], "used", filled),
            (~is_used[dot_sources], "unused", _UNUSED_MARKER),
        ):
            _draw_marks(
                panel,
                values[0, dot_sources][chosen],
                dots[0, chosen],
                dot_y[chosen],
                gid,
                style,
                4.2,
            )
    if implied_sources.size:
        implied_style = {"facecolors": 0.85 * colours[implied_sources] + 0.15, "linewidths": 0}
        _draw_bars(
            panel,
            implied_bars[1:],
            implied_y,
            np.full(implied_sources.size, 8.0),
            "implied interval",
            implied_style,
        )
        style = _IMPLIED_MARKER | {"markeredgecolor": "white", "markeredgewidth": 0.7}
        _draw_marks(panel, implied[0], implied_bars[0], implied_y, "implied", style, 6.5)
    for edge, beyond, marker in ((low, np.less, "<"), (high, np.greater, ">")):
        arrow_y = np.concatenate([row_y[beyond(x, edge).any(axis=0)] for x, row_y in drawn])
        panel.plot(
            np.full(arrow_y.size, edge), arrow_y, marker, color=INK, markersize=4.5, gid="beyond"
        )

    text_style: Style = {"transform": panel.get_yaxis_transform(), "va": "center"}
    font_size = min(7.0, layout.source_height - 0.7)
    for row in y[np.isnan(bars[0])]:
        panel.text(0.5, row, "no estimate", ha="center", fontsize=font_size, **text_style)
    quotes_best_fit = describe(table).question.quote == "best_fit"
    for lane, label in enumerate(_LANE_LABELS_FOR_BEST_FIT if quotes_best_fit else _LANE_LABELS):
        emphasis: Style = (
            {"fontweight": "bold"} if lane == quotes_best_fit else {"color": "#555555"}
        )
        for row in implied_y + 2 * _LANE_OFFSET * lane:
            panel.text(1.02, row, label, fontsize=7, **emphasis, **text_style)
    _draw_frame(panel, layout)


def _draw_bars(
    panel: Axes, ends: Floats, y: Floats, thickness: Floats, gid: str, style: Style
) -> None:
    """Draw a horizontal bar for each interval whose two ``ends`` are known."""
    known = ~np.isnan(ends).any(axis=0)
    style = {
        key: value[known] if isinstance(value, np.ndarray) else value
        for key, value in style.items()
    }
    sides = y + np.array([[-0.5], [-0.5], [0.5], [0.5]]) * thickness
    corners = np.stack([ends[[0, 1, 1, 0]].T, sides.T], axis=-1)[known]
    panel.add_collection(PolyCollection(list(corners), gid=gid, **style), autolim=False)


def _draw_marks(
    panel: Axes, x: Floats, clipped: Floats, y: Floats, gid: str, style: Style, size: float
) -> None:
    """Draw a marker at each estimate that lies on the axis, and so equals its ``clipped`` value."""
    on_axis = x == clipped
    panel.plot(x[on_axis], y[on_axis], gid=gid, markersize=size, **style)


def _draw_frame(panel: Axes, layout: RowLayout) -> None:
    """Shade a synthesis panel's combined rows, and give the panel a light grid and frame."""
    combined_height = layout.heights[[row.kind == "combined" for row in layout.rows]].sum()
    panel.axhspan(0, combined_height, color="#f3f3f3", linewidth=0, zorder=0)
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.grid(axis="x", color="#e0e0e0", linewidth=0.6)
    panel.set_axisbelow(True)
    panel.tick_params(axis="x", labelsize=SMALL_SIZE)


def legend_entries(table: xr.Dataset, quantities: list[str], layout: RowLayout) -> list[Artist]:
    """The legend's entries for the synthesis plot, in grey since colours only repeat the names."""
    interval = at_confidence(describe(table).settings.confidence, "interval")
    entries: list[Artist] = [
        Line2D([], [], label="Estimate", markersize=8, **_ESTIMATE_MARKER),
        Patch(facecolor="#858585", label=interval),
        Patch(facecolor="#d0d0d0", label="With sources' scatter"),
    ]
    unused = ~np.all([table[f"{name}_weight"].values > 0 for name in quantities], axis=0)
    if unused[layout.sources_in("combined", "source")[0]].any():
        entries.append(Patch(facecolor="white", edgecolor=_LEFT_OUT_GREY, label="Left out"))
    if (dot_sources := layout.sources_in("group")[0]).size:
        entries.append(
            Line2D([], [], label="A model's estimate", color=RED, markersize=4.2, **_USED_MARKER)
        )
    if unused[dot_sources].any():
        entries.append(Line2D([], [], label="A model left out", markersize=4.2, **_UNUSED_MARKER))
    return entries


def _set_linear_limits(panel: Axes, values: Floats) -> tuple[float, float]:
    """Set a linear x axis that spans the values and 0, and return its lowest and highest value."""
    finite = np.append(values[np.isfinite(values)], 0.0)
    low, high = finite.min(), finite.max() if finite.any() else 1.0
    panel.set_xlim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    panel.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]))
    panel.axvline(0, color=INK, linewidth=0.8)
    return low, high


def _set_ratio_limits(panel: Axes, values: Floats) -> tuple[float, float]:
    """Set a logarithmic x axis for the ratios, and return its first and last tick."""
    least, most = np.fmin.reduce(values, initial=0.9), np.fmax.reduce(values, initial=1.1)
    is_near_one = _TICKS_NEAR_ONE[0] <= least and most <= _TICKS_NEAR_ONE[-1]
    candidates = _TICKS_NEAR_ONE if is_near_one else _RATIO_TICKS
    first, last = np.searchsorted(candidates, least, "right") - 1, np.searchsorted(candidates, most)
    ticks = [float(tick) for tick in candidates[max(int(first), 0) : int(last) + 1]]
    set_ratio_axis(panel, ticks)
    # Labels such as 1/1000 take more room.
    most_ticks = _MOST_TICKS - 1 if ticks[0] < 0.01 else _MOST_TICKS
    if len(ticks) > most_ticks and not is_near_one:
        labels = panel.get_xticklabels()
        kept = slice(ticks.index(1) % 2, None, 2)
        panel.set_xticks(ticks[kept], [label.get_text() for label in labels[kept]])
    return ticks[0], ticks[-1]
