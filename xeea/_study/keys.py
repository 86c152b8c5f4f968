"""Every key of a study, declared once: its type, its default and its meaning.

The checks, the manual's tables and the JSON Schema all follow from these. A key of type ``Any``
takes objects as well as names of files, so its JSON type is spelled out.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

_TEXT = {"type": "string"}
_TEXTS = {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}
Pair = tuple[float, float]
Years = tuple[int, int]
Column = str | int
MissingCodes = str | float | list[str | float]
Season = str | list[int]
ModelCheck = Literal["parameters", "cycle", "pattern"]


def _doc(meaning: str, schema: dict[str, Any] | None = None) -> Meta:
    """Annotate a key with its meaning, and with a JSON Schema where its type gives none."""
    return Meta(description=meaning, extra_json_schema=schema)


class _Keys(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """The base class of a study's tables: frozen records that refuse unknown keys."""


class Place(_Keys, kw_only=True, frozen=True):
    """The keys that say over which box, region or land a grid is averaged."""

    lon: Annotated[
        Pair | None,
        _doc("The western and eastern longitudes of a box to average, such as `[1, 4]`"),
    ] = None
    lat: Annotated[
        Pair | None,
        _doc("The southern and northern latitudes of a box to average, such as `[47, 50]`"),
    ] = None
    region: Annotated[
        Any, _doc("The region to average: a file of polygons, or a mask on the grid", _TEXT)
    ] = None
    region_where: Annotated[
        dict[str, Any] | None,
        _doc('Which polygons of `region` to take, by their attributes, as in `{ NAME = "Duero" }`'),
    ] = None
    land: Annotated[bool, _doc("Whether to average over land alone")] = False


class ReadOptions(_Keys, kw_only=True, frozen=True):
    """The keys that say how to read a variable, where its files do not say or say it wrongly."""

    variable: Annotated[
        Column | None, _doc("The variable to read, or a text column's name or position")
    ] = None
    column: Annotated[Column | None, _doc("Another name for `variable`, for text files")] = None
    units: Annotated[
        str | None,
        _doc("The units of the values, after `scale`. They replace any that the files state"),
    ] = None
    scale: Annotated[
        float | None, _doc("A factor for the numbers in the files, such as 0.1 for tenths")
    ] = None
    missing: Annotated[
        MissingCodes | None,
        _doc("Numbers or words that mark a missing value, besides those that the files declare"),
    ] = None
    skip_rows: Annotated[
        int | None, _doc("The number of lines to skip at the top of a text file")
    ] = None


class Event(Place, kw_only=True, frozen=True):
    """The keys of an event: under [event], and under each of [[events]], which overrides it."""

    year: Annotated[int, _doc("The event's year. A season belongs to the year in which it ends")]
    change: Annotated[
        Literal["shift", "scale"],
        _doc(
            "How the distribution changes with warming: `shift` for temperature, and `scale` for "
            "rain"
        ),
    ]
    warming: Annotated[
        float,
        _doc(
            "How much warmer the globe is in `year` than in the counterfactual climate, such as 1.2"
        ),
    ]
    name: Annotated[
        str | None,
        _doc("The name of one of `[[events]]`, which is also the name of its output folder"),
    ] = None
    compound: Annotated[
        list[str] | None,
        _doc(
            "The names of two other events, for [both of them at once](compound.md#in-a-study), "
            'as in `["drought", "heat"]`'
        ),
    ] = None
    title: Annotated[str | None, _doc("The report's title")] = None
    note: Annotated[str | None, _doc("Text to show at the top of the report")] = None
    variable: Annotated[
        str | None, _doc("The variable to read from each source that names none of its own")
    ] = None
    derive: Annotated[
        list[Any] | None,
        _doc("The [steps](derived.md) that make `variable` from others: indicators and formulas"),
    ] = None
    average_last: Annotated[
        bool, _doc("Whether to form the index in each cell, and then take the region's average")
    ] = False
    long_name: Annotated[str | None, _doc("The variable's name in the report")] = None
    units: Annotated[
        str | None,
        _doc("The units to which every source is converted; by default the first source's"),
    ] = None
    statistic: Annotated[
        Literal["extreme", "mean", "total"],
        _doc(
            "The index to take of each season: its `extreme`, `mean` or `total`. Annual values "
            "are taken as the index already"
        ),
    ] = "extreme"
    season: Annotated[
        Season | None,
        _doc(
            'The months of the season, as initials such as `"JJA"` or as numbers; by default the '
            "whole year"
        ),
    ] = None
    average_days: Annotated[
        int | None, _doc("Take the extreme of a running mean over this many days")
    ] = None
    sum_days: Annotated[
        int | None, _doc("Take the extreme of a running total over this many days")
    ] = None
    months: Annotated[
        int | None, _doc("Take the mean or total over this many months, up to the season's end")
    ] = None
    tail: Annotated[
        Literal["upper", "lower"],
        _doc("Which extremes to study: `upper`, or `lower` for cold and drought"),
    ] = "upper"
    distribution: Annotated[
        Literal["gev", "gumbel", "normal", "lognormal", "gpd"],
        _doc(
            "The distribution to fit: `gev`, `gumbel`, `normal`, `lognormal`, or `gpd`, which "
            "takes weekly extremes"
        ),
    ] = "gev"
    years: Annotated[
        Years | None,
        _doc(
            "The first and last year to fit; by default all of a record's years, and a model's up "
            "to `year`"
        ),
    ] = None
    return_period_factual: Annotated[
        float | None,
        _doc(
            "A return period in the climate of `year`, which defines the event in every source in "
            "place of the observed value"
        ),
    ] = None
    models_return_period: Annotated[
        float | None,
        _doc(
            "A return period in the climate of `year`, which defines the event in the models "
            "alone; by default the records'"
        ),
    ] = None
    include_event: Annotated[
        bool, _doc("Whether the event's year is included when the observed records are fitted")
    ] = True
    models: Annotated[
        bool, _doc("Whether the event uses the study's models; `false` takes the records alone")
    ] = True
    quote: Annotated[
        Literal["calibrated", "best_fit"],
        _doc(
            "What the answer gives: `calibrated`, the predictive return period and the implied "
            "ratio; or `best_fit`, the best fits' return period and the synthesis of ratios"
        ),
    ] = "calibrated"
    future_warming: Annotated[
        float | None,
        _doc(
            "The global warming of a future climate, above the same baseline as `warming`, such "
            "as 2.0"
        ),
    ] = None
    future_years: Annotated[
        Years | None,
        _doc("The first and last year of the models to fit for the future; by default all"),
    ] = None
    neutral: Annotated[
        dict[str, float] | None,
        _doc(
            "The neutral value of each driver whose effect to estimate, as in `{ nao = 0 }`. A "
            "driver is a covariate after the first"
        ),
    ] = None
    evaluate: Annotated[
        tuple[ModelCheck, ...],
        _doc(
            "The checks that class a model as good, reasonable or bad: any of `parameters`, "
            "`cycle` and `pattern`"
        ),
    ] = ("parameters",)
    evaluation_years: Annotated[
        Years | None,
        _doc(
            "The first and last year over which models are evaluated; by default the observed years"
        ),
    ] = None
    cycle_thresholds: Annotated[
        Pair,
        _doc(
            "The least correlation with the observed seasonal cycle for a reasonable model, and "
            "for a good one"
        ),
    ] = (0.5, 0.8)
    pattern_thresholds: Annotated[
        Pair,
        _doc(
            "The least correlation with the observed spatial pattern for a reasonable model, and "
            "for a good one"
        ),
    ] = (0.4, 0.7)
    surroundings: Annotated[
        float,
        _doc("The margin round the region, in degrees, that spatial patterns and maps include"),
    ] = 5.0
    keep_bad_models: Annotated[
        bool, _doc("Whether models that are evaluated as bad stay in the synthesis")
    ] = False
    maps: Annotated[
        bool, _doc("Whether to map the event and the trend, from the first gridded record")
    ] = False
    smooth: Annotated[
        int,
        _doc("The length in years of the running mean that smooths global temperature; 0 for none"),
    ] = 4
    shape_prior: Annotated[
        float | None,
        _doc("The standard deviation of a normal penalty on the GEV's shape, such as 0.2"),
    ] = None
    n_boot: Annotated[int, _doc("The number of bootstrap replicates")] = 1000
    confidence: Annotated[float, _doc("The confidence level of the intervals")] = 0.95
    seed: Annotated[int, _doc("The seed of the bootstrap's random numbers")] = 0


class Source(ReadOptions, kw_only=True, frozen=True):
    """The keys of an observed record or a model, under [[observations]] or [[models]]."""

    name: Annotated[str, _doc("The source's name, in which each `{word}` of `files` is filled in")]
    files: Annotated[
        str | list[str] | None,
        _doc("The NetCDF, Zarr or text files to read: names, or patterns with `*` and `{word}`"),
    ] = None
    variables: Annotated[
        dict[str, Any] | None,
        _doc(
            "The source's own name for each variable that is needed, or a table of the keys that "
            'read it, as in `{ tasmax = "tx", pr = { column = "RR", units = "mm" } }`'
        ),
    ] = None
    catalog: Annotated[
        Any,
        _doc(
            "In place of a model's `files` and warming: an intake-esm catalogue, or a folder or "
            "pattern of files under CMIP's names",
            _TEXTS,
        ),
    ] = None
    experiments: Annotated[
        str | list[str] | None,
        _doc('The experiments to take from `catalog`, such as `["historical", "ssp245"]`'),
    ] = None
    frequency: Annotated[
        str | None, _doc('The frequency to take from `catalog`, such as `"mon"`; by default daily')
    ] = None
    members: Annotated[
        int | None, _doc("The most members to take of each model in `catalog`; by default all")
    ] = None
    data: Annotated[
        Any,
        _doc("A DataArray or Dataset to use in place of `files`, from Python only", {"not": {}}),
    ] = None
    result: Annotated[
        Any, _doc("A stored attribution result to use in place of `files`", _TEXT)
    ] = None
    covariate: Annotated[
        Any,
        _doc(
            "The file or pattern of global temperature; or several covariates, that one first, in "
            "a list or in a table by name",
            {"type": ["string", "array", "object"]},
        ),
    ] = None
    covariate_variable: Annotated[
        Column | list[Column] | None,
        _doc('The variable or column to read, one for each covariate; `""` leaves one unset'),
    ] = None
    covariate_column: Annotated[
        Column | list[Column] | None, _doc("Another name for `covariate_variable`, for text files")
    ] = None
    covariate_units: Annotated[
        str | list[str] | None, _doc("The units of the values, one for each covariate")
    ] = None
    covariate_scale: Annotated[
        float | list[float | str] | None,
        _doc("A factor for the numbers in the files, one for each covariate"),
    ] = None
    covariate_skip_rows: Annotated[
        int | list[int | str] | None,
        _doc("The number of lines to skip at the top of a text file, one for each covariate"),
    ] = None
    covariate_missing: Annotated[
        MissingCodes | None,
        _doc("Numbers or words that mark a missing value in any of the covariates"),
    ] = None
    member_per_file: Annotated[
        bool,
        _doc("Whether each file is an ensemble member of its own, whatever its attributes say"),
    ] = False
    years: Annotated[
        Years | None,
        _doc("The first and last year to fit for this source, in place of the event's `years`"),
    ] = None
    event: Annotated[
        float | dict[str, float] | None,
        _doc(
            "The event's value in this record, in the study's units; for several events, a table "
            "by their names"
        ),
    ] = None
    group: Annotated[
        str, _doc("A heading under which the source is listed in tables and figures")
    ] = ""
    exclude: Annotated[
        str | list[str] | None,
        _doc("Names of sources, or patterns of names, to show but give no part in the answer"),
    ] = None
    include: Annotated[
        bool | None, _doc("Whether the source enters the synthesis, whatever its evaluation")
    ] = None
    combine: Annotated[
        bool, _doc("Whether the table's models are combined first, and then count as one model")
    ] = False
    credit: Annotated[str, _doc("The credit for the source's data, shown in the report")] = ""


class Covariate(_Keys, kw_only=True, frozen=True):
    """The keys of a covariate that needs more than its files, and so is written as a table."""

    files: Annotated[Any, _doc("The covariate's file or pattern, or a list of them", _TEXTS)]
    season: Annotated[
        Season | None,
        _doc("The season over which the covariate is averaged; by default the whole year"),
    ] = None
    minus: Annotated[
        dict[str, Any] | None,
        _doc("Another place, whose average is taken off, as in `{ lat = [-20, 20] }`"),
    ] = None
    standardize: Annotated[
        bool, _doc("Whether to bring the yearly values to a mean of 0 and a spread of 1")
    ] = False
    lag: Annotated[int, _doc("The number of years earlier than the default to take it from")] = 0
