"""A trend's two plots: the record against the covariate, and return levels in both climates."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xeea._numerics.arrays import Floats
from xeea._plots.fitted_record import FittedRecord, select_record
from xeea._plots.record_panels import EVENT_MARKER, finish_record_panel, record_axes
from xeea._plots.style import (
    CLIMATE_STYLES,
    GREEN,
    INK,
    AxesLike,
    Style,
    axis_label,
    draw_curve,
    escape_text,
    set_return_period_axis,
)
from xeea._results.display_units import CELSIUS, celsius_offset
from xeea._results.trend_covariates import choose_covariate
from xeea._values.unit_spellings import temperature_scale


def mark_event(panel: Axes, record: FittedRecord, x: Floats, y: Floats, fallback_x: float) -> None:
    """Mark the event among a record's points, or at ``fallback_x`` if it is none of them.

    A record without an event gets a mark on the points of the event's year.
    """
    in_year = record.years == record.year
    if record.event is not None:
        is_event = in_year & record.is_event(record.unadjusted)
        place = (
            (x[is_event], y[is_event]) if is_event.any() else ([fallback_x], [record.event.value])
        )
        panel.plot(*place, label=escape_text(record.event.label), gid="event", **EVENT_MARKER)
    elif in_year.any():
        label = (
            f"{record.year}: {record.format_value(y[in_year][0])}"
            if in_year.sum() == 1
            else str(record.year)
        )
        panel.plot(x[in_year], y[in_year], label=escape_text(label), gid="event", **EVENT_MARKER)


def draw_levels(panel: Axes, record: FittedRecord, x: Floats, drift: Floats) -> None:
    """Draw a record's fitted return levels along ``x``, shifted or scaled by ``drift`` at each."""
    for level in record.levels:
        style: Style = {"label": level.label, "gid": f"{level.period}-year"}
        panel.plot(
            x, record.in_climate(level.value, drift), level.dashes, color=INK, lw=1.1, **style
        )


def plot_trend(
    result: xr.Dataset, region: int | None, ax: AxesLike, covariate: str | None = None
) -> Figure:
    """Plot each season's value against one covariate, with the fitted levels and both climates."""
    record = select_record(result, region)
    x_covariate, description = choose_covariate(record.layers, covariate), record.description
    figure, (panel,) = record_axes(ax, 1, description, legend_lines=4 if record.source else 3)
    x, y = record.values(f"record_covariate{x_covariate.suffix}"), record.values("record_value")
    if x_covariate.suffix:
        # The stored record is adjusted for this covariate, and not for the warming.
        y = record.in_climate(y, record.drift(x_covariate) - record.drift(record.covariates[0]))
    # A study states one unit for all its sources, whose covariates may be absolute or anomalies.
    celsius = temperature_scale(x_covariate.units) in ("K", "degC")
    offset = celsius_offset(x) if celsius else 0.0
    x = x + offset
    factual_x = float(record.values(f"covariate_factual{x_covariate.suffix}")) + offset
    counterfactual_x = factual_x - x_covariate.contrast
    label = "Each year, adjusted" if record.n_other_covariates else "Each year"
    panel.plot(x, y, "o", color=INK, markersize=3, alpha=0.6, label=label, gid="record")
    ahead = 0 if x_covariate.suffix else description.question.ahead or 0
    mark_event(panel, record, x, y, factual_x - ahead)
    line_x = np.linspace(
        np.nanmin([*x, counterfactual_x, factual_x]), np.nanmax([*x, counterfactual_x, factual_x])
    )
    draw_levels(panel, record, line_x, record.drift(x_covariate, line_x - factual_x))
    is_only_contrast = not any(
        other.contrast for other in record.covariates if other != x_covariate
    )
    climates = (
        {"counterfactual": counterfactual_x, "factual": factual_x}
        if x_covariate.contrast
        else {"factual": factual_x}
    )
    for climate, climate_x in climates.items():
        curve = record.return_level_curve(climate)
        colour, dashes, _ = CLIMATE_STYLES[climate]
        shown = np.isin(curve.x, [level.period for level in record.levels])
        panel.axvline(
            climate_x, color=colour, ls=dashes, lw=1.0, label=f"{climate.capitalize()} climate"
        )
        if is_only_contrast or climate == "factual":  # or else its levels lie off this plot's lines
            ends = curve.lower[shown], curve.upper[shown]
            panel.vlines([climate_x] * shown.sum(), *ends, colour, linewidth=5, alpha=0.35)
    smoothing_years = 0 if x_covariate.suffix else description.settings.smooth or 0
    name = axis_label(x_covariate.name, CELSIUS if celsius else x_covariate.units)
    panel.set_xlabel(f"{name}, {smoothing_years}-year mean" if smoothing_years > 1 else name)
    finish_record_panel(panel, record)
    return figure


def plot_return_levels(result: xr.Dataset, region: int | None, ax: AxesLike) -> Figure:
    """Plot a trend's return levels in both climates, with the data moved to each, and the event."""
    record = select_record(result, region)
    figure, (panel,) = record_axes(
        ax, 1, record.description, legend_lines=3 if record.source else 2
    )
    periods, values = record.values("ranked_period"), record.values("ranked_value")
    shown = periods >= record.values("curve_period")[0]
    plotted = []
    counterfactual_drift = -sum(
        float(record.drift(covariate, covariate.contrast))
        for covariate in record.covariates
        if covariate.contrast
    )
    for climate, drift in (("counterfactual", counterfactual_drift), ("factual", 0.0)):
        curve, moved = record.return_level_curve(climate), record.in_climate(values[shown], drift)
        colour, dashes, marker = CLIMATE_STYLES[climate]
        draw_curve(
            panel,
            curve,
            colour,
            climate.capitalize(),
            record.description.settings.confidence,
            dashes,
        )
        style: Style = {"color": colour, "ms": 3, "mew": 0.7, "gid": f"{climate} data"}
        panel.plot(periods[shown], moved, ls="", label="Data, moved there", **style, **marker)
        plotted += [curve.estimate, moved]
    if record.event is not None:
        label = escape_text(record.event.label)
        panel.axhline(record.event.value, color=GREEN, ls="-.", lw=1.2, label=label, gid="event")
    for index, (level, label) in enumerate(record.unobserved_levels):
        panel.axhline(level, color=INK, ls=":", lw=1.0, label=None if index else label, gid="level")
    # The far end of a band can be enormous, so the estimates set the range.
    in_view = np.concatenate(
        [*plotted, [mark.value for mark in (record.event, *record.unobserved_levels) if mark]]
    )
    low, high = np.nanmin(in_view), np.nanmax(in_view)
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    set_return_period_axis(panel)
    finish_record_panel(panel, record)
    return figure
