"""Put computed layers back on the input's grid, with their labels."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import holds_dates
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._records.extra_dimensions import Cases
from xeea._records.record import Record
from xeea._results.description import Dimensions, ResultDescription
from xeea._values.units import DIFFERENCE, temperature_scale

DATA_UNITS = "the data's"
DIFFERENCE_UNITS = "the data's, for a difference between two values"


@dataclass(frozen=True)
class Layer:
    """One variable of a result."""

    name: str
    long_name: str
    units: str = "1"
    dtype: type = float
    varies: bool = True  # along the result's own dimension, such as return_period
    attrs: Mapping[str, Any] = field(default_factory=dict)
    along: xr.DataArray | None = None  # a coordinate of its own, in place of that dimension


IS_MEDOID = Layer("is_medoid", "whether the cell is its region's medoid", dtype=bool)
STATUS = Layer(
    "status",
    "why a value is NaN or needs care",
    dtype=np.int64,
    attrs={
        "flag_masks": np.array([int(flag) for flag in Status], np.int64),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Status),
    },
)


def region_layer(attrs: Mapping[str, Any], *, varies: bool = False) -> Layer:
    """The labels of the regions."""
    return Layer(
        "region", "region label, or -1 for none", dtype=np.int32, varies=varies, attrs=attrs
    )


@dataclass(frozen=True)
class LayerStack:
    """Layers stacked as the rows of one array, so that one task gives them all."""

    layers: tuple[Layer, ...]
    axis: xr.DataArray | None = None  # the result's own coordinate; a scalar makes no dimension

    @functools.cached_property
    def heights(self) -> dict[str, int]:
        """The rows that each layer takes."""
        axes = {layer.name: self.axis_of(layer) for layer in self.layers}
        return {name: 1 if axis is None else axis.size for name, axis in axes.items()}

    def axis_of(self, layer: Layer) -> xr.DataArray | None:
        """The coordinate along which a layer has its rows."""
        return layer.along if layer.along is not None or not layer.varies else self.axis

    @property
    def n_rows(self) -> int:
        """The rows of all the layers."""
        return sum(self.heights.values())


def stack_layers(read: Callable[[str], Array], heights: Mapping[str, int]) -> Floats:
    """Stack layers on (cell,) or (axis, cell) into (row, cell)."""
    rows = []
    for name, height in heights.items():
        values = np.atleast_2d(read(name))[:height]
        whole = len(values) == height
        rows.append(values if whole else np.broadcast_to(values, (height, values.shape[1])))
    return np.concatenate(rows, dtype=float)


def grid_coords(record: Record) -> dict[Hashable, xr.Variable]:
    """The coordinates that describe the grid, less references to bounds that a result lacks."""
    coords = {}
    for name, coordinate in record.data.coords.items():
        if set(coordinate.dims) <= set(record.axes.space) and not holds_dates(coordinate):
            variable = coordinate.variable.to_base_variable().copy(deep=False)
            variable.attrs.pop("bounds", None)
            variable.encoding = {}
            coords[name] = variable
    return coords


def stack_cases(arrays: Sequence[Any], cases: Cases) -> Any:
    """One array for each case, as one array with the cases' dimensions first."""
    if not cases.sizes:
        return arrays[0]
    return np.stack(arrays).reshape((*cases.sizes.values(), *arrays[0].shape))


def labelled_dataset(
    stacked: Sequence[Any], layout: LayerStack, record: Record, cases: Cases, attrs: dict[str, Any]
) -> xr.Dataset:
    """A Dataset from one array on (row, *space) for each case."""
    axes = {x.name: x for x in map(layout.axis_of, layout.layers) if x is not None}
    heights = layout.heights
    taken = {*heights, *axes}
    coords = grid_coords(record) | cases.coords
    # An input's own `region` or `quantile` must not be lost to a layer of that name.
    names = {n: f"input_{n}" for n in (*coords, *record.axes.space, *cases.sizes) if n in taken}

    def renamed(dims: Any) -> list[Hashable]:
        return [names.get(dim, dim) for dim in dims]

    values = stack_cases(stacked, cases)
    every_case = (slice(None),) * len(cases.sizes)
    shown = [dim for dim in record.data.dims if dim in record.axes.space]
    mapping = {"attrs": record.data.attrs, "encoding": record.data.encoding}
    mapping = {
        key: {"grid_mapping": x["grid_mapping"]} if "grid_mapping" in x else {}
        for key, x in mapping.items()
    }
    variables, row = {}, 0
    for layer in layout.layers:
        height, axis = heights[layer.name], layout.axis_of(layer)
        own = [] if axis is None else list(axis.dims)
        data = values[(*every_case, slice(row, row + height) if own else row, ...)]
        data = data > 0 if layer.dtype is bool else data.astype(layer.dtype, copy=False)
        described = {
            "long_name": layer.long_name,
            **_units(layer, record),
            **layer.attrs,
            **mapping["attrs"],
        }
        outer = [*renamed(cases.sizes), *own]
        variable = xr.Variable(
            [*outer, *renamed(record.axes.space)], data, described, mapping["encoding"]
        )
        same_order = tuple(shown) == record.axes.space
        variables[layer.name] = (
            variable if same_order else variable.transpose(*outer, *renamed(shown))
        )
        row += height
    labelled = {
        names.get(name, name): xr.Variable(renamed(c.dims), c.data, c.attrs)
        for name, c in coords.items()
    }
    labelled |= {name: axis.variable for name, axis in axes.items()}
    dimensions = Dimensions(space_dims=tuple(map(str, renamed(record.axes.space))))
    description = ResultDescription.from_attrs(attrs).updated(dimensions)
    return xr.Dataset(variables, labelled, description.to_attrs())


def _units(layer: Layer, record: Record) -> dict[str, str]:
    if layer.units not in (DATA_UNITS, DIFFERENCE_UNITS):
        return {"units": layer.units}
    measure = record.description.measure
    is_difference = layer.units == DIFFERENCE_UNITS or measure.is_difference
    if measure.units is None:
        return {}
    if is_difference and temperature_scale(measure.units):
        return {"units": measure.units, "units_metadata": DIFFERENCE}
    return {"units": measure.units}
