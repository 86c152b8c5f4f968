"""Refuse a study that is nested so deep that parsing or checking it would exhaust the memory."""

import itertools
import re
from collections.abc import Collection, Mapping

from xeea._errors import InputError
from xeea._settings import limits

# TOML's strings and comments. One that is never closed matches too, which keeps the search linear.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DECIMAL = re.compile(r"[-+]?\d++\.[\de+-]++")


def check_text_depth(text: str, role: str) -> None:
    """Refuse TOML text with too many dots in a key or in all, or too many brackets open at once.

    The parser's time and memory grow with the square of a dotted key's length.
    """
    code = re.sub(r"[ \t]+", " ", _STRING_OR_COMMENT.sub("s", text))
    words = re.split(r"[\s=,\[\]{}]", code.replace(" .", ".").replace(". ", "."))
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", code))
    most_brackets = max(itertools.accumulate(steps), default=0)
    if max(most_brackets, *(word.count(".") for word in words)) > limits.STUDY_DEPTH:
        raise _too_deep(role)
    n_dots = sum(word.count(".") for word in words if not _DECIMAL.fullmatch(word))
    if n_dots > limits.STUDY_KEY_DOTS:
        raise InputError(
            f"{role} has {n_dots:,} dots in its keys, past the limit of "
            f"{limits.STUDY_KEY_DOTS:,}. Check that it is a study file."
        )


def check_table_depth(tables: Mapping[str, object], role: str) -> None:
    """Refuse tables and lists that lie too deep within one another, or that hold themselves."""
    level: Collection[object] = [tables]
    for _ in range(limits.STUDY_DEPTH + 1):
        level = {
            id(item): item
            for container in level
            for item in _items(container)
            if isinstance(item, Mapping | list | tuple)
        }.values()
    if level:
        raise _too_deep(role)


def _items(container: object) -> Collection[object]:
    """The values of a table, or the items of a list."""
    if isinstance(container, Mapping):
        return container.values()
    return container if isinstance(container, list | tuple) else ()


def _too_deep(role: str) -> InputError:
    return InputError(
        f"{role} nests tables or lists past the limit of {limits.STUDY_DEPTH} levels, and a study "
        "needs about 5. Check its dotted keys and its brackets."
    )
