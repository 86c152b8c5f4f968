"""Turn the options that several commands share into settings, data, regions and weights."""

import argparse
import contextlib
import dataclasses
import functools
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xeea._advice import advice_for
from xeea._arguments.target_grid import read_target_grid
from xeea._cli.flag_vocabulary import world_vocabulary
from xeea._cli.parser import WEEK_DAYS, UnstatedDays
from xeea._dimensions import find_time
from xeea._errors import InputError
from xeea._files.mask_and_weight_files import (
    PolygonsOrMask,
    holds_polygons,
    load_dataset,
    load_field,
    load_region_file,
    with_sidecar_files,
)
from xeea._files.one_file import FileSelection
from xeea._files.opening import Opener, shared_files, version_of
from xeea._files.overrides import Overrides
from xeea._files.polygon_files import read_polygons
from xeea._regions.boxes import BoxEdges
from xeea._regions.place import Place
from xeea._settings.call_settings import ANNUAL_LAWS, WEIGHTS, Settings
from xeea._settings.validation import require_whole_number
from xeea._steps.area_average import area_average, select_region
from xeea._steps.open_samples import open_samples
from xeea._time.blocks import SeasonArgument
from xeea._time.climate_index import ClimateIndex
from xeea._time.dates import read_time


def settings_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The options that are fields of `Settings`, as keyword arguments. Checks --workers too."""
    if options.workers is not None:
        require_whole_number("--workers", options.workers, least=1)
    names = {field.name for field in dataclasses.fields(Settings)} - {"weights"}
    if options.command == "trend":
        names -= {"distribution", "year", "shape_prior"}  # which its own request holds
    return {name: value for name, value in vars(options).items() if name in names}


def _parse_season_words(words: list[str] | None) -> SeasonArgument:
    """Turn the words of ``--season`` into a list of month numbers, or one text such as DJF."""
    if words is None:
        return None
    parts = " ".join(words).replace(",", " ").split()
    if all(part.isdecimal() for part in parts):
        return [int(part) for part in parts]
    return " ".join(parts)


def _world_option(options: argparse.Namespace, prefix: str, name: str) -> Any:
    """One world's value of an option, as in --factual-units, or else the value for both."""
    value = getattr(options, prefix + name)
    return getattr(options, name, None) if value is None else value


def read_overrides(options: argparse.Namespace, prefix: str = "") -> Overrides:
    """The units, scale, missing-value codes and rows to skip that the options give.

    With a ``prefix`` such as ``"factual_"``, that world's own options come first.
    """
    names = "units", "scale", "missing", "skip_rows"
    return Overrides.validated(*(_world_option(options, prefix, name) for name in names))


@dataclasses.dataclass(frozen=True)
class Area:
    """The area that --within, --land, --lon and --lat select, and whether to average over it."""

    within: PolygonsOrMask | None
    land: bool | xr.DataArray
    average: bool
    lon: BoxEdges = None
    lat: BoxEdges = None

    def narrow(self, selection: FileSelection) -> FileSelection:
        """Limit what is read from files to the area, or for an average to the cells it touches."""
        if self.average and (self.lon or self.lat):
            place = Place(self.lon, self.lat, self.within)
            return dataclasses.replace(selection, places=((place, None),))
        return dataclasses.replace(selection, lon=self.lon, lat=self.lat, within=self.within)

    def cut(self, data: xr.DataArray, settings: Settings) -> xr.DataArray:
        """Cut one member's data to the region's cells, or average the data over the region."""
        if self.average:
            return area_average(data, settings, self.within, self.land, lon=self.lon, lat=self.lat)
        if self.within is None and self.land is False:
            return data
        return select_region(data, settings, self.within, self.land)


class TargetGrid(NamedTuple):
    """The grid that --regrid names."""

    like: float | xr.DataArray  # a size in degrees, or an array on the grid
    fingerprint: str  # for cache keys


def _input_path(text: str, option: str, negation: str, input_paths: list[Path]) -> Path:
    """Check that the file an option names exists, and add it to ``input_paths``.

    No output may then replace it. ``negation`` completes the error's "which is ... a file".
    """
    path = Path(text).expanduser()
    if not path.exists():
        raise InputError(f"{option} is {text!r}, which is {negation} a file.")
    input_paths += with_sidecar_files(path)
    return path


def _where_filter(options: argparse.Namespace) -> dict[str, list[str]]:
    """The values that --where accepts in each column of the polygons' table."""
    wanted: dict[str, list[str]] = {}
    for column, value in options.where or ():
        wanted.setdefault(column, []).append(value)
    return wanted


def read_area(options: argparse.Namespace, input_paths: list[Path]) -> Area:
    """Load the region of --within and the mask of --land, adding their files to ``input_paths``."""
    within = None
    land = options.land or False
    if options.within is not None:
        path = _input_path(options.within, "--within", "not", input_paths)
        within = load_region_file(path, "--within", _where_filter(options))
    if isinstance(land, str):
        land = load_region_file(_input_path(land, "--land", "not", input_paths), "--land")
        if not isinstance(land, xr.DataArray):
            raise InputError("--land takes a model's land fraction. Give polygons as --within.")
    return Area(within, land, options.area_average, options.lon, options.lat)


def read_regrid(options: argparse.Namespace, input_paths: list[Path]) -> TargetGrid | None:
    """Read --regrid: a size in degrees, or a file's grid, which is added to ``input_paths``."""
    if options.regrid is None:
        return None
    with contextlib.suppress(ValueError):
        return TargetGrid(float(options.regrid), repr(float(options.regrid)))
    path = _input_path(options.regrid, "--regrid", "neither a size in degrees nor", input_paths)
    with shared_files() as open_once:
        dataset = open_once(path)
        version = version_of(dataset, path, None)
        assert version is not None
        return TargetGrid(read_target_grid(dataset, xr.DataArray()).data.compute(), version.token)


def read_index(options: argparse.Namespace) -> ClimateIndex:
    """The index that the options ask for: block extremes, or each season's mean or total."""
    days = options.block_days
    if options.average_days and days == 0:
        raise InputError("--average-days needs blocks. Give --block-days 1 to keep every day.")
    if days == WEEK_DAYS and options.statistic != "extreme":
        days = None  # the default of `attribute`, which only extremes have
    unstated = isinstance(days, UnstatedDays)
    if unstated:
        days = None if options.distribution in ANNUAL_LAWS else WEEK_DAYS
    return ClimateIndex(
        options.statistic,
        _parse_season_words(options.season),
        days,
        options.average_days,
        options.sum_days,
        options.months,
        keeps_annual_values=unstated,
    )


def read_world(
    paths: list[Path],
    open_once: Opener,
    options: argparse.Namespace,
    area: Area,
    settings: Settings,
    prefix: str = "",
) -> xr.DataArray:
    """Open one world's files lazily, cut them to the area, and form the index's samples.

    With a ``prefix`` such as ``"factual_"``, that world's own options come first.
    """
    index = read_index(options)
    selection = FileSelection(
        variable=_world_option(options, prefix, "variable"),
        period=getattr(options, f"{prefix}period"),
        season=index.season_to_read,
        margin_days=index.margin_days,
        member_per_file=options.member_per_file,
        overrides=read_overrides(options, prefix),
    )
    cut = functools.partial(area.cut, settings=settings)
    with advice_for(world_vocabulary(prefix)):
        return open_samples(paths, open_once, area.narrow(selection), index, settings, cut)


def summarise_samples(data: xr.DataArray, settings: Settings) -> str:
    """One line on the samples that were read: their sizes, their period and dropped seasons."""
    time = find_time(data, settings.time_dim)
    dates, _ = read_time(data, time, "the data")
    text = ", ".join(f"{dim} {size}" for dim, size in data.sizes.items())
    if dates is not None and dates.only_years:
        text += f"; {dates.year[0]} to {dates.year[-1]}"
    elif dates is not None:
        text += f"; {dates.year[0]}-{dates.month[0]:02} to {dates.year[-1]}-{dates.month[-1]:02}"
    if data.attrs.get("dropped_seasons", "none") != "none":
        text += f"; dropped the cut-short seasons starting in {data.attrs['dropped_seasons']}"
    return text


def read_event_regions_and_weights(
    options: argparse.Namespace, input_paths: list[Path]
) -> dict[str, Any]:
    """Turn the options for the event, the regions and the weights into keyword arguments.

    Any files that they name are loaded, and added to ``input_paths``.
    """
    regions, weights, event = options.regions, options.weights, options.event
    where = {} if options.within else _where_filter(options)
    if regions is not None and regions.lstrip("-").isdecimal():
        regions = int(regions)
    elif regions is not None:
        path = _input_path(regions, "--regions", "neither a whole number nor", input_paths)
        if holds_polygons(path):
            regions, where = read_polygons(path, where), {}
        else:
            stored = load_dataset(path)
            regions = stored if "region" in stored.data_vars else load_field(path, "--regions")
    if where:
        raise InputError("--where picks among polygons. Give them as --within or --regions.")
    if weights not in WEIGHTS:
        path = _input_path(
            weights, "--weights", f"neither one of {', '.join(WEIGHTS)} nor", input_paths
        )
        weights = load_field(path, "--weights", "weight")
    if event is not None:
        try:
            event = sorted(float(level) for level in event)
        except ValueError:
            path = _input_path(
                " ".join(event), "--event", "neither a list of numbers nor", input_paths
            )
            event = load_field(path, "--event", options.variable)
    # CF wants coordinates in order.
    periods = {name: getattr(options, name) for name in ("return_period", "return_period_factual")}
    periods = {name: values and sorted(values) for name, values in periods.items()}
    return {"regions": regions, "weights": weights, "event": event, **periods}
