"""A study's maps of the event, its anomaly and the change, with the region drawn on them."""

import re
import textwrap

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.colour_scales import event_scale
from xeea._plots.map_geometry import MapGeometry, locate_cells
from xeea._plots.map_panel import MapPanel, no_data_entry
from xeea._plots.maps import add_colour_bar
from xeea._plots.style import (
    AxesLike,
    Style,
    add_heading_and_caveats,
    axis_label,
    escape_text,
    figure_and_axes,
    heading_text,
    panel_letter,
)
from xeea._results.by_region import require_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe, required
from xeea._results.display_units import for_display, is_water, unit_name
from xeea._results.index_words import index_label

_LAYERS = ("event", "anomaly", "change")


def plot_event_maps(result: xr.Dataset, layer: str | None, ax: AxesLike) -> Figure:
    """Draw a study's map of the event, of its anomaly or of the change; by default, all three."""
    require_result(result)
    if "map_event" not in result:
        raise InputError(
            "this result has no maps of the event. Run a study with maps = true and a gridded "
            "record, or map a layer of a result on a grid with plot()."
        )
    if layer is not None and layer not in _LAYERS:
        raise InputError(f"there is no map {layer!r}. Choose one of: {', '.join(_LAYERS)}.")
    names = _LAYERS if layer is None else (layer,)
    maps = for_display(
        result[[name for name in result.data_vars if str(name).startswith("map_")]].compute()
    )
    geometry, description = _study_geometry(maps), describe(maps)
    shape = geometry.panel_shape
    columns = 1 if shape < 0.4 else len(names)
    width = 2.5 if columns > 1 else 4.6 / max(shape, 1)
    panel_size = (width + 0.6, width * shape + 1.55)
    heading_lines = heading_text(description, max(columns * panel_size[0], 5)).splitlines()
    figure, axes = figure_and_axes(
        ax, len(names), panel_size, columns, 0.45 + 0.2 * len(heading_lines)
    )

    entries: dict[object, Artist] = {}
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        panel_entries = _draw_event_map(
            figure, MapPanel(panel, geometry), maps, name, 32 if columns > 1 else 56
        )
        entries |= {entry.get_label(): entry for entry in panel_entries}
        letter = panel_letter(index, len(names))
        title = textwrap.fill(
            letter + _map_title(description, name), 32 if columns > 1 else int(12 * width)
        )
        panel.set_title(escape_text(title), loc="left", fontsize="medium", y=1)
    style: Style = {"handles": list(entries.values()), "fontsize": "small"}
    if entries and ax is None:
        figure.legend(
            loc="outside lower center", ncols=4 if columns > 1 else 2, frameon=False, **style
        )
    elif entries:
        axes[-1].legend(loc="lower left", **style | {"fontsize": "x-small"})
    add_heading_and_caveats(figure, axes, description, own_figure=ax is None)
    return figure


def _study_geometry(maps: xr.Dataset) -> MapGeometry:
    """The positions of the cells of a study's maps, from ``map_lat`` and ``map_lon``."""
    dims = list(maps["map_event"].dims)
    coords = {
        "lat": (dims, maps["map_lat"].values, {"units": "degrees_north"}),
        "lon": (dims, maps["map_lon"].values, {"units": "degrees_east"}),
    }
    return locate_cells(xr.DataArray(maps["map_event"].values, coords, dims), dims)


def _draw_event_map(
    figure: Figure, map_panel: MapPanel, maps: xr.Dataset, name: str, label_width: int
) -> list[Artist]:
    """Draw one of a study's maps with its colour bar, and return its legend entries."""
    description = describe(maps)
    layer, panel = maps[f"map_{name}"], map_panel.ax
    entries: list[Artist] = []
    values, units = map_panel.geometry.values(layer), layer.attrs.get("units")
    wet = is_water(maps["map_event"].attrs.get("units"), description.index)
    scale = event_scale(values, centred=name != "event", wet=wet)
    mesh = map_panel.fill(scale.values_to_draw(values), scale)
    map_panel.draw_frame(n_ticks=4)
    if "map_outline_lon" in maps:
        entries.append(
            map_panel.outline_study_region(
                maps["map_outline_lon"].values, maps["map_outline_lat"].values
            )
        )
    if name != "event" and (values < 0).any():
        entries.append(map_panel.mark_negative(values < 0))
    if name == "change":
        lower, upper = (
            map_panel.geometry.values(maps[f"map_change_{side}"]) for side in ("lower", "upper")
        )
        if not np.isnan(lower).all():
            label = at_confidence(description.settings.confidence, "interval includes 0")
            entries.append(map_panel.hatch((lower <= 0) & (upper >= 0), label))
    quantities = {
        "event": index_label(description.index),
        "anomaly": "Anomaly",
        "change": "Change in the level",
    }
    bar = add_colour_bar(figure, [panel], mesh, scale, "")
    bar.set_label(axis_label(quantities[name], units, width=label_width), fontsize="small")
    panel.set_anchor("S")  # any spare room goes above, where the titles are
    bar.ax.tick_params(labelsize="small")
    if np.isnan(values).all():
        bar.set_ticks([])
        lacks_year = name != "change" and maps["map_event"].isnull().all()
        year = required(description.question.year, "year")
        text = f"The record has no\nvalue for {year}" if lacks_year else "No estimate"
        box = {"facecolor": "white", "linewidth": 0}
        panel.text(
            0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", bbox=box, zorder=7
        )
    elif np.isnan(values).any():
        entries.append(no_data_entry())
    return entries


def _map_title(description: ResultDescription, name: str) -> str:
    """The title of the map of the "event", the "anomaly" or the "change"."""
    question, maps = description.question, description.maps
    year = required(question.year, "year")
    if name == "event":
        return f"The event of {year} in {required(maps.source, 'map_source')}"
    if name == "anomaly":
        return f"{year} against the mean of {required(maps.normal_years, 'map_normal_years')}"
    units = re.sub("^K$", "°C", unit_name(question.covariate_units or "K"))
    warming = f"{required(question.warming, 'warming'):g} {units}".strip()
    fitted = f", fitted to {maps.fitted_years}" if maps.fitted_years else ""
    return f"Change with {warming} of warming{fitted}"
