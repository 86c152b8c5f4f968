"""Read a factual and a counterfactual world, and put them on one grid and in one unit."""

from dataclasses import replace
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._records.comparability import check_comparable_samples
from xeea._records.record import Record, ValueDecoder, read_record
from xeea._settings.call_settings import Settings
from xeea._time.seasons import check_comparable_seasons, check_paired_seasons
from xeea._values.common_units import UnitsAndValues, conversion_between


def read_worlds(
    factual: object, counterfactual: object, settings: Settings
) -> tuple[Record, Record, list[GridCheck]]:
    """Read both worlds, and put the counterfactual on the factual's grid and in its units.

    Returns the counterfactual record, the factual record, and the checks of the grid that must wait
    for lazy coordinates.
    """
    factual_record = read_record(
        factual, settings_for_world(settings, factual, counterfactual), "the factual world"
    )
    counterfactual_record = read_record(
        counterfactual,
        settings_for_world(settings, counterfactual, factual),
        "the counterfactual world",
    )
    conformed, grid_checks = _conform_worlds(factual_record, counterfactual_record, settings)
    return conformed, factual_record, grid_checks


def _conform_worlds(
    factual: Record, counterfactual: Record, settings: Settings
) -> tuple[Record, list[GridCheck]]:
    """Put the counterfactual on the factual's grid and in its units; refuse unlike worlds."""
    data, grid_checks = factual.grid.align_array(
        counterfactual.data, counterfactual.axes.space, "the counterfactual"
    )
    records = counterfactual, factual
    seasons = counterfactual.seasons(settings), factual.seasons(settings)
    # Compare the seasons now only if the time axes show them. An axis over the whole year may
    # hold one season padded with NaN, and then the comparison waits for the values.
    seasons_known = all(
        record_seasons.window is not None or "block_days" in record.data.attrs
        for record, record_seasons in zip(records, seasons, strict=True)
    )
    roles = factual.role, counterfactual.role
    check_comparable_samples(factual.description, counterfactual.description, roles, "worlds")
    check_comparable_seasons(*seasons, windows=seasons_known)
    if settings.paired:
        data = _pair_members(data, counterfactual, factual)
        if seasons_known:
            check_paired_seasons(*seasons)

    sides = (
        UnitsAndValues.from_data(record.role, record.description.measure, record.data)
        for record in records
    )
    factor, offset = conversion_between(*sides)
    decoder = ValueDecoder(
        settings.sign * factor, settings.sign * offset, counterfactual.decoder.limits
    )
    axes = replace(counterfactual.axes, space=factual.axes.space)
    return replace(counterfactual, data=data, axes=axes, decoder=decoder), grid_checks


def settings_for_world(settings: Settings, world: object, other_world: object) -> Settings:
    """The settings without the names of dimensions that only the other world has.

    A dimension that the user names may belong to just one of the worlds.
    """
    world_dims, other_dims = getattr(world, "dims", ()), getattr(other_world, "dims", ())
    changes: dict[str, Any] = {}
    for name in ("time_dim", "member_dim", "space_dims"):
        named = getattr(settings, name)
        dims = named if isinstance(named, list | tuple) else [named]
        if any(dim not in world_dims for dim in dims) and all(dim in other_dims for dim in dims):
            changes[name] = None
    return replace(settings, **changes)


def _pair_members(data: xr.DataArray, counterfactual: Record, factual: Record) -> xr.DataArray:
    """Put the members of the counterfactual's ``data`` in the factual's order, by their labels.

    Refuse worlds with different numbers of members.
    """
    if counterfactual.n_members != factual.n_members:
        raise InputError(
            f"paired=True needs the same members in both worlds, but the factual has "
            f"{factual.n_members} and the counterfactual {counterfactual.n_members}. Select the "
            "same ones, or leave paired=False."
        )
    for dim, factual_dim in zip(counterfactual.axes.members, factual.axes.members, strict=False):
        if dim in data.indexes and factual_dim in factual.data.indexes:
            wanted, labels = factual.data.indexes[factual_dim], data.indexes[dim]
            if labels.is_unique and not wanted.equals(labels) and set(wanted) == set(labels):
                data = data.isel({dim: labels.get_indexer(wanted)})
    return data
