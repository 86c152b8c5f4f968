"""Draw the figures of the manual and the README. XEEA_TEST_DATA names the folder of real data."""

import os
import shutil
import tempfile
from pathlib import Path

import iris_sample_data
import xarray as xr

import xeea

DOCS = Path(__file__).parents[1] / "docs"
DATA = Path(os.environ["XEEA_TEST_DATA"])

run = xeea.open_world(f"{iris_sample_data.path}/A1B_north_america.nc")
present, past = run.sel(time=slice("1980", "2019")), run.sel(time=slice("1860", "1899"))
result = present.eea.attribute(
    past, method="shift", distribution="normal", year=2000, return_period=20
)
result.eea.plot().savefig(DOCS / "hot_year.png", dpi=100)

pair = xeea.tutorial.simulated_pair(daily=True, change="scale")
factual, counterfactual = (
    x.eea.block_maxima(season="DJF") for x in (pair.factual, pair.counterfactual)
)
options = {"contiguous": True, "method": "scale"}
result = factual.eea.attribute(counterfactual, regions=40, return_period=[5, 50], **options)
result.eea.plot().savefig(DOCS / "pn.png", dpi=110)

later, earlier = (
    xeea.open_world(DATA / "iberia" / f"pr_{run}.nc").eea.block_maxima(season="DJF")
    for run in ("rcp85", "historical")
)
result = later.eea.attribute(earlier, regions=6, return_period=5, **options)
result.eea.plot("intensity_change_percent", uncertainty=None).savefig(DOCS / "iberia.png", dpi=90)

station, gmst = (xeea.read_series(next((DATA / "paris").glob(x))) for x in ("MF*", "GMST*"))
heat = station.assign_attrs(long_name="hottest three days")
result = heat.eea.attribute_trend(gmst, change="shift", warming=1.2, year=2019)
result.eea.plot_return_levels().savefig(DOCS / "paris_levels.png", dpi=110)

heat, rain = (
    xeea.read_series(DATA / "debilt" / f"{name}_STAID000162.txt") for name in ("TX", "RR")
)
summers = xr.Dataset(
    {
        "rain": rain.assign_attrs(long_name="rain").eea.season_total("AMJJAS"),
        "heat": heat.assign_attrs(long_name="daily maximum").eea.season_mean("JJA"),
    }
)
margins = {
    "rain": {"change": "scale", "distribution": "lognormal", "tail": "lower"},
    "heat": {"change": "shift", "distribution": "normal"},
}
gmst = xeea.read_series(DATA / "series" / "GLB.Ts+dSST.csv")
result = summers.eea.attribute_compound_trend(gmst, margins=margins, warming=0.8, year=2003)
result.eea.plot().savefig(DOCS / "debilt_compound.png", dpi=100)

with tempfile.TemporaryDirectory() as folder:
    shutil.copy(DOCS / "data" / "paris.toml", folder)
    for path in (DATA / "paris").resolve().iterdir():
        Path(folder, path.name).symlink_to(path)
    study = xeea.run_study(Path(folder, "paris.toml"))
study.eea.plot_synthesis().savefig(DOCS / "paris_synthesis.png", dpi=100)
