"""Read a sample of a record's amounts, at once or lazily, to check what they were taken for."""

import functools
import math
from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import SampleDescription
from xeea._values.amount_checks import (
    RunningTotal,
    find_running_total,
    may_be_a_mean,
    may_run_on,
    too_dry_warning,
)
from xeea._values.units import size_in
from xeea._warnings import warn_when_computed
from xeea._xarray_types import MaybeLazy

# A sample keeps the check cheap, and lets a lazy result be computed a part at a time.
_MOST_SEASONS, _MOST_CELLS = 4, 1024


def with_amounts_checked(
    result: MaybeLazy,
    record: xr.Variable,
    elapsed: Floats,
    seasons: Sequence[slice],
    source: SampleDescription,
) -> MaybeLazy:
    """Return a result, but refuse it if its record is a running total; if lazy, once computed.

    ``record`` has time first, ``elapsed`` its times in days, and ``seasons`` the steps in use.
    """
    if source.block_statistic or not (may_run_on(source.value) or may_be_a_mean(source.value)):
        return result
    sizes, times = _sample_sizes(record, elapsed, seasons)
    judge = functools.partial(_refuse_or_warn, elapsed=times, source=source)
    if isinstance(sizes, da.Array):
        meta = np.empty((), object)
        message = sizes.rechunk(-1).map_blocks(judge, drop_axis=0, meta=meta)
        # The refusal must reach the result even where warnings are collected apart from it.
        result = da.map_blocks(_after, result, message, meta=result._meta)  # type: ignore[union-attr]
    else:
        message = judge(sizes)
    if not may_be_a_mean(source.value):
        return result
    output = xr.Variable([f"axis_{axis}" for axis in range(result.ndim)], result)
    warned: MaybeLazy = warn_when_computed(
        xr.Variable((), message), output, source.variable or ""
    ).data
    return warned


def running_total_in(
    record: xr.Variable, elapsed: Floats, source: SampleDescription
) -> RunningTotal | None:
    """Read a record with time first, and find out whether it is a running total."""
    if source.block_statistic or not (may_run_on(source.value) and source.source_step):
        return None
    sizes, times = _sample_sizes(record, elapsed, [slice(None)])
    return find_running_total(np.asarray(sizes), times, source.source_step)


def _after(block: Array, _: Array) -> Array:
    """Return a block unchanged, once the second argument has been computed."""
    return block


def _sample_sizes(
    record: xr.Variable, elapsed: Floats, seasons: Sequence[slice]
) -> tuple[MaybeLazy, Floats]:
    """The mean absolute value of some cells at each step of some seasons, and the steps' times."""
    spread = np.linspace(0, len(seasons) - 1, min(len(seasons), _MOST_SEASONS))
    chosen = [seasons[index] for index in spread.round().astype(int)]
    strides = [1] * (record.ndim - 1)
    while math.prod(counts := np.ceil(np.divide(record.shape[1:], strides))) > _MOST_CELLS:
        strides[int(counts.argmax())] += 1 + strides[int(counts.argmax())] // 4
    cells = tuple(slice(stride // 2, None, stride) for stride in strides)
    sizes = [_mean_size(record[(steps, *cells)].data) for steps in chosen]
    return np.concatenate(sizes), np.concatenate([elapsed[steps] for steps in chosen])


def _mean_size(stored: MaybeLazy) -> MaybeLazy:
    """The mean absolute value over all axes but the first, of the values that are valid."""
    if isinstance(stored, da.Array):
        sizes = stored.map_blocks(_valid_sizes, meta=np.empty((0,) * stored.ndim))
    else:
        sizes = _valid_sizes(stored)
    cells = tuple(range(1, stored.ndim))
    count = (sizes >= 0).sum(axis=cells)
    mean: MaybeLazy = np.maximum(sizes, 0).sum(axis=cells) / np.where(count > 0, count, np.nan)
    return mean


def _valid_sizes(stored: Array) -> Floats:
    """Absolute values, with -1 for those that are missing or invalid."""
    values = mark_invalid(stored).astype(float)
    return np.where(np.isfinite(values), np.abs(values), -1.0)


def _refuse_or_warn(sizes: Floats, *, elapsed: Floats, source: SampleDescription) -> Array:
    """Refuse a running total, and return any warning about other amounts as an array of text."""
    step, units = source.source_step or 1.0, source.value.total_units or ""
    running = find_running_total(sizes, elapsed, step) if may_run_on(source.value) else None
    if running:
        raise InputError(
            f"{source.variable or 'the variable'} is {running.describe()}. "
            f"{running.way_out(source.value, step)}"
        )
    if not may_be_a_mean(source.value):
        return np.array("", object)
    mm_a_unit = size_in(units, "mm", as_water=True) or 1.0
    return np.array(too_dry_warning(sizes, step, units, mm_a_unit), object)
