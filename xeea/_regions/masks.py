"""A mask or a fraction that the user gives, put on the data's cells."""

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, still_positions
from xeea._errors import InputError
from xeea._grids.cell_areas import cell_areas
from xeea._grids.cell_centres import find_cells, grid_of, is_located, positions_of
from xeea._grids.grid import Grid, check_agreement
from xeea._numerics.arrays import Floats
from xeea._numerics.samples.invalid_values import mark_invalid

_ROUNDING = 1.001


def mask_shares(grid: Grid, mask: xr.DataArray, role: str) -> tuple[Floats, float]:
    """Fractions on the grid's shape, and the share of the mask that lies on the grid."""
    mask = still_positions(as_data_array(mask, role))
    space = {*grid_of(mask).dims, *grid.dims}
    others = [dim for dim in mask.dims if dim not in space]
    mask = mask.squeeze([dim for dim in others if mask.sizes[dim] == 1], drop=True).compute()
    mask = mask.copy(data=_fractions(mask, role))
    own = grid_of(mask)
    if own.size > grid.size and set(own.dims) == set(mask.dims) and is_located(own):
        layout, numbers = positions_of(mask)
        found = find_cells(grid, layout)
        if found is not None:
            order = np.argsort(numbers, axis=None)
            fractions = own.spread(mask.variable).ravel()[order]
            areas = np.nan_to_num(own.spread(cell_areas(own, or_equal=True))).ravel()[order]
            amounts = fractions * areas
            return fractions[found], amounts[np.unique(found)].sum() / (amounts.sum() or 1)
    conformed, pending = grid.conform(mask, None, role)
    for check in pending:
        check_agreement(np.asarray(check.ours), np.asarray(check.theirs), *check[2:])
    if extra := [dim for dim in conformed.dims if dim not in grid.dims]:
        raise InputError(f"{role} varies along {extra}, but must be one map. Select one.")
    return np.asarray(grid.spread(conformed.variable)), 1.0


def _fractions(mask: xr.DataArray, role: str) -> Floats:
    values = mark_invalid(mask.values.astype(float))
    values = np.where(np.isnan(values), 0, values)
    least, most = values.min(), values.max()
    said = str(mask.attrs.get("units")).strip().lower() in ("%", "percent")
    # Numbered regions must not pass for percentages, nor a fraction for one by its label alone.
    percent = (said and most != 1) or most > (_ROUNDING if role == "land" else 99.9)
    classes = percent and not said and most < 50 and (values == values.round()).all()
    if least < -1e-3 or most > _ROUNDING * (100 if percent else 1) or classes:
        raise InputError(
            f"{role} runs from {least:g} to {most:g}, which is no mask, fraction or percentage. "
            "For one of several numbered regions, give mask == number; for percentages, set "
            "units='%'."
        )
    return np.asarray((values / (100 if percent else 1)).clip(0, 1))
