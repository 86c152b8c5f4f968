"""Keep each time step once where a run's files overlap, or refuse files that do not follow on."""

import itertools
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xeea._errors import InputError
from xeea._files.one_file import FilePart
from xeea._numerics.arrays import Array, Ints
from xeea._runs.experiments import is_continued_by
from xeea._runs.member_labels import normalised_name
from xeea._time.calendars import SECONDS_A_DAY
from xeea._time.dates import as_dates
from xeea._warnings import warn

# In a folder's or a file's name: ESGF's v20190101 and "latest", CORDEX's v1 and v1-r1, or v25.0e.
_VERSION = re.compile(r"(?<![^_/\\.-])(?:v\d+(?:\.\d+)*[a-z]?|latest)(?![^_/\\.-])")
_FILES_NAMED = 3
_AS_MEMBERS = "give member_per_file=True"


class _Overlap(NamedTuple):
    """The time steps that were left out of one file, because another holds them too."""

    dropped_from: FilePart
    kept_in: FilePart
    stamps: Array


def without_overlaps(
    members: dict[str, list[FilePart]], time: Hashable
) -> dict[str, list[FilePart]]:
    """Drop from each member's files the steps that the next file repeats, with one warning."""
    overlaps: list[_Overlap] = []
    trimmed = {name: _trim_files(parts, time, overlaps) for name, parts in members.items()}
    if overlaps:
        accounts = [
            f"{_count_steps(stamps)} of '{earlier.path.name}', {_date_range(stamps)}, in favour "
            f"of '{later.path.name}'"
            for earlier, later, stamps in overlaps[:_FILES_NAMED]
        ]
        if len(overlaps) > _FILES_NAMED:
            accounts.append(f"and likewise in {len(overlaps) - _FILES_NAMED} more places")
        warn(f"files of one run overlap in time, so xeea dropped {'; '.join(accounts)}.")
    return trimmed


def _trim_files(parts: list[FilePart], time: Hashable, overlaps: list[_Overlap]) -> list[FilePart]:
    """One member's files without their repeated steps, which are added to ``overlaps``."""
    if len(parts) < 2 or not all(part.span for part in parts):
        return parts
    keys = _step_keys(parts, time)
    if len(np.unique(np.concatenate(keys))) == sum(map(len, keys)):
        return parts
    is_kept = [np.ones(len(steps), bool) for steps in keys]
    spans = [(int(steps[0]), int(steps[-1])) for steps in keys]
    by_start = sorted(range(len(parts)), key=lambda index: parts[index].span or ())
    for earlier, later in itertools.combinations(by_start, 2):
        if spans[earlier][1] < spans[later][0]:
            continue
        is_repeated = np.isin(keys[earlier], keys[later])
        if not is_repeated.any():
            continue
        if _is_history_of(parts[later], parts[earlier]):
            earlier, later = later, earlier
        elif not _is_history_of(parts[earlier], parts[later]):
            repeats = parts[earlier].data[time].values[is_repeated]
            _check_follows_on(parts[earlier], parts[later], repeats)
        start, end = spans[later]
        is_dropped = is_kept[earlier] & (keys[earlier] >= start) & (keys[earlier] <= end)
        if is_dropped.any():
            stamps = parts[earlier].data[time].values[is_dropped]
            overlaps.append(_Overlap(parts[earlier], parts[later], stamps))
            is_kept[earlier] &= ~is_dropped
    return [
        part if kept.all() else replace(part, data=part.data.isel({time: _as_indexer(kept)}))
        for part, kept in zip(parts, is_kept, strict=True)
        if kept.any()
    ]


def _as_indexer(is_kept: Array) -> slice | Ints:
    """The kept steps as a slice, which leaves a lazy array's chunks alone, or else as indices."""
    indices = np.flatnonzero(is_kept)
    is_one_stretch = indices[-1] - indices[0] == len(indices) - 1
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_one_stretch else indices


def _step_keys(parts: list[FilePart], time: Hashable) -> list[Ints]:
    """For each file, a number for each step that is the same wherever that step comes again.

    Files may stamp one month, or one year, on different days.
    """
    axes = [part.data[time].values for part in parts]
    if any(axis.dtype.kind not in "MO" for axis in axes):
        return [
            (axis if axis.dtype.kind not in "MO" else as_dates(axis).year).astype(np.int64)
            for axis in axes
        ]
    all_dates = [as_dates(axis) for axis in axes]
    step = min(filter(None, (part.description.source_step for part in parts)), default=0)
    if step >= 360 and all(np.ptp(dates.month) <= 1 for dates in all_dates):
        return [dates.year for dates in all_dates]
    months: list[Ints] = [12 * dates.year + dates.month for dates in all_dates]
    if 28 <= step <= 31 and all(np.diff(month).all() for month in months):
        return months
    return [
        (31 * month + dates.day) * SECONDS_A_DAY
        + np.round(dates.elapsed % 1 * SECONDS_A_DAY).astype(np.int64)
        for month, dates in zip(months, all_dates, strict=True)
    ]


def _is_history_of(history: FilePart, scenario: FilePart) -> bool:
    """Whether the first file's experiment is one that the second's takes over from."""
    return bool(history.leg and scenario.leg and is_continued_by(history.leg, scenario.leg))


def _check_follows_on(earlier: FilePart, later: FilePart, repeats: Array) -> None:
    """Refuse two files with repeated steps, unless the later one carries the same record on."""
    refusal = (
        f"'{later.path}' repeats {_count_steps(repeats)} of '{earlier.path}', "
        f"{_date_range(repeats)}"
    )
    versions = [set(_VERSION.findall(str(part.path))) for part in (earlier, later)]
    if versions[0] != versions[1]:
        first, second = (
            ", ".join(sorted(own - other)) or "an unnamed one"
            for own, other in itertools.permutations(versions)
        )
        raise InputError(
            f"{refusal}. These are two versions of one dataset, {first} and {second}. Narrow the "
            "pattern to one version, or list the files."
        )
    if earlier.path.name == later.path.name:
        raise InputError(
            f"{refusal}. These are two versions or copies of one file, or members that nothing "
            f"marks. Narrow the pattern to one folder; for members, {_AS_MEMBERS}."
        )
    # As YYYYMMDD, cut to the month or the year where the steps are that long.
    step = earlier.description.source_step or 0
    unit = 10_000 if step >= 360 else 100 if step >= 28 else 1
    spans = np.array([earlier.span, later.span])
    carries_on = (spans[0] // unit < spans[1] // unit).all()
    experiments = {part.leg and normalised_name(part.leg.experiment) for part in (earlier, later)}
    names_one_run = len(experiments) == 1 and None not in experiments
    if not (carries_on and (names_one_run or _is_shared_end(spans[1, 0], spans[0, 1], step))):
        raise InputError(
            f"{refusal}, and nothing says which to keep. Leave out one file, or cut the repeated "
            f"dates (first {_date_text(repeats[0])}) from one; if they are ensemble members, "
            f"{_AS_MEMBERS}."
        )


def _is_shared_end(first_day: int, last_day: int, step: float) -> bool:
    """Whether an overlap between two YYYYMMDD days is just one day, calendar month or year.

    Two downloads overlap so if both include the end that they share, as 1950-2000 and 2000-2020 do.
    ``step`` is the record's time step in days.
    """
    (first_year, first_month, first), (last_year, last_month, last) = (
        (day // 10_000, day // 100 % 100, day % 100) for day in (first_day, last_day)
    )
    if first_year != last_year or first_day == last_day or step >= 360:
        return first_year == last_year
    has_whole_months = step >= 28 or (first == 1 and last >= 28)
    return has_whole_months and last_month - first_month in (0, 11)


def _count_steps(stamps: Array) -> str:
    """A number of time steps in words, such as "24 time steps"."""
    return f"{len(stamps)} time step{'s' if len(stamps) > 1 else ''}"


def _date_range(stamps: Array) -> str:
    """The first and the last of some sorted dates or years, in words."""
    first, last = map(_date_text, stamps[[0, -1]])
    return f"at {first}" if first == last else f"from {first} to {last}"


def _date_text(stamp: object) -> str:
    """A date or a year as text, without its time of day."""
    return re.split("[T ]", str(stamp))[0]
