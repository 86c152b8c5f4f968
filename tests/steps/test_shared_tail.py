"""One tail for every climate: in two worlds, and along a trend."""

import numpy as np
import plain
import pytest
import xarray as xr
from shared_tail import Setting, measure
from support import assert_same, attribute, daily, has, nothing_computed, weekly

import xeea
from xeea._numerics.bootstrap.resampling import season_counts

N_BOOT = 39  # so that the 95% percentile bounds are the extremes
BEFORE, AFTER = weekly(daily()), weekly(daily(seed=1, scale=1.3))
BEFORE[::7, 0, 1] = np.nan
GMST = xr.DataArray(np.linspace(0, 1, 16) ** 2, {"year": np.arange(1981, 1997)})
SEASON = np.arange(16 * 13) // 13


def expected_layers(replicates, drifts, scales, sign, period):
    rows = []
    for slopes, tail in replicates:
        before, after = (slopes @ drift for drift in drifts)
        change, plain_level = after - before, tail.level(1 / (13 * period))
        level = plain_level * np.exp(before) if scales else plain_level + before
        p1 = tail.probability(plain_level * np.exp(-change) if scales else plain_level - change)
        rows.append((sign * level, p1, sign * (level * np.expm1(change) if scales else change)))
    found = {}
    for name, values in zip(
        ("event_level", "p_factual", "intensity_change"), np.array(rows).T, strict=True
    ):
        found |= {name: values[0], f"{name}_lower": values.min(), f"{name}_upper": values.max()}
    return found


@pytest.mark.parametrize("method", ["shift", "scale"])
@pytest.mark.parametrize(
    ("sign", "paired", "period", "alone"),
    [(1, False, 20, False), (-1, True, 5, False), (1, False, 0.4, False), (1, True, 1.5, True)],
)
def test_two_worlds_agree_with_plain_numpy(method, sign, paired, period, alone):
    worlds = [w[:, :1, :1] if alone else w for w in (BEFORE, AFTER)]
    weights = worlds[0][0].copy(
        data=np.arange(1.0, 1 + worlds[0][0].size).reshape(worlds[0][0].shape)
    )
    options = {"method": method, "paired": paired, "tail": "upper" if sign > 0 else "lower"}
    options |= {"regions": 1, "return_period": period, "interval": "percentile", "n_boot": N_BOOT}
    found = attribute(*worlds[::-1], weights=weights, **options).isel(lat=0, lon=0)
    x = [sign * world.values.reshape(len(SEASON), -1) for world in worlds]
    shares = weights.values.ravel() / weights.values.sum()
    y = np.concatenate([plain.average(world, shares) for world in x])
    counts = np.vstack([season_counts(16, N_BOOT, 0, stream) for stream in (0, int(not paired))])
    covariates = np.repeat([[0.0], [1.0]], 16, axis=0)
    replicates = plain.shared_tail(
        np.vstack(x), y, np.append(SEASON, SEASON + 16), covariates, counts, method == "scale"
    )
    for name, value in expected_layers(
        replicates, ([0], [1]), method == "scale", sign, period
    ).items():
        assert found[name] == pytest.approx(value, rel=1e-9), name


@pytest.mark.parametrize("change", ["shift", "scale"])
def test_a_trend_with_two_covariates_agrees_with_plain_numpy(change):
    covariates = {"gmst": GMST, "nino": np.sin(GMST.year * 2.0)}
    options = {"regions": 1, "return_period": 10, "interval": "percentile", "n_boot": N_BOOT}
    found = BEFORE.eea.attribute_trend(covariates, change=change, warming=0.8, smooth=0, **options)
    x, values = BEFORE.values.reshape(len(SEASON), -1), np.column_stack(list(covariates.values()))
    y, counts = plain.average(x, np.full(6, 1 / 6)), season_counts(16, N_BOOT, 0)
    replicates = plain.shared_tail(x, y, SEASON, values, counts, change == "scale")
    drifts = values[-1] - [0.8, 0], values[-1]
    for name, value in expected_layers(replicates, drifts, change == "scale", 1, 10).items():
        assert found[name][0, 0] == pytest.approx(value, rel=1e-9), name


@pytest.mark.parametrize(("method", "moved"), [("shift", BEFORE + 2), ("scale", BEFORE * 1.25)])
def test_a_known_change_is_found_exactly(method, moved):
    found = attribute(moved, BEFORE, method=method, paired=True, regions=1).isel(lat=0, lon=0)
    name, value = ("intensity_change", 2) if method == "shift" else ("intensity_change_percent", 25)
    assert [found[name + side] for side in ("", "_lower", "_upper")] == pytest.approx([value] * 3)
    assert found.status == 0
    same = attribute(BEFORE, BEFORE, method=method, paired=True)
    assert (same.p_value > 0.9).all()
    assert (same.pn_upper < 1e-6).all()


def test_chunks_units_and_members_change_nothing():
    options = {"method": "scale", "return_period": [5, 50]}
    expected = attribute(AFTER, BEFORE, **options)
    with nothing_computed():
        lazy = attribute(AFTER.chunk(lat=1, time=50), BEFORE.chunk(lon=1), **options)
    xr.testing.assert_identical(lazy.compute(), expected)
    names = ["pn", "pn_lower", "p_value", "form_p_value", "intensity_change_percent_upper"]
    assert_same(attribute(AFTER / 86400, BEFORE / 86400, **options), expected[names], 1e-7)
    padded = xr.concat([AFTER, AFTER * np.nan], "member")
    assert_same(attribute(padded, BEFORE, **options), expected)


def test_a_season_without_rain_can_be_scaled():
    dry = AFTER.where(AFTER.time.dt.year != 1990, 0).copy()
    dry[13:26] = 0
    assert attribute(dry, BEFORE, method="scale").pn_lower.notnull().all()


def test_the_intervals_cover_and_the_test_of_form_tells():
    sound = measure(Setting("t", 0.0, "scale", 30, 4), ["scale"], 200, n_boot=200)
    assert sound.coverage.between(90, 99.5).all()
    assert sound.form_flag.max() < 10
    assert measure(Setting("t", 0.0, "large shift", 30, 4), ["scale"], 40, 200).form_flag.min() > 60
    assert has(attribute(BEFORE + 20, BEFORE, method="scale", n_boot=0), "tail_changed_form").all()


def test_refusals():
    with pytest.raises(xeea.InputError, match="not offered"):
        attribute(AFTER, BEFORE, method="shift", weights="optimal")
    lazy = attribute((AFTER - 10).chunk(), BEFORE, method="scale")
    with pytest.raises(xeea.InputError, match="every cell of 'pr' in the factual world"):
        lazy.compute()
    found = attribute(AFTER.where(AFTER.lon > -1, AFTER - 10), BEFORE, method="scale")
    assert (has(found, "not_positive") == (found.lon < -1)).all()


@pytest.mark.parametrize(
    ("method", "weights"),
    [("mgpd", "equal"), ("empirical", "equal"), ("scale", "area"), ("pooled", "optimal_in_sample")],
)
@pytest.mark.filterwarnings("ignore::xeea.AttributionWarning")
def test_events_are_counted_and_can_be_named_in_the_factual_world(method, weights):
    options = {"method": method, "weights": weights, "regions": 1, "return_period": None}
    found = attribute(AFTER, BEFORE.fillna(5), return_period_factual=2, **options)
    one = found.isel(lat=0, lon=0)
    for name, world in (("factual", AFTER), ("counterfactual", BEFORE.fillna(5))):
        average = (world * found.weight).sum(["lat", "lon"])
        assert one[f"n_events_{name}"] == (average > one.event_level).sum()
        assert one[f"n_expected_{name}"] == pytest.approx(16 / float(one[f"return_period_{name}"]))
    if weights != "optimal_in_sample":
        assert one.return_period_factual == pytest.approx(2)
        again = attribute(AFTER, BEFORE.fillna(5), event=float(one.event_level), **options)
        assert_same(again, found[["pn", "p_counterfactual"]])
