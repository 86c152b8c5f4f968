"""Small seeded versions of benchmarks/calibration.py."""

import pytest
from calibration import Setting, measure
from worlds import World

VARIANTS = {"default": {}, "percentile": {"interval": "percentile"}}


@pytest.mark.parametrize(
    "world", [World("gaussian", 1), World("t", 4, persistence=0.5)], ids=["cell", "region"]
)
def test_identical_worlds_are_covered_and_seldom_rejected(world):
    found = measure(Setting(world, "none", 30), 1000, 0, VARIANTS, n_boot=400).sel(
        variant="default"
    )
    assert ((found.coverage >= 92) & (found.coverage <= 98.5)).all()
    assert ((found.rejected > 1) & (found.rejected <= 7)).all()


def test_the_guard_keeps_coverage_where_the_papers_model_is_biased():
    found = measure(
        Setting(World("gaussian", 4, 0.0), "dependence", 100), 300, 0, VARIANTS, n_boot=300
    )
    assert (found.coverage.sel(variant="default") >= 88).all()
    assert found.coverage.sel(variant="percentile", return_period=50) < 80
