"""Which columns of a table hold its time."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text import written_dates
from xeea._files.text.data_rows import TIME_NAME, YEAR_NAME
from xeea._files.text.month_names import month_named, months_of_header
from xeea._files.text.written_dates import DIGITS_ALONE, WINTER, YEAR, Parts
from xeea._files.text.written_numbers import refusal
from xeea._numerics.arrays import Array, Floats, Ints

_PART_NAMES = {
    "month": r"months?|mon?|mn|mm|monat|mois|mes|maand",
    "day": r"days?|dd?|dy|tag|jour|d[ií]a|dag",
    "day_of_year": r"doy|[yj]day|day[ _]?of[ _]?year|julian([ _]?day)?",
    "hour": r"hours?|hh|hr",
    "minute": r"minutes?",
}
_EARLIEST_UNNAMED_YEAR = 1500


@dataclass(frozen=True)
class Times:
    """The time of each row."""

    parts: Parts | None  # None for decimal years
    stamps: Array
    columns: list[int]  # that say it, the leading one first
    are_winters: bool = False
    day_alone: Ints | None = None  # where the rows have a year and a day, and the columns a month


def read_times(columns: list[pd.Series], names: list[str]) -> Times:
    """From the columns that the header names as the time or, failing that, that look like it."""
    forms = [_form(column) for column in columns]
    named = [at for at, name in enumerate(names) if TIME_NAME.fullmatch(name)]
    years = [at for at in named if YEAR_NAME.match(names[at])]
    chosen = next((at for at in named if forms[at] not in (None, YEAR)), None)
    chosen = years[0] if chosen is None and years else chosen
    if chosen is None:
        likely = [at for at, form in enumerate(forms) if _is_likely(columns, names, at, form)]
        likely.sort(key=lambda at: (at not in named, forms[at] in (YEAR, DIGITS_ALONE)))
        if not likely:
            raise refusal(
                columns[0],
                np.ones(1, bool),
                "and no column holds dates or years of four digits. Write them as 1985 or "
                "1985-12-31, under a name such as 'year' or 'date'.",
            )
        chosen = likely[0]
    form, winters = forms[chosen], written_dates.read_winters(columns[chosen])
    if winters is not None:
        return Times(Parts(winters), winters, [chosen], are_winters=True)
    if form is WINTER:
        wrong = [written_dates.form_of(cell) is None for cell in columns[chosen]]
        raise refusal(columns[chosen], np.array(wrong), "which is not a season like 1990/91.")
    if form is None or form is YEAR:
        return _from_years(columns, names, chosen)
    text, used = columns[chosen], [chosen]
    for clock in columns[chosen + 1 : chosen + 2]:
        if re.match(written_dates.CLOCK, clock.iloc[0]):
            text, used = text + " " + clock, [chosen, chosen + 1]
    parts = written_dates.read_dates(text, form)
    hours = _named(names, "hour")
    if hours and parts.seconds is None and parts.day is not None and not text.is_unique:
        parts, used = parts._replace(seconds=_seconds(columns, names, hours[0])), [*used, *hours]
    for at in (x for x in years if x != chosen):
        # Annual peaks belong to the water year that stands beside their date.
        own = _whole_numbers(columns[at])
        if len(set(own)) == len(own) > 2 and (np.abs(own - parts.year) <= 1).all():
            return Times(Parts(own), own, [at, *used])
    return Times(parts, written_dates.as_stamps(parts, text), used)


def restates_time(cells: pd.Series, name: str, times: Times) -> bool:
    """Whether a further column says again when its row is, and so holds no values."""
    if TIME_NAME.fullmatch(name) and _form(cells):
        return True
    if times.parts is None:
        return False
    year, month, day, _ = times.parts
    for part, known in (("month", month), ("day", day)):
        if known is not None and re.fullmatch(_PART_NAMES[part], name, re.IGNORECASE):
            return bool((_whole_numbers(cells) == known).all())
    if re.fullmatch("|".join(list(_PART_NAMES.values())[2:]), name, re.IGNORECASE):
        return day is not None and len(set(year)) < len(year)
    ends = ((cells.to_numpy()[at], year[at]) for at in (0, len(year) // 2, -1))
    return year[0] != year[-1] and all(re.fullmatch(rf"{y}(\.\d*)?", cell) for cell, y in ends)


def _form(cells: pd.Series) -> re.Pattern[str] | None:
    sample = cells.to_numpy()[:: max(1, len(cells) // 12)]
    form, size = Counter(map(written_dates.form_of, sample)).most_common(1)[0]
    return form if size > 0.5 * len(sample) else None


def _is_likely(
    columns: list[pd.Series], names: list[str], at: int, form: re.Pattern[str] | None
) -> bool:
    """Whether numbers look like times, and also run as times do."""
    if form is None:
        return False
    cells = columns[at]
    if len(cells) > 1 and (cells.to_numpy() == cells.iloc[0]).all():
        # The rows of one year, with their month beside it.
        following = _whole_numbers(columns[at + 1]) if at + 2 < len(columns) else np.zeros(1)
        return form is YEAR and set(following.tolist()) == set(range(1, 13))
    if form is not YEAR or TIME_NAME.fullmatch(names[at]):
        return True
    years = _years(cells)
    years = years[~np.isnan(years)]
    steps = np.diff(years)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if np.ptp(years % 1) > 0.01:
        return ordered and bool(np.median(np.abs(steps)) < 0.6)
    dense = len(set(years)) > float(np.ptp(years)) / 3
    if names[at]:
        return dense and (ordered or float(np.median(years)) >= _EARLIEST_UNNAMED_YEAR)
    return dense or ordered


def _years(cells: pd.Series) -> Floats:
    written = cells.to_numpy()
    joined = "".join(written)
    if joined.isascii() and joined.isdecimal() and all(written):
        return np.asarray(written.astype(float))
    places, texts = pd.factorize(written)
    plain = (
        re.sub(r"^([12]),(\d{3})", r"\1\2", x).replace(",", ".") if "," in x else x for x in texts
    )
    numbers = [
        float(x) if x.isascii() and x.replace(".", "", 1).isdecimal() else np.nan for x in plain
    ]
    return np.array(numbers)[places]


def _whole_numbers(cells: pd.Series, *, months: bool = False) -> Ints:
    """-1 for a cell that is none."""
    places, texts = pd.factorize(cells.to_numpy())
    found = [re.fullmatch(r"(\d{1,6})(?:[.,]0*)?", text) for text in texts]
    numbers = [
        int(number[1]) if number else (months and month_named(text)) or -1
        for number, text in zip(found, texts, strict=True)
    ]
    return np.array(numbers, np.int64)[places]


def _named(names: list[str], part: str) -> list[int]:
    return [at for at, x in enumerate(names) if re.fullmatch(_PART_NAMES[part], x, re.IGNORECASE)]


def _seconds(columns: list[pd.Series], names: list[str], at: int) -> Ints:
    hours = _whole_numbers(columns[at])
    if re.match(written_dates.CLOCK, columns[at].iloc[0]):
        clock = written_dates.read_dates(
            "2000-01-01 " + columns[at], written_dates.DATES[0]
        ).seconds
        return hours * 0 if clock is None else clock
    written_dates.check_exists((hours < 0) | (hours > 24), columns[at])
    seconds = 3600 * hours
    for minutes in (columns[x] for x in _named(names, "minute")[:1]):
        written_dates.check_exists(~np.isin(_whole_numbers(minutes), range(60)), minutes)
        seconds += 60 * _whole_numbers(minutes)
    return seconds


def _from_years(columns: list[pd.Series], names: list[str], chosen: int) -> Times:
    text = columns[chosen]
    years = _years(text)
    if not (years <= 9999).all():
        raise refusal(
            text, ~(years <= 9999), "which is not a year. Mend it, or give skip_rows for a note."
        )
    written_dates.check_century(
        (years < 100) & (years.max() < 100 or np.median(years) > 1000), text
    )
    if np.ptp(years % 1) > 0.01:
        return Times(None, written_dates.from_fractions(years), [chosen])
    year, used = np.floor(years).astype(np.int64), [chosen]
    if len(columns) <= 2:  # no room for another part beside the values
        return Times(Parts(year), year, used)
    key = year

    def take(part: str, most: int, *others: str) -> Ints | None:
        """A part's column. Without a name, it is the next one, while the dates still repeat."""
        nonlocal key
        repeats = len(pd.unique(key)) < 0.7 * len(key)
        following = max(used) + 1
        other_part = following < len(names) and any(
            following in _named(names, x) for x in _PART_NAMES if x not in (part, *others)
        )
        places = [at for one in (part, *others) for at in _named(names, one) if at not in used]
        places = places if repeats or part != "hour" else []
        places += [following] if repeats and not other_part else []
        if not places or places[0] >= len(columns) or len(columns) <= len(used) + 1:
            return None
        numbers = _whole_numbers(columns[places[0]], months=part == "month")
        clock = part == "hour" and re.match(written_dates.CLOCK, columns[places[0]].iloc[0])
        if ((numbers >= 0) & (numbers <= most)).mean() <= 0.9 and not clock:
            return None
        used.append(places[0])
        key = 1000 * key + numbers
        return numbers

    month = take("month", 12)
    if month is not None:
        parts = Parts(year, month, take("day", 31))
    else:
        number = take("day_of_year", 366, "day")
        if number is None:
            return Times(Parts(year), year, used)
        if number.max() <= 31 and len(set(year)) < len(year):
            return _by_day_of_month(columns, names, used, year, number)
        parts = written_dates.from_day_of_year(year, number, columns[used[-1]])
    if parts.day is not None and take("hour", 24) is not None:
        parts = parts._replace(seconds=_seconds(columns, names, used[-1]))
        used += _named(names, "minute")[:1]
    return Times(parts, _stamps(parts, columns, used), used)


def _stamps(parts: Parts, columns: list[pd.Series], used: list[int]) -> Array:
    try:
        return written_dates.as_stamps(parts, columns[used[0]])
    except InputError:
        # Joining the cells is slow, so it is done only to show them.
        text = columns[used[0]].str.cat([columns[at] for at in used[1:]], " ")
        return written_dates.as_stamps(parts, text)


def _by_day_of_month(
    columns: list[pd.Series], names: list[str], used: list[int], year: Ints, day: Ints
) -> Times:
    """A day that comes with no month before it: that follows, or each month has a column."""
    after = max(used) + 1
    twelve = set(months_of_header(names[after:])) >= set(range(1, 13))
    if twelve or (len(columns) - after == 12 and not any(names[after:])):
        return Times(Parts(year), year, used, day_alone=day)
    month = _whole_numbers(columns[after], months=True)
    if after + 1 < len(columns) and set(month.tolist()) == set(range(1, 13)):
        parts = Parts(year, month, day)
        return Times(parts, _stamps(parts, columns, [*used, after]), [*used, after])
    if not _named(names, "day_of_year"):
        raise refusal(
            columns[used[-1]],
            np.ones(1, bool),
            "which may be a day of the month, but no column says the month. Name the columns "
            "year, month and day, or year and doy.",
        )
    parts = written_dates.from_day_of_year(year, day, columns[used[-1]])
    return Times(parts, _stamps(parts, columns, used), used)
