"""Which lines of a table are its rows of data, and which are notes."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from xeea._dimensions import YEAR_NAMES
from xeea._errors import InputError
from xeea._files.text.format_declarations import Lines
from xeea._files.text.written_dates import WINTER, YEAR, form_of
from xeea._files.text.written_numbers import NUMBER_LIKE, is_value

YEAR_NAME = re.compile(rf"{YEAR_NAMES}|(water|hydro\w*|season)[ -]year|wy|jaar|år", re.IGNORECASE)
TIME_NAME = re.compile(
    rf"({YEAR_NAME.pattern}|(\w*[ _])?(dates?|datum|fecha|(date)?time(stamp)?|yyyy-?mm(-?dd)?))"
    r"([ _]?\(.*\))?",
    re.IGNORECASE,
)
# In order of preference: a file with semicolons or tabs may hold commas too.
_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r'\s*"?[#%]')
_SPAN_OF_YEARS = re.compile(r"[12]\d{3}\D+[12]\d{3}\W*")
_NO_DIGIT_FIRST = re.compile(r'\n[ "]*+(?![0-9])')
_LONGEST_LINE = 10_000
_SAMPLED_LINES = 16
_MOST_NOTES = 10_000  # lines above the rows, or below
_MOST_METADATA_ROWS = 12
_FAR_YEARS = 20
NO_ROWS = (
    "there are no rows with a year or a date beside a number. Save it as a table with those two "
    "columns, with dates as 1985-12-31 and not as a spreadsheet's day numbers."
)


@dataclass(frozen=True)
class Rows:
    """Every line of a file, sorted into data and notes."""

    text: str  # of all the rows, a line each
    numbers: pd.Index  # of those lines, from 1
    sample: list[str]  # of the rows, from end to end
    above: list[str]  # the lines with any text before the first row
    below: list[str]
    separator: str


def split(line: str, separator: str) -> list[str]:
    """One line's cells."""
    line = without_comment(line[:_LONGEST_LINE])
    if '"' not in line:
        cells = line.split() if separator == " " else line.split(separator)
    else:
        line = " ".join(line.split()) if separator == " " else line
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    return [cell.strip(" \t'") for cell in cells]


def without_comment(line: str) -> str:
    """A line up to any remark at its end."""
    if " #" not in line:
        return line
    return re.sub(r' +#(?!N/A|DIV/0|VALUE!|NUM!|REF!)[^"]*$', "", line)


def _is_live(line: str) -> bool:
    return bool(line.strip(' \t,;|"')) and not _COMMENT.match(line)


@dataclass(frozen=True)
class _Model:
    """What most rows look like."""

    separator: str
    width: int
    place: int  # of a column of times
    form: re.Pattern[str] | None  # None for years of fewer than four digits

    def time(self, cells: list[str]) -> str:
        return cells[self.place] if self.place < len(cells) else ""

    def claims(self, line: str) -> bool:
        """Whether a line is a row, or a damaged one that must be refused and not lost."""
        if not _is_live(line):
            return False
        cells = split(line, self.separator)
        time, others = self.time(cells), cells[: self.place] + cells[self.place + 1 :]
        if _has_form(time, self.form):
            return len(cells) == self.width or _is_row(cells, self.separator)
        if _SPAN_OF_YEARS.fullmatch(time) or re.search(r"[^\W\d]{3}", time):
            return False
        if self.form is not YEAR and form_of(time) is YEAR:
            return False
        if len(cells) == self.width:
            return len(re.findall(r"\d", time)) > 1 and any(map(NUMBER_LIKE.fullmatch, others))
        # The time may touch its value, or be parted from it by something else.
        start = self.form.match(time) if self.form and not self.place else None
        return bool(start and re.search(r"\d", time[4:]) and all(map(is_value, others)))

    def is_header(self, line: str) -> bool:
        """Whether a line names the rows' columns, their time among them."""
        cells = split(line.lstrip("#% "), self.separator)
        named = any(map(TIME_NAME.fullmatch, cells)) and not any(map(form_of, cells))
        return named and len(cells) > 1 and (len(cells) == self.width or self.separator != " ")


def _has_form(cell: str, form: re.Pattern[str] | None) -> bool:
    if form is None:
        return cell.isdecimal() and len(cell) < 5
    return bool(form.fullmatch(cell) and form_of(cell))


def _is_row(cells: list[str], separator: str) -> bool:
    """Whether cells are those of a table, and not a sentence or a setting with numbers in it."""
    words = [cell for cell in cells if not (is_value(cell) or form_of(cell))]
    if separator == " " and len(words) > max(1, len(cells) // 3):
        return False
    if any(map(TIME_NAME.fullmatch, words)):
        return False
    # After a label, a lone number is a setting, as in "Station, 1620,".
    filled = sum(map(bool, cells)) - len(words)
    return len(cells) - len(words) > 1 and (filled > 1 or not words)


def _find_model(lines: Lines) -> _Model:
    for size in (_SAMPLED_LINES, 25 * _SAMPLED_LINES, _MOST_NOTES):
        sample = list(filter(_is_live, lines[:: max(1, len(lines) // size)]))
        models = [_model_of(sample, one) for one in _SEPARATORS if any(one in x for x in sample)]
        for dated in (True, False):
            scored = [(n, x) for n, x in filter(None, models) if (x.form is not None) == dated]
            best = max((n for n, _ in scored), default=0)
            if best and (2 * best > len(sample) or size >= min(len(lines), _MOST_NOTES)):
                return next(model for n, model in scored if n >= 0.8 * best)
    raise InputError(NO_ROWS)


def _model_of(sample: list[str], separator: str) -> tuple[int, _Model] | None:
    """The commonest kind of row under one separator, and how many lines are of it."""
    rows = [x for x in (split(line, separator) for line in sample) if _is_row(x, separator)]
    kinds = Counter(
        (place, form)
        for cells in rows
        for place, cell in enumerate(cells[:40])
        if (form := form_of(cell))
    )
    if 2 * max(kinds.values(), default=0) < len(rows):
        kinds.update((0, None) for cells in rows if _has_form(cells[0], None))  # type: ignore[misc]
    if not kinds:
        return None
    usual = [kind for kind, size in kinds.items() if size >= 0.8 * max(kinds.values())]
    place, form = min(usual, key=lambda kind: (kind[1] in (YEAR, None), kind[0]))
    widths = Counter(len(x) for x in rows if place < len(x) and _has_form(x[place], form))
    width = max(widths, key=lambda one: (widths[one], one))
    return kinds[place, form], _Model(separator, width, place, form)


def find_rows(lines: Lines) -> Rows:
    """The block of rows that hold a time and numbers. No line that may be one is left out."""
    model = _find_model(lines)
    every = range(len(lines))
    first, last = (
        next((at for at in order[:_MOST_NOTES] if model.claims(lines[at])), None)
        for order in (every, every[::-1])
    )
    if first is None or last is None:
        raise InputError(NO_ROWS)
    first = _past_metadata(lines, first, last, model)
    above = [line for line in lines[:first] if line.strip(' \t,;|"')]
    repeats = set(above) | {line.strip() for line in above}
    texts = lines[first : last + 1]
    text = "\n".join(texts)
    suspects = (at for at in _odd_starts(text) if not texts[at].lstrip(' "')[:1].isdigit())
    notes = {at for at in suspects if _is_note(texts[at], first + at + 1, model, repeats)}
    if not repeats.isdisjoint(texts):
        notes |= {at for at, line in enumerate(texts) if line in repeats and at}
    numbers = pd.RangeIndex(first + 1, last + 2)
    if notes:
        numbers = numbers.delete(sorted(notes))
        texts = [line for at, line in enumerate(texts) if at not in notes]
        text = "\n".join(texts)
    below = list(filter(str.strip, lines[last + 1 :]))
    return Rows(text, numbers, texts[:: max(1, len(texts) // 20)], above, below, model.separator)


def _odd_starts(text: str) -> Iterator[int]:
    """The first line, and every other that does not start with a digit."""
    at = done = 0
    yield at
    for found in _NO_DIGIT_FIRST.finditer(text):
        at += text.count("\n", done, found.end())
        done = found.end()
        yield at


def _past_metadata(lines: Lines, first: int, last: int, model: _Model) -> int:
    """The first row of data, where lines of metadata above it look like rows."""
    rows, previous = [], first
    for at in range(first, min(last, first + _MOST_NOTES) + 1):
        if model.claims(lines[at]):
            rows.append(at)
            if len(rows) > _MOST_METADATA_ROWS:
                break
        elif rows and _opens_table(lines, at, previous, model):
            rows, previous = [], at
    if any(map(model.is_header, lines[max(rows[0] - 3, 0) : rows[0]])):
        return rows[0]
    while len(rows) > 2 and _is_stray(lines, rows, model):
        rows = rows[1:]
    return rows[0]


def _opens_table(lines: Lines, at: int, first: int, model: _Model) -> bool:
    """Whether a header is the table's own, and no repeat of one above the rows so far."""
    if not model.is_header(lines[at]):
        return False
    earlier = [line for line in lines[:at] if model.is_header(line)]
    ours = split(lines[at], model.separator)
    # A second table of the same width is refused later, and not taken for the only one.
    return (
        not any(split(line, model.separator)[:1] == ours[:1] for line in earlier)
        and len(ours) >= model.width - 1
    )


def _is_stray(lines: Lines, rows: list[int], model: _Model) -> bool:
    """Whether the top line has too few cells for a row, and a year that does not lead up to it."""
    top, following = (split(lines[at], model.separator) for at in rows[:2])
    times = model.time(top), model.time(following)
    if len(top) == model.width or model.form not in (YEAR, WINTER):
        return False
    if not all(time[:4].isdecimal() for time in times):
        return False
    gap = abs(int(times[1][:4]) - int(times[0][:4]))
    annual = model.time(split(lines[rows[2]], model.separator)) != times[1]
    if gap > _FAR_YEARS or (not gap and annual and times[0].isdecimal()):
        return True
    if gap > 1 or (len(top) == 2 and model.width > 3 and YEAR.fullmatch(top[1])):
        raise InputError(
            f"line {rows[0] + 1} has {len(top)} cells where the rows have {model.width}, so it may "
            f"be data or a note. Give skip_rows={rows[0] + 1} to pass over it, or fill its gaps."
        )
    return False


def _is_note(line: str, number: int, model: _Model, repeats: set[str]) -> bool:
    """Whether a line among the rows is a remark, a rule or a repeat of the header."""
    if not _is_live(line) or line.strip() in repeats:
        return True
    width = len(line.split()) if model.separator == " " else line.count(model.separator) + 1
    whole = width == model.width or (width > model.width and model.separator != " ")
    if whole and re.search(r"\d", line):
        return False
    cells = split(line, model.separator)
    if model.is_header(line) and len(cells) >= model.width:
        if any(cells == split(one.lstrip("#% "), model.separator) for one in repeats):
            return True
        raise InputError(
            f"line {number} is the header of another table. Give each table a file of its own, or "
            f"give skip_rows={number - 1} to read this one."
        )
    if not re.search(r"\d", line):
        return True
    in_words = line.lstrip(' "')[:1].isalpha()
    return (
        in_words
        and not _has_form(model.time(cells), model.form)
        and not _is_row(cells, model.separator)
    )
