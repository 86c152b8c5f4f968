"""The covariates of a trend: their time axes, read at once, and their values, which may be lazy."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xeea._errors import InputError
from xeea._numerics.arrays import Array, Floats, Ints
from xeea._numerics.fit_settings import Trend
from xeea._numerics.problem import Covariates
from xeea._numerics.samples.implausible_values import PlausibleRange, implausible_cells
from xeea._numerics.samples.invalid_values import mark_invalid
from xeea._numerics.status import SHORT_RECORD_YEARS
from xeea._numerics.trends.yearly_covariates import (
    FEWEST_MONTHS,
    smoothed,
    without_uneven_cycle,
    yearly_means,
)
from xeea._records.record import Record, read_record
from xeea._settings.call_settings import Settings
from xeea._time.time_step import typical_step

MOST_COVARIATES = 10
# A covariate is collinear if the earlier ones leave less than this share of its spread.
_LEAST_OWN_SPREAD = 1e-3


@dataclass(frozen=True)
class Stamps:
    """When one covariate's steps lie, and what their values can be."""

    role: str
    year: Ints
    month: Ints | None  # None where a step is long enough to stand for its year
    day: Ints | int  # of the month; 0 where a step stands for its month
    limits: PlausibleRange


@dataclass(frozen=True)
class Covariate:
    """One covariate. Its members are averaged, and any other dimension gets a result each."""

    name: str
    record: Record
    stamps: Stamps

    @functools.cached_property
    def cases(self) -> xr.DataArray:
        """An array on just those other dimensions, lazy if the covariate is."""
        axes = self.record.axes
        return self.record.data.isel(dict.fromkeys((axes.time, *axes.members, *axes.space), 0))

    def values(self, case: Mapping[Hashable, int]) -> Any:
        """The array on (*members, time)."""
        return self.record.values(case)


def read_covariates(given: object, settings: Settings) -> list[Covariate]:
    """Read any form of the ``covariate`` argument. The warming comes first."""
    if isinstance(given, xr.Dataset):
        given = {
            n: x for n, x in given.items() if x.ndim and not str(n).endswith(("_bnds", "_bounds"))
        }
    if not isinstance(given, Mapping | pd.DataFrame):
        name = getattr(given, "name", None) or "covariate"
        return [_read(str(name), given, "the covariate", settings)]
    found = [_read(str(n), x, f"the covariate {str(n)!r}", settings) for n, x in given.items()]
    if not 0 < len(found) <= MOST_COVARIATES:
        raise InputError(
            f"covariate holds {len(found)} series. Give from 1 to {MOST_COVARIATES}, the warming "
            "first."
        )
    return found


def _read(name: str, given: object, role: str, settings: Settings) -> Covariate:
    if isinstance(given, pd.Series):
        given = from_pandas(given)
    if not isinstance(given, xr.DataArray) or not given.ndim:
        raise InputError(
            f"{role} is a {type(given).__name__} without a time axis. Give a DataArray or a pandas "
            "Series by year or by date, as xeea.read_series does."
        )
    named = np.ravel(np.array(settings.member_dim, object))
    members = [dim for dim in named if dim in given.dims] or None
    time = given.dims[0] if given.ndim == 1 else None
    record = read_record(given, Settings(time_dim=time, member_dim=members), role)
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
    long_steps = years is not None or step > 28 * FEWEST_MONTHS
    year = dates.year if years is None else years
    month, day = None if long_steps else dates.month, dates.day if step < 1.5 else 0
    return Covariate(name, record, Stamps(role, year, month, day, record.decoder.limits))


def from_pandas(series: pd.Series) -> xr.DataArray:
    """A Series by year or by date."""
    index = series.index
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    dim = "year" if index.dtype.kind in "fiu" else "time"
    try:
        values = series.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the covariate holds text ({error}). Convert it to numbers.") from error
    return xr.DataArray(values, {dim: index.rename(dim)}, dim)


def align(
    stored: Sequence[Array], *, stamps: Sequence[Stamps], record_years: Ints, trend: Trend
) -> Covariates:
    """One value a year of each covariate; refuse those that could not carry the fit."""
    series = [_yearly(values, one) for values, one in zip(stored, stamps, strict=True)]
    for (years, _), one in zip(series, stamps, strict=True):
        _check_years(years, record_years, one.role, trend.year)
    common = np.array(sorted(set.intersection(*(set(years.tolist()) for years, _ in series))))
    _check_years(common, record_years, "the set of covariates", trend.year)
    # Check before smoothing too, which would hide that a later covariate repeats the first.
    for span in (0, trend.smooth):
        series[0] = series[0][0], smoothed(*series[0], span)
        values = np.column_stack([x[np.searchsorted(years, common)] for years, x in series])
        _check_independent(values[np.isin(common, record_years)], stamps)
    implausible = any(
        implausible_cells(np.asarray(x).reshape(-1, len(one.year)), one.limits).any()
        for x, one in zip(stored, stamps, strict=True)
    )
    return Covariates(common, values, implausible)


def yearly_spread(covariate: xr.DataArray) -> float:
    """The standard deviation of a covariate's yearly values, in each member by itself."""
    one = _read("", covariate, "the covariate", Settings())
    members = np.asarray(one.values({})).reshape(-1, len(one.stamps.year))
    spreads = [x.std() for x in (_yearly(row, one.stamps)[1] for row in members) if x.size]
    return float(np.mean(spreads)) if spreads else np.nan


def _yearly(stored: Array, stamps: Stamps) -> tuple[Ints, Floats]:
    members = mark_invalid(np.asarray(stored)).astype(float).reshape(-1, len(stamps.year))
    known = np.isfinite(members)
    with np.errstate(invalid="ignore"):
        mean = np.where(known, members, 0.0).sum(axis=0) / known.sum(axis=0)
    if stamps.month is not None:
        mean = without_uneven_cycle(mean, stamps.year, 32 * stamps.month + stamps.day)
    return yearly_means(mean, stamps.year, stamps.month)


def _check_years(years: Ints, record_years: Ints, role: str, year: int) -> None:
    covers = f"covers {years[0]} to {years[-1]}" if len(years) else "has no year with a value"
    overlap = np.count_nonzero(np.isin(record_years, years))
    if overlap < min(len(record_years) / 2, SHORT_RECORD_YEARS):
        raise InputError(
            f"{role} {covers}, which overlaps only {overlap} of the record's {len(record_years)} "
            f"years, {record_years[0]} to {record_years[-1]}. Use a covariate that spans the "
            "record, or select the years that they share."
        )
    if year not in years:
        raise InputError(
            f"{role} {covers} and has no value for year={year}; a year needs {FEWEST_MONTHS} "
            "months. Use a covariate that includes it, or choose another year."
        )


def _check_independent(values: Floats, stamps: Sequence[Stamps]) -> None:
    centred = values - values.mean(axis=0)
    spread = np.linalg.norm(centred, axis=0)
    for index, one in enumerate(stamps):
        if spread[index] <= 1e-9 * np.linalg.norm(values[:, index]):
            raise InputError(
                f"{one.role} is constant over the record's years, so it has no slope. Use one "
                "that varies, or leave it out."
            )
        earlier, own = centred[:, :index] / spread[:index], centred[:, index] / spread[index]
        rest = own - earlier @ np.linalg.lstsq(earlier, own)[0]
        if np.linalg.norm(rest) < _LEAST_OWN_SPREAD:
            raise InputError(
                f"{one.role} is collinear with those before it, so their slopes cannot be told "
                "apart. Leave it out."
            )
