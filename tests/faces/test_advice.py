"""Advice names what its caller has: an argument, a flag or a key."""

import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._cli.flag_vocabulary import command_vocabulary
from xeea._cli.main import main
from xeea._cli.parser import build_parser
from xeea._study.key_vocabulary import STUDY_VOCABULARY

YEARS = np.arange(1960, 2021)
TREND = ["trend", "--change", "shift", "--warming", "1", "--quiet", "--covariate", "gmst.csv"]
EVENT = {"year": 2020, "change": "shift", "warming": 1.0, "n_boot": 20}


def write_series(name, values, code=None):
    values = np.where(YEARS % 20 == 10, code, values) if code else values
    rows = (f"{year},{value:.2f}" for year, value in zip(YEARS, values, strict=True))
    with open(name, "w") as stream:
        stream.write("\n".join(["year,value", *rows]))


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for suffix, code in (("", None), ("_coded", 99.99)):
        write_series(f"tx{suffix}.csv", np.random.default_rng(0).gumbel(30, 1, len(YEARS)), code)
        write_series(f"gmst{suffix}.csv", np.linspace(0, 1, len(YEARS)), code)


def study(output=None, **keys):
    record = {"name": "a", "files": "tx.csv", "covariate": "gmst.csv"} | keys
    return xeea.run_study({"event": EVENT, "observations": [record]}, output)


@pytest.mark.parametrize(
    ("python", "command", "in_study"),
    [
        ("Bad. Pass missing=-99.9.", "Bad. Pass --missing -99.9.", "Bad. Pass missing = -99.9."),
        ("Bad. Pass missing=-1e+30.", "Bad. Pass --missing=-1e+30.", "Bad. Pass missing = -1e+30."),
        ("Bad. Use change='scale'.", "Bad. Use --change scale.", 'Bad. Use change = "scale".'),
        (
            "Bad. Give within, land or both.",
            "Bad. Give --within, --land or both.",
            "Bad. Give region, land or both.",
        ),
        ("Bad. Set the units to 'mm'.", "Bad. Set --units to 'mm'.", "Bad. Set units to 'mm'."),
        (
            "smooth is 7. Lower n_boot.",
            "--smooth is 7. Lower --n-boot.",
            "smooth is 7. Lower n_boot.",
        ),
    ],
)
def test_an_argument_becomes_a_flag_or_a_key(python, command, in_study):
    of_command = command_vocabulary(build_parser().parse_args(TREND))
    for vocabulary, expected in ((of_command, command), (STUDY_VOCABULARY, in_study)):
        assert vocabulary.reword(python) == vocabulary.reword(expected) == expected


@pytest.mark.parametrize(
    "message",
    [
        "the records' file '/o'neil/n_boot. Give units/year=2019.nc' is empty. Check it.",
        "the units differ within the season. Give the land a name, and a year more.",
    ],
)
def test_users_text_and_plain_words_are_left_alone(message):
    assert command_vocabulary(build_parser().parse_args(TREND)).reword(message) == message
    assert STUDY_VOCABULARY.reword(message) == message


def test_a_step_in_xarray_is_kept_and_marked_as_outside_xeea():
    message = "it is on another grid. Use interp_like with method='nearest'."
    options = build_parser().parse_args(TREND)
    options.method = "mgpd"
    reworded = command_vocabulary(options).reword(message)
    assert reworded.startswith(message)
    assert "beforehand" in reworded


def test_each_caller_is_told_its_own_way_to_name_a_code(capsys):
    with pytest.raises(xeea.InputError, match=r"pass missing=99\.99"):
        xeea.read_series("tx_coded.csv")
    with pytest.raises(xeea.InputError, match=r"pass missing = 99\.99"):
        study(files="tx_coded.csv")
    with pytest.raises(xeea.InputError, match=r"pass covariate_missing = 99\.99"):
        study(covariate="gmst_coded.csv")
    worlds = ["--factual", "tx.csv", "--counterfactual", "tx_coded.csv", "--output", "out.nc"]
    for arguments, flag in (
        ([*TREND, "--data", "tx_coded.csv"], "--missing"),
        (["attribute", *worlds, "--event", "33", "--block-days", "0"], "--counterfactual-missing"),
        (["inspect", "tx_coded.csv"], "--missing"),
    ):
        assert main(arguments) == 2
        assert f"pass {flag} 99.99" in capsys.readouterr().err


def test_the_flag_that_is_advised_for_a_covariate_mends_it(capsys):
    arguments = [*TREND[:-1], "gmst_coded.csv", "--data", "tx.csv", "--n-boot", "0"]
    assert main(arguments) == 2
    advised = capsys.readouterr().err.split("pass ")[1].rstrip(".\n").split()
    assert advised[0] == "--covariate-missing"
    assert main([*arguments, *advised]) == 0


def test_a_caller_without_space_dims_is_not_told_of_it():
    data = xr.DataArray(np.ones((len(YEARS), 2)), {"year": YEARS}, ("year", "thing"), "tx")
    data.to_netcdf("two.nc")
    series = data.isel(thing=0)
    for call in (
        lambda: study(files="two.nc"),
        lambda: xeea.read_series("two.nc"),
        lambda: series.eea.attribute_trend(data, change="shift", warming=1),
    ):
        with pytest.raises(xeea.InputError, match="name it 'member'") as refusal:
            call()
        assert "_dim" not in str(refusal.value)


def test_a_study_in_python_is_not_told_of_a_flag(tmp_path):
    (tmp_path / "study.nc").touch()
    with pytest.raises(xeea.InputError, match="pass overwrite=True"):
        study(tmp_path)


def test_a_study_is_told_whose_units_to_set_and_that_mends_it():
    months = xr.date_range("1960", "2020-12", freq="MS")
    values = np.random.default_rng(1).gamma(9, 3e-4, len(months))
    xr.DataArray(values, {"time": months}, name="tp", attrs={"units": "m"}).to_netcdf("tp.nc")
    event = EVENT | {"statistic": "total", "season": "JJA", "distribution": "normal"}
    record = {"name": "a", "files": "tp.nc", "covariate": "gmst.csv"}
    with pytest.raises(xeea.InputError, match=r"source's table, not in \[event\], to 'm/day'"):
        xeea.run_study({"event": event, "observations": [record]})
    result = xeea.run_study({"event": event, "observations": [record | {"units": "m/day"}]})
    assert result.intensity_change.attrs["units"] == "mm"


def test_a_study_with_a_numbered_mask_is_told_of_its_own_key():
    mask = xr.DataArray([[1, 2], [3, 3]], {"lat": [0.0, 1], "lon": [0.0, 1]}, name="mask")
    mask.to_netcdf("mask.nc")
    (xr.DataArray(YEARS * 1.0, {"year": YEARS}) + mask).rename("tx").to_netcdf("grid.nc")
    record = {"name": "a", "files": "grid.nc", "covariate": "gmst.csv"}
    with pytest.raises(xeea.InputError, match=r"region runs from 1 to 3.*a file of its own"):
        xeea.run_study({"event": EVENT | {"region": "mask.nc"}, "observations": [record]})
