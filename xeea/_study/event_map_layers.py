"""Maps of the event and of the trend, from the first gridded record, as layers of a study."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.record import read_record
from xeea._results.description import MapsDescription
from xeea._results.layer_catalogue import MAP_DIMS, OUTLINE_DIM
from xeea._settings.call_settings import Settings
from xeea._study.event_sources import EventSources
from xeea._study.fitting import ALL_YEARS, FitArguments, fit_source
from xeea._study.source_series import SourceSeries

_NORMAL_YEARS = (1991, 2020)
_FEWEST_NORMAL_YEARS = 20
_MOST_REPLICATES = 200  # they only decide where a map is hatched
_ANY_PERIOD = 10.0  # the change in intensity is the same for all


def map_layers(event: EventSources) -> tuple[xr.Dataset, MapsDescription]:
    """A study's maps of the event, its anomaly and the change, and their description.

    The layers include the cells' positions and the region's outline.
    """
    keys = event.plan.keys
    gridded = [series for series in event.counted_series.values() if "field" in series.extra_arrays]
    fields = [
        SourceSeries.from_index(series.plan, series.extra_arrays["field"], series.covariates, {})
        for series in gridded
    ]
    chosen = next((index for index, field in enumerate(fields) if keys.year in field.years), 0)
    source, field = gridded[chosen], fields[chosen]
    grid = read_record(field.data, Settings()).grid
    factor, offset = source.conversion
    values = field.data.transpose(*grid.dims, ..., field.time).values
    values = mark_invalid(values).astype(float).reshape(*grid.shape, -1, len(field.years))
    values = _nanmean(np.where(np.isfinite(values), values, np.nan), axis=-2) * factor + offset

    # A monthly record has several samples a year, of which the most extreme is the index.
    years = np.unique(field.years[field.years >= 0])
    extreme = np.fmax if keys.tail == "upper" else np.fmin
    yearly = [extreme.reduce(values[..., field.years == year], axis=-1) for year in years]
    values = np.stack(yearly, axis=-1)
    normal = (years >= _NORMAL_YEARS[0]) & (years <= _NORMAL_YEARS[1])
    normal = normal if normal.sum() >= _FEWEST_NORMAL_YEARS else years >= 0
    level = _nanmean(values[..., years == keys.year], axis=-1)
    usual = _nanmean(values[..., normal], axis=-1)
    scales, units = keys.change == "scale", source.data.attrs.get("units")
    with np.errstate(divide="ignore", invalid="ignore"):
        anomaly = (
            100 * (level / np.where(usual > 0, usual, np.nan) - 1) if scales else level - usual
        )

    law = "gev" if keys.distribution == "gpd" else keys.distribution
    quick = event.with_keys(n_boot=min(keys.n_boot, _MOST_REPLICATES), distribution=law)
    # Dry cells would stop a fit that scales.
    data = field.data.where(~(field.data <= 0).any([field.time])) if scales else field.data
    first, last = field.plan.years or keys.years or ALL_YEARS
    trend = fit_source(
        quick,
        replace(field, data=data, plan=replace(field.plan, is_model=True)),
        (first, last),
        FitArguments(keys.warming, return_period_factual=_ANY_PERIOD),
    )
    name = "intensity_change_percent" if scales else "intensity_change"
    change, lower, upper = (
        trend[name + side].transpose(*grid.dims).values * (1 if scales else factor)
        for side in ("", "_lower", "_upper")
    )
    level_attrs = {"units": units} if units else {}
    change_attrs = {"units": "%"} if scales else trend[name].attrs | level_attrs
    span = f"{years[normal].min()} to {years[normal].max()}"
    north, east = (np.asarray(degrees, float).reshape(grid.shape) for degrees in grid.positions())
    dims = MAP_DIMS[-len(grid.dims) :]
    layers = {
        "map_event": (level, level_attrs, f"the index in {keys.year}"),
        "map_anomaly": (anomaly, change_attrs, f"departure in {keys.year} from the mean of {span}"),
        "map_change": (change, change_attrs, "change in intensity with the warming"),
        "map_change_lower": (lower, change_attrs, "change in intensity, lower bound"),
        "map_change_upper": (upper, change_attrs, "change in intensity, upper bound"),
        "map_lat": (north, {"units": "degree"}, "latitude of the maps' cells"),
        "map_lon": (east, {"units": "degree"}, "longitude of the maps' cells"),
    }
    maps = xr.Dataset(
        {
            key: (dims, cells, attrs | {"long_name": long_name})
            for key, (cells, attrs, long_name) in layers.items()
        }
    )
    for role, degrees in zip(("lon", "lat"), event.plan.place.outline(), strict=True):
        if degrees.size:
            outline_attrs = {"units": "degree", "long_name": f"{role} of the region's outline"}
            maps[f"map_outline_{role}"] = OUTLINE_DIM, degrees, outline_attrs
    fitted = field.years[(field.years >= first) & (field.years <= last)]
    return maps, MapsDescription(
        source=source.plan.name,
        normal_years=span,
        fitted_years=f"{fitted.min()} to {fitted.max()}",
    )


def _nanmean(values: Floats, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN, without a warning, where there are none."""
    count = (~np.isnan(values)).sum(axis)
    return np.asarray(np.nansum(values, axis) / np.where(count, count, np.nan))
