"""Coverage of a driver's intervals: python benchmarks/driver_calibration.py [runs].

The records come from SciPy's laws, which also give the truth.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from tables import save, show
from trend_calibration import warming_curve

import xeea  # noqa: F401

N_YEARS, DRIVER, PERIOD = 75, 1.4, 20.0
LAWS = {
    ("gev", "shift"): stats.genextreme(0.1, 30, 1.5),
    ("gev", "scale"): stats.genextreme(-0.1, 30, 6),
    ("gumbel", "shift"): stats.gumbel_r(30, 1.5),
    ("normal", "shift"): stats.norm(30, 1.5),
    ("lognormal", "scale"): stats.lognorm(0.3, scale=30),
    ("gpd", "scale"): stats.genpareto(0.1, 0, 6),
}
SLOPES = {"shift": (1.0, 0.6), "scale": (0.1, 0.12)}  # of the warming, and of the driver
_RUNS_A_DRIVER = 25


def driver_series(rng: np.random.Generator, correlation: float) -> xr.DataArray:
    """Of unit variance, with exactly this correlation with the warming."""
    warming = warming_curve(N_YEARS)
    along = stats.zscore(warming.values)
    noise = rng.standard_normal(N_YEARS)
    across = stats.zscore(noise - along * (noise @ along) / N_YEARS)
    return warming.copy(data=correlation * along + np.sqrt(1 - correlation**2) * across)


def coverage(law: str, change: str, correlation: float, n_runs: int, seed: int) -> dict[str, float]:
    """The percentage of intervals that hold the driver's effect alone."""
    rng, today, (first, second) = np.random.default_rng(seed), LAWS[law, change], SLOPES[change]
    per_year, held = 13 if law == "gpd" else 1, []
    level, effect = today.isf(1 / (PERIOD * per_year)), second * DRIVER
    raised = level + effect if change == "shift" else level * np.exp(effect)
    name = "intensity_change" if change == "shift" else "intensity_change_percent"
    true = {
        "change": (name, effect if change == "shift" else 100 * np.expm1(effect)),
        "ratio": ("probability_ratio", today.sf(level) / today.sf(raised)),
    }
    for start in range(0, n_runs, _RUNS_A_DRIVER):
        warming, nino = warming_curve(N_YEARS), driver_series(rng, correlation)
        drift = (first * warming + second * (nino - nino[-1])).values.repeat(per_year)
        values = today.rvs((_RUNS_A_DRIVER, len(drift)), random_state=rng)
        values = values + drift if change == "shift" else values * np.exp(drift)
        weeks = [pd.date_range(f"{y}-06-01", periods=per_year, freq="7D") for y in nino.year.values]
        data = xr.DataArray(values, {"time": np.concatenate(weeks)}, ("cell", "time"))
        found = data.eea.attribute_trend(
            {"gmst": warming, "nino": nino},
            change=change,
            distribution=law,
            warming=0,
            drivers={"nino": DRIVER},
            smooth=0,
            return_period_factual=PERIOD,
            seed=seed + start,
        )
        held.append(
            [(found[f"{x}_lower"] <= y) & (y <= found[f"{x}_upper"]) for x, y in true.values()]
        )
    return dict(zip(true, 100 * np.mean(held, axis=(0, 2)), strict=True))


def main(n_runs: int = 1000) -> None:
    cases = itertools.product(LAWS, (0.0, 0.5))
    rows = pd.DataFrame(
        {"law": law, "kind": change, "correlation": correlation}
        | coverage(law, change, correlation, n_runs, 10_000 * seed)
        for seed, ((law, change), correlation) in enumerate(cases)
    )
    save(rows, "drivers")
    show("Coverage of a driver's effect", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
