"""The layers of a compound event, and each variable's own result taken out of them again."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.solvers.compound_solver import COMMON_LAYERS, MARGIN_PREFIX
from xeea._records.extra_dimensions import result_coordinate
from xeea._records.record import Record
from xeea._results.description import describe, with_description
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS, with_bounds
from xeea._results.layers import DATA_UNITS, SETTINGS_ID, Layer, units_attrs
from xeea._settings.call_settings import Settings
from xeea._xarray_types import Attributes

VARIABLE_DIM = "variable"
# They hold the level or the return period that the user gave each variable, if those differ.
NAMING_COORDINATES = tuple(MARGIN_PREFIX + dim for dim in EVENT_DIMS)
_LABELS = ("long_name", "units", "units_metadata")
_WORLDS = ("factual", "counterfactual")
_OF_CELLS = ("region", "weight", "is_medoid")
# How the names start of the layers that a joint event has just as one variable's event has.
_OF_ANY_EVENT = (
    *("pn", "ps", "probability_ratio", "p_", "return_period_", "predictive_", "median_"),
    *("n_failed", "n_events_", "n_expected_", "status"),
)
# An attribute that differs between the variables is stored as JSON, with this ending.
_BY_VARIABLE = "_by_variable"
_ONLY_FOR = "only_for_variable"


def compound_layers(
    own_layers: Mapping[str, Sequence[Layer]],
    records: Sequence[Record],
    settings: Settings,
    *,
    two_worlds: bool,
    n_kept: int,
) -> tuple[Layer, ...]:
    """The layers of a compound event, given each variable's record and its own layers.

    ``n_kept`` is the number of years that the result has room for.
    """
    first = next(iter(own_layers.values()))
    joint = [
        replace(
            layer,
            long_name=layer.long_name.replace("samples past the level", "years past both levels"),
        )
        for layer in first
        if layer.name.startswith((*_OF_ANY_EVENT, *COMMON_LAYERS)) or layer.name in _OF_CELLS
    ]
    kept = _record_layers(n_kept)
    margins = _margin_layers(
        {name: [*layers, *kept] for name, layers in own_layers.items()}, records
    )
    return (*joint, *_dependence_layers(settings, two_worlds=two_worlds), *margins)


def _dependence_layers(settings: Settings, *, two_worlds: bool) -> list[Layer]:
    """The layers of the copula, of its check, and of the years that were left out."""
    ratio = Layer("dependence_ratio", "probability ratio from the change of dependence alone")
    correlations = [
        Layer(
            f"correlation_{world}",
            f"correlation of the copula in the {world} climate",
            varies=False,
            attrs={"comment": "Positive if the two variables' events tend to come together."},
        )
        for world in _WORLDS
    ]
    facts = {
        f"degrees_of_freedom_{world}": f"degrees of freedom of the t copula in the {world} climate"
        for world in _WORLDS
    }
    facts["copula_p_value"] = "p-value against the copula, from counts of joint extremes"
    unshared = "seasons left out because only one variable has them"
    if two_worlds:
        facts |= {f"n_seasons_unshared_{world}": f"{world} {unshared}" for world in _WORLDS}
    else:
        facts["n_seasons_unshared"] = unshared
    return [
        *with_bounds([ratio, *correlations] if two_worlds else correlations, settings),
        *(Layer(name, long_name, varies=False) for name, long_name in facts.items()),
    ]


def _record_layers(n_kept: int) -> list[Layer]:
    """The layers in which a result keeps a variable's fitted years in each climate, for plots."""
    record = result_coordinate(PLOT_DIMS[0], range(n_kept), True, "place in the record", "1")
    return [
        Layer(
            f"record_{world}", f"the year's value in the {world} climate", DATA_UNITS, along=record
        )
        for world in (_WORLDS if n_kept else ())
    ]


def _variable_coordinate(names: list[str]) -> xr.DataArray:
    """The coordinate along which a result holds each variable's own layers."""
    return xr.DataArray(
        names, dims=VARIABLE_DIM, name=VARIABLE_DIM, attrs={"long_name": "variable"}
    )


def _margin_layers(
    own_layers: Mapping[str, Sequence[Layer]], records: Sequence[Record]
) -> list[Layer]:
    """The ``margin_`` layers, which hold what each variable has alone along one dimension."""
    variables = _variable_coordinate(list(own_layers))
    templates: dict[str, Layer] = {}
    labels: dict[str, dict[str, dict[str, str]]] = {}  # by layer and variable
    for (variable, layers), record in zip(own_layers.items(), records, strict=True):
        for layer in layers:
            templates.setdefault(layer.name, layer)
            own = {"long_name": layer.long_name, **units_attrs(layer, record)}
            labels.setdefault(layer.name, {})[variable] = own
    return [
        replace(
            layer,
            name=MARGIN_PREFIX + name,
            units=None,
            attrs={**layer.attrs, **_attrs_of_both(labels[name])},
            for_each=variables,
        )
        for name, layer in templates.items()
        if name not in _OF_CELLS
    ]


def _attrs_of_both(labels: Mapping[str, Mapping[str, str]]) -> Attributes:
    """A layer's attributes, from each variable's long name and units."""
    attrs: Attributes = {} if len(labels) > 1 else {_ONLY_FOR: next(iter(labels))}
    for key in dict.fromkeys(key for own in labels.values() for key in own):
        values = {variable: own.get(key) for variable, own in labels.items()}
        if len(set(values.values())) == 1:
            attrs[key] = next(iter(values.values()))
        else:
            attrs[key + _BY_VARIABLE] = json.dumps(values)
    shortest = min((own["long_name"] for own in labels.values()), key=len)
    return (
        attrs
        | {"long_name": f"each variable's {shortest.removeprefix('the ')}"}
        | {
            f"long_name{_BY_VARIABLE}": json.dumps(
                {name: own["long_name"] for name, own in labels.items()}
            )
        }
    )


def with_naming_coordinates(result: xr.Dataset, axes: Sequence[xr.DataArray | None]) -> xr.Dataset:
    """Add the level or the return period that named each variable's event, where one number did."""
    named = next((axis for axis in axes if axis is not None), None)
    if named is None:
        return result
    values = [np.nan if axis is None else axis.item() for axis in axes]
    attrs = {"long_name": named.attrs["long_name"]} | (
        {"units": "year"} if named.name != "event" else {}
    )
    return result.assign_coords({f"{MARGIN_PREFIX}{named.name}": (VARIABLE_DIM, values, attrs)})


def with_margin_layers(result: xr.Dataset, margins: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Add each variable's own layers to a joint event's, stacked along ``variable``."""
    layers, coords = {}, {VARIABLE_DIM: _variable_coordinate(list(margins)).variable}
    for name in dict.fromkeys(str(name) for own in margins.values() for name in own.data_vars):
        held = {variable: own[name] for variable, own in margins.items() if name in own}
        like = next(iter(held.values()))
        coords |= {str(dim): like[dim].variable for dim in like.dims if dim not in result.dims}
        stacked = xr.Variable.concat(
            [
                held[variable].variable if variable in held else like.variable * np.nan
                for variable in margins
            ],
            VARIABLE_DIM,
        )
        labels = {
            variable: {key: layer.attrs[key] for key in _LABELS if key in layer.attrs}
            for variable, layer in held.items()
        }
        stacked.attrs = {key: value for key, value in like.attrs.items() if key not in _LABELS}
        stacked.attrs |= _attrs_of_both(labels)
        layers[MARGIN_PREFIX + name] = stacked.transpose("source", ..., missing_dims="ignore")
    return result.assign_coords(coords).assign(layers)


def with_margins_as_columns(table: xr.Dataset) -> xr.Dataset:
    """A table whose ``margin_`` layers are split by variable, as in ``margin_pn_heat``."""
    if VARIABLE_DIM not in table.dims:
        return table
    columns = {
        f"{name}_{variable}": layer.variable.isel({VARIABLE_DIM: index})
        for name, layer in table.data_vars.items()
        for index, variable in enumerate(table[VARIABLE_DIM].values)
        if VARIABLE_DIM in layer.dims and layer.attrs.get(_ONLY_FOR, variable) == variable
    }
    return table.drop_dims(VARIABLE_DIM).assign(columns)


def margin_names(result: xr.Dataset) -> list[str]:
    """The variables whose own layers a compound event's result still holds; none for another."""
    if not describe(result).is_compound or VARIABLE_DIM not in result.coords:
        return []
    return list(map(str, result[VARIABLE_DIM].values.reshape(-1)))


def joint_layers(result: xr.Dataset) -> xr.Dataset:
    """A result or its table without each variable's own layers, if it is of a compound event."""
    if not describe(result).is_compound:
        return result
    own = [name for name in result.variables if str(name).startswith(MARGIN_PREFIX)]
    return result.drop_vars([*own, VARIABLE_DIM], errors="ignore")


def refuse_joint_event(result: xr.Dataset) -> None:
    """Refuse a compound event's result in a plot that needs one variable's levels."""
    if variables := list(describe(result).question.margins):
        raise InputError(
            "this plot shows one variable, and a compound event has two. Use plot_compound(), or "
            f"take one first, with margin({variables[0]!r})."
        )


def margin_result(result: xr.Dataset, variable: object) -> xr.Dataset:
    """One variable's own result or table, from that of a compound event. It is lazy if that is."""
    description = describe(result)
    if not description.is_compound:
        raise InputError(
            "only a result of attribute_compound_trend or attribute_compound has margins."
        )
    held = margin_names(result)
    if not isinstance(variable, str) or variable not in held:
        raise InputError(f"this result has no variable {variable!r}. Choose from {held}.")
    chosen = result.sel({VARIABLE_DIM: variable}) if VARIABLE_DIM in result.dims else result
    layers = {}
    for name, layer in chosen.data_vars.items():
        if str(name).startswith(MARGIN_PREFIX):
            if layer.attrs.get(_ONLY_FOR, variable) == variable:
                own = layer.variable.copy(deep=False)
                own.attrs = _attrs_of_one(layer.attrs, variable)
                layers[str(name).removeprefix(MARGIN_PREFIX)] = own
        elif name in (*_OF_CELLS, SETTINGS_ID.name, "n_cells", "centre_lat", "centre_lon"):
            layers[str(name)] = layer.variable
    alone = xr.Dataset(
        layers, chosen.drop_vars([VARIABLE_DIM, *NAMING_COORDINATES], errors="ignore").coords
    )
    for dim, name in zip(EVENT_DIMS, NAMING_COORDINATES, strict=True):
        if name in chosen.coords and chosen[name].notnull().all() and "event_level" in alone:
            units = {
                key: text for key, text in alone["event_level"].attrs.items() if key == "units"
            }
            alone.coords[dim] = chosen[name].dims, chosen[name].values, units | chosen[name].attrs
    return with_description(alone, description.of_margin(variable))


def _attrs_of_one(attrs: Attributes, variable: str) -> Attributes:
    """The attributes that a ``margin_`` layer has for one variable."""
    own = {
        key: value for key, value in attrs.items() if not key.endswith((_BY_VARIABLE, _ONLY_FOR))
    }
    for key, values in attrs.items():
        if key.endswith(_BY_VARIABLE) and (value := json.loads(values).get(variable)) is not None:
            own[key.removesuffix(_BY_VARIABLE)] = value
    return own
