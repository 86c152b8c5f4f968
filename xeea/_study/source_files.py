"""Group the files that a source's patterns find by the name of the source that they belong to."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xeea._errors import InputError
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._study import file_patterns, keys
from xeea._study.file_patterns import Placeholders, fill_placeholders, placeholders_in
from xeea._study.source_variables import VARIABLE_WORD, SourceVariables
from xeea._warnings import warn


class SourceFile(NamedTuple):
    """A file of a source, with what each word of its pattern stands for."""

    path: Path
    placeholders: Placeholders
    variable: str | None = None  # what ``{variable}`` was filled with to find it


FilesByName = dict[str, list[SourceFile]]


def as_patterns(key: str, value: object) -> list[str]:
    """A key's value as a list of names or patterns. Anything but text or paths is refused."""
    items: list[Any] = value if isinstance(value, list) else [value]
    patterns = [os.fspath(item) if isinstance(item, os.PathLike) else item for item in items]
    if not patterns or not all(isinstance(text, str) and text.strip() for text in patterns):
        raise InputError(f"{key} is {value!r:.60}, but must hold names in quotes.")
    return patterns


def files_by_name(variables: SourceVariables, known: Placeholders, folder: Path) -> FilesByName:
    """Group a table's files by the source name that their placeholders give.

    The mapping is empty if the table holds its data or its result in memory.
    """
    source = variables.source
    key = "files" if source.result is None else "result"
    stated = getattr(source, key)
    if stated is None or isinstance(stated, xr.Dataset):
        return {}
    try:
        patterns, spellings = as_patterns(key, stated), variables.all_spellings
        has_word = any(VARIABLE_WORD in placeholders_in(pattern) for pattern in patterns)
        names_sources = VARIABLE_WORD in placeholders_in(source.name)
        if not (has_word and spellings) or names_sources or key == "result":
            return _match(source, patterns, (), known, folder)
        if variables.derivation is not None:
            return _match(source, patterns, spellings, known, folder)
        as_word = _with_ordinary_word(source, patterns, spellings, known, folder)
        return as_word or _match(source, patterns, spellings, known, folder)
    except InputError as error:
        steps = variables.derivation.steps if variables.derivation else ()
        purpose = f", for {steps[0].title}" if steps else ""
        raise InputError(f"{key} of the source {source.name!r}{purpose}: {error}") from None


def _match(
    source: keys.Source,
    patterns: Sequence[str],
    spellings: Sequence[str],
    known: Placeholders,
    folder: Path,
) -> FilesByName:
    """Group the files of some patterns by name, with ``{variable}`` as each of any spellings."""
    files: FilesByName = {}
    for pattern in patterns:
        has_word = spellings and VARIABLE_WORD in placeholders_in(pattern)
        words: list[str | None] = [*spellings] if has_word else [None]
        errors = []
        for word in words:
            filled = known if word is None else {**known, VARIABLE_WORD: word}
            try:
                matches = file_patterns.match(pattern, filled, folder)
            except InputError as error:
                errors.append(error)
                continue
            for path, placeholders in matches:
                unknown = placeholders_in(source.name) - set(placeholders)
                if unknown and len(placeholders) > len(filled):
                    raise InputError(f"'{pattern}' lacks the name's {{{min(unknown)}}}. Add it.")
                name = fill_placeholders(source.name, placeholders)
                files.setdefault(name, []).append(SourceFile(path, placeholders, word))
        if len(errors) == len(words):
            raise errors[0]
    return files


def _with_ordinary_word(
    source: keys.Source,
    patterns: Sequence[str],
    spellings: Sequence[str],
    known: Placeholders,
    folder: Path,
) -> FilesByName:
    """The files with ``{variable}`` as any other word, if it is then one text for each source.

    Released studies read it so, and their files need not be named after the variable.
    """
    try:
        files = _match(source, patterns, (), known, folder)
    except InputError:
        return {}
    words = {
        name: {file.placeholders.get(VARIABLE_WORD) for file in of_source} - {None}
        for name, of_source in files.items()
    }
    if any(len(of_source) > 1 for of_source in words.values()):
        return {}
    if all(of_source <= set(spellings) for of_source in words.values()):
        return {}  # both readings agree
    for name, of_source in words.items():
        path = files[name][0].path
        if of_source - set(spellings) and is_text_file(path):
            warn(
                f"'{path}' is not named after {spellings[0]!r}. Check that it holds that variable."
            )
    return files
