"""From files to samples: open each member, take its blocks, and pool the members."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from xeea._arguments.covariate_seasons import with_stated_season
from xeea._dimensions import find_time
from xeea._errors import InputError
from xeea._files.covariate_files import CovariateFiles
from xeea._files.one_file import FileSelection
from xeea._files.open_world import open_members, pool_members
from xeea._files.opening import Opener
from xeea._printable import printable
from xeea._records.record import read_record, sorted_in_time
from xeea._records.sample_description import describe_samples
from xeea._settings.call_settings import Settings
from xeea._steps.block_maxima import block_maxima
from xeea._steps.season_mean_and_total import season_statistic
from xeea._time.blocks import parse_season, season_initials
from xeea._time.climate_index import ClimateIndex
from xeea._time.time_step import typical_step


def open_samples(
    paths: Sequence[Path],
    open_once: Opener,
    selection: FileSelection,
    index: ClimateIndex,
    settings: Settings,
    reduce: Callable[[xr.DataArray], xr.DataArray] | None = None,
) -> xr.DataArray:
    """Open one world's files lazily, form each member's index, and pool the members.

    ``reduce`` is applied to each member before the index.
    """
    members = open_members(paths, open_once, selection, settings)
    for name, data in members.items():
        members[name] = form_index(reduce(data) if reduce else data, index, settings)
    return pool_members(members, settings)


def form_index(data: xr.DataArray, index: ClimateIndex, settings: Settings) -> xr.DataArray:
    """Form a record's index: its block extremes, or each season's mean or total.

    Annual values are taken as the index already.
    """
    time = find_time(data, settings.time_dim)
    dates = sorted_in_time(data, time, "the data")[1]
    annual = dates is not None and len(set(dates.year)) == len(dates.year)
    if index.statistic != "extreme":
        return (
            check_stated_index(data, index) if annual else season_statistic(data, index, settings)
        )
    days = None if annual and index.keeps_annual_values else index.days
    if days is None:
        # Peaks on their own dates, unlike values stamped alike, can be selected by season.
        if annual and dates is not None and len(set(dates.month)) == 1:
            return check_stated_index(data, index)
        days = "season" if index.window or is_daily(data, settings) else 0
    if days:
        return block_maxima(data, replace(index, days=days), settings, maxima=settings.sign > 0)
    months = parse_season(index.season)
    return data.isel({time: data[time].dt.month.isin(months).values}) if months else data


def check_stated_index(data: xr.DataArray, index: ClimateIndex) -> xr.DataArray:
    """Refuse annual values that state another index; otherwise return them with their season."""
    description = describe_samples(data)
    lengths = {"average_days": index.average_days, "sum_days": index.sum_days}
    if index.statistic != "extreme":
        lengths |= {"season_months": index.months}
    season = parse_season(index.season_to_read)
    requested: dict[str, object] = {name: length for name, length in lengths.items() if length}
    if season:
        requested |= {"season": season_initials(season), "season_first_month": season[0]}
    if index.statistic != "extreme":
        requested = {"block_statistic": index.statistic} | requested
    for name, value in requested.items():
        if description.block_statistic and getattr(description, name) not in (None, value):
            raise InputError(
                f"the annual values are another index: their {name} is "
                f"{getattr(description, name)}, and {value} is asked for. Give the daily or "
                "monthly record, or ask for theirs."
            )
    return with_stated_season(data, index.season_to_read or index.season)


def is_daily(data: xr.DataArray, settings: Settings) -> bool:
    """Whether a record's time steps are a day long or shorter."""
    dates = sorted_in_time(data, find_time(data, settings.time_dim), "the data")[1]
    return dates is not None and typical_step(dates.elapsed) <= 1.01


def open_covariates(
    sources: Sequence[CovariateFiles], open_once: Opener
) -> dict[str, xr.DataArray]:
    """Read each covariate into memory, by its variable's name or, lacking one, its file's."""
    covariates: dict[str, xr.DataArray] = {}
    for source in sources:
        paths, index = source.files, ClimateIndex("mean", source.season)
        selection = FileSelection(source.variable, overrides=source.overrides)
        members = open_members(paths, open_once, selection, Settings())
        if source.season is not None:
            members = {name: form_index(data, index, Settings()) for name, data in members.items()}
        series = pool_members(members, Settings())
        if read_record(series, Settings()).grid.size > 1:
            raise InputError(
                f"the covariate in '{paths[0]}' is a map. Average it over space first."
            )
        name = printable(paths[0].stem if series.name == "value" else series.name)
        if name in covariates:
            name = f"{name}_{len(covariates) + 1}"
        covariates[name] = series.compute(scheduler="sync")
    return covariates
