"""Values that look measured but cannot be: those that their units rule out, and far-off codes.

Unlike the fill values of `missing`, these are suspects only, so they are reported, not dropped.
"""

from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Array, Floats, Mask
from xeea._numerics.samples.invalid_values import (
    ANY_VALUE,
    Span,
    is_code,
    is_plainly_clean,
    mark_invalid,
)

# With fewer different values, as in counts or classes, a wide gap means nothing.
_FEWEST_DISTINCT = 5
_MOST_CODES = 3  # at each end of a series
_DRY_SHARE = 0.05
# No air is colder than the first, in kelvin, and no anomaly is usually above the second.
_COLDEST_AIR, _LARGEST_USUAL_ANOMALY = 150.0, 15.0


class PlausibleRange(NamedTuple):
    """What a variable's units and name allow."""

    low: float = -np.inf
    high: float = np.inf
    kelvin: bool = False  # absolute temperatures or anomalies, and only the values can say which
    absolute: bool = False  # the name says that they are no anomalies
    trace: float = 0.5  # rain is below 0 by less than this, through rounding or regridding
    is_rain: bool = False
    measurable: Span = ANY_VALUE  # outside it, a value that is written like a code is one


class Suspect(NamedTuple):
    """One value, and how often it comes."""

    value: float
    times: int


def ruled_out(values: Floats, limits: PlausibleRange) -> Suspect | None:
    """The worst of one series' finite values, if its units rule it out."""
    least, most = float(values.min()), float(values.max())
    low, high = limits.low, limits.high
    if limits.kelvin and least < _COLDEST_AIR:
        usual = float(np.quantile(values, 0.5, method="lower"))
        if usual >= _COLDEST_AIR:
            low = _COLDEST_AIR
        elif usual > _LARGEST_USUAL_ANOMALY and limits.absolute:
            high = _LARGEST_USUAL_ANOMALY
        else:
            high = -low
    if least >= low and most <= high:
        return _negative_rain(values, limits) if least <= -limits.trace else None
    worst = least if low - least > most - high else most
    return Suspect(worst, int(np.count_nonzero(values == worst)))


def _negative_rain(values: Floats, limits: PlausibleRange) -> Suspect | None:
    """Anomalies and differences pass: they cross 0 freely, where rain piles up on it."""
    below, times = np.unique(values[values <= -limits.trace], return_counts=True)
    if len(below) > _MOST_CODES and not limits.is_rain:
        return None
    found = Suspect(float(below[0]), int(times[0]))
    dry, wet = np.count_nonzero(values == 0), np.unique(values[values > 0], return_counts=True)
    if len(wet[0]) < _FEWEST_DISTINCT:
        return None
    one_mark = len(below) == np.unique(values[values < 0]).size == 1
    if dry >= max(_DRY_SHARE * len(values), 10) and dry > 2 * wet[1].max():
        # Without a name, only a long tail tells rain from whole degrees that touch 0.
        skewed = wet[0][-1] > 10 * abs(found.value)
        rare = 20 * np.count_nonzero(values < 0) < dry
        marks = one_mark and (limits.is_rain or (skewed and found.times > 1))
        return found if marks or (limits.is_rain and rare) else None
    stands_apart = wet[0][0] > 5 * abs(found.value) or found.times > 2 * wet[1].max()
    return found if limits.is_rain and one_mark and stands_apart and len(values) >= 20 else None


def far_off_code(values: Floats, scale: float = 1.0) -> Suspect | None:
    """A value of one series that stands for a gap. ``scale`` has multiplied what was written."""
    distinct, times = np.unique(values, return_counts=True)
    if len(distinct) <= _FEWEST_DISTINCT:
        return None
    ends = [*range(_MOST_CODES), *range(-_MOST_CODES, 0)]
    coded = is_code(distinct[ends] / scale) | is_code(distinct[ends])
    # A code below the measurements is negative: 9.9 there is a measurement.
    n_low = int(np.cumprod(coded[:_MOST_CODES] & (distinct[:_MOST_CODES] < 0)).sum())
    n_high = int(np.cumprod((coded[_MOST_CODES:] & (distinct[-_MOST_CODES:] > 0))[::-1]).sum())
    rest = distinct[n_low : len(distinct) - n_high]
    if len(rest) >= _FEWEST_DISTINCT:
        for at in (*range(n_low), *range(-1, -1 - n_high, -1)):
            found = Suspect(float(distinct[at]), int(times[at]))
            if _code_is_far(found, rest, values, scale):
                return found
    if distinct[0] >= 0 and distinct[-1] <= 366 and (distinct == np.round(distinct)).all():
        return None  # days of the year, which wrap round, or counts of days
    for at, others in ((0, distinct[1:]), (-1, distinct[:-1])):
        found = Suspect(float(distinct[at]), int(times[at]))
        needed = 2 if found.times > 2 else 5
        if found.value and found.times > 1 and _gap(found.value, others) > needed:
            return found
    return None


def _gap(value: float, rest: Floats) -> float:
    """How far a value lies outside sorted others, in units of their range."""
    return float(max(rest[0] - value, value - rest[-1]) / (rest[-1] - rest[0]))


def _code_is_far(code: Suspect, rest: Floats, values: Floats, scale: float) -> bool:
    gap, size = _gap(code.value, rest), max(abs(code.value), abs(code.value / scale))
    if code.value < 0:
        if code.times == 1:
            return size >= 99 and gap > 1
        return gap > 0.5 or (rest[0] >= 0 and (code.times > 2 or size >= 99))
    if code.times > 1:
        return gap > (0.5 if code.times > 2 or size > 99 else 1.5)
    if size >= 9999:
        return gap > 1
    # One storm can reach 99.9 or 999, but nothing with a short tail can.
    middle = float(np.median(values))
    short_tail = rest[-1] - middle < 2 * (middle - rest[0]) and len(values) >= 30
    return size > 99 and gap > (1.25 if short_tail else 5)


def implausible_cells(stored: Array, limits: PlausibleRange) -> Mask:
    """The cells on (cell, sample) that hold a suspect. Each is judged by its own values alone."""
    found = np.zeros(len(stored), bool)
    if not stored.size:
        return found
    values, least, most = _measured(stored)
    doubtful = (least < limits.low) | (most > limits.high) | is_code(least) | is_code(most)
    if limits.kelvin:
        doubtful |= (least < _COLDEST_AIR) & (most > _LARGEST_USUAL_ANOMALY)
    for end, other in ((least, most), (most, least)):
        doubtful |= _repeats_apart(values, end, other)
    below = np.flatnonzero((least <= -limits.trace) & ~doubtful)
    if len(below):
        doubtful[below] = _may_be_negative_rain(values, below, least, limits)
    for cell in np.flatnonzero(doubtful):
        series = values[cell][~np.isnan(values[cell])].astype(float)
        found[cell] = bool(ruled_out(series, limits) or far_off_code(series))
    return found


def hidden_by_mean(values: Floats, mean: Floats, limits: PlausibleRange) -> Mask:
    """The rows of places on (..., place) with a suspect that their mean would no longer show."""
    least, most = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    found = np.asarray((least < limits.low) | (most > limits.high))
    found &= (mean >= limits.low) & (mean <= limits.high)
    if limits.kelvin:
        found |= (least < _COLDEST_AIR / 2) & (mean > _COLDEST_AIR)
    for end, far in ((least, least <= -99), (most, most >= 999)):
        coded = np.asarray(far & is_code(end))
        rows, code = values[coded], end[coded]
        others = np.fmax.reduce(np.abs(np.where(rows == code[:, None], np.nan, rows)), axis=-1)
        found[coded] |= np.abs(code) > 2 * others
    return found


def _measured(stored: Array) -> tuple[Floats, Floats, Floats]:
    """Rows with NaN for gaps and fill values, and the least and the largest of each."""
    values = stored if stored.dtype.kind == "f" else stored.astype(float)
    with np.errstate(invalid="ignore"):
        least, most = values.min(axis=1), values.max(axis=1)
    if is_plainly_clean(np.append(least, most)):
        return values, least, most
    values = mark_invalid(stored)
    values[np.isinf(values)] = np.nan
    return values, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def _repeats_apart(values: Floats, end: Floats, other: Floats) -> Mask:
    """The rows whose end comes again, with nothing else in the half of the range beside it."""
    middle = (end / 2 + other / 2)[:, None]
    on_top = bool((end > other).any())
    # In nearly every row, a few samples show a value in that half, or that the end is 0.
    few = values[:, :: max(values.shape[1] // 64, 1)]
    beside = (few > middle if on_top else few < middle) & (few != end[:, None])
    rows = np.flatnonzero(~beside.any(axis=1) & (end != 0) & (np.abs(end - other) > 0))
    found = np.zeros(len(values), bool)
    if 4 * len(rows) > len(values):  # a copy of so many would cost more than it saves
        found[rows] = np.count_nonzero(values == end[:, None], axis=1)[rows] > 1
    else:
        found[rows] = np.count_nonzero(values[rows] == end[rows, None], axis=1) > 1
    tied = values[found]
    half = tied > middle[found] if on_top else tied < middle[found]
    found[found] = ~(half & (tied != end[found, None])).any(axis=1)
    return found


def _may_be_negative_rain(
    values: Floats, rows: Array, least: Floats, limits: PlausibleRange
) -> Mask:
    if limits.is_rain:
        return np.ones(len(rows), bool)
    few = values[rows, :: max(values.shape[1] // 64, 1)]
    found = np.asarray(~((few < 0) & (few != least[rows, None])).any(axis=1))
    left = values[rows[found]]
    found[found] = ~((left < 0) & (left != least[rows[found], None])).any(axis=1)
    return found
