import numpy as np
import pytest
import xarray as xr
from support import assert_same, attribute, daily, has, nothing_computed, weekly

import xeea


@pytest.fixture(scope="module")
def worlds():
    return daily(seed=1, scale=1.2), daily()


@pytest.fixture(scope="module")
def clean(worlds):
    return attribute(*map(weekly, worlds))


def winter(data):
    return data.sel(time=data.time.dt.season == "DJF")


def per_year(factual, counterfactual=None, **options):
    found = attribute(
        factual,
        factual if counterfactual is None else counterfactual,
        return_period=20,
        n_boot=0,
        regions=None,
        **options,
    )
    return 1 / (20 * float(found.p_counterfactual.max()))


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "noleap", "all_leap", "360_day", "julian"]
)
@pytest.mark.parametrize("year", [1, 1980, 2300])
@pytest.mark.filterwarnings("ignore:this date/calendar/year zero")
def test_every_calendar_has_13_winter_weeks_and_loses_no_day(calendar, year):
    data = daily(f"{year:04}-01-01", f"{year + 12:04}-12-15", calendar)
    found = weekly(data)
    days = winter(data).values[int((data.time.dt.month[:70] < 3).sum()) : -15]
    lengths = np.diff(np.flatnonzero(np.isin(winter(data).time.values, found.time.values)))
    assert found.sizes["time"] == 12 * 13
    assert set(lengths) <= {6, 7}
    np.testing.assert_array_equal(found, np.maximum.reduceat(days, np.append(0, lengths.cumsum())))
    assert found.attrs["dropped_seasons"] == f"{year - 1} {year + 12}"
    assert per_year(found) == pytest.approx(13)


@pytest.mark.parametrize(
    ("days", "season", "lengths"),
    [
        (7, "JJA", [7] * 12 + [8]),
        (20, [2, 12, 1], [20] * 4 + [10]),
        (400, "ondjfm", [182]),
        (7, None, [7] * 51 + [8]),
    ],
)
def test_remainders(days, season, lengths):
    data = daily("1981-01-01", "1983-12-31")[:, 0, 0]
    counter = data.copy(data=np.arange(len(data)))
    spans = counter.eea.block_maxima(days, season=season) - counter.eea.block_minima(
        days, season=season
    )
    assert (spans.values[: len(lengths)] + 1).tolist() == lengths


def test_a_block_that_lacks_more_than_a_fifth_is_nan(worlds):
    data = worlds[0].copy()
    data[[0, 7, 8], 0, 0] = np.nan
    found = weekly(data.drop_isel(time=[14, 21, 22]))
    assert found[:4, 0, 0].isnull().values.tolist() == [False, True, False, True]
    assert found[:4, 1, 1].isnull().values.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    "form",
    [
        winter,
        lambda data: xr.concat(
            [daily("1980-01-10", "1980-11-30"), data, daily("1996-03-01", "1997-01-20")], "time"
        ),
        lambda data: data.isel(time=np.random.default_rng(0).permutation(len(data))),
        lambda data: data[::-1].chunk(time=500),
        lambda data: data.assign_coords(time=data.indexes["time"].shift(12, "h")),
        lambda data: data.assign_coords(height=2.0, number=0, expver=("time", np.ones(len(data)))),
        lambda data: data.drop_attrs(),
    ],
    ids=["season only", "stubs", "shuffled", "reversed", "noon", "extras", "no attributes"],
)
def test_forms_of_the_same_record(worlds, clean, form):
    assert_same(attribute(*(weekly(form(world)) for world in worlds)), clean)


def test_time_in_chunks_of_one(worlds):
    short = winter(worlds[0])[:270]
    xr.testing.assert_identical(short.chunk(time=1).eea.block_maxima().compute(), weekly(short))
    samples = weekly(worlds[0])
    xr.testing.assert_identical(
        attribute(samples.chunk(time=1), samples).compute(), attribute(samples, samples)
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_an_absent_year_changes_no_other_block_nor_the_samples_a_year(worlds, lazy):
    gappy = worlds[0].sel(time=worlds[0].time.dt.year != 1988)
    found = weekly(gappy.chunk(time=400) if lazy else gappy).compute()
    kept = found.dropna("time")
    np.testing.assert_array_equal(kept, weekly(worlds[0]).sel(time=kept.time))
    assert len(found) - len(kept) == 14  # 1988's own weeks, and two that straddle a new year
    for samples in (found, kept):
        assert per_year(samples) == pytest.approx(13)
    assert per_year(winter(gappy)) == pytest.approx(90)


@pytest.mark.parametrize("freq", ["h", "6h"])
def test_finer_steps_make_blocks_of_calendar_days(freq):
    data = daily(end="1983-02-28 23:00", freq=freq, calendar="standard")
    xr.testing.assert_equal(weekly(data), weekly(data.resample(time="D").max()))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("7D", (90.25 + 6) / 7),
        ("W", (90.25 + 6) / 7),
        ("D", 90.25),
        ("MS", 3),
        ("ME", 3),
        ("QS-DEC", 1),
    ],
)
def test_the_users_own_maxima_give_the_samples_a_year(rule, expected, lazy):
    data = winter(daily("1940-12-01", "2000-02-29", "standard"))[:, 0, 0]
    padded = (data.resample(time=rule).max() * 1.0).drop_attrs()
    assert padded.isnull().any()
    with nothing_computed():
        found = attribute(
            *[padded.chunk() if lazy else padded] * 2, regions=None, return_period=50, quantile=0.75
        )
    assert found.samples_per_year.values == pytest.approx(expected, rel=0.005)
    assert found.n_seasons_factual.values == 60
    assert_same(
        found.compute(),
        attribute(*[padded.dropna("time")] * 2, regions=None, return_period=50, quantile=0.75),
    )


@pytest.mark.parametrize(
    ("rule", "expected"), [("D", 365.25), ("7D", 52.18), ("MS", 12), ("YS", 1), ("YE", 1)]
)
def test_whole_years(rule, expected):
    data = daily("1941-01-01", "2000-12-31", "standard")[:, 0, 0]
    data = xr.DataArray(data.to_series().resample(rule).max(), name=data.name, attrs=data.attrs)
    assert per_year(data, quantile=0.75) == pytest.approx(expected, rel=0.002)


def test_the_samples_a_year_survive_heavy_gaps_and_a_finer_axis(worlds):
    days = winter(worlds[0])[:, 0, 0]
    assert per_year(days.where(np.random.default_rng(0).random(len(days)) < 0.2)) == pytest.approx(
        90, abs=1
    )
    assert per_year(weekly(days).reindex(time=days.time)) == pytest.approx(13)


def test_stub_winters_of_daily_samples_are_dropped(worlds):
    stubs = [
        winter(xr.concat([daily("1980-01-10", "1980-11-30"), world], "time")) for world in worlds
    ]
    assert_same(attribute(*stubs), attribute(*map(winter, worlds)))


def test_water_years_are_kept_whole():
    data = daily("1980-10-01", "1990-09-30")
    assert (attribute(data, data, n_boot=0).n_seasons_factual == 10).all()


def test_worlds_need_not_share_calendar_years_or_members(worlds):
    members = [daily("2050-12-01", "2060-02-30", "360_day", seed, 1.5) for seed in range(3)]
    found = attribute(weekly(xr.concat(members, "member")), weekly(worlds[1]))
    assert (found.n_seasons_factual == 30).all()
    assert (found.n_seasons_counterfactual == 16).all()
    assert (found.pn_lower > 0).all()


def test_no_dates_need_the_samples_a_year(worlds, clean):
    bare = [weekly(world).drop_vars("time") for world in worlds]
    assert_same(attribute(*bare, samples_per_year=13), clean)
    with pytest.raises(xeea.InputError, match="samples_per_year"):
        attribute(*bare)


def test_too_few_seasons_give_an_estimate_but_no_interval(worlds):
    found = attribute(*(winter(world)[:270] for world in worlds))
    assert found.pn.notnull().all()
    assert found.pn_lower.isnull().all()
    assert has(found, "too_few_seasons").all()


NUMBERS = xr.Variable("time", np.arange(5565), {"units": "days since 1980-12-01"})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: attribute(winter(x), weekly(x)), "different time steps: 1 day .* 7 days"),
        (lambda x: attribute(weekly(x), x.eea.block_maxima(season="JJA")), "1 December .* 1 June"),
        (lambda x: attribute(weekly(x), x.eea.block_maxima(season="NDJ")), "different seasons"),
        (lambda x: attribute(weekly(x), x.eea.block_maxima()), "the whole year"),
        (lambda x: attribute(weekly(x), x.eea.block_minima(season="DJF")), "minima"),
        (lambda x: attribute(weekly(x), weekly(x)[13:], paired=True), "same seasons"),
        (
            lambda x: attribute(weekly(x), weekly(x).expand_dims(member=2), paired=True),
            "same members",
        ),
        (
            lambda x: weekly(xr.concat([x[:400], x[390:]], "time")),
            "first 1981-12-26.*drop_duplicates",
        ),
        (lambda x: weekly(x.assign_coords(time=NUMBERS)), "decode_cf"),
        (lambda x: x.assign_coords(time=NUMBERS).eea.fit_gpd(), "decode_cf"),
        (lambda x: weekly(x.drop_vars("time")), "need dates"),
        (lambda x: weekly(weekly(x)), "daily or finer"),
        (lambda x: weekly(x[:80]), "no whole DJF season"),
        (lambda x: weekly(x[:0]), "no time steps"),
        (lambda x: winter(x).eea.block_maxima(season="JJA"), "no time steps in June"),
        (lambda x: x.eea.block_maxima(season="JJ A"), "consecutive months"),
        (lambda x: x.eea.block_maxima(season="J"), "consecutive months"),
        (lambda x: x.eea.block_maxima(season=[1, 7]), "consecutive months"),
        (lambda x: x.eea.block_maxima(0), "days"),
        (lambda x: per_year(x.sel(time=x.time.dt.month.isin([1, 7]))), "samples_per_year"),
    ],
)
def test_refusals_come_when_the_call_is_made(worlds, call, message):
    with nothing_computed(), pytest.raises(xeea.InputError, match=message):
        call(worlds[0].chunk())


def test_members_with_interleaved_stamps_are_refused(worlds):
    at_noon = worlds[1].assign_coords(time=worlds[1].indexes["time"].shift(12, "h"))
    ensemble = xr.concat([worlds[0], at_noon], "member", join="outer")
    with pytest.raises(xeea.InputError, match="stamped at different times"):
        attribute(ensemble, ensemble)


def test_padded_worlds_with_different_seasons_are_refused(worlds):
    season = worlds[0].time.dt.season
    with pytest.raises(xeea.InputError, match="different seasons"):
        attribute(worlds[0].where(season == "DJF"), worlds[1].where(season == "JJA"))
