"""Extremes of consecutive blocks of time steps, and the running means that may come first."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.invalid_values import (
    ValueRange,
    float_type,
    is_plainly_clean,
    mark_invalid,
)


def _has_enough_steps(present: Array, expected: float) -> Mask:
    """Whether at most a fifth of the expected time steps are missing."""
    return np.asarray(5 * present >= 4 * expected)


def block_extremes(
    steps: Array, present: Ints, expected: Floats, measurable: ValueRange, *, maxima: bool
) -> Floats:
    """Reduce ``present[i]`` consecutive steps, along the first axis, to block ``i``'s extreme.

    A block that lacks more than a fifth of its ``expected`` steps is NaN. One that holds an
    invalid value is infinite: the later steps treat it as missing and flag its cell, and
    unlike an attribute that mark survives arithmetic, selection and storage.
    """
    extremes = np.full((len(present), *steps.shape[1:]), np.nan, float_type(steps.dtype))
    extreme = np.fmax if maxima else np.fmin
    for index, stop in enumerate(np.cumsum(present)):
        if not _has_enough_steps(present[index], expected[index]):
            continue
        block = steps[stop - present[index] : stop]
        if is_plainly_clean(block, measurable):
            extremes[index] = extreme.reduce(block, axis=0)
            continue
        block = mark_invalid(block, measurable)
        enough = _has_enough_steps((~np.isnan(block)).sum(axis=0), expected[index])
        block_extreme = np.where(enough, extreme.reduce(block, axis=0), np.nan)
        extremes[index] = np.where(
            np.isinf(block).any(axis=0), np.inf if maxima else -np.inf, block_extreme
        )
    return extremes


def running_means(
    steps: Array, present: Ints, expected: float, window: int, measurable: ValueRange
) -> Floats:
    """Running means of ``window`` daily means; day ``i`` has ``present[i]`` consecutive steps.

    A day that lacks more than a fifth of its ``expected`` steps is missing, and so is every window
    that holds it. There are ``window - 1`` fewer windows than days.
    """
    values = mark_invalid(steps, measurable).astype(float, copy=False)
    daily_means = np.full((len(present), *values.shape[1:]), np.nan)
    if expected == 1 and present.max() == 1:
        daily_means[present > 0] = values
    else:
        starts = (np.cumsum(present) - present)[present > 0]
        valid = ~np.isnan(values)
        n_valid = np.add.reduceat(valid, starts, axis=0, dtype=float)
        total = np.add.reduceat(np.where(valid, values, 0.0), starts, axis=0)
        daily_means[present > 0] = total / np.where(
            _has_enough_steps(n_valid, expected), n_valid, np.nan
        )
    n_windows = len(daily_means) - window + 1
    return np.asarray(
        sum(daily_means[first : first + n_windows] for first in range(window)) / window
    )


def season_extremes(series: Floats, season: Ints, per_year: float) -> Floats:
    """Each season's maximum on (series, season); NaN where over a fifth of it is missing."""
    starts = np.flatnonzero(np.diff(season, prepend=-1))
    present = np.add.reduceat(~np.isnan(series), starts, axis=1, dtype=float)
    maxima = np.fmax.reduceat(series, starts, axis=1)
    return np.where(_has_enough_steps(present, np.floor(per_year)), maxima, np.nan)
