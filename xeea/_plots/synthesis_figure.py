"""The synthesis plot: observations, models and both together."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.figure_layout import (
    LABEL_SIZE,
    POINTS,
    SMALL_SIZE,
    Margins,
    add_legend,
    row_of_panels,
    text_width,
)
from xeea._plots.style import with_units
from xeea._plots.synthesis_bars import PARTS, RATIO, draw_quantity, legend_entries
from xeea._plots.synthesis_rows import lay_out, name_rows, shortened, source_rows
from xeea._results.by_region import by_region, is_synthesis, require_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display
from xeea._settings.call_settings import COMBINED_ROWS

_LABELS = {
    "intensity_change": "Change in intensity",
    "intensity_change_percent": "Change in intensity",
    RATIO: "Probability ratio",
}


def leading_quantity(result: xr.Dataset) -> str:
    """The layer of a synthesis to show where the user names none."""
    return next(name for name in ("pn", *_LABELS) if name in result)


def combined_rows(result: xr.Dataset) -> xr.Dataset:
    """The groups that have sources, for plots that have no room for every source."""
    kinds = set(result["source_kind"].values) - {"combined"}
    shown = COMBINED_ROWS if len(kinds) == 2 else COMBINED_ROWS[2:]
    held = [group for group in shown if group in result["source"].values]
    return result.sel(source=held) if kinds and held else result


def plot_synthesis(
    result: xr.Dataset,
    layer: str | None,
    region: int | None,
    ax: Any,
    *,
    effect: str | None = None,
    each_model: bool | None = None,
) -> Figure:
    """The combined rows, and then each source's own interval inside the widened one."""
    require_result(result)
    if not is_synthesis(result):
        raise InputError("this is not a result of synthesize. Use plot() or plot_forest().")
    prefix, quantities = _chosen(result, layer, effect)
    table = _table(result, prefix, quantities, region)
    estimated = ~np.isnan(table[quantities[0]].values)
    rows = source_rows(table, estimated, models_only=prefix == "future_", each_model=each_model)
    if not any(row.sources.size for row in rows):
        raise InputError("this selection holds no source of that effect. Select some models.")
    layout = lay_out(rows)
    size = min(SMALL_SIZE, layout.source_height - 0.7)
    labels = [row.label for row in rows]
    left = max(
        text_width(sorted(labels, key=len)[-12:], size),
        text_width((x.label for x in rows if x.kind in ("combined", "heading")), 9, bold=True),
        text_width((x.label for x in rows if x.kind == "group"), SMALL_SIZE),
    )
    has_lanes = f"implied_{RATIO}" in table
    right, top = 1.15 if has_lanes else 0.3, 0.3 if prefix else 0.1
    margins = Margins(left + 0.25, right, top, 0.9 if len(quantities) == 1 else 0.75, 0.3)
    panel_size = (4.0 if len(quantities) == 1 else 2.7, layout.heights.sum() / POINTS)
    description = describe(result)
    figure, axes = row_of_panels(ax, len(quantities), panel_size, margins, description)
    for panel, name in zip(axes, quantities, strict=True):
        draw_quantity(panel, table, name, layout)
        name_rows(panel, layout, size, shown=ax is not None or panel is axes[0])
        label = with_units(_LABELS[name], table[name].attrs.get("units"), 36)
        if ax is not None:  # where a legend would hide rows
            intervals = at_confidence(description.settings.confidence, "intervals")
            label += f"\n{intervals}; hollow if left out"
        panel.set_xlabel(label, fontsize=LABEL_SIZE)
        if prefix:
            panel.set_title(_title(prefix[:-1]), fontsize=LABEL_SIZE, y=1, pad=5)
    if ax is None:
        entries = legend_entries(table, quantities, layout)
        add_legend(axes, entries, 3 * len(axes), own=True)
    return figure


def _chosen(result: xr.Dataset, layer: str | None, effect: str | None) -> tuple[str, list[str]]:
    """The prefix of the layers to draw, and their quantities."""
    effects = ["future", *describe(result).question.driver_values]
    effects = [x for x in effects if any(f"{x}_{name}" in result for name in _LABELS)]
    if effect is not None and effect not in effects:
        mend = f"Choose one of {effects}, or leave" if effects else "It has none: leave"
        raise InputError(
            f"this result has no effect {effect!r}. {mend} effect out for the warming so far."
        )
    prefix = f"{effect}_" if effect else ""
    if not layer:
        change = "intensity_change" + "_percent" * (f"{prefix}intensity_change_percent" in result)
        quantities = [x for x in (change, RATIO) if prefix + x in result]
        require_result(result, *[] if quantities else [prefix + RATIO])
        return prefix, quantities
    layer = prefix + layer if layer in _LABELS else layer
    require_result(result, layer)
    for start in [prefix] if effect else ["", *(f"{x}_" for x in effects)]:
        if layer.startswith(start) and layer.removeprefix(start) in _LABELS:
            return start, [layer.removeprefix(start)]
    fault = f"is no combined layer of {effect!r}" if effect else "is not combined directly"
    raise InputError(f"{layer!r} {fault}. Choose one of {list(_LABELS)}.")


def _table(
    result: xr.Dataset, prefix: str, quantities: list[str], region: int | None
) -> xr.Dataset:
    """One region's layers on ``source``, in the units shown and without their prefix."""
    names = [name + part for name in quantities for part in (*PARTS, "_weight")]
    require_result(result, "region", *(prefix + name for name in names))
    if RATIO in quantities and f"{prefix}implied_{RATIO}" in result:
        names += [f"implied_{RATIO}{part}" for part in PARTS[:3]]
    table = by_region(result[["region", *(prefix + name for name in names)]])
    labels = table["region"].values
    if region not in labels and not (region is None and len(labels) == 1):
        raise InputError(f"choose a region: the labels run from {labels[0]} to {labels[-1]}.")
    table = for_display(table.sel(region=labels[0] if region is None else region).compute())
    further = [dim for dim in table.dims if dim != "source"]
    if any(table.sizes[dim] > 1 for dim in further):
        raise InputError(f"this plot shows one event. Select one value along {further} first.")
    return table.squeeze(further).rename_vars({prefix + name: name for name in names})


def _title(effect: str) -> str:
    return "With further warming" if effect == "future" else f"Effect of {shortened([effect])[0]}"
