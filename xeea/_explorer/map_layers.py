"""The layers that the page offers: their names, colour scales, and each region's value as text."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from xeea._numerics.arrays import Array, Floats
from xeea._plots.colour_scales import ColourScale, choose_scale, is_ratio_layer, ratio_label
from xeea._plots.maps import TESTED_LAYERS, region_scale
from xeea._printable import printable
from xeea._report.check_sentences import CHECK_ADVICE
from xeea._report.number_words import format_number
from xeea._report.region_rows import RegionRow
from xeea._results.compound_layers import joint_layers, margin_names, margin_result
from xeea._results.description import ResultDescription
from xeea._results.display_units import for_display, unit_name
from xeea._results.status_flags import flag_causes

# A number as JSON can hold it: None for NaN, and `_UNBOUNDED` for infinity.
Number = float | None
_UNBOUNDED = 1e30
_N_COLOURS = 64
# The layers that the panel lists for a region, in its order.
_MAIN_ANSWER_LAYERS = (
    *("pn", "probability_ratio", "implied_probability_ratio"),
    *("intensity_change", "intensity_change_percent", "event_level"),
    *("return_period_factual", "predictive_return_period_factual", "return_period_counterfactual"),
    *("agreement", "dependence_ratio", "margin_probability_ratio", "margin_intensity_change"),
    *("margin_event_level", "correlation_factual"),
)
_NOT_MAPPED = r".*_(lower|upper)|centre_l(at|on)|verdict|settings_id|.*_status"


@dataclass(frozen=True)
class Legend:
    """A colour scale as the page draws it: a bar with ticks, or a swatch for each class."""

    colours: list[str]
    ticks: list[tuple[float, str]]  # each one's place along the bar, from 0 to 1, and its label
    classes: list[str]


@dataclass(frozen=True)
class LayerValues:
    """One layer's value in each region, for one case."""

    numbers: list[Number]
    texts: list[str]
    colours: list[int]  # places in the legend's colours; -1 without a value
    lower: list[Number] | None = None
    upper: list[Number] | None = None
    intervals: list[str] | None = None


@dataclass(frozen=True)
class LayerChoice:
    """One entry in the page's list of layers."""

    name: str
    label: str
    units: str
    is_main: bool  # whether the panel lists it
    is_tested: bool  # whether the verdict and the flags are drawn over it
    is_ratio: bool
    legend: Legend
    source_legend: Legend | None  # None if the sources have no such layer of their own


def split_further_dims(table: xr.Dataset) -> xr.Dataset:
    """Give a layer with a dimension of its own, such as ``variable``, a layer for each value.

    The position goes before the name, as in "0:margin_pn", so that bounds keep their endings.
    """
    layers = {}
    # A compound event's variables have their own units, which only their own results state.
    for index, variable in enumerate(margin_names(table)):
        for name, layer in for_display(margin_result(table, variable)).data_vars.items():
            if f"margin_{name}" in table:
                part = layer.variable.copy(deep=False)
                part.attrs = layer.attrs | {"long_name": f"{variable} alone: {_long_name(layer)}"}
                layers[f"{index}:margin_{name}"] = part
    for name, layer in joint_layers(table).data_vars.items():
        dims = [dim for dim in layer.dims if dim not in table["status"].dims]
        if not dims:
            layers[str(name)] = layer.variable
        for index, value in enumerate(table[dims[0]].values if len(dims) == 1 else ()):
            part = layer.variable.isel({dims[0]: index}).copy(deep=False)
            part.attrs = layer.attrs | {"long_name": f"{value}: {_long_name(layer)}"}
            layers[f"{index}:{name}"] = part
    return xr.Dataset(layers, table["status"].coords, table.attrs)


def _plain_name(name: Hashable) -> str:
    """The usual layer whose colours and rounding a layer shares, such as "pn" for "margin_pn"."""
    return re.sub(r"^(\d+:)?(margin_|model_|implied_|future_)*", "", str(name))


def _long_name(layer: xr.DataArray) -> str:
    """A layer's long name. The choice of model says whether it is the models' mean."""
    return str(layer.attrs.get("long_name", layer.name)).removeprefix("models' mean ")


def main_layer_names(table: xr.Dataset, *, is_answer: bool) -> list[str]:
    """The layers that the panel lists: the answer's, or else all the numbers of a check or fit."""
    names = mappable_layer_names(table)
    if not is_answer:
        return [name for name in names if name not in ("status", *CHECK_ADVICE)]
    return [
        name for main in _MAIN_ANSWER_LAYERS for name in names if name.rpartition(":")[2] == main
    ]


def mappable_layer_names(table: xr.Dataset) -> list[str]:
    """The layers of a table that have a number for each region, apart from bounds."""
    return [
        str(name)
        for name, layer in table.data_vars.items()
        if layer.dtype.kind in "fiub"
        and "region" in layer.dims
        and not re.fullmatch(_NOT_MAPPED, str(name))
    ]


class MapLayer:
    """One layer of a table in display units, with a colour scale that suits all its cases."""

    def __init__(self, layer: xr.DataArray, description: ResultDescription) -> None:
        self.name, self._layer, self._description = str(layer.name), layer, description
        self._plain_name = _plain_name(layer.name)
        self._is_yes_or_no = layer.dtype == bool or self.name in CHECK_ADVICE
        scaled = layer == 1 if self._is_yes_or_no else layer
        self._scale = choose_scale(scaled.rename(self._plain_name))

    def choice(self, of_sources: "MapLayer | None", *, is_main: bool) -> LayerChoice:
        """The layer's entry in the page's list, given any such layer of each source."""
        label = "status flags" if self.name == "status" else _long_name(self._layer)
        is_ours = ":" not in self.name and not label.startswith("p-")
        return LayerChoice(
            name=self.name,
            label=printable(label[:1].upper() + label[1:] if is_ours else label),
            units=printable(unit_name(self._layer.attrs.get("units"))),
            is_main=is_main,
            is_tested=self.name.removeprefix("implied_") in TESTED_LAYERS,
            is_ratio=is_ratio_layer(self.name),
            legend=_legend(self._scale),
            source_legend=None if of_sources is None else _legend(of_sources._scale),
        )

    def values(self, arrays: Mapping[str, Array]) -> LayerValues:
        """The layer in one case, given every layer's value in each region, by its name."""
        numbers = np.asarray(arrays[self.name], float)
        shown = json_numbers(numbers), self._texts(numbers), self._colours(numbers)
        if not all(f"{self.name}_{end}" in arrays for end in ("lower", "upper")):
            return LayerValues(*shown)
        lower, upper = (arrays[f"{self.name}_{end}"] for end in ("lower", "upper"))
        name = self._plain_name
        intervals = [
            self._row({f"{name}_lower": low, f"{name}_upper": high}).interval(name)
            for low, high in zip(lower.tolist(), upper.tolist(), strict=True)
        ]
        return LayerValues(*shown, json_numbers(lower), json_numbers(upper), intervals)

    def _row(self, values: Mapping[Hashable, float]) -> RegionRow:
        """Some values as a row, which rounds them as the report does."""
        return RegionRow("", "", values, "", self._description)

    def _texts(self, numbers: Floats) -> list[str]:
        """Each value as text. Equal values are put into words once."""
        distinct, which = np.unique(numbers, return_inverse=True)
        texts = np.array([self._text(value) for value in distinct.tolist()], object)
        return list(texts[which])

    def _text(self, value: float) -> str:
        """One value as text; empty if it is missing."""
        if math.isnan(value):
            return ""
        if self.name == "status":
            return "; ".join(flag_causes(int(value), self._description)) or "no flag"
        if self._is_yes_or_no:
            return "yes" if value else "no"
        return self._row({self._plain_name: value}).estimate(self._plain_name)

    def _colours(self, numbers: Floats) -> list[int]:
        """Each value's place among the legend's colours."""
        scale = self._scale
        places = scale.values_to_draw(np.nan_to_num(numbers, nan=1.0))
        if not scale.classes:
            places = (np.asarray(scale.norm(places)) * _N_COLOURS).clip(0, _N_COLOURS - 1)
        return list(np.where(np.isnan(numbers), -1, places).astype(int).tolist())


def regions_choice() -> LayerChoice:
    """The entry for the map of the regions themselves, whose colours only tell them apart."""
    colours = region_scale().colours
    legend = Legend([to_hex(colours(index)) for index in range(colours.N)], [], [])
    return LayerChoice("region", "Regions", "", False, False, False, legend, None)


def _legend(scale: ColourScale) -> Legend:
    """A colour scale's colours, with its classes or its ticks."""
    if scale.classes:
        colours = [to_hex(scale.colours(index)) for index in range(len(scale.classes))]
        return Legend(colours, [], [name.replace("_", " ") for name in scale.classes.values()])
    low, high = float(scale.norm.vmin or 0), float(scale.norm.vmax or 0)
    if scale.ticks is None:
        candidates = np.asarray(MaxNLocator(5).tick_values(low, high)).tolist()
        ticks = [tick for tick in candidates if -1e-9 <= (tick - low) / (high - low) <= 1 + 1e-9]
        rounding = 1e-9 * (high - low)
        labels = [format_number(tick if abs(tick) > rounding else 0, 6) for tick in ticks]
    else:
        ticks = scale.ticks
        is_symmetric = math.isclose(ticks[0] * ticks[-1], 1)
        labels = [ratio_label(tick) if is_symmetric else f"{tick:g}" for tick in ticks]
        labels[0] = "≤ " * (scale.extend in ("min", "both")) + labels[0]
        labels[-1] = "≥ " * (scale.extend in ("max", "both")) + labels[-1]
    middles = (np.arange(_N_COLOURS) + 0.5) / _N_COLOURS
    places = np.asarray(scale.norm(np.array(ticks, float))).round(4).tolist()
    colours = [
        f"#{bytes(rgba[:3]).hex()}" for rgba in np.asarray(scale.colours(middles, bytes=True))
    ]
    return Legend(colours, list(zip(places, labels, strict=True)), [])


def json_numbers(values: Array, digits: int = 5) -> list[Number]:
    """Numbers as JSON can hold them, rounded to some significant digits."""
    bounded = np.clip(np.asarray(values, float), -_UNBOUNDED, _UNBOUNDED).tolist()
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in bounded]
