"""Cluster a grid into regions of cells whose extremes come together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from xeea._arguments.regions import RegionChoice, read_regions, region_count
from xeea._engine.graph import Graph, TaskResult, Value
from xeea._engine.regional import RegionFinder
from xeea._engine.tiles import Tiling, plan_tiles
from xeea._errors import InputError
from xeea._grids.grid import canonical_order
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.clustering import medoids
from xeea._numerics.clustering.chi import Exceedances, Sites
from xeea._numerics.clustering.region_layers import region_layers, usable_sites
from xeea._numerics.clustering.swaps import Assignment
from xeea._records.extra_dimensions import find_extra_dimensions, result_coordinate
from xeea._records.record import Record, read_record
from xeea._results.description import QuestionDescription, ResultDescription, SettingsDescription
from xeea._results.description.format_versions import check_format
from xeea._results.description.new_results import describe_step
from xeea._results.layers import (
    IS_MEDOID,
    STATUS,
    Layer,
    LayerStack,
    labelled_dataset,
    region_layer,
    stack_layers,
)
from xeea._settings.call_settings import Settings
from xeea._settings.validation import read_scalar_or_list
from xeea._steps.tail_dependence import find_exceedances
from xeea._xarray_types import MaybeLazy

# Clustering needs about this many exceedances, which few annual records have above 0.9.
_EXCEEDANCES_TO_CLUSTER = 20
_MOST_PARTS = 8  # the tasks among which one stage of the search is shared
State = TypeVar("State")


def choose_regions(regions: object, record: Record) -> RegionChoice:
    """Read the ``regions`` argument, refusing stored regions of a later format."""
    if isinstance(regions, xr.Dataset):
        check_format(regions)
    return read_regions(regions, record)


def find_regions(
    graph: Graph,
    cells: TaskResult[Exceedances],
    n_tiles: int,
    counts: list[int],
    settings: Settings,
    *,
    on: Record,
    silhouettes: bool = False,
) -> list[TaskResult[dict[str, Array]]]:
    """Add the tasks that cluster cells into each number of regions, and give their layers.

    The cells are those of the grid of ``on``, which gives their positions.
    """
    with graph.step("cluster"):
        positions = [graph.add_array(values) for values in on.grid.positions()]
        order = graph.call(_cell_order, positions, n_cells=on.grid.size)
        if settings.contiguous and not positions and len(on.grid.dims) != 2:
            raise InputError(
                "contiguous regions need a grid, or stations with positions. Assign 'lat' and "
                "'lon' coordinates."
            )
        sites = graph.call(usable_sites, cells, order, n_regions=max(counts))
        n_parts, is_large = min(n_tiles, _MOST_PARTS), on.grid.size > medoids.MATRIX_CELLS
        return [
            graph.call(
                region_layers,
                cells,
                order,
                positions,
                sites,
                _partition(graph, sites, n_regions, settings.seed, n_parts, refine=is_large),
                seed=settings.seed,
                silhouettes=silhouettes,
                contiguous_on=on.grid.shape if settings.contiguous else None,
            )
            for n_regions in counts
        ]


def _partition(
    graph: Graph, sites: TaskResult[Sites], n_regions: int, seed: int, n_parts: int, *, refine: bool
) -> TaskResult[Assignment]:
    """Add the tasks that search for medoids and assign each site to one, in ``n_parts`` a stage."""

    def in_parts(stage: Callable[..., Value], state: TaskResult[State]) -> list[TaskResult[Value]]:
        """Add one task for each part of a stage of the search."""
        parts = (medoids.Part(place, n_parts) for place in range(n_parts))
        return [graph.call(stage, sites, state, part=part) for part in parts]

    starts = graph.call(medoids.draw_starts, sites, n_regions=n_regions, seed=seed)
    best = graph.call(medoids.best_medoids, in_parts(medoids.search_from_starts, starts))
    if refine:
        search = graph.call(medoids.begin_refining, in_parts(medoids.assign_part, best), starts)
        for _ in range(medoids.ROUNDS):
            central = in_parts(medoids.central_cells, search)
            search = graph.call(medoids.refine, sites, search, central)
        ordered = graph.call(medoids.sorted_medoids, search)
    else:
        ordered = graph.call(medoids.sorted_medoids, best)
    return graph.call(medoids.final_assignment, in_parts(medoids.assign_part, ordered))


def with_quantile_for_annual_clustering(settings: Settings, record: Record) -> Settings:
    """The settings with a quantile that leaves enough of a short record's samples to cluster."""
    deepest = max(0.5, 1 - _EXCEEDANCES_TO_CLUSTER / (record.n_steps * record.n_members))
    return replace(settings, quantile=min(settings.quantile, deepest))


def region_finder(
    records: Sequence[Record], choice: RegionChoice, settings: Settings
) -> RegionFinder | None:
    """A function that clusters the first record on the last one's grid, if regions is a number."""
    count = choice.count
    if count is None and settings.contiguous:
        raise InputError("contiguous applies to regions that xeea finds. Give a number of regions.")
    if count is None:
        return None

    def find(graph: Graph, tiles: list[TaskResult[Array]]) -> TaskResult[dict[str, Array]]:
        cells = find_exceedances(graph, records[0], tiles, settings.quantile)
        return find_regions(graph, cells, len(tiles), [count], settings, on=records[-1])[0]

    return find


def _cell_order(positions: list[Array], *, n_cells: int) -> Ints:
    """The canonical order of the cells, from a list of their positions as a task receives it."""
    return canonical_order(n_cells, *positions)


def cluster(data: xr.DataArray, n_regions: object, settings: Settings) -> xr.Dataset:
    """Cluster the grid into one number of regions, or into each of several."""
    record = read_record(data, settings)
    counts, layout = cluster_layout(n_regions, record)
    cases, tiling = find_extra_dimensions([record]), plan_tiles(record)
    stacked = []
    for case in cases.indexers():
        graph = tiling.graph(record.data)
        tiles = tiling.cut_record(graph, record, case)
        cells = find_exceedances(graph, record, tiles, settings.quantile)
        stacked.append(add_cluster_map(graph, cells, counts, layout, tiling, settings, record))
    description = describe_regions(record, settings)
    return labelled_dataset(stacked, layout, record, cases, description.to_attrs())


def cluster_layout(n_regions: object, record: Record) -> tuple[list[int], LayerStack]:
    """The validated numbers of regions to find, and the layers of their result."""
    listed, several = read_scalar_or_list("n_regions", n_regions)
    counts = [region_count(value, record) for value in listed]
    layers = (
        region_layer({"labels": np.arange(max(counts), dtype=np.int32)}, varies=True),
        IS_MEDOID,
        Layer("silhouette", "silhouette width"),
        STATUS,
    )
    axis = result_coordinate("n_regions", counts, several, "number of regions", "1")
    return counts, LayerStack(layers, axis)


def add_cluster_map(
    graph: Graph,
    cells: TaskResult[Exceedances],
    counts: list[int],
    layout: LayerStack,
    tiling: Tiling,
    settings: Settings,
    on: Record,
) -> MaybeLazy:
    """Cluster the cells of the grid of ``on``, giving the stacked layers on (row, *space)."""
    clusterings = find_regions(
        graph, cells, len(tiling.rows), counts, settings, on=on, silhouettes=True
    )
    packed = [
        graph.call(_stack_tile, clusterings, span=span, heights=layout.heights)
        for span in tiling.spans
    ]
    return tiling.join(graph, packed, layout.n_rows)


def describe_regions(record: Record, settings: Settings) -> ResultDescription:
    """The description of the regions that clustering finds in a record."""
    return describe_step(
        "regions",
        record,
        QuestionDescription(tail=settings.tail),
        SettingsDescription(
            quantile=settings.quantile, contiguous=settings.contiguous, seed=settings.seed
        ),
    )


def _stack_tile(
    clusterings: list[dict[str, Array]], *, span: tuple[int, int], heights: Mapping[str, int]
) -> Floats:
    """The layers of every clustering for one tile's span of cells, stacked on (row, cell)."""
    return stack_layers(
        lambda name: np.stack([layers[name][slice(*span)] for layers in clusterings]), heights
    )
