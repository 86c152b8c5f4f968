"""The words and the numbers that mark a missing value in any text file.

Codes that belong to one known format are declared with that format, in ``formats/``.
"""

import re

MISSING_WORD = re.compile(
    r"|\*+|[-\u2013\u2014]+|[.?M]|#?n/?a|#(div/0|value|num|ref)!|<na>|-?nan|null|none|missing"
    r"|n\.[ad]\.|\\N",
    re.IGNORECASE,
)
# These come in addition to the fill values of `is_invalid`, which no array may hold.
COMMON_MISSING_CODES = (-99.9, -99.99, -99.999, -999.999, -9999.999, -99999.9, -999999)

# Notes declare a code as in "missing values are -999", or as in "-999 = missing".
_MISSING = r"(?:missing|fill|no[ _-]?data)"
_NUMBER = r"[\"']?(?P<code>-?\d+(?:\.\d+)?)(?![\d.]*[-/%\d]|[\d.]* ?(?:%|days|months|years|of\b))"
_CODE_AFTER = re.compile(
    rf"{_MISSING}(?P<words>[ _a-z]{{0,32}}?)[\"']? ?[:=,;\t]? *{_NUMBER}", re.IGNORECASE
)
_CODE_BEFORE = re.compile(
    rf"(?<![\w.]){_NUMBER}[\"']? ?(?:[:=]|is|means|marks|denotes|indicates|for) ?(?:a )?{_MISSING}",
    re.IGNORECASE,
)


def missing_codes_in_notes(notes: str) -> list[float]:
    """The missing-value codes that a file's notes declare.

    "Missing values: 3" is a count, and no code.
    """
    codes = []
    for match in (*_CODE_AFTER.finditer(notes), *_CODE_BEFORE.finditer(notes)):
        words, code = match.groupdict().get("words", "?").lower(), match["code"]
        is_called_a_code = re.search(
            r"(value|code|flag|indicator|marker)( is)? *$|\b(as|by|with) *$", words
        )
        is_unlike_a_count = code.startswith("-") or re.fullmatch(r"9{2,}(\.\d*)?|3276[678]", code)
        if is_called_a_code or is_unlike_a_count:
            codes.append(float(code))
    return codes
