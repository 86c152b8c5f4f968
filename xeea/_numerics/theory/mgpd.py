"""The multivariate generalized Pareto distribution, by its stochastic representation."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import qmc

from xeea._errors import InputError
from xeea._numerics.arrays import Floats
from xeea._numerics.tails import gpd

_INTEGRATION_VALUES = 2**20
_FEWEST_POINTS = 2**13
_HALVINGS = 45
_LARGEST_EXPONENTIAL = 700.0


class _FrozenDistribution(Protocol):
    """A multivariate distribution that can be sampled as those of `scipy.stats` are."""

    def rvs(self, *, size: int, random_state: np.random.Generator) -> ArrayLike:
        """Draw ``size`` vectors from the distribution."""


class MGPD:
    """A multivariate generalized Pareto distribution with any generator.

    With ``T`` from the generator and an independent unit exponential ``E``, a draw is
    ``scale * (exp(shape * (E + T - max(T))) - 1) / shape``. Each component, given that it is
    positive, is generalized Pareto. `chi` and `probability` integrate over a fixed set of
    draws of ``T``, so they are repeatable, and good to about three digits.

    Parameters
    ----------
    generator
        A function ``generator(rng, n)`` that returns ``n`` draws of ``T`` as rows, or a frozen
        multivariate distribution from `scipy.stats`.
    scale, shape
        One value, or one for each component.

    Examples
    --------
    >>> import xeea
    >>> model = xeea.MGPD(lambda rng, n: rng.gumbel(size=(n, 3)), scale=2, shape=0.1)
    >>> model.sample(100).shape
    (100, 3)
    """

    __module__ = "xeea"

    def __init__(
        self,
        generator: Callable[[np.random.Generator, int], ArrayLike] | _FrozenDistribution,
        scale: ArrayLike = 1,
        shape: ArrayLike = 0,
    ) -> None:
        if not (callable(generator) or hasattr(generator, "rvs")):
            raise InputError(
                "generator must be a function generator(rng, n), or have an rvs method."
            )
        self._generator = generator
        self._n_components = self._spectral_draws(np.random.default_rng(0), 2).shape[1]
        self.scale = self._per_component("scale", scale)
        self.shape = self._per_component("shape", shape)
        if (self.scale <= 0).any():
            raise InputError(f"scale must be above 0, but is {scale!r}.")

    def sample(self, n: int, seed: int | np.random.Generator = 0) -> Floats:
        """Draw ``n`` random vectors from the distribution, as the rows of an array."""
        if not isinstance(n, int | np.integer) or n < 1:
            raise InputError(f"n must be a whole number of at least 1, but is {n!r}.")
        rng = np.random.default_rng(seed)
        standard = self._spectral_draws(rng, n) + rng.standard_exponential((n, 1))
        return gpd.excess(standard, self.scale, self.shape)

    def chi(self) -> Floats:
        """The matrix of tail dependence coefficients between the components."""
        tilted = np.exp(self._integration_points.T, order="C")
        tilted /= tilted.mean(axis=1, keepdims=True)
        return np.array([np.minimum(component, tilted).mean(axis=1) for component in tilted])

    def probability(self, level: ArrayLike, weights: ArrayLike) -> Any:
        """The probability that a draw's weighted sum exceeds a level: ``P(weights' Z > level)``.

        ``level`` may be one number or an array, and the result has its shape.
        """
        component_weights = self._per_component("weights", weights)
        if (component_weights < 0).any() or not component_weights.any():
            raise InputError(f"weights must be at least 0 and not all 0, but are {weights!r}.")
        levels = np.asarray(level, float)
        used = component_weights > 0
        points, scales, shapes = (
            self._integration_points[:, used],
            (component_weights * self.scale)[used],
            self.shape[used],
        )
        if np.ptp(shapes) or (levels < 0).any():
            probabilities = [
                _probability_by_bisection(points, scales, shapes, value)
                for value in levels.reshape(-1)
            ]
            return np.reshape(probabilities, levels.shape)[()]
        # With one shape, the positive part of the projection is generalized Pareto.
        shape = shapes[0]
        start = gpd.excess(points, scales / scales.sum(), shape).sum(axis=1)
        with np.errstate(divide="ignore"):
            positive = np.exp(np.log1p(np.maximum(shape * start, -1)) / shape if shape else start)
        return (positive.mean() * gpd.survival(levels, scales.sum(), shape))[()]

    @property
    def _n_points(self) -> int:
        """How many draws of the generator the integrals use: fewer for more components."""
        return max(_FEWEST_POINTS, _INTEGRATION_VALUES >> 2 * (self._n_components - 1).bit_length())

    @functools.cached_property
    def _integration_points(self) -> Floats:
        """The fixed draws of ``T - max(T)`` over which `chi` and `probability` integrate."""
        return self._spectral_draws(np.random.default_rng(0), self._n_points)

    def _spectral_draws(self, rng: np.random.Generator, n: int) -> Floats:
        """Draw ``n`` rows of ``T - max(T)``, with ``T`` from the generator."""
        if hasattr(self._generator, "rvs"):
            draws = np.reshape(self._generator.rvs(size=n, random_state=rng), (n, -1))
        else:
            draws = np.asarray(self._generator(rng, n), float)
        if draws.ndim != 2 or len(draws) != n or not np.isfinite(draws.max(axis=1)).all():
            raise InputError(
                f"the generator must return {n} rows, each with a finite maximum, but returned an "
                f"array of shape {draws.shape}."
            )
        return np.asarray(draws - draws.max(axis=1, keepdims=True))

    def _per_component(self, name: str, values: ArrayLike) -> Floats:
        """Validate the argument ``name``, and broadcast it to one value for each margin."""
        array = np.asarray(values, float)
        if array.shape not in ((), (self._n_components,)) or not np.isfinite(array).all():
            raise InputError(
                f"{name} must be one finite number or {self._n_components}, but is {values!r}."
            )
        return np.full(self._n_components, array)


class GaussianMGPD(MGPD):
    """A multivariate generalized Pareto distribution (`MGPD`) with a centred Gaussian generator.

    `chi` and `probability` use quasi-Monte Carlo points, which give about five digits for two
    components.

    Parameters
    ----------
    covariance
        The generator's covariance matrix. The larger the variance of the difference between two
        components, the weaker their tail dependence.
    scale, shape
        One value, or one for each component.

    Examples
    --------
    >>> import numpy as np, xeea
    >>> round(float(xeea.GaussianMGPD(np.eye(2)).chi()[0, 1]), 3)
    0.599
    """

    __module__ = "xeea"

    def __init__(self, covariance: ArrayLike, scale: ArrayLike = 1, shape: ArrayLike = 0) -> None:
        self.covariance = matrix = np.asarray(covariance, float)
        square = matrix.ndim == 2 and 0 < len(matrix) == matrix.shape[1]
        if not (square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
            raise InputError("covariance must be a finite, square and symmetric matrix.")
        variances, directions = np.linalg.eigh(matrix)
        if variances[0] < -1e-9 * abs(variances[-1]):
            raise InputError(
                f"covariance has the negative eigenvalue {variances[0]:.3g}. Give a positive "
                "semi-definite matrix, for example from whittle_matern."
            )
        # The symmetric root is unique, so draws do not depend on the linear algebra library.
        self._root = (directions * np.sqrt(np.maximum(variances, 0.0))) @ directions.T
        super().__init__(self._draw, scale, shape)

    def _draw(self, rng: np.random.Generator, n: int) -> Floats:
        """Draw ``n`` centred Gaussian vectors with the covariance, as rows."""
        return np.asarray(rng.standard_normal((n, len(self._root))) @ self._root)

    @functools.cached_property
    def _integration_points(self) -> Floats:
        """The quasi-Monte Carlo draws of ``T - max(T)`` over which the integrals are taken."""
        uniform = qmc.Sobol(self._n_components, seed=0).random(self._n_points)
        draws = special.ndtri(np.clip(uniform, 1e-12, None)) @ self._root
        return np.asarray(draws - draws.max(axis=1, keepdims=True))


def _probability_by_bisection(
    points: Floats, scales: Floats, shapes: Floats, level: float
) -> float:
    """The probability that the sum of an MGPD's components exceeds a level, for any shapes.

    For each draw of the generator, bisection finds the exponential ``E`` that lifts the sum past
    the level. The chances of so large an ``E`` are averaged.
    """
    points = points[: _FEWEST_POINTS * 8]
    needed, step = np.zeros((len(points), 1)), _LARGEST_EXPONENTIAL
    with np.errstate(invalid="ignore"):
        for _ in range(_HALVINGS):
            step /= 2.0
            total = gpd.excess(points + needed + step, scales, shapes).sum(axis=1, keepdims=True)
            needed += step * ~(total > level)
    return float(np.where(needed < _LARGEST_EXPONENTIAL - 1.0, np.exp(-needed), 0.0).mean())
