"""Read a sample of a record's amounts, at once or lazily, to check what they were taken for."""

import functools
import math
from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import SampleDescription
from xeea._time.dates import Dates
from xeea._values.amount_sample import AmountSample
from xeea._values.running_totals import find_running_total, may_run_on
from xeea._values.unlikely_amounts import may_be_an_hours, may_be_unlikely, unlikely_amount_warning
from xeea._values.value_clues import Clue
from xeea._warnings import warn_when_computed
from xeea._xarray_types import MaybeLazy

# A sample keeps the check cheap, and lets a lazy result be computed a part at a time.
_MOST_SEASONS, _MOST_CELLS = 4, 1024
_YEAR_DAYS = 365


def with_amounts_checked(
    result: MaybeLazy,
    record: xr.Variable,
    dates: Dates,
    seasons: Sequence[slice],
    source: SampleDescription,
) -> MaybeLazy:
    """Return a result, but refuse a running total and warn of unlikely amounts; if lazy, later.

    ``record`` has time first, and ``seasons`` are its steps in use.
    """
    if not _needs_check(source):
        return result
    spread = np.linspace(0, len(seasons) - 1, min(len(seasons), _MOST_SEASONS))
    n_steps = len(dates.elapsed)
    chosen = [slice(*seasons[index].indices(n_steps)) for index in spread.round().astype(int)]
    # A dry or dark season, or the start of a wet one, would mislead the checks of these.
    if Clue.PERIODS in source.value.clues or may_be_an_hours(source.value):
        chosen = _whole_years(chosen, dates.elapsed)
    means = _sample_means(record, chosen)
    steps = np.r_[tuple(chosen)]
    judge = functools.partial(
        _refuse_or_warn, elapsed=dates.elapsed[steps], months=dates.month[steps], source=source
    )
    if isinstance(means, da.Array):
        meta = np.empty((), object)
        message = means.rechunk(-1).map_blocks(judge, drop_axis=(0, 1), meta=meta)
        # The refusal must reach the result even where warnings are collected apart from it.
        result = da.map_blocks(_after, result, message, meta=result._meta)  # type: ignore[union-attr]
    else:
        message = judge(means)
    if not may_be_unlikely(source.value):
        return result
    output = xr.Variable([f"axis_{axis}" for axis in range(result.ndim)], result)
    warned: MaybeLazy = warn_when_computed(
        xr.Variable((), message), output, source.variable or ""
    ).data
    return warned


def sample_of_amounts(
    record: xr.Variable, dates: Dates, source: SampleDescription
) -> AmountSample | None:
    """Read some cells of a record with time first, at every step; None if no check needs them."""
    if not _needs_check(source):
        return None
    means = np.asarray(_sample_means(record, [slice(None)]))
    return AmountSample(source.value, source.source_step or 1.0, dates.elapsed, dates.month, *means)


def _needs_check(source: SampleDescription) -> bool:
    """Whether the labels of samples leave a doubt that their values may settle."""
    is_in_doubt = may_run_on(source.value) or may_be_unlikely(source.value)
    return is_in_doubt and source.source_step is not None and not source.block_statistic


def _whole_years(seasons: Sequence[slice], elapsed: Floats) -> list[slice]:
    """The runs of steps in the years that end with each season, or that start with the record."""
    is_chosen = np.zeros(len(elapsed), bool)
    for season in seasons:
        start = max(elapsed[season.stop - 1] - _YEAR_DAYS, elapsed[0])
        is_chosen |= (elapsed >= start) & (elapsed <= start + _YEAR_DAYS)
    edges = np.flatnonzero(np.diff(is_chosen, prepend=False, append=False))
    return [slice(*run) for run in edges.reshape(-1, 2).tolist()]


def _after(block: Array, _: Array) -> Array:
    """Return a block unchanged, once the second argument has been computed."""
    return block


def _sample_means(record: xr.Variable, runs: Sequence[slice]) -> MaybeLazy:
    """The mean, and the mean absolute value, of some cells at each of some steps, on (2, step)."""
    strides = [1] * (record.ndim - 1)
    while math.prod(counts := np.ceil(np.divide(record.shape[1:], strides))) > _MOST_CELLS:
        strides[int(counts.argmax())] += 1 + strides[int(counts.argmax())] // 4
    cells = tuple(slice(stride // 2, None, stride) for stride in strides)
    means: MaybeLazy = np.concatenate(
        [_cell_means(record[(steps, *cells)].data) for steps in runs], axis=1
    )
    return means


def _cell_means(stored: MaybeLazy) -> MaybeLazy:
    """The mean and the mean absolute value of the valid values at each step, on (2, step)."""
    if not isinstance(stored, da.Array):
        return _cell_means_in_memory(stored)
    cells = tuple(range(1, stored.ndim))
    means: da.Array = da.blockwise(
        _cell_means_in_memory,
        (stored.ndim, 0),
        stored,
        (0, *cells),
        new_axes={stored.ndim: 2},
        concatenate=True,
        meta=np.empty((0, 0)),
    )
    return means


def _cell_means_in_memory(stored: Array) -> Floats:
    """The mean and the mean absolute value over all axes but the first, of the valid values."""
    values = mark_invalid(stored).astype(float).reshape(len(stored), math.prod(stored.shape[1:]))
    is_valid = np.isfinite(values)
    values[~is_valid] = 0
    count = is_valid.sum(axis=1)
    sums = np.array([values.sum(axis=1), np.abs(values).sum(axis=1)])
    return np.asarray(sums / np.where(count > 0, count, np.nan))


def _refuse_or_warn(
    means: Floats, *, elapsed: Floats, months: Ints, source: SampleDescription
) -> Array:
    """Refuse a running total, and return any warning about other amounts as an array of text."""
    sample = AmountSample(source.value, source.source_step or 1.0, elapsed, months, *means)
    if running := find_running_total(sample):
        raise InputError(
            f"{source.variable or 'the variable'} is {running.describe()}. "
            f"{running.way_out(source.value, sample.step)}"
        )
    return np.array(unlikely_amount_warning(sample), object)
