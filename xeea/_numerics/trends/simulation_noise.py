"""The standard noise from which records are simulated: a variable's own, or tied to another's."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from xeea._numerics.arrays import Floats, Ints
from xeea._numerics.compiled import lean_kernel

VALUES_AT_ONCE = 2**19
_FIRST_STREAM = 300
_INDEPENDENT_STREAM = 10  # of what a coupled variable does not share with the other
# The table that turns normal noise into Gumbel's has so many steps a unit, out to this score.
_STEPS_A_UNIT, _LARGEST_SCORE = 64, 9


@functools.lru_cache(maxsize=6)
def standard_noise(n_years: int, n_boot: int, seed: int, stream: int, normal: bool) -> Floats:
    """Standard normal or Gumbel draws on (replicate, year), the same in every task."""
    generator = np.random.default_rng([seed, _FIRST_STREAM + stream])
    draw = generator.standard_normal if normal else generator.gumbel
    noise = np.empty((n_boot, n_years), np.float32)
    for part in np.array_split(noise, 1 + noise.size // VALUES_AT_ONCE):
        part[:] = draw(size=part.shape)
    return noise


class NoiseLayout(NamedTuple):
    """Which standard noise a variable's fits draw."""

    n_years: tuple[int, ...]  # in each stream: one for each fit
    n_boot: int
    seed: int
    normal: bool  # or else Gumbel's


@functools.lru_cache(maxsize=2)
def _normal_and_independent(layout: NoiseLayout) -> tuple[Floats, Floats]:
    """A variable's noise as normal scores on (replicate, year), and as much that is independent."""
    sizes, n_boot, seed, normal = layout
    scores = np.hstack(
        [standard_noise(size, n_boot, seed, stream, normal) for stream, size in enumerate(sizes)]
    )
    if not normal:
        scores = special.ndtri_exp(-np.exp(-scores)).astype(np.float32)
    return scores, standard_noise(sum(sizes), n_boot, seed, _INDEPENDENT_STREAM, True)


@functools.lru_cache(maxsize=4)
def _regression(layout: NoiseLayout, start: int, stop: int) -> tuple[Floats, Floats]:
    """In some years of each replicate, the line of the independent noise on the variable's.

    Returns its slope, and the residuals' spread over that of the variable's noise.
    """
    shared, own = (noise[:, start:stop].astype(float) for noise in _normal_and_independent(layout))
    shared -= shared.mean(axis=1, keepdims=True)
    variance = shared.var(axis=1)
    slope = (shared * own).mean(axis=1) / variance
    return slope, np.sqrt(own.var(axis=1) / variance - slope**2)


@dataclass(frozen=True)
class CoupledNoise:
    """Noise for a second variable, which a Gaussian copula ties to the first's in every year."""

    first: NoiseLayout
    correlation: Floats  # (series, year)
    start: int = 0  # the place of the first of those years among the first variable's

    def of_series(self, rows: Ints) -> Self:
        """The noise of some series alone."""
        return replace(self, correlation=self.correlation[rows])

    def of_years(self, start: int, stop: int) -> Self:
        """The noise of a run of years alone, such as one world's."""
        return replace(self, correlation=self.correlation[:, start:stop], start=self.start + start)

    def draw(self, series: int, replicates: slice, *, normal: bool) -> Floats:
        """One series' standard normal or Gumbel noise, on (replicate, year)."""
        correlation = self.correlation[series].astype(np.float32)
        shared, own = (
            noise[replicates, self.start : self.start + len(correlation)]
            for noise in _normal_and_independent(self.first)
        )
        noise = correlation * shared + np.sqrt(1 - correlation**2) * own
        if not normal:
            _normal_to_gumbel(noise.reshape(-1), _gumbel_table())
        return np.asarray(noise)

    def fisher_z_errors(self) -> Floats:
        """The error of each replicate's sample correlation as Fisher's z, on (series, replicate).

        All the years must have one correlation.
        """
        slope, spread = _regression(self.first, self.start, self.start + self.correlation.shape[1])
        fisher_z = np.arctanh(self.correlation[:, :1])
        return np.asarray(np.arcsinh((np.sinh(fisher_z) + slope) / spread) - fisher_z)


@functools.cache
def _gumbel_table() -> Floats:
    """Gumbel's quantile at evenly spaced normal scores."""
    reach = _LARGEST_SCORE * _STEPS_A_UNIT
    return np.asarray(-np.log(-special.log_ndtr(np.arange(-reach, reach + 2) / _STEPS_A_UNIT)))


@lean_kernel
def _normal_to_gumbel(noise: Floats, table: Floats) -> None:
    """Turn normal noise into Gumbel's of the same probability, in place."""
    for index in range(len(noise)):
        score = 0.0 if math.isnan(noise[index]) else noise[index]
        place = min(max(score + _LARGEST_SCORE, 0.0), 2.0 * _LARGEST_SCORE) * _STEPS_A_UNIT
        step = int(place)
        noise[index] = table[step] + (place - step) * (table[step + 1] - table[step])
