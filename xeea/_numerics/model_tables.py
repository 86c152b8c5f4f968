"""Line up several models' answers by region, and put their combination back on cells."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.problem import Solution, SolvedBucket
from xeea._numerics.status import CELL_FLAGS, Status

_CELL_LAYERS = ("region", "weight", "is_medoid")


class ModelTable(NamedTuple):
    """One model's layers with a column for each region, and what it says of each cell."""

    labels: Ints  # ascending
    layers: dict[str, Array]  # (event, region); ``status`` holds the flags of all a region's cells
    cells: Ints  # ascending
    cell_layers: dict[str, Array]  # (cell,): region, weight, is_medoid and status


class CombinedModels(NamedTuple):
    """The layers of several models together, for some cells of the result's map."""

    cells: Ints  # ascending
    solution: Solution


def model_table(solved: Sequence[SolvedBucket], heights: Mapping[str, int]) -> ModelTable:
    """Gather one model's solved buckets into a table, with the layers that ``heights`` names."""
    tables = [_bucket_table(bucket, heights) for bucket in solved]
    labels, cells = np.hstack([t.labels for t in tables]), np.hstack([t.cells for t in tables])
    by_label, by_cell = labels.argsort(), cells.argsort()
    return ModelTable(
        labels[by_label],
        {
            name: np.hstack([table.layers[name] for table in tables])[:, by_label]
            for name in tables[0].layers
        },
        cells[by_cell],
        {
            name: np.hstack([table.cell_layers[name] for table in tables])[by_cell]
            for name in tables[0].cell_layers
        },
    )


def _bucket_table(bucket: SolvedBucket, heights: Mapping[str, int]) -> ModelTable:
    """The table of one bucket. A region without a usable cell is NaN, with its cells' flags."""
    solution, every_cell = bucket.solution, np.arange(len(bucket.cells))
    is_used = solution.row >= 0
    # Each region is read from a cell that has its values, if any has.
    candidates = np.argsort(~is_used, kind="stable")
    candidates = candidates[bucket.labels[candidates] >= 0]
    labels, first = np.unique(bucket.labels[candidates], return_index=True)
    chosen = candidates[first]

    def of_cells(name: str, cells: Ints) -> Array:
        values = np.atleast_2d(solution.layer(name, cells))[: heights.get(name, 1)]
        return np.broadcast_to(values, (heights.get(name, 1), len(cells)))

    layers = {name: of_cells(name, chosen) for name in heights if name not in _CELL_LAYERS}
    column = np.searchsorted(labels, bucket.labels[candidates])
    counts = is_used[candidates] | ~is_used[chosen][column]
    layers["status"] = np.zeros(layers["status"].shape, np.int64)
    for of_regions, of_event in zip(layers["status"], of_cells("status", candidates), strict=True):
        np.bitwise_or.at(of_regions, column[counts], of_event[counts])
    cell_layers = {name: of_cells(name, every_cell)[0] for name in (*_CELL_LAYERS, "status")}
    cell_layers["region"] = np.where(is_used, bucket.labels, -1)
    return ModelTable(labels, layers, bucket.cells, cell_layers)


def combine_tables(
    tables: Sequence[ModelTable | None],
    combine: Callable[[Mapping[str, Floats]], dict[str, Array]],
    map_labels: Ints | None,
) -> CombinedModels:
    """Combine the models in each region. None stands for a model that is left out.

    ``map_labels`` give the regions of the result's cells, if those are not the models' own.
    """
    present = [table for table in tables if table is not None]
    labels = np.unique(np.hstack([table.labels for table in present]))
    by_model: dict[str, Array] = {}
    for name, values in present[0].layers.items():
        absent = int(Status.NO_DATA) if name == "status" else np.nan
        by_model[name] = np.full((len(tables), len(values), len(labels)), absent)
        for model, table in enumerate(tables):
            if table is not None:
                by_model[name][model][:, np.searchsorted(labels, table.labels)] = table.layers[name]
            elif name == "status":
                by_model[name][model] = int(Status.SOURCE_LEFT_OUT)
    regional = combine(by_model)
    if map_labels is None:
        cells, cellwise = present[0].cells, _cells_of_any_model(present)
    else:
        cells = np.arange(len(map_labels))
        region = np.where(np.isin(map_labels, labels), map_labels, -1)
        cellwise = {"region": region, "status": Status.NO_REGION.where(region < 0)}
    has_region = cellwise["region"] >= 0
    row = np.where(has_region, np.searchsorted(labels, cellwise["region"]), -1)
    # A layer with a row for each model and event is stacked with the models outermost.
    regional = {
        name: values.reshape(math.prod(values.shape[:-1]), len(labels))
        for name, values in regional.items()
    }
    # Whole numbers cannot be NaN outside the regions.
    outside = dict.fromkeys(("status", "model_status"), cellwise["status"])
    outside["n_models"] = np.zeros(len(cells), int)
    for name, value in outside.items():
        padded = np.pad(regional.pop(name), ((0, 0), (0, 1)))
        cellwise[name] = np.where(has_region, padded[:, row], value)
    return CombinedModels(cells, Solution(row, len(labels), regional, cellwise))


def _cells_of_any_model(tables: Sequence[ModelTable]) -> dict[str, Array]:
    """Each cell's region, mean weight, medoid flag and reasons, from models on one grid."""
    stacked = {
        name: np.stack([table.cell_layers[name] for table in tables])
        for name in tables[0].cell_layers
    }
    region = stacked["region"].max(axis=0)
    weight = np.where(region >= 0, np.nansum(stacked["weight"], axis=0), np.nan)
    _, of_cell = np.unique(region, return_inverse=True)
    reasons = CELL_FLAGS | int(Status.NO_WEIGHT)
    return {
        "region": region,
        "weight": weight / np.bincount(of_cell, weight)[of_cell],
        "is_medoid": stacked["is_medoid"].any(axis=0),
        "status": np.bitwise_or.reduce(stacked["status"]) & reasons,
    }
