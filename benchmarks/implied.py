"""The implied ratio in simulation: python benchmarks/implied.py [runs].

A study has one record of 75 years and six models of 150, whose slopes scatter about the truth.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import xarray as xr
from tables import save, show
from trend_calibration import WARMING, Setting, warming_curve

import xeea

PERIOD, N_MODELS, SCATTER = 20.0, 6, 0.25
_RUNS_A_SEED = 100


def judge(
    synthesis: xr.Dataset, ratio: float, change: float, name: str = "intensity_change"
) -> pd.DataFrame:
    """For each study, whether its intervals hold the truth, and whether they show a rise."""
    both, found = synthesis.sel(source="synthesis"), {}
    for label, layer, true, null in (
        ("intensity", name, change, 0),
        ("combined", "probability_ratio", ratio, 1),
        ("implied", "implied_probability_ratio", ratio, 1),
    ):
        lower, upper = (np.ravel(both[f"{layer}_{side}"]) for side in ("lower", "upper"))
        found[f"{label}_covers"] = np.where(
            np.isnan(true), np.nan, (lower <= true) & (true <= upper)
        )
        found[f"{label}_rises"] = lower > null
        found[f"{label}_excludes"] = (lower > null) | (upper < null)
    found["agrees"] = np.where(found["intensity_excludes"], found["implied_excludes"], np.nan)
    return pd.DataFrame({k: x for k, x in found.items() if not k.endswith("excludes")}, dtype=float)


def simulate(change: str, shape: float, response: float, n_runs: int, seed: int) -> pd.Series:
    """Percentages of the studies. A ``response`` of 0 is a climate that does not change."""
    rng, setting, rows = np.random.default_rng(seed), Setting(change, shape, 75), []
    level = setting.today.isf(1 / PERIOD)
    raised = setting.moved(level, response * WARMING)
    with np.errstate(divide="ignore"):
        ratio = setting.today.sf(level) / setting.today.sf(raised)
    name, true = ("intensity_change", raised - level)
    if change == "scale":
        name, true = "intensity_change_percent", 100 * (raised / level - 1)

    def fit(n_years: int, scatter: float, first: int, **event: object) -> xr.Dataset:
        size, covariate = min(_RUNS_A_SEED, n_runs - first), warming_curve(n_years)
        slopes = response * rng.normal(1, scatter, (size, 1))
        values = setting.moved(
            setting.today.rvs((size, n_years), random_state=rng), slopes * covariate.values
        )
        return xr.DataArray(values, covariate.coords, ("cell", "year")).eea.attribute_trend(
            covariate, change=change, warming=WARMING, smooth=0, seed=seed + first, **event
        )

    for first in range(0, n_runs, _RUNS_A_SEED):
        record = fit(75, 0.0, first, event=level, keep_record=True)
        models = {
            str(at): fit(150, SCATTER, first, return_period_factual=PERIOD, n_boot=200)
            for at in range(N_MODELS)
        }
        rows.append(judge(xeea.synthesize({"record": record}, models), ratio, true, name))
    return 100 * pd.concat(rows).mean()


def main(n_runs: int = 500) -> None:
    cases = itertools.product(("shift", "scale"), (-0.2, 0.1), (0.0, 1.0, 2.0))
    rows = pd.DataFrame(
        dict(zip(("change", "shape", "response"), case, strict=True))
        | simulate(*case, n_runs, 1000 * seed).to_dict()
        for seed, case in enumerate(cases)
    )
    save(rows, "implied")
    show("Percent of studies", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
