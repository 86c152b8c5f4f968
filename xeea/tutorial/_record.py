"""A simulated record of annual maxima whose response to warming is known."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.causation.shifted_climates import apply_drift
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.trends.annual_laws import AnnualLaw
from xeea._numerics.trends.yearly_covariates import smoothed
from xeea._settings.validation import (
    require_finite,
    require_one_of,
    require_positive,
    require_whole_number,
)

LAST_YEAR = 2024


class _Climate(NamedTuple):
    """A simulated variable, with its distribution in the last year and its response to warming."""

    gev: tuple[float, float, float]  # location, scale and shape
    slope: float
    name: str
    long_name: str
    units: str


# By the kind of change.
_CLIMATES = {
    "shift": _Climate((34.0, 1.6, -0.12), 2.0, "tasmax", "simulated hottest day", "degC"),
    "scale": _Climate((45.0, 11.0, 0.1), 0.1, "pr", "simulated wettest day", "mm/day"),
}


@dataclass(frozen=True)
class SimulatedRecord:
    """Simulated annual maxima that follow global temperature, from `simulated_record`.

    Attributes
    ----------
    data
        The annual maxima, on the dimension ``year``.
    gmst
        The global mean surface temperature anomaly, to use as the covariate. The maxima follow its
        running mean, as `attribute_trend` smooths it.
    slope
        The true response to each degree of warming: a shift, or the logarithm of a factor.
    """

    data: xr.DataArray
    gmst: xr.DataArray
    slope: float
    _change: str = field(repr=False)

    def truth(self, *, warming: float, return_period_factual: float) -> xr.Dataset:
        """The true attribution of an event in the last year, to compare with `attribute_trend`'s.

        Parameters
        ----------
        warming
            The degrees by which the counterfactual climate is cooler than the last year's.
        return_period_factual
            The event's return period in years, in the last year's climate.

        Returns
        -------
        xarray.Dataset
            ``event_level``, ``probability_ratio``, ``pn`` and ``intensity_change``.
        """
        law = _present_gev(self._change)
        drift = self.slope * require_finite("warming", warming)
        p_factual = 1 / require_positive("return_period_factual", return_period_factual)
        level = law.level(p_factual)
        warmer = apply_drift(level, drift, scales=self._change == "scale")
        with np.errstate(divide="ignore"):
            ratio = p_factual / law.probability(warmer)
        true_values = {
            "event_level": level,
            "probability_ratio": ratio,
            "pn": np.maximum(1 - 1 / ratio, 0),
            "intensity_change": warmer - level,
        }
        return xr.Dataset({name: value.item() for name, value in true_values.items()})


def simulated_record(
    *, change: str = "shift", n_years: int = 75, slope: float | None = None, seed: int = 0
) -> SimulatedRecord:
    """Simulate a station's annual maxima up to 2024, from a GEV that moves with global warming.

    Parameters
    ----------
    change
        ``"shift"`` gives heat that rises 2 degrees for each degree of warming, and ``"scale"`` rain
        that rises about 10%.
    n_years
        The length of the record, in years.
    slope
        Another response to each degree of warming: a shift, or the logarithm of a factor.
    seed
        Seeds the weather.

    Examples
    --------
    >>> import xeea
    >>> known = xeea.tutorial.simulated_record()
    >>> round(float(known.truth(warming=1.2, return_period_factual=20).intensity_change), 1)
    2.4
    """
    require_one_of("change", change, CHANGES)
    years = np.arange(
        LAST_YEAR + 1 - require_whole_number("n_years", n_years, least=1), LAST_YEAR + 1
    )
    rng = np.random.default_rng(require_whole_number("seed", seed, least=0))
    climate = _CLIMATES[change]
    slope = climate.slope if slope is None else require_finite("slope", slope)
    gmst = warming_trend(years) + rng.normal(0, 0.08, len(years))
    smoothed_gmst = smoothed(years, gmst, 4)
    today = _present_gev(change).level(rng.random((1, len(years))))[0]
    values = apply_drift(
        today, slope * (smoothed_gmst - smoothed_gmst[-1]), scales=change == "scale"
    )
    attrs = {
        "long_name": climate.long_name,
        "units": climate.units,
        "note": "Simulated data, not a real climate.",
    }
    gmst_attrs = {"long_name": "simulated global temperature anomaly", "units": "K"}
    return SimulatedRecord(
        xr.DataArray(values, {"year": years}, name=climate.name, attrs=attrs),
        xr.DataArray(gmst, {"year": years}, name="GMST", attrs=gmst_attrs),
        slope,
        change,
    )


def _present_gev(change: str) -> AnnualLaw:
    """The simulated maxima's GEV distribution in the last year, for this kind of change."""
    location, scale, shape = (np.full((1, 1), value) for value in _CLIMATES[change].gev)
    return AnnualLaw("gev", location, scale, shape, 1.0)


def warming_trend(years: Ints) -> Floats:
    """The simulated global temperature anomaly in each year, before noise is added."""
    return np.asarray(1.4 * np.exp((years - LAST_YEAR) / 38.0))
