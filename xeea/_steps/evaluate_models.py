"""Whether a model's extremes, seasonal cycle and spatial pattern are like the observed ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xeea._advice import WITHOUT_DIMENSION_NAMES, Vocabulary, advice_for
from xeea._errors import InputError
from xeea._numerics.arrays import Ints
from xeea._results.description import EvaluationDescription, ResultDescription
from xeea._results.description.agreement import differing_fit_setting
from xeea._results.synthesis_sources import SIDES, Source, in_one_unit, read_sources
from xeea._settings.validation import require_finite
from xeea._steps.climatology import CALENDAR_MONTH, MONTHS, mean_map, seasonal_cycle
from xeea._steps.cycle_and_pattern import (
    Climatology,
    ClimatologyCheck,
    read_climatologies,
    score_models,
)
from xeea._time.blocks import SeasonArgument

CLASSES = ("good", "reasonable", "bad")
NOT_EVALUATED = "not evaluated"
CHECKS = ("parameters", "cycle", "pattern")
_UNJUDGED = -1  # a grade, beside the places in CLASSES
_Layers = dict[str, xr.Variable]


@advice_for(Vocabulary(alternatives=WITHOUT_DIMENSION_NAMES))
def evaluate_models(
    observations: Mapping[str, xr.Dataset],
    models: Mapping[str, xr.Dataset],
    *,
    cycles: Mapping[str, xr.DataArray] | None = None,
    patterns: Mapping[str, xr.DataArray] | None = None,
    season: SeasonArgument = None,
    years: tuple[int, int] | None = None,
    evaluate: Sequence[str] | None = None,
    cycle_thresholds: tuple[float, float] = (0.5, 0.8),
    pattern_thresholds: tuple[float, float] = (0.4, 0.7),
) -> xr.Dataset:
    """Class each model by its scale and shape, and by its seasonal cycle and spatial pattern.

    A parameter is good if the model's estimate lies in the observed interval, reasonable if the two
    intervals overlap, and bad otherwise. The worse of the two counts. Under ``"scale"`` the
    dispersion, scale over location, takes the place of the scale. With several records, the
    observed interval spans all of theirs.

    A cycle or a pattern is classed by its correlation with the record that it follows best, and is
    bad if it is flat. Patterns are compared on the coarser grid, by area, over at least 9 cells. A
    record whose odd and even years disagree (a Spearman-Brown reliability under 0.7) judges nobody.

    Parameters
    ----------
    observations, models
        Names, each with the result of ``attribute_trend`` for one series. Fit the models over the
        observed years.
    cycles
        Some of those names, each with monthly, daily or finer values for the whole year, or with
        twelve means on ``calendar_month``. A grid is averaged by area.
    patterns
        Some of those names, each with such values on a grid or at stations, or with a mean map.
    season
        The months of the patterns, such as ``"JJA"``. By default, all.
    years
        The first and last year of the cycles and patterns. By default, the span of the records.
    evaluate
        Which of ``"parameters"``, ``"cycle"`` and ``"pattern"`` decide the class; the worst counts.
        By default, the parameters and whatever else is given.
    cycle_thresholds, pattern_thresholds
        The least correlation that is reasonable, and the least that is good.

    Returns
    -------
    xarray.Dataset
        On ``source``: the parameters with their bounds, and ``evaluation``, the class. A model
        whose fit failed is bad. ``"observations"`` holds the observed interval. Cycles add
        ``cycle_correlation``, ``cycle_spread_ratio`` (the model's standard deviation over the
        record's), ``cycle_class`` and ``seasonal_cycle``. Patterns add the first three likewise,
        and either adds ``parameters_class``.
    """
    check_thresholds(cycle_thresholds, pattern_thresholds)
    sources = read_sources(observations, models)
    if all(source.is_model for source in sources):
        raise InputError("models are evaluated against observations. Give at least one record.")
    _check_fits(sources)
    offered: dict[ClimatologyCheck, Mapping[str, xr.DataArray] | None] = {
        "cycle": cycles,
        "pattern": patterns,
    }
    supplied = {check: arrays for check, arrays in offered.items() if arrays is not None}
    deciding = _deciding_checks(evaluate, ["parameters", *supplied])
    usable = [check for check in offered if _has_record(check, offered[check], sources, deciding)]
    layers, parameter_grades = _grade_parameters(sources)
    grades = {"parameters": parameter_grades}
    coords: dict[str, xr.Variable | list[str]] = {}
    thresholds = {
        check: (float(pair[0]), float(pair[1]))
        for check, pair in (("cycle", cycle_thresholds), ("pattern", pattern_thresholds))
        if check in usable
    }
    for check in usable:
        if check == "cycle":
            climates = read_climatologies(check, supplied[check], sources, seasonal_cycle, years)
            layers["seasonal_cycle"] = _cycles_layer(climates, sources)
            month = {"long_name": "month of the year", "units": "1"}
            coords[CALENDAR_MONTH] = xr.Variable(CALENDAR_MONTH, MONTHS, month)
        else:
            climates = read_climatologies(
                check,
                supplied[check],
                sources,
                lambda grid, span: mean_map(grid, season, span),
                years,
            )
        score_layers, grades[check] = _grade_correlations(
            check, climates, sources, thresholds[check]
        )
        layers |= score_layers
    worst = np.max([grades[check] for check in deciding], axis=0)
    coords["source"] = [*(source.name for source in sources), "observations"]
    coords["evaluation"] = _classes(worst, sources)
    if evaluate is None and not supplied:
        return xr.Dataset(layers, coords)
    coords |= {f"{check}_class": _classes(grades[check], sources) for check in grades}
    evaluation = EvaluationDescription(
        checks=tuple(deciding),
        cycle_thresholds=thresholds.get("cycle"),
        pattern_thresholds=thresholds.get("pattern"),
    )
    return xr.Dataset(layers, coords, ResultDescription(evaluation=evaluation).to_attrs())


def check_thresholds(cycle: tuple[float, float], pattern: tuple[float, float]) -> None:
    """Refuse thresholds that are not two rising correlations."""
    for name, pair in (("cycle_thresholds", cycle), ("pattern_thresholds", pattern)):
        is_pair = np.shape(np.array(pair, object)) == (2,)
        if not (
            is_pair and -1 <= require_finite(name, pair[0]) <= require_finite(name, pair[1]) <= 1
        ):
            raise InputError(
                f"{name} is {pair!r}. Give two correlations from -1 to 1, such as (0.5, 0.8): the "
                "least that is reasonable, and then the least that is good."
            )


def _deciding_checks(evaluate: object, default: list[str]) -> list[str]:
    """The checks that decide a model's class, from the argument ``evaluate``, in a fixed order."""
    named = default if evaluate is None else np.ravel(np.array(evaluate, object)).tolist()
    if not named or any(name not in CHECKS for name in named):
        raise InputError(f"evaluate is {evaluate!r}. Name one or more of {list(CHECKS)}.")
    return [check for check in CHECKS if check in named]


def _has_record(
    check: ClimatologyCheck, arrays: object, sources: list[Source], deciding: list[str]
) -> bool:
    """Whether the cycles or maps include an observed record's; refused if a verdict needs one."""
    arrays = {} if arrays is None else arrays
    if not isinstance(arrays, Mapping):
        raise InputError(f"{check}s must map names to data, as in {{'ERA5': data}}.")
    if unknown := sorted(set(arrays) - {source.name for source in sources}, key=str):
        raise InputError(f"{check}s has {unknown}, which are no sources. Use the sources' names.")
    has_record = any(source.name in arrays and not source.is_model for source in sources)
    if not has_record and check in deciding:
        raise InputError(
            f"models are to be evaluated by their {check}, but {check}s holds no record. Add one, "
            f"or leave {check!r} out of evaluate."
        )
    return has_record


def _classes(grades: Ints, sources: list[Source]) -> xr.Variable:
    """Each model's class, such as "good", from its numeric grade; empty for observed records.

    It lies on ``source``, and the records' combined row is empty too.
    """
    names = (*CLASSES, NOT_EVALUATED)
    classes = [
        names[grade] if source.is_model else ""
        for grade, source in zip(grades, sources, strict=True)
    ]
    return xr.Variable("source", [*classes, ""])


def _grade_parameters(sources: list[Source]) -> tuple[_Layers, Ints]:
    """Grade each model's scale and shape against the records'; return layers and the worse grade.

    The dispersion takes the scale's place where the fits have one.
    """
    is_model = np.array([source.is_model for source in sources])
    layers: _Layers = {}
    worst = np.full(len(sources), _UNJUDGED)
    for name in ("dispersion" if "dispersion" in sources[0].result else "scale", "shape"):
        first, factors = sources[0], [1.0] * len(sources)
        if name == "scale":
            converted = in_one_unit(sources, name)
            first, factors = converted[0], [source.factor for source in converted]
        by_side = np.array(
            [
                [
                    (source.result.variables[name + side].values * factor).item()
                    for source, factor in zip(sources, factors, strict=True)
                ]
                for side in SIDES
            ]
        )
        value, lower, upper = by_side
        usable = ~is_model & ~np.isnan(by_side).any(axis=0)
        observed = [np.nan] * 3
        if usable.any():
            least, most = lower[usable].min(), upper[usable].max()
            observed = [value[usable].mean(), least, most]
            inside = (least <= value) & (value <= most)
            overlaps = (least <= upper) & (lower <= most)
            worst = np.maximum(worst, np.select([inside, overlaps], [0, 1], 2))
        for side, row, summary in zip(SIDES, by_side, observed, strict=True):
            attrs = first.result[name + side].attrs
            layers[name + side] = xr.Variable("source", [*row, summary], attrs)
    return layers, worst


def _grade_correlations(
    check: ClimatologyCheck,
    climates: Mapping[str, Climatology],
    sources: list[Source],
    thresholds: tuple[float, float],
) -> tuple[_Layers, Ints]:
    """The layers of a cycle's or a pattern's scores, and each source's grade by its correlation."""
    all_scores = score_models(check, climates, sources)
    correlation, ratio, is_judged = np.array([score[:3] for score in all_scores], float).T
    reasonable, good = thresholds
    grades = np.select([correlation >= good, correlation >= reasonable], [0, 1], 2)
    layers = {
        f"{check}_{name}": xr.Variable(
            "source", [*values, np.nan], {"long_name": text, "units": "1"}
        )
        for name, values, text in (
            ("correlation", correlation, f"correlation with the observed {check}"),
            ("spread_ratio", ratio, f"standard deviation of the {check}, over the observed one"),
        )
    }
    return layers, np.where(is_judged, grades, _UNJUDGED)


def _cycles_layer(climates: Mapping[str, Climatology], sources: list[Source]) -> xr.Variable:
    """Each source's seasonal cycle in the first record's units, and then the records' mean."""
    first, rows = next(iter(climates.values())), np.full((len(sources) + 1, 12), np.nan)
    for row, source in enumerate(sources):
        if (climate := climates.get(source.name)) is not None:
            factor, offset = climate.conversion_to(first)
            rows[row] = np.asarray(climate.values)[:, 0] * factor + offset
    is_record = [not source.is_model for source in sources]
    is_whole_record = np.isfinite(rows[:-1]).all(axis=1) & is_record
    if is_whole_record.any():
        rows[-1] = rows[:-1][is_whole_record].mean(axis=0)
    units = first.measured.measure.units
    attrs = {"long_name": "mean of the calendar month"} | ({"units": units} if units else {})
    return xr.Variable(("source", CALENDAR_MONTH), rows, attrs)


def _check_fits(sources: list[Source]) -> None:
    """Refuse sources that are not trends of one series with intervals, all fitted alike."""
    for source in sources:
        result, first = source.result, sources[0]
        if "scale_lower" not in result or result.variables["scale"].size > 1:
            raise InputError(
                f"{source.name!r} is not a result of attribute_trend for one series with "
                "intervals. Average over the area first, and leave n_boot above 0."
            )
        if setting := differing_fit_setting(first.description, source.description):
            raise InputError(
                f"{setting} differs between {first.name!r} and {source.name!r}, so their "
                "parameters do not compare. Fit both alike."
            )
