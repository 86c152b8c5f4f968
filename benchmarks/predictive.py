"""How often predictive levels are passed, in simulation: python benchmarks/predictive.py [runs].

The predictive 100-year level is found between the levels of a fine list. SciPy's laws give the
true chance of passing it.
"""

import functools
import itertools
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from tables import save, show
from trend_calibration import WARMING, Setting, warming_curve

import xeea  # noqa: F401

PERIOD, WEEKS = 100.0, 13
_RUNS_A_SEED = 100


def predictive_level(result: xr.Dataset, dim: str, period: float = PERIOD) -> np.ndarray:
    """For each cell, between the levels along ``dim``; the last if none is rare enough."""
    levels, periods = (
        result[name].transpose("cell", dim).values
        for name in ("event_level", "predictive_return_period_factual")
    )
    fitted = np.isfinite(levels).all(axis=1)
    logs = np.log(np.minimum(periods[fitted], 1e12))
    return np.array([np.interp(np.log(period), *x) for x in zip(logs, levels[fitted], strict=True)])


def passes(attribute: Callable[..., xr.Dataset], chance: Callable, levels: np.ndarray) -> pd.Series:
    """The mean chance of passing the fitted and the predictive level."""
    fitted = attribute(return_period_factual=[PERIOD], n_boot=0).event_level.values
    found = predictive_level(attribute(event=list(levels)), "event")
    return pd.Series({"fitted": np.nanmean(chance(fitted)), "predictive": chance(found).mean()})


def annual(setting: Setting, tail: str, n_runs: int, seed: int, **options: str) -> pd.Series:
    """The years between passes under a GEV. The lower tail mirrors the upper about 200."""
    sign, origin = (1, 0) if tail == "upper" else (-1, 200)
    rng, today, covariate = (
        np.random.default_rng(seed),
        setting.today,
        warming_curve(setting.n_years),
    )
    spread = today.isf(1 / PERIOD) - today.median()
    levels = origin + sign * (today.median() + spread * np.geomspace(0.3, 6, 24))
    chances = []
    for first in range(0, n_runs, _RUNS_A_SEED):
        values = origin + sign * today.rvs((_RUNS_A_SEED, setting.n_years), random_state=rng)
        data = xr.DataArray(
            setting.moved(values, covariate.values), covariate.coords, ("cell", "year")
        )
        fixed = {"change": setting.change, "warming": WARMING, "smooth": 0, "tail": tail} | options
        attribute = functools.partial(
            data.eea.attribute_trend, covariate, seed=seed + first, **fixed
        )
        chances.append(passes(attribute, lambda x: today.sf(sign * (x - origin)), levels))
    return 1 / pd.DataFrame(chances).mean()


def two_worlds(change: str, shape: float, n_years: int, n_runs: int, seed: int) -> pd.Series:
    """The same for the shared tail of two worlds of weekly samples."""
    rng, today = np.random.default_rng(seed), stats.genpareto(shape, 10, 3)
    weeks = [pd.date_range(f"{1850 + y}-06-01", periods=WEEKS, freq="7D") for y in range(n_years)]
    spread = today.isf(1 / (PERIOD * WEEKS)) - today.isf(0.1)
    levels = today.isf(0.1) + spread * np.geomspace(0.4, 5, 24)
    factual, earlier = (
        xr.DataArray(
            Setting(change, shape, n_years).moved(
                today.rvs((n_runs, n_years * WEEKS), random_state=rng), warming
            ),
            {"time": np.concatenate(weeks)},
            ("cell", "time"),
        )
        for warming in (0.0, -WARMING)
    )
    attribute = functools.partial(factual.eea.attribute, earlier, method=change, seed=seed)
    return 1 / passes(attribute, lambda x: WEEKS * today.sf(x), levels)


def main(n_runs: int = 1000) -> None:
    changes, shapes, rows = ("shift", "scale"), (-0.3, -0.1, 0.2), []
    cases = itertools.product(changes, shapes, (45, 75, 150), ("upper", "lower"))
    for seed, (change, shape, n_years, tail) in enumerate(cases):
        # A short record's rare misses weigh heavily in the mean, so it needs more runs.
        setting, size = Setting(change, shape, n_years), n_runs * (3 if n_years < 50 else 1)
        for interval in ("guarded", "percentile")[: 1 + (tail == "upper" and n_years != 75)]:
            found = annual(setting, tail, size, 10_000 * seed, interval=interval)
            rows.append([f"gev, {interval}", change, shape, n_years, tail, *found])
    for seed, case in enumerate(itertools.product(changes, shapes, (45, 150))):
        rows.append(["two worlds", *case, "upper", *two_worlds(*case, n_runs, seed)])
    columns = ["law", "change", "shape", "n_years", "tail", "fitted", "predictive"]
    table = pd.DataFrame(rows, columns=columns)
    save(table, "predictive")
    summary = table.groupby("law")[["fitted", "predictive"]].agg(["min", "max"])
    show("Years between passes of the 100-year level", summary)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
