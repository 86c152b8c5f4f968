"""Maps of any layer, a panel for each return period."""

import re
import textwrap
from collections.abc import Hashable

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from xeea._arguments.regions import region_names
from xeea._dimensions import find_space, order_space
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.status import Status
from xeea._plots.colour_scales import ColourScale, choose_scale, ratio_label
from xeea._plots.joint_return_periods import plot_compound
from xeea._plots.map_geometry import MapGeometry, locate_cells
from xeea._plots.map_panel import MapPanel, no_data_entry
from xeea._plots.stored_return_levels import plot_stored_return_levels
from xeea._plots.style import (
    INK,
    NO_DATA,
    AxesLike,
    Style,
    add_heading_and_caveats,
    escape_text,
    figure_and_axes,
    figure_notes,
    layer_label,
    panel_letter,
    split_into_panels,
)
from xeea._plots.synthesis_figure import combined_rows, default_layer, plot_synthesis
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
from xeea._results.return_level_curves import has_curves

DEFAULT_LAYERS = {"regions": "region", "margins": "shape", "diagnostics": "scale_ratio"}
# The layers to which the significance test and the doubtful flags apply.
TESTED_LAYERS = (
    "pn",
    "ps",
    "pns",
    "probability_ratio",
    "intensity_change",
    "intensity_change_percent",
    "return_period_factual",
    "slope",
    "agreement",
)
_UNCERTAINTY_CHOICES = ("hatch", "circles", None)
_MOST_NAMES, _MOST_NUMBERS = 30, 80  # of regions, written on a map
# Flags under which a map looks fine and may be wrong.
DOUBTFUL_FLAGS = int(
    Status.POOR_SCALE_RATIO
    | Status.FEW_PROJECTED_EXCEEDANCES
    | Status.MANY_FAILED_REPLICATES
    | Status.WORLDS_FAR_APART
    | Status.SHORT_RECORD
    | Status.POOR_FIT
    | Status.COVARIATE_OUT_OF_RANGE
    | Status.TAIL_CHANGED_FORM
    | Status.UNEVEN_TREND
    | Status.WORLD_DRIFTS
    | Status.IMPLAUSIBLE_VALUES
    | Status.COVARIATE_OUT_OF_PROPORTION
    | Status.PEAK_WEEKS_MISSING
    | Status.CORRELATED_YEARS
    | Status.SOURCES_DISAGREE
    | Status.EVENTS_DIFFER
)


def plot_field(data: xr.DataArray, ax: AxesLike) -> Figure:
    """Draw a DataArray as a map."""
    dims = list(order_space(data, find_space(data, list(data.dims))))
    if "site_other" in data.dims or not dims:
        raise InputError(
            f"a DataArray on {list(data.dims)} is not a map. For a map of chi, pass reference."
        )
    name = data.name or "values"
    field = with_description(data.to_dataset(name=name), describe_array(data)).compute()
    # The colour bar names the variable, so the heading leaves it out.
    description = ResultDescription.from_attrs(data.attrs)
    return _draw_maps(
        for_display(field), name, dims, ax, uncertainty=None, alpha=0.0, description=description
    )


def plot_result(
    result: xr.Dataset,
    layer: str | None,
    ax: AxesLike,
    uncertainty: str | None,
    alpha: float,
    *,
    labels: bool = False,
) -> Figure:
    """Map one layer of a result; for a single series, plot its synthesis or its return levels."""
    if is_synthesis(result):
        if result["region"].size == 1:
            return plot_synthesis(result, layer, None, ax)
        if "region" in result.dims:
            raise InputError("regions from different grids have no map. Use plot_forest().")
        layer, result = layer or default_layer(result), combined_rows(result)
    if layer is None and "margin_event_level" in result and result["region"].size == 1:
        return plot_compound(result, None, ax)
    if layer is None and "record" in result.dims and result["region"].size == 1:
        return plot_return_levels(result, None, ax)
    if layer is None and not space_dims(result) and has_curves(result):
        return plot_stored_return_levels(result, None, ax)
    description = describe(result)
    layer = layer or DEFAULT_LAYERS.get(description.question.kind or "", "pn")
    require_result(result, layer)
    if uncertainty not in _UNCERTAINTY_CHOICES:
        raise InputError(
            f"uncertainty cannot be {uncertainty!r}. Choose one of: {_UNCERTAINTY_CHOICES}."
        )
    if uncertainty == "circles" and layer != "pn":
        raise InputError("circles show the interval of PN. Plot 'pn', or use uncertainty='hatch'.")
    if layer not in TESTED_LAYERS or "p_value" not in result:
        uncertainty = None
    wanted = {layer, "region", "is_medoid", "status", "p_value", "pn_lower", "pn_upper"}
    # A bound is shown in °C as its estimate is.
    wanted |= {re.sub("_(lower|upper)$", side, layer) for side in ("", "_lower", "_upper")}
    needed = for_display(result[[name for name in result.data_vars if name in wanted]].compute())
    if (layer in TESTED_LAYERS or layer.startswith("event_level")) and "status" in needed:
        flagged = ((needed["status"].astype(int) & DOUBTFUL_FLAGS) > 0) & needed[layer].notnull()
        flagged = flagged.any([dim for dim in flagged.dims if dim not in needed[layer].dims])
        if flagged.any():
            needed["flagged"] = flagged
            caution = "Some values need care: see the status layer."
            note = f"{description.header.note or ''} {caution}".strip()
            description = description.updated(Header(note=note))
        conflict = (needed["status"].astype(int) & int(Status.MODELS_CONFLICT)) > 0
        if conflict.any():
            needed["conflict"] = conflict.any(set(conflict.dims) - set(needed[layer].dims))
    return _draw_maps(
        needed, layer, space_dims(result), ax, uncertainty, alpha, description, labels=labels
    )


def _draw_maps(
    result: xr.Dataset,
    name: Hashable,
    dims: list[Hashable],
    ax: AxesLike,
    uncertainty: str | None,
    alpha: float,
    description: ResultDescription,
    *,
    labels: bool = False,
) -> Figure:
    """Draw a computed layer as a map on ``dims``, with a panel for each of its other values."""
    layer = result[name]
    geometry, places = locate_cells(layer, dims), split_into_panels(layer, dims)
    shape = geometry.panel_shape
    width = (6.5 if len(places) == 1 else 5.0) / max(shape, 0.8) ** 0.7 * 0.85
    columns = 2 if len(places) == 4 or shape < 0.6 else 3
    scale = region_scale() if name == "region" else choose_scale(layer)
    has_bar = not scale.classes and name != "region"
    has_note = bool(figure_notes(description))
    extra_height = 0.25 + 1.0 * has_bar + 0.2 * len(scale.classes) + 0.2 * has_note
    figure, axes = figure_and_axes(
        ax, len(places), (width + 0.5, width * shape + 0.55), columns, extra_height
    )
    if uncertainty == "hatch":
        doubtful = ~significance_map(result, alpha) & result["p_value"].notnull()
        result = result.assign(doubtful=doubtful.any(set(doubtful.dims) - set(layer.dims)))

    entries: dict[object, Artist] = {}
    for index, (panel, (place, title)) in enumerate(zip(axes, places, strict=True)):
        map_panel, panel_result = MapPanel(panel, geometry), result.isel(place)
        values = geometry.values(panel_result[name])
        mesh = map_panel.fill(
            region_colours(values, geometry) if name == "region" else scale.values_to_draw(values),
            scale,
        )
        entries |= {
            entry.get_label(): entry
            for entry in _draw_overlays(
                map_panel, panel_result, name, uncertainty, alpha, labels=labels
            )
        }
        map_panel.draw_frame()
        letter = panel_letter(index, len(places))
        panel.set_title(letter + title, loc="left", fontsize="medium")
        if not geometry.geographic:
            panel.set(xlabel=layer_label(layer[dims[1]]), ylabel=layer_label(layer[dims[0]]))

    if (layer < 0 if name == "region" else layer.isnull()).any():
        entries["no data"] = no_data_entry()
    for index, text in enumerate(scale.classes.values()):
        entries[text] = Patch(
            facecolor=scale.colours(index), edgecolor=INK, linewidth=0.5, label=text
        )
    reference = layer.attrs.get("reference")  # the cell to which a map of chi refers
    label = layer_label(layer) + ("" if reference is None else f" with {escape_text(reference)}")
    bar = add_colour_bar(figure, axes, mesh, scale, label) if has_bar else None
    style: Style = {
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
    add_heading_and_caveats(figure, axes, description, own_figure=ax is None)
    return figure


def _draw_overlays(
    map_panel: MapPanel,
    panel_result: xr.Dataset,
    name: Hashable,
    uncertainty: str | None,
    alpha: float,
    *,
    labels: bool,
) -> list[Artist]:
    """Draw outlines, medoids and uncertainty on one panel, and return their legend entries."""
    settings = describe(panel_result).settings
    values = map_panel.geometry.values
    entries: list[Artist] = []
    has_regions = "region" in panel_result.data_vars and panel_result["region"].ndim == len(
        map_panel.geometry.dims
    )
    if has_regions and not settings.cell_by_cell:
        map_panel.draw_borders(values(panel_result["region"]))
    if name == "region" or (labels and has_regions):
        titles, kind = _region_titles(
            values(panel_result["region"]), region_names(panel_result["region"])
        )
        entry = map_panel.mark_centres(_central_cells(panel_result, map_panel.geometry), titles)
        centre = "Medoid" if "is_medoid" in panel_result else "Central cell"
        entry.set_label(centre if titles is None else f"{centre}, with its region's {kind}")
        entries.append(entry)
    if uncertainty == "hatch":
        label = f"No significant increase (false discovery rate {100 * alpha:g}%)"
        entries.append(map_panel.hatch(values(panel_result["doubtful"]), label))
    if "conflict" in panel_result and panel_result["conflict"].any():
        conflict = values(panel_result["conflict"])
        entries.append(map_panel.hatch(conflict, "Models conflict", as_grid=True))
    if "flagged" in panel_result and panel_result["flagged"].any():
        entries.append(
            map_panel.stipple(values(panel_result["flagged"]), "Doubtful fit: see status")
        )
    if uncertainty == "circles":
        widths = values(panel_result["pn_upper"] - panel_result["pn_lower"])
        centres = _central_cells(panel_result, map_panel.geometry) & ~np.isnan(widths)
        entries += map_panel.draw_circles(
            centres, widths, at_confidence(settings.confidence, "interval")
        )
    return entries


def _region_titles(labels: Array, names: dict[int, str]) -> tuple[Array | None, str]:
    """The title of each cell's region, and whether titles are a "name" or a "label".

    Names give way to numeric labels, and those to None, as the regions become too many.
    """
    distinct, index = np.unique(np.where(labels >= 0, labels, -1).astype(int), return_inverse=True)
    n_regions = (distinct >= 0).sum()
    if names and n_regions <= _MOST_NAMES:
        titles = [textwrap.fill(names.get(label, ""), 20, max_lines=2) for label in distinct]
        return np.array(titles, object)[index].reshape(labels.shape), "name"
    return (distinct[index].reshape(labels.shape) if n_regions <= _MOST_NUMBERS else None), "label"


def add_colour_bar(
    figure: Figure, axes: list[Axes], mesh: Collection, scale: ColourScale, label: str
) -> Colorbar:
    """Add a labelled colour bar below some panels, and return it."""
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
            bar.locator = MaxNLocator(4)
            bar.formatter = FuncFormatter(
                lambda value, _: f"{value:.3g}".replace("-", "\N{MINUS SIGN}")
            )
        return bar
    symmetric = np.isclose(scale.ticks[0] * scale.ticks[-1], 1)
    bar.set_ticks(
        scale.ticks,
        labels=[ratio_label(tick) if symmetric else f"{tick:g}" for tick in scale.ticks],
    )
    bar.ax.xaxis.set_minor_locator(NullLocator())
    return bar


def _central_cells(panel_result: xr.Dataset, geometry: MapGeometry) -> Mask:
    """A mask of each region's central cell: its medoid, or else the cell nearest its middle."""
    labels = geometry.values(panel_result["region"])
    if describe(panel_result).settings.cell_by_cell:
        return labels >= 0
    centres = np.zeros(labels.shape, bool)
    if "is_medoid" in panel_result:
        centres |= (geometry.values(panel_result["is_medoid"]) > 0) & (labels >= 0)
    for label in np.setdiff1d(labels[labels >= 0], labels[centres]):
        cells = np.flatnonzero(labels == label)
        x, y = geometry.x.flat[cells], geometry.y.flat[cells]
        centres.flat[cells[np.hypot(x - x.mean(), y - y.mean()).argmin()]] = True
    return centres


def region_scale() -> ColourScale:
    """The colour scale of a map of regions: distinct colours in no order."""
    # Set3 without its grey, which is for cells outside every region.
    colours = [mpl.colormaps["Set3"](i) for i in range(12) if i != 8]
    return ColourScale(
        ListedColormap(colours).with_extremes(bad=NO_DATA), Normalize(-0.5, len(colours) - 0.5)
    )


def region_colours(labels: Array, geometry: MapGeometry) -> Floats:
    """Each cell's colour index on a map of regions, chosen so that neighbouring regions differ."""
    n_colours = region_scale().colours.N
    distinct, index = np.unique(labels, return_inverse=True)
    index = index.reshape(labels.shape)
    neighbours: list[set[np.intp]] = [set() for _ in distinct]
    if geometry.corners is not None:
        for first, second in ((index[1:], index[:-1]), (index[:, 1:], index[:, :-1])):
            for region_a, region_b in set(zip(first.flat, second.flat, strict=True)):
                neighbours[max(region_a, region_b)].add(min(region_a, region_b))
    colours = np.full(len(distinct), np.nan)
    for region in np.flatnonzero(distinct >= 0):
        taken = colours[list(neighbours[region])]
        choices = (region + np.arange(n_colours)) % n_colours
        colours[region] = choices[np.isin(choices, taken).argmin()]
    return np.asarray(colours[index])
