"""The descriptions of new results: of a step on a record, of a synthesis and of a study."""

import functools
import importlib.metadata
import json
from collections.abc import Mapping, Sequence

import numpy as np

from xeea._arguments.regions import RegionChoice
from xeea._records.record import Record
from xeea._records.sample_description import INDEX_ATTRS
from xeea._results.description.agreement import SHARED_BY_SOURCES
from xeea._results.description.format_versions import FORMAT_VERSION
from xeea._results.description.parts import (
    Dimensions,
    Header,
    IndexDescription,
    Kind,
    Part,
    QuestionDescription,
    SettingsDescription,
    SourcesDescription,
)
from xeea._results.description.result_description import ResultDescription
from xeea._settings.call_settings import Settings

_TITLES: dict[Kind, str] = {
    "attribution": "Probabilities of causation",
    "trend": "Attribution from a trend",
    "synthesis": "Synthesis of attribution results",
    "regions": "Regions of tail dependence",
    "margins": "Generalized Pareto margins",
    "diagnostics": "Checks of the tail model",
}
# The order in which a step stores its attributes. Any that are not listed follow these.
_ORDER = (
    *("Conventions", "title", "history", "xeea_version", "xeea_format_version", "xeea_kind"),
    *("space_dims", "time_dim", "member_dim"),
    *("variable", "variable_long_name", "note", "region_description"),
    *("block_statistic", "block_days", "season", "season_first_month", "season_months"),
    *("average_days", "sum_days"),
    *("variant_label", "source_id", "driving_source_id", "experiment_id"),
    *("source_step_hours", "source_hours_a_day"),
    *("method", "weights", "quantile", "tail", "n_boot", "confidence", "seed", "samples_per_year"),
    *("regions", "contiguous", "return_period_in"),
    *("paired", "counterfactual_source_id", "counterfactual_experiment_id"),
    *("distribution", "change", "warming", "year", "ahead", "smooth", "include_event"),
    *("shape_prior", "drivers", "interval", "in_sample"),
    *("covariates", "covariate_units", "event_observed"),
)
# The attributes that a synthesis takes from the first of its sources that has them.
_CARRIED_INTO_SYNTHESIS = (
    *SHARED_BY_SOURCES,
    *("block_days", "region_description", "return_period_in", "covariate_units"),
    *("covariate_seasons", "variable", "variable_long_name", "note", "in_sample"),
)
_OF_ONE_MODEL = ("source_id", "driving_source_id", "counterfactual_source_id", "variant_label")
_IF_ALL_MODELS_AGREE = ("experiment_id", "counterfactual_experiment_id", "time_dim", "member_dim")
# The attributes that are never those of a compound event, even where its variables agree on them.
_OF_ONE_VARIABLE = (
    *("margins", "variable", "variable_long_name", *INDEX_ATTRS),
    *("tail", "method", "change", "distribution", "shape_prior"),
)
_ASSUMED_CONFIDENCE = 0.95  # of a synthesis whose sources state none
# The attributes of the study's keys whose own names mean something else in NetCDF or in a result.
_RENAMED_KEYS = {
    "name": "event_name",
    "units": "study_units",
    "region": "region_file",
    "models": "with_models",
}


def describe_step(kind: Kind, record: Record, *parts: Part) -> ResultDescription:
    """Build a new result's description from its kind, its input record and any further parts."""
    data, axes = record.data, record.axes
    description = _stamped(kind).updated(
        Header(note=data.attrs.get("note")),
        Dimensions(
            space_dims=tuple(map(str, axes.space)),
            time_dim=str(axes.time),
            member_dim=" ".join(map(str, axes.members)) or None,
        ),
        IndexDescription(
            variable=None if data.name is None else str(data.name),
            variable_long_name=data.attrs.get("long_name"),
            derivation=data.attrs.get("derivation"),
            region_description=data.attrs.get("region_description"),
        ),
        *parts,
    )
    attrs = description.to_attrs() | record.description.attrs()
    return ResultDescription.from_attrs(
        {name: attrs[name] for name in _ORDER if name in attrs} | attrs
    )


def regional_parts(
    settings: Settings, choice: RegionChoice
) -> tuple[QuestionDescription, SettingsDescription]:
    """The event and the settings, as the description of a result by region records them."""
    question = QuestionDescription(
        tail=settings.tail, return_period_in="factual" if settings.periods_are_factual else None
    )
    return question, SettingsDescription(
        method=settings.method,
        quantile=settings.quantile,
        samples_per_year=settings.samples_per_year,
        regions="cells" if choice.cell_by_cell else choice.count or "given",
        contiguous=settings.contiguous,
        weights=settings.weights,
        n_boot=settings.n_boot,
        confidence=settings.confidence,
        seed=settings.seed,
    )


def describe_models(
    of_models: Sequence[ResultDescription], names: Sequence[str], left_out: Mapping[str, str]
) -> ResultDescription:
    """The description of a result of several models, from what each would have by itself."""
    first, *others = (description.to_attrs() for description in of_models)
    attrs = {
        name: value
        for name, value in first.items()
        if name not in _OF_ONE_MODEL
        and (name not in _IF_ALL_MODELS_AGREE or all(other.get(name) == value for other in others))
    }
    sources = SourcesDescription(models=tuple(names), left_out=dict(sorted(left_out.items())))
    return ResultDescription.from_attrs(attrs).updated(sources)


def describe_compound(of_variables: Mapping[str, ResultDescription]) -> ResultDescription:
    """The description of a compound event, from what each of its variables would have by itself."""
    first, second = (description.to_attrs() for description in of_variables.values())
    shared = {
        key: value for key, value in first.items() if np.array_equal(value, second.get(key, ()))
    }
    notes = dict.fromkeys(description.header.note for description in of_variables.values())
    header = Header(
        title="Attribution of a compound event", note=" ".join(filter(None, notes)) or None
    )
    return with_margin_descriptions(
        ResultDescription.from_attrs(shared).updated(header), of_variables
    )


def with_margin_descriptions(
    joint: ResultDescription, of_variables: Mapping[str, ResultDescription]
) -> ResultDescription:
    """A joint event's description, with the attributes in which each of its variables differs."""
    shared = {key: value for key, value in joint.to_attrs().items() if key not in _OF_ONE_VARIABLE}
    margins = {
        name: {
            key: np.asarray(value).tolist()
            for key, value in description.to_attrs().items()
            if key != "settings_id" and not np.array_equal(value, shared.get(key, ()))
        }
        for name, description in of_variables.items()
    }
    return ResultDescription.from_attrs(shared).updated(QuestionDescription(margins=margins))


def describe_synthesis(sources: Sequence[ResultDescription]) -> ResultDescription:
    """The description of a synthesis, with its sources' question, index, note and caveat."""
    carried = {
        name: source.as_read[name]
        for source in reversed(sources)
        for name in _CARRIED_INTO_SYNTHESIS
        if name in source.as_read
    }
    assumed = _stamped("synthesis").updated(SettingsDescription(confidence=_ASSUMED_CONFIDENCE))
    return assumed.overridden_by(ResultDescription.from_attrs(carried))


def describe_study_keys(keys: Mapping[str, object]) -> ResultDescription:
    """A description that holds each key of a study's event that is set, as NetCDF can hold it."""
    attrs = {}
    for key, value in keys.items():
        if isinstance(value, list | tuple | dict | bool):
            value = json.dumps(value, default=str)
        if isinstance(value, str | int | float):
            attrs[_RENAMED_KEYS.get(key, key)] = value
    return ResultDescription.from_attrs(attrs)


@functools.cache
def _stamped(kind: Kind) -> ResultDescription:
    """A description that says only what kind of result it is, and which xeea made that."""
    version = importlib.metadata.version("xeea")
    header = Header(
        conventions="CF-1.11",
        title=_TITLES[kind],
        history=f"Made by xeea {version}",
        xeea_version=version,
        xeea_format_version=FORMAT_VERSION,
    )
    return ResultDescription().updated(header, QuestionDescription(kind=kind))
