from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import Page, attribute

import xeea
from xeea._numerics.status import Status
from xeea._report.number_words import format_probability
from xeea._report.region_rows import RegionRow
from xeea._results.description import ResultDescription, SettingsDescription
from xeea._results.status_flags import EXPLANATIONS


def test_the_report_of_a_stored_result_is_whole_and_self_contained(result, command, tmp_path):
    result.to_netcdf(tmp_path / "pn.nc")
    assert command("report", tmp_path / "pn.nc")[0] == 0
    page = Page(tmp_path / "pn.html")
    assert (page.tags.count("img"), page.tags.count("dt"), page.tags.count("dd")) == (4, 3, 6)
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert all(f"{pn:.2f}" in page.text for pn in np.unique(result.pn))
    assert all(
        words in page.text for words in ("No flag is raised", "n_boot1000", "Simulated data")
    )
    assert "--overwrite" in command("report", tmp_path / "pn.nc")[2]


def test_a_report_without_intervals_or_positions(pair, tmp_path):
    series = [
        world[:, 0, 0].reset_coords(drop=True) for world in (pair.factual, pair.counterfactual)
    ]
    page = Page(
        attribute(*series, regions=None, return_period=900, n_boot=0).eea.report(
            tmp_path / "r.html"
        )
    )
    assert "chance cannot be ruled out" in page.text
    assert "beyond_record" in page.text
    assert "p-value" not in page.text


def test_users_text_is_escaped(pair, tmp_path):
    nasty = "<script>alert('$x_$')</script>{{ 1 + 1 }}"
    names = xr.where(pair.regions == 0, nasty, "plain")
    worlds = [
        w.assign_attrs(long_name=nasty, units="<b>", note=nasty)
        for w in (pair.factual, pair.counterfactual)
    ]
    page = Page(attribute(*worlds, regions=names).eea.report(tmp_path / "r.html"))
    assert not {"script", "b"} & set(page.tags)
    assert page.text.count(nasty) >= 4


@pytest.mark.parametrize(
    ("ratio", "status", "says", "not_says"),
    [
        (
            (3, 1.5, 6),
            0,
            "at least 1.5 times as likely, and by the best estimate about 3.0",
            "no c",
        ),
        ((3, 0.8, 6), 0, "includes no change", "times"),
        (
            (0.25, 0.1, 0.5),
            0,
            "at least 2.0 times rarer, and by the best estimate about 4.0",
            "as li",
        ),
        ((0.3, 0.1, 1.2), 0, "includes no change", "rarer"),
        ((1000, 12, np.inf), 0, "about 1,000 times as likely", "inf"),
        ((1001, 12, np.inf), 0, "at least 12 times as likely", "about"),
        ((np.inf, 12, np.inf), 256, "at least 12 times as likely", "inf"),
        ((np.inf, 0.4, np.inf), 256, "includes no change", "0.4"),
        ((np.nan,) * 3, 1, "no estimate, because of no data", "nan"),
    ],
)
def test_sentences_are_honest(ratio, status, says, not_says):
    values = {"event_level": 31.0, "status": status}
    for suffix, value in zip(("", "_lower", "_upper"), ratio, strict=True):
        values |= {f"probability_ratio{suffix}": value, f"pn{suffix}": max(1 - 1 / value, 0)}
    description = ResultDescription(settings=SettingsDescription(confidence=0.95))
    sentence = RegionRow("A", "5-year", values, "mm", description).sentence()
    assert says in sentence
    assert not_says not in sentence


@pytest.mark.usefixtures("unrendered_figures")
def test_a_synthesis_keeps_the_caveat_of_a_source_with_in_sample_weights(pair, tmp_path):
    plain = attribute(pair.factual, pair.counterfactual, regions=1)
    with pytest.warns(xeea.AttributionWarning):
        tuned = attribute(pair.factual, pair.counterfactual, regions=1, weights="optimal_in_sample")
    caveat = tuned.attrs["in_sample"]
    for record, model in ((tuned, plain), (plain, tuned), (plain, plain)):
        synthesis = xeea.synthesize({"Record": record}, {"Model": model})
        expected = record is tuned or model is tuned
        assert synthesis.attrs.get("in_sample") == (caveat if expected else None)
        assert ("chosen in sample" in synthesis.eea.summary()) == expected
        assert (caveat in Page(synthesis.eea.report(tmp_path / "report.html")).text) == expected


def test_rounding_never_claims_certainty():
    assert [format_probability(p) for p in (0, 0.001, 0.999, 1)] == [
        "0.00",
        "<0.01",
        ">0.99",
        "1.00",
    ]


def test_every_flag_is_explained_here_and_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    assert set(EXPLANATIONS) == set(Status)
    assert all(f"| {int(flag)} | `{flag.name.lower()}` |" in manual for flag in Status)
