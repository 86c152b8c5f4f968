"""The choices that define an estimate."""

from dataclasses import dataclass

# How a tail may follow a covariate. As methods of `attribute`, they name the shared tail.
CHANGES = ("shift", "scale")


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """What the numerics need to know. The input layer validates it."""

    quantile: float = 0.9
    method: str = "mgpd"
    weights: str = "equal"
    return_periods: tuple[float, ...] = ()
    periods_are_factual: bool = False
    n_boot: int = 1000
    confidence: float = 0.95
    interval: str = "guarded"
    seed: int = 0
    paired: bool = False
    tail: str = "upper"

    @property
    def sign(self) -> float:
        """The factor that turns the tail of interest into an upper tail."""
        return 1.0 if self.tail == "upper" else -1.0


@dataclass(frozen=True, kw_only=True)
class Trend:
    """How one record's extremes follow its covariates, and the two climates to compare."""

    distribution: str
    change: str
    warming: float
    year: int
    ahead: float = 0.0
    smooth: int = 4
    include_event: bool = True
    shape_prior: float | None = None
    # By name, the factual less the counterfactual value of further covariates.
    drivers: tuple[tuple[str, float], ...] = ()

    @property
    def scales(self) -> bool:
        """Whether the covariates multiply the values."""
        return self.change == "scale"

    @property
    def fewest_years(self) -> int:
        """What a fit needs. A shape takes more than a location and a scale do."""
        return 10 if self.distribution == "gev" else 5
