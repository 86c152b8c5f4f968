"""The colour scale that suits each layer."""

from dataclasses import dataclass, field

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import NullLocator

from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._plots.style import INK, NO_DATA, RED

_RATIO_LIMITS = (1.5, 2, 3, 5, 10, 30, 100, 1000)
_MOST_STATUSES = 9


@dataclass(frozen=True)
class Scale:
    """How values become colours. With ``classes`` it has a legend rather than a bar."""

    colours: Colormap
    norm: Normalize
    extend: str = "neither"
    ticks: list[float] | None = None
    classes: dict[int, str] = field(default_factory=dict)

    def drawable(self, values: Array) -> Floats:
        """Zero and infinite ratios become the ends' colours; Matplotlib would leave them blank."""
        if self.classes:
            return np.select(
                [values == key for key in self.classes],
                list(range(len(self.classes))),
                len(self.classes) - 1.0,
            )
        low, high = float(self.norm.vmin or 0), float(self.norm.vmax or 0)
        reach = (
            (low / 2, high * 2)
            if isinstance(self.norm, LogNorm)
            else (2 * low - high, 2 * high - low)
        )
        return np.clip(values.astype(float), *reach)


def _colours(name: str) -> Colormap:
    # Without their darkest ends, on which hatching and coastlines would be lost.
    ends = {"RdBu_r": (0.08, 0.92), "BrBG": (0.08, 0.92), "YlGnBu_r": (0.15, 1.0)}
    start, stop = ends.get(name, (0.0, 0.85))
    return ListedColormap(mpl.colormaps[name](np.linspace(start, stop, 255))).with_extremes(
        bad=NO_DATA
    )


def _ranged(
    name: str, values: Array, low: float, high: float, ticks: list[float] | None = None
) -> Scale:
    extend = ("neither", "min", "max", "both")[
        int((values < low).any()) + 2 * int((values > high).any())
    ]
    norm = Normalize(low, high) if ticks is None else LogNorm(low, high)
    return Scale(_colours(name), norm, extend, ticks)


def event_scale(values: Array, *, centred: bool, wet: bool) -> Scale:
    """For a map of the event, or of a departure from 0. A few extreme cells do not set it."""
    finite = values[np.isfinite(values)]
    if centred:
        reach = float(np.quantile(np.abs(finite), 0.99, method="higher")) if finite.size else 0
        return _ranged("BrBG" if wet else "RdBu_r", values, -(reach or 1.0), reach or 1.0)
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return _ranged("YlGnBu" if wet else "YlOrRd", values, low, high if high > low else low + 1)


def ratio_ticks(values: Array) -> list[float]:
    """Round ticks, symmetric about 1, that span most of the ratios."""
    positive = values[np.isfinite(values) & (values > 0)]
    needed = np.exp(np.quantile(np.abs(np.log(positive)), 0.95)) if positive.size else 10
    limit = next((x for x in _RATIO_LIMITS if x >= needed), _RATIO_LIMITS[-1])
    steps: dict[float, list[float]] = {
        1.5: [1.2, 1.5],
        2: [1.5, 2],
        3: [2, 3],
        5: [2, 5],
        10: [3, 10],
        30: [5, 30],
    }
    above = steps.get(limit, [10, limit])
    return [*(1 / x for x in above[::-1]), 1, *above]


def ratio_label(ratio: float) -> str:
    """A tick's text."""
    return f"{ratio:g}" if ratio >= 1 else f"1/{1 / ratio:.5g}"


def ratio_axis(ax: Axes, ticks: list[float]) -> None:
    """A log axis along the bottom, with a line at no change."""
    margin = (ticks[-1] / ticks[0]) ** 0.04
    ax.set_xscale("log")
    ax.set_xticks(ticks, [ratio_label(tick) for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlim(ticks[0] / margin, ticks[-1] * margin)
    ax.axvline(1, color=INK, linewidth=0.8)


def _classes(classes: dict[int, str], colours: list) -> Scale:
    norm = BoundaryNorm(np.arange(len(classes) + 1) - 0.5, len(classes))
    return Scale(ListedColormap(colours[: len(classes)]), norm, classes=classes)


def _statuses(values: Array) -> Scale:
    found, counts = np.unique(values.astype(int), return_counts=True)
    common = np.sort(found[np.argsort(-counts, kind="stable")][:_MOST_STATUSES]).tolist()
    classes = {key: ", ".join(str(f.name).lower() for f in Status(key)) for key in common if key}
    rest = {-1: "other flags"} if len(found) > _MOST_STATUSES else {}
    colours = ["white", *(mpl.colormaps["tab10"](i) for i in range(10))]
    return _classes({0: "no flag", **classes, **rest}, colours)


def choose_scale(layer: xr.DataArray) -> Scale:
    """One scale for all of a layer's panels."""
    name, values = str(layer.name).removesuffix("_lower").removesuffix("_upper"), layer.values
    if values.dtype == bool:
        return _classes({0: "no", 1: "yes"}, ["white", RED])
    if name == "status":
        return _statuses(values)
    if name in ("pn", "chi", "chi_high"):
        return _ranged("YlOrRd" if name == "pn" else "YlGnBu", values, 0, 1)
    if name.endswith("p_value"):
        return _ranged("YlGnBu_r", values, 0.001, 1, [0.001, 0.01, 0.05, 1])
    if name.endswith(("ratio", "ratio_factual", "ratio_widened")):
        ticks = ratio_ticks(values)
        return _ranged("RdBu_r", values, ticks[0], ticks[-1], ticks)
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    if name.startswith(("intensity_change", "slope")) or name in ("shape", "trend", "silhouette"):
        reach = max(-low, high) or 1.0
        return _ranged("RdBu_r", values, -reach, reach)
    if name.startswith("return_period") and 0 < low < high / 10:
        first = int(np.floor(np.log10(low)))
        ticks = [
            10.0**power for power in range(first, min(int(np.ceil(np.log10(high))), first + 4) + 1)
        ]
        return _ranged("YlGnBu", values, ticks[0], ticks[-1], ticks)
    low = 0.0 if name in ("ps", "pns", "weight", "n_failed") else low
    return _ranged("YlGnBu", values, low, high if high > low else low + (abs(low) or 1.0))
