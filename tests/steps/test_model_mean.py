"""The steps on a tree of models, and the mean of their answers."""

import warnings

import dask.array as da
import numpy as np
import pytest
import shapely
import xarray as xr
from model_means import Archive, measure
from scipy import stats
from support import Page, assert_same, daily, has, nothing_computed, weekly

import xeea

FIT = {"return_period": [5, 20], "method": "scale", "n_boot": 60}
CALENDARS = {"A": "noleap", "B": "360_day", "C": "standard", "D": "noleap"}


def tree(models):
    return xr.DataTree.from_dict({name: data.to_dataset() for name, data in models.items()})


@pytest.fixture(scope="module")
def worlds():
    """Weekly maxima of four models of one or two members, whose rain has risen by a fifth."""

    def run(name, factor, seed):
        members = [
            weekly(daily(calendar=CALENDARS[name], seed=seed + member, scale=factor))
            for member in range(1 + (name in "BD"))
        ]
        return xr.concat(members, "member")

    return [
        {
            name: run(name, factor * (1 + at / 4), 100 * world + 10 * at)
            for at, name in enumerate("ABCD")
        }
        for world, factor in enumerate((1.2, 1.0))
    ]


@pytest.fixture(scope="module")
def mean(worlds):
    return tree(worlds[0]).eea.attribute(tree(worlds[1]), regions=2, **FIT)


def hartung_knapp(estimates, lower, upper, sizes):
    """The textbook's random-effects mean, with each variance in proportion to 1 / size."""
    variances = np.median(((upper - lower) / (2 * stats.norm.ppf(0.975))) ** 2 * sizes) / sizes
    fixed, n = 1 / variances, len(estimates)
    q = (fixed * (estimates - np.average(estimates, weights=fixed)) ** 2).sum()
    between = max(0, (q - n + 1) / (fixed.sum() - (fixed**2).sum() / fixed.sum()))
    weights = 1 / (variances + between)
    centre = np.average(estimates, weights=weights)
    least = stats.chi2.ppf(0.05, n - 1) / (n - 1)
    error = np.sqrt(
        max((weights * (estimates - centre) ** 2).sum() / (n - 1), least) / weights.sum()
    )
    return centre + np.array([0, -1, 1]) * stats.t.ppf(0.975, n - 1) * error


def test_each_model_is_as_alone_and_the_mean_is_the_textbooks(worlds, mean):
    for name in "ABCD":
        alone = worlds[0][name].eea.attribute(worlds[1][name], regions=mean.region, **FIT)
        for layer in ("pn", "probability_ratio_lower", "intensity_change_upper", "status"):
            np.testing.assert_array_equal(mean[f"model_{layer}"].sel(model=name), alone[layer])
    cell, sizes = mean.isel(lat=0, lon=0, return_period=1), np.array([16, 30, 15, 32]) / 2
    # The record ends too soon for the last winter of B and C.
    for layer, forth, back in (
        ("probability_ratio", np.log, np.exp),
        ("intensity_change_percent", lambda x: np.log1p(x / 100), lambda x: 100 * np.expm1(x)),
    ):
        names = [layer + end for end in ("", "_lower", "_upper")]
        expected = back(hartung_knapp(*(forth(cell[f"model_{x}"].values) for x in names), sizes))
        np.testing.assert_allclose([cell[name] for name in names], expected)
    assert float(cell.pn) == pytest.approx(1 - 1 / float(cell.probability_ratio))
    assert float(cell.return_period_counterfactual) == pytest.approx(20)
    assert float(cell.return_period_factual * cell.probability_ratio) == pytest.approx(20)
    assert (cell.n_models, cell.agreement) == (4, (cell.model_probability_ratio > 1).mean())


@pytest.mark.parametrize("regions", [None, 2])
def test_it_is_lazy_and_neither_chunks_nor_the_order_of_models_matter(worlds, regions):
    expected = tree(worlds[0]).eea.attribute(tree(worlds[1]), regions=regions, **FIT)
    factual, counterfactual = (tree(dict(reversed(world.items()))) for world in worlds)
    with nothing_computed():
        lazy = factual.chunk(lat=1).eea.attribute(
            counterfactual.chunk(time=50), regions=regions, **FIT
        )
    xr.testing.assert_identical(lazy.compute(), expected)


def test_clustering_counts_chi_over_all_the_models(worlds, mean):
    ranked = [
        data.stack(sample=("member", "time"), create_index=False).drop_vars("time")
        for data in worlds[1].values()
    ]
    pooled = xr.concat([data - data.quantile(0.9, "sample") for data in ranked], "sample")
    chi = 2 * xr.dot((pooled > 0) * 1.0, pooled.rename(lat="y", lon="x") > 0, dim="sample")
    chi = (chi / (2 * (pooled > 0).sum("sample"))).values.reshape(6, 6)
    distance = (1 - chi) / (2 * (3 - chi))
    least = min(np.minimum(distance[a], distance[b]).sum() for a in range(6) for b in range(a))
    regions = tree(worlds[1]).eea.cluster(2)
    assert distance[regions.is_medoid.values.ravel()].min(axis=0).sum() == pytest.approx(least)
    np.testing.assert_array_equal(regions.region, mean.region)


def test_one_model_gives_its_own_answer(worlds):
    factual, counterfactual = (world["A"] for world in worlds)
    result = tree({"A": factual}).eea.attribute(tree({"A": counterfactual}), **FIT)
    alone = factual.eea.attribute(counterfactual, **FIT)
    assert_same(result, alone[[name for name in alone.data_vars if name in result]])


def test_other_units_and_another_order_of_cells_change_nothing(worlds, mean):
    factual, counterfactual = (dict(world) for world in worlds)
    for world in (factual, counterfactual):
        flipped = world["C"].isel(lat=[1, 0]).assign_coords(lon=world["C"].lon % 360)
        world["C"] = (flipped / 86400).assign_attrs(flipped.attrs, units="kg m-2 s-1")
    result = tree(factual).eea.attribute(tree(counterfactual), regions=2, **FIT)
    assert_same(result, mean.drop_vars("left_out_reason"), rtol=1e-6)


def unreadable(data):
    def fail(block, block_id=None):
        if block_id[1] == 1:
            raise OSError("the disk is gone")
        return block

    lazy = data.chunk(time=100)
    return lazy.copy(data=da.map_blocks(fail, lazy.data, meta=lazy.data._meta))


@pytest.mark.parametrize("regions", [None, 2])
def test_a_model_that_cannot_be_read_is_left_out_and_named(worlds, regions, tmp_path):
    factual = worlds[0] | {"B": unreadable(worlds[0]["B"])}
    lazy = tree(factual).eea.attribute(tree(worlds[1]), regions=regions, **FIT)
    with pytest.warns(xeea.AttributionWarning, match="B is left out.*the disk is gone") as raised:
        lazy.to_netcdf(tmp_path / "mean.nc")
    assert len(raised) == 1
    result = xr.load_dataset(tmp_path / "mean.nc")
    rest = (tree({name: world[name] for name in "ACD"}) for world in worlds)
    expected = next(rest).eea.attribute(next(rest), regions=regions, **FIT)
    assert_same(result.drop_sel(model="B"), expected.drop_vars(["status", "left_out_reason"]))
    assert has(result, "source_left_out").all()
    assert "mean of 3 models" in result.eea.summary()
    assert "Left out: B (its values cannot be read" in result.eea.summary()
    with pytest.raises(OSError, match="the disk is gone"):
        factual["B"].compute()


def test_no_readable_model_is_an_error(worlds):
    lazy = tree({"B": unreadable(worlds[0]["B"])}).eea.attribute(tree({"B": worlds[1]["B"]}), **FIT)
    with pytest.raises(xeea.InputError, match="no model can be used"):
        lazy.compute()


def test_a_model_with_one_world_is_left_out(worlds):
    counterfactual = tree({name: worlds[1][name] for name in "ABC"})
    with pytest.warns(xeea.AttributionWarning, match="D is left out: it has no counterfactual"):
        result = tree(worlds[0]).eea.attribute(counterfactual, **FIT)
    assert result.model.values.tolist() == ["A", "B", "C"]


def test_a_cell_that_one_model_lacks_keeps_the_mean_of_the_rest(worlds):
    masked = worlds[0]["A"].where(worlds[0]["A"].lon > -1)
    result = tree(worlds[0] | {"A": masked}).eea.attribute(tree(worlds[1]), **FIT)
    assert result.n_models.isel(lat=0, return_period=0).values.tolist() == [3, 4, 4]
    assert result.pn.notnull().all()
    assert not has(result, "no_data").any()


@pytest.fixture(scope="module")
def other_grids(worlds):
    """The same worlds, with the last model on a grid of half the spacing."""
    fine = {"lat": [39.55, 40.65, 41.75, 42.85], "lon": np.arange(-2.75, 3, 1.1)}
    return [world | {"D": world["D"].reindex(fine, method="nearest")} for world in worlds]


def test_other_grids_are_refused_with_the_way_out(other_grids):
    with pytest.raises(xeea.InputError, match=r"different grids.*regrid.*polygons"):
        tree(other_grids[0]).eea.attribute(tree(other_grids[1]), regions=2, **FIT)


def test_polygons_need_no_common_grid(worlds, other_grids):
    import geopandas

    halves = [shapely.box(-3.29, 39.01, 1.09, 43.39), shapely.box(1.11, 39.01, 3.29, 43.39)]
    polygons = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=4326)
    result, expected = (
        tree(factual).eea.attribute(tree(counterfactual), regions=polygons, **FIT)
        for factual, counterfactual in (other_grids, worlds)
    )
    assert result.pn.shape == (2, 4, 6)
    table, expected = result.eea.by_region(), expected.eea.by_region()
    assert_same(table, expected.drop_vars(["n_cells", "centre_lat", "centre_lon"]), rtol=1e-6)
    assert table.region_name.values.tolist() == ["West", "East"]


def test_models_of_opposite_changes_conflict_in_the_map_and_the_words(
    worlds, tmp_path, unrendered_figures
):
    factual = {name: data * (1.4 if name in "AB" else 0.5) for name, data in worlds[0].items()}
    factual = {name: data.assign_attrs(worlds[0][name].attrs) for name, data in factual.items()}
    result = tree(factual).eea.attribute(tree(worlds[1]), regions=2, **FIT)
    assert has(result, "models_conflict").all()
    assert (result.agreement == 0.5).all()
    assert (
        "They conflict, with clear changes of both signs, in Region 0 and" in result.eea.summary()
    )
    assert result.eea.plot().findobj(lambda artist: artist.get_gid() == "conflict")
    text = Page(result.eea.report(tmp_path / "report.html")).text
    assert all(words in text for words in ("Each model's own", "4 models (A, B, C, D)", "2 of 4"))


@pytest.mark.parametrize("archive", [Archive(5, "scale", 1.1), Archive(5, "mgpd", 1.0)])
def test_the_mean_covers_and_is_unbiased(archive):
    measured = measure(archive, 100, seed=0, n_boot=60)
    assert measured["ratio_covered"] >= 88
    assert abs(measured["ratio_bias"]) < 15
    assert measured["models_conflict"] <= 3


def as_from_intake(data, model):
    """A lazy Dataset with bounds, the run's attributes and an idle dimension."""
    dataset = data.expand_dims(member_id=["r1i1p1f1"], dcpp_init_year=[np.nan]).to_dataset()
    dataset["lat_bnds"] = dataset.lat + xr.DataArray([-1.1, 1.1], dims="bnds")
    dataset["time_bnds"] = xr.concat([dataset.time] * 2, "bnds").variable.T
    return dataset.assign_attrs({"intake_esm_attrs:source_id": model}).chunk()


def test_steps_take_a_dataset_and_a_nested_tree_as_intake_gives_them():
    runs = {"A": daily(seed=1), "B": daily(seed=2)}
    nested = xr.DataTree.from_dict(
        {f"CMIP/{name}/historical/day": as_from_intake(data, name) for name, data in runs.items()}
    )
    with nothing_computed():
        maxima = nested.eea.block_maxima(7, season="DJF")
        one = as_from_intake(runs["A"], "A").eea.block_maxima(7, season="DJF")
        result = one.eea.attribute(maxima["A"], return_period=5, n_boot=0)
    np.testing.assert_array_equal(maxima["B"].pr.squeeze(), weekly(runs["B"]))
    assert (result.pn.dims, result.attrs["source_id"]) == (("lat", "lon"), "A")


def test_a_month_stamped_at_its_end_is_read_by_its_bounds():
    edges = xr.date_range("2000-01-01", periods=37, freq="MS", calendar="noleap").values
    dataset = xr.Dataset(
        {
            "tas": ("time", np.arange(36.0) % 12 + 1),
            "time_bnds": (("time", "bnds"), np.c_[edges[:-1], edges[1:]]),
        },
        {"time": edges[1:]},
    )
    assert (dataset.eea.season_mean([7]).tas == 7).all()


def test_a_step_that_fails_for_one_model_leaves_it_out_and_for_most_is_refused():
    runs = tree({"A": daily(), "B": daily(), "C": daily(end="1981-01-15")})
    with pytest.warns(xeea.AttributionWarning, match="C is left out"):
        maxima = runs.eea.block_maxima(7, season="DJF")
    assert list(maxima.children) == ["A", "B"]
    with warnings.catch_warnings(action="error"):
        assert (
            "Left out: C" in maxima.eea.attribute(maxima, return_period=5, n_boot=0).eea.summary()
        )
    with pytest.raises(xeea.InputError, match="season"):
        runs.eea.block_maxima(7, season="XYZ")


def test_the_summary_names_a_model_whose_units_are_wrong(pair):
    def tree(world):
        wrong = world.assign_attrs(units="kg m-2 s-1")
        runs = {"Right": world, "Sound": world, "Wrong": wrong}
        return xr.DataTree.from_dict({name: run.to_dataset() for name, run in runs.items()})

    result = tree(pair.factual).eea.attribute(
        tree(pair.counterfactual), regions=pair.regions, return_period=5, n_boot=0
    )
    assert "the values of Wrong are flagged as doubtful" in result.eea.summary()
