"""Keep each member's samples in a file, in the user's cache or else for this run alone."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from xeea._archives.open_models import as_path
from xeea._cli.model_samples import MemberRun
from xeea._errors import InputError
from xeea._files.changed_files import FileVersion, FolderVersion
from xeea._files.lazy_values import lazy_values
from xeea._files.opening import Opener
from xeea._files.urls import ZarrUrl
from xeea._study.series_cache import ExtractedArray, SeriesCache, cache_file_name, hashed_key
from xeea._warnings import warn
from xeea._xarray_types import MaybeLazy

_KEY_LENGTH_IN_NAME = 16


@dataclass(frozen=True)
class SampleFile:
    """The file that holds, or will hold, one member's samples."""

    folder: Path
    name: Path
    key: str

    @property
    def path(self) -> Path:
        """Where the file lies."""
        return self.folder / self.name

    def cached_warnings(self) -> tuple[str, ...] | None:
        """The warnings that reading the samples gave; None if the file is absent or damaged."""
        cached = SeriesCache(self.folder).load(self.name, self.key)
        if cached is None or cached.data is None:
            return None
        is_whole = cached.data.attrs.get("xeea_checksum") == _checksum(cached.data)
        return cached.warnings if is_whole else None

    def write(self, samples: xr.DataArray, warnings: tuple[str, ...]) -> None:
        """Write computed samples with their warnings: whole, or not at all."""
        checked = samples.assign_attrs(xeea_checksum=_checksum(samples))
        SeriesCache(self.folder).store(self.name, self.key, ExtractedArray(checked, warnings))

    def values(self, open_once: Opener) -> MaybeLazy:
        """The samples' values, as one lazy chunk."""
        dataset = open_once(self.path)
        (samples,) = dataset.data_vars.values()
        values: MaybeLazy = lazy_values(samples, self.path, dataset, {}, None).data
        return values


def _checksum(samples: xr.DataArray) -> str:
    """A checksum of an array's values, whatever bits each NaN has."""
    values = np.ascontiguousarray(samples.values)
    return f"{zlib.crc32(np.where(np.isnan(values), np.nan, values).data):08x}"


def sample_file(run: MemberRun, steps: str, cache: Path | None, scratch: Path) -> SampleFile:
    """The file for a member's samples: in the cache, if a change to its input could be noticed.

    ``steps`` is the fingerprint of how they are formed. The key is a part of the file's name, so
    runs with other options can share the folder.
    """
    versions = [_version(as_path(row.path)) for row in run.rows] if cache else [None]
    key = hashed_key(run.model, run.member, run.rows, versions, run.labels, steps)
    name = cache_file_name(run.model, run.world, run.member, key[:_KEY_LENGTH_IN_NAME])
    if cache and None in versions:
        warn(f"{run.model} is not cached, since xeea cannot find out when its files last changed.")
    return SampleFile(cache if cache and None not in versions else scratch, Path(name), key)


def _version(path: Path) -> str | None:
    """A text that changes whenever a file or a store does; None if that cannot be found out."""
    try:
        if isinstance(path, ZarrUrl):
            from xeea._files.remote_state import remote_state

            return remote_state(path.url)
        return (FolderVersion if path.is_dir() else FileVersion)(path).token
    except (InputError, OSError, ValueError):  # reading it will say what is wrong
        return None
