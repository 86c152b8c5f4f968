"""Users' text, kept from steering a terminal or breaking a row."""

import re

_BREAKS = r"[\t-\r\x85\u2028\u2029]+"
# Controls, marks that reverse the direction of writing, and bytes of a name that is not UTF-8.
_UNSAFE = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"


def printable(text: object, *, keep_lines: bool = False) -> str:
    r"""On one line, with each control character and stray byte written out, such as ``\x1b``."""
    lines = str(text).replace("\r\n", "\n")
    return re.sub(_UNSAFE, _written_out, lines if keep_lines else re.sub(_BREAKS, " ", lines))


def _written_out(found: re.Match[str]) -> str:
    code = ord(found[0])
    code -= 0xDC00 * (0xDC80 <= code <= 0xDCFF)
    return f"\\x{code:02x}" if code < 256 else f"\\u{code:04x}"
