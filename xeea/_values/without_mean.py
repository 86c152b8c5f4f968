"""Refuse to regrid values whose mean over an area says nothing, such as labels or directions."""

import re

import xarray as xr

from xeea._errors import InputError
from xeea._values.cell_methods import is_sum_over_cell

FLAG_ATTRS = ("flag_values", "flag_masks", "flag_meanings")
_LABELS = r"regions?|labels?"
# These are names of labels only on whole numbers, since a share of a basin is a number.
_WHOLE_LABELS = (
    rf"(\w+_)?({_LABELS}|class(es)?|categor(y|ies)|clusters?|zones?|basins?|country|ids?|codes?"
    r"|status|flags?|types?)"
)
# The long names of the layers that xeea estimates.
_ESTIMATES = (
    r"(necessary|sufficient) causation|probability ratio|probabilit(y of the event|ies$)|^PN "
    r"|return period in the|factual return period|equally rare event|level of the event|p-value"
    r"|generalized Pareto|tail dependence|region's average|mean excess|fitted tail"
    r"|bootstrap replicates|events that the fit|between the sources|share of the models"
    r"|(of the tail|beyond the threshold) in the \w*factual"
    r"|^(samples past the level|samples a year|seasons with data) in the"
)


def require_area_mean(data: xr.DataArray) -> None:
    """Refuse data that cannot be averaged over cells, by their attributes, name and type."""
    if data.dtype == bool:
        return
    name = repr(data.name) if data.name is not None else "the array"
    standard_name = str(data.attrs.get("standard_name"))
    if _holds_labels(data):
        raise InputError(
            f"{name} holds labels or flags, which have no mean. Give each cell the nearest one, "
            "with reindex_like(like, method='nearest'), or regrid the share of one label, with "
            "(labels == 3).eea.regrid(like)."
        )
    if re.search(_ESTIMATES, str(data.attrs.get("long_name"))):
        raise InputError(
            f"{name} is a layer of a result, and a mean of estimates is not the estimate for a "
            "larger cell. Regrid the data, and fit them again."
        )
    if re.search(r"_(from|to)_direction", standard_name):
        raise InputError(
            f"{name} is a direction, and the mean of 350° and 10° is not 180°. Regrid its eastward "
            "and northward components."
        )
    if standard_name == "cell_area" or is_sum_over_cell(data.attrs):
        raise InputError(
            f"{name} is a total over each cell, so its mean is not the total over a new cell. "
            "Divide it by the cells' areas, and drop its cell_methods."
        )


def _holds_labels(data: xr.DataArray) -> bool:
    """Whether an array says that it holds labels or flags, or has such a name and no units."""
    if set(FLAG_ATTRS) & set(data.attrs) or data.attrs.get("standard_name") == "region":
        return True
    names = _WHOLE_LABELS if data.dtype.kind in "iu" else _LABELS
    has_units = str(data.attrs.get("units", "")) not in ("", "1")
    return bool(re.fullmatch(names, str(data.name), re.IGNORECASE)) and not has_units
