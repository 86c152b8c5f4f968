"""A record against time, with the fitted levels and the event."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xeea._errors import InputError
from xeea._plots.fitted_record import FittedRecord, record_layers, select_record
from xeea._plots.record_panels import finish_record_panel, record_axes
from xeea._plots.style import MOST_PANELS, AxesLike, Style, escape_text
from xeea._plots.trend_and_return_levels import draw_levels, mark_event
from xeea._results.description import describe

_GREY = "#777777"


def plot_series(result: xr.Dataset, region: int | None, ax: AxesLike) -> Figure:
    """Plot a record against time, or each observed record of a study in a panel of its own."""
    records = [select_record(source, region) for source in _observed_sources(record_layers(result))]
    height, label_width = (2.7, 34) if len(records) == 1 else (2.0, 26)
    legend_lines = 3 if records[0].source else 2
    figure, axes = record_axes(ax, len(records), describe(result), height, legend_lines)
    first_year = min(float(np.nanmin(record.years)) for record in records)
    last_year = max(float(np.nanmax(record.years)) for record in records)
    first_year, last_year = min(first_year, records[0].year), max(last_year, records[0].year)
    for panel, record in zip(axes, records, strict=True):
        _draw_series(panel, record)
        panel.set_xlim(
            first_year - 0.02 * (last_year - first_year),
            last_year + 0.02 * (last_year - first_year),
        )
        finish_record_panel(panel, record, label_width)
    return figure


def _observed_sources(result: xr.Dataset) -> list[xr.Dataset]:
    """Split a study into its observed records that have a fit. Any other result stays whole."""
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


def _draw_series(panel: Axes, record: FittedRecord) -> None:
    """Draw a record's values against the year, with the event and the fitted levels."""
    known = np.isfinite(record.years)
    years, values = record.years[known], record.unadjusted[known]
    all_years = np.arange(years.min(), years.max() + 1)
    year_index = (years - years.min()).astype(int)
    counts = np.bincount(year_index)
    other_names = [covariate.name for covariate in record.covariates[1:]]
    label = "Each year, adjusted" if record.n_other_covariates > len(other_names) else "Each year"
    style: Style = {"color": _GREY, "markersize": 2.5, "gid": "record"}
    if counts.max() > 1:
        panel.plot(years, values, "o", alpha=0.5, label=f"{label} and member", **style)
    else:
        with_gaps = np.full(len(all_years), np.nan)  # so that no line crosses a gap
        with_gaps[year_index] = values
        panel.plot(all_years, with_gaps, "o-", linewidth=0.6, label=label, **style)
    mark_event(panel, record, record.years, record.unadjusted, record.year)
    # Members may each have their own warming.
    drifts = np.bincount(year_index, record.drift(record.covariates[0])[known])
    draw_levels(panel, record, all_years, drifts / np.where(counts, counts, np.nan))
    panel.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10], integer=True))
    if record.n_other_covariates:
        held_fixed = (
            textwrap.shorten(", ".join(other_names), 24, placeholder="…") or "the other covariates"
        )
        note = f"the levels follow the warming alone, with {held_fixed} as in {record.year}"
        panel.set_xlabel(escape_text(f"Year ({note})"), fontsize="small")
    else:
        panel.set_xlabel("Year", fontsize=None)
