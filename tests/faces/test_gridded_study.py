"""Whole studies on simulated daily grids, whose truth is known."""

import sys

import numpy as np
import pytest
import xarray as xr
from support import figures_unrendered

import xeea
from xeea._cli import study_command
from xeea._cli.main import main
from xeea._study.study_file import read_study
from xeea.tutorial._grids import SimulatedGrids, model_name
from xeea.tutorial._study import region_geojson

STUDY = """\
[event]
year = 2024
warming = 1.2
region = "region.geojson"
include_event = false
evaluate = ["cycle", "pattern"]
n_boot = 100

[[events]]
name = "heatwave"
variable = "tasmax"
season = "JJA"
average_days = 3
change = "shift"

[[events]]
name = "drought"
variable = "pr"
season = "OND"
statistic = "total"
tail = "lower"
change = "scale"
distribution = "lognormal"
neutral = { nino = 0 }

[[observations]]
name = "{product}"
files = "{event}/observations/*_{product}.nc"
covariate = { gmst = "gmst.csv", nino = "nino.csv" }

[[models]]
name = "{model}"
files = "{event}/models/*_day_{model}_*.nc"
covariate = { gmst = "models/tas_Amon_{model}_*.nc", nino = "models/nino_{model}.csv" }
"""
VARIABLES = {"heatwave": "tasmax", "drought": "pr"}
RECORDS = ["Analysis", "Reanalysis"]
# Each fault falls on each calendar.
WRONG_SEASON, WRONG_PATTERN = (2, 12, 25), (3, 16, 29)
N_MODELS, N_FEW = 30, 3
# distributed leaves sockets and files to the garbage collector.
on_a_cluster = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
TRUTHS = [
    ("heatwave", "intensity_change", 2.0 * 1.2),
    ("drought", "intensity_change_percent", 100 * np.expm1(-0.2 * 1.2)),
    ("drought", "nino_intensity_change_percent", 100 * np.expm1(-0.15 * 1.5)),
]


def names(numbers):
    return [model_name(number) for number in numbers]


def write_study(folder, n_models, seed=0):
    grids = SimulatedGrids(seed, n_models, wrong_season=WRONG_SEASON, wrong_pattern=WRONG_PATTERN)
    shared = [("study.toml", STUDY), ("region.geojson", region_geojson())]
    parts = {"": [*shared, *grids.warming(), *grids.driver()]}
    for event, files in (parts | {x: grids.daily(one) for x, one in VARIABLES.items()}).items():
        for name, content in files:
            path = folder / event / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                path.write_text(content, encoding="utf-8")
            else:
                content.to_netcdf(path)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return xeea.run_study(write_study(tmp_path_factory.mktemp("whole"), N_MODELS))


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    """The folder of the same study with its first models alone, run by the command on workers."""
    file = write_study(tmp_path_factory.mktemp("few"), N_FEW)
    options = "--output", str(file.parent / "out"), "--workers", "2"
    with figures_unrendered():
        assert main(["study", str(file), *options]) == 0
    return file.parent


def test_a_short_file_runs_two_events_on_two_records_and_thirty_models(whole):
    assert len(STUDY.splitlines()) < 40
    assert isinstance(whole, xr.DataTree)
    assert list(whole.children) == list(VARIABLES)
    sources = [*RECORDS, *names(range(1, N_MODELS + 1)), "observations", "models", "synthesis"]
    for event in VARIABLES:
        assert whole[event]["source"].values.tolist() == sources


@pytest.mark.parametrize(("event", "layer", "truth"), TRUTHS)
def test_the_intervals_hold_the_truth(whole, event, layer, truth):
    found = whole[event]
    holds = (found[f"{layer}_lower"] < truth) & (truth < found[f"{layer}_upper"])
    assert holds.sel(source=["models", "synthesis"]).all()
    # The synthesis is as wide as one source. The independent models together are a sharper test.
    models = names(range(1, N_MODELS + 1))
    assert holds.sel(source=models).sum() >= 24
    estimates = found[layer].sel(source=models).values
    error = estimates.std(ddof=1) / np.sqrt(N_MODELS)
    assert abs(estimates.mean() - truth) < 3.5 * error < abs(truth) / 2


@pytest.mark.parametrize("event", VARIABLES)
def test_just_the_spoiled_models_are_rejected(whole, event):
    def bad(check):
        return whole[event]["source"].values[whole[event][check].values == "bad"].tolist()

    assert bad("cycle_class") == names(WRONG_SEASON)
    assert bad("pattern_class") == names(WRONG_PATTERN)
    assert bad("evaluation") == names(sorted(WRONG_SEASON + WRONG_PATTERN))
    assert (whole[event]["n_sources"].sel(source="models") == N_MODELS - 6).all()


def chain_of_calls(folder, event):
    """The evaluation, and the synthesis of warming's effect and of any driver's."""
    is_heat, season = event == "heatwave", {"heatwave": "JJA", "drought": "OND"}[event]
    options = {"year": 2024, "warming": 1.2, "n_boot": 100} | (
        {"change": "shift", "distribution": "gev"}
        if is_heat
        else {"change": "scale", "distribution": "lognormal", "tail": "lower"}
    )
    models = names(range(1, N_FEW + 1))
    surroundings = {"lon": (-4 - 5, 2 + 5), "lat": (38.5 - 5, 43.5 + 5)}
    grids, daily, index, covariates = {}, {}, {}, {}
    for name in RECORDS + models:
        with xeea.open_world(folder / event / "*" / f"*_{name}[._]*", **surroundings) as grid:
            grids[name] = grid.compute()
        daily[name] = series = grids[name].eea.area_average(within=folder / "region.geojson")
        index[name] = (
            series.eea.block_maxima("season", season=season, average_days=3)
            if is_heat
            else series.eea.season_total(season)
        )
        if name in RECORDS:
            gmst, nino = xeea.read_series(folder / "gmst.csv"), folder / "nino.csv"
        else:
            with xeea.open_world(folder / "models" / f"tas_Amon_{name}_*.nc") as globe:
                gmst = globe.eea.area_average().compute()
            nino = folder / "models" / f"nino_{name}.csv"
        covariates[name] = {"gmst": gmst, "nino": xeea.read_series(nino)}

    def fit_all(**changes):
        def fit(name, **own):
            return index[name].eea.attribute_trend(covariates[name], **options | changes | own)

        observed = fit("Analysis", include_event=False)
        period = float(observed["return_period_factual"])
        records = {
            "Analysis": observed,
            "Reanalysis": fit("Reanalysis", return_period_factual=period),
        }
        return records, {name: fit(name, return_period_factual=period) for name in models}

    fits = fit_all()
    evaluation = xeea.evaluate_models(
        *fits,
        cycles=daily,
        patterns=grids,
        season=season,
        years=(1975, 2024),
        evaluate=["cycle", "pattern"],
    )
    bad = evaluation["source"].values[evaluation["evaluation"].values == "bad"].tolist()
    effects = {"": fits}
    if not is_heat:
        effects["nino_"] = fit_all(warming=0, drivers={"nino": 1.5})
    return evaluation, {x: xeea.synthesize(*one, leave_out=bad) for x, one in effects.items()}


@on_a_cluster
@pytest.mark.parametrize("event", VARIABLES)
def test_the_chain_of_calls_gives_the_same_numbers(few, event):
    found = xr.load_dataset(few / "out" / event / "study.nc")
    evaluation, effects = chain_of_calls(few, event)
    change = "intensity_change" if event == "heatwave" else "intensity_change_percent"
    for prefix, expected in effects.items():
        assert np.isfinite(expected[change]).all()
        for quantity in (change, "probability_ratio"):
            for name in (quantity, f"{quantity}_lower", f"{quantity}_upper"):
                np.testing.assert_allclose(found[prefix + name], expected[name], 1e-4, err_msg=name)
    models = {"source": names(range(1, N_FEW + 1))}
    for name in ("evaluation", "cycle_class", "pattern_class"):
        np.testing.assert_array_equal(found[name].sel(models), evaluation[name].sel(models))
    for name in ("cycle_correlation", "pattern_correlation"):
        np.testing.assert_allclose(found[name].sel(models), evaluation[name].sel(models), 1e-4)


@on_a_cluster
@pytest.mark.parametrize("event", VARIABLES)
def test_two_workers_give_each_source_the_same_numbers(whole, few, event):
    sources = {"source": RECORDS + names(range(1, N_FEW + 1))}
    stored = xr.load_dataset(few / "out" / event / "study.nc").sel(sources)
    expected = whole[event].to_dataset().sel(sources)
    assert set(stored.data_vars) == set(expected.data_vars)
    for name, layer in expected.data_vars.items():
        if "weight" not in name and "widened" not in name:  # those depend on the other models
            np.testing.assert_array_equal(stored[name], layer, err_msg=name)
    np.testing.assert_array_equal(stored["evaluation"], expected["evaluation"])
    assert (few / "out" / "report.html").is_file()


def test_without_shapely_the_demo_takes_a_box(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    read = []
    monkeypatch.setattr(study_command, "run", lambda options: read.append(read_study(options.file)))
    status, output, errors = command("demo", "--study", "--output", tmp_path)
    assert status == 0, errors
    assert "The region is a box" in output
    place = read[0].events[0].place
    assert (place.lon, place.lat, place.within) == ((-4, 2), (39, 43), None)
