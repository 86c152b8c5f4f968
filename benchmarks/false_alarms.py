"""How often the checks of values and of gaps fire on sound records."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

import xeea
from xeea._values.plausible_ranges import check_series_is_plausible


def refused_rain(rng: np.random.Generator) -> None:
    """Rain with generalized Pareto amounts on 40% of days, and annual maxima from a GEV."""
    for kind, step in itertools.product(("daily", "annual"), (0.1, 1.0)):
        n_records, refused = 3000 if kind == "daily" else 20_000, 0
        for _ in range(n_records):
            shape = rng.uniform(0.05, 0.5)
            if kind == "daily":
                size = 365 * rng.integers(5, 60)
                amounts = rng.uniform(2, 15) * (rng.random(size) ** -shape - 1) / shape
                rain = amounts * (rng.random(size) < 0.4)
            else:
                draws = rng.exponential(size=rng.integers(20, 150))
                rain = rng.uniform(20, 150) * (1 + 0.3 * (draws**-shape - 1) / shape)
            rain = np.round(rain.clip(0) / step) * step
            try:
                check_series_is_plausible(xr.DataArray(rain, name="pr", attrs={"units": "mm"}))
            except xeea.InputError:
                refused += 1
        print(f"{kind} rain to {step} mm: {refused} of {n_records} refused")


def years_lost(rng: np.random.Generator) -> None:
    """Years that `block_maxima` leaves out, though under a fifth of their days are missing."""
    time = pd.date_range("1961", "2020-12-31")
    noise = rng.normal(0, 3, (len(time), 200))
    cycle = -10 * np.cos(2 * np.pi * (time.day_of_year.to_numpy()[:, None] - 15) / 365.25)
    start = rng.integers(0, 300, (60, 200))[time.year - 1961]
    since = time.day_of_year.to_numpy()[:, None] - start
    for name, values, gaps in (
        ("heat, 10% of days at random", noise + cycle, rng.random(noise.shape) < 0.1),
        ("heat, a week a year", noise + cycle, (since > 0) & (since <= 7)),
        ("no season, 60 days a year", noise, (since > 0) & (since <= 60)),
    ):
        data = xr.DataArray(np.where(gaps, np.nan, values), {"time": time}, ("time", "station"))
        lost = data.eea.block_maxima("season").isnull()
        print(f"{name}: {int(lost.sum())} of {lost.size} years left out")


if __name__ == "__main__":
    refused_rain(np.random.default_rng(0))
    years_lost(np.random.default_rng(0))
