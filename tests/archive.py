"""A tiny archive laid out like Pangeo's CMIP6, with a known change, and a server for it.

Each day's rain is exponential, and independent between days, cells and members. A model's factual
world has the law of its counterfactual one times ``FACTOR``. So a level that a maximum of n days
exceeds with the chance p0 is exceeded there with ``factual_probability(p0, n)``.

    with serve(build(folder)) as server:
        factual, counterfactual = xeea.open_worlds(server.catalogue, "pr", period=PERIOD)
"""

import contextlib
import dataclasses
import functools
import http.server
import json
import re
import socket
import threading
import time
import zlib
from pathlib import Path

import cftime
import numcodecs
import numpy as np
import pandas as pd

FACTOR = 1.3
PERIOD = ("1995", "2014")
LON, LAT = (0.0, 20.0), (40.0, 55.0)  # the edges of every model's grid
VERSION = "20200101"


@dataclasses.dataclass(frozen=True)
class Model:
    calendar: str
    shape: tuple[int, int]  # latitudes, longitudes
    n_members: int
    mean: float  # of the counterfactual world, in mm/day
    variant: str = "p1f1"
    grid: str = "gn"

    @property
    def members(self):
        return [f"r{number}i1{self.variant}" for number in range(1, self.n_members + 1)]


GOOD = {
    "ALPHA": Model("noleap", (3, 4), 3, 2.0),
    "BETA": Model("360_day", (4, 5), 2, 3.0, variant="p1f2", grid="gr"),
    "DELTA": Model("standard", (3, 5), 1, 2.5),
    "EPSILON": Model("julian", (4, 4), 1, 1.5),
    "GAMMA": Model("proleptic_gregorian", (5, 6), 2, 4.0),
}
NO_WORLD = "NO-NAT"  # has only historical, so it is left out on finding
NO_STORE = "BROKEN"  # its hist-nat store has damaged metadata, so it is left out on opening
BAD_CHUNK = "TORN"  # opens, but a chunk of its hist-nat store is damaged
_BAD = Model("noleap", (3, 4), 1, 2.0)


def factual_probability(p0, n_days):
    daily = 1 - (1 - p0) ** (1 / n_days)
    return 1 - (1 - daily ** (1 / FACTOR)) ** n_days


def write_store(path, model, attrs, years, mean, chunk_days=3660):
    """Write a store of daily rain as Pangeo has them, and give its values.

    The files are written directly, which takes a tenth of xarray's time.
    """
    units = "days since 1850-01-01"
    ends = [
        cftime.datetime(year, 1, 1, calendar=model.calendar) for year in (years[0], years[1] + 1)
    ]
    days = np.arange(*cftime.date2num(ends, units, model.calendar), dtype=float)
    seed = zlib.crc32(repr(sorted(attrs.items())).encode())
    rain = np.random.default_rng(seed).exponential(mean / 86_400, (len(days), *model.shape))
    rain = rain.astype("f4")
    rain_attrs = {
        "units": "kg m-2 s-1",
        "standard_name": "precipitation_flux",
        "cell_methods": "area: time: mean",
    }
    arrays = {"pr": (("time", "lat", "lon"), rain, rain_attrs)}
    axes = {
        "time": (np.append(days, days[-1] + 1), {"units": units, "calendar": model.calendar}),
        "lat": (np.linspace(*LAT, model.shape[0] + 1), {"units": "degrees_north"}),
        "lon": (np.linspace(*LON, model.shape[1] + 1), {"units": "degrees_east"}),
    }
    for name, (edges, axis_attrs) in axes.items():
        bounds = np.stack([edges[:-1], edges[1:]], axis=1)
        arrays[name] = (name,), bounds.mean(axis=1), axis_attrs | {"bounds": f"{name}_bnds"}
        arrays[f"{name}_bnds"] = (name, "bnds"), bounds, {}
    metadata = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs}
    codec = numcodecs.Blosc("lz4")
    for name, (dims, values, array_attrs) in arrays.items():
        length = min(chunk_days, len(values)) if name == "pr" else len(values)
        metadata[f"{name}/.zattrs"] = array_attrs | {"_ARRAY_DIMENSIONS": dims}
        metadata[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": values.shape,
            "chunks": (length, *values.shape[1:]),
            "dtype": values.dtype.str,
            "compressor": codec.get_config(),
            "fill_value": float(np.float32(1e20)) if name == "pr" else "NaN",
            "filters": None,
            "order": "C",
        }
        (path / name).mkdir(parents=True)
        for index, start in enumerate(range(0, len(values), length)):
            chunk = np.resize(values[start : start + length], (length, *values.shape[1:]))
            (path / name / f"{index}{'.0' * (values.ndim - 1)}").write_bytes(codec.encode(chunk))
    metadata[".zmetadata"] = {"zarr_consolidated_format": 1, "metadata": dict(metadata)}
    for name, content in metadata.items():
        (path / name).write_text(json.dumps(content))
    return rain


@dataclasses.dataclass
class Archive:
    """Stores in a folder. Their catalogue, once written, is ``catalogue``."""

    folder: Path
    rows: list = dataclasses.field(default_factory=list)
    values: dict = dataclasses.field(default_factory=dict)  # by model, experiment and member

    @property
    def catalogue(self):
        return self.folder / "catalogue.json"

    def add(self, name, model, experiment, member, *, years=PERIOD, factor=None, version=VERSION):
        """Add a store, and give its folder."""
        activity = {"historical": "CMIP", "hist-nat": "DAMIP"}.get(experiment, "ScenarioMIP")
        row = {
            "activity_id": activity,
            "institution_id": "SIM",
            "source_id": name,
            "experiment_id": experiment,
            "member_id": member,
            "table_id": "day",
            "variable_id": "pr",
            "grid_label": model.grid,
        }
        place = f"CMIP6/{'/'.join(row.values())}/v{version}/"
        self.rows.append(row | {"zstore": place, "dcpp_init_year": None, "version": version})
        attrs = {"source_id": name, "experiment_id": experiment, "variant_label": member}
        mean = model.mean * (factor or (1 if "nat" in experiment else FACTOR))
        rain = write_store(self.folder / place, model, attrs, [int(year) for year in years], mean)
        if version == VERSION:
            self.values[name, experiment, member] = rain
        return self.folder / place

    def add_pair(self, name, model, member, **options):
        return [self.add(name, model, run, member, **options) for run in ("historical", "hist-nat")]

    def write_catalogue(self, name="catalogue", root=None):
        """Write a catalogue whose stores lie under ``root``, by default the folder."""
        table = pd.DataFrame(self.rows)
        table["zstore"] = f"{root or self.folder.as_posix()}/" + table.zstore
        table.to_csv(self.folder / f"{name}.csv", index=False)
        description = {
            "esmcat_version": "0.1.0",
            "id": name,
            "description": "Simulated daily rain",
            "catalog_file": f"{name}.csv",
            "attributes": [{"column_name": column} for column in table if column != "zstore"],
            "assets": {"column_name": "zstore", "format": "zarr"},
            "aggregation_control": {
                "variable_column_name": "variable_id",
                "groupby_attrs": ["source_id", "experiment_id", "table_id", "grid_label"],
                "aggregations": [{"type": "join_new", "attribute_name": "member_id"}],
            },
        }
        (self.folder / f"{name}.json").write_text(json.dumps(description))
        return self.folder / f"{name}.json"


def build(folder, years=PERIOD):
    """Write the good models and the bad ones, with their catalogue."""
    archive = Archive(Path(folder))
    for name, model in GOOD.items():
        for member in model.members:
            archive.add_pair(name, model, member, years=years)
    # Either would turn the change round if it were taken.
    old = {"years": years, "factor": 20, "version": "20180101"}
    archive.add("ALPHA", GOOD["ALPHA"], "hist-nat", "r1i1p1f1", **old)
    archive.add("BETA", GOOD["BETA"], "historical", "r1i1p1f1", years=years, factor=0.05)
    archive.add("BETA", GOOD["BETA"], "hist-nat", "r1i1p1f1", years=years, factor=20)
    archive.add(NO_WORLD, _BAD, "historical", "r1i1p1f1", years=years)
    _, broken = archive.add_pair(NO_STORE, _BAD, "r1i1p1f1", years=years)
    (broken / ".zmetadata").write_text('{"metadata": {".zgr')
    _, torn = archive.add_pair(BAD_CHUNK, _BAD, "r1i1p1f1", years=years)
    (torn / "pr" / "0.0.0").write_bytes(b"\0" * 64)
    archive.write_catalogue()
    return archive


@dataclasses.dataclass
class _Failure:
    pattern: str
    how: int | str
    times: float
    until: float


class Server(http.server.ThreadingHTTPServer):
    """Serves a folder on loopback. ``requests`` lists the path of each request so far."""

    request_queue_size = 256
    catalogue = None  # its URL, if an Archive is served
    latency = 0.0  # seconds before each answer

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), functools.partial(_Handler, directory=folder))
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.failures, self.lock = [], [], threading.Lock()
        self.n_waiting = self.most_at_once = 0

    def count(self, pattern=""):
        """The number of requests so far whose path holds a regular expression."""
        return sum(bool(re.search(pattern, path)) for path in self.requests)

    def fail(self, pattern="", how=503, *, times=np.inf, seconds=np.inf):
        """Fail the requests whose path holds a regular expression, so many times or for so long.

        ``how`` is an HTTP status; "reset" for no answer; "silent" for none within a second; "cut"
        for half of the announced bytes; "short" for half, announced so; or "garbled".
        """
        self.failures.append(_Failure(pattern, how, times, time.monotonic() + seconds))

    def recover(self):
        self.failures.clear()

    def failure_of(self, path):
        with self.lock:
            self.requests.append(path)
            for failure in self.failures:
                is_due = failure.times > 0 and time.monotonic() < failure.until
                if is_due and re.search(failure.pattern, path):
                    failure.times -= 1
                    return failure.how
        return None

    def wait(self):
        with self.lock:
            self.n_waiting += 1
            self.most_at_once = max(self.most_at_once, self.n_waiting)
        time.sleep(self.latency)
        with self.lock:
            self.n_waiting -= 1

    def handle_error(self, request, client_address):
        """A client that has given up is no error."""


CHUNKS = r"/pr/(c/)?\d[\d./]*$"  # matches the requests for values of rain


class _Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        how = self.server.failure_of(self.path)
        self.server.wait()
        if how is None:
            super().do_GET()
        elif isinstance(how, int):
            self.send_error(how)
        elif how in ("reset", "silent"):
            time.sleep(how == "silent")
            self.connection.shutdown(socket.SHUT_RDWR)
        else:
            whole = Path(self.translate_path(self.path)).read_bytes()
            sent = b"\xff" * 4 + whole[4:] if how == "garbled" else whole[: len(whole) // 2]
            self.send_response(200)
            self.send_header("Content-Length", len(sent if how == "short" else whole))
            self.end_headers()
            self.wfile.write(sent)


@contextlib.contextmanager
def serve(source):
    """Serve an Archive, with a catalogue of its URLs, or any folder."""
    is_archive = isinstance(source, Archive)
    with Server(source.folder if is_archive else source) as server:
        if is_archive:
            name = source.write_catalogue(f"served-{server.server_port}", server.url).name
            server.catalogue = f"{server.url}/{name}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
