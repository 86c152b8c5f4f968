"""List the files and stores of a variable in folders, by CMIP's names. None is opened."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from xeea._archives import archive_conventions as conventions
from xeea._archives.archive_file import ArchiveFile, listed, parse_path
from xeea._errors import InputError
from xeea._files.opening import find_files, is_zarr
from xeea._files.urls import ZarrUrl
from xeea._warnings import warn


def list_folders(patterns: Sequence[str], variable: str) -> list[ArchiveFile]:
    """Describe each file of a variable that lies in some folders or matches some patterns."""
    files, variables = [], set()
    for path in (path for match in find_files(patterns) for path in _files_below(match)):
        name = str(path) if isinstance(path, ZarrUrl) else os.path.abspath(path)
        parts = parse_path(name)
        if not set(conventions.REQUIRED_COLUMNS) <= set(parts):
            continue
        variables.add(parts["variable"])
        if parts["variable"] == variable:
            parts["version"] = _linked_version(name, parts.get("version", ""))
            files.append(ArchiveFile.of(name, parts, _fingerprint(path, parts["version"])))
    source = ", ".join(f"'{pattern}'" for pattern in patterns)
    if not variables:
        raise InputError(
            f"nothing in {source} is named as CMIP's files or folders are, such as "
            "pr_day_MIROC6_historical_r1i1p1f1_gn_19850101-19941231.nc. Give such a folder or a "
            "catalogue's JSON, or open each world with open_world."
        )
    if not files:
        raise InputError(f"{source} has no variable {variable!r}. It has: {listed(variables)}.")
    return files


def _files_below(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """The path itself if it is a file or a store, and otherwise those at any depth below it.

    Links are followed, unless they lead back to one of the folders ``above``.
    """
    if isinstance(path, ZarrUrl):
        yield path
    elif not os.path.isdir(path):
        if path.suffix.lower() in conventions.FILE_SUFFIXES:
            yield path
    elif not os.access(path, os.R_OK | os.X_OK):
        warn(f"the folder '{path}' may not be read, so its files were not considered.")
    elif path.suffix == ".zarr" or is_zarr(path):
        yield path
    elif (target := path.resolve()) not in above:
        for child in sorted(path.iterdir()):
            if not child.name.startswith("."):
                yield from _files_below(child, above | {target})


def _linked_version(path: str, version: str) -> str:
    """The version that a link called ``latest`` leads to. Any other version comes back itself."""
    if version != "latest":
        return version
    link = os.path.realpath(path[: path.rindex("latest") + len("latest")])
    return parse_path(os.path.basename(link)).get("version", version)


def _fingerprint(path: Path, version: str) -> str:
    """What copies of one file share: their size within a version, and otherwise their place."""
    if isinstance(path, ZarrUrl):
        return ""
    if not version:
        return os.path.realpath(path)
    return str(path.stat().st_size) if path.is_file() else ""
