"""The explorer: what its page holds, and how it behaves in a real browser."""

import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
import shapely
import xarray as xr

import xeea
from xeea._explorer import thinning
from xeea._explorer.explored_result import prepare_result
from xeea._explorer.map_layers import main_layer_names, split_further_dims
from xeea._explorer.page_builder import PageBuilder
from xeea._explorer.region_shapes import MapCells

FIXTURES = Path(__file__).parents[1] / "fixtures"
NASTY = "</script><img src=x onerror=alert(1)> $$x_$$ @{text} $index ${title}"
# Where a longitude and a latitude lie in the window.
ON_SCREEN = """([x, y]) => {
    const view = [...Bokeh.index].find((view) => view.model.name == "map");
    const box = view.canvas_view.el.getBoundingClientRect();
    return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)];
}"""
DRAWN = """(name) => Bokeh.documents.map((d) => d.get_model_by_name(name)).find(Boolean).data"""


def contents(result):
    return PageBuilder(prepare_result(result)).contents()


def polygons(shapes):
    """The page's outlines by row, read back as shapely's."""

    def polygon(ring_xs, ring_ys):
        outer, *holes = map(np.column_stack, zip(ring_xs, ring_ys, strict=True))
        return shapely.Polygon(outer, holes)

    outlines = zip(shapes.rows, shapes.xs, shapes.ys, strict=True)
    return {row: shapely.MultiPolygon(list(map(polygon, xs, ys))) for row, xs, ys in outlines}


def wetter(pair, factors):
    """The counterfactual world with each region's rain scaled by its own factor."""
    return pair.counterfactual.copy(
        data=pair.counterfactual.values * np.array(factors)[pair.regions]
    )


@pytest.fixture(scope="module")
def cells(pair):
    factual = wetter(pair, [1, 1.1, 1.3])
    return factual.eea.attribute(pair.counterfactual, return_period=5, method="scale", n_boot=100)


@pytest.fixture(scope="module")
def mean_of_models(pair):
    """Two models of which one has a hostile name, as do a region and the note."""
    runs = {
        "Wet": wetter(pair, [1.04, 1.1, 1.07]),
        NASTY.replace("/", ""): wetter(pair, [1.02, 1.08, 1.05]),
    }
    factual = xr.DataTree.from_dict({name: run.to_dataset() for name, run in runs.items()})
    counterfactual = xr.DataTree.from_dict(dict.fromkeys(runs, pair.counterfactual.to_dataset()))
    names = np.array(["Alps", NASTY, "Baltic"], object)[pair.regions]
    options = {"return_period": [5, 50], "method": "scale", "n_boot": 100}
    result = factual.eea.attribute(
        counterfactual, regions=xr.DataArray(names, pair.regions.coords), **options
    )
    return result.assign_attrs(note=NASTY)


def test_a_user_changes_the_layer_and_the_event_and_clicks(browser, mean_of_models, tmp_path):
    path = mean_of_models.eea.explore(tmp_path / "explorer.html")
    context = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)
    page, errors, asked = context.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, errors.append)
    page.on("request", lambda request: asked.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body:not([aria-busy])")
    assert NASTY in page.inner_text("#notes")

    page.get_by_label("Layer", exact=True).select_option(
        label="Probability ratio, factual over counterfactual"
    )
    page.get_by_label("Event", exact=True).select_option(label="5-year")
    table = mean_of_models.eea.by_region().sel(return_period=5)
    names = table.region_name.values.tolist()
    for row, name in enumerate(names):
        region = table.isel(region=row)
        cell = mean_of_models.region.stack(cell=("lat", "lon"))
        cell = cell[cell.values == region.region.item()][0]
        page.mouse.click(*page.evaluate(ON_SCREEN, [float(cell.lon), float(cell.lat)]))
        page.locator("#answer h2").get_by_text(name, exact=True).wait_for(timeout=5000)
        ratio, lower, upper = (
            f"{float(region[f'probability_ratio{end}']):.3g}" for end in ("", "_lower", "_upper")
        )
        assert f"{ratio}\n{lower} to {upper}" in page.inner_text("#numbers")
        tooltip = page.locator(".bk-tooltip-content").get_by_text(f"{ratio} ({lower} to {upper})")
        assert tooltip.inner_text().startswith(name)
        by_model = page.locator("#sources td b").all_inner_texts()[1:]
        assert by_model == [f"{value:.3g}" for value in region.model_probability_ratio.values]
        assert page.inner_text("[aria-selected=true]").startswith(name)
        event = page.evaluate(DRAWN, "counterfactual event")
        assert (*event["x"], *event["y"]) == pytest.approx((5, float(region.event_level)), rel=1e-4)

    # Sorted by a heading, the keyboard reaches every region, and the map follows.
    page.get_by_role("button", name="Ratio", exact=True).press("Enter")
    reached = []
    for key in ("Home", "ArrowDown", "ArrowDown"):
        page.press("#table", key)
        reached.append(names.index(page.inner_text("#answer h2")))
        assert page.evaluate(DRAWN, "selected")["xs"] == [
            page.evaluate(DRAWN, "regions")["xs"][reached[-1]]
        ]
    assert reached == np.argsort(-table.probability_ratio.values).tolist()
    page.locator("#find").press_sequentially("alp")
    assert page.inner_text("#count") == "1 of 3"
    page.keyboard.press("Enter")
    assert page.inner_text("#answer h2") == "Alps"

    page.get_by_label("Model", exact=True).select_option(label="Wet")
    own = table.model_probability_ratio.sel(model="Wet").values
    hover_texts = page.evaluate(DRAWN, "regions")["text"]
    assert [text.split()[0] for text in hover_texts] == [f"{value:.3g}" for value in own]
    assert NASTY.replace("/", "") in page.inner_text("#sources")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390", timeout=5000)
    assert (errors, page.locator("img").count()) == ([], 0)
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    context.close()


def test_each_cell_shows_its_own_verdict_colour_and_curve(cells):
    # North first and columns first, as neither the table nor the map lays them out.
    turned = cells.isel(lat=slice(None, None, -1)).transpose("lon", "lat")
    page = contents(turned)
    (case,), outlines = page.cases, polygons(page.shapes[0])
    significant, rain = cells.eea.significant(), page.curves[0]["counterfactual"]
    assert 0 < significant.sum() < significant.size
    assert len(outlines) == cells.pn.size
    for row, outline in outlines.items():
        place = {"lon": outline.centroid.x, "lat": outline.centroid.y}
        cell = cells.sel(place, method="nearest")
        assert (case.verdicts[row] == 1) == significant.sel(place, method="nearest")
        assert case.layers["pn"].numbers[row] == pytest.approx(float(cell.pn), rel=1e-4)
        colour = mpl.colors.to_rgba(page.layers[0].legend.colours[case.layers["pn"].colours[row]])
        assert colour == pytest.approx(mpl.colormaps["YlOrRd"](0.85 * float(cell.pn)), abs=0.03)
        assert rain[row][page.curve_periods.index(5)] == pytest.approx(
            float(cell.event_level), rel=1e-4
        )
    verdicts = next(column.texts for column in case.columns if column.heading == "Verdict")
    assert verdicts == turned.eea.table()["Verdict"].tolist()


def _grids():
    north, east = np.meshgrid(np.arange(40.0, 46), np.arange(6.0), indexing="ij")
    regular = {"lat": north[:, 0], "lon": [177.0, 178, 179, -180, -179, -178]}
    yield pytest.param(regular, ("lat", "lon"), id="date line")
    turned = {"lat": north + 0.3 * east, "lon": east - 0.3 * north}
    yield pytest.param({k: (("y", "x"), v) for k, v in turned.items()}, ("y", "x"), id="rotated")
    for name, places in {"list": {"lat": north, "lon": east}, "mesh": turned}.items():
        listed = {key: ("ncells", values.ravel()) for key, values in places.items()}
        yield pytest.param(listed, ("ncells",), id=name)


@pytest.mark.parametrize(("coords", "dims"), list(_grids()))
def test_an_outline_holds_its_own_cells_and_no_others(coords, dims):
    rows = np.zeros((6, 6), int)
    rows[1:4, 1:4], rows[2, 2], rows[5, 5], rows[0, 0] = 1, 0, 1, -1  # an island in a hole
    labels = xr.DataArray(rows if len(dims) == 2 else rows.ravel(), coords, dims)
    map_cells = MapCells.locate(labels, list(dims))
    outlines = polygons(map_cells.shapes(map_cells.geometry.values(labels)))
    labels, east, north = xr.broadcast(labels, labels.lon, labels.lat)
    for row, outline in outlines.items():
        inside = shapely.contains_xy(
            outline, east.where(east > -170, east + 360).values, north.values
        )
        np.testing.assert_array_equal(inside, labels == row)
    assert list(outlines) == [0, 1]


def test_stations_are_points_and_places_without_positions_have_no_map(pair):
    places = {"lat": ("station", [40.0, 47.3, 41.1]), "lon": ("station", [3.0, 9.2, -4.5])}
    factual, counterfactual = (
        xr.DataArray(world.values[:, 0, :3], {"time": world.time, "station": ["a", "b", "c"]})
        for world in (pair.factual, pair.counterfactual)
    )
    result = factual.eea.attribute(counterfactual, return_period=5, n_boot=0)
    page = contents(result)
    assert (page.shapes, page.names) == ([], ["a", "b", "c"])
    assert "no map" in page.words.notes[-1]
    (points,) = contents(result.assign_coords(places)).shapes
    assert (points.x, points.y, points.xs) == (places["lon"][1], places["lat"][1], [])


def test_clusterings_checks_and_margins_explore(pair):
    data = pair.counterfactual
    page = contents(data.eea.cluster([2, 3]))
    assert (page.first_layer, page.choices[0].options) == ("region", ["2", "3"])
    assert [len(page.shapes[case.shapes].rows) for case in page.cases] == [2, 3]
    margins = data.eea.fit_gpd()
    shapes = contents(margins).cases[0].layers["shape"].numbers
    assert shapes == pytest.approx(margins["shape"].values.ravel(), rel=1e-4)
    checks = data.eea.diagnose(pair.regions)
    checks["trend_flag"].values[:] = pair.regions == 1
    page = contents(checks)
    advice = [" ".join(page.flags[at].advice for at in flags) for flags in page.cases[0].flags]
    assert ["shorter period" in text for text in advice] == [False, True, False]


def test_a_synthesis_lists_its_sources_and_its_words_follow_the_verdict(result):
    own = result.sel(return_period=5)
    synthesis = xeea.synthesize(models={"A": own, "B": own})
    # Each interval shows a rise, but only the first region stands out among all that were tested.
    for layer, value in {"probability_ratio": 2, "intensity_change": 2}.items():
        for end, factor in {"": 1, "_lower": 0.6, "_upper": 2}.items():
            synthesis[layer + end].values[:] = value * factor
    synthesis["p_value"].values[:] = xr.where(synthesis.region == 0, 0.001, 0.2).broadcast_like(
        synthesis.p_value
    )
    page = contents(synthesis)
    (case,) = page.cases
    assert (page.sources.names, case.verdicts) == (["A", "B"], [1, 0, 0])
    assert ["no significant change" in text for text in case.sentences] == [False, True, True]
    assert ["times as likely" in text for text in case.sentences] == [True, False, False]
    with pytest.raises(xeea.InputError, match="all of its sources"):
        synthesis.sel(source=["A", "B"]).eea.explore()


def test_a_layer_on_a_dimension_of_its_own_is_offered_for_each_value(result):
    table = result.eea.by_region()
    margins = xr.concat([table.pn, 2 * table.pn], xr.Variable("variable", ["rain", "heat"]))
    split = split_further_dims(table.assign(margin_probability_ratio=margins))
    rain, heat = (split[name] for name in main_layer_names(split, is_answer=True)[-2:])
    assert (rain.long_name[:5], heat.long_name[:5]) == ("rain:", "heat:")
    np.testing.assert_array_equal(heat, 2 * table.pn)


def test_what_is_too_large_is_thinned_or_refused(cells, result, monkeypatch):
    monkeypatch.setattr(thinning, "MOST_ANSWERS", 7)
    monkeypatch.setattr(thinning, "MOST_DRAWN_CELLS", 10)
    page = contents(cells)
    assert "show 6 of 24" in page.words.notes[-1]
    assert "of 24 cells" in page.cases[0].overview[0]
    assert page.cases[0].layers["pn"].numbers == pytest.approx(
        cells.pn[::2, ::2].values.ravel(), 1e-4
    )
    assert "outlines are thinned" in thinning.fit_to_page(prepare_result(result))[1]
    monkeypatch.setattr(thinning, "MOST_ANSWERS", 5)
    with pytest.raises(xeea.InputError, match=r"3 regions.* room for 2.*return_period"):
        result.eea.explore()
    monkeypatch.setattr(thinning, "MOST_CASES", 1)
    with pytest.raises(xeea.InputError, match="2 maps along"):
        result.eea.explore()


def test_what_has_no_map_is_told_what_to_do(cells):
    for refused, advice in (
        (cells.isel(lat=0, lon=0), r"single series.*summary\(\)"),
        (cells.stack(cell=("lat", "lon")), "unstack"),
        (cells[["pn", "region", "status"]], "no 'probability_ratio' layer"),
    ):
        with pytest.raises(xeea.InputError, match=advice):
            refused.eea.explore()


def test_a_stored_result_without_tails_explores_from_the_command(command, tmp_path):
    stored, output = FIXTURES / "result_format_1.nc", tmp_path / "map.html"
    page = contents(xr.load_dataset(stored))
    assert (page.curves, "no fitted tails" in page.words.curves) == ([None], True)
    assert command("explore", stored, "--output", output)[0] == 0
    assert "Bokeh" in output.read_text(encoding="utf-8")
    status, _, error = command("explore", stored, "--output", output)
    assert (status, "--overwrite" in error) == (2, True)


def test_a_missing_extra_is_named(result, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("xeea._explorer")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "bokeh", None)
    with pytest.raises(ImportError, match=r"xeea\[explore\]"):
        result.eea.explore()


def test_each_clustering_gives_a_region_its_own_position(pair):
    each = [
        pair.factual.eea.attribute(pair.counterfactual, regions=n, return_period=5, n_boot=0)
        for n in (4, 2)
    ]
    joined = xr.concat(each, "call")
    table, page = joined.eea.table(), contents(joined)
    for call, own in enumerate(each):
        places = own.eea.table()["Where"].tolist()
        assert table.xs(call, level="call")["Where"].tolist() == places
        assert page.cases[call].positions[: len(places)] == places


def test_cells_are_not_stretched_across_columns_that_were_dropped(result):
    cut = result.isel(lon=[0, 1, 5])
    outlines = shapely.union_all(list(polygons(contents(cut).shapes[0]).values()))
    is_painted = shapely.contains_xy(outlines, result.lon.values, float(result.lat[1]))
    assert np.flatnonzero(is_painted).tolist() == [0, 1, 5]
    cut.eea.plot()
