"""The arrays that a study keeps in its output folder, so that a later run need not read grids."""

import contextlib
import functools
import hashlib
import json
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xeea import __version__
from xeea._files.changed_files import FileVersion, FolderVersion
from xeea._files.urls import Address
from xeea._files.writing import write_all
from xeea._study.extracts import Extract

_KEY, _NAME, _WARNINGS = "xeea_kept_for", "xeea_name", "xeea_warnings"
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Found:
    """An extract's array, and the warnings that reading it gave. None if the data hold none."""

    data: xr.DataArray | None
    warnings: tuple[str, ...] = ()


def key_of(extract: Extract) -> str | None:
    """Text that differs whenever the array may; None where a change could not be noticed."""
    files = extract.origin.files
    if not files or any(isinstance(path, Address) for path in files):
        return None
    versions = [(FolderVersion if path.is_dir() else FileVersion)(path).token for path in files]
    text = repr((__version__, _code(), versions, extract.recipe))
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def _code() -> str:
    """Between two versions, the number alone would not show that the reading has changed."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def file_name(*words: str) -> str:
    """A name that any disk takes, and that other words do not get."""
    text = ".".join(words)
    plain = re.sub(r"[^\w .()+-]|^\.", "_", text)[:_LONGEST_NAME]
    mark = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return f"{plain}.nc" if plain == text else f"{plain}.{mark}.nc"


@dataclass(frozen=True)
class Shelf:
    """A folder of them. Without a folder, nothing is kept."""

    folder: Path | None = None
    inputs: Collection[Path] = ()  # resolved; they are never replaced

    def take(self, name: Path, key: str | None) -> Found | None:
        """What was kept under this name for this key. A damaged file counts as none."""
        if self.folder is None or key is None or not (path := self.folder / name).is_file():
            return None
        with contextlib.suppress(Exception), xr.open_dataset(path, decode_timedelta=False) as kept:
            if kept.attrs.get(_KEY) == key:
                data = next((layer.load() for layer in kept.values()), None)
                if data is not None:
                    data.name, data.encoding = json.loads(kept.attrs[_NAME]), {}
                return Found(data, tuple(json.loads(kept.attrs[_WARNINGS])))
        return None

    def keep(self, name: Path, key: str | None, found: Found) -> None:
        """Write it whole, or not at all."""
        if self.folder is None or (path := self.folder / name).resolve() in self.inputs:
            return
        data, notes = found.data, {_KEY: key or "", _WARNINGS: json.dumps(found.warnings)}
        kept = xr.Dataset(attrs=notes) if data is None else _storable(data).assign_attrs(notes)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_all({path: functools.partial(kept.to_netcdf, engine="netcdf4")})

    def copy(self, name: Path, other: Path) -> None:
        """Keep the same under another name, in place of whatever an earlier run left there."""
        if self.folder is None:
            return
        kept, path = self.folder / name, self.folder / other
        if not kept.is_file():
            self.drop(other)
        elif all(x.resolve() not in self.inputs for x in (kept, path)) and not (
            path.is_file() and path.read_bytes() == kept.read_bytes()
        ):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_all({path: functools.partial(shutil.copyfile, kept)})

    def drop(self, name: Path) -> None:
        """Remove what an earlier run kept, and no other file."""
        if self.folder is None or not (path := self.folder / name).is_file():
            return
        ours = False
        with contextlib.suppress(Exception), xr.open_dataset(path, decode_cf=False) as kept:
            ours = _KEY in kept.attrs and path.resolve() not in self.inputs
        if ours:
            path.unlink()


def _storable(data: xr.DataArray) -> xr.Dataset:
    label = re.sub(r"\W", "_", str(data.name or "value"), flags=re.ASCII)
    label += "_" * (label in data.coords)
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    kept = data.reset_index(stacked).to_dataset(name=label).copy().drop_encoding()
    for variable in kept.variables.values():
        variable.attrs = {key: x for key, x in variable.attrs.items() if _is_plain(key, x)}
    return kept.assign_attrs({_NAME: json.dumps(data.name and str(data.name))})


def _is_plain(key: str, value: object) -> bool:
    """Whether NetCDF can hold an attribute, and it still applies to decoded values."""
    kinds = str | int | float | np.number | np.ndarray
    stale = ("bounds", "_FillValue", "missing_value", "scale_factor", "add_offset")
    return isinstance(value, kinds) and not isinstance(value, bool) and key not in stale
