"""Write outputs so that a failure leaves neither a partial file nor a damaged earlier one."""

import contextlib
import os
import shutil
import signal
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xeea._dimensions import find_coordinate
from xeea._errors import InputError
from xeea._extras import require_extra
from xeea._files.opening import is_zarr
from xeea._printable import printable

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer

# Writes one output to the path that it is given.
Writer = Callable[[Path], object]
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse, before any work is done, outputs that could not or must not be written."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("two outputs have the same path. Give each its own.")
    sources = [path.resolve() for path in inputs]
    for output in outputs:
        target = output.resolve()
        for source in sources:
            same = target.exists() and target.samefile(source)
            if same or target in source.parents or source in target.parents:
                raise InputError(
                    f"the output '{output}' would overwrite the input '{source}'. Choose another."
                )
        if not target.parent.is_dir():
            raise InputError(f"the folder '{output.parent}' does not exist. Create it first.")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"the folder '{output.parent}' is not writable. Choose another.")
        if target.is_dir() and not (output.suffix == ".zarr" and is_zarr(target)):
            raise InputError(f"the output '{output}' is a folder. Name a file.")
        if target.exists() and not (target.is_dir() or target.is_file()):
            raise InputError(f"the output '{output}' is not a regular file. Name one.")
        if target.exists() and not overwrite:
            raise InputError(
                f"the output '{output}' exists. Choose another, or pass overwrite=True."
            )
        if output.suffix == ".zarr":
            require_extra("zarr", "zarr", "Writing Zarr")


def write_all(writers: Mapping[Path, Writer] | Iterator[tuple[Path, Writer]]) -> None:
    """Run each writer and put its output at its path, changing no output unless all succeed.

    The outputs are written in hidden folders beside their targets, and only then moved into place.
    """
    with _defer_signals() as signals_received, contextlib.ExitStack() as cleanup:
        staged = {}
        for path, write in writers.items() if isinstance(writers, Mapping) else writers:
            target = path.resolve()
            folder = Path(tempfile.mkdtemp(prefix=".xeea-partial-", dir=target.parent))
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
            staged[target] = folder / f"new{path.suffix}"
            try:
                write(staged[target])
                _flush_to_disk(staged[target])
            except UnicodeEncodeError as error:
                raise InputError(
                    f"'{path}' could not be written, since its folder's name or some text in it is "
                    "not UTF-8. Rename that."
                ) from error
            except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as the latter
                raise OSError(
                    f"'{path}' could not be written ({error}), and no output was changed. "
                    "Check the free space and the permissions."
                ) from error
            if signals_received:
                return
        for target, finished in staged.items():
            _move_into_place(finished, target)


@contextlib.contextmanager
def _defer_signals() -> Iterator[list[int]]:
    """Hold Ctrl-C and SIGTERM back until the block ends, and list the signals as they arrive.

    An interrupt inside a NetCDF write leaves xarray's lock taken, and closing the file hangs.
    """
    received: list[int] = []
    stop_signals = (signal.SIGINT, signal.SIGTERM)
    in_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {
        stop_signal: signal.getsignal(stop_signal) for stop_signal in stop_signals if in_main_thread
    }
    handlers = {
        stop_signal: handler
        for stop_signal, handler in handlers.items()
        if handler not in (None, signal.SIG_IGN)
    }
    for stop_signal in handlers:
        signal.signal(stop_signal, lambda number, _frame: received.append(number))
    try:
        yield received
    finally:
        for stop_signal, handler in handlers.items():
            signal.signal(stop_signal, handler)
        if received:
            signal.raise_signal(received[0])
            raise KeyboardInterrupt  # also where the caller's handler returns


def _flush_to_disk(path: Path) -> None:
    """Force a file, or every file in a folder, out of the system's buffers and onto the disk."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())


def _move_into_place(finished: Path, target: Path) -> None:
    """Move a finished file or folder to ``target``, replacing whatever is there."""
    if not (finished.is_dir() and target.exists()):
        finished.replace(target)
        return
    # A folder cannot replace another in one step. The old one stays whole until the new is in.
    earlier = finished.with_name("earlier")
    try:
        target.rename(earlier)
        finished.rename(target)
    finally:
        if not target.exists():
            earlier.rename(target)


def write_dataset(result: xr.Dataset, path: Path) -> None:
    """Write a Dataset as Zarr if the path ends in .zarr, and otherwise as compressed NetCDF."""
    result = result.copy()
    for role, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        name = find_coordinate(result, role)
        if name is not None:
            result[name].attrs = {"standard_name": role, "units": units} | result[name].attrs
    for name in result.coords:
        # CF forbids missing values in coordinates, and xarray would declare one.
        if name in result.dims or not result[name].isnull().any():
            result[name].encoding["_FillValue"] = None
    if path.suffix == ".zarr":
        _write_zarr(result, path)
        return
    for layer in result.data_vars.values():
        if layer.ndim:
            layer.encoding.update(zlib=True, complevel=1)
    for coordinate in result.coords.values():
        if coordinate.dtype.kind in "OU":
            # CF's coordinate variables are numeric; as characters, names are labels instead.
            coordinate.encoding["dtype"] = "S1"
            coordinate.attrs.setdefault("long_name", str(coordinate.name))
    result.to_netcdf(path, engine="netcdf4")


def _write_zarr(result: xr.Dataset, path: Path) -> None:
    """Write a Dataset as a Zarr store, by encoding it in memory and writing its files in turn.

    Zarr's own writes run side by side and go on after one fails, so a late one would bring
    back the folder that the failure had removed.
    """
    from zarr.storage import MemoryStore

    files: dict[str, Buffer] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result.to_zarr(MemoryStore(files), mode="w-", zarr_format=2)
    path.mkdir()
    for name, content in files.items():
        file = path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content.to_bytes())


def write_table(table: xr.Dataset, path: Path) -> None:
    """Write a table as CSV, with each row on one line.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def escape(value: object) -> object:
        """Make a text cell printable and safe in a spreadsheet; leave other values as they are."""
        if not isinstance(value, str):
            return value
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text

    # Text is escaped before pandas sees it, since pandas cannot hold a byte that is not UTF-8.
    texts = {name: column for name, column in table.variables.items() if column.dtype.kind in "OU"}
    escape_each = np.vectorize(escape, [object])
    table = table.assign(
        {name: (column.dims, escape_each(column.values)) for name, column in texts.items()}
    )
    frame = table.to_dataframe(
        dim_order=sorted(table.dims, key=lambda dim: dim != "region")
    ).reset_index()
    frame.rename(columns=escape).to_csv(path, index=False, encoding="utf-8")


def write_text(text: str, path: Path) -> None:
    """Write text to a file, in UTF-8."""
    path.write_text(text, encoding="utf-8")
