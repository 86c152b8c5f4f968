"""Run a computation on each region, whose cells may lie in any tiles."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from xeea._arguments.fields import Field
from xeea._arguments.regions import RegionChoice, clean_labels
from xeea._arguments.weights import clean_weights
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.routing import Piece, join_pieces, route_to_buckets, tile_as_piece
from xeea._engine.tiles import CELLS_A_TILE, Tiling, defer_checks, plan_tiles
from xeea._grids.grid import GridCheck
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.problem import Covariates, Problem, Solution, SolvedBucket, Solver, World
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.record import Record, ValueDecoder
from xeea._results.description import ResultDescription
from xeea._results.layers import LayerStack, labelled_dataset, stack_layers
from xeea._settings.call_settings import Settings
from xeea._time.seasons import Seasons, check_comparable_seasons, check_paired_seasons
from xeea._xarray_types import MaybeLazy


class RegionFinder(Protocol):
    """Adds the tasks that cluster a world, where the user asked for a number of regions."""

    def __call__(
        self, graph: Graph, tiles: list[TaskResult[Array]]
    ) -> TaskResult[dict[str, Array]]:
        """Add the tasks that give each cell's ``region`` and ``is_medoid``, from the tiles."""


class DataCheck(Protocol):
    """Adds a task that looks at every record's tiles, and raises if the work makes no sense."""

    def __call__(self, graph: Graph, tiles: list[list[TaskResult[Array]]]) -> TaskResult[None]:
        """Add the task that screens the tiles. Nothing is solved before it has passed."""


class CovariateSource(Protocol):
    """Supplies the covariates of a trend to a regional job."""

    @property
    def arrays(self) -> list[xr.DataArray]:
        """An array for each covariate, on its further dimensions; lazy if the covariate is."""

    def add_to(self, graph: Graph, case: Mapping[Hashable, int]) -> TaskResult[Covariates]:
        """Add the tasks that give the covariates' yearly values in one case."""


class _Maps(NamedTuple):
    """The region, medoid flag, weight and event levels of every cell of the grid."""

    labels: Ints
    is_medoid: Mask
    weights: Floats
    events: Floats | None  # (event, cell)


class TiledRecords(NamedTuple):
    """The tiles of a job's records, and the task that finds their seasons from all the tiles."""

    tiles: list[list[TaskResult[Array]]]  # for each record
    seasons: TaskResult[list[Seasons]]


@dataclass(frozen=True)
class RegionalJob:
    """The inputs of a regional computation. The first record is the one that is clustered."""

    records: tuple[Record, ...]  # the last has the result's grid
    regions: RegionChoice
    weights: Field | None
    settings: Settings
    finder: RegionFinder | None
    events: list[Field] = field(default_factory=list)
    pending: list[GridCheck] = field(default_factory=list)
    data_check: DataCheck | None = None
    covariates: CovariateSource | None = None
    cells_a_tile: int = CELLS_A_TILE
    n_variables: int = 1  # whose records follow one another

    @property
    def fields(self) -> list[Field]:
        """The maps that came beside the records: labels, medoids, weights and events, if given."""
        optional = (self.regions.labels, self.regions.medoids, self.weights, *self.events)
        return [grid_map for grid_map in optional if grid_map is not None]

    @property
    def _other_inputs(self) -> list[xr.DataArray]:
        """The arrays beside the records, which may be lazy or have further dimensions."""
        covariates = self.covariates.arrays if self.covariates else []
        return [grid_map.data for grid_map in self.fields] + covariates

    @property
    def inputs(self) -> list[xr.DataArray]:
        """Every array that the job reads."""
        return [record.data for record in self.records] + self._other_inputs

    def run(self, solve: Solver, layout: LayerStack, description: ResultDescription) -> xr.Dataset:
        """Solve every region, once for each model, height or other extra dimension."""
        cases = find_extra_dimensions(self.records[::-1], self._other_inputs)
        tiling = plan_tiles(
            *self.records[::-1],
            cells_a_tile=self.cells_a_tile,
            routed=not self.regions.cell_by_cell,
        )
        stacked = [self._run_case(solve, layout, tiling, case) for case in cases.indexers()]
        return labelled_dataset(stacked, layout, self.records[-1], cases, description.to_attrs())

    def _run_case(
        self,
        solve: Solver,
        layout: LayerStack,
        tiling: Tiling,
        case: Mapping[Hashable, int],
    ) -> MaybeLazy:
        """Solve every region of one case, giving the stacked layers on (row, *space)."""
        graph = tiling.graph(*self.inputs)
        solved = self.add_solutions(graph, solve, tiling, self.cut(graph, tiling, case), case)
        routed = not self.regions.cell_by_cell and len(solved) > 1
        if routed:
            # Give the result few tiles. Each waits for every bucket, so more would only add tasks.
            tiling = tiling.coarsened(layout.n_rows)
        packed = [
            graph.call(
                _stack_tile, solved if routed else [solved[tile]], span=span, heights=layout.heights
            )
            for tile, span in enumerate(tiling.spans)
        ]
        return tiling.join(graph, packed, layout.n_rows)

    def cut(self, graph: Graph, tiling: Tiling, case: Mapping[Hashable, int]) -> TiledRecords:
        """Add the tasks that cut one case of the records into tiles, and find their seasons."""
        tiles = [tiling.cut_record(graph, record, case) for record in self.records]
        return TiledRecords(tiles, self._seasons(graph, tiles))

    def add_solutions(
        self,
        graph: Graph,
        solve: Solver,
        tiling: Tiling,
        tiled: TiledRecords,
        case: Mapping[Hashable, int],
    ) -> list[TaskResult[SolvedBucket]]:
        """Add the tasks that solve buckets of whole regions. Cell by cell, a tile is a bucket."""
        tiles, seasons = tiled
        maps = self._maps(graph, tiles[0], case)
        pieces = [
            graph.inline(tile_as_piece, list(stored), span=span)
            for span, *stored in zip(tiling.spans, *tiles, strict=True)
        ]
        buckets = [[piece] for piece in pieces]
        if not self.regions.cell_by_cell and len(pieces) > 1:
            buckets, barriers = route_to_buckets(
                graph, pieces, graph.inline(_labels, maps), spills=tiling.spills
            )
            # Solve only once every bucket has its cells, or a worker waits on a busy one.
            seasons = graph.after(barriers, seasons)
        covariates = self.covariates.add_to(graph, case) if self.covariates else None
        decoders = [record.decoder for record in self.records]
        return [
            graph.call(_solve, bucket, seasons, maps, covariates, solve=solve, decoders=decoders)
            for bucket in buckets
        ]

    def _seasons(
        self, graph: Graph, tiles: list[list[TaskResult[Array]]]
    ) -> TaskResult[list[Seasons]]:
        """Add the task that finds each record's seasons, once the input's checks have passed."""
        of_fields = [check for grid_map in self.fields for check in grid_map.pending]
        checks = defer_checks(graph, self.pending + of_fields)
        checks += [self.data_check(graph, tiles)] if self.data_check else []
        return add_seasons(graph, self.records, tiles, checks, self.settings, self.n_variables)

    def _maps(
        self, graph: Graph, tiles: list[TaskResult[Array]], case: Mapping[Hashable, int]
    ) -> TaskResult[_Maps]:
        """Add the tasks that give each cell's region, weight and event levels."""
        record, choice = self.records[-1], self.regions

        def whole(grid_map: Field | None) -> TaskResult[Array] | None:
            return None if grid_map is None else graph.add_array(grid_map.values(record, case))

        return graph.call(
            _gather_maps,
            self.finder(graph, tiles) if self.finder else None,
            whole(choice.labels),
            whole(choice.medoids),
            whole(self.weights),
            [whole(event) for event in self.events],
            n_cells=record.grid.size,
            all_labels=choice.all_labels,
        )


def add_seasons(
    graph: Graph,
    records: Sequence[Record],
    tiles: list[list[TaskResult[Array]]],
    checks: list[TaskResult[None]],
    settings: Settings,
    n_variables: int = 1,
) -> TaskResult[list[Seasons]]:
    """Add the task that finds each record's seasons from its tiles, after the given checks."""
    with_data = [
        [graph.call(steps_with_data, tile, n_steps=record.n_steps) for tile in world]
        for record, world in zip(records, tiles, strict=True)
    ]
    finders = [record.season_finder(settings) for record in records]
    return graph.call(
        _find_seasons,
        with_data,
        checks,
        finders=finders,
        paired=settings.paired,
        n_variables=n_variables,
    )


def steps_with_data(stored: Array, *, n_steps: int) -> Mask:
    """Whether any cell of a tile has a valid value, for each (member, time step)."""
    has_data = np.zeros(stored.shape[1], bool)
    # Look at a few cells first: they nearly always have a value at every step.
    for rows in (stored[:8], stored[8:]):
        has_data[~has_data] = np.isfinite(mark_invalid(rows[:, ~has_data])).any(axis=0)
    return has_data.reshape(-1, n_steps)


def _find_seasons(
    with_data: list[list[Mask]],
    _checks: object,
    *,
    finders: list[Callable[[Mask], Seasons]],
    paired: bool,
    n_variables: int,
) -> list[Seasons]:
    """Each record's seasons, from its tiles' steps with data. Two worlds must be comparable."""
    present = [np.any(tiles, axis=0) for tiles in with_data]
    seasons = [find(steps) for find, steps in zip(finders, present, strict=True)]
    for first in range(0, len(seasons), 2) if len(seasons) == 2 * n_variables else ():
        worlds = seasons[first : first + 2]
        check_comparable_seasons(*worlds, windows=all(steps.any() for steps in present))
        if paired:
            check_paired_seasons(*worlds)
    return seasons


def _gather_maps(
    clustered: dict[str, Array] | None,
    labels: Array | None,
    medoids: Array | None,
    weights: Array | None,
    events: list[Floats],
    *,
    n_cells: int,
    all_labels: Ints | None,
) -> _Maps:
    """Flatten the given or clustered maps. By default each cell is a region with weight 1."""
    if clustered is not None:
        labels, medoids = clustered["region"], clustered["is_medoid"]
    return _Maps(
        np.arange(n_cells) if labels is None else clean_labels(labels, all_labels),
        np.zeros(n_cells, bool) if medoids is None else medoids.reshape(-1) > 0,
        np.ones(n_cells) if weights is None else clean_weights(weights),
        np.stack([event.reshape(-1) for event in events]) if events else None,
    )


def _labels(maps: _Maps) -> Ints:
    """The cells' region labels alone, as a task."""
    return maps.labels


def _solve(
    pieces: Sequence[Piece],
    seasons: list[Seasons],
    maps: _Maps,
    covariates: Covariates | None,
    *,
    solve: Solver,
    decoders: list[ValueDecoder],
) -> SolvedBucket:
    """Join and decode the pieces of one bucket, and solve its regions."""
    cells, stored = join_pieces(pieces)
    if not len(cells):
        return SolvedBucket(cells, cells, Solution(cells, 0))
    worlds = tuple(decode_world(*world) for world in zip(stored, decoders, seasons, strict=True))
    events = None if maps.events is None else maps.events[:, cells]
    solution = solve(Problem(worlds, maps.labels[cells], maps.weights[cells], events, covariates))
    solution.cellwise["is_medoid"] = maps.is_medoid[cells]
    return SolvedBucket(cells, maps.labels[cells], solution)


def decode_world(stored: Array, decoder: ValueDecoder, seasons: Seasons) -> World:
    """Decode cells on (cell, sample), and number the season-years of all the members."""
    members = np.arange(stored.shape[1] // len(seasons.season_of_step))
    kept = np.tile(seasons.season_of_step >= 0, len(members))
    season = (members[:, None] * len(seasons.years) + seasons.season_of_step).reshape(-1)[kept]
    used = stored if kept.all() else stored[:, kept]
    values, invalid = decoder(used)
    return World(
        values,
        invalid,
        season,
        seasons.closing_years[season % len(seasons.years)],
        seasons.per_year,
        decoder.implausible(used),
        None
        if seasons.season_fraction is None
        else np.tile(seasons.season_fraction, len(members))[kept],
    )


def _stack_tile(
    solved: Sequence[SolvedBucket], *, span: tuple[int, int], heights: Mapping[str, int]
) -> Floats:
    """Collect one tile's span of cells from the buckets' solutions, stacked on (row, cell)."""
    packed = np.empty((sum(heights.values()), span[1] - span[0]))
    for cells, _, solution in solved:
        in_tile = np.arange(*np.searchsorted(cells, span))
        if len(in_tile):
            layers = {name: solution.layer(name, in_tile) for name in heights}
            packed[:, cells[in_tile] - span[0]] = stack_layers(layers.__getitem__, heights)
    return packed
