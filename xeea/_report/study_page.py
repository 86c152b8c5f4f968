"""The report of a synthesis or of a whole study."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xeea._input.settings import GROUPS
from xeea._numerics.status import Status
from xeea._report.findings import Findings
from xeea._report.html import embedded, fill, shown_settings
from xeea._report.rows import case_name
from xeea._report.words import number
from xeea._results.display import for_display, unit_name, with_positions
from xeea._results.flags import EXPLANATIONS, Finding
from xeea._results.reading import by_region, region_titles
from xeea._results.sources import QUANTITIES

_MOST_CASES = 24
# Said of the combined rows, these would only repeat what their sources say.
_OF_SOURCES = Status.SOURCE_LEFT_OUT | Status.UNBOUNDED_SOURCE | Status.NO_DATA


def render_synthesis(result: xr.Dataset) -> str:
    """The page of a computed synthesis."""
    from xeea._plots.maps import plot_result
    from xeea._plots.synthesis import plot_synthesis

    attrs, result = result.attrs, result.copy()
    result.attrs = {key: value for key, value in attrs.items() if key != "note"}
    table = with_positions(for_display(by_region(result)))
    dims = [dim for dim in table["status"].dims if dim != "source"]
    places = np.ndindex(*(table.sizes[dim] for dim in dims))
    titles, cases = region_titles(table), []
    for at in itertools.islice(places, _MOST_CASES):
        place = dict(zip(dims, at, strict=True))
        one = table.isel(place)
        names = [titles[place["region"]]] * (len(titles) > 1)
        names += [
            case_name(str(d), one[d].item())
            for d in one.coords
            if d != "region" and (d in dims or d == "return_period")
        ]
        cases.append((", ".join(names), Findings(one)))
    caption = (
        "Dark bars are each source's own interval. Pale bars add the scatter between the sources "
        "of its group. Grey sources are left out, and an arrow marks a bar that runs past the axis."
    )
    drawings = {caption: partial(plot_synthesis, result, None, None, None)}
    for layer in (name for name in QUANTITIES if name in result and len(titles) > 1):
        drawings[f"The {result[layer].attrs['long_name']}."] = partial(
            plot_result, result, layer, None, "hatch", 0.05
        )
    single = cases[0][1] if table["status"].size == table.sizes["source"] else None
    return fill(
        "study.html",
        attrs=attrs,
        title=attrs["title"],
        cases=cases,
        n_left_out=table["status"].size // table.sizes["source"] - len(cases),
        figures=embedded(drawings),
        future=single.table("future_") if single and "future_status" in result else None,
        future_climate=single and "future_warming" in attrs and single.future_climate,
        evaluation=_evaluation(single) if single and "evaluation" in result.coords else None,
        fits=_observed_fits(result, single) if single and "record_value" in result else [],
        findings=_findings(table),
        sources=_sources(result) if "files" in result.coords else None,
        settings=shown_settings(result),
    )


def _evaluation(findings: Findings) -> tuple[list[str], list[list[str]]]:
    result = findings.result
    spread = "dispersion" if "dispersion" in result else "scale"
    units, rows = unit_name(result[spread].attrs.get("units")), []
    for source in (*findings.names("observation"), "observations", *findings.names("model")):
        cells = [findings.cell(name, source) for name in (spread, "shape")]
        name = "Observed interval" if source == "observations" else source
        rows.append([name, *cells, str(result["evaluation"].sel(source=source).item())])
    return [
        "Source",
        spread.capitalize() + (f" ({units})" if units else ""),
        "Shape",
        "Class",
    ], rows


def _observed_fits(result: xr.Dataset, findings: Findings) -> list[dict[str, Any]]:
    from xeea._plots.trends import plot_return_levels, plot_trend

    fits: list[dict[str, Any]] = []
    units = unit_name(findings.result["event_level"].attrs.get("units"))
    for name in findings.names("observation"):
        one, shown = result.sel(source=name), findings.result.sel(source=name)
        if "own_units" in one.coords and one["own_units"].item():
            text = (
                f"This record is in {one['own_units'].item()}, which cannot be converted to "
                f"{units} without the span of the amounts. Only its ratio and percentage are shown."
            )
            fits.append({"name": name, "text": text, "figures": []})
            continue
        text = "This record has no fit; see the flags."
        if shown["slope"].notnull():
            years = one["record_year"]
            span = f"{float(years.min()):g} and {float(years.max()):g}"
            text = f"{number(float(one['n_seasons']))} years between {span}. "
            level = f"{float(shown['event_level']):.4g} {units}".strip()
            period = findings.cell("return_period_factual", name)
            text += f"The event is {level}, and its return period in years is {period}."
            text = (
                text
                if shown["event_level"].notnull()
                else "This record has no value for the event."
            )
        drawings = {
            f"{name} against the covariate.": partial(plot_trend, one, None, None),
            f"{name}: return levels in both climates.": partial(
                plot_return_levels, one, None, None
            ),
        }
        fits.append({"name": name, "text": text, "figures": embedded(drawings)})
    return fits


def _findings(table: xr.Dataset) -> list[Finding]:
    found = []
    for flag, (cause, way_out) in EXPLANATIONS.items():
        places = []
        for layer, suffix in (("status", ""), ("future_status", " (future)")):
            if layer not in table or (suffix and flag == Status.SOURCE_LEFT_OUT):
                continue
            raised = (table[layer].astype(np.int64) & int(flag)) != 0
            names = table["source"].values[raised.any(set(raised.dims) - {"source"}).values]
            places += [f"{x}{suffix}" for x in names if not (x in GROUPS and flag & _OF_SOURCES)]
        if places:
            found.append(Finding(str(flag.name).lower(), ", ".join(places), cause, way_out))
    return found


def _sources(result: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    columns = [
        result[name].values[: -len(GROUPS)] for name in ("source", "files", "covariates", "credit")
    ]
    return ["Source", "Files", "Covariate", "Credit"], [
        list(map(str, row)) for row in zip(*columns, strict=True)
    ]
