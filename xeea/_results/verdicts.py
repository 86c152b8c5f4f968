"""The one verdict of significance that maps, tables and sentences give for each region."""

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats, Mask
from xeea._numerics.clustering.per_region import significant_cells

FALSE_DISCOVERY_RATE = 0.05
VERDICT_WORDS = {1: "more likely", -1: "less likely", 0: "not significant"}


def with_verdicts(table: xr.Dataset) -> xr.Dataset:
    """Add to a computed `by_region` table the layer ``verdict``: 1 for a rise, -1 a fall, or 0.

    A rise is what `significant` marks. A fall is tested in the same way, and its interval must show
    it too. Without a p-value the verdict is NaN.
    """
    if "verdict" in table or "p_value" not in table:
        return table
    p_value = table["p_value"]
    rose, fell = (
        xr.apply_ufunc(
            _discoveries,
            one_sided.variable,
            input_core_dims=[["region"]],
            output_core_dims=[["region"]],
            vectorize=True,
        )
        for one_sided in (p_value, 1 - p_value)
    )
    if "probability_ratio_upper" in table:
        fell = fell & (table["probability_ratio_upper"].variable < 1)
    verdict = (rose * 1.0 - fell).where(p_value.variable.notnull()).transpose(*p_value.dims)
    return table.assign(verdict=(verdict.dims, verdict.values))


def _discoveries(p_values: Floats) -> Mask:
    """Which regions' p-values stand out among all of them."""
    return significant_cells(p_values, np.arange(len(p_values)), FALSE_DISCOVERY_RATE)
