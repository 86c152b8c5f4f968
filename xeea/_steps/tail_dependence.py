"""Tail dependence between cells."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xeea._engine.graph import Graph, TaskResult
from xeea._engine.tiles import plan_tiles
from xeea._grids.nearest_cell import nearest_cell, reference_distances
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.clustering import chi
from xeea._numerics.clustering.chi import Exceedances
from xeea._numerics.status import Status
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.record import Record, ValueDecoder, read_record
from xeea._results.layers import Layer, LayerStack, grid_coords, labelled_dataset, stack_cases
from xeea._settings import limits
from xeea._settings.call_settings import Settings

_CHI = Layer("chi", "tail dependence coefficient")
# A chunk of the lazy matrix then takes 128 MiB.
_MATRIX_CHUNK = 4096
_MOST_CHUNKS_A_SIDE = 256


def find_exceedances(
    graph: Graph, record: Record, tiles: list[TaskResult[Array]], quantile: float
) -> TaskResult[Exceedances]:
    """Add the tasks that mark which samples of each cell exceed its quantile, for the whole grid.

    At two bits a sample, the marks fit in one task.
    """
    with graph.step("cluster"):
        packs = [
            graph.call(_pack_exceedances, tile, decoder=record.decoder, quantile=quantile)
            for tile in tiles
        ]
        return graph.call(chi.concatenate, packs)


def _pack_exceedances(stored: Array, *, decoder: ValueDecoder, quantile: float) -> Exceedances:
    """Decode a tile, and pack each cell's exceedances of its quantile as bits, with its status."""
    values, invalid = decoder(stored)
    packed = chi.pack_exceedances(values, quantile)
    flags = Status.INVALID_VALUES.where(invalid)
    flags |= Status.IMPLAUSIBLE_VALUES.where(decoder.implausible(stored))
    return packed._replace(status=packed.status | flags)


def tail_dependence(
    data: xr.DataArray, reference: Mapping[Hashable, object] | None, settings: Settings
) -> xr.DataArray:
    """The tail dependence coefficient chi of every pair of cells, or of each with a reference."""
    record = read_record(data, settings)
    if reference is None:
        result = _chi_matrix(record, settings)
    else:
        result = _chi_map(record, reference, settings)
    return result.assign_attrs(quantile=settings.quantile, tail=settings.tail)


def _chi_map(
    record: Record, reference: Mapping[Hashable, object], settings: Settings
) -> xr.DataArray:
    """A map of chi between each cell and the cell that is nearest to ``reference``."""
    distances = reference_distances(record.grid, reference)
    if isinstance(distances, np.ndarray):
        nearest_cell(distances)  # refuses an unknown place at once, even for lazy values
    cases, tiling = find_extra_dimensions([record]), plan_tiles(record)
    stacked = []
    for case in cases.indexers():
        graph = tiling.graph(record.data)
        cells = find_exceedances(
            graph, record, tiling.cut_record(graph, record, case), settings.quantile
        )
        reference_cell = graph.call(nearest_cell, graph.add_array(distances))
        packed = [graph.call(_chi_row, cells, reference_cell, span=span) for span in tiling.spans]
        stacked.append(tiling.join(graph, packed, 1))
    reference_text = ", ".join(f"{name}={value}" for name, value in reference.items())
    result = labelled_dataset(stacked, LayerStack((_CHI,)), record, cases, {})
    return result["chi"].assign_attrs(reference=reference_text)


def _chi_row(cells: Exceedances, reference_cell: int, *, span: tuple[int, int]) -> Floats:
    """Chi between the reference cell and each cell of the tile that ``span`` bounds."""
    return chi.chi_between(cells.take(np.array([reference_cell])), cells.take(np.arange(*span)))


def _chi_matrix(record: Record, settings: Settings) -> xr.DataArray:
    """Chi between every pair of cells, on (site, site_other)."""
    grid = record.grid
    if record.data.chunks is None:
        limits.enforce(
            grid.size,
            limits.CHI_CELLS_IN_MEMORY,
            "cells in a chi matrix held in memory",
            8.0 * grid.size**2,
            "Chunk the data to get a lazy matrix, or pass reference for one map.",
        )
    input_axis_order = [grid.dims.index(dim) for dim in record.data.dims if dim in grid.dims]
    order = np.arange(grid.size).reshape(grid.shape).transpose(input_axis_order).reshape(-1)
    chunk_size = max(_MATRIX_CHUNK, -(-grid.size // _MOST_CHUNKS_A_SIDE))
    parts = (
        np.split(order, range(chunk_size, grid.size, chunk_size)) if record.data.chunks else [order]
    )
    sizes = tuple(len(part) for part in parts)
    cases, tiling = find_extra_dimensions([record]), plan_tiles(record)
    matrices = []
    for case in cases.indexers():
        graph = Graph(record.data)
        cells = find_exceedances(
            graph, record, tiling.cut_record(graph, record, case), settings.quantile
        )
        cell_groups = [graph.call(_take_cells, cells, chosen=part) for part in parts]
        blocks = [
            graph.call(chi.chi_between, rows, columns)
            for rows in cell_groups
            for columns in cell_groups
        ]
        matrices.append(graph.join(blocks, (sizes, sizes)))

    coords = dict(cases.coords)
    for name, variable in grid_coords(record).items():
        if not variable.dims:
            coords[name] = variable
            continue
        flat = grid.broadcast(variable).transpose(input_axis_order).reshape(-1)
        coords[name] = xr.Variable("site", flat, variable.attrs)
        coords[f"{name}_other"] = xr.Variable("site_other", flat, variable.attrs)
    return xr.DataArray(
        stack_cases(matrices, cases),
        coords,
        (*cases.sizes, "site", "site_other"),
        _CHI.name,
        {"long_name": _CHI.long_name, "units": _CHI.units},
    )


def _take_cells(cells: Exceedances, *, chosen: Ints) -> Exceedances:
    """The exceedances of the chosen cells."""
    return cells.take(chosen)
