"""Each key of a study, against the call that a user could make alone."""

import json
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xeea
from xeea import AttributionWarning, InputError
from xeea._report.synthesis_sentences import SynthesisAnswer
from xeea._study import file_patterns, keys
from xeea._study.schema import json_schema, key_table

DOCS = Path(__file__).parents[2] / "docs"
YEARS = np.arange(1950, 2026)
GMST = xr.DataArray(1.2 * ((YEARS - 1950) / 75) ** 2, {"year": YEARS}, name="gmst")
NAO = GMST.copy(data=np.random.default_rng(9).normal(size=YEARS.size)).rename("nao")
FIT = {"year": 2025, "change": "shift", "warming": 1.2, "smooth": 0, "n_boot": 40}


def heat(seed, units="degC"):
    values = np.random.default_rng(seed).gumbel(30, 1, YEARS.size) + 2 * GMST + NAO
    return (values + 273.15 * (units == "K")).rename("tx").assign_attrs(units=units)


def source(name, data, **more):
    return {"name": name, "data": data, "covariate": GMST} | more


def study(records=None, models=None, **event):
    records = [source("record", heat(0))] if records is None else records
    models = [source("model", heat(1, "K"))] if models is None else models
    event = FIT | {"keep_bad_models": True} | event
    return xeea.run_study({"event": event, "observations": records, "models": models})


def agrees(found, name, alone, prefix=""):
    for layer in ("intensity_change", "probability_ratio", "intensity_change_lower"):
        assert float(found[prefix + layer].sel(source=name)) == pytest.approx(
            float(alone[layer]), 1e-5
        )


def test_each_kind_of_fit_has_its_years():
    found = study(
        [source("record", heat(0)), source("own", heat(2), years=[1970, 2020])],
        years=[1960, 2025],
        evaluation_years=[1980, 2020],
        future_warming=2.0,
        future_years=[1990, 2025],
        models_return_period=20,
    )

    def alone(seed, first, last, **options):
        data = heat(seed).sel(year=slice(first, last))
        return data.eea.attribute_trend(GMST, **FIT | options)

    agrees(found, "record", alone(0, 1960, 2025))
    agrees(found, "own", alone(2, 1970, 2020, event=float(heat(2)[-1])))
    agrees(found, "model", alone(1, 1960, 2025, return_period_factual=20))
    later = alone(1, 1990, 2025, ahead=0.8, warming=0.8, return_period=20)
    agrees(found, "model", later, "future_")
    for name, seed in (("record", 0), ("model", 1)):
        checked = alone(seed, 1980, 2020, return_period=20)
        assert float(found["shape"].sel(source=name)) == pytest.approx(
            float(checked["shape"]), 1e-4
        )


def test_records_name_the_event_by_value_or_take_the_others_return_period():
    records = [
        source("forecast", heat(0)[:-1], event=36.0),
        source("kelvin", heat(2, "K")[:-1], event=35.0),
        source("late", heat(3)[:-1]),
    ]
    found = study(records)
    given = [
        heat(seed)[:-1].eea.attribute_trend(GMST, event=level, **FIT)
        for seed, level in ((0, 36.0), (2, 35.0))
    ]
    agrees(found, "forecast", given[0])
    agrees(found, "kelvin", given[1])
    period = np.sqrt(float(given[0].return_period_factual * given[1].return_period_factual))
    assert float(found.return_period_factual.sel(source="late")) == pytest.approx(period, 1e-5)
    np.testing.assert_array_equal(found.observed_value[:3], [36, 35, np.nan])


def test_a_given_event_in_other_units_is_never_taken_as_it_stands():
    with pytest.warns(AttributionWarning, match="so it is taken in 'K'"):
        found = study([source("r", heat(0, "K"), event=309.15)], [], units="degC")
    assert float(found.event_level[0]) == pytest.approx(36)
    assert found.event_level.units == "degC"
    with pytest.raises(InputError, match="far from the record's values"):
        study([source("r", heat(0), event=360)], [])


def test_results_depend_on_neither_threads_nor_the_order_or_layout_of_sources():
    models = [source(f"m{seed}", heat(seed)[seed % 2 :]) for seed in range(1, 7)]
    with dask.config.set(scheduler="sync", num_workers=1):
        first = study(models=models)
    with dask.config.set(num_workers=6):
        second = study(models=models[::-1])
    xr.testing.assert_identical(first, second.sel(source=first.source))


@pytest.mark.parametrize("dim", ["model", "source", "source_id"])
def test_arrays_picked_from_a_catalogue_keep_their_label_without_harm(dim):
    labelled = {
        "data": heat(1).assign_coords({dim: "A"}),
        "covariate": GMST.assign_coords({dim: "A"}),
    }
    found = study([source("record", heat(0).assign_coords({dim: "R"}))], [{"name": "m"} | labelled])
    plain = study(models=[source("m", heat(1))])
    xr.testing.assert_equal(found.reset_coords(drop=True), plain.reset_coords(drop=True))


def test_a_driver_is_its_observed_value_less_the_neutral_one():
    both = {"gmst": GMST, "nao": NAO}
    own = both | {"nao": NAO.roll(year=3)}
    sources = [source("record", heat(0), covariate=both)], [source("m", heat(1), covariate=own)]
    found = study(*sources, neutral={"nao": -0.5})
    alone = FIT | {"warming": 0, "drivers": {"nao": float(NAO[-1]) + 0.5}}
    agrees(found, "record", heat(0).eea.attribute_trend(both, **alone), "nao_")
    period = found.models_return_period
    modelled = heat(1).eea.attribute_trend(own, return_period_factual=period, **alone)
    agrees(found, "m", modelled, "nao_")
    assert np.isfinite(found.nao_implied_probability_ratio.sel(source="synthesis"))
    assert "slope_nao" in found
    with pytest.raises(InputError, match="their units differ"):
        study(
            sources[0],
            [source("m", heat(1), covariate=both | {"nao": 100 * NAO})],
            neutral={"nao": 0},
        )
    with pytest.raises(InputError, match="neutral names 'nino'"):
        study(*sources, neutral={"nino": 0})


def test_a_stored_result_of_two_worlds_joins_as_a_source(tmp_path):
    time = pd.date_range("1900-01-01", periods=52 * 60, freq="7D")
    noise = np.random.default_rng(4).gumbel(25, 1, (2, time.size))
    now, before = (
        xr.DataArray(x + shift, {"time": time}, name="tx", attrs={"units": "degC"})
        for x, shift in zip(noise, (2, 0), strict=True)
    )
    pair = now.eea.attribute(before, return_period_factual=[2, 30], method="shift", n_boot=40)
    pair.to_netcdf(tmp_path / "pair.nc")
    models = [source("model", heat(1)), {"name": "pair", "result": tmp_path / "pair.nc"}]
    found = study(models=models, models_return_period=25, future_warming=2.0)
    agrees(found, "pair", pair.sel(return_period=30))
    assert found.intensity_change_weight.sel(source="pair") > 0
    with pytest.warns(AttributionWarning, match="return_period_factual=500"):
        study(models=models, models_return_period=500)


@pytest.fixture
def folder(tmp_path):
    """A record, and five regional models of which two cannot be used."""
    names = ["record", "tx_A_r1_X", "tx_A_r1_Y_2", "tx_B_r2_X", "tx_C_r1_X", "tx_D_r1_X"]
    for seed, name in enumerate(names):
        heat(seed).to_series().rename("tx (degC)").to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "tx_C_r1_X.csv").write_text("not a series")
    for name in ("observed", "A_r1", "B_r2", "C_r1"):
        GMST.to_series().to_csv(tmp_path / f"gmst_{name}.csv")
    (tmp_path / "s.toml").write_text(
        '[event]\nyear = 2025\nchange = "shift"\nwarming = 1.2\nn_boot = 40\n'
        'keep_bad_models = true\n[[observations]]\nname = "r"\nfiles = "record.csv"\n'
        'covariate = "gmst_observed.csv"\n[[models]]\nname = "{gcm} {rcm}"\ngroup = "CORDEX"\n'
        'files = "tx_{gcm}_{run}_{rcm}.csv"\ncovariate = "gmst_{gcm}_{run}.csv"\n'
    )
    return tmp_path


@pytest.mark.usefixtures("unrendered_figures")
def test_a_model_that_a_pattern_found_is_left_out_with_its_reason(folder):
    with pytest.warns(AttributionWarning, match="is left out") as said:
        found = xeea.run_study(folder / "s.toml", folder / "out")
    assert len(said) == 2
    assert found.source.values.tolist()[1:6] == ["A X", "A Y_2", "B X", "C X", "D X"]
    assert found.n_sources.values.tolist()[1:] == [1, 1, 1, 0, 0, 1, 3, 4]
    assert "gmst_D_r1.csv" in found.left_out_reason.sel(source="D X").item()
    words = " ".join(SynthesisAnswer(found).paragraphs())
    assert "Left out: 2 could not be read or fitted" in words
    share = float(found.intensity_change_weight.sel(source=["A X", "A Y_2"]).sum())
    assert f"{share:.0%} of the models' weight rests on the driving model A" in words


def test_excluded_models_are_shown_but_not_used(folder):
    path = folder / "s.toml"
    path.write_text(path.read_text() + 'exclude = ["A *", "[CD] X"]\n')
    found = xeea.run_study(path)
    assert found.n_sources.sel(source="models") == 1
    assert np.isfinite(found.intensity_change.sel(source="A X"))


def test_the_command_counts_the_sources_as_it_reads_them(folder, command):
    status, _, errors = command("study", folder / "s.toml", "--output", folder / "out")
    assert (status, "Reading D X (6 of 6)" in errors) == (0, True)


def test_inspect_shows_every_input_of_a_study(folder, command):
    status, output, errors = command("inspect", folder / "s.toml")
    assert (status, output.count("Period:"), output.count("Not read")) == (2, 9, 2)
    assert "C X" in errors


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("tx_{gcm}", "tn_{gcm}", "no file matches"),
        ("{gcm} {rcm}", "{gcm} {model}", "lacks the name's {model}"),
        ("record.csv", "tx_C_r1_X.csv", "the source 'r' failed"),
        ("n_boot", 'evaluate = ["cycle"]\nn_boot', "needs a record with all twelve months"),
        ("n_boot", "maps = true\nn_boot", "needs a record with a grid"),
        ("n_boot", 'evaluate = ["cycles"]\nn_boot', "Choose one of: cycle, param"),
        ("n_boot", "years = [2000, 1950]\nn_boot", "first year first"),
        ("year = 2025", "year = 2026", "return_period_factual"),
        ("[[obs", '[[events]]\nname = "../up"\n[[obs', "a name that a folder can have"),
        ("[[obs", "[[events]]\n" * 201 + "[[obs", "past a study's limit of 200"),
    ],
)
def test_faults_stop_the_study_before_any_model_is_read(folder, command, old, new, says):
    path = folder / "s.toml"
    path.write_text(path.read_text().replace(old, new, 1))
    status, _, errors = command("study", path, "--output", folder / "out")
    assert (status, says in errors, "Reading A X" in errors) == (2, True, False)


def test_a_word_takes_as_little_as_it_can_and_never_a_folder(tmp_path):
    for name in ("a_b_c_1.nc", "x/y_z_2.nc"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert [x for _, x in file_patterns.match("{one}_{two}_*.nc", {}, tmp_path)] == [
        {"one": "a", "two": "b"}
    ]
    assert [x for _, x in file_patterns.match("{one}/*_{two}.nc", {}, tmp_path)] == [
        {"one": "x", "two": "2"}
    ]


def test_the_manual_and_the_schema_hold_the_declared_keys():
    assert (DOCS / "study.schema.json").read_text(encoding="utf-8") == json_schema()
    manual = (DOCS / "study_keys.md").read_text(encoding="utf-8")
    assert all(key_table(kind) in manual for kind in (keys.Event, keys.Source))
    assert "neutral" in json.loads(json_schema())["$defs"]["Event"]["properties"]
