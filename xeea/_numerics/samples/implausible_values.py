"""Find values that look measured but cannot be: outside their units' range, or codes for a gap.

Unlike the fill values of `invalid_values`, these are suspects only, so they are reported, not
dropped.
"""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.samples.invalid_values import (
    ANY_VALUE,
    ValueRange,
    is_plainly_clean,
    looks_like_gap_code,
    mark_invalid,
)

# With fewer different values, as in counts or classes, a wide gap means nothing.
_MIN_DISTINCT = 5
_MAX_CODES = 3  # at each end of a series
_DRY_SHARE = 0.05  # with this share of zeros, a series may be rain
# No air is colder than the first, in kelvin, and no anomaly is usually above the second.
_COLDEST_AIR, _LARGEST_USUAL_ANOMALY = 150.0, 15.0


class PlausibleRange(NamedTuple):
    """The values that a variable's units and name allow."""

    low: float = -np.inf
    high: float = np.inf
    kelvin: bool = False  # absolute temperatures or anomalies, and only the values can say which
    absolute: bool = False  # the name says that they are no anomalies
    trace: float = 0.5  # rain is below 0 by less than this, through rounding or regridding
    is_rain: bool = False
    measurable: ValueRange = ANY_VALUE  # outside this, a value that looks like a code is a gap
    is_percent: bool = False


class Suspect(NamedTuple):
    """An implausible value, and how many times it occurs in its series."""

    value: float
    times: int


def find_impossible_value(values: Floats, limits: PlausibleRange) -> Suspect | None:
    """The worst of a series' finite values that its plausible range rules out, or None."""
    least, most = float(values.min()), float(values.max())
    low, high = limits.low, limits.high
    if limits.kelvin and least < _COLDEST_AIR:
        median = float(np.quantile(values, 0.5, method="lower"))
        if median >= _COLDEST_AIR:
            low = _COLDEST_AIR
        elif median > _LARGEST_USUAL_ANOMALY and limits.absolute:
            high = _LARGEST_USUAL_ANOMALY
        else:
            high = -low
    if least >= low and most <= high:
        return _negative_rain(values, limits) if least <= -limits.trace else None
    worst = least if low - least > most - high else most
    return Suspect(worst, int(np.count_nonzero(values == worst)))


def _negative_rain(values: Floats, limits: PlausibleRange) -> Suspect | None:
    """The lowest value of a series, if it is a negative value in what looks like rain.

    Anomalies and differences pass: they cross 0 freely, where rain piles up on it.
    """
    negative, counts = np.unique(values[values <= -limits.trace], return_counts=True)
    if len(negative) > _MAX_CODES and not limits.is_rain:
        return None
    suspect = Suspect(float(negative[0]), int(counts[0]))
    n_dry = np.count_nonzero(values == 0)
    wet, wet_counts = np.unique(values[values > 0], return_counts=True)
    if len(wet) < _MIN_DISTINCT:
        return None
    one_negative_value = len(negative) == np.unique(values[values < 0]).size == 1
    if n_dry >= max(_DRY_SHARE * len(values), 10) and n_dry > 2 * wet_counts.max():
        # Without a name, only a long tail tells rain from whole degrees that touch 0.
        skewed = wet[-1] > 10 * abs(suspect.value)
        rare = 20 * np.count_nonzero(values < 0) < n_dry
        marks_gaps = one_negative_value and (limits.is_rain or (skewed and suspect.times > 1))
        return suspect if marks_gaps or (limits.is_rain and rare) else None
    stands_apart = wet[0] > 5 * abs(suspect.value) or suspect.times > 2 * wet_counts.max()
    return (
        suspect
        if limits.is_rain and one_negative_value and stands_apart and len(values) >= 20
        else None
    )


def find_gap_code(values: Floats, scale: float = 1.0) -> Suspect | None:
    """A value far from the rest of a series that seems to be a code for a gap, or None.

    ``scale`` is the factor by which the values were multiplied since they were written.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _MIN_DISTINCT:
        return None
    ends = [*range(_MAX_CODES), *range(-_MAX_CODES, 0)]
    coded = looks_like_gap_code(distinct[ends] / scale) | looks_like_gap_code(distinct[ends])
    # A code below the measurements is negative: 9.9 there is a measurement.
    n_low = int(np.cumprod(coded[:_MAX_CODES] & (distinct[:_MAX_CODES] < 0)).sum())
    n_high = int(np.cumprod((coded[_MAX_CODES:] & (distinct[-_MAX_CODES:] > 0))[::-1]).sum())
    rest = distinct[n_low : len(distinct) - n_high]
    if len(rest) >= _MIN_DISTINCT:
        for index in (*range(n_low), *range(-1, -1 - n_high, -1)):
            suspect = Suspect(float(distinct[index]), int(counts[index]))
            if _code_is_far(suspect, rest, values, scale):
                return suspect
    if distinct[0] >= 0 and distinct[-1] <= 366 and (distinct == np.round(distinct)).all():
        return None  # days of the year, which wrap round, or counts of days
    for index, others in ((0, distinct[1:]), (-1, distinct[:-1])):
        suspect = Suspect(float(distinct[index]), int(counts[index]))
        min_distance = 2 if suspect.times > 2 else 5
        if (
            suspect.value
            and suspect.times > 1
            and _distance_outside(suspect.value, others) > min_distance
        ):
            return suspect
    return None


def _distance_outside(value: float, rest: Floats) -> float:
    """How far a value lies outside the sorted ``rest``, in units of their range."""
    return float(max(rest[0] - value, value - rest[-1]) / (rest[-1] - rest[0]))


def _code_is_far(code: Suspect, rest: Floats, values: Floats, scale: float) -> bool:
    """Whether a value that looks like a code is too far from the rest to be a measurement.

    ``rest`` holds the series' other distinct values, sorted, and ``values`` the whole series.
    """
    distance = _distance_outside(code.value, rest)
    magnitude = max(abs(code.value), abs(code.value / scale))
    if code.value < 0:
        if code.times == 1:
            return magnitude >= 99 and distance > 1
        return distance > 0.5 or (rest[0] >= 0 and (code.times > 2 or magnitude >= 99))
    if code.times > 1:
        return distance > (0.5 if code.times > 2 or magnitude > 99 else 1.5)
    if magnitude >= 9999:
        return distance > 1
    # One storm can reach 99.9 or 999, but nothing with a short tail can.
    median = float(np.median(values))
    short_tail = rest[-1] - median < 2 * (median - rest[0]) and len(values) >= 30
    return magnitude > 99 and distance > (1.25 if short_tail else 5)


def implausible_cells(stored: Array, limits: PlausibleRange) -> Mask:
    """Which cells on (cell, sample) hold an implausible value, each judged by its own values."""
    implausible = np.zeros(len(stored), bool)
    if not stored.size:
        return implausible
    values, least, most = _valid_values_and_ends(stored)
    doubtful = (
        (least < limits.low)
        | (most > limits.high)
        | looks_like_gap_code(least)
        | looks_like_gap_code(most)
    )
    if limits.kelvin:
        doubtful |= (least < _COLDEST_AIR) & (most > _LARGEST_USUAL_ANOMALY)
    for end, opposite_end in ((least, most), (most, least)):
        doubtful |= _has_isolated_repeated_end(values, end, opposite_end)
    negative_cells = np.flatnonzero((least <= -limits.trace) & ~doubtful)
    if len(negative_cells):
        doubtful[negative_cells] = _may_be_negative_rain(values, negative_cells, least, limits)
    for cell in np.flatnonzero(doubtful):
        series = values[cell][~np.isnan(values[cell])].astype(float)
        implausible[cell] = bool(find_impossible_value(series, limits) or find_gap_code(series))
    return implausible


def may_hide_suspects(least: Floats, most: Floats, limits: PlausibleRange) -> Mask:
    """Which maps, by their least and greatest value, are worth `suspects_hidden_by_mean`."""
    possible = np.asarray((least < limits.low) | (most > limits.high))
    if limits.kelvin:
        possible |= (least < _COLDEST_AIR / 2) & (most > _COLDEST_AIR)
    for end, far in _far_ends(least, most):
        if far.any():
            possible |= far & looks_like_gap_code(end)
    return possible


def _far_ends(least: Floats, most: Floats) -> list[tuple[Floats, Mask]]:
    """Each end of some ranges, with whether it lies far enough out to be taken for a code."""
    return [(least, least <= -99), (most, most >= 999)]


def suspects_hidden_by_mean(values: Floats, mean: Floats, limits: PlausibleRange) -> Mask:
    """Which rows on (..., place) hold an implausible value that their mean would not show."""
    least, most = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    hidden = np.asarray((least < limits.low) | (most > limits.high))
    hidden &= (mean >= limits.low) & (mean <= limits.high)
    if limits.kelvin:
        hidden |= (least < _COLDEST_AIR / 2) & (mean > _COLDEST_AIR)
    for end, far in _far_ends(least, most):
        coded = np.asarray(far & looks_like_gap_code(end))
        rows, code = values[coded], end[coded]
        largest_other = np.fmax.reduce(
            np.abs(np.where(rows == code[:, None], np.nan, rows)), axis=-1
        )
        hidden[coded] |= np.abs(code) > 2 * largest_other
    return hidden


def _valid_values_and_ends(stored: Array) -> tuple[Floats, Floats, Floats]:
    """The rows with NaN for gaps and fill values, and the minimum and maximum of each."""
    values = stored if stored.dtype.kind == "f" else stored.astype(float)
    with np.errstate(invalid="ignore"):
        least, most = values.min(axis=1), values.max(axis=1)
    if is_plainly_clean(np.append(least, most)):
        return values, least, most
    values = mark_invalid(stored)
    values[np.isinf(values)] = np.nan
    return values, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def _has_isolated_repeated_end(values: Floats, end: Floats, opposite_end: Floats) -> Mask:
    """Which rows repeat their extreme ``end``, with no other value in its half of the range."""
    middle = (end / 2 + opposite_end / 2)[:, None]
    is_maximum = bool((end > opposite_end).any())
    # In nearly every row, a few samples show a value in that half, or that the end is 0.
    subsample = values[:, :: max(values.shape[1] // 64, 1)]
    in_same_half = subsample > middle if is_maximum else subsample < middle
    in_same_half &= subsample != end[:, None]
    rows = np.flatnonzero(~in_same_half.any(axis=1) & (end != 0) & (np.abs(end - opposite_end) > 0))
    isolated = np.zeros(len(values), bool)
    if 4 * len(rows) > len(values):  # a copy of so many would cost more than it saves
        isolated[rows] = np.count_nonzero(values == end[:, None], axis=1)[rows] > 1
    else:
        isolated[rows] = np.count_nonzero(values[rows] == end[rows, None], axis=1) > 1
    tied = values[isolated]
    in_half = tied > middle[isolated] if is_maximum else tied < middle[isolated]
    isolated[isolated] = ~(in_half & (tied != end[isolated, None])).any(axis=1)
    return isolated


def _may_be_negative_rain(
    values: Floats, rows: Ints, least: Floats, limits: PlausibleRange
) -> Mask:
    """Which of ``rows`` may be rain with a negative value: a quick screen for `_negative_rain`.

    Unless the variable is known to be rain, a row's minimum must be its only value below 0.
    """
    if limits.is_rain:
        return np.ones(len(rows), bool)
    subsample = values[rows, :: max(values.shape[1] // 64, 1)]
    possible = np.asarray(~((subsample < 0) & (subsample != least[rows, None])).any(axis=1))
    remaining = values[rows[possible]]
    possible[possible] = ~((remaining < 0) & (remaining != least[rows[possible], None])).any(axis=1)
    return possible
