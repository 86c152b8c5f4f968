"""attribute_trend with one value a year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import assert_same, daily, has, nothing_computed
from trend_calibration import Setting, measure

import xeea

KNOWN = xeea.tutorial.simulated_record()
RAIN = xeea.tutorial.simulated_record(change="scale")
PARIS = {"change": "shift", "year": 2019, "warming": 1.2}
ESTIMATES = ["pn", "pn_lower", "probability_ratio", "return_period_factual_lower", "shape_upper"]


def trend(data=KNOWN.data, covariate=KNOWN.gmst, **options):
    defaults = {"change": "shift", "warming": 1.2, "n_boot": 100}
    return data.eea.attribute_trend(covariate, **defaults | options)


def grid(change="shift"):
    cells = [xeea.tutorial.simulated_record(change=change, seed=seed).data for seed in range(6)]
    values = np.stack(cells, axis=1).reshape(-1, 2, 3)
    return xr.DataArray(values, {"year": KNOWN.data.year, "lat": [40.0, 41], "lon": [0.0, 1, 2]})


def holds(result, **expected):
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected, rel=0.005)


@pytest.fixture(scope="module")
def paris(data_dir):
    return lambda start: xeea.read_series(next((data_dir / "paris").glob(f"{start}*")))


def test_reference_values_at_paris(paris):
    station, gmst = paris("MF"), paris("GMST")
    found = trend(station, gmst, **PARIS, interval="percentile", n_boot=2000)
    holds(found, n_seasons=145, n_seasons_without_covariate=8, event_level=313.052, scale=2.1797)
    holds(found, shape=-0.1931, slope=2.6579, return_period_factual=72.62, probability_ratio=213.5)
    holds(found, intensity_change=3.189, probability_ratio_upper=np.inf)
    # The published bounds come from 500 other replicates.
    bounds = [found.intensity_change_lower, found.intensity_change_upper]
    assert bounds == pytest.approx([1.94, 4.28], abs=0.2)
    assert 6 < found.probability_ratio_lower < 13
    for law, values in {"gumbel": (23.0, 4.927, 3.344), "normal": (108.24, 82.02, 3.106)}.items():
        names = "return_period_factual", "probability_ratio", "intensity_change"
        holds(
            trend(station, gmst, **PARIS, distribution=law), **dict(zip(names, values, strict=True))
        )
    holds(trend(paris("PARIS"), gmst, **PARIS), return_period_factual=52.67, intensity_change=5.276)


def test_reference_values_of_rain_drought_and_sea_level(data_dir, paris):
    rain = xr.load_dataset(data_dir / "attrici" / "pr_factual.nc").pr * 86400
    options = PARIS | {"change": "scale", "return_period_factual": 20}
    for samples in (rain, rain.eea.block_maxima("season")):
        found = trend(samples, paris("GMST"), distribution="gev", **options)
        holds(found, event_level=41.235, shape=0.1388, probability_ratio=2.223)
        holds(found, intensity_change_percent=15.84)

    names = "cx_spei6_ms.csv", "gmst.dat", "nino_6monthly.csv"
    spei, gmst, nino = (xeea.read_series(data_dir / "amazon" / name) for name in names)
    covariates = {"gmst": gmst, "nino": nino.clip(0)}
    found = trend(spei, covariates, smooth=0, distribution="normal", tail="lower", year=2023)
    holds(found, slope=-1.3616, slope_nino=-1.0954, scale=0.8559, return_period_factual=16.66)
    holds(found, probability_ratio=225.2, intensity_change=-1.634)

    sea = xeea.read_series(data_dir / "coles" / "fremantle.csv", "SeaLevel")
    holds(trend(sea, sea.year, smooth=0), slope=0.00203, scale=0.124, shape=-0.125)


@pytest.mark.parametrize(
    ("model", "ratio", "change"),
    [("CanESM5", 27.64, 1.809), ("MIROC6", 4.413, 0.873), ("CNRM-CM6-1", np.inf, 2.308)],
)
def test_reference_values_of_pooled_members(data_dir, model, ratio, change):
    runs = xr.load_dataset(data_dir / "paris" / "models" / f"{model}.nc")
    found = trend(runs.TX3x.sel(time=slice(2019)), runs.GMST, **PARIS, return_period_factual=72.62)
    holds(found, probability_ratio=ratio, intensity_change=change)
    assert 1 < found.probability_ratio_lower < np.inf


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_lognormal_law_is_least_squares_on_logarithms(tail):
    options = {"distribution": "lognormal", "change": "scale", "smooth": 0, "tail": tail}
    found = trend(RAIN.data, RAIN.gmst, **options, event=40, n_boot=20_000)
    warming = (RAIN.gmst - RAIN.gmst[-1]).values
    line = stats.linregress(warming, np.log(RAIN.data))
    spread = float((np.log(RAIN.data) - line.slope * warming).std())
    now, before = (
        stats.lognorm(spread, 0, np.exp(line.intercept - w * line.slope)) for w in (0, 1.2)
    )
    chance = "sf" if tail == "upper" else "cdf"
    holds(found, p_factual=getattr(now, chance)(40), p_counterfactual=getattr(before, chance)(40))
    holds(found, location=line.intercept, intensity_change=40 * np.expm1(1.2 * line.slope))
    each = stats.lognorm(spread, 0, np.exp(line.intercept + line.slope * warming))
    assert found.aic == pytest.approx(6 - 2 * each.logpdf(RAIN.data).sum())
    # The reflected interval is then Student's.
    reach = stats.t.ppf(0.975, 73) * line.stderr
    bounds = [found.slope_lower, found.slope_upper]
    assert bounds == pytest.approx([line.slope - reach, line.slope + reach], abs=0.03 * reach)


def test_a_lower_tail_that_scales():
    found = trend(RAIN.data, RAIN.gmst, change="scale", tail="lower", return_period_factual=10)
    law = stats.genextreme(-found["shape"], -found.location, found.scale)
    holds(found, event_level=-law.isf(0.1))
    holds(found, p_counterfactual=law.sf(-found.event_level * np.exp(1.2 * found.slope)))
    assert (found.p_value > 0.5) == (found.slope > 0)


@pytest.mark.parametrize("change", ["shift", "scale"])
def test_a_long_record_finds_the_truth(change):
    runs = [xeea.tutorial.simulated_record(change=change, seed=seed) for seed in range(100)]
    data, gmst = (xr.concat([getattr(x, n) for x in runs], "member") for n in ("data", "gmst"))
    found = trend(data, gmst, change=change, return_period_factual=10, confidence=0.999, n_boot=200)
    for name, value in runs[0].truth(warming=1.2, return_period_factual=10).items():
        assert found[name] == pytest.approx(float(value), rel=0.2)


def test_the_intervals_cover():
    found = measure(Setting("shift", -0.1, 60), 300, 0, n_boot=200)
    covered = found[["probability_ratio", "intensity_change", "return_period_factual"]].to_numpy()
    assert ((covered > 90) & (covered < 99)).all()
    assert found.poor_fit.max() < 4


def test_the_ways_of_naming_an_event_agree():
    observed = trend(year=2010)
    assert observed.event_level == KNOWN.data.sel(year=2010)
    for named in ("return_period_factual", "return_period", "event"):
        layer = {"return_period": "return_period_counterfactual", "event": "event_level"}.get(
            named, named
        )
        found = trend(year=2010, **{named: float(observed[layer])})
        assert_same(found, observed[["pn", "event_level", "return_period_factual"]], 1e-7)


def test_ahead_and_leaving_the_event_out():
    now, future = trend(event=38), trend(event=38, ahead=1.2)
    holds(future, p_counterfactual=float(now.p_factual))
    without = trend(include_event=False)
    assert_same(without, trend(KNOWN.data[:-1], year=2024, event=float(KNOWN.data[-1]))[ESTIMATES])
    assert abs(trend(shape_prior=0.02)["shape"]) < 0.3 * abs(now["shape"])


@pytest.mark.parametrize(("change", "offset"), [("shift", 273.15), ("scale", 0)])
def test_units_offsets_and_chunks_change_nothing(change, offset):
    data, options = grid(change), {"change": change, "return_period_factual": [5, 20]}
    expected = trend(data, **options)
    for factor in (1e-6, 1e4):
        # Without their old units, which would rule these values out.
        rescaled, covariate = (data + offset) * factor, 100 * KNOWN.gmst + 287
        found = trend(rescaled.drop_attrs(), covariate.drop_attrs(), **options, warming=120)
        assert_same(found, expected[[*ESTIMATES, "p_value", "status"]], 1e-6)
    with nothing_computed():
        lazy = trend(data.chunk(lat=1, year=20), KNOWN.gmst.chunk(year=9), **options)
        lazy.eea.by_region()
    xr.testing.assert_identical(lazy.compute(), expected)
    assert_same(trend(data[:, 1, 2], **options), expected.isel(lat=1, lon=2)[ESTIMATES])


def test_a_region_is_its_weighted_average():
    data, weights = grid(), xr.DataArray([1.0, 2, 5], {"lon": [0.0, 1, 2]})
    found = trend(data, regions=(data[0].lat * 0).astype(int), weights=weights)
    assert_same(
        found.isel(lat=0, lon=0),
        trend(data.weighted(weights).mean(["lat", "lon"]))[ESTIMATES],
        1e-6,
    )
    assert len(np.unique(trend(data, regions=2).region)) == 2


def test_every_form_of_a_covariate_gives_the_same():
    expected, series = trend()[ESTIMATES], KNOWN.gmst.to_series()
    months = pd.Series(
        np.repeat(series.values, 12), pd.period_range("1950-01", "2024-12", freq="M")
    )
    members = xr.concat([KNOWN.gmst - 1, KNOWN.gmst + 1], "member")
    for covariate in (series, months[:-9], KNOWN.gmst.to_dataset(), {"a": series[::-1]}, members):
        assert_same(trend(covariate=covariate), expected, 1e-6)
    with pytest.raises(xeea.InputError, match="no value for year=2024"):
        trend(covariate=months[:-10])
    models = trend(covariate=xr.concat([KNOWN.gmst, 2 * KNOWN.gmst], "model"))
    assert models.slope[0] == pytest.approx(2 * models.slope[1])


@pytest.mark.parametrize("season", ["DJF", "ONDJFM", "JJA"])
def test_a_season_belongs_to_the_year_in_which_it_ends(season):
    days = daily("1960-01-01", "2000-12-31")[:, 0, 0].copy()
    days.loc["1989-12-15"] = days.loc["1990-07-15"] = 99
    blocks = [days.eea.block_maxima(length, season=season) for length in ("season", 7)]
    if season == "DJF":
        blocks.append(days.resample(time="QS-DEC").max()[4:-1:4])
    for samples in blocks:
        assert trend(samples, year=1990, n_boot=0).event_level == 99


def test_flags():
    assert trend().status == 0
    assert has(trend(KNOWN.data[-20:]), "short_record")
    assert has(trend(warming=4), "covariate_out_of_range")
    rng = np.random.default_rng(0)
    assert has(trend(KNOWN.data + 30 * (KNOWN.data.year % 2)), "poor_fit")
    assert has(trend(KNOWN.data + 4 * np.sin(KNOWN.data.year / 3)), "correlated_years")
    bounded = KNOWN.data.copy(
        data=8 * KNOWN.gmst + stats.genextreme.rvs(0.3, size=75, random_state=rng)
    )
    found = trend(bounded, return_period_factual=10)
    assert has(found, "past_end_point")
    assert found.probability_ratio == np.inf
    assert np.isfinite([found.probability_ratio_lower, found.intensity_change_upper]).all()
    assert found.pn_lower < 1
    assert trend(bounded, event=1000)[["pn", "pn_lower"]].to_array().isnull().all()


def test_a_bad_cell_gets_nan_and_its_reason():
    data = grid("scale")
    expected = trend(data, change="scale")
    data[:, 0, 0], data[:-6, 0, 1], data[3, 0, 2], data[-1, 1, 0] = np.nan, np.nan, 0, np.nan
    data[:, 1, 1] = data[:, 1, 1].clip(max=data[:, 1, 1].quantile(0.4))
    found = trend(data, change="scale").stack(cell=["lat", "lon"])
    for cell, flag in enumerate(
        ["no_data", "too_few_years", "not_positive", "no_event", "not_converged"]
    ):
        assert has(found, flag)[cell]
    assert found.pn[:5].isnull().all()
    assert found.pn[5] == expected.pn[1, 2]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"covariate": KNOWN.gmst[:-1]}, "no value for year=2024"),
        ({"covariate": KNOWN.gmst[-12:]}, "overlaps only 12"),
        ({"covariate": KNOWN.gmst * 0 + 14}, "constant"),
        ({"covariate": {"a": KNOWN.gmst, "b": 2 * KNOWN.gmst}, "smooth": 0}, "'b' is collinear"),
        ({"covariate": {"a": KNOWN.gmst, "b": 2 * KNOWN.gmst}}, "'b' is collinear"),
        ({"covariate": KNOWN.gmst.values}, "without a time axis"),
        ({"covariate": grid()}, "Average it over space"),
        ({"data": KNOWN.data - 34, "change": "scale"}, "must be positive"),
        ({"data": KNOWN.data[-8:]}, "8 years, too few"),
        ({"data": KNOWN.data[:-3], "year": 2024}, "no event in year=2024"),
        ({"distribution": "lognormal"}, "can only scale"),
        ({"distribution": "gpd"}, "several samples a year"),
        ({"distribution": "gumbel", "shape_prior": 0.2}, "GEV's shape"),
        ({"event": 40, "return_period": 5}, "at most one"),
        ({"return_period": 1}, "above 1"),
        ({"weights": "optimal"}, "two worlds"),
        ({"warming": 0}, "warming is 0"),
    ],
)
def test_refusals(options, says):
    with pytest.raises(xeea.InputError, match=says):
        trend(**options)
