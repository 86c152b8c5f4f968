"""Degrees Celsius, the record against time, and a study's maps."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xeea
from xeea._results.display_units import for_display

FIXTURES = Path(__file__).parents[1] / "fixtures"
YEARS = np.arange(1961, 2021)
RNG = np.random.default_rng(0)
GMST = xr.DataArray(287 + np.linspace(0, 1.1, 60) ** 2, {"year": YEARS}, attrs={"units": "K"})
NINO = xr.DataArray(RNG.normal(size=60), {"year": YEARS})
HEAT = (GMST + 18 + 0.5 * NINO + RNG.gumbel(size=60)).rename("tasmax").assign_attrs(units="K")
KEYS = {"year": 2020, "warming": 1.0, "n_boot": 20, "smooth": 0, "change": "shift"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, gid):
    (found,) = (x for x in ax.get_children() if x.get_gid() == gid)
    return found


def legend(ax):
    return " | ".join(x.get_text() for x in ax.get_legend().get_texts())


def kelvin(dims, values, **attrs):
    return dims, values, {"units": "K", **attrs}


@pytest.mark.parametrize("lazy", [False, True])
def test_only_absolute_temperatures_lose_the_offset(lazy):
    stored = xr.Dataset(
        {
            "event_level": kelvin("source", [310.0, 3.0, np.nan]),
            "event_level_lower": kelvin("source", [60.0, 2.0, np.nan]),
            "event_level_upper": kelvin("source", [np.inf, 400.0, np.nan]),
            "record_value": kelvin(("source", "record"), [[300.0, 301], [0, 1], [np.nan] * 2]),
            "intensity_change": kelvin("source", [2.0, 1.0, 150.0]),
            "contrast": kelvin((), 120.0, units_metadata="temperature: difference"),
        },
        {"event": kelvin("event", [305.0])},
    )
    shown = for_display(stored.chunk() if lazy else stored)
    assert (shown.event_level.chunks is not None) == lazy
    np.testing.assert_allclose(shown.event_level, [36.85, 3, np.nan])
    np.testing.assert_allclose(shown.event_level_lower, [-213.15, 2, np.nan])
    np.testing.assert_allclose(shown.event_level_upper, [np.inf, 400, np.nan])
    np.testing.assert_allclose(shown.event, [31.85])
    assert (shown.intensity_change.values.tolist(), float(shown.contrast)) == ([2, 1, 150], 120)
    assert {x.attrs["units"] for x in shown.variables.values()} == {"°C"}
    assert {x.attrs["units"] for x in stored.variables.values()} == {"K"}
    xr.testing.assert_identical(for_display(shown), shown)


def test_degree_days_stay_as_they_are():
    stored = xr.Dataset({"event_level": kelvin((), 300.0)}, attrs={"block_statistic": "total"})
    xr.testing.assert_identical(for_display(stored), stored)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("change", ["shift", "scale"])
def test_the_series_is_the_record_as_it_was_observed(change, tail):
    keys = KEYS | {"change": change, "tail": tail, "distribution": "normal"}
    data = HEAT.where(HEAT.year != 1990)
    result = data.eea.attribute_trend({"gmst": GMST, "nino": NINO}, **keys)
    (ax,) = result.eea.plot_series().axes
    np.testing.assert_allclose(drawn(ax, "record").get_data(), [YEARS, data - 273.15], rtol=1e-5)
    event = np.ravel(drawn(ax, "event").get_data())
    np.testing.assert_allclose(event, [2020, HEAT[-1] - 273.15], rtol=1e-5)
    drift, median = float(result.slope) * (GMST - GMST[-1]), float(result.location)
    expected = median * np.exp(drift) if change == "scale" else median + drift
    line = drawn(ax, "2-year").get_ydata()
    np.testing.assert_allclose(line, expected.where(data.notnull()) - 273.15, rtol=1e-5)
    assert "(°C)" in ax.get_ylabel()
    assert "with nino as in 2020" in ax.get_xlabel()
    (ax,) = result.eea.plot_trend().axes
    np.testing.assert_allclose(drawn(ax, "record").get_xdata()[0], 13.85, rtol=1e-5)


def test_members_are_pooled_and_anomalies_keep_their_values():
    data = xr.concat([HEAT - 305, HEAT[::-1].assign_coords(year=YEARS) - 305], "member")
    result = data.assign_attrs(units="K").eea.attribute_trend(
        GMST, return_period_factual=50, **KEYS
    )
    (ax,) = result.eea.plot_series().axes
    values = np.sort(drawn(ax, "record").get_ydata())
    np.testing.assert_allclose(values, np.sort(data, axis=None), atol=1e-5)
    (ax,) = result.eea.plot_return_levels().axes
    assert "50-year level, factual" in legend(ax)
    assert "event" not in legend(ax).lower()
    climates = [x for x in ax.lines if "band" in x.get_label()]
    assert len({x.get_linestyle() for x in climates}) == 2


def test_two_worlds_and_a_field_are_shown_in_celsius():
    time = xr.date_range("2001-01-01", periods=1040, freq="7D")
    values = 300 + np.random.default_rng(1).gumbel(size=(1040, 2, 2))
    coords = {"time": time, "lat": [0.0, 1], "lon": [0.0, 1]}
    data = xr.DataArray(values, coords, name="tas", attrs={"units": "K"})
    (ax,) = data.eea.plot_qq(region=0, n_boot=0).axes
    assert ax.lines[-1].get_ydata().max() == pytest.approx(values[:, 0, 0].max() - 273.15)
    cells = drawn(data[0].eea.plot().axes[0], "cells").get_array()
    np.testing.assert_allclose(cells, values[0] - 273.15)


@pytest.fixture(scope="module")
def gridded():
    """A study of a grid across the date line, and of two records that end before the event."""
    grid = {"lat": [-20.0, -18, -16], "lon": [-179.0, -177, 177, 179]}
    slopes = xr.DataArray([3.0, 0, -3, 3], {"lon": grid["lon"]})
    noise = xr.DataArray(np.random.default_rng(2).normal(size=(60, 3, 4)), {"year": YEARS} | grid)
    field = (noise + 300 + slopes * (GMST - 287)).rename("tasmax").assign_attrs(units="K")
    short = {"data": HEAT[:-3], "covariate": {"gmst": GMST, "nino": NINO}}
    records = [
        {"name": "Grid", "data": field, "covariate": {"gmst": GMST}},
        {"name": "Given", "event": 309.0} | short,
        {"name": "Short"} | short,
    ]
    keys = KEYS | {"distribution": "normal", "maps": True, "lon": [178, -178], "lat": [-19, -17]}
    return field, xeea.run_study({"event": keys, "observations": records})


def test_a_study_marks_only_what_was_observed_or_given(gridded):
    _, study = gridded
    _, given, short = study.eea.plot_series().axes
    np.testing.assert_allclose(np.ravel(drawn(given, "event").get_data()), [2020, 35.85])
    assert "event" not in legend(short).lower()
    one = study.sel(source="Short")
    (ax,) = one.eea.plot_return_levels().axes
    assert "event" not in legend(ax).lower()
    assert drawn(ax, "level").get_ydata()[0] == pytest.approx(float(one.event_level) - 273.15)
    (ax,) = one.eea.plot_trend(covariate="nino").axes
    expected = HEAT - 273.15 - float(one.slope) * (GMST - GMST[-1])
    points = drawn(ax, "record").get_xydata()[:-3].T  # the rest is padding
    np.testing.assert_allclose(points, [NINO[:-3], expected[:-3]], 1e-5)


def test_the_maps_agree_with_numpy(gridded):
    field, study = gridded
    values = field.sel(lon=[177, 179, -179, -177]).values
    figure = study.eea.plot_maps()
    event, anomaly, change = (drawn(ax, "cells").get_array() for ax in figure.axes[:3])
    np.testing.assert_allclose(event, values[-1] - 273.15, atol=1e-4)
    np.testing.assert_allclose(anomaly, values[-1] - values[30:].mean(axis=0), atol=1e-4)
    slopes = np.polyfit(GMST - 287, values.reshape(60, -1), 1)[0].reshape(3, 4)
    np.testing.assert_allclose(change, slopes, atol=1e-2)
    ax = figure.axes[2]
    assert sum(drawn(ax, "cells").get_clim()) == 0
    (ring,) = drawn(ax, "region").get_segments()
    assert (ring[:, 0].min(), ring[:, 0].max()) == (178, 182)
    hatched = drawn(ax, "hatching").get_path().vertices[:, 0]
    assert (hatched.min(), hatched.max()) == (182, 184)  # the column without a trend
    assert "1961 to 2020" in " ".join(ax.get_title("left").split())


def test_a_map_says_that_the_record_lacks_the_year(gridded):
    lacking = gridded[1].assign(map_event=gridded[1].map_event.where(False))
    (text,) = lacking.eea.plot_maps("event").axes[0].texts
    assert text.get_text().split() == ["The", "record", "has", "no", "value", "for", "2020"]


def test_stored_results_are_drawn_or_told_what_to_use():
    study = xr.load_dataset(FIXTURES / "study_format_1.nc")
    (ax,) = study.eea.plot_series().axes
    assert "Event of 2024: 38.2 °C" in legend(ax)
    with pytest.raises(xeea.InputError, match="only its observed records"):
        study.sel(source="Model A").eea.plot_series()
    with pytest.raises(xeea.InputError, match="maps = true"):
        study.eea.plot_maps()
    with pytest.raises(xeea.InputError, match="For two worlds, use"):
        xr.load_dataset(FIXTURES / "result_format_1.nc").eea.plot_series()
