"""Two worlds of one value a year, a factual world that drifts, and events that are counted."""

import warnings

import numpy as np
import pytest
import xarray as xr
from drifting_worlds import AnnualWorlds, measure_law, measure_miroc
from scipy import optimize, stats
from support import Page, assert_same, has, nothing_computed

import xeea

YEARS = np.arange(1981, 2021)


def annual(values, years=YEARS, **attrs):
    """Values on (year,), (member, year) or (cell, member, year)."""
    values = np.asarray(values)
    dims = ("cell", "member", "year")[3 - values.ndim :]
    return xr.DataArray(values, {"year": years}, dims, name="txx", attrs={"units": "degC"} | attrs)


def warming_worlds(n_cells=3, n_members=3, slope=0.04, seed=0):
    """Gumbel years, whose factual world is 1.5 warmer in 2016."""
    noise = np.random.default_rng(seed).gumbel(30, 1, (2, n_cells, n_members, len(YEARS)))
    return annual(noise[0] + 1.5 + slope * (YEARS - 2016)), annual(noise[1])


def scipy_law(name, values):
    if name == "gev":
        precise = {"xtol": 1e-8, "ftol": 1e-10, "disp": False}
        fit = stats.genextreme.fit(
            values,
            0.0,
            loc=values.mean(),
            optimizer=lambda *given, **options: optimize.fmin(*given, **options | precise),
        )
        return stats.genextreme(*fit)
    if name == "lognormal":
        return stats.lognorm(*stats.lognorm.fit(values, floc=0))
    law = {"gumbel": stats.gumbel_r, "normal": stats.norm}[name]
    return law(*law.fit(values))


@pytest.mark.parametrize("law", ["gev", "gumbel", "normal", "lognormal"])
def test_a_law_for_each_world_equals_scipys_fits(law):
    factual, counterfactual = (world[0] for world in warming_worlds(slope=0))
    result = factual.eea.attribute(counterfactual, distribution=law, return_period=20, n_boot=0)
    warm, natural = (scipy_law(law, world.values.ravel()) for world in (factual, counterfactual))
    level = natural.isf(1 / 20)
    assert float(result.event_level) == pytest.approx(level, rel=1e-6)
    assert float(result.probability_ratio) == pytest.approx(20 * warm.sf(level), rel=1e-5)
    assert float(result.intensity_change) == pytest.approx(warm.isf(1 / 20) - level, rel=1e-5)


@pytest.mark.parametrize("year", [None, 2016, 1990])
def test_a_shifting_normal_law_is_least_squares(year):
    factual, counterfactual = (world[0] for world in warming_worlds())
    result = factual.eea.attribute(
        counterfactual, distribution="normal", method="shift", year=year, event=33, n_boot=0
    )
    is_factual = np.repeat([1.0, 0.0], factual.size)
    columns = [np.ones_like(is_factual), is_factual]
    columns += [] if year is None else [is_factual * (np.tile(YEARS, 6) - year)]
    values = np.append(factual, counterfactual)
    (mean, change, *slope), squares = np.linalg.lstsq(np.column_stack(columns), values)[:2]
    spread = np.sqrt(squares[0] / len(values))
    assert float(result.intensity_change) == pytest.approx(change)
    assert float(result.p_factual) == pytest.approx(stats.norm.sf(33, mean + change, spread))
    assert float(result.p_counterfactual) == pytest.approx(stats.norm.sf(33, mean, spread))
    if year:
        assert float(result.trend_per_decade) == pytest.approx(10 * slope[0])


def test_a_lower_tail_mirrors_the_upper():
    factual, counterfactual = warming_worlds()
    options = {"distribution": "gev", "method": "shift", "year": 2016, "return_period": 10}
    upper = factual.eea.attribute(counterfactual, n_boot=50, **options)
    lower = (-factual).eea.attribute(-counterfactual, tail="lower", n_boot=50, **options)
    np.testing.assert_allclose(lower.probability_ratio_lower, upper.probability_ratio_lower)
    for name in ("intensity_change", "trend_per_decade", "location_factual"):
        np.testing.assert_allclose(lower[f"{name}_upper"], -upper[f"{name}_lower"])


@pytest.mark.parametrize(
    "options",
    [
        {"distribution": "gev"},
        {"distribution": "gumbel", "method": "scale", "year": 2016, "regions": 2},
        {"method": "shift", "year": 2016},
    ],
)
def test_it_is_lazy_and_chunks_change_nothing(options):
    factual, counterfactual = warming_worlds(n_cells=5)
    options = options | {"return_period": [5, 20], "n_boot": 30}
    with nothing_computed():
        lazy = factual.chunk(cell=2, year=9).eea.attribute(
            counterfactual.chunk(member=1), **options
        )
    assert_same(lazy.compute(), factual.eea.attribute(counterfactual, **options))


def test_a_padded_member_and_a_bad_cell_spoil_nothing():
    factual, counterfactual = warming_worlds()
    options = {"distribution": "gev", "method": "shift", "year": 2016, "return_period": 10}
    expected = factual.eea.attribute(counterfactual, n_boot=30, **options)
    padded = factual.pad(member=(0, 1))
    padded[2] = np.nan
    result = padded.eea.attribute(counterfactual, n_boot=30, **options)
    assert_same(result.isel(cell=[0, 1]), expected.isel(cell=[0, 1]), rtol=1e-6)
    assert has(result, "no_data")[2]
    assert np.isnan(result.pn[2])


@pytest.mark.parametrize(
    "worlds", [AnnualWorlds("gumbel", "shift", 60, True), AnnualWorlds("normal", "mgpd", 30)]
)
def test_intervals_cover_and_estimates_are_unbiased(worlds):
    measured = measure_law(worlds, 300, seed=0, n_boot=200)
    assert measured[["ratio", "change"]].stack().between(90, 99).all()
    assert measured["change_bias"].abs().max() < 8


def test_three_members_of_a_real_ensemble_hold_its_change(data_dir):
    measured = measure_miroc(data_dir, 3, 1981, distribution="normal", year=2016, n_boot=200)
    assert 91 <= measured["change"] <= 99
    assert measured["ratio"] >= 88
    assert abs(measured["bias"]) < 0.08


@pytest.mark.parametrize(
    "options", [{"distribution": "gev"}, {"method": "shift"}, {"method": "empirical"}]
)
def test_a_drift_is_flagged_under_every_method_and_a_steady_world_is_not(options):
    options = options | {"return_period": 5, "n_boot": 0}
    drifting, counterfactual = warming_worlds(n_cells=200, slope=0.08)
    steady, _ = warming_worlds(n_cells=200, slope=0)
    assert has(drifting.eea.attribute(counterfactual, **options), "world_drifts").mean() > 0.9
    assert has(steady.eea.attribute(counterfactual, **options), "world_drifts").mean() < 0.05


def test_the_words_say_what_the_answer_is_for(tmp_path, unrendered_figures):
    factual, counterfactual = (world[0] for world in warming_worlds(slope=0.08))
    options = {"distribution": "gumbel", "method": "shift", "return_period": 10, "n_boot": 50}
    steady = factual.eea.attribute(counterfactual, **options).eea.summary()
    assert "mean climate of its years" in steady
    assert "year=" in steady
    result = factual.eea.attribute(counterfactual, year=2016, **options)
    assert "In the factual climate of 2016" in result.eea.summary()
    assert "year=" not in result.eea.summary()
    assert "2016" in result.pn_lower.long_name
    assert "2016" not in result.p_counterfactual.long_name
    text = Page(result.eea.report(tmp_path / "report.html")).text
    assert "a Gumbel distribution by maximum likelihood, which shifts between the worlds" in text
    assert "its climate of 2016" in text


@pytest.mark.parametrize("law", ["gev", None])
def test_the_plotted_levels_are_those_of_the_result(law):
    factual, counterfactual = (world[0] for world in warming_worlds())
    options = {"distribution": law, "method": "shift", "year": 2016, "n_boot": 50}
    result = factual.eea.attribute(counterfactual, return_period_factual=50, **options)
    lines = factual.eea.plot_return_levels(counterfactual, **options).axes[0].lines
    periods, levels = next(x for x in lines if "Factual in 2016" in x.get_label()).get_data()
    assert np.interp(50, periods, levels) == pytest.approx(float(result.event_level), rel=1e-3)


def test_counts_need_no_threshold_and_a_count_of_0_has_a_finite_bound():
    days = np.random.default_rng(0).poisson([[3.0], [1.5]], (2, len(YEARS)))
    factual, counterfactual = (annual(world, units="1") for world in days)
    result = factual.eea.attribute(counterfactual, method="empirical", event=2.5)
    assert float(result.probability_ratio) == pytest.approx(
        (days[0] > 2).sum() / (days[1] > 2).sum()
    )
    never = (factual > 2).eea.attribute(counterfactual > 99, method="empirical", event=0.5)
    assert np.isinf(never.probability_ratio)
    assert 1 < never.probability_ratio_lower < np.inf
    assert 0 < never.p_counterfactual_upper < 0.15


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "shift"}, "distribution='gev'"),
        ({"distribution": "gev", "year": 2016}, "method='shift'"),
        ({"distribution": "gev", "method": "shift", "year": 2050}, "nearer year"),
        ({"distribution": "normal", "shape_prior": 0.2}, "distribution='gev'"),
        ({"distribution": "gev", "shape_prior": 1e-300}, "shape_prior"),
        ({"distribution": "lognormal", "method": "shift"}, "method='scale'"),
        ({"distribution": "weibull"}, "gumbel"),
    ],
)
def test_a_refusal_names_the_way_out(options, advice):
    factual, counterfactual = (world[0, 0] for world in warming_worlds())
    with pytest.raises(xeea.InputError, match=advice):
        factual.eea.attribute(counterfactual, return_period=10, **options)


def test_worlds_that_seem_swapped_draw_a_warning():
    history, natural = (
        world.assign_attrs(experiment_id=name)
        for world, name in zip(warming_worlds(), ("historical", "hist-nat"), strict=True)
    )
    options = {"distribution": "normal", "return_period": 10, "n_boot": 0}
    with pytest.warns(xeea.AttributionWarning, match="swapped"):
        natural.eea.attribute(history, **options)
    with warnings.catch_warnings(action="error"):
        history.eea.attribute(natural, **options)


def test_the_command_passes_the_law_and_the_year_on(command, tmp_path):
    worlds = dict(zip(("factual", "counterfactual"), warming_worlds(), strict=True))
    arguments = ["attribute", "--return-period", 10, "--n-boot", 30, "--method", "shift"]
    for name, world in worlds.items():
        world.to_netcdf(tmp_path / f"{name}.nc")
        arguments += [f"--{name}", tmp_path / f"{name}.nc"]
    arguments += ["--distribution", "gev", "--year", 2016, "--shape-prior", 0.2]
    status, printed, _ = command(*arguments, "--output", tmp_path / "result.nc")
    assert (status, "climate of 2016" in printed) == (0, True)
    options = {"distribution": "gev", "year": 2016, "shape_prior": 0.2, "n_boot": 30}
    expected = worlds["factual"].eea.attribute(
        worlds["counterfactual"], method="shift", return_period=[10], **options
    )
    assert_same(xr.load_dataset(tmp_path / "result.nc"), expected)


def test_the_real_demo_finds_the_warming_of_its_run(command, tmp_path, unrendered_figures):
    import iris_sample_data

    status, printed, _ = command("demo", "--real", "--output", tmp_path)
    assert (status, "Open Government Licence" in printed) == (0, True)
    run = xr.load_dataset(f"{iris_sample_data.path}/A1B_north_america.nc").air_temperature
    present, past = (run.sel(time=slice(*ends)) for ends in (("2015", "2035"), ("1860", "1899")))
    error = xr.load_dataset(tmp_path / "pn.nc").intensity_change - (
        present.mean("time") - past.mean("time")
    )
    assert abs(error).mean() < 0.15


def test_days_decoded_as_durations_are_counted_as_days():
    days = np.random.default_rng(0).poisson([[8.0], [6.0]], (2, len(YEARS)))
    factual, counterfactual = (annual(world.astype("m8[D]").astype("m8[ns]")) for world in days)
    result = factual.eea.attribute(counterfactual, method="empirical", event=7.5, n_boot=0)
    assert float(result.probability_ratio) == pytest.approx(
        (days[0] > 7).sum() / (days[1] > 7).sum()
    )


def test_a_yes_or_no_has_no_change_in_intensity():
    factual, counterfactual = (world[0] > 32 for world in warming_worlds())
    result = factual.eea.attribute(counterfactual, method="empirical", event=0.5, n_boot=20)
    assert result.probability_ratio > 1
    assert np.isnan(result.intensity_change_lower)


def test_a_year_may_be_stamped_at_its_start_its_middle_or_its_end():
    def stamped(world, day):
        return world.assign_coords(year=np.array([f"{year}-{day}" for year in YEARS], "M8[ns]"))

    factual, counterfactual = (world[0] for world in warming_worlds())
    options = {"distribution": "normal", "method": "shift", "year": 2016, "event": 33, "n_boot": 0}
    expected = factual.eea.attribute(counterfactual, **options)
    for day in ("07-02", "12-31"):
        assert_same(
            stamped(factual, day).eea.attribute(stamped(counterfactual, "01-01"), **options),
            expected,
        )
    with pytest.raises(xeea.InputError, match="whole years"):
        stamped(factual, "03-01").eea.attribute(stamped(counterfactual, "06-01"), **options)


def test_worlds_of_two_models_draw_a_warning():
    factual, counterfactual = (
        world.assign_attrs(source_id=name)
        for world, name in zip(warming_worlds(), "AB", strict=True)
    )
    with pytest.warns(xeea.AttributionWarning, match="both from one model"):
        factual.eea.attribute(counterfactual, distribution="normal", return_period=10, n_boot=0)


def test_a_synthesis_names_its_year_and_doubts_a_source_without_one():
    factual, counterfactual = (world[0] for world in warming_worlds())
    options = {"distribution": "normal", "method": "shift", "return_period": 10, "n_boot": 50}
    dated = factual.eea.attribute(counterfactual, year=2016, **options)
    assert "climate of 2016" in xeea.synthesize(models={"A": dated, "B": dated}).eea.summary()
    with pytest.warns(xeea.AttributionWarning, match="mean climate"):
        xeea.synthesize(models={"A": dated, "B": factual.eea.attribute(counterfactual, **options)})
