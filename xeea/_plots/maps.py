"""Maps of any layer, a panel for each return period."""

import re
import textwrap
from collections.abc import Hashable
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from xeea._arguments.regions import region_names
from xeea._dimensions import find_space, order_space
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.status import Status
from xeea._plots.colour_scales import Scale, choose_scale, ratio_label
from xeea._plots.map_geometry import Geometry, locate
from xeea._plots.map_panel import Canvas, no_data_entry
from xeea._plots.style import INK, NO_DATA, axes_for, caveats, label_of, panels, plain
from xeea._plots.synthesis_figure import combined_rows, leading_quantity, plot_synthesis
from xeea._plots.trend_and_return_levels import plot_return_levels
from xeea._results.by_region import is_synthesis, require_result, significance_map, space_dims
from xeea._results.confidence_words import at_confidence
from xeea._results.description import (
    Header,
    ResultDescription,
    describe,
    describe_array,
    with_description,
)
from xeea._results.display_units import for_display

_DEFAULT_LAYERS = {"regions": "region", "margins": "shape", "diagnostics": "scale_ratio"}
_TESTED = (
    "pn",
    "ps",
    "pns",
    "probability_ratio",
    "intensity_change",
    "intensity_change_percent",
    "return_period_factual",
    "slope",
)
_UNCERTAINTY = ("hatch", "circles", None)
_MOST_NAMES, _MOST_NUMBERS = 30, 80
# Flags under which a map looks fine and may be wrong.
_DOUBTS = int(
    Status.POOR_SCALE_RATIO
    | Status.FEW_PROJECTED_EXCEEDANCES
    | Status.MANY_FAILED_REPLICATES
    | Status.WORLDS_FAR_APART
    | Status.SHORT_RECORD
    | Status.POOR_FIT
    | Status.COVARIATE_OUT_OF_RANGE
    | Status.TAIL_CHANGED_FORM
    | Status.UNEVEN_TREND
    | Status.IMPLAUSIBLE_VALUES
    | Status.COVARIATE_OUT_OF_PROPORTION
    | Status.PEAK_WEEKS_MISSING
    | Status.CORRELATED_YEARS
    | Status.SOURCES_DISAGREE
    | Status.EVENTS_DIFFER
)


def plot_field(data: xr.DataArray, ax: Any) -> Figure:
    """A map of one DataArray."""
    dims = list(order_space(data, find_space(data, list(data.dims))))
    if "site_other" in data.dims or not dims:
        raise InputError(
            f"a DataArray on {list(data.dims)} is not a map. For a map of chi, pass reference."
        )
    name = data.name or "values"
    field = with_description(data.to_dataset(name=name), describe_array(data)).compute()
    # The colour bar names the variable, so the heading leaves it out.
    description = ResultDescription.from_attrs(data.attrs)
    return _draw(for_display(field), name, dims, ax, None, 0.0, description)


def plot_result(
    result: xr.Dataset, layer: str | None, ax: Any, uncertainty: str | None, alpha: float
) -> Figure:
    """A map of one layer of a result."""
    if is_synthesis(result):
        if result["region"].size == 1:
            return plot_synthesis(result, layer, None, ax)
        if "region" in result.dims:
            raise InputError("regions from different grids have no map. Use plot_forest().")
        layer, result = layer or leading_quantity(result), combined_rows(result)
    if layer is None and "record" in result.dims and result["region"].size == 1:
        return plot_return_levels(result, None, ax)
    description = describe(result)
    layer = layer or _DEFAULT_LAYERS.get(description.question.kind or "", "pn")
    require_result(result, layer)
    if uncertainty not in _UNCERTAINTY:
        raise InputError(f"uncertainty cannot be {uncertainty!r}. Choose one of: {_UNCERTAINTY}.")
    if uncertainty == "circles" and layer != "pn":
        raise InputError("circles show the interval of PN. Plot 'pn', or use uncertainty='hatch'.")
    if layer not in _TESTED or "p_value" not in result:
        uncertainty = None
    wanted = {layer, "region", "is_medoid", "status", "p_value", "pn_lower", "pn_upper"}
    # A bound is shown in °C as its estimate is.
    wanted |= {re.sub("_(lower|upper)$", side, layer) for side in ("", "_lower", "_upper")}
    needed = for_display(result[[name for name in result.data_vars if name in wanted]].compute())
    if (layer in _TESTED or layer.startswith("event_level")) and "status" in needed:
        flagged = ((needed["status"].astype(int) & _DOUBTS) > 0) & needed[layer].notnull()
        flagged = flagged.any([dim for dim in flagged.dims if dim not in needed[layer].dims])
        if flagged.any():
            needed["flagged"] = flagged
            care = "Some values need care: see the status layer."
            note = f"{description.header.note or ''} {care}".strip()
            description = description.updated(Header(note=note))
    return _draw(needed, layer, space_dims(result), ax, uncertainty, alpha, description)


def _draw(
    result: xr.Dataset,
    name: Hashable,
    dims: list[Hashable],
    ax: Any,
    uncertainty: str | None,
    alpha: float,
    description: ResultDescription,
) -> Figure:
    """Draw a computed layer as a map on ``dims``, with a panel for each of its other values."""
    layer = result[name]
    geometry, places = locate(layer, dims), panels(layer, dims)
    west, east, south, north = geometry.extent
    shape = float(np.clip(geometry.aspect * (north - south) / (east - west), 0.3, 1.5))
    width = (6.5 if len(places) == 1 else 5.0) / max(shape, 0.8) ** 0.7 * 0.85
    columns = 2 if len(places) == 4 or shape < 0.6 else 3
    scale = _region_scale() if name == "region" else choose_scale(layer)
    has_bar = not scale.classes and name != "region"
    has_note = description.header.note is not None
    margin = 0.25 + 1.0 * has_bar + 0.2 * len(scale.classes) + 0.2 * has_note
    figure, axes = axes_for(ax, len(places), (width + 0.5, width * shape + 0.55), columns, margin)
    if uncertainty == "hatch":
        doubtful = ~significance_map(result, alpha) & result["p_value"].notnull()
        result = result.assign(doubtful=doubtful.any(set(doubtful.dims) - set(layer.dims)))

    entries: dict[str, Any] = {}
    for index, (panel, (place, title)) in enumerate(zip(axes, places, strict=True)):
        canvas, here = Canvas(panel, geometry), result.isel(place)
        values = geometry.values(here[name])
        mesh = canvas.fill(
            _colouring(values, geometry) if name == "region" else scale.drawable(values), scale
        )
        entries |= {x.get_label(): x for x in _overlay(canvas, here, name, uncertainty, alpha)}
        canvas.frame()
        letter = f"({chr(97 + index)}) " if len(places) > 1 else ""
        panel.set_title(letter + title, loc="left", fontsize="medium")
        if not geometry.geographic:
            panel.set(xlabel=label_of(layer[dims[1]]), ylabel=label_of(layer[dims[0]]))

    if (layer < 0 if name == "region" else layer.isnull()).any():
        entries["no data"] = no_data_entry()
    for index, text in enumerate(scale.classes.values()):
        entries[text] = Patch(
            facecolor=scale.colours(index), edgecolor=INK, linewidth=0.5, label=text
        )
    reference = layer.attrs.get("reference")  # the cell to which a map of chi refers
    label = label_of(layer) + ("" if reference is None else f" with {plain(reference)}")
    bar = colour_bar(figure, axes, mesh, scale, label) if has_bar else None
    style: dict[str, Any] = {
        "fontsize": "small",
        "frameon": False,
        "title": label if scale.classes else None,
    }
    if entries and ax is None:
        ncols = 1 if name == "status" or (len(axes) == 1 and "flagged" in result) else 3
        figure.legend(
            handles=list(entries.values()),
            loc="outside lower center",
            ncols=ncols,
            borderpad=0.6,
            **style,
        )
    elif entries:
        # The user's figure may hold other panels, so the legend hangs below these.
        below, gap = (axes[-1], 2.2) if bar is None else (bar.ax, 3.8)
        below.legend(
            handles=list(entries.values()),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=gap,
            **style,
        )
    caveats(figure, axes, description, own_figure=ax is None)
    return figure


def _overlay(
    canvas: Canvas, here: xr.Dataset, name: Hashable, uncertainty: str | None, alpha: float
) -> list[Any]:
    """Draw outlines, medoids and uncertainty on one panel, and return their legend entries."""
    settings = describe(here).settings
    values, entries = canvas.geometry.values, []
    has_regions = "region" in here.data_vars and here["region"].ndim == len(canvas.geometry.dims)
    if has_regions and not settings.cell_by_cell:
        canvas.outline(values(here["region"]))
    if name == "region":
        titles, kind = _titles(values(here["region"]), region_names(here["region"]))
        entry = canvas.mark(_centres(here, canvas.geometry), titles)
        centre = "Medoid" if "is_medoid" in here else "Central cell"
        entry.set_label(centre + f", with its region's {kind}" * (titles is not None))
        entries.append(entry)
    if uncertainty == "hatch":
        label = f"No significant increase (false discovery rate {100 * alpha:g}%)"
        entries.append(canvas.hatch(values(here["doubtful"]), label))
    if "flagged" in here and here["flagged"].any():
        entries.append(canvas.stipple(values(here["flagged"]), "Doubtful fit: see status"))
    if uncertainty == "circles":
        widths = values(here["pn_upper"] - here["pn_lower"])
        centres = _centres(here, canvas.geometry) & ~np.isnan(widths)
        entries += canvas.circles(centres, widths, at_confidence(settings.confidence, "interval"))
    return entries


def _titles(labels: Array, names: dict[int, str]) -> tuple[Array | None, str]:
    """What to write in each cell's region, as far as there is room, and what that is."""
    found, index = np.unique(np.where(labels >= 0, labels, -1).astype(int), return_inverse=True)
    n_regions = (found >= 0).sum()
    if names and n_regions <= _MOST_NAMES:
        titles = [textwrap.fill(names.get(label, ""), 20, max_lines=2) for label in found]
        return np.array(titles, object)[index].reshape(labels.shape), "name"
    return (found[index].reshape(labels.shape) if n_regions <= _MOST_NUMBERS else None), "label"


def colour_bar(figure: Figure, axes: list[Any], mesh: Any, scale: Scale, label: str) -> Any:
    """A labelled bar below some panels."""
    bar = figure.colorbar(
        mesh,
        ax=axes,
        location="bottom",
        extend=scale.extend,
        shrink=0.8 if len(axes) == 1 else 0.5,
        aspect=30,
        pad=0.03,
    )
    bar.set_label(textwrap.fill(label, 64))
    if scale.ticks is None:
        if not 0.01 <= np.abs(mesh.get_clim()).max() < 1e5:
            # Matplotlib would put a shared power of ten on top of the label.
            bar.set_ticks(MaxNLocator(4))  # type: ignore[arg-type]
            bar.formatter = FuncFormatter(
                lambda value, _: f"{value:.3g}".replace("-", "\N{MINUS SIGN}")
            )
        return bar
    symmetric = np.isclose(scale.ticks[0] * scale.ticks[-1], 1)
    bar.set_ticks(
        scale.ticks, labels=[ratio_label(x) if symmetric else f"{x:g}" for x in scale.ticks]
    )
    bar.ax.xaxis.set_minor_locator(NullLocator())
    return bar


def _centres(here: xr.Dataset, geometry: Geometry) -> Mask:
    """Each region's medoid or, without one, the cell nearest its middle."""
    labels = geometry.values(here["region"])
    if describe(here).settings.cell_by_cell:
        return labels >= 0
    centres = np.zeros(labels.shape, bool)
    if "is_medoid" in here:
        centres |= (geometry.values(here["is_medoid"]) > 0) & (labels >= 0)
    for label in np.setdiff1d(labels[labels >= 0], labels[centres]):
        cells = np.flatnonzero(labels == label)
        x, y = geometry.x.flat[cells], geometry.y.flat[cells]
        centres.flat[cells[np.hypot(x - x.mean(), y - y.mean()).argmin()]] = True
    return centres


def _region_scale() -> Scale:
    # Set3 without its grey, which is for cells outside every region.
    colours = [mpl.colormaps["Set3"](i) for i in range(12) if i != 8]
    return Scale(
        ListedColormap(colours).with_extremes(bad=NO_DATA), Normalize(-0.5, len(colours) - 0.5)
    )


def _colouring(labels: Array, geometry: Geometry) -> Floats:
    """A colour for each region that its neighbours on a mesh do not have."""
    n_colours = _region_scale().colours.N
    found, index = np.unique(labels, return_inverse=True)
    index = index.reshape(labels.shape)
    neighbours: list[set[Any]] = [set() for _ in found]
    if geometry.corners is not None:
        for first, second in ((index[1:], index[:-1]), (index[:, 1:], index[:, :-1])):
            for one, other in set(zip(first.flat, second.flat, strict=True)):
                neighbours[max(one, other)].add(min(one, other))
    colours = np.full(len(found), np.nan)
    for region in np.flatnonzero(found >= 0):
        taken = colours[list(neighbours[region])]
        choices = (region + np.arange(n_colours)) % n_colours
        colours[region] = choices[np.isin(choices, taken).argmin()]
    return np.asarray(colours[index])
