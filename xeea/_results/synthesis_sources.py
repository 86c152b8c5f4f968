"""The sources of a synthesis: checked for the same question, and brought to one layout and unit."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xeea._dimensions import find_space, order_space
from xeea._errors import InputError
from xeea._grids.grid import Grid, GridCheck
from xeea._numerics.arrays import Array
from xeea._records.sample_description import describe_samples
from xeea._results.by_region import by_region
from xeea._results.description import (
    Dimensions,
    ResultDescription,
    SettingsDescription,
    describe,
)
from xeea._results.description.agreement import SHARED_BY_SOURCES, Disagreement, find_disagreement
from xeea._results.description.format_versions import upgraded
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS, REPLICATE_DIM
from xeea._settings.call_settings import check_source_names
from xeea._values.common_units import (
    UnitsAndValues,
    conversion_between,
    mean_and_spread,
)
from xeea._values.units import UnknownSpanError, unit_conversion
from xeea._warnings import warn

# The layers that a synthesis combines, each with the kind of quantity that it is.
QUANTITIES = {
    "probability_ratio": "ratio",
    "intensity_change": "change",
    "intensity_change_percent": "percent",
}
SIDES = ("", "_lower", "_upper")  # how the names of an estimate's layer and of its bounds end
# What the description of a single series says of its space.
SINGLE_SERIES = Dimensions(space_dims=()), SettingsDescription(regions="cells")


@dataclass(frozen=True)
class Source:
    """One observed record or model in a synthesis, with its result."""

    name: str
    is_model: bool
    result: xr.Dataset
    factor: float = 1.0  # that took its change in intensity into the synthesis's units

    @functools.cached_property
    def description(self) -> ResultDescription:
        """The description of the source's result, which for a colleague's numbers may be empty."""
        return describe(self.result)

    @property
    def made_by_xeea(self) -> bool:
        """Whether the source is a result of xeea, as opposed to a colleague's numbers."""
        return self.description.question.kind is not None

    @functools.cached_property
    def space(self) -> tuple[Hashable, ...]:
        """The space dimensions of the source's result; for a table, ``region``."""
        result = self.result
        if "region" in result.dims:
            return ("region",)
        if not result.sizes:
            return ()
        stated = self.description.dimensions.space_dims
        if stated is None:
            return order_space(result, find_space(result, list(result.dims)))
        return order_space(result, [dim for dim in stated if dim in result.dims])


def read_sources(observations: object, models: object) -> list[Source]:
    """Check the two mappings from names to results, and list their sources."""
    sources = []
    for role, results in (("observations", observations), ("models", models)):
        if results is None:
            continue
        if not isinstance(results, Mapping) or isinstance(results, xr.Dataset):
            raise InputError(f"{role} must map names to results, as in {{'ERA5': result}}.")
        for name, result in results.items():
            if not isinstance(result, xr.Dataset):
                raise InputError(
                    f"the source {name!r} is a {type(result).__name__}. Give a Dataset."
                )
            result = upgraded(result)
            if "source" in result.dims:
                raise InputError(f"{name!r} has a 'source' dimension. Give each source on its own.")
            unused = PLOT_DIMS if role == "models" else set(PLOT_DIMS) - {REPLICATE_DIM}
            if dropped := set(unused) & set(result.sizes):
                result = result.drop_dims(dropped)
            sources.append(Source(name, is_model=role == "models", result=result))
    if not sources:
        raise InputError("there is nothing to combine. Give observations, models or both.")
    check_source_names([source.name for source in sources])
    return sources


def shared_quantities(sources: list[Source]) -> list[str]:
    """The names of the `QUANTITIES` that every source has, with both bounds. One is needed."""
    available = [
        [name for name in QUANTITIES if all(name + side in source.result for side in SIDES)]
        for source in sources
    ]
    shared = [name for name in QUANTITIES if all(name in names for names in available)]
    layers = [name + side for name in shared for side in SIDES]
    for source, layer in itertools.product(sources, layers):
        if source.result.variables[layer].dtype.kind not in "fiu":
            raise InputError(f"{layer} of {source.name!r} is not numbers. Convert it with astype.")
    if not shared:
        listing = "; ".join(
            f"{source.name!r} has {names or 'none'}"
            for source, names in zip(sources, available, strict=True)
        )
        raise InputError(
            f"the sources share none of {list(QUANTITIES)} with its _lower and _upper layers: "
            f"{listing}. Results need n_boot above 0."
        )
    return shared


def check_agreed(sources: list[Source], attributes: Iterable[str]) -> None:
    """Refuse sources that state different values of these attributes."""
    descriptions = [(source.name, source.description) for source in sources]
    if disagreement := find_disagreement(descriptions, attributes):
        raise _refusal(disagreement, f"Give every source the same {disagreement.subject}.")


def check_same_question(sources: list[Source]) -> None:
    """Refuse sources that differ in their event, climates, index or confidence."""
    check_agreed(sources, SHARED_BY_SOURCES)
    years = {
        source.description.question.factual_year: source.name
        for source in sources
        if source.description.question.kind == "attribution"
    }
    if len(years) > 1:
        year = max(filter(None, years))
        warn(
            f"{years[year]!r} is for the climate of {year}, and {years[None]!r} for the mean "
            "climate of its factual years. Unless those are alike, give attribute that year too."
        )
    distinct: dict[tuple[object, ...], Source] = {}  # the first source to name each event
    for source in sources:
        argument, values = _named_event(source, in_units_of=source)
        units = source.result["event"].attrs.get("units") if argument == "event" else None
        distinct.setdefault((argument, tuple(values.tolist()), units), source)
    for first, second in itertools.combinations(distinct.values(), 2):
        argument, values = _named_event(first, in_units_of=first)
        second_argument, second_values = _named_event(second, in_units_of=first)
        # A level in the observations and its factual return period in the models are one event.
        is_level_and_period = {argument, second_argument} == {"event", "return_period_factual"}
        is_carried_over = is_level_and_period and values.size == second_values.size == 1
        is_same = (
            argument == second_argument
            and values.shape == second_values.shape
            and np.allclose(values, second_values, rtol=1e-6, atol=0)
        )
        if argument and second_argument and not (is_same or is_carried_over):
            disagreement = Disagreement(
                "event",
                first.name,
                f"{argument}={values.tolist()}",
                second.name,
                f"{second_argument}={second_values.tolist()}",
            )
            raise _refusal(disagreement, "Name the same event in all.")


def disputed_coordinates(
    combined: xr.Dataset | xr.DataArray, sources: Iterable[xr.Dataset | xr.DataArray]
) -> set[Hashable]:
    """The scalar coordinates of a combination for which some source has another value.

    The event is checked on its own, and a grid mapping's value means nothing, so neither counts.
    """
    scalars = {
        name: coordinate
        for name, coordinate in combined.coords.variables.items()
        if not (coordinate.ndim or name in EVENT_DIMS or "grid_mapping_name" in coordinate.attrs)
    }
    return {
        name
        for source in sources
        for name, scalar in scalars.items()
        if name in source.coords and not _is_same_scalar(scalar, source.coords.variables[name])
    }


def _is_same_scalar(scalar: xr.Variable, coordinate: xr.Variable) -> bool:
    """Whether a coordinate is known to hold just the scalar's value, without computing either."""
    if coordinate.size != 1 or (scalar.chunks is None) != (coordinate.chunks is None):
        return False
    if scalar.chunks is not None:
        return bool(scalar.data.name == coordinate.data.name)
    return bool(scalar.equals(coordinate.to_base_variable().squeeze()))


def _refusal(disagreement: Disagreement, remedy: str) -> InputError:
    """The error for two sources that differ."""
    subject, first, first_value, second, second_value = disagreement
    return InputError(
        f"the sources differ in their {subject}: {first_value} in {first!r} and {second_value} in "
        f"{second!r}. {remedy}"
    )


def _named_event(source: Source, *, in_units_of: Source) -> tuple[str | None, Array]:
    """The argument that named a source's events, if any, with its periods or converted levels."""
    result = source.result
    if "return_period" in result.coords:
        is_factual = source.description.question.return_period_in is not None
        argument = "return_period_factual" if is_factual else "return_period"
        return argument, np.ravel(result.variables["return_period"].values)
    if "event" not in result.coords or result["event"].dtype.kind not in "fiu":
        return None, np.empty(0)
    factor, offset = 1.0, 0.0
    if "event" in in_units_of.result.coords:
        stored, wanted = _measured(source, "event"), _measured(in_units_of, "event")
        factor, offset = unit_conversion(stored.measure, wanted.measure, stored.role)
    return "event", np.ravel(result["event"]) * factor + offset


def _measured(source: Source, layer: str) -> UnitsAndValues:
    """A layer's units, with the level and the spread of the data behind it."""
    result, name = source.result, source.description.index.variable
    attrs = source.description.to_attrs() | result[layer].attrs
    attrs["long_name"] = source.description.index.variable_long_name
    # A result has lost the attributes that would settle a doubt about its span.
    measure = describe_samples(xr.DataArray(name=name, attrs=attrs)).measure._replace(doubt=None)
    if "event_level" in result:
        # A change is always a difference. What matters is whether the levels are.
        is_difference = "units_metadata" in result["event_level"].attrs
        measure = measure._replace(is_difference=is_difference)
    level = mean_and_spread(result.get("event_level"))[0]
    spread = mean_and_spread(result.get("scale"))[0]
    return UnitsAndValues(f"the source {source.name!r}", measure, level, spread)


def make_comparable(sources: list[Source], quantities: list[str]) -> tuple[list[Source], list[str]]:
    """Bring the sources to one unit, and list the quantities that can then be combined.

    A ratio and a percentage are the same over any span, but an absolute change is not.
    """
    if "intensity_change" not in quantities:
        return sources, quantities
    try:
        return in_one_unit(sources, "intensity_change"), quantities
    except UnknownSpanError as error:
        if "intensity_change_percent" not in quantities:
            raise
        warn(f"intensity_change is left out, and only its percentage is combined: {error}")
    return sources, [name for name in quantities if name != "intensity_change"]


def in_one_unit(sources: list[Source], name: str) -> list[Source]:
    """The sources with a layer of differences, and its bounds, in the first stated units."""
    with_units = (source for source in sources if source.result.variables[name].attrs.get("units"))
    target = next(with_units, sources[0])
    target_attrs = target.result[name].attrs
    units_attrs = {key: value for key, value in target_attrs.items() if key.startswith("units")}
    wanted = _measured(target, name)
    converted: list[Source] = []
    factors: dict[str, float] = {}
    for source in sources:
        layers = source.result.variables
        level_attrs = layers["event_level"].attrs if "event_level" in layers else None
        # Sources that say the same convert alike. One without units is judged by its own values.
        statements = source.result.attrs, layers[name].attrs, level_attrs
        has_units = str(layers[name].attrs.get("units", "")).strip()
        cache_key = repr(statements if has_units else source.name)
        if cache_key not in factors:
            factors[cache_key] = conversion_between(
                _measured(source, name), wanted, only_changes=True
            )[0]
        factor = factors[cache_key]
        if factor != 1 or not converted:  # the first gives a result its attributes
            stored = {name + side: layers[name + side] for side in SIDES}
            changed = {
                key: (layer.dims, layer.data * factor, layer.attrs | units_attrs)
                for key, layer in stored.items()
            }
            source = replace(source, result=source.result.assign(changed), factor=factor)
        converted.append(source)
    return converted


def on_one_layout(sources: list[Source]) -> tuple[list[Source], list[GridCheck]]:
    """Align the sources in space: as single series, on the first one's grid, or else by region.

    With them come the checks of lazy coordinates that are still to be made.
    """
    if all(source.result.sizes[dim] == 1 for source in sources for dim in source.space):
        return [_as_series(source) for source in sources], []
    n_dims = len(sources[0].space)
    try:
        if all(len(source.space) == n_dims and "region" not in source.space for source in sources):
            return _on_one_grid(sources)
        cause = "they have different space dimensions"
    except InputError as error:
        cause = str(error).split(": ", 1)[-1].split(". ")[0]
    return _as_tables(sources, cause), []


def _as_series(source: Source) -> Source:
    """A source of one cell or region, without its space dimensions and its ``region`` layer."""
    if not source.space and source.description.settings.cell_by_cell:
        return source
    result = source.result.squeeze(source.space, drop=True)
    layers = {name: layer for name, layer in result.data_vars.items() if name != "region"}
    description = source.description.updated(*SINGLE_SERIES)
    return replace(source, result=xr.Dataset(layers, attrs=description.to_attrs()))


def _on_one_grid(sources: list[Source]) -> tuple[list[Source], list[GridCheck]]:
    """The sources on the first one's grid, and the checks of lazy coordinates still to be made."""
    first = sources[0]
    grid = Grid(first.result[shared_quantities(sources)[0]], first.space)
    dimensions = Dimensions(space_dims=tuple(map(str, first.space)))
    conformed, pending = [], []
    for source in sources:
        layers = {}
        for name, layer in source.result.data_vars.items():
            if set(source.space) <= set(layer.dims):
                layers[name], checks = grid.align_array(layer, source.space, repr(source.name))
        pending += checks
        attrs = source.description.updated(dimensions).to_attrs()
        conformed.append(replace(source, result=xr.Dataset(layers, attrs=attrs)))
    grid_coords = {
        name: coordinate.variable
        for name, coordinate in first.result.coords.items()
        if set(coordinate.dims) <= set(first.space) and name not in EVENT_DIMS
    }
    conformed[0] = replace(conformed[0], result=conformed[0].result.assign_coords(grid_coords))
    return conformed, pending


def _as_tables(sources: list[Source], cause: str) -> list[Source]:
    """The sources as tables of the same regions. ``cause`` says why their grids do not match."""
    tables = []
    for source in sources:
        result = source.result
        if "region" not in result.dims:
            is_one_cell = all(result.sizes[dim] == 1 for dim in source.space)
            has_given_regions = source.description.settings.regions in ("given", 1)
            if not (is_one_cell or (source.made_by_xeea and has_given_regions)):
                raise InputError(
                    f"the sources are on different grids ({cause}), and the regions of "
                    f"{source.name!r} are its own cells or clusters. Put the data on one grid "
                    "first, with .eea.regrid, or give each source regions with the same labels."
                )
            if source.made_by_xeea:
                result = by_region(result, without=())
            else:
                result = result.squeeze(drop=True).expand_dims(region=[0])
        tables.append(replace(source, result=result.sortby("region")))
    for first, second in itertools.combinations(tables, 2):
        for ours, theirs in zip(_labels_and_names(first), _labels_and_names(second), strict=False):
            if ours != theirs:
                disagreement = Disagreement(
                    "regions", first.name, ours[:8], second.name, theirs[:8]
                )
                remedy = "Use the same labels, or the same polygons in the same order."
                raise _refusal(disagreement, remedy)
    return tables


def _labels_and_names(table: Source) -> list[list[object]]:
    """The list of a table's region labels and, if its regions have names, the list of those."""
    keys = [key for key in ("region", "region_name", "name") if key in table.result.coords]
    return [table.result[key].values.tolist() for key in keys[:2]]
