"""The mean of several models: python benchmarks/model_means.py [regions].

Each model has 1 to 5 members of 30 winters in each world, and a bias of its own. Each
region is an independent study, and the truth comes from the laws themselves.
"""

import itertools
import sys
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
import xarray as xr
from drifting_worlds import holds
from tables import save, show
from worlds import SAMPLES_PER_YEAR, World, true_ratios

import xeea  # noqa: F401

PERIOD, CELLS_A_REGION = 50.0, 4
_CONFLICT = 2**34
_REGIONS_A_SEED = 200


@dataclass(frozen=True)
class Archive:
    """Models whose factual rain is the counterfactual's times a factor."""

    n_models: int
    method: str
    factor: float
    scatter: float = 0.0  # between the models, of the log of the factor
    shape: float = 0.15

    @property
    def world(self) -> World:
        """The counterfactual climate of a region, before a model's bias."""
        return World("t", CELLS_A_REGION, shape=self.shape)

    def trees(self, rng: np.random.Generator, n_regions: int) -> tuple[xr.DataTree, xr.DataTree]:
        """The factual and the counterfactual tree, with independent regions side by side."""
        factual, counterfactual = {}, {}
        for model in range(self.n_models):
            bias, name = rng.uniform(0.7, 1.4), f"M{model:02}"
            own = np.exp(self.scatter * rng.standard_normal(n_regions)).repeat(CELLS_A_REGION)
            n_members = 1 + model % 5, 1 + (model + model // 5) % 5
            warm, natural = (bias * self.world.runs(rng, n_regions, 30 * n) for n in n_members)
            factual[name] = (warm * self.factor * own).to_dataset(name="pr")
            counterfactual[name] = natural.to_dataset(name="pr")
        return xr.DataTree.from_dict(factual), xr.DataTree.from_dict(counterfactual)


def attributed(archive: Archive, n_regions: int, seed: int, n_boot: int) -> xr.Dataset:
    """The table of the models' mean in so many independent regions."""
    rng, tables = np.random.default_rng(seed), []
    for first in range(0, n_regions, _REGIONS_A_SEED):
        factual, counterfactual = archive.trees(rng, min(_REGIONS_A_SEED, n_regions - first))
        result = factual.eea.attribute(
            counterfactual,
            regions=factual["M00"]["run"],
            return_period=PERIOD,
            method=archive.method,
            samples_per_year=SAMPLES_PER_YEAR,
            n_boot=n_boot,
            seed=seed + first,
        )
        tables.append(result.eea.by_region().drop_vars("region"))
    return xr.concat(tables, "region", data_vars="minimal")


def measure(archive: Archive, n_regions: int, seed: int, n_boot: int = 300) -> dict[str, float]:
    """In percent: coverage, how often a rise or a conflict is shown, and the median error."""
    table, world = attributed(archive, n_regions, seed, n_boot), archive.world
    (ratio,) = true_ratios(world.scaled(archive.factor), world, [PERIOD])
    measured = {
        "ratio_covered": holds(table, "probability_ratio", ratio).mean(),
        "ratio_bias": table.probability_ratio.median() / ratio - 1,
        "shows_rise": (table.probability_ratio_lower > 1).mean(),
        "one_model_shows_rise": (table.model_probability_ratio_lower[:, 0] > 1).mean(),
        "models_conflict": (table.status & _CONFLICT > 0).mean(),
    }
    if archive.method == "scale":
        percent = 100 * (archive.factor - 1)
        measured["change_covered"] = holds(table, "intensity_change_percent", percent).mean()
    return {name: 100 * float(share) for name, share in measured.items()}


if __name__ == "__main__":
    archives = [
        Archive(n_models, method, factor)
        for n_models, (method, factors) in itertools.product(
            (3, 9, 20), {"scale": (1.0, 1.07), "mgpd": (1.0, 1.2)}.items()
        )
        for factor in factors
    ]
    archives += [Archive(n_models, "scale", 1.07, 0.15) for n_models in (3, 9, 20)]
    archives += [Archive(9, "mgpd", factor, shape=-0.15) for factor in (1.0, 1.07)]
    rows = pd.DataFrame(
        asdict(archive) | measure(archive, int(sys.argv[1]) if sys.argv[1:] else 1000, seed)
        for seed, archive in enumerate(archives)
    )
    save(rows, "model_means")
    show("The mean of several models", rows)
