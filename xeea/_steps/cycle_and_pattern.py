"""How closely each model's seasonal cycle or spatial pattern follows the observed ones."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import dask
import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, dims_with_role, holds_dates
from xeea._errors import InputError
from xeea._grids.coarser_grid import Map, on_coarser_grid
from xeea._numerics.arrays import Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import describe_samples
from xeea._results.synthesis_sources import Source
from xeea._steps.climatology import CALENDAR_MONTH, HALF, MONTHS, Years, year_range
from xeea._values.common_units import UnitsAndValues, conversion_between
from xeea._values.units import UnitSpec
from xeea._warnings import warn

ClimatologyCheck = Literal["cycle", "pattern"]
_CHECK_NAMES = {"cycle": "seasonal cycle", "pattern": "spatial pattern"}
_MIN_CELLS = 9
# The share of an observed cycle's or pattern's variance that must be more than noise.
_MIN_RELIABILITY = 0.7
_FLAT = 1e-9  # a spread, over the size of the values, that is only rounding
_MAX_NAMED = 5


class Score(NamedTuple):
    """The correlation and ratio of spreads of a model's seasonal cycle or map against a record's.

    A flat model has no correlation, and is judged all the same.
    """

    correlation: float = math.nan
    spread_ratio: float = math.nan
    is_judged: bool = False
    obstacle: str = ""  # why the model is not judged


@dataclass(frozen=True)
class Climatology:
    """A source's seasonal cycle or mean map, with its units.

    The values are on (month or cell, layer). The layers are the mean, and then the means of the odd
    and of the even years if those are known.
    """

    values: Floats | Map
    measured: UnitsAndValues

    @classmethod
    def from_array(cls, check: ClimatologyCheck, name: str, data: xr.DataArray) -> "Climatology":
        """Read a computed cycle or map, such as `seasonal_cycle` or `mean_map` gives."""
        halves = data.sizes.get(HALF, 1)
        stored_map = Map.from_array(data) if check == "pattern" else None
        stored = _values_by_month(data) if stored_map is None else stored_map.values
        if stored.shape[1] != halves or halves > 2:
            raise InputError(f"it has the dimensions {list(data.dims)}. Select or average first.")
        stored = mark_invalid(stored).astype(float)
        valid = np.isfinite(stored)
        stored[~valid] = np.nan
        count = valid.sum(axis=1)
        mean = np.nansum(stored, axis=1) / np.where(count, count, np.nan)
        values = np.column_stack([mean, stored] if halves == 2 else [mean])
        known = mean[count > 0]
        level, spread = (known.mean(), known.std()) if known.size else (math.nan, math.nan)
        role = f"the {_CHECK_NAMES[check]} of {name!r}"
        measured = UnitsAndValues(role, describe_samples(data).measure, level, spread)
        return cls(values if stored_map is None else Map(stored_map.cells, values), measured)

    def conversion_to(self, other: "Climatology") -> tuple[float, float]:
        """The factor and offset that convert the values to another climate's units; NaN if none."""
        ours, theirs = self.measured, other.measured
        if ours.measure.units and theirs.measure.units:
            return _cached_conversion(ours.measure, theirs.measure)
        return _conversion(ours, theirs)


def _conversion(source: UnitsAndValues, target: UnitsAndValues) -> tuple[float, float]:
    """The factor and offset from one quantity's units to another's; NaN if they do not convert."""
    if not (source.measure.units or target.measure.units):
        return 1.0, 0.0
    try:
        return conversion_between(source, target)
    except InputError:
        return math.nan, math.nan


@functools.lru_cache(64)
def _cached_conversion(source: UnitSpec, target: UnitSpec) -> tuple[float, float]:
    """The factor and offset between two stated units, for which no values are needed."""
    return _conversion(UnitsAndValues("", source), UnitsAndValues("", target))


def _values_by_month(data: xr.DataArray) -> Floats:
    """A cycle's values on (month, layer), from January to December."""
    months = data.get_index(CALENDAR_MONTH).to_numpy()
    if CALENDAR_MONTH not in data.coords:  # the index then counts from 0
        months = months + 1
    if sorted(months.tolist()) != MONTHS:
        raise InputError(f"{CALENDAR_MONTH} must hold the months 1 to 12. Give the whole year.")
    values = data.variable.transpose(CALENDAR_MONTH, ...).values
    return np.asarray(values[np.argsort(months)].reshape(12, -1))


def _is_record(data: xr.DataArray) -> bool:
    """Whether an array runs along time, and so is not yet a cycle or a mean map."""
    if HALF in data.dims or CALENDAR_MONTH in data.dims:
        return False
    dated = any(coord.ndim and holds_dates(coord) for coord in data.coords.variables.values())
    return dated or bool(dims_with_role(data, "time"))


def read_climatologies(
    check: ClimatologyCheck,
    arrays: Mapping[str, xr.DataArray],
    sources: list[Source],
    reduce: Callable[[xr.DataArray, Years], xr.DataArray],
    years: Years,
) -> dict[str, Climatology]:
    """The cycle or map of each source that has an array, in the order of the sources.

    ``reduce`` makes one from an array that runs along time. Without ``years``, those that the
    observed records span are used.
    """
    present = [source for source in sources if source.name in arrays]
    reduced = {}
    name = ""  # of the source that is being read, for a message
    try:
        spans: list[int] = []
        for name in (source.name for source in present if not source.is_model):
            data = as_data_array(arrays[name], "it")
            if years is None and (_is_record(data) or "climatology_years" in data.attrs):
                spans += year_range(data) or ()
        years = (min(spans), max(spans)) if spans else years
        for name in (source.name for source in present):
            data = as_data_array(arrays[name], "it")
            reduced[name] = reduce(data, years) if _is_record(data) else data
            if check == "cycle" and CALENDAR_MONTH not in reduced[name].dims:
                raise InputError(f"it has neither dates nor {CALENDAR_MONTH!r}. Give the record.")
        lazy = {key: data for key, data in reduced.items() if data.chunks is not None}
        name = ""
        reduced |= dask.compute(lazy)[0] if lazy else {}
        climates = {}
        for name, data in reduced.items():
            climates[name] = Climatology.from_array(check, name, data)
    except InputError as error:
        if not name:
            raise
        raise InputError(
            f"the {_CHECK_NAMES[check]} of {name!r} cannot be used: {error}"
        ) from error
    if check == "pattern":
        _check_one_season(reduced)
    return climates


def _check_one_season(maps: Mapping[str, xr.DataArray]) -> None:
    """Refuse mean maps whose attributes say that they are of different seasons."""
    seasons = {}
    for name, data in maps.items():
        if {"season", "season_first_month"} <= set(data.attrs):
            first, length = int(data.attrs["season_first_month"]), len(data.attrs["season"])
            seasons[frozenset((first + step) % 12 for step in range(length))] = name
    if len(seasons) > 1:
        shown = " and ".join(
            f"{maps[name].attrs['season']} in {name!r}" for name in seasons.values()
        )
        raise InputError(f"the patterns are of different seasons: {shown}. Give all the same.")


def score_models(
    check: ClimatologyCheck, climates: Mapping[str, Climatology], sources: list[Source]
) -> list[Score]:
    """Score each model's seasonal cycle or map against the observed record that it matches best.

    Only the records that can judge it count.
    """
    observed = (source.name for source in sources if not source.is_model)
    records = [climates[name] for name in observed if name in climates]
    best_scores = []
    unjudged: dict[str, list[str]] = {}
    for source in sources:
        best = Score()
        if source.is_model and source.name in climates:
            best = max(
                (_score_against(climates[source.name], record) for record in records),
                key=_preference,
            )
            if not best.is_judged:
                unjudged.setdefault(best.obstacle, []).append(source.name)
        best_scores.append(best)
    for obstacle, names in unjudged.items():
        shown = ", ".join(map(repr, names[:_MAX_NAMED]))
        if len(names) > _MAX_NAMED:
            shown += f" and {len(names) - _MAX_NAMED} more"
        warn(f"the {_CHECK_NAMES[check]} does not judge {shown}: {obstacle}")
    return best_scores


def _preference(score: Score) -> tuple[bool, float]:
    """The key by which scores compare: a judged one is better, and then a higher correlation."""
    return score.is_judged, -2.0 if math.isnan(score.correlation) else score.correlation


def _score_against(model: Climatology, record: Climatology) -> Score:
    """Compare a model's cycle or map with one record's, over the months or cells of both."""
    if isinstance(model.values, Map) and isinstance(record.values, Map):
        ours, theirs, weights = on_coarser_grid(model.values, record.values)
        least = _MIN_CELLS
        too_few = f"fewer than {least} cells are shared with a record. Give a wider area."
    else:
        ours, theirs, weights = np.asarray(model.values), np.asarray(record.values), np.ones(12)
        least, too_few = 12, "the model or the record lacks some months. Give the whole year."
    common = np.isfinite(ours[:, 0] + theirs[:, 0] + weights) & (weights > 0)
    if common.sum() < least:
        return Score(obstacle=too_few)
    ours, theirs, weights = ours[common], theirs[common], weights[common]
    correlation, spread, observed_spread = _correlation_and_spreads(
        ours[:, 0], theirs[:, 0], weights
    )
    ratio = (
        abs(model.conversion_to(record)[0]) * spread / observed_spread
        if observed_spread
        else math.nan
    )
    if not observed_spread or _is_noise(theirs, weights, least):
        obstacle = (
            f"{record.measured.role} is flat or mostly noise, as its odd and even years do not "
            "agree. Use more years, or leave this check out."
        )
        return Score(correlation, ratio, obstacle=obstacle)
    return Score(correlation, ratio, is_judged=True)


def _is_noise(layers: Floats, weights: Floats, least: int) -> bool:
    """Whether a record's cycle or map is mostly noise, since its odd and even years disagree.

    False if it has no such halves, or fewer than ``least`` values in both. This is judged by
    Spearman and Brown's reliability.
    """
    both = np.isfinite(layers).all(axis=1)
    if layers.shape[1] < 3 or both.sum() < least:
        return False
    agreement = _correlation_and_spreads(layers[both, 1], layers[both, 2], weights[both])[0]
    return not (agreement > 0 and 2 * agreement / (1 + agreement) >= _MIN_RELIABILITY)


def _correlation_and_spreads(
    first: Floats, second: Floats, weights: Floats
) -> tuple[float, float, float]:
    """The weighted correlation of two arrays, and their standard deviations; 0 for a flat one."""
    pair, shares = np.array([first, second]), weights / weights.sum()
    anomalies = pair - (pair @ shares)[:, None]
    spreads = np.sqrt(anomalies**2 @ shares)
    is_varied = spreads > _FLAT * np.abs(pair).max(axis=1)
    first_spread, second_spread = np.where(is_varied, spreads, 0).tolist()
    if not (first_spread and second_spread):
        return math.nan, first_spread, second_spread
    correlation = float(anomalies.prod(axis=0) @ shares) / first_spread / second_spread
    return min(max(correlation, -1.0), 1.0), first_spread, second_spread
