"""A trend's two plots: the record against the covariate, and return levels in both climates."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xeea._errors import InputError
from xeea._numerics.solvers.curves import Curve
from xeea._plots.style import (
    BLUE,
    GREEN,
    INK,
    RED,
    axes_for,
    band,
    caveats,
    period_axis,
    plain,
    tidy,
    with_units,
)
from xeea._results.covariates import choose, drift, followed, moved, record_drift
from xeea._results.display import for_display
from xeea._results.index_words import index_label
from xeea._results.reading import require_result, space_dims

_LINES = {2: ("-", "Median"), 10: ("--", "10-year level"), 50: (":", "50-year level")}


def _one_series(result: xr.Dataset, region: int | None) -> xr.Dataset:
    require_result(result)
    if "record_value" not in result:
        raise InputError(
            "this plot needs the record, which a result of attribute_trend holds for a single "
            "series. Select one cell first, or pass keep_record=True."
        )
    space = space_dims(result)
    further = [dim for dim in result["record_value"].dims if dim not in (*space, "record")]
    if further:
        raise InputError(f"this plot shows one case. Select one value along {further} first.")
    labels = result["region"].transpose(*space).values
    known = np.unique(labels[labels >= 0])
    if region not in known and not (region is None and len(known) == 1):
        span = f"the labels run from {known[0]} to {known[-1]}" if len(known) else "none has a fit"
        raise InputError(f"choose a region: {span}.")
    at = np.argwhere(np.atleast_1d(labels) == (known[0] if region is None else region))[0]
    one = for_display(result.isel(dict(zip(space, at, strict=False))).compute())
    if one["slope"].isnull():
        raise InputError("this region has no fit. Its status says why.")
    return one


def _curve(one: xr.Dataset, world: str) -> Curve:
    level = one[f"return_level_{world}"]
    bounds = (one.get(f"{level.name}_{side}", level * np.nan) for side in ("lower", "upper"))
    return Curve(one["curve_period"].values, level.values, *(x.values for x in bounds))


def _finish(figure: Figure, panel: Axes, one: xr.Dataset, ax: Any) -> Figure:
    name = index_label(one.attrs)
    panel.set_ylabel(with_units(name, one["record_value"].attrs.get("units"), width=40))
    panel.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    panel.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
    )
    tidy(panel)
    caveats(figure, [panel], one.attrs, own_figure=ax is None)
    return figure


def plot_trend(
    result: xr.Dataset, region: int | None, ax: Any, covariate: str | None = None
) -> Figure:
    """Each season's value against one covariate, with the fitted levels."""
    one = _one_series(result, region)
    figure, (panel,) = axes_for(ax, 1, (6.0, 4.0), 1, 0.3)
    axis, attrs = choose(one, covariate), one.attrs
    x, y = one[f"record_covariate{axis.ending}"].values, one["record_value"].values
    if axis.ending:
        # The stored record is adjusted for this covariate, and not for the warming.
        y = moved(one, y, record_drift(one, axis) - record_drift(one, followed(one)[0]))
    now = float(one[f"covariate_factual{axis.ending}"])
    before = now - axis.contrast
    adjusted = ", adjusted" * any(
        str(name).startswith("slope_") and name not in ("slope_lower", "slope_upper")
        for name in one
    )
    panel.plot(
        x, y, "o", color=INK, markersize=3, alpha=0.6, label=f"Each year{adjusted}", gid="record"
    )
    event = (one["record_year"] == attrs["year"]).values
    if event.any():
        panel.plot(
            x[event], y[event], "D", color=GREEN, label=str(attrs["year"]), gid="event", zorder=4
        )
    along = np.linspace(min(np.nanmin(x), before, now), max(np.nanmax(x), before, now))
    # With many samples a year, a level is passed once in T years, not with a chance of 1 / T.
    lines = _LINES | ({2: ("-", "2-year level")} if attrs["distribution"] == "gpd" else {})
    for period, (dashes, label) in lines.items():
        level = one["return_level_factual"].sel(curve_period=period).values
        panel.plot(
            along,
            moved(one, level, drift(one, axis, along - now)),
            dashes,
            color=INK,
            linewidth=1.1,
            label=label,
            gid=f"{period}-year",
        )
    climates = [("counterfactual", before, BLUE)] * bool(axis.contrast) + [("factual", now, RED)]
    alone = not any(other.contrast for other in followed(one) if other != axis)
    for world, at, colour in climates:
        curve = _curve(one, world)
        shown = np.isin(curve.x, list(_LINES))
        panel.axvline(at, color=colour, linewidth=0.8, label=f"{world.capitalize()} climate")
        if alone or world == "factual":  # or else its levels lie off this plot's lines
            ends = curve.lower[shown], curve.upper[shown]
            panel.vlines([at] * len(_LINES), *ends, colour, linewidth=5, alpha=0.35)
    smoothed = attrs["smooth"] > 1 and not axis.ending
    panel.set_xlabel(
        with_units(axis.name, axis.units) + f", {attrs['smooth']}-year mean" * smoothed
    )
    return _finish(figure, panel, one, ax)


def plot_return_levels(result: xr.Dataset, region: int | None, ax: Any) -> Figure:
    """Return levels with bands, the data moved to each climate, and the event."""
    one = _one_series(result, region)
    figure, (panel,) = axes_for(ax, 1, (6.0, 4.0), 1, 0.3)
    periods, values = one["ranked_period"].values, one["ranked_value"].values
    shown, reach = periods >= float(one["curve_period"][0]), []
    earlier = -sum(float(drift(one, x, x.contrast)) for x in followed(one) if x.contrast)
    for world, by, colour, marker in (
        ("counterfactual", earlier, BLUE, "o"),
        ("factual", 0.0, RED, "s"),
    ):
        curve, there = _curve(one, world), moved(one, values[shown], by)
        band(panel, curve, colour, world.capitalize(), one.attrs["confidence"])
        style: dict[str, Any] = {"color": colour, "markersize": 2.5, "gid": f"{world} data"}
        panel.plot(periods[shown], there, marker, label="Data, moved there", **style)
        reach += [curve.estimate, there]
    levels = np.atleast_1d(one["event_level"].values)
    name = f"Event of {one.attrs['year']}" if one.attrs.get("event_observed") else "Event"
    for index, level in enumerate(levels[np.isfinite(levels)]):
        panel.axhline(
            level, color=GREEN, linewidth=1.2, label=None if index else plain(name), gid="event"
        )
    # The far end of a band can be enormous, so the estimates set the range.
    seen = np.concatenate([*reach, levels])
    low, high = np.nanmin(seen), np.nanmax(seen)
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    period_axis(panel)
    return _finish(figure, panel, one, ax)
