"""A result as a DataFrame to read: few columns, units for readers, and flags in words."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array
from xeea._report.check_sentences import CHECK_ADVICE
from xeea._report.number_words import (
    change_layer,
    format_number,
    format_probability,
    format_ratio_interval,
)
from xeea._results.by_region import region_titles
from xeea._results.compound_layers import joint_layers, margin_names, margin_result
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name, with_numbered_dims
from xeea._results.model_coordinates import mean_layers
from xeea._results.places import region_positions, table_to_read
from xeea._results.status_flags import flag_causes
from xeea._results.verdicts import VERDICT_WORDS

_MOST_COLUMNS = 10
_DIGITS = 3
# Of the results that hold no attribution, the layers to show, with their headings.
_OTHER_COLUMNS = {
    "n_cells": "Cells",
    "silhouette": "Silhouette",
    "shape": "Shape",
    "scale_ratio": "Scale ratio",
    "chi": "Chi",
    "chi_high": "Chi, rarer events",
}


def reading_table(result: xr.Dataset) -> pd.DataFrame:
    """A computed result with a row for each region and event, in ten columns at most."""
    if describe(result).question.kind == "margins":
        raise InputError("a fit of margins has no regions. Use its to_dataframe(), or plot().")
    return frame_of(table_to_read(result))


def frame_of(table: xr.Dataset) -> pd.DataFrame:
    """The DataFrame to read of a computed `by_region` table that has its verdicts."""
    margins = {
        f"Ratio of {name} alone": margin_result(table, name)["probability_ratio"].variable
        for name in margin_names(table)
    }
    table = with_numbered_dims(for_display(joint_layers(mean_layers(table)))).assign(margins)
    rows = table["status"].transpose("region", ...)

    def flat(layer: str) -> Array:
        return np.asarray(table[layer].broadcast_like(rows).transpose(*rows.dims).values).ravel()

    is_answer = describe(table).question.kind in ("attribution", "trend", "synthesis")
    columns = _answer_columns(table, flat) if is_answer else _check_columns(table, flat)
    columns |= {heading: _rounded(flat(heading)) for heading in margins}
    if "dependence_ratio" in table:
        columns["Ratio of their dependence"] = _rounded(flat("dependence_ratio"))
    elif "correlation_factual" in table:
        columns["Correlation"] = flat("correlation_factual").round(2)
    positions = region_positions(table, rows)
    if any(positions) and len(columns) < _MOST_COLUMNS - 1:
        columns = {"Where": np.array(positions)} | columns
    description, statuses = describe(table), flat("status").tolist()
    words = {status: "; ".join(flag_causes(status, description)) for status in set(statuses)}
    columns["Flags"] = np.array([words[status] for status in statuses], object)
    levels = [region_titles(table), *(table[dim].values for dim in rows.dims[1:])]
    index = pd.MultiIndex.from_product(levels, names=rows.dims)
    frame = pd.DataFrame(columns, index if len(levels) > 1 else index.get_level_values(0))
    # A mask may have left some of a region's events and not others.
    return frame[flat("n_cells") > 0] if "n_cells" in table and table["n_cells"].ndim > 1 else frame


def _answer_columns(table: xr.Dataset, flat: Callable[[str], Array]) -> dict[str, Array]:
    """The columns of an attribution: PN, the ratio, the change and their intervals, and so on."""
    columns: dict[str, Array] = {}
    if "verdict" in table:
        verdicts = flat("verdict").tolist()
        columns["Verdict"] = np.array([VERDICT_WORDS.get(value, "") for value in verdicts], object)
    quantities: tuple[tuple[str, str, Callable[[float, float], str]], ...] = (
        ("PN", "pn", lambda low, high: f"{format_probability(low)} to {format_probability(high)}"),
        ("Ratio", "probability_ratio", format_ratio_interval),
        (
            "Change",
            change_layer(table),
            lambda low, high: f"{format_number(low)} to {format_number(high)}",
        ),
    )
    for heading, layer, interval in quantities:
        if layer not in table:
            continue
        columns[_with_units(heading, table[layer])] = _rounded(flat(layer))
        if f"{layer}_lower" in table:
            bounds = zip(
                flat(f"{layer}_lower").tolist(), flat(f"{layer}_upper").tolist(), strict=True
            )
            texts = ["" if math.isnan(low) else interval(low, high) for low, high in bounds]
            columns[f"{heading} interval"] = np.array(texts, object)
    if "n_models" in table:
        shares = zip(flat("agreement").tolist(), flat("n_models").tolist(), strict=True)
        texts = ["" if math.isnan(share) else f"{share * n:.0f} of {n}" for share, n in shares]
        columns["Models that agree"] = np.array(texts, object)
    elif "event_level" in table:
        columns[_with_units("Level", table["event_level"])] = _rounded(flat("event_level"), 4)
    return columns


def _check_columns(table: xr.Dataset, flat: Callable[[str], Array]) -> dict[str, Array]:
    """The columns of a clustering or of diagnostics, with the checks that fail in words."""
    columns = {
        heading: flat(layer) if layer == "n_cells" else _rounded(flat(layer))
        for layer, heading in _OTHER_COLUMNS.items()
        if layer in table
    }
    failed = [
        np.where(flat(name) == 1, table[name].attrs["long_name"], "")
        for name in CHECK_ADVICE
        if name in table
    ]
    if failed:
        texts = ["; ".join(filter(None, row)) for row in zip(*failed, strict=True)]
        columns["Checks that fail"] = np.array(texts, object)
    return columns


def _with_units(heading: str, layer: xr.DataArray) -> str:
    """A column's heading with its layer's units in brackets, if it has any."""
    units = unit_name(layer.attrs.get("units"))
    return f"{heading} ({units})" if units else heading


def _rounded(values: Array, digits: int = _DIGITS) -> Array:
    """Numbers rounded to some significant digits, which still sort as numbers."""
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])
