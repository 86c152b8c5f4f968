"""Load the small files that accompany the data: polygons, masks, weights and other maps."""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from xeea._errors import InputError
from xeea._files.one_file import pick_variable
from xeea._files.opening import is_zarr, load_into_memory, shared_files
from xeea._files.polygon_files import polygon_file_and_sidecars, read_polygons
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._regions.polygons import Polygons

PolygonsOrMask = Polygons | xr.DataArray
_LAND_FRACTIONS = ("sftlf", "lsm", "land_fraction", "landfrac", "LANDFRAC", "FR_LAND", "mask")


def holds_polygons(path: Path) -> bool:
    """Whether a file is to be read as polygons, and not as NetCDF or Zarr."""
    return not is_zarr(path) if path.is_dir() else is_text_file(path)


def with_sidecar_files(path: Path) -> list[Path]:
    """Every file that reading ``path`` opens: itself and, for a shapefile, its sidecars."""
    return [path, *polygon_file_and_sidecars(path)] if holds_polygons(path) else [path]


def load_dataset(path: Path) -> xr.Dataset:
    """Read a small NetCDF file or Zarr store into memory, and close it."""
    with shared_files() as open_once:
        return load_into_memory(open_once(path), path)


def load_field(path: Path, role: str, *preferred: str | None) -> xr.DataArray:
    """Load one variable of a file: the first of the ``preferred`` names, or else its only one.

    ``role`` names the option that gave the file, for the error message.
    """
    dataset = load_dataset(path)
    name = next((name for name in preferred if name in dataset.data_vars), None)
    return pick_variable(dataset, name, path, f"Keep just one for {role}")


def load_region_file(
    path: Path, role: str, where: Mapping[str, object] | None = None
) -> PolygonsOrMask:
    """Load a region from a file of polygons, or of a mask or a fraction on a grid.

    ``where`` picks polygons by their columns. ``role`` names the option, for error messages.
    """
    if holds_polygons(path):
        return read_polygons(path, where)
    if where:
        raise InputError(f"'{path}' is a mask, so it has no features to pick. Give polygons.")
    return load_field(path, role, *_LAND_FRACTIONS)
