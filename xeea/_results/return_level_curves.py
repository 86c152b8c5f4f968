"""Each region's return levels in both climates, from the parameters that a result holds."""

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats
from xeea._numerics.tails import gpd
from xeea._numerics.trends.annual_laws import AnnualLaw
from xeea._results.description import describe
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS

WORLDS = ("counterfactual", "factual")
CURVE_DIM = PLOT_DIMS[1]


def has_curves(result: xr.Dataset) -> bool:
    """Whether a result or its table holds the fitted laws from which return levels follow."""
    is_trend = describe(result).question.is_trend and "location" in result
    return is_trend or all(f"shape_{world}" in result for world in WORLDS)


def return_level_curves(table: xr.Dataset, periods: Floats) -> xr.Dataset:
    """Add ``return_level_factual`` and ``return_level_counterfactual`` to a computed table.

    They lie along ``curve_period``, in stored units, and are NaN below a tail's threshold.
    """
    table = table.assign_coords({CURVE_DIM: np.asarray(periods, float)})
    if "location" in table:
        # A trend's change is the same for every event.
        first = table.isel({dim: 0 for dim in EVENT_DIMS if dim in table.dims}, drop=True)
        factual = _levels(table, "")
        if "intensity_change_percent" in table:
            levels = [factual / (1 + first["intensity_change_percent"] / 100), factual]
        else:
            levels = [factual - first["intensity_change"], factual]
    else:
        levels = [_levels(table, f"_{world}") for world in WORLDS]
    attrs = {key: value for key, value in table["event_level"].attrs.items() if "units" in key}
    return table.assign(
        {
            f"return_level_{world}": (curve.dims, curve.values, attrs)
            for world, curve in zip(WORLDS, levels, strict=True)
        }
    )


def _levels(table: xr.Dataset, ending: str) -> xr.DataArray:
    """The return levels of the law whose parameters' names have this ending."""
    description = describe(table)
    law, sign = (
        description.settings.distribution,
        -1.0 if description.question.tail == "lower" else 1.0,
    )
    origin = table[f"threshold{ending}" if law is None else f"location{ending}"]
    probability = 1 / (table[CURVE_DIM] * table["samples_per_year"])
    if law is None:
        rate = table[f"rate{ending}"]
    else:
        rate = xr.DataArray(1 - (description.settings.quantile or 0))
    arrays = xr.broadcast(
        origin, table[f"scale{ending}"], table[f"shape{ending}"], probability, rate
    )
    location, scale, shape, chance, share = (
        np.ascontiguousarray(array.values, float).reshape(-1, 1) for array in arrays
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        if law in (None, "gpd"):
            excess = gpd.excess(np.log(share / chance), scale, shape)
            levels = location + sign * np.where(chance <= share, excess, np.nan)
        else:
            levels = sign * AnnualLaw(str(law), sign * location, scale, shape, sign).level(chance)
    return arrays[0].copy(data=levels.reshape(arrays[0].shape))
