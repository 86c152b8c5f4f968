"""The figures that a report adds for a compound event."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xeea._results.compound_layers import margin_names, margin_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINT_CAPTION = (
    "the two variables against each other. Along a contour, a year beyond both levels has the same "
    "return period."
)
_MOST_REGIONS = 4  # that each get a figure of their own


def compound_drawings(result: xr.Dataset) -> list[tuple[str, str, Callable[[], "Figure"]]]:
    """The name, caption and drawing of the joint figure of a few regions, and of one's margins."""
    from xeea._plots.joint_return_periods import plot_compound
    from xeea._plots.maps import plot_result

    labels = np.unique(result["region"].values[result["region"].values >= 0]).tolist()
    drawings: list[tuple[str, str, Callable[[], Figure]]] = [
        ("compound", f"T{JOINT_CAPTION[1:]}", partial(plot_compound, result, label, None))
        for label in (labels if len(labels) <= _MOST_REGIONS else ())
    ]
    for name in margin_names(result) if result["region"].size == 1 else ():
        draw = partial(plot_result, margin_result(result, name), None, None, None, 0.05)
        drawings.append((f"{name} levels", f"Return levels of {name} in both climates.", draw))
    return drawings
