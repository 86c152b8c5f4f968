"""evaluate_models by seasonal cycle and by spatial pattern."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._steps.climatology import mean_map, seasonal_cycle


def fit(scale=2.0, units="K"):
    values = {"scale": scale, "shape": 0.0}
    sides = {"": 0, "_lower": -0.2, "_upper": 0.2}
    return xr.Dataset(
        {
            name + side: ((), value + shift, {"units": units if name == "scale" else "1"})
            for name, value in values.items()
            for side, shift in sides.items()
        }
    )


def evaluated(**options):
    given = {name for key in ("cycles", "patterns") for name in options.get(key, ())}
    models = {name: fit() for name in sorted(given - {"obs"})}
    return xeea.evaluate_models({"obs": fit()}, models, **options)


def classes(result, name="evaluation"):
    return {k: v for k, v in result[name].to_series().items() if v}


def series(shift=0, size=8.0, calendar="standard", freq="D", seed=0):
    time = xr.date_range("1991", "2000-12-30", freq=freq, calendar=calendar)
    data = xr.DataArray(np.zeros(len(time)), {"time": time}, name="tas")
    wave = size * np.cos((data.time.dt.month.values - 7 - shift) * np.pi / 6)
    noise = np.random.default_rng(seed).normal(size=len(time))
    return data.copy(data=10 + wave + noise).assign_attrs(units="degC")


def truth(lat, lon):
    return 15 + 4 * np.sin(np.deg2rad(lon) * 12) + 0.3 * (lat - 45)


def regular(step, south=30.0, west=-20.0, span=(30, 40)):
    lat, lon = (a + np.arange(step / 2, n, step) for a, n in zip((south, west), span, strict=True))
    return xr.DataArray(truth(lat[:, None], lon), {"lat": lat, "lon": lon}, attrs={"units": "degC"})


def skewed(step):
    y, x = np.meshgrid(*[np.arange(-18, 18, step)] * 2, indexing="ij")
    lat, lon = 45 + 0.94 * y + 0.34 * x, (0.94 * x - 0.34 * y) * 1.4
    coords = {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon % 360)}
    return xr.DataArray(truth(lat, lon), coords, ("y", "x"), attrs={"units": "degC"})


def scattered(dim, size):
    lat, lon = np.random.default_rng(1).uniform((30, -20), (60, 20), (size, 2)).T
    coords = {"lat": (dim, lat), "lon": (dim, lon)}
    return xr.DataArray(truth(lat, lon), coords, dim, attrs={"units": "degC"})


def refuse(*args, **kwargs):
    raise AssertionError("computed")


@pytest.mark.parametrize("chunks", [None, 100, -1])
def test_the_cycle_is_the_mean_of_each_month_in_odd_and_even_years(chunks):
    data = xr.concat([series(seed=1), series(seed=2)], "member")
    data[:, 400:420] = np.nan
    clean = data.mean("member").to_series()["1992":"1999"]
    expected = clean.groupby([(clean.index.year + 1) % 2, clean.index.month]).mean().unstack()
    data[:, 400:410] = 1e20
    with dask.config.set(scheduler=refuse):
        found = seasonal_cycle(data.chunk(time=chunks, member=1) if chunks else data, (1992, 1999))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert found.units == "degC"
    if chunks == -1:
        assert len(found.data.dask) < 15


def test_monthly_amounts_have_no_false_cycle():
    days = series(freq="MS").time.dt.days_in_month
    found = seasonal_cycle((2.0 * days).rename("pr").drop_attrs().assign_attrs(units="mm"), None)
    np.testing.assert_allclose(found, 2)
    assert found.units == "mm/day"


def test_the_map_reads_only_its_season_and_survives_a_file(tmp_path):
    data = (series(freq="MS") + regular(5)).assign_attrs(units="degC")
    data[:90, 0, 0] = np.nan
    winter = data.time.dt.month.isin([12, 1, 2]).values

    def read(block, block_id=None):
        assert winter[block_id[0]]
        return block

    lazy = da.from_array(data.values, (1, 3, -1)).map_blocks(read, meta=data.values[:0])
    with dask.config.set(scheduler=refuse):
        found = mean_map(data.copy(data=lazy), "DJF", (1992, 1999))
    for half, first in enumerate((1993, 1992)):
        ends = 12 * (np.arange(first, 2000, 2) - 1991)
        months = [data.values[ends + at].mean(axis=0) for at in (-1, 0, 1)]
        expected = np.average(months, axis=0, weights=[31, 31, 28.25])
        np.testing.assert_allclose(found[half], expected, rtol=1e-12)
    xr.testing.assert_allclose(found, mean_map(data, "DJF", (1992, 1999)), rtol=1e-12)
    mean_map(data.stack(cell=["lat", "lon"]), "DJF", None).to_netcdf(tmp_path / "map.nc")
    seasonal_cycle(data[:, 1:], None).to_netcdf(tmp_path / "cycle.nc")
    stored = {name: xr.load_dataarray(tmp_path / f"{name}.nc") for name in ("map", "cycle")}
    result = evaluated(
        patterns={"obs": found, "m": stored["map"]},
        cycles={"obs": stored["cycle"], "m": data[:, 1:]},
    )
    result.to_netcdf(tmp_path / "result.nc")
    assert result.pattern_correlation.sel(source="m") == pytest.approx(1)
    assert result.cycle_correlation.sel(source="m") == pytest.approx(1)


def test_a_wrong_season_is_bad_in_any_calendar_and_unit():
    cycles = {
        "obs": series(),
        "right": (series(size=4, calendar="360_day", seed=1) + 273.15).assign_attrs(units="K"),
        "late": series(1.5, freq="6h").chunk(),
        "four": series(4, calendar="noleap", freq="MS"),
        "six": series(6).assign_attrs(units="m/s"),
        "flat": series().copy(data=np.full(series().size, 0.1)),
    }
    found = evaluated(cycles=cycles)
    bad = dict.fromkeys(("four", "six", "flat"), "bad")
    assert classes(found) == {"right": "good", "late": "reasonable", **bad}
    late, right = found.sel(source="late"), found.sel(source="right")
    assert late.cycle_correlation == pytest.approx(np.cos(np.pi / 4), abs=0.01)
    assert right.cycle_spread_ratio == pytest.approx(0.5, abs=0.01)
    assert right.seasonal_cycle.sel(calendar_month=7) == pytest.approx(14, abs=0.2)
    assert found.cycle_spread_ratio.sel(source="six").isnull()
    assert classes(evaluated(cycles=cycles, cycle_thresholds=(0.2, 0.6)))["late"] == "good"
    aside = evaluated(cycles=cycles, evaluate=["parameters"])
    assert set(classes(aside).values()) == {"good"}
    assert classes(aside, "cycle_class") == classes(found)


def test_daily_rain_compares_with_a_flux():
    rain = (series() + 5).rename("rr").assign_attrs(units="mm")
    flux = (rain / 86400).rename("pr").assign_attrs(units="kg m-2 s-1")
    found = evaluated(cycles={"obs": rain, "m": flux})
    assert found.cycle_spread_ratio.sel(source="m") == pytest.approx(1)


def test_patterns_are_compared_by_area_on_the_coarser_grid():
    rng = np.random.default_rng(0)
    fine, coarse = regular(1), regular(5, 25, -30, (40, 60))
    fine, coarse = (x.copy(data=x.values + rng.normal(0, 3, x.shape)) for x in (fine, coarse))
    fine[:4, :5] = np.nan
    area = np.cos(np.deg2rad(fine.lat)) * xr.ones_like(fine)
    total, weights = (x.coarsen(lat=5, lon=5).sum().values.ravel()[1:] for x in (fine * area, area))
    moments = np.cov(total / weights, coarse.values[1:-1, 2:-2].ravel()[1:], aweights=weights)
    turned = coarse.assign_coords(lon=coarse.lon % 360).sortby("lon")[::-1].T
    found = evaluated(patterns={"obs": fine, "m": turned}).sel(source="m")
    spreads = np.sqrt(np.diag(moments))
    assert found.pattern_correlation == pytest.approx(moments[0, 1] / spreads.prod())
    assert found.pattern_spread_ratio == pytest.approx(spreads[1] / spreads[0])


GRIDS = {
    "fine": regular(0.5).where(lambda x: x.lon + x.lat > 25),
    "global": regular(2.5, -90, 0, (180, 360)),
    "listed": regular(2).stack(cell=[...]).reset_index("cell")[np.arange(300) % 7 > 0],
    "rotated": skewed(1.0),
    "coarse rotated": skewed(3.0),
    "mesh": scattered("ncells", 1500),
    "stations": scattered("station", 60),
}


@pytest.mark.parametrize("observed", GRIDS)
def test_a_mirrored_pattern_is_bad_on_any_grid(observed):
    # Mirrored through the middle of the domain, the truth is 30 less itself.
    mirrored = {f"not {k}": x.copy(data=30 - x.values) for k, x in GRIDS.items()}
    found = evaluated(patterns={"obs": GRIDS[observed], **GRIDS, **mirrored})
    assert classes(found) == dict.fromkeys(GRIDS, "good") | dict.fromkeys(mirrored, "bad")
    assert found.pattern_correlation.sel(source=list(GRIDS)).min() > 0.97


def test_a_repeated_meridian_counts_once_in_a_pattern():
    rng = np.random.default_rng(0)
    fine, coarse = (regular(step, -90, 0, (180, 360)) for step in (6, 20))
    fine, coarse = (x.copy(data=x.values + rng.normal(0, 9, x.shape)) for x in (fine, coarse))
    repeats = [x.isel(lon=[0]).assign_coords(lon=x.lon[:1] + 360) for x in (fine, coarse)]
    plain = evaluated(patterns={"obs": fine, "m": coarse})
    repeated = evaluated(
        patterns={
            "obs": xr.concat([fine, repeats[0]], "lon"),
            "m": xr.concat([coarse, repeats[1]], "lon"),
        }
    )
    xr.testing.assert_allclose(repeated, plain, rtol=1e-12)


def test_a_single_row_is_compared_as_stations():
    row = regular(1).isel(lat=[12])
    listed = row.stack(cell=[...]).reset_index("cell")
    found = evaluated(patterns={"obs": row, "m": regular(2), "listed": listed})
    assert found.pattern_correlation.sel(source=["m", "listed"]).min() > 0.99


def test_what_cannot_be_judged_is_not():
    with pytest.warns(xeea.AttributionWarning, match="fewer than 9 cells"):
        found = evaluated(
            patterns={"obs": regular(1), "few": regular(15), "away": regular(2, -60)},
            cycles={"obs": series(), "absent": series()},
            evaluate=["pattern"],
        )
    assert set(classes(found).values()) == {"not evaluated"}
    assert found.pattern_correlation.isnull().all()
    cycle = seasonal_cycle(series(), None)
    noise = cycle.copy(data=[cycle[0].values, np.roll(cycle[1], 3)])
    with pytest.warns(xeea.AttributionWarning, match="mostly noise"):
        found = evaluated(cycles={"obs": noise, "m": series(6)})
    assert classes(found) == {"m": "good"}
    assert classes(found, "cycle_class") == {"m": "not evaluated"}


def test_two_arguments_add_nothing():
    found = xeea.evaluate_models({"obs": fit()}, {"a": fit(3.6, "degF"), "b": fit(3.6)})
    assert classes(found) == {"a": "good", "b": "bad"}
    assert (set(found.coords), found.attrs) == ({"source", "evaluation"}, {})


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"cycles": {"obs": series(freq="YS")}}, "'obs'.*monthly, daily or finer"),
        ({"cycles": {"obs": series().where(lambda x: x.time.dt.month > 1)}}, "January"),
        ({"cycles": {"obs": series().where(lambda x: x.time.dt.month > 1, drop=True)}}, "January"),
        ({"cycles": {"obs": series()}, "years": (1950, 1960)}, "none of the years"),
        ({"cycles": {"m": series()}}, "holds no record"),
        ({"patterns": {"obs": series()}}, "single series"),
        ({"evaluate": ["pattern"]}, "holds no record"),
        ({"evaluate": ["shape"]}, "one or more of"),
        ({"cycle_thresholds": (0.8, 0.5)}, "two correlations"),
        ({"pattern_thresholds": 0.5}, "two correlations"),
    ],
)
def test_bad_input_is_refused(options, says):
    with pytest.raises(xeea.InputError, match=says):
        evaluated(**options)
