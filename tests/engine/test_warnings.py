"""A warning reaches the user once, in their own process, and names its own source."""

import threading
import warnings

import dask
import numpy as np
import pytest
import shapely
import xarray as xr

import xeea
from xeea._engine.schedulers import connect
from xeea._warnings import collect_warnings, warn

# distributed leaves sockets and files to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
YEARS = np.arange(1980, 2021)
GMST = xr.DataArray(np.linspace(0, 1, YEARS.size), {"year": YEARS}, name="gmst")
REGION = shapely.box(-1, 39, 7, 43)


@pytest.fixture(scope="module", params=["threads", "workers"])
def scheduler(request):
    with connect(2 if request.param == "workers" else None, None):
        yield


def annual_grid(name, empty_columns=0):
    values = np.random.default_rng(len(name)).gumbel(30, 2, (YEARS.size, 2, 4))
    values[..., :empty_columns] = np.nan
    coords = {"year": YEARS, "lat": [40.0, 42], "lon": [0.0, 2, 4, 6]}
    return xr.DataArray(values, coords, name="tx", attrs={"units": "degC", "source_id": name})


def messages_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xeea.AttributionWarning)
        outcome = call()
    return outcome, [str(w.message) for w in caught if w.category is xeea.AttributionWarning]


def study_of(models):
    event = {"year": 2020, "change": "shift", "warming": 1.0, "distribution": "gumbel"}
    return {
        "event": event | {"n_boot": 20, "region": REGION, "future_warming": 1.5},
        "observations": [{"name": "record", "data": annual_grid("record"), "covariate": GMST}],
        "models": [{"name": name, "covariate": GMST} | keys for name, keys in models.items()],
    }


def test_a_lazy_average_warns_once_when_it_is_computed(scheduler):
    grids = annual_grid("whole"), annual_grid("half", 2), annual_grid("quarter", 3)
    averages = [grid.chunk(year=10).eea.area_average(REGION) for grid in grids]
    _, messages = messages_of(lambda: dask.compute(*averages))
    assert sorted(message.split(" of the region")[0] for message in messages) == [
        "in 'half', cells with data cover only 50%",
        "in 'quarter', cells with data cover only 25%",
    ]


def test_a_study_gives_and_keeps_each_warning_with_its_own_source(scheduler):
    empty_columns = {"a": 0, "b": 2, "c": 0, "d": 3}
    models = {
        name: {"data": annual_grid("run", count).chunk(year=10)}
        for name, count in empty_columns.items()
    }
    result, messages = messages_of(lambda: xeea.run_study(study_of(models)))
    assert [message.split(" of the region")[0] for message in messages] == [
        "in the source 'b', cells with data cover only 50%",
        "in the source 'd', cells with data cover only 25%",
    ]
    kept = result["warnings"].to_series()
    assert list(kept.index[kept != ""]) == ["b", "d"]
    assert kept["d"].startswith("cells with data cover only 25%")


def test_a_warning_from_a_models_fits_is_given_once(scheduler):
    time = xr.date_range("1980-02-01", "2021-01-01", freq="MS")
    monthly = xr.DataArray(np.linspace(0, 1, time.size), {"time": time}, name="gmst")
    monthly["time"].attrs["bounds"] = "time_bnds"  # with these, the stamps look like months' ends
    models = {name: {"data": annual_grid(name)} for name in ("a", "bb", "ccc")}
    models["bb"]["covariate"] = monthly
    _, messages = messages_of(lambda: xeea.run_study(study_of(models)))
    in_fits = [message for message in messages if "the covariate" in message]
    assert len(in_fits) == 1
    assert all(message.startswith("in the source 'bb', ") for message in messages)


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(xeea.AttributionWarning) as caught:
        annual_grid("half", 2).eea.area_average(REGION)
    assert caught[0].filename == __file__


def test_collecting_in_one_thread_leaves_the_others_alone():
    with pytest.warns(xeea.AttributionWarning, match="theirs"), collect_warnings() as collected:  # noqa: PT031
        other = threading.Thread(target=warn, args=["theirs"])
        other.start()
        other.join()
        warn("ours")
    assert collected.messages == ["ours"]
