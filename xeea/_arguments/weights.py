"""The ``weights`` argument: how much each cell counts in its region's average."""

import numpy as np
import xarray as xr

from xeea._arguments.fields import Field, read_field
from xeea._errors import InputError
from xeea._grids.cell_areas import cell_areas
from xeea._numerics.arrays import Array, Floats
from xeea._records.record import Record


def read_weights(weights: object, record: Record) -> Field | None:
    """Read the ``weights`` argument as a weight for each cell; None for any word but "area"."""
    if isinstance(weights, str):
        return Field(xr.DataArray(cell_areas(record.grid))) if weights == "area" else None
    field = read_field(weights, record, "weights")
    if field.data.chunks is None:
        clean_weights(field.data.values)
    return field


def clean_weights(weights: Array) -> Floats:
    """Flatten weights, with NaN as 0; refuse negative or infinite ones, or all zeros."""
    values = weights.astype(float).reshape(-1)
    values = np.where(np.isnan(values), 0.0, values)
    if (values < 0).any() or np.isinf(values).any():
        raise InputError(
            "weights holds negative or infinite values. Make them finite and at least 0."
        )
    if not values.any():
        raise InputError("weights is 0 or NaN everywhere. Give some cells a positive weight.")
    return values
