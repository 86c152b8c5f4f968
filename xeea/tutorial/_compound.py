"""Simulated summers whose heat and rain depend on each other, with a known response to warming."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy import integrate, special

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.trends.yearly_covariates import smoothed
from xeea._settings.validation import require_finite, require_positive, require_whole_number
from xeea.tutorial._record import LAST_YEAR, warming_trend

_WARMING = 1.2  # between the two worlds
# In the last year: the mean and the spread of the heat, and of the logarithm of the rain.
_HEAT, _HEAT_SPREAD, _LOG_RAIN, _RAIN_SPREAD = 23.0, 1.2, 5.3, 0.3
_HEAT_SLOPE, _RAIN_SLOPE = 1.5, -0.08  # for a degree of warming


@dataclass(frozen=True)
class SimulatedCompound:
    """Simulated summers of one place, from `simulated_compound`.

    Each Dataset holds ``heat``, which is normal and shifts, and ``rain``, which is lognormal and
    scales, on the dimension ``year``.

    Attributes
    ----------
    record
        Summers that follow global temperature.
    gmst
        The global mean surface temperature anomaly, to use as the record's covariate.
    factual, counterfactual
        Summers of the last year's climate, and of one that is 1.2 degrees cooler.
    """

    record: xr.Dataset
    gmst: xr.DataArray
    factual: xr.Dataset
    counterfactual: xr.Dataset
    _correlation: float = field(repr=False)

    def truth(self, *, return_period: float) -> xr.Dataset:
        """The true attribution of a hot and dry summer to a warming of 1.2 degrees.

        Parameters
        ----------
        return_period
            That of each variable's own level in the cooler climate, in years.

        Returns
        -------
        xarray.Dataset
            ``p_factual``, ``p_counterfactual`` and ``probability_ratio``.
        """
        score = special.ndtri(1 / require_positive("return_period", return_period))
        hotter, drier = _HEAT_SLOPE / _HEAT_SPREAD, -_RAIN_SLOPE / _RAIN_SPREAD
        p_factual = self._both_below(score + _WARMING * hotter, score + _WARMING * drier)
        p_counterfactual = self._both_below(score, score)
        return xr.Dataset(
            {
                "p_factual": p_factual,
                "p_counterfactual": p_counterfactual,
                "probability_ratio": p_factual / p_counterfactual,
            }
        )

    def _both_below(self, first: float, second: float) -> float:
        """The probability that two correlated standard normal values lie below these."""
        spread = np.sqrt(1 - self._correlation**2)

        def density(value: float) -> float:
            given = special.ndtr((second - self._correlation * value) / spread)
            return float(given * np.exp(-(value**2) / 2) / np.sqrt(2 * np.pi))

        return float(integrate.quad(density, -np.inf, first, epsabs=0)[0])


def simulated_compound(
    *, n_years: int = 100, correlation: float = 0.5, seed: int = 0
) -> SimulatedCompound:
    """Simulate the heat and the rain of summers up to 2024, which warming makes hotter and drier.

    Parameters
    ----------
    n_years
        The length of the record and of each world, in years.
    correlation
        That of the Gaussian copula between heat and a lack of rain.
    seed
        Seeds the weather.

    Examples
    --------
    >>> import xeea
    >>> known = xeea.tutorial.simulated_compound()
    >>> round(float(known.truth(return_period=5).probability_ratio), 1)
    3.2
    """
    n_years = require_whole_number("n_years", n_years, least=1)
    if not abs(require_finite("correlation", correlation)) < 1:
        raise InputError(f"correlation is {correlation}. Choose one between -1 and 1.")
    rng = np.random.default_rng(require_whole_number("seed", seed, least=0))
    years = np.arange(LAST_YEAR + 1 - n_years, LAST_YEAR + 1)
    gmst = warming_trend(years) + rng.normal(0, 0.08, n_years)
    smoothed_gmst = smoothed(years, gmst, 4)

    def summers(warming: Floats | float) -> xr.Dataset:
        """Summers in climates that are so much warmer than the last year's."""
        hot, own = rng.standard_normal((2, n_years))
        dry = correlation * hot + np.sqrt(1 - correlation**2) * own
        heat = _HEAT + _HEAT_SLOPE * warming + _HEAT_SPREAD * hot
        rain = np.exp(_LOG_RAIN + _RAIN_SLOPE * warming - _RAIN_SPREAD * dry)
        return xr.Dataset(
            {
                "heat": ("year", heat, {"long_name": "summer temperature", "units": "degC"}),
                "rain": ("year", rain, {"long_name": "summer rain", "units": "mm"}),
            },
            {"year": years},
            {"note": "Simulated data, not a real climate."},
        )

    gmst_attrs = {"long_name": "simulated global temperature anomaly", "units": "K"}
    return SimulatedCompound(
        summers(smoothed_gmst - smoothed_gmst[-1]),
        xr.DataArray(gmst, {"year": years}, name="GMST", attrs=gmst_attrs),
        summers(0.0),
        summers(-_WARMING),
        float(correlation),
    )
