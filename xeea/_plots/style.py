"""What all the figures share: colours, labels and how they get their axes."""

import textwrap
from collections.abc import Hashable
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from xeea._errors import InputError
from xeea._numerics.solvers.plot_curves import Curve
from xeea._printable import printable
from xeea._results.confidence_words import at_confidence
from xeea._results.description import ResultDescription
from xeea._results.display_units import unit_name, with_numbered_dims
from xeea._results.index_words import index_name
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._settings.call_settings import COMBINED_ROWS

# From Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
INK, NO_DATA = "#222222", "#d4d4d4"
MOST_PANELS = 12
# Each climate's colour, line and marker, which tell them apart in greyscale too.
CLIMATES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "counterfactual": (BLUE, "--", {"marker": "o", "markerfacecolor": "white"}),
    "factual": (RED, "-", {"marker": "s"}),
}


def plain(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return printable(text, keep_lines=True).replace("\t", " ").replace("$", r"\$")


def with_units(name: object, units: object, width: int | None = None) -> str:
    """An axis label."""
    # A short name, such as pr, keeps its case.
    text = str(name)
    text = text[:1].upper() + text[1:] if " " in text or len(text) > 4 else text
    text = f"{text} ({unit_name(units)})" if unit_name(units) else text
    return plain(textwrap.fill(text, width) if width else text)


def label_of(data: xr.DataArray) -> str:
    """The axis label of a layer."""
    return with_units(data.attrs.get("long_name", data.name or ""), data.attrs.get("units"))


def place_name(dim: Hashable, coordinate: xr.DataArray) -> str:
    """One value of a dimension, in words."""
    value, units = coordinate.item(), coordinate.attrs.get("units", "1")
    if dim == "return_period":
        factual = "the factual" in coordinate.attrs.get("long_name", "")
        return f"{value:g}-year event" + " of the factual climate" * factual
    if dim == "source":
        return plain(str(value).capitalize() if value in COMBINED_ROWS else value)
    if dim == "event":
        return plain(f"Event of {value:.4g}" + f" {unit_name(units)}".rstrip())
    return plain(f"{value} regions" if dim == "n_regions" else f"{dim} = {value}")


def panels(data: xr.DataArray, within: list[Hashable]) -> list[tuple[dict[Hashable, int], str]]:
    """A place and a title for each panel: one for every value of the other dimensions."""
    data, dims = with_numbered_dims(data), [dim for dim in data.dims if dim not in within]
    places = [dict(zip(dims, at, strict=True)) for at in np.ndindex(*(data.sizes[d] for d in dims))]
    if len(places) > MOST_PANELS:
        raise InputError(
            f"this would take {len(places)} panels. Select at most {MOST_PANELS} along {dims}."
        )
    named = dims + [n for n in EVENT_DIMS if n in data.coords and not data[n].ndim]
    return [(at, ", ".join(place_name(dim, data.isel(at)[dim]) for dim in named)) for at in places]


def axes_for(
    ax: Any,
    n_panels: int,
    size: tuple[float, float],
    columns: int,
    margin: float = 0.0,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """The user's axes, or a new figure with panels of a size in inches."""
    if ax is not None:
        given = list(np.ravel(np.asarray(ax, dtype=object)))
        if len(given) != n_panels:
            raise InputError(
                f"this plot has {n_panels} panels, but ax holds {len(given)}. Pass as many axes, "
                "or select one panel first, as with sel(return_period=50)."
            )
        return cast(Figure, given[0].figure.figure), given
    columns = min(columns, n_panels)
    rows = -(-n_panels // columns)
    figsize = (max(columns * size[0], 5.0), rows * size[1] + margin)
    figure, grid = plt.subplots(
        rows, columns, figsize=figsize, layout="constrained", squeeze=False, **shared
    )
    for spare in grid.flat[n_panels:]:
        spare.remove()
    return figure, list(grid.flat[:n_panels])


def heading(description: ResultDescription, inches: float) -> str:
    """The lines above a figure of this width: the index, and then the note and any caveat."""
    index = description.index
    name = index_name(index) if index.block_statistic or index.region_description else ""
    lines = filter(None, [name[:1].upper() + name[1:], " ".join(_notes(description))])
    return "\n".join(textwrap.fill(line, int(12 * inches)) for line in lines)


def _notes(description: ResultDescription) -> list[str]:
    """The user's note and the caveat on in-sample weights, as far as a result has them."""
    notes = [] if description.header.note is None else [description.header.note]
    if description.settings.in_sample is not None:
        notes.append("In-sample weights: PN is overstated.")
    return notes


def caveats(
    figure: Figure, axes: list[Axes], description: ResultDescription, *, own_figure: bool
) -> None:
    """Show the index, the user's note and in-sample weights, so that none rests on a caption."""
    notes = _notes(description)
    if own_figure and (text := heading(description, figure.get_figwidth())):
        figure.suptitle(plain(text), fontsize="medium", fontstyle="italic" if notes else "normal")
    if own_figure or not notes:
        return
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for ax in axes:
        text = plain(textwrap.fill(" ".join(notes), 50))
        ax.text(0.02, 0.02, text, transform=ax.transAxes, fontsize="x-small", bbox=box, zorder=10)


def tidy(ax: Axes) -> None:
    """A light frame for a line plot."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.set_axisbelow(True)


def band(
    ax: Axes, curve: Curve, colour: str, label: str, confidence: float | None, dashes: str = "-"
) -> None:
    """Draw a curve, with a band for its interval if it has one."""
    if not np.isnan(curve.lower).all():
        ax.fill_between(curve.x, curve.lower, curve.upper, color=colour, alpha=0.18, linewidth=0)
        label = f"{label}, {at_confidence(confidence, 'band')}"
    ax.plot(curve.x, curve.estimate, color=colour, linestyle=dashes, label=label)


def period_axis(ax: Axes) -> None:
    """Return periods along the bottom."""
    ax.set(xscale="log", xlabel="Return period (years)")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda years, _: f"{years:g}"))
    low, high = ax.get_xlim()
    if high > 100 * low:  # enough decades to read, and minor ticks are slow to draw
        ax.xaxis.set_minor_locator(NullLocator())
