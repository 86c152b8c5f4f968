"""One world's data, read and checked; and two worlds, checked against each other."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._input import limits
from xeea._input.agreement import Measured, into_units
from xeea._input.axes import Axes, as_data_array, find_axes, find_time, still_positions
from xeea._input.description import Description, check_alike, describe
from xeea._input.gaps import without_gaps_declared
from xeea._input.plausibility import limits_of
from xeea._input.settings import Settings
from xeea._input.space.grid import Grid, GridCheck
from xeea._input.time.dates import Dates, folded_time, read_time
from xeea._input.time.seasons import Seasons, check_comparable, check_paired, find_seasons
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.missing import marked
from xeea._numerics.samples.plausible import Limits, implausible_cells
from xeea._numerics.status import MIN_EXCEEDANCES


@dataclass(frozen=True)
class Decoder:
    """Turns stored values into an upper tail in the analysis's units."""

    factor: float = 1.0
    offset: float = 0.0
    limits: Limits = field(default_factory=Limits)  # of the stored values

    def implausible(self, stored: Array) -> Mask:
        """The cells on (cell, sample) with a value that cannot have been measured."""
        return implausible_cells(stored, self.limits)

    def __call__(self, stored: Array) -> tuple[Floats, Mask]:
        """Values on (cell, sample) as float64, and the cells that held invalid ones."""
        values, flagged = marked(stored).astype(float, copy=False), np.zeros(len(stored), bool)
        invalid = np.isinf(values)
        if invalid.any():
            values[invalid] = np.nan
            flagged = np.asarray(invalid.any(axis=1))
        if (self.factor, self.offset) != (1.0, 0.0):
            values *= self.factor
            values += self.offset
        return values, flagged


@dataclass(frozen=True)
class Record:
    """A world in time order, with the role of each dimension."""

    data: xr.DataArray
    axes: Axes
    dates: Dates | None
    decoder: Decoder
    role: str
    description: Description

    @property
    def grid(self) -> Grid:
        """Its space."""
        return Grid(self.data, self.axes.space)

    @property
    def n_steps(self) -> int:
        """The length of its time axis."""
        return self.data.sizes[self.axes.time]

    @property
    def n_members(self) -> int:
        """The members that are pooled."""
        return math.prod(self.data.sizes[dim] for dim in self.axes.members)

    def values(self, case: Mapping[Hashable, int]) -> Any:
        """The array on (*space, *members, time) at one place along the other dimensions."""
        chosen = self.data.variable.isel({dim: case[dim] for dim in self.axes.extra})
        return chosen.transpose(*self.axes.space, *self.axes.members, self.axes.time).data

    def annual_years(self) -> Ints | None:
        """The year to which each step belongs, where there is one step a year."""
        dates = self.dates
        if dates is None or len(set(dates.year)) < len(dates.year):
            return None
        if dates.only_years or len(set(dates.month)) > 1:
            return dates.year
        return dates.year + self.seasons(Settings(samples_per_year=1)).spans_new_year

    def season_finder(self, settings: Settings) -> Callable[[Mask], Seasons]:
        """A function from the steps that hold data to the seasons. It carries no values."""
        return functools.partial(
            find_seasons,
            self.dates,
            samples_per_year=settings.samples_per_year,
            role=self.role,
            months=self.description.season,
        )

    def seasons(self, settings: Settings) -> Seasons:
        """The seasons as far as the time axis alone shows them."""
        seasons = self.season_finder(settings)(np.ones((1, self.n_steps), bool))
        table = len(seasons.years) * self.n_members * settings.n_boot
        limits.require(
            table, limits.COUNT_TABLE, "seasons times replicates", 4.0 * table, "Lower n_boot."
        )
        return seasons


def time_of(data: xr.DataArray, time: Hashable, role: str) -> tuple[xr.DataArray, Dates | None]:
    """The data in time order, and their dates."""
    folded = folded_time(data, time)
    if folded is not None:
        raise InputError(
            f"the dates of {role} lie in {folded!r}, along two dimensions. Open it with "
            f"xeea.open_world, or make one series with .stack(sample={data[folded].dims})"
            f".reset_index('sample').swap_dims(sample={folded!r})."
        )
    dates, order = read_time(data, time, role)
    return data if order is None else data.isel({time: order}), dates


def read_record(data: object, settings: Settings, role: str = "the data") -> Record:
    """Find the axes of a DataArray and sort it in time, without touching its values."""
    array = still_positions(as_data_array(data, role))
    array, dates = time_of(array, find_time(array, settings.time_dim), role)
    axes = find_axes(array, settings)
    if not array.size:
        empty = [dim for dim, size in array.sizes.items() if not size]
        raise InputError(
            f"{role} is empty along {empty}. Check the selection: a slice must run the same way "
            "as its coordinate."
        )
    array = without_gaps_declared(array, axes.time, role)
    decoder = Decoder(settings.sign, limits=limits_of(array))
    record = Record(array, axes, dates, decoder, role, describe(array, dates))
    n_cells, n_samples = record.grid.size, record.n_steps * record.n_members
    limits.require(n_cells, limits.CELLS, "cells", 8.0 * array.size, "Use select_box first.")
    limits.require(
        n_samples, limits.SAMPLES, "samples a cell", 8.0 * array.size, "Use block_maxima first."
    )
    return record


def read_worlds(
    factual: object, counterfactual: object, settings: Settings
) -> tuple[Record, Record, list[GridCheck]]:
    """Read both worlds, and put the counterfactual on the factual's grid and units."""
    after = read_record(
        factual, _as_far_as_present(settings, factual, counterfactual), "the factual world"
    )
    before = read_record(
        counterfactual,
        _as_far_as_present(settings, counterfactual, factual),
        "the counterfactual world",
    )
    data, pending = after.grid.conform(before.data, before.axes.space, "the counterfactual")
    seasons = before.seasons(settings), after.seasons(settings)
    # Compare the seasons now only if the time axes show them. An axis over the whole year may
    # hold one season padded with NaN, and then the comparison waits for the values.
    certain = all(
        found.window is not None or "block_days" in record.data.attrs
        for found, record in zip(seasons, (before, after), strict=True)
    )
    check_alike(after.description, before.description, (after.role, before.role), "worlds")
    check_comparable(*seasons, windows=certain)
    for record, found in zip((before, after), seasons, strict=True):
        _check_enough_years(record, found, settings.quantile)
    if settings.paired:
        data = _pair_members(data, before, after)
        if certain:
            check_paired(*seasons)

    sides = (Measured.of(x.role, x.description.measure, x.data) for x in (before, after))
    factor, offset = into_units(*sides)
    decoder = Decoder(settings.sign * factor, settings.sign * offset, before.decoder.limits)
    axes = replace(before.axes, space=after.axes.space)
    return replace(before, data=data, axes=axes, decoder=decoder), after, pending


def _as_far_as_present(settings: Settings, world: object, other: object) -> Settings:
    """A dimension that the user names may belong to just one of the worlds."""
    ours, theirs = getattr(world, "dims", ()), getattr(other, "dims", ())
    changes: dict[str, Any] = {}
    for name in ("time_dim", "member_dim", "space_dims"):
        given = getattr(settings, name)
        dims = given if isinstance(given, list | tuple) else [given]
        if any(dim not in ours for dim in dims) and all(dim in theirs for dim in dims):
            changes[name] = None
    return replace(settings, **changes)


def _check_enough_years(record: Record, seasons: Seasons, quantile: float) -> None:
    size = record.n_steps * record.n_members
    if seasons.per_year <= 1 and size - 1 - math.floor((size - 1) * quantile) < MIN_EXCEEDANCES:
        raise InputError(
            f"{record.role} has one sample a year and {size} in all, which leaves fewer than "
            f"{MIN_EXCEEDANCES} beyond the threshold. Use attribute_trend, which fits annual "
            "extremes, or add members."
        )


def _pair_members(data: xr.DataArray, before: Record, after: Record) -> xr.DataArray:
    if before.n_members != after.n_members:
        raise InputError(
            f"paired=True needs the same members in both worlds, but the factual has "
            f"{after.n_members} and the counterfactual {before.n_members}. Select the same ones, "
            "or leave paired=False."
        )
    for theirs, ours in zip(before.axes.members, after.axes.members, strict=False):
        if theirs in data.indexes and ours in after.data.indexes:
            wanted, found = after.data.indexes[ours], data.indexes[theirs]
            if found.is_unique and not wanted.equals(found) and set(wanted) == set(found):
                data = data.isel({theirs: found.get_indexer(wanted)})
    return data
