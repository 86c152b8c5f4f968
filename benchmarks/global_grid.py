"""The parts of speed.py on large grids. These measure wall-clock time."""

import contextlib
import functools
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import netCDF4
import numpy as np
import psutil
import xarray as xr
from scipy import ndimage
from timing import print_table, wall_seconds
from trend_calibration import Setting, warming_curve
from worlds import smooth_field

from xeea._engine.schedulers import connect

YEARS = range(1984, 2015)
OPTIONS = {"return_period": [5, 50], "samples_per_year": 13}


def workers() -> None:
    """One worker against two: 30,000 cells, 3 members, 2,000 replicates, clustering included."""
    rng, took = np.random.default_rng(0), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("factual", "counterfactual"):
            world = xr.concat([smooth_field(rng, 150, 200, reach=0.02) for _ in range(3)], "member")
            world.to_dataset(name="pr").chunk(lat=10).to_zarr(Path(folder, name), zarr_format=2)
        factual, counterfactual = (
            xr.open_zarr(Path(folder, n)).pr for n in ("factual", "counterfactual")
        )
        # They take turns, so that drift touches both alike.
        for n_workers in (1, 2) * 3:
            with connect(n_workers, None) as client:
                client.run(_load_kernels)
                for regions in (40, 400):
                    start = time.perf_counter()
                    factual.eea.attribute(
                        counterfactual, regions=regions, n_boot=2000, **OPTIONS
                    ).compute()
                    took[regions, n_workers].append(time.perf_counter() - start)
    rows = []
    for regions in (40, 400):
        one, two = (np.array(took[regions, n]) for n in (1, 2))
        rows.append((regions, *np.median([one, two, one / two], axis=1).round(2)))
    print_table(("Regions", "One worker", "Two", "Gain"), *rows)


def _load_kernels() -> None:
    """Run a small case on a worker, so that the clock starts after its kernels are loaded."""
    world = smooth_field(np.random.default_rng(0), 50, 50)
    world.eea.attribute(world, regions=20, n_boot=10, **OPTIONS)


def _weather(rng: np.random.Generator, n_steps: int, n_lat: int, n_lon: int) -> np.ndarray:
    """Noise on a coarser grid, smoothed, is quick to make and dependent in space."""
    coarse = rng.standard_normal((n_steps, n_lat // 3, n_lon // 3), np.float32)
    coarse = ndimage.gaussian_filter(coarse, (0, 1.5, 1.5), mode="wrap")
    weather = (coarse / coarse.std()).repeat(3, axis=1).repeat(3, axis=2)
    weather += 0.5 * rng.random(weather.shape, np.float32)
    return np.exp(weather)


def _write_years(folder: Path, name: str, seed: int, factor: float) -> None:
    rng = np.random.default_rng(seed)
    grid = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    for year in YEARS:
        days = xr.date_range(f"{year}-01-01", periods=365, calendar="noleap")
        values = factor * _weather(rng, 365, 180, 360)
        data = xr.DataArray(values, {"time": days, **grid}, name="pr", attrs={"units": "mm/day"})
        stored = {"chunksizes": (1, 180, 360), "zlib": True, "complevel": 1, "shuffle": True}
        data.to_netcdf(folder / f"{name}_{year}.nc", encoding={"pr": stored})


def _read_winters(folder: Path) -> None:
    for path in folder.glob("*factual_*.nc"):
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            for days in (slice(59), slice(334, None)):
                dataset["pr"][days]


def _peak_bytes() -> int:
    """The most that this process ever held, where the system says; otherwise what it holds."""
    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


@contextlib.contextmanager
def _two_small_workers() -> Iterator[dict[str, float]]:
    """What is measured of the work that is done in the block."""
    with connect(2, None, "3GB") as client:
        before, measured, start = set(client.nthreads()), {}, time.perf_counter()
        yield measured
        measured["seconds"] = time.perf_counter() - start
        measured["lost"] = len(before - set(client.nthreads()))
        measured["peak"] = max(client.run(_peak_bytes).values()) / 1e9


def globe() -> None:
    """A global 1-degree pair as CMIP stores it: 31 deflated years, DJF weeks, 400 regions."""
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(2) as pool:
        folder = Path(name)
        list(
            pool.map(_write_years, [folder] * 2, ("counterfactual", "factual"), (0, 1), (1.0, 1.1))
        )
        command = [sys.executable, "-m", "xeea", "attribute", "--output", f"{name}/pn.nc"]
        command += [
            "--overwrite",
            "--season",
            "DJF",
            "--regions",
            "400",
            "--return-period",
            "5",
            "50",
        ]
        for world in ("factual", "counterfactual"):
            command += [f"--{world}", f"{name}/{world}_*.nc"]
        run = functools.partial(subprocess.run, capture_output=True, check=True)
        calls = (
            functools.partial(_read_winters, folder),
            functools.partial(run, command),
            functools.partial(run, [*command, "--workers", "2"]),
        )
        run(command)
        took = np.array([[wall_seconds(call) for call in calls] for _ in range(7)])
        assert xr.load_dataset(folder / "pn.nc").pn_lower.notnull().all()
    names = "One core reads the winter days", "The command", "With `--workers 2`"
    columns = np.median(took, axis=0).round(1), np.median(took / took[:, :1], axis=0).round(2)
    print_table(("Case", "Seconds", "Times the read"), *zip(names, *columns, strict=True))


def trend_map() -> None:
    """A global 1-degree trend map of 75 years and 1,000 replicates, on two workers of 3 GB."""
    records = Setting("shift", -0.1, 75).runs(np.random.default_rng(0), 180 * 360)
    data = xr.DataArray(records.values.reshape(180, 360, 75), records.coords, ("y", "x", "year"))
    with _two_small_workers() as run:
        lazy = data.chunk().eea.attribute_trend(warming_curve(75), change="shift", warming=1.2)
        fitted = float(lazy.compute().intensity_change_lower.notnull().mean())
    print(
        f"{run['seconds']:.0f} s; {fitted:.2%} of the cells have a fit; the larger worker "
        f"peaked at {run['peak']:.2f} GB; {run['lost']} workers were lost."
    )


def _ensemble(seed: int, n_lat: int) -> xr.DataArray:
    """20 members of 390 samples, made on the workers in chunks of whole maps."""
    n_steps = 39 * 180 // n_lat

    def chunk(block_id: tuple[int, ...]) -> np.ndarray:
        return _weather(np.random.default_rng([seed, *block_id]), n_steps, n_lat, 360)[None]

    chunks = (1,) * 20, (n_steps,) * (390 // n_steps), (n_lat,), (360,)
    values = da.map_blocks(chunk, chunks=chunks, meta=np.empty((0,) * 4, np.float32))
    return xr.DataArray(values, dims=("member", "time", "y", "x"))


def _attribute_ensembles(n_lat: int) -> int:
    factual, counterfactual = _ensemble(0, n_lat), _ensemble(1, n_lat)
    result = factual.eea.attribute(
        counterfactual, regions=200 * n_lat // 180, n_boot=100, **OPTIONS
    )
    assert result.compute().pn_lower.notnull().all()
    return _peak_bytes()


def memory() -> None:
    """Ensembles larger than the memory that they get, with chunks and regions of one size."""
    rows = []
    for n_lat in (90, 270):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            start, peak = time.perf_counter(), fresh.submit(_attribute_ensembles, n_lat).result()
            threads = f"{time.perf_counter() - start:.0f} s, {peak / 1e9:.1f} GB"
        with _two_small_workers() as run:
            _attribute_ensembles(n_lat)
        cluster = f"{run['seconds']:.0f} s, {run['peak']:.1f} GB, {run['lost']} lost"
        rows.append(
            (f"{360 * n_lat:,}", f"{2 * _ensemble(0, n_lat).nbytes / 1e9:.1f} GB", threads, cluster)
        )
    print_table(("Cells", "Samples", "Two threads", "Two workers of 3 GB"), *rows)
