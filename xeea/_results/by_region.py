"""A result's table by region and its significance, whether it is fresh, lazy or from disk."""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import numpy.typing as npt
import xarray as xr

from xeea._arguments.regions import declared_labels, region_names
from xeea._dimensions import find_coordinate, in_degrees, label_as_text
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints
from xeea._numerics.clustering import per_region
from xeea._results.description import describe
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._settings.validation import require_fraction

# The layers that differ between the cells of one region.
_CELL_LAYERS = ("region", "weight", "is_medoid", "silhouette", "settings_id")
# Every other layer is read from one of the region's cells.
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "status": per_region.regional_status,
    "margin_status": per_region.regional_status,
    "event_level": per_region.shared_value,
    "p_factual": per_region.shared_value,
    "p_value": per_region.shared_value,
    "shape": per_region.shared_value,
}


def require_result(result: xr.Dataset, *layers: str) -> None:
    """Refuse a Dataset that xeea did not make, or that lacks a layer."""
    if describe(result).dimensions.space_dims is None:
        raise InputError(
            "this Dataset is not a result of xeea, or has lost its attributes. The method's steps "
            "work on a DataArray: select one variable, as in dataset['pr'].eea."
        )
    for name in layers:
        if name not in result:
            remedy = "Run attribute with n_boot above 0" if name == "p_value" else "Choose another"
            raise InputError(
                f"this result has no {name!r} layer. {remedy}; it has {list(result.data_vars)}."
            )


def is_synthesis(result: xr.Dataset) -> bool:
    """Whether a result is a synthesis with all its sources, and not one row selected from one."""
    return describe(result).question.kind == "synthesis" and "source" in result.dims


def space_dims(result: xr.Dataset) -> list[Hashable]:
    """The space dimensions that a result still has, after any selection."""
    return [dim for dim in describe(result).dimensions.space_dims or () if dim in result.dims]


def _apply_over_space(
    function: Callable[..., Array],
    values: xr.Variable,
    labels: xr.Variable,
    space: list[Hashable],
    output: dict[Hashable, int],
    dtype: npt.DTypeLike,
) -> xr.Variable:
    """Apply a function to each whole map of values and labels, which gives ``output``'s sizes."""
    values, labels = (
        variable.chunk(dict.fromkeys(space, -1)) if variable.chunks else variable
        for variable in (values, labels)
    )
    result: xr.Variable = xr.apply_ufunc(
        function,
        values,
        labels,
        input_core_dims=[space, space],
        output_core_dims=[list(output)],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[dtype],
        dask_gufunc_kwargs={"output_sizes": output},
        keep_attrs="override",
    )
    result.attrs.pop("grid_mapping", None)
    return result


def by_region(result: xr.Dataset, without: tuple[str, ...] = PLOT_DIMS) -> xr.Dataset:
    """A result as a table with one row for each region, with that region's size and centre.

    Layers on the dimensions in ``without`` are left out.
    """
    require_result(result, "region")
    if "region" in result.dims:  # a synthesis of results on different grids
        return result.transpose("region", ...)
    result, space = result.drop_dims(without, errors="ignore"), space_dims(result)
    off_grid = {
        name: coordinate.variable
        for name, coordinate in result.coords.items()
        if not set(coordinate.dims) & set(space) and "grid_mapping_name" not in coordinate.attrs
    }
    description = describe(result)
    if description.settings.cell_by_cell:
        table = _table_of_cells(result, space)
    else:
        table = _table_of_regions(result, space)
    table = table.assign_coords(
        {name: off_grid[name] for name in off_grid if name not in table.coords}
    )
    table["region"].attrs = {"long_name": "region label", "units": "1"}
    without_space = replace(description.dimensions, space_dims=None)
    table.attrs = replace(description, dimensions=without_space).to_attrs()
    return table.transpose("region", ...)


def _regional_layers(result: xr.Dataset, space: list[Hashable]) -> dict[Hashable, xr.Variable]:
    """The layers on the grid in which every cell holds its region's value."""
    return {
        name: layer.variable
        for name, layer in result.data_vars.items()
        if name not in _CELL_LAYERS
        and set(space) <= set(layer.dims)
        and "grid_mapping_name" not in layer.attrs
    }


def _table_of_cells(result: xr.Dataset, space: list[Hashable]) -> xr.Dataset:
    """The table of a result cell by cell: a row for each cell, with its coordinates."""
    sizes = {dim: result.sizes[dim] for dim in space}

    def flat(variable: xr.Variable) -> xr.Variable:
        """A variable with its space dimensions flattened into ``region``."""
        others = {dim: size for dim, size in variable.sizes.items() if dim not in space}
        values = variable.to_base_variable().set_dims(others | sizes).data
        attrs = {key: value for key, value in variable.attrs.items() if key != "grid_mapping"}
        return xr.Variable([*others, "region"], values.reshape((*others.values(), -1)), attrs)

    layers = {name: flat(layer) for name, layer in _regional_layers(result, space).items()}
    coords = {
        name: _decoded(flat(coordinate.variable))
        for name, coordinate in result.coords.items()
        if set(coordinate.dims) & set(space)
    }
    table = xr.Dataset(layers, coords)
    return table.assign_coords(region=np.arange(table.sizes["region"]))


def _decoded(labels: xr.Variable) -> xr.Variable:
    """A coordinate with any names that are stored as bytes turned into text."""
    if labels.dtype.kind not in "SO":
        return labels
    text: xr.Variable = xr.apply_ufunc(
        np.frompyfunc(label_as_text, 1, 1), labels, dask="parallelized", output_dtypes=[object]
    )
    return xr.Variable(text.dims, text.data, labels.attrs)


def _table_of_regions(result: xr.Dataset, space: list[Hashable]) -> xr.Dataset:
    """The table of a result with regions: a row for each label, with its size, centre and name."""
    labels = result["region"].variable
    all_labels = declared_labels(result["region"])
    if all_labels is None:
        all_labels = np.unique(labels.values[labels.values >= 0]).astype(np.int64)
    rows: Ints = np.sort(all_labels)
    row_of_cell = xr.apply_ufunc(
        per_region.region_rows,
        labels,
        kwargs={"known": rows},
        dask="parallelized",
        output_dtypes=[int],
    )

    def reduce(
        function: Callable[..., Array], values: xr.Variable, dtype: npt.DTypeLike
    ) -> xr.Variable:
        """Reduce a map to one value for each region, by a function of `per_region`."""

        def reduced(values: Array, row_of_cell: Ints) -> Array:
            return function(np.ravel(values), np.ravel(row_of_cell), len(rows)).astype(dtype)

        values = values.to_base_variable().set_dims(
            {**values.sizes, **{dim: result.sizes[dim] for dim in space}}
        )
        return _apply_over_space(reduced, values, row_of_cell, space, {"region": len(rows)}, dtype)

    layers = {
        name: reduce(
            _REDUCTIONS.get(str(name), per_region.regional_value),
            layer,
            layer.dtype,
        )
        for name, layer in _regional_layers(result, space).items()
    }
    n_cells = reduce(per_region.regional_size, xr.Variable((), 1), np.int32)
    n_cells.attrs = {"long_name": "number of usable cells", "units": "1"}
    layers["n_cells"] = n_cells

    def mean(values: xr.Variable, attrs: dict[str, str]) -> xr.Variable:
        """The mean of a map over each region's cells, with these attributes."""
        averaged = reduce(per_region.regional_mean, values, float)
        return xr.Variable(averaged.dims, averaged.data, attrs)

    if "silhouette" in result:
        layers["silhouette"] = mean(
            result["silhouette"].variable, {"long_name": "mean silhouette width", "units": "1"}
        )
    latitude, longitude = (find_coordinate(result, role) for role in ("latitude", "longitude"))
    if latitude is not None and longitude is not None:
        attrs = {"long_name": "mean latitude of the cells", "units": "degrees_north"}
        layers["centre_lat"] = mean(in_degrees(result[latitude]).variable, attrs)
        angle = in_degrees(result[longitude]).variable.to_base_variable().astype(float) * (
            np.pi / 180
        )
        east, north = (mean(angle.copy(data=part(angle.data)), {}) for part in (np.cos, np.sin))
        attrs = {"long_name": "mean longitude of the cells", "units": "degrees_east"}
        layers["centre_lon"] = xr.Variable(
            east.dims, np.rad2deg(np.arctan2(north.data, east.data)), attrs
        )
    names = region_names(result["region"])
    # The names of labels, but not those of polygons, are also given as ``name``.
    keys = ["region_name"] if "polygons" in result["region"].attrs else ["name", "region_name"]
    named = {key: ("region", [names[row] for row in rows.tolist()]) for key in keys if names}
    return xr.Dataset(layers, {"region": rows, **named})


def region_titles(table: xr.Dataset) -> list[str]:
    """What to call each row of `by_region`: its name, a station's, or its label."""
    # A station's identifier comes before any other text.
    coordinates = sorted(table.coords.values(), key=lambda labels: "cf_role" not in labels.attrs)
    for coordinate in coordinates:
        holds_names = coordinate.dtype.kind in "OUT" or "cf_role" in coordinate.attrs
        if coordinate.dims == ("region",) and holds_names:
            return [str(name) for name in coordinate.values]
    description = describe(table)
    if description.question.is_trend and table["region"].values.tolist() == [0]:
        return ["The record"]
    kind = "Cell" if description.settings.cell_by_cell else "Region"
    return [f"{kind} {label}" for label in table["region"].values]


def significance_map(result: xr.Dataset, alpha: float) -> xr.DataArray:
    """A map of where the increase is significant, at a false discovery rate over regions."""
    require_result(result, "p_value", "region")
    alpha, space = require_fraction("alpha", alpha, 0.05), space_dims(result)
    p_value, cell_by_cell = result["p_value"], describe(result).settings.cell_by_cell

    def discoveries(p_values: Array, labels: Ints) -> Array:
        if cell_by_cell:  # the labels of tiles that were joined repeat
            labels = np.arange(np.size(labels)).reshape(np.shape(labels))
        return per_region.significant_cells(np.asarray(p_values), np.asarray(labels), alpha)

    sizes = {dim: result.sizes[dim] for dim in space}
    is_significant = _apply_over_space(
        discoveries, p_value.variable, result["region"].variable, space, sizes, bool
    )
    long_name = f"significant increase, at a false discovery rate of {alpha:g} over regions"
    marked = p_value.copy(data=is_significant.transpose(*p_value.dims).data).rename("significant")
    marked.encoding = {
        key: value for key, value in p_value.encoding.items() if key == "grid_mapping"
    }
    return marked.assign_attrs(long_name=long_name)
