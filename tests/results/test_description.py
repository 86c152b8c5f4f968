"""A result's typed description, which alone reads and writes its global attributes."""

import ast
import dataclasses
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import Page, attribute

import xeea
from xeea._results.description import Header, ResultDescription, SettingsDescription, describe
from xeea._results.description.stored_fields import stored_fields

PACKAGE = Path(xeea.__file__).parent
FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.nc"))
KNOWN = {
    field.attribute
    for part in vars(ResultDescription()).values()
    if dataclasses.is_dataclass(part)
    for field in stored_fields(type(part))
}
STEPS = ("attribution", "trend", "regions", "margins", "diagnostics", "synthesis", "evaluation")
STAMP = "Conventions title history xeea_version xeea_format_version xeea_kind"


@pytest.fixture(scope="module")
def results(pair):
    known = xeea.tutorial.simulated_record()
    nao = known.gmst.copy(data=np.random.default_rng(0).normal(size=known.gmst.size))
    covariates = {"gmst": known.gmst, "nao": nao}
    fit = {"change": "shift", "warming": 1.2, "year": 2019, "n_boot": 40}
    trend = known.data.eea.attribute_trend(covariates, drivers={"nao": 0.5}, **fit)
    source = {"data": known.data, "covariate": covariates}
    study = {
        "event": fit | {"future_warming": 2.0, "neutral": {"nao": 0}, "years": [1950, 2019]},
        "observations": [{"name": "record", "event": float(known.data.median())} | source],
        "models": [{"name": "model", "years": [1960, 2019]} | source],
    }
    cycle = xr.DataArray(np.arange(12.0), {"calendar_month": np.arange(1, 13)})
    worlds = (
        world.assign_attrs(source_id="M", experiment_id=experiment)
        for world, experiment in ((pair.factual, "historical"), (pair.counterfactual, "hist-nat"))
    )
    return {
        "attribution": attribute(*worlds),
        "trend": trend,
        "regions": pair.factual.eea.cluster(2, contiguous=True),
        "margins": pair.factual.eea.fit_gpd(),
        "diagnostics": pair.factual.eea.diagnose(2, n_boot=20),
        "synthesis": xeea.synthesize({"record": trend}, {"model": trend}),
        "evaluation": xeea.evaluate_models(
            {"record": trend}, {"model": trend}, cycles={"record": cycle, "model": cycle}
        ),
        "study": xeea.run_study(study),
    }


def assert_round_trip(result):
    description = describe(result)
    # The text of a dict shows its order, and the type of each value.
    assert repr(description.to_attrs()) == repr(result.attrs)
    assert ResultDescription.from_attrs(replace(description, as_read={}).to_attrs()) == description


@pytest.mark.parametrize("kind", [*STEPS, "study"])
def test_every_kind_of_result_keeps_its_attributes(results, kind, tmp_path):
    assert_round_trip(results[kind])
    results[kind].to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    assert_round_trip(stored)
    assert describe(stored) == describe(results[kind])


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_every_released_file_keeps_its_attributes_and_each_has_a_field(path):
    stored = xr.load_dataset(path)
    assert_round_trip(stored)
    assert set(replace(describe(stored), as_read={}).to_attrs()) == set(stored.attrs)


@pytest.mark.parametrize("kind", STEPS)
def test_the_fields_alone_give_every_attribute_of_a_step(results, kind):
    written = replace(describe(results[kind]), as_read={}).to_attrs()
    assert {name: repr(value) for name, value in written.items()} == {
        name: repr(value) for name, value in results[kind].attrs.items()
    }


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        (
            "attribution",
            "space_dims time_dim variable variable_long_name note source_id experiment_id method "
            "weights quantile tail n_boot confidence seed regions paired counterfactual_source_id "
            "counterfactual_experiment_id interval",
        ),
        (
            "trend",
            "space_dims time_dim variable variable_long_name note weights tail n_boot confidence "
            "seed regions distribution change warming year ahead smooth include_event drivers "
            "interval covariates covariate_units event_observed",
        ),
        (
            "synthesis",
            "confidence tail year warming ahead drivers covariate_units variable "
            "variable_long_name note space_dims regions",
        ),
    ],
)
def test_attributes_come_in_their_released_order(results, kind, names):
    released = f"{STAMP} {names}".split()
    assert list(results[kind].attrs)[: len(released)] == released


def test_fields_have_their_types_and_are_none_where_a_result_lacks_them(results):
    worlds, trend, study = (describe(results[kind]) for kind in ("attribution", "trend", "study"))
    assert (worlds.question.climates, worlds.settings.distribution) == (None, None)
    assert (worlds.settings.regions, worlds.sources.counterfactual_experiment) == (2, "hist-nat")
    assert trend.question.climates[:4] == (2019, 1.2, 0.0, {"nao": 0.5})
    assert (trend.settings.covariates, trend.settings.method) == (("gmst", "nao"), None)
    assert (study.settings.years, study.settings.own_years) == (
        (1950, 2019),
        {"model": (1960, 2019)},
    )
    assert (study.settings.include_event, study.evaluation.keep_bad_models) == (True, False)
    assert (study.question.event_given_for, study.question.neutral) == (("record",), {"nao": 0})


def test_a_changed_field_changes_its_own_attribute_alone():
    stored = {"mine": 1, "note": "a", "seed": np.int64(3), "regions": "given"}
    description = ResultDescription.from_attrs(stored).without_note()
    changed = description.updated(SettingsDescription(regions="cells"), Header(title="b"))
    expected = {"mine": 1, "seed": np.int64(3), "regions": "cells", "title": "b"}
    assert repr(changed.to_attrs()) == repr(expected)


@pytest.mark.parametrize("value", ["[odd", "", np.arange(3), np.inf, {"a": None}, None])
def test_users_attributes_may_hold_anything_under_any_name(value):
    attrs = dict.fromkeys([*KNOWN, "mine"], value)
    assert repr(ResultDescription.from_attrs(attrs).to_attrs()) == repr(attrs)


@pytest.mark.usefixtures("unrendered_figures")
def test_users_attributes_reach_the_table_and_the_report(results, tmp_path):
    result = results["attribution"].assign_attrs(project="Atlas", year="late 2019")
    assert result.eea.by_region().attrs["year"] == "late 2019"
    text = Page(result.eea.report(tmp_path / "r.html")).text
    assert ("projectAtlas" in text, "yearlate 2019" in text) == (True, True)


def test_a_lost_attribute_is_named(results):
    trend = results["trend"].copy()
    del trend.attrs["year"]
    with pytest.raises(xeea.InputError, match="attribute 'year' is missing"):
        trend.eea.plot_series()


def test_a_colleagues_confidence_must_be_a_number():
    layers = {"intensity_change": 2, "intensity_change_lower": 1, "intensity_change_upper": 3}
    with pytest.raises(xeea.InputError, match="confidence is no number"):
        xeea.synthesize({"theirs": xr.Dataset(layers, attrs={"confidence": "90%"})})


def reads_by_key(code):
    """The lines that use attributes other than to look up one of a layer's own by its name."""
    tree, allowed = ast.parse(code), set()
    for node in ast.walk(tree):
        match node:
            case (
                ast.Subscript(value=attrs, slice=ast.Constant(value=key))
                | ast.Call(func=ast.Attribute(attrs, "get"), args=[ast.Constant(value=key), *_])
                | ast.Compare(left=ast.Constant(value=key), comparators=[attrs])
            ) if key not in KNOWN:
                allowed.add(attrs)
            case (
                ast.Call(func=ast.Attribute(attr="from_attrs"), args=[attrs])
                | ast.Call(
                    func=ast.Attribute(attrs, "get"), args=[ast.Name("OFFSET_ATTRIBUTE"), *_]
                )
            ):
                allowed.add(attrs)
    return [
        node.lineno
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in ("attrs", "as_read", "to_attrs")
        and node not in allowed
    ]


def test_the_scan_tells_a_results_attributes_from_a_layers():
    for line in ("r.attrs['year']", "r.attrs.get('ahead')", "'note' in r.attrs", "a = r.attrs"):
        assert reads_by_key(line) == [1]
    assert reads_by_key("layer.attrs.get('units'), layer.attrs['long_name']") == []


@pytest.mark.parametrize("folder", ["_report", "_plots", "_cli"])
def test_words_and_plots_read_no_global_attribute_by_key(folder):
    offences = [
        f"{path.name}:{line}"
        for path in (PACKAGE / folder).rglob("*.py")
        for line in reads_by_key(path.read_text(encoding="utf-8"))
    ]
    offences += [
        path.name
        for path in (PACKAGE / folder).rglob("*.html")
        if re.search("attrs|as_read", path.read_text(encoding="utf-8"))
    ]
    assert offences == []
