"""Read a column's units and scale from what a file's header and notes state."""

import functools
import re
from typing import NamedTuple

from xeea._values.units import units_from_text

_FRACTIONS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 0.001}
_SCALE = (
    r"(?P<scale>0?[.,]0{0,2}1(?![\d.,])|1/10{1,3}(?!\d)(?:ths?)?|(?:ten|hundred|thousand)ths?\b)"
    r" ?(?:of )?(?:an? )?"
)
_BRACKETED = re.compile(r"(?P<name>.*?)[\s_]*[(\[](?P<units>[^()\[\]]+)[)\]]")
# Statements of the units of every column. The first is Climate Explorer's.
_UNITS_OF_ALL_COLUMNS = (
    r"^\W*#\s*[^\s\[]+ \[(?P<units>[^\]\n]+)\]",
    r"Temperature (?:Index|Anomalies|Change) in (?P<units>[\d.]+ degrees \w+)",
    r"^\W*(?:units?|einheit|unit[ée]s?)(?: *[:=]+|[,;\t])[ \"]*(?P<units>[^\n,;]+?)[\s,;\"]*$",
)
_PHRASE = r"(?P<units>[^\n,;()\[\]]+?)\.?[\s\"]*(?:[,;()\[\]]| / |$)"


class StatedUnits(NamedTuple):
    """The name, units and scale that a file's header or notes give to one column."""

    name: str
    units: str | None = None
    scale: float = 1.0
    unknown_units: str | None = None  # text that should be units, but is not understood
    is_from_notes: bool = False


@functools.lru_cache(maxsize=1024)
def parse_scaled_units(text: str) -> tuple[str | None, float]:
    """Parse text such as "in 0.1 mm" into its units, None if unknown, and its scale."""
    text = re.sub(r"^in (?=\S)", "", text.replace("_", " ").strip(" ()[]"), flags=re.IGNORECASE)
    scale_first = re.fullmatch(rf"(?:{_SCALE}|1 )(?P<units>\D.*)", text, re.IGNORECASE)
    multiplied = re.fullmatch(r"(?P<units>.+?) ?[*x\u00d7] ?(?P<times>10{1,3})", text)
    if multiplied:
        return units_from_text(multiplied["units"]), 1 / int(multiplied["times"])
    if scale_first:
        return units_from_text(scale_first["units"]), _parse_scale(scale_first["scale"] or "1")
    if scale_alone := re.fullmatch(_SCALE, text, re.IGNORECASE):
        return None, _parse_scale(scale_alone["scale"])
    return units_from_text(text), 1.0


def _parse_scale(text: str) -> float:
    """Convert a scale that is written as "0.1", "1/10" or "tenths" to a number."""
    word = text.lower().removesuffix("s")
    if word.startswith("1/"):
        return 1 / int(word[2:].removesuffix("th"))
    return _FRACTIONS.get(word) or float(word.replace(",", "."))


def name_without_units(label: str) -> str:
    """A column's name without any units in brackets: "TX" for "TX (degC)"."""
    bracketed = _BRACKETED.fullmatch(label)
    return bracketed["name"] if bracketed else label


def read_stated_units(label: str, notes: str, other_names: list[str]) -> StatedUnits:
    """Find a column's units and scale in its label in the header, or else in the file's notes.

    ``other_names`` are those of the other columns of values.
    """
    unknown = None
    if bracketed := _BRACKETED.fullmatch(label):
        units, scale = parse_scaled_units(bracketed["units"])
        if units or scale != 1:
            unknown = None if units else bracketed["units"]
            return StatedUnits(bracketed["name"], units, scale, unknown)
        unknown = bracketed["units"]
    for text, is_sure in _unit_phrases_in_notes(label, notes, other_names):
        units, scale = parse_scaled_units(text)
        if units or scale != 1:
            return StatedUnits(label, units, scale, None if units else text, is_from_notes=True)
        unknown = unknown or (text if is_sure and text not in ("1", "-") else None)
    return StatedUnits(label, unknown_units=unknown)


def _unit_phrases_in_notes(
    label: str, notes: str, other_names: list[str]
) -> list[tuple[str, bool]]:
    """The phrases in a file's notes that may be a column's units, the most specific first.

    Each comes with whether it is sure to be meant as units.
    """
    flags = re.MULTILINE | re.IGNORECASE
    name = re.escape(name_without_units(label) or "\0")
    definitions = re.findall(rf"^[#%\d\s-]*{name}\s*[:=].*", notes, flags)
    phrases = [
        (match["units"], False)
        for line in definitions
        for pattern in (rf"\bin {_PHRASE}", r"[(\[](?P<units>[^()\[\]]+)[)\]]")
        for match in reversed(list(re.finditer(pattern, line, flags)))
    ]
    for pattern in _UNITS_OF_ALL_COLUMNS:
        if statement := re.search(pattern, notes, flags):
            phrases.append((statement["units"], True))
    # A sentence that gives a scale and names no other column must be about this one.
    for line, _ in re.findall(rf"^(.*\bin {_SCALE}.*)", notes, flags):
        names_another = any(
            re.search(rf"\b{re.escape(other_name)}\b", line, flags)
            for other_name in other_names
            if other_name
        )
        names_this = re.search(rf"\b{name}\b", line, flags)
        is_definition = re.match(r"[#%\d\s-]*\w+\s*=|[#%\s]*\d+-\s?\d+ +\w+\s*:", line)
        is_of_rounding = re.search(r"steps|increments|resolution|precision|intervals", line, flags)
        if not is_of_rounding and not names_another and (names_this or not is_definition):
            scaled = re.finditer(rf"\bin (?={_SCALE}){_PHRASE}", line, flags)
            phrases += [(match["units"], True) for match in scaled]
    general = rf"^\W*(?:all )?(?:values|data|{name})(?: are| is)?(?: given)? in {_PHRASE}"
    return phrases + [(match["units"], False) for match in re.finditer(general, notes, flags)]
