"""Read a user's DataArray as a record: validated, sorted in time, with each dimension's role."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import (
    DimensionRoles,
    as_data_array,
    find_axes,
    find_time,
    with_fixed_positions,
)
from xeea._errors import InputError
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.implausible_values import PlausibleRange, implausible_cells
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._settings import limits
from xeea._settings.call_settings import Settings
from xeea._time.dates import Dates, find_2d_time_coordinate, read_time
from xeea._time.seasons import Seasons, find_seasons
from xeea._values.missing_values import mask_missing_values
from xeea._values.plausible_ranges import plausible_range_of


@dataclass(frozen=True)
class ValueDecoder:
    """Converts stored values to the analysis's units, negated if the lower tail is analysed."""

    factor: float = 1.0
    offset: float = 0.0
    limits: PlausibleRange = field(default_factory=PlausibleRange)  # of the stored values

    def implausible(self, stored: Array) -> Mask:
        """Mark each cell of an array on (cell, sample) that has a physically implausible value."""
        return implausible_cells(stored, self.limits)

    def __call__(self, stored: Array) -> tuple[Floats, Mask]:
        """Decode values on (cell, sample) to float64, and mark the cells that held invalid ones."""
        values = mark_invalid(stored).astype(float, copy=False)
        flagged = np.zeros(len(stored), bool)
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
    """A user's DataArray in time order, with its dates and the role of each dimension."""

    data: xr.DataArray
    axes: DimensionRoles
    dates: Dates | None
    decoder: ValueDecoder
    role: str  # how messages name the record, such as "the factual world"
    description: SampleDescription

    @property
    def grid(self) -> Grid:
        """The grid that the record's space dimensions form."""
        return Grid(self.data, self.axes.space)

    @property
    def n_steps(self) -> int:
        """The number of time steps in the record."""
        return self.data.sizes[self.axes.time]

    @property
    def n_members(self) -> int:
        """The number of ensemble members that are pooled; 1 without a member dimension."""
        return math.prod(self.data.sizes[dim] for dim in self.axes.members)

    def values(self, case: Mapping[Hashable, int]) -> Any:
        """The stored values on (*space, *members, time), at one index of each extra dimension."""
        chosen = self.data.variable.isel({dim: case[dim] for dim in self.axes.extra})
        return chosen.transpose(*self.axes.space, *self.axes.members, self.axes.time).data

    def annual_years(self) -> Ints | None:
        """The year to which each time step belongs; None unless there is one step a year."""
        dates = self.dates
        if dates is None or len(set(dates.year)) < len(dates.year):
            return None
        if dates.only_years or len(set(dates.month)) > 1:
            return dates.year
        return dates.year + self.seasons(Settings(samples_per_year=1)).spans_new_year

    def season_finder(self, settings: Settings) -> Callable[[Mask], Seasons]:
        """A function that finds the record's seasons from a mask of the steps that hold data.

        It carries none of the record's values.
        """
        return functools.partial(
            find_seasons,
            self.dates,
            samples_per_year=settings.samples_per_year,
            role=self.role,
            months=self.description.season,
        )

    def seasons(self, settings: Settings) -> Seasons:
        """Find the record's seasons from its time axis alone, as if every step held data.

        Refuse a bootstrap whose table of draws would be too large.
        """
        seasons = self.season_finder(settings)(np.ones((1, self.n_steps), bool))
        table_size = len(seasons.years) * self.n_members * settings.n_boot
        limits.enforce(
            table_size,
            limits.COUNT_TABLE,
            "seasons times replicates",
            4.0 * table_size,
            "Lower n_boot.",
        )
        return seasons


def sorted_in_time(
    data: xr.DataArray, time: Hashable, role: str
) -> tuple[xr.DataArray, Dates | None]:
    """Sort a DataArray along its time dimension, and return it with its dates, if it has any."""
    folded = find_2d_time_coordinate(data, time)
    if folded is not None:
        raise InputError(
            f"the dates of {role} lie in {folded!r}, along two dimensions. Open it with "
            f"xeea.open_world, or make one series with .stack(sample={data[folded].dims})"
            f".reset_index('sample').swap_dims(sample={folded!r})."
        )
    dates, order = read_time(data, time, role)
    return data if order is None else data.isel({time: order}), dates


def read_record(data: object, settings: Settings, role: str = "the data") -> Record:
    """Validate a DataArray, find its dimensions' roles and sort it in time. It stays lazy."""
    array = with_fixed_positions(as_data_array(data, role))
    array, dates = sorted_in_time(array, find_time(array, settings.time_dim), role)
    axes = find_axes(array, settings)
    if not array.size:
        empty = [dim for dim, size in array.sizes.items() if not size]
        raise InputError(
            f"{role} is empty along {empty}. Check the selection: a slice must run the same way "
            "as its coordinate."
        )
    array = mask_missing_values(array, axes.time, role)
    decoder = ValueDecoder(settings.sign, limits=plausible_range_of(array))
    record = Record(array, axes, dates, decoder, role, describe_samples(array, dates))
    n_cells, n_samples = record.grid.size, record.n_steps * record.n_members
    limits.enforce(n_cells, limits.CELLS, "cells", 8.0 * array.size, "Use select_box first.")
    limits.enforce(
        n_samples, limits.SAMPLES, "samples a cell", 8.0 * array.size, "Use block_maxima first."
    )
    return record
