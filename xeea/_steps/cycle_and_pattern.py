"""How closely each model's seasonal cycle or spatial pattern follows the observed ones."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import dask
import numpy as np
import xarray as xr

from xeea._dimensions import as_data_array, dims_of, holds_dates
from xeea._errors import InputError
from xeea._grids.coarser_grid import Map, on_coarser_grid
from xeea._numerics.arrays import Floats
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._records.sample_description import describe_samples
from xeea._results.synthesis_sources import Source
from xeea._steps.climatology import CALENDAR_MONTH, HALF, MONTHS, Years, years_of
from xeea._values.common_units import Measured, into_units
from xeea._values.units import Measure
from xeea._warnings import warn

Check = Literal["cycle", "pattern"]
_WORDS = {"cycle": "seasonal cycle", "pattern": "spatial pattern"}
_LEAST_CELLS = 9
# The share of an observed cycle's or pattern's variance that must be more than noise.
_LEAST_RELIABILITY = 0.7
_FLAT = 1e-9  # a spread, over the size of the values, that is only rounding
_MOST_NAMED = 5


class Score(NamedTuple):
    """One model against one record. A flat model has no correlation, and is judged."""

    correlation: float = math.nan
    spread_ratio: float = math.nan
    is_judged: bool = False
    obstacle: str = ""


@dataclass(frozen=True)
class Climate:
    """A source's cycle or map. Its layers are the mean, and then the halves if it has them."""

    values: Floats | Map
    measured: Measured

    @classmethod
    def of(cls, check: Check, name: str, data: xr.DataArray) -> "Climate":
        """From what `seasonal_cycle` or `mean_map` gave."""
        halves = data.sizes.get(HALF, 1)
        found = Map.from_array(data) if check == "pattern" else None
        stored = _by_month(data) if found is None else found.values
        if stored.shape[1] != halves or halves > 2:
            raise InputError(f"it has the dimensions {list(data.dims)}. Select or average first.")
        stored = mark_invalid(stored).astype(float)
        valid = np.isfinite(stored)
        stored[~valid], count = np.nan, valid.sum(axis=1)
        mean = np.nansum(stored, axis=1) / np.where(count, count, np.nan)
        values = np.column_stack([mean, stored] if halves == 2 else [mean])
        known = mean[count > 0]
        level, spread = (known.mean(), known.std()) if known.size else (math.nan, math.nan)
        role = f"the {_WORDS[check]} of {name!r}"
        measured = Measured(role, describe_samples(data).measure, level, spread)
        return cls(values if found is None else Map(found.cells, values), measured)

    def into(self, other: "Climate") -> tuple[float, float]:
        """The factor and the offset into another's units; NaN if there are none."""
        ours, theirs = self.measured, other.measured
        if ours.measure.units and theirs.measure.units:
            return _between(ours.measure, theirs.measure)
        return _conversion(ours, theirs)


def _conversion(source: Measured, target: Measured) -> tuple[float, float]:
    if not (source.measure.units or target.measure.units):
        return 1.0, 0.0
    try:
        return into_units(source, target)
    except InputError:
        return math.nan, math.nan


@functools.lru_cache(64)
def _between(source: Measure, target: Measure) -> tuple[float, float]:
    return _conversion(Measured("", source), Measured("", target))


def _by_month(data: xr.DataArray) -> Floats:
    months = data.get_index(CALENDAR_MONTH).to_numpy() + (CALENDAR_MONTH not in data.coords)
    if sorted(months.tolist()) != MONTHS:
        raise InputError(f"{CALENDAR_MONTH} must hold the months 1 to 12. Give the whole year.")
    values = data.variable.transpose(CALENDAR_MONTH, ...).values
    return np.asarray(values[np.argsort(months)].reshape(12, -1))


def _is_record(data: xr.DataArray) -> bool:
    if HALF in data.dims or CALENDAR_MONTH in data.dims:
        return False
    dated = any(one.ndim and holds_dates(one) for one in data.coords.variables.values())
    return dated or bool(dims_of(data, "time"))


def read_climates(
    check: Check,
    given: Mapping[str, xr.DataArray],
    sources: list[Source],
    reduce: Callable[[xr.DataArray, Years], xr.DataArray],
    years: Years,
) -> dict[str, Climate]:
    """Each given source's cycle or map, in the order of the sources."""
    names, found = [source.name for source in sources if source.name in given], {}
    name = ""
    try:
        spans: list[int] = []
        for name in (s.name for s in sources if s.name in given and not s.is_model):
            data = as_data_array(given[name], "it")
            if years is None and (_is_record(data) or "climatology_years" in data.attrs):
                spans += years_of(data) or ()
        years = (min(spans), max(spans)) if spans else years
        for name in names:
            data = as_data_array(given[name], "it")
            found[name] = reduce(data, years) if _is_record(data) else data
            if check == "cycle" and CALENDAR_MONTH not in found[name].dims:
                raise InputError(f"it has neither dates nor {CALENDAR_MONTH!r}. Give the record.")
        lazy = {key: data for key, data in found.items() if data.chunks is not None}
        name = ""
        found |= dask.compute(lazy)[0] if lazy else {}
        climates = {}
        for name, data in found.items():
            climates[name] = Climate.of(check, name, data)
    except InputError as error:
        if not name:
            raise
        raise InputError(f"the {_WORDS[check]} of {name!r} cannot be used: {error}") from error
    if check == "pattern":
        _check_one_season(found)
    return climates


def _check_one_season(maps: Mapping[str, xr.DataArray]) -> None:
    seasons = {
        (frozenset((int(a["season_first_month"]) + i) % 12 for i in range(len(a["season"])))): name
        for name, data in maps.items()
        if {"season", "season_first_month"} <= set(a := data.attrs)
    }
    if len(seasons) > 1:
        shown = " and ".join(f"{maps[n].attrs['season']} in {n!r}" for n in seasons.values())
        raise InputError(f"the patterns are of different seasons: {shown}. Give all the same.")


def scores(check: Check, climates: Mapping[str, Climate], sources: list[Source]) -> list[Score]:
    """Each model's score against the record that it follows best, of those that can judge it."""
    records = [climates[s.name] for s in sources if s.name in climates and not s.is_model]
    found, unjudged = [], dict[str, list[str]]()
    for source in sources:
        best = Score()
        if source.is_model and source.name in climates:
            best = max((_score(climates[source.name], record) for record in records), key=_rank)
            if not best.is_judged:
                unjudged.setdefault(best.obstacle, []).append(source.name)
        found.append(best)
    for obstacle, names in unjudged.items():
        shown = ", ".join(map(repr, names[:_MOST_NAMED]))
        shown += f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        message = f"the {_WORDS[check]} does not judge {shown}: {obstacle}"
        warn(message)
    return found


def _rank(score: Score) -> tuple[bool, float]:
    return score.is_judged, -2.0 if math.isnan(score.correlation) else score.correlation


def _score(model: Climate, record: Climate) -> Score:
    if isinstance(model.values, Map) and isinstance(record.values, Map):
        ours, theirs, weights = on_coarser_grid(model.values, record.values)
        least = _LEAST_CELLS
        too_few = f"fewer than {least} cells are shared with a record. Give a wider area."
    else:
        ours, theirs, weights = np.asarray(model.values), np.asarray(record.values), np.ones(12)
        least, too_few = 12, "the model or the record lacks some months. Give the whole year."
    common = np.isfinite(ours[:, 0] + theirs[:, 0] + weights) & (weights > 0)
    if common.sum() < least:
        return Score(obstacle=too_few)
    ours, theirs, weights = ours[common], theirs[common], weights[common]
    correlation, spread, observed = _moments(ours[:, 0], theirs[:, 0], weights)
    ratio = abs(model.into(record)[0]) * spread / observed if observed else math.nan
    if not observed or _is_noise(theirs, weights, least):
        obstacle = (
            f"{record.measured.role} is flat or mostly noise, as its odd and even years do not "
            "agree. Use more years, or leave this check out."
        )
        return Score(correlation, ratio, obstacle=obstacle)
    return Score(correlation, ratio, is_judged=True)


def _is_noise(layers: Floats, weights: Floats, least: int) -> bool:
    """By Spearman and Brown's reliability, where there are two halves to compare."""
    both = np.isfinite(layers).all(axis=1)
    if layers.shape[1] < 3 or both.sum() < least:
        return False
    agreement = _moments(layers[both, 1], layers[both, 2], weights[both])[0]
    return not (agreement > 0 and 2 * agreement / (1 + agreement) >= _LEAST_RELIABILITY)


def _moments(one: Floats, other: Floats, weights: Floats) -> tuple[float, float, float]:
    """The correlation and the two standard deviations."""
    pair, shares = np.array([one, other]), weights / weights.sum()
    anomalies = pair - (pair @ shares)[:, None]
    spreads = np.sqrt(anomalies**2 @ shares)
    first, second = np.where(spreads > _FLAT * np.abs(pair).max(axis=1), spreads, 0).tolist()
    if not (first and second):
        return math.nan, first, second
    correlation = float(anomalies.prod(axis=0) @ shares) / first / second
    return min(max(correlation, -1.0), 1.0), first, second
