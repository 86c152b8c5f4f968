"""A record and its covariates: their runs, their members and their seasons."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea._arguments.covariate_members import mean_of_members
from xeea._arguments.covariate_seasons import MonthSpan, years_ahead
from xeea._time.blocks import parse_season

YEARS = np.arange(1960, 2021)
MONTHS = pd.date_range("1960-01", "2020-12", freq="MS")
GMST = xr.DataArray(0.02 * (YEARS - 1960), {"year": YEARS}, name="gmst")
HEAT = 2 * GMST + np.random.default_rng(0).normal(0, 0.3, len(YEARS))


def fit(data, covariate, **options):
    options = {"change": "shift", "warming": 1.0, "distribution": "normal", "n_boot": 0} | options
    return data.eea.attribute_trend(covariate, **options)


def run(model="M", experiment="historical, ssp585", member="r1i1p1f1", **more):
    return dict(source_id=model, experiment_id=experiment, variant_label=member, **more)


def of_members(data, *numbers):
    return data.expand_dims(member=[f"r{number}i1p1f1" for number in numbers])


@pytest.mark.parametrize(
    ("data", "covariate", "words"),
    [
        (run(), run("N"), "model 'M'.*from 'N'"),
        (run("CanESM5"), run("CanESM5-CanOE"), "CanOE"),
        (run("RCA4", driving_model_id="MOHC-HadGEM2-ES"), run("CanESM2"), "HadGEM2"),
        (run(), run(experiment="historical-ssp245"), "'ssp585'.*'ssp245'"),
        (run(experiment="hist-nat"), run(experiment="historical"), "hist-nat"),
        (run(experiment="rcp85"), run(experiment="RCP4.5"), "rcp85"),
        (run(), run(experiment="historical, ssp585, ssp534-over"), "ssp534"),
        (run(), run(member="r2i1p1f1"), "share none"),
    ],
)
def test_a_covariate_of_another_run_is_warned_of(data, covariate, words):
    with pytest.warns(xeea.AttributionWarning, match=words):
        fit(HEAT.assign_attrs(data), GMST.assign_attrs(covariate))


@pytest.mark.parametrize(
    ("data", "covariate"),
    [
        (run(), {}),
        (run("ACCESS1-0"), run("ACCESS1.0", "historical + SSP5-8.5")),
        (run(), run(experiment="historical")),
        (run(experiment="ssp585"), run(experiment="historical")),
        (run("RCA4", driving_model_id="MOHC-HadGEM2-ES"), run("HadGEM2-ES")),
        ({"source_id": "ERA-5", "variant_label": "BE"}, {"source_id": "GISTEMP"}),
    ],
)
def test_a_covariate_of_the_same_run_passes_in_silence(data, covariate):
    result = fit(HEAT.assign_attrs(data), GMST.assign_attrs(covariate))
    assert float(result.slope) == pytest.approx(np.polyfit(GMST, HEAT, 1)[0], abs=0.01)


def test_scenarios_do_not_count_before_they_start():
    early = HEAT.sel(year=slice(2014)).assign_attrs(run())
    assert fit(early, GMST.assign_attrs(run(experiment="historical, ssp245"))).slope > 0


def test_a_run_is_read_from_coordinates_and_from_a_dataset():
    with pytest.warns(xeea.AttributionWarning, match="model 'M'.*from 'N'"):
        fit(HEAT.assign_coords(model="M"), GMST.to_dataset().assign_attrs(source_id="N"))


def test_members_may_share_their_warming_but_not_a_driver():
    nino = GMST.copy(data=np.random.default_rng(1).normal(size=len(YEARS)))
    data = of_members(HEAT, 1, 2)
    fit(data, {"gmst": of_members(GMST, 1), "nino": of_members(nino, 2, 1)})
    with pytest.warns(xeea.AttributionWarning, match="'nino'.*A driver differs"):
        fit(data, {"gmst": GMST, "nino": of_members(nino, 1)})


def test_a_member_that_stops_early_makes_no_step():
    warmer = (GMST + 1.5).where(GMST.year < 2000)
    with pytest.warns(xeea.AttributionWarning, match=r"step by 0\.75 in 2000"):
        result = fit(HEAT, xr.concat([GMST, warmer], "member"))
    assert float(result.slope) == pytest.approx(float(fit(HEAT, GMST).slope), rel=1e-6)


def test_the_mean_of_uneven_members_is_that_of_least_squares():
    rng = np.random.default_rng(2)
    members = GMST.values + rng.normal(0, 0.02, (4, 1)) + rng.normal(0, 0.05, (4, len(YEARS)))
    members[0, 30:] = members[1, :20] = members[2, rng.random(len(YEARS)) < 0.3] = np.nan
    member, step = np.nonzero(np.isfinite(members))
    design = np.hstack([np.eye(len(YEARS))[step], np.eye(4)[member]])
    solution = np.linalg.lstsq(design, members[member, step])[0]
    expected = solution[:-4] + solution[-4:].mean()
    np.testing.assert_allclose(mean_of_members(members, YEARS, ""), expected, atol=1e-10)


def test_members_that_share_no_year_are_refused():
    halves = [GMST.where(GMST.year < 2000), GMST.where(GMST.year >= 2000) + 1]
    with pytest.raises(xeea.InputError, match="1960 to 1999 and others for 2000 to 2020"):
        fit(HEAT, xr.concat(halves, "member"))


def test_every_pair_of_seasons_follows_the_rule():
    for last, length, event_last in np.ndindex(12, 11, 12):
        ends = pd.period_range(f"1998-{last + 1:02}", periods=60, freq="M")[::12]
        begun = [end for end in ends if end - length <= pd.Period(f"2000-{event_last + 1:02}")]
        driver = MonthSpan.of_months((last - length) % 12 + 1, last + 1)
        event = MonthSpan.of_months(event_last + 1, event_last + 1)
        assert years_ahead(driver, event) == begun[-1].year - 2000


def driven(event, driver, years_before):
    """Monthly heat whose season answers, with a slope of 1.5, to one season of a monthly index."""
    rng = np.random.default_rng(3)
    index = xr.DataArray(rng.normal(size=len(MONTHS)), {"time": MONTHS}, name="nino")
    means = index.eea.season_mean(driver)
    by_year = pd.Series(means.values, means.time.dt.year.values + years_before)
    event_year = MONTHS.year + (MONTHS.month > parse_season(event)[-1])
    felt = by_year.reindex(event_year).fillna(0).to_numpy()
    return index.copy(data=1.5 * felt + rng.normal(0, 0.1, len(MONTHS))).rename("tas"), index


@pytest.mark.parametrize(
    ("event", "driver", "years_before", "words"),
    [
        ("NDJ", "OND", 1, "October to December 2017"),
        ("MAM", "JJA", 1, "June to August 2017"),
        ("JJA", "DJF", 0, "December 2017 to February 2018"),
        ("JJA", "ASO", 0, "August to October 2018"),
        ("OND", "DJF", -1, "December 2018 to February 2019"),
    ],
)
def test_a_driver_is_the_latest_season_to_begin(event, driver, years_before, words):
    heat, index = driven(event, driver, years_before)
    only_its_months = index[index.time.dt.month.isin(parse_season(driver))]
    padded = only_its_months.reindex(time=MONTHS)
    for nino in (padded, index.eea.season_mean(driver), only_its_months):
        result = fit(heat.eea.season_mean(event), {"gmst": GMST, "nino": nino}, year=2018)
        assert float(result.slope_nino) == pytest.approx(1.5, abs=0.06)
        assert words in result.attrs["covariate_seasons"]
    assert f"nino in {words}" in result.eea.summary()


def test_a_season_that_is_guessed_from_stamps_is_warned_of():
    heat, index = driven("NDJ", "OND", 1)
    nino = index.resample(time="QS-OCT").mean()[3::4]
    with pytest.warns(xeea.AttributionWarning, match="October to December 2019 goes with"):
        result = fit(heat.eea.season_mean("NDJ"), {"gmst": GMST, "nino": nino})
    assert float(result.slope_nino) == pytest.approx(1.5, abs=0.06)


def test_a_lazy_driver_that_is_padded_is_refused_if_that_hid_its_year():
    heat, index = driven("DJF", "OND", 1)
    covariates = {"gmst": GMST, "nino": index.where(index.time.dt.month > 9).chunk()}
    with pytest.raises(xeea.InputError, match="one season only"):
        fit(heat.eea.season_mean("DJF"), covariates).compute()
    assert fit(heat.eea.season_mean("OND"), covariates).slope_nino.notnull()


def test_an_event_that_is_padded_keeps_its_season():
    heat, index = driven("MAM", "JJA", 1)
    spring = heat.where(heat.time.dt.month.isin([3, 4, 5]))
    covariates = {"gmst": GMST, "nino": index.eea.season_mean("JJA")}
    result = fit(spring, covariates, distribution="gpd", quantile=0.5, year=2018)
    assert "June to August 2017" in result.attrs["covariate_seasons"]


def test_a_driver_that_lost_its_season_is_warned_of_only_where_the_year_hangs_on_it():
    heat, index = driven("DJF", "OND", 1)
    nino = index.eea.season_mean("OND").to_series()
    with pytest.warns(xeea.AttributionWarning, match="October to December 2020, that is the wrong"):
        fit(heat.eea.season_mean("DJF"), {"gmst": GMST, "nino": nino})
    fit(heat.eea.season_mean("OND"), {"gmst": GMST, "nino": nino})
    fit(heat.eea.season_mean("DJF"), GMST.to_series().set_axis(nino.index))


def test_a_calendar_year_keeps_the_winter_that_ends_in_it():
    heat, index = driven("JFMAMJJASOND", "DJF", 0)
    result = fit(heat.eea.season_mean(), {"gmst": GMST, "nino": index.eea.season_mean("DJF")})
    assert float(result.slope_nino) == pytest.approx(1.5, abs=0.06)


def test_a_study_pairs_annual_values_by_the_seasons_that_it_states():
    heat, index = driven("NDJ", "OND", 1)
    heat, nino = (
        xr.DataArray(means.values, {"year": means.time.dt.year.values})
        for means in (heat.eea.season_mean("NDJ"), index.eea.season_mean("OND"))
    )
    event = {
        "year": 2020,
        "change": "shift",
        "warming": 1,
        "season": "NDJ",
        "statistic": "mean",
        "n_boot": 20,
    }
    covariate = {"gmst": GMST, "nino": {"files": nino, "season": "OND"}}
    record = {"name": "record", "data": heat, "covariate": covariate}
    result = xeea.run_study({"event": event | {"distribution": "normal"}, "observations": [record]})
    assert float(result.slope_nino.sel(source="record")) == pytest.approx(1.5, abs=0.06)
    assert "nino in October to December 2019" in result.eea.summary()


@pytest.mark.parametrize(
    "argument",
    [
        {"shape_prior": 1e-300},
        {"warming": 1e300},
        {"ahead": -1e300},
        {"event": 1e300},
        {"return_period": 1e300},
        {"samples_per_year": 5e-324},
        {"confidence": 1e-300},
    ],
)
def test_a_number_that_would_overflow_is_refused(argument):
    with pytest.raises(xeea.InputError, match=f"{next(iter(argument))} is .* to compute with"):
        fit(HEAT, GMST, distribution="gev", **argument)
