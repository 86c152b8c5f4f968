"""Refuse two variables whose values share too few years, or lie in different cells or members.

A Dataset pads its variables with NaN to common coordinates, so only the values can show that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import DataCheck
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._numerics.status import MIN_COMPOUND_YEARS
from xeea._records.record import Record
from xeea._records.two_variables import regrid_advice
from xeea._settings.call_settings import Settings

_FEWEST_ROWS = 3  # of a grid, to tell that a variable has values in every other one alone


class Presence(NamedTuple):
    """Where a record has any value."""

    cells: Mask  # (cell,)
    steps: Mask  # (member, time step)


class PairLayout(NamedTuple):
    """The labels of two variables in one world."""

    role: str
    names: Sequence[str]
    years: Sequence[Ints]  # of each variable's time steps
    grid_shape: tuple[int, ...]
    event_year: int | None  # in which both must have a value, if it was not the user's choice


def years_of_steps(record: Record, settings: Settings) -> Ints:
    """The year of each time step of a record with one value a year."""
    seasons = record.seasons(settings)
    return np.asarray(seasons.closing_years[seasons.season_of_step])


def last_shared_year(records: Sequence[Record], settings: Settings) -> int | None:
    """The last year in which two records both have a value; None if either is lazy, or none is."""
    if any(record.data.chunks for record in records):
        return None
    years = []
    for record in records:
        by_step = record.data.variable.transpose(..., record.axes.time).values
        has_value = np.isfinite(mark_invalid(by_step)).reshape(-1, record.n_steps).any(axis=0)
        years.append(years_of_steps(record, settings)[has_value])
    shared = np.intersect1d(years[0], years[1])
    return int(shared[-1]) if len(shared) else None


@dataclass(frozen=True)
class CompoundDataCheck:
    """The `DataCheck` of a compound event, with one variable's records and then the other's."""

    layouts: Sequence[PairLayout]  # for each world
    of_variables: Sequence[DataCheck | None]  # each variable's own check

    def __call__(self, graph: Graph, tiles: list[list[TaskResult[Array]]]) -> TaskResult[None]:
        """Add the tasks that screen the tiles."""
        n_worlds = len(self.layouts)
        own_tiles = tiles[:n_worlds], tiles[n_worlds:]
        own_checks = [
            check(graph, own)
            for check, own in zip(self.of_variables, own_tiles, strict=True)
            if check
        ]
        presence = [
            [
                [graph.call(_presence, tile, n_steps=len(years)) for tile in own[world]]
                for own, years in zip(own_tiles, layout.years, strict=True)
            ]
            for world, layout in enumerate(self.layouts)
        ]
        return graph.call(_check_worlds, presence, own_checks, layouts=self.layouts)


def _presence(stored: Array, *, n_steps: int) -> Presence:
    """Where a tile on (cell, sample) has any value."""
    has_value = np.isfinite(mark_invalid(stored))
    return Presence(np.asarray(has_value.any(axis=1)), has_value.any(axis=0).reshape(-1, n_steps))


def _check_worlds(
    of_tiles: list[list[list[Presence]]], _own_checks: object, *, layouts: Sequence[PairLayout]
) -> None:
    """Check each world, given where the tiles of each of its variables have values."""
    for variables, layout in zip(of_tiles, layouts, strict=True):
        cells = [np.concatenate([tile.cells for tile in tiles]) for tiles in variables]
        steps = [np.any([tile.steps for tile in tiles], axis=0) for tiles in variables]
        if all(own.any() for own in cells):  # a variable without any data gets a status
            _check_same_grid(cells, layout)
            _check_same_members(steps, layout)
            require_shared_years(steps, layout)


def _check_same_grid(cells: Sequence[Mask], layout: PairLayout) -> None:
    """Refuse variables that share no cell, or that fill different rows or columns of a grid."""
    first, second = layout.names
    cause = "" if (cells[0] & cells[1]).any() else "no cell has values of both"
    for axis in range(2) if len(layout.grid_shape) == 2 else ():
        rows = [np.flatnonzero(own.reshape(layout.grid_shape).any(axis=1 - axis)) for own in cells]
        skips = [len(own) >= _FEWEST_ROWS and np.diff(own).min() > 1 for own in rows]
        interleaved = [
            len(np.setdiff1d(own[(own > other[0]) & (own < other[-1])], other)) >= _FEWEST_ROWS
            for own, other in (rows, rows[::-1])
        ]
        if (any(skips) and not np.array_equal(rows[0], rows[1])) or all(interleaved):
            cause = cause or "they have values in different rows or columns"
    if cause:
        raise InputError(
            f"{first!r} and {second!r} seem to come from different grids in {layout.role}: "
            f"{cause}. {regrid_advice(layout.names)}"
        )


def _check_same_members(steps: Sequence[Mask], layout: PairLayout) -> None:
    """Refuse variables of which only one has values in some member."""
    members = [np.asarray(own.any(axis=1)) for own in steps]
    for name, other_name, own, other in zip(
        layout.names, layout.names[::-1], members, members[::-1], strict=True
    ):
        if (own & ~other).any():
            raise InputError(
                f"the variables of {layout.role} have different members: {(own & ~other).sum()} of "
                f"{len(own)} have values of {name!r} but none of {other_name!r}. A year's two "
                "values must come from one run, so select the members that have both."
            )


def require_shared_years(steps: Sequence[Mask], layout: PairLayout) -> None:
    """Refuse variables with too few years in common, given where each has a value.

    ``steps`` lie on (member, time step).
    """
    shared, *places = np.intersect1d(layout.years[0], layout.years[1], return_indices=True)
    both = steps[0][:, places[0]] & steps[1][:, places[1]]
    if both.sum() < MIN_COMPOUND_YEARS:
        held = (years[own.any(axis=0)] for years, own in zip(layout.years, steps, strict=True))
        spans = " and ".join(
            f"{name!r} from {years[0]} to {years[-1]}"
            for name, years in zip(layout.names, held, strict=True)
        )
        raise InputError(
            f"the variables of {layout.role} share {both.sum()} years, too few for their "
            f"dependence, which needs {MIN_COMPOUND_YEARS}: it has {spans}. Use records that "
            "overlap for longer."
        )
    last = shared[both.any(axis=0)][-1]
    if layout.event_year is not None and last != layout.event_year:
        raise InputError(
            f"the event is that of the last year, {layout.event_year}, but the last with both "
            f"variables is {last}. Give year={last}, or name the event with event or return_period."
        )
