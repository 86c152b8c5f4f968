"""Read numbers as people write them: with decimal commas, grouped digits, marks and traces."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from xeea._errors import InputError
from xeea._files.text.missing_value_codes import MISSING_WORD
from xeea._numerics.arrays import Floats, Mask

_MARK = r" ?(?:[*#]|\(?(?i:provisional|estimated)\)?)"  # of a value that still counts
NUMBER_LIKE = re.compile(
    rf"[-+(\u2212\u2013]?[.,]?\d[\d.,'\u2019 ]*(?:[eEdD][-+]?\d+|[-)])?(?:{_MARK})*"
)
_TRACE = re.compile(r"T|[Tt][Rr]\.?|(?i:trace)")  # too little rain to measure
_PLAIN_NUMBER = re.compile(
    r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?", re.IGNORECASE | re.ASCII
)
_PLAIN_CHARACTERS = re.compile(r"[-+.\deE]*", re.ASCII)
# To be formatted with the mark of thousands and the mark of decimals.
_GROUPED_NUMBER = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+(?:{1}\d*)?"
_MISSING_CODES_BELOW = -98  # a lower value is a missing-value code, and no sign of temperatures


def cell_error(cells: pd.Series, is_wrong: pd.Series | Mask, cause: str) -> InputError:
    """The error that quotes the first wrong cell of a column, with its line number."""
    row = int(np.argmax(np.asarray(is_wrong)))
    return InputError(f"line {cells.index[row]} has {str(cells.iloc[row])[:40]!r}, {cause}")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a word for a missing value, or a trace of rain."""
    return bool(
        NUMBER_LIKE.fullmatch(cell) or MISSING_WORD.fullmatch(cell) or _TRACE.fullmatch(cell)
    )


def is_mostly_numbers(cells: pd.Series) -> bool:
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


def read_numbers(cells: pd.Series, separator: str, missing_words: Collection[str] = ()) -> Floats:
    """Convert a column's text to unscaled numbers, with NaN for missing words and 0 for traces.

    ``missing_words`` add to the usual ones. The file's ``separator`` helps to tell a decimal comma.
    """
    indices, texts = pd.factorize(cells.to_numpy(object))
    if _PLAIN_CHARACTERS.fullmatch("".join(texts)):
        try:
            return np.where(texts == "", "nan", texts).astype(float)[indices]
        except ValueError:
            pass  # such as a dash for a missing value

    def text_error(is_wrong: list[bool] | Mask, cause: str) -> InputError:
        """The error that quotes the first wrong cell, given a flag for each distinct text."""
        return cell_error(cells, np.asarray(is_wrong)[indices], cause)

    is_missing = [text in missing_words or bool(MISSING_WORD.fullmatch(text)) for text in texts]
    is_trace = np.array([bool(_TRACE.fullmatch(text)) for text in texts]) & ~np.array(is_missing)
    tidy = [
        "0" if missing or trace else _tidy_number(text)
        for text, missing, trace in zip(texts, is_missing, is_trace, strict=True)
    ]
    advice = "Mend it, leave it empty, or give it as missing if it marks a gap."
    is_wrong = [not (NUMBER_LIKE.fullmatch(text) or _PLAIN_NUMBER.fullmatch(text)) for text in tidy]
    if any(is_wrong):
        raise text_error(is_wrong, f"which is not a number. {advice}")
    plain = _with_decimal_points(tidy, separator)
    if plain is None:
        raise text_error(
            ["," in text for text in tidy],
            "whose comma could mark decimals or thousands. Write every number with a decimal point "
            "and no grouping.",
        )
    is_wrong = [not _PLAIN_NUMBER.fullmatch(text) for text in plain]
    if any(is_wrong):
        raise text_error(is_wrong, f"which is not a number. {advice}")
    values = np.where(is_missing, np.nan, np.array(plain, object).astype(float))
    if is_trace.any() and ((values < 0) & (values > _MISSING_CODES_BELOW)).any():
        raise text_error(
            is_trace, f"which is not a number, nor a trace among negative ones. {advice}"
        )
    return np.asarray(values[indices])


def _tidy_number(text: str) -> str:
    """Rewrite a number's sign and exponent as Python does, and drop its marks and spaces."""
    if _PLAIN_NUMBER.fullmatch(text):
        return text
    text = re.sub(rf"(?<=[\d.])(?:{_MARK})+$", "", text)
    text = re.sub("[\u2212\u2013]", "-", text)
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # (5) and 5- are -5
    text = re.sub(r"(?<=\d)['\u2019 ](?=\d{3}(?!\d))", "", text)  # 1'000 and 1 000
    return re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text)  # Fortran's 1d3


def _with_decimal_points(texts: list[str], separator: str) -> list[str] | None:
    """Rewrite a column's numbers with decimal points and no grouping; None if that is ambiguous.

    Whether the comma or the point marks the decimals is settled once for the whole column.
    """
    with_comma = [text for text in texts if "," in text]
    with_point = [text for text in texts if "." in text]
    if not with_comma:
        return texts
    codes = {text for text in with_point if re.fullmatch(r"-9+\.9+", text)}
    may_be_english = all(
        re.fullmatch(_GROUPED_NUMBER.format(",", r"\."), text) for text in with_comma
    )
    may_be_continental = all(
        text in codes or re.fullmatch(_GROUPED_NUMBER.format(r"\.", ","), text)
        for text in with_point
    )
    if may_be_continental and (not may_be_english or separator == ";"):
        return [
            text if text in codes else text.replace(".", "").replace(",", ".") for text in texts
        ]
    if may_be_english and not may_be_continental:
        return [text.replace(",", "") for text in texts]
    return None
