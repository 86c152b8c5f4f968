"""Figures with margins in inches, which draw twice as fast as those that lay themselves out."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from xeea._plots.style import axes_for, caveats
from xeea._results.description import ResultDescription

POINTS = 72  # in an inch
LABEL_SIZE, SMALL_SIZE = 9.0, 8.0


class Margins(NamedTuple):
    """The room round a row of panels, and between two of them."""

    left: float
    right: float
    top: float
    bottom: float
    between: float


def text_width(texts: Iterable[str], size: float, *, bold: bool = False) -> float:
    """The width of the widest line, in inches."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    lines = {line for text in texts for line in text.splitlines()}
    widths = (text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines)
    # On a screen, letters are widened to whole pixels.
    return 1.08 * max(widths, default=0.0) / POINTS


def row_of_panels(
    ax: Any,
    n_panels: int,
    size: tuple[float, float],
    margins: Margins,
    description: ResultDescription,
) -> tuple[Figure, list[Axes]]:
    """The user's axes, or panels of a size in inches, under the result's caveats."""
    left, right, top, bottom, between = margins
    width = left + n_panels * (size[0] + between) - between + right
    figure, axes = axes_for(ax, n_panels, (width / n_panels, size[1]), n_panels)
    caveats(figure, axes, description, own_figure=ax is None)
    if ax is not None:
        return figure, axes
    figure.set_layout_engine(None)
    titles = [1.25 * x.get_fontsize() * (x.get_text().count("\n") + 1) for x in figure.texts]  # type: ignore[operator]
    height = bottom + size[1] + top + sum(0.12 + points / POINTS for points in titles)
    left += (figure.get_figwidth() - width) / 2
    width = figure.get_figwidth()
    figure.set_size_inches(width, height)
    for title in figure.texts:
        title.set_y(1 - 0.08 / height)
    for at, panel in enumerate(axes):
        start = left + at * (size[0] + between)
        panel.set_position((start / width, bottom / height, size[0] / width, size[1] / height))
    return figure, axes


def add_legend(axes: Sequence[Axes], entries: Sequence[Any], columns: int, *, own: bool) -> None:
    """Along the foot of our own figure, or under the user's middle panel."""
    style: dict[str, Any]
    if own:
        style = {"frameon": False, "columnspacing": 1.4, "borderaxespad": 0.2, "ncols": columns}
        axes[0].figure.legend(handles=entries, loc="lower center", fontsize=SMALL_SIZE, **style)
    else:
        style = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "frameon": False, "ncols": 2}
        axes[len(axes) // 2].legend(handles=entries, fontsize="x-small", **style)
