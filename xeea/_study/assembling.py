"""Keep all that an event's report needs in one Dataset."""

import importlib.metadata
import json
import math
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._printable import printable
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._results.synthesis_sources import QUANTITIES
from xeea._settings.call_settings import GROUPS
from xeea._study.event_map_layers import map_layers
from xeea._study.fitting import Results
from xeea._study.keys import Event
from xeea._study.plan import EventPlan, Study
from xeea._study.stages import Outcome
from xeea._time.blocks import initials, parse_season

_OF_FITS = ("event_level", "return_period_factual", "slope", "covariate_factual", "predictive")
_LIBRARIES = ("numpy", "scipy", "xarray", "numba")
_FAILED = int(Status.SOURCE_LEFT_OUT | Status.NO_DATA)
_MOST_FILES = 12  # that are named for one source


def assemble(study: Study, outcome: Outcome) -> xr.Dataset:
    """The synthesis, with everything else on its ``source`` dimension."""
    event, plans = outcome.event, outcome.event.plan.sources
    sources = [*(one.name for one in plans), *GROUPS]
    result = _on(
        outcome.synthesis.drop_vars(["return_period", "source_kind"], errors="ignore"), sources
    )
    fits = _stacked(outcome.fits)
    if outcome.records.values:
        values = [outcome.records.values.get(name, math.nan) for name in outcome.fits]
        level = fits["event_level"]
        described = level.attrs | {"long_name": "the event's value, as observed or given"}
        convertible = [_units(x) == level.attrs.get("units") for x in outcome.fits.values()]
        fits["observed_value"] = "source", np.where(convertible, values, np.nan), described
    parts = [fits, *(_prefixed(word, other) for word, other in outcome.others.items())]
    labels, attrs = _labels(outcome, fits.get("event_level", fits).attrs.get("units")), {}
    if (evaluation := outcome.evaluation) is not None:
        names = evaluation["source"].values
        classes = [str(n) for n, x in evaluation.coords.items() if x.dims == ("source",)]
        for name in (x for x in classes if x != "source"):
            labels[name] = dict(zip(names, evaluation[name].values, strict=True))
        parts.append(evaluation.reset_coords(drop=True))
        attrs["evaluation_years"] = evaluation.attrs["years"]
    for part in parts:
        result = result.assign(_on(part, sources))
    for name, texts in labels.items():
        result.coords[name] = "source", [str(texts.get(source, "")) for source in sources]
    if event.plan.keys.maps:
        maps = map_layers(event)
        result, attrs = result.assign(maps), attrs | maps.attrs
    result.attrs = _attrs(study, outcome) | attrs
    return result


def _on(part: xr.Dataset, sources: list[str]) -> xr.Dataset:
    """With a row for each source. One that could not be read or fitted says so in its status."""
    whole = {name: 0 for name, layer in part.items() if layer.dtype.kind == "i"}
    whole |= {f"{name}_weight": 0 for name in QUANTITIES}
    return part.reindex(source=sources, fill_value=whole | {"status": _FAILED})


def _prefixed(word: str, other: xr.Dataset) -> xr.Dataset:
    starts: tuple[str, ...] = (*QUANTITIES, "implied", "pn", "status", "n_sources")
    if word == "observed_years":  # of the models alone
        starts, other = ("intensity_change",), other.drop_sel(source="synthesis")
    names = [name for name in map(str, other) if name.startswith(starts)]
    return other[names].reset_coords(drop=True).rename({name: f"{word}_{name}" for name in names})


def _units(fit: xr.Dataset) -> str | None:
    return fit["event_level"].attrs.get("units") if "event_level" in fit else None


def _stacked(fits: Results) -> xr.Dataset:
    """What is kept of each fit, padded with NaN where one lacks a layer or has fewer years."""
    units = next((_units(fit) for fit in fits.values() if "event_level" in fit), None)
    held: dict[str, dict[int, xr.Variable]] = {}
    coords: dict[Any, xr.Variable] = {}
    for at, fit in enumerate(fits.values()):
        own = _units(fit)
        for name, layer in fit.variables.items():
            plotted = bool(set(layer.dims) & set(PLOT_DIMS[:2]))
            if plotted and name in layer.dims:
                coords[name] = max(layer, coords.get(name, layer), key=len)
            elif plotted or name == "n_seasons" or str(name).startswith(_OF_FITS):
                held.setdefault(str(name), {})[at] = layer
                # A layer has one unit, so levels that could not be converted to it are left blank.
                if own != units and layer.attrs.get("units") == own:
                    held[str(name)][at] = layer.copy(data=np.full(layer.shape, np.nan))
    layers = {}
    for name, each in held.items():
        first = next(iter(each.values()))
        values = np.full((len(fits), *(len(coords[dim]) for dim in first.dims)), np.nan)
        for at, layer in each.items():
            values[at : at + 1][:, *map(slice, layer.shape)] = layer.values
        layers[name] = ("source", *first.dims), values, first.attrs
    return xr.Dataset(layers, coords | {"source": list(fits)})


def _labels(outcome: Outcome, units: str | None) -> dict[str, Mapping[str, str]]:
    event, plans = outcome.event, outcome.event.plan.sources
    kinds = {one.name: "model" if one.is_model else "observation" for one in plans}
    labels: dict[str, Mapping[str, str]] = {
        "source_kind": kinds | dict.fromkeys(GROUPS, "combined"),
        "files": {x.name: _listed([printable(path.name) for path in x.files]) for x in plans},
        "covariates": {name: ", ".join(x.covariates) for name, x in event.series.items()},
        "credit": {x.name: x.credit for x in plans},
    }
    driving = {x.name: x.driving_model for x in plans}
    for name, one in event.series.items():
        said = one.description
        driving[name] = one.plan.is_model * (
            said.driving_model or driving[name] or said.model or ""
        )
    own = {name: _units(fit) for name, fit in outcome.fits.items() if "event_level" in fit}
    optional = {
        "group": {x.name: x.group for x in plans},
        "driving_model": driving,
        "left_out_reason": event.left_out
        | {x.name: "excluded" for x in plans if x.include is False},
        "warnings": {name: "\n".join(texts) for name, texts in event.warnings.items()},
        "own_units": {name: str(x) for name, x in own.items() if x != units},
    }
    return labels | {name: texts for name, texts in optional.items() if any(texts.values())}


def _listed(names: list[str]) -> str:
    if len(names) <= _MOST_FILES:
        return ", ".join(names)
    return f"{names[0]} to {names[-1]} ({len(names)} files)"


def _attrs(study: Study, outcome: Outcome) -> dict[str, Any]:
    plan = outcome.event.plan
    attrs = _settings(plan.keys) | _stated_index(plan) | outcome.synthesis.attrs
    attrs |= {k: x for k in ("title", "note", "variable") if (x := getattr(plan.keys, k))}
    if plan.keys.long_name:
        attrs["variable_long_name"] = attrs.pop("long_name")
    if not math.isnan(outcome.period):
        attrs["models_return_period"] = outcome.period
    if not math.isnan(outcome.records.period):
        attrs["event_return_period"] = outcome.records.period
    attrs["event_observed"] = int(
        plan.keys.return_period_factual is None
        and bool(outcome.records.fits or not plan.keys.models_return_period)
    )
    if given := [x.name for x in plan.sources if x.event is not None]:
        attrs["event_given_for"] = json.dumps(given)
    if own := {x.name: x.years for x in plan.sources if x.years}:
        attrs["own_years"] = json.dumps(own)
    if plan.place.is_box:
        words = _box(plan.keys), outcome.synthesis.attrs.get("region_description")
        attrs["region_description"] = ", ".join(filter(None, words))
    if outcome.drivers:
        attrs["driver_values"] = json.dumps(outcome.drivers)
    if study.text is not None:
        attrs |= {"study_file": study.file_name, "study_text": study.text}
    attrs["libraries"] = ", ".join(f"{x} {importlib.metadata.version(x)}" for x in _LIBRARIES)
    return attrs


def _stated_index(plan: EventPlan) -> dict[str, Any]:
    """What the file says of annual values that say nothing themselves."""
    index, months = plan.index, parse_season(plan.index.season)
    found = {"season": initials(months), "season_first_month": months[0]} if months else {}
    if index.statistic != "extreme":
        return found | {
            "block_statistic": index.statistic,
            "season_months": index.months or len(months or range(12)),
        }
    extreme = "maxima" if plan.keys.tail == "upper" else "minima"
    return found | {"block_statistic": extreme} if index.window else found


def _box(keys: Event) -> str:
    sides = (
        " to ".join(f"{abs(x):g}°{letters[x < 0]}" for x in edges)
        for edges, letters in ((keys.lon, "EW"), (keys.lat, "NS"))
        if edges
    )
    return ", ".join(sides)


def _settings(keys: Event) -> dict[str, Any]:
    """The keys that are set, as NetCDF can hold them, and under names that are free there."""
    renamed = {"name": "event_name", "units": "study_units", "region": "region_file"}
    found = {}
    for key, value in msgspec.structs.asdict(keys).items():
        if isinstance(value, list | tuple | dict | bool):
            value = json.dumps(value, default=str)
        if isinstance(value, str | int | float):
            found[renamed.get(key, key)] = value
    return found
