"""Return levels in both climates, drawn from the parameters in a result and not from its data."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.style import (
    CLIMATE_STYLES,
    AxesLike,
    add_heading_and_caveats,
    axis_label,
    escape_text,
    figure_and_axes,
    lighten_frame,
    set_return_period_axis,
)
from xeea._results.by_region import by_region, region_titles, space_dims
from xeea._results.compound_layers import refuse_joint_event
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe
from xeea._results.display_units import for_display
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS
from xeea._results.model_coordinates import mean_layers
from xeea._results.return_level_curves import CURVE_DIM, has_curves, return_level_curves

SHORTEST_PERIOD, LONGEST_PERIOD = 1.2, 100.0


def plot_stored_return_levels(result: xr.Dataset, region: int | None, ax: AxesLike) -> Figure:
    """Plot one region's fitted return levels in both climates, with its events' intervals."""
    refuse_joint_event(result)
    description = describe(result)
    if not has_curves(result):
        raise InputError(
            "this result holds no fitted tails: it counted its events, or an earlier xeea made it. "
            "Attribute again with a fitted method, or use the data's plot_return_levels()."
        )
    table = one_region(mean_layers(result), region)
    (title,) = region_titles(table)
    rarest = np.nan_to_num(table["return_period_counterfactual"].values, posinf=0).max()
    periods = np.geomspace(SHORTEST_PERIOD, np.clip(2 * rarest, LONGEST_PERIOD, 1e4), 80)
    shown = for_display(return_level_curves(table, periods)).isel(region=0)
    figure, (panel,) = figure_and_axes(ax, 1, (6.0, 4.0), columns=1, extra_height=0.3)
    year = description.question.factual_year
    for world, (colour, dashes, marker) in CLIMATE_STYLES.items():
        name = f"Factual in {year}" if year and world == "factual" else world.capitalize()
        curve = shown[f"return_level_{world}"]
        curve = curve.isel({dim: -1 for dim in curve.dims if dim != CURVE_DIM})
        panel.plot(periods, curve, dashes, color=colour, label=f"{name}, {fit_name(description)}")
        x, y = (_with_errors(shown, layer) for layer in (f"return_period_{world}", "event_level"))
        label = "Its events" + (
            ""
            if x[1] is None
            else f", {at_confidence(description.settings.confidence, 'intervals')}"
        )
        bars = {"xerr": x[1], "yerr": y[1], "elinewidth": 0.9}
        panel.errorbar(x[0], y[0], ls="", color=colour, label=label, **bars, **marker)  # type: ignore[arg-type]
    panel.set_xlim(periods[0], periods[-1])
    panel.set_ylabel(axis_label("Return level", shown["event_level"].attrs.get("units")))
    set_return_period_axis(panel)
    lighten_frame(panel)
    panel.set_title(escape_text(title), loc="right", fontsize="medium")
    falls = description.question.tail == "lower"
    panel.legend(frameon=False, fontsize="small", loc="upper right" if falls else "upper left")
    add_heading_and_caveats(figure, [panel], description, own_figure=ax is None)
    return figure


def fit_name(description: ResultDescription) -> str:
    """What the legend calls the fit: its law or its method, and whether it is the models' mean."""
    name = description.settings.distribution or description.settings.method
    return f"mean of the models' {name} fits" if description.sources.models else f"{name} fit"


def one_region(
    result: xr.Dataset, region: int | None, without: tuple[str, ...] = PLOT_DIMS
) -> xr.Dataset:
    """The table of the region with this label, or of the only one, for a single case.

    Layers on the dimensions in ``without`` are left out.
    """
    labels = result["region"].values
    fitted = np.unique(labels[labels >= 0])
    if region not in fitted and not (region is None and len(fitted) == 1):
        span = (
            f"the labels run from {fitted[0]} to {fitted[-1]}" if len(fitted) else "none has a fit"
        )
        raise InputError(f"choose a region: {span}.")
    label, table = fitted[0] if region is None else region, by_region(result, without)
    cases = [dim for dim in table["pn"].dims if dim not in ("region", *EVENT_DIMS)]
    if several := [dim for dim in cases if table.sizes[dim] > 1]:
        raise InputError(f"this plot shows one case. Select one value along {several} first.")
    table = table.squeeze(cases)
    if not describe(result).settings.cell_by_cell:
        return table.sel(region=[label])
    by_row = (
        result["region"]
        .transpose(..., *space_dims(result))
        .values.reshape(-1, table.sizes["region"])
    )
    return table.isel(region=[int((by_row == label).any(axis=0).argmax())])


def _with_errors(shown: xr.Dataset, layer: str) -> tuple[np.ndarray, np.ndarray | None]:
    """A layer's value for each event, and the lengths of its error bars; None without bounds."""
    value = np.atleast_1d(shown[layer].values)
    if f"{layer}_lower" not in shown:
        return value, None
    lower, upper = (np.atleast_1d(shown[f"{layer}_{end}"].values) for end in ("lower", "upper"))
    with np.errstate(invalid="ignore"):
        return value, np.nan_to_num([value - lower, upper - value], posinf=1e6).clip(0)
