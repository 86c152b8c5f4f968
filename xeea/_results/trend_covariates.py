"""The covariates of a trend's result, and how its record follows them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._results.description import describe, required


class FittedCovariate(NamedTuple):
    """The name, units and layer suffix of a trend's covariate, and its change between climates."""

    name: str
    suffix: str  # of its layers, as in slope_nino
    units: str | None
    contrast: float  # its factual less its counterfactual value


def fitted_covariates(result: xr.Dataset) -> list[FittedCovariate]:
    """A trend's covariates: the warming, and then each further one whose values it holds."""
    description = describe(result)
    question, names = description.question, description.settings.covariates
    if "covariates" in result.coords:  # each source of a study has its own
        names = tuple(str(result["covariates"].item()).split(", "))
    first_name = required(next(iter(names), None), "covariates")
    warming = required(question.warming, "warming")
    covariates = [FittedCovariate(first_name, "", question.covariate_units, warming)]
    for key, layer in result.items():
        if str(key).startswith("covariate_factual_") and layer.notnull().any():
            name, ending = layer.attrs["covariate"], str(key).removeprefix("covariate_factual")
            units = layer.attrs["covariate_units"] or None
            covariates.append(FittedCovariate(name, ending, units, question.drivers.get(name, 0.0)))
    return covariates


def choose_covariate(result: xr.Dataset, name: str | None) -> FittedCovariate:
    """The covariate of this name; by default, the first that sets the two climates apart."""
    covariates = fitted_covariates(result)
    for covariate in covariates:
        if covariate.contrast if name is None else covariate.name == name:
            return covariate
    names = [covariate.name for covariate in covariates]
    raise InputError(f"there is no covariate {name!r}. Choose from {names}.")


def drift(series: xr.Dataset, covariate: FittedCovariate, amount: Floats | float) -> Floats:
    """The shift, or log of the factor, of one fitted series when a covariate rises by an amount."""
    return np.asarray(float(series[f"slope{covariate.suffix}"]) * amount)


def record_drift(series: xr.Dataset, covariate: FittedCovariate) -> Floats:
    """Each year's shift, or log factor, from the factual climate that is due to one covariate."""
    factual = float(series[f"covariate_factual{covariate.suffix}"])
    return drift(series, covariate, series[f"record_covariate{covariate.suffix}"].values - factual)
