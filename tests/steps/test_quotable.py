"""Predictive probabilities, the implied ratio, and what a trend leaves unexplained."""

import numpy as np
import pytest
import xarray as xr
from implied import response_for, simulate, single_answer
from predictive import annual
from scipy import stats
from support import assert_same, attribute, has, nothing_computed
from trend_calibration import Setting, measure, warming_curve

import xeea
from xeea._numerics.trends import trend_fits
from xeea._report.number_words import (
    Estimate,
    change_phrase,
    format_ratio_interval,
    likelihood_sentences,
)

KNOWN = xeea.tutorial.simulated_record()
RAIN = xeea.tutorial.simulated_record(change="scale")
PARIS = {"change": "shift", "year": 2019, "warming": 1.2}
IMPLIED = [f"implied_probability_ratio{side}" for side in ("", "_lower", "_upper")]


def trend(data=KNOWN.data, covariate=KNOWN.gmst, **options):
    return data.eea.attribute_trend(covariate, **{"change": "shift", "warming": 1.2} | options)


def sent(value, lower, upper, name="intensity_change", units="K"):
    triple = zip(("", "_lower", "_upper"), (value, lower, upper), strict=True)
    return {"sent": xr.Dataset({name + side: ((), x, {"units": units}) for side, x in triple})}


def implied(*sources, **options):
    found = xeea.synthesize(*sources, **options).sel(source="synthesis")
    return [float(found[name]) for name in IMPLIED]


def test_reference_values_at_paris(data_dir):
    gmst, *records = (
        xeea.read_series(next((data_dir / "paris").glob(x))) for x in ("GMST*", "MF*", "PARIS*")
    )
    found = {str(at): trend(x, gmst, **PARIS, n_boot=20_000) for at, x in enumerate(records)}
    for one, expected in zip(found.values(), ([56, 1480, 26], [40, 1650, 41]), strict=True):
        layers = [x for name, x in one.items() if name.startswith("predictive")][:3]
        assert layers == pytest.approx(expected, rel=0.15)
    ratios = implied(None, sent(1.75, 0.28, 3.2), implied_by=found)
    assert ratios == pytest.approx([6.3, 1.3, np.inf], rel=0.15)


def test_a_normal_law_predicts_with_students():
    found = trend(distribution="normal", smooth=0, event=38.0, n_boot=20_000)
    design = np.column_stack([np.ones(75), KNOWN.gmst - KNOWN.gmst[-1]])
    (mean, _), (squares,), *_ = np.linalg.lstsq(design, KNOWN.data.values)
    spread = np.sqrt(squares / 73 * (1 + np.linalg.inv(design.T @ design)[0, 0]))
    expected = 1 / stats.t(73, mean, spread).sf(38.0)
    assert float(found.predictive_return_period_factual) == pytest.approx(expected, rel=0.02)


def test_the_predictive_level_is_passed_as_often_as_it_says():
    found = annual(Setting("shift", -0.3, 45), "lower", 100, 0)
    assert found["fitted"] < 70 < found["predictive"] < 160


def test_resampled_years_predict_as_simulated_ones_do():
    found = [trend(event=39.0, interval=x, n_boot=4000) for x in ("guarded", "percentile")]
    periods = [float(x.predictive_return_period_factual) for x in found]
    assert periods[0] == pytest.approx(periods[1], rel=0.1)
    assert max(periods) < found[0].return_period_factual


def test_a_shared_tail_of_two_worlds_predicts_too(pair):
    found = attribute(pair.factual, pair.counterfactual, method="scale", n_boot=200)
    np.testing.assert_allclose(
        found.predictive_probability_ratio, found.probability_ratio, rtol=0.25
    )
    assert "predictive_pn" not in attribute(pair.factual, pair.counterfactual)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_implied_ratio_against_scipy(tail):
    record, sign = trend(tail=tail, return_period_factual=10), 1 if tail == "upper" else -1
    kept = record[[f"replicate_{x}" for x in ("shape", "location", "scale")]].dropna("replicate")
    laws = stats.genextreme(
        -kept.replicate_shape, sign * kept.replicate_location, kept.replicate_scale
    )
    level, scores = (
        float(record.event_level),
        np.random.default_rng(0).normal(size=(200, kept.sizes["replicate"])),
    )
    changes = 0.5 + scores / 1.96 * np.where(scores < 0, 0.3, 0.6)
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = [np.median(laws.sf(sign * level) / laws.sf(sign * (level + 0.5)))]
        ratios = laws.sf(sign * level) / laws.sf(sign * (level + changes))
    ratios = np.where(np.isnan(ratios), np.where(sign * changes > 0, np.inf, 0), ratios)
    expected += list(np.quantile(ratios, [0.025, 0.975], method="lower"))
    found = implied(None, sent(0.5, 0.2, 1.1), implied_by={"record": record})
    assert found == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(("change", "tail"), [("shift", "upper"), ("scale", "lower")])
def test_one_record_quotes_the_median_of_its_replicates_ratios(change, tail):
    options = {"change": change, "tail": tail, "distribution": "normal", "warming": 0.4}
    record = trend(return_period_factual=10, n_boot=2000, **options)
    # Each replicate's change is not stored, so it is drawn as the interval describes it.
    slopes = np.random.default_rng(0).normal(
        record.slope, (record.slope_upper - record.slope_lower) / 3.92, (50, 2000)
    )
    laws, level = stats.norm(record.replicate_location, record.replicate_scale), record.event_level
    moved = (
        float(level) + 0.4 * slopes if change == "shift" else float(level) * np.exp(0.4 * slopes)
    )
    beyond = laws.sf if tail == "upper" else laws.cdf
    median = record.median_probability_ratio.item()
    assert median == pytest.approx(np.median(beyond(float(level)) / beyond(moved)), rel=0.03)
    marked = record.assign(median_probability_ratio=record.median_probability_ratio * 1.1)
    assert f"about {max(1.1 * median, 1 / (1.1 * median)):.1f} times" in marked.eea.summary()


def test_the_implied_ratio_in_other_units_and_for_a_future():
    record = trend(distribution="gumbel")
    fahrenheit = trend((1.8 * KNOWN.data + 32).assign_attrs(units="degF"), distribution="gumbel")
    expected = implied(None, sent(1, 0.5, 2), implied_by={"a": record})
    assert implied(None, sent(1, 0.5, 2), implied_by={"a": fahrenheit}) == pytest.approx(expected)
    future = {"sent": sent(1, 0.5, 2)["sent"].assign_attrs(ahead=0.8, warming=0.8)}
    laws = stats.gumbel_r(record.replicate_location, record.replicate_scale)
    level = float(record.event_level)
    rise = np.median(laws.sf(level - 1) / laws.sf(level))
    assert implied(None, future, implied_by={"a": record})[0] == pytest.approx(rise)


@pytest.mark.parametrize("law", ["gev", "lognormal", "gpd"])
def test_one_record_implies_about_its_own_ratio_also_from_disk(law, pair, tmp_path):
    weekly = pair.factual.isel(lat=0, lon=0)
    data, gmst = (weekly, RAIN.gmst) if law == "gpd" else (RAIN.data, RAIN.gmst)
    record = trend(
        data, gmst, change="scale", distribution=law, warming=0.3, return_period_factual=20
    )
    record.to_netcdf(tmp_path / "record.nc")
    found = implied({"record": xr.load_dataset(tmp_path / "record.nc")})
    assert found == implied({"record": record})
    assert found[0] == pytest.approx(float(record.probability_ratio), rel=0.15)
    assert (found[1] > 1) == (record.intensity_change_lower > 0)


def test_the_implied_ratio_of_a_lazy_map():
    cells = xr.concat([xeea.tutorial.simulated_record(seed=x).data for x in range(3)], "cell")
    options = {"keep_record": True, "n_boot": 200}
    with nothing_computed():
        lazy = xeea.synthesize({"record": trend(cells.chunk(cell=1), **options)})
    assert_same(lazy.compute(), xeea.synthesize({"record": trend(cells, **options)}))
    alone = implied({"record": trend(cells[2], **options)})
    assert [float(lazy[name][-1, 2]) for name in IMPLIED] == pytest.approx(alone)
    assert IMPLIED[0] not in xeea.synthesize({"record": trend(cells, n_boot=50)})


def test_the_implied_interval_covers_and_agrees_with_the_intensity():
    found = simulate("shift", -0.2, 2.0, 40, 0)
    assert min(found["implied_covers"], found["agrees"]) >= 92


def test_a_large_ratio_is_quoted_too_low_about_half_the_time():
    response = response_for(600, "shift", Setting("shift", -0.2, 75).today, 1 / 20)
    found = simulate("shift", -0.2, response, 100, 0)
    assert found["predictive_below"] > 80
    assert 35 <= found["implied_below"] <= 65
    for answer in ("trend of the observed event", "annual worlds, one law"):
        assert 35 <= single_answer(answer, "shift", -0.2, 600, 300, 0) <= 65


@pytest.mark.parametrize("model", ["MIROC6", "EC-Earth3-Veg"])
def test_aerosols_make_a_trend_uneven(data_dir, model):
    runs = xr.load_dataset(data_dir / "paris" / "models" / f"{model}.nc")
    assert has(trend(runs.TX3x.sel(time=slice(2019)), runs.GMST, **PARIS, n_boot=0), "uneven_trend")


def test_straight_trends_are_seldom_called_uneven():
    records = Setting("shift", 0.2, 100).runs(np.random.default_rng(0), 1500)
    assert has(trend(records, warming_curve(100), n_boot=0, smooth=0), "uneven_trend").mean() < 0.02


def test_intervals_widen_just_where_years_are_correlated(monkeypatch):
    setting = Setting("shift", -0.1, 75, serial_correlation=0.5)
    assert measure(setting, 200, 0, n_boot=200).intensity_change.min() >= 87
    records = Setting("shift", -0.1, 75, serial_correlation=0.3).runs(np.random.default_rng(0), 20)
    found = trend(records, warming_curve(75), n_boot=100)
    monkeypatch.setattr(
        trend_fits, "widening", lambda correlation, _: np.ones((len(correlation), 4))
    )
    plain, flagged = trend(records, warming_curve(75), n_boot=100), has(found, "correlated_years")
    assert 0 < flagged.sum() < 20
    assert ((found.slope_upper > plain.slope_upper) == flagged).all()
    assert_same(found.where(~flagged), plain.where(~flagged), rtol=0)
    np.testing.assert_array_equal(found.slope, plain.slope)


def test_words_for_a_likelihood():
    assert (format_ratio_interval(0.996, 5.5, 2), format_ratio_interval(1.04, 5.5, 2)) == (
        "0.996 to 5.5",
        "1.04 to 5.5",
    )
    assert format_ratio_interval(1e-9, 0.9996) == "under 1/10,000 to 0.9996"
    assert likelihood_sentences("It", Estimate(4.31, 1.27, np.inf), 0.95) == (
        "It is at least 1.3 times as likely, and by the best estimate about 4.3 times as likely."
    )
    assert "could be chance" in likelihood_sentences("It", Estimate(2, 0.999, 8), 0.95)
    assert "at least 10,000 times rarer;" in likelihood_sentences("It", Estimate(0, 0, 0), 0.95)
    assert [
        change_phrase(Estimate(*change), "%", "in") for change in ((-5, -8, -2), (1, -2, 4))
    ] == [
        "about 5.0% lower (in: 2.0 to 8.0)",
        "about 1.0% higher (in: 2.0 lower to 4.0 higher)",
    ]
