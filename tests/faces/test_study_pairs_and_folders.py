"""A study's pairs of files, its patterns, its output folder and its depth."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._cli.main import main
from xeea._study.file_patterns import match
from xeea._study.nesting import check_text_depth
from xeea._study.output_folder import OutputFolder

EVENT = {"year": 2020, "change": "shift", "warming": 1.0, "distribution": "normal", "n_boot": 20}


def write_run(folder, variable, model, scenario):
    for experiment, first, last in (("historical", 1970, 2014), (scenario, 2015, 2030)):
        years = np.arange(first, last + 1)
        noise = np.random.default_rng(first).normal(0, 0.2, len(years)) * (variable == "tx")
        data = xr.DataArray(0.02 * (years - 1970) + noise, {"year": years}, attrs={"units": "degC"})
        dataset = data.to_dataset(name=variable)
        dataset.attrs = {"source_id": model, "experiment_id": experiment}
        dataset.to_netcdf(folder / f"{variable}_{model}_{experiment}.nc")


def test_only_the_model_whose_covariate_is_of_another_scenario_is_warned_of(tmp_path, capsys):
    for model in "ABCD":
        write_run(tmp_path, "tx", model, "ssp585")
        write_run(tmp_path, "tas", model, "ssp245" if model == "D" else "ssp585")
    files = {"files": f"{tmp_path}/tx_{{m}}_*.nc", "covariate": f"{tmp_path}/tas_{{m}}_*.nc"}
    study = {"event": EVENT | {"return_period_factual": 10}, "models": [{"name": "{m}"} | files]}
    with pytest.warns(xeea.AttributionWarning, match="source 'D'.*ssp585.*ssp245") as caught:
        result = xeea.run_study(study)
    assert len(caught) == 1
    assert "ssp245" in result.warnings.sel(source="D").item()

    options = ["--change", "shift", "--warming", "1", "--n-boot", "0", "--quiet", "--covariate"]
    assert main(["trend", f"{tmp_path}/tx_D_*.nc", *options, f"{tmp_path}/tas_D_*.nc"]) == 0
    assert "ssp245" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pattern", "name", "words"),
    [
        ("{gcm}_*_{rcm}_v1.nc", "G-1_rcp85_r1i1p1_R-2_v1.nc", {"gcm": "G-1", "rcm": "R-2"}),
        ("*_{run}_{rcm}_v1.nc", "G_rcp85_r1_R_v1.nc", {"run": "r1", "rcm": "R"}),
        ("tas_*_{model}_*.nc", "tas_Amon_MIROC6_ssp585_r1_gn.nc", {"model": "MIROC6"}),
        ("*.{model}.nc", "tas.day.A_1.nc", {"model": "A_1"}),
        ("*/obs_{name}.nc", "a/obs_E_obs_v2.nc", {"name": "E_obs_v2"}),
        ("*_{model}/{model}.nc", "x_A_1/A_1.nc", {"model": "A_1"}),
    ],
)
def test_a_word_after_a_star_matches_as_little_as_it_can(tmp_path, pattern, name, words):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    assert match(pattern, {}, tmp_path) == [(tmp_path / name, words)]


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file()}


def finish_run(folder, names, inputs=(), overwrite=True):
    """Write files as a run would, each with its own name as its text."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    OutputFolder(folder, inputs, overwrite=overwrite).finish([folder / name for name in names])


def test_a_second_study_leaves_nothing_of_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    months = xr.date_range("1980-01", "2020-12", freq="MS")
    values = np.random.default_rng(0).normal(size=len(months))
    xr.DataArray(values, {"time": months}, name="tas").to_netcdf(tmp_path / "tas.nc")
    gmst = xr.DataArray(np.linspace(0, 1, 41), {"year": np.arange(1980, 2021)})
    record = {"name": "a", "files": str(tmp_path / "tas.nc"), "covariate": gmst}
    study, out = (
        {"event": EVENT | {"statistic": "mean"}, "observations": [record]},
        tmp_path / "out",
    )
    xeea.run_study(study, out)
    assert {"study.csv", "series/a.nc"} < files_in(out)
    (out / "series" / "notes.txt").write_text("mine")
    xeea.run_study(study | {"events": [{"name": "north"}]}, out, overwrite=True)
    outside_the_event = {name for name in files_in(out) if not name.startswith("north/")}
    assert outside_the_event == {"report.html", "series/notes.txt"}
    assert not (out / "figures").exists()


def test_a_file_that_was_edited_or_is_an_input_is_never_removed(tmp_path):
    finish_run(tmp_path, ["old/study.nc", "old/study.csv", "old/report.html"])
    (tmp_path / "old/study.csv").write_text("my own sums")
    with pytest.warns(xeea.AttributionWarning, match="holds 'old/study.csv', which"):
        finish_run(tmp_path, ["study.nc"], inputs=[tmp_path / "old/study.nc"])
    assert files_in(tmp_path) == {"study.nc", "old/study.nc", "old/study.csv"}


def test_outputs_that_no_list_has_are_named_and_kept(tmp_path):
    finish_run(tmp_path, ["study.nc", "study.csv"])
    shutil.copytree(tmp_path, tmp_path / "saved")  # another study, with its own list
    (tmp_path / ".xeea-files.json").write_text("{ damaged")
    with pytest.warns(xeea.AttributionWarning, match="holds 'study.csv', 'study.nc', which"):
        finish_run(tmp_path, ["north/study.nc"])
    assert len(files_in(tmp_path)) == 5


def test_nothing_is_removed_without_overwrite(tmp_path):
    finish_run(tmp_path, ["series/a.nc"])
    with pytest.warns(xeea.AttributionWarning, match="'series/a.nc'"):
        finish_run(tmp_path, ["study.nc"], overwrite=False)
    finish_run(tmp_path, ["study.nc"])
    assert files_in(tmp_path) == {"study.nc"}


def test_a_list_cannot_reach_outside_its_folder(tmp_path):
    finish_run(tmp_path, ["mine.txt"])
    (digest,) = json.loads((tmp_path / ".xeea-files.json").read_text()).values()
    out = tmp_path / "out"
    out.mkdir()
    (out / "link").symlink_to(tmp_path)
    names = "../mine.txt", str(tmp_path / "mine.txt"), "link/mine.txt", "a\0b"
    (out / ".xeea-files.json").write_text(json.dumps(dict.fromkeys(names, digest)))
    finish_run(out, ["study.nc"])
    assert (tmp_path / "mine.txt").exists()


@pytest.mark.parametrize(
    "text",
    [
        f"[event{'.a' * 100_000}]",
        "a" + " . 'b'" * 50_000 + " = 1",
        f"a = {'[' * 100_000}",
        f"a = {'{ b = ' * 40}1{' }' * 40}",
        f"[a{'.a' * 20}]\nb{'.b' * 20} = 1",
    ],
    ids=["header", "quoted key", "lists", "inline tables", "header and key"],
)
def test_a_study_file_past_the_depth_limit_is_refused(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(xeea.InputError, match="limit of 32 levels"):
        xeea.run_study(tmp_path / "study.toml")


def test_a_great_many_dotted_keys_are_refused():
    with pytest.raises(xeea.InputError, match="60,000 dots in its keys"):
        check_text_depth("".join(f"[k{number}{'.a' * 30}]\n" for number in range(2000)), "it")


def test_dots_and_brackets_in_text_are_no_depth():
    marks = "[." * 50
    lines = [f'a = "\\"{marks}"', f"b = '{marks}' # {marks}", f'c = """\n"{marks}\n"""']
    text = "\n".join([*lines, f"d = '''\n'{marks}'''", f"e = [{'1.5,' * 50}]"])
    check_text_depth(text, "it")
    with pytest.raises(xeea.InputError, match="32 levels"):
        check_text_depth(f"{text}\nf = {marks}", "it")


def test_a_mapping_that_holds_itself_is_refused():
    where = {}
    where["a"] = where["b"] = where
    with pytest.raises(xeea.InputError, match="limit of 32 levels"):
        xeea.run_study({"event": EVENT | {"region_where": where}})
