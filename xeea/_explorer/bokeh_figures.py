"""The page's two Bokeh figures, without their data. The script finds their parts by name.

No user's text goes into a title, a label or a template, where Bokeh would read it as markup.
"""

import numpy as np
from bokeh import models
from bokeh.plotting import figure

from xeea._explorer.region_shapes import MapCells
from xeea._plots.style import CLIMATE_STYLES, INK

_GREY = "#7d848c"  # reads on a light page and on a dark one
_FONT = "system-ui, sans-serif"
_DEGREES = """
const degrees = Number(((tick % 360 + 540) % 360 - 180).toFixed(6))
if (letters == "NS" && Math.abs(tick) > 90) return ""
return `${Math.abs(degrees)}°${degrees % 180 ? letters[Number(degrees < 0)] : ""}`
"""


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    """An empty source of data, which the script fills."""
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


def _plain_figure(name: str, **options: object) -> figure:
    """A figure that fills its box, and lets the page's background through."""
    plot = figure(name=name, sizing_mode="stretch_both", tools="", **options)
    plot.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    for axis in plot.axis:
        axis.update(axis_line_color=None, major_tick_line_color=None, minor_tick_line_color=None)
        axis.update(major_tick_out=0, minor_tick_out=0, axis_label_text_font_size="12px")
        axis.update(major_label_text_color=_GREY, axis_label_text_color=_GREY)
        axis.update(major_label_text_font=_FONT, axis_label_text_font=_FONT)
    for grid in plot.grid:
        grid.update(grid_line_color=_GREY, grid_line_alpha=0.18)
    return plot


def map_figure(cells: MapCells) -> figure:
    """The map: regions or stations, their marks, the coasts, and the selection on top."""
    geometry = cells.geometry
    plot = _plain_figure("map", match_aspect=True, aspect_scale=1 / geometry.aspect)
    plot.update(toolbar_location="right", lod_threshold=None, min_border=4)
    west, east, south, north = geometry.extent
    frame = plot.quad(left=west, right=east, bottom=south, top=north, color=None)
    for axis_range in (plot.x_range, plot.y_range):
        axis_range.update(renderers=[frame], range_padding=0.02)
    for axis, letters in ((plot.xaxis, "EW"), (plot.yaxis, "NS")) if geometry.geographic else ():
        axis.formatter = models.CustomJSTickFormatter(args={"letters": letters}, code=_DEGREES)
        fine = models.AdaptiveTicker(mantissas=[1, 2, 5], max_interval=20)
        coarse = models.AdaptiveTicker(mantissas=[3, 6, 9], min_interval=30, max_interval=90)
        axis.ticker = models.CompositeTicker(tickers=[fine, coarse], desired_num_ticks=5)
    regions = _draw_stations(plot, cells) if cells.are_points else _draw_regions(plot)
    shore_x, shore_y = cells.coastlines().astype(np.float32).T
    plot.line(shore_x, shore_y, color="#555b62", line_width=0.7)
    _add_tools(plot, regions)
    return plot


def _draw_regions(plot: figure) -> models.GlyphRenderer:
    """Draw regions or cells as polygons, and return the renderer that the pointer hits."""
    regions = plot.multi_polygons(
        "xs",
        "ys",
        source=_source("regions", "xs", "ys", "colour", "edge", "title", "text"),
        fill_color="colour",
        line_color="edge",
        line_width=0.7,
    )
    for name, pattern in (("hatched", "/"), ("conflicting", "+")):
        hatch = {"hatch_pattern": pattern, "hatch_color": INK, "hatch_alpha": 0.4}
        hatch |= {"hatch_scale": 11, "hatch_weight": 0.7}
        # Bokeh hatches only a polygon that it also fills.
        fill = {"fill_color": "white", "fill_alpha": 0.01, "line_color": None}
        plot.multi_polygons("xs", "ys", source=_source(name, "xs", "ys"), **fill, **hatch)
    dots = _source("doubtful", "x", "y", "size")
    plot.scatter("x", "y", size="size", source=dots, fill_color=INK, line_color=None, alpha=0.7)
    selected = _source("selected", "xs", "ys")
    for colour, width in (("white", 5), (INK, 2)):
        # An overlay is painted by itself, so a click never draws the whole map again.
        outline = {"line_color": colour, "line_width": width, "line_join": "round"}
        plot.multi_polygons(
            "xs", "ys", source=selected, fill_color=None, level="overlay", **outline
        )
    return regions


def _draw_stations(plot: figure, cells: MapCells) -> models.GlyphRenderer:
    """Draw stations as discs, and return the renderer that the pointer hits."""
    size = float(np.clip(400 / np.sqrt(cells.geometry.x.size), 5, 15))
    source = _source("regions", "x", "y", "colour", "title", "text")
    stations = plot.scatter("x", "y", source=source, size=size, color="colour", line_color=_GREY)
    for name, marker in (("hatched", "x"), ("conflicting", "cross")):
        marked = _source(name, "x", "y")
        plot.scatter("x", "y", source=marked, marker=marker, size=0.6 * size, color=INK, alpha=0.7)
    ring = {"fill_color": None, "line_color": _GREY}
    plot.scatter("x", "y", source=_source("doubtful", "x", "y"), size=size + 6, **ring)
    selected = _source("selected", "x", "y")
    for colour, width in (("white", 5), (INK, 2)):
        outline = {"fill_color": None, "line_color": colour, "line_width": width}
        plot.scatter("x", "y", source=selected, size=size + 5, level="overlay", **outline)
    return stations


def _add_tools(plot: figure, regions: models.GlyphRenderer) -> None:
    """Let the user pan, zoom, hover and click."""
    # Without Ctrl, the wheel scrolls the notebook.
    wheel = models.WheelZoomTool(modifiers="ctrl", zoom_on_axis=False, visible=False, speed=1 / 300)
    tooltips = '<div style="max-width: min(22em, 60vw)"><b>@title</b><br>@text</div>'
    plot.add_tools(
        wheel,
        models.PanTool(visible=False),
        models.HoverTool(
            renderers=[regions],
            tooltips=tooltips,
            point_policy="follow_mouse",
            attachment="vertical",
            visible=False,
        ),
        models.TapTool(renderers=[regions], behavior="inspect", name="tap", visible=False),
        models.ZoomInTool(factor=0.4),
        models.ZoomOutTool(factor=0.4),
        models.ResetTool(description="Show the whole map"),
    )
    plot.toolbar.update(logo=None, active_scroll=wheel)


def levels_figure() -> figure:
    """One region's return levels in both worlds, with the event and its intervals."""
    plot = _plain_figure("levels", x_axis_type="log", x_range=(1, 100), y_range=(0, 1))
    plot.update(toolbar_location=None, min_border_right=18)
    plot.xaxis.axis_label = "Return period (years)"
    plot.xaxis.axis_label_text_font_style = "normal"
    plot.xaxis.ticker = models.FixedTicker(ticks=[2, 10, 100, 1000, 10_000])
    plot.xaxis.formatter = models.NumeralTickFormatter(format="0,0")
    plot.yaxis.ticker = models.BasicTicker(desired_num_ticks=4)
    for world, (colour, dashes, _) in CLIMATE_STYLES.items():
        curve, event = _source(world, "x", "y"), _source(f"{world} event", "x", "y")
        bars = _source(f"{world} intervals", "xs", "ys")
        dash = "solid" if dashes == "-" else "dashed"
        plot.line("x", "y", source=curve, color=colour, line_width=2, line_dash=dash)
        plot.multi_line("xs", "ys", source=bars, color=colour, line_width=3, alpha=0.4)
        plot.scatter("x", "y", source=event, color=colour, size=8)
    return plot
