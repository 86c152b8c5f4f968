"""Find the months of a period that a run lacks, from its files' names or from its dates.

A month is counted as 12 times its year plus its place from 0. Days are too fine: runs end on the
30th or the 31st by their calendar, and CESM2's end a day early.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from xeea._archives.archive_conventions import TIME_RANGE
from xeea._errors import InputError
from xeea._files.one_file import parse_yyyymmdd

Period = tuple[str, str]


def validated_period(period: Sequence[str | int] | None) -> Period | None:
    """A period's first and last year or date as text. Refuse anything else."""
    if period is None:
        return None
    if not isinstance(period, tuple | list) or len(period) != 2:
        raise InputError(f"period is {period!r}. Give its two ends, such as ('1985', '2014').")
    first, last = str(period[0]), str(period[1])
    if parse_yyyymmdd(first, default=0) > parse_yyyymmdd(last, default=99):
        raise InputError(f"the period ends in {last}, before its start in {first}. Swap the two.")
    return first, last


def months_of_period(period: Period | None) -> range | None:
    """The months that a period touches; None without a period."""
    if period is None:
        return None
    first, last = parse_yyyymmdd(period[0], default=1), parse_yyyymmdd(period[1], default=12)
    return range(_month_of(f"{first:08}", 1), _month_of(f"{last:08}", 12) + 1)


def _month_of(yyyymmdd: str, default: int) -> int:
    """The month of a date that may stop after its year, in which case it is ``default``."""
    return 12 * int(yyyymmdd[:4]) + int(yyyymmdd[4:6] or default) - 1


def months_in_name(name: str) -> range | None:
    """The months of a time range such as 19850101-20141231 in a name; None if it has none."""
    match = re.search(rf"(?<![^_]){TIME_RANGE}(?![^_.])", name)
    if not match:
        return None
    return range(_month_of(match["first"], 1), _month_of(match["last"], 12) + 1) or None


def overlap(first: range, second: range) -> bool:
    """Whether two stretches of months have one in common."""
    return max(first.start, second.start) < min(first.stop, second.stop)


def lacking_in_spans(spans: Iterable[range], wanted: range | None) -> str:
    """The wanted months that no span covers, in words; without a period, those in their gaps."""
    covered = set[int]().union(*spans)
    return _in_words(sorted(set(wanted or range(min(covered), max(covered))) - covered))


def lacking_in_record(months: Iterable[int], wanted: range | None) -> str:
    """The wanted months that are not among a record's, in words; without a period, its gaps.

    A record that was cut to one season of every year does not lack the other seasons.
    """
    present = np.unique(list(months))
    expected = np.array(wanted or range(present[0], present[-1]), int)
    if present[-1] - present[0] >= 12:
        expected = expected[np.isin(expected % 12, present % 12)]
    return _in_words(np.setdiff1d(expected, present).tolist())


def _in_words(months: Sequence[int]) -> str:
    """Name some sorted months, such as "1990-01 to 1994-12"; empty for none."""
    if not months:
        return ""
    first, last = (f"{month // 12:04}-{month % 12 + 1:02}" for month in (months[0], months[-1]))
    if len(months) == 1:
        return first
    is_one_stretch = months[-1] - months[0] == len(months) - 1
    return f"{first} to {last}" if is_one_stretch else f"{len(months)} months of {first} to {last}"
