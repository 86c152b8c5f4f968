"""Read a factual and a counterfactual world, and put them on one grid and in one unit."""

import math
from dataclasses import replace
from typing import Any

import xarray as xr

from xeea._errors import InputError
from xeea._grids.grid import GridCheck
from xeea._numerics.status import MIN_EXCEEDANCES
from xeea._records.comparability import check_alike
from xeea._records.record import Decoder, Record, read_record
from xeea._settings.call_settings import Settings
from xeea._time.seasons import Seasons, check_comparable, check_paired
from xeea._values.common_units import Measured, into_units


def read_worlds(
    factual: object, counterfactual: object, settings: Settings
) -> tuple[Record, Record, list[GridCheck]]:
    """Read both worlds, and put the counterfactual on the factual's grid and units."""
    after = read_record(
        factual, _as_far_as_present(settings, factual, counterfactual), "the factual world"
    )
    before = read_record(
        counterfactual,
        _as_far_as_present(settings, counterfactual, factual),
        "the counterfactual world",
    )
    data, pending = after.grid.conform(before.data, before.axes.space, "the counterfactual")
    seasons = before.seasons(settings), after.seasons(settings)
    # Compare the seasons now only if the time axes show them. An axis over the whole year may
    # hold one season padded with NaN, and then the comparison waits for the values.
    certain = all(
        found.window is not None or "block_days" in record.data.attrs
        for found, record in zip(seasons, (before, after), strict=True)
    )
    check_alike(after.description, before.description, (after.role, before.role), "worlds")
    check_comparable(*seasons, windows=certain)
    for record, found in zip((before, after), seasons, strict=True):
        _check_enough_years(record, found, settings.quantile)
    if settings.paired:
        data = _pair_members(data, before, after)
        if certain:
            check_paired(*seasons)

    sides = (Measured.of(x.role, x.description.measure, x.data) for x in (before, after))
    factor, offset = into_units(*sides)
    decoder = Decoder(settings.sign * factor, settings.sign * offset, before.decoder.limits)
    axes = replace(before.axes, space=after.axes.space)
    return replace(before, data=data, axes=axes, decoder=decoder), after, pending


def _as_far_as_present(settings: Settings, world: object, other: object) -> Settings:
    """A dimension that the user names may belong to just one of the worlds."""
    ours, theirs = getattr(world, "dims", ()), getattr(other, "dims", ())
    changes: dict[str, Any] = {}
    for name in ("time_dim", "member_dim", "space_dims"):
        given = getattr(settings, name)
        dims = given if isinstance(given, list | tuple) else [given]
        if any(dim not in ours for dim in dims) and all(dim in theirs for dim in dims):
            changes[name] = None
    return replace(settings, **changes)


def _check_enough_years(record: Record, seasons: Seasons, quantile: float) -> None:
    size = record.n_steps * record.n_members
    if seasons.per_year <= 1 and size - 1 - math.floor((size - 1) * quantile) < MIN_EXCEEDANCES:
        raise InputError(
            f"{record.role} has one sample a year and {size} in all, which leaves fewer than "
            f"{MIN_EXCEEDANCES} beyond the threshold. Use attribute_trend, which fits annual "
            "extremes, or add members."
        )


def _pair_members(data: xr.DataArray, before: Record, after: Record) -> xr.DataArray:
    if before.n_members != after.n_members:
        raise InputError(
            f"paired=True needs the same members in both worlds, but the factual has "
            f"{after.n_members} and the counterfactual {before.n_members}. Select the same ones, "
            "or leave paired=False."
        )
    for theirs, ours in zip(before.axes.members, after.axes.members, strict=False):
        if theirs in data.indexes and ours in after.data.indexes:
            wanted, found = after.data.indexes[ours], data.indexes[theirs]
            if found.is_unique and not wanted.equals(found) and set(wanted) == set(found):
                data = data.isel({theirs: found.get_indexer(wanted)})
    return data
