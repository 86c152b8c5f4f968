"""Find which columns of a table hold its time, and read the time of each row."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.date_forms import (
    DIGITS_ALONE,
    TIME_OF_DAY,
    WINTER,
    YEAR,
    YEAR_FIRST,
    TimeForm,
    read_dates,
    read_winters,
    refuse_two_digit_years,
    time_form,
)
from xeea._files.text.month_names import month_named, months_of_header
from xeea._files.text.time_column_names import (
    DATE_PART_NAMES,
    TIME_NAME,
    YEAR_NAME,
    date_part_positions,
    names_date_part,
)
from xeea._files.text.timestamps import (
    DateParts,
    make_timestamps,
    parts_from_day_of_year,
    refuse_impossible_dates,
    timestamps_from_decimal_years,
)
from xeea._files.text.written_numbers import cell_error
from xeea._numerics.arrays import Array, Floats, Ints

_EARLIEST_UNNAMED_YEAR = 1500


@dataclass(frozen=True)
class RowTimes:
    """The time of each row of a table, and which columns it was read from."""

    parts: DateParts | None  # None for decimal years
    timestamps: Array
    positions: list[int]  # of the columns that give the time, the leading one first
    are_winters: bool = False  # labelled as in 1990/91
    # Where the rows have a year and a day, and each column a month.
    day_without_month: Ints | None = None


def read_times(columns: list[pd.Series], names: list[str]) -> RowTimes:
    """Read each row's time from the columns that are named as a time, or else look like one."""
    forms = [_usual_time_form(column) for column in columns]
    named_times = [position for position, name in enumerate(names) if TIME_NAME.fullmatch(name)]
    named_years = [position for position in named_times if YEAR_NAME.match(names[position])]
    named_dates = [position for position in named_times if forms[position] not in (None, YEAR)]
    leading = (named_dates or named_years or _guess_time_columns(columns, names, forms))[0]
    form = forms[leading]
    winters = read_winters(columns[leading])
    if winters is not None:
        return RowTimes(DateParts(winters), winters, [leading], are_winters=True)
    if form is WINTER:
        is_wrong = [time_form(cell) is None for cell in columns[leading]]
        raise cell_error(
            columns[leading], np.array(is_wrong), "which is not a season like 1990/91."
        )
    if form is None or form is YEAR:
        return _times_from_year_column(columns, names, leading)
    dates, used = columns[leading], [leading]
    if leading + 1 < len(columns) and _is_time_of_day(columns[leading + 1]):
        dates = dates + " " + columns[leading + 1]
        used.append(leading + 1)
    parts = read_dates(dates, form)
    hours = date_part_positions(names, "hour")
    if hours and parts.seconds is None and parts.day is not None and not dates.is_unique:
        parts = parts._replace(seconds=_seconds_into_day(columns, names, hours[0]))
        used += hours
    for position in named_years:
        if position == leading:
            continue
        # Annual peaks belong to the water year that stands beside their date.
        years = _read_integers(columns[position])
        if len(set(years)) == len(years) > 2 and (np.abs(years - parts.year) <= 1).all():
            return RowTimes(DateParts(years), years, [position, *used])
    return RowTimes(parts, make_timestamps(parts, dates), used)


def restates_time(cells: pd.Series, name: str, times: RowTimes) -> bool:
    """Whether a further column repeats its rows' time, or part of it, and so holds no values."""
    if TIME_NAME.fullmatch(name) and _usual_time_form(cells):
        return True
    if times.parts is None:
        return False
    year, month, day, _ = times.parts
    for part, numbers in (("month", month), ("day", day)):
        if numbers is not None and names_date_part(name, part):
            return bool((_read_integers(cells) == numbers).all())
    if any(names_date_part(name, part) for part in ("day_of_year", "hour", "minute")):
        return day is not None and len(set(year)) < len(year)
    return year[0] != year[-1] and all(
        re.fullmatch(rf"{year[row]}(\.\d*)?", cells.to_numpy()[row])
        for row in (0, len(year) // 2, -1)
    )


def _is_time_of_day(cells: pd.Series) -> bool:
    """Whether a column starts with a time of day, such as 06:30."""
    return bool(re.match(TIME_OF_DAY, cells.iloc[0]))


def _usual_time_form(cells: pd.Series) -> TimeForm | None:
    """The form of year or date that most cells in a sample of a column have, if there is one."""
    sample = cells.to_numpy()[:: max(1, len(cells) // 12)]
    form, count = Counter(map(time_form, sample)).most_common(1)[0]
    return form if count > 0.5 * len(sample) else None


def _guess_time_columns(
    columns: list[pd.Series], names: list[str], forms: list[TimeForm | None]
) -> list[int]:
    """The positions of the columns that look like times, likeliest first. There must be one."""
    likely = [
        position
        for position, form in enumerate(forms)
        if _looks_like_time(columns, names, position, form)
    ]
    if not likely:
        raise cell_error(
            columns[0],
            np.ones(1, bool),
            "and no column holds dates or years of four digits. Write them as 1985 or "
            "1985-12-31, under a name such as 'year' or 'date'.",
        )
    # A time's name counts most, and then a form that no measurement could have.
    return sorted(
        likely,
        key=lambda position: (
            not TIME_NAME.fullmatch(names[position]),
            forms[position] in (YEAR, DIGITS_ALONE),
        ),
    )


def _looks_like_time(
    columns: list[pd.Series], names: list[str], position: int, form: TimeForm | None
) -> bool:
    """Whether the column at this position is written as times are, and also runs as times do."""
    if form is None:
        return False
    cells = columns[position]
    if len(cells) > 1 and (cells.to_numpy() == cells.iloc[0]).all():
        # The rows of one year, with their month beside it.
        if form is not YEAR or position + 2 >= len(columns):
            return False
        return set(_read_integers(columns[position + 1]).tolist()) == set(range(1, 13))
    if form is not YEAR or TIME_NAME.fullmatch(names[position]):
        return True
    years = _read_years(cells)
    years = years[~np.isnan(years)]
    steps = np.diff(years)
    is_ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if np.ptp(years % 1) > 0.01:
        return is_ordered and bool(np.median(np.abs(steps)) < 0.6)
    is_dense = len(set(years)) > float(np.ptp(years)) / 3
    if names[position]:
        return is_dense and (is_ordered or float(np.median(years)) >= _EARLIEST_UNNAMED_YEAR)
    return is_dense or is_ordered


def _read_years(cells: pd.Series) -> Floats:
    """Parse a column of whole or decimal years, with NaN for a cell that is no such number."""
    written = cells.to_numpy()
    joined = "".join(written)
    if joined.isascii() and joined.isdecimal() and all(written):
        return np.asarray(written.astype(float))
    indices, texts = pd.factorize(written)
    without_commas = (
        re.sub(r"^([12]),(\d{3})", r"\1\2", text).replace(",", ".") if "," in text else text
        for text in texts
    )
    years = [
        float(text) if text.isascii() and text.replace(".", "", 1).isdecimal() else np.nan
        for text in without_commas
    ]
    return np.array(years)[indices]


def _read_integers(cells: pd.Series, *, month_names: bool = False) -> Ints:
    """Parse a column of whole numbers, and names of months if asked, with -1 for any other cell."""
    indices, texts = pd.factorize(cells.to_numpy())
    matches = [re.fullmatch(r"(\d{1,6})(?:[.,]0*)?", text) for text in texts]
    numbers = [
        int(match[1]) if match else (month_names and month_named(text)) or -1
        for match, text in zip(matches, texts, strict=True)
    ]
    return np.array(numbers, np.int64)[indices]


def _seconds_into_day(columns: list[pd.Series], names: list[str], hour_position: int) -> Ints:
    """Each row's seconds since midnight, from a column like 06:30, or from hours and minutes."""
    hour_cells = columns[hour_position]
    hours = _read_integers(hour_cells)
    if _is_time_of_day(hour_cells):
        seconds = read_dates("2000-01-01 " + hour_cells, YEAR_FIRST).seconds
        return np.zeros_like(hours) if seconds is None else seconds
    refuse_impossible_dates((hours < 0) | (hours > 24), hour_cells)
    seconds = 3600 * hours
    if minute_positions := date_part_positions(names, "minute"):
        minute_cells = columns[minute_positions[0]]
        refuse_impossible_dates(~np.isin(_read_integers(minute_cells), range(60)), minute_cells)
        seconds += 60 * _read_integers(minute_cells)
    return seconds


def _times_from_year_column(
    columns: list[pd.Series], names: list[str], year_position: int
) -> RowTimes:
    """Read each row's time from a column of years, and any columns of months, days and hours."""
    cells = columns[year_position]
    years = _read_years(cells)
    if not (years <= 9999).all():
        raise cell_error(
            cells, ~(years <= 9999), "which is not a year. Mend it, or give skip_rows for a note."
        )
    refuse_two_digit_years((years < 100) & (years.max() < 100 or np.median(years) > 1000), cells)
    used = [year_position]
    if np.ptp(years % 1) > 0.01:
        return RowTimes(None, timestamps_from_decimal_years(years), used)
    year = np.floor(years).astype(np.int64)
    if len(columns) <= 2:  # no room for another part beside the values
        return RowTimes(DateParts(year), year, used)
    date_so_far = year  # one number for each row, from the parts that have been taken

    def take_part(part: str, largest: int, also_named: str | None = None) -> Ints | None:
        """Read the column of one more part of the date, and note it as used; None if none fits.

        Where no column has the part's name, the next column is tried while dates still repeat.
        """
        nonlocal date_so_far
        accepted = [part] if also_named is None else [part, also_named]
        dates_repeat = len(pd.unique(date_so_far)) < 0.7 * len(date_so_far)
        if part == "hour" and not dates_repeat:
            return None
        following = max(used) + 1
        following_is_another_part = following < len(names) and any(
            names_date_part(names[following], other_part)
            for other_part in DATE_PART_NAMES
            if other_part not in accepted
        )
        candidates = [
            position
            for accepted_part in accepted
            for position in date_part_positions(names, accepted_part)
            if position not in used
        ]
        if dates_repeat and not following_is_another_part:
            candidates.append(following)
        if not candidates or candidates[0] >= len(columns) or len(columns) <= len(used) + 1:
            return None
        position = candidates[0]
        numbers = _read_integers(columns[position], month_names=part == "month")
        is_clock = part == "hour" and _is_time_of_day(columns[position])
        if ((numbers >= 0) & (numbers <= largest)).mean() <= 0.9 and not is_clock:
            return None
        used.append(position)
        date_so_far = 1000 * date_so_far + numbers
        return numbers

    month = take_part("month", 12)
    if month is not None:
        parts = DateParts(year, month, take_part("day", 31))
    else:
        day = take_part("day_of_year", 366, also_named="day")
        if day is None:
            return RowTimes(DateParts(year), year, used)
        if day.max() <= 31 and len(set(year)) < len(year):
            return _times_from_year_and_day(columns, names, used, year, day)
        parts = parts_from_day_of_year(year, day, columns[used[-1]])
    if parts.day is not None and take_part("hour", 24) is not None:
        parts = parts._replace(seconds=_seconds_into_day(columns, names, used[-1]))
        used += date_part_positions(names, "minute")[:1]
    return RowTimes(parts, _timestamps_from_columns(parts, columns, used), used)


def _timestamps_from_columns(parts: DateParts, columns: list[pd.Series], used: list[int]) -> Array:
    """Make timestamps from parts that were read from several columns, which any error quotes."""
    try:
        return make_timestamps(parts, columns[used[0]])
    except InputError:
        # Joining the cells is slow, so it is done only to show them.
        joined = columns[used[0]].str.cat([columns[position] for position in used[1:]], " ")
        return make_timestamps(parts, joined)


def _times_from_year_and_day(
    columns: list[pd.Series], names: list[str], used: list[int], year: Ints, day: Ints
) -> RowTimes:
    """Read each row's time where the year is followed by a day of at most 31, and not by a month.

    Each month may have a column, the month may come next, or the day may be named as of the year.
    """
    following = max(used) + 1
    has_named_months = set(months_of_header(names[following:])) >= set(range(1, 13))
    if has_named_months or (len(columns) - following == 12 and not any(names[following:])):
        return RowTimes(DateParts(year), year, used, day_without_month=day)
    month = _read_integers(columns[following], month_names=True)
    if following + 1 < len(columns) and set(month.tolist()) == set(range(1, 13)):
        parts, used = DateParts(year, month, day), [*used, following]
    elif date_part_positions(names, "day_of_year"):
        parts = parts_from_day_of_year(year, day, columns[used[-1]])
    else:
        raise cell_error(
            columns[used[-1]],
            np.ones(1, bool),
            "which may be a day of the month, but no column says the month. Name the columns "
            "year, month and day, or year and doy.",
        )
    return RowTimes(parts, _timestamps_from_columns(parts, columns, used), used)
