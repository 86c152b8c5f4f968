"""The HTML report."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._extras import require_extra
from xeea._files.writing import check_outputs, write_all
from xeea._report.html_page import Album, Image, Page, fill
from xeea._report.methods_paragraph import REFERENCES, of_one_result
from xeea._report.number_words import climate_names
from xeea._report.region_rows import rows
from xeea._report.study_page import render_synthesis
from xeea._report.summary import opening, require_answer
from xeea._results.by_region import by_region, is_synthesis
from xeea._results.description import describe, with_description
from xeea._results.index_words import index_name
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.status_flags import raised_flags
from xeea._results.trend_covariates import fitted_covariates

MOST_REGIONS = 500


def write_report(result: xr.Dataset, path: Path, *, figures: bool = False) -> Path:
    """Write the report of a result, and perhaps its figures."""
    check_outputs([path], [], overwrite=True)
    page, folder = compose(result, figures=figures), path.with_name(f"{path.stem}_figures")
    write_all(page.writers(path, folder))
    page.remove_stale(folder)
    return path


def render(result: xr.Dataset) -> str:
    """The page alone."""
    return compose(result, figures=False).html


def compose(result: xr.Dataset, *, figures: bool) -> Page:
    """The page, with its figures inside it; with ``figures``, also as files."""
    require_answer(result, "report")
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plot", "The report")
    result = result.compute()
    if is_synthesis(result):
        return render_synthesis(result, figures=figures)
    table = by_region(result)
    listed = list(rows(table, MOST_REGIONS))
    album, description = Album(embeds_svg=False, keeps_svg=figures), describe(result)
    is_trend = description.question.is_trend
    html = fill(
        "report.html",
        description=description,
        index=index_name(description.index),
        trend=is_trend and climate_names(description.question.climates),
        opening=opening(result, table),
        methods=of_one_result(description),
        references=[REFERENCES["trend" if is_trend else "worlds"]],
        has_percent="intensity_change_percent" in result,
        has_intervals="pn_lower" in result,
        has_predictive="predictive_pn" in result,
        has_counts="n_events_factual" in result,
        figures=_figures(result, album),
        rows=listed,
        regions=[list(group) for _, group in itertools.groupby(listed, lambda row: row.region)],
        n_left_out=max(table.sizes["region"] - MOST_REGIONS, 0),
        findings=raised_flags(result, table),
    )
    return Page(html, album.vectors)


def _figures(result: xr.Dataset, album: Album) -> list[Image]:
    """Draw the figures of a report on two worlds or a trend."""
    from xeea._plots.forest_and_causation import plot_forest
    from xeea._plots.maps import plot_result
    from xeea._plots.style import MOST_PANELS
    from xeea._plots.time_series import plot_series
    from xeea._plots.trend_and_return_levels import plot_return_levels, plot_trend

    shown, part = result, ""
    for dim in result["pn"].dims:
        if dim in EVENT_DIMS and result.sizes[dim] > MOST_PANELS // 2:
            shown = result.isel({dim: [0, result.sizes[dim] // 2, -1]})
            part = " First, middle and last event."
    # The page gives the note once, at its top.
    description = describe(result)
    shown = with_description(shown, description.without_note())
    maps = {
        "pn": "The probability of necessary causation (PN).",
        "probability_ratio": "How many times as likely the event is in the factual world.",
    }
    if description.question.is_trend:
        change = "intensity_change" + "_percent" * ("intensity_change_percent" in result)
        maps[change] = "How much an equally rare event has changed."
    if not description.settings.cell_by_cell:
        maps["region"] = "The regions."
    if (description.settings.weights or "").startswith("optimal"):
        maps["weight"] = "The weights, which show the cells that carry the signal."
    drawings: list[tuple[str, str, Callable[[], Any]]] = []
    if "record" in result.dims:
        caption = "The record against time, with the fitted levels."
        drawings.append(("series", caption, partial(plot_series, shown, None, None)))
        for name in (covariate.name for covariate in fitted_covariates(result)):
            draw = partial(plot_trend, shown, None, None, name)
            drawings.append((name, f"The record against {name}, with the fit.", draw))
        caption = "Return levels in both climates."
        drawings.append(("levels", caption, partial(plot_return_levels, shown, None, None)))
    if result["region"].size > 1 or "record" not in result.dims:
        for layer, caption in maps.items():
            drawings.append(
                (layer, caption, partial(plot_result, shown, layer, None, "hatch", 0.05))
            )
        forest = partial(plot_forest, shown, "probability_ratio", None)
        drawings.append(("regions", "The probability ratio of each region.", forest))
    return [x for name, caption, draw in drawings for x in album.add(name, caption + part, draw)]
