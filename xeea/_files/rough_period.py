"""Cut a long store to about a period before its dates are decoded.

Decoding 165 years of days and their bounds takes half a second and 30 MB, for each member.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from xeea._files.time_axis import decode_times
from xeea._time.dates import as_dates

FIRST_STEP_KEY = "xeea_first_step"  # in a cut Dataset's encoding: where in the store it starts
_STRIDE = 256  # steps between the dates that are looked at


def cut_to_about(stored: xr.Dataset, years: range, path: Path) -> xr.Dataset:
    """Drop the steps well outside some years from a Dataset whose times are still numbers.

    A year is kept on each side. Anything but one ascending time axis comes back whole.
    """
    dims = [dim for dim in stored.indexes if " since " in str(stored[dim].attrs.get("units"))]
    if len(dims) != 1 or not stored.indexes[dims[0]].is_monotonic_increasing:
        return stored
    sample = xr.Dataset(coords={dims[0]: stored.variables[dims[0]][::_STRIDE]})
    stamps = decode_times(sample, path)[dims[0]].values
    if len(stamps) < 4 or stamps.dtype.kind not in "MO":
        return stored
    before, after = np.searchsorted(as_dates(stamps).year, [years.start - 1, years.stop + 1])
    # Some steps are left even of a store that lies outside the period, to show what it holds.
    start = min(max(before - 1, 0), len(stamps) - 2)
    cut = stored.isel({dims[0]: slice(start * _STRIDE, max(after, 1) * _STRIDE + 1)})
    cut.encoding = cut.encoding | {FIRST_STEP_KEY: int(start * _STRIDE)}
    return cut
