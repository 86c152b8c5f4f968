"""Keep the page small and quick: thin a result that is too large for it, or refuse it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._explorer.explored_result import ExploredResult
from xeea._results.by_region import is_synthesis, space_dims
from xeea._results.description import describe

# An answer is one region's words and numbers for one case.
MOST_ANSWERS = 22_000
MOST_CASES = 100
MOST_DRAWN_CELLS = 120_000
_MOST_FULL_MAPS = 3  # of that many cells, where each case has regions of its own
_SOURCES_PER_ANSWER = 6  # whose numbers take as much room as one
_SYNTHESIS_COST = 5  # in answers, since its sentences are long and slow to write


def answers_per_region(explored: ExploredResult) -> float:
    """How much of the page one region takes, in answers."""
    n_sources = len(explored.sources.names) if explored.sources else 0
    own = _SYNTHESIS_COST if is_synthesis(explored.result) else 1
    return math.prod(explored.case_sizes.values()) * (own + n_sources / _SOURCES_PER_ANSWER)


def fit_to_page(explored: ExploredResult) -> tuple[ExploredResult, str]:
    """A result that is small enough for the page, and a notice of what was thinned, if anything."""
    dims = [str(dim) for dim, size in explored.case_sizes.items() if size > 1]
    if (n_cases := math.prod(explored.case_sizes.values())) > MOST_CASES:
        raise InputError(
            f"this result has {n_cases:,} maps along {dims}, and the explorer holds {MOST_CASES}. "
            "Select some of them first, with sel."
        )
    labels, n_regions = explored.labels, explored.table.sizes["region"]
    most_regions = int(MOST_ANSWERS / answers_per_region(explored))
    if labels is not None and describe(explored.result).settings.cell_by_cell:
        return _thin_cells(explored, labels, most_regions)
    if n_regions > most_regions:
        dims += [explored.sources.dim] if explored.sources else []
        fewer = f", or fewer along {dims}" if dims else ""
        raise InputError(
            f"this result has {n_regions:,} regions, and the explorer has room for "
            f"{most_regions:,} like them. Select a part of the map first{fewer}, with sel."
        )
    return (explored, "") if labels is None else _thin_outlines(explored, labels)


def _every_nth(explored: ExploredResult, labels: xr.DataArray, step: int) -> xr.DataArray:
    """The middle cell of each block of ``step`` cells along every space dimension."""
    return labels.isel(
        {
            dim: slice((min(step, labels.sizes[dim]) - 1) // 2, None, step)
            for dim in space_dims(explored.result)
        }
    )


def _thin_cells(
    explored: ExploredResult, labels: xr.DataArray, most_cells: int
) -> tuple[ExploredResult, str]:
    """Keep as many of a result's cells as there is room for, evenly spread."""
    rows = explored.table["region"].values
    if len(rows) <= most_cells:
        return explored, ""
    for step in itertools.count(2):
        thinned = _every_nth(explored, labels, step)
        kept = np.isin(rows, thinned.values)
        if kept.sum() <= max(most_cells, 1):
            break
    if not kept.any():
        raise InputError("this result is too large to explore. Select a part first, with sel.")
    notice = (
        f"Thinned to {_one_in(step, labels.ndim)}: the map and the table show {kept.sum():,} of "
        f"{len(rows):,}. The overview and the verdicts rest on all of them. To see each one, "
        "select a part with sel."
    )
    return replace(explored, table=explored.table.isel(region=kept), labels=thinned), notice


def _thin_outlines(explored: ExploredResult, labels: xr.DataArray) -> tuple[ExploredResult, str]:
    """Draw the regions of a fine grid from some of its cells. Every region keeps its row."""
    dims = space_dims(explored.result)
    for step in itertools.count(1):
        thinned = _every_nth(explored, labels, step)
        n_cells = math.prod(thinned.sizes[dim] for dim in dims)
        if n_cells <= MOST_DRAWN_CELLS and thinned.size <= _MOST_FULL_MAPS * MOST_DRAWN_CELLS:
            break
    notice = (
        f"The outlines are thinned to {_one_in(step, len(dims))}, so a small region may be only "
        "in the table. No number is changed."
    )
    return replace(explored, labels=thinned), notice if step > 1 else ""


def _one_in(step: int, n_dims: int) -> str:
    """How much a step keeps, in words, such as "one cell in 3 each way"."""
    return f"one cell in {step} each way" if n_dims > 1 else f"one place in {step}"
