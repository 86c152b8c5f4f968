import itertools

import cf_units
import numpy as np
import pint
import pytest
import xarray as xr
from support import assert_same, attribute, daily, weekly

import xeea
from xeea._values.units import UnitSpec, unit_conversion, units_from_text

FAMILIES = [
    "K|Kelvin|kelvins|degK|degree_K|degrees_K|degC|deg_C|degreeC|degsC|degrees_Celsius|Celsius"
    "|celsius|°C|℃|degF|Fahrenheit|degree_Fahrenheit|°F|K @ 273.15|0.1 K|mK",
    "Pa|hPa|Pascal|pascals|millibar|mbar|Millibars|kPa|N m-2|N/m^2|atm|100 Pa|kg m-1 s-2",
    "m|Meters|metre|METERS|mm|cm|Millimeters|km|inch|inches|feet|ft|0.1 mm|1e-3 m|10^-3 m",
    "mm/day|mm d-1|mm day^-1|mm.s-1|mm*s**-1|m/s|mm per day|mm/hr|mm h-1|mm/(3 h)|mm/month"
    "|mm/year|mm yr-1|knots|kt|km/h|Meters/Second|mm·s-1|m sec-1",
    "kg m-2 s-1|kg/m2/s|kg/m^2/s|kg.m-2.s-1|kg/(m2 s)|g m-2 day-1|kg m**-2 s**-1|kg/m²/s",
    "1|%|percent|ppm|ppmv|ppb|ppbv|1e-6|kg kg-1|g/kg|mol mol-1",
    "W m-2|W/m2|watt meter-2|J m-2 s-1|MJ m-2 day-1|mW/m^2",
    "K/day|degC/day|degF h-1",
]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.split("|")[0])
def test_conversions_are_those_of_udunits(family):
    for source, target in itertools.permutations(family.split("|"), 2):
        factor, offset = unit_conversion(UnitSpec(source), UnitSpec(target), "x")
        expected = cf_units.Unit(source).convert(np.array([0.0, 300.0]), target)
        found = [offset, 300 * factor + offset]
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-9), (source, target)


@pytest.mark.parametrize(
    ("source", "target"), [("kg m-3", "kg kg-1"), ("m", "m s-1"), ("K", "m"), ("Pa", "mm")]
)
def test_other_quantities_are_not_converted(source, target):
    with pytest.raises(xeea.InputError, match="cannot be converted"):
        unit_conversion(UnitSpec(source, step=1.0), UnitSpec(target, step=1.0), "x")


@pytest.mark.parametrize(("freq", "steps_a_day"), [("D", 1), ("6h", 4)])
@pytest.mark.parametrize(("units", "factor"), [("mm", 1), ("kg m-2", 1), ("m", 1e-3)])
def test_an_amount_in_a_step_is_a_rate(freq, steps_a_day, units, factor):
    factual, counterfactual = (daily(seed=s, end="1996-02-28 23:00", freq=freq) for s in (1, 0))
    amount = (counterfactual * factor / steps_a_day).assign_attrs(units=units)
    expected = attribute(weekly(factual), weekly(counterfactual))
    assert_same(attribute(weekly(factual), weekly(amount)), expected)


def test_amounts_over_different_steps_are_compared_as_rates():
    fine = daily(end="1996-02-28 23:00", freq="6h").assign_attrs(units="mm")
    coarse = fine.coarsen(time=4, coord_func="min").sum().assign_attrs(units="mm")
    worlds = [x.eea.block_maxima(season="DJF", average_days=1) for x in (coarse, fine)]
    assert_same(attribute(*worlds), attribute(worlds[0], worlds[0]))


@pytest.mark.parametrize(
    "marked",
    [
        {"units": "K", "units_metadata": "temperature: difference"},
        {"units": "K", "standard_name": "air_temperature_anomaly"},
        {"units": "delta_degC"},
    ],
)
def test_a_difference_of_temperatures_gets_no_offset(marked):
    factual, counterfactual = (weekly(daily(seed=s)).assign_attrs(units="degC") for s in (1, 0))
    expected = attribute(factual, counterfactual, event=15)
    assert_same(attribute(factual, counterfactual.assign_attrs(marked), event=15), expected)
    assert_same(attribute(factual, counterfactual, event=xr.DataArray(15, attrs=marked)), expected)


def test_differences_in_a_result_are_marked():
    world = weekly(daily()).assign_attrs(units="K")
    layers = {**attribute(world, world), **world.eea.fit_gpd()}
    marked = {name for name, layer in layers.items() if "units_metadata" in layer.attrs}
    changes = {f"intensity_change{side}" for side in ("", "_lower", "_upper")}
    scales = {"scale", "scale_factual", "scale_counterfactual"}
    assert marked == changes | scales | {"mean_excess", "modified_scale"}


def test_values_wrapped_by_pint_keep_their_units():
    factual, counterfactual = daily(seed=1), daily()
    wrapped = counterfactual.copy(data=pint.Quantity(counterfactual.values / 10, "cm/day"))
    expected = attribute(weekly(factual), weekly(counterfactual))
    assert_same(attribute(weekly(factual), weekly(wrapped.drop_attrs())), expected)


SPELLINGS = {
    "degC": "deg. C|ºC|˚C|oC|° C|Â°C|Deg C|graden Celsius|Grad C|degrés C|centigrade|C°",
    "degF": "F|deg. F|ºF|oF|degrees Fahrenheit",
    "(0.1 K) @ 2731.5": "0.1 degC|0.1 deg. C|0.1 ºC",
    "degC/day": "deg. C/day|ºC per day",
    "mm": "millimetres|Millimeter|MM",
    "inch": "inches|in|Inches",
    "mm/(3 month)": "mm/3month|mm/3 months|mm per 3-month|mm/3mon",
    "mm/(24 h)": "mm/24h|mm 24h-1|mm/day",
    "m/s": "ms-1|m s⁻¹|metres/s",
}


@pytest.mark.parametrize("meant", SPELLINGS)
def test_spellings_mean_what_their_writers_meant(meant):
    base = cf_units.Unit(meant).definition.split(" @ ")[0].split()[-1]
    expected = cf_units.Unit(meant).convert(np.array([0.0, 1.0]), base)
    for text in SPELLINGS[meant].split("|"):
        for units in (text, units_from_text(text)):
            factor, offset = unit_conversion(UnitSpec(units), UnitSpec(base), "x")
            assert [offset, factor + offset] == pytest.approx(expected, rel=1e-6), text


@pytest.mark.parametrize(
    "text", ["2.5%", "UTC", "max", "a", "min", "of", "2 m", "500 hPa", "degrees", "mm*10", ""]
)
def test_other_text_is_not_taken_for_units(text):
    assert units_from_text(text) is None


@pytest.mark.parametrize("text", ["degC*10", "deg. K x 10", "degree coulomb", "degrees mK"])
def test_doubtful_units_are_not_converted(text):
    with pytest.raises(xeea.InputError, match="not a known unit"):
        unit_conversion(UnitSpec(text), UnitSpec("K"), "x")
