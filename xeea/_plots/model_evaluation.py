"""The models against the observations: parameters, seasonal cycles and a Taylor diagram."""

import calendar
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._plots.figure_layout import LABEL_SIZE, SMALL_SIZE, Margins, add_legend, row_of_panels
from xeea._plots.style import BLUE, GREEN, INK, RED, tidy, with_units
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display
from xeea._settings.call_settings import COMBINED_ROWS

_NEEDS = {
    "parameters": ("evaluation", "Evaluate some models against at least one record"),
    "cycle": ("seasonal_cycle", "Give evaluate_models cycles, or name it in a study's evaluate"),
    "pattern": (
        "pattern_correlation",
        "Give evaluate_models patterns, or name it in a study's evaluate",
    ),
}
_UNJUDGED = "not evaluated"
# Each class has its own shape and dashes, for print without colour.
_MARKS: dict[str, dict[str, Any]] = {
    "good": {"marker": "o", "color": GREEN, "markeredgecolor": "white", "markeredgewidth": 0.4},
    "reasonable": {"marker": "^", "color": "#9a6700", "markerfacecolor": "none"},
    "bad": {"marker": "x", "color": RED, "markeredgewidth": 1.3},
    _UNJUDGED: {"marker": "s", "color": "#6f6f6f", "markerfacecolor": "none"},
}
_DASHES = {"good": "-", "reasonable": "-.", "bad": "--", _UNJUDGED: ":"}
_RECORD: dict[str, Any] = {"marker": "*", "markersize": 11, "color": INK, "markeredgewidth": 0}
_BOX: dict[str, Any] = {"facecolor": (BLUE, 0.12), "edgecolor": BLUE, "linewidth": 1.0}
_WIDEST_SPREAD = 3.0
_FEW = 24  # models, past which marks and lines are finer


def plot_evaluation(result: xr.Dataset, check: str | None, ax: Any) -> Figure:
    """A panel for one check, or for each that was made."""
    description, checks = describe(result), _checks(result, check)
    starts = ("scale", "dispersion", "shape", "cycle_", "pattern_", "seasonal_cycle")
    table = for_display(result[[x for x in map(str, result) if x.startswith(starts)]].compute())
    size = {1: (4.4, 3.0), 2: (3.3, 2.8), 3: (2.4, 2.4)}[len(checks)]
    margins = Margins(0.75, 0.25, 0.35, 1.0 if len(checks) == 1 else 0.85, 0.75)
    figure, axes = row_of_panels(ax, len(checks), size, margins, description)
    for panel, name in zip(axes, checks, strict=True):
        if name == "parameters":
            _parameters(panel, table)
        elif name == "cycle":
            _cycles(panel, table)
        else:
            _taylor(panel, table, name.removesuffix(" scores"))
        panel.tick_params(labelsize=SMALL_SIZE)
    entries = _entries(table, checks)
    add_legend(axes, entries, (3, 6, 7)[len(checks) - 1], own=ax is None)
    return figure


def _checks(result: xr.Dataset, check: str | None) -> list[str]:
    if "evaluation" not in result.coords or "source" not in result.dims:
        raise InputError(
            "this result holds no evaluation of models. Use a whole study with records and "
            "models, or a result of evaluate_models."
        )
    made = [name for name, (layer, _) in _NEEDS.items() if layer in result]
    if not {"scale", "dispersion"} & set(result) or "observations" not in result["source"]:
        made.remove("parameters")
    if check is None and made:
        return made
    if check == "taylor":
        if "pattern" not in made and "cycle_correlation" in result:
            return ["cycle scores"]
        check = "pattern"
    check = "parameters" if check is None else check
    if not isinstance(check, str) or check not in _NEEDS:
        raise InputError(f"check is {check!r}. Choose one of {made}, or leave it out for all.")
    if check not in made:
        raise InputError(f"the check {check!r} was not made, only {made}. {_NEEDS[check][1]}.")
    return [check]


def _classes(table: xr.Dataset, check: str) -> Array:
    """Each model's class by one check. Other rows, and models that were not read, have none."""
    name = f"{check}_class" if f"{check}_class" in table.coords else "evaluation"
    return table[name].values.astype(str)


def _is_record(table: xr.Dataset) -> Mask:
    if "source_kind" in table.coords:
        return np.asarray(table["source_kind"].values == "observation")
    return np.asarray(
        ~np.isin(table["source"].values, COMBINED_ROWS) & (table["evaluation"].values == "")
    )


def _mark_models(panel: Axes, x: Floats, y: Floats, classes: Array) -> None:
    size = 6.0 if np.isin(classes, list(_MARKS)).sum() <= _FEW else 4.5
    for name, style in _MARKS.items():
        if (at := (classes == name) & np.isfinite(x + y)).any():
            panel.plot(x[at], y[at], linestyle="", markersize=size, gid=name, zorder=3, **style)


def _label(panel: Axes, title: str, x: str, y: str) -> None:
    panel.set_title(title, fontsize=LABEL_SIZE, fontweight="bold", y=1, pad=7)
    panel.set_xlabel(x, fontsize=LABEL_SIZE)
    panel.set_ylabel(y, fontsize=LABEL_SIZE)


def _parameters(panel: Axes, table: xr.Dataset) -> None:
    name = "dispersion" if "dispersion" in table else "scale"
    spread, shape = (
        np.array([table[x + side].values for side in ("", "_lower", "_upper")], float)
        for x in (name, "shape")
    )
    classes, records = _classes(table, "parameters"), _is_record(table)
    observed = table["source"].values.tolist().index("observations")
    of_logs = " of the logarithms" * ("logarithms" in table[name].attrs.get("long_name", ""))
    label = with_units(name.capitalize() + of_logs, table[name].attrs.get("units"), 30)
    has_shape = np.isfinite(shape[0]).any() and np.nanmax(np.abs(shape[0])) > 0
    models = np.isin(classes, list(_MARKS)) & np.isfinite(spread[0])
    if not has_shape:  # the records, and then the models from the narrowest to the widest
        order = np.flatnonzero(models)[np.argsort(spread[0, models])]
        order = np.append(np.flatnonzero(records), order)
        shape = np.full(spread.shape, np.nan)
        shape[:, order] = np.arange(order.size)
        shape[1:, observed] = -1, order.size
    (left, right), (bottom, top) = shape[1:, observed], spread[1:, observed]
    if np.isfinite([left, right, bottom, top]).all():
        panel.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, gid="observed", **_BOX)
        )
    # A model is reasonable if its intervals reach the box. Many crosses would hide the marks.
    crossed = models & ((models.sum() <= _FEW) | (not has_shape))
    upright = np.stack([shape[[0, 0]].T, spread[1:].T], axis=-1)[crossed]
    level = np.stack([shape[1:].T, spread[[0, 0]].T], axis=-1)[crossed & has_shape]
    lines = LineCollection([*upright, *level], colors="#b5b5b5", linewidths=0.6, gid="intervals")
    panel.add_collection(lines)
    _mark_models(panel, shape[0], spread[0], classes)
    panel.plot(
        shape[0, records], spread[0, records], linestyle="", gid="records", zorder=4, **_RECORD
    )
    panel.autoscale_view()
    panel.locator_params(nbins=5)
    if not has_shape:
        panel.set(xticks=[], xlim=shape[1:, observed])
    _label(panel, "Parameters", "Shape" if has_shape else f"Records, then models by {name}", label)
    tidy(panel)


def _cycles(panel: Axes, table: xr.Dataset) -> None:
    layer = table["seasonal_cycle"].transpose("source", ...)
    months = layer[layer.dims[1]].values
    curves = np.stack(np.broadcast_arrays(months, layer.values), axis=-1)
    classes, known = _classes(table, "cycle"), np.isfinite(layer.values).any(axis=1)
    width = 0.9 if known.sum() <= _FEW else 0.5
    for name, dashes in _DASHES.items():
        if (at := known & (classes == name)).any():
            style = {"colors": _MARKS[name]["color"], "linestyles": dashes, "linewidths": width}
            panel.add_collection(LineCollection(list(curves[at]), gid=name, **style))
    records = list(curves[known & _is_record(table)])
    panel.add_collection(LineCollection(records, colors=INK, linewidths=2.2, gid="records"))
    panel.autoscale_view()
    panel.set_xticks(months, [calendar.month_abbr[month][0] for month in months])
    panel.locator_params(axis="y", nbins=5)
    label = with_units("Monthly mean", layer.attrs.get("units"), 30)
    _label(panel, "Seasonal cycle", "Month", label)
    tidy(panel)
    panel.grid(False, axis="x")


def _polar(correlation: Any, spread: Any) -> Floats:
    """Places on a Taylor diagram, with x and y along the last axis."""
    cosine = np.clip(correlation, -1, 1)
    return np.stack([spread * cosine, spread * np.sqrt(1 - cosine**2)], axis=-1)


def _taylor(panel: Axes, table: xr.Dataset, check: str) -> None:
    """Draw a Taylor (2001) diagram, on ordinary axes so that users can pass their own."""
    correlation, ratio = (table[f"{check}_{x}"].values for x in ("correlation", "spread_ratio"))
    # A flat field has no correlation, and lies at the origin whatever the angle.
    correlation = np.where(ratio == 0, 0, correlation)
    thresholds = np.array(describe(table).evaluation.thresholds(check) or [], float)
    is_half = bool((correlation < 0).any() or (thresholds < 0).any())
    rim = float(np.clip(1.1 * np.fmax.reduce(ratio, initial=0), 1.5, _WIDEST_SPREAD))
    ticks = [x for x in MaxNLocator(4, steps=[1, 5, 10]).tick_values(0, rim) if x <= rim]
    arc = np.cos(np.linspace(0, np.pi if is_half else np.pi / 2, 60))
    named = [-0.9, -0.5, 0, 0.5, 0.9] if is_half else [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99]
    named = [
        x for x in named if (abs(np.arccos(x) - np.arccos(thresholds)) > 0.14 * (1 + is_half)).all()
    ]
    ray = np.array([0, rim])
    for lines, gid, colour, width, dashes in (
        (
            [*(_polar(arc, x) for x in ticks), *(_polar(x, ray) for x in named)],
            "grid",
            "#dddddd",
            0.6,
            "-",
        ),
        ([_polar(arc, rim)], "rim", INK, 0.8, "-"),
        ([_polar(arc, 1.0)], "observed spread", "#8a8a8a", 0.8, "-"),
        ([_polar(x, ray) for x in thresholds], "thresholds", INK, 0.9, "--"),
    ):
        panel.add_collection(
            LineCollection(lines, colors=colour, linewidths=width, linestyles=dashes, gid=gid)
        )
    for value in sorted({*named, *thresholds}):
        _along_rim(panel, f"{value:g}", value, rim, 8, bold=value in thresholds)
    _along_rim(panel, "Correlation", 0 if is_half else 0.7, rim, 21)
    classes, is_beyond = _classes(table, check), ratio > rim
    x, y = _polar(correlation, np.minimum(ratio, rim)).T
    _mark_models(panel, x, y, classes)
    panel.plot([1], [0], linestyle="", gid="records", zorder=2.5, **_RECORD)
    for line in panel.lines:
        line.set(clip_on=False, zorder=line.get_zorder() + 10)  # above a caveat at the foot
    ticks = [*(-x for x in ticks[:0:-1] if is_half), *ticks]
    ticks = [x for x in ticks if not is_half or x == round(x)]
    panel.set_xticks(ticks, [f"{abs(x):g}" for x in ticks])
    reach = 1.15 * rim
    panel.set(yticks=[], xlim=(-reach * is_half, reach), aspect="equal", anchor="S")
    panel.set_ylim(0, (1.35 if is_half else 1.15) * rim)
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines["left"].set(visible=not is_half, bounds=(0, rim))
    panel.spines["bottom"].set_bounds(-rim * is_half, rim)
    title = "Spatial pattern" if check == "pattern" else "Seasonal cycle"
    label = "Standard deviation / observed"
    if is_beyond.any():
        label += f"\n({is_beyond.sum()} beyond {rim:g}, drawn on the rim)"
    _label(panel, title, label, "")
    if is_beyond.any():
        panel.xaxis.label.set_fontsize(SMALL_SIZE - 1)


def _along_rim(
    panel: Axes, text: str, correlation: float, rim: float, points: float, *, bold: bool = False
) -> None:
    panel.annotate(
        text.replace("-", "\N{MINUS SIGN}"),
        tuple(_polar(correlation, rim)),
        tuple(_polar(correlation, points)),
        textcoords="offset points",
        rotation=np.degrees(np.arccos(correlation)) - 90,
        ha="center",
        va="center",
        fontsize=SMALL_SIZE,
        fontweight="bold" if bold else "normal",
    )


def _entries(table: xr.Dataset, checks: list[str]) -> list[Any]:
    """The legend's entries for the panels of these checks."""
    has_lines, has_marks = "cycle" in checks, checks != ["cycle"]
    held = {x for check in checks for x in _classes(table, check.removesuffix(" scores"))}
    bare: dict[str, Any] = {} if has_marks else {"marker": ""}
    solid: Any = "-" if has_lines else ""
    entries: list[Any] = [
        Line2D([], [], label="Observed", linestyle=solid, linewidth=2.2, **_RECORD | bare)
    ]
    for name, style in _MARKS.items():
        if name in held:
            label = "Not evaluated" if name == _UNJUDGED else f"{name.capitalize()} model"
            dashes: Any = _DASHES[name] if has_lines else ""
            entries.append(
                Line2D([], [], label=label, linestyle=dashes, linewidth=0.9, **style | bare)
            )
    if "parameters" in checks:
        intervals = at_confidence(describe(table).settings.confidence, "intervals")
        entries.append(Patch(label=f"Observed {intervals}", **_BOX))
    if set(checks) - {"parameters", "cycle"}:
        entries.append(Line2D([], [], color=INK, linestyle="--", linewidth=0.9, label="Thresholds"))
    return entries
