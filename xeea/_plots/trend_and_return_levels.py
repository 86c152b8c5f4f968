"""A trend's two plots: the record against the covariate, and return levels in both climates."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xeea._numerics.arrays import Floats
from xeea._plots.fitted_record import FittedRecord, one_record
from xeea._plots.record_panels import EVENT, finish, record_axes
from xeea._plots.style import CLIMATES, GREEN, INK, band, period_axis, plain, with_units
from xeea._results.display_units import CELSIUS, celsius_offset
from xeea._results.trend_covariates import choose_covariate
from xeea._values.unit_spellings import temperature_scale


def mark_event(panel: Axes, one: FittedRecord, x: Floats, y: Floats, otherwise: float) -> None:
    """The event among a record's points, or at ``otherwise`` if it is none of them."""
    in_year = one.years == one.year
    if one.event is not None:
        own = in_year & one.is_event(one.unadjusted)
        place = (x[own], y[own]) if own.any() else ([otherwise], [one.event.value])
        panel.plot(*place, label=plain(one.event.label), gid="event", **EVENT)
    elif in_year.any():
        label = f"{one.year}: {one.text(y[in_year][0])}" if in_year.sum() == 1 else str(one.year)
        panel.plot(x[in_year], y[in_year], label=plain(label), gid="event", **EVENT)


def draw_levels(panel: Axes, one: FittedRecord, x: Floats, drift: Floats) -> None:
    """The fitted levels, in climates that have drifted so far from the factual one."""
    for level in one.levels:
        style: dict[str, Any] = {"label": level.label, "gid": f"{level.period}-year"}
        panel.plot(x, one.moved(level.value, drift), level.dashes, color=INK, lw=1.1, **style)


def plot_trend(
    result: xr.Dataset, region: int | None, ax: Any, covariate: str | None = None
) -> Figure:
    """Each season's value against one covariate, with the fitted levels."""
    one = one_record(result, region)
    axis, description = choose_covariate(one.layers, covariate), one.description
    figure, (panel,) = record_axes(ax, 1, description, lines=3 + bool(one.source))
    x, y = one.values(f"record_covariate{axis.suffix}"), one.values("record_value")
    if axis.suffix:
        # The stored record is adjusted for this covariate, and not for the warming.
        y = one.moved(y, one.drift(axis) - one.drift(one.covariates[0]))
    # A study states one unit for all its sources, whose covariates may be absolute or anomalies.
    celsius = temperature_scale(axis.units) in ("K", "degC")
    offset = celsius_offset(x) if celsius else 0.0
    x, now = x + offset, float(one.values(f"covariate_factual{axis.suffix}")) + offset
    before = now - axis.contrast
    label = "Each year" + ", adjusted" * bool(one.n_further)
    panel.plot(x, y, "o", color=INK, markersize=3, alpha=0.6, label=label, gid="record")
    ahead = 0 if axis.suffix else description.question.ahead or 0
    mark_event(panel, one, x, y, now - ahead)
    along = np.linspace(np.nanmin([*x, before, now]), np.nanmax([*x, before, now]))
    draw_levels(panel, one, along, one.drift(axis, along - now))
    alone = not any(other.contrast for other in one.covariates if other != axis)
    for world, at in [("counterfactual", before)] * bool(axis.contrast) + [("factual", now)]:
        curve, (colour, dashes, _) = one.curve(world), CLIMATES[world]
        shown = np.isin(curve.x, [level.period for level in one.levels])
        panel.axvline(at, color=colour, ls=dashes, lw=1.0, label=f"{world.capitalize()} climate")
        if alone or world == "factual":  # or else its levels lie off this plot's lines
            ends = curve.lower[shown], curve.upper[shown]
            panel.vlines([at] * shown.sum(), *ends, colour, linewidth=5, alpha=0.35)
    smooth = 0 if axis.suffix else description.settings.smooth or 0
    name = with_units(axis.name, CELSIUS if celsius else axis.units)
    panel.set_xlabel(f"{name}, {smooth}-year mean" if smooth > 1 else name)
    finish(panel, one)
    return figure


def plot_return_levels(result: xr.Dataset, region: int | None, ax: Any) -> Figure:
    """Return levels with bands, the data moved to each climate, and the event."""
    one = one_record(result, region)
    figure, (panel,) = record_axes(ax, 1, one.description, lines=2 + bool(one.source))
    periods, values = one.values("ranked_period"), one.values("ranked_value")
    shown, reach = periods >= one.values("curve_period")[0], []
    earlier = -sum(float(one.drift(x, x.contrast)) for x in one.covariates if x.contrast)
    for world, by in (("counterfactual", earlier), ("factual", 0.0)):
        curve, there = one.curve(world), one.moved(values[shown], by)
        colour, dashes, marker = CLIMATES[world]
        band(panel, curve, colour, world.capitalize(), one.description.settings.confidence, dashes)
        style: dict[str, Any] = {"color": colour, "ms": 3, "mew": 0.7, "gid": f"{world} data"}
        panel.plot(periods[shown], there, ls="", label="Data, moved there", **style, **marker)
        reach += [curve.estimate, there]
    if one.event is not None:
        label = plain(one.event.label)
        panel.axhline(one.event.value, color=GREEN, ls="-.", lw=1.2, label=label, gid="event")
    for index, (level, label) in enumerate(one.nominal):
        panel.axhline(level, color=INK, ls=":", lw=1.0, label=None if index else label, gid="level")
    # The far end of a band can be enormous, so the estimates set the range.
    seen = np.concatenate([*reach, [x.value for x in (one.event, *one.nominal) if x]])
    low, high = np.nanmin(seen), np.nanmax(seen)
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    period_axis(panel)
    finish(panel, one)
    return figure
