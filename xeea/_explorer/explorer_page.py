"""The explorer as one HTML file, which holds its data, its script and Bokeh's."""

import base64
import functools
import gzip
import html
import importlib.resources
import json
import string
from pathlib import Path

import xarray as xr
from bokeh.embed import json_item
from bokeh.resources import Resources

from xeea._explorer.bokeh_figures import levels_figure, map_figure
from xeea._explorer.explored_result import prepare_result
from xeea._explorer.page_builder import PageBuilder
from xeea._files.writing import check_outputs, write_all, write_text
from xeea._plots.style import CLIMATE_STYLES


def write_explorer(result: xr.Dataset, path: Path) -> Path:
    """Write a computed result's explorer, in place of any earlier file, and return its path."""
    check_outputs([path], [], overwrite=True)
    write_all({path: functools.partial(write_text, explorer_html(result))})
    return path


def explorer_html(result: xr.Dataset) -> str:
    """The HTML of a computed result's explorer."""
    builder = PageBuilder(prepare_result(result))
    contents = builder.contents()
    figures = {"levels": levels_figure()} if any(contents.curves) else {}
    if builder.cells is not None:
        figures["map"] = map_figure(builder.cells)
    packed = {
        "page": contents,
        "figures": {name: json_item(plot) for name, plot in figures.items()},
    }
    as_json = json.dumps(packed, default=vars, separators=(",", ":"), allow_nan=False)
    colours = "".join(f"--{world}:{style.colour};" for world, style in CLIMATE_STYLES.items())
    return string.Template(_asset("explorer.html")).substitute(
        title=html.escape(contents.words.title),
        style=f":root{{{colours}}}\n{_asset('explorer.css')}",
        # In base 64, no user's text can end its element.
        data=base64.b64encode(gzip.compress(as_json.encode(), 6, mtime=0)).decode(),
        bokeh=Resources("inline", components=["bokeh"], minified=True).js_raw[0],
        script="\n".join(map(_asset, ("map.js", "table.js", "panel.js", "explorer.js"))),
    )


def _asset(name: str) -> str:
    """The text of one of the page's own files."""
    return (importlib.resources.files("xeea._explorer") / "page" / name).read_text("utf-8")
