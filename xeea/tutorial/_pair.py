"""Simulate a factual and a counterfactual climate whose true attribution is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cftime
import numpy as np
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.tails import gpd
from xeea._numerics.theory.closed_forms import whittle_matern
from xeea._numerics.theory.mgpd import GaussianMGPD
from xeea._settings.validation import (
    read_scalar_or_list,
    require_one_of,
    require_positive,
    require_whole_number,
)
from xeea._steps.causation import causation

_WEEKS_PER_WINTER = 13
_SHAPE = 0.15
_BASE = 32.0  # mm/day; high enough to keep every value positive
_FIRST_WINTER = 1984
# The changes that the regions take in turn. With change=True, they are factors on the scale and
# on the generator's variance. With change="scale", they are factors on the values.
_CHANGES = ((1.5, 1.0), (1.0, 1.0), (1.25, 1.0), (0.8, 1.0), (1.0, 0.25))
_VALUE_FACTORS = (1.15, 1.0, 1.06, 0.93, 1.1)


@dataclass(frozen=True)
class SimulatedPair:
    """A simulated factual and counterfactual climate of winter rainfall, from `simulated_pair`.

    Attributes
    ----------
    factual, counterfactual
        The rainfall in each climate, on ``(time, lat, lon)``.
    regions
        A map of the true regions' labels. Cells in different regions are independent.
    """

    factual: xr.DataArray
    counterfactual: xr.DataArray
    regions: xr.DataArray
    # Each region's counterfactual and factual distribution.
    _models: list[tuple[GaussianMGPD, GaussianMGPD]] = field(repr=False)
    _scaled: bool = field(default=False, repr=False)

    def true_pn(self, return_period: float | Sequence[float]) -> xr.DataArray:
        """Map the true probability of necessary causation (PN), to compare with `attribute`'s.

        The event is that a true region's weekly maxima, averaged with equal weights, exceed the
        level with this return period in years in the counterfactual climate. A list of return
        periods gives a ``return_period`` dimension.
        """
        listed, several = read_scalar_or_list("return_period", return_period)
        periods = np.array([require_positive("return_period", period) for period in listed])
        p0 = 1.0 / (_WEEKS_PER_WINTER * periods)
        p1 = []
        for counterfactual, factual in self._models:
            weights = np.full(len(counterfactual.scale), 1.0 / len(counterfactual.scale))
            rate = counterfactual.probability(0.0, weights)
            level = gpd.excess(np.log(rate / p0), counterfactual.scale.mean(), _SHAPE)
            if self._scaled:
                level = level - (factual.scale - counterfactual.scale).mean() / _SHAPE
            if p0.max() > rate or level.min() < 0:
                raise InputError("the truth is known in the tail only. Use a longer return period.")
            p1.append(factual.probability(level, weights))
        pn = causation(p0, np.array(p1))["pn"].values.round(10)[self.regions.values]
        truth = xr.DataArray(
            np.moveaxis(pn, -1, 0),
            {"return_period": periods, "lat": self.regions["lat"], "lon": self.regions["lon"]},
            name="true_pn",
            attrs={"long_name": "true probability of necessary causation", "units": "1"},
        )
        return truth if several else truth.isel(return_period=0)


def simulated_pair(
    *,
    n_lat: int = 18,
    n_lon: int = 36,
    n_seasons: int = 30,
    n_regions: int = 40,
    change: bool | str = True,
    daily: bool = False,
    seed: int = 0,
) -> SimulatedPair:
    """Simulate weekly maxima of winter rain over Europe, in a factual and a counterfactual world.

    Each region follows a `xeea.GaussianMGPD` with a Whittle-Matérn covariance. In the factual
    world, each region in turn gets one of five changes: the tail's scale times 1.5, none, the scale
    times 1.25, the scale times 0.8, or stronger dependence between its cells alone.

    Parameters
    ----------
    n_lat, n_lon, n_seasons, n_regions
        The numbers of latitudes, longitudes, winters and regions; by default those of Kiriliouk
        and Naveau's study.
    change
        True applies the five changes above. False draws both worlds from one distribution, so that
        the true probability of necessary causation is 0. ``"scale"`` multiplies each region's
        values by 1.15, 1, 1.06, 0.93 or 1.1, which keeps the tail's form.
    daily
        Give daily values, whose ``block_maxima(days=7)`` are the weekly maxima.
    seed
        Seeds the regions and the weather.

    Examples
    --------
    >>> import xeea
    >>> pair = xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=2)
    >>> pair.factual.shape, pair.true_pn(50).dims
    ((390, 4, 6), ('lat', 'lon'))
    """
    sizes = {"n_lat": n_lat, "n_lon": n_lon, "n_seasons": n_seasons, "n_regions": n_regions}
    for name, size in sizes.items():
        require_whole_number(name, size, least=1)
    if n_regions > n_lat * n_lon:
        raise InputError(
            f"{n_regions} regions do not fit on {n_lat * n_lon} cells. Lower n_regions."
        )
    if isinstance(change, str):
        require_one_of("change", change, ("scale",), shown=(True, False, "scale"))
    scaled = change == "scale"
    rng = np.random.default_rng(require_whole_number("seed", seed, least=0))
    positions = np.indices((n_lat, n_lon)).reshape(2, -1).T
    labels = _compact_regions(positions, n_regions, rng)

    models = []
    weekly = np.empty((2, n_seasons * _WEEKS_PER_WINTER, len(positions)))
    for region in range(n_regions):
        cells = np.flatnonzero(labels == region)
        distance = np.linalg.norm(positions[cells, None] - positions[cells], axis=-1)
        covariance = whittle_matern(distance, scale=max(distance.max(), 1.0) / 2, variance=0.8)
        scale = 3.0 - positions[cells, 1] / n_lon
        factor, variance = 1.0, 1.0
        if scaled:
            factor = _VALUE_FACTORS[region % len(_VALUE_FACTORS)]
        elif change:
            factor, variance = _CHANGES[region % len(_CHANGES)]
        before = GaussianMGPD(covariance, scale, _SHAPE)
        after = GaussianMGPD(variance * covariance, factor * scale, _SHAPE)
        models.append((before, after))
        for world, model in zip(weekly, (before, after), strict=True):
            # The law's lower end then lies at 0, so a larger scale multiplies every value.
            base = model.scale / _SHAPE if scaled else _BASE
            world[:, cells] = base + model.sample(len(world), rng)

    grid = {
        "lat": (
            "lat",
            np.linspace(35.5, 59.5, n_lat),
            {"standard_name": "latitude", "units": "degrees_north"},
        ),
        "lon": (
            "lon",
            np.linspace(-9.5, 39.5, n_lon),
            {"standard_name": "longitude", "units": "degrees_east"},
        ),
    }
    days = _winter_days(n_seasons)
    week_starts = np.arange(len(days)).reshape(n_seasons, -1)[:, ::7].reshape(-1)
    attrs = {
        "long_name": "simulated precipitation",
        "units": "mm/day",
        "note": "Simulated data, not a real climate.",
    }
    counterfactual, factual = (
        xr.DataArray(
            (_spread_over_days(world, week_starts, len(days), rng) if daily else world).reshape(
                -1, n_lat, n_lon
            ),
            {"time": days if daily else days[week_starts], **grid},
            ("time", "lat", "lon"),
            "pr",
            attrs,
        )
        for world in weekly
    )
    regions = xr.DataArray(labels.reshape(n_lat, n_lon), grid, ("lat", "lon"), "region")
    return SimulatedPair(factual, counterfactual, regions, models, scaled)


def _compact_regions(positions: Ints, n_regions: int, rng: np.random.Generator) -> Ints:
    """Label the cells with compact regions of similar size, by a few rounds of k-means."""
    centres = rng.choice(positions, n_regions, replace=False)
    labels = np.zeros(len(positions), int)
    for _ in range(10):
        nearest = np.linalg.norm(positions[:, None] - centres, axis=-1).argmin(axis=1)
        if len(np.unique(nearest)) < n_regions:
            break
        labels = nearest
        centres = np.array(
            [positions[labels == region].mean(axis=0) for region in range(n_regions)]
        )
    return labels


def _winter_days(n_seasons: int) -> Array:
    """The dates of every day from December to February, for this many winters without leap days."""
    days = (365 * np.arange(n_seasons)[:, None] + np.arange(90)).ravel()
    return np.asarray(cftime.num2date(days, f"days since {_FIRST_WINTER}-12-01", "noleap"))


def _spread_over_days(
    weekly: Floats, week_starts: Ints, n_days: int, rng: np.random.Generator
) -> Floats:
    """Make random daily values whose maximum in each week is the given weekly value."""
    lengths = np.diff(week_starts, append=n_days)
    share = rng.random((n_days, weekly.shape[1])) ** 4
    share[week_starts + rng.integers(lengths)] = 1.0
    return share * np.repeat(weekly, lengths, axis=0)
