"""Both worlds of every model of an archive, and what is left out of them."""

import importlib.metadata
import json
import os
import pickle
import shutil
from dataclasses import replace

import archive
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._archives.model_files import plan_archive
from xeea._archives.open_models import open_model
from xeea._archives.world_request import WorldRequest
from xeea._files.one_file import FileSelection
from xeea._files.rough_period import cut_to_about

MODEL = archive.Model("noleap", (3, 4), 1, 2.0)
YEARS = ("2013", "2014")
R1, R2, R3 = (f"r{number}i1p1f1" for number in (1, 2, 3))


def left_out(tree):
    return json.loads(tree.attrs["left_out"])


@pytest.fixture
def small(tmp_path):
    made = archive.Archive(tmp_path)
    made.add_pair("M", MODEL, R2, years=YEARS)
    return made


def test_an_archive_over_http(tmp_path):
    made = archive.build(tmp_path, YEARS)
    with archive.serve(made) as server:
        server.fail("csv", times=1)
        table = xeea.find_worlds(server.catalogue, "pr", period=YEARS)
        assert server.count("CMIP6") == 0
        server.latency = 0.02
        with pytest.warns(xeea.AttributionWarning, match="BROKEN.*damaged") as caught:
            factual, counterfactual = xeea.open_worlds(table)
        server.latency = 0
        assert (len(caught), server.count(archive.CHUNKS)) == (1, 0)
        assert server.most_at_once > 8  # one store alone asks for four things at once
        assert list(factual.children) == list(counterfactual.children) == [*archive.GOOD, "TORN"]
        assert left_out(factual) == left_out(counterfactual)
        assert list(left_out(factual)) == [archive.NO_STORE, archive.NO_WORLD]
        for name, model in archive.GOOD.items():
            means = []
            for tree, experiment in ((factual, "historical"), (counterfactual, "hist-nat")):
                rain = tree[name].pr
                assert rain.dims == ("member", "time", "lat", "lon")
                assert list(rain.member) == model.members
                assert tree[name].attrs == {"source_id": name, "experiment_id": experiment}
                written = [made.values[name, experiment, member] for member in model.members]
                np.testing.assert_array_equal(rain, written)
                means.append(np.mean(written))
            assert means[0] / means[1] == pytest.approx(archive.FACTOR, rel=0.06)  # 4 errors
        with pytest.raises(xeea.InputError, match="TORN/hist-nat"):
            pickle.loads(pickle.dumps(counterfactual))["TORN"].pr.compute()


def damage(name):
    return lambda store: (store / name).write_bytes(b"\0" * 64)


def relabel(**attrs):
    def rewrite(store):
        metadata = json.loads((store / ".zmetadata").read_text())
        metadata["metadata"][".zattrs"] |= attrs
        (store / ".zmetadata").write_text(json.dumps(metadata))
        (store / ".zattrs").write_text(json.dumps(metadata["metadata"][".zattrs"]))

    return rewrite


@pytest.mark.parametrize(
    ("model", "years", "change", "reason"),
    [
        (MODEL, (2013, 2013), None, "lacks 2014-01 to 2014-12"),
        (MODEL, (1990, 1999), None, "no time step in the period"),
        (replace(MODEL, shape=(4, 4)), YEARS, None, "differs from the other members"),
        (replace(MODEL, calendar="360_day"), YEARS, None, "different calendars"),
        (MODEL, YEARS, shutil.rmtree, "is gone"),
        (MODEL, YEARS, damage("lat_bnds/0.0"), "cannot be read"),
        (MODEL, YEARS, relabel(experiment_id="historical"), "says that it is historical"),
    ],
)
def test_a_bad_first_member_costs_only_itself(small, model, years, change, reason):
    good = [R2] if model == MODEL else [R2, R3]  # one that is merely different must be outnumbered
    for member in good[1:]:
        small.add_pair("M", MODEL, member, years=YEARS)
    small.add("M", MODEL, "historical", R1, years=YEARS)
    store = small.add("M", model, "hist-nat", R1, years=years)
    table = xeea.find_worlds(small.folder, "pr", period=YEARS)
    if change:
        change(store)
    with pytest.warns(xeea.AttributionWarning, match=f"M {R1}: .*{reason}"):
        worlds = xeea.open_worlds(table)
    for tree in worlds:
        assert (list(tree["M"].member), list(left_out(tree))) == (good, [f"M {R1}"])


def test_members_are_those_of_the_archive_whatever_their_files_say(small):
    for store in small.add_pair("M", MODEL, "r10i1p1f1", years=YEARS):
        relabel(variant_label=R2)(store)
    rain = xeea.open_worlds(small.folder, "pr")[0]["M"].pr
    assert list(rain.member) == [R2, "r10i1p1f1"]
    np.testing.assert_array_equal(rain[1], small.values["M", "historical", "r10i1p1f1"])


def test_a_history_runs_on_into_its_scenario_and_only_the_period_is_kept(tmp_path):
    made = archive.Archive(tmp_path)
    for experiment, years in {"historical": (2005, 2014), "ssp245": (2015, 2024)}.items():
        made.add("M", MODEL, experiment, R1, years=years)
    made.add("M", MODEL, "hist-nat", R1, years=(2005, 2020))
    factual, counterfactual = xeea.open_worlds(
        made.write_catalogue(),
        "pr",
        factual=["historical", "ssp245"],
        period=(2014, 2015),
        lon=(0, 10),
    )
    joined = np.concatenate([made.values["M", run, R1] for run in ("historical", "ssp245")])
    cut = np.s_[9 * 365 : 11 * 365, :, :2]
    np.testing.assert_array_equal(factual["M"].pr[0], joined[cut])
    np.testing.assert_array_equal(counterfactual["M"].pr[0], made.values["M", "hist-nat", R1][cut])
    assert factual["M"].joined_experiments == "historical, ssp245"
    assert left_out(factual) == {}


def test_a_gap_is_found_on_opening_but_one_season_of_each_year_is_no_gap(tmp_path):
    time = xr.date_range("2000-01-01", "2003-12-31")
    rain = xr.DataArray(np.ones((len(time), 1)), {"time": time, "member_id": [R1]}, name="pr")
    for model, steps in {"GAP": time.year != 2001, "JJA": time.month.isin([6, 7, 8])}.items():
        rain[steps].to_netcdf(tmp_path / f"pr_day_{model}_historical_{R1}_gn.nc")
    with pytest.warns(xeea.AttributionWarning, match="GAP: .* lacks 2001-01 to 2001-12"):
        tree, _ = xeea.open_worlds(tmp_path, "pr", counterfactual="historical", period=(2000, 2003))
    with tree:
        assert dict(tree["JJA"].sizes) == {"member": 1, "time": 4 * 92}


def test_an_edited_table_that_was_saved(small, tmp_path):
    small.add("M", MODEL, "historical", R1, years=YEARS)
    small.add_pair("N", MODEL, R1, years=YEARS)
    small.add_pair("O", MODEL, R1, years=YEARS)
    table = xeea.find_worlds(small.folder, "pr")
    assert left_out(xeea.open_worlds(table, models="M")[0]) == {
        f"M {R1}": "it has no run of hist-nat"
    }
    table["left_out"] = np.where(table.model == "N", "too dry", "")
    table = table[(table.model != "O") | (table.world == "factual")].replace({"M": "M/2 b"})
    table[::-1].to_csv(tmp_path / "table.csv")
    factual, counterfactual = xeea.open_worlds(pd.read_csv(tmp_path / "table.csv"))
    assert (list(factual["M_2_b"].member), list(counterfactual["M_2_b"].member)) == ([R1, R2], [R2])
    assert left_out(factual) == {
        "N": "too dry",
        "O": "the table has no file of its counterfactual world",
    }
    for bad, message in (
        (table.drop(columns="path"), "lacks the columns"),
        (table[:0], "no rows"),
        (table.assign(world="natural"), "the world 'natural'"),
    ):
        with pytest.raises(xeea.InputError, match=message):
            xeea.open_worlds(bad)
    with pytest.raises(xeea.InputError, match="Give factual to find_worlds"):
        xeea.open_worlds(table, factual="ssp585")


def test_no_model_left_is_refused_with_the_reasons(small):
    small.add("N", MODEL, "historical", R1, years=YEARS)
    with pytest.raises(xeea.InputError, match=r"(?s)no model.*M: .*lacks 2012.*N: it has no run"):
        xeea.open_worlds(small.folder, "pr", period=("2012", "2014"))
    with pytest.raises(xeea.InputError, match="variable is None"):
        xeea.open_worlds(small.folder)


def test_one_model_opens_alone_with_a_selection(small):
    (files,) = plan_archive(small.folder, "pr", WorldRequest()).models
    opened = open_model(files, FileSelection("pr", lat=(40, 45), season="JJA"))
    assert (opened.worlds[1].shape, opened.left_out) == ((1, 730, 1, 4), {})
    assert len(opened.worlds[1].chunksizes["time"]) == 5


def test_real_files_of_cmip6():
    # Located, not imported: importing it would need its dependencies.
    try:
        package = importlib.metadata.distribution("ESMValTool-sample-data")
    except importlib.metadata.PackageNotFoundError:
        stop = pytest.fail if os.environ.get("XEEA_REQUIRE_TEST_DATA") else pytest.skip
        stop("run: pip install --no-deps ESMValTool-sample-data")
    folder = package.locate_file("esmvaltool_sample_data")
    table = xeea.find_worlds(folder, "ta", counterfactual="historical", period=("2000", "2002"))
    assert table[table.left_out == ""].model.nunique() == 34
    # CESM2 stamps the end of each day, so its file from 2000 starts on the day before.
    first_steps = {"CESM2": 1, "CanESM5": 9 * 365, "IITM-ESM": 0, "KACE-1-0-G": 0}
    tree, _ = xeea.open_worlds(table, models=list(first_steps))
    with tree:
        sizes = [child.sizes["time"] for child in tree.children.values()]
        assert (sizes, left_out(tree)) == ([1095, 1095, 1096, 1080], {})
        for name, start in first_steps.items():
            path = table.path[(table.model == name) & (table.left_out == "")].iloc[0]
            with netCDF4.Dataset(path) as stored:
                expected = stored["ta"][start : start + 300].filled(np.nan)
            np.testing.assert_array_equal(tree[name].ta[0, :300], expected)


@pytest.mark.parametrize("first", [1900, 1990, 1995, 1996, 2000, 2004, 2009, 2100])
def test_a_long_store_keeps_all_of_the_period_when_it_is_cut_before_decoding(first):
    days = np.arange(20 * 365.0)
    attrs = {"units": "days since 1990-01-01", "calendar": "noleap"}
    stored = xr.Dataset(coords={"time": ("time", days, attrs)})
    kept = cut_to_about(stored, range(first, first + 2), "a.zarr").time.values
    years = 1990 + days // 365
    assert set(days[(years >= first - 1) & (years <= first + 2)]) <= set(kept)
    assert 256 < len(kept) < 6 * 365


def test_worlds_of_unequal_years_are_warned_of_without_a_period(tmp_path):
    for experiment, last in (("historical", 2012), ("hist-nat", 2014)):
        time = xr.date_range("2011", f"{last}-12-31")
        rain = xr.DataArray(np.ones(len(time)), {"time": time}, attrs={"units": "mm/day"})
        name = f"pr_day_M_{experiment}_{R1}_gn_20110101-{last}1231.nc"
        rain.rename("pr").to_netcdf(tmp_path / name)
    with pytest.warns(xeea.AttributionWarning, match="2011 to 2012, and the counterfactual 2011"):
        xeea.open_worlds(tmp_path, "pr")
    factual, counterfactual = xeea.open_worlds(tmp_path, "pr", period=("2011", "2012"))
    assert factual["M"].sizes["time"] == counterfactual["M"].sizes["time"] == 731
