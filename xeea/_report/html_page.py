"""What every HTML page needs: filling a template, embedding figures and writing the files."""

import base64
import functools
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from xeea._errors import InputError
from xeea._files.writing import Writer, write_text
from xeea._printable import printable

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_CREATOR = "xeea's report"
_SVG_SALT = "xeea"  # of the ids in an SVG, so that a figure is the same each time


@functools.cache
def _templates() -> "jinja2.Environment":
    """The Jinja environment that loads this folder's templates and escapes their values."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("xeea._report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )


def render_template(template: str, **values: object) -> str:
    """Fill the named template with these values, escaped, and return the HTML."""
    return printable(_templates().get_template(template).render(**values), keep_lines=True)


class Image(NamedTuple):
    """A figure that is embedded in a page, with its caption."""

    data_url: str
    caption: str
    width: int  # in pixels


class _DrawnFigure(NamedTuple):
    """A figure's bytes by their format, and its width in pixels."""

    formats: dict[str, bytes]
    width: int


DrawnFigures = dict[tuple[str, str], _DrawnFigure]  # by name and caption


@dataclass
class PageFigures:
    """Draws the figures of one page, and keeps their SVG files if those are wanted."""

    embeds_svg: bool  # or else PNG, which is smaller for a map of many cells
    keeps_svg: bool  # whether each figure is also kept for a file of its own
    drawn: DrawnFigures | None = None  # if given, figures are taken from it, and added to it
    svg_files: dict[str, bytes] = field(default_factory=dict)  # by the file's name

    def add(self, name: str, caption: str, draw: Callable[[], "Figure"]) -> list[Image]:
        """Draw a figure and return its image in a list, which is empty if the plot is refused."""
        image_format = "svg" if self.embeds_svg else "png"
        formats = {image_format, "svg"} if self.keeps_svg else {image_format}
        drawn = {} if self.drawn is None else self.drawn
        if (name, caption) not in drawn:
            try:
                drawn[name, caption] = _draw_figure(draw, formats)
            except InputError:
                # Data without positions have no map, and a large grid has no forest plot.
                return []
        saved, width = drawn[name, caption]
        if self.keeps_svg:
            stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:60].lower()
            self.svg_files[f"{len(self.svg_files) + 1:02}_{stem}.svg"] = saved["svg"]
        encoded = base64.b64encode(saved[image_format]).decode()
        data_url = f"data:image/{'svg+xml' if self.embeds_svg else image_format};base64,{encoded}"
        return [Image(data_url, caption, width)]


def _draw_figure(draw: Callable[[], "Figure"], formats: set[str]) -> _DrawnFigure:
    """Draw a figure without showing it, render it in these formats, and close it."""
    import matplotlib.pyplot as plt

    with plt.ioff(), plt.rc_context({"svg.hashsalt": _SVG_SALT}):
        figure = draw()
        saved = {needed: _figure_bytes(figure, needed) for needed in formats}
        plt.close(figure)
    return _DrawnFigure(saved, round(96 * figure.get_figwidth()))


def _figure_bytes(figure: "Figure", image_format: str) -> bytes:
    """Render a figure as "svg" or "png", without a date or a version that would vary."""
    image = io.BytesIO()
    metadata = {"Creator": _CREATOR, "Date": None} if image_format == "svg" else {"Software": None}
    figure.savefig(image, format=image_format, dpi=130, metadata=metadata)
    return image.getvalue()


class Page(NamedTuple):
    """A report's HTML, and its figures as SVG by the names of their files."""

    html: str
    figures: Mapping[str, bytes]

    def writers(self, path: Path, folder: Path) -> dict[Path, Writer]:
        """A writer for the page and for each figure, by path. This makes the figures' folder."""
        if self.figures:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"'{folder}' is a file, but the figures go there. Rename it.")
            folder.mkdir(exist_ok=True)
        figure_writers = {
            folder / name: functools.partial(_write_bytes, svg)
            for name, svg in self.figures.items()
        }
        return {path: functools.partial(write_text, self.html), **figure_writers}

    def remove_stale_figures(self, folder: Path) -> None:
        """Delete the figures that an earlier report left in the folder, and that this one lacks."""
        for path in folder.glob("[0-9][0-9]*_*.svg") if self.figures else ():
            if path.name not in self.figures and _CREATOR.encode() in path.read_bytes()[:2000]:
                path.unlink()


def _write_bytes(content: bytes, path: Path) -> None:
    """Write bytes to a file, with the path last as a `Writer` needs it."""
    path.write_bytes(content)
