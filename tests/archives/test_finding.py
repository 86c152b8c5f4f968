"""Which files make each model's worlds, in catalogues and in folders. No file holds any data."""

import json
import os
import sys

import numpy as np
import pandas as pd
import pytest

import xeea

BOTH = ("historical", "hist-nat")


@pytest.fixture(autouse=True)
def _in_a_folder_and_offline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("socket.getaddrinfo", "socket.socket.connect"):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("a connection was attempted"))


def touch(*paths, content=""):
    for path in paths:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        with open(path, "w") as stream:
            stream.write(content)


def run(model="M", member="r1i1p1f1", runs=BOTH, *, spans=("19500101-20141231",), **others):
    grid, table = others.get("grid", "gn"), others.get("table", "day")
    for experiment in runs:
        folder = f"CMIP6/CMIP/I/{model}/{experiment}/{member}/{table}/pr/{grid}"
        name = f"pr_{table}_{model}_{experiment}_{member}_{grid}"
        version = others.get("version", "v20190101")
        touch(*(f"{folder}/{version}/{name}_{span}.nc" for span in spans))


def kept(table, column="member", world="factual"):
    rows = table[(table.left_out == "") & (table.world == world)]
    return list(dict.fromkeys(rows[column]))


def reasons(table):
    return set(table.left_out) - {""}


def catalogue(rows, path_column="zstore"):
    pd.DataFrame(rows).to_csv("rows.csv", index=False)
    assets = {"column_name": path_column, "format": "zarr"}
    description = {"esmcat_version": "0.1.0", "attributes": [], "assets": assets}
    touch("cat.json", content=json.dumps(description | {"catalog_file": "rows.csv"}))
    return "cat.json"


def stores(runs, member="r1i1p1f1", version=20190101, **others):
    names = {"source_id": "M", "member_id": member, "table_id": "day", "variable_id": "pr"}
    return [
        names
        | {"experiment_id": name, "version": version, "zstore": f"/a/{name}{member}/v{version}/"}
        | others
        for name in runs
    ]


def test_the_variant_and_grid_with_most_pairs_win_and_members_are_in_natural_order():
    for number in (1, 2, 10):
        run(member=f"r{number}i1p1f2", grid="gr")
    run(member="r1i1p1f2")
    run(member="r3i1p1f2", runs=["historical"], grid="gr")
    for number in range(1, 6):
        run(member=f"r{number}i1p1f1", runs=BOTH[: 1 + (number < 3)], grid="gr")
    table = xeea.find_worlds("CMIP6", "pr")
    assert " ".join(table) == "model world experiment member grid version path left_out"
    assert (
        kept(table) == kept(table, world="counterfactual") == ["r1i1p1f2", "r2i1p1f2", "r10i1p1f2"]
    )
    assert kept(table, "grid") == ["gr"]
    assert reasons(table) == {
        "passed over: another variant than p1f2",
        "passed over: another grid than gr",
        "it has no run of hist-nat",
    }
    two = xeea.find_worlds("CMIP6", "pr", members=2)
    assert kept(two) == ["r1i1p1f2", "r2i1p1f2"]
    assert all(reason.startswith("passed over") for reason in reasons(two))


def test_ties_go_to_the_native_grid_and_the_first_variant_and_never_to_a_mean():
    for grid in ("gr", "gn", "gm"):
        for variant in ("p10f1", "p2f1"):
            run(member=f"r1i1{variant}", grid=grid)
    run(member="r2i1p2f1", grid="gm")
    table = xeea.find_worlds("CMIP6", "pr")
    assert (kept(table), kept(table, "grid")) == (["r1i1p2f1"], ["gn"])


def test_worlds_of_different_variants_are_never_paired():
    run(runs=["historical"])
    run(member="r1i1p1f2", runs=["hist-nat"])
    (reason,) = set(xeea.find_worlds("CMIP6", "pr").left_out)
    assert "historical has r1i1p1f1 gn; hist-nat has r1i1p1f2 gn" in reason


def test_versions_are_whole_datasets():
    run(version="v9", spans=["19500101-19991231", "20000101-20141231"])
    run(version="v10", spans=["20000101-20141231"])
    assert kept(xeea.find_worlds("CMIP6", "pr"), "version") == ["v10"]
    assert not kept(xeea.find_worlds("CMIP6", "pr", period=(1985, 2014)))
    run(version="latest")
    assert kept(xeea.find_worlds("CMIP6/**/*.nc", "pr"), "version") == ["latest"]


def test_links_neither_repeat_files_nor_loop_nor_bring_back_an_old_version():
    run(version="v20190101")
    run(version="v20200101")
    for experiment, target in zip(BOTH, ("v20190101", "v20200101"), strict=True):
        os.symlink(target, f"CMIP6/CMIP/I/M/{experiment}/r1i1p1f1/day/pr/gn/latest")
    os.symlink("..", "CMIP6/CMIP/loop")
    table = xeea.find_worlds("CMIP6", "pr")
    assert [path.split(os.sep)[-2] for path in table.path[table.left_out == ""]] == [
        "v20200101"
    ] * 2


@pytest.mark.parametrize(
    ("spans", "period", "lacking"),
    [
        (["19500101-19891231", "19950101-20141230"], None, "1990-01 to 1994-12"),
        (["19500101-19891231", "19950101-20141230"], ("1985", "2014"), "1990-01 to 1994-12"),
        (["19500101-19891231", "19950101-20141230"], ("1995", "2014"), ""),
        (["19500101-20141130"], ("1985", "2014"), "2014-12"),
        (["19500101-20141130"], ("1985", "2014-11"), ""),
        (["19860101-20131231"], ("1985", "2014"), "24 months of 1985-01 to 2014-12"),
        (["1950-1999", "2000-2014"], ("1950", "2014"), ""),
    ],
)
def test_a_member_must_cover_the_period(spans, period, lacking):
    run()
    run(member="r2i1p1f1", spans=spans)
    table = xeea.find_worlds("CMIP6", "pr", period=period)
    assert len(kept(table)) == (1 if lacking else 2)
    assert not lacking or reasons(table) == {f"its files of historical lack {lacking}"}


@pytest.mark.parametrize("is_dated", [True, False])
@pytest.mark.parametrize(
    ("period", "members", "experiments"),
    [
        (None, 1, ["historical", "ssp245"]),
        (("1991", "2020"), 1, ["historical", "ssp245"]),
        (("1985", "2014"), 2, ["historical"]),
        (("2015", "2020"), 1, ["ssp245"]),
    ],
)
def test_a_history_is_joined_to_its_scenario_where_the_period_needs_it(
    is_dated, period, members, experiments
):
    spans = {"historical": "185001-201412", "ssp245": "201501-210012", "hist-nat": "185001-202012"}
    rows = stores(spans) + stores(BOTH, "r2i1p1f1")
    rows = [row | {"time_range": spans[row["experiment_id"]] * is_dated} for row in rows]
    table = xeea.find_worlds(catalogue(rows), "pr", factual=["ssp245", "historical"], period=period)
    assert (len(kept(table)), kept(table, "experiment")) == (members, experiments)
    assert members == 2 or "it has no run of ssp245" in reasons(table)


def test_replicas_and_files_within_longer_ones_count_once():
    run(spans=["19500101-20141231", "19790101-20141231"])
    name = "pr_day_M_historical_r1i1p1f1_gn_19500101-20141231.nc"
    touch(f"replica/v20190101/{name}")
    assert (xeea.find_worlds(".", "pr").left_out == "").sum() == 2
    touch(f"replica/v20190101/{name}", content="bias-corrected")
    assert any(
        "have one name and may differ" in text for text in xeea.find_worlds(".", "pr").left_out
    )


def test_all_models_come_from_one_table():
    run("A", table="Amon")
    run("A", table="Omon")
    run("B", table="Omon")
    table = xeea.find_worlds("CMIP6", "pr", frequency="mon")
    assert kept(table, "model") == ["A"]
    assert "/Amon/" in kept(table, "path")[0]
    assert "only in the table Omon" in table.left_out.iloc[-1]
    assert kept(xeea.find_worlds("CMIP6", "pr", frequency="Omon"), "model") == ["A", "B"]
    assert kept(xeea.find_worlds("CMIP6", "pr", frequency="mon", models="b"), "model") == ["B"]


@pytest.mark.parametrize(
    ("path", "version"),
    [
        ("a [old]/pr_day_M-1_{}_r1i1p1_19500101-20051231.nc", ""),
        ("pr_day_M-1_{}_r1i1p1f1_gr1_19500101-20051231_v20190710.nc", "v20190710"),
        ("pr_day_M-1_{}_r1i1p1f1_gn.zarr/.zgroup", ""),
        ("output1/I/M-1/{}/day/atmos/day/r1i1p1/v1/pr/rain.nc", "v1"),
        ("I/M-1/{}/day/atmos/r1i1p1/pr/v20120101/rain.nc", "v20120101"),
        ("CMIP/I/M-1/{}/r1i1p1f1/day/pr/gn/v20190101/.zgroup", "v20190101"),
        ("CMIP6.CMIP.I.M-1.{}.r1i1p1f1.day.pr.gn.v20190101.zarr/zarr.json", "v20190101"),
    ],
)
def test_names_and_layouts(path, version):
    touch(path.format("historical"), path.format("historicalNat"), "notes.nc")
    touch("._pr_day_X_historical_r1i1p1.nc", "pr_day_X_historical_r1i1p1.nc.part")
    table = xeea.find_worlds(".", "pr")
    assert table[["model", "world", "version", "left_out"]].values.tolist() == [
        ["M-1", "factual", version, ""],
        ["M-1", "counterfactual", version, ""],
    ]


def test_untidy_rows_in_any_order():
    rows = stores(BOTH) * 2 + stores(BOTH, version=20180101.0) + stores(BOTH, version=None)
    rows += [row | {"zstore": f"/replica{row['zstore']}"} for row in stores(BOTH)]
    rows += stores(BOTH, "r2i1p1f1", variable_id="['tas', 'pr']") + stores(BOTH, None)
    rows += stores(BOTH, "r3i1p1f1", variable_id="prc")
    table = xeea.find_worlds(catalogue(rows), "pr")
    assert kept(table, "path") == [f"/a/historicalr{n}i1p1f1/v20190101/" for n in (1, 2)]
    for seed in range(3):
        shuffled = list(np.random.default_rng(seed).permutation(rows))
        pd.testing.assert_frame_equal(xeea.find_worlds(catalogue(shuffled), "pr"), table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "tas"}, "no variable 'tas'. It has: pr"),
        ({"frequency": "mon"}, "one of: day"),
        ({"factual": "a", "counterfactual": "b"}, "from: hist-nat, historical"),
        ({"factual": []}, "a list of names"),
        ({"models": ["M", "N"]}, "'N'.*Choose from: M"),
        ({"members": 0}, "the most members"),
        ({"members": ["r1i1p1f1"]}, "filter the table"),
        ({"period": "1985"}, "two ends"),
        ({"period": ("2014", "1985")}, "Swap"),
        ({"period": ("May", "June")}, "not a date"),
        ({"source": "absent"}, "there is no file"),
        ({"source": "other"}, "named as CMIP's"),
        ({"source": "other/a.json"}, "intake-esm catalogue"),
        ({"source": 3}, "names no archive"),
    ],
)
def test_refusals(arguments, message):
    run()
    touch("other/a.nc", "other/a.json", content="{}")
    with pytest.raises(xeea.InputError, match=message):
        xeea.find_worlds(**{"source": "CMIP6", "variable": "pr"} | arguments)


def test_only_a_catalogue_needs_the_extra_and_its_columns(monkeypatch):
    with pytest.raises(xeea.InputError, match="no column for the model"):
        xeea.find_worlds(catalogue([{"variable": "pr", "zstore": "a"}]), "pr")
    monkeypatch.setitem(sys.modules, "intake_esm", None)
    run()
    assert kept(xeea.find_worlds("CMIP6", "pr")) == ["r1i1p1f1"]
    with pytest.raises(ImportError, match=r"xeea\[catalog\]"):
        xeea.find_worlds("cat.json", "pr")


def pairs_by_pandas(rows, experiments):
    """For each model, the most members that one grid and variant have in both experiments."""
    rows = rows[rows.experiment.isin(experiments)]
    rows = rows.assign(variant=rows.member.str.extract(r"(p\d.*)")[0])
    n_worlds = rows.groupby(["model", "grid", "variant", "member"]).experiment.nunique()
    n_pairs = (n_worlds == 2).groupby(["model", "grid", "variant"]).sum().groupby("model").max()
    return n_pairs[n_pairs > 0].to_dict()


def check_against_pandas(table, rows, experiments):
    used = table[table.left_out == ""]
    for world in ("factual", "counterfactual"):
        counts = used[used.world == world].groupby("model").member.nunique()
        assert counts.to_dict() == pairs_by_pandas(rows, experiments)
    assert (
        used.groupby("model").member.agg(lambda m: len({x.split("p")[1] for x in m})) == 1
    ).all()
    assert (used.groupby("model").grid.nunique() == 1).all()
    assert (used.groupby(["model", "world", "member"]).version.nunique() == 1).all()
    return used


def test_pangeos_catalogue(data_dir):
    import intake_esm

    source = data_dir / "catalogues" / "pangeo.json"
    names = {"source_id": "model", "experiment_id": "experiment", "member_id": "member"}
    rows = pd.read_csv(source.with_suffix(".csv.gz")).rename(columns=names | {"grid_label": "grid"})
    worlds = {"factual": "ssp585", "counterfactual": "historical", "frequency": "mon"}
    used = check_against_pandas(
        xeea.find_worlds(source, "pr", **worlds), rows, ["ssp585", "historical"]
    )
    assert used.model.nunique() > 30
    searched = intake_esm.esm_datastore(str(source)).search(source_id="CanESM5")
    table = xeea.find_worlds(searched, "pr", **worlds)
    assert list(table.path[table.left_out == ""]) == list(used.path[used.model == "CanESM5"])
    assert not kept(xeea.find_worlds(source, "pr", frequency="mon"))


@pytest.mark.parametrize(("frequency", "cmor_table"), [("day", "day"), ("mon", "Amon")])
def test_ncars_cmip5_catalogue(data_dir, frequency, cmor_table):
    source = data_dir / "catalogues" / "cmip5.json"
    rows = pd.read_csv(source.with_suffix(".csv.gz")).rename(columns={"ensemble_member": "member"})
    rows = rows[rows.mip_table == cmor_table].assign(grid="")
    table = xeea.find_worlds(source, "pr", frequency=frequency)
    used = check_against_pandas(table, rows, ["historical", "historicalNat"])
    assert set(used.model) == {"CCSM4", "CESM1-CAM5"}
    assert set(used.path) <= set(rows.path)
