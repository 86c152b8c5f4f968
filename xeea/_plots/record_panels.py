"""The panels on which records are drawn.

Their margins are set here, because a layout engine would draw each figure twice.
"""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from xeea._plots.fitted_record import FittedRecord
from xeea._plots.style import GREEN, INK, axes_for, caveats, heading, plain, tidy, with_units
from xeea._results.description import ResultDescription
from xeea._results.index_words import index_label

EVENT: dict[str, Any] = {"marker": "D", "ls": "", "color": GREEN, "mec": INK, "zorder": 4}
# In inches, for type of 10 points.
_WIDTH, _LEFT, _RIGHT, _BELOW, _LINE = 6.4, 0.95, 0.2, 0.55, 0.18
_LEGEND_COLUMNS = 3


def record_axes(
    ax: Any, n_panels: int, description: ResultDescription, height: float = 2.9, lines: int = 3
) -> tuple[Figure, list[Axes]]:
    """The user's axes, or panels one above the other, each with room for lines of text on top."""
    if ax is not None:
        figure, axes = axes_for(ax, n_panels, (_WIDTH, height), 1)
        caveats(figure, axes, description, own_figure=False)
        return figure, axes
    text = heading(description, _WIDTH)
    each = _BELOW + height + lines * _LINE + 0.15
    total = n_panels * each + (len(text.splitlines()) * _LINE + 0.1) * bool(text)
    zoom = plt.rcParams["font.size"] / 10
    figure = plt.figure(figsize=(_WIDTH * zoom, total * zoom), layout="none")
    left, width = _LEFT / _WIDTH, 1 - (_LEFT + _RIGHT) / _WIDTH
    bottoms = [(row * each + _BELOW) / total for row in reversed(range(n_panels))]
    axes = [figure.add_axes((left, bottom, width, height / total)) for bottom in bottoms]
    if text:
        style = "normal" if description.header.note is None else "italic"
        figure.suptitle(plain(text), y=1 - 0.08 / total, fontsize="medium", fontstyle=style)
    return figure, axes


def finish(panel: Axes, one: FittedRecord, width: int = 36) -> None:
    """The values' axis, and above the panel the legend with the source's name."""
    panel.set_ylabel(with_units(index_label(one.description.index), one.units, width=width))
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
        title=plain(textwrap.shorten(one.source, 60, placeholder="…")) or None,
        title_fontproperties={"weight": "bold"},
        alignment="left",
    )
    tidy(panel)
