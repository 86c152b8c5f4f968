"""What a header and the notes say of a column's units, its scale and its gaps."""

import functools
import re
from typing import NamedTuple

from xeea._values.units import spelled_units

_FRACTIONS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 0.001}
_SCALE = (
    r"(?P<scale>0?[.,]0{0,2}1(?![\d.,])|1/10{1,3}(?!\d)(?:ths?)?|(?:ten|hundred|thousand)ths?\b)"
    r" ?(?:of )?(?:an? )?"
)
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*[(\[](?P<units>[^()\[\]]+)[)\]]")
# Statements of the units of every column. The first is Climate Explorer's.
_FOR_ALL = (
    r"^\W*#\s*[^\s\[]+ \[(?P<units>[^\]\n]+)\]",
    r"Temperature (?:Index|Anomalies|Change) in (?P<units>[\d.]+ degrees \w+)",
    r"^\W*(?:units?|einheit|unit[ée]s?)(?: *[:=]+|[,;\t])[ \"]*(?P<units>[^\n,;]+?)[\s,;\"]*$",
)
_PHRASE = r"(?P<units>[^\n,;()\[\]]+?)\.?[\s\"]*(?:[,;()\[\]]| / |$)"
_GAP = r"(?:missing|fill|no[ _-]?data)"
_NUMBER = r"[\"']?(?P<code>-?\d+(?:\.\d+)?)(?![\d.]*[-/%\d]|[\d.]* ?(?:%|days|months|years|of\b))"
_CODE_AFTER = re.compile(
    rf"{_GAP}(?P<words>[ _a-z]{{0,32}}?)[\"']? ?[:=,;\t]? *{_NUMBER}", re.IGNORECASE
)
_CODE_BEFORE = re.compile(
    rf"(?<![\w.]){_NUMBER}[\"']? ?(?:[:=]|is|means|marks|denotes|indicates|for) ?(?:a )?{_GAP}",
    re.IGNORECASE,
)


class Statement(NamedTuple):
    """What the file says of one column."""

    name: str
    units: str | None = None
    scale: float = 1.0
    unknown: str | None = None  # text that should be units, but is not understood
    in_notes: bool = False


@functools.lru_cache(maxsize=1024)
def scaled_units(text: str) -> tuple[str | None, float]:
    """The units and the size of one written unit, from text such as "in 0.1 mm"."""
    text = re.sub(r"^in (?=\S)", "", text.replace("_", " ").strip(" ()[]"), flags=re.IGNORECASE)
    before = re.fullmatch(rf"(?:{_SCALE}|1 )(?P<units>\D.*)", text, re.IGNORECASE)
    after = re.fullmatch(r"(?P<units>.+?) ?[*x\u00d7] ?(?P<times>10{1,3})", text)
    if after:
        return spelled_units(after["units"]), 1 / int(after["times"])
    if not before:
        alone = re.fullmatch(_SCALE, text, re.IGNORECASE)
        return (None, _size(alone["scale"])) if alone else (spelled_units(text), 1.0)
    return spelled_units(before["units"]), _size(before["scale"] or "1")


def _size(text: str) -> float:
    word = text.lower().removesuffix("s")
    if word.startswith("1/"):
        return 1 / int(word[2:].removesuffix("th"))
    return _FRACTIONS.get(word) or float(word.replace(",", "."))


def bare_name(label: str) -> str:
    """A column's name without its units."""
    found = _BRACKETED.fullmatch(label)
    return found["name"] if found else label


def read_statement(label: str, notes: str, others: list[str]) -> Statement:
    """From the header first, and then the notes. ``others`` are the other columns of values."""
    bracketed, unknown = _BRACKETED.fullmatch(label), None
    if bracketed:
        units, scale = scaled_units(bracketed["units"])
        if units or scale != 1:
            return Statement(bracketed["name"], units, scale, None if units else bracketed["units"])
        unknown = bracketed["units"]
    for text, is_sure in _in_notes(label, notes, others):
        units, scale = scaled_units(text)
        if units or scale != 1:
            return Statement(label, units, scale, None if units else text, in_notes=True)
        unknown = unknown or (text if is_sure and text not in ("1", "-") else None)
    return Statement(label, unknown=unknown)


def _in_notes(label: str, notes: str, others: list[str]) -> list[tuple[str, bool]]:
    """Text that may be the column's units, and whether it is sure to be meant as units."""
    flags = re.MULTILINE | re.IGNORECASE
    name = re.escape(bare_name(label) or "\0")
    own = re.findall(rf"^[#%\d\s-]*{name}\s*[:=].*", notes, flags)
    found = [
        (match["units"], False)
        for line in own
        for form in (rf"\bin {_PHRASE}", r"[(\[](?P<units>[^()\[\]]+)[)\]]")
        for match in reversed(list(re.finditer(form, line, flags)))
    ]
    found += [(x["units"], True) for form in _FOR_ALL if (x := re.search(form, notes, flags))]
    # A sentence that gives a scale and names no other column must be about this one.
    for line in re.findall(rf"^(.*\bin {_SCALE}.*)", notes, flags):
        about_others = any(re.search(rf"\b{re.escape(x)}\b", line[0], flags) for x in others if x)
        about_this = re.search(rf"\b{name}\b", line[0], flags)
        listed = re.match(r"[#%\d\s-]*\w+\s*=|[#%\s]*\d+-\s?\d+ +\w+\s*:", line[0])
        rounding = re.search(r"steps|increments|resolution|precision|intervals", line[0], flags)
        if not rounding and not about_others and (about_this or not listed):
            phrases = re.finditer(rf"\bin (?={_SCALE}){_PHRASE}", line[0], flags)
            found += [(match["units"], True) for match in phrases]
    general = rf"^\W*(?:all )?(?:values|data|{name})(?: are| is)?(?: given)? in {_PHRASE}"
    return found + [(match["units"], False) for match in re.finditer(general, notes, flags)]


def declared_codes(notes: str) -> list[float]:
    """The codes of gaps that the notes declare. "Missing values: 3" is a count, and no code."""
    codes = []
    for found in (*_CODE_AFTER.finditer(notes), *_CODE_BEFORE.finditer(notes)):
        words, code = found.groupdict().get("words", "?").lower(), found["code"]
        plainly = re.search(r"(value|code|flag|indicator|marker)( is)? *$|\b(as|by|with) *$", words)
        unlike_a_count = code.startswith("-") or re.fullmatch(r"9{2,}(\.\d*)?|3276[678]", code)
        if plainly or unlike_a_count:
            codes.append(float(code))
    return codes
