"""What can be read off a result, whether it is fresh, lazy or from disk."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xeea._arguments.regions import declared_labels, region_names
from xeea._dimensions import as_text, find_coordinate, in_degrees
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Ints
from xeea._numerics.clustering import per_region
from xeea._results.description import describe
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._settings.validation import fraction

_OF_CELLS = ("region", "weight", "is_medoid", "silhouette")


def require_result(result: xr.Dataset, *layers: str) -> None:
    """Refuse a Dataset that xeea did not make, or that lacks a layer."""
    if describe(result).dimensions.space_dims is None:
        raise InputError(
            "this Dataset is not a result of xeea, or has lost its attributes. The method's steps "
            "work on a DataArray: select one variable, as in dataset['pr'].eea."
        )
    for name in layers:
        if name not in result:
            mend = "Run attribute with n_boot above 0" if name == "p_value" else "Choose another"
            raise InputError(
                f"this result has no {name!r} layer. {mend}; it has {list(result.data_vars)}."
            )


def is_synthesis(result: xr.Dataset) -> bool:
    """Whether it is a synthesis with all its sources, and not one row selected from one."""
    return describe(result).question.kind == "synthesis" and "source" in result.dims


def space_dims(result: xr.Dataset) -> list[Hashable]:
    """The space dimensions that a result still has."""
    return [dim for dim in describe(result).dimensions.space_dims or () if dim in result.dims]


def _over_space(
    function: Callable[..., Array],
    values: xr.Variable,
    labels: xr.Variable,
    space: list[Hashable],
    output: dict[Hashable, int],
    dtype: Any,
) -> xr.Variable:
    values, labels = (
        v.chunk(dict.fromkeys(space, -1)) if v.chunks else v for v in (values, labels)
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
    """One row for each region, with its size and its centre."""
    require_result(result, "region")
    if "region" in result.dims:  # a synthesis of results on different grids
        return result.transpose("region", ...)
    result, space = result.drop_dims(without, errors="ignore"), space_dims(result)
    off_grid = {n: c.variable for n, c in result.coords.items() if not set(c.dims) & set(space)}
    off_grid = {n: c for n, c in off_grid.items() if "grid_mapping_name" not in c.attrs}
    description = describe(result)
    if description.settings.cell_by_cell:
        table = _each_cell(result, space)
    else:
        table = _each_region(result, space)
    table = table.assign_coords({n: c for n, c in off_grid.items() if n not in table.coords})
    table["region"].attrs = {"long_name": "region label", "units": "1"}
    without_space = replace(description.dimensions, space_dims=None)
    table.attrs = replace(description, dimensions=without_space).to_attrs()
    return table.transpose("region", ...)


def _layers(result: xr.Dataset, space: list[Hashable]) -> dict[Hashable, xr.Variable]:
    return {
        name: layer.variable
        for name, layer in result.data_vars.items()
        if name not in _OF_CELLS
        and set(space) <= set(layer.dims)
        and "grid_mapping_name" not in layer.attrs
    }


def _each_cell(result: xr.Dataset, space: list[Hashable]) -> xr.Dataset:
    sizes = {dim: result.sizes[dim] for dim in space}

    def flat(variable: xr.Variable) -> xr.Variable:
        others = {dim: size for dim, size in variable.sizes.items() if dim not in space}
        values = variable.to_base_variable().set_dims(others | sizes).data
        attrs = {key: value for key, value in variable.attrs.items() if key != "grid_mapping"}
        return xr.Variable([*others, "region"], values.reshape((*others.values(), -1)), attrs)

    layers = {name: flat(layer) for name, layer in _layers(result, space).items()}
    coords = {
        n: _readable(flat(c.variable)) for n, c in result.coords.items() if set(c.dims) & set(space)
    }
    table = xr.Dataset(layers, coords)
    return table.assign_coords(region=np.arange(table.sizes["region"]))


def _readable(labels: xr.Variable) -> xr.Variable:
    """Names as text, where they are stored as bytes."""
    if labels.dtype.kind not in "SO":
        return labels
    text: xr.Variable = xr.apply_ufunc(
        np.frompyfunc(as_text, 1, 1), labels, dask="parallelized", output_dtypes=[object]
    )
    return xr.Variable(text.dims, text.data, labels.attrs)


def _each_region(result: xr.Dataset, space: list[Hashable]) -> xr.Dataset:
    labels = result["region"].variable
    known = declared_labels(result["region"])
    if known is None:
        known = np.unique(labels.values[labels.values >= 0]).astype(np.int64)
    rows: Ints = np.sort(known)
    places = xr.apply_ufunc(
        per_region.rows_of, labels, kwargs={"known": rows}, dask="parallelized", output_dtypes=[int]
    )

    def reduce(function: Callable[..., Array], values: xr.Variable, dtype: Any) -> xr.Variable:
        def reduced(values: Array, places: Ints) -> Array:
            return function(np.ravel(values), np.ravel(places), len(rows)).astype(dtype)

        values = values.to_base_variable().set_dims(
            {**values.sizes, **{d: result.sizes[d] for d in space}}
        )
        return _over_space(reduced, values, places, space, {"region": len(rows)}, dtype)

    layers = {
        name: reduce(
            per_region.regional_status if name == "status" else per_region.regional_value,
            layer,
            layer.dtype,
        )
        for name, layer in _layers(result, space).items()
    }
    n_cells = reduce(per_region.regional_size, xr.Variable((), 1), np.int32)
    n_cells.attrs = {"long_name": "number of usable cells", "units": "1"}
    layers["n_cells"] = n_cells

    def mean(values: xr.Variable, attrs: dict[str, str]) -> xr.Variable:
        averaged = reduce(per_region.regional_mean, values, float)
        return xr.Variable(averaged.dims, averaged.data, attrs)

    if "silhouette" in result:
        layers["silhouette"] = mean(
            result["silhouette"].variable, {"long_name": "mean silhouette width", "units": "1"}
        )
    latitude, longitude = (find_coordinate(result, role) for role in ("latitude", "longitude"))
    if latitude is not None and longitude is not None:
        described = {"long_name": "mean latitude of the cells", "units": "degrees_north"}
        layers["centre_lat"] = mean(in_degrees(result[latitude]).variable, described)
        angle = in_degrees(result[longitude]).variable.to_base_variable().astype(float) * (
            np.pi / 180
        )
        east, north = (mean(angle.copy(data=part(angle.data)), {}) for part in (np.cos, np.sin))
        described = {"long_name": "mean longitude of the cells", "units": "degrees_east"}
        layers["centre_lon"] = xr.Variable(
            east.dims, np.rad2deg(np.arctan2(north.data, east.data)), described
        )
    names = region_names(result["region"])
    # Labels with names have always given them as ``name``.
    keys = ["region_name"] if "polygons" in result["region"].attrs else ["name", "region_name"]
    named = {key: ("region", [names[row] for row in rows.tolist()]) for key in keys if names}
    return xr.Dataset(layers, {"region": rows, **named})


def region_titles(table: xr.Dataset) -> list[str]:
    """What to call each row of `by_region`: its name, a station's, or its label."""
    for coordinate in sorted(table.coords.values(), key=lambda c: "cf_role" not in c.attrs):
        names = coordinate.dtype.kind in "OUT" or "cf_role" in coordinate.attrs
        if coordinate.dims == ("region",) and names:
            return [str(name) for name in coordinate.values]
    description = describe(table)
    if description.question.is_trend and table.sizes["region"] == 1:
        return ["The record"]
    kind = "Cell" if description.settings.cell_by_cell else "Region"
    return [f"{kind} {label}" for label in table["region"].values]


def significant(result: xr.Dataset, alpha: float) -> xr.DataArray:
    """Where the increase is significant, with the false discovery rate controlled over regions."""
    require_result(result, "p_value", "region")
    alpha, space = fraction("alpha", alpha, 0.05), space_dims(result)
    p_value = result["p_value"]

    def kept(p_values: Array, labels: Ints) -> Array:
        return per_region.discoveries(np.asarray(p_values), np.asarray(labels), alpha)

    sizes = {dim: result.sizes[dim] for dim in space}
    found = _over_space(kept, p_value.variable, result["region"].variable, space, sizes, bool)
    long_name = f"significant increase, at a false discovery rate of {alpha:g} over regions"
    marked = p_value.copy(data=found.transpose(*p_value.dims).data).rename("significant")
    marked.encoding = {key: x for key, x in p_value.encoding.items() if key == "grid_mapping"}
    return marked.assign_attrs(long_name=long_name)
