"""Cache a study's extracted arrays in its output folder, so that a later run reads no grids."""

import contextlib
import functools
import hashlib
import json
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xeea import __version__
from xeea._files.changed_files import FileVersion, FolderVersion
from xeea._files.urls import ZarrUrl
from xeea._files.writing import write_all
from xeea._study.extracts import Extract

_KEY_ATTR, _NAME_ATTR, _WARNINGS_ATTR = "xeea_kept_for", "xeea_name", "xeea_warnings"
_LONGEST_NAME = 80


@dataclass(frozen=True)
class ExtractedArray:
    """An array that was extracted from a source, with the warnings that reading it raised."""

    data: xr.DataArray | None  # None if the source cannot give it, as a station gives no map
    warnings: tuple[str, ...] = ()


def cache_key(extract: Extract) -> str | None:
    """The cache key of a requested array: a hash of its files, its settings and xeea's code.

    None for arrays and URLs, where a change could not be noticed.
    """
    files = extract.data_input.files
    if not files or any(isinstance(path, ZarrUrl) for path in files):
        return None
    versions = [(FolderVersion if path.is_dir() else FileVersion)(path).token for path in files]
    return hashed_key(versions, extract.fingerprint)


def hashed_key(*parts: object) -> str:
    """A cache key that changes with the repr of any of these parts, and with xeea's code."""
    text = repr((__version__, _source_code_digest(), *parts))
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def _source_code_digest() -> str:
    """A hash of all of xeea's source files.

    Between two releases, the version number alone would not show that the reading has changed.
    """
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def cache_file_name(*parts: str) -> str:
    """Join parts into a NetCDF file's name that any disk takes, with a hash if any was altered."""
    text = ".".join(parts)
    safe = re.sub(r"[^\w .()+-]|^\.", "_", text)[:_LONGEST_NAME]
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return f"{safe}.nc" if safe == text else f"{safe}.{digest}.nc"


@dataclass(frozen=True)
class SeriesCache:
    """The extracted arrays that a study keeps in its output folder. Without one, none is kept."""

    folder: Path | None = None
    inputs: Collection[Path] = ()  # the study's own files, resolved; they are never replaced
    in_use: set[Path] = field(default_factory=set)  # the files that this run wrote or reused

    def load(self, name: Path, key: str | None) -> ExtractedArray | None:
        """Read the array that is cached under a name; None if it is absent, stale or damaged."""
        if self.folder is None or key is None or not (path := self.folder / name).is_file():
            return None
        with (
            contextlib.suppress(Exception),
            xr.open_dataset(path, decode_timedelta=False) as cached,
        ):
            if cached.attrs.get(_KEY_ATTR) == key:
                data = next((layer.load() for layer in cached.values()), None)
                if data is not None:
                    data.name, data.encoding = json.loads(cached.attrs[_NAME_ATTR]), {}
                messages = tuple(json.loads(cached.attrs[_WARNINGS_ATTR]))
                self.in_use.add(path)
                return ExtractedArray(data, messages)
        return None

    def store(self, name: Path, key: str | None, extracted: ExtractedArray) -> None:
        """Write an array to the cache with its key and its warnings: whole, or not at all."""
        if self.folder is None or (path := self.folder / name).resolve() in self.inputs:
            return
        attrs = {_KEY_ATTR: key or "", _WARNINGS_ATTR: json.dumps(extracted.warnings)}
        if extracted.data is None:
            dataset = xr.Dataset(attrs=attrs)
        else:
            dataset = _as_storable_dataset(extracted.data).assign_attrs(attrs)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_all({path: functools.partial(dataset.to_netcdf, engine="netcdf4")})
        self.in_use.add(path)

    def copy(self, name: Path, new_name: Path) -> None:
        """Copy a cached file to a second name, in place of whatever an earlier run left there."""
        if self.folder is None:
            return
        original, copy = self.folder / name, self.folder / new_name
        if original not in self.in_use:
            self.remove(new_name)
            return
        if original.resolve() in self.inputs or copy.resolve() in self.inputs:
            return
        if not (copy.is_file() and copy.read_bytes() == original.read_bytes()):
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_all({copy: functools.partial(shutil.copyfile, original)})
        self.in_use.add(copy)

    def remove(self, name: Path) -> None:
        """Delete the file of this name if an earlier run cached it, and never any other file."""
        if self.folder is None or not (path := self.folder / name).is_file():
            return
        if is_cached_series(path) and path.resolve() not in self.inputs:
            path.unlink()


def is_cached_series(path: Path) -> bool:
    """Whether a file has the mark of an array that a study has cached."""
    with contextlib.suppress(Exception), xr.open_dataset(path, decode_cf=False) as dataset:
        return _KEY_ATTR in dataset.attrs
    return False


def _as_storable_dataset(data: xr.DataArray) -> xr.Dataset:
    """Convert an array to a Dataset that NetCDF can hold, with its true name in an attribute."""
    label = re.sub(r"\W", "_", str(data.name or "value"), flags=re.ASCII)
    if label in data.coords:
        label += "_"
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    dataset = data.reset_index(stacked).to_dataset(name=label).copy().drop_encoding()
    for variable in dataset.variables.values():
        variable.attrs = {
            key: value for key, value in variable.attrs.items() if _is_storable_attr(key, value)
        }
    return dataset.assign_attrs({_NAME_ATTR: json.dumps(data.name and str(data.name))})


def _is_storable_attr(key: str, value: object) -> bool:
    """Whether NetCDF can hold an attribute, and it still applies to decoded values."""
    storable = str | int | float | np.number | np.ndarray
    stale = ("bounds", "_FillValue", "missing_value", "scale_factor", "add_offset")
    return isinstance(value, storable) and not isinstance(value, bool) and key not in stale
