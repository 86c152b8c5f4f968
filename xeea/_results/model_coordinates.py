"""The coordinates of a result of several models."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from xeea._records.record import Record
from xeea._xarray_types import MaybeLazy

MODEL_DIM, REASON = "model", "left_out_reason"


def model_coordinate(names: Sequence[str]) -> xr.DataArray:
    """The coordinate along which a result holds each model's own layers."""
    return xr.DataArray(list(names), dims=MODEL_DIM, name=MODEL_DIM, attrs={"long_name": "model"})


def with_reasons(result: xr.Dataset, reasons: MaybeLazy) -> xr.Dataset:
    """Add why each model could not be used, which is known only once its values have been read."""
    attrs = {"long_name": "why the model was left out while computing; empty if it was not"}
    return result.assign({REASON: (MODEL_DIM, reasons, attrs)})


def without_own_scalars(record: Record, every_model: Sequence[Record]) -> Record:
    """A record without the scalar coordinates, such as a name, that not all the models share."""

    def is_shared(name: str, value: xr.Variable) -> bool:
        others = (other.data.coords.variables.get(name) for other in every_model)
        return value.chunks is None and all(
            other is not None and other.chunks is None and value.equals(other) for other in others
        )

    own = [
        name
        for name, value in record.data.coords.variables.items()
        if not value.ndim
        and "grid_mapping_name" not in value.attrs
        and (name == MODEL_DIM or not is_shared(str(name), value))
    ]
    return replace(record, data=record.data.drop_vars(own))


def mean_layers(result: xr.Dataset) -> xr.Dataset:
    """A result or its table without each model's own layers, if it is a mean of several models."""
    has_own_layers = "model_pn" in result and MODEL_DIM not in result["pn"].dims
    return result.drop_dims(MODEL_DIM, errors="ignore") if has_own_layers else result


def failed_models(result: xr.Dataset) -> dict[str, str]:
    """The models of a computed result that could not be used after all, each with its reason."""
    if REASON not in result or MODEL_DIM not in result.dims:
        return {}
    # A mask spreads each reason over the grid, with NaN in places.
    by_model = result[REASON].transpose(MODEL_DIM, ...).values.reshape(result.sizes[MODEL_DIM], -1)
    return {
        name: reason
        for name, reasons in zip(result[MODEL_DIM].values.tolist(), by_model.tolist(), strict=True)
        for reason in set(reasons)
        if reason and isinstance(reason, str)
    }
