"""The effect of a further covariate, alone and beside the warming."""

import numpy as np
import pytest
import xarray as xr
from driver_calibration import coverage
from support import assert_same, has, nothing_computed

import xeea

KNOWN = xeea.tutorial.simulated_record()
NINO = KNOWN.gmst.copy(data=np.random.default_rng(7).normal(size=75)).drop_attrs()
DATA = (KNOWN.data + 0.8 * NINO).assign_attrs(KNOWN.data.attrs)


def trend(data=DATA, **options):
    defaults = {"change": "shift", "warming": 0, "drivers": {"nino": 1.4}, "n_boot": 50}
    return data.eea.attribute_trend({"gmst": KNOWN.gmst, "nino": NINO}, **defaults | options)


def test_el_nino_in_the_amazon(data_dir):
    names = "cx_spei6_ms.csv", "gmst.dat", "nino_6monthly.csv"
    spei, gmst, nino = (xeea.read_series(data_dir / "amazon" / name) for name in names)
    found = spei.eea.attribute_trend(
        {"gmst": gmst, "nino": nino.clip(0)},
        change="shift",
        warming=0,
        drivers={"nino": 1},
        smooth=0,
        distribution="normal",
        tail="lower",
        year=2023,
    )
    assert float(found.intensity_change) == pytest.approx(-1.0954, rel=0.005)
    assert found.intensity_change_upper < 0 < found.probability_ratio_lower - 1
    assert not has(found, "covariate_out_of_proportion")


def test_a_normal_law_gives_least_squares():
    found = trend(distribution="normal", smooth=0, warming=1.2)
    design = np.column_stack([np.ones(75), KNOWN.gmst, NINO])
    slopes = np.linalg.lstsq(design, DATA.values)[0][1:]
    assert float(found.intensity_change) == pytest.approx(slopes @ [1.2, 1.4])


@pytest.mark.parametrize("law", ["gev", "gumbel", "lognormal"])
def test_a_driver_is_the_warming_of_a_fit_that_puts_it_first(law):
    options = {"distribution": law, "change": "scale", "smooth": 0, "n_boot": 50}
    first = DATA.eea.attribute_trend({"nino": NINO, "gmst": KNOWN.gmst}, warming=1.4, **options)
    layers = [x for x in first if x.startswith(("pn", "probability", "intensity", "return_per"))]
    assert_same(trend(**options), first[layers], rtol=1e-3)


def test_the_intervals_cover_beside_a_correlated_warming():
    for law, change in (("gumbel", "shift"), ("normal", "shift")):
        assert all(88 <= x <= 99.5 for x in coverage(law, change, 0.5, 150, 0).values())


@pytest.mark.usefixtures("unrendered_figures")
def test_lazily_and_in_words(tmp_path):
    with nothing_computed():
        lazy = trend(DATA.chunk(year=7), drivers={"nino": xr.DataArray(1.4)})
    assert_same(lazy.compute(), trend())
    page = lazy.eea.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert "than in that climate with nino 1.4 lower" in page
    assert has(trend(drivers={"nino": 140}), "covariate_out_of_range")


def test_the_plots_follow_the_driver():
    found = trend(distribution="normal", smooth=0)
    lines = {x.get_gid(): x for x in found.eea.plot_trend().axes[0].lines}
    np.testing.assert_allclose(lines["record"].get_xdata(), NINO)
    without_warming = DATA - found.slope * (KNOWN.gmst - KNOWN.gmst[-1])
    np.testing.assert_allclose(lines["record"].get_ydata(), without_warming)
    lines = {x.get_gid(): x.get_ydata() for x in found.eea.plot_return_levels().axes[0].lines}
    apart = lines["factual data"] - lines["counterfactual data"]
    np.testing.assert_allclose(apart, float(found.intensity_change))
    with pytest.raises(xeea.InputError, match=r"\['gmst', 'nino'\]"):
        found.eea.plot_trend(covariate="nao")


@pytest.mark.parametrize(
    ("drivers", "says"),
    [
        ({"nao": 1}, r"Choose from \['nino'\]"),
        ({"gmst": 1}, "first covariate"),
        ({"nino": 0}, "climates are one"),
        ({"nino": np.nan}, "finite"),
        (1.4, "must map"),
    ],
)
def test_refusals(drivers, says):
    with pytest.raises(xeea.InputError, match=says):
        trend(drivers=drivers)


def test_a_synthesis_refuses_other_drivers_and_other_indices():
    plain = trend(warming=1.2, drivers=None)
    with pytest.raises(xeea.InputError, match="differ in their drivers"):
        xeea.synthesize({"A": plain}, {"B": trend(warming=1.2)})
    mean, total = (plain.assign_attrs(block_statistic=x) for x in ("mean", "total"))
    with pytest.raises(xeea.InputError, match="mean in 'B' and total in 'C'"):
        xeea.synthesize({"A": plain}, {"B": mean, "C": total})
