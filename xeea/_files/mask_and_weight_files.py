"""Files that come beside the data: polygons, and fields such as a mask or weights."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._files.one_file import pick_variable
from xeea._files.opening import is_zarr, load, shared_files
from xeea._files.polygon_files import files_of, read_polygons
from xeea._files.text.encodings_and_workbooks import is_text
from xeea._regions.polygons import Polygons

Region = Polygons | xr.DataArray
_LAND_FRACTIONS = ("sftlf", "lsm", "land_fraction", "landfrac", "LANDFRAC", "FR_LAND", "mask")


def holds_polygons(path: Path) -> bool:
    """Whether a file is to be read as polygons, and not as NetCDF or Zarr."""
    return not is_zarr(path) if path.is_dir() else is_text(path)


def parts_of(path: Path) -> list[Path]:
    """Every file that reading this one opens."""
    return [path, *files_of(path)] if holds_polygons(path) else [path]


def load_dataset(path: Path) -> xr.Dataset:
    """A small file, whole."""
    with shared_files() as open_once:
        return load(open_once(path), path)


def load_field(path: Path, role: str, *preferred: str | None) -> xr.DataArray:
    """A file's variable with one of these names, or its only one."""
    dataset = load_dataset(path)
    name = next((name for name in preferred if name in dataset.data_vars), None)
    return pick_variable(dataset, name, path, f"Keep just one for {role}")


def load_region(path: Path, role: str, where: Mapping[str, Any] | None = None) -> Region:
    """Polygons, or a mask or a fraction on a grid."""
    if holds_polygons(path):
        return read_polygons(path, where)
    if where:
        raise InputError(f"'{path}' is a mask, so it has no features to pick. Give polygons.")
    return load_field(path, role, *_LAND_FRACTIONS)
