"""Coverage of attribute_trend's intervals: python benchmarks/trend_calibration.py [runs].

The records come from SciPy's laws, which also give the truth.
"""

import itertools
import sys
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, stats
from tables import save, show

import xeea  # noqa: F401

WARMING, LAST_YEAR = 1.2, 2024
PERIODS = np.array([10.0, 50.0])
QUANTITIES = ("probability_ratio", "intensity_change", "return_period_factual")
FLAGS = {"poor_fit": 2**21, "correlated_years": 2**24, "uneven_trend": 2**32}
_RUNS_A_SEED = 100


def warming_curve(n_years: int) -> xr.DataArray:
    """A covariate that rises by `WARMING`, ever faster, and is 0 in the last year."""
    values = WARMING * (np.linspace(0, 1, n_years) ** 2 - 1)
    return xr.DataArray(values, {"year": np.arange(LAST_YEAR + 1 - n_years, LAST_YEAR + 1)})


@dataclass(frozen=True)
class Setting:
    """A record whose law is known. It is always fitted with a GEV."""

    change: str
    shape: float
    n_years: int
    law: str = "gev"
    serial_correlation: float = 0.0

    @property
    def today(self) -> Any:
        """The factual law."""
        return {
            "gev": stats.genextreme(-self.shape, 30, 1.5 if self.change == "shift" else 6),
            "normal": stats.norm(30, 1.5 if self.change == "shift" else 5),
            "student": stats.t(5, 30, 1.5),
            "lognormal": stats.lognorm(0.3, scale=30),
        }[self.law]

    def moved(self, values: np.ndarray, warming: Any) -> np.ndarray:
        """Values in a climate that is so much warmer."""
        return values + warming if self.change == "shift" else values * np.exp(0.1 * warming)

    def runs(self, rng: np.random.Generator, n_runs: int) -> xr.DataArray:
        """Independent records side by side."""
        covariate, rho = warming_curve(self.n_years), self.serial_correlation
        noise = rng.standard_normal((n_runs, self.n_years))
        noise[:, 1:] *= np.sqrt(1 - rho**2)
        values = self.today.ppf(stats.norm.cdf(signal.lfilter([1], [1, -rho], noise)))
        return xr.DataArray(
            self.moved(values, covariate.values), covariate.coords, ("cell", "year")
        )

    def truth(self, named_by: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """What names the 10- and the 50-year event, and their true values."""
        levels = self.today.isf(1 / PERIODS)
        if named_by == "return_period":
            levels = self.moved(levels, -WARMING)
        warmer = self.moved(levels, WARMING)
        with np.errstate(divide="ignore"):
            ratio = self.today.sf(levels) / self.today.sf(warmer)
        true = dict(
            zip(QUANTITIES, (ratio, warmer - levels, 1 / self.today.sf(levels)), strict=True)
        )
        return levels if named_by == "event" else PERIODS, true


def measure(
    setting: Setting, n_runs: int, seed: int, named_by: str = "event", **options: Any
) -> pd.DataFrame:
    """Percentages for each event. A run without an interval does not cover."""
    records, (event, true) = (
        setting.runs(np.random.default_rng(seed), n_runs),
        setting.truth(named_by),
    )
    options |= {"change": setting.change, "warming": WARMING, "smooth": 0, named_by: list(event)}
    parts = [
        records[first : first + _RUNS_A_SEED].eea.attribute_trend(
            warming_curve(setting.n_years), seed=first + seed, **options
        )
        for first in range(0, n_runs, _RUNS_A_SEED)
    ]
    result, found = xr.concat(parts, "cell"), {"period": PERIODS}
    for name, values in true.items():
        lower, upper = (result[f"{name}_{side}"].values for side in ("lower", "upper"))
        holds = (lower <= values[:, None] * (1 + 1e-9)) & (values[:, None] * (1 - 1e-9) <= upper)
        found[name] = 100 * holds.mean(axis=1)
    found["no_ratio"] = 100 * result.probability_ratio.isnull().mean("cell").values
    for name, bit in FLAGS.items():
        found[name] = 100 * (result.status & bit > 0).mean("cell").values
    return pd.DataFrame(found)


def settings() -> list[Setting]:
    sound = itertools.product(("shift", "scale"), (-0.2, 0.0, 0.2), (45, 75, 150))
    wrong = (("shift", "normal"), ("shift", "student"), ("scale", "lognormal"))
    return [
        *(Setting(*one) for one in sound),
        *(Setting(change, np.nan, 75, law) for change, law in wrong),
        *(Setting("shift", -0.1, 75, serial_correlation=rho) for rho in (0.2, 0.5)),
    ]


def main(n_runs: int = 1000) -> None:
    variants = (("guarded", "event"), ("guarded", "return_period"), ("percentile", "event"))
    rows = pd.concat(
        measure(setting, n_runs, seed, named_by, interval=interval).assign(
            **asdict(setting), interval=interval, named_by=named_by
        )
        for seed, setting in enumerate(settings())
        for interval, named_by in variants
    )
    save(rows[[*rows.columns[8:], *rows.columns[:8]]], "trends")
    sound = (rows.law == "gev") & (rows.serial_correlation == 0)
    groups = rows[sound].groupby(["interval", "named_by"])
    show("A true GEV", groups[[*QUANTITIES, *FLAGS]].agg(["min", "max"]))
    inside = groups[list(QUANTITIES)].agg(lambda x: x.round(1).between(92, 98).sum())
    show("Cases of 36 that cover 92-98%", inside)
    wrong = rows[~sound & (rows.named_by == "event")].groupby(
        ["law", "serial_correlation", "interval"]
    )
    show("Wrong assumptions", wrong[[*QUANTITIES, *FLAGS]].agg(["min", "max"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
