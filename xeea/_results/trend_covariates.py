"""The covariates of a trend's result, and how its record follows them."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.causation.shifted_climates import move


class Followed(NamedTuple):
    """One covariate of a result."""

    name: str
    ending: str  # of its layers, as in slope_nino
    units: str | None
    contrast: float  # its factual less its counterfactual value


def followed(result: xr.Dataset) -> list[Followed]:
    """The warming, and then each further covariate whose values the result holds."""
    attrs, drivers = result.attrs, json.loads(result.attrs.get("drivers", "{}"))
    names = result["covariates"].item() if "covariates" in result.coords else attrs["covariates"]
    found = [
        Followed(str(names).split(", ")[0], "", attrs.get("covariate_units"), attrs["warming"])
    ]
    for key, layer in result.items():
        if str(key).startswith("covariate_factual_") and layer.notnull().any():
            name, ending = layer.attrs["covariate"], str(key).removeprefix("covariate_factual")
            units = layer.attrs["covariate_units"] or None
            found.append(Followed(name, ending, units, drivers.get(name, 0.0)))
    return found


def choose(result: xr.Dataset, name: str | None) -> Followed:
    """The covariate of this name; by default, the first that sets the two climates apart."""
    every = followed(result)
    found = [one for one in every if (one.contrast if name is None else one.name == name)]
    if not found:
        raise InputError(f"there is no covariate {name!r}. Choose from {[x.name for x in every]}.")
    return found[0]


def drift(one: xr.Dataset, covariate: Followed, amount: Floats | float) -> Floats:
    """The shift, or log of the factor, of one series for so much more of a covariate."""
    return np.asarray(float(one[f"slope{covariate.ending}"]) * amount)


def moved(one: xr.Dataset, values: Floats, by: Floats | float) -> Floats:
    """Values of one series, in a climate that has drifted so far."""
    return move(values, by, scales=one.attrs["change"] == "scale")


def record_drift(one: xr.Dataset, covariate: Followed) -> Floats:
    """How far each year lies from the factual climate, through one covariate."""
    now = float(one[f"covariate_factual{covariate.ending}"])
    return drift(one, covariate, one[f"record_covariate{covariate.ending}"].values - now)
