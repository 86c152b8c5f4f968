"""The method on real CMIP6 ensembles: python benchmarks/ensembles.py. It needs XEEA_TEST_DATA.

Each member of each model stands in turn for the observations of Paris's hottest three days.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from implied import judge
from tables import save, show

import xeea

HEAT = {"change": "shift", "warming": 1.2}
FITTED_YEARS, TESTED_YEARS, PERIODS = 60, 10, (20, 100, 1000)
OBSERVED_YEARS, EVENT_PERIOD, FEWEST_MEMBERS = slice(1950, 2014), 20, 3


def load_models() -> dict[str, xr.Dataset]:
    folder = Path(os.environ["XEEA_TEST_DATA"]) / "paris" / "models"
    return {path.stem: xr.load_dataset(path) for path in sorted(folder.glob("*.nc"))}


def members(model: xr.Dataset) -> xr.DataArray:
    """Each member as a record of its own."""
    return model.TX3x.drop_vars("run", errors="ignore").rename(run="cell")


def later_years(model: xr.Dataset) -> pd.DataFrame:
    """The return period of each later year's value, by a fit that has not seen it."""
    data, found = members(model), []
    for first in range(1850, 2100 - FITTED_YEARS - TESTED_YEARS + 2, TESTED_YEARS):
        fitted = data.sel(time=slice(first, first + FITTED_YEARS - 1))
        for year in range(first + FITTED_YEARS, first + FITTED_YEARS + TESTED_YEARS):
            event = data.sel(time=year, drop=True)
            result = fitted.eea.attribute_trend(
                model.GMST, year=year, event=event, seed=year, **HEAT
            )
            periods = (result[f"{x}return_period_factual"].values for x in ("", "predictive_"))
            found.append(pd.DataFrame(dict(zip(("fitted", "predictive"), periods, strict=True))))
    return pd.concat(found).dropna()


def out_of_sample(models: dict[str, xr.Dataset]) -> pd.DataFrame:
    periods = pd.concat(map(later_years, models.values()))
    passed = {f"{period}-year": len(periods) / (periods >= period).sum() for period in PERIODS}
    return pd.DataFrame(passed | {"impossible": np.isinf(periods).sum(), "years": len(periods)})


def studies(models: dict[str, xr.Dataset], rng: np.random.Generator | None) -> pd.Series:
    """A study for each member of the larger ensembles. ``rng`` shuffles away every trend."""
    years = {name: one.TX3x.sel(time=OBSERVED_YEARS) for name, one in models.items()}
    options, rows = HEAT | {"year": OBSERVED_YEARS.stop}, []
    for name in (name for name, one in years.items() if one.sizes["run"] >= FEWEST_MEMBERS):
        for run in range(years[name].sizes["run"]):
            if rng or not run:
                data = {
                    key: x.copy(data=rng.permuted(x.values, axis=x.get_axis_num("time")))
                    if rng
                    else x
                    for key, x in years.items()
                }
                others = {
                    key: x.eea.attribute_trend(
                        models[key].GMST, return_period_factual=EVENT_PERIOD, **options
                    )
                    for key, x in data.items()
                    if key != name
                }
            gmst, record = models[name].GMST, data[name].isel(run=run, drop=True)
            observed = record.eea.attribute_trend(
                gmst, return_period_factual=EVENT_PERIOD, **options
            )
            truth = data[name].eea.attribute_trend(
                gmst, event=float(observed.event_level), n_boot=0, **options
            )
            true = (1.0, 0.0) if rng else (truth.probability_ratio, truth.intensity_change)
            rows.append(judge(xeea.synthesize({"record": observed}, others), *map(float, true)))
    return (
        pd.concat(rows)
        .agg(lambda x: 100 * x.mean())
        .round(1)
        .combine_first(pd.Series({"studies": len(rows)}))
    )


def main() -> None:
    models = load_models()
    periods = out_of_sample(models).rename_axis("probability").reset_index()
    save(periods, "ensembles_levels")
    show("Years between passes, out of sample", periods)
    cases = {"warming": None, "shuffled": np.random.default_rng(0)}
    ratios = pd.DataFrame({name: studies(models, rng) for name, rng in cases.items()}).T
    save(ratios.rename_axis("climate").reset_index(), "ensembles_ratios")
    show("Percent of studies", ratios.T)


if __name__ == "__main__":
    main()
