"""Cluster the grid that several models share, by the tail dependence in all their samples."""

from collections.abc import Sequence

import xarray as xr

from xeea._arguments.regions import RegionChoice
from xeea._engine.failures import Failure
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import TiledRecords
from xeea._engine.several_models import JointRegionFinder, report_failures
from xeea._engine.tiles import plan_tiles
from xeea._errors import InputError
from xeea._numerics.arrays import Array
from xeea._numerics.clustering.chi import Exceedances, join_samples
from xeea._records.alike_models import on_common_grid
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.model_trees import for_each_model, left_out_of, read_models
from xeea._records.one_variable import only_variable
from xeea._records.record import Record, read_record
from xeea._results.description.new_results import describe_models
from xeea._results.layers import labelled_dataset
from xeea._results.model_coordinates import without_own_scalars
from xeea._settings.call_settings import Settings
from xeea._steps.cluster import add_cluster_map, cluster_layout, describe_regions, find_regions
from xeea._steps.tail_dependence import find_exceedances


def cluster_models(tree: xr.DataTree, n_regions: object, settings: Settings) -> xr.Dataset:
    """Cluster the models' common grid into one number of regions, or into each of several."""
    datasets = read_models(tree, "the data")
    models, unreadable = for_each_model(
        datasets, lambda name: (read_record(only_variable(datasets[name]), settings),)
    )
    aligned, _ = on_common_grid(models)
    records = [record for (record,) in aligned.values()]
    counts, layout = cluster_layout(n_regions, records[0])
    cases, tiling = find_extra_dimensions(records), plan_tiles(*records)
    stacked = []
    for case in cases.indexers():
        graph = Graph(*(record.data for record in records), in_parallel=True)
        with graph.tolerating_failures():
            of_models = [
                find_exceedances(
                    graph, record, tiling.cut_record(graph, record, case), settings.quantile
                )
                for record in records
            ]
        reported = graph.call(report_failures, of_models, names=list(aligned))
        cells = graph.call(_join_models, reported, of_models)
        stacked.append(add_cluster_map(graph, cells, counts, layout, tiling, settings, records[0]))
    descriptions = [describe_regions(record, settings) for (record,) in models.values()]
    description = describe_models(descriptions, list(models), left_out_of(tree) | unreadable)
    mapped = without_own_scalars(records[0], records)
    return labelled_dataset(stacked, layout, mapped, cases, description.to_attrs())


def joint_region_finder(
    records: Sequence[Record], choice: RegionChoice, settings: Settings, *, on: Record
) -> JointRegionFinder | None:
    """A function that clusters the models' records together, if regions is a number."""
    count = choice.count
    if count is None:
        return None

    def find(graph: Graph, models: list[TiledRecords]) -> TaskResult[dict[str, Array]]:
        with graph.tolerating_failures():
            # The seasons need both worlds, so a model that fails in either has no say.
            of_models = [
                graph.after(
                    [tiled.seasons],
                    find_exceedances(graph, record, tiled.tiles[0], settings.quantile),
                )
                for record, tiled in zip(records, models, strict=True)
            ]
        cells = graph.call(_join_models, None, of_models)
        return find_regions(graph, cells, len(models[0].tiles[0]), [count], settings, on=on)[0]

    return find


def _join_models(_reported: object, of_models: list[Exceedances | Failure]) -> Exceedances:
    """The exceedances in the samples of all the models that could be read."""
    readable = [cells for cells in of_models if not isinstance(cells, Failure)]
    if not readable:
        reasons = (failure.reason for failure in of_models if isinstance(failure, Failure))
        raise InputError(f"no model can be used: {next(reasons)}")
    return join_samples(readable)
