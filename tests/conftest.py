import gc
import os
import shutil
import sys
from pathlib import Path

import dask
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from support import figures_unrendered

import xeea
from xeea._cli.main import main

os.environ["MPLBACKEND"] = "Agg"
# A cluster otherwise samples its own threads a hundred times a second, for its dashboard.
dask.config.set(
    {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The browser itself would look for updates.
OFFLINE = [f"--disable-{x}" for x in ("background-networking", "component-update", "sync", "quic")]

# A worker takes a whole file at a time. The long ones go first, so that the workers end together.
# The first two need different kernels, which a fresh clone then compiles side by side.
LONG_FILES = [
    "test_gridded_study.py",
    "test_laziness.py",
    "test_manual.py",
    "test_storage.py",
    "test_distributed.py",
    "test_browser.py",
    "test_one_record.py",
    "test_command.py",
    "test_kept_series.py",
    "test_plots.py",
    "test_threads.py",
    "test_time.py",
    "test_startup.py",
]


def pytest_configure(config):
    config.option.loadscopereorder = False  # or xdist sorts the files by their number of tests
    # At Python's own threshold, a fifth of the time goes to looking for garbage.
    gc.set_threshold(30_000, 10, 5)


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # what was imported stays, and need not be searched again


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item):
    """What a cluster leaves open is collected while its test still ignores the warnings."""
    try:
        return (yield)
    finally:
        if any("ignore::ResourceWarning" in x.args for x in item.iter_markers("filterwarnings")):
            gc.collect()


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


@pytest.fixture(scope="module")
def browser():
    stop = pytest.fail if os.environ.get("XEEA_REQUIRE_BROWSER") else pytest.skip
    mend = "run ci/install_browser.sh"
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        stop(f"Playwright is not installed: {mend}")
    with sync_playwright() as playwright:
        installed = shutil.which("chromium") or shutil.which("chromium-browser")
        try:
            found = playwright.chromium.launch(executable_path=installed, args=OFFLINE)
        except Error as error:
            stop(f"Chromium does not start ({str(error).splitlines()[0]}): {mend}")
        yield found
        found.close()


@pytest.fixture
def command(capsys):
    """Run the command in this process; gives its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def unrendered_figures():
    with figures_unrendered():
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
