"""Find the files that a study's patterns name, and what each ``{placeholder}`` stands for."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from xeea._errors import InputError
from xeea._files.opening import find_files
from xeea._files.urls import is_url

Placeholders = Mapping[str, str]  # the text of each, by its name
_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
_WILDCARDS = {"**/": "(?:[^/]+/)*?", "**": ".*?", "*": "[^/]*?", "?": "[^/]"}
_TOKEN = re.compile(rf"({_PLACEHOLDER.pattern}|\*\*/?|[*?]|\[!?\]?[^\]]*\])")


def placeholders_in(text: str) -> set[str]:
    """The names that stand between braces in a text."""
    return set(_PLACEHOLDER.findall(text))


def fill_placeholders(text: str, placeholders: Placeholders) -> str:
    """Replace each known ``{name}`` in a text. Braces round anything else stay."""
    return _PLACEHOLDER.sub(lambda match: placeholders.get(match[1], match[0]), text)


def expand_pattern(pattern: str, placeholders: Placeholders, folder: Path) -> list[Path]:
    """List the files that a name, a URL or a glob pattern gives, with its placeholders filled in.

    Wildcards in the folder's path or in a placeholder's text are taken literally.
    """
    if is_url(pattern):
        return find_files([fill_placeholders(pattern, placeholders)])
    for text in (pattern, fill_placeholders(pattern, placeholders)):
        if os.path.exists(path := folder / Path(text).expanduser()):
            return [path]
    escaped = fill_placeholders(
        pattern, {name: glob.escape(text) for name, text in placeholders.items()}
    )
    if not glob.has_magic(pattern):
        raise InputError(f"there is no file '{path}'. Check the path.")
    return find_files([Path(glob.escape(str(folder))) / Path(escaped).expanduser()])


def match(pattern: str, known: Placeholders, folder: Path) -> list[tuple[Path, Placeholders]]:
    """List a pattern's files, each with the text that the placeholders take in its path.

    A placeholder that is not among the ``known`` ones matches as little as it can.
    """
    unknown = placeholders_in(pattern) - set(known)
    if not unknown or os.path.exists(folder / Path(pattern).expanduser()):
        return [(path, known) for path in expand_pattern(pattern, known, folder)]
    glob_pattern = fill_placeholders(pattern, dict.fromkeys(unknown, "?*"))
    try:
        paths = expand_pattern(glob_pattern, known, folder)
    except InputError:
        paths = []
    prefix = "" if is_url(pattern) else re.escape(folder.as_posix().rstrip("/") + "/")
    posix_pattern = pattern if is_url(pattern) else Path(pattern).expanduser().as_posix()
    # A word that comes twice may have to hold its own separator, and only the second allows that.
    regexes = [
        re.compile(f"(?:{prefix})?{_as_regex(posix_pattern, known, narrow=narrow)}", re.DOTALL)
        for narrow in (True, False)
    ]
    files: list[tuple[Path, Placeholders]] = [
        (path, {**known, **matched.groupdict()})
        for path in paths
        if (matched := _first_match(regexes, str(path).replace(os.sep, "/")))
    ]
    if not files:
        raise InputError(f"no file matches the pattern '{folder / pattern}'. Check the path.")
    return files


def _first_match(regexes: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    """The match of the first regex that the whole text fits, if any does."""
    return next(filter(None, (regex.fullmatch(text) for regex in regexes)), None)


def _as_regex(pattern: str, known: Placeholders, *, narrow: bool) -> str:
    """Translate a glob pattern to a regex, with a named group for each unknown placeholder.

    With ``narrow``, a word after a star cannot hold the separator that stands before it, such as
    "_". What it would have taken up to there is left to the star.
    """
    pieces: list[str] = []
    seen: set[str] = set()
    position = separator_start = 0  # in the pattern, and among the pieces
    follows_star = False  # within one folder's or file's name
    for token in _TOKEN.finditer(pattern):
        literal = pattern[position : token.start()]
        pieces.append(re.escape(literal))
        name, position = token[2], token.end()
        follows_star = follows_star and "/" not in literal
        if name in known:
            pieces.append(re.escape(known[name]))
        elif name in seen:
            pieces.append(f"(?P={name})")
            separator_start = len(pieces)
        elif name:
            separator = "".join(pieces[separator_start:]) if narrow and follows_star else ""
            character = f"(?:(?!{separator})[^/])" if separator else "[^/]"
            pieces.append(f"(?P<{name}>{character}+?)")
            seen.add(name)
            separator_start = len(pieces)
        else:
            # glob has checked a class already, or has taken its brackets as part of a name.
            pieces.append(_WILDCARDS.get(token[0], f"(?:[^/]|{re.escape(token[0])})"))
            if token[0].startswith("*"):
                follows_star, separator_start = token[0].endswith("*"), len(pieces)
    return "".join(pieces) + re.escape(pattern[position:])
