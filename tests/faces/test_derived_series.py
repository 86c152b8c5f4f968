"""How a study forms its series: derived variables, files by variable, drivers and catalogues."""

import functools
import re
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import nothing_computed

import xeea
from xeea._report.methods_paragraph import synthesis_methods
from xeea._report.synthesis_numbers import SynthesisNumbers
from xeea._report.synthesis_tables import events_table
from xeea._study import source_reader
from xeea._study.event_sources import EventSources, read_sources
from xeea._study.series_cache import SeriesCache
from xeea._study.study_file import read_study
from xeea._warnings import collect_warnings

PAGE = (Path(__file__).parents[2] / "docs" / "derived.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("## Recipes")[2].partition("\n## ")[0]
RECIPES = {
    title: tomllib.loads(text)
    for title, text in re.findall(r"### (.*?)\n.*?```toml\n(.*?)```", SECTION, re.S)
}
EVENT = {"year": 2020, "change": "shift", "warming": 1.2, "n_boot": 20, "smooth": 0}
BOX = {"lon": [0.5, 2.5], "lat": [39.5, 40.5]}  # the last two cells of the first row
YEARS = np.arange(1980, 2021)
GMST = xr.DataArray(0.02 * (YEARS - 1980), {"year": YEARS}, name="gmst")
HOT = {"name": "hot", "formula": "tasmax > 30", "inputs": {"tasmax": "degC"}}


@functools.cache
def weather(first=2018, calendar="standard"):
    """Daily weather up to 2020 in °C, mm and percent. Temperatures are whole tenths."""
    time = xr.date_range(f"{first}-01-01", "2021-01-01", calendar=calendar, inclusive="left")
    coords = {"time": time, "lat": [40.0, 41.0], "lon": [0.0, 1.0, 2.0]}
    random, shape = np.random.default_rng(first), (len(time), 2, 3)
    summer = -np.cos(2 * np.pi * np.arange(len(time)) / 365.25)[:, None, None]
    tasmax = np.round(19 + 9 * summer + 3 * random.normal(size=shape), 1)
    variables = {
        "tasmax": (tasmax, "degC"),
        "tasmin": (tasmax - random.uniform(6, 12, shape), "degC"),
        "pr": (random.exponential(6, shape) * (random.random(shape) < 0.3), "mm"),
        "hurs": (random.uniform(20, 90, shape), "%"),
        "sfcWind": (random.gamma(4, 1, shape), "m s-1"),
    }
    return xr.Dataset(
        {name: (tuple(coords), values, {"units": u}) for name, (values, u) in variables.items()},
        coords,
    )


def as_model_output(data):
    """The same weather in K, fluxes, fractions and km/h, stamped at noon, in chunks of time."""
    other = {
        "tasmax": (data.tasmax + 273.15, "K"),
        "tasmin": (data.tasmin + 273.15, "K"),
        "pr": (data.pr / 86_400, "kg m-2 s-1"),
        "hurs": (data.hurs / 100, "1"),
        "sfcWind": (data.sfcWind * 3.6, "km/h"),
    }
    model = xr.Dataset({name: values.assign_attrs(units=u) for name, (values, u) in other.items()})
    return model.assign_coords(time=data.time + np.timedelta64(12, "h")).chunk(time=4000)


def read(event, *sources, models=(), cache=None):
    """The sources of a study's one event, read but not fitted."""
    tables = [{"name": f"S{n}", "covariate": GMST} | source for n, source in enumerate(sources)]
    study = read_study({"event": EVENT | event, "observations": tables, "models": list(models)})
    state = EventSources(study.events[0])
    reader = source_reader.SourceReader(SeriesCache(cache), xr.Dataset.compute)
    for are_models in (False, True):
        read_sources([state], reader, lambda *_: None, models=are_models)
    return state


def values_of(event, *sources, **options):
    return [series.data.values for series in read(event, *sources, **options).series.values()]


def by_xclim(name, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from xclim import indices

        return getattr(indices, name)(**arguments)


def in_box(data):
    cells = data.isel(lat=[0], lon=[1, 2])
    if "pr" in cells:
        cells["pr"] = cells.pr.assign_attrs(units="mm/d")
    return cells.assign_coords(lat=cells.lat.assign_attrs(units="degrees_north"))


def mean(cells):
    return cells.mean(["lat", "lon"], keep_attrs=True)


def summers(series):
    return series.sel(time=series.time.dt.month.isin([6, 7, 8])).values.reshape(-1, 92)


@functools.cache
def fwi_by_hand():
    cells = in_box(weather())
    inputs = {name: cells[name] for name in ("pr", "sfcWind", "hurs", "lat")}
    return by_xclim("cffwis_indices", tas=cells.tasmax, **inputs)[5]


def by_hand(title, data):
    cells = in_box(data)
    if title == "FWI":
        return summers(mean(fwi_by_hand()).rolling(time=7, center=True).mean()).max(1)
    if title == "DSR":
        return summers(mean(0.0272 * fwi_by_hand() ** 1.77)).mean(1)
    if title == "Hot-dry-windy":
        deficit = by_xclim("vapor_pressure_deficit", tas=cells.tasmax, hurs=cells.hurs) / 100
        return summers(mean(deficit * cells.sfcWind)).max(1)
    if title == "Heat index":
        heat = by_xclim("heat_index", tas=cells.tasmax, hurs=cells.hurs).fillna(cells.tasmax)
        return summers(mean(heat).rolling(time=3, center=True).mean()).max(1)
    if title == "SPI":
        options = {"pr": mean(cells.pr), "fitkwargs": {"floc": 0}}
        return by_xclim("standardized_precipitation_index", window=3, month=[8], **options).values[
            7::12
        ]
    if title == "SPEI":
        inputs = {name: cells[name] for name in ("pr", "tasmin", "tasmax", "lat")}
        options = {"wb": mean(by_xclim("water_budget", method="HG85", **inputs)), "dist": "fisk"}
        name = "standardized_precipitation_evapotranspiration_index"
        return by_xclim(name, window=3, month=[8], **options).values[7::12]
    if title == "Days past a threshold":
        return summers(mean(cells.tasmax > 30)).sum(1)
    wet = mean(cells.pr >= 1)
    return [wet.sel(time=slice(f"{year - 1}-12", f"{year}-02")).sum() for year in (2019, 2020)]


@pytest.mark.parametrize("title", RECIPES)
def test_each_recipe_of_the_manual_equals_xclim_or_numpy_in_any_units(title):
    is_standardized = title in ("SPI", "SPEI")
    data = weather(1991) if is_standardized else weather()
    expected = by_hand(title, data)
    for values in values_of(RECIPES[title] | BOX, {"data": data}, {"data": as_model_output(data)}):
        # SciPy's search for the three parameters of the SPEI stops within this.
        tolerance = 1e-3 if title == "SPEI" else 1e-8
        np.testing.assert_allclose(values, expected, atol=tolerance)


def test_the_manual_has_every_recipe():
    assert len(RECIPES) == 8


def formula(text, **keys):
    return {"name": "new", "formula": text, "inputs": {"tasmax": "degC"}} | keys


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (formula("tasmax - tdps"), "needs the variable 'tdps'"),
        ({"indicator": "cffwis"}, "needs the variable 'tas'"),
        ({"indicator": "cfwis"}, "no indicator 'cfwis'. Did you mean 'cffwis'"),
        ({"indicator": "spi", "windw": 3}, "unknown key 'windw'. Did you mean 'window'"),
        ({"indicator": "spi", "window": "3"}, "must be a number"),
        ({"indicator": "spi", "dist": "normal"}, "Choose from"),
        ({"indicator": "spi", "cal_start": 2020, "cal_end": 1991}, "lies after"),
        ({"indicator": "wetdays", "thresh": "3 degC"}, "xclim refuses"),
        ({"indicator": "wetdays", "thresh": "9**9**9 mm/d"}, "a number with its units"),
        ({"indicator": "cffwis", "tas": "tasmax", "overwintering": True}, "season_method"),
        ({"indicator": "tx90p"}, "percentiles"),
        (formula("tasmax * pr"), "'pr' is in 'mm'"),
        (formula("tasmax", units="furlongs per fortnite"), "known units"),
        (formula("tasmax ^ 2"), "Write a power"),
        (formula("max(tasmax)"), "takes 2"),
        (formula("tasmax" + " + 1" * 300), "limit of 1,000"),
        (formula("-" * 51 + "tasmax"), "more than 50 deep"),
        (formula("(" * 400 + "tasmax" + ")" * 400), "more than 50 deep"),
        *(
            (formula(text), "not arithmetic")
            for text in (
                *("__import__('os')", "tasmax.real", "tasmax[0]", "print(tasmax)", "tasmax +"),
                *("lambda: tasmax", "tasmax if 1 else 2", "(tasmax, 1)", "tasmax is 1", "1or pr"),
                *("tasmax + 1j", "tasmax + True", "abs(x=tasmax)", "abs(*tasmax)", "tasmax # 1"),
            )
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_step_is_refused_by_its_number_before_anything_is_read(step, cause):
    steps, data = [HOT, step], weather().chunk()
    variable = "fwi" if step.get("indicator") == "cffwis" else None
    source = {"name": "A", "data": data, "covariate": GMST}
    study = {"event": EVENT | {"derive": steps, "variable": variable}, "observations": [source]}
    for call in (lambda: data.eea.derive(steps), lambda: read_study(study)):
        with nothing_computed(), pytest.raises(xeea.InputError, match=f"step 2 .*{cause}"):
            call()


def test_a_formula_equals_numpy_and_keeps_gaps():
    a, b = np.array([0.5, 2.0, np.nan, 4.0]), np.array([3.0, 1.0, 1.0, np.nan])
    time = {"time": xr.date_range("2000", periods=4)}
    data = xr.Dataset({"a": ("time", a), "b": ("time", b)}, time)
    gap = 0 * a * b
    expected = {
        "-a ** 2 + 3 * b / 2e-1": -(a**2) + 15 * b,
        "1 < a <= 2 or not b < 3": gap + 1,
        "a > b and b > 0": gap + np.array([0, 1, 0, 0]),
        "where(a > 1, sqrt(a), log(b))": [np.log(3), np.sqrt(2), np.nan, 2],
        "clip(max(a, b), 0, 2.5) + min(a, 1) ** 0": gap + np.array([3.5, 3, 0, 0]),
        "where(isnan(a), b, a)": [0.5, 2, 1, 4],
    }
    derived = data.eea.derive([{"name": f"v{n}", "formula": f} for n, f in enumerate(expected)])
    for n, values in enumerate(expected.values()):
        np.testing.assert_allclose(derived[f"v{n}"], values)
    with pytest.warns(xeea.AttributionWarning, match="no finite value"):
        data.eea.derive({"name": "root", "formula": "sqrt(a - 1)"})


def test_a_threshold_holds_in_single_precision_and_months_have_their_own_days():
    days = {"time": xr.date_range("2000", periods=3)}
    kelvin = xr.DataArray(np.float32([303.15, 303.25, 303.05]), days, attrs={"units": "K"})
    step = HOT | {"formula": "tasmax >= 30"}
    assert xr.Dataset({"tasmax": kelvin}).eea.derive(step).hot.values.tolist() == [1, 1, 0]
    months, lengths = {"time": xr.date_range("2001", periods=3, freq="MS")}, np.array([31, 28, 31])
    for stored, units, wanted, expected in [
        (2.0 * lengths, "mm", "mm/day", [2, 2, 2]),
        (np.full(3, 2 / 86_400), "kg m-2 s-1", "mm", 2 * lengths),
    ]:
        rain = xr.Dataset({"pr": xr.DataArray(stored, months, attrs={"units": units})})
        step = {"name": "same", "formula": "pr", "inputs": {"pr": wanted}}
        np.testing.assert_allclose(rain.eea.derive(step).same, expected)


@pytest.mark.parametrize(("name", "units"), [("tasmax", "K"), ("hurs", "1")])
def test_values_that_belie_their_units_are_refused_once_computed(name, units):
    data = weather().assign({name: weather()[name].assign_attrs(units=units)}).chunk()
    with nothing_computed():
        lazy = data.eea.derive({"indicator": "vapor_pressure_deficit", "tas": "tasmax"})
    with pytest.raises(xeea.InputError, match=f"most values of '{name}' are not possible"):
        lazy.compute()


def test_a_gap_never_passes_for_a_dry_day_and_saturated_air_stops_nothing():
    data = weather().isel(time=slice(365), lat=[0]).copy(deep=True)
    data.pr[200, 0, 0], data.hurs[200, 0, 1] = np.nan, 100.4
    with pytest.warns(xeea.AttributionWarning, match="after a cell's first missing day"):
        fwi = data.eea.derive({"indicator": "cffwis", "tas": "tasmax"}).fwi
    assert fwi.notnull().sum("time").values.tolist() == [[200, 365, 365]]


def test_the_spi_needs_whole_months_and_its_whole_calibration_period():
    rain = weather(2010, "360_day")[["pr"]].isel(lat=0, lon=0).drop_isel(time=45)
    step = {"indicator": "spi", "method": "APP", "fitkwargs": {"floc": 0}, "cal_end": "2020-12-31"}
    assert np.flatnonzero(rain.eea.derive(step).spi.isnull()).tolist() == [1]
    with pytest.raises(xeea.InputError, match="lack a part of the calibration period"):
        rain.eea.derive(step | {"cal_start": 1991})


def test_a_yearly_indicator_that_cannot_take_the_season_is_refused():
    event = {"derive": [{"indicator": "wetdays", "freq": "YS"}], "season": "JJA"}
    with pytest.raises(xeea.InputError, match="one value for JFMAMJJASOND, and the season is JJA"):
        read(event, {"data": weather()})


def test_average_last_averages_the_extremes_of_the_cells():
    heat = weather().tasmax
    with pytest.raises(xeea.InputError, match="extreme of daily data"):
        read({"average_last": True}, {"data": heat.isel(time=heat.time.dt.day == 1)})
    (values,) = values_of({"average_last": True} | BOX, {"data": heat})
    cells = heat.isel(lat=0, lon=[1, 2])
    np.testing.assert_allclose(
        values, [cells.sel(time=f"{y}").max("time").mean() for y in range(2018, 2021)]
    )


def write_run(folder, model, names, member="r1i1p1f1"):
    for name in names:
        data = weather()[name] + int(member[1])
        path = folder / f"{name}_day_{model}_historical_{member}_gn_20180101-20201231.nc"
        data.assign_attrs(weather()[name].attrs).to_netcdf(path)


RANGE = {
    "derive": [formula("tasmax - tasmin > 9", inputs={"tasmax": "K", "tasmin": "K"})],
    "season": "JJA",
    "statistic": "total",
    **BOX,
}


def wide_days():
    cells = in_box(weather())
    return summers(mean(cells.tasmax - cells.tasmin > 9)).sum(1)


def test_files_by_variable_are_paired_by_member_and_cached(tmp_path, monkeypatch):
    write_run(tmp_path, "A", ["tasmax", "tasmin"], "r2i1p1f1")
    write_run(tmp_path, "A", ["tasmax"])
    write_run(tmp_path, "B", ["tasmax"])
    weather().rename(tasmax="tx").to_netcdf(tmp_path / "record.nc")
    record = {"files": str(tmp_path / "record.nc"), "variables": {"tasmax": "tx"}}
    models = [{"name": "{m}", "files": f"{tmp_path}/{{variable}}_day_{{m}}_*", "covariate": GMST}]
    for _ in range(2):
        with pytest.warns(xeea.AttributionWarning) as caught:
            state = read(RANGE, record, models=models, cache=tmp_path / "out")
        assert "r1i1p1f1 lack one of tasmax, tasmin" in str(caught[0].message)
        assert re.search("step 1 .* needs the variable 'tasmin'", state.left_out["B"])
        for name in ("S0", "A"):
            np.testing.assert_allclose(state.series[name].data, wide_days())
        monkeypatch.setattr(source_reader, "members_of_variable", only_underived)
    lacking = [models[0] | {"files": f"{tmp_path}/{{variable}}_{{m}}_B_*"}]
    with pytest.raises(xeea.InputError, match=r"step 1 .* needs the variable 'tasmin'"):
        read(RANGE, record, models=lacking)
    other = RANGE | {"derive": [RANGE["derive"][0] | {"formula": "tasmax - tasmin > 8"}]}
    with pytest.raises(AssertionError, match="derived again"):
        read(other, record, cache=tmp_path / "out")


def only_underived(extract, opened):
    assert extract.data_input.derivation is None, "derived again"
    return opened[""]


def test_a_variable_is_taken_from_the_files_that_hold_it(tmp_path):
    write_run(tmp_path, "A", ["tasmax", "tasmin"])
    expected = summers(mean(in_box(weather()).tasmin + 1)).max(1)
    event = {"variable": "tasmin", "season": "JJA"} | BOX
    weather().tasmin.to_netcdf(tmp_path / "night.A.nc")  # as a released study may name it
    sources = [{"files": f"{tmp_path}/{name}"} for name in ("*_A_*", "{variable}_day_A_*")]
    *by_variable, by_word = values_of(event, *sources, {"files": f"{tmp_path}/{{variable}}.A.nc"})
    np.testing.assert_allclose([*by_variable, by_word + 1], [expected] * 3)
    later = (
        weather().tasmin.rename("tn").assign_coords(time=weather().time + np.timedelta64(1096, "D"))
    )
    later.to_netcdf(tmp_path / "tn_A_later.nc")
    with pytest.raises(xeea.InputError, match="has no variable 'tasmin'"):
        read(event, sources[0])


def test_columns_of_a_table_and_a_ready_made_variable(tmp_path):
    cell = weather().isel(lat=0, lon=0, drop=True)
    cell[["tasmax", "tasmin"]].rename(tasmax="TX").to_dataframe().to_csv(tmp_path / "station.csv")
    columns = {"tasmax": {"column": "TX", "units": "degC"}, "tasmin": {"units": "degC"}}
    is_wide = (cell.tasmax - cell.tasmin > 9).rename("new")
    table = {"files": str(tmp_path / "station.csv"), "variables": columns}
    np.testing.assert_allclose(
        values_of(RANGE, table, {"data": is_wide}), [summers(is_wide).sum(1)] * 2
    )


def sea_temperature():
    months = xr.date_range("1980", "2020-12", freq="MS")
    coords = {"time": months, "lat": [-10.0, 0.0, 10.0], "lon": np.arange(0.0, 360, 90)}
    values = 300 + np.random.default_rng(1).normal(size=(len(months), 3, 4))
    return xr.DataArray(values, coords, name="tos", attrs={"units": "K"})


NINO = {"lon": [135, 225], "lat": [-5, 5], "minus": {"lat": [-15, 15]}, "season": "OND"}


def test_a_relative_standardized_and_lagged_driver_and_the_methods_paragraph(tmp_path):
    sea = sea_temperature()
    tropics = sea.weighted(np.cos(np.deg2rad(sea.lat))).mean(["lat", "lon"])
    autumns = (sea.sel(lat=0, lon=180) - tropics).values.reshape(-1, 12)[:, 9:] @ [31, 30, 31]
    nino = (autumns - autumns.mean()) / autumns.std()
    # The summer of 2020 goes with the autumn of 2019 by default, and with a lag with that of 2018.
    heat = 20 + GMST[2:] + 3 * nino[:-2] + 0.01 * np.random.default_rng(2).normal(size=39)
    covariate = {"gmst": GMST, "nino": NINO | {"files": sea, "standardize": True, "lag": 1}}
    record = {"name": "A", "data": heat.assign_attrs(units="degC"), "covariate": covariate}
    step = formula("2 * tasmax", units="degC")
    event = EVENT | {"season": "JJA", "distribution": "normal", "derive": [step]}
    result = xeea.run_study({"event": event, "observations": [record]})
    row = result.sel(source="A")
    assert float(row.slope_nino) == pytest.approx(6, abs=0.02)
    assert float(row.covariate_factual_nino) == pytest.approx(nino[-3], abs=1e-4)
    result.to_netcdf(tmp_path / "study.nc")
    methods = synthesis_methods(SynthesisNumbers(xr.load_dataset(tmp_path / "study.nc")))
    assert "We derived new = 2 * tasmax (tasmax in degC)." in methods
    assert "less that over 15°S to 15°N, standardized" in methods
    assert "the nino of October to December 2018" in methods


def test_a_catalogue_gives_each_model_its_variables_its_warming_and_its_driver(tmp_path):
    sea = sea_temperature().isel(time=slice(-36, None))
    air = sea.rename("tas").assign_coords(lat=[-60.0, 0.0, 60.0])
    for model, member in (("A", "r1i1p1f1"), ("A", "r2i1p1f1"), ("B", "r1i1p1f1")):
        write_run(tmp_path, model, ["tasmax", "tasmin"], member)
        ending = f"{model}_historical_{member}_gn_201801-202012.nc"
        sea.to_netcdf(tmp_path / f"tos_Omon_{ending}")
        if member == "r2i1p1f1":
            air.to_netcdf(tmp_path / f"tas_Amon_{ending}")
    table = {"name": "{model}", "catalog": str(tmp_path), "experiments": "historical"}
    table["covariate"] = {"nino": NINO | {"variable": "tos"}}
    with pytest.warns(xeea.AttributionWarning, match=r"'B' is left out: for tas \(mon\)"):
        state = read(RANGE | {"return_period_factual": 10}, models=[table])
    (series,) = state.series.values()
    assert {path.name.split("_")[4] for path in series.plan.files} == {"r2i1p1f1"}
    assert list(series.covariates) == ["gmst", "nino"]
    np.testing.assert_allclose(series.data, wide_days())


@pytest.mark.parametrize(
    ("freq", "season", "advice"),
    [("QS", "JJA", "QS-JUN"), ("QS-DEC", [6], '"MS"'), ("QS-DEC", "JJAS", '"MS"')],
)
def test_quarters_that_are_not_the_season_are_refused(freq, season, advice):
    event = {"derive": [{"indicator": "wetdays", "freq": freq}], "season": season}
    with pytest.raises(xeea.InputError, match=f"a value for each of .*{advice}"):
        read(event, {"data": weather()})


def test_a_quarter_that_is_the_season_gives_its_count_and_months_are_named_as_such():
    rain = weather().pr.isel(lat=0, lon=0)
    wet = (summers(rain) >= 1).sum(axis=1)
    step, source = {"indicator": "wetdays", "freq": "QS-JUN"}, {"data": rain.to_dataset()}
    np.testing.assert_array_equal(values_of({"derive": [step], "season": "JJA"}, source)[0], wet)
    monthly = rain.to_dataset().eea.derive(step | {"freq": "MS"})
    assert monthly.wetdays.long_name.startswith("monthly number")
    with pytest.warns(UserWarning, match="cuts every spell.*QS-JUN"):
        read({"derive": [{"indicator": "cdd", "freq": "MS"}], "season": "JJA"}, source)


def test_era5s_means_of_hourly_rain_are_warned_of_under_a_steps_name_for_them():
    hourly = (weather().pr / 24_000).assign_attrs(units="m").to_dataset(name="tp")
    step = {"name": "wet", "formula": "2 * pr", "inputs": {"pr": "mm/day"}, "units": "mm/day"}
    with collect_warnings() as raised:
        state = read({"derive": [step]}, {"data": hourly, "variables": {"pr": "tp"}})
    assert "one hour's" in f"{raised} {vars(state)}"


@pytest.mark.parametrize(
    ("formula", "is_difference"),
    [("tasmax - tasmin", True), ("(tasmax + tasmin) / 2", False), ("max(tasmax, tasmin)", False)],
)
def test_a_difference_of_temperatures_is_converted_without_an_offset(formula, is_difference):
    inputs = {"tasmax": "K", "tasmin": "K"}
    step = {"name": "t", "formula": formula, "inputs": inputs, "units": "K"}
    in_kelvin = weather().eea.derive(step)
    again = {"name": "c", "formula": "t", "inputs": {"t": "degC"}, "units": "degC"}
    offset = in_kelvin.t - in_kelvin.eea.derive(again).c
    np.testing.assert_allclose(offset, 0 if is_difference else 273.15, atol=1e-9)


def test_a_test_without_a_total_is_warned_of():
    with pytest.warns(UserWarning, match='set statistic = "total"'):
        read({"derive": [HOT]}, {"data": weather()})


def annual_source(name, seed, **keys):
    values = 30 + 2 * GMST + np.random.default_rng(seed).normal(size=len(YEARS))
    return {"name": name, "data": values.rename("tx"), "covariate": GMST} | keys


def test_tables_of_one_group_are_combined_together():
    models = [annual_source(f"M{n}", n, combine=True, group="G") for n in (1, 2)]
    study = {"event": EVENT, "observations": [annual_source("A", 0)], "models": models}
    assert [plan.subgroup for plan in read_study(study).events[0].sources] == ["", "G", "G"]


@pytest.mark.parametrize("form", [{"lag": 1}, {"standardize": True}])
def test_a_driver_that_sources_define_differently_is_warned_of(form):
    record, model = (
        annual_source(name, 0, covariate={"gmst": GMST, "nino": {"files": GMST} | own})
        for name, own in (("A", form), ("M", {}))
    )
    with pytest.warns(UserWarning, match=f"'nino' differs in {next(iter(form))} between"):
        read_study({"event": EVENT, "observations": [record], "models": [model]})


def test_the_answer_tells_a_mean_of_unlike_records_and_a_stated_event_from_the_observed_one():
    records = [
        annual_source("A", 0, event={"seen": 35.0}),
        annual_source("B", 1, event={"seen": 31.5}),
    ]
    events = [{"name": "seen"}, {"name": "stated", "return_period_factual": 1000, "warming": 1.0}]
    study = {"event": EVENT | {"distribution": "normal"}, "observations": records}
    results = xeea.run_study(study | {"events": events})
    seen, stated = (results[event["name"]].to_dataset() for event in events)
    assert "a mean over the records, which give from" in seen.eea.summary()
    numbers = {"seen": SynthesisNumbers(seen), "stated": SynthesisNumbers(stated)}
    table = events_table(numbers)
    assert table.headings[-1] == "Warming (°C)"
    assert [row[-1] for row in table.rows] == ["1.2", "1"]
    level = float(stated.event_level.sel(source="A").squeeze())
    assert f"That is {level:.1f} in this record" in stated.eea.summary()
