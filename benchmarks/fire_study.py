"""A fire study from simulated raw daily grids, checked against xclim and the known change.

Run it as ``python benchmarks/fire_study.py``. Each source's summers warm by 2 °C for each degree of
global warming, and by 0.5 °C for each standard deviation of the last autumn's relative Niño index.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from xclim import indices

import xeea

YEARS = np.arange(1970, 2025)
WARMING, LOCAL_WARMING, NINO_EFFECT = 1.2, 2.0, 0.5
GMST = WARMING * ((YEARS - YEARS[0]) / (YEARS[-1] - YEARS[0])) ** 2
LAT, LON = np.arange(37.0, 43), np.arange(-9.0, -3)
BOX = {"lat": [39.0, 40.0], "lon": [-7.0, -6.0]}  # the centres of the region's cells
CALENDARS = ("standard", "noleap", "360_day")
TRUTH_RUNS = 100
STUDY = """\
[event]
title = "A simulated fire season"
variable = "dsr"
derive = [
  { indicator = "cffwis", tas = "tasmax" },
  { name = "dsr", formula = "0.0272 * fwi ** 1.77", units = "1", long_name = "daily severity rating" },
]
year = 2024
years = [1971, 2024]
season = "JJA"
statistic = "mean"
lon = [-7.5, -5.5]
lat = [38.5, 40.5]
change = "scale"
distribution = "lognormal"
warming = 1.2
smooth = 0
neutral = { nino = 0 }

[[observations]]
name = "{product}"
files = "obs/{variable}_day_{product}_*.nc"
covariate.gmst = "obs/tas_Amon_{product}_*.nc"
covariate.nino = { files = "obs/tos_Omon_{product}_*.nc", lon = [190, 240], lat = [-5, 5], minus = { lat = [-20, 20] }, season = "OND", standardize = true }

[[models]]
name = "{model}"
files = "cmip6/{variable}_day_{model}_*.nc"
covariate.gmst = "cmip6/tas_Amon_{model}_*.nc"
covariate.nino = { files = "cmip6/tos_Omon_{model}_*.nc", lon = [190, 240], lat = [-5, 5], minus = { lat = [-20, 20] }, season = "OND", standardize = true }
"""  # noqa: E501


def daily_weather(
    random: np.random.Generator, calendar: str, extra_heat: np.ndarray, cells: dict
) -> xr.Dataset:
    """Daily weather in °C, mm a day, percent and m/s, warmer by so much in each year."""
    stamps = xr.date_range(f"{YEARS[0]}", "2025", calendar=calendar, inclusive="left")
    days = xr.DataArray(stamps, dims="time").dt
    shape = (len(stamps), *map(len, cells.values()))
    summer = -np.cos(2 * np.pi * (days.month.values - 1) / 12)[:, None, None]
    heat = extra_heat[days.year.values - YEARS[0]][:, None, None]
    is_wet = random.random(shape) < 0.3 - 0.2 * summer
    variables = {
        "tasmax": (21 + 9 * summer + heat + 3 * random.normal(size=shape), "degC"),
        "pr": (is_wet * random.exponential(7, shape), "mm/d"),
        "hurs": (np.clip(55 - 18 * summer + 10 * random.normal(size=shape), 5, 100), "%"),
        "sfcWind": (random.gamma(6, 0.6, shape), "m s-1"),
    }
    dims = ("time", *cells)
    return xr.Dataset(
        {name: (dims, values, {"units": units}) for name, (values, units) in variables.items()},
        {"time": stamps, **cells},
    )


def summer_severity(weather: xr.Dataset) -> xr.DataArray:
    """Each cell's mean severity rating in each summer, by xclim alone."""
    latitude = weather["lat"].assign_attrs(units="degrees_north")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fwi = indices.cffwis_indices(
            weather["tasmax"], weather["pr"], weather["sfcWind"], weather["hurs"], latitude
        ).FWI
    rating = indices.fire.daily_severity_rating(fwi)
    return rating.isel(time=fwi["time"].dt.month.isin([6, 7, 8])).groupby("time.year").mean()


def write_source(folder: Path, name: str, number: int, *, is_model: bool) -> np.ndarray:
    """Write a source's raw files, and return its series as xclim gives it by hand."""
    random = np.random.default_rng(number)
    calendar = CALENDARS[number % 3] if is_model else "standard"
    nino = random.normal(size=len(YEARS) + 1)  # from the year before the first
    heat = LOCAL_WARMING * GMST + NINO_EFFECT * nino[:-1]
    weather = daily_weather(random, calendar, heat, {"lat": LAT, "lon": LON})
    in_region = summer_severity(weather.sel(BOX))
    if is_model:
        weather["tasmax"] = (weather["tasmax"] + 273.15).assign_attrs(units="K")
        weather["pr"] = (weather["pr"] / 86_400).assign_attrs(units="kg m-2 s-1")
    else:
        weather["pr"].attrs["units"] = "mm"
    folder.mkdir(exist_ok=True)
    for variable in weather:
        weather[variable].to_netcdf(folder / f"{variable}_day_{name}_1970-2024.nc")

    months = xr.date_range(f"{YEARS[0] - 1}", "2024-12", freq="MS", calendar=calendar)
    globe = {"time": months, "lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}
    warming = np.repeat(np.r_[0, GMST], 12)[:, None, None] + np.zeros((1, 18, 36))
    tas = xr.DataArray(287 + warming, globe, name="tas", attrs={"units": "K"})
    in_pacific = (abs(tas["lat"]) < 10) & (tas["lon"] > 190) & (tas["lon"] < 240)
    pacific = in_pacific.values * np.repeat(nino, 12)[:, None, None]
    tos = xr.DataArray(26 + warming + pacific, globe, name="tos", attrs={"units": "degC"})
    tas.to_netcdf(folder / f"tas_Amon_{name}_1969-2024.nc")
    tos.to_netcdf(folder / f"tos_Omon_{name}_1969-2024.nc")
    return in_region.weighted(np.cos(np.deg2rad(in_region["lat"]))).mean(["lat", "lon"]).values


def true_change() -> float:
    """The percentage by which the warming raises the rating, in pairs of runs of one weather."""
    cells = {"lat": np.full(1, 39.5), "lon": np.arange(TRUTH_RUNS)}
    cool, warm = (
        summer_severity(
            daily_weather(np.random.default_rng(99), "noleap", np.full(len(YEARS), heat), cells)
        )[..., 1:].mean()
        for heat in (0.0, LOCAL_WARMING * WARMING)
    )
    return 100 * float(warm / cool - 1)


def main() -> None:
    """Write the inputs, run the study twice, and compare."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        by_hand = {}
        for number, source in enumerate(["OBS-A", "OBS-B", *(f"SIM-{n}" for n in range(10))]):
            is_model = source.startswith("SIM")
            place = folder / ("cmip6" if is_model else "obs")
            by_hand[source] = write_source(place, source, number, is_model=is_model)
        (folder / "study.toml").write_text(STUDY, encoding="utf-8")
        for run in ("first run", "from the cache"):
            start = time.process_time()
            result = xeea.run_study(folder / "study.toml", folder / "out", overwrite=True)
            print(f"{run}: {time.process_time() - start:.0f} CPU seconds")
        error = max(
            np.abs(xr.load_dataarray(folder / "out/series" / f"{source}.nc") / values - 1).max()
            for source, values in by_hand.items()
        )
    row = result.sel(source="synthesis")
    change, low, high = (
        float(row[f"intensity_change_percent{side}"]) for side in ("", "_lower", "_upper")
    )
    truth = true_change()
    print(f"{len(STUDY.splitlines())} lines, {int(row['n_sources'])} sources in use")
    print(f"largest relative difference from xclim by hand: {float(error):.1e}")
    print(f"change: {change:.1f}% ({low:.1f} to {high:.1f}); true change: {truth:.1f}%")
    if not (error < 1e-6 and low < truth < high):
        raise SystemExit("The study differs from xclim, or misses the truth.")


if __name__ == "__main__":
    main()
