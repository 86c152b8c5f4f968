"""The HTML report."""

import itertools
from functools import partial
from pathlib import Path

import xarray as xr

from xeea._errors import InputError
from xeea._files.storage import check_outputs, write_all, write_text
from xeea._input.formats import require_extra
from xeea._report.html import embedded, fill, shown_settings
from xeea._report.rows import rows
from xeea._report.study_page import render_synthesis
from xeea._report.words import climates
from xeea._results.flags import findings
from xeea._results.index_words import index_name
from xeea._results.reading import by_region, is_synthesis, require_result

MOST_REGIONS = 500


def write_report(result: xr.Dataset, path: Path) -> Path:
    """Write the report of a result."""
    check_outputs([path], [], overwrite=True)
    page = render(result)
    write_all({path: partial(write_text, page)})
    return path


def render(result: xr.Dataset) -> str:
    """The page, with its figures inside it."""
    if result.attrs.get("xeea_kind") == "synthesis" and not is_synthesis(result):
        raise InputError("the report of a synthesis needs all of its sources. Do not select one.")
    require_result(result, *["pn"] * (not is_synthesis(result)), "region", "status")
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plot", "The report")
    result = result.compute()
    if is_synthesis(result):
        return render_synthesis(result)
    table = by_region(result)
    listed = list(rows(table, MOST_REGIONS))
    return fill(
        "report.html",
        attrs=result.attrs,
        index=index_name(result.attrs),
        trend=result.attrs.get("xeea_kind") == "trend" and climates(result.attrs),
        has_intervals="pn_lower" in result,
        has_predictive="predictive_pn" in result,
        has_counts="n_events_factual" in result,
        figures=_figures(result),
        rows=listed,
        regions=[list(group) for _, group in itertools.groupby(listed, lambda row: row.region)],
        n_left_out=max(table.sizes["region"] - MOST_REGIONS, 0),
        findings=findings(result, table),
        settings=shown_settings(result),
    )


def _figures(result: xr.Dataset) -> list[dict[str, str]]:
    from xeea._plots.maps import plot_result
    from xeea._plots.style import MOST_PANELS
    from xeea._plots.summaries import plot_forest
    from xeea._plots.trends import plot_return_levels, plot_trend

    shown, part = result, ""
    for dim in result["pn"].dims:
        if dim in ("event", "return_period") and result.sizes[dim] > MOST_PANELS // 2:
            shown = result.isel({dim: [0, result.sizes[dim] // 2, -1]})
            part = " First, middle and last event."
    # The page gives the note once, at its top.
    shown = shown.copy()
    shown.attrs = {key: value for key, value in result.attrs.items() if key != "note"}
    maps = {
        "pn": "The probability of necessary causation (PN).",
        "probability_ratio": "How many times as likely the event is in the factual world.",
    }
    if result.attrs.get("xeea_kind") == "trend":
        change = "intensity_change" + "_percent" * ("intensity_change_percent" in result)
        maps[change] = "How much an equally rare event has changed."
    if result.attrs.get("regions") != "cells":
        maps["region"] = "The regions."
    if str(result.attrs.get("weights")).startswith("optimal"):
        maps["weight"] = "The weights, which show the cells that carry the signal."
    drawings = {
        "The record against the covariate, with the fit.": partial(plot_trend, shown, None, None),
        "Return levels in both climates.": partial(plot_return_levels, shown, None, None),
    }
    if result["region"].size > 1 or "record" not in result.dims:
        for layer, caption in maps.items():
            drawings[caption] = partial(plot_result, shown, layer, None, "hatch", 0.05)
        forest = partial(plot_forest, shown, "probability_ratio", None)
        drawings["The probability ratio of each region."] = forest
    return embedded({caption + part: draw for caption, draw in drawings.items()})
