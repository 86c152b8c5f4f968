import numpy as np
import pytest
import xarray as xr
from support import attribute, has

import xeea


def test_by_region_holds_each_regions_values(result):
    table = result.eea.by_region()
    for label in range(3):
        cells = result.where(result.region == label)
        row = table.sel(region=label)
        np.testing.assert_array_equal(row.pn_lower, cells.pn_lower.max(["lat", "lon"]))
        assert row.n_cells == (result.region == label).sum()
        assert row.centre_lat == pytest.approx(float((cells.weight * cells.lat).sum()))
    assert table.to_dataframe().shape[0] == 6


def test_a_region_without_usable_cells_keeps_its_row_and_its_name(pair):
    names = pair.regions.copy(data=np.array(["north", "east", "west"])[pair.regions.values])
    attributed = attribute(pair.factual.where(names != "north"), pair.counterfactual, regions=names)
    table = attributed.eea.by_region()
    assert table["name"].values.tolist() == ["east", "north", "west"]
    assert (
        table.pn.isnull().values.tolist()
        == has(table, "no_data").values.tolist()
        == [False, True, False]
    )


def test_a_result_cell_by_cell_has_a_row_for_each_cell(pair):
    attributed = attribute(pair.factual, pair.counterfactual, regions=None)
    row = attributed.eea.by_region().sel(region=8)
    assert row.pn == attributed.pn.sel(lat=row.lat, lon=row.lon)
    assert attributed.region.sel(lat=row.lat, lon=row.lon) == 8


def test_significance_counts_each_region_once(pair):
    labels = pair.regions.copy(data=np.minimum(np.arange(24), 4).reshape(4, 6))
    attributed = attribute(pair.factual, pair.counterfactual, regions=labels)
    # Four regions are tested, at limits of 1, 2, 3 and 4 times 0.0125. Region 4 has 20 cells.
    attributed["p_value"] = attributed.p_value.copy(
        data=np.array([0.02, 0.024, 0.9, np.nan, 0.04])[labels.values]
    )
    np.testing.assert_array_equal(attributed.eea.significant(0.05), labels < 2)
    np.testing.assert_array_equal(attributed.eea.significant(0.06), labels.isin([0, 1, 4]))


def test_results_survive_netcdf(result, tmp_path):
    result.to_netcdf(tmp_path / "pn.nc")
    with xr.open_dataset(tmp_path / "pn.nc") as stored:
        xr.testing.assert_identical(stored, result)
        xr.testing.assert_identical(stored.eea.by_region(), result.eea.by_region())
        xr.testing.assert_identical(stored.eea.significant(), result.eea.significant())


def test_what_a_dataset_cannot_give_is_refused(pair, result):
    with pytest.raises(xeea.InputError, match="n_boot"):
        attribute(pair.factual, pair.counterfactual, n_boot=0).eea.significant()
    with pytest.raises(xeea.InputError, match="select one variable"):
        pair.factual.to_dataset().eea.by_region()
    with pytest.raises(xeea.InputError, match="Upgrade"):
        result.assign_attrs(xeea_format_version=99).eea.by_region()
