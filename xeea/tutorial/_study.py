"""The files of a small simulated study."""

import json

import xarray as xr

from xeea._settings.validation import require_whole_number
from xeea.tutorial._grids import EVENT_YEAR, HEAT_SLOPE, POLYGON, SimulatedGrids

SCHEMA_FILE = "study.schema.json"
_WARMING = 1.2
TRUE_CHANGE = HEAT_SLOPE * _WARMING

# The text of study.toml, in pieces, with two ways to state the region.
_POLYGON_KEYS = 'region = "region.geojson"    # or a box: lon = [-4, 2] and lat = [39, 43]'
_BOX_KEYS = """\
lon = [-4, 2]
lat = [39, 43]
# region = "region.geojson"  # in place of the box, with the extra xeea[shapes]"""
_BEFORE_REGION = f"""\
#:schema {SCHEMA_FILE}
# A study for `xeea study`. Paths are relative to this file.

[event]
title = "A simulated heatwave"
note = "Simulated data, not a real climate."
variable = "tasmax"
year = {EVENT_YEAR}
season = "JJA"
average_days = 3
change = "shift"             # "scale" for rain
warming = {_WARMING}                # today's global temperature, less that to compare with
future_warming = 2.0         # a level above that same climate
evaluate = ["parameters", "cycle", "pattern"]
maps = true
"""
_AFTER_REGION = """
# region_where = { NAME = "Basin" }  # the polygons to take from the file
# land = true                # leave out the sea
# years = [1980, 2024]       # the first and last to fit

# For several events, give each a table that overrides [event]. {event} in files is its name.
# [[events]]
# name = "drought"
# variable = "pr"
# season = "OND"
# statistic = "total"
# tail = "lower"
# change = "scale"
# distribution = "lognormal"
# neutral = { nino = 0 }     # the effect of a driver, which each source has as a covariate

[[observations]]
name = "{product}"           # one source for each name that the files give
files = "observations/tasmax_{product}.nc"
covariate = "gmst.csv"       # with a driver: { gmst = "gmst.csv", nino = "nino.csv" }
# event = 35.0               # the event's value, as from a forecast

[[models]]
name = "{model}"
files = "models/tasmax_day_{model}_*.nc"
covariate = "models/tas_Amon_{model}_*.nc"  # a global grid; its experiments are joined
# group = "CMIP6"            # a heading in tables and figures
# exclude = ["SIM-01"]       # names or patterns to leave out

# [[models]]
# name = "Two worlds"
# result = "attribution.nc"  # a stored result, in place of files
"""


def simulated_study(seed: int, *, polygon: bool = True) -> dict[str, str | xr.Dataset]:
    """The contents of a simulated heatwave study's files, by their relative paths.

    The last model's summer comes in January. Without ``polygon``, the study's region is a box.
    """
    seed = require_whole_number("seed", seed, least=0)
    grids = SimulatedGrids(seed, n_models=5, last_year=2040, wrong_season=[5])
    return {
        "study.toml": _BEFORE_REGION + (_POLYGON_KEYS if polygon else _BOX_KEYS) + _AFTER_REGION,
        "region.geojson": region_geojson(),
        **dict(grids.daily("tasmax")),
        **dict(grids.warming()),
    }


def region_geojson() -> str:
    """The simulated study's region, as the text of a GeoJSON file."""
    geometry = {"type": "Polygon", "coordinates": [POLYGON]}
    feature = {"type": "Feature", "properties": {"NAME": "Basin"}, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n"
