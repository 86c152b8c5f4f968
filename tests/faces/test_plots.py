import socket
import sys

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm
from support import attribute

import xeea


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a plot went online"))


def drawn(ax, gid):
    (artist,) = (child for child in ax.get_children() if child.get_gid() == gid)
    return artist


def has_drawn(ax, gid):
    return any(child.get_gid() == gid for child in ax.get_children())


def texts(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(plt.Text) if text.get_visible()]


def test_the_pn_map_shows_values_outlines_coasts_and_doubt(result, tmp_path):
    result.to_netcdf(tmp_path / "pn.nc")
    with xr.open_dataset(tmp_path / "pn.nc", chunks={}) as stored:
        figure = stored.eea.plot()
    labels = result.region.values
    n_borders = (np.diff(labels, axis=0) != 0).sum() + (np.diff(labels, axis=1) != 0).sum()
    centres = np.stack(np.meshgrid(result.lon, result.lat), axis=-1).reshape(-1, 2)
    for ax, years in zip(figure.axes, (5, 50), strict=False):
        here, cells = result.sel(return_period=years), drawn(ax, "cells")
        assert f"{years}-year event" in ax.get_title("left")
        np.testing.assert_array_equal(cells.get_array(), here.pn)
        assert cells.get_clim() == (0, 1)
        assert len(drawn(ax, "outlines").get_segments()) == n_borders
        hatched = drawn(ax, "hatching").get_path().contains_points(centres)
        np.testing.assert_array_equal(hatched, ~here.eea.significant().values.ravel())
    assert result.eea.significant().any()
    coast = np.concatenate(drawn(figure.axes[0], "coastlines").get_segments())
    assert np.hypot(*(coast - [-8.99, 37.02]).T).min() < 0.1  # Cape St Vincent
    assert {"Probability of necessary causation", "Simulated data, not a real climate."} <= set(
        texts(figure)
    )


def test_circles_sit_on_the_medoids_and_grow_with_the_interval(result):
    here = result.sel(return_period=5)
    circles = drawn(here.eea.plot(uncertainty="circles").axes[0], "circles")
    medoids = here.stack(cell=("lat", "lon"))
    medoids = medoids.isel(cell=medoids.is_medoid.values)
    np.testing.assert_allclose(circles.get_offsets(), np.column_stack([medoids.lon, medoids.lat]))
    np.testing.assert_allclose(
        np.sqrt(circles.get_sizes()), 18 * (medoids.pn_upper - medoids.pn_lower)
    )


def test_ratios_are_on_a_log_scale_round_1_that_shows_zero_and_infinity(result):
    here = result.sel(return_period=5).copy(deep=True)
    here.probability_ratio[0, :3] = [0, np.inf, np.nan]
    figure = here.eea.plot("probability_ratio")
    cells = drawn(figure.axes[0], "cells")
    assert isinstance(cells.norm, LogNorm)
    assert cells.norm(1.0) == pytest.approx(0.5)
    zero, infinite, missing = cells.to_rgba(cells.get_array())[0, :3]
    np.testing.assert_allclose(
        [zero, infinite, missing], [cells.cmap(0.0), cells.cmap(1.0), cells.cmap.get_bad()]
    )
    assert "No estimate" in texts(figure)


def test_every_layer_of_every_step_can_be_mapped(pair, result):
    steps = (
        result.isel(return_period=0),
        pair.factual.eea.fit_gpd(),
        pair.factual.eea.diagnose(3, n_boot=20),
    )
    for step in steps:
        for name, layer in step.data_vars.items():
            if str(name).endswith("_upper") or (step is steps[2] and str(name) > "d"):
                continue
            figure = step.eea.plot(name)
            words = " ".join(texts(figure)).replace("\n", " ").lower()
            assert name == "region" or layer.long_name.lower() in words
            assert layer.units == "1" or f"({layer.units})" in words
            plt.close(figure)


def test_a_result_without_intervals_has_no_hatching(pair):
    attributed = attribute(pair.factual, pair.counterfactual, n_boot=0)
    assert not has_drawn(attributed.eea.plot().axes[0], "hatching")
    assert not has_drawn(attributed.eea.plot_forest().axes[0], "intervals")


@pytest.mark.parametrize(
    ("shift", "west"), [(0, -14.4), (170, 155.6)], ids=["Greenwich", "date line"]
)
def test_a_grid_across_a_seam_is_one_piece(result, shift, west):
    lon = result.lon + shift
    here = result.isel(return_period=0)
    wrapped = here.assign_coords(lon=(lon + 180) % 360 - 180 if shift else lon % 360).sortby("lon")
    ax = wrapped.isel(lat=slice(None, None, -1)).eea.plot().axes[0]
    np.testing.assert_array_equal(drawn(ax, "cells").get_array(), here.pn)
    np.testing.assert_allclose(ax.get_xlim(), [west, west + 58.8])
    assert drawn(ax, "coastlines").get_segments()


def test_stations_are_points_whose_ticks_do_not_collide(data_dir):
    weeks = xr.load_dataarray(data_dir / "colorado" / "pr_colorado.nc").eea.block_maxima()
    attributed = attribute(weeks[465:], weeks[:465], regions=4, return_period=[5, 50])
    figure = attributed.eea.plot()
    points = drawn(figure.axes[1], "cells")
    np.testing.assert_allclose(
        points.get_offsets(), np.column_stack([attributed.lon, attributed.lat])
    )
    np.testing.assert_array_equal(points.get_array(), attributed.pn[1])
    assert any("need care" in text for text in texts(figure))
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_rotated_grid_is_drawn_at_its_true_places(data_dir):
    data = xr.load_dataset(min(data_dir.glob("mini-esgf/pr_*"))).pr
    cells = drawn(data.eea.fit_gpd().eea.plot().axes[0], "cells")
    corners = cells.get_coordinates()
    centres = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
    np.testing.assert_allclose(centres[..., 0] % 360, data.lon % 360, atol=4)
    np.testing.assert_allclose(centres[..., 1], data.lat, atol=4)


def test_cartopy_axes_get_projected_cells(result):
    projection = ccrs.LambertAzimuthalEqualArea(15, 50)
    figure, axes = plt.subplots(1, 2, subplot_kw={"projection": projection})
    assert result.eea.plot(ax=axes) is figure
    figure.draw_without_rendering()
    to_data = drawn(axes[0], "cells").get_transform() - axes[0].transData
    np.testing.assert_allclose(to_data.transform([[15, 50]]), 0, atol=1)
    assert 2e6 < axes[0].get_xlim()[1] < 4e6
    with pytest.raises(xeea.InputError, match="2 panels"):
        result.eea.plot(ax=axes[0])


def test_regions_and_chi(pair):
    regions = pair.counterfactual.eea.cluster(3)
    ax = regions.eea.plot().axes[0]
    assert (
        len(drawn(ax, "medoids").get_offsets())
        == len(np.unique(drawn(ax, "cells").get_array()))
        == 3
    )
    assert sorted(text.get_text() for text in ax.texts) == ["0", "1", "2"]
    chi = pair.factual.eea.tail_dependence(reference={"lat": 45, "lon": 9})
    np.testing.assert_array_equal(drawn(chi.eea.plot().axes[0], "cells").get_array(), chi)


def test_the_forest_plot(result):
    table = result.eea.by_region().sel(return_period=50)
    ax = result.eea.plot_forest().axes[1]
    np.testing.assert_array_equal(drawn(ax, "estimates").get_xdata(), table.pn)
    ends = np.array(drawn(ax, "intervals").get_segments())[..., 0]
    np.testing.assert_array_equal(ends.T, [table.pn_lower, table.pn_upper])


def test_causation_against_level(pair):
    attributed = attribute(pair.factual, pair.counterfactual, event=[45, 35, 40])
    ax = attributed.eea.plot_causation(1).axes[0]
    row = attributed.eea.by_region().sel(region=1).sortby("event")
    for line in ax.lines:
        np.testing.assert_allclose(line.get_data(), [[35, 40, 45], row[line.get_label().lower()]])
    assert len(ax.lines) == len(ax.collections) == 3
    assert ax.get_xlabel().endswith("(mm/day)")


@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_return_levels_agree_with_attribute(pair, tail, sign):
    factual, counterfactual = sign * pair.factual, sign * pair.counterfactual
    options = {"regions": pair.regions, "tail": tail, "n_boot": 200}
    ax = factual.eea.plot_return_levels(counterfactual, region=1, **options).axes[0]
    lines = {line.get_label(): line.get_data() for line in ax.lines}
    periods, levels = lines["Counterfactual, 95% band"]
    row = (
        attribute(factual, counterfactual, return_period=periods[-1], **options)
        .eea.by_region()
        .sel(region=1)
    )
    band = ax.collections[0].get_paths()[0].vertices
    assert levels[-1] == pytest.approx(float(row.event_level))
    np.testing.assert_allclose(
        np.unique(band[band[:, 0] == periods[-1], 1]),
        [row.event_level_lower, row.event_level_upper],
    )
    largest = pair.factual.where(pair.regions == 1).mean(["lat", "lon"]).max()
    assert lines["Factual data"][1][0] == pytest.approx(sign * float(largest))


def test_qq_stability_and_chi_curves(pair):
    data = pair.factual
    model, observed = data.eea.plot_qq(region=7, n_boot=50).axes[0].lines[1].get_data()
    np.testing.assert_allclose(observed, np.sort(data[:, 1, 1])[:-40:-1])
    np.testing.assert_allclose(model[5:], observed[5:], rtol=0.1)
    axes = data.eea.plot_stability(region=7, n_boot=50).axes
    fits = data.eea.fit_gpd(axes[0].lines[0].get_xdata())[{"lat": 1, "lon": 1}]
    for ax, name in zip(axes, ("shape", "modified_scale", "mean_excess"), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata(), fits[name])
    two = data[:, 0, :2]
    quantiles, chi = two.eea.plot_chi(n_boot=50).axes[0].lines[0].get_data()
    assert chi[3] == pytest.approx(float(two.eea.tail_dependence(quantiles[3])[0, 1]))


def test_in_sample_results_are_marked_and_users_text_stays_text(pair):
    with pytest.warns(xeea.AttributionWarning):
        attributed = attribute(pair.factual, pair.counterfactual, weights="optimal_in_sample")
    attributed.attrs["note"] = r"$\nonsense{$"
    attributed.event_level.attrs["units"] = r"$\bad^$"
    for figure in (
        attributed.eea.plot("event_level"),
        attributed.eea.plot_forest("event_level"),
        attributed.eea.plot(ax=plt.subplots()[1]),
    ):
        words = " ".join(texts(figure)).replace("\n", " ")
        assert "In-sample weights" in words
        assert r"\$\nonsense{\$" in words


@pytest.mark.parametrize(
    ("layer", "scale"),
    [
        ("duration", "linear"),
        ("probability_ratio_weight", "linear"),
        ("probability_ratio_lower", "log"),
        ("scale_ratio_factual", "log"),
    ],
)
def test_a_forest_has_a_log_axis_for_ratios_alone(result, layer, scale):
    with_layer = result.assign({layer: result.probability_ratio}).sel(return_period=5)
    assert with_layer.eea.plot_forest(layer).axes[0].get_xscale() == scale


def test_what_cannot_be_plotted_is_refused(pair, result):
    for call, message in (
        (lambda: result.eea.plot("rain"), "no 'rain' layer"),
        (lambda: result.eea.plot(uncertainty="dots"), "hatch"),
        (lambda: result.eea.plot_causation(), "choose a region"),
        (lambda: pair.factual.eea.plot(), "390 panels"),
        (lambda: pair.factual.eea.plot_qq(pair.regions, region=9), "no region 9"),
    ):
        with pytest.raises(xeea.InputError, match=message):
            call()


def test_a_missing_extra_is_named(result, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("xeea._plots")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"xeea\[plot\]"):
        result.eea.plot()
