import kmedoids
import numpy as np
import plain
import pytest
import xarray as xr
from scipy.stats import genpareto
from support import has
from worlds import smooth_field

import xeea
from xeea._steps import tail_dependence


def matrix(data):
    return plain.distance(plain.chi(data.values.reshape(data.sizes["time"], -1)))


def loss(distance, regions):
    return distance[:, regions.is_medoid.values.ravel()].min(axis=1).sum()


def test_several_quantiles_show_threshold_stability():
    values = genpareto.rvs(0.2, scale=2, size=400_000, random_state=0)
    fit = xr.DataArray(values, dims="time").eea.fit_gpd([0.5, 0.8, 0.9])
    np.testing.assert_allclose(fit["shape"], 0.2, atol=0.02)
    np.testing.assert_allclose(fit.modified_scale, 2, atol=0.15)
    np.testing.assert_allclose(fit.mean_excess, (2 + 0.2 * fit.threshold) / 0.8, rtol=0.02)
    np.testing.assert_allclose(fit.rate, 1 - fit["quantile"], atol=1e-5)


def test_a_map_of_thresholds_gives_the_same_fit(pair):
    fit = pair.factual.eea.fit_gpd().drop_vars("quantile")
    xr.testing.assert_allclose(pair.factual.eea.fit_gpd(threshold=fit.threshold), fit)


@pytest.mark.parametrize("gaps", [0, 0.15])
def test_chi_is_the_plain_one_in_the_inputs_order(pair, gaps, monkeypatch):
    data = pair.factual.where(np.random.default_rng(0).random(pair.factual.shape) >= gaps)
    data = data.transpose("time", "lon", "lat")
    chi = data.eea.tail_dependence()
    np.testing.assert_allclose(chi, plain.chi(data.values.reshape(390, -1)), rtol=1e-12)
    assert (chi.lon[4], chi.lat_other[5]) == (data.lon[1], data.lat[1])
    near = {"lat": float(data.lat[1]) + 0.2, "lon": float(data.lon[1]) + 360}
    np.testing.assert_array_equal(data.eea.tail_dependence(reference=near).values.ravel(), chi[5])
    monkeypatch.setattr(tail_dependence, "_MATRIX_CHUNK", 10)
    tiled = data.chunk(lat=2).eea.tail_dependence()
    assert tiled.data.numblocks == (3, 3)
    xr.testing.assert_identical(tiled.compute(), chi)


@pytest.mark.parametrize("n_regions", [1, 2, 7, 40])
def test_clustering_is_as_good_as_the_best_of_fasterpam(n_regions):
    data = smooth_field(np.random.default_rng(n_regions), 16, 24)
    distance = matrix(data)
    best = min(
        kmedoids.fasterpam(distance, n_regions, random_state=seed, n_cpu=1).loss
        for seed in range(20)
    )
    regions = data.eea.cluster(n_regions)
    assert loss(distance, regions) <= 1.005 * best
    labels, medoids = regions.region.values.ravel(), np.flatnonzero(regions.is_medoid)
    np.testing.assert_array_equal(
        labels[medoids][np.argsort(labels[medoids])], np.arange(n_regions)
    )
    own = distance[np.arange(len(labels)), medoids[np.argsort(labels[medoids])][labels]]
    np.testing.assert_allclose(own, distance[:, medoids].min(axis=1), atol=1e-7)


def test_a_large_grid_is_clustered_well_from_a_sample():
    data = smooth_field(np.random.default_rng(0), 40, 70)
    distance, regions = matrix(data), data.eea.cluster(20)
    assert (
        loss(distance, regions)
        <= 1.01 * kmedoids.fasterpam(distance, 20, random_state=0, n_cpu=1).loss
    )
    exact = kmedoids.silhouette(distance, regions.region.values.ravel(), samples=True, n_cpu=1)[1]
    assert np.abs(regions.silhouette.values.ravel() - exact).mean() < 0.04


def test_silhouettes_are_exact_and_point_to_the_true_number(pair):
    regions = pair.counterfactual.eea.cluster([2, 3, 4, 6])
    assert regions.silhouette.mean(["lat", "lon"]).idxmax() == 3
    found = regions.sel(n_regions=3)
    assert len(set(zip(found.region.values.flat, pair.regions.values.flat, strict=True))) == 3
    exact = kmedoids.silhouette(
        matrix(pair.counterfactual), found.region.values.ravel(), samples=True, n_cpu=1
    )[1]
    np.testing.assert_allclose(found.silhouette.values.ravel(), exact, atol=1e-5)


def test_identical_cells_leave_no_region_empty(pair):
    same = pair.factual.isel(lat=0, lon=0, drop=True).broadcast_like(pair.factual)
    assert set(same.eea.cluster(5).region.values.flat) == set(range(5))


def test_more_regions_than_usable_cells_are_refused_at_once_or_at_compute(pair):
    data = pair.factual.where(pair.factual.lon == pair.factual.lon[0])
    assert has(data.eea.cluster(4), "no_data").equals(data.eea.cluster(4).region == -1)
    lazy = data.chunk().eea.cluster(5)
    for call in (lambda: data.eea.cluster(5), lazy.compute):
        with pytest.raises(xeea.InputError, match="only 4 of the 24 cells"):
            call()
    with pytest.raises(xeea.InputError, match="only 24 cells"):
        data.chunk().eea.cluster(25)
