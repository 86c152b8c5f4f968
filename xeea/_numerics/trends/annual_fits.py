"""One value a year: maximum likelihood fits of series, and their bootstrap replicates.

Only the searches go series by series. All else takes the series together, since threads must take
turns in Python.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xeea._numerics.arrays import Floats, Ints, in_slices
from xeea._numerics.compiled import vector_kernel
from xeea._numerics.trends.likelihood import GEV, LOCATION, LOG_SCALE, NORMAL, SHAPE, SLOPES, Model
from xeea._numerics.trends.newton import minimise
from xeea._numerics.vector_math import exp

_STARTING_SHAPES = (0.0, -0.15, 0.15, -0.3, 0.3, -0.5, 0.6, -0.7)
# A last Newton step follows, which leaves an error of about this many standard errors.
_ESTIMATE_TOLERANCE, _REPLICATE_TOLERANCE = 1e-10, 1e-4
_VALUES_AT_ONCE = 2**19
_NOISE_STREAM = 300


class Design(NamedTuple):
    """What series with the same years share."""

    centre: Floats  # (covariate,)
    units: Floats
    covariates: Floats  # (year, covariate), standardised
    regression: Floats  # (covariate, year): turns values into least squares slopes


@dataclass(frozen=True)
class AnnualFit:
    """Fits to standardised values and covariates, so that their units cannot matter."""

    model: Model
    design: Design
    rows: Ints  # (series,): which of the series given have a fit, and so are held here
    values: Floats  # (series, year)
    origin: Floats  # (series,)
    unit: Floats
    estimate: Floats  # (series, parameter)
    misfit: Floats  # the negative log-likelihood of the standardised values, with no penalty

    @property
    def aic(self) -> Floats:
        """Akaike's criterion, for the values in their own units."""
        constant = np.log(self.unit) + (self.model.law == NORMAL) * math.log(2 * math.pi) / 2
        n_parameters = self.estimate.shape[1] - (self.model.law != GEV)
        return np.asarray(2.0 * (n_parameters + self.misfit + self.values.shape[1] * constant))

    def in_data_units(self, parameters: Floats) -> Floats:
        """Location, scale, shape and slopes on (parameter, series, replicate).

        They come from standardised ones, which have the parameters last.
        """
        converted, unit = np.moveaxis(parameters, 2, 0).copy(), self.unit[:, None]
        converted[LOCATION] = self.origin[:, None] + unit * converted[LOCATION]
        converted[LOG_SCALE] = unit * np.exp(converted[LOG_SCALE])
        converted[SLOPES:] *= (1.0 if self.model.scales else unit) / self.design.units[
            :, None, None
        ]
        return converted

    def resampled(self, counts: Floats) -> Floats:
        """Fits to resampled years, from counts on (year, replicate); NaN where one failed."""
        refits = self._at_estimate(counts.shape[1])
        for part in self._parts(counts.shape[1]):
            weights = np.ascontiguousarray(counts[:, part].T, float)
            for values, starts in zip(self.values, refits[:, part], strict=True):
                self._refit(values[None], weights, starts)
        return refits

    def reflected(self, n_boot: int, seed: int) -> Floats:
        """Laws that could have given the estimate: each undoes the error of one simulated refit.

        The errors of location and slopes are measured in the refit's own scale, as Student's are.
        For a Gumbel or normal law that shifts, the intervals are then exact.
        """
        estimate, n_years = self.estimate[:, None], self.values.shape[1]
        noise = _noise(n_years, n_boot, seed, self.model.law == NORMAL)
        drift = (self.design.covariates * estimate[..., SLOPES:]).sum(axis=2)
        factor, offset = (np.exp(drift), 0.0) if self.model.scales else (drift * 0 + 1, drift)
        locations = estimate[..., LOCATION] * factor + offset
        scales = np.exp(estimate[..., LOG_SCALE].copy()) * factor
        laws = list(zip(locations, scales, self.estimate[:, SHAPE], strict=True))
        refits, everyone = self._at_estimate(n_boot), np.ones((1, n_years))
        for part in self._parts(n_boot):
            for law, starts in zip(laws, refits[:, part], strict=True):
                self._refit(_simulate(noise[part], *law), everyone, starts)
        errors = refits - estimate
        shrinkage = np.exp(-errors[..., [LOG_SCALE]])
        errors[..., [LOCATION]] *= shrinkage
        errors[..., SLOPES:] *= shrinkage
        return np.asarray(estimate - errors)

    def _at_estimate(self, n_replicates: int) -> Floats:
        """On (series, replicate, parameter), with each replicate at its start: the estimate."""
        return self.estimate[:, None].repeat(n_replicates, axis=1)

    def _parts(self, n_replicates: int) -> list[slice]:
        return in_slices(n_replicates, max(256, _VALUES_AT_ONCE // self.values.shape[1]))

    def _refit(self, values: Floats, weights: Floats, starts: Floats) -> None:
        """Put the fits in place of their starts."""
        starts[:], _, converged = minimise(
            self.model, values, weights, self.design.covariates, starts, _REPLICATE_TOLERANCE
        )
        if not converged.all():
            starts[~converged] = np.nan


def design_of(covariates: Floats) -> Design | None:
    """Standardise covariates. None if one of them is constant."""
    centre, units = covariates.mean(axis=0), covariates.std(axis=0)
    if not np.ptp(covariates, axis=0).all():
        return None
    standard = np.ascontiguousarray((covariates - centre) / units)
    inverse = np.linalg.pinv(np.einsum("ya,yb->ab", standard, standard))
    return Design(centre, units, standard, np.einsum("ab,yb->ay", inverse, standard))


def fit_annual(model: Model, series: Floats, design: Design) -> AnnualFit:
    """Fit series on (series, year), without gaps, at the design's centre.

    Those for which no maximum is to be found are left out.
    """
    series = np.ascontiguousarray(series)
    mean, unit = series.mean(axis=1), series.std(axis=1)
    rows = np.flatnonzero(unit > 1e-10 * np.abs(mean))
    origin, unit = np.zeros(len(rows)) if model.scales else mean[rows], unit[rows]
    values, everyone = (series[rows] - origin[:, None]) / unit[:, None], np.ones(series[:1].shape)
    found = _starts(model, values, design)
    misfits, converged = np.empty(found.shape[:2]), np.empty(found.shape[:2], bool)
    for one, starts in enumerate(found):
        starts[:], misfits[one], converged[one] = minimise(
            model, values[one : one + 1], everyone, design.covariates, starts, _ESTIMATE_TOLERANCE
        )
    # Take the first search that converged to the least value that any reached.
    as_good = converged & (misfits <= misfits.min(axis=1, keepdims=True) + 1e-7)
    kept = np.flatnonzero(as_good.any(axis=1))
    best = kept, as_good[kept].argmax(axis=1)
    misfit = misfits[best] - 0.5 * model.shape_penalty * found[best][:, SHAPE] ** 2
    return AnnualFit(
        model, design, rows[kept], values[kept], origin[kept], unit[kept], found[best], misfit
    )


def _starts(model: Model, values: Floats, design: Design) -> Floats:
    """Least squares and moments with several shapes, on (series, start, parameter).

    Every year lies within each start's range.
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
    reach = np.maximum(*(shapes * (location - end) for end in ends))
    starts = np.empty((len(values), len(shapes), SLOPES + slopes.shape[2]))
    starts[..., LOCATION], starts[..., SHAPE], starts[..., SLOPES:] = location, shapes, slopes
    starts[..., LOG_SCALE] = np.log(np.maximum(scale, 1.1 * reach))
    return starts


@functools.lru_cache(maxsize=4)
def _noise(n_years: int, n_boot: int, seed: int, normal: bool) -> Floats:
    """Standard normal or Gumbel draws on (replicate, year), the same in every task."""
    generator = np.random.default_rng([seed, _NOISE_STREAM])
    draw = generator.standard_normal if normal else generator.gumbel
    noise = np.empty((n_boot, n_years), np.float32)
    for part in np.array_split(noise, 1 + noise.size // _VALUES_AT_ONCE):
        part[:] = draw(size=part.shape)
    return noise


@vector_kernel
def _simulate(noise: Floats, location: Floats, scale: Floats, shape: float) -> Floats:
    values = np.empty(noise.shape)
    for replicate in range(len(noise)):
        for year in range(len(location)):
            standard: float = np.float64(noise[replicate, year])
            if abs(shape) > 1e-7:
                standard = (exp(shape * standard) - 1.0) * (1.0 / shape)
            values[replicate, year] = location[year] + scale[year] * standard
    return values
