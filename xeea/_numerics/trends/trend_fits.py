"""One record against its covariates: a batch of regions, fitted under any of the laws."""

from dataclasses import dataclass, replace

import numpy as np

from xeea._numerics.arrays import Array, Floats, Ints, Mask, group_equal_rows
from xeea._numerics.causation.shifted_climates import Law, apply_drift
from xeea._numerics.fit_settings import FitSettings, LawSettings
from xeea._numerics.samples.positive_values import not_positive
from xeea._numerics.status import SHORT_RECORD_YEARS, Status
from xeea._numerics.tails.projection import Regions
from xeea._numerics.tails.tail_models import ResampledWorld
from xeea._numerics.trends.annual_fits import fit_annual, standardise_covariates
from xeea._numerics.trends.annual_laws import AnnualLaw, reflect_replicates, to_logs
from xeea._numerics.trends.likelihood import GEV, GUMBEL, NORMAL, SLOPES, LikelihoodModel
from xeea._numerics.trends.residuals import lag_correlation, normal_scores, widening
from xeea._numerics.trends.shared_tail import fit_shared_tail
from xeea._numerics.trends.simulation_noise import CoupledNoise

_LAWS = {"gev": GEV, "gumbel": GUMBEL, "normal": NORMAL, "lognormal": NORMAL}


@dataclass(frozen=True)
class TrendFit:
    """A batch of regions fitted to covariates: the law where those are 0, and its slopes."""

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
        """A copy of an annual fit, with its resampled replicates reflected about the estimate."""
        law = self.law
        assert isinstance(law, AnnualLaw)
        location, scale, shape, slopes = reflect_replicates(
            law.location, law.scale, law.shape, self.slopes
        )
        law = replace(law, location=location, scale=scale, shape=shape)
        return replace(self, law=law, parameters=(location, scale, shape), slopes=slopes)

    def parameters_at(
        self, drift: Floats, law_settings: LawSettings, sign: float
    ) -> tuple[Floats, Floats, Floats]:
        """The location, scale and shape, once the law is shifted or scaled by ``drift``."""
        location, scale, shape = self.parameters
        if law_settings.distribution == "lognormal":
            return location + sign * drift, scale, shape
        scale = apply_drift(scale, drift, scales=True) if law_settings.scales else scale
        return apply_drift(location, drift, scales=law_settings.scales), scale, shape


def fit_many_a_year(
    sample: ResampledWorld,
    series: Floats,
    covariates: Floats,
    regions: Regions,
    settings: FitSettings,
) -> TrendFit:
    """Fit a Pareto tail that shifts or scales with covariates, to series of many samples a year.

    Its location is the threshold.
    """
    shared = fit_shared_tail(sample, series, covariates, regions, settings)
    layers, flags = shared.checks(sample.n_seasons, settings)
    tail = shared.tail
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
    extremes: Floats,
    covariates: Floats,
    counts: Floats,
    settings: FitSettings,
    law_settings: LawSettings,
    *,
    neighbours: Mask | None = None,
    stream: int = 0,
    coupled: CoupledNoise | None = None,
) -> TrendFit:
    """Fit a law by maximum likelihood to each season's extreme, on (region, season).

    ``neighbours`` says which seasons but the first follow the one before them. Given that, the
    intervals always allow for the residuals' correlation, and not only where it is significant.
    Fits in different streams get independent replicates. ``coupled`` noise ties simulated records
    without gaps to another variable's.
    """
    lognormal = law_settings.distribution == "lognormal"
    penalty = law_settings.shape_prior**-2 if law_settings.shape_prior else 0.0
    model = LikelihoodModel(
        _LAWS[law_settings.distribution], law_settings.scales and not lognormal, penalty
    )
    all_parameters = np.full(
        (SLOPES + covariates.shape[1], len(extremes), 1 + settings.n_boot), np.nan
    )
    aic, known = np.full(len(extremes), np.nan), ~np.isnan(extremes)
    n_years = known.sum(axis=1)
    too_few = n_years < law_settings.fewest_years + max(covariates.shape[1] - 1, 0)
    negative = not_positive(extremes, settings.sign, allow_zero=False) & law_settings.scales
    flags = np.select(
        [too_few, negative],
        [int(Status.TOO_FEW_YEARS), int(Status.NOT_POSITIVE)],
        int(Status.NOT_CONVERGED),
    ).astype(np.int64)
    usable = np.flatnonzero(~too_few & ~negative)
    for group in (usable[rows] for rows in group_equal_rows(known[usable])):
        years = known[group[0]]
        design = standardise_covariates(covariates if years.all() else covariates[years])
        if design is None:
            continue
        values = extremes[np.ix_(group, years)]
        fitted = to_logs(values, settings.sign) if lognormal else values
        fit = fit_annual(model, fitted, design)
        regions, estimate = group[fit.rows], fit.estimate[:, None]
        in_units = _move_to_zero(fit.in_data_units(estimate), design.centre, model.scales)
        law, _, moved = _law_slopes_and_moved(
            in_units, extremes[regions], covariates, law_settings, settings.sign
        )
        follows = True if neighbours is None else neighbours
        flags[regions] = law.fit_flags(moved, follows)
        replicates = estimate[:, :0]
        if settings.n_boot and settings.interval == "guarded":
            noise = coupled.of_series(group) if coupled else None
            replicates = fit.reflected(settings.n_boot, settings.seed, stream, noise)
        elif settings.n_boot:
            replicates = fit.resampled(counts[years, 1:])
        correlated = (flags[regions] & Status.CORRELATED_YEARS > 0) | (neighbours is not None)
        if correlated.any():
            correlation = lag_correlation(normal_scores(moved[correlated]), follows)
            factors = widening(correlation, design.covariates)
            replicates[correlated] += (factors[:, None] - 1) * (replicates - estimate)[correlated]
        with_replicates = fit.in_data_units(np.concatenate([estimate, replicates], axis=1))
        all_parameters[:, regions] = _move_to_zero(with_replicates, design.centre, model.scales)
        jacobian = 2.0 * settings.sign * fitted[fit.rows].sum(axis=1) if lognormal else 0.0
        aic[regions] = fit.aic + jacobian
        flags[regions] |= Status.SHORT_RECORD.where(n_years[regions] < SHORT_RECORD_YEARS)

    law, slopes, moved = _law_slopes_and_moved(
        all_parameters, extremes, covariates, law_settings, settings.sign
    )
    shape = law.shape * np.nan if model.law == NORMAL else law.shape
    parameters = law.location, law.scale, shape
    return TrendFit(law, parameters, slopes, moved, 1.0, {"aic": aic}, flags)


def _law_slopes_and_moved(
    parameters: Floats, extremes: Floats, covariates: Floats, law_settings: LawSettings, sign: float
) -> tuple[AnnualLaw, Floats, Floats]:
    """Split fitted parameters into a law and its slopes, and detrend the extremes by those.

    The law and the moved extremes are those of the climate where the covariates are 0.
    """
    location, scale, shape = parameters[:SLOPES]
    law = AnnualLaw(law_settings.distribution, location, scale, shape, sign)
    slopes = np.moveaxis(parameters[SLOPES:], 0, 2)
    slopes = slopes * (sign if law_settings.distribution == "lognormal" else 1.0)
    return (
        law,
        slopes,
        apply_drift(
            extremes, -(slopes[:, :1] * covariates).sum(axis=2), scales=law_settings.scales
        ),
    )


def _move_to_zero(parameters: Floats, centre: Floats, scales: bool) -> Floats:
    """Move a law's parameters, in place, from covariates at ``centre`` to covariates of 0.

    A law is fitted at the centre of its own years, which gaps can take away from 0.
    """
    drift = -(parameters[SLOPES:] * centre[:, None, None]).sum(axis=0)
    moving = slice(2 if scales else 1)  # the location, and under a factor the scale too
    parameters[moving] = apply_drift(parameters[moving], drift, scales=scales)
    return parameters
