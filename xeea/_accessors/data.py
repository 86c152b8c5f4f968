"""``DataArray.eea``: the accessor that gathers the methods for climate data."""

import xarray as xr

from xeea._accessors.attributing import AttributionMethods
from xeea._accessors.exploring import ExplorationMethods
from xeea._accessors.plotting import PlottingMethods
from xeea._accessors.preparing import PreparationMethods
from xeea._accessors.selecting import SelectionMethods


@xr.register_dataarray_accessor("eea")
class DataAccessor(
    SelectionMethods, PreparationMethods, ExplorationMethods, AttributionMethods, PlottingMethods
):
    """The methods of ``DataArray.eea``, which select, prepare, check and attribute climate data.

    Every method that returns data is lazy on dask input and eager on NumPy input. A *world* is the
    data of one climate, factual or counterfactual. A *sample* is one value of a grid cell in time,
    such as a week's maximum. Where they apply, the methods share these arguments.

    - ``time_dim``, ``member_dim``, ``space_dims``: the dimensions of time, ensemble members and
      space, detected from the data when left out. Members are pooled as further samples. Along any
      other dimension, such as one of models, each entry gets its own result.
    - ``quantile``: the quantile of each cell's samples that is the threshold of its tail. It is
      counted towards the tail of interest, so 0.9 leaves a tenth of the samples in either tail.
    - ``tail``: ``"upper"``, or ``"lower"`` for events below a level. Levels keep the data's sign.
    """

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data
