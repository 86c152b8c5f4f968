"""Take a variable from one file, lazily, cut to a region and a period and described."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr
from dask.base import tokenize

from xeea._dimensions import (
    as_data_array,
    coordinates_with_role,
    find_axes,
    find_space,
    find_time,
    with_fixed_positions,
)
from xeea._errors import InputError
from xeea._files.lazy_values import apply_overrides, lazy_values
from xeea._files.overrides import Overrides
from xeea._files.rounded_positions import Positions, with_positions
from xeea._files.time_axis import flatten_forecasts, index_by_dates
from xeea._files.time_chunks import TimeStorage, plan_time_chunks
from xeea._grids.cutting import cut_to_enclosing_slices, take_cells
from xeea._grids.grid_layout import grid_of, with_cell_bounds
from xeea._numerics.arrays import Array
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._regions.boxes import cut_round_box, select_box
from xeea._regions.place import Place, cells_to_read
from xeea._regions.region import Region, Within
from xeea._runs.experiments import RunSegment
from xeea._runs.member_labels import member_rank
from xeea._settings.call_settings import Settings
from xeea._time.blocks import SeasonArgument, parse_season
from xeea._time.dates import Dates
from xeea._values.missing_values import grid_encoding, mask_missing_values

Labels = tuple[int | str, ...]


@dataclass(frozen=True)
class FileSelection:
    """Which variable, area, period and season to read from a set of files, and how to read them."""

    variable: str | None = None
    lon: tuple[float, float] | None = None
    lat: tuple[float, float] | None = None
    period: tuple[str, str] | None = None
    season: SeasonArgument = None
    margin_days: int = 0  # read on each side of the season, for a running mean
    # Whether days outside the season leave the time axis. Otherwise they stay, and are not read.
    drops_other_seasons: bool = False
    member_per_file: bool = False
    overrides: Overrides = Overrides()  # noqa: RUF009 (it is frozen)
    # Only the region's bounding box is read. Left out of the repr, which goes into dask's names,
    # since two regions can have the same repr.
    within: Within = field(default=None, repr=False)
    # For a read that serves several uses: only these months are read, and only the cells that hold
    # each place with its margin in degrees. A series without a position is read whole.
    months: tuple[int, ...] = ()
    places: tuple[tuple[Place, float | None], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class FilePart:
    """The lazy data selected from one file, with the run and the members that they belong to."""

    path: Path
    data: xr.DataArray
    description: SampleDescription
    member_labels: tuple[Labels, ...]  # what each of its member coordinates holds
    member_rank: str  # the text that sorts in place of its member's label, unless empty
    leg: RunSegment | None  # its place in a chain of experiments; None if it names no experiment
    span: tuple[int, int] | None  # the whole file's first and last day as YYYYMMDD, if it has dates
    months: tuple[int, ...] = ()  # those of the period that it has, as 12 * year + month - 1


def data_variable_names(dataset: xr.Dataset) -> list[str]:
    """The names of a Dataset's variables that could be data: neither scalars nor bounds."""
    names = [str(name) for name, variable in dataset.data_vars.items() if variable.ndim]
    return [name for name in names if not name.endswith(("_bnds", "_bounds"))]


def pick_variable(
    dataset: xr.Dataset,
    name: str | None,
    path: Path,
    advice: str = "Give variable",
) -> xr.DataArray:
    """The Dataset's variable called ``name`` or, without a name, its only data variable."""
    names = data_variable_names(dataset)
    if name is None and len(names) == 1:
        return dataset[names[0]]
    if name not in dataset.data_vars:
        cause = "needs a choice of variable" if name is None else f"has no variable {name!r}"
        raise InputError(f"'{path}' {cause}. {advice}, from: {', '.join(names)}.")
    return dataset[name]


def read_file_part(
    opened: xr.Dataset,
    path: Path,
    selection: FileSelection,
    settings: Settings,
    positions: Sequence[Positions] = (),
) -> FilePart | None:
    """Select a variable, an area and a period from a file, lazily; None if no step is left.

    ``positions`` are those of the run's first file. They replace rounded ones before any cut.
    """
    dataset = with_positions(opened, positions)
    role = f"'{path}'"
    has_box = selection.lon or selection.lat
    data = with_fixed_positions(
        as_data_array(pick_variable(dataset, selection.variable, path), role)
    )
    if selection.overrides.units:
        data = data.assign_attrs(units=selection.overrides.units)
    region = None if selection.within is None else Region(selection.within)
    data = with_cell_bounds(data, dataset)
    data = cut_round_box(data, selection.lon, selection.lat) if has_box else data
    cells = region.bounding_cells(grid_of(data, settings.space_dims)) if region else {}
    if selection.places and find_space(data, list(data.dims)):
        cells = cells_to_read(selection.places, grid_of(data, settings.space_dims))
    data = cut_to_enclosing_slices(data, cells) if cells else data
    data, time = flatten_forecasts(data, find_time(data, settings.time_dim))
    data = index_by_dates(data, dataset, time, describe_samples(data).cell_method)
    data, dates = sorted_in_time(data, time, role)
    description = describe_samples(data, dates, dataset.attrs, path.name)
    if selection.season and (dates is None or dates.only_years):
        raise InputError(f"{role} has no dates, so no season can be selected. Leave it out.")
    steps = _steps_in_period(dates, selection.period, role)
    if not (data.size and range(data.sizes[time])[steps]):
        return None
    axes = find_axes(data, settings)
    reading = plan_time_chunks(
        TimeStorage.of(data, axes, opened, is_zarr=path.is_dir()),
        dates,
        np.arange(data.sizes[time])[steps],
        selection.months or parse_season(selection.season),
        selection.margin_days,
        drop=selection.drops_other_seasons,
    )
    data = data.isel({time: reading.steps})
    chunks = dict.fromkeys((*axes.members, *axes.extra), 1) | {time: reading.chunks}
    packing_step = _packing_step(data)
    corner = [int(indices.min()) for indices in cells.values()]
    picked: object = (selection, corner, data.shape) if cells else selection
    if dataset is not opened:  # other positions may give a box other cells
        picked = picked, tokenize([known.coordinate.values for known in positions])
    data = mask_missing_values(lazy_values(data, path, opened, chunks, picked), time, role)
    data = apply_overrides(data, selection.overrides, packing_step)
    data.encoding = grid_encoding(data)
    data = _with_areas_marked(data)
    if cells:
        data = take_cells(data, {dim: indices - indices.min() for dim, indices in cells.items()})
    data = select_box(data, selection.lon, selection.lat) if has_box else data
    labels = tuple(
        tuple(dict.fromkeys(member_labels(dataset[name])))
        for name in coordinates_with_role(dataset, "member")
        if dataset[name].ndim <= 1
    )
    attrs = dataset.attrs | data.attrs
    days = None if dates is None else _as_yyyymmdd(dates)
    leg = None
    if description.experiment:
        parent = str(attrs.get("parent_experiment_id", ""))
        forcing = str(attrs.get("forcing", ""))
        span = None if days is None else (int(days[steps][0]), int(days[steps][-1]))
        leg = RunSegment(role, description.experiment, parent, forcing, description.member, span)
    file_span = None if days is None else (int(days[0]), int(days[-1]))
    months = [] if dates is None else np.unique((12 * dates.year + dates.month - 1)[steps]).tolist()
    rank = member_rank(attrs)
    return FilePart(path, data, description, labels, rank, leg, file_span, tuple(months))


def member_labels(coordinate: xr.DataArray) -> Labels:
    """The labels in a member coordinate: whole numbers as integers, and the rest as text."""

    def label(value: object) -> int | str:
        """One member's label, as an integer or text, whichever type stored it."""
        text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        return int(text.removesuffix(".0")) if re.fullmatch(r"-?\d{1,18}(\.0)?", text) else text

    return tuple(map(label, np.ravel(coordinate).tolist()))


def _packing_step(data: xr.DataArray) -> float:
    """The spacing of the values that a variable packed as integers can take; 0 if not packed."""
    is_integer = np.dtype(data.encoding.get("dtype", float)).kind in "iu"
    return abs(float(np.ravel(data.encoding.get("scale_factor", 0))[0])) if is_integer else 0.0


def _with_areas_marked(data: xr.DataArray) -> xr.DataArray:
    """Mark the coordinate that holds the cells' areas with the standard name ``cell_area``.

    ``cell_measures`` names that coordinate. Arithmetic loses that attribute of the data, but keeps
    the coordinate's own.
    """
    measures = str(data.encoding.pop("cell_measures", ""))
    names = [name for name in re.findall(r"area: *(\S+)", measures) if name in data.coords]
    marked = {name: data[name].assign_attrs(standard_name="cell_area").variable for name in names}
    return data.assign_coords(marked) if marked else data


def _steps_in_period(dates: Dates | None, period: tuple[str, str] | None, role: str) -> slice:
    """The slice of sorted dates that lies in a period, both ends included; all without a period."""
    if not period:
        return slice(None)
    if dates is None:
        raise InputError(f"{role} has no dates, so no period can be selected. Leave it out.")
    start = parse_yyyymmdd(str(period[0]), default=0)
    stop = parse_yyyymmdd(str(period[1]), default=99)
    return slice(*np.searchsorted(_as_yyyymmdd(dates), [start, stop + 1]))


def _as_yyyymmdd(dates: Dates) -> Array:
    """Dates as integers such as 19851201, which sort alike in every calendar."""
    return np.asarray(10_000 * dates.year + 100 * dates.month + dates.day)


def parse_yyyymmdd(text: str, default: int) -> int:
    """Parse a date to an integer such as 19851201, with ``default`` for an absent month or day."""
    match = re.fullmatch(r"(\d{1,5})(?:-(0?[1-9]|1[0-2])(?:-(0?[1-9]|[12]\d|3[01]))?)?", text)
    if not match:
        raise InputError(
            f"{text!r} is not a date. Give a period's ends as 1985, 1985-12 or 1985-12-01."
        )
    year, month, day = (default if part is None else int(part) for part in match.groups())
    return 10_000 * year + 100 * month + day
