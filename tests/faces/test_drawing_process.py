"""A second process may draw a study's figures, which changes no byte and leaves nothing running."""

import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._report import drawing_process, html_page
from xeea._report.html_page import Page
from xeea._study import run_study, stages

YEARS = np.arange(1960, 2061)
WARMING = xr.DataArray(np.linspace(0, 2.5, len(YEARS)), {"year": YEARS}, name="gmst")


def source(name, seed, last_year=2060):
    heat = 300 + WARMING + np.random.default_rng(seed).gumbel(size=len(YEARS))
    data = heat.rename("tx").assign_attrs(units="K").sel(year=slice(last_year))
    return {"name": name, "data": data, "covariate": WARMING}


STUDY = {
    "event": {"year": 2020, "change": "shift", "warming": 1.2, "future_warming": 2.0, "n_boot": 40},
    "observations": [source("station", 0, 2020)],
    "models": [source("first", 1), source("second", 2)],
}


@pytest.fixture
def started(monkeypatch):
    """Have a study of any size draw elsewhere; lists the processes that are started."""
    processes, start = [], drawing_process.DrawingProcess.start

    def start_and_list(drawing):
        start(drawing)
        processes.append(drawing._process)

    monkeypatch.setattr(drawing_process.DrawingProcess, "start", start_and_list)
    monkeypatch.setattr(run_study, "can_draw_elsewhere", lambda: True)
    monkeypatch.setattr(run_study, "_FEWEST_SOURCES_TO_DRAW_ELSEWHERE", 0)
    return processes


def test_the_page_and_figures_are_those_drawn_in_process(tmp_path, monkeypatch, started, capfd):
    with monkeypatch.context() as patch:
        patch.setattr(html_page, "_draw_figure", lambda *_: pytest.fail("drawn in process"))
        result = xeea.run_study(STUDY, tmp_path)
    expected = run_study.build_report(result, figures=True)
    assert (tmp_path / "report.html").read_text("utf-8") == expected.html
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*/*.svg")} == expected.figures
    assert "05_future.svg" in expected.figures
    assert started[0].returncode is not None
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("failure", ["no interpreter", "a crash"])
def test_a_failed_process_leaves_the_drawing_to_the_study(
    tmp_path, monkeypatch, started, capfd, failure
):
    monkeypatch.setattr(drawing_process, "_PROGRAM", "print('noise'); 1 / 0")
    if failure == "no interpreter":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setattr(run_study, "build_report", lambda *_, **__: Page("in process", {}))
    xeea.run_study(STUDY, tmp_path)
    assert (tmp_path / "report.html").read_text() == "in process"
    assert isinstance(started[0], subprocess.Popen) == (failure == "a crash")
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_ends_a_busy_process(tmp_path, monkeypatch, started):
    fit_models = stages.fit_models

    def interrupt_the_future(*arguments):
        if "the future" in arguments[3:]:
            raise KeyboardInterrupt
        return fit_models(*arguments)

    monkeypatch.setattr(drawing_process, "_PROGRAM", "import time; time.sleep(60)")
    monkeypatch.setattr(stages, "fit_models", interrupt_the_future)
    with pytest.raises(KeyboardInterrupt):
        xeea.run_study(STUDY, tmp_path)
    assert started[0].returncode not in (None, 0)


def test_figures_are_kept_only_if_layers_were_added():
    earlier = xr.Dataset({"pn": ("source", [0.5, np.nan])}, {"source": ["a", "b"]})
    later = earlier.assign(future_pn=earlier.pn + 0.1)
    assert drawing_process._only_adds_layers(later, earlier)
    for changed in (
        later.assign(pn=later.future_pn),
        later.drop_vars("pn"),
        later.assign_attrs(note="new"),
        later.assign_coords(warnings=("source", ["", "new"])),
    ):
        assert not drawing_process._only_adds_layers(changed, earlier)


def test_one_core_or_a_loaded_matplotlib_keeps_the_drawing_in_process(monkeypatch):
    for module in ("matplotlib", "ipykernel"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    with dask.config.set(num_workers=1):
        assert not drawing_process.can_draw_elsewhere()
    with dask.config.set(num_workers=2), monkeypatch.context() as patch:
        assert drawing_process.can_draw_elsewhere()
        patch.setitem(sys.modules, "matplotlib", None)
        assert not drawing_process.can_draw_elsewhere()
