"""The reports in a real browser."""

import re
import shutil
from pathlib import Path

import pytest
import xarray as xr
from many_models import many_models

import xeea
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._report.synthesis_tables import synthesis_table

ROOT = Path(__file__).parents[2]
NASTY = "<img src=x onerror=alert(1)> $x_$ {{ 1 }}"


@pytest.fixture(scope="module")
def ninety():
    study = many_models(90, n_boot=20)
    study["models"][0] |= {"name": NASTY, "group": NASTY, "credit": NASTY}
    return xeea.run_study(study)


@pytest.fixture
def trend():
    known = xeea.tutorial.simulated_record()
    return known.data.eea.attribute_trend(known.gmst, change="shift", warming=1.2, n_boot=100)


@pytest.fixture
def paris(data_dir, tmp_path):
    shutil.copytree(data_dir / "paris", tmp_path, dirs_exist_ok=True)
    text = (ROOT / "docs" / "data" / "paris.toml").read_text(encoding="utf-8")
    (tmp_path / "s.toml").write_text(text.replace("year =", "n_boot = 50\nyear ="), "utf-8")
    return xeea.run_study(tmp_path / "s.toml")


@pytest.mark.parametrize("kind", ["result", "trend", "paris", "ninety"])
def test_a_report_reads_on_a_laptop_and_a_phone(browser, request, tmp_path, kind):
    result = request.getfixturevalue(kind)
    path = result.eea.report(tmp_path / "report.html")
    context = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)
    page, errors, asked = context.new_page(), [], []
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.on("dialog", errors.append)
    page.on("request", lambda one: asked.append(one.url))
    page.goto(path.as_uri())

    answer = page.locator("#answer")
    box = answer.bounding_box()
    assert box["y"] + box["height"] <= 800
    assert "times as likely" in answer.inner_text()
    images = page.eval_on_selector_all("img", "all => all.map(x => [x.alt, x.naturalWidth])")
    assert len(images) >= 3
    assert all(len(alt) > 10 and width > 0 for alt, width in images)

    page.set_viewport_size({"width": 390, "height": 800})
    folded = page.locator("details:not([open])")
    assert folded.count()
    while folded.count():
        part = folded.first.element_handle()
        height = part.bounding_box()["height"]
        part.query_selector("summary").click()
        assert part.bounding_box()["height"] > height
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (errors, [url for url in asked if not url.startswith("data:")]) == ([], [path.as_uri()])

    if kind == "ninety":
        assert page.locator("script").count() == 0
        assert page.inner_text("body").count(NASTY) >= 5
        html = path.read_text(encoding="utf-8")
        lead = re.sub("<[^>]*>", "", html[html.index("<body>") : html.index("<figure")])
        assert len(lead) < 1200
        assert path.stat().st_size < 5e6
    context.close()


def test_the_numbers_of_the_answer_are_those_of_its_tables(ninety):
    found = SynthesisAnswer(ninety)
    text = " ".join(found.paragraphs())
    assert str(ninety.eea.summary()).split() == text.split()
    for prefix in ("", "future_", "nino_"):
        headings, (row, *_) = synthesis_table(found, prefix)
        change, ratio = (
            re.findall(r"[\d.,]*\d", row[headings.index(heading)])
            for heading in ("Change (°C)", "Implied ratio")
        )
        words = found.effect_sentences("So", prefix) if prefix else text
        assert "about {} °C higher (95% interval: {} to {})".format(*change) in words
        assert re.search(rf"at least {ratio[1]} times as likely\D+{ratio[0]} times", words)
    celsius = float(ninety.observed_value[0]) - 273.15
    assert f"{celsius:.1f} °C" in text


@pytest.mark.parametrize("name", ["result_format_1", "study_format_1", "trend_format_2"])
def test_stored_results_have_a_summary_and_figures(name, tmp_path):
    stored = xr.load_dataset(ROOT / "tests" / "fixtures" / f"{name}.nc").assign_attrs(note=NASTY)
    summary = stored.eea.summary()
    assert (NASTY in repr(summary), "<img" in summary._repr_html_()) == (True, False)
    assert "times as likely" in summary
    (tmp_path / "r_figures").mkdir()
    (own := tmp_path / "r_figures" / "99_mine.svg").write_text("<svg/>")
    page = stored.eea.report(tmp_path / "r.html", figures=True).read_text(encoding="utf-8")
    assert len(list(own.parent.glob("*.svg"))) == page.count("<img") + 1
