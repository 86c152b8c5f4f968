"""What all the figures share: colours, labels, headings, and making or checking their axes."""

import textwrap
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from numpy.typing import NDArray

from xeea._errors import InputError
from xeea._numerics.solvers.plot_curves import Curve
from xeea._printable import printable
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription
from xeea._results.display_units import unit_name, with_numbered_dims
from xeea._results.index_words import index_name
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._settings.call_settings import COMBINED_ROWS

# The ``ax`` argument of a plot: the user's axes, one for each panel, or None for a new figure.
AxesLike: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_] | None
# Keyword arguments for a Matplotlib artist.
Style: TypeAlias = dict[str, Any]

# From Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
INK, NO_DATA = "#222222", "#d4d4d4"
MOST_PANELS = 12


class ClimateStyle(NamedTuple):
    """A climate's colour, line style and marker, which tell it apart in greyscale too."""

    colour: str
    dashes: str
    marker: Style


CLIMATE_STYLES = {
    "counterfactual": ClimateStyle(BLUE, "--", {"marker": "o", "markerfacecolor": "white"}),
    "factual": ClimateStyle(RED, "-", {"marker": "s"}),
}


def escape_text(text: object) -> str:
    """Escape a user's text so that Matplotlib prints it and does not read it as mathematics."""
    return printable(text, keep_lines=True).replace("\t", " ").replace("$", r"\$")


def axis_label(name: object, units: object, width: int | None = None) -> str:
    """An axis label such as "Return level (mm)", wrapped at ``width`` characters if given."""
    # A short name, such as pr, keeps its case.
    text = str(name)
    text = text[:1].upper() + text[1:] if " " in text or len(text) > 4 else text
    text = f"{text} ({unit_name(units)})" if unit_name(units) else text
    return escape_text(textwrap.fill(text, width) if width else text)


def layer_label(data: xr.DataArray) -> str:
    """The axis label of a layer: its long name with its units."""
    return axis_label(data.attrs.get("long_name", data.name or ""), data.attrs.get("units"))


def _value_title(dim: Hashable, coordinate: xr.DataArray) -> str:
    """One value of a dimension in words for a panel's title, such as "50-year event"."""
    value, units = coordinate.item(), coordinate.attrs.get("units", "1")
    if dim == "return_period":
        factual = "the factual" in coordinate.attrs.get("long_name", "")
        return f"{value:g}-year event" + (" of the factual climate" if factual else "")
    if dim == "source":
        return escape_text(str(value).capitalize() if value in COMBINED_ROWS else value)
    if dim in ("model", "variable") and isinstance(value, str):
        return escape_text(value)
    if dim == "event":
        return escape_text(f"Event of {value:.4g}" + f" {unit_name(units)}".rstrip())
    return escape_text(f"{value} regions" if dim == "n_regions" else f"{dim} = {value}")


def split_into_panels(
    data: xr.DataArray, panel_dims: list[Hashable]
) -> list[tuple[dict[Hashable, int], str]]:
    """The ``isel`` indexers and the title of each panel of a plot of ``data``.

    A panel shows the dimensions ``panel_dims``, so there is one for every combination of values
    along the other dimensions.
    """
    dims = [dim for dim in data.dims if dim not in panel_dims]
    data = with_numbered_dims(data)
    places = [
        dict(zip(dims, indices, strict=True))
        for indices in np.ndindex(*(data.sizes[dim] for dim in dims))
    ]
    if len(places) > MOST_PANELS:
        raise InputError(
            f"this would take {len(places)} panels. Select at most {MOST_PANELS} along {dims}."
        )
    title_dims = dims + [name for name in EVENT_DIMS if name in data.coords and not data[name].ndim]
    return [
        (place, ", ".join(_value_title(dim, data.isel(place)[dim]) for dim in title_dims))
        for place in places
    ]


def panel_letter(index: int, n_panels: int) -> str:
    """The start of a panel's title, such as "(b) "; empty if the figure has a single panel."""
    return f"({chr(ord('a') + index)}) " if n_panels > 1 else ""


def figure_and_axes(
    ax: AxesLike,
    n_panels: int,
    panel_size: tuple[float, float],
    columns: int,
    extra_height: float = 0.0,
    *,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels: the user's ``ax``, or a new grid if that is None.

    ``panel_size`` is in inches, as is ``extra_height``, the room for headings and legends.
    """
    if ax is not None:
        user_axes = list(np.ravel(np.asarray(ax, dtype=object)))
        if len(user_axes) != n_panels:
            raise InputError(
                f"this plot has {n_panels} panels, but ax holds {len(user_axes)}. Pass as many "
                "axes, or select one panel first, as with sel(return_period=50)."
            )
        return cast(Figure, user_axes[0].figure.figure), user_axes
    columns = min(columns, n_panels)
    rows = -(-n_panels // columns)
    figsize = (max(columns * panel_size[0], 5.0), rows * panel_size[1] + extra_height)
    figure, grid = plt.subplots(
        rows,
        columns,
        figsize=figsize,
        layout="constrained",
        squeeze=False,
        sharex=sharex,
        sharey=sharey,
    )
    for spare in grid.flat[n_panels:]:
        spare.remove()
    return figure, list(grid.flat[:n_panels])


def heading_text(description: ResultDescription, width_inches: float) -> str:
    """The text above a figure, wrapped to its width: the index, then any note and caveat."""
    index = description.index
    name = index_name(index) if index.block_statistic or index.region_description else ""
    lines = filter(None, [name[:1].upper() + name[1:], " ".join(figure_notes(description))])
    return "\n".join(textwrap.fill(line, int(12 * width_inches)) for line in lines)


def figure_notes(description: ResultDescription) -> list[str]:
    """The factual climate's year, the user's note and the caveat on in-sample weights, if any."""
    question = description.question
    notes = [] if question.factual_year is None else [f"For {question.factual_world}."]
    notes += [] if description.header.note is None else [description.header.note]
    if description.settings.in_sample is not None:
        notes.append("In-sample weights: PN is overstated.")
    return notes


def add_heading_and_caveats(
    figure: Figure, axes: list[Axes], description: ResultDescription, *, own_figure: bool
) -> None:
    """Write the index, the user's note and any caveat on a figure, so that none needs a caption.

    A figure of the user's gets only the note and the caveat, inside each panel.
    """
    notes = figure_notes(description)
    if own_figure and (text := heading_text(description, figure.get_figwidth())):
        figure.suptitle(
            escape_text(text), fontsize="medium", fontstyle="italic" if notes else "normal"
        )
    if own_figure or not notes:
        return
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for ax in axes:
        text = escape_text(textwrap.fill(" ".join(notes), 50))
        ax.text(0.02, 0.02, text, transform=ax.transAxes, fontsize="x-small", bbox=box, zorder=10)


def lighten_frame(ax: Axes) -> None:
    """Give a line plot a light grid, and remove the top and right of its frame."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)


def draw_curve(
    ax: Axes, curve: Curve, colour: str, label: str, confidence: float | None, dashes: str = "-"
) -> None:
    """Draw a curve, with a band for its interval if it has one."""
    if not np.isnan(curve.lower).all():
        ax.fill_between(curve.x, curve.lower, curve.upper, color=colour, alpha=0.18, linewidth=0)
        label = f"{label}, {at_confidence(confidence, 'band')}"
    ax.plot(curve.x, curve.estimate, color=colour, linestyle=dashes, label=label)


def set_return_period_axis(ax: Axes) -> None:
    """Make the x axis a logarithmic axis of return periods in years."""
    ax.set(xscale="log", xlabel="Return period (years)")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda years, _: f"{years:g}"))
    low, high = ax.get_xlim()
    if high > 100 * low:  # enough decades to read, and minor ticks are slow to draw
        ax.xaxis.set_minor_locator(NullLocator())
