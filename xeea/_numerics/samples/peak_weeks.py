"""Which seasons lack the part of the year in which their extreme usually falls."""

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask

# A season is cut into parts, a week each for a whole year. A float holds a bit for each exactly.
MAX_SEASON_PARTS = 52
# A season lacks its peak if more than this share of the others' extremes fall in its gaps.
_PEAK_SHARE = 1 / 3
# A gap's share of the extremes must lie this many standard errors above the share that it would
# hold if they fell evenly through the season.
_STANDARD_ERRORS = 4.0


def peak_and_gaps(steps: Array, present: Ints, expected: Floats, *, maxima: bool) -> Floats:
    """Find the part of one season that holds its extreme, and the parts that are mostly missing.

    ``steps`` lie on (step, ...), and part ``i`` has ``present[i]`` consecutive steps. The result
    lies on (2, ...). First comes the index of the part that holds the extreme, or -1 if several do.
    Then comes a bit mask of the parts that lack over half of their ``expected`` steps.
    """
    extreme = np.fmax if maxima else np.fmin
    stops = np.cumsum(present)
    peaks = np.full((len(present), *steps.shape[1:]), np.nan, np.result_type(steps, np.float32))
    gaps = np.zeros(steps.shape[1:])
    with np.errstate(invalid="ignore"):
        for index in range(len(present)):
            part = steps[stops[index] - present[index] : stops[index]]
            n_valid = present[index]
            if n_valid:
                # Unlike fmax, this passes NaN on, which spares most parts the counting.
                peaks[index] = part.max(axis=0) if maxima else part.min(axis=0)
                if np.isnan(peaks[index]).any():
                    known = ~np.isnan(part)
                    peaks[index] = extreme.reduce(np.where(known, part, np.nan), axis=0)
                    n_valid = known.sum(axis=0)
            gaps += 2.0**index * (2 * n_valid < expected[index])
    holds_extreme = peaks == extreme.reduce(peaks, axis=0)
    return np.stack(
        [np.where(holds_extreme.sum(axis=0) == 1, holds_extreme.argmax(axis=0), -1), gaps]
    )


def lacks_peak(peak: Floats, gaps: Floats, n_parts: int) -> Mask:
    """Which seasons have gaps in which over a third of the other seasons' extremes fall.

    ``peak`` and ``gaps`` are those that `peak_and_gaps` gives, and lie on (series, season) like the
    result. A peak of -1 is not counted.
    """
    lacking, bits = np.zeros(peak.shape, bool), np.arange(n_parts)
    for row in np.flatnonzero(gaps.any(axis=1) & (peak >= 0).any(axis=1)):
        absent = (gaps[row].astype(np.int64)[:, None] >> bits & 1).astype(bool)
        counted = peak[row] >= 0
        n_covering = np.count_nonzero(~absent[counted], axis=0)
        n_peaks = np.bincount(peak[row, counted].astype(int), minlength=n_parts)
        absent &= n_covering > 0  # a part that no season has lies outside them all
        share = (absent * (n_peaks / np.maximum(n_covering, 1))).sum(axis=1)
        n_absent = absent.sum(axis=1)
        n_others = np.maximum((absent * n_covering).sum(axis=1) / np.maximum(n_absent, 1), 1)
        even_share = n_absent / np.count_nonzero(n_covering)
        share_by_chance = even_share + _STANDARD_ERRORS * np.sqrt(
            even_share * (1 - even_share) / n_others
        )
        lacking[row] = (share > np.maximum(_PEAK_SHARE, share_by_chance)) & (share * n_others > 2.5)
    return lacking


def seasons_without_peak(series: Floats, season: Ints, place: Floats, per_year: float) -> Mask:
    """Which seasons lack the weeks in which their maximum usually falls, on (series, season).

    ``series`` lie on (series, sample), and ``place`` runs from 0 to 1 through each season. The rule
    is that of `lacks_peak`.
    """
    starts = np.flatnonzero(np.diff(season, prepend=-1))
    lacking = np.zeros((len(series), len(starts)), bool)
    sizes = np.diff(starts, append=len(season))
    n_parts = min(MAX_SEASON_PARTS, round(per_year))
    has_short_season = sizes.min() < min(np.floor(per_year), sizes.max())
    rows = np.flatnonzero((np.isnan(series.min(axis=1)) | has_short_season) & (n_parts > 2))
    if not len(rows):
        return lacking
    slot = season * n_parts + np.minimum((place * n_parts).astype(int), n_parts - 1)
    slot_starts = np.flatnonzero(np.diff(slot, prepend=-1))
    shape = len(rows), len(starts), n_parts
    peaks, n_valid = np.full((len(rows), shape[1] * n_parts), np.nan), np.zeros(shape)
    peaks[:, slot[slot_starts]] = np.fmax.reduceat(series[rows], slot_starts, axis=1)
    n_valid.reshape(len(rows), -1)[:, slot[slot_starts]] = np.add.reduceat(
        ~np.isnan(series[rows]), slot_starts, axis=1, dtype=float
    )
    peaks = peaks.reshape(shape)
    absent = 2 * n_valid < n_valid.max(axis=1, keepdims=True).clip(1, per_year // n_parts or 1)
    holds_maximum = peaks == np.fmax.reduce(peaks, axis=2, keepdims=True)
    counted = (holds_maximum.sum(axis=2) == 1) & (2 * n_valid.sum(axis=2) > per_year)
    gaps = (absent * 2.0 ** np.arange(n_parts)).sum(axis=2)
    lacking[rows] = lacks_peak(np.where(counted, holds_maximum.argmax(axis=2), -1), gaps, n_parts)
    lacking[rows] &= n_valid.any(axis=2)
    return lacking
