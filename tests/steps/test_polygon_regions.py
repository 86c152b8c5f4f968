"""Polygons as the regions of a map, and their names wherever a region is shown."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shapely import box
from support import Page, assert_same, attribute, daily, has, nothing_computed, weekly

import xeea
from xeea._files.writing import write_table

NAMES = ["<b>West</b> $_$", "=Côte Est"]
# The middle column of cells runs from -1.1 to 1.1. The east holds its centre, the west more of it.
WEST = box(-3.3, 39, 1.1, 43.4) - box(-0.1, 39, 0.1, 43.4)
EAST = box(-3.3, 39, 3.3, 43.4) - WEST
FRAME = gpd.GeoDataFrame({"id": [5, 3], "basin": NAMES}, geometry=[WEST, EAST], crs=4326)


@pytest.fixture(scope="module")
def worlds():
    return weekly(daily(seed=1, scale=1.2)), weekly(daily(seed=2))


@pytest.fixture(scope="module")
def result(worlds):
    return attribute(*worlds, regions=FRAME)


def test_a_cell_goes_to_the_polygon_that_covers_most_of_it(worlds, result, tmp_path):
    labels = xr.DataArray([[0, 0, 1]] * 2, {"lat": result.lat, "lon": result.lon})
    assert_same(result, attribute(*worlds, regions=labels))
    FRAME.to_crs(3857).to_file(tmp_path / "basins.gpkg")
    with nothing_computed():
        lazy = attribute(*(x.chunk(lon=1) for x in worlds), regions=tmp_path / "basins.gpkg")
        assert lazy.eea.by_region().region_name.values.tolist() == NAMES
    lazy.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    assert_same(stored, result)
    assert stored.eea.by_region().region_name.values.tolist() == NAMES


def test_trends_and_diagnostics_take_polygons(worlds):
    annual = daily().eea.block_maxima("season", season="DJF")
    covariate = pd.Series(np.linspace(0, 1, 20), np.arange(1979, 1999))
    trend = annual.eea.attribute_trend(
        covariate, change="scale", warming=0.5, return_period=5, regions=FRAME, n_boot=0
    )
    for found in (trend, worlds[0].eea.diagnose(FRAME, n_boot=20)):
        table = found.eea.by_region()
        assert table.region_name.values.tolist() == NAMES
        assert table.n_cells.values.tolist() == [4, 2]


def test_a_region_without_cells_keeps_its_row(worlds):
    shapes = gpd.GeoSeries({"Far": box(50, 0, 51, 1), "West": WEST, "Dot": box(-2, 40, -1.9, 40.1)})
    with pytest.warns(xeea.AttributionWarning, match="2 of the 3 regions.*Far, Dot") as raised:
        table = attribute(*worlds, regions=shapes).eea.by_region()
    assert len(raised) == 1
    assert has(table, "no_data").values.tolist() == [True, False, True]
    assert table.pn.isnull().values.tolist() == [True, False, True]
    with pytest.warns(xeea.AttributionWarning, match=r"only part of Wide \(25%\)"):
        attribute(*worlds, regions=gpd.GeoSeries({"Wide": box(0, 40, 13.2, 42)}), n_boot=0)
    with pytest.raises(xeea.InputError, match="off the grid"):
        attribute(*worlds, regions=shapes[:1])


def test_names_stay_text_in_plots_tables_and_the_report(result, tmp_path, monkeypatch):
    escaped = [name.replace("$", r"\$") for name in NAMES]
    assert [x.get_text() for x in result.eea.plot("region").axes[0].texts] == escaped
    assert [x.get_text() for x in result.eea.plot_forest().axes[0].get_yticklabels()] == escaped
    plt.close("all")
    write_table(result.eea.by_region(), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").region_name.tolist() == [NAMES[0], f"'{NAMES[1]}"]
    monkeypatch.setattr("xeea._report.result_page._figures", lambda *_: [])  # figures take seconds
    result.eea.report(tmp_path / "a.html")
    assert all(name in Page(tmp_path / "a.html").text for name in NAMES)


def test_different_grids_are_combined_by_name(worlds, result):
    moved = [x.assign_coords(lon=[-2.1, 0.7, 3.5]) for x in worlds]
    other = attribute(*moved, regions=FRAME)
    table = xeea.synthesize(models={"a": result, "b": other}).eea.by_region()
    assert table.region_name.values.tolist() == NAMES
    for name, source in (("a", result), ("b", other)):
        np.testing.assert_allclose(
            table.intensity_change.sel(source=name), source.eea.by_region().intensity_change
        )
    with pytest.raises(xeea.InputError, match="same order"):
        xeea.synthesize(models={"a": result, "b": attribute(*moved, regions=FRAME[::-1])})
