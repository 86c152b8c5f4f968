"""The parts of speed.py that run on a cluster. These measure wall-clock time."""

import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import xarray as xr
from scipy import ndimage
from worlds import smooth_field

from xeea._cli.main import main
from xeea._steps.execution import connect

YEARS = range(1985, 2015)


def workers() -> None:
    """One worker against two: 30,000 cells, 3 members, 2,000 replicates, clustering included."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("factual", "counterfactual"):
            world = xr.concat([smooth_field(rng, 150, 200, reach=0.02) for _ in range(3)], "member")
            world.to_dataset(name="pr").chunk(lat=10).to_zarr(Path(folder, name), zarr_format=2)
        factual, counterfactual = (
            xr.open_zarr(Path(folder, n)).pr for n in ("factual", "counterfactual")
        )
        options = {"return_period": [5, 50], "samples_per_year": 13}
        took = {}
        for n_workers in (1, 2):
            with connect(n_workers, None):
                # Lets every worker load its kernels before the clock starts.
                small = factual[:, :, :60], counterfactual[:, :, :60]
                small[0].eea.attribute(small[1], regions=40, n_boot=10, **options).compute()
                for regions in (40, 400):
                    start = time.perf_counter()
                    factual.eea.attribute(
                        counterfactual, regions=regions, n_boot=2000, **options
                    ).compute()
                    took[regions, n_workers] = time.perf_counter() - start
    print("| Regions | One worker | Two | Gain |\n|---|---|---|---|")
    for regions in (40, 400):
        one, two = took[regions, 1], took[regions, 2]
        print(f"| {regions} | {one:.1f} s | {two:.1f} s | {one / two:.2f} |")


def _write_years(folder: Path, name: str, seed: int, factor: float) -> None:
    rng = np.random.default_rng(seed)
    grid = {"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    for year in YEARS:
        # Weather on a coarser grid, smoothed, is quick to make and dependent in space.
        coarse = rng.standard_normal((365, 60, 120), np.float32)
        coarse = ndimage.gaussian_filter(coarse, (0, 1.5, 1.5), mode="wrap")
        weather = (coarse / coarse.std()).repeat(3, axis=1).repeat(3, axis=2)
        weather += 0.5 * rng.random(weather.shape, np.float32)
        days = xr.date_range(f"{year}-01-01", periods=365, calendar="noleap")
        data = xr.DataArray(
            factor * np.exp(weather), {"time": days, **grid}, name="pr", attrs={"units": "mm/day"}
        )
        data.to_netcdf(folder / f"{name}_{year}.nc", encoding={"pr": {"chunksizes": (1, 180, 360)}})


def _read(folder: Path, days: list[slice]) -> float:
    start = time.perf_counter()
    for path in folder.glob("*factual_*.nc"):
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            for part in days:
                dataset["pr"][part]
    return time.perf_counter() - start


def _peak_bytes() -> int:
    """The most that this process ever held, where the system says; otherwise what it holds."""
    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def globe() -> None:
    """A global 1-degree pair, 30 years of daily files, 400 regions, on two workers of 3 GB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_years(folder, "counterfactual", 0, 1.0)
        _write_years(folder, "factual", 1, 1.1)
        floors = _read(folder, [slice(None)]), _read(folder, [slice(59), slice(334, None)])
        worlds = [
            "--factual",
            f"{name}/factual_*.nc",
            "--counterfactual",
            f"{name}/counterfactual_*.nc",
        ]
        options = ["--season", "DJF", "--regions", "400", "--return-period", "5", "50", "--quiet"]
        with connect(2, None, "3GB") as client:
            before = set(client.nthreads())
            start = time.perf_counter()
            status = main(
                [
                    "attribute",
                    *worlds,
                    *options,
                    "--scheduler",
                    client.scheduler.address,
                    "--output",
                    f"{name}/pn.nc",
                ]
            )
            took = time.perf_counter() - start
            lost, peak = len(before - set(client.nthreads())), max(client.run(_peak_bytes).values())
        assert status == 0
        assert xr.load_dataset(folder / "pn.nc").pn_lower.notnull().all()
    print(
        f"\nFrom files to result takes {took:.0f} s. Just reading takes {floors[1]:.1f} s for the "
        f"winters and {floors[0]:.1f} s for the whole files. The larger worker peaked at "
        f"{peak / 1e9:.2f} GB, and {lost} workers were lost."
    )
