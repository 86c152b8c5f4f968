"""List the files and stores of a variable in an intake-esm catalogue. None is opened."""

import json
import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import pandas as pd

from xeea._archives import archive_conventions as conventions
from xeea._archives.archive_file import ArchiveFile, file_name, listed, parse_path
from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.remote_requests import download
from xeea._files.urls import is_url


class _Assets(Protocol):
    """The part of a catalogue's description that names its column of paths."""

    column_name: str


class _Description(Protocol):
    """What a catalogue's JSON says."""

    assets: _Assets


class Catalogue(Protocol):
    """What xeea reads of intake-esm's ``esm_datastore``."""

    df: pd.DataFrame
    esmcat: _Description


def list_catalogue_at(location: str, variable: str) -> list[ArchiveFile]:
    """Describe each file of a variable in the catalogue whose JSON lies at a path or a URL."""
    require_extra("intake_esm", "catalog", "Reading a catalogue")
    location = location if is_url(location) else os.path.abspath(os.path.expanduser(location))
    try:
        rows, path_column = _read_rows(location)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # JSON, pydantic, polars and gzip each have their own exceptions
        raise InputError(
            f"'{location}' cannot be read as an intake-esm catalogue "
            f"({' '.join(str(error).split())[:200]}). Give the JSON that describes it, with its "
            "table where that says."
        ) from error
    return _list_rows(rows, path_column, variable, location)


def list_catalogue(catalogue: Catalogue, variable: str) -> list[ArchiveFile]:
    """Describe each file of a variable in an open catalogue, or in the outcome of its search."""
    return _list_rows(catalogue.df, catalogue.esmcat.assets.column_name, variable, None)


def catalogue_files(location: str) -> list[Path]:
    """The JSON and the table of a catalogue that can be read, where they lie on disk."""
    if is_url(location):
        return []
    location = os.path.abspath(os.path.expanduser(location))
    table = json.loads(Path(location).read_bytes()).get("catalog_file")
    names = [location, _beside(location, table)] if table else [location]
    return [Path(name) for name in names if not is_url(name)]


def names_catalogue(source: str) -> bool:
    """Whether a path or a URL is that of a catalogue's JSON, and not of files."""
    return source.partition("?")[0].lower().endswith(".json")


def _read_rows(location: str) -> tuple[pd.DataFrame, str]:
    """Read a catalogue's table, and the name of its column of paths.

    intake-esm is given files on disk, so that each request is anonymous and is retried.
    """
    from intake_esm import esm_datastore

    description = json.loads(
        download(location) if is_url(location) else Path(location).read_bytes()
    )
    with tempfile.TemporaryDirectory() as folder:
        if table := description.get("catalog_file"):
            table = _beside(location, table)
            if is_url(table):
                copy = Path(folder, f"table-{file_name(table)}")
                copy.write_bytes(download(table))
                table = str(copy)
            elif not os.path.isfile(table):
                raise FileNotFoundError(f"there is no file '{table}'")
            description["catalog_file"] = table
        local_json = Path(folder, "catalogue.json")
        local_json.write_text(json.dumps(description), encoding="utf-8")
        catalogue = esm_datastore(local_json)
        return catalogue.df, catalogue.esmcat.assets.column_name


def _beside(location: str | None, path: str) -> str:
    """Where a path in a catalogue leads. A relative one starts from the catalogue's JSON.

    Failing that it starts from the working folder, as it does in intake-esm.
    """
    if location is None or is_url(path) or os.path.isabs(path):
        return path
    if is_url(location):
        return f"{location.rpartition('/')[0]}/{path.removeprefix('./')}"
    beside = os.path.normpath(os.path.join(os.path.dirname(location), path))
    return os.path.abspath(path) if os.path.exists(path) and not os.path.exists(beside) else beside


def _list_rows(
    rows: pd.DataFrame, path_column: str, variable: str, location: str | None
) -> list[ArchiveFile]:
    """Describe the file in each row of a catalogue's table that holds a variable."""
    columns = _find_columns(rows.columns, path_column)
    if rows.empty:
        raise InputError("the catalogue has no rows. Widen its search.")
    variables = rows[columns["variable"]].map(cell_text).astype(object)
    # A file with several variables has a list of them.
    names = {text: re.findall(r"[\w.-]+", text) for text in variables.unique()}
    rows = rows[variables.isin([text for text in names if variable in names[text]])]
    if rows.empty:
        known = listed(name for in_file in names.values() for name in in_file)
        raise InputError(f"the catalogue has no variable {variable!r}. It has: {known}.")
    files = []
    for cells in zip(*(rows[column].tolist() for column in columns.values()), strict=True):
        stated = {
            part: text for part, text in zip(columns, map(cell_text, cells), strict=True) if text
        }
        parts = parse_path(stated.get("path", "")) | stated
        if {"path", *conventions.REQUIRED_COLUMNS} <= set(parts):
            files.append(ArchiveFile.of(_beside(location, parts["path"]), parts))
    return files


def _find_columns(names: Iterable[str], path_column: str) -> dict[str, str]:
    """The column that holds each part of a file's identity. Refuse a catalogue that lacks one."""
    present = list(names)
    columns = {}
    for part, candidates in (conventions.COLUMNS | {"path": (path_column,)}).items():
        if column := next((name for name in candidates if name in present), None):
            columns[part] = column
        elif part in ("path", *conventions.REQUIRED_COLUMNS):
            raise InputError(
                f"the catalogue has no column for the {part}, such as {candidates[0]!r}. Rename "
                f"one of its columns: {', '.join(present)}."
            )
    return columns


def cell_text(cell: object) -> str:
    """A cell of a table as text; empty if it holds nothing."""
    return "" if pd.isna(cell) is True else str(cell).strip()
