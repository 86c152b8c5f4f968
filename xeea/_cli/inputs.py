"""From the options that the commands share to settings, worlds and fields."""

import argparse
import dataclasses
import functools
from pathlib import Path
from typing import Any

import xarray as xr

from xeea._cli.parser import WEEK
from xeea._dimensions import find_time
from xeea._errors import InputError
from xeea._files.mask_and_weight_files import (
    Region,
    holds_polygons,
    load_dataset,
    load_field,
    load_region,
    parts_of,
)
from xeea._files.one_file import Selection
from xeea._files.opening import Opener
from xeea._files.overrides import Overrides
from xeea._files.polygon_files import read_polygons
from xeea._settings.call_settings import WEIGHTS, Settings
from xeea._settings.validation import whole_number
from xeea._steps.area_average import area_average, select_region
from xeea._steps.open_samples import open_samples
from xeea._time.blocks import Season
from xeea._time.dates import read_time
from xeea._time.index import Index


def shared_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """The options that are settings of the same name."""
    if options.workers is not None:
        whole_number("--workers", options.workers, least=1)
    names = {field.name for field in dataclasses.fields(Settings)} - {"weights"}
    return {name: value for name, value in vars(options).items() if name in names}


def _season(words: list[str] | None) -> Season:
    if words is None:
        return None
    parts = " ".join(words).replace(",", " ").split()
    return (
        [int(part) for part in parts]
        if all(part.isdecimal() for part in parts)
        else " ".join(parts)
    )


def _own_or_shared(options: argparse.Namespace, world: str, name: str) -> Any:
    own = getattr(options, world + name)
    return getattr(options, name, None) if own is None else own


def overrides(options: argparse.Namespace, world: str = "") -> Overrides:
    """What the options say of the files. ``world`` starts the names of one world's own."""
    names = "units", "scale", "missing", "skip_rows"
    return Overrides.checked(*(_own_or_shared(options, world, name) for name in names))


@dataclasses.dataclass(frozen=True)
class Area:
    """Where the options place the event, beside any box."""

    within: Region | None
    land: bool | xr.DataArray
    average: bool

    def cut(self, data: xr.DataArray, settings: Settings) -> xr.DataArray:
        """One member's cells in the region, or their average."""
        if self.average:
            return area_average(data, settings, self.within, self.land)
        if self.within is None and self.land is False:
            return data
        return select_region(data, settings, self.within, self.land)


def _path(text: str, option: str, otherwise: str, inputs: list[Path]) -> Path:
    """A file that an option names. It is added to ``inputs``, so that no output replaces it."""
    path = Path(text).expanduser()
    if not path.exists():
        raise InputError(f"{option} is {text!r}, which is {otherwise} a file.")
    inputs += parts_of(path)
    return path


def _where(options: argparse.Namespace) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for column, value in options.where or ():
        wanted.setdefault(column, []).append(value)
    return wanted


def read_area(options: argparse.Namespace, inputs: list[Path]) -> Area:
    """The polygons and the land. Files that they name are added to ``inputs``."""
    within, land = None, options.land or False
    if options.within is not None:
        path = _path(options.within, "--within", "not", inputs)
        within = load_region(path, "--within", _where(options))
    if isinstance(land, str):
        land = load_region(_path(land, "--land", "not", inputs), "--land")
        if not isinstance(land, xr.DataArray):
            raise InputError("--land takes a model's land fraction. Give polygons as --within.")
    return Area(within, land, options.area_average)


def read_index(options: argparse.Namespace) -> Index:
    """The samples to form."""
    days, is_extreme = options.block_days, options.statistic == "extreme"
    if options.average_days and days == 0:
        raise InputError("--average-days needs blocks. Give --block-days 1 to keep every day.")
    if days == WEEK and not is_extreme:
        days = None  # the default of `attribute`, which only extremes have
    windows = options.average_days, options.sum_days
    return Index(options.statistic, _season(options.season), days, *windows, options.months)


def read_world(
    paths: list[Path],
    open_once: Opener,
    options: argparse.Namespace,
    area: Area,
    settings: Settings,
    world: str = "",
) -> xr.DataArray:
    """One world's samples, lazily."""
    index = read_index(options)
    selection = Selection(
        _own_or_shared(options, world, "variable"),
        options.lon,
        options.lat,
        getattr(options, f"{world}period"),
        index.read_season,
        index.margin_days,
        options.member_per_file,
        overrides=overrides(options, world),
        within=area.within,
    )
    cut = functools.partial(area.cut, settings=settings)
    return open_samples(paths, open_once, selection, index, settings, cut)


def summary(data: xr.DataArray, settings: Settings) -> str:
    """How a world was read, in one line."""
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


def read_fields(options: argparse.Namespace, inputs: list[Path]) -> dict[str, Any]:
    """The event, the regions and the weights. Files that they name are added to ``inputs``."""
    regions, weights, event = options.regions, options.weights, options.event
    where = {} if options.within else _where(options)
    if regions is not None and regions.lstrip("-").isdecimal():
        regions = int(regions)
    elif regions is not None:
        path = _path(regions, "--regions", "neither a whole number nor", inputs)
        if holds_polygons(path):
            regions, where = read_polygons(path, where), {}
        else:
            stored = load_dataset(path)
            regions = stored if "region" in stored.data_vars else load_field(path, "--regions")
    if where:
        raise InputError("--where picks among polygons. Give them as --within or --regions.")
    if weights not in WEIGHTS:
        path = _path(weights, "--weights", f"neither one of {', '.join(WEIGHTS)} nor", inputs)
        weights = load_field(path, "--weights", "weight")
    if event is not None:
        try:
            event = sorted(float(level) for level in event)
        except ValueError:
            path = _path(" ".join(event), "--event", "neither a list of numbers nor", inputs)
            event = load_field(path, "--event", options.variable)
    # CF wants coordinates in order.
    periods = {name: getattr(options, name) for name in ("return_period", "return_period_factual")}
    periods = {name: values and sorted(values) for name, values in periods.items()}
    return {"regions": regions, "weights": weights, "event": event, **periods}
