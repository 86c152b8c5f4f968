"""Whether a model's extremes vary as the observed ones do."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._results.sources import SIDES, Source, in_one_unit, read_sources

CLASSES = ("good", "reasonable", "bad")
NOT_EVALUATED = "not evaluated"


def evaluate_models(
    observations: Mapping[str, xr.Dataset], models: Mapping[str, xr.Dataset]
) -> xr.Dataset:
    """Class each model by how its scale and shape compare with the observed ones.

    A parameter is good if the model's estimate lies in the observed interval, reasonable if the two
    intervals overlap, and bad otherwise. The worse of the two counts. Under ``"scale"`` the
    dispersion, scale over location, takes the place of the scale. With several records, the
    observed interval spans all of theirs.

    Parameters
    ----------
    observations, models
        Names, each with the result of ``attribute_trend`` for one series. Fit the models over the
        observed years.

    Returns
    -------
    xarray.Dataset
        On ``source``: the parameters with their bounds, and ``evaluation``, the class. A model
        whose fit failed is bad. ``"observations"`` holds the observed interval.
    """
    sources = read_sources(observations, models)
    if all(source.is_model for source in sources):
        raise InputError("models are evaluated against observations. Give at least one record.")
    _check(sources)
    names = "dispersion" if "dispersion" in sources[0].result else "scale", "shape"
    sources = in_one_unit(sources, "scale") if "scale" in names else sources
    is_model = np.array([source.is_model for source in sources])
    layers, worst, judged = {}, np.zeros(len(sources), int), False
    for name in names:
        triple = np.array([[s.result[name + x].values.item() for s in sources] for x in SIDES])
        value, lower, upper = triple
        known = ~is_model & ~np.isnan(triple).any(axis=0)
        observed = [np.nan] * 3
        if known.any():
            observed = [value[known].mean(), lower[known].min(), upper[known].max()]
            inside = (observed[1] <= value) & (value <= observed[2])
            overlaps = (observed[1] <= upper) & (lower <= observed[2])
            worst, judged = np.maximum(worst, np.select([inside, overlaps], [0, 1], 2)), True
        for side, row, summary in zip(SIDES, triple, observed, strict=True):
            layers[name + side] = ("source", [*row, summary], sources[0].result[name + side].attrs)
    classes = np.where(is_model, np.array(CLASSES)[worst] if judged else NOT_EVALUATED, "")
    coords = {"source": [*(source.name for source in sources), "observations"]}
    return xr.Dataset(layers, coords | {"evaluation": ("source", [*classes, ""])})


def _check(sources: list[Source]) -> None:
    for source in sources:
        result, first = source.result, sources[0]
        if "scale_lower" not in result or result["scale"].size > 1:
            raise InputError(
                f"{source.name!r} is not a result of attribute_trend for one series with "
                "intervals. Average over the area first, and leave n_boot above 0."
            )
        for key in ("distribution", "change", "tail", "confidence"):
            if result.attrs.get(key) != first.result.attrs.get(key):
                raise InputError(
                    f"{key} differs between {first.name!r} and {source.name!r}, so their "
                    "parameters do not compare. Fit both alike."
                )
