"""The covariates of a trend: their time axes, read at once, and their values, which may be lazy."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xeea._advice import WITHOUT_DIMENSION_NAMES, Vocabulary, advice_for
from xeea._arguments.covariate_members import mean_of_members
from xeea._arguments.covariate_runs import RUN_ATTR_NAMES, ModelRun, run_mismatch
from xeea._arguments.covariate_seasons import (
    MonthSpan,
    lag_of,
    months_with_values,
    possible_season,
    season_span,
    span_of_months,
    years_ahead,
)
from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.fit_settings import Trend
from xeea._numerics.problem import Covariates
from xeea._numerics.samples.implausible_values import PlausibleRange, implausible_cells
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._numerics.status import SHORT_RECORD_YEARS
from xeea._numerics.trends.yearly_covariates import (
    MIN_MONTHS,
    smoothed,
    without_uneven_cycle,
    yearly_means,
)
from xeea._records.record import Record, read_record
from xeea._settings.call_settings import Settings
from xeea._time.seasons import Seasons
from xeea._time.time_step import typical_step
from xeea._values.missing_values import VALID_RANGE_ATTRS
from xeea._warnings import warn
from xeea._xarray_types import MaybeLazy

MOST_COVARIATES = 10
# A covariate is collinear if the earlier ones leave less than this share of its spread.
_LEAST_OWN_SPREAD = 1e-3
# The attributes that no longer hold once a covariate is standardized.
_UNITS_ATTRS = ("standard_name", "units_metadata", "actual_range", *VALID_RANGE_ATTRS)
# Of the arguments that name dimensions, only member_dim reaches a covariate.
_COVARIATE_VOCABULARY = Vocabulary(
    alternatives={
        "time_dim": WITHOUT_DIMENSION_NAMES["time_dim"],
        "space_dims": "In the covariate, name it 'member', or 'model' for a result for each value.",
    }
)


@dataclass(frozen=True)
class CovariateStamps:
    """The dates of one covariate's time steps, and the range that its values can have."""

    role: str  # how messages name the covariate
    year: Ints  # of the event that each step goes with
    month: Ints | None  # None where a step is long enough to stand for its year
    day: Ints | int  # of the month; 0 where a step stands for its month
    limits: PlausibleRange
    event_season: MonthSpan | None = None  # once the covariate is paired with a record
    is_unread: bool = False  # the values were lazy, so the dates alone gave its season


@dataclass(frozen=True)
class Covariate:
    """A series that a trend follows, such as global temperature, with its name and dates.

    Its members are averaged, and any other dimension gets a result for each of its values.
    """

    name: str
    record: Record
    stamps: CovariateStamps
    season: MonthSpan | None  # counted from the event's year; None for a whole or unknown one

    @functools.cached_property
    def cases(self) -> xr.DataArray:
        """A slice of the covariate with only the dimensions that are not time, members or space.

        It is lazy if the covariate is.
        """
        axes = self.record.axes
        return self.record.data.isel(dict.fromkeys((axes.time, *axes.members, *axes.space), 0))

    def values(self, case: Mapping[Hashable, int]) -> MaybeLazy:
        """The covariate's values on (*members, time), at one index of each extra dimension."""
        return self.record.values(case)


def read_covariates(argument: object, settings: Settings) -> list[Covariate]:
    """Read any form of the ``covariate`` argument as a list of covariates, the warming first."""
    if isinstance(argument, xr.Dataset):
        run = {key: value for key, value in argument.attrs.items() if key in RUN_ATTR_NAMES}
        argument = {
            name: series.assign_attrs(run | series.attrs)
            for name, series in argument.items()
            if series.ndim and not str(name).endswith(("_bnds", "_bounds"))
        }
    if not isinstance(argument, Mapping | pd.DataFrame):
        name = getattr(argument, "name", None) or "covariate"
        return [_read_covariate(str(name), argument, "the covariate", settings)]
    covariates = [
        _read_covariate(str(name), series, f"the covariate {str(name)!r}", settings)
        for name, series in argument.items()
    ]
    if not 0 < len(covariates) <= MOST_COVARIATES:
        raise InputError(
            f"covariate holds {len(covariates)} series. Give from 1 to {MOST_COVARIATES}, the "
            "warming first."
        )
    return covariates


def _read_covariate(name: str, series: object, role: str, settings: Settings) -> Covariate:
    """Read and validate one covariate, given as a DataArray or a pandas Series."""
    if isinstance(series, pd.Series):
        series = covariate_from_pandas(series)
    if not isinstance(series, xr.DataArray) or not series.ndim:
        raise InputError(
            f"{role} is a {type(series).__name__} without a time axis. Give a DataArray or a "
            "pandas Series by year or by date, as xeea.read_series does."
        )
    member_dims = np.ravel(np.array(settings.member_dim, object))
    members = [dim for dim in member_dims if dim in series.dims] or None
    time = series.dims[0] if series.ndim == 1 else None
    with advice_for(_COVARIATE_VOCABULARY):
        dims = Settings(time_dim=time, member_dim=members)
        record = read_record(series, dims, role)
        if record.dates is not None and (months := months_with_values(record)).size:
            is_kept = np.isin(record.dates.month, months)
            if not is_kept.all():  # `where` pads a season with NaN
                record = read_record(record.data.isel({record.axes.time: is_kept}), dims, role)
    if record.grid.size > 1:
        raise InputError(
            f"{role} varies along {list(record.axes.space)}, but must be one series for the whole "
            "grid. Average it over space first."
        )
    dates = record.dates
    if dates is None:
        raise InputError(f"{role} has neither years nor dates. Give it a 'year' coordinate.")
    years = record.annual_years()
    step = typical_step(dates.elapsed)
    long_steps = years is not None or step > 28 * MIN_MONTHS
    year = dates.year if years is None else years
    month = None if long_steps else dates.month
    day = dates.day if step < 1.5 else 0
    season = season_span(record)
    if years is None and season is not None and season.start < 0:
        year = year + (dates.month > season.stop)  # December counts with the winter that it starts
    stamps = CovariateStamps(
        role, year, month, day, record.decoder.limits, is_unread=series.chunks is not None
    )
    return Covariate(name, record, stamps, season)


def pair_with_record(
    covariates: Sequence[Covariate], record: Record, seasons: Seasons, event_year: int
) -> list[Covariate]:
    """Give each covariate's seasons the years of their events, and warn of one from another run."""
    run, event_season = ModelRun.of(record.data), season_span(record, seasons)
    if event_season is None and any(covariate.season for covariate in covariates):
        is_annual = record.annual_years() is not None
        event_season = None if is_annual else span_of_months(months_with_values(record))
    for index, covariate in enumerate(covariates):
        mismatch = run_mismatch(
            run,
            ModelRun.of(covariate.record.data),
            covariate.stamps.role,
            is_driver=index > 0,
            last_year=max(seasons.closing_years[-1], event_year),
        )
        if mismatch:
            warn(mismatch)
        if index and covariate.season is None:
            _warn_if_season_matters(covariate, event_season, event_year)
    return [
        _lagged(_in_event_years(covariate, event_season, event_year)) for covariate in covariates
    ]


def _warn_if_season_matters(
    driver: Covariate, event_season: MonthSpan | None, event_year: int
) -> None:
    """Warn of a driver that may be a season's, and would then go with another year's event."""
    season = possible_season(driver.record)
    if season and years_ahead(season, event_season):
        warn(
            f"{driver.stamps.role} does not state its season, so its value of {event_year} goes "
            f"with the event of {event_year}. If it is that of {season.describe(event_year)}, "
            "that is the wrong year: give the DataArray from season_mean, or monthly values. If "
            "the pair is right, index it by whole years."
        )


def _in_event_years(
    covariate: Covariate, event_season: MonthSpan | None, event_year: int
) -> Covariate:
    """Relabel a covariate's years, so that each of its seasons has the year of its event."""
    stamps, season = replace(covariate.stamps, event_season=event_season), covariate.season
    ahead = years_ahead(season, event_season)
    if not (season and event_season and ahead):
        return replace(covariate, stamps=stamps)
    if season.is_guess or event_season.is_guess:
        warn(
            f"{stamps.role if season.is_guess else 'the record'} does not state its season, so "
            "that is guessed from its dates: the covariate of "
            f"{season.describe(event_year + ahead)} goes with the event of "
            f"{event_season.describe(event_year)}. Check that, or give monthly or daily values."
        )
    role = (
        f"{stamps.role}, whose season counts with the {'previous' if ahead > 0 else 'next'} year,"
    )
    return replace(
        covariate,
        stamps=replace(stamps, year=stamps.year - ahead, role=role),
        season=season._replace(start=season.start + 12 * ahead, stop=season.stop + 12 * ahead),
    )


def _lagged(covariate: Covariate) -> Covariate:
    """Relabel a covariate's years, so that each goes with the event of its lag's years later."""
    lag, stamps = lag_of(covariate.record), covariate.stamps
    if not lag:
        return covariate
    season = covariate.season or MonthSpan(0, 12)
    role = f"{stamps.role.rstrip(',')}, with its lag,"
    return replace(
        covariate,
        stamps=replace(stamps, year=stamps.year + lag, role=role),
        season=season._replace(start=season.start - 12 * lag, stop=season.stop - 12 * lag),
    )


def covariate_from_pandas(series: pd.Series) -> xr.DataArray:
    """Convert a pandas Series indexed by year or by date to a DataArray of floats."""
    index = series.index
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    dim = "year" if index.dtype.kind in "fiu" else "time"
    try:
        values = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the covariate holds text ({error}). Convert it to numbers.") from error
    return xr.DataArray(values, {dim: index.rename(dim)}, dim)


def align_covariates(
    stored: Sequence[Array], *, stamps: Sequence[CovariateStamps], record_years: Ints, trend: Trend
) -> Covariates:
    """Reduce the covariates to one value for each year that they share, and smooth the first.

    Refuse covariates that lack the record's years or the event's, or are constant or collinear.
    """
    series = [_yearly_values(array, steps) for array, steps in zip(stored, stamps, strict=True)]
    for (years, _), steps in zip(series, stamps, strict=True):
        _check_years(years, record_years, steps.role, trend.year)
    common_years = np.array(sorted(set.intersection(*(set(years.tolist()) for years, _ in series))))
    _check_years(common_years, record_years, "the set of covariates", trend.year)
    # Check before smoothing too, which would hide that a later covariate repeats the first.
    for span in (0, trend.smooth):
        series[0] = series[0][0], smoothed(*series[0], span)
        values = np.column_stack(
            [means[np.searchsorted(years, common_years)] for years, means in series]
        )
        _check_independent(values[np.isin(common_years, record_years)], stamps)
    implausible = any(
        implausible_cells(np.asarray(array).reshape(-1, len(steps.year)), steps.limits).any()
        for array, steps in zip(stored, stamps, strict=True)
    )
    return Covariates(common_years, values, implausible)


def yearly_spread(covariate: xr.DataArray) -> float:
    """The standard deviation of a covariate's yearly values, averaged over its members."""
    spreads = [values.std() for values in _years_by_member(covariate)]
    return float(np.mean(spreads)) if spreads else np.nan


def standardized(covariate: xr.DataArray) -> xr.DataArray:
    """Shift and scale a covariate, so that its yearly values have a mean of 0 and a spread of 1."""
    members, spread = _years_by_member(covariate), yearly_spread(covariate)
    mean = np.concatenate(members).mean() if members else np.nan
    if not spread > 1e-9 * abs(mean):
        raise InputError("the covariate does not vary from year to year. Check it, and its place.")
    record = _read_covariate("", covariate, "the covariate", Settings()).record
    values = mark_invalid(record.data.values, record.decoder.limits.measurable).astype(float)
    attrs = {key: value for key, value in record.data.attrs.items() if key not in _UNITS_ATTRS}
    scaled = record.data.copy(data=(values - mean) / spread)
    return scaled.drop_attrs(deep=False).assign_attrs(attrs, units="1")


def _years_by_member(covariate: xr.DataArray) -> list[Floats]:
    """The yearly values of each member of a covariate that has any."""
    series = _read_covariate("", covariate, "the covariate", Settings())
    members = np.asarray(series.values({})).reshape(-1, len(series.stamps.year))
    yearly = (_yearly_values(member, series.stamps)[1] for member in members)
    return [values for values in yearly if values.size]


def _yearly_values(stored: Array, stamps: CovariateStamps) -> tuple[Ints, Floats]:
    """The years in which a covariate has a value, and its mean in each, over all its members."""
    members = mark_invalid(np.asarray(stored)).astype(float).reshape(-1, len(stamps.year))
    mean = mean_of_members(members, stamps.year, stamps.role)
    if stamps.month is not None:
        if stamps.is_unread:
            _check_padding(stamps, stamps.month, stamps.month[np.isfinite(mean)])
        mean = without_uneven_cycle(mean, stamps.year, 32 * stamps.month + stamps.day)
    return yearly_means(mean, stamps.year, stamps.month)


def _check_padding(stamps: CovariateStamps, on_axis: Ints, with_values: Ints) -> None:
    """Refuse a lazy covariate whose months of NaN hid a season that goes with other years."""
    assumed, season = span_of_months(on_axis), span_of_months(with_values)
    if season is None or season == assumed:
        return
    moves = (years_ahead(span, stamps.event_season) for span in (assumed, season))
    if len(set(moves)) > 1 or (season.start < 0) != (assumed is not None and assumed.start < 0):
        raise InputError(
            f"{stamps.role} has values in one season only, which its dates did not show, so it "
            "would go with the wrong years. Drop its empty steps, or take the season's mean with "
            "season_mean."
        )


def _check_years(years: Ints, record_years: Ints, role: str, event_year: int) -> None:
    """Refuse a covariate whose years cover too little of the record, or lack the event's year."""
    covers = f"covers {years[0]} to {years[-1]}" if len(years) else "has no year with a value"
    overlap = np.count_nonzero(np.isin(record_years, years))
    if overlap < min(len(record_years) / 2, SHORT_RECORD_YEARS):
        raise InputError(
            f"{role} {covers}, which overlaps only {overlap} of the record's {len(record_years)} "
            f"years, {record_years[0]} to {record_years[-1]}. Use a covariate that spans the "
            "record, or select the years that they share."
        )
    if event_year not in years:
        raise InputError(
            f"{role} {covers} and has no value for year={event_year}; a year needs {MIN_MONTHS} "
            "months. Use a covariate that includes it, or choose another year."
        )


def _check_independent(values: Floats, stamps: Sequence[CovariateStamps]) -> None:
    """Refuse a covariate on (year, covariate) that is constant, or collinear with earlier ones."""
    centred = values - values.mean(axis=0)
    spread = np.linalg.norm(centred, axis=0)
    for index, covariate in enumerate(stamps):
        if spread[index] <= 1e-9 * np.linalg.norm(values[:, index]):
            raise InputError(
                f"{covariate.role} is constant over the record's years, so it has no slope. Use "
                "one that varies, or leave it out."
            )
        earlier = centred[:, :index] / spread[:index]
        column = centred[:, index] / spread[index]
        residual = column - earlier @ np.linalg.lstsq(earlier, column)[0]
        if np.linalg.norm(residual) < _LEAST_OWN_SPREAD:
            raise InputError(
                f"{covariate.role} is collinear with those before it, so their slopes cannot be "
                "told apart. Leave it out."
            )
