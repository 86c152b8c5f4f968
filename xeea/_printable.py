"""Escape users' text, so that it cannot steer a terminal or break a table's row."""

import re

_TABS_AND_LINE_BREAKS = r"[\t-\r\x85\u2028\u2029]+"
# Controls, marks that reverse the direction of writing, and bytes of a name that is not UTF-8.
_UNSAFE = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"


def printable(text: object, *, keep_lines: bool = False) -> str:
    r"""Make text safe to print, by escaping control characters and stray bytes, as in ``\x1b``.

    Tabs and line breaks become spaces, unless ``keep_lines`` is set.
    """
    lines = str(text).replace("\r\n", "\n")
    return re.sub(
        _UNSAFE, _escape, lines if keep_lines else re.sub(_TABS_AND_LINE_BREAKS, " ", lines)
    )


def _escape(match: re.Match[str]) -> str:
    """The hexadecimal escape sequence for one matched character."""
    code = ord(match[0])
    if 0xDC80 <= code <= 0xDCFF:  # how Python holds a byte that is not UTF-8
        code -= 0xDC00
    return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"
