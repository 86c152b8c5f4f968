"""Open one world from files split in time, by member, or both."""

import functools
import itertools
import os
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import Axes, find_axes
from xeea._errors import InputError
from xeea._files.member_files import by_member
from xeea._files.one_file import Part, Selection, read_part
from xeea._files.opening import Opener, find_files, open_shared
from xeea._files.overrides import Missing, Overrides
from xeea._files.polygon_files import read_within
from xeea._files.text.encodings_and_workbooks import is_text
from xeea._files.text.read_text import read_text
from xeea._files.time_axis import on_one_clock
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.comparability import Relation, check_alike
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._runs.experiments import check_one_run
from xeea._settings.call_settings import Dims, Settings
from xeea._values.units import conversion

FileName = str | os.PathLike[str]


def open_world(
    files: FileName | Iterable[FileName],
    variable: str | None = None,
    *,
    lon: tuple[float, float] | None = None,
    lat: tuple[float, float] | None = None,
    within: Any = None,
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
    """Open one climate run, lazily, as the command does.

    It reads what a DataArray from ``xarray.open_dataset`` has lost: the time bounds, the cells'
    areas, and the model, experiment and member of each file. Files that do not belong together
    are refused.

    Parameters
    ----------
    files
        NetCDF files, Zarr stores, text as for `read_series`, or patterns. They may be split in
        time, by member, or both. A Zarr store may be given by its fsspec URL.
    variable
        Needed if the files hold several.
    lon, lat
        A box, as in ``select_box``. Nothing outside it is read.
    within
        A region, as in ``area_average``. Only the cells of its bounding box are read, and none is
        masked: pass it again to ``area_average`` or ``select_region``.
    period
        The first and the last year or date, such as ``("1985", "2014-08")``.
    member_per_file
        Take each file as a member, whatever its metadata say.
    units, scale, missing, skip_rows
        What the files do not say, or say wrongly, as in `read_series`. In NetCDF and Zarr,
        ``missing`` and ``scale`` apply to the unpacked values, and ``skip_rows`` is refused.

    Returns
    -------
    xarray.DataArray
        In the first file's units, with its declared gaps as NaN. Where the files have time bounds,
        each step is stamped with its start. ``close()`` lets go of the files.
    """
    settings = Settings(time_dim=time_dim, member_dim=member_dim, space_dims=space_dims)
    overrides = Overrides.checked(units, scale, missing, skip_rows)
    region = read_within(within)
    paths = find_files([files] if isinstance(files, str | os.PathLike) else list(files))
    if not paths:
        raise InputError("the list of files is empty. Check the pattern that made it.")
    opened = {path: open_shared(path) for path in paths if not is_text(path)}
    selection = Selection(
        variable,
        lon,
        lat,
        period,
        member_per_file=member_per_file,
        overrides=overrides,
        within=region,
    )
    world = pool_members(open_members(paths, opened.__getitem__, selection, settings), settings)
    world.set_close(functools.partial(_close_all, list(opened.values())))
    return world


def _close_all(datasets: list[xr.Dataset]) -> None:
    for dataset in datasets:
        dataset.close()


def open_members(
    paths: Sequence[Path], open_once: Opener, selection: Selection, settings: Settings
) -> dict[str, xr.DataArray]:
    """Each member's files, joined in time, lazily. All are on the first file's grid and units."""
    parts = [_read(path, open_once, selection, settings) for path in paths]
    kept = [part for part in parts if part is not None]
    if not kept:
        raise InputError(
            f"no time step of '{paths[0]}' or the other files lies in the period. Check it."
        )
    # Steps are compared member by member, since daily means can still bring members together.
    runs = {f"'{p.path}'": replace(p.description, source_step=None) for p in kept}
    _check_each_pair(runs, "files")
    check_one_run([part.leg for part in kept if part.leg])
    axes = find_axes(kept[0].data, settings)
    arrays = on_one_clock([_like(part, kept[0], axes, settings) for part in kept], axes.time)
    kept = [replace(part, data=data) for part, data in zip(kept, arrays, strict=True)]
    members = by_member(kept, axes.members, selection.member_per_file)
    return {name: _join(its, axes.time) for name, its in members.items()}


def _read(path: Path, open_once: Opener, selection: Selection, settings: Settings) -> Part | None:
    if not is_text(path):
        if selection.overrides.skip_rows:
            raise InputError(f"'{path}' is not text, so it has no rows to skip. Drop skip_rows.")
        return read_part(open_once(path), path, selection, settings)
    series = read_text(path, selection.variable, selection.overrides).to_dataset()
    remaining = replace(selection, variable=None, overrides=Overrides())
    return read_part(series, path, remaining, settings)


def pool_members(members: dict[str, xr.DataArray], settings: Settings) -> xr.DataArray:
    """Stack members, padding with NaN where they span different times."""
    arrays = list(members.values())
    axes = find_axes(arrays[0], settings)
    names = [f"member {name}" if name else "the data" for name in members]
    ordered = [
        sorted_in_time(data, axes.time, name) for name, data in zip(names, arrays, strict=True)
    ]
    if len(arrays) == 1:
        return ordered[0][0]
    described = [describe_samples(*member) for member in ordered]
    _check_each_pair(dict(zip(names, described, strict=True)), "members")
    dim = axes.members[0] if axes.members else "member"
    labelled = not axes.members or all(
        data[dim].values.tolist() == [name] for name, data in members.items()
    )
    arrays = [
        _converted(data, one, described[0], name).drop_vars([dim], errors="ignore")
        for (data, _), one, name in zip(ordered, described, names, strict=True)
    ]
    pooled = xr.concat(arrays, dim, coords="minimal", compat="override", join="outer")
    pooled.attrs = {key: value for key, value in arrays[0].attrs.items() if key != "variant_label"}
    pooled.encoding = arrays[0].encoding
    if not labelled:
        return pooled
    attrs = ordered[0][0][dim].attrs if axes.members else {}
    return pooled.assign_coords({dim: (dim, list(members), attrs)})


def _check_each_pair(described: dict[str, SampleDescription], relation: Relation) -> None:
    kinds = {replace(one, member=None): name for name, one in reversed(described.items())}
    for (first, one), (second, other) in itertools.combinations(reversed(kinds.items()), 2):
        check_alike(first, second, (one, other), relation)


def _like(part: Part, first: Part, ours: Axes, settings: Settings) -> xr.DataArray:
    """A file's data on the first file's grid and in its units, with the attributes of its run."""
    data, model, role = part.data, first.data, f"'{part.path}'"
    if part is first:
        return data.assign_attrs(part.description.attrs())
    if not _on_same_grid(data, model, ours):
        theirs = find_axes(data, settings)
        data, _ = Grid(model, ours.space).conform(data, theirs.space, role)
        data = data if theirs.time == ours.time else data.rename({theirs.time: ours.time})
    same_extras = all(
        dim in data.dims and data[dim].variable.equals(model[dim].variable) for dim in ours.extra
    )
    if set(data.dims) != set(model.dims) or not same_extras:
        raise InputError(
            f"{role} has the dimensions {dict(data.sizes)}, which do not match the first file's "
            f"{dict(model.sizes)} or their values. Give each world files of one kind."
        )
    # An amount stays one for its own step here. `pool_members` reconciles members' steps.
    target = first.description.measure._replace(step=part.description.measure.step)
    data = _converted(data, part.description, replace(first.description, measure=target), role)
    moving = {ours.time, *ours.members}
    data = data.drop_vars([n for n, c in data.coords.items() if not moving & set(c.dims)])
    fixed = {n: c.variable for n, c in model.coords.items() if not moving & set(c.dims)}
    data = data.transpose(*model.dims).assign_coords(fixed)
    data.attrs, data.encoding = model.attrs | part.description.attrs(), model.encoding
    return data


def _on_same_grid(data: xr.DataArray, model: xr.DataArray, axes: Axes) -> bool:
    """A quick look, for the many files of one run. False leaves it open."""
    ours, theirs = (
        {name: c for name, c in x.coords.variables.items() if axes.time not in c.dims}
        for x in (model, data)
    )
    same_sizes = data.dims == model.dims and all(
        data.sizes[d] == model.sizes[d] for d in axes.space
    )
    return (
        same_sizes
        and ours.keys() == theirs.keys()
        and all(ours[n].identical(theirs[n]) for n in ours)
    )


def _converted(
    data: xr.DataArray, source: SampleDescription, target: SampleDescription, role: str
) -> xr.DataArray:
    factor, offset = conversion(source.measure, target.measure, role)
    if (factor, offset) == (1.0, 0.0):
        return data
    values = data.data.map_blocks(_rescale, factor, offset, meta=np.empty((0,) * data.ndim))
    return data.copy(deep=False, data=values)


def _rescale(stored: Array, factor: float, offset: float) -> Floats:
    return mark_invalid(stored).astype(float) * factor + offset


def _join(parts: list[Part], time: Hashable) -> xr.DataArray:
    if len(parts) == 1:
        return parts[0].data
    _check_each_pair({f"'{part.path}'": part.description for part in parts}, "files")
    arrays = sorted((part.data for part in parts), key=lambda data: data[time].values[0])
    joined = xr.concat(arrays, time, coords="minimal", compat="override", join="override")
    joined.attrs, joined.encoding = arrays[0].attrs, arrays[0].encoding
    return joined
