"""Which seasons lack the part of the year in which their extreme usually falls."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask

# A season is cut into parts, a week each for a whole year. A float holds a bit for each exactly.
MOST_PARTS = 52
_USUAL_SHARE = 1 / 3
# So many standard errors above what a gap of that length would hold of extremes without a season.
_BEYOND_CHANCE = 4.0


def peak_and_gaps(steps: Array, present: Ints, expected: Floats, *, maxima: bool) -> Floats:
    """Of one season on (step, ...), whose part ``i`` has ``present[i]`` consecutive steps.

    First the part that holds the extreme, or -1 if several do. Then a bit for each part that
    lacks over half of its ``expected`` steps.
    """
    extreme, stops = np.fmax if maxima else np.fmin, np.cumsum(present)
    peaks = np.full((len(present), *steps.shape[1:]), np.nan, np.result_type(steps, np.float32))
    gaps = np.zeros(steps.shape[1:])
    with np.errstate(invalid="ignore"):
        for index in range(len(present)):
            part = steps[stops[index] - present[index] : stops[index]]
            number = present[index]
            if number:
                # Unlike fmax, this passes NaN on, which spares most parts the counting.
                peaks[index] = part.max(axis=0) if maxima else part.min(axis=0)
                if np.isnan(peaks[index]).any():
                    known = ~np.isnan(part)
                    peaks[index] = extreme.reduce(np.where(known, part, np.nan), axis=0)
                    number = known.sum(axis=0)
            gaps += 2.0**index * (2 * number < expected[index])
    holds = peaks == extreme.reduce(peaks, axis=0)
    return np.stack([np.where(holds.sum(axis=0) == 1, holds.argmax(axis=0), -1), gaps])


def lacks_peak(peak: Floats, gaps: Floats, n_parts: int) -> Mask:
    """On (series, season): whether a third of the other seasons' extremes fall in its gaps.

    The arguments are those that `peak_and_gaps` gives. A peak of -1 is not counted.
    """
    found, bits = np.zeros(peak.shape, bool), np.arange(n_parts)
    for row in np.flatnonzero(gaps.any(axis=1) & (peak >= 0).any(axis=1)):
        absent = (gaps[row].astype(np.int64)[:, None] >> bits & 1).astype(bool)
        counted = peak[row] >= 0
        chances = np.count_nonzero(~absent[counted], axis=0)
        hits = np.bincount(peak[row, counted].astype(int), minlength=n_parts)
        absent &= chances > 0  # a part that no season has lies outside them all
        share = (absent * (hits / np.maximum(chances, 1))).sum(axis=1)
        lost = absent.sum(axis=1)
        n_others = np.maximum((absent * chances).sum(axis=1) / np.maximum(lost, 1), 1)
        even = lost / np.count_nonzero(chances)
        chance = even + _BEYOND_CHANCE * np.sqrt(even * (1 - even) / n_others)
        found[row] = (share > np.maximum(_USUAL_SHARE, chance)) & (share * n_others > 2.5)
    return found


def seasons_without_peak(series: Floats, season: Ints, place: Floats, per_year: float) -> Mask:
    """The same for maxima on (series, sample). ``place`` runs from 0 to 1 through each season."""
    starts = np.flatnonzero(np.diff(season, prepend=-1))
    found = np.zeros((len(series), len(starts)), bool)
    sizes = np.diff(starts, append=len(season))
    n_parts = min(MOST_PARTS, round(per_year))
    short = sizes.min() < min(np.floor(per_year), sizes.max())
    rows = np.flatnonzero((np.isnan(series.min(axis=1)) | short) & (n_parts > 2))
    if not len(rows):
        return found
    slot = season * n_parts + np.minimum((place * n_parts).astype(int), n_parts - 1)
    firsts = np.flatnonzero(np.diff(slot, prepend=-1))
    shape = len(rows), len(starts), n_parts
    peaks, number = np.full((len(rows), shape[1] * n_parts), np.nan), np.zeros(shape)
    peaks[:, slot[firsts]] = np.fmax.reduceat(series[rows], firsts, axis=1)
    number.reshape(len(rows), -1)[:, slot[firsts]] = np.add.reduceat(
        ~np.isnan(series[rows]), firsts, axis=1, dtype=float
    )
    peaks = peaks.reshape(shape)
    absent = 2 * number < number.max(axis=1, keepdims=True).clip(1, per_year // n_parts or 1)
    holds = peaks == np.fmax.reduce(peaks, axis=2, keepdims=True)
    counted = (holds.sum(axis=2) == 1) & (2 * number.sum(axis=2) > per_year)
    gaps = (absent * 2.0 ** np.arange(n_parts)).sum(axis=2)
    found[rows] = lacks_peak(np.where(counted, holds.argmax(axis=2), -1), gaps, n_parts)
    found[rows] &= number.any(axis=2)
    return found
