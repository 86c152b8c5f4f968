"""Values computed independently of xeea, on real data."""

import numpy as np
import pandas as pd
import plain
import pytest
import xarray as xr


def test_coles_rainfall(data_dir):
    table = pd.read_csv(data_dir / "coles" / "rain.csv", parse_dates=["Date"], index_col="Date")
    fit = table["Rainfall"].to_xarray().eea.fit_gpd(threshold=30)
    assert fit.n_exceedances == 152
    assert fit.scale == pytest.approx(7.299019, abs=1e-6)
    assert fit["shape"] == pytest.approx(0.196516, abs=1e-6)


def test_iberia_margin_and_chi(iberia):
    historical = iberia[1]
    fit = historical.eea.fit_gpd().isel(lat=5, lon=1)
    assert historical.sizes["time"] == 260
    assert fit.threshold == pytest.approx(3.424503e-4, rel=1e-6)
    assert fit.scale == pytest.approx(7.894635e-5, rel=1e-6)
    assert fit["shape"] == pytest.approx(0.111125, abs=1e-6)
    assert historical.eea.tail_dependence()[5 * 11 + 1, 5 * 11 + 2] == pytest.approx(19 / 26)


def test_iberia_regions(iberia):
    distance = plain.distance(plain.chi(iberia[1].values.reshape(260, -1).astype(float)))
    medoids = iberia[1].eea.cluster(6).is_medoid.values.ravel()
    assert distance[:, medoids].min(axis=1).sum() == pytest.approx(7.492987, abs=1e-6)


def test_iberia_attribution(iberia):
    found = iberia[0].eea.attribute(iberia[1], regions=1, return_period=[5, 50]).eea.by_region()
    np.testing.assert_allclose(found.event_level[0], [2.197892e-4, 3.879056e-4], rtol=1e-6)
    np.testing.assert_allclose(found.probability_ratio[0], [1.142580, 1.361171], rtol=1e-6)


def test_pairing_narrows_the_intervals_of_worlds_that_share_their_weather(data_dir):
    factual, counterfactual = (
        xr.load_dataset(data_dir / "attrici" / f"pr_{world}.nc").pr.eea.block_maxima(season="DJF")
        for world in ("factual", "counterfactual")
    )
    paired, apart = (
        factual.eea.attribute(counterfactual, return_period=[5, 50], paired=p)
        for p in (True, False)
    )
    widths = [
        np.log(r.probability_ratio_upper / r.probability_ratio_lower) for r in (paired, apart)
    ]
    xr.testing.assert_equal(paired.pn, apart.pn)
    assert (widths[0] < widths[1] / 2).all()
