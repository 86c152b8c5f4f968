"""Refuse to scale data of which no cell is positive. Single bad cells get a status instead."""

from collections.abc import Sequence

import numpy as np

from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import DataCheck
from xeea._errors import InputError
from xeea._numerics.arrays import Array
from xeea._numerics.samples.positive_values import not_positive
from xeea._records.record import Record, ValueDecoder

_CELLS_AT_ONCE = 256


def positivity_check(records: Sequence[Record], sign: float, *, allow_zero: bool) -> DataCheck:
    """Build the check that each record has a cell of only positive values, which scaling needs.

    On lazy data the check runs when they are computed.
    """

    def add_check(graph: Graph, tiles: list[list[TaskResult[Array]]]) -> TaskResult[None]:
        options = {"sign": sign, "allow_zero": allow_zero}
        verdicts = [
            [graph.call(_any_positive, tile, decoder=record.decoder, **options) for tile in world]
            for record, world in zip(records, tiles, strict=True)
        ]
        return graph.call(
            _require_positive, verdicts, roles=[_name_and_role(record) for record in records]
        )

    return add_check


def _name_and_role(record: Record) -> str:
    """How a message names a record, with its variable if it has one: "'pr' in the data"."""
    return record.role if record.data.name is None else f"{record.data.name!r} in {record.role}"


def _any_positive(
    stored: Array, *, decoder: ValueDecoder, sign: float, allow_zero: bool
) -> bool | None:
    """Whether any cell of a tile is positive throughout; None for a tile without data."""
    verdict = None
    for first in range(0, len(stored), _CELLS_AT_ONCE):
        values, _ = decoder(stored[first : first + _CELLS_AT_ONCE])
        values = values[~np.isnan(values).all(axis=1)]
        if not not_positive(values, sign, allow_zero=allow_zero).all():
            return True
        if len(values):
            verdict = False
    return verdict


def _require_positive(verdicts: list[list[bool | None]], *, roles: list[str]) -> None:
    """Refuse a record that has data but no positive cell, given the verdict on each tile."""
    for role, tile_verdicts in zip(roles, verdicts, strict=True):
        if False in tile_verdicts and True not in tile_verdicts:
            raise InputError(
                f"'scale' multiplies the values, so they must be positive, but every cell of "
                f"{role} has some that are not. Use 'shift' and a law other than 'lognormal' "
                "for temperatures, anomalies and totals that can be 0; or take a longer season."
            )
