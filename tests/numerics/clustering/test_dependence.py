import numpy as np
import plain
import pytest

from xeea._numerics.clustering.chi import as_sites, chi_between, distances, pack_exceedances


@pytest.mark.parametrize("n_samples", [200, 512, 513, 2100])
@pytest.mark.parametrize("n_others", [1, 7, 8, 19])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_chi_and_distances_of_any_length_are_the_plain_ones(n_samples, n_others, gaps):
    rng = np.random.default_rng(0)
    values = rng.gamma(2, size=(n_samples, 1)) + rng.gamma(2, size=(n_samples, 20))
    values[rng.random(values.shape) < gaps] = np.nan
    cells, others = pack_exceedances(values.T.copy(), 0.9), rng.permutation(20)[:n_others]
    chi = plain.chi(values)[:, others]
    np.testing.assert_allclose(chi_between(cells, cells.take(others)), chi, rtol=1e-14)
    found = distances(as_sites(cells), np.arange(20), others)
    np.testing.assert_allclose(found, plain.distance(chi), rtol=1e-6)
