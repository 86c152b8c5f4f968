"""Coverage of compound events' intervals: python benchmarks/compound_calibration.py [runs].

The values and the truth come from SciPy's laws. Heat lies in its upper tail, and rain in its lower.
"""

import itertools
import sys
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import integrate, stats
from tables import save, show
from trend_calibration import WARMING, warming_curve

import xeea  # noqa: F401

POOR_FIT = 2**21
PERIODS = [5.0, 20.0]  # of each variable's own level, in the counterfactual climate
LEVELS_PERIOD = 10.0  # of each variable's given level, in the factual climate
_RUNS_A_SEED = 100
# Each variable's factual law, by the law that is fitted to it.
_HEAT = {"normal": stats.norm(23, 1.2), "gev": stats.genextreme(0.1, 33, 1.5)}
_RAIN = stats.lognorm(0.3, scale=200)
_HEAT_SLOPE, _RAIN_SLOPE = 1.0, -0.08


def t_copula_probability(first: float, second: float, correlation: float, degrees: float) -> float:
    """The t copula at two probabilities, as an integral of the conditional law over the first."""
    law, given = stats.t(degrees), stats.t(degrees + 1)
    limit = law.ppf(second)

    def density(value: float) -> float:
        spread = np.sqrt((degrees + value**2) * (1 - correlation**2) / (degrees + 1))
        return law.pdf(value) * given.cdf((limit - correlation * value) / spread)

    return integrate.quad(density, -np.inf, law.ppf(first), epsabs=0, epsrel=1e-8)[0]


@dataclass(frozen=True)
class Dependence:
    """A copula of the probabilities of a hotter and of a drier year."""

    family: (
        str  # "gaussian", "t" with 4 degrees of freedom, or "gumbel" with the same Kendall's tau
    )
    correlation: float

    @property
    def _gumbel_power(self) -> float:
        return 1 / (1 - 2 / np.pi * np.arcsin(self.correlation))

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """The two probabilities of each year, on (variable, run, year)."""
        if self.family == "gumbel":
            # Marshall and Olkin's construction, with Kanter's formula for the stable variable.
            alpha, angle = 1 / self._gumbel_power, rng.uniform(0, np.pi, shape)
            stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
            stable *= (np.sin((1 - alpha) * angle) / rng.exponential(size=shape)) ** (1 / alpha - 1)
            return -np.expm1(-((rng.exponential(size=(2, *shape)) / stable) ** alpha))
        scores = rng.standard_normal((2, *shape))
        scores[1] = self.correlation * scores[0] + np.sqrt(1 - self.correlation**2) * scores[1]
        if self.family == "gaussian":
            return stats.norm.cdf(scores)
        return stats.t.cdf(scores / np.sqrt(rng.chisquare(4, shape) / 4), 4)

    def probability(self, first: float, second: float) -> float:
        """The probability of both events, from that of each."""
        if self.family == "gumbel":
            power = self._gumbel_power
            neither = np.exp(
                -(((-np.log1p(-np.array([first, second]))) ** power).sum() ** (1 / power))
            )
            return first + second - 1 + neither
        degrees = 4 if self.family == "t" else 1e7
        return t_copula_probability(first, second, self.correlation, degrees)


@dataclass(frozen=True)
class Setting:
    """Summers whose laws are known, and how they are attributed."""

    design: str  # "trend", "worlds", or "own laws": two worlds with a law for each
    copula: str
    n_years: int
    heat: str = "normal"
    named_by: str = "return_period"
    correlation: float = 0.5
    factual_correlation: float | None = None  # if it differs
    warming: float = WARMING

    @property
    def dependences(self) -> tuple[Dependence, Dependence]:
        """The counterfactual and the factual copula."""
        factual = self.factual_correlation or self.correlation
        return Dependence(self.copula, self.correlation), Dependence(self.copula, factual)

    @property
    def margins(self) -> dict[str, dict[str, str]]:
        """The argument of that name."""
        heat, rain = {"distribution": self.heat}, {"distribution": "lognormal", "tail": "lower"}
        if self.design == "own laws":
            return {"heat": heat, "rain": rain}
        return {"heat": heat | {"change": "shift"}, "rain": rain | {"change": "scale"}}

    def summers(
        self, rng: np.random.Generator, n_runs: int, warming: Any, factual: bool
    ) -> xr.Dataset:
        """Independent runs side by side, in climates so much warmer than the factual one."""
        hotter, drier = self.dependences[factual].draw(rng, (n_runs, self.n_years))
        heat = _HEAT[self.heat].isf(hotter) + _HEAT_SLOPE * warming
        rain = _RAIN.ppf(drier) * np.exp(_RAIN_SLOPE * warming)
        dims = "cell", "year"
        return xr.Dataset(
            {"heat": (dims, heat), "rain": (dims, rain)}, warming_curve(self.n_years).coords
        )

    def levels(self) -> list[tuple[float, float]]:
        """The true levels of heat and rain, for each event."""
        if self.named_by == "event":
            return [(_HEAT[self.heat].isf(1 / LEVELS_PERIOD), _RAIN.ppf(1 / LEVELS_PERIOD))]
        return [
            (
                _HEAT[self.heat].isf(1 / period) - _HEAT_SLOPE * self.warming,
                _RAIN.ppf(1 / period) * np.exp(-_RAIN_SLOPE * self.warming),
            )
            for period in PERIODS
        ]

    def truth(self, heat: float, rain: float) -> dict[str, float]:
        """The true values of the event beyond these levels."""
        counterfactual, factual = (
            (
                _HEAT[self.heat].sf(heat + _HEAT_SLOPE * cooling),
                _RAIN.cdf(rain * np.exp(_RAIN_SLOPE * cooling)),
            )
            for cooling in (self.warming, 0.0)
        )
        before, after = self.dependences
        p_factual = after.probability(*factual)
        return {
            "probability_ratio": p_factual / before.probability(*counterfactual),
            "p_factual": p_factual,
            "dependence_ratio": p_factual / before.probability(*factual),
        }

    def attribute(self, rng: np.random.Generator, n_runs: int, **options: Any) -> xr.Dataset:
        """Simulate some runs, and attribute them."""
        event = dict(zip(("heat", "rain"), self.levels()[0], strict=True))
        options |= {
            "margins": self.margins,
            self.named_by: event if self.named_by == "event" else PERIODS,
        }
        if self.design == "trend":
            curve = warming_curve(self.n_years)
            record = self.summers(rng, n_runs, curve.values, True)
            return record.eea.attribute_compound_trend(curve, warming=WARMING, smooth=0, **options)
        counterfactual = self.summers(rng, n_runs, -self.warming, False)
        return self.summers(rng, n_runs, 0.0, True).eea.attribute_compound(
            counterfactual, **options
        )


def measure(setting: Setting, n_runs: int, seed: int, n_boot: int = 400) -> pd.DataFrame:
    """Percentages of the runs, and median estimates. A run without an interval does not cover."""
    rng = np.random.default_rng(seed)
    parts = [
        setting.attribute(
            rng, min(_RUNS_A_SEED, n_runs), seed=first + seed, n_boot=n_boot
        ).drop_dims("variable")
        for first in range(0, n_runs, _RUNS_A_SEED)
    ]
    results, rows = xr.concat(parts, "cell"), []
    for index, levels in enumerate(setting.levels()):
        result = results.isel(return_period=index, missing_dims="ignore")
        row = asdict(setting) | {"period": float(result.get("return_period", LEVELS_PERIOD))}
        for name, true in setting.truth(*levels).items():
            if name in result:
                row |= {f"{name}_true": true, f"{name}_median": float(result[name].median())}
            if f"{name}_lower" in result:
                holds = (result[f"{name}_lower"] <= true) & (true <= result[f"{name}_upper"])
                row[f"{name}_covers"] = 100 * float(holds.mean())
        shares = {"poor_fit": result.status & POOR_FIT > 0, "check": result.copula_p_value < 0.05}
        if n_boot:
            shares["rise"] = result.probability_ratio_lower > 1
            shares["fall"] = result.probability_ratio_upper < 1
            shares["p_below_5_percent"] = result.p_value < 0.05
        if "dependence_ratio_lower" in result:
            shares["dependence_rise"] = result.dependence_ratio_lower > 1
        rows.append(row | {name: 100 * float(share.mean()) for name, share in shares.items()})
    return pd.DataFrame(rows)


def studies() -> dict[str, list[Setting]]:
    """The settings of each study, by its name."""
    sizes, families = (40, 150), ("gaussian", "t")
    fits = ("normal", "return_period"), ("gev", "event")
    coverage = [
        Setting(design, copula, n_years, *fit)
        for design, copula, n_years, fit in itertools.product(
            ("trend", "worlds"), (*families, "gumbel"), sizes, fits
        )
    ]
    coverage += [Setting("own laws", copula, 75, named_by="event") for copula in families]
    coverage += [
        Setting("trend", copula, 75, named_by="event", correlation=-0.3) for copula in families
    ]
    unchanged = Setting("worlds", "gaussian", 40, warming=0.0)
    return {
        "coverage": coverage,
        "identical": [
            replace(unchanged, design=design, copula=copula, n_years=n_years)
            for design, copula, n_years in itertools.product(
                ("worlds", "own laws"), families, sizes
            )
        ],
        "dependence": [
            replace(
                unchanged, copula=copula, n_years=n_years, correlation=0.2, factual_correlation=0.7
            )
            for copula, n_years in itertools.product(families, sizes)
        ],
        "check": [
            Setting("trend", copula, n_years, correlation=0.7)
            for copula, n_years in itertools.product(("t", "gumbel"), (150, 500, 1500))
        ],
    }


def main(n_runs: int = 1000) -> None:
    seeds, tables = itertools.count(0, 10_000), []
    for study, settings in studies().items():
        options = {"n_boot": 0} if study == "check" else {}
        rows = pd.concat([measure(setting, n_runs, next(seeds), **options) for setting in settings])
        show(
            study,
            rows.set_index(["design", "copula", "n_years", "heat", "period"]).select_dtypes(
                "number"
            ),
        )
        tables.append(rows.assign(study=study))
    save(pd.concat(tables), "compound")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
