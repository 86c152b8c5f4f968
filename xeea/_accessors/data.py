"""``DataArray.eea``: the steps of the method."""

import xarray as xr

from xeea._accessors.attributing import Attributing
from xeea._accessors.exploring import Exploring
from xeea._accessors.plotting import Plotting
from xeea._accessors.preparing import Preparing
from xeea._accessors.selecting import Selecting


@xr.register_dataarray_accessor("eea")
class DataAccessor(Selecting, Preparing, Exploring, Attributing, Plotting):
    """The steps of the method, as ``DataArray.eea``.

    Every step is lazy on dask input and eager on NumPy input. Where they apply, the steps share
    these arguments.

    - ``time_dim``, ``member_dim``, ``space_dims``: the roles of the dimensions, found from the
      data when left out. Members are pooled as samples. Any other dimension gets a result each.
    - ``quantile``: each cell's threshold, counted towards the tail of interest.
    - ``tail``: ``"upper"``, or ``"lower"`` for events below a level. Levels keep the data's sign.
    """

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data
