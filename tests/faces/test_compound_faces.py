"""A compound event in words, tables, figures, reports, files, a synthesis and a study."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compound_calibration import t_copula_probability
from scipy import stats
from support import has, nothing_computed

import xeea
from xeea._explorer.explored_result import prepare_result
from xeea._explorer.page_builder import PageBuilder

MARGINS = {
    "rain": {"change": "scale", "distribution": "lognormal", "tail": "lower"},
    "heat": {"change": "shift", "distribution": "normal"},
}
SUMMERS = [xeea.tutorial.simulated_compound(n_years=60, seed=seed) for seed in range(4)]
KNOWN = SUMMERS[0]


def trend(known=KNOWN, **options):
    options = {"margins": MARGINS, "warming": 1.2, "n_boot": 60} | options
    return known.record.eea.attribute_compound_trend(known.gmst, **options)


def worlds(factual, counterfactual, **options):
    options = {"margins": MARGINS, "n_boot": 60, "return_period": 5} | options
    return factual.eea.attribute_compound(counterfactual, **options)


@pytest.fixture(scope="module")
def series():
    record = KNOWN.record.assign(rain=KNOWN.record.rain[2:])
    record["heat"] = (record.heat + 273.15).assign_attrs(units="K")
    options = {"margins": MARGINS, "warming": 1.2, "n_boot": 60}
    return record.eea.attribute_compound_trend(
        KNOWN.gmst, event={"rain": 180, "heat": 296.15}, **options
    )


@pytest.fixture(scope="module")
def mapped():
    def grid(world):
        cells = [getattr(known, world) for known in SUMMERS]
        both = xr.combine_nested([cells[:2], cells[2:]], ["lat", "lon"], combine_attrs="override")
        return both.assign_coords(lat=[45.0, 47.0], lon=[0.0, 2.0]).transpose("lat", "lon", ...)

    return worlds(grid("factual"), grid("counterfactual"), return_period=[5, 20])


def test_the_answer_names_both_levels_each_variable_alone_and_the_years_left_out(series):
    text = series.eea.summary()
    assert "A year with rain below 180.0 mm and heat above 23.0 °C occurs" in text
    assert "Taken alone, rain below 180.0 mm" in text
    assert f"a correlation of {series.correlation_factual.item():.2f}" in text
    assert "2 years with only one of the variables are left out" in text
    assert "intensity" not in text
    assert "margin('rain')" in repr(series.eea)
    assert "A value above 23 °C" in series.eea.margin("heat").eea.summary()
    assert "a year with both events" in series.sel(variable="heat").eea.summary().lower()


def test_a_map_has_words_a_table_and_a_report_also_from_its_file(
    mapped, tmp_path, unrendered_figures
):
    mapped.to_netcdf(tmp_path / "map.nc")
    stored = xr.load_dataset(tmp_path / "map.nc")
    assert stored.eea.summary() == mapped.eea.summary()
    assert "a year past both 20-year levels" in stored.eea.summary()
    assert "The change in their dependence by itself" in stored.eea.summary()
    table = stored.eea.table()
    assert table.shape == (8, 10)
    alone = mapped.margin_probability_ratio.sel(variable="heat").transpose(..., "return_period")
    np.testing.assert_allclose(table["Ratio of heat alone"], alone.values.ravel(), 5e-3)
    assert len(stored.where(stored.lat > 46).eea.table()) == 4
    page = stored.isel(lat=0, lon=0).eea.report(tmp_path / "report.html").read_text()
    assert "Ratio of their dependence" in page
    assert "a t copula to each world" in page
    assert "Intensity change" not in page


def test_the_contours_have_their_return_periods_under_scipys_laws(series):
    (panel,) = series.eea.plot().axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == (
        "Summer rain (mm)",
        "Summer temperature (°C)",
    )
    drawn = {artist.get_gid(): artist for artist in panel.get_children()}
    np.testing.assert_allclose(drawn["event"].get_xydata(), [[180, 23]])
    rain, heat = (series.eea.margin(name) for name in MARGINS)
    copula = series.correlation_factual.item(), series.degrees_of_freedom_factual.item()
    for world, cooling in (("factual", 0.0), ("counterfactual", 1.2)):
        for period, path in zip((5, 20), drawn[f"{world} contours"].get_paths(), strict=False):
            x, y = path.vertices[len(path.vertices) // 2]
            drier = stats.norm.cdf(np.log(x), rain.location - cooling * rain.slope, rain.scale)
            hotter = stats.norm.sf(y + 273.15, heat.location - cooling * heat.slope, heat.scale)
            assert 1 / t_copula_probability(drier, hotter, *copula) == pytest.approx(
                period, rel=0.02
            )
        assert np.isfinite(drawn[f"{world} data"].get_xydata()).all(axis=1).sum() == 58


def test_plots_of_one_variable_say_where_to_turn(series, mapped):
    for plot in (series.eea.plot_trend, series.eea.plot_return_levels, mapped.eea.plot_causation):
        with pytest.raises(xeea.InputError, match=r"margin\('rain'\)"):
            plot()
    with pytest.raises(xeea.InputError, match="choose a region"):
        mapped.eea.plot_compound()
    with pytest.raises(xeea.InputError, match="needs a result of attribute_compound"):
        series.eea.margin("heat").eea.plot_compound()
    with pytest.raises(xeea.InputError, match=r"Choose from \['rain', 'heat'\]"):
        series.eea.margin("wind")


def as_plain(result, layer):
    sides = ("", "_lower", "_upper")
    return xr.Dataset({f"probability_ratio{side}": result[layer + side].item() for side in sides})


def test_a_synthesis_combines_the_joint_ratio_and_each_part_of_it():
    reordered = dict(reversed(MARGINS.items()))
    models = {
        name: worlds(known.factual, known.counterfactual, margins=margins)
        for name, known, margins in zip("AB", SUMMERS, (MARGINS, reordered), strict=False)
    }
    combined = xeea.synthesize(models=models)
    for layer in ("probability_ratio", "dependence_ratio", "margin_probability_ratio"):
        plain = {name: as_plain(own.sel(variable="heat"), layer) for name, own in models.items()}
        expected = xeea.synthesize(models=plain).probability_ratio_lower
        np.testing.assert_allclose(combined.sel(variable="heat")[f"{layer}_lower"], expected)
    assert "intensity_change" not in combined
    assert "Taken alone, a low value of rain" in combined.eea.summary()
    with_colleague = xeea.synthesize({"Paper": as_plain(models["A"], "probability_ratio")}, models)
    assert "The event joins low values of rain" in with_colleague.eea.summary()


def test_a_synthesis_of_maps_is_lazy(mapped):
    ratios = mapped[[name for name in mapped if "probability_ratio" in name] + ["region", "status"]]
    with nothing_computed():
        lazy = xeea.synthesize(models={"A": ratios.chunk(), "B": ratios})
    assert lazy.margin_pn.dims == ("source", "variable", "return_period", "lat", "lon")


def test_a_synthesis_refuses_other_events_and_flags_other_rarities(series):
    upper = MARGINS | {"rain": MARGINS["rain"] | {"tail": "upper"}}
    others = {
        "of one variable": series.eea.margin("heat"),
        "for 'rain', the sources differ in their tail": trend(margins=upper),
        "for 'rain', the sources differ in their event": trend(event={"rain": 150, "heat": 23}),
    }
    for message, other in others.items():
        with pytest.raises(xeea.InputError, match=message):
            xeea.synthesize({"A": series, "B": other})
    observed = series.margin_return_period_factual.to_series().to_dict()
    for periods, differ in ((observed, False), (observed | {"heat": 500}, True)):
        combined = xeea.synthesize({"A": series}, {"B": trend(return_period_factual=periods)})
        assert has(combined.sel(source="synthesis"), "events_differ") == differ


def study_tables(**compound):
    def source(name, record, gmst):
        return {"name": name, "data": record, "covariate": gmst}

    noisy = SUMMERS[3].record.assign(heat=(SUMMERS[3].record.heat - 22) * 4 + 22)
    noisy["heat"].attrs = KNOWN.record.heat.attrs
    return {
        "event": {"year": 2020, "warming": 1.2, "n_boot": 40},
        "events": [
            {"name": "both", "compound": ["drought", "heat"]} | compound,
            {"name": "drought", "variable": "rain"} | MARGINS["rain"],
            {"name": "heat", "variable": "heat"} | MARGINS["heat"],
        ],
        "observations": [source("Station", KNOWN.record, KNOWN.gmst)],
        "models": [
            source("A", SUMMERS[1].record, SUMMERS[1].gmst),
            source("Noisy", noisy, SUMMERS[3].gmst),
        ],
    }


def test_a_study_gives_the_models_the_observed_margins_return_periods(tmp_path, unrendered_figures):
    events = xeea.run_study(study_tables(future_warming=2.0), tmp_path)
    assert list(events) == ["both", "drought", "heat"]
    study = xr.load_dataset(tmp_path / "both" / "study.nc")
    observed = trend(year=2020, n_boot=40)
    periods = observed.margin_return_period_factual.to_series().to_dict()
    model = (
        SUMMERS[1]
        .record.sel(year=slice(2020))
        .eea.attribute_compound_trend(
            SUMMERS[1].gmst, margins=MARGINS, warming=1.2, n_boot=40, return_period_factual=periods
        )
    )
    np.testing.assert_allclose(
        study.margin_return_period_factual.sel(source="A"), list(periods.values())
    )
    np.testing.assert_allclose(
        study.probability_ratio.sel(source=["Station", "A"]),
        [observed.probability_ratio, model.probability_ratio],
    )
    assert study.evaluation.sel(source="Noisy") == "bad"
    assert study.probability_ratio_weight.sel(source="Noisy") == 0
    assert study.future_n_sources.sel(source="models") == 1
    assert (
        f"In 2020, rain was {KNOWN.record.rain.sel(year=2020).item():.1f} mm and heat was"
        in study.eea.summary()
    )
    assert "Taken alone, the drought event" in study.eea.summary()
    assert len(pd.read_csv(tmp_path / "both" / "study.csv").margin_event_level_heat) == 6
    page = (tmp_path / "both" / "report.html").read_text()
    assert "Station: the two variables against each other" in page
    assert f"{periods['heat']:.3g} years for heat" in page
    assert "both/report.html" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"compound": ["drought", "wind"]}, r"names 'wind'.*Choose from \['drought', 'heat'\]"),
        ({"compound": ["drought", "heat", "both"]}, "joins two different events"),
        ({"compound": "heat"}, "must be a list of names"),
        ({"year": 2019}, "need the same year"),
        ({"season": "JJA"}, "season in the event 'both' belongs to one variable"),
    ],
)
def test_a_studys_compound_event_is_checked_before_any_work(keys, message):
    with pytest.raises(xeea.InputError, match=message):
        xeea.run_study(study_tables(**keys))


def test_the_explorer_lists_each_variable_in_its_own_units(mapped):
    page = PageBuilder(prepare_result(mapped)).contents()
    units = {layer.label: layer.units for layer in page.layers if layer.is_main}
    assert [units[f"{name} alone: level of the event"] for name in MARGINS] == ["mm", "°C"]
    assert "Taken alone, rain below" in page.cases[0].sentences[0]
