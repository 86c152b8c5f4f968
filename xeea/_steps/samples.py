"""From files to samples: open each member, take its blocks, and pool the members."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from xeea._errors import InputError
from xeea._files.covariates import CovariateFiles
from xeea._files.joining import open_members, pool_members
from xeea._files.opening import Opener
from xeea._files.parts import Selection
from xeea._input.axes import find_time
from xeea._input.record import read_record, time_of
from xeea._input.settings import Settings
from xeea._input.time.blocks import Season, parse_season
from xeea._input.time.steps import typical_step
from xeea._printable import printable
from xeea._steps.block_maxima import block_maxima


def open_samples(
    paths: Sequence[Path],
    open_once: Opener,
    selection: Selection,
    days: int | str | None,
    average_days: int | None,
    settings: Settings,
) -> xr.DataArray:
    """One world's samples, lazily. The arguments are those of `as_samples`."""
    members = open_members(paths, open_once, selection, settings)
    for name, data in members.items():
        members[name] = as_samples(data, days, selection.season, average_days, settings)
    return pool_members(members, settings)


def as_samples(
    data: xr.DataArray,
    days: int | str | None,
    season: Season,
    average_days: int | None,
    settings: Settings,
) -> xr.DataArray:
    """Block extremes within a season, or with ``days=0`` the season's steps as they are.

    With ``days=None``, daily and finer data give one block a season, and others stay as they are.
    """
    time = find_time(data, settings.time_dim)
    if days is None:
        days = "season" if average_days or is_daily(data, settings) else 0
    if days:
        return block_maxima(data, days, season, average_days, settings, maxima=settings.sign > 0)
    months = parse_season(season)
    return data.isel({time: data[time].dt.month.isin(months).values}) if months else data


def is_daily(data: xr.DataArray, settings: Settings) -> bool:
    """Whether the steps are a day or less."""
    dates = time_of(data, find_time(data, settings.time_dim), "the data")[1]
    return dates is not None and typical_step(dates.elapsed) <= 1.01


def open_covariates(
    sources: Sequence[CovariateFiles], open_once: Opener
) -> dict[str, xr.DataArray]:
    """Covariates in memory. A file names a nameless one."""
    found: dict[str, xr.DataArray] = {}
    for source in sources:
        paths, selection = source.files, Selection(source.variable, overrides=source.overrides)
        members = open_members(paths, open_once, selection, Settings())
        series = pool_members(members, Settings())
        if read_record(series, Settings()).grid.size > 1:
            raise InputError(
                f"the covariate in '{paths[0]}' is a map. Average it over space first."
            )
        name = printable(paths[0].stem if series.name == "value" else series.name)
        found[f"{name}_{len(found) + 1}" if name in found else name] = series.compute(
            scheduler="sync"
        )
    return found
