"""A record against time, with the fitted levels and the event."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xeea._errors import InputError
from xeea._plots.fitted_record import FittedRecord, one_record, record_layers
from xeea._plots.record_panels import finish, record_axes
from xeea._plots.style import MOST_PANELS, plain
from xeea._plots.trend_and_return_levels import draw_levels, mark_event
from xeea._results.description import describe

_GREY = "#777777"


def plot_series(result: xr.Dataset, region: int | None, ax: Any) -> Figure:
    """One record, or each observed record of a study."""
    records = [one_record(x, region) for x in _observed(record_layers(result))]
    height, width = (2.7, 34) if len(records) == 1 else (2.0, 26)
    lines = 2 + bool(records[0].source)
    figure, axes = record_axes(ax, len(records), describe(result), height, lines)
    first = min(float(np.nanmin(one.years)) for one in records)
    last = max(float(np.nanmax(one.years)) for one in records)
    first, last = min(first, records[0].year), max(last, records[0].year)
    for panel, one in zip(axes, records, strict=True):
        _draw(panel, one)
        panel.set_xlim(first - 0.02 * (last - first), last + 0.02 * (last - first))
        finish(panel, one, width)
    return figure


def _observed(result: xr.Dataset) -> list[xr.Dataset]:
    if "source" not in result.dims or "source_kind" not in result.coords:
        return [result]
    fitted = (result["source_kind"] == "observation") & result["slope"].notnull()
    rows = np.flatnonzero(fitted.values)
    if not 0 < len(rows) <= MOST_PANELS:
        raise InputError(
            f"this study has {len(rows) or 'no'} observed records with a fit, and a figure shows 1 "
            f"to {MOST_PANELS}. Select a source first, as with sel(source=...)."
        )
    return [result.isel(source=row) for row in rows]


def _draw(panel: Axes, one: FittedRecord) -> None:
    known = np.isfinite(one.years)
    years, values = one.years[known], one.unadjusted[known]
    every, place = np.arange(years.min(), years.max() + 1), (years - years.min()).astype(int)
    counts = np.bincount(place)
    further = [x.name for x in one.covariates[1:]]
    label = "Each year" + ", adjusted" * (one.n_further > len(further))
    style: dict[str, Any] = {"color": _GREY, "markersize": 2.5, "gid": "record"}
    if counts.max() > 1:
        panel.plot(years, values, "o", alpha=0.5, label=f"{label} and member", **style)
    else:
        broken = np.full(len(every), np.nan)  # so that no line crosses a gap
        broken[place] = values
        panel.plot(every, broken, "o-", linewidth=0.6, label=label, **style)
    mark_event(panel, one, one.years, one.unadjusted, one.year)
    # Members may each have their own warming.
    drifts = np.bincount(place, one.drift(one.covariates[0])[known])
    draw_levels(panel, one, every, drifts / np.where(counts, counts, np.nan))
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10], integer=True))
    held = textwrap.shorten(", ".join(further), 24, placeholder="…") or "the other covariates"
    note = f" (the levels follow the warming alone, with {held} as in {one.year})"
    panel.set_xlabel(
        plain("Year" + note * bool(one.n_further)), fontsize="small" if one.n_further else None
    )
