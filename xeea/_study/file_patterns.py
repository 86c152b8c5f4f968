"""The files that a study names, and the words that its patterns find in their names."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from xeea._errors import InputError
from xeea._files.opening import find_files
from xeea._files.urls import is_url

Words = Mapping[str, str]
_WORD = re.compile(r"\{([^\W\d]\w*)\}")
_WILDCARDS = {"**/": "(?:[^/]+/)*?", "**": ".*?", "*": "[^/]*?", "?": "[^/]"}
_TOKEN = re.compile(rf"({_WORD.pattern}|\*\*/?|[*?]|\[!?\]?[^\]]*\])")


def words_in(text: str) -> set[str]:
    """The names between braces."""
    return set(_WORD.findall(text))


def filled(text: str, words: Words) -> str:
    """Text with its words filled in. Braces round anything else stay."""
    return _WORD.sub(lambda found: words.get(found[1], found[0]), text)


def find(pattern: str, words: Words, folder: Path) -> list[Path]:
    """The files of a name or a pattern. Neither the folder nor a word is ever a pattern."""
    if is_url(pattern):
        return find_files([filled(pattern, words)])
    for text in (pattern, filled(pattern, words)):
        if os.path.exists(path := folder / Path(text).expanduser()):
            return [path]
    escaped = filled(pattern, {word: glob.escape(text) for word, text in words.items()})
    if not glob.has_magic(pattern):
        raise InputError(f"there is no file '{path}'. Check the path.")
    return find_files([Path(glob.escape(str(folder))) / Path(escaped).expanduser()])


def match(pattern: str, known: Words, folder: Path) -> list[tuple[Path, Words]]:
    """Each file of a pattern, with the words in its name. A word takes as little as it can."""
    open_words = words_in(pattern) - set(known)
    if not open_words or os.path.exists(folder / Path(pattern).expanduser()):
        return [(path, known) for path in find(pattern, known, folder)]
    starred = filled(pattern, dict.fromkeys(open_words, "?*"))
    try:
        paths = find(starred, known, folder)
    except InputError:
        paths = []
    start = "" if is_url(pattern) else re.escape(folder.as_posix().rstrip("/") + "/")
    plain = pattern if is_url(pattern) else Path(pattern).expanduser().as_posix()
    form = re.compile(f"(?:{start})?{_as_regex(plain, known)}", re.DOTALL)
    matches = ((path, form.fullmatch(str(path).replace(os.sep, "/"))) for path in paths)
    found = [(path, {**known, **one.groupdict()}) for path, one in matches if one]
    if not found:
        raise InputError(f"no file matches the pattern '{folder / pattern}'. Check the path.")
    return list(found)


def _as_regex(pattern: str, known: Words) -> str:
    pieces, seen, at = [], set(), 0
    for token in _TOKEN.finditer(pattern):
        pieces.append(re.escape(pattern[at : token.start()]))
        word, at = token[2], token.end()
        if word in known:
            pieces.append(re.escape(known[word]))
        elif word:
            pieces.append(f"(?P={word})" if word in seen else f"(?P<{word}>[^/]+?)")
            seen.add(word)
        else:
            pieces.append(_WILDCARDS.get(token[0], "[^/]"))  # glob has checked a class already
    return "".join(pieces) + re.escape(pattern[at:])
