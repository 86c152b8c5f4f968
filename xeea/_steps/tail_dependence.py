"""Tail dependence between cells."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xeea._engine.graph import Graph, Node
from xeea._engine.tiles import plan_tiles
from xeea._grids.nearest_cell import nearest_cell, reference_distances
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.clustering import chi
from xeea._numerics.clustering.chi import Exceedances
from xeea._numerics.status import Status
from xeea._records.extra_dimensions import find_cases
from xeea._records.record import Decoder, Record, read_record
from xeea._results.layers import Layer, LayerStack, grid_coords, labelled_dataset, stack_cases
from xeea._settings import limits
from xeea._settings.call_settings import Settings

_CHI = Layer("chi", "tail dependence coefficient")
# A chunk of the lazy matrix then takes 128 MiB.
_MATRIX_CHUNK = 4096
_MOST_CHUNKS_A_SIDE = 256


def exceedances(
    graph: Graph, record: Record, tiles: list[Node[Array]], quantile: float
) -> Node[Exceedances]:
    """The whole grid's exceedances. At two bits a sample they fit in one task."""
    packs = [graph.call(_pack, tile, decoder=record.decoder, quantile=quantile) for tile in tiles]
    return graph.call(chi.concatenate, packs)


def _pack(stored: Array, *, decoder: Decoder, quantile: float) -> Exceedances:
    values, invalid = decoder(stored)
    packed = chi.pack(values, quantile)
    flags = Status.INVALID_VALUES.where(invalid)
    flags |= Status.IMPLAUSIBLE_VALUES.where(decoder.implausible(stored))
    return packed._replace(status=packed.status | flags)


def tail_dependence(
    data: xr.DataArray, reference: Mapping[Hashable, Any] | None, settings: Settings
) -> xr.DataArray:
    """Chi between every pair of cells, or between each cell and a reference."""
    record = read_record(data, settings)
    chi = _matrix(record, settings) if reference is None else _map(record, reference, settings)
    return chi.assign_attrs(quantile=settings.quantile, tail=settings.tail)


def _map(record: Record, reference: Mapping[Hashable, Any], settings: Settings) -> xr.DataArray:
    distances = reference_distances(record.grid, reference)
    if isinstance(distances, np.ndarray):
        nearest_cell(distances)
    cases, tiling, stacked = find_cases([record]), plan_tiles(record), []
    for case in cases.each():
        graph = tiling.graph(record.data)
        cells = exceedances(graph, record, tiling.tiles(graph, record, case), settings.quantile)
        chosen = graph.call(nearest_cell, graph.whole(distances))
        packed = [graph.call(_chi_row, cells, chosen, span=span) for span in tiling.spans]
        stacked.append(tiling.join(graph, packed, 1))
    shown = ", ".join(f"{name}={value}" for name, value in reference.items())
    return labelled_dataset(stacked, LayerStack((_CHI,)), record, cases, {})["chi"].assign_attrs(
        reference=shown
    )


def _chi_row(cells: Exceedances, chosen: int, *, span: tuple[int, int]) -> Floats:
    return chi.chi_between(cells.take(np.array([chosen])), cells.take(np.arange(*span)))


def _matrix(record: Record, settings: Settings) -> xr.DataArray:
    grid = record.grid
    if record.data.chunks is None:
        limits.require(
            grid.size,
            limits.CHI_CELLS_IN_MEMORY,
            "cells in a chi matrix held in memory",
            8.0 * grid.size**2,
            "Chunk the data to get a lazy matrix, or pass reference for one map.",
        )
    shown = [grid.dims.index(dim) for dim in record.data.dims if dim in grid.dims]
    order = np.arange(grid.size).reshape(grid.shape).transpose(shown).reshape(-1)
    side = max(_MATRIX_CHUNK, -(-grid.size // _MOST_CHUNKS_A_SIDE))
    parts = np.split(order, range(side, grid.size, side)) if record.data.chunks else [order]
    sizes = tuple(len(part) for part in parts)
    cases, tiling, matrices = find_cases([record]), plan_tiles(record), []
    for case in cases.each():
        graph = Graph(record.data)
        cells = exceedances(graph, record, tiling.tiles(graph, record, case), settings.quantile)
        sides = [graph.call(_take, cells, chosen=part) for part in parts]
        blocks = [graph.call(chi.chi_between, rows, columns) for rows in sides for columns in sides]
        matrices.append(graph.join(blocks, (sizes, sizes)))

    coords = dict(cases.coords)
    for name, variable in grid_coords(record).items():
        if not variable.dims:
            coords[name] = variable
            continue
        flat = grid.spread(variable).transpose(shown).reshape(-1)
        coords[name] = xr.Variable("site", flat, variable.attrs)
        coords[f"{name}_other"] = xr.Variable("site_other", flat, variable.attrs)
    return xr.DataArray(
        stack_cases(matrices, cases),
        coords,
        (*cases.sizes, "site", "site_other"),
        _CHI.name,
        {"long_name": _CHI.long_name, "units": _CHI.units},
    )


def _take(cells: Exceedances, *, chosen: Ints) -> Exceedances:
    return cells.take(chosen)
