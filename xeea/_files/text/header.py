"""The names of a table's columns, from the lines above its rows."""

import html
import re

import numpy as np

from xeea._files.text.data_rows import TIME_NAME, Rows, split
from xeea._files.text.fixed_width import Span, shapes_of, word_spans
from xeea._files.text.splitting_rows import Cells
from xeea._files.text.stated_units import scaled_units
from xeea._files.text.written_dates import CLOCK, form_of
from xeea._files.text.written_numbers import NUMBER_LIKE

_LINES_SEARCHED = 8
_BRACKETS = re.compile(r" +[(\[].*?[)\]]")
# Under a header, these say how a column is written: 10d, %Y-%m-%d, dd/mm/yyyy, - and the like.
_NO_UNITS = re.compile(r"\d+[sdn]|[-=_ ]*|[-/.:%ymdhs ]{4,}|\(?utc\)?|[(\[]?-[)\]]?", re.IGNORECASE)


def column_names(rows: Rows, cells: Cells) -> list[str]:
    """From the nearest line that names a time, or else that fits the rows; with any units."""
    lines = [line.expandtabs() if rows.separator == " " else line for line in rows.above]
    lines = [re.sub(r"^[#% ]+", lambda x: " " * len(x[0]), x) for x in lines[-_LINES_SEARCHED:]]
    fitted = [_fitted(line, rows, cells) for line in lines]
    width = len(cells.columns)
    headers = [at for at, names in enumerate(fitted) if names and _are_names(names)]
    dated = [at for at in headers if any(map(TIME_NAME.fullmatch, fitted[at]))]
    headers = [at for at in headers if _count(lines[at], rows.separator) == width]
    if len(headers) > 1 and headers[-2] == headers[-1] - 1 and _is_subheading(fitted[headers[-1]]):
        headers.pop()
    if len(dated) > 1 and dated[-2] == dated[-1] - 1 and _is_subheading(fitted[dated[-1]]):
        dated.pop()
    if not dated + headers:
        return [""] * width
    chosen = (dated or headers)[-1]
    names = fitted[chosen]
    for below in fitted[chosen + 1 :]:
        if below and _is_subheading(below):
            names = [_with_units(*pair) for pair in zip(names, below, strict=False)]
    return [html.unescape(name) for name in names]


def _count(line: str, separator: str) -> int:
    names = _words(line) if separator == " " else split(line, separator)
    return max((at + 1 for at, name in enumerate(names) if name), default=0)


def _words(line: str) -> list[str]:
    return [name.rstrip(",") for name in split(_joined(line), " ")]


def _joined(line: str) -> str:
    """Units in brackets stay with their name."""
    return _BRACKETS.sub(lambda found: found[0].replace(" ", "_"), line)


def _are_names(names: list[str]) -> bool:
    """Settings such as "Date, 2020-01-05" are not, but months may be numbered."""
    numbers = [name for name in names if NUMBER_LIKE.fullmatch(name) or form_of(name)]
    return any(names) and all(name.isdecimal() and len(name) < 4 for name in numbers)


def _is_subheading(cells: list[str]) -> bool:
    """Whether a line gives the columns' units or formats."""
    said = [cell for cell in cells[1:] if not _NO_UNITS.fullmatch(cell)]
    bracketed = all(cell[:1] in "([" for cell in said)
    return bracketed or 2 * sum(scaled_units(cell)[0] is not None for cell in said) >= len(said)


def _with_units(name: str, units: str) -> str:
    if _NO_UNITS.fullmatch(units) or TIME_NAME.fullmatch(name) or name.endswith((")", "]")):
        return name
    return f"{name} ({units.strip('()[]')})" if name else name


def _fitted(line: str, rows: Rows, cells: Cells) -> list[str]:
    """A line's words, one for each column; nothing where they cannot be matched for sure."""
    width = len(cells.columns)
    names = _words(line) if rows.separator == " " else split(line, rows.separator)
    first = cells.columns[0].to_numpy()
    if len(names) == width - 1 and first[0] == "1" and first[-1] == str(len(first)):
        return ["", *names]  # R gives its row numbers no name
    if rows.separator != " ":
        return (names + [""] * width)[:width] if len(names) > 1 else []
    if len(names) == width:
        return names
    clocks = [at for at, x in enumerate(cells.columns) if re.match(CLOCK, x.to_numpy()[0])]
    if clocks and len(names) == width - 1:
        return [*names[: clocks[0]], "", *names[clocks[0] :]]
    phrases = re.split(r" {2,}", line.strip())
    if len(phrases) == width:
        return phrases
    joined = _joined(line)
    apart = "  " in joined.rstrip()
    placed = _by_position(joined, cells.spans or _spans(rows.sample, width)) if apart else []
    if placed or not (len(names) > 1 and TIME_NAME.fullmatch(names[0])):
        return placed
    if width == 2:
        return [names[0], " ".join(names[1:])]
    # The first name after the time's is sure to be that of the next column, if those are apart.
    sure = 1 + (len(names) < width and len(set(first)) == len(first))
    return names[:sure] + [""] * (width - sure)


def _spans(texts: list[str], width: int) -> list[Span]:
    sample = map(word_spans, set(shapes_of("\n".join(texts).expandtabs())))
    full = np.array([spans for spans in sample if len(spans) == width])
    if not len(full):
        return []
    return list(zip(full[..., 0].min(axis=0), full[..., 1].max(axis=0), strict=True))


def _by_position(line: str, spans: list[Span]) -> list[str]:
    """Each word over the one column that it overlaps, in a line whose words stand apart."""
    names = [""] * len(spans)
    if not spans:
        return []
    for start, end in word_spans(line):
        under = [at for at, (first, last) in enumerate(spans) if start < last and end > first]
        if len(under) > 1 or (under and names[under[0]]):
            return []
        if under:
            names[under[0]] = line[start:end].rstrip(",")
    return names
