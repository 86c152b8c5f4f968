"""Put computed layers back on the input's grid, with their labels."""

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xeea._dimensions import holds_dates
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._records.extra_dimensions import ExtraDimensions
from xeea._records.record import Record
from xeea._results.description import Dimensions, Header, ResultDescription
from xeea._values.unit_spellings import temperature_scale
from xeea._values.units import TEMPERATURE_DIFFERENCE
from xeea._xarray_types import Attributes, MaybeLazy, ReadAttributes

# Stand-ins for units, which a result replaces with those of its data.
DATA_UNITS = "the data's"
DIFFERENCE_UNITS = "the data's, for a difference between two values"


@dataclass(frozen=True)
class Layer:
    """The name, labels and shape of one variable of a result, without its values."""

    name: str
    long_name: str
    units: str | None = "1"
    dtype: type = float
    varies: bool = True  # along the result's own dimension, such as return_period
    attrs: ReadAttributes = field(default_factory=dict)
    along: xr.DataArray | None = None  # a coordinate of its own, in place of that dimension
    for_each: xr.DataArray | None = None  # a further coordinate before that one, such as the models


IS_MEDOID = Layer("is_medoid", "whether the cell is its region's medoid", dtype=bool)
SETTINGS_ID = Layer(
    "settings_id",
    "checksum of the call's settings, which tells joined results apart",
    dtype=np.int32,
)
STATUS = Layer(
    "status",
    "why a value is NaN or needs care",
    dtype=np.int64,
    attrs={
        "flag_masks": np.array([int(flag) for flag in Status], np.int64),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Status),
    },
)


def region_layer(attrs: ReadAttributes, *, varies: bool = False) -> Layer:
    """The layer that holds each cell's region label."""
    return Layer(
        "region", "region label, or -1 for none", dtype=np.int32, varies=varies, attrs=attrs
    )


@dataclass(frozen=True)
class LayerStack:
    """The layout of layers as the rows of one array, so that one task gives them all."""

    layers: tuple[Layer, ...]
    axis: xr.DataArray | None = None  # the result's own coordinate; a scalar makes no dimension

    @functools.cached_property
    def heights(self) -> dict[str, int]:
        """The number of rows that each layer takes, by its name."""
        return {
            layer.name: math.prod(axis.size for axis in self.axes_of(layer))
            for layer in self.layers
        }

    def axes_of(self, layer: Layer) -> list[xr.DataArray]:
        """The coordinates along which a layer has its rows, in C order; none if it has just one."""
        inner = layer.along if layer.along is not None or not layer.varies else self.axis
        return [axis for axis in (layer.for_each, inner) if axis is not None]

    @property
    def n_rows(self) -> int:
        """The number of rows of all the layers together."""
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


def stack_cases(arrays: Sequence[MaybeLazy], cases: ExtraDimensions) -> MaybeLazy:
    """Stack one array for each position along the extra dimensions, with those dimensions first."""
    if not cases.sizes:
        return arrays[0]
    return np.stack(arrays).reshape((*cases.sizes.values(), *arrays[0].shape))


def labelled_dataset(
    stacked: Sequence[MaybeLazy],
    layout: LayerStack,
    record: Record,
    cases: ExtraDimensions,
    attrs: Attributes,
) -> xr.Dataset:
    """Build a result on a record's grid, from one array on (row, *space) for each case."""
    axes = {axis.name: axis for layer in layout.layers for axis in layout.axes_of(layer)}
    heights = layout.heights
    taken = {*heights, *axes}
    coords = grid_coords(record) | cases.coords
    # An input's own `region` or `quantile` must not be lost to a layer of that name.
    of_input = (*coords, *record.axes.space, *cases.sizes)
    new_names = {name: f"input_{name}" for name in of_input if name in taken}

    def renamed(dims: Iterable[Hashable]) -> list[Hashable]:
        return [new_names.get(dim, dim) for dim in dims]

    values = stack_cases(stacked, cases)
    every_case = (slice(None),) * len(cases.sizes)
    input_order = [dim for dim in record.data.dims if dim in record.axes.space]
    # xarray keeps the name of a grid mapping in either place.
    mapping_attrs, mapping_encoding = (
        {"grid_mapping": stored["grid_mapping"]} if "grid_mapping" in stored else {}
        for stored in (record.data.attrs, record.data.encoding)
    )
    variables, row = {}, 0
    for layer in layout.layers:
        height = heights[layer.name]
        axis_dims = {dim: axis.size for axis in layout.axes_of(layer) for dim in axis.dims}
        data = values[(*every_case, slice(row, row + height) if axis_dims else row, ...)]
        if len(axis_dims) > 1:
            data = data.reshape((*cases.sizes.values(), *axis_dims.values(), *record.grid.shape))
        data = data > 0 if layer.dtype is bool else data.astype(layer.dtype, copy=False)
        layer_attrs = {
            "long_name": layer.long_name,
            **units_attrs(layer, record),
            **layer.attrs,
            **mapping_attrs,
        }
        outer = [*renamed(cases.sizes), *axis_dims]
        variable = xr.Variable(
            [*outer, *renamed(record.axes.space)], data, layer_attrs, mapping_encoding
        )
        same_order = tuple(input_order) == record.axes.space
        variables[layer.name] = (
            variable if same_order else variable.transpose(*outer, *renamed(input_order))
        )
        row += height
    labelled = {
        new_names.get(name, name): xr.Variable(
            renamed(coordinate.dims), coordinate.data, coordinate.attrs
        )
        for name, coordinate in coords.items()
    }
    labelled |= {name: axis.variable for name, axis in axes.items()}
    space = tuple(map(str, renamed(record.axes.space)))
    description = ResultDescription.from_attrs(attrs).updated(Dimensions(space_dims=space))
    if "region" in variables:
        description = description.updated(Dimensions(n_cells=record.grid.size))
    if "pn" in variables:
        # Attributes do not survive xarray's concat, and a layer does.
        checksum, like = description.checksum(), variables["region"]
        variables[SETTINGS_ID.name] = xr.full_like(like, checksum)
        variables[SETTINGS_ID.name].attrs = {
            "long_name": SETTINGS_ID.long_name,
            "units": "1",
        } | mapping_attrs
        variables[SETTINGS_ID.name].encoding = dict(mapping_encoding)
        description = description.updated(Header(settings_id=checksum))
    return xr.Dataset(variables, labelled, description.to_attrs())


def units_attrs(layer: Layer, record: Record) -> dict[str, str]:
    """The attributes that give a layer's units, which may be those of the record's data."""
    if layer.units is None:
        return {}
    if layer.units not in (DATA_UNITS, DIFFERENCE_UNITS):
        return {"units": layer.units}
    measure = record.description.measure
    is_difference = layer.units == DIFFERENCE_UNITS or measure.is_difference
    if measure.units is None:
        return {}
    if is_difference and temperature_scale(measure.units):
        return {"units": measure.units, "units_metadata": TEMPERATURE_DIFFERENCE}
    return {"units": measure.units}
