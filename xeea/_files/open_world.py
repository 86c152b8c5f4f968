"""Open a climate run as one array, from files split in time, by member, or both."""

import functools
import itertools
import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xeea._advice import Vocabulary, advice_for
from xeea._dimensions import DimensionRoles, find_axes
from xeea._errors import InputError
from xeea._files.member_files import group_by_member
from xeea._files.one_file import FilePart, FileSelection, read_file_part
from xeea._files.opening import Opener, find_files, open_each, opened_or_raise
from xeea._files.overlapping_files import without_overlaps
from xeea._files.overrides import Missing, Overrides
from xeea._files.period_amounts import converted_by_days
from xeea._files.polygon_files import read_within
from xeea._files.rounded_positions import Positions, read_positions
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._files.text.read_text import read_text
from xeea._files.time_axis import unify_time_axes
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.comparability import Relation, check_comparable_samples
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._runs.experiments import check_one_run, joined_experiments
from xeea._settings.call_settings import Dims, GeoInterface, Settings
from xeea._values.units import unit_conversion

FileName = str | os.PathLike[str]


@advice_for(Vocabulary(names={"column": "variable"}))
def open_world(
    files: FileName | Iterable[FileName],
    variable: str | None = None,
    *,
    lon: tuple[float, float] | None = None,
    lat: tuple[float, float] | None = None,
    within: FileName | GeoInterface | xr.DataArray | None = None,
    period: tuple[str, str] | None = None,
    member_per_file: bool = False,
    units: str | None = None,
    scale: float | None = None,
    missing: Missing = None,
    skip_rows: int | None = None,
    time_dim: Hashable | None = None,
    member_dim: Dims = None,
    space_dims: Dims = None,
) -> xr.DataArray:
    """Open the files of one climate run or observed record as a single lazy DataArray.

    The files are joined in time and stacked by ensemble member, as the ``xeea`` command does it.
    This also reads what a DataArray from ``xarray.open_dataset`` has lost: the time bounds, the
    cells' areas, and the model, experiment and member of each file. Files that do not belong
    together are refused. Where a history runs into its scenario, or a file repeats the end of the
    one before, the later file's values are kept, with a warning.

    Parameters
    ----------
    files
        NetCDF files, Zarr stores, text files as for `read_series`, or glob patterns. They may be
        split in time, by member, or both. A Zarr store may be given by its fsspec URL; cloud
        stores are read anonymously.
    variable
        The variable to read. Needed if the files hold several.
    lon, lat
        A box, as ``(west, east)`` and ``(south, north)``, like that of ``select_box``. Nothing
        outside it is read.
    within
        A region, in any form that ``area_average`` takes. Only the cells of its bounding box are
        read, and none is masked: pass it again to ``area_average`` or ``select_region``.
    period
        The first and the last year or date to read, such as ``("1985", "2014-08")``.
    member_per_file
        Take each file as an ensemble member, whatever its metadata say.
    units, scale, missing, skip_rows
        Supply what the files do not say, or say wrongly, as in `read_series`. In NetCDF and Zarr,
        ``missing`` and ``scale`` apply to the unpacked values, and ``skip_rows`` is refused.
    time_dim, member_dim, space_dims
        The dimensions of time, ensemble members and space. By default they are detected.

    Returns
    -------
    xarray.DataArray
        The data in the first file's units, with declared missing values as NaN. Where the files
        have time bounds, each step is stamped with its start. ``close()`` closes the files.
    """
    settings = Settings(time_dim=time_dim, member_dim=member_dim, space_dims=space_dims)
    overrides = Overrides.validated(units, scale, missing, skip_rows)
    region = read_within(within)
    paths = find_files([files] if isinstance(files, str | os.PathLike) else list(files))
    if not paths:
        raise InputError("the list of files is empty. Check the pattern that made it.")
    outcomes = open_each([path for path in paths if not is_text_file(path)], variable)
    opened = {path: opened_or_raise(outcome) for path, outcome in outcomes.items()}
    selection = FileSelection(
        variable,
        lon,
        lat,
        period,
        member_per_file=member_per_file,
        overrides=overrides,
        within=region,
    )
    world = pool_members(open_members(paths, opened.__getitem__, selection, settings), settings)
    world.set_close(functools.partial(close_all, list(opened.values())))
    return world


def close_all(datasets: Iterable[xr.Dataset | xr.DataArray]) -> None:
    """Close the files of some Datasets or arrays."""
    for dataset in datasets:
        dataset.close()


def open_members(
    paths: Sequence[Path], open_once: Opener, selection: FileSelection, settings: Settings
) -> dict[str, xr.DataArray]:
    """Open files as one lazy array for each ensemble member, joined in time, by member name.

    All the arrays are on the first file's grid and in its units.
    """
    has_grids = len(paths) > 1 and not is_text_file(paths[0])
    positions = read_positions(open_once(paths[0])) if has_grids else []
    parts = [_read_file(path, open_once, selection, settings, positions) for path in paths]
    kept = [part for part in parts if part is not None]
    if not kept:
        raise InputError(
            f"no time step of '{paths[0]}' or the other files lies in the period. Check it."
        )
    return join_parts(kept, settings, per_file=selection.member_per_file)


def join_parts(
    kept: list[FilePart], settings: Settings, *, per_file: bool = False
) -> dict[str, xr.DataArray]:
    """Check that the data of some files make one run, and join them in time for each member."""
    # Time steps are compared only within a member: daily means can still make members alike.
    runs = {f"'{part.path}'": replace(part.description, source_step=None) for part in kept}
    _check_each_pair(runs, "files")
    check_one_run([part.leg for part in kept if part.leg])
    axes = find_axes(kept[0].data, settings)
    arrays = unify_time_axes(
        [_conform_to_first(part, kept[0], axes, settings) for part in kept], axes.time
    )
    experiments = joined_experiments([part.leg for part in kept if part.leg])
    arrays = [data.assign_attrs(experiments) for data in arrays] if experiments else arrays
    kept = [replace(part, data=data) for part, data in zip(kept, arrays, strict=True)]
    members = group_by_member(kept, axes.members, per_file=per_file)
    for member_parts in members.values():
        _check_each_pair({f"'{part.path}'": part.description for part in member_parts}, "files")
    members = without_overlaps(members, axes.time)
    return {name: _join_in_time(member_parts, axes.time) for name, member_parts in members.items()}


def _read_file(
    path: Path,
    open_once: Opener,
    selection: FileSelection,
    settings: Settings,
    positions: list[Positions],
) -> FilePart | None:
    """Take the selection from one text, NetCDF or Zarr file; None if no step is in the period."""
    if not is_text_file(path):
        if selection.overrides.skip_rows:
            raise InputError(f"'{path}' is not text, so it has no rows to skip. Drop skip_rows.")
        return read_file_part(open_once(path), path, selection, settings, positions)
    series = read_text(path, selection.variable, selection.overrides).to_dataset()
    remaining = replace(selection, variable=None, overrides=Overrides())
    return read_file_part(series, path, remaining, settings)


def pool_members(members: dict[str, xr.DataArray], settings: Settings) -> xr.DataArray:
    """Stack ensemble members into one array, with NaN where they span different times."""
    arrays = list(members.values())
    axes = find_axes(arrays[0], settings)
    names = [f"member {name}" if name else "the data" for name in members]
    ordered = [
        sorted_in_time(data, axes.time, name) for name, data in zip(names, arrays, strict=True)
    ]
    if len(arrays) == 1:
        return ordered[0][0]
    descriptions = [describe_samples(*member) for member in ordered]
    _check_each_pair(dict(zip(names, descriptions, strict=True)), "members")
    dim = axes.members[0] if axes.members else "member"
    labelled = not axes.members or all(
        data[dim].values.tolist() == [name] for name, data in members.items()
    )
    arrays = [
        _convert_units(data, description, descriptions[0], name).drop_vars([dim], errors="ignore")
        for (data, _), description, name in zip(ordered, descriptions, names, strict=True)
    ]
    pooled = xr.concat(arrays, dim, coords="minimal", compat="override", join="outer")
    pooled.attrs = {key: value for key, value in arrays[0].attrs.items() if key != "variant_label"}
    pooled.encoding = arrays[0].encoding
    if not labelled:
        return pooled
    attrs = ordered[0][0][dim].attrs if axes.members else {}
    return pooled.assign_coords({dim: (dim, list(members), attrs)})


def _check_each_pair(descriptions: dict[str, SampleDescription], relation: Relation) -> None:
    """Refuse files or members, given by name, if any two hold samples that cannot be combined."""
    # Descriptions that differ only in their member are checked once, under the first one's name.
    distinct = {
        replace(description, member=None): name
        for name, description in reversed(descriptions.items())
    }
    pairs = itertools.combinations(reversed(distinct.items()), 2)
    for (first, first_name), (second, second_name) in pairs:
        check_comparable_samples(first, second, (first_name, second_name), relation)


def _conform_to_first(
    part: FilePart, first: FilePart, first_axes: DimensionRoles, settings: Settings
) -> xr.DataArray:
    """Put a file's data on the first file's grid and in its units, with its run's attributes."""
    data, reference = part.data, first.data
    role = f"'{part.path}'"
    if part is first:
        return data.assign_attrs(part.description.attrs())
    if not _has_identical_grid(data, reference, first_axes):
        axes = find_axes(data, settings)
        data, _ = Grid(reference, first_axes.space).align_array(data, axes.space, role)
        data = data if axes.time == first_axes.time else data.rename({axes.time: first_axes.time})
    same_extras = all(
        dim in data.dims and data[dim].variable.equals(reference[dim].variable)
        for dim in first_axes.extra
    )
    if set(data.dims) != set(reference.dims) or not same_extras:
        raise InputError(
            f"{role} has the dimensions {dict(data.sizes)}, which do not match the first file's "
            f"{dict(reference.sizes)} or their values. Give each world files of one kind."
        )
    # An amount, such as rain in mm, stays per its own time step here.
    # `pool_members` reconciles members' steps.
    target = first.description.measure._replace(step=part.description.measure.step)
    sides = part.description, replace(first.description, measure=target)
    by_days = converted_by_days(data, first_axes.time, *sides, role)
    data = _convert_units(data, *sides, role) if by_days is None else by_days
    joined_dims = {first_axes.time, *first_axes.members}
    data = data.drop_vars(
        [name for name, coord in data.coords.items() if not joined_dims & set(coord.dims)]
    )
    shared_coords = {
        name: coord.variable
        for name, coord in reference.coords.items()
        if not joined_dims & set(coord.dims)
    }
    data = data.transpose(*reference.dims).assign_coords(shared_coords)
    data.attrs, data.encoding = reference.attrs | part.description.attrs(), reference.encoding
    return data


def _has_identical_grid(data: xr.DataArray, reference: xr.DataArray, axes: DimensionRoles) -> bool:
    """Whether two arrays have identical dimensions and coordinates, apart from time.

    This is a quick test for the many files of one run. Grids that fail it may still match.
    """
    expected, actual = (
        {
            name: coord
            for name, coord in array.coords.variables.items()
            if axes.time not in coord.dims
        }
        for array in (reference, data)
    )
    same_sizes = data.dims == reference.dims and all(
        data.sizes[dim] == reference.sizes[dim] for dim in axes.space
    )
    return (
        same_sizes
        and expected.keys() == actual.keys()
        and all(expected[name].identical(actual[name]) for name in expected)
    )


def _convert_units(
    data: xr.DataArray, source: SampleDescription, target: SampleDescription, role: str
) -> xr.DataArray:
    """Convert data lazily from the units of ``source`` to those of ``target``."""
    factor, offset = unit_conversion(source.measure, target.measure, role)
    if (factor, offset) == (1.0, 0.0):
        return data
    values = data.data.map_blocks(_rescale, factor, offset, meta=np.empty((0,) * data.ndim))
    return data.copy(deep=False, data=values)


def _rescale(stored: Array, factor: float, offset: float) -> Floats:
    """Compute ``stored * factor + offset`` in float64, with invalid values marked first."""
    return mark_invalid(stored).astype(float) * factor + offset


def _join_in_time(parts: list[FilePart], time: Hashable) -> xr.DataArray:
    """Concatenate the files of one ensemble member, in order of time."""
    if len(parts) == 1:
        return parts[0].data
    arrays = sorted((part.data for part in parts), key=lambda data: data[time].values[0])
    joined = xr.concat(arrays, time, coords="minimal", compat="override", join="override")
    joined.attrs, joined.encoding = arrays[0].attrs, arrays[0].encoding
    return joined
