"""``xeea attribute --catalog``: every model of an archive in one command."""

import gc
import json
import os
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import archive
import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster
from support import nothing_computed

import xeea
from xeea._cli import archive_command, inputs, model_progress, model_reading
from xeea._cli.model_samples import SampleSteps
from xeea._cli.parser import build_parser
from xeea._files import remote_requests, time_chunks
from xeea._files.one_file import FileSelection, read_file_part
from xeea._files.opening import open_each
from xeea._files.urls import ZarrUrl
from xeea._settings.call_settings import Settings

R1 = "r1i1p1f1"
YEARS = ("2007", "2014")
SMALL = {
    "A": archive.Model("noleap", (3, 4), 1, 2.0),
    "B": archive.Model("360_day", (5, 6), 1, 3.0),
}
EVENT = {"return_period": [2.0], "n_boot": 20, "quantile": 0.6}
USUAL = "--variable pr --season DJF --return-period 2 --n-boot 20 --quantile 0.6 --output pn.nc"


@pytest.fixture(autouse=True)
def _in_a_folder_without_pauses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(remote_requests, "RETRY_SECONDS", (0,))


@pytest.fixture
def small(tmp_path):
    made = archive.Archive(tmp_path / "archive")
    for name, model in SMALL.items():
        made.add_pair(name, model, R1, years=YEARS)
    made.write_catalogue()
    return made


@pytest.fixture
def run(command):
    """The command with the usual options, which later ones override; it must succeed."""

    def run(source, options=""):
        status, output, errors = command(
            "attribute", "--catalog", source, *USUAL.split(), "--overwrite", *options.split()
        )
        assert status == 0, errors
        assert not list(Path().glob(".xeea*"))
        return xr.load_dataset("pn.nc"), output, errors

    return run


def assert_same_numbers(stored, expected):
    assert np.isfinite(expected.pn).any()
    assert set(stored.data_vars) == set(expected.data_vars)
    for name, layer in expected.compute().variables.items():
        if layer.dtype.kind in "fiub":
            np.testing.assert_array_equal(stored[name].transpose(*layer.dims), layer, err_msg=name)


def test_one_command_over_http_finds_the_change_as_the_three_lines_do(
    tmp_path, command, unrendered_figures
):
    period = "2003", "2014"
    box = {"lon": (0, 17.6), "lat": (40, 55)}  # only some models reach the last column
    with archive.serve(archive.build(tmp_path / "archive", period)) as server:
        options = "--variable pr --period 2003 2014 --lon 0 17.6 --lat 40 55 --regrid 5 "
        options += "--season DJF --regions 2 --return-period 5 50 --method scale --n-boot 100 "
        options += "--output pn.nc"
        status, output, errors = command(
            "attribute", "--catalog", server.catalogue, *options.split(), "--report", "pn.html"
        )
        assert status == 0
        fetched = [path for path in server.requests if "/pr/gn/" in path or "/pr/gr/" in path]
        chunks = [path for path in fetched if path.endswith(".0.0") and "TORN" not in path]
        assert len(chunks) == len(set(chunks)) == 2 * 9 * 2

        server.requests.clear()
        with nothing_computed(), pytest.warns(xeea.AttributionWarning, match="BROKEN"):  # noqa: PT031
            worlds = xeea.open_worlds(server.catalogue, "pr", period=period, **box)
            factual, counterfactual = (
                world.eea.regrid(5).eea.block_maxima(7, season="DJF") for world in worlds
            )
            lazy = factual.eea.attribute(
                counterfactual, regions=2, return_period=[5, 50], method="scale", n_boot=100
            )
        assert server.count(archive.CHUNKS) == 0
        with pytest.warns(xeea.AttributionWarning, match="TORN"):
            in_python = lazy.compute()

    stored = xr.load_dataset("pn.nc")
    assert_same_numbers(stored, in_python)
    assert stored.model.values.astype(str).tolist() == [*sorted(archive.GOOD), "TORN"]
    assert (stored.n_models == 5).all()
    # Every value is scaled alike, and so is any mean of them.
    change = stored.intensity_change_percent.median()
    assert abs(change - 100 * (archive.FACTOR - 1)) < 2
    assert (stored.pn_lower.min() > 0.5) & (stored.agreement.min() == 1)
    reasons = {"NO-NAT": "no run of hist-nat", "BROKEN": "damaged", "TORN": "cannot be read"}
    left_out, page = json.loads(stored.attrs["left_out"]), Path("pn.html").read_text("utf-8")
    assert left_out.keys() == reasons.keys()
    for name, words in reasons.items():
        assert words in left_out[name]
        for text in (output.partition("Left out")[2], page.partition('id="left-out"')[2]):
            assert name in text
            assert words in text
    assert "BETA.hist-nat.r2i1p1f2.gr.20200101" in stored.attrs["counterfactual_files"]
    assert "Reading ALPHA: 1 of 6 models done, about" in errors
    assert "6 of 6 models done" in errors


def test_the_cache_reads_nothing_twice_and_is_never_stale(small, run, monkeypatch):
    with archive.serve(small) as server:

        def stores_read():
            gc.collect()  # as in a new process, no file of the last run is still open
            server.requests.clear()
            result = run(server.catalogue, "--regrid 5 --cache kept")[0]
            names = {f"{model}/{world}" for model in SMALL for world in ("historical", "hist-nat")}
            return result, {name for name in names if server.count(f"/{name}/.*{archive.CHUNKS}")}

        server.fail(f"B/hist-nat/.*{archive.CHUNKS}")
        assert list(json.loads(stores_read()[0].attrs["left_out"])) == ["B"]
        server.recover()
        first, read = stores_read()
        assert read == {"B/historical", "B/hist-nat"}

        # One value is damaged, where NetCDF itself cannot tell; and one chunk is replaced.
        (entry,) = Path("kept").glob("A.factual.*")
        content, values = entry.read_bytes(), xr.load_dataset(entry).pr.values.tobytes()[:32]
        assert values in content
        entry.write_bytes(content.replace(values, values[4:] + values[:4]))
        stores = [small.folder / row["zstore"] for row in small.rows]
        os.utime(shutil.copy(stores[2] / "pr/0.0.0", stores[3] / "pr"), (1e9, 1e9))
        changed, read = stores_read()
        assert read == {"A/historical", "B/hist-nat"}
        np.testing.assert_array_equal(changed.model_pn[0], first.model_pn[0])
        np.testing.assert_allclose(changed.model_probability_ratio[1], 1)


def test_every_option_that_changes_the_samples_changes_their_key(tmp_path):

    def fingerprint(text):
        arguments = f"attribute --catalog here {USUAL} {text}".split()
        options = build_parser().parse_args(arguments)
        area, grid = inputs.read_area(options, []), inputs.read_regrid(options, [])
        index = inputs.read_index(options)
        return SampleSteps(
            options.variable, options.period, area, grid, index, options.tail
        ).fingerprint

    for number in (1, 2):
        cells = {"lat": [40.0, 45], "lon": [0.0, 5 * number]}
        xr.DataArray([[0.0, 1], [1, 1]], cells, name="mask").to_netcdf(f"{number}.nc")
    options = ["", "--variable tas", "--period 2000 2010", "--lon 0 9", "--lat 0 9"]
    options += ["--within 1.nc", "--within 2.nc", "--area-average", "--area-average --land"]
    options += ["--area-average --land 1.nc", "--regrid 5", "--regrid 2.5", "--regrid 1.nc"]
    options += ["--regrid 2.nc", "--season JJA", "--block-days 5", "--average-days 3"]
    options += ["--sum-days 3", "--statistic mean", "--statistic mean --months 6"]
    options += ["--tail lower", "--distribution gev"]
    assert len(set(map(fingerprint, options))) == len(options)
    assert fingerprint("--regions 3 --method scale --seed 4") == fingerprint("")


def test_a_run_on_netcdf_files_goes_on_after_ctrl_c(small, command, run, monkeypatch):
    Path("files").mkdir()
    for row in small.rows:
        name = f"files/pr_day_{row['source_id']}_{row['experiment_id']}_{R1}_gn_2007-2014.nc"
        xr.open_zarr(small.folder / row["zstore"], chunks=None, decode_times=False).to_netcdf(name)
    compute, calls = model_reading.compute, []

    def interrupt_the_second(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return compute(*arguments)

    monkeypatch.setattr(model_reading, "compute", interrupt_the_second)
    grid = xr.DataArray(np.zeros((2, 2)), {"lat": [44.0, 51], "lon": [5.0, 15]}, name="height")
    grid.to_netcdf("grid.nc")
    options = "--regrid grid.nc --cache kept --season JJA --sum-days 5 --tail lower"
    assert command("attribute", "--catalog", "files", *f"{USUAL} {options}".split())[0] == 130
    assert sorted(os.listdir()) == ["archive", "files", "grid.nc", "kept"]
    stored, _, errors = run("files/*.nc", options)
    assert len(calls) == 3
    assert "The cache holds 1 of 2 models" in errors
    factual, counterfactual = (
        world.eea.regrid(grid).eea.block_minima(7, season="JJA", sum_days=5)
        for world in xeea.open_worlds(small.catalogue, "pr")
    )
    assert_same_numbers(stored, factual.eea.attribute(counterfactual, tail="lower", **EVENT))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_polygons_and_a_scenario_on_a_cluster_that_cannot_see_the_disk(small, run, monkeypatch):
    for name, model in SMALL.items():
        small.add(name, model, "ssp245", R1, years=(2015, 2016))
    small.write_catalogue()
    ring = [[1, 41], [12, 41], [12, 49], [1, 49], [1, 41]]
    Path("basin.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    monkeypatch.setattr(archive_command, "_workers_see", lambda *_: False)
    on_loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, silence_logs=50, **on_loopback) as cluster:
        options = "--regions basin.geojson --factual historical ssp245 --scheduler "
        stored = run(small.catalogue, options + cluster.scheduler_address)[0]
    with pytest.warns(xeea.AttributionWarning, match="factual world covers 2007 to 2016"):
        worlds = xeea.open_worlds(small.catalogue, "pr", factual=["historical", "ssp245"])
    factual, counterfactual = (world.eea.block_maxima(7, season="DJF") for world in worlds)
    assert_same_numbers(
        stored, factual.eea.attribute(counterfactual, regions="basin.geojson", **EVENT)
    )
    assert stored.attrs["factual_samples"].endswith("historical and ssp245")


def test_the_manuals_commands_on_a_local_copy_of_pangeos_layout(tmp_path, command, monkeypatch):
    monkeypatch.setattr(archive, "LON", (-10.0, 40.0))
    monkeypatch.setattr(archive, "LAT", (35.0, 60.0))
    made = archive.Archive(tmp_path / "archive")
    cnrm = archive.Model("standard", (10, 20), 1, 2.0, variant="p1f2", grid="gr")
    made.add_pair("CNRM-CM6-1", cnrm, "r1i1p1f2", years=(1985, 2014))
    made.add_pair("OTHER", archive.Model("360_day", (11, 21), 1, 2.0), R1, years=(1985, 2014))
    manual = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    lines = re.findall(r"^```console title=.*\nxeea ([^`]*)```", manual, re.M)
    with archive.serve(made) as server:
        for line, models in zip(lines, (["CNRM-CM6-1"], ["CNRM-CM6-1", "OTHER"]), strict=True):
            line, n_addresses = re.subn(r"\S+://\S+/pangeo-cmip6\.json", server.catalogue, line)
            assert n_addresses == line.count("://") == 1
            arguments = shlex.split(line.replace("\\\n", " "))
            assert command(*arguments, "--n-boot", 20)[0] == 0
            stored = xr.load_dataset(arguments[arguments.index("--output") + 1])
            assert stored.model.values.astype(str).tolist() == models
            assert len(np.unique(stored.region)) == 40
            assert (stored.pn.sel(return_period=5) > 0).all()


def test_an_average_has_the_known_probability(small, run):
    one_cell = "--models A --area-average --lon 0 5 --lat 40 45 --block-days 1 --n-boot 0"
    stored = run(
        small.catalogue, f"{one_cell} --return-period 0.1 --quantile 0.9 --season DJFMAMJJAS"
    )[0].squeeze()
    expected = archive.factual_probability(float(stored.p_counterfactual), 1)
    assert stored.p_factual == pytest.approx(expected, rel=0.25)
    assert expected > 2 * stored.p_counterfactual


def test_a_dry_run_and_unlike_grids_read_and_write_nothing(small, command):
    for number in range(6):
        small.add(f"LONE{number}", SMALL["A"], "historical", R1, years=(2014, 2014))
    with archive.serve(small) as server:
        source = "attribute", "--catalog", server.catalogue, "--cache", "kept"
        status, output, _ = command(*source, "--variable", "pr", "--dry-run")
        assert status == 0
        assert "B: 1 member, 5 by 6 cells" in output
        assert all(row["zstore"] in output for row in small.rows[:4])
        assert "LONE0, LONE1, LONE2, LONE3, LONE4, LONE5: it has no run of hist-nat" in output
        status, _, errors = command(*source, *USUAL.split())
        assert (status, errors.count("\n")) == (2, 1)
        assert "different grids" in errors
        assert "--regrid 2.5" in errors
        assert server.count(archive.CHUNKS) == 0
    assert os.listdir() == ["archive"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (f"{USUAL}", "required: --factual, --counterfactual (or --catalog"),
        ("--factual f.nc --counterfactual c.nc --event 1", "required: --output"),
        ("--factual f.nc --counterfactual c.nc --output o.nc", "one of the arguments"),
        (f"--factual f.nc --counterfactual c.nc {USUAL} --regrid 2", "--regrid needs --catalog"),
        (f"--factual f.nc --counterfactual c.nc {USUAL} --period 1 2", "--factual-period"),
        ("--catalog here --dry-run", "required: --variable"),
        ("--catalog here --variable pr --event 1", "required: --output"),
        (f"--catalog here {USUAL} --factual f.nc", "names experiments"),
        (f"--catalog here {USUAL} --factual-period 1 2", "give --period"),
        (f"--catalog here {USUAL} --scale 0", "--scale does not go"),
        (f"--catalog here {USUAL} --member-per-file", "--member-per-file does not go"),
        (f"--catalog here {USUAL} --regrid 2 --area-average", "--regrid does not go"),
    ],
)
def test_options_that_are_missing_or_clash(command, capsys, options, words):
    with pytest.raises(SystemExit, match="2"):
        command("attribute", *options.split())
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--regrid coarse", "neither a size in degrees nor a file"),
        ("--regrid 500", "but --regrid is 500"),
        ("--members 0", "--members is 0"),
        ("--models C", "--models names 'C'"),
        ("--period 1900 1910", "no model is left with both worlds. Check"),
        ("--cache archive/catalogue.csv", "is no folder"),
        ("--csv archive/catalogue.csv --overwrite", "would overwrite the input"),
    ],
)
def test_bad_input_is_refused_in_the_commands_words(small, command, options, words):
    status, _, errors = command(
        "attribute", "--catalog", small.catalogue, *USUAL.split(), *options.split()
    )
    assert (status, errors.count("\n")) == (2, 1)
    assert words in errors
    assert os.listdir() == ["archive"]


def test_the_time_left_follows_the_pace_of_the_models_that_are_read(monkeypatch):
    lines, clock = [], iter([0, 60, 70, 200])
    monkeypatch.setattr(model_progress.time, "monotonic", lambda: next(clock))
    work = {"cached": 0, "A": 10, "torn": 500, "B": 100}
    progress = model_progress.ModelProgress("Reading", work, lambda text, *_: lines.append(text))
    progress.finish("A")
    progress.finish("torn", has_failed=True)
    progress.update("B", 90)
    assert lines == [
        "Reading A: 2 of 4 models done, about 60 min left",
        "Reading torn failed: 3 of 4 models done, about 12 min left",
        "Reading B: 3 of 4 models done, about 20 s left",
    ]


def test_a_stored_chunk_is_fetched_once_and_only_for_the_season(tmp_path, monkeypatch):
    monkeypatch.setattr(time_chunks, "_LARGE_STEP_BYTES", 1)

    rain = archive.write_store(tmp_path / "a.zarr", SMALL["A"], {}, (2000, 2014), 2.0, 200)
    day = np.arange(len(rain))
    wanted = day[(day >= 365 * 10) & (day % 365 < 90)]
    selection = FileSelection(period=("2010", "2014"))
    with archive.serve(tmp_path) as server:
        url = ZarrUrl(f"{server.url}/a.zarr")
        opened = open_each([url], "pr", range(2010, 2015))[url]
        for chosen in (selection, replace(selection, season=[1, 2, 3], drops_other_seasons=True)):
            server.requests.clear()
            data = read_file_part(opened, url, chosen, Settings()).data
            maxima = data.eea.block_maxima("season", season="JFM")
            np.testing.assert_array_equal(maxima, rain[wanted].reshape(5, 90, 3, 4).max(axis=1))
            assert server.count(archive.CHUNKS) == len(set(wanted // 200))
