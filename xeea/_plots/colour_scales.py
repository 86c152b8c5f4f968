"""The colour scale that suits each layer, and the ticks of axes that show ratios."""

from dataclasses import dataclass, field

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import NullLocator
from matplotlib.typing import ColorType

from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._plots.style import INK, NO_DATA, RED

_RATIO_LIMITS = (1.5, 2, 3, 5, 10, 30, 100, 1000)
_MOST_STATUSES = 9


@dataclass(frozen=True)
class ColourScale:
    """How a map's values become colours.

    A scale with ``classes``, a label for each value, is shown as a legend and not as a colour bar.
    """

    colours: Colormap
    norm: Normalize
    extend: str = "neither"
    ticks: list[float] | None = None
    classes: dict[int, str] = field(default_factory=dict)

    def values_to_draw(self, values: Array) -> Floats:
        """Convert a map's values to the numbers to colour: class indices, or clipped values.

        Clipping gives zero and infinite ratios the colours of the scale's ends. Matplotlib would
        leave them blank.
        """
        if self.classes:
            return np.select(
                [values == key for key in self.classes],
                list(range(len(self.classes))),
                len(self.classes) - 1.0,
            )
        low, high = float(self.norm.vmin or 0), float(self.norm.vmax or 0)
        limits = (
            (low / 2, high * 2)
            if isinstance(self.norm, LogNorm)
            else (2 * low - high, 2 * high - low)
        )
        return np.clip(values.astype(float), *limits)


def _trimmed_colour_map(name: str) -> Colormap:
    """A Matplotlib colour map without its darkest ends, which would hide hatching and coasts."""
    ends = {"RdBu_r": (0.08, 0.92), "BrBG": (0.08, 0.92), "YlGnBu_r": (0.15, 1.0)}
    start, stop = ends.get(name, (0.0, 0.85))
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 255))).with_extremes(
        bad=NO_DATA
    )


def _continuous_scale(
    colour_map: str, values: Array, low: float, high: float, ticks: list[float] | None = None
) -> ColourScale:
    """A colour scale from ``low`` to ``high``, which is logarithmic if ``ticks`` are given.

    Its colour bar has an arrow at each end that some of the values pass.
    """
    below, above = (values < low).any(), (values > high).any()
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    norm = Normalize(low, high) if ticks is None else LogNorm(low, high)
    return ColourScale(_trimmed_colour_map(colour_map), norm, extend, ticks)


def _finite_range(values: Array) -> tuple[float, float]:
    """The least and the greatest finite value, or 0 and 1 if none is finite."""
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)


def event_scale(values: Array, *, centred: bool, wet: bool) -> ColourScale:
    """The colour scale for a map of the event or, if ``centred``, of a departure from 0.

    A few extreme cells do not set a centred scale. ``wet`` chooses colours for water, not heat.
    """
    if centred:
        finite = values[np.isfinite(values)]
        limit = float(np.quantile(np.abs(finite), 0.99, method="higher")) if finite.size else 0
        return _continuous_scale("BrBG" if wet else "RdBu_r", values, -(limit or 1.0), limit or 1.0)
    low, high = _finite_range(values)
    return _continuous_scale(
        "YlGnBu" if wet else "YlOrRd", values, low, high if high > low else low + 1
    )


def ratio_ticks(ratios: Array) -> list[float]:
    """Round ticks for a log axis, symmetric about 1, that span most of the ratios."""
    positive = ratios[np.isfinite(ratios) & (ratios > 0)]
    needed = np.exp(np.quantile(np.abs(np.log(positive)), 0.95)) if positive.size else 10
    limit = next((ratio for ratio in _RATIO_LIMITS if ratio >= needed), _RATIO_LIMITS[-1])
    ticks_by_limit: dict[float, list[float]] = {
        1.5: [1.2, 1.5],
        2: [1.5, 2],
        3: [2, 3],
        5: [2, 5],
        10: [3, 10],
        30: [5, 30],
    }
    above_one = ticks_by_limit.get(limit, [10, limit])
    return [*(1 / tick for tick in above_one[::-1]), 1, *above_one]


def ratio_label(ratio: float) -> str:
    """The tick label of a ratio, such as "5" or "1/5"."""
    return f"{ratio:g}" if ratio >= 1 else f"1/{1 / ratio:.5g}"


def set_ratio_axis(ax: Axes, ticks: list[float]) -> None:
    """Make the x axis a logarithmic axis of ratios, with a line at 1 for no change."""
    margin = (ticks[-1] / ticks[0]) ** 0.04
    ax.set_xscale("log")
    ax.set_xticks(ticks, [ratio_label(tick) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlim(ticks[0] / margin, ticks[-1] * margin)
    ax.axvline(1, color=INK, linewidth=0.8)


def _class_scale(classes: dict[int, str], colours: list[ColorType]) -> ColourScale:
    """A colour scale with one colour for each class, given the classes' values and labels."""
    norm = BoundaryNorm(np.arange(len(classes) + 1) - 0.5, len(classes))
    return ColourScale(ListedColormap(colours[: len(classes)]), norm, classes=classes)


def _status_scale(values: Array) -> ColourScale:
    """The colour scale of a ``status`` layer: a class for each of its commonest values."""
    statuses, counts = np.unique(values.astype(int), return_counts=True)
    common = np.sort(statuses[np.argsort(-counts, kind="stable")][:_MOST_STATUSES]).tolist()
    classes = {
        status: ", ".join(str(flag.name).lower() for flag in Status(status))
        for status in common
        if status
    }
    rest = {-1: "other flags"} if len(statuses) > _MOST_STATUSES else {}
    colours: list[ColorType] = ["white", *(mpl.colormaps["tab10"](index) for index in range(10))]
    return _class_scale({0: "no flag", **classes, **rest}, colours)


def is_ratio_layer(name: str) -> bool:
    """Whether a layer's name is that of a ratio or of its bound, which needs a log scale."""
    name = name.removesuffix("_lower").removesuffix("_upper")
    return name.endswith(("ratio", "ratio_factual", "ratio_widened"))


def choose_scale(layer: xr.DataArray) -> ColourScale:
    """Choose the colour scale for all of a layer's panels, from its name and its values."""
    name, values = str(layer.name).removesuffix("_lower").removesuffix("_upper"), layer.values
    name = name.removeprefix("model_").removeprefix("margin_")
    if values.dtype == bool:
        return _class_scale({0: "no", 1: "yes"}, ["white", RED])
    if name == "status":
        return _status_scale(values)
    if name in ("pn", "chi", "chi_high", "agreement"):
        return _continuous_scale("YlOrRd" if name == "pn" else "YlGnBu", values, 0, 1)
    if name.startswith("correlation_"):
        return _continuous_scale("RdBu_r", values, -1, 1)
    if name.endswith("p_value"):
        return _continuous_scale("YlGnBu_r", values, 0.001, 1, [0.001, 0.01, 0.05, 1])
    if is_ratio_layer(name):
        ticks = ratio_ticks(values)
        return _continuous_scale("RdBu_r", values, ticks[0], ticks[-1], ticks)
    low, high = _finite_range(values)
    if name.startswith(("intensity_change", "slope")) or name in ("shape", "trend", "silhouette"):
        limit = max(-low, high) or 1.0
        return _continuous_scale("RdBu_r", values, -limit, limit)
    if name.startswith("return_period") and 0 < low < high / 10:
        first_power = int(np.floor(np.log10(low)))
        ticks = [
            10.0**power
            for power in range(first_power, min(int(np.ceil(np.log10(high))), first_power + 4) + 1)
        ]
        return _continuous_scale("YlGnBu", values, ticks[0], ticks[-1], ticks)
    low = 0.0 if name in ("ps", "pns", "weight", "n_failed") else low
    return _continuous_scale("YlGnBu", values, low, high if high > low else low + (abs(low) or 1.0))
