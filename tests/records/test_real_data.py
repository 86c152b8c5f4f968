"""Every real dataset through the whole chain. Any warning fails a test."""

import numpy as np
import pytest
import xarray as xr
from support import attribute, has

import xeea


def chain(factual, counterfactual, season, regions, days=7):
    worlds = [world.eea.block_maxima(days, season=season) for world in (factual, counterfactual)]
    found = worlds[1].eea.cluster(regions)
    result = attribute(*worlds, regions=found, return_period=[5, 50]).compute()
    assert worlds[1].eea.fit_gpd().scale.notnull().all()
    assert worlds[1].eea.diagnose(found, n_boot=50).scale_ratio.notnull().all()
    assert result.pn_lower.notnull().all()
    assert not has(result, "worlds_far_apart").any()
    return result


def split(data, year):
    return data.sel(time=slice(str(year), None)), data.sel(time=slice(None, str(year - 1)))


@pytest.mark.parametrize("chunks", [None, {}], ids=["eager", "lazy"])
@pytest.mark.parametrize(
    ("file", "variable", "year", "season", "regions", "per_year"),
    [
        ("colorado/pr_colorado.nc", "pr", 2005, None, 4, 31),
        ("era5/ntoum_era5_data.nc", "precip", 2010, None, 2, 52),
        ("era5/ntoum_era5_data.nc", "temp_max", 2010, "JFM", 2, 13),
        ("xclim-testdata/CanESM2_1950-2100.nc", "tasmax", 2025, "JJA", 3, 13),
        ("xclim-testdata/ahccd_1950-2013.nc", "pr", 1982, "DJF", 2, 13),
        ("xclim-testdata/tas.sresb1.giss_model_e_r.run1.atm.da.nc", "tas", 2056, "JJA", 3, 13),
    ],
)
def test_one_period_against_another(
    data_dir, file, variable, year, season, regions, per_year, chunks
):
    with xr.open_dataset(data_dir / file, chunks=chunks) as dataset:
        result = chain(*split(dataset[variable], year), season, regions)
        assert set(result.pn.dims) == set(dataset[variable].dims) - {"time"} | {"return_period"}
    assert (result.samples_per_year == per_year).all()


def test_iberia_is_warmer_at_the_end_of_the_century(data_dir):
    worlds = [
        xr.load_dataset(data_dir / "iberia" / f"tas_{run}.nc").tas
        for run in ("rcp85", "historical")
    ]
    assert (chain(*worlds, "DJF", 6).pn_lower.sel(return_period=5) > 0.5).all()


@pytest.mark.parametrize("variable", ["pr", "tasmax"])
def test_a_model_against_stations_in_other_units(data_dir, variable):
    model, stations = (
        xr.load_dataset(data_dir / "xclim-testdata" / name)[variable]
        for name in ("CanESM2_1950-2100.nc", "ahccd_1950-2013.nc")
    )
    result = chain(model, stations[::-1], "JJA", 3)
    quantiles = stations.eea.block_maxima(season="JJA").quantile(1 - 1 / 65, "time")
    expected = quantiles / 86400 if variable == "pr" else quantiles + 273.15
    np.testing.assert_allclose(
        result.event_level.sel(return_period=5), expected, rtol=0.15 if variable == "pr" else 0.003
    )


def test_a_rotated_grid_keeps_its_coordinates_and_mapping(data_dir, tmp_path):
    early, late = (
        xr.load_dataset(path, decode_coords="all").pr
        for path in sorted(data_dir.glob("mini-esgf/pr_*"))
    )
    chain(late, early, None, 3).to_netcdf(tmp_path / "pn.nc")
    stored = xr.load_dataset(tmp_path / "pn.nc")
    assert stored.pn.attrs["grid_mapping"] == "rotated_pole"
    assert stored.rotated_pole.attrs == late.rotated_pole.attrs
    np.testing.assert_array_equal(stored.lat, late.lat)
    assert stored.eea.by_region().sizes["region"] == 3


def test_real_members_are_pooled(data_dir):
    members = [xr.load_dataset(path).tasmax for path in sorted(data_dir.glob("mini-esgf/tasmax_*"))]
    result = chain(
        *split(xr.concat(members, "realization", coords="minimal", compat="override"), 1986),
        "JJA",
        1,
    )
    assert (result.n_seasons_factual == 15).all()


def test_one_360_day_year_gives_margins_but_no_whole_winter(data_dir):
    data = xr.load_dataset(next(data_dir.glob("xclim-testdata/pr_day_HadGEM2*"))).pr
    assert data.eea.block_maxima(season="JJA").sizes["time"] == 13
    np.testing.assert_array_equal(has(data.eea.fit_gpd(), "no_data"), data.isnull().all("time"))
    with pytest.raises(xeea.InputError, match="no whole DJF season"):
        data.eea.block_maxima(season="DJF")


def test_knocking_out_station_values_barely_moves_the_estimate(data_dir):
    weeks = xr.load_dataset(data_dir / "colorado" / "pr_colorado.nc").pr.eea.block_maxima()
    options = {"regions": 1, "method": "pooled", "n_boot": 200}
    whole = attribute(*split(weeks, 2005), **options).isel(station=0)
    width = np.log(whole.probability_ratio_upper / whole.probability_ratio_lower)
    for seed in range(10):
        holed = weeks.where(np.random.default_rng(seed).random(weeks.shape) > 0.05)
        assert holed.isnull().any("station").mean() > 0.95
        found = attribute(*split(holed, 2005), **options).isel(station=0)
        assert abs(np.log(found.probability_ratio / whole.probability_ratio)) < 0.1 * width
        assert found.event_level == pytest.approx(float(whole.event_level), rel=0.04)
