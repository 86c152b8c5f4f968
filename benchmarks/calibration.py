"""Coverage of the intervals on worlds with a known ratio: python benchmarks/calibration.py [runs].

These settings share no world with those on which interval_candidates.py chose the default.
"""

import itertools
import sys
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from optimal_weights import RETURN_PERIODS, attribute_runs
from worlds import World, true_ratios

DEPENDENCE = ("mgpd", "t", "gaussian")
CHANGES = ("none", "scale", "dependence")
SHAPES = (-0.2, 0.0, 0.2)
SEASONS = (20, 30, 100)
VARIANTS = {
    "default": {},
    "percentile": {"interval": "percentile"},
    "expanded": {"interval": "expanded"},
    "pooled": {"method": "pooled"},
}


@dataclass(frozen=True)
class Setting:
    """A counterfactual world, how the factual differs from it, and the record's length."""

    world: World
    change: str
    n_seasons: int
    factor: float = 1.3
    stronger: float = 0.8

    @property
    def factual(self) -> World:
        """The changed world."""
        if self.change == "dependence":
            return replace(self.world, correlation=self.stronger)
        return self.world.scaled(self.factor) if self.change == "scale" else self.world

    def __str__(self) -> str:
        kind = self.world.dependence if self.world.n_cells > 1 else "one cell"
        serial = ", serial" * bool(self.world.persistence)
        return f"{kind}{serial} | {self.world.shape:g} | {self.change} | {self.n_seasons}"


def settings() -> list[Setting]:
    """Latin squares, so that every level of each factor meets every level of each other."""
    found = []
    for i, j, k in itertools.product(range(3), repeat=3):
        found.append(
            Setting(World(DEPENDENCE[i], 16, SHAPES[k]), CHANGES[j], SEASONS[(i + j + k) % 3])
        )
    for i, j in itertools.product(range(3), repeat=2):
        found.append(
            Setting(World(DEPENDENCE[i], 16, SHAPES[(i + j) % 3], persistence=0.5), CHANGES[j], 30)
        )
    for j, k, n in itertools.product(range(2), range(3), range(3)):
        world = World("gaussian", 1, SHAPES[k], persistence=0.5 * ((j + k + n) % 3 == 0))
        found.append(Setting(world, CHANGES[j], SEASONS[n]))
    return found


def log_width(table: xr.Dataset) -> xr.DataArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(table.probability_ratio_upper / table.probability_ratio_lower)


def measure(
    setting: Setting, n_runs: int, seed: int, variants: dict = VARIANTS, n_boot: int = 1000
) -> xr.Dataset:
    """Percentages on (variant, return_period). A run without an interval does not cover."""
    rng = np.random.default_rng(seed)
    worlds = [
        world.runs(rng, n_runs, setting.n_seasons) for world in (setting.factual, setting.world)
    ]
    truth = xr.DataArray(
        true_ratios(setting.factual, setting.world, RETURN_PERIODS), dims="return_period"
    )
    tables = {
        name: attribute_runs(*worlds, n_boot=n_boot, seed=seed, **options)
        for name, options in variants.items()
    }
    rows = []
    for table in tables.values():
        lower, upper = table.probability_ratio_lower, table.probability_ratio_upper
        shares = {
            "coverage": (lower <= truth) & (truth <= upper),
            "too_high": lower > truth,
            "too_low": upper < truth,
            "rejected": table.p_value < 0.05,
        }
        widths = log_width(table), log_width(tables.get("percentile", table))
        finite = np.isfinite(widths[0]) & np.isfinite(widths[1])
        width, plain = (values.where(finite).median("region") for values in widths)
        rows.append((100 * xr.Dataset(shares).mean("region")).assign(width=width / plain))
    return xr.concat(rows, "variant").assign_coords(variant=list(tables))


def main(n_runs: int = 1000) -> None:
    columns = "Coverage | Too high / too low | Width | Percentile | Expanded | Pooled"
    print(f"| Dependence | Shape | Change | Seasons | Years | {columns} |\n" + "|---" * 11 + "|")
    results = []
    for seed, setting in enumerate(settings()):
        found = measure(setting, n_runs, seed)
        results.append(found.assign_coords(seasons=setting.n_seasons, change=setting.change))
        for years in RETURN_PERIODS:
            here = found.sel(return_period=years)
            ours = {name: float(x) for name, x in here.sel(variant="default").items()}
            marks = [
                "**" * miss
                for miss in (not 92 <= round(ours["coverage"], 1) <= 98, ours["width"] > 1.3)
            ]
            cells = [
                f"{marks[0]}{ours['coverage']:.1f}{marks[0]}",
                f"{ours['too_high']:.1f} / {ours['too_low']:.1f}",
                f"{marks[1]}{ours['width']:.2f}{marks[1]}",
                *(f"{x:.1f}" for x in here.coverage.values[1:]),
            ]
            print(f"| {setting} | {years} | {' | '.join(cells)} |", flush=True)
    summarise(xr.concat(results, "setting", coords=["seasons", "change"]))


def summarise(results: xr.Dataset) -> None:
    long = results.isel(setting=results.seasons.values >= 30)
    null = results.isel(setting=results.change.values == "none")
    print(f"\n{long.sizes['setting'] * len(RETURN_PERIODS)} rows have 30 seasons or more.\n")
    print(
        "| Interval | Cover 92-98% | Below | Above | Lowest "
        "| Width at most 1.3 | Median width | Widest | Most false alarms |"
    )
    print("|---" * 9 + "|")
    for variant in VARIANTS:
        coverage, width = (long[name].sel(variant=variant).values for name in ("coverage", "width"))
        below, above = (coverage.round(1) < 92).sum(), (coverage.round(1) > 98).sum()
        print(
            f"| {variant} | {coverage.size - below - above} | {below} | {above} "
            f"| {coverage.min():.1f}% "
            f"| {(width <= 1.3).sum()} | {np.median(width):.2f} | {width.max():.2f} "
            f"| {float(null.rejected.sel(variant=variant).max()):.1f}% |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
