"""A simulated record of annual maxima whose response to warming is known."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xeea._numerics.arrays import Floats
from xeea._numerics.causation.shifted_climates import move
from xeea._numerics.fit_settings import CHANGES
from xeea._numerics.trends.annual_laws import AnnualLaw
from xeea._numerics.trends.yearly_covariates import smoothed
from xeea._settings.validation import finite, one_of, positive, whole_number

LAST_YEAR = 2024
# Today's location, scale and shape; the slope; and the variable's name, long name and units.
_KINDS = {
    "shift": ((34.0, 1.6, -0.12), 2.0, ("tasmax", "simulated hottest day", "degC")),
    "scale": ((45.0, 11.0, 0.1), 0.1, ("pr", "simulated wettest day", "mm/day")),
}


@dataclass(frozen=True)
class SimulatedRecord:
    """Annual maxima that follow global temperature, from `simulated_record`.

    Attributes
    ----------
    data
        The maxima, on ``year``.
    gmst
        The covariate. The maxima follow its running mean, as `attribute_trend` smooths it.
    slope
        The true shift, or log of the factor, for each degree.
    """

    data: xr.DataArray
    gmst: xr.DataArray
    slope: float
    _change: str = field(repr=False)

    def truth(self, *, warming: float, return_period_factual: float) -> xr.Dataset:
        """The true level, ratio, PN and change in intensity of an event in the last year."""
        law, drift = _law(self._change), self.slope * finite("warming", warming)
        chance = 1 / positive("return_period_factual", return_period_factual)
        level = law.level(chance)
        warmer = move(level, drift, scales=self._change == "scale")
        with np.errstate(divide="ignore"):
            ratio = chance / law.probability(warmer)
        found = {
            "event_level": level,
            "probability_ratio": ratio,
            "pn": np.maximum(1 - 1 / ratio, 0),
            "intensity_change": warmer - level,
        }
        return xr.Dataset({name: value.item() for name, value in found.items()})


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
        The length of the record.
    slope
        In place of that response.
    seed
        Seeds the weather.

    Examples
    --------
    >>> import xeea
    >>> known = xeea.tutorial.simulated_record()
    >>> round(float(known.truth(warming=1.2, return_period_factual=20).intensity_change), 1)
    2.4
    """
    one_of("change", change, CHANGES)
    years = np.arange(LAST_YEAR + 1 - whole_number("n_years", n_years, least=1), LAST_YEAR + 1)
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    _, usual, (name, long_name, units) = _KINDS[change]
    slope = usual if slope is None else finite("slope", slope)
    gmst = _warming(years) + rng.normal(0, 0.08, len(years))
    smooth = smoothed(years, gmst, 4)
    today = _law(change).level(rng.random((1, len(years))))[0]
    values = move(today, slope * (smooth - smooth[-1]), scales=change == "scale")
    attrs = {"long_name": long_name, "units": units, "note": "Simulated data, not a real climate."}
    described = {"long_name": "simulated global temperature anomaly", "units": "K"}
    return SimulatedRecord(
        xr.DataArray(values, {"year": years}, name=name, attrs=attrs),
        xr.DataArray(gmst, {"year": years}, name="GMST", attrs=described),
        slope,
        change,
    )


def _law(change: str) -> AnnualLaw:
    location, scale, shape = (np.full((1, 1), value) for value in _KINDS[change][0])
    return AnnualLaw("gev", location, scale, shape, 1.0)


def _warming(years: np.ndarray) -> Floats:
    return np.asarray(1.4 * np.exp((years - LAST_YEAR) / 38.0))
