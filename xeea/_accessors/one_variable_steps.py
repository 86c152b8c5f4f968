"""The methods of ``DataArray.eea``, applied to the one variable of a Dataset."""

from typing import Any

import xarray as xr

from xeea._accessors.data import DataAccessor

# These need the cells' outlines.
_STEPS_IN_SPACE = ("regrid", "select_box", "select_region", "area_average")
PREPARING_STEPS = (*_STEPS_IN_SPACE, "block_maxima", "block_minima", "season_mean", "season_total")


def apply_to_dataset(dataset: xr.Dataset, name: str, *arguments: object, **options: object) -> Any:
    """Call a named method on a Dataset's variable. A step that prepares data gives a Dataset."""
    from xeea._records.one_variable import as_dataset_like, only_variable

    data = only_variable(dataset, with_bounds=name in _STEPS_IN_SPACE)
    if name == "attribute" and arguments:
        arguments = _as_world(arguments[0]), *arguments[1:]
    if "counterfactual" in options:
        options["counterfactual"] = _as_world(options["counterfactual"])
    output = getattr(DataAccessor(data), name)(*arguments, **options)
    return as_dataset_like(output, dataset) if name in PREPARING_STEPS else output


def _as_world(world: object) -> object:
    """The variable of a Dataset or a tree's node that holds just one; anything else as it is."""
    from xeea._records.one_variable import data_names, only_variable

    if isinstance(world, xr.DataTree) and not world.children:
        world = world.to_dataset()
    has_one = isinstance(world, xr.Dataset) and len(data_names(world)) == 1
    return only_variable(world) if has_one else world  # type: ignore[arg-type]
