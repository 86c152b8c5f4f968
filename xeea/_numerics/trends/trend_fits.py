"""One record against its covariates: a batch of regions, fitted under any of the laws."""

from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, alike_rows
from xeea._numerics.causation.shifted_climates import Law, move
from xeea._numerics.fit_settings import FitSettings, Trend
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.status import SHORT_RECORD_YEARS, Status
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import Sample
from xeea._numerics.trends.annual_fits import design_of, fit_annual
from xeea._numerics.trends.annual_laws import AnnualLaw, reflected, to_logs
from xeea._numerics.trends.likelihood import GEV, GUMBEL, NORMAL, SLOPES, Model
from xeea._numerics.trends.residuals import lag_correlation, normal_scores, widening
from xeea._numerics.trends.shared_tail import fit_shared_tail

_LAWS = {"gev": GEV, "gumbel": GUMBEL, "normal": NORMAL, "lognormal": NORMAL}


@dataclass(frozen=True)
class TrendFit:
    """The law where the covariates are 0, and how it follows them."""

    law: Law
    parameters: tuple[Floats, Floats, Floats]  # location, scale, shape on (region, replicate)
    slopes: Floats  # (region, replicate, covariate)
    moved: Floats  # (region, sample): what was fitted, moved to where the covariates are 0
    per_year: float
    layers: dict[str, Array]
    flags: Ints
    guard: Law | None = None
    rate: Floats | float = 1.0  # the share of the samples that the parameters describe

    def reflected(self) -> "TrendFit":
        """A fit of one value a year, with its resampled replicates reflected."""
        law = self.law
        assert isinstance(law, AnnualLaw)
        location, scale, shape, slopes = reflected(law.location, law.scale, law.shape, self.slopes)
        law = replace(law, location=location, scale=scale, shape=shape)
        return replace(self, law=law, parameters=(location, scale, shape), slopes=slopes)


def fit_many_a_year(
    sample: Sample, series: Floats, covariates: Floats, regions: Regions, recipe: FitSettings
) -> TrendFit:
    """The shared tail. Its location is the threshold."""
    shared = fit_shared_tail(sample, series, covariates, regions, recipe)
    tail, (layers, flags) = shared.tail, shared.checks(sample.n_seasons, recipe)
    parameters = tail.threshold, tail.scale, tail.shape
    return TrendFit(
        tail,
        parameters,
        shared.slopes,
        shared.moved,
        sample.per_year,
        layers,
        flags,
        shared.guard,
        tail.rate,
    )


def fit_one_a_year(
    extremes: Floats, covariates: Floats, counts: Floats, recipe: FitSettings, trend: Trend
) -> TrendFit:
    """Maximum likelihood, from each season's extreme on (region, season)."""
    lognormal = trend.distribution == "lognormal"
    penalty = trend.shape_prior**-2 if trend.shape_prior else 0.0
    model = Model(_LAWS[trend.distribution], trend.scales and not lognormal, penalty)
    found = np.full((SLOPES + covariates.shape[1], len(extremes), 1 + recipe.n_boot), np.nan)
    aic, known = np.full(len(extremes), np.nan), ~np.isnan(extremes)
    n_years = known.sum(axis=1)
    too_few = n_years < trend.fewest_years + covariates.shape[1] - 1
    negative = not_positive(extremes, recipe.sign, allow_zero=False) & trend.scales
    flags = np.select(
        [too_few, negative],
        [int(Status.TOO_FEW_YEARS), int(Status.NOT_POSITIVE)],
        int(Status.NOT_CONVERGED),
    ).astype(np.int64)
    usable = np.flatnonzero(~too_few & ~negative)
    for group in (usable[alike] for alike in alike_rows(known[usable])):
        years = known[group[0]]
        design = design_of(covariates if years.all() else covariates[years])
        if design is None:
            continue
        values = extremes[np.ix_(group, years)]
        fitted = to_logs(values, recipe.sign) if lognormal else values
        fit = fit_annual(model, fitted, design)
        regions, estimate = group[fit.rows], fit.estimate[:, None]
        in_units = _at_zero(fit.in_data_units(estimate), design.centre, model.scales)
        law, _, moved = _law_of(in_units, extremes[regions], covariates, trend, recipe.sign)
        flags[regions] = law.doubts(moved)
        replicates = estimate[:, :0]
        if recipe.n_boot and recipe.interval == "guarded":
            replicates = fit.reflected(recipe.n_boot, recipe.seed)
        elif recipe.n_boot:
            replicates = fit.resampled(counts[years, 1:])
        alike = flags[regions] & Status.CORRELATED_YEARS > 0
        if alike.any():
            factors = widening(lag_correlation(normal_scores(moved[alike])), design.covariates)
            replicates[alike] += (factors[:, None] - 1) * (replicates - estimate)[alike]
        every = fit.in_data_units(np.concatenate([estimate, replicates], axis=1))
        found[:, regions] = _at_zero(every, design.centre, model.scales)
        jacobian = 2.0 * recipe.sign * fitted[fit.rows].sum(axis=1) if lognormal else 0.0
        aic[regions] = fit.aic + jacobian
        flags[regions] |= Status.SHORT_RECORD.where(n_years[regions] < SHORT_RECORD_YEARS)

    law, slopes, moved = _law_of(found, extremes, covariates, trend, recipe.sign)
    parameters = law.location, law.scale, law.shape * np.nan if model.law == NORMAL else law.shape
    return TrendFit(law, parameters, slopes, moved, 1.0, {"aic": aic}, flags)


def _law_of(
    parameters: Floats, extremes: Floats, covariates: Floats, trend: Trend, sign: float
) -> tuple[AnnualLaw, Floats, Floats]:
    """The law where the covariates are 0, its slopes, and the values moved there."""
    location, scale, shape = parameters[:SLOPES]
    law = AnnualLaw(trend.distribution, location, scale, shape, sign)
    slopes = np.moveaxis(parameters[SLOPES:], 0, 2)
    slopes = slopes * (sign if trend.distribution == "lognormal" else 1.0)
    return (
        law,
        slopes,
        move(extremes, -(slopes[:, :1] * covariates).sum(axis=2), scales=trend.scales),
    )


def _at_zero(parameters: Floats, centre: Floats, scales: bool) -> Floats:
    """Move a law from the centre of its own years, which gaps can take away from 0."""
    drift = -(parameters[SLOPES:] * centre[:, None, None]).sum(axis=0)
    moving = slice(2 if scales else 1)
    parameters[moving] = move(parameters[moving], drift, scales=scales)
    return parameters
