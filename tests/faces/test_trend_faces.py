"""The command, the plots and the report of a trend; and rain as readers see it."""

import numpy as np
import pytest
import xarray as xr
from support import Page, attribute, daily, weekly

import xeea
from xeea._report.region_rows import region_rows
from xeea._results.description import IndexDescription
from xeea._results.display_units import display_units

KNOWN = xeea.tutorial.simulated_record()
OPTIONS = {"change": "shift", "warming": 1.2, "n_boot": 100}


def drawn(figure, gid):
    return [artist for artist in figure.axes[0].get_children() if artist.get_gid() == gid]


def test_from_downloaded_text_to_a_result_and_a_report(data_dir, command, tmp_path):
    record, gmst = (
        data_dir / "debilt" / "TX_STAID000162.txt",
        data_dir / "series" / "GLB.Ts+dSST.txt",
    )
    status, output, _ = command(
        *(
            "trend",
            record,
            "--covariate",
            gmst,
            "--change",
            "shift",
            "--warming",
            1.2,
            "--year",
            2006,
        ),
        *("--output", tmp_path / "r.nc", "--report", tmp_path / "r.html"),
    )
    assert status == 0
    assert "A value above 35.7 °C occurs about once in" in output
    maxima = xeea.read_series(record).groupby("time.year").max().sel(year=slice(2014))
    expected = maxima.eea.attribute_trend(
        xeea.read_series(gmst), change="shift", warming=1.2, year=2006
    )
    stored = xr.load_dataset(tmp_path / "r.nc")
    assert stored.pn_lower == pytest.approx(float(expected.pn_lower))
    assert Page(tmp_path / "r.html").tags.count("img") == 3


def test_the_command_maps_a_grid(data_dir, command, tmp_path):
    grid, gmst = (next((data_dir / "paris").glob(start)) for start in ("IDF*", "GMST*"))
    status, output, _ = command(
        *("trend", "--data", grid, "--covariate", gmst, "--change", "shift", "--warming", 1.2),
        *(
            "--year",
            2019,
            "--n-boot",
            100,
            "--output",
            tmp_path / "r.nc",
            "--csv",
            tmp_path / "r.csv",
        ),
    )
    assert (status, "Across 77 cells" in output) == (0, True)
    stored = xr.load_dataset(tmp_path / "r.nc")
    assert (stored.intensity_change_lower > 0).all()
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 78
    assert drawn(stored.eea.plot("intensity_change"), "cells")
    assert len(drawn(stored.eea.plot_forest("slope"), "estimates")[0].get_xdata()) == 77
    with pytest.raises(xeea.InputError, match="keep_record=True"):
        stored.eea.plot_trend(0)


def test_the_plots_show_the_record_and_the_fit(tmp_path):
    KNOWN.data.eea.attribute_trend(KNOWN.gmst, return_period_factual=10, **OPTIONS).to_netcdf(
        tmp_path / "r.nc"
    )
    result = xr.load_dataset(tmp_path / "r.nc")
    figure = result.eea.plot_trend()
    np.testing.assert_allclose(drawn(figure, "record")[0].get_ydata(), KNOWN.data)
    x, y = drawn(figure, "10-year")[0].get_data()
    np.testing.assert_allclose(
        y, result.event_level.values + result.slope.values * (x - result.covariate_factual.values)
    )
    figure = result.eea.plot_return_levels()
    now, before = (
        drawn(figure, f"{world} data")[0].get_ydata() for world in ("factual", "counterfactual")
    )
    np.testing.assert_allclose(now - before, result.intensity_change)
    assert result.return_level_factual_upper.sel(curve_period=10) == result.event_level_upper
    assert result.eea.by_region().to_dataframe().shape[0] == 1


def test_a_region_of_a_grid_can_be_plotted():
    data = weekly(daily())
    result = data.eea.attribute_trend(KNOWN.gmst, regions=2, keep_record=True, **OPTIONS)
    average = data.where(result.region == 1).mean(["lat", "lon"]).values.reshape(-1, 13)
    np.testing.assert_allclose(
        drawn(result.eea.plot_trend(1), "record")[0].get_ydata()[:16], average.max(axis=1)
    )


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"event": 39}, "than in a climate 1.2 °C cooler"),
        ({"event": 39, "ahead": 1.2}, "1.2 °C warmer than in 2024"),
        ({"event": -1000, "tail": "lower"}, "rules it out in both"),
        ({"event": 48, "distribution": "normal"}, "times as likely; there is no reliable best"),
    ],
)
def test_sentences(options, says):
    result = KNOWN.data.eea.attribute_trend(KNOWN.gmst, **OPTIONS | options)
    sentence = next(region_rows(result.eea.by_region(), 1)).sentence()
    assert says in sentence
    assert not any(word in sentence for word in ("e+", "nan", "inf"))


def test_rain_is_shown_in_mm_a_day_and_stored_as_it_came(tmp_path):
    worlds = [weekly(daily(seed=seed)) for seed in (0, 1)]
    fluxes = [(world / 86400).assign_attrs(units="kg m-2 s-1") for world in worlds]
    expected, from_fluxes = attribute(*worlds, event=15), attribute(*fluxes, event=15 / 86400)
    first, second = (
        next(region_rows(outcome.eea.by_region(), 1)) for outcome in (expected, from_fluxes)
    )
    assert (first.sentence(), first.case) == (second.sentence(), second.case)
    assert from_fluxes.event_level.units == "kg m-2 s-1"
    assert "mm/day" in from_fluxes.eea.plot("intensity_change").axes[-1].get_xlabel()
    axes = fluxes[0].eea.plot_return_levels(fluxes[1], method="scale", regions=1, n_boot=50).axes[0]
    assert "mm/day" in axes.get_ylabel()
    assert axes.get_ylim()[1] > 15
    assert display_units("kg m-2 s-1", IndexDescription(variable="gpp")) == (1, "kg m-2 s-1")
    assert display_units("m s-1", IndexDescription(variable="sfcWind")) == (1, "m s-1")


def test_the_map_marks_doubtful_fits(result):
    assert not drawn(result.eea.plot(), "doubts")
    flagged = result.assign(status=result.status + 8192 * (result.region == 0))
    assert len(drawn(flagged.eea.plot(), "doubts")[0].get_offsets()) == (result.region == 0).sum()


def test_a_dimension_without_labels_is_numbered(tmp_path):
    both = xr.concat([KNOWN.data, KNOWN.data + 1], "model").eea.attribute_trend(
        KNOWN.gmst, **OPTIONS
    )
    assert Page(both.eea.report(tmp_path / "r.html")).tags.count("dd") == 2
    assert [ax.get_title("left") for ax in both.eea.plot_forest().axes] == [
        "model = 0",
        "model = 1",
    ]
    assert drawn(both.isel(model=0).eea.plot(), "event")
