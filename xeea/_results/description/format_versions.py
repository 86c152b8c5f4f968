"""The version of a stored result's format: checking it, and upgrading earlier ones."""

import re

import numpy as np
import xarray as xr

from xeea._errors import InputError

FORMAT_VERSION = 2
# The layers that are in the data's own units, with their bounds.
_IN_DATA_UNITS = re.compile(
    r"(future_)?(event|event_level|intensity_change|location|scale|slope\w*|threshold|mean_excess"
    r"|modified_scale|end_point|sample_extreme|record_value|ranked_value|return_level_\w+)"
    r"(_widened)?(_lower|_upper|_spread)?"
)


def check_format(dataset: xr.Dataset) -> None:
    """Refuse a Dataset in a later release's format, rather than misread it."""
    version = int(dataset.attrs.get("xeea_format_version", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(
            f"this Dataset has format version {version}, and this xeea reads up to "
            f"{FORMAT_VERSION}. Upgrade xeea."
        )


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """A stored result in the current format. The Dataset that was passed is not changed.

    Format 1 had a status of 32 bits, and wrote "1" where the data had no units.
    """
    check_format(dataset)
    if int(dataset.attrs.get("xeea_format_version", FORMAT_VERSION)) == FORMAT_VERSION:
        return dataset
    dataset = dataset.copy().assign_attrs(xeea_format_version=FORMAT_VERSION)
    with_data_units = ("event_level", "intensity_change", "threshold")
    levels = [dataset[name] for name in with_data_units if name in dataset]
    if levels and levels[0].attrs.get("units") == "1":
        for name, variable in dataset.variables.items():
            if _IN_DATA_UNITS.fullmatch(str(name)) and variable.attrs.get("units") == "1":
                del variable.attrs["units"]
    for name in {"status", "future_status"} & set(dataset.data_vars):
        dataset[name] = dataset[name].astype(np.int64)
    return dataset
