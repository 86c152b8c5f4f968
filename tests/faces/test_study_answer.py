"""A study's one answer, and the keys that decide which sources it rests on."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import Page

import xeea
from xeea._report.events_page import render_events

YEARS = np.arange(1950, 2026)
GMST = xr.DataArray(1.2 * (YEARS - 1950) / 75, {"year": YEARS}, name="gmst", attrs={"units": "K"})
NAO = GMST.copy(data=np.sin(YEARS)).rename("nao").drop_attrs()
COMBINED = ["observations", "models", "synthesis"]


def source(name, seed, *, last=None, spread=1.0, slope=2.0, **keys):
    """A record or a model with a bounded tail, whose last year lies ``last`` above the mean."""
    noise = spread * np.random.default_rng(seed).normal(size=YEARS.size)
    noise[-1] = noise[-1] if last is None else last
    data = (30 + slope * GMST + noise).rename("tx").assign_attrs(units="degC")
    return {"name": name, "data": data, "covariate": GMST} | keys


def study(records, models=(), events=(), **keys):
    event = {"year": 2025, "change": "shift", "warming": 1.2, "smooth": 0, "n_boot": 60} | keys
    tables = {"event": event, "observations": list(records), "models": list(models)}
    return xeea.run_study(tables | ({"events": events} if events else {}))


def synthesis(result, layer):
    return float(result[layer].sel(source="synthesis"))


def faulty_record(fault):
    bad = source(fault, 1, last=-3, spread=3, include=False)
    bad["covariate"] = GMST if fault == "no driver" else {"gmst": GMST, "nao": NAO + 1}
    values = (bad["data"][20:] + 273.15).assign_attrs(units="K")
    bad["data"] = {"no event": values[:-1], "no values": values * np.nan}.get(fault, values)
    if fault == "stored":  # a colleague's ratio, without a change in intensity
        ratio = {"probability_ratio": 2, "probability_ratio_lower": 1, "probability_ratio_upper": 3}
        bad = {"name": fault, "result": xr.Dataset(ratio), "include": False}
    return bad


def test_excluded_records_change_nothing():
    both = {"covariate": {"gmst": GMST, "nao": NAO}}
    good, model = source("good", 0, last=2, **both), source("model", 2, spread=3, **both)
    excluded = map(faulty_record, ["cold", "no event", "no driver", "no values", "stored"])
    keys = {"distribution": "normal", "neutral": {"nao": 0}, "future_warming": 2.0}
    expected = study([good], [model], **keys)
    found = study([*excluded, good], [model], **keys)
    assert found.evaluation.sel(source="model") == "bad"
    for name, layer in expected.items():
        if "status" not in name:
            np.testing.assert_array_equal(
                found[name].sel(source=layer.source, drop=True)
                if "source" in layer.dims
                else found[name],
                layer,
                name,
            )
    assert found.eea.summary() == expected.eea.summary()


def test_excluded_records_alone_define_no_event():
    sources = [source("bad", 1, include=False)], [source("model", 2)]
    with pytest.raises(xeea.InputError, match="every record is excluded"):
        study(*sources)
    found = study(*sources, return_period_factual=20)
    assert "evaluation" not in found.coords
    assert "rests on climate models alone" in found.eea.summary()


@pytest.mark.parametrize("quote", ["calibrated", "best_fit"])
def test_an_event_past_the_end_point_still_has_its_change(quote):
    record, models = source("record", 0, last=15), [source("model", 2, include=True)]
    found = study([record], models, include_event=False, quote=quote)
    ordinary = study([record], models, include_event=False, return_period_factual=20)
    assert np.isinf(found.return_period_factual.sel(source="record"))
    change = synthesis(found, "intensity_change")
    assert change == pytest.approx(synthesis(ordinary, "intensity_change"))
    assert found.n_sources.sel(source=COMBINED).values.tolist() == [1, 1, 2]
    assert f"about {change:.1f} °C higher" in found.eea.summary()
    assert re.search("rules the event out|beyond what the fit allows", found.eea.summary())


def test_best_fit_quotes_what_published_studies_do():
    sources = [source("record", 0, last=2.5, slope=1)], [source("m", 2, slope=1, include=True)]
    for quote, period, ratio in (
        ("calibrated", "predictive_return_period_factual", "implied_probability_ratio"),
        ("best_fit", "return_period_factual", "probability_ratio"),
    ):
        found = study(*sources, distribution="normal", quote=quote)
        pattern = r"once in ([\d.]+) years.*at least ([\d.]+) times.*about ([\d.]+) times"
        quoted = re.search(pattern, found.eea.summary(), re.DOTALL).groups()
        stored = float(found[period][0]), *(synthesis(found, ratio + x) for x in ("_lower", ""))
        assert list(map(float, quoted)) == [float(f"{value:.2g}") for value in stored]


def test_an_interval_that_includes_no_change_has_no_ratio():
    record = source("record", 0, last=2, slope=0)
    record["data"].values = (record["data"].values + record["data"].values[::-1]) / 2  # no trend
    found = study([record])
    assert (
        synthesis(found, "intensity_change_lower") < 0 < synthesis(found, "intensity_change_upper")
    )
    assert "includes no change" in found.eea.summary()
    assert "times" not in found.eea.summary()


@pytest.mark.usefixtures("unrendered_figures")
def test_a_driver_far_out_of_range_is_said_beside_its_effect(tmp_path):
    record = source("record", 0, last=2, covariate={"gmst": GMST, "nao": NAO})
    near, far = (study([record], neutral={"nao": neutral}) for neutral in (0, -20))
    assert "extrapolation" not in near.eea.summary()
    assert re.search("The driver nao.*extrapolation", far.eea.summary())
    assert re.search("against -20.*extrapolation", Page(far.eea.report(tmp_path / "r.html")).text)


def test_a_table_of_models_can_count_as_one(tmp_path):
    for seed, name in enumerate("ABC", 1):
        model = source(name, seed, slope=seed)["data"]
        model.to_series().rename("tx (degC)").to_csv(tmp_path / f"rcm_{name}.csv")
    regional = {"name": "{rcm}", "files": str(tmp_path / "rcm_{rcm}.csv"), "covariate": GMST}
    models = [regional | {"combine": True, "group": "CORDEX"}, source("global", 4)]
    found = study([source("record", 0, last=2)], models, keep_bad_models=True)
    layers = [f"intensity_change{side}" for side in ("", "_lower", "_upper")]

    def row(result, name):
        return result[layers].sel(source=name).reset_coords(drop=True).drop_attrs(deep=False)

    first = xeea.synthesize(models={name: row(found, name) for name in "ABC"})
    expected = xeea.synthesize(
        {"record": row(found, "record")}, {"all": row(first, "models"), "one": row(found, "global")}
    )
    xr.testing.assert_allclose(row(found, "synthesis"), row(expected, "synthesis"))
    assert found.n_sources.sel(source="models") == 2
    with pytest.raises(xeea.InputError, match="only models take"):
        study([source("record", 0, combine=True)])


def test_an_event_can_do_without_the_models_and_events_stand_side_by_side():
    records, models = [source("record", 0, last=2)], [source("model", 2, include=True)]
    events = [{"name": "both"}, {"name": "observed", "models": False}]
    tree = study(records, models, events, future_warming=2.0)
    results = {name: event.to_dataset() for name, event in tree.children.items()}
    xr.testing.assert_equal(results["observed"], study(records))
    page = render_events(results, None)
    assert page.count("<table") == 1
    assert re.search(r'<thead>.*href="both/report.html".*href="observed/report.html"', page)
    changes = (f"{synthesis(result, 'intensity_change'):.1f} °C" for result in results.values())
    assert re.search("Change in intensity</th><td>{}[^<]*</td><td>{}".format(*changes), page)
    with pytest.raises(xeea.InputError, match="leaves no source"):
        study([], models, [events[1]], return_period_factual=20)


def test_the_answer_for_paris_has_at_most_twelve_numbers(data_dir, tmp_path):
    shutil.copytree(data_dir / "paris", tmp_path, dirs_exist_ok=True)
    text = (Path(__file__).parents[2] / "docs" / "data" / "paris.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(text.replace("year =", "n_boot = 200\nyear ="), "utf-8")
    result = xeea.run_study(tmp_path / "s.toml")
    opening = f"{result.title} {result.eea.summary()}"
    assert re.search("once in.*higher.*at least.*about", opening, re.DOTALL)
    assert len(re.findall(r"\d[\d.,]*", opening)) <= 12


@pytest.mark.parametrize(("shift", "is_capped"), [(1.5, False), (6.0, True)])
def test_two_worlds_give_their_change_and_any_ceiling(shift, is_capped):
    before, after = (source("", seed, slope=0)["data"] for seed in (0, 1))
    options = {"distribution": "normal", "method": "shift", "return_period": 20, "n_boot": 60}
    result = (after + shift).assign_attrs(units="degC").eea.attribute(before, **options)
    summary = result.eea.summary()
    assert f"about {result.intensity_change.item():.1f} °C higher" in summary
    quoted = re.findall(r"([\d.]+) times as likely[.,]", summary)[-1]
    assert float(quoted) == float(f"{result.probability_ratio.item():.2g}")
    assert ("a 20-year event cannot become more than 20 times" in summary) == is_capped
