"""A mask is read by what it says that it is, or refused."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from support import nothing_computed

import xeea
from xeea._regions.land import land

DAYS = pd.date_range("2000-01-01", periods=5)
PACIFIC = {"lat": np.arange(-2.0, 2), "lon": np.arange(200.0, 206)}  # no coast to compare with
DATA = xr.DataArray(np.random.default_rng(0).normal(size=(5, 4, 6)), {"time": DAYS} | PACIFIC)
NAN = np.nan


def by_column(values, name="mask", **attrs):
    return xr.DataArray(np.tile(values, (4, 1)), PACIFIC, name=name, attrs=attrs)


def flags(meanings, first=0, **more):
    numbers = first + np.arange(len(meanings.split()))
    return {"flag_values": numbers, "flag_meanings": meanings} | more


def assert_weighs(average, weights, data=DATA):
    weights = weights if isinstance(weights, xr.DataArray) else by_column(weights)
    expected = data.weighted(weights * np.cos(np.deg2rad(data.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(average, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("values", "attrs", "inside"),
    [
        ([0, 0, 1, 1, NAN, NAN], flags("north south"), [1, 1, 1, 1, 0, 0]),
        ([0, 0, NAN, NAN, NAN, NAN], flags("basin"), [1, 1, 0, 0, 0, 0]),
        ([0, 1, 2, 7, NAN, NAN], {"standard_name": "region"}, [1, 1, 1, 1, 0, 0]),
        ([0, 1, 2, -1, -1, 2], flags("NO SE FI"), [1, 1, 1, 0, 0, 1]),
        ([0, 1, 2, 0, 0, 100], flags("a b", first=1), [0, 1, 1, 0, 0, 0]),
        ([0, 1, 2, 0, 0, 0], flags("outside upper lower"), [0, 1, 1, 0, 0, 0]),
        ([0, 1, 1, 0, 0, NAN], flags("sea land"), [0, 1, 1, 0, 0, 0]),
        ([0, 1, 1, 0, 0, 0], {"standard_name": "region"}, [0, 1, 1, 0, 0, 0]),
        ([0, 0.5, 1, 0, 0, 0], {"standard_name": "region"}, [0, 0.5, 1, 0, 0, 0]),
        ([False, True, False, False, False, False], flags("a b"), [0, 1, 0, 0, 0, 0]),
        ([0, 1, 1, NAN, NAN, NAN], {}, [0, 1, 1, 0, 0, 0]),
    ],
)
def test_labels_mean_their_union_and_other_masks_their_ones(values, attrs, inside):
    assert_weighs(DATA.eea.area_average(by_column(values, **attrs)), inside)


@pytest.mark.parametrize(
    ("values", "attrs"),
    [([0, 0, 1, 1, 1, 1], flags("a b")), ([0, 0, 1, 1, NAN, NAN], flags("a b c"))],
)
def test_a_zero_that_may_be_a_region_or_the_outside_is_refused(values, attrs):
    with pytest.raises(xeea.InputError, match=r"unclear whether its 0.*mask == 1"):
        DATA.eea.area_average(by_column(values, **attrs))


@pytest.mark.parametrize(
    "mask",
    [
        by_column([0, NAN, 100, 100, 100, 100], "sftof", units="%"),
        by_column([0, 0, 1, 1, 1, 1], standard_name="sea_binary_mask"),
        by_column([0, 0, 1, 1, 1, 1], long_name="Fraction of the cell that is ocean"),
        by_column([0, 0, 1, 1, 1, 1], **flags("land sea")),
        by_column([2, 2, 1, 1, 3, 1], **flags("ocean land inland_water", first=1)),
        by_column([2, 10, 1, 1, 9, 1], flag_masks=[1, 2, 8], flag_meanings="water land ice"),
        by_column([1, 1, 0, 0, 0, 0], "lsm", long_name="Land-sea mask"),
        by_column([1, 1, 0, 0, 0, 0], standard_name="sea_surface_temperature"),  # from its gaps
    ],
)
def test_land_is_what_the_mask_says_is_land(mask):
    assert_weighs(DATA.eea.area_average(land=mask), [1, 1, 0, 0, 0, 0])


def test_the_coasts_check_what_a_mask_says():
    coords = {"lat": np.arange(30.0, 60, 2), "lon": np.arange(-20.0, 20, 2)}
    on_land = shapely.contains_xy(land(), *np.meshgrid(coords["lon"], coords["lat"]))
    data = xr.DataArray(np.random.default_rng(1).normal(size=on_land.shape), coords)
    sea = data.copy(data=100.0 * ~on_land).assign_attrs(standard_name="sea_area_fraction")
    turned_by_hand = sea.copy(data=100.0 * on_land)
    for mask in (sea, sea.T, turned_by_hand):
        assert_weighs(data.eea.area_average(land=mask), data.copy(data=on_land), data)
    with pytest.raises(xeea.InputError, match="may be those of the land"):
        data[::3, ::3].eea.area_average(land=turned_by_hand[::3, ::3])
    with pytest.warns(xeea.AttributionWarning, match="high over the sea"):
        data.eea.area_average(land=sea.drop_attrs().rename("landseamask"))


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
@pytest.mark.parametrize("role", ["within", "land"])
def test_a_mask_may_repeat_in_time_but_not_change(role, chunks):
    def average(mask):
        with nothing_computed():
            lazy = DATA.eea.area_average(**{role: mask.chunk(chunks) if chunks else mask})
        return lazy.compute()

    repeated = by_column([1, 0.5, 0, 0, NAN, 1]).expand_dims(time=DAYS + pd.Timedelta("900D"))
    assert_weighs(average(repeated), [1, 0.5, 0, 0, 0, 1])
    for other in (0, NAN):
        changed = repeated.copy()
        changed[3, 0, 0] = other
        with pytest.raises(xeea.InputError, match=r"varies along \['time'\]"):
            average(changed)


@pytest.mark.parametrize("role", ["within", "land"])
@pytest.mark.parametrize("parts", [2, 3])  # thirds have a centre at each of the data's
def test_a_mask_on_a_finer_grid_gives_shares(role, parts):
    lat, lon = ((np.arange(size * parts) + 0.5) / parts for size in (4, 6))
    values = np.random.default_rng(2).random((len(lat), len(lon))) < 0.5
    fine = xr.DataArray(values, {"lat": lat - 2.5, "lon": lon + 199.5 - 360})
    areas = np.cos(np.deg2rad(fine.lat)) * xr.ones_like(fine, float)
    inside, whole = (x.coarsen(lat=parts, lon=parts).sum() for x in (fine * areas, areas))
    assert_weighs(DATA.eea.area_average(**{role: fine[::-1]}), DATA[0].copy(data=inside / whole))


def test_a_finer_mask_may_hold_just_the_region_but_land_must_reach_every_cell():
    fine = xr.DataArray(
        np.ones((8, 3)), {"lat": np.arange(-2.25, 1.5, 0.5), "lon": [199.75, 200.25, 200.75]}
    )
    assert_weighs(DATA.eea.area_average(fine), [1, 0.5, 0, 0, 0, 0])
    with pytest.warns(xeea.AttributionWarning, match="grid covers only 33.3%"):
        DATA[..., 1:].eea.area_average(fine)
    with pytest.raises(xeea.InputError, match="land does not reach 16 of the cells"):
        DATA.eea.area_average(land=fine)


def test_a_mask_on_a_coarser_or_a_shifted_grid_is_refused():
    mask = by_column([1, 1, 0, 0, 0, 0])
    for other in (mask.coarsen(lat=2, lon=2).mean(), mask.assign_coords(lon=mask.lon + 0.5)):
        with pytest.raises(xeea.InputError, match="different grids"):
            DATA.eea.area_average(other)


def test_the_part_of_a_mask_outside_a_box_is_not_missed():
    part = DATA.eea.select_box((201, 203))
    average = part.eea.area_average(by_column([1] * 6), lon=(201, 203))
    assert_weighs(average, [0, 0.5, 1, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0, 0, 1, 1, 1, 1], {"long_name": "0 if land, 1 if ocean at tracer points"}),
        ([0, 0, 1, 1, 1, 1], {"long_name": "Land Sea Mask", "comment": "1 is sea"}),
        ([0, 0, 1, 1, 1, 1], {"long_name": "land=0 sea=1"}),
        ([0, 0, 1, 1, 1, 1], {"name": "tmask"}),
        ([1, 1, 0, 0, 0, 0], {"long_name": "Ocean mask (1: land, 0: ocean)"}),
        ([1, 1, 0, 0, 0, 0], {"long_name": "Land/sea (1/0)"}),
        ([1, 1, 2, 2, 2, 2], {"description": "LAND MASK (1 FOR LAND, 2 FOR WATER)"}),
        ([0, 0, NAN, NAN, NAN, NAN], flags("lnd", standard_name="region")),
        ([0, 7, NAN, NAN, NAN, NAN], {"standard_name": "region"}),
        ([1, 1, 0, 0, 0, 0], flags("lnd", standard_name="region")),  # left of a comparison
    ],
)
def test_land_is_read_by_its_legend_or_its_labels(values, labels):
    assert_weighs(DATA.eea.area_average(land=by_column(values, **labels)), [1, 1, 0, 0, 0, 0])
