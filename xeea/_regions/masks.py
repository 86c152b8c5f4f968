"""A mask or a fraction that the user gives, put on the data's cells."""

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, with_fixed_positions
from xeea._errors import InputError
from xeea._grids.cell_areas import cell_areas
from xeea._grids.grid import Grid, check_agreement
from xeea._grids.grid_layout import find_cells, grid_of, is_located, own_layout
from xeea._numerics.arrays import Floats
from xeea._numerics.samples.invalid_values import mark_invalid

_MAX_FRACTION = 1.001  # 1, and what rounding may add


def mask_shares(grid: Grid, mask: xr.DataArray, role: str) -> tuple[Floats, float]:
    """A mask's fraction in each cell of a grid, and the share of the mask that lies on the grid.

    The mask is on that grid, or on a larger one that it was cut from.
    """
    mask = with_fixed_positions(as_data_array(mask, role))
    space = {*grid_of(mask).dims, *grid.dims}
    other_dims = [dim for dim in mask.dims if dim not in space]
    mask = mask.squeeze([dim for dim in other_dims if mask.sizes[dim] == 1], drop=True).compute()
    mask = mask.copy(data=_as_fractions(mask, role))
    mask_grid = grid_of(mask)
    is_larger_map = mask_grid.size > grid.size and set(mask_grid.dims) == set(mask.dims)
    if is_larger_map and is_located(mask_grid):
        layout, numbers = own_layout(mask)
        grid_cells = find_cells(grid, layout)
        if grid_cells is not None:
            order = np.argsort(numbers, axis=None)
            fractions = mask_grid.broadcast(mask.variable).ravel()[order]
            areas = np.nan_to_num(mask_grid.broadcast(cell_areas(mask_grid, or_equal=True)))
            masked_areas = fractions * areas.ravel()[order]
            covered = masked_areas[np.unique(grid_cells)].sum() / (masked_areas.sum() or 1)
            return fractions[grid_cells], covered
    conformed, pending = grid.align_array(mask, None, role)
    for check in pending:
        ours, theirs = np.asarray(check.ours), np.asarray(check.theirs)
        check_agreement(ours, theirs, check.circular, check.refusal)
    if extra := [dim for dim in conformed.dims if dim not in grid.dims]:
        raise InputError(f"{role} varies along {extra}, but must be one map. Select one.")
    return np.asarray(grid.broadcast(conformed.variable)), 1.0


def _as_fractions(mask: xr.DataArray, role: str) -> Floats:
    """A mask, fraction or percentage as values from 0 to 1, with 0 where it is missing."""
    values = mark_invalid(mask.values.astype(float))
    values = np.where(np.isnan(values), 0, values)
    smallest, largest = values.min(), values.max()
    says_percent = str(mask.attrs.get("units")).strip().lower() in ("%", "percent")
    # Numbered regions must not pass for percentages, nor a fraction for one by its label alone.
    percent_above = _MAX_FRACTION if role == "land" else 99.9
    is_percent = (says_percent and largest != 1) or largest > percent_above
    is_unlabelled_percent = is_percent and not says_percent
    are_classes = is_unlabelled_percent and largest < 50 and (values == values.round()).all()
    if smallest < -1e-3 or largest > _MAX_FRACTION * (100 if is_percent else 1) or are_classes:
        raise InputError(
            f"{role} runs from {smallest:g} to {largest:g}, which is no mask, fraction or "
            "percentage. For one of several numbered regions, give mask == number; for "
            "percentages, set units='%'."
        )
    return np.asarray((values / (100 if is_percent else 1)).clip(0, 1))
