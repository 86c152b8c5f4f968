"""Solve the regions of several models in one graph, and combine the models region by region."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from xeea._engine.failures import Failure, first_failure
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import RegionalJob, TiledRecords
from xeea._engine.tiles import Tiling, plan_tiles
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.model_tables import CombinedModels, ModelTable, combine_tables, model_table
from xeea._numerics.problem import SolvedBucket, Solver
from xeea._records.extra_dimensions import ExtraDimensions
from xeea._results.layers import LayerStack, stack_layers
from xeea._warnings import warn
from xeea._xarray_types import MaybeLazy

_REASON_TYPE = np.dtype("U500")  # of a fixed width, so that a file can be laid out before computing
# Takes each layer on (model, event, region), and gives the layers of the models together.
Combiner = Callable[[Mapping[str, Floats]], dict[str, Array]]
ModelTables = list[list[TaskResult[ModelTable]]]  # for each model, one for each part of the grid


class JointRegionFinder(Protocol):
    """Adds the tasks that cluster several models together."""

    def __call__(self, graph: Graph, models: list[TiledRecords]) -> TaskResult[dict[str, Array]]:
        """Add the tasks that give each cell's ``region`` and ``is_medoid``."""


class ModelsOutput(NamedTuple):
    """The stacked layers of each case, and why each model was left out: "" if it was not."""

    stacked: list[MaybeLazy]
    reasons: MaybeLazy


@dataclass(frozen=True)
class ModelsJob:
    """The regional jobs of several models, with how their answers are combined and mapped."""

    jobs: Mapping[str, RegionalJob]  # by the model's name
    solve: Solver
    model_layout: LayerStack  # of one model's layers
    combine: Combiner
    finder: JointRegionFinder | None = None
    # Where the models' grids differ: the region of each cell of the result's map, in its shape.
    map_labels: Ints | None = None

    def run(self, layout: LayerStack, cases: ExtraDimensions) -> ModelsOutput:
        """Solve and combine all the models, once for each height or other extra dimension."""
        jobs, tilings = list(self.jobs.values()), self._tilings()
        graph = Graph(*(array for job in jobs for array in job.inputs), in_parallel=True)
        tables = [self._add_tables(graph, tilings, case) for case in cases.indexers()]
        failures = [
            [graph.call(first_failure, table) for of_case in tables for table in of_case[model]]
            for model in range(len(jobs))
        ]
        reasons = graph.call(report_failures, failures, names=list(self.jobs))
        tiling = tilings[0]
        if self.map_labels is not None:
            shape = self.map_labels.shape
            tiling = Tiling(shape or (1,), 1, len(shape))
        if not jobs[0].regions.cell_by_cell:
            tiling = tiling.coarsened(layout.n_rows)
        blocks = [self._add_map(graph, of_case, reasons, tiling, layout) for of_case in tables]
        (reasons,), *blocks = graph.run_if_in_memory([[reasons], *blocks])
        return ModelsOutput(
            [tiling.join(graph, of_case, layout.n_rows) for of_case in blocks],
            graph.join([reasons], ((len(jobs),),), _REASON_TYPE),
        )

    def _tilings(self) -> list[Tiling]:
        """Each model's tiling. Models on one grid share one, so that their tiles match."""
        jobs = list(self.jobs.values())
        cells_a_tile, routed = jobs[0].cells_a_tile, not jobs[0].regions.cell_by_cell
        if self.map_labels is not None:
            return [plan_tiles(*job.records[::-1], routed=routed) for job in jobs]
        records = [record for job in jobs for record in job.records[::-1]]
        tiling = plan_tiles(*records, cells_a_tile=cells_a_tile, routed=routed)
        return [tiling] * len(jobs)

    def _add_tables(
        self, graph: Graph, tilings: list[Tiling], case: Mapping[Hashable, int]
    ) -> ModelTables:
        """Add the tasks that give each model's layers by region, or its failure."""
        jobs = list(self.jobs.values())
        with graph.tolerating_failures():
            tiled = [
                job.cut(graph, tiling, case) for job, tiling in zip(jobs, tilings, strict=True)
            ]
        if self.finder is not None:
            regions = self.finder(graph, tiled)
            jobs = [replace(job, finder=lambda graph, tiles: regions) for job in jobs]
        tables = []
        with graph.tolerating_failures():
            for job, tiling, records in zip(jobs, tilings, tiled, strict=True):
                solved = job.add_solutions(graph, self.solve, tiling, records, case)
                parts = [[bucket] for bucket in solved] if job.regions.cell_by_cell else [solved]
                heights = self.model_layout.heights
                tables.append([graph.call(_tabulate, part, heights=heights) for part in parts])
        return tables

    def _add_map(
        self,
        graph: Graph,
        tables: ModelTables,
        reasons: TaskResult[Array],
        tiling: Tiling,
        layout: LayerStack,
    ) -> list[TaskResult[Floats]]:
        """Add the tasks that combine the models, and give each tile's layers on (row, cell)."""
        map_labels = None if self.map_labels is None else self.map_labels.reshape(-1)
        parts = [
            graph.call(_combine, list(part), reasons, combine=self.combine, map_labels=map_labels)
            for part in zip(*tables, strict=True)
        ]
        return [
            graph.call(
                _map_tile, parts[min(tile, len(parts) - 1)], span=span, layout=layout.heights
            )
            for tile, span in enumerate(tiling.spans)
        ]


def report_failures(failures: Sequence[object], *, names: list[str]) -> Array:
    """Warn of each model that has a failure, and give the reasons. Refuse if none is left."""
    reasons = [getattr(first_failure(of_model), "reason", "") for of_model in failures]
    if all(reasons):
        raise InputError(f"no model can be used. In {names[0]}, {reasons[0]}")
    for name, reason in zip(names, reasons, strict=True):
        if reason:
            warn(f"{name} is left out: {reason}")
    return np.array(reasons, _REASON_TYPE)


def _tabulate(solved: list[SolvedBucket], *, heights: Mapping[str, int]) -> ModelTable:
    """One model's table of the regions in some solved buckets."""
    return model_table([bucket for bucket in solved if len(bucket.cells)], heights)


def _combine(
    tables: list[ModelTable | Failure],
    reasons: Array,
    *,
    combine: Combiner,
    map_labels: Ints | None,
) -> CombinedModels:
    """Combine the models' tables of one part of the grid, without the models that failed."""
    usable = [
        None if reason or isinstance(table, Failure) else table
        for table, reason in zip(tables, reasons, strict=True)
    ]
    return combine_tables(usable, combine, map_labels)


def _map_tile(
    combined: CombinedModels, *, span: tuple[int, int], layout: Mapping[str, int]
) -> Floats:
    """The combined layers at one tile's span of cells, stacked on (row, cell)."""
    in_tile = np.arange(*np.searchsorted(combined.cells, span))
    return stack_layers(lambda name: combined.solution.layer(name, in_tile), layout)
