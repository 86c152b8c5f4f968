"""Time xeea beside its peers, in one run: python benchmarks/speed.py [part ...].

The parts are listed in `main`. Those from `grids` on write many GB of temporary files.
`start`, `study` and `text` need XEEA_TEST_DATA. Leave the machine idle. Each ratio is the median
over the turns.
"""

import functools
import logging
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from unittest import mock

import compound_calibration
import kmedoids
import numpy as np
import xarray as xr
from archive_speed import archive
from drifting_worlds import YEAR, AnnualWorlds
from explorer_speed import explorer
from global_grid import OPTIONS, globe, memory, trend_map, workers
from graph_sizes import graphs
from lmoments3 import distr
from numpy_bootstrap import ratio_bounds
from scipy import stats
from studies import ninety, study_growth
from study_grids import grids
from tables import FOLDER
from text import text
from timing import cpu_seconds, print_table, wall_seconds
from trend_calibration import Setting, warming_curve
from worlds import World, smooth_field

import xeea
from xeea._settings.call_settings import DISTRIBUTIONS, METHODS

PERIODS = OPTIONS["return_period"]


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
        "shared": ours(factual["run"], method="scale"),
    }
    cases = {"40 given regions": (factual["run"], 40), "Cell by cell": (None, 640)}
    for case, (regions, n_regions) in cases.items():
        table = ours(regions, interval="percentile")().eea.by_region()
        bounds = [table.probability_ratio_lower.T, table.probability_ratio_upper.T]
        np.testing.assert_allclose(
            ratio_bounds(*arrays, n_regions, PERIODS, 1000), bounds, rtol=1e-7
        )
        calls[f"{case}, NumPy"] = lambda n=n_regions: ratio_bounds(*arrays, n, PERIODS, 1000)
    calls |= {case: ours(regions) for case, (regions, _) in cases.items()}
    cpu_seconds({name: calls[name] for name in ("optimal", "shared", *cases)}, 1)
    took = cpu_seconds(calls, 15)
    fits = [took[name] * 640 * 2 for name in ("lmoments3", "xclim")]
    print_table(
        ("Case", "Seconds", "NumPy bootstrap", "`lmoments3` fits", "`xclim` fits"),
        *(
            (
                case,
                f"{np.median(took[case]):.3f}",
                *(f"{np.median(x / took[case]):,.0f}" for x in (took[f"{case}, NumPy"], *fits)),
            )
            for case in cases
        ),
    )
    for name in ("shared", "optimal"):
        print(f"{name}: {np.median(took[name] / took['40 given regions']):.1f} times the default")


def trend() -> None:
    """200 cells, 75 years, 1,000 replicates, against as many calls of genextreme.fit."""
    for change in ("shift", "scale"):
        records, warming = (
            Setting(change, -0.1, 75).runs(np.random.default_rng(0), 200),
            warming_curve(75),
        )
        calls: dict[str, Callable[[], object]] = {
            "xeea": functools.partial(
                records.eea.attribute_trend, warming, change=change, warming=1.2
            ),
            "SciPy": functools.partial(_scipy_fits, records.values[:20]),
        }
        calls["xeea"]()
        took = cpu_seconds(calls, 7)
        print(
            f"{change}: {np.median(took['xeea']):.2f} s, {np.median(took['xeea']) / 0.2:.1f} µs a "
            f"replicate, {np.median(took['SciPy'] * 10_000 / took['xeea']):,.0f} times SciPy"
        )


def annual_worlds() -> None:
    """Two worlds of 200 cells and 60 years each under a GEV, and the cost of `world_drifts`."""
    worlds = AnnualWorlds("gev", "shift", 60, True, -0.1).runs(np.random.default_rng(0), 200)
    both = np.hstack([world.values.reshape(200, -1) for world in worlds])[:20]
    fits: dict[str, tuple[dict[str, object], np.ndarray]] = {
        "One law": ({"method": "shift"}, both),
        "One law, with a year": ({"method": "shift", "year": YEAR}, both),
        "A law each": ({}, both.reshape(40, -1)),
    }
    for name, (options, series) in fits.items():
        options |= {"distribution": "gev", "return_period": 20}
        calls: dict[str, Callable[[], object]] = {
            "xeea": functools.partial(worlds[0].eea.attribute, worlds[1], **options),
            "SciPy": functools.partial(_scipy_fits, series),
        }
        calls["xeea"]()
        took = cpu_seconds(calls, 5)
        print(
            f"{name}: {np.median(took['xeea']):.2f} s, "
            f"{np.median(took['SciPy'] * 10_000 / took['xeea']):,.0f} times SciPy"
        )
    rng = np.random.default_rng(0)
    factual, counterfactual = (world.runs(rng, 40, 30) for world in (World().scaled(1.2), World()))
    flag = "xeea._numerics.solvers.two_world_solver.ignored_drift_flags"

    def no_flags(*_arguments: object) -> int:
        return 0

    for name, regions in {"40 given regions": factual["run"], "Cell by cell": None}.items():
        plain = functools.partial(factual.eea.attribute, counterfactual, regions=regions, **OPTIONS)
        unflagged = mock.patch(flag, no_flags)(plain)
        plain()
        took = cpu_seconds({"with": plain, "without": unflagged}, 101)
        print(f"{name}: the flag adds {np.median(took['with'] / took['without']) - 1:.1%}")


def _scipy_fits(series: Iterable[np.ndarray]) -> None:
    with np.errstate(all="ignore"):
        for values in series:
            stats.genextreme.fit(values)


def study() -> None:
    """The Paris study with its report, against SciPy's fits of series of the same lengths."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(_data("paris"), Path(name, "paris")))
        folder.chmod(0o755)
        file = shutil.copy(FOLDER / "paris.toml", folder)
        series = [xeea.read_series(next(folder.glob(x))).values[-145:] for x in ("MF*", "PARIS*")]
        for path in folder.glob("models/*.nc"):
            runs = xr.load_dataset(path).TX3x
            spans = slice(None, 2019), slice(1880, 2024), slice(None)
            series += [runs.sel(time=span).values.ravel() for span in spans]
        calls: dict[str, Callable[[], object]] = {
            "xeea": lambda: xeea.run_study(file, Path(name, "out"), overwrite=True),
            "SciPy": lambda: _scipy_fits(x[~np.isnan(x)].astype(float) for x in series),
        }
        calls["xeea"]()
        took = cpu_seconds(calls, 3)
    print(
        f"{len(series)} fits of 1,000 replicates take {np.median(took['xeea']):.1f} s, which is "
        f"{np.median(1001 * took['SciPy'] / took['xeea']):,.0f} times faster than SciPy."
    )


def _data(name: str) -> Path:
    if "XEEA_TEST_DATA" not in os.environ:
        raise SystemExit("This part needs XEEA_TEST_DATA to name the folder of real data.")
    return Path(os.environ["XEEA_TEST_DATA"], name)


def cores() -> None:
    """The cores that arrays in memory keep busy, on 10,000 cells."""
    rng = np.random.default_rng(0)
    factual, counterfactual = (smooth_field(rng, 100, 100) for _ in range(2))
    records = Setting("shift", -0.1, 75).runs(rng, 10_000)
    attribute = functools.partial(factual.eea.attribute, counterfactual, **OPTIONS)
    calls: dict[str, Callable[[], object]] = {
        "Cell by cell": attribute,
        "40 regions, with clustering": functools.partial(attribute, regions=40),
        'The same, `"scale"`': functools.partial(attribute, regions=40, method="scale"),
        "A trend, 100 replicates": lambda: records.eea.attribute_trend(
            warming_curve(75), change="shift", warming=1.2, n_boot=100
        ),
    }
    rows = []
    for name, call in calls.items():
        turns = []
        for _ in range(10):
            start, wall = time.process_time(), wall_seconds(call)
            turns.append((wall, (time.process_time() - start) / wall))
        rows.append((name, *(f"{x:.2f}" for x in np.median(turns[1:], axis=0))))
    print_table(("Case", "Seconds", "Cores busy"), *rows)


def start() -> None:
    """The command on the Iberia pair: a first run, which compiles, against a second."""
    turns = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            command = [
                sys.executable,
                "-m",
                "xeea",
                "attribute",
                "--season",
                "DJF",
                "--regions",
                "6",
            ]
            command += ["--return-period", "5", "50", "--output", f"{folder}/pn.nc", "--overwrite"]
            command += ["--factual", str(_data("iberia/pr_rcp85.nc"))]
            command += ["--counterfactual", str(_data("iberia/pr_historical.nc"))]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            run = functools.partial(
                subprocess.run, command, env=environment, capture_output=True, check=True
            )
            first, second = wall_seconds(run), wall_seconds(run)
            turns.append((first, second, first / second))
    print("First {:.1f} s, second {:.1f} s: {:.2f} times.".format(*np.median(turns, axis=0)))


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
        f"xeea takes {np.median(took['xeea']):.2f} s; the matrix and `fasterpam` "
        f"{np.median(took['peer'] / took['xeea']):.1f} times as long. "
        f"The loss is {loss / found['peer'].loss:.4f} times the peer's."
    )


def compound() -> None:
    """A compound map of 1,000 replicates, against its two margins' maps and ten times its cells."""

    def calls(setting: compound_calibration.Setting) -> dict[str, Callable[[], object]]:
        rng, curve = np.random.default_rng(0), warming_curve(setting.n_years)
        factual, counterfactual = (setting.summers(rng, 1000, curve.values, True) for _ in range(2))

        def joint(cells: slice) -> xr.Dataset:
            options = {"margins": setting.margins, "return_period": 5}
            own = factual.isel(cell=cells).eea
            if setting.design == "trend":
                return own.attribute_compound_trend(curve, warming=1.2, **options)
            return own.attribute_compound(counterfactual.isel(cell=cells), **options)

        def margins() -> None:
            for name, margin in setting.margins.items():
                options, own = margin | {"return_period": 5}, factual[name][:100].eea
                if setting.design == "trend":
                    own.attribute_trend(curve, warming=1.2, **options)
                else:
                    own.attribute(
                        counterfactual[name][:100], method=options.pop("change"), **options
                    )

        return {
            "joint": lambda: joint(slice(100)),
            "margins": margins,
            "large": lambda: joint(slice(None)),
        }

    rows = []
    for design, n_years, heat in (
        ("trend", 40, "normal"),
        ("trend", 150, "gev"),
        ("worlds", 40, "normal"),
    ):
        timed = calls(compound_calibration.Setting(design, "t", n_years, heat))
        large = {"large": timed.pop("large")}
        cpu_seconds(timed, 1)
        took = cpu_seconds(timed, 3)
        seconds, ratio = np.median(took["joint"]), np.median(took["joint"] / took["margins"])
        growth = cpu_seconds(large, 1)["large"][0] / seconds
        rows.append(
            (
                f"{design}, {n_years} years, {heat}",
                f"{seconds:.2f}",
                f"{ratio:.1f}",
                f"{growth:.1f}",
            )
        )
    print_table(
        ("Case", "CPU seconds for 100 cells", "Times the margins", "Ten times the cells"), *rows
    )


def growth() -> None:
    """What ten times the cells, years or members cost: from 600 cells in regions of 20."""

    def call(method: str, cells: int = 1, years: int = 1, members: int = 1) -> Callable[[], object]:
        rng, annual = np.random.default_rng(0), method in ("gev", "gumbel", "normal", "lognormal")
        covariate = warming_curve(30 * years)
        days = np.tile(7 * np.arange(1 if annual else 13), len(covariate)).astype("m8[D]")
        starts = (covariate.year.values - 1970).astype("M8[Y]").repeat(1 if annual else 13)
        shape = members, len(days), 600 * cells
        factual, counterfactual = (
            xr.DataArray(
                rng.gamma(2, size=(*shape[:2], 1)) * rng.uniform(1, 3, shape),
                {"time": (starts + days).astype("M8[s]")},
                ("member", "time", "cell"),
            )
            for _ in range(2)
        )
        options = {"regions": factual["cell"] // 20, "return_period": PERIODS}
        if method in METHODS:
            return lambda: factual.eea.attribute(counterfactual, method=method, **options)
        options |= {"distribution": method, "change": "scale", "warming": 1.2}
        return lambda: factual.eea.attribute_trend(covariate, **options)

    rows, sizes = [], ("cells", "years", "members")
    for method in (*METHODS, *DISTRIBUTIONS):
        calls = {"base": call(method)} | {name: call(method, **{name: 10}) for name in sizes}
        calls["base"]()
        took = cpu_seconds(calls, 3)
        rows.append((f'`"{method}"`', *(f"{np.median(took[x] / took['base']):.1f}" for x in sizes)))
    print_table(("Method or law", *map(str.capitalize, sizes)), *rows)


def main(*names: str) -> None:
    in_memory = bootstrap, annual_worlds, trend, study, ninety, text, cores, start, clustering
    parts = {
        part.__name__: part
        for part in (
            *in_memory,
            compound,
            explorer,
            growth,
            graphs,
            study_growth,
            grids,
            archive,
            trend_map,
            workers,
            globe,
            memory,
        )
    }
    print(f"xeea {xeea.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores")
    for name in names or parts:
        print(f"\n## {parts[name].__doc__}\n", flush=True)
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
