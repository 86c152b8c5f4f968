"""Keep the values of a lazy result once they are computed, for its next plot or summary."""

from dataclasses import dataclass, field

import xarray as xr

from xeea._numerics.arrays import Array


@dataclass
class ComputedLayers:
    """The values of lazy layers, by dask's names for them, so that none is ever stale."""

    _values: dict[str, Array] = field(default_factory=dict)

    def in_memory(self, result: xr.Dataset) -> xr.Dataset:
        """A copy of a result with every layer in memory. The result itself stays lazy."""
        lazy = {
            name: layer.data.name
            for name, layer in result.variables.items()
            if layer.chunks is not None
        }
        if set(lazy.values()) - self._values.keys():
            computed = result.compute()
            self._values = {key: computed.variables[name].values for name, key in lazy.items()}
            return computed
        known = {
            name: result.variables[name].copy(data=self._values[key]) for name, key in lazy.items()
        }
        coords = {name: known.pop(name) for name in list(known) if name in result.coords}
        return result.assign(known).assign_coords(coords).compute()
