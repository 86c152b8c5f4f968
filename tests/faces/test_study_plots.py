"""The synthesis and evaluation plots show the stored numbers, whole and under the right names."""

import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import xeea
from tests.many_models import GMST, many_models

RELEASED = Path(__file__).parents[1] / "fixtures" / "study_format_1.nc"
COMBINED = ["synthesis", "observations", "models"]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def study():
    return xeea.run_study(many_models(7, "rain"))


@pytest.fixture(scope="module")
def crowd(study):
    """Ninety models with long names, some in no group, and one that could not be read."""
    enlarged = study.isel(source=[0, 1, *(2 + np.arange(90) % 7), 9, 10, 11])
    names = [
        f"$a^$ <b>institute with a long name {at} and a long regional model" for at in range(90)
    ]
    groups = ["", "", *["CMIP6"] * 50, *[""] * 10, *["CORDEX"] * 30, "", "", ""]
    enlarged = enlarged.assign_coords(
        source=["A", "B", *names, *enlarged.source.values[-3:]], group=("source", groups)
    )
    read = enlarged.source != names[0]
    return enlarged.assign(
        {name: layer.where(read) for name, layer in enlarged.items() if layer.dims == ("source",)}
    )


@pytest.fixture(scope="module")
def evaluation():
    """Cycles that are cosines, whose correlation is the cosine of their lag."""
    rng, months = np.random.default_rng(0), np.arange(1, 13)
    gmst = GMST.sel(year=slice(1950, 2025))
    series = (gmst + 30 + rng.gumbel(size=gmst.size)).assign_attrs(units="degC").rename("tasmax")
    fit = series.eea.attribute_trend(gmst, year=2025, warming=1.3, change="shift", n_boot=100)
    waves = {"record": (1, 0), "near": (1.2, 1), "reversed": (0.5, 5)}
    cycles = {
        name: xr.DataArray(
            290 + 8 * size * np.cos(np.pi * (months - lag) / 6),
            {"calendar_month": months},
            name="tas",
            attrs={"units": "K"},
        )
        for name, (size, lag) in waves.items()
    }
    return xeea.evaluate_models({"record": fit}, {"near": fit, "reversed": fit}, cycles=cycles)


def drawn(ax, gid):
    (match,) = (artist for artist in ax.get_children() if artist.get_gid() == gid)
    return match


def ends(ax, gid):
    return np.array([path.vertices[:2, 0] for path in drawn(ax, gid).get_paths()]).T


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("effect", [None, "future", "nino"])
def test_each_name_stands_beside_its_own_numbers(study, effect):
    ax = study.eea.plot_synthesis(effect=effect).axes[0]
    x, y = drawn(ax, "estimates").get_data()
    named = dict(zip(ax.get_yticks(), labels(ax), strict=True))
    names = [n.lower() if n.lower() in COMBINED else n for n in map(named.get, y)]
    models = [n for first in range(3) for n in study.source.values[2:9][first::3]]
    leading = ["models"] if effect == "future" else [*COMBINED, "Record A", "Record B"]
    assert names == leading + models
    assert ax.yaxis_inverted()
    assert {"CMIP6", "CORDEX", "HighResMIP"} < set(named.values())
    rows, layer = study.sel(source=names), f"{effect}_" * bool(effect) + "intensity_change_percent"
    np.testing.assert_allclose(x, rows[layer])
    np.testing.assert_allclose(ends(ax, "own"), [rows[f"{layer}_lower"], rows[f"{layer}_upper"]])
    widened = np.array([rows[f"{layer}_widened_{side}"] for side in ("lower", "upper")])
    np.testing.assert_allclose(ends(ax, "widened"), widened[:, ~np.isnan(widened[0])])
    hollow = (drawn(ax, "own").get_facecolor() == 1).all(axis=1)
    assert hollow.any()
    np.testing.assert_array_equal(hollow, rows[f"{layer}_weight"] == 0)


def test_the_implied_ratio_leads_and_the_recipe_follows(study):
    ax = study.eea.plot_synthesis("nino_probability_ratio").axes[0]
    rows = study.sel(source=COMBINED)
    (implied, above), (recipe, below) = (
        drawn(ax, gid).get_data() for gid in ("implied", "estimates")
    )
    np.testing.assert_allclose(implied, rows.nino_implied_probability_ratio)
    np.testing.assert_allclose(recipe[:3], rows.nino_probability_ratio)
    bounds = [rows[f"nino_implied_probability_ratio_{side}"] for side in ("lower", "upper")]
    np.testing.assert_allclose(ends(ax, "implied interval"), bounds)
    text_at = {text.get_position()[1]: text.get_text() for text in ax.texts}
    assert [text_at[y] for y in above] == ["implied (to quote)"] * 3
    assert [text_at[y] for y in below[:3]] == ["published recipe"] * 3


def test_an_infinite_ratio_is_an_arrow_and_no_estimate(study):
    endless = study.probability_ratio.where(study.source != "Record A", np.inf)
    _, ax = plt.subplots()
    study.assign(probability_ratio=endless).eea.plot_synthesis("probability_ratio", ax=ax)
    row = ax.get_yticks()[labels(ax).index("Record A")]
    assert row not in drawn(ax, "estimates").get_ydata()
    assert any(row in line.get_ydata() for line in ax.lines if line.get_marker() == ">")
    assert "95% intervals" in ax.get_xlabel()


def test_many_models_become_a_row_for_each_group(crowd):
    figure = crowd.eea.plot_synthesis()
    ax, models = figure.axes[0], crowd.isel(source=slice(3, 92))
    assert figure.get_figheight() < 4.2
    expected = ["CMIP6, 50 models\n(1 with no estimate)", "CORDEX, 30 models", "Other, 10 models"]
    assert labels(ax)[-3:] == expected
    used = models.intensity_change_percent_weight.values > 0
    for gid, chosen in (("used", used), ("unused", ~used)):
        x, y = drawn(ax, gid).get_data()
        rows = np.abs(y[:, None] - ax.get_yticks()[-3:]).argmin(axis=1)
        for row, group in enumerate(["CMIP6", "CORDEX", ""]):
            values = models.intensity_change_percent[chosen & (models.group.values == group)]
            np.testing.assert_allclose(x[rows == row], values)


def assert_legible(figure):
    figure.draw_without_rendering()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.findobj(Text))]
    for ax in figure.axes:
        texts += [*ax.texts, ax.title, ax.xaxis.label, *(ax is figure.axes[0]) * [ax.yaxis.label]]
        low, high = sorted(ax.get_ylim())
        texts += [label for label in ax.get_yticklabels() if low <= label.get_position()[1] <= high]
    boxes = [text.get_window_extent().padded(-1) for text in texts if text.get_text()]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_ninety_long_names_fit_a_page_and_stay_distinct(crowd):
    figure = crowd.eea.plot_synthesis(each_model=True)
    names = [label for label in labels(figure.axes[0]) if "…" in label]
    assert len(set(names)) == 90
    assert figure.get_figheight() < 12
    assert "no estimate" in [text.get_text() for text in figure.axes[0].texts]
    assert_legible(figure)


@pytest.mark.parametrize("path", [None, RELEASED])
def test_the_parameters_against_the_observed_box(study, path):
    result, name = (xr.load_dataset(path), "scale") if path else (study, "dispersion")
    figure = result.eea.plot_evaluation()
    (ax,) = figure.axes
    classes = set(result.evaluation.values) - {""}
    assert {"good", "bad"} <= classes
    for kind in classes:
        rows = result.isel(source=result.evaluation.values == kind)
        np.testing.assert_allclose(drawn(ax, kind).get_data(), [rows["shape"], rows[name]])
    row = result.sel(source="observations")
    box = [row[f"{layer}_{side}"] for side in ("lower", "upper") for layer in ("shape", name)]
    np.testing.assert_allclose(drawn(ax, "observed").get_bbox().extents, box)
    assert_legible(figure)


def test_a_law_without_a_shape_ranks_the_models(study):
    shapeless = study.assign(
        {f"shape{side}": study["shape"] * np.nan for side in ("", "_lower", "_upper")}
    )
    ax = shapeless.eea.plot_evaluation("parameters").axes[0]
    x, y = drawn(ax, "good").get_data()
    np.testing.assert_allclose(
        y[np.argsort(x)], np.sort(study.dispersion[study.evaluation == "good"])
    )


def test_cycles_are_shown_in_readers_units(evaluation):
    ax = evaluation.eea.plot_evaluation().axes[1]
    for gid, name in (("records", "record"), ("good", "near"), ("bad", "reversed")):
        (curve,) = drawn(ax, gid).get_segments()
        np.testing.assert_allclose(curve[:, 1], evaluation.seasonal_cycle.sel(source=name) - 273.15)
    assert ax.get_ylabel().endswith("(°C)")
    rain = (evaluation.seasonal_cycle * 1e-7).assign_attrs(units="kg m-2 s-1")
    ax = evaluation.assign(seasonal_cycle=rain).eea.plot_evaluation("cycle").axes[0]
    np.testing.assert_allclose(drawn(ax, "records").get_segments()[0][:, 1], rain[0] * 86_400)
    assert ax.get_ylabel().endswith("(mm/day)")


@pytest.mark.parametrize("check", ["taylor", "pattern"])
def test_a_taylor_diagram_has_the_lag_as_its_angle(evaluation, check):
    if check == "pattern":  # with the thresholds as a study stores them
        names = {
            f"cycle_{score}": f"pattern_{score}"
            for score in ("correlation", "spread_ratio", "class")
        }
        evaluation = evaluation.rename(names).assign_attrs(pattern_thresholds="[0.5, 0.8]")
    ax = evaluation.eea.plot_evaluation(check).axes[0]
    for gid, size, lag in (("records", 1, 0), ("good", 1.2, 1), ("bad", 0.5, 5)):
        ((x, y),) = drawn(ax, gid).get_xydata()
        assert x + 1j * y == pytest.approx(size * np.exp(1j * np.pi * lag / 6))
        assert ax.viewLim.contains(x, y)
    rays = [line[1] for line in drawn(ax, "thresholds").get_segments()]
    np.testing.assert_allclose([x / np.hypot(x, y) for x, y in rays], [0.5, 0.8])


def test_refusals_name_the_way_out(study):
    for call, mend in (
        (lambda: study.eea.plot_synthesis(effect="enso"), r"\['future', 'nino'\]"),
        (
            lambda: study.eea.plot_synthesis("future_probability_ratio", effect="nino"),
            "no combined",
        ),
        (lambda: study.eea.plot_synthesis("pn"), "not combined directly"),
        (lambda: study.eea.plot_evaluation("cycle"), "not made.*evaluate"),
        (lambda: study.eea.plot_evaluation("taylor"), "not made.*patterns"),
        (lambda: study.eea.plot_evaluation("shape"), r"\['parameters'\]"),
        (lambda: study.drop_vars("evaluation").eea.plot_evaluation(), "evaluate_models"),
    ):
        with pytest.raises(xeea.InputError, match=mend):
            call()
