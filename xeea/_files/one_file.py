"""What one file gives to a world: a variable, cut to a box and a period, described and lazy."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from xeea._dimensions import (
    Axes,
    as_data_array,
    find_axes,
    find_space,
    find_time,
    still_positions,
    with_role,
)
from xeea._errors import InputError
from xeea._files.lazy_values import lazy_values, overridden
from xeea._files.overrides import Overrides
from xeea._files.time_axis import unfold, with_dates
from xeea._grids.cell_centres import grid_of, with_cell_bounds
from xeea._grids.cutting import enclose, take_cells
from xeea._grids.grid import Grid
from xeea._numerics.arrays import Array
from xeea._records.record import sorted_in_time
from xeea._records.sample_description import SampleDescription, describe_samples
from xeea._regions.boxes import enclose_box, select_box
from xeea._regions.place import Place, cells_to_read
from xeea._regions.region import Region, Within
from xeea._runs.experiments import Leg
from xeea._runs.member_labels import member_rank
from xeea._settings.call_settings import Settings
from xeea._time.blocks import Season, parse_season, steps_near
from xeea._time.dates import Dates
from xeea._values.missing_values import lasting_encoding, without_gaps_declared

Labels = tuple[int | str, ...]
_CHUNK_BYTES = 2**26
# Without a season to go by, steps of this size get a chunk a month, so that any can be skipped.
_LARGE_STEP_BYTES = 2**14


@dataclass(frozen=True)
class Selection:
    """What to take from a world's files."""

    variable: str | None = None
    lon: tuple[float, float] | None = None
    lat: tuple[float, float] | None = None
    period: tuple[str, str] | None = None
    season: Season = None
    margin_days: int = 0  # round the season, for a running mean
    member_per_file: bool = False
    overrides: Overrides = Overrides()  # noqa: RUF009 (it is frozen)
    # Only its bounding box is read. Its text would not tell two regions apart.
    within: Within = field(default=None, repr=False)
    # For several uses at once: only these months, and what holds each place and so many degrees
    # round it, is read. A series without a position stays as it is.
    months: tuple[int, ...] = ()
    places: tuple[tuple[Place, float | None], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Part:
    """One file's share of a world."""

    path: Path
    data: xr.DataArray
    description: SampleDescription
    member_labels: tuple[Labels, ...]  # what each of its member coordinates holds
    member_rank: str  # sorts in place of its label, unless it is empty
    leg: Leg | None  # if it names its experiment


def pick_variable(
    dataset: xr.Dataset,
    name: str | None,
    path: Path,
    mend: str = "Give --variable (variable= in Python)",
) -> xr.DataArray:
    """The named variable, or the only one."""
    names = [str(key) for key, values in dataset.data_vars.items() if values.ndim]
    names = [key for key in names if not key.endswith(("_bnds", "_bounds"))]
    if name is None and len(names) == 1:
        return dataset[names[0]]
    if name not in dataset.data_vars:
        cause = "needs a choice of variable" if name is None else f"has no variable {name!r}"
        raise InputError(f"'{path}' {cause}. {mend}, from: {', '.join(names)}.")
    return dataset[name]


def read_part(
    dataset: xr.Dataset, path: Path, selection: Selection, settings: Settings
) -> Part | None:
    """Select from a file; None if it has no step in the period."""
    role, boxed = f"'{path}'", selection.lon or selection.lat
    data = still_positions(as_data_array(pick_variable(dataset, selection.variable, path), role))
    if selection.overrides.units:
        data = data.assign_attrs(units=selection.overrides.units)
    region = None if selection.within is None else Region(selection.within)
    data = with_cell_bounds(data, dataset)
    data = enclose_box(data, selection.lon, selection.lat) if boxed else data
    cells = region.bounding_cells(grid_of(data, settings.space_dims)) if region else {}
    if selection.places and find_space(data, list(data.dims)):
        cells = cells_to_read(selection.places, grid_of(data, settings.space_dims))
    data = enclose(data, cells) if cells else data
    data, time = unfold(data, find_time(data, settings.time_dim))
    data = with_dates(data, dataset, time, describe_samples(data).cell_method)
    data, dates = sorted_in_time(data, time, role)
    description = describe_samples(data, dates, dataset.attrs, path.name)
    if selection.season and (dates is None or dates.only_years):
        raise InputError(f"{role} has no dates, so no season can be selected. Leave it out.")
    steps = _period(dates, selection.period, role)
    data = data.isel({time: steps})
    if not data.size:
        return None
    axes = find_axes(data, settings)
    chunks = dict.fromkeys((*axes.members, *axes.extra), 1) | {
        time: _time_chunks(data, axes, dates, steps, selection)
    }
    packing_step = _packing_step(data)
    corner = [int(indices.min()) for indices in cells.values()]
    picked = (selection, corner, data.shape) if cells else selection
    data = without_gaps_declared(lazy_values(data, path, dataset, chunks, picked), time, role)
    data = overridden(data, selection.overrides, packing_step)
    data.encoding = lasting_encoding(data)
    data = _with_areas_marked(data)
    data = take_cells(data, {d: at - at.min() for d, at in cells.items()}) if cells else data
    data = select_box(data, selection.lon, selection.lat) if boxed else data
    labels = tuple(
        tuple(dict.fromkeys(member_labels(dataset[name])))
        for name in with_role(dataset, "member")
        if dataset[name].ndim <= 1
    )
    leg, attrs = None, dataset.attrs | data.attrs
    if description.experiment:
        parent, forcing = (str(attrs.get(x, "")) for x in ("parent_experiment_id", "forcing"))
        days = None if dates is None else _day_numbers(dates)[steps]
        span = None if days is None else (int(days[0]), int(days[-1]))
        leg = Leg(role, description.experiment, parent, forcing, description.member, span)
    return Part(path, data, description, labels, member_rank(attrs), leg)


def member_labels(coordinate: xr.DataArray) -> Labels:
    """What a coordinate calls its members, whichever type stores that."""

    def label(value: object) -> int | str:
        text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        return int(text.removesuffix(".0")) if re.fullmatch(r"-?\d{1,18}(\.0)?", text) else text

    return tuple(map(label, np.ravel(coordinate).tolist()))


def _packing_step(data: xr.DataArray) -> float:
    whole = np.dtype(data.encoding.get("dtype", float)).kind in "iu"
    return abs(float(np.ravel(data.encoding.get("scale_factor", 0))[0])) if whole else 0.0


def _with_areas_marked(data: xr.DataArray) -> xr.DataArray:
    """Mark the cells' areas on their own coordinate, which arithmetic keeps."""
    measures = str(data.encoding.pop("cell_measures", ""))
    names = [name for name in re.findall(r"area: *(\S+)", measures) if name in data.coords]
    marked = {name: data[name].assign_attrs(standard_name="cell_area").variable for name in names}
    return data.assign_coords(marked) if marked else data


def _period(dates: Dates | None, period: tuple[str, str] | None, role: str) -> slice:
    if not period:
        return slice(None)
    if dates is None:
        raise InputError(f"{role} has no dates, so no period can be selected. Leave it out.")
    start, stop = _day_number(str(period[0]), 0), _day_number(str(period[1]), 99)
    return slice(*np.searchsorted(_day_numbers(dates), [start, stop + 1]))


def _day_numbers(dates: Dates) -> Array:
    return np.asarray(10_000 * dates.year + 100 * dates.month + dates.day)


def _day_number(text: str, absent: int) -> int:
    found = re.fullmatch(r"(\d{1,5})(?:-(0?[1-9]|1[0-2])(?:-(0?[1-9]|[12]\d|3[01]))?)?", text)
    if not found:
        raise InputError(
            f"{text!r} is not a date. Give a period's ends as 1985, 1985-12 or 1985-12-01."
        )
    year, month, day = (absent if part is None else int(part) for part in found.groups())
    return 10_000 * year + 100 * month + day


def _time_chunks(
    data: xr.DataArray, axes: Axes, dates: Dates | None, steps: slice, selection: Selection
) -> tuple[int, ...]:
    """Chunks that end where the season does, so that only the season is read."""
    step_bytes = Grid(data, axes.space).size * data.dtype.itemsize
    kind: Array = np.zeros(data.sizes[axes.time])
    months = selection.months or parse_season(selection.season)
    if dates is not None and months:
        kind = steps_near(dates, months, selection.margin_days)[steps]
    elif dates is not None and step_bytes >= _LARGE_STEP_BYTES and len(set(dates.day)) > 20:
        kind = dates.month[steps]
    most = max(1, _CHUNK_BYTES // step_bytes)
    edges = [0, *(np.flatnonzero(np.diff(kind)) + 1).tolist(), len(kind)]
    return tuple(
        min(most, stop - at)
        for start, stop in itertools.pairwise(edges)
        for at in range(start, stop, most)
    )
