"""Which files make one run, and which make members."""

import numpy as np
import pytest
import xarray as xr

import xeea


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def year(number, level=0.0, **attrs):
    """Each value tells its year and its member."""
    time = xr.date_range(f"{number}-01-01", periods=12, freq="MS")
    return xr.Dataset({"pr": ("time", np.full(12, number + level))}, {"time": time}, attrs)


def opened(files):
    named = files if isinstance(files, dict) else {f"{at}.nc": x for at, x in enumerate(files)}
    for name, dataset in named.items():
        dataset.to_netcdf(name)
    with xeea.open_world(list(named)) as world:
        return world.compute()


def chain(text, same_year=False):
    """Experiments, each with its parent after a colon, in successive years."""
    files = []
    for at, word in enumerate(text.split()):
        name, _, parent = word.partition(":")
        attrs = {"experiment_id": name} | ({"parent_experiment_id": parent} if parent else {})
        attrs |= {"variant_label": f"r{at + 1}i1p1f1"} if same_year else {}
        files.append(year(2000 + (0 if same_year else at), **attrs))
    return opened(files[::-1])


@pytest.mark.parametrize(
    "text",
    [
        "historical scen7-vl scen7-vl-ext",
        "esm-hist esm-scen7-hl",
        "hist-1950 highres-future",
        "highresSST-present highresSST-future",
        "historical ssp585 ssp534-over",
        "hist-stratO3 ssp245-stratO3",
        "historical ssp245:piControl",
        "historical:piControl new-path:historical newer-path:new-path",
        "historical G6sulfur:ssp585",
    ],
)
def test_experiments_that_continue_one_another(text):
    expected = np.repeat(2000 + np.arange(len(text.split())), 12)
    np.testing.assert_array_equal(chain(text), expected)


@pytest.mark.parametrize(
    "text",
    [
        "piControl historical:piControl",
        "control-1950 hist-1950:control-1950",
        "historical scen7-m:historical scen7-h:historical",
        "historical ssp370 ssp370-lowNTCF",
        "historical ssp245-nat",
        "historical ssp245:hist-nat",
        "historical hist-nat:historical",
        "historical esm-scen7-h",
        "hist-1950 highresSST-future",
        "ssp245 ssp534-over:ssp585",
    ],
)
def test_experiments_that_do_not(text):
    with pytest.raises(xeea.InputError, match="not one run"):
        chain(text)


@pytest.mark.parametrize("text", ["ssp585 ssp534-over", "historical hist-1950HC:historical"])
def test_a_branch_is_no_member_beside_its_parent(text):
    with pytest.raises(xeea.InputError, match="overlap in time"):
        chain(text, same_year=True)


FIFTH = {"initialization_method": 1, "physics_version": 1}


@pytest.mark.parametrize(
    ("label", "marked"),
    [
        ("r{}i1p1", lambda x, n: x.assign_attrs(realization=float(n), **FIFTH)),
        ("r00{}i1p1", lambda x, n: x.assign_attrs(realization=n, **FIFTH)),
        ("r{}i1p1f2", lambda x, n: x.assign_attrs(variant_label=f"none r{n}i1p1f2")),
        ("r{}i1p1f2", lambda x, n: x.assign_coords(member_id=f"r{n}i1p1f2")),
        (
            "s1960-r{}i1p1f1",
            lambda x, n: x.assign_attrs(variant_label=f"r{n}i1p1f1", sub_experiment_id="s1960"),
        ),
    ],
)
def test_a_member_is_the_same_however_it_is_spelled(label, marked):
    files = {f"early{n}.nc": marked(year(2000, n / 10), n) for n in (1, 2)}
    files |= {f"late_{label.format(n)}.nc": year(2001, n / 10) for n in (2, 1)}
    world = opened(files).transpose("member", "time")
    np.testing.assert_array_equal(world[:, ::12], [[2000.1, 2001.1], [2000.2, 2001.2]])


@pytest.mark.parametrize("label", [int, "r{}i1p1f1".format])
@pytest.mark.parametrize("later", [[[3, 1]], [[3, 2, 1]], [[1], [3, 4]]])
def test_members_listed_in_several_files(label, later):
    def listing(number, members):
        joined = xr.concat([year(number, n / 10) for n in members], "member_id")
        return joined.assign_coords(member_id=list(map(label, members)))

    world = opened([listing(2000, [1, 2, 3]), *(listing(2001, x) for x in later)])
    held = (range(1, 4), np.concatenate(later))
    expected = [
        [2000 + at + n / 10 if n in members else np.nan for at, members in enumerate(held)]
        for n in np.union1d(*held)
    ]
    np.testing.assert_array_equal(world[:, ::12], expected)
    if label is not int:
        assert world.sel(member_id="r3i1p1f1")[-1] == 2001.3


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [
        ("pr_tavg-u-hxy-u_mon_glb_g1_{}_historical_r{}i1p1f1_2000.nc", ("A", "B"), "model is A"),
        ("pr_tavg-u-hxy-u_mon_glb_g1_M_{}_r{}i1p1f1.nc", ("scen7-h", "scen7-m"), "not one run"),
        ("pr_EUR-11_G_historical_r1i1p1_{}_v{}_mon.nc", ("SMHI-RCA4", "KNMI-RACMO"), "model is S"),
        ("pr_EUR-12_G_historical_r1i1p1f1_I_{}_v1-r{}_mon.nc", ("A", "B"), "model is A"),
        ("pr_Amon_M_historicalMisc_r1i1p{}_{}.nc", (3, 4), "different forcings"),
    ],
)
def test_names_alone_keep_runs_apart(name, other, message):
    with pytest.raises(xeea.InputError, match=message):
        opened({name.format(x, at + 1): year(2000) for at, x in enumerate(other)})


def test_numbered_members_keep_the_order_that_seeds_rely_on():
    world = opened([year(2000, n, realization=n, **FIFTH) for n in (2, 10, 1)])
    assert world.member.values.tolist() == ["r1i1p1", "r10i1p1", "r2i1p1"]


def test_members_of_one_single_forcing_are_pooled():
    name = "pr_Amon_M_historicalMisc_r{}i1p3.nc"
    assert opened({name.format(n): year(2000) for n in (1, 2)}).sizes["member"] == 2


def test_regional_realizations_are_members_and_versions_are_not():
    name = "pr_EUR-12_G_historical_r1i1p1f1_I_R_{}_mon.nc"
    world = opened({name.format(x): year(2000) for x in ("v1-r1", "v1-r2")})
    assert world.member.values.tolist() == ["r1i1p1f1", "r1i1p1f1-r2"]
    with pytest.raises(xeea.InputError, match="repeats"):
        opened({name.format(x): year(2000) for x in ("v1-r1", "v2-r1")})
