"""Two worlds with annual laws and a drift: python benchmarks/drifting_worlds.py [part] [runs].

The parts are miroc, laws, tail and flag. The first needs XEEA_TEST_DATA, and counts the truth in
all 50 members of MIROC6. The others take it from SciPy's laws and from long simulations.
"""

import itertools
import os
import sys
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats
from tables import save, show
from worlds import SAMPLES_PER_YEAR, World, true_levels, true_ratios

import xeea  # noqa: F401

YEAR = 2016
PERIODS = np.array([10.0, 50.0])
FLAGS = {"world_drifts": 2**33, "uneven_trend": 2**32, "tail_changed_form": 2**23}
_RUNS_A_SEED = 100


def holds(result: xr.Dataset, layer: str, truth: Any) -> xr.DataArray:
    """Where a layer's interval holds the truth. A run without an interval does not."""
    slack = 1e-9 * abs(truth)
    return (result[f"{layer}_lower"] <= truth + slack) & (truth - slack <= result[f"{layer}_upper"])


def flag_rates(result: xr.Dataset) -> dict[str, float]:
    return {name: 100 * float((result.status & bit > 0).mean()) for name, bit in FLAGS.items()}


def miroc(folder: Path) -> tuple[xr.DataArray, xr.DataArray]:
    """The annual mean temperature of 60 provinces, with all forcings and with the natural ones."""
    factual, counterfactual = (
        xr.load_dataset(folder / "damip" / f"tas_MIROC6_{name}.nc").tas
        for name in ("historical", "hist-nat")
    )
    return factual, counterfactual


def miroc_truth(factual: xr.DataArray, counterfactual: xr.DataArray) -> xr.Dataset:
    """The change, and the ratio of the 10-year event, counted in the nine years round `YEAR`."""
    window, pooled = {"time": slice(str(YEAR - 4), str(YEAR + 4))}, ("member", "time")
    warm, natural = factual.sel(window), counterfactual.sel(window)
    level = natural.quantile(0.9, pooled).drop_vars("quantile")
    # Half an event is added to each side, since a count cannot tell "always" from "nearly always".
    share = ((warm > level).sum(pooled) + 0.5) / (warm.count(pooled) + 1)
    return xr.Dataset({"change": warm.mean(pooled) - natural.mean(pooled), "ratio": share / 0.1})


def in_groups(world: xr.DataArray, n_members: int) -> xr.DataArray:
    """Separate sets of members, along the dimension ``model``."""
    starts = range(0, world.sizes["member"] - n_members + 1, n_members)
    groups = [world[start : start + n_members].drop_vars("member") for start in starts]
    return xr.concat(groups, "model")


def measure_miroc(
    folder: Path, n_members: int, first_year: int, **options: Any
) -> dict[str, float]:
    """How often sets of so many members hold the whole ensemble's answer, in percent."""
    worlds = miroc(folder)
    truth = miroc_truth(*worlds)
    factual, counterfactual = (
        in_groups(world.sel(time=slice(str(first_year), None)), n_members) for world in worlds
    )
    result = factual.eea.attribute(counterfactual, return_period=10, method="shift", **options)
    return {
        "change": 100 * float(holds(result, "intensity_change", truth.change).mean()),
        "ratio": 100 * float(holds(result, "probability_ratio", truth.ratio).mean()),
        "bias": float((result.intensity_change - truth.change).mean()),
        **flag_rates(result),
    }


def study_miroc(_n_runs: int) -> None:
    warnings.filterwarnings("ignore", ".*the warming was slower")  # as the fit from 1950 shows
    folder = Path(os.environ["XEEA_TEST_DATA"])
    fits = {
        "normal, year": (1981, {"distribution": "normal", "year": YEAR}),
        "shared tail, year": (1981, {"year": YEAR}),
        "normal, year, from 1950": (1950, {"distribution": "normal", "year": YEAR}),
        "normal, steady": (1991, {"distribution": "normal"}),
    }
    rows = pd.DataFrame(
        {"fit": fit, "members": n} | measure_miroc(folder, n, first_year, **options)
        for fit, (first_year, options) in fits.items()
        for n in (1, 3, 5, 10)
        if n > 1 or "distribution" in options
    )
    save(rows, "miroc")
    show(f"MIROC6 against the truth of {YEAR}", rows)


@dataclass(frozen=True)
class AnnualWorlds:
    """Two worlds of one value a year, whose laws are known. The factual may drift up to `YEAR`."""

    law: str
    method: str  # "shift" or "scale" for one law, or "mgpd" for a law each
    n_years: int
    drifts: bool = False
    shape: float = 0.0
    serial_correlation: float = 0.0

    @property
    def natural(self) -> Any:
        """The counterfactual law."""
        spread = 5.0 if self.method == "scale" else 1.5
        return {
            "gev": stats.genextreme(-self.shape, 30, spread),
            "gumbel": stats.gumbel_r(30, spread),
            "normal": stats.norm(30, spread),
            "lognormal": stats.lognorm(0.2, scale=30),
        }[self.law]

    def warmed(self, values: np.ndarray, share: Any = 1.0) -> np.ndarray:
        """Counterfactual values in a climate that has a share of the change of `YEAR`."""
        if self.method == "scale" or self.law == "lognormal":
            return values * np.exp(0.1 * share)
        widening = 0.1 * (values - 30) if self.method == "mgpd" else 0.0
        return values + (1.0 + widening) * share

    def cooled(self, levels: np.ndarray) -> np.ndarray:
        """The inverse of `warmed`, which is linear."""
        at_zero = self.warmed(np.zeros(()))
        return (levels - at_zero) / (self.warmed(np.ones(())) - at_zero)

    def runs(self, rng: np.random.Generator, n_runs: int) -> tuple[xr.DataArray, xr.DataArray]:
        """Independent factual and counterfactual runs side by side, in members of 30 years."""
        years, rho = np.arange(YEAR - 29, YEAR + 1), self.serial_correlation
        noise = rng.standard_normal((2, n_runs, self.n_years // 30, 30))
        noise[..., 1:] *= np.sqrt(1 - rho**2)
        values = self.natural.ppf(stats.norm.cdf(signal.lfilter([1], [1, -rho], noise)))
        values[0] = self.warmed(values[0], 1 + (years - YEAR) / 40 * self.drifts)
        factual, counterfactual = (
            xr.DataArray(world, {"year": years}, ("cell", "member", "year")) for world in values
        )
        return factual, counterfactual

    def truth(self) -> tuple[np.ndarray, np.ndarray]:
        """The ratio and the change in intensity of the counterfactual 10- and 50-year events."""
        levels = self.natural.isf(1 / PERIODS)
        return self.natural.sf(self.cooled(levels)) * PERIODS, self.warmed(levels) - levels


def summary_of(result: xr.Dataset, ratio: np.ndarray, change: np.ndarray) -> pd.DataFrame:
    """For each event: coverage in percent, and the median error as a percentage of the truth."""
    by_event = {"period": PERIODS}
    for name, layer, values in (
        ("ratio", "probability_ratio", ratio),
        ("change", "intensity_change", change),
    ):
        truth = xr.DataArray(values, dims="return_period")
        run_dims = [dim for dim in result[layer].dims if dim != "return_period"]
        by_event[name] = 100 * holds(result, layer, truth).mean(run_dims).values
        by_event[f"{name}_bias"] = 100 * (result[layer].median(run_dims) / truth - 1).values
    return pd.DataFrame(by_event | flag_rates(result))


def measure_law(worlds: AnnualWorlds, n_runs: int, seed: int, **options: Any) -> pd.DataFrame:
    factual, counterfactual = worlds.runs(np.random.default_rng(seed), n_runs)
    options |= {"method": worlds.method, "distribution": worlds.law, "return_period": PERIODS}
    options |= {"year": YEAR} if worlds.drifts else {}
    parts = [
        factual[first : first + _RUNS_A_SEED].eea.attribute(
            counterfactual[first : first + _RUNS_A_SEED], seed=seed + first, **options
        )
        for first in range(0, n_runs, _RUNS_A_SEED)
    ]
    return summary_of(xr.concat(parts, "cell"), *worlds.truth())


def study_laws(n_runs: int) -> None:
    laws = [("gev", -0.2), ("gev", 0.15), ("gumbel", 0.0), ("normal", 0.0), ("lognormal", 0.0)]
    fits = [("shift", False), ("shift", True), ("scale", False), ("scale", True), ("mgpd", False)]
    settings = [
        AnnualWorlds(law, method, n_years, drifts, shape)
        for (law, shape), (method, drifts), n_years in itertools.product(laws, fits, (30, 90, 300))
        if (law, method) != ("lognormal", "shift")
    ]
    settings += [
        AnnualWorlds("gev", "shift", n_years, True, -0.2, rho)
        for n_years, rho in itertools.product((30, 90), (0.25, 0.5))
    ]
    rows = pd.concat(
        measure_law(worlds, n_runs, seed, n_boot=500).assign(**asdict(worlds))
        for seed, worlds in enumerate(settings)
    )
    save(rows[[*rows.columns[8:], *rows.columns[:8]]], "annual_laws")
    groups = rows.groupby(["serial_correlation", "law", rows.method == "mgpd"])
    show(
        "Annual laws, one for both worlds or not",
        groups[list(rows.columns[1:8])].agg(["min", "max"]),
    )


def weekly_runs(world: World, rng: np.random.Generator, n_runs: int, n_years: int) -> xr.DataArray:
    """Independent runs side by side, in members of 30 winters that end in `YEAR`."""
    values = world.runs(rng, n_runs, n_years)
    firsts = np.array([f"{year}-01-01" for year in range(YEAR - 29, YEAR + 1)], "M8[D]")
    time = (firsts[:, None] + 7 * np.arange(SAMPLES_PER_YEAR)).ravel().astype("M8[ns]")
    return xr.DataArray(
        values.values.reshape(n_years // 30, len(time), -1),
        {"time": time, "run": values["run"]},
        ("member", "time", "cell"),
    )


def measure_tail(
    world: World, method: str, n_years: int, n_runs: int, seed: int, **options: Any
) -> pd.DataFrame:
    """The shared tail with ``year``, in a factual world that gains its change over 40 years."""
    rng = np.random.default_rng(seed)
    warm = world.scaled(1.2) if method == "scale" else World(**asdict(world) | {"offset": 0.6})
    parts = []
    for first in range(0, n_runs, _RUNS_A_SEED):
        factual, counterfactual = (weekly_runs(world, rng, _RUNS_A_SEED, n_years) for _ in "fc")
        share = 1 + (factual.time.dt.year - YEAR) / 40
        factual = factual * 1.2**share if method == "scale" else factual + 0.6 * share
        options |= {"regions": factual["run"], "return_period": PERIODS, "seed": seed + first}
        result = factual.eea.attribute(counterfactual, method=method, year=YEAR, **options)
        parts.append(result.eea.by_region().drop_vars("region"))
    levels = true_levels(world, list(PERIODS))
    change = 0.2 * levels if method == "scale" else np.full(2, 0.6)
    return summary_of(xr.concat(parts, "region"), true_ratios(warm, world, list(PERIODS)), change)


def study_tail(n_runs: int) -> None:
    worlds = [World("gaussian", 1, -0.1), World("t", 1, 0.15), World("t", 4, 0.1, persistence=0.5)]
    settings = itertools.product(worlds, ("shift", "scale"), (30, 90, 300))
    rows = pd.concat(
        measure_tail(world, method, n_years, n_runs, seed, n_boot=500).assign(
            cells=world.n_cells, shape=world.shape, method=method, n_years=n_years
        )
        for seed, (world, method, n_years) in enumerate(settings)
    )
    save(rows[[*rows.columns[8:], *rows.columns[:8]]], "drifting_tail")
    show(
        "The shared tail with year",
        rows.groupby("method")[list(rows.columns[1:8])].agg(["min", "max"]),
    )


def study_flag(n_runs: int) -> None:
    rows, rng = [], np.random.default_rng(0)
    for n_years, rho in itertools.product((30, 90, 300), (0.0, 0.25, 0.5)):
        factual, counterfactual = AnnualWorlds("gev", "shift", n_years, False, -0.2, rho).runs(
            rng, 10 * n_runs
        )
        result = factual.eea.attribute(
            counterfactual, return_period=10, distribution="normal", n_boot=0
        )
        rows.append(
            (f"steady, annual, correlation {rho}", n_years, flag_rates(result)["world_drifts"])
        )
    for n_years, spread in itertools.product((30, 90, 300), (0.0, 0.3)):
        world = World("t", 1, season_spread=spread)
        factual, counterfactual = (weekly_runs(world, rng, 5 * n_runs, n_years) for _ in "fc")
        result = (1.2 * factual).eea.attribute(counterfactual, return_period=10, n_boot=0)
        rows.append(
            (
                f"steady, weekly, seasons vary by {spread}",
                n_years,
                flag_rates(result)["world_drifts"],
            )
        )
    period = {"time": slice("1985", "2014")}
    worlds = [world.sel(period) for world in miroc(Path(os.environ["XEEA_TEST_DATA"]))]
    for n_members in (1, 3, 5, 10, 50):
        factual, counterfactual = (in_groups(world, n_members) for world in worlds)
        result = factual.eea.attribute(
            counterfactual, return_period=10, distribution="normal", n_boot=0
        )
        rows.append(("MIROC6, 1985 to 2014", 30 * n_members, flag_rates(result)["world_drifts"]))
    table = pd.DataFrame(rows, columns=["worlds", "n_years", "world_drifts"])
    save(table, "world_drifts")
    show("How often world_drifts fires", table.pivot(index="worlds", columns="n_years"))


PARTS = {"miroc": study_miroc, "flag": study_flag, "laws": study_laws, "tail": study_tail}

if __name__ == "__main__":
    for part in sys.argv[1:2] or PARTS:
        PARTS[part](int(sys.argv[2]) if sys.argv[2:] else 1000)
