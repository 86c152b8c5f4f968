"""A mask or a fraction that the user gives, put on the data's cells."""

import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, dims_with_role, with_fixed_positions
from xeea._errors import InputError
from xeea._grids.cell_areas import cell_areas
from xeea._grids.cell_edges import shows_cell_sizes
from xeea._grids.grid import Grid, check_agreement
from xeea._grids.grid_layout import find_cells, grid_of, is_located, own_layout, uncut_layout
from xeea._grids.overlap.cell_shares import cell_shares
from xeea._grids.overlap.grid_cells import GridCells
from xeea._grids.overlap.shared_areas import Box, overlap_with_cells
from xeea._numerics.arrays import Floats, Mask
from xeea._regions.mask_meanings import land_fractions, region_fractions

_FINER = 0.9  # a finer grid's cells have less than this share of the area of the data's
_PACKING = 1e-4  # of the largest value: by so much, packing makes a fixed mask differ in time


def without_repeats(mask: xr.DataArray) -> xr.DataArray:
    """Shrink a lazy mask's time axis to three steps, which still show whether the mask varies.

    So a mask that a file repeats for decades need not be held whole.
    """
    for time in dims_with_role(mask, "time"):
        if mask.chunks is not None and mask.sizes[time] > 3 and mask.dtype.kind in "fiub":
            mask = with_fixed_positions(mask)
            steps = mask.variable
            # The last of these is NaN where any step is.
            ends = steps.min([time]), steps.max([time]), steps.max([time], skipna=False)
            reduced = xr.Variable.concat(ends, str(time)).transpose(*mask.dims)
            mask = mask.isel({time: slice(3)}).copy(data=reduced.data)
    return mask


def mask_shares(grid: Grid, mask: xr.DataArray, box: Box | None) -> tuple[Floats, float]:
    """A mask's fraction in each cell of a grid, and the share of the mask that lies on the grid.

    With a ``box``, that is the share of the mask's part in the box.
    """
    mask = _as_one_map(mask, grid, "within")
    mask = mask.copy(data=region_fractions(mask))
    fractions, reach, on_grid = _put_on_grid(grid, mask, "within")
    if on_grid is None:
        return fractions * reach, 1.0
    mask_grid = grid_of(mask)
    areas = np.nan_to_num(mask_grid.broadcast(cell_areas(mask_grid, or_equal=True)))
    masked_areas = mask_grid.broadcast(mask.variable) * areas
    if box is not None and shows_cell_sizes(mask_grid):
        in_box = cell_shares(mask_grid, box).shares
        masked_areas, on_grid = masked_areas * in_box, on_grid / np.where(in_box > 0, in_box, 1)
    covered = (masked_areas * on_grid.clip(max=1)).sum() / (masked_areas.sum() or 1)
    return fractions * reach, float(covered)


def land_shares(grid: Grid, mask: xr.DataArray, *, needed: Mask) -> Floats:
    """The share of land in each cell of a grid. The mask must reach all the ``needed`` cells."""
    mask = _as_one_map(mask, grid, "land")
    fractions, reach, _ = _put_on_grid(grid, mask.copy(data=land_fractions(mask)), "land")
    if unknown := np.count_nonzero(needed & (reach == 0)):
        raise InputError(
            f"land does not reach {unknown} of the cells to average. Give a land fraction that "
            "covers them, or a smaller region."
        )
    return fractions


def _as_one_map(mask: xr.DataArray, grid: Grid, role: str) -> xr.DataArray:
    """A mask in memory, without the dimensions along which it repeats. If it varies, refuse it."""
    mask = with_fixed_positions(as_data_array(mask, role)).compute()
    space = {*grid_of(mask).dims, *grid.dims}
    for dim in [dim for dim in mask.dims if dim not in space]:
        maps = np.moveaxis(mask.values, mask.dims.index(dim), 0)
        first = np.asarray(maps[:1], float)
        tolerance = _PACKING * min(np.abs(first[np.isfinite(first)]).max(initial=0), 100)
        if len(maps) > 1 and role == "within" and mask.dtype == bool and maps.all():
            raise InputError(
                f"within is True in every cell along all of {dim!r}, so it marks out no region. "
                "Give a map of the region, or leave it out."
            )
        if len(maps) and all(np.allclose(other, first, 0, tolerance, True) for other in maps[1:]):
            mask = mask.isel({dim: 0}, drop=True)
        elif grid_of(mask).dims:
            raise InputError(f"{role} varies along {[dim]}, but must be one map. Select one.")
    return mask


def _put_on_grid(grid: Grid, mask: xr.DataArray, role: str) -> tuple[Floats, Floats, Floats | None]:
    """Regrid a mask to the data's cells: its mean in each, and how far the two grids overlap.

    Returns their mean in each cell, and the share of that cell which the mask reaches. Unless the
    grids are the same, the share of each of the mask's cells that lies on the grid comes last. The
    mask may be on the data's grid, a larger one or a finer one.
    """
    mask_grid = grid_of(mask)
    is_map = set(mask_grid.dims) == set(mask.dims) and is_located(mask_grid)
    if is_map and mask_grid.size > grid.size:
        layout, numbers = own_layout(mask)
        grid_cells = find_cells(grid, layout)
        if grid_cells is not None and not _has_closer_axes(mask_grid, grid):
            fractions = mask_grid.broadcast(mask.variable).ravel()[np.argsort(numbers, axis=None)]
            on_grid = np.isin(numbers, grid_cells).astype(float)
            return fractions[grid_cells], np.ones(grid.shape), on_grid
    try:
        return _on_same_grid(grid, mask, role), np.ones(grid.shape), None
    except InputError:
        if not (is_map and shows_cell_sizes(mask_grid) and shows_cell_sizes(grid)):
            raise
        cells = GridCells.from_grid(grid)
        overlap = overlap_with_cells(GridCells.from_grid(mask_grid), cells)
        on_grid = overlap.shared.sum(axis=0) / overlap.cell_areas
        reached = overlap.shared.sum(axis=1)
        if not reached.any():
            raise
        mask_area = np.median(overlap.cell_areas[on_grid > 0])
        is_finer = mask_area < _FINER * np.median(overlap.target_areas[reached > 0])
        if not is_finer and find_cells(mask_grid, cells.layout) is None:
            raise
    totals = overlap.shared @ mask_grid.broadcast(mask.variable).ravel()
    # Rounding leaves slivers where edges run together.
    reach = np.nan_to_num(reached / overlap.target_areas).round(4).clip(max=1)
    means = np.where(reach > 0, totals / np.where(reach > 0, reached, 1), 0).round(9)
    shape = grid.shape
    return (
        means.reshape(shape),
        reach.reshape(shape),
        np.nan_to_num(on_grid).reshape(mask_grid.shape),
    )


def _has_closer_axes(mask_grid: Grid, grid: Grid) -> bool:
    """Whether a mask's rows or columns are clearly closer together than the data's.

    It may still share the data's centres.
    """
    if not (shows_cell_sizes(mask_grid) and shows_cell_sizes(grid)):
        return False
    fine, coarse = uncut_layout(mask_grid)[0], uncut_layout(grid)[0]
    if not (fine.has_axes and coarse.has_axes and min(*fine.shape, *coarse.shape) > 1):
        return False
    return any(
        np.median(np.abs(np.diff(ours))) < 0.6 * np.median(np.abs(np.diff(theirs)))
        for ours, theirs in ((fine.north, coarse.north), (fine.east, coarse.east))
    )


def _on_same_grid(grid: Grid, mask: xr.DataArray, role: str) -> Floats:
    """A mask's values in the shape and the order of an equal grid. Any other grid is refused."""
    conformed, pending = grid.align_array(mask, None, role)
    for check in pending:
        ours, theirs = np.asarray(check.ours), np.asarray(check.theirs)
        check_agreement(ours, theirs, check.circular, check.refusal)
    if extra := [dim for dim in conformed.dims if dim not in grid.dims]:
        raise InputError(f"{role} varies along {extra}, but must be one map. Select one.")
    return np.asarray(grid.broadcast(conformed.variable))
