"""Read a result that a user has cut, masked, renamed or joined, and refuse one that was blended."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._arguments.regions import declared_labels
from xeea._dimensions import dims_with_role, find_space
from xeea._errors import InputError
from xeea._numerics.arrays import Array
from xeea._results.by_region import space_dims
from xeea._results.description import describe, with_description
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS
from xeea._results.layers import SETTINGS_ID

_BLENDED = (
    "this result's values were blended, as by interp, coarsen, mean or arithmetic, so its regions, "
    "flags and intervals no longer hold. Put the data on the grid that you want with .eea.regrid, "
    "and attribute again; for a mean of models, attribute a DataTree of them."
)
# The layers of whole numbers, which a mask turns into floats: their type, and their masked value.
_WHOLE_NUMBERS: dict[str, tuple[type, int]] = {
    "region": (np.int32, -1),
    "status": (np.int64, 0),
    "model_status": (np.int64, 0),
    "margin_status": (np.int64, 0),
    "n_models": (np.int32, 0),
    "is_medoid": (bool, 0),
}
_NOT_SPACE = (*EVENT_DIMS, *PLOT_DIMS, "n_regions", "quantile", "variable")
_ROUNDING = 1e-5  # of float32
_CALENDAR_LEEWAY = 0.05  # between the two worlds' samples a year


def as_result(result: xr.Dataset) -> xr.Dataset:
    """A result with its space dimensions and whole numbers restored; any other Dataset as it is.

    Blended values are refused: at once if they are in memory, and else as far as lazy tasks can.
    """
    if describe(result).dimensions.space_dims is None:
        return result
    result = _with_current_space(result)
    as_floats = [
        name
        for name in _WHOLE_NUMBERS
        if name in result.data_vars and result[name].dtype.kind in "fO"
    ]
    restored = result.assign({name: _whole_numbers(result[name]) for name in as_floats})
    if "region" in restored.data_vars and not any(layer.chunks for layer in restored.values()):
        _check_layers_agree(restored, strictly="status" in as_floats)
        restored = _with_every_label(restored)
    return restored


def _with_current_space(result: xr.Dataset) -> xr.Dataset:
    """A result whose description names its space dimensions as they are now called."""
    description = describe(result)
    recorded = description.dimensions.space_dims or ()
    lost = [dim for dim in recorded if dim not in result.dims and dim not in result.coords]
    if not lost or "region" not in result.data_vars:
        return result
    others = [dim for dim in result["region"].dims if dim not in (*recorded, *_NOT_SPACE)]
    renamed: list[Hashable] = find_space(result, others)
    unknown = [dim for dim in others if dim not in dims_with_role(result, "other")]
    renamed = renamed or (unknown if len(unknown) == len(lost) else [])
    space = tuple(str(dim) for dim in result["region"].dims if dim in (*recorded, *renamed))
    dimensions = replace(description.dimensions, space_dims=space)
    return (
        with_description(result, replace(description, dimensions=dimensions)) if renamed else result
    )


def _whole_numbers(layer: xr.DataArray) -> xr.Variable:
    """A layer of labels, flags or counts in its own type again, lazily if it is lazy."""
    dtype, masked = _WHOLE_NUMBERS[str(layer.name)]
    restored: xr.Variable = xr.apply_ufunc(
        _checked_cast,
        layer.variable,
        kwargs={"dtype": dtype, "masked": masked},
        dask="parallelized",
        output_dtypes=[dtype],
        keep_attrs=True,
    )
    return restored


def _checked_cast(values: Array, *, dtype: type, masked: int) -> Array:
    """Cast floats to whole numbers, with ``masked`` for NaN. Fractions show a blend."""
    numbers = np.nan_to_num(np.asarray(values, float), nan=masked)
    if (numbers != np.round(numbers)).any():
        raise InputError(_BLENDED)
    return np.asarray(numbers.astype(dtype))


def _check_layers_agree(result: xr.Dataset, *, strictly: bool) -> None:
    """Refuse a result whose layers no longer follow from one another.

    A blend of two flags can be a third, so whole numbers alone prove nothing. ``strictly`` is for
    a result that has been through floating-point operations as a whole.
    """
    layers = result.variables
    errors = []
    with np.errstate(all="ignore"):
        for world in ("factual", "counterfactual"):
            names = f"return_period_{world}", f"p_{world}", "samples_per_year"
            if not all(name in layers for name in names):
                continue
            period, probability, per_year = (layers[name] for name in names)
            # A probability with few digits may have been rounded for storage.
            product = (period * probability * per_year).where(probability != probability.round(4))
            errors.append(abs(product - 1) / _CALENDAR_LEEWAY)
            if strictly:
                # The product is the ratio of the worlds' samples a year, so the same everywhere.
                dims = [dim for dim in product.dims if dim in (*space_dims(result), *EVENT_DIMS)]
                errors.append(abs(product / product.fillna(np.inf).min(dims) - 1) / _ROUNDING)
        if strictly and {"pn", "probability_ratio"} <= layers.keys():
            implied = (1 - 1 / layers["probability_ratio"]).clip(0)
            errors.append(abs(layers["pn"] - implied) / _ROUNDING)
    if any(((error > 1) & np.isfinite(error) & (layers["region"] >= 0)).any() for error in errors):
        raise InputError(_BLENDED)


def _with_every_label(result: xr.Dataset) -> xr.Dataset:
    """A result that lists and counts the regions that it holds, as a joined one may not."""
    labels, declared = result["region"], declared_labels(result["region"])
    if declared is None:
        return result
    description, held = describe(result), np.unique(labels.values[labels.values >= 0])
    is_whole = labels.size == description.dimensions.n_cells and labels.ndim == len(
        space_dims(result)
    )
    is_whole = is_whole and not ((labels < 0) & (result.get("status", 1) == 0)).any()
    clustered = isinstance(description.settings.regions, int)
    listed = held if is_whole and clustered else np.union1d(declared, held)
    if np.array_equal(listed, np.sort(declared)):
        return result
    if clustered:
        settings = replace(description.settings, regions=len(held) if is_whole else "given")
        result = with_description(result, replace(description, settings=settings))
    attrs = {key: value for key, value in labels.attrs.items() if key != "names"}
    attrs["labels"] = listed.astype(np.int32)
    return result.assign(region=(labels.dims, labels.values, attrs))


def has_other_settings(result: xr.Dataset) -> bool:
    """Whether part of a computed result comes from a call with other settings than it records."""
    recorded = describe(result).header.settings_id
    if recorded is None or SETTINGS_ID.name not in result:
        return False
    ids = result[SETTINGS_ID.name].values
    return bool((ids[~np.isnan(ids)] != recorded).any())


def require_one_setting(result: xr.Dataset) -> None:
    """Refuse to put into words a computed result that was joined from calls with other settings."""
    if has_other_settings(result):
        raise InputError(
            "this result was joined from calls with different settings, or changed by "
            "arithmetic, and its attributes are those of the first alone. Ask each call's own "
            "result. For another grid, use .eea.regrid on the data."
        )


def without_stale_words(result: xr.Dataset) -> xr.Dataset:
    """A computed result that names no year of the factual climate, if its parts may differ."""
    description = describe(result)
    if description.question.factual_year is None or not has_other_settings(result):
        return result
    question = replace(description.question, year=None)
    return with_description(result, replace(description, question=question))
