"""The settings of a trend, checked against each other and against the record."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from xeea._errors import InputError
from xeea._input.record import Record
from xeea._input.settings import DISTRIBUTIONS, Settings, finite, one_of, positive, whole_number
from xeea._numerics.recipe import CHANGES, Trend
from xeea._numerics.status import MIN_EXCEEDANCES

_LONGEST_SMOOTH = 100


def trend_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick a trend's settings out of a call's arguments, and check those that need no data."""
    options = {one.name: arguments.get(one.name, one.default) for one in fields(Trend)}
    one_of("change", options["change"], CHANGES)
    one_of("include_event", options["include_event"], (True, False))
    if options["distribution"] is not None:
        one_of("distribution", options["distribution"], DISTRIBUTIONS)
    if options["distribution"] == "lognormal" and options["change"] == "shift":
        raise InputError("a lognormal law can only scale. Use change='scale', or another law.")
    options["include_event"] = bool(options["include_event"])
    options["warming"] = finite("warming", options["warming"])
    options["drivers"] = _drivers(options["drivers"])
    if not options["warming"] and not any(value for _, value in options["drivers"]):
        raise InputError(
            "warming is 0, so the two climates are one. Give a value such as 1.2, or drivers for "
            "the effect of another covariate alone."
        )
    options["ahead"] = finite("ahead", options["ahead"])
    options["smooth"] = whole_number("smooth", options["smooth"], least=0)
    if options["smooth"] > _LONGEST_SMOOTH:
        raise InputError(f"smooth is {options['smooth']} years. Choose at most {_LONGEST_SMOOTH}.")
    if options["year"] is not None:
        options["year"] = whole_number("year", options["year"], least=0)
    if options["shape_prior"] is not None:
        options["shape_prior"] = positive("shape_prior", options["shape_prior"])
    return options


def _drivers(given: object) -> tuple[tuple[str, float], ...]:
    if given is None or (isinstance(given, tuple) and all(isinstance(x, tuple) for x in given)):
        given = dict(given or ())
    if not isinstance(given, Mapping):
        raise InputError(
            "drivers must map the names of covariates to their factual less their counterfactual "
            f"value, as in {{'nino': 1.4}}, but is {given!r}."
        )
    # A value read off a series comes as an array without dimensions.
    plain = {str(k): x.item() if getattr(x, "size", 0) == 1 else x for k, x in given.items()}
    return tuple((name, finite(f"drivers[{name!r}]", plain[name])) for name in sorted(plain))


def check_drivers(trend: Trend, covariates: list[str]) -> None:
    """Refuse a driver that is none of the further covariates."""
    for name, _ in trend.drivers:
        if name in covariates[1:]:
            continue
        if name == covariates[0]:
            raise InputError(
                f"drivers names {name!r}, the first covariate, whose difference is warming. Put "
                "the warming first among the covariates."
            )
        mend = f"Choose from {covariates[1:]}" if covariates[1:] else "Add it to covariate"
        raise InputError(f"drivers names {name!r}, which is no further covariate. {mend}.")


def read_trend(options: Mapping[str, Any], record: Record, settings: Settings) -> Trend:
    """Fill in what the record decides: the law and the year."""
    if record.dates is None or (
        record.dates.only_years and settings.samples_per_year not in (None, 1)
    ):
        raise InputError(
            "the data have neither dates nor one value a year, so no covariate can be matched to "
            "them. Give the time dimension dates, or whole years."
        )
    seasons = record.seasons(settings)
    several = seasons.per_year > 1.5
    distribution = options["distribution"] or ("gpd" if several else "gev")
    year = int(seasons.closing_years[-1]) if options["year"] is None else options["year"]
    trend = Trend(**{**options, "distribution": distribution, "year": year})
    if trend.shape_prior and distribution != "gev":
        raise InputError(
            f"shape_prior acts on the GEV's shape, but the law is {distribution!r}. Leave it out, "
            "or pass distribution='gev'."
        )
    n_samples = record.n_steps * record.n_members
    if distribution == "gpd" and not several:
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
