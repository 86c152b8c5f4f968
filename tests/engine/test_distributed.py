import os
import signal
import time

import psutil
import pytest
import xarray as xr
from support import attribute, daily, weekly

from xeea._engine.schedulers import compute, connect

# distributed leaves sockets and files to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    with connect(2, None) as client:
        yield client


def chain(factual, counterfactual):
    factual, counterfactual = weekly(factual), weekly(counterfactual)
    regions = counterfactual.eea.cluster(3)
    result = attribute(factual, counterfactual, regions=regions, return_period=[5, 50])
    return (
        result,
        result.eea.by_region(),
        factual.eea.diagnose(regions, n_boot=20),
        factual.eea.tail_dependence(),
    )


def test_the_whole_chain_gives_the_eager_result(client):
    worlds = daily(seed=1, scale=1.2), daily()
    lazy = client.compute(chain(*(world.chunk(time=900, lat=1) for world in worlds)), sync=True)
    for found, expected in zip(lazy, chain(*worlds), strict=True):
        xr.testing.assert_identical(found, expected)


def test_everything_listens_on_loopback(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}


@pytest.mark.parametrize("option", ["--scheduler", "--workers"])
def test_the_command_on_a_cluster(client, command, tmp_path, option):
    daily().to_netcdf(tmp_path / "world.nc")
    worlds = ("--factual", tmp_path / "world.nc", "--counterfactual", tmp_path / "world.nc")
    where = (option, client.scheduler.address if option == "--scheduler" else 2)
    options = ("--season", "DJF", "--regions", 2, "--return-period", 5, "--n-boot", 50)
    assert command("attribute", *worlds, *options, *where, "--output", tmp_path / "pn.nc")[0] == 0
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "pn.nc").isel(return_period=0),
        attribute(weekly(daily()), weekly(daily())),
    )


def test_two_results_of_one_input_never_redefine_a_task(client):
    factual, counterfactual = (weekly(daily(seed=seed).chunk(time=900)) for seed in (1, 2))
    kept = attribute(factual, counterfactual).persist()
    for other in (
        attribute(factual, counterfactual, method="scale"),
        counterfactual.eea.cluster(2),
    ):
        other.compute()
    attribute(factual, counterfactual).pn.compute()
    assert kept.pn.notnull().all()
    assert not [line for _, line in client.get_scheduler_logs() if "run_spec" in line]


def test_a_worker_that_is_killed_in_a_run_of_several_models_changes_nothing(client, pair, tmp_path):
    marker = tmp_path / "killed"

    def models(world):
        scaled = {name: (world * (1 + at / 9)).roll(time=at) for at, name in enumerate("ABC")}
        return xr.DataTree.from_dict({name: x.to_dataset(name="pr") for name, x in scaled.items()})

    factual, counterfactual = models(pair.factual), models(pair.counterfactual)

    def die_once(block, block_id=None):
        if block_id == (0, 2, 0) and not marker.exists():
            # Let this worker finish other tasks first, so that their results die with it.
            time.sleep(0.5)
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    regions = counterfactual.chunk(lat=1).eea.cluster(3).region
    late = regions.copy(
        data=regions.data[None].map_blocks(die_once, meta=regions.data[None]._meta)[0]
    )
    shares = []
    lazy = attribute(factual.chunk(lat=1), counterfactual.chunk(lat=1), regions=late)
    found = compute(lazy, client, shares.append)
    assert int(marker.read_text()) not in client.run(os.getpid).values()
    assert 0 <= min(shares) <= max(shares) <= 1
    xr.testing.assert_equal(found, attribute(factual, counterfactual, regions=regions.compute()))
