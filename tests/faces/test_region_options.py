"""The commands pass on regions, indices and drivers, and give what the calls give."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from support import assert_same, daily

import xeea

WEST, EAST = shapely.box(-3, 39.5, -0.4, 42), shapely.box(0.3, 39.5, 3, 43)
RAIN = daily("1960-01-01", "1995-12-31")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAIN.to_netcdf("pr.nc")
    features = [
        {"type": "Feature", "properties": {"NAME": name}, "geometry": one.__geo_interface__}
        for name, one in (("West", WEST), ("=East", EAST))
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "basins.geojson").write_text(json.dumps(collection))
    xeea.tutorial.simulated_record().gmst.to_series().to_csv("gmst.csv")
    months = pd.date_range("1955-01", "1999-12", freq="MS", name="date")
    pd.Series(np.random.default_rng(0).normal(size=540), months, name="nao").to_csv("nao.csv")


@pytest.mark.usefixtures("files")
def test_a_drought_and_its_driver(command):
    words = "trend pr.nc --within basins.geojson --where NAME=West --land --area-average"
    words += " --statistic total --season MAM --months 6 --tail lower --distribution lognormal"
    words += " --change scale --warming 0 --drivers nao=1.5 --n-boot 50 --output out.nc"
    covariates = "--covariate", "gmst.csv", "nao.csv", "--covariate-season", "", "DJF"
    status, output, _ = command(*words.split(), *covariates)
    assert status == 0
    assert all(x in output for x in ("total of pr over West", "nao 1.5 lower"))
    total = RAIN.eea.area_average(within=WEST, land=True).eea.season_total("MAM", months=6)
    nao = xeea.read_series("nao.csv").eea.season_mean("DJF")
    options = {"change": "scale", "tail": "lower", "distribution": "lognormal", "n_boot": 50}
    expected = total.eea.attribute_trend(
        {"GMST": xeea.read_series("gmst.csv"), "nao": nao},
        warming=0,
        drivers={"nao": 1.5},
        **options,
    )
    assert_same(xr.load_dataset("out.nc"), expected)


@pytest.mark.usefixtures("files")
def test_a_map_by_basin(command):
    other = daily("1960-01-01", "1995-12-31", seed=1)
    other.to_netcdf("other.nc")
    words = "attribute --factual pr.nc --counterfactual other.nc --season DJF --sum-days 3"
    words = [*words.split(), "--return-period", 5, "--n-boot", 50]
    assert (
        command(*words, "--regions", "basins.geojson", "--output", "a.nc", "--csv", "a.csv")[0] == 0
    )
    assert pd.read_csv("a.csv").region_name.tolist() == ["West", "'=East"]
    factual, counterfactual = (x.eea.block_maxima(season="DJF", sum_days=3) for x in (RAIN, other))
    expected = factual.eea.attribute(
        counterfactual, regions="basins.geojson", return_period=[5], n_boot=50
    )
    assert_same(xr.load_dataset("a.nc"), expected)
    for wrong, says in (
        ("--within basins.geojson --output basins.geojson --overwrite", "overwrite the input"),
        ("--where NAME=West --output b.nc", "--within or --regions"),
        ("--statistic mean --output b.nc", "belongs to extremes"),
    ):
        status, _, errors = command(*words, *wrong.split())
        assert (status, says in errors) == (2, True)
