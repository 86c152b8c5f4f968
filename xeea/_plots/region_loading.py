"""Load a single region, for the plots that show its fit."""

from typing import Any

import numpy as np
import xarray as xr

from xeea._arguments.regions import RegionChoice, clean_labels
from xeea._arguments.weights import clean_weights, read_weights
from xeea._engine.graph import Graph, TaskResult
from xeea._engine.regional import decode_world, steps_with_data
from xeea._errors import InputError
from xeea._grids.grid import GridCheck, check_agreement
from xeea._numerics.arrays import Ints
from xeea._numerics.clustering.batches import Batch, fit_and_group_cells, region_batches
from xeea._numerics.problem import Problem
from xeea._records.extra_dimensions import find_extra_dimensions
from xeea._records.record import Record, read_record
from xeea._records.two_worlds import read_worlds
from xeea._settings.call_settings import Settings
from xeea._settings.validation import require_whole_number
from xeea._steps.cluster import choose_regions, find_regions


def load_region(
    data: xr.DataArray,
    counterfactual: xr.DataArray | None,
    regions: Any,
    region: int,
    weights: Any,
    settings: Settings,
) -> tuple[Batch, str]:
    """One region of any counterfactual world and then of the data, with its name."""
    if settings.weights.startswith("optimal"):
        raise InputError(
            "this plot chooses no weights. Pass the weight layer of attribute's result."
        )
    pending: list[GridCheck] = []
    if counterfactual is None:
        records = [read_record(data, settings)]
    else:
        *records, pending = read_worlds(data, counterfactual, settings)
    record = records[-1]
    choice, given = choose_regions(regions, record), read_weights(weights, record)
    fields = [field for field in (choice.labels, given) if field is not None]
    further = find_extra_dimensions(records, [field.data for field in fields]).sizes
    if further:
        raise InputError(f"this plot shows one case. Select one value along {list(further)} first.")
    for check in pending + [check for field in fields for check in field.pending]:
        check_agreement(np.asarray(check.ours), np.asarray(check.theirs), *check[2:])

    labels = _labels(choice, records, settings)
    cells = np.flatnonzero(labels == require_whole_number("region", region, least=0))
    if not len(cells) and choice.polygons and choice.names and region < len(choice.names):
        raise InputError(f"region {region}, {choice.names[region]}, has no cell. Choose another.")
    if not len(cells):
        raise InputError(f"there is no region {region}. The labels run from 0 to {labels.max()}.")
    shares = (
        np.ones(len(labels))
        if given is None
        else clean_weights(np.asarray(given.values(record, {})))
    )
    worlds = []
    for one in records:
        stored = np.asarray(one.values({}).reshape((len(labels), -1))[cells])
        present = steps_with_data(stored, n_steps=one.n_steps)
        worlds.append(
            decode_world(
                stored,
                one.decoder,
                one.season_finder(settings)(present),
            )
        )
    solution, _ = fit_and_group_cells(
        Problem(tuple(worlds), labels[cells], shares[cells]), settings
    )
    for batch in region_batches(worlds, solution, settings):
        return batch, choice.names[
            region
        ] if choice.polygons and choice.names else f"Region {region}"
    raise InputError(f"region {region} has no usable cell with a weight. Choose another region.")


def _labels(choice: RegionChoice, records: list[Record], settings: Settings) -> Ints:
    size = records[-1].grid.size
    if choice.labels is not None:
        return clean_labels(np.asarray(choice.labels.values(records[-1], {})))
    if choice.count is None:
        return np.arange(size)
    stored = np.asarray(records[0].values({})).reshape(size, -1)
    (found,) = find_regions(
        Graph(), records[0], [TaskResult(stored)], [choice.count], settings, on=records[-1]
    )
    labels: Ints = found.result()["region"]
    return labels
