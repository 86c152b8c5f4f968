"""What a study says of its sources: stored results of two worlds, warnings and coordinates."""

import csv
import re

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from support import Page, nothing_computed

import xeea
from xeea._files.writing import write_table

pytestmark = pytest.mark.usefixtures("unrendered_figures")
YEARS = np.arange(1950, 2026)
GMST = xr.DataArray(1.2 * ((YEARS - 1950) / 75) ** 2, {"year": YEARS}, name="gmst")
GMST.attrs["units"] = "K"
OF_A_TREND = r"warming|cooler|warmer|climate of|trend|covariate\b|we fitted|Philip|replicates"


def heat(seed, years=YEARS):
    values = np.random.default_rng(seed).gumbel(30, 1, years.size)
    return xr.DataArray(values, {"year": years}, name="tx", attrs={"units": "degC"})


def trend_source(name, seed=0, **coords):
    data = heat(seed)
    data = data.copy(data=data + 1.2 * GMST).assign_coords(coords)
    return {"name": name, "data": data, "covariate": GMST}


def stored_source(name, seed, method, folder):
    before, now = (heat(seed + offset, np.arange(1500, 2000)) for offset in (0, 100))
    now = now.copy(data=now + 1.5 if method == "shift" else now * 1.05)
    result = now.eea.attribute(before, method=method, return_period_factual=20, n_boot=60)
    result.to_netcdf(folder / f"{name}.nc")
    return {"name": name, "result": folder / f"{name}.nc"}


def run(records, models, output=None, **keys):
    event = {"year": 2025, "change": "shift", "warming": 1.2, "n_boot": 60} | keys
    return xeea.run_study({"event": event, "observations": records, "models": models}, output)


def prose(report):
    """A report's text, without its list of settings."""
    return Page(report).text.split("Each source's files and credit")[0]


@pytest.mark.parametrize("change", ["shift", "scale"])
@pytest.mark.parametrize("roles", ["observations", "models", "observations and models"])
def test_a_study_of_two_worlds_alone_speaks_of_no_warming(tmp_path, roles, change):
    records = [stored_source("a", 0, change, tmp_path)] if "observations" in roles else []
    models = [stored_source("b", 1, change, tmp_path)] if "models" in roles else []
    keys = {
        "change": change,
        "future_warming": 2.0,
        "return_period_factual": None if records else 20,
    }
    study = run(records, models, tmp_path / "out", **keys)

    summary = study.eea.summary()
    layer, units = ("intensity_change", " °C")
    if change == "scale":
        layer, units = "intensity_change_percent", "%"
    size = float(study[layer].sel(source="synthesis"))
    assert size == pytest.approx(1.5 if change == "shift" else 5, rel=0.2)
    assert "about once in 20 years in the factual world." in summary
    assert f"the counterfactual, an extreme this rare is about {size:.1f}{units} higher" in summary
    assert summary == xr.load_dataset(tmp_path / "out" / "study.nc").eea.summary()

    text = prose(tmp_path / "out" / "report.html")
    assert all(paragraph in text for paragraph in summary.split("\n\n"))
    assert f"We took {len(records + models)} source" in text
    for figure in (study.eea.plot(), study.eea.plot_forest(), study.eea.plot_synthesis()):
        labels = [panel.get_xlabel() + panel.get_title() for panel in figure.axes]
        assert any(label.startswith(("Change in intensity", "Probability")) for label in labels)
        text += " ".join(labels)
    assert not re.search(rf"{OF_A_TREND}|None|\bnan\b", text)
    with pytest.raises(xeea.InputError, match="plot_synthesis"):
        study.eea.plot_series()


@pytest.mark.parametrize("change", ["shift", "scale"])
@pytest.mark.parametrize("stored_is_model", [True, False])
def test_a_study_claims_no_fit_of_its_stored_results(tmp_path, stored_is_model, change):
    sources = [[trend_source("fitted")], [stored_source("pair", 1, change, tmp_path)]]
    records, models = sources if stored_is_model else sources[::-1]
    keys = {"change": change, "return_period_factual": 20, "include_event": False}
    study = run(records, models, tmp_path / "out", **keys)
    summary, text = study.eea.summary(), prose(tmp_path / "out" / "report.html")
    assert "Compared with a climate 1.2 °C cooler" in summary
    assert "assumes that the climates of 1 stored result are the study's" in summary
    assert "We took 1 source from stored results" in text
    assert "To each other source we fitted" in text
    assert ("fitted against its own covariate" in text) != stored_is_model
    assert ("left out of the observed fit" in text) == stored_is_model
    assert not re.search(r"None|\bnan\b", text)
    assert {"fitted", "pair"} <= {
        label.get_text() for label in study.eea.plot().axes[0].get_yticklabels()
    }


def test_the_report_and_the_table_hold_each_sources_warnings(tmp_path):
    nasty = '=<script>"a", b</script>'
    rare = stored_source("pair", 1, "shift", tmp_path) | {"name": nasty}
    with pytest.warns(xeea.AttributionWarning, match="Compute it again"):
        study = run([trend_source("record")], [rare], tmp_path / "out", return_period_factual=90)
    message = study["warnings"].sel(source=nasty).item()
    assert f"{nasty}{message}" in Page(tmp_path / "out" / "report.html").text

    several = study.copy()
    several["warnings"] = study["warnings"].where(study.source != nasty, f"{message}\nA second.")
    page = Page(several.eea.report(tmp_path / "several.html"))
    assert "script" not in page.tags
    assert f"{nasty}{message}\n{nasty}A second." in page.text
    write_table(several.eea.by_region().squeeze("region", drop=True), tmp_path / "several.csv")
    for path, ending in (("out/study.csv", ""), ("several.csv", " A second.")):
        lines = (tmp_path / path).read_text(encoding="utf-8").splitlines()
        rows = list(csv.DictReader(lines, strict=True))
        assert len(lines) == 1 + study.sizes["source"]
        assert [row["warnings"] for row in rows] == ["", message + ending, "", "", ""]

    quiet = study.drop_vars("warnings").eea.report(tmp_path / "quiet.html")
    assert "Each source's warnings" not in Page(quiet).text


@pytest.mark.parametrize("name", ["source_id", "model"])
def test_a_study_keeps_the_scalar_coordinates_on_which_its_sources_agree(name):
    record = trend_source("record", 0, height=2.0, station="S", **{name: "R"})
    models = [trend_source("a", 1, height=2.0, **{name: "A"}), trend_source("b", 2)]
    study = run([record], models)
    assert name not in study.coords
    assert (study["height"].item(), study["station"].item()) == (2.0, "S")


def test_a_synthesis_keeps_the_scalar_coordinates_on_which_its_sources_agree(result):
    first = result.assign_coords(source_id="A", height=2.0, depth=np.nan)
    second = result.assign_coords(source_id="B", height=2.0, depth=np.nan)
    coords = set(xeea.synthesize({"a": first}, {"b": second, "c": result}).coords)
    assert coords & {"source_id", "height", "depth"} == {"height", "depth"}

    levels = da.arange(2.0)
    first, second = (
        result.chunk().assign_coords(height=((), levels[0]), depth=((), levels[index]))
        for index in (0, 1)
    )
    with nothing_computed():
        coords = set(xeea.synthesize({"a": first}, {"b": second}).coords)
    assert coords & {"height", "depth"} == {"height"}
