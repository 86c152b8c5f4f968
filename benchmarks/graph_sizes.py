"""The part of speed.py that counts the tasks and bytes of a large graph, and computes nothing."""

import pickle
import time

import dask
import dask.array as da
import numpy as np
import xarray as xr
from timing import print_table

from xeea._engine.threads import planning_for

N_YEARS = 30


def quarter_degree_result(n_members: int) -> xr.Dataset:
    """The lazy map of 400 regions from two worlds of daily rain, in chunks of a year."""
    coords = {
        "time": xr.date_range("1985", periods=365 * N_YEARS, calendar="noleap"),
        "lat": np.linspace(-90, 90, 721),
        "lon": np.arange(0, 360, 0.25),
    }
    shape = n_members, 365 * N_YEARS, 721, 1440
    factual, counterfactual = (
        xr.DataArray(
            da.full(shape, value, dtype=np.float32, chunks=(1, 365, -1, -1)),
            coords,
            ("member", *coords),
            attrs={"units": "mm/day"},
        ).eea.block_maxima(7, season="DJF")
        for value in (2, 1)
    )
    with planning_for(cluster=True):
        return factual.eea.attribute(
            counterfactual, regions=400, return_period=[5, 50], method="scale"
        )


def graphs() -> None:
    """The graph of two worlds on a 0.25-degree globe, as built and as dask sends it."""
    rows = []
    for n_members in (10, 50):
        start = time.process_time()
        result = quarter_degree_result(n_members)
        built, seconds = dict(result.__dask_graph__()), time.process_time() - start
        (optimised,) = dask.optimize(result)
        sent = dict(optimised.__dask_graph__())
        sizes = (len(pickle.dumps(graph)) / 1e6 for graph in (result.__dask_graph__(), sent))
        rows.append(
            (
                n_members,
                f"{len(built):,}",
                f"{len(sent):,}",
                *(f"{x:.1f}" for x in sizes),
                f"{seconds:.1f}",
            )
        )
    print_table(
        ("Members", "Tasks", "After fusion", "MB", "After fusion", "Seconds to build"), *rows
    )
