"""Combine the results of observed records and climate models into one synthesis."""

import functools
import operator
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._engine.graph import Graph, is_lazy
from xeea._engine.tiles import defer_checks
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics import synthesis
from xeea._numerics.arrays import Array, Floats, Ints, Mask
from xeea._numerics.status import Status
from xeea._results.description import Dimensions, ResultDescription, SettingsDescription
from xeea._results.description.agreement import SHARED_WITH_LAWS
from xeea._results.description.new_results import describe_synthesis
from xeea._results.layer_catalogue import EVENT_DIMS, synthesis_attrs
from xeea._results.layers import STATUS
from xeea._results.synthesis_sources import (
    QUANTITIES,
    SIDES,
    Source,
    check_agreed,
    check_same_question,
    disputed_coordinates,
    make_comparable,
    on_one_layout,
    read_sources,
    shared_quantities,
)
from xeea._settings.call_settings import COMBINED_ROWS
from xeea._steps.compound_synthesis import synthesize_compound
from xeea._steps.implied_layers import has_replicates, implied_layers

# What combining a quantity gives: parts that each become a layer of it, and three further ones.
_LAYER_PARTS = ("estimate", "lower", "upper", "widened_lower", "widened_upper", "weight", "spread")
_PARTS = (*_LAYER_PARTS, "p_value", "n_sources", "status")
_SUBGROUP_PARTS = tuple(f"subgroup{side}" for side in SIDES)


class _Roster(NamedTuple):
    """The name and the role of each source, in the order in which they are stacked."""

    names: list[str]
    made_by_xeea: Mask
    is_model: Mask
    is_wanted: Mask  # False for a source that is shown but not used
    subgroups: list[Ints]  # the indices of the models that are combined first

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of what combining a quantity gives for these sources."""
        return (*_PARTS, *_SUBGROUP_PARTS) if self.subgroups else _PARTS


def synthesize(
    observations: Mapping[str, xr.Dataset] | None = None,
    models: Mapping[str, xr.Dataset] | None = None,
    *,
    leave_out: Collection[str] = (),
    implied_by: Mapping[str, xr.Dataset] | None = None,
    combine: Mapping[str, Collection[str]] | None = None,
) -> xr.Dataset:
    """Combine observed records and climate models into one result (Otto et al., 2024).

    Observations count equally, and models by their precision. Each group's interval is widened by
    the scatter between its sources, and the two groups are then averaged by their precision. The
    intervals do not shrink as sources are added, since sources are not independent.

    Parameters
    ----------
    observations, models
        Names, each with a result of ``attribute`` or ``attribute_trend``, or any Dataset that has
        ``probability_ratio``, ``intensity_change`` or ``intensity_change_percent`` with ``_lower``
        and ``_upper`` layers. Results on one grid are combined cell by cell, and lazily if they are
        lazy. Results on different grids are combined by region.
    leave_out
        Names of sources to show but not to use, such as models that failed their evaluation.
    implied_by
        The observed results whose laws turn the combined change in intensity into the implied
        ratio; by default, the observations in use. Give them where the sources are models alone, as
        for a future.
    combine
        Subgroups of models to combine first, so that each counts as one model, as in
        ``{"CORDEX": ["A", "B"]}``. Use it where many runs share their driving models.

    Returns
    -------
    xarray.Dataset
        On ``source``: the names, then ``"observations"``, ``"models"`` and ``"synthesis"``. It has
        each quantity that all the sources have, ``pn``, ``n_sources`` and ``status``. Where an
        observed result holds its replicates, the combined rows also have
        ``implied_probability_ratio`` and ``implied_pn``, which are the ones to quote. Compound
        events give the synthesis of their ratios, with each variable's own as ``margin_`` layers.

    Examples
    --------
    >>> import xarray as xr
    >>> import xeea
    >>> names = "intensity_change", "intensity_change_lower", "intensity_change_upper"
    >>> station = xr.Dataset(dict(zip(names, [3, 2, 4])))
    >>> model = xr.Dataset(dict(zip(names, [2, 1, 3])))
    >>> both = xeea.synthesize({"Station": station}, {"Model": model})
    >>> float(both.intensity_change.sel(source="synthesis"))
    2.5
    """
    sources = read_sources(observations, models)
    if not any(source.description.is_compound for source in sources):
        return _synthesize_sources(sources, leave_out, implied_by, combine)
    if implied_by:
        raise InputError(
            "a compound event has no change in intensity to imply a ratio. Leave out implied_by."
        )
    return synthesize_compound(
        sources, lambda some: _synthesize_sources(some, leave_out, None, combine)
    )


def _synthesize_sources(
    in_given_order: list[Source],
    leave_out: Collection[str],
    implied_by: Mapping[str, xr.Dataset] | None,
    combine: Mapping[str, Collection[str]] | None,
) -> xr.Dataset:
    """Combine sources of one quantity's event. The other arguments are those of `synthesize`."""
    names = [source.name for source in in_given_order]
    leave_out = {leave_out} if isinstance(leave_out, str) else set(leave_out)
    if unknown := leave_out - set(names):
        raise InputError(
            f"leave_out names {unknown.pop()!r}, which is no source. Choose from {names}."
        )
    subgroup_of = _subgroup_of_models(combine, in_given_order)
    # Work in an order of our own, so that the user's cannot change a bit.
    sources = sorted(
        in_given_order,
        key=lambda source: (
            not source.made_by_xeea,
            # The first source gives the units and the index's name; an unused record must not.
            not source.is_model and source.name in leave_out,
            source.is_model,
            source.name,
        ),
    )
    quantities = shared_quantities(sources)
    check_same_question(sources)
    description = describe_synthesis([source.description for source in sources])
    if (confidence := description.settings.confidence) is None:
        raise InputError("the sources' attribute confidence is no number. Give one such as 0.95.")
    events = {
        name: source.result.variables[name]
        for source in reversed(sources)
        for name in EVENT_DIMS
        if name in source.result.coords
    }
    # The records whose fitted laws give the implied ratio.
    with_laws = read_sources(implied_by, None) if implied_by else []
    with_laws.sort(key=lambda record: record.name)
    check_agreed(sources + with_laws, SHARED_WITH_LAWS)
    with_laws = [record for record in with_laws if has_replicates(record)]
    converted, quantities = make_comparable(sources + with_laws, quantities)
    aligned, pending = on_one_layout(converted)
    sources, with_laws = aligned[: len(sources)], aligned[len(sources) :]
    if implied_by is None:
        with_laws = [
            source for source in sources if has_replicates(source) and source.name not in leave_out
        ]
    template = _template(sources, quantities[0])
    template = template.drop_vars(
        disputed_coordinates(template, (source.result for source in in_given_order))
    )

    roster = _Roster(
        names=[source.name for source in sources],
        made_by_xeea=np.array([source.made_by_xeea for source in sources]),
        is_model=np.array([source.is_model for source in sources]),
        is_wanted=np.array([source.name not in leave_out for source in sources]),
        subgroups=[
            np.flatnonzero([subgroup_of.get(source.name) == subgroup for source in sources])
            for subgroup in sorted(set(subgroup_of.values()))
        ],
    )
    combined = {
        name: _combine_quantity(
            [_stack(sources, template, name + side) for side in SIDES], name, roster, confidence
        )
        for name in quantities
    }
    layers = {
        name if part == "estimate" else f"{name}_{part}": parts[part]
        for name, parts in combined.items()
        for part in (*_LAYER_PARTS, *_SUBGROUP_PARTS)
        if part in parts
    }
    leading = combined[quantities[0]]
    if "probability_ratio" in combined:
        for side in SIDES:
            layers[f"pn{side}"] = 1 - 1 / layers[f"probability_ratio{side}"].clip(1, None)
        layers["p_value"] = leading["p_value"]
    layers |= implied_layers(with_laws, layers, description.question, confidence)
    # An event past a fit's end point has no ratio, but its change in intensity still counts.
    counts = xr.Variable.concat([parts["n_sources"] for parts in combined.values()], "quantity")
    layers["n_sources"] = counts.max("quantity").astype(np.int32)
    is_in_use = (layers["n_sources"] > 0).astype(np.int64)
    of_sources = _stack(sources, template, "status", absent=0).astype(np.int64)
    statuses = [
        *(
            parts["status"].astype(np.int64) & ~(is_in_use * int(Status.NO_DATA))
            for parts in combined.values()
        ),
        of_sources.pad(source=(0, len(COMBINED_ROWS)), constant_values=0),
        _events_differ_status(sources, roster, template, events, description),
        _status_after_checks(pending),
    ]
    layers["status"] = functools.reduce(operator.or_, statuses).transpose(*leading["status"].dims)

    change = sources[0].result.get("intensity_change", template)
    layer_attrs = synthesis_attrs(confidence, change.attrs)
    for name, layer in layers.items():
        layer.attrs = layer_attrs[name] | (dict(STATUS.attrs) if name == "status" else {})
    kinds = ["model" if source.is_model else "observation" for source in sources]
    coords = dict(template.coords.variables) | {
        name: event for name, event in events.items() if set(event.dims) <= set(template.dims)
    }
    coords |= {
        "source": ("source", [*roster.names, *COMBINED_ROWS]),
        "source_kind": ("source", kinds + ["combined"] * len(COMBINED_ROWS)),
    }
    if subgroup_of:
        rows = (*roster.names, *COMBINED_ROWS)
        coords["subgroup"] = "source", [subgroup_of.get(name, "") for name in rows]
    result = (
        xr.Dataset(layers, coords).sel(source=[*names, *COMBINED_ROWS]).transpose("source", ...)
    )
    return _with_regions(result, description, sources, template)


def _subgroup_of_models(combine: object, sources: list[Source]) -> dict[str, str]:
    """Check the argument ``combine``, and give each of its models' subgroup by the model's name."""
    if combine is None:
        return {}
    example = "as in {'CORDEX': ['A', 'B']}"
    if not isinstance(combine, Mapping):
        raise InputError(f"combine must map a subgroup's name to its models' names, {example}.")
    models = [source.name for source in sources if source.is_model]
    subgroup_of: dict[str, str] = {}
    for subgroup, members in combine.items():
        is_list = isinstance(members, Collection) and not isinstance(members, str)
        if not (isinstance(subgroup, str) and subgroup and is_list):
            raise InputError(f"combine has {subgroup!r}. Give a name and a list, {example}.")
        for name in members:
            if name not in models:
                raise InputError(
                    f"combine names {name!r}, which is no model. Choose from {models}."
                )
            if subgroup_of.setdefault(name, subgroup) != subgroup:
                raise InputError(f"combine has {name!r} in two subgroups. Keep it in one.")
    return subgroup_of


def _template(sources: list[Source], quantity: str) -> xr.DataArray:
    """The first source's layer, on the dimensions and coordinates that every source must have."""
    layers = [source.result.variables[quantity] for source in sources]
    first = sources[0].result[quantity]
    # A source without a dimension of events has one event, and so agrees with a list of one.
    all_sizes = [
        {dim: size for dim, size in layer.sizes.items() if size > 1 or dim not in EVENT_DIMS}
        for layer in layers
    ]
    for source, sizes in zip(sources, all_sizes, strict=True):
        indexed = set(sizes) & set(source.result.coords) & set(first.indexes) - set(EVENT_DIMS)
        if sizes != all_sizes[0] or not all(
            source.result.indexes[dim].equals(first.indexes[dim]) for dim in indexed
        ):
            raise InputError(
                f"{source.name!r} is on {sizes} and {sources[0].name!r} on {all_sizes[0]}, or "
                "their coordinates differ. Select the same events and cases in every source."
            )
    template = first.squeeze(set(first.dims) - set(all_sizes[0]), drop=True)
    return template.drop_vars(["source", "source_kind"], errors="ignore")


def _stack(
    sources: list[Source], template: xr.DataArray, name: str, absent: float = np.nan
) -> xr.Variable:
    """Stack one layer of every source along ``source``, with ``absent`` where a source lacks it."""
    filler = xr.Variable((), absent)
    layers = [source.result.variables.get(name, filler) for source in sources]
    if not template.dims and not any(map(is_lazy, layers)):
        return xr.Variable("source", np.array([layer.values.item() for layer in layers], float))
    broadcast = []
    for layer in layers:
        extra_dims = [dim for dim in layer.dims if dim not in template.dims]
        squeezed = layer.to_base_variable().squeeze(extra_dims)
        broadcast.append(squeezed.astype(float).set_dims(dict(template.sizes)))
    stacked = xr.Variable.concat(broadcast, "source")
    return stacked.chunk({"source": -1}) if stacked.chunks else stacked


def _combine_quantity(
    estimate_and_bounds: list[xr.Variable], quantity: str, roster: _Roster, confidence: float
) -> dict[str, xr.Variable]:
    """Combine the sources' estimates of one quantity, into layers such as its bounds and weights.

    Gives each of the roster's parts, for the sources and then the combined rows.
    """
    n_rows = len(roster.names) + len(COMBINED_ROWS)
    parts = xr.apply_ufunc(
        _combine_block,
        *estimate_and_bounds,
        kwargs={"quantity": quantity, "roster": roster, "confidence": confidence},
        input_core_dims=[["source"]] * 3,
        output_core_dims=[["part", "row"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"part": len(roster.parts), "row": n_rows}},
        keep_attrs=False,
    )
    dims = [*parts.dims[:-2], "source"]
    return {
        name: xr.Variable(dims, parts.data[..., index, :])
        for index, name in enumerate(roster.parts)
    }


def _combine_block(
    *estimate_and_bounds: Floats, quantity: str, roster: _Roster, confidence: float
) -> Floats:
    """Check and combine one chunk of a quantity, from (..., source) to (..., part, row)."""
    stacked = np.stack(np.broadcast_arrays(*estimate_and_bounds))
    value, lower, upper = stacked
    least = {"ratio": 0.0, "percent": -100.0, "change": -np.inf}[QUANTITIES[quantity]]
    # In xeea's own results, a biased estimate can lie just outside a sound interval.
    outside = ((value < lower) | (value > upper)) & ~roster.made_by_xeea
    wrong = (lower > upper) | (lower < least) | outside
    if wrong.any():
        first = tuple(np.argwhere(wrong)[0])
        raise InputError(
            f"{quantity} of {roster.names[first[-1]]!r} is {value[first]:g}, with bounds "
            f"{lower[first]:g} and {upper[first]:g}. Give lower <= estimate <= upper, none of them "
            f"below {least:g}."
        )
    combine = synthesis.combine
    if roster.subgroups:
        combine = functools.partial(synthesis.combine_subgroups_first, subgroups=roster.subgroups)
    parts = combine(
        stacked,
        on=QUANTITIES[quantity],
        is_model=roster.is_model,
        wanted=roster.is_wanted,
        confidence=confidence,
    )
    return np.stack([parts[name] for name in roster.parts], axis=-2, dtype=float)


def _events_differ_status(
    sources: list[Source],
    roster: _Roster,
    template: xr.DataArray,
    events: dict[str, xr.Variable],
    description: ResultDescription,
) -> xr.Variable:
    """A status that flags the synthesis if no observed event has the models' return period."""
    observed = [
        index
        for index, source in enumerate(sources)
        if "return_period" not in source.result.coords
        and source.made_by_xeea
        and roster.is_wanted[index]
    ]
    if "return_period" not in events or events["return_period"].size > 1 or not observed:
        return xr.Variable((), np.int64(0))
    period = events["return_period"].values.item()
    world = description.question.return_period_in or "counterfactual"
    lower, upper = (_stack(sources, template, f"return_period_{world}{side}") for side in SIDES[1:])
    outside = (period < lower * (1 - 1e-6)) | (period > upper * (1 + 1e-6))
    outside_all = outside.isel(source=observed).all("source")
    n_rows = len(sources) + len(COMBINED_ROWS)
    is_synthesis_row = xr.Variable("source", np.arange(n_rows) == n_rows - 1)
    return ((outside_all & is_synthesis_row) * int(Status.EVENTS_DIFFER)).astype(np.int64)


def _status_after_checks(pending: list[GridCheck]) -> xr.Variable:
    """A status of 0 that waits for the checks of lazy coordinates."""
    graph = Graph(*(array for check in pending for array in (check.ours, check.theirs)))
    passed = graph.call(_zero, defer_checks(graph, pending))
    return xr.Variable((), graph.join([passed], ((1,),))[0].astype(np.int64))


def _zero(_checks: object) -> Floats:
    """An array of one zero, as a task that depends on the checks."""
    return np.zeros(1)


def _with_regions(
    result: xr.Dataset,
    description: ResultDescription,
    sources: list[Source],
    template: xr.DataArray,
) -> xr.Dataset:
    """Give a synthesis its regions and its description. Sources on one grid must share regions."""
    given_regions = SettingsDescription(regions="given")
    if "region" in result.dims:
        description = description.updated(given_regions, Dimensions(space_dims=("region",)))
        return result.assign_attrs(description.to_attrs())
    space = list(sources[0].space)
    description = description.updated(Dimensions(space_dims=tuple(map(str, space))))
    labelled = [source for source in sources if "region" in source.result.data_vars]
    by_cell = [source.description.settings.regions in (None, "cells") for source in labelled]
    if all(by_cell):
        shape = [template.sizes[dim] for dim in space]
        cells = np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)
        region = xr.Variable(space, cells, {"long_name": "region label", "units": "1"})
        description = description.updated(SettingsDescription(regions="cells"))
        return result.assign(region=region).assign_attrs(description.to_attrs())
    names = [source.name for source in labelled]
    refusal = f"the sources {names} have different regions. Pass the same regions to each."
    if any(by_cell):
        raise InputError(refusal)
    labels = [source.result["region"].variable for source in labelled]
    region = xr.apply_ufunc(
        _common_labels,
        *labels,
        kwargs={"refusal": refusal},
        dask="parallelized",
        output_dtypes=[np.int32],
    )
    region.attrs = {key: value for key, value in labels[0].attrs.items() if key != "grid_mapping"}
    return result.assign(region=region).assign_attrs(description.updated(given_regions).to_attrs())


def _common_labels(*labels: Array, refusal: str) -> Array:
    """Each cell's region label, on which all the sources that use the cell must agree."""
    stacked = np.stack(np.broadcast_arrays(*labels))
    if ((stacked >= 0) & (stacked != stacked.max(axis=0))).any():
        raise InputError(refusal)
    return np.asarray(stacked.max(axis=0), np.int32)
