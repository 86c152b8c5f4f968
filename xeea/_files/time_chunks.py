"""Cut a file's time steps into the chunks that tasks read, so that none is decoded in vain."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from xeea._dimensions import DimensionRoles
from xeea._files.rough_period import FIRST_STEP_KEY
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array, Ints, Mask
from xeea._time.blocks import steps_near_months
from xeea._time.dates import Dates
from xeea._time.time_step import typical_step

_CHUNK_BYTES = 2**26
# A stored chunk up to this size is not split, since each part would fetch all of it.
_WHOLE_CHUNK_BYTES = 2**28
# Without a season to go by, time steps this large are chunked by month, so that a later selection
# can skip any month.
_LARGE_STEP_BYTES = 2**14
_MONTH_DAYS = 31


@dataclass(frozen=True)
class TimeStorage:
    """How a variable's time steps are stored: their size, and the chunks of its Zarr store."""

    step_bytes: int  # of the part of the map that is read
    chunk_steps: int  # in one stored chunk; 1 for a file
    first_step: int  # the place in the store of the variable's first step

    @classmethod
    def of(
        cls, data: xr.DataArray, axes: DimensionRoles, dataset: xr.Dataset, *, is_zarr: bool
    ) -> Self:
        """Read how a variable of an opened Dataset is stored."""
        length = data.encoding.get("preferred_chunks", {}).get(axes.time, 1)
        return cls(
            Grid(data, axes.space).size * data.dtype.itemsize,
            length if is_zarr and isinstance(length, int) else 1,
            dataset.encoding.get(FIRST_STEP_KEY, 0),
        )


class TimeChunks(NamedTuple):
    """The time steps to take from a file, and how many of them each task reads."""

    steps: slice | Ints
    chunks: tuple[int, ...]


def plan_time_chunks(
    storage: TimeStorage,
    dates: Dates | None,
    steps: Ints,
    months: Sequence[int] | None,
    margin_days: int,
    *,
    drop: bool,
) -> TimeChunks:
    """Chunk some consecutive steps so that only the season is read, and a stored chunk seldom.

    With ``drop``, daily or finer steps outside the months and their margin are left out, so that
    one task can take all the seasons in a stored chunk. Otherwise a chunk ends with each season.
    """
    taken: slice | Ints = slice(int(steps[0]), int(steps[-1]) + 1)
    step_days = typical_step(dates.elapsed) if dates is not None and len(steps) > 1 else np.inf
    # A chunk ends wherever the steps' group changes.
    group: Array = np.zeros(len(steps), int)
    in_season: Mask | None = None
    if dates is not None and months:
        group = in_season = steps_near_months(dates, months, margin_days)[steps]
    elif dates is not None and storage.step_bytes >= _LARGE_STEP_BYTES and len(set(dates.day)) > 20:
        group = dates.month[steps]
    most_steps = max(1, _CHUNK_BYTES // storage.step_bytes)
    stored_chunk = (steps + storage.first_step) // storage.chunk_steps
    is_long = storage.chunk_steps > 1 and storage.chunk_steps * step_days > _MONTH_DAYS
    follows_store = is_long and storage.chunk_steps * storage.step_bytes <= _WHOLE_CHUNK_BYTES
    if follows_store and (drop or in_season is None):
        joined = 1 if np.any(group != group[0]) else max(1, most_steps // storage.chunk_steps)
        group, most_steps = stored_chunk // joined, max(most_steps, storage.chunk_steps)
    if drop and in_season is not None and step_days <= 1.01 and not in_season.all():
        runs = np.cumsum(np.diff(group, prepend=group[0]) != 0)
        # Both ends stay, in chunks of their own: they tell which seasons are cut short.
        is_kept = in_season | (steps == steps[0]) | (steps == steps[-1])
        taken, group = steps[is_kept], np.where(in_season, runs, -1)[is_kept]
    edges = [0, *(np.flatnonzero(group[1:] != group[:-1]) + 1).tolist(), len(group)]
    chunks = tuple(
        min(most_steps, stop - first)
        for start, stop in itertools.pairwise(edges)
        for first in range(start, stop, most_steps)
    )
    return TimeChunks(taken, chunks)
