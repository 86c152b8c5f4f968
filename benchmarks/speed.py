"""Time xeea beside its peers, in one run: python benchmarks/speed.py [part ...].

The parts are bootstrap, clustering, growth, workers, globe and memory. The last two write many
GB of temporary files. Leave the machine idle.
"""

import logging
import os
import platform
import sys
import time
from collections.abc import Callable

import kmedoids
import numpy as np
import xarray as xr
from global_grid import OPTIONS, globe, memory, workers
from lmoments3 import distr
from numpy_bootstrap import ratio_bounds
from threadpoolctl import threadpool_limits
from worlds import World, smooth_field

import xeea

PERIODS = OPTIONS["return_period"]


def cpu_seconds(calls: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The median CPU time of each call. They take turns, so that drift touches all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    with threadpool_limits(1):
        for _ in range(repeats):
            for name, call in calls.items():
                start = time.process_time()
                call()
                times[name].append(time.process_time() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def bootstrap() -> None:
    """640 cells, 390 samples, two return periods, 1,000 replicates."""
    # Not at the top, where the cluster's workers would import it too, and log every step.
    import xclim.indices.stats

    logging.getLogger().handlers.clear()
    rng = np.random.default_rng(0)
    factual, counterfactual = (world.runs(rng, 40, 30) for world in (World().scaled(1.2), World()))
    arrays = [
        np.ascontiguousarray(x.values.T).reshape(640, 30, 13) for x in (factual, counterfactual)
    ]
    top = np.sort(np.hstack([factual, counterfactual]), axis=0)[-40:, :1000]
    excesses = xr.DataArray(top[1:] - top[0], dims=("time", "cell"))

    def ours(regions: object, **options: object) -> Callable[[], xr.Dataset]:
        return lambda: factual.eea.attribute(counterfactual, regions=regions, **OPTIONS, **options)

    calls: dict[str, Callable[[], object]] = {
        "lmoments3": lambda: [distr.gpa.lmom_fit(cell) for cell in excesses.values.T],
        "xclim": lambda: xclim.indices.stats.fit(excesses, dist=distr.gpa, method="PWM"),
        "optimal": ours(factual["run"], weights="optimal"),
    }
    cases = {"40 given regions": (factual["run"], 40), "cell by cell": (None, 640)}
    for case, (regions, n_regions) in cases.items():
        table = ours(regions, interval="percentile")().eea.by_region()
        bounds = [table.probability_ratio_lower.T, table.probability_ratio_upper.T]
        np.testing.assert_allclose(
            ratio_bounds(*arrays, n_regions, PERIODS, 1000), bounds, rtol=1e-7
        )
        calls |= {
            case: ours(regions),
            f"{case}, percentile": ours(regions, interval="percentile"),
            f"{case}, NumPy": lambda n=n_regions: ratio_bounds(*arrays, n, PERIODS, 1000),
        }
    calls["optimal"]()
    took = cpu_seconds(calls, 5)
    fits = {name: took[name] * 640 * 2 for name in ("lmoments3", "xclim")}
    print(
        "| Case | xeea | NumPy bootstrap | `lmoments3` fits | `xclim` fits "
        "| Default over percentile |"
    )
    print("|---" * 6 + "|")
    for case in cases:
        peers = [
            f"{x:.3g} s ({x / took[case]:.1f}x)" for x in (took[f"{case}, NumPy"], *fits.values())
        ]
        cost = took[case] / took[f"{case}, percentile"]
        print(f"| {case} | {took[case]:.2f} s | {' | '.join(peers)} | {cost:.2f} |")
    print(
        f"\nOptimal weights cost {took['optimal'] / took['40 given regions']:.1f} times equal ones."
    )


def clustering() -> None:
    """20,000 cells into 40 regions."""
    data, found = smooth_field(np.random.default_rng(0), 100, 200), {}
    values = data.values.reshape(390, -1)

    def peer() -> None:
        above = (values > np.quantile(values, 0.9, axis=0)).astype(np.float32)
        found.pop("matrix", None)
        matrix, number = above.T @ above, above.sum(axis=0)
        for row, own in zip(matrix, number, strict=True):
            chi = 2 * row / (own + number)
            row[:] = (1 - chi) / (6 - 2 * chi)
        # The matrix is symmetric, and fasterpam is several times quicker down its columns.
        found.update(matrix=matrix, peer=kmedoids.fasterpam(matrix.T, 40, random_state=0, n_cpu=1))

    data[:, :30].eea.cluster(5)
    took = cpu_seconds({"peer": peer, "xeea": lambda: found.update(ours=data.eea.cluster(40))}, 3)
    loss = found["matrix"][found["ours"].is_medoid.values.ravel()].min(axis=0).sum(dtype=float)
    print(
        f"xeea takes {took['xeea']:.2f} s; the matrix and `fasterpam` {took['peer']:.1f} s "
        f"({took['peer'] / took['xeea']:.1f}x). "
        f"The loss is {loss / found['peer'].loss:.4f} times the peer's."
    )


def growth() -> None:
    """Ten times the cells, members or replicates, with clustering into 40 regions included."""

    def case(
        n_lat: int, n_lon: int, n_members: int = 1, n_boot: int = 1000
    ) -> Callable[[], object]:
        rng = np.random.default_rng(0)
        factual, counterfactual = (
            xr.concat([smooth_field(rng, n_lat, n_lon) for _ in range(n_members)], "member")
            for _ in range(2)
        )
        return lambda: factual.eea.attribute(counterfactual, regions=40, n_boot=n_boot, **OPTIONS)

    calls = {
        "3,000 cells, 1 member, 1,000 replicates": case(50, 60),
        "30,000 cells": case(150, 200),
        "10 members": case(50, 60, n_members=10),
        "10,000 replicates": case(50, 60, n_boot=10_000),
    }
    next(iter(calls.values()))()
    took = cpu_seconds(calls, 3)
    print("| Case | CPU time | Growth |\n|---|---|---|")
    for name, seconds in took.items():
        print(f"| {name} | {seconds:.1f} s | {seconds / next(iter(took.values())):.1f} |")


def main(*names: str) -> None:
    parts = {
        part.__name__: part for part in (bootstrap, clustering, growth, workers, globe, memory)
    }
    print(f"xeea {xeea.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    for name in names or parts:
        print(f"\n## {parts[name].__doc__}\n", flush=True)
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
