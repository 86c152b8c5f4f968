import os
import sys
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import HealthCheck, settings

import xeea
from xeea._cli.main import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("XEEA_TEST_DATA")
    if folder and (Path(folder) / "iberia").is_dir():
        return Path(folder).resolve()
    stop = pytest.fail if os.environ.get("XEEA_REQUIRE_TEST_DATA") else pytest.skip
    stop("XEEA_TEST_DATA does not name the folder of real test data")


@pytest.fixture(scope="session")
def iberia(data_dir):
    """Weekly winter rainfall: RCP8.5 and historical. Two climates, not an attribution."""
    return tuple(
        xr.load_dataset(data_dir / "iberia" / f"pr_{run}.nc").pr.eea.block_maxima(season="DJF")
        for run in ("rcp85", "historical")
    )


@pytest.fixture(scope="session")
def pair():
    return xeea.tutorial.simulated_pair(n_lat=4, n_lon=6, n_regions=3)


@pytest.fixture(scope="session")
def result(pair):
    return pair.factual.eea.attribute(pair.counterfactual, regions=3, return_period=[5, 50])


@pytest.fixture
def command(capsys):
    """Run the command in this process; gives its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
