"""The examples of the README and the manual run as they are written."""

import json
import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import Page, daily

import xeea

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    # A title marks the one example that needs a batch system.
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("xeea ")]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), namespace)
    assert "xeea" in namespace


@pytest.fixture(scope="module")
def followed():
    return {}


@pytest.fixture
def follow(followed, command, tmp_path_factory, monkeypatch):
    """Run a page's commands, unless the same have run; gives their folder and what each said."""

    def run(page):
        lines = tuple(map(shlex.join, commands(page, "sh")))
        if lines not in followed:
            monkeypatch.chdir(folder := tmp_path_factory.mktemp(page.stem))
            daily(seed=1, scale=1.2).to_netcdf("factual.nc")
            daily().to_netcdf("counterfactual.nc")
            xeea.tutorial.simulated_record().gmst.to_series().to_csv("gmst.csv")
            followed[lines] = folder, {line: command(*shlex.split(line)) for line in lines}
        return followed[lines]

    return run


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p, "sh")], ids=lambda p: p.name)
def test_command_examples(page, follow):
    for line, (status, _, errors) in follow(page)[1].items():
        assert status == 0, (line, errors)


def test_the_demo(follow):
    folder, said = follow(ROOT / "docs" / "command.md")
    status, output, errors = said["demo --output demo-output"]
    assert status == 0
    assert "warning" not in errors
    assert output.startswith("SIMULATED")
    assert "True PN" in output
    assert int(output.split(" of 80 intervals")[0].split()[-1]) >= 70
    assert xr.load_dataset(folder / "demo-output" / "pn.nc").pn.shape == (2, 18, 36)
    assert (folder / "demo-output" / "pn.png").read_bytes().startswith(b"\x89PNG")
    assert "Bokeh" in (folder / "demo-output" / "explorer.html").read_text(encoding="utf-8")
    assert "Simulated data" in (folder / "demo-output" / "report.html").read_text(encoding="utf-8")


def test_the_demo_is_a_template_that_runs_and_is_stored_whole(follow, command, tmp_path):
    folder, said = follow(ROOT / "docs" / "study.md")
    status, output, errors = said["demo --study --output template"]
    folder /= "template"
    assert status == 0, errors
    assert "The true change is 2.4 °C" in output
    text = (folder / "study.toml").read_text(encoding="utf-8")
    assert text.startswith("#:schema study.schema.json\n")
    schema = json.loads((folder / "study.schema.json").read_text(encoding="utf-8"))
    event = tomllib.loads(text)["event"]
    assert {"region", "maps"} <= set(event) <= set(schema["$defs"]["Event"]["properties"])
    results = folder / "results"
    stored, table = xr.load_dataset(results / "study.nc"), pd.read_csv(results / "study.csv")
    both = stored.sel(source="synthesis")
    assert both.intensity_change_lower < 2.4 < both.intensity_change_upper
    assert both.future_intensity_change_lower < 1.6 < both.future_intensity_change_upper
    assert (stored.map_anomaly > 0).all()
    assert table.set_index("source").evaluation["SIM-05"] == "bad"
    assert "SIM-05" in output.partition("Left out:")[2]
    page = (results / "report.html").read_text(encoding="utf-8")
    assert stored.eea.report(tmp_path / "again.html").read_text(encoding="utf-8") == page
    assert Page(results / "report.html").tags.count("img") >= 3
    assert command("demo", "--study", "--output", folder)[0] == 2


def test_the_papers_command_on_files_named_and_laid_out_like_cmip6(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, experiment in enumerate(("historical", "hist-nat")):
        grid = {"lat": np.arange(30.0, 66, 5), "lon": [0.0, 5, 10, 15, 20, 30, 40, 180, 340, 350]}
        time = xr.date_range("1980-01-01 12:00", "2014-12-31 12:00")
        values = np.random.default_rng(seed).exponential(size=(len(time), 8, 10)).astype("f4")
        world = xr.DataArray(values, {"time": time, **grid}, name="pr")
        world.to_netcdf(f"pr_day_CNRM-X_{experiment}_r1i1p1f2_gr_1980-2014.nc")
    (arguments,) = commands(ROOT / "docs" / "command.md", "console")
    assert command(*arguments)[0] == 0
    found = xr.load_dataset("pn.nc")
    assert (found.n_seasons_factual == 29).all()
    assert (found.lon.min(), found.lon.max()) == (-10, 40)


def test_the_table_of_formulas_names_functions_that_exist():
    text = (ROOT / "docs" / "code.md").read_text(encoding="utf-8")
    named = re.findall(r"\| `(\w+)/(\w+)\.py`: `([\w.]+)` \|", text)
    assert len(named) >= 18
    for topic, module, name in named:
        assert callable(pkgutil.resolve_name(f"xeea._numerics.{topic}.{module}:{name}"))


def test_the_map_of_the_code_names_every_folder_and_only_files_that_exist():
    text, package = (ROOT / "docs" / "code.md").read_text(encoding="utf-8"), ROOT / "xeea"
    paths = re.findall(r"`(_\w+(?:/[\w/]*)?\.py)`", text)
    assert len(paths) >= 20
    assert [path for path in paths if not (package / path).is_file()] == []
    folders = [init.parent.name for init in package.glob("*/__init__.py")]
    assert [name for name in folders if f"`{name}`" not in text] == []


def test_no_two_modules_have_the_same_name():
    names = [path.name for path in (ROOT / "xeea").rglob("*.py") if path.name != "__init__.py"]
    assert {name for name in names if names.count(name) > 1} == set()
