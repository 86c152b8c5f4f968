"""The parts of a result's description. Each field is one global attribute of the Dataset.

To record something new, add a field. Its attribute has the field's name, unless `Stored` gives
another. A field at its default is not stored, and None stands for what a result does not state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, TypeAlias

from xeea._results.description.stored_fields import (
    AttrsByName,
    Names,
    NamesWithCommas,
    NumbersByName,
    Stored,
    TextsByName,
    Thresholds,
    Years,
    YearsByName,
)

# What attribute, attribute_trend, synthesize or a study, cluster, fit_gpd and diagnose give.
Kind: TypeAlias = Literal["attribution", "trend", "synthesis", "regions", "margins", "diagnostics"]


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a result is called, the user's note on it, and the software that made it."""

    conventions: Annotated[str | None, Stored("Conventions")] = None
    title: str | None = None
    history: str | None = None
    xeea_version: str | None = None
    xeea_format_version: int | None = None
    note: str | None = None
    libraries: str | None = None  # with their versions, in a study
    settings_id: int | None = None  # the value of the layer of that name, in the call's own result


@dataclass(frozen=True, kw_only=True)
class Dimensions:
    """The roles of the dimensions of the data behind a result."""

    space_dims: Names = None  # None in a table by region, and in what xeea did not make
    time_dim: str | None = None
    member_dim: str | None = None  # several have spaces between them
    n_cells: int | None = None  # of the whole result, by which a selection from it is known


class ComparedClimates(NamedTuple):
    """The factual and the counterfactual climate of a trend, by the values of its covariates."""

    year: int
    warming: float
    ahead: float
    drivers: Mapping[str, float]
    covariate_units: str | None


@dataclass(frozen=True, kw_only=True)
class QuestionDescription:
    """What a result answers: its kind, how its event is named, and which climates it compares."""

    kind: Annotated[Kind | None, Stored("xeea_kind", read=str)] = None
    # The event
    tail: str | None = None
    year: int | None = None
    return_period_in: str | None = None  # "factual"; by default periods are counterfactual
    models_return_period: float | None = None  # that a study gave its models
    event_return_period: float | None = None  # in a study's records
    event_observed: bool | None = None  # whether it is the record's own value in the year
    event_given_for: Names = None  # the records whose value of it the study file gives
    # Of a compound event: for each variable, the attributes that are its own, such as its tail
    margins: AttrsByName = field(default_factory=dict)
    # The two climates
    warming: float | None = None  # the first covariate's factual less its counterfactual value
    ahead: float | None = None  # its factual value less that of the year
    drivers: NumbersByName = field(default_factory=dict)  # as warming, for further covariates
    covariate_units: str | None = None
    # A study's further questions
    quote: str | None = None  # "best_fit" if the answer gives what most published studies do
    future_warming: float | None = None
    driver_values: NumbersByName = field(default_factory=dict)  # as observed in the year
    neutral: NumbersByName = field(default_factory=dict)

    @property
    def is_trend(self) -> bool:
        """Whether the result is one of ``attribute_trend``."""
        return self.kind == "trend"

    @property
    def factual_year(self) -> int | None:
        """The year for whose climate two worlds were compared, if the factual one drifts."""
        return self.year if self.warming is None else None  # a trend or a study states a warming

    @property
    def factual_world(self) -> str:
        """What sentences call the factual side of two worlds, such as "the factual world"."""
        year = self.factual_year
        return "the factual world" if year is None else f"the factual climate of {year}"

    @property
    def climates(self) -> ComparedClimates | None:
        """The two climates, if a covariate sets them apart; None for two worlds.

        Every study states a year and a warming, but only a trend among its sources gives it
        ``ahead``. A study of stored results of two worlds therefore has none.
        """
        if self.year is None or self.warming is None or self.ahead is None:
            return None
        return ComparedClimates(
            self.year, self.warming, self.ahead, self.drivers, self.covariate_units
        )


@dataclass(frozen=True, kw_only=True)
class SettingsDescription:
    """How a result was estimated: the method or law, the regions and the bootstrap."""

    # The tail
    method: str | None = None
    quantile: float | None = None
    samples_per_year: float | None = None
    # The regions
    regions: int | str | None = None  # the number that clustering found, "given" or "cells"
    contiguous: bool = False
    weights: str | None = None
    in_sample: str | None = None  # the caveat on weights that were chosen in sample
    # The bootstrap
    n_boot: int | None = None
    confidence: float | None = None
    interval: str | None = None
    seed: int | None = None
    paired: bool | None = None
    # A trend
    distribution: str | None = None
    change: str | None = None
    covariates: NamesWithCommas = ()  # the warming first
    # Of the covariates that have one, the season that goes with the event's year, in words.
    covariate_seasons: TextsByName = field(default_factory=dict)
    # How a study formed those that are more than an average, in words.
    covariate_forms: TextsByName = field(default_factory=dict)
    smooth: int | None = None
    include_event: bool | None = None
    shape_prior: float | None = None
    # The first and last year of a study's fits
    years: Years = None
    future_years: Years = None
    own_years: YearsByName = field(default_factory=dict)  # of the sources that have their own

    @property
    def cell_by_cell(self) -> bool:
        """Whether each cell is a region of its own."""
        return self.regions == "cells"


@dataclass(frozen=True, kw_only=True)
class IndexDescription:
    """The index that a result is about: its variable, season, statistic, windows and region."""

    variable: str | None = None
    variable_long_name: str | None = None
    derivation: str | None = None  # the steps that gave the variable, in words
    region_description: str | None = None
    average_last: bool | None = None  # whether a study formed the index in each cell first
    block_statistic: str | None = None  # maxima or minima; or a season's mean or total
    block_days: int | str | None = None  # or "season"
    season: str | None = None  # the initials of its months
    season_first_month: int | None = None
    season_months: int | None = None  # of a mean or a total, which may reach back beyond a year
    average_days: int | None = None
    sum_days: int | None = None
    source_step_hours: float | None = None  # of the data, before any averaging or blocks
    source_hours_a_day: float | None = None  # that those steps cover


@dataclass(frozen=True, kw_only=True)
class SourcesDescription:
    """Where a result's data came from: the model runs, the command's files, or a study file."""

    # The run of a trend's record, or of the factual world
    model: Annotated[str | None, Stored("source_id")] = None
    driving_model: Annotated[str | None, Stored("driving_source_id")] = None
    experiment: Annotated[str | None, Stored("experiment_id")] = None
    member: Annotated[str | None, Stored("variant_label")] = None
    counterfactual_model: Annotated[str | None, Stored("counterfactual_source_id")] = None
    counterfactual_experiment: Annotated[str | None, Stored("counterfactual_experiment_id")] = None
    # The models of a mean, and why any others, or any members, were left out before computing
    models: Names = None
    left_out: TextsByName = field(default_factory=dict)
    # What `xeea attribute` read: the names of the files, and their samples in words
    factual_files: str | None = None
    factual_samples: str | None = None
    counterfactual_files: str | None = None
    counterfactual_samples: str | None = None
    # What `xeea trend` read
    files: str | None = None
    covariate_files: str | None = None
    samples: str | None = None
    # The name and the text of a study's file
    study_file: str | None = None
    study_text: str | None = None


@dataclass(frozen=True, kw_only=True)
class EvaluationDescription:
    """How the models were evaluated, in a study or by ``evaluate_models``."""

    checks: Annotated[Names, Stored("evaluate", write=" ".join)] = None  # that decide the class
    years: Annotated[str | None, Stored("evaluation_years")] = None  # such as "1950 to 2020"
    cycle_thresholds: Thresholds = None
    pattern_thresholds: Thresholds = None
    surroundings: float | None = None  # the degrees round the region that a pattern covers
    keep_bad_models: bool | None = None

    def thresholds(self, check: str) -> tuple[float, float] | None:
        """The least reasonable and the least good correlation of "cycle" or of "pattern"."""
        return self.cycle_thresholds if check == "cycle" else self.pattern_thresholds


@dataclass(frozen=True, kw_only=True)
class MapsDescription:
    """Which record and which years a study's maps show. Years are text, as "1991 to 2020"."""

    source: Annotated[str | None, Stored("map_source")] = None
    normal_years: Annotated[str | None, Stored("map_normal_years")] = None
    fitted_years: Annotated[str | None, Stored("map_fitted_years")] = None


Part: TypeAlias = (
    Header
    | Dimensions
    | QuestionDescription
    | SettingsDescription
    | IndexDescription
    | SourcesDescription
    | EvaluationDescription
    | MapsDescription
)
