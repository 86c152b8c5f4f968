"""The small arrays that a study takes from its sources' files, and how each is formed, lazily."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._files.lazy_values import apply_overrides
from xeea._files.one_file import FileSelection
from xeea._files.open_world import open_members, pool_members
from xeea._files.opening import Opener
from xeea._files.text.encodings_and_workbooks import is_text_file
from xeea._files.text.read_text import read_text
from xeea._files.variable_files import files_with_variable
from xeea._grids.cutting import take_cells
from xeea._grids.grid_layout import grid_of
from xeea._grids.sphere import longitude_span
from xeea._records.record import Record, read_record
from xeea._regions.boxes import select_box
from xeea._regions.place import Place, cells_to_read
from xeea._settings.call_settings import Settings
from xeea._steps.area_average import area_average
from xeea._steps.climatology import mean_map, seasonal_cycle
from xeea._steps.open_samples import check_stated_index, form_index, is_daily
from xeea._study.keys import Years
from xeea._study.plan import DataInput
from xeea._time.blocks import parse_season, steps_near_months
from xeea._time.climate_index import ClimateIndex
from xeea._values.missing_values import VALID_RANGE_ATTRS
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import TEMPERATURE_DIFFERENCE, units_of

ExtractKind = Literal["index", "covariate", "cycle", "pattern", "field"]
Members = dict[str, xr.DataArray]  # by their labels; "" for a lone array
# The degrees that the centres of a global grid's cells span at least.
_GLOBAL_LATITUDES, _GLOBAL_LONGITUDES = 110, 250
# The attributes that do not hold for a difference between two places.
_OF_LEVELS_ONLY = ("standard_name", "actual_range", *VALID_RANGE_ATTRS)


@dataclass(frozen=True, eq=False)
class Extract:
    """One small array that a study needs from a source's data, and how it is to be formed.

    An "index" or a "covariate" is a series, a "cycle" has twelve means, and a "pattern" is a mean
    map. A "field" is the index in each cell round the place.
    """

    kind: ExtractKind
    data_input: DataInput
    place: Place
    index: ClimateIndex | None = None
    tail: str = "upper"
    years: Years | None = None
    surroundings: float | None = None  # the degrees round the place, for a pattern or a field
    average_last: bool = False  # the index is formed in each cell, and then averaged
    minus: Place | None = None  # whose average is taken off a covariate's

    @property
    def fingerprint(self) -> str:
        """A text for cache keys, which differs whenever the same files would give another array."""
        shaping = self.place.fingerprint, self.index, self.tail, self.years, self.surroundings
        options = self.average_last, self.minus and self.minus.fingerprint
        return repr((self.kind, _reading(self.data_input), shaping, options))

    @property
    def places(self) -> list[tuple[Place, float | None]]:
        """Each place that must be read, with the degrees round it that are needed too."""
        return [(self.place, self.surroundings), *([(self.minus, None)] if self.minus else [])]

    @property
    def months(self) -> Sequence[int] | None:
        """The calendar months that must be read to form this array; None for all."""
        return None if self.index is None else parse_season(self.index.season_to_read)


def _reading(origin: DataInput) -> tuple[object, ...]:
    """All that decides which values some files give, with any steps and the inputs of those."""
    inputs = [
        (name, [path.name for path in given.files], _reading(given))
        for name, given in origin.inputs.items()
    ]
    steps = origin.derivation and origin.derivation.fingerprint
    options = origin.overrides, origin.member_per_file, origin.column_is_optional
    return origin.variable, *options, steps, inputs


def open_data_input(origin: DataInput, extracts: Sequence[Extract], open_once: Opener) -> Members:
    """Open a variable that several requested arrays share, by member, cut to what they all need."""
    if origin.data is not None:
        return {"": _with_overrides(origin.data, origin)}
    derivation = extracts[0].data_input.derivation
    needs_whole_year = derivation is not None and derivation.has_indicators
    seasons = [range(1, 13) if needs_whole_year else extract.months for extract in extracts]
    months = {month for season in seasons for month in season or ()}
    selection = FileSelection(
        origin.variable,
        months=() if None in seasons else tuple(sorted(months)),
        margin_days=max(extract.index.margin_days if extract.index else 0 for extract in extracts),
        member_per_file=origin.member_per_file,
        overrides=origin.overrides,
        places=tuple(dict.fromkeys(place for extract in extracts for place in extract.places)),
    )
    try:
        return _open_files(origin, selection, open_once)
    except InputError as error:
        lacks_column = "no column" in str(error) and repr(origin.variable) in str(error)
        if not (origin.column_is_optional and lacks_column):
            raise
    return _open_files(origin, replace(selection, variable=None), open_once)


def _open_files(origin: DataInput, selection: FileSelection, open_once: Opener) -> Members:
    """Open a source's files as members: one text file, or any NetCDF files and Zarr stores."""
    if len(origin.files) == 1 and is_text_file(origin.files[0]):
        return {"": read_text(origin.files[0], selection.variable, origin.overrides)}
    paths = files_with_variable(origin.files, selection.variable, open_once)
    return open_members(paths, open_once, selection, Settings())


def _with_overrides(data: xr.DataArray, origin: DataInput) -> xr.DataArray:
    """Apply the study's units, missing values and scale to an array that was passed in memory."""
    overrides = origin.overrides
    data = data.assign_attrs(units=overrides.units) if overrides.units else data
    return (
        apply_overrides(data.chunk(), overrides, 0.0)
        if overrides.missing_numbers or overrides.scale
        else data
    )


def cut_to_place(extract: Extract, data: xr.DataArray) -> xr.DataArray:
    """Cut a grid to the cells that a requested array needs. A single series stays as it is."""
    grid = grid_of(data)
    cells = cells_to_read(extract.places, grid) if grid.dims else {}
    return take_cells(data, cells) if cells else data


def can_extract(extract: Extract, members: Members) -> bool:
    """Whether the data can give a requested array: a map needs a grid, and a cycle all months."""
    if extract.kind in ("index", "covariate"):
        return True
    record = read_record(next(iter(members.values())), Settings())
    if extract.kind == "cycle":
        return record.dates is not None and len(set(record.dates.month)) == 12
    is_map = record.grid.size > 1 and bool(record.grid.positions())
    return is_map and (extract.kind == "field" or record.annual_years() is None)


def form_extract(extract: Extract, members: Members) -> tuple[xr.DataArray, bool]:
    """Form a requested series, cycle or map lazily, and say whether it is smaller than its data."""
    first = next(iter(members.values()))
    # A shortcut for speed. One series by year has nothing to average, index or pool. The general
    # way would take a millisecond or more to find that out, and a study of 90 models has hundreds.
    by_year = first.dims == ("year",) == tuple(first.coords) and first["year"].dtype.kind == "i"
    is_derived = extract.data_input.derivation is not None
    if len(members) == 1 and by_year and first.indexes["year"].is_unique and not extract.minus:
        return _annual_series(extract, first), is_derived
    settings = Settings(tail=extract.tail)
    records = {name: read_record(data, settings) for name, data in members.items()}
    if extract.kind in ("index", "covariate"):
        formed = {
            name: _index_series(extract, record, settings) for name, record in records.items()
        }
    elif extract.kind == "cycle":
        formed = {
            name: _average_over_place(extract, record, settings) for name, record in records.items()
        }
    else:
        formed = {
            name: _cells_round_place(extract, record, settings) for name, record in records.items()
        }
    axes = next(iter(records.values())).axes
    pooled = formed[""] if list(formed) == [""] else pool_members(formed, settings)
    if any(pooled.sizes[dim] > 1 for dim in axes.extra):
        raise InputError(f"it holds several series, along {list(axes.extra)}. Make each a source.")
    pooled = pooled.squeeze(axes.extra, drop=True) if axes.extra else pooled
    if extract.kind == "cycle":
        pooled = seasonal_cycle(pooled, extract.years)
    elif extract.kind == "pattern":
        pooled = mean_map(pooled, extract.months, extract.years)
    is_read_whole = not axes.space and pooled.size >= sum(
        member.size for member in members.values()
    )
    return pooled, is_derived or not is_read_whole


def _annual_series(extract: Extract, series: xr.DataArray) -> xr.DataArray:
    """Return annual values unchanged, but refuse them if their attributes state another index."""
    is_stated = "block_statistic" in series.attrs
    return check_stated_index(series, extract.index) if extract.index and is_stated else series


def _average_over_place(extract: Extract, record: Record, settings: Settings) -> xr.DataArray:
    """Average a record over the requested box or region. A covariate without one must be global."""
    place, data = extract.place, record.data
    if not (record.axes.space or place.is_bounded or place.land):
        return data
    if extract.kind == "covariate" and record.grid.size > 1 and not place.is_bounded:
        _require_global(record)
    lon, lat = (place.lon, place.lat) if record.axes.space else (None, None)
    steps = None
    if extract.index and extract.months and record.dates and not record.dates.only_years:
        steps = steps_near_months(record.dates, extract.months, extract.index.margin_days)
    return area_average(data, settings, place.within, place.land, lon=lon, lat=lat, steps=steps)


def _require_global(record: Record) -> None:
    """Refuse a covariate's map that does not cover the globe."""
    positions = [np.asarray(degrees, float) for degrees in record.grid.positions()]
    width = longitude_span(positions[1]).width if positions else 0
    if not positions or np.ptp(positions[0]) < _GLOBAL_LATITUDES or width < _GLOBAL_LONGITUDES:
        raise InputError(
            "the covariate is a map that does not cover the globe, so its mean is not global "
            'temperature. Give it a place, as in { files = "sst.nc", lon = [190, 240], '
            "lat = [-5, 5] }, or a region."
        )


def _index_series(extract: Extract, record: Record, settings: Settings) -> xr.DataArray:
    """Average a record over the requested box or region, and form the requested index, if any."""
    if extract.average_last and extract.index and record.axes.space:
        return _average_of_indices(extract, extract.index, record, settings)
    series = _average_over_place(extract, record, settings)
    if extract.minus is not None:
        series = _less_other_place(series, replace(extract, place=extract.minus), record, settings)
    return series if extract.index is None else _take_index(series, extract.index, record, settings)


def _average_of_indices(
    extract: Extract, index: ClimateIndex, record: Record, settings: Settings
) -> xr.DataArray:
    """Form the index in each cell of the requested box or region, and average those."""
    data = cut_to_place(extract, record.data)
    if index.statistic == "extreme" and not (
        record.annual_years() is not None or is_daily(data, settings)
    ):
        raise InputError(
            "average_last takes each cell's extreme of daily data, and these have longer steps. "
            "Give statistic='mean' for one month or a season, or leave average_last out."
        )
    by_cell = _take_index(data, index, record, settings)
    of_all_steps = replace(extract, index=None)
    return _average_over_place(of_all_steps, read_record(by_cell, settings), settings)


def _less_other_place(
    series: xr.DataArray, other: Extract, record: Record, settings: Settings
) -> xr.DataArray:
    """Take a record's average over another place off a series, and label that as a difference."""
    if record.grid.size == 1:
        raise InputError("the covariate is one series, so minus has no other place to average.")
    difference = series.variable - _average_over_place(other, record, settings).variable
    attrs = {key: value for key, value in series.attrs.items() if key not in _OF_LEVELS_ONLY}
    attrs["long_name"] = f"difference in {attrs.get('long_name') or series.name or 'value'}"
    if temperature_scale(units_of(series)):
        attrs["units_metadata"] = TEMPERATURE_DIFFERENCE
    return series.copy(data=difference.data).drop_attrs(deep=False).assign_attrs(attrs)


def _take_index(
    data: xr.DataArray, index: ClimateIndex, record: Record, settings: Settings
) -> xr.DataArray:
    """Form the index, such as block maxima, from a record's data. Annual values already are one."""
    if record.annual_years() is not None:
        return check_stated_index(data, index)
    if index.days and not is_daily(data, settings):
        index = replace(index, days=None)
    return form_index(data, index, settings)


def _cells_round_place(extract: Extract, record: Record, settings: Settings) -> xr.DataArray:
    """Cut a record to the surroundings of the event and, for its maps, form each cell's index."""
    box = extract.place.surroundings(extract.surroundings or 0, record.grid)
    data = select_box(record.data, box.lon, box.lat) if box.is_box else record.data
    if extract.kind == "pattern" or extract.index is None:
        return data
    return _take_index(data, replace(extract.index, days=None), record, settings)
