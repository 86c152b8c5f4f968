"""A whole study from one file."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from annual_study import simulated_study
from support import Page, daily

import xeea
from xeea._files.writing import write_dataset, write_text
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._report.synthesis_tables import synthesis_table

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "fixtures" / "study_format_1.nc"


@pytest.fixture
def study(tmp_path):
    """Writes the demo's study with some text replaced, and gives its path."""
    folder, files = tmp_path / "a [study]", simulated_study(0)
    folder.mkdir()
    for name, content in files.items():
        (write_text if isinstance(content, str) else write_dataset)(content, folder / name)

    def edited(*changes):
        text = files["study.toml"].replace("year = ", "n_boot = 100\nyear = ")
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        write_text(text, folder / "study.toml")
        return folder / "study.toml"

    return edited


def test_a_released_study_opens_whole(tmp_path):
    stored = xr.load_dataset(STORED)
    assert stored.attrs["xeea_format_version"] == 1
    table = stored.eea.by_region().to_dataframe()
    np.testing.assert_array_equal(table.intensity_change, stored.intensity_change)
    (marks,) = (line for line in stored.eea.plot().axes[0].lines if line.get_gid() == "estimates")
    np.testing.assert_allclose(np.sort(marks.get_xdata()), np.sort(stored.intensity_change))
    page = Page(stored.eea.report(tmp_path / "r.html"))
    assert all(
        words in page.text for words in ("about 2.1 °C higher", "Evaluation of the", "The future")
    )


@pytest.mark.parametrize("file", ["tests/fixtures/paris_d3a3a2c.toml", "docs/data/paris.toml"])
def test_paris(data_dir, tmp_path, file):
    shutil.copytree(data_dir / "paris", tmp_path, dirs_exist_ok=True)
    text = (ROOT / file).read_text(encoding="utf-8")
    assert "fixtures" in file or len(text.splitlines()) < 25
    without_era5 = re.sub(r'\[\[observations]]\nname = "ERA5"[^[]*(\[".*\n[^[]*)?', "", text)
    write_text(without_era5.replace("future_warming = 2.0", "n_boot = 100"), tmp_path / "s.toml")
    result = xeea.run_study(tmp_path / "s.toml")
    assert result.models_return_period == pytest.approx(72.62, 0.005)
    selected = result.sel(source=["Montsouris", "CanESM5", "MIROC6", "CNRM-CM6-1"])
    np.testing.assert_allclose(selected.probability_ratio, [213.5, 27.64, 4.413, np.inf], 0.005)
    np.testing.assert_allclose(selected.intensity_change, [3.189, 1.809, 0.873, 2.308], 0.005)
    words = " ".join(SynthesisAnswer(result).paragraphs())
    assert re.search(r"The event is at least [\d.]+ times as likely", words)
    assert "e+" not in words


def test_daily_grids_go_through_the_stages_that_a_user_would_call(study):
    path = study(
        *("# lon = [1.0, 4.0]", "lon = [-1, 3]", '# season = "JJA"', 'season = "JJA"'),
        *(
            "# average_days",
            "average_days",
            '["station.csv"]',
            '"grid_*.nc"',
            "future_warming",
            "#",
        ),
    )
    data = (300 + daily("1975-01-01", "2024-12-31")).rename("tasmax").assign_attrs(units="K")
    for index, part in enumerate((data[:9000], data[9000:])):
        part.to_netcdf(path.with_name(f"grid_{index}.nc"))
    result = xeea.run_study(path)
    box = data[..., 1:].weighted(np.cos(np.deg2rad(data.lat))).mean(["lat", "lon"])
    index = box.rolling(time=3, center=True).mean().sel(time=box.time.dt.season == "JJA")
    gmst = xeea.read_series(path.with_name("gmst.csv"))
    expected = (
        index.groupby("time.year").max().eea.attribute_trend(gmst, change="shift", warming=1.2)
    )
    assert result.pn.sel(source="Station") == pytest.approx(float(expected.pn))
    assert result.event_level.sel(source="Model A") > 300


def test_the_file_can_keep_bad_models_and_names_stay_text(study, tmp_path):
    nasty = "=<script>$x_$"
    path = study(
        '"Model D"',
        f'"{nasty}"\ninclude = true',
        "A simulated heatwave",
        nasty,
        '"Model A"',
        '"Modèle"\ninclude = false',
    )
    result = xeea.run_study(path, tmp_path / "out")
    assert result.n_sources.sel(source=[nasty, "Modèle"]).values.tolist() == [1, 0]
    page = Page(tmp_path / "out" / "report.html")
    assert "script" not in page.tags
    assert page.text.count(nasty) > 4
    assert f"'{nasty}" in (tmp_path / "out" / "study.csv").read_text(encoding="utf-8")
    assert "Modèle" in xr.load_dataset(tmp_path / "out" / "study.nc").source


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("warming = 1.2", "warmng = 1.2", "unknown key 'warmng'. Did you mean 'warming'"),
        ("[[models]]", "[[model]]", "Did you mean 'models'"),
        ("covariate_variable", "covariate_var", "'Model A' has the unknown key"),
        ("model_C.nc", "model_X.nc", "files of the source 'Model C'"),
        ('"Model B"', '"Model A"', "two sources are named 'Model A'"),
        ('"Model B"', '"Synthesis"', "reserved"),
        ("year = 2024", 'year = "2024"', "year in .event. .* must be a whole number"),
        ("warming = 1.2", "warming = true", "must be a number"),
        ("warming = 1.2", "warming = 1,2", "not valid TOML"),
        ('"shift"', '"shifted"', "change cannot be"),
        ("future_warming = 2.0", "future_warming = 0.8", "give 2"),
        ("# lat = [48.0, 50.0]", "lat = [50, 48]", "south, north"),
        ('covariate = "gmst.csv"', "", "lacks the key 'covariate'"),
    ],
)
def test_a_fault_in_the_file_is_refused_before_any_work(study, command, tmp_path, old, new, says):
    status, _, errors = command("study", study(old, new), "--output", tmp_path / "out")
    assert (status, len(errors.splitlines())) == (2, 1)
    assert re.search(says, errors)
    assert not (tmp_path / "out").exists()


def test_a_source_that_fails_is_named_and_earlier_outputs_stay(study, command, tmp_path):
    path = study()
    (tmp_path / "study.nc").write_text("earlier")
    path.with_name("model_C.nc").write_bytes(b"CDF")
    status, _, errors = command("study", path, "--output", tmp_path, "--overwrite")
    assert (status, "the source 'Model C' failed" in errors) == (2, True)
    assert (tmp_path / "study.nc").read_text() == "earlier"


@pytest.mark.parametrize(
    ("observed", "modelled", "says"),
    [
        ((3, 2, 4), (3, 2, 5), "about 3.0 times as likely"),
        ((1.2, 0.5, 3), (1.2, 0.5, 3), "includes no change"),
        ((30, 20, 40), (2, 1.8, 2.2), "They disagree"),
        ((np.inf, 50, np.inf), (1e9, 20, np.inf), "no reliable best estimate"),
        ((1e26, 1e20, 1e30), (1e26, 1e20, 1e30), "at least 10,000 times as likely"),
        ((0, 0, 0.1), (0.01, 0, 0.1), "times rarer"),
        ((np.nan,) * 3, (np.nan,) * 3, "No source has"),
    ],
)
def test_sentences_are_honest(observed, modelled, says):
    names = [f"probability_ratio{side}" for side in ("", "_lower", "_upper")]
    sources = [
        {name: xr.Dataset(dict(zip(names, values, strict=True)))}
        for name, values in (("a", observed), ("b", modelled))
    ]
    findings = SynthesisAnswer(xeea.synthesize(*sources))
    words = " ".join(findings.paragraphs()) + str(synthesis_table(findings))
    assert says in words
    assert not re.search(r"\de[-+]|\bnan\b|\binf\b", words)
