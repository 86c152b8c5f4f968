"""What every page shares: its templates and its figures."""

import base64
import contextlib
import functools
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from xeea._errors import InputError
from xeea._files.writing import Writer, write_text
from xeea._printable import printable

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_CREATOR = "xeea's report"
_SVG_STYLE: dict[Any, Any] = {"svg.hashsalt": "xeea"}  # so that a figure is the same each time


@functools.cache
def _templates() -> "jinja2.Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("xeea._report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )


def fill(template: str, **values: Any) -> str:
    """A page in which every value is escaped."""
    return printable(_templates().get_template(template).render(**values), keep_lines=True)


class Image(NamedTuple):
    """A figure in a page."""

    address: str
    caption: str
    width: int  # in pixels


@dataclass
class Album:
    """The figures of one page. A map of many cells is smaller as PNG, and the rest as SVG."""

    embeds_svg: bool
    keeps_svg: bool
    vectors: dict[str, bytes] = field(default_factory=dict)

    def add(self, name: str, caption: str, draw: Callable[[], "Figure"]) -> list[Image]:
        """The figure, if it can be drawn."""
        import matplotlib.pyplot as plt

        # Data without positions have no map, and a large grid has no forest plot.
        with contextlib.suppress(InputError), plt.ioff(), plt.rc_context(_SVG_STYLE):
            figure = draw()
            kind = "svg" if self.embeds_svg else "png"
            saved = {x: _saved(figure, x) for x in {kind, *["svg"] * self.keeps_svg}}
            plt.close(figure)
            if self.keeps_svg:
                stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:60].lower()
                self.vectors[f"{len(self.vectors) + 1:02}_{stem}.svg"] = saved["svg"]
            encoded = base64.b64encode(saved[kind]).decode()
            address = f"data:image/{'svg+xml' if self.embeds_svg else kind};base64,{encoded}"
            return [Image(address, caption, round(96 * figure.get_figwidth()))]
        return []


def _saved(figure: "Figure", kind: str) -> bytes:
    image = io.BytesIO()
    metadata = {"Creator": _CREATOR, "Date": None} if kind == "svg" else {"Software": None}
    figure.savefig(image, format=kind, dpi=130, metadata=metadata)
    return image.getvalue()


class Page(NamedTuple):
    """A report, and its figures as SVG by the names of their files."""

    html: str
    figures: Mapping[str, bytes]

    def writers(self, path: Path, folder: Path) -> dict[Path, Writer]:
        """For `write_all`. This makes the figures' folder, if there are any."""
        if self.figures:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"'{folder}' is a file, but the figures go there. Rename it.")
            folder.mkdir(exist_ok=True)
        vectors = {
            folder / x: functools.partial(_write_bytes, svg) for x, svg in self.figures.items()
        }
        return {path: functools.partial(write_text, self.html), **vectors}

    def remove_stale(self, folder: Path) -> None:
        """Remove the figures of an earlier report, which this one does not have."""
        for path in folder.glob("[0-9][0-9]*_*.svg") if self.figures else ():
            if path.name not in self.figures and _CREATOR.encode() in path.read_bytes()[:2000]:
                path.unlink()


def _write_bytes(content: bytes, path: Path) -> None:
    path.write_bytes(content)
