"""The files of a small study of annual values, as the first release wrote its template."""

import xarray as xr

from xeea._settings.validation import require_whole_number
from xeea.tutorial._record import SimulatedRecord, simulated_record

TRUE_CHANGE = 2.4
# For each model: its members, its slope, its bias, and a factor on its variability.
_MODELS = {
    "A": (5, 1.7, -1.5, 1.0),
    "B": (3, 2.3, 0.8, 1.1),
    "C": (4, 1.9, 2.0, 0.9),
    "D": (3, 2.0, 0.0, 2.2),
}
_EVENT_YEAR, _EVENT_LEVEL = 2024, 38.2

_HEAD = f"""\
# A study for `xeea study`. Paths are relative to this file, and may be patterns such as "tas_*.nc".

[event]
title = "A simulated heatwave"
note = "Simulated data, not a real climate."
variable = "tasmax"
year = {_EVENT_YEAR}
change = "shift"         # "scale" for rain
warming = 1.2            # today's global temperature, less that of the climate to compare with
future_warming = 2.0     # a level above that same climate

# For daily data on a grid:
# lon = [1.0, 4.0]
# lat = [48.0, 50.0]
# season = "JJA"
# average_days = 3

[[observations]]
name = "Station"
files = ["station.csv"]
covariate = "gmst.csv"
"""
_MODEL = """
[[models]]
name = "Model {0}"
files = ["model_{0}.nc"]
covariate = "model_{0}.nc"
covariate_variable = "GMST"
"""


def simulated_study(seed: int) -> dict[str, str | xr.Dataset]:
    """The contents of each file, by name. The last model varies far too much."""
    first = 100 * require_whole_number("seed", seed, least=0)
    known = simulated_record(n_years=100, seed=first)
    station = known.data.where(known.data["year"] != _EVENT_YEAR, _EVENT_LEVEL)
    files: dict[str, str | xr.Dataset] = {
        "study.toml": _HEAD + "".join(map(_MODEL.format, _MODELS)),
        "station.csv": station.to_series().rename("tasmax (degC)").to_csv(float_format="%.1f"),
        "gmst.csv": known.gmst.to_series().rename("GMST (K)").to_csv(float_format="%.3f"),
    }
    for index, (name, (n_members, slope, bias, factor)) in enumerate(_MODELS.items()):
        seeds = range(first + 10 * index + 1, first + 10 * index + 1 + n_members)
        runs = [simulated_record(n_years=100, slope=slope / factor, seed=one) for one in seeds]
        files[f"model_{name}.nc"] = xr.concat(
            [_member(run, bias, factor) for run in runs], "member"
        )
    return files


def _member(run: SimulatedRecord, bias: float, factor: float) -> xr.Dataset:
    values = run.data.values
    return xr.Dataset(
        {"tasmax": run.data.copy(data=34 + bias + factor * (values - 34)), "GMST": run.gmst}
    )
