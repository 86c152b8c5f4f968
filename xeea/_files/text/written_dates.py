"""Dates as people write them, and the stamps that their parts make."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.large_files import row_blocks
from xeea._files.text.month_names import month_named
from xeea._files.text.written_numbers import refusal
from xeea._numerics.arrays import Array, Floats, Ints, Mask

_MONTH = r"(?P<name>[^\W\d_]{3,10})\.?"
CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d*)?)? ?(?P<half>[ap]m)?"
_ZONE = r" ?(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
_TIME = rf"(?:[ T_]+{CLOCK}{_ZONE})?"
# `first` and `other` are a day and a month in an order that only the whole column can show.
_FORMS = (
    rf"(?P<year>\d{{4}})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?){_TIME}",
    r"(?P<year>\d{4})(?:[-/]|-?m)(?P<month>\d\d?)",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    r"(?P<year>[12]\d{3})(?P<month>[01]\d)"
    r"(?:(?P<day>[0-3]\d)(?:T?(?P<hour>\d\d):?(?P<minute>\d\d)?)?)?",
    rf"(?P<first>\d\d?)[-/.] ?(?P<other>\d\d?)[-/.] ?(?P<year>\d\d|\d{{4}}){_TIME}",
    rf"(?:(?P<day>\d\d?)\.?[- /]?)?{_MONTH}[- /]?(?P<year>\d\d|\d{{4}}){_TIME}",
    rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d\d|\d{{4}}){_TIME}",
    rf"(?P<year>\d{{4}})[- ]{_MONTH}(?:[- ](?P<day>\d\d?))?",
)
DATES = tuple(re.compile(form, re.IGNORECASE) for form in _FORMS)
_ANY_DATE = re.compile(re.sub(r"\?P<\w+>", "?:", "|".join(_FORMS)), re.IGNORECASE)
DIGITS_ALONE = DATES[3]
YEAR = re.compile(r"[12],?\d{3}(?:[.,]\d*)?")
WINTER = re.compile(r"(\d{4})[-/](\d\d|\d{4})")
_LONGEST_DATE = 40


class Parts(NamedTuple):
    """The parts of each row's date. None is one that the file does not give."""

    year: Ints
    month: Ints | None = None
    day: Ints | None = None
    seconds: Ints | None = None  # into the day


def form_of(cell: str) -> re.Pattern[str] | None:
    """The way in which a cell writes a time, if it does."""
    if len(cell) < 4 or len(cell) > _LONGEST_DATE:
        return None
    winter = WINTER.fullmatch(cell)
    if winter and _is_winter(winter) and int(winter[2]) > 12:
        return WINTER
    if YEAR.fullmatch(cell):
        return YEAR
    if not _ANY_DATE.fullmatch(cell):
        return None
    return next((form for form in DATES if _match(form, cell)), None)


def _match(form: re.Pattern[str], cell: str) -> re.Match[str] | None:
    found = form.fullmatch(cell)
    return None if found and "name" in form.groupindex and not month_named(found["name"]) else found


def _is_winter(found: re.Match[str]) -> bool:
    return (int(found[1]) + 1) % 100 == int(found[2]) % 100


def read_winters(cells: pd.Series) -> Ints | None:
    """The years in which they end, if the cells are seasons such as 1990/91."""
    years = []
    for cell in cells.to_numpy():
        found = WINTER.fullmatch(cell)
        if not (found and _is_winter(found)):
            return None
        years.append(int(found[1]) + 1)
    return np.array(years) if len(years) > 1 else None


def read_dates(cells: pd.Series, form: re.Pattern[str]) -> Parts:
    """A column of dates. One cell of each shape is matched, and says where the digits lie."""
    found: dict[str, Ints] = {}
    wrong, short = np.zeros((2, len(cells)), bool)

    def part(name: str) -> Ints:
        if name not in found:
            # Zeros take no memory until they are written.
            found[name] = (np.ones if name == "day" else np.zeros)(len(cells), np.int64)
        return found[name]

    texts = cells.to_numpy()
    for rows, digits, shape in (
        x for at in row_blocks(len(texts), 1) for x in _by_shape(texts, at)
    ):
        # Any valid digits will do for the form that has no separators.
        match = _match(form, shape.replace("0", "1"))
        if match is None:
            wrong[rows] = True
            continue
        for name, text in match.groupdict().items():
            if text and text.isdigit():
                start, stop = match.span(name)
                part(name)[rows] = digits[:, start:stop] @ 10 ** np.arange(stop - start)[::-1]
        named = match.groupdict()
        short[rows] = len(named["year"]) < 4
        if named.get("name"):
            part("month")[rows] = month_named(named["name"]) or 0
        if named.get("half"):
            part("hour")[rows] = part("hour")[rows] % 12 + 12 * (named["half"].lower() == "pm")
        if named.get("sign"):
            minutes = 60 * part("zone_hours")[rows] + part("zone_minutes")[rows]
            part("offset")[rows] = 60 * minutes * (1 if named["sign"] == "+" else -1)
    if not wrong.any() and form is DIGITS_ALONE:
        wrong = found["year"] // 1000 > 2
    if wrong.any():
        raise refusal(cells, wrong, "which is not a date like the others. Mend it.")
    check_century(short, cells)
    if "first" in found:
        found["day"], found["month"] = _day_and_month(found["first"], found["other"], cells)
    seconds = None
    if "hour" in found:
        late = (found["hour"] > 24) | (part("minute") > 59) | (part("second") > 60)
        check_exists(late, cells)
        seconds = 3600 * found["hour"] + 60 * part("minute") + part("second")
    parts = Parts(found["year"], found["month"], found.get("day"), seconds)
    return _in_standard_time(parts, found["offset"]) if "offset" in found else parts


def _by_shape(cells: Array, block: slice) -> Iterator[tuple[Ints | slice, Array, str]]:
    """The rows that differ only in their digits; those digits; and the text with all as 0."""
    texts: Any = cells[block]
    try:
        stored = texts.astype(f"S{_LONGEST_DATE + 1}")
    except UnicodeEncodeError:
        stored = texts.astype(f"U{_LONGEST_DATE + 1}")
    width = max(int(np.strings.str_len(stored).max()), 1)
    kind = stored.dtype.kind
    codes = stored.view(np.uint8 if kind == "S" else np.uint32).reshape(len(texts), -1)[:, :width]
    digits = codes - codes.dtype.type(ord("0"))
    shapes = np.ascontiguousarray(codes - digits * (digits < 10)).view(f"{kind}{width}")[:, 0]
    if (shapes == shapes[0]).all():
        yield block, digits, str(shapes[0].astype(str))
        return
    distinct, group = np.unique(shapes, return_inverse=True)
    groups = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    for shape, rows in zip(distinct.astype(str).tolist(), groups, strict=True):
        yield block.start + rows, digits[rows], shape


def _day_and_month(first: Ints, other: Ints, cells: pd.Series) -> tuple[Ints, Ints]:
    late = first > 12, other > 12
    if late[0].any() == late[1].any() and (first != other).any():
        raise refusal(
            cells,
            late[1] if late[1].any() else first != other,
            "in which day and month could be either. Write dates as 1985-12-31.",
        )
    return (first, other) if late[0].any() else (other, first)


def _in_standard_time(parts: Parts, offsets: Ints) -> Parts:
    """Steps within a day leave summer time out, or an hour would come twice."""
    year, month, day, seconds = parts
    if month is None or day is None or seconds is None:
        return parts
    if len(np.unique(10_000 * year + 100 * month + day)) == len(year):
        return parts
    return parts._replace(seconds=seconds - (offsets - offsets.min()))


def check_century(short: Mask, cells: pd.Series) -> None:
    """Refuse years of two digits."""
    if short.any():
        raise refusal(cells, short, "whose year has no century. Write years with four digits.")


def check_exists(wrong: Mask, cells: pd.Series) -> None:
    """Refuse times that no calendar has."""
    if wrong.any():
        raise refusal(cells, wrong, "which is not a date. Mend it.")


def calendar_days(year: Ints, month: Ints, day: Ints | int = 1) -> Array:
    """Midnight of each day, with NaT where the day does not exist."""
    year, month, day = (np.asarray(part, np.int64) for part in (year, month, day))
    months = 12 * (year - 1970) + month - 1
    first = int(months.min(initial=0))
    span = np.arange(first, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]")
    months -= first
    days = span[months] + (day - 1)
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < span[1:][months])
    return np.where(exists, days, np.datetime64("NaT")).astype("M8[s]")


def as_stamps(parts: Parts, cells: pd.Series) -> Array:
    """Whole years, dates, or dates of a 360-day calendar. ``cells`` are for the refusals."""
    year, month, day, seconds = parts
    if month is None:
        return year
    day = np.ones_like(month) if day is None else day
    if not day.all():  # a 0 stands for a day, or a day and a month, that is not known
        month, day = np.where((month == 0) & (day == 0), 1, month), np.where(day == 0, 1, day)
    check_exists((month < 1) | (month > 12) | (day < 1) | (day > 31), cells)
    if day.max() == 30 and {(2, 29), (2, 30), (3, 30)} <= _month_ends(month, day):
        return _days_of_360(year, month, day, seconds)
    days = calendar_days(year, month, day)
    return days if seconds is None else days + seconds.astype("m8[s]")


def _month_ends(month: Ints, day: Ints) -> set[tuple[int, int]]:
    return set(zip(month[day > 28].tolist(), day[day > 28].tolist(), strict=True))


def _days_of_360(year: Ints, month: Ints, day: Ints, seconds: Ints | None) -> Array:
    elapsed = 86_400 * (360 * year + 30 * (month - 1) + day - 1)
    elapsed = elapsed if seconds is None else elapsed + seconds
    return np.asarray(cftime.num2date(elapsed, "seconds since 0000-01-01", "360_day"))


def from_day_of_year(year: Ints, number: Ints, cells: pd.Series) -> Parts:
    """Months and days, however the file counts its leap days."""
    number = number + (number.min() == 0 and number.max() < 366)
    check_exists((number < 1) | (number > 366), cells)
    if number.max() == 360 and len(set(year[number == 360])) > 1:
        return Parts(year, (number - 1) // 30 + 1, (number - 1) % 30 + 1)
    common = np.isnat(calendar_days(year, np.array(2), 29))
    seen = set(np.unique(number[common]).tolist())
    # Some files keep a place for 29 February in every year, so that 1 March is always day 61.
    always_leap = {59, 61} <= seen and (60 not in seen or 366 in seen)
    check_exists(common & (number == 366) & (not always_leap), cells)
    model_year = np.where(common & (not always_leap), 2001, 2000)
    days = calendar_days(model_year, np.array(1)).astype("M8[D]") + (number - 1)
    months = days.astype("M8[M]")
    return Parts(year, months.astype(np.int64) % 12 + 1, (days - months).astype(np.int64) + 1)


def from_fractions(years: Floats) -> Array:
    """Decimal years, which are months where they lie a twelfth apart, and otherwise days."""
    whole, fraction = np.floor(years).astype(np.int64), years % 1
    start = (whole - 1970).astype("M8[Y]")
    if np.median(np.abs(np.diff(years))) > 0.07:
        return (start.astype("M8[M]") + np.floor(12 * fraction + 0.1).astype(int)).astype("M8[s]")
    length = ((start + 1).astype("M8[D]") - start.astype("M8[D]")).astype(int)
    days = np.floor(length * fraction + 0.1).astype(int)
    return (start.astype("M8[D]") + days).astype("M8[s]")


def check_unique(stamps: Array, lines: Ints) -> None:
    """Refuse a time that comes twice."""
    if (stamps[1:] > stamps[:-1]).all():
        return
    again = np.flatnonzero(pd.Index(stamps).duplicated())
    if len(again):
        stamp = stamps[again[0]]
        shown = re.sub("[T ]00:00:00$", "", str(stamp))
        raise InputError(
            f"line {lines[again[0]]} repeats {shown}, from line {lines[stamps == stamp][0]}. Keep "
            "one, and give each station a file of its own; skip_rows passes over lines at the top."
        )
