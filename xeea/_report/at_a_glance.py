"""What ``result.eea`` shows by itself: the answer, and what can be called next."""

import html

import xarray as xr

from xeea._errors import InputError
from xeea._report.summary import Summary, summarise
from xeea._results.after_xarray import as_result
from xeea._results.by_region import is_synthesis, space_dims
from xeea._results.compound_layers import margin_names
from xeea._results.description import describe
from xeea._results.return_level_curves import has_curves

_FOR_DATA = {
    "block_maxima(7, season='DJF')": "weekly maxima of a season",
    "regrid(2.5)": "means on another grid",
    "attribute(counterfactual, return_period=50)": "compare two worlds",
    "attribute_trend(gmst, change='shift', warming=1.2)": "attribute from one record",
}


def _answer(result: xr.Dataset) -> Summary:
    """A result's summary, or a sentence on why there is none. Nothing lazy is computed."""
    if describe(result).dimensions.space_dims is None:
        return Summary("This Dataset is no result of xeea. With one variable, it has these steps.")
    if any(layer.chunks for layer in result.values()):
        return Summary("This result is lazy. Use result = result.compute(), or call one of these.")
    try:
        return summarise(as_result(result))
    except InputError as error:
        return Summary(f"There is no summary: {error}")


def _next_calls(result: xr.Dataset) -> dict[str, str]:
    """The methods that suit a Dataset, each with what it gives."""
    description = describe(result)
    if description.dimensions.space_dims is None:
        return _FOR_DATA
    is_answer = description.question.kind in ("attribution", "trend", "synthesis")
    has_map = any(result.sizes[dim] > 1 for dim in space_dims(result))
    offered = (
        ("explore()", "an interactive map: click a region to see why", has_map),
        ("plot()", "a map" if has_map else "the main figure", True),
        ("table()", "a row for each region and event", description.question.kind != "margins"),
        (
            "plot_return_levels()" if not has_map else "plot_return_levels(region)",
            "both climates' levels",
            has_curves(result),
        ),
        (
            "plot_compound(region)",
            "the two variables against each other",
            has_map and "margin_event_level" in result,
        ),
        (
            f"margin({next(iter(margin_names(result)), '')!r})",
            "one variable's own result",
            bool(margin_names(result)),
        ),
        ("plot_series()", "the record against time", "record_value" in result),
        ("plot_synthesis()", "every source's interval", is_synthesis(result)),
        ("significant()", "where the event became more likely", has_map and "p_value" in result),
        ("report()", "the whole report, here or in a file", is_answer),
    )
    return {call: gives for call, gives, suits in offered if suits}


def glance_text(result: xr.Dataset) -> str:
    """A Dataset's answer and the next calls, as plain text."""
    calls = _next_calls(result)
    width = max(map(len, calls))
    lines = (f"  .eea.{call:{width}}  {gives}" for call, gives in calls.items())
    return "\n".join([_answer(result), "", *lines])


def glance_html(result: xr.Dataset) -> str:
    """A Dataset's answer and the next calls, as escaped HTML."""
    items = (
        f"<li><code>.eea.{html.escape(call)}</code>: {html.escape(gives)}</li>"
        for call, gives in _next_calls(result).items()
    )
    return f"{_answer(result)._repr_html_()}<ul>{''.join(items)}</ul>"
