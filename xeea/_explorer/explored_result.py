"""Any kind of result as the same few tables, with the choices that its dimensions give."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.status import Status
from xeea._plots.synthesis_figure import combined_rows
from xeea._report.model_agreement import left_out, models_used
from xeea._report.number_words import counted
from xeea._report.summary import require_answer
from xeea._results.after_xarray import require_one_setting
from xeea._results.by_region import is_synthesis, region_titles, require_result, space_dims
from xeea._results.description import SettingsDescription, describe, with_description
from xeea._results.display_units import with_numbered_dims
from xeea._results.model_coordinates import MODEL_DIM, mean_layers
from xeea._results.places import table_to_read
from xeea._settings.call_settings import COMBINED_ROWS

# A position along each dimension that is not space, such as one event at one height.
Case = dict[Hashable, int]
_ANSWER_KINDS = ("attribution", "trend", "synthesis")


@dataclass(frozen=True)
class Sources:
    """The models of a mean, or the records and models of a synthesis."""

    dim: str
    names: list[str]
    combined_name: str  # such as "Mean of 9 models"
    left_out: dict[str, str]  # the reason, by the name


@dataclass(frozen=True)
class ExploredResult:
    """A computed result with its table by region, and the row that each of its cells shows."""

    result: xr.Dataset
    table: xr.Dataset  # with verdicts, in stored units
    labels: xr.DataArray | None  # each cell's value of ``table.region``; None without a grid
    sources: Sources | None

    @property
    def is_answer(self) -> bool:
        """Whether the result attributes an event, and is no clustering, check or fit."""
        return describe(self.result).question.kind in _ANSWER_KINDS

    @property
    def combined(self) -> xr.Dataset:
        """The table without each source's own layers: the models' mean, or the synthesis."""
        if is_synthesis(self.result):
            return self.table.sel(source="synthesis", drop=True)
        return mean_layers(self.table)

    @property
    def by_source(self) -> xr.Dataset | None:
        """Each source's own layers under the usual names; None if the result has no sources."""
        if self.sources is None:
            return None
        table = self.table.sel({self.sources.dim: self.sources.names})
        if is_synthesis(self.result):
            return table.drop_vars("verdict", errors="ignore")
        own = {name: name[len("model_") :] for name in map(str, table) if name.startswith("model_")}
        return table[list(own)].rename(own)

    @property
    def case_sizes(self) -> dict[Hashable, int]:
        """The size of each dimension along which the user chooses what to see."""
        return {dim: size for dim, size in self.combined["status"].sizes.items() if dim != "region"}

    def cases(self) -> Iterator[Case]:
        """Every combination of the choices, with the last dimension changing fastest."""
        sizes = self.case_sizes
        return (dict(zip(sizes, place, strict=True)) for place in np.ndindex(*sizes.values()))


def select_case(table: xr.Dataset, case: Case) -> xr.Dataset:
    """One case of a table, which need not have each of the case's dimensions."""
    return table.isel(case, missing_dims="ignore")


def prepare_result(result: xr.Dataset) -> ExploredResult:
    """Make the tables of a computed result. One without a map or regions is refused."""
    require_result(result)
    require_one_setting(result)
    kind = describe(result).question.kind
    if kind in _ANSWER_KINDS:
        _require_whole_answer(result)
    recorded = set(describe(result).dimensions.space_dims or ())
    if any(
        len(index.names) > 1 and recorded & set(index.names) for index in result.indexes.values()
    ):
        raise InputError("this result's grid was stacked. Call unstack() on it first.")
    has_grid = "region" not in result.dims
    sizes = [result.sizes[dim] for dim in (space_dims(result) if has_grid else ["region"])]
    if math.prod(sizes) < 2:
        calls = "summary(), plot() or report()" if kind in _ANSWER_KINDS else "summary()"
        raise InputError(f"a single series has no map to explore. Call {calls} instead.")
    if kind == "margins":
        result = _with_a_region_for_each_cell(result)
    require_result(result, "region", "status")
    table = with_numbered_dims(table_to_read(result))
    labels = _labels(result) if has_grid else None
    return ExploredResult(result, table, labels, _sources(result, table))


def _require_whole_answer(result: xr.Dataset) -> None:
    """Refuse an attribution or a synthesis that has lost the layers or the rows of its answer."""
    require_answer(result, "explorer")
    if not is_synthesis(result):
        require_result(result, "probability_ratio")
    elif not set(COMBINED_ROWS) <= set(result["source"].values):
        raise InputError("the explorer of a synthesis needs all of its sources. Do not select any.")


def _cell_numbers(result: xr.Dataset) -> xr.DataArray:
    """A map of each cell's row in the `by_region` table of a result cell by cell."""
    dims = space_dims(result)
    shape = [result.sizes[dim] for dim in dims]
    coords = {name: coord for name, coord in result.coords.items() if set(coord.dims) <= set(dims)}
    return xr.DataArray(np.arange(math.prod(shape)).reshape(shape), coords, dims)


def _with_a_region_for_each_cell(margins: xr.Dataset) -> xr.Dataset:
    """A fit of margins, which has no regions, as a result cell by cell."""
    description = describe(margins).updated(SettingsDescription(regions="cells"))
    return with_description(margins.assign(region=_cell_numbers(margins).variable), description)


def _labels(result: xr.Dataset) -> xr.DataArray:
    """A map of the label under which each cell is in the result's table."""
    if describe(result).settings.cell_by_cell:
        return _cell_numbers(result)
    labels = result["region"]
    if is_synthesis(result) and "source" in labels.dims:
        return labels.sel(source="synthesis", drop=True)
    return labels


def _sources(result: xr.Dataset, table: xr.Dataset) -> Sources | None:
    """The sources that a result combines; None if it comes from one model or record."""
    if is_synthesis(result):
        groups = [name for name in combined_rows(result)["source"].values if name != "synthesis"]
        own = [name for name in result["source"].values if name not in COMBINED_ROWS]
        names = list(dict.fromkeys(map(str, [*groups, *own])))
        return Sources("source", names, "Synthesis", {})
    if MODEL_DIM not in table.dims or MODEL_DIM in mean_layers(table).dims:
        return None
    used = models_used(result)
    names = [name for name in table[MODEL_DIM].values.tolist() if name in used]
    combined_name = f"Mean of {counted(len(used), 'model')}"
    return Sources(MODEL_DIM, names, combined_name, left_out(result)) if names else None


def without_empty_cells(explored: ExploredResult) -> ExploredResult:
    """Drop the rows of unnamed cells that hold no data, such as the sea's under a land mask."""
    table, first_row = explored.table, explored.table.isel(region=[0])
    if not region_titles(first_row)[0].startswith("Cell "):
        return explored
    is_empty = (explored.combined["status"].astype(np.int64) & int(Status.NO_DATA)) != 0
    for layer in explored.combined.values():
        if layer.name in ("pn", "intensity_change", "shape"):
            is_empty = is_empty & layer.isnull()
    is_kept = ~is_empty.all([dim for dim in is_empty.dims if dim != "region"]).values
    return replace(explored, table=table.isel(region=is_kept)) if is_kept.any() else explored
