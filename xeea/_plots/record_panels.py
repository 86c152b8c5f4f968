"""The panels on which records are drawn.

Their margins are set here, because a layout engine would draw each figure twice.
"""

import textwrap

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xeea._plots.fitted_record import FittedRecord
from xeea._plots.style import (
    GREEN,
    INK,
    AxesLike,
    Style,
    add_heading_and_caveats,
    axis_label,
    escape_text,
    figure_and_axes,
    heading_text,
    lighten_frame,
)
from xeea._results.description import ResultDescription
from xeea._results.index_words import index_label

EVENT_MARKER: Style = {"marker": "D", "ls": "", "color": GREEN, "mec": INK, "zorder": 4}
# In inches, for type of 10 points.
_WIDTH, _LEFT, _RIGHT, _BOTTOM, _LINE_HEIGHT = 6.4, 0.95, 0.2, 0.55, 0.18
_LEGEND_COLUMNS = 3


def record_axes(
    ax: AxesLike,
    n_panels: int,
    description: ResultDescription,
    height: float = 2.9,
    legend_lines: int = 3,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels for records: the user's ``ax``, or new ones in a column.

    A new panel is ``height`` inches tall, with room above for ``legend_lines`` lines of text.
    """
    if ax is not None:
        figure, axes = figure_and_axes(ax, n_panels, (_WIDTH, height), columns=1)
        add_heading_and_caveats(figure, axes, description, own_figure=False)
        return figure, axes
    text = heading_text(description, _WIDTH)
    row_height = _BOTTOM + height + legend_lines * _LINE_HEIGHT + 0.15
    heading_height = len(text.splitlines()) * _LINE_HEIGHT + 0.1 if text else 0.0
    figure_height = n_panels * row_height + heading_height
    zoom = plt.rcParams["font.size"] / 10
    figure = plt.figure(figsize=(_WIDTH * zoom, figure_height * zoom), layout="none")
    left, width = _LEFT / _WIDTH, 1 - (_LEFT + _RIGHT) / _WIDTH
    bottoms = [(row * row_height + _BOTTOM) / figure_height for row in reversed(range(n_panels))]
    axes = [figure.add_axes((left, bottom, width, height / figure_height)) for bottom in bottoms]
    if text:
        style = "normal" if description.header.note is None else "italic"
        figure.suptitle(
            escape_text(text), y=1 - 0.08 / figure_height, fontsize="medium", fontstyle=style
        )
    return figure, axes


def finish_record_panel(panel: Axes, record: FittedRecord, label_width: int = 36) -> None:
    """Label a record's y axis, and put the legend above the panel under the source's name."""
    panel.set_ylabel(
        axis_label(index_label(record.description.index), record.units, width=label_width)
    )
    panel.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    panel.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))
    )
    # Matplotlib would otherwise measure every tick label to place a title that is not there.
    panel.set_title("", y=1)
    panel.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=_LEGEND_COLUMNS,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        borderpad=0.1,
        columnspacing=1.0,
        handletextpad=0.5,
        labelspacing=0.3,
        title=escape_text(textwrap.shorten(record.source, 60, placeholder="…")) or None,
        title_fontproperties={"weight": "bold"},
        alignment="left",
    )
    lighten_frame(panel)
