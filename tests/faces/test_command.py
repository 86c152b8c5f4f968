import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import assert_same, attribute, daily, weekly
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper


@pytest.fixture(scope="module")
def worlds():
    return daily(seed=1, scale=1.2), daily()


@pytest.fixture
def run(worlds, command, tmp_path, monkeypatch):
    """The command on f.nc and c.nc in a folder with an awkward name; later options win."""
    folder = tmp_path / "données [1] à Sète"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for name, world in zip("fc", worlds, strict=True):
        world.to_netcdf(f"{name}.nc")

    def run(*options, factual=("f.nc",), counterfactual=("c.nc",)):
        event = () if "--event" in options else ("--return-period", 5)
        usual = ("--season", "DJF", "--regions", 2, "--n-boot", 50, "--output", "out.nc", *event)
        return command(
            "attribute",
            "--factual",
            *factual,
            "--counterfactual",
            *counterfactual,
            *usual,
            *options,
        )

    return run


def stored(outcome, path="out.nc"):
    status, _, errors = outcome
    assert status == 0
    assert all(line.startswith(("Computing", "Compiling")) for line in errors.splitlines())
    return xr.load_dataset(path).squeeze()


def refused(outcome, *words):
    status, _, errors = outcome
    assert status == 2
    assert errors.count("\n") == 1
    assert all(word in errors for word in words), errors
    assert not [name for name in os.listdir() if name.startswith(("out", ".xeea"))]


@pytest.fixture(scope="module")
def clean(worlds):
    return attribute(*map(weekly, worlds))


@pytest.mark.parametrize("variable", ["pr", "tas"])
def test_iberia(data_dir, command, tmp_path, variable):
    files = [data_dir / "iberia" / f"{variable}_{run}.nc" for run in ("rcp85", "historical")]
    options = f"--variable {variable} --season DJF --block-days 7 --regions 6 --return-period 5 50"
    outcome = command(
        "attribute",
        "--factual",
        files[0],
        "--counterfactual",
        files[1],
        *options.split(),
        "--output",
        tmp_path / "pn.nc",
    )
    factual, counterfactual = (weekly(xr.load_dataarray(file)) for file in files)
    assert_same(
        stored(outcome, tmp_path / "pn.nc"),
        factual.eea.attribute(counterfactual, regions=6, return_period=[5, 50]),
    )
    assert outcome[1].count("Region 5") == 2
    assert variable == "tas" or "Use --method scale for rain" in outcome[1]


def test_real_files_split_in_time_on_a_rotated_grid(data_dir, command, tmp_path):
    pattern = data_dir / "mini-esgf" / "pr_*.nc"
    options = "--factual-period 2055-12 2060 --counterfactual-period 2051 2056 "
    options += "--regions 2 --return-period 5 --lat 0 60"
    outcome = command(
        "attribute",
        "--factual",
        pattern,
        "--counterfactual",
        pattern,
        *options.split(),
        "--output",
        tmp_path / "pn.nc",
    )
    found = stored(outcome, tmp_path / "pn.nc")
    assert (found.n_seasons_factual.max(), found.n_seasons_counterfactual.max()) == (5, 6)
    assert "dropped the cut-short seasons starting in 2055" in outcome[1]
    assert found.pn.attrs["grid_mapping"] == "rotated_pole"
    np.testing.assert_array_equal(found.pn.notnull(), found.lat <= 60)


def test_real_members_in_a_file_each(data_dir, command, tmp_path):
    files = sorted(data_dir.glob("mini-esgf/tasmax_*"))
    options = ("--season", 6, 7, 8, "--return-period", 5, "--output", tmp_path / "pn.nc")
    found = stored(
        command("attribute", "--factual", *files[1:], "--counterfactual", files[0], *options),
        tmp_path / "pn.nc",
    )
    members = [xr.load_dataset(file).tasmax.eea.block_maxima(season="JJA") for file in files]
    pooled = xr.concat(members[1:], "member", coords="minimal", compat="override")
    assert_same(found, pooled.eea.attribute(members[0], return_period=5).squeeze())


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("attrici/pr_factual.nc", "1962 2023 1901 1961 --season DJF"),
        ("colorado/*.nc", "2005 2019 1990 2004 --regions 4"),
        ("era5/*.nc", "2010 2020 2000 2009 --variable precip --regions 2 --weights area"),
        ("xclim-testdata/CanESM2*", "2071 2100 1950 1979 --variable pr --season JJA"),
        ("xclim-testdata/ahccd*", "1982 2013 1950 1981 --variable tasmax --season JJA"),
        ("xclim-testdata/tas.*", "2056 2065 2046 2055 --season JJA --regions 2 --lon -75 -60"),
    ],
)
def test_real_files_run_without_a_warning(data_dir, command, tmp_path, file, options):
    words, path = options.split(), data_dir / file
    worlds = (
        "--factual",
        path,
        "--factual-period",
        *words[:2],
        "--counterfactual",
        path,
        "--counterfactual-period",
        *words[2:4],
    )
    outcome = command(
        "attribute", *worlds, *words[4:], "--return-period", 5, "--output", tmp_path / "pn.nc"
    )
    assert stored(outcome, tmp_path / "pn.nc").pn_lower.notnull().all()


def test_each_day_of_the_season_is_read_once_and_no_other(run, worlds, monkeypatch):
    days, read = [], NetCDF4ArrayWrapper._getitem

    def counting(self, key):
        if self.variable_name == "pr":
            days.extend(range(self.shape[0])[key[0]])
        return read(self, key)

    monkeypatch.setattr(NetCDF4ArrayWrapper, "_getitem", counting)
    assert run("--lon", 0, 3)[0] == 0
    assert sorted(days) == np.flatnonzero(worlds[0].time.dt.season == "DJF").repeat(2).tolist()


@pytest.mark.parametrize("marked_by", ["attribute", "name", "coordinate", "flag"])
def test_files_split_by_member_and_in_time(run, worlds, marked_by):
    members = [worlds[0], daily(seed=2, end="1992-06-30")]
    for index, member in enumerate(members):
        label = f"r{index + 1}i1p1f1"
        cuts = [slice(None)] if marked_by == "flag" else [slice(2000, None), slice(2000)]
        for part, cut in enumerate(cuts):
            dataset = member[cut].to_dataset()
            if marked_by == "attribute":
                dataset.attrs["variant_label"] = label
            if marked_by == "coordinate":
                dataset.coords["realization"] = index
            dataset.to_netcdf(f"part_{label if marked_by == 'name' else index}_{part}.nc")
    found = stored(run(*["--member-per-file"] * (marked_by == "flag"), factual=["part_*.nc"]))
    assert_same(
        found, attribute(xr.concat(map(weekly, members), "member", join="outer"), weekly(worlds[1]))
    )


def test_parts_in_other_units_and_another_order_of_latitude(run, worlds, clean):
    world = worlds[0].assign_coords(number=("time", np.zeros(len(worlds[0]))))
    world[:3000].to_netcdf("a.nc")
    (world[3000:, ::-1].T / 86400).assign_attrs(units="kg m-2 s-1").to_netcdf("b.nc")
    assert_same(stored(run(factual=["a.nc", "b.nc", "./a.nc"])), clean)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4", "zarr"])
def test_formats_and_bounds_beside_the_data(run, worlds, clean, form):
    dataset = worlds[0].to_dataset().assign(lat_bnds=(("lat", "bnds"), [[39, 41], [41, 43.0]]))
    dataset = dataset.assign_coords(lat=dataset.lat.assign_attrs(bounds="lat_bnds"))
    if form == "zarr":
        dataset.to_zarr("world", zarr_format=2)
    else:
        dataset.to_netcdf("world", format=form)
    assert_same(stored(run(factual=[os.path.abspath("world")])), clean)


def test_every_option_reaches_the_method(run, worlds):
    options = "--method pooled --quantile 0.85 --tail lower --confidence 0.8 --interval percentile "
    options += "--seed 3 --paired --weights area --block-days 5 --lon 359 3 --samples-per-year 20"
    factual, counterfactual = (w[:, :, 1:].eea.block_minima(5, season="DJF") for w in worlds)
    expected = attribute(
        factual,
        counterfactual,
        method="pooled",
        quantile=0.85,
        tail="lower",
        confidence=0.8,
        interval="percentile",
        seed=3,
        paired=True,
        weights="area",
        samples_per_year=20,
    )
    assert_same(stored(run(*options.split())), expected)


def test_samples_as_they_are_and_fields_from_files(run, worlds):
    samples = [weekly(world) for world in worlds]
    fields = {
        "regions": samples[1].eea.cluster(3),
        "weights": samples[1].min("time"),
        "event": samples[0].quantile(0.98, "time"),
    }
    for name, data in {"w": samples[0], "v": samples[1], **fields}.items():
        data.to_netcdf(f"{name}.nc")
    options = [word for name in fields for word in (f"--{name}", f"{name}.nc")]
    assert_same(
        stored(run("--block-days", 0, *options, factual=["w.nc"], counterfactual=["v.nc"])),
        attribute(*samples, **fields),
    )
    assert_same(stored(run("--event", 14, 16, "--overwrite")), attribute(*samples, event=[14, 16]))


def test_zarr_and_csv_outputs(run, clean):
    for extra in ((), ("--overwrite",)):
        assert run("--output", "pn.zarr", "--csv", "pn.csv", *extra)[0] == 0
    with xr.open_zarr("pn.zarr") as found, open("pn.csv") as stream:
        assert_same(found.squeeze(), clean)
        assert_same(found.squeeze().eea.by_region(), clean.eea.by_region())
        assert [
            float(row["pn"]) for row in csv.DictReader(stream)
        ] == clean.eea.by_region().pn.values.tolist()


def test_names_stay_text_in_csv_and_on_screen(run, worlds):
    names = ["=SUM(A1)", "[red]é, $x$"]
    xr.DataArray(np.array(names, object), {"lat": worlds[0].lat}, name="basin").to_netcdf(
        "basins.nc"
    )
    status, output, _ = run("--regions", "basins.nc", "--csv", "pn.csv")
    with open("pn.csv", encoding="utf-8") as stream:
        assert [row["name"] for row in csv.DictReader(stream)] == ["'=SUM(A1)", names[1]]
    assert status == 0
    assert all(name in output for name in names)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("lost", [40, 100_000])
def test_a_truncated_file_is_refused(run, worlds, form, unlimited, lost):
    worlds[0].to_netcdf("cut.nc", format=form, engine="netcdf4", unlimited_dims=unlimited)
    os.truncate("cut.nc", os.path.getsize("cut.nc") - lost)
    refused(run(factual=["cut.nc"]), "cut.nc", "truncated")


@pytest.mark.parametrize(("part", "word"), [("time", "'bad.nc'"), ("pr", "'bad.nc'")])
def test_a_damaged_file_is_refused(run, worlds, part, word):
    worlds[0].to_netcdf("bad.nc", encoding={part: {"fletcher32": True}})
    values = xr.load_dataset("bad.nc", decode_cf=False)[part].values.tobytes()[:64]
    content = Path("bad.nc").read_bytes()
    assert content.count(values) == 1
    Path("bad.nc").write_bytes(content.replace(values, values[::-1]))
    refused(run(factual=["bad.nc"]), word, "damaged")


def test_bad_files_are_refused_by_name(run, worlds):
    open("empty.nc", "w").close()
    shutil.copy(__file__, "text.nc")
    os.mkdir("folder")
    for name in ("missing.nc", "empty.nc", "text.nc", "none_*.nc", "folder"):
        refused(run(factual=[name]), name)
    refused(run("--variable", "rain"), "'rain'", "from: pr")
    xr.Dataset({"pr": worlds[0], "tas": worlds[0]}).to_netcdf("two.nc")
    refused(run(factual=["two.nc"]), "--variable", "pr, tas")
    worlds[0][-10:].to_netcdf("overlap.nc")
    refused(run(factual=["f.nc", "overlap.nc"]), "first 1996-02-19")
    worlds[0].assign_coords(lat=[0.0, 1.0]).to_netcdf("elsewhere.nc")
    refused(run(factual=["elsewhere.nc"]), "different grids")
    refused(run(factual=["f.nc", "elsewhere.nc"]), "elsewhere.nc", "different grids")
    for model in "AB":
        worlds[0].to_dataset().assign_attrs(source_id=model, variant_label=model).to_netcdf(
            f"model{model}.nc"
        )
    refused(run(factual=["model?.nc"]), "modelB.nc", "not members")


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--quantile 90", "0.9"),
        ("--regions many", "--regions"),
        ("--regions 7", "only 6 cells"),
        ("--weights best", "equal, area"),
        ("--season XYZ", "consecutive"),
        ("--block-days -1", "days"),
        ("--factual-period 2050 2060", "period"),
        ("--factual-period soon later", "not a date"),
        ("--lon 100 110", "no cell"),
        ("--workers 0", "--workers"),
        ("--workers 1 --memory-limit lots", "--memory-limit"),
        ("--workers 1 --memory-limit 100MB", "--memory-limit"),
        ("--block-days 0 --average-days 3", "--block-days 1"),
        ("--output absent/out.nc", "does not exist"),
        ("--csv out.nc", "same path"),
        ("--quantile 0.999", "usable"),
    ],
)
def test_bad_options_are_refused(run, options, word):
    refused(run(*options.split()), word)


def test_outputs_are_replaced_only_on_request_and_inputs_never(run):
    before = os.stat("f.nc")
    os.symlink("f.nc", "link.nc")
    os.link("f.nc", "hard.nc")
    for name in ("f.nc", "link.nc", "hard.nc"):
        refused(run("--output", name, "--overwrite"), "input")
    assert os.stat("f.nc").st_mtime_ns == before.st_mtime_ns
    assert run("--output", "pn.nc")[0] == 0
    refused(run("--output", "pn.nc"), "--overwrite")
    assert stored(run("--output", "pn.nc", "--overwrite", "--seed", 5), "pn.nc").attrs["seed"] == 5
