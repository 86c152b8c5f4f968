"""The settings that define an estimate: of the tail fit, the bootstrap and the trend."""

from dataclasses import dataclass

# How a tail may follow a covariate. As methods of `attribute`, they name the shared tail.
CHANGES = ("shift", "scale")


@dataclass(frozen=True, kw_only=True)
class LawSettings:
    """The law that is fitted to a record's extremes, and how covariates change it."""

    distribution: str
    change: str  # one of CHANGES
    shape_prior: float | None = None  # the standard deviation of a normal prior on the shape

    @property
    def scales(self) -> bool:
        """Whether the covariates multiply the values, rather than shift them."""
        return self.change == "scale"

    @property
    def fewest_years(self) -> int:
        """The fewest years that a fit needs. The GEV needs more, for its shape."""
        return 10 if self.distribution == "gev" else 5


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The settings of a tail fit, its events and its bootstrap, validated by the caller."""

    quantile: float = 0.9
    method: str = "mgpd"
    weights: str = "equal"
    return_periods: tuple[float, ...] = ()
    periods_are_factual: bool = False  # the return periods are those of the factual world
    n_boot: int = 1000
    confidence: float = 0.95
    interval: str = "guarded"
    seed: int = 0
    paired: bool = False  # the bootstrap draws the same seasons in both worlds
    tail: str = "upper"
    # For two worlds
    distribution: str | None = None  # a law of each season's extreme, in place of a tail
    shape_prior: float | None = None
    year: int | None = None  # the factual world drifts, and the answer is for this year's climate

    @property
    def annual_law(self) -> LawSettings:
        """The settings of two worlds' annual law. A lognormal law can only scale."""
        assert self.distribution is not None
        scales = self.method == "scale" or self.distribution == "lognormal"
        return LawSettings(
            distribution=self.distribution,
            change="scale" if scales else "shift",
            shape_prior=self.shape_prior,
        )

    @property
    def sign(self) -> float:
        """The factor that turns the tail of interest into an upper tail."""
        return 1.0 if self.tail == "upper" else -1.0


@dataclass(frozen=True, kw_only=True)
class Trend(LawSettings):
    """The settings of a trend fit: its distribution, and the two climates to compare."""

    warming: float  # the factual less the counterfactual value of the first covariate
    year: int  # the event's year, whose covariates define the factual climate
    ahead: float = 0.0  # added to the first covariate of the factual climate
    smooth: int = 4  # the years in the running mean of the first covariate
    include_event: bool = True  # whether the event's year is fitted too
    # By name, the factual less the counterfactual value of further covariates.
    drivers: tuple[tuple[str, float], ...] = ()
