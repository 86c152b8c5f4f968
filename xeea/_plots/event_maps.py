"""A study's maps of the event, its anomaly and the change, with the region drawn on them."""

import re
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._plots.colour_scales import event_scale
from xeea._plots.map_geometry import Geometry, locate
from xeea._plots.map_panel import Canvas, no_data_entry
from xeea._plots.maps import colour_bar
from xeea._plots.style import axes_for, caveats, heading, plain, with_units
from xeea._results.by_region import require_result
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription, describe, required
from xeea._results.display_units import for_display, is_water, unit_name
from xeea._results.index_words import index_label

_LAYERS = ("event", "anomaly", "change")


def plot_event_maps(result: xr.Dataset, layer: str | None, ax: Any) -> Figure:
    """One of a study's maps, or all three."""
    require_result(result)
    if "map_event" not in result:
        raise InputError(
            "this result has no maps of the event. Run a study with maps = true and a gridded "
            "record, or map a layer of a result on a grid with plot()."
        )
    if layer is not None and layer not in _LAYERS:
        raise InputError(f"there is no map {layer!r}. Choose one of: {', '.join(_LAYERS)}.")
    names = _LAYERS if layer is None else (layer,)
    maps = for_display(result[[x for x in result.data_vars if str(x).startswith("map_")]].compute())
    geometry, description = _geometry(maps), describe(maps)
    west, east, south, north = geometry.extent
    shape = float(np.clip(geometry.aspect * (north - south) / (east - west), 0.3, 1.5))
    columns = 1 if shape < 0.4 else len(names)
    width = 2.5 if columns > 1 else 4.6 / max(shape, 1)
    size = (width + 0.6, width * shape + 1.55)
    above = heading(description, max(columns * size[0], 5)).splitlines()
    figure, axes = axes_for(ax, len(names), size, columns, 0.45 + 0.2 * len(above))

    entries: dict[str, Any] = {}
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        found = _draw(figure, Canvas(panel, geometry), maps, name, 32 if columns > 1 else 56)
        entries |= {x.get_label(): x for x in found}
        letter = f"({chr(97 + index)}) " * (len(names) > 1)
        title = textwrap.fill(
            letter + _title(description, name), 32 if columns > 1 else int(12 * width)
        )
        panel.set_title(plain(title), loc="left", fontsize="medium", y=1)
    style: dict[str, Any] = {"handles": list(entries.values()), "fontsize": "small"}
    if entries and ax is None:
        figure.legend(
            loc="outside lower center", ncols=4 if columns > 1 else 2, frameon=False, **style
        )
    elif entries:
        axes[-1].legend(loc="lower left", **style | {"fontsize": "x-small"})
    caveats(figure, axes, description, own_figure=ax is None)
    return figure


def _geometry(maps: xr.Dataset) -> Geometry:
    dims = list(maps["map_event"].dims)
    coords = {
        "lat": (dims, maps["map_lat"].values, {"units": "degrees_north"}),
        "lon": (dims, maps["map_lon"].values, {"units": "degrees_east"}),
    }
    return locate(xr.DataArray(maps["map_event"].values, coords, dims), dims)


def _draw(figure: Figure, canvas: Canvas, maps: xr.Dataset, name: str, letters: int) -> list[Any]:
    """Draw one of a study's maps with its colour bar, and return its legend entries."""
    description = describe(maps)
    layer, panel, entries = maps[f"map_{name}"], canvas.ax, []
    values, units = canvas.geometry.values(layer), layer.attrs.get("units")
    wet = is_water(maps["map_event"].attrs.get("units"), description.index)
    scale = event_scale(values, centred=name != "event", wet=wet)
    mesh = canvas.fill(scale.drawable(values), scale)
    canvas.frame(n_ticks=4)
    if "map_outline_lon" in maps:
        entries.append(canvas.region(*(maps[f"map_outline_{x}"].values for x in ("lon", "lat"))))
    if name != "event" and (values < 0).any():
        entries.append(canvas.minus(values < 0))
    if name == "change":
        lower, upper = (canvas.geometry.values(maps[f"map_change_{x}"]) for x in ("lower", "upper"))
        if not np.isnan(lower).all():
            label = at_confidence(description.settings.confidence, "interval includes 0")
            entries.append(canvas.hatch((lower <= 0) & (upper >= 0), label))
    what = {
        "event": index_label(description.index),
        "anomaly": "Anomaly",
        "change": "Change in the level",
    }
    bar = colour_bar(figure, [panel], mesh, scale, "")
    bar.set_label(with_units(what[name], units, width=letters), fontsize="small")
    panel.set_anchor("S")  # any spare room goes above, where the titles are
    bar.ax.tick_params(labelsize="small")
    if np.isnan(values).all():
        bar.set_ticks([])
        lacking = name != "change" and maps["map_event"].isnull().all()
        year = required(description.question.year, "year")
        text = f"The record has no\nvalue for {year}" if lacking else "No estimate"
        box = {"facecolor": "white", "linewidth": 0}
        panel.text(
            0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", bbox=box, zorder=7
        )
    elif np.isnan(values).any():
        entries.append(no_data_entry())
    return entries


def _title(description: ResultDescription, name: str) -> str:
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
