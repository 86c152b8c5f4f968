"""The HTML report of any result, and the page and figures of two worlds or a trend."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from xeea._extras import require_extra
from xeea._files.writing import check_outputs, write_all
from xeea._report.compound_figures import compound_drawings
from xeea._report.html_page import Image, Page, PageFigures, render_template
from xeea._report.methods_paragraph import REFERENCES, attribution_methods
from xeea._report.model_agreement import left_out, models_used
from xeea._report.number_words import change_layer, climate_names
from xeea._report.region_rows import region_rows
from xeea._report.study_page import build_synthesis_report
from xeea._report.summary import opening_paragraphs, require_answer
from xeea._results.by_region import is_synthesis
from xeea._results.description import describe, with_description
from xeea._results.index_words import index_name
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.model_coordinates import MODEL_DIM
from xeea._results.places import table_to_read
from xeea._results.status_flags import raised_flags
from xeea._results.trend_covariates import fitted_covariates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_REGIONS = 500


def write_report(result: xr.Dataset, path: Path, *, figures: bool = False) -> Path:
    """Write a result's HTML report and return its path; with ``figures``, also their SVG files."""
    check_outputs([path], [], overwrite=True)
    page, folder = build_report(result, figures=figures), path.with_name(f"{path.stem}_figures")
    write_all(page.writers(path, folder))
    page.remove_stale_figures(folder)
    return path


def report_html(result: xr.Dataset) -> str:
    """The HTML of a result's report, with its figures embedded."""
    return build_report(result, figures=False).html


def build_report(result: xr.Dataset, *, figures: bool) -> Page:
    """Build a result's report, with its figures embedded; with ``figures``, also as SVG files."""
    require_answer(result, "report")
    for module in ("jinja2", "matplotlib"):
        require_extra(module, "plot", "The report")
    result = result.compute()
    if is_synthesis(result):
        return build_synthesis_report(result, figures=figures)
    table = table_to_read(result)
    table_rows = list(region_rows(table, MOST_REGIONS))
    page_figures, description = PageFigures(embeds_svg=False, keeps_svg=figures), describe(result)
    is_trend = description.question.is_trend
    html = render_template(
        "report.html",
        description=description,
        index=index_name(description.index)
        if not description.is_compound
        else " and ".join(description.margins),
        climates=is_trend and climate_names(description.question.climates),
        opening=opening_paragraphs(result, table),
        methods=attribution_methods(description, models_used(result)),
        left_out=left_out(result),
        has_models="n_models" in result,
        references=[REFERENCES["trend" if is_trend else "worlds"]],
        has_percent="intensity_change_percent" in result,
        has_intervals="pn_lower" in result,
        has_median="median_probability_ratio" in result,
        has_predictive="predictive_pn" in result,
        has_counts="n_events_factual" in result,
        has_dependence="dependence_ratio" in result,
        figures=_figures(result, page_figures),
        rows=table_rows,
        regions=[list(group) for _, group in itertools.groupby(table_rows, lambda row: row.region)],
        n_left_out=max(table.sizes["region"] - MOST_REGIONS, 0),
        raised_flags=raised_flags(result, table),
    )
    return Page(html, page_figures.svg_files)


def _figures(result: xr.Dataset, page_figures: PageFigures) -> list[Image]:
    """Draw the figures of a report on two worlds or a trend."""
    from xeea._plots.forest_and_causation import plot_forest
    from xeea._plots.maps import plot_result
    from xeea._plots.style import MOST_PANELS
    from xeea._plots.time_series import plot_series
    from xeea._plots.trend_and_return_levels import plot_return_levels, plot_trend

    shown, caption_ending = result, ""
    for dim in result["pn"].dims:
        if dim in EVENT_DIMS and result.sizes[dim] > MOST_PANELS // 2:
            shown = result.isel({dim: [0, result.sizes[dim] // 2, -1]})
            caption_ending = " First, middle and last event."
    # The page gives the note once, at its top.
    description = describe(result)
    shown = with_description(shown, description.without_note())
    world = description.question.factual_world
    map_captions = {
        "pn": "The probability of necessary causation (PN).",
        "probability_ratio": f"How many times as likely the event is in {world}.",
    }
    if description.is_compound:
        map_captions["margin_probability_ratio"] = "The same for each variable's event alone."
        map_captions["correlation_factual"] = "The correlation: positive where the two go together."
        if "dependence_ratio" in result:
            map_captions["dependence_ratio"] = "What the change in their dependence does by itself."
    elif description.question.is_trend or description.settings.distribution:
        map_captions[change_layer(result)] = "How much an equally rare event has changed."
    if "n_models" in result:
        map_captions["agreement"] = "The share of the models on the mean's side of no change."
    if not description.settings.cell_by_cell:
        map_captions["region"] = "The regions."
    if (description.settings.weights or "").startswith("optimal"):
        map_captions["weight"] = "The weights, which show the cells that carry the signal."
    drawings: list[tuple[str, str, Callable[[], Figure]]] = []
    is_series = result["region"].size == 1 and ("record" in result.dims or description.is_compound)
    if description.is_compound:
        drawings += compound_drawings(shown)
    elif "record" in result.dims:
        caption = "The record against time, with the fitted levels."
        drawings.append(("series", caption, partial(plot_series, shown, None, None)))
        for name in (covariate.name for covariate in fitted_covariates(result)):
            draw = partial(plot_trend, shown, None, None, name)
            drawings.append((name, f"The record against {name}, with the fit.", draw))
        caption = "Return levels in both climates."
        drawings.append(("levels", caption, partial(plot_return_levels, shown, None, None)))
    if not is_series:
        for layer, caption in map_captions.items():
            drawings.append(
                (layer, caption, partial(plot_result, shown, layer, None, "hatch", 0.05))
            )
        forest = partial(plot_forest, shown, "probability_ratio", None)
        drawings.append(("regions", "The probability ratio of each region.", forest))
    drawings = [(name, caption + caption_ending, draw) for name, caption, draw in drawings]
    if MODEL_DIM in result.dims and "n_models" in result:
        rarest = shown.isel({dim: -1 for dim in EVENT_DIMS if dim in shown.dims})
        names = models_used(result)
        for first in range(0, len(names), MOST_PANELS):
            some = rarest.sel({MODEL_DIM: names[first : first + MOST_PANELS]})
            draw = partial(plot_result, some, "model_probability_ratio", None, None, 0.05)
            drawings.append(("models", "Each model's own probability ratio.", draw))
    return [
        image for name, caption, draw in drawings for image in page_figures.add(name, caption, draw)
    ]
