"""Tell a station's dry days from the zeros that its archive wrote where nothing was reported."""

from pathlib import Path

import numpy as np

from xeea._files.text.format_declarations import Column
from xeea._numerics.arrays import Floats, Mask
from xeea._warnings import warn

# Many stations report only the days with rain, so a shorter silence is most likely a dry spell.
_SILENT_DAYS = 30


def without_presumed_zeros(
    values: Floats, is_unreported: Mask, column: Column, path: Path
) -> Floats:
    """Make gaps of the long runs of zeros that a flag marks as unreported, and warn of all such."""
    is_presumed = is_unreported & (values == 0)
    if not is_presumed.any():
        return values
    in_order = np.argsort(column.timestamps, kind="stable")
    in_order = in_order[~np.isnan(values[in_order])]
    # Each real report starts a new run.
    runs = np.cumsum(~is_presumed[in_order])
    is_gap = np.zeros(len(values), bool)
    is_gap[in_order] = np.bincount(runs, is_presumed[in_order])[runs] >= _SILENT_DAYS
    is_gap &= is_presumed
    n_gaps, n_kept = int(is_gap.sum()), int((is_presumed & ~is_gap).sum())
    outcomes = []
    if n_gaps:
        outcomes.append(
            f"{n_gaps:,} lie in runs of {_SILENT_DAYS} days or more, and are read as gaps"
        )
    if n_kept:
        outcomes.append(f"{n_kept:,} lie in short runs and stay 0, so totals may be too low")
    warn(
        f"'{path}' flags {n_gaps + n_kept:,} zeros of {column.name} as unreported or presumed: "
        f"{'; '.join(outcomes)}."
    )
    return np.where(is_gap, np.nan, values)
