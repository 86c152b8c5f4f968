"""The sources of a synthesis: checked for the same question, and brought to one layout and unit."""

import functools
import itertools
import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xeea._dimensions import find_space, order_space
from xeea._errors import InputError
from xeea._files.format_versions import upgraded
from xeea._grids.grid import Grid, GridCheck
from xeea._records.sample_description import describe_samples
from xeea._results.by_region import by_region, space_dims
from xeea._results.layer_catalogue import EVENT_DIMS, PLOT_DIMS, REPLICATE_DIM
from xeea._settings.call_settings import check_source_names
from xeea._values.common_units import Measured, into_units, level_and_spread, with_span
from xeea._values.units import UnknownSpanError, conversion
from xeea._warnings import warn

QUANTITIES = {
    "probability_ratio": "ratio",
    "intensity_change": "change",
    "intensity_change_percent": "percent",
}
SIDES = ("", "_lower", "_upper")
# What must agree between sources that state it.
CLIMATES = ("warming", "ahead", "drivers")
AGREED = (
    *("tail", "confidence", "year", *CLIMATES),
    *("block_statistic", "average_days", "sum_days"),
    *("season", "season_first_month", "season_months"),
)


@dataclass(frozen=True)
class Source:
    """One line of evidence."""

    name: str
    is_model: bool
    result: xr.Dataset
    factor: float = 1.0  # that took its change in intensity into the synthesis's units

    @property
    def is_ours(self) -> bool:
        """Whether xeea made it, as opposed to a colleague's numbers."""
        return "xeea_kind" in self.result.attrs

    @functools.cached_property
    def space(self) -> tuple[Hashable, ...]:
        """Its space dimensions; for a table, ``region``."""
        result = self.result
        if "region" in result.dims:
            return ("region",)
        if not result.sizes:
            return ()
        known = "space_dims" in result.attrs
        return order_space(
            result, space_dims(result) if known else find_space(result, list(result.dims))
        )


def read_sources(observations: object, models: object) -> list[Source]:
    """Check the two mappings, and list their sources."""
    sources = []
    for role, given in (("observations", observations), ("models", models)):
        if given is not None and (not isinstance(given, Mapping) or isinstance(given, xr.Dataset)):
            raise InputError(f"{role} must map names to results, as in {{'ERA5': result}}.")
        for name, result in (given or {}).items():
            if not isinstance(result, xr.Dataset):
                raise InputError(
                    f"the source {name!r} is a {type(result).__name__}. Give a Dataset."
                )
            result = upgraded(result)
            if "source" in result.dims:
                raise InputError(f"{name!r} has a 'source' dimension. Give each source on its own.")
            unused = PLOT_DIMS if role == "models" else set(PLOT_DIMS) - {REPLICATE_DIM}
            held = set(unused) & set(result.sizes)
            sources.append(
                Source(name, role == "models", result.drop_dims(held) if held else result)
            )
    if not sources:
        raise InputError("there is nothing to combine. Give observations, models or both.")
    check_source_names([source.name for source in sources])
    return sources


def shared_quantities(sources: list[Source]) -> list[str]:
    """Those that every source has, with both bounds."""
    held = [[q for q in QUANTITIES if all(q + x in s.result for x in SIDES)] for s in sources]
    shared = [name for name in QUANTITIES if all(name in names for names in held)]
    for source, layer in itertools.product(sources, (q + x for q in shared for x in SIDES)):
        if source.result.variables[layer].dtype.kind not in "fiu":
            raise InputError(f"{layer} of {source.name!r} is not numbers. Convert it with astype.")
    if not shared:
        has = "; ".join(f"{s.name!r} has {x or 'none'}" for s, x in zip(sources, held, strict=True))
        raise InputError(
            f"the sources share none of {list(QUANTITIES)} with its _lower and _upper layers: "
            f"{has}. Results need n_boot above 0."
        )
    return shared


def check_agreed(sources: list[Source], keys: Iterable[str]) -> None:
    """Refuse sources that state different values of these attributes."""
    for key in keys:
        stated = [(one, value) for one in sources if (value := _stated(one, key)) is not None]
        for source, value in stated[1:]:
            if value != stated[0][1]:
                raise _differ(key, *stated[0], source, value, f"Give every source the same {key}.")


def check_same_question(sources: list[Source]) -> None:
    """Refuse sources that differ in their event, climates, index or confidence."""
    check_agreed(sources, AGREED)
    kinds: dict[tuple[object, ...], Source] = {}
    for source in sources:
        kind, values = _event(source, source)
        units = source.result["event"].attrs.get("units") if kind == "event" else None
        kinds.setdefault((kind, tuple(values.tolist()), units), source)
    for first, second in itertools.combinations(kinds.values(), 2):
        (kind, values), (other_kind, others) = _event(first, first), _event(second, first)
        # A level in the observations and its factual return period in the models are one event.
        carried = {kind, other_kind} == {"event", "return_period_factual"}
        same = (
            kind == other_kind
            and values.shape == others.shape
            and np.allclose(values, others, 1e-6, 0)
        )
        if kind and other_kind and not (same or (carried and values.size == others.size == 1)):
            shown = f"{kind}={values.tolist()}", f"{other_kind}={others.tolist()}"
            raise _differ("event", first, shown[0], second, shown[1], "Name the same event in all.")


def _stated(source: Source, key: str) -> Any:
    attrs = source.result.attrs
    if key == "drivers" and "warming" in attrs:
        return attrs.get(key, "none")
    if key == "average_days":  # a total converts to the mean of as many days
        return attrs.get(key, attrs.get("sum_days"))
    return attrs.get(key)


def _differ(
    what: str, first: Source, one: Any, second: Source, other: Any, mend: str
) -> InputError:
    return InputError(
        f"the sources differ in their {what}: {one} in {first.name!r} and {other} in "
        f"{second.name!r}. {mend}"
    )


def _event(source: Source, like: Source) -> tuple[str | None, np.ndarray]:
    """How a source names its event, with levels in another's units."""
    result = source.result
    if "return_period" in result.coords:
        kind = "return_period" + "_factual" * ("return_period_in" in result.attrs)
        return kind, np.ravel(result.variables["return_period"].values)
    if "event" not in result.coords or result["event"].dtype.kind not in "fiu":
        return None, np.empty(0)
    factor, offset = 1.0, 0.0
    if "event" in like.result.coords:
        ours, theirs = _measured(source, "event"), _measured(like, "event")
        factor, offset = conversion(ours.measure, theirs.measure, ours.role)
    return "event", np.ravel(result["event"]) * factor + offset


def _measured(source: Source, layer: str) -> Measured:
    """A layer's units, with the level and the spread of the data behind it."""
    result = source.result
    attrs = result.attrs | result[layer].attrs
    name = attrs.get("variable")
    measure = with_span(describe_samples(xr.DataArray(name=name, attrs=attrs)).measure, name)
    if "event_level" in result:
        # A change is always a difference. What matters is whether the levels are.
        is_difference = "units_metadata" in result["event_level"].attrs
        measure = measure._replace(is_difference=is_difference)
    level, spread = (level_and_spread(result.get(x))[0] for x in ("event_level", "scale"))
    return Measured(f"the source {source.name!r}", measure, level, spread)


def comparable(sources: list[Source], quantities: list[str]) -> tuple[list[Source], list[str]]:
    """The sources in one unit, and the quantities that can then be combined.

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
    """A difference and its bounds, in the units of the first source that states any."""
    target = next((s for s in sources if s.result.variables[name].attrs.get("units")), sources[0])
    attrs = {k: v for k, v in target.result[name].attrs.items() if k.startswith("units")}
    converted, like, factors = list[Source](), _measured(target, name), dict[str, float]()
    for source in sources:
        layers = source.result.variables
        level = layers["event_level"].attrs if "event_level" in layers else None
        # Sources that say the same convert alike. One without units is judged by its own values.
        said = source.result.attrs, layers[name].attrs, level
        kind = repr(said if str(layers[name].attrs.get("units", "")).strip() else source.name)
        if kind not in factors:
            factors[kind] = into_units(_measured(source, name), like, only_changes=True)[0]
        factor = factors[kind]
        if factor != 1 or not converted:  # the first gives a result its attributes
            given = {name + side: layers[name + side] for side in SIDES}
            changed = {n: (x.dims, x.data * factor, x.attrs | attrs) for n, x in given.items()}
            source = replace(source, result=source.result.assign(changed), factor=factor)
        converted.append(source)
    return converted


def on_one_layout(sources: list[Source]) -> tuple[list[Source], list[GridCheck]]:
    """Every source on the first one's grid or, failing that, as a table of the same regions."""
    if all(s.result.sizes[dim] == 1 for s in sources for dim in s.space):
        return [_as_series(source) for source in sources], []
    try:
        if all(len(s.space) == len(sources[0].space) and "region" not in s.space for s in sources):
            return _on_one_grid(sources)
        cause = "they have different space dimensions"
    except InputError as error:
        cause = str(error).split(": ", 1)[-1].split(". ")[0]
    return _as_tables(sources, cause), []


def _as_series(source: Source) -> Source:
    if not source.space and source.result.attrs.get("regions") == "cells":
        return source
    result = source.result.squeeze(source.space, drop=True)
    regional = {name: layer for name, layer in result.data_vars.items() if name != "region"}
    attrs = result.attrs | {"space_dims": "[]", "regions": "cells"}
    return replace(source, result=xr.Dataset(regional, attrs=attrs))


def _on_one_grid(sources: list[Source]) -> tuple[list[Source], list[GridCheck]]:
    first, found, pending = sources[0], [], []
    grid = Grid(first.result[shared_quantities(sources)[0]], first.space)
    for source in sources:
        layers = {}
        for name, layer in source.result.data_vars.items():
            if set(source.space) <= set(layer.dims):
                layers[name], checks = grid.conform(layer, source.space, repr(source.name))
        pending += checks
        attrs = source.result.attrs | {"space_dims": json.dumps([str(dim) for dim in first.space])}
        found.append(replace(source, result=xr.Dataset(layers, attrs=attrs)))
    placed = {
        n: c.variable for n, c in first.result.coords.items() if set(c.dims) <= set(first.space)
    }
    placed = {n: c for n, c in placed.items() if n not in EVENT_DIMS}
    found[0] = replace(found[0], result=found[0].result.assign_coords(placed))
    return found, pending


def _as_tables(sources: list[Source], cause: str) -> list[Source]:
    tables = []
    for source in sources:
        result, kind = source.result, source.result.attrs.get("regions")
        alone = all(result.sizes[dim] == 1 for dim in source.space)
        if "region" not in result.dims and not (alone or (source.is_ours and kind in ("given", 1))):
            raise InputError(
                f"the sources are on different grids ({cause}), and the regions of {source.name!r} "
                "are its own cells or clusters. Regrid the data, or give each source regions with "
                "the same labels."
            )
        if "region" not in result.dims:
            result = (
                by_region(result, without=())
                if source.is_ours
                else result.squeeze(drop=True).expand_dims(region=[0])
            )
        tables.append(replace(source, result=result.sortby("region")))
    for first, second in itertools.combinations(tables, 2):
        for one, other in zip(_identities(first), _identities(second), strict=False):
            if one != other:
                mend = "Use the same labels, or the same polygons in the same order."
                raise _differ("regions", first, one[:8], second, other[:8], mend)
    return tables


def _identities(table: Source) -> list[list[Any]]:
    """The labels of its regions and, if they have any, their names."""
    keys = [key for key in ("region", "region_name", "name") if key in table.result.coords]
    return [table.result[key].values.tolist() for key in keys[:2]]
