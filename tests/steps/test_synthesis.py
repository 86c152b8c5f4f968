"""synthesize, evaluate_models and area_average."""

import numpy as np
import pytest
import xarray as xr
from support import attribute, daily, has, nothing_computed, weekly

import xeea

SIDES = ("", "_lower", "_upper")
GROUPS = ["observations", "models", "synthesis"]
OBSERVED = {"a": (2.4, 1.2, 3.5), "b": (3.1, 1.5, 4.9)}
MODELLED = {"m": (1.1, 0.7, 1.6), "n": (2.0, 1.5, 2.4), "o": (2.9, 2.1, 3.6), "p": (1.6, 1.3, 2.0)}
KNOWN = xeea.tutorial.simulated_record()


def numbers(triples, name="intensity_change", **attrs):
    return {
        source: xr.Dataset(
            {name + side: ((), x, attrs) for side, x in zip(SIDES, triple, strict=True)}
        )
        for source, triple in triples.items()
    }


def triple(result, name, source):
    return [float(result[name + side].sel(source=source)) for side in SIDES]


def trend(data=KNOWN.data, **options):
    return data.eea.attribute_trend(
        KNOWN.gmst, **{"change": "shift", "warming": 1.2, "n_boot": 60} | options
    )


RATIOS = [(2.72764, 1.23389, 4.71769), (1.81850, 0.82767, 3.89430), (2.29260, 1.03981, 4.38328)]
CHANGES = [(2.75, 1.04671, 4.49462), (1.85696, 0.43061, 3.27845), (2.21913, 0.67447, 3.77975)]


@pytest.mark.parametrize(
    ("name", "expected"), [("intensity_change", CHANGES), ("probability_ratio", RATIOS)]
)
def test_reference_values_in_any_order(name, expected):
    found = xeea.synthesize(numbers(OBSERVED, name), numbers(MODELLED, name))
    assert list(found.source) == [*OBSERVED, *MODELLED, *GROUPS]
    np.testing.assert_allclose([triple(found, name, group) for group in GROUPS], expected, 2e-4)
    turned = xeea.synthesize(
        *(numbers(dict(reversed(x.items())), name) for x in (OBSERVED, MODELLED))
    )
    xr.testing.assert_identical(turned.sel(source=found.source), found)
    if name == "intensity_change":
        assert found.intensity_change_spread.sel(source="models") == pytest.approx(0.67796, 1e-4)
    else:
        assert found.pn.sel(source="synthesis") == pytest.approx(1 - 1 / 2.2926, 1e-4)


def test_percentages_combine_as_factors():
    name = "intensity_change_percent"
    given = ({k: 100 * (np.array(x) - 1) for k, x in one.items()} for one in (OBSERVED, MODELLED))
    found = xeea.synthesize(*(numbers(one, name) for one in given))
    np.testing.assert_allclose(
        triple(found, name, "synthesis"), 100 * (np.array(RATIOS[2]) - 1), atol=0.01
    )


def test_one_group_or_one_source():
    for group, given, expected in (
        ("observations", OBSERVED, CHANGES[0]),
        ("models", MODELLED, CHANGES[1]),
    ):
        found = xeea.synthesize(**{group: numbers(given)})
        assert triple(found, "intensity_change", "synthesis") == pytest.approx(expected, 2e-4)
        assert has(found, "no_data").sum() == 1
        alone = xeea.synthesize(**{group: numbers({"a": OBSERVED["a"]})})
        assert triple(alone, "intensity_change", "synthesis") == pytest.approx(OBSERVED["a"])


@pytest.mark.parametrize("mirrored", [False, True])
def test_infinite_ratios_have_stand_ins_and_a_flag(mirrored):
    def combined(triples):
        if mirrored:
            triples = {name: 1 / np.array(x)[[0, 2, 1]] for name, x in triples.items()}
        return xeea.synthesize(models=numbers(triples, "probability_ratio"))

    found = combined({"a": (4, 2, 9), "b": (6, 3, np.inf), "c": (np.inf, 4.5, np.inf)})
    expected = combined({"a": (4, 2, 9), "b": (6, 3, 48), "c": (9, 4.5, 72)})
    assert triple(found, "probability_ratio", "synthesis") == pytest.approx(
        triple(expected, "probability_ratio", "synthesis")
    )
    assert has(found, "unbounded_source").values.tolist() == [False, True, True, False, True, True]
    assert found.probability_ratio.sel(source="c") == (0 if mirrored else np.inf)
    alone = triple(combined({"c": (np.inf, 50, np.inf)}), "probability_ratio", "synthesis")
    assert alone[2 if mirrored else 1] == pytest.approx(1 / 50 if mirrored else 50)


@pytest.mark.parametrize("unbounded", [(np.inf, 50, np.inf), (0, 0, 1 / 50)])
@pytest.mark.parametrize("group", GROUPS[:2])
def test_a_stand_in_comes_from_its_own_group(group, unbounded):
    own = {group: numbers({"a": unbounded}, "probability_ratio")}
    (other,) = set(GROUPS[:2]) - {group}
    both = xeea.synthesize(**own, **{other: numbers({"b": (3, 1 / 51, 51)}, "probability_ratio")})
    alone = xeea.synthesize(**own)
    assert triple(both, "probability_ratio", group) == triple(alone, "probability_ratio", group)


def test_failed_and_excluded_sources_are_shown_and_flagged():
    more = MODELLED | {"failed": (np.nan,) * 3, "bad": (9, 8, 10)}
    found = xeea.synthesize(numbers(OBSERVED), numbers(more), leave_out=["bad"])
    assert triple(found, "intensity_change", "synthesis") == pytest.approx(CHANGES[2], 2e-4)
    assert list(found.source[has(found, "source_left_out")]) == ["failed", "bad", *GROUPS[1:]]
    assert (found.intensity_change.sel(source="bad"), found.n_sources[-1]) == (9, 6)
    assert not has(found, "sources_disagree").any()
    assert has(xeea.synthesize(numbers(OBSERVED), numbers({"x": (9, 8, 10)})), "sources_disagree")[
        -1
    ]


def test_units_are_converted():
    fahrenheit = numbers({name: 1.8 * np.array(x) for name, x in MODELLED.items()}, units="degF")
    found = xeea.synthesize(numbers(OBSERVED, units="K"), fahrenheit)
    assert triple(found, "intensity_change", "synthesis") == pytest.approx(CHANGES[2], 2e-4)
    with pytest.raises(xeea.InputError, match="cannot be converted"):
        xeea.synthesize(numbers(OBSERVED, units="mm"), fahrenheit)


@pytest.fixture(scope="module")
def worlds():
    return [weekly(daily(seed=seed, scale=1.2 if seed else 1)) for seed in range(3)]


@pytest.mark.usefixtures("unrendered_figures")
def test_a_lazy_map_is_each_cells_own_synthesis(worlds, tmp_path):
    options = {"regions": None, "return_period": [2, 5], "method": "scale"}
    eager = {f"m{i}": attribute(worlds[i], worlds[0], **options) for i in (1, 2)}
    with nothing_computed():
        flipped = attribute(worlds[2][:, ::-1].chunk(lon=1), worlds[0], **options)
        lazy = xeea.synthesize(models={"m1": eager["m1"].chunk(), "m2": flipped})
        lazy.eea.by_region(), lazy.eea.significant()
    found = lazy.compute()
    xr.testing.assert_identical(found, xeea.synthesize(models=eager))
    cell = {"lat": 0, "lon": 2, "return_period": 1}
    alone = xeea.synthesize(models={name: one.isel(cell) for name, one in eager.items()})
    np.testing.assert_allclose(found.pn_lower.isel(cell), alone.pn_lower)
    assert len(found.eea.plot().axes) == 3
    assert "Cell 5, 5-year" in found.eea.report(tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("unrendered_figures")
def test_different_grids_are_combined_by_region(worlds, tmp_path):
    def result(index, cells, labels):
        world = [one.isel(lon=cells) for one in (worlds[index], worlds[0])]
        return attribute(*world, regions=xr.DataArray(labels, {"lat": world[0].lat}))

    models = {"fine": result(1, [0, 1, 2], [3, 7]), "coarse": result(2, [0, 2], [3, 7])}
    found = xeea.synthesize(models=models)
    tables = {name: one.eea.by_region().sel(region=7, drop=True) for name, one in models.items()}
    np.testing.assert_allclose(found.pn.sel(region=7), xeea.synthesize(models=tables).pn)
    assert found.eea.by_region().region.values.tolist() == [3, 7]
    assert found.eea.plot_forest().axes
    assert "Region 7" in found.eea.report(tmp_path / "r.html").read_text(encoding="utf-8")
    for other in (result(2, [0, 2], [3, 8]), result(2, [0, 1, 2], [7, 3])):
        with pytest.raises(xeea.InputError, match="regions"):
            xeea.synthesize(models=models | {"coarse": other})
    clustered = {"a": attribute(*worlds[:2]), "b": attribute(*(x[..., 1:] for x in worlds[:2]))}
    with pytest.raises(xeea.InputError, match="own cells or clusters"):
        xeea.synthesize(models=clustered)


def test_an_observed_event_goes_with_its_return_period():
    observed = trend(year=2010)
    period = float(observed.return_period_factual)
    for factor in (1, 1000):
        model = trend(year=2010, return_period_factual=factor * period)
        found = xeea.synthesize(
            {"a": observed}, {"b": model, **numbers({"c": (2, 1, 3)}, units="K")}
        )
        assert has(found, "events_differ")[-1] == (factor > 1)


@pytest.mark.parametrize(
    ("other", "says"),
    [
        ({"return_period": 20}, "their event"),
        ({"return_period_factual": 10}, "their event"),
        ({"event": 36}, "their event"),
        ({"return_period": 10, "tail": "lower"}, "their tail"),
        ({"return_period": 10, "confidence": 0.9}, "their confidence"),
        ({"return_period": 10, "warming": 2}, "their warming"),
        ({"return_period": 10, "n_boot": 0}, "share none"),
    ],
)
def test_different_questions_are_refused(other, says):
    with pytest.raises(xeea.InputError, match=says):
        xeea.synthesize({"a": trend(return_period=10)}, {"b": trend(**other)})


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ((), "nothing to combine"),
        ((numbers({"models": (2, 1, 3)}),), "reserved"),
        ((numbers(OBSERVED), numbers(OBSERVED)), "two sources"),
        ((numbers({"x": (2, 3, 1)}),), "lower <= estimate"),
        ((numbers({"x": (2, -1, 3)}, "probability_ratio"),), "below 0"),
        ((numbers(OBSERVED)["a"],), "must map names"),
    ],
)
def test_bad_sources_are_refused(arguments, says):
    with pytest.raises(xeea.InputError, match=says):
        xeea.synthesize(*arguments)


def test_the_worse_of_scale_and_shape_counts():
    def fit(scale, shape):
        return numbers({"x": scale}, "scale")["x"].merge(numbers({"x": shape}, "shape")["x"])

    records = {"a": fit((2, 1.8, 2.2), (0, -0.1, 0.1)), "b": fit((2.2, 2, 2.4), (0, -0.1, 0.1))}
    models = {
        "good": fit((2.3, 2.2, 2.5), (0.05, 0, 0.2)),
        "reasonable": fit((2, 1.9, 2.1), (0.15, 0.05, 0.3)),
        "bad": fit((2.7, 2.5, 3), (0.15, 0.05, 0.3)),
    }
    found = xeea.evaluate_models(records, models)
    assert found.evaluation.sel(source=list(models)).values.tolist() == list(models)
    assert triple(found, "scale", "observations") == pytest.approx([2.1, 1.8, 2.4])


def test_the_area_average_is_xarrays():
    data = daily(end="1981-12-31").assign_coords(lat=[10.0, 70.0]).copy()
    data[:, 0, 0], data[5, 0, 1] = np.nan, np.nan
    expected = (
        data.weighted(np.cos(np.deg2rad(data.lat))).mean(["lat", "lon"]).where(data[:, 0, 1] > 0)
    )
    with nothing_computed():
        lazy = data.chunk(time=50, lon=1).eea.area_average()
    with pytest.warns(xeea.AttributionWarning, match="in 1980, steps are dropped"):
        computed, in_memory = lazy.compute(), data.eea.area_average()
    xr.testing.assert_identical(computed, in_memory)
    np.testing.assert_allclose(computed, expected)
    stations = data[:, 1].drop_vars(["lat", "lon"]).rename(lon="station")
    np.testing.assert_allclose(stations.eea.area_average(), stations.mean("station"))


@pytest.mark.parametrize("name", ["intensity_change", "probability_ratio"])
def test_a_subgroup_is_combined_first_and_counts_as_one_model(name):
    records, models = numbers(OBSERVED, name), numbers(MODELLED | {"q": (9, 8, 10)}, name)
    inner = xeea.synthesize(models={key: models[key] for key in "mp"})
    as_one = numbers({"both": triple(inner, name, "models")}, name)
    expected = xeea.synthesize(records, {key: models[key] for key in "no"} | as_one)
    found = xeea.synthesize(records, models, combine={"both": ["p", "q", "m"]}, leave_out=["q"])
    for row in ("n", *GROUPS):
        assert triple(found, name, row) == pytest.approx(triple(expected, name, row))
    assert triple(found, name, "m") == list(MODELLED["m"])
    assert triple(found, f"{name}_subgroup", "m") == pytest.approx(triple(inner, name, "models"))
    weights = found[f"{name}_weight"].sel(source=["m", "p"]).values
    share = expected[f"{name}_weight"].sel(source="both").item()
    assert weights == pytest.approx(share * inner[f"{name}_weight"].values[:2])
    assert found.n_sources.sel(source=GROUPS).values.tolist() == [2, 3, 5]
    assert found.subgroup.sel(source=["m", "n"]).values.tolist() == ["both", ""]


def test_subgroups_of_a_lazy_map_are_those_of_each_cell():
    factors = xr.DataArray([1.0, 2.0], dims="cell").chunk(1)
    maps = {name: model * factors for name, model in numbers(MODELLED).items()}
    combine = {"first": ["m", "n"], "second": ["o", "p"]}
    with nothing_computed():
        lazy = xeea.synthesize(models=maps, combine=combine)
    alone = xeea.synthesize(models=numbers(MODELLED), combine=combine)
    np.testing.assert_allclose(lazy.intensity_change_upper[:, 1], 2 * alone.intensity_change_upper)


@pytest.mark.parametrize(
    ("combine", "says"),
    [
        (True, "must map"),
        ({"x": "m"}, "a name and a list"),
        ({"x": ["m", "a"]}, "'a', which is no model"),
        ({"x": ["m"], "y": ["m", "n"]}, "two subgroups"),
    ],
)
def test_wrong_subgroups_are_refused(combine, says):
    with pytest.raises(xeea.InputError, match=says):
        xeea.synthesize(numbers(OBSERVED), numbers(MODELLED), combine=combine)
