"""Load a single region, for the plots that show its fit."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xeea._arguments.regions import RegionChoice, clean_labels
from xeea._arguments.weights import clean_weights, read_weights
from xeea._arguments.world_checks import check_worlds_suit_method
from xeea._dimensions import label_as_text
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import decode_world, steps_with_data
from xeea._errors import InputError
from xeea._grids.grid import GridCheck, check_agreement
from xeea._numerics.arrays import Ints
from xeea._numerics.clustering.batches import Batch, fit_and_group_cells, region_batches
from xeea._numerics.problem import Problem
from xeea._numerics.solvers.annual_worlds_solver import group_annual_cells
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.record import Record, read_record
from xeea._records.two_worlds import read_worlds
from xeea._results.description import ResultDescription
from xeea._results.places import label_named
from xeea._results.status_flags import flag_causes
from xeea._settings.call_settings import Settings
from xeea._settings.validation import require_whole_number
from xeea._steps.cluster import choose_regions, find_regions, with_quantile_for_annual_clustering
from xeea._steps.tail_dependence import find_exceedances


def load_region(
    data: xr.DataArray,
    counterfactual: xr.DataArray | None,
    regions: object,
    region: int | str,
    weights: object,
    settings: Settings,
) -> tuple[Batch, str]:
    """Load one region's cells as a batch that is ready to fit, and return it with its name.

    The batch holds the counterfactual world, if there is one, and then the world of ``data``.
    """
    if settings.weights.startswith("optimal"):
        raise InputError(
            "this plot chooses no weights. Pass the weight layer of attribute's result."
        )
    grid_checks: list[GridCheck] = []
    if counterfactual is None:
        if settings.distribution is not None or settings.year is not None:
            raise InputError(
                "this plot shows the tail of one steady world. Leave out distribution and year, "
                "or use plot_return_levels."
            )
        records = [read_record(data, settings)]
    else:
        *records, grid_checks = read_worlds(data, counterfactual, settings)
    record = records[-1]
    choice = choose_regions(regions, record)
    if counterfactual is not None:
        check_worlds_suit_method((records[0], record), settings, [], clusters=bool(choice.count))
    if settings.distribution is not None:
        settings = with_quantile_for_annual_clustering(settings, records[0])
    weight_field = read_weights(weights, record)
    fields = [field for field in (choice.labels, weight_field) if field is not None]
    sizes = find_extra_dimensions(records, [field.data for field in fields]).sizes
    case = dict.fromkeys(sizes, 0)
    if extra_dims := [dim for dim, size in sizes.items() if size > 1]:
        raise InputError(
            f"this plot shows one case. Select one value along {list(extra_dims)} first."
        )
    for check in grid_checks + [check for field in fields for check in field.pending]:
        check_agreement(
            np.asarray(check.ours), np.asarray(check.theirs), check.circular, check.refusal
        )

    if isinstance(region, str):
        region = label_named(region, _labels_by_name(choice, record))
    labels = _region_labels(choice, records, case, settings)
    cells = np.flatnonzero(labels == require_whole_number("region", region, least=0))
    if not len(cells) and choice.polygons and choice.names and region < len(choice.names):
        raise InputError(f"region {region}, {choice.names[region]}, has no cell. Choose another.")
    if not len(cells):
        raise InputError(f"there is no region {region}. The labels run from 0 to {labels.max()}.")
    cell_weights = (
        np.ones(len(labels))
        if weight_field is None
        else clean_weights(np.asarray(weight_field.values(record, case)))
    )
    worlds = []
    for world_record in records:
        stored = np.asarray(world_record.values(case).reshape((len(labels), -1))[cells])
        present = steps_with_data(stored, n_steps=world_record.n_steps)
        worlds.append(
            decode_world(
                stored, world_record.decoder, world_record.season_finder(settings)(present)
            )
        )
    problem = Problem(tuple(worlds), labels[cells], cell_weights[cells])
    if settings.distribution is None:
        solution, _ = fit_and_group_cells(problem, settings)
    else:
        solution = group_annual_cells(problem, settings)
    batch = next(iter(region_batches(worlds, solution, settings)), None)
    if batch is None:
        status = int(np.bitwise_or.reduce(solution.cellwise["status"]))
        raise InputError(
            f"region {region} has no usable cell with a weight, because of "
            f"{' and '.join(flag_causes(status, ResultDescription()))}. Choose another region, or "
            "another method."
        )
    name = choice.names[region] if choice.polygons and choice.names else f"Region {region}"
    return batch, name


def _region_labels(
    choice: RegionChoice, records: list[Record], case: Mapping[Hashable, int], settings: Settings
) -> Ints:
    """Each cell's region label: as given, one for each cell, or by clustering the first record."""
    n_cells = records[-1].grid.size
    if choice.labels is not None:
        return clean_labels(np.asarray(choice.labels.values(records[-1], case)))
    if choice.count is None:
        return np.arange(n_cells)
    stored = np.asarray(records[0].values(case)).reshape(n_cells, -1)
    graph = Graph()
    cells = find_exceedances(graph, records[0], [TaskResult(stored)], settings.quantile)
    (clustering,) = find_regions(graph, cells, 1, [choice.count], settings, on=records[-1])
    labels: Ints = clustering.result()["region"]
    return labels


def _labels_by_name(choice: RegionChoice, record: Record) -> dict[str, int]:
    """The label of each named region or, cell by cell, of each named station."""
    if choice.all_labels is not None:
        labels = choice.all_labels.tolist()
        return dict(
            zip(choice.names or [f"Region {label}" for label in labels], labels, strict=True)
        )
    return {
        label_as_text(name): cell
        for coordinate in record.data.coords.values()
        if coordinate.dims == record.axes.space and coordinate.dtype.kind in "OUST"
        for cell, name in enumerate(coordinate.values.ravel())
    }
