"""The ratios that the answers quote, in simulation: python benchmarks/implied.py [runs].

A study has one record of 75 years and six models of 150, whose slopes scatter about the truth.
The event is the true 20-year level, and SciPy's laws give its true ratio.
"""

import itertools
import sys
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from tables import save, show
from trend_calibration import WARMING, Setting, warming_curve

import xeea

PERIOD, N_MODELS, SCATTER, WEEKS = 20.0, 6, 0.25, 13
TRUE_RATIOS = (1.5, 5.0, 30.0, 600.0)
LAWS = (("shift", -0.2), ("shift", 0.1), ("scale", -0.2), ("scale", 0.1))
# How each answer of one record or of two worlds is fitted: the years, and the call's arguments.
SINGLE_ANSWERS: dict[str, tuple[int, dict[str, Any]]] = {
    "trend": (75, {}),
    "short trend": (45, {}),
    "trend of the observed event": (75, {}),
    "weekly trend": (45, {"distribution": "gpd"}),
    "annual worlds, one law": (75, {"distribution": "gev"}),
    "annual worlds, a law each": (75, {"distribution": "gev", "method": "mgpd"}),
    "weekly worlds, shared tail": (45, {}),
    "weekly worlds, a tail each": (45, {"method": "mgpd"}),
}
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


def is_below(estimates: xr.DataArray, truth: float) -> np.ndarray:
    """1 where an estimate is below the truth, 0 where it is not, and NaN where it is missing."""
    return np.ravel((estimates < truth).where(estimates.notnull()))


def response_for(ratio: float, change: str, law: Any, probability: float) -> float:
    """The response to warming that makes an event of this probability ``ratio`` times as likely."""
    level, raised = law.isf([probability, probability / ratio])
    return float(raised - level if change == "shift" else 10 * np.log(raised / level)) / WARMING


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
        record = fit(75, 0.0, first, event=level, keep_record=True, n_boot=500)
        models = {
            str(at): fit(150, SCATTER, first, return_period_factual=PERIOD, n_boot=100)
            for at in range(N_MODELS)
        }
        synthesis = xeea.synthesize({"record": record}, models)
        implied = synthesis["implied_probability_ratio"]
        estimates = {
            "implied_below": implied.sel(source="synthesis"),
            "one_record_implied_below": implied.sel(source="observations"),
            "predictive_below": record["predictive_probability_ratio"],
        }
        below = {label: is_below(values, ratio) for label, values in estimates.items()}
        rows.append(judge(synthesis, ratio, true, name).assign(**below))
    return 100 * pd.concat(rows).mean()


def single_answer(
    answer: str, change: str, shape: float, ratio: float, n_runs: int, seed: int
) -> float:
    """The percentage of records, or of pairs of worlds, whose quoted ratio is below the truth."""
    n_years, options = SINGLE_ANSWERS[answer]
    rng, setting = np.random.default_rng(seed), Setting(change, shape, n_years)
    law, per_year, covariate = setting.today, 1, warming_curve(n_years)
    time = {"year": covariate["year"].values}
    if answer.startswith("weekly"):
        law, per_year = stats.genpareto(shape, 10, 3), WEEKS
        weeks = [pd.date_range(f"{year}-06-01", periods=WEEKS, freq="7D") for year in time["year"]]
        time = {"time": np.concatenate(weeks)}
    probability = 1 / (PERIOD * per_year)
    level, response = law.isf(probability), response_for(ratio, change, law, probability)

    def runs(warming: Any) -> xr.DataArray:
        values = law.rvs((n_runs, n_years * per_year), random_state=rng)
        return xr.DataArray(setting.moved(values, response * warming), time, ("cell", *time))

    if "worlds" in answer:
        options = {"method": change, "event": level, "n_boot": 0} | options
        result = runs(0.0).eea.attribute(runs(-WARMING), **options)
    else:
        records = runs(covariate.values.repeat(per_year))
        if "observed" in answer:
            records[:, -1] = level
        options = {"n_boot": 0 if answer.startswith("weekly") else 100} | options
        options |= {"change": change, "warming": WARMING, "smooth": 0, "event": level}
        # Records that share a seed share their replicates' noise, which would tilt every median.
        parts = np.array_split(np.arange(n_runs), -(-n_runs // 50))
        fits = (
            records[part].eea.attribute_trend(covariate, seed=100 * seed + number, **options)
            for number, part in enumerate(parts)
        )
        result = xr.concat(fits, "cell", data_vars="minimal")
    quoted = result.get("median_probability_ratio", result["probability_ratio"])
    return 100 * float(np.nanmean(is_below(quoted, ratio)))


def calibrate_studies(n_runs: int) -> None:
    studies = []
    for seed, ((change, shape), ratio) in enumerate(itertools.product(LAWS, (1.0, *TRUE_RATIOS))):
        response = response_for(ratio, change, Setting(change, shape, 75).today, 1 / PERIOD)
        shares = simulate(change, shape, response, n_runs, 1000 * seed)
        studies.append({"change": change, "shape": shape, "true_ratio": ratio} | shares.to_dict())
    save(pd.DataFrame(studies), "implied")
    show("Percent of studies", pd.DataFrame(studies))


def calibrate_single_answers(n_runs: int) -> None:
    cases = itertools.product(SINGLE_ANSWERS, LAWS, TRUE_RATIOS)
    singles = pd.DataFrame(
        [
            (answer, *law, ratio, single_answer(answer, *law, ratio, n_runs, seed))
            for seed, (answer, law, ratio) in enumerate(cases)
        ],
        columns=["answer", "change", "shape", "true_ratio", "below"],
    )
    save(singles, "quoted_ratios")
    show("Percent below the truth", singles.groupby("answer")["below"].agg(["min", "max"]))


def main(n_runs: int = 800) -> None:
    calibrate_studies(n_runs)
    calibrate_single_answers(n_runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
