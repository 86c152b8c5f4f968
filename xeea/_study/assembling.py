"""Assemble one Dataset that holds all that an event's report needs."""

import importlib.metadata
import math
from collections.abc import Hashable, Mapping
from pathlib import Path

import msgspec
import numpy as np
import xarray as xr

from xeea._numerics.status import Status
from xeea._printable import printable
from xeea._results.compound_layers import joint_layers, margin_result, with_margin_layers
from xeea._results.description import (
    EvaluationDescription,
    Header,
    IndexDescription,
    QuestionDescription,
    ResultDescription,
    SettingsDescription,
    SourcesDescription,
    describe,
    required,
)
from xeea._results.description.new_results import describe_study_keys, with_margin_descriptions
from xeea._results.layer_catalogue import PLOT_DIMS
from xeea._results.synthesis_sources import QUANTITIES, disputed_coordinates
from xeea._settings.call_settings import COMBINED_ROWS
from xeea._study.compound_plans import COMPOUND_KEYS
from xeea._study.compound_stages import CompoundResults
from xeea._study.event_map_layers import map_layers
from xeea._study.fitting import ResultsBySource
from xeea._study.plan import EventPlan, Study
from xeea._study.series_words import box_name, describe_series
from xeea._study.stages import EventResults
from xeea._time.blocks import parse_season, season_initials

# How the names start of the layers that a study keeps from each fit, beside those for its plots.
_KEPT_OF_FITS = ("event_level", "return_period_factual", "slope", "covariate_factual", "predictive")
_KEPT_OF_COPULAS = ("correlation", "degrees_of_freedom", "copula_p_value", "n_seasons_unshared")
_KEPT_OF_MARGINS = ("location", "scale", "shape", "samples_per_year")  # for the joint plot
_OBSERVED = "the event's value, as observed or given"
_WORST_FIRST = ("bad", "reasonable", "good")
_LIBRARIES = ("numpy", "scipy", "xarray", "numba")
_FAILED = int(Status.SOURCE_LEFT_OUT | Status.NO_DATA)
_MOST_FILES = 12  # that are named for one source


def assemble(study: Study, outcome: EventResults) -> xr.Dataset:
    """One event's Dataset: its synthesis, with the fits, the evaluation and the maps added."""
    event = outcome.event
    sources = [*(plan.name for plan in event.plan.sources), *COMBINED_ROWS]
    # A fit does not keep every label of its data, so the synthesis has not seen them all.
    disputed = disputed_coordinates(
        outcome.synthesis, (series.data for series in event.series.values())
    )
    synthesis = outcome.synthesis.drop_vars(
        ["return_period", "source_kind", "subgroup", *disputed], errors="ignore"
    )
    result = _on_all_sources(synthesis, sources)
    # The first fit sets the levels' units, which an excluded source must not.
    excluded = {plan.name for plan in event.plan.sources if plan.is_excluded}
    by_source = dict(sorted(outcome.fits.items(), key=lambda item: item[0] in excluded))
    fits = _stack_fits(by_source)
    if outcome.records.fits:
        values = [outcome.records.values.get(name, math.nan) for name in by_source]
        level = fits["event_level"]
        attrs = level.attrs | {"long_name": _OBSERVED}
        convertible = [_level_units(fit) == level.attrs.get("units") for fit in by_source.values()]
        fits["observed_value"] = "source", np.where(convertible, values, np.nan), attrs
    parts = [
        fits,
        *(
            _prefixed_layers(prefix, further)
            for prefix, further in outcome.further_syntheses.items()
        ),
    ]
    labels = _source_labels(outcome, _level_units(fits))
    description = _describe_study(study, outcome)
    if (evaluation := outcome.evaluation) is not None:
        names = evaluation["source"].values
        for name, classes in evaluation.coords.items():
            if classes.dims == ("source",) and name != "source":
                labels[str(name)] = dict(zip(names, classes.values, strict=True))
        parts.append(evaluation.reset_coords(drop=True))
        first, last = required(describe(evaluation).settings.years, "years")
        description = description.updated(EvaluationDescription(years=f"{first} to {last}"))
    for part in parts:
        result = result.assign(_on_all_sources(part, sources))
    for name, texts in labels.items():
        result.coords[name] = "source", [str(texts.get(source, "")) for source in sources]
    if event.plan.keys.maps:
        maps, maps_description = map_layers(event)
        result, description = result.assign(maps), description.updated(maps_description)
    result.attrs = description.to_attrs()
    return result


def assemble_compound(
    study: Study, compound: CompoundResults, results: Mapping[str, xr.Dataset]
) -> xr.Dataset:
    """A compound event's Dataset, given the Datasets of the two events that it joins."""
    outcome, keys = compound.joint, compound.joint.event.plan.keys
    sources = [*(plan.name for plan in outcome.event.plan.sources), *COMBINED_ROWS]
    synthesis = outcome.synthesis.drop_vars(["source_kind", "subgroup"], errors="ignore")
    joint_fits = {name: joint_layers(fit) for name, fit in outcome.fits.items()}
    parts = [
        joint_layers(synthesis),
        _stack_fits(joint_fits, (*_KEPT_OF_FITS, *_KEPT_OF_COPULAS)),
        *(
            _prefixed_layers(prefix, joint_layers(further))
            for prefix, further in outcome.further_syntheses.items()
        ),
    ]
    result = xr.merge([_on_all_sources(part, sources) for part in parts], compat="override")
    margins, descriptions = {}, {}
    for variable, part in compound.parts.items():
        fits = _stack_fits(
            {name: margin_result(fit, variable) for name, fit in outcome.fits.items()},
            (*_KEPT_OF_FITS, *_KEPT_OF_MARGINS),
        )
        values = [part.records.values.get(name, math.nan) for name in outcome.fits]
        fits["observed_value"] = (
            "source",
            values,
            fits["event_level"].attrs | {"long_name": _OBSERVED},
        )
        own = margin_result(synthesis, variable).drop_vars("region")
        margins[variable] = _on_all_sources(own, sources).assign(_on_all_sources(fits, sources))
        descriptions[variable] = describe(results[variable]).updated(
            QuestionDescription(models_return_period=_unless_nan(compound.model_periods[variable]))
        )
    result = with_margin_layers(result, margins)
    labels = _source_labels(outcome, None) | {"evaluation": _worse_evaluation(compound)}
    for name, texts in labels.items():
        if texts or name != "evaluation":
            result.coords[name] = "source", [str(texts.get(source, "")) for source in sources]
    stated = {
        key: value for key, value in msgspec.structs.asdict(keys).items() if key in COMPOUND_KEYS
    }
    first = describe(results[next(iter(compound.parts))])
    description = (
        describe_study_keys(stated)
        .overridden_by(describe(synthesis))
        .updated(
            Header(
                title=keys.title or None, note=keys.note or None, libraries=first.header.libraries
            ),
            QuestionDescription(
                event_return_period=_unless_nan(outcome.records.return_period),
                event_observed=keys.return_period_factual is None
                and all(own.question.event_observed for own in descriptions.values()),
                driver_values=outcome.driver_values,
            ),
            SettingsDescription(covariate_forms=first.settings.covariate_forms),
            SourcesDescription(study_file=first.sources.study_file, study_text=study.text),
        )
    )
    result.attrs = with_margin_descriptions(description, descriptions).to_attrs()
    return result


def _worse_evaluation(compound: CompoundResults) -> dict[str, str]:
    """Each model's class in whichever of a compound event's two events it fares worse."""
    worse: dict[str, str] = {}
    for part in compound.parts.values():
        if part.evaluation is not None:
            classes = part.evaluation["evaluation"].to_series()
            for name, own in classes[classes.isin(_WORST_FIRST)].items():
                worse[name] = min(own, worse.get(name, own), key=_WORST_FIRST.index)
    return worse


def _on_all_sources(part: xr.Dataset, sources: list[str]) -> xr.Dataset:
    """Give layers a row for every source. One that was not read or fitted says so in its status."""
    zeros = {name: 0 for name, layer in part.items() if layer.dtype.kind == "i"}
    zeros |= {f"{name}_weight": 0 for name in QUANTITIES}
    return part.reindex(source=sources, fill_value=zeros | {"status": _FAILED})


def _prefixed_layers(prefix: str, synthesis: xr.Dataset) -> xr.Dataset:
    """The layers kept of a study's further synthesis, such as the future's, as ``future_pn``."""
    starts: tuple[str, ...] = (*QUANTITIES, "implied", "pn", "status", "n_sources")
    if prefix == "observed_years":  # of the models alone
        starts, synthesis = ("intensity_change",), synthesis.drop_sel(source="synthesis")
    renamed = {name: f"{prefix}_{name}" for name in map(str, synthesis) if name.startswith(starts)}
    return synthesis[list(renamed)].reset_coords(drop=True).rename(renamed)


def _level_units(fit: xr.Dataset) -> str | None:
    """The units of a fit's ``event_level``; None if it has no such layer, or that has no units."""
    return fit["event_level"].attrs.get("units") if "event_level" in fit else None


def _stack_fits(fits: ResultsBySource, starts: tuple[str, ...] = _KEPT_OF_FITS) -> xr.Dataset:
    """What a study keeps of its fits, on ``source``. NaN pads missing layers and short records."""
    units = next((_level_units(fit) for fit in fits.values() if "event_level" in fit), None)
    kept: dict[str, dict[int, xr.Variable]] = {}  # by the layer's name, and then by the fit's row
    coords: dict[Hashable, xr.Variable] = {}
    for row, fit in enumerate(fits.values()):
        fit_units = _level_units(fit)
        for name, layer in fit.variables.items():
            plotted = bool(set(layer.dims) & set(PLOT_DIMS[:2]))
            if plotted and name in layer.dims:
                coords[name] = max(layer, coords.get(name, layer), key=len)
            elif plotted or name == "n_seasons" or str(name).startswith(starts):
                # A layer has one unit, so levels that could not be converted to it are left blank.
                if fit_units != units and layer.attrs.get("units") == fit_units:
                    layer = layer.copy(data=np.full(layer.shape, np.nan))
                kept.setdefault(str(name), {})[row] = layer
    layers = {}
    for name, by_row in kept.items():
        first = next(iter(by_row.values()))
        values = np.full((len(fits), *(len(coords[dim]) for dim in first.dims)), np.nan)
        for row, layer in by_row.items():
            values[row : row + 1][:, *map(slice, layer.shape)] = layer.values
        layers[name] = ("source", *first.dims), values, first.attrs
    return xr.Dataset(layers, coords | {"source": list(fits)})


def _source_labels(outcome: EventResults, units: str | None) -> dict[str, Mapping[str, str]]:
    """The text of each of a study's coordinates on ``source``, by the source's name.

    ``units`` are those of the study's levels. Optional labels that no source has are left out.
    """
    event, plans = outcome.event, outcome.event.plan.sources
    kinds = {plan.name: "model" if plan.is_model else "observation" for plan in plans}
    labels: dict[str, Mapping[str, str]] = {
        "source_kind": kinds | dict.fromkeys(COMBINED_ROWS, "combined"),
        "files": {plan.name: _list_files(plan.files) for plan in plans},
        "covariates": {name: ", ".join(series.covariates) for name, series in event.series.items()},
        "credit": {plan.name: plan.credit for plan in plans},
    }
    driving = {plan.name: plan.driving_model for plan in plans}
    for name, series in event.series.items():
        run = series.description
        driving_model = run.driving_model or driving[name] or run.model or ""
        driving[name] = driving_model if series.plan.is_model else ""
    own_units = {
        name: str(_level_units(fit))
        for name, fit in outcome.fits.items()
        if "event_level" in fit and _level_units(fit) != units
    }
    excluded = {plan.name: "excluded" for plan in plans if plan.is_excluded}
    optional = {
        "group": {plan.name: plan.group for plan in plans},
        "subgroup": {plan.name: plan.subgroup for plan in plans},
        "driving_model": driving,
        "left_out_reason": event.left_out | excluded,
        "warnings": {name: "\n".join(messages) for name, messages in event.warnings.items()},
        "own_units": own_units,
    }
    return labels | {name: texts for name, texts in optional.items() if any(texts.values())}


def _list_files(paths: list[Path]) -> str:
    """The names of a source's files or, of many, the first and the last with their number."""
    names = [printable(path.name) for path in paths]
    if len(names) <= _MOST_FILES:
        return ", ".join(names)
    return f"{names[0]} to {names[-1]} ({len(names)} files)"


def _describe_study(study: Study, outcome: EventResults) -> ResultDescription:
    """The description of one event: its keys, what its sources state, and what the stages found."""
    plan, keys = outcome.event.plan, outcome.event.plan.keys
    of_synthesis = describe(outcome.synthesis)
    # A long name is stored as the variable's.
    stored_keys = msgspec.structs.replace(keys, long_name=None) if keys.long_name else keys
    stated = describe_study_keys(msgspec.structs.asdict(stored_keys)).updated(*_stated_index(plan))
    event_observed = keys.return_period_factual is None and bool(
        outcome.records.counted_fits or not keys.models_return_period
    )
    with_given_event = tuple(source.name for source in plan.sources if source.event is not None)
    region = None
    if plan.place.is_box:
        region = ", ".join(
            filter(None, [box_name(plan.place), of_synthesis.index.region_description])
        )
    has_file = study.text is not None
    libraries = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    return stated.overridden_by(of_synthesis).updated(
        Header(title=keys.title or None, note=keys.note or None),
        IndexDescription(variable=keys.variable or None, variable_long_name=keys.long_name or None),
        QuestionDescription(
            models_return_period=_unless_nan(outcome.model_return_period),
            event_return_period=_unless_nan(outcome.records.return_period),
            event_observed=event_observed,
            event_given_for=with_given_event or None,
        ),
        SettingsDescription(
            own_years={source.name: source.years for source in plan.sources if source.years}
        ),
        IndexDescription(region_description=region),
        *describe_series(outcome.event),
        QuestionDescription(driver_values=outcome.driver_values),
        SourcesDescription(study_file=study.file_name if has_file else None, study_text=study.text),
        Header(libraries=libraries),
    )


def _unless_nan(value: float) -> float | None:
    """A number, or None in place of NaN."""
    return None if math.isnan(value) else value


def _stated_index(plan: EventPlan) -> tuple[IndexDescription, IndexDescription]:
    """The season and the statistic in the study file, for annual values that state neither."""
    index, months = plan.index, parse_season(plan.index.season)
    season = statistic = IndexDescription()
    if months:
        season = IndexDescription(season=season_initials(months), season_first_month=months[0])
    if index.statistic != "extreme":
        n_months = index.months or (len(months) if months else 12)
        statistic = IndexDescription(block_statistic=index.statistic, season_months=n_months)
    elif index.window:
        extremes = "maxima" if plan.keys.tail == "upper" else "minima"
        statistic = IndexDescription(block_statistic=extremes)
    return season, statistic
