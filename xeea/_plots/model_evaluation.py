"""Plots of models against observations: parameters, seasonal cycles and a Taylor diagram."""

import calendar

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import LineStyleType

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._plots.figure_layout import LABEL_SIZE, SMALL_SIZE, Margins, add_legend, row_of_panels
from xeea._plots.style import BLUE, GREEN, INK, RED, AxesLike, Style, axis_label, lighten_frame
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display
from xeea._settings.call_settings import COMBINED_ROWS

# For each check, a layer that shows that it was made, and how to have it made.
_CHECKS = {
    "parameters": ("evaluation", "Evaluate some models against at least one record"),
    "cycle": ("seasonal_cycle", "Give evaluate_models cycles, or name it in a study's evaluate"),
    "pattern": (
        "pattern_correlation",
        "Give evaluate_models patterns, or name it in a study's evaluate",
    ),
}
_NOT_EVALUATED = "not evaluated"
# Each class has its own shape and dashes, for print without colour.
_CLASS_MARKERS: dict[str, Style] = {
    "good": {"marker": "o", "color": GREEN, "markeredgecolor": "white", "markeredgewidth": 0.4},
    "reasonable": {"marker": "^", "color": "#9a6700", "markerfacecolor": "none"},
    "bad": {"marker": "x", "color": RED, "markeredgewidth": 1.3},
    _NOT_EVALUATED: {"marker": "s", "color": "#6f6f6f", "markerfacecolor": "none"},
}
_CLASS_DASHES: dict[str, LineStyleType] = {
    "good": "-",
    "reasonable": "-.",
    "bad": "--",
    _NOT_EVALUATED: ":",
}
_RECORD_MARKER: Style = {"marker": "*", "markersize": 11, "color": INK, "markeredgewidth": 0}
_OBSERVED_BOX: Style = {"facecolor": (BLUE, 0.12), "edgecolor": BLUE, "linewidth": 1.0}
_WIDEST_SPREAD = 3.0  # the largest radius of a Taylor diagram
_FEW_MODELS = 24  # with more, marks and lines are finer


def plot_evaluation(result: xr.Dataset, check: str | None, ax: AxesLike) -> Figure:
    """Plot the evaluation of models, with a panel for one check or for each that was made."""
    description, checks = describe(result), _choose_checks(result, check)
    prefixes = ("scale", "dispersion", "shape", "cycle_", "pattern_", "seasonal_cycle")
    table = for_display(
        result[[layer for layer in map(str, result) if layer.startswith(prefixes)]].compute()
    )
    panel_size = {1: (4.4, 3.0), 2: (3.3, 2.8), 3: (2.4, 2.4)}[len(checks)]
    margins = Margins(0.75, 0.25, 0.35, 1.0 if len(checks) == 1 else 0.85, 0.75)
    figure, axes = row_of_panels(ax, len(checks), panel_size, margins, description)
    for panel, name in zip(axes, checks, strict=True):
        if name == "parameters":
            _draw_parameters(panel, table)
        elif name == "cycle":
            _draw_cycles(panel, table)
        else:
            _draw_taylor_diagram(panel, table, name.removesuffix(" scores"))
        panel.tick_params(labelsize=SMALL_SIZE)
    entries = _legend_entries(table, checks)
    add_legend(axes, entries, (3, 6, 7)[len(checks) - 1], own_figure=ax is None)
    return figure


def _choose_checks(result: xr.Dataset, check: str | None) -> list[str]:
    """The checks to draw, given the user's ``check``, which is refused if it was not made.

    "cycle scores" stands for a Taylor diagram of the seasonal cycles.
    """
    if "evaluation" not in result.coords or "source" not in result.dims:
        raise InputError(
            "this result holds no evaluation of models. Use a whole study with records and "
            "models, or a result of evaluate_models."
        )
    made = [name for name, (layer, _) in _CHECKS.items() if layer in result]
    if not {"scale", "dispersion"} & set(result) or "observations" not in result["source"]:
        made.remove("parameters")
    if check is None and made:
        return made
    if check == "taylor":
        if "pattern" not in made and "cycle_correlation" in result:
            return ["cycle scores"]
        check = "pattern"
    check = "parameters" if check is None else check
    if not isinstance(check, str) or check not in _CHECKS:
        raise InputError(f"check is {check!r}. Choose one of {made}, or leave it out for all.")
    if check not in made:
        raise InputError(f"the check {check!r} was not made, only {made}. {_CHECKS[check][1]}.")
    return [check]


def _model_classes(table: xr.Dataset, check: str) -> Array:
    """Each source's class by one check, such as "good".

    The class is empty for rows that are not models, and for models that were not read.
    """
    name = f"{check}_class" if f"{check}_class" in table.coords else "evaluation"
    return table[name].values.astype(str)


def _is_record(table: xr.Dataset) -> Mask:
    """Whether each source is an observed record, and not a model or a combined row."""
    if "source_kind" in table.coords:
        return np.asarray(table["source_kind"].values == "observation")
    return np.asarray(
        ~np.isin(table["source"].values, COMBINED_ROWS) & (table["evaluation"].values == "")
    )


def _mark_models(panel: Axes, x: Floats, y: Floats, classes: Array) -> None:
    """Draw each model at its ``x`` and ``y``, with the marker of its class."""
    size = 6.0 if np.isin(classes, list(_CLASS_MARKERS)).sum() <= _FEW_MODELS else 4.5
    for name, style in _CLASS_MARKERS.items():
        if (in_class := (classes == name) & np.isfinite(x + y)).any():
            panel.plot(
                x[in_class], y[in_class], linestyle="", markersize=size, gid=name, zorder=3, **style
            )


def _label_panel(panel: Axes, title: str, x_label: str, y_label: str) -> None:
    """Set a panel's title and the labels of its axes."""
    panel.set_title(title, fontsize=LABEL_SIZE, fontweight="bold", y=1, pad=7)
    panel.set_xlabel(x_label, fontsize=LABEL_SIZE)
    panel.set_ylabel(y_label, fontsize=LABEL_SIZE)


def _draw_parameters(panel: Axes, table: xr.Dataset) -> None:
    """Draw each source's scale or dispersion against its shape, and the observed intervals' box.

    If the fits have no shape, the sources are ranked along the x axis instead.
    """
    name = "dispersion" if "dispersion" in table else "scale"
    # Each has three rows: the estimates, the lower bounds and the upper bounds.
    spread, shape = (
        np.array([table[parameter + side].values for side in ("", "_lower", "_upper")], float)
        for parameter in (name, "shape")
    )
    classes, records = _model_classes(table, "parameters"), _is_record(table)
    observed = table["source"].values.tolist().index("observations")
    of_logs = " of the logarithms" if "logarithms" in table[name].attrs.get("long_name", "") else ""
    label = axis_label(name.capitalize() + of_logs, table[name].attrs.get("units"), 30)
    has_shape = np.isfinite(shape[0]).any() and np.nanmax(np.abs(shape[0])) > 0
    models = np.isin(classes, list(_CLASS_MARKERS)) & np.isfinite(spread[0])
    if not has_shape:  # the records, and then the models from the narrowest to the widest
        order = np.flatnonzero(models)[np.argsort(spread[0, models])]
        order = np.append(np.flatnonzero(records), order)
        shape = np.full(spread.shape, np.nan)
        shape[:, order] = np.arange(order.size)
        shape[1:, observed] = -1, order.size
    (left, right), (bottom, top) = shape[1:, observed], spread[1:, observed]
    if np.isfinite([left, right, bottom, top]).all():
        panel.add_patch(
            Rectangle((left, bottom), right - left, top - bottom, gid="observed", **_OBSERVED_BOX)
        )
    # A model is reasonable if its intervals reach the box. Many crosses would hide the marks.
    shows_intervals = models & ((models.sum() <= _FEW_MODELS) | (not has_shape))
    vertical = np.stack([shape[[0, 0]].T, spread[1:].T], axis=-1)[shows_intervals]
    horizontal = np.stack([shape[1:].T, spread[[0, 0]].T], axis=-1)[shows_intervals & has_shape]
    lines = LineCollection(
        [*vertical, *horizontal], colors="#b5b5b5", linewidths=0.6, gid="intervals"
    )
    panel.add_collection(lines)
    _mark_models(panel, shape[0], spread[0], classes)
    panel.plot(
        shape[0, records],
        spread[0, records],
        linestyle="",
        gid="records",
        zorder=4,
        **_RECORD_MARKER,
    )
    panel.autoscale_view()
    panel.locator_params(nbins=5)
    if not has_shape:
        panel.set(xticks=[], xlim=shape[1:, observed])
    _label_panel(
        panel, "Parameters", "Shape" if has_shape else f"Records, then models by {name}", label
    )
    lighten_frame(panel)


def _draw_cycles(panel: Axes, table: xr.Dataset) -> None:
    """Draw the seasonal cycle of each record, and of each model in the style of its class."""
    layer = table["seasonal_cycle"].transpose("source", ...)
    months = layer[layer.dims[1]].values
    curves = np.stack(np.broadcast_arrays(months, layer.values), axis=-1)
    classes, has_cycle = _model_classes(table, "cycle"), np.isfinite(layer.values).any(axis=1)
    width = 0.9 if has_cycle.sum() <= _FEW_MODELS else 0.5
    for name, dashes in _CLASS_DASHES.items():
        if (in_class := has_cycle & (classes == name)).any():
            style = {
                "colors": _CLASS_MARKERS[name]["color"],
                "linestyles": dashes,
                "linewidths": width,
            }
            panel.add_collection(LineCollection(list(curves[in_class]), gid=name, **style))
    records = list(curves[has_cycle & _is_record(table)])
    panel.add_collection(LineCollection(records, colors=INK, linewidths=2.2, gid="records"))
    panel.autoscale_view()
    panel.set_xticks(months, [calendar.month_abbr[month][0] for month in months])
    panel.locator_params(axis="y", nbins=5)
    label = axis_label("Monthly mean", layer.attrs.get("units"), 30)
    _label_panel(panel, "Seasonal cycle", "Month", label)
    lighten_frame(panel)
    panel.grid(False, axis="x")


def _taylor_points(correlation: Floats | float, spread: Floats | float) -> Floats:
    """Convert correlations and spreads to points on a Taylor diagram, with x and y last."""
    cosine = np.clip(correlation, -1, 1)
    return np.stack([spread * cosine, spread * np.sqrt(1 - cosine**2)], axis=-1)


def _draw_taylor_diagram(panel: Axes, table: xr.Dataset, check: str) -> None:
    """Draw a Taylor (2001) diagram, on ordinary axes so that users can pass their own."""
    correlation, ratio = (
        table[f"{check}_{score}"].values for score in ("correlation", "spread_ratio")
    )
    # A flat field has no correlation, and lies at the origin whatever the angle.
    correlation = np.where(ratio == 0, 0, correlation)
    thresholds = np.array(describe(table).evaluation.thresholds(check) or [], float)
    is_semicircle = bool((correlation < 0).any() or (thresholds < 0).any())
    rim = float(np.clip(1.1 * np.fmax.reduce(ratio, initial=0), 1.5, _WIDEST_SPREAD))
    ticks = [tick for tick in MaxNLocator(4, steps=[1, 5, 10]).tick_values(0, rim) if tick <= rim]
    arc = np.cos(np.linspace(0, np.pi if is_semicircle else np.pi / 2, 60))
    labelled = (
        [-0.9, -0.5, 0, 0.5, 0.9] if is_semicircle else [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99]
    )
    least_angle = 0.28 if is_semicircle else 0.14  # from a threshold, whose label must stay clear
    labelled = [
        value
        for value in labelled
        if (abs(np.arccos(value) - np.arccos(thresholds)) > least_angle).all()
    ]
    ray = np.array([0, rim])
    grid = [
        *(_taylor_points(arc, tick) for tick in ticks),
        *(_taylor_points(value, ray) for value in labelled),
    ]
    for lines, gid, colour, width, dashes in (
        (grid, "grid", "#dddddd", 0.6, "-"),
        ([_taylor_points(arc, rim)], "rim", INK, 0.8, "-"),
        ([_taylor_points(arc, 1.0)], "observed spread", "#8a8a8a", 0.8, "-"),
        ([_taylor_points(value, ray) for value in thresholds], "thresholds", INK, 0.9, "--"),
    ):
        panel.add_collection(
            LineCollection(lines, colors=colour, linewidths=width, linestyles=dashes, gid=gid)
        )
    for value in sorted({*labelled, *thresholds}):
        _write_along_rim(panel, f"{value:g}", value, rim, 8, bold=value in thresholds)
    _write_along_rim(panel, "Correlation", 0 if is_semicircle else 0.7, rim, 21)
    classes, is_beyond = _model_classes(table, check), ratio > rim
    x, y = _taylor_points(correlation, np.minimum(ratio, rim)).T
    _mark_models(panel, x, y, classes)
    panel.plot([1], [0], linestyle="", gid="records", zorder=2.5, **_RECORD_MARKER)
    for line in panel.lines:
        line.set(clip_on=False, zorder=line.get_zorder() + 10)  # above a caveat at the foot
    if is_semicircle:
        mirrored = [*(-tick for tick in ticks[:0:-1]), *ticks]
        ticks = [tick for tick in mirrored if tick == round(tick)]
    panel.set_xticks(ticks, [f"{abs(tick):g}" for tick in ticks])
    x_limit = 1.15 * rim
    panel.set(
        yticks=[], xlim=(-x_limit if is_semicircle else 0, x_limit), aspect="equal", anchor="S"
    )
    panel.set_ylim(0, (1.35 if is_semicircle else 1.15) * rim)
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines["left"].set(visible=not is_semicircle, bounds=(0, rim))
    panel.spines["bottom"].set_bounds(-rim if is_semicircle else 0, rim)
    title = "Spatial pattern" if check == "pattern" else "Seasonal cycle"
    label = "Standard deviation / observed"
    if is_beyond.any():
        label += f"\n({is_beyond.sum()} beyond {rim:g}, drawn on the rim)"
    _label_panel(panel, title, label, "")
    if is_beyond.any():
        panel.xaxis.label.set_fontsize(SMALL_SIZE - 1)


def _write_along_rim(
    panel: Axes,
    text: str,
    correlation: float,
    rim: float,
    offset_points: float,
    *,
    bold: bool = False,
) -> None:
    """Write text along a Taylor diagram's rim, some points outside it, at a correlation's angle."""
    panel.annotate(
        text.replace("-", "\N{MINUS SIGN}"),
        tuple(_taylor_points(correlation, rim)),
        tuple(_taylor_points(correlation, offset_points)),
        textcoords="offset points",
        rotation=np.degrees(np.arccos(correlation)) - 90,
        ha="center",
        va="center",
        fontsize=SMALL_SIZE,
        fontweight="bold" if bold else "normal",
    )


def _legend_entries(table: xr.Dataset, checks: list[str]) -> list[Artist]:
    """The legend's entries for the panels of these checks."""
    has_lines, has_marks = "cycle" in checks, checks != ["cycle"]
    classes_shown = {
        model_class
        for check in checks
        for model_class in _model_classes(table, check.removesuffix(" scores"))
    }
    marker_override: Style = {} if has_marks else {"marker": ""}
    solid: LineStyleType = "-" if has_lines else ""
    entries: list[Artist] = [
        Line2D(
            [],
            [],
            label="Observed",
            linestyle=solid,
            linewidth=2.2,
            **_RECORD_MARKER | marker_override,
        )
    ]
    for name, style in _CLASS_MARKERS.items():
        if name in classes_shown:
            label = "Not evaluated" if name == _NOT_EVALUATED else f"{name.capitalize()} model"
            dashes: LineStyleType = _CLASS_DASHES[name] if has_lines else ""
            entries.append(
                Line2D(
                    [], [], label=label, linestyle=dashes, linewidth=0.9, **style | marker_override
                )
            )
    if "parameters" in checks:
        intervals = at_confidence(describe(table).settings.confidence, "intervals")
        entries.append(Patch(label=f"Observed {intervals}", **_OBSERVED_BOX))
    if set(checks) - {"parameters", "cycle"}:
        entries.append(Line2D([], [], color=INK, linestyle="--", linewidth=0.9, label="Thresholds"))
    return entries
