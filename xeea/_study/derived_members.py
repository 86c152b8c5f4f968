"""Open the variables that a source's steps read, and derive the event's variable in each member."""

from collections.abc import Mapping, Sequence

import xarray as xr

from xeea._arguments.covariate_runs import ModelRun
from xeea._derivation.derivation import naming_step
from xeea._errors import InputError
from xeea._files.opening import Opener
from xeea._grids.grid_layout import grid_of
from xeea._records.sample_description import describe_samples
from xeea._settings.call_settings import Settings
from xeea._steps.area_average import area_average
from xeea._steps.derive import derive_variables
from xeea._study.extracts import Extract, Members, cut_to_place, open_data_input
from xeea._values.value_clues import Clue
from xeea._warnings import warn

OpenedVariables = Mapping[str, Members]  # by the variable's name; "" if nothing is derived
_TELLING_NAMES = Clue.NAMED_BY_ECMWF | Clue.NAMED_BY_GLDAS | Clue.NAMED_LONGER_SPAN


def open_variables(extracts: Sequence[Extract], open_once: Opener) -> OpenedVariables:
    """Open each variable behind some requested arrays, cut to what they all need."""
    origin = extracts[0].data_input
    if origin.derivation is None:
        return {"": open_data_input(origin, extracts, open_once)}
    opened = {}
    for name, step in origin.derivation.inputs.items():
        with naming_step(f"{step.title}, in reading {name!r}"):
            opened[name] = open_data_input(origin.inputs[name], extracts, open_once)
    return _with_shared_members(opened, in_order=origin.inputs[name].member_per_file)


def _with_shared_members(opened: OpenedVariables, *, in_order: bool) -> OpenedVariables:
    """Keep the members that have every variable, paired by their names or else ``in_order``."""
    counts = {len(members) for members in opened.values()}
    first = next(iter(opened.values()))
    if counts == {1} or (in_order and len(counts) == 1):
        return {
            name: dict(zip(first, members.values(), strict=True))
            for name, members in opened.items()
        }
    # A lone member has no name but in its attributes.
    named = {
        name: {key or min(ModelRun.of(data).members, default=""): data for key, data in of.items()}
        for name, of in opened.items()
    }
    every = list(dict.fromkeys(member for members in named.values() for member in members))
    shared = [member for member in every if all(member in members for members in named.values())]
    if not shared:
        raise InputError(f"no member has all of {', '.join(opened)}. Give each the same members.")
    if lacking := [member for member in every if member not in shared]:
        warn(f"the members {', '.join(lacking)} lack one of {', '.join(opened)}, and are left out.")
    return {name: {member: members[member] for member in shared} for name, members in named.items()}


def members_of_variable(extract: Extract, opened: OpenedVariables) -> Members:
    """The variable behind a requested array, by member: as it was read, or lazily derived."""
    origin, place = extract.data_input, extract.place
    if origin.derivation is None:
        return opened[""]
    is_map = extract.kind in ("pattern", "field")
    derivation = origin.derivation.in_each_cell() if is_map else origin.derivation

    def average(data: xr.DataArray) -> xr.DataArray:
        """Average a variable over the event's place."""
        lon, lat = (place.lon, place.lat) if grid_of(data).dims else (None, None)
        return area_average(data, Settings(), place.within, place.land, lon=lon, lat=lat)

    derived, target = {}, str(origin.variable)
    for member in next(iter(opened.values())):
        variables = {
            name: _named_for_step(cut_to_place(extract, members[member]), name)
            for name, members in opened.items()
        }
        outputs = derive_variables(
            variables, derivation, average, place.lat, extract.months, [target]
        )
        derived[member] = outputs[target]
    return derived


def _named_for_step(data: xr.DataArray, name: str) -> xr.DataArray:
    """Give a variable the steps' name for it, unless its own tells what its amounts are."""
    return data if describe_samples(data).value.clues & _TELLING_NAMES else data.rename(name)
