"""Every line of evidence together."""

import functools
import json
import operator
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xeea._engine.graph import Graph
from xeea._engine.tiles import defer_checks
from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.arrays import Array, Floats
from xeea._numerics.status import Status
from xeea._numerics.synthesis import combine
from xeea._results.layer_catalogue import EVENT_DIMS, synthesis_attrs
from xeea._results.layers import STATUS, stamp
from xeea._results.synthesis_sources import (
    AGREED,
    CLIMATES,
    QUANTITIES,
    SIDES,
    Source,
    check_agreed,
    check_same_question,
    comparable,
    on_one_layout,
    read_sources,
    shared_quantities,
)
from xeea._settings.call_settings import GROUPS
from xeea._steps.implied_layers import has_laws, implied_layers

_OF_EACH = ("estimate", "lower", "upper", "widened_lower", "widened_upper", "weight", "spread")
_PARTS = (*_OF_EACH, "p_value", "n_sources", "status")
_CARRIED = (
    *AGREED,
    "block_days",
    "region_description",
    "return_period_in",
    "covariate_units",
    "variable",
    "variable_long_name",
    "note",
)


def synthesize(
    observations: Mapping[str, xr.Dataset] | None = None,
    models: Mapping[str, xr.Dataset] | None = None,
    *,
    leave_out: Collection[str] = (),
    implied_by: Mapping[str, xr.Dataset] | None = None,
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

    Returns
    -------
    xarray.Dataset
        On ``source``: the names, then ``"observations"``, ``"models"`` and ``"synthesis"``. It has
        each quantity that all the sources have, ``pn``, ``n_sources`` and ``status``. Where an
        observed result holds its replicates, the combined rows also have
        ``implied_probability_ratio`` and ``implied_pn``, which are the ones to quote.

    Examples
    --------
    >>> import xarray as xr
    >>> import xeea
    >>> names = "intensity_change", "intensity_change_lower", "intensity_change_upper"
    >>> station, model = (xr.Dataset(dict(zip(names, x))) for x in ([3, 2, 4], [2, 1, 3]))
    >>> both = xeea.synthesize({"Station": station}, {"Model": model})
    >>> float(both.intensity_change.sel(source="synthesis"))
    2.5
    """
    given = read_sources(observations, models)
    names = [source.name for source in given]
    leave_out = {leave_out} if isinstance(leave_out, str) else set(leave_out)
    for name in leave_out - set(names):
        raise InputError(f"leave_out names {name!r}, which is no source. Choose from {names}.")
    # Work in an order of our own, so that the user's cannot change a bit.
    sources = sorted(given, key=lambda one: (not one.is_ours, one.is_model, one.name))
    quantities = shared_quantities(sources)
    check_same_question(sources)
    attrs = {
        key: x.result.attrs[key] for x in sources[::-1] for key in _CARRIED if key in x.result.attrs
    }
    attrs = stamp("synthesis", "Synthesis of attribution results") | {"confidence": 0.95} | attrs
    events = {
        n: x.result.variables[n] for x in sources[::-1] for n in EVENT_DIMS if n in x.result.coords
    }
    others = sorted(read_sources(implied_by, None), key=lambda x: x.name) if implied_by else []
    check_agreed(sources + others, [key for key in AGREED if key not in CLIMATES])
    others = [one for one in others if has_laws(one)]
    every, quantities = comparable(sources + others, quantities)
    every, pending = on_one_layout(every)
    sources, others = every[: len(sources)], every[len(sources) :]
    if implied_by is None:
        others = [x for x in sources if has_laws(x) and x.name not in leave_out]
    frame = _frame(sources, quantities[0])

    stack = functools.partial(_stack, sources, frame)
    options = {
        "names": [source.name for source in sources],
        "ours": np.array([source.is_ours for source in sources]),
        "is_model": np.array([source.is_model for source in sources]),
        "wanted": np.array([source.name not in leave_out for source in sources]),
        "confidence": float(attrs["confidence"]),
    }
    parts = {
        name: _combined([stack(name + x) for x in SIDES], name, options) for name in quantities
    }
    layers = {
        name if part == "estimate" else f"{name}_{part}": found[part]
        for name, found in parts.items()
        for part in _OF_EACH
    }
    leading = parts[quantities[0]]
    if "probability_ratio" in parts:
        for side in SIDES:
            layers[f"pn{side}"] = 1 - 1 / layers[f"probability_ratio{side}"].clip(1, None)
        layers["p_value"] = leading["p_value"]
    layers |= implied_layers(others, layers, attrs)
    layers["n_sources"] = leading["n_sources"].astype(np.int32)
    raised = [found["status"].astype(np.int64) for found in parts.values()]
    raised.append(stack("status", 0).astype(np.int64).pad(source=(0, 3), constant_values=0))
    raised += [_events_differ(sources, events, attrs, stack), _checked(pending)]
    layers["status"] = functools.reduce(operator.or_, raised).transpose(*leading["status"].dims)

    change = sources[0].result.get("intensity_change", frame)
    described = synthesis_attrs(attrs["confidence"], change.attrs)
    for name, layer in layers.items():
        layer.attrs = described[name] | (dict(STATUS.attrs) if name == "status" else {})
    kinds = ["model" if source.is_model else "observation" for source in sources] + ["combined"] * 3
    coords = dict(frame.coords.variables) | {
        n: c for n, c in events.items() if set(c.dims) <= set(frame.dims)
    }
    coords |= {
        "source": ("source", [*(x.name for x in sources), *GROUPS]),
        "source_kind": ("source", kinds),
    }
    result = (
        xr.Dataset(layers, coords, attrs).sel(source=[*names, *GROUPS]).transpose("source", ...)
    )
    return _with_regions(result, sources, frame)


def _frame(sources: list[Source], quantity: str) -> xr.DataArray:
    """The dimensions and coordinates that every source must have."""
    layers = [source.result.variables[quantity] for source in sources]
    first = sources[0].result[quantity]
    # A source without a dimension of events has one event, and so agrees with a list of one.
    sizes = [{d: n for d, n in x.sizes.items() if n > 1 or d not in EVENT_DIMS} for x in layers]
    for source, size in zip(sources, sizes, strict=True):
        shared = set(size) & set(source.result.coords) & set(first.indexes) - set(EVENT_DIMS)
        if size != sizes[0] or not all(
            source.result.indexes[d].equals(first.indexes[d]) for d in shared
        ):
            raise InputError(
                f"{source.name!r} is on {size} and {sources[0].name!r} on {sizes[0]}, or their "
                "coordinates differ. Select the same events and cases in every source."
            )
    frame = first.squeeze(set(first.dims) - set(sizes[0]), drop=True)
    return frame.drop_vars(["source", "source_kind"], errors="ignore")


def _stack(
    sources: list[Source], frame: xr.DataArray, name: str, absent: float = np.nan
) -> xr.Variable:
    nothing = xr.Variable((), absent)
    found = [source.result.variables.get(name, nothing) for source in sources]
    if not frame.dims and all(layer.chunks is None for layer in found):
        return xr.Variable("source", np.array([layer.values.item() for layer in found], float))
    layers = []
    for layer in found:
        own = [dim for dim in layer.dims if dim not in frame.dims]
        layers.append(
            layer.to_base_variable().squeeze(own).astype(float).set_dims(dict(frame.sizes))
        )
    stacked = xr.Variable.concat(layers, "source")
    return stacked.chunk({"source": -1}) if stacked.chunks else stacked


def _combined(
    triple: list[xr.Variable], quantity: str, options: dict[str, Any]
) -> dict[str, xr.Variable]:
    size = len(options["names"]) + len(GROUPS)
    found = xr.apply_ufunc(
        _combine_block,
        *triple,
        kwargs={"quantity": quantity, **options},
        input_core_dims=[["source"]] * 3,
        output_core_dims=[["part", "row"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"part": len(_PARTS), "row": size}},
        keep_attrs=False,
    )
    dims = [*found.dims[:-2], "source"]
    return {part: xr.Variable(dims, found.data[..., at, :]) for at, part in enumerate(_PARTS)}


def _combine_block(
    *bounded: Floats, quantity: str, names: list[str], ours: Array, **options: Any
) -> Floats:
    value, lower, upper = triple = np.stack(np.broadcast_arrays(*bounded))
    least = {"ratio": 0.0, "percent": -100.0, "change": -np.inf}[QUANTITIES[quantity]]
    # In xeea's own results, a biased estimate can lie just outside a sound interval.
    wrong = (lower > upper) | (lower < least) | (((value < lower) | (value > upper)) & ~ours)
    for at in np.argwhere(wrong)[:1]:
        raise InputError(
            f"{quantity} of {names[at[-1]]!r} is {value[*at]:g}, with bounds {lower[*at]:g} and "
            f"{upper[*at]:g}. Give lower <= estimate <= upper, none of them below {least:g}."
        )
    found = combine(triple, on=QUANTITIES[quantity], **options)
    return np.stack([found[part] for part in _PARTS], axis=-2, dtype=float)


def _events_differ(
    sources: list[Source], events: dict[str, xr.Variable], attrs: dict, stack: Any
) -> xr.Variable:
    """Flag a synthesis whose models were given a return period that no observed event has."""
    observed = {x.name for x in sources if "return_period" not in x.result.coords and x.is_ours}
    if "return_period" not in events or events["return_period"].size > 1 or not observed:
        return xr.Variable((), np.int64(0))
    period, world = (
        events["return_period"].values.item(),
        attrs.get("return_period_in", "counterfactual"),
    )
    lower, upper = (stack(f"return_period_{world}{side}") for side in SIDES[1:])
    among = {"source": [at for at, source in enumerate(sources) if source.name in observed]}
    outside = (
        ((period < lower * (1 - 1e-6)) | (period > upper * (1 + 1e-6))).isel(among).all("source")
    )
    last = xr.Variable("source", np.arange(len(sources) + 3) == len(sources) + 2)
    return ((outside & last) * int(Status.EVENTS_DIFFER)).astype(np.int64)


def _checked(pending: list[GridCheck]) -> xr.Variable:
    """A status of 0 that waits for the checks of lazy coordinates."""
    graph = Graph(*(array for check in pending for array in (check.ours, check.theirs)))
    passed = graph.call(_zero, defer_checks(graph, pending))
    return xr.Variable((), graph.join([passed], ((1,),))[0].astype(np.int64))


def _zero(_checks: object) -> Floats:
    return np.zeros(1)


def _with_regions(result: xr.Dataset, sources: list[Source], frame: xr.DataArray) -> xr.Dataset:
    """Add the regions, which on one grid must be the same in every source."""
    if "region" in result.dims:
        return result.assign_attrs(regions="given", space_dims=json.dumps(["region"]))
    space = list(sources[0].space)
    holders = [source for source in sources if "region" in source.result.data_vars]
    attrs = {"space_dims": json.dumps([str(dim) for dim in space]), "regions": "cells"}
    alone = [source.result.attrs.get("regions", "cells") == "cells" for source in holders]
    if all(alone):
        shape = [frame.sizes[dim] for dim in space]
        cells = np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)
        described = {"long_name": "region label", "units": "1"}
        return result.assign(region=(space, cells, described)).assign_attrs(attrs)
    names = [source.name for source in holders]
    refusal = f"the sources {names} have different regions. Pass the same regions to each."
    if any(alone):
        raise InputError(refusal)
    labels = [source.result["region"].variable for source in holders]
    region = xr.apply_ufunc(
        _same_labels,
        *labels,
        kwargs={"refusal": refusal},
        dask="parallelized",
        output_dtypes=[np.int32],
    )
    region.attrs = {k: v for k, v in labels[0].attrs.items() if k != "grid_mapping"}
    return result.assign(region=region).assign_attrs(attrs, regions="given")


def _same_labels(*labels: Array, refusal: str) -> Array:
    stacked = np.stack(np.broadcast_arrays(*labels))
    if ((stacked >= 0) & (stacked != stacked.max(axis=0))).any():
        raise InputError(refusal)
    return np.asarray(stacked.max(axis=0), np.int32)
