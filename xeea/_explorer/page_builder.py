"""Gather a result's words, numbers, colours and outlines into the page's contents."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xeea._explorer import region_details
from xeea._explorer.explored_result import Case, ExploredResult, select_case, without_empty_cells
from xeea._explorer.map_layers import (
    LayerValues,
    MapLayer,
    Number,
    json_numbers,
    main_layer_names,
    mappable_layer_names,
    regions_choice,
    split_further_dims,
)
from xeea._explorer.page_contents import (
    CaseContents,
    Choice,
    Column,
    PageContents,
    SourceNames,
    Wording,
)
from xeea._explorer.region_details import FlagList
from xeea._explorer.region_shapes import MapCells, Shapes
from xeea._explorer.thinning import answers_per_region, fit_to_page
from xeea._numerics.arrays import Array, Ints
from xeea._numerics.status import Status
from xeea._plots.maps import DEFAULT_LAYERS, DOUBTFUL_FLAGS, region_colours
from xeea._plots.stored_return_levels import fit_name
from xeea._plots.style import figure_notes
from xeea._printable import printable
from xeea._report.number_words import change_layer, climate_names, format_number
from xeea._report.reading_table import frame_of
from xeea._report.region_rows import case_name
from xeea._results.by_region import region_titles, space_dims
from xeea._results.confidence_words import at_confidence
from xeea._results.description import describe
from xeea._results.display_units import for_display, unit_name
from xeea._results.index_words import index_name
from xeea._results.layer_catalogue import EVENT_DIMS
from xeea._results.places import region_positions
from xeea._results.verdicts import FALSE_DISCOVERY_RATE, VERDICT_WORDS
from xeea._settings.call_settings import COMBINED_ROWS

Item = TypeVar("Item")
_MOST_ANSWERS_WITH_EVERY_LAYER = 5_000
_HATCHING = f"{VERDICT_WORDS[0].capitalize()} (false discovery rate {FALSE_DISCOVERY_RATE:.0%})"
_CHOICE_LABELS = {"n_regions": "Regions", **dict.fromkeys(EVENT_DIMS, "Event")}


class _Shared(Generic[Item]):
    """A list in which cases share the items that they have in common."""

    def __init__(self) -> None:
        self.items: list[Item] = []

    def place(self, item: Item) -> int:
        """An item's place in the list, to which it is added if it is new."""
        if item not in self.items:
            self.items.append(item)
        return self.items.index(item)


class PageBuilder:
    """Turns a result into the page's contents, thinned if it is too large."""

    def __init__(self, whole: ExploredResult) -> None:
        self._whole, self._description = whole, describe(whole.result)
        self._explored, thinned = fit_to_page(without_empty_cells(whole))
        explored, self._notices = self._explored, [thinned] if thinned else []
        self._combined = for_display(explored.combined)
        self._layer_table = split_further_dims(self._combined)
        self._by_source = None if explored.by_source is None else for_display(explored.by_source)
        self._main = main_layer_names(self._layer_table, is_answer=explored.is_answer)
        self._layers = [
            MapLayer(self._layer_table[name], self._description) for name in self._layer_names()
        ]
        self._source_layers = {
            name: MapLayer(self._by_source[name], self._description)
            for name in self._main
            if self._by_source is not None and name in self._by_source
        }
        labels, self.cells = explored.labels, None
        if labels is not None:
            first = labels.isel(next(explored.cases()), missing_dims="ignore")
            self.cells = MapCells.locate(first, space_dims(explored.result))
        self._maps_regions = self.cells is not None and not self._description.settings.cell_by_cell
        self._flags = FlagList(explored.table)
        self._curves: _Shared[dict[str, list[list[Number]]] | None] = _Shared()
        self._shapes: dict[bytes, tuple[Shapes, LayerValues]] = {}  # by the map of rows

    def _layer_names(self) -> list[str]:
        """The layers to offer: the main ones, and the others if there is room."""
        names = [*self._main, "status"]
        others = [name for name in mappable_layer_names(self._layer_table) if name not in names]
        n_answers = self._combined.sizes["region"] * answers_per_region(self._explored)
        if n_answers <= _MOST_ANSWERS_WITH_EVERY_LAYER or not others:
            return names + others
        self._notices.append("There is room for the main layers only.")
        return names

    def contents(self) -> PageContents:
        """Make every word, number, colour and outline of the page."""
        cases = [self._case(case) for case in self._explored.cases()]
        layers = [
            layer.choice(self._source_layers.get(layer.name), is_main=layer.name in self._main)
            for layer in self._layers
        ]
        layers += [regions_choice()] if self._maps_regions else []
        usual = DEFAULT_LAYERS.get(self._description.question.kind or "")
        return PageContents(
            words=self._wording(),
            names=[printable(title) for title in region_titles(self._combined)],
            positions=region_positions(self._combined),
            choices=self._choices(),
            layers=layers,
            first_layer=next((layer for layer in layers if layer.name == usual), layers[0]).name,
            sources=self._source_names(),
            cases=cases,
            shapes=[shapes for shapes, _ in self._shapes.values()],
            curves=self._curves.items,
            flags=self._flags.flags,
        )

    def _case(self, case: Case) -> CaseContents:
        """The contents of one case."""
        table = select_case(self._combined, case)
        arrays = _arrays(select_case(self._layer_table, case))
        layers = {layer.name: layer.values(arrays) for layer in self._layers}
        shapes = self._place_of_shapes(case)
        if self._maps_regions and shapes is not None:
            layers["region"] = list(self._shapes.values())[shapes][1]
        status, n_regions = arrays["status"].astype(np.int64), table.sizes["region"]
        exists = arrays["n_cells"] > 0 if self._has_regions_of_each_case else np.ones(n_regions)
        of_sources = self._source_tables(case)
        curves = region_details.return_levels(select_case(self._explored.combined, case))
        return CaseContents(
            overview=region_details.overview(self._whole, case),
            rows=np.flatnonzero(exists).tolist(),
            shapes=shapes,
            curves=self._curves.place(curves),
            verdicts=json_numbers(arrays.get("verdict", np.full(n_regions, np.nan))),
            conflicting=np.flatnonzero(status & int(Status.MODELS_CONFLICT)).tolist(),
            doubtful=np.flatnonzero(status & DOUBTFUL_FLAGS).tolist(),
            positions=region_positions(table) if self._has_regions_of_each_case else None,
            sentences=region_details.sentences(self._explored, case),
            flags=self._flags.raised_in(table),
            columns=_columns(table, layers),
            layers=layers,
            source_layers=[
                {name: layer.values(source) for name, layer in self._source_layers.items()}
                for source in map(_arrays, of_sources)
            ],
            source_flags=[self._flags.raised_in(source) for source in of_sources],
        )

    @property
    def _has_regions_of_each_case(self) -> bool:
        """Whether the cases may differ in their regions, as several clusterings do."""
        return "n_cells" in self._combined and self._combined["n_cells"].ndim > 1

    def _source_tables(self, case: Case) -> list[xr.Dataset]:
        """Each source's own table for one case."""
        sources, table = self._explored.sources, self._by_source
        if sources is None or table is None:
            return []
        return [select_case(table, case | {sources.dim: at}) for at in range(len(sources.names))]

    def _place_of_shapes(self, case: Case) -> int | None:
        """The place of a case's shapes in the page's list; None without a map."""
        labels, cells = self._explored.labels, self.cells
        if labels is None or cells is None:
            return None
        on_map = cells.geometry.values(labels.isel(case, missing_dims="ignore"))
        rows = pd.Index(self._combined["region"].values).get_indexer(on_map.ravel())
        if rows.tobytes() not in self._shapes:
            colours = self._region_colours(rows.reshape(on_map.shape), cells)
            self._shapes[rows.tobytes()] = cells.shapes(rows), colours
        return list(self._shapes).index(rows.tobytes())

    def _region_colours(self, rows: Ints, cells: MapCells) -> LayerValues:
        """The layer that tells regions apart by colour, given each cell's row."""
        colours = np.full(self._combined.sizes["region"], -1)
        if self._maps_regions:
            colours[rows[rows >= 0]] = region_colours(rows, cells.geometry)[rows >= 0]
        return LayerValues([None] * len(colours), [""] * len(colours), colours.tolist())

    def _choices(self) -> list[Choice]:
        """A choice for each dimension of the cases, and a fixed one for a single event."""
        table, choices = self._combined, []
        single = [name for name in EVENT_DIMS if name in table.coords and not table[name].ndim]
        for dim in map(str, [*self._explored.case_sizes, *single]):
            options = [self._option(dim, value) for value in np.atleast_1d(table[dim].values)]
            label = _CHOICE_LABELS.get(dim, dim[:1].upper() + dim[1:])
            # Summaries lead with the last event, which is usually the rarest.
            choices.append(
                Choice(printable(label), options, len(options) - 1 if dim in EVENT_DIMS else 0)
            )
        return choices

    def _option(self, dim: str, value: np.generic) -> str:
        """One value of a dimension in words, such as "50-year"."""
        if dim == "return_period":
            factual = " (factual)" if self._description.question.return_period_in else ""
            return case_name(dim, float(value)) + factual
        name = case_name(dim, float(value)) if dim == "event" and np.isreal(value) else str(value)
        return printable(f"{name} {unit_name(self._combined[dim].attrs.get('units'))}".strip())

    def _source_names(self) -> SourceNames | None:
        """What to call the result's sources; None if it has only one."""
        if (sources := self._explored.sources) is None:
            return None
        left_out = [printable(f"{name}: {reason}") for name, reason in sources.left_out.items()]
        names = [
            name.capitalize() if name in COMBINED_ROWS else printable(name)
            for name in sources.names
        ]
        return SourceNames(sources.dim, sources.combined_name, names, left_out)

    def _wording(self) -> Wording:
        """The page's title, notes and captions."""
        description = self._description
        question, title = description.question, index_name(description.index)
        title = " and ".join(question.margins) or title
        title = title if self._explored.is_answer else f"{description.header.title}: {title}"
        factual, counterfactual = climate_names(question.climates)
        factual = factual if question.climates else question.factual_world
        notes = [*figure_notes(description), " ".join(self._notices)]
        if self.cells is None:
            notes.append("These places have no positions on one grid, so there is no map.")
        curves = "This result holds no fitted tails, so it has no return levels to show."
        if description.is_compound:
            curves = "For the two variables against each other, call plot_compound(region)."
        if any(self._curves.items):
            curves = f"Lines: {fit_name(description)}. Points: the event."
        return Wording(
            title=printable(title[:1].upper() + title[1:] if " " in title else title).rstrip(": ")
            or "Attribution",
            notes=[printable(note) for note in notes if note],
            interval=at_confidence(description.settings.confidence, "interval"),
            verdicts=VERDICT_WORDS,
            hatching=_HATCHING,
            climates={"factual": printable(factual), "counterfactual": printable(counterfactual)},
            curves=curves if self._explored.is_answer else "",
        )


def _arrays(table: xr.Dataset) -> dict[str, Array]:
    """Each layer of one case's table as a plain array, by its name."""
    return {str(name): table.variables[name].values for name in table.data_vars}


def _columns(table: xr.Dataset, layers: dict[str, LayerValues]) -> list[Column]:
    """The columns of `frame_of` for one case. Those of a layer share the panel's rounding."""
    of_layer: dict[Hashable, str] = {"PN": "pn", "Ratio": "probability_ratio"}
    of_layer |= {"Change": change_layer(table), "Level": "event_level", "Cells": "n_cells"}
    of_layer |= {"Shape": "shape", "Silhouette": "silhouette", "Scale ratio": "scale_ratio"}
    columns = []
    for heading, cells in frame_of(table).items():
        layer = of_layer.get(str(heading).split(" (")[0].removesuffix(" interval"))
        heading = printable(heading)
        if layer in layers:
            columns.append(
                Column(heading, layer, "intervals" if heading.endswith(" interval") else "texts")
            )
        elif cells.dtype.kind in "fiu":
            texts = ["" if np.isnan(value) else format_number(value) for value in cells]
            columns.append(Column(heading, texts=texts, numbers=json_numbers(cells.to_numpy())))
        else:
            columns.append(Column(heading, texts=[printable(text) for text in cells]))
    # The map already shows where a region lies.
    return sorted(columns, key=lambda column: {"Where": 1, "Flags": 2}.get(column.heading, 0))
