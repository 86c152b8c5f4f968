"""One value a year: maximum likelihood fits of series, and their bootstrap replicates.

Only the searches go series by series. All else takes the series together, since threads must take
turns in Python.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, batch_slices
from xeea._numerics.compiled import vector_kernel
from xeea._numerics.trends.likelihood import (
    GEV,
    LOCATION,
    LOG_SCALE,
    NORMAL,
    SHAPE,
    SLOPES,
    LikelihoodModel,
)
from xeea._numerics.trends.newton import minimise
from xeea._numerics.trends.simulation_noise import VALUES_AT_ONCE, CoupledNoise, standard_noise
from xeea._numerics.vector_math import exp

_STARTING_SHAPES = (0.0, -0.15, 0.15, -0.3, 0.3, -0.5, 0.6, -0.7)
# A last Newton step follows, which leaves an error of about this many standard errors.
_ESTIMATE_TOLERANCE, _REPLICATE_TOLERANCE = 1e-10, 1e-4


class Design(NamedTuple):
    """The standardised covariates of a fit, which all series with the same years share."""

    centre: Floats  # (covariate,)
    units: Floats  # (covariate,): the standard deviations
    covariates: Floats  # (year, covariate), standardised
    regression: Floats  # (covariate, year): turns values into least squares slopes


@dataclass(frozen=True)
class AnnualFit:
    """Maximum likelihood fits of several series of one value a year.

    The values and the covariates are standardised, so that their units cannot matter.
    """

    model: LikelihoodModel
    design: Design
    rows: Ints  # (series,): which of the series given have a fit, and so are held here
    values: Floats  # (series, year), standardised
    origin: Floats  # (series,): what was subtracted from the values
    unit: Floats  # (series,): what they were then divided by
    estimate: Floats  # (series, parameter)
    misfit: Floats  # the negative log-likelihood of the standardised values, with no penalty

    @property
    def aic(self) -> Floats:
        """Akaike's information criterion of each fit, for the values in their own units."""
        constant = np.log(self.unit) + (self.model.law == NORMAL) * math.log(2 * math.pi) / 2
        n_parameters = self.estimate.shape[1] - (self.model.law != GEV)
        return np.asarray(2.0 * (n_parameters + self.misfit + self.values.shape[1] * constant))

    def in_data_units(self, parameters: Floats) -> Floats:
        """Convert standardised parameters to location, scale, shape and slopes in data units.

        They come on (series, replicate, parameter), and are returned on (parameter, series,
        replicate).
        """
        converted, unit = np.moveaxis(parameters, 2, 0).copy(), self.unit[:, None]
        converted[LOCATION] = self.origin[:, None] + unit * converted[LOCATION]
        converted[LOG_SCALE] = unit * np.exp(converted[LOG_SCALE])
        slope_unit = 1.0 if self.model.scales else unit
        converted[SLOPES:] *= slope_unit / self.design.units[:, None, None]
        return converted

    def resampled(self, counts: Floats) -> Floats:
        """Refit to resampled years, from counts on (year, replicate); NaN where a refit fails."""
        refits = self._repeated_estimate(counts.shape[1])
        for part in self._replicate_slices(counts.shape[1]):
            weights = np.ascontiguousarray(counts[:, part].T, float)
            for values, starts in zip(self.values, refits[:, part], strict=True):
                self._refit(values[None], weights, starts)
        return refits

    def reflected(
        self, n_boot: int, seed: int, stream: int = 0, coupled: CoupledNoise | None = None
    ) -> Floats:
        """Parametric bootstrap replicates: the estimate less each simulated refit's error.

        They are laws that could have given the estimate. The errors of location and slopes are
        measured in the refit's own scale, as Student's are. For a Gumbel or normal law that shifts,
        the intervals are then exact. Fits in different streams get independent noise, unless it is
        ``coupled`` to another variable's.
        """
        estimate, n_years = self.estimate[:, None], self.values.shape[1]
        normal = self.model.law == NORMAL
        own_noise = standard_noise(n_years, n_boot, seed, stream, normal)
        drift = (self.design.covariates * estimate[..., SLOPES:]).sum(axis=2)
        factor, offset = (np.exp(drift), 0.0) if self.model.scales else (drift * 0 + 1, drift)
        locations = estimate[..., LOCATION] * factor + offset
        scales = np.exp(estimate[..., LOG_SCALE].copy()) * factor
        laws = list(zip(locations, scales, self.estimate[:, SHAPE], strict=True))
        refits, equal_weights = self._repeated_estimate(n_boot), np.ones((1, n_years))
        for part in self._replicate_slices(n_boot):
            for row, law, starts in zip(self.rows, laws, refits[:, part], strict=True):
                noise = coupled.draw(row, part, normal=normal) if coupled else own_noise[part]
                self._refit(_simulate(noise, *law), equal_weights, starts)
        errors = refits - estimate
        shrinkage = np.exp(-errors[..., [LOG_SCALE]])
        errors[..., [LOCATION]] *= shrinkage
        errors[..., SLOPES:] *= shrinkage
        return np.asarray(estimate - errors)

    def _repeated_estimate(self, n_replicates: int) -> Floats:
        """Copies of the estimate on (series, replicate, parameter), for refits to start from."""
        return self.estimate[:, None].repeat(n_replicates, axis=1)

    def _replicate_slices(self, n_replicates: int) -> list[slice]:
        """Cut the replicates into slices that are small enough to refit at once."""
        return batch_slices(n_replicates, max(256, VALUES_AT_ONCE // self.values.shape[1]))

    def _refit(self, values: Floats, weights: Floats, starts: Floats) -> None:
        """Fit from each row of ``starts``, and overwrite it with the fit, or NaN on failure."""
        starts[:], _, converged = minimise(
            self.model, values, weights, self.design.covariates, starts, _REPLICATE_TOLERANCE
        )
        if not converged.all():
            starts[~converged] = np.nan


def standardise_covariates(covariates: Floats) -> Design | None:
    """Standardise covariates on (year, covariate) for a fit. None if one of them is constant."""
    centre, units = covariates.mean(axis=0), covariates.std(axis=0)
    if not np.ptp(covariates, axis=0).all():
        return None
    standard = np.ascontiguousarray((covariates - centre) / units)
    inverse = np.linalg.pinv(np.einsum("ya,yb->ab", standard, standard))
    return Design(centre, units, standard, np.einsum("ab,yb->ay", inverse, standard))


def fit_annual(model: LikelihoodModel, series: Floats, design: Design) -> AnnualFit:
    """Fit the model by maximum likelihood to series on (series, year) that have no gaps.

    The parameters are those at the design's centre. Series for which no maximum is to be found are
    left out.
    """
    series = np.ascontiguousarray(series)
    mean, unit = series.mean(axis=1), series.std(axis=1)
    rows = np.flatnonzero(unit > 1e-10 * np.abs(mean))
    origin = np.zeros(len(rows)) if model.scales else mean[rows]
    unit = unit[rows]
    values = (series[rows] - origin[:, None]) / unit[:, None]
    equal_weights = np.ones(series[:1].shape)
    searches = _starting_parameters(model, values, design)
    misfits, converged = np.empty(searches.shape[:2]), np.empty(searches.shape[:2], bool)
    for row, starts in enumerate(searches):
        starts[:], misfits[row], converged[row] = minimise(
            model,
            values[row : row + 1],
            equal_weights,
            design.covariates,
            starts,
            _ESTIMATE_TOLERANCE,
        )
    # Take the first search that converged to the least value that any reached.
    as_good = converged & (misfits <= misfits.min(axis=1, keepdims=True) + 1e-7)
    kept = np.flatnonzero(as_good.any(axis=1))
    best = kept, as_good[kept].argmax(axis=1)
    misfit = misfits[best] - 0.5 * model.shape_penalty * searches[best][:, SHAPE] ** 2
    return AnnualFit(
        model, design, rows[kept], values[kept], origin[kept], unit[kept], searches[best], misfit
    )


def _starting_parameters(model: LikelihoodModel, values: Floats, design: Design) -> Floats:
    """Starting parameters for the searches, on (series, start, parameter).

    They come from least squares and moments, with several shapes for the GEV. Every year lies
    within each start's range.
    """
    target = np.log(np.abs(values)) if model.scales else values
    slopes = (design.regression * target[:, None]).sum(axis=2)[:, None]
    drift = (design.covariates * slopes).sum(axis=2)
    moved = values * np.exp(-drift) if model.scales else values - drift
    location, scale = moved.mean(axis=1, keepdims=True), moved.std(axis=1, keepdims=True)
    if model.law != NORMAL:
        scale *= math.sqrt(6) / math.pi
        location -= np.euler_gamma * scale
    shapes = np.array(_STARTING_SHAPES if model.law == GEV else (0.0,))
    ends = moved.min(axis=1, keepdims=True), moved.max(axis=1, keepdims=True)
    min_scale = np.maximum(*(shapes * (location - end) for end in ends))
    starts = np.empty((len(values), len(shapes), SLOPES + slopes.shape[2]))
    starts[..., LOCATION], starts[..., SHAPE], starts[..., SLOPES:] = location, shapes, slopes
    starts[..., LOG_SCALE] = np.log(np.maximum(scale, 1.1 * min_scale))
    return starts


@vector_kernel
def _simulate(noise: Floats, location: Floats, scale: Floats, shape: float) -> Floats:
    """Turn standard noise on (replicate, year) into draws from a law with yearly parameters.

    A shape other than 0 turns Gumbel noise into draws from a GEV.
    """
    values = np.empty(noise.shape)
    for replicate in range(len(noise)):
        for year in range(len(location)):
            standard: float = np.float64(noise[replicate, year])
            if abs(shape) > 1e-7:
                standard = (exp(shape * standard) - 1.0) * (1.0 / shape)
            values[replicate, year] = location[year] + scale[year] * standard
    return values
