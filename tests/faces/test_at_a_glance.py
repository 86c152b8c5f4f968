"""The summary, the table and the curves that a result gives by itself."""

import dask
import numpy as np
import pytest
import xarray as xr
from support import nothing_computed

import xeea


def curve_at(figure, label, period):
    line = next(x for x in figure.axes[0].lines if x.get_label().startswith(label))
    periods, levels = line.get_data()
    return np.interp(np.log(period), np.log(periods), levels)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "scale"},
        {"method": "shift", "tail": "lower"},
        {"distribution": "gev"},
        {"distribution": "lognormal", "method": "scale", "tail": "lower"},
    ],
)
@pytest.mark.filterwarnings("ignore:the data have several values a year")
def test_the_stored_curves_pass_through_the_results_own_levels(pair, options):
    result = (1 + pair.factual).eea.attribute(
        1 + pair.counterfactual, regions=3, return_period=30, n_boot=0, **options
    )
    figure, row = result.eea.plot_return_levels(1), result.eea.by_region().sel(region=1)
    level = float(row.event_level)
    assert curve_at(figure, "Counterfactual", 30) == pytest.approx(level, rel=1e-3)
    assert curve_at(figure, "Factual", 30) == pytest.approx(
        level + float(row.intensity_change), rel=1e-3
    )


def test_a_trend_without_its_record_has_curves_too():
    known = xeea.tutorial.simulated_record()
    options = {"change": "shift", "warming": 1.2, "return_period": 30, "n_boot": 0}
    result = known.data.eea.attribute_trend(known.gmst, keep_record=False, **options)
    figure = result.eea.plot_return_levels()
    assert curve_at(figure, "Counterfactual", 30) == pytest.approx(
        float(result.event_level), rel=1e-3
    )


def test_a_result_as_regions_lends_the_plot_its_settings(pair):
    result = pair.factual.eea.attribute(
        pair.counterfactual, regions=2, return_period=50, method="scale", n_boot=0
    )
    figure = pair.factual.eea.plot_return_levels(pair.counterfactual, regions=result, n_boot=0)
    expected = float(result.eea.by_region().event_level[0])
    assert curve_at(figure, "Counterfactual", 50) == pytest.approx(expected, rel=1e-3)


def test_the_map_the_table_and_the_words_give_one_verdict(result):
    one = result.sel(return_period=5)
    # Region 0 is significant, just; region 1's interval shows a rise that its p-value does not.
    by_region = {"p_value": [0.03, 0.06, 0.001], "probability_ratio_lower": [0.97, 1.01, 1.5]}
    one = one.assign(
        {name: one[name].copy(data=np.take(x, one.region)) for name, x in by_region.items()}
    )
    significant = one.eea.significant().groupby(one.region).max().values.tolist()
    assert significant == [True, False, True]
    assert (one.eea.table().Verdict == "more likely").tolist() == significant
    assert "significantly more likely in 2 of 3 regions" in one.eea.summary()
    page = one.eea.report().html
    assert "only just" in page
    assert "no significant change" in page
    assert "could be chance" not in page


def test_a_maps_summary_is_short_and_leads_with_the_surest_rise(pair):
    result = pair.factual.eea.attribute(pair.counterfactual, return_period=[5, 20], method="scale")
    summary, rarest = result.eea.summary(), result.sel(return_period=20)
    surest = rarest.probability_ratio_lower.where(rarest.eea.significant())
    near_surest = surest.stack(cell=["lat", "lon"]).where(lambda x: x > 0.9 * x.max(), drop=True)
    places = [f"{lat:.1f}°N {abs(lon):.1f}°{'EW'[lon < 0]}" for lat, lon in near_surest.cell.values]
    assert any(f"clearest rise is in the cell at {place}" in summary for place in places)
    assert len(summary) < 1000


def test_the_table_is_for_reading(result):
    frame = result.assign(status=result.status * 0 + 2**14).eea.table()
    assert frame.shape == (6, 10)
    assert frame.index.names == ["region", "return_period"]
    expected = result.eea.by_region().probability_ratio.values.ravel()
    np.testing.assert_allclose(frame.Ratio, expected, rtol=5e-3)
    assert set(frame.Flags) == {"an event far beyond the record"}


def test_diagnostics_regions_and_margins_have_summaries(pair):
    data = pair.counterfactual
    drifting = data * (1 + xr.DataArray(np.linspace(0, 2, data.sizes["time"]), dims="time"))
    checks = drifting.eea.diagnose(3, n_boot=100)
    assert (
        "In 3 of 3 regions (Region 0, Region 1 and Region 2), the rate of exceedance has a trend"
        in checks.eea.summary()
    )
    assert checks.eea.table()["Checks that fail"].str.contains("has a trend").all()
    assert "3 regions of" in data.eea.cluster([2, 3]).eea.summary()
    assert "24 could be fitted" in data.eea.fit_gpd().eea.summary()


def test_plots_take_a_regions_name_and_print_the_labels(pair):
    names = xr.where(pair.factual.lon > 15, "East <b>", "West").broadcast_like(pair.factual.lat)
    result = pair.factual.eea.attribute(
        pair.counterfactual, regions=names, return_period=[5, 9], n_boot=0
    )
    by_name, by_label = (result.eea.plot_return_levels(region) for region in ("west", 1))
    assert curve_at(by_name, "Factual", 10) == curve_at(by_label, "Factual", 10)
    assert "West" in [text.get_text() for text in result.eea.plot(labels=True).axes[0].texts]
    assert pair.factual.eea.plot_qq(names, region="West", n_boot=0).axes
    with pytest.raises(xeea.InputError, match="'West'"):
        result.eea.plot_causation("Wets")
    assert "<b>" not in result.eea._repr_html_()


def test_the_accessor_shows_the_answer_and_computes_a_lazy_result_once(result):
    assert str(result.eea.summary()) in repr(result.eea)
    lazy = result.chunk()
    with nothing_computed():
        assert "lazy" in lazy.eea._repr_html_()
    summary = lazy.eea.summary()
    with nothing_computed():
        assert (lazy.eea.summary(), len(lazy.eea.table())) == (summary, 6)
    lazy["p_value"] = lazy.p_value * 0 + 0.9
    assert "more likely in none of" in lazy.eea.summary()
    assert lazy.pn.chunks


def test_long_work_in_memory_shows_progress(pair, capsys, monkeypatch):
    monkeypatch.setattr("xeea._engine.progress._QUIET_SECONDS", 0)
    worlds = (
        xr.concat([x] * 12, "lat").drop_vars("lat") for x in (pair.factual, pair.counterfactual)
    )
    options = {"distribution": "gumbel", "return_period": 5, "n_boot": 0}
    with dask.config.set({"xeea.progress": True, "num_workers": 2}):
        next(worlds).eea.attribute(next(worlds), **options)
    assert "100% Completed" in capsys.readouterr().err
