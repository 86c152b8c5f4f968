"""Combine the results of a compound event: its ratio, each variable's own, and their link's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.status import Status
from xeea._records.two_variables import naming_variable
from xeea._results.compound_layers import (
    joint_layers,
    margin_names,
    margin_result,
    with_margin_layers,
)
from xeea._results.description import describe, with_description
from xeea._results.description.new_results import describe_synthesis, with_margin_descriptions
from xeea._results.synthesis_sources import SIDES, Source, check_same_question

_RATIO, _DEPENDENCE = "probability_ratio", "dependence_ratio"


def synthesize_compound(
    sources: list[Source], synthesize: Callable[[list[Source]], xr.Dataset]
) -> xr.Dataset:
    """Combine sources of which some are compound events, given how to combine plain ones.

    A colleague's ratio may be among them. The result then has the joint event's layers alone.
    """
    compound = [source for source in sources if source.made_by_xeea]
    variables = _shared_variables(compound)
    result = synthesize([_with_ratio(source, _RATIO) for source in sources])
    margins, descriptions = {}, {}
    for variable in variables:
        with naming_variable(variable):
            if all(variable in margin_names(source.result) for source in sources):
                own = [
                    replace(source, result=margin_result(source.result, variable))
                    for source in sources
                ]
                margins[variable] = synthesize(own)
                descriptions[variable] = describe(margins[variable])
            else:
                stated = [
                    replace(
                        source,
                        result=with_description(
                            xr.Dataset(), source.description.of_margin(variable)
                        ),
                    )
                    for source in compound
                ]
                check_same_question(stated)
                descriptions[variable] = describe_synthesis([own.description for own in stated])
    if len(margins) == len(variables):
        first, second = (own["status"].variable for own in margins.values())
        status = result["status"].variable | ((first | second) & np.int64(Status.EVENTS_DIFFER))
        result["status"] = result["status"].copy(data=status.data)
        result = with_margin_layers(
            result,
            {
                name: own.drop_vars("region") if "region" in own.data_vars else own
                for name, own in margins.items()
            },
        )
    if all(f"{_DEPENDENCE}_lower" in source.result for source in sources):
        combined = synthesize([_with_ratio(source, _DEPENDENCE) for source in sources])
        for side in SIDES:
            layer = combined[_RATIO + side].variable
            long_name = sources[0].result[_DEPENDENCE + side].attrs["long_name"]
            result[_DEPENDENCE + side] = (
                layer.dims,
                layer.data,
                layer.attrs | {"long_name": long_name},
            )
    return with_description(result, with_margin_descriptions(describe(result), descriptions))


def _shared_variables(sources: list[Source]) -> list[str]:
    """The two variables of results of xeea, which must all be of the same compound event."""
    first = next(source for source in sources if source.description.is_compound)
    variables = list(first.description.question.margins)
    for source in sources:
        if set(own := source.description.question.margins) != set(variables):
            mend = "Give the variables the same names in each."
            raise InputError(
                f"{first.name!r} is of the compound event of {variables}, and {source.name!r} of "
                f"{list(own) or 'one variable'}. "
                + (mend if own else "Combine like with like; margin() gives one variable's result.")
            )
    return variables


def _with_ratio(source: Source, layer: str) -> Source:
    """A source cut down to one of its joint event's ratios, under the name of the usual one."""
    result = joint_layers(source.result)
    names = {layer + side: _RATIO + side for side in SIDES if layer + side in result}
    others = [name for name in ("region", "status") if name in result.data_vars]
    return replace(source, result=result[[*names, *others]].rename(names))
