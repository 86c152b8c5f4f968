"""A sentence or two that sum up a result with many regions or cells."""

import numpy as np
import xarray as xr

from xeea._report.number_words import (
    change_layer,
    climate_names,
    format_number,
    format_predictive,
    format_ratio,
)
from xeea._report.region_rows import PREDICTIVE, case_name, fixed_covariates_sentence
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name
from xeea._results.index_words import index_noun, index_sentence
from xeea._results.layer_catalogue import EVENT_DIMS


def overview_paragraphs(table: xr.Dataset) -> list[str]:
    """A few sentences that sum up a `by_region` table of many regions."""
    table, description = for_display(table), describe(table)
    regions_noun = "cells" if description.settings.cell_by_cell else "regions"
    event_dims = [dim for dim in table["pn"].dims if dim in EVENT_DIMS]
    if description.question.is_trend:
        return [
            _change_range(table.isel(dict.fromkeys(event_dims, 0)), regions_noun)
            + fixed_covariates_sentence(description)
        ]
    cases = [table]
    for dim in event_dims:
        cases = [table.isel({dim: position}) for position in sorted({0, table.sizes[dim] - 1})]
    sentences = [
        index_sentence(description.index),
        *(_ratio_range(case, regions_noun) for case in cases),
    ]
    return [" ".join(sentences).strip()]


def _ratio_range(table: xr.Dataset, regions_noun: str) -> str:
    """Sentences on the range of the probability ratio over the "cells" or "regions"."""
    layer = PREDICTIVE if PREDICTIVE in table else "probability_ratio"
    ratios = table[layer].values[~np.isnan(table[layer].values)]
    if not ratios.size:
        return f"None of the {regions_noun} has an estimate."
    event_names = [case_name(dim, table[dim].item()) for dim in EVENT_DIMS if dim in table.coords]
    regions_noun = regions_noun if table["pn"].ndim == 1 else f"cases of the {regions_noun}"
    formatted = format_predictive if layer == PREDICTIVE else format_ratio
    text = (
        f"In {describe(table).question.factual_world}, the {' '.join([*event_names, 'event'])} "
        f"is from {formatted(ratios.min())} to "
        f"{formatted(ratios.max())} times as likely, across {ratios.size:,} {regions_noun}."
    )
    if "pn_lower" not in table:
        return text
    return text + _rises_and_falls(
        table["probability_ratio_lower"] > 1, table["probability_ratio_upper"] < 1
    )


def _rises_and_falls(rose: xr.DataArray, fell: xr.DataArray) -> str:
    """A sentence, after a space, on how many intervals show a rise and how many a fall."""
    return f" The interval shows a rise in {int(rose.sum()):,} and a fall in {int(fell.sum()):,}."


def _change_range(table: xr.Dataset, regions_noun: str) -> str:
    """The range of a trend's change in intensity over the "cells" or "regions", in words."""
    layer = change_layer(table)
    change = table[layer].values[np.isfinite(table[layer].values)]
    if not change.size:
        return f"None of the {regions_noun} has an estimate."
    description, units = describe(table), unit_name(table[layer].attrs.get("units"))
    factual, counterfactual = climate_names(description.question.climates)
    change_range = f"{format_number(change.min())} to {format_number(change.max())} {units}".strip()
    text = (
        f"{index_sentence(description.index)} From {counterfactual} to {factual}, "
        f"{index_noun(description)[1]} changed by {change_range} "
        f"across {change.size:,} {regions_noun}."
    ).lstrip()
    if "pn_lower" not in table:
        return text
    return text + _rises_and_falls(table[f"{layer}_lower"] > 0, table[f"{layer}_upper"] < 0)
