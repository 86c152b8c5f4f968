"""However one record is stamped, ordered, split or marked for gaps, its result is the same."""

import functools
import itertools
import tempfile
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same, attribute, daily, has, nothing_computed, weekly

import xeea

R_NA = np.array([0x7FF00000000007A2], np.uint64).view(np.float64)[0]
# How a gap is stored, with the attributes that declare it.
MARKS = {
    "nan": (np.nan, {}),
    "R": (R_NA, {}),
    "fill": (-5.0, {"missing_value": -5.0}),
    "text": (-99.9, {"missing_value": "-99.9"}),
    "range": (9999.0, {"valid_range": [0.0, 2000.0]}),
    "least": (-1.0, {"valid_min": 0.0}),
    "most": (999.9, {"valid_max": 500.0}),
    "unwritten": (netCDF4.default_fillvals["f8"], {}),
}
ENDS = {"D": "1992-11-30", "MS": "2040-11-01", "6h": "1992-11-30 18:00"}


def record(freq, seed=1):
    data = daily(end=ENDS[freq], freq=freq, seed=seed)
    return data.where(np.random.default_rng(seed).random(data.shape) > 0.05)


def write(path, data, freq, place=0.0, mark="nan", factor=1.0):
    """A file written without xarray, stamped at some place within each step's bounds."""
    starts = data.indexes["time"]
    units = "days since 1850-01-01"
    first = cftime.date2num(starts, units, "noleap")
    lengths = starts.days_in_month if freq == "MS" else {"D": 1, "6h": 0.25}[freq]
    ends = np.stack([first, first + lengths], 1)
    value, attrs = MARKS[mark]
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {**data.sizes, "nv": 2}.items():
            file.createDimension(name, size)
        for name in ("lat", "lon"):
            file.createVariable(name, "f8", name)[:] = data[name].values
        time = file.createVariable("time", "f8", "time")
        time.setncatts({"units": units, "calendar": "noleap", "bounds": "time_bnds"})
        time[:] = ends @ [1 - place, place]
        file.createVariable("time_bnds", "f8", ("time", "nv"))[:] = ends
        rain = file.createVariable("pr", "f8", data.dims)
        rain[:] = np.where(data.isnull(), value, data.values * factor)
        rain.set_auto_mask(False)
        for key, x in {"units": "mm/day" if factor == 1 else "cm/day", **attrs}.items():
            rain.setncattr(key, x)


def samples(data, freq):
    return data if freq == "MS" else weekly(data)


@functools.cache
def counterfactual(freq):
    return samples(record(freq, seed=2), freq)


def result_of(factual, freq):
    return attribute(samples(factual, freq), counterfactual(freq))


@functools.cache
def clean_result(freq):
    return result_of(record(freq), freq)


files = st.fixed_dictionaries(
    {"place": st.sampled_from([0.0, 0.5, 1.0]), "mark": st.sampled_from(list(MARKS))}
)


@settings(max_examples=25)
@given(st.sampled_from(list(ENDS)), st.lists(files, min_size=1, max_size=3), st.integers(0, 999))
def test_files_of_one_record(freq, forms, seed):
    rng, clean = np.random.default_rng(seed), record(freq)
    cuts = [0, *np.sort(rng.choice(len(clean), len(forms) - 1, replace=False)) + 1, None]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.nc") for name in range(len(forms))]
        for at, (path, form, cut) in enumerate(
            zip(paths, forms, itertools.pairwise(cuts), strict=True)
        ):
            part = clean[slice(*cut)]
            part = part[:: rng.choice([1, -1])]
            write(path, part, freq, factor=0.1 if at == 2 else 1.0, **form)
        with nothing_computed(), xeea.open_world([*paths[:2][::-1], *paths[2:]]) as world:
            lazy = result_of(world, freq)
        expected = clean_result(freq)
        assert_same(lazy.compute(), expected)
        assert_same(result_of(world.compute(), freq), expected)
        world.close()


@given(
    st.sampled_from(["D", "MS"]),
    st.sampled_from(["nan", "R", "text", "range", "least", "most"]),
    st.sampled_from("CF"),
    st.sampled_from([None, 100, 999]),
    st.integers(0, 99),
)
def test_arrays_of_one_record(freq, mark, layout, chunk, seed):
    clean, (value, attrs) = record(freq), MARKS[mark]
    data = clean.copy(data=np.array(np.where(clean.isnull(), value, clean), order=layout))
    data = data.assign_attrs(attrs)[np.roll(np.arange(len(data)), 37 * seed)]
    with nothing_computed():
        found = result_of(data.chunk(time=chunk) if chunk else data, freq)
    assert_same(found.compute(), clean_result(freq))


def test_absent_steps_are_gaps_too():
    clean = daily(end=ENDS["D"], seed=1)
    kept = xr.DataArray(np.random.default_rng(0).random(len(clean)) > 0.05, dims="time")
    kept[0] = True
    assert_same(result_of(clean[kept], "D"), result_of(clean.where(kept), "D"))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_stale_range_does_not_silently_mask_sound_data(lazy):
    clean = record("D")
    for attrs in ({"valid_range": [150, 400]}, {"valid_max": 0.01}):
        stale = clean.assign_attrs(attrs)
        assert_same(result_of(stale.chunk() if lazy else stale, "D"), clean_result("D"))
    assert has(result_of(clean.assign_attrs(valid_max=15.0), "D"), "invalid_values").all()


@pytest.mark.parametrize("declared", [{}, {"valid_range": np.array([-20000, 20000], "i2")}])
def test_gaps_in_packed_values(tmp_path, declared):
    clean = record("D").round(2)
    packed = ((clean - 100) * 100).round().fillna(25000 if declared else -32767).astype("i2")
    packed.attrs = {"units": "mm/day", "scale_factor": 0.01, "add_offset": 100.0, **declared}
    packed.to_netcdf(tmp_path / "packed.nc")
    with xeea.open_world(tmp_path / "packed.nc") as world:
        assert_same(result_of(world, "D"), result_of(clean, "D"), rtol=1e-7)
    found = result_of(xr.load_dataarray(tmp_path / "packed.nc"), "D")
    assert_same(found, result_of(clean, "D"), rtol=1e-7)


@pytest.mark.parametrize("code", [-999.9, -32767])
def test_undeclared_codes_are_caught_before_units_are_converted(tmp_path, code):
    clean = daily(end=ENDS["D"], seed=1).astype("f4")
    later = (clean[2000:] / 10).assign_attrs(units="cm/day")
    later[200, 0, 0] = code
    clean[:2000].to_netcdf(tmp_path / "a.nc")
    later.to_netcdf(tmp_path / "b.nc")
    with xeea.open_world(tmp_path / "?.nc") as world:
        assert has(result_of(world, "D"), "invalid_values").sum() == 1


def test_end_stamps_without_their_bounds_get_a_warning(tmp_path):
    write(tmp_path / "cesm.nc", daily("1981-01-01", "2000-12-01", freq="MS"), "MS", place=1.0)
    with pytest.warns(xeea.AttributionWarning, match="open_world"):
        xr.load_dataset(tmp_path / "cesm.nc").pr.eea.fit_gpd()
