import itertools

import numpy as np
import plain
import pytest
import xarray as xr
from optimal_weights import study
from support import assert_same, attribute, has
from worlds import World

import xeea
from xeea._settings.call_settings import SEPARATE_METHODS as METHODS


def worlds(n_cells, seed, factor=1.3):
    rng, world = np.random.default_rng(seed), World(n_cells=n_cells)
    return [w.runs(rng, 1, 30) for w in (world.scaled(factor, share=0.5), world)]


def in_sample(factual, counterfactual, **options):
    with pytest.warns(xeea.AttributionWarning, match="weights='optimal'"):
        return attribute(
            factual,
            counterfactual,
            regions=1,
            weights="optimal_in_sample",
            samples_per_year=13,
            **options,
        )


def plain_pn(factual, counterfactual, weights, level, method="mgpd"):
    p1, p0 = (
        plain.Tail(w.values, w.values @ weights, weights, method).probability(level)
        for w in (factual, counterfactual)
    )
    return max(1 - p0 / p1, 0) if p1 > 0 else 0


def dense_pn(factual, counterfactual, grid, level):
    probabilities = []
    for x in (factual.values, counterfactual.values):
        threshold, scale, shape = np.array([plain.fit(cell) for cell in x.T]).T
        y, u = x @ grid.T, grid @ threshold
        tail = (y > u).mean(axis=0) * plain.genpareto.sf(level, shape.mean(), u, grid @ scale)
        probabilities.append(np.where(level <= u, (y > level).mean(axis=0), tail))
    return np.maximum(1 - probabilities[1] / probabilities[0], 0).max()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("n_cells", "steps"), [(2, 4000), (3, 150)])
def test_the_in_sample_search_matches_a_dense_one(n_cells, steps, seed):
    pair = worlds(n_cells, seed, factor=(1.0, 1.3)[seed % 2])
    found = in_sample(*pair, n_boot=0)
    counts = [c for c in itertools.product(range(steps + 1), repeat=n_cells - 1) if sum(c) <= steps]
    grid = np.array([[*c, steps - sum(c)] for c in counts]) / steps
    assert found.pn[0] >= dense_pn(*pair, grid, float(found.event_level[0])) - 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_cells", [5, 30])
def test_the_in_sample_search_beats_equal_weights_and_every_cell(n_cells, method):
    pair = worlds(n_cells, n_cells)
    found = in_sample(*pair, method=method)
    equal = attribute(*pair, regions=1, method=method, samples_per_year=13)
    level = float(equal.event_level[0])
    assert found.event_level[0] == pytest.approx(level)
    assert found.pn[0] == pytest.approx(plain_pn(*pair, found.weight.values, level, method))
    rivals = [plain_pn(*pair, weights, level, method) for weights in np.eye(n_cells)]
    assert found.pn[0] >= max(float(equal.pn[0]), *rivals) - 1e-9
    assert "overstates" in found.attrs["in_sample"]


def test_in_sample_weights_belong_to_each_return_period():
    found = in_sample(*worlds(4, 0), return_period=[5, 50])
    assert found.weight.dims == ("return_period", "cell")
    np.testing.assert_allclose(found.weight.sum("cell"), 1)


def test_cross_fitting_cures_the_selection_effect_and_keeps_the_power():
    shares = study(World("t", 16), 60, n_boot=200)
    assert shares["optimal_in_sample", "pn above half"][0] > 0.5
    assert shares["optimal", "pn above half"][0] < 0.2
    assert (shares["optimal", "false alarm"] <= 0.05).all()
    assert shares["optimal", "power"][0] >= max(2 * shares["equal", "power"][0], 0.3)


def test_the_weights_show_the_cells_that_changed():
    found = attribute(
        *worlds(8, 0, factor=2), regions=1, weights="optimal", samples_per_year=13, n_boot=500
    )
    assert found.weight[:4].sum() > 0.9
    assert found.weight.sum() == pytest.approx(1)
    assert found.p_counterfactual[0] == pytest.approx(1 / 65)
    assert found.p_value[0] < 0.025
    assert 0 < found.pn_lower[0] < found.pn[0] < found.pn_upper[0]
    assert "in_sample" not in found.attrs


def test_random_halves_of_real_winters_raise_few_false_alarms(iberia):
    historical, regions = iberia[1], iberia[1].eea.cluster(6)
    winters = historical.values.reshape(20, 13, 8, 11)
    rng = np.random.default_rng(0)
    halves = np.array([rng.permutation(winters) for _ in range(20)]).reshape(20, 2, 130, 8, 11)
    first, second = (
        xr.DataArray(
            halves[:, side],
            {"lat": historical.lat, "lon": historical.lon},
            ("split", "time", "lat", "lon"),
        )
        for side in (0, 1)
    )
    found = attribute(
        first,
        second,
        regions=regions,
        weights="optimal",
        return_period=[5, 50],
        samples_per_year=13,
        n_boot=500,
    )
    table = found.eea.by_region()
    assert table.pn_lower.notnull().all()
    assert ((table.pn_lower > 0).mean(["split", "region"]) <= 0.05).all()


@pytest.mark.filterwarnings("ignore::xeea.AttributionWarning")
@pytest.mark.parametrize("weights", ["optimal", "optimal_in_sample"])
def test_optimal_weights_follow_the_seed_alone(pair, weights):
    factual = pair.factual.where(np.random.default_rng(0).random(pair.factual.shape) > 0.03)
    options = {"regions": pair.regions, "weights": weights}
    eager = attribute(factual, pair.counterfactual, **options)
    xr.testing.assert_identical(
        attribute(factual.chunk(lat=1), pair.counterfactual, **options).compute(), eager
    )
    assert_same(attribute(factual[:, ::-1], pair.counterfactual, **options).sortby("lat"), eager)
    assert not attribute(factual, pair.counterfactual, seed=1, **options).pn_upper.equals(
        eager.pn_upper
    )


def test_optimal_weights_need_regions_and_seasons(pair):
    with pytest.raises(xeea.InputError, match="Pass regions"):
        attribute(pair.factual, pair.counterfactual, regions=None, weights="optimal")
    short = attribute(pair.factual[:117], pair.counterfactual, weights="optimal")
    assert has(short, "too_few_seasons").all()
    assert short.pn_lower.isnull().all()
