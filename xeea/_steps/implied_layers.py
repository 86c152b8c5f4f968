"""The implied ratio of a synthesis: from its change in intensity, and the records' replicates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.causation.implied_ratio import ClimateContrast, ObservedLaw, implied_ratio
from xeea._numerics.causation.shifted_climates import ExceedanceLaw
from xeea._numerics.trends.annual_laws import AnnualLaw, ParetoTail
from xeea._results.description import QuestionDescription, required
from xeea._results.layer_catalogue import REPLICATE_DIM, REPLICATED
from xeea._results.synthesis_sources import SIDES, Source
from xeea._settings.call_settings import COMBINED_ROWS


class _LawSettings(NamedTuple):
    """What it takes, beside its replicates, to rebuild one record's fitted law."""

    distribution: str
    sign: float  # turns the tail of interest into an upper tail
    per_change: float  # the law's drift for one unit of the combined change


def has_replicates(record: Source) -> bool:
    """Whether a source's result holds its fitted law in each bootstrap replicate."""
    return REPLICATED[0] in record.result


def implied_layers(
    records: list[Source],
    combined: Mapping[str, xr.Variable],
    question: QuestionDescription,
    confidence: float,
) -> dict[str, xr.Variable]:
    """The ratio and the PN that a synthesis's change in intensity implies under the records' laws.

    There are no such layers if some records shift and others scale.
    """
    changes = {required(record.description.settings.change, "change") for record in records}
    scales = changes == {"scale"}
    quantity = "intensity_change_percent" if scales else "intensity_change"
    if len(changes) != 1 or quantity not in combined:
        return {}
    n_sources = combined[quantity].sizes["source"] - len(COMBINED_ROWS)
    change = [combined[quantity + side].isel(source=slice(n_sources, None)) for side in SIDES]
    laws, arrays = [], []
    for number, record in enumerate(records, 1):
        result, description = record.result, record.description
        sign = 1.0 if required(description.question.tail, "tail") == "upper" else -1.0
        distribution = required(description.settings.distribution, "distribution")
        laws.append(_LawSettings(distribution, sign, 1.0 if scales else sign / record.factor))
        # Records may differ in their number of replicates, so each gets a dimension of its own.
        replicate_dim = f"{REPLICATE_DIM}_{number}"
        for name in REPLICATED:
            layer = result[name].rename({REPLICATE_DIM: replicate_dim}).variable
            arrays.append(layer.chunk({replicate_dim: -1}) if layer.chunks else layer)
        level = result["event_level"].variable
        arrays.append(level.squeeze([dim for dim in level.dims if dim not in change[0].dims]))
    implied = xr.apply_ufunc(
        _implied_ratio_of_cell,
        *change,
        *arrays,
        kwargs={
            "laws": laws,
            "question": ClimateContrast(scales, confidence, _lead(records, question)),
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
    implied = implied.pad(source=(n_sources, 0))
    ratios = {side: implied[..., index] for index, side in enumerate(SIDES)}
    return {f"implied_probability_ratio{side}": ratio for side, ratio in ratios.items()} | {
        f"implied_pn{side}": 1 - 1 / ratio.clip(1, None) for side, ratio in ratios.items()
    }


def _lead(records: list[Source], question: QuestionDescription) -> float:
    """How far the synthesis's factual climate lies beyond the records', in units of its warming."""
    aheads = {required(record.description.question.ahead, "ahead") for record in records}
    further = 0.0 if question.ahead is None else question.ahead - min(aheads)
    if len(aheads) > 1 or (further and question.drivers):
        raise InputError(
            "the records in implied_by are fitted to another factual climate than the sources. "
            "Give them the same ahead."
        )
    return further / required(question.warming, "warming") if further else 0.0


def _implied_ratio_of_cell(
    *values: Floats, laws: list[_LawSettings], question: ClimateContrast
) -> Floats:
    """The implied ratio with its bounds, for one cell and one combined row.

    ``values`` are the change with its bounds, and then each record's `REPLICATED` and its level.
    """
    change = np.array(values[: len(SIDES)], float)
    per_record, records = len(REPLICATED) + 1, []
    for index, settings in enumerate(laws):
        start = len(SIDES) + per_record * index
        *parameters, level = values[start : start + per_record]
        if np.isfinite(level) and np.isfinite(parameters[0]).any():
            law = _law(settings, *(np.asarray(parameter, float)[None] for parameter in parameters))
            records.append(
                ObservedLaw(
                    law, settings.sign * float(level), len(parameters[0]), settings.per_change
                )
            )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return implied_ratio(
            records, np.log1p(change / 100) if question.scales else change, question
        )


def _law(
    settings: _LawSettings, location: Floats, scale: Floats, shape: Floats, rate: Floats
) -> ExceedanceLaw:
    """A record's fitted law in each replicate, from its stored parameters."""
    sign = settings.sign
    if settings.distribution == "gpd":
        return ParetoTail(sign * location, scale, shape, rate)
    return AnnualLaw(settings.distribution, sign * location, scale, shape, sign)
