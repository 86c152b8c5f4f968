"""The implied ratio of a synthesis: from its change in intensity, and the records' replicates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.causation.implied_ratio import Observed, Question, implied_ratio
from xeea._numerics.causation.shifted_climates import Chances
from xeea._numerics.trends.annual_laws import AnnualLaw, Excesses
from xeea._results.layer_catalogue import REPLICATE_DIM, REPLICATED
from xeea._results.synthesis_sources import SIDES, Source
from xeea._settings.call_settings import GROUPS


class _Kind(NamedTuple):
    """What turns one record's layers into a law."""

    distribution: str
    sign: float
    per_change: float


def has_laws(record: Source) -> bool:
    """Whether a result holds its replicates."""
    return REPLICATED[0] in record.result


def implied_layers(
    records: list[Source], combined: Mapping[str, xr.Variable], attrs: dict[str, Any]
) -> dict[str, xr.Variable]:
    """From a synthesis's other layers. Nothing if some records shift and others scale."""
    changes = {one.result.attrs["change"] for one in records}
    scales = changes == {"scale"}
    quantity = "intensity_change" + "_percent" * scales
    if len(changes) != 1 or quantity not in combined:
        return {}
    n_sources = combined[quantity].sizes["source"] - len(GROUPS)
    change = [combined[quantity + side].isel(source=slice(n_sources, None)) for side in SIDES]
    kinds, arrays = [], []
    for record in records:
        result = record.result
        sign = 1.0 if result.attrs["tail"] == "upper" else -1.0
        kinds.append(
            _Kind(result.attrs["distribution"], sign, 1.0 if scales else sign / record.factor)
        )
        # Records may differ in their number of replicates.
        own = {REPLICATE_DIM: f"{REPLICATE_DIM}_{len(kinds)}"}
        layers = [result[name].rename(own).variable for name in REPLICATED]
        arrays += [x.chunk(dict.fromkeys(own.values(), -1)) if x.chunks else x for x in layers]
        level = result["event_level"].variable
        arrays.append(level.squeeze([dim for dim in level.dims if dim not in change[0].dims]))
    found = xr.apply_ufunc(
        _one_ratio,
        *change,
        *arrays,
        kwargs={
            "kinds": kinds,
            "question": Question(scales, float(attrs["confidence"]), _lead(records, attrs)),
        },
        input_core_dims=[
            [dim for dim in array.dims if str(dim).startswith(REPLICATE_DIM)]
            for array in (*change, *arrays)
        ],
        output_core_dims=[["side"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"side": len(SIDES)}},
        keep_attrs=False,
    )
    found = found.pad(source=(n_sources, 0))
    ratios = {side: found[..., at] for at, side in enumerate(SIDES)}
    return {f"implied_probability_ratio{side}": x for side, x in ratios.items()} | {
        f"implied_pn{side}": 1 - 1 / x.clip(1, None) for side, x in ratios.items()
    }


def _lead(records: list[Source], attrs: dict[str, Any]) -> float:
    aheads = {float(one.result.attrs["ahead"]) for one in records}
    further = float(attrs.get("ahead", min(aheads))) - min(aheads)
    if len(aheads) > 1 or (further and "drivers" in attrs):
        raise InputError(
            "the records in implied_by are fitted to another factual climate than the sources. "
            "Give them the same ahead."
        )
    return further / float(attrs["warming"]) if further else 0.0


def _one_ratio(*values: Floats, kinds: list[_Kind], question: Question) -> Floats:
    change, size, records = np.array(values[:3], float), len(REPLICATED) + 1, []
    for at, kind in enumerate(kinds):
        *parameters, level = values[3 + size * at :][:size]
        if np.isfinite(level) and np.isfinite(parameters[0]).any():
            law = _law(kind, *(np.asarray(x, float)[None] for x in parameters))
            records.append(
                Observed(law, kind.sign * float(level), len(parameters[0]), kind.per_change)
            )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return implied_ratio(
            records, np.log1p(change / 100) if question.scales else change, question
        )


def _law(kind: _Kind, location: Floats, scale: Floats, shape: Floats, rate: Floats) -> Chances:
    if kind.distribution == "gpd":
        return Excesses(kind.sign * location, scale, shape, rate)
    return AnnualLaw(kind.distribution, kind.sign * location, scale, shape, kind.sign)
