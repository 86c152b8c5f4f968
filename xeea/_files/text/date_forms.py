"""The forms in which people write years and dates, and how a column of them is parsed."""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from xeea._files.text.large_files import row_blocks
from xeea._files.text.month_names import month_named
from xeea._files.text.timestamps import DateParts, refuse_impossible_dates
from xeea._files.text.written_numbers import cell_error
from xeea._numerics.arrays import Array, Ints, Mask

TimeForm = re.Pattern[str]  # YEAR, WINTER or one of _DATE_FORMS, which are told apart by identity

_MONTH_NAME = r"(?P<month_name>[^\W\d_]{3,10})\.?"
TIME_OF_DAY = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d*)?)? ?(?P<am_pm>[ap]m)?"
)
_ZONE = r" ?(?:Z|UTC|GMT|(?P<zone_sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
_TIME = rf"(?:[ T_]+{TIME_OF_DAY}{_ZONE})?"
_YEAR_FIRST = rf"(?P<year>\d{{4}})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?){_TIME}"
_DIGITS_ALONE = (
    r"(?P<year>[12]\d{3})(?P<month>[01]\d)"
    r"(?:(?P<day>[0-3]\d)(?:T?(?P<hour>\d\d):?(?P<minute>\d\d)?)?)?"
)
# A cell has the first form that matches it whole. `read_dates` goes by the names of the groups.
_DATE_PATTERNS = (
    _YEAR_FIRST,  # 1985-12-31
    r"(?P<year>\d{4})(?:[-/]|-?m)(?P<month>\d\d?)",  # 1985-12, 1985m12
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",  # 12/1985
    _DIGITS_ALONE,  # 198512, 19851231, 1985123106
    # 31.12.1985 or 12/31/1985: only the whole column can show the order of day and month.
    rf"(?P<left>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?(?P<year>\d\d|\d{{4}}){_TIME}",
    # 31 Dec 1985, Dec-1985
    rf"(?:(?P<day>\d\d?)\.?[- /]?)?{_MONTH_NAME}[- /]?(?P<year>\d\d|\d{{4}}){_TIME}",
    rf"{_MONTH_NAME} (?P<day>\d\d?),? (?P<year>\d\d|\d{{4}}){_TIME}",  # Dec 31, 1985
    rf"(?P<year>\d{{4}})[- ]{_MONTH_NAME}(?:[- ](?P<day>\d\d?))?",  # 1985-Dec-31
    r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월](?: ?(?P<day>\d\d?)[日일])?",  # 1985年12月31日
)
_DATE_FORMS = {pattern: re.compile(pattern, re.IGNORECASE) for pattern in _DATE_PATTERNS}
_ANY_DATE = re.compile(re.sub(r"\?P<\w+>", "?:", "|".join(_DATE_PATTERNS)), re.IGNORECASE)
YEAR_FIRST = _DATE_FORMS[_YEAR_FIRST]
DIGITS_ALONE = _DATE_FORMS[_DIGITS_ALONE]
YEAR = re.compile(r"[12],?\d{3}(?:[.,]\d*)?")  # 1985, 1,985, 1985.96
WINTER = re.compile(r"(\d{4})[-/](\d\d|\d{4})")  # 1985/86, 1985-1986
_MAX_DATE_LENGTH = 40


@functools.lru_cache(maxsize=1024)  # finding a table's rows asks for the same cells many times
def time_form(cell: str) -> TimeForm | None:
    """The pattern in which a cell writes a year, a winter or a date; None if it is no time."""
    if len(cell) < 4 or len(cell) > _MAX_DATE_LENGTH:
        return None
    winter = WINTER.fullmatch(cell)
    if winter and _are_consecutive_years(winter) and int(winter[2]) > 12:
        return WINTER
    if YEAR.fullmatch(cell):
        return YEAR
    if not _ANY_DATE.fullmatch(cell):
        return None
    return next((form for form in _DATE_FORMS.values() if _match_date(form, cell)), None)


def _match_date(form: TimeForm, cell: str) -> re.Match[str] | None:
    """Match a whole cell to a form of date, provided that any word for its month names a month."""
    match = form.fullmatch(cell)
    if match and "month_name" in form.groupindex and not month_named(match["month_name"]):
        return None
    return match


def _are_consecutive_years(winter: re.Match[str]) -> bool:
    """Whether the second year of a label such as 1990/91 follows its first."""
    return (int(winter[1]) + 1) % 100 == int(winter[2]) % 100


def read_winters(cells: pd.Series) -> Ints | None:
    """The year in which each season such as 1990/91 ends; None unless the cells are all such."""
    years = []
    for cell in cells.to_numpy():
        winter = WINTER.fullmatch(cell)
        if not (winter and _are_consecutive_years(winter)):
            return None
        years.append(int(winter[1]) + 1)
    return np.array(years) if len(years) > 1 else None


def read_dates(cells: pd.Series, form: TimeForm) -> DateParts:
    """Parse a column of dates in one form into years, months, days and times of day.

    Cells that differ only in their digits are one shape. For speed, each shape is matched once,
    and that match says where the digits of all its cells lie.
    """
    fields: dict[str, Ints] = {}
    is_wrong, lacks_century = np.zeros((2, len(cells)), bool)

    def field(name: str) -> Ints:
        """The array that collects one field of every date, made when it is first needed."""
        if name not in fields:
            # Zeros take no memory until they are written.
            fields[name] = (np.ones if name == "day" else np.zeros)(len(cells), np.int64)
        return fields[name]

    texts = cells.to_numpy()
    for rows, digits, shape in (
        group for block in row_blocks(len(texts), 1) for group in _group_by_shape(texts, block)
    ):
        # Any valid digits will do for the form that has no separators.
        match = _match_date(form, shape.replace("0", "1"))
        if match is None:
            is_wrong[rows] = True
            continue
        groups = match.groupdict()
        for name, text in groups.items():
            if text and text.isdigit():
                start, stop = match.span(name)
                field(name)[rows] = digits[:, start:stop] @ 10 ** np.arange(stop - start)[::-1]
        lacks_century[rows] = len(groups["year"]) < 4
        if groups.get("month_name"):
            field("month")[rows] = month_named(groups["month_name"]) or 0
        if groups.get("am_pm"):
            start_hour = 12 if groups["am_pm"].lower() == "pm" else 0
            field("hour")[rows] = field("hour")[rows] % 12 + start_hour
        if groups.get("zone_sign"):
            minutes = 60 * field("zone_hours")[rows] + field("zone_minutes")[rows]
            field("utc_offset")[rows] = 60 * minutes * (1 if groups["zone_sign"] == "+" else -1)
    if not is_wrong.any() and form is DIGITS_ALONE:
        is_wrong = fields["year"] // 1000 > 2
    if is_wrong.any():
        raise cell_error(cells, is_wrong, "which is not a date like the others. Mend it.")
    refuse_two_digit_years(lacks_century, cells)
    if "left" in fields:
        fields["day"], fields["month"] = _day_and_month(fields["left"], fields["middle"], cells)
    seconds = None
    if "hour" in fields:
        is_impossible = (fields["hour"] > 24) | (field("minute") > 59) | (field("second") > 60)
        refuse_impossible_dates(is_impossible, cells)
        seconds = 3600 * fields["hour"] + 60 * field("minute") + field("second")
    parts = DateParts(fields["year"], fields["month"], fields.get("day"), seconds)
    return _in_standard_time(parts, fields["utc_offset"]) if "utc_offset" in fields else parts


class _ShapeGroup(NamedTuple):
    """The rows of a column whose dates differ only in their digits."""

    rows: Ints | slice
    digits: Array  # on (row, character); meaningless where the character is no digit
    shape: str  # their text, with every digit as 0


def _group_by_shape(cells: Array, block: slice) -> Iterator[_ShapeGroup]:
    """Sort a block of a column's dates into groups that differ only in their digits."""
    texts = cells[block]
    try:
        fixed = texts.astype(f"S{_MAX_DATE_LENGTH + 1}")
    except UnicodeEncodeError:
        fixed = texts.astype(f"U{_MAX_DATE_LENGTH + 1}")
    width = max(int(np.strings.str_len(fixed).max()), 1)
    kind = fixed.dtype.kind
    code_type = np.uint8 if kind == "S" else np.uint32
    codes: Array = fixed.view(code_type).reshape(len(texts), -1)[:, :width]
    digits = codes - codes.dtype.type(ord("0"))
    shapes = np.ascontiguousarray(codes - digits * (digits < 10)).view(f"{kind}{width}")[:, 0]
    if (shapes == shapes[0]).all():
        yield _ShapeGroup(block, digits, str(shapes[0].astype(str)))
        return
    distinct, group = np.unique(shapes, return_inverse=True)
    groups = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    for shape, rows in zip(distinct.astype(str).tolist(), groups, strict=True):
        yield _ShapeGroup(block.start + rows, digits[rows], shape)


def _day_and_month(left: Ints, middle: Ints, cells: pd.Series) -> tuple[Ints, Ints]:
    """Order the two numbers before each date's year as (day, month), by which one passes 12."""
    left_past_12, middle_past_12 = left > 12, middle > 12
    if left_past_12.any() == middle_past_12.any() and (left != middle).any():
        raise cell_error(
            cells,
            middle_past_12 if middle_past_12.any() else left != middle,
            "in which day and month could be either. Write dates as 1985-12-31.",
        )
    return (left, middle) if left_past_12.any() else (middle, left)


def _in_standard_time(parts: DateParts, utc_offsets: Ints) -> DateParts:
    """Take summer time out of a series with several steps a day, or an hour would come twice."""
    year, month, day, seconds = parts
    if month is None or day is None or seconds is None:
        return parts
    if len(np.unique(10_000 * year + 100 * month + day)) == len(year):
        return parts
    return parts._replace(seconds=seconds - (utc_offsets - utc_offsets.min()))


def refuse_two_digit_years(lacks_century: Mask, cells: pd.Series) -> None:
    """Raise an error for the first cell, if any, that is marked as having a year of two digits."""
    if lacks_century.any():
        raise cell_error(
            cells, lacks_century, "whose year has no century. Write years with four digits."
        )
