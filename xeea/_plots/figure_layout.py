"""Figures with margins in inches, which draw twice as fast as those that lay themselves out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from xeea._plots.style import AxesLike, Style, add_heading_and_caveats, figure_and_axes
from xeea._results.description import ResultDescription

POINTS_PER_INCH = 72
LABEL_SIZE, SMALL_SIZE = 9.0, 8.0  # font sizes, in points


class Margins(NamedTuple):
    """The room round a row of panels, and between two of them, in inches."""

    left: float
    right: float
    top: float
    bottom: float
    between: float


def text_width(texts: Iterable[str], font_size: float, *, bold: bool = False) -> float:
    """The width in inches of the widest line among some texts."""
    font = FontProperties(size=font_size, weight="bold" if bold else "normal")
    lines = {line for text in texts for line in text.splitlines()}
    widths = (
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines
    )
    # On a screen, letters are widened to whole pixels.
    return 1.08 * max(widths, default=0.0) / POINTS_PER_INCH


def row_of_panels(
    ax: AxesLike,
    n_panels: int,
    panel_size: tuple[float, float],
    margins: Margins,
    description: ResultDescription,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels side by side, with the result's heading and caveats.

    The panels are the user's ``ax``, or else new ones of ``panel_size`` inches.
    """
    left, right, top, bottom, between = margins
    width = left + n_panels * (panel_size[0] + between) - between + right
    figure, axes = figure_and_axes(ax, n_panels, (width / n_panels, panel_size[1]), n_panels)
    add_heading_and_caveats(figure, axes, description, own_figure=ax is None)
    if ax is not None:
        return figure, axes
    figure.set_layout_engine(None)
    title_heights = [
        1.25 * title.get_fontproperties().get_size_in_points() * (title.get_text().count("\n") + 1)
        for title in figure.texts
    ]
    height = (
        bottom
        + panel_size[1]
        + top
        + sum(0.12 + points / POINTS_PER_INCH for points in title_heights)
    )
    left += (figure.get_figwidth() - width) / 2
    width = figure.get_figwidth()
    figure.set_size_inches(width, height)
    for title in figure.texts:
        title.set_y(1 - 0.08 / height)
    for index, panel in enumerate(axes):
        start = left + index * (panel_size[0] + between)
        panel.set_position(
            (start / width, bottom / height, panel_size[0] / width, panel_size[1] / height)
        )
    return figure, axes


def add_legend(
    axes: Sequence[Axes], entries: Sequence[Artist], columns: int, *, own_figure: bool
) -> None:
    """Add a legend along the foot of xeea's own figure, or under the user's middle panel."""
    style: Style
    if own_figure:
        style = {"frameon": False, "columnspacing": 1.4, "borderaxespad": 0.2, "ncols": columns}
        axes[0].figure.legend(handles=entries, loc="lower center", fontsize=SMALL_SIZE, **style)
    else:
        style = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "frameon": False, "ncols": 2}
        axes[len(axes) // 2].legend(handles=entries, fontsize="x-small", **style)
