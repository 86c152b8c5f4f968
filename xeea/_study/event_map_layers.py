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
from xeea._study.fitting import ALL_YEARS, Question, fit
from xeea._study.gathering import Evidence
from xeea._study.source_series import Series

_NORMAL_YEARS = (1991, 2020)
_FEWEST_NORMAL_YEARS = 20
_MOST_REPLICATES = 200  # they only decide where a map is hatched
_ANY_PERIOD = 10.0  # the change in intensity is the same for all


def map_layers(event: Evidence) -> tuple[xr.Dataset, MapsDescription]:
    """The event, its anomaly and the change, with their positions and the region's outline."""
    keys = event.plan.keys
    gridded = [x for x in event.series.values() if "field" in x.others]
    fields = [Series.of(x.plan, x.others["field"], x.covariates, {}) for x in gridded]
    at = next((at for at, one in enumerate(fields) if keys.year in one.years), 0)
    source, one = gridded[at], fields[at]
    grid = read_record(one.data, Settings()).grid
    factor, offset = source.conversion
    values = one.data.transpose(*grid.dims, ..., one.time).values
    values = mark_invalid(values).astype(float).reshape(*grid.shape, -1, len(one.years))
    values = _mean(np.where(np.isfinite(values), values, np.nan), axis=-2) * factor + offset

    # A monthly record has several samples a year, of which the most extreme is the index.
    years, pick = np.unique(one.years[one.years >= 0]), np.fmax if keys.tail == "upper" else np.fmin
    values = np.stack([pick.reduce(values[..., one.years == x], axis=-1) for x in years], axis=-1)
    normal = (years >= _NORMAL_YEARS[0]) & (years <= _NORMAL_YEARS[1])
    normal = normal if normal.sum() >= _FEWEST_NORMAL_YEARS else years >= 0
    level, usual = (_mean(values[..., x], axis=-1) for x in (years == keys.year, normal))
    scales, units = keys.change == "scale", source.data.attrs.get("units")
    with np.errstate(divide="ignore", invalid="ignore"):
        anomaly = (
            100 * (level / np.where(usual > 0, usual, np.nan) - 1) if scales else level - usual
        )

    law = "gev" if keys.distribution == "gpd" else keys.distribution
    quick = event.with_keys(n_boot=min(keys.n_boot, _MOST_REPLICATES), distribution=law)
    # Dry cells would stop a fit that scales.
    data = one.data.where(~(one.data <= 0).any([one.time])) if scales else one.data
    first, last = one.plan.years or keys.years or ALL_YEARS
    trend = fit(
        quick,
        replace(one, data=data, plan=replace(one.plan, is_model=True)),
        (first, last),
        Question(keys.warming, return_period_factual=_ANY_PERIOD),
    )
    name = "intensity_change" + "_percent" * scales
    change, lower, upper = (
        trend[name + side].transpose(*grid.dims).values * (1 if scales else factor)
        for side in ("", "_lower", "_upper")
    )
    stated = {"units": units} if units else {}
    of_change = {"units": "%"} if scales else trend[name].attrs | stated
    span = f"{years[normal].min()} to {years[normal].max()}"
    north, east = (np.asarray(x, float).reshape(grid.shape) for x in grid.positions())
    dims = MAP_DIMS[-len(grid.dims) :]
    layers = {
        "map_event": (level, stated, f"the index in {keys.year}"),
        "map_anomaly": (anomaly, of_change, f"departure in {keys.year} from the mean of {span}"),
        "map_change": (change, of_change, "change in intensity with the warming"),
        "map_change_lower": (lower, of_change, "change in intensity, lower bound"),
        "map_change_upper": (upper, of_change, "change in intensity, upper bound"),
        "map_lat": (north, {"units": "degree"}, "latitude of the maps' cells"),
        "map_lon": (east, {"units": "degree"}, "longitude of the maps' cells"),
    }
    maps = xr.Dataset({n: (dims, x, a | {"long_name": text}) for n, (x, a, text) in layers.items()})
    for role, degrees in zip(("lon", "lat"), event.plan.place.outline(), strict=True):
        if degrees.size:
            described = {"units": "degree", "long_name": f"{role} of the region's outline"}
            maps[f"map_outline_{role}"] = OUTLINE_DIM, degrees, described
    fitted = one.years[(one.years >= first) & (one.years <= last)]
    return maps, MapsDescription(
        source=source.plan.name,
        normal_years=span,
        fitted_years=f"{fitted.min()} to {fitted.max()}",
    )


def _mean(values: Floats, axis: int) -> Floats:
    """Of the values that are there, and NaN without a warning where none is."""
    number = (~np.isnan(values)).sum(axis)
    return np.asarray(np.nansum(values, axis) / np.where(number, number, np.nan))
