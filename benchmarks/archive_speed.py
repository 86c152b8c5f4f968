"""The part of speed.py on an archive: the command on a catalogue of Zarr stores. Linux only.

For a quick look, give the years (10 or more) and turns: python benchmarks/archive_speed.py 10 1
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numcodecs
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from global_grid import _weather
from timing import print_table

GRIDS = (72, 144), (72, 144), (66, 132), (90, 144), (96, 144), (78, 144)  # latitudes, longitudes
FACTORS = {"historical": 1.1, "hist-nat": 1.0}
CHUNK_DAYS = 600  # of whole maps, as in Pangeo's stores


def _write_store(path: Path, number: int, experiment: str, n_years: int) -> None:
    shape = GRIDS[number]
    rng = np.random.default_rng(list(path.name.encode()))
    days = xr.date_range(f"{2015 - n_years}-01-01", periods=365 * n_years + 1, calendar="noleap")
    edges = {
        "time": days.values,
        "lat": np.linspace(-90, 90, shape[0] + 1),
        "lon": np.linspace(0, 360, shape[1] + 1),
    }
    rain = FACTORS[experiment] / 86_400 * _weather(rng, len(days) - 1, *shape)
    attrs = {"units": "kg m-2 s-1", "standard_name": "precipitation_flux"}
    dataset = xr.Dataset({"pr": (tuple(edges), rain, attrs)}, attrs={"experiment_id": experiment})
    for name, edge in edges.items():
        dataset[name] = name, edge[:-1] + np.diff(edge) / 2, {"bounds": f"{name}_bnds"}
        dataset[f"{name}_bnds"] = (name, "bnds"), np.column_stack([edge[:-1], edge[1:]])
    encoding = {
        "pr": {
            "chunks": (CHUNK_DAYS, *shape),
            "compressors": numcodecs.Blosc("lz4", 5),
            "_FillValue": 1e20,
        },
        "time": {"units": f"days since {1850 + number}-01-01", "dtype": "f8"},
    }
    dataset.to_zarr(path, zarr_format=2, encoding=encoding)


def write_archive(folder: Path, n_years: int) -> None:
    """Six models' stores, and the catalogues 6.json and 60.json. The latter has each ten times."""
    for number in range(len(GRIDS)):
        for experiment in FACTORS:
            _write_store(folder / f"{number}-{experiment}.zarr", number, experiment, n_years)
    for n_models in (6, 60):
        rows = []
        for number in range(n_models):
            for experiment in FACTORS:
                store = folder / f"{number}-{experiment}.zarr"
                if not store.exists():  # a name of its own, so that no two models share a task
                    original = folder / f"{number % len(GRIDS)}-{experiment}.zarr"
                    shutil.copytree(original, store, copy_function=os.link)
                names = {"source_id": f"SIM-{number}", "experiment_id": experiment}
                names |= {"member_id": "r1i1p1f1", "table_id": "day", "variable_id": "pr"}
                rows.append(names | {"zstore": str(store)})
        pd.DataFrame(rows).to_csv(folder / f"{n_models}.csv", index=False)
        description = {
            "esmcat_version": "0.1.0",
            "catalog_file": f"{n_models}.csv",
            "attributes": [],
            "assets": {"column_name": "zstore", "format": "zarr"},
        }
        (folder / f"{n_models}.json").write_text(json.dumps(description))


def _seconds_to_read_winters(folder: Path) -> float:
    """The CPU time in which Zarr alone reads the six models' winter days, each chunk once."""
    start = time.process_time()
    for path in pd.read_csv(folder / "6.csv").zstore:
        rain = zarr.open_array(Path(path, "pr"), mode="r")
        day = np.arange(rain.shape[0]) % 365
        winter = np.flatnonzero((day < 59) | (day >= 334))
        for chunk in np.unique(winter // CHUNK_DAYS):  # which is quicker than all at once
            rain.oindex[winter[winter // CHUNK_DAYS == chunk]]
    return time.process_time() - start


def arguments(folder: Path, n_models: int) -> list[str]:
    """The command that maps the mean of so many models."""
    options = "--variable pr --season DJF --regrid 2.5 --regions 40 --method scale --quiet"
    options += " --return-period 5 50 --overwrite"
    places = "--catalog", f"{folder}/{n_models}.json", "--output", f"{folder}/pn.nc"
    return ["attribute", *options.split(), *places]


def _run(folder: Path, n_models: int) -> tuple[float, float, float]:
    """The seconds, the CPU seconds and the peak GB of the command, in a process of its own."""
    script = (
        "import sys, time; from xeea._cli.main import main; status = main(); "
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]; "
        "print(time.process_time(), peak); sys.exit(status)"
    )
    start = time.perf_counter()
    command = [sys.executable, "-c", script, *arguments(folder, n_models)]
    printed = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    seconds = time.perf_counter() - start
    assert (xr.load_dataset(folder / "pn.nc").n_models == n_models).all()
    cpu_seconds, kilobytes = map(float, printed.split()[-2:])
    return seconds, cpu_seconds, kilobytes * 1024 / 1e9


def archive(n_years: int = 20, turns: int = 3) -> None:
    """A catalogue of global models of about 2.5 degrees and 20 years: DJF weeks, 40 regions."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_archive(folder, n_years)
        _run(folder, 6)
        measured = [
            (_seconds_to_read_winters(folder), _run(folder, 6), _run(folder, 60))
            for _ in range(turns)
        ]
    read, few, many = (np.array(column) for column in zip(*measured, strict=True))
    print_table(
        ("Case", "Seconds", "CPU seconds", "Peak GB"),
        ("One core reads six models' winters", *[f"{np.median(read):.1f}"] * 2, ""),
        ("The command on six models", *np.median(few, axis=0).round(2)),
        ("On sixty", *np.median(many, axis=0).round(2)),
    )
    seconds, _, memory = np.median(many / few, axis=0)
    print(
        f"\nSix models take {np.median(few[:, 0] / read):.1f} times the read. Ten times the models "
        f"take {seconds:.1f} times the time and {memory:.2f} times the memory."
    )


if __name__ == "__main__":
    archive(*map(int, sys.argv[1:]))
