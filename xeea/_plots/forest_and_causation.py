"""Plots of a result's regions: a forest plot, and causation against the level."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.colour_scales import is_ratio_layer, ratio_ticks, set_ratio_axis
from xeea._plots.style import (
    BLUE,
    GREEN,
    INK,
    RED,
    AxesLike,
    add_heading_and_caveats,
    escape_text,
    figure_and_axes,
    layer_label,
    lighten_frame,
    split_into_panels,
)
from xeea._plots.synthesis_figure import combined_rows, default_layer, plot_synthesis
from xeea._results.by_region import by_region, is_synthesis, region_titles, require_result
from xeea._results.compound_layers import refuse_joint_event
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display

_MOST_ROWS = 150
_CAUSATION_LINES = {"pn": (RED, "-"), "ps": (BLUE, ":"), "pns": (GREEN, "--")}


def plot_forest(result: xr.Dataset, layer: str, ax: AxesLike) -> Figure:
    """Plot each region's estimate and interval of a layer, one above the other."""
    if is_synthesis(result):
        layer = default_layer(result) if layer == "pn" else layer
        if by_region(result).sizes["region"] == 1:
            return plot_synthesis(result, "probability_ratio" if layer == "pn" else layer, None, ax)
        result = combined_rows(result)
    require_result(result, layer, "region")
    table = for_display(by_region(result).compute())
    if layer not in table.data_vars:
        raise InputError(
            f"{layer!r} belongs to cells, not to regions. Map it with plot({layer!r})."
        )
    if table.sizes["region"] > _MOST_ROWS and "n_cells" in table:
        # Of a whole world's countries, few may lie on the grid.
        other_dims = set(table["n_cells"].dims) - {"region"}
        table = table.isel(region=(table["n_cells"] > 0).any(other_dims).values)
    n_rows = table.sizes["region"]
    if n_rows > _MOST_ROWS:
        raise InputError(
            f"{n_rows} rows are too many to read. Use at most {_MOST_ROWS} regions, or plot()."
        )
    places = split_into_panels(table[layer], ["region"])
    figure, axes = figure_and_axes(
        ax, len(places), (4.4, 1.3 + 0.18 * n_rows), columns=3, extra_height=0.4, sharey=True
    )
    names = [name for name in (layer, f"{layer}_lower", f"{layer}_upper") if name in table]
    # Squared ratios give an axis twice as long, which leaves room for the intervals.
    ticks = ratio_ticks(table[layer].values ** 2) if is_ratio_layer(layer) else None
    rows, description = np.arange(n_rows), describe(result)
    interval = at_confidence(description.settings.confidence, "interval")
    for panel, (place, title) in zip(axes, places, strict=True):
        estimate, *bounds = (table[name].isel(place).values.astype(float) for name in names)
        finite = np.concatenate([values[np.isfinite(values)] for values in (estimate, *bounds)])
        low, high = (
            (finite.min(), finite.max()) if finite.size and np.ptp(finite) else (-np.inf, np.inf)
        )
        if ticks:
            low, high = ticks[0], ticks[-1]
            set_ratio_axis(panel, ticks)
        elif layer == "pn":
            low, high = 0, 1
            panel.set_xlim(-0.04, 1.04)
        elif layer.startswith(("intensity_change", "slope")):
            panel.axvline(0, color=INK, linewidth=0.8)
        if bounds:
            panel.hlines(
                rows, *np.clip(bounds, low, high), color=BLUE, linewidth=1.4, gid="intervals"
            )
        # An arrowhead says that a value or its interval goes on past the axis.
        row_values = np.array([estimate, *bounds])
        for beyond, edge, marker in ((row_values < low, low, "<"), (row_values > high, high, ">")):
            is_off_axis = beyond.any(axis=0)
            panel.plot(
                np.full(is_off_axis.sum(), edge),
                rows[is_off_axis],
                marker,
                color=BLUE,
                markersize=5,
                gid="beyond",
            )
        shown = np.where((estimate >= low) & (estimate <= high), estimate, np.nan)
        panel.plot(shown, rows, "o", color=INK, markersize=4, gid="estimates")
        for row in rows[np.isnan(estimate)]:
            panel.text(
                0.5,
                row,
                "no estimate",
                transform=panel.get_yaxis_transform(),
                va="center",
                ha="center",
                fontsize="x-small",
            )
        panel.set_yticks(
            rows, [escape_text(name) for name in region_titles(table)], fontsize="small"
        )
        panel.set_ylim(n_rows - 0.4, -0.6)
        label = layer_label(table[layer]) + (f"\nwith {interval}" if bounds else "")
        panel.set_xlabel(label, fontsize="small")
        panel.set_title(title, loc="left", fontsize="medium")
        lighten_frame(panel)
    add_heading_and_caveats(figure, axes, description, own_figure=ax is None)
    return figure


def plot_causation(result: xr.Dataset, region: int | None, ax: AxesLike) -> Figure:
    """Plot one region's PN, PS and PNS against the event's level."""
    require_result(result, "pn", "region")
    refuse_joint_event(result)
    table = for_display(by_region(result))
    level_dim = next(
        (dim for dim in ("event", "return_period") if table.sizes.get(dim, 0) > 1), None
    )
    if level_dim is None:
        raise InputError(
            "a curve needs several levels. Run attribute with a list for event or return_period."
        )
    labels = table["region"].values
    if region not in labels and not (region is None and len(labels) == 1):
        raise InputError(f"choose a region: the labels run from {labels.min()} to {labels.max()}.")
    table = table.sel(region=[labels[0] if region is None else region]).sortby(level_dim).compute()
    (name,) = region_titles(table)
    table = table.isel(region=0)
    places = split_into_panels(table["pn"], [level_dim])
    figure, axes = figure_and_axes(ax, len(places), (5.6, 3.8), columns=2, extra_height=0.3)
    description = describe(result)
    intervals = at_confidence(description.settings.confidence, "intervals")
    for panel, (place, title) in zip(axes, places, strict=True):
        panel_table = table.isel(place)
        level = panel_table["event_level"]
        for layer, (colour, dashes) in _CAUSATION_LINES.items():
            panel.plot(
                level, panel_table[layer], color=colour, linestyle=dashes, label=layer.upper()
            )
            if f"{layer}_lower" in panel_table:
                lower, upper = panel_table[f"{layer}_lower"], panel_table[f"{layer}_upper"]
                panel.fill_between(level, lower, upper, color=colour, alpha=0.15, linewidth=0)
        bands = f", with {intervals}" if "pn_lower" in panel_table else ""
        panel.set(xlabel=layer_label(level), ylabel=f"Probability{bands}", ylim=(-0.02, 1.02))
        panel.ticklabel_format(axis="x", scilimits=(-3, 4))
        panel.set_title(
            ", ".join(filter(None, (escape_text(name), title))), loc="left", fontsize="medium"
        )
        panel.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=3,
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )
        lighten_frame(panel)
    add_heading_and_caveats(figure, axes, description, own_figure=ax is None)
    return figure
