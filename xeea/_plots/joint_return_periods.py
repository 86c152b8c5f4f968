"""A compound event's two variables against each other, with contours of equal return period."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from scipy import special

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.copulas.t_copula import DEGREES, QUICK, copula_probability
from xeea._plots.record_panels import EVENT_MARKER
from xeea._plots.stored_return_levels import one_region
from xeea._plots.style import (
    CLIMATE_STYLES,
    GREEN,
    AxesLike,
    add_heading_and_caveats,
    axis_label,
    escape_text,
    figure_and_axes,
    lighten_frame,
)
from xeea._results.by_region import region_titles
from xeea._results.compound_layers import VARIABLE_DIM, margin_result
from xeea._results.description import describe
from xeea._results.display_units import for_display
from xeea._results.index_words import index_label
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS
from xeea._results.return_level_curves import CURVE_DIM, return_level_curves

# Each variable's probabilities at which the joint one is computed, from nearly 1 to nearly 0.
_PROBABILITIES = special.ndtr(np.linspace(6.5, -5.5, 97))
_CONTOUR_PERIODS = (5, 20, 100)
_RAREST_PERIODS = (1000, 10_000)  # are added as far as a rarer event needs them
_USUAL = 0.01  # the plot holds each climate's values from this probability to 1 less it


class _PlottedVariable(NamedTuple):
    """One variable along an axis of the plot, in the units shown to readers."""

    label: str
    levels: dict[str, Floats]  # in each climate, at `_PROBABILITIES`
    years: dict[str, Floats]  # in each climate; empty if the result holds no record
    events: Floats
    limits: tuple[float, float]
    extreme_end: float  # the limit on the event's side


def plot_compound(result: xr.Dataset, region: int | None, ax: AxesLike) -> Figure:
    """Plot one region's joint return periods in both climates, with its years and its events."""
    description = describe(result)
    if not description.is_compound or "margin_event_level" not in result:
        raise InputError(
            "this plot needs a result of attribute_compound_trend or attribute_compound, or one "
            "record of a study of a compound event."
        )
    if "source" in result.dims:
        raise InputError("this plot shows one source. Select it first, as with sel(source='ERA5').")
    if result.sizes.get(VARIABLE_DIM) != 2:
        raise InputError("this plot shows both variables. Do not select along 'variable'.")
    table = one_region(result, region, without=PLOT_DIMS[1:])
    (title,) = region_titles(table)
    if table["correlation_factual"].isnull().all():
        raise InputError("this region has no fit. Its status says why.")
    x, y = (_plotted_variable(table, str(name)) for name in table[VARIABLE_DIM].values)
    figure, (panel,) = figure_and_axes(ax, 1, (6.4, 4.6), columns=1, extra_height=1.0)
    panel.set(xlim=x.limits, ylim=y.limits, xlabel=x.label, ylabel=y.label)
    entries: list[Artist] = []
    for world in CLIMATE_STYLES:
        entries += _draw_climate(panel, table, world, x, y)
    entries += _draw_events(panel, table, x, y)
    lighten_frame(panel)
    if result["region"].size > 1:
        panel.set_title(escape_text(title), loc="right", fontsize="medium")
    panel.legend(
        handles=entries,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.13),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    add_heading_and_caveats(figure, [panel], description, own_figure=ax is None)
    return figure


def _plotted_variable(table: xr.Dataset, name: str) -> _PlottedVariable:
    """What the plot shows of one variable, from the table of one region."""
    margin = margin_result(table, name)
    shown = for_display(return_level_curves(margin, 1 / _PROBABILITIES)).isel(region=0)
    shown = shown.transpose(CURVE_DIM, ...)
    levels = {
        world: shown[f"return_level_{world}"].values.reshape(len(_PROBABILITIES), -1)[:, 0]
        for world in CLIMATE_STYLES
    }
    years = {
        world: shown[f"record_{world}"].values
        for world in CLIMATE_STYLES
        if f"record_{world}" in shown
    }
    events = np.atleast_1d(shown["event_level"].values)
    usual = (_PROBABILITIES > _USUAL / 4) & (_PROBABILITIES < 1 - _USUAL)
    in_view = np.concatenate([*(own[usual] for own in levels.values()), *years.values(), events])
    low, high = np.nanmin(in_view), np.nanmax(in_view)
    limits = low - 0.06 * (high - low), high + 0.06 * (high - low)
    description = describe(margin)
    label = axis_label(index_label(description.index), shown["event_level"].attrs.get("units"), 45)
    extreme_end = limits[description.question.tail != "lower"]
    return _PlottedVariable(label, levels, years, events, limits, extreme_end)


def _draw_climate(
    panel: Axes, table: xr.Dataset, world: str, x: _PlottedVariable, y: _PlottedVariable
) -> list[Artist]:
    """Draw one climate's contours and years, and return their entries for the legend."""
    colour, dashes, marker = CLIMATE_STYLES[world]
    question = describe(table).question
    first, second = np.meshgrid(_PROBABILITIES, _PROBABILITIES)
    joint = copula_probability(
        first,
        second,
        np.arctanh(table[f"correlation_{world}"].item()),
        int(np.abs(DEGREES - table[f"degrees_of_freedom_{world}"].item()).argmin()),
        QUICK,
    )
    event_period = np.nanmax(table["return_period_factual"].values, initial=0)
    periods = [*_CONTOUR_PERIODS, *(rare for rare in _RAREST_PERIODS if rare < 5 * event_period)]
    contours = panel.contour(
        x.levels[world],
        y.levels[world],
        -np.log10(np.maximum(joint, 1e-300)),
        np.log10(periods),
        colors=colour,
        linestyles=dashes,
        linewidths=1.2,
    )
    contours.set_gid(f"{world} contours")
    # Each climate's labels lie along another arm of the contours, where they cannot meet.
    along, across = (0, 1) if world == "factual" else (1, 0)
    for period, path in zip(periods, contours.get_paths(), strict=True):
        points = np.asarray(path.vertices)
        _label_contour(panel, points, f"{period:,}", colour, (x, y)[along], along, (x, y)[across])
    name = world.capitalize()
    if world == "factual" and question.year is not None and not question.ahead:
        name += f" ({question.year})"
    entries: list[Artist] = [
        Line2D([], [], color=colour, ls=dashes, label=f"{name}: joint return period in years")
    ]
    if x.years:
        label = f"Years, moved to the {world}" if question.climates else f"Each {world} year"
        many = len(x.years[world]) > 500
        style = {"ms": 2 if many else 3, "mew": 0.7, "alpha": 0.3 if many else 0.55, **marker}
        entries += panel.plot(
            x.years[world],
            y.years[world],
            ls="",
            color=colour,
            label=label,
            gid=f"{world} data",
            **style,
        )
    return entries


def _label_contour(
    panel: Axes,
    points: Floats,
    text: str,
    colour: str,
    along: _PlottedVariable,
    axis: int,
    across: _PlottedVariable,
) -> None:
    """Write a contour's return period on it, near the edge where ``along`` is least extreme."""
    low, high = along.limits
    inset = 0.04 * (high - low)
    edge = low + inset if along.extreme_end == high else high - inset
    inside = (points[:, axis] >= low + inset / 2) & (points[:, axis] <= high - inset / 2)
    inside &= (points[:, 1 - axis] > across.limits[0]) & (points[:, 1 - axis] < across.limits[1])
    if inside.any():
        x, y = points[inside][np.abs(points[inside, axis] - edge).argmin()]
        box = {"facecolor": "white", "linewidth": 0, "pad": 0.8}
        panel.text(x, y, text, color=colour, fontsize="small", ha="center", va="center", bbox=box)


def _draw_events(
    panel: Axes, table: xr.Dataset, x: _PlottedVariable, y: _PlottedVariable
) -> list[Artist]:
    """Mark each event's levels and shade what lies beyond both; return the legend's entries."""
    known = np.isfinite(x.events + y.events)
    if not known.any():
        return []
    question = describe(table).question
    label = f"Event of {question.year}" if question.event_observed else "The event's levels"
    if any(table.sizes.get(dim, 1) > 1 for dim in EVENT_DIMS):
        label = "The events' levels"
    for corner in zip(x.events[known], y.events[known], strict=True):
        size = x.extreme_end - corner[0], y.extreme_end - corner[1]
        beyond = Rectangle(corner, *size, color=GREEN, alpha=0.13, lw=0, label="Beyond both levels")
        panel.add_patch(beyond)
    return [*panel.plot(x.events, y.events, label=label, gid="event", **EVENT_MARKER), beyond]
