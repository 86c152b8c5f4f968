"""The part of speed.py on a study that reads daily global grids. It measures wall-clock time."""

import functools
import json
import shutil
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

import cftime
import h5py
import netCDF4
import numpy as np
import xarray as xr
from timing import print_table, wall_seconds

YEARS = np.arange(1975, 2025)
LATITUDES, LONGITUDES = np.arange(-88.75, 90, 2.5), np.arange(1.25, 360, 2.5)
CALENDARS = ("noleap", "standard")
UNITS = "days since 1850-01-01"
BOX = "lon = [5, 25]\nlat = [40, 55]"
POLYGON = 'region = "region.geojson"'
N_MODELS, TURNS = 12, 3


def _deflated_days(rng: np.random.Generator, n_days: int) -> list[bytes]:
    """Maps of temperature, shuffled and deflated as HDF5 stores them."""
    climate = 300 - 40 * np.sin(np.radians(LATITUDES))[:, None] ** 2
    weather = rng.normal(0, 1, (n_days, len(LATITUDES), len(LONGITUDES)))
    maps = (climate + weather + rng.normal(0, 3, (n_days, 1, 1))).astype("<f4")
    return [zlib.compress(day.view(np.uint8).reshape(-1, 4).T.tobytes(), 1) for day in maps]


def _write_model(path: Path, calendar: str, days: list[bytes], rng: np.random.Generator) -> None:
    """A file as CMIP's are, with bounds. Its days are drawn from some that are deflated already."""
    ends = [cftime.datetime(year, 1, 1, calendar=calendar) for year in (YEARS[0], YEARS[-1] + 1)]
    noons = np.arange(*cftime.date2num(ends, UNITS)) + 0.5
    axes = {
        "time": (noons, 0.5, {"units": UNITS, "calendar": calendar}),
        "lat": (LATITUDES, 1.25, {"units": "degrees_north"}),
        "lon": (LONGITUDES, 1.25, {"units": "degrees_east"}),
    }
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("bnds", 2)
        for name, (centres, half, attrs) in axes.items():
            file.createDimension(name, len(centres))
            file.createVariable(name, "f8", name)[:] = centres
            file[name].setncatts(attrs | {"bounds": f"{name}_bnds"})
            bounds = file.createVariable(f"{name}_bnds", "f8", (name, "bnds"))
            bounds[:] = np.add.outer(centres, [-half, half])
        chunk = 1, len(LATITUDES), len(LONGITUDES)
        values = file.createVariable(
            "tasmax", "f4", tuple(axes), zlib=True, complevel=1, chunksizes=chunk, fill_value=1e20
        )
        values.setncatts({"units": "K", "cell_methods": "area: mean time: maximum"})
    with h5py.File(path, "r+") as file:
        stored = file["tasmax"].id
        for step, day in enumerate(rng.integers(len(days), size=len(noons)).tolist()):
            stored.write_direct_chunk((step, 0, 0), days[day])


def write_inputs(folder: Path, n_models: int) -> None:
    """The models, an annual record, a covariate and a polygon."""
    rng = np.random.default_rng(0)
    days = _deflated_days(rng, 3000)
    for number in range(n_models):
        _write_model(folder / f"tasmax_M{number:02}.nc", CALENDARS[number % 2], days, rng)
    warming = np.linspace(0.2, 1.2, len(YEARS))
    record = 283 + warming + rng.gumbel(0, 1, len(YEARS))
    for name, values in (("gmst", warming), ("tasmax", record)):
        rows = (f"{year},{value:.3f}\n" for year, value in zip(YEARS, values, strict=True))
        (folder / f"{name}.csv").write_text(f"year,{name} (K)\n{''.join(rows)}")
    turn = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    reach = 1 + 0.2 * np.sin(7 * turn)
    ring = np.column_stack([15 + 10 * reach * np.cos(turn), 47.5 + 7.5 * reach * np.sin(turn)])
    polygon = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
    (folder / "region.geojson").write_text(json.dumps(polygon))


def write_study(folder: Path, place: str, warming: float) -> Path:
    """The study file."""
    (path := folder / "study.toml").write_text(f"""
        [event]
        variable = "tasmax"
        year = {YEARS[-1]}
        season = "JJA"
        change = "shift"
        warming = {warming}
        {place}
        [[observations]]
        name = "record"
        files = "tasmax.csv"
        covariate = "gmst.csv"
        [[models]]
        name = "{{model}}"
        files = "tasmax_{{model}}.nc"
        covariate = "gmst.csv"
    """)
    return path


def _run(folder: Path, place: str, warming: float = 1.2, *, afresh: bool = True) -> None:
    if afresh:
        shutil.rmtree(folder / "results", ignore_errors=True)
    command = [sys.executable, "-m", "xeea", "study", write_study(folder, place, warming)]
    command += ["--output", folder / "results", "--overwrite"]
    subprocess.run(command, capture_output=True, check=True)


def _summers(path: Path) -> list[slice]:
    with netCDF4.Dataset(path) as file:
        calendar, first = file["time"].calendar, int(file["time"][0])
    ends = [[cftime.datetime(y, month, 1, calendar=calendar) for month in (6, 9)] for y in YEARS]
    return [slice(*pair) for pair in (cftime.date2num(ends, UNITS) - first).tolist()]


def _read(summers: dict[Path, list[slice]]) -> None:
    for path, seasons in summers.items():
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            for days in seasons:
                file["tasmax"][days]


def _recipe(path: Path) -> np.ndarray:
    """The summers' maxima as one would take them with xarray alone."""
    with xr.open_dataset(path, chunks={"time": 365}) as file:
        box = file.tasmax.sel(lon=slice(5, 25), lat=slice(40, 55))
        summer = box.sel(time=box.time.dt.season == "JJA")
        mean = summer.weighted(np.cos(np.radians(box.lat))).mean(("lat", "lon"))
        return mean.groupby("time.year").max().values


def grids() -> None:
    """A study of 12 daily global 2.5-degree models of 50 years, deflated with a chunk a day."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder, N_MODELS)
        paths = sorted(folder.glob("*.nc"))
        calls = {
            "One core reads the summer days": functools.partial(
                _read, {path: _summers(path) for path in paths}
            ),
            "The command, with a polygon": functools.partial(_run, folder, POLYGON),
            "The command, with a box": functools.partial(_run, folder, BOX),
            "Again, with another `warming`": functools.partial(
                _run, folder, BOX, 1.3, afresh=False
            ),
            "Plain xarray's series alone, from two models": lambda: list(map(_recipe, paths[:2])),
        }
        _run(folder, BOX)
        kept = xr.load_dataarray(folder / "results" / "series" / "M01.nc")
        np.testing.assert_allclose(kept, _recipe(paths[1]), rtol=1e-6)
        took = np.array([[wall_seconds(call) for call in calls.values()] for _ in range(TURNS)])
    took[:, -1] *= N_MODELS / 2
    columns = (
        np.median(x, axis=0).round(2) for x in (took, took / took[:, :1], took / took[:, 2:3])
    )
    headings = "Case", "Seconds", "Times the read", "Times the box"
    print_table(headings, *zip(calls, *columns, strict=True))
