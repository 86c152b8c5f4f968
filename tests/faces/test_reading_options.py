"""What a user says of a file, sources in unlike units, and `xeea inspect`."""

import csv
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._files.writing import write_table

YEARS = np.arange(1961, 2021)
GMST = pd.Series(np.linspace(0, 1.05, len(YEARS)) ** 2, YEARS).round(2)
NOISE = np.random.default_rng(0).gumbel(size=(2, len(YEARS)))
HEAT = [(30 + 2 * GMST + noise).round(1) for noise in NOISE]
RAIN = [((50 + 10 * noise) * np.exp(0.1 * GMST)).round(1) for noise in NOISE]
TREND = ["--change", "shift", "--warming", 1.2, "--n-boot", 0, "--quiet"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("gmst.csv", GMST, "gmst")


def save(name, series, header):
    series.rename(header).rename_axis("year").to_csv(name)


def array(series, name="x", **attrs):
    return xr.DataArray(series.to_numpy(), {"year": YEARS}, "year", name, attrs)


def study(record, model, change="shift", keys="", event="warming = 1.2", more=""):
    for name, data in (("record", record), ("model", model)):
        data.to_netcdf(f"{name}.nc")
    text = f'[event]\nyear = 2020\nchange = "{change}"\nn_boot = 20\n{event}\n'
    for group, name, own in (("observations", "record", keys), ("models", "model", "")):
        files = "" if "files" in own else f'files = "{name}.nc"'
        text += f'[[{group}]]\nname = "{name}"\n{files}\ncovariate = "gmst.csv"\n{own}\n'
    Path("study.toml").write_text(f"{text}include = true\n{more}", encoding="utf-8")
    return "study.toml"


def changes(*arguments, **options):
    return xeea.run_study(study(*arguments, **options)).intensity_change.values


def fit(data, change="shift"):
    options = {"warming": 1.2, "n_boot": 20, "return_period_factual": 10}
    return data.eea.attribute_trend(GMST, change=change, **options)


MODEL = array(HEAT[1] + 273.15, units="K")


@pytest.mark.parametrize("zero", [0, 273.15])
def test_unnamed_degrees_beside_kelvin_give_the_true_change(zero):
    expected = changes(array(HEAT[0], units="degC"), MODEL)
    with pytest.warns(xeea.AttributionWarning, match="'record' has no units"):
        assert changes(array(HEAT[0] + zero), MODEL) == pytest.approx(expected, 1e-4)
    with pytest.warns(xeea.AttributionWarning, match="'a' has no units"):
        both = xeea.synthesize({"a": fit(array(HEAT[0] + zero))}, {"b": fit(MODEL)})
    assert both.intensity_change.sel(source="b") == fit(MODEL).intensity_change


@pytest.mark.parametrize(
    ("record", "model"),
    [
        (1.8 * HEAT[0] + 32, MODEL),
        (10 * HEAT[0], MODEL),  # as near to kelvin as can be
        (10 * (HEAT[0] - 31), MODEL.copy(data=MODEL - 31)),
        (1.8 * (HEAT[0] - 60) + 32, MODEL.copy(data=MODEL - 60)),
        (RAIN[0] / 25.4, array(RAIN[1], units="mm")),
        (RAIN[0], array(RAIN[1] / 86_400, units="kg m-2 s-1")),
    ],
)
def test_unnamed_values_that_do_not_fit_are_refused(record, model):
    with pytest.raises(xeea.InputError, match=r"has no units.*`units`"):
        changes(array(record), model)
    with pytest.raises(xeea.InputError, match=r"has no units.*`units`"):
        xeea.synthesize({"a": fit(array(record))}, {"b": fit(model)})


def test_unnamed_sources_that_are_unlike_each_other_get_a_warning():
    with pytest.warns(xeea.AttributionWarning, match="neither .* has units"):
        changes(array(RAIN[0]), array(10 * RAIN[1]), "scale")


@pytest.mark.parametrize(
    ("name", "units", "days"),
    [("Rx1day", "mm", 1), ("rx5day", "mm", 5), ("x", "mm/3month", 365.2422 / 4)],
)
@pytest.mark.parametrize("model_name", ["pr", "Rx3day"])
def test_amounts_of_a_known_span_are_converted_once(name, units, days, model_name):
    model = array(RAIN[0] / 86_400, model_name, units="kg m-2 s-1")
    record = array(RAIN[0] * days, name, units=units)
    keys = {"event": "warming = 1.2\nreturn_period_factual = 10"}
    observed, modelled = changes(record, model, "scale", **keys)[:2]
    assert modelled == pytest.approx(observed, 1e-4)
    both = xeea.synthesize({"a": fit(record, "scale")}, {"b": fit(model, "scale")})
    assert both.intensity_change.values[:2] == pytest.approx([observed] * 2, 1e-4)


@pytest.mark.usefixtures("unrendered_figures")
def test_amounts_of_unknown_span_combine_as_percentages():
    model = array(RAIN[1], "pr", units="mm/day")
    array(RAIN[0], "pr", units="mm/day").to_netcdf("other.nc")
    more = '[[observations]]\nname = "other"\nfiles = "other.nc"\ncovariate = "gmst.csv"'
    expected = xeea.run_study(study(array(RAIN[0], units="mm/day"), model, "scale", more=more))
    file = study(array(90 * RAIN[0], "pr", units="mm"), model, "scale", more=more)
    with pytest.warns(xeea.AttributionWarning, match="intensity_change is left out"):
        found = xeea.run_study(file, "out")
    assert "intensity_change" not in found
    np.testing.assert_allclose(
        found.intensity_change_percent, expected.intensity_change_percent, 1e-3
    )
    assert found.event_level.notnull().values[:3].tolist() == [True, False, False]
    assert "This record is in mm/day" in Path("out/report.html").read_text(encoding="utf-8")
    with pytest.raises(xeea.InputError, match="give its span in `units`"):
        xeea.run_study(study(array(RAIN[0], "pr", units="mm"), model))


def odd_files():
    """Tenths of a degree Fahrenheit with a code for one gap, and a covariate in hundredths."""
    tenths = (18 * HEAT[0] + 320).where(YEARS != 1970, 777)
    table = pd.DataFrame({"other": RAIN[0], "tx": tenths}).rename_axis("year").to_csv()
    Path("odd.csv").write_text(f"1 2 3\n{table}", encoding="utf-8")
    save("gmst.csv", 100 * GMST, "gmst")
    return fit(array(1.8 * HEAT[0].where(YEARS != 1970) + 32, units="degF"))


def test_a_source_says_how_its_files_are_read():
    expected = odd_files()
    keys = 'files = "odd.csv"\ncolumn = 2\nunits = "degF"\nscale = 0.1\nmissing = [777]\n'
    keys += "skip_rows = 1\ncovariate_scale = 0.01"
    more = "covariate_scale = [0.01]"
    found = xeea.run_study(study(MODEL, MODEL, keys=keys, more=more)).sel(source="record")
    assert found.intensity_change == pytest.approx(float(expected.intensity_change), 1e-4)
    assert found.intensity_change.units == "degF"


def test_the_command_says_how_its_files_are_read(command):
    expected = odd_files()
    reading = ["--column", "tx", "--units", "degF", "--scale", 0.1, "--missing", 777, -99]
    reading += ["--skip-rows", 1, "--covariate", "gmst.csv", "--covariate-scale", 0.01]
    assert command("trend", "odd.csv", *TREND, *reading, "--output", "out.nc")[0] == 0
    found = xr.load_dataset("out.nc").intensity_change
    assert (found, found.units) == (pytest.approx(float(expected.intensity_change), 1e-4), "degF")
    status, _, errors = command("trend", "odd.csv", *TREND, *reading, 1)
    assert (status, "2 in --covariate-scale" in errors) == (2, True)


def test_each_world_can_have_its_own_options(command):
    time = pd.date_range("1991-01-01", "2010-12-31")
    rain = xr.DataArray(np.random.default_rng(1).exponential(5, len(time)), {"time": time})
    rain.rename("pr").to_netcdf("mm.nc")
    (10 * rain).rename("pr").to_netcdf("tenths.nc")
    worlds = ["--factual", "mm.nc", "--counterfactual", "tenths.nc", "--units", "mm/day"]
    rest = ["--return-period", 5, "--n-boot", 0, "--output", "out.nc"]
    assert command("attribute", *worlds, "--counterfactual-scale", 0.1, *rest)[0] == 0
    found = xr.load_dataset("out.nc")
    assert (found.probability_ratio.item(), found.event_level.units) == (pytest.approx(1), "mm/day")


def test_only_a_column_that_is_absent_falls_back_to_the_first():
    save("one.csv", HEAT[0], "station (degC)")
    named = {"event": 'warming = 1.2\nvariable = "x"'}
    expected = changes(array(HEAT[0], units="degC"), MODEL)
    assert changes(MODEL, MODEL, keys='files = "one.csv"', **named) == pytest.approx(expected)
    broken = HEAT[0].astype(str).where(YEARS != 1980, "3l.5")
    pd.DataFrame({"a (degC)": HEAT[1], "x": broken}).rename_axis("year").to_csv("two.csv")
    with pytest.raises(xeea.InputError, match=r"3l\.5"):
        changes(MODEL, MODEL, keys='files = "two.csv"', **named)


@pytest.mark.parametrize(
    "event",
    ["warming = -1e308", *(f"warming = 1\nseed = {x}" for x in ("9" * 5000, "0x" + "f" * 5000))],
    ids=["huge", "long", "hexadecimal"],
)
def test_numbers_without_meaning_are_refused(event):
    with pytest.raises(xeea.InputError, match=r"too (large|long)"):
        changes(MODEL, MODEL, event=event)


UNSAFE = r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\ud800-\udfff]"


@pytest.mark.parametrize("mark", ["\x1b[2J", "\r", "\n", "\x9b", "\u202e", "\u2028", "\udce9"])
def test_control_characters_stay_text(command, mark):
    write_table(xr.Dataset({"x": ("name", [1, 2])}, {"name": [f"{mark}=1", "b"]}), Path("t.csv"))
    text = Path("t.csv").read_text(encoding="utf-8")
    rows = list(csv.reader(text.splitlines()))
    assert (len(rows), rows[1][0].lstrip()[0] != "=") == (3, True)
    status, _, errors = command("inspect", f"no{mark}file")
    assert (status, errors.count("\n"), re.search(UNSAFE, errors + text)) == (2, 2, None)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_odd_names_pass_through_every_output(command):
    name = "st\x1b[0m.csv"
    save(name, HEAT[0], "tx")
    outputs = ["--output", "out.nc", "--report", "out.html", "--note", os.fsdecode(b"\xe9\r")]
    status, *printed = command("trend", name, "--covariate", "gmst.csv", *TREND[:-1], *outputs)
    assert (status, re.search(UNSAFE, "".join(printed))) == (0, None), printed
    assert xr.load_dataset("out.nc").files == r"st\x1b[0m.csv"
    assert xr.load_dataset("out.nc").note == r"\xe9\x0d"


def test_inspect_shows_every_variable_and_every_file(command):
    time = pd.date_range("2000-01-01", periods=100).delete([10, 11, 12])
    values = np.arange(97 * 2 * 2 * 3.0).reshape(97, 2, 2, 3)
    values[5], values[:, :, 0, 0] = np.nan, np.nan
    dims = "time", "member", "lat", "lon"
    layers = {"pr": (dims, values, {"units": "mm"}), "area": (dims[2:], np.ones((2, 3)))}
    layers["index"] = "time", np.ones(97)
    xr.Dataset(layers, {"time": time, "lat": [40, 41], "lon": [1, 2, 3]}).to_netcdf("a.nc")
    Path("bad.nc").write_bytes(b"CDF\x01\0\0")
    save("b.csv", HEAT[0].drop([1970, 1971]), "tx")
    status, output, errors = command("inspect", "a.nc", "bad.nc", "b.csv")
    assert (status, errors.splitlines()[-1]) == (2, "xeea: error: not read: bad.nc.")
    rain, area, index, text = (
        dict(re.findall(r"  (.+?): +(.*)", block)) for block in output.strip().split("\n\n")
    )
    assert rain == {
        "Format": "NetCDF",
        "Variable": "pr",
        "Units": "mm",
        "Step": "1 day",
        "Period": "2000-01-01 to 2000-04-09 (97 steps)",
        "Gaps": "3 steps skipped; 1 step without a value; "
        "16.7% of the values missing in the other steps",
        "Range": "1 to 1163",
        "Grid": "lat 2, lon 3; latitude 40 to 41; longitude 1 to 3",
        "Members": "2",
    }
    assert ("Not read" in area, index["Grid"]) == (True, "one series")
    assert (text["Step"], text["Gaps"][:7], text["Units"][:4]) == ("1 year", "2 steps", "none")
    scaled = command("inspect", "a.nc", "--variable", "pr", "--scale", 0.1, "--missing", 1163)
    assert (scaled[0], "0.1 to 116.2" in scaled[1]) == (0, True)
