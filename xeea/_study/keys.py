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
Codes = str | float | list[str | float]
Season = str | list[int]
Check = Literal["parameters", "cycle", "pattern"]


def _says(meaning: str, schema: dict[str, Any] | None = None) -> Meta:
    return Meta(description=meaning, extra_json_schema=schema)


class _Keys(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """What the tables have in common."""


class Place(_Keys, kw_only=True, frozen=True):
    """Where a grid is averaged."""

    lon: Annotated[Pair | None, _says("The west and east of a box, such as `[1, 4]`")] = None
    lat: Annotated[Pair | None, _says("Its south and north")] = None
    region: Annotated[Any, _says("A file of polygons, or a mask on the grid", _TEXT)] = None
    region_where: Annotated[
        dict[str, Any] | None, _says('The features to take, as `{ NAME = "Duero" }`')
    ] = None
    land: Annotated[bool, _says("Whether to average the land alone")] = False


class Reading(_Keys, kw_only=True, frozen=True):
    """What files do not say, or say wrongly."""

    variable: Annotated[Column | None, _says("Its variable, or a column's name or position")] = None
    column: Annotated[Column | None, _says("The same")] = None
    units: Annotated[str | None, _says("What its files are in")] = None
    scale: Annotated[float | None, _says("Multiplies the numbers: 0.1 for tenths")] = None
    missing: Annotated[Codes | None, _says("Further marks of a gap")] = None
    skip_rows: Annotated[int | None, _says("Lines to pass over at the top of a text file")] = None


class Event(Place, kw_only=True, frozen=True):
    """Under [event], and under each of [[events]], which overrides it."""

    year: Annotated[int, _says("The event's year. A season belongs to the year in which it ends")]
    change: Annotated[Literal["shift", "scale"], _says("`shift` for heat, and `scale` for rain")]
    warming: Annotated[float, _says("Global temperature in `year`, less that to compare with")]
    name: Annotated[str | None, _says("Of one of `[[events]]`, and of its folder")] = None
    title: Annotated[str | None, _says("The report's title")] = None
    note: Annotated[str | None, _says("Text to show at its top")] = None
    variable: Annotated[str | None, _says("Its name in the files")] = None
    long_name: Annotated[str | None, _says("What the report calls it")] = None
    units: Annotated[str | None, _says("Of the index; by default the first source's")] = None
    statistic: Annotated[
        Literal["extreme", "mean", "total"],
        _says("The index of each season. Annual values are taken as the index already"),
    ] = "extreme"
    season: Annotated[Season | None, _says('Initials such as `"JJA"`, or month numbers')] = None
    average_days: Annotated[int | None, _says("The extreme of a running mean of so many days")] = (
        None
    )
    sum_days: Annotated[int | None, _says("The same of a running total")] = None
    months: Annotated[
        int | None, _says("A mean or total of so many months, up to the season's end")
    ] = None
    tail: Annotated[Literal["upper", "lower"], _says("`lower` for cold and drought")] = "upper"
    distribution: Annotated[
        Literal["gev", "gumbel", "normal", "lognormal", "gpd"],
        _says("The law. `gpd` takes weekly extremes"),
    ] = "gev"
    years: Annotated[
        Years | None,
        _says("The first and last to fit; by default all, and for a model up to `year`"),
    ] = None
    return_period_factual: Annotated[
        float | None, _says("Names the event in every source, in place of the observed one")
    ] = None
    models_return_period: Annotated[float | None, _says("The same for the models alone")] = None
    include_event: Annotated[bool, _says("Whether `year` is in the records' fits")] = True
    future_warming: Annotated[
        float | None, _says("A level above the same climate as `warming`, such as 2.0")
    ] = None
    future_years: Annotated[
        Years | None, _says("The first and last to fit for it; by default all")
    ] = None
    neutral: Annotated[
        dict[str, float] | None, _says("Each driver's neutral value, as `{ nao = 0 }`")
    ] = None
    evaluate: Annotated[
        tuple[Check, ...], _says("The checks that class a model: `parameters`, `cycle`, `pattern`")
    ] = ("parameters",)
    evaluation_years: Annotated[
        Years | None, _says("The first and last for those; by default the observed years")
    ] = None
    cycle_thresholds: Annotated[
        Pair, _says("The least correlation of a reasonable and of a good seasonal cycle")
    ] = (0.5, 0.8)
    pattern_thresholds: Annotated[Pair, _says("The same of a spatial pattern")] = (0.4, 0.7)
    surroundings: Annotated[float, _says("The degrees round the region, for patterns and maps")] = (
        5.0
    )
    keep_bad_models: Annotated[bool, _says("Whether bad models stay in the synthesis")] = False
    maps: Annotated[
        bool, _says("Maps of the event and the trend, from the first gridded record")
    ] = False
    smooth: Annotated[int, _says("The years of the warming's running mean")] = 4
    shape_prior: Annotated[float | None, _says("A penalty on the GEV's shape, such as 0.2")] = None
    n_boot: Annotated[int, _says("Bootstrap replicates")] = 1000
    confidence: Annotated[float, _says("The intervals' level")] = 0.95
    seed: Annotated[int, _says("Seeds the bootstrap")] = 0


class Source(Reading, kw_only=True, frozen=True):
    """Under each of [[observations]] and [[models]]."""

    name: Annotated[str, _says("Its name, in which each `{word}` of `files` is filled in")]
    files: Annotated[
        str | list[str] | None,
        _says("NetCDF, Zarr or text: names, or patterns with `*` and `{word}`"),
    ] = None
    data: Annotated[Any, _says("In place of `files`, in Python: a DataArray", {"not": {}})] = None
    result: Annotated[Any, _says("In place of `files`: a stored result", _TEXT)] = None
    covariate: Annotated[
        Any,
        _says(
            "A file or pattern; or several, the warming first, in a list or a table by name",
            {"type": ["string", "array", "object"]},
        ),
    ] = None
    covariate_variable: Annotated[
        Column | list[Column] | None, _says('As `variable`, for each covariate; `""` says nothing')
    ] = None
    covariate_column: Annotated[Column | list[Column] | None, _says("The same")] = None
    covariate_units: Annotated[str | list[str] | None, _says("As `units`, for each")] = None
    covariate_scale: Annotated[float | list[float | str] | None, _says("As `scale`, for each")] = (
        None
    )
    covariate_skip_rows: Annotated[
        int | list[int | str] | None, _says("As `skip_rows`, for each")
    ] = None
    covariate_missing: Annotated[Codes | None, _says("As `missing`, for all")] = None
    member_per_file: Annotated[bool, _says("Whether each file is a member, whatever it says")] = (
        False
    )
    years: Annotated[Years | None, _says("In place of the event's")] = None
    event: Annotated[
        float | dict[str, float] | None,
        _says("A record's value of the event, in the study's units; by name for several events"),
    ] = None
    group: Annotated[str, _says("A heading in tables and figures")] = ""
    exclude: Annotated[str | list[str] | None, _says("Patterns of names to leave out")] = None
    include: Annotated[bool | None, _says("Overrides the evaluation")] = None
    credit: Annotated[str, _says("Text for the report")] = ""


class Covariate(_Keys, kw_only=True, frozen=True):
    """A covariate that needs more than its files, as a table in their place."""

    files: Annotated[Any, _says("A file, a pattern or a list of them", _TEXTS)]
    season: Annotated[Season | None, _says("The season whose mean it is; by default the year")] = (
        None
    )
