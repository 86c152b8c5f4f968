"""The synthesis plot: observations, models and both together."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.figure_layout import (
    LABEL_SIZE,
    POINTS_PER_INCH,
    SMALL_SIZE,
    Margins,
    add_legend,
    row_of_panels,
    text_width,
)
from xeea._plots.style import AxesLike, axis_label
from xeea._plots.synthesis_bars import LAYER_SUFFIXES, RATIO, draw_quantity, legend_entries
from xeea._plots.synthesis_rows import label_rows, lay_out_rows, short_labels, source_rows
from xeea._results.by_region import by_region, is_synthesis, require_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display
from xeea._settings.call_settings import COMBINED_ROWS

_QUANTITY_LABELS = {
    "intensity_change": "Change in intensity",
    "intensity_change_percent": "Change in intensity",
    RATIO: "Probability ratio",
}


def default_layer(result: xr.Dataset) -> str:
    """The layer of a synthesis to show where the user names none."""
    return next(name for name in ("pn", *_QUANTITY_LABELS) if name in result)


def combined_rows(result: xr.Dataset) -> xr.Dataset:
    """Select the combined rows of a synthesis, for plots that have no room for every source.

    All three are kept if there are both records and models, and otherwise the synthesis alone.
    """
    kinds = set(result["source_kind"].values) - {"combined"}
    shown = COMBINED_ROWS if len(kinds) == 2 else COMBINED_ROWS[2:]
    present = [group for group in shown if group in result["source"].values]
    return result.sel(source=present) if kinds and present else result


def plot_synthesis(
    result: xr.Dataset,
    layer: str | None,
    region: int | None,
    ax: AxesLike,
    *,
    effect: str | None = None,
    each_model: bool | None = None,
) -> Figure:
    """Plot a synthesis as bars: the combined estimates, then each record's and model's interval."""
    require_result(result)
    if not is_synthesis(result):
        raise InputError("this is not a result of synthesize. Use plot() or plot_forest().")
    prefix, quantities = _choose_layers(result, layer, effect)
    table = _region_table(result, prefix, quantities, region)
    has_estimate = ~np.isnan(table[quantities[0]].values)
    rows = source_rows(table, has_estimate, models_only=prefix == "future_", each_model=each_model)
    if not any(row.sources.size for row in rows):
        raise InputError("this selection holds no source of that effect. Select some models.")
    layout = lay_out_rows(rows)
    font_size = min(SMALL_SIZE, layout.source_height - 0.7)
    labels = [row.label for row in rows]
    label_width = max(
        text_width(sorted(labels, key=len)[-12:], font_size),
        text_width(
            (row.label for row in rows if row.kind in ("combined", "heading")), 9, bold=True
        ),
        text_width((row.label for row in rows if row.kind == "group"), SMALL_SIZE),
    )
    has_lanes = f"implied_{RATIO}" in table
    margins = Margins(
        left=label_width + 0.25,
        right=1.15 if has_lanes else 0.3,
        top=0.3 if prefix else 0.1,
        bottom=0.9 if len(quantities) == 1 else 0.75,
        between=0.3,
    )
    panel_size = (4.0 if len(quantities) == 1 else 2.7, layout.heights.sum() / POINTS_PER_INCH)
    description = describe(result)
    figure, axes = row_of_panels(ax, len(quantities), panel_size, margins, description)
    for panel, name in zip(axes, quantities, strict=True):
        draw_quantity(panel, table, name, layout)
        label_rows(panel, layout, font_size, shown=ax is not None or panel is axes[0])
        label = axis_label(_QUANTITY_LABELS[name], table[name].attrs.get("units"), 36)
        if ax is not None:  # where a legend would hide rows
            intervals = at_confidence(description.settings.confidence, "intervals")
            label += f"\n{intervals}; hollow if left out"
        panel.set_xlabel(label, fontsize=LABEL_SIZE)
        if prefix:
            panel.set_title(
                _effect_title(prefix.removesuffix("_")), fontsize=LABEL_SIZE, y=1, pad=5
            )
    if ax is None:
        entries = legend_entries(table, quantities, layout)
        add_legend(axes, entries, 3 * len(axes), own_figure=True)
    return figure


def _choose_layers(
    result: xr.Dataset, layer: str | None, effect: str | None
) -> tuple[str, list[str]]:
    """Choose the layers to draw: their prefix, such as "future_", and each panel's quantity."""
    effects = [
        candidate
        for candidate in ("future", *describe(result).question.driver_values)
        if any(f"{candidate}_{name}" in result for name in _QUANTITY_LABELS)
    ]
    if effect is not None and effect not in effects:
        advice = f"Choose one of {effects}, or leave" if effects else "It has none: leave"
        raise InputError(
            f"this result has no effect {effect!r}. {advice} effect out for the warming so far."
        )
    prefix = f"{effect}_" if effect else ""
    if not layer:
        in_percent = f"{prefix}intensity_change_percent" in result
        change = "intensity_change_percent" if in_percent else "intensity_change"
        quantities = [name for name in (change, RATIO) if prefix + name in result]
        if not quantities:
            require_result(result, prefix + RATIO)
        return prefix, quantities
    layer = prefix + layer if layer in _QUANTITY_LABELS else layer
    require_result(result, layer)
    for layer_prefix in [prefix] if effect else ["", *(f"{name}_" for name in effects)]:
        if layer.startswith(layer_prefix) and layer.removeprefix(layer_prefix) in _QUANTITY_LABELS:
            return layer_prefix, [layer.removeprefix(layer_prefix)]
    fault = f"is no combined layer of {effect!r}" if effect else "is not combined directly"
    raise InputError(f"{layer!r} {fault}. Choose one of {list(_QUANTITY_LABELS)}.")


def _region_table(
    result: xr.Dataset, prefix: str, quantities: list[str], region: int | None
) -> xr.Dataset:
    """One region's layers on ``source``, in the units shown and without their prefix."""
    names = [name + suffix for name in quantities for suffix in (*LAYER_SUFFIXES, "_weight")]
    require_result(result, "region", *(prefix + name for name in names))
    if RATIO in quantities and f"{prefix}implied_{RATIO}" in result:
        names += [f"implied_{RATIO}{suffix}" for suffix in LAYER_SUFFIXES[:3]]
    table = by_region(result[["region", *(prefix + name for name in names)]])
    labels = table["region"].values
    if region not in labels and not (region is None and len(labels) == 1):
        raise InputError(f"choose a region: the labels run from {labels[0]} to {labels[-1]}.")
    table = for_display(table.sel(region=labels[0] if region is None else region).compute())
    extra_dims = [dim for dim in table.dims if dim != "source"]
    if any(table.sizes[dim] > 1 for dim in extra_dims):
        raise InputError(f"this plot shows one event. Select one value along {extra_dims} first.")
    return table.squeeze(extra_dims).rename_vars({prefix + name: name for name in names})


def _effect_title(effect: str) -> str:
    """The title of a panel on further warming, or on the effect of a covariate such as El Niño."""
    return (
        "With further warming" if effect == "future" else f"Effect of {short_labels([effect])[0]}"
    )
