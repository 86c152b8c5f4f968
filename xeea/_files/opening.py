"""Find files, open them, and close them again."""

import contextlib
import glob
import json
import os
import re
import warnings
import weakref
from collections.abc import Callable, Hashable, Iterator, MutableMapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, cast

import cftime
import xarray as xr

from xeea._dimensions import dims_with_role
from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.changed_files import FileVersion, FolderVersion, RemoteVersion, Version
from xeea._files.classic_netcdf import declared_length
from xeea._files.compressed_netcdf import DeflatedStore
from xeea._files.rough_period import cut_to_about
from xeea._files.time_axis import decode_times
from xeea._files.urls import ZarrUrl, find_zarr_urls, is_url

# Opens a file, or gives the Dataset that it opened for that file before.
Opener = Callable[[Path], xr.Dataset]
# The Datasets that are still in use, by their file's path, modification time, size and inode.
_OPEN_DATASETS: MutableMapping[tuple[Path, int, int, int], xr.Dataset] = (
    weakref.WeakValueDictionary()
)
_VERSION_KEY = "xeea_opened_version"  # a key of the Dataset's encoding
_LARGEST_COORDINATE_BYTES = 2**24
_STORES_AT_ONCE = 16
READ_ERRORS = (OSError, RuntimeError, ValueError, TypeError, KeyError, IndexError, OverflowError)


def find_files(patterns: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """Expand names, URLs and glob patterns to paths, each once. Refuse any that matches nothing."""
    by_resolved_path: dict[Path, Path] = {}
    for pattern in (os.fspath(name) for name in patterns):
        paths = _expand_pattern(pattern)
        if not paths:
            cause = "no file matches the pattern" if glob.has_magic(pattern) else "there is no file"
            raise InputError(f"{cause} '{pattern}'. Check the path.")
        by_resolved_path |= {path.resolve(): path for path in paths}
    return list(by_resolved_path.values())


def _expand_pattern(pattern: str) -> list[Path]:
    """The paths that one name, URL or glob pattern matches, in sorted order."""
    if pattern.startswith("file://"):
        pattern = ZarrUrl(pattern).locate()[1]
    if is_url(pattern):
        return cast(list[Path], find_zarr_urls(pattern))
    path = Path(pattern).expanduser()
    if os.path.exists(path):
        return [path]
    # A folder that exists is meant as it is written, even if it is called "runs [old]".
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    rest = str(path.relative_to(folder))
    with_plain_brackets = re.sub(r"\[(?![\[*?]\])(?<!\[\[)", "[[]", rest)  # unless escaped already
    for wildcards in (rest, with_plain_brackets):
        if names := glob.glob(wildcards, root_dir=folder, recursive=True):
            return sorted(folder / name for name in names)
    return []


def _require_utf8_name(name: str) -> None:
    """Refuse a file name that is not UTF-8, as NetCDF's library and stored attributes need."""
    try:
        name.encode()
    except UnicodeEncodeError:
        shown = os.fsencode(name).decode(errors="backslashreplace")
        raise InputError(f"the name '{shown}' is not UTF-8. Rename it, or link to it.") from None


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr store."""
    return any((path / marker).is_file() for marker in ("zarr.json", ".zgroup"))


@contextlib.contextmanager
def _without_harmless_warnings() -> Iterator[None]:
    """Hide the warnings that ordinary files raise as they are opened."""
    with warnings.catch_warnings():
        # About bounds or cell areas that are named but stored elsewhere, as CMIP's are.
        warnings.filterwarnings("ignore", "Variable.*referenced in")
        warnings.filterwarnings("ignore", ".*has multiple fill values")
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
        warnings.simplefilter("ignore", cftime.CFWarning)
        yield


def _open_file(path: Path, years: range | None = None) -> xr.Dataset:
    """Open a NetCDF file or a Zarr store and decode its dates, without reading the data.

    With ``years``, the steps far from them may be left out.
    """
    is_remote = isinstance(path, ZarrUrl)
    is_folder = path.is_dir()
    if is_folder:
        if not is_remote and not is_zarr(path):
            raise InputError(f"'{path}' is a plain folder. Name its files: '{path}/*.nc'.")
        require_extra("zarr", "zarr", "Reading Zarr")
    with contextlib.ExitStack() as on_failure:
        try:
            with _without_harmless_warnings():
                store, version = _open_store(path)
                if isinstance(store, DeflatedStore):
                    on_failure.callback(store.close)
                stored = xr.open_dataset(
                    store,
                    engine="zarr" if is_folder else "store",
                    decode_times=False,
                    decode_timedelta=False,
                    decode_coords="all",
                )
            on_failure.callback(stored.close)
            if is_remote:
                if not stored.variables:
                    raise OSError("it lists no variables, and has no consolidated metadata")
                store.note_roles(stored)
                _load_fixed_coordinates(stored)
            if path.is_file():
                with path.open("rb") as stream:
                    if declared_length(stream) > path.stat().st_size:
                        raise OSError("it is shorter than its header says")
            dataset = decode_times(cut_to_about(stored, years, path) if years else stored, path)
        except InputError:
            raise
        except Exception as error:
            if not (
                is_remote or isinstance(error, READ_ERRORS)
            ):  # each protocol has its own errors
                raise
            raise _unreadable_error(path, error) from error
        on_failure.pop_all()
    dataset.encoding[_VERSION_KEY] = version
    dataset.set_close(stored.close)
    return dataset


def _load_fixed_coordinates(dataset: xr.Dataset) -> None:
    """Load a remote store's positions, bounds and areas, which each use would fetch again."""
    time_dims = set(dims_with_role(dataset, "time"))
    for coordinate in dataset.coords.variables.values():
        if coordinate.nbytes <= _LARGEST_COORDINATE_BYTES and not time_dims & set(coordinate.dims):
            coordinate.load()


def _open_store(path: Path) -> tuple[Any, Version | None]:
    """The store for xarray to open, and the state of a local input just before opening.

    The store is typed as Any because xarray's annotations leave out the Zarr stores that it takes.
    """
    if isinstance(path, ZarrUrl):
        from xeea._files.remote_zarr import RemoteStore

        store = RemoteStore(path.url)
        store.read_layout()
        return store, None
    if path.is_dir():
        from xeea._files.watched_zarr import WatchedStore

        folder_version = FolderVersion(path)
        return WatchedStore(folder_version), folder_version
    _require_utf8_name(str(path.absolute()))
    file_version = FileVersion(path)
    return DeflatedStore.open(str(path.absolute())), file_version


def version_of(dataset: xr.Dataset, path: Path, variable: Hashable) -> Version | None:
    """The state in which a variable's file was opened; None for values in memory."""
    if isinstance(path, ZarrUrl):
        key = f"{_VERSION_KEY} {variable}"
        if key not in dataset.encoding:
            dataset.encoding[key] = RemoteVersion(path, str(variable))
        return cast(Version, dataset.encoding[key])
    return dataset.encoding.get(_VERSION_KEY)


def _unreadable_error(path: Path, error: Exception) -> InputError:
    """The error for a file or URL that could not be read, with the likely cause and the fix."""
    if isinstance(path, ZarrUrl) and isinstance(error, json.JSONDecodeError):
        return InputError(
            f"no Zarr store can be read at the URL '{path}': its metadata are damaged. Check the "
            "address, or tell the store's owner."
        )
    if isinstance(path, ZarrUrl):
        return InputError(
            f"no Zarr store can be read at the URL '{path}' ({str(error).split('. ')[0]}). Check "
            "the address and the connection. Other formats must be downloaded first."
        )
    if not os.access(path, os.R_OK):
        return InputError(f"'{path}' is gone, or may not be read. Check its permissions.")
    if _is_being_written(path):
        return InputError(
            f"'{path}' is open for writing in another program. Close it there, or wait for it."
        )
    cause = getattr(error, "strerror", None) or str(error).split(". ")[0]
    return InputError(
        f"'{path}' cannot be read as NetCDF or Zarr ({cause}). It may be empty, truncated, "
        "damaged or of another format: fetch or convert it again."
    )


def _is_being_written(path: Path) -> bool:
    """Whether the file carries the lock that HDF5 takes to write."""
    with contextlib.suppress(ImportError, OSError), path.open("rb") as stream:
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def open_shared(path: Path) -> xr.Dataset:
    """Open a file as a Dataset, or reuse the open Dataset that earlier arrays still read from.

    With two handles on a file that holds text, HDF5 can use freed memory and crash.
    """
    if path.is_dir():
        return _open_file(path)
    status = path.stat()
    key = path.resolve(), status.st_mtime_ns, status.st_size, status.st_ino
    dataset = _OPEN_DATASETS.get(key)
    if dataset is None:
        dataset = _OPEN_DATASETS[key] = _open_file(path)
    return dataset


def open_each(
    paths: Sequence[Path], variable: str | None, years: range | None = None
) -> dict[Path, xr.Dataset | InputError]:
    """Open files and stores, and give the error in place of any that cannot be opened.

    Remote stores are opened side by side. Files are not, since HDF5 takes one thread at a time.
    With ``years``, a store is cut to about those; a file stays whole, since its handle is shared.
    """

    def attempt(path: Path) -> xr.Dataset | InputError:
        """Open one, with all the requests that come before its values are read."""
        try:
            dataset = _open_file(path, years) if years and path.is_dir() else open_shared(path)
            if variable in dataset.data_vars:
                version_of(dataset, path, variable)
        except InputError as error:
            return error
        except OSError as error:
            return _unreadable_error(path, error)
        return dataset

    remote: list[Path] = [path for path in paths if isinstance(path, ZarrUrl)]
    opened = {}
    if len(remote) > 1:
        require_extra("zarr", "zarr", "Reading Zarr")
        # Threads share the warning filters. Set round them all, these hold whichever ends first.
        with _without_harmless_warnings():
            pool = ThreadPoolExecutor(_STORES_AT_ONCE)
            try:
                opened = dict(zip(remote, pool.map(attempt, remote), strict=True))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
    return {path: opened[path] if path in opened else attempt(path) for path in paths}


def opened_or_raise(outcome: xr.Dataset | InputError) -> xr.Dataset:
    """The Dataset that `open_each` gave for a path. An error in its place is raised."""
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


@contextlib.contextmanager
def shared_files() -> Iterator[Opener]:
    """Provide a function that opens each file only once, and close all those files on leaving."""
    opened: dict[Path, xr.Dataset] = {}
    with contextlib.ExitStack() as stack:

        def open_once(path: Path) -> xr.Dataset:
            """Open a file, or give the Dataset that was already opened for it."""
            target = path.resolve()
            if target not in opened:
                opened[target] = open_shared(path)
                stack.callback(opened[target].close)
            return opened[target]

        yield open_once


def load_into_memory(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """Read all of an opened file's values into memory. Refuse a file that has changed meanwhile."""
    try:
        loaded = dataset.compute()
    except InputError:
        raise
    except READ_ERRORS as error:
        raise _unreadable_error(path, error) from error
    if version := dataset.encoding.get(_VERSION_KEY):
        version.check()
    loaded.encoding = {key: value for key, value in dataset.encoding.items() if key != _VERSION_KEY}
    return loaded
