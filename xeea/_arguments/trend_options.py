"""The settings of a trend, checked against each other and against the record."""

from collections.abc import Mapping
from dataclasses import dataclass

from xeea._errors import InputError
from xeea._numerics.fit_settings import CHANGES, Trend
from xeea._numerics.status import MIN_EXCEEDANCES
from xeea._records.record import Record
from xeea._settings.call_settings import DISTRIBUTIONS, Settings
from xeea._settings.validation import (
    require_computable,
    require_one_of,
    require_positive,
    require_whole_number,
)

_LONGEST_SMOOTH = 100  # in years


@dataclass(frozen=True, kw_only=True)
class TrendRequest:
    """The settings of a trend as the user gave them, validated as far as that needs no data."""

    change: str
    warming: float
    drivers: Mapping[str, float] | None = None
    year: int | None = None
    ahead: float = 0.0
    smooth: int = 4
    distribution: str | None = None
    include_event: bool = True
    shape_prior: float | None = None
    keep_record: bool | None = None

    def __post_init__(self) -> None:
        require_one_of("change", self.change, CHANGES)
        require_one_of("include_event", self.include_event, (True, False))
        if self.distribution is not None:
            require_one_of("distribution", self.distribution, DISTRIBUTIONS)
        if self.distribution == "lognormal" and self.change == "shift":
            raise InputError("a lognormal law can only scale. Use change='scale', or another law.")
        warming, drivers = require_computable("warming", self.warming), _read_drivers(self.drivers)
        if not warming and not any(value for _, value in drivers):
            raise InputError(
                "warming is 0, so the two climates are one. Give a value such as 1.2, or drivers "
                "for the effect of another covariate alone."
            )
        require_computable("ahead", self.ahead)
        if require_whole_number("smooth", self.smooth, least=0) > _LONGEST_SMOOTH:
            raise InputError(f"smooth is {self.smooth} years. Choose at most {_LONGEST_SMOOTH}.")
        if self.year is not None:
            require_whole_number("year", self.year, least=0)
        if self.shape_prior is not None:
            require_positive("shape_prior", self.shape_prior)

    def to_trend(self, distribution: str, year: int) -> Trend:
        """The validated trend settings, with this distribution and year if the user gave none."""
        return Trend(
            distribution=self.distribution or distribution,
            change=self.change,
            warming=float(self.warming),
            year=int(year if self.year is None else self.year),
            ahead=float(self.ahead),
            smooth=int(self.smooth),
            include_event=bool(self.include_event),
            shape_prior=None if self.shape_prior is None else float(self.shape_prior),
            drivers=_read_drivers(self.drivers),
        )


def _read_drivers(drivers: object) -> tuple[tuple[str, float], ...]:
    """Validate the ``drivers`` argument, and return its (name, difference) pairs sorted by name."""
    drivers = {} if drivers is None else drivers
    if not isinstance(drivers, Mapping):
        raise InputError(
            "drivers must map the names of covariates to their factual less their counterfactual "
            f"value, as in {{'nino': 1.4}}, but is {drivers!r}."
        )
    # A value read off a series comes as an array without dimensions.
    scalars = {
        str(name): value.item() if getattr(value, "size", 0) == 1 else value
        for name, value in drivers.items()
    }
    return tuple(
        (name, require_computable(f"drivers[{name!r}]", scalars[name])) for name in sorted(scalars)
    )


def check_drivers(trend: Trend, covariates: list[str]) -> None:
    """Refuse any name in ``drivers`` that is not a further covariate's, such as El Niño's.

    The first covariate is the warming, and cannot be a driver.
    """
    for name, _ in trend.drivers:
        if name in covariates[1:]:
            continue
        if name == covariates[0]:
            raise InputError(
                f"drivers names {name!r}, the first covariate, whose difference is warming. Put "
                "the warming first among the covariates."
            )
        advice = f"Choose from {covariates[1:]}" if covariates[1:] else "Add it to covariate"
        raise InputError(f"drivers names {name!r}, which is no further covariate. {advice}.")


def read_trend(request: TrendRequest, record: Record, settings: Settings) -> Trend:
    """Complete a trend's settings from the record, and refuse those that it cannot support.

    The record decides the distribution and the year where the user left them open.
    """
    if record.dates is None or (
        record.dates.only_years and settings.samples_per_year not in (None, 1)
    ):
        raise InputError(
            "the data have neither dates nor one value a year, so no covariate can be matched to "
            "them. Give the time dimension dates, or whole years."
        )
    seasons = record.seasons(settings)
    several_a_year = seasons.per_year > 1.5
    trend = request.to_trend("gpd" if several_a_year else "gev", seasons.closing_years[-1])
    distribution = trend.distribution
    if trend.shape_prior and distribution != "gev":
        raise InputError(
            f"shape_prior acts on the GEV's shape, but the law is {distribution!r}. Leave it out, "
            "or pass distribution='gev'."
        )
    n_samples = record.n_steps * record.n_members
    if distribution == "gpd" and not several_a_year:
        raise InputError("distribution='gpd' needs several samples a year. Use 'gev' for one.")
    if distribution == "gpd" and n_samples * (1 - settings.quantile) < MIN_EXCEEDANCES:
        raise InputError(
            f"the data have {n_samples} samples, which leaves fewer than {MIN_EXCEEDANCES} beyond "
            "the threshold. Use a longer record, or a lower quantile."
        )
    n_years = len(seasons.years)
    if n_years * record.n_members < trend.fewest_years or n_years < 3:
        raise InputError(
            f"the data have {n_years} years, too few for distribution={distribution!r}, which "
            f"needs {trend.fewest_years}. Use a longer record or more members."
        )
    return trend
