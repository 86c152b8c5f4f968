"""Numbers as people write them."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._numerics.arrays import Floats, Mask

_MARK = r" ?(?:[*#]|\(?(?i:provisional|estimated)\)?)"  # of a value that still counts
NUMBER_LIKE = re.compile(
    rf"[-+(\u2212\u2013]?[.,]?\d[\d.,'\u2019 ]*(?:[eEdD][-+]?\d+|[-)])?(?:{_MARK})*"
)
MISSING = re.compile(
    r"|\*+|[-\u2013\u2014]+|[.?M]|#?n/?a|#(div/0|value|num|ref)!|<na>|-?nan|null|none|missing"
    r"|n\.[ad]\.|\\N",
    re.IGNORECASE,
)
TRACE = re.compile(r"T|[Tt][Rr]\.?|(?i:trace)")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?", re.I | re.A)
_PLAIN_CHARACTERS = re.compile(r"[-+.\deE]*", re.ASCII)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"
_LEAST_CODE = -98  # a value below this is a code of a gap, and no sign of temperatures


def refusal(cells: pd.Series, wrong: pd.Series | Mask, cause: str) -> InputError:
    """The error for the first wrong cell of a column that is indexed by line."""
    at = int(np.argmax(np.asarray(wrong)))
    return InputError(f"line {cells.index[at]} has {str(cells.iloc[at])[:40]!r}, {cause}")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or stands for one."""
    return bool(NUMBER_LIKE.fullmatch(cell) or MISSING.fullmatch(cell) or TRACE.fullmatch(cell))


def mostly_numbers(cells: pd.Series) -> bool:
    """Whether a column holds values, and not labels or nothing at all."""
    texts = cells.to_numpy()
    for step in (max(1, len(texts) // 40), 1):
        sample = [cell for cell in texts[::step] if cell]
        distinct = set(sample)
        if any(map(NUMBER_LIKE.fullmatch, distinct)):
            values = set(filter(is_value, distinct))
            return 2 * sum(cell in values for cell in sample) > len(sample)
        if sample and not any(map(is_value, distinct)):
            break
    return False


def read_numbers(cells: pd.Series, separator: str, gaps: Collection[str] = ()) -> Floats:
    """A column's numbers as they are written, with NaN for every word of a gap."""
    places, texts = pd.factorize(cells.to_numpy(object))
    if _PLAIN_CHARACTERS.fullmatch("".join(texts)):
        try:
            return np.where(texts == "", "nan", texts).astype(float)[places]
        except ValueError:
            pass  # such as a dash for a gap

    def refused(wrong: list[bool] | Mask, cause: str) -> InputError:
        return refusal(cells, np.asarray(wrong)[places], cause)

    absent = [text in gaps or bool(MISSING.fullmatch(text)) for text in texts]
    traces = np.array([bool(TRACE.fullmatch(text)) for text in texts]) & ~np.array(absent)
    tidy = [
        "0" if gap or trace else _tidied(x)
        for x, gap, trace in zip(texts, absent, traces, strict=True)
    ]
    wrong = [not (NUMBER_LIKE.fullmatch(x) or _PLAIN.fullmatch(x)) for x in tidy]
    plain = tidy if any(wrong) else _with_points(tidy, separator)
    if plain is None:
        raise refused(
            ["," in text for text in tidy],
            "whose comma could mark decimals or thousands. Write every number with a decimal point "
            "and no grouping.",
        )
    wrong = wrong if any(wrong) else [not _PLAIN.fullmatch(text) for text in plain]
    mend = "Mend it, leave it empty, or give it as missing if it marks a gap."
    if any(wrong):
        raise refused(wrong, f"which is not a number. {mend}")
    values = np.where(absent, np.nan, np.array(plain, object).astype(float))
    if traces.any() and ((values < 0) & (values > _LEAST_CODE)).any():
        raise refused(traces, f"which is not a number, nor a trace among negative ones. {mend}")
    return np.asarray(values[places])


def _tidied(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    text = re.sub(rf"(?<=[\d.])(?:{_MARK})+$", "", text)
    text = re.sub("[\u2212\u2013]", "-", text)
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)
    text = re.sub(r"(?<=\d)['\u2019 ](?=\d{3}(?!\d))", "", text)
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)


def _with_points(texts: list[str], separator: str) -> list[str] | None:
    """Settle, for the whole column, which of comma and point marks the decimals, if that can be."""
    commas, points = ([text for text in texts if mark in text] for mark in ",.")
    if not commas:
        return texts
    coded = {text for text in points if re.fullmatch(r"-9+\.9+", text)}
    may_be_english = all(re.fullmatch(_GROUPED.format(",", r"\."), text) for text in commas)
    may_be_continental = all(
        text in coded or re.fullmatch(_GROUPED.format(r"\.", ","), text) for text in points
    )
    if may_be_continental and (not may_be_english or separator == ";"):
        return [x if x in coded else x.replace(".", "").replace(",", ".") for x in texts]
    if may_be_english and not may_be_continental:
        return [text.replace(",", "") for text in texts]
    return None
